"""The changes file (`changes.toml`), which has the settings for calculating a draft's tables."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from filingkit.authoring.table_constants import (
    DEFAULT_YEARS_BACK,
    compute_band_end,
    compute_detrend_factor,
    fit_simplest_curve,
)
from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, suggest_name
from filingkit.core.remedies import FrontEndText
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.records.settings import Amount, Ratio, SettingsModel, read_settings_file, validate_settings
from filingkit.editions.corrections import ValueRows
from filingkit.editions.credibility_curve import CredibilityCurve, find_dominant_step, find_rounding_unit
from filingkit.editions.model import Edition
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.plans.schema import Column, Plan
from filingkit.editions.tables import FactorTable, build_factor_table
from filingkit.ratemaking.loss_development.factors import Development, compute_development, read_study

_Positive = Annotated[Ratio, Field(gt=0)]
_MAX_TREND = Decimal("0.5")
#: A smaller scale was probably meant as a rate of change, such as 5% for 1.05.
_MIN_SCALE = Decimal("0.25")


def _validate_trend(value: Decimal) -> Decimal:
    if abs(value) >= _MAX_TREND:
        raise ValueError("a trend must be between -50% and 50%. Include the percent sign, as in 4.5%")
    return value


def _validate_scale(value: Decimal) -> Decimal:
    if value < _MIN_SCALE:
        raise ValueError("enter the factor to multiply by, such as 1.05 for an increase of 5%")
    return value


_Trend = Annotated[Ratio, AfterValidator(_validate_trend)]
_Scale = Annotated[Ratio, AfterValidator(_validate_scale)]

_CONSTANT_NAMES = FrontEndText("i, j, k and first_premium", "K, I, J and the first band's start")


class _BandSettings(SettingsModel):
    """An omitted constant keeps the value that fits the base edition."""

    i: Amount | None = None
    j: _Positive | None = None
    k: Annotated[Amount, Field(gt=0)] | None = None
    rounding: Literal["down", "nearest"] | None = None
    first_premium: Amount | None = None


class _DetrendSettings(SettingsModel):
    annual_trend: dict[str, _Trend] | _Trend | None = None
    #: A value over 10 was probably entered in months.
    years_back: Annotated[Ratio, Field(gt=0, le=10)] = DEFAULT_YEARS_BACK


class _ChangeSettings(SettingsModel):
    bands: _BandSettings = _BandSettings()
    #: The keys are `aelr`, `msl` or a column name; and `msl_multiple`, the multiple to which MSLs are rounded.
    scale: dict[str, _Scale] = {}  # noqa: RUF012
    detrend: _DetrendSettings = _DetrendSettings()
    development: dict[str, str] = {}  # noqa: RUF012
    parameters: dict[str, Any] = {}  # noqa: RUF012


def apply_change_file(draft: Edition, base: Edition, path: Path) -> tuple[Edition, list[str]]:
    """Return the changed draft, and notices for its author. Only the columns that the file names are changed."""
    return apply_change_settings(draft, base, read_settings_file(path), path)


def apply_change_settings(
    draft: Edition, base: Edition, settings: dict[str, Any], path: Path
) -> tuple[Edition, list[str]]:
    """Apply `settings`, the parsed content of a changes file at `path`. Return the draft and notices."""
    changes = validate_settings(_ChangeSettings, settings, path)
    _require_numeric_cells(draft, draft.tables.values())
    rows = {spec.kind: draft.get_table(spec.kind).get_row_values() for spec in draft.plan.tables}
    if changes.bands != _BandSettings():
        _rebuild_bands(rows["bands"], base.get_table("bands"), changes.bands, f"{path}, [bands]")
    notices = _scale_columns(rows["bands"], base.get_table("bands"), changes.scale, f"{path}, [scale]")
    _apply_trends(rows.get("detrend"), draft.plan, changes.detrend, f"{path}, [detrend]")
    for column, file_name in changes.development.items():
        _require_known_names([column], _list_value_columns(rows["development"]), f"{path}, [development]")
        study_path = path.parent / file_name
        development = compute_development(read_study(study_path))
        notices += _fill_development_column(rows["development"], column, development, str(study_path))
    tables = {spec.name: build_factor_table(spec, rows[spec.kind]) for spec in draft.plan.tables}
    parameters = {**draft.parameters, **parse_parameters(draft.plan, changes.parameters, path)}
    return replace(draft, tables=tables, parameters=parameters), notices


def _require_numeric_cells(draft: Edition, tables: Iterable[FactorTable]) -> None:
    if any(cell.problem for table in tables for cell in table.iter_cells()):
        remedy = f"Correct it first. {remedies.SEE_ERRORS}"
        raise FilingError.create("bad-setting", draft.directory, "a cell is not a number.", remedy)


def _list_value_columns(rows: ValueRows, key_column_count: int = 1) -> list[str]:
    return list(rows[0])[key_column_count:] if rows else []


def _require_known_names(names: Iterable[str], known_names: list[str], location: str) -> None:
    for name in names:
        if name not in known_names:
            remedy = suggest_name(name, known_names or ["a table with rows"])
            raise FilingError.create("bad-setting", location, f"there is no '{name}'.", remedy)


def _rebuild_bands(rows: ValueRows, base_table: FactorTable, settings: _BandSettings, location: str) -> None:
    """Set the premium limits of `rows` from the credibility curve that `settings` describe."""
    base_curve, base_rounding, _ = fit_simplest_curve(base_table) or (None, "down", None)
    credibility_step = find_dominant_step(list(map(itemgetter("credibility"), rows)))
    if credibility_step is None or not (base_curve or settings.k):
        cause = "bands can be calculated only if credibility rises by even steps, and k is known."
        raise FilingError.create("bad-setting", location, cause)
    compute_end = partial(
        compute_band_end, _build_curve(base_curve, settings), rounding=settings.rounding or base_rounding
    )
    # A first band that started on the old curve starts on the new one. Otherwise its start is a chosen minimum.
    base_credibility, base_start = (base_table.rows[0][name].value or 0 for name in ("credibility", "premium_from"))
    lower_credibility = base_credibility - credibility_step / 2
    start_on_curve = base_curve and compute_band_end(base_curve, lower_credibility, base_rounding)
    if settings.first_premium is not None:
        rows[0]["premium_from"] = settings.first_premium
    elif start_on_curve == base_start - 1:
        rows[0]["premium_from"] = _get_next_start(compute_end(lower_credibility))
    _fill_band_limits(rows, lambda credibility: compute_end(credibility + credibility_step / 2), location)


def _get_next_start(previous_end: Decimal | None) -> Decimal:
    return max((previous_end or Decimal(0)) + 1, Decimal(1))


def _build_curve(base_curve: CredibilityCurve | None, settings: _BandSettings) -> CredibilityCurve:
    default = base_curve or CredibilityCurve(Decimal(0), Decimal(1), Decimal(1))
    i = default.i if settings.i is None else settings.i
    return CredibilityCurve(i, settings.j or default.j, settings.k or default.k)


def _fill_band_limits(rows: ValueRows, compute_end: Callable[[Decimal], Decimal | None], location: str) -> None:
    """Set each band's limits, starting from the first band's start. An open-ended last band stays open."""
    start = rows[0]["premium_from"]
    for row in rows:
        row["premium_from"] = start
        if row is rows[-1] and row["premium_to"] is None:
            return
        end = compute_end(row["credibility"] or Decimal(0))
        if end is None or start is None or end < start:
            problem = "never ends" if end is None else "ends before it starts"
            cause = f"with these constants the band for credibility {row['credibility']} {problem}."
            raise FilingError.create("bad-setting", location, cause, f"Check {_CONSTANT_NAMES}.")
        row["premium_to"], start = end, end + 1


def _scale_columns(rows: ValueRows, base_table: FactorTable, factors: dict[str, Decimal], location: str) -> list[str]:
    """Set each column that `factors` names to the base edition's values times its factor. Return notices."""
    _require_known_names(factors, [*_list_value_columns(rows, 3), "aelr", "msl", "msl_multiple"], location)
    notices, used_names = [], set()
    for column in base_table.spec.class_columns:
        name = column.name if column.name in factors else column.name.partition("_")[0]
        if name not in factors:
            continue
        used_names |= {name, "msl_multiple"} if column.is_integer else {name}
        rounding_unit = _select_rounding_unit(base_table, column, factors.get("msl_multiple"))
        if rounding_unit > 1:
            notices.append(f"{column.label} is rounded to multiples of {rounding_unit:,}.")
        _scale_column(rows, base_table, column, factors[name], rounding_unit, location)
    for name in (name for name in factors if name not in used_names):
        reason = "no MSL is scaled" if name == "msl_multiple" else "no column is left for it to scale"
        report_unapplied(location, f"{name} has no effect, because {reason}.")
    return notices


def _select_rounding_unit(base_table: FactorTable, column: Column, msl_multiple: Decimal | None) -> Decimal:
    if not column.is_integer:
        return Decimal(1).scaleb(-column.places)
    values = [cell.value for cell in base_table.get_column(column.name) if cell.value is not None]
    return msl_multiple or find_rounding_unit(values)


def _scale_column(
    rows: ValueRows, base_table: FactorTable, column: Column, factor: Decimal, unit: Decimal, location: str
) -> None:
    base_values = {row["credibility"]: row.get(column.name) for row in base_table.get_row_values()}
    for row in rows:
        value = base_values.get(row["credibility"])
        if value is None:
            cause = f"the old edition has no {column.name} at credibility {row['credibility']}."
            raise FilingError.create("bad-setting", location, cause)
        row[column.name] = round((value * factor / unit).to_integral_value(ROUND_HALF_UP) * unit, column.places)


def _apply_trends(rows: ValueRows | None, plan: Plan, settings: _DetrendSettings, location: str) -> None:
    """Calculate the detrend factors in `rows`, which is None if `plan` has no detrend table."""
    trends = settings.annual_trend
    if trends is None or trends == {}:
        if "years_back" in settings.model_fields_set:
            report_unapplied(location, "years_back has no effect without annual_trend.")
        return
    if rows is None:
        raise FilingError.create("bad-setting", location, f"{plan.id} has no detrend table.")
    column_names = _list_value_columns(rows)
    trends_by_column = trends if isinstance(trends, dict) else dict.fromkeys(column_names, trends)
    _require_known_names(trends_by_column, column_names, location)
    for name, trend in trends_by_column.items():
        places = plan.get_table_spec("detrend").get_column(name).places
        for row in rows:
            row[name] = compute_detrend_factor(trend, settings.years_back, row["year"] or Decimal(1), places)


def apply_development_factors(draft: Edition, column: str, development: Development) -> tuple[Edition, list[str]]:
    """Return `draft` with the unreported shares of `development` in `column` of its development table; and notices."""
    table = draft.get_table("development")
    _require_numeric_cells(draft, [table])
    rows = table.get_row_values()
    _require_known_names([column], _list_value_columns(rows), str(draft.directory))
    notices = _fill_development_column(rows, column, development, development.study.title)
    return replace(draft, tables={**draft.tables, table.name: build_factor_table(table.spec, rows)}), notices


def _fill_development_column(rows: ValueRows, column: str, development: Development, study_name: str) -> list[str]:
    """Set `column` to the unreported share of losses at each row's maturity. Return notices."""
    uncovered_months, negative_months = [], []
    for months, row in {int(row["maturity_months"] or 0): row for row in rows}.items():
        unreported_share = development.compute_unreported_share(months)
        if unreported_share is None:
            uncovered_months.append(months)
            continue
        if unreported_share < 0:
            negative_months.append(months)
        row[column] = max(unreported_share, Decimal(0)).quantize(Decimal("0.001"), ROUND_HALF_UP)
    notices = [finding.message for finding in development.reconciliation.findings]
    if uncovered_months:
        ages = format_list(uncovered_months)
        notices.insert(0, f"{study_name} has no age as young as {ages} months, so {column} is unchanged there.")
    if negative_months:
        ages = format_list(negative_months)
        notices.append(f"{study_name} develops downward at {ages} months, so {column} is 0 there.")
    return notices
