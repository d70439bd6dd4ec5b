"""Serialization of paragraphs and tables as WordprocessingML. Lengths are in twips, which are twentieths of a point."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count, groupby
from xml.sax.saxutils import escape

from filingkit.documents.block_formats import Revision, RowFormat
from filingkit.documents.model import ContentBlock, Paragraph, Table, TableCell, TextRun, TextStyle
from filingkit.documents.rich_text import iter_cell_spans
from filingkit.rendering.docx.converter import (
    PAGE_COUNT_FIELD,
    PAGE_NUMBER_FIELD,
    format_linear_text,
    get_denominator,
    get_image_url,
)

_FIELD_CODES = {PAGE_NUMBER_FIELD: "PAGE", PAGE_COUNT_FIELD: "NUMPAGES"}
_BREAK_ELEMENTS = {"\t": "<w:tab/>", "\n": "<w:br/>"}
_REVISION_TAGS: dict[Revision, str] = {"inserted": "w:ins", "deleted": "w:del"}
#: In the order that the schema requires.
_RUN_PROPERTIES: dict[TextStyle, str] = {
    "bold": "<w:b/>",
    "italic": "<w:i/>",
    "strikethrough": "<w:strike/>",
    "underline": '<w:u w:val="single"/>',
    "raised": '<w:vertAlign w:val="superscript"/>',
    "lowered": '<w:vertAlign w:val="subscript"/>',
}
_BORDER = 'w:val="single" w:sz="6" w:space="0" w:color="000000"'
_THIN_BORDER = 'w:val="single" w:sz="4" w:space="0" w:color="999999"'
_ALL_BORDERS = "".join(f"<w:{edge} {_BORDER}/>" for edge in ("top", "left", "bottom", "right"))
_ALL_BORDERS += f"<w:insideH {_THIN_BORDER}/><w:insideV {_THIN_BORDER}/>"
_MATH_FONT = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
_CHARACTER_WIDTH, _CELL_PADDING = 96, 200
_MIN_TABLE_WIDTH_FRACTION = 0.62
#: A cell with more characters than this wraps.
_MAX_CELL_LENGTH = 55
#: The line counts to which headers are wrapped until the table fits. The last one puts each word on its own line.
_HEADER_LINE_COUNTS = (1, 2, 99)
#: A table with more columns than this uses a smaller font.
_MAX_FULL_SIZE_COLUMNS = 9


class WordmlSerializer:
    """`style_ids` are by style name, `width` is the text width, and `build_drawing` gives the XML for a data URL."""

    def __init__(self, style_ids: Mapping[str, str], width: int, build_drawing: Callable[[str], str]) -> None:
        self._style_ids, self._width, self._build_drawing = style_ids, width, build_drawing
        self._revision_ids = count(1000)

    def copy_with_width(self, width: int) -> WordmlSerializer:
        return WordmlSerializer(self._style_ids, width, self._build_drawing)

    def serialize_block(self, block: ContentBlock) -> str:
        if isinstance(block, Paragraph):
            formatting = block.format
            properties = _build_pagination_properties(formatting.keeps_with_next, formatting.starts_page)
            return self._serialize_paragraph(block.runs, formatting.style_name, properties, formatting.revision)
        revisions = {row_format.revision for row_format in block.format.rows}
        table_revision = revisions.pop() if len(revisions) == 1 else ""
        return self._serialize_table(block) + self._serialize_paragraph((), "After Table", "", table_revision)

    def _wrap_in_revision(self, revision: Revision, content: str = "") -> str:
        if not revision:
            return content
        tag = _REVISION_TAGS[revision]
        return f'<{tag} w:id="{next(self._revision_ids)}" w:author="Revision">{content}</{tag}>'

    def _serialize_paragraph(
        self, runs: Sequence[TextRun], style_name: str, properties: str, revision: Revision
    ) -> str:
        revision_xml = f"<w:rPr>{self._wrap_in_revision(revision)}</w:rPr>" if revision else ""
        if any(get_denominator(run) is not None for run in runs):
            terms = "".join(self._serialize_math_run(run, run.revision or revision) for run in runs)
            content = f"<m:oMath>{terms}</m:oMath>"
        else:
            content = "".join(
                self._wrap_in_revision(run_revision, "".join(map(self._serialize_run, group)))
                for run_revision, group in groupby(runs, lambda run: run.revision)
            )
        style = f'<w:pStyle w:val="{self._style_ids[style_name]}"/>'
        return f"<w:p><w:pPr>{style}{properties}{revision_xml}</w:pPr>{content}</w:p>"

    def _serialize_run(self, run: TextRun) -> str:
        if url := get_image_url(run):
            return f"<w:r>{self._build_drawing(url)}</w:r>"
        style_xml = "".join(xml for style, xml in _RUN_PROPERTIES.items() if style in run.styles)
        properties = f"<w:rPr>{style_xml}</w:rPr>" if style_xml else ""
        return "".join(f"<w:r>{properties}{content}</w:r>" for content in _iter_run_content(run))

    def _serialize_math_run(self, run: TextRun, revision: Revision) -> str:
        """Return the Office Math XML of `run`. A fraction bar's `revision` is stored in its control properties."""
        denominator = get_denominator(run)
        if denominator is None:
            return self._serialize_math_text(run.text, revision)
        fraction_properties = (
            f"<m:fPr><m:ctrlPr>{self._wrap_in_revision(revision, _MATH_FONT)}</m:ctrlPr></m:fPr>" if revision else ""
        )
        numerator_xml, denominator_xml = (
            self._serialize_math_text(run.text, revision),
            self._serialize_math_text(denominator, revision),
        )
        return f"<m:f>{fraction_properties}<m:num>{numerator_xml}</m:num><m:den>{denominator_xml}</m:den></m:f>"

    def _serialize_math_text(self, text: str, revision: Revision) -> str:
        # LibreOffice centres a number under its bar, but not normal text.
        style = '<m:sty m:val="p"/>' if text.replace(".", "", 1).isdecimal() else "<m:nor/>"
        content = f'<m:rPr>{style}</m:rPr>{_MATH_FONT}<m:t xml:space="preserve">{escape(text)}</m:t>'
        return self._wrap_in_revision(revision, f"<m:r>{content}</m:r>")

    def _serialize_table(self, table: Table) -> str:
        widths, classes = _compute_column_widths(table, self._width), table.format.css_classes
        properties = (
            f'<w:tblStyle w:val="{self._style_ids["Filing Table"]}"/><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        )
        if "grid" in classes:
            borders = _ALL_BORDERS if "ruled" in classes else f"<w:bottom {_BORDER}/>"
            properties += f'<w:jc w:val="center"/><w:tblBorders>{borders}</w:tblBorders>'
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        style_name = _select_cell_style(table, len(widths))
        rows = "".join(self._serialize_row(table, index, widths, style_name) for index in range(len(table.format.rows)))
        properties += '<w:tblLayout w:type="fixed"/>'
        return f"<w:tbl><w:tblPr>{properties}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{rows}</w:tbl>"

    def _serialize_row(self, table: Table, row_index: int, widths: Sequence[int], style_name: str) -> str:
        row_format, classes = table.format.rows[row_index], table.format.css_classes
        is_header = row_format.kind in ("title", "header")
        keeps_with_next = row_index + 1 < len(table.format.rows) and (is_header or "whole" in classes)
        pagination = _build_pagination_properties(keeps_with_next, table.format.starts_page and row_index == 0)
        row_wide_properties, cells = _build_row_wide_cell_properties(table.format.rows, row_index), []
        for start, cell, span in iter_cell_spans(table.get_row(row_index)):
            is_merge_start = table.is_merged_above(row_index + 1, start)
            geometry = _build_cell_geometry(cell, widths[start : start + span], is_merge_start=is_merge_start)
            alignment = f'<w:jc w:val="{"left" if "facts" in classes else cell.alignment or "right"}"/>'
            paragraph = self._serialize_paragraph(cell.runs, style_name, pagination + alignment, row_format.revision)
            cells.append(f"<w:tc><w:tcPr>{geometry}{row_wide_properties}</w:tcPr>{paragraph}</w:tc>")
        properties = f"<w:cantSplit/>{'<w:tblHeader/>' * is_header}{self._wrap_in_revision(row_format.revision)}"
        return f"<w:tr><w:trPr>{properties}</w:trPr>{''.join(cells)}</w:tr>"


def _build_pagination_properties(keeps_with_next: bool, starts_page: bool) -> str:
    return "<w:keepNext/>" * keeps_with_next + "<w:pageBreakBefore/>" * starts_page


def _iter_run_content(run: TextRun) -> Iterator[str]:
    """Yield the XML of each text, break and part of a field. Each needs its own `w:r`."""
    tag = "w:delText" if run.revision == "deleted" else "w:t"
    for text in filter(None, re.split(f"([\t\n{PAGE_NUMBER_FIELD}{PAGE_COUNT_FIELD}])", run.text)):
        if text in _FIELD_CODES:
            begin, separate, end = (f'<w:fldChar w:fldCharType="{kind}"/>' for kind in ("begin", "separate", "end"))
            instruction = f'<w:instrText xml:space="preserve"> {_FIELD_CODES[text]} </w:instrText>'
            yield from (begin, instruction, separate, "<w:t>1</w:t>", end)
        else:
            yield _BREAK_ELEMENTS.get(text) or f'<{tag} xml:space="preserve">{escape(text)}</{tag}>'


def _select_cell_style(table: Table, column_count: int) -> str:
    is_band_table = "bands" in table.format.css_classes
    has_tracked_values = any(run.revision for cell in table.all_rows[-1] for run in cell.runs)
    if column_count > _MAX_FULL_SIZE_COLUMNS or (is_band_table and has_tracked_values):
        return "Table Small"
    return "Table Bands" if is_band_table else "Table Text"


def _build_cell_geometry(cell: TableCell, column_widths: Sequence[int], *, is_merge_start: bool) -> str:
    properties = f'<w:tcW w:w="{sum(column_widths)}" w:type="dxa"/>'
    if len(column_widths) > 1:
        properties += f'<w:gridSpan w:val="{len(column_widths)}"/>'
    if cell.merged_with == "above":
        return properties + '<w:vMerge w:val="continue"/>'
    return properties + '<w:vMerge w:val="restart"/>' * is_merge_start


def _build_row_wide_cell_properties(rows: Sequence[RowFormat], row_index: int) -> str:
    """Return the borders and the vertical alignment of every cell of a row."""
    kind = rows[row_index].kind
    is_last_header = kind == "header" and row_index + 1 < len(rows) and rows[row_index + 1].kind != "header"
    borders = ""
    if kind == "total" or (kind == "header" and row_index == 0):
        borders += f"<w:top {_BORDER}/>"
    if kind == "title" or is_last_header:
        borders += f"<w:bottom {_BORDER}/>"
    properties = f"<w:tcBorders>{borders}</w:tcBorders>" if borders else ""
    return properties + '<w:vAlign w:val="bottom"/>' * (kind == "header")


def _compute_column_widths(table: Table, text_width: int) -> list[int]:
    """Size each column for its longest value, with its header on as few lines as `text_width` allows."""
    for header_line_count in _HEADER_LINE_COUNTS:
        widths = [length * _CHARACTER_WIDTH + _CELL_PADDING for length in _measure_columns(table, header_line_count)]
        if sum(widths) <= text_width:
            break
    widths = _shrink_widest_columns(widths, text_width)
    min_width = text_width * (1 if table.format.css_classes & {"wide", "facts"} else _MIN_TABLE_WIDTH_FRACTION)
    table_width = max(sum(widths), min_width)
    return [round(width * table_width / sum(widths)) for width in widths]


def _shrink_widest_columns(widths: Sequence[int], available_width: int) -> list[int]:
    """Cap the widest columns, which have words that can wrap, so that the total fits."""
    for remaining_count, width in zip(range(len(widths), 0, -1), sorted(widths), strict=True):
        if width * remaining_count > available_width:
            return [min(other_width, available_width // remaining_count) for other_width in widths]
        available_width -= width
    return list(widths)


def _measure_columns(table: Table, header_line_count: int) -> list[int]:
    """Return the number of characters that each column needs. Spanning cells are ignored."""
    lengths = [1] * max(map(len, table.all_rows))
    for row, row_format in zip(table.all_rows, table.format.rows, strict=True):
        for index, cell, span in iter_cell_spans(row):
            text = format_linear_text(cell.runs)
            length = max(map(len, text.split("\n")))
            if row_format.kind == "header":  # Bold type takes one more character.
                length = max([length // header_line_count, *map(len, text.split())]) + 1
            if span == 1:
                lengths[index] = max(lengths[index], min(length, _MAX_CELL_LENGTH))
    return lengths
