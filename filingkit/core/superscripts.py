"""Encoding superscripts and subscripts so that they cannot be mistaken for digits of the adjacent number."""

import re

_SUPERSCRIPT_TABLE = str.maketrans(
    "0123456789+-−=()abcdefghijklmnoprstuvwxyz", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁼⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
)
_SUBSCRIPT_TABLE = str.maketrans("0123456789+-−=()aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₋₌₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ")
#: Ordinal suffixes and symbols that mean the same on the baseline.
_CONVENTIONAL_SUPERSCRIPT_PATTERN = re.compile(r"\s*(st|nd|rd|th|[*†‡§®™©,]+|TM|SM)?\s*")


def to_superscript(text: str) -> str:
    """Return `text` in Unicode superscript characters, or as `^(text)` if some have no such form."""
    return (
        text
        if _CONVENTIONAL_SUPERSCRIPT_PATTERN.fullmatch(text)
        else _convert_characters(text, _SUPERSCRIPT_TABLE, "^")
    )


def to_subscript(text: str) -> str:
    """Return `text` in Unicode subscript characters, or as `_(text)` if some have no such form."""
    return _convert_characters(text, _SUBSCRIPT_TABLE, "_")


def _convert_characters(text: str, table: dict[int, int], operator: str) -> str:
    is_convertible = all(ord(character) in table or character in " ," for character in text)
    return text.translate(table) if is_convertible else f"{operator}({text.strip()})"
