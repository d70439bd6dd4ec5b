"""Journal locations, write locks, commit and crash recovery."""

import io
import logging
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Literal

from filingkit.core.errors import FilingError
from filingkit.core.filesystem.journal import Journal
from filingkit.core.filesystem.system import (
    get_user_data_directory,
    read_current_bytes,
    replace_file,
    retry_if_denied,
    translate_os_errors,
)

_LOGGER = logging.getLogger(__name__)
LOCK_TIMEOUT_SECONDS = 60
_LOCK_NAME, _COUNT_NAME, _TEMPORARY_COUNT_NAME = ".filingkit.lock", ".filingkit.commits", ".filingkit.commits.tmp"


@contextmanager
def hold_lock(lock_path: Path, timeout: float = LOCK_TIMEOUT_SECONDS) -> Iterator[None]:
    """Hold the lock at `lock_path`, waiting up to `timeout` seconds. On Unix the file is kept, to share one inode."""
    from filelock import FileLock, Timeout

    with translate_os_errors(lock_path.parent, "write"):
        lock = FileLock(lock_path, timeout=timeout)
        try:
            lock.acquire()
        except Timeout:
            cause = "another filingkit is still writing there."
            raise FilingError.create("busy", lock_path.parent, cause, "Try again when that ends.") from None
    try:
        yield
    finally:
        lock.release()


def read_commit_count(root: Path) -> int:
    with translate_os_errors(root / _COUNT_NAME, "read"):
        count = (read_current_bytes(root / _COUNT_NAME) or b"").strip()
    return int(count) if count.isdigit() else 0


def find_store_journals(root: Path) -> list[Path]:
    return list(root.glob(".filingkit.*.journal"))


class StoreWriter:
    """Holds the write lock for the stored files under `root`. Construction rolls back any interrupted transaction.

    A journal is named for the commit count at which it began, and the commit point is the increment of that count. So a
    committed journal is never rolled back, even if its deletion failed or a sync client restores it.
    """

    def __init__(self, root: Path, timeout: float = LOCK_TIMEOUT_SECONDS) -> None:
        self.root = root
        self.journal: Journal | None = None
        with ExitStack() as stack:
            stack.enter_context(hold_lock(root / _LOCK_NAME, timeout))
            self._commit_count = read_commit_count(root)
            self._journal_path = root / f".filingkit.{self._commit_count}.journal"
            self._recover_journals()
            self._held_lock = stack.pop_all()

    def open_journal(self) -> Journal:
        if self.journal is None:
            self.journal = Journal(self._journal_path.open("w+b"), self.root)
        return self.journal

    def commit(self) -> None:
        if self.journal and self.journal.size:
            with translate_os_errors(self.root / _COUNT_NAME, "write"):
                replace_file(self.root / _COUNT_NAME, b"%d\n" % (self._commit_count + 1), _TEMPORARY_COUNT_NAME)
            with suppress(OSError):
                self.journal.stream.truncate(0)

    def close(self) -> None:
        with self._held_lock:
            if self.journal:
                _close_journal(self.journal, self._journal_path)

    def _recover_journals(self) -> None:
        for path in find_store_journals(self.root):
            with translate_os_errors(path, "write"):
                if path == self._journal_path:
                    _LOGGER.warning("Rolling back an interrupted change to the workspace")
                    with path.open("r+b") as stream:
                        Journal(stream, self.root).roll_back()
                (self.root / _TEMPORARY_COUNT_NAME).unlink(missing_ok=True)
                retry_if_denied(path.unlink)


class OutputWriter:
    """The journal of one action's outputs. These may be anywhere, so it is kept in the user's data directory."""

    def __init__(self) -> None:
        self.journal: Journal | None = None
        self._journal_path = Path()

    def open_journal(self) -> Journal:
        if self.journal is None:
            self._journal_path = _get_output_journal_directory() / f"{secrets.token_hex(8)}.journal"
            try:
                self._journal_path.parent.mkdir(parents=True, exist_ok=True)
                stream = _open_locked(self._journal_path, "x+b")
            except OSError:  # Fall back to an in-memory journal, which supports rollback but not crash recovery.
                stream = None
            self.journal = Journal(stream or io.BytesIO(), None)
        return self.journal

    def commit(self) -> None:
        if self.journal:
            self.journal.stream.truncate(0)

    def close(self) -> None:
        if self.journal:
            _close_journal(self.journal, self._journal_path)
        self.journal = None


def recover_outputs() -> None:
    """Roll back the outputs of this user's interrupted actions. Locked journals are in use, and are skipped."""
    for path in _get_output_journal_directory().glob("*.journal"):
        with suppress(OSError, FilingError):  # An output that is open in Excel is retried by the next action.
            if stream := _open_locked(path, "r+b"):
                _LOGGER.warning("Rolling back the outputs of an interrupted action")
                journal = Journal(stream, None)
                try:
                    journal.roll_back()
                finally:
                    _close_journal(journal, path)


def _get_output_journal_directory() -> Path:
    return get_user_data_directory() / "journals"


def _open_locked(path: Path, mode: Literal["x+b", "r+b"]) -> BinaryIO | None:
    from filelock import lock_descriptor

    with ExitStack() as stack:
        stream = stack.enter_context(path.open(mode))
        if not lock_descriptor(stream.fileno(), blocking=False):
            return None
        stack.pop_all()
    return stream


def _close_journal(journal: Journal, path: Path) -> None:
    """Close `journal`, and delete `path` if it is empty. A nonempty journal is kept for later recovery."""
    is_empty = not journal.size
    journal.stream.close()
    if is_empty:
        with suppress(OSError):
            retry_if_denied(path.unlink)
