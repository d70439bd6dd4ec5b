"""Reading a workbook of any format as grids of text. A date is ISO text, and a formula is its saved result."""

import csv
import io
import re
from decimal import Decimal
from functools import partial
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import decode_text
from filingkit.core.nesting import NestingError
from filingkit.core.numbers.user_input import uses_decimal_comma
from filingkit.documents.backends.html import is_html_file, read_html_sheets
from filingkit.documents.backends.opc import OpcPackage
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
CSV_DELIMITERS = ",;\t|"
_ZIP_SIGNATURE, _OLE_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ENCRYPTED_STREAM_NAME = "EncryptedPackage".encode("utf-16-le")
_MAX_UNCOMPRESSED_BYTES = 400_000_000
#: The number of lines that are sampled to detect a CSV's delimiter.
_DELIMITER_SAMPLE_LINES = 50
_SCIENTIFIC_PATTERN = re.compile(r"-?\d\.\d+E[-+]\d\d")
_DECIMAL_COMMA_PATTERN = re.compile(r"-?\d[\d.]*(,\d+)?%?")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _OLE_SIGNATURE)) or is_html_file(data)


def read_worksheets(data: bytes, path: Path, *, as_displayed: bool = False) -> list[WorksheetGrid]:
    """Return the sheets in `data`. Delimited text is one sheet. `as_displayed` adds all formats and drawings."""
    if data.startswith(_OLE_SIGNATURE) and _ENCRYPTED_STREAM_NAME in data:
        raise FilingError.create(
            "file-locked", path, "this workbook is password-protected.", "Save a copy with no password."
        )
    if not is_workbook(data):
        return [WorksheetGrid(path.stem, _parse_delimited_text(decode_text(data, path), path), has_formats=False)]
    try:
        return _read_by_format(data, path, as_displayed)
    except FilingError:
        raise
    except NestingError as error:
        raise error.to_filing_error(path) from error
    except Exception as error:  # The libraries propagate the exceptions of their zip and XML parsers.
        cause = f"this is not a readable Excel workbook: {error}."
        raise FilingError.create("file-unread", path, cause, "Save it again from Excel as xlsx or CSV.") from error


def _read_by_format(data: bytes, path: Path, as_displayed: bool) -> list[WorksheetGrid]:
    from filingkit.documents.backends.spreadsheet import other_formats, xlsx

    if data.startswith(_OLE_SIGNATURE):
        from filingkit.documents.backends.spreadsheet.xls import read_xls

        return read_xls(data)
    if not data.startswith(_ZIP_SIGNATURE):
        is_excel_xml = data.lstrip(b"\xef\xbb\xbf").startswith(b"<?xml") and other_formats.EXCEL_XML_NAMESPACE in data
        return other_formats.read_excel_xml(data) if is_excel_xml else read_html_sheets(data, path)
    with OpcPackage(data) as package:
        if sum(entry.file_size for entry in package.infolist()) > _MAX_UNCOMPRESSED_BYTES:
            cause = f"it unpacks to over {_MAX_UNCOMPRESSED_BYTES // 10**6} MB."
            raise FilingError.create("too-large", path, cause, "Save its sheets as CSV files.")
        if b"spreadsheet" in package.read_part("mimetype"):
            return other_formats.read_ods(data, package)
        if package.main_part.endswith(".bin"):
            return other_formats.read_xlsb(data, package)
        return xlsx.read_xlsx(data, package, as_displayed=as_displayed)


def _parse_delimited_text(text: str, path: Path) -> list[list[str]]:
    try:
        delimiter = max(CSV_DELIMITERS, key=partial(_score_delimiter, text.splitlines()[:_DELIMITER_SAMPLE_LINES]))
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise FilingError.create(
            "file-unread", path, f"this is not a readable CSV ({error}).", "Save it again from Excel."
        ) from error
    has_decimal_comma = delimiter != "," and uses_decimal_comma(cell for row in rows for cell in row)
    return [[_normalize_csv_cell(cell, has_decimal_comma=has_decimal_comma) for cell in row] for row in rows]


def _score_delimiter(lines: list[str], delimiter: str) -> tuple[int, bool]:
    """Return the count of `lines` with the most frequent width, and a tie-breaker that prefers non-commas."""
    widths = [len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1]
    return max(map(widths.count, widths), default=0), (delimiter != ",") == bool(widths)


def _normalize_csv_cell(text: str, *, has_decimal_comma: bool) -> str:
    """Convert a decimal comma or scientific notation, and remove an apostrophe that escapes a formula."""
    if has_decimal_comma and _DECIMAL_COMMA_PATTERN.fullmatch(text):
        return text.replace(".", "").replace(",", ".")
    return f"{Decimal(text):f}" if _SCIENTIFIC_PATTERN.fullmatch(text) else re.sub(r"^'(?=[-+=@])", "", text)
