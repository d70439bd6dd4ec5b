"""Gaps in a sequence of lettered or numbered items."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

_ROMAN_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_ROMAN_ORDINALS = {"x" * (number // 10) + _ROMAN_UNITS[number % 10]: number for number in range(1, 40)}
#: A marker with a higher ordinal and no earlier item is more likely an initial, as in "U. S. Mail", than an item.
_MAX_FIRST_ORDINAL = 4


class NumberedItem(NamedTuple):
    """`marker` is such as `b.` or `(2)`. `level` is the heading level, or 0 for a paragraph."""

    marker: str
    level: int = 0


class NumberingGap(NamedTuple):
    """The item at `item_index` does not follow `previous_marker`, which is None if the item starts its list."""

    item_index: int
    marker: str
    previous_marker: str | None


class _Position(NamedTuple):
    style: str
    ordinal: int
    item: NumberedItem


def _parse_marker(item: NumberedItem) -> Iterator[_Position]:
    """Yield each interpretation of the marker: `i.` is both the ninth letter and the first Roman numeral."""
    label = item.marker.strip("().")
    pattern = re.sub(r"\w+", "A" if label.isupper() else "a", item.marker)
    if label.isdecimal():
        yield _Position(f"number {pattern}", int(label), item)
    elif len(label) == 1:
        yield _Position(f"letter {pattern}", ord(label.lower()) - ord("a") + 1, item)
    if label.lower() in _ROMAN_ORDINALS:
        yield _Position(f"roman {pattern}", _ROMAN_ORDINALS[label.lower()], item)


class _Candidate(NamedTuple):
    """An open list, at index `depth`, whose last item `previous` has the same marker style as `current`."""

    depth: int
    previous: _Position
    current: _Position

    @property
    def is_same_level(self) -> bool:
        return self.previous.item.level == self.current.item.level


def find_numbering_gaps(items: Iterable[NumberedItem]) -> Iterator[NumberingGap]:
    """Yield each item that neither continues an open list nor starts a list at its first marker."""
    open_lists: list[_Position] = []
    for index, item in enumerate(items):
        positions = list(_parse_marker(item))
        candidates = _list_candidates(open_lists, positions)
        min_position = min(positions, key=lambda position: position.ordinal, default=None)
        if match := _find_valid_position(candidates, positions, len(open_lists)):
            depth, position = match
            open_lists[depth:] = [position]
        elif candidates:
            open_lists[candidates[0].depth :] = [candidates[0].current]
            yield NumberingGap(index, item.marker, candidates[0].previous.item.marker)
        elif min_position and min_position.ordinal <= _MAX_FIRST_ORDINAL:
            open_lists.append(min_position)
            yield NumberingGap(index, item.marker, None)


def _list_candidates(open_lists: Sequence[_Position], positions: Sequence[_Position]) -> list[_Candidate]:
    """Return the innermost list first. Lists of the item's own heading level are preferred."""
    candidates = [
        _Candidate(depth, previous, position)
        for depth, previous in reversed(list(enumerate(open_lists)))
        for position in positions
        if position.style == previous.style
    ]
    return [candidate for candidate in candidates if candidate.is_same_level] or candidates


def _find_valid_position(
    candidates: Sequence[_Candidate], positions: Sequence[_Position], open_list_count: int
) -> tuple[int, _Position] | None:
    """Return the depth and the position at which the item continues, restarts or starts a list, if it does."""
    for depth, previous, current in candidates:
        if current.ordinal == previous.ordinal + 1:
            return depth, current
    first_position = next((position for position in positions if position.ordinal == 1), None)
    if first_position is None:
        return None
    restart_depths = (
        candidate.depth for candidate in candidates if candidate.current is first_position and candidate.is_same_level
    )
    return next(restart_depths, open_list_count), first_position
