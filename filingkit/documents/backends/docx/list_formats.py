"""A list counter as text, in the numbering formats of ECMA-376 Part 1, 17.18.59 (ST_NumberFormat)."""

import re
from collections.abc import Callable

from filingkit.core.formatting import NUMBER_WORDS

_ROMAN_NUMERALS = (
    *(("m", 1000), ("cm", 900), ("d", 500), ("cd", 400), ("c", 100), ("xc", 90), ("l", 50), ("xl", 40)),
    *(("x", 10), ("ix", 9), ("v", 5), ("iv", 4), ("i", 1)),
)
_LATIN_LETTERS = "abcdefghijklmnopqrstuvwxyz"
_TENS = ("", "", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_IRREGULAR_ORDINALS = {
    **{"one": "first", "two": "second", "three": "third", "five": "fifth"},
    **{"eight": "eighth", "nine": "ninth", "twelve": "twelfth"},
}
#: The pattern of a `custom` format that pads with zeros, such as "001, 002, 003, ...".
_ZERO_PADDED_PATTERN = re.compile(r"(0+1), 0+2, 0+3, \.\.\.")
_MAX_ENCLOSED_NUMBER = 20
#: Word's largest counter. It also bounds the length of a repeated letter.
_MAX_COUNTER = 32_767


def _format_roman(number: int) -> str:
    text = ""
    for numeral, numeral_value in _ROMAN_NUMERALS:
        count, number = divmod(number, numeral_value)
        text += numeral * count
    return text


def _format_repeated_symbol(number: int, symbols: str) -> str:
    """Return `number` as a symbol that repeats once more in each cycle through `symbols`: y, z, aa, bb."""
    cycle_count, index = divmod(number - 1, len(symbols))
    return symbols[index] * (cycle_count + 1)


def _format_ordinal(number: int) -> str:
    suffix = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"


def _spell_cardinal(number: int) -> str:
    for unit, unit_name in ((1000, "thousand"), (100, "hundred")):
        count, remainder = divmod(number, unit)
        if count:
            return f"{_spell_cardinal(count)} {unit_name}" + (f" {_spell_cardinal(remainder)}" if remainder else "")
    if number < len(NUMBER_WORDS):
        return NUMBER_WORDS[number]
    return _TENS[number // 10] + (f"-{NUMBER_WORDS[number % 10]}" if number % 10 else "")


def _spell_ordinal(number: int) -> str:
    def inflect_word(match: re.Match[str]) -> str:
        return _IRREGULAR_ORDINALS.get(match[0]) or re.sub("y$", "ie", match[0]) + "th"

    return re.sub("[a-z]+$", inflect_word, _spell_cardinal(number))


def _format_enclosed_number(number: int, first_symbol: str) -> str:
    return chr(ord(first_symbol) + number - 1) if 1 <= number <= _MAX_ENCLOSED_NUMBER else str(number)


_FORMATTERS: dict[str, Callable[[int], str]] = {
    "none": lambda _: "",
    "bullet": lambda _: "",
    "decimal": str,
    "decimalHalfWidth": str,
    "decimalZero": "{:02}".format,
    "decimalFullWidth": lambda number: "".join(chr(ord("０") + int(digit)) for digit in str(number)),
    "decimalEnclosedCircle": lambda number: _format_enclosed_number(number, "①"),
    "decimalEnclosedParen": lambda number: _format_enclosed_number(number, "⑴"),
    "decimalEnclosedFullstop": lambda number: _format_enclosed_number(number, "⒈"),
    "numberInDash": "- {} -".format,
    "hex": "{:X}".format,
    "lowerRoman": _format_roman,
    "upperRoman": lambda number: _format_roman(number).upper(),
    "lowerLetter": lambda number: _format_repeated_symbol(number, _LATIN_LETTERS),
    "upperLetter": lambda number: _format_repeated_symbol(number, _LATIN_LETTERS.upper()),
    "chicago": lambda number: _format_repeated_symbol(number, "*†‡§"),
    "ordinal": _format_ordinal,
    "cardinalText": lambda number: _spell_cardinal(number).capitalize(),
    "ordinalText": lambda number: _spell_ordinal(number).capitalize(),
}


def format_counter(number: int, format_name: str) -> str | None:
    """Return `number` in `format_name` (a name or custom pattern), or None if either is unsupported."""
    if not 0 <= number <= _MAX_COUNTER:
        return None
    if match := _ZERO_PADDED_PATTERN.fullmatch(format_name):
        return str(number).zfill(len(match[1]))
    return _FORMATTERS[format_name](number) if format_name in _FORMATTERS else None
