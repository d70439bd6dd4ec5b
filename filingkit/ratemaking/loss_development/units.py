"""The unit of a triangle's amounts, parsed from the text around them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

UnitName = Literal["dollars", "hundreds", "thousands", "millions", "billions"]
DOLLARS_PER_UNIT: dict[UnitName, int] = {
    "dollars": 1,
    "hundreds": 100,
    "thousands": 10**3,
    "millions": 10**6,
    "billions": 10**9,
}


def _compile_unit_pattern(word: str, zeros: str, abbreviations: str) -> re.Pattern[str]:
    """Return a pattern that matches a unit such as (in $000s), but not an amount such as $25,000 or $1 million."""
    digits = rf"(?<![\d,.])['’]?{zeros}(?!,?\d)"
    alternatives = (
        rf"\b{word}s\b",
        rf"(?:\bin|\(|\$|\busd) ?{word}\b",
        rf"(?<![\d,.] )(?<!per )\b{word} (?:dollars|usd|\$)",
        rf"(?:\$|\busd|\bin) ?{digits}",
        rf"\( ?{digits} ?\)",
        rf"{digits}(?:['’]?s\b| omitted)",
        rf"(?<![\d,.])1,?{zeros}['’]?s\b",
        rf"(?:\bin|\bx|×|÷) ?\$? ?1,?{zeros}(?!,?\d)",
        rf"(?:\$|\busd) ?(?:{abbreviations})\b",
        rf"\((?:{abbreviations})\)|\b(?:{abbreviations}) ?(?:\$(?!\d)|usd\b)",
    )
    return re.compile("|".join(alternatives), re.IGNORECASE)


#: The None key matches text that implies a scale but not which one: "$M" is used for both thousands and millions.
_UNIT_PATTERNS: dict[UnitName | None, re.Pattern[str]] = {
    "dollars": re.compile(r"\bin (?:whole |actual )?dollars\b|\b(?:whole|actual) dollars\b", re.IGNORECASE),
    "hundreds": re.compile(r"\bhundreds\b|\$ ?00['’]?s\b|\(\$ ?00\)|(?<![\d,.])00['’]?s? omitted", re.IGNORECASE),
    "thousands": _compile_unit_pattern("thousand", "000", "k|thous"),
    "millions": _compile_unit_pattern("million", "000,?000", "mm|mn|mil"),
    "billions": _compile_unit_pattern("billion", "000,?000,?000", "bn"),
    None: re.compile(r"(?:\$|\busd) ?[mb]\b|\bm ?\$|\b(?:tens|hundreds) of\b", re.IGNORECASE),
}
#: A unit in the same text as one of these words may apply to that quantity instead of the losses.
_OTHER_QUANTITY_PATTERN = re.compile(r"exposure|premium|payroll|limit|deductible|except|\bper\b", re.IGNORECASE)


@dataclass(frozen=True)
class Units:
    """`statements` are the source texts that mention a unit. `name` is None if they are absent or ambiguous."""

    name: UnitName | None = None
    statements: tuple[str, ...] = ()

    @property
    def is_ambiguous(self) -> bool:
        return self.name is None and bool(self.statements)

    @property
    def multiplier(self) -> int:
        return DOLLARS_PER_UNIT[self.name or "dollars"]

    @property
    def quoted_statements(self) -> str:
        return " and ".join(f"'{statement}'" for statement in self.statements[:3])


def find_unit_names(text: str) -> set[UnitName | None]:
    normalized = " ".join(text.replace("_", " ").split())
    return {name for name, pattern in _UNIT_PATTERNS.items() if pattern.search(normalized)}


def parse_units(texts: Iterable[str], *, has_scaled_format: bool = False) -> Units:
    """Return the unit that `texts` state. With `has_scaled_format` (a scaling number format), it is ambiguous."""
    names_by_text = {text: names for text in dict.fromkeys(texts) if (names := find_unit_names(text))}
    names = set[UnitName | None]().union(*names_by_text.values())
    has_other_quantity = all(map(_OTHER_QUANTITY_PATTERN.search, names_by_text)) and names != {"dollars"}
    is_unambiguous = len(names) == 1 and not has_scaled_format and not has_other_quantity
    return Units(names.pop() if is_unambiguous else None, tuple(names_by_text))
