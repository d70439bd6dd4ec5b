"""The maximum debit and the maximum credit, which limit the size of a modification."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from filingkit.core.formatting import format_number
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import MAXIMUM_CREDIT, MAXIMUM_DEBIT, MAXIMUM_PARAMETERS

#: A larger debit is almost certainly a percentage typed as a factor.
_MAX_DEBIT = Decimal(2)


class AppliedMaximum(NamedTuple):
    """A maximum that limited a modification. `size` is a positive fraction, and `parameter` is its name."""

    parameter: str
    size: Decimal
    unlimited_modification: Decimal

    @property
    def description(self) -> str:
        return f"the {self.parameter.replace('_', ' ')} of {(self.size * 100).normalize():f}%"


def get_maximum(edition: Edition, name: str) -> Decimal:
    """Return the maximum `name` as a fraction, which is infinite if the edition has none."""
    value, spec = edition.parameters[name], edition.plan.parameters.get(name)
    return value.scaleb(-2) if spec and spec.unit == "percent" else value


def find_invalid_maximums(edition: Edition) -> Iterator[tuple[str, str]]:
    """Yield the name of each maximum that cannot be applied, with the reason."""
    decimal_places = min(edition.parameters["ratio_places"], edition.parameters["factor_places"])
    for name in MAXIMUM_PARAMETERS:
        maximum = get_maximum(edition, name)
        if maximum.is_infinite():
            continue
        unit = edition.plan.parameters[name].unit
        prefix = f"{name} is {format_number(edition.parameters[name])}"
        example = f"Write a maximum of 25% as {'25' if unit == 'percent' else '0.25'}, with no sign."
        if unit not in ("factor", "percent"):
            yield name, f"{prefix}, with the unit {unit}. In the plan's file, set its unit to factor or percent."
        elif name == MAXIMUM_DEBIT and not 0 <= maximum <= _MAX_DEBIT:
            yield name, f"{prefix}, and must be from 0% to {_MAX_DEBIT:.0%}. {example}"
        elif name == MAXIMUM_CREDIT and not 0 <= maximum < 1:
            yield name, f"{prefix}, and must be at least 0% and less than 100%. {example}"
        elif -int(maximum.normalize().as_tuple().exponent) > decimal_places:
            yield name, f"{prefix}, which no factor with {decimal_places} decimals can equal. {example}"
