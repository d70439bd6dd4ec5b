"""The commit invariant: one user action is one transaction, and an output is never an input or a stored file.

Each command, request and job runs inside `open_transaction()`. Every change that `filingkit.core.filesystem` makes is
journalled first, and is rolled back if the action fails, or by the next action if the process is killed.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem.journal import Journal
from filingkit.core.filesystem.journal_files import OutputWriter, StoreWriter, recover_outputs
from filingkit.core.filesystem.store_layout import find_workspace_root, is_stored_path

_OUTPUT_PATH_REMEDY = "Nothing was written. Choose another place or name for the output."


class Transaction:
    """With `has_user_paths`, as for a command, any change outside `lock_store` is an output, and is validated.

    Otherwise, as in the app, filingkit chooses every path, and a change to a stored file acquires the lock itself.
    """

    def __init__(self, *, has_user_paths: bool) -> None:
        self.input_paths: set[Path] = set()
        self._has_user_paths = has_user_paths
        self._store_writers: dict[Path, StoreWriter] = {}
        self._output_writer = OutputWriter()
        self._rollback_error: FilingError | None = None

    def holds_store_lock(self, root: Path) -> bool:
        return root in self._store_writers

    def lock_store(self, root: Path) -> None:
        """Acquire the write lock for the resolved `root`, and hold it until the transaction ends."""
        if root not in self._store_writers:
            self._store_writers[root] = StoreWriter(root)

    def select_journal(self, path: Path) -> Journal:
        """Return the journal for a change to the resolved `path`, or raise `FilingError` if it is not allowed."""
        if not self._has_user_paths and (root := find_workspace_root(path)):
            self.lock_store(root)
        for root, store_writer in self._store_writers.items():
            if path.is_relative_to(root):
                return store_writer.open_journal()
        if self._has_user_paths:
            self._validate_output_path(path)
        return self._output_writer.open_journal()

    def get_savepoint(self) -> dict[Journal, int]:
        return {writer.journal: writer.journal.size for writer in self._get_writers() if writer.journal}

    def roll_back(self, savepoint: dict[Journal, int]) -> None:
        """Roll back each journal to `savepoint`. A failure blocks `commit`; the next action retries."""
        for journal in filter(None, (writer.journal for writer in self._get_writers())):
            try:
                journal.roll_back(savepoint.get(journal, 0))
            except FilingError as error:
                self._rollback_error = error

    def commit(self) -> None:
        if self._rollback_error:
            raise self._rollback_error
        for writer in self._get_writers():
            writer.commit()
        self.close()

    def close(self) -> None:
        with ExitStack() as stack:
            for writer in self._get_writers():
                stack.callback(writer.close)
            self._store_writers.clear()

    def _get_writers(self) -> list[StoreWriter | OutputWriter]:
        return [*self._store_writers.values(), self._output_writer]

    def _validate_output_path(self, path: Path) -> None:
        if is_stored_path(path):
            cause = "this is a place where filingkit stores your work, so an output cannot go there."
            raise FilingError.create("would-overwrite", path, cause, _OUTPUT_PATH_REMEDY)
        if self._is_input(path):
            cause = "this file is an input, and an output of the same name would replace it."
            raise FilingError.create("would-overwrite", path, cause, _OUTPUT_PATH_REMEDY)

    def _is_input(self, path: Path) -> bool:
        for input_path in self.input_paths if path.is_file() else ():
            with suppress(OSError):
                if path.samefile(input_path):
                    return True
        return False


_current: ContextVar[Transaction | None] = ContextVar("transaction", default=None)


def get_transaction() -> Transaction | None:
    return _current.get()


@contextmanager
def open_transaction(*, has_user_paths: bool = False) -> Iterator[Transaction]:
    """Commit at the end of the block, or roll back on an exception. Inside another transaction, it is a savepoint.

    An error whose `keeps_files` is true has written a file that its message refers to, and does not roll back.
    """
    outer_transaction = _current.get()
    if outer_transaction is None:
        recover_outputs()
    transaction = outer_transaction or Transaction(has_user_paths=has_user_paths)
    savepoint = transaction.get_savepoint()
    try:
        with _current.set(transaction):
            yield transaction
        if outer_transaction is None:
            transaction.commit()
    except BaseException as error:
        if not (isinstance(error, FilingError) and error.keeps_files):
            transaction.roll_back(savepoint)
        elif outer_transaction is None:
            transaction.commit()
        raise
    finally:
        if outer_transaction is None:
            transaction.close()


def commit_transaction() -> None:
    """Commit the current transaction, if any, and release its locks. Call it before long or independent work."""
    if transaction := _current.get():
        transaction.commit()
