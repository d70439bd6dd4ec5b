"""Suggested values for flagged cells, inferred from their neighbors."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from filingkit.editions.credibility_curve import find_dominant_step, find_rounding_unit
from filingkit.editions.tables import pad_decimal_places
from filingkit.validation.tables.context import TableContext
from filingkit.validation.tables.smoothing import Prediction, predict_values


def infer_rounding_unit(context: TableContext, column_name: str) -> Decimal:
    """Return the unit of which nearly all the column's values are multiples."""
    column = context.spec.get_column(column_name)
    values = [value for value in context.get_column_values(column_name) if value is not None]
    if column.is_integer:
        return find_rounding_unit(values)
    has_extra_decimal = sum(value != round(value, column.places) for value in values) * 2 > len(values)
    has_unused_decimal = len(values) >= 20 and all(value == round(value, column.places - 1) for value in values)
    return Decimal(1).scaleb(has_unused_decimal - has_extra_decimal - column.places)


def predict_column(context: TableContext, column_name: str) -> list[Prediction] | None:
    floats = [None if value is None else float(value) for value in context.get_column_values(column_name)]
    return predict_values(context.row_positions, floats, float(infer_rounding_unit(context, column_name)))


def suggest_value(context: TableContext, row_index: int, column_name: str) -> Decimal | None:
    """Return the cell's likely value, or None if its neighbors do not determine one."""
    previous_value, next_value = (
        context.get_value(row_index - 1, column_name),
        context.get_value(row_index + 1, column_name),
    )
    if column_name == "premium_from":
        end = context.get_value(row_index - 1, "premium_to")
        return None if end is None else end + 1
    if column_name == "premium_to":
        start = context.get_value(row_index + 1, "premium_from")
        return None if start is None else start - 1
    if previous_value is not None and previous_value == next_value:
        return previous_value
    if column_name in ("credibility", context.spec.key_column.name):
        return suggest_from_increment(context, row_index, column_name)
    predictions = predict_column(context, column_name) if context.spec.kind == "bands" else None
    return suggest_from_prediction(context, row_index, column_name, predictions[row_index]) if predictions else None


def suggest_from_increment(context: TableContext, row_index: int, column_name: str) -> Decimal | None:
    """In a column with a constant step, return the value that the two nearest rows both imply."""
    step = find_dominant_step(context.get_column_values(column_name))
    offsets = (1, 2) if row_index == 0 else (-1, -2) if row_index == len(context) - 1 else (-1, 1)
    values = [context.get_value(row_index + offset, column_name) for offset in offsets]
    if step is None or None in values:
        return None
    implied_values = {value - offset * step for value, offset in zip(values, offsets, strict=True) if value is not None}
    return implied_values.pop() if len(implied_values) == 1 else None


def suggest_from_prediction(
    context: TableContext, row_index: int, column_name: str, prediction: Prediction
) -> Decimal | None:
    """Return a value that fits `prediction` and the column's order.

    In order of preference, it is a displaced value from the source, the only correction of a typo that fits, or the
    rounded prediction itself.
    """
    unit = infer_rounding_unit(context, column_name)
    lower_bound, upper_bound = (
        context.get_value(row_index - 1, column_name),
        context.get_value(row_index + 1, column_name),
    )
    current_value = context.get_cell(row_index, column_name).value

    def select_plausible_values(candidates: Iterable[Decimal]) -> list[Decimal]:
        values = (
            value
            for value in dict.fromkeys(candidates)
            if value != current_value and _is_within_bounds(value, lower_bound, upper_bound)
        )
        return [value for value in values if _fits_prediction(value, prediction, unit)]

    typo_corrections = select_plausible_values(_iter_typo_corrections(current_value))
    candidates = [
        *select_plausible_values(_iter_duplicate_or_adjacent_values(context, row_index, column_name)),
        *(
            typo_corrections
            if len(typo_corrections) == 1
            else select_plausible_values(_round_prediction(prediction, unit))
        ),
    ]
    return pad_decimal_places(candidates[0], context.spec.get_column(column_name)) if candidates else None


def _is_within_bounds(value: Decimal, lower_bound: Decimal | None, upper_bound: Decimal | None) -> bool:
    return (lower_bound is None or lower_bound <= value) and (upper_bound is None or value <= upper_bound)


def _fits_prediction(value: Decimal, prediction: Prediction, unit: Decimal) -> bool:
    return value % unit == 0 and abs(float(value) - prediction.value) <= 3 * prediction.standard_error


def _round_prediction(prediction: Prediction, unit: Decimal) -> list[Decimal]:
    """Return a list of the multiple of `unit` nearest to `prediction`, or an empty list if that is ambiguous."""
    nearest = (Decimal(prediction.value) / unit).to_integral_value() * unit
    is_precise = prediction.standard_error <= 0.7 * float(unit)
    return [nearest] if is_precise and abs(prediction.value - float(nearest)) <= 0.3 * float(unit) else []


def _iter_duplicate_or_adjacent_values(context: TableContext, row_index: int, column_name: str) -> Iterator[Decimal]:
    """Yield the values of duplicate rows and, for an empty cell, the flagged or corrected values next to it."""
    yield from context.get_duplicate_row_values(row_index, column_name)
    if context.get_cell(row_index, column_name).value is not None:
        return
    cells = context.get_adjacent_cells(row_index, column_name)
    valid_values = context.get_value(row_index - 1, column_name), context.get_value(row_index + 1, column_name)
    for value in (*(cell.value for cell in cells), *(cell.origin.value for cell in cells if cell.origin)):
        if value is not None and value not in valid_values:
            yield value


def _iter_typo_corrections(value: Decimal | None) -> Iterator[Decimal]:
    """Yield each number that differs from `value` by a moved decimal point, one digit, or two transposed digits."""
    if value is None:
        return
    yield from (value.scaleb(places) for places in (-3, -2, -1, 1, 2, 3))
    text = f"{value:f}"
    for index, character in enumerate(text):
        if character.isdigit():
            yield from (Decimal(text[:index] + digit + text[index + 1 :]) for digit in "0123456789")
            if text[index + 1 : index + 2].isdigit():
                yield Decimal(text[:index] + text[index + 1] + character + text[index + 2 :])
