"""Each year's subject premium, and the effect of the factor on the manual premium."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from math import prod

from filingkit.core.formatting import format_dollars, format_list
from filingkit.core.remedies import FrontEndText
from filingkit.rating.context import RatingContext
from filingkit.rating.experience_period import SelectedYear
from filingkit.rating.field_labels import format_field_name
from filingkit.rating.input_ranges import MAX_DOLLARS, PREMIUM
from filingkit.rating.risk import ZERO, PolicyYear, get_coverage_value
from filingkit.rating.worksheet import NotRatedError, PremiumLine, Worksheet, YearLine

NON_OWNERSHIP = "non_ownership"


def build_year_lines(
    worksheet: Worksheet, period: Sequence[SelectedYear], risk_class: str, context: RatingContext
) -> list[YearLine]:
    """Return a line with the subject premium of each year of `period`."""
    annual_premium = worksheet.risk.annual_premium
    if context.is_detrended and context.split_coverages:
        return [_detrend_by_coverage(worksheet, selected_year, context) for selected_year in period]
    if context.is_detrended and (annual_premium is None or annual_premium <= 0):
        field = format_field_name("annual_premium")
        raise NotRatedError(f"The risk needs an {field} above zero: the current annual premium at manual rates.")
    if context.split_coverages or annual_premium is None:
        return _build_collected_lines(worksheet, period, context)
    rated_premium = annual_premium if context.premium_ratio is None else annual_premium * context.premium_ratio
    years, lines = worksheet.risk.years, []
    for year_index, rank, end, valued, maturity in period:
        detrend = context.get_detrend_factor(rank, risk_class)
        premium = (rated_premium * detrend).quantize(context.money_unit, context.rounding)
        lines.append(YearLine(rank, years[year_index].start, end, valued, maturity, premium, [("", premium)], detrend))
    return lines


def _build_collected_lines(
    worksheet: Worksheet, period: Sequence[SelectedYear], context: RatingContext
) -> list[YearLine]:
    years, lines = worksheet.risk.years, []
    for year_index, rank, end, valued, maturity in period:
        year = years[year_index]
        premiums = _get_collected_premiums(worksheet, year, context)
        if context.premium_ratio is not None:
            premiums = [(name, _round_money(amount * context.premium_ratio, context)) for name, amount in premiums]
        total = ZERO
        for _, amount in premiums:
            total += amount
        lines.append(YearLine(rank, year.start, end, valued, maturity, total, premiums, None))
    return lines


def _round_money(amount: Decimal, context: RatingContext) -> Decimal:
    return amount.quantize(context.money_unit, context.rounding)


def _detrend_by_coverage(worksheet: Worksheet, selected_year: SelectedYear, context: RatingContext) -> YearLine:
    annual_premiums, coverages = worksheet.risk.coverage_premiums, context.split_coverages
    if not annual_premiums:
        raise NotRatedError(
            f"This plan detrends by coverage. Enter annual_premium for each of {format_list(coverages)}."
        )
    ratio = 1 if context.premium_ratio is None else context.premium_ratio
    detrends = {coverage: context.get_detrend_factor(selected_year.rank, coverage) for coverage in coverages}
    premiums = [
        (name, _round_money(annual_premiums[name] * ratio * detrend, context)) for name, detrend in detrends.items()
    ]
    total = sum((amount for _, amount in premiums), ZERO)
    dates = worksheet.risk.years[selected_year.year_index].start, selected_year.end, selected_year.valued
    return YearLine(
        selected_year.rank, *dates, selected_year.maturity, total, premiums, None, detrends=list(detrends.values())
    )


def _get_collected_premiums(
    worksheet: Worksheet, year: PolicyYear, context: RatingContext
) -> list[tuple[str, Decimal]]:
    """Return each coverage with its premium at basic limits. A premium that is not split has the coverage ""."""
    if isinstance(year.premium, Decimal):
        premiums = [("", year.premium)]
    elif year.premium and tuple(year.premium) == context.split_coverages:
        premiums = list(year.premium.items())
    else:
        premiums = _select_plan_premiums(worksheet, year, year.premium, context)
    for coverage, amount in premiums:
        if not ZERO <= amount <= MAX_DOLLARS:
            PREMIUM.validate_value(f"In the year from {year.start}, the {coverage or 'total'} premium", amount)
    if year.applied_factor is None and year.increased_limits is None:
        return premiums
    return [
        (coverage, _convert_to_basic_limits(worksheet, year, coverage, amount, context))
        for coverage, amount in premiums
    ]


def _select_plan_premiums(
    worksheet: Worksheet, year: PolicyYear, premiums: Mapping[str, Decimal] | None, context: RatingContext
) -> list[tuple[str, Decimal]]:
    """Return the `premiums` of the plan's coverages, and add a note for each missing or extra coverage."""
    coverages, rule = context.split_coverages, context.rules.premium
    if not premiums or premiums.keys().isdisjoint(coverages):
        alternative = FrontEndText("set data_complete to false", "say that the experience is not complete")
        raise NotRatedError(
            f"The year from {year.start} has no premium for {format_list(coverages)}. Enter it. If it is not "
            f"available yet, {alternative} to get the tentative factor."
        )
    for coverage in sorted(premiums.keys() ^ coverages):
        if coverage in coverages:
            worksheet.add_note("warning", rule, f"The year from {year.start} has no {coverage} premium, so 0 is used.")
        else:
            worksheet.add_note("note", rule, f"Premium for {coverage} is outside the plan, and is excluded.")
    return [(coverage, premiums.get(coverage, ZERO)) for coverage in coverages]


def _convert_to_basic_limits(
    worksheet: Worksheet, year: PolicyYear, coverage: str, amount: Decimal, context: RatingContext
) -> Decimal:
    """Return `amount` divided by the year's applied factor and by its increased limits factor for `coverage`."""
    if not coverage and isinstance(year.increased_limits, Mapping):
        raise NotRatedError(
            f"The year from {year.start} has increased limits by coverage, but its premium is not split by coverage."
        )
    limits_factor = get_coverage_value(year.increased_limits, coverage)
    factors = [factor for factor in (year.applied_factor, limits_factor) if factor is not None]
    if not factors:
        return amount
    basic_premium = _round_money(amount / prod(factors), context)
    calculation = " ÷ ".join([format_dollars(amount), *map(str, factors)])
    text = f"Year from {year.start}, {coverage or 'total'} premium: {calculation} = {format_dollars(basic_premium)}"
    worksheet.add_note("note", context.rules.premium, f"{text}, at basic limits and with no modification.")
    return basic_premium


def apply_factor(worksheet: Worksheet, factor: Decimal, context: RatingContext) -> list[PremiumLine]:
    """Return each manual premium, multiplied by `factor` if the plan modifies its coverage."""
    premium = worksheet.risk.manual_premium
    premiums_by_coverage = {"": premium} if isinstance(premium, Decimal) else premium or {}
    lines = []
    for coverage, manual_premium in premiums_by_coverage.items():
        if not ZERO <= manual_premium <= MAX_DOLLARS:
            PREMIUM.validate_value(f"manual_premium.{coverage}".rstrip("."), manual_premium)
        is_modified = _is_coverage_modified(worksheet, coverage, context)
        charged_premium = (
            (manual_premium * factor).quantize(context.money_unit, context.rounding) if is_modified else manual_premium
        )
        lines.append(PremiumLine(coverage, manual_premium, is_modified, charged_premium))
    return lines


def _is_coverage_modified(worksheet: Worksheet, coverage: str, context: RatingContext) -> bool:
    if coverage == NON_OWNERSHIP:
        return _is_non_ownership_modified(worksheet, context)
    return not coverage or (coverage in context.plan.coverages and context.plan.coverages[coverage].modified)


def _is_non_ownership_modified(worksheet: Worksheet, context: RatingContext) -> bool:
    risk, plan = worksheet.risk, context.plan
    state = risk.exposure.headquarters_state if risk.exposure else ""
    if state not in ("", plan.state) and any(route.needs_headquarters for route in plan.eligibility):
        text = f"Non-ownership premium is not modified: it is governed by the state of the headquarters, {state}."
        worksheet.add_note("note", context.rules.eligibility, text)
        return False
    if not plan.non_ownership_if_included:
        return any(route.premium == "non_ownership_premium" for route in plan.eligibility)
    if risk.non_ownership_included is None:
        raise NotRatedError(
            f"Under {context.rules.application}, non-ownership premium is modified only if its premium and losses are "
            "in the experience. Set non_ownership_included to true or false."
        )
    return risk.non_ownership_included
