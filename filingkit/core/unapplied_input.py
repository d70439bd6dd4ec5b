"""The input invariant: whatever a user provides is applied, or is reported as not applied with a nonzero status.

Code that cannot apply part of its input calls `report_unapplied`. Each front end runs a user action inside
`collect_unapplied`, displays the collected messages, and sets a nonzero status.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from filingkit.core.errors import FilingError, format_message

_messages: ContextVar[list[str] | None] = ContextVar("unapplied_messages", default=None)


@contextmanager
def collect_unapplied() -> Iterator[list[str]]:
    """Yield the list that receives one message for each distinct `report_unapplied` call in the block."""
    messages: list[str] = []
    with _messages.set(messages):
        yield messages


def get_unapplied_messages() -> list[str]:
    return list(_messages.get() or ())


def report_unapplied(location: Path | str, cause: str, remedy: str = "") -> None:
    """Record that the input at `location` was not applied. Raise `FilingError` if no collector is active."""
    messages = _messages.get()
    if messages is None:
        raise FilingError.create("not-applied", location, cause, remedy)
    if (message := f"Not applied: {format_message(location, cause, remedy)}") not in messages:
        messages.append(message)
