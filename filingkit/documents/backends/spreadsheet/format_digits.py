"""A non-negative number in one section of a number format: as a decimal, a fraction or in scientific notation."""

import re
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from typing import NamedTuple

from filingkit.documents.backends.spreadsheet.format_codes import PLACEHOLDERS, get_literal_text

_EXACT_CONTEXT = Context(prec=700, rounding=ROUND_HALF_UP)
#: Matches the token classes that `_classify_token` returns.
_FRACTION_PATTERN = re.compile(r"(?P<numerator>P+) */ *(?P<denominator>P+|D[DP]*)")


class FormattedDigits(NamedTuple):
    """`scaled_number` is unrounded, after division by the scaling commas. `is_zero` is true if only zeros show."""

    text: str
    scaled_number: Decimal
    is_zero: bool


def format_digits(number: Decimal, tokens: Sequence[str]) -> FormattedDigits:
    classes = "".join(map(_classify_token, tokens))
    if "P" not in classes:
        texts = [f"{number:f}" if token.lower() == "general" else get_literal_text(token) for token in tokens]
        return FormattedDigits("".join(texts), number, not number)
    # A comma after a placeholder groups thousands if an integer placeholder follows it. Otherwise it divides by 1,000.
    commas = list(re.finditer(r"(?<=[P.]),+", classes))
    scaling_commas = [match for match in commas if not classes.startswith("P", match.end())]
    number = number.scaleb(-3 * sum(len(match[0]) for match in scaling_commas), _EXACT_CONTEXT)
    is_grouped = len(commas) > len(scaling_commas)
    comma_indexes = {index for match in commas for index in range(*match.span())}
    tokens = [token for index, token in enumerate(tokens) if index not in comma_indexes]
    classes, displayed_number = (
        "".join(map(_classify_token, tokens)),
        number.scaleb(2 * tokens.count("%"), _EXACT_CONTEXT),
    )
    if match := _FRACTION_PATTERN.search(classes):
        text, is_zero = _format_fraction(displayed_number, tokens, match, is_grouped)
    elif "E" in classes:
        text, is_zero = _format_scientific(displayed_number, tokens, classes.index("E")), not number
    else:
        text = _format_decimal(displayed_number, tokens, is_grouped)
        is_zero = not _round_to_format(displayed_number, tokens)
    return FormattedDigits(text, number, is_zero)


def _classify_token(token: str) -> str:
    """Return P for a placeholder, D for another digit, E for an exponent, a separator as itself, and otherwise L."""
    if token in PLACEHOLDERS:
        return "P"
    if token.upper() in ("E+", "E-"):
        return "E"
    return "D" if token.isdigit() else token if token in (",", ".", "/", " ") else "L"


def _split_at_decimal_point(tokens: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Return the `tokens` before the decimal point, and the remaining tokens including the point."""
    index = tokens.index(".") if "." in tokens else len(tokens)
    return tokens[:index], tokens[index:]


def _count_placeholders(tokens: Sequence[str]) -> int:
    return sum(token in PLACEHOLDERS for token in tokens)


def _round_to_format(number: Decimal, tokens: Sequence[str]) -> Decimal:
    decimal_places = _count_placeholders(_split_at_decimal_point(tokens)[1])
    return number.quantize(Decimal(1).scaleb(-decimal_places), context=_EXACT_CONTEXT)


def _format_integer(number: int, tokens: Sequence[str], is_grouped: bool = False) -> str:
    """Return `number` formatted by `tokens`, filled from the right. The first placeholder takes excess digits."""
    digits, texts, digit_count = list(str(number or "")), list[str](), 0
    if digits and not _count_placeholders(tokens):
        tokens = [*tokens, "#"]
    remaining_count = _count_placeholders(tokens)
    for token in reversed(tokens):
        if token not in PLACEHOLDERS:
            texts.append(get_literal_text(token))
            continue
        remaining_count -= 1
        token_digits = digits[-1:] if remaining_count else digits[:]
        del digits[-1:]
        for digit in reversed(token_digits or (["0"] if token == "0" else [])):
            texts.append(f"{digit}," if is_grouped and digit_count and digit_count % 3 == 0 else digit)
            digit_count += 1
    return "".join(reversed(texts))


def _format_decimal(number: Decimal, tokens: Sequence[str], is_grouped: bool = False) -> str:
    integer_tokens, decimal_tokens = _split_at_decimal_point(tokens)
    integer_digits, _, decimal_digits = f"{_round_to_format(number, tokens):f}".partition(".")
    significant_digits = iter(decimal_digits.rstrip("0"))
    decimal_texts = (
        next(significant_digits, "0" if token == "0" else "") if token in PLACEHOLDERS else get_literal_text(token)
        for token in decimal_tokens
    )
    return _format_integer(int(integer_digits), integer_tokens, is_grouped) + "".join(decimal_texts)


def _format_scientific(number: Decimal, tokens: Sequence[str], marker_index: int) -> str:
    """Return `number` in scientific notation. The exponent is a multiple of the integer placeholder count."""
    mantissa_tokens, (letter, sign_option) = tokens[:marker_index], tuple(tokens[marker_index])
    exponent_step = max(_count_placeholders(_split_at_decimal_point(mantissa_tokens)[0]), 1)
    exponent = number.adjusted() // exponent_step * exponent_step if number else 0
    if _round_to_format(number.scaleb(-exponent), mantissa_tokens) >= 10**exponent_step:
        exponent += exponent_step
    sign = "-" if exponent < 0 else sign_option.strip("-")
    exponent_text = _format_integer(abs(exponent), tokens[marker_index + 1 :])
    return f"{_format_decimal(number.scaleb(-exponent), mantissa_tokens)}{letter}{sign}{exponent_text}"


def _format_fraction(
    number: Decimal, tokens: Sequence[str], match: re.Match[str], is_grouped: bool
) -> tuple[str, bool]:
    """Return the text, and whether it is zero. `match` locates the numerator and the denominator in `tokens`."""
    integer_tokens, denominator_tokens = tokens[: match.start()], tokens[slice(*match.span("denominator"))]
    if match["denominator"].startswith("D"):
        denominator = int("".join(filter(str.isdigit, denominator_tokens)))
    else:
        denominator = Fraction(number).limit_denominator(10 ** len(denominator_tokens) - 1).denominator
    numerator = int((number * denominator).to_integral_value(ROUND_HALF_UP))
    is_mixed = _count_placeholders(integer_tokens) > 0
    integer, remainder = divmod(numerator, denominator) if is_mixed else (0, numerator)
    suffix = "".join(map(get_literal_text, tokens[match.end() :]))
    if is_mixed and not remainder:
        required_digit_tokens = ["0" if not integer and token in PLACEHOLDERS else token for token in integer_tokens]
        return _format_integer(integer, required_digit_tokens, is_grouped) + suffix, not numerator
    numerator_text = _format_integer(remainder, tokens[slice(*match.span("numerator"))]) or "0"
    separator = "".join(tokens[match.end("numerator") : match.start("denominator")])
    integer_text = _format_integer(integer, integer_tokens, is_grouped)
    return f"{integer_text}{numerator_text}{separator}{denominator}{suffix}", not numerator
