"""Assigning each header fragment of an unruled table to the columns that it spans."""

from bisect import insort
from collections.abc import Sequence
from itertools import pairwise, product

from filingkit.core.cell_types import NUMERIC_TYPES
from filingkit.documents.model import build_cell
from filingkit.documents.tables.fragments import FragmentedLine, TextFragment
from filingkit.documents.tables.grid import CellGrid
from filingkit.documents.tables.row_classification import is_column_number_row
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.columns import (
    ColumnExtent,
    ColumnLayout,
    RowWords,
    is_aligned,
    is_evenly_spaced,
)


def add_empty_columns(columns: ColumnLayout, header: Sequence[FragmentedLine], settings: TableSettings) -> ColumnLayout:
    """Add a column for each header that has no values below it, unless a neighboring column lacks a header."""
    fragments = [fragment for line in reversed(header) for fragment in columns.split_line_fragments(line)]
    if len(fragments) < len(columns) or header[0].source_line.transform is None:
        return columns
    if list(map(columns.find_nearest_column, header[-1].fragments)) == columns:
        return columns
    wrapped_fragments = _find_wrapped_fragments(header, settings)
    fragments = [fragment for fragment in fragments if fragment not in wrapped_fragments]
    return _insert_header_columns(columns, fragments, settings)


def _find_wrapped_fragments(header: Sequence[FragmentedLine], settings: TableSettings) -> list[TextFragment]:
    return [
        line.first
        for previous_line, line in pairwise(header[:-1])
        if _find_continued_header(line, previous_line.fragments, settings)
    ]


def _insert_header_columns(
    columns: ColumnLayout, fragments: Sequence[TextFragment], settings: TableSettings
) -> ColumnLayout:
    """Return `columns` and a new column for each unattached header. `fragments` start with the lowest line."""
    column_headers = [_find_leaf_header(column, fragments) for column in columns]
    if len(set(column_headers)) < len(columns) - 1:
        return columns
    new_columns = ColumnLayout(columns, settings)
    for fragment in fragments:
        next_index = columns.find_overlapping_columns(fragment).start
        neighbors = column_headers[max(next_index - 1, 0) : next_index + 1]
        if not new_columns.find_overlapping_columns(fragment) and _is_beside_headers(fragment, neighbors):
            insort(new_columns, ColumnExtent(fragment.x0, fragment.x1))
    return new_columns


def _is_beside_headers(fragment: TextFragment, neighbors: Sequence[TextFragment]) -> bool:
    is_disjoint = all(other.x1 < fragment.x0 or fragment.x1 < other.x0 for other in neighbors)
    return is_disjoint and fragment.baseline > min(other.baseline for other in neighbors) - fragment.size / 2


def _find_leaf_header(column: ColumnExtent, fragments: Sequence[TextFragment]) -> TextFragment:
    """Return the first of `fragments` that overlaps `column`, or the nearest fragment if none overlaps it."""
    return max(fragments, key=lambda fragment: min(column.measure_overlap(fragment), 0))


def build_header_grid(
    header: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings, settings: TableSettings
) -> CellGrid:
    """Return a grid with one row for each line of `header`, and the column spans of its fragments."""
    grid = CellGrid([], settings=settings)
    line_spans = _assign_header_spans(header, columns, rulings, settings)
    for row_index, (line, spans) in enumerate(zip(header, line_spans, strict=True)):
        row_words: RowWords = [()] * len(columns)
        for fragment, span in spans.items():
            row_words[span[0]] += fragment.words
            if len(span) > 1:
                grid.column_spans[row_index, span[0]] = len(span)
        grid.rows.append([build_cell(words, line.source_line) for words in row_words])
    return grid


def _assign_header_spans(
    header: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings, settings: TableSettings
) -> list[dict[TextFragment, range]]:
    """Return the column range of each fragment, for each line of `header`."""
    assigner = _SpanAssigner(columns, rulings, settings)
    line_spans = [assigner.assign_line(line) for line in reversed(header)][::-1]
    for index in range(1, len(header) - 1):
        line, spans_above = header[index], line_spans[index - 1]
        if len(line_spans[index]) == 1 and (
            continued_header := _find_continued_header(line, list(spans_above), settings)
        ):
            line_spans[index] = {line.first: spans_above[continued_header]}
    return line_spans


def _find_continued_header(
    line: FragmentedLine, headers_above: Sequence[TextFragment], settings: TableSettings
) -> TextFragment | None:
    """Return the one of several `headers_above` that `line` continues, by being narrower and centered below it."""
    if not line.is_single_fragment or len(headers_above) < 2:
        return None
    matches = (
        header for header in headers_above if line.first.is_centered_on(header, settings) and header.x0 < line.x0
    )
    return next(matches, None)


class _SpanAssigner:
    """Assigns header lines to columns from the bottom up. Each header widens its column for the lines above it."""

    def __init__(self, columns: ColumnLayout, rulings: Rulings, settings: TableSettings) -> None:
        self._body_columns, self._rulings, self._settings = columns, rulings, settings
        self._columns = ColumnLayout((ColumnExtent(column.x0, column.x1) for column in columns), settings)
        #: The indexes of the columns that have a single-column header other than a column number.
        self._named_columns: set[int] = set()
        #: The single-column headers so far, by column index.
        self._column_headers: dict[int, list[TextFragment]] = {}

    def assign_line(self, line: FragmentedLine) -> dict[TextFragment, range]:
        """Return the column range of each fragment of `line`, and record its single-column headers."""
        fragments = [part for fragment in line.fragments for part in self._split_fragment(fragment, line)]
        spans = list(zip(fragments, self._compute_spans(fragments, line), strict=True))
        is_column_numbers = is_column_number_row(line.texts, self._settings)
        for fragment, span in spans:
            if len(span) != 1:
                continue
            if not is_column_numbers:
                self._named_columns.add(span[0])
            self._column_headers.setdefault(span[0], []).append(fragment)
            if set(self._columns.find_overlapping_columns(fragment)) <= set(span):
                self._columns[span[0]].extend_to_cover(fragment)
        return dict(spans)

    def _split_fragment(self, fragment: TextFragment, line: FragmentedLine) -> list[TextFragment]:
        """Split `fragment` by column, unless it is an isolated phrase or like `Territory 3`, above other headers."""
        parts = max(
            self._columns.split_fragment(fragment, line), self._body_columns.split_fragment(fragment, line), key=len
        )
        if not self._named_columns or not is_evenly_spaced(fragment, self._settings):
            return parts
        ends_in_only_number = [part.cell_type in NUMERIC_TYPES for part in parts] == [False] * (len(parts) - 1) + [True]
        is_isolated = fragment is line.last and len(line.fragments) <= 2 < len(self._columns) - len(parts)
        return [fragment] if ends_in_only_number or is_isolated else parts

    def _compute_spans(self, fragments: Sequence[TextFragment], line: FragmentedLine) -> list[range]:
        column_count = len(self._columns)
        if self._has_one_fragment_per_column(fragments, line):
            return [range(index, index + 1) for index in range(column_count - len(fragments), column_count)]
        spans = list(map(self._find_covered_span, fragments))
        for index, fragment in enumerate(fragments):
            start = spans[index - 1].stop if index else 0
            stop = spans[index + 1].start if index + 1 < len(fragments) else column_count
            spans[index] = (
                self._find_ruled_span(fragment, line)
                or self._find_stacked_span(fragment)
                or self._adjust_span(fragment, spans[index], range(start, stop), fragments)
            )
        return spans

    def _has_one_fragment_per_column(self, fragments: Sequence[TextFragment], line: FragmentedLine) -> bool:
        """Return whether `fragments` correspond to the columns in order, perhaps without a stub header."""
        columns = self._columns
        if len(fragments) == len(columns):
            return columns.find_nearest_column(fragments[0]) is columns.stub or not line.source_line.transform
        return len(fragments) == len(columns) - 1 > 1 and fragments[0].x0 > columns.stub.x1 and not self._named_columns

    def _adjust_span(
        self, fragment: TextFragment, span: range, available_indexes: range, fragments: Sequence[TextFragment]
    ) -> range:
        """Widen `span` within `available_indexes` if `fragment` is a spanner, or narrow it if it only overhangs."""
        first_column = self._columns[span[0]]
        if set(span) <= self._named_columns and not _is_within_column(fragment, first_column, self._settings):
            nearest_indexes = [
                index
                for index in available_indexes
                if index in self._named_columns and max(fragments, key=self._columns[index].measure_overlap) is fragment
            ]
            return self._find_centered_span(fragment, span, nearest_indexes)
        if is_aligned(first_column, fragment, self._settings) and fragment.x1 < self._columns[span[-1]].center_x:
            return span[:1]
        return span

    def _find_stacked_span(self, fragment: TextFragment) -> range | None:
        """Return the only column whose headers `fragment` overlaps, if it is centered on the top one of them."""
        indexes = [
            index
            for index, headers in self._column_headers.items()
            if any(map(fragment.has_horizontal_overlap, headers))
        ]
        if len(indexes) == 1 and fragment.is_centered_on(self._column_headers[indexes[0]][-1], self._settings):
            return range(indexes[0], indexes[0] + 1)
        return None

    def _find_covered_span(self, fragment: TextFragment) -> range:
        """Return the columns that `fragment` covers. If exactly one of them has no header, return only that column."""
        covered_indexes = self._columns.find_covered_columns(fragment)
        unnamed_indexes = [index for index in covered_indexes if index not in self._named_columns]
        if len(covered_indexes) > 1 and len(unnamed_indexes) != 1:
            return range(covered_indexes[0], covered_indexes[-1] + 1)
        candidates = unnamed_indexes or range(len(self._columns))
        selected_index = max(candidates, key=lambda index: self._columns[index].measure_overlap(fragment))
        return range(selected_index, selected_index + 1)

    def _find_ruled_span(self, fragment: TextFragment, line: FragmentedLine) -> range | None:
        """Return the columns above the underline of `fragment`, or between the vertical rulings beside it."""
        for x0, x1 in sorted(self._find_ruled_extents(fragment, line), key=lambda extent: extent[1] - extent[0]):
            indexes = [index for index, column in enumerate(self._columns) if x0 < column.center_x < x1]
            if not indexes or self._is_table_border(fragment, len(indexes)):
                continue
            tolerance = self._settings.spanner_center_tolerance_share * (x1 - x0) / max(len(indexes), 2)
            if abs(fragment.center_x - (x0 + x1) / 2) < tolerance and self._is_spanner_extent(fragment, line, x0, x1):
                return range(indexes[0], indexes[-1] + 1)
        return None

    def _find_ruled_extents(self, fragment: TextFragment, line: FragmentedLine) -> list[tuple[float, float]]:
        extents = [(ruling.x0, ruling.x1) for ruling in self._rulings.find_underlines(line)]
        extents += pairwise(self._rulings.find_vertical_positions(line.center_y, line.baseline - line.size / 3))
        return [(x0, x1) for x0, x1 in extents if x0 < fragment.center_x < x1]

    def _is_table_border(self, fragment: TextFragment, enclosed_column_count: int) -> bool:
        if enclosed_column_count != len(self._columns):
            return False
        is_last_header_line = not self._column_headers and len(self._columns) > 2
        return is_last_header_line or self._find_stacked_span(fragment) is not None

    def _is_spanner_extent(self, fragment: TextFragment, line: FragmentedLine, x0: float, x1: float) -> bool:
        """Return whether an extent is within the table, holds only `fragment`, and is wider than its underline."""
        margin = self._settings.max_ruling_margin_em * line.size
        is_within_table = self._columns.stub.x0 - margin < x0 and x1 < self._columns[-1].x1 + margin
        is_exclusive = sum(x0 < other.center_x < x1 for other in line.fragments) == 1
        return is_within_table and is_exclusive and x1 - x0 >= fragment.x1 - fragment.x0 + line.size

    def _find_centered_span(self, fragment: TextFragment, covered: range, available_indexes: Sequence[int]) -> range:
        """Return the widest extension of `covered` that `fragment` is centered on. It never extends to the stub."""
        first_indexes = [index for index in available_indexes if 0 < index <= covered[0]] or [covered[0]]
        last_indexes = [index for index in available_indexes if index >= covered[-1]]
        allowed_indexes = {*available_indexes, *covered}
        tolerance = min(
            self._settings.spanner_center_tolerance_share,
            self._measure_center_offset(fragment, covered) + self._settings.spanner_extension_tolerance_share,
        )
        spans = (range(first, last + 1) for first, last in product(first_indexes, last_indexes))
        centered_spans = (
            span
            for span in spans
            if set(span) <= allowed_indexes and self._measure_center_offset(fragment, span) < tolerance
        )
        return max(centered_spans, key=len, default=covered)

    def _measure_center_offset(self, fragment: TextFragment, span: range) -> float:
        """Return the distance between the centers of `fragment` and `span`, in mean column widths."""
        x0, x1 = self._columns[span[0]].x0, self._columns[span[-1]].x1
        return abs(fragment.center_x - (x0 + x1) / 2) * len(span) / (x1 - x0)


def _is_within_column(fragment: TextFragment, column: ColumnExtent, settings: TableSettings) -> bool:
    overhang = settings.max_header_overhang_em * fragment.size
    is_inside = column.x0 - overhang < fragment.x0 and fragment.x1 < column.x1 + overhang
    return is_inside or is_aligned(column, fragment, settings)
