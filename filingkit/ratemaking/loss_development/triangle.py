"""Assembly of a complete triangle of cumulative losses from the cells of a loss table."""

import re
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count, format_list, format_sentence
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.reconciliation import EXCLUDED, USED, Reconciliation
from filingkit.ratemaking.loss_development.ages import compute_ages, find_last_age_by_origin
from filingkit.ratemaking.loss_development.periods import compute_min_interval, parse_origin_starts
from filingkit.ratemaking.loss_development.triangle_checks import (
    AgedCell,
    LossesByOrigin,
    build_missing_amount_error,
    check_empty_ages_or_valuations,
    check_latest_diagonal,
    find_missing_ages,
    get_valuation_range,
    require_complete_diagonals,
    require_complete_rows,
    require_cumulative_amounts,
    require_regular_valuations,
    require_two_ages,
    require_unambiguous_order,
)
from filingkit.ratemaking.loss_development.triangle_reader import LossCell, LossTable, TriangleSettings, read_loss_table
from filingkit.ratemaking.loss_development.units import Units

_FOOTNOTE_PATTERN = re.compile(r"\s*(?:[*†(]|(?:notes?|sources?)\b|(?:\S+\s+){4})", re.I)


@dataclass(frozen=True)
class Triangle:
    """`rows` are in origin order, oldest first, and each ends at its last amount. `ages` are in months.

    A row starts with None for each age that precedes the file's first diagonal.
    """

    source: str
    ages: list[int]
    rows: dict[str, list[Decimal | None]]
    units: Units


def read_triangle(settings: TriangleSettings, reconciliation: Reconciliation) -> Triangle:
    table = read_loss_table(settings, reconciliation)
    try:
        return _build_triangle(table, settings, reconciliation)
    except FilingError as error:
        raise error.append_remedy(*map(format_sentence, table.sheet.notices)) from error


def _build_triangle(table: LossTable, settings: TriangleSettings, reconciliation: Reconciliation) -> Triangle:
    if not any(cell.value for cell in table.cells):
        raise table.build_error("a triangle needs amounts at two ages at least, and this has none.")
    is_incremental = settings.amounts == "incremental"
    origin_starts = _parse_table_origin_starts(table)
    cell_ages, ages_description = compute_ages(table, origin_starts, settings, reconciliation)
    cells = _select_observed_cells(table, cell_ages, origin_starts, is_incremental, reconciliation)
    rows = _sort_origins(table, _sum_groups(table, cells, is_incremental), origin_starts)
    require_two_ages(table, rows)
    if settings.amounts is None:
        require_cumulative_amounts(table, rows, cells)
    ages = _resolve_missing_ages(table, rows, cells, origin_starts, is_incremental, reconciliation)
    if origin_starts:
        require_complete_diagonals(table, rows, ages, origin_starts)
        check_latest_diagonal(table, rows, ages, origin_starts, reconciliation)
    else:
        require_complete_rows(table, rows, ages)
    if is_incremental:
        rows = _accumulate_increments(table, rows, ages[0])

    sheet = table.sheet
    _reconcile_cells(table, {cell for cell, _ in cells}, rows, reconciliation)
    reconciliation.record_items(sheet, "ages", map(str, ages), USED, f"{ages_description}; shown here in months")
    if is_incremental:
        reconciliation.record_items(sheet, "origins", rows, USED, "increments, added up by age")
    return Triangle(sheet.source, ages, _pad_rows(rows, ages), _resolve_units(table, settings, reconciliation))


def _pad_rows(rows: LossesByOrigin, ages: list[int]) -> dict[str, list[Decimal | None]]:
    return {origin: [row.get(age) for age in ages if age <= max(row)] for origin, row in rows.items()}


def _resolve_units(table: LossTable, settings: TriangleSettings, reconciliation: Reconciliation) -> Units:
    """Return the units of `table`. `settings.units` overrides the units that the file states."""
    stated_units = table.units
    if settings.units and stated_units.name not in (None, settings.units):
        message = f"{table.sheet.source}: units = {settings.units} is used, but the file says"
        reconciliation.add_warning("implausible", f"{message} {stated_units.quoted_statements}.")
    units = Units(settings.units or stated_units.name, stated_units.statements)
    if units.name:
        reason = "as the settings say" if settings.units else f"the file says {stated_units.quoted_statements}"
        reconciliation.record_items(table.sheet, "units", [units.name], USED, reason)
    return units


def _parse_table_origin_starts(table: LossTable) -> dict[str, int]:
    """Return each origin's start month index, or an empty dict if most origins are names rather than dates."""
    origins = {cell.origin for cell in table.cells}
    origin_starts = parse_origin_starts(origins)
    if 2 * len(origin_starts) <= len(origins):
        return {}
    for cell in table.cells:
        if cell.origin not in origin_starts:
            cause = f"'{cell.origin}' is not a year or a date, as the other origins are."
            raise table.build_error(cause, "Correct it, or remove the row.", cell)
    origins_by_start: dict[int, str] = {}
    for origin, start in sorted(origin_starts.items()):
        if origins_by_start.setdefault(start, origin) != origin:
            raise table.build_error(
                f"the origins {origins_by_start[start]} and {origin} start in the same month.",
                "Give each origin one label. A list of claims must first be summed into a triangle.",
            )
    return origin_starts


def _select_observed_cells(
    table: LossTable,
    cell_ages: list[int],
    origin_starts: dict[str, int],
    is_incremental: bool,
    reconciliation: Reconciliation,
) -> list[AgedCell]:
    """Return the cells with their ages, except the dashes and zeros that only pad the table to a rectangle."""
    cells = list(zip(table.cells, cell_ages, strict=True))
    if not origin_starts:
        last_ages = find_last_age_by_origin(cells)
        return [(cell, age) for cell, age in cells if age <= last_ages.get(cell.origin, 0)]
    last_valuation = max(origin_starts[cell.origin] + age for cell, age in cells if cell.value)
    cells = [(cell, age) for cell, age in cells if 0 < age <= last_valuation - origin_starts[cell.origin]]
    require_regular_valuations(table, cells, origin_starts)
    return (
        cells if is_incremental else _remove_missing_diagonals(cells, origin_starts, table.sheet.source, reconciliation)
    )


def _remove_missing_diagonals(
    cells: list[AgedCell], origin_starts: dict[str, int], source: str, reconciliation: Reconciliation
) -> list[AgedCell]:
    """Return `cells` without the dashes before the first nonzero diagonal, and add a warning.

    Those dashes are missing values. Reading them as 0 would inflate a volume-weighted average.
    """
    first_valuation = min(origin_starts[cell.origin] + age for cell, age in cells if cell.value)
    early_cells = [(cell, age) for cell, age in cells if origin_starts[cell.origin] + age < first_valuation]
    dash_cells = {(cell, age) for cell, age in early_cells if cell.value is None}
    origins = sorted({cell.origin for cell, _ in early_cells}, key=origin_starts.__getitem__)
    if dash_cells:
        cause = f"{source}: the leading dashes of {format_list(origins)} are read as missing amounts."
        remedy = "Write 0 if there were no losses, or otherwise leave the cells empty."
        reconciliation.add_warning("no-factor", f"{cause} {remedy}")
    elif len(origins) > 1:
        cause = f"{source}: the first diagonals are all 0, for {format_list(origins)}, and count as no losses."
        reconciliation.add_warning("implausible", f"{cause} If the amounts are missing, leave the cells empty.")
    return [aged_cell for aged_cell in cells if aged_cell not in dash_cells]


def _group_cells(
    table: LossTable, cells: list[AgedCell], is_incremental: bool
) -> dict[tuple[str, tuple[str, ...]], dict[int, Decimal]]:
    """Return the amounts by origin and group. A dash is zero, except after an origin's first cumulative losses."""
    groups: dict[tuple[str, tuple[str, ...]], dict[int, Decimal]] = {}
    for cell, age in sorted(cells, key=lambda aged_cell: aged_cell[1]):
        row = groups.setdefault((cell.origin, cell.group), {})
        if age in row:
            raise table.build_error(f"{cell.origin} at {age} months is given twice.", cell=cell)
        if cell.value is None and any(row.values()) and not is_incremental:
            raise build_missing_amount_error(table, cell.origin, age, cell)
        row[age] = cell.value or Decimal(0)
    return groups


def _sum_groups(table: LossTable, cells: list[AgedCell], is_incremental: bool) -> LossesByOrigin:
    rows: LossesByOrigin = {}
    for (origin, group), row in _group_cells(table, cells, is_incremental).items():
        totals = rows.setdefault(origin, dict.fromkeys(row, Decimal(0)))
        if unshared_ages := totals.keys() ^ row.keys():
            raise table.build_error(
                f"the triangles cannot be summed: {format_list(group)} and another differ in whether {origin} has an "
                f"amount at {min(unshared_ages)} months.",
                f"Enter the amount, or select {FrontEndText('rows with --where', 'rows under More options')}.",
            )
        for age, value in row.items():
            totals[age] += value
    return rows


def _sort_origins(table: LossTable, rows: LossesByOrigin, origin_starts: dict[str, int]) -> LossesByOrigin:
    """Return `rows`, oldest first. Origins not in `origin_starts` are ordered by their last age, and then by name."""
    origins = sorted(rows, key=lambda origin: (origin_starts.get(origin, -max(rows[origin])), len(origin), origin))
    sorted_rows = {origin: rows[origin] for origin in origins}
    if not origin_starts:
        require_unambiguous_order(table, sorted_rows)
    return sorted_rows


def _resolve_missing_ages(
    table: LossTable,
    rows: LossesByOrigin,
    cells: list[AgedCell],
    origin_starts: dict[str, int],
    is_incremental: bool,
    reconciliation: Reconciliation,
) -> list[int]:
    """Return the triangle's ages. A long table may omit zero increments, which are then inserted into `rows`."""
    ages = sorted({age for row in rows.values() for age in row})
    if not (is_incremental and origin_starts and table.value_header):
        check_empty_ages_or_valuations(table, {cell.time for cell, _ in cells}, reconciliation)
        return ages
    interval = compute_min_interval(ages) or 1
    if all((age - ages[0]) % interval == 0 for age in ages):
        ages = list(range(ages[0], ages[-1] + 1, interval))
    origins = _insert_zero_increments(rows, ages, origin_starts)
    reason = "an increment that is not given is nil"
    reconciliation.record_items(table.sheet, "cells of origins", origins, USED, reason)
    return ages


def _insert_zero_increments(rows: LossesByOrigin, ages: list[int], origin_starts: dict[str, int]) -> list[str]:
    """Insert a zero into `rows` for each missing increment, and return the origins that had any."""
    first_valuation, last_valuation = get_valuation_range(rows, origin_starts)
    first_start = min(origin_starts[origin] for origin in rows)
    if first_valuation - first_start <= (compute_min_interval(origin_starts.values()) or 0):
        first_valuation = first_start
    origins = []
    for origin, row in rows.items():
        if missing_ages := find_missing_ages(
            row, ages, first_valuation - origin_starts[origin], last_valuation - origin_starts[origin]
        ):
            rows[origin] = dict(sorted((row | dict.fromkeys(missing_ages, Decimal(0))).items()))
            origins.append(origin)
    return origins


def _accumulate_increments(table: LossTable, rows: LossesByOrigin, first_age: int) -> LossesByOrigin:
    for origin, row in rows.items():
        if first_age not in row:
            raise table.build_error(f"{origin} lacks its first increments, so its cumulative losses are unknown.")
    return {origin: dict(zip(row, accumulate(row.values()), strict=True)) for origin, row in rows.items()}


def _reconcile_cells(
    table: LossTable, used_cells: set[LossCell], rows: LossesByOrigin, reconciliation: Reconciliation
) -> None:
    sheet = table.sheet
    used_indexes = {cell.row_index for cell in used_cells}
    empty_indexes = set(range(len(sheet.row_numbers))) - used_indexes - table.exclusion_reasons.keys()
    exclusion_reasons = table.exclusion_reasons | dict.fromkeys(empty_indexes, "it has no figure")
    reconciliation.record_rows(sheet, exclusion_reasons, "in the triangle")
    if padding_cells := sorted(set(table.cells) - used_cells, key=lambda cell: cell.row_index):
        reason = f"{format_count(len(padding_cells), 'cell')} with a dash or a zero, outside the triangle"
        origins = dict.fromkeys(cell.origin for cell in padding_cells)
        reconciliation.record_items(sheet, "cells of origins", origins, EXCLUDED, reason)
    # Footnote rows need no warning: they have no amounts, and the reconciliation lists them.
    labels = {sheet.columns["origin"][index] for index in empty_indexes} - rows.keys() - {""}
    if empty_origins := sorted(label for label in labels if not _FOOTNOTE_PATTERN.match(label)):
        message = f"{sheet.source}: there are no losses to develop for {format_list(empty_origins)}."
        reconciliation.add_warning("line-ignored", message)
