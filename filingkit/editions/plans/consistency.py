"""Validation of the references and constraints between the settings of a plan file."""

import re
from collections.abc import Iterable, Iterator

from filingkit.core.formatting import format_list, suggest_name
from filingkit.editions.plans.schema import EXPOSURE_COUNTS, EXPOSURE_FACTS, MAXIMUM_PARAMETERS, Column, Plan, TableSpec

REQUIRED_PARAMETERS = ("most_years", "fewest_years", "gap_months", "ratio_places", "factor_places")
_LEADING_COLUMN_NAMES = {
    "detrend": ["year"],
    "development": ["maturity_months"],
    "bands": ["premium_from", "premium_to", "credibility"],
}


def find_plan_errors(plan: Plan) -> Iterator[str]:
    """Yield a message for each inconsistency in `plan`."""
    kinds = ["detrend"] * plan.is_detrended + ["development", "bands"]
    if sorted(table.kind for table in plan.tables) != sorted(kinds):
        yield f"tables: there must be one of each kind: {', '.join(kinds)}."
        return
    yield from _check_tables(plan)
    yield from _check_parameters(plan)
    yield from _check_classes(plan)
    yield from _check_coverage_columns(plan)
    yield from _check_references(plan)
    yield from _check_patterns(plan)


def _check_tables(plan: Plan) -> Iterator[str]:
    for table in plan.tables:
        expected_names = _LEADING_COLUMN_NAMES[table.kind]
        if _get_names(table.columns[: len(expected_names)]) != expected_names or len(table.columns) == len(
            expected_names
        ):
            yield f"{table.name}: its columns must start with {', '.join(expected_names)}, and have more after them."
        if not re.fullmatch(r"table_\w+", table.name):
            yield f"{table.name}: a table's name must be table_ followed by a letter."
    for column in plan.get_table_spec("bands").columns[2:]:
        if not column.heading or not column.name.startswith(("credibility", "aelr", "msl")):
            yield f"{column.name}: a band column needs a heading, and a name that starts with aelr or msl."


def _check_parameters(plan: Plan) -> Iterator[str]:
    yield from (f"parameters: {name} is required." for name in REQUIRED_PARAMETERS if name not in plan.parameters)
    for name, parameter in plan.parameters.items():
        if name not in MAXIMUM_PARAMETERS and (parameter.default.is_infinite() or parameter.unit == "percent"):
            yield f"parameters.{name}: only {format_list(MAXIMUM_PARAMETERS)} may have default none or unit percent."


def _check_classes(plan: Plan) -> Iterator[str]:
    yield from _check_names("default_class", [plan.default_class], plan.classes)
    band_column_names = _get_names(plan.get_table_spec("bands").columns)
    for name, risk_class in plan.classes.items():
        yield from _check_names(f"classes.{name}", [risk_class.aelr, risk_class.msl], band_column_names)
        yield from _check_names(f"classes.{name}.vehicles", risk_class.vehicles, EXPOSURE_COUNTS)
        for table in list_tables_by_class(plan):
            column_names = _get_names(table.value_columns)
            yield from _check_names(f"classes.{name}.factors", [risk_class.factors or name], column_names)


def list_tables_by_class(plan: Plan) -> list[TableSpec]:
    """Return the detrend and development tables that have a separate column for each class."""
    if plan.premium_coverages:
        return []
    return [table for table in plan.tables if table.kind != "bands" and len(table.value_columns) > 1]


def _check_coverage_columns(plan: Plan) -> Iterator[str]:
    if plan.is_detrended and plan.premium_coverages:
        for table in (plan.get_table_spec("detrend"), plan.get_table_spec("development")):
            if set(_get_names(table.value_columns)) != plan.coverages.keys():
                yield f"{table.name}: it needs one column for each coverage: {', '.join(plan.coverages)}."


def _check_references(plan: Plan) -> Iterator[str]:
    yield from _check_names("premium_ratio", [plan.premium_ratio], plan.parameters)
    yield from _check_names("coverages", (coverage.limit for coverage in plan.coverages.values()), plan.limits)
    for limit in plan.limits.values():
        yield from _check_names("limits", (limit.per_person, limit.per_accident), plan.parameters)
    for route in plan.eligibility:
        location = f"eligibility {route.rule}"
        yield from _check_names(location, [route.at_least, route.premium_at_least], plan.parameters)
        yield from _check_names(location, [*route.count, *route.less], EXPOSURE_COUNTS)
        yield from _check_names(location, [*route.when, *route.unless], EXPOSURE_COUNTS + EXPOSURE_FACTS)


def _get_names(columns: Iterable[Column]) -> list[str]:
    return [column.name for column in columns]


def _check_names(location: str, names: Iterable[str | None], valid_names: Iterable[str]) -> Iterator[str]:
    valid_names = list(valid_names) or ["nothing"]
    for name in names:
        if name and name not in valid_names:
            yield f"{location}: there is no '{name}'. {suggest_name(name, valid_names)}"


def _check_patterns(plan: Plan) -> Iterator[str]:
    parameter_patterns = [pattern for parameter in plan.parameters.values() for pattern in parameter.patterns]
    for pattern in parameter_patterns:
        if pattern.count("{value}") != 1:
            yield f"the pattern '{pattern}' must have {{value}} once."
    for pattern in (*plan.marks, *plan.running_heads, *plan.table_heads, *parameter_patterns, *_list_patterns(plan)):
        try:
            re.compile(pattern)
        except re.error as error:
            yield f"the pattern '{pattern}' is not a regular expression: {error}."


def _list_patterns(plan: Plan) -> Iterator[str]:
    """Yield the patterns of the plan's tables, classes and formulas."""
    for table in plan.tables:
        yield table.heading
        yield from (column.heading for column in table.columns)
    yield from (risk_class.mention for risk_class in plan.classes.values())
    yield from (formula.after for formula in plan.formulas)
