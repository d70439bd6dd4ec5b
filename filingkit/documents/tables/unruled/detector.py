"""Detecting tables from the alignment of their text.

The body is found first, because it defines the columns. The header is the text above the body that fits those columns.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import inf

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMBER_TYPES
from filingkit.core.ranges import is_one_sided_range
from filingkit.documents.layout.labels import is_list_marker, parse_label
from filingkit.documents.model import TableCell, build_cell, get_cell_texts
from filingkit.documents.page import TextLine, merge_boxes
from filingkit.documents.tables.fragments import (
    FragmentedLine,
    crop_lines,
    join_word_texts,
    measure_line_pitch,
    split_line,
)
from filingkit.documents.tables.grid import CellGrid, DetectedTable, build_table, find_panel_starts
from filingkit.documents.tables.row_classification import (
    count_header_rows,
    is_arithmetic_series,
    is_column_number_row,
    is_counting_sequence,
)
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.body_extent import find_body_end
from filingkit.documents.tables.unruled.columns import (
    ColumnLayout,
    detect_columns,
    is_evenly_spaced,
    merge_spurious_columns,
    split_merged_columns,
)
from filingkit.documents.tables.unruled.gutters import find_gutter_before, find_table_gutters
from filingkit.documents.tables.unruled.header_end import find_emphasized_rows, is_header_continuation, is_section_row
from filingkit.documents.tables.unruled.header_spans import add_empty_columns, build_header_grid
from filingkit.documents.tables.unruled.header_start import find_header_start
from filingkit.documents.tables.unruled.plausibility import TableCandidate
from filingkit.documents.tables.unruled.row_grouping import build_body_rows

type _Lines = Sequence[FragmentedLine]


def detect_unruled_tables(
    lines: Sequence[TextLine], rulings: Rulings, settings: TableSettings
) -> tuple[list[DetectedTable], list[TextLine]]:
    """Return the tables of aligned text in `lines`, and the remaining lines."""
    detector = _UnruledTableDetector(rulings, settings)
    detector.detect_numeric_tables([split_line(line, settings) for line in lines])
    remaining_lines = sorted(detector.remaining_lines, key=lambda line: (line.baseline, line.x0))
    return detector.tables, [line.source_line for line in remaining_lines]


class _UnruledTableDetector:
    """Collects `tables` and `remaining_lines`. In its methods, `min_index` is the first unassigned line."""

    def __init__(self, rulings: Rulings, settings: TableSettings) -> None:
        self._rulings, self._settings = rulings, settings
        self.tables: list[DetectedTable] = []
        self.remaining_lines: list[FragmentedLine] = []

    def detect_numeric_tables(self, lines: _Lines) -> None:
        """Detect the tables of numbers in `lines`, and the tables of text between them."""
        self._scan_lines(lines, lambda line: _is_numeric_body_start(line, self._settings), self._detect_text_tables)

    def _detect_text_tables(self, lines: _Lines) -> None:
        self._scan_lines(lines, _is_text_body_start, self.remaining_lines.extend)

    def _scan_lines(
        self,
        lines: _Lines,
        is_body_start: Callable[[FragmentedLine], bool],
        handle_unassigned_lines: Callable[[_Lines], None],
    ) -> None:
        min_index = 0
        for index, line in enumerate(lines):
            if index < min_index or not is_body_start(line) or _is_inside_header(lines, index, self._settings):
                continue
            if table_range := self._extract_table(lines, index, min_index):
                handle_unassigned_lines(lines[min_index : table_range.start])
                min_index = table_range.stop
        handle_unassigned_lines(lines[min_index:])

    def _extract_table(self, lines: _Lines, body_start: int, min_index: int) -> range | None:
        """Add the table whose body starts near `body_start`, if there is one, and return the range of its lines."""
        rulings, settings = self._rulings, self._settings
        stop = find_body_end(lines, body_start, rulings, settings)
        columns = detect_columns(lines[body_start:stop], settings)
        lines = _split_joined_headers(lines, body_start, min_index, columns, settings)
        start, body_start = self._find_header_range(lines, range(body_start, stop), min_index, columns)
        table_lines = lines[start:stop]
        unit_lines = self._find_unit_lines(lines[start : min(body_start + 1, stop - 1)], columns)
        header = [line for line in lines[start:body_start] if line not in unit_lines]
        body = [line for line in lines[body_start:stop] if line not in unit_lines]

        columns = merge_spurious_columns(detect_columns(body, settings), body, header, settings)
        columns = split_merged_columns(columns, body, header, settings)
        captions, header = _split_margin_caption(header, columns)
        columns = add_empty_columns(columns, header, settings)
        grid = self._build_grid(header, body, table_lines, columns)
        if not TableCandidate(grid, header, body).is_plausible_table():
            return None

        gutters = [find_gutter_before(columns, index, table_lines) for index in find_panel_starts(grid, len(header))]
        line_above = lines[start - 1] if start > min_index else None
        if gutters := gutters or find_table_gutters(columns, line_above, header, body, rulings, settings):
            return self._extract_panels(lines, range(start, stop), min_index, gutters)
        captions += map(_build_caption_cell, unit_lines)
        box = merge_boxes(line.box for line in table_lines)
        self.tables.append(DetectedTable(build_table(grid, len(header)), captions, box))
        return range(start, stop)

    def _build_grid(self, header: _Lines, body: _Lines, table_lines: _Lines, columns: ColumnLayout) -> CellGrid:
        grid = build_header_grid(header, columns, self._rulings, self._settings)
        grid.rows += build_body_rows(body, columns, self._rulings, self._settings)
        grid.emphasized_rows = find_emphasized_rows(table_lines, columns, self._rulings, self._settings)
        return grid

    def _find_unit_lines(self, lines: _Lines, columns: ColumnLayout) -> list[FragmentedLine]:
        """Return lines like `(In thousands)`, below a header ruling and above the numbers. They are captions."""
        return [
            line
            for above, line in pairwise(lines)
            if _is_bracketed_text(line)
            and line.x0 > columns.stub.x1
            and not above.is_single_fragment
            and any(self._rulings.has_ruling_between(above, line, fragment.center_x) for fragment in above.fragments)
        ]

    def _find_header_range(self, lines: _Lines, body: range, min_index: int, columns: ColumnLayout) -> tuple[int, int]:
        """Return the index of the first header line, and the corrected index of the first body line."""
        start = find_header_start(lines, body.start, min_index, columns, self._rulings, self._settings)
        body_start = start + self._count_header_lines(lines[start : body.stop], body.start - start, columns)
        if body_start == start < body.start:  # The presumed header is more rows, which may have a header above them.
            return self._find_header_range(lines, range(body_start, body.stop), min_index, columns)
        if body_start > body.start:  # The presumed first row is a header, so search again to exclude title lines.
            new_start = find_header_start(lines, body_start, min_index, columns, self._rulings, self._settings)
            multicolumn_indexes = (index for index in range(start, new_start) if not lines[index].is_single_fragment)
            start = next(multicolumn_indexes, max(start, new_start))
        while start < body_start and _has_leading_caption(lines[start:body_start], columns):
            start += 1
        return start, body_start

    def _count_header_lines(self, lines: _Lines, presumed_count: int, columns: ColumnLayout) -> int:
        """Return how many of a table's `lines` are its header. The first `presumed_count` precede its first values."""
        rulings, settings = self._rulings, self._settings
        sample = lines[: presumed_count + settings.type_sample_rows]
        grid = build_header_grid(sample[:presumed_count], columns, rulings, settings)
        rows = list(map(get_cell_texts, grid.rows))
        rows += (list(map(join_word_texts, columns.assign_words(line))) for line in sample[presumed_count:])
        emphasized_rows = find_emphasized_rows(sample, columns, rulings, settings)
        count = count_header_rows(rows, emphasized_rows, grid.spanner_rows, settings)
        if count == 1 and not presumed_count and not emphasized_rows and _is_first_line_body_row(lines):
            return 0
        count = _extend_header(lines, count, presumed_count, settings)
        if 0 < count < len(sample) - 1 and is_header_continuation(
            sample[count], sample[count - 1], sample[count + 1 :], settings
        ):
            return count + 1
        return self._exclude_section_rows(sample, count, columns)

    def _exclude_section_rows(self, lines: _Lines, header_line_count: int, columns: ColumnLayout) -> int:
        """Return `header_line_count`, reduced if a single-fragment line at the end of the header is a section row."""
        multicolumn_indexes = [index for index in range(header_line_count) if not lines[index].is_single_fragment]
        if multicolumn_indexes:
            for index in range(multicolumn_indexes[-1] + 1, header_line_count):
                if is_section_row(lines, index, columns, self._rulings, self._settings):
                    return index
        return header_line_count

    def _extract_panels(self, lines: _Lines, table_range: range, min_index: int, gutters: Sequence[float]) -> range:
        """Detect tables separately between `gutters`, with their captions, and return the range of their lines."""
        start = table_range.start
        for index in range(table_range.start - 1, min_index - 1, -1):
            if not self._is_panel_preamble(lines[index], lines[index + 1], lines[table_range.start], gutters):
                break
            if _is_divided_by_gutters(lines[index], gutters):
                start = index
        while start < table_range.stop and not (
            _is_divided_by_gutters(lines[start], gutters) or lines[start].has_values
        ):
            start += 1
        for x0, x1 in pairwise([-inf, *gutters, inf]):
            self.detect_numeric_tables(crop_lines(lines[start : table_range.stop], x0, x1))
        return range(start, table_range.stop)

    def _is_panel_preamble(
        self,
        line: FragmentedLine,
        next_line: FragmentedLine,
        first_table_line: FragmentedLine,
        gutters: Sequence[float],
    ) -> bool:
        """Return whether `line`, above a set of panels, may be a caption or header of the individual panels."""
        if line.is_page_decoration and not all(map(parse_label, line.texts)):
            return False
        if measure_line_pitch(line, next_line) >= self._settings.max_row_pitch_em or any(
            map(line.has_fragment_at, gutters)
        ):
            return False
        if not line.is_single_fragment:
            return True
        return bool(self._rulings.find_vertical_positions(line.baseline, first_table_line.baseline))


def _is_numeric_body_start(line: FragmentedLine, settings: TableSettings) -> bool:
    if line.is_single_fragment:
        return line.first.cell_type in NUMBER_TYPES and not is_list_marker(line.first.text)
    if not line.has_values or line.is_page_decoration:
        return False
    if is_column_number_row(line.texts, settings) or is_arithmetic_series(line.texts, settings):
        return False
    if line.first.cell_type == "date" and len(set(line.texts)) == 1:  # The same date ends the caption of each panel.
        return False
    return not _is_header_with_values(line, settings)


def _is_header_with_values(line: FragmentedLine, settings: TableSettings) -> bool:
    """Return whether `line` is a stub header followed by a series or by mostly text."""
    if not line.first.is_text:
        return False
    cell_types = ["word" if is_one_sided_range(fragment.text) else fragment.cell_type for fragment in line.tail]
    is_mostly_text = cell_types.count("word") * 2 > len(cell_types) and FRACTIONAL_TYPES.isdisjoint(cell_types)
    return (is_mostly_text and not is_list_marker(line.first.text)) or is_arithmetic_series(line.texts[1:], settings)


def _is_text_body_start(line: FragmentedLine) -> bool:
    return not (line.is_single_fragment or line.is_list_item or line.is_page_decoration)


def _is_inside_header(lines: _Lines, index: int, settings: TableSettings) -> bool:
    """Return whether a line with a number is a header line, because of the column numbers or headers below it."""
    line, next_line = lines[index], lines[min(index + 1, len(lines) - 1)]
    if not line.has_values and not line.is_single_fragment:
        return False
    if is_counting_sequence(next_line.texts, settings) and is_counting_sequence(next_line.texts + line.texts, settings):
        return True
    if next_line is line or measure_line_pitch(line, next_line) >= settings.max_line_pitch_em:
        return False
    return (line.has_values and is_column_number_row(next_line.texts, settings)) or _is_above_header(
        line, next_line, settings
    )


def _is_above_header(line: FragmentedLine, next_line: FragmentedLine, settings: TableSettings) -> bool:
    if line.has_fractional_values or len(next_line.fragments) <= len(line.fragments):
        return False
    return next_line.is_mostly_text and not _is_numeric_body_start(next_line, settings)


def _is_first_line_body_row(lines: _Lines) -> bool:
    """Return whether the first line is a label with one value, or the only row, with wrapped text below it."""
    first_line, *other_lines = lines
    return first_line.has_values and (
        len(first_line.fragments) == 2 or all(line.is_single_text for line in other_lines)
    )


def _extend_header(lines: _Lines, count: int, max_count: int, settings: TableSettings) -> int:
    """Return the header line `count`, increased for vertically centered header cells and for column numbers."""
    while 0 < count < max_count and measure_line_pitch(lines[count - 1], lines[count]) < settings.min_line_pitch_em:
        count += 1
    if 0 < count < max_count and is_column_number_row(lines[count].texts, settings):
        count += 1
    return count


def _is_divided_by_gutters(line: FragmentedLine, gutters: Sequence[float]) -> bool:
    return not line.is_single_fragment and not any(map(line.has_fragment_at, gutters))


def _is_bracketed_text(line: FragmentedLine) -> bool:
    return line.is_single_text and line.first.text[0] + line.first.text[-1] in ("()", "[]")


def _build_caption_cell(line: FragmentedLine) -> TableCell:
    return build_cell(line.first.words, line.source_line)


def _split_joined_headers(
    lines: _Lines, body_start: int, min_index: int, columns: ColumnLayout, settings: TableSettings
) -> _Lines:
    """Return `lines`, splitting any single fragment just above the body that consists of one header per column."""
    new_lines = list(lines)
    for index in range(max(body_start - settings.header_context_lines, min_index), body_start):
        line = lines[index]
        if line.is_single_fragment and not is_evenly_spaced(line.first, settings):
            fragments = columns.split_line_fragments(line)
            if len(fragments) == len(columns):
                new_lines[index] = FragmentedLine(line.source_line, fragments, settings)
    return new_lines


def _has_leading_caption(header: _Lines, columns: ColumnLayout) -> bool:
    """Return whether `header` has only single-fragment lines, and starts with a left-aligned caption."""
    if len(columns) < 2 or not all(line.is_single_fragment for line in header):
        return False
    starts_in_stub = [line.x0 < columns.stub.x1 for line in header]
    if starts_in_stub[-1] and len(columns.find_covered_columns(header[-1].first)) > 1:
        return True
    is_interleaved = len(set(starts_in_stub[1:])) > 1
    return starts_in_stub[0] and not is_interleaved and not _has_indented_first_line(header, columns)


def _has_indented_first_line(header: _Lines, columns: ColumnLayout) -> bool:
    first_line = header[0]
    return len(header) > 1 and columns.stub.x0 + first_line.size < first_line.x0 and first_line.x1 < columns[-1].x0


def _split_margin_caption(
    header: list[FragmentedLine], columns: ColumnLayout
) -> tuple[list[TableCell], list[FragmentedLine]]:
    """Return any caption that is left of the stub on a complete header line, and `header` without it."""
    if not header or not _has_margin_text(header[-1], columns):
        return [], header
    *lines_above, line = header
    remainder = line.crop_to_range(line.first.x1, inf)
    if remainder is None or any(other.x0 <= line.first.x1 for other in lines_above):
        return [], header
    return [_build_caption_cell(line)], [*lines_above, remainder]


def _has_margin_text(line: FragmentedLine, columns: ColumnLayout) -> bool:
    if not 1 < len(columns) == len(line.fragments) - 1 or line.source_line.transform is None:
        return False
    return line.first.is_text and line.first.x1 < columns.stub.x0 and columns.stub.measure_overlap(line.tail[0]) > 0
