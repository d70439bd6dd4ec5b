"""The allowed range of each kind of input. The bounds reject values that were entered in the wrong unit."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import BeforeValidator

from filingkit.core.formatting import format_number
from filingkit.documents.records.settings import to_amount, to_ratio


@dataclass(frozen=True)
class InputRange:
    """An inclusive range. A factor is a multiplier, and a share is a proportion or a relative change."""

    kind: Literal["factor", "share", "amount"]
    low: str
    high: str

    def __contains__(self, value: Decimal) -> bool:
        return to_ratio(self.low) <= value <= to_ratio(self.high)

    def parse_value(self, raw_value: object) -> Decimal:
        value = to_amount(raw_value) if self.kind == "amount" else to_ratio(raw_value)
        is_percent = "%" in str(raw_value)
        if value not in self:
            bounds = (
                bound if self.kind == "share" else format_number(Decimal(bound)) for bound in (self.low, self.high)
            )
            raise ValueError(
                f"{raw_value} is outside its range, {' to '.join(bounds)}. {self._suggest_value(value, is_percent)}"
            )
        if self.kind == "share" and value > 1 and not is_percent:
            raise ValueError(f"{raw_value} would be {value:.0%}. {self._suggest_value(value, is_percent)}")
        return value

    def _suggest_value(self, value: Decimal, is_percent: bool) -> str:
        """Return a sentence that suggests the value in other units, if that is in range."""
        value_as_ratio = value.scaleb(-2)
        candidates = []
        if self.kind == "share" and not is_percent:
            candidates = [(value_as_ratio, f'"{value.normalize():f}%"')]
            candidates += [(value - 1, f'"{(value - 1).scaleb(2).normalize():f}%"')] * (value < 2)
        elif self.kind == "factor":
            factors = [1 + value] if abs(value) < 1 else [value_as_ratio, 1 + value_as_ratio]
            candidates = [(factor, f"the factor {factor:f}") for factor in factors]
        suggestions = [text for candidate, text in candidates if candidate in self]
        return (
            f"Did you mean {' or '.join(suggestions[:2])}?"
            if suggestions
            else "Check its sign, units and decimal point."
        )


def _build_range_validator(kind: Literal["factor", "share", "amount"], low: str, high: str) -> BeforeValidator:
    return BeforeValidator(InputRange(kind, low, high).parse_value)


#: The web forms validate against these too.
EXPOSURES, AGE_TO_AGE = InputRange("amount", "0", "1000000000000"), InputRange("factor", "0.25", "50")
TAIL, MULTIPLIER = InputRange("factor", "0.75", "4"), InputRange("factor", "0.001", "25")

#: Dollars per exposure. A value over a million is a total, not an average.
Rate = Annotated[Decimal, _build_range_validator("amount", "0.0001", "1000000")]
PurePremium = Annotated[Decimal, _build_range_validator("amount", "0", "1000000")]
Assessment = Annotated[Decimal, _build_range_validator("amount", "-10000", "10000")]
#: Wide enough for a state's payroll in dollars.
Exposures = Annotated[Decimal, BeforeValidator(EXPOSURES.parse_value)]
#: The bounds allow for salvage (factors below 1) and for immature years of long-tailed lines.
ToUltimate = Annotated[Decimal, _build_range_validator("factor", "0.25", "50")]
AgeToAge = Annotated[Decimal, BeforeValidator(AGE_TO_AGE.parse_value)]
Tail = Annotated[Decimal, BeforeValidator(TAIL.parse_value)]
#: The factor for the whole trend period, not the annual one.
Trend = Annotated[Decimal, _build_range_validator("factor", "0.5", "2.5")]
#: A load on losses, so it cannot be below 1.
ClaimExpense = Annotated[Decimal, _build_range_validator("factor", "1", "2")]
Drift = Annotated[Decimal, _build_range_validator("factor", "0.5", "1.5")]
#: Shares of premium.
Commission = Annotated[Decimal, _build_range_validator("share", "0%", "50%")]
ExpenseRatio = Annotated[Decimal, _build_range_validator("share", "0%", "50%")]
PremiumTax = Annotated[Decimal, _build_range_validator("share", "0%", "15%")]
Profit = Annotated[Decimal, _build_range_validator("share", "-30%", "40%")]
CombinedRatio = Annotated[Decimal, _build_range_validator("factor", "0.2", "10")]
#: Changes in a rate.
Subsidy = Annotated[Decimal, _build_range_validator("share", "-75%", "99%")]
Cap = Annotated[Decimal, _build_range_validator("share", "-50%", "300%")]
CapShare = Annotated[Decimal, _build_range_validator("share", "0%", "100%")]
#: One rate as a multiple of another. The maximums reject a percentage entered without its % sign, such as 64.
ExcessFactor = Annotated[Decimal, _build_range_validator("factor", "0.001", "5")]
Multiplier = Annotated[Decimal, BeforeValidator(MULTIPLIER.parse_value)]
