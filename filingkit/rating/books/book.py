"""A book of risks. Its two tables are held as text and parsed one batch at a time, to limit memory use."""

import gc
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import chain, compress, count, islice, pairwise
from operator import ne
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_sentence
from filingkit.documents.records.column_parser import ColumnParser
from filingkit.documents.records.reader import RecordTable, build_record_table, read_record_table
from filingkit.documents.records.reconciliation import ASSUMED, INPUT, USED, Reconciliation
from filingkit.documents.records.schema import HeaderError, HeaderRows
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.amounts import normalize_amounts
from filingkit.rating.books.batch import ClaimSummary, RiskBatch
from filingkit.rating.books.control_totals import UNMATCHED, record_visibility
from filingkit.rating.books.coverage_codes import resolve_coverage_codes
from filingkit.rating.books.loss_run import (
    CLAIM_DATE_COLUMNS,
    build_unmatched_claim,
    detect_claim_conventions,
    sum_claim_dollars,
)
from filingkit.rating.books.mapping import CLAIMS, CLASS, COVERAGE, RISKS, CarrierMapping, UnknownTerms
from filingkit.rating.books.policies import BookEntry, detect_policy_conventions
from filingkit.rating.books.qualifiers import apply_banner_qualifiers, apply_column_qualifiers
from filingkit.rating.books.risk_ids import RiskIdMatcher, is_scientific_notation
from filingkit.rating.books.row_classification import extract_records, fill_down_claims
from filingkit.rating.books.schema import (
    AMOUNT_COLUMNS,
    CARRIER_FACTORS_SCHEMA,
    IGNORE,
    BookSchema,
    build_claims_schema,
    build_risks_schema,
)
from filingkit.rating.books.sheet_selection import SheetSelector, build_mapping_error, concatenate_tables
from filingkit.rating.books.unused_columns import reconcile_columns
from filingkit.rating.field_labels import format_field_name


@dataclass(frozen=True)
class HeaderlessRows:
    """Rows whose headers are separate, so that the first of `rows` is row 1."""

    headers: list[str]
    rows: list[list[str]]


#: A file, rows of text that start with their headers, or rows with separate headers.
TableSource = Path | list[list[str]] | HeaderlessRows
_NO_ALAE_WARNING = "This risk's claims have no ALAE column, so no ALAE is counted."
_RISK_DATE_COLUMNS = ("effective", "year_start")


@contextmanager
def disable_garbage_collection() -> Iterator[None]:
    """Disable the cyclic garbage collector in this context. It would double the run time on a large book."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Book:
    """The risks and claims of a book, with the rows of both grouped by risk id."""

    def __init__(
        self,
        risks: TableSource,
        claims: TableSource,
        plan: Plan,
        *,
        mapping: CarrierMapping | None = None,
        day_first: bool = False,
        risks_sheet: str | None = None,
        claims_sheet: str | None = None,
    ) -> None:
        mapping = mapping or CarrierMapping()
        self.reconciliation = Reconciliation()
        #: The headers and codes that need a mapping.
        self.unknown_terms = UnknownTerms()
        selector = SheetSelector(self.reconciliation, mapping, is_one_file=risks == claims)
        risks_schema = build_risks_schema(plan, mapping.get_meanings(RISKS))
        claims_schema = build_claims_schema(mapping.get_meanings(CLAIMS))
        with disable_garbage_collection():
            self._risks = self._merge_risk_tables(
                _load_tables(selector, risks, risks_schema, claims_schema, risks_sheet), risks_schema
            )
            self._apply_class_mapping(plan, mapping.get_meanings(CLASS))
            self._risk_rows = self._group_risk_rows()
            #: In the order of their first rows.
            self.risk_ids = list(self._risk_rows)
            self.id_matcher = RiskIdMatcher(self.risk_ids)
            self._claims = self._merge_claim_tables(
                _load_tables(selector, claims, claims_schema, risks_schema, claims_sheet), claims_schema, plan
            )
            del selector  # It caches the cells of each workbook.
            self._risk_conventions = detect_policy_conventions(self._risks, day_first=day_first)
            self._claim_conventions = detect_claim_conventions(self._claims, day_first=day_first)
            self._coverage_codes = resolve_coverage_codes(
                self._claims.columns["coverage"], plan, mapping.get_meanings(COVERAGE)
            )
            self.unknown_terms.add_terms(COVERAGE, self._coverage_codes.errors)
            self._id_errors = _find_rounded_ids(self.risk_ids)
            self._claim_rows = self._group_claim_rows()
            #: The claims that match no risk.
            self.unmatched_claims = self._summarize_unmatched_claims(self._claim_rows.pop(None, ()))
        self._record_coverage_codes()

    @property
    def claims_source(self) -> str:
        return self._claims.source

    @property
    def claim_count(self) -> int:
        return len(self._claims.row_numbers)

    @property
    def notices(self) -> list[str]:
        return self.reconciliation.notices

    def build_batch(self, risk_ids: Sequence[str]) -> RiskBatch:
        """Return the rows of `risk_ids`, with everything that another process needs to parse them."""
        risk_rows = [self._risk_rows[risk_id] for risk_id in risk_ids]
        claim_rows = [self._claim_rows.get(risk_id, ()) for risk_id in risk_ids]
        return RiskBatch(
            risks=self._risks.select_rows(_concatenate_indexes(risk_rows)),
            claims=self._claims.select_rows(_concatenate_indexes(claim_rows)),
            row_counts=dict(zip(risk_ids, map(len, risk_rows), strict=True)),
            claim_counts=list(map(len, claim_rows)),
            risk_conventions=self._risk_conventions,
            claim_conventions=self._claim_conventions,
            coverage_codes=self._coverage_codes,
            id_errors={risk_id: self._id_errors[risk_id] for risk_id in self._id_errors.keys() & risk_ids},
            warnings=self.reconciliation.warnings,
            unmatched_count=self.unmatched_claims.row_count,
            has_no_match=self.unmatched_claims.row_count == self.claim_count > 1,
        )

    def parse_entries(self, risk_ids: Sequence[str]) -> tuple[list[BookEntry], ClaimSummary]:
        return self.build_batch(risk_ids).parse_entries()

    def iter_effective_dates(self) -> Iterator[date]:
        for text in set(self._risks.columns["effective"]):
            with suppress(ValueError):
                yield self._risk_conventions.parse_date(text)

    def _merge_risk_tables(self, tables: Sequence[RecordTable], schema: BookSchema) -> RecordTable:
        normalized_tables = []
        for table in tables:
            _record_input_rows(table, self.reconciliation)
            premium_columns = [name for name in table.columns if name.startswith("premium")]
            apply_banner_qualifiers(table, schema, _RISK_DATE_COLUMNS)
            records = extract_records(table, _RISK_DATE_COLUMNS, premium_columns, (), self.reconciliation)
            self.reconciliation.add_entry(table.source, "rows", "Policy years", USED, len(records.row_numbers))
            normalized_tables.append(reconcile_columns(records, schema, self.reconciliation, self.unknown_terms))
        return concatenate_tables(normalized_tables)

    def _apply_class_mapping(self, plan: Plan, mapped_classes: Mapping[str, str]) -> None:
        """Replace the mapped class codes. An unknown code is kept, and causes an error when its risk is rated."""
        column = self._risks.columns.get("risk_class", [])
        replacements = {}
        for code in sorted(set(column) - {""}):
            class_name = mapped_classes.get(code.casefold())
            if class_name == IGNORE:
                self._reject_class_code(column, code)
            elif class_name:
                replacements[code] = class_name
                item = f"Class '{code}' is read as {format_field_name(class_name)}"
                self.reconciliation.add_entry(self._risks.source, "column", item, USED)
            elif not plan.find_class_by_name(code):
                self.unknown_terms.add_terms(CLASS, [code])
        if replacements:
            column[:] = [replacements.get(code, code) for code in column]

    def _reject_class_code(self, column: Sequence[str], excluded_code: str) -> None:
        cause = f"the class '{excluded_code}' is mapped to none of the plan's classes, so the risk is not rated."
        for row_index, code in enumerate(column):
            if code == excluded_code:
                self._risks.add_row_error(row_index, cause)

    def _merge_claim_tables(self, tables: Sequence[RecordTable], schema: BookSchema, plan: Plan) -> RecordTable:
        normalized_tables = []
        for table in tables:
            claims = normalize_claims(table, schema, self._risk_rows, self.reconciliation, self.unknown_terms)
            if claims.row_numbers:
                self._record_missing_columns(claims, plan)
            normalized_tables.append(claims)
        merged_table = concatenate_tables(normalized_tables)
        if not merged_table.row_numbers:
            self._record_assumption(merged_table, "there are no claims, so every risk is rated as free of losses.")
        return merged_table

    def _record_missing_columns(self, claims: RecordTable, plan: Plan) -> None:
        if plan.includes_alae and "alae" not in claims.columns:
            self._record_assumption(claims, "there is no alae column, so no ALAE is counted.")
            for row_index in range(len(claims.row_numbers)):
                claims.row_warnings.setdefault(row_index, _NO_ALAE_WARNING)
        if "occurrence" not in claims.columns:
            unit = "claim number" if "claim_number" in claims.columns else "row"
            self._record_assumption(claims, f"there is no occurrence column, so each {unit} is one occurrence.")

    def _record_assumption(self, table: RecordTable, notice: str) -> None:
        self.reconciliation.add_entry(
            table.source, "column", format_sentence(notice).rstrip("."), ASSUMED, notice=notice
        )

    def _record_coverage_codes(self) -> None:
        for code, coverage in self._coverage_codes.coverages.items():
            if code != coverage and code not in self._coverage_codes.errors:
                item = f"Coverage '{code}' is read as {format_field_name(coverage)}"
                self.reconciliation.add_entry(self.claims_source, "column", item, USED)

    def _group_risk_rows(self) -> dict[str, Sequence[int]]:
        groups = _group_runs(_find_id_runs(self._risks.columns["risk_id"]))
        if not groups:
            raise FilingError.create("bad-table", self._risks.source, "there are headings, but no risks under them.")
        return groups

    def _group_claim_rows(self) -> dict[str | None, Sequence[int]]:
        """Return the indexes of the claim rows by risk id. The key None has the rows that match no risk."""
        return _group_runs(
            (risk_id if risk_id and risk_id in self._risk_rows else self._match_inexact_id(rows[0]), rows)
            for risk_id, rows in _find_id_runs(self._claims.columns["risk_id"])
        )

    def _match_inexact_id(self, row_index: int) -> str | None:
        """Return the only risk id that the claim's id can mean. Otherwise add an error to each candidate risk."""
        claim_id = self._claims.columns["risk_id"][row_index]
        if not claim_id:
            return None
        matches = self.id_matcher.find_matches(claim_id)
        if len(matches) == 1:
            return matches[0]
        location = self._claims.get_row_location(row_index)
        for risk_id in matches or self.id_matcher.find_suffix_variants(claim_id):
            self._id_errors.setdefault(
                risk_id, f"{location}: the claim's id, '{claim_id}', could mean this risk or another."
            )
        return None

    def _summarize_unmatched_claims(self, row_indexes: Sequence[int]) -> ClaimSummary:
        table = self._claims.select_rows(row_indexes)
        summary = ClaimSummary(len(row_indexes), sum_claim_dollars(table, self._claim_conventions))
        summary.totals.add_claims(UNMATCHED, summary.row_count, summary.input_dollars)
        for row_index, risk_id in enumerate(table.columns["risk_id"]):
            reason = f"no risk has the id '{risk_id}'" if risk_id else "it has no risk_id"
            summary.unmatched.append(build_unmatched_claim(table, row_index, reason))
        return summary


def _load_tables(
    selector: SheetSelector, source: TableSource, schema: BookSchema, other_schema: BookSchema, sheet_name: str | None
) -> list[RecordTable]:
    if isinstance(source, Path):
        return selector.read_tables(source, schema, other_schema, sheet_name)
    try:
        if isinstance(source, HeaderlessRows):
            return [build_record_table(source.rows, schema, schema.table_name, HeaderRows(source.headers, 0, 0))]
        return [build_record_table(source, schema, schema.table_name)]
    except HeaderError as error:
        raise build_mapping_error(error, schema) from error


def normalize_claims(
    table: RecordTable,
    schema: BookSchema,
    risk_ids: Collection[str],
    reconciliation: Reconciliation,
    unknown_terms: UnknownTerms,
) -> RecordTable:
    """Return the claim rows of `table`, without total rows, and with their amounts as `indemnity` and `alae`."""
    _record_input_rows(table, reconciliation)
    apply_banner_qualifiers(table, schema, CLAIM_DATE_COLUMNS)
    records = extract_records(table, CLAIM_DATE_COLUMNS, AMOUNT_COLUMNS, risk_ids, reconciliation)
    reconciliation.add_entry(table.source, "rows", "Claims", USED, len(records.row_numbers))
    fill_down_claims(records)
    apply_column_qualifiers(records, schema)
    return normalize_amounts(reconcile_columns(records, schema, reconciliation, unknown_terms), reconciliation)


def _record_input_rows(table: RecordTable, reconciliation: Reconciliation) -> None:
    row_count = len(table.row_numbers) + len(table.strikethrough_row_numbers)
    reconciliation.add_entry(table.source, "sheet", "Rows under its headings", INPUT, row_count)


def _find_id_runs(ids: Sequence[str]) -> Iterator[tuple[str, range]]:
    """Yield each run of equal ids with its row indexes. A row with no id belongs to the run above it."""
    change_indexes = compress(count(1), map(ne, islice(ids, 1, None), ids))
    starts = [0, *filter(ids.__getitem__, change_indexes), len(ids)] if ids else []
    return ((ids[start], range(start, stop)) for start, stop in pairwise(starts))


def _group_runs[Key](runs: Iterable[tuple[Key, range]]) -> dict[Key, Sequence[int]]:
    """Return the row indexes by key. Most keys have a single run, which stays a range."""
    groups: dict[Key, Sequence[int]] = {}
    noncontiguous_groups: dict[Key, list[int]] = {}
    for key, rows in runs:
        if key in noncontiguous_groups:
            noncontiguous_groups[key] += rows
        elif key in groups:
            noncontiguous_groups[key] = [*groups[key], *rows]
        else:
            groups[key] = rows
    groups.update(noncontiguous_groups)
    return groups


def _concatenate_indexes(groups: Iterable[Sequence[int]]) -> Sequence[int]:
    """Return the indexes of all `groups`, as a range if they are consecutive, because a slice is faster."""
    indexes = list(chain.from_iterable(groups))
    consecutive_indexes = range(indexes[0], indexes[0] + len(indexes)) if indexes else range(0)
    return consecutive_indexes if indexes == list(consecutive_indexes) else indexes


def _find_rounded_ids(risk_ids: Iterable[str]) -> dict[str, str]:
    """Return an error message for each id that is in scientific notation."""
    return {
        risk_id: f"Excel has rounded the id to {risk_id}, so it may stand for several risks. Export the ids as text."
        for risk_id in risk_ids
        if "+" in risk_id and is_scientific_notation(risk_id)
    }


def read_carrier_factors(path: Path, book: Book) -> dict[str, Decimal]:
    """Return the factors in `path` by the risk ids of `book`. An id that matches no risk is kept unchanged."""
    table = read_record_table(path, CARRIER_FACTORS_SCHEMA)
    record_visibility(table, book.reconciliation)
    parser = ColumnParser(table)
    factors: dict[str, Decimal] = {}
    for row_index, (text, factor) in enumerate(
        zip(parser.get_texts("risk_id"), parser.parse_ratios("factor"), strict=True)
    ):
        matches = book.id_matcher.find_matches(text)
        risk_id = matches[0] if len(matches) == 1 else text
        if factor is not None and factors.setdefault(risk_id, factor) != factor:
            parser.add_error(
                row_index, f"{text} has the factor {factor} here, but {factors[risk_id]} on an earlier row"
            )
    parser.require_no_errors()
    return factors
