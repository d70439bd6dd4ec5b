"""Validating corrections to an edition, and committing them as one revision."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from filingkit.authoring.text.corrections import apply_text_correction
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count
from filingkit.editions.corrections import Correction, Edit, apply_edits
from filingkit.editions.manifest import RevisionChange
from filingkit.editions.model import Edition
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.repository import get_timestamp, open_edition
from filingkit.editions.tables import FactorRow, build_factor_table
from filingkit.services.editions.correction_requests import CorrectionRequest, find_column, find_table
from filingkit.services.editions.rebasing import rebase_dependent_drafts
from filingkit.services.editions.revisions import require_current_revision
from filingkit.services.editions.source_diff import get_corrected_parameters
from filingkit.validation.runner import UNACKNOWLEDGEABLE_CODES

RequestBuilder = Callable[[Edition], Sequence[CorrectionRequest]]
_NEW_REVIEW_PAGE_REMEDY = "Write a new review page, and make the correction there."


def correct_edition(
    edition_directory: Path, build_requests: RequestBuilder, author: str
) -> tuple[int, list[Correction]]:
    """Commit all of the requested corrections, or none. Return the new revision number and the corrections.

    `build_requests` is called while the edition is locked, so it receives the current content.
    """
    require_current_revision(edition_directory)
    with open_edition(edition_directory) as writer:
        edition, timestamp = writer.read_edition(), get_timestamp()
        corrections = [_build_correction(edition, request, author, timestamp) for request in build_requests(edition)]
        if not corrections:
            raise FilingError.create("bad-request", edition_directory, "there is nothing to record.")
        corrected_edition = _apply_corrections(edition, corrections, edition_directory)
        reasons = "; ".join(dict.fromkeys(correction.reason for correction in corrections))
        summary = f"{format_count(len(corrections), 'change')}: {reasons}"
        change = RevisionChange(action="corrected", when=timestamp, who=author, reason=summary)
        revision = writer.commit_revision(corrected_edition.replace_manifest_fields(approval=None), change)
    rebase_dependent_drafts(edition_directory, author)
    return revision, corrections


def _build_correction(edition: Edition, request: CorrectionRequest, author: str, timestamp: datetime) -> Correction:
    if not request.reason.strip():
        cause = "every correction needs a reason."
        raise FilingError.create("bad-request", edition.directory, cause, "Add one with --reason.")
    row = _find_edited_row(edition, request) if request.kind == "cell" else None
    origin = row[str(request.column)].origin if row and request.column in row else None
    return Correction(**dict(request), printed=origin.raw if origin else None, who=author, when=timestamp)


def _apply_corrections(edition: Edition, corrections: Sequence[Correction], edition_directory: Path) -> Edition:
    unapplied_corrections = _exclude_adopted_edits(edition, corrections)
    for correction in unapplied_corrections:
        _validate_correction(edition, correction)
    tables = {
        name: build_factor_table(table.spec, apply_edits(table.spec, table.get_row_values(), unapplied_corrections))
        for name, table in edition.tables.items()
    }
    parameters = {**edition.parameters, **get_corrected_parameters(corrections)}
    corrected_edition = replace(
        edition, tables=tables, parameters=parameters, corrections=(*edition.corrections, *corrections)
    )
    try:
        for correction in corrections:
            if correction.kind == "text":
                corrected_edition = apply_text_correction(corrected_edition, correction)
    except ValueError as error:
        raise FilingError.create("bad-request", edition_directory, f"{error}. Nothing was changed.") from error
    return corrected_edition


def _exclude_adopted_edits(edition: Edition, corrections: Sequence[Correction]) -> list[Correction]:
    """Return `corrections` without those that only record an edit which the edition's files already contain."""
    unrecorded_edits = [edit.model_dump(exclude_none=True) for edit in edition.find_unrecorded_edits()]
    return [
        correction
        for correction in corrections
        if correction.model_dump(include=set(Edit.model_fields), exclude_none=True) not in unrecorded_edits
    ]


def _find_edited_row(edition: Edition, edit: Edit) -> FactorRow | None:
    """Return the row that has the edit's old or new key. Of several, return the one nearest to `edit.row`."""
    table = find_table(edition, edit.table)
    key_name = table.spec.key_column.name
    new_key = edit.value if edit.column == key_name else edit.key
    rows = [row for row in table.rows if row[key_name].value in (edit.key, new_key)]
    return min(rows, key=lambda row: abs(row[key_name].row - (edit.row or 0)), default=None)


def _validate_correction(edition: Edition, correction: Correction) -> None:
    """Raise if `correction` is invalid, or if its target has changed since its author saw it."""
    if correction.kind in ("cell", "remove_row"):
        _require_unchanged_row(edition, correction)
    elif correction.kind == "add_row":
        _validate_added_row(edition, correction)
    elif correction.kind == "parameter":
        _validate_parameter_correction(edition, correction)
    elif correction.code in UNACKNOWLEDGEABLE_CODES:
        cause = f"{correction.code} cannot be acknowledged. It must be corrected."
        raise FilingError.create("bad-request", edition.directory, cause)


def _require_unchanged_row(edition: Edition, correction: Correction) -> None:
    is_cell_correction = correction.kind == "cell"
    if is_cell_correction:
        find_column(find_table(edition, correction.table), correction.column)
    row = _find_edited_row(edition, correction)
    if row is None or (is_cell_correction and row[str(correction.column)].value != correction.was):
        cause = (
            f"{correction.table} row {correction.row} is no longer as it was when this correction was made. The "
            "correction may already have been applied. Nothing was changed."
        )
        raise FilingError.create("clash", edition.directory, cause, _NEW_REVIEW_PAGE_REMEDY)


def _validate_added_row(edition: Edition, correction: Correction) -> None:
    table = find_table(edition, correction.table)
    has_all_columns = set(correction.values or ()) == {column.name for column in table.spec.columns}
    if not has_all_columns or correction.values in table.get_row_values():
        cause = f"the row to add must be new, and have every column of {table.name}."
        raise FilingError.create("bad-request", edition.directory, cause)


def _validate_parameter_correction(edition: Edition, correction: Correction) -> None:
    name = str(correction.column)
    parse_parameters(edition.plan, {name: correction.value}, edition.directory or "")
    if correction.was not in (None, edition.parameters[name]):
        cause = f"{name} is no longer as it was when this correction was made. Nothing was changed."
        raise FilingError.create("clash", edition.directory, cause, _NEW_REVIEW_PAGE_REMEDY)
