"""Recovering a printed number from damaged text, when its column shows that it is an integer or a ratio."""

import re
from dataclasses import dataclass
from decimal import Decimal

from filingkit.core.normalization import fold_characters
from filingkit.core.numbers.grammar import GROUPED_INTEGER_PATTERN, parse_number_value

#: An integer with no leading zero: `0`, `12,345` or `12345`.
INTEGER_PATTERN = rf"(?:0|{GROUPED_INTEGER_PATTERN}|[1-9]\d{{0,11}})"
FOOTNOTE_MARKS = "*†‡⁰¹²³⁴⁵⁶⁷⁸⁹"
#: Characters around a number that are not part of it: a dollar sign, footnote marks, typed rulings and brackets.
DECORATION_CHARACTERS = f"${FOOTNOTE_MARKS}_|()[] "
#: A factor below ten: `0.85`, `.85`, `1` or `85%`.
_RATIO_PATTERN = r"\d?\.\d{1,6}|[01]|\d{1,3}(\.\d{1,4})?%"
#: `12.345`, in which a thousands comma may have been misread as a period.
_PERIOD_GROUPED_PATTERN = r"[1-9]\d{0,2}([.,]\d{3})+"
_DECIMAL_COMMA_RATIO_PATTERN = r"\d?,\d{1,6}"
#: The formats in which two concatenated factors can be separated: `0.850.87` and `.85.87`.
_FACTOR_PATTERN = r"\d\.\d{2,4}"
_SHORT_FACTOR_PATTERN = r"\.\d{2,4}"


@dataclass(frozen=True)
class RecoveredNumber:
    """`warning` describes the repair, or why `value` is None. `deleted_text` is a redline's old value."""

    value: Decimal | None
    warning: str | None = None
    deleted_text: str | None = None


def strip_decoration(text: str) -> str:
    """Return `text` without whitespace, and without `DECORATION_CHARACTERS` at its ends."""
    return re.sub(r"\s", "", fold_characters(text).strip(DECORATION_CHARACTERS))


def recover_integer(text: str) -> RecoveredNumber:
    """Parse an amount in dollars, a number of months or a count."""
    digits = re.sub(r"\.00$", "", strip_decoration(text))
    if re.fullmatch(INTEGER_PATTERN, digits):
        return RecoveredNumber(parse_number_value(digits))
    if re.fullmatch(_PERIOD_GROUPED_PATTERN, digits):
        return RecoveredNumber(
            parse_number_value(digits.replace(".", ",")), "has a point where a thousands comma belongs"
        )
    return _split_redlined_number(digits, GROUPED_INTEGER_PATTERN) or RecoveredNumber(None, "is not a whole number")


def recover_ratio(text: str) -> RecoveredNumber:
    """Parse a factor or a percentage."""
    digits = strip_decoration(text)
    if re.fullmatch(_RATIO_PATTERN, digits):
        return RecoveredNumber(parse_number_value(digits))
    if re.fullmatch(_DECIMAL_COMMA_RATIO_PATTERN, digits):
        return RecoveredNumber(parse_number_value(digits.replace(",", ".")), "has a decimal comma")
    redlined = _split_redlined_number(digits, _FACTOR_PATTERN) or _split_redlined_number(digits, _SHORT_FACTOR_PATTERN)
    return redlined or RecoveredNumber(None, "is not a factor")


def _split_redlined_number(digits: str, pattern: str) -> RecoveredNumber | None:
    """Split `digits` into a deleted number and its replacement, if both match `pattern` at exactly one position.

    A redline that has lost its strikethrough formatting has the two with nothing between them.
    """
    splits = ((digits[:index], digits[index:]) for index in range(1, len(digits)))
    matches = [(old, new) for old, new in splits if re.fullmatch(pattern, old) and re.fullmatch(pattern, new)]
    if len(matches) != 1:
        return None
    [(old, new)] = matches
    return RecoveredNumber(parse_number_value(new), f"looks like a struck-out {old} run into a new {new}", old)
