"""Each request is one transaction, which is rolled back if the response is an error."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from flask import Response, request

from filingkit.core.errors import FilingError
from filingkit.core.filesystem.journal_files import StoreWriter, find_store_journals
from filingkit.core.filesystem.transaction import open_transaction
from filingkit.web.state import get_workspace


def dispatch_in_transaction(dispatch: Callable[..., Response], *arguments: Any) -> Response:
    """Call `dispatch` in a transaction. A POST takes the thread lock before any store lock, to prevent deadlock."""
    workspace = get_workspace()
    if workspace:
        _recover_store(workspace.root)
    with workspace.lock if workspace and request.method == "POST" else nullcontext(), open_transaction() as transaction:
        response = dispatch(*arguments)
        if response.status_code >= HTTPStatus.BAD_REQUEST:
            transaction.roll_back({})
        return response


def _recover_store(root: Path) -> None:
    """Roll back the journals that a cancelled or killed job left in `root`. Do nothing if the store is locked."""
    if find_store_journals(root):
        with suppress(FilingError):
            StoreWriter(root, timeout=0).close()
