"""Conversion to rule text of the editor's HTML, and of what Word, Excel or a browser puts on the clipboard."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, takewhile
from xml.etree.ElementTree import Element

from filingkit.core.errors import FilingError
from filingkit.core.nesting import MAX_XML_DEPTH, NestingError, validate_depth
from filingkit.documents.backends.docx.numbering import format_list_number
from filingkit.documents.backends.html import (
    HEADING_TAGS,
    STYLES_BY_TAG,
    HtmlWalker,
    InlineContext,
    build_table_rows,
    is_comment,
    is_struck_through,
    parse_html,
)
from filingkit.documents.markdown.parser import PLACEHOLDER_PATTERN, build_placeholder
from filingkit.documents.model import (
    ContentBlock,
    Paragraph,
    ParagraphKind,
    Table,
    TableCell,
    TextRun,
    TextRuns,
    TextStyle,
    TextStyles,
)
from filingkit.documents.rich_text import (
    ITEM_MARKER_PATTERN,
    MAX_BULLET_DEPTH,
    MAX_HEADING_LEVEL,
    build_plain_runs,
    build_rule_table,
    has_bold_header,
    normalize_runs,
)
from filingkit.documents.symbol_fonts import decode_symbol_font

_STYLES_BY_TAG: dict[str, TextStyle] = {**STYLES_BY_TAG, "code": "code"}
#: The CSS declarations that turn each style on, and off.
_CSS_PATTERNS: dict[TextStyle, tuple[str, str]] = {
    "bold": (r"font-weight: ?(bold|[6-9]00)", r"font-weight: ?(normal|[1-4]00)"),
    "italic": (r"font-style: ?italic", r"font-style: ?normal"),
    "underline": (r"text-decoration[\w-]*:[^;]*underline", r"text-decoration[\w-]*: ?none"),
    "raised": (r"vertical-align: ?super", r"vertical-align: ?baseline"),
    "lowered": (r"vertical-align: ?sub", r"vertical-align: ?baseline"),
}
_HIDDEN_CSS_PATTERN = re.compile(r"display: ?none|mso-hide: ?all", re.IGNORECASE)
_WORD_LIST_LEVEL_PATTERN = re.compile(r"mso-list: ?l\d+ level(\d)")
_EXCLUDED_TAGS = {"head", "style", "script", "title", "xml", "template"}
_BLOCK_TAGS = {"p", "div", "li", "blockquote", "pre", "caption", "dt", "dd", "section", "article", "ul", "ol", "tr"}
_ROW_GROUP_TAGS = ("thead", "tbody", "tfoot")
_PICTURE_TAGS = ("img", "{http://www.w3.org/2000/svg}svg", "{http://www.w3.org/1998/Math/MathML}math")
_NUMBER_FORMATS_BY_LIST_TYPE = {"a": "lowerLetter", "A": "upperLetter", "i": "lowerRoman", "I": "upperRoman"}
#: The kinds that the editor states in `data-kind`, with the maximum of each one's `data-level`.
_MAX_LEVELS_BY_KIND: dict[ParagraphKind, int] = {
    **{"heading": MAX_HEADING_LEVEL, "bullet": MAX_BULLET_DEPTH, "more": MAX_BULLET_DEPTH},
    **{"plain": 0, "note": 0, "notice": 0, "quote": 0, "code": 0},
}
_MAX_SPAN, _MAX_LIST_START = 50, 999


@dataclass
class HtmlContent:
    blocks: list[ContentBlock]
    #: The number of pictures and equations, which rule text cannot hold.
    picture_count: int
    #: The text of each element that `blocks` omits, by reason: "struck-through" or "hidden".
    omitted_texts: dict[str, list[str]]


def parse_html_content(html: str) -> HtmlContent:
    try:
        root = parse_html(html)
        validate_depth(root, MAX_XML_DEPTH)  # Nested tables are read by recursion.
    except NestingError as error:
        raise FilingError.create("too-large", "The pasted text", f"{error}.", "Paste it as plain text.") from error
    walker = _ClipboardWalker({})
    blocks = walker.read_children(next(root.iter("body"), root), InlineContext())
    return HtmlContent(blocks, walker.picture_count, walker.omitted_texts)


def parse_plain_text(text: str) -> list[ContentBlock]:
    """Return a paragraph for each line; or one table if every line has a tab that does not follow a list marker."""
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) > 1 and all(map(_is_table_row, lines)):
        return [build_rule_table(map(TableCell.from_runs, map(build_plain_runs, line.split("\t"))) for line in lines)]
    return [
        Paragraph(build_plain_runs(line[1:]), "bullet", 1)
        if line.startswith(("•\t", "• "))
        else Paragraph(build_plain_runs(line))
        for line in lines
    ]


def _is_table_row(line: str) -> bool:
    first_cell, tab, _ = line.partition("\t")
    return bool(tab) and first_cell != "•" and not ITEM_MARKER_PATTERN.fullmatch(f"{first_cell} ")


class _ClipboardWalker(HtmlWalker):
    def __init__(self, omitted_texts: dict[str, list[str]]) -> None:
        super().__init__()
        self.omitted_texts = omitted_texts
        self.picture_count = self._list_depth = 0
        self._item_counts: Counter[Element] = Counter()
        #: A list item has just started, and has no text of its own.
        self._is_at_item_start = False

    def is_visible(self, element: Element) -> bool:
        return not _is_excluded(element)

    def _omit_element(self, element: Element) -> bool:
        """If `element` is hidden or struck through, add its text to `omitted_texts` and return True."""
        reason = _get_omission_reason(element)
        if reason and (text := " ".join(_extract_text(element).split())):
            self.omitted_texts.setdefault(reason, []).append(text)
        return bool(reason)

    def is_block(self, element: Element, context: InlineContext) -> bool:
        return element.tag in _BLOCK_TAGS or element.tag in HEADING_TAGS

    def normalize_runs(self, runs: Sequence[TextRun]) -> TextRuns:
        return normalize_runs(runs)

    def derive_context(self, element: Element, context: InlineContext) -> InlineContext:
        return InlineContext(
            TextRun("", _apply_styles(element, context.run.styles)), _get_font(element) or context.font
        )

    def add_text(self, text: str, context: InlineContext) -> None:
        """Editors and Word preserve repeated spaces by making some of them non-breaking, so those collapse too."""
        text = re.sub(r"[ \n\t\xa0]{2,}|\n", " ", text).replace("\u200b", "")
        self.runs.append(context.run._replace(text=decode_symbol_font(text, context.font) if text.strip() else text))

    def read_atomic_element(self, element: Element, parent: Element, context: InlineContext) -> bool:
        if self._omit_element(element):
            return True
        if match := PLACEHOLDER_PATTERN.fullmatch(element.get("data-tie", "")):
            self.runs.append(TextRun("", _apply_styles(element, context.run.styles), build_placeholder(match)))
        elif "mso-list:ignore" in element.get("style", "").lower().replace(" ", ""):
            self._add_word_list_marker("".join(element.itertext()).strip())
        elif element.tag == "br":
            self.runs.append(context.run._replace(text="\n"))
        elif element.tag in _PICTURE_TAGS:
            self.picture_count += 1
        elif element.tag == "hr":
            self.end_paragraph()
            self.add_block(Paragraph((), "rule", section=_get_section(element)))
        elif element.tag == "table":
            self.end_paragraph()
            for caption in filterfalse(self._omit_element, element.iterfind("caption")):
                self.read_children(caption, self.derive_context(caption, context))
            self._read_table(element)
        else:
            return False
        return True

    def _add_word_list_marker(self, marker: str) -> None:
        """A marker of more than one character is a number, which becomes part of the text. Any other is a bullet."""
        if len(marker) > 1:
            self.runs.append(TextRun(f"{marker} "))
            if self.templates[-1].kind == "bullet":
                self.templates[-1] = replace(self.templates[-1], kind="plain", level=0)

    def start_block(self, element: Element, parent: Element) -> None:
        if element.tag == "p" and self._is_at_item_start and self.runs:  # The paragraph holds the item's own text.
            self.templates.append(self.templates[-1])
        else:
            self._list_depth += element.tag in ("ul", "ol")
            super().start_block(element, parent)
        self._is_at_item_start = element.tag == "li" and not (element.text or "").strip()
        if element.tag == "li" and parent.tag == "ol":
            self.runs.append(TextRun(f"{_format_item_number(parent, self._item_counts[parent])}. "))
            self._item_counts[parent] += 1

    def end_block(self, element: Element) -> None:
        super().end_block(element)
        self._list_depth -= element.tag in ("ul", "ol")
        self._is_at_item_start = False

    def build_template(self, element: Element, parent: Element) -> Paragraph:
        outer = self.templates[-1]
        if stated := _get_stated_kind(element):
            kind, level = stated
        elif element.tag == "li" and parent.tag != "ol":
            kind, level = "bullet", min(max(self._list_depth, 1), MAX_BULLET_DEPTH)
        else:
            kind, level = "quote" if element.tag == "blockquote" or outer.kind == "quote" else "plain", 0
        return Paragraph((), kind, level, _get_section(element) or outer.section)

    def _read_table(self, element: Element) -> None:
        row_groups = filterfalse(self._omit_element, (child for child in element if child.tag in _ROW_GROUP_TAGS))
        row_elements = [row for group in row_groups for row in group.iterfind("tr") if not self._omit_element(row)]
        rows = build_table_rows(row_elements, self._read_cell, _MAX_SPAN)
        if not any(cell.runs for row in rows for cell in row):
            return
        header_row_count = _count_header_rows(element, row_elements)
        is_from_editor = "data-kind" in element.attrib
        if not (header_row_count or is_from_editor):
            header_row_count = int(has_bold_header(rows))
        table = build_rule_table(rows, header_row_count, _get_section(element))
        self.add_block(replace(table, alignments=_parse_alignments(element, table)))

    def _read_cell(self, cell: Element, row: Element) -> TableCell:
        """Each paragraph of `cell` becomes one line, and so does a nested table."""
        if self._omit_element(cell):
            return TableCell()
        walker = _ClipboardWalker(self.omitted_texts)
        blocks = walker.read_children(cell, InlineContext(TextRun("", _apply_styles(cell, frozenset()))))
        self.picture_count += walker.picture_count
        lines = (block.runs if isinstance(block, Paragraph) else (TextRun(block.text),) for block in blocks)
        return TableCell.from_runs(normalize_runs(run for line in lines for run in (*line, TextRun("\n"))))


def _is_excluded(element: Element) -> bool:
    return is_comment(element) or element.tag in _EXCLUDED_TAGS


def _get_omission_reason(element: Element) -> str | None:
    if "hidden" in element.attrib or _HIDDEN_CSS_PATTERN.search(element.get("style", "")):
        return "hidden"
    return "struck-through" if is_struck_through(element) else None


def _extract_text(element: Element) -> str:
    """Return the text in `element`, with spaces around each block, table cell and line break."""
    if _is_excluded(element):
        return ""
    text = (element.text or "") + "".join(_extract_text(child) + (child.tail or "") for child in element)
    return f" {text} " if element.tag in _BLOCK_TAGS or element.tag in (*HEADING_TAGS, "td", "th", "br") else text


def _get_stated_kind(element: Element) -> tuple[ParagraphKind, int] | None:
    """Return the kind and level that the editor's attributes, a heading tag or Word's list style give `element`."""
    for kind, max_level in _MAX_LEVELS_BY_KIND.items():
        if element.get("data-kind") == kind:
            return kind, _parse_positive_integer(element.get("data-level", ""), max_level)
    if element.tag in HEADING_TAGS:
        return "heading", int(element.tag[1])
    if match := _WORD_LIST_LEVEL_PATTERN.search(element.get("style", "")):
        return "bullet", _parse_positive_integer(match[1], MAX_BULLET_DEPTH)
    return None


def _parse_positive_integer(text: str, maximum: int) -> int:
    """Return `text` as an integer, or 1 if it is not one; but at most `maximum`."""
    return min(max(int(text), 1) if text.isdecimal() else 1, maximum)


def _count_header_rows(table: Element, rows: Sequence[Element]) -> int:
    thead_rows = table.findall("thead/tr")
    return len(list(takewhile(lambda row: row in thead_rows or all(cell.tag == "th" for cell in row), rows)))


def _parse_alignments(element: Element, table: Table) -> tuple[str, ...]:
    alignments = tuple(element.get("data-aligns", "").split(","))
    is_valid = len(alignments) == table.column_count and {"", "left", "center", "right"}.issuperset(alignments)
    return alignments if is_valid and any(alignments) else ()


def _apply_styles(element: Element, inherited_styles: TextStyles) -> TextStyles:
    styles, css = set(inherited_styles), element.get("style", "")
    if element.tag in _STYLES_BY_TAG:
        styles.add("mark" if element.get("data-note") else _STYLES_BY_TAG[element.tag])
    for style, (on_pattern, off_pattern) in _CSS_PATTERNS.items():
        # Style sheets reset `vertical-align` on these tags, and position them by other means.
        is_script_tag = style in ("raised", "lowered") and element.tag in ("sup", "sub")
        if re.search(rf"(?<![\w-]){on_pattern}", css):
            styles.add(style)
        elif re.search(rf"(?<![\w-]){off_pattern}", css) and not is_script_tag:
            styles.discard(style)
    return frozenset(styles)


def _get_font(element: Element) -> str:
    match = re.search(r"(?<![\w-])font-family: ?['\"]?([^;,'\"]+)", element.get("style", ""))
    return match[1].strip() if match else element.get("face", "")


def _format_item_number(ordered_list: Element, item_index: int) -> str:
    number = _parse_positive_integer(ordered_list.get("start", ""), _MAX_LIST_START) + item_index
    return format_list_number(number, _NUMBER_FORMATS_BY_LIST_TYPE.get(ordered_list.get("type", ""), ""))


def _get_section(element: Element) -> str:
    return re.sub(r"\W", "", element.get("data-part", ""))
