"""Extraction of a plan's band table from the detected tables of all pages."""

from collections.abc import Iterator, Sequence

from filingkit.core.diagnostics import Finding, Severity
from filingkit.documents.page import TextLine, merge_words
from filingkit.editions.plans.schema import Column, Plan
from filingkit.extraction.line_classification import is_table_boundary, is_table_title
from filingkit.extraction.plan_layout import PlanLayout
from filingkit.extraction.source_values import (
    MISSING_VALUE_REASON,
    SourceValue,
    build_finding,
    build_origin,
    parse_source_value,
)
from filingkit.extraction.tables.band_grid import BandGrid, build_band_grid
from filingkit.extraction.tables.band_headers import ColumnMapping, MappedBandGrid, map_band_columns
from filingkit.extraction.tables.duplicate_rows import exclude_duplicate_rows
from filingkit.extraction.tables.model import ExtractedTable, LineRange
from filingkit.extraction.tables.premium_ranges import BandRow, parse_premium_ranges
from filingkit.extraction.tokens import Token, has_number, has_ratio

#: The number of lines above a table that may be its header. A converter may put each word on a separate line.
_MAX_HEADER_LINES = 16


def extract_band_table(layout: PlanLayout, plan: Plan) -> ExtractedTable:
    table = ExtractedTable(plan.get_table_spec("bands"))
    bands: list[BandRow] = []
    previous: MappedBandGrid | None = None
    for grid in filter(None, map(build_band_grid, layout.page_tables)):
        first_row_index = grid.rows[0].line_index
        title_start, header_start = _find_title_and_header(layout.lines, first_row_index, table.line_ranges, plan)
        header_lines = layout.lines[header_start:first_row_index]
        mappings = map_band_columns(grid, header_lines, previous, table, has_title=title_start < header_start)
        if not mappings:
            continue
        for panel_index, mapping in enumerate(mappings):
            bands += _build_band_rows(grid, panel_index, mapping)
        table.findings += _report_ignored_rows(grid)
        is_beside_previous = bool(table.line_ranges) and first_row_index < table.line_ranges[-1].stop
        if not is_beside_previous:
            previous = MappedBandGrid(grid, mappings[-1])
        table.line_ranges.append(LineRange(title_start, grid.rows[-1].line_index + 1, table.spec.name))
    parse_premium_ranges(bands)
    table.rows = [band.cells for band in exclude_duplicate_rows(bands, table)]
    return table


def _report_ignored_rows(grid: BandGrid) -> Iterator[Finding]:
    """Yield a finding for each row between the first and last bands that is not a band."""
    band_indexes = [row.line_index for row in grid.rows]
    for index, line in grid.page_table.lines.items():
        if band_indexes[0] < index < band_indexes[-1] and index not in band_indexes:
            severity: Severity = "warning" if has_number(line) else "note"
            yield build_finding(severity, "line-ignored", f"'{line.text}' is not a band, and is excluded.", line)


def _find_title_and_header(
    lines: Sequence[TextLine], first_row_index: int, earlier_ranges: Sequence[LineRange], plan: Plan
) -> tuple[int, int]:
    """Return the indexes of the first title line and the first header line above `lines[first_row_index]`."""
    min_index = max((earlier.stop for earlier in earlier_ranges if earlier.stop <= first_row_index), default=0)
    header_start = first_row_index
    while header_start > max(min_index, first_row_index - _MAX_HEADER_LINES):
        if has_ratio(lines[header_start - 1]) or is_table_boundary(lines[header_start - 1], plan):
            break
        header_start -= 1
    title_start = header_start
    while title_start > min_index and is_table_title(lines[title_start - 1], plan):
        title_start -= 1
    return title_start, header_start


def _build_band_rows(grid: BandGrid, panel_index: int, mapping: ColumnMapping) -> Iterator[BandRow]:
    range_index = grid.range_indexes[0]
    for row in grid.rows:
        values = row.values[grid.get_panel_slice(panel_index)]
        if any(values):
            columns = zip(mapping, values, strict=True)
            cells = {column.name: _parse_cell(row.line, tokens, column) for column, tokens in columns if column}
            yield BandRow(row.line, values[range_index] + values[range_index + 1], cells)


def _parse_cell(line: TextLine, tokens: Sequence[Token], column: Column) -> SourceValue:
    if not tokens:
        origin = build_origin(line).model_copy(update={"raw": "", "struck": None})
        return SourceValue(origin, unread_reason=MISSING_VALUE_REASON)
    word = merge_words([token.word for token in tokens])
    cell = parse_source_value(line, word, is_integer=column.is_integer, is_negative=tokens[0].has_minus_sign)
    if len(tokens) > 1 and cell.value is not None:
        message = f"'{word.text}' is printed in several pieces, and is read as one number."
        cell.findings.append(build_finding("warning", "figure-joined", message, line))
    return cell
