"""CSV and xlsx output. Numbers keep their decimal places, and text is never interpreted as a formula."""

import codecs
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_number

_FIXED_TIME = datetime(2000, 1, 1)
_MAX_ROW_COUNT, _MAX_DECIMAL_PLACES = 1_048_576, 8
#: A column's width, in characters, is measured on its first rows. A longer header wraps.
_WIDTH_SAMPLE_ROW_COUNT = 500
_COLUMN_PADDING, _MAX_COLUMN_WIDTH, _MAX_HEADER_WIDTH = 4, 70, 24
_FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r")
_CONTROL_PATTERN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SIGNED_NUMBER_PATTERN = re.compile(r"[-+]+[\d,. $%]*")


class Percent(Decimal):
    """A ratio that a workbook displays as a percentage."""


@dataclass(frozen=True)
class Formula:
    """A formula without its `=`. `value` is its cached result, and determines the cell's number format."""

    text: str
    value: Decimal


CellValue = str | int | Decimal | date | Formula | None


@dataclass(frozen=True)
class OutputSheet:
    """A header row and the rows under it."""

    headers: Sequence[str]
    rows: Sequence[Sequence[CellValue]]
    #: In a workbook, long text wraps so that all of it is visible.
    wrap_text: bool = False


def _format_csv_cell(value: CellValue) -> str:
    """Return `value` as a CSV field. Text that would be evaluated as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.startswith(_FORMULA_PREFIXES) and not _SIGNED_NUMBER_PATTERN.fullmatch(value):
        value = f"'{value}"
    if "," in value or '"' in value or "\n" in value or "\r" in value:
        return '"' + value.replace('"', '""') + '"'
    return value


def _encode_csv_line(row: Sequence[CellValue]) -> bytes:
    """Return `row` as one UTF-8 CSV line.

    Equivalent to `csv.writer`, but twice as fast for a book's notes. A single empty cell is quoted.
    """
    return ((",".join(map(_format_csv_cell, row)) or '""' * len(row)) + "\n").encode()


def encode_sheet_as_csv(sheet: OutputSheet) -> bytes:
    return encode_rows_as_csv([sheet.headers, *sheet.rows])


def encode_rows_as_csv(rows: Iterable[Sequence[CellValue]]) -> bytes:
    return join_csv_chunks([encode_csv_lines(rows)])


def encode_csv_lines(rows: Iterable[Sequence[CellValue]]) -> bytes:
    stream = io.BytesIO()
    stream.writelines(map(_encode_csv_line, rows))
    return stream.getvalue()


def join_csv_chunks(lines: Sequence[bytes]) -> bytes:
    """Concatenate `lines`, with a byte-order mark unless all are ASCII, because Excel needs it to detect UTF-8."""
    return b"".join(lines if all(map(bytes.isascii, lines)) else [codecs.BOM_UTF8, *lines])


def validate_table_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise FilingError.create("bad-request", path, "the file name must end in .csv or .xlsx.")


def build_xlsx(sheets: Mapping[str, OutputSheet]) -> bytes:
    """Return a reproducible workbook. Formula results are cached, for programs that do not recalculate."""
    from xlsxwriter import Workbook

    workbook = Workbook(stream := io.BytesIO(), {"in_memory": True})
    workbook.set_properties({"author": "filingkit", "created": _FIXED_TIME})
    get_format = cache(lambda **properties: workbook.add_format(properties))
    for name, sheet in sheets.items():
        if len(sheet.rows) >= _MAX_ROW_COUNT:
            raise FilingError.create(
                "too-large", "", f"The sheet '{name}' would have more rows than Excel can hold.", "Write a CSV instead."
            )
        _write_sheet(workbook.add_worksheet(name), sheet, get_format)
    workbook.close()
    return stream.getvalue()


def is_workbook_unmodified(workbook: bytes) -> bool:
    """Return whether `workbook` still has filingkit's fixed timestamps, which any program replaces on saving."""
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(workbook)) as package:
        return package.read("docProps/core.xml").count(_FIXED_TIME.isoformat().encode()) == 2
    return False


def _write_sheet(worksheet: Any, sheet: OutputSheet, get_format: Callable[..., Any]) -> None:
    worksheet.freeze_panes(1, 0)
    header_format = get_format(bold=True, bg_color="#E4E8EE", text_wrap=True, align="center", valign="vcenter")
    for column, header in enumerate(sheet.headers):
        worksheet.set_column(column, column, _compute_column_width(sheet, column))
        worksheet.write_string(0, column, _CONTROL_PATTERN.sub(" ", header), header_format)
    text_format = get_format(text_wrap=True, valign="top") if sheet.wrap_text else None
    get_number_format = _cache_number_formats(get_format)
    for row, values in enumerate(sheet.rows, 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                worksheet.write_string(row, column, _CONTROL_PATTERN.sub(" ", value), text_format)
            elif isinstance(value, Decimal):
                if value.is_infinite():
                    worksheet.write_string(row, column, format_number(value), text_format)
                else:
                    worksheet.write_number(row, column, value, get_number_format(column, value))
            elif isinstance(value, Formula):
                worksheet.write_formula(row, column, value.text, get_number_format(column, value.value), value.value)
            elif isinstance(value, date):
                worksheet.write_datetime(row, column, value, get_format(num_format="yyyy-mm-dd"))
            elif value is not None:
                worksheet.write_number(row, column, value)


def _cache_number_formats(get_format: Callable[..., Any]) -> Callable[[int, Decimal], Any]:
    """Return a lookup that reuses each column's last format, because most numbers have that of the cell above."""
    last_by_column: dict[int, tuple[Decimal, Any]] = {}

    def get_number_format(column: int, value: Decimal) -> Any:
        cached_entry = last_by_column.get(column)
        if not (cached_entry and value.same_quantum(cached_entry[0]) and type(value) is type(cached_entry[0])):
            cached_entry = last_by_column[column] = value, get_format(num_format=_build_number_format(value))
        return cached_entry[1]

    return get_number_format


def _compute_column_width(sheet: OutputSheet, column: int) -> int:
    cells = [row[column] for row in sheet.rows[:_WIDTH_SAMPLE_ROW_COUNT] if column < len(row)]
    max_length = max((len(str(cell.value if isinstance(cell, Formula) else cell or "")) for cell in cells), default=0)
    return min(max(max_length, min(len(sheet.headers[column]), _MAX_HEADER_WIDTH)) + _COLUMN_PADDING, _MAX_COLUMN_WIDTH)


def _build_number_format(number: Decimal) -> str:
    decimal_places = min(-int(number.as_tuple().exponent), _MAX_DECIMAL_PLACES)
    decimal_places, sign = (decimal_places - 2, "%") if isinstance(number, Percent) else (decimal_places, "")
    return "#,##0" + ("." + "0" * decimal_places if decimal_places > 0 else "") + sign
