"""Extraction of all text of a plan's pages, with placeholders for parameters, cells and example values."""

import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import chain, groupby
from operator import attrgetter, itemgetter

from filingkit.core.cell_types import classify_cell
from filingkit.core.dates import DATE_PATTERN, try_parse_date
from filingkit.core.diagnostics import Finding
from filingkit.core.display_formats import infer_display_format
from filingkit.core.normalization import fold_characters
from filingkit.documents.layout.date_patterns import (
    EFFECTIVE_DATE_PATTERN,
    MIN_SENTENCE_WORD_COUNT,
    REVISION_DATE_PATTERN,
)
from filingkit.documents.model import (
    ContentBlock,
    Paragraph,
    Placeholder,
    Row,
    Table,
    TextRuns,
    get_cell_texts,
)
from filingkit.documents.page import TextLine, merge_boxes
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    ITEM_MARKER_PATTERN,
    TITLE_SECTION_NAME,
    get_row_placeholders,
    normalize_runs,
    remove_style,
)
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.editions.provenance import ParagraphRecord
from filingkit.editions.rule_sections import RuleSection, build_rule_sections
from filingkit.extraction.line_classification import (
    detect_heading_level,
    find_first_rule_line,
    is_first_rule_heading,
    is_prose,
)
from filingkit.extraction.metadata.parameters import ParameterExtractor
from filingkit.extraction.plan_layout import PlanLayout
from filingkit.extraction.source_values import build_finding, covers_different_text, to_stored_box
from filingkit.extraction.tables.model import ExtractedTable, LineRange
from filingkit.extraction.text.example_placeholders import ExamplePlaceholderBinder, split_rows_by_claim
from filingkit.extraction.text.formulas import resolve_formulas
from filingkit.extraction.text.placeholders import Span, ValueOccurrence, build_placeholder_paragraph, build_text_runs
from filingkit.extraction.text.source_blocks import SourceBlock, build_source_blocks
from filingkit.extraction.text.table_conversion import RunBuilder, concatenate_tables, convert_detected_table
from filingkit.extraction.text.table_placeholders import TablePlaceholderBinder
from filingkit.plan_text.placeholders import EFFECTIVE_DATE_NAME, compute_example_values
from filingkit.rating.example import rate_example

#: Text with no eligibility heading is still rule text if it has this many paragraphs of more than this length.
_MIN_LONG_PARAGRAPH_COUNT, _LONG_PARAGRAPH_LENGTH = 5, 200
#: The number of words of each paragraph that the provenance quotes.
_QUOTED_WORD_COUNT = 8
_MAX_EXAMPLE_HEADING_WORDS = 20
_STAMP_PATTERN = r"(?-i:RECEIVED|APPROVED|FILED|DRAFT|COPY|CONFIDENTIAL)\b[\w/,. -]{0,16}$"

#: A block, with the index of its first line.
IndexedBlock = tuple[int, ContentBlock]


@dataclass
class ExtractedRuleText:
    """`sections` is empty if the source has only tables. The plan's restated rules are then printed."""

    sections: tuple[RuleSection, ...]
    paragraphs: list[ParagraphRecord]
    findings: list[Finding]


class RuleTextExtractor:
    """The constructor extracts the parameters. `build_rule_text` binds the other values, once the edition has them.

    A specimen's title, tables, formulas and example are filingkit's own, so only their positions are kept.
    """

    def __init__(
        self, layout: PlanLayout, line_ranges: Sequence[LineRange], parameters: ParameterExtractor, *, is_specimen: bool
    ) -> None:
        self._plan, self._line_ranges, self._is_specimen = parameters.plan, line_ranges, is_specimen
        self._is_converted = all(line.transform is None and not line.is_complete_block for line in layout.lines)
        blocks = build_source_blocks(layout, line_ranges, find_first_rule_line(layout.lines))
        self._blocks = list(self._classify_title_blocks(blocks))
        paragraphs = [block for block in self._blocks if block.is_rule_paragraph]
        self._parameter_placeholders = {
            block: parameters.extract_parameters(block.joined_lines) for block in paragraphs
        }
        self._has_rules = _contains_rules(paragraphs)

    def _classify_title_blocks(self, blocks: Sequence[SourceBlock]) -> Iterator[SourceBlock]:
        """Yield `blocks`, with leading plan names classified as the title, and stamps and page headers removed."""
        is_at_top = True
        for block in blocks:
            if not block.is_rule_paragraph or not _is_plan_name_or_stamp(block.text, self._plan):
                is_at_top = False
                yield block
            elif self._is_specimen or not re.sub(rf"{_STAMP_PATTERN}|\W", "", block.text, flags=re.I):
                continue
            elif is_at_top:
                yield replace(block, component=TITLE_SECTION_NAME)
            elif not self._is_converted:
                yield block

    def build_rule_text(
        self, edition: Edition, tables: Sequence[ExtractedTable], example_occurrences: Sequence[ValueOccurrence]
    ) -> ExtractedRuleText:
        if not self._has_rules:
            message = "The source has no rule text; a restatement will be printed."
            return ExtractedRuleText((), [], [build_finding("note", "rules-missing", message)])
        components = {} if self._is_specimen else self._convert_components(edition, tables, example_occurrences)
        indexed_blocks = [
            (block.line_index, self._convert_rule_block(block, edition.effective))
            for block in self._select_blocks("", TITLE_SECTION_NAME)
        ]
        indexed_blocks += chain.from_iterable(components.values())
        indexed_blocks += _build_component_placeholders(self._line_ranges, components.keys())
        blocks, formula_findings = resolve_formulas(
            [block for _, block in sorted(indexed_blocks, key=itemgetter(0))],
            self._plan,
            is_specimen=self._is_specimen,
            is_converted=self._is_converted,
        )
        return ExtractedRuleText(
            build_rule_sections(blocks),
            list(_build_paragraph_records(self._select_blocks("", TITLE_SECTION_NAME, *components))),
            [*self._report_unknown_tables(), *self._report_unknown_rows(components), *formula_findings],
        )

    def _select_blocks(self, *components: str) -> list[SourceBlock]:
        return [block for block in self._blocks if block.component in components]

    def _convert_components(
        self, edition: Edition, tables: Sequence[ExtractedTable], example_occurrences: Sequence[ValueOccurrence]
    ) -> dict[str, list[IndexedBlock]]:
        """Return, by name, the tables and the example that can be kept in their filed wording."""
        components = {table.spec.name: self._convert_table(TablePlaceholderBinder(table)) for table in tables}
        components[EXAMPLE_SECTION_NAME] = self._convert_example(edition, example_occurrences)
        return {name: blocks for name, blocks in components.items() if blocks}

    def _report_unknown_tables(self) -> Iterator[Finding]:
        for line in (block.lines[0] for block in self._select_blocks("") if block.table):
            message = (
                f"The table that starts '{line.text}' is not one of the plan's tables. It is kept in the rule text, "
                "and is not checked."
            )
            yield build_finding("warning", "table-unknown", message, line)

    def _report_unknown_rows(self, components: Mapping[str, Sequence[IndexedBlock]]) -> Iterator[Finding]:
        """Yield a warning for each plan table that has a row of factors without placeholders."""
        for spec in self._plan.tables:
            tables = [block for _, block in components.get(spec.name, ()) if isinstance(block, Table)]
            if row := next(filter(_has_unbound_factor, (row for table in tables for row in table.all_rows)), None):
                message = (
                    f"{spec.label} has rows that are not the plan's, from '{' '.join(get_cell_texts(row)).strip()}'. "
                    "They are kept in its text, and are not checked."
                )
                yield build_finding("warning", "table-unknown", message, self._select_blocks(spec.name)[0].lines[0])

    def _convert_rule_block(self, block: SourceBlock, effective: date) -> ContentBlock:
        lines = block.joined_lines
        if block.table:
            return convert_detected_table(block.table, "", partial(build_text_runs, placeholders={}))
        if block.component == TITLE_SECTION_NAME:
            runs = build_text_runs(lines, _bind_effective_date(block.text, DATE_PATTERN, effective), keep_bold=False)
            return Paragraph(runs, section=TITLE_SECTION_NAME)
        placeholders = dict(self._parameter_placeholders[block])
        if len(block.text.split()) < MIN_SENTENCE_WORD_COUNT:
            for pattern in (REVISION_DATE_PATTERN, EFFECTIVE_DATE_PATTERN):
                placeholders |= _bind_effective_date(block.text, pattern, effective)
        level = detect_heading_level(lines)
        runs = build_text_runs(lines, placeholders, keep_bold=not (level or self._is_specimen))
        return Paragraph(runs, "heading", level) if level else _build_body_paragraph(block, runs)

    def _convert_table(self, binder: TablePlaceholderBinder) -> list[IndexedBlock]:
        source_blocks = self._select_blocks(binder.spec.name)
        template = binder.build_table_template([_convert_table_block(block, binder) for block in source_blocks])
        if not template:
            return []
        if binder.spec.kind == "bands":
            return [(source_blocks[0].line_index, block) for block in template]
        return self._merge_continued_tables(source_blocks, template)

    def _convert_example(self, edition: Edition, occurrences: Sequence[ValueOccurrence]) -> list[IndexedBlock]:
        source_blocks = self._select_blocks(EXAMPLE_SECTION_NAME)
        binder = ExamplePlaceholderBinder(
            compute_example_values(edition.example, rate_example(edition)),
            occurrences if edition.example else (),
            " ".join(block.text for block in source_blocks),
        )
        # The example's title may be repeated on each page.
        source_blocks[1:] = [block for block in source_blocks[1:] if block.table or block.text != source_blocks[0].text]
        blocks = [_convert_example_block(block, binder, is_first=block is source_blocks[0]) for block in source_blocks]
        return self._merge_continued_tables(source_blocks, blocks)

    def _merge_continued_tables(
        self, source_blocks: Sequence[SourceBlock], blocks: Sequence[ContentBlock]
    ) -> list[IndexedBlock]:
        """Merge tables of equal width that are separated only by a page break or a header."""
        merged: list[IndexedBlock] = []
        for source_block, block in zip(source_blocks, blocks, strict=True):
            previous_source = self._blocks[self._blocks.index(source_block) - 1]
            is_adjacent = previous_source.table is not None and previous_source.component == source_block.component
            match merged[-1:], block:
                case [(index, Table() as upper)], Table() as lower if (
                    is_adjacent and upper.column_count == lower.column_count
                ):
                    merged[-1] = index, concatenate_tables(upper, lower)
                case _:
                    merged.append((source_block.line_index, block))
        return merged


def _contains_rules(paragraphs: Sequence[SourceBlock]) -> bool:
    if sum(len(block.text) > _LONG_PARAGRAPH_LENGTH for block in paragraphs) >= _MIN_LONG_PARAGRAPH_COUNT:
        return True
    return any(is_first_rule_heading(line) for block in paragraphs for line in block.lines)


def _has_unbound_factor(row: Row) -> bool:
    return not get_row_placeholders(row) and any(classify_cell(cell.text) == "decimal" for cell in row)


def _bind_effective_date(text: str, pattern: str, effective: date) -> dict[Span, Placeholder]:
    """Return a placeholder for each date inside a match of `pattern` that equals `effective`."""
    date_pattern = re.compile(DATE_PATTERN, re.I)
    return {
        match.span(): Placeholder(EFFECTIVE_DATE_NAME, infer_display_format(match[0], effective) or "")
        for context in re.finditer(pattern, text, re.I)
        for match in date_pattern.finditer(text, *context.span())
        if try_parse_date(match[0]) == effective
    }


def _is_plan_name_or_stamp(text: str, plan: Plan) -> bool:
    names = [re.escape(fold_characters(name)) for name in (plan.title, plan.publisher, plan.section)]
    pattern = "|".join([*names, _STAMP_PATTERN, rf"effective {DATE_PATTERN}", r"\W"])
    return bool(text) and not re.sub(pattern, "", text, flags=re.I)


def _build_body_paragraph(block: SourceBlock, runs: TextRuns) -> Paragraph:
    is_unnumbered_item = block.lines[0].is_list_item and not ITEM_MARKER_PATTERN.match(block.text)
    if not block.text.startswith("•") and not is_unnumbered_item:
        return Paragraph(runs)
    item_runs = normalize_runs([runs[0]._replace(text=runs[0].text.lstrip("• ")), *runs[1:]])
    return Paragraph(item_runs or runs, "bullet", 1)


def _convert_table_block(block: SourceBlock, build_runs: RunBuilder) -> ContentBlock:
    if block.table:
        return convert_detected_table(block.table, block.component, build_runs)
    if is_prose(block.lines[0]):
        return Paragraph(build_runs(block.joined_lines), section=block.component)
    return Paragraph(build_runs(block.joined_lines), "heading", 3, block.component)


def _convert_example_block(block: SourceBlock, build_runs: RunBuilder, *, is_first: bool) -> ContentBlock:
    if block.table:
        return split_rows_by_claim(convert_detected_table(block.table, EXAMPLE_SECTION_NAME, build_runs))
    runs = build_runs(block.joined_lines)
    if _is_example_heading(block):
        return Paragraph(remove_style(runs, "bold"), "heading", 2 if is_first else 3, EXAMPLE_SECTION_NAME)
    return Paragraph(runs, section=EXAMPLE_SECTION_NAME)


def _is_example_heading(block: SourceBlock) -> bool:
    if detect_heading_level(block.joined_lines):
        return True
    text = block.text
    is_bold = all(line.bold and not line.is_scanned for line in block.lines) and "=" not in text
    is_numbered = re.match(r"([IV]{1,3}|[A-H])\. [A-Z]", text) is not None and not text.endswith((".", ":"))
    return (is_bold or is_numbered) and len(text.split()) <= _MAX_EXAMPLE_HEADING_WORDS


def _build_component_placeholders(line_ranges: Sequence[LineRange], kept_names: Container[str]) -> list[IndexedBlock]:
    """Return a placeholder paragraph for each table or example that is not in `kept_names`.

    A table that is printed in two locations, like North Carolina's immature factors, is split at the same key.
    """
    groups = _group_line_ranges(line_ranges)
    group_counts = Counter(group[0].name for group in groups)
    line_indexes: dict[Placeholder, int] = {}
    for group in groups:
        name = group[0].name
        keys = [line_range.lowest_key for line_range in group if line_range.lowest_key is not None]
        if name not in kept_names:
            argument = f"from {min(keys)}" if keys and group_counts[name] > 1 else ""
            line_indexes.setdefault(Placeholder(name, argument), group[0].start)
    return [(index, build_placeholder_paragraph(placeholder)) for placeholder, index in line_indexes.items()]


def _group_line_ranges(line_ranges: Sequence[LineRange]) -> list[list[LineRange]]:
    """Group consecutive ranges of one component. Those of a keyed table must also be adjacent."""
    groups: list[list[LineRange]] = []
    for current in sorted(line_ranges, key=attrgetter("start")):
        is_same_component = bool(groups) and groups[-1][-1].name == current.name
        if is_same_component and (current.lowest_key is None or current.start <= groups[-1][-1].stop):
            groups[-1].append(current)
        else:
            groups.append([current])
    return groups


def _build_paragraph_records(blocks: Sequence[SourceBlock]) -> Iterator[ParagraphRecord]:
    """Yield a record for each block on each page or in each column, with the latest top-level heading."""
    section = "Introduction"
    for block in blocks:
        if block.is_rule_paragraph and detect_heading_level(block.joined_lines) == 1:
            section = block.joined_lines.raw_text
        for _, lines in groupby(block.lines, attrgetter("region_key")):
            yield _build_paragraph_record(list(lines), section, is_table=block.table is not None)


def _build_paragraph_record(lines: Sequence[TextLine], section: str, *, is_table: bool) -> ParagraphRecord:
    words = [word for line in lines for word in line.words]
    boxes = list(filter(None, map(attrgetter("box"), lines)))
    # A table's deletions and warnings are in its cell records.
    text_words = [] if is_table else words
    return ParagraphRecord(
        raw=" ".join(map(attrgetter("text"), words[:_QUOTED_WORD_COUNT])),
        section=section,
        page=lines[0].page,
        line=lines[0].number,
        box=to_stored_box(merge_boxes(boxes) if boxes else None),
        struck=" ".join(filter(None, map(attrgetter("deleted_text"), text_words))) or None,
        doubt=next(filter(None, map(attrgetter("warning"), text_words)), None),
        covered=next((word.hidden_text for word in filter(covers_different_text, text_words)), None),
        scanned=lines[0].is_scanned or any(word.is_scanned for word in words) or None,
    )
