"""Findings: the diagnostics of extraction and validation. The codes are listed in docs/findings.md."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from filingkit.core.formatting import format_count
from filingkit.core.remedies import FrontEndText

Severity = Literal["error", "warning", "note"]
EFFECTIVE = "effective"
BASE_CHANGED = "base-changed"
#: Errors that prevent sign-off until a person confirms them, but not rendering or rating.
CONFIRMATION_CODES = frozenset({"wording-changed", "formula-reworded", "formula-assumed", "rule-assumed"})
#: A quotation; a number, date or file name; or a capitalized word that does not start a sentence.
_FACT_PATTERN = re.compile(r"(?<!\w)'[^']*'(?!\w)|\S*(?:\d|\w[._/]\w)\S*|(?<=[^.?:] )[A-Z]\w*")
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """An error, warning or note, with its location. Row 1 is the CSV's first data row."""

    severity: Severity
    code: str
    message: str
    table: str | None = None
    row: int | None = None
    column: str | None = None
    page: int | None = None
    line: int | None = None
    suggestion: Decimal | None = None
    #: A parameter's name, or `EFFECTIVE` for the edition's date.
    parameter: str | None = None
    #: Left, top, right and bottom, in points from the top left of the page.
    box: tuple[Decimal, Decimal, Decimal, Decimal] | None = None
    #: The end of `message` that describes the fix, if it was added separately.
    remedy: str | None = None

    @property
    def cause(self) -> str:
        return " ".join(self.message.replace(self.remedy or "", "").split())

    def append_remedy(self, remedy: FrontEndText | str) -> Finding:
        return replace(self, message=f"{self.message} {remedy}", remedy=str(remedy)) if str(remedy) else self

    def format_location(self, source: str | None = None) -> str:
        """Return a location such as `table_c.csv row 24, msl (plan.pdf, page 6)`."""
        data_location, source_location = self._format_data_location(), self._format_source_location(source)
        if data_location and source_location:
            return f"{data_location} ({source_location})"
        return data_location or source_location

    def _format_data_location(self) -> str:
        location = re.sub(r"^table_\w+$", r"\g<0>.csv", self.table or "")
        if self.row:
            location += f" row {self.row}"
        if self.table and self.column:
            location += f", {self.column}"
        return location or self.parameter or ""

    def _format_source_location(self, source: str | None) -> str:
        if not (self.line or self.page):
            return ""
        position = f"line {self.line}" if self.line else f"page {self.page}"
        return f"{source}, {position}" if source else position


def find_errors(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "error"]


def find_blocking_errors(findings: Iterable[Finding], *, is_signed_off: bool) -> list[Finding]:
    """Return the errors that block any use of an edition. `BASE_CHANGED` is exempt if `is_signed_off`."""
    exempt_codes = CONFIRMATION_CODES | ({BASE_CHANGED} if is_signed_off else set())
    return [finding for finding in find_errors(findings) if finding.code not in exempt_codes]


def format_severity_counts(findings: Iterable[Finding]) -> str:
    counts = Counter(finding.severity for finding in findings)
    return ", ".join(format_count(counts[severity], severity) for severity in SEVERITIES)


def extract_facts(cause: str) -> list[str]:
    """Return the sorted quotations, numbers and names in `cause`, which identify a finding across rewordings."""
    return sorted(match[0].rstrip(".,;:") for match in _FACT_PATTERN.finditer(cause))
