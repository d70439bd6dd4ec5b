"""The cells of an xlsx sheet that are far from all the others.

Every cell in the bounding box of a sheet's values uses memory, even if it is empty. So a few outliers are removed and
reported, and a sheet that is still very large and sparse is rejected.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from filingkit.core.formatting import format_list, truncate_words
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid, format_column_letters, parse_column_letters

#: The maximum area of the bounding box, in cells.
MAX_CELLS = 30_000_000
#: A bounding box that is larger than `_MAX_SPARSE_CELLS` needs one value for every `_MAX_CELLS_PER_VALUE` cells.
_MAX_SPARSE_CELLS, _MAX_CELLS_PER_VALUE = 500_000, 30
#: An outlier follows a gap of more than this many rows or columns.
_MAX_ROW_GAP, _MAX_COLUMN_GAP = 1000, 100
_MAX_OUTLIERS = 20
_MAX_QUOTED_WORDS = 10
_VALUE_CELL_PATTERN = re.compile(rb'<((?:\w+:)?)c r="(?P<column>[A-Z]+)(?P<row>\d+)"[^>/]*><(?!/).*?</\1c>', re.S)
_COLUMN_AFTER_Z_PATTERN = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>/]*><')
_ROW_NUMBER_PATTERN = re.compile(rb'c r="[A-Z]+(\d+)"')
_SHEET_DATA_END_PATTERN = re.compile(rb"</((?:\w+:)?)sheetData>")


@dataclass
class OutlierCells:
    xml_by_address: dict[str, bytes] = field(default_factory=dict)
    #: The height of the sheet without the outliers.
    row_count: int = 0

    def append_as_row(self, xml: bytes) -> bytes:
        """Return the sheet's `xml` with the outliers in a new last row, so that their values can be read."""
        row_number = self.row_count + 1
        cells = b"".join(
            re.sub(rb'r="\w+"', f'r="{format_column_letters(column)}{row_number}"'.encode(), cell, count=1)
            for column, cell in enumerate(self.xml_by_address.values())
        )
        return _SHEET_DATA_END_PATTERN.sub(
            lambda end: b'<%brow r="%d">%b</%brow>%b' % (end[1], row_number, cells, end[1], end[0]), xml
        )

    def remove_from_grid(self, grid: WorksheetGrid) -> None:
        """Remove the row that `append_as_row` added, and describe its values in `grid.unread_notice`."""
        texts = {address: grid.get_text(self.row_count, column) for column, address in enumerate(self.xml_by_address)}
        if self.xml_by_address:
            del grid.rows[self.row_count :]
        if descriptions := [
            f"{address} ('{truncate_words(text, _MAX_QUOTED_WORDS)}')"
            for address, text in texts.items()
            if text.strip()
        ]:
            grid.unread_notice = f"cells that are far from the rest are not read: {format_list(descriptions)}"
            grid.outlier_text = " | ".join(texts.values())


def remove_outlier_cells(xml: bytes, sheet_name: str) -> tuple[bytes, OutlierCells]:
    """Return `xml` without its outliers, and those cells. Raise `ValueError` if the sheet is still too large.

    A cell that has a style and no value uses no memory, and so is never an outlier.
    """
    value_count = xml.count(b"v>") // 2 + xml.count(b"is>") // 2
    full_height, full_width = _estimate_size(xml)
    if _is_size_allowed(full_height, full_width, value_count):
        return xml, OutlierCells()
    cells = list(_VALUE_CELL_PATTERN.finditer(xml)) if value_count <= MAX_CELLS // _MAX_CELLS_PER_VALUE else []
    height, width, outliers = _find_outliers(cells)
    if not cells or len(outliers) > _MAX_OUTLIERS or not _is_size_allowed(height, width, value_count):
        raise ValueError(
            f"the sheet '{sheet_name}' has values as far as column {format_column_letters(full_width - 1)} and row "
            f"{full_height:,}, which is too large an area. Delete any stray cell far from the table"
        )
    for cell in reversed(outliers):
        xml = xml[: cell.start()] + xml[cell.end() :]
    return xml, OutlierCells({(cell["column"] + cell["row"]).decode(): cell[0] for cell in outliers}, height)


def _find_outliers(cells: list[re.Match[bytes]]) -> tuple[int, int, list[re.Match[bytes]]]:
    """Return the height and the width of the main block of `cells`, and the cells outside it."""
    rows = [int(cell["row"]) for cell in cells]
    columns = [parse_column_letters(cell["column"].decode()) + 1 for cell in cells]
    height, width = _find_block_end(rows, _MAX_ROW_GAP), _find_block_end(columns, _MAX_COLUMN_GAP)
    return (
        height,
        width,
        [cell for cell, row, column in zip(cells, rows, columns, strict=True) if row > height or column > width],
    )


def _estimate_size(xml: bytes) -> tuple[int, int]:
    """Return the sheet's height and width without parsing each cell. The width is at least 26."""
    last_value_offset = max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)
    last_cell = _ROW_NUMBER_PATTERN.match(xml, max(xml.rfind(b'c r="', 0, last_value_offset), 0))
    columns = (parse_column_letters(letters.decode()) for letters in {b"Z", *_COLUMN_AFTER_Z_PATTERN.findall(xml)})
    return int(last_cell[1]) if last_cell else 0, max(columns) + 1


def _is_size_allowed(height: int, width: int, value_count: int) -> bool:
    return height * width <= min(max(_MAX_SPARSE_CELLS, _MAX_CELLS_PER_VALUE * value_count), MAX_CELLS)


def _find_block_end(numbers: Iterable[int], max_gap: int) -> int:
    """Return the last row or column number before the first large gap that at most `_MAX_OUTLIERS` cells follow."""
    sorted_numbers = sorted(numbers)
    last_pairs = list(pairwise(sorted_numbers))[-_MAX_OUTLIERS:]
    return next(
        (number for number, next_number in last_pairs if next_number - number > max_gap), max(sorted_numbers, default=0)
    )
