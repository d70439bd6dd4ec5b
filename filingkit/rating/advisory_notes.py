"""Worksheet notes and warnings that change no value."""

from decimal import Decimal
from itertools import pairwise

from filingkit.core.formatting import format_list
from filingkit.rating.context import RatingContext
from filingkit.rating.losses import add_lower_deductible_warning
from filingkit.rating.risk import Exposure, PolicyYear, get_coverage_value
from filingkit.rating.worksheet import Worksheet

#: The exposure counts whose vehicles belong to a risk class.
_CLASSIFIED_COUNTS = (
    *("private_passenger", "commercial", "taxis", "publics"),
    *("hired_autos", "hired_taxis", "hired_publics"),
)
_SUPPLEMENT_ADVICE = "The plan's supplement for changed exposures may apply; filingkit does not calculate it."


def add_advisory_notes(worksheet: Worksheet, years: list[PolicyYear], risk_class: str, context: RatingContext) -> None:
    """Add the notes about assumptions and suspicious inputs. `years` are those of the experience period."""
    risk = worksheet.risk
    if risk_class in context.borrowed_factor_classes or context.eraf != 1:
        _add_assumption_notes(worksheet, risk_class, context)
    if risk.exposure:
        _check_class_against_vehicles(worksheet, risk.exposure, risk_class, context)
    for year in years:
        if year.vehicles is not None:
            _check_vehicle_count_changes(worksheet, years, context)
            break
    if risk.exposure or risk.deductible is not None:
        for year in years:
            _check_current_vehicle_count(worksheet, year, context)
            _check_lower_deductible(worksheet, year, context)


def _add_assumption_notes(worksheet: Worksheet, risk_class: str, context: RatingContext) -> None:
    if risk_class in context.borrowed_factor_classes:
        plan = context.plan
        column = plan.get_table_spec("detrend").get_column(context.get_factor_column("detrend", risk_class))
        text = f"{plan.classes[risk_class].title} risks use the {column.title} detrend and development factors."
        worksheet.add_note("choice", context.rules.premium, text)
    if context.eraf != 1:
        worksheet.add_note(
            "choice",
            context.rules.modification,
            f"The ERAF of {context.eraf} multiplies the modification before rounding. This is an assumption: "
            "the filings name the factor and give no formula.",
        )


def _check_class_against_vehicles(
    worksheet: Worksheet, exposure: Exposure, risk_class: str, context: RatingContext
) -> None:
    class_spec = context.plan.classes[risk_class]
    if not class_spec.vehicles:
        return
    other_types = [name for name in _CLASSIFIED_COUNTS if name not in class_spec.vehicles and getattr(exposure, name)]
    other_count, total_count = exposure.sum_counts(other_types), exposure.sum_counts(_CLASSIFIED_COUNTS)
    if other_count * 2 > total_count:
        worksheet.add_note(
            "warning",
            context.rules.credibility,
            f"The risk is rated as {class_spec.title}, but {other_count} of its {total_count} vehicles are "
            f"{format_list(other_types)}, which are not of that class. Check risk_class.",
        )


def _exceeds_exposure_change_threshold(old_count: Decimal, new_count: Decimal, context: RatingContext) -> bool:
    return abs(new_count - old_count) * 100 > old_count * context.choices.exposure_change


def _check_vehicle_count_changes(worksheet: Worksheet, years: list[PolicyYear], context: RatingContext) -> None:
    counts = [(year.start, year.vehicles) for year in years if year.vehicles is not None]
    # Small changes accumulate, so the first year is also compared with the last.
    for (old_start, old_count), (new_start, new_count) in (*pairwise(counts), (counts[0], counts[-1])):
        if _exceeds_exposure_change_threshold(old_count, new_count, context):
            advice = _SUPPLEMENT_ADVICE if context.is_detrended else "Check that all the years belong to the same risk."
            text = f"The risk had {old_count} vehicles in the year from {old_start}, and {new_count} in the year from"
            worksheet.add_note("warning", context.rules.premium, f"{text} {new_start}. {advice}")
            return


def _check_current_vehicle_count(worksheet: Worksheet, year: PolicyYear, context: RatingContext) -> None:
    exposure = worksheet.risk.exposure
    if not (year.vehicles and context.is_detrended and exposure):
        return
    current_count = exposure.vehicle_count
    if current_count and _exceeds_exposure_change_threshold(year.vehicles, current_count, context):
        text = f"The risk had {year.vehicles} vehicles in the year from {year.start}, and has {current_count} now."
        worksheet.add_note("warning", context.rules.premium, f"{text} {_SUPPLEMENT_ADVICE}")


def _check_lower_deductible(worksheet: Worksheet, year: PolicyYear, context: RatingContext) -> None:
    """Warn for each coverage whose rated deductible is below that of `year`, even if `year` has no claims."""
    if year.deductible is None or worksheet.risk.deductible is None:
        return
    for coverage, rule in context.coverage_rules.items():
        old_deductible = get_coverage_value(year.deductible, coverage)
        new_deductible = get_coverage_value(worksheet.risk.deductible, coverage)
        if old_deductible is None or new_deductible is None:
            continue
        if rule.has_deductible and new_deductible < old_deductible:
            add_lower_deductible_warning(worksheet, year, old_deductible, new_deductible, context)
