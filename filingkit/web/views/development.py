"""The loss development exhibit: its triangle, the selected factors, and their transfer to an indication or a draft."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from flask import Blueprint, abort, request, url_for

from filingkit.core.dates import parse_date
from filingkit.core.errors import FilingError
from filingkit.documents.records.reconciliation import Reconciliation
from filingkit.editions.model import Edition
from filingkit.editions.repository import load_edition
from filingkit.ratemaking import ranges
from filingkit.ratemaking.derived_rates.rule_sheets import format_value_list, parse_value_list
from filingkit.ratemaking.expressions import round_half_up
from filingkit.ratemaking.loss_development.averages import DEFAULT_AVERAGE_NAMES, parse_average
from filingkit.ratemaking.loss_development.factors import Development, compute_development, parse_study, read_study
from filingkit.ratemaking.loss_development.triangle import read_triangle
from filingkit.ratemaking.loss_development.units import DOLLARS_PER_UNIT
from filingkit.services.exhibits.calculation import calculate_development_exhibit
from filingkit.services.exhibits.draft_transfer import describe_draft_changes, transfer_factors_to_draft
from filingkit.services.exhibits.form_100_transfer import build_transfer_confirmation, transfer_to_form_100
from filingkit.services.exhibits.repository import EXHIBIT_FILE_NAME, Exhibit, ExhibitContent, generate_exhibit_path
from filingkit.web.forms.base import (
    ConfirmationRequiredError,
    Form,
    FormError,
    attribute_errors_to_field,
    build_redirect_response,
)
from filingkit.web.state import format_edition_label, get_workspace
from filingkit.web.views.exhibit_common import (
    build_exhibit_url,
    format_effective_date,
    list_exhibits,
    render_exhibit_page,
    report_unused_uploads,
    require_exhibit,
    save_exhibit_change,
    save_exhibit_uploads,
    select_main_file,
)

blueprint = Blueprint("development", __name__, url_prefix="/exhibits/developments")
_AVERAGE_NAMES = (*DEFAULT_AVERAGE_NAMES, "latest-1", "latest-3", "latest-5", "volume-3", "volume-5")
_UNIT_CHOICES = {name: name.capitalize() for name in DOLLARS_PER_UNIT}
#: In the value of a transfer target's option, this separates the draft or indication from the column or coverage.
_TARGET_SEPARATOR = "|"


def _parse_row_filters(text: str) -> dict[str, list[str]]:
    """Return the accepted values by column, from lines such as "Line=Auto"."""
    values_by_column: dict[str, list[str]] = {}
    for column, separator, value in (line.partition("=") for line in text.splitlines() if line.strip()):
        if not separator:
            raise ValueError("write each line as a column heading, an equals sign and a value")
        values_by_column.setdefault(column.strip(), []).append(value.strip())
    return values_by_column


def _parse_triangle_settings(form: Form) -> dict[str, Any]:
    """Return the settings that control how a triangle is read. An empty field is None."""
    settings: dict[str, Any] = {name: form.get_text(name) or None for name in ("lags", "amounts", "sheet", "units")}
    return settings | {
        "origin_start": form.parse_field("origin_start", parse_date),
        "ignore": form.parse_field("ignore", parse_value_list),
    }


@blueprint.post("")
def create_exhibit() -> Any:
    form = Form()
    form.require_upload("triangle")
    options = _parse_triangle_settings(form) | {
        "value": form.get_text("value"),
        "title": form.get_text("study"),
        "where": form.parse_field("where", _parse_row_filters),
        "sum": form.parse_field("sum", lambda column: [column]),
    }
    form.raise_if_invalid()
    directory = generate_exhibit_path(get_workspace().root, form.get_text("study") or "development")
    with attribute_errors_to_field("triangle"):
        upload_paths = save_exhibit_uploads(form, "triangle", directory)
        main_path = select_main_file(upload_paths, "triangle", "triangle")
        study = read_study(main_path, {name: value for name, value in options.items() if value})
        read_triangle(study, Reconciliation())
        history_paths = [study.catastrophes.history] if study.catastrophes else []
        report_unused_uploads(upload_paths, [main_path, study.triangle, *history_paths])
        settings: dict[str, Any] = study.model_dump(exclude_defaults=True) | {"title": study.title}
        settings["triangle"] = study.triangle.relative_to(directory).as_posix()
        if study.catastrophes:
            settings["catastrophes"]["history"] = study.catastrophes.history.relative_to(directory).as_posix()
        exhibit = Exhibit(directory, ExhibitContent(kind="development", settings=settings))
        exhibit.write_settings()
    return build_redirect_response(build_exhibit_url(exhibit))


def _compute_all_averages(exhibit: Exhibit) -> Development:
    """Return the development with every selectable average. It ignores the selections, which may be incomplete."""
    study = parse_study(exhibit.content.settings, exhibit.directory / EXHIBIT_FILE_NAME)
    ages = [age for age in read_triangle(study, Reconciliation()).ages if study.through is None or age <= study.through]
    default_study = study.model_copy(update={"overrides": dict.fromkeys(ages[:-1], 1), "exposures": None})
    return compute_development(default_study, _AVERAGE_NAMES)


def _try_calculate_development(exhibit: Exhibit) -> Development | None:
    try:
        return calculate_development_exhibit(exhibit)
    except FilingError:
        return None  # `render_exhibit_page` displays the error.


def _is_open_draft(edition: Edition) -> bool:
    manifest = edition.manifest
    return bool(manifest.drafted_from) and (manifest.awaits_regulator or not manifest.approval)


def _get_draft_targets() -> dict[str, str]:
    """Return a label for each development column of each open draft, by option value."""
    labels = {}
    for directory in get_workspace().list_active_edition_directories():
        with suppress(FilingError):  # The Editions page displays the error.
            draft = load_edition(directory)
            if not _is_open_draft(draft):
                continue
            specs = [spec for spec in draft.plan.tables if spec.kind == "development"]
            for column in (column for spec in specs for column in spec.columns[1:]):
                value = f"{draft.name}{_TARGET_SEPARATOR}{column.name}"
                labels[value] = f"{format_edition_label(draft)}: {column.label}"
    return labels


def _get_coverage_targets() -> dict[str, str]:
    """Return a label for each coverage that has a Form 100 in any indication, by option value."""
    return {
        f"{exhibit.name}{_TARGET_SEPARATOR}{name}": f"{exhibit.title}, {format_effective_date(exhibit)}: {name}"
        for exhibit in list_exhibits("indication")
        for name, coverage in exhibit.content.settings["coverages"].items()
        if not coverage.keys() & {"indicated", "excess_of"}
    }


@blueprint.get("/<name>/")
def show_exhibit(name: str) -> str:
    exhibit = require_exhibit(name, "development")
    if "send" in request.args:
        return render_exhibit_page(
            "development_transfer.html",
            exhibit,
            tab="transfer",
            drafts=_get_draft_targets(),
            coverages=_get_coverage_targets(),
            development=_try_calculate_development(exhibit),
        )
    study, default_development = parse_study(exhibit.content.settings, exhibit.directory / EXHIBIT_FILE_NAME), None
    with suppress(FilingError):  # The page displays the error, with the settings that resolve it.
        default_development = _compute_all_averages(exhibit)
    return render_exhibit_page(
        "development.html",
        exhibit,
        tab="factors",
        study=study,
        unselected=default_development,
        development=_try_calculate_development(exhibit),
        average_titles={
            key: parse_average(key).title for key in (default_development.averages if default_development else ())
        },
        round_half_up=round_half_up,
        unit_choices=_UNIT_CHOICES,
        ignore_text=format_value_list(study.ignore),
    )


def _parse_age_selections(form: Form, ages: Sequence[int]) -> dict[str, Any]:
    """Return the average, override and reason that were entered for each age, as study settings."""
    averages, overrides = {}, {}
    for row_number, age in enumerate(ages[:-1], 1):
        factor_field = f"{row_number}.factor"
        averages[age] = form.get_text(f"{row_number}.average")
        overrides[age] = form.parse_field(factor_field, ranges.AGE_TO_AGE.parse_value)
        if averages[age] and overrides[age]:
            form.field_errors[factor_field] = f"Choose an average for {age} months, or type a factor, but not both."
    reasons = {age: form.get_text(f"{row_number}.reason") for row_number, age in enumerate(ages, 1)}
    return {
        "averages": _remove_empty_values(averages),
        "overrides": _remove_empty_values(overrides),
        "reasons": _remove_empty_values(reasons),
    }


def _remove_empty_values[Key, Value](values: Mapping[Key, Value]) -> dict[Key, Value]:
    return {key: value for key, value in values.items() if value}


@blueprint.post("/<name>/")
def save_selections(name: str) -> Any:
    form, exhibit = Form(), require_exhibit(name, "development")
    triangle = _compute_all_averages(exhibit).triangle
    excluded_ages = {
        origin: [age for age in triangle.ages if form.has_field(f"out.{index}.{age}")]
        for index, origin in enumerate(triangle.rows)
    }
    selections = _parse_age_selections(form, triangle.ages) | {
        "left_out": _remove_empty_values(excluded_ages),
        "title": form.get_text("title", required=True),
        "average": form.get_text("average"),
        "tail": form.parse_field(f"{len(triangle.ages)}.factor", ranges.TAIL.parse_value),
        "exposures": form.parse_field("exposures", ranges.EXPOSURES.parse_value),
    }
    form.raise_if_invalid()
    parse_study(exhibit.content.settings | selections, exhibit.directory / EXHIBIT_FILE_NAME)
    return save_exhibit_change(exhibit, form, lambda current: current.content.replace_settings(**selections))


@blueprint.post("/<name>/triangle")
def update_triangle(name: str) -> Any:
    form, exhibit = Form(), require_exhibit(name, "development")
    settings = {key: value for key, value in _parse_triangle_settings(form).items() if form.has_field(key)}
    form.raise_if_invalid()
    notices = []
    if upload_paths := save_exhibit_uploads(form, "triangle", exhibit.directory, max_count=1):
        settings["triangle"] = exhibit.get_relative_path(upload_paths[0])
        notices.append("Your selections were kept. Check that they are still appropriate for the new triangle.")
    content = exhibit.content.replace_settings(**settings)
    with attribute_errors_to_field("triangle"):
        first_origin = next(iter(_compute_all_averages(Exhibit(exhibit.directory, content)).triangle.rows))
    origin_start, previous = content.settings.get("origin_start"), _try_calculate_development(exhibit)
    if origin_start and previous:
        is_start_unchanged = origin_start == previous.study.origin_start
        if is_start_unchanged and first_origin != next(iter(previous.triangle.rows)):
            message = f"The earliest origin is now {first_origin}. Enter the date on which it starts."
            raise FormError({"origin_start": message})
    return save_exhibit_change(exhibit, form, lambda _: content, *notices)


@blueprint.post("/<name>/send/<target_kind>")
def transfer_factors(name: str, target_kind: str) -> Any:
    form, exhibit = Form(), require_exhibit(name, "development")
    get_targets = {"draft": _get_draft_targets, "coverage": _get_coverage_targets}.get(target_kind) or abort(404)
    if form.get_text(target_kind) not in get_targets():
        raise FormError({target_kind: "Choose one from the list."})
    target_name, _, item_name = form.get_text(target_kind).partition(_TARGET_SEPARATOR)
    transfer = _transfer_to_indication if target_kind == "coverage" else _transfer_to_draft
    return transfer(form, exhibit, target_name, item_name)


def _transfer_to_indication(form: Form, exhibit: Exhibit, indication_name: str, coverage_name: str) -> Any:
    indication = require_exhibit(indication_name, "indication")
    if not form.is_confirmed and (warnings := build_transfer_confirmation(exhibit, indication, coverage_name)):
        raise ConfirmationRequiredError(f"{warnings} You can undo this on the indication's page. Continue?")
    notices = transfer_to_form_100(exhibit, indication.directory, coverage_name)
    return build_redirect_response(build_exhibit_url(indication), *notices)


def _transfer_to_draft(form: Form, exhibit: Exhibit, draft_name: str, column_name: str) -> Any:
    directory = get_workspace().get_edition_directory(draft_name)
    if not form.is_confirmed and (changes := describe_draft_changes(exhibit, directory, column_name)):
        question = f"{changes} You can restore the current values from the draft's History page. Continue?"
        raise ConfirmationRequiredError(question)
    revision, notices = transfer_factors_to_draft(exhibit, directory, column_name, form.author)
    message = "Nothing has changed."
    if revision:
        message = f"Saved as revision {revision}. The draft's History page records the source of the factors."
    tab = load_edition(directory).get_table("development").name
    return build_redirect_response(url_for("draft.show_draft", name=draft_name, tab=tab), message, *notices)
