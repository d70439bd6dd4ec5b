"""An edition's parameters and tables, indexed for fast lookup."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Decimal
from typing import NamedTuple

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_dollars, suggest_name
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import MAXIMUM_CREDIT, MAXIMUM_DEBIT, TableKind
from filingkit.editions.provenance import FactorCell
from filingkit.editions.tables import FactorRow, FactorTable
from filingkit.rating.maximums import find_invalid_maximums, get_maximum
from filingkit.rating.worksheet import Band, NotRatedError, Worksheet

_MAX_DECIMAL_PLACES = 12


@dataclass(frozen=True, slots=True)
class CoverageRule:
    """How one coverage's claims count. Coverages with the same `limit_group` share their basic limits."""

    limit_group: str
    has_deductible: bool
    garages_only: bool


@dataclass(slots=True)
class BasicLimits:
    """The basic limits of one limit group, and the names of the parameters that hold them."""

    per_person: Decimal | None
    per_accident: Decimal | None
    parameter_names: tuple[str | None, str | None] = (None, None)
    #: No limit reduces a single claim of up to this amount.
    lowest_limit: Decimal = field(init=False)

    def __post_init__(self) -> None:
        limits = (limit for limit in (self.per_person, self.per_accident) if limit is not None)
        self.lowest_limit = min(limits, default=Decimal("Infinity"))


class SortedRows(NamedTuple):
    """The rows of a factor table in key order, with their keys for binary search."""

    keys: list[Decimal]
    rows: list[FactorRow]


class RatingContext:
    """The parameters, rules and tables of an edition, as the rating steps use them. Table lookups are cached."""

    def __init__(self, edition: Edition) -> None:
        plan = edition.plan
        self.edition, self.plan, self.choices = edition, plan, edition.choices
        self.parameters, self.rules = edition.parameters, plan.rules
        self.includes_alae = plan.includes_alae
        self.rounding = ROUND_HALF_UP if self.choices.halves == "away_from_zero" else ROUND_HALF_EVEN
        self.money_unit = Decimal(1).scaleb(-self.choices.money_places)
        self.ratio_unit = self._get_rounding_unit("ratio_places")
        self.factor_unit = self._get_rounding_unit("factor_places")
        self.eraf = self.parameters.get("eraf", Decimal(1))
        self.maximum_debit = get_maximum(edition, MAXIMUM_DEBIT)
        self.maximum_credit = get_maximum(edition, MAXIMUM_CREDIT)
        self.maximum_error = " ".join(message for _, message in find_invalid_maximums(edition))
        self.mature_months = self.parameters.get("mature_months")
        self.coverage_rules = self._build_coverage_rules()
        self.basic_limits = self._build_basic_limits()
        self.sorted_rows = {spec.kind: _sort_rows(edition.tables[spec.name]) for spec in plan.tables}
        self.is_detrended, self.split_coverages = plan.is_detrended, plan.premium_coverages
        self.premium_ratio = self.parameters[plan.premium_ratio] if plan.premium_ratio else None
        self.deductible_coverages = [name for name, coverage in plan.coverages.items() if coverage.deductible]
        self.used_exposure_fields = self._find_used_exposure_fields()
        #: Each class's column of the development table, or "" if the LDFs are by coverage.
        self.ldf_columns = {
            name: "" if self.split_coverages else self.get_factor_column("development", name) for name in plan.classes
        }
        #: The classes that use another class's detrend and development factors.
        self.borrowed_factor_classes = {name for name, spec in plan.classes.items() if spec.factors not in ("", name)}
        self._band_cache: dict[tuple[int, str], Band] = {}
        self._ldf_cache: dict[tuple[int, str], tuple[int, Decimal]] = {}
        self._detrend_cache: dict[tuple[int, str], Decimal] = {}

    def get_factor_column(self, kind: TableKind, risk_class: str) -> str:
        """Return the detrend or development column for `risk_class`. In a table by coverage, pass the coverage."""
        names = [column.name for column in self.plan.get_table_spec(kind).value_columns]
        if len(names) == 1:
            return names[0]
        if risk_class in names:
            return risk_class
        fallback_column = self.choices.borrowed_factors or self.plan.classes[risk_class].factors
        if fallback_column not in names:
            cause = f"borrowed_factors: there is no column '{fallback_column}'."
            raise FilingError.create("bad-setting", "", cause, suggest_name(fallback_column, names))
        return fallback_column

    def get_detrend_factor(self, rank: int, risk_class: str) -> Decimal:
        if (rank, risk_class) not in self._detrend_cache:
            keys, rows = self.sorted_rows["detrend"]
            if rank not in keys:
                raise NotRatedError(f"{self.plan.get_table_spec('detrend').label} has no factor for year {rank}.")
            row = rows[keys.index(Decimal(rank))]
            self._detrend_cache[rank, risk_class] = _require_value(row[self.get_factor_column("detrend", risk_class)])
        return self._detrend_cache[rank, risk_class]

    def get_ldf(self, maturity: int, column: str) -> tuple[int, Decimal]:
        """Return the maturity of the row that applies at `maturity`, and its factor in `column`."""
        result = self._ldf_cache.get((maturity, column))
        if result is None:
            keys, rows = self.sorted_rows["development"]
            if not keys or maturity < keys[0]:
                label = self.plan.get_table_spec("development").label
                problem = f"starts at {keys[0]} months" if keys else "is empty"
                raise NotRatedError(
                    f"Losses are valued at {maturity} months, and {label} {problem}. Enter a later valuation."
                )
            row_index = bisect_right(keys, maturity) - 1
            if self.choices.between_maturities == "row_above":
                row_index = min(bisect_left(keys, maturity), len(keys) - 1)
            result = self._ldf_cache[maturity, column] = int(keys[row_index]), _require_value(rows[row_index][column])
        return result

    def find_band(self, premium: Decimal, risk_class: str, worksheet: Worksheet) -> Band:
        """Return the band that contains `premium`, rounded to a whole dollar."""
        keys, _ = self.sorted_rows["bands"]
        if not keys:
            raise NotRatedError(f"{self.plan.get_table_spec('bands').label} is empty.")
        rounded_premium = premium.to_integral_value(self.rounding)
        row_index = max(bisect_right(keys, rounded_premium) - 1, 0)
        band = self._band_cache.get((row_index, risk_class))
        if band is None:
            band = self._band_cache[row_index, risk_class] = self._build_band(row_index, risk_class)
        if rounded_premium < band.start or (band.end is not None and rounded_premium > band.end):
            self._handle_premium_outside_band(premium, band, worksheet, is_last_band=row_index == len(keys) - 1)
        elif rounded_premium != premium and not band.start <= premium <= (band.end or premium):
            text = (
                f"{format_dollars(premium)} lies between two bands, and is rounded to {format_dollars(rounded_premium)}"
            )
            worksheet.add_note("choice", self.rules.credibility, f"{text} to select one.")
        return band

    def _build_band(self, row_index: int, risk_class: str) -> Band:
        keys, rows = self.sorted_rows["bands"]
        row, class_spec = rows[row_index], self.plan.classes[risk_class]
        is_open_ended = self.edition.get_table("bands").is_open_end(row["premium_to"])
        end = None if is_open_ended else _require_value(row["premium_to"])
        values = (_require_value(row[name]) for name in ("credibility", class_spec.aelr, class_spec.msl))
        return Band(row["premium_from"].row, keys[row_index], end, *values)

    def _handle_premium_outside_band(
        self, premium: Decimal, band: Band, worksheet: Worksheet, *, is_last_band: bool
    ) -> None:
        """Raise `NotRatedError`, or add a note if the `outside_bands` choice allows the nearest band."""
        is_below = premium < band.start or band.end is None
        if is_below:
            position = f"below the first band, which starts at {format_dollars(band.start)}"
        elif is_last_band:
            position = f"above the last band, which ends at {format_dollars(band.end or band.start)}"
        else:
            position = "in a gap between two bands"
        text = f"The subject premium of {format_dollars(premium)} is {position}"
        if self.choices.outside_bands == "not_rated" or not (is_below or is_last_band):
            raise NotRatedError(f"{text}.", "ineligible" if is_below else "error")
        worksheet.add_note("choice", self.rules.credibility, f"{text}; the nearest band is used.")

    def _get_rounding_unit(self, parameter_name: str) -> Decimal:
        return Decimal(1).scaleb(-min(max(int(self.parameters[parameter_name]), 0), _MAX_DECIMAL_PLACES))

    def _find_used_exposure_fields(self) -> set[str]:
        fields = {name for class_spec in self.plan.classes.values() for name in class_spec.vehicles}
        for route in self.plan.eligibility:
            fields.update(route.count, route.less, route.when, route.unless, [route.premium])
            if route.needs_headquarters:
                fields.add("headquarters")
        if any(coverage.garages_only for coverage in self.plan.coverages.values()):
            fields.add("garage")
        return fields

    def _build_coverage_rules(self) -> dict[str, CoverageRule]:
        rules = {}
        for name, coverage in self.plan.coverages.items():
            is_unlimited = coverage.garages_only and self.choices.premises_limits == "none"
            if coverage.modified or self.choices.unmodified_losses == "counted":
                limit_group = name if is_unlimited or not coverage.limit else coverage.limit
                rules[name] = CoverageRule(limit_group, coverage.deductible, coverage.garages_only)
        return rules

    def _build_basic_limits(self) -> dict[str, BasicLimits]:
        limits = {rule.limit_group: BasicLimits(None, None) for rule in self.coverage_rules.values()}
        for group, spec in self.plan.limits.items():
            parameter_names = spec.per_person, spec.per_accident
            if not spec.per_accident and self.choices.single_limit == "per_accident":
                parameter_names = None, spec.per_person
            per_person, per_accident = (self.parameters[name] if name else None for name in parameter_names)
            limits[group] = BasicLimits(per_person, per_accident, parameter_names)
        return limits


def _sort_rows(table: FactorTable) -> SortedRows:
    keyed_rows = [(key, row) for row in table.rows if (key := row[table.spec.key_column.name].value) is not None]
    keyed_rows.sort(key=lambda pair: pair[0])
    return SortedRows([key for key, _ in keyed_rows], [row for _, row in keyed_rows])


def _require_value(cell: FactorCell) -> Decimal:
    if cell.value is None:
        raise NotRatedError(f"{cell.table}.csv row {cell.row} has no {cell.column}, which this risk needs.")
    return cell.value
