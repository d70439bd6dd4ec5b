"""Expected loss development: premium × AELR × LDF, for each year or for each year and coverage."""

from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache

from filingkit.core.formatting import format_list, format_number
from filingkit.rating.context import RatingContext
from filingkit.rating.risk import ZERO
from filingkit.rating.worksheet import Development, Note, NotRatedError, Worksheet, YearLine

#: The precision at which a worksheet displays an averaged LDF. The adjustment uses the unrounded value.
_AVERAGE_LDF_UNIT = Decimal("0.000001")


def compute_developments(
    worksheet: Worksheet, line: YearLine, aelr: Decimal, class_column: str, context: RatingContext
) -> list[Development]:
    """Return one development for each premium of `line`. `class_column` is empty if the LDFs are by coverage."""
    if context.mature_months is not None and line.maturity >= context.mature_months:
        return [Development(coverage, premium, None, ZERO, ZERO) for coverage, premium in line.premiums]
    developments = []
    for coverage, premium in line.premiums:
        if column := coverage or class_column:
            row_maturity, ldf = context.get_ldf(line.maturity, column)
            adjustment = premium * aelr * ldf
        else:
            row_maturity, weighted_sum, total_weight = _sum_weighted_ldfs(worksheet, line.maturity, context)
            ldf = (weighted_sum / total_weight).quantize(_AVERAGE_LDF_UNIT)
            adjustment = premium * aelr * weighted_sum / total_weight
        adjustment = adjustment.quantize(context.money_unit, context.rounding)
        developments.append(Development(coverage, premium, row_maturity, ldf, adjustment))
    if row_maturity != line.maturity:
        note = _build_maturity_note(line.maturity, row_maturity, context.rules.development)
        if note not in worksheet.notes:
            worksheet.notes.append(note)
    return developments


@lru_cache(maxsize=1024)
def _build_maturity_note(maturity: int, row_maturity: int, rule: str) -> Note:
    text = f"The table has no row for a maturity of {maturity} months, so the {row_maturity}-month row is used."
    return Note("choice", rule, text)


def _sum_weighted_ldfs(worksheet: Worksheet, maturity: int, context: RatingContext) -> tuple[int, Decimal, Decimal]:
    """Return the maturity of the table row, the weighted sum of the coverages' LDFs, and the sum of the weights."""
    coverages = context.split_coverages
    basis, weights = _select_ldf_weights(worksheet, context)
    factors = {coverage: context.get_ldf(maturity, coverage) for coverage in coverages}
    shares = format_list(f"{coverage} {format_number(weights[coverage])}" for coverage in coverages)
    text = f"Where premium is not split by coverage, the LDFs are averaged by {basis}: {shares}."
    worksheet.add_note("choice", context.rules.development, text)
    weighted_sum = sum((ldf * weights[coverage] for coverage, (_, ldf) in factors.items()), ZERO)
    return factors[coverages[0]][0], weighted_sum, sum(weights.values(), ZERO)


def _select_ldf_weights(worksheet: Worksheet, context: RatingContext) -> tuple[str, Mapping[str, Decimal]]:
    """Return the description of the first basis that has a positive weight, and its weights by coverage."""
    amounts_by_basis = {
        "the coverage shares provided": list((worksheet.risk.coverage_shares or {}).items()),
        "the other years' premium": [pair for line in worksheet.years for pair in line.premiums],
        "the risk's losses": _list_period_losses(worksheet),
    }
    for basis, amounts in amounts_by_basis.items():
        weights = {
            coverage: max(sum((amount for name, amount in amounts if name == coverage), ZERO), ZERO)
            for coverage in context.split_coverages
        }
        if any(weights.values()):
            return basis, weights
    raise NotRatedError(
        "The premium is not split by coverage, so there are no weights for averaging the LDFs. "
        f"Enter coverage_shares for {format_list(context.split_coverages)}."
    )


def _list_period_losses(worksheet: Worksheet) -> list[tuple[str, Decimal]]:
    """Return the coverage and the indemnity of each loss in the experience period."""
    starts = {line.start for line in worksheet.years}
    years = [year for year in worksheet.risk.years if year.start in starts]
    losses = [(claim.coverage, claim.indemnity) for year in years for claim in year.claims]
    return losses + [pair for year in years for pair in (year.limited_losses or {}).items()]
