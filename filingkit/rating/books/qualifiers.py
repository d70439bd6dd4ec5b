"""Text that changes the meaning of a book's amounts: in titles, in banner rows and in unused columns."""

import re
from collections.abc import Iterator

from filingkit.core.errors import FilingError
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.reader import RecordTable
from filingkit.documents.records.schema import normalize_header
from filingkit.rating.books.row_classification import find_undated_rows
from filingkit.rating.books.schema import AMOUNT_COLUMNS, BookSchema
from filingkit.rating.books.vocabulary import normalize_coverage_code

_SCALE_PATTERN = re.compile(
    r"\bin (thousands|millions|\$?000'?s?)\b|\(\$? ?000'?s?( omitted)?\)|\$000\b|000'?s omitted", re.I
)
_VOID_PATTERN = re.compile(r"\W*(void(ed)?|duplicate|dup|deleted|(entered|opened) in error|do not (use|count))\b", re.I)
_NON_INDEMNITY_PATTERN = re.compile(r"(allocated )?(expenses?|alae|legal)( \w+)?|recovery|salvage|subro(gation)?", re.I)
_TYPE_HEADER_PATTERN = re.compile(r"type|category|kind|trans")
_VALUATION_HEADER_PATTERN = re.compile(r"as_?of|valu|snapshot|report_period")
_CLAIM_KEY_COLUMNS = ("risk_id", "occurrence", "claim_number", "claimant", "coverage", "loss_date")
#: A row that matches this many columns is a header row.
_MIN_HEADER_MATCHES = 3
#: The row index that stands for the sheet's name and titles.
_TITLE_INDEX = -1


def apply_banner_qualifiers(table: RecordTable, schema: BookSchema, date_columns: tuple[str, ...]) -> None:
    """Apply the sheet's name, titles and text-only rows. Raise `FilingError` for scaled amounts or a second table."""
    banners = {_TITLE_INDEX: " ".join([table.source.partition(" [")[2], *table.titles])}
    amount_columns = table.get_columns(AMOUNT_COLUMNS)
    for row_index in sorted(find_undated_rows(table, date_columns)):
        _reject_second_header_row(table, schema, row_index)
        if not any(re.search(r"\d", column[row_index]) for column in amount_columns):
            banners[row_index] = " ".join(table.get_row_texts(row_index))
    for text in banners.values():
        if match := _SCALE_PATTERN.search(text):
            cause = f"it says '{match[0]}', and a rating needs whole dollars."
            raise FilingError.create(
                "bad-table", table.source, cause, "Convert the amounts to dollars, and remove that text."
            )
    if "coverage" in table.columns:
        _resolve_pd_by_section(table.columns["coverage"], banners)


def _reject_second_header_row(table: RecordTable, schema: BookSchema, row_index: int) -> None:
    matches = {name: schema.match_header(column[row_index]) for name, column in table.columns.items()}
    changed_names = [name for name, match in matches.items() if match != name]
    if sum(map(bool, matches.values())) >= _MIN_HEADER_MATCHES and changed_names:
        name = changed_names[0]
        cause = f"other headings start here, with '{table.columns[name][row_index]}' under '{table.headers[name]}'."
        raise FilingError.create(
            "bad-table", table.get_row_location(row_index), cause, "Put each table on a separate sheet."
        )


def _resolve_pd_by_section(codes: list[str], banners: dict[int, str]) -> None:
    """Replace each PD in `codes` with physical damage or property damage, if the banner above it says which."""
    meanings = {}
    for row_index, text in banners.items():
        is_physical_damage = bool(re.search(r"phys\w*\.? dam|\bapd\b", text, re.I))
        if is_physical_damage != bool(re.search("liab", text, re.I)):
            meanings[row_index] = "Physical Damage" if is_physical_damage else "Property Damage"
    if not meanings:
        return
    meaning = meanings.get(_TITLE_INDEX)
    for row_index, code in enumerate(codes):
        meaning = meanings.get(row_index, meaning)
        if meaning and normalize_coverage_code(code) == "pd":
            codes[row_index] = meaning


def apply_column_qualifiers(table: RecordTable, schema: BookSchema) -> None:
    """Add an error to each row that an unused column flags as void, non-indemnity or a repeated valuation."""
    for header, cells in table.unused_columns.items():
        if schema.is_ignored_header(header):
            continue
        remedy = FrontEndText(f"Correct the file, or map '{header}' to ignore.", "Correct the row, or remove it.")
        for row_index, cause in (*_find_flagged_rows(table, header, cells), *_find_revalued_rows(table, header, cells)):
            table.add_row_error(row_index, f"'{header}' says '{cells[row_index]}', so {cause}. {remedy}")


def _find_flagged_rows(table: RecordTable, header: str, cells: list[str]) -> Iterator[tuple[int, str]]:
    """Yield (row index, cause) for each row with a nonzero amount that `cells` flag as void or non-indemnity."""
    texts = set(cells)
    causes = dict.fromkeys(filter(_VOID_PATTERN.match, texts), "the row may not be a valid claim")
    has_alae_column = any(name.startswith("alae") for name in table.columns)
    if _TYPE_HEADER_PATTERN.search(normalize_header(header)) and not has_alae_column:
        causes |= dict.fromkeys(filter(_NON_INDEMNITY_PATTERN.fullmatch, texts), "its amount may not be indemnity")
    if not causes:
        return
    amount_columns = table.get_columns(AMOUNT_COLUMNS)
    for row_index, text in enumerate(cells):
        if text in causes and any(re.search("[1-9]", column[row_index]) for column in amount_columns):
            yield row_index, causes[text]


def _find_revalued_rows(table: RecordTable, header: str, cells: list[str]) -> Iterator[tuple[int, str]]:
    """If `cells` are valuation dates, yield the index and the cause of each claim that repeats at another date."""
    if not _VALUATION_HEADER_PATTERN.search(normalize_header(header)) or len(set(cells)) < 2:
        return
    first_valuations: dict[object, str] = {}
    for row_index, key in enumerate(zip(*table.get_columns(_CLAIM_KEY_COLUMNS), strict=True)):
        if first_valuations.setdefault(key, cells[row_index]) != cells[row_index]:
            yield row_index, f"this may be the claim of {first_valuations[key]} above, valued again"
