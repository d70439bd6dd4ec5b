"""Rebasing of a draft onto the current revision of its base edition."""

from dataclasses import replace
from typing import NamedTuple

from filingkit.authoring.drafts import build_draft, remove_source_metadata
from filingkit.authoring.three_way_merge import MergeChange, MergePolicy, has_no_conflict, merge_editions
from filingkit.editions.model import Edition


class RebaseResult(NamedTuple):
    """`snapshot` is the current base, except that it has the old value for each change in `skipped`."""

    draft: Edition
    snapshot: Edition
    applied: list[MergeChange]
    skipped: list[MergeChange]


def normalize_base(current_base: Edition, snapshot: Edition) -> Edition:
    """Return `current_base` in the form of a snapshot.

    A base without rule text prints a template that a release may reword, which is not a change to the base.
    """
    base = remove_source_metadata(current_base)
    return base if current_base.rules else replace(base, rules=snapshot.rules)


def rebase_edition(
    draft: Edition, snapshot: Edition, base: Edition, policy: MergePolicy = has_no_conflict
) -> RebaseResult:
    """Apply to `draft` each change from `snapshot` to `base` that `policy` accepts."""
    result = merge_editions(build_draft(snapshot, draft.effective), build_draft(base, draft.effective), draft, policy)
    if result.skipped:
        skipped_keys = {change.key for change in result.skipped}
        base = merge_editions(snapshot, base, snapshot, lambda change: change.key not in skipped_keys).edition
    is_specimen_changed = base.manifest.specimen != snapshot.manifest.specimen and result.applied
    rebased = (
        result.edition.replace_manifest_fields(specimen=base.manifest.specimen)
        if is_specimen_changed
        else result.edition
    )
    return RebaseResult(rebased, base, result.applied, result.skipped)
