"""Parsing of origin and valuation labels. A month index counts months from January of the year 0."""

import re
from collections.abc import Collection, Iterable
from datetime import timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

from filingkit.core.dates import parse_date

#: Two-digit years run from 1950 to 2049.
_CENTURY_PIVOT = 50
_YEAR_PATTERN = re.compile(r"(?:[acpruf]y|fye|year)?[ '’]*((?:19|20|21)\d\d|\d\d?)(?:\.0+)?\*?", re.I)
#: A year that runs over two calendar years: 97/98, 1997-98, 1997/1998.
_TWO_YEAR_PATTERN = re.compile(r"(?:[acpruf]y|year)?[ '’]*((?:19|20)?\d\d) ?[/–-] ?['’]?((?:19|20)?\d\d)\*?", re.I)
_SUBPERIOD_PATTERN = re.compile(r"(?P<year>\d{4})[ -]?(?P<kind>[QH])(?P<part>[1-4])", re.I)
_SUBPERIOD_FIRST_PATTERN = re.compile(r"(?P<kind>[QH])(?P<part>[1-4])[ -]?(?P<year>\d{4})", re.I)
_MONTH_PATTERN = re.compile(r"((?:19|20)\d\d)[-/]?(0[1-9]|1[0-2])")
_LAG_PATTERN = re.compile(
    r"(?:(?:age|lag|dev|development|dy|year|month)[ _]?)?(\d{1,3})(?:\.0+)?(?: ?(?:months?|mos?\.?|m|years?|yrs?|y))?",
    re.I,
)


class Period(NamedTuple):
    """`start` is a month index. A date is a period of zero months, which starts in the month of the following day."""

    start: int
    months: int
    is_month_end: bool = False

    @property
    def end(self) -> int:
        return self.start + self.months


def parse_period(text: str) -> Period | None:
    """Return the year, half-year, quarter, month or date that `text` names, or None."""
    if match := _YEAR_PATTERN.fullmatch(text):
        year = int(match[1])
        century = 0 if year > 99 else 2000 if year < _CENTURY_PIVOT else 1900
        return Period((century + year) * 12, 12)
    if match := _SUBPERIOD_PATTERN.fullmatch(text) or _SUBPERIOD_FIRST_PATTERN.fullmatch(text):
        months = 3 if match["kind"].upper() == "Q" else 6
        return Period(int(match["year"]) * 12 + (int(match["part"]) - 1) * months, months)
    if match := _MONTH_PATTERN.fullmatch(text):
        return Period(int(match[1]) * 12 + int(match[2]) - 1, 1)
    if re.fullmatch(r"\d+(\.\d+)?", text) and len(text) != len("YYYYMMDD"):
        return None
    return _parse_date_period(text)


def _parse_date_period(text: str) -> Period | None:
    try:
        next_day = parse_date(text) + timedelta(days=1)
    except ValueError:
        return None
    return Period(next_day.year * 12 + next_day.month - 1, 0, next_day.day == 1)


def parse_two_year_label(text: str) -> Period | None:
    match = _TWO_YEAR_PATTERN.fullmatch(text)
    return parse_period(match[1]) if match and (int(match[2]) - int(match[1])) % 100 == 1 else None


def classify_year_labels(labels: Collection[str]) -> Literal["calendar", "fiscal", "two years"]:
    """Return "two years" for labels such as 2020/21, and "fiscal" for labels such as FY2021."""
    # A single label such as 2011-12 may be a month, so the majority decides.
    if 2 * sum(parse_two_year_label(label) is not None for label in labels) > len(labels):
        return "two years"
    return "fiscal" if any(label.casefold().startswith("fy") for label in labels) else "calendar"


def parse_valuations(labels: Collection[str]) -> dict[str, Period]:
    """Return the period of each of `labels` that is a year, a quarter, a month or a date."""
    parse = parse_two_year_label if classify_year_labels(labels) == "two years" else parse_period
    return {label: period for label in labels if (period := parse(label))}


def parse_lag(text: str) -> int | None:
    match = _LAG_PATTERN.fullmatch(text)
    return int(match[1]) if match else None


def compute_min_interval(months: Iterable[int]) -> int | None:
    return min((later - earlier for earlier, later in pairwise(sorted(set(months)))), default=None)


def _parse_origin_periods(origins: Collection[str]) -> dict[str, Period]:
    periods = {origin: period for origin in origins if (period := parse_period(origin))}
    if classify_year_labels(origins) != "two years":
        return periods
    two_year_periods = {origin: period for origin in origins if (period := parse_two_year_label(origin))}
    return {origin: period for origin, period in periods.items() if period.months != 1} | two_year_periods


def parse_origin_starts(origins: Collection[str]) -> dict[str, int]:
    """Return the start month index of each origin whose label gives one. Origins numbered from 1 are not years."""
    if "1" in origins and "99" not in origins:
        return {}
    periods = _parse_origin_periods(origins)
    period_months = compute_min_interval(period.start for period in periods.values()) or 12
    return {origin: period.start - period_months * period.is_month_end for origin, period in periods.items()}
