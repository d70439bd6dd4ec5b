"""Summing how each rated risk's claims were treated, for the control totals and the `left_out` column."""

from collections.abc import Sequence

from filingkit.core.formatting import format_count, format_dollars, format_list, format_sentence
from filingkit.rating.books.control_totals import (
    CAPPED,
    COUNTED,
    EXCLUDED_ALAE,
    NOT_RATED,
    OUTSIDE_PERIOD,
    OUTSIDE_PLAN,
    ClaimTotals,
)
from filingkit.rating.books.policies import BookEntry
from filingkit.rating.risk import ZERO, Claim
from filingkit.rating.worksheet import Worksheet, YearLine


class ClaimAccumulator:
    """Accumulates claim totals one risk at a time. The sums that every risk changes are attributes, for speed."""

    def __init__(self) -> None:
        self._excluded_totals = ClaimTotals()
        self._counted_rows = 0
        self._counted_dollars = self._reported_dollars = ZERO

    @property
    def totals(self) -> ClaimTotals:
        totals = ClaimTotals()
        totals.merge_totals(self._excluded_totals)
        totals.add_claims(COUNTED, self._counted_rows, self._counted_dollars)
        totals.add_claims(CAPPED, 0, self._reported_dollars - self._counted_dollars)
        return totals

    def record_risk(self, entry: BookEntry, worksheet: Worksheet | None) -> str | None:
        """Add the claims of `entry` to the totals, and return a description of the excluded amounts, if any."""
        messages = list(entry.exclusions)
        if worksheet is None or not worksheet.years:
            self._exclude_claims(NOT_RATED, [claim for year in entry.risk.years for claim in year.claims], "")
        else:
            self._record_rated_risk(entry, worksheet, messages)
        return " ".join(messages) or None

    def _record_rated_risk(self, entry: BookEntry, worksheet: Worksheet, messages: list[str]) -> None:
        reported_dollars = ZERO
        for line in worksheet.years:
            for occurrence in line.occurrences:
                reported_dollars += occurrence.indemnity + occurrence.alae
            if line.left_out:
                messages += self._exclude_unrated_coverages(line)
        for year in entry.risk.years:
            self._counted_rows += len(year.claims)
        if len(worksheet.years) < len(entry.risk.years):
            messages += self._exclude_unused_years(entry, worksheet)
        if not worksheet.edition.plan.includes_alae:
            messages += self._exclude_alae(entry, worksheet)
        counted_dollars = worksheet.capped_losses or ZERO
        self._reported_dollars += reported_dollars
        self._counted_dollars += counted_dollars
        if reported_dollars != counted_dollars:
            cause = (
                "removed by limits, deductibles and the MSL"
                if reported_dollars > counted_dollars
                else "added by a lower deductible"
            )
            messages.append(f"{format_dollars(abs(reported_dollars - counted_dollars))} {cause}.")

    def _exclude_unrated_coverages(self, line: YearLine) -> list[str]:
        self._counted_rows -= len(line.left_out)
        coverages = format_list(sorted({claim.coverage for claim in line.left_out}))
        return self._exclude_claims(
            OUTSIDE_PLAN, line.left_out, f"{coverages} in the year from {line.start}, outside the plan"
        )

    def _exclude_unused_years(self, entry: BookEntry, worksheet: Worksheet) -> list[str]:
        used_starts, messages = {line.start for line in worksheet.years}, []
        for year in entry.risk.years:
            if year.start not in used_starts:
                self._counted_rows -= len(year.claims)
                reason = f"the year from {year.start}, outside the experience period"
                messages += self._exclude_claims(OUTSIDE_PERIOD, year.claims, reason) or [format_sentence(reason)]
        return messages

    def _exclude_alae(self, entry: BookEntry, worksheet: Worksheet) -> list[str]:
        used_starts = {line.start for line in worksheet.years}
        alae = sum(
            (claim.alae for year in entry.risk.years if year.start in used_starts for claim in year.claims), ZERO
        )
        alae -= sum((claim.alae for line in worksheet.years for claim in line.left_out), ZERO)
        self._excluded_totals.add_claims(EXCLUDED_ALAE, 0, alae)
        return [f"{format_dollars(alae)} of ALAE, which the plan excludes."] if alae else []

    def _exclude_claims(self, category: str, claims: Sequence[Claim], reason: str) -> list[str]:
        """Add `claims` to `category`. Return one message, or none if there are no claims."""
        amount = sum((claim.indemnity + claim.alae for claim in claims), ZERO)
        self._excluded_totals.add_claims(category, len(claims), amount)
        return [f"{format_dollars(amount)} in {format_count(len(claims), 'claim')}: {reason}."] if claims else []
