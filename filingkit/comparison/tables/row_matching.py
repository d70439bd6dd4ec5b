"""Matching of the rows of two tables, in any order."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from operator import eq, ne
from typing import NamedTuple

#: The shorter table decides the key width only if it has this share of the longer table's distinct keys.
_MIN_DISTINCT_KEY_SHARE = 0.97
#: The maximum number of rows with one key that are scored against a row.
_MAX_CANDIDATE_COUNT = 200


class RowSignature(NamedTuple):
    """The match keys of a row's cells. `group` is the key of the subheading above the row."""

    cells: tuple[Hashable, ...]
    group: Hashable = None


def count_key_columns(old_rows: Sequence[RowSignature], new_rows: Sequence[RowSignature], column_count: int) -> int:
    """Return the minimum number of leading columns, less than `column_count`, that distinguish the rows."""
    shorter_rows, longer_rows = (old_rows, new_rows) if len(new_rows) > len(old_rows) else (new_rows, old_rows)
    shorter_key_count, longer_key_count = (
        _count_distinct_keys(rows, max(column_count - 1, 0)) for rows in (shorter_rows, longer_rows)
    )
    is_shorter_representative = shorter_key_count > _MIN_DISTINCT_KEY_SHARE * longer_key_count
    for key_width in range(1, column_count):
        if _count_distinct_keys(longer_rows, key_width) == longer_key_count:
            return key_width
        if is_shorter_representative and _count_distinct_keys(shorter_rows, key_width) == shorter_key_count:
            return key_width
    return 0


def _count_distinct_keys(rows: Sequence[RowSignature], key_width: int) -> int:
    return len({(row.cells[:key_width], row.group) for row in rows})


def match_rows(old_rows: Sequence[RowSignature], new_rows: Sequence[RowSignature], key_width: int) -> dict[int, int]:
    """Return the new index for each matched old row: by all its cells, then by its key, then by its values alone."""
    if len(old_rows) == len(new_rows) == 1:
        return {0: 0}
    matcher = _RowMatcher(old_rows, new_rows)
    matcher.match_remaining_rows(lambda row: row, matcher.select_first)
    matcher.match_remaining_rows(lambda row: (row.cells[:key_width], row.group), matcher.select_most_similar)
    matcher.match_remaining_rows(lambda row: row.cells, matcher.select_first)
    matcher.match_remaining_rows(lambda row: row.cells[:key_width], matcher.select_most_similar)
    for column in range(key_width):
        matcher.match_mistyped_keys(column)
    matcher.match_remaining_rows(lambda row: row.cells[key_width:], matcher.select_successor)
    if old_rows and len(old_rows[0].cells[key_width:]) > 1:
        matcher.match_remaining_rows(lambda row: row.cells[key_width:], matcher.select_unique)
    return matcher.matches


class _RowMatcher:
    def __init__(self, old_rows: Sequence[RowSignature], new_rows: Sequence[RowSignature]) -> None:
        self._old_rows, self._new_rows = old_rows, new_rows
        self.matches: dict[int, int] = {}

    def match_remaining_rows(
        self, get_key: Callable[[RowSignature], Hashable], select: Callable[[int, list[int]], int | None]
    ) -> None:
        """Match unmatched rows by `get_key`. `select(old_index, candidates)` returns the matching new index or None."""
        candidates_by_key, matched_new_indexes = defaultdict(list), set(self.matches.values())
        for new_index, row in enumerate(self._new_rows):
            if new_index not in matched_new_indexes:
                candidates_by_key[get_key(row)].append(new_index)
        for old_index, row in enumerate(self._old_rows):
            if old_index in self.matches:
                continue
            candidates = candidates_by_key.get(get_key(row))
            if candidates and (selected_index := select(old_index, candidates)) is not None:
                self.matches[old_index] = selected_index
                candidates.remove(selected_index)

    def select_first(self, _: int, candidates: list[int]) -> int:
        return candidates[0]

    def select_unique(self, _: int, candidates: list[int]) -> int | None:
        return candidates[0] if len(candidates) == 1 else None

    def select_most_similar(self, old_index: int, candidates: list[int]) -> int:
        def count_equal_cells(new_index: int) -> int:
            return sum(map(eq, self._old_rows[old_index].cells, self._new_rows[new_index].cells, strict=True))

        return max(candidates[:_MAX_CANDIDATE_COUNT], key=count_equal_cells)

    def select_successor(self, old_index: int, candidates: list[int]) -> int | None:
        """Return the candidate that follows the match of the previous old row."""
        successor = self.matches.get(old_index - 1, -2) + 1 if old_index else 0
        return successor if successor in candidates else None

    def match_mistyped_keys(self, column: int) -> None:
        """Match rows that differ only in one character of `column`."""

        def select_row_with_similar_key(old_index: int, candidates: list[int]) -> int | None:
            key = self._old_rows[old_index].cells[column]
            similar_indexes = [
                new_index
                for new_index in candidates[:_MAX_CANDIDATE_COUNT]
                if _is_single_substitution(str(key), str(self._new_rows[new_index].cells[column]))
            ]
            return similar_indexes[0] if len(similar_indexes) == 1 else None

        self.match_remaining_rows(
            lambda row: (row.cells[:column], row.cells[column + 1 :]), select_row_with_similar_key
        )


def _is_single_substitution(old: str, new: str) -> bool:
    return len(old) == len(new) and sum(map(ne, old, new)) == 1
