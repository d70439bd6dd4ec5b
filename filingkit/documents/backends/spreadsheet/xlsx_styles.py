"""Reading an xlsx sheet's number formats, strikethrough, hidden rows and columns, and drawings."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from filingkit.core.superscripts import to_subscript, to_superscript
from filingkit.documents.backends.opc import OpcPackage
from filingkit.documents.backends.spreadsheet.format_codes import get_built_in_code
from filingkit.documents.backends.spreadsheet.grid import (
    CellPosition,
    SheetObject,
    WorksheetGrid,
    parse_column_letters,
    parse_header_footer,
)
from filingkit.documents.backends.spreadsheet.number_formats import is_misleading_format

_STYLED_VALUE_CELL_PATTERN = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*? s="(\d+)"[^>/]*>')
_STYLED_CELL_PATTERN = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*? s="(\d+)"')
_HIDDEN_ROW_PATTERN = re.compile(rb'row r="(\d+)"[^>]* (?:hidden="(?:1|true)"|ht="0")')
_COLUMN_PATTERN = re.compile(rb"<(?:\w+:)?col ([^>]*)>")
_SHARED_STRING_CELL_PATTERN = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*? t="s"[^>]*><(?:\w+:)?v>(\d+)')
_ADDRESS_PATTERN = re.compile(r"([A-Z]+)(\d+)")
_RUN_STYLE_PATTERN = re.compile(rb"strike|vertAlign")
#: A table style or a conditional format may fill a cell whose own style has no fill.
_INDIRECT_FILL_PATTERN = re.compile(rb"tablePart|conditionalFormatting")
_PAGE_HEADER_PATTERN = re.compile(rb"<(?:\w+:)?(?:odd|even|first)(?:Header|Footer)[ >]")
_VERTICAL_ALIGNMENTS: dict[str, Callable[[str], str]] = {"superscript": to_superscript, "subscript": to_subscript}
_WHITE_COLOR_ATTRIBUTES = ({"theme": "0"}, {"indexed": "9"})
#: The number format that displays nothing.
_BLANK_FORMAT = ";;;"


class _CellStyle(NamedTuple):
    format_code: str
    is_strikethrough: bool
    is_white_on_white: bool


def _has_strikethrough(font: Element | None) -> bool:
    strike = None if font is None else font.find("{*}strike")
    return strike is not None and strike.get("val") not in ("0", "false")


def _render_rich_text(item: Element) -> str | None:
    """Return the text of `item` with strikethrough and vertical alignment applied, or None if they change nothing."""
    stored_text = displayed_text = ""
    for run in item.iterfind("{*}r"):
        text, alignment = run.findtext("{*}t", ""), run.find("*/{*}vertAlign")
        stored_text += text
        if not _has_strikethrough(run.find("{*}rPr")):
            displayed_text += _VERTICAL_ALIGNMENTS.get("" if alignment is None else alignment.get("val", ""), str)(text)
    return None if displayed_text == stored_text else displayed_text


def _is_white_on_white(font: Element | None, fill: Element | None) -> bool:
    color = None if font is None else font.find("{*}color")
    is_white = color is not None and (color.attrib in _WHITE_COLOR_ATTRIBUTES or color.get("rgb", "")[-6:] == "FFFFFF")
    pattern = None if fill is None else fill.find("{*}patternFill")
    return is_white and pattern is not None and pattern.get("patternType", "none") == "none"


def _parse_position(letters: bytes, row_number: bytes) -> CellPosition:
    return int(row_number) - 1, parse_column_letters(letters.decode())


def _read_cell_styles(stylesheet: Element, *, as_displayed: bool) -> dict[bytes, _CellStyle]:
    """Return the styles that affect the text that is read, by their index as it appears in a sheet's XML."""
    custom_codes = {
        int(item.get("numFmtId", 0)): item.get("formatCode", "") for item in stylesheet.iterfind("{*}numFmts/*")
    }
    fonts = dict(enumerate(stylesheet.iterfind("{*}fonts/*")))
    fills = dict(enumerate(stylesheet.iterfind("{*}fills/*")))
    styles = {}
    for index, cell_format in enumerate(stylesheet.iterfind("{*}cellXfs/*")):
        format_id = int(cell_format.get("numFmtId", 0))
        code = custom_codes.get(format_id, get_built_in_code(format_id))
        is_code_needed = as_displayed or re.fullmatch("00+", code) or is_misleading_format(code)
        font, fill = fonts.get(int(cell_format.get("fontId", 0))), fills.get(int(cell_format.get("fillId", 0)))
        style = _CellStyle(
            code if is_code_needed else "", _has_strikethrough(font), as_displayed and _is_white_on_white(font, fill)
        )
        if any(style):
            styles[str(index).encode()] = style
    return styles


def _read_rich_shared_strings(package: OpcPackage) -> dict[bytes, str]:
    """Return, by index, the displayed text of each shared string that has struck-through, raised or lowered runs."""
    part = package.find_related_part(package.main_part, "sharedStrings")
    if not _RUN_STYLE_PATTERN.search(package.read_part(part)):
        return {}
    texts = map(_render_rich_text, package.parse_part(part).iterfind("{*}si"))
    return {str(index).encode(): text for index, text in enumerate(texts) if text is not None}


def _record_hidden_rows_and_columns(grid: WorksheetGrid, xml: bytes) -> None:
    if b" hidden=" in xml or b' ht="0"' in xml:
        grid.hidden_rows = {int(row_number) - 1 for row_number in _HIDDEN_ROW_PATTERN.findall(xml)}
    for attribute_text in _COLUMN_PATTERN.findall(xml[: xml.find(b"sheetData")]):
        attributes = dict(re.findall(rb'(\w+)="([^"]*)"', attribute_text))
        if attributes.get(b"hidden") in (b"1", b"true") or float(attributes.get(b"width", 1)) == 0:
            grid.hidden_columns.update(range(int(attributes[b"min"]) - 1, int(attributes[b"max"])))


class XlsxStyleReader:
    """Applies a workbook's styles. For speed, only those that change a value are applied, unless `as_displayed`."""

    def __init__(self, package: OpcPackage, *, as_displayed: bool) -> None:
        self._package, self._as_displayed = package, as_displayed
        stylesheet = package.parse_part(package.find_related_part(package.main_part, "styles"))
        self._cell_styles = _read_cell_styles(stylesheet, as_displayed=as_displayed)
        #: The styles that center a text across the empty cells to its right.
        self._center_across_styles = {
            str(index).encode()
            for index, cell_format in enumerate(stylesheet.iterfind("{*}cellXfs/*"))
            if cell_format.find("{*}alignment[@horizontal='centerContinuous']") is not None
        }
        self._rich_strings = _read_rich_shared_strings(package)

    def apply_styles(self, grid: WorksheetGrid, part: str, xml: bytes) -> None:
        """Update `grid` from `xml`, which is the content of the worksheet `part`."""
        _record_hidden_rows_and_columns(grid, xml)
        if self._cell_styles:
            self._apply_cell_styles(grid, xml)
        for position, text in (*self._find_rich_shared_cells(xml), *self._find_rich_inline_cells(part, xml)):
            grid.apply_strikethrough(*position, text)
        if not self._as_displayed:
            return
        if self._center_across_styles:
            grid.merged_ranges += self._find_centered_ranges(grid, xml)
        grid.objects += self._read_objects(part)
        if _PAGE_HEADER_PATTERN.search(xml):
            for element in self._package.parse_part(part).iterfind("{*}headerFooter/*"):
                grid.objects += parse_header_footer(element.text or "")

    def _apply_cell_styles(self, grid: WorksheetGrid, xml: bytes) -> None:
        may_have_fill = self._as_displayed and _INDIRECT_FILL_PATTERN.search(xml)
        for letters, row_number, style_index in _STYLED_VALUE_CELL_PATTERN.findall(xml):
            if style := self._cell_styles.get(style_index):
                code = _BLANK_FORMAT if style.is_white_on_white and not may_have_fill else style.format_code
                grid.apply_style(*_parse_position(letters, row_number), code, style.is_strikethrough)

    def _find_rich_shared_cells(self, xml: bytes) -> Iterator[tuple[CellPosition, str]]:
        if self._rich_strings:
            for letters, row_number, string_index in _SHARED_STRING_CELL_PATTERN.findall(xml):
                if string_index in self._rich_strings:
                    yield _parse_position(letters, row_number), self._rich_strings[string_index]

    def _find_rich_inline_cells(self, part: str, xml: bytes) -> Iterator[tuple[CellPosition, str]]:
        if b"inlineStr" in xml and _RUN_STYLE_PATTERN.search(xml):
            for cell in self._package.parse_part(part).iterfind(".//{*}c[{*}is]"):
                text, address = _render_rich_text(cell[-1]), _ADDRESS_PATTERN.fullmatch(cell.get("r", ""))
                if text is not None and address:
                    yield (int(address[2]) - 1, parse_column_letters(address[1])), text

    def _find_centered_ranges(self, grid: WorksheetGrid, xml: bytes) -> Iterator[tuple[int, int, int, int]]:
        """Yield each range that is centered across columns, which looks like a merged range."""
        positions = {
            _parse_position(letters, row_number)
            for letters, row_number, style_index in _STYLED_CELL_PATTERN.findall(xml)
            if style_index in self._center_across_styles
        }
        for row, left in sorted(position for position in positions if grid.get_text(*position)):
            right = left
            while (row, right + 1) in positions and not grid.get_text(row, right + 1):
                right += 1
            if right > left:
                yield row, left, row, right

    def _read_objects(self, sheet_part: str) -> Iterator[SheetObject]:
        for kind, part in self._package.read_relationships(sheet_part).values():
            if kind == "comments":
                for comment in self._package.parse_part(part).iterfind(".//{*}text"):
                    yield SheetObject("comment", "".join(comment.itertext()))
            elif kind == "drawing":
                for anchor in self._package.parse_part(part):
                    yield from self._read_drawing(anchor, part)

    def _read_drawing(self, anchor: Element, part: str) -> Iterator[SheetObject]:
        row = int(anchor.findtext("{*}from/{*}row", "0"))
        for paragraph in anchor.iterfind(".//{*}p"):
            yield SheetObject("text", "".join(run.text or "" for run in paragraph.iterfind(".//{*}t")), row)
        for kind, target in self._package.iter_references(anchor, part):
            if kind != "hyperlink":
                yield SheetObject("picture" if kind == "image" else kind, "", row, self._package.read_part(target))
