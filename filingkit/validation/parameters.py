"""Checks of the parameters' ranges."""

from collections.abc import Iterator

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_number
from filingkit.editions.model import Edition


def check_parameter_ranges(edition: Edition) -> Iterator[Finding]:
    yield from _check_bounds(edition)
    values = edition.parameters
    ordered_pairs = [(limit.per_person, limit.per_accident) for limit in edition.plan.limits.values()]
    for min_name, max_name in [*ordered_pairs, ("fewest_years", "most_years")]:
        if min_name and max_name and values[min_name] > values[max_name]:
            min_text, max_text = format_number(values[min_name]), format_number(values[max_name])
            message = f"parameters.toml: {min_name}, {min_text}, is more than {max_name}, {max_text}."
            yield Finding(severity="error", code="parameter-range", message=message, parameter=min_name)


def _check_bounds(edition: Edition) -> Iterator[Finding]:
    for name, parameter in edition.plan.parameters.items():
        value, min_value, max_value = edition.parameters[name], parameter.lowest, parameter.highest
        is_fractional_count = parameter.unit == "count" and value != int(value)
        exceeds_maximum = max_value is not None and value > max_value
        if value < min_value or exceeds_maximum or is_fractional_count:
            expected = f"from {min_value} to {max_value}" if max_value else f"at least {format_number(min_value)}"
            if is_fractional_count:
                expected += ", and a whole number"
            message = f"parameters.toml: {name} is {format_number(value)}. It should be {expected}."
            yield Finding(severity="error", code="parameter-range", message=message, parameter=name)
