"""Reading a table of records from a CSV file or a workbook, with its columns identified by their headers."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain, compress, count, islice
from pathlib import Path
from typing import Any

from filingkit.core.dates import EPOCH_1900
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import decode_text, read_bytes
from filingkit.core.formatting import format_list
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid, format_column_letters
from filingkit.documents.backends.spreadsheet.hidden_content import describe_display_differences
from filingkit.documents.backends.spreadsheet.workbook import CSV_DELIMITERS, is_workbook, read_worksheets
from filingkit.documents.backends.unquoted_csv import LineBatch, UnquotedCsvReader
from filingkit.documents.records.schema import (
    MAX_TITLE_ROWS,
    HeaderRows,
    OpenSchema,
    RecordSchema,
    find_header_rows,
    map_column_indexes,
)

__all__ = ["OpenSchema", "RecordSchema", "RecordTable", "build_record_table", "read_record_table"]

MAX_ROWS = 5_000_000
#: A batch of this many rows stays in the CPU cache while it is transposed.
_BATCH_ROW_COUNT = 500
#: The number of cells that are sampled to decide whether a column's texts repeat.
_REPEAT_SAMPLE_SIZE = 30
#: The number of characters that are sampled to detect a CSV's delimiter.
_DELIMITER_SAMPLE_LENGTH = 100_000

_RowBatch = Sequence[list[str]] | LineBatch


@dataclass(frozen=True)
class RecordTable:
    """Stripped text by column name. A row index is a position in those lists."""

    source: str
    columns: dict[str, list[str]]
    #: Each row's number as a spreadsheet displays it.
    row_numbers: list[int]
    #: The columns that the schema does not match, by header.
    unused_columns: dict[str, list[str]] = field(default_factory=dict)
    #: The header of each of `columns`.
    headers: dict[str, str] = field(default_factory=dict)
    #: The indexes of the rows that have more cells than there are headers, as an unquoted 1,500 causes.
    overlong_rows: set[int] = field(default_factory=set)
    #: Messages by row index.
    row_errors: dict[int, str] = field(default_factory=dict)
    row_warnings: dict[int, str] = field(default_factory=dict)
    #: Each row's source, if several tables were concatenated.
    row_sources: list[str] | None = None
    #: The names of the workbook's nonempty sheets that were not read.
    other_sheets: list[str] = field(default_factory=list)
    #: The text above the headers.
    titles: list[str] = field(default_factory=list)
    #: The numbers of the rows that are struck through, and so are not in `columns`.
    strikethrough_row_numbers: list[int] = field(default_factory=list)
    #: A description of each difference between the values that were read and what the sheet displays.
    notices: list[str] = field(default_factory=list)
    #: The date of serial number 0 in the workbook.
    date_epoch: date = EPOCH_1900

    @property
    def unused_headers(self) -> list[str]:
        return list(self.unused_columns)

    def get_columns(self, names: Iterable[str]) -> list[list[str]]:
        """Return those of the named columns that the table has."""
        return [self.columns[name] for name in names if name in self.columns]

    def get_row_texts(self, row_index: int) -> list[str]:
        """Return a row's cells, with those of the unused columns last."""
        return [column[row_index] for column in (*self.columns.values(), *self.unused_columns.values())]

    def get_row_location(self, row_index: int) -> str:
        return f"{self.row_sources[row_index] if self.row_sources else self.source}, row {self.row_numbers[row_index]}"

    def add_row_error(self, row_index: int, message: str) -> None:
        """Record `message` with the row's location, unless the row already has an error."""
        self.row_errors.setdefault(row_index, f"{self.get_row_location(row_index)}: {message}")

    def select_rows(self, row_indexes: Sequence[int]) -> RecordTable:
        """Return a table of the rows at `row_indexes`. A range must have a step of 1."""

        def select_cells(column: list[Any]) -> list[Any]:
            if isinstance(row_indexes, range):
                return column[row_indexes.start : row_indexes.stop]
            return list(map(column.__getitem__, row_indexes))

        def reindex_messages(messages: dict[int, str]) -> dict[int, str]:
            if not messages:
                return {}
            return {new_index: messages[index] for new_index, index in enumerate(row_indexes) if index in messages}

        return replace(
            self,
            columns={name: select_cells(column) for name, column in self.columns.items()},
            row_numbers=select_cells(self.row_numbers),
            unused_columns={header: select_cells(column) for header, column in self.unused_columns.items()},
            overlong_rows=set(reindex_messages(dict.fromkeys(self.overlong_rows, ""))),
            row_errors=reindex_messages(self.row_errors),
            row_warnings=reindex_messages(self.row_warnings),
            row_sources=self.row_sources and select_cells(self.row_sources),
        )


def read_record_table(path: Path, schema: RecordSchema, sheet_name: str | None = None) -> RecordTable:
    """Read a CSV file, or one sheet of a workbook: `sheet_name`, or else the sheet that matches `schema`."""
    data = read_bytes(path)
    if not is_workbook(data):
        return parse_csv_table(data, path, schema)
    grids = read_worksheets(data, path)
    grid = _select_worksheet(grids, schema, path) if sheet_name is None else find_worksheet(grids, sheet_name, path)
    table = parse_worksheet_table(grid, schema, f"{path} [{grid.name}]" if len(grids) > 1 else str(path))
    return replace(table, other_sheets=[other.name for other in grids if other is not grid and not other.is_empty])


def parse_csv_table(data: bytes, path: Path, schema: RecordSchema) -> RecordTable:
    _validate_row_count(max(data.count(b"\n"), data.count(b"\r")), path)
    return build_record_table(_split_csv_rows(decode_text(data, path), schema, path), schema, str(path))


def _validate_row_count(row_count: int, source: Path | str) -> None:
    if row_count > MAX_ROWS:
        raise FilingError.create("too-large", source, f"it has over {MAX_ROWS:,} rows.", "Split it into smaller files.")


def parse_worksheet_table(
    grid: WorksheetGrid, schema: RecordSchema, source: str, header_rows: HeaderRows | None = None
) -> RecordTable:
    """Return the records of `grid`. Pass `header_rows` for a sheet that continues another and has no headers."""
    header_rows = header_rows or find_header_rows(grid.rows, schema)
    column_names = {index: name for index, text in enumerate(header_rows.texts) if (name := schema.match_header(text))}
    _fill_merged_cells(
        grid, header_rows.stop, {index for index, name in column_names.items() if name in schema.merge_fill_columns}
    )
    strikethrough_rows = grid.find_strikethrough_rows()
    rows = _remove_deleted_cells(grid, strikethrough_rows, column_names)
    # Removing cells may change the headers, so they are then located again.
    are_headers_valid = rows is grid.rows or not header_rows.stop
    table = build_record_table(rows, schema, source, header_rows if are_headers_valid else None)
    if grid.strikethrough_cells:
        _reject_strikethrough_values(table, grid, column_names)
    return replace(
        table,
        strikethrough_row_numbers=sorted(row + 1 for row in strikethrough_rows),
        notices=list(describe_display_differences(grid, rows)),
        date_epoch=grid.date_epoch,
    )


def _fill_merged_cells(grid: WorksheetGrid, first_record_row: int, column_indexes: set[int]) -> None:
    for top, left, bottom, _ in grid.merged_ranges:
        if left in column_indexes and first_record_row <= top < len(grid.rows) and left < len(grid.rows[top]):
            for row in range(top + 1, min(bottom + 1, len(grid.rows))):
                grid.set_text(row, left, grid.rows[top][left])


def _remove_deleted_cells(
    grid: WorksheetGrid, strikethrough_rows: set[int], column_names: dict[int, str]
) -> list[list[str]]:
    """Return the rows without struck-through cells, and without each hidden column that a visible one duplicates."""
    visible_names = {name for index, name in column_names.items() if index not in grid.hidden_columns}
    superseded_columns = {index for index in grid.hidden_columns if column_names.get(index) in visible_names}
    if not (grid.strikethrough_cells or superseded_columns):
        return grid.rows

    def clear_cells(row: int, texts: list[str]) -> list[str]:
        return [
            "" if column in superseded_columns or (row, column) in grid.strikethrough_cells else text
            for column, text in enumerate(texts)
        ]

    return [[] if row in strikethrough_rows else clear_cells(row, texts) for row, texts in enumerate(grid.rows)]


def _reject_strikethrough_values(table: RecordTable, grid: WorksheetGrid, used_columns: Collection[int]) -> None:
    row_indexes = {number - 1: index for index, number in enumerate(table.row_numbers)}
    for row, column in sorted(grid.strikethrough_cells):
        if row in row_indexes and column in used_columns:
            table.add_row_error(
                row_indexes[row], f"'{grid.get_text(row, column)}' is struck through, and no value replaces it."
            )


def build_record_table(
    rows: Iterable[list[str]], schema: RecordSchema, source: str, header_rows: HeaderRows | None = None
) -> RecordTable:
    """Return the records in `rows`. Titles above the headers, empty rows and repeated header rows are skipped."""
    remaining_rows = iter(rows)
    top_rows = list(islice(remaining_rows, MAX_TITLE_ROWS))
    if not any(map(any, top_rows)):
        raise FilingError.create("bad-table", source, "the file is empty. It needs at least a row of headings.")
    header_rows = header_rows or find_header_rows(top_rows, schema)
    headers = _name_first_column(header_rows.texts, schema)
    indexes = map_column_indexes(headers, schema, f"{source}, row {header_rows.start + 1}")
    width = max(index for index, header in enumerate(headers) if header) + 1
    columns: list[list[str]] = [[] for _ in range(width)]
    table = RecordTable(source, {name: columns[index] for name, index in indexes.items()}, [])
    batches = (
        rows.iter_batches()
        if isinstance(rows, UnquotedCsvReader)
        else iter(lambda: list(islice(remaining_rows, _BATCH_ROW_COUNT)), [])
    )
    all_batches: Iterable[_RowBatch] = chain([top_rows[header_rows.stop :]], batches)
    _append_batches(table, columns, all_batches, header_rows.stop + 1, top_rows[header_rows.start : header_rows.stop])
    table.titles.extend(filter(None, chain.from_iterable(top_rows[: header_rows.start])))
    table.headers.update({name: headers[index] for name, index in indexes.items()})
    for index in sorted(set(range(width)) - set(indexes.values())):
        _add_unused_column(table, index, headers[index], columns[index])
    return table


def _name_first_column(headers: list[str], schema: RecordSchema) -> list[str]:
    name = schema.default_first_column
    if name and name not in schema.match_columns(headers) and not schema.match_header(headers[0]):
        return [name, *headers[1:]]
    return list(headers)


def _add_unused_column(table: RecordTable, index: int, header: str, cells: list[str]) -> None:
    if header and header not in table.unused_columns:
        table.unused_columns[header] = cells
    elif header or any(cells):
        table.unused_columns[f"{header} (column {format_column_letters(index)})".strip()] = cells


def _append_batches(
    table: RecordTable,
    columns: Sequence[list[str]],
    batches: Iterable[_RowBatch],
    next_row_number: int,
    header_cells: Sequence[list[str]],
) -> None:
    """Append each batch to `columns`, except for empty rows and rows that equal one of `header_cells`."""
    width = len(columns)
    # A batch in which no row starts with one of these texts needs no row-by-row check.
    skipped_row_starts = {"", *(row[0].strip() for row in header_cells if row)}
    for batch in batches:
        batch_columns = batch.split_columns(width) if isinstance(batch, LineBatch) else _transpose_rows(batch, width)
        if batch_columns and skipped_row_starts.isdisjoint(batch_columns[0]):
            is_record = [True] * len(batch_columns[0])
        else:
            is_record = [row not in header_cells and bool("".join(row).strip()) for row in batch]
            batch_columns = _transpose_ragged_rows(list(compress(batch, is_record)), width, table)
        table.row_numbers.extend(compress(count(next_row_number), is_record))
        next_row_number += len(is_record)
        _validate_row_count(next_row_number, table.source)
        for column, texts in zip(columns, batch_columns, strict=False):
            column.extend(_intern_repeated_texts(texts))


def _transpose_ragged_rows(rows: Sequence[list[str]], width: int, table: RecordTable) -> list[list[str]]:
    """Return `rows`, padded or truncated to `width`, as columns. Record each truncated row in `table`."""
    numbered_rows = enumerate(rows, len(table.row_numbers))
    table.overlong_rows.update(row_index for row_index, row in numbered_rows if "".join(row[width:]).strip())
    return _transpose_rows([(row + [""] * width)[:width] for row in rows], width) or []


def _intern_repeated_texts(texts: list[str]) -> Iterable[str]:
    """Return `texts` with equal strings interned, if at most half of a sample is distinct."""
    sample = texts[:_REPEAT_SAMPLE_SIZE]
    return map(dict[str, str]().setdefault, texts, texts) if len(set(sample)) * 2 <= len(sample) else texts


def _transpose_rows(rows: Sequence[list[str]], width: int) -> list[list[str]] | None:
    """Return the stripped cells by column, or None unless every row has `width` cells."""
    if set(map(len, rows)) != {width}:
        return None
    return [list(map(str.strip, cells)) for cells in zip(*rows, strict=True)]


def find_worksheet(grids: Sequence[WorksheetGrid], name: str, path: Path) -> WorksheetGrid:
    """Return the sheet called `name`, in any letter case, or raise `FilingError`."""
    for grid in grids:
        if grid.name.casefold() == name.casefold():
            return grid
    names = format_list(grid.name for grid in grids)
    raise FilingError.create("bad-table", path, f"there is no sheet '{name}'. The workbook has {names}.")


def _select_worksheet(grids: Sequence[WorksheetGrid], schema: RecordSchema, path: Path) -> WorksheetGrid:
    """Return the only sheet that has the required headers, preferring a visible one, or else the closest match."""
    headers = {grid.name: find_header_rows(grid.rows, schema).texts for grid in grids}
    matches = [grid for grid in grids if not schema.find_missing_columns(headers[grid.name])]
    matches = [grid for grid in matches if not grid.is_hidden] or matches
    if len(matches) > 1:
        cause = f"sheets {format_list(grid.name for grid in matches)} all have the required headings."
        remedy = f"Put the rows on one sheet, or name the sheet{FrontEndText(': see --help', '')}."
        raise FilingError.create("bad-table", path, cause, remedy)
    return max(matches or grids, key=lambda grid: len(schema.match_columns(headers[grid.name])))


def _split_csv_rows(text: str, schema: RecordSchema, path: Path) -> Iterable[list[str]]:
    """Return the rows of `text`, split at the delimiter that matches the most headers in `schema`."""
    top_lines = list(islice(io.StringIO(text[:_DELIMITER_SAMPLE_LENGTH]), MAX_TITLE_ROWS))

    def score_delimiter(delimiter: str) -> tuple[int, bool]:
        rows = list(csv.reader(top_lines, delimiter=delimiter, skipinitialspace=True))
        return len(schema.match_columns(find_header_rows(rows, schema).texts)), any(len(row) > 1 for row in rows[:1])

    delimiter = max(CSV_DELIMITERS, key=score_delimiter)
    if '"' in text or f"{delimiter} " in text:
        return _parse_quoted_csv(text, delimiter, path)
    return UnquotedCsvReader(text, delimiter)


def _parse_quoted_csv(text: str, delimiter: str, path: Path) -> Iterator[list[str]]:
    # Strict mode stops an unclosed quotation from consuming the rest of the file, but rejects a space after a quote.
    trimmed_text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.M) if '" ' in text else text
    stream = io.TextIOWrapper(io.BytesIO(trimmed_text.encode()), "utf-8")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from reader
    except csv.Error as error:
        cause, remedy = f"a quotation mark is out of place ({error}).", "Correct it, or save the file again from Excel."
        raise FilingError.create("bad-table", f"{path}, line {reader.line_num}", cause, remedy) from error
