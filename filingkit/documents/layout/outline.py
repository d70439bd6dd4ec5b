"""Assigning a level to each heading, and a label and title to each table from the headings above it."""

from collections.abc import Sequence
from dataclasses import dataclass

from filingkit.documents.layout.labels import is_dated_title, is_letterhead, parse_label, strip_page_annotations
from filingkit.documents.model import Block, HeadingStyle, Paragraph, ParagraphLayout, Table

_MAX_TITLE_HEADINGS = 4
#: The maximum length of an item marker such as `(a)` or `12.`
_MAX_MARKER_LENGTH = 3
_FONT_SIZE_TOLERANCE_PT = 0.6


@dataclass
class _Heading:
    """A heading, with one paragraph for each of its lines. `has_content` is set when body content follows it."""

    paragraphs: list[Paragraph]
    has_content: bool = False

    @property
    def style(self) -> HeadingStyle:
        return self.paragraphs[0].layout.heading_style

    @property
    def is_caption(self) -> bool:
        first, last = self.paragraphs[0], self.paragraphs[-1]
        return first.layout.is_caption or (last.layout.is_table_title and last.text.endswith(":"))

    @property
    def has_rule_number(self) -> bool:
        """Whether the heading has a rule number such as `3.6.2`, as opposed to an item marker such as `A.`"""
        numbering = self.style.numbering
        if not numbering:
            return False
        is_item_format = numbering.strip("().") in ("A", "9") or numbering.islower()
        return len(self.paragraphs[0].text.split()[0]) > _MAX_MARKER_LENGTH or not is_item_format

    @property
    def label(self) -> str | None:
        parsed_labels = (parse_label(paragraph.text) for paragraph in reversed(self.paragraphs))
        return next((parsed[0] for parsed in parsed_labels if parsed), None)

    @property
    def title_lines(self) -> list[str]:
        """The heading's lines without labels, page annotations and letterhead."""
        lines = (
            parsed[1] if (parsed := parse_label(paragraph.text)) else strip_page_annotations(paragraph.text)
            for paragraph in self.paragraphs
        )
        return [line for line in lines if line and not is_letterhead(line)]

    def is_continued_by(self, paragraph: Paragraph) -> bool:
        style = paragraph.layout.heading_style
        if self.has_content or style.numbering or not paragraph.layout.is_adjacent_to_previous:
            return False
        return _is_same_font(self.style, style)

    def has_same_style(self, style: HeadingStyle) -> bool:
        is_same_case = self.style.is_uppercase == style.is_uppercase or bool(style.numbering)
        return self.style.numbering == style.numbering and is_same_case and _is_same_font(self.style, style)

    def is_smaller_than(self, style: HeadingStyle) -> bool:
        return self.style.size <= style.size - _FONT_SIZE_TOLERANCE_PT


def _build_run_in_heading(paragraph: Paragraph) -> _Heading:
    line = paragraph.lines[0].replace_text(paragraph.layout.run_in_heading)
    return _Heading([Paragraph.from_lines("heading", [line], ParagraphLayout(paragraph.layout.heading_style))])


def _is_same_font(first: HeadingStyle, second: HeadingStyle) -> bool:
    return abs(first.size - second.size) < _FONT_SIZE_TOLERANCE_PT and first.is_bold == second.is_bold


class Outline:
    """Tracks the headings that enclose the current block, as blocks are added in reading order."""

    def __init__(self) -> None:
        #: Outermost first.
        self._stack: list[_Heading] = []
        #: The heading at the start of the last paragraph, if any.
        self._run_in_headings: list[_Heading] = []

    def add_block(self, block: Block) -> None:
        """Advance past `block`, and assign its level if it is a heading."""
        if isinstance(block, Table):
            self._run_in_headings = []
            self._record_content()
        elif isinstance(block, Paragraph):
            self._run_in_headings = [_build_run_in_heading(block)] if block.layout.run_in_heading else []
            if block.kind == "heading":
                self._add_heading(block)
            elif block.kind != "page_decoration":
                self._record_content()

    def _record_content(self) -> None:
        for heading in self._stack:
            heading.has_content = True
        self._stack = [heading for heading in self._stack if not heading.is_caption]

    def _add_heading(self, paragraph: Paragraph) -> None:
        if self._stack and self._stack[-1].is_continued_by(paragraph):
            self._stack[-1].paragraphs.append(paragraph)
        else:
            del self._stack[self._compute_depth(paragraph) :]
            self._stack.append(_Heading([paragraph]))
        if not paragraph.layout.has_level:
            paragraph.level, paragraph.layout.has_level = len(self._stack), True

    def _compute_depth(self, paragraph: Paragraph) -> int:
        """Return how many of the open headings enclose the new heading `paragraph`."""
        if paragraph.layout.has_level:
            return sum(heading.paragraphs[0].level < paragraph.level for heading in self._stack)
        style = paragraph.layout.heading_style
        peer_indexes = (index for index, heading in enumerate(self._stack) if heading.has_same_style(style))
        peer_depth = max(peer_indexes, default=None)
        if not style.numbering:
            return self._compute_unnumbered_depth(paragraph, peer_depth)
        if peer_depth is not None:
            return peer_depth
        return sum(not heading.is_smaller_than(style) for heading in self._stack)

    def _compute_unnumbered_depth(self, paragraph: Paragraph, peer_depth: int | None) -> int:
        style = paragraph.layout.heading_style
        follows_heading = bool(self._stack) and not self._stack[-1].has_content
        if self._is_page_title(paragraph, peer_depth, follows_heading=follows_heading):
            return 0
        if follows_heading or (paragraph.layout.is_caption and not style.size):
            return len(self._stack)
        if peer_depth is not None:
            return peer_depth
        return sum(not (heading.style.size and heading.is_smaller_than(style)) for heading in self._stack)

    def _is_page_title(self, paragraph: Paragraph, peer_depth: int | None, *, follows_heading: bool) -> bool:
        """Return whether `paragraph` is the first heading at the top of a page, and is not inside a numbered rule."""
        open_pages = [heading.paragraphs[0].lines[0].page for heading in self._stack[-1:]]
        if paragraph.layout.page_edge != "top" or paragraph.lines[0].page in open_pages:
            return False
        ancestors = self._stack[:peer_depth] if peer_depth is not None or follows_heading else []
        return not any(heading.style.numbering for heading in ancestors)

    def assign_table_name(self, table: Table, edge_paragraphs: Sequence[Paragraph]) -> None:
        """Set the label, title and captions of `table`. `edge_paragraphs` are at the top and bottom of its page."""
        headings = self._select_title_headings()
        self._set_table_title_flags()
        top_paragraphs = [paragraph for paragraph in edge_paragraphs if paragraph.layout.page_edge == "top"]
        if not any(heading.title_lines for heading in headings):
            headings += [_Heading([paragraph]) for paragraph in filter(_is_repeated_title, top_paragraphs)]
        table.label = _find_heading_label(headings) or _find_page_label(edge_paragraphs)
        table.captions = [line for heading in headings for line in heading.title_lines]
        table.title = _join_title(headings) or _find_dated_title(top_paragraphs)

    def _select_title_headings(self) -> list[_Heading]:
        """Return the innermost headings, up to the nearest that has a rule number or a label."""
        headings: list[_Heading] = []
        titled_count = 0
        for heading in reversed(self._stack + self._run_in_headings):
            headings.insert(0, heading)
            if heading.title_lines:
                titled_count += 1
                if heading.has_rule_number or heading.label or titled_count == _MAX_TITLE_HEADINGS:
                    break
        return headings

    def _set_table_title_flags(self) -> None:
        for heading in self._stack:
            if not heading.has_content:
                for paragraph in heading.paragraphs:
                    paragraph.layout.is_table_title = True


def _is_repeated_title(paragraph: Paragraph) -> bool:
    layout = paragraph.layout
    return layout.is_repeated and (layout.heading_style.is_bold or layout.is_caption)


def _find_heading_label(headings: Sequence[_Heading]) -> str | None:
    """Return the label of the innermost heading, or of an outer one that has no title or is at the page edge."""
    for heading in reversed(headings):
        is_applicable = heading is headings[-1] or not heading.title_lines or heading.paragraphs[0].layout.page_edge
        if is_applicable and heading.label:
            return heading.label
    return None


def _find_page_label(edge_paragraphs: Sequence[Paragraph]) -> str | None:
    """Return a label such as `Exhibit 8`, which applies to every table on the page. `Table 8` applies to only one."""
    for paragraph in edge_paragraphs:
        applies_to_page = paragraph.kind == "page_decoration" or not paragraph.text.lower().startswith("table")
        if applies_to_page and (parsed := parse_label(paragraph.text)):
            return parsed[0]
    return None


def _find_dated_title(paragraphs: Sequence[Paragraph]) -> str:
    return next((paragraph.text for paragraph in paragraphs if is_dated_title(paragraph.text)), "")


def _join_title(headings: Sequence[_Heading]) -> str:
    """Join the distinct `headings` with dashes. A wrapped line or a parenthetical heading is joined with a space."""
    title = ""
    for text in dict.fromkeys(" ".join(heading.title_lines) for heading in headings if heading.title_lines):
        separator = " " if text.startswith("(") else " - "
        title = f"{title}{separator}{text}" if title else text
    return title
