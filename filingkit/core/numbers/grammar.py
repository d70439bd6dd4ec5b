"""The single grammar of a number. User input and damaged text are normalized to it before they are parsed."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from filingkit.core.normalization import fold_characters

#: An integer with thousands separators.
GROUPED_INTEGER_PATTERN = r"[1-9]\d{0,2}(?:,\d{3})+"
#: The size of caches keyed by cell text. A rate table repeats a small number of distinct texts.
TEXT_CACHE_SIZE = 20_000
_NUMBER_PATTERN = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)\$?(?P<inner_sign>-|\()?\$?"
    rf"(?P<digits>(?:{GROUPED_INTEGER_PATTERN}|\d+)(?:\.\d*)?|\.\d+)(?P<percent>%?)(?P<close>\)?)(?P<outer_percent>%?)",
    re.ASCII,
)


class ParsedNumber(NamedTuple):
    """`decimal_places` refers to `value`, so 19.4% has three."""

    value: Decimal
    decimal_places: int


@lru_cache(TEXT_CACHE_SIZE)
def parse_number(text: str) -> ParsedNumber | None:
    """Parse a number such as `1,250`, `.85`, `$ (40)` or `-19.4%`. Return None if `text` is anything else."""
    match = _NUMBER_PATTERN.fullmatch(re.sub(r"(?<!\d) +| +(?!\d)", "", fold_characters(text)))
    if match is None:
        return None
    is_parenthesized = bool(match["open"]) or match["inner_sign"] == "("
    if is_parenthesized != bool(match["close"]):
        return None
    value = Decimal(match["digits"].replace(",", ""))
    if match["percent"] or match["outer_percent"]:
        value = value.scaleb(-2)
    is_negative = is_parenthesized or "-" in (match["sign"], match["inner_sign"])
    return ParsedNumber(value.copy_negate() if is_negative and value else value, -int(value.as_tuple().exponent))


def parse_number_value(text: str) -> Decimal | None:
    return number.value if (number := parse_number(text)) else None


def is_number(text: str) -> bool:
    return parse_number(text) is not None


def is_numeric_code(text: str) -> bool:
    """Return whether a spreadsheet would corrupt `text` as a number: it has a leading zero or over 15 digits."""
    return re.fullmatch(r"0\d+|\d{16,}", text) is not None
