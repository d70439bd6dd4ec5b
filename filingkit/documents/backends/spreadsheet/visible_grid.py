"""A worksheet as Excel displays it: with number formats applied, and without hidden or struck-through cells."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import product

from filingkit.documents.backends.spreadsheet.grid import (
    UNCALCULATED,
    CellPosition,
    WorksheetGrid,
    format_column_letters,
)
from filingkit.documents.backends.spreadsheet.hidden_content import describe_unsupported_formats, find_hidden_content
from filingkit.documents.model import (
    Block,
    ExcludedContent,
    ExclusionKind,
    Paragraph,
    ParagraphLayout,
    Picture,
    TableCell,
)

_ERROR_VALUE_PATTERN = re.compile(r"#(REF!|DIV/0!|N/A|VALUE!|NAME\?|NUM!|NULL!)")
_NO_VALUE_WARNING = "the cell has a formula error or a formula that was not calculated"


class VisibleGrid:
    """The visible rows and columns of `worksheet`, renumbered from 0. `location` is the prefix of cell locations."""

    def __init__(self, worksheet: WorksheetGrid, location: str) -> None:
        self._worksheet, self._location = worksheet, location
        excluded_rows = worksheet.hidden_rows | worksheet.find_strikethrough_rows()
        row_count = 0 if worksheet.is_hidden else len(worksheet.rows)
        column_count = max(map(len, worksheet.rows), default=0)
        self._source_rows = [index for index in range(row_count) if index not in excluded_rows]
        self._source_columns = [index for index in range(column_count) if index not in worksheet.hidden_columns]
        self.texts = [[self._format_text(row, column) for column in self._source_columns] for row in self._source_rows]
        #: The number of columns that each merged cell covers.
        self.column_spans: dict[CellPosition, int] = {}
        self._merged_texts: dict[CellPosition, str] = {}
        for merged_range in worksheet.merged_ranges:
            self._apply_merge(*merged_range)

    def _format_text(self, source_row: int, source_column: int) -> str:
        worksheet = self._worksheet
        if (
            not worksheet.get_text(source_row, source_column)
            or (source_row, source_column) in worksheet.strikethrough_cells
        ):
            return ""
        return " ".join(worksheet.format_cell(source_row, source_column).text.split())

    def _apply_merge(self, top: int, left: int, bottom: int, right: int) -> None:
        """Put the text of a merged range in the first of its cells that is visible."""
        rows = range(bisect_left(self._source_rows, top), bisect_right(self._source_rows, bottom))
        columns = range(bisect_left(self._source_columns, left), bisect_right(self._source_columns, right))
        text = self._format_text(top, left)
        for row, column in product(rows, columns):
            if (row, column) == (rows[0], columns[0]):
                self.texts[row][column] = text
            else:
                self.texts[row][column], self._merged_texts[row, column] = "", text
        if rows and len(columns) > 1:
            self.column_spans[rows[0], columns[0]] = len(columns)

    def build_cell(self, row: int, column: int) -> TableCell:
        text, source_row, source_column = self.texts[row][column], self._source_rows[row], self._source_columns[column]
        return TableCell(
            text,
            f"{self._location}!{format_column_letters(source_column)}{source_row + 1}",
            warning=_NO_VALUE_WARNING if text == UNCALCULATED or _ERROR_VALUE_PATTERN.fullmatch(text) else "",
            exact_value=self._worksheet.format_cell(source_row, source_column).exact if text else "",
            merged_text=self._merged_texts.get((row, column), ""),
        )

    def iter_extra_blocks(self) -> Iterator[Block]:
        """Yield everything in the worksheet other than its visible cells."""
        worksheet = self._worksheet
        for item in find_hidden_content(worksheet):
            yield ExcludedContent(item.kind, item.description, TableCell(item.text, self._location))
        for message in describe_unsupported_formats(worksheet):
            yield ExcludedContent("unread", message, TableCell("", self._location))
        if worksheet.unread_notice:
            kind: ExclusionKind = "hidden" if worksheet.outlier_text else "unread"
            yield ExcludedContent(kind, worksheet.unread_notice, TableCell(worksheet.outlier_text, self._location))
        if not worksheet.is_hidden:
            yield from self._iter_object_blocks()

    def _iter_object_blocks(self) -> Iterator[Block]:
        for kind, raw_text, row, content in sorted(self._worksheet.objects, key=lambda item: item.row):
            text = " ".join(raw_text.split())
            if kind == "comment":
                yield ExcludedContent("comment", "it has a comment", TableCell(text, self._location))
            elif kind not in ("running", "text"):
                yield Picture(TableCell(kind, f"{self._location}!row {row + 1}"), content, is_floating=True)
            elif kind == "running" and text:
                cell = TableCell(text, f"{self._location}!header or footer")
                yield Paragraph.from_lines("page_decoration", [cell], ParagraphLayout(page_edge="top"))
            elif text:
                cell = TableCell(text, f"{self._location}!text box at row {row + 1}")
                yield Paragraph.from_lines("plain", [cell], is_floating=True)
