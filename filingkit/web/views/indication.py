"""The rate indication exhibit: its inputs, which are edited in a workbook, and its narrative."""

import io
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, jsonify, request, send_file

from filingkit.core.dates import parse_date
from filingkit.core.errors import FilingError
from filingkit.core.resources import SAMPLES_DIRECTORY
from filingkit.documents.backends.clipboard import parse_html_content
from filingkit.documents.markdown.parser import parse_markdown
from filingkit.documents.markdown.serializer import serialize_markdown
from filingkit.ratemaking.indications.calculation import Indication
from filingkit.ratemaking.indications.inputs import NARRATIVE_SECTIONS, NarrativeSection
from filingkit.ratemaking.indications.partial_inputs import (
    PartialInputs,
    create_empty_inputs,
    merge_workbook_inputs,
    require_unique_row_names,
    roll_inputs_forward,
    to_partial_inputs,
)
from filingkit.ratemaking.indications.reader import parse_indication_inputs, read_indication_settings
from filingkit.rendering.reports.exhibits import build_indication_workbook, build_input_workbook
from filingkit.rendering.spreadsheets import build_xlsx
from filingkit.services.exhibits.calculation import calculate_indication_exhibit
from filingkit.services.exhibits.form_100_transfer import describe_undoable_transfers, undo_transfer
from filingkit.services.exhibits.narrative import set_narrative_section
from filingkit.services.exhibits.repository import Exhibit, ExhibitContent, generate_exhibit_path
from filingkit.services.exhibits.workbook_import import add_settings_hash, import_workbook_settings
from filingkit.web.forms.base import Form, attribute_errors_to_field, build_redirect_response
from filingkit.web.forms.text_editor import TextEditor, convert_clipboard
from filingkit.web.state import get_workspace
from filingkit.web.views.exhibit_common import (
    build_exhibit_url,
    render_exhibit_page,
    report_unapplied_findings,
    require_exhibit,
    save_exhibit_change,
    save_exhibit_uploads,
    select_main_file,
)

blueprint = Blueprint("indication", __name__, url_prefix="/exhibits/indications")


def _read_inputs(path: Path) -> tuple[PartialInputs, list[str]]:
    """Return the inputs in `path`, and any notices. A workbook may be incomplete, but a settings file may not."""
    inputs, findings = read_indication_settings(path)
    if path.suffix.lower() in (".toml", ".json"):
        complete_inputs = parse_indication_inputs(inputs, path)
        require_unique_row_names(complete_inputs, path)
        inputs, findings = to_partial_inputs(complete_inputs), complete_inputs.findings
    return inputs, report_unapplied_findings(findings)


def _save_new_exhibit(directory: Path, inputs: PartialInputs, *notices: str) -> Any:
    exhibit = Exhibit(directory, ExhibitContent(kind="indication", settings=inputs))
    exhibit.write_settings()
    return build_redirect_response(build_exhibit_url(exhibit), *notices)


@blueprint.post("/empty")
def create_empty_exhibit() -> Any:
    form = Form()
    title, effective = form.get_text("title", required=True), form.parse_field("effective", parse_date, required=True)
    lines = form.get_text("coverages", required=True).splitlines()
    coverages = [" ".join(line.split()) for line in lines if line.strip()]
    form.raise_if_invalid()
    assert effective
    with form.capture_value_error("coverages"):
        inputs = create_empty_inputs(title, form.get_text("filer"), effective, coverages)
    form.raise_if_invalid()
    directory = generate_exhibit_path(get_workspace().root, title)
    return _save_new_exhibit(directory, inputs, "Download the workbook, fill it in, and upload it here.")


@blueprint.post("/earlier")
def copy_earlier_exhibit() -> Any:
    """Create an indication from an earlier one, the sample or an upload, either unchanged or rolled forward."""
    form = Form()
    is_exact_copy, earlier_name = form.get_text("which") == "same", form.get_text("earlier")
    effective = None if is_exact_copy else form.parse_field("next_effective", parse_date, required=True)
    if not earlier_name:
        form.require_upload("indication")
    elif form.list_uploads("indication"):
        form.field_errors["indication"] = "Choose an indication from the list, or upload a file, but not both."
    form.raise_if_invalid()
    directory = generate_exhibit_path(get_workspace().root, "indication")
    with attribute_errors_to_field("indication"):
        if earlier_name == "sample":
            inputs, notices = _read_inputs(SAMPLES_DIRECTORY / "indication.toml")
        elif earlier_name:
            inputs, notices = require_exhibit(earlier_name, "indication").content.settings, []
        else:
            paths = save_exhibit_uploads(form, "indication", directory)
            inputs, notices = _read_inputs(select_main_file(paths, "coverages", "indication"))
        if effective:
            inputs, roll_forward_notices = roll_inputs_forward(inputs, effective)
            notices += roll_forward_notices
        return _save_new_exhibit(directory, inputs, *notices)


def _try_calculate_indication(exhibit: Exhibit) -> Indication | None:
    try:
        return calculate_indication_exhibit(exhibit)[0]
    except FilingError:
        return None  # `render_exhibit_page` displays the error.


def _require_section(name: str) -> NarrativeSection:
    return name if name in NARRATIVE_SECTIONS else abort(404)


@blueprint.get("/<name>/")
def show_exhibit(name: str) -> str:
    exhibit, section = require_exhibit(name, "indication"), request.args.get("section")
    if section is None:
        return render_exhibit_page(
            "indication.html",
            exhibit,
            tab="calculation",
            indication=_try_calculate_indication(exhibit),
            undoable_transfers=describe_undoable_transfers(exhibit.content),
        )
    markdown = exhibit.content.settings.get("narrative", {}).get(_require_section(section), "")
    editor = TextEditor(parse_markdown(markdown))
    return render_exhibit_page(
        "narrative.html", exhibit, tab="narrative", section=section, sections=NARRATIVE_SECTIONS, editor=editor
    )


@blueprint.get("/<name>/indication.xlsx")
def download_workbook(name: str) -> Any:
    """Return the input workbook. It omits the narrative, which is edited in the browser."""
    exhibit = require_exhibit(name, "indication")
    indication = _try_calculate_indication(Exhibit(exhibit.directory, exhibit.content.replace_settings(narrative={})))
    sheets = build_indication_workbook(indication) if indication else build_input_workbook(exhibit.content.settings)
    content = build_xlsx(add_settings_hash(sheets, exhibit))
    return send_file(io.BytesIO(content), as_attachment=True, download_name="indication.xlsx")


@blueprint.post("/<name>/workbook")
def import_workbook(name: str) -> Any:
    form, exhibit = Form(), require_exhibit(name, "indication")
    form.require_upload("workbook")
    form.raise_if_invalid()
    with attribute_errors_to_field("workbook"):
        path = save_exhibit_uploads(form, "workbook", exhibit.directory, max_count=1)[0]
        uploaded_inputs, read_notices = _read_inputs(path)
        inputs, merge_notices = merge_workbook_inputs(exhibit.content.settings, uploaded_inputs)
        content, change_notices = import_workbook_settings(exhibit, path, inputs, force=form.has_field("anyway"))
    return save_exhibit_change(exhibit, form, lambda _: content, *change_notices, *read_notices, *merge_notices)


@blueprint.post("/<name>/undo-sending")
def undo_factor_transfer(name: str) -> Any:
    form, exhibit = Form(), require_exhibit(name, "indication")
    coverage_name = form.get_text("coverage", required=True)
    notice = f"{coverage_name}: {describe_undoable_transfers(exhibit.content).get(coverage_name, '')}"
    return save_exhibit_change(exhibit, form, lambda current: undo_transfer(current.content, coverage_name), notice)


@blueprint.post("/<name>/narrative/<section>")
def save_narrative(name: str, section: str) -> Any:
    form, exhibit = Form(), require_exhibit(name, "indication")
    section_name = _require_section(section)
    markdown = serialize_markdown(parse_html_content(form.get_text("text")).blocks).strip()

    def build_content(current: Exhibit) -> ExhibitContent:
        return set_narrative_section(current.content, section_name, markdown, _try_calculate_indication(current))

    return save_exhibit_change(exhibit, form, build_content, section=section)


@blueprint.post("/paste")
def convert_paste() -> Any:
    return jsonify(convert_clipboard(TextEditor(()), request.form))
