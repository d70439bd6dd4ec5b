"""Parsing ranges: two numbers with a separator, or one number with words that leave the range open."""

import re
from typing import NamedTuple

from filingkit.core.normalization import fold_characters

RANGE_SEPARATOR_PATTERN = r"-+|\b(?:to|through|thru)\b|\.\.\.|…"
#: The words that replace the upper endpoint.
OPEN_END_PATTERN = (
    r"(?:and|&|or) ?(?:over|up|above|more|greater|higher|older|later)\b|\b(?:over|above|unlimited|no limit)\b|∞"
)
_ENDPOINT = r"\$? ?(?:\d[\d,]*(?:\.\d+)?|\.\d+)%?"
_RANGE_PATTERN = re.compile(
    rf"(?P<low>{_ENDPOINT}) ?(?:(?:{RANGE_SEPARATOR_PATTERN}) ?(?P<high>{_ENDPOINT})"
    rf"|(?:{RANGE_SEPARATOR_PATTERN})? ?(?:\+|{OPEN_END_PATTERN}))",
    re.I,
)
_ONE_SIDED_PATTERN = re.compile(
    rf"(?:(?:less|more|greater) than|over|under|up to) {_ENDPOINT}|{_ENDPOINT} (?:or|and|&) (?:less|fewer|under|below)",
    re.I,
)
_SEPARATOR_PATTERN = re.compile(RANGE_SEPARATOR_PATTERN, re.I)
_OPEN_END_PATTERN = re.compile(OPEN_END_PATTERN, re.I)
_INCOMPLETE_PATTERN = re.compile(rf"(?:{_ENDPOINT}|\d\d?/\d\d?/\d{{2,4}}) ?(?:{RANGE_SEPARATOR_PATTERN})", re.I)


class TextRange(NamedTuple):
    """The endpoints as printed. `high` is empty if the range is open."""

    low: str
    high: str


def parse_range(text: str) -> TextRange | None:
    """Parse a range such as `1,500 - 2,000` or `65 and over`. Return None if `text` is anything else."""
    return (
        TextRange(match["low"], match["high"] or "")
        if (match := _RANGE_PATTERN.fullmatch(fold_characters(text)))
        else None
    )


def is_one_sided_range(text: str) -> bool:
    """Return whether `text` is like `Up to $500`, `Over 65` or `10 or less`."""
    return _ONE_SIDED_PATTERN.fullmatch(text) is not None


def is_range_separator(text: str) -> bool:
    return _SEPARATOR_PATTERN.fullmatch(fold_characters(text)) is not None


def is_open_end(text: str) -> bool:
    return _OPEN_END_PATTERN.fullmatch(text) is not None


def is_incomplete_range(text: str) -> bool:
    """Return whether `text` is like `1,500 -`, whose upper endpoint is in the next cell or on the next line."""
    return _INCOMPLETE_PATTERN.fullmatch(fold_characters(text)) is not None
