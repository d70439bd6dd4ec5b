"""Helpers that the views of the three kinds of exhibit share."""

import secrets
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import abort, render_template, url_for

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_long_date
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.records.reconciliation import UNAPPLIED_CODES
from filingkit.documents.records.settings import read_settings_file, to_date
from filingkit.services.exhibits.calculation import calculate_exhibit
from filingkit.services.exhibits.repository import (
    EXHIBIT_KIND_TITLES,
    Exhibit,
    ExhibitContent,
    ExhibitKind,
    list_exhibit_directories,
    update_exhibit,
)
from filingkit.services.workspace import EXHIBITS_DIRECTORY
from filingkit.web.forms.base import Form, FormError, build_redirect_response
from filingkit.web.state import capitalize_first_letter, get_workspace
from filingkit.web.tasks.exhibits import has_only_notes


def require_exhibit(name: str, kind: ExhibitKind | None = None) -> Exhibit:
    """Return the exhibit `name`. Abort with status 404 if it does not exist or is not of `kind`."""
    workspace = get_workspace()
    directory = workspace.resolve_path(EXHIBITS_DIRECTORY, name)
    if directory not in list_exhibit_directories(workspace.root):
        abort(404)
    exhibit = Exhibit.from_directory(directory)
    return exhibit if kind in (None, exhibit.content.kind) else abort(404)


def list_exhibits(kind: ExhibitKind) -> list[Exhibit]:
    exhibits = []
    for directory in list_exhibit_directories(get_workspace().root):
        with suppress(FilingError):  # The Exhibits page displays the error.
            exhibits.append(Exhibit.from_directory(directory))
    return [exhibit for exhibit in exhibits if exhibit.content.kind == kind]


def build_exhibit_url(exhibit: Exhibit, **query: Any) -> str:
    return url_for(f"{exhibit.content.kind}.show_exhibit", name=exhibit.name, **query)


def format_effective_date(exhibit: Exhibit) -> str:
    """Return the formatted effective date. An unfinished indication may have any value, which is returned as text."""
    value = exhibit.content.settings.get("effective", "")
    with suppress(ValueError):
        return format_long_date(to_date(value))
    return str(value)


def render_exhibit_page(template: str, exhibit: Exhibit, **context: Any) -> str:
    """Render `template` with the exhibit's result, or with the errors that prevent its calculation."""
    result, error_lines = None, []
    try:
        result = calculate_exhibit(exhibit, get_workspace().load_templates())
    except FilingError as error:
        error_lines = format_error_lines(error)
    return render_template(
        template,
        exhibit=exhibit,
        settings=exhibit.content.settings,
        result=result,
        error_lines=error_lines,
        is_clean=result and has_only_notes(result.findings),
        kind_titles=EXHIBIT_KIND_TITLES,
        **context,
    )


def format_error_lines(error: FilingError) -> list[str]:
    """Return one line for each problem in `error`, without the name of the settings file, which users never see."""
    lines = get_workspace().format_message(error).split("\n")
    lines[0] = lines[0].partition("exhibit.toml: ")[2] or lines[0]
    return [capitalize_first_letter(line.strip().removeprefix("coverages, ")) for line in lines]


def save_exhibit_uploads(form: Form, field_name: str, directory: Path, max_count: int | None = None) -> list[Path]:
    """Save uploads in a new subdirectory, so that they overwrite no earlier upload with the same name."""
    return form.save_uploads(field_name, directory, secrets.token_hex(2), max_count=max_count)


def select_main_file(paths: list[Path], key: str, field_name: str) -> Path:
    """Return the only path in `paths`, or else the only TOML file that has the setting `key`."""
    if len(paths) == 1:
        return paths[0]
    matches = [path for path in paths if path.suffix.lower() == ".toml" and key in read_settings_file(path)]
    if len(matches) != 1:
        raise FormError({field_name: "Upload one file, or one settings file together with the files that it names."})
    return matches[0]


def report_unused_uploads(paths: Sequence[Path], used_paths: Collection[Path]) -> None:
    for path in (path for path in paths if path not in used_paths):
        report_unapplied(path.name, "the settings file does not name this file.")


def report_unapplied_findings(findings: Sequence[Finding]) -> list[str]:
    """Report the findings of an upload that mean input was not applied, and return the messages of the others."""
    for finding in (finding for finding in findings if finding.code in UNAPPLIED_CODES):
        report_unapplied("", finding.message)
    return [finding.message for finding in findings if finding.code not in UNAPPLIED_CODES]


def save_exhibit_change(
    exhibit: Exhibit, form: Form, build_content: Callable[[Exhibit], ExhibitContent], *notices: str, **query: Any
) -> Any:
    """Save the content that `build_content` returns for the stored exhibit, and redirect to the exhibit's page."""
    form.raise_if_invalid()
    updated_exhibit = update_exhibit(exhibit.directory, build_content, form.expected_state)
    message = "Nothing has changed." if updated_exhibit.content_hash == form.expected_state else "Saved."
    return build_redirect_response(build_exhibit_url(updated_exhibit, **query), message, *notices)
