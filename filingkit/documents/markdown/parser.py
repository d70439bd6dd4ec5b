"""Parsing of Markdown into blocks. Links, images and HTML stay literal text. Some styles use tags in braces."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import batched, takewhile
from typing import TYPE_CHECKING

from filingkit.documents.model import (
    ContentBlock,
    Paragraph,
    ParagraphKind,
    Placeholder,
    Table,
    TableCell,
    TextRun,
    TextRuns,
    TextStyle,
    TextStyles,
)
from filingkit.documents.rich_text import MAX_BULLET_DEPTH, build_rule_table, normalize_runs

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.rules_inline import StateInline
    from markdown_it.token import Token

#: `{{pd_limit}}`, `{{fleet_autos Words}}`, `{{example.alr .000}}`, `{{gap_months "one year" = 12}}`.
PLACEHOLDER_PATTERN = re.compile(
    r"(?<!\\)\{\{ *(?P<name>\w+(?:\.\w+)*) *(?P<format_code>[\w ,./()+-]*?) *"
    r'(?:"(?P<literal_text>[^"{}|\n]*)" *(?:= *(?P<confirmed_value>[\d.]+) *)?)?\}\}'
)
STYLES_BY_TAG: dict[str, TextStyle] = {
    "b": "bold",
    "i": "italic",
    "u": "underline",
    "sup": "raised",
    "sub": "lowered",
    "tt": "code",
}
#: The whole text of a cell that is merged with its left or upper neighbor, or that ends the header rows.
MERGED_LEFT_MARKER, MERGED_ABOVE_MARKER, HEADER_END_MARKER = "<<", "^^", "==="
NOTICE_PREFIX, SECTION_FENCE = "[!NOTE] ", ":::"
_EXTENSION_PATTERN = re.compile(
    rf"\{{(?P<end>/?)(?P<tag>{'|'.join(STYLES_BY_TAG)})\}}|\{{br\}}|\[\^(?P<mark>[\w*†‡§]+)\]"
)
_MULTIPLICATION_PATTERN = re.compile(r"(?<=[\w)%}])\*(?=[\w($]|\.\d|\{\{)")
_FOOTNOTE_START_PATTERN = re.compile(r"\[\^[\w*†‡§]+\]:")
_EMPHASIS_STYLES: dict[str, TextStyle] = {"strong": "bold", "em": "italic"}
_CACHE_SIZE = 32


@cache
def _get_parser() -> MarkdownIt:
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    parser.disable(["image", "link", "autolink", "reference", "code"]).inline.ruler.before(
        "escape", "extension", _parse_extension
    )
    parser.inline.ruler.before("emphasis", "multiplication", _parse_multiplication_sign)
    return parser


def _parse_multiplication_sign(state: StateInline, is_silent: bool) -> bool:
    """Parse an asterisk between operands, as in `2*3*4`, as literal text instead of an emphasis delimiter."""
    if not _MULTIPLICATION_PATTERN.match(state.src, state.pos, state.posMax):
        return False
    if sum(delimiter.marker == ord("*") and delimiter.length != 2 for delimiter in state.delimiters) % 2:
        return False  # It ends italics, as in `*P*x`.
    if not is_silent:
        state.pending += "*"
    state.pos += 1
    return True


def _parse_extension(state: StateInline, is_silent: bool) -> bool:
    """Parse a placeholder, a style tag, a line break or a footnote reference."""
    source = state.src[state.pos : state.posMax]
    match = PLACEHOLDER_PATTERN.match(source) or _EXTENSION_PATTERN.match(source)
    if match is None:
        return False
    if not is_silent:
        state.push("placeholder" if match.re is PLACEHOLDER_PATTERN else "extension", "", 0).meta["match"] = match
    state.pos += match.end()
    return True


def build_placeholder(match: re.Match[str]) -> Placeholder:
    return Placeholder(*(match[name] or "" for name in Placeholder._fields))


@lru_cache(_CACHE_SIZE)
def parse_markdown(text: str) -> tuple[ContentBlock, ...]:
    """Return the blocks of `text`. A line `::: name` starts a section, and `:::` ends it."""
    names_and_texts = ["", *re.split(rf"^{SECTION_FENCE} ?(\w*) *$", text, flags=re.M)]
    sections = batched(names_and_texts, 2, strict=True)
    return tuple(replace(block, section=name) for name, content in sections for block in _parse_blocks(content))


def _separate_list_items(text: str) -> str:
    """Make each numbered or lettered item a paragraph. Markdown would renumber `1.` `3.`, and join `a.` and `b.`"""
    text = re.sub(r"^[ \t]*(\d{1,9})([.)]) ", r"\n\1\\\2 ", text, flags=re.M)
    text = re.sub(r"^[ \t]*(\{\{[\w ]+\}\})[ \t]*$", r"\n\1\n", text, flags=re.M)
    return re.sub(r"(?<=[.:;,]\n)[ \t]*(\(\w{1,2}\) |[a-zA-Z]\. )", r"\n\1", text)


def _parse_blocks(text: str) -> Iterator[ContentBlock]:
    tokens = _get_parser().parse(_separate_list_items(text))
    list_depth = quote_depth = 0
    for index, token in enumerate(tokens):
        list_depth += token.nesting * token.type.startswith("list_item")
        quote_depth += token.nesting * token.type.startswith("blockquote")
        if token.type == "table_open":
            yield _parse_table(list(takewhile(lambda later: later.type != "table_close", tokens[index:])))
        elif token.type == "hr":
            yield Paragraph((), "rule")
        elif (paragraph := _parse_text_block(tokens, index, list_depth, quote_depth)) and paragraph.runs:
            yield paragraph


def _parse_text_block(tokens: Sequence[Token], index: int, list_depth: int, quote_depth: int) -> Paragraph | None:
    """Return the heading, paragraph or code block that starts at `tokens[index]`, if one does."""
    token = tokens[index]
    if token.type == "heading_open":
        return Paragraph(_parse_inline(tokens[index + 1]), "heading", int(token.tag[1]))
    if token.type == "paragraph_open":
        item = tokens[index - 1] if index and tokens[index - 1].type == "list_item_open" else None
        return _parse_paragraph(tokens[index + 1], item, list_depth, is_quoted=quote_depth > 0)
    if token.type == "fence":
        return Paragraph(normalize_runs(_split_placeholders(TextRun(token.content))), "code")
    return None


def _parse_paragraph(inline: Token, item: Token | None, depth: int, *, is_quoted: bool) -> Paragraph:
    runs = _parse_inline(inline)
    if item and item.info:
        return Paragraph(normalize_runs([TextRun(f"{item.info}{item.markup} "), *runs]))
    if depth:
        return Paragraph(runs, "bullet" if item else "more", min(depth, MAX_BULLET_DEPTH))
    if is_quoted and inline.content.startswith(NOTICE_PREFIX):
        return Paragraph(
            normalize_runs([runs[0]._replace(text=runs[0].text.removeprefix(NOTICE_PREFIX.strip())), *runs[1:]]),
            "notice",
        )
    if _FOOTNOTE_START_PATTERN.match(inline.content):
        return Paragraph(normalize_runs([runs[0], runs[1]._replace(text=runs[1].text[1:]), *runs[2:]]), "note")
    kind: ParagraphKind = "quote" if is_quoted else "plain"
    return Paragraph(runs, kind)


def _parse_inline(inline: Token) -> TextRuns:
    runs: list[TextRun] = []
    open_styles: list[TextStyle] = []
    for token in inline.children or ():
        style, is_opening = _parse_style_tag(token)
        if style is None:
            runs += _parse_content(token, frozenset(open_styles))
        elif is_opening:
            open_styles.append(style)
        elif style in open_styles:
            open_styles.remove(style)
    return normalize_runs(runs)


def _parse_style_tag(token: Token) -> tuple[TextStyle | None, bool]:
    """Return the style that `token` opens or closes, if any, and whether it opens it."""
    if token.type == "extension" and token.meta["match"]["tag"]:
        return STYLES_BY_TAG[token.meta["match"]["tag"]], not token.meta["match"]["end"]
    return _EMPHASIS_STYLES.get(token.tag), token.nesting > 0


def _parse_content(token: Token, styles: TextStyles) -> list[TextRun]:
    if token.type == "placeholder":
        return [TextRun("", styles, build_placeholder(token.meta["match"]))]
    if token.type == "extension" and (footnote_label := token.meta["match"]["mark"]):
        return [TextRun(footnote_label, styles | {"mark"})]
    if token.type == "code_inline":
        return list(_split_placeholders(TextRun(token.content, styles | {"code"})))
    breaks = {"extension": "\n", "hardbreak": "\n", "softbreak": " "}
    return [TextRun(breaks.get(token.type, token.content), styles)]


def _split_placeholders(run: TextRun) -> Iterator[TextRun]:
    offset = 0
    for match in PLACEHOLDER_PATTERN.finditer(run.text):
        yield from (
            run._replace(text=run.text[offset : match.start()]),
            TextRun("", run.styles, build_placeholder(match)),
        )
        offset = match.end()
    yield run._replace(text=run.text[offset:])


def _parse_table(tokens: Sequence[Token]) -> Table:
    rows: list[list[Token]] = []
    for token in tokens:
        if token.type == "tr_open":
            rows.append([])
        elif token.type == "inline":
            rows[-1].append(token)
    rows, header_row_count = _remove_header_markers(rows)
    table = build_rule_table([list(map(_parse_cell, row)) for row in rows], header_row_count)
    styles = (str(token.attrs.get("style", "")) for token in tokens if token.type == "th_open")
    alignments = tuple(style.partition(":")[2] for style in styles)
    return replace(table, alignments=alignments if any(alignments) else ())


def _remove_header_markers(rows: list[list[Token]]) -> tuple[list[list[Token]], int]:
    """Return the content rows and the header row count, which an empty first row or a marker row changes from 1."""
    for index, row in enumerate(rows[1:], 1):
        if all(cell.content == HEADER_END_MARKER for cell in row):
            return rows[:index] + rows[index + 1 :], index
    if len(rows) > 1 and not any(cell.content for cell in rows[0]):
        return rows[1:], 0
    return rows, 1


def _parse_cell(inline: Token) -> TableCell:
    if inline.content in (MERGED_LEFT_MARKER, MERGED_ABOVE_MARKER):
        return TableCell(merged_with="left" if inline.content == MERGED_LEFT_MARKER else "above")
    return TableCell.from_runs(_parse_inline(inline))
