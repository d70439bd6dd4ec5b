"""The derived rates exhibit: its rules, in a grid or a workbook, and the base rates that they multiply."""

import io
from functools import partial
from pathlib import Path
from typing import Any

from flask import Blueprint, request, send_file

from filingkit.core.dates import parse_date
from filingkit.core.filesystem import read_bytes, write_file
from filingkit.core.resources import SAMPLES_DIRECTORY
from filingkit.documents.records.settings import normalize_field_name, read_settings_file, to_amount, to_date
from filingkit.ratemaking import ranges
from filingkit.ratemaking.derived_rates.derivation import read_base_headers
from filingkit.ratemaking.derived_rates.rate_names import DEFAULT_PAGE
from filingkit.ratemaking.derived_rates.rule_sheets import (
    REFERENCE_COLUMNS,
    RULE_COLUMNS,
    build_rule_settings,
    format_rule_rows,
    format_value_list,
    parse_rule_cell,
    parse_value_list,
)
from filingkit.ratemaking.derived_rates.rules import parse_rate_rules, read_rate_rules
from filingkit.rendering.reports.exhibits import build_rules_workbook
from filingkit.rendering.spreadsheets import build_xlsx
from filingkit.services.exhibits.repository import Exhibit, ExhibitContent, generate_exhibit_path
from filingkit.services.exhibits.workbook_import import add_settings_hash, import_workbook_settings
from filingkit.web.forms.base import Form, attribute_errors_to_field, build_redirect_response
from filingkit.web.jobs import UPLOADS_DIRECTORY_NAME, Job
from filingkit.web.state import get_workspace
from filingkit.web.tasks.exhibits import verify_rates
from filingkit.web.views.exhibit_common import (
    build_exhibit_url,
    render_exhibit_page,
    report_unapplied_findings,
    report_unused_uploads,
    require_exhibit,
    save_exhibit_change,
    save_exhibit_uploads,
    select_main_file,
)

blueprint = Blueprint("derived", __name__, url_prefix="/exhibits/rates")
_EMPTY_ROW_COUNT = 3
_NUMBER_PARSERS = {"factor": ranges.MULTIPLIER.parse_value, "minimum": to_amount}


def _read_uploaded_rules(paths: list[Path]) -> dict[str, Any]:
    """Return the settings in the uploaded rules, and report any input that they do not apply."""
    main_path = select_main_file(paths, "keys", "rules")
    rules = read_rate_rules(main_path)
    report_unapplied_findings(rules.findings)
    if len(paths) > 1:
        included_path = main_path.parent / str(read_settings_file(main_path).get("include", ""))
        report_unused_uploads(paths, [main_path, included_path])
    return rules.model_dump(exclude_defaults=True)


def _read_base_columns(base_path: Path, settings: dict[str, Any]) -> list[str]:
    return read_base_headers(base_path, settings["keys"], settings.get("sheet"))


def _save_new_exhibit(directory: Path, settings: dict[str, Any], base_path: Path) -> Any:
    with attribute_errors_to_field("base"):
        _read_base_columns(base_path, settings)
    content = ExhibitContent(kind="derived", settings=settings, base=base_path.relative_to(directory).as_posix())
    exhibit = Exhibit(directory, content)
    exhibit.write_settings()
    return build_redirect_response(build_exhibit_url(exhibit))


@blueprint.post("")
def create_exhibit() -> Any:
    form = Form()
    form.require_upload("base")
    has_rules = bool(form.list_uploads("rules"))
    title = form.get_text("pages", required=not has_rules)
    keys = form.parse_field("keys", parse_value_list, required=not has_rules)
    form.raise_if_invalid()
    directory = generate_exhibit_path(get_workspace().root, title or "rates")
    with attribute_errors_to_field("rules"):
        settings = _read_uploaded_rules(save_exhibit_uploads(form, "rules", directory)) if has_rules else {}
    entered_settings = {"title": title, "keys": keys, "sheet": form.get_text("base_sheet")}
    settings |= {name: value for name, value in entered_settings.items() if value}
    return _save_new_exhibit(directory, settings, save_exhibit_uploads(form, "base", directory, max_count=1)[0])


@blueprint.post("/sample")
def create_sample_exhibit() -> Any:
    directory = generate_exhibit_path(get_workspace().root, "sample rates")
    base_path = directory / UPLOADS_DIRECTORY_NAME / "base-rates.csv"
    write_file(base_path, read_bytes(SAMPLES_DIRECTORY / "base-rates.csv"))
    settings = _read_uploaded_rules([SAMPLES_DIRECTORY / "rate-rules-approved.toml"])
    return _save_new_exhibit(directory, settings, base_path)


@blueprint.get("/<name>/")
def show_exhibit(name: str) -> str:
    exhibit = require_exhibit(name, "derived")
    if "files" in request.args:
        return render_exhibit_page("derived_files.html", exhibit, tab="files")
    settings = exhibit.content.settings
    base_columns = _read_base_columns(exhibit.directory / exhibit.content.base, settings)
    return render_exhibit_page(
        "derived.html",
        exhibit,
        tab="rules",
        columns=RULE_COLUMNS,
        rows=[*format_rule_rows(settings.get("rules", ()), base_columns), *[{}] * _EMPTY_ROW_COUNT],
        base_columns=base_columns,
        effective=to_date(settings["effective"]) if "effective" in settings else None,
        ignore_text=format_value_list(settings.get("ignore", ())),
    )


def _parse_decimal_places(text: str) -> int:
    if text not in list("0123456"):
        raise ValueError("enter a number of decimal places from 0 to 6")
    return int(text)


def _parse_rule_row(form: Form, row_number: int) -> dict[str, Any]:
    required_keys = ("of", "factor") if form.get_text(f"{row_number}.name") else ("of", "factor", "title")
    parsers = {key: partial(parse_rule_cell, key) for key in RULE_COLUMNS} | _NUMBER_PARSERS
    cells = {
        key: form.parse_field(f"{row_number}.{key}", parse, required=key in required_keys)
        for key, parse in (parsers | {"places": _parse_decimal_places}).items()
    }
    return build_rule_settings({key: value for key, value in cells.items() if value is not None})


def _validate_references(form: Form, row_numbers: list[int], rules: list[dict[str, Any]], columns: list[str]) -> None:
    """Record an error for each cell that refers to neither a rate in `rules` nor one of the base `columns`."""
    rate_names = [rule.get("name", "") for rule in rules]
    rate_names += [f"{rule.get('page', DEFAULT_PAGE)} {rule.get('name', '')}" for rule in rules]
    known_names = set(map(normalize_field_name, [*rate_names, *columns]))
    message = "No rate or column has this name. If you have renamed a rate, rename it here too."
    for field_name in (f"{number}.{key}" for number in row_numbers for key in REFERENCE_COLUMNS):
        if (text := form.get_text(field_name)) and normalize_field_name(text) not in known_names:
            form.field_errors[field_name] = message


@blueprint.post("/<name>/")
def save_rules(name: str) -> Any:
    form, exhibit = Form(), require_exhibit(name, "derived")
    row_numbers = form.list_filled_rows(RULE_COLUMNS, "of")
    settings: dict[str, Any] = exhibit.content.settings | {
        "title": form.get_text("title", required=True),
        "effective": form.parse_field("effective", parse_date),
        "places": form.parse_field("places", _parse_decimal_places, required=True),
        "ignore": form.parse_field("ignore", parse_value_list),
        "rules": [_parse_rule_row(form, number) for number in row_numbers],
    }
    base_columns = _read_base_columns(exhibit.directory / exhibit.content.base, settings)
    _validate_references(form, row_numbers, settings["rules"], base_columns)
    form.raise_if_invalid()
    if row_numbers:
        settings = parse_rate_rules(settings, "The rules").model_dump(exclude_defaults=True)
    return save_exhibit_change(exhibit, form, lambda current: current.content.model_copy(update={"settings": settings}))


@blueprint.get("/<name>/rules.xlsx")
def download_workbook(name: str) -> Any:
    exhibit = require_exhibit(name, "derived")
    sheets = add_settings_hash(build_rules_workbook(exhibit.content.settings), exhibit)
    return send_file(io.BytesIO(build_xlsx(sheets)), as_attachment=True, download_name="rules.xlsx")


@blueprint.post("/<name>/files")
def import_files(name: str) -> Any:
    """Apply a rules workbook, new base rates, or a different sheet of the base rates."""
    form, exhibit = Form(), require_exhibit(name, "derived")
    rule_paths = save_exhibit_uploads(form, "rules", exhibit.directory)
    base_paths = save_exhibit_uploads(form, "base", exhibit.directory, max_count=1)
    sheet_name, is_forced = form.get_text("base_sheet") or None, form.has_field("anyway")
    is_sheet_changed = form.has_field("base_sheet") and sheet_name != exhibit.content.settings.get("sheet")
    if not any((rule_paths, base_paths, is_sheet_changed)):
        form.require_upload("rules")
    form.raise_if_invalid()
    content, notices = exhibit.content, list[str]()
    if rule_paths:
        with attribute_errors_to_field("rules"):
            settings = _read_uploaded_rules(rule_paths)
            content, notices = import_workbook_settings(exhibit, rule_paths[0], settings, force=is_forced)
    if is_sheet_changed:
        content = content.replace_settings(sheet=sheet_name)
    base = exhibit.get_relative_path(base_paths[0]) if base_paths else content.base
    with attribute_errors_to_field("base" if base_paths else "rules"):
        _read_base_columns(exhibit.directory / base, content.settings)
    return save_exhibit_change(exhibit, form, lambda _: content.model_copy(update={"base": base}), *notices)


@blueprint.post("/<name>/verify")
def start_verification(name: str) -> Any:
    form, workspace, exhibit = Form(), get_workspace(), require_exhibit(name, "derived")
    form.require_upload("verify")
    form.raise_if_invalid()
    job = Job("Rate page verification", workspace.create_job_directory("rates"), form.upload_fields)
    return workspace.start_job(job, partial(verify_rates, exhibit, form.save_uploads("verify", job.directory)))
