"""Classifying the text of a cell. The cells of a column mostly share one type, and its header has another."""

import re
from functools import lru_cache
from typing import Literal

from filingkit.core.dates import try_parse_date
from filingkit.core.normalization import fold_characters
from filingkit.core.numbers.grammar import TEXT_CACHE_SIZE, parse_number
from filingkit.core.ranges import is_incomplete_range, is_one_sided_range, parse_range

#: A "mark" replaces a number, as `n/a` does. A "numeral" is any other form with digits: `25/50`, `0005X`, `1 234,5`.
CellType = Literal["", "word", "mark", "date", "range", "numeral", "whole", "decimal", "percent"]
NUMBER_TYPES = frozenset({"whole", "decimal", "percent"})
#: The types of numbers that are rarely row keys or column headers.
FRACTIONAL_TYPES = frozenset({"decimal", "percent"})
NUMERIC_TYPES = NUMBER_TYPES | {"date", "range", "numeral"}
VALUE_TYPES = NUMERIC_TYPES | {"mark"}

CURRENCY_SYMBOLS = "$€£¥"
_MARK_PATTERN = re.compile(
    rf"[{CURRENCY_SYMBOLS}]? ?[-+=x×*.:]+(?: ?%)?|#?n[/.]?a\.?|incl(uded|\.)?|base|nil|ineligible|decline|refer", re.I
)
_NUMERAL_PATTERN = re.compile(
    rf"[-+(<>≤≥={CURRENCY_SYMBOLS}*#~ ]*[.,]?\d(?:[\d.,:/$()' -]*\d)?[ %)€]*"
    r"(?:[A-Za-z]{1,2}|\([a-z]\))?[ *†‡§#!+¹²³⁰-⁹◊■▪]*"
)
_THOUSANDS_UNIT_PATTERN = re.compile(r"\(\$?000(,000)?'?s?\)|\$000'?s?")
_ORDINAL_PATTERN = re.compile(r"\d+(st|nd|rd|th)", re.I)


@lru_cache(TEXT_CACHE_SIZE)
def classify_cell(text: str) -> CellType:
    """Return the type of a cell that contains `text`, or "" if it is empty."""
    if not text:
        return ""
    if _THOUSANDS_UNIT_PATTERN.fullmatch(text):
        return "word"
    number = parse_number(text)
    if number is None:
        return _classify_non_number(fold_characters(text))
    if "%" in text:
        return "percent"
    return "decimal" if number.decimal_places else "whole"


def _classify_non_number(text: str) -> CellType:
    if _MARK_PATTERN.fullmatch(text):
        return "mark"
    if try_parse_date(text):
        return "date"
    if parse_range(text) or is_incomplete_range(text) or is_one_sided_range(text):
        return "range"
    return "numeral" if _NUMERAL_PATTERN.fullmatch(text) and not _ORDINAL_PATTERN.fullmatch(text) else "word"


def is_value(text: str) -> bool:
    """Return whether `text` is numeric, or is a mark that replaces a number."""
    return classify_cell(text) in VALUE_TYPES
