"""Conversion of a rendered page's HTML to paragraphs and tables with Word styles."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import Element

from filingkit.documents.backends.html import (
    STYLES_BY_TAG,
    HtmlWalker,
    InlineContext,
    build_table_rows,
    is_comment,
    list_row_elements,
    parse_html,
)
from filingkit.documents.block_formats import InlineObject, ParagraphFormat, Revision, RowFormat, TableFormat
from filingkit.documents.model import ContentBlock, Paragraph, Table, TableCell, TextRun, TextRuns, TextStyles
from filingkit.documents.rich_text import MAX_BULLET_DEPTH, iter_cell_spans, iter_run_sequences
from filingkit.rendering.html_diff import CHANGE_ATTRIBUTE, INLINE_TAGS
from filingkit.rendering.manual import BLOCK_COMMENT_PREFIX

#: In a run's text, these stand for the page number and the page count.
PAGE_NUMBER_FIELD, PAGE_COUNT_FIELD = "\ue010", "\ue011"
#: These stand for a line break and a tab until white space has been collapsed.
_LINE_BREAK, _TAB = "\v", "\0"
_WORD_STYLES_BY_TAG = {
    "h1": "Title",
    "blockquote": "Quote",
    **{f"h{level + 1}": f"Heading {level}" for level in range(1, 6)},
}
_WORD_STYLES_BY_CLASS = {
    **{
        name: name.capitalize()
        for name in ("subtitle", "formula", "small", "application", "mark", "note", "notice", "code")
    },
    **{f"depth-{depth}": f"Item {depth}" for depth in (1, 2, 3)},
}
_REVISIONS_BY_TAG: dict[str, Revision] = {"del": "deleted", "ins": "inserted"}


@dataclass
class DocxSection:
    """One document, or one section of a Word file that has several."""

    title: str
    header: list[ContentBlock] = field(default_factory=list)
    body: list[ContentBlock] = field(default_factory=list)
    #: The number of blocks at the end of the body that are on landscape pages.
    landscape_block_count: int = 0
    #: Its runs' revisions are written as tracked changes, and not as strikethrough and underlining.
    has_tracked_changes: bool = False

    def list_source_indexes(self) -> list[int | None]:
        """Return, for each body block that has text, the index of the block of the edition's text that it prints."""
        return [block.format.source_index for block in self.body if _has_text(block)]


def replace_format(block: ContentBlock, **changes: Any) -> ContentBlock:
    """Return `block` with `changes` to fields that the formats of paragraphs and tables have in common."""
    formatting: Any = block.format._replace(**changes)
    return replace(block, format=formatting)


def _has_text(block: ContentBlock) -> bool:
    return any(format_linear_text(runs).strip() for runs in iter_run_sequences([block]))


def get_denominator(run: TextRun) -> str | None:
    return run.inline_object.value if run.inline_object and run.inline_object.kind == "fraction" else None


def get_image_url(run: TextRun) -> str | None:
    return run.inline_object.value if run.inline_object and run.inline_object.kind == "image" else None


def format_linear_text(runs: Sequence[TextRun]) -> str:
    """Return the text of `runs`, with each fraction on one line."""
    return "".join(
        run.text if get_denominator(run) is None else f"({run.text}) / {get_denominator(run)}" for run in runs
    )


def convert_html_to_section(html: str) -> DocxSection:
    root = parse_html(str(html))
    landscape_elements = (div for div in root.iterfind(".//main/div") if "sideways" in _get_classes(div))
    return DocxSection(
        title=" ".join((root.findtext("head/title") or "").split()),
        header=[line for header in root.iterfind(".//header") for line in _build_header_lines(header)],
        body=_read_blocks(next(root.iter("body"))),
        landscape_block_count=sum(map(len, map(_read_blocks, landscape_elements))),
    )


def _read_blocks(root: Element) -> list[ContentBlock]:
    return _TemplateWalker(_get_revision(root)).read_children(root, InlineContext())


def _build_header_lines(header: Element) -> Iterator[Paragraph]:
    """Yield the paragraphs of `header`. Each table row becomes one paragraph with tab-separated cells."""
    for block in _read_blocks(header):
        if isinstance(block, Paragraph):
            style_name = "Mark" if block.format.style_name == "Mark" else "Header"
            yield replace(block, format=block.format._replace(style_name=style_name))
            continue
        for row in block.all_rows:
            runs = [run for _, cell, _ in iter_cell_spans(row) for run in (TextRun("\t"), *cell.runs)]
            yield Paragraph(tuple(runs[1:]), format=ParagraphFormat("Header"))


class _TemplateWalker(HtmlWalker):
    """Maps the tags and classes of filingkit's templates to Word styles, page breaks and revisions."""

    def __init__(self, revision: Revision = "") -> None:
        super().__init__()
        self.templates = [Paragraph((), format=ParagraphFormat("Normal", revision=revision))]
        self._has_pending_page_break = False
        self._source_index: int | None = None
        self._list_depth = 0
        #: The number of blocks that preceded each open block element.
        self._block_starts: list[int] = []

    def is_block(self, element: Element, context: InlineContext) -> bool:
        return not context.is_inline and element.tag not in INLINE_TAGS

    def normalize_runs(self, runs: Sequence[TextRun]) -> TextRuns:
        return _collapse_white_space(runs)

    def derive_context(self, element: Element, context: InlineContext) -> InlineContext:
        if self.is_block(element, context):
            return context
        revision = _REVISIONS_BY_TAG.get(element.tag, context.run.revision)
        run = TextRun("", _apply_tag_style(element.tag, context.run.styles), revision=revision)
        return InlineContext(run, is_inline=True, is_marker=context.is_marker or "marker" in _get_classes(element))

    def add_text(self, text: str, context: InlineContext) -> None:
        super().add_text(text.replace(" ", _TAB) if context.is_marker else text, context)

    def read_atomic_element(self, element: Element, parent: Element, context: InlineContext) -> bool:
        if not self.is_block(element, context):
            return is_comment(element) or self._read_inline_object(element, context.run)
        is_excluded = element.tag in ("header", "style", "script") or "key" in _get_classes(element)
        if not (is_excluded or is_comment(element) or element.tag == "table"):
            return False
        self.end_paragraph()
        if is_comment(element):
            self._read_source_index(element.text or "")
        elif not is_excluded:
            self._read_table(element)
        return True

    def _read_source_index(self, comment: str) -> None:
        if match := re.fullmatch(rf"{BLOCK_COMMENT_PREFIX} (\d*)", comment):
            self._source_index = int(match[1]) if match[1] else None

    def _read_inline_object(self, element: Element, template: TextRun) -> bool:
        classes = _get_classes(element)
        if element.tag == "br":
            self.runs.append(template._replace(text=_LINE_BREAK))
        elif element.tag == "img":
            if (url := element.get("src", "")).startswith("data:image/"):
                self.runs.append(TextRun("", inline_object=InlineObject("image", url)))
        elif "fraction" in classes:
            numerator, *_, denominator = (" ".join("".join(child.itertext()).split()) for child in element)
            fraction = InlineObject("fraction", denominator)
            self.runs.append(TextRun(numerator, revision=template.revision, inline_object=fraction))
        elif "page-number" in classes:
            self.runs.append(template._replace(text=f"Page {PAGE_NUMBER_FIELD} of {PAGE_COUNT_FIELD}"))
        else:
            return False
        return True

    def start_block(self, element: Element, parent: Element) -> None:
        self._list_depth += element.tag == "ul"
        super().start_block(element, parent)
        self._has_pending_page_break |= "sheet" in _get_classes(element)
        self._block_starts.append(len(self.blocks))

    def end_block(self, element: Element) -> None:
        super().end_block(element)
        classes, has_blocks = _get_classes(element), len(self.blocks) > self._block_starts.pop()
        if "whole" in classes and has_blocks and isinstance(last := self.blocks[-1], Paragraph):
            last.format = last.format._replace(keeps_with_next=False)
        self._list_depth -= element.tag == "ul"
        self._has_pending_page_break |= "sheet" in classes

    def build_template(self, element: Element, parent: Element) -> Paragraph:
        parent_format = self.templates[-1].format
        style_name = self._select_word_style(element, _get_classes(parent)) or parent_format.style_name
        keeps_with_next = parent_format.keeps_with_next or bool(_get_classes(element) & {"lead", "whole"})
        formatting = ParagraphFormat(style_name, keeps_with_next=keeps_with_next, revision=_get_revision(element))
        return Paragraph((), format=formatting)

    def _select_word_style(self, element: Element, parent_classes: set[str]) -> str | None:
        classes = _get_classes(element)
        if element.tag == "li":
            name = "List Continue" if "more" in classes else "List Bullet"
            return f"{name} {min(self._list_depth, MAX_BULLET_DEPTH)}" if self._list_depth > 1 else name
        if "margin-top" in element.get("style", ""):
            return "Signature"
        if _is_table_title(element.tag, parent_classes):
            return "Table Title"
        class_name = min(classes & _WORD_STYLES_BY_CLASS.keys(), default="")
        return _WORD_STYLES_BY_TAG.get(element.tag) or _WORD_STYLES_BY_CLASS.get(class_name)

    def add_block(self, block: ContentBlock) -> None:
        starts_page, self._has_pending_page_break = self._has_pending_page_break and bool(self.blocks), False
        super().add_block(replace_format(block, starts_page=starts_page, source_index=self._source_index))

    def _read_table(self, element: Element) -> None:
        classes = _get_classes(element) | ({"whole"} if self.templates[-1].format.keeps_with_next else set())
        self._has_pending_page_break |= "sheet" in classes
        if row_elements := list_row_elements(element):
            header_elements = element.findall("thead/tr")
            row_formats = tuple(_build_row_format(row, is_header=row in header_elements) for row in row_elements)
            table = Table.from_rows(build_table_rows(row_elements, self._read_cell), len(header_elements))
            self.add_block(replace(table, format=TableFormat(row_formats, frozenset(classes))))
        self._has_pending_page_break |= "sheet" in classes

    def _read_cell(self, cell: Element, row: Element) -> TableCell:
        classes, row_classes = _get_classes(cell), _get_classes(row)
        is_bold = cell.tag == "th" or "marked" in classes or "total" in row_classes
        context = InlineContext(TextRun("", frozenset({"bold"}) if is_bold else frozenset()), is_inline=True)
        walker = _TemplateWalker()
        if walker._read_inline_object(cell, context.run):
            walker.end_paragraph()
        else:
            walker.read_children(cell, walker.derive_context(cell, context))
        runs = next(iter_run_sequences(walker.blocks), ())
        return TableCell.from_runs(runs)._replace(alignment=_select_alignment(classes, row_classes))


def _get_classes(element: Element) -> set[str]:
    return set(element.get("class", "").split())


def _get_revision(element: Element) -> Revision:
    """Return the revision of a paragraph or row that the redline marks as inserted or deleted as a whole."""
    return _REVISIONS_BY_TAG.get(element.get(CHANGE_ATTRIBUTE, ""), "")


def _is_table_title(tag: str, parent_classes: set[str]) -> bool:
    return ("captioned" in parent_classes and tag in _WORD_STYLES_BY_TAG) or (
        "worked" in parent_classes and tag == "h3"
    )


def _apply_tag_style(tag: str, styles: TextStyles) -> TextStyles:
    if tag in ("sup", "sub"):
        styles -= {"raised", "lowered"}
    return styles | {STYLES_BY_TAG[tag]} if tag in STYLES_BY_TAG else styles


def _build_row_format(row: Element, *, is_header: bool) -> RowFormat:
    classes = _get_classes(row)
    if is_header:
        return RowFormat("title" if "title" in classes else "header", _get_revision(row))
    return RowFormat("total" if "total" in classes else "body", _get_revision(row))


def _select_alignment(classes: set[str], row_classes: set[str]) -> str:
    if classes & {"span", "range", "dash"} or "title" in row_classes:
        return "center"
    return "left" if "words" in classes else "right"


def _collapse_white_space(runs: Sequence[TextRun]) -> TextRuns:
    """Collapse white space as a browser does, and then restore line breaks and tabs."""
    result: list[TextRun] = []
    for run in runs:
        text = re.sub(r"[ \t\r\n\f]+", " ", run.text)
        if _follows_white_space(run, result):
            text = text.lstrip(" ")
        text = re.sub(r"[\x01-\x08\x0e-\x1f\ufffe\uffff]", " ", text).replace(_LINE_BREAK, "\n").replace(_TAB, "\t")
        if text or get_image_url(run):
            result.append(run._replace(text=text))
    while result and not (result[-1].text.strip() or get_image_url(result[-1])):
        result.pop()
    return (*result[:-1], result[-1]._replace(text=result[-1].text.rstrip())) if result else ()


def _follows_white_space(run: TextRun, previous_runs: Sequence[TextRun]) -> bool:
    """Return whether `run` starts the paragraph or follows white space in `previous_runs`.

    Deleted and inserted text are never displayed together, so neither counts as preceding the other.
    """
    for previous in reversed(previous_runs):
        if {previous.revision, run.revision} != {"deleted", "inserted"}:
            return previous.text[-1:] in (" ", "\n", "\t")
    return True
