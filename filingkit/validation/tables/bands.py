"""Checks of the band table's premiums and credibility."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from filingkit.core.diagnostics import Finding, Severity
from filingkit.core.formatting import format_count, format_number
from filingkit.editions.credibility_curve import find_dominant_step, fit_band_table
from filingkit.validation.tables.context import TableContext
from filingkit.validation.tables.monotonicity import find_out_of_order_indexes
from filingkit.validation.tables.suggestions import suggest_from_increment

START_COLUMN, END_COLUMN, CREDIBILITY_COLUMN = "premium_from", "premium_to", "credibility"


#: In a table with no more rows than this, an uneven credibility step is not reported.
_MAX_SHORT_TABLE_ROWS = 20


class BandEndPrediction(NamedTuple):
    premium: Decimal
    tolerance: Decimal

    def matches_value(self, end: Decimal) -> bool:
        return abs(end - self.premium) <= self.tolerance


def check_duplicate_rows(bands: TableContext) -> Iterator[Finding]:
    rows = bands.table.get_row_values()
    for index in range(len(bands) - 1, 0, -1):
        if rows[index] == rows[index - 1]:
            yield bands.build_finding(
                index, START_COLUMN, "error", "row-repeated", "The row repeats the one before it."
            )
            bands.exclude_row(index)


def check_credibility_increments(bands: TableContext) -> Iterator[Finding]:
    """If credibility has a constant step, report each value that differs from the one its neighbors imply."""
    for index in [*range(1, len(bands) - 1), 0, len(bands) - 1]:
        value = bands.get_value(index, CREDIBILITY_COLUMN)
        suggestion = suggest_from_increment(bands, index, CREDIBILITY_COLUMN)
        if value is None or suggestion in (None, value) or _is_isolated_end_row(bands, index):
            continue
        is_in_order = _is_between_neighbors(bands, index, value)
        severity: Severity = "warning" if is_in_order and index in (0, len(bands) - 1) else "error"
        code = "credibility-step" if is_in_order else "credibility-order"
        message = f"Credibility is {value}, {bands.describe_neighbors(index, CREDIBILITY_COLUMN)}."
        finding = bands.build_finding(index, CREDIBILITY_COLUMN, severity, code, message, suggestion)
        bands.exclude_flagged_cells([finding])
        yield finding


def _is_between_neighbors(bands: TableContext, index: int, credibility: Decimal) -> bool:
    previous_credibility, next_credibility = (
        bands.get_value(index - 1, CREDIBILITY_COLUMN),
        bands.get_value(index + 1, CREDIBILITY_COLUMN),
    )
    return (previous_credibility is None or previous_credibility < credibility) and (
        next_credibility is None or credibility < next_credibility
    )


def check_credibility_order(bands: TableContext) -> Iterator[Finding]:
    values = bands.get_column_values(CREDIBILITY_COLUMN)
    for index in find_out_of_order_indexes(values, strict=True):
        neighbors = bands.describe_neighbors(index, CREDIBILITY_COLUMN)
        message = f"Credibility must rise with each band, but is {values[index]}, {neighbors}."
        yield bands.build_finding(index, CREDIBILITY_COLUMN, "error", "credibility-order", message)


def check_missing_bands(bands: TableContext) -> Iterator[Finding]:
    """Report a skipped credibility step. If the premiums skip too, rows are missing."""
    credibility_step = find_dominant_step(bands.get_column_values(CREDIBILITY_COLUMN))
    if credibility_step is None:
        return
    for index, (previous_credibility, value) in enumerate(pairwise(bands.get_column_values(CREDIBILITY_COLUMN)), 1):
        if previous_credibility is None or value is None or value - previous_credibility == credibility_step:
            continue
        missing_count = max(int((value - previous_credibility) / credibility_step) - 1, 0)
        bands.row_positions[index:] = [position + missing_count for position in bands.row_positions[index:]]
        if missing_count and (gap := _find_premium_gap(bands, index)):
            message = (
                f"The table lacks {format_count(missing_count, 'band')} before this one: nothing covers "
                f"{format_number(gap[0])} to {format_number(gap[1])}, and credibility goes from "
                f"{previous_credibility} to {value}."
            )
            yield bands.build_finding(index, START_COLUMN, "error", "row-missing", message)
        elif len(bands) > _MAX_SHORT_TABLE_ROWS:
            message = (
                f"Credibility goes from {previous_credibility} to {value}; elsewhere it goes up by {credibility_step}."
            )
            yield bands.build_finding(index, CREDIBILITY_COLUMN, "warning", "credibility-step", message)


def check_band_gaps_and_overlaps(bands: TableContext) -> Iterator[Finding]:
    """Report each band that does not start one dollar after the previous band ends.

    The finding is on whichever of the two values is further from the credibility curve.
    """
    get_predictions = cache(lambda: predict_band_ends(bands))
    for index in range(1, len(bands)):
        end, start = bands.get_value(index - 1, END_COLUMN), bands.get_value(index, START_COLUMN)
        if end is None or start is None or start == end + 1:
            continue
        code = "band-gap" if start > end else "band-overlap"
        expected_end, tolerance = get_predictions()[index - 1] or _estimate_boundary(bands, index, end)
        if abs(end - expected_end) - abs(start - 1 - expected_end) > tolerance / 4:
            message = f"This band ends at {format_number(end)}, and the next band starts at {format_number(start)}."
            yield bands.build_finding(index - 1, END_COLUMN, "error", code, message, start - 1)
        else:
            message = f"This band starts at {format_number(start)}, and the previous band ends at {format_number(end)}."
            yield bands.build_finding(index, START_COLUMN, "error", code, message, end + 1)


def check_band_ends_on_curve(bands: TableContext) -> Iterator[Finding]:
    """If the bands follow one credibility curve, report each band end that is off it."""
    for index, prediction in enumerate(predict_band_ends(bands)):
        end = bands.get_value(index, END_COLUMN)
        if end is None or prediction is None or prediction.matches_value(end):
            continue
        suggestion = prediction.premium.to_integral_value()
        message = (
            f"The band ends at {format_number(end)}, but the curve that the other bands follow gives "
            f"{format_number(suggestion)}."
        )
        if bands.get_value(index + 1, START_COLUMN) == end + 1:
            message += " The next band's start is off by the same amount."
        yield bands.build_finding(index, END_COLUMN, "error", "off-curve", message, suggestion)


def check_reversed_bands(bands: TableContext) -> Iterator[Finding]:
    for row_index in range(len(bands)):
        start, end = bands.get_value(row_index, START_COLUMN), bands.get_value(row_index, END_COLUMN)
        if start is not None and end is not None and end < start:
            message = f"The band starts at {format_number(start)}, above its end at {format_number(end)}."
            yield bands.build_finding(row_index, START_COLUMN, "error", "band-reversed", message)


def check_first_and_last_bands(bands: TableContext) -> Iterator[Finding]:
    """Check that the last band has no upper limit, and that credibility covers `spec.credibility_range`."""
    min_credibility, max_credibility = bands.spec.credibility_range or (None, None)
    first_credibility, last_credibility = (
        bands.get_value(0, CREDIBILITY_COLUMN),
        bands.get_value(len(bands) - 1, CREDIBILITY_COLUMN),
    )
    end = bands.get_cell(len(bands) - 1, END_COLUMN).value
    if (
        end is not None
        and last_credibility is not None
        and max_credibility is not None
        and last_credibility < max_credibility
    ):
        message = (
            f"The table stops at {format_number(end)} and credibility {last_credibility}, with no open-ended band. "
            "Its last rows are missing."
        )
        yield bands.build_table_finding("error", "row-missing", message)
    elif end is not None:
        yield bands.build_table_finding(
            "warning", "no-open-band", f"The table stops at {format_number(end)}; a larger risk cannot be rated."
        )
    if first_credibility is not None and min_credibility is not None and first_credibility > min_credibility:
        message = (
            f"The table starts at credibility {first_credibility}, but known editions start at {min_credibility}. "
            "Its first rows may be missing."
        )
        yield bands.build_table_finding("warning", "late-start", message)


def predict_band_ends(bands: TableContext) -> list[BandEndPrediction | None]:
    """Return each band's end on the fitted credibility curve, or None where there is no prediction."""
    credibilities = bands.get_column_values(CREDIBILITY_COLUMN)
    result = fit_band_table(credibilities, bands.get_column_values(START_COLUMN), bands.get_column_values(END_COLUMN))
    if result is None:
        return [None] * len(bands)
    fit, credibility_step = result
    premiums = (
        None if value is None else fit.curve.compute_premium(value + credibility_step / 2) for value in credibilities
    )
    return [BandEndPrediction(premium, fit.compute_tolerance(premium)) if premium else None for premium in premiums]


def _estimate_boundary(bands: TableContext, index: int, default: Decimal) -> BandEndPrediction:
    """Without a curve, estimate the boundary before band `index` as the midpoint of the two bands' outer limits."""
    start, end = bands.get_value(index - 1, START_COLUMN), bands.get_value(index, END_COLUMN)
    if start is None or end is None or not 0 <= start < end:
        return BandEndPrediction(default, Decimal(0))
    return BandEndPrediction((start + end) / 2, (end - start) / 2)


def _find_premium_gap(bands: TableContext, index: int) -> tuple[Decimal, Decimal] | None:
    """Return the first and last premium between band `index` and the previous band, if there is a gap."""
    end, start = bands.get_value(index - 1, END_COLUMN), bands.get_value(index, START_COLUMN)
    if end is None or start is None or start <= end + 1:
        return None
    return end + 1, start - 1


def _is_isolated_end_row(bands: TableContext, index: int) -> bool:
    """Return whether `index` is the first or last row and a premium gap separates it from the adjacent row."""
    return index in (0, len(bands) - 1) and _find_premium_gap(bands, max(index, 1)) is not None
