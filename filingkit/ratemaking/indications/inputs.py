"""The validated inputs of an indication."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, PrivateAttr

from filingkit.core.diagnostics import Finding
from filingkit.documents.records.settings import DateField, Ratio, SettingsModel
from filingkit.ratemaking import ranges
from filingkit.ratemaking.precision import MAX_TYPED_DECIMAL_PLACES

#: Form 100's inputs, and the line that each is on.
INPUT_LINES = {
    "loss_pure_premium": "1",
    "development": "2",
    "trend": "3",
    "claim_expense": "4",
    "company_expense": "6a",
    "expense_trend": "6b",
    "company_expense_ratio": "6d",
    "commission": "7",
    "premium_tax": "8",
    "profit": "9",
    "drift": "11",
    "guaranty_fund": "13",
}
#: Company expense is a pure premium with its trend, or a share of premium. A coverage needs one or the other.
EXPENSE_INPUTS = ("company_expense", "expense_trend", "company_expense_ratio")
#: The minimum number of displayed decimal places, by line. The default is 2.
_MIN_DECIMAL_PLACES = {
    "2": 4,
    "3": 4,
    "4": 4,
    "6b": 3,
    "6d": 4,
    "7": 4,
    "8": 4,
    "9": 4,
    "11": 3,
    "exposures": 0,
    "subsidy": 3,
}


def get_min_decimal_places(line: str) -> int:
    return _MIN_DECIMAL_PLACES.get(line, 2)


def get_default_decimal_places(line: str) -> int:
    """Return the decimal places for a calculated input whose cell has no number format."""
    return 4 if line in ("excess_factor", "cap", "cap_share") else get_min_decimal_places(line)


NarrativeSection = Literal["overview", "losses", "trend", "expenses", "selections"]
#: The memorandum's sections that take the user's text, with their headings.
NARRATIVE_SECTIONS: dict[NarrativeSection, str] = {
    "overview": "Overview",
    "losses": "Losses and Their Development",
    "trend": "Trend",
    "expenses": "Expenses and Profit",
    "selections": "Selected Rates",
}


class Coverage(SettingsModel):
    """One coverage's inputs. The indicated rate comes from Form 100, `indicated`, or the `excess_of` coverages."""

    name: str
    exposures: ranges.Exposures
    current: ranges.Rate
    loss_pure_premium: ranges.PurePremium | None = None
    development: ranges.ToUltimate | None = None
    #: The path of the study file that supplies lines 1 and 2.
    developed: str | None = None
    #: The description of the source of line 2, for display.
    development_source: str = ""
    trend: ranges.Trend | None = None
    claim_expense: ranges.ClaimExpense | None = None
    company_expense: ranges.PurePremium | None = None
    expense_trend: ranges.Trend | None = None
    company_expense_ratio: ranges.ExpenseRatio | None = None
    commission: ranges.Commission | None = None
    premium_tax: ranges.PremiumTax | None = None
    profit: ranges.Profit | None = None
    drift: ranges.Drift = Decimal("1.000")
    guaranty_fund: ranges.Assessment = Decimal("0.00")
    indicated: ranges.Rate | None = None
    excess_of: tuple[str, ...] = ()
    excess_factor: ranges.ExcessFactor | None = None
    subsidy: ranges.Subsidy | None = None
    cap: ranges.Cap | None = None
    cap_share: ranges.CapShare | None = None
    selected: ranges.Rate | None = None
    printed: dict[str, Ratio] = {}  # noqa: RUF012
    #: By line, the decimal places that an input is printed with. It is used unrounded.
    decimals: dict[str, Annotated[int, Field(ge=0, le=MAX_TYPED_DECIMAL_PLACES)]] = {}  # noqa: RUF012

    @property
    def has_form_100(self) -> bool:
        return self.indicated is None and not self.excess_of


class Subtotal(SettingsModel):
    name: str
    coverages: tuple[str, ...] = Field(min_length=1)
    printed: dict[str, Ratio] = {}  # noqa: RUF012


class IndicationInputs(SettingsModel):
    """`base` is the coverage whose exposures every average is divided by. `printed` has overall averages."""

    title: str
    effective: DateField
    filer: str = ""
    base: str
    coverages: dict[str, Coverage] = Field(min_length=1)
    subtotals: dict[str, Subtotal] = {}  # noqa: RUF012
    printed: dict[str, Ratio] = {}  # noqa: RUF012
    #: By label, the ratios under the indicated, adjusted and capped rates. They are printed, not calculated.
    combined_ratios: dict[str, tuple[ranges.CombinedRatio, ranges.CombinedRatio, ranges.CombinedRatio]] = {}  # noqa: RUF012
    #: The Markdown text of each section.
    narrative: dict[NarrativeSection, str] = {}  # noqa: RUF012
    _findings: list[Finding] = PrivateAttr(default_factory=list)

    @property
    def findings(self) -> list[Finding]:
        """Warnings from reading the file and its studies."""
        return self._findings
