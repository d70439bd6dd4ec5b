"""The form for one risk. It is converted to the rows of a book, so that the same validation applies to both."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from filingkit.core.dates import parse_date
from filingkit.core.numbers.user_input import parse_amount, parse_ratio
from filingkit.editions.plans.schema import EXPOSURE_COUNTS, Plan
from filingkit.rating.books.vocabulary import LIMIT_COLUMNS
from filingkit.rating.field_labels import get_field_label
from filingkit.rendering.spreadsheets import OutputSheet, build_xlsx
from filingkit.web.forms.base import Form

Rows = list[list[str]]
YEAR_NUMBERS = range(1, 5)
#: The columns that the claims grid and the book template have for every plan.
CLAIM_COLUMNS = ["loss_date", "occurrence", "coverage", "indemnity", "alae"]
_YES_NO_OPTIONS = {"yes": "Yes", "no": "No"}
_CARRIER_OPTIONS = {"own": "This carrier", "earlier_carrier": "An earlier carrier", "self_insured": "Self-insured"}


def parse_typed_amount(text: str) -> Decimal:
    """Parse a typed amount. Reject a decimal comma, since `9,00` is as likely to be a mistyped 9,000."""
    amount = parse_amount(text)
    if re.search(r",\d{1,2}(?![\d,.])", text):
        raise ValueError(f"'{text}' has a comma that does not separate thousands. Write it as 9,000 or 9.50")
    return amount


@dataclass(frozen=True)
class RiskField:
    """A form field. `name` is also the name of a book's column. A field with `options` is a select."""

    name: str
    label: str
    parse: Callable[[str], object] = parse_typed_amount
    required: bool = False
    hint: str = ""
    options: Mapping[str, str] = field(default_factory=dict)


def iter_risk_fields(plan: Plan) -> Iterator[RiskField]:
    yield RiskField("risk_id", "Name or policy number", str, required=True)
    yield RiskField("effective", "Policy effective date", parse_date, required=True)
    class_titles = {name: risk_class.title for name, risk_class in plan.classes.items()}
    yield RiskField("risk_class", "Class", str, required=True, options=class_titles)
    if plan.is_detrended:
        hint = "At basic limits and current manual rates."
        for name in [f"annual_premium_{coverage}" for coverage in plan.premium_coverages] or ["annual_premium"]:
            yield RiskField(name, get_field_label(name), required=True, hint=hint)
    if has_deductibles(plan):
        yield RiskField("deductible", "Deductible, if any")


def iter_year_fields(plan: Plan) -> Iterator[RiskField]:
    yield RiskField("year_start", "Start", parse_date, required=True)
    yield RiskField("year_end", "End, if not a full year", parse_date)
    yield RiskField("valued", "Losses valued on", parse_date, required=True)
    if not plan.is_detrended:
        for coverage in plan.premium_coverages:
            yield RiskField(f"premium_{coverage}", f"{coverage.upper()} premium", required=True)
        yield RiskField("applied_factor", "Factor applied, if any", parse_ratio)


def iter_optional_year_fields(plan: Plan) -> Iterator[RiskField]:
    yield RiskField("carrier", "Insured by", str, options=_CARRIER_OPTIONS)
    if plan.self_insured == "with_statement":
        yield RiskField("signed_statement", "Losses are from a signed statement", str, options=_YES_NO_OPTIONS)
    if has_deductibles(plan):
        yield RiskField("year_deductible", "Deductible that year")
    if not plan.is_detrended:
        for coverage in plan.premium_coverages:
            yield RiskField(f"increased_limits_{coverage}", f"{coverage.upper()} increased limits factor", parse_ratio)
    if plan.lower_policy_limits:
        yield from (RiskField(name, get_field_label(name)) for name in LIMIT_COLUMNS)


def _list_eligibility_inputs(plan: Plan) -> set[str]:
    """Return the names of the inputs that any of the plan's eligibility routes uses."""
    names: set[str] = set()
    for route in plan.eligibility:
        names.update(route.count, route.less, route.when, route.unless)
        if route.premium == "non_ownership_premium":
            names.add("non_ownership_premium")
        if route.needs_headquarters:
            names.add("headquarters")
    return names


def iter_optional_risk_fields(plan: Plan) -> Iterator[RiskField]:
    input_names = _list_eligibility_inputs(plan)
    yield from (RiskField(name, get_field_label(name)) for name in EXPOSURE_COUNTS if name in input_names)
    for name in ("garage", "compulsory"):
        if name in input_names:
            yield RiskField(name, get_field_label(name), str, options=_YES_NO_OPTIONS)
    if not plan.is_detrended:
        yield RiskField("eligibility_premium", get_field_label("eligibility_premium"))
    if "non_ownership_premium" in input_names:
        yield RiskField("non_ownership_premium", get_field_label("non_ownership_premium"))
    if "headquarters" in input_names:
        yield RiskField("headquarters", get_field_label("headquarters"), str, hint=f"For example, {plan.state}.")
    yield RiskField("manual_premium", "Manual premium to modify")
    if "tentative_factor" in plan.parameters:
        yield RiskField("data_complete", get_field_label("data_complete"), str, options=_YES_NO_OPTIONS)
        yield RiskField("prior_factor", "Last year's factor", parse_ratio, hint="Used for a tentative factor.")


def has_deductibles(plan: Plan) -> bool:
    return any(coverage.deductible for coverage in plan.coverages.values())


def _parse_cells(form: Form, specs: list[RiskField], prefix: str = "") -> dict[str, str]:
    """Return the canonical text of each field in `specs`, by column name."""
    values = {spec.name: form.parse_field(prefix + spec.name, spec.parse, required=spec.required) for spec in specs}
    return {name: "" if value is None else str(value) for name, value in values.items()}


def _parse_year_cells(form: Form, specs: list[RiskField], *, is_data_complete: bool) -> list[dict[str, str]]:
    """Return the cells of each year that has any value. Only a risk with incomplete data may have no years."""
    numbers = [number for number in YEAR_NUMBERS if any(form.get_text(f"{number}.{spec.name}") for spec in specs)]
    if not numbers and not is_data_complete:
        return [{spec.name: "" for spec in specs}]
    return [_parse_cells(form, specs, f"{number}.") for number in numbers or YEAR_NUMBERS[:1]]


def parse_risk_rows(form: Form, plan: Plan) -> Rows:
    """Return a header row and a row for each policy year. Optional columns that are empty are omitted."""
    risk_cells = _parse_cells(form, [*iter_risk_fields(plan), *iter_optional_risk_fields(plan)])
    year_specs = [*iter_year_fields(plan), *iter_optional_year_fields(plan)]
    year_cells = _parse_year_cells(form, year_specs, is_data_complete=risk_cells.get("data_complete") != "no")
    rows = [risk_cells | cells for cells in year_cells]
    required_names = {spec.name for spec in year_specs if spec.required}
    names = [name for name in rows[0] if name in required_names or any(row[name] for row in rows)]
    return [names, *([row[name] for name in names] for row in rows)]


def build_book_template(plan: Plan) -> bytes:
    """Return an empty book as an xlsx file, with the column headers that the app's messages use."""
    risk_columns = [spec.name for spec in (*iter_risk_fields(plan), *iter_year_fields(plan)) if spec.required]
    columns_by_sheet = {"Risks": risk_columns, "Claims": ["risk_id", *CLAIM_COLUMNS]}
    sheets = {name: OutputSheet(list(map(get_field_label, columns)), []) for name, columns in columns_by_sheet.items()}
    notes = [
        ("Risks", "A row for each risk and policy year."),
        ("Claims", "A row for each claimant and coverage."),
        *(("Class", risk_class.title) for risk_class in plan.classes.values()),
        *(("Coverage", coverage) for coverage in plan.coverages),
    ]
    return build_xlsx(sheets | {"Notes": OutputSheet(("About", "What to write"), notes)})
