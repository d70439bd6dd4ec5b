"""The form for the constants from which a draft's tables are computed: the credibility curve, scales and trends."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from filingkit.authoring.change_file import apply_change_settings
from filingkit.authoring.table_constants import DEFAULT_YEARS_BACK, fit_simplest_curve, fit_trends
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_number
from filingkit.core.numbers.user_input import parse_amount, parse_ratio
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.editions.tables import FactorTable
from filingkit.web.forms.base import Form, FormError
from filingkit.web.state import capitalize_first_letter

#: Values by field name.
ConstantValues = Mapping[str, Decimal]
TREND_PREFIX = "trend."
_CURVE_FIELDS = ("i", "j", "k")
_SCALE_FIELDS = ("aelr", "msl", "msl_multiple")
_DOLLAR_FIELDS = ("i", "k", "first_premium", "msl_multiple")
_fit_cache: dict[str, Any] = {}


@dataclass(frozen=True)
class CurveConstants:
    """`max_band_error` is the largest difference, in dollars, between a fitted band end and the table's."""

    values: ConstantValues
    max_band_error: Decimal | None


def _fit_with_cache(fit: Callable[[FactorTable], Any], table: FactorTable) -> Any:
    """Return `fit(table)`. Fitting is slow, and depends only on the table's values."""
    key = repr(table.get_row_values())
    if key not in _fit_cache:
        _fit_cache[key] = fit(table)
    return _fit_cache[key]


def fit_constants(edition: Edition) -> CurveConstants:
    """Return the constants that best reproduce the tables of `edition`."""
    bands = edition.get_table("bands")
    curve, _, max_band_error = _fit_with_cache(fit_simplest_curve, bands) or (None, None, None)
    values = {name: getattr(curve, name) for name in _CURVE_FIELDS} if curve else {}
    if bands.rows and (first_premium := bands.rows[0]["premium_from"].value) is not None:
        values["first_premium"] = first_premium
    if edition.plan.is_detrended and (trends := _fit_with_cache(fit_trends, edition.get_table("detrend"))):
        values["years_back"] = trends.years_back
        values |= {TREND_PREFIX + name: trend for name, trend in trends.by_column.items()}
    return CurveConstants(values, max_band_error)


def get_field_labels(plan: Plan) -> dict[str, str]:
    labels = {name: name.upper() for name in _CURVE_FIELDS} | {"first_premium": "Start of the first band"}
    labels |= {"aelr": "Multiply every AELR by", "msl": "Multiply every MSL by", "msl_multiple": "Round the MSLs to"}
    if plan.is_detrended:
        columns = plan.get_table_spec("detrend").value_columns
        labels |= {TREND_PREFIX + column.name: f"Annual trend, {column.title}" for column in columns}
        labels["years_back"] = "Years back to the latest year"
    return labels


def format_constant(name: str, value: Decimal) -> str:
    return f"{value.scaleb(2):f}%" if name.startswith(TREND_PREFIX) else format_number(value)


def parse_changed_constants(form: Form, draft: Edition) -> ConstantValues:
    """Return the submitted values that differ from those of `draft`, and record errors in `form`."""
    current_values = fit_constants(draft).values
    initial_texts = {name: format_constant(name, value) for name, value in current_values.items()}
    edited_names = [name for name in get_field_labels(draft.plan) if form.get_text(name) != initial_texts.get(name, "")]
    changed_values = {}
    for name in edited_names:
        value = form.parse_field(name, parse_amount if name in _DOLLAR_FIELDS else parse_ratio)
        if not form.get_text(name):
            form.field_errors[name] = f"Fill this in. Its current value is {initial_texts[name]}."
        elif value is not None and value != current_values.get(name):
            changed_values[name] = value
    if "msl_multiple" in edited_names and "msl" not in edited_names:
        form.field_errors["msl"] = "Fill this in too. To round the MSLs without scaling them, enter 1."
    return changed_values


def describe_changed_constants(changed_values: ConstantValues, plan: Plan) -> str:
    """Return the reason to record in the edition's history."""
    labels = get_field_labels(plan)
    return "; ".join(f"{labels[name]} {format_constant(name, value)}" for name, value in changed_values.items())


def _build_change_settings(changed_values: ConstantValues, current_values: ConstantValues) -> dict[str, Any]:
    """Return `changed_values` in the format of a change file.

    Related constants are included from `current_values`, because omitted ones would revert to the base edition's.
    """
    merged_values = {**current_values, **changed_values}
    settings: dict[str, Any] = {"scale": _select_values(changed_values, _SCALE_FIELDS)}
    if changed_values.keys() & {*_CURVE_FIELDS, "first_premium"}:
        settings["bands"] = _select_values(merged_values, _CURVE_FIELDS) | _select_values(
            changed_values, ("first_premium",)
        )
    trend_source = merged_values if "years_back" in changed_values else changed_values
    trend_names = [name for name in trend_source if name.startswith(TREND_PREFIX)]
    if trend_names:
        trends = {name.removeprefix(TREND_PREFIX): trend_source[name] for name in trend_names}
        settings["detrend"] = {
            "years_back": merged_values.get("years_back", DEFAULT_YEARS_BACK),
            "annual_trend": trends,
        }
    return settings


def _select_values(values: ConstantValues, names: tuple[str, ...]) -> dict[str, Decimal]:
    return {name: values[name] for name in names if name in values}


def apply_constants(changed_values: ConstantValues, draft: Edition, base: Edition) -> tuple[Edition, list[str]]:
    """Return `draft` with its tables recomputed, and any notices. Raise FormError for each value that is invalid."""
    current_values = fit_constants(draft).values

    def apply_values(values: ConstantValues) -> tuple[Edition, list[str]]:
        return apply_change_settings(draft, base, _build_change_settings(values, current_values), Path("settings"))

    try:
        return apply_values(changed_values)
    except FilingError as error:
        field_errors = {}
        for name, value in changed_values.items():
            try:
                apply_values({name: value})
            except FilingError as field_error:
                field_errors[name] = _format_error(field_error)
        raise FormError(field_errors or {"": _format_error(error)}) from error


def _format_error(error: FilingError) -> str:
    return capitalize_first_letter(f"{error.cause.splitlines()[0]} {error.remedy}".strip())
