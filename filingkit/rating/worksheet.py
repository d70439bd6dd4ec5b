"""The result of a rating, with every intermediate value.

The field names of these classes are the keys of `rate --json`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from filingkit.editions.model import Edition
from filingkit.rating.maximums import AppliedMaximum
from filingkit.rating.risk import Claim, Risk

RatingStatus = Literal["rated", "tentative", "ineligible", "error"]
RESULT_FIELDS = ("subject_premium", "credibility", "aelr", "msl", "subject_losses", "alr", "modification", "factor")


class NotRatedError(Exception):
    """Stops a rating. The engine turns it into the worksheet's status and reason."""

    def __init__(self, reason: str, status: RatingStatus = "error") -> None:
        super().__init__(reason)
        self.status = status


class Note(NamedTuple):
    """A message on a worksheet. A `choice` describes an assumption on a point that the plan does not specify."""

    kind: Literal["warning", "choice", "note"]
    rule: str
    text: str


class UnappliedFieldNote(Note):
    """A warning that a field of the risk was provided and not applied."""

    __slots__ = ()


@dataclass(slots=True)
class Occurrence:
    """One accident's losses at each stage of capping.

    `indemnity` is as reported, `limited` is after deductibles and basic limits, and `capped` is after the MSL.
    `caps` describes each limit that changed the amount.
    """

    name: str
    indemnity: Decimal
    limited: Decimal
    alae: Decimal
    capped: Decimal
    caps: Sequence[str]

    @property
    def with_alae(self) -> Decimal:
        return self.limited + self.alae


@dataclass(slots=True)
class Development:
    """Premium × AELR × LDF, for a year or one of its coverages. `row` is None for a mature year."""

    coverage: str
    premium: Decimal
    row: int | None
    ldf: Decimal
    adjustment: Decimal


@dataclass(slots=True)
class YearLine:
    """One year of the experience period. `rank` 1 is the latest."""

    rank: int
    start: date
    end: date
    valued: date
    maturity: int
    premium: Decimal
    premiums: Sequence[tuple[str, Decimal]]
    detrend: Decimal | None
    occurrences: Sequence[Occurrence] = ()
    developments: Sequence[Development] = ()
    #: The claims that are excluded because of their coverage.
    left_out: Sequence[Claim] = ()
    #: In a plan that detrends by coverage, the factor of each of `premiums`; `detrend` is then None.
    detrends: Sequence[Decimal] = ()

    def sum_limited_losses(self, coverage: str) -> Decimal:
        """Return the losses of `coverage` that were provided as `limited_losses`."""
        return sum((occurrence.capped for occurrence in self.occurrences if occurrence.name == coverage), Decimal(0))

    def compute_developed_losses(self, development: Development) -> Decimal:
        return self.sum_limited_losses(development.coverage) + development.adjustment


class Band(NamedTuple):
    """A row of the band table, with the values for one risk class."""

    row: int
    start: Decimal
    end: Decimal | None
    credibility: Decimal
    aelr: Decimal
    msl: Decimal


class PremiumLine(NamedTuple):
    coverage: str
    manual: Decimal
    modified: bool
    charged: Decimal


@dataclass(slots=True)
class Worksheet:
    """The result of rating one risk. A value that was not computed is None."""

    risk: Risk
    edition: Edition
    status: RatingStatus = "rated"
    reason: str | None = None
    eligibility: str | None = None
    risk_class: str | None = None
    years: Sequence[YearLine] = ()
    subject_premium: Decimal | None = None
    band: Band | None = None
    capped_losses: Decimal | None = None
    development: Decimal | None = None
    subject_losses: Decimal | None = None
    alr: Decimal | None = None
    modification: Decimal | None = None
    factor: Decimal | None = None
    premium_lines: Sequence[PremiumLine] = ()
    notes: list[Note] = field(default_factory=list)
    #: The texts of the notes that are omitted from a published worksheet.
    internal_note_texts: tuple[str, ...] = ()
    #: The edition's status banners, such as draft or specimen. Every output displays them.
    edition_marks: tuple[str, ...] = ()
    #: Set only if the maximum debit or credit changed the modification.
    applied_maximum: AppliedMaximum | None = None

    @property
    def risk_id(self) -> str:
        return self.risk.risk_id

    @property
    def credibility(self) -> Decimal | None:
        return self.band.credibility if self.band else None

    @property
    def aelr(self) -> Decimal | None:
        return self.band.aelr if self.band else None

    @property
    def msl(self) -> Decimal | None:
        return self.band.msl if self.band else None

    @property
    def manual_premium(self) -> Decimal | None:
        return sum((line.manual for line in self.premium_lines), Decimal(0)) if self.premium_lines else None

    @property
    def modified_premium(self) -> Decimal | None:
        return sum((line.charged for line in self.premium_lines), Decimal(0)) if self.premium_lines else None

    @property
    def has_factor(self) -> bool:
        return self.factor is not None

    @property
    def unapplied_fields(self) -> list[str]:
        """The warnings about fields of the risk that were provided and not applied."""
        return [note.text for note in self.notes if isinstance(note, UnappliedFieldNote)]

    @property
    def external_notes(self) -> list[Note]:
        return [note for note in self.notes if note.text not in self.internal_note_texts]

    def add_note(self, kind: Literal["warning", "choice", "note"], rule: str, text: str) -> None:
        note = Note(kind, rule, text)
        if note not in self.notes:
            self.notes.append(note)
