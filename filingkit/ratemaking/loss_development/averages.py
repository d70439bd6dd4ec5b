"""Averages of age-to-age factors, by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import prod
from statistics import mean

from filingkit.core.formatting import spell_number

#: Every exhibit shows these, and the selected average too.
DEFAULT_AVERAGE_NAMES = ("latest-2", "latest-5-trimmed", "volume", "simple", "simple-trimmed", "geometric")
_NAME_PATTERN = re.compile(r"(latest(?=-\d)|simple|volume|geometric)(?:-([1-9]\d{0,2}))?(-trimmed)?")
_METHOD_TITLES = {"volume": "Volume weighted", "geometric": "Geometric"}


@dataclass(frozen=True)
class Average:
    method: str
    origin_count: int | None
    is_trimmed: bool

    @property
    def title(self) -> str:
        period_title = f"latest {spell_number(self.origin_count)}" if self.origin_count else ""
        method = _METHOD_TITLES.get(self.method, "" if period_title else "Simple, all years")
        return ", ".join(filter(None, (method, period_title, "less high and low" * self.is_trimmed))).capitalize()

    def select_recent_items[Item](self, items: Sequence[Item]) -> Sequence[Item]:
        return items[-self.origin_count :] if self.origin_count else items

    def compute_factor(self, pairs: Sequence[tuple[Decimal, Decimal]]) -> Decimal | None:
        """Average the (earlier, later) losses in `pairs`, oldest origin first.

        A pair whose earlier losses are 0 has no factor. It is never trimmed, and counts only in a volume-weighted sum.
        With fewer than three factors, none is trimmed.
        """
        recent_pairs = self.select_recent_items(pairs)
        included_pairs = sorted((pair for pair in recent_pairs if pair[0]), key=lambda pair: pair[1] / pair[0])
        if self.is_trimmed and len(included_pairs) > 2:
            included_pairs = included_pairs[1:-1]
        if not included_pairs:
            return None
        if self.method == "volume":
            return _compute_volume_weighted_factor([*included_pairs, *(pair for pair in recent_pairs if not pair[0])])
        return self._compute_mean([later / earlier for earlier, later in included_pairs])

    def _compute_mean(self, factors: list[Decimal]) -> Decimal | None:
        if self.method == "geometric":
            return prod(factors, start=Decimal(1)) ** (Decimal(1) / len(factors)) if min(factors) > 0 else None
        return mean(factors)


def _compute_volume_weighted_factor(pairs: Sequence[tuple[Decimal, Decimal]]) -> Decimal | None:
    earlier_total, later_total = (sum(losses, Decimal(0)) for losses in zip(*pairs, strict=True))
    return later_total / earlier_total if earlier_total else None


def parse_average(name: str) -> Average:
    match = _NAME_PATTERN.fullmatch(name)
    if not match:
        raise ValueError(
            f"there is no average '{name}'. Use latest-N, simple, volume, volume-N, geometric or geometric-N, "
            "where N is a number of years. Add -trimmed to drop the highest and lowest"
        )
    return Average(match[1], int(match[2]) if match[2] else None, bool(match[3]))
