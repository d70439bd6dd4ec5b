"""Normalization of workbook layouts: column numbers, summary rows, spacer columns and units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from filingkit.authoring.workbook_import.table_matching import (
    MAX_RATIO,
    MatchedTable,
    match_plan_table,
    rank_table_by_title,
)
from filingkit.core.formatting import format_count
from filingkit.core.numbers.grammar import parse_number, parse_number_value
from filingkit.core.total_labels import is_summary_label
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid, format_column_letters
from filingkit.documents.model import Row, Table
from filingkit.documents.tables.row_classification import is_column_number_row
from filingkit.editions.plans.schema import Column, Plan

_THOUSANDS_PATTERN = re.compile(r"thousands|(?<![\d,.])000\b|(?<![\d,.])000'?s|\$ ?k\b", re.I)
_PERCENT_PATTERN = re.compile(r"%|\bpercent|\bpct\b", re.I)


def mentions_thousands(text: str) -> bool:
    return bool(_THOUSANDS_PATTERN.search(text))


def remove_column_numbers(grid: WorksheetGrid) -> WorksheetGrid:
    """Return `grid` with rows such as (1), (2), (3) emptied, so that the numbers are not part of the headers."""
    rows = [[text if text.isalpha() else "" for text in row] if is_column_number_row(row) else row for row in grid.rows]
    return replace(grid, rows=rows)


def apply_sign_and_scale_formats(grid: WorksheetGrid, notices: list[str]) -> WorksheetGrid:
    """Return unrounded values, with the sign that each format displays. Scaling applies only if the header says so."""
    result = replace(grid, rows=[list(row) for row in grid.rows], number_formats={}, displayed_texts={})
    scaled_columns = _find_thousands_columns(grid)
    changed_cells = []
    for row, column in sorted(grid.number_formats):
        displayed_text, exact_text = grid.format_cell(row, column)
        if not displayed_text:
            result.set_text(row, column, "")
        elif _should_apply_format(grid.get_text(row, column), exact_text, is_scaled=column in scaled_columns):
            result.set_text(row, column, exact_text)
            changed_cells.append(f"{format_column_letters(column)}{row + 1}")
    if changed_cells:
        count = format_count(len(changed_cells), "value")
        notices.append(
            f"Sheet '{grid.name}': {count}, starting at {changed_cells[0]}, read with the displayed sign or scale."
        )
    return result


def _find_thousands_columns(grid: WorksheetGrid) -> set[int]:
    return {column for _, column, text in grid.iter_cells() if not parse_number(text) and mentions_thousands(text)}


def _should_apply_format(stored_text: str, formatted_text: str, *, is_scaled: bool) -> bool:
    stored, formatted = parse_number_value(stored_text), parse_number_value(formatted_text)
    if stored is None or formatted in (None, stored):
        return False
    return is_scaled or formatted == -stored


def is_summary_row(row: Row) -> bool:
    """Return whether `row` is labeled as a total or an average."""
    return is_summary_label(next((cell.text for cell in row if cell.text), ""))


def merge_adjacent_tables(tables: Sequence[Table], plan: Plan) -> list[tuple[Table, MatchedTable | None]]:
    """Return each table with its match. Side-by-side tables are merged if together they match more columns."""
    results: list[tuple[Table, MatchedTable | None]] = []
    for table in tables:
        match = match_plan_table(table, plan)
        if results and (merged := _join_side_by_side(results[-1][0], table)):
            merged_match = match_plan_table(merged, plan)
            best_count = max(_count_columns(results[-1][1]), _count_columns(match))
            if merged_match and _count_columns(merged_match) > best_count and not merged_match.ambiguities:
                results[-1] = merged, merged_match
                continue
        results.append((table, match))
    return results


def _count_columns(match: MatchedTable | None) -> int:
    return len(match.column_indexes) if match else 0


def _join_side_by_side(left: Table, right: Table) -> Table | None:
    """Return one table if both occupy the same rows of one sheet and neither is titled as current."""
    if left.sheet_name != right.sheet_name or _get_row_numbers(left) != _get_row_numbers(right):
        return None
    if min(rank_table_by_title(left), rank_table_by_title(right)) < 0:
        return None
    rows = [left_row + right_row for left_row, right_row in zip(left.rows, right.rows, strict=True)]
    return replace(left, headers=left.headers + right.headers, rows=rows)


def _get_row_numbers(table: Table) -> list[str]:
    return [re.sub(r".*\D", "", row[0].location) for row in table.rows]


def get_column_multiplier(table: Table, index: int, column: Column) -> Decimal:
    """Return 1000 for amounts in thousands, 0.01 for percentages without a percent sign, and otherwise 1."""
    header = table.headers[index].text
    if column.is_integer:
        return Decimal(1000 if mentions_thousands(header) else 1)
    texts = [row[index].text for row in table.rows]
    values = [number.value for text in texts if "%" not in text and (number := parse_number(text))]
    return Decimal("0.01" if _PERCENT_PATTERN.search(header) and max(values, default=0) > MAX_RATIO else 1)
