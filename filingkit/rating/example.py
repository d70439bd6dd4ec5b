"""Rating an edition's worked example, and mapping the results to the names of the extracted values."""

from dataclasses import replace
from decimal import Decimal

from filingkit.editions.example import Example
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import MAXIMUM_PARAMETERS, NO_MAXIMUM
from filingkit.rating.engine import RatingEngine
from filingkit.rating.risk import Claim, PolicyYear, Risk
from filingkit.rating.worksheet import RESULT_FIELDS, Worksheet, YearLine


def build_example_risk(example: Example) -> Risk:
    years = [
        PolicyYear(
            year.start,
            year.valued,
            year.premium,
            [Claim("", claim.coverage, claim.indemnity, claim.alae) for claim in year.claims],
            limited_losses=year.losses,
        )
        for year in example.years
    ]
    return Risk("Example", example.effective, example.risk_class, example.annual_premium, years)


def rate_example(edition: Edition) -> Worksheet | None:
    """Return the worksheet of the worked example, or None if `edition` has no example."""
    return RatingEngine(edition).rate_risk(build_example_risk(edition.example)) if edition.example else None


def rate_example_for_text(edition: Edition) -> tuple[Worksheet | None, str | None]:
    """Return the worksheet that fills the example's placeholders, and a sentence to print after the example.

    Example text inherited from an earlier edition has no step for a maximum. Its placeholders get the values before the
    maximum, which keeps its arithmetic consistent, and the sentence states the limited result.
    """
    worksheet = rate_example(edition)
    if worksheet is None or worksheet.applied_maximum is None or edition.provenance.example:
        return worksheet, None
    parameters = {**edition.parameters, **dict.fromkeys(edition.parameters.keys() & MAXIMUM_PARAMETERS, NO_MAXIMUM)}
    result = f"the modification is {worksheet.modification} and the factor is {worksheet.factor}".replace("-", "−")
    sentence = f"This result is limited by {worksheet.applied_maximum.description}, so {result}."
    return rate_example(replace(edition, parameters=parameters)), sentence


def get_named_values(worksheet: Worksheet) -> dict[str, Decimal]:
    """Return the values of `worksheet` by names such as `alr` and `year3.claim2.capped`. Year 1 is the latest."""
    values: dict[str, Decimal | int | None] = {
        name: getattr(worksheet, name) for name in (*RESULT_FIELDS, "capped_losses", "development")
    }
    values |= {"annual_premium": worksheet.risk.annual_premium, "eraf": worksheet.edition.parameters.get("eraf")}
    if worksheet.modification is not None:
        values |= {"size": abs(worksheet.modification), "percent": worksheet.modification * 100}
        values["unrounded_factor"] = 1 + worksheet.modification
    for line in worksheet.years:
        values |= _get_year_values(line)
    return {name: Decimal(value) for name, value in values.items() if value is not None}


def _get_year_values(line: YearLine) -> dict[str, Decimal | int | None]:
    year_prefix = f"year{line.rank}"
    values = {f"{year_prefix}.{name}": getattr(line, name) for name in ("maturity", "premium", "detrend")}
    for number, occurrence in enumerate(line.occurrences, 1):
        for name in ("indemnity", "limited", "alae", "with_alae", "capped"):
            values[f"{year_prefix}.claim{number}.{name}"] = getattr(occurrence, name)
    for development in line.developments:
        prefix = f"{year_prefix}.{development.coverage}".rstrip(".")
        values |= {f"{prefix}.{name}": getattr(development, name) for name in ("premium", "ldf", "adjustment")}
        values[f"{prefix}.losses"] = line.sum_limited_losses(development.coverage)
        values[f"{prefix}.developed"] = line.compute_developed_losses(development)
    return values
