"""The form for the risk in a draft's worked example."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial

from filingkit.core.dates import parse_date
from filingkit.core.formatting import format_list, format_number
from filingkit.core.numbers.user_input import parse_amount
from filingkit.editions.example import Example, ExampleClaim, ExampleYear
from filingkit.editions.plans.schema import Plan
from filingkit.web.forms.base import Form

_EMPTY_YEAR_ROW_COUNT, _EMPTY_CLAIM_ROW_COUNT = 1, 2
_AMOUNT_KINDS = ("premium", "losses")

#: The header of each column by name, and the text of each row's cells by column name.
InputGrid = tuple[dict[str, str], list[dict[str, str]]]


def _format_value(value: date | Decimal | None) -> str:
    if value is None:
        return ""
    return f"{value:%m/%d/%Y}" if isinstance(value, date) else format_number(value)


def _get_year_headers(plan: Plan) -> dict[str, str]:
    headers = {"start": "Start", "valued": "Losses valued on"}
    if plan.is_detrended:
        return headers
    coverages = plan.premium_coverages
    return headers | {f"{kind}_{name}": f"{name.upper()} {kind}" for kind in _AMOUNT_KINDS for name in coverages}


def _get_claim_headers(plan: Plan) -> dict[str, str]:
    headers = {"year": "Year", "coverage": "Coverage", "indemnity": "Loss at total limits"}
    return headers | {"alae": "ALAE"} if plan.includes_alae else headers


def _format_year_row(year: ExampleYear) -> dict[str, str]:
    cells = {"start": _format_value(year.start), "valued": _format_value(year.valued)}
    for kind in _AMOUNT_KINDS:
        cells |= {f"{kind}_{name}": _format_value(amount) for name, amount in (getattr(year, kind) or {}).items()}
    return cells


def build_year_grid(example: Example | None, plan: Plan) -> InputGrid:
    rows = [_format_year_row(year) for year in (example.years if example else ())]
    empty_row_count = max(_EMPTY_YEAR_ROW_COUNT, int(plan.parameters["most_years"].default) - len(rows))
    return _get_year_headers(plan), rows + [{}] * empty_row_count


def build_claim_grid(example: Example | None, plan: Plan) -> InputGrid:
    rows = [
        {
            "year": str(year_number),
            "coverage": claim.coverage,
            "indemnity": _format_value(claim.indemnity),
            "alae": _format_value(claim.alae),
        }
        for year_number, year in enumerate(example.years if example else (), 1)
        for claim in year.claims
    ]
    return _get_claim_headers(plan), rows + [{}] * _EMPTY_CLAIM_ROW_COUNT


def _parse_choice(choices: list[str], text: str) -> str:
    name = text.lower().replace(" ", "_")
    if name not in choices:
        raise ValueError(f"enter {format_list(choices, 'or')}")
    return name


def parse_example_form(form: Form, plan: Plan) -> Example:
    """Return the submitted example. Raise FormError if any field is invalid."""
    year_numbers = form.list_filled_rows(_get_year_headers(plan), "start") or [1]
    claims = list(_parse_claims(form, plan, year_numbers)) if plan.is_detrended else []
    years = [
        {name: form.parse_field(f"{number}.{name}", parse_date, required=True) for name in ("start", "valued")}
        | {kind: _parse_coverage_amounts(form, f"{number}.{kind}", plan) for kind in _AMOUNT_KINDS}
        | {"claims": tuple(claim for year_number, claim in claims if year_number == number)}
        for number in year_numbers
    ]
    risk = {
        "effective": form.parse_field("effective", parse_date, required=True),
        "risk_class": form.parse_field("risk_class", partial(_parse_choice, list(plan.classes)), required=True),
        "annual_premium": form.parse_field("annual_premium", parse_amount, required=plan.is_detrended),
    }
    form.raise_if_invalid()
    sorted_years = sorted(map(ExampleYear.model_validate, years), key=lambda year: year.start)
    return Example.model_validate(risk | {"years": sorted_years})


def _parse_coverage_amounts(form: Form, prefix: str, plan: Plan) -> dict[str, Decimal | None] | None:
    if plan.is_detrended:
        return None
    return {name: form.parse_field(f"{prefix}_{name}", parse_amount, required=True) for name in plan.premium_coverages}


def _parse_claims(form: Form, plan: Plan, year_numbers: list[int]) -> Iterator[tuple[int, ExampleClaim]]:
    """Yield each valid claim with the row number of its policy year."""
    for number in form.list_filled_rows(_get_claim_headers(plan), "year"):
        year = form.parse_field(f"{number}.year", partial(_parse_choice, list(map(str, year_numbers))), required=True)
        coverage = form.parse_field(f"{number}.coverage", partial(_parse_choice, list(plan.coverages)), required=True)
        indemnity = form.parse_field(f"{number}.indemnity", parse_amount, required=True)
        alae = form.parse_field(f"{number}.alae", parse_amount) or Decimal(0)
        if year and coverage and indemnity is not None:
            yield int(year), ExampleClaim(coverage=coverage, indemnity=indemnity, alae=alae)
