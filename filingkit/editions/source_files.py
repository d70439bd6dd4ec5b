"""Lookup of the file that an edition was extracted from."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, translate_os_errors
from filingkit.documents.backends.pdf.document import is_pdf
from filingkit.editions.manifest import SourceFile
from filingkit.editions.serialization import get_edition_directory, get_workspace_directory

SOURCES_DIRECTORY = "source_pdfs"


def list_source_files(workspace: Path) -> list[Path]:
    """Return the files in the workspace's `source_pdfs` by name, excluding hidden files and Office lock files."""
    root = workspace / SOURCES_DIRECTORY
    with translate_os_errors(root, "read"):
        paths = [path for path in root.rglob("*") if path.is_file() and path.name[0] not in ".~"]
    visible_paths = [path for path in paths if not any(part.startswith(".") for part in path.relative_to(root).parts)]
    return sorted(visible_paths, key=lambda path: (path.as_posix().casefold(), path.as_posix()))


def compute_source_hashes(data: bytes) -> set[str]:
    """Return the hashes under which `data` may be recorded. Git may have changed a text file's line endings."""
    if is_pdf(data):
        return {compute_sha256(data)}
    lf_data = data.replace(b"\r\n", b"\n")
    return {compute_sha256(data), compute_sha256(lf_data), compute_sha256(lf_data.replace(b"\n", b"\r\n"))}


def find_original_source(source: SourceFile, directory: Path) -> Path | None:
    """Return the file with the recorded hash, at its recorded path or under any name in `source_pdfs`."""
    for path in _iter_candidate_paths(source, directory):
        with suppress(FilingError):
            if source.sha256 in compute_source_hashes(read_bytes(path)):
                return path
    return None


def find_source_by_name(source: SourceFile, directory: Path) -> Path | None:
    """Return the file that now has the source's name, at its recorded path or else in `source_pdfs`."""
    return next(iter(_list_expected_paths(source, directory)), None)


def get_relative_source_path(source: Path, directory: Path) -> str:
    """Return the path of `source` as a manifest in `directory` records it."""
    try:
        return Path(os.path.relpath(source.resolve(), directory.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return source.resolve().as_posix()


def _list_expected_paths(source: SourceFile, directory: Path) -> list[Path]:
    paths = [
        Path(os.path.normpath(get_edition_directory(directory) / source.path)),
        get_workspace_directory(directory) / SOURCES_DIRECTORY / source.name,
    ]
    return [path for path in dict.fromkeys(paths) if path.is_file()]


def _iter_candidate_paths(source: SourceFile, directory: Path) -> Iterator[Path]:
    yield from _list_expected_paths(source, directory)
    yield from list_source_files(get_workspace_directory(directory))
