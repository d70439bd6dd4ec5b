"""Corrections: the recorded user edits between an edition's source and its current content."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from operator import eq
from typing import Literal

from filingkit.core.sequence_diff import describe_word_changes, diff_sequences
from filingkit.editions.plans.schema import TableSpec
from filingkit.editions.provenance import Provenance, StoredRecord
from filingkit.editions.tables import RowValues, sort_rows_by_key

ValueRows = list[dict[str, Decimal | None]]
_RowTuple = tuple[Decimal | None, ...]


class Edit(StoredRecord):
    """One change. A row is identified by `key`, its first cell's value before the edit; `row` disambiguates equal keys.

    A `parameter` edit has the name in `column`. An `acknowledge` edit identifies a finding by `code` and `message`. A
    `text` edit identifies a paragraph or cell of the rule text by `old_text`.
    """

    kind: Literal["cell", "add_row", "remove_row", "parameter", "acknowledge", "text"]
    table: str | None = None
    row: int | None = None
    key: Decimal | None = None
    column: str | None = None
    was: Decimal | None = None
    value: Decimal | None = None
    values: dict[str, Decimal | None] | None = None
    code: str | None = None
    message: str | None = None
    old_text: str | None = None
    text: str | None = None


class Correction(Edit):
    """An edit with its reason, author and timestamp. `printed` is the cell's text in the source."""

    printed: str | None = None
    reason: str
    who: str
    when: datetime

    @property
    def summary(self) -> str:
        location = f"{self.table} row {self.row}" if self.row else self.table or "the edition"
        old_text, new_text = _format_value(self.was, "empty"), _format_value(self.value, "empty")
        change = f"{new_text} confirmed" if old_text == new_text else f"{old_text} to {new_text}"
        cells = ",".join(_format_value(value, "") for value in (self.values or {}).values())
        return {
            "cell": f"{location}, {self.column}: {change}",
            "add_row": f"{location} added: {cells}",
            "remove_row": f"{location} removed: {cells}",
            "parameter": f"{self.column}: {change}",
            "acknowledge": f"{self.code} acknowledged, in {location}",
            "text": f"wording: {describe_word_changes(self.old_text or '', self.text or '')}",
        }[self.kind]


def _format_value(value: Decimal | None, empty_text: str) -> str:
    return empty_text if value is None else f"{value:f}"


class CorrectionFile(StoredRecord):
    """The format is 2 if the file has a correction to the rule text."""

    format: Literal[1, 2]
    corrections: tuple[Correction, ...]


def get_source_rows(spec: TableSpec, provenance: Provenance) -> ValueRows:
    rows: dict[int, dict[str, Decimal | None]] = {}
    for cell in provenance.cells:
        if cell.table == spec.name:
            rows.setdefault(cell.row, dict.fromkeys(column.name for column in spec.columns))[cell.column] = cell.value
    return [rows[row_number] for row_number in sorted(rows)]


def apply_edits(spec: TableSpec, rows: Sequence[RowValues], edits: Sequence[Edit]) -> ValueRows:
    """Return `rows` with `edits` applied. An edit of a row that does not exist has no effect."""
    result = [dict(row) for row in rows]
    for edit in edits:
        if edit.table == spec.name:
            _apply_edit(result, edit, spec.key_column.name)
    return sort_rows_by_key(spec, result, lambda row: row)


def _apply_edit(rows: ValueRows, edit: Edit, key_name: str) -> None:
    if edit.kind == "add_row":
        if edit.values not in rows:
            rows.insert((edit.row or len(rows) + 1) - 1, dict(edit.values or {}))
    elif (index := _find_edited_row(rows, edit, key_name)) is not None:
        if edit.kind == "remove_row":
            del rows[index]
        elif edit.kind == "cell":
            rows[index][str(edit.column)] = edit.value


def _find_edited_row(rows: ValueRows, edit: Edit, key_name: str) -> int | None:
    indexes = [index for index, row in enumerate(rows) if row[key_name] == edit.key]
    return min(indexes, key=lambda index: abs(index + 1 - (edit.row or 0)), default=None)


def diff_table_rows(spec: TableSpec, old_rows: Sequence[RowValues], new_rows: Sequence[RowValues]) -> list[Edit]:
    """Return the edits from `old_rows` to `new_rows`. `Edit.row` is the new row number, or the old one if removed."""
    key_name = spec.key_column.name
    removed_indexes, pairs = _match_changed_rows(_to_tuples(spec, old_rows), _to_tuples(spec, new_rows))
    edits = [
        Edit(
            kind="remove_row",
            table=spec.name,
            row=index + 1,
            key=old_rows[index][key_name],
            values=dict(old_rows[index]),
        )
        for index in removed_indexes
    ]
    for old_index, new_index in pairs:
        row = new_rows[new_index]
        if old_index is None:
            edits.append(Edit(kind="add_row", table=spec.name, row=new_index + 1, key=row[key_name], values=dict(row)))
        else:
            edits += _diff_cells(spec, old_rows[old_index], row, new_index + 1)
    return edits


def _to_tuples(spec: TableSpec, rows: Sequence[RowValues]) -> list[_RowTuple]:
    return [tuple(row[column.name] for column in spec.columns) for row in rows]


def _diff_cells(spec: TableSpec, old_row: RowValues, new_row: RowValues, row_number: int) -> list[Edit]:
    """Return an edit for each changed cell. The key column is last, because the other edits look up the old key."""
    key = old_row[spec.key_column.name]
    return [
        Edit(kind="cell", table=spec.name, row=row_number, key=key, column=name, was=old_row[name], value=new_row[name])
        for name in (column.name for column in (*spec.value_columns, spec.key_column))
        if old_row[name] != new_row[name]
    ]


def _match_changed_rows(
    old_rows: list[_RowTuple], new_rows: list[_RowTuple]
) -> tuple[list[int], list[tuple[int | None, int]]]:
    """Return the indexes of the removed rows, and the old index (or None) and new index of each other changed row."""
    removed_indexes: list[int] = []
    added_indexes: list[int] = []
    pairs: list[tuple[int | None, int]] = []
    for kind, start, stop, new_start, new_stop in diff_sequences(old_rows, new_rows):
        if kind == "replace" and stop - start == new_stop - new_start:
            pairs += zip(range(start, stop), range(new_start, new_stop), strict=True)
        elif kind != "equal":
            removed_indexes += range(start, stop)
            added_indexes += range(new_start, new_stop)
    for new_index in added_indexes:
        equal_counts = {index: sum(map(eq, old_rows[index], new_rows[new_index])) for index in removed_indexes}
        best_index = max(equal_counts, key=equal_counts.__getitem__, default=None)
        if best_index is not None and 2 * equal_counts[best_index] >= len(new_rows[new_index]):
            removed_indexes.remove(best_index)
            pairs.append((best_index, new_index))
        else:
            pairs.append((None, new_index))
    return removed_indexes, pairs


def apply_parameter_edits(provenance: Provenance, edits: Sequence[Edit]) -> Mapping[str, Decimal | None]:
    """Return the parameters that the source states, with `edits` applied."""
    source_values: dict[str, Decimal | None] = {record.name: record.value for record in provenance.parameters}
    return source_values | {str(edit.column): edit.value for edit in edits if edit.kind == "parameter"}
