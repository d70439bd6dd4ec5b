"""Normalizing characters and names, so that equivalent texts compare as equal."""

import re
from functools import lru_cache

_NAME_CACHE_SIZE = 2000
_DASHES = "‐‑‒–—―−⁃﹘﹣－\u00ad"
_HOMOGLYPHS = dict(zip("АВСЕНІЈКМОРЅТХаеорсхΑΒΕΗΙΚΜΝΟΡΤΧ", "ABCEHIJKMOPSTXaeopcxABEHIKMNOPTX", strict=True))
_FOLD_TABLE = str.maketrans(
    dict.fromkeys(_DASHES, "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"') | _HOMOGLYPHS
)
#: The symbols that `normalize_name` removes, but that distinguish one title from another.
_SIGNIFICANT_SYMBOL_PATTERN = re.compile(r"[+$≤≥×÷=*†]|(?<!\S)-(?=\$?\.?\d)|(?<=\b[A-Z])-(?!\S)|(?<=\d)[-/](?=\d)")


def fold_characters(text: str) -> str:
    """Return `text` with ASCII dashes and quotes, and Latin letters for homoglyphs. Its length is unchanged."""
    return text if text.isascii() else text.translate(_FOLD_TABLE)


def replace_homoglyphs(text: str) -> str:
    """Return `text` with Latin letters in place of the Cyrillic and Greek letters that look the same."""
    return text.translate(str.maketrans(_HOMOGLYPHS))


def has_homoglyphs(text: str) -> bool:
    return not _HOMOGLYPHS.keys().isdisjoint(text)


@lru_cache(_NAME_CACHE_SIZE)
def normalize_name(text: str) -> str:
    """Return `text` case-folded, with only its letters, digits, decimal points, `%`, `<` and `>`."""
    return re.sub(r"[^\w<>%.]|_|\.(?!\d)", "", fold_characters(text).casefold())


def normalize_title(text: str) -> str:
    """Return `normalize_name(text)`, followed by the signs and digit separators that it removes."""
    return normalize_name(text) + "".join(_SIGNIFICANT_SYMBOL_PATTERN.findall(fold_characters(text)))
