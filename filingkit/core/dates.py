"""Parsing dates as users and spreadsheets write them. The message of a ValueError is for the user."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from filingkit.core import remedies

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME_PATTERN = re.compile(r"[T ]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)? ?(Z|UTC|[-+]\d\d:?\d\d)?$", re.I)
_WEEKDAY_PATTERN = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
_YEAR_FIRST_PATTERN = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST_PATTERN = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_MONTH_DAY_PATTERN = re.compile(
    rf"(?P<month>{_MONTH})[ -](?P<day>\d\d?)(?:st|nd|rd|th)?,?[ -](?P<year>\d{{4}}|\d\d)", re.I
)
_DAY_MONTH_PATTERN = re.compile(rf"(?P<day>\d\d?)[ /-]?(?P<month>{_MONTH}),?[ /-]?(?P<year>\d{{4}}|\d\d)", re.I)
_SERIAL_PATTERN = re.compile(r"[2-7]\d{4}(\.\d+)?")
#: The day of serial number 0 in each of Excel's date systems. The first is valid from March 1900.
EPOCH_1900, EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)

#: Finds a date in running text, for `parse_date` to parse.
DATE_PATTERN = (
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?/\d\d?/(?:\d{{4}}|\d\d)|\d\d?-\d\d?-\d{{4}}"
    rf"|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}|\d\d? {_MONTH},? \d{{4}})(?!\d)"
)
_FULL_DATE_PATTERN = re.compile(DATE_PATTERN, re.I)


def parse_date(
    text: str, *, day_first: bool = False, day_first_example: str | None = None, epoch: date = EPOCH_1900
) -> date:
    """Parse an ISO, US, month-name or Excel serial date. Two-digit years are from 1970 to 2069.

    `day_first_example` is a day-first date from the same file. If it is provided, an ambiguous date is an error.
    `epoch` is the day of serial number 0.
    """
    normalized = _normalize_date_text(text)
    if match := _YEAR_FIRST_PATTERN.fullmatch(normalized):
        year, month, day = map(int, filter(None, match.groups()))
    elif match := _YEAR_LAST_PATTERN.fullmatch(normalized):
        month, day = _resolve_month_and_day(match, day_first, day_first_example)
        year = _parse_year(match[4])
    elif match := _MONTH_DAY_PATTERN.fullmatch(normalized) or _DAY_MONTH_PATTERN.fullmatch(normalized):
        year, month, day = _parse_year(match["year"]), _parse_month_name(match["month"]), int(match["day"])
    elif serial_date := parse_date_serial(normalized, epoch):
        return serial_date
    else:
        raise ValueError(f"'{text}' is not a date. Write it as 2020-05-01 or 5/1/2020")
    try:
        parsed_date = date(year, month, day)
    except ValueError:
        raise ValueError(f"'{text}' is not a day in the calendar") from None
    if not 1900 <= year <= 2200:
        raise ValueError(f"'{text}' has a year that is too early or too late to be valid")
    return parsed_date


def parse_date_serial(text: str, epoch: date) -> date | None:
    """Return None unless `text` is a serial number from 20,000 to 79,999."""
    return epoch + timedelta(days=int(text[:5])) if _SERIAL_PATTERN.fullmatch(text) else None


def try_parse_date(text: str) -> date | None:
    """Return the date if `text` is a date and nothing else. A serial number is not accepted."""
    with suppress(ValueError):
        return parse_date(text) if _FULL_DATE_PATTERN.fullmatch(text) else None
    return None


def find_day_first_example(texts: Iterable[str]) -> str | None:
    """Return a date in `texts` that is valid only day first, unless another is valid only month first."""
    example = None
    for text in sorted(texts):
        if match := _YEAR_LAST_PATTERN.fullmatch(_normalize_date_text(text)):
            first, second = int(match[1]), int(match[3])
            if first <= 12 < second <= 31:
                return None
            if example is None and second <= 12 < first:
                with suppress(ValueError):
                    parse_date(text, day_first=True)
                    example = text
    return example


def _normalize_date_text(text: str) -> str:
    """Return `text` with single spaces, and without a weekday or a time of day."""
    return _WEEKDAY_PATTERN.sub("", _TIME_PATTERN.sub("", " ".join(unicodedata.normalize("NFKC", text).split())))


def _resolve_month_and_day(match: re.Match[str], day_first: bool, day_first_example: str | None) -> tuple[int, int]:
    first, second = int(match[1]), int(match[3])
    if day_first:
        return second, first
    remedy = remedies.SPECIFY_DAY_FIRST
    if second <= 12 < first <= 31:
        raise ValueError(f"'{match[0]}' is not a month/day/year date. {remedy}")
    is_ambiguous = first != second and max(first, second) <= 12
    if is_ambiguous and (day_first_example or match[2] == "."):
        reason = f", since the file also has '{day_first_example}'" if day_first_example else ""
        raise ValueError(f"'{match[0]}' could have the day or the month first{reason}. {remedy}")
    return first, second


def _parse_month_name(name: str) -> int:
    """Return the number of the month that `name` abbreviates, or 0 if there is none."""
    prefix = name.lower().rstrip(".")
    return next((number for number, month_name in enumerate(_MONTH_NAMES, 1) if month_name.startswith(prefix)), 0)


def _parse_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 70 else 1900)
