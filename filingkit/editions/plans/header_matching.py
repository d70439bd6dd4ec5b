"""Matching of table headers and row keys with a plan's columns. Plan extraction and workbook import both use it."""

import re
from collections.abc import Iterable
from typing import Literal

from filingkit.core.formatting import NUMBER_WORDS
from filingkit.core.normalization import normalize_name
from filingkit.documents.model import Table
from filingkit.documents.records.settings import normalize_field_name
from filingkit.editions.plans.schema import Column, TableSpec

#: What the cells of a band table's column contain.
ValueType = Literal["range", "amount", "ratio"]
#: The name of a column that has both ends of a premium range in each cell.
PREMIUM_RANGE = "premium_range"

#: Words that label the values being replaced, and those that label their replacements.
CURRENT_PATTERN = r"present|current|prior|previous|existing|old|superseded|expiring|withdrawn"
PROPOSED_PATTERN = r"proposed|revised|new|amended|approved"
#: The header of the key column, by table kind.
KEY_HEADER_PATTERNS = {"detrend": r"\b(?:years?|yr|period|latest)\b", "development": r"\bmatur|month|\bmos\b|\bage\b"}
_YEAR_RANKS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5, "next prior": 3, "prior": 2}
YEAR_NAME_PATTERN = (
    rf"(?:\b(?P<digit>\d)(?: ?(?:st|nd|rd|th)\b|[^\s\d]{{0,3}}(?= latest))"
    rf"|\b(?P<word>{'|'.join(_YEAR_RANKS)})\b)(?: (?:latest|most recent))?"
    r"(?: policy)?(?: year)?|\b(?:latest|most recent)(?: policy)?(?: year)?"
)
#: A number of months, in digits or words, that is not part of a date, a limit or an amount.
MATURITY_PATTERN = rf"(?<![\w.,/$])(\d{{1,3}}|(?:{'|'.join(NUMBER_WORDS)})(?![a-z]))(?![\d,/%]|\.\d|(?!mo)\w)"
_AELR_PATTERN = re.compile(r"\ba?elrs?\b|loss ratio|expected")
_MSL_PATTERN = re.compile(r"\bmsls?\b|\bmax(imum)? (single|loss)|single loss")
_LOWER_BOUND_PATTERN = re.compile(r"\b(from|low(er)?|min(imum)?|start|begin\w*|bottom|at least|floor)\b")
_UPPER_BOUND_PATTERN = re.compile(r"\b(to|high(er)?|upper|max(imum)?|end|top|through|thru|ceiling)\b")
_QUALIFIER_PATTERN = re.compile(
    rf"\b({CURRENT_PATTERN}|{PROPOSED_PATTERN}|selected|final|filed|(in )?(percent\w*|pct))\b"
)


def normalize_header(text: str) -> str:
    """Return `text` as lowercase words separated by single spaces."""
    return normalize_field_name(text).replace("_", " ")


def parse_year_rank(match: re.Match[str]) -> int:
    """Return the rank for a match of `YEAR_NAME_PATTERN`. The latest year is 1."""
    if match["digit"]:
        return int(match["digit"])
    return _YEAR_RANKS[match["word"].lower()] if match["word"] else 1


def parse_maturity(match: re.Match[str]) -> int:
    """Return the number of months for a match of `MATURITY_PATTERN`."""
    return int(match[1]) if match[1].isdigit() else NUMBER_WORDS.index(match[1].lower())


def parse_row_key(text: str, spec: TableSpec) -> int | None:
    """Return the year rank or maturity in a key cell's `text`, or None if it is not a key."""
    normalized_text = re.sub(r"^(year|age) ", "", normalize_header(text))
    if match := re.fullmatch(rf"{MATURITY_PATTERN} ?(months?|mos?|(policy )?year)?", normalized_text):
        return parse_maturity(match)
    match = re.search(YEAR_NAME_PATTERN, normalized_text) if spec.kind == "detrend" else None
    return parse_year_rank(match) if match else None


def build_header_pattern(column: Column) -> str:
    """Return a pattern for the column's `heading` or the initials of its title, such as AO for All Other."""
    initials = "".join(word[0] for word in normalize_header(column.title).split() if word != "and")
    return "|".join(filter(None, (column.heading, rf"\b{initials}\b" if len(initials) > 1 else "")))


def matches_column_header(column: Column, header: str) -> bool:
    unqualified_header = " ".join(_QUALIFIER_PATTERN.sub("", normalize_header(header)).split())
    if normalize_field_name(header) == column.name or normalize_name(unqualified_header) == normalize_name(
        column.title
    ):
        return True
    pattern = build_header_pattern(column)
    return bool(pattern and re.search(pattern, unqualified_header, re.I))


def match_band_columns(table: Table, spec: TableSpec, value_types: Iterable[tuple[int, ValueType]]) -> list[str | None]:
    """Return the plan's column name for each pair of a column index in `table` and the type of its values.

    The name is `PREMIUM_RANGE` for a column of ranges, and None if the header is unknown or ambiguous.
    """
    return [_match_band_column(table, index, spec, value_type) for index, value_type in value_types]


def _match_band_column(table: Table, index: int, spec: TableSpec, value_type: ValueType) -> str | None:
    header = table.headers[index].text
    if normalize_field_name(header) in (column.name for column in spec.columns):
        return normalize_field_name(header)
    if value_type == "range":
        return PREMIUM_RANGE
    if matches_column_header(spec.get_column("credibility"), header):
        return "credibility"
    if columns := _match_class_columns(header, spec, is_ratio=value_type == "ratio"):
        return columns[0].name if len(columns) == 1 else None
    return _match_premium_bound(header, repeats_previous=index > 0 and table.headers[index - 1].text == header)


def _match_class_columns(header: str, spec: TableSpec, *, is_ratio: bool) -> list[Column]:
    """Return the AELR or MSL columns that `header` could denote. If it names neither or both, `is_ratio` decides."""
    normalized_text = normalize_header(header)
    mentions_aelr, mentions_msl = (
        bool(_AELR_PATTERN.search(normalized_text)),
        bool(_MSL_PATTERN.search(normalized_text)),
    )
    class_matches = [column for column in spec.class_columns if matches_column_header(column, header)]
    if not any((class_matches, mentions_aelr, mentions_msl)):
        return []
    is_integer = mentions_msl if mentions_msl != mentions_aelr else not is_ratio
    type_matches = [column for column in spec.class_columns if column.is_integer == is_integer]
    return [column for column in type_matches if column in class_matches] or type_matches


def _match_premium_bound(header: str, *, repeats_previous: bool) -> str | None:
    normalized_text = normalize_header(header)
    is_lower, is_upper = (
        bool(_LOWER_BOUND_PATTERN.search(normalized_text)),
        bool(_UPPER_BOUND_PATTERN.search(normalized_text)),
    )
    if is_lower != is_upper:
        return "premium_from" if is_lower else "premium_to"
    if "premium" in normalized_text:
        return "premium_to" if repeats_previous else "premium_from"
    return None
