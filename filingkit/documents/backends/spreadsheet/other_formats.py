"""Reading OpenDocument (.ods), Excel binary (.xlsb) and Excel 2003 XML workbooks."""

import io
from collections.abc import Iterable, Iterator
from datetime import date
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from filingkit.core.numbers.grammar import parse_number_value
from filingkit.documents.backends.opc import OpcPackage
from filingkit.documents.backends.spreadsheet.date_systems import get_excel_xml_epoch, get_ods_epoch, get_xlsb_epoch
from filingkit.documents.backends.spreadsheet.grid import SheetObject, WorksheetGrid, convert_cell_to_text

EXCEL_XML_NAMESPACE = b"urn:schemas-microsoft-com:office:spreadsheet"
#: The text of each field in a page header. As in Excel's headers, only page numbers are kept.
_ODS_FIELD_TEXTS = {"page-number": "1", "page-count": "1", "s": " "} | dict.fromkeys(
    ("sheet-name", "date", "time", "title", "file-name"), ""
)
_XLSB_NOTICE = (
    "its number formats, struck-through cells, hidden rows and columns, and drawings are not read, "
    "because it is an .xlsb"
)
_EXCEL_XML_NAMED_FORMATS = {"Percent": "0.00%", "Fixed": "0.00", "Standard": "#,##0.00", "Currency": "$#,##0.00"}


def read_cell_values(data: bytes, date_epoch: date) -> list[WorksheetGrid]:
    """Return the values of each worksheet, with no styles."""
    workbook, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for metadata in workbook.sheets_metadata:
        if metadata.typ == SheetTypeEnum.WorkSheet:
            values = workbook.get_sheet_by_name(metadata.name, load_merged_cells=False).to_python(skip_empty_area=False)
            rows = [list(map(convert_cell_to_text, row)) for row in values]
            is_hidden = metadata.visible != SheetVisibleEnum.Visible
            grids.append(WorksheetGrid(metadata.name, rows, is_hidden=is_hidden, date_epoch=date_epoch))
    return grids


def read_xlsb(data: bytes, package: OpcPackage) -> list[WorksheetGrid]:
    grids = read_cell_values(data, get_xlsb_epoch(package.read_part(package.main_part)))
    for grid in grids:
        grid.unread_notice, grid.has_formats = _XLSB_NOTICE, False
    return grids


def _get_attribute(element: Element, name: str, default: str = "") -> str:
    """Return the attribute with the local name `name`, in any namespace."""
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), default)


def _expand_repeats(elements: list[Element], repeat_attribute: str, max_count: int) -> Iterator[tuple[int, Element]]:
    """Yield each index below `max_count` with the element that covers it."""
    start = 0
    for element in elements:
        stop = start + int(_get_attribute(element, repeat_attribute, "1"))
        yield from ((index, element) for index in range(start, min(stop, max_count)))
        start = stop


def read_ods(data: bytes, package: OpcPackage) -> list[WorksheetGrid]:
    content = package.parse_part("content.xml")
    grids = read_cell_values(data, get_ods_epoch(content))
    styles_part = package.parse_part("styles.xml")
    styles = [*content.iterfind(".//{*}style"), *styles_part.iterfind(".//{*}style")]
    pages = {_get_attribute(page, "name"): page for page in styles_part.iterfind(".//{*}master-page")}
    pages_by_style = {
        _get_attribute(style, "name"): pages.get(_get_attribute(style, "master-page-name"), ()) for style in styles
    }
    strikethrough_styles = {_get_attribute(style, "name") for style in styles if _has_ods_strikethrough(style)}
    for grid, table in zip(grids, content.iterfind(".//{*}spreadsheet/{*}table"), strict=False):
        _apply_ods_styles(grid, table, strikethrough_styles)
        grid.objects += _read_ods_drawings(table, package)
        grid.objects += _read_ods_page_headers(pages_by_style.get(_get_attribute(table, "style-name"), ()))
    return grids


def _has_ods_strikethrough(style: Element) -> bool:
    return any(_get_attribute(properties, "text-line-through-style", "none") != "none" for properties in style)


def _is_ods_hidden(element: Element) -> bool:
    return _get_attribute(element, "visibility", "visible") != "visible"


def _apply_ods_styles(grid: WorksheetGrid, table: Element, strikethrough_styles: set[str]) -> None:
    width = max(map(len, grid.rows), default=0)
    columns = dict(_expand_repeats(table.findall(".//{*}table-column"), "number-columns-repeated", width))
    grid.hidden_columns = {index for index, element in columns.items() if _is_ods_hidden(element)}
    for row, row_element in _expand_repeats(table.findall(".//{*}table-row"), "number-rows-repeated", len(grid.rows)):
        if _is_ods_hidden(row_element):
            grid.hidden_rows.add(row)
        for column, cell in _expand_repeats(list(row_element), "number-columns-repeated", width):
            default_style = _get_attribute(columns[column], "default-cell-style-name") if column in columns else ""
            if _get_attribute(cell, "style-name", default_style) in strikethrough_styles:
                grid.strikethrough_cells.add((row, column))
            _read_ods_cell(grid, row, column, cell, strikethrough_styles)


def _read_ods_cell(grid: WorksheetGrid, row: int, column: int, cell: Element, strikethrough_styles: set[str]) -> None:
    row_span, column_span = (int(_get_attribute(cell, f"number-{axis}-spanned", "1")) for axis in ("rows", "columns"))
    if row_span * column_span > 1:
        grid.merged_ranges.append((row, column, row + row_span - 1, column + column_span - 1))
    if _get_attribute(cell, "value-type") not in ("", "string"):
        grid.displayed_texts[row, column] = _get_ods_displayed_text(cell, grid.get_text(row, column))
    for span in cell.iterfind("{*}p/{*}span"):
        if _get_attribute(span, "style-name") in strikethrough_styles:
            grid.apply_strikethrough(row, column, grid.rows[row][column].replace("".join(span.itertext()), "", 1))


def _get_ods_displayed_text(cell: Element, value_text: str) -> str:
    """Return the stored text of `cell`, with a minus sign if only a color shows that its value is negative."""
    text = " ".join("".join(paragraph.itertext()) for paragraph in cell.iterfind("{*}p")).strip()
    has_lost_sign = (parse_number_value(value_text) or 0) < 0 < (parse_number_value(text) or 0)
    return f"-{text}" if has_lost_sign else text


def _read_ods_page_headers(sections: Iterable[Element]) -> Iterator[SheetObject]:
    for section in sections:
        if _get_attribute(section, "display") != "false":
            for element in section.iter():
                element.text = _ODS_FIELD_TEXTS.get(element.tag.rpartition("}")[2], element.text)
            yield from (SheetObject("running", "".join(line.itertext())) for line in section.iterfind(".//{*}p"))


def _read_ods_drawings(table: Element, package: OpcPackage) -> Iterator[SheetObject]:
    for shape in (*table.iterfind(".//{*}frame"), *table.iterfind(".//{*}custom-shape")):
        for paragraph in shape.iterfind(".//{*}p"):
            yield SheetObject("text", "".join(paragraph.itertext()))
        for image in shape.iterfind("{*}image"):
            yield SheetObject("picture", content=package.read_part(_get_attribute(image, "href")))


def read_excel_xml(data: bytes) -> list[WorksheetGrid]:
    root, grids = ElementTree.fromstring(data), []
    styles = {_get_attribute(style, "ID"): style for style in root.iterfind(".//{*}Style")}
    for sheet in root.iterfind("{*}Worksheet"):
        is_hidden = sheet.find(".//{*}Visible") is not None
        grid = WorksheetGrid(
            _get_attribute(sheet, "Name"), [], is_hidden=is_hidden, date_epoch=get_excel_xml_epoch(root)
        )
        columns = _index_elements(sheet.findall(".//{*}Column"))
        grid.hidden_columns = {index for index, element in columns if _get_attribute(element, "Hidden") == "1"}
        for row, row_element in _index_elements(sheet.findall(".//{*}Row")):
            if _get_attribute(row_element, "Hidden") == "1":
                grid.hidden_rows.add(row)
            for column, cell in _index_elements(row_element.findall("{*}Cell")):
                _read_excel_xml_cell(grid, row, column, cell)
                _apply_excel_xml_style(grid, row, column, styles.get(_get_attribute(cell, "StyleID"), ()))
        grids.append(grid)
    return grids


def _index_elements(elements: list[Element]) -> Iterator[tuple[int, Element]]:
    """Yield each row, column or cell with its index, which is explicit or follows the previous element's span."""
    index = 0
    for element in elements:
        index = int(_get_attribute(element, "Index", str(index + 1))) - 1
        yield index, element
        index += 1 + int(_get_attribute(element, "MergeAcross", _get_attribute(element, "Span", "0")))


def _read_excel_xml_cell(grid: WorksheetGrid, row: int, column: int, cell: Element) -> None:
    for value in cell.iterfind("{*}Data"):
        text, value_type = "".join(value.itertext()), _get_attribute(value, "Type")
        if value_type == "Number":
            text = convert_cell_to_text(float(text))
        grid.set_text(row, column, text[:10] if value_type == "DateTime" else text)
    extra_rows, extra_columns = (int(_get_attribute(cell, name, "0")) for name in ("MergeDown", "MergeAcross"))
    if extra_rows or extra_columns:
        grid.merged_ranges.append((row, column, row + extra_rows, column + extra_columns))


def _apply_excel_xml_style(grid: WorksheetGrid, row: int, column: int, style: Iterable[Element]) -> None:
    for properties in style:
        if _get_attribute(properties, "StrikeThrough") == "1":
            grid.strikethrough_cells.add((row, column))
        if code := _get_attribute(properties, "Format"):
            is_named_format = code.replace(" ", "").isalpha()
            grid.number_formats[row, column] = (
                _EXCEL_XML_NAMED_FORMATS.get(code, "General") if is_named_format else code
            )
