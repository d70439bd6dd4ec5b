"""Checks that a triangle is complete, cumulative and regularly valued. `require_*` raises, and `check_*` warns."""

from collections import Counter
from decimal import Decimal
from itertools import pairwise

from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count, format_list
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.reconciliation import Reconciliation
from filingkit.ratemaking.loss_development.periods import compute_min_interval, parse_lag, parse_valuations
from filingkit.ratemaking.loss_development.triangle_reader import LossCell, LossTable

#: A factor below this is a sharp decrease. Reserve releases are seldom so large.
_SHARP_DECREASE_FACTOR = Decimal("0.8")
#: Amounts are probably incremental above this share of sharply decreasing factors, or of origins below their peak.
_MAX_SHARP_DECREASE_SHARE = Decimal("0.3")
#: An origin counts as below its peak if its last amount divided by its maximum is under this ratio.
_MIN_PEAK_RATIO = Decimal("0.5")
#: Amounts are also probably incremental if over `_MAX_DECREASE_SHARE` of the factors are below this.
_DECREASE_FACTOR = Decimal("0.95")
_MAX_DECREASE_SHARE = Decimal("0.5")

#: By origin, the amount at each age in months.
type LossesByOrigin = dict[str, dict[int, Decimal]]
#: A cell and its age in months.
type AgedCell = tuple[LossCell, int]


def require_two_ages(table: LossTable, rows: LossesByOrigin) -> None:
    if len({age for row in rows.values() for age in row}) < 2:
        raise table.build_error("a triangle needs amounts at two ages at least.")
    if all(len(row) < 2 for row in rows.values()):
        raise table.build_error("no origin has amounts at two ages. One diagonal shows no development.")


def require_regular_valuations(table: LossTable, cells: list[AgedCell], origin_starts: dict[str, int]) -> None:
    """Raise `FilingError` if the last valuation is off the cycle of the earlier ones, such as a mid-year one."""
    origin_months = compute_min_interval(origin_starts.values())
    *earlier_valuations, last_valuation = sorted({origin_starts[cell.origin] + age for cell, age in cells})
    if not origin_months or len(earlier_valuations) < 2:
        return
    phases = {valuation % origin_months for valuation in earlier_valuations}
    if len(phases) == 1 and last_valuation % origin_months not in phases:
        cell = next(cell for cell, age in cells if origin_starts[cell.origin] + age == last_valuation)
        interval = format_count(last_valuation - earlier_valuations[-1], "month")
        cause = (
            f"the last diagonal ({cell.origin} at {cell.time}) is {interval} after the one before, "
            f"but the others are {compute_min_interval(earlier_valuations)} months apart, so its ages match no others."
        )
        remedy = "Remove that diagonal, or value every diagonal in the same month of the year."
        raise table.build_error(cause, remedy, cell)


def require_cumulative_amounts(table: LossTable, rows: LossesByOrigin, cells: list[AgedCell]) -> None:
    """Reject amounts that look incremental or incomplete, where the settings do not say which kind they are."""
    captions = (text for text in (table.value_header, *table.sheet.titles) if "increment" in text.casefold())
    caption = next(captions, None)
    if evidence := f"they are headed '{caption}'" if caption else _describe_decreases(rows):
        raise table.build_error(f"the amounts look incremental, since {evidence}.", remedies.SPECIFY_AMOUNTS)
    _validate_zero_amounts(table, cells)


def _describe_decreases(rows: LossesByOrigin) -> str:
    """Return a clause about the decreases in `rows`, if there are too many for cumulative losses."""
    pairs = [(earlier, later) for row in rows.values() for earlier, later in pairwise(row.values()) if earlier > 0]
    sharp_decrease_count = sum(later < earlier * _SHARP_DECREASE_FACTOR for earlier, later in pairs)
    if sharp_decrease_count > max(Decimal(1), len(pairs) * _MAX_SHARP_DECREASE_SHARE):
        return f"they fall sharply in {sharp_decrease_count} of {len(pairs)} steps"
    below_peak_count = sum(map(_is_below_min_peak_ratio, rows.values()))
    if below_peak_count > max(Decimal(1), len(rows) * _MAX_SHARP_DECREASE_SHARE):
        return f"{below_peak_count} of {len(rows)} origins end at under {_MIN_PEAK_RATIO:.0%} of their peak"
    decrease_count = sum(later < earlier * _DECREASE_FACTOR for earlier, later in pairs)
    if decrease_count > max(Decimal(2), len(pairs) * _MAX_DECREASE_SHARE):
        return f"they fall in {decrease_count} of {len(pairs)} steps"
    return ""


def _is_below_min_peak_ratio(row: dict[int, Decimal]) -> bool:
    peak = max(row.values())
    return peak > 0 and row[max(row)] < peak * _MIN_PEAK_RATIO


def _validate_zero_amounts(table: LossTable, cells: list[AgedCell]) -> None:
    """Raise `FilingError` for a zero after nonzero losses of the same origin and group: it is probably missing."""
    rows_with_losses = set()
    for cell, age in sorted(cells, key=lambda aged_cell: aged_cell[1]):
        if cell.value:
            rows_with_losses.add((cell.origin, cell.group))
        elif (cell.origin, cell.group) in rows_with_losses:
            remedy = FrontEndText(
                "Fill in the amount. If the losses did fall to 0, give --amounts cumulative.",
                "Fill in the amount. If the losses did fall to 0, say that the amounts are cumulative.",
                "amounts",
            )
            raise table.build_error(
                f"{cell.origin} is 0 at {age} months, after losses at an earlier age.", remedy, cell
            )


def check_empty_ages_or_valuations(table: LossTable, used_labels: set[str], reconciliation: Reconciliation) -> None:
    """Reject an age or valuation that has no amounts and lies between two that do. Warn of any other empty one."""
    empty_labels = [time_label for time_label in table.times if time_label not in used_labels]
    positions = {time_label: period.end for time_label, period in parse_valuations(table.times).items()}
    positions |= {time_label: lag for time_label in table.times if (lag := parse_lag(time_label)) is not None}
    used_positions = [positions[time_label] for time_label in used_labels]
    for time_label in empty_labels:
        if time_label in positions and min(used_positions) < positions[time_label] < max(used_positions):
            cause = f"the triangle is incomplete: no origin has an amount at {time_label}."
            raise table.build_error(cause, "Enter the amounts, or remove that age from the file.")
    if empty_labels:
        message = f"{table.sheet.source}: no origin has losses at {format_list(empty_labels)}"
        reconciliation.add_warning("age-excluded", f"{message}, so there is no factor there.")


def check_latest_diagonal(
    table: LossTable,
    rows: LossesByOrigin,
    ages: list[int],
    origin_starts: dict[str, int],
    reconciliation: Reconciliation,
) -> None:
    """Warn if the last valuation of an immature origin is earlier than the latest valuation in `rows`."""
    valuations = {origin: origin_starts[origin] + max(row) for origin, row in rows.items()}
    latest_origin = max(valuations, key=valuations.__getitem__)
    for origin, row in rows.items():
        if max(row) < ages[-1] and valuations[origin] < valuations[latest_origin]:
            message = (
                f"{table.sheet.source}: {origin} at {max(row)} months and {latest_origin} at "
                f"{max(rows[latest_origin])} months are the latest amounts of those origins, but are not valued on "
                "the same date. An age may be missing, or in another unit."
            )
            reconciliation.add_warning("implausible", message)
            return


def require_unambiguous_order(table: LossTable, rows: LossesByOrigin) -> None:
    """Where two undated origins have the same last age, require that their name order matches their file order."""
    origins = list(rows)
    row_indexes = {cell.origin: cell.row_index for cell in reversed(table.cells)}
    is_oldest_first = row_indexes[origins[0]] < row_indexes[origins[-1]]
    for earlier, later in pairwise(origins):
        is_in_file_order = (row_indexes[earlier] < row_indexes[later]) == is_oldest_first
        if max(rows[earlier]) == max(rows[later]) and not is_in_file_order:
            cause = f"nothing says whether {earlier} or {later} is the later origin."
            raise table.build_error(cause, "Label the origins with their years.")


def build_missing_amount_error(table: LossTable, origin: str, age: int, cell: LossCell | None = None) -> FilingError:
    cause = f"the triangle is incomplete: {origin} has no amount at {age} months."
    return table.build_error(cause, "Enter the amount.", cell)


def get_valuation_range(rows: LossesByOrigin, origin_starts: dict[str, int]) -> tuple[int, int]:
    """Return the month indexes of the first and the last diagonal."""
    valuations = {origin_starts[origin] + age for origin, row in rows.items() for age in row}
    return min(valuations), max(valuations)


def find_missing_ages(row: dict[int, Decimal], ages: list[int], min_age: int, max_age: int) -> list[int]:
    return [age for age in ages if min_age <= age <= max_age and age not in row]


def _require_ages(
    table: LossTable, origin: str, row: dict[int, Decimal], ages: list[int], min_age: int, max_age: int
) -> None:
    if missing_ages := find_missing_ages(row, ages, min_age, max_age):
        raise build_missing_amount_error(table, origin, missing_ages[0])


def require_complete_diagonals(
    table: LossTable, rows: LossesByOrigin, ages: list[int], origin_starts: dict[str, int]
) -> None:
    """Require an amount for every dated origin on every diagonal from the file's first to its last."""
    _require_consecutive_origins(table, list(rows), origin_starts)
    last_age_indexes = [ages.index(max(row)) for row in rows.values()]
    # A regular triangle is complete whatever its ages are, so they need not be evenly spaced.
    if all(older - newer == 1 for older, newer in pairwise(last_age_indexes)):
        for origin, row in rows.items():
            _require_ages(table, origin, row, ages, min(row), max(row))
        if all(ages[0] in row for row in rows.values()):
            return
    first_valuation, last_valuation = get_valuation_range(rows, origin_starts)
    for origin, row in rows.items():
        _require_ages(
            table, origin, row, ages, first_valuation - origin_starts[origin], last_valuation - origin_starts[origin]
        )


def _require_consecutive_origins(table: LossTable, origins: list[str], origin_starts: dict[str, int]) -> None:
    interval = compute_min_interval(origin_starts[origin] for origin in origins)
    for earlier, later in pairwise(origins):
        if origin_starts[later] - origin_starts[earlier] != interval:
            raise table.build_error(f"the triangle is incomplete: no origin between {earlier} and {later} has amounts.")


def require_complete_rows(table: LossTable, rows: LossesByOrigin, ages: list[int]) -> None:
    """Require that each undated origin has an amount at every age up to the last diagonal."""
    lengths = [ages.index(max(row)) + 1 for row in rows.values()]
    step_counts = Counter(older - newer for older, newer in pairwise(lengths) if older > newer)
    step = min(step_counts, key=lambda size: (-step_counts[size], size), default=0)
    # The last diagonal is the one on which most of the immature origins end.
    diagonals = Counter(length + step * index for index, length in enumerate(lengths) if length < len(ages))
    last_diagonal = diagonals.most_common(1)[0][0] if diagonals and step else 0
    for index, (origin, row) in enumerate(rows.items()):
        expected_length = max(lengths[index], min(last_diagonal - step * index, len(ages)))
        _require_ages(table, origin, row, ages, ages[0], ages[expected_length - 1])
