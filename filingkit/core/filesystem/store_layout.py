"""Classifying paths as a workspace's stored files, as opposed to outputs and user files."""

from fnmatch import fnmatchcase
from pathlib import Path

_EDITIONS, _SOURCES = "extracted", "source_pdfs"
#: Directories whose files are all inputs of later work. An output may add a file there, but may not replace one.
_INPUT_DIRECTORIES = (_SOURCES, "plans", "templates", "carriers")
_STORE_DIRECTORIES = (_EDITIONS, "filings", "exhibits", "letters", *_INPUT_DIRECTORIES)
_EDITION_DIRECTORY_PATTERN = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
_EDITION_ENTRIES = (
    *("edition.toml", "parameters.toml", "example.toml", "changes.toml", "provenance.json", "corrections.json"),
    *("table_*.csv", "rules", "revisions", "drafted_from"),
)
_LETTER_ENTRIES = ("letter.toml", "package.toml", "given")
#: For the record file that identifies a directory, the names in that directory that are stored.
_ENTRIES_BY_RECORD = {
    "filing.toml": ("filing.toml", "files", "submissions", "snapshots", "circulars", *_LETTER_ENTRIES),
    "exhibit.toml": ("exhibit.toml", "sent.toml", "given"),
    "package.toml": _LETTER_ENTRIES,
    "result.json": ("given",),
}


def is_workspace(root: Path) -> bool:
    try:
        return any((root / name).is_dir() for name in (_SOURCES, _EDITIONS))
    except OSError:  # The drive may be unavailable.
        return False


def find_workspace_root(path: Path) -> Path | None:
    """Return the workspace that has the resolved `path` in one of its store directories."""
    for directory in (path, *path.parents):
        if directory.name == _EDITIONS or (directory.name in _STORE_DIRECTORIES and is_workspace(directory.parent)):
            return directory.parent
    return None


def is_stored_path(path: Path) -> bool:
    """Return whether an output at the resolved `path` would replace, or be misidentified as, a stored file."""
    for entry in (path, *path.parents[:-1]):
        if any(fnmatchcase(entry.name.lower(), pattern) for pattern in _get_stored_entries(entry.parent)):
            return True
        if entry.name in _INPUT_DIRECTORIES and is_workspace(entry.parent) and path.exists():
            return True
    return False


def _get_stored_entries(directory: Path) -> tuple[str, ...]:
    is_dated = fnmatchcase(directory.name, _EDITION_DIRECTORY_PATTERN)
    if is_dated and (directory.parent.parent.name == _EDITIONS or (directory / "edition.toml").is_file()):
        return _EDITION_ENTRIES
    return next((entries for record, entries in _ENTRIES_BY_RECORD.items() if (directory / record).is_file()), ())
