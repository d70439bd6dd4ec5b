"""Rating a book from a carrier's files. The carrier's headers and codes are confirmed once, and then saved."""

import io
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, render_template, request, send_file

from filingkit.core.filesystem import write_file
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.mapping import CLASS, SHEET, UnknownTerms, validate_mapping
from filingkit.rating.books.schema import IGNORE
from filingkit.services.editions.concurrency import build_stale_error
from filingkit.services.rating.mappings import BookFiles, build_mapping_csv
from filingkit.web.forms.base import Form, FormError, attribute_errors_to_field, sanitize_file_name
from filingkit.web.forms.risk import build_book_template
from filingkit.web.jobs import Job
from filingkit.web.state import get_edition_date_choices, get_workspace
from filingkit.web.tasks.rating import BookRatingRequest, hash_mapping_file, rate_book
from filingkit.web.views.edition import find_previous_edition
from filingkit.web.views.risk import require_plan, select_plan

blueprint = Blueprint("book", __name__, url_prefix="/book")
CARRIERS_DIRECTORY_NAME = "carriers"


def _get_mapping_path(carrier: str, plan: Plan) -> Path:
    """Return the mapping file for `carrier`, ignoring case. Each plan has its own, since codes differ by plan."""
    file_name = sanitize_file_name(re.sub(r"[\\/]", "-", carrier) + ".csv")
    new_path = get_workspace().resolve_path(CARRIERS_DIRECTORY_NAME, plan.id, file_name)
    existing_paths = (path for path in new_path.parent.glob("*.csv") if path.name.casefold() == file_name.casefold())
    return next(existing_paths, new_path)


@blueprint.get("")
def show_form() -> str:
    plan = select_plan(request.args.get("plan"))
    carriers = sorted({path.stem for path in get_workspace().resolve_path(CARRIERS_DIRECTORY_NAME).glob("*/*.csv")})
    editions = get_edition_date_choices(plan) if plan else {}
    return render_template("book.html", plan=plan, editions=editions, carriers=carriers)


@blueprint.get("/template/<plan_id>")
def download_template(plan_id: str) -> Any:
    content = build_book_template(require_plan(plan_id))
    return send_file(io.BytesIO(content), as_attachment=True, download_name="book.xlsx")


def _parse_impact_editions(form: Form) -> tuple[Path, Path] | None:
    """Return the directories of the current and the proposed edition, or None if no impact was requested."""
    if not (name := form.get_text("proposed")):
        return None
    proposed = get_workspace().get_edition_directory(name)
    with attribute_errors_to_field("proposed"):
        current = find_previous_edition(proposed)
    if not current:
        raise FormError({"proposed": "No edition is in force before this one, so there is nothing to compare it with."})
    return current, proposed


@blueprint.post("")
def start_rating() -> Any:
    form, workspace = Form(), get_workspace()
    plan, carrier = require_plan(form.get_text("plan")), form.get_text("carrier", required=True)
    form.require_upload("risks")
    form.raise_if_invalid()
    edition_directory = workspace.get_edition_directory(name) if (name := form.get_text("edition")) else None
    impact_editions = _parse_impact_editions(form)
    job = Job(f"Book of {carrier}", workspace.create_job_directory("book"), form.upload_fields)
    risks_path = form.save_uploads("risks", job.directory, "risks", max_count=1)[0]
    claims_path = next(iter(form.save_uploads("claims", job.directory, "claims", max_count=1)), risks_path)
    files = BookFiles(risks_path, claims_path, _get_mapping_path(carrier, plan), form.has_field("day_first"))
    job.request = BookRatingRequest(
        workspace.root, plan.id, edition_directory, files, impact_editions, job.directory, form.has_field("confirm")
    )
    return workspace.start_job(job, partial(rate_book, job.request))


def _parse_term_mappings(form: Form, terms: list[tuple[str, str, str, bool]]) -> list[tuple[str, str, str]]:
    """Return (kind, text, meaning) for each term. If a sheet is ignored, its headers and codes need no meaning."""
    is_sheet_ignored = any(
        kind == SHEET and form.get_text(f"word.{index}") == IGNORE for index, (kind, *_) in enumerate(terms)
    )
    return [
        (kind, text, form.get_text(f"word.{index}", required=kind in (SHEET, CLASS) or not is_sheet_ignored))
        for index, (kind, text, *_) in enumerate(terms)
    ]


@blueprint.post("/<name>")
def confirm_mapping(name: str) -> Any:
    """Save the mapping that the job `name` asked for, and restart that job."""
    form, workspace = Form(), get_workspace()
    job = workspace.get_job(name)
    if job.state == "running" or not job.outcome or not job.outcome.asks:
        abort(404)
    form_content = job.outcome.asks
    rating_request: BookRatingRequest = job.request
    meanings = _parse_term_mappings(form, form_content["words"])
    form.raise_if_invalid()
    mapping_path, plan = rating_request.files.mapping or abort(404), require_plan(rating_request.plan_id)
    with workspace.lock:
        if form_content["state"] != hash_mapping_file(mapping_path):
            raise build_stale_error("This carrier's saved mapping")
        mapping = validate_mapping(((entry[1], entry) for entry in meanings), plan)
        write_file(mapping_path, build_mapping_csv(mapping, UnknownTerms(), plan))
        form_content["state"] = hash_mapping_file(mapping_path)
    return workspace.start_job(job, partial(rate_book, replace(rating_request, review_mapping=False)))
