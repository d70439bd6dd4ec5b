"""A risk's eligibility for experience rating, and its risk class."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from filingkit.core.formatting import format_dollars, format_list, suggest_name
from filingkit.editions.plans.schema import EligibilityRoute
from filingkit.rating.context import RatingContext
from filingkit.rating.field_labels import format_field_name
from filingkit.rating.risk import Exposure, Risk
from filingkit.rating.worksheet import NotRatedError, Worksheet

_FRANCHISE_CONDITIONS = (
    "exclusive_franchise",
    "common_trade_name",
    "same_products",
    "central_control",
    "ownership_lawful",
)


class _RouteResult(NamedTuple):
    """`is_met` is None if an input that the route needs is missing."""

    is_met: bool | None
    reason: str


def determine_eligibility(worksheet: Worksheet, context: RatingContext) -> None:
    """Set `worksheet.eligibility`. Raise `NotRatedError` if every route fails; an undetermined one only warns."""
    risk, exposure = worksheet.risk, worksheet.risk.exposure
    if risk.interests:
        _validate_interests(risk, context)
    routes = _find_applicable_routes(exposure, context) if exposure else ()
    if exposure is None or not _can_evaluate_eligibility(exposure, routes):
        worksheet.eligibility = "Eligibility was not tested, because no exposure counts were provided."
    elif not context.plan.eligibility:
        worksheet.eligibility = "This plan has no test of eligibility."
    else:
        _record_route_results(
            worksheet, [(route.rule, _evaluate_route(route, risk, exposure, context)) for route in routes], context
        )


def _find_applicable_routes(exposure: Exposure, context: RatingContext) -> Sequence[EligibilityRoute]:
    return [route for route in context.plan.eligibility if all(getattr(exposure, name) for name in route.when)]


def _can_evaluate_eligibility(exposure: Exposure, routes: Sequence[EligibilityRoute]) -> bool:
    return exposure.has_counts or any(not route.count for route in routes)


def _record_route_results(
    worksheet: Worksheet, results: list[tuple[str, _RouteResult]], context: RatingContext
) -> None:
    """Set `worksheet.eligibility` from the (rule, result) pairs in `results`. Raise `NotRatedError` if all fail."""
    for rule, result in results:
        if result.is_met:
            worksheet.eligibility = f"Eligible under {rule}: {result.reason}."
            return
    if missing_inputs := [f"{rule} {result.reason}" for rule, result in results if result.is_met is None]:
        worksheet.eligibility = f"Eligibility could not be determined: {'; '.join(dict.fromkeys(missing_inputs))}."
        worksheet.add_note("warning", context.rules.eligibility, worksheet.eligibility)
        return
    reasons = "; ".join(f"{rule}: {result.reason}" for rule, result in results)
    raise NotRatedError(f"The risk meets none of the eligibility requirements. {reasons}.", "ineligible")


def _evaluate_route(route: EligibilityRoute, risk: Risk, exposure: Exposure, context: RatingContext) -> _RouteResult:
    result = _evaluate_vehicle_count(route, exposure, context)
    if not result.is_met:
        return result
    if disqualifiers := [name for name in route.unless if getattr(exposure, name)]:
        return _RouteResult(False, f"it is not {route.title} ({format_list(disqualifiers)} is true)")
    state = exposure.headquarters_state or context.plan.state
    if route.needs_headquarters and state != context.plan.state:
        return _RouteResult(False, f"{result.reason} is governed by the state of the headquarters, {state}")
    result = _evaluate_min_premium(route, risk, exposure, context, result.reason)
    return _evaluate_missing_inputs(route, exposure, state, result.reason) if result.is_met else result


def _evaluate_vehicle_count(route: EligibilityRoute, exposure: Exposure, context: RatingContext) -> _RouteResult:
    if not route.at_least:
        return _RouteResult(True, route.title)
    # An exposure with a premium and no counts has zero vehicles. With neither, the count is unknown.
    if not (exposure.has_counts or exposure.non_ownership_premium or exposure.annual_premium):
        return _RouteResult(None, "needs the exposure's counts")
    excluded_count = exposure.sum_counts(route.less)
    count, min_count = exposure.sum_counts(route.count) - excluded_count, context.parameters[route.at_least]
    reason = f"{route.title}, {count} against {min_count} needed"
    if excluded_count:
        reason += f" ({excluded_count} on a household's personal policy do not count)"
    return _RouteResult(count >= min_count, reason)


def _evaluate_min_premium(
    route: EligibilityRoute, risk: Risk, exposure: Exposure, context: RatingContext, reason: str
) -> _RouteResult:
    """Evaluate the minimum premium of `route`. `reason` describes the conditions that are already met."""
    if not route.premium_at_least:
        return _RouteResult(True, reason)
    premium: Decimal | None = getattr(exposure, route.premium)
    if premium is None and route.premium == "annual_premium":
        premium = risk.annual_premium
    if premium is None:
        return _RouteResult(None, f"needs the exposure's {route.premium}")
    min_premium = context.parameters[route.premium_at_least]
    reason += f", with annual premium of {format_dollars(premium)} against {format_dollars(min_premium)} needed"
    return _RouteResult(premium >= min_premium, reason)


def _evaluate_missing_inputs(route: EligibilityRoute, exposure: Exposure, state: str, reason: str) -> _RouteResult:
    if missing_facts := [name for name in route.unless if getattr(exposure, name) is None]:
        return _RouteResult(None, f"needs to know whether the exposure is {format_list(missing_facts)}")
    if route.needs_headquarters and not exposure.headquarters:
        reason += f", assuming that the headquarters is in {state}"
    return _RouteResult(True, reason)


def _validate_interests(risk: Risk, context: RatingContext) -> None:
    allows_franchises = context.plan.franchises_combine
    for interest in risk.interests:
        unmet_conditions = [name for name in _FRANCHISE_CONDITIONS if not getattr(interest, name)]
        if interest.majority_owned or (allows_franchises and not unmet_conditions):
            continue
        franchise_reason = f", and as a franchise it lacks {format_list(unmet_conditions)}" if allows_franchises else ""
        raise NotRatedError(
            f"{interest.name} cannot be part of this risk under {context.rules.eligibility}: the insured holds no "
            f"majority interest in it{franchise_reason}. Remove its exposures and losses, and rate it separately."
        )


def determine_risk_class(worksheet: Worksheet, context: RatingContext) -> str:
    """Return the risk's stated class, or else the class that has the most vehicles."""
    risk, classes = worksheet.risk, context.plan.classes
    if risk.risk_class in classes and not risk.fleet:
        return str(risk.risk_class)
    stated_class = risk.risk_class and _resolve_class_name(risk.risk_class, context)
    if vehicle_counts := _count_vehicles_by_class(risk, context):
        return _select_predominant_class(worksheet, vehicle_counts, stated_class, context)
    if stated_class:
        return stated_class
    if len(classes) == 1:
        return context.plan.default_class
    raise NotRatedError(f"The risk has no {format_field_name('risk_class')}. Use {format_list(classes, 'or')}.")


def _resolve_class_name(name: str, context: RatingContext) -> str:
    plan = context.plan
    if class_name := plan.find_class_by_name(name):
        return class_name
    raise NotRatedError(f"{plan.display_name} has no class '{name}'. {suggest_name(name, plan.classes)}")


def _count_vehicles_by_class(risk: Risk, context: RatingContext) -> dict[str, Decimal]:
    counts: dict[str, Decimal] = {}
    for name, count in (risk.fleet or {}).items():
        if count:  # A class has a name and a title, so two keys can name the same class.
            class_name = _resolve_class_name(name, context)
            counts[class_name] = counts.get(class_name, 0) + count
    return counts


def _select_predominant_class(
    worksheet: Worksheet, vehicle_counts: dict[str, Decimal], stated_class: str | None, context: RatingContext
) -> str:
    is_mixed = len(vehicle_counts) > 1
    if is_mixed and context.choices.mixed_fleet == "not_rated":
        raise NotRatedError("The fleet has vehicles of several classes, and mixed_fleet is set to not_rated.")
    max_count = max(vehicle_counts.values())
    largest_classes = [name for name, count in vehicle_counts.items() if count == max_count]
    names, risk_class = format_list(largest_classes), stated_class or largest_classes[0]
    if risk_class not in largest_classes:
        raise NotRatedError(f"risk_class is {stated_class}, but most of the fleet is {names}. Correct one of them.")
    if not stated_class and len(largest_classes) > 1:
        raise NotRatedError(
            f"No class predominates: {names} have the same number of vehicles. Enter one as risk_class."
        )
    if is_mixed:
        share = f"{vehicle_counts[risk_class]} of {sum(vehicle_counts.values())} vehicles"
        title = context.plan.classes[risk_class].title
        text = f"The fleet is mixed, and is rated in its predominant class, {title}, with {share}."
        worksheet.add_note("choice", context.rules.credibility, text)
    return risk_class
