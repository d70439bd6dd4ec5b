"""Keeping stored drafts up to date with corrections to the edition that they were drafted from."""

from collections.abc import Sequence
from contextlib import suppress
from enum import StrEnum
from pathlib import Path

from filingkit.authoring.rebasing import normalize_base, rebase_edition
from filingkit.authoring.three_way_merge import MergeChange, describe_changes, has_no_conflict
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_long_date
from filingkit.core.remedies import FrontEndText
from filingkit.editions.base_snapshots import add_base_snapshot, load_base_snapshot, load_current_base
from filingkit.editions.checksums import compute_content_hashes
from filingkit.editions.manifest import RevisionChange
from filingkit.editions.model import Edition
from filingkit.editions.repository import EditionWriter, get_timestamp, open_edition
from filingkit.editions.serialization import get_edition_directory, load_manifest, parse_directory_date


class RebaseMode(StrEnum):
    """Which changes of the base are applied to a draft: all, those without a conflict, or none."""

    APPLY = "apply"
    MERGE = "merge"
    IGNORE = "ignore"


class Rebase:
    """A draft's pending rebase, in memory until `write_revision`. `base` is the current base, if that is usable."""

    def __init__(self, draft: Edition, snapshot: Edition) -> None:
        current_base = load_current_base(draft)
        self._stored_snapshot = self.snapshot = snapshot
        self.base = normalize_base(current_base, snapshot) if current_base else snapshot
        #: False while the base has unrecorded edits or either edition has a cell that is not a number.
        self.is_safe = current_base is not None and _is_mergeable(draft, current_base)
        self.applied_changes: list[MergeChange] = []
        self.conflicts: list[MergeChange] = []

    @property
    def is_snapshot_changed(self) -> bool:
        return compute_content_hashes(self.snapshot) != compute_content_hashes(self._stored_snapshot)

    def apply_base_changes(self, draft: Edition) -> Edition:
        """Return `draft` with the changes that have no conflict. The conflicts stay pending."""
        if not self.is_safe:
            return draft
        result = rebase_edition(draft, self.snapshot, self.base)
        self.snapshot, self.conflicts = result.snapshot, result.skipped
        self.applied_changes += result.applied
        return result.draft

    def resolve_recomputed_conflicts(self, draft: Edition) -> None:
        """Resolve each conflict whose value in `draft` has been recalculated since `apply_base_changes`."""
        if self.conflicts:
            old_conflicts = self.conflicts
            rebase_result = rebase_edition(draft, self.snapshot, self.base, lambda change: change not in old_conflicts)
            self.snapshot, self.conflicts = rebase_result.snapshot, rebase_result.skipped

    def resolve_all_conflicts(self, draft: Edition, mode: RebaseMode) -> tuple[Edition, Sequence[MergeChange]]:
        """Return the rebased draft, and the changes that `mode` excluded."""
        result = rebase_edition(
            draft,
            self.snapshot,
            self.base,
            lambda change: mode == RebaseMode.APPLY or (mode == RebaseMode.MERGE and has_no_conflict(change)),
        )
        self.snapshot = self.base
        self.applied_changes += result.applied
        return result.draft, result.skipped

    def describe_applied_changes(self) -> list[str]:
        if not self.applied_changes:
            return []
        changes = describe_changes(self.applied_changes, "that edition")
        return [f"The draft now follows the corrected edition of {format_long_date(self.base.effective)}: {changes}."]

    def write_revision(self, writer: EditionWriter, draft: Edition, change: RevisionChange) -> int:
        if not self.is_snapshot_changed:
            return writer.commit_revision(draft, change)
        draft, snapshot_files = add_base_snapshot(draft, writer.path, self.snapshot)
        return writer.commit_revision(draft, change, snapshot_files)


def _is_mergeable(draft: Edition, base: Edition) -> bool:
    if base.find_unrecorded_edits():
        return False
    tables = [*draft.tables.values(), *base.tables.values()]
    return not any(cell.problem for table in tables for cell in table.iter_cells())


def resolve_base_changes(
    writer: EditionWriter, draft: Edition, rebase: Rebase, mode: RebaseMode, author: str, reason: str
) -> tuple[int, list[str]]:
    """Return the new revision and the notices. A sign-off is kept if the draft's content does not change."""
    if mode == RebaseMode.IGNORE and not reason.strip():
        remedy = FrontEndText("Add one with --reason.", "Enter one.", "rebase_reason")
        raise FilingError.create("bad-request", writer.path, "ignoring a correction needs a reason.", remedy)
    rebased_draft, excluded_changes = rebase.resolve_all_conflicts(draft, mode)
    if not (rebase.applied_changes or excluded_changes):
        raise FilingError.create("bad-request", writer.path, "it already follows the edition that it was drafted from.")
    if rebase.applied_changes and not rebase.is_safe:
        cause = "it has a cell that is not a number, or the edition that it was drafted from has unrecorded edits."
        raise FilingError.create("edition-blocked", writer.path, cause, "Correct that first.")
    notices = rebase.describe_applied_changes()
    if excluded_changes:
        notices.append(
            f"The draft keeps its own version of: {describe_changes(excluded_changes, 'the corrected edition')}."
        )
    if rebase.applied_changes and draft.manifest.approval:
        rebased_draft = rebased_draft.replace_manifest_fields(approval=None)
        notices.append("It has changed, so it must be signed off again.")
    change = RevisionChange(
        action=f"rebased ({mode})", when=get_timestamp(), who=author, reason=" ".join([reason, *notices]).strip()
    )
    return rebase.write_revision(writer, rebased_draft, change), notices


def rebase_dependent_drafts(base_directory: Path, author: str | None = None) -> None:
    """Apply an edition's changes to the drafts of it that are not signed off. Call it after writing the edition.

    A draft that is skipped, or that has a conflict, gets a `base-changed` finding.
    """
    base_directory = get_edition_directory(base_directory)
    for directory in sorted(base_directory.parent.iterdir()):
        is_later_edition = parse_directory_date(directory.name) and directory.name > base_directory.name
        if is_later_edition and _can_rebase_automatically(directory):
            with open_edition(directory) as writer:
                _rebase_stored_draft(writer, author)


def _can_rebase_automatically(directory: Path) -> bool:
    with suppress(FilingError):
        manifest = load_manifest(directory)
        is_decided = manifest.approval or manifest.withdrawn or (manifest.filed and manifest.filed.approved)
        return manifest.drafted_from is not None and not is_decided
    return False


def _rebase_stored_draft(writer: EditionWriter, author: str | None) -> None:
    try:
        draft = writer.read_edition()
        snapshot = load_base_snapshot(draft)
    except FilingError:  # An unreadable draft is blocked, and must not prevent a correction to its base.
        return
    if snapshot:
        rebase = Rebase(draft, snapshot)
        rebased_draft = rebase.apply_base_changes(draft)
        if rebase.is_snapshot_changed:
            change = RevisionChange(
                action="rebased",
                when=get_timestamp(),
                who=author,
                reason=" ".join(rebase.describe_applied_changes()) or None,
            )
            rebase.write_revision(writer, rebased_draft, change)
