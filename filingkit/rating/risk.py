"""The input of the rating engine. docs/formats.md describes each field."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from filingkit.editions.plans.schema import EXPOSURE_COUNTS

ZERO = Decimal(0)
#: One value for all coverages, or a value for each.
ByCoverage = Decimal | Mapping[str, Decimal]
Carrier = Literal["own", "earlier_carrier", "self_insured"]

COVERAGES = (
    *("bi", "pip", "pd", "premises_bi", "premises_pd", "med", "um", "uim"),
    *("collision", "limited_collision", "comprehensive", "fire", "theft", "cac", "garagekeepers", "dealers"),
)


class Claim(NamedTuple):
    """One claimant's loss under one coverage. A claim with an empty `occurrence` is a separate accident."""

    occurrence: str
    coverage: str
    indemnity: Decimal
    alae: Decimal = ZERO
    claimant: str = ""
    deductible: Decimal | None = None


@dataclass(slots=True)
class PolicyYear:
    start: date
    valued: date | None
    premium: ByCoverage | None = None
    claims: Sequence[Claim] = ()
    end: date | None = None
    carrier: Carrier = "own"
    signed_statement: bool | None = None
    reliable: bool = True
    limited_losses: Mapping[str, Decimal] | None = None
    limits: Mapping[str, Decimal] | None = None
    deductible: ByCoverage | None = None
    applied_factor: Decimal | None = None
    increased_limits: ByCoverage | None = None
    vehicles: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Exposure:
    """A field that is None is not stated. If any count is stated, the other counts are zero."""

    private_passenger: Decimal | None = None
    commercial: Decimal | None = None
    taxis: Decimal | None = None
    publics: Decimal | None = None
    trailers: Decimal | None = None
    plates: Decimal | None = None
    hired_autos: Decimal | None = None
    hired_taxis: Decimal | None = None
    hired_publics: Decimal | None = None
    household_autos: Decimal | None = None
    bodies: Decimal | None = None
    garage: bool | None = None
    compulsory: bool | None = None
    annual_premium: Decimal | None = None
    non_ownership_premium: Decimal | None = None
    headquarters: str | None = None

    @property
    def vehicle_count(self) -> Decimal:
        return self.sum_counts(("private_passenger", "commercial", "taxis", "publics"))

    @property
    def has_counts(self) -> bool:
        return any(getattr(self, name) is not None for name in EXPOSURE_COUNTS)

    @property
    def headquarters_state(self) -> str:
        """The postal code of the headquarters, or "" if it is not stated."""
        return (self.headquarters or "").strip().upper()

    def sum_counts(self, names: Iterable[str]) -> Decimal:
        return sum((getattr(self, name) or ZERO for name in names), ZERO)


@dataclass(frozen=True, slots=True)
class Interest:
    """An allied or subsidiary business whose exposures are part of the risk."""

    name: str
    majority_owned: bool = False
    exclusive_franchise: bool = False
    common_trade_name: bool = False
    same_products: bool = False
    central_control: bool = False
    ownership_lawful: bool = False


@dataclass(slots=True)
class Risk:
    risk_id: str
    effective: date
    risk_class: str | None
    annual_premium: Decimal | None
    years: Sequence[PolicyYear]
    fleet: Mapping[str, Decimal] | None = None
    exposure: Exposure | None = None
    interests: Sequence[Interest] = ()
    deductible: ByCoverage | None = None
    data_complete: bool = True
    prior_factor: Decimal | None = None
    coverage_shares: Mapping[str, Decimal] | None = None
    manual_premium: ByCoverage | None = None
    non_ownership_included: bool | None = None
    name: str = ""
    #: The components of `annual_premium`, for a plan that detrends by coverage.
    coverage_premiums: Mapping[str, Decimal] | None = None


def get_coverage_value(values: ByCoverage | None, coverage: str) -> Decimal | None:
    return values if values is None or isinstance(values, Decimal) else values.get(coverage)
