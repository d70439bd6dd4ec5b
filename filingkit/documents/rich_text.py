"""Operations on the styled runs and placeholders of paragraphs and tables."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from filingkit.documents.model import (
    ContentBlock,
    Paragraph,
    Placeholder,
    Row,
    Table,
    TableCell,
    TextRun,
    TextRuns,
    TextStyle,
    join_run_text,
)

#: The number or letter that starts an item, and is part of its text: `1.`, `a.`, `(2)`, `B.`
ITEM_MARKER_PATTERN = re.compile(r"(\((?:\d{1,2}|[a-z]|[ivx]{2,4})\)|(?:\d{1,2}|[A-Za-z]|[IVX]{2,4})[.)]) +")
#: The sections of an edition's text other than the rules. Each table of a plan is also a section.
TITLE_SECTION_NAME, FORMULA_SECTION_NAME, EXAMPLE_SECTION_NAME = "title", "formula", "example"
MAX_BULLET_DEPTH, MAX_HEADING_LEVEL = 3, 6
_WHITESPACE_PATTERN = re.compile(r"[ \t\r\f\v\x00-\x08\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]+")
_ASCII_WORD_PATTERN = re.compile(r"[!-~]+")


def get_marker_style(marker: str) -> str:
    """Return the pattern that all markers of one list share: `(1)`, `a.` or `A.`"""
    return re.sub(r"[A-Z]+", "A", re.sub(r"[a-z]+", "a", re.sub(r"\d+", "1", marker)))


def is_rule_heading(block: ContentBlock) -> bool:
    """Return whether `block` is a top-level heading of the rules, which starts a new rule."""
    return isinstance(block, Paragraph) and (block.kind, block.level, block.section) == ("heading", 1, "")


def get_placeholder_names(blocks: Iterable[ContentBlock]) -> set[str]:
    return {placeholder.name for placeholder in iter_placeholders(blocks)}


def iter_run_sequences(blocks: Iterable[ContentBlock]) -> Iterator[TextRuns]:
    """Yield the runs of each paragraph and of each table cell."""
    for block in blocks:
        yield from [block.runs] if isinstance(block, Paragraph) else (cell.runs for cell in block.get_cells())


def iter_runs(block: ContentBlock) -> Iterator[TextRun]:
    return (run for runs in iter_run_sequences([block]) for run in runs)


def iter_placeholders(blocks: Iterable[ContentBlock]) -> Iterator[Placeholder]:
    return (run.placeholder for block in blocks for run in iter_runs(block) if run.placeholder)


def get_row_placeholders(row: Row) -> list[Placeholder]:
    return [run.placeholder for cell in row for run in cell.runs if run.placeholder]


def map_row_runs(row: Row, transform: Callable[[TextRuns], TextRuns]) -> Row:
    return [cell.replace_runs(transform(cell.runs)) for cell in row]


def map_runs(block: ContentBlock, transform: Callable[[TextRuns], TextRuns]) -> ContentBlock:
    """Return a copy of `block` with `transform` applied to the runs of the paragraph, or of each cell."""
    if isinstance(block, Paragraph):
        return replace(block, runs=transform(block.runs))
    return block.replace_rows(map_row_runs(row, transform) for row in block.all_rows)


def map_placeholders(block: ContentBlock, transform: Callable[[Placeholder], Placeholder]) -> ContentBlock:
    def transform_run(run: TextRun) -> TextRun:
        return run._replace(placeholder=transform(run.placeholder)) if run.placeholder else run

    return map_runs(block, lambda runs: tuple(map(transform_run, runs)))


def clear_placeholder_text(block: ContentBlock) -> ContentBlock:
    """Return `block` in its stored form, without substituted values."""
    return map_runs(block, lambda runs: tuple(run._replace(text="") if run.placeholder else run for run in runs))


def normalize_runs(runs: Iterable[TextRun]) -> TextRuns:
    """Return the canonical form of `runs`: single spaces, none at the end of a line, and maximal runs of equal style.

    A space keeps only the styles that it shares with both adjacent runs.
    """
    runs = tuple(runs)
    if len(runs) == 1 and (runs[0].placeholder or _ASCII_WORD_PATTERN.fullmatch(runs[0].text)):  # Most table cells.
        return runs
    groups = [(is_space, list(tokens)) for is_space, tokens in groupby(_split_at_whitespace(runs), _is_whitespace)]
    normalized_runs: list[TextRun] = []
    for index, (is_space, tokens) in enumerate(groups):
        if not is_space:
            normalized_runs += tokens
        elif normalized_runs and index + 1 < len(groups):
            next_token = groups[index + 1][1][0]
            shared_styles = normalized_runs[-1].styles & next_token.styles & tokens[0].styles
            normalized_runs.append(TextRun("\n" if "\n" in join_run_text(tokens) else " ", shared_styles))
    return _merge_adjacent_runs(normalized_runs)


def _split_at_whitespace(runs: Iterable[TextRun]) -> Iterator[TextRun]:
    for run in runs:
        if run.placeholder:
            yield run
            continue
        for token in re.findall(r"[ \n]|[^ \n]+", _WHITESPACE_PATTERN.sub(" ", run.text)):
            yield run._replace(text=token)


def _is_whitespace(run: TextRun) -> bool:
    return not run.placeholder and run.text in (" ", "\n")


def _merge_adjacent_runs(runs: Iterable[TextRun]) -> TextRuns:
    merged_runs: list[TextRun] = []
    for (styles, has_placeholder), group in groupby(runs, lambda run: (run.styles, bool(run.placeholder))):
        equal_runs = list(group)
        merged_runs += equal_runs if has_placeholder else [TextRun(join_run_text(equal_runs), styles)]
    return tuple(merged_runs)


def build_plain_runs(text: str) -> TextRuns:
    return normalize_runs([TextRun(text)])


def remove_style(runs: TextRuns, style: TextStyle) -> TextRuns:
    return normalize_runs(run._replace(styles=run.styles - {style}) for run in runs)


def build_rule_table(rows: Iterable[Iterable[TableCell]], header_row_count: int = 0, section: str = "") -> Table:
    """Return a table in canonical form: short rows padded, merges with no neighbor removed, and no bold in headers."""
    source_rows = list(map(list, rows))
    column_count = max(map(len, source_rows))
    all_rows: list[Row] = []
    for row_index, cells in enumerate(source_rows):
        row = cells + [TableCell()] * (column_count - len(cells))
        if row_index in (0, header_row_count):
            row = [TableCell() if cell.merged_with == "above" else cell for cell in row]
        if row and row[0].merged_with == "left":
            row[0] = TableCell()
        is_header = row_index < header_row_count
        all_rows.append(map_row_runs(row, lambda runs: remove_style(runs, "bold")) if is_header else row)
    return Table.from_rows(all_rows, header_row_count, section)


def has_bold_header(rows: Sequence[Row]) -> bool:
    """Return whether `rows` have a body, and a first row whose text is all bold."""
    runs = [run for cell in rows[0] for run in cell.runs if run.text.strip()] if len(rows) > 1 else []
    return bool(runs) and all("bold" in run.styles for run in runs)


def iter_cell_spans(row: Row) -> Iterator[tuple[int, TableCell, int]]:
    """Yield the column index, the cell and the column span of each cell that is not covered from its left."""
    starts = [index for index, cell in enumerate(row) if cell.merged_with != "left"]
    for start, stop in pairwise([*starts, len(row)]):
        yield start, row[start], stop - start
