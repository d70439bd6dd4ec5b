"""Reading one risk from a TOML or JSON file."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import fields, replace
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, create_model, model_validator

from filingkit.core.formatting import suggest_name
from filingkit.documents.records.settings import (
    Amount,
    DateField,
    Ratio,
    SettingsModel,
    TextField,
    normalize_field_name,
    read_settings_file,
    to_amount,
    to_ratio,
    validate_settings,
)
from filingkit.rating.books.vocabulary import LIMIT_COLUMNS, parse_carrier, parse_coverage
from filingkit.rating.risk import COVERAGES, ZERO, ByCoverage, Carrier, Claim, Exposure, Interest, PolicyYear, Risk

#: The nonstandard coverages that are accepted while a risk is validated.
_PLAN_COVERAGES: ContextVar[Collection[str]] = ContextVar("plan_coverages", default=())


def _parse_coverage_field(text: object) -> str:
    name = normalize_field_name(str(text))
    return name if name in _PLAN_COVERAGES.get() else parse_coverage(str(text).strip())


def _parse_named_values(values: Mapping[Any, object], parse: Callable[[object], Decimal]) -> dict[str, Decimal]:
    """Return `values` by their canonical names. Raise ValueError for a name that occurs twice, as `bi` and `BI` do."""
    parsed: dict[str, Decimal] = {}
    for key, value in values.items():
        if (name := normalize_field_name(str(key))) in parsed:
            raise ValueError(f"'{key}' is given twice")
        parsed[name] = parse(value)
    return parsed


def _build_values_validator(
    allowed_names: Collection[str] | None,
    parse: Callable[[object], Decimal] = to_amount,
    *,
    allows_scalar: bool = False,
) -> Any:
    """Return a validator of non-negative numbers by name. With `allows_scalar`, it also accepts a single number."""

    def parse_non_negative(value: object) -> Decimal:
        if (number := parse(value)) < 0:
            raise ValueError(f"{number} is negative")
        return number

    def validate_values(value: object) -> ByCoverage:
        if isinstance(value, Mapping):
            if allowed_names:
                _validate_names(value, allowed_names)
            return _parse_named_values(value, parse_non_negative)
        if not allows_scalar:
            raise ValueError("enter a number for each name, as in { bi = 5000, pd = 2000 }")
        return parse_non_negative(value)

    return PlainValidator(validate_values)


def _validate_names(names: Iterable[str], allowed_names: Collection[str]) -> None:
    plan_coverages = () if allowed_names is LIMIT_COLUMNS else _PLAN_COVERAGES.get()
    for name in names:
        if normalize_field_name(name) not in (*allowed_names, *plan_coverages):
            raise ValueError(f"there is no '{name}' here. {suggest_name(name, allowed_names)}")


def _parse_annual_premium(value: object) -> ByCoverage:
    """Parse `value` as one amount or as amounts by coverage. The engine does the plan-specific validation."""
    if isinstance(value, Mapping):
        return _parse_named_values(value, to_amount)
    return to_amount(value)


_NonNegativeAmount = Annotated[Amount, Field(ge=0)]
_ByCoverage = Annotated[ByCoverage, _build_values_validator(COVERAGES, allows_scalar=True)]


class _Claim(SettingsModel):
    occurrence: TextField = ""
    coverage: Annotated[str, BeforeValidator(_parse_coverage_field)]
    indemnity: Amount | None = None
    paid: Amount | None = None
    outstanding: Amount | None = None
    alae: Amount = ZERO
    claimant: TextField = ""
    deductible: _NonNegativeAmount | None = None

    @model_validator(mode="after")
    def _require_one_amount(self) -> _Claim:
        if (self.indemnity is None) == (self.paid is None and self.outstanding is None):
            raise ValueError("enter either indemnity, or paid and outstanding")
        return self

    def to_claim(self) -> Claim:
        indemnity = (self.indemnity or ZERO) + (self.paid or ZERO) + (self.outstanding or ZERO)
        return Claim(self.occurrence, self.coverage, indemnity, self.alae, self.claimant, self.deductible)


class _Year(SettingsModel):
    start: DateField
    valued: DateField | None = None
    premium: _ByCoverage | None = None
    claims: tuple[_Claim, ...] = ()
    end: DateField | None = None
    carrier: Annotated[Carrier, BeforeValidator(lambda text: parse_carrier(str(text)))] = "own"
    signed_statement: bool | None = None
    reliable: bool = True
    limited_losses: Annotated[Mapping[str, Decimal], _build_values_validator(COVERAGES)] | None = None
    limits: Annotated[Mapping[str, Decimal], _build_values_validator(LIMIT_COLUMNS)] | None = None
    deductible: _ByCoverage | None = None
    applied_factor: Ratio | None = None
    increased_limits: Annotated[ByCoverage, _build_values_validator(COVERAGES, to_ratio, allows_scalar=True)] | None = (
        None
    )
    vehicles: _NonNegativeAmount | None = None


def _build_model(dataclass_type: Any) -> Any:
    """Return a settings model with the fields of one of the engine's dataclasses."""
    field_types: dict[object, object] = {
        Decimal: _NonNegativeAmount,
        Decimal | None: _NonNegativeAmount | None,
        str: TextField,
    }
    definitions: dict[str, Any] = {
        field.name: (field_types.get(field.type, field.type), ... if field.name == "name" else field.default)
        for field in fields(dataclass_type)
    }
    return create_model(dataclass_type.__name__, __base__=SettingsModel, **definitions)


_Exposure, _Interest = _build_model(Exposure), _build_model(Interest)


class _Risk(SettingsModel):
    risk_id: TextField
    name: TextField = ""
    effective: DateField
    risk_class: TextField | None = None
    annual_premium: Annotated[ByCoverage, PlainValidator(_parse_annual_premium)] | None = None
    years: tuple[_Year, ...] = ()
    fleet: Annotated[Mapping[str, Decimal], _build_values_validator(None)] | None = None
    exposure: _Exposure | None = None  # type: ignore[valid-type]
    interests: tuple[_Interest, ...] = ()  # type: ignore[valid-type]
    deductible: _ByCoverage | None = None
    data_complete: bool = True
    prior_factor: Ratio | None = None
    coverage_shares: Annotated[Mapping[str, Decimal], _build_values_validator(COVERAGES, to_ratio)] | None = None
    manual_premium: (
        Annotated[ByCoverage, _build_values_validator((*COVERAGES, "non_ownership"), allows_scalar=True)] | None
    ) = None
    non_ownership_included: bool | None = None


def read_risk(path: Path, coverages: Collection[str] = ()) -> Risk:
    return parse_risk(read_settings_file(path), path, coverages)


def parse_risk(content: Mapping[str, Any], source: Path | str, coverages: Collection[str] = ()) -> Risk:
    """Return the risk in `content`. It may name the standard coverages, `coverages`, and any in its annual_premium."""
    premium = next(
        (value for key, value in content.items() if normalize_field_name(str(key)) == "annual_premium"), None
    )
    premium_coverages = [normalize_field_name(str(name)) for name in premium] if isinstance(premium, Mapping) else []
    with _PLAN_COVERAGES.set((*coverages, *premium_coverages)):
        return _build_risk(validate_settings(_Risk, dict(content), source))


def _build_risk(model: _Risk) -> Risk:
    values = dict(model)
    if isinstance(model.annual_premium, Mapping):
        values["coverage_premiums"] = model.annual_premium
        values["annual_premium"] = sum(model.annual_premium.values(), ZERO)
    values["years"] = [
        replace(PolicyYear(**dict(year)), claims=[claim.to_claim() for claim in year.claims]) for year in model.years
    ]
    values["interests"] = [Interest(**dict(interest)) for interest in values["interests"]]
    has_exposure = values["exposure"] and values["exposure"].model_fields_set
    values["exposure"] = Exposure(**dict(values["exposure"])) if has_exposure else None
    return Risk(**values)
