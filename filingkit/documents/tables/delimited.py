"""Building a table from text whose cells are delimited by tabs or vertical bars."""

from collections.abc import Sequence

from filingkit.documents.model import Row, Table, build_cell
from filingkit.documents.page import TextLine
from filingkit.documents.tables.grid import CellGrid, build_table
from filingkit.documents.tables.headers import ColumnSpans
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS, TableSettings


def build_delimited_table(lines: Sequence[TextLine], settings: TableSettings = DEFAULT_TABLE_SETTINGS) -> Table:
    """Return the table of `lines`, in which a word's column is its position divided by the line's `cell_width`."""
    column_count = 1 + max(int(line.words[-1].x0 // line.cell_width) for line in lines)
    grid = CellGrid([_build_row(line, column_count) for line in lines], settings=settings).remove_empty_cells()
    header_row_count = grid.count_header_rows()
    if header_row_count > 1:
        grid.column_spans |= _infer_top_row_spans(grid.rows[0], grid.rows[header_row_count - 1])
    return build_table(grid, header_row_count)


def _build_row(line: TextLine, column_count: int) -> Row:
    return [
        build_cell(tuple(word for word in line.words if word.x0 // line.cell_width == column_index), line)
        for column_index in range(column_count)
    ]


def _infer_top_row_spans(top_row: Row, last_header_row: Row) -> ColumnSpans:
    """Extend each of several top headers over the following empty cells that have a header below them."""
    filled_indexes = [index for index, cell in enumerate(top_row) if cell.text]
    if len(filled_indexes) < 2:
        return {}
    column_spans = {}
    for start in filled_indexes:
        stop = start + 1
        while stop < len(top_row) and last_header_row[stop].text and not top_row[stop].text:
            stop += 1
        if last_header_row[start].text and stop - start > 1:
            column_spans[0, start] = stop - start
    return column_spans
