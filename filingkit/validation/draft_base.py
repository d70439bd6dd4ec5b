"""Checks of a draft against the corrections that its base edition has received since it was drafted."""

from collections.abc import Iterator

from filingkit.authoring.rebasing import rebase_edition
from filingkit.authoring.three_way_merge import describe_changes
from filingkit.core.diagnostics import BASE_CHANGED, Finding
from filingkit.core.formatting import format_long_date
from filingkit.core.remedies import FrontEndText
from filingkit.editions.model import Edition

_BASE_NAME = "that edition"
_REBASE_REMEDY = FrontEndText(
    "To apply those changes, run `filingkit revise DRAFT --rebase apply`. To apply only those that the draft has not "
    "changed itself, use `--rebase merge`. To leave the draft as it is, use `--rebase ignore --reason TEXT`.",
    "Choose what to do under Before sign-off, on the Draft page.",
)
_RECOMPUTE_REMEDY = FrontEndText(
    "If the draft's value came from a changes file, apply that file again: it now starts from the corrected value.",
    "If the draft's value came from a scale, apply that scale again: it now starts from the corrected value.",
)


def check_base_changes(draft: Edition, snapshot: Edition, base: Edition) -> Iterator[Finding]:
    """Report the changes from `snapshot` to `base`, the base edition's current state, that `draft` lacks."""
    if changes := rebase_edition(draft, snapshot, base, lambda _: False).skipped:
        message = (
            f"The edition of {format_long_date(base.effective)} has changed since this one was drafted from it, and "
            f"this one would undo the change: {describe_changes(changes, _BASE_NAME)}."
        )
        may_be_scaled = any(change.is_conflict and change.key[0] in draft.tables for change in changes)
        remedy = f"{_RECOMPUTE_REMEDY} {_REBASE_REMEDY}" if may_be_scaled else _REBASE_REMEDY
        yield Finding(severity="error", code=BASE_CHANGED, message=message).append_remedy(remedy)


def check_reverted_corrections(draft: Edition, original_snapshot: Edition, snapshot: Edition) -> Iterator[Finding]:
    """Report each correction from `original_snapshot` to `snapshot` that `draft` has reverted."""
    if changes := rebase_edition(draft, original_snapshot, snapshot).applied:
        message = (
            f"The draft undoes a correction to the edition of {format_long_date(snapshot.effective)}: "
            f"{describe_changes(changes, _BASE_NAME)}."
        )
        finding = Finding(severity="warning", code="correction-undone", message=message)
        yield finding.append_remedy(
            "The redline shows that as a proposed change. If it is not one, enter the correction."
        )
