"""Selection of the values that make a column non-monotonic."""

import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import NamedTuple

#: The search skips at most this many consecutive values.
_MAX_LOOKBACK = 15


class _Subsequence(NamedTuple):
    length: int
    #: The negated sum of its values' outlier scores, so that more is better.
    score: float
    indexes: list[int]


def find_out_of_order_indexes(
    values: Sequence[Decimal | None], *, strict: bool = False, outlier_score: Callable[[int], float] | None = None
) -> list[int]:
    """Return the fewest indexes without which `values` ascend. Ties go to those with the highest `outlier_score`."""
    is_ordered = operator.lt if strict else operator.le
    points = [(index, value) for index, value in enumerate(values) if value is not None]
    if all(is_ordered(first, second) for (_, first), (_, second) in pairwise(points)):
        return []
    score_outlier = outlier_score or partial(_measure_added_roughness, values)
    kept_indexes = set(_find_longest_ascending_indexes(points, is_ordered, score_outlier))
    return [index for index, _ in points if index not in kept_indexes]


def _find_longest_ascending_indexes(
    points: Sequence[tuple[int, Decimal]],
    is_ordered: Callable[[Decimal, Decimal], bool],
    outlier_score: Callable[[int], float],
) -> list[int]:
    best_by_end: list[_Subsequence] = []
    for position, (index, value) in enumerate(points):
        earlier_positions = range(max(position - _MAX_LOOKBACK, 0), position)
        prefixes = (best_by_end[earlier] for earlier in earlier_positions if is_ordered(points[earlier][1], value))
        prefix = max(prefixes, key=lambda subsequence: subsequence[:2], default=_Subsequence(0, 0.0, []))
        best_by_end.append(
            _Subsequence(prefix.length + 1, prefix.score - outlier_score(index), [*prefix.indexes, index])
        )
    return max(best_by_end, key=lambda subsequence: subsequence[:2]).indexes


def _measure_added_roughness(values: Sequence[Decimal | None], index: int) -> float:
    """Return how much smoother the nearby values are without `values[index]`."""
    start = max(index - 4, 0)
    points = [(x, y) for x, y in enumerate(values[start : index + 5], start) if y is not None]
    return _measure_roughness(points) - _measure_roughness([point for point in points if point[0] != index])


def _measure_roughness(points: Sequence[tuple[int, Decimal]]) -> float:
    slopes = [float(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    return sum(abs(second - first) for first, second in pairwise(slopes))
