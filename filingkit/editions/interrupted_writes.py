"""Recovery of editions that an earlier release left partially written.

Format 1 left the edition as `.<date>.old`. Formats 2 and 3 left a `.<date>.journal` of the previous file contents.
"""

import base64
from pathlib import Path
from typing import Literal

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import (
    compute_sha256,
    make_directory,
    read_bytes,
    read_if_exists,
    remove_file,
    remove_if_empty,
    write_file,
)
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.manifest import MANIFEST_FILE, read_manifest
from filingkit.editions.provenance import StoredRecord


class _Entry(StoredRecord):
    name: str
    old_base64: str | None
    new_sha256: str | None


class _Journal(StoredRecord):
    format: Literal[1] = 1
    #: The revision that the manifest has once the write is done.
    revision: int
    files: tuple[_Entry, ...]
    new_folders: tuple[str, ...]


def find_interrupted_editions(plan_directory: Path) -> list[Path]:
    paths = sorted([*plan_directory.glob(".[0-9]*.journal"), *plan_directory.glob(".[0-9]*.old")])
    return list(filter(has_interrupted_write, (plan_directory / path.stem[1:] for path in paths)))


def has_interrupted_write(directory: Path) -> bool:
    return _get_sibling_path(directory, "journal").exists() or _has_unrestored_backup(directory)


def recover_interrupted_write(directory: Path) -> None:
    """Roll back an incomplete write to `directory`. The caller must hold the store's lock."""
    if _has_unrestored_backup(directory):
        _restore_backup(directory)
    if (journal_path := _get_sibling_path(directory, "journal")).exists():
        journal, manifest_path = _read_journal(journal_path), directory / MANIFEST_FILE
        if (read_manifest(manifest_path).revision if manifest_path.is_file() else 0) < journal.revision:
            _roll_back_journal(directory, journal)
        remove_file(journal_path)


def _get_sibling_path(directory: Path, suffix: str) -> Path:
    resolved_directory = directory.resolve()
    return resolved_directory.with_name(f".{resolved_directory.name}.{suffix}")


def _has_unrestored_backup(directory: Path) -> bool:
    old_directory = _get_sibling_path(directory, "old")
    if not old_directory.is_dir() or (directory / MANIFEST_FILE).exists():
        return False
    return any(not (directory / path.relative_to(old_directory)).exists() for path in old_directory.rglob("*"))


def _restore_backup(directory: Path) -> None:
    """Move files from the `.old` backup into `directory`, skipping any whose target path already exists."""
    old_directory = _get_sibling_path(directory, "old")
    for path in sorted(old_directory.rglob("*")):
        target_path = directory / path.relative_to(old_directory)
        if path.is_dir():
            make_directory(target_path)
        elif not target_path.exists():
            write_file(target_path, read_bytes(path))
            remove_file(path)
    for path in (*sorted(old_directory.rglob("*"), reverse=True), old_directory):
        remove_if_empty(path)


def _read_journal(path: Path) -> _Journal:
    try:
        journal = validate_settings(_Journal, read_settings_file(path), path)
    except FilingError as error:
        raise error.append_remedy(
            "It records an interrupted write. Move it out of the folder, and check the edition."
        ) from error
    for name in (*(entry.name for entry in journal.files), *journal.new_folders):
        if Path(name).anchor or ".." in Path(name).parts:
            raise FilingError.create(
                "edition-damaged",
                path,
                f"it names {name}, which is outside the edition.",
                "Move this file out of the folder.",
            )
    return journal


def _roll_back_journal(directory: Path, journal: _Journal) -> None:
    """Restore the previous file contents in `journal`, skipping files whose hash differs from `new_sha256`."""
    for entry in reversed(journal.files):
        path = directory / entry.name
        for temporary_path in list(path.parent.glob(f".{'[0-9a-f]' * 12}.tmp")):
            remove_file(temporary_path)
        if (data := read_if_exists(path)) is not None and compute_sha256(data) != entry.new_sha256:
            continue
        if entry.old_base64 is None:
            remove_file(path)
        elif data is not None or entry.new_sha256 is None:
            write_file(path, base64.b64decode(entry.old_base64))
    for name in reversed(journal.new_folders):
        remove_if_empty(directory / name)
