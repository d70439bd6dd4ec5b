"""Reading and changing whole files. Every change is part of the current transaction: see `transaction.py`."""

import logging
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem.journal import Journal
from filingkit.core.filesystem.system import (
    compute_sha256,
    generate_temporary_name,
    read_current_bytes,
    remove_if_empty,
    replace_file,
    retry_if_denied,
    translate_os_errors,
)
from filingkit.core.filesystem.transaction import get_transaction, open_transaction

__all__ = [
    "MAX_FILE_BYTES",
    "compute_sha256",
    "decode_text",
    "make_directory",
    "move_directory",
    "read_bytes",
    "read_if_exists",
    "read_text",
    "remove_directory",
    "remove_file",
    "remove_if_empty",
    "translate_os_errors",
    "write_file",
]

_LOGGER = logging.getLogger(__name__)
MAX_FILE_BYTES = 250_000_000
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")


def read_bytes(path: Path) -> bytes:
    """Return the contents of `path`, and register it as an input so that the transaction cannot overwrite it."""
    if transaction := get_transaction():
        transaction.input_paths.add(path.absolute())
    return _read_with_size_limit(path)


def read_if_exists(path: Path) -> bytes | None:
    """Return the contents of `path`, or None if it is not a file. It is not registered as an input."""
    return _read_with_size_limit(path) if path.is_file() else None


def _read_with_size_limit(path: Path) -> bytes:
    with translate_os_errors(path, "read"):
        if path.stat().st_size > MAX_FILE_BYTES:
            cause = f"the file is over {MAX_FILE_BYTES // 10**6} MB."
            raise FilingError.create("too-large", path, cause, "Split it, or save just what is needed.")
        _LOGGER.debug("Reading %s", path)
        return retry_if_denied(path.read_bytes)


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), path)


def decode_text(data: bytes, path: Path) -> str:
    """Return `data` as text with LF line endings and no byte-order mark. `path` is for the error message."""
    import chardet

    encoding = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)["encoding"]
    try:
        text = data.decode(encoding) if encoding else None
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text.rstrip("\0"):
        cause = "this is not a text file in UTF-8, UTF-16 or Windows-1252, or it is truncated."
        raise FilingError.create("file-unread", path, cause, "Save it again as UTF-8 text.")
    return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def write_file(path: Path, content: str | bytes) -> None:
    """Write `content` to `path` atomically, unless the file already has that content."""
    with translate_os_errors(path, "write"):
        _change_file(path, content.encode() if isinstance(content, str) else content)


def remove_file(path: Path) -> None:
    with translate_os_errors(path, "remove"):
        _change_file(path, None)


def make_directory(directory: Path) -> None:
    with translate_os_errors(directory, "create"), open_transaction() as transaction:
        if not directory.is_dir():
            _make_directories(directory.resolve(), transaction.select_journal(directory.resolve()))


def remove_directory(directory: Path) -> None:
    """Remove `directory` recursively. Symbolic links are removed, not followed."""
    with translate_os_errors(directory, "remove"), open_transaction() as transaction:
        for parent, _, file_names in directory.resolve().walk(top_down=False):
            for path in (parent / name for name in file_names):
                path.unlink() if path.is_symlink() else remove_file(path)
            transaction.select_journal(parent).record_directory("rmdir", parent)
            retry_if_denied(parent.rmdir)


def move_directory(directory: Path, target: Path) -> None:
    """Rename `directory` to `target` atomically. On Windows, this fails while any file in it is open."""
    with translate_os_errors(directory, "rename"), open_transaction() as transaction:
        _LOGGER.debug("Renaming %s to %s", directory, target)
        transaction.select_journal(directory.resolve()).record_move(directory.resolve(), target.resolve())
        retry_if_denied(lambda: directory.rename(target))


def _change_file(path: Path, new_content: bytes | None) -> None:
    path = path.parent.resolve() / path.name
    if (old_content := read_current_bytes(path)) == new_content:
        return
    _LOGGER.debug("%s %s", "Removing" if new_content is None else "Writing", path)
    with open_transaction() as transaction:
        journal, temporary_name = transaction.select_journal(path), generate_temporary_name()
        _make_directories(path.parent, journal)
        journal.record_write(path, old_content, new_content, temporary_name)
        if new_content is None:
            retry_if_denied(path.unlink)
        else:
            replace_file(path, new_content, temporary_name)


def _make_directories(directory: Path, journal: Journal) -> None:
    for missing_directory in reversed([path for path in (directory, *directory.parents) if not path.is_dir()]):
        journal.record_directory("mkdir", missing_directory)
        missing_directory.mkdir(exist_ok=True)
