"""The Editions screen: each plan's editions with their status and next step, and extraction from a filing."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from flask import Blueprint, render_template, url_for

from filingkit.core.dates import parse_date
from filingkit.core.diagnostics import find_errors
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count, format_long_date, format_sentence
from filingkit.core.months import ONE_DAY
from filingkit.core.resources import SPECIMENS_DIRECTORY
from filingkit.editions.plans.registry import load_all_plans
from filingkit.editions.serialization import load_manifest, parse_directory_date
from filingkit.editions.source_files import SOURCES_DIRECTORY
from filingkit.services.editions.lifecycle import EditionStatus
from filingkit.services.editions.scheduling import withdraw_edition
from filingkit.services.ingestion.discovery import discover_sources
from filingkit.services.status import (
    EditionOverview,
    build_edition_overview,
    describe_ignored_paths,
    iter_misplaced_overviews,
)
from filingkit.web.forms.base import Form, build_redirect_response
from filingkit.web.jobs import Job
from filingkit.web.state import get_edition_name, get_workspace
from filingkit.web.tasks.extraction import ExtractionRequest, extract_filings

blueprint = Blueprint("home", __name__)
_WITHDRAWN_LABEL = "Withdrawn"


class StatusBadge(NamedTuple):
    """An edition's status for display. `style` is a CSS class."""

    label: str
    style: Literal["success", "neutral", "warning", "danger"]
    description: str


class NextStep(NamedTuple):
    label: str
    url: str


@dataclass(frozen=True)
class EditionRow:
    """An edition as the lists of editions display it."""

    name: str
    effective: date | None
    badge: StatusBadge
    next_step: NextStep | None = None

    @property
    def is_withdrawn(self) -> bool:
        return self.badge.label == _WITHDRAWN_LABEL


def build_edition_row(directory: Path) -> EditionRow:
    workspace = get_workspace()
    name, effective = get_edition_name(directory), parse_directory_date(directory.name)
    try:
        status = workspace.get_edition_status(directory)
    except FilingError as error:
        return EditionRow(name, effective, StatusBadge("Cannot be read", "danger", workspace.format_message(error)))
    overview = build_edition_overview(directory, status, date.today())
    badge = _build_status_badge(overview, status)
    if status.edition.is_specimen:
        badge = badge._replace(description=f"{badge.description} Its pages are marked as a specimen.")
    return EditionRow(name, effective, badge, _find_next_step(name, overview, status))


def _describe_signoff(overview: EditionOverview, status: EditionStatus) -> str:
    text = f"Signed off by {overview.signed_off_by}." if overview.signed_off_by else "Nobody has signed it off yet."
    filed = status.edition.manifest.filed
    if filed and filed.approved and not status.is_awaiting_approval:
        text += f" Approved by the regulator on {format_long_date(filed.approved)}."
    return text


def _build_status_badge(overview: EditionOverview, status: EditionStatus) -> StatusBadge:
    if withdrawal := status.edition.manifest.withdrawn:
        return StatusBadge(_WITHDRAWN_LABEL, "neutral", format_sentence(withdrawal.reason or ""))
    if overview.state == "blocked":
        errors = format_count(len(find_errors(status.findings)), "error")
        return StatusBadge("Has errors", "danger", f"{errors.capitalize()} must be resolved before it can be used.")
    signoff = _describe_signoff(overview, status)
    if status.is_awaiting_approval:
        description = f"It is not used for rating until the regulator approves it. {signoff}"
        return StatusBadge("In a filing", "warning", description)
    if overview.state == "draft":
        return StatusBadge("Draft", "warning", "It is not used for rating until it is signed off.")
    if overview.state == "superseded" and overview.next_start_date:
        last_date = format_long_date(overview.next_start_date - ONE_DAY)
        return StatusBadge("Superseded", "neutral", f"It applies to policies dated up to {last_date}. {signoff}")
    label = "Not yet in force" if status.edition.effective > date.today() else "In force"
    return StatusBadge(label, "success" if overview.signed_off_by else "warning", signoff)


def _find_next_step(name: str, overview: EditionOverview, status: EditionStatus) -> NextStep | None:
    manifest = status.edition.manifest
    if status.is_withdrawn:
        return None
    if manifest.filed and status.is_awaiting_approval and not status.is_blocked:
        return NextStep("Go to its filing", url_for("filings.show_filing", name=manifest.filed.filing))
    if signoff_step := _find_signoff_step(name, overview, status):
        return signoff_step
    if manifest.drafted_from is not None and not manifest.filed and overview.state != "superseded":
        return NextStep("Create the circular", url_for("circular.show_letter", name=name))
    if overview.next_start_date is None:
        return NextStep("Start the next edition", url_for("edition.show_overview", name=name))
    return None


def _find_signoff_step(name: str, overview: EditionOverview, status: EditionStatus) -> NextStep | None:
    """Return the next step toward sign-off, or None if the edition needs no sign-off."""
    if status.edition.manifest.drafted_from is not None and not status.is_signed_off:
        return NextStep("Continue the draft", url_for("draft.show_draft", name=name))
    needs_review = not status.is_signed_off and overview.state != "superseded"
    if overview.state != "blocked" and not needs_review:
        return None
    label = "Resolve the errors" if status.is_blocked else "Review and sign off"
    return NextStep(label, url_for("review.show_review", name=name))


@blueprint.get("/")
def list_editions() -> str:
    workspace = get_workspace()
    plans = load_all_plans(workspace.root)
    active_rows: dict[str, list[EditionRow]] = {plan.id: [] for plan in plans}
    withdrawn_rows = []
    for plan in plans:
        for row in map(build_edition_row, reversed(workspace.list_edition_directories(plan.id))):
            if row.is_withdrawn:
                withdrawn_rows.append((plan, row))
            else:
                active_rows[plan.id].append(row)
    discovery = discover_sources(workspace.root)
    notices = [
        *discovery.notices,
        *describe_ignored_paths(workspace.root),
        *(str(overview.blocked_reason) for overview in iter_misplaced_overviews(workspace.root)),
    ]
    return render_template(
        "home.html",
        plans=plans,
        active_rows=active_rows,
        withdrawn_rows=withdrawn_rows,
        pending_sources=discovery.pending_sources,
        notices=notices,
        has_specimens=bool(_list_active_specimens()),
    )


def _list_active_specimens() -> list[Path]:
    """Return the directories of the extracted specimens that are not withdrawn. Drafts of them are excluded."""
    directories = []
    for directory in get_workspace().list_edition_directories():
        with suppress(FilingError):
            manifest = load_manifest(directory)
            if manifest.specimen and manifest.source and not manifest.withdrawn:
                directories.append(directory)
    return directories


@blueprint.post("/specimens")
def archive_specimens() -> Any:
    author, directories = Form().author, _list_active_specimens()
    for directory in directories:
        withdraw_edition(directory, author, "Archived specimen")
    return build_redirect_response(url_for(".list_editions"), f"Archived {format_count(len(directories), 'specimen')}.")


def _list_local_sources(selection: str) -> list[Path]:
    """Return the files that a button selects instead of an upload. `selection` is "unread" or "specimens"."""
    workspace = get_workspace()
    if selection == "unread":
        paths = (source.path for source in discover_sources(workspace.root).pending_sources)
        return list(filter(workspace.contains_path, paths))
    return sorted(SPECIMENS_DIRECTORY.glob("*.pdf")) if selection == "specimens" else []


@blueprint.post("/read")
def start_extraction() -> Any:
    form, workspace = Form(), get_workspace()
    effective, selection = form.parse_field("effective", parse_date), form.get_text("which")
    if not selection:
        form.require_upload("filing")
    form.raise_if_invalid()
    job = Job("Extraction", workspace.create_job_directory("reading"), form.upload_fields)
    paths = _list_local_sources(selection) or form.save_uploads("filing", job.directory)
    workspace.resolve_path(SOURCES_DIRECTORY)  # This aborts if the directory is a link out of the workspace.
    workspace.password = form.get_text("password") or workspace.password
    plan_id, can_replace = form.get_text("plan") or None, form.has_field("replace")
    extraction_request = ExtractionRequest(workspace.root, paths, plan_id, effective, workspace.password, can_replace)
    return workspace.start_job(job, partial(extract_filings, extraction_request))
