"""Building tables from explicit row and cell metadata, as in a Word file. Only their headers are inferred."""

from collections.abc import Sequence
from itertools import groupby

from filingkit.core.cell_types import NUMERIC_TYPES, classify_cell
from filingkit.documents.model import MergeDirection, Row, TableCell, build_cell
from filingkit.documents.page import SourceMetadata, TextLine, Word, merge_boxes
from filingkit.documents.rich_text import iter_cell_spans
from filingkit.documents.tables.fragments import remove_leaders
from filingkit.documents.tables.grid import CellGrid, DetectedTable, split_grid_into_tables
from filingkit.documents.tables.settings import TableSettings

_NO_METADATA = SourceMetadata("")
#: The difference between the line numbers of adjacent blocks, which are separated by a blank line.
_BLOCK_LINE_DISTANCE = 2


def build_tables_from_metadata(
    lines: Sequence[TextLine], settings: TableSettings
) -> tuple[list[DetectedTable], list[TextLine]]:
    """Return the tables that the metadata of `lines` describes, and the lines that are in none."""
    tables, remaining_lines = list[DetectedTable](), list[TextLine]()
    for table_number, group in groupby(lines, lambda line: _get_metadata(line).table_number):
        table_lines = list(group)
        grid = _build_grid(table_lines, settings) if table_number else None
        if grid is None or _is_text_box(grid):
            remaining_lines += table_lines
            continue
        if remaining_lines and _is_tabbed_header(remaining_lines[-1], table_lines[0], grid):
            grid = _build_grid([remaining_lines.pop(), *table_lines], settings)
        tables += map(_finalize_table, split_grid_into_tables(grid))
    return tables, remaining_lines


def _get_metadata(line: TextLine) -> SourceMetadata:
    return line.source_metadata or _NO_METADATA


def _build_grid(lines: Sequence[TextLine], settings: TableSettings) -> CellGrid:
    rows = _build_rows(lines)
    grid = CellGrid(rows, settings=settings)
    for index, row in enumerate(rows):
        for start, cell, span in iter_cell_spans(row):
            if span > 1 and cell.words:
                grid.column_spans[index, start] = span
        if all(cell.words[0].bold for cell in row if cell.words):
            grid.emphasized_rows.add(index)
    return grid


def _build_rows(lines: Sequence[TextLine]) -> list[Row]:
    """Return the rows that have text. A header line that is not part of the table has the index -1."""
    column_count = max(len(_get_metadata(line).cell_merges) for line in lines)
    rows_by_index: dict[int, Row] = {}
    for line in lines:
        metadata = _get_metadata(line)
        row_index = metadata.row_index if metadata.table_number else -1
        row = _build_row(line, column_count, rows_by_index.get(row_index - 1))
        if any(cell.words for cell in row):
            rows_by_index[row_index] = row
    return list(rows_by_index.values())


def _build_row(line: TextLine, column_count: int, row_above: Row | None) -> Row:
    words_by_column: dict[int, list[Word]] = {}
    # Underscores are a blank to be filled in, and not a leader.
    for phrase in line.phrases if "_" in line.raw_text else remove_leaders(line):
        words_by_column.setdefault(int(phrase[0].x0 // line.cell_width), []).extend(phrase)
    row = [build_cell(tuple(words_by_column.get(index, ())), line) for index in range(column_count)]
    for index, merge in enumerate(_get_metadata(line).cell_merges):
        if merge == "left":
            row[index] = _set_merge_source(row[index], "left", row[index - 1])
        elif merge == "above" and row_above:
            row[index] = _set_merge_source(row[index], "above", row_above[index])
    return row


def _set_merge_source(cell: TableCell, direction: MergeDirection, neighbor: TableCell) -> TableCell:
    return cell._replace(merged_with=direction, merged_text=neighbor.text or neighbor.merged_text)


def _is_tabbed_header(line: TextLine, first_row: TextLine, grid: CellGrid) -> bool:
    """Return whether `line` is column headers that were typed with tabs in the paragraph directly above the table."""
    is_tabbed_paragraph = line.cell_width and not (line.is_list_item or _get_metadata(line).table_number)
    is_adjacent = (first_row.number or 0) - (line.number or 0) == _BLOCK_LINE_DISTANCE
    if not (is_tabbed_paragraph and is_adjacent) or 0 in grid.emphasized_rows:
        return False
    last_column_index = line.words[-1].x0 // line.cell_width
    return 1 < len(line.phrases) >= grid.column_count / 2 and last_column_index < grid.column_count


def _is_text_box(grid: CellGrid) -> bool:
    """Return whether `grid` is a few rows of one cell each, which is a frame around text unless it ends in a number."""
    texts = [[cell.text for cell in row if cell.words] for row in grid.rows]
    if not texts:
        return True
    is_labeled_number = len(texts) > 1 and classify_cell(texts[-1][0]) in NUMERIC_TYPES
    return (
        max(map(len, texts)) == 1 and len(texts) < grid.settings.min_unambiguous_lattice_rows and not is_labeled_number
    )


def _finalize_table(detected: DetectedTable) -> DetectedTable:
    """Set `has_explicit_merges` on the table, and return `detected` with its bounding box."""
    detected.table.has_explicit_merges = True
    cells = [*detected.captions, *detected.table.get_cells()]
    return detected._replace(box=merge_boxes(word.box for cell in cells for word in cell.words))
