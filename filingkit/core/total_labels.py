"""Recognizing the labels of rows that summarize other rows."""

import re

#: Matches only the keyword, for use in larger patterns.
TOTAL_PATTERN = r"(?:sub-? ?|grand )?totals?\b"
_TOTAL_LABEL_PATTERN = re.compile(rf"\W*(?:policy |year |coverage )?{TOTAL_PATTERN}\W*", re.I)
_TOTAL_KEYWORD_PATTERN = re.compile(rf"\b{TOTAL_PATTERN}(?! loss)", re.I)
_SUM_PATTERN = re.compile(r"sum|all( years| lines| companies)?", re.I)
_AVERAGE_PATTERN = re.compile(r"(grand |overall |weighted |simple )?(averages?|avg|mean|sum|check)\b", re.I)


def is_total_label(label: str) -> bool:
    """Return whether `label` is a total and nothing else, unlike `Total Trucking Inc.`"""
    return _TOTAL_LABEL_PATTERN.fullmatch(label) is not None


def has_total_keyword(label: str) -> bool:
    """Return whether `label` has the word anywhere, as in `Risk 17 total`. `Total loss` describes a claim."""
    return _TOTAL_KEYWORD_PATTERN.search(label) is not None


def is_sum_label(label: str) -> bool:
    """Return whether `label` denotes the sum of the other rows, as `Total` and `All years` do."""
    return has_total_keyword(label) or _SUM_PATTERN.fullmatch(label) is not None


def is_summary_label(label: str) -> bool:
    """Return whether `label` denotes a total, an average or a check sum."""
    return has_total_keyword(label) or _AVERAGE_PATTERN.match(label) is not None
