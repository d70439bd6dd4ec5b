"""Age-to-age factors, their averages, and factors to ultimate. Values are rounded only for display."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import accumulate, pairwise
from operator import mul
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.reconciliation import EXCLUDED, Reconciliation, ReconciliationEntry
from filingkit.documents.records.settings import TextField, normalize_field_name, read_settings_file, validate_settings
from filingkit.ratemaking import ranges
from filingkit.ratemaking.expressions import round_half_up
from filingkit.ratemaking.loss_development.averages import DEFAULT_AVERAGE_NAMES, parse_average
from filingkit.ratemaking.loss_development.catastrophes import (
    CatastropheLoad,
    CatastropheSettings,
    compute_catastrophe_load,
)
from filingkit.ratemaking.loss_development.triangle import Triangle, read_triangle
from filingkit.ratemaking.loss_development.triangle_reader import TriangleSettings
from filingkit.ratemaking.loss_development.units import parse_units
from filingkit.ratemaking.precision import count_decimal_places, round_if_calculated

_DEFAULT_AVERAGE = "latest-2"
#: A current rate over this many times line 1 suggests that the triangle is in thousands.
_MAX_RATE_RATIO = 100
#: An override gets a warning if it is outside the triangle's factors by more than this ratio.
_MAX_OVERRIDE_RATIO = Decimal("1.25")

#: By origin, the losses at one age and at the next.
type _LossPairs = dict[str, tuple[Decimal, Decimal]]


def _validate_average_name(name: str) -> str:
    parse_average(name)
    return name


_AverageName = Annotated[str, AfterValidator(_validate_average_name)]


class Study(TriangleSettings):
    """A loss development study's settings. Age keys are a factor's start age. `exposures` are the latest origin's."""

    title: str = "Loss Development"
    average: _AverageName = _DEFAULT_AVERAGE
    through: int | None = None
    overrides: dict[int, ranges.AgeToAge] = {}  # noqa: RUF012
    averages: dict[int, _AverageName] = {}  # noqa: RUF012
    #: By origin, the ages whose factors are excluded from every average.
    left_out: dict[TextField, tuple[int, ...]] = {}  # noqa: RUF012
    #: The reason at the last age is for the tail factor.
    reasons: dict[int, str] = {}  # noqa: RUF012
    tail: ranges.Tail = Decimal(1)
    exposures: Annotated[ranges.Exposures, Field(gt=0)] | None = None
    catastrophes: CatastropheSettings | None = None

    def get_average_name(self, age: int) -> str:
        return self.averages.get(age, self.average)

    def is_factor_excluded(self, origin: str, age: int) -> bool:
        return age in self.left_out.get(origin, ())


def read_study(path: Path, options: dict[str, object] | None = None) -> Study:
    """Read a study file or a triangle file. `options` override the file, and a dict option overrides key by key."""
    is_study = path.suffix.lower() in (".toml", ".json")
    content: dict[str, Any] = read_settings_file(path) if is_study else {"triangle": path.name}
    file_keys = {normalize_field_name(key): key for key in content}
    for name, option in (options or {}).items():
        key = file_keys.get(name, name)
        content[key] = _merge_option(content.get(key), option)
    return parse_study(content, path)


def _merge_option(file_value: object, option: object) -> object:
    if not (isinstance(option, dict) and isinstance(file_value, dict)):
        return option
    option_keys = {normalize_field_name(str(key)) for key in option}
    return {key: value for key, value in file_value.items() if normalize_field_name(key) not in option_keys} | option


def parse_study(content: object, path: Path) -> Study:
    """Validate `content`, and resolve the files that it names against the directory of `path`."""
    study = validate_settings(Study, content, path)
    catastrophes = study.catastrophes
    if catastrophes:
        catastrophes = catastrophes.model_copy(update={"history": path.parent / catastrophes.history})
    return study.model_copy(update={"triangle": path.parent / study.triangle, "catastrophes": catastrophes})


class FactorSelection(NamedTuple):
    span: str
    factor: Decimal
    basis: str
    excluded_origins: list[str]
    reason: str


class UltimateLosses(NamedTuple):
    """One origin's latest age and losses, and their projection to ultimate."""

    origin: str
    age: int
    losses: Decimal
    factor: Decimal
    ultimate: Decimal


@dataclass(frozen=True)
class Development:
    """`selected` ends with the tail factor, so that it has one factor for each age, as `to_ultimate` does."""

    study: Study
    triangle: Triangle
    factors: dict[str, list[Decimal | None]]
    averages: dict[str, list[Decimal | None]]
    selected: list[Decimal]
    to_ultimate: list[Decimal]
    catastrophes: CatastropheLoad | None
    reconciliation: Reconciliation

    @property
    def ultimates(self) -> list[UltimateLosses]:
        ultimates = []
        for origin, row in self.triangle.rows.items():
            age, losses, factor = self.triangle.ages[len(row) - 1], row[-1], self.to_ultimate[len(row) - 1]
            if losses is not None:
                ultimates.append(UltimateLosses(origin, age, losses, factor, losses * factor))
        return ultimates

    @property
    def latest_factor(self) -> Decimal:
        """Form 100's line 2."""
        return round_half_up(self.ultimates[-1].factor, 4)

    @property
    def pure_premium(self) -> Decimal | None:
        """Form 100's line 1, in dollars: the latest origin's losses, with any catastrophe adjustment, per exposure."""
        losses = self.catastrophes.adjusted_losses if self.catastrophes else self.ultimates[-1].losses
        exposures = self.study.exposures
        return round_half_up(losses * self.triangle.units.multiplier / exposures, 2) if exposures else None

    @property
    def units_note(self) -> str:
        """A sentence that states the unit of the amounts. Empty where no unit is stated and nothing depends on it."""
        units = self.triangle.units
        if units.is_ambiguous:
            return f"Amounts are in the units of the triangle, which says {units.quoted_statements}."
        if units.name:
            return "Amounts are in dollars." if units.name == "dollars" else f"Amounts are in {units.name} of dollars."
        return "The triangle states no unit, so its amounts are taken as dollars." if self.study.exposures else ""

    @property
    def ultimate_decimal_places(self) -> int:
        """Zero for dollars, or the triangle's precision where a unit is more than a dollar."""
        if self.triangle.units.name == "dollars" or not (self.triangle.units.name or self.triangle.units.statements):
            return 0
        return max(count_decimal_places(self.round_amount(row.losses)) for row in self.ultimates)

    @staticmethod
    def round_amount(amount: Decimal) -> Decimal:
        """Return `amount` as it is printed."""
        return round_if_calculated(amount, 2)

    @property
    def selections(self) -> list[FactorSelection]:
        """The selection at each age. The last is the tail."""
        study, ages = self.study, self.triangle.ages
        selections = []
        for age, next_age, factor in zip(ages, [*ages[1:], None], self.selected, strict=True):
            if next_age is None:
                basis = "Tail"
            else:
                basis = "Judgment" if age in study.overrides else parse_average(study.get_average_name(age)).title
            origins = [origin for origin in self.triangle.rows if study.is_factor_excluded(origin, age)]
            span = f"{age}–{next_age or 'ult.'}"
            selections.append(FactorSelection(span, factor, basis, origins, study.reasons.get(age, "")))
        return selections

    @property
    def source_description(self) -> str:
        """The provenance of a transferred value. Stored copies are compared with it, so its wording is fixed."""
        factors = ", ".join(f"{round_half_up(selection.factor, 4)} ({selection.span})" for selection in self.selections)
        losses = "" if self.pure_premium is None else f" and gives losses of {self.pure_premium} for each exposure"
        return f"the exhibit “{self.study.title}”, which selects {factors}{losses}"

    def compute_unreported_share(self, months: int) -> Decimal | None:
        """Return the plans' LDF, 1 − 1 ÷ age-to-ultimate, interpolated linearly. None before the first age."""
        ages, shares = self.triangle.ages, [1 - 1 / factor for factor in self.to_ultimate]
        index = bisect_right(ages, months) - 1
        if index < 0:
            return None
        if index == len(ages) - 1:
            return shares[index]
        share_change = shares[index + 1] - shares[index]
        return shares[index] + share_change * (months - ages[index]) / (ages[index + 1] - ages[index])


def compute_development(study: Study, extra_averages: Iterable[str] = ()) -> Development:
    """Develop the study's triangle. `extra_averages` are computed in addition to the default and selected ones."""
    reconciliation = Reconciliation()
    triangle = _prepare_triangle(study, reconciliation)
    pairs_by_age = [_get_loss_pairs(triangle, index, study) for index in range(len(triangle.ages) - 1)]
    averages = {
        name: [parse_average(name).compute_factor(list(pairs.values())) for pairs in pairs_by_age]
        for name in (*DEFAULT_AVERAGE_NAMES, *extra_averages, study.average, *study.averages.values())
    }
    selected = [*_select_factors(study, triangle, averages, pairs_by_age, reconciliation), study.tail]
    to_ultimate = list(accumulate(selected[::-1], mul))[::-1]
    factors = {origin: _compute_age_to_age_factors(row) for origin, row in triangle.rows.items()}
    load = None
    if study.catastrophes:
        latest_losses = list(triangle.rows.values())[-1][-1] or Decimal(0)
        load = compute_catastrophe_load(study.catastrophes, latest_losses, study.ignore, reconciliation)
    return Development(study, triangle, factors, averages, selected, to_ultimate, load, reconciliation)


def describe_units_warning(development: Development, reference_amount: Decimal) -> str:
    """Return a warning if no unit is stated and line 1 is under `reference_amount` / `_MAX_RATE_RATIO`."""
    pure_premium = development.pure_premium
    if pure_premium is None or development.triangle.units.name or pure_premium * _MAX_RATE_RATIO >= reference_amount:
        return ""
    return (
        f"line 1 is {pure_premium}, against a current rate of {reference_amount:,.2f}. "
        f"{development.units_note} If they are in thousands, set the units."
    )


def _prepare_triangle(study: Study, reconciliation: Reconciliation) -> Triangle:
    """Read the triangle, truncate it at `study.through`, and validate the study's settings against it."""
    triangle = read_triangle(study, reconciliation)
    if not (triangle.units.name or triangle.units.statements):
        triangle = replace(triangle, units=parse_units([study.title]))
    if study.through is not None:
        triangle = _truncate_triangle(triangle, study.through, study.triangle.name, reconciliation)
    _validate_selection_ages(study, triangle)
    _check_overridden_averages(study, triangle.ages, reconciliation)
    if study.exposures and triangle.units.is_ambiguous:
        cause = f"line 1 needs the unit of the losses, and {triangle.units.quoted_statements} does not determine it."
        remedy = FrontEndText(
            "Give --units dollars, thousands or millions, or units in the study file.", "Choose the units.", "units"
        )
        raise FilingError.create("bad-setting", triangle.source, cause, remedy)
    return triangle


def _truncate_triangle(triangle: Triangle, max_age: int, file_name: str, reconciliation: Reconciliation) -> Triangle:
    if max_age > triangle.ages[-1]:
        message = f"through = {max_age} has no effect: the last age is {triangle.ages[-1]} months."
        reconciliation.add_warning("no-effect", message)
    ages = [age for age in triangle.ages if age <= max_age]
    if len(ages) < 2:
        raise FilingError.create("bad-setting", triangle.source, f"through = {max_age} leaves fewer than two ages.")
    if excluded_ages := triangle.ages[len(ages) :]:
        reason = f"after through = {max_age}"
        reconciliation.entries.append(
            ReconciliationEntry(file_name, "ages", format_list(excluded_ages), len(excluded_ages), EXCLUDED, reason)
        )
    return replace(triangle, ages=ages, rows={origin: row[: len(ages)] for origin, row in triangle.rows.items()})


def _compute_age_to_age_factors(row: list[Decimal | None]) -> list[Decimal | None]:
    return [later / earlier if earlier and later is not None else None for earlier, later in pairwise(row)]


def _select_factors(
    study: Study,
    triangle: Triangle,
    averages: dict[str, list[Decimal | None]],
    pairs_by_age: list[_LossPairs],
    reconciliation: Reconciliation,
) -> Iterator[Decimal]:
    """Yield the override or the selected average for each age except the last."""
    for index, age in enumerate(triangle.ages[:-1]):
        factor = study.overrides.get(age, averages[study.get_average_name(age)][index])
        if factor is None or factor <= 0:
            qualifier = " that is not excluded" if study.left_out else ""
            cause = f"the losses at {age} months give no factor above zero{qualifier}."
            remedy = FrontEndText("Give an override.", "Type a factor for that age.")
            raise FilingError.create("bad-setting", triangle.source, cause, remedy)
        if age in study.overrides:
            _check_override(factor, age, pairs_by_age[index], reconciliation)
        else:
            _check_averaged_origins(study.get_average_name(age), age, pairs_by_age[index], reconciliation)
        yield factor


def _check_overridden_averages(study: Study, ages: list[int], reconciliation: Reconciliation) -> None:
    for age in sorted(study.averages.keys() & study.overrides.keys()):
        message = f"The average {study.averages[age]} has no effect at {age} months, which has an override."
        reconciliation.add_warning("no-effect", message)
    if study.average != _DEFAULT_AVERAGE and {*ages[:-1]} <= {*study.averages, *study.overrides}:
        message = f"average = {study.average} has no effect: every age has its own selection."
        reconciliation.add_warning("no-effect", message)


def _check_averaged_origins(average_name: str, age: int, pairs: _LossPairs, reconciliation: Reconciliation) -> None:
    """Warn if an unweighted average omits an origin with zero earlier losses, or includes a factor <= 0."""
    average = parse_average(average_name)
    if average.method == "volume":
        return
    for origin in average.select_recent_items(list(pairs)):
        earlier, later = pairs[origin]
        if not earlier and later:
            cause = f"{origin} is 0 at {age} months and has no factor, so {average_name} omits its development."
            remedy = f"Select a volume-weighted average, or exclude {origin} at that age."
            reconciliation.add_warning("no-factor", f"{cause} {remedy}")
        elif earlier and later / earlier <= 0 and not average.is_trimmed:
            cause = f"{average_name} includes a factor of {later / earlier:.3f} for {origin} at {age} months."
            reconciliation.add_warning("implausible", f"{cause} Check its losses, or exclude it at that age.")


def _check_override(factor: Decimal, age: int, pairs: _LossPairs, reconciliation: Reconciliation) -> None:
    observed_factors = sorted(later / earlier for earlier, later in pairs.values() if earlier)
    if (
        observed_factors
        and not observed_factors[0] / _MAX_OVERRIDE_RATIO <= factor <= observed_factors[-1] * _MAX_OVERRIDE_RATIO
    ):
        bounds = " to ".join(dict.fromkeys(f"{bound:.3f}" for bound in (observed_factors[0], observed_factors[-1])))
        message = f"The factor given for {age} months, {factor}, is far from the triangle's {bounds}."
        reconciliation.add_warning("implausible", message)


def _validate_selection_ages(study: Study, triangle: Triangle) -> None:
    """Require that every override, average, reason and exclusion names a factor that the triangle has."""
    ages = triangle.ages
    if unknown_ages := ({*study.overrides, *study.averages} - {*ages[:-1]}) | (study.reasons.keys() - ages):
        cause = (
            f"no factor starts at {format_list(sorted(unknown_ages))} months. They start at {format_list(ages[:-1])}."
        )
        raise FilingError.create("bad-setting", triangle.source, cause)
    for origin, excluded_ages in study.left_out.items():
        row = triangle.rows.get(origin, [])
        factor_ages = [age for age, losses in zip(ages, row[:-1], strict=False) if losses is not None]
        for age in excluded_ages:
            if age not in factor_ages:
                cause = f"there is no factor of {origin} at {age} months to exclude."
                remedy = FrontEndText("Remove it from left_out.", "Untick it, save, and upload the triangle again.")
                raise FilingError.create("bad-setting", triangle.source, cause, remedy)


def _get_loss_pairs(triangle: Triangle, age_index: int, study: Study) -> _LossPairs:
    """Return the losses at `age_index` and at the next age, for each origin that has both and is not excluded."""
    return {
        origin: (earlier, later)
        for origin, row in triangle.rows.items()
        if len(row) > age_index + 1 and not study.is_factor_excluded(origin, triangle.ages[age_index])
        if (earlier := row[age_index]) is not None and (later := row[age_index + 1]) is not None
    }
