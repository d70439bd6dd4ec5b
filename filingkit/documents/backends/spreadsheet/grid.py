"""The cells of one worksheet as text, independent of the workbook's file format."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby
from typing import NamedTuple

from filingkit.core.dates import EPOCH_1900, parse_date_serial
from filingkit.core.numbers.user_input import format_spreadsheet_float
from filingkit.documents.backends.spreadsheet.number_formats import FormattedValue, apply_number_format

#: A row index and a column index.
CellPosition = tuple[int, int]
UNCALCULATED = "(a formula with no saved result; open the workbook in Excel and save it)"
#: In a page header: a font, a size, a color, or a one-letter field or style other than a section or a page number.
_HEADER_CODE_PATTERN = re.compile(r'&(?:"[^"]*"|\d+|K[\dA-Fa-f+-]{6}|[^LCRPN&])')
#: A number whose decimal point could be mistaken for a thousands separator.
_AMBIGUOUS_DECIMAL_PATTERN = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class SheetObject(NamedTuple):
    """Content outside the cells. `kind` is "text" (a text box), "running" (a page header or footer), "comment",
    "picture", or the relationship type of another drawing."""

    kind: str
    text: str = ""
    row: int = 0
    content: bytes = b""


def parse_header_footer(code: str) -> list[SheetObject]:
    """Return the lines of a page header or footer in Excel's syntax. Every page number and page count is 1."""
    text = re.sub("&[PN]", "1", _HEADER_CODE_PATTERN.sub("", code))
    return [SheetObject("running", line.replace("&&", "&")) for line in re.split("(?<!&)&[LCR]|\n", text)]


@dataclass
class WorksheetGrid:
    """One worksheet. Row and column indexes start at 0."""

    name: str
    rows: list[list[str]]
    #: Each is (top, left, bottom, right), inclusive.
    merged_ranges: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    is_hidden: bool = False
    formula_cells: set[CellPosition] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    #: The cells that are struck through entirely. Text that is struck from part of a cell is removed from `rows`.
    strikethrough_cells: set[CellPosition] = field(default_factory=set)
    number_formats: dict[CellPosition, str] = field(default_factory=dict)
    #: The formatted text of each cell, for a file format that stores it.
    displayed_texts: dict[CellPosition, str] = field(default_factory=dict)
    objects: list[SheetObject] = field(default_factory=list)
    #: A description of any content that was not read.
    unread_notice: str = ""
    #: The text of the cells that are too far from the others to be in `rows`.
    outlier_text: str = ""
    #: Whether the file has unrounded values and their number formats.
    has_formats: bool = True
    #: The date of serial number 0, for dates in cells that have no date format.
    date_epoch: date = EPOCH_1900

    @property
    def is_empty(self) -> bool:
        return not any(map(any, self.rows))

    def set_text(self, row: int, column: int, text: str) -> None:
        """Set a cell's text, and extend the grid if necessary."""
        self.rows += [[] for _ in range(row + 1 - len(self.rows))]
        self.rows[row] += [""] * (column + 1 - len(self.rows[row]))
        self.rows[row][column] = text

    def get_text(self, row: int, column: int) -> str:
        return self.rows[row][column] if row < len(self.rows) and column < len(self.rows[row]) else ""

    def resolve_date_serial(self, text: str) -> str:
        """Return `text`, from a cell that must hold a date, with a serial number replaced by its ISO date."""
        serial_date = parse_date_serial(text, self.date_epoch)
        return serial_date.isoformat() if serial_date else text

    def iter_cells(self) -> Iterator[tuple[int, int, str]]:
        """Yield the row index, the column index and the text of each cell that is not empty."""
        return ((row, column, text) for row, texts in enumerate(self.rows) for column, text in enumerate(texts) if text)

    def apply_style(self, row: int, column: int, format_code: str, is_strikethrough: bool) -> None:
        """Record a cell's style. A format such as 00000 is applied at once, so that an id keeps its leading zeros."""
        text = self.get_text(row, column)
        if text.isdecimal() and re.fullmatch("00+", format_code):
            self.rows[row][column] = text.zfill(len(format_code))
        elif text and format_code:
            self.number_formats[row, column] = format_code
        if text and is_strikethrough:
            self.strikethrough_cells.add((row, column))

    def apply_strikethrough(self, row: int, column: int, remaining_text: str) -> None:
        """Set a cell's text to `remaining_text`, or if that is blank, add the cell to `strikethrough_cells`."""
        if remaining_text.strip():
            self.rows[row][column] = remaining_text
            self.strikethrough_cells.discard((row, column))
        elif self.get_text(row, column).strip():
            self.strikethrough_cells.add((row, column))

    def format_cell(self, row: int, column: int) -> FormattedValue:
        """Return a cell's text as the spreadsheet displays it, with its exact value."""
        text = self.get_text(row, column)
        if (row, column) in self.displayed_texts:
            return FormattedValue(self.displayed_texts[row, column], text)
        if (row, column) in self.number_formats:
            return apply_number_format(text, self.number_formats[row, column])
        return FormattedValue(text, "")

    def find_strikethrough_rows(self) -> set[int]:
        """Return the rows in which the first nonempty cell, and most of the nonempty cells, are struck through."""
        rows = set()
        for row, strikethrough_count in Counter(row for row, _ in self.strikethrough_cells).items():
            columns = [column for column, text in enumerate(self.rows[row] if row < len(self.rows) else ()) if text]
            if columns and (row, columns[0]) in self.strikethrough_cells and strikethrough_count * 2 > len(columns):
                rows.add(row)
        return rows


def convert_cell_to_text(value: object) -> str:
    """Return the text of a value from a spreadsheet or a data frame. A float keeps 15 significant digits."""
    if isinstance(value, float):
        text = f"{value:.15g}"
        text = format_spreadsheet_float(value) if "e" in text or "n" in text else text
        # The trailing zero prevents 1.125 from being parsed as 1,125 with a European thousands separator.
        return text + "0" if _AMBIGUOUS_DECIMAL_PATTERN.fullmatch(text) else text
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return str(value)


def format_column_letters(column: int) -> str:
    """Return the letters of a column index, where 0 is A."""
    return (format_column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def parse_column_letters(letters: str) -> int:
    """Return the column index of `letters`, where A is 0."""
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def format_row_ranges(row_numbers: Iterable[int]) -> list[str]:
    """Return ascending `row_numbers` with each consecutive run as one text, such as ["2 to 5", "9"]."""
    groups = groupby(enumerate(row_numbers), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in group] for _, group in groups)
    return [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
