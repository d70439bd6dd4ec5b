"""Rejoining content that a printed spreadsheet moved to later pages: the end of a long title, or a last text column."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal

from filingkit.documents.model import Block, ExcludedContent, PageLayout, Paragraph, Row, Table, TableCell
from filingkit.documents.page import Box, has_vertical_overlap, merge_boxes

#: The maximum gap between the visible and hidden parts of a line that the page edge has clipped.
_ADJACENCY_TOLERANCE_PT = 0.5
#: An overflow column has at least this many rows, and text in at least this share of them.
_MIN_ROW_COUNT, _MIN_FILLED_SHARE = 8, 0.8


def join_clipped_lines(layouts: Sequence[PageLayout]) -> None:
    """Restore each line whose end is on a later page. Both pages contain the full line, but show only their part."""
    clipped_paragraphs: dict[str, Paragraph] = {}
    titles = {paragraph.text for layout in layouts for paragraph in layout.paragraphs if paragraph.kind == "heading"}
    for layout in layouts:
        for paragraph, prefix, suffix in _find_clipped_paragraphs(layout):
            full_text = prefix + paragraph.text + suffix
            key = full_text.replace(" ", "")
            if prefix and key in clipped_paragraphs:
                _replace_line_text(clipped_paragraphs[key], full_text)
                layout.blocks.remove(paragraph)
            elif suffix and paragraph.text + suffix in titles:  # A title, repeated above columns too narrow for it.
                _replace_line_text(paragraph, paragraph.text + suffix)
            elif suffix:
                clipped_paragraphs[key] = paragraph


def _find_clipped_paragraphs(layout: PageLayout) -> Iterator[tuple[Paragraph, str, str]]:
    """Yield each one-line paragraph with the hidden text at its left and at its right, if the page has hidden text."""
    hidden_cells = [
        block.cell for block in layout.blocks if isinstance(block, ExcludedContent) and block.kind == "covered"
    ]
    if not hidden_cells:
        return
    for paragraph in layout.paragraphs:
        if len(paragraph.lines) == 1:
            [line] = paragraph.lines
            yield (
                paragraph,
                _find_adjacent_text(line, hidden_cells, "left"),
                _find_adjacent_text(line, hidden_cells, "right"),
            )


def _find_adjacent_text(line: TableCell, cells: Sequence[TableCell], direction: Literal["left", "right"]) -> str:
    for cell in cells:
        if cell.box and line.box and has_vertical_overlap(cell.box, line.box):
            gap = cell.box[2] - line.box[0] if direction == "left" else cell.box[0] - line.box[2]
            if abs(gap) < _ADJACENCY_TOLERANCE_PT:
                return cell.text
    return ""


def _replace_line_text(paragraph: Paragraph, text: str) -> None:
    paragraph.set_lines([paragraph.lines[0].replace_text(text)])


def append_overflow_columns(blocks: list[Block]) -> None:
    """Move into each table a text column that is alone on the following pages, with a line beside each row."""
    for table in [block for block in blocks if isinstance(block, Table) and block.pages]:
        paragraphs = list(_iter_following_paragraphs(table, blocks))
        if not paragraphs or not _is_overflow_header(paragraphs[0].lines[0], table):
            continue
        if column := _build_overflow_column(table, _group_lines_by_page(paragraphs)):
            _append_column(table, column)
            _remove_paragraphs(blocks, paragraphs, table.pages)


def _iter_following_paragraphs(table: Table, blocks: Sequence[Block]) -> Iterator[Paragraph]:
    for block in blocks[blocks.index(table) + 1 :]:
        if isinstance(block, Table):
            return
        if isinstance(block, Paragraph) and block.kind != "page_decoration":
            yield block


def _group_lines_by_page(paragraphs: Sequence[Paragraph]) -> list[list[TableCell]]:
    groups = groupby(paragraphs, lambda paragraph: paragraph.lines[0].page)
    return [[line for paragraph in group for line in paragraph.lines] for _, group in groups]


def _is_overflow_header(line: TableCell, table: Table) -> bool:
    """Return whether `line` is on the page after a long `table`, at the same height as the table's header."""
    header_boxes = [cell.box for row in table.header_rows for cell in row if cell.box]
    if not header_boxes or not line.box or line.page != table.pages[-1] + 1:
        return False
    return has_vertical_overlap(merge_boxes(header_boxes), line.box) and len(table.rows) >= _MIN_ROW_COUNT


def _build_overflow_column(table: Table, page_lines: Sequence[Sequence[TableCell]]) -> Row | None:
    """Return the header and one cell for each row of `table`, or None unless every line is beside one of them."""
    header = [cell for row in table.header_rows for cell in row if cell.page == table.pages[0]]
    page_rows = [list(rows) for _, rows in groupby([header, *table.rows], lambda row: row[0].page)]
    column: Row = []
    for rows, lines in zip(page_rows, page_lines, strict=False):
        cells = _match_lines_to_rows(lines, rows)
        if cells is None:
            return None
        column += cells
    return column if _is_complete_column(column, len(table.rows)) else None


def _match_lines_to_rows(lines: Sequence[TableCell], rows: Sequence[Row]) -> Row | None:
    remaining_lines, cells = list(lines), []
    for _, top, _, bottom in map(_compute_row_box, rows):
        row_lines = [line for line in remaining_lines if line.box and top < (line.box[1] + line.box[3]) / 2 < bottom]
        remaining_lines = [line for line in remaining_lines if line not in row_lines]
        first_line = row_lines[0] if row_lines else lines[0]._replace(box=None)
        cells.append(first_line.replace_text(" ".join(line.text for line in row_lines)))
    return None if remaining_lines else cells


def _compute_row_box(row: Row) -> Box:
    return merge_boxes([cell.box for cell in row if cell.box] or [(0, 0, 0, 0)])


def _is_complete_column(column: Row, row_count: int) -> bool:
    if len(column) != row_count + 1 or not column[0].text or not column[-1].text:
        return False
    return sum(bool(cell.text) for cell in column) >= _MIN_FILLED_SHARE * len(column)


def _append_column(table: Table, column: Row) -> None:
    header, *cells = column
    table.headers = [*table.headers, header]
    table.rows = [[*row, cell] for row, cell in zip(table.rows, cells, strict=True)]
    table.pages = sorted({*table.pages, *(cell.page or 0 for cell in column)})


def _remove_paragraphs(blocks: list[Block], paragraphs: Sequence[Paragraph], pages: Sequence[int]) -> None:
    removed_paragraphs = {paragraph for paragraph in paragraphs if paragraph.lines[0].page in pages}
    blocks[:] = [block for block in blocks if not (isinstance(block, Paragraph) and block in removed_paragraphs)]
