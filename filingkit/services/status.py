"""The status of a workspace: each edition's state and next step, and anything else that needs a decision."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from filingkit.core.diagnostics import Finding, find_errors
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_command_line
from filingkit.core.months import ONE_DAY
from filingkit.editions.checksums import list_items_without_checksum
from filingkit.editions.manifest import MANIFEST_FILE
from filingkit.editions.plans.registry import find_shadowed_plan_files, list_plan_files
from filingkit.editions.repository import list_archived_revisions, list_edition_directories
from filingkit.editions.serialization import parse_directory_date
from filingkit.editions.source_files import SOURCES_DIRECTORY
from filingkit.services.editions.extraction_cache import read_extraction_cache
from filingkit.services.editions.lifecycle import (
    EditionState,
    EditionStatus,
    EditionTimeline,
    describe_misplaced_edition,
    load_edition_status,
)
from filingkit.services.editions.source_verification import get_effective_override
from filingkit.services.ingestion.candidates import CandidateEdition, IngestionDecision, preview_ingestion
from filingkit.services.ingestion.discovery import PendingSource, discover_sources
from filingkit.services.workspace import EXTRACTED_DIRECTORY, FILINGS_DIRECTORY, require_workspace


@dataclass(frozen=True)
class EditionOverview:
    """An edition applies from `start_date` until the day before `next_start_date`. Both are None if it never has."""

    name: str
    directory: Path
    state: EditionState
    start_date: date | None
    next_start_date: date | None
    blocked_reason: str | None
    next_step: str
    signed_off_by: str | None = None
    revision: int | None = None
    findings: Sequence[Finding] = ()

    @property
    def is_blocking(self) -> bool:
        """Whether the edition is blocked, or is a draft that prevents risks from being rated."""
        return self.state == "blocked" or (self.state == "draft" and self.start_date is not None)

    @property
    def summary(self) -> str:
        """The state as text, such as `In force from 2020-05-01, signed off by A. Name`."""
        if self.state == "withdrawn":
            return "Withdrawn: it applies on no date"
        if self.state == "awaiting approval":
            return "In a filing: it is not in force until the regulator's approval is recorded"
        period = f"from {self.start_date}" + (f" to {self.next_start_date - ONE_DAY}" if self.next_start_date else "")
        if self.state in ("draft", "blocked"):
            effect = f"risks dated {period} are not rated" if self.start_date else "it has never been in force"
            return f"{self.state.capitalize()}: {effect}"
        signoff = f", signed off by {self.signed_off_by}" if self.signed_off_by else ""
        return f"{'In force' if self.state == 'in force' else 'Superseded: in force'} {period}{signoff}"


@dataclass
class WorkspaceStatus:
    editions: list[EditionOverview] = field(default_factory=list)
    #: A message for each source that `build` does not apply without an explicit request.
    pending_decisions: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def compute_workspace_status(root: Path, today: date, password: str | None = None) -> WorkspaceStatus:
    """Return the status as of `today`. This writes nothing, except to recover an interrupted transaction."""
    require_workspace(root, SOURCES_DIRECTORY, EXTRACTED_DIRECTORY)
    inventory = discover_sources(root, password)
    status = WorkspaceStatus(notices=[*inventory.notices, *describe_ignored_paths(root)])
    overviews = [
        _load_edition_overview(directory, today, password)
        for directory in list_edition_directories(root / EXTRACTED_DIRECTORY)
    ]
    status.editions = sorted([*overviews, *iter_misplaced_overviews(root)], key=lambda overview: overview.name)
    for source in inventory.pending_sources:
        decisions = _preview_source(source, root)
        status.pending_decisions += filter(None, (decision.pending_decision for decision in decisions or ()))
        if decisions is None or any(decision.edition for decision in decisions):
            status.notices.append(
                f"{source.path} has not been extracted yet. Run: {format_command_line('build', root)}"
            )
    return status


def _load_edition_overview(edition_directory: Path, today: date, password: str | None) -> EditionOverview:
    try:
        return build_edition_overview(edition_directory, load_edition_status(edition_directory, password), today)
    except FilingError as error:
        return build_unreadable_overview(edition_directory, str(error))


def _preview_source(source: PendingSource, root: Path) -> list[IngestionDecision] | None:
    """Return what `build` would do with each edition in `source`, or None if its extraction is not cached."""
    with suppress(FilingError):
        if (editions := read_extraction_cache(source.path, root, source.effective_override)) is not None:
            return [
                preview_ingestion(CandidateEdition(edition, source.path, root / EXTRACTED_DIRECTORY, is_explicit=False))
                for edition in editions
            ]
    return None


def build_edition_overview(edition_directory: Path, status: EditionStatus, today: date) -> EditionOverview:
    start_date, next_start_date = _find_applicable_period(edition_directory)
    state, manifest, reason = status.get_state(next_start_date, today), status.edition.manifest, status.blocked_reason
    return EditionOverview(
        _get_edition_name(edition_directory),
        edition_directory,
        state,
        start_date,
        next_start_date,
        blocked_reason=reason and reason[0].upper() + reason[1:],
        next_step=_describe_next_step(edition_directory, status, state, is_latest=next_start_date is None),
        signed_off_by=manifest.approval.who if manifest.approval and status.is_signed_off else None,
        revision=manifest.revision,
        findings=status.findings,
    )


def build_unreadable_overview(edition_directory: Path, reason: str) -> EditionOverview:
    name, period = _get_edition_name(edition_directory), _find_applicable_period(edition_directory)
    return EditionOverview(name, edition_directory, "blocked", *period, reason, "Correct that file, or put it back.")


def iter_misplaced_overviews(root: Path) -> Iterator[EditionOverview]:
    """Yield a blocked overview for each edition whose directory has been renamed or moved."""
    for plan_id in list_plan_files(root):
        timeline = EditionTimeline(root / EXTRACTED_DIRECTORY, plan_id)
        for effective, directory in timeline.misplaced_directories.items():
            yield EditionOverview(
                f"{plan_id}/{effective}",
                directory,
                "blocked",
                effective,
                timeline.find_next_start_date(effective),
                blocked_reason=f"{directory}: {describe_misplaced_edition(effective)}",
                next_step=f"Rename the folder to {effective}.",
            )


def describe_ignored_paths(root: Path) -> Iterator[str]:
    """Yield a notice for each plan file, and each directory among the editions, that is not used."""
    plan_paths = list_plan_files(root)
    for path in find_shadowed_plan_files(root):
        yield f"{path} is ignored: a built-in plan has that name, and cannot be replaced."
    for plan_directory in sorted((root / EXTRACTED_DIRECTORY).glob("[!.]*/")):
        if plan_directory.name in plan_paths:
            yield from (
                f"{directory} is ignored: the name of an edition's folder must be a date, such as 2020-05-01."
                for directory in sorted(plan_directory.glob("[!.]*/"))
                if not parse_directory_date(directory.name)
            )
        elif not any(plan_directory.glob(f"*/{MANIFEST_FILE}")):
            yield (
                f"{plan_directory} is ignored: there is no plan of that name. A plan of your own needs a plan file in "
                "the plans folder."
            )


def _get_edition_name(edition_directory: Path) -> str:
    return f"{edition_directory.parent.name}/{edition_directory.name}"


def _find_applicable_period(edition_directory: Path) -> tuple[date | None, date | None]:
    """Return the edition's start date and the next edition's, or (None, None) if it has never been in force."""
    timeline = EditionTimeline.from_edition_directory(edition_directory)
    effective = parse_directory_date(edition_directory.name)
    if effective is None or effective not in timeline.start_dates:
        return None, None
    return effective, timeline.find_next_start_date(effective)


def _describe_next_step(edition_directory: Path, status: EditionStatus, state: EditionState, *, is_latest: bool) -> str:
    if state == "withdrawn":
        return f"Nothing to do. To reinstate it: {format_command_line('withdraw', edition_directory, '--undo')}"
    if state == "blocked":
        return _describe_unblocking_step(edition_directory, status)
    if (filing_reference := status.edition.manifest.filed) and status.is_awaiting_approval:
        filing_directory = edition_directory.parent.parent.parent / FILINGS_DIRECTORY / filing_reference.filing
        return f"Continue its filing: {format_command_line('filing', 'show', filing_directory)}"
    signoff_command = _format_signoff_command(edition_directory)
    if state == "draft":
        return f"When it is ready, sign it off: {signoff_command}"
    if state == "superseded":
        return "Nothing to do."
    if not status.is_signed_off:
        return f"Check it on its review page, and then sign it off: {signoff_command}"
    if list_items_without_checksum(status.edition):
        return f"Sign it off again, so that the sign-off covers your own plan file and templates: {signoff_command}"
    draft_command = format_command_line("draft", edition_directory, "--effective", "YYYY-MM-DD")
    return f"Nothing to do. To start the next edition: {draft_command}" if is_latest else "Nothing to do."


def _describe_unblocking_step(edition_directory: Path, status: EditionStatus) -> str:
    codes = {finding.code for finding in find_errors(status.findings)}
    if codes & {"misplaced", "date-edited"}:
        return f"Move this folder out of {edition_directory.parent}, or restore its original name."
    if codes & {"manifest-damaged", "table-missing"}:
        return _describe_file_recovery(edition_directory)
    if changed_path := status.source_check.changed_path:
        return _describe_source_recovery(edition_directory, status, changed_path)
    if "sources-differ" in codes:
        return "Remove the incorrect file from source_pdfs, and run `filingkit build` again."
    if "edited" in codes:
        adopt_command = format_command_line("correct", edition_directory, "--adopt", "--reason", "Why it changed")
        return f"Undo the edit, or record it: {adopt_command}"
    if codes == {"seal-broken"}:
        return f"Undo the change, or sign off the changed edition: {_format_signoff_command(edition_directory)}"
    review_command = format_command_line("review", edition_directory, "--out", "review")
    return f"Resolve its errors on the review page: {review_command}"


def _describe_file_recovery(edition_directory: Path) -> str:
    if archived_revisions := list_archived_revisions(edition_directory):
        restore_command = format_command_line("restore", edition_directory, max(archived_revisions))
        return f"Put its files back, or restore its last saved revision: {restore_command}"
    return "Put its files back as they were. If you do not need the edition, move its folder out of the workspace."


def _describe_source_recovery(edition_directory: Path, status: EditionStatus, changed_path: Path) -> str:
    if not status.source_check.is_replacement_available:
        return (
            "Put the original source back, under any name. If you do not need the edition, move its folder out of the "
            "workspace."
        )
    effective = get_effective_override(status.edition)
    date_options = ["--effective", effective] if effective else []
    command = format_command_line("extract", changed_path, "--into", edition_directory.parent.parent, *date_options)
    return f"Put the original {changed_path.name} back, or apply the new file: {command}"


def _format_signoff_command(edition_directory: Path) -> str:
    return format_command_line("approve", edition_directory, "--by", "Your Name")
