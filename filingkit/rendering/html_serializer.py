"""Serialization of blocks as HTML. All text is escaped, and item numbers are kept as they were typed."""

import re
from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import groupby

from markupsafe import Markup

from filingkit.core.cell_types import classify_cell
from filingkit.documents.markdown.parser import parse_markdown
from filingkit.documents.markdown.serializer import format_placeholder
from filingkit.documents.model import ContentBlock, Paragraph, Table, TextRun, TextRuns, TextStyle
from filingkit.documents.rich_text import ITEM_MARKER_PATTERN, get_marker_style, map_runs

#: In nesting order, outermost first.
TAGS_BY_STYLE: dict[TextStyle, str] = {
    "bold": "strong",
    "italic": "em",
    "underline": "u",
    "raised": "sup",
    "mark": "sup",
    "lowered": "sub",
    "code": "code",
}
MAX_ITEM_DEPTH = 3
#: A longer cell may wrap, and a table with more rows may break across pages.
_MAX_UNWRAPPED_CELL_LENGTH, _MAX_UNBROKEN_ROW_COUNT = 26, 30
_CLASSES_BY_ALIGNMENT = {"left": "words", "center": "span", "right": ""}

RunRenderer = Callable[[TextRun], str]
Attributes = dict[str, str]


def render_markdown(text: str, *, top_heading_level: int = 2) -> Markup:
    """Return HTML for Markdown whose placeholders are literal text. A `#` heading gets `top_heading_level`."""
    blocks = [map_runs(block, _convert_placeholders_to_text) for block in parse_markdown(text)]
    fragments = [
        render_table(block)
        if isinstance(block, Table)
        else render_paragraph(block, depth, top_heading_level=top_heading_level)
        for block, depth in zip(blocks, compute_item_depths(blocks), strict=True)
    ]
    return Markup("\n".join(fragments))


def _convert_placeholders_to_text(runs: TextRuns) -> TextRuns:
    return tuple(TextRun(format_placeholder(run.placeholder), run.styles) if run.placeholder else run for run in runs)


def build_html_element(name: str, content: str, attributes: Attributes | None = None) -> str:
    attribute_text = "".join(f' {key}="{escape(value)}"' for key, value in (attributes or {}).items() if value)
    return f"<{name}{attribute_text}>{content}</{name}>"


def render_run_text(run: TextRun) -> str:
    return escape(run.text, quote=False).replace("\n", "<br>")


def render_runs(
    runs: Sequence[TextRun],
    render_run: RunRenderer = render_run_text,
    styles: Sequence[TextStyle] = tuple(TAGS_BY_STYLE),
) -> str:
    if not styles:
        return "".join(map(render_run, runs))
    groups = groupby(runs, lambda run: styles[0] in run.styles)
    texts = ((has_style, render_runs(list(group), render_run, styles[1:])) for has_style, group in groups)
    attributes = {"data-note": "mark"} if styles[0] == "mark" else {}
    return "".join(
        build_html_element(TAGS_BY_STYLE[styles[0]], text, attributes) if has_style else text
        for has_style, text in texts
    )


def _match_item_marker(block: ContentBlock) -> re.Match[str] | None:
    is_plain = isinstance(block, Paragraph) and block.kind == "plain"
    first_run = block.runs[0] if isinstance(block, Paragraph) and is_plain else None
    return (
        ITEM_MARKER_PATTERN.match(first_run.text)
        if first_run and not (first_run.styles or first_run.placeholder)
        else None
    )


def compute_item_depths(blocks: Sequence[ContentBlock]) -> Iterator[int]:
    """Yield each block's list depth, or 0 if it is not an item. Each new marker style is one level deeper."""
    styles: list[str] = []
    for block in blocks:
        if marker := _match_item_marker(block):
            style = get_marker_style(marker[1])
            styles = [*styles[: styles.index(style)], style] if style in styles else [*styles, style]
        elif isinstance(block, Paragraph):
            styles = [] if block.kind == "heading" or (block.kind == "plain" and block.text[-1:] == ":") else styles
        yield min(len(styles), MAX_ITEM_DEPTH) if marker else 0


def render_paragraph(
    paragraph: Paragraph, depth: int = 0, attributes: Attributes | None = None, *, top_heading_level: int = 2
) -> str:
    """Return the HTML of `paragraph`. If `depth` is not 0, it is a list item whose marker hangs in the margin."""
    attributes, runs = attributes or {}, paragraph.runs
    if depth and (marker := _match_item_marker(paragraph)):
        content = render_runs([runs[0]._replace(text=runs[0].text[marker.end() :]), *runs[1:]])
        return build_html_element(
            "p",
            build_html_element("span", f"{marker[1]} ", {"class": "marker"}) + content,
            attributes | {"class": f"item depth-{depth}"},
        )
    text = render_runs(runs)
    match paragraph.kind:
        case "heading":
            return build_html_element(f"h{min(paragraph.level + top_heading_level - 1, 6)}", text, attributes)
        case "bullet" | "more":
            item = build_html_element(
                "li",
                text,
                attributes | ({"class": "more", "style": "list-style: none"} if paragraph.kind == "more" else {}),
            )
            return "<ul>" * paragraph.level + item + "</ul>" * paragraph.level
        case "quote":
            return build_html_element("blockquote", build_html_element("p", text, attributes))
        case "rule":
            return "<hr>"
        case "note" | "notice" | "code":
            return build_html_element("p", text, attributes | {"class": paragraph.kind})
    return build_html_element("p", text, attributes)


def render_table(
    table: Table,
    row_attributes: Sequence[Attributes] = (),
    classes: str = "",
    render_run: RunRenderer = render_run_text,
    attributes: Attributes | None = None,
) -> str:
    """Return the HTML of `table`. Every cell has borders, so that its column header is unambiguous."""
    column_classes = [_select_column_class(table, index) for index in range(table.column_count)]
    rows = [
        build_html_element(
            "tr",
            "".join(_render_cells(table, index, column_classes, render_run)),
            row_attributes[index] if row_attributes else None,
        )
        for index in range(len(table.all_rows))
    ]
    row_groups = {"thead": rows[: table.header_row_count], "tbody": rows[table.header_row_count :]}
    content = "".join(build_html_element(tag, "\n".join(group)) for tag, group in row_groups.items() if group)
    class_names = ["grid ruled", classes, "whole" if len(rows) <= _MAX_UNBROKEN_ROW_COUNT else ""]
    return build_html_element("table", content, {"class": " ".join(filter(None, class_names))} | (attributes or {}))


def _select_column_class(table: Table, column_index: int) -> str:
    """Return the CSS classes that align the column at `column_index`: left for text, right for numbers."""
    if table.alignments and table.alignments[column_index]:
        return _CLASSES_BY_ALIGNMENT[table.alignments[column_index]]
    texts = [row[column_index].text for row in table.rows if row[column_index].text]
    if not _is_text_column(texts, is_stub=column_index == 0):
        return ""
    return "words tight" if max(map(len, texts)) <= _MAX_UNWRAPPED_CELL_LENGTH else "words"


def _is_text_column(texts: Sequence[str], *, is_stub: bool) -> bool:
    have_letters = [re.search(r"[^\W\d]{2}", text) is not None for text in texts]
    if not any(have_letters):
        return False
    word_count = sum(classify_cell(text) == "word" and not text[-1].isdigit() for text in texts)
    return word_count * 2 > len(texts) or (is_stub and all(have_letters))


def _render_cells(
    table: Table, row_index: int, column_classes: Sequence[str], render_run: RunRenderer
) -> Iterator[str]:
    is_header = row_index < table.header_row_count
    for column_index, cell in enumerate(table.get_row(row_index)):
        if cell.merged_with:
            continue
        row_span, column_span = table.get_span(row_index, column_index)
        class_name = column_classes[column_index]
        if is_header:
            class_name = "span" if column_span > 1 else class_name.removesuffix(" tight")
        spans = {name: str(span) for name, span in (("rowspan", row_span), ("colspan", column_span)) if span > 1}
        content = render_runs(cell.runs, render_run)
        yield build_html_element("th" if is_header else "td", content, {"class": class_name} | spans)
