"""The Compare screen: comparing two documents, exporting a PDF's tables, and preflight."""

from functools import partial
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template

from filingkit.core.dates import parse_date
from filingkit.web.forms.base import Form
from filingkit.web.jobs import UPLOADS_DIRECTORY_NAME, Job
from filingkit.web.state import get_edition_choices, get_workspace
from filingkit.web.tasks.comparison import export_tables, run_comparison
from filingkit.web.tasks.filings import check_documents

blueprint = Blueprint("compare", __name__, url_prefix="/compare")


@blueprint.get("")
def show_forms() -> str:
    return render_template("compare.html", editions=get_edition_choices(*get_workspace().list_plans_in_use()))


def _get_document_path(form: Form, field_name: str, job_directory: Path) -> Path:
    """Return the chosen edition's directory, the uploaded file, or the directory of several uploaded files."""
    paths = form.save_uploads(field_name, job_directory, field_name)
    if not paths:
        return get_workspace().get_edition_directory(form.get_text(f"{field_name}_edition"))
    return paths[0] if len(paths) == 1 else job_directory / UPLOADS_DIRECTORY_NAME / field_name


@blueprint.post("")
def start_comparison() -> Any:
    form, workspace = Form(), get_workspace()
    for field_name in ("old", "new"):
        if not form.get_text(f"{field_name}_edition"):
            form.require_upload(field_name)
        elif form.list_uploads(field_name):
            form.field_errors[f"{field_name}_edition"] = "Choose an edition or upload a file, but not both."
    form.raise_if_invalid()
    job = Job("Comparison", workspace.create_job_directory("comparison"), form.upload_fields)
    table_pairs = [line for line in form.get_text("pairs").splitlines() if line.strip()]
    paths = _get_document_path(form, "old", job.directory), _get_document_path(form, "new", job.directory)
    password = form.get_text("password") or None
    task = partial(run_comparison, workspace.root, paths, table_pairs, password, job.directory)
    return workspace.start_job(job, task)


@blueprint.post("/tables")
def start_table_export() -> Any:
    form, workspace = Form(), get_workspace()
    form.require_upload("pdf")
    form.raise_if_invalid()
    job = Job("Tables", workspace.create_job_directory("tables"), form.upload_fields)
    pdf_path = form.save_uploads("pdf", job.directory, max_count=1)[0]
    return workspace.start_job(job, partial(export_tables, pdf_path, form.get_text("password") or None, job.directory))


@blueprint.post("/preflight")
def start_preflight() -> Any:
    form, workspace = Form(), get_workspace()
    form.require_upload("documents")
    effective = form.parse_field("effective", parse_date)
    form.raise_if_invalid()
    job = Job("Preflight", workspace.create_job_directory("preflight"), form.upload_fields)
    return workspace.start_job(job, partial(check_documents, form.save_uploads("documents", job.directory), effective))
