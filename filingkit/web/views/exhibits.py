"""The list of exhibits, and the actions for any kind of exhibit: writing its files and adding it to a filing."""

from functools import partial
from typing import Any

from flask import Blueprint, Response, abort, render_template, request, send_file, url_for

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import remove_directory
from filingkit.core.formatting import format_long_date
from filingkit.core.resources import SAMPLES_DIRECTORY
from filingkit.services.exhibits.calculation import calculate_exhibit
from filingkit.services.exhibits.repository import (
    EXHIBIT_KIND_TITLES,
    Exhibit,
    list_exhibit_directories,
    matches_archive,
    restore_exhibit,
)
from filingkit.services.filings.exhibit_consistency import is_exhibit_modified
from filingkit.services.filings.exhibits import find_exhibit_document
from filingkit.web.forms.base import ConfirmationRequiredError, Form, build_redirect_response
from filingkit.web.jobs import Job
from filingkit.web.security import sandbox_response
from filingkit.web.state import get_workspace
from filingkit.web.tasks.exhibits import add_exhibit_to_filing, write_exhibit_files
from filingkit.web.views.exhibit_common import (
    build_exhibit_url,
    format_effective_date,
    list_exhibits,
    render_exhibit_page,
    require_exhibit,
)

blueprint = Blueprint("exhibits", __name__, url_prefix="/exhibits")
_SAMPLE_FILE_NAMES = ("triangle.csv", "base-rates.csv")


@blueprint.get("")
def show_exhibit_list() -> str:
    workspace = get_workspace()
    exhibits, errors = [], []
    for directory in list_exhibit_directories(workspace.root):
        try:
            exhibits.append(Exhibit.from_directory(directory))
        except FilingError as error:
            errors.append(workspace.format_message(error))
    indication_choices = {
        exhibit.name: f"{exhibit.title}, {format_effective_date(exhibit)}" for exhibit in list_exhibits("indication")
    }
    return render_template(
        "exhibits.html",
        exhibits=exhibits,
        errors=errors,
        indication_choices=indication_choices,
        kind_titles=EXHIBIT_KIND_TITLES,
        build_exhibit_url=build_exhibit_url,
        format_effective_date=format_effective_date,
    )


@blueprint.get("/samples/<name>")
def download_sample(name: str) -> Any:
    return send_file(SAMPLES_DIRECTORY / name, as_attachment=True) if name in _SAMPLE_FILE_NAMES else abort(404)


@blueprint.get("/<name>/out")
def show_export_options(name: str) -> str:
    workspace, exhibit = get_workspace(), require_exhibit(name)
    filings = workspace.list_open_filings()
    containing_filings = [
        (filing_status, is_exhibit_modified(document, filing_status.directory))
        for filing_status in map(workspace.load_filing_status, filings)
        if (document := find_exhibit_document(exhibit, filing_status))
    ]
    return render_exhibit_page(
        "exhibit_export.html", exhibit, tab="export", filings=filings, containing_filings=containing_filings
    )


@blueprint.get("/<name>/preview")
def show_preview(name: str) -> Response:
    return sandbox_response(Response(calculate_exhibit(require_exhibit(name), get_workspace().load_templates()).html))


def _create_exhibit_job(exhibit: Exhibit) -> Job:
    kind = exhibit.content.kind
    return Job(EXHIBIT_KIND_TITLES[kind], get_workspace().create_job_directory(kind), {})


@blueprint.post("/<name>/files")
def create_files(name: str) -> Any:
    workspace, exhibit = get_workspace(), require_exhibit(name)
    job = _create_exhibit_job(exhibit)
    return workspace.start_job(job, partial(write_exhibit_files, workspace.root, exhibit, job.directory))


@blueprint.post("/<name>/filing")
def add_to_filing(name: str) -> Any:
    form, workspace, exhibit = Form(), get_workspace(), require_exhibit(name)
    filing_name = form.get_text("filing", required=True)
    form.raise_if_invalid()
    filing_status = workspace.load_filing_status(filing_name)
    exhibit_date, filing_date = format_effective_date(exhibit), format_long_date(filing_status.filing.effective)
    if exhibit_date not in ("", filing_date) and not form.is_confirmed:
        raise ConfirmationRequiredError(
            f"The exhibit's effective date is {exhibit_date}, but the filing's is {filing_date}. Add it anyway?"
        )
    job = _create_exhibit_job(exhibit)
    filing_url = url_for("filings.show_filing", name=filing_status.name)
    in_force_path = next(iter(form.save_uploads("in_force", job.directory, max_count=1)), None)
    arguments = workspace.root, exhibit, filing_status.directory, form.author, filing_url, in_force_path, job.directory
    return workspace.start_job(job, partial(add_exhibit_to_filing, *arguments))


@blueprint.post("/<name>/delete")
def delete_exhibit(name: str) -> Any:
    exhibit = require_exhibit(name)
    remove_directory(exhibit.directory)
    message = f"Deleted {exhibit.title}. Any filing that includes it keeps its own copy."
    return build_redirect_response(url_for(".show_exhibit_list"), message)


@blueprint.post("/reopen")
def reopen_exhibit() -> Any:
    """Open the exhibit from which a filing's document was made, restoring it from the filing if it was deleted."""
    workspace = get_workspace()
    filing_status, title = workspace.load_filing_status(request.args.get("filing", "")), request.args.get("part")
    sources = (part.source for part in filing_status.filing.parts if part.source and part.title == title)
    archive_path = filing_status.directory / (next(sources, None) or abort(404))
    exhibit = restore_exhibit(archive_path, workspace.root)
    messages = ["After you amend this exhibit, add it to the filing again on the File or export tab."]
    if not matches_archive(exhibit, archive_path):
        messages.append("The exhibit has changed since it was added to the filing.")
    return build_redirect_response(build_exhibit_url(exhibit), *messages)
