"""A batch of a book's risks as unparsed text, which can be sent to a worker process."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, repeat

from filingkit.core.formatting import format_count
from filingkit.documents.records.column_parser import ValueConventions
from filingkit.documents.records.reader import RecordTable
from filingkit.rating.books.control_totals import ClaimTotals
from filingkit.rating.books.coverage_codes import CoverageCodes
from filingkit.rating.books.loss_run import LossRun, UnmatchedClaim
from filingkit.rating.books.policies import BookEntry, read_policies
from filingkit.rating.risk import ZERO


@dataclass
class ClaimSummary:
    """The input totals of some claims, their totals by category, and the claims that match no risk or year."""

    row_count: int = 0
    input_dollars: Decimal = ZERO
    totals: ClaimTotals = field(default_factory=ClaimTotals)
    unmatched: list[UnmatchedClaim] = field(default_factory=list)

    def merge_summary(self, other: ClaimSummary) -> None:
        self.row_count += other.row_count
        self.input_dollars += other.input_dollars
        self.totals.merge_totals(other.totals)
        self.unmatched += other.unmatched


@dataclass(frozen=True)
class RiskBatch:
    """`row_counts` and `claim_counts` give each risk's number of consecutive rows in `risks` and in `claims`."""

    risks: RecordTable
    claims: RecordTable
    row_counts: dict[str, int]
    claim_counts: Sequence[int]
    risk_conventions: ValueConventions
    claim_conventions: ValueConventions
    coverage_codes: CoverageCodes
    #: The error of each risk whose id is ambiguous.
    id_errors: dict[str, str]
    #: The warnings that apply to every risk of the book.
    warnings: Sequence[str]
    #: The number of the book's claims that match no risk, and whether that is all of them.
    unmatched_count: int
    has_no_match: bool

    def parse_entries(self) -> tuple[list[BookEntry], ClaimSummary]:
        """Return the risks with their claims, and the claim totals that are known before rating."""
        entries = read_policies(self.risks, self.risk_conventions, self.row_counts)
        claim_owners = list(chain.from_iterable(map(repeat, entries, self.claim_counts)))
        loss_run = LossRun(self.claims, self.claim_conventions, self.coverage_codes, claim_owners)
        loss_run.assign_claims()
        if self.id_errors or self.warnings or self.unmatched_count:
            for entry, claim_count in zip(entries, self.claim_counts, strict=True):
                self._add_book_messages(entry, has_claims=bool(claim_count))
        return entries, ClaimSummary(len(claim_owners), loss_run.input_dollars, loss_run.totals, loss_run.unmatched)

    def _add_book_messages(self, entry: BookEntry, *, has_claims: bool) -> None:
        entry.error = entry.error or self.id_errors.get(entry.risk.risk_id)
        for warning in self.warnings:
            entry.add_warning(warning)
        if self.has_no_match:
            entry.error = entry.error or f"{self.claims.source}: no claim has the id of any risk. Check the ids."
        elif self.unmatched_count and not has_claims:
            count = format_count(self.unmatched_count, "claim")
            entry.add_warning(f"This risk has no claims, while {count} in the file matched no risk.")
