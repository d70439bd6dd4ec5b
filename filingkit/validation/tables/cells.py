"""Checks of individual cells, in every kind of table."""

from collections import Counter
from collections.abc import Iterator, Sequence

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_number
from filingkit.editions.provenance import FactorCell
from filingkit.validation.tables.context import TableContext, build_cell_finding
from filingkit.validation.tables.suggestions import infer_rounding_unit


def check_cell_ranges(context: TableContext) -> Iterator[Finding]:
    for column in context.spec.columns:
        for row_index, value in enumerate(context.get_column_values(column.name)):
            if value is None:
                continue
            if value < column.lowest or (column.highest is not None and value > column.highest):
                bounds = f"from {column.lowest} to {column.highest}" if column.highest else f"at least {column.lowest}"
                message = f"{format_number(value)} is out of range: it should be {bounds}."
                yield context.build_finding(row_index, column.name, "error", "out-of-range", message)
            elif column.is_integer and value != int(value):
                yield context.build_finding(
                    row_index, column.name, "error", "out-of-range", f"{value} should be a whole number."
                )


def check_empty_cells(context: TableContext) -> Iterator[Finding]:
    for cell in context.table.iter_cells():
        if cell.value is None and not context.table.is_open_end(cell):
            reason = f": {cell.problem}" if cell.problem else ""
            yield build_cell_finding(cell, "error", "cell-missing", f"The cell has no value{reason}.")


def check_decimal_places(context: TableContext) -> Iterator[Finding]:
    """Report a value with more decimal places than the plan allows, or a different number from its column.

    A filing may print a whole column with more places than the plan has. A filed value with fewer places than the
    others is reported too, because it is often a misprint.
    """
    for column in context.spec.value_columns:
        cells = context.table.get_column(column.name)
        values = context.get_column_values(column.name)
        unflagged_cells = [cell for cell, value in zip(cells, values, strict=True) if value is not None]
        yield from _check_column_decimal_places(
            unflagged_cells, max(column.places, _get_base_decimal_places(context, column.name))
        )


def _check_column_decimal_places(cells: Sequence[FactorCell], max_places: int) -> Iterator[Finding]:
    precision_counts = Counter(map(_count_decimal_places, cells))
    dominant_places = max(precision_counts, key=precision_counts.__getitem__, default=0)
    if dominant_places in map(_count_decimal_places, filter(_has_source_value, cells)):
        max_places = max(max_places, dominant_places)
    for cell in (cell for cell in cells if cell.value):
        decimal_places = _count_decimal_places(cell)
        is_rare = decimal_places != dominant_places and precision_counts[decimal_places] * 3 <= len(cells)
        if is_rare and (_has_source_value(cell) or decimal_places > max(dominant_places, max_places)):
            message = f"{cell.value} has {decimal_places} decimals; the rest have {dominant_places}."
        elif decimal_places > max_places:
            message = f"{cell.value} has {decimal_places} decimals; the plan has {max_places}."
        else:
            continue
        yield build_cell_finding(cell, "warning", "odd-decimals", message)


def _count_decimal_places(cell: FactorCell) -> int:
    return 0 if cell.value is None else -int(cell.value.as_tuple().exponent)


def _has_source_value(cell: FactorCell) -> bool:
    return cell.origin is not None and cell.origin.value == cell.value


def _get_base_decimal_places(context: TableContext, column_name: str) -> int:
    """Return the column's most common number of decimal places in a draft's base edition, or 0."""
    cells = context.base.tables[context.spec.name].get_column(column_name) if context.base else ()
    places = [_count_decimal_places(cell) for cell in cells if cell.value is not None]
    return max(places, key=places.count, default=0)


def check_rounding_multiples(context: TableContext) -> Iterator[Finding]:
    """Report a dollar amount that is not rounded to the same multiple as the others in its column."""
    for column in context.spec.class_columns:
        unit = infer_rounding_unit(context, column.name)
        for row_index, value in enumerate(context.get_column_values(column.name) if unit > 1 else ()):
            if value is not None and value % unit:
                message = f"{format_number(value)} is not a multiple of {unit}, as the rest of the column is."
                yield context.build_finding(row_index, column.name, "warning", "odd-figure", message)
