"""The valid range of each input of a risk. A risk with a value outside its range is not rated."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from filingkit.core.formatting import format_number
from filingkit.core.remedies import FrontEndText
from filingkit.editions.plans.schema import EXPOSURE_COUNTS
from filingkit.rating.field_labels import format_field_name, humanize_field_name
from filingkit.rating.risk import ZERO, ByCoverage, Exposure
from filingkit.rating.worksheet import NotRatedError


class InputRange(NamedTuple):
    """An inclusive range. `low_hint` and `high_hint` suggest the likely input error on each side."""

    minimum: Decimal
    maximum: Decimal
    low_hint: str
    high_hint: str
    allows_zero: bool = False

    def validate_value(self, field: str, value: ByCoverage | None) -> None:
        """Raise `NotRatedError` if `value`, or any coverage's value, is out of range."""
        if isinstance(value, Mapping):
            for coverage, coverage_value in value.items():
                self.validate_value(f"{field}.{coverage}", coverage_value)
            return
        if value is None or self.minimum <= value <= self.maximum or (self.allows_zero and not value):
            return
        bounds = f"{'0, or ' if self.allows_zero else ''}{format_number(self.minimum)} to {format_number(self.maximum)}"
        hint = self.low_hint if value < self.minimum else self.high_hint
        name = FrontEndText(field, humanize_field_name(field))
        raise NotRatedError(f"{name} is {format_number(value)}, outside its range of {bounds}. {hint}")


#: The maximum annual premium or loss. A larger number is probably an id, or two concatenated cells.
MAX_DOLLARS = Decimal(1_000_000_000)
_WRONG_COLUMN_HINT = "Is it in cents, or from another column?"
PREMIUM = InputRange(ZERO, MAX_DOLLARS, "A premium is never negative: is it a return premium?", _WRONG_COLUMN_HINT)
LOSS = InputRange(-MAX_DOLLARS, MAX_DOLLARS, _WRONG_COLUMN_HINT, _WRONG_COLUMN_HINT)
LIMITED_LOSS = InputRange(ZERO, MAX_DOLLARS, "Enter a recovery as a claim.", _WRONG_COLUMN_HINT)
#: The minimum is that of an edition's basic limits. It rejects limits in thousands, such as 100/300/50.
LIMIT = InputRange(
    Decimal(1000), MAX_DOLLARS, "Is it in thousands? Enter dollars, or leave it empty.", _WRONG_COLUMN_HINT
)
#: The smallest deductibles sold are about 25 dollars, and an amount over a million is a limit.
DEDUCTIBLE = InputRange(
    Decimal(25),
    Decimal(1_000_000),
    "Is it in thousands, or a percentage? Enter dollars.",
    "Is it a limit?",
    allows_zero=True,
)
#: A credit over 70% needs a very large risk with almost no losses, and a value over 8 is a percentage.
FACTOR = InputRange(
    Decimal("0.30"),
    Decimal(8),
    "Is it the modification? A 15% debit is the factor 1.15, and a 15% credit is 0.85.",
    "Is it a percentage? 95% is the factor 0.95.",
)
#: A factor outside these bounds is valid but gets a warning, because it is often a modification or a percentage.
TYPICAL_FACTOR_BOUNDS = (Decimal("0.50"), Decimal(3))
#: Higher limits never cost less than basic limits, and the highest cost well under ten times as much.
INCREASED_LIMITS = InputRange(
    Decimal(1),
    Decimal(10),
    "Is it the increase alone? 35% more is the factor 1.35.",
    "Is it a percentage, or the limit itself? 135% is the factor 1.35.",
)
#: Shares may be fractions, percentages, or weights such as the premiums.
SHARE = InputRange(ZERO, MAX_DOLLARS, "A share is never negative.", _WRONG_COLUMN_HINT)
#: The maximum exceeds the size of any insured fleet.
COUNT = InputRange(ZERO, Decimal(100_000), "A count is never negative.", "Is it a premium, or from another column?")
#: A date outside these bounds has the wrong century, or is a spreadsheet's serial number 0.
MIN_DATE, MAX_DATE = date(1950, 1, 1), date(2099, 12, 31)

#: The postal codes of the United States, its territories and Canada.
_STATE_CODES = (
    "AL AK AZ AR CA CO CT DE FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ NM NY NC ND OH OK OR PA "
    "RI SC SD TN TX UT VT VA WA WV WI WY DC AS GU MP PR VI AB BC MB NB NL NS NT NU ON PE QC SK YT"
)


def validate_date(field: str, value: date | None) -> None:
    if value is not None and not MIN_DATE <= value <= MAX_DATE:
        raise NotRatedError(f"{field} is {value}, outside its range of {MIN_DATE} to {MAX_DATE}. Is the year mistyped?")


def validate_count(field: str, count: Decimal | None) -> None:
    COUNT.validate_value(field, count)
    if count is not None and count % 1:
        raise NotRatedError(
            f"{field} is {format_number(count)}, and must be a whole number from 0 to {format_number(COUNT.maximum)}. "
            "Is it an average, or a share?"
        )


def validate_limits(message_prefix: str, limits: Mapping[str, Decimal]) -> None:
    for name, limit in limits.items():
        LIMIT.validate_value(f"{message_prefix}{name}", limit)
    per_person, per_accident = limits.get("bi_per_person"), limits.get("bi_per_accident")
    if per_person and per_accident and per_person > per_accident:
        raise NotRatedError(
            f"{message_prefix}{format_field_name('bi_per_person')} is {format_number(per_person)}, "
            f"above {format_field_name('bi_per_accident')}, {format_number(per_accident)}. Are they swapped?"
        )


def validate_exposure(exposure: Exposure, plan_state: str) -> None:
    """Validate the counts, premiums and headquarters. `plan_state` is accepted even if it is not a real state."""
    for name in EXPOSURE_COUNTS:
        if count := getattr(exposure, name):
            validate_count(name, count)
    PREMIUM.validate_value("The exposure's annual_premium", exposure.annual_premium)
    PREMIUM.validate_value("non_ownership_premium", exposure.non_ownership_premium)
    private_passenger_count = exposure.private_passenger or 0
    if exposure.household_autos and exposure.household_autos > private_passenger_count:
        raise NotRatedError(
            f"{format_field_name('household_autos')} is {exposure.household_autos}, above "
            f"{format_field_name('private_passenger')}, {private_passenger_count}. "
            "Include them in the count of private passenger autos too."
        )
    state = exposure.headquarters_state
    if state not in ("", plan_state) and state not in _STATE_CODES.split():
        raise NotRatedError(
            f"headquarters is '{exposure.headquarters}', which is not a state's postal code. "
            f"Enter two letters, such as {plan_state}."
        )
