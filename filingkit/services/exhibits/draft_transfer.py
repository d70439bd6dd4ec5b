"""Transfer of a development's selected factors to a draft's development table."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

import tomli_w

from filingkit.authoring.change_file import apply_development_factors
from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import write_file
from filingkit.core.numbers.grammar import parse_number_value
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.locking import lock_directory
from filingkit.editions.model import Edition
from filingkit.editions.provenance import StoredRecord
from filingkit.editions.repository import load_edition
from filingkit.services.drafts.editing import edit_draft
from filingkit.services.exhibits.calculation import calculate_development_exhibit
from filingkit.services.exhibits.repository import Exhibit, list_exhibit_directories

_TRANSFER_LOG_NAME = "sent.toml"


class _ColumnSnapshot(StoredRecord):
    """A column of a draft's development table. Its values identify it, because the draft's date may change."""

    plan: str
    name: str
    figures: tuple[str, ...]


class _TransferLog(StoredRecord):
    format: Literal[1] = 1
    columns: tuple[_ColumnSnapshot, ...]


def describe_draft_changes(exhibit: Exhibit, draft_directory: Path, column: str) -> str:
    """Return the values that `transfer_factors_to_draft` would replace. Empty if it would change none."""
    draft = load_edition(draft_directory)
    updated_draft, _ = apply_development_factors(draft, column, calculate_development_exhibit(exhibit))
    rows, updated_rows = (edition.get_table("development").get_row_values() for edition in (draft, updated_draft))
    changes = [
        f"{row['maturity_months']} months, {row[column]} to {updated_row[column]}"
        for row, updated_row in zip(rows, updated_rows, strict=True)
        if row[column] != updated_row[column]
    ]
    return f"{_format_column_label(draft, column)} changes: {'; '.join(changes)}." if changes else ""


def transfer_factors_to_draft(
    exhibit: Exhibit, draft_directory: Path, column: str, author: str
) -> tuple[int | None, list[str]]:
    """Return the draft's new revision, whose history names the source of the values, and messages for the user."""
    development = calculate_development_exhibit(exhibit)
    source = f"{development.source_description}, on {development.study.triangle.name}"
    revision, messages = edit_draft(
        draft_directory,
        lambda draft, _: apply_development_factors(draft, column, development),
        author,
        lambda draft: f"{draft.plan.get_table_spec('development').get_column(column).label} from {source}",
    )
    with lock_directory(exhibit.directory):
        snapshots = [*_read_snapshots(exhibit.directory), _build_snapshot(load_edition(draft_directory), column)]
        log = _TransferLog(columns=tuple(dict.fromkeys(snapshots)))
        write_file(exhibit.directory / _TRANSFER_LOG_NAME, tomli_w.dumps(log.model_dump()))
    return revision, messages


def find_outdated_columns(draft: Edition, root: Path) -> Iterator[Finding]:
    """Yield a warning for each mostly unedited transferred column whose source development has changed."""
    for directory in list_exhibit_directories(root):
        with suppress(FilingError):  # Transferred values stay valid if their source can no longer be calculated.
            yield from _check_transferred_columns(draft, directory)


def _check_transferred_columns(draft: Edition, exhibit_directory: Path) -> Iterator[Finding]:
    unchanged_rows = {
        snapshot.name: row_indexes
        for snapshot in _read_snapshots(exhibit_directory)
        if snapshot.plan == draft.plan.id and (row_indexes := _find_unchanged_rows(snapshot, draft))
    }
    for column, row_indexes in unchanged_rows.items():
        development = calculate_development_exhibit(Exhibit.from_directory(exhibit_directory))
        updated_draft, _ = apply_development_factors(draft, column, development)
        current_values, updated_values = (
            _build_snapshot(edition, column).figures for edition in (draft, updated_draft)
        )
        if any(current_values[index] != updated_values[index] for index in row_indexes):
            label = _format_column_label(draft, column)
            message = f"{label}: the development “{development.study.title}” has been changed since it was sent here."
            yield Finding(severity="warning", code="sent-earlier", message=message).append_remedy("Send it again.")


def _format_column_label(edition: Edition, column: str) -> str:
    spec = edition.get_table("development").spec
    return f"{spec.label}, {spec.get_column(column).label}"


def _build_snapshot(edition: Edition, column: str) -> _ColumnSnapshot:
    values = tuple(str(row.get(column)) for row in edition.get_table("development").get_row_values())
    return _ColumnSnapshot(plan=edition.plan.id, name=column, figures=values)


def _read_snapshots(exhibit_directory: Path) -> tuple[_ColumnSnapshot, ...]:
    path = exhibit_directory / _TRANSFER_LOG_NAME
    return validate_settings(_TransferLog, read_settings_file(path), path).columns if path.exists() else ()


def _find_unchanged_rows(snapshot: _ColumnSnapshot, draft: Edition) -> list[int]:
    """Return the indexes of the rows that equal `snapshot`, or none if most of its nonzero values were edited."""
    pairs = list(zip(snapshot.figures, _build_snapshot(draft, snapshot.name).figures, strict=False))
    unchanged_indexes = [
        index for index, (transferred_value, current_value) in enumerate(pairs) if transferred_value == current_value
    ]
    nonzero_matches = [
        transferred_value == current_value
        for transferred_value, current_value in pairs
        if parse_number_value(transferred_value)
    ]
    is_mostly_unchanged = 2 * sum(nonzero_matches) > len(nonzero_matches) or len(unchanged_indexes) == len(pairs)
    return unchanged_indexes if is_mostly_unchanged else []
