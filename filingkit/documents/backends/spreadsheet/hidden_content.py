"""Describing the differences between what a worksheet stores and what it displays."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from filingkit.core.formatting import format_list
from filingkit.documents.backends.spreadsheet.grid import (
    CellPosition,
    WorksheetGrid,
    format_column_letters,
    format_row_ranges,
)
from filingkit.documents.backends.spreadsheet.number_formats import (
    is_misleading_for_value,
    is_misleading_format,
    is_supported_format,
)

#: A message names at most this many rows, columns or cells, and counts the others.
_MAX_LISTED_NAMES = 8


class HiddenContent(NamedTuple):
    """`description` names a part of a sheet and says why it is not displayed. `text` is that part's content."""

    kind: Literal["hidden", "struck"]
    description: str
    text: str


def _format_subject(noun: str, names: Sequence[str], count: int) -> str:
    """Return the start of a sentence, such as "rows 2 to 4 and 9 are"."""
    remainder = [f"{len(names) - _MAX_LISTED_NAMES} more"] if len(names) > _MAX_LISTED_NAMES else []
    listed_names = format_list([*names[:_MAX_LISTED_NAMES], *remainder])
    return f"{noun} {listed_names} is" if count == 1 else f"{noun}s {listed_names} are"


def _format_rows(rows: Collection[int]) -> str:
    return _format_subject("row", format_row_ranges(row + 1 for row in sorted(rows)), len(rows))


def _format_columns(columns: Collection[int]) -> str:
    return _format_subject("column", list(map(format_column_letters, sorted(columns))), len(columns))


def _format_cells(positions: Iterable[CellPosition]) -> str:
    addresses = [f"{format_column_letters(column)}{row + 1}" for row, column in sorted(positions)]
    return _format_subject("cell", addresses, len(addresses))


def _join_texts(texts: Iterable[str]) -> str:
    return " | ".join(filter(None, texts))


def _find_hidden_rows(grid: WorksheetGrid, rows: Sequence[Sequence[str]]) -> Iterator[HiddenContent]:
    if indexes := sorted(row for row in grid.hidden_rows if row < len(rows) and any(rows[row])):
        yield HiddenContent(
            "hidden", f"{_format_rows(indexes)} hidden", _join_texts(text for row in indexes for text in rows[row])
        )


def _find_hidden_columns(grid: WorksheetGrid, rows: Sequence[Sequence[str]]) -> Iterator[HiddenContent]:
    if not grid.hidden_columns:
        return
    indexes = sorted(grid.hidden_columns.intersection(range(max(map(len, rows), default=0))))
    cells = [(column, row[column]) for column in indexes for row in rows if column < len(row) and row[column]]
    if cells:
        subject = _format_columns({column for column, _ in cells})
        yield HiddenContent("hidden", f"{subject} hidden", _join_texts(text for _, text in cells))


def _find_strikethrough(grid: WorksheetGrid) -> Iterator[HiddenContent]:
    if rows := sorted(grid.find_strikethrough_rows()):
        text = _join_texts(text for row in rows for text in grid.rows[row])
        yield HiddenContent("struck", f"{_format_rows(rows)} struck through", text)
    if cells := sorted(cell for cell in grid.strikethrough_cells if cell[0] not in rows and grid.get_text(*cell)):
        yield HiddenContent(
            "struck", f"{_format_cells(cells)} struck through", _join_texts(grid.get_text(*cell) for cell in cells)
        )


def _find_misleading_formats(grid: WorksheetGrid) -> dict[CellPosition, str]:
    """Return the code of each cell whose number format can hide a value, or change its sign or scale."""
    codes = set(filter(is_misleading_format, set(grid.number_formats.values())))
    return {cell: code for cell, code in grid.number_formats.items() if code in codes}


def find_hidden_content(grid: WorksheetGrid) -> Iterator[HiddenContent]:
    """Yield the content that a reader of displayed text excludes."""
    if grid.is_hidden:
        if not grid.is_empty:
            yield HiddenContent("hidden", "the sheet is hidden", _join_texts(text for *_, text in grid.iter_cells()))
        return
    yield from (*_find_hidden_rows(grid, grid.rows), *_find_hidden_columns(grid, grid.rows), *_find_strikethrough(grid))
    if cells := sorted(cell for cell in _find_misleading_formats(grid) if not grid.format_cell(*cell).text):
        yield HiddenContent(
            "hidden", f"{_format_cells(cells)} hidden by a format", _join_texts(grid.get_text(*cell) for cell in cells)
        )


def describe_unsupported_formats(grid: WorksheetGrid) -> Iterator[str]:
    """Yield a message for each number format that is not applied as Excel applies it."""
    for code in sorted(code for code in set(grid.number_formats.values()) if not is_supported_format(code)):
        subject = _format_cells(cell for cell, cell_code in grid.number_formats.items() if cell_code == code)
        yield f"{subject} in the number format {code}, which is not supported. The value is used, with no time of day"


def describe_display_differences(grid: WorksheetGrid, rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield the notices for a reader of records, which includes hidden cells. `rows` are the cells that it read."""
    for content in _find_strikethrough(grid):
        yield f"{content.description}, and excluded."
    if grid.is_hidden:
        yield "the sheet is hidden, and read anyway."
    for content in (*_find_hidden_rows(grid, rows), *_find_hidden_columns(grid, rows)):
        yield f"{content.description}, and read anyway."
    cells = [
        cell
        for cell, code in _find_misleading_formats(grid).items()
        if grid.format_cell(*cell).exact and is_misleading_for_value(grid.get_text(*cell), code)
    ]
    if cells:
        yield f"{_format_cells(cells)} formatted to show another size or sign. The stored values are used."
    if grid.unread_notice:
        yield f"{grid.unread_notice}."
