"""Reading Excel 97-2003 (.xls) workbooks."""

import io
from itertools import pairwise
from struct import Struct
from typing import Any

import xlrd
from xlrd.biffh import unpack_unicode
from xlrd.compdoc import CompDoc

from filingkit.core.dates import EPOCH_1900, EPOCH_1904
from filingkit.documents.backends.spreadsheet.format_codes import BUILT_IN_CODES, get_built_in_code
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid, convert_cell_to_text, parse_header_footer

_DRAWINGS_NOTICE = "its pictures and text boxes are not read, because it is an .xls"
#: The start of the OfficeArtDggContainer record, which only a file with drawings has.
_DRAWING_GROUP_SIGNATURE = b"\x0f\x00\x00\xf0"
#: A record's type and length.
_RECORD_HEADER = Struct("<HH")
_BOF_RECORD, _WORKSHEET_SUBSTREAM = 0x0809, b"\x10\x00"
_HEADER_FOOTER_RECORDS = (0x14, 0x15)
_BIFF8_VERSION = 80


def read_xls(data: bytes) -> list[WorksheetGrid]:
    workbook: Any = xlrd.open_workbook(
        file_contents=data, formatting_info=True, logfile=io.StringIO(), ragged_rows=True
    )
    grids = [_read_sheet(sheet, workbook) for sheet in workbook.sheets()]
    if workbook.biff_version == _BIFF8_VERSION:
        for grid, codes in zip(grids, _read_header_footer_codes(data), strict=False):
            grid.objects += [line for code in codes for line in parse_header_footer(code)]
    if _DRAWING_GROUP_SIGNATURE in data:
        for grid in grids:
            grid.unread_notice = _DRAWINGS_NOTICE
    return grids


def _read_header_footer_codes(data: bytes) -> list[list[str]]:
    """Return each sheet's page header and footer, whose records xlrd skips."""
    stream = CompDoc(data, logfile=io.StringIO()).get_named_stream("Workbook") or b""
    codes_by_sheet, offset = list[list[str]](), 0
    while offset + _RECORD_HEADER.size <= len(stream):
        record_type, length = _RECORD_HEADER.unpack_from(stream, offset)
        offset += _RECORD_HEADER.size + length
        payload = stream[offset - length : offset]
        if record_type == _BOF_RECORD and payload[2:4] == _WORKSHEET_SUBSTREAM:
            codes_by_sheet.append([])
        elif record_type in _HEADER_FOOTER_RECORDS and payload and codes_by_sheet:
            codes_by_sheet[-1].append(unpack_unicode(payload, 0))
    return codes_by_sheet


def _read_sheet(sheet: Any, workbook: Any) -> WorksheetGrid:
    grid = WorksheetGrid(sheet.name, [[_get_cell_text(cell, workbook) for cell in row] for row in sheet.get_rows()])
    grid.merged_ranges = [(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells]
    grid.hidden_rows = {row for row, info in sheet.rowinfo_map.items() if info.hidden}
    grid.hidden_columns = {column for column, info in sheet.colinfo_map.items() if info.hidden}
    grid.is_hidden = bool(sheet.visibility)
    grid.date_epoch = EPOCH_1904 if workbook.datemode else EPOCH_1900
    _apply_cell_styles(grid, sheet, workbook)
    return grid


def _apply_cell_styles(grid: WorksheetGrid, sheet: Any, workbook: Any) -> None:
    for row, column, text in list(grid.iter_cells()):
        style = workbook.xf_list[sheet.cell_xf_index(row, column)]
        stored_code = None if style.format_key in BUILT_IN_CODES else workbook.format_map[style.format_key].format_str
        code = stored_code or get_built_in_code(style.format_key)
        runs = [(0, style.font_index), *sheet.rich_text_runlist_map.get((row, column), ()), (len(text), 0)]
        remaining_texts = (
            text[start:end] for (start, font), (end, _) in pairwise(runs) if not workbook.font_list[font].struck_out
        )
        grid.apply_strikethrough(row, column, "".join(remaining_texts))
        grid.apply_style(row, column, "" if code == "General" else code, is_strikethrough=False)


def _get_cell_text(cell: Any, workbook: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_DATE:
        timestamp = xlrd.xldate_as_datetime(cell.value, workbook.datemode)
        return convert_cell_to_text(timestamp.time() if 0 <= cell.value < 1 else timestamp)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#ERROR"))
    return convert_cell_to_text(cell.value)
