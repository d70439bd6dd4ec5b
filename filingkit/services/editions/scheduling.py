"""Changing an edition's effective date, withdrawing it, and reinstating it. Each change commits a new revision."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from filingkit.authoring.drafts import change_effective_date
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import move_directory, write_file
from filingkit.core.formatting import format_long_date
from filingkit.editions.locking import lock_directory
from filingkit.editions.manifest import MANIFEST_FILE, RevisionChange
from filingkit.editions.model import Edition
from filingkit.editions.repository import get_revision_directory, open_edition, read_revision_manifests
from filingkit.editions.serialization import get_workspace_directory, load_manifest, read_edition_directory
from filingkit.services.editions.concurrency import require_unchanged_edition
from filingkit.services.editions.revisions import build_revision_change, require_current_revision
from filingkit.services.editions.signoff import reinstate_signoff
from filingkit.services.workspace import EXTRACTED_DIRECTORY, LETTERS_DIRECTORY


def redate_edition(
    edition_directory: Path, effective: date, author: str, reason: str | None = None, expected_hash: str | None = None
) -> tuple[Path, list[str]]:
    """Move an edition to `effective`, and return its new directory and the notices for the author.

    Moving it back to its earlier date restores its earlier example and sign-off.
    """
    require_current_revision(edition_directory)
    resolved_directory = edition_directory.resolve()
    named_directory = edition_directory if edition_directory.name == resolved_directory.name else resolved_directory
    target_directory = named_directory.with_name(str(effective))
    with lock_directory(edition_directory):
        edition = read_edition_directory(edition_directory)
        require_unchanged_edition(edition, expected_hash)
        validate_effective_date(edition, target_directory, effective)
        if resolved_directory != target_directory.resolve():
            _write_missing_manifest(edition_directory, edition)
            move_directory(edition_directory, target_directory)
        elif effective == edition.effective:
            return edition_directory, [f"The edition already takes effect on {format_long_date(effective)}."]
        with open_edition(target_directory) as writer:
            edition = writer.read_edition()
            redated_edition = reinstate_signoff(
                _apply_effective_date(edition, target_directory, effective), target_directory
            )
            writer.commit_revision(
                redated_edition, build_revision_change(f"moved from {edition.effective}", author, reason)
            )
        _move_letter_directory(edition, target_directory)
    new_date, old_date = format_long_date(effective), format_long_date(edition.effective)
    notices = [f"The edition now takes effect on {new_date} instead of {old_date}."]
    if edition.manifest.approval and not redated_edition.manifest.approval:
        notices.append("The sign-off applied to the old date, so the edition must be signed off again.")
    return target_directory, notices


def validate_effective_date(edition: Edition, target_directory: Path, effective: date) -> None:
    """Raise if `edition` cannot be moved to `effective`, whose directory would be `target_directory`."""
    base_date, filing_reference = edition.manifest.drafted_from, edition.manifest.filed
    if base_date and effective <= base_date:
        cause = f"it was drafted from the edition of {format_long_date(base_date)}, and must take effect after that."
        raise FilingError.create("bad-request", edition.directory, cause, "Choose a later date.")
    if filing_reference and filing_reference.approved and effective != edition.effective:
        cause = "the regulator has approved it for its current effective date."
        raise FilingError.create("bad-request", edition.directory, cause, "Reopen its filing first.")
    if target_directory.exists() and edition.directory and not target_directory.samefile(edition.directory):
        cause = "there is already an edition with that effective date."
        remedy = "Choose another date, or change that edition's date first."
        raise FilingError.create("would-overwrite", target_directory, cause, remedy)


def _write_missing_manifest(edition_directory: Path, edition: Edition) -> None:
    """Record the effective date of a directory that has only CSVs, before the directory is renamed."""
    if not (edition_directory / MANIFEST_FILE).is_file():
        write_file(edition_directory / MANIFEST_FILE, edition.manifest.to_toml())


def _apply_effective_date(edition: Edition, edition_directory: Path, effective: date) -> Edition:
    """Return `edition` on `effective`. If a revision had that date and an equivalent example, reuse its example."""
    redated_edition = change_effective_date(edition, effective)
    for manifest in reversed(read_revision_manifests(edition_directory)):
        if manifest.effective != effective:
            continue
        revision = read_edition_directory(get_revision_directory(edition_directory, manifest.revision))
        if change_effective_date(revision, edition.effective).example == edition.example:
            return replace(redated_edition, example=revision.example)
    return redated_edition


def _move_letter_directory(edition: Edition, target_directory: Path) -> None:
    workspace = get_workspace_directory(target_directory)
    plan_directory = workspace / LETTERS_DIRECTORY / edition.plan.id
    old_directory, new_directory = plan_directory / str(edition.effective), plan_directory / target_directory.name
    is_in_workspace = target_directory.resolve().is_relative_to(workspace / EXTRACTED_DIRECTORY)
    if is_in_workspace and old_directory.is_dir() and not new_directory.exists():
        move_directory(old_directory, new_directory)


def withdraw_edition(edition_directory: Path, author: str, reason: str, expected_hash: str | None = None) -> int:
    """Withdraw an edition, so that the previous one applies on its dates. Return the current revision number."""
    if not reason.strip():
        raise FilingError.create("bad-request", edition_directory, "withdrawing an edition needs a reason.", "Add one.")
    change = build_revision_change("withdrawn", author, reason)
    return _set_withdrawal(edition_directory, change, change, expected_hash)


def list_withdrawal_warnings(edition_directory: Path) -> list[str]:
    """Return the warnings for an edition that was withdrawn separately from its filing."""
    filing_reference = load_manifest(edition_directory).filed
    if not (filing_reference and filing_reference.approved):
        return []
    return [
        f"The regulator approved it, in the filing '{filing_reference.filing}'. "
        "Risks are now rated on the previous edition."
    ]


def reinstate_edition(
    edition_directory: Path, author: str, reason: str | None = None, expected_hash: str | None = None
) -> int:
    """Undo a withdrawal, and return the current revision number."""
    change = build_revision_change("brought back", author, reason)
    return _set_withdrawal(edition_directory, None, change, expected_hash)


def _set_withdrawal(
    edition_directory: Path, withdrawal: RevisionChange | None, change: RevisionChange, expected_hash: str | None
) -> int:
    require_current_revision(edition_directory)
    with open_edition(edition_directory) as writer:
        edition = writer.read_edition()
        require_unchanged_edition(edition, expected_hash)
        if bool(withdrawal) == bool(edition.manifest.withdrawn):
            return edition.manifest.revision
        return writer.commit_revision(edition.replace_manifest_fields(withdrawn=withdrawal), change)
