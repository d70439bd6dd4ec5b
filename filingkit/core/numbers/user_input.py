"""Parsing numbers exactly as users and spreadsheets write them. The message of a ValueError is for the user."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from filingkit.core.formatting import NUMBER_WORDS
from filingkit.core.normalization import fold_characters
from filingkit.core.numbers.grammar import GROUPED_INTEGER_PATTERN, parse_number_value

_MAX_MAGNITUDE = Decimal(10) ** 13
_NEGATIVE_PATTERN = re.compile(r"\((?P<bracketed>[^()+-]+)\)|-(?P<leading>[^()+-]+)|(?P<trailing>[^()+-]+)-")
_DECIMAL_POINT_FORMAT_PATTERN = re.compile(rf"({GROUPED_INTEGER_PATTERN}|\d+)(\.\d*)?|\.\d+", re.ASCII)
_SCIENTIFIC_PATTERN = re.compile(r"-?\d(\.\d+)?[eE][-+]?\d{1,2}", re.ASCII)
_SPACE_GROUPED_PATTERN = re.compile(r"\d{1,3}([ ']\d{3})+([.,]\d+)?", re.ASCII)
_DECIMAL_COMMA_FORMAT_PATTERN = re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?|\d*,\d+", re.ASCII)
_AMBIGUOUS_FORMAT_PATTERN = re.compile(r"[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_DECIMAL_COMMA_EVIDENCE_PATTERN = re.compile(r"\d,\d\d?(?![\d,.])|(?<![\d,.])0,\d|\d\.\d{3}[.,]\d")
_DECIMAL_POINT_EVIDENCE_PATTERN = re.compile(r"\d\.\d\d?(?![\d,.])|(?<![\d,.])0\.\d|\d,\d{3}[.,]\d")


def uses_decimal_comma(texts: Iterable[str]) -> bool:
    """Return whether more of `texts` must have a decimal comma than must have a decimal point."""
    joined = "\n".join(texts)
    return len(_DECIMAL_COMMA_EVIDENCE_PATTERN.findall(joined)) > len(_DECIMAL_POINT_EVIDENCE_PATTERN.findall(joined))


def parse_amount(text: str, *, decimal_comma: bool = False) -> Decimal:
    """Parse money or a count: `$1,500.00`, `(250)`, `250-`, `1 500,50`, or the dash that Excel displays for zero."""
    sign, digits = _split_sign(text)
    if _AMBIGUOUS_FORMAT_PATTERN.fullmatch(digits):
        if ("." if decimal_comma else ",") not in digits:
            integer = re.sub("[.,]", "", digits)
            raise ValueError(
                f"'{text}' could be {integer} or {digits.replace(',', '.')}. Write it with no thousands separator"
            )
        digits = re.sub("[.,]", "", digits)
    return _parse_digits(sign, digits, text)


def parse_ratio(text: str) -> Decimal:
    """Parse a factor or ratio, which never has a thousands separator: `.830`, `0,830` or `83%`."""
    stripped = text.strip().removesuffix("%")
    sign, digits = _split_sign(stripped)
    if stripped.strip(" $") == "-" or ("," in digits and "." in digits):
        raise ValueError(f"'{text}' is not a factor")
    value = _parse_digits(sign, digits.replace(",", "."), text)
    return value if stripped == text.strip() else value.scaleb(-2)


def format_spreadsheet_float(value: float) -> str:
    """Return the decimal that a spreadsheet displays for `value`, with 15 significant digits."""
    return f"{Decimal(f'{value:.15g}'):f}"


def _split_sign(text: str) -> tuple[str, str]:
    """Return the sign of `text`, which is "-" or "", and its digits without a currency symbol."""
    if any(unicodedata.category(character) == "No" for character in text):
        raise ValueError(f"'{text}' is not a number")
    stripped = re.sub(r"\$|\bUSD\b", "", fold_characters(unicodedata.normalize("NFKC", text))).strip().lstrip("'")
    if stripped == "-":
        return "", "0"
    if _SCIENTIFIC_PATTERN.fullmatch(stripped):
        stripped = f"{Decimal(stripped):f}"
    if match := _NEGATIVE_PATTERN.fullmatch(stripped):
        return "-", match[match.lastgroup or 0].strip()
    return "", stripped.removeprefix("+").strip()


def _parse_digits(sign: str, digits: str, text: str) -> Decimal:
    """Parse `digits` in any supported format. `text` is the original input, for error messages."""
    if _SPACE_GROUPED_PATTERN.fullmatch(digits):
        digits = re.sub("[ ']", "", digits).replace(",", ".")
    elif not _DECIMAL_POINT_FORMAT_PATTERN.fullmatch(digits) and _DECIMAL_COMMA_FORMAT_PATTERN.fullmatch(digits):
        if re.fullmatch(r"\d+,\d{3,}", digits):
            raise ValueError(f"'{text}' has a misplaced comma. Write it with no thousands separator")
        digits = digits.replace(".", "").replace(",", ".")
    value = parse_number_value(sign + digits) if _DECIMAL_POINT_FORMAT_PATTERN.fullmatch(digits) else None
    if value is None:
        raise ValueError(f"'{text}' is not a number")
    if abs(value) >= _MAX_MAGNITUDE:
        raise ValueError(f"'{text}' is too large to be a valid amount")
    return value


def parse_plain_number(text: str) -> Decimal | None:
    """Parse a number with no sign or unit, or a word such as `five`. Return None if `text` is anything else."""
    if re.fullmatch(r"(\d+|\d{1,3}(,\d{3})+)(\.\d+)?|\.\d+", text):
        return Decimal(text.replace(",", ""))
    return Decimal(NUMBER_WORDS.index(text.lower())) if text.lower() in NUMBER_WORDS else None
