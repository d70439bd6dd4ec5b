"""Reporting the workbook content that cannot be imported into a draft."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from filingkit.core.formatting import format_count, truncate_words
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid, format_column_letters
from filingkit.documents.records.schema import RecordSchema, find_header_rows

_QUOTED_WORD_COUNT = 20
_MAX_QUOTED_CELLS = 5
_OBJECT_KIND_LABELS = {"text": "text box", "running": "header or footer"}


def format_location(path: Path, worksheet: WorksheetGrid) -> str:
    return f"{path} [{worksheet.name}]"


def report_sheet_objects(path: Path, worksheet: WorksheetGrid, *, include_page_headers: bool) -> None:
    """Report comments, text boxes, pictures and outlying cells."""
    location = format_location(path, worksheet)
    for sheet_object in worksheet.objects:
        name = _OBJECT_KIND_LABELS.get(sheet_object.kind, sheet_object.kind)
        if sheet_object.text.strip() and (include_page_headers or sheet_object.kind != "running"):
            cause = f"the {name} '{truncate_words(sheet_object.text, _QUOTED_WORD_COUNT)}'."
            report_unapplied(location, cause, "Make any change that it asks for in the cells, and remove it.")
        elif sheet_object.kind not in _OBJECT_KIND_LABELS:
            report_unapplied(location, f"a {name}.", "A draft cannot contain one.")
    if worksheet.outlier_text:
        report_unapplied(
            location, f"'{truncate_words(worksheet.outlier_text, _QUOTED_WORD_COUNT)}', far outside the table."
        )


def report_cells(
    path: Path, worksheet: WorksheetGrid, cells: Sequence[tuple[int, int, str]], description: str, remedy: str
) -> None:
    """Report `cells`, which are (row index, column index, text) tuples, as unapplied input."""
    if cells:
        quotes = [
            f"{format_column_letters(column_index)}{row_index + 1} '{truncate_words(text, _QUOTED_WORD_COUNT)}'"
            for row_index, column_index, text in cells[:_MAX_QUOTED_CELLS]
        ]
        overflow_suffix = (
            f", and {format_count(len(cells) - len(quotes), 'more cell')}" if len(cells) > len(quotes) else ""
        )
        report_unapplied(
            format_location(path, worksheet), f"{description}: {', '.join(quotes)}{overflow_suffix}.", remedy
        )


def remove_cells_outside_table(path: Path, worksheet: WorksheetGrid, schema: RecordSchema) -> WorksheetGrid:
    """Report each cell above the header row or in a column that `schema` lacks, and return a copy without them."""
    header = find_header_rows(worksheet.rows, schema)
    if schema.find_missing_columns(header.texts):
        return worksheet  # `parse_worksheet_table` raises an error for the missing header.
    known_columns = {index for index, text in enumerate(header.texts) if schema.match_header(text)}
    outside_cells = [
        (row, column, text)
        for row, column, text in worksheet.iter_cells()
        if text.strip() and (row < header.start or column not in known_columns)
    ]
    remedy = "Type new values over the old ones, in the sheet's own columns."
    report_cells(path, worksheet, outside_cells, "cells outside the table", remedy)
    filtered_worksheet = replace(worksheet, rows=[list(row) for row in worksheet.rows])
    for row, column, _ in outside_cells:
        filtered_worksheet.set_text(row, column, "")
    return filtered_worksheet
