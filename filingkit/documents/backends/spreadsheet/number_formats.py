"""Applying a number format to a cell's value."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from filingkit.core.numbers.grammar import TEXT_CACHE_SIZE, parse_number_value
from filingkit.documents.backends.spreadsheet.format_codes import (
    FormatSection,
    NumberFormat,
    get_literal_text,
    is_time_token,
    parse_format,
)
from filingkit.documents.backends.spreadsheet.format_digits import format_digits

#: Digits with a leading zero are text, since no numeric cell is read that way.
_NUMBER_PATTERN = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?")
_DATE_PATTERN = re.compile(r"\d{4}-\d\d-\d\d")
_NEGATIVE_SIGN_PATTERN = re.compile(r"[-−–(]")


class FormattedValue(NamedTuple):
    """`exact` is the unrounded value at the displayed scale. It is negative if the value or the displayed number is."""

    text: str
    exact: str


@lru_cache(TEXT_CACHE_SIZE)
def apply_number_format(value: str, code: str) -> FormattedValue:
    """Return `value`, a cell's stored text, formatted with `code`, or unformatted if `code` is unsupported."""
    number_format = parse_format(code)
    is_number = _NUMBER_PATTERN.fullmatch(value) is not None
    if not number_format.is_supported:
        return FormattedValue(value, value if is_number else "")
    if is_number:
        return _format_number(value, number_format)
    date_section = next((section for section in number_format.number_sections if section.has_date), None)
    if date_section and _DATE_PATTERN.fullmatch(value):
        return FormattedValue(_format_date(date.fromisoformat(value), date_section) or value, value)
    tokens = number_format.text_section.tokens if number_format.text_section else ("@",)
    texts = (value if token.lower() in ("@", "general") else get_literal_text(token) for token in tokens)
    return FormattedValue("".join(texts).strip(), "")


def is_supported_format(code: str) -> bool:
    """Return whether `code` is applied as in Excel. A time, an era or another numeral system is not."""
    number_format = parse_format(code)
    return number_format.is_supported and not any(section.has_time for section in number_format.number_sections)


def is_misleading_format(code: str) -> bool:
    """Return whether `code` can hide a number, or change its displayed sign or scale."""
    return any(is_misleading_for_value(value, code) for value in ("1234567", "-1234567"))


def is_misleading_for_value(value: str, code: str) -> bool:
    text, exact = apply_number_format(value, code)
    return not text or (_NUMBER_PATTERN.fullmatch(value) is not None and Decimal(exact) != Decimal(value))


def _format_number(value: str, number_format: NumberFormat) -> FormattedValue:
    number = Decimal(value)
    section = number_format.select_section(number)
    if section.has_date or section.has_time:
        return FormattedValue(value, value)
    digits = format_digits(number.copy_abs(), section.tokens)
    text = " ".join(digits.text.split())
    if number < 0 and not digits.is_zero and any(map(str.isdigit, text)):
        # Plain text has no color, so add a minus sign if only a color indicates that the number is negative.
        has_distinct_color = section.color != number_format.select_section(-number).color
        is_marked_by_color = (
            has_distinct_color and not _NEGATIVE_SIGN_PATTERN.search(text) and parse_number_value(text) is not None
        )
        if is_marked_by_color or number_format.has_implicit_minus(section):
            text = f"-{text}"
    is_negative = number < 0 or (parse_number_value(text) or 0) < 0
    return FormattedValue(text, f"{digits.scaled_number.copy_negate() if is_negative else digits.scaled_number:f}")


def _format_date(day: date, section: FormatSection) -> str:
    """Format the tokens before the first time token."""
    texts_by_letter = {
        "y": (f"{day:%y}", f"{day:%y}", f"{day:%Y}"),
        "m": (str(day.month), f"{day:%m}", f"{day:%b}", f"{day:%B}", f"{day:%B}"[0], f"{day:%B}"),
        "d": (str(day.day), f"{day:%d}", f"{day:%a}", f"{day:%A}"),
    }
    texts = []
    for token in takewhile(lambda token: not is_time_token(token), section.tokens):
        choices = texts_by_letter.get(token[0].lower())
        texts.append(choices[min(len(token), len(choices)) - 1] if choices else get_literal_text(token))
    return "".join(texts).strip()
