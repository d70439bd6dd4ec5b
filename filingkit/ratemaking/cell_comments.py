"""Access to content that `read_record_table` omits: comments, text boxes, page headers and number formats."""

from collections.abc import Sequence
from pathlib import Path

from filingkit.core.filesystem import read_bytes
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid
from filingkit.documents.backends.spreadsheet.workbook import read_worksheets
from filingkit.documents.records.reader import RecordTable


def read_source_grid(path: Path, sheet: RecordTable) -> WorksheetGrid:
    """Return the worksheet of `path` that `sheet` was read from."""
    grids = read_worksheets(read_bytes(path), path, as_displayed=True)
    return next(grid for grid in grids if grid.name not in sheet.other_sheets and not grid.is_empty)


def find_comments(grids: Sequence[WorksheetGrid]) -> list[str]:
    """Return the text of every cell comment and text box in `grids`."""
    annotations = (
        annotation for grid in grids for annotation in grid.objects if annotation.kind in ("comment", "text")
    )
    return [text for annotation in annotations if (text := " ".join(annotation.text.split()))]
