"""Reading and validating hand-written TOML and JSON files. Each error names the location of its field."""

import json
import re
import tomllib
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from filingkit.core.dates import parse_date
from filingkit.core.errors import FilingError, format_message
from filingkit.core.filesystem import read_text
from filingkit.core.formatting import suggest_name
from filingkit.core.nesting import MAX_DATA_DEPTH, NestingError, validate_depth
from filingkit.core.numbers.user_input import format_spreadsheet_float, parse_amount, parse_ratio

_MAX_DECIMAL_EXPONENT = 29
_MAX_REPORTED_KEY_ERRORS = 3


def _format_exact_number(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError(f"a number is needed here, not {value!r}")
    if isinstance(value, Decimal) and not (value.is_finite() and abs(value.adjusted()) <= _MAX_DECIMAL_EXPONENT):
        raise ValueError(f"{value} is not finite, or has too many digits")
    return format_spreadsheet_float(value) if isinstance(value, float) else f"{Decimal(value):f}"


def to_amount(value: object) -> Decimal:
    return parse_amount(value) if isinstance(value, str) else parse_ratio(_format_exact_number(value))


def to_ratio(value: object) -> Decimal:
    return parse_ratio(value if isinstance(value, str) else _format_exact_number(value))


def to_date(value: object) -> date:
    return parse_date(str(value.date() if isinstance(value, datetime) else value))


def _to_text(value: object) -> object:
    return str(value).strip() if isinstance(value, str | int) and not isinstance(value, bool) else value


Amount = Annotated[Decimal, BeforeValidator(to_amount)]
Ratio = Annotated[Decimal, BeforeValidator(to_ratio)]
DateField = Annotated[date, BeforeValidator(to_date)]
TextField = Annotated[str, BeforeValidator(_to_text)]


def normalize_field_name(text: str) -> str:
    """Return `text` in snake case, so that `Risk ID`, `risk-id` and `riskId` are all `risk_id`."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", normalize("NFKC", text)).casefold()).strip("_")


class SettingsModel(BaseModel):
    """A model that accepts its keys in any letter case. An unknown key is an error with a suggestion."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _normalize_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        names = [normalize_field_name(str(key)) for key in data]
        errors = []
        for key, name in zip(data, names, strict=True):
            if name not in cls.model_fields:
                errors.append(f"there is no field '{key}'. {suggest_name(name, cls.model_fields)}")
            elif names.count(name) > 1:
                errors.append(f"'{key}' is given twice.")
        if errors:
            raise ValueError(" Also, ".join(errors[:_MAX_REPORTED_KEY_ERRORS]))
        return {name: value for name, value in zip(names, data.values(), strict=True) if value is not None}


def read_settings_file(path: Path) -> dict[str, Any]:
    """Return the content of a TOML or JSON file, with each non-integer number as a `Decimal`."""
    text = re.sub(r"(?<=[=:,])\xa0|\xa0(?=[ \xa0]*=)", " ", read_text(path))
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        if is_json:
            content = json.loads(
                text, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_build_unique_dict
            )
        else:
            content = tomllib.loads(text, parse_float=Decimal)
        validate_depth(content, MAX_DATA_DEPTH, _get_nested_values)
    except (NestingError, RecursionError) as error:
        raise NestingError(MAX_DATA_DEPTH).to_filing_error(path) from error
    except ValueError as error:
        cause = f"this is not valid {'JSON' if is_json else 'TOML'}: {error}."
        remedy = "Put straight quotes around text, around dates such as 5/1/2020, and around numbers with $ or commas."
        raise FilingError.create("file-unread", path, cause, remedy) from error
    if not isinstance(content, dict):
        raise FilingError.create(
            "file-unread", path, "the file must hold one object with named fields, not a list or a single value."
        )
    return content


def _get_nested_values(value: object) -> Iterable[object]:
    if isinstance(value, dict):
        return value.values()
    return value if isinstance(value, list) else ()


def validate_settings[Model: BaseModel](model: type[Model], content: object, source: Path | str) -> Model:
    """Return `content` as an instance of `model`, or raise one `FilingError` that lists every invalid field."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        (location, cause), *others = (
            _describe_error(item["loc"], item["type"], item["msg"]) for item in error.errors()
        )
        causes = "\n  ".join([cause, *(format_message(*other, "") for other in others)])
        raise FilingError.create("bad-setting", f"{source}: {location}" if location else source, causes) from error


def _describe_error(keys: tuple[int | str, ...], error_type: str, message: str) -> tuple[str, str]:
    """Return the location and the cause of a pydantic error."""
    location = "".join(f" no. {key + 1}" if isinstance(key, int) else f", {key}" for key in keys).lstrip(", ")
    cause = message.removeprefix("Value error, ")
    if error_type == "missing" or (error_type == "too_short" and message.endswith(", not 0")):
        cause = "this field is needed, and it is missing"
    return location, cause + ("" if cause.endswith((".", "?")) else ".")


def _build_unique_dict(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"'{key}' is given twice")
        content[key] = value
    return content
