"""Detecting the columns of an unruled table, and assigning fragments to them."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from operator import attrgetter, lt
from statistics import median

from filingkit.core.cell_types import CURRENCY_SYMBOLS, FRACTIONAL_TYPES, NUMBER_TYPES, NUMERIC_TYPES
from filingkit.core.ranges import is_incomplete_range, is_open_end, is_range_separator
from filingkit.documents.page import Phrase
from filingkit.documents.tables.fragments import FragmentedLine, TextFragment, build_fragment, measure_line_pitch
from filingkit.documents.tables.settings import TableSettings

_get_x0, _get_x1 = attrgetter("x0"), attrgetter("x1")

#: The words of each cell of a row.
type RowWords = list[Phrase]


@dataclass(order=True)
class ColumnExtent:
    x0: float
    x1: float

    @property
    def center_x(self) -> float:
        return (self.x0 + self.x1) / 2

    def measure_overlap(self, fragment: TextFragment) -> float:
        """Return the width of the overlap in points. It is negative if there is a gap."""
        return min(fragment.x1, self.x1) - max(fragment.x0, self.x0)

    def is_covered_by(self, fragment: TextFragment, settings: TableSettings) -> bool:
        narrower_width = min(self.x1 - self.x0, fragment.x1 - fragment.x0)
        return self.measure_overlap(fragment) > settings.min_column_overlap_share * narrower_width

    def extend_to_cover(self, other: TextFragment | ColumnExtent) -> None:
        self.x0, self.x1 = min(self.x0, other.x0), max(self.x1, other.x1)


def is_aligned(extent: ColumnExtent | TextFragment, fragment: TextFragment, settings: TableSettings) -> bool:
    """Return whether `fragment` has the same left edge, right edge or center as `extent`."""
    offsets = extent.x0 - fragment.x0, extent.x1 - fragment.x1, extent.center_x - fragment.center_x
    return min(map(abs, offsets)) < settings.alignment_tolerance_em * fragment.size


class ColumnLayout(list[ColumnExtent]):
    """The columns of a table, from left to right."""

    def __init__(self, columns: Iterable[ColumnExtent], settings: TableSettings) -> None:
        super().__init__(columns)
        self._settings = settings

    @property
    def stub(self) -> ColumnExtent:
        return self[0]

    def find_overlapping_columns(self, fragment: TextFragment) -> range:
        """Return the indexes of the columns that `fragment` overlaps. An empty range starts at the next column."""
        start = bisect_right(self, fragment.x0, key=_get_x1)
        return range(start, max(bisect_left(self, fragment.x1, key=_get_x0), start))

    def find_covered_columns(self, fragment: TextFragment) -> list[int]:
        """Return the indexes of the columns that `fragment` overlaps substantially."""
        indexes = self.find_overlapping_columns(fragment)
        return [index for index in indexes if self[index].is_covered_by(fragment, self._settings)]

    def find_nearest_column(self, fragment: TextFragment) -> ColumnExtent:
        return max(self, key=lambda column: column.measure_overlap(fragment))

    def split_line_fragments(self, line: FragmentedLine) -> list[TextFragment]:
        return [part for fragment in line.fragments for part in self.split_fragment(fragment, line)]

    def split_fragment(self, fragment: TextFragment, line: FragmentedLine) -> list[TextFragment]:
        """Split `fragment` if it is several closely spaced cells. Scanned text is not split: its spacing is noisy."""
        if line.source_line.is_scanned and fragment.is_text:
            return [fragment]
        return self._split_at_columns(fragment)

    def _split_at_columns(self, fragment: TextFragment) -> list[TextFragment]:
        words = fragment.words
        if len(words) < 2 or len(self.find_overlapping_columns(fragment)) < 2:
            return [fragment]
        for word_index in range(1, len(words)):
            left, right = build_fragment(words[:word_index]), build_fragment(words[word_index:])
            left_indexes, right_indexes = self.find_overlapping_columns(left), self.find_overlapping_columns(right)
            if len(left_indexes) != 1 or not right_indexes or left_indexes[0] >= right_indexes[0]:
                continue
            right_parts = self._split_at_columns(right)
            if self._is_cell_boundary(words, left, right_parts[0], self[left_indexes[0]], self[right_indexes[0]]):
                return [left, *right_parts]
        return [fragment]

    def _is_cell_boundary(
        self,
        words: Phrase,
        left: TextFragment,
        right: TextFragment,
        left_column: ColumnExtent,
        right_column: ColumnExtent,
    ) -> bool:
        """Return whether `left` and `right`, the first two parts of `words`, are cells of the two columns."""
        settings, word_index = self._settings, left.word_count
        if _is_wide_space(words, word_index, settings):
            return True
        if not is_aligned(left_column, left, settings) and right.cell_type not in NUMERIC_TYPES:
            return False
        is_irregular = not _is_regular_space(words, word_index, settings) or _is_between_amounts(words, word_index)
        if is_irregular and is_aligned(right_column, right, settings):
            return True
        is_left_aligned = abs(right_column.x0 - right.x0) < settings.column_edge_tolerance_em * left.size
        return is_left_aligned and not _is_monospaced_space(words, word_index, settings)

    def is_filled_by(self, line: FragmentedLine) -> bool:
        """Return whether `line` has one fragment in each column. In plain text, only the count must match."""
        if len(line.fragments) != len(self):
            return False
        if line.source_line.transform is None:
            return True
        starts_before_end = all(map(lt, map(_get_x0, line.fragments), map(_get_x1, self)))
        return starts_before_end and all(map(lt, map(_get_x0, self), map(_get_x1, line.fragments)))

    def assign_words(self, line: FragmentedLine) -> RowWords:
        """Return the words of `line` by column. A fragment that spans several columns goes in the first."""
        if self.is_filled_by(line):
            return [fragment.words for fragment in line.fragments]
        row: RowWords = [()] * len(self)
        column_index, previous = 0, None
        for fragment in self.split_line_fragments(line):
            selected_index = max(self._select_column(fragment), column_index)
            is_continuation = previous is not None and _is_label_continuation(previous, fragment, self._settings)
            if not is_continuation or is_aligned(self[selected_index], fragment, self._settings):
                column_index = selected_index
            row[column_index] += fragment.words
            previous = fragment
        return row

    def _select_column(self, fragment: TextFragment) -> int:
        if fragment.cell_type not in FRACTIONAL_TYPES and (covered_indexes := self.find_covered_columns(fragment)):
            return covered_indexes[0]
        indexes = self.find_overlapping_columns(fragment)
        nearby_indexes = range(max(indexes.start - 1, 0), min(indexes.stop + 1, len(self)))
        return max(nearby_indexes, key=lambda index: self[index].measure_overlap(fragment))

    def add_missing_columns(self, line: FragmentedLine) -> None:
        """Add, split or widen columns so that each fragment of `line` has one."""
        last_column: ColumnExtent | None = None
        for previous, fragment in pairwise([line.first, *line.fragments]):
            overlapping_columns = [self[index] for index in self.find_overlapping_columns(fragment)]
            if not overlapping_columns:
                last_column = ColumnExtent(fragment.x0, fragment.x1)
                insort(self, last_column)
            elif overlapping_columns == [last_column] and {previous.cell_type, fragment.cell_type} <= NUMBER_TYPES:
                last_column = ColumnExtent(fragment.x0, max(fragment.x1, overlapping_columns[0].x1))
                insort(self, last_column)
                overlapping_columns[0].x1 = previous.x1
            elif len(overlapping_columns) == 1:
                last_column = overlapping_columns[0]
                last_column.extend_to_cover(fragment)


def detect_columns(lines: Sequence[FragmentedLine], settings: TableSettings) -> ColumnLayout:
    """Return the columns of the body `lines`. They are initialized from the rows with the most fragments."""
    rows = [line for line in lines if not line.is_single_fragment] or lines
    if rows[0].source_line.transform is None and (columns := _detect_plain_text_columns(rows, settings)):
        return columns
    columns = _detect_positioned_columns(rows, settings)
    for label in [label for label in _find_wrapped_labels(lines, settings) if label.x1 < columns.stub.x0]:
        columns.add_missing_columns(label)
    return columns


def _detect_plain_text_columns(rows: Sequence[FragmentedLine], settings: TableSettings) -> ColumnLayout | None:
    """Return the median extents, if most `rows` have the same fragment count. Plain text is not reliably aligned."""
    frequencies = Counter(len(row.fragments) for row in rows)
    (dominant_count, frequency), max_count = frequencies.most_common(1)[0], max(frequencies)
    if frequency * 2 <= len(rows):
        return None
    groups = _group_by_position(rows, max_count if max_count % dominant_count == 0 else dominant_count)
    extents = (ColumnExtent(median(map(_get_x0, group)), median(map(_get_x1, group))) for group in groups)
    return ColumnLayout(extents, settings)


def _detect_positioned_columns(rows: Sequence[FragmentedLine], settings: TableSettings) -> ColumnLayout:
    max_count = max(len(row.fragments) for row in rows)
    columns = ColumnLayout(map(_compute_extent, _group_by_position(rows, max_count)), settings)
    if not _is_disjoint_sequence(columns):
        columns.clear()
    other_rows = [row for row in rows if len(row.fragments) != len(columns)]
    for row in sorted(other_rows, key=lambda row: (not row.has_values, -len(row.fragments))):
        columns.add_missing_columns(row)
    return columns


def _find_wrapped_labels(lines: Sequence[FragmentedLine], settings: TableSettings) -> list[FragmentedLine]:
    """Return the last lines of labels whose values are vertically centered, and so are on a line with no label."""
    return [
        line
        for above, line in pairwise(lines)
        if line.is_single_fragment and above.has_values and measure_line_pitch(above, line) < settings.min_line_pitch_em
    ]


def _group_by_position(lines: Sequence[FragmentedLine], fragment_count: int) -> Iterator[tuple[TextFragment, ...]]:
    """Yield the first fragments, then the second and so on, of the `lines` that have `fragment_count` fragments."""
    return zip(*(line.fragments for line in lines if len(line.fragments) == fragment_count), strict=True)


def _compute_extent(fragments: Sequence[TextFragment]) -> ColumnExtent:
    return ColumnExtent(min(map(_get_x0, fragments)), max(map(_get_x1, fragments)))


def _is_disjoint_sequence(columns: Sequence[ColumnExtent]) -> bool:
    return all(left.x1 < right.x0 for left, right in pairwise(columns))


def _is_monospaced_space(words: Phrase, index: int, settings: TableSettings) -> bool:
    """Return whether the gap before `words[index]` is one character wide, as a space in a monospaced font is."""
    gap = words[index].x0 - words[index - 1].x1
    return all(
        abs(gap - (word.x1 - word.x0) / len(word.text)) < settings.monospace_tolerance_em * word.size
        for word in (words[index - 1], words[index])
    )


def _is_wide_space(words: Phrase, index: int, settings: TableSettings) -> bool:
    is_wide = words[index].x0 - words[index - 1].x1 > settings.max_space_width_em * words[index].size
    return is_wide and not _is_monospaced_space(words, index, settings)


def _is_regular_space(words: Phrase, index: int, settings: TableSettings) -> bool:
    """Return whether the gap before `words[index]` has the same width as another gap in `words`."""
    gaps = [right.x0 - left.x1 for left, right in pairwise(words)]
    equal_count = sum(
        abs(gap - gaps[index - 1]) < settings.space_width_tolerance_em * words[index].size for gap in gaps
    )
    return equal_count > 1 and not _is_monospaced_space(words, index, settings)


def _is_between_amounts(words: Phrase, index: int) -> bool:
    """Return whether `words[index]` and an adjacent word are both currency amounts, and so separate cells."""
    is_amount = [word.text[0] in CURRENCY_SYMBOLS for word in words[index - 1 : index + 2]]
    return is_amount[1] and sum(is_amount) > 1


def is_evenly_spaced(fragment: TextFragment, settings: TableSettings) -> bool:
    """Return whether only ordinary spaces separate the words of `fragment`."""
    return not any(_is_wide_space(fragment.words, index, settings) for index in range(1, fragment.word_count))


def _is_label_continuation(left: TextFragment, right: TextFragment, settings: TableSettings) -> bool:
    """Return whether two text fragments are separated by no more than a double space."""
    return left.is_text and right.is_text and right.x0 - left.x1 < settings.max_double_space_width_em * right.size


def split_merged_columns(
    columns: ColumnLayout, body: Sequence[FragmentedLine], header: Sequence[FragmentedLine], settings: TableSettings
) -> ColumnLayout:
    """Split each column that has two headers, if all of its cells divide at the same position."""
    rows = [line for line in body if not line.is_single_fragment]
    if not header or not rows or not all(map(columns.is_filled_by, rows)):
        return columns
    new_columns = ColumnLayout([], settings)
    for column, fragments in zip(columns, _group_by_position(rows, len(columns)), strict=True):
        left_edge = new_columns[-1].x1 if new_columns else -inf
        header_count = sum(left_edge < fragment.x0 < column.x1 for fragment in header[-1].fragments)
        new_columns += _split_column(column, fragments, settings) if header_count == 2 else [column]
    return new_columns


def _split_column(
    column: ColumnExtent, fragments: Sequence[TextFragment], settings: TableSettings
) -> list[ColumnExtent]:
    parts = [_split_merged_cells(fragment, settings) for fragment in fragments]
    if len(set(map(len, parts))) != 1:
        return [column]
    extents = list(map(_compute_extent, zip(*parts, strict=True)))
    return extents if len(extents) > 1 and _is_disjoint_sequence(extents) else [column]


def _split_merged_cells(fragment: TextFragment, settings: TableSettings) -> list[TextFragment]:
    """Split a right-aligned number from the left-aligned text after it, or a widely spaced `a to b` into three."""
    first, *other_fragments = (build_fragment((word,)) for word in fragment.words)
    if (
        len(other_fragments) == 2
        and is_range_separator(other_fragments[0].text)
        and not is_evenly_spaced(fragment, settings)
    ):
        return [first, *other_fragments]
    if not other_fragments or first.cell_type not in NUMERIC_TYPES:
        return [fragment]
    remainder = build_fragment(fragment.words[1:])
    return [first, remainder] if remainder.is_text else [fragment]


def merge_spurious_columns(
    columns: ColumnLayout, body: Sequence[FragmentedLine], header: Sequence[FragmentedLine], settings: TableSettings
) -> ColumnLayout:
    """Merge each column that holds only parts of its left neighbor's cells, unless both have a header."""
    is_body_full = all(len(line.fragments) == len(columns) for line in body)
    if is_body_full and any(_has_header_per_column(line, columns) for line in header):
        return columns
    left_cells, *other_cells = zip(*map(columns.assign_words, body), strict=True)
    merged = ColumnLayout([ColumnExtent(columns.stub.x0, columns.stub.x1)], settings)
    for column, right_cells in zip(columns[1:], other_cells, strict=True):
        gap_em = (column.x0 - merged[-1].x1) / body[0].size
        has_two_headers = any(_has_separate_headers(line, merged[-1], column, settings) for line in header)
        if not has_two_headers and _is_spurious_column(left_cells, right_cells, gap_em, settings):
            merged[-1].extend_to_cover(column)
            left_cells = tuple(left + right for left, right in zip(left_cells, right_cells, strict=True))
        else:
            merged.append(ColumnExtent(column.x0, column.x1))
            left_cells = right_cells
    return merged


def _is_spurious_column(
    left_cells: Sequence[Phrase], right_cells: Sequence[Phrase], gap_em: float, settings: TableSettings
) -> bool:
    """Return whether `right_cells` are the ends of ranges, footnote marks, or misaligned cells of the left column."""
    word_pairs = filter(all, zip(left_cells, right_cells, strict=True))
    pairs = [(build_fragment(left), build_fragment(right)) for left, right in word_pairs]
    if sum(_is_split_range(left, right) for left, right in pairs) * 2 > len(pairs):
        return True
    if gap_em >= settings.max_mark_offset_em:
        return False
    is_sparse = sum(map(bool, right_cells)) < sum(map(bool, left_cells))
    return not pairs or (is_sparse and all(_is_footnote_mark(right, left, settings) for left, right in pairs))


def _is_footnote_mark(mark: TextFragment, cell: TextFragment, settings: TableSettings) -> bool:
    """Return whether `mark` annotates `cell`. A number in parentheses is negative unless it nearly touches `cell`."""
    is_attached = mark.text[0] == "(" and mark.x0 - cell.x1 < settings.max_space_width_em * cell.size
    return len(mark.text) <= settings.max_mark_characters and (is_attached or mark.cell_type not in NUMERIC_TYPES)


def _is_split_range(left: TextFragment, right: TextFragment) -> bool:
    starts_with_separator = right.cell_type not in NUMBER_TYPES and is_range_separator(right.words[0].text)
    if left.cell_type in NUMERIC_TYPES and starts_with_separator:
        return True
    # A line printer puts the minus sign after the number, so a trailing dash before text is not a range.
    is_range_end = not right.is_text or is_open_end(right.text)
    return is_range_end and (is_incomplete_range(left.text) or left.text.lower() == "up to")


def _has_header_per_column(line: FragmentedLine, columns: ColumnLayout) -> bool:
    return len(line.fragments) == len(columns) or len(columns.split_line_fragments(line)) == len(columns)


def _has_separate_headers(
    line: FragmentedLine, left: ColumnExtent, right: ColumnExtent, settings: TableSettings
) -> bool:
    """Return whether the header `line` has a different fragment for each of two columns."""
    fragments = ColumnLayout([left, right], settings).split_line_fragments(line)
    left_header, right_header = max(fragments, key=left.measure_overlap), max(fragments, key=right.measure_overlap)
    is_near_right = right.measure_overlap(right_header) > max(-line.size / 2, left.measure_overlap(right_header))
    return left_header is not right_header and is_near_right
