"""The worked example's input risk. Its extracted result values are stored in the provenance."""

from decimal import Decimal
from typing import Any

from filingkit.documents.records.settings import Amount, DateField, SettingsModel


class ExampleClaim(SettingsModel):
    coverage: str
    indemnity: Amount
    alae: Amount = Decimal(0)


class ExampleYear(SettingsModel):
    """`losses` are by coverage, and already limited; `claims` are at total limits, one occurrence each."""

    start: DateField
    valued: DateField
    premium: dict[str, Amount] | None = None
    losses: dict[str, Amount] | None = None
    claims: tuple[ExampleClaim, ...] = ()


class Example(SettingsModel):
    effective: DateField
    risk_class: str
    annual_premium: Amount | None = None
    years: tuple[ExampleYear, ...]

    def to_dict(self) -> dict[str, Any]:
        document: dict[str, Any] = _to_toml_value(self.model_dump(exclude_defaults=True))
        return document


def _to_toml_value(value: Any) -> Any:
    """Convert integral Decimals to integers, which TOML writes without a decimal point."""
    if isinstance(value, dict):
        return {key: _to_toml_value(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_to_toml_value(item) for item in value]
    return int(value) if isinstance(value, Decimal) and value == int(value) else value
