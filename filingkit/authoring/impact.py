"""The effect of a revision on a book's premium, in the measures that state filing forms require."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property, partial
from heapq import nlargest
from itertools import pairwise
from typing import NamedTuple

from filingkit.core.formatting import compute_percent_change
from filingkit.core.months import ONE_DAY, add_months, compute_year_end, count_complete_months
from filingkit.editions.plans.schema import Plan
from filingkit.rating.risk import ZERO, PolicyYear, Risk
from filingkit.rating.worksheet import Worksheet

_PREMIUM_SIZE_BOUNDS = (5_000, 10_000, 25_000, 50_000, 100_000, 250_000)
_DOLLAR_CHANGE_BOUNDS = (1, 100, 250, 500, 1_000, 2_500, 5_000, 10_000)
_PERCENT_BIN_WIDTHS = (1, 2, 5, 10, 20, 50, 100, 1000)
_MAX_PERCENT_BIN_COUNT = 12
_LARGEST_CHANGE_COUNT = 15


class RiskImpact(NamedTuple):
    """One risk's premium on both editions. An ineligible risk pays its manual premium.

    A risk with a `problem` is excluded from the totals. The field names are column headers of the impact workbook.
    """

    risk_id: str
    risk_class: str = ""
    basis: str = ""
    manual: Decimal = ZERO
    old_status: str = "error"
    new_status: str = "error"
    old_factor: Decimal | None = None
    new_factor: Decimal | None = None
    old_premium: Decimal = ZERO
    new_premium: Decimal = ZERO
    reason: str | None = None
    problem: str | None = None
    #: The premium change from each element of the revision.
    by_element: tuple[Decimal, ...] = ()

    @property
    def change(self) -> Decimal:
        return self.new_premium - self.old_premium

    @property
    def percent(self) -> Decimal:
        return compute_percent_change(self.old_premium, self.new_premium)


def compute_risk_impact(old: Worksheet, new: Worksheet) -> RiskImpact:
    for worksheet, edition_label in ((old, "old"), (new, "new")):
        if worksheet.status == "error":
            return RiskImpact(new.risk_id, problem=f"On the {edition_label} edition: {worksheet.reason}")
    basis, manual_premium = _select_manual_premium(new.risk, new.edition.plan)
    if manual_premium <= 0:
        return RiskImpact(new.risk_id, problem="It has no premium to apply a factor to. Enter its manual_premium.")
    risk_class = new.edition.plan.classes.get(new.risk_class or old.risk_class or new.risk.risk_class or "")
    return RiskImpact(
        risk_id=new.risk_id,
        risk_class=risk_class.title if risk_class else "Not stated",
        basis=basis,
        manual=manual_premium,
        old_status=old.status,
        new_status=new.status,
        old_factor=old.factor,
        new_factor=new.factor,
        old_premium=_compute_written_premium(manual_premium, old),
        new_premium=_compute_written_premium(manual_premium, new),
        reason=new.reason or old.reason,
    )


def _compute_written_premium(manual_premium: Decimal, worksheet: Worksheet) -> Decimal:
    return (manual_premium * (worksheet.factor or 1)).quantize(Decimal(1), ROUND_HALF_UP)


def add_element_impacts(risk: RiskImpact, stages: Sequence[Worksheet | None]) -> RiskImpact:
    """Return `risk` with its premium change from each element of the revision.

    `stages` has the rating after each element, or None if it is unchanged. A failed rating's change goes to the next
    element.
    """
    premiums = [risk.old_premium]
    for worksheet in stages:
        premiums.append(
            _compute_written_premium(risk.manual, worksheet)
            if worksheet and worksheet.status != "error"
            else premiums[-1]
        )
    return risk._replace(by_element=tuple(later - earlier for earlier, later in pairwise(premiums)))


class ElementImpact(NamedTuple):
    name: str
    is_changed: bool
    affected: int
    change: Decimal
    percent: Decimal


def _select_manual_premium(risk: Risk, plan: Plan) -> tuple[str, Decimal]:
    """Return the name of the best available premium basis, and its amount."""
    if isinstance(risk.manual_premium, Decimal):
        return "manual_premium", risk.manual_premium
    if risk.annual_premium:
        return "annual_premium", risk.annual_premium
    latest_year = max((year for year in risk.years if year.premium), key=lambda year: year.start, default=None)
    return "the latest year's premium", _annualize_premium(latest_year, plan) if latest_year else ZERO


def _annualize_premium(year: PolicyYear, plan: Plan) -> Decimal:
    """Return the year's premium for the plan's coverages, for twelve months and without its modification.

    Increased limits premium is not removed.
    """
    premium = year.premium or ZERO
    collected_premium = (
        premium if isinstance(premium, Decimal) else sum((premium.get(name, ZERO) for name in plan.coverages), ZERO)
    )
    if year.end is None and not year.applied_factor:
        return collected_premium
    term_length, year_length = _measure_term(year)
    return (collected_premium * year_length / (term_length * (year.applied_factor or 1))).quantize(
        Decimal(1), ROUND_HALF_UP
    )


def _measure_term(year: PolicyYear) -> tuple[int, int]:
    """Return the term length and the year length: in months if the term has no partial month, else in days."""
    if year.end is None or year.end < year.start:
        return 12, 12
    months = count_complete_months(year.start, year.end + ONE_DAY)
    if months and add_months(year.start, months) >= year.end:
        return months, 12
    return (year.end - year.start).days + 1, (compute_year_end(year.start) - year.start).days + 1


@dataclass(frozen=True)
class ImpactGroup:
    name: str
    risks: Sequence[RiskImpact]

    @cached_property
    def old_premium(self) -> Decimal:
        return sum((risk.old_premium for risk in self.risks), ZERO)

    @cached_property
    def new_premium(self) -> Decimal:
        return sum((risk.new_premium for risk in self.risks), ZERO)

    @property
    def change(self) -> Decimal:
        return self.new_premium - self.old_premium

    @property
    def percent(self) -> Decimal:
        return compute_percent_change(self.old_premium, self.new_premium)

    @property
    def affected(self) -> int:
        return sum(bool(risk.change) for risk in self.risks)


class BookImpact:
    def __init__(self, risks: Sequence[RiskImpact], elements: Mapping[str, bool]) -> None:
        """`elements` maps the name of each element of the plan to whether it has changed."""
        self.excluded_risks = [risk for risk in risks if risk.problem]
        self.total = ImpactGroup("Total", [risk for risk in risks if not risk.problem])
        rated_risks = self.total.risks
        percents = [risk.percent for risk in rated_risks]
        self.max_percent = max(percents, default=ZERO)
        self.min_percent = min(percents, default=ZERO)
        self.by_premium_basis = self._group_risks(lambda risk: risk.basis)
        self.by_class = sorted(self._group_risks(lambda risk: risk.risk_class), key=lambda group: group.name)
        self.by_size = sorted(self._group_risks(_format_size_range), key=lambda group: group.risks[0].manual)
        changed_risks = (risk for risk in rated_risks if risk.change)
        self.largest_changes = nlargest(_LARGEST_CHANGE_COUNT, changed_risks, key=lambda risk: abs(risk.change))
        self.newly_eligible = list(filter(_is_newly_eligible, rated_risks))
        self.newly_ineligible = list(filter(_is_newly_ineligible, rated_risks))
        self.histogram = self._group_by_percent()
        self.by_dollars = self._build_bins(_get_dollar_bin, _format_dollar_bin)
        self.elements = self._compute_element_impacts(elements)

    def _compute_element_impacts(self, elements: Mapping[str, bool]) -> list[ElementImpact]:
        """Return the premium impact of each of `elements`.

        Each percentage is a difference of rounded cumulative percentages, so that they add up to the total.
        """
        impacts, base_premium, running_total = [], self.total.old_premium, self.total.old_premium
        for index, (name, is_changed) in enumerate(elements.items()):
            changes = [risk.by_element[index] for risk in self.total.risks]
            previous_total, running_total = running_total, running_total + sum(changes, ZERO)
            percent = compute_percent_change(base_premium, running_total) - compute_percent_change(
                base_premium, previous_total
            )
            impacts.append(
                ElementImpact(name, is_changed, sum(map(bool, changes)), running_total - previous_total, percent)
            )
        return impacts

    def _group_risks(self, get_name: Callable[[RiskImpact], str]) -> list[ImpactGroup]:
        groups: dict[str, list[RiskImpact]] = {}
        for risk in self.total.risks:
            groups.setdefault(get_name(risk), []).append(risk)
        return [ImpactGroup(*group) for group in groups.items()]

    def _group_by_percent(self) -> list[ImpactGroup]:
        percent_range = self.max_percent - self.min_percent
        widths = (width for width in _PERCENT_BIN_WIDTHS if percent_range / width <= _MAX_PERCENT_BIN_COUNT)
        width = next(widths, _PERCENT_BIN_WIDTHS[-1])
        return self._build_bins(partial(_get_percent_bin, width=width), partial(_format_percent_bin, width=width))

    def _build_bins(self, get_bin: Callable[[RiskImpact], int], format_bin: Callable[[int], str]) -> list[ImpactGroup]:
        """Return consecutive histogram bins, including empty ones. Bin 0 has the unchanged risks."""
        bins: dict[int, list[RiskImpact]] = {0: []}
        for risk in self.total.risks:
            bins.setdefault(get_bin(risk), []).append(risk)
        indexes = range(min(bins), max(bins) + 1)
        return [ImpactGroup(format_bin(index) if index else "No change", bins.get(index, [])) for index in indexes]


def _format_size_range(risk: RiskImpact) -> str:
    index = bisect_right(_PREMIUM_SIZE_BOUNDS, risk.manual)
    if index in (0, len(_PREMIUM_SIZE_BOUNDS)):
        return f"${_PREMIUM_SIZE_BOUNDS[-1]:,} and over" if index else f"Under ${_PREMIUM_SIZE_BOUNDS[0]:,}"
    return f"${_PREMIUM_SIZE_BOUNDS[index - 1]:,} to ${_PREMIUM_SIZE_BOUNDS[index] - 1:,}"


def _is_newly_eligible(risk: RiskImpact) -> bool:
    return risk.old_status == "ineligible" != risk.new_status


def _is_newly_ineligible(risk: RiskImpact) -> bool:
    return risk.new_status == "ineligible" != risk.old_status


def _get_dollar_bin(risk: RiskImpact) -> int:
    return bisect_right(_DOLLAR_CHANGE_BOUNDS, abs(risk.change)) * (1 if risk.change > 0 else -1)


def _format_dollar_bin(index: int) -> str:
    direction, bounds = "Increase" if index > 0 else "Decrease", _DOLLAR_CHANGE_BOUNDS[abs(index) - 1 :]
    upper_bound = f"to ${bounds[1] - 1:,}" if len(bounds) > 1 else "or more"
    return f"{direction} of ${bounds[0]:,} {upper_bound}"


def _get_percent_bin(risk: RiskImpact, width: int) -> int:
    if not risk.change:
        return 0
    distance = max(int((abs(risk.percent) / width).to_integral_value("ROUND_CEILING")), 1)
    return distance if risk.change > 0 else -distance


def _format_percent_bin(index: int, width: int) -> str:
    lower_bound = (index - 1 if index > 0 else index) * width
    return f"{lower_bound:+}% to {lower_bound + width:+}%".replace("+0%", "0%").replace("-", "−")
