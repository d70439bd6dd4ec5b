"""Reconciling a book's columns. An unknown column of money is an error for each risk that has an amount in it."""

import re
from dataclasses import replace
from difflib import get_close_matches

from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.reader import RecordTable
from filingkit.documents.records.reconciliation import ASSUMED, EXCLUDED, UNASSIGNED, USED, Reconciliation
from filingkit.documents.records.schema import MIN_HEADER_SIMILARITY, HeaderError, normalize_header
from filingkit.rating.books.mapping import UnknownTerms
from filingkit.rating.books.schema import AMOUNT_COLUMNS, BookSchema
from filingkit.rating.books.sheet_selection import build_mapping_error
from filingkit.rating.field_labels import format_field_name

#: The column that holds the joined cells of all unused columns, so that duplicate detection compares whole rows.
UNUSED_CELLS_COLUMN = "rest"
#: These columns are optional, so a misspelled header would otherwise change results with no error.
_KEY_OPTIONAL_COLUMNS = ("annual_premium", "valued", "premium_bi", "premium_pd", "occurrence", "alae", "risk_class")
_MAX_MISSPELLING_LENGTH_CHANGE = 2
#: A column of unformatted numbers is money only if one of them has at least this many characters.
_MIN_LONGEST_AMOUNT_LENGTH = 4
_MONEY_HEADER_PATTERN = re.compile(
    r"paid|pmt|pay|reserv|rsv|outst|incur|indem|expens|alae|lae|legal|defen|fee|cost|amount|amt|recov|subro|salv|total|"
    r"settle|loss|\bnet\b|\$|^\(column"
)
#: Matches the header of numbers that are not part of a claim's cost.
_NON_MONEY_HEADER_PATTERN = re.compile(
    r"(?<!to )date|\b(no|num|number|nbr|id|code|type|count|year|age|days?|status|state|zip|cause|desc\w*|location|"
    r"ulae|unallocated|premium|limits?|ratio|lag|flag|pct|percent|mileage|miles|odometer|weight|gvw|unit|vehicle|value)\b"
)
#: Matches a header in the table of risks whose column may affect the rating.
_RATING_HEADER_PATTERN = re.compile(r"prem|audit|factor|\bmod\b|modif|deduct|limit|\bilf\b|expir|cancel")
_NONZERO_AMOUNT_PATTERN = re.compile(r"[-($ ]*(?=[\d,.]*[1-9])[\d,.]+[)-]?")
_MONEY_FORMAT_PATTERN = re.compile(r"\$|\d\.\d\d\)?$")
_UNKNOWN_COLUMN_REMEDY = FrontEndText(
    "Rename the column, or map it to a known column or to ignore.", "Rename the column, or remove it."
)


def reconcile_columns(
    table: RecordTable, schema: BookSchema, reconciliation: Reconciliation, unknown_terms: UnknownTerms
) -> RecordTable:
    """Record the disposition of every column, and return `table` without its unused columns."""
    for name, header in table.headers.items():
        reconciliation.add_entry(table.source, "column", f"'{header}' is read as {format_field_name(name)}", USED)
    for header in table.unused_columns:
        if schema.is_ignored_header(header):
            reconciliation.add_entry(table.source, "column", f"'{header}': the mapping says to ignore it", EXCLUDED)
        elif _reconcile_unused_column(table, header, schema, reconciliation):
            unknown_terms.add_terms(f"{schema.table_name} heading", [header])
    if not table.unused_columns or schema.table_name != "claims":
        return replace(table, unused_columns={})
    joined_cells = list(map("\t".join, zip(*table.unused_columns.values(), strict=True)))
    return replace(table, columns=table.columns | {UNUSED_CELLS_COLUMN: joined_cells}, unused_columns={})


def _reconcile_unused_column(
    table: RecordTable, header: str, schema: BookSchema, reconciliation: Reconciliation
) -> bool:
    """Record the column under `header`. Return whether it may affect a rating, and so needs a mapping."""
    cells, similar_name = table.unused_columns[header], _find_similar_column(table, header, schema)
    notice = f"the column '{header}' is not used." + (f" Is it {similar_name}?" if similar_name else "")
    item = f"'{header}' is not known"
    if schema.table_name == "risks" and any(cells) and _RATING_HEADER_PATTERN.search(header.lower()):
        reconciliation.add_entry(table.source, "column", item, ASSUMED, notice=notice)
        reconciliation.warnings.append(f"The column '{header}' of the risks is not used. {_UNKNOWN_COLUMN_REMEDY}")
        return True
    is_unknown_claim_column = schema.table_name == "claims" and not schema.match_header(header)
    if is_unknown_claim_column and (money_rows := _find_money_rows(header, cells)):
        reconciliation.add_entry(table.source, "column", item, UNASSIGNED, len(money_rows), notice=notice)
        for row_index in money_rows:
            cause = f"{cells[row_index]} is under '{header}', which is not a known column."
            table.add_row_error(row_index, f"{cause} {_UNKNOWN_COLUMN_REMEDY}")
        return True
    reconciliation.add_entry(table.source, "column", f"'{header}' is not used in rating", EXCLUDED, notice=notice)
    return False


def _find_similar_column(table: RecordTable, header: str, schema: BookSchema) -> str | None:
    """Return the absent column most similar to `header`. Raise `MappingNeededError` for a misspelled key column."""
    candidates = [
        name
        for name in schema.columns
        if name not in table.columns and (name in _KEY_OPTIONAL_COLUMNS or name not in AMOUNT_COLUMNS)
    ]
    name = next(iter(get_close_matches(normalize_header(header), candidates, 1, MIN_HEADER_SIMILARITY)), None)
    is_misspelling = name in _KEY_OPTIONAL_COLUMNS and abs(len(name) - len(header)) <= _MAX_MISSPELLING_LENGTH_CHANGE
    if is_misspelling and not schema.is_fallback_header(header):
        message = f"{table.source}: there is no column '{header}'. Did you mean {name}? Rename it."
        raise build_mapping_error(HeaderError(message, [header]), schema)
    return name


def _find_money_rows(header: str, cells: list[str]) -> list[int]:
    """Return the indexes of the nonzero amounts in `cells`, if the column appears to hold money."""
    header_words = re.sub(r"[_#]", " no " if "#" in header else " ", header.lower())
    if _NON_MONEY_HEADER_PATTERN.search(header_words):
        return []
    amounts = set(filter(_NONZERO_AMOUNT_PATTERN.fullmatch, set(cells)))
    has_money_header_or_format = _MONEY_HEADER_PATTERN.search(header_words) or any(
        map(_MONEY_FORMAT_PATTERN.search, amounts)
    )
    if has_money_header_or_format or _has_money_distribution(amounts, cells):
        return [row_index for row_index, text in enumerate(cells) if text in amounts]
    return []


def _has_money_distribution(amounts: set[str], cells: list[str]) -> bool:
    """Return whether `cells` are probably monetary amounts rather than counts or codes.

    All must be numeric, the longest must reach `_MIN_LONGEST_AMOUNT_LENGTH`, and lengths must vary or a cell be 0.
    """
    lengths = {len(text) for text in amounts}
    is_numeric = all(text in amounts or not text.strip("0.-$ ") for text in set(cells))
    return is_numeric and max(lengths, default=0) >= _MIN_LONGEST_AMOUNT_LENGTH and (len(lengths) > 2 or "0" in cells)
