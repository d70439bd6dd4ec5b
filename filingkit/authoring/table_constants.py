"""Fitting of the constants behind an edition's tables, and the changes file template that lists them."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Decimal
from itertools import product
from typing import NamedTuple

from filingkit.editions.credibility_curve import CredibilityCurve, fit_band_table
from filingkit.editions.model import Edition
from filingkit.editions.tables import FactorTable

ROUNDING_MODES = {"down": ROUND_FLOOR, "nearest": ROUND_HALF_UP}
#: The default number of years from the latest year of experience to the rated year.
DEFAULT_YEARS_BACK = Decimal(2)
#: Steps of 0.05 up to five years, nearest the default first. Finer steps barely change a three-decimal factor.
_YEARS_BACK_CANDIDATES = sorted(
    (Decimal(step) / 20 for step in range(1, 101)), key=lambda years: abs(years - DEFAULT_YEARS_BACK)
)
#: The search covers this many steps on each side of the trend that fits the oldest year.
_TREND_STEP, _TREND_SEARCH_RADIUS = Decimal("0.0001"), 5


class TrendFit(NamedTuple):
    """An annual trend for each column. `max_error` is the largest difference from a factor of the table."""

    years_back: Decimal
    by_column: Mapping[str, Decimal]
    max_error: Decimal


def compute_detrend_factor(trend: Decimal, years_back: Decimal, year: Decimal, decimal_places: int) -> Decimal:
    unrounded_factor = 1 / (1 + trend) ** (years_back + year - 1)
    return unrounded_factor.quantize(Decimal(1).scaleb(-decimal_places), ROUND_HALF_UP)


def fit_trends(table: FactorTable) -> TrendFit | None:
    """Return the trends that best reproduce `table`, or None if it is empty or has a value that is not positive."""
    if not table.rows or any((cell.value or 0) <= 0 for cell in table.iter_cells()):
        return None
    fits = []
    for years_back in _YEARS_BACK_CANDIDATES:
        fits.append(_fit_columns(table, years_back))
        if not fits[-1].max_error:
            break
    return min(fits, key=lambda fit: fit.max_error)


def _fit_columns(table: FactorTable, years_back: Decimal) -> TrendFit:
    trends, errors = {}, []
    for column in table.spec.value_columns:
        factors = {row["year"] or Decimal(0): row[column.name] or Decimal(0) for row in table.get_row_values()}
        trends[column.name], error = _fit_trend(factors, years_back, column.places)
        errors.append(error)
    return TrendFit(years_back, trends, max(errors))


def _fit_trend(factors: Mapping[Decimal, Decimal], years_back: Decimal, decimal_places: int) -> tuple[Decimal, Decimal]:
    """Return the trend that minimizes the maximum error for `factors`, and that error. Ties go to fewer digits."""
    oldest_year = max(factors)
    estimate = (factors[oldest_year] ** (-1 / (years_back + oldest_year - 1)) - 1).quantize(_TREND_STEP)
    offsets = sorted(range(-_TREND_SEARCH_RADIUS, _TREND_SEARCH_RADIUS + 1), key=abs)
    trends = [max(estimate + offset * _TREND_STEP, _TREND_STEP - 1) for offset in offsets]

    def measure_error(trend: Decimal) -> Decimal:
        return max(
            abs(compute_detrend_factor(trend, years_back, year, decimal_places) - factor)
            for year, factor in factors.items()
        )

    best_trend = min(trends, key=lambda trend: (measure_error(trend), len(str(trend.normalize()))))
    return best_trend, measure_error(best_trend)


def compute_band_end(curve: CredibilityCurve, credibility: Decimal, rounding: str) -> Decimal | None:
    premium = curve.compute_premium(credibility)
    return None if premium is None else Decimal(int(premium.to_integral_value(ROUNDING_MODES[rounding])))


def fit_simplest_curve(bands: FactorTable) -> tuple[CredibilityCurve, str, Decimal] | None:
    """Return the lowest-precision curve within 1.5 times the minimum error, its rounding mode and its error."""
    columns = ("credibility", "premium_from", "premium_to")
    result = fit_band_table(*([cell.value for cell in bands.get_column(name)] for name in columns))
    if result is None:
        return None
    fit, _ = result
    candidates = list(product(_iter_rounded_curves(fit.curve, *fit.points[-1]), ROUNDING_MODES))
    errors = [_measure_curve_error(curve, rounding, fit.points) for curve, rounding in candidates]
    index = next(index for index, error in enumerate(errors) if error <= min(errors) * Decimal("1.5"))
    return *candidates[index], errors[index]


def _iter_rounded_curves(curve: CredibilityCurve, credibility: Decimal, end: Decimal) -> Iterator[CredibilityCurve]:
    """Yield roundings of `curve` in order of increasing precision. K is solved from the last band's `end`."""
    for i, j in product(_list_roundings(curve.i, (-2, 0, 2)), _list_roundings(curve.j, (0, 1, 3, 9))):
        exact_k = ((end + Decimal("0.25")) * (1 - credibility * j) + i) / credibility
        yield from (CredibilityCurve(i, j, k) for k in _list_roundings(exact_k, (-2, 0, 1, 2, 4)))


def _list_roundings(value: Decimal, precisions: Iterable[int]) -> list[Decimal]:
    return list(dict.fromkeys(Decimal(f"{round(value, precision) + 0:f}") for precision in precisions))


def _measure_curve_error(curve: CredibilityCurve, rounding: str, points: Iterable[tuple[Decimal, Decimal]]) -> Decimal:
    return max(abs((compute_band_end(curve, credibility, rounding) or 0) - end) for credibility, end in points)


def _build_detrend_section(table: FactorTable) -> list[str]:
    lines = ["", "# Year n is 1 / (1 + trend) ^ (years_back + n - 1)."]
    trends = fit_trends(table)
    if trends is None:
        return [*lines, "# No trend can be fitted to the old table.", "[detrend]"]
    if trends.max_error:
        lines.append(f"# No trends give the old table exactly. These miss its factors by up to {trends.max_error}.")
    else:
        lines.append("# These values give the old table exactly.")
    lines += ["[detrend]", f"# years_back = {trends.years_back}"]
    return lines + [f'# annual_trend.{name} = "{trend * 100:.2f}%"' for name, trend in trends.by_column.items()]


def build_change_file_template(old: Edition) -> str:
    """Return a changes file in which every setting is commented out and has the value that fits `old`."""
    lines = [
        f"# Changes to the edition of {old.effective}. Remove the # from the lines that you want, change their values,",
        "# and run: filingkit revise <this folder>",
        "# Scaling always starts from that edition, so running it twice does no harm.",
    ]
    if result := fit_simplest_curve(old.get_table("bands")):
        curve, rounding, max_error = result
        lines += [
            "",
            f"# Z = (P + I) / (J * P + K). These constants give the old band ends to within ${max_error}.",
            "[bands]",
        ]
        lines += [f"# i = {curve.i}", f"# j = {curve.j}", f"# k = {curve.k}", f'# rounding = "{rounding}"']
    lines += ["", "[scale]", "# aelr = 1.00", "# msl = 1.00"]
    if old.plan.is_detrended:
        lines += _build_detrend_section(old.get_table("detrend"))
    lines += ["", "# LDFs from a `filingkit develop` file.", "[development]"]
    lines += [
        f'# {column.name} = "development.toml"' for column in old.plan.get_table_spec("development").value_columns
    ]
    lines += ["", "[parameters]", *(f"# {name} = {value}" for name, value in old.parameters.items())]
    return "\n".join(lines) + "\n"
