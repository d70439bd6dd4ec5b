"""Forms 100 and 110: from pure premiums to the overall change in rates.

Each value is named `<coverage, subtotal or all>.<line>`, and is either an input or a rounded expression of others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from operator import sub

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_number, suggest_name
from filingkit.ratemaking.expressions import Expression, round_half_up, sum_expressions
from filingkit.ratemaking.indications.inputs import INPUT_LINES, Coverage, IndicationInputs, get_default_decimal_places
from filingkit.ratemaking.precision import count_decimal_places, round_if_calculated

RATE_NAMES = ("current", "indicated", "adjusted", "capped")
CENT = Decimal("0.01")
#: A larger ratio between a rate and the current rate, in either direction, suggests a misplaced decimal point.
_MAX_RATE_RATIO = 8
FORM_100_TITLES = {
    "1": "Loss pure premium",
    "2": "Loss development factor",
    "3": "Pure premium trend factor",
    "4": "Claim adjustment expense factor",
    "5": "Indicated loss pure premium = (1) × (2) × (3) × (4)",
    "6a": "Company expense pure premium, as experienced",
    "6b": "Company expense trend factor",
    "6c": "Company expense pure premium = (6A) × (6B)",
    "6d": "Company expense ratio",
    "7": "Commission expense ratio",
    "8": "Premium tax",
    "9": "Underwriting profit provision",
    "10": "Indicated premium",
    "11": "Drift reduction factor",
    "12": "Indicated rate = (10) × (11)",
    "13": "Guaranty fund assessment",
    "14": "Final indicated average manual rate = (12) + (13)",
}


def is_percent_line(line: str) -> bool:
    return line in ("6d", "7", "8", "9", "subsidy", "cap", "cap_share") or line.endswith("change")


@dataclass
class Indication:
    inputs: IndicationInputs
    values: dict[str, Decimal] = field(default_factory=dict)
    #: For each calculated value, its expression and its decimal places.
    formulas: dict[str, tuple[Expression, int]] = field(default_factory=dict)

    def add_input(self, name: str, value: Decimal) -> Expression:
        self.values[name] = value
        return Expression(name)

    def add_formula(self, name: str, expression: Expression, decimal_places: int = 2) -> Expression:
        self.formulas[name] = expression, decimal_places
        return self.add_input(name, round_half_up(expression.evaluate(self.values.__getitem__), decimal_places))

    def get_line_value(self, owner: str, line: str) -> Decimal | None:
        """Return a value as it is printed, or None if `owner` has no such line."""
        name = f"{owner}.{line}"
        return self.get_printed_value(name) if name in self.values else None

    def get_printed_value(self, name: str) -> Decimal:
        """Return the value `name` at display precision. `values` holds calculated inputs unrounded."""
        owner, _, line = name.rpartition(".")
        value, coverage = self.values[name], self.inputs.coverages.get(owner)
        if coverage is None or name in self.formulas:
            return value
        if line in coverage.decimals:
            return round_half_up(value, coverage.decimals[line])
        return round_if_calculated(value, get_default_decimal_places(line))

    @property
    def rounding_note(self) -> str:
        """Sentences that explain each line that the printed inputs do not reproduce. Empty if there is none."""
        rounded_inputs = [name for name, value in self.values.items() if self.get_printed_value(name) != value]
        differing_lines = [
            name
            for name, (expression, decimal_places) in (self.formulas.items() if rounded_inputs else ())
            if not _is_reproduced_by_printed_inputs(self, expression, decimal_places, self.values[name])
        ]
        if not differing_lines:
            return ""
        inputs, results = ("; ".join(map(self.format_value_name, names)) for names in (rounded_inputs, differing_lines))
        return (
            f"These inputs are printed rounded and used unrounded: {inputs}. "
            f"The printed inputs therefore do not give exactly these results: {results}."
        )

    @property
    def line_titles(self) -> dict[str, str]:
        """Form 100's line titles, except those of a company expense method that no coverage uses."""
        has_expense_ratio = any(name.endswith(".6d") for name in self.values)
        has_expense_amount = any(name.endswith(".6c") for name in self.values) or not has_expense_ratio
        unused_lines = ("6d",) * (not has_expense_ratio) + ("6a", "6b", "6c") * (not has_expense_amount)
        costs, share = "((5) + (6C))" if has_expense_amount else "(5)", " − (6D)" * has_expense_ratio
        titles = FORM_100_TITLES | {"10": f"Indicated premium = {costs} ÷ (1{share} − (7) − (8) − (9))"}
        return {line: title for line, title in titles.items() if line not in unused_lines}

    def format_value_name(self, name: str) -> str:
        coverage_or_subtotal_id, _, line = name.rpartition(".")
        coverage_or_subtotal = self.inputs.coverages.get(coverage_or_subtotal_id) or self.inputs.subtotals.get(
            coverage_or_subtotal_id
        )
        line_title = f"line {line.upper()}" if line in FORM_100_TITLES else line.replace("_", " ")
        return f"{coverage_or_subtotal.name if coverage_or_subtotal else 'All coverages'}, {line_title}"


def _is_reproduced_by_printed_inputs(
    indication: Indication, expression: Expression, decimal_places: int, expected: Decimal
) -> bool:
    try:
        return round_half_up(expression.evaluate(indication.get_printed_value), decimal_places) == expected
    except ZeroDivisionError:
        return False


def compute_indication(inputs: IndicationInputs) -> Indication:
    indication = Indication(inputs)
    for key, coverage in sorted(inputs.coverages.items(), key=lambda item: bool(item[1].excess_of)):
        indication.add_input(f"{key}.exposures", coverage.exposures)
        indication.add_input(f"{key}.current", coverage.current)
        if coverage.excess_of:
            _add_excess_rates(indication, key, coverage)
        else:
            _add_basic_rates(indication, key, coverage)
        _add_rate_changes(indication, key)
    _add_average_rates(indication, "all", list(inputs.coverages))
    for key, subtotal in inputs.subtotals.items():
        _add_average_rates(indication, key, subtotal.coverages)
    return indication


def _add_form_100_lines(indication: Indication, key: str, coverage: Coverage) -> Expression:
    inputs = {line_number: getattr(coverage, name) for name, line_number in INPUT_LINES.items()}
    lines = {
        line_number: indication.add_input(f"{key}.{line_number}", value)
        for line_number, value in inputs.items()
        if value is not None
    }
    costs = indication.add_formula(f"{key}.5", lines["1"] * lines["2"] * lines["3"] * lines["4"])
    if "6a" in lines:
        costs += indication.add_formula(f"{key}.6c", lines["6a"] * lines["6b"])
    permissible_loss_ratio = reduce(
        sub, (lines[line_number] for line_number in ("6d", "7", "8", "9") if line_number in lines), Expression(1)
    )
    premium = indication.add_formula(f"{key}.10", costs / permissible_loss_ratio)
    rate = indication.add_formula(f"{key}.12", premium * lines["11"])
    return indication.add_formula(f"{key}.14", rate + lines["13"])


def _add_basic_rates(indication: Indication, key: str, coverage: Coverage) -> None:
    if coverage.indicated is None:
        indicated = indication.add_formula(f"{key}.indicated", _add_form_100_lines(indication, key, coverage))
    else:
        indicated = indication.add_input(f"{key}.indicated", coverage.indicated)
    subsidy = None if coverage.subsidy is None else indication.add_input(f"{key}.subsidy", coverage.subsidy)
    adjusted = indication.add_formula(f"{key}.adjusted", indicated * (subsidy + 1) if subsidy else indicated)
    _add_capped_rate(indication, key, coverage, adjusted)


def _add_capped_rate(indication: Indication, key: str, coverage: Coverage, uncapped: Expression) -> None:
    current, adjusted = Expression(f"{key}.current"), Expression(f"{key}.adjusted")
    capped = uncapped
    if coverage.cap is not None:
        limit = indication.add_formula(f"{key}.limit", current * (indication.add_input(f"{key}.cap", coverage.cap) + 1))
        capped = uncapped.apply_maximum(limit)
    elif coverage.cap_share is not None:
        share = indication.add_input(f"{key}.cap_share", coverage.cap_share)
        capped = indication.add_formula(f"{key}.limit", current + (adjusted - current) * share)
    indication.add_formula(
        f"{key}.capped", indication.add_input(f"{key}.selected", coverage.selected) if coverage.selected else capped
    )


def _add_excess_rates(indication: Indication, key: str, coverage: Coverage) -> None:
    factor = indication.add_input(f"{key}.excess_factor", coverage.excess_factor or Decimal(0))
    shares = {
        rate: sum_expressions([Expression(f"{name}.{rate}") for name in coverage.excess_of]) * factor
        for rate in RATE_NAMES[1:]
    }
    indication.add_formula(f"{key}.indicated", shares["indicated"])
    indication.add_formula(f"{key}.adjusted", shares["adjusted"])
    _add_capped_rate(indication, key, coverage, shares["capped"])


def _add_average_rates(indication: Indication, key: str, coverage_keys: Sequence[str]) -> None:
    for rate in RATE_NAMES:
        weighted_sum = sum_expressions(
            [Expression(f"{name}.exposures") * Expression(f"{name}.{rate}") for name in coverage_keys]
        )
        indication.add_formula(f"{key}.{rate}", weighted_sum / Expression(f"{indication.inputs.base}.exposures"))
    _add_rate_changes(indication, key)


def _add_rate_changes(indication: Indication, key: str) -> None:
    if not indication.values[f"{key}.current"]:
        return
    for rate in RATE_NAMES[1:]:
        indication.add_formula(
            f"{key}.{rate}_change", Expression(f"{key}.{rate}") / Expression(f"{key}.current") - 1, 3
        )


def collect_printed_values(indication: Indication, source: object) -> dict[str, Decimal]:
    """Return the values that the inputs list under `printed`, by value name. `source` is the location for errors."""
    inputs = indication.inputs
    values_by_owner = {"all": inputs.printed} | {key: coverage.printed for key, coverage in inputs.coverages.items()}
    values_by_owner |= {key: subtotal.printed for key, subtotal in inputs.subtotals.items()}
    printed_values = {}
    for owner, values in values_by_owner.items():
        lines = [name.rpartition(".")[2] for name in indication.formulas if name.rpartition(".")[0] == owner]
        for key, value in values.items():
            line = key.lower().removeprefix("line_")
            if line not in lines:
                cause = f"{owner}, printed: there is no calculated value '{key}'."
                raise FilingError.create("bad-setting", source, cause, suggest_name(key, lines))
            printed_values[f"{owner}.{line}"] = value
    return printed_values


def check_indication(indication: Indication, printed_values: dict[str, Decimal]) -> Iterator[Finding]:
    """Yield the findings about each coverage's rates, and about `printed_values` that differ from the calculation."""
    yield from indication.inputs.findings
    if note := indication.rounding_note:
        yield Finding(severity="note", code="rounding", message=note)
    for key, coverage in indication.inputs.coverages.items():
        for check in (_check_decimals_setting, _check_cap, _check_rate_magnitudes, _check_selected_rate):
            yield from check(indication, key, coverage)
    for name in printed_values:
        yield from _check_printed_value(indication, name, printed_values)


def _check_decimals_setting(indication: Indication, key: str, coverage: Coverage) -> Iterator[Finding]:
    input_names = indication.values.keys() - indication.formulas
    for line in coverage.decimals:
        if f"{key}.{line}" not in input_names:
            message = f"coverages, {key}, decimals: this has no effect, since there is no input '{line}'."
            yield Finding(severity="warning", code="no-effect", message=message)


def _check_cap(indication: Indication, key: str, coverage: Coverage) -> Iterator[Finding]:
    limit = indication.get_line_value(key, "limit")
    if not coverage.selected or limit is None or coverage.selected <= limit:
        return
    subject = f"{coverage.name}: the selected {indication.get_line_value(key, 'selected')}"
    if coverage.selected - limit <= CENT:
        yield Finding(severity="note", code="over-cap", message=f"{subject} is a cent over its cap, {limit}.")
    else:
        message = f"{subject} is over its cap, {limit}."
        yield Finding(severity="error", code="over-cap", message=message, suggestion=limit)


def _check_rate_magnitudes(indication: Indication, key: str, coverage: Coverage) -> Iterator[Finding]:
    if (rate := indication.get_line_value(key, "indicated")) is not None and rate <= 0:
        yield Finding(severity="error", code="out-of-range", message=f"{coverage.name}: the indicated rate is {rate}.")
    for name in ("indicated", "selected"):
        rate = indication.get_line_value(key, name)
        if rate and rate > 0 and max(rate / coverage.current, coverage.current / rate) > _MAX_RATE_RATIO:
            current = indication.get_line_value(key, "current")
            message = f"{coverage.name}: the {name} rate is {rate}, and the current one {current}."
            yield Finding(severity="warning", code="implausible", message=f"{message} Check the decimal points.")


def _check_selected_rate(indication: Indication, key: str, coverage: Coverage) -> Iterator[Finding]:
    """Yield a warning if `coverage.selected` is outside the range of the current, indicated and adjusted rates."""
    bounds = [indication.values[f"{key}.{rate}"] for rate in ("current", "indicated", "adjusted")]
    if coverage.selected is None or min(bounds) - CENT <= coverage.selected <= max(bounds) + CENT:
        return
    selected_change = coverage.selected / coverage.current - 1
    indicated_change = indication.values[f"{key}.adjusted_change"]
    direction, opposite = ("rise", "fall") if selected_change > 0 else ("fall", "rise")
    if selected_change * indicated_change < 0:
        reason = f"a {direction} where a {opposite} is indicated"
    else:
        reason = f"more of a {direction} than is indicated"
    message = (
        f"{coverage.name}: the selected rate, {indication.get_line_value(key, 'selected')}, is a change of "
        f"{selected_change:+.1%} against {indicated_change:+.1%}. That is {reason}."
    )
    yield Finding(severity="warning", code="unsupported", message=message)


def _check_printed_value(indication: Indication, name: str, printed_values: dict[str, Decimal]) -> Iterator[Finding]:
    """Yield a finding if `printed_values[name]` differs from the calculated value.

    It is a note if the difference is within one unit of the last decimal place, or is propagated from an operand.
    Otherwise it is an error.
    """
    printed_value = printed_values[name]
    expression, decimal_places = indication.formulas[name]
    decimal_places = min(decimal_places, count_decimal_places(printed_value))
    value, tolerance = round_half_up(indication.values[name], decimal_places), Decimal(1).scaleb(-decimal_places)
    if printed_value == value:
        return

    def evaluate_from_printed(operand_name: str) -> Decimal:
        if operand_name in printed_values or operand_name not in indication.formulas:
            return printed_values.get(operand_name, indication.values[operand_name])
        operand, operand_decimal_places = indication.formulas[operand_name]
        return round_half_up(operand.evaluate(evaluate_from_printed), operand_decimal_places)

    def format_value(number: Decimal) -> str:
        return f"{number.scaleb(2):f}%" if is_percent_line(name.rpartition(".")[2]) else format_number(number)

    message = (
        f"{indication.format_value_name(name)}: printed as {format_value(printed_value)}, "
        f"and works out to {format_value(value)}."
    )
    try:
        propagated_value = round_half_up(expression.evaluate(evaluate_from_printed), decimal_places)
        is_propagated = abs(propagated_value - printed_value) <= tolerance
    except ZeroDivisionError:
        is_propagated = False
    if abs(printed_value - value) <= tolerance:
        yield Finding(severity="note", code="rounding", message=f"{message} That is within rounding.")
    elif is_propagated:
        yield Finding(severity="note", code="carried", message=f"{message} It follows from an earlier printed figure.")
    else:
        yield Finding(severity="error", code="printed-differs", message=message)
