"""HTML parsing, and the one walker that turns an HTML tree into paragraphs and tables.

`HtmlWalker` owns the traversal, the paragraph boundaries and the placement of spanning cells. A subclass supplies the
conventions of one source: saved web pages (here), the clipboard (`clipboard.py`) or filingkit's own templates
(`rendering.docx.converter`).
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from email import message_from_bytes
from itertools import accumulate, product
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from filingkit.core.filesystem import decode_text
from filingkit.core.nesting import MAX_HTML_DEPTH, NestingError, validate_depth
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid
from filingkit.documents.block_formats import RowFormat, TableFormat
from filingkit.documents.model import ContentBlock, Paragraph, Row, Table, TableCell, TextRun, TextRuns, TextStyle

STYLES_BY_TAG: dict[str, TextStyle] = {
    **{"b": "bold", "strong": "bold", "i": "italic", "em": "italic"},
    **{"u": "underline", "sup": "raised", "sub": "lowered"},
}
HEADING_TAGS = ("h1", "h2", "h3", "h4", "h5", "h6")
STRIKETHROUGH_TAGS = ("s", "del", "strike")
#: The number of bytes from which a file's type is recognized.
_SIGNATURE_LENGTH = 2000
#: Start and end tags of the containers that the parser never closes by itself.
_CONTAINER_TAG_PATTERN = re.compile(r"<(/?)(?:div|table|blockquote|ul|ol)[\s>]", re.IGNORECASE)
_MAX_SPAN = 999


def is_html_file(data: bytes) -> bool:
    start = data[:_SIGNATURE_LENGTH].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    return re.match(rb"<(\?xml|!doctype|!--|html|head|meta|body|table|div|style)|mime-version:", start) is not None


def parse_html(html: str) -> Element:
    """Return the root element. Raise `NestingError` if the tree is deeper than `MAX_HTML_DEPTH`."""
    import tinyhtml5

    # Parsing takes time quadratic in the depth, so the containers are counted first.
    depths = accumulate(-1 if slash else 1 for slash in _CONTAINER_TAG_PATTERN.findall(html))
    if max(depths, default=0) > MAX_HTML_DEPTH:
        raise NestingError(MAX_HTML_DEPTH)
    root: Element = tinyhtml5.parse(html, namespace_html_elements=False)
    validate_depth(root, MAX_HTML_DEPTH)
    return root


def is_comment(element: Element) -> bool:
    return not isinstance(element.tag, str)


class InlineContext(NamedTuple):
    """What text inherits from the elements around it. `run` has its styles and revision."""

    run: TextRun = TextRun("")
    font: str = ""
    #: It is inside an inline element or a table cell, where no element starts a paragraph.
    is_inline: bool = False
    #: It is an item's number.
    is_marker: bool = False


class HtmlWalker:
    """Collects `blocks` from a tree, without recursion. Subclasses override the hooks, from `is_visible` on."""

    def __init__(self) -> None:
        self.blocks: list[ContentBlock] = []
        #: The runs of the paragraph that is being collected.
        self.runs: list[TextRun] = []
        #: An empty paragraph for each open block element, innermost last. The last gives the current one's format.
        self.templates = [Paragraph(())]

    def read_children(self, root: Element, context: InlineContext) -> list[ContentBlock]:
        """Walk the content of `root`, end the last paragraph, and return all blocks."""
        self.add_text(root.text or "", context)
        stack = [(root, iter(root), context, False)]
        while stack:
            parent, children, context, is_block = stack[-1]
            child = next(children, None)
            if child is None:
                stack.pop()
                if is_block:
                    self.end_block(parent)
                if stack:
                    self.add_text(parent.tail or "", stack[-1][2])
            elif not self.is_visible(child) or self.read_atomic_element(child, parent, context):
                self.add_text(child.tail or "", context)
            else:
                stack.append(self._enter_element(child, parent, context))
        self.end_paragraph()
        return self.blocks

    def _enter_element(
        self, element: Element, parent: Element, context: InlineContext
    ) -> tuple[Element, Iterator[Element], InlineContext, bool]:
        is_block = self.is_block(element, context)
        if is_block:
            self.start_block(element, parent)
        context = self.derive_context(element, context)
        self.add_text(element.text or "", context)
        return element, iter(element), context, is_block

    def end_paragraph(self) -> None:
        runs, self.runs = self.normalize_runs(self.runs), []
        if runs:
            self.add_block(replace(self.templates[-1], runs=runs))

    def is_visible(self, element: Element) -> bool:
        return True

    def read_atomic_element(self, element: Element, parent: Element, context: InlineContext) -> bool:
        """Read an element that is handled as a whole, such as a table or an image. Return whether it was one."""
        raise NotImplementedError

    def is_block(self, element: Element, context: InlineContext) -> bool:
        raise NotImplementedError

    def normalize_runs(self, runs: Sequence[TextRun]) -> TextRuns:
        """Return a paragraph's runs with their white space collapsed, or no runs if it is empty."""
        raise NotImplementedError

    def derive_context(self, element: Element, context: InlineContext) -> InlineContext:
        return context

    def build_template(self, element: Element, parent: Element) -> Paragraph:
        return self.templates[-1]

    def add_text(self, text: str, context: InlineContext) -> None:
        if text:
            self.runs.append(context.run._replace(text=text))

    def add_block(self, block: ContentBlock) -> None:
        self.blocks.append(block)

    def start_block(self, element: Element, parent: Element) -> None:
        self.end_paragraph()
        self.templates.append(self.build_template(element, parent))

    def end_block(self, element: Element) -> None:
        self.end_paragraph()
        self.templates.pop()


def list_row_elements(table: Element) -> list[Element]:
    """Return the rows of `table` itself, without those of nested tables."""
    return [row for row_group in table for row in row_group if row.tag == "tr"]


def _find_matching_rows(table: Element, predicate: Callable[[Element], bool]) -> set[Element]:
    """Return the rows of `table` that satisfy `predicate`, or whose row group, such as a `tbody`, does."""
    return {row for row_group in table for row in row_group if predicate(row_group) or predicate(row)}


def build_table_rows(
    row_elements: Sequence[Element], read_cell: Callable[[Element, Element], TableCell], max_span: int = _MAX_SPAN
) -> list[Row]:
    """Return a cell for each position that `row_elements` cover. `read_cell` takes a cell element and its row."""
    rows: list[dict[int, TableCell]] = [{} for _ in row_elements]
    for row_index, row_element in enumerate(row_elements):
        column_index = 0
        for element in (child for child in row_element if child.tag in ("td", "th")):
            while column_index in rows[row_index]:
                column_index += 1
            row_span, column_span = (_parse_span(element, name, max_span) for name in ("rowspan", "colspan"))
            _place_cell(
                read_cell(element, row_element), rows[row_index : row_index + row_span], column_index, column_span
            )
    return [[row.get(index, TableCell()) for index in range(max(row, default=-1) + 1)] for row in rows]


def _parse_span(cell: Element, attribute: str, max_span: int) -> int:
    match = re.search(r"\d{1,9}", cell.get(attribute, ""))
    return min(max(int(match[0]), 1), max_span) if match else 1


def _place_cell(cell: TableCell, rows: Sequence[dict[int, TableCell]], start: int, column_span: int) -> None:
    for row, offset in product(rows, range(column_span)):
        row[start + offset] = TableCell(merged_with="left" if offset else "above", alignment=cell.alignment)
    rows[0][start] = cell


class _WebPageWalker(HtmlWalker):
    """Reads the unstyled text of a saved web page. A table that only frames other tables is read as paragraphs."""

    _BLOCK_TAGS = ("p", "div", "li", "br", "tr", "td", "th", "caption", *HEADING_TAGS)

    def is_visible(self, element: Element) -> bool:
        return not (_is_hidden(element) or is_struck_through(element))

    def is_block(self, element: Element, context: InlineContext) -> bool:
        return element.tag in self._BLOCK_TAGS

    def normalize_runs(self, runs: Sequence[TextRun]) -> TextRuns:
        text = " ".join("".join(run.text for run in runs).split())
        return (TextRun(text),) if text else ()

    def read_atomic_element(self, element: Element, parent: Element, context: InlineContext) -> bool:
        if element.tag != "table" or element.find(".//table") is not None:
            return False
        self.end_paragraph()
        for caption in filter(self.is_visible, element.iterfind("caption")):
            self.read_children(caption, context)
        row_elements = list_row_elements(element)
        hidden_rows = _find_matching_rows(element, _is_hidden)
        struck_rows = _find_matching_rows(element, is_struck_through)
        rows = build_table_rows(row_elements, lambda cell, row: self._read_cell(cell, is_row_struck=row in struck_rows))
        table = Table.from_rows(rows)
        if table.text:
            table.format = TableFormat(tuple(RowFormat(is_hidden=row in hidden_rows) for row in row_elements))
            self.add_block(table)
        return True

    def _read_cell(self, cell: Element, *, is_row_struck: bool) -> TableCell:
        """A cell whose text is all struck through or hidden keeps it, as deleted."""
        if _is_hidden(cell):
            return TableCell()
        paragraphs = [] if is_struck_through(cell) else _WebPageWalker().read_children(cell, InlineContext())
        visible_text = " ".join(paragraph.text for paragraph in paragraphs)
        text = visible_text or " ".join("".join(cell.itertext()).split())
        if text and (is_row_struck or not visible_text):
            return TableCell.from_runs((TextRun(text, revision="deleted"),))
        return TableCell(text)


def _is_hidden(element: Element) -> bool:
    if is_comment(element) or element.tag in ("head", "script", "style"):
        return True
    return "hidden" in element.attrib or "display:none" in element.get("style", "").replace(" ", "").lower()


def is_struck_through(element: Element) -> bool:
    return element.tag in STRIKETHROUGH_TAGS or "line-through" in element.get("style", "")


def read_html_blocks(data: bytes, path: Path) -> list[ContentBlock]:
    """Return the paragraphs and tables of a web page, or of each page of a web archive."""
    walker = _WebPageWalker()
    for page in _split_web_archive(data):
        if walker.is_visible(root := parse_html(decode_text(page, path))):
            walker.read_children(root, InlineContext())
    return walker.blocks


def _split_web_archive(data: bytes) -> list[bytes]:
    if not data.lstrip().lower().startswith(b"mime-version"):
        return [data]
    try:
        parts = [part for part in message_from_bytes(data).walk() if part.get_content_type() == "text/html"]
    except RecursionError as error:
        raise NestingError(MAX_HTML_DEPTH) from error
    return [content for part in parts if isinstance(content := part.get_payload(decode=True), bytes)]


def read_html_sheets(data: bytes, path: Path) -> list[WorksheetGrid]:
    """Return a web page that was saved as a workbook, as Excel opens it: on one sheet, from the top down."""
    sheet = WorksheetGrid("Sheet1", [], has_formats=False)
    for block in read_html_blocks(data, path):
        if isinstance(block, Table):
            _append_table(sheet, block)
        sheet.rows.append([block.text] if isinstance(block, Paragraph) else [])
    return [sheet]


def _append_table(sheet: WorksheetGrid, table: Table) -> None:
    top = len(sheet.rows)
    sheet.hidden_rows |= {top + index for index, row_format in enumerate(table.format.rows) if row_format.is_hidden}
    for row_index, row in enumerate(table.all_rows):
        for column_index, cell in enumerate(row):
            if not cell.merged_with:
                _write_cell(sheet, top + row_index, column_index, cell, table.get_span(row_index, column_index))


def _write_cell(sheet: WorksheetGrid, row: int, column: int, cell: TableCell, span: tuple[int, int]) -> None:
    sheet.set_text(row, column, cell.text)
    if any(run.revision == "deleted" for run in cell.styled_runs):
        sheet.strikethrough_cells.add((row, column))
    if span != (1, 1):
        sheet.merged_ranges.append((row, column, row + span[0] - 1, column + span[1] - 1))
