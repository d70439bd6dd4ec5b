"""The month in which each origin period starts, where ages are counted from valuation dates."""

import re
from calendar import month_name
from datetime import date

from filingkit.core.errors import FilingError
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.reconciliation import Reconciliation
from filingkit.ratemaking.loss_development.periods import (
    Period,
    classify_year_labels,
    compute_min_interval,
    parse_period,
    parse_valuations,
)
from filingkit.ratemaking.loss_development.triangle_reader import LossTable

_PROVIDE_ORIGIN_START = FrontEndText(
    "Give the date on which the earliest origin starts, as --origin-start 2020-07-01 or origin_start in a study file.",
    "Give the date on which the earliest origin starts.",
    "origin_start",
)
_FISCAL_PATTERN = re.compile(r"fiscal|(?<![a-z])fy(?![a-z])", re.IGNORECASE)


def format_month(month_index: int) -> str:
    return f"{month_name[month_index % 12 + 1]} {month_index // 12}"


def resolve_origin_starts(
    table: LossTable, label_starts: dict[str, int], origin_start: date | None, reconciliation: Reconciliation
) -> dict[str, int]:
    """Return each origin's start month. `label_starts` has the month that each label implies in a calendar year."""
    first_origin = min(label_starts, key=label_starts.__getitem__)
    first_period = parse_period(first_origin)
    valuations = parse_valuations({cell.time for cell in table.cells})
    origin_style = classify_year_labels(label_starts)
    if _has_shared_year_boundaries(origin_style, first_period, valuations):
        if origin_start:
            message = f"origin_start = {origin_start} has no effect: the valuations are whole years."
            reconciliation.add_warning("no-effect", message)
        return label_starts
    if classify_year_labels(valuations) != "calendar":
        cause = "the valuations are fiscal years, but the origins are labeled differently."
        raise table.build_error(cause, "Label both in the same way, or give valuation dates.")
    if origin_start:
        return _offset_origin_starts(table, label_starts, first_origin, origin_start)
    if origin_style != "calendar" or _has_fiscal_caption(table, first_period):
        cause = f"{first_origin} is a fiscal period, and its age depends on the month in which it starts."
        raise table.build_error(cause, _PROVIDE_ORIGIN_START)

    assert first_period is not None
    if _is_origin_start_ambiguous(first_period, valuations):
        first_month = format_month(label_starts[first_origin])
        message = f"{table.sheet.source}: ages assume that {first_origin} starts in {first_month}."
        reconciliation.add_warning("assumed-start", f"{message} {_PROVIDE_ORIGIN_START}")
    return label_starts


def _has_shared_year_boundaries(origin_style: str, first_period: Period | None, valuations: dict[str, Period]) -> bool:
    """Return whether origins and valuations use the same kind of year, so that ages need no start month."""
    valuation_style = classify_year_labels(valuations)
    if any(period.months != 12 for period in valuations.values()):
        return False
    if "two years" in (origin_style, valuation_style):
        return origin_style == valuation_style
    is_annual_origin = first_period is not None and first_period.months == 12
    return is_annual_origin and (origin_style != "fiscal" or valuation_style == "fiscal")


def _has_fiscal_caption(table: LossTable, first_period: Period | None) -> bool:
    is_year_or_quarter = first_period is not None and first_period.months > 1
    return is_year_or_quarter and any(map(_FISCAL_PATTERN.search, table.captions))


def _is_origin_start_ambiguous(first_period: Period, valuations: dict[str, Period]) -> bool:
    valuation_ends = {period.end for period in valuations.values()}
    if first_period.is_month_end:
        # A valuation on or before the label's date shows that the label is the period's last day.
        return min(valuation_ends) > first_period.end
    is_annual = compute_min_interval(valuation_ends) == 12
    return first_period.months == 12 and is_annual and all(end % 12 for end in valuation_ends)


def _offset_origin_starts(
    table: LossTable, label_starts: dict[str, int], first_origin: str, origin_start: date
) -> dict[str, int]:
    start_month = origin_start.year * 12 + origin_start.month - 1 + (origin_start.day > 15)
    offset = start_month - label_starts[first_origin]
    # A one-year label may be the start year or the end year. A two-year label always begins with the start year.
    min_offset = 0 if classify_year_labels(label_starts) == "two years" else -11
    first_period = parse_period(first_origin)
    if not min_offset <= offset <= (12 if first_period and first_period.is_month_end else 11):
        cause = f"origin_start = {origin_start} cannot be the start of the earliest origin, {first_origin}."
        raise FilingError.create("bad-setting", table.sheet.source, cause, _PROVIDE_ORIGIN_START)
    return {origin: start + offset for origin, start in label_starts.items()}
