"""Optimistic concurrency control: a change is rejected if its target has changed since the author loaded it."""

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256
from filingkit.editions.checksums import compute_content_hashes
from filingkit.editions.model import Edition

STALE_ERROR_CODE = "stale"
STATE_HASH_LENGTH = 16


def build_stale_error(subject: str) -> FilingError:
    """Return the error for a `subject` that another user, or another window, has changed."""
    cause = f"{subject} has changed since this page was opened, so nothing was saved."
    remedy = "Open the page again in another tab, and make your change there."
    return FilingError.create(STALE_ERROR_CODE, "", cause, remedy)


def compute_state_hash(edition: Edition) -> str:
    """Return a hash of the edition's revision number and content."""
    state = edition.manifest.revision, sorted(compute_content_hashes(edition).items())
    return compute_sha256(repr(state).encode())[:STATE_HASH_LENGTH]


def require_unchanged_edition(edition: Edition, expected_hash: str | None) -> None:
    """Raise if `expected_hash`, the state hash that the author loaded, is outdated. None skips the check."""
    if expected_hash is not None and expected_hash != compute_state_hash(edition):
        raise build_stale_error("The edition")
