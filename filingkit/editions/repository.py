"""Editions on disk, under `<store>/<plan>/<date>/`, with each earlier revision in `revisions/<number>/`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_if_exists, remove_file, write_file
from filingkit.core.formatting import format_list
from filingkit.editions.locking import lock_directory, read_committed, read_directory_consistently, recover_editions
from filingkit.editions.manifest import FORMAT_VERSION, MANIFEST_FILE, Manifest, RevisionChange, read_manifest
from filingkit.editions.model import Edition
from filingkit.editions.plans.registry import list_plan_files
from filingkit.editions.serialization import (
    BASE_DIRECTORY,
    REVISIONS_DIRECTORY,
    get_edition_directory,
    load_manifest,
    parse_directory_date,
    read_edition_directory,
    read_revision_files,
    serialize_edition,
)


def load_edition(directory: Path) -> Edition:
    return read_directory_consistently(directory, read_edition_directory)


def list_edition_directories(store_directory: Path, plan_id: str | None = None) -> list[Path]:
    """Return the edition directories in `store_directory`, by plan and date, even if a plan file is missing."""
    stored_plan_ids = {path.parent.parent.name for path in store_directory.glob(f"[!.]*/*/{MANIFEST_FILE}")}
    directories: list[Path] = []
    for directory_name in (
        [plan_id] if plan_id else {*list_plan_files(store_directory.resolve().parent), *stored_plan_ids}
    ):
        recover_editions(store_directory / directory_name)
        directories += read_committed(
            store_directory / directory_name, partial(_list_dated_directories, store_directory / directory_name)
        )
    return sorted(directories)


def _list_dated_directories(plan_directory: Path) -> list[Path]:
    return [directory for directory in plan_directory.glob("*/") if parse_directory_date(directory.name)]


def find_misplaced_editions(store_directory: Path, plan_id: str) -> dict[date, Path]:
    """Return, by date, the editions whose directory has been renamed or moved one level down."""
    directories_by_date = {}
    for path in sorted(
        [
            *(store_directory / plan_id).glob(f"[!.]*/{MANIFEST_FILE}"),
            *(store_directory / plan_id).glob(f"[!.]*/*/{MANIFEST_FILE}"),
        ]
    ):
        with suppress(FilingError):
            manifest = read_manifest(path)
            lacks_directory = (
                manifest.plan == plan_id and not (store_directory / plan_id / str(manifest.effective)).is_dir()
            )
            if lacks_directory and path.parent.name != BASE_DIRECTORY:
                directories_by_date[manifest.effective] = path.parent
    return directories_by_date


def list_archived_revisions(directory: Path) -> dict[int, Path]:
    """Return the directories in `revisions` by number: earlier revisions, and the current one if signed off."""
    revision_directories = [
        path.parent
        for path in directory.glob(f"{REVISIONS_DIRECTORY}/*/{MANIFEST_FILE}")
        if path.parent.name.isdecimal()
    ]
    return dict(sorted((int(path.name), path) for path in revision_directories))


def read_revision_manifests(directory: Path) -> list[Manifest]:
    """Return the manifests from oldest to current. The caller holds the lock; otherwise use `load_history`."""
    current_manifest = load_manifest(directory)
    archived_manifests = [load_manifest(path) for path in list_archived_revisions(directory).values()]
    return [*(manifest for manifest in archived_manifests if manifest != current_manifest), current_manifest]


def load_history(directory: Path) -> list[Manifest]:
    return read_directory_consistently(directory, read_revision_manifests)


def get_revision_directory(directory: Path, revision_number: int) -> Path:
    directories = {load_manifest(directory).revision: directory} | list_archived_revisions(directory)
    if revision_number not in directories:
        raise FilingError.create(
            "bad-request",
            directory,
            f"there is no revision {revision_number}. The revisions are {format_list(sorted(directories))}.",
        )
    return directories[revision_number]


def find_previous_edition(edition: Edition) -> Edition | None:
    """Return the plan's latest earlier edition that has taken effect, or None if there is none or it is unreadable."""
    if edition.directory is None:
        return None
    plan_directory = get_edition_directory(edition.directory).parent.parent / edition.plan.id
    earlier_directories = [
        path
        for path in plan_directory.glob("*/")
        if (parse_directory_date(path.name) or edition.effective) < edition.effective
    ]
    with suppress(FilingError):
        return next(
            (load_edition(path) for path in sorted(earlier_directories, reverse=True) if _has_taken_effect(path)), None
        )
    return None


def _has_taken_effect(directory: Path) -> bool:
    manifest = load_manifest(directory)
    return not (manifest.withdrawn or manifest.awaits_regulator or (manifest.needs_approval and not manifest.approval))


def is_withdrawn(directory: Path) -> bool:
    """Return whether the edition in `directory` is withdrawn, or False if its manifest is unreadable."""
    with suppress(FilingError):
        return load_manifest(directory).withdrawn is not None
    return False


def find_redated_edition(store_directory: Path, plan_id: str, previous_date: date) -> Path | None:
    """Return the directory of the edition whose effective date was changed from `previous_date`, if any."""
    for directory in list_edition_directories(store_directory, plan_id):
        with suppress(FilingError):
            if directory.name != str(previous_date) and any(
                manifest.effective == previous_date for manifest in load_history(directory)[:-1]
            ):
                return directory
    return None


def get_timestamp() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


class FileReplacement(NamedTuple):
    """A file's old and new content, or None if absent. `name` is relative to the edition's directory."""

    name: str
    old: bytes | None
    new: bytes | None


def _list_replacements(old_files: Mapping[str, bytes], new_files: Mapping[str, bytes]) -> list[FileReplacement]:
    """Return the changes from `old_files` to `new_files`. An existing file keeps the letter case of its name."""
    names_by_lowercase = {name.lower(): name for name in old_files}
    new_files = {names_by_lowercase.get(name.lower(), name): data for name, data in new_files.items()}
    changes = (FileReplacement(name, old_files.get(name), new_files.get(name)) for name in {**new_files, **old_files})
    return [change for change in changes if change.old != change.new]


def _apply_replacement(directory: Path, replacement: FileReplacement) -> None:
    path = directory / replacement.name
    if read_if_exists(path) != replacement.old:
        cause = "someone saved it while filingkit was updating the edition, and their file is kept."
        raise FilingError.create("would-overwrite", path, cause, "Nothing was changed. Try again.")
    if replacement.new is None:
        remove_file(path)
    else:
        write_file(path, replacement.new)


@dataclass(frozen=True)
class EditionWriter:
    """A locked edition directory. `files` are the edition's files as they were when the lock was acquired."""

    path: Path
    files: Mapping[str, bytes]

    def read_edition(self) -> Edition:
        return read_edition_directory(self.path)

    def commit_revision(
        self, edition: Edition, change: RevisionChange, extra_files: Mapping[str, str] | None = None
    ) -> int:
        """Make `edition` the current revision and return its number. The directory's previous content is archived.

        A signed-off revision is also archived immediately, so that it survives accidental edits to the directory.
        """
        archived_number, changes = self._archive_current_revision() if self.files else (0, [])
        revision_number = max(archived_number, self._get_last_archived_number()) + 1
        texts = serialize_edition(
            edition.replace_manifest_fields(format=FORMAT_VERSION, revision=revision_number, change=change)
        )
        files = {name: text.encode() for name, text in texts.items()}
        changes += _list_replacements(self.files, files)
        if edition.manifest.approval:
            changes += [
                FileReplacement(f"{REVISIONS_DIRECTORY}/{revision_number}/{name}", None, data)
                for name, data in files.items()
            ]
        changes += [FileReplacement(name, None, text.encode()) for name, text in (extra_files or {}).items()]
        for replacement in changes:
            _apply_replacement(self.path, replacement)
        return revision_number

    def _archive_current_revision(self) -> tuple[int, list[FileReplacement]]:
        """Return the archive copy's revision number and files. A number with different content is not reused."""
        manifest = load_manifest(self.path)
        files = {MANIFEST_FILE: manifest.to_toml().encode(), **self.files}
        archived_files = {
            name: read_if_exists(self.path / REVISIONS_DIRECTORY / str(manifest.revision) / name) for name in files
        }
        if any(archived_files.values()) and archived_files != files:
            external_change = RevisionChange(action="changed outside filingkit")
            manifest = manifest.model_copy(
                update={"revision": self._get_last_archived_number() + 1, "change": external_change}
            )
            files[MANIFEST_FILE] = manifest.to_toml().encode()
        elif any(archived_files.values()):
            files = {}
        archive_path = f"{REVISIONS_DIRECTORY}/{manifest.revision}"
        return manifest.revision, [
            FileReplacement(f"{archive_path}/{name}", None, data) for name, data in files.items()
        ]

    def _get_last_archived_number(self) -> int:
        return max(
            (int(path.name) for path in self.path.glob(f"{REVISIONS_DIRECTORY}/*") if path.name.isdecimal()), default=0
        )


@contextmanager
def open_edition(directory: Path) -> Iterator[EditionWriter]:
    """Lock an edition for writing. A file that a user saves in the meantime is never overwritten."""
    with lock_directory(directory):
        yield EditionWriter(directory, read_revision_files(directory))
