"""An edition's parameters and choices, and their file, which users can edit."""

from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, suggest_name
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.settings import (
    SettingsModel,
    normalize_field_name,
    read_settings_file,
    to_amount,
    to_ratio,
    validate_settings,
)
from filingkit.editions.plans.choices import Choices
from filingkit.editions.plans.schema import MAXIMUM_PARAMETERS, NO_MAXIMUM, Plan, is_no_maximum


class _ParameterFile(SettingsModel):
    parameters: dict[str, Any] = {}  # noqa: RUF012
    choices: dict[str, Any] = {}  # noqa: RUF012


class ParameterValues(dict[str, Decimal]):
    """An edition's parameters. A maximum debit or credit that is not set has no entry, and reads as `NO_MAXIMUM`.

    An unset maximum is therefore omitted from the edition's files and hashes.
    """

    @classmethod
    def from_mapping(cls, plan: Plan, values: Mapping[str, Decimal]) -> ParameterValues:
        unset_names = {name for name, spec in plan.parameters.items() if spec.default == NO_MAXIMUM == values.get(name)}
        return cls({name: value for name, value in values.items() if name not in unset_names})

    def __missing__(self, name: str) -> Decimal:
        if name not in MAXIMUM_PARAMETERS:
            raise KeyError(name)
        return NO_MAXIMUM


def get_default_parameters(plan: Plan) -> dict[str, Decimal]:
    return {name: parameter.default for name, parameter in plan.parameters.items()}


def parse_parameters(plan: Plan, raw_values: Mapping[str, object], source: Path | str) -> dict[str, Decimal]:
    """Return the values in `raw_values` by parameter name. `source` is their location, for error messages."""
    values = {}
    for key, raw_value in raw_values.items():
        name = _resolve_parameter_name(plan, key, source)
        if name in values:
            raise FilingError.create("bad-setting", source, f"the parameter {name} is set twice.", "Set it once.")
        try:
            values[name] = _parse_parameter_value(name, plan.parameters[name].unit, raw_value)
        except ValueError as error:
            raise FilingError.create("bad-setting", source, f"{FrontEndText(f'{name}: ', '')}{error}.") from error
    return values


def _resolve_parameter_name(plan: Plan, key: str, source: Path | str) -> str:
    name = normalize_field_name(key)
    if name in plan.parameters:
        return name
    remedy = f"Delete it, or use {format_list(plan.parameters, 'or')}."
    if (suggestion := suggest_name(name, plan.parameters)).endswith("?"):
        remedy = f"{suggestion} {remedy}"
    raise FilingError.create("bad-setting", source, f"{plan.id} has no parameter '{key}'.", remedy)


def _parse_parameter_value(name: str, unit: str, raw_value: object) -> Decimal:
    if name in MAXIMUM_PARAMETERS and is_no_maximum(raw_value):
        return NO_MAXIMUM
    if unit == "factor":
        return to_ratio(raw_value)
    if unit == "percent" and isinstance(raw_value, str):
        raw_value = raw_value.strip().removesuffix("%")
    value = to_amount(raw_value)
    return Decimal(int(value)) if value == int(value) else value


def read_parameters(path: Path, plan: Plan) -> tuple[dict[str, Decimal], Choices]:
    content = validate_settings(_ParameterFile, read_settings_file(path), path)
    stored_values = content.parameters
    is_snapshot = path.resolve().parent.parent.name.lower() != plan.id  # An earlier revision, a base or a filed copy.
    if plan.home and is_snapshot:
        # A parameter can be deleted from a workspace's plan, and the history that still has it must stay readable.
        stored_values = {
            key: value for key, value in stored_values.items() if normalize_field_name(key) in plan.parameters
        }
    parameters = get_default_parameters(plan) | parse_parameters(plan, stored_values, path)
    return parameters, validate_settings(Choices, content.choices, f"{path}, [choices]")


def serialize_parameters(plan: Plan, parameters: Mapping[str, Decimal], choices: Choices) -> str:
    lines = ["# provenance.json says which of these the source printed, and where.", "[parameters]"]
    for name, parameter in plan.parameters.items():
        if name in parameters:
            value = '"none"' if parameters[name] == NO_MAXIMUM else f"{parameters[name]:f}"
            lines.append(f"{name} = {value}  # {parameter.title}")
    lines += ["", "# Points on which the plan is silent.", "[choices]"]
    for name, field in Choices.model_fields.items():
        lines.append(f"{tomli_w.dumps({name: getattr(choices, name)}).strip()}  # {field.description}")
    return "\n".join(lines) + "\n"
