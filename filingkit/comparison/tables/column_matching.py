"""Matching of the columns of two tables: by header, then by content, and finally by position."""

from collections import Counter
from collections.abc import Callable, Hashable
from decimal import Decimal
from functools import cache
from itertools import product
from statistics import median

from rapidfuzz.fuzz import ratio

from filingkit.comparison.context import ComparisonContext
from filingkit.comparison.equivalence import are_labels_equivalent, compute_approximate_key
from filingkit.core.normalization import normalize_name
from filingkit.core.numbers.grammar import parse_number_value
from filingkit.documents.model import Table, TableCell

#: The share of their cells that two columns must have in common to be a certain match, and to be a likely one.
_MIN_SAME_CONTENT_SHARE, _MIN_SIMILAR_CONTENT_SHARE = 0.8, 0.4
#: Headers with this similarity, from 0 to 100, may be two spellings of one header.
_MIN_HEADER_SIMILARITY = 75
#: Two columns have the same magnitude if their median values are within this ratio.
_MAX_MAGNITUDE_RATIO = 2

#: Takes an old and a new column index.
ColumnPredicate = Callable[[int, int], bool]


def get_column_cells(table: Table, column: int) -> list[TableCell]:
    return [row[column] for row in table.rows]


def match_columns(old: Table, new: Table, context: ComparisonContext) -> list[tuple[int, int]]:
    """Return the old and new index of each matched column, in the old table's order."""
    matcher = _ColumnMatcher(old, new, context)
    for predicate in (
        matcher.have_equivalent_headers,
        matcher.have_equal_normalized_headers,
        matcher.have_same_content,
        matcher.have_similar_headers,
        matcher.have_similar_content,
        matcher.have_same_position,
    ):
        matcher.match_remaining_columns(predicate)
    return sorted(matcher.matches.items())


def _count_column_keys(table: Table) -> list[Counter[Hashable]]:
    return [
        Counter(compute_approximate_key(row[column].text) for row in table.rows) for column in range(len(table.headers))
    ]


def _compute_median_magnitude(table: Table, column: int) -> Decimal:
    values = [abs(value) for row in table.rows if (value := parse_number_value(row[column].text))]
    return median(values or [Decimal(0)])


class _ColumnMatcher:
    def __init__(self, old: Table, new: Table, context: ComparisonContext) -> None:
        self._old, self._new, self._context = old, new, context
        self._old_names, self._new_names = (list(map(normalize_name, table.header_texts)) for table in (old, new))
        self._old_keys, self._new_keys = _count_column_keys(old), _count_column_keys(new)
        self._get_content_overlap = cache(self._compute_content_overlap)
        #: The new column index for each old one.
        self.matches: dict[int, int] = {}

    def match_remaining_columns(self, predicate: ColumnPredicate) -> None:
        """Match the unmatched columns that satisfy `predicate`. Conflicts are resolved by content overlap."""
        old_indexes = sorted(set(range(len(self._old.headers))) - self.matches.keys())
        new_indexes = sorted(set(range(len(self._new.headers))) - set(self.matches.values()))
        candidates = [pair for pair in product(old_indexes, new_indexes) if predicate(*pair)]
        has_conflicts = any(len(set(indexes)) < len(candidates) for indexes in zip(*candidates, strict=True))
        if has_conflicts and self._old_names != self._new_names:
            candidates.sort(
                key=lambda pair: (-self._get_content_overlap(*pair), -self._compute_header_similarity(*pair))
            )
        for old_index, new_index in candidates:
            if old_index not in self.matches and new_index not in self.matches.values():
                self.matches[old_index] = new_index

    def _compute_content_overlap(self, old_index: int, new_index: int) -> float:
        old_keys, new_keys = self._old_keys[old_index], self._new_keys[new_index]
        return (old_keys & new_keys).total() / (min(old_keys.total(), new_keys.total()) or 1)

    def _compute_header_similarity(self, old_index: int, new_index: int) -> float:
        return ratio(self._old_names[old_index], self._new_names[new_index])

    def have_equivalent_headers(self, old_index: int, new_index: int) -> bool:
        """Return whether the two headers are equivalent. Empty headers match only if all headers are equal."""
        old, new = self._old.headers[old_index], self._new.headers[new_index]
        is_comparable = bool(old.text) or self._old_names == self._new_names
        return is_comparable and are_labels_equivalent(old, new, self._context)

    def have_equal_normalized_headers(self, old_index: int, new_index: int) -> bool:
        return self._old_names[old_index] == self._new_names[new_index] != ""

    def have_same_content(self, old_index: int, new_index: int) -> bool:
        return self._has_content_overlap(old_index, new_index, _MIN_SAME_CONTENT_SHARE)

    def have_similar_content(self, old_index: int, new_index: int) -> bool:
        return self._has_content_overlap(old_index, new_index, _MIN_SIMILAR_CONTENT_SHARE)

    def _has_content_overlap(self, old_index: int, new_index: int, min_share: float) -> bool:
        """Return whether the content overlap is at least `min_share`. A constant column also requires equal indexes."""
        is_distinctive = old_index == new_index or len(self._old_keys[old_index]) > 1
        return is_distinctive and self._get_content_overlap(old_index, new_index) >= min_share

    def have_similar_headers(self, old_index: int, new_index: int) -> bool:
        """Return whether one header is a prefix or suffix of the other, or they reach `_MIN_HEADER_SIMILARITY`."""
        shorter, longer = sorted((self._old_names[old_index], self._new_names[new_index]), key=len)
        if not any(map(str.isalpha, longer)):
            return False
        is_affix = bool(shorter) and (longer.endswith(shorter) or longer.startswith(shorter))
        return is_affix or self._compute_header_similarity(old_index, new_index) >= _MIN_HEADER_SIMILARITY

    def have_same_position(self, old_index: int, new_index: int) -> bool:
        """Return whether the columns have corresponding positions, and either no header or similar magnitudes."""
        follows_match = self.matches.get(old_index - 1, -1) == new_index - 1
        has_same_index = old_index == new_index and len(self._old_names) == len(self._new_names)
        if not (follows_match or has_same_index):
            return False
        if not (self._old_names[old_index] and self._new_names[new_index]):
            return True
        magnitudes = _compute_median_magnitude(self._old, old_index), _compute_median_magnitude(self._new, new_index)
        return max(magnitudes) <= _MAX_MAGNITUDE_RATIO * min(magnitudes)
