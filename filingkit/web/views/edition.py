"""An edition's Overview and History pages: sign-off, date changes, withdrawal, documents and revisions."""

from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, render_template, request, url_for

from filingkit.core.dates import parse_date
from filingkit.editions.repository import get_revision_directory, load_history
from filingkit.editions.serialization import parse_directory_date, read_edition_directory
from filingkit.rendering.redline import Redline
from filingkit.rendering.reports.edition_diff import render_edition_diff
from filingkit.services.drafts.editing import create_draft
from filingkit.services.editions.concurrency import compute_state_hash
from filingkit.services.editions.predecessors import find_predecessor
from filingkit.services.editions.scheduling import (
    list_withdrawal_warnings,
    redate_edition,
    reinstate_edition,
    withdraw_edition,
)
from filingkit.services.editions.signoff import restore_revision, sign_off_edition
from filingkit.validation.tables.context import describe_finding_location
from filingkit.web.forms.base import Form, attribute_errors_to_field, build_redirect_response
from filingkit.web.jobs import Job
from filingkit.web.security import sandbox_response
from filingkit.web.state import get_edition_name, get_workspace
from filingkit.web.tasks.documents import write_edition_documents
from filingkit.web.views.home import build_edition_row

blueprint = Blueprint("edition", __name__, url_prefix="/editions/<path:name>")


def build_edition_context(name: str) -> dict[str, Any]:
    """Return the template variables that every page of the edition `name` needs."""
    workspace = get_workspace()
    directory = workspace.get_edition_directory(name)
    status = workspace.get_edition_status(directory)
    return {
        "name": name,
        "status": status,
        "edition": status.edition,
        "state_hash": compute_state_hash(status.edition),
        "edition_row": build_edition_row(directory),
    }


def find_previous_edition(directory: Path) -> Path | None:
    """Return the directory of the edition that is in force before the one in `directory`."""
    return find_predecessor(get_workspace().get_edition_status(directory).edition)


@blueprint.get("/overview")
def show_overview(name: str) -> str:
    return render_template("edition.html", describe_location=describe_finding_location, **build_edition_context(name))


@blueprint.post("/approve")
def record_signoff(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    author = form.get_text("who", required=True)
    form.raise_if_invalid()
    with workspace.lock:
        directory, reason = workspace.get_edition_directory(name), form.get_text("reason") or None
        sign_off_edition(directory, author, reason, workspace.password, form.expected_state)
    return build_redirect_response(url_for(".show_overview", name=name), f"Signed off by {author}.")


def _find_latest_date(directory: Path, *, include_self: bool) -> date | None:
    """Return the date of the plan's latest active edition, or that of `directory` if there is no other."""
    directories = get_workspace().list_active_edition_directories(directory.parent.name)
    candidates = [candidate for candidate in directories if include_self or candidate != directory]
    return parse_directory_date(max(candidates, default=directory).name)


@blueprint.post("/next")
def create_next_edition(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    effective = form.parse_field("effective", parse_date, required=True)
    form.raise_if_invalid()
    assert effective
    directory = workspace.get_edition_directory(name)
    form.confirm_distant_date(effective, _find_latest_date(directory, include_self=True))
    with workspace.lock, attribute_errors_to_field("effective"):
        draft_directory, notices = create_draft(directory, effective, None, None)
    url = url_for("draft.show_draft", name=get_edition_name(draft_directory))
    return build_redirect_response(url, "The draft was created.", *notices)


@blueprint.post("/date")
def change_effective_date(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    effective = form.parse_field("new_date", parse_date, required=True)
    form.raise_if_invalid()
    assert effective
    directory = workspace.get_edition_directory(name)
    form.confirm_distant_date(effective, _find_latest_date(directory, include_self=False))
    with workspace.lock:
        new_directory, notices = redate_edition(directory, effective, form.author, expected_hash=form.expected_state)
    return build_redirect_response(url_for(".show_overview", name=get_edition_name(new_directory)), *notices)


@blueprint.post("/withdraw")
def set_withdrawal_status(name: str) -> Any:
    """Withdraw the edition, or reinstate it if the form has the field `undo`."""
    form, directory = Form(), get_workspace().get_edition_directory(name)
    url = url_for(".show_overview", name=name)
    if form.has_field("undo"):
        reinstate_edition(directory, form.author, expected_hash=form.expected_state)
        return build_redirect_response(url, "The edition was reinstated.")
    reason = form.get_text("why", required=True)
    form.raise_if_invalid()
    withdraw_edition(directory, form.author, reason, form.expected_state)
    message = "The edition was withdrawn, so no risk is rated on it."
    return build_redirect_response(url, message, *list_withdrawal_warnings(directory))


@blueprint.post("/documents")
def create_documents(name: str) -> Any:
    workspace = get_workspace()
    job = Job("Documents", workspace.create_job_directory("documents"), {})
    task = partial(write_edition_documents, workspace.root, workspace.get_edition_directory(name), job.directory)
    return workspace.start_job(job, task)


@blueprint.get("/history")
def show_history(name: str) -> str:
    revisions = load_history(get_workspace().get_edition_directory(name))
    old_revision, new_revision = (request.args.get(key, type=int) for key in ("old", "new"))
    context = build_edition_context(name) | {"old_revision": old_revision, "new_revision": new_revision}
    return render_template("history.html", revisions=revisions, **context)


@blueprint.get("/history/<int:old>/<int:new>")
def show_revision_diff(name: str, old: int, new: int) -> Response:
    workspace = get_workspace()
    directory = workspace.get_edition_directory(name)
    old_edition, new_edition = (read_edition_directory(get_revision_directory(directory, key)) for key in (old, new))
    templates = workspace.load_templates()
    changes = Redline(old_edition, new_edition, templates).changes
    return sandbox_response(Response(render_edition_diff(changes, templates)))


@blueprint.post("/restore")
def restore_earlier_revision(name: str) -> Any:
    form = Form()
    revision = form.parse_field("revision", int, required=True)
    form.raise_if_invalid()
    directory, reason = get_workspace().get_edition_directory(name), form.get_text("reason") or None
    new_revision = restore_revision(directory, revision or 0, form.author, reason, expected_hash=form.expected_state)
    message = f"Revision {revision} was restored, as revision {new_revision}."
    return build_redirect_response(url_for(".show_history", name=name), message)
