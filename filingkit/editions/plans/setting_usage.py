"""Which settings of a plan's file the engine reads, and which have no effect."""

from collections.abc import Iterator

from filingkit.editions.plans.consistency import REQUIRED_PARAMETERS, list_tables_by_class
from filingkit.editions.plans.schema import MAXIMUM_PARAMETERS, Plan

#: The parameters that the engine looks up by name. It reads any other only through a reference in the plan's file.
ENGINE_PARAMETERS = (*REQUIRED_PARAMETERS, "eraf", "mature_months", "tentative_factor", *MAXIMUM_PARAMETERS)


def get_engine_parameters(plan: Plan) -> set[str]:
    """Return the names of the parameters that can affect a rating under `plan`."""
    references = [plan.premium_ratio]
    references += [name for limit in plan.limits.values() for name in (limit.per_person, limit.per_accident)]
    references += [name for route in plan.eligibility for name in (route.at_least, route.premium_at_least)]
    return {*ENGINE_PARAMETERS, *filter(None, references)}


def find_ineffective_settings(plan: Plan) -> Iterator[tuple[str, str]]:
    """Yield the key and the reason for each setting, other than a parameter, that nothing reads."""
    if plan.factors_by == "coverage" and not plan.is_detrended:
        yield "factors_by", "it applies only where premium_basis is detrended"
    if plan.rules.tentative and "tentative_factor" not in plan.parameters:
        yield "rules.tentative", "the plan has no parameter tentative_factor"
    yield from _find_unused_limits(plan)
    yield from _find_ineffective_class_settings(plan)
    yield from _find_ineffective_route_settings(plan)
    yield from _find_ineffective_table_settings(plan)
    yield from _find_unused_columns(plan)


def _find_unused_limits(plan: Plan) -> Iterator[tuple[str, str]]:
    for name in sorted(plan.limits.keys() - {coverage.limit for coverage in plan.coverages.values()}):
        yield f"limits.{name}", "no coverage has it as its limit"


def _find_ineffective_class_settings(plan: Plan) -> Iterator[tuple[str, str]]:
    for name, risk_class in plan.classes.items():
        if risk_class.factors and not list_tables_by_class(plan):
            yield f"classes.{name}.factors", "the detrend and development tables have no columns by class"


def _find_ineffective_route_settings(plan: Plan) -> Iterator[tuple[str, str]]:
    for route in plan.eligibility:
        if (route.count or route.less) and not route.at_least:
            yield f"count in eligibility {route.rule}", "the route has no at_least to compare the count with"
        if route.premium != "annual_premium" and not route.premium_at_least:
            yield f"premium in eligibility {route.rule}", "the route has no premium_at_least to compare it with"


def _find_ineffective_table_settings(plan: Plan) -> Iterator[tuple[str, str]]:
    for spec in plan.tables:
        if spec.maturities and spec.kind != "development":
            yield f"maturities of {spec.name}", "it applies only to a development table"
        if spec.credibility_range and spec.kind != "bands":
            yield f"credibility_range of {spec.name}", "it applies only to a band table"


def _find_unused_columns(plan: Plan) -> Iterator[tuple[str, str]]:
    used_columns = {name for risk_class in plan.classes.values() for name in (risk_class.aelr, risk_class.msl)}
    for column in plan.get_table_spec("bands").class_columns:
        if column.name not in used_columns:
            yield f"the column {column.name}", "no class has it as its aelr or msl"
