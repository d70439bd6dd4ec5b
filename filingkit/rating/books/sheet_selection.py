"""Selecting the worksheets that hold one of a book's tables. Every other sheet is reconciled, or is an error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from filingkit.core.filesystem import read_bytes
from filingkit.core.remedies import FrontEndText
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid
from filingkit.documents.backends.spreadsheet.workbook import is_workbook, read_worksheets
from filingkit.documents.records.reader import RecordTable, find_worksheet, parse_csv_table, parse_worksheet_table
from filingkit.documents.records.reconciliation import EXCLUDED, Reconciliation
from filingkit.documents.records.schema import HeaderError, HeaderRows, find_header_rows
from filingkit.rating.books.control_totals import record_visibility
from filingkit.rating.books.mapping import READ, SHEET, CarrierMapping, MappingNeededError, UnknownTerms
from filingkit.rating.books.schema import IGNORE, BookSchema

_DATE_PATTERN = re.compile(r"\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{2,4}")
_AMOUNT_PATTERN = re.compile(r"[-($ ]*\d[\d,]*(\.\d+)?\)?")
#: The number of rows that are examined to classify a sheet's columns.
_SAMPLE_ROW_COUNT = 20
#: A row with this many cells, including a date and an amount, may be a claim or a policy year.
_MIN_RECORD_CELLS = 3
_SHEET_NAME_PATTERNS = {"risks": "risk|polic|premium", "claims": "claim|loss"}
HIDDEN_ROWS_WARNING = "Rows that are hidden in the workbook are counted."


class _Candidate(NamedTuple):
    """A worksheet with the headers that apply to it. `is_match` is true if it has the table, or continues it."""

    grid: WorksheetGrid
    source: str
    header_rows: HeaderRows
    is_match: bool


@dataclass
class SheetSelector:
    """Reads a book's tables. A workbook that holds both tables is parsed once."""

    reconciliation: Reconciliation
    mapping: CarrierMapping
    is_one_file: bool = False
    _workbooks: dict[Path, list[WorksheetGrid]] = field(default_factory=dict)

    def read_tables(
        self, path: Path, schema: BookSchema, other_schema: BookSchema, sheet_name: str | None
    ) -> list[RecordTable]:
        """Return the tables of `schema` in `path`. `other_schema` is that of the book's other table."""
        try:
            if path not in self._workbooks:
                data = read_bytes(path)
                if not is_workbook(data):
                    if sheet_name is not None:
                        option = f"--{schema.table_name}-sheet '{sheet_name}'"
                        cause = f"{option} has no effect, because the file is not a workbook."
                        report_unapplied(path, cause, "Remove the option.")
                    return [parse_csv_table(data, path, schema)]
                self._workbooks[path] = read_worksheets(data, path)
            return self._read_workbook_tables(path, schema, other_schema, sheet_name)
        except HeaderError as error:
            raise build_mapping_error(error, schema) from error

    def _read_workbook_tables(
        self, path: Path, schema: BookSchema, other_schema: BookSchema, sheet_name: str | None
    ) -> list[RecordTable]:
        all_grids = self._workbooks[path]
        grids = _remove_empty_sheets(all_grids)
        named_grid = None if sheet_name is None else find_worksheet(all_grids, sheet_name, path)
        tables: list[RecordTable] = []
        previous: _Candidate | None = None
        is_other_table = False
        for grid in grids:
            is_other_table = self._belongs_to_other_table(grid, grids, schema, other_schema, is_other_table)
            if is_other_table and grid is not named_grid:
                previous = None
                continue
            source = f"{path} [{grid.name}]" if len(all_grids) > 1 else str(path)
            candidate = _build_candidate(grid, source, schema, previous)
            if reason := self._find_exclusion_reason(candidate, grids, schema, named_grid):
                self.reconciliation.add_entry(source, "sheet", reason, EXCLUDED, sum(map(any, grid.rows)))
                continue
            tables.append(_parse_candidate(candidate, schema))
            record_visibility(tables[-1], self.reconciliation)
            previous = candidate
        # With no table, parsing the most similar sheet raises an error that names its missing headers.
        return tables or [_parse_most_similar_sheet(path, grids, schema)]

    def _belongs_to_other_table(
        self,
        grid: WorksheetGrid,
        grids: Sequence[WorksheetGrid],
        schema: BookSchema,
        other_schema: BookSchema,
        follows_other_table: bool,
    ) -> bool:
        if _has_required_headers(grid, schema):
            return False
        if self.is_one_file and _is_likely_other_table(grid, grids, schema, other_schema):
            return True
        is_continuation = follows_other_table and _is_possible_record(next(filter(any, grid.rows), []))
        return is_continuation or _has_required_headers(grid, other_schema)

    def _find_exclusion_reason(
        self,
        candidate: _Candidate,
        grids: Sequence[WorksheetGrid],
        schema: BookSchema,
        named_grid: WorksheetGrid | None,
    ) -> str | None:
        """Return why the sheet is excluded, or None to read it. Raise `MappingNeededError` if the user must decide."""
        grid = candidate.grid
        if named_grid:
            return None if grid is named_grid else "Another sheet was named"
        meaning = self.mapping.get_meanings(SHEET).get(grid.name.casefold())
        if meaning == IGNORE:
            return "The mapping says to ignore it"
        if candidate.is_match and grid.is_hidden and meaning != READ:
            raise _build_ambiguous_sheet_error(candidate, f"this sheet of {schema.table_name} is hidden", schema, grids)
        if candidate.is_match or len(grids) == 1:
            return None
        if any(map(_is_possible_record, grid.rows)):
            cause = f"it has dates and amounts, but not the headings of {schema.table_name}"
            raise _build_ambiguous_sheet_error(candidate, cause, schema, grids)
        return "It has no row with both a date and an amount"


def build_mapping_error(error: HeaderError, schema: BookSchema) -> MappingNeededError:
    """Return `error` with the headers that match no column, or that match the same column as another."""
    names = [schema.match_header(header) for header in error.headers]
    unresolved_headers = (
        header for header, name in zip(error.headers, names, strict=True) if name is None or names.count(name) > 1
    )
    unknown_terms = UnknownTerms()
    unknown_terms.add_terms(f"{schema.table_name} heading", unresolved_headers)
    return MappingNeededError.create(error.code, error.place, error.cause, error.remedy).attach_unknown_terms(
        unknown_terms
    )


def _build_ambiguous_sheet_error(
    candidate: _Candidate, cause: str, schema: BookSchema, grids: Sequence[WorksheetGrid]
) -> MappingNeededError:
    unknown_terms, headers = UnknownTerms(), find_header_rows(candidate.grid.rows, schema).texts
    unknown_terms.add_terms(SHEET, [candidate.grid.name])
    if schema.match_columns(headers) or not _has_matching_sheet(grids, schema):
        unknown_terms.add_terms(
            f"{schema.table_name} heading", (text for text in headers if not schema.match_header(text))
        )
    cause += "."
    if missing_columns := schema.find_missing_columns(headers):
        cause += f" No column is headed {schema.format_column_name(missing_columns[0][0])}."
    remedy = FrontEndText(
        f"Correct the sheet, name the sheet to read with --{schema.table_name}-sheet, or map this sheet to ignore.",
        "Correct the sheet, or choose below what to do with it.",
    )
    return MappingNeededError.create("sheet-undecided", candidate.source, cause, remedy).attach_unknown_terms(
        unknown_terms
    )


def _remove_empty_sheets(grids: list[WorksheetGrid]) -> list[WorksheetGrid]:
    """Return the nonempty `grids`, or only the first grid if all are empty."""
    return [grid for grid in grids if not grid.is_empty] or grids[:1]


def _build_candidate(grid: WorksheetGrid, source: str, schema: BookSchema, previous: _Candidate | None) -> _Candidate:
    if previous and _is_continuation(grid, previous, schema):
        return _Candidate(grid, source, HeaderRows(previous.header_rows.texts, 0, 0), is_match=True)
    header_rows = find_header_rows(grid.rows, schema)
    return _Candidate(grid, source, header_rows, is_match=not schema.find_missing_columns(header_rows.texts))


def _parse_candidate(candidate: _Candidate, schema: BookSchema) -> RecordTable:
    """Return the table, with a warning on each row that is hidden or that uses the previous sheet's headers."""
    grid = candidate.grid
    table = parse_worksheet_table(grid, schema, candidate.source, candidate.header_rows)
    warnings = {}
    if not candidate.header_rows.stop:
        warning = f"The sheet '{grid.name}' has no headings, and is assumed to have the columns of the previous sheet."
        warnings = dict.fromkeys(range(len(table.row_numbers)), warning)
    warnings |= {
        index: HIDDEN_ROWS_WARNING for index, number in enumerate(table.row_numbers) if number - 1 in grid.hidden_rows
    }
    return replace(table, row_warnings=warnings)


def _parse_most_similar_sheet(path: Path, grids: Sequence[WorksheetGrid], schema: BookSchema) -> RecordTable:
    best_grid = max(grids, key=lambda grid: _score_sheet(grid, schema))
    return parse_worksheet_table(best_grid, schema, f"{path} [{best_grid.name}]")


def _score_sheet(grid: WorksheetGrid, schema: BookSchema) -> int:
    """Return the number of columns that the sheet's headers match, plus one if its name suits the table."""
    has_matching_name = bool(re.search(_SHEET_NAME_PATTERNS[schema.table_name], grid.name, re.I))
    return len(schema.match_columns(find_header_rows(grid.rows, schema).texts)) + has_matching_name


def _has_required_headers(grid: WorksheetGrid, schema: BookSchema) -> bool:
    return not schema.find_missing_columns(find_header_rows(grid.rows, schema).texts)


def _has_matching_sheet(grids: Sequence[WorksheetGrid], schema: BookSchema) -> bool:
    return any(_has_required_headers(grid, schema) for grid in grids)


def _is_likely_other_table(
    grid: WorksheetGrid, grids: Sequence[WorksheetGrid], schema: BookSchema, other_schema: BookSchema
) -> bool:
    """Return whether a sheet with unknown headers should be reported when the workbook's other table is read."""
    if len(grids) == 1 or not any(map(_is_possible_record, grid.rows[:_SAMPLE_ROW_COUNT])):
        return False
    is_other_table_missing = _has_matching_sheet(grids, schema) and not _has_matching_sheet(grids, other_schema)
    return is_other_table_missing or _score_sheet(grid, other_schema) > _score_sheet(grid, schema)


def _is_possible_record(row: Sequence[str]) -> bool:
    cells = [cell.strip() for cell in row if cell]
    return (
        len(cells) >= _MIN_RECORD_CELLS
        and any(map(_DATE_PATTERN.fullmatch, cells))
        and any(map(_AMOUNT_PATTERN.fullmatch, cells))
    )


def _is_continuation(grid: WorksheetGrid, previous: _Candidate, schema: BookSchema) -> bool:
    """Return whether `grid` has no headers, has dates in the same columns as `previous`, and is no wider."""
    rows = list(filter(any, grid.rows[:_SAMPLE_ROW_COUNT]))
    if not rows or not _is_possible_record(rows[0]) or len(schema.match_columns(rows[0])) > 1:
        return False
    start = previous.header_rows.stop
    previous_rows = list(filter(_is_possible_record, previous.grid.rows[start : start + _SAMPLE_ROW_COUNT]))
    if not previous_rows or _find_date_columns(rows) != _find_date_columns(previous_rows):
        return False
    return not any(any(row[len(previous.header_rows.texts) :]) for row in rows)


def _find_date_columns(rows: Sequence[Sequence[str]]) -> set[int]:
    return {index for row in rows for index, cell in enumerate(row) if _DATE_PATTERN.fullmatch(cell.strip())}


def concatenate_tables(tables: Sequence[RecordTable]) -> RecordTable:
    """Return the rows of all `tables` as one table. A column is empty in the rows of a table that lacks it."""
    if len(tables) == 1:
        return tables[0]
    row_sources: list[str] = []
    columns: dict[str, list[str]] = {name: [] for table in tables for name in table.columns}
    source = tables[0].source.rpartition(" [")[0]
    merged = RecordTable(source, columns, [], row_sources=row_sources, date_epoch=tables[0].date_epoch)
    for table in tables:
        offset, row_count = len(merged.row_numbers), len(table.row_numbers)
        for name, column in columns.items():
            column += table.columns.get(name, [""] * row_count)
        merged.overlong_rows.update(offset + index for index in table.overlong_rows)
        merged.row_errors.update({offset + index: error for index, error in table.row_errors.items()})
        merged.row_warnings.update({offset + index: warning for index, warning in table.row_warnings.items()})
        merged.row_numbers.extend(table.row_numbers)
        row_sources += [table.source] * row_count
    return merged
