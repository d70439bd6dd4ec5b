"""Checks of an edition against the previous edition of its plan."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations
from statistics import median

from filingkit.core.diagnostics import Finding
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Column
from filingkit.editions.provenance import FactorCell
from filingkit.editions.tables import FactorTable
from filingkit.validation.tables.context import build_cell_finding

#: The largest plausible change of a factor between two editions, by table kind.
_MAX_FACTOR_CHANGES = {"detrend": Decimal("0.10"), "development": Decimal("0.15")}
_MAX_LOSS_RATIO_MULTIPLIER = Decimal("1.35")
_MAX_DOLLAR_MULTIPLIER = Decimal(3)


def check_change_sizes(edition: Edition, previous: Edition) -> Iterator[Finding]:
    """Report a factor, or the median of a band table's column, that has changed by an implausible amount."""
    for table in edition.tables.values():
        check = _check_factor_changes if table.spec.kind in _MAX_FACTOR_CHANGES else _check_median_change
        for column in table.spec.value_columns:
            yield from check(table, column, previous)


def _check_factor_changes(table: FactorTable, column: Column, previous: Edition) -> Iterator[Finding]:
    for cell, new, old in _match_cells(table, previous.tables[table.name], column.name):
        if abs(new - old) > _MAX_FACTOR_CHANGES[table.spec.kind]:
            message = f"{new} is far from {old}, the value in the edition of {previous.effective}."
            yield build_cell_finding(cell, "warning", "implausible-jump", message)


def _check_median_change(table: FactorTable, column: Column, previous: Edition) -> Iterator[Finding]:
    ratios = [new / old for _, new, old in _match_cells(table, previous.tables[table.name], column.name) if old]
    max_ratio = _MAX_DOLLAR_MULTIPLIER if column.is_integer else _MAX_LOSS_RATIO_MULTIPLIER
    if ratios and not 1 / max_ratio <= (ratio := median(ratios)) <= max_ratio:
        message = f"{column.display_name} is about {ratio:.2f} times what it was on {previous.effective}."
        yield Finding(severity="warning", code="implausible-jump", message=message, table=table.name)


def check_unchanged_tables(edition: Edition, previous: Edition) -> Iterator[Finding]:
    """Report a table that equals its version in `previous` if all other tables have changed."""
    unchanged_names = [
        name
        for name, table in edition.tables.items()
        if table.get_row_values() == previous.tables[name].get_row_values()
    ]
    if len(unchanged_names) == 1 and edition.tables[unchanged_names[0]].rows:
        message = (
            f"The table is the same as in the edition of {previous.effective}, though the other tables changed. "
            "Check that this is intended."
        )
        yield Finding(severity="warning", code="table-unchanged", message=message, table=unchanged_names[0])


def check_swapped_columns(edition: Edition, previous: Edition) -> Iterator[Finding]:
    for name, table in edition.tables.items():
        old_columns, new_columns = _get_column_values(previous.tables[name]), _get_column_values(table)
        for first, second in combinations(table.spec.value_columns, 2):
            if (
                old_columns[first.name]
                == new_columns[second.name]
                != new_columns[first.name]
                == old_columns[second.name]
            ):
                message = (
                    f"'{first.label}' and '{second.label}' each have the values that the other had in the edition of "
                    f"{previous.effective}. Check whether the two columns are swapped."
                )
                yield Finding(severity="warning", code="columns-swapped", message=message, table=name)


def _get_column_values(table: FactorTable) -> dict[str, list[Decimal | None]]:
    return {column.name: [cell.value for cell in table.get_column(column.name)] for column in table.spec.value_columns}


def _match_cells(new: FactorTable, old: FactorTable, column: str) -> list[tuple[FactorCell, Decimal, Decimal]]:
    """Return each cell of `column` with its new and old value, for the rows that both tables have."""
    old_values = {row[old.spec.match_column_name].value: row[column].value for row in old.rows}
    pairs = (
        (row[column], row[column].value, old_values.get(row[new.spec.match_column_name].value)) for row in new.rows
    )
    return [
        (cell, new_value, old_value)
        for cell, new_value, old_value in pairs
        if new_value is not None and old_value is not None
    ]
