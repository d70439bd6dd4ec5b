"""An edition's tables, and their CSV files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, pairwise
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.numbers.user_input import parse_amount, parse_ratio, uses_decimal_comma
from filingkit.documents.records.reader import RecordSchema, RecordTable, read_record_table
from filingkit.editions.plans.schema import Column, TableSpec
from filingkit.editions.provenance import CellRecord, FactorCell

FactorRow = Mapping[str, FactorCell]
RowValues = Mapping[str, Decimal | None]
MAX_ROW_COUNT = 2000
_OPEN_END_TEXTS = {"and over", "& over", "over", "or more", "and up", "and above"}


@dataclass(frozen=True)
class FactorTable:
    """Rows in key order. Each cell keeps its row number in the CSV file."""

    spec: TableSpec
    rows: tuple[FactorRow, ...] = ()

    @property
    def name(self) -> str:
        return self.spec.name

    def get_column(self, name: str) -> list[FactorCell]:
        return [row[name] for row in self.rows]

    def iter_cells(self) -> Iterator[FactorCell]:
        return (cell for row in self.rows for cell in row.values())

    def get_row_values(self) -> list[dict[str, Decimal | None]]:
        return [{name: cell.value for name, cell in row.items()} for row in self.rows]

    def is_open_end(self, cell: FactorCell) -> bool:
        """Return whether `cell` is empty because the last band is open-ended, not because it was unreadable."""
        return (
            cell.column == "premium_to"
            and cell is self.rows[-1]["premium_to"]
            and cell.value is None
            and cell.problem is None
        )

    def to_csv(self) -> str:
        lines = [[column.name for column in self.spec.columns]]
        lines += [["" if cell.value is None else f"{cell.value:f}" for cell in row.values()] for row in self.rows]
        return "".join(",".join(line) + "\n" for line in lines)


def build_factor_table(spec: TableSpec, rows: Sequence[RowValues], records: Sequence[CellRecord] = ()) -> FactorTable:
    """Return a table of `rows` in their present order."""
    return _build_table_with_origins(spec, rows, records, {}, range(len(rows)))


def sort_rows_by_key[AnyRow](
    spec: TableSpec, rows: Sequence[AnyRow], get_values: Callable[[AnyRow], RowValues]
) -> list[AnyRow]:
    """Return `rows` in key order. A band table uses the order with the most contiguous pairs, to tolerate bad keys."""

    def sort_by(name: str) -> list[AnyRow]:
        return sorted(rows, key=lambda row: (get_values(row).get(name) is None, get_values(row).get(name) or 0))

    def count_contiguous_pairs(ordered_rows: list[AnyRow]) -> int:
        return sum(
            are_bands_contiguous(get_values(previous_row), get_values(next_row))
            for previous_row, next_row in pairwise(ordered_rows)
        )

    if spec.kind != "bands":
        return sort_by(spec.key_column.name)
    return max(list(rows), sort_by("premium_from"), sort_by("credibility"), key=count_contiguous_pairs)


def are_bands_contiguous(previous_row: RowValues, next_row: RowValues) -> bool:
    """Return whether `next_row` starts one dollar above the end of `previous_row`."""
    end = previous_row.get("premium_to")
    return end is not None and end + 1 == next_row.get("premium_from")


def pad_decimal_places(value: Decimal, column: Column) -> Decimal:
    """Return `value` with the column's decimal places, since Excel saves 0.830 as 0.83. It is never rounded."""
    padded_value = round(value, column.places)
    return padded_value if padded_value == value else value


def parse_cell(text: str, column: Column, *, decimal_comma: bool = False) -> Decimal | None:
    if not text or (column.name == "premium_to" and text.lower() in _OPEN_END_TEXTS):
        return None
    value = parse_amount(text, decimal_comma=decimal_comma) if column.is_integer else parse_ratio(text)
    return pad_decimal_places(value, column)


def build_csv_schema(spec: TableSpec) -> RecordSchema:
    return RecordSchema({column.name: () for column in spec.columns}, [[column.name] for column in spec.columns])


def read_factor_table(path: Path, spec: TableSpec, records: Sequence[CellRecord] = ()) -> FactorTable:
    return parse_factor_table(read_record_table(path, build_csv_schema(spec)), spec, records)


def parse_factor_table(sheet: RecordTable, spec: TableSpec, records: Sequence[CellRecord] = ()) -> FactorTable:
    if len(sheet.row_numbers) > MAX_ROW_COUNT:
        raise FilingError.create(
            "too-large", sheet.source, f"a plan's table may have up to {MAX_ROW_COUNT:,} rows, and this file has more."
        )
    if sheet.overlong_rows:
        raise FilingError.create(
            "bad-table",
            f"{sheet.source}, row {sheet.row_numbers[min(sheet.overlong_rows)]}",
            "there are more cells than headings. A comma inside a number splits it; write 1500, not 1,500.",
        )
    decimal_comma = uses_decimal_comma(chain(*sheet.columns.values()))
    rows: list[dict[str, Decimal | None]] = [{} for _ in sheet.row_numbers]
    problems = {}
    for column in spec.columns:
        for index, text in enumerate(sheet.columns[column.name]):
            try:
                rows[index][column.name] = parse_cell(text, column, decimal_comma=decimal_comma)
            except ValueError as error:
                problems[index, column.name] = str(error)
    return _build_table_with_origins(
        spec, rows, records, problems, sort_rows_by_key(spec, range(len(rows)), rows.__getitem__)
    )


def _build_table_with_origins(
    spec: TableSpec,
    rows: Sequence[RowValues],
    records: Sequence[CellRecord],
    problems: Mapping[tuple[int, str], str],
    order: Sequence[int],
) -> FactorTable:
    origins = _match_source_rows(spec, rows, records)

    def build_cell(index: int, column: Column) -> FactorCell:
        value, origin = rows[index].get(column.name), origins[index].get(column.name)
        problem = problems.get((index, column.name))
        if origin and value is not None and origin.value == value:
            value = origin.value
        elif origin and value is None:
            problem = problem or origin.unread
        return FactorCell(spec.name, index + 1, column.name, value, origin, problem)

    return FactorTable(
        spec, tuple({column.name: build_cell(index, column) for column in spec.columns} for index in order)
    )


def _match_source_rows(
    spec: TableSpec, rows: Sequence[RowValues], records: Sequence[CellRecord]
) -> list[dict[str, CellRecord]]:
    """Return each row's cell records: those of the source row with its key, or else of the most similar unused one."""
    unmatched_rows: dict[int, dict[str, CellRecord]] = {}
    for record in records:
        if record.table == spec.name:
            unmatched_rows.setdefault(record.row, {})[record.column] = record
    matches = [_pop_row_with_same_key(unmatched_rows, row, spec.key_column.name) for row in rows]
    return [
        match or _pop_most_similar_row(unmatched_rows, row, row_number, len(spec.columns))
        for row_number, (row, match) in enumerate(zip(rows, matches, strict=True), 1)
    ]


def _count_equal_cells(row: RowValues, records: Mapping[str, CellRecord]) -> int:
    return sum(record.value == row.get(name) for name, record in records.items())


def _pop_row_with_same_key(
    source_rows: dict[int, dict[str, CellRecord]], row: RowValues, key_name: str
) -> dict[str, CellRecord]:
    row_numbers = [
        row_number
        for row_number, cells in source_rows.items()
        if key_name in cells and cells[key_name].value == row.get(key_name)
    ]
    if not row_numbers:
        return {}
    return source_rows.pop(max(row_numbers, key=lambda row_number: _count_equal_cells(row, source_rows[row_number])))


def _pop_most_similar_row(
    source_rows: dict[int, dict[str, CellRecord]], row: RowValues, row_number: int, column_count: int
) -> dict[str, CellRecord]:
    """Pop the source row most similar to `row` if at least half its cells, or `row_number`, match; else return {}."""
    if not source_rows:
        return {}
    number = max(source_rows, key=lambda number: (_count_equal_cells(row, source_rows[number]), number == row_number))
    is_similar = 2 * _count_equal_cells(row, source_rows[number]) >= column_count
    return source_rows.pop(number) if is_similar or number == row_number else {}
