"""The age in months of each triangle cell, from ages, lags in years or quarters, or valuation years and dates."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from filingkit.core import remedies
from filingkit.documents.records.reconciliation import Reconciliation
from filingkit.ratemaking.loss_development.origins import format_month, resolve_origin_starts
from filingkit.ratemaking.loss_development.periods import (
    compute_min_interval,
    parse_lag,
    parse_period,
    parse_valuations,
)
from filingkit.ratemaking.loss_development.triangle_reader import (
    LossCell,
    LossTable,
    TriangleSettings,
)
from filingkit.ratemaking.loss_development.triangle_schema import TRANSPOSED_MESSAGE

_MONTHS_PER_UNIT = {"months": 1, "quarters": 3, "half-years": 6, "years": 12}
#: Lags are consecutive integers, so numbers that are at least this far apart are months.
_MIN_MONTH_INTERVAL = 3
_VALUATION_AGES_DESCRIPTION = "counted from each origin's start to its valuation"


def compute_ages(
    table: LossTable, origin_starts: dict[str, int], settings: TriangleSettings, reconciliation: Reconciliation
) -> tuple[list[int], str]:
    """Return the age in months of each of `table.cells`, and a description of how the ages were read."""
    time_labels = {cell.time for cell in table.cells}
    lags = {time_label: lag for time_label in time_labels if (lag := parse_lag(time_label)) is not None}
    has_valuations = 2 * len(lags) <= len(time_labels) or (
        not settings.lags and _are_two_digit_years(table, origin_starts, time_labels)
    )
    if has_valuations:
        if settings.lags:
            message = f"lags = {settings.lags} has no effect: the ages are {_VALUATION_AGES_DESCRIPTION}."
            reconciliation.add_warning("no-effect", message)
        return _compute_valuation_ages(table, origin_starts, settings, reconciliation)
    if settings.origin_start:
        message = f"origin_start = {settings.origin_start} has no effect: the triangle gives its ages."
        reconciliation.add_warning("no-effect", message)
    return _compute_lag_ages(table, origin_starts, lags, settings.lags)


def _compute_lag_ages(
    table: LossTable, origin_starts: dict[str, int], lags: dict[str, int], unit: str | None
) -> tuple[list[int], str]:
    for cell in table.cells:
        if cell.time not in lags:
            raise table.build_error(f"'{cell.time}' is not an age.", "Write it in whole months, such as 12.", cell)
    unit = unit or _detect_lag_unit(table, origin_starts, lags)
    is_zero_based = min(lags.values()) == 0
    if is_zero_based and compute_min_interval(lags.values()) != 1:
        raise table.build_error("an age is 0 months. Count ages from the start of the origin period, such as 12.")
    ages = [(lags[cell.time] + is_zero_based) * _MONTHS_PER_UNIT[unit] for cell in table.cells]
    return ages, f"read as {unit}" + (", where 0 is the first" if is_zero_based else "")


def _are_two_digit_years(table: LossTable, origin_starts: dict[str, int], time_labels: set[str]) -> bool:
    """Return whether `time_labels` are consecutive years, such as 98, 99 and 00, that include the latest origin."""
    years = sorted(
        period.start for time_label in time_labels if len(time_label) == 2 and (period := parse_period(time_label))
    )
    are_consecutive = len(years) == len(time_labels) and all(
        later - earlier == 12 for earlier, later in pairwise(years)
    )
    if not are_consecutive or max(origin_starts.values(), default=None) not in years:
        return False
    valuation_ends = _parse_valuation_ends(table)
    return all(valuation_ends[cell.time] > origin_starts[cell.origin] for cell in table.cells if cell.value)


def _parse_valuation_ends(table: LossTable) -> dict[str, int]:
    periods = parse_valuations({cell.time for cell in table.cells})
    for cell in table.cells:
        if cell.time not in periods:
            raise table.build_error(f"'{cell.time}' is not a valuation.", "Write it as 2020 or 2020-12-31.", cell)
    return {time_label: period.end for time_label, period in periods.items()}


def _compute_valuation_ages(
    table: LossTable, label_starts: dict[str, int], settings: TriangleSettings, reconciliation: Reconciliation
) -> tuple[list[int], str]:
    valuation_ends = _parse_valuation_ends(table)
    if _is_transposed(table, valuation_ends):
        raise table.build_error(TRANSPOSED_MESSAGE)
    if not label_starts:
        raise table.build_error("valuations need origins that are years or dates, such as 2020.")
    origin_starts = resolve_origin_starts(table, label_starts, settings.origin_start, reconciliation)
    ages = [valuation_ends[cell.time] - origin_starts[cell.origin] for cell in table.cells]
    offset = _compute_age_offset(table, ages, valuation_ends)
    for age, cell in zip(ages, table.cells, strict=True):
        if cell.value and age + offset <= 0:
            raise table.build_error(f"{cell.origin} is valued at {cell.time}, before it began.", cell=cell)
    first_month = format_month(min(origin_starts.values()))
    description = f"{_VALUATION_AGES_DESCRIPTION}, with the earliest origin starting in {first_month}"
    return [age + offset for age in ages], description


def _is_transposed(table: LossTable, valuation_ends: dict[str, int]) -> bool:
    """Return whether a wide table has one amount at its last valuation and several at its first."""
    counts = Counter(valuation_ends[cell.time] for cell in table.cells if cell.value)
    return bool(counts) and not table.value_header and counts[max(counts)] == 1 < counts[min(counts)]


def _compute_age_offset(table: LossTable, ages: list[int], valuation_ends: dict[str, int]) -> int:
    """Return the months to add if valuations are labeled by the first day or month of the period that they end."""
    interval = compute_min_interval(valuation_ends.values()) or 1
    min_age = min((age for age, cell in zip(ages, table.cells, strict=True) if cell.value), default=interval)
    return interval - min_age if min_age in (0, 1) and any(map(_is_period_start, valuation_ends)) else 0


def _is_period_start(time_label: str) -> bool:
    period = parse_period(time_label)
    return period is not None and period.months <= 1 and not period.is_month_end


def find_last_age_by_origin(cells: Sequence[tuple[LossCell, int]]) -> dict[str, int]:
    """Return each origin's last age or lag with an amount.

    Zeros are ignored as padding if every origin has a numeric cell at the maximum age.
    """
    ages = [age for _, age in cells]
    min_age, max_age = min(ages), max(ages)
    numeric_cells = [(cell, age) for cell, age in cells if cell.value is not None]
    last_ages = {cell.origin: min_age for cell, _ in numeric_cells}
    is_zero_padded = last_ages.keys() == {cell.origin for cell, age in numeric_cells if age == max_age}
    for cell, age in numeric_cells:
        if cell.value or not is_zero_padded:
            last_ages[cell.origin] = max(last_ages[cell.origin], age)
    return last_ages


def _detect_lag_unit(table: LossTable, origin_starts: dict[str, int], lags: dict[str, int]) -> str:
    """Return the unit of `lags`, from the headers, their spacing or the last diagonal."""
    if re.search(r"month|\d ?m", " ".join([table.time_header, *lags]), re.I):
        return "months"
    if all(re.search(r"\d ?y|^year", time_label, re.I) for time_label in lags):
        return "years"
    if (compute_min_interval(lags.values()) or _MIN_MONTH_INTERVAL) >= _MIN_MONTH_INTERVAL:
        return "months"
    if unit := _detect_diagonal_unit(table, origin_starts, lags):
        return unit
    if re.search(r"year|\d ?y", table.time_header, re.I):
        return "years"
    cause = f"the ages {min(lags.values())} to {max(lags.values())} could be years or months."
    raise table.build_error(cause, remedies.SPECIFY_LAGS)


def _detect_diagonal_unit(table: LossTable, origin_starts: dict[str, int], lags: dict[str, int]) -> str | None:
    """Return the unit in which the most origins end on the latest valuation, or None if there is a tie."""
    last_lags = find_last_age_by_origin([(cell, lags[cell.time]) for cell in table.cells])
    origin_counts = Counter[str]()
    for unit, months in _MONTHS_PER_UNIT.items():
        valuations = [
            origin_starts[origin] + last_lag * months for origin, last_lag in last_lags.items() if origin_starts
        ]
        origin_counts[unit] = valuations.count(max(valuations, default=0))
    (best_unit, best_count), (_, second_count) = origin_counts.most_common(2)
    return best_unit if best_count > second_count else None
