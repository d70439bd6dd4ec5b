"""The status of a filing: its current contents, its stage, and its errors and warnings."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Literal

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_if_exists
from filingkit.core.formatting import format_long_date
from filingkit.editions.checksums import compute_json_hash, compute_undated_hash
from filingkit.editions.model import Edition
from filingkit.editions.repository import list_edition_directories, load_edition
from filingkit.editions.serialization import load_manifest, parse_directory_date
from filingkit.services.editions.concurrency import STATE_HASH_LENGTH, build_stale_error
from filingkit.services.editions.lifecycle import compute_edition_status
from filingkit.services.editions.predecessors import find_predecessor
from filingkit.services.exhibits.draft_transfer import find_outdated_columns
from filingkit.services.filings.exhibit_consistency import find_exhibit_inconsistencies
from filingkit.services.filings.model import Filing, FilingEvent, FilingStep, get_filing_workspace, read_filing
from filingkit.services.publishing.letter_dates import find_date_conflicts
from filingkit.services.publishing.letter_store import LetterStore
from filingkit.services.workspace import EXTRACTED_DIRECTORY

FilingStage = Literal[
    "being prepared",
    "ready for review",
    "signed off",
    "submitted",
    "objected to",
    "being amended",
    "approved",
    "withdrawn",
]
#: A document is stored in a directory whose name is this many characters of the file's hash.
HASH_PREFIX_LENGTH = 12
_STAGES_BY_STEP: dict[FilingStep, FilingStage] = {
    "prepared": "ready for review",
    "signed off": "signed off",
    "submitted": "submitted",
    "amended": "submitted",
    "objection": "objected to",
    "approved": "approved",
    "withdrawn": "withdrawn",
}


@dataclass(frozen=True)
class FilingStatus:
    """A filing's record, with the state that is derived from its events, documents and editions."""

    directory: Path
    filing: Filing

    @classmethod
    def from_directory(cls, filing_directory: Path) -> FilingStatus:
        return cls(filing_directory, read_filing(filing_directory))

    @property
    def name(self) -> str:
        return self.directory.resolve().name

    @property
    def letter_store(self) -> LetterStore:
        return LetterStore(self.directory)

    @cached_property
    def editions(self) -> list[Edition]:
        """The editions whose manifests refer to this filing."""
        directories = []
        for directory in list_edition_directories(get_filing_workspace(self.directory) / EXTRACTED_DIRECTORY):
            with suppress(FilingError):  # Omitting one of this filing's editions changes `content_hash`.
                reference = load_manifest(directory).filed
                if reference and reference.filing == self.name:
                    directories.append(directory)
        return list(map(load_edition, directories))

    @cached_property
    def content_hash(self) -> str:
        """A hash of the editions and documents that does not depend on the effective date."""
        editions = [(edition.plan.id, compute_undated_hash(edition)) for edition in self.editions]
        return compute_json_hash([editions, [(document.title, document.file) for document in self.filing.parts]])

    @property
    def signoff_fields(self) -> dict[str, object]:
        """The fields of a `FilingEvent` that identify what was signed off or submitted."""
        document_inputs = [(document.in_force, document.remarks) for document in self.filing.parts]
        summary_hash = compute_json_hash((document_inputs, self.letter_store.read_letter().notes))
        return {"effective": self.filing.effective, "content": self.content_hash, "words": summary_hash}

    @property
    def state_hash(self) -> str:
        return compute_sha256(repr([self.signoff_fields, self.filing]).encode())[:STATE_HASH_LENGTH]

    def require_unchanged_filing(self, expected_hash: str | None) -> None:
        if expected_hash is not None and expected_hash != self.state_hash:
            raise build_stale_error("The filing")

    @cached_property
    def stage_event(self) -> FilingEvent | None:
        """The event that determines the stage. A reopening cancels the decision before it."""
        events: list[FilingEvent] = []
        for event in self.filing.events:
            if event.step == "reopened":
                del events[-1:]
            elif event.step in (*_STAGES_BY_STEP, "sent back"):
                events.append(event)
        return events[-1] if events else None

    @property
    def stage(self) -> FilingStage:
        """The stage that `stage_event` set, unless the filing has changed since that event."""
        editing_stage: FilingStage = "being amended" if self.filing.submissions else "being prepared"
        event = self.stage_event
        if event is None:
            return editing_stage
        stage = _STAGES_BY_STEP.get(event.step, editing_stage)
        if stage in ("ready for review", "signed off"):
            is_unchanged = all(getattr(event, name) == value for name, value in self.signoff_fields.items())
            return stage if is_unchanged else editing_stage
        if stage in ("submitted", "objected to") and not self.is_unchanged_since_submission:
            return editing_stage
        return stage

    @property
    def is_decided(self) -> bool:
        return self.stage in ("approved", "withdrawn")

    @property
    def is_unchanged_since_submission(self) -> bool:
        """Whether the content is as last submitted. The effective date may differ, because the regulator can set it."""
        return any(event.content == self.content_hash for event in self.filing.submissions[-1:])

    def require_undecided_filing(self) -> None:
        if self.is_decided:
            cause = f"The filing has been {self.stage}."
            raise FilingError.create("bad-request", "", cause, "To change it, reopen it.")

    def iter_errors(self) -> Iterator[str]:
        """Yield the errors that prevent sign-off, other than the editions' own findings."""
        if not (self.editions or self.filing.parts):
            yield "The filing has no editions or documents yet."
        for edition in self.editions:
            yield from self._iter_edition_errors(edition)
        for document in self.filing.parts:
            for stored_name in filter(None, (document.file, document.in_force)):
                if not _is_stored_file_intact(self.directory / stored_name):
                    yield f"{Path(stored_name).name} has been changed or moved in the filing's folder. Add it again."

    def _iter_edition_errors(self, edition: Edition) -> Iterator[str]:
        name = edition.display_name
        if edition.manifest.withdrawn and self.stage != "withdrawn":
            yield f"{name} has been withdrawn. Reinstate it, or remove it from the filing."
        if self.stage == "approved" and not edition.manifest.withdrawn:
            yield from _iter_not_in_force_reasons(edition)
        if edition.effective != self.filing.effective:
            filing_date = format_long_date(self.filing.effective)
            yield f"{name} does not have the filing's date, {filing_date}. Change one of the two dates."
        if find_predecessor(edition) is None:
            yield f"{name} has no edition in force before it to compare it with. Extract the previous edition first."

    def iter_warnings(self) -> Iterator[str]:
        """Yield the warnings, which do not prevent sign-off."""
        yield from (finding.message for _, finding in find_exhibit_inconsistencies(self.filing.parts, self.directory))
        yield from (finding.message for findings in self.find_date_conflicts().values() for finding in findings)
        workspace = get_filing_workspace(self.directory)
        for edition in self.editions:
            yield from (finding.message for finding in find_outdated_columns(edition, workspace))
            yield from _describe_reverted_changes(edition)

    def find_date_conflicts(self, *, is_submission: bool = False) -> dict[str, list[Finding]]:
        """Return, by output PDF name, findings for user-entered effective dates that differ from the filing's."""
        earlier_dates = {event.effective for event in self.filing.events if event.effective} - {self.filing.effective}
        return {
            file_name: findings
            for file_name, texts in self._collect_user_texts(is_submission).items()
            if (findings := find_date_conflicts(texts, {self.filing.effective}, earlier_dates))
        }

    def _collect_user_texts(self, is_submission: bool) -> dict[str, list[tuple[str, str]]]:
        """Return the user-entered (field name, text) pairs, by output PDF name."""
        circular_texts, summary_texts = [], [("title", self.filing.title)]
        for field_name, text in self.letter_store.read_letter().list_texts():
            if field_name.startswith("notes."):
                summary_texts.append((field_name, text))
            elif not is_submission:
                circular_texts.append((field_name, text))
        summary_texts += [(f"remarks on {document.title}", document.remarks) for document in self.filing.parts]
        return {"circular.pdf": circular_texts, "summary.pdf": summary_texts}

    def require_no_errors(self) -> None:
        if errors := list(self.iter_errors()):
            raise FilingError.create("filing-not-ready", "", " ".join(errors))


def _is_stored_file_intact(path: Path) -> bool:
    data = read_if_exists(path)
    return data is not None and compute_sha256(data)[:HASH_PREFIX_LENGTH] == path.parent.name


def _iter_not_in_force_reasons(edition: Edition) -> Iterator[str]:
    """Yield the reason why an edition of an approved filing is not in force, if it is not."""
    status, prefix = compute_edition_status(edition), f"{edition.display_name} is not in force, because"
    if status.is_blocked:
        yield f"{prefix} {status.blocked_reason}"
    elif status.is_draft:
        yield f"{prefix} it has changed since it was signed off. Sign it off again."
    elif status.is_awaiting_approval:
        yield f"{prefix} it lacks the regulator's approval. Reopen the filing and record the approval."


def _describe_reverted_changes(edition: Edition) -> Iterator[str]:
    """Yield a warning if `edition` would undo the changes of its predecessor, or a later edition would undo its own."""
    predecessor, base_date = find_predecessor(edition), edition.manifest.drafted_from
    predecessor_date = parse_directory_date(predecessor.name) if predecessor else None
    if base_date and predecessor_date and base_date < predecessor_date:
        yield (
            f"{edition.display_name} was drafted from that of {format_long_date(base_date)}, but follows that of "
            f"{format_long_date(predecessor_date)}. It undoes any change of that edition that it does not repeat. "
            "See its redline."
        )
    for later_date in map(format_long_date, _find_later_drafts_of_older_bases(edition)):
        yield f"The edition of {later_date} was drafted without this one's changes, and would undo them."


def _find_later_drafts_of_older_bases(edition: Edition) -> Iterator[date]:
    """Yield the dates of the plan's later editions that were drafted from an edition before `edition`."""
    for directory in edition.directory.parent.iterdir() if edition.directory else ():
        effective = parse_directory_date(directory.name)
        if effective is None or effective <= edition.effective:
            continue
        with suppress(FilingError):
            manifest = load_manifest(directory)
            if not manifest.withdrawn and manifest.drafted_from and manifest.drafted_from < edition.effective:
                yield effective
