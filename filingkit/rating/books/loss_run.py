"""Parsing a book's claims, and assigning each to its risk and policy year."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import repeat
from typing import Any, NamedTuple

from filingkit.core.formatting import format_dollars
from filingkit.core.months import compute_year_end
from filingkit.documents.records.column_parser import ColumnParser, ValueConventions
from filingkit.documents.records.reader import RecordTable
from filingkit.rating.books.control_totals import DUPLICATE, UNMATCHED, ClaimTotals
from filingkit.rating.books.coverage_codes import CoverageCodes
from filingkit.rating.books.occurrences import OccurrenceIndex
from filingkit.rating.books.policies import BookEntry
from filingkit.rating.books.vocabulary import OTHER_COVERAGE
from filingkit.rating.field_labels import format_field_name
from filingkit.rating.risk import ZERO, Claim, PolicyYear

CLAIM_DATE_COLUMNS = ("year_start", "loss_date")
#: A claim's `year_start` that differs from a policy year's start by 1 to this many days is an input error.
_MAX_START_ERROR_DAYS = 364


class UnmatchedClaim(NamedTuple):
    """A claim that matches no risk or year, with its original text. The field names are the output's headers."""

    row: int
    risk_id: str
    dated: str
    occurrence: str
    coverage: str
    indemnity: str
    reason: str


def detect_claim_conventions(table: RecordTable, *, day_first: bool) -> ValueConventions:
    return ValueConventions(
        table, dates=CLAIM_DATE_COLUMNS, amounts=("indemnity", "alae", "deductible"), day_first=day_first
    )


def build_unmatched_claim(table: RecordTable, row_index: int, reason: str) -> UnmatchedClaim:
    cells = {name: column[row_index] for name, column in table.columns.items()}
    return UnmatchedClaim(
        row=table.row_numbers[row_index],
        risk_id=cells["risk_id"],
        dated=cells.get("year_start") or cells.get("loss_date", ""),
        occurrence=cells.get("occurrence") or cells.get("claim_number", ""),
        coverage=cells["coverage"],
        indemnity=cells["indemnity"],
        reason=f"{reason} (in {table.row_sources[row_index]})" if table.row_sources else reason,
    )


def sum_claim_dollars(table: RecordTable, conventions: ValueConventions) -> Decimal:
    """Return the sum of indemnity and ALAE. A cell that cannot be parsed counts as zero."""
    parser = ColumnParser(table, conventions)
    return sum(filter(None, (*parser.parse_amounts("indemnity"), *parser.parse_amounts("alae"))), ZERO)


class LossRun:
    """The claims of a batch. `owners` has the risk of each row of `table`."""

    def __init__(
        self, table: RecordTable, conventions: ValueConventions, codes: CoverageCodes, owners: Sequence[BookEntry]
    ) -> None:
        parser = self._parser = ColumnParser(table, conventions)
        self._owners, self._codes = owners, codes
        self._year_starts, self._loss_dates = parser.parse_dates("year_start"), parser.parse_dates("loss_date")
        indemnities, expenses = parser.parse_amounts("indemnity"), parser.parse_amounts("alae")
        self.input_dollars = sum(filter(None, indemnities), ZERO) + sum(filter(None, expenses), ZERO)
        coverages = self._resolve_coverages(indemnities, expenses)
        for name, values in (("coverage", coverages), ("indemnity", indemnities)):
            for row_index in [index for index, value in enumerate(values) if value is None]:
                parser.add_error(row_index, f"{format_field_name(name)} is empty")
        self._occurrence_index = OccurrenceIndex(parser, list(map(id, owners)), self._loss_dates)
        claim_fields: list[Any] = [
            self._occurrence_index.occurrences,
            coverages,
            [amount or ZERO for amount in indemnities] if parser.row_errors else indemnities,
            [ZERO if amount is None else amount for amount in expenses],
            self._occurrence_index.claimants,
            parser.parse_amounts("deductible"),
        ]
        # tuple.__new__ avoids one Python call for each claim.
        self._claims: list[Claim] = list(map(tuple.__new__, repeat(Claim), zip(*claim_fields, strict=True)))
        self.unmatched: list[UnmatchedClaim] = []
        #: The totals of the claims that are not assigned to a year.
        self.totals = ClaimTotals()

    def _resolve_coverages(
        self, indemnities: Sequence[Decimal | None], expenses: Sequence[Decimal | None]
    ) -> list[str | None]:
        """Return each row's coverage. An unknown code is an error only on a claim that has a nonzero amount."""
        texts, errors = self._parser.get_texts("coverage"), self._codes.errors
        coverages: list[str | None] = list(map(self._codes.coverages.get, texts))
        if not errors:
            return coverages
        for row_index, text in enumerate(texts):
            if text in errors:
                coverages[row_index] = OTHER_COVERAGE
                if indemnities[row_index] or expenses[row_index]:
                    self._parser.add_error(row_index, f"coverage: {errors[text]}")
        return coverages

    def assign_claims(self) -> None:
        """Append each claim to its risk's year. A risk with an invalid or ambiguous claim gets an error."""
        row_errors, duplicate_rows = self._parser.row_errors, self._occurrence_index.duplicate_rows
        risk_ids = self._parser.get_texts("risk_id")
        rows = zip(self._owners, risk_ids, self._year_starts, self._loss_dates, self._claims, strict=True)
        for row_index, (entry, risk_id, start, loss_date, claim) in enumerate(rows):
            year = _find_policy_year(entry.risk.years, start, loss_date)
            if row_index in row_errors:
                entry.error = entry.error or row_errors[row_index]
            if risk_id != entry.risk.risk_id and not self._accept_inexact_id(row_index, risk_id, year):
                self._exclude_claim(row_index, UNMATCHED, f"it has no {format_field_name('risk_id')}")
            elif row_index in duplicate_rows:
                self._exclude_claim(row_index, DUPLICATE)
            elif year is None:
                self._exclude_claim_without_year(row_index)
            else:
                year.claims.append(claim)  # type: ignore[attr-defined]
                if start and loss_date and not start <= loss_date <= (year.end or compute_year_end(start)):
                    self._reject_risk(row_index, f"the loss date {loss_date} is not in the year from {start}")
        self._add_row_warnings()
        self._add_split_occurrence_warnings()

    def _add_row_warnings(self) -> None:
        warnings = list(self._parser.table.row_warnings.items())
        if assumptions := self._codes.assumptions:
            texts = self._parser.get_texts("coverage")
            warnings += [(row_index, assumptions[text]) for row_index, text in enumerate(texts) if text in assumptions]
        for row_index, warning in (*warnings, *self._occurrence_index.warnings):
            self._owners[row_index].add_warning(warning)

    def _add_split_occurrence_warnings(self) -> None:
        """Warn for each occurrence with several loss dates in one policy year. Numbering may restart each year."""
        for (_, occurrence), first_rows in self._occurrence_index.split_occurrences.items():
            row_indexes = list(first_rows.values())
            entry = self._owners[row_indexes[0]]
            years = [
                _find_policy_year(entry.risk.years, self._year_starts[index], self._loss_dates[index])
                for index in row_indexes
            ]
            if len({id(year) for year in years if year}) < sum(map(bool, years)):
                entry.add_warning(
                    f"Occurrence {occurrence} has several loss dates, and each is treated as a separate accident."
                )

    def _exclude_claim(self, row_index: int, category: str, unmatched_reason: str | None = None) -> None:
        claim, table = self._claims[row_index], self._parser.table
        dollars = claim.indemnity + claim.alae
        self.totals.add_claims(category, 1, dollars)
        message = f"{format_dollars(dollars)} in row {table.row_numbers[row_index]}: {category.lower()}."
        self._owners[row_index].exclusions += (message,)
        if unmatched_reason:
            self.unmatched.append(build_unmatched_claim(table, row_index, unmatched_reason))

    def _accept_inexact_id(self, row_index: int, risk_id: str, year: PolicyYear | None) -> bool:
        """Return whether to count a claim whose id differs from its risk's, and add the warning or the error."""
        if risk_id:
            self._owners[row_index].add_warning(f"Claims under the id '{risk_id}' are assumed to be this risk's.")
        elif year:
            field = format_field_name("risk_id")
            self._reject_risk(
                row_index, f"the claim has no {field}, and may belong to this risk, as the one above does"
            )
        return bool(risk_id)

    def _exclude_claim_without_year(self, row_index: int) -> None:
        entry, start = self._owners[row_index], self._year_starts[row_index]
        claim_date = start or self._loss_dates[row_index]
        if claim_date is None:
            self._reject_risk(row_index, f"the claim has no {format_field_name('year_start')} or loss date")
        elif start and any(abs((start - year.start).days) <= _MAX_START_ERROR_DAYS for year in entry.risk.years):
            remedy = f"Correct the date, or enter it as {format_field_name('loss_date')}"
            self._reject_risk(row_index, f"no year of the risk starts on {start}. {remedy}")
        else:
            entry.add_warning(f"A claim dated {claim_date} falls in none of the risk's years, and is not counted.")
        reason = f"{entry.risk.risk_id} has no policy year for it" if claim_date else "it has no readable date"
        self._exclude_claim(row_index, UNMATCHED, reason)

    def _reject_risk(self, row_index: int, cause: str) -> None:
        entry = self._owners[row_index]
        entry.error = entry.error or f"{self._parser.get_row_location(row_index)}: {cause}."


def _find_policy_year(years: Sequence[PolicyYear], start: date | None, loss_date: date | None) -> PolicyYear | None:
    """Return the year that begins on `start`, or with no `start`, the latest year that contains `loss_date`."""
    if start:
        for year in years:
            if year.start == start:
                return year
    elif loss_date:
        candidates = [year for year in years if year.start <= loss_date <= (year.end or compute_year_end(year.start))]
        return max(candidates, key=lambda year: year.start, default=None)
    return None
