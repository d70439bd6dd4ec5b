"""Validating a risk before it is rated: each input is in range, or is reported as unused by the plan."""

from collections.abc import Collection, Mapping
from decimal import Decimal

from filingkit.core.formatting import format_list, format_number
from filingkit.editions.plans.schema import EXPOSURE_COUNTS, EXPOSURE_FACTS
from filingkit.rating import input_ranges
from filingkit.rating.context import RatingContext
from filingkit.rating.field_labels import format_field_name
from filingkit.rating.input_ranges import MAX_DATE, MAX_DOLLARS, MIN_DATE
from filingkit.rating.risk import ZERO, ByCoverage, Exposure, PolicyYear
from filingkit.rating.worksheet import Note, NotRatedError, UnappliedFieldNote, Worksheet

#: The relative error in the sum of shares that were each rounded to a whole percent.
_SHARE_SUM_TOLERANCE = Decimal("0.01")
#: One book may have both annual and collected premiums, so these are notes and not warnings.
_COLLECTED_PREMIUM_NOTE = Note("note", "", "The years' collected premium is not used: this plan uses annual_premium.")
_ANNUAL_PREMIUM_NOTE = Note("note", "", "annual_premium does not affect the factor: this plan uses collected premium.")


def validate_inputs(worksheet: Worksheet, context: RatingContext) -> None:
    """Raise `NotRatedError` for a value that is out of range, and add a warning for each unused field.

    This runs for every risk of a book, so each absent field costs one test and no function call.
    """
    risk = worksheet.risk
    if not MIN_DATE <= risk.effective <= MAX_DATE:
        input_ranges.validate_date("effective", risk.effective)
    if risk.annual_premium is not None:
        if not ZERO <= risk.annual_premium <= MAX_DOLLARS:
            input_ranges.PREMIUM.validate_value("annual_premium", risk.annual_premium)
        if not context.is_detrended:
            worksheet.notes.append(_ANNUAL_PREMIUM_NOTE)
        elif risk.years and risk.years[-1].premium:
            worksheet.notes.append(_COLLECTED_PREMIUM_NOTE)
    has_optional_groups = risk.exposure or risk.fleet or risk.coverage_shares or risk.coverage_premiums
    has_optional_values = (
        risk.deductible is not None or risk.prior_factor is not None or risk.non_ownership_included is not None
    )
    if has_optional_groups or has_optional_values:
        _validate_optional_risk_fields(worksheet, context)
    for year in risk.years:
        if (
            year.limits
            or year.limited_losses
            or year.deductible is not None
            or year.applied_factor is not None
            or year.increased_limits is not None
            or year.vehicles is not None
        ):
            _validate_optional_year_fields(worksheet, year, context)


def add_unapplied_field_warning(worksheet: Worksheet, field: str, reason: str) -> None:
    note = UnappliedFieldNote("warning", "", f"{format_field_name(field)} is given, but is not used: {reason}.")
    if note not in worksheet.notes:
        worksheet.notes.append(note)


def _validate_optional_risk_fields(worksheet: Worksheet, context: RatingContext) -> None:
    risk = worksheet.risk
    if risk.exposure:
        input_ranges.validate_exposure(risk.exposure, context.plan.state)
        _report_unused_exposure_fields(worksheet, risk.exposure, context)
    for name, count in (risk.fleet or {}).items():
        input_ranges.validate_count(f"fleet.{name}", count)
    if risk.coverage_shares:
        _validate_coverage_shares(worksheet, risk.coverage_shares, context)
    if risk.coverage_premiums:
        _validate_coverage_premiums(risk.coverage_premiums, context)
    _validate_deductible(worksheet, "", risk.deductible, context)
    if "tentative_factor" in context.parameters:
        _validate_factor(worksheet, "prior_factor", risk.prior_factor)
    elif risk.prior_factor is not None:
        add_unapplied_field_warning(worksheet, "prior_factor", "this plan has no tentative factor")
    if risk.non_ownership_included is not None and not context.plan.non_ownership_if_included:
        reason = "this plan does not ask whether that experience is included"
        add_unapplied_field_warning(worksheet, "non_ownership_included", reason)


def _validate_optional_year_fields(worksheet: Worksheet, year: PolicyYear, context: RatingContext) -> None:
    prefix = f"In the year from {year.start}, "
    input_ranges.validate_count(f"{prefix}vehicles", year.vehicles)
    input_ranges.LIMITED_LOSS.validate_value(f"{prefix}limited_losses", year.limited_losses)
    _validate_deductible(worksheet, prefix, year.deductible, context)
    if year.limits and context.plan.lower_policy_limits:
        input_ranges.validate_limits(prefix, year.limits)
    elif year.limits:
        add_unapplied_field_warning(
            worksheet, "limits", "this plan uses its basic limits, whatever the policy's limits were"
        )
    if context.is_detrended:
        for field in ("applied_factor", "increased_limits"):
            if getattr(year, field) is not None:
                add_unapplied_field_warning(
                    worksheet, field, "annual_premium must already be at basic limits and manual rates"
                )
        return
    _validate_factor(worksheet, f"{prefix}applied_factor", year.applied_factor)
    input_ranges.INCREASED_LIMITS.validate_value(f"{prefix}increased_limits", year.increased_limits)
    for coverage in _find_unused_coverages(year.increased_limits, context.split_coverages):
        add_unapplied_field_warning(worksheet, f"increased_limits.{coverage}", "this plan does not rate that coverage")


def _validate_factor(worksheet: Worksheet, field: str, factor: Decimal | None) -> None:
    input_ranges.FACTOR.validate_value(field, factor)
    lower_bound, upper_bound = input_ranges.TYPICAL_FACTOR_BOUNDS
    if factor is not None and not lower_bound <= factor <= upper_bound:
        hint = input_ranges.FACTOR.low_hint if factor < lower_bound else input_ranges.FACTOR.high_hint
        worksheet.add_note("warning", "", f"{field} is {factor}, which is unusual, but is used as entered. {hint}")


def _validate_deductible(
    worksheet: Worksheet, message_prefix: str, deductible: ByCoverage | None, context: RatingContext
) -> None:
    if deductible is None:
        return
    if not context.deductible_coverages:
        add_unapplied_field_warning(worksheet, "deductible", "this plan does not restate losses to a deductible")
        return
    input_ranges.DEDUCTIBLE.validate_value(f"{message_prefix}deductible", deductible)
    for coverage in _find_unused_coverages(deductible, context.deductible_coverages):
        add_unapplied_field_warning(
            worksheet, f"deductible.{coverage}", "this plan does not restate that coverage's losses"
        )


def _find_unused_coverages(values: ByCoverage | None, used_coverages: Collection[str]) -> list[str]:
    return [name for name in values if name not in used_coverages] if isinstance(values, Mapping) else []


def _validate_coverage_shares(worksheet: Worksheet, shares: Mapping[str, Decimal], context: RatingContext) -> None:
    if context.is_detrended:
        add_unapplied_field_warning(worksheet, "coverage_shares", "this plan does not average its LDFs")
        return
    input_ranges.SHARE.validate_value("coverage_shares", shares)
    for coverage in _find_unused_coverages(shares, context.split_coverages):
        add_unapplied_field_warning(worksheet, f"coverage_shares.{coverage}", "this plan does not rate that coverage")
    total = sum(shares.values(), ZERO)
    if all(abs(total - expected) > expected * _SHARE_SUM_TOLERANCE for expected in (1, 100)):
        text = f"coverage_shares add up to {format_number(total)}, and not to 1 or 100. They are used as weights."
        worksheet.add_note("warning", context.rules.development, text)


def _validate_coverage_premiums(premiums: Mapping[str, Decimal], context: RatingContext) -> None:
    coverages = context.split_coverages
    if not (context.is_detrended and coverages):
        raise NotRatedError("annual_premium is given by coverage, but this plan needs one sum for all its coverages.")
    input_ranges.PREMIUM.validate_value("annual_premium", premiums)
    if premiums.keys() != set(coverages):
        raise NotRatedError(
            f"annual_premium is given for {format_list(premiums)}, but this plan needs it for "
            f"{format_list(coverages)}. Enter 0 for a coverage that the risk does not have."
        )


def _report_unused_exposure_fields(worksheet: Worksheet, exposure: Exposure, context: RatingContext) -> None:
    for name in (*EXPOSURE_COUNTS, *EXPOSURE_FACTS, "headquarters"):
        if name in context.used_exposure_fields or not getattr(exposure, name):
            continue
        if name == "trailers":
            # A vehicle schedule normally lists trailers, so they do not indicate an input error.
            worksheet.add_note(
                "note", context.rules.eligibility, "Trailers do not count towards eligibility in this plan."
            )
        else:
            add_unapplied_field_warning(worksheet, name, "no eligibility requirement of this plan depends on it")
