"""A book's control totals: its claims and dollars by disposition, checked against the totals of the input."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal

from filingkit.core.formatting import format_sentence
from filingkit.documents.records.reader import RecordTable
from filingkit.documents.records.reconciliation import (
    ASSUMED,
    EXCLUDED,
    INPUT,
    UNASSIGNED,
    USED,
    Disposition,
    Reconciliation,
    ReconciliationEntry,
)
from filingkit.rating.risk import ZERO

COUNTED = "Counted in a rating"
CAPPED = "Taken off by limits, deductibles and the maximum single loss"
EXCLUDED_ALAE = "ALAE, which the plan leaves out"
OUTSIDE_PLAN = "Coverage is outside the plan"
OUTSIDE_PERIOD = "Outside the experience period"
DUPLICATE = "Repeats an earlier row"
NOT_RATED = "Risk has no experience factor"
UNMATCHED = "Matches no risk or year"
#: The disposition of each category of claims, in the order of the control totals.
CLAIM_DISPOSITIONS: dict[str, Disposition] = {
    COUNTED: USED,
    **dict.fromkeys((CAPPED, EXCLUDED_ALAE, OUTSIDE_PLAN, OUTSIDE_PERIOD, DUPLICATE, NOT_RATED), EXCLUDED),
    UNMATCHED: UNASSIGNED,
}


@dataclass
class ClaimTotals:
    """Row counts and dollars by category. A claim's dollars are its indemnity and ALAE, less any recovery."""

    row_counts: Counter[str] = field(default_factory=Counter)
    dollars: dict[str, Decimal] = field(default_factory=dict)

    def add_claims(self, category: str, row_count: int, dollars: Decimal) -> None:
        self.row_counts[category] += row_count
        self.dollars[category] = self.dollars.get(category, ZERO) + dollars

    def merge_totals(self, other: ClaimTotals) -> None:
        for category, dollars in other.dollars.items():
            self.add_claims(category, other.row_counts[category], dollars)


def build_control_totals(
    source: str, input_count: int, input_dollars: Decimal, totals: ClaimTotals
) -> list[ReconciliationEntry]:
    """Return entries for the input, for each category, and for the remainder, which must be zero.

    The input is summed from the file's cells and `totals` from the worksheets, so the two are independent.
    """
    result = Reconciliation()
    item = "Claims in the file: indemnity and ALAE, less recoveries"
    result.add_entry(source, "claims", item, INPUT, input_count, dollars=input_dollars)
    for category, disposition in CLAIM_DISPOSITIONS.items():
        row_count = None if category in (CAPPED, EXCLUDED_ALAE) else totals.row_counts[category]
        result.add_entry(source, "claims", category, disposition, row_count, dollars=totals.dollars.get(category, ZERO))
    remaining_count = input_count - totals.row_counts.total()
    remaining_dollars = input_dollars - sum(totals.dollars.values(), ZERO)
    result.add_entry(source, "claims", "Not accounted for", UNASSIGNED, remaining_count, dollars=remaining_dollars)
    return result.entries


def record_visibility(table: RecordTable, reconciliation: Reconciliation) -> None:
    """Add entries for the struck-through rows of `table`, and for each difference from what its sheet displays."""
    if row_count := len(table.strikethrough_row_numbers):
        reconciliation.add_entry(table.source, "rows", "Rows that are struck through", EXCLUDED, row_count)
    for notice in table.notices:
        reconciliation.add_entry(table.source, "sheet", format_sentence(notice).rstrip("."), ASSUMED, notice=notice)
