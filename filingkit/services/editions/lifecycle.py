"""The status of an edition, and which edition applies on a date.

Every command, report and API function uses this module, so that they cannot disagree.

- A *withdrawn* edition applies on no date.
- An edition that has an error, or cannot be read, is *blocked*. Unconfirmed text prevents only its sign-off.
- An edition that was drafted, or extracted from a source labeled as a draft, is a *draft* until it is signed off.
- An edition in a filing is *awaiting approval* until the regulator's approval is recorded.
- Any other edition is *in force* from its effective date until the next edition's, and then *superseded*.
- On a given date, the latest edition that is or has ever been in force applies. If that edition is now blocked, or is
  a draft again, no edition applies: the previous edition is never a fallback.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

from filingkit.core import remedies
from filingkit.core.diagnostics import Finding, find_blocking_errors, find_errors
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count, format_long_date
from filingkit.core.months import ONE_DAY
from filingkit.core.remedies import FrontEndText
from filingkit.editions.checksums import is_approved
from filingkit.editions.manifest import MANIFEST_FILE, Manifest
from filingkit.editions.model import Edition
from filingkit.editions.repository import (
    find_misplaced_editions,
    is_withdrawn,
    list_edition_directories,
    load_edition,
    load_history,
)
from filingkit.editions.serialization import BASE_DIRECTORY, REVISIONS_DIRECTORY, get_edition_directory
from filingkit.services.editions.source_verification import SourceCheck, check_source
from filingkit.validation.runner import check_edition
from filingkit.validation.tables.context import describe_finding_location

EditionState = Literal["draft", "in force", "superseded", "blocked", "awaiting approval", "withdrawn"]


@dataclass(frozen=True)
class EditionStatus:
    """An edition with its findings, from which its state is derived."""

    edition: Edition
    findings: Sequence[Finding]
    is_signed_off: bool
    source_check: SourceCheck = field(default_factory=SourceCheck)

    @property
    def is_blocked(self) -> bool:
        return bool(find_blocking_errors(self.findings, is_signed_off=self.is_signed_off))

    @property
    def is_draft(self) -> bool:
        return self.edition.manifest.needs_approval and not self.is_signed_off

    @property
    def is_withdrawn(self) -> bool:
        return self.edition.manifest.withdrawn is not None

    @property
    def is_awaiting_approval(self) -> bool:
        return self.edition.manifest.awaits_regulator

    @property
    def status_label(self) -> str:
        """The short status that reports print."""
        if self.is_blocked:
            return "Has errors"
        if self.is_signed_off:
            return "Signed off"
        return "Draft" if self.is_draft else "No errors"

    @property
    def blocked_reason(self) -> str | None:
        return self._describe_errors(find_blocking_errors(self.findings, is_signed_off=self.is_signed_off))

    def _describe_errors(self, errors: Sequence[Finding]) -> str | None:
        if not errors:
            return None
        first_error = errors[0]
        location = describe_finding_location(first_error, self.edition.plan)
        reference = FrontEndText(
            f"{first_error.code}, {first_error.format_location() or 'in the edition'}",
            f"at {location}" if location else "this",
        )
        return f"the edition has {format_count(len(errors), 'error')}. The first is {reference}: {first_error.message}"

    def get_state(self, next_start_date: date | None, today: date) -> EditionState:
        """Return the state as of `today`. `next_start_date` is the next edition's effective date, if there is one."""
        if self.is_withdrawn:
            return "withdrawn"
        if self.is_blocked:
            return "blocked"
        if self.is_draft:
            return "draft"
        if self.is_awaiting_approval:
            return "awaiting approval"
        return "superseded" if next_start_date and next_start_date <= today else "in force"

    def require_no_errors(self, remedy: str) -> None:
        """Raise on any error, including one that prevents only sign-off and does not block rendering or rating."""
        if cause := self._describe_errors(find_errors(self.findings)):
            raise FilingError.create(
                "edition-blocked", self.edition.directory or "", cause, f"{remedies.SEE_ERRORS} {remedy}"
            )

    def require_not_blocked(self, remedy: str) -> None:
        """Raise if an error prevents the edition from being rendered, rated on or drafted from."""
        if cause := self.blocked_reason:
            remedy = f"{remedies.SEE_ERRORS} {remedy}".strip()
            raise FilingError.create("edition-blocked", self.edition.directory or "", cause, remedy)


def compute_edition_status(edition: Edition, password: str | None = None) -> EditionStatus:
    """Run every check on `edition`, including the comparison with its source file."""
    source_check = check_source(edition, password)
    return EditionStatus(edition, check_edition(edition, source_check.crosscheck), is_approved(edition), source_check)


def load_edition_status(edition_directory: Path, password: str | None = None) -> EditionStatus:
    return compute_edition_status(load_edition(edition_directory), password)


class EditionTimeline:
    """One plan's editions by effective date. An edition is checked only when its status is requested."""

    def __init__(self, store_directory: Path, plan_id: str) -> None:
        self._status_cache: dict[date, EditionStatus] = {}
        self._directories: dict[date, Path] = {}
        #: The effective dates of the drafts that have never been in force. Lookups skip them.
        self.draft_dates: list[date] = []
        for directory in list_edition_directories(store_directory, plan_id):
            effective = date.fromisoformat(directory.name)
            if _has_been_in_force(directory):
                self._directories[effective] = directory
            elif not is_withdrawn(directory):
                self.draft_dates.append(effective)
        #: The editions that would apply, but whose directories have been renamed or moved.
        self.misplaced_directories = {
            effective: directory
            for effective, directory in find_misplaced_editions(store_directory, plan_id).items()
            if _has_been_in_force(directory)
        }
        #: The sorted dates on which an edition takes effect.
        self.start_dates = sorted({*self._directories, *self.misplaced_directories})

    @classmethod
    def from_edition_directory(cls, edition_directory: Path) -> EditionTimeline:
        plan_directory = get_edition_directory(edition_directory).parent
        return cls(plan_directory.parent, plan_directory.name)

    def find_start_date(self, rating_date: date) -> date | None:
        """Return the effective date of the edition that applies on `rating_date`, or None before the first edition."""
        index = bisect_right(self.start_dates, rating_date)
        return self.start_dates[index - 1] if index else None

    def find_previous_edition(self, effective: date) -> Path | None:
        """Return the directory of the edition in force on the day before `effective`. Raise if it is misplaced."""
        start_date = self.find_start_date(effective - ONE_DAY)
        if start_date in self.misplaced_directories:
            cause = (
                f"The edition of {format_long_date(start_date)} comes before this one, and its folder has been moved "
                "or renamed."
            )
            raise FilingError.create("edition-blocked", "", cause, "Move that folder back first.")
        return self._directories[start_date] if start_date else None

    def find_next_start_date(self, effective: date) -> date | None:
        """Return the first date after `effective` on which an edition takes effect, or None."""
        return next((start_date for start_date in self.start_dates if start_date > effective), None)

    def load_applicable_status(self, start_date: date, *, allow_unverified: bool = False) -> EditionStatus:
        """Return the status of the edition of `start_date`, one of `start_dates`. Raise if it cannot be rated on."""
        if start_date in self.misplaced_directories:
            cause = f"{describe_misplaced_edition(start_date)} No earlier edition is used in its place."
            raise FilingError.create("edition-blocked", self.misplaced_directories[start_date], cause)
        edition_directory = self._directories[start_date]
        if start_date not in self._status_cache:
            self._status_cache[start_date] = load_edition_status(edition_directory)
        status = self._status_cache[start_date]
        if allow_unverified:
            return status
        remedy = f"It applies from {start_date}, so no earlier edition is used in its place. {remedies.RATE_UNVERIFIED}"
        status.require_not_blocked(remedy)
        if status.is_draft:
            cause = "the edition has been in force, and is now a draft that is not signed off."
            cause += f" {remedies.SIGN_OFF_OR_RESTORE}"
            raise FilingError.create("edition-blocked", edition_directory, cause, remedy.strip())
        return status


def describe_misplaced_edition(effective: date) -> str:
    return (
        f"it contains the edition of {effective}, which has no folder of its own. Move it directly into its plan's "
        f"folder under the name {effective}, or move it out of the extracted folder."
    )


def _has_been_in_force(edition_directory: Path) -> bool:
    """Return whether the edition is or has ever been in force. If its history is unreadable, assume that it has."""
    try:
        manifests = load_history(edition_directory)
    except FilingError:
        return True
    if (edition_directory / REVISIONS_DIRECTORY).is_dir() and not (edition_directory / MANIFEST_FILE).is_file():
        return True
    current_manifest = manifests[-1]
    if current_manifest.withdrawn:
        return False
    if current_manifest.filed:
        return not current_manifest.awaits_regulator
    started_as_draft = (edition_directory / BASE_DIRECTORY).is_dir()
    return any(_was_revision_in_force(manifest, started_as_draft) for manifest in manifests)


def _was_revision_in_force(manifest: Manifest, started_as_draft: bool) -> bool:
    if manifest.awaits_regulator:
        return False
    if manifest.approval:
        return True
    if started_as_draft:  # A damaged manifest may have lost `drafted_from`, so `needs_approval` is unreliable.
        return bool(manifest.source) and not manifest.marked_draft
    return not manifest.needs_approval
