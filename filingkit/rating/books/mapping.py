"""A mapping file, which gives the meanings of a carrier's headers, codes and sheet names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, suggest_name
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.records.reader import RecordTable, read_record_table
from filingkit.documents.records.schema import RecordSchema, normalize_header
from filingkit.documents.records.settings import normalize_field_name
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.schema import IGNORE, BookSchema, build_claims_schema, build_risks_schema
from filingkit.rating.books.vocabulary import COVERAGE_ALIASES, normalize_coverage_code

MAPPING_FORMAT = "1"
MAPPING_HEADERS = ("what", "their_word", "means", "remark")
RISKS, CLAIMS, COVERAGE, CLASS, SHEET = KINDS = ("risks heading", "claims heading", "coverage", "class", "sheet")
#: The meaning of a sheet that is read even if it is hidden.
READ = "read"
_MAPPING_SCHEMA = RecordSchema(dict.fromkeys(MAPPING_HEADERS, ()), [["what"], ["their_word"], ["means"]])
#: The similarity, from 0 to 1, at which a known term is suggested for an unknown one.
_MIN_SUGGESTION_SIMILARITY = 0.6

#: One of `KINDS`, the carrier's term, and its meaning. An empty meaning is undecided, and has no effect.
MappingEntry = tuple[str, str, str]


@dataclass(frozen=True)
class CarrierMapping:
    entries: tuple[MappingEntry, ...] = ()

    def get_meanings(self, kind: str) -> dict[str, str]:
        """Return the meanings of the terms of `kind`, by normalized term."""
        return {
            _normalize_term(kind, term): meaning
            for entry_kind, term, meaning in self.entries
            if entry_kind == kind and meaning
        }


def _normalize_term(kind: str, term: str) -> str:
    if kind == COVERAGE:
        return normalize_coverage_code(term)
    return term.casefold() if kind in (CLASS, SHEET) else normalize_header(term)


@dataclass
class UnknownTerms:
    """The headers, codes and sheet names of a book that were not recognized."""

    terms_by_kind: dict[str, list[str]] = field(default_factory=dict)

    def add_terms(self, kind: str, terms: Iterable[str]) -> None:
        self.terms_by_kind[kind] = list(dict.fromkeys([*self.terms_by_kind.get(kind, ()), *filter(None, terms)]))

    def __bool__(self) -> bool:
        return any(self.terms_by_kind.values())


class MappingNeededError(FilingError):
    """The book cannot be read until a mapping defines `unknown_terms`."""

    keeps_files = True
    unknown_terms: UnknownTerms

    def attach_unknown_terms(self, unknown_terms: UnknownTerms) -> MappingNeededError:
        self.unknown_terms = unknown_terms
        return self


def list_mapping_targets(kind: str, plan: Plan) -> list[str]:
    if kind == COVERAGE:
        return list(dict.fromkeys([*plan.coverages, *COVERAGE_ALIASES.values()]))
    if kind == CLASS:
        return [IGNORE, *plan.classes]
    return [READ, IGNORE] if kind == SHEET else [*_build_schema(kind, plan).columns, IGNORE]


def validate_mapping(located_entries: Iterable[tuple[str, MappingEntry]], plan: Plan) -> CarrierMapping:
    """Return the mapping, or raise `FilingError` with the location of an invalid or contradictory entry."""
    entries = []
    first_meanings: dict[tuple[str, str], str] = {}
    for location, (kind, term, text) in located_entries:
        meaning = _parse_meaning(location, (kind, term, text), plan)
        first_meaning = first_meanings.setdefault((kind, _normalize_term(kind, term)), meaning) if text else ""
        if first_meaning != meaning:
            cause = f"'{term}' means '{text}' here, but '{first_meaning}' on an earlier row."
            raise FilingError.create("bad-table", location, cause, "Remove one of the two rows.")
        entries.append((kind, term, meaning))
    return CarrierMapping(tuple(entries))


def _parse_meaning(location: str, entry: MappingEntry, plan: Plan) -> str:
    kind, term, text = entry
    if kind not in KINDS:
        raise FilingError.create(
            "bad-table", location, f"'{kind}' is not a valid value under what.", suggest_name(kind, KINDS)
        )
    if not text:
        return ""
    if not term:
        raise FilingError.create("bad-table", location, f"their_word is empty, but means is '{text}'.", "Fill it in.")
    meaning, allowed_meanings = normalize_field_name(text), list_mapping_targets(kind, plan)
    if kind == CLASS and meaning == "none" and "none" not in plan.classes:
        return IGNORE
    if meaning not in allowed_meanings:
        raise FilingError.create(
            "bad-table", location, f"'{term}' cannot mean '{text}'.", suggest_name(text, allowed_meanings)
        )
    return meaning


def read_mapping(path: Path, plan: Plan) -> CarrierMapping:
    table = read_record_table(path, _MAPPING_SCHEMA)
    _check_unread_content(table, path)
    located_entries = []
    rows = zip(*(table.columns[name] for name in MAPPING_HEADERS[:3]), strict=True)
    for row_index, (kind_text, term, meaning) in enumerate(rows):
        location, kind = table.get_row_location(row_index), " ".join(kind_text.lower().split())
        if kind != "format":
            located_entries.append((location, (kind, term, meaning)))
        elif meaning != MAPPING_FORMAT:
            cause = f"its format is {meaning}, and this filingkit reads format {MAPPING_FORMAT}."
            raise FilingError.create("format-later", location, cause)
    return validate_mapping(located_entries, plan)


def _check_unread_content(table: RecordTable, path: Path) -> None:
    """Raise `FilingError` for hidden content, and report each unknown column and unread sheet."""
    for notice in table.notices:
        if "hidden" in notice:
            raise FilingError.create(
                "bad-table", table.source, f"{notice.partition(', and')[0]}. Unhide that part, or delete it."
            )
    for header, cells in table.unused_columns.items():
        if any(cells):
            remedy = f"Its columns are {format_list(MAPPING_HEADERS)}. Put any comment under remark."
            report_unapplied(table.source, f"a mapping has no column '{header}'.", remedy)
    for name in table.other_sheets:
        report_unapplied(path, f"the sheet '{name}' was not read.", "Put the whole mapping on one sheet.")


def build_mapping_rows(mapping: CarrierMapping, suggestions: Iterable[MappingEntry] = ()) -> list[tuple[str, ...]]:
    """Return the rows of a mapping file, without its header row."""
    return [
        ("format", "", MAPPING_FORMAT, "Under means, put filingkit's word, or ignore. Keep this row."),
        *((*entry, "") for entry in mapping.entries if entry[2]),
        *((*entry, "A guess: check it." if entry[2] else "Fill this in.") for entry in suggestions),
    ]


def suggest_meanings(unknown_terms: UnknownTerms, plan: Plan, mapping: CarrierMapping) -> Iterator[MappingEntry]:
    """Yield each unknown term with the meaning of the most similar known term, or with none."""
    for kind, terms in unknown_terms.terms_by_kind.items():
        known_terms = _get_known_terms(kind, plan)
        if kind in (RISKS, CLAIMS):
            # A header that is mapped for one table probably has the same meaning in the other.
            other_meanings = mapping.get_meanings(CLAIMS if kind == RISKS else RISKS)
            known_terms |= {
                normalize_coverage_code(term): meaning
                for term, meaning in other_meanings.items()
                if meaning in known_terms.values()
            }
        for term in terms:
            matches = get_close_matches(normalize_coverage_code(term), known_terms, 1, _MIN_SUGGESTION_SIMILARITY)
            yield kind, term, known_terms[matches[0]] if matches else ""


def _get_known_terms(kind: str, plan: Plan) -> dict[str, str]:
    if kind == CLASS:
        initials = {"".join(word[0] for word in name.split("_")): name for name in plan.classes if "_" in name}
        return initials | {normalize_coverage_code(name): name for name in plan.classes}
    if kind == SHEET:
        return {}
    return dict(COVERAGE_ALIASES) if kind == COVERAGE else _get_known_headers(_build_schema(kind, plan))


def _build_schema(kind: str, plan: Plan) -> BookSchema:
    return build_claims_schema() if kind == CLAIMS else build_risks_schema(plan)


def _get_known_headers(schema: BookSchema) -> dict[str, str]:
    columns_by_alias = {alias: name for name, aliases in schema.columns.items() for alias in (name, *aliases)}
    return {
        normalize_coverage_code(alias): name
        for alias, name in (columns_by_alias | dict(schema.fallback_headers)).items()
    }
