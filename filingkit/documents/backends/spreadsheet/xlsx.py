"""Reading xlsx workbooks. Calamine reads the values, and what it omits is read from each sheet's XML."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from filingkit.documents.backends.opc import RELATIONSHIP_NAMESPACE, OpcPackage
from filingkit.documents.backends.spreadsheet.date_systems import get_xlsx_epoch
from filingkit.documents.backends.spreadsheet.grid import (
    UNCALCULATED,
    WorksheetGrid,
    convert_cell_to_text,
    parse_column_letters,
)
from filingkit.documents.backends.spreadsheet.outlier_cells import remove_outlier_cells
from filingkit.documents.backends.spreadsheet.xlsx_styles import XlsxStyleReader

_CELL_START = rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"'
_ERROR_CELL_PATTERN = re.compile(_CELL_START + rb'[^>]* t="e"[^>]*>.*?<(?:\w+:)?v>([^<]*)', re.S)
_FORMULA_CELL_PATTERN = re.compile(
    _CELL_START + rb"([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)(?:<(?:\w+:)?v>([^<]*))?"
)
_FORMULA_TAG_PATTERN = re.compile(rb"<(?:\w+:)?f[ >]")


class _TextCache(dict[Any, str]):
    """A cache of the text of each distinct cell value."""

    def __missing__(self, value: Any) -> str:
        text = self[value] = convert_cell_to_text(value)
        return text


def read_xlsx(data: bytes, package: OpcPackage, *, as_displayed: bool) -> list[WorksheetGrid]:
    """Return the worksheets. Raise `ValueError` if one is too large."""
    relationships = package.read_relationships(package.main_part)
    style_reader = XlsxStyleReader(package, as_displayed=as_displayed)
    root = package.parse_part(package.main_part)
    parts = {
        sheet.get("name"): relationships[sheet.get(f"{RELATIONSHIP_NAMESPACE}id", "")].part
        for sheet in root.iterfind(".//{*}sheet")
    }
    recalculates_on_load = b'fullCalcOnLoad="1"' in package.read_part(package.main_part)
    workbook, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    text_cache = _TextCache({1: "1", 0: "0"})  # True and 1 are the same key, so neither may define the other's text.
    for metadata in workbook.sheets_metadata:
        if metadata.typ != SheetTypeEnum.WorkSheet:
            continue
        part = parts[metadata.name]
        xml, outliers = remove_outlier_cells(package.read_part(part), metadata.name)
        source = _replace_part(package, part, outliers.append_as_row(xml)) if outliers.xml_by_address else workbook
        grid = _read_values(source, metadata.name, text_cache)
        grid.is_hidden, grid.date_epoch = metadata.visible != SheetVisibleEnum.Visible, get_xlsx_epoch(root)
        outliers.remove_from_grid(grid)
        _restore_error_values(grid, xml)
        _record_formula_cells(grid, xml, recalculates_on_load)
        style_reader.apply_styles(grid, part, xml)
        grids.append(grid)
    return grids


def _read_values(workbook: CalamineWorkbook, sheet_name: str, text_cache: _TextCache) -> WorksheetGrid:
    sheet = workbook.get_sheet_by_name(sheet_name, load_merged_cells=True)
    rows = [list(map(text_cache.__getitem__, row)) for row in sheet.to_python(skip_empty_area=False)]
    return WorksheetGrid(sheet_name, rows, [(*first, *last) for first, last in sheet.merged_cell_ranges or ()])


def _replace_part(package: OpcPackage, part: str, content: bytes) -> CalamineWorkbook:
    """Return a copy of the workbook in which `part` has `content`."""
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for name in package.namelist():
            archive.writestr(name, content if name.lower() == part.lower() else package.read(name))
    return CalamineWorkbook.from_filelike(io.BytesIO(output.getvalue()))


def _restore_error_values(grid: WorksheetGrid, xml: bytes) -> None:
    """Copy error values such as #REF! from `xml` to `grid`, because Calamine reads them as empty cells."""
    if b' t="e"' in xml:
        for letters, row_number, error in _ERROR_CELL_PATTERN.findall(xml):
            grid.set_text(int(row_number) - 1, parse_column_letters(letters.decode()), error.decode())


def _record_formula_cells(grid: WorksheetGrid, xml: bytes, recalculates_on_load: bool) -> None:
    """Record each formula, and set one that has no saved result to `UNCALCULATED`."""
    formulas = _FORMULA_CELL_PATTERN.findall(xml) if _FORMULA_TAG_PATTERN.search(xml) else []
    # Some libraries save 0 as the result of every formula, and tell Excel to recalculate.
    has_dummy_results = recalculates_on_load and all(result in (b"", b"0") for *_, result in formulas)
    for letters, row_number, attributes, result in formulas:
        position = int(row_number) - 1, parse_column_letters(letters.decode())
        grid.formula_cells.add(position)
        if has_dummy_results or not (result or b't="str"' in attributes):
            grid.set_text(*position, UNCALCULATED)
