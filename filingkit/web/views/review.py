"""The review page in its live mode, in which each correction is saved and validated immediately."""

from functools import partial
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, url_for
from werkzeug.exceptions import BadRequest

from filingkit.core.filesystem import read_bytes
from filingkit.documents.backends.pdf.document import PdfFile
from filingkit.editions.model import Edition
from filingkit.editions.tables import parse_cell
from filingkit.rendering.reports.review import SourcePreview, render_review_page
from filingkit.rendering.templates import Templates
from filingkit.services.editions import correction_requests
from filingkit.services.editions.concurrency import compute_state_hash, require_unchanged_edition
from filingkit.services.editions.correction_requests import CorrectionRequest
from filingkit.services.editions.corrections import correct_edition
from filingkit.services.publishing.documents import build_edition_verification, build_source_preview
from filingkit.web.forms.base import Form, attribute_errors_to_field, build_redirect_response
from filingkit.web.navigation import build_edition_links, build_main_links
from filingkit.web.state import get_workspace

blueprint = Blueprint("review", __name__, url_prefix="/editions/<path:name>")
_BUILT_IN_TEMPLATES = Templates()


def _find_source_path(name: str) -> Path | None:
    """Return the source file of the edition `name`, if it is inside the workspace."""
    workspace = get_workspace()
    path = workspace.get_status_by_name(name).source_check.display_path
    return path if path and workspace.contains_path(path) else None


@blueprint.get("/review")
def show_review(name: str) -> str:
    workspace = get_workspace()
    status, source_path = workspace.get_status_by_name(name), _find_source_path(name)
    verification = build_edition_verification(status)
    preview = SourcePreview()
    if source_path:
        with workspace.lock:
            data = read_bytes(source_path)
            preview = build_source_preview(verification, source_path, data, workspace.password, render_images=False)
    live_settings = {
        "state": compute_state_hash(status.edition),
        "save": url_for(".save_correction", name=name),
        "edition": f"/editions/{name}",
    }
    links = {"main": build_main_links(), "tabs": build_edition_links(name, is_drafted=False)}
    return render_review_page(verification, preview, _BUILT_IN_TEMPLATES, live=live_settings, links=links)


@blueprint.get("/pages/<int:number>")
def get_page_image(name: str, number: int) -> Response:
    workspace, source_path = get_workspace(), _find_source_path(name) or abort(404)
    with workspace.lock, PdfFile(read_bytes(source_path), source_path, workspace.password) as pdf:
        image = pdf.render_page_preview(number)[2] if 1 <= number <= len(pdf) else abort(404)
    return Response(image, mimetype="image/webp", headers={"Cache-Control": "private, max-age=3600"})


@blueprint.post("/correct")
def save_correction(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    kind, reason = form.get_text("kind"), form.get_text("reason", required=True)

    def build_requests(edition: Edition) -> list[CorrectionRequest]:
        require_unchanged_edition(edition, form.expected_state)
        return _parse_requests(form, kind, edition, reason)

    with workspace.lock, attribute_errors_to_field("row" if kind == "remove_row" else "value"):
        correct_edition(workspace.get_edition_directory(name), build_requests, form.author)
    return build_redirect_response(url_for(".show_review", name=name))


def _parse_requests(form: Form, kind: str, edition: Edition, reason: str) -> list[CorrectionRequest]:
    """Return the requested corrections. Only the fields that `kind` uses are read, so any other is rejected."""
    row = form.parse_field("row", int) if kind in ("cell", "acknowledge", "remove_row", "text") else None
    form_cells = _parse_row_cells(form, edition) if kind == "add_row" else {}
    form.raise_if_invalid()
    match kind:
        case "cell":
            table, column, value = map(form.get_text, ("table", "column", "value"))
            return correction_requests.build_linked_cell_requests(edition, table, row, column, value, reason)
        case "parameter":
            assignment = f"{form.get_text('column')}={form.get_text('value')}"
            return [correction_requests.build_parameter_request(edition, assignment, reason)]
        case "acknowledge":
            code, message = map(form.get_text, ("code", "message"))
            return correction_requests.build_acknowledgements_by_message(edition, code, message, row, reason)
        case "add_row":
            return [correction_requests.build_add_row_request(edition, form.get_text("table"), form_cells, reason)]
        case "remove_row":
            return [correction_requests.build_remove_row_request(edition, form.get_text("table"), row or 0, reason)]
        case "text":
            old_text, text = map(form.get_text, ("old_text", "value"))
            return [CorrectionRequest(kind="text", row=row, old_text=old_text, text=text, reason=reason)]
        case "adopt":
            return correction_requests.build_adopt_requests(edition, reason)
    raise BadRequest


def _parse_row_cells(form: Form, edition: Edition) -> dict[str, str]:
    """Return the text of each column's field. A value that cannot be parsed is an error of its own field."""
    cells = {}
    for column in correction_requests.find_table(edition, form.get_text("table")).spec.columns:
        field_name = f"cell.{column.name}"
        form.parse_field(field_name, partial(parse_cell, column=column), required=True)
        cells[column.name] = form.get_text(field_name)
    return cells
