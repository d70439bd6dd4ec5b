"""Deciding whether to store an extracted edition. Manual edits are overwritten only on an explicit request."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from filingkit.authoring.drafts import remove_source_metadata
from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.core.formatting import format_command_line, format_list
from filingkit.core.remedies import FrontEndText
from filingkit.editions.checksums import compute_approval_checksums, compute_rule_text_hash, is_approved
from filingkit.editions.conflict_copies import find_conflict_copies
from filingkit.editions.locking import read_directory_consistently
from filingkit.editions.manifest import Manifest, RevisionChange, SourceFile
from filingkit.editions.model import Edition
from filingkit.editions.repository import (
    find_misplaced_editions,
    find_redated_edition,
    get_revision_directory,
    get_timestamp,
    list_edition_directories,
    open_edition,
    read_revision_manifests,
)
from filingkit.editions.serialization import read_edition_directory, read_revision_files
from filingkit.editions.source_files import (
    compute_source_hashes,
    find_original_source,
    find_source_by_name,
    get_relative_source_path,
)
from filingkit.services.editions.lifecycle import describe_misplaced_edition
from filingkit.services.editions.rebasing import rebase_dependent_drafts
from filingkit.services.editions.source_diff import describe_source_differences, replay_corrections
from filingkit.services.ingestion.manual_work import describe_discarded_edits

#: An amendment leaves at least this fraction of the bands unchanged. A new edition changes nearly all of them.
_MIN_UNCHANGED_BAND_FRACTION = 0.5


@dataclass(frozen=True)
class CandidateEdition:
    """An edition that was extracted from the file at `path`, and may be stored under `store_directory`."""

    extracted: Edition
    path: Path
    store_directory: Path
    #: Whether the user named this file. False if `build` discovered it.
    is_explicit: bool = True
    #: Whether to store it even if this file was extracted before, as with --again.
    force: bool = False

    @property
    def directory(self) -> Path:
        return self.store_directory / self.extracted.name

    @property
    def source(self) -> SourceFile:
        source = self.extracted.manifest.source
        assert source is not None
        relative_path = get_relative_source_path(self.path, self.directory)
        return source.model_copy(update={"path": relative_path, "wording": compute_rule_text_hash(self.extracted)})

    @property
    def edition(self) -> Edition:
        return replace(self.extracted.replace_manifest_fields(source=self.source), directory=self.directory)

    def describe_differences(self, stored: Edition) -> list[str]:
        return describe_source_differences(stored, self.extracted, require_filed_pages=self.force)

    @property
    def extract_command(self) -> str:
        date_options = ["--effective", self.extracted.effective] if self.source.dated else []
        return format_command_line("extract", self.path, "--into", self.store_directory, *date_options)


@dataclass(frozen=True)
class IngestionDecision:
    """The decision for a candidate: the `edition` to store, or None and a `skip_reason`."""

    edition: Edition | None = None
    skip_reason: str = ""
    #: The message that asks the user to decide, if the candidate was skipped only to preserve manual edits.
    pending_decision: str | None = None
    notices: Sequence[str] = ()


@dataclass(frozen=True)
class IngestionResult:
    directory: Path
    revision: int
    decision: IngestionDecision

    @property
    def outcome(self) -> str:
        if self.decision.edition:
            return f"revision {self.revision}"
        return f"unchanged at revision {self.revision} ({self.decision.skip_reason})"


def ingest_candidate(candidate: CandidateEdition, competing_sources: Sequence[SourceFile] = ()) -> IngestionResult:
    """Store `candidate` as a new revision, or skip it.

    `competing_sources` are the other files from which this build has just stored the same edition.
    """
    with open_edition(candidate.directory) as writer:
        is_stored = bool(writer.files)
        decision = _decide_existing_edition(candidate) if is_stored else _decide_new_edition(candidate)
        latest_manifest = read_revision_manifests(candidate.directory)[-1] if is_stored else None
        if (edition := decision.edition) is None:
            return IngestionResult(candidate.directory, latest_manifest.revision if latest_manifest else 0, decision)
        if competing_sources:
            edition = edition.replace_manifest_fields(rivals=tuple(competing_sources), replaced=None)
        if latest_manifest:
            edition = _copy_filing_and_withdrawal(edition, latest_manifest)
            if edition.manifest.withdrawn:
                notice = f"{edition.display_name} is still withdrawn. {remedies.UNDO_WITHDRAWAL}"
                decision = replace(decision, notices=[*decision.notices, notice])
        change = RevisionChange(action="extracted", when=get_timestamp() if is_stored else None)
        revision = writer.commit_revision(edition, change)
    rebase_dependent_drafts(candidate.directory)
    return IngestionResult(candidate.directory, revision, decision)


def _copy_filing_and_withdrawal(edition: Edition, latest_manifest: Manifest) -> Edition:
    """Copy `filed` and `withdrawn` from `latest_manifest`. Replacing a specimen with a source clears `withdrawn`."""
    replaces_specimen = latest_manifest.specimen and not edition.is_specimen
    return edition.replace_manifest_fields(
        filed=latest_manifest.filed, withdrawn=None if replaces_specimen else latest_manifest.withdrawn
    )


def preview_ingestion(candidate: CandidateEdition) -> IngestionDecision:
    """Return the decision that `ingest_candidate` would make, without writing anything."""

    def decide_candidate(directory: Path) -> IngestionDecision:
        is_stored = read_revision_files(directory)
        return _decide_existing_edition(candidate) if is_stored else _decide_new_edition(candidate)

    return read_directory_consistently(candidate.directory, decide_candidate)


def get_source_priority(manifest: Manifest) -> tuple[bool, bool]:
    """Return a sort key that orders regular sources first, then specimens, then sources with `marked_draft`."""
    return manifest.marked_draft, manifest.specimen


def _decide_new_edition(candidate: CandidateEdition) -> IngestionDecision:
    """Store a candidate whose directory is empty, unless it duplicates a renamed, redated or amended edition."""
    plan_id, effective = candidate.extracted.plan.id, candidate.extracted.effective
    misplaced_directory = find_misplaced_editions(candidate.store_directory, plan_id).get(effective)
    if misplaced_directory and not candidate.is_explicit:
        message = f"{misplaced_directory}: {describe_misplaced_edition(effective)}"
        return IngestionDecision(skip_reason="its folder has been renamed", pending_decision=message)
    redated_directory = find_redated_edition(candidate.store_directory, plan_id, effective)
    if redated_directory and (decision := _check_redated_edition(candidate, redated_directory)):
        return decision
    if amended_edition := _find_amended_edition(candidate):
        error = _build_missing_date_error(candidate, amended_edition)
        if candidate.is_explicit:
            raise error
        return IngestionDecision(skip_reason="it states no effective date", pending_decision=str(error))
    return IngestionDecision(candidate.edition)


def _check_redated_edition(candidate: CandidateEdition, redated_directory: Path) -> IngestionDecision | None:
    """Return the decision to skip a candidate whose edition has moved to another date, or None to store it."""
    manifests = read_revision_manifests(redated_directory)
    source_hashes = {manifest.source.sha256 for manifest in manifests if manifest.source}
    if source_hashes & compute_source_hashes(read_bytes(candidate.path)) and not candidate.force:
        return IngestionDecision(skip_reason=f"extracted before, and moved to {redated_directory.name}")
    if candidate.is_explicit:
        return None
    message = (
        f"{candidate.path} was not applied, because {candidate.extracted.display_name} has been moved to "
        f"{redated_directory.name}. {_describe_override(candidate)}"
    )
    return IngestionDecision(skip_reason="its effective date has been changed", pending_decision=message)


def _describe_override(candidate: CandidateEdition) -> str:
    instruction = FrontEndText(f"run: {candidate.extract_command}", "tick Replace under More options.")
    return f"To apply it anyway, {instruction}"


def _find_amended_edition(candidate: CandidateEdition) -> Edition | None:
    """Return the stored edition of which an undated candidate may be an amended copy, or None.

    If such a copy were stored under its example's date, the pages that it replaces would stay in force.
    """
    extracted = candidate.extracted
    is_date_assumed = any(finding.code == "date-assumed" for finding in extracted.provenance.remarks)
    if extracted.provenance.dates or not is_date_assumed:
        return None
    for directory in reversed(list_edition_directories(candidate.store_directory, extracted.plan.id)):
        with suppress(FilingError):
            stored = read_edition_directory(directory)
            has_same_example_date = stored.example is None or stored.example.effective == extracted.effective
            if _has_similar_bands(stored, extracted) and has_same_example_date:
                return stored
    return None


def _has_similar_bands(stored: Edition, extracted: Edition) -> bool:
    table_name = extracted.plan.get_table_spec("bands").name
    stored_rows, extracted_rows = (edition.tables[table_name].get_row_values() for edition in (stored, extracted))
    return sum(row in stored_rows for row in extracted_rows) >= _MIN_UNCHANGED_BAND_FRACTION * len(extracted_rows)


def _build_missing_date_error(candidate: CandidateEdition, amended_edition: Edition) -> FilingError:
    command = format_command_line(
        "extract", candidate.path, "--into", candidate.store_directory, "--effective", amended_edition.effective
    )
    remedy = FrontEndText(
        f"If it is an amended copy of that edition, run: {command}. "
        "If it is a different edition, specify its date with --effective.",
        "Enter its date under More options. If it is an amended copy of that edition, enter that edition's date.",
        "effective",
    )
    cause = f"it states no effective date, and has the bands of {amended_edition.display_name}."
    return FilingError.create("date-missing", candidate.path, cause, remedy)


class _StoredHistory(NamedTuple):
    manifests: Sequence[Manifest]
    #: The latest revision that was extracted from the candidate's file, if any.
    same_file_revision: Manifest | None

    @property
    def latest(self) -> Manifest:
        return self.manifests[-1]


def _load_stored_history(candidate: CandidateEdition) -> _StoredHistory:
    manifests = read_revision_manifests(candidate.directory)
    hashes = compute_source_hashes(read_bytes(candidate.path))
    matches = (manifest for manifest in reversed(manifests) if manifest.source and manifest.source.sha256 in hashes)
    return _StoredHistory(manifests, next(matches, None))


def _decide_existing_edition(candidate: CandidateEdition) -> IngestionDecision:
    """Decide whether `candidate` replaces the edition that is stored in its directory."""
    history = _load_stored_history(candidate)
    is_selected = _is_selected_source(candidate, history.latest)
    if skip_reason := _find_skip_reason(candidate, history, is_selected):
        return IngestionDecision(skip_reason=skip_reason)
    current = _read_stored_edition(candidate)
    if current is None:
        return _replace_stored_edition(candidate, history, None, ["the stored edition cannot be read"])
    changes = candidate.describe_differences(current)
    if not changes:
        return _resolve_duplicate_source(candidate, current, is_selected)
    if not candidate.is_explicit:
        if not is_selected and (decision := _check_previous_content(candidate, history, current)):
            return decision
        if blockers := list(_iter_overwrite_blockers(candidate, current)):
            return _build_pending_decision(candidate, blockers, changes)
    return _replace_stored_edition(candidate, history, current, changes)


def _is_selected_source(candidate: CandidateEdition, latest_manifest: Manifest) -> bool:
    """Return whether the user has selected this file as the source, with an option or by moving files."""
    return (
        candidate.force
        or _resolves_source_conflict(candidate, latest_manifest)
        or _has_overwritten_source(candidate, latest_manifest)
    )


def _resolves_source_conflict(candidate: CandidateEdition, latest_manifest: Manifest) -> bool:
    """Return whether a source conflict exists, and `candidate` is explicit or the stored source is missing."""
    if latest_manifest.source is None or not (latest_manifest.rivals or latest_manifest.replaced):
        return False
    return candidate.is_explicit or find_original_source(latest_manifest.source, candidate.directory) is None


def _has_overwritten_source(candidate: CandidateEdition, latest_manifest: Manifest) -> bool:
    """Return whether the stored source file is missing, and the candidate's file has its name."""
    if latest_manifest.source is None or find_original_source(latest_manifest.source, candidate.directory):
        return False
    path = find_source_by_name(latest_manifest.source, candidate.directory)
    return path is not None and path.samefile(candidate.path)


def _find_skip_reason(candidate: CandidateEdition, history: _StoredHistory, is_selected: bool) -> str | None:
    """Return a reason to skip `candidate` that needs no comparison of content, or None."""
    latest_manifest = history.latest
    if same_file_revision := history.same_file_revision:
        hint = "" if same_file_revision is latest_manifest else "; add --again to make it current"
        return None if is_selected else f"extracted before, as revision {same_file_revision.revision}{hint}"
    has_real_source = not latest_manifest.specimen and (latest_manifest.source is not None or not candidate.is_explicit)
    if candidate.extracted.manifest.specimen and has_real_source and not candidate.force:
        return "a specimen never replaces a real source"
    return None


def _read_stored_edition(candidate: CandidateEdition) -> Edition | None:
    """Return the stored edition. If it is unreadable, return None for an explicit request, and otherwise raise."""
    try:
        return read_edition_directory(candidate.directory)
    except FilingError:
        if not candidate.is_explicit:
            raise
        return None


def _check_previous_content(
    candidate: CandidateEdition, history: _StoredHistory, current: Edition
) -> IngestionDecision | None:
    """Return a skip decision if `candidate` equals an earlier source or the corrected edition, or else None."""
    manifests_by_source = {manifest.source.sha256: manifest for manifest in history.manifests[:-1] if manifest.source}
    for manifest in manifests_by_source.values():
        with suppress(FilingError):
            if not describe_source_differences(_read_revision(candidate, manifest), candidate.extracted):
                return IngestionDecision(skip_reason=f"it has the same content as revision {manifest.revision}")
    if not describe_source_differences(remove_source_metadata(current), candidate.extracted):
        return _build_duplicate_decision(candidate)
    return None


def _read_revision(candidate: CandidateEdition, manifest: Manifest) -> Edition:
    return read_edition_directory(get_revision_directory(candidate.directory, manifest.revision))


def _build_duplicate_decision(candidate: CandidateEdition) -> IngestionDecision:
    notice = f"{candidate.path} has the same content as {candidate.extracted.display_name}, which is unchanged."
    return IngestionDecision(skip_reason="the file has the same content", notices=[notice])


def _resolve_duplicate_source(candidate: CandidateEdition, current: Edition, is_selected: bool) -> IngestionDecision:
    """Decide whether to record a file that has the stored edition's content as its new source."""
    has_source_conflict = bool(current.manifest.rivals or current.manifest.replaced)
    is_proof_of_draft = current.manifest.source is None and candidate.extracted.manifest.marked_draft
    is_requested = candidate.is_explicit or (is_selected and has_source_conflict)
    if is_proof_of_draft or not is_requested:
        return _build_duplicate_decision(candidate)
    edition = _migrate_manual_edits(current, candidate)
    if has_source_conflict and candidate.is_explicit:
        edition = _set_source_chosen_flag(edition, candidate)
    preserved_edits = list(describe_discarded_edits(current, candidate.edition))
    if not preserved_edits:
        return IngestionDecision(edition)
    notice = (
        f"{candidate.path} has the same content as before, so {candidate.extracted.display_name} keeps "
        f"{format_list(preserved_edits)}."
    )
    return IngestionDecision(edition, notices=[notice])


def _set_source_chosen_flag(edition: Edition, candidate: CandidateEdition) -> Edition:
    return edition.replace_manifest_fields(source=candidate.source.model_copy(update={"chosen": True}))


def _iter_overwrite_blockers(candidate: CandidateEdition, current: Edition) -> Iterator[str]:
    """Yield each reason why `build` must not replace `current` automatically."""
    manifest = current.manifest
    if discarded_edits := list(describe_discarded_edits(current, candidate.edition)):
        yield f"would lose {format_list(discarded_edits)}"
    if candidate.extracted.manifest.marked_draft and not manifest.needs_approval:
        yield "is in force, while the file is marked as a draft"
    if manifest.withdrawn and not manifest.specimen:
        yield "has been withdrawn"
    if manifest.filed:
        yield "is part of a filing"
    yield from _describe_explicit_selections(candidate, manifest)


def _describe_explicit_selections(candidate: CandidateEdition, manifest: Manifest) -> Iterator[str]:
    if manifest.change.action.startswith("restored"):
        yield "was restored to its present state"
    if manifest.source and manifest.source.chosen and not _has_overwritten_source(candidate, manifest):
        yield f"was extracted from {manifest.source.name} by choice"


def _build_pending_decision(
    candidate: CandidateEdition, blockers: Sequence[str], changes: Sequence[str]
) -> IngestionDecision:
    message = (
        f"{candidate.path} was not applied, because {candidate.extracted.display_name} {format_list(blockers)}. "
        f"The file's content differs: {'; '.join(changes)}. If you do not need the file, remove it from source_pdfs. "
        f"{_describe_override(candidate)}"
    )
    return IngestionDecision(skip_reason="its content differs", pending_decision=message)


def _replace_stored_edition(
    candidate: CandidateEdition, history: _StoredHistory, current: Edition | None, changes: Sequence[str]
) -> IngestionDecision:
    """Return the decision to store `candidate`, with the manual edits from an earlier extraction of its file."""
    latest_manifest, same_file_revision = history.latest, history.same_file_revision
    previous = (
        current
        if same_file_revision is latest_manifest
        else same_file_revision and _read_revision(candidate, same_file_revision)
    )
    edition = _migrate_manual_edits(previous, candidate) if previous else candidate.edition
    if candidate.is_explicit:
        edition = _set_source_chosen_flag(edition, candidate)
    else:
        edition = _record_previous_source(edition, candidate, latest_manifest)
    notices = [
        f"{candidate.path} replaces revision {latest_manifest.revision} of {candidate.extracted.display_name}: "
        f"{'; '.join(changes)}."
    ]
    discarded_edits = (
        list(describe_discarded_edits(current, edition)) if current else ["the previous contents of its files"]
    )
    if discarded_edits:
        restore_command = format_command_line("restore", candidate.directory, latest_manifest.revision)
        instruction = FrontEndText(f": {restore_command}", ", restore it from History.")
        notices.append(
            f"Not carried over: {format_list(discarded_edits)}. Revision {latest_manifest.revision} keeps all that. "
            f"To go back{instruction}"
        )
    return IngestionDecision(edition, notices=notices)


def _record_previous_source(edition: Edition, candidate: CandidateEdition, latest_manifest: Manifest) -> Edition:
    """Record the previous source in the manifest, if it has the same priority and its file still exists."""
    previous_source = latest_manifest.source
    has_same_priority = get_source_priority(latest_manifest) == get_source_priority(candidate.extracted.manifest)
    if not (previous_source and has_same_priority and find_original_source(previous_source, candidate.directory)):
        return edition
    if find_conflict_copies([candidate.path.name], [previous_source.name]):
        return edition.replace_manifest_fields(rivals=(previous_source,))
    return edition.replace_manifest_fields(replaced=previous_source)


def _migrate_manual_edits(previous: Edition, candidate: CandidateEdition) -> Edition:
    """Return the candidate with the edits of `previous`: only corrections and choices if their content differs."""
    edition = candidate.edition
    if candidate.describe_differences(previous):
        return replace(replay_corrections(edition, previous.corrections), choices=previous.choices)
    merged_edition = replace(
        previous, manifest=edition.manifest, provenance=edition.provenance, directory=candidate.directory
    )
    approval = previous.manifest.approval
    if approval and is_approved(previous):  # A sign-off whose checksums no longer match stays invalid.
        approval = approval.model_copy(update={"seal": compute_approval_checksums(merged_edition)})
    return merged_edition.replace_manifest_fields(approval=approval)
