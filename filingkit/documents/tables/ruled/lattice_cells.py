"""Assigning text to the cells of a lattice, and deciding whether those cells form a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise

from filingkit.core.cell_types import (
    FRACTIONAL_TYPES,
    NUMBER_TYPES,
    NUMERIC_TYPES,
    VALUE_TYPES,
    CellType,
    classify_cell,
)
from filingkit.core.ranges import is_incomplete_range, is_range_separator
from filingkit.documents.layout.labels import has_note_prefix
from filingkit.documents.model import Row, TableCell, build_cell
from filingkit.documents.page import Phrase, Ruling, TextLine, get_phrase_center
from filingkit.documents.tables.fragments import TextFragment, join_word_texts, remove_leaders, split_line
from filingkit.documents.tables.grid import CellGrid
from filingkit.documents.tables.rulings import Lattice
from filingkit.documents.tables.settings import TableSettings

_MULTIVALUE_CELL_WARNING = "this cell contains several numbers, which may belong in separate cells"


@dataclass
class LatticeCell:
    """The phrases in one cell of a lattice, each with its line. An empty cell is falsy."""

    settings: TableSettings
    phrases: list[tuple[TextLine, Phrase]] = field(default_factory=list)
    #: 0 if a cell to the left covers this column.
    column_span: int = 1
    #: The cell to the left or above, if no ruling separates this empty cell from it.
    merged_into: LatticeCell | None = None

    def __bool__(self) -> bool:
        return bool(self.phrases)

    @property
    def first_line(self) -> TextLine:
        return self.phrases[0][0]

    @property
    def words(self) -> Phrase:
        return tuple(word for _, phrase in self.phrases for word in phrase)

    @property
    def cell_type(self) -> CellType:
        return classify_cell(join_word_texts(self.words))

    @property
    def is_numeric(self) -> bool:
        return self.cell_type in NUMERIC_TYPES

    @property
    def is_bold(self) -> bool:
        return self.words[0].bold

    def is_under_ruling(self, ruling: Ruling) -> bool:
        _, first_phrase = self.phrases[0]
        return ruling.x0 < first_phrase[0].center_x < ruling.x1

    def build_lines(self) -> list[TextLine]:
        """Return the part of each line that is in this cell."""
        groups = groupby(self.phrases, lambda item: item[0])
        return [replace(line, phrases=tuple(phrase for _, phrase in items)) for line, items in groups]

    def split_lines(self) -> list[list[TextFragment]]:
        """Return the fragments of each line in this cell."""
        return [split_line(line, self.settings).fragments for line in self.build_lines()]

    @property
    def has_stacked_values(self) -> bool:
        """Whether two consecutive lines have values, or the lines are a list of codes."""
        if len(self.phrases) < 2:
            return False
        if any(_is_value_above_value(upper, lower) for upper, lower in pairwise(self.split_lines())):
            return True
        return len(self.phrases) >= self.settings.min_code_list_lines and self._is_code_list()

    def _is_code_list(self) -> bool:
        """Return whether the lines differ only in their digits, as form numbers do."""
        texts = {line.text for line in self.build_lines()}
        return len({re.sub(r"\d+", "0", text) for text in texts}) == 1 < len(texts)

    @property
    def has_adjacent_values(self) -> bool:
        """Whether a wide gap separates a number from the preceding text on its line."""
        is_single_word = len(self.phrases) == 1 and len(self.phrases[0][1]) == 1
        return not is_single_word and any(map(_has_detached_number, self.split_lines()))


type LatticeRow = list[LatticeCell]


def _is_value_above_value(upper: Sequence[TextFragment], lower: Sequence[TextFragment]) -> bool:
    ends_in_value = upper[-1].cell_type in VALUE_TYPES and not is_incomplete_range(upper[-1].text)
    return ends_in_value and any(fragment.cell_type in VALUE_TYPES for fragment in lower)


def _has_detached_number(fragments: Sequence[TextFragment]) -> bool:
    is_range = len(fragments) <= 3 and any(
        is_range_separator(fragment.text) or is_incomplete_range(fragment.text) for fragment in fragments[:2]
    )
    return not is_range and any(fragment.cell_type in NUMBER_TYPES for fragment in fragments[1:])


def _count_multivalue_lines(row: LatticeRow) -> int:
    """Return the line count of the multivalue cell in `row` with the most lines, or 0 if there is none."""
    filled_cells = list(filter(None, row))
    multivalue_cells = [cell for cell in filled_cells if cell.has_stacked_values]
    has_key_per_line = bool(multivalue_cells) and len(filled_cells[0].split_lines()) >= len(
        multivalue_cells[0].split_lines()
    )
    if len(multivalue_cells) < 2 and not has_key_per_line:
        multivalue_cells = [cell for cell in filled_cells if cell.has_adjacent_values]
    return max((len(cell.split_lines()) for cell in multivalue_cells), default=0)


@dataclass
class LatticeGrid:
    """The cells of a lattice. The text of a merged cell is in its first row and column, as in a workbook."""

    rows: list[LatticeRow]
    settings: TableSettings

    @cached_property
    def _filled_rows(self) -> list[LatticeRow]:
        """The nonempty cells of each nonempty row."""
        return [cells for row in self.rows if (cells := list(filter(None, row)))]

    @property
    def has_bold_first_row(self) -> bool:
        return all(cell.is_bold for cell in self._filled_rows[0])

    @property
    def is_header_only(self) -> bool:
        """Whether the grid has no numbers and too few rows to be a table."""
        if not 0 < len(self._filled_rows) <= self.settings.max_header_box_rows:
            return False
        return not any(cell.is_numeric for row in self._filled_rows for cell in row)

    @property
    def is_table(self) -> bool:
        rows = self._filled_rows
        if not rows or self._is_text_box():
            return False
        if len(rows) == 1 and not any(cell.is_numeric for cell in rows[0]):
            return False
        return not (self._is_frame() or self._is_sparse() or self._has_multiple_lines_per_row())

    def _is_text_box(self) -> bool:
        """Return whether the grid is a short single column that does not end in a number."""
        rows = self._filled_rows
        is_number_with_header = len(rows) > 1 and rows[-1][0].is_numeric
        is_short = len(rows) < self.settings.min_unambiguous_lattice_rows
        return max(map(len, rows)) == 1 and is_short and not is_number_with_header

    def _is_frame(self) -> bool:
        """Return whether the grid has a few tall rows that enclose other content."""
        rows, min_rows = self._filled_rows, self.settings.min_unambiguous_lattice_rows
        if len(rows) >= min_rows or max(len(row[0].phrases) for row in rows) <= max(2 * len(rows), min_rows):
            return False
        has_header = len(rows) > 2 and self.has_bold_first_row and min(map(len, rows)) > 1
        return not has_header and not any(cell.is_numeric for cell in rows[-1][1:])

    def _is_sparse(self) -> bool:
        filled_count = sum(map(len, self._filled_rows))
        return filled_count < self.settings.min_lattice_filled_share * len(self.rows) * len(self.rows[0])

    def _has_multiple_lines_per_row(self) -> bool:
        line_counts = list(map(_count_multivalue_lines, self._filled_rows))
        is_first_row_header = len(line_counts) > 1 and line_counts[0] <= self.settings.max_header_box_rows
        body_line_counts = line_counts[1:] if is_first_row_header else line_counts
        return sum(body_line_counts) > self.settings.max_crowded_row_share * len(line_counts)

    def pop_note_lines(self) -> list[TextLine]:
        """Remove the last row and return its lines, if it is a note in a single full-width cell."""
        *rows_above, (note, *other_cells) = self._filled_rows
        if len(rows_above) < 2 or other_cells:
            return []
        is_full_width = note.column_span == len(self.rows[0]) > 1
        if not is_full_width or not has_note_prefix(note.words[0].text):
            return []
        self.rows = [row for row in self.rows if row[0] is not note]
        return note.build_lines()

    def to_cell_grid(self) -> CellGrid:
        grid = CellGrid([], settings=self.settings)
        for row_index, row in enumerate(filter(any, self.rows)):
            cells = _build_row_cells(row)
            if row_index and _count_multivalue_lines(row):
                _add_multivalue_warning(cells, row)
            grid.rows.append(cells)
            for column_index, cell in enumerate(row):
                if cell and cell.column_span > 1:
                    grid.column_spans[row_index, column_index] = cell.column_span
            if all(cell.is_bold for cell in filter(None, row)):
                grid.emphasized_rows.add(row_index)
        return grid


def _build_row_cells(row: LatticeRow) -> Row:
    first_line = next(filter(None, row)).first_line
    return [build_cell(cell.words, cell.first_line) if cell else _build_empty_cell(cell, first_line) for cell in row]


def _build_empty_cell(cell: LatticeCell, line: TextLine) -> TableCell:
    while cell.merged_into is not None:
        cell = cell.merged_into
    return build_cell((), line)._replace(merged_text=build_cell(cell.words, line).text)


def _add_multivalue_warning(cells: Row, row: LatticeRow) -> None:
    index = next(index for index, cell in enumerate(row) if cell.has_stacked_values or cell.has_adjacent_values)
    cells[index] = cells[index]._replace(warning=cells[index].warning or _MULTIVALUE_CELL_WARNING)


def build_lattice_grid(lines: Sequence[TextLine], lattice: Lattice, settings: TableSettings) -> LatticeGrid:
    """Assign the phrases of `lines`, which are inside `lattice`, to its cells, and resolve merged cells."""
    cell_starts = lattice.compute_cell_starts() if lines else []
    rows = _assign_phrases(lines, lattice, cell_starts, settings)
    for row, row_starts in zip(rows, cell_starts, strict=True):
        for start in [index for index, cell in enumerate(row) if cell.column_span > 1 and len(cell.phrases) > 1]:
            _split_at_implicit_edges(row, row_starts, start, lattice)
    _merge_cells_vertically(rows, lattice)
    for row_index, row in enumerate(rows):
        if any(row) and not all(row):
            _link_merged_cells(rows, row_index, cell_starts[row_index], lattice)
    return LatticeGrid([*_split_header_from_first_row(rows[:2]), *rows[2:]], settings)


def _assign_phrases(
    lines: Sequence[TextLine], lattice: Lattice, cell_starts: Sequence[list[int]], settings: TableSettings
) -> list[LatticeRow]:
    rows = [
        [LatticeCell(settings, column_span=row_starts.count(index)) for index in range(lattice.column_count)]
        for row_starts in cell_starts
    ]
    for line in lines:
        # A run of underscores is kept, because it can be a typed ruling inside a cell.
        for phrase in line.phrases if "_" in line.raw_text else remove_leaders(line):
            x, y = get_phrase_center(phrase)
            row_index = lattice.get_row_index(y)
            column_index = cell_starts[row_index][lattice.get_column_index(x)]
            rows[row_index][column_index].phrases.append((line, phrase))
    return rows


def _merge_cells_vertically(rows: Sequence[LatticeRow], lattice: Lattice) -> None:
    """Move the text of each cell that has no ruling above it into the cell above, unless both hold values."""
    first_column_index = 1 if _has_unruled_stub(rows, lattice) else 0
    for row_index in range(len(rows) - 1, 0, -1):
        rulings = lattice.find_rulings_above(row_index)
        for cell_above, cell in list(zip(rows[row_index - 1], rows[row_index], strict=True))[first_column_index:]:
            if not cell or not cell_above.column_span or any(map(cell.is_under_ruling, rulings)):
                continue
            phrases = cell_above.phrases + cell.phrases
            if not LatticeCell(cell.settings, phrases).has_stacked_values:
                cell_above.phrases, cell.phrases = phrases, []


def _has_unruled_stub(rows: Sequence[LatticeRow], lattice: Lattice) -> bool:
    """Return whether every row has a label and no ruling crosses the stub, which is then not one merged cell."""
    labels = {row_index: row[0] for row_index, row in enumerate(rows) if row_index and any(row)}
    if len(labels) < 2 or not all(labels.values()):
        return False
    return not any(
        label.is_under_ruling(ruling)
        for row_index, label in labels.items()
        for ruling in lattice.find_rulings_above(row_index)
    )


def _split_header_from_first_row(rows: list[LatticeRow]) -> list[LatticeRow]:
    """Split the top row of two if its last line is a body row, as happens when only shading delimits the header."""
    if len(rows) < 2 or not all([*rows[0], *rows[1]]):
        return rows
    top_row, second_row = rows
    last_line = max((line for cell in top_row for line, _ in cell.phrases), key=lambda line: line.baseline)
    header, first_row = _partition_row(top_row, last_line)
    if not all(header) or not _has_matching_types(first_row, second_row):
        return rows
    is_less_bold = all(cell.is_bold for cell in header) and not last_line.words[-1].bold
    if _is_complete_body_row(first_row, header, is_less_bold=is_less_bold):
        return [header, first_row, second_row]
    is_wrapped_row_start = not first_row[0] and last_line.text[0].isalpha() and second_row[-1].is_numeric
    return [header, first_row, second_row] if is_less_bold and is_wrapped_row_start else rows


def _partition_row(row: LatticeRow, line: TextLine) -> tuple[LatticeRow, LatticeRow]:
    """Return `row` without the phrases of `line`, and `row` with only those phrases."""
    return (
        [replace(cell, phrases=[item for item in cell.phrases if item[0] is not line]) for cell in row],
        [replace(cell, phrases=[item for item in cell.phrases if item[0] is line]) for cell in row],
    )


def _has_matching_types(row: LatticeRow, other_row: LatticeRow) -> bool:
    return all(cell.cell_type in ("", other.cell_type) for cell, other in zip(row, other_row, strict=True))


def _is_complete_body_row(row: LatticeRow, header: LatticeRow, *, is_less_bold: bool) -> bool:
    cell_types = [cell.cell_type for cell in row]
    if not all(row) or NUMBER_TYPES.isdisjoint(cell_types):
        return False
    is_text_header = all(cell.cell_type == "word" for cell in header)
    return is_less_bold or (is_text_header and not FRACTIONAL_TYPES.isdisjoint(cell_types))


def _split_at_implicit_edges(row: LatticeRow, row_starts: list[int], start: int, lattice: Lattice) -> None:
    """Split the merged cell at `start` if its phrases are in separate columns. A shaded row may have no rulings."""
    settings, stop = row[start].settings, start + row[start].column_span
    cells_by_extent: dict[tuple[int, int], LatticeCell] = {}
    for line, phrase in row[start].phrases:
        first_column = max(lattice.get_column_index(phrase[0].x0), start)
        last_column = min(lattice.get_column_index(phrase[-1].x1), stop - 1)
        cells_by_extent.setdefault((first_column, last_column), LatticeCell(settings)).phrases.append((line, phrase))
    if not _is_row_of_cells(cells_by_extent, lattice):
        return
    row[start:stop] = (LatticeCell(settings) for _ in range(start, stop))
    row_starts[start:stop] = range(start, stop)
    for (first_column, last_column), cell in cells_by_extent.items():
        span = last_column + 1 - first_column
        covered_cells = (LatticeCell(settings, column_span=0) for _ in range(first_column, last_column))
        row[first_column : last_column + 1] = replace(cell, column_span=span), *covered_cells
        row_starts[first_column : last_column + 1] = [first_column] * span


def _is_row_of_cells(cells_by_extent: dict[tuple[int, int], LatticeCell], lattice: Lattice) -> bool:
    """Return whether the cells, by first and last column, are disjoint and either fill the row or are values."""
    extents = sorted(cells_by_extent)
    if any(left[1] >= right[0] for left, right in pairwise(extents)):
        return False
    has_only_values = all(cells_by_extent[extent].cell_type in VALUE_TYPES for extent in extents[1:])
    is_row = len(extents) == lattice.column_count or (len(extents) > 2 and has_only_values)
    return is_row and not any(cell.has_stacked_values for cell in cells_by_extent.values())


def _link_merged_cells(rows: Sequence[LatticeRow], row_index: int, row_starts: Sequence[int], lattice: Lattice) -> None:
    """Link each empty cell of a row to the cell at its left or above it, if no ruling separates them."""
    row, rulings = rows[row_index], lattice.find_rulings_above(row_index)
    for column_index, cell in enumerate(row):
        if cell:
            continue
        x = (lattice.column_edges[column_index] + lattice.column_edges[column_index + 1]) / 2
        if row_starts[column_index] != column_index:
            cell.merged_into = row[row_starts[column_index]]
        elif row_index and not any(ruling.covers_x_range(x, x) for ruling in rulings):
            cell.merged_into = rows[row_index - 1][column_index]
