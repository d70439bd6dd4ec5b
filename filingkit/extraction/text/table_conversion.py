"""Conversion of a detected table to a table of an edition's rule text."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.model import Row, Table, TableCell, TextRun, TextRuns, get_cell_texts
from filingkit.documents.rich_text import build_rule_table, map_row_runs, normalize_runs
from filingkit.documents.tables.row_classification import is_column_number_row

#: Converts a paragraph's or cell's source text to runs with placeholders.
RunBuilder = Callable[[JoinedLines], TextRuns]


def convert_detected_table(table: Table, section: str, build_runs: RunBuilder) -> Table:
    rows = [[_convert_cell(cell, build_runs) for cell in row] for row in table.all_rows]
    if _is_labeled_value(table):
        return build_rule_table([rows[0] + rows[1]], 0, section)
    for (row_index, column_index), span in table.column_spans.items():
        if row_index < len(rows):
            _merge_spanned_cells(rows[row_index], slice(column_index + 1, column_index + span))
    header_rows = _merge_header_lines(rows[: table.header_row_count])
    return build_rule_table([*header_rows, *rows[table.header_row_count :]], len(header_rows), section)


def _convert_cell(cell: TableCell, build_runs: RunBuilder) -> TableCell:
    if not cell.words:
        return TableCell()
    return TableCell.from_runs(
        build_runs(JoinedLines([replace(cell.line, phrases=(cell.words,))] if cell.line else []))
    )


def _is_labeled_value(table: Table) -> bool:
    """Return whether `table` is a label and a single value on one line.

    Table detection represents these as one header cell and one body cell.
    """
    is_single_cell = table.column_count == table.header_row_count == len(table.rows) == 1
    return is_single_cell and table.header_rows[0][0].line is table.rows[0][0].line


def _merge_spanned_cells(row: Row, columns: slice) -> None:
    if not any(cell.runs for cell in row[columns]):
        row[columns] = [TableCell(merged_with="left")] * len(row[columns])


def _merge_header_lines(header_rows: Sequence[Row]) -> list[Row]:
    """Return rows with each wrapped header in one cell: spanning headers, then column headers, then column numbers."""
    number_rows = [row for row in header_rows if is_column_number_row(get_cell_texts(row))]
    text_rows = [row for row in header_rows if row not in number_rows]
    if len(text_rows) < 2:
        return list(header_rows)
    column_count = len(text_rows[0])
    runs_by_columns = _collect_header_runs(text_rows)
    rows = _build_spanning_rows(runs_by_columns, column_count)
    column_row = [
        TableCell.from_runs(runs_by_columns.get(range(index, index + 1), ())) for index in range(column_count)
    ]
    if any(cell.runs for cell in column_row):
        rows.append(column_row)
    return [*rows, *number_rows]


def _collect_header_runs(rows: Sequence[Row]) -> dict[range, TextRuns]:
    """Return the concatenated text of the header cells that cover each range of columns."""
    runs_by_columns: dict[range, TextRuns] = {}
    for row in rows:
        table = Table.from_rows([row])
        for index, cell in enumerate(row):
            if cell.runs:
                columns = range(index, index + table.get_span(0, index)[1])
                runs_by_columns[columns] = _join_lines(runs_by_columns.get(columns, ()), cell.runs)
    return runs_by_columns


def _build_spanning_rows(runs_by_columns: Mapping[range, TextRuns], column_count: int) -> list[Row]:
    """Put each spanning header in the highest row that is below all earlier headers of its columns."""
    rows: list[Row] = []
    depths = [0] * column_count
    for columns, runs in runs_by_columns.items():
        if len(columns) == 1:
            continue
        span = slice(columns.start, columns.stop)
        depth = max(depths[span])
        if depth == len(rows):
            rows.append([TableCell()] * column_count)
        rows[depth][span] = [TableCell.from_runs(runs), *[TableCell(merged_with="left")] * (len(columns) - 1)]
        depths[span] = [depth + 1] * len(columns)
    return rows


def _join_lines(upper: TextRuns, lower: TextRuns) -> TextRuns:
    is_hyphenated = bool(upper) and re.search(r"[^\W\d]-$", upper[-1].text) is not None
    return normalize_runs([*upper, TextRun("" if is_hyphenated else " ", lower[0].styles), *lower])


def concatenate_tables(upper: Table, lower: Table) -> Table:
    """Return one table. The header of `lower` becomes bold body rows, unless it repeats that of `upper`."""
    header_rows = [] if lower.header_rows == upper.header_rows else lower.header_rows
    return upper.replace_rows([*upper.all_rows, *(map_row_runs(row, _apply_bold) for row in header_rows), *lower.rows])


def _apply_bold(runs: TextRuns) -> TextRuns:
    return normalize_runs(run._replace(styles=run.styles | {"bold"}) for run in runs)
