"""Checks of the detrend and development tables."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_list
from filingkit.validation.tables.context import TableContext
from filingkit.validation.tables.monotonicity import find_out_of_order_indexes

_MAX_TREND_DEVIATION = Decimal("0.02")


def check_row_keys(context: TableContext) -> Iterator[Finding]:
    """Check that the table has exactly one row for each year or maturity."""
    name = context.spec.key_column.name
    keys = context.get_column_values(name)
    for row_index in range(1, len(keys)):
        if keys[row_index] is not None and keys[row_index] == keys[row_index - 1]:
            yield context.build_finding(
                row_index, name, "error", "row-repeated", f"There are two rows for {name} {keys[row_index]}."
            )
    years = range(1, min(int(context.edition.parameters["most_years"]), 20) + 1)
    required_keys = years if context.spec.kind == "detrend" else context.spec.maturities
    if missing_keys := [key for key in required_keys if key not in keys]:
        yield context.build_table_finding(
            "error", "row-missing", f"The table has no row for {name} {format_list(missing_keys)}."
        )


def check_ldf_order(context: TableContext) -> Iterator[Finding]:
    """Report each LDF that increases with maturity. The unreported share of losses must be non-increasing."""
    for column in context.spec.value_columns:
        values = context.get_column_values(column.name)
        for index in find_out_of_order_indexes([None if value is None else -value for value in values]):
            neighbors = context.describe_neighbors(index, column.name)
            message = f"An LDF must never rise with maturity, but this is {values[index]}, {neighbors}."
            yield context.build_finding(index, column.name, "error", "ldf-order", message)


def check_detrend_order(context: TableContext) -> Iterator[Finding]:
    """Check that each older year's factor is further from 1: below it for a positive trend, above it otherwise."""
    for column in context.spec.value_columns:
        values = context.get_column_values(column.name)
        for index in _find_unordered_detrend_indexes(values):
            neighbors = context.describe_neighbors(index, column.name)
            message = f"Detrend factors must move away from 1 with age, but this is {values[index]}, {neighbors}."
            yield context.build_finding(index, column.name, "error", "detrend-order", message)


def _find_unordered_detrend_indexes(values: Sequence[Decimal | None]) -> list[int]:
    known_values = [value for value in values if value is not None]
    if known_values == sorted(known_values, reverse=True):
        return []
    sign = 1 if min(known_values) >= 1 and known_values[-1] > known_values[0] else -1
    # The rated year, whose factor is 1, is the first item.
    ascending_values = [None if value is None else sign * value for value in (Decimal(1), *values)]
    return [max(index - 1, 0) for index in find_out_of_order_indexes(ascending_values)]


def check_detrend_increments(context: TableContext) -> Iterator[Finding]:
    """Report a factor that differs from the geometric mean of its neighbors by over `_MAX_TREND_DEVIATION`."""
    for column in context.spec.value_columns:
        values = context.get_column_values(column.name)
        for index in range(1, len(values) - 1):
            previous_value, value, next_value = values[index - 1 : index + 2]
            if (
                previous_value
                and value
                and next_value
                and abs(value - (previous_value * next_value).sqrt()) > _MAX_TREND_DEVIATION
            ):
                neighbors = context.describe_neighbors(index, column.name)
                message = f"{column.title}: The steps are very unequal: {value} comes {neighbors}."
                yield context.build_table_finding("warning", "detrend-uneven", message)
