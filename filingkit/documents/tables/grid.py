"""A rectangular grid of cells from a page, a Word file or a worksheet, and its division into tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMERIC_TYPES, classify_cell, is_value
from filingkit.core.normalization import normalize_name
from filingkit.documents.model import Row, Table, TableCell, get_cell_texts
from filingkit.documents.page import Box
from filingkit.documents.tables.headers import ColumnSpans, build_table_header, is_same_header
from filingkit.documents.tables.row_classification import (
    RowTexts,
    count_header_rows,
    count_text_over_numeric_columns,
    infer_column_types,
    is_arithmetic_series,
    is_column_number_row,
    is_new_table_header,
)
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS, TableSettings


class DetectedTable(NamedTuple):
    """A table and the captions that were found among its cells. `box` is in upright page coordinates."""

    table: Table
    captions: list[TableCell]
    box: Box = (0, 0, 0, 0)


@dataclass
class CellGrid:
    """Rows of equal length. `emphasized_rows` are the indexes of the bold or underlined rows."""

    rows: list[Row]
    column_spans: ColumnSpans = field(default_factory=dict)
    emphasized_rows: set[int] = field(default_factory=set)
    settings: TableSettings = DEFAULT_TABLE_SETTINGS

    @property
    def column_count(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    @property
    def spanner_rows(self) -> set[int]:
        return {row_index for row_index, _ in self.column_spans}

    def select_cells(self, row_indexes: Sequence[int], column_indexes: Sequence[int]) -> CellGrid:
        """Return a grid of `row_indexes` and `column_indexes`, without empty rows and columns."""
        rows = [row for row in row_indexes if any(self.rows[row][column].text for column in column_indexes)]
        columns = [column for column in column_indexes if any(self.rows[row][column].text for row in rows)]
        new_row_indexes = {row: index for index, row in enumerate(rows)}
        return CellGrid(
            [[self.rows[row][column] for column in columns] for row in rows],
            self._select_spans(new_row_indexes, columns),
            {new_row_indexes[row] for row in self.emphasized_rows & new_row_indexes.keys()},
            self.settings,
        )

    def _select_spans(self, new_row_indexes: dict[int, int], column_indexes: list[int]) -> ColumnSpans:
        column_spans = {}
        for (row_index, start), span in self.column_spans.items():
            if row_index in new_row_indexes and start in column_indexes:
                new_span = sum(start <= index < start + span for index in column_indexes)
                if new_span > 1:
                    column_spans[new_row_indexes[row_index], column_indexes.index(start)] = new_span
        return column_spans

    def slice_rows(self, start: int, stop: int) -> CellGrid:
        return self.select_cells(range(start, stop), range(self.column_count))

    def slice_columns(self, start: int, stop: int) -> CellGrid:
        return self.select_cells(range(len(self.rows)), range(start, stop))

    def remove_empty_cells(self) -> CellGrid:
        """Return a copy without the empty rows and columns."""
        return self.slice_rows(0, len(self.rows))

    def sample_texts(self, start: int) -> list[list[str]]:
        """Return the texts of enough rows from `start` to find the header and infer the column types."""
        sample_size = self.settings.max_header_rows + self.settings.type_sample_rows
        return list(map(get_cell_texts, self.rows[start : start + sample_size]))

    def is_new_table_start(self, row_index: int, table_start: int) -> bool:
        """Return whether the row at `row_index` is the header of a new table, after the table at `table_start`."""
        if row_index <= table_start + 1 or self._has_same_end_types_as_previous(row_index):
            return False
        texts, follows_caption = get_cell_texts(self.rows[row_index]), self.is_caption_row(row_index - 1)
        if follows_caption and texts in map(get_cell_texts, self.rows[table_start : table_start + 2]):
            return True
        is_last_emphasized = row_index in self.emphasized_rows and row_index + 1 not in self.emphasized_rows
        neighbor_count = self.settings.neighbor_rows
        rows_above = self.rows[max(table_start + 1, row_index - neighbor_count) : row_index]
        rows_below = self.rows[row_index + 1 : row_index + 1 + neighbor_count]
        return is_new_table_header(
            texts,
            list(map(get_cell_texts, rows_above)),
            list(map(get_cell_texts, rows_below)),
            self.settings,
            is_emphasized=is_last_emphasized or follows_caption or texts == get_cell_texts(self.rows[0]),
        )

    def _has_same_end_types_as_previous(self, row_index: int) -> bool:
        row, previous = self.rows[row_index], self.rows[row_index - 1]
        return all(classify_cell(row[end].text) == classify_cell(previous[end].text) for end in (0, -1))

    def count_header_rows(self) -> int:
        emphasized_rows = self.emphasized_rows if len(self.emphasized_rows) < len(self.rows) else ()
        count = count_header_rows(self.sample_texts(0), emphasized_rows, self.spanner_rows, self.settings)
        while 0 < count < len(self.rows) - 1 and self._is_covered_by_stub_header(count):
            count += 1
        while count > 1 and self._is_section_row(count - 1):
            count -= 1
        return count

    def _is_covered_by_stub_header(self, row_index: int) -> bool:
        """Return whether the top left cell is merged down to the row at `row_index`."""
        merged_text = self.rows[row_index][0].merged_text
        return bool(merged_text) and merged_text == self.rows[0][0].text and row_index < self.settings.max_header_rows

    def _is_section_row(self, row_index: int) -> bool:
        """Return whether a row has text only in the stub, and that text is not the stub header."""
        rows_above = list(map(get_cell_texts, self.rows[:row_index]))
        if any(get_cell_texts(self.rows[row_index][1:])) or not any(any(row[1:]) for row in rows_above):
            return False
        if self.column_spans.get((row_index, 0)) == self.column_count:
            return True
        has_other_section_rows = any(row[0] and not any(row[1:]) for row in self.sample_texts(row_index + 1)[:-1])
        return has_other_section_rows and any(row[0] for row in rows_above)

    def find_margin_caption(self) -> TableCell | None:
        """Return the only text in the first column, if it is beside the header of a triangle."""
        labeled_rows = [row for row in self.rows if row[0].text]
        if len(labeled_rows) != 1 or len(self.rows) <= self.settings.neighbor_rows:
            return None
        [row] = labeled_rows
        is_beside_series = is_arithmetic_series(get_cell_texts(row[2:]), self.settings)
        return row[0] if classify_cell(row[0].text) == "word" and is_beside_series else None

    def is_caption_row(self, row_index: int) -> bool:
        """Return whether a row has a single text cell, which spans most of the table."""
        first_cell, *other_cells = self.rows[row_index]
        has_single_text = (
            classify_cell(first_cell.text) == "word" and bool(other_cells) and not any(get_cell_texts(other_cells))
        )
        return has_single_text and self.column_spans.get((row_index, 0), 1) * 2 > self.column_count


def split_grid_into_tables(grid: CellGrid) -> Iterator[DetectedTable]:
    """Yield the tables in `grid`, which may be stacked vertically or placed side by side."""
    for section in _split_stacked_tables(grid.remove_empty_cells()):
        captions, table_grid = _split_captions(section)
        header_row_count = table_grid.count_header_rows()
        if panel_starts := find_panel_starts(table_grid, header_row_count):
            edges = [0, *panel_starts, table_grid.column_count]
            panels = (table_grid.slice_columns(start, stop) for start, stop in pairwise(edges))
            first_table, *other_tables = (table for panel in panels for table in split_grid_into_tables(panel))
        else:
            first_table, other_tables = DetectedTable(build_table(table_grid, header_row_count), []), []
        yield first_table._replace(captions=captions + first_table.captions)
        yield from other_tables


def _split_stacked_tables(grid: CellGrid) -> Iterator[CellGrid]:
    """Yield a grid for each table from the top. Text rows just above a header belong to that header's table."""
    start = 0
    for row_index in range(2, len(grid.rows) - 1):
        if grid.is_new_table_start(row_index, start):
            stop = row_index
            while stop > start + 2 and not any(is_value(cell.text) for cell in grid.rows[stop - 1]):
                stop -= 1
            yield grid.slice_rows(start, stop)
            start = stop
    if grid.rows:
        yield grid.slice_rows(start, len(grid.rows)) if start else grid


def _split_captions(grid: CellGrid) -> tuple[list[TableCell], CellGrid]:
    """Return the captions in the top rows and the left margin of `grid`, and the remaining grid."""
    caption_count = 0
    while caption_count < len(grid.rows) - 2 and grid.is_caption_row(caption_count):
        caption_count += 1
    captions = [row[0] for row in grid.rows[:caption_count]]
    grid = grid.slice_rows(caption_count, len(grid.rows))
    if margin_caption := grid.find_margin_caption():
        return [*captions, margin_caption], grid.slice_columns(1, grid.column_count)
    return captions, grid


def find_panel_starts(grid: CellGrid, header_row_count: int) -> list[int]:
    """Return the indexes of the columns that start another panel, by repeating the stub's header or its cells."""
    body = grid.sample_texts(header_row_count)
    if len(body) < 2:
        return []
    if grid.column_spans and infer_column_types([row[:1] for row in body], grid.settings)[0] in FRACTIONAL_TYPES:
        return []
    matcher = _PanelMatcher(grid, header_row_count, body)
    if panel_width := matcher.find_headerless_panel_width():
        return list(range(panel_width, grid.column_count, panel_width))
    starts: list[int] = []
    for column_index in range(2, grid.column_count - 1):
        if column_index - 1 not in starts and matcher.is_repeated_stub(column_index):
            starts.append(column_index)
    return starts


class _PanelMatcher:
    """Compares the columns of a grid with its first columns."""

    def __init__(self, grid: CellGrid, header_row_count: int, body: Sequence[RowTexts]) -> None:
        self._body, self._settings = body, grid.settings
        self._header_lines = _get_column_header_lines(grid, header_row_count)
        self._names = [normalize_name("".join(lines)) for lines in self._header_lines]
        self._lowest_lines = [lines[-1] if lines else "" for lines in self._header_lines]
        self._is_scanned = any(cell.line and cell.line.is_scanned for cell in grid.rows[0])

    def find_headerless_panel_width(self) -> int | None:
        """Return the panel width if only the first panel has headers, and the others repeat its column types."""
        width = sum(map(bool, self._names))
        if width < 2 or not all(self._names[:width]):
            return None
        column_types = infer_column_types(self._body, self._settings)
        panel_count = len(column_types) // width
        if panel_count < 2 or column_types != column_types[:width] * panel_count or len(set(column_types)) < 2:
            return None
        keys = [key for row in self._body for key in row[::width] if key]
        return width if len(set(keys)) == len(keys) else None

    def is_repeated_stub(self, column_index: int) -> bool:
        if self._has_stub_header(column_index):
            return True
        last_header_lines = self._lowest_lines
        has_same_next_headers = (
            all(last_header_lines[1:3])
            and last_header_lines[1:3] == last_header_lines[column_index + 1 : column_index + 3]
        )
        shares_header_line = not set(self._header_lines[0]).isdisjoint(self._header_lines[column_index])
        lacks_header = not (self._names[0] and self._names[column_index])
        return (shares_header_line or has_same_next_headers or lacks_header) and self._has_stub_keys(column_index)

    def _has_stub_header(self, column_index: int) -> bool:
        stub_name, name = self._names[0], self._names[column_index]
        if stub_name and is_same_header(stub_name, name, self._settings, is_scanned=self._is_scanned):
            return True
        last_header_lines, pair = self._lowest_lines, slice(column_index, column_index + 2)
        return (
            bool(last_header_lines[0])
            and last_header_lines[0] != last_header_lines[1]
            and last_header_lines[:2] in (last_header_lines[pair], self._body[0][pair])
        )

    def _has_stub_keys(self, column_index: int) -> bool:
        """Return whether a column repeats the stub, allowing a row offset for headers of different heights."""
        keys = {row[0] for row in self._body} - {""}
        max_offset = self._settings.max_panel_offset_rows
        match_count = max(self._count_equal_keys(column_index, offset) for offset in range(-max_offset, max_offset + 1))
        filled_count = sum(bool(row[column_index]) for row in self._body)
        return len(keys) > 2 and match_count >= self._settings.min_repeated_key_share * min(len(keys), filled_count) > 0

    def _count_equal_keys(self, column_index: int, row_offset: int) -> int:
        pairs = zip(self._body[max(row_offset, 0) :], self._body[max(-row_offset, 0) :], strict=False)
        return sum(row[0] == other_row[column_index] != "" for row, other_row in pairs)


def _get_column_header_lines(grid: CellGrid, header_row_count: int) -> list[list[str]]:
    """Return the header lines of each column, without column numbers and spanners."""
    header_lines: list[list[str]] = [[] for _ in range(grid.column_count)]
    for row_index, texts in enumerate(map(get_cell_texts, grid.rows[:header_row_count])):
        if is_column_number_row(texts, grid.settings):
            continue
        for column_index, text in enumerate(texts):
            if text and (row_index, column_index) not in grid.column_spans:
                header_lines[column_index].append(text)
    return header_lines


def build_table(grid: CellGrid, header_row_count: int) -> Table:
    """Return `grid` as a table whose header is its first `header_row_count` rows."""
    first_cell = grid.rows[0][0]
    header_rows, rows, column_spans = grid.rows[:header_row_count], grid.rows[header_row_count:], grid.column_spans
    if not header_row_count and _is_labeled_value(grid):
        header_rows, rows, column_spans = [rows[0][:1]], [rows[0][1:]], {}
    header = build_table_header(header_rows, column_spans, grid.settings)
    table = Table(
        header.column_headers or [TableCell("", first_cell.location, first_cell.page) for _ in rows[0]],
        rows,
        header_rows=header.rows,
        column_spans=header.column_spans,
        is_header_uncertain=_is_header_uncertain(grid, header_row_count),
    )
    table.pages = [first_cell.page] if first_cell.page else []
    table.is_scanned = bool(first_cell.line and first_cell.line.is_scanned)
    return table


def _is_labeled_value(grid: CellGrid) -> bool:
    return len(grid.rows) == 1 and grid.column_count == 2 and classify_cell(grid.rows[0][0].text) == "word"


def _is_header_uncertain(grid: CellGrid, header_row_count: int) -> bool:
    """Return whether there is no header, or a single header row that could also be a body row."""
    if header_row_count != 1:
        return not header_row_count
    texts, column_types = get_cell_texts(grid.rows[0]), infer_column_types(grid.sample_texts(1), grid.settings)
    is_over_text = all(column_type == "word" for text, column_type in zip(texts, column_types, strict=True) if text)
    if is_over_text and not texts[0] and not NUMERIC_TYPES.isdisjoint(column_types[1:]):
        return True  # It may be the end of a row that started on the previous page.
    has_same_key_type = (classify_cell(texts[0]) in NUMERIC_TYPES) == (column_types[0] in NUMERIC_TYPES)
    is_emphasized = 0 in grid.emphasized_rows
    return has_same_key_type and not is_emphasized and not count_text_over_numeric_columns(texts, column_types)
