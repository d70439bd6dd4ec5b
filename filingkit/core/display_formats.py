"""Display formats for numbers and dates. Their codes resemble Excel's, but none of them ever rounds a value."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from filingkit.core.formatting import format_long_date, format_number, spell_number

DisplayValue = Decimal | date | str
SPELLED_FORMATS = ("words", "Words")
DATE_FORMATS = (
    *("mm/dd/yy", "m/d/yy", "mm/dd/yyyy", "m/d/yyyy", "mmmm d, yyyy", "MMMM d, yyyy", "mmm d, yyyy", "mmm. d, yyyy"),
    *("yyyy.mm.dd", "yyyy-mm-dd", "yyyy/mm/dd", "mm-dd-yyyy", "m-d-yyyy", "d mmmm yyyy", "d mmm yyyy", "yyyy"),
)
#: `+` prints the sign of a positive number, and parentheses replace a minus sign.
_NUMBER_FORMAT_PATTERN = re.compile(r"(?P<sign>[+(]?)(?P<integer>0(?:,000)?)?(?:\.(?P<decimals>0+))?\)?")
_DATE_FIELD_PATTERN = re.compile(r"yyyy|yy|[mM]{4}|m{1,3}|dd?")
_MIN_FRACTION_DIGITS = 2


def is_display_format(display_format: str) -> bool:
    return (
        display_format in (*SPELLED_FORMATS, *DATE_FORMATS)
        or _NUMBER_FORMAT_PATTERN.fullmatch(display_format) is not None
    )


def format_display_value(value: DisplayValue, display_format: str = "") -> str:
    if isinstance(value, date):
        return (
            _DATE_FIELD_PATTERN.sub(lambda field: _format_date_field(value, field[0]), display_format)
            if display_format in DATE_FORMATS
            else format_long_date(value)
        )
    if isinstance(value, str):
        return value
    if display_format in SPELLED_FORMATS:
        return spell_number(value).capitalize() if display_format[0].isupper() else spell_number(value)
    format_match = _NUMBER_FORMAT_PATTERN.fullmatch(display_format)
    return _format_digits(value, format_match) if display_format and format_match else format_number(value)


def _format_date_field(value: date, field: str) -> str:
    unpadded = {"m": str(value.month), "d": str(value.day), "MMMM": f"{value:%B}".upper()}
    codes = {"yyyy": "%Y", "yy": "%y", "mmmm": "%B", "mmm": "%b", "mm": "%m", "dd": "%d"}
    return unpadded.get(field) or value.strftime(codes[field])


def _format_digits(value: Decimal, display_format: re.Match[str]) -> str:
    """Format `value` with at least the decimal places of the format, and more if it needs them."""
    required_decimal_places = len(f"{value.normalize():f}".partition(".")[2])
    decimal_places = max(
        required_decimal_places,
        len(display_format["decimals"] or "") or (_MIN_FRACTION_DIGITS if required_decimal_places else 0),
    )
    digits = format(abs(value), f"{',' * (',' in display_format[0])}.{decimal_places}f")
    digits = digits if display_format["integer"] else digits.removeprefix("0")
    if value < 0:
        return f"({digits})" if display_format["sign"] == "(" else f"-{digits}"
    return f"+{digits}" if display_format["sign"] == "+" and value else digits


def infer_display_format(text: str, value: DisplayValue, date_formats: Iterable[str] = DATE_FORMATS) -> str | None:
    """Return the format that prints `value` as `text`: empty for the default format, or None if there is none."""
    if isinstance(value, date):
        return next(
            (display_format for display_format in date_formats if format_display_value(value, display_format) == text),
            None,
        )
    sign = text[:1] if text[:1] in "+(" else ""
    integer_digits, _, decimals = text.strip("+-()").partition(".")
    pattern = ("0,000" if "," in integer_digits else "0" if integer_digits else "") + (
        f".{'0' * len(decimals)}" if decimals else ""
    )
    inferred_format = f"{sign}{pattern}{')' * (sign == '(')}"
    return next(
        (
            display_format
            for display_format in ("", inferred_format, *SPELLED_FORMATS)
            if format_display_value(value, display_format) == text
        ),
        None,
    )
