"""Filings: their parts, workflow steps, letters and frozen packages."""

import io
import zipfile
from collections.abc import Collection
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast, get_args

from flask import Blueprint, abort, render_template, request, send_file, url_for

from filingkit.core.dates import parse_date
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.editions.model import Edition
from filingkit.editions.serialization import parse_directory_date
from filingkit.services.editions.predecessors import find_predecessor
from filingkit.services.filings import contents
from filingkit.services.filings.exhibit_consistency import is_exhibit_modified
from filingkit.services.filings.model import DocumentKind, Filing, FilingStep, create_filing, list_filing_directories
from filingkit.services.filings.status import FilingStatus
from filingkit.services.filings.submissions import verify_package_files
from filingkit.services.filings.transitions import StepRequest, list_allowed_steps, record_filing_step, redate_filing
from filingkit.services.publishing.circular import PACKAGE_MANIFEST_NAME
from filingkit.web.forms.base import Form, attribute_errors_to_field, build_redirect_response
from filingkit.web.forms.letter import prepare_letter_for_form, read_letter_form
from filingkit.web.input_tracking import require_input_used
from filingkit.web.jobs import Job
from filingkit.web.security import sandbox_response
from filingkit.web.state import format_edition_label, get_workspace
from filingkit.web.tasks.filings import MAIN_FILE_LABELS, freeze_package, write_proof_package
from filingkit.web.views.home import build_edition_row

blueprint = Blueprint("filings", __name__, url_prefix="/filings")
#: For each step, the label of its button and its label in the history.
STEP_LABELS: dict[FilingStep, tuple[str, str]] = {
    "prepared": ("Pass it to the reviewer", "Passed to the reviewer"),
    "signed off": ("Sign off", "Signed off"),
    "sent back": ("Send it back", "Sent back"),
    "comment": ("Add a comment", "Comment"),
    "submitted": ("Freeze the submission", "Submitted"),
    "amended": ("Freeze the amendment", "Amended"),
    "objection": ("Record an objection", "Objection from the regulator"),
    "approved": ("Record the regulator's approval", "Approved by the regulator"),
    "withdrawn": ("Withdraw the filing", "Withdrawn"),
    "reopened": ("Reopen it", "Reopened"),
    "redated": ("", "New date"),
}
#: The consequence of each step, for its confirmation dialog. The page replaces `{name}` with that field's value.
_STEP_CONSEQUENCES: dict[FilingStep, str] = {
    "prepared": "The filing is marked as ready for review.",
    "signed off": "The filing and its editions are signed off by {who}, and it can then be submitted.",
    "sent back": "The filing goes back to its preparer, and must be signed off before it can be submitted.",
    "comment": "The note is added to the filing.",
    "submitted": "The package is frozen as it is now, and the filing is marked as submitted.",
    "amended": "The package is frozen as it is now, and is marked as a submitted amendment.",
    "objection": "The filing is marked as objected to by the regulator.",
    "approved": "Its editions come into force on {approved_for}, and risks are rated on them from that date.",
    "withdrawn": "Its editions are withdrawn with it, so no risk is rated on them.",
    "reopened": "Its editions are not in force until the regulator's approval is recorded again.",
}
_SUBMISSION_STEPS = ("submitted", "amended")


def _can_add_to_filing(edition: Edition) -> bool:
    """Return whether `edition` is a draft or a future edition that is in no open or approved filing."""
    manifest = edition.manifest
    if manifest.withdrawn or not (manifest.needs_approval or edition.effective > date.today()):
        return False
    if not manifest.filed:
        return True
    return manifest.awaits_regulator and manifest.filed.filing not in get_workspace().list_open_filings()


def _get_available_editions(excluded_plan_ids: Collection[str] = ()) -> dict[str, str]:
    """Return the label of each edition that can be added to a filing, by edition name."""
    workspace, labels = get_workspace(), {}
    for directory in workspace.list_edition_directories():
        try:
            edition = workspace.get_edition_status(directory).edition
        except FilingError:  # The Editions page displays the error.
            continue
        if edition.plan.id not in excluded_plan_ids and _can_add_to_filing(edition):
            labels[edition.name] = format_edition_label(edition)
    return labels


def _list_available_steps(filing_status: FilingStatus) -> list[FilingStep]:
    """Return the allowed steps. A filing that contains a withdrawn edition cannot be signed off."""
    has_withdrawn_edition = any(edition.manifest.withdrawn for edition in filing_status.editions)
    return [step for step in list_allowed_steps(filing_status) if step != "signed off" or not has_withdrawn_edition]


def _find_predecessor_date(edition: Edition) -> date | None:
    return parse_directory_date(directory.name) if (directory := find_predecessor(edition)) else None


@blueprint.get("")
def list_filings() -> str:
    workspace = get_workspace()
    # Each row is the name, the filing and its stage. For an unreadable filing, it has None and the error instead.
    rows: list[tuple[str, Filing | None, str]] = []
    for directory in list_filing_directories(workspace.root):
        try:
            filing_status = FilingStatus.from_directory(directory)
            rows.append((directory.name, filing_status.filing, filing_status.stage))
        except FilingError as error:
            rows.append((directory.name, None, workspace.format_message(error)))
    rows.sort(key=lambda row: row[1].effective if row[1] else date.max, reverse=True)
    return render_template("filings.html", rows=rows, available_editions=_get_available_editions())


def _confirm_filing_date(form: Form, effective: date) -> None:
    """Ask for confirmation of a date that is beyond next year and far from every edition's."""
    directories = get_workspace().list_edition_directories()
    edition_dates = [parsed for directory in directories if (parsed := parse_directory_date(directory.name))]
    if edition_dates and effective not in edition_dates and effective.year > date.today().year + 1:
        form.confirm_distant_date(effective, max(edition_dates))


@blueprint.post("")
def start_filing() -> Any:
    form, workspace = Form(), get_workspace()
    title, effective = form.get_text("title", required=True), form.parse_field("effective", parse_date, required=True)
    edition_directories = list(map(workspace.get_edition_directory, request.form.getlist("edition")))
    if len({directory.parent for directory in edition_directories}) < len(edition_directories):
        form.field_errors["edition"] = "Select only one edition of each plan."
    form.raise_if_invalid()
    assert effective
    _confirm_filing_date(form, effective)
    notices: list[str] = []
    with workspace.lock:
        filing_directory = create_filing(workspace.root, title, effective, form.author, form.get_text("publisher"))
        for edition_directory in edition_directories:
            notices += contents.add_edition(filing_directory, edition_directory, form.author)
    url = url_for(".show_filing", name=filing_directory.name)
    return build_redirect_response(url, "The filing was created.", *notices)


@blueprint.get("/<name>")
def show_filing(name: str) -> str:
    workspace = get_workspace()
    filing_status = workspace.load_filing_status(name)
    editions = [
        (edition, build_edition_row(workspace.get_edition_directory(edition.name)), _find_predecessor_date(edition))
        for edition in filing_status.editions
    ]
    package_checks = {
        event.frozen: verify_package_files(filing_status.directory, event)
        for event in filing_status.filing.events
        if event.frozen
    }
    return render_template(
        "filing.html",
        filing_status=filing_status,
        editions=editions,
        available_editions=_get_available_editions({edition.plan.id for edition in filing_status.editions}),
        document_kinds={kind: kind.capitalize() for kind in get_args(DocumentKind)},
        steps=_list_available_steps(filing_status),
        step_consequences=_STEP_CONSEQUENCES,
        step_labels=STEP_LABELS,
        package_checks=package_checks,
        main_file_labels=MAIN_FILE_LABELS,
        is_exhibit_modified=is_exhibit_modified,
    )


def _add_uploaded_document(form: Form, filing_directory: Path) -> list[str]:
    form.require_upload("document")
    form.raise_if_invalid()
    kind = form.get_text("kind")
    if kind not in get_args(DocumentKind):
        abort(400)
    with TemporaryDirectory() as temporary_directory:
        [path], in_force_paths = (
            form.save_uploads(field_name, Path(temporary_directory), field_name, max_count=1)
            for field_name in ("document", "in_force")
        )
        title = form.get_text("part_title")
        document = contents.add_document(
            filing_directory, cast(DocumentKind, kind), title, path, form.author, *in_force_paths
        )
        return [f"{document.title} is in the filing.", *contents.list_remarks_warnings(document)]


@blueprint.post("/<name>/parts")
def change_parts(name: str) -> Any:
    """Remove a part, add an edition or add a document, depending on which fields the form has."""
    form, workspace = Form(), get_workspace()
    directory = workspace.load_filing_status(name).directory
    if form.has_field("remove"):
        notices = contents.remove_filing_item(directory, form.get_text("remove"), form.author)
    elif form.has_field("edition"):
        with workspace.lock, attribute_errors_to_field("edition"):
            edition_directory = workspace.get_edition_directory(form.get_text("edition"))
            notices = contents.add_edition(directory, edition_directory, form.author)
    else:
        notices = _add_uploaded_document(form, directory)
    return build_redirect_response(url_for(".show_filing", name=name), *notices)


@blueprint.post("/<name>/details")
def change_details(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    filing_status = workspace.load_filing_status(name)
    details = {key: form.get_text(key, required=key == "title") for key in ("title", "publisher", "tracking")}
    effective = form.parse_field("new_date", parse_date, required=True)
    form.raise_if_invalid()
    assert effective
    filing_status.require_unchanged_filing(form.expected_state)
    if effective != filing_status.filing.effective:
        predecessor_dates = filter(None, map(_find_predecessor_date, filing_status.editions))
        form.confirm_distant_date(effective, max(predecessor_dates, default=filing_status.filing.effective))
        with workspace.lock, attribute_errors_to_field("new_date"):
            redate_filing(filing_status.directory, StepRequest(form.author, effective=effective))
    contents.update_filing_details(filing_status.directory, details, {})
    return build_redirect_response(url_for(".show_filing", name=name), "Saved.")


@blueprint.post("/<name>/step")
def record_step(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    filing_status, step = workspace.load_filing_status(name), form.get_text("step")
    if step == "proof":
        return _start_proof_job(filing_status, is_submission=True)
    event_date = form.parse_field("on", parse_date)
    effective = form.parse_field("approved_for", parse_date) if step == "approved" else None
    author = form.get_text("who", required=True)
    form.raise_if_invalid()
    note, tracking_number = form.get_text("note"), form.get_text("number")
    step_request = StepRequest(author, note, event_date, tracking_number, effective, form.expected_state)
    if step in _SUBMISSION_STEPS:
        return _start_freeze_job(filing_status, step_request, form, is_submission=True)
    require_input_used()  # This comes before the step's validation, which can be slow.
    if step not in STEP_LABELS:
        abort(400)
    if effective and effective != filing_status.filing.effective:
        form.confirm_distant_date(effective, filing_status.filing.effective)
    with workspace.lock:
        notices = record_filing_step(filing_status.directory, step, step_request)
    message = f"Recorded: {STEP_LABELS[step][1].lower()}."
    return build_redirect_response(url_for(".show_filing", name=name), message, *notices)


def _start_proof_job(filing_status: FilingStatus, *, is_submission: bool) -> Any:
    workspace = get_workspace()
    job = Job(f"Proof of {filing_status.filing.title}", workspace.create_job_directory("proof"), {})
    task = partial(write_proof_package, filing_status.directory, is_submission, job.directory)
    return workspace.start_job(job, task, refresh_page=not is_submission)


def _start_freeze_job(
    filing_status: FilingStatus, step_request: StepRequest, form: Form, *, is_submission: bool
) -> Any:
    workspace, kind = get_workspace(), "submission" if is_submission else "circular"
    job = Job(f"{kind.capitalize()} of {filing_status.filing.title}", workspace.create_job_directory(kind), {})
    override_reason, filing_url = form.get_text("despite"), url_for(".show_filing", name=filing_status.name)
    task = partial(freeze_package, filing_status.directory, is_submission, step_request, override_reason, filing_url)
    return workspace.start_job(job, task, refresh_page=not is_submission)


@blueprint.get("/<name>/letter")
def show_letter(name: str) -> str:
    workspace = get_workspace()
    filing_status = workspace.load_filing_status(name)
    return render_template(
        "filing_letter.html",
        filing_status=filing_status,
        letter=prepare_letter_for_form(filing_status.letter_store.read_letter(), filing_status.filing.effective),
        has_letterhead=bool(workspace.load_templates().letterhead),
    )


@blueprint.post("/<name>/letter")
def save_letter(name: str) -> Any:
    """Save the letter and the remarks. Then start a proof or freeze the circular, if the button asks for that."""
    form, workspace = Form(), get_workspace()
    filing_status = workspace.load_filing_status(name)
    with workspace.lock:
        store = filing_status.letter_store
        store.write_letter(*read_letter_form(form, store, filing_status.filing.effective))
        field_names = {part.title: f"remarks.{part.title}" for part in filing_status.filing.parts}
        remarks = {title: form.get_text(key) for title, key in field_names.items() if form.has_field(key)}
        contents.update_filing_details(filing_status.directory, {}, remarks)
    if form.get_text("action") == "send":
        return _start_freeze_job(filing_status, StepRequest(form.author), form, is_submission=False)
    if form.get_text("action") == "proof":
        return _start_proof_job(filing_status, is_submission=False)
    return build_redirect_response(url_for(".show_letter", name=name), "Saved.")


@blueprint.get("/<name>/files/<path:file>")
def download_file(name: str, file: str) -> Any:
    workspace = get_workspace()
    directory = workspace.load_filing_status(name).directory
    path = workspace.resolve_path(str(directory), file)
    if not (path.is_file() and path.resolve().is_relative_to(directory)):
        abort(404)
    return sandbox_response(send_file(path, as_attachment=path.suffix != ".html"))


@blueprint.get("/<name>/packages/<path:package>")
def download_package(name: str, package: str) -> Any:
    """Return a zip of the frozen `package`, such as "submissions/1", if its files still match their hashes."""
    filing_status = get_workspace().load_filing_status(name)
    event = next((event for event in filing_status.filing.events if event.frozen == package), None) or abort(404)
    file_names, changed_names = verify_package_files(filing_status.directory, event)
    if changed_names:
        cause = "this file has changed since the package was frozen."
        raise FilingError.create("filing-not-ready", changed_names[0], cause, "Restore it from a backup.")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for file_name in (*file_names, PACKAGE_MANIFEST_NAME):
            archive.writestr(file_name, read_bytes(filing_status.directory / package / file_name))
    buffer.seek(0)
    return send_file(buffer, as_attachment=True, download_name=f"{name}-{package.replace('s/', '-')}.zip")
