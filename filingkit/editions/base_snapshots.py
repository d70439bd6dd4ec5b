"""A draft's base: the edition that it was drafted from.

The draft stores a snapshot of its base in `drafted_from/`, and a new one in `drafted_from/<version>/` each time that
it is rebased. Each revision's provenance names its snapshot, so restoring a revision also restores its base.
"""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.editions.model import Edition
from filingkit.editions.provenance import BaseRecord
from filingkit.editions.repository import find_redated_edition, load_edition
from filingkit.editions.serialization import (
    BASE_DIRECTORY,
    get_edition_directory,
    get_workspace_directory,
    read_edition_directory,
    serialize_edition,
)


def _get_base_record(draft: Edition) -> BaseRecord:
    return draft.provenance.base[0] if draft.provenance.base else BaseRecord()


def _set_base_record(draft: Edition, **fields: object) -> Edition:
    record = _get_base_record(draft).model_copy(update=fields)
    return replace(draft, provenance=draft.provenance.model_copy(update={"base": (record,)}))


def _get_snapshot_path(version: int) -> str:
    return BASE_DIRECTORY if version == 1 else f"{BASE_DIRECTORY}/{version}"


def load_base_snapshot(draft: Edition, version: int | None = None) -> Edition | None:
    """Return snapshot `version` (default: the draft's current one), or None if `draft` has no snapshot."""
    if draft.directory is None or draft.manifest.drafted_from is None:
        return None
    draft_directory = get_edition_directory(draft.directory)
    directory = draft_directory / _get_snapshot_path(version or _get_base_record(draft).version)
    if not directory.is_dir():
        return None
    return replace(
        read_edition_directory(directory, get_workspace_directory(draft_directory)),
        directory=draft_directory / BASE_DIRECTORY,
    )


def load_current_base(draft: Edition) -> Edition | None:
    """Return the base with its later corrections, or None if it no longer exists or is unreadable."""
    base_date = draft.manifest.drafted_from
    if draft.directory is None or base_date is None:
        return None
    draft_directory = get_edition_directory(draft.directory)
    plan_directory = (draft_directory / (_get_base_record(draft).plan_directory or "..")).resolve()
    directory: Path | None = plan_directory / str(base_date)
    with suppress(FilingError):
        if not (directory and directory.is_dir()):
            directory = find_redated_edition(plan_directory.parent, draft.plan.id, base_date)
        if directory and directory.resolve() != draft_directory:
            return load_edition(directory)
    return None


def record_base_location(draft: Edition, draft_directory: Path, base_directory: Path) -> Edition:
    """Return `draft` with the path of its base's plan directory, unless both directories have the same parent."""
    plan_directory = get_edition_directory(base_directory).parent
    if plan_directory == draft_directory.resolve().parent:
        return draft
    with suppress(ValueError):  # Windows has no relative path between drives.
        plan_directory = Path(os.path.relpath(plan_directory, draft_directory.resolve()))
    return _set_base_record(draft, plan_directory=plan_directory.as_posix())


def serialize_snapshot(snapshot: Edition, version: int = 1) -> dict[str, str]:
    """Return the snapshot's files, by their paths relative to the draft's directory."""
    return {f"{_get_snapshot_path(version)}/{name}": text for name, text in serialize_edition(snapshot).items()}


def add_base_snapshot(draft: Edition, draft_directory: Path, snapshot: Edition) -> tuple[Edition, dict[str, str]]:
    """Return `draft` pointing to `snapshot` as a new version, and the files to write with it."""
    versions = (int(path.name) for path in (draft_directory / BASE_DIRECTORY).iterdir() if path.name.isdecimal())
    version = max(versions, default=1) + 1
    return _set_base_record(draft, version=version), serialize_snapshot(snapshot, version)
