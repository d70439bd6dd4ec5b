"""Grouping of a plan's lines into paragraphs and tables, each assigned to a component of the plan."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import mode

from filingkit.documents.layout.paragraphs import JoinedLines, ParagraphMetrics, group_paragraph_lines
from filingkit.documents.model import Table
from filingkit.documents.page import TextLine
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME
from filingkit.documents.tables.delimited import build_delimited_table
from filingkit.extraction.line_classification import is_list_item, is_prose
from filingkit.extraction.plan_layout import PlanLayout
from filingkit.extraction.tables.model import LineRange
from filingkit.extraction.tables.page_tables import select_words
from filingkit.extraction.tokens import has_number, tokenize_line

#: The spaces of a justified line differ by less than the first value, and are narrower than the second.
_JUSTIFIED_SPACE_TOLERANCE_EM, _MAX_JUSTIFIED_SPACE_EM = 0.1, 2


@dataclass(eq=False)
class SourceBlock:
    """A paragraph, or a `table`. `component` is a table's name, `title` or `example`, and is empty for rule text."""

    line_index: int
    component: str
    lines: Sequence[TextLine]
    table: Table | None = None

    def __post_init__(self) -> None:
        self.joined_lines = JoinedLines(self.lines)

    @property
    def text(self) -> str:
        return self.joined_lines.text

    @property
    def is_rule_paragraph(self) -> bool:
        return not self.component and self.table is None


def build_source_blocks(
    layout: PlanLayout, line_ranges: Sequence[LineRange], first_rule_index: int
) -> list[SourceBlock]:
    """Return blocks in reading order. Text before `first_rule_index` is a cover letter, and is dropped."""
    components = {
        index: line_range.name for line_range in line_ranges for index in range(line_range.start, line_range.stop)
    }
    remaining_lines = {
        index: line for index, line in enumerate(layout.lines) if index >= first_rule_index or index in components
    }
    table_blocks = list(_extract_table_blocks(layout, components, remaining_lines))
    paragraph_blocks = _build_paragraph_blocks(
        remaining_lines, components, table_blocks, ParagraphMetrics(layout.lines)
    )
    return sorted([*table_blocks, *paragraph_blocks], key=lambda block: (block.line_index, block.table is not None))


def _extract_table_blocks(
    layout: PlanLayout, components: Mapping[int, str], remaining_lines: dict[int, TextLine]
) -> Iterator[SourceBlock]:
    """Yield a block for each table, and remove its words from `remaining_lines`."""
    for table, lines in _iter_tables(layout):
        component = mode(components.get(index, "") for index in lines)
        is_table = component or table.has_explicit_merges or sum(map(_is_table_row, lines.values())) > 1
        if max(lines) not in remaining_lines or not is_table:
            continue
        yield SourceBlock(min(lines), component, list(lines.values()), table)
        for index in lines.keys() & remaining_lines.keys():
            line = remaining_lines.pop(index)
            if other_words := set(line.words).difference(lines[index].words):
                remaining_lines[index] = select_words(line, other_words)


def _build_paragraph_blocks(
    lines: Mapping[int, TextLine],
    components: Mapping[int, str],
    table_blocks: Sequence[SourceBlock],
    metrics: ParagraphMetrics,
) -> Iterator[SourceBlock]:
    """Yield `lines` grouped into paragraphs, none of which spans a table or a component boundary."""
    line_indexes = {line: index for index, line in lines.items()}
    table_indexes = sorted(block.line_index for block in table_blocks)

    def get_group_key(index: int) -> tuple[str, int]:
        return components.get(index, ""), bisect_left(table_indexes, index)

    for (component, _), indexes in groupby(sorted(lines), get_group_key):
        for paragraph in _group_paragraphs([lines[index] for index in indexes], metrics, component):
            yield SourceBlock(line_indexes[paragraph[0]], component, paragraph)


def _iter_tables(layout: PlanLayout) -> Iterator[tuple[Table, Mapping[int, TextLine]]]:
    """Yield each table with its lines by index. Delimiters in a text file take precedence over detected cells."""
    delimited_indexes: set[int] = set()
    for lines in _group_delimited_lines(layout.lines):
        delimited_indexes.update(lines)
        yield build_delimited_table(list(lines.values())), lines
    for page_table in layout.page_tables:
        if page_table.rows and delimited_indexes.isdisjoint(page_table.rows):
            yield page_table.table, page_table.lines


def _group_delimited_lines(lines: Sequence[TextLine]) -> list[dict[int, TextLine]]:
    groups: list[dict[int, TextLine]] = []
    for index, line in enumerate(lines):
        if not line.cell_width or line.is_complete_block:
            continue
        if not (groups and index - 1 in groups[-1] and _are_consecutive(lines[index - 1], line)):
            groups.append({})
        groups[-1][index] = line
    return groups


def _are_consecutive(upper: TextLine, lower: TextLine) -> bool:
    """Return whether at most one source line, such as a Markdown separator, lies between `upper` and `lower`."""
    return (lower.number or 0) - (upper.number or 0) <= 2


def _is_table_row(line: TextLine) -> bool:
    ends_with_number = any(token.kind == "number" for token in tokenize_line(line)[-1:])
    if len(line.phrases) < (2 if ends_with_number else 3):
        return False
    return not (is_prose(line) or is_list_item(line) or "=" in line.text or _is_justified(line))


def _is_justified(line: TextLine) -> bool:
    """Return whether `line` has no numbers, and its spaces are equal and only moderately wide."""
    gaps = [(right.x0 - left.x1) / line.size for left, right in pairwise(line.words)]
    is_even = max(gaps) - min(gaps) < _JUSTIFIED_SPACE_TOLERANCE_EM and max(gaps) < _MAX_JUSTIFIED_SPACE_EM
    return is_even and not has_number(line)


def _group_paragraphs(
    lines: Sequence[TextLine], metrics: ParagraphMetrics, component: str
) -> Iterator[Sequence[TextLine]]:
    """Yield the lines of each paragraph. A table title line or a tabular line is a separate paragraph."""
    is_table_component = component not in ("", EXAMPLE_SECTION_NAME)

    def is_standalone(line: TextLine) -> bool:
        return _is_table_row(line) or (is_table_component and not is_prose(line))

    for are_standalone, group in groupby(lines, is_standalone):
        if are_standalone:
            yield from ([line] for line in group)
        else:
            yield from group_paragraph_lines(list(group), metrics, is_list_item)
