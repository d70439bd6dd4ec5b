"""The office's sign-off of an edition, and restoring a revision together with its sign-off.

A sign-off is stored as the manifest's `approval`. The regulator's approval is in `services.filings.transitions`.
"""

from pathlib import Path

from filingkit.authoring.drafts import change_effective_date
from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.editions.checksums import compute_approval_checksums, has_format_1_checksums, is_approved
from filingkit.editions.manifest import MANIFEST_FILE, Approval, Manifest, RevisionChange
from filingkit.editions.model import Edition
from filingkit.editions.repository import (
    EditionWriter,
    get_revision_directory,
    get_timestamp,
    open_edition,
    read_revision_manifests,
)
from filingkit.editions.serialization import load_manifest, parse_directory_date, read_edition_directory
from filingkit.services.editions.concurrency import require_unchanged_edition
from filingkit.services.editions.lifecycle import compute_edition_status
from filingkit.services.editions.rebasing import rebase_dependent_drafts
from filingkit.services.editions.revisions import build_revision_change, require_current_revision


def sign_off_edition(
    edition_directory: Path,
    author: str,
    reason: str | None = None,
    password: str | None = None,
    expected_hash: str | None = None,
    *,
    replace_signer: bool = False,
) -> int:
    """Sign off an edition that has no errors, and return the current revision number.

    A valid sign-off is kept, unless `replace_signer` is set and `author` is a different person.
    """
    require_current_revision(edition_directory)
    with open_edition(edition_directory) as writer:
        edition = writer.read_edition()
        require_unchanged_edition(edition, expected_hash)
        if edition.manifest.withdrawn:
            cause = "it is withdrawn, so it cannot be signed off."
            raise FilingError.create("edition-blocked", edition_directory, cause, remedies.UNDO_WITHDRAWAL)
        unsigned_status = compute_edition_status(edition.replace_manifest_fields(approval=None), password)
        unsigned_status.require_no_errors("Correct or acknowledge them, and then sign it off.")
        approval = edition.manifest.approval
        needs_new_signer = replace_signer and approval is not None and approval.who != author
        if is_approved(edition) and not has_format_1_checksums(edition) and not needs_new_signer:
            return edition.manifest.revision
        return _commit_approval(writer, edition, author, reason)


def _commit_approval(writer: EditionWriter, edition: Edition, author: str, reason: str | None) -> int:
    """Commit a revision whose manifest has the checksums of the content that `author` signed off."""
    approval = Approval(who=author, when=get_timestamp(), seal=compute_approval_checksums(edition))
    change = RevisionChange(action="approved", when=approval.when, who=author, reason=reason)
    return writer.commit_revision(edition.replace_manifest_fields(approval=approval), change)


def restore_revision(
    edition_directory: Path,
    revision_number: int,
    author: str,
    reason: str | None = None,
    expected_hash: str | None = None,
) -> int:
    """Commit a copy of revision `revision_number` as the current revision, and return the new revision number."""
    require_current_revision(edition_directory)
    with open_edition(edition_directory) as writer:
        if expected_hash is not None:  # Otherwise the current revision need not be readable.
            require_unchanged_edition(writer.read_edition(), expected_hash)
        restored = read_edition_directory(get_revision_directory(edition_directory, revision_number))
        if (edition_directory / MANIFEST_FILE).is_file():
            restored = _apply_current_schedule(restored, edition_directory)
        change = build_revision_change(f"restored revision {revision_number}", author, reason)
        new_revision_number = writer.commit_revision(restored, change)
        rebase_dependent_drafts(edition_directory, author)
    return new_revision_number


def _apply_current_schedule(restored: Edition, edition_directory: Path) -> Edition:
    """Return `restored` with the current effective date, filing and withdrawal, which a restore does not change."""
    current_manifest = load_manifest(edition_directory)
    effective = parse_directory_date(edition_directory.resolve().name) or current_manifest.effective
    restored = change_effective_date(restored, effective)
    approval = restored.manifest.approval if _is_signoff_reusable(restored.manifest, current_manifest) else None
    restored = restored.replace_manifest_fields(
        filed=current_manifest.filed, withdrawn=current_manifest.withdrawn, approval=approval
    )
    if current_manifest.filed and current_manifest.filed.approved and not approval:
        return reinstate_signoff(restored, edition_directory)
    return restored


def reinstate_signoff(edition: Edition, edition_directory: Path) -> Edition:
    """Return `edition` with the latest sign-off in its history that covers exactly this content, or with none."""
    for manifest in reversed(read_revision_manifests(edition_directory)):
        if manifest.approval and _is_signoff_reusable(manifest, edition.manifest):
            candidate = edition.replace_manifest_fields(approval=manifest.approval)
            if is_approved(candidate):
                return candidate
    return edition.replace_manifest_fields(approval=None)


def _is_signoff_reusable(past_manifest: Manifest, current_manifest: Manifest) -> bool:
    """Return False if `past_manifest` was signed off within a filing and `current_manifest` has no filing."""
    return past_manifest.filed is None or current_manifest.filed is not None
