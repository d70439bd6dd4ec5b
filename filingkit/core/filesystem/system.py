"""File system primitives: retries on denied access, atomic replacement, and user-facing error messages."""

import errno
import hashlib
import logging
import os
import secrets
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filingkit.core.errors import FilingError

_LOGGER = logging.getLogger(__name__)
#: Windows rejects a longer file path, and a slightly shorter directory path, unless an administrator allows them.
MAX_PATH_LENGTH = 247
#: Seconds between retries on a locked file. A virus scanner or sync client releases it within these; Excel does not.
RETRY_DELAYS = (0.05, 0.1, 0.2, 0.4, 0.75)
_LOCKED_FILE_REMEDY = (
    "Close it if Excel or another program has it open, and try again. If none has, check its permissions."
)
_READ_ONLY_REMEDY = "It is marked read-only. Clear that in its Properties, and try again."
_REMEDIES = {
    errno.ENOENT: "Check the name and the folder.",
    errno.EACCES: _LOCKED_FILE_REMEDY,
    errno.EPERM: _LOCKED_FILE_REMEDY,
    errno.EBUSY: _LOCKED_FILE_REMEDY,
    errno.EISDIR: "Enter the name of a file, not of a folder.",
    errno.ENOTDIR: "Part of that path is a file; choose another folder.",
    errno.EEXIST: "Part of that path is a file; choose another folder.",
    errno.ENOSPC: "Free some space and try again.",
    errno.EROFS: "Choose another folder.",
}


def compute_sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def get_user_data_directory() -> Path:
    from platformdirs import user_data_path

    return Path(os.environ.get("FILINGKIT_HOME") or user_data_path("filingkit", appauthor=False))


@contextmanager
def translate_os_errors(path: Path, action: str) -> Iterator[None]:
    """Convert an `OSError` to a `FilingError` whose message names `path` and `action`."""
    try:
        yield
    except OSError as error:
        is_read_only = _is_file_lock_error(error) and action != "read" and _is_read_only(path)
        remedy = _READ_ONLY_REMEDY if is_read_only else _REMEDIES.get(error.errno or 0, "")
        if (
            os.name == "nt"
            and (length := len(str(path.absolute()))) > MAX_PATH_LENGTH
            and not _is_file_lock_error(error)
        ):
            remedy = f"Its path has {length} characters, too many for Windows. Use a folder with a shorter path."
        code = "file-unread" if action in ("read", "open") else "file-unwritten"
        raise FilingError.create(code, path, f"cannot {action} it: {error.strerror or error}.", remedy) from error


def retry_if_denied[Result](operation: Callable[[], Result]) -> Result:
    for delay in RETRY_DELAYS:
        try:
            return operation()
        except OSError as error:
            if not _is_file_lock_error(error):
                raise
        _LOGGER.info("File access was denied; retrying in %.2f s", delay)
        time.sleep(delay)
    return operation()


def read_current_bytes(path: Path) -> bytes | None:
    return retry_if_denied(path.read_bytes) if path.is_file() else None


def generate_temporary_name() -> str:
    return f".{secrets.token_hex(6)}.tmp"


def replace_file(path: Path, data: bytes, temporary_name: str | None = None) -> None:
    """Replace `path` atomically, outside any transaction. For caches and per-user settings, and for the journal."""
    temporary_path = path.with_name(temporary_name or generate_temporary_name())
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary_path.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        retry_if_denied(lambda: temporary_path.replace(path))
    except BaseException:
        with suppress(OSError):
            temporary_path.unlink()
        raise


def remove_if_empty(directory: Path) -> None:
    with suppress(OSError):
        directory.rmdir()


def _is_file_lock_error(error: OSError) -> bool:
    """Return whether `error` is one that Windows raises for a file that another program has open."""
    return error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY)


def _is_read_only(path: Path) -> bool:
    try:
        return path.is_file() and not path.stat().st_mode & stat.S_IWUSR
    except OSError:
        return False
