"""Helpers for the services that commit a revision of an edition."""

from pathlib import Path

from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.editions.manifest import RevisionChange
from filingkit.editions.repository import get_timestamp, load_history
from filingkit.editions.serialization import get_edition_directory


def require_current_revision(edition_directory: Path) -> None:
    """Raise if `edition_directory` is not an edition, or is an archived revision of one."""
    load_history(edition_directory)
    if get_edition_directory(edition_directory) != edition_directory.resolve():
        remedy = f"Make it current {remedies.RESTORE}."
        raise FilingError.create("bad-request", edition_directory, "a past revision cannot be changed.", remedy)


def build_revision_change(action: str, author: str | None, reason: str | None = None) -> RevisionChange:
    """Return a history entry with the current time. `action` is stored, so its values must not be reworded."""
    return RevisionChange(action=action, when=get_timestamp(), who=author, reason=reason)
