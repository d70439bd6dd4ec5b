"""Creating a draft, and applying a changes file, a workbook or a Word file to it."""

from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

from filingkit.authoring.change_file import apply_change_file
from filingkit.authoring.drafts import build_draft, remove_source_metadata
from filingkit.authoring.table_constants import build_change_file_template
from filingkit.authoring.text.parameter_references import apply_parameter_answers
from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, format_number
from filingkit.core.remedies import FrontEndText
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.backends.docx.parser import WORD_EXTENSIONS
from filingkit.documents.backends.spreadsheet.workbook import WORKBOOK_SUFFIXES
from filingkit.editions.base_snapshots import load_base_snapshot, record_base_location, serialize_snapshot
from filingkit.editions.checksums import compute_content_hashes
from filingkit.editions.manifest import RevisionChange
from filingkit.editions.model import Edition
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.repository import EditionWriter, open_edition
from filingkit.editions.serialization import get_edition_directory
from filingkit.services.drafts.docx_import import apply_docx_edits
from filingkit.services.drafts.workbook import DraftWorkbook
from filingkit.services.editions.concurrency import require_unchanged_edition
from filingkit.services.editions.lifecycle import load_edition_status
from filingkit.services.editions.rebasing import Rebase, RebaseMode, rebase_dependent_drafts, resolve_base_changes
from filingkit.services.editions.revisions import build_revision_change, require_current_revision
from filingkit.services.editions.signoff import reinstate_signoff

#: A function from a draft and its base edition to the edited draft and the notices for its author.
DraftEdit = Callable[[Edition, Edition], tuple[Edition, list[str]]]
CHANGES_FILE_NAME = "changes.toml"


def create_draft(
    base_directory: Path, effective: date, store_directory: Path | None, changes_path: Path | None
) -> tuple[Path, list[str]]:
    """Create a draft of the edition in `base_directory`. Return its directory and the notices for the author."""
    status = load_edition_status(base_directory)
    status.require_not_blocked("Resolve them first, or the draft would inherit them.")
    edition = status.edition
    if effective <= edition.effective:
        cause = f"a draft must take effect after {edition.effective}."
        raise FilingError.create("bad-request", base_directory, cause, remedies.PROVIDE_LATER_DATE)
    base, draft = remove_source_metadata(edition), build_draft(edition, effective)
    draft, notices = apply_change_file(draft, base, changes_path) if changes_path else (draft, [])
    extra_files = serialize_snapshot(base) | {CHANGES_FILE_NAME: build_change_file_template(base)}
    draft_directory = (store_directory or _get_store_directory(base_directory)) / draft.name
    draft = record_base_location(draft, draft_directory, base_directory)
    with open_edition(draft_directory) as writer:
        if draft_directory.exists() and any(draft_directory.iterdir()):
            remedy = FrontEndText(
                "Change it with `filingkit revise`, or move its folder elsewhere.", "Open it from the Editions page."
            )
            raise FilingError.create("would-overwrite", draft_directory, "this edition already exists.", remedy)
        writer.commit_revision(draft, RevisionChange(action=f"drafted from {edition.effective}"), extra_files)
    return draft_directory, notices


def _get_store_directory(edition_directory: Path) -> Path:
    """Return the store that contains the edition, relative to the current directory if possible."""
    directory = get_edition_directory(edition_directory).parent.parent
    return directory.relative_to(Path.cwd()) if directory.is_relative_to(Path.cwd()) else directory


def revise_draft(
    draft_directory: Path,
    file: Path | None,
    author: str,
    expected_hash: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> tuple[int | None, list[str]]:
    """Apply a changes file, a workbook or a Word file, and then the parameter `settings`, as one revision.

    With neither `file` nor `settings`, apply the draft's own changes file.
    """
    path = file or (None if settings else draft_directory / CHANGES_FILE_NAME)
    file_edit = _load_file_edit(path)

    def apply_edits(draft: Edition, base: Edition) -> tuple[Edition, list[str]]:
        edited_draft, notices = file_edit.apply_edits(draft, base)
        return (_set_parameters(draft, edited_draft, settings, path) if settings else edited_draft), notices

    def format_reason(result: Edition) -> str:
        settings_reason = f"{format_list(settings)} set" if settings else ""
        return "; ".join(filter(None, (file_edit.format_reason(result), settings_reason)))

    return edit_draft(
        draft_directory,
        apply_edits,
        author,
        format_reason,
        expected_hash,
        computes_from_base=file_edit.computes_from_base,
    )


class _FileEdit(NamedTuple):
    apply_edits: DraftEdit
    format_reason: Callable[[Edition], str]
    computes_from_base: bool = False


def _load_file_edit(path: Path | None) -> _FileEdit:
    """Return the edit that applies the file at `path`, according to its suffix."""
    if path is None:
        return _FileEdit(lambda draft, _: (draft, []), lambda _: "")
    suffix, reason = path.suffix.lower(), f"from {path.name}"
    if suffix in WORKBOOK_SUFFIXES:
        workbook = DraftWorkbook(path)
        return _FileEdit(lambda draft, _: workbook.apply_edits(draft), workbook.format_reason)
    if suffix in WORD_EXTENSIONS:
        return _FileEdit(lambda draft, _: apply_docx_edits(draft, path), lambda _: reason)
    return _FileEdit(
        lambda draft, base: apply_change_file(draft, base, path), lambda _: reason, computes_from_base=True
    )


def _set_parameters(
    draft: Edition, edited_draft: Edition, settings: Mapping[str, object], path: Path | None
) -> Edition:
    """Return `edited_draft`, which is `draft` with the file at `path` applied, with the parameter `settings`."""
    values = parse_parameters(draft.plan, settings, "--parameter")
    for name, value in values.items():
        if edited_draft.parameters[name] not in (draft.parameters[name], value):
            file_value, option_value = format_number(edited_draft.parameters[name]), format_number(value)
            cause = f"its value {file_value} for {name}, because --parameter gives {option_value}."
            report_unapplied(path or "", cause)
    return apply_parameter_answers(edited_draft, values)


def edit_draft(
    draft_directory: Path,
    edit: DraftEdit,
    author: str,
    reason: Callable[[Edition], str],
    expected_hash: str | None = None,
    *,
    computes_from_base: bool = False,
) -> tuple[int | None, list[str]]:
    """Return the new revision, or None if nothing changed, and the notices for the author.

    The draft is also rebased onto any correction to its base. The rebase runs after `edit`, which may write
    values that predate the correction, or before `edit` if `computes_from_base` is set.
    """
    require_current_revision(draft_directory)
    with open_edition(draft_directory) as writer:
        draft, rebase = _read_draft(writer, expected_hash)
        initial_draft = rebase.apply_base_changes(draft) if computes_from_base else draft
        revised_draft, notices = edit(initial_draft, rebase.base if rebase.is_safe else rebase.snapshot)
        if draft.manifest.approval and compute_content_hashes(revised_draft) == compute_content_hashes(initial_draft):
            return None, notices
        if computes_from_base:
            rebase.resolve_recomputed_conflicts(revised_draft)
        else:
            revised_draft = rebase.apply_base_changes(revised_draft)
        if compute_content_hashes(revised_draft) == compute_content_hashes(draft) and not rebase.is_snapshot_changed:
            return None, notices
        change = build_revision_change("revised", author, reason(revised_draft))
        revision = rebase.write_revision(writer, reinstate_signoff(revised_draft, draft_directory), change)
    rebase_dependent_drafts(draft_directory, author)
    return revision, [*notices, *rebase.describe_applied_changes()]


def rebase_draft(
    directory: Path, mode: RebaseMode, author: str, reason: str = "", expected_hash: str | None = None
) -> tuple[int, list[str]]:
    """Resolve a `base-changed` finding. Return the new revision and the notices for the author."""
    require_current_revision(directory)
    with open_edition(directory) as writer:
        outcome = resolve_base_changes(writer, *_read_draft(writer, expected_hash), mode, author, reason)
    rebase_dependent_drafts(directory, author)
    return outcome


def _read_draft(writer: EditionWriter, expected_hash: str | None) -> tuple[Edition, Rebase]:
    draft = writer.read_edition()
    require_unchanged_edition(draft, expected_hash)
    snapshot = load_base_snapshot(draft)
    if snapshot is None:
        raise FilingError.create(
            "bad-request", writer.path, "this is not a draft.", f"Correct it instead. {remedies.START_DRAFT}"
        )
    return draft, Rebase(draft, snapshot)
