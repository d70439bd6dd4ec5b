"""Rating each risk on a specified edition, or on the edition that applies on its date."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.core.remedies import FrontEndText
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.records.settings import validate_settings
from filingkit.editions.plans.choices import Choices
from filingkit.editions.plans.registry import find_shadowed_plan_files, list_plan_files, load_plan
from filingkit.editions.plans.schema import Plan
from filingkit.editions.serialization import get_workspace_directory
from filingkit.rating.engine import RatingEngine
from filingkit.rating.risk import Risk
from filingkit.rating.worksheet import Note, Worksheet
from filingkit.services.editions.lifecycle import EditionStatus, EditionTimeline, load_edition_status
from filingkit.services.rating.marks import get_result_banners
from filingkit.services.rating.options import normalize_choices, report_inapplicable_choices
from filingkit.services.workspace import EXTRACTED_DIRECTORY

_BLOCKED_NOTE = Note("warning", "", "The edition has errors, so this result is unverified.")
_UNSIGNED_NOTE = Note("warning", "", "The edition has changed and is not signed off, so this result is unverified.")
_DRAFT_NOTE = Note("note", "", "The edition is a draft, and is not in force.")
_PROPOSED_NOTE = Note("note", "", "The regulator has not approved the edition, so it is not in force.")
_WITHDRAWN_NOTE = Note("warning", "", "The edition has been withdrawn, and is not in force.")


class _LoadedEdition(NamedTuple):
    engine: RatingEngine
    status: EditionStatus
    note: Note | None
    marks: tuple[str, ...]


class Rater:
    """Rates on the edition in the directory `edition`, or else on the editions of `plan` in `workspace`."""

    def __init__(
        self,
        edition: Path | None = None,
        plan: str | None = None,
        workspace: Path = Path(),
        *,
        unverified: bool = False,
        choices: Mapping[str, object] | None = None,
    ) -> None:
        self._allow_unverified, self._choices = unverified, normalize_choices((choices or {}).items())
        #: By effective date. A specified edition has the key None.
        self._editions: dict[date | None, _LoadedEdition] = {}
        self._timeline: EditionTimeline | None = None
        if edition is not None:
            self.plan = self._load_specified_edition(edition, plan)
            workspace = get_workspace_directory(edition)
        elif plan is not None:
            self.plan = load_plan(plan, workspace)
            self._timeline = _load_timeline(self.plan, workspace)
        else:
            plan_ids = format_list(list_plan_files(workspace), "or")
            raise FilingError.create(
                "bad-request", "", f"Specify --edition FOLDER, or --plan {plan_ids} to use the edition in force."
            )
        self._report_unapplied_settings(workspace)

    def _load_specified_edition(self, directory: Path, expected_plan_id: str | None) -> Plan:
        """Load the edition in `directory`, and return its plan."""
        status = load_edition_status(directory)
        plan = status.edition.plan
        if expected_plan_id and expected_plan_id.strip().lower() != plan.id:
            cause = f"this is an edition of {plan.id}, not {expected_plan_id}."
            raise FilingError.create("bad-request", directory, cause, "Remove --plan.")
        if not self._allow_unverified:
            status.require_not_blocked(str(remedies.RATE_UNVERIFIED))
        self._add_edition(None, status, _DRAFT_NOTE)
        return plan

    def _report_unapplied_settings(self, workspace: Path) -> None:
        report_inapplicable_choices(self._choices, self.plan)
        for path in find_shadowed_plan_files(workspace):
            if path.stem.lower() == self.plan.id:
                cause = "a workspace's plan file cannot replace a built-in plan, so the built-in plan is used."
                report_unapplied(path, cause, "Rename or delete the file. To change a parameter, draft an edition.")

    @property
    def edition_marks(self) -> tuple[str, ...]:
        """The status banners of all the loaded editions."""
        return tuple(
            dict.fromkeys(banner for loaded_edition in self._editions.values() for banner in loaded_edition.marks)
        )

    def get_edition_banners(self, effective: date) -> tuple[str, ...]:
        """Return the status banners of the loaded edition that applies on `effective`, or an empty tuple."""
        loaded_edition = self._editions.get(self._timeline.find_start_date(effective) if self._timeline else None)
        return loaded_edition.marks if loaded_edition else ()

    @property
    def has_unverified_edition(self) -> bool:
        """Whether a loaded edition was accepted only because of `unverified`."""
        return any(loaded_edition.note in (_BLOCKED_NOTE, _UNSIGNED_NOTE) for loaded_edition in self._editions.values())

    def get_edition_status(self, effective: date | None = None) -> EditionStatus:
        """Return the status of the specified edition, of the one that applies on `effective`, or of the earliest."""
        if self._timeline is None:
            return self._editions[None].status
        start_date = self._timeline.find_start_date(effective) if effective else None
        return self._timeline.load_applicable_status(start_date or self._timeline.start_dates[0], allow_unverified=True)

    def load_editions(self, effective_dates: Iterable[date]) -> None:
        """Load and check each edition that applies on one of `effective_dates`."""
        if self._timeline:
            for start_date in sorted(set(filter(None, map(self._timeline.find_start_date, set(effective_dates))))):
                self._load_edition(self._timeline, start_date)

    def rate_risk(self, risk: Risk) -> Worksheet:
        timeline, skipped_draft_dates = self._timeline, []
        if timeline is None:
            engine, _, note, status_banners = self._editions[None]
        elif start_date := timeline.find_start_date(risk.effective):
            engine, _, note, status_banners = self._load_edition(timeline, start_date)
            skipped_draft_dates = [
                draft_date for draft_date in timeline.draft_dates if start_date < draft_date <= risk.effective
            ]
        else:
            reason = (
                f"No edition is in force on {risk.effective}; the earliest takes effect on {timeline.start_dates[0]}."
            )
            return Worksheet(risk, self.get_edition_status().edition, "error", reason)
        worksheet = engine.rate_risk(risk)
        worksheet.edition_marks = status_banners
        if note:
            worksheet.notes.insert(0, note)
        for draft_date in skipped_draft_dates:
            text = f"The draft for {draft_date} is not signed off, so it is not in force."
            worksheet.add_note("warning", "", text)
            worksheet.internal_note_texts += (text,)
        return worksheet

    def _load_edition(self, timeline: EditionTimeline, start_date: date) -> _LoadedEdition:
        if start_date not in self._editions:
            self._add_edition(
                start_date,
                timeline.load_applicable_status(start_date, allow_unverified=self._allow_unverified),
                _UNSIGNED_NOTE,
            )
        return self._editions[start_date]

    def _add_edition(self, start_date: date | None, status: EditionStatus, draft_note: Note) -> None:
        choices = validate_settings(Choices, status.edition.choices.model_dump() | self._choices, "--choice")
        engine = RatingEngine(replace(status.edition, choices=choices))
        self._editions[start_date] = _LoadedEdition(
            engine, status, _get_status_note(status, draft_note), get_result_banners(status)
        )


def _load_timeline(plan: Plan, workspace: Path) -> EditionTimeline:
    timeline = EditionTimeline(workspace / EXTRACTED_DIRECTORY, plan.id)
    if not timeline.start_dates:
        detail = ", only a draft that is not signed off" if timeline.draft_dates else ""
        remedy = FrontEndText(
            "`filingkit status` says what to do. To look elsewhere, specify --workspace or --edition.",
            "The Editions page says what to do.",
        )
        cause = f"there is no edition of {plan.display_name} in force here{detail}."
        raise FilingError.create("edition-missing", workspace / EXTRACTED_DIRECTORY, cause, remedy)
    return timeline


def _get_status_note(status: EditionStatus, draft_note: Note) -> Note | None:
    if status.is_blocked:
        return _BLOCKED_NOTE
    if status.is_draft:
        return draft_note
    if status.is_withdrawn:
        return _WITHDRAWN_NOTE
    return _PROPOSED_NOTE if status.is_awaiting_approval else None
