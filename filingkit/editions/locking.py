"""Workspace locking: a single writer, and read-committed isolation for readers."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem.journal_files import StoreWriter, find_store_journals, read_commit_count
from filingkit.core.filesystem.store_layout import find_workspace_root
from filingkit.core.filesystem.transaction import get_transaction, open_transaction
from filingkit.editions.interrupted_writes import (
    find_interrupted_editions,
    has_interrupted_write,
    recover_interrupted_write,
)


@contextmanager
def lock_directory(directory: Path) -> Iterator[None]:
    """Lock the store that contains `directory` until the outermost transaction ends."""
    with open_transaction() as transaction:
        transaction.lock_store(_find_store_root(directory.resolve().parent))
        recover_interrupted_write(directory)
        yield


def read_directory_consistently[Result](directory: Path, read: Callable[[Path], Result]) -> Result:
    """Return `read(directory)` from a consistent state, first recovering any interrupted write."""
    if has_interrupted_write(directory):
        with lock_directory(directory):
            return read(directory)
    return read_committed(directory.resolve().parent, lambda: read(directory))


def read_committed[Result](parent_directory: Path, read: Callable[[], Result]) -> Result:
    """Return `read()`, which reads under `parent_directory`, isolated from other transactions' changes."""
    root, transaction = _find_store_root(parent_directory.resolve()), get_transaction()
    if transaction and transaction.holds_store_lock(root):
        return read()
    commit_count = read_commit_count(root)

    def is_unchanged() -> bool:
        return not find_store_journals(root) and read_commit_count(root) == commit_count

    if not find_store_journals(root):
        try:
            result = read()
        except FilingError:
            if is_unchanged():
                raise
        else:
            if is_unchanged():
                return result
    with closing(StoreWriter(root)):
        return read()


def recover_editions(plan_directory: Path) -> None:
    for directory in find_interrupted_editions(plan_directory):
        with lock_directory(directory):
            pass


def _find_store_root(parent_directory: Path) -> Path:
    """Return the directory to lock: the workspace root, or else `<store>` in `<store>/<plan>` if it is writable."""
    if workspace_root := find_workspace_root(parent_directory):
        return workspace_root
    store_directory = parent_directory.parent
    return store_directory if os.access(store_directory, os.W_OK) or not store_directory.exists() else parent_directory
