"""Editing a draft edition, with its changes, findings, worked example and redline beside the form."""

from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from flask import Blueprint, Response, abort, jsonify, render_template, request, url_for

from filingkit.authoring.drafts import remove_source_metadata
from filingkit.authoring.text.parameter_references import apply_edited_text, apply_parameter_answers
from filingkit.core.diagnostics import BASE_CHANGED, CONFIRMATION_CODES, find_errors
from filingkit.core.errors import FilingError
from filingkit.core.unapplied_input import get_unapplied_messages
from filingkit.editions.base_snapshots import load_base_snapshot
from filingkit.editions.model import Edition
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.plans.schema import Column, TableSpec
from filingkit.editions.tables import build_factor_table, parse_cell, sort_rows_by_key
from filingkit.rating.example import rate_example
from filingkit.rendering.manual import DRAFT_LABEL
from filingkit.rendering.redline import Redline
from filingkit.services.drafts.editing import DraftEdit, edit_draft, rebase_draft, revise_draft
from filingkit.services.editions.concurrency import build_stale_error, require_unchanged_edition
from filingkit.services.editions.correction_requests import CorrectionRequest, build_acknowledgements_by_message
from filingkit.services.editions.corrections import correct_edition
from filingkit.services.editions.predecessors import find_predecessor
from filingkit.services.editions.rebasing import RebaseMode
from filingkit.services.exhibits.draft_transfer import find_outdated_columns
from filingkit.validation.tables.context import describe_finding_location
from filingkit.validation.text.placeholders import find_unresolved_references
from filingkit.web.forms import curve
from filingkit.web.forms import example as example_form
from filingkit.web.forms.base import Form, FormError, attribute_errors_to_field, build_redirect_response
from filingkit.web.forms.table_grid import TableGrid
from filingkit.web.forms.text_editor import RuleTextEditor, convert_clipboard, parse_editor_html
from filingkit.web.security import sandbox_response
from filingkit.web.state import get_workspace
from filingkit.web.views.edition import build_edition_context

blueprint = Blueprint("draft", __name__, url_prefix="/editions/<path:name>/draft")


def _load_comparison_base(draft: Edition) -> Edition:
    """Return the edition in force before `draft`, or else the snapshot of the edition that it was started from."""
    snapshot, predecessor = load_base_snapshot(draft) or abort(404), find_predecessor(draft)
    return remove_source_metadata(get_workspace().get_edition_status(predecessor).edition) if predecessor else snapshot


def _get_draft(name: str) -> Edition:
    return get_workspace().get_status_by_name(name).edition


@blueprint.get("")
def show_draft(name: str) -> str:
    workspace, draft = get_workspace(), _get_draft(name)
    base, tab = _load_comparison_base(draft), request.args.get("tab", next(iter(draft.tables)))
    changes = Redline(base, draft, workspace.load_templates()).changes
    table_change = next((change for change in changes.tables if change.spec.name == tab), None)
    errors = find_errors(workspace.get_status_by_name(name).findings)
    return render_template(
        "draft.html",
        tab=tab,
        base=base,
        is_base_in_force=find_predecessor(draft) is not None,
        changes=changes,
        grid=TableGrid(draft, draft.tables[tab], table_change, "list" in request.args) if table_change else None,
        editor=RuleTextEditor(draft),
        confirmations=[error for error in errors if error.code in CONFIRMATION_CODES],
        base_change=next((error for error in errors if error.code == BASE_CHANGED), None),
        unresolved_references=find_unresolved_references(draft),
        outdated_findings=list(find_outdated_columns(draft, workspace.root)),
        worksheet=rate_example(draft),
        describe_location=partial(describe_finding_location, plan=draft.plan),
        example_form=example_form,
        curve_form=curve,
        **build_edition_context(name),
    )


@blueprint.get("/redline")
def show_redline(name: str) -> Response:
    draft = _get_draft(name)
    redline = Redline(_load_comparison_base(draft), draft, get_workspace().load_templates(), [DRAFT_LABEL])
    return sandbox_response(Response(redline.marked_html))


def _save_edit(name: str, form: Form, tab: str, apply_edit: DraftEdit, reason: str) -> Any:
    """Save `apply_edit` as a new revision with `reason`, and redirect to `tab`."""
    form.raise_if_invalid()
    directory = get_workspace().get_edition_directory(name)
    revision, notices = edit_draft(
        directory, apply_edit, form.author, lambda _: reason, form.expected_state, computes_from_base=tab == "curve"
    )
    return _redirect_to_tab(name, tab, revision, notices)


def _redirect_to_tab(name: str, tab: str, revision: int | None, notices: list[str]) -> Any:
    if not revision:
        message = "Nothing was applied." if get_unapplied_messages() else "Nothing has changed."
    elif get_unapplied_messages():
        message = f"Saved as revision {revision}, but not all of it was applied."
    else:
        message = f"Saved as revision {revision}."
    return build_redirect_response(url_for(".show_draft", name=name, tab=tab), message, *notices)


def _parse_table_rows(form: Form, spec: TableSpec) -> list[dict[str, Decimal | None]]:
    """Return the values of each grid row that is not empty, by column name."""

    def parse_grid_cell(row_number: int, column: Column) -> Decimal | None:
        field_name = f"{row_number}.{column.name}"
        if spec.kind == "development" and form.get_text(field_name) == "-":  # Excel displays a zero as a dash.
            return parse_cell("0", column)
        return form.parse_field(field_name, partial(parse_cell, column=column), required=column.name != "premium_to")

    prefixes = (field_name.partition(".")[0] for field_name in request.form)
    return [
        {column.name: parse_grid_cell(row_number, column) for column in spec.columns}
        for row_number in sorted({int(prefix) for prefix in prefixes if prefix.isdecimal()})
        if any(form.get_text(f"{row_number}.{column.name}") for column in spec.columns)
    ]


@blueprint.post("/tables/<table>")
def save_table(name: str, table: str) -> Any:
    form, tables = Form(), _get_draft(name).tables
    spec = tables[table].spec if table in tables else abort(404)
    rows = _parse_table_rows(form, spec)

    def replace_table(draft: Edition, _: Edition) -> tuple[Edition, list[str]]:
        edited_table = build_factor_table(spec, sort_rows_by_key(spec, rows, lambda row: row))
        return replace(draft, tables={**draft.tables, table: edited_table}), []

    return _save_edit(name, form, table, replace_table, f"{spec.label} edited")


@blueprint.post("/curve")
def save_curve(name: str) -> Any:
    form, draft = Form(), _get_draft(name)
    changed_values = curve.parse_changed_constants(form, draft)
    reason = curve.describe_changed_constants(changed_values, draft.plan)
    return _save_edit(name, form, "curve", partial(curve.apply_constants, changed_values), reason)


@blueprint.post("/parameters")
def save_parameters(name: str) -> Any:
    form, current = Form(), _get_draft(name)
    plan = current.plan

    def parse_parameter(key: str, text: str) -> Decimal:
        try:
            return parse_parameters(plan, {key: text}, "")[key]
        except FilingError as error:
            raise ValueError(error.cause) from error

    values: Any = {key: form.parse_field(key, partial(parse_parameter, key), required=True) for key in plan.parameters}
    answers = {
        key: answer
        for key in plan.parameters
        if (answer := form.parse_field(f"answer.{key}", partial(parse_parameter, key))) is not None
    }
    for key, answer in answers.items():
        if values[key] not in (None, answer, current.parameters[key]):
            form.field_errors[key] = "This differs from your answer above. Make the two agree."

    def replace_parameters(draft: Edition, _: Edition) -> tuple[Edition, list[str]]:
        return apply_parameter_answers(replace(draft, parameters=values), answers), []

    return _save_edit(name, form, "parameters", replace_parameters, "Parameters edited")


@blueprint.post("/rules")
def save_rules(name: str) -> Any:
    form = Form()
    blocks = parse_editor_html(form.get_text("text"), _get_draft(name).plan)
    if not blocks:
        raise FormError({"": "The rule text is empty. Choose Undo to restore it, or type it again."})

    def replace_text(draft: Edition, _: Edition) -> tuple[Edition, list[str]]:
        return (draft, []) if tuple(blocks) == draft.blocks else apply_edited_text(draft, blocks)

    return _save_edit(name, form, "rules", replace_text, "Rule text edited")


@blueprint.post("/paste")
def convert_paste(name: str) -> Any:
    return jsonify(convert_clipboard(RuleTextEditor(_get_draft(name)), request.form))


@blueprint.post("/example")
def save_example(name: str) -> Any:
    form = Form()
    example = example_form.parse_example_form(form, _get_draft(name).plan)

    def replace_example(draft: Edition, _: Edition) -> tuple[Edition, list[str]]:
        return replace(draft, example=example), []

    return _save_edit(name, form, "example", replace_example, "The example's risk edited")


@blueprint.post("/confirm")
def confirm_wording(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    index = form.get_text("index")
    author, reason = form.get_text(f"who.{index}", required=True), form.get_text(f"reason.{index}", required=True)
    form.raise_if_invalid()

    def build_requests(draft: Edition) -> list[CorrectionRequest]:
        require_unchanged_edition(draft, form.expected_state)
        code, message = form.get_text("code"), form.get_text("message")
        if requests := build_acknowledgements_by_message(draft, code, message, None, reason):
            return requests
        raise build_stale_error("The finding")

    with workspace.lock:
        revision, _ = correct_edition(workspace.get_edition_directory(name), build_requests, author)
    url = url_for(".show_draft", name=name, tab="rules")
    return build_redirect_response(url, f"Confirmed, as revision {revision}.")


@blueprint.post("/rebase")
def resolve_base_change(name: str) -> Any:
    form = Form()
    mode = form.parse_field("mode", RebaseMode, required=True)
    form.raise_if_invalid()
    assert mode is not None
    directory, reason = get_workspace().get_edition_directory(name), form.get_text("rebase_reason")
    with attribute_errors_to_field("mode"):
        revision, notices = rebase_draft(directory, mode, form.author, reason, form.expected_state)
    return _redirect_to_tab(name, next(iter(_get_draft(name).tables)), revision, notices)


@blueprint.post("/upload")
def import_file(name: str) -> Any:
    form, workspace = Form(), get_workspace()
    form.require_upload("file")
    form.raise_if_invalid()
    path = form.save_uploads("file", workspace.create_job_directory("draft"), max_count=1)[0]
    with workspace.lock, attribute_errors_to_field("file"):
        revision, notices = revise_draft(workspace.get_edition_directory(name), path, form.author, form.expected_state)
        return _redirect_to_tab(name, "upload", revision, notices)
