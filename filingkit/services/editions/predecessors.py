"""The predecessor of an edition: the edition that is in force on the day before its effective date."""

from pathlib import Path

from filingkit.core.formatting import format_long_date
from filingkit.editions.model import Edition
from filingkit.editions.serialization import get_edition_directory, parse_directory_date
from filingkit.services.editions.lifecycle import EditionTimeline


def find_predecessor(edition: Edition) -> Path | None:
    """Return the directory of the edition that `edition` replaces, or None."""
    if edition.directory is None:
        return None
    return EditionTimeline.from_edition_directory(edition.directory).find_previous_edition(edition.effective)


def list_predecessor_warnings(old: Edition, new: Edition) -> list[str]:
    """Return a warning if `old` is stored with `new`, but is not the edition that `new` replaces."""
    if old.effective == new.effective:
        return []
    predecessor = find_predecessor(new)
    if predecessor is None or old.directory is None:
        return []
    predecessor_date = parse_directory_date(predecessor.name)
    is_same_store = get_edition_directory(old.directory).parent == predecessor.parent
    if predecessor_date is None or predecessor_date == old.effective or not is_same_store:
        return []
    return [
        f"{old.display_name} is not what {new.display_name} replaces. "
        f"The edition in force on the day before is that of {format_long_date(predecessor_date)}."
    ]
