"""Serialization of blocks as Markdown. Parsing the output always gives the same blocks."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from filingkit.documents.markdown.parser import (
    HEADER_END_MARKER,
    MERGED_ABOVE_MARKER,
    MERGED_LEFT_MARKER,
    NOTICE_PREFIX,
    SECTION_FENCE,
    STYLES_BY_TAG,
    parse_markdown,
)
from filingkit.documents.model import ContentBlock, Paragraph, Placeholder, Table, TableCell, TextRun, TextRuns

_SPECIAL_CHARACTER_PATTERN = re.compile(r"[\\`*_\[\]<>{}]|&(?=#?\w+;)|~(?=~)")
#: Characters that Markdown would parse as the start or end of another kind of block.
_BLOCK_START_PATTERN, _BLOCK_END_PATTERN = re.compile(r"^[-+#=~:^]"), re.compile(r"#$|(?<=\d)[.)]$")
_ENTITY_CHARACTER_PATTERN = re.compile(r"\||^\s|\s$")
_FOOTNOTE_LABEL_PATTERN = re.compile(r"[\w*†‡§]+")
_DELIMITERS_BY_ALIGNMENT = {"": "---", "left": ":---", "center": ":---:", "right": "---:"}


def serialize_markdown(blocks: Iterable[ContentBlock]) -> str:
    sources = []
    for section, group in groupby(blocks, lambda block: block.section):
        texts, depth = [], 0
        for block in group:
            texts.append(_serialize_table(block) if isinstance(block, Table) else _serialize_paragraph(block, depth))
            depth = block.level if isinstance(block, Paragraph) and block.kind in ("bullet", "more") else 0
        sources += [f"{SECTION_FENCE} {section}", *texts, SECTION_FENCE] if section else texts
    return "\n\n".join(sources) + "\n"


def format_placeholder(placeholder: Placeholder) -> str:
    """Return the source form of `placeholder`, such as `{{gap_months "one year" = 12}}`."""
    name, format_code, literal_text, confirmed_value = placeholder
    fields = name, format_code, literal_text and f'"{literal_text}"', confirmed_value and f"= {confirmed_value}"
    return "{{" + " ".join(filter(None, fields)) + "}}"


def _serialize_paragraph(paragraph: Paragraph, previous_depth: int) -> str:
    """Return `paragraph` as Markdown. `previous_depth` is the list depth of the previous block."""
    text = _serialize_inline(paragraph.runs)
    match paragraph.kind:
        case "heading":
            return f"{'#' * paragraph.level} {text}"
        case "bullet" | "more":
            open_levels = min(previous_depth, paragraph.level - (paragraph.kind == "bullet"))
            return "  " * open_levels + "- " * (paragraph.level - open_levels) + _escape_list_number(text)
        case "note" if _is_footnote_label(paragraph.runs[0]):
            return f"[^{paragraph.runs[0].text}]:{_serialize_inline(paragraph.runs[1:], is_block_start=False)}"
        case "notice" | "quote":
            return f"> {NOTICE_PREFIX if paragraph.kind == 'notice' else ''}{_escape_list_number(text)}"
        case "code":
            return _serialize_code_block(paragraph.runs)
        case "rule":
            return "---"
    return re.sub(r"^(\[\^[^]]+\]):", r"\1\\:", text)


def _is_footnote_label(run: TextRun) -> bool:
    return run == TextRun(run.text, frozenset({"mark"})) and bool(_FOOTNOTE_LABEL_PATTERN.fullmatch(run.text))


def _serialize_code_block(runs: TextRuns) -> str:
    code = "".join(format_placeholder(run.placeholder) if run.placeholder else run.text for run in runs)
    fence = "`" * max(3, code.count("`") + 1)
    return f"{fence}\n{code}\n{fence}"


def _escape_list_number(text: str) -> str:
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", text)


def _serialize_inline(runs: TextRuns, *, is_block_start: bool = True) -> str:
    """Return `runs` as Markdown, with asterisks for emphasis if the result round-trips, and otherwise tags."""
    text = _escape_boundaries(_serialize_styled_runs(runs, use_asterisks=True), is_block_start=is_block_start)
    has_emphasis = any(not run.styles.isdisjoint(("bold", "italic")) for run in runs)
    if not has_emphasis or (is_block_start and parse_markdown(f"# {text}") == (Paragraph(runs, "heading", 1),)):
        return text
    return _escape_boundaries(_serialize_styled_runs(runs, use_asterisks=False), is_block_start=is_block_start)


def _escape_boundaries(text: str, *, is_block_start: bool) -> str:
    text = _BLOCK_END_PATTERN.sub(lambda end: f"\\{end[0]}", text) if re.fullmatch(r"\d+[.)]|.*#", text) else text
    text = _BLOCK_START_PATTERN.sub(lambda start: f"\\{start[0]}", text) if is_block_start else text
    return _ENTITY_CHARACTER_PATTERN.sub(lambda match: match[0] if match[0] == " " else f"&#{ord(match[0])};", text)


def _serialize_styled_runs(
    runs: Sequence[TextRun], *, use_asterisks: bool, tags: Sequence[str] = tuple(STYLES_BY_TAG)
) -> str:
    """Wrap each maximal sequence of runs that has the style of `tags[0]`, and recurse for the other tags."""
    if not tags:
        return "".join(map(_serialize_run, runs))
    delimiter = {"b": "**", "i": "*"}.get(tags[0]) if use_asterisks else None
    text = ""
    for has_style, group in groupby(runs, lambda run: STYLES_BY_TAG[tags[0]] in run.styles):
        inner_text = _serialize_styled_runs(list(group), use_asterisks=use_asterisks, tags=tags[1:])
        text += (
            inner_text
            if not has_style
            else f"{delimiter}{inner_text}{delimiter}"
            if delimiter
            else _wrap_in_tag(inner_text, tags[0])
        )
    return text


def _wrap_in_tag(text: str, tag: str) -> str:
    return f"{{{tag}}}{text}{{/{tag}}}"


def _serialize_run(run: TextRun) -> str:
    if "mark" in run.styles and _FOOTNOTE_LABEL_PATTERN.fullmatch(run.text):
        return f"[^{run.text}]"
    text = (
        format_placeholder(run.placeholder)
        if run.placeholder
        else _SPECIAL_CHARACTER_PATTERN.sub(r"\\\g<0>", run.text).replace("\n", "{br}")
    )
    return _wrap_in_tag(text, "sup") if "mark" in run.styles else text


def _serialize_table(table: Table) -> str:
    rows = [list(map(_serialize_cell, row)) for row in table.all_rows]
    if table.header_row_count == 0:
        rows.insert(0, [""] * table.column_count)
    elif table.header_row_count > 1 or not any(rows[0]):
        rows.insert(table.header_row_count, [HEADER_END_MARKER] * table.column_count)
    rows.insert(1, [_DELIMITERS_BY_ALIGNMENT[alignment] for alignment in table.alignments or [""] * table.column_count])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _serialize_cell(cell: TableCell) -> str:
    return {"left": MERGED_LEFT_MARKER, "above": MERGED_ABOVE_MARKER}.get(cell.merged_with) or _serialize_inline(
        cell.runs
    )
