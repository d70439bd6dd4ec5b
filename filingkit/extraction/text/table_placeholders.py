"""Templates of a plan's tables in their filed layout, with a placeholder for each value."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from statistics import mode

from filingkit.core.display_formats import format_display_value, infer_display_format
from filingkit.core.normalization import normalize_name
from filingkit.core.numbers.recovery import recover_integer, strip_decoration
from filingkit.documents.layout.labels import strip_page_annotations
from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.model import ContentBlock, Paragraph, Placeholder, Row, Table, TextRun, TextRuns
from filingkit.documents.rich_text import get_row_placeholders, iter_placeholders, map_row_runs, normalize_runs
from filingkit.extraction.tables.model import ExtractedTable
from filingkit.extraction.text.placeholders import OccurrenceIndex, Span, ValueOccurrence, build_text_runs
from filingkit.plan_text.placeholders import PREMIUM_OVER_COLUMN

#: The symbols by which a row may differ from the repeated row: a dollar sign or a footnote marker.
_ROW_ANNOTATION_SYMBOLS = set("$*†‡§⁰¹²³⁴⁵⁶⁷⁸⁹")
_DAMAGED_HEADER_CODES = ("heading-mended", "columns-assumed", "column-ignored")
#: The end of a word that a converter has split at a cell boundary.
_WORD_FRAGMENT_PATTERN = re.compile(r"(?!(of|to|in|or|at|on|by|as|per|and|all|for|the)\b)[a-z]{1,3} [A-Z]")
#: The row key in a placeholder name such as `table_c.0.25.msl`.
_ROW_KEY_PATTERN = re.compile(r"(?<=\.)[\d.]+\.(?=[a-z])")


class TablePlaceholderBinder:
    """Converts the cells and paragraphs of one table to text runs."""

    def __init__(self, table: ExtractedTable) -> None:
        self.spec = table.spec
        self._has_damaged_header = any(finding.code in _DAMAGED_HEADER_CODES for finding in table.findings)
        occurrences = list(table.occurrences or _list_band_occurrences(table))
        self.placeholder_names = {occurrence.name for occurrence in occurrences}
        self._occurrences = OccurrenceIndex(occurrences)
        by_column: dict[str, list[ValueOccurrence]] = defaultdict(list)
        for occurrence in occurrences:
            by_column[_get_column_name(occurrence.name)].append(occurrence)
        self._format_codes = {name: _infer_column_format(column) for name, column in by_column.items()}

    def __call__(self, lines: JoinedLines) -> TextRuns:
        by_span: dict[Span, list[Placeholder]] = defaultdict(list)
        for span, (name, *_) in self._occurrences.find_occurrences(lines):
            by_span[span].append(Placeholder(name, self._format_codes[_get_column_name(name)]))
        # Both ends of a range that has lost its dash have the same span.
        range_ends = {first: others[0] for first, *others in by_span.values() if others}
        runs: list[TextRun] = []
        for run in build_text_runs(lines, {span: first for span, (first, *_) in by_span.items()}, keep_bold=False):
            runs.append(run)
            if run.placeholder in range_ends:
                runs += [TextRun(" – "), TextRun("", placeholder=range_ends[run.placeholder])]
        return normalize_runs(runs)

    def build_table_template(self, blocks: Sequence[ContentBlock]) -> list[ContentBlock] | None:
        """Return the blocks to store, or None if the header is damaged or some value has no placeholder."""
        tables = [block for block in blocks if isinstance(block, Table)]
        if self._has_damaged_header or any(map(_has_split_header_word, tables)):
            return None
        if self.spec.kind == "bands":
            return self._build_band_template(blocks, tables)
        bound_names = {placeholder.name for placeholder in iter_placeholders(tables)}
        return list(blocks) if bound_names == self.placeholder_names else None

    def _build_band_template(
        self, blocks: Sequence[ContentBlock], tables: Sequence[Table]
    ) -> list[ContentBlock] | None:
        """Return the first page's title and header, a row that is repeated for each band, and any notes."""
        rows = self._select_template_rows([row for table in tables for row in table.rows])
        first_table = _find_first_table_with_header(tables, len(rows[-1])) if rows else None
        if first_table is None or any(map(get_row_placeholders, first_table.header_rows)):
            return None
        index = blocks.index(first_table)
        template = first_table.replace_rows([*first_table.header_rows, *rows])
        return [*filter(_is_plain_text, blocks[:index]), template, *_collect_notes(blocks, index, first_table)]

    def _select_template_rows(self, rows: Sequence[Row]) -> list[Row]:
        """Return the rows with extra symbols, the repeated row and the open-ended last row, or else an empty list."""
        complete_rows = list(filter(self._has_all_columns, rows))
        if not complete_rows:
            return []
        repeated_row = list(mode(tuple(_remove_row_keys(row)) for row in complete_rows))
        if re.search(r"\d", _get_literal_text(repeated_row)):
            return []
        annotated_rows = [row for row in complete_rows if _differs_only_by_symbols(row, repeated_row)]
        open_rows = [row for row in map(_remove_row_keys, rows) if _is_open_band_row(row, repeated_row)]
        return [*annotated_rows, repeated_row, *open_rows[-1:]]

    def _has_all_columns(self, row: Row) -> bool:
        names = sorted(placeholder.name for placeholder in get_row_placeholders(_remove_row_keys(row)))
        return names == sorted(f"{self.spec.name}.{column.name}" for column in self.spec.columns)


def _get_column_name(placeholder_name: str) -> str:
    return placeholder_name.rpartition(".")[2]


def _has_split_header_word(table: Table) -> bool:
    return any(_WORD_FRAGMENT_PATTERN.match(cell.text) for row in table.header_rows for cell in row)


def _find_first_table_with_header(tables: Sequence[Table], column_count: int) -> Table | None:
    return next((table for table in tables if table.header_row_count and table.column_count == column_count), None)


def _list_band_occurrences(table: ExtractedTable) -> Iterator[ValueOccurrence]:
    """Yield an occurrence for each located cell of `table`, with the band's credibility as its row key."""
    for row in table.rows:
        for name, cell in row.items():
            if cell.location is None or (credibility := row["credibility"].value) is None:
                continue
            line, word = cell.location
            is_exclusive_start = cell.value is not None and recover_integer(word.text).value == cell.value - 1
            column_name = PREMIUM_OVER_COLUMN if name == "premium_from" and is_exclusive_start else name
            yield ValueOccurrence(f"{table.spec.name}.{credibility}.{column_name}", line, word, cell.value)


def _infer_column_format(occurrences: Sequence[ValueOccurrence]) -> str:
    """Return the format code that reproduces the most values of a column as they were filed."""
    samples = [(strip_decoration(word.text), value) for _, _, word, value in occurrences if value is not None]
    codes = dict.fromkeys(["", *(infer_display_format(text, value) or "" for text, value in samples)])
    return max(codes, key=lambda code: sum(format_display_value(value, code) == text for text, value in samples))


def _remove_row_keys(row: Row) -> Row:
    """Return `row` with placeholders that refer to whole columns, so that it can be repeated for each band."""

    def remove_key(run: TextRun) -> TextRun:
        if run.placeholder is None:
            return run
        return run._replace(placeholder=run.placeholder._replace(name=_ROW_KEY_PATTERN.sub("", run.placeholder.name)))

    return map_row_runs(row, lambda runs: tuple(map(remove_key, runs)))


def _get_literal_text(row: Row) -> str:
    """Return the text of `row` other than placeholders, dashes and spaces."""
    return re.sub(r"[-–—\s]", "", "|".join(cell.text for cell in row))


def _differs_only_by_symbols(row: Row, repeated_row: Row) -> bool:
    actual, expected = Counter(_get_literal_text(row)), Counter(_get_literal_text(repeated_row))
    difference = (actual - expected) + (expected - actual)
    return len(row) == len(repeated_row) and bool(difference) and _ROW_ANNOTATION_SYMBOLS.issuperset(difference)


def _is_open_band_row(row: Row, repeated_row: Row) -> bool:
    placeholders = get_row_placeholders(row)
    if len(row) != len(repeated_row) or len(placeholders) != len(get_row_placeholders(repeated_row)) - 1:
        return False
    has_end = any(placeholder.name.endswith(".premium_to") for placeholder in placeholders)
    return not has_end and re.search(r"[a-zA-Z+]", _get_literal_text(row)) is not None


def _is_plain_text(block: ContentBlock) -> bool:
    """Return whether `block` is a paragraph with more letters than digits and no placeholders."""
    has_mostly_letters = sum(map(str.isalpha, block.text)) > sum(map(str.isdigit, block.text))
    return isinstance(block, Paragraph) and has_mostly_letters and not any(iter_placeholders([block]))


def _collect_notes(blocks: Sequence[ContentBlock], first_index: int, first_table: Table) -> Iterator[Paragraph]:
    """Yield the text after the first page's header, except for text that only repeats the title or header."""
    texts = [block.text for block in blocks[:first_index]]
    texts += [cell.text for row in first_table.header_rows for cell in row]
    header_words = set(map(normalize_name, " ".join(texts).split()))
    for paragraph in filter(_is_plain_text, chain.from_iterable(map(_to_paragraphs, blocks[first_index:]))):
        if not header_words.issuperset(map(normalize_name, strip_page_annotations(paragraph.text).split())):
            yield replace(paragraph, kind="plain", level=0)


def _to_paragraphs(block: ContentBlock) -> list[Paragraph]:
    """Return the paragraph itself, or a paragraph for each body row of a table."""
    if isinstance(block, Paragraph):
        return [block]
    row_runs = (normalize_runs(run for cell in row for run in (*cell.runs, TextRun(" "))) for row in block.rows)
    return [Paragraph(runs, section=block.section) for runs in row_runs]
