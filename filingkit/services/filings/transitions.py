"""The transitions between a filing's stages, and the effect of each on its editions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, format_long_date
from filingkit.core.remedies import FrontEndText
from filingkit.editions.checksums import compute_undated_hash
from filingkit.editions.manifest import FilingReference
from filingkit.editions.model import Edition
from filingkit.services.editions.lifecycle import compute_edition_status
from filingkit.services.editions.scheduling import (
    redate_edition,
    reinstate_edition,
    validate_effective_date,
    withdraw_edition,
)
from filingkit.services.editions.signoff import sign_off_edition
from filingkit.services.filings.contents import set_edition_filing
from filingkit.services.filings.model import Filing, FilingStep, lock_filing, write_filing
from filingkit.services.filings.status import FilingStatus

_STEPS_REQUIRING_NOTE = ("comment", "sent back", "objection", "withdrawn", "reopened")
_STEPS_WITH_SIGNOFF_FIELDS = ("prepared", "signed off", "approved")


@dataclass(frozen=True)
class StepRequest:
    """The user's input for one step of a filing."""

    author: str
    note: str = ""
    event_date: date | None = None
    tracking_number: str = ""
    #: The new effective date, such as the one that the regulator approved.
    effective: date | None = None
    #: The `FilingStatus.state_hash` that the author loaded.
    expected_hash: str | None = None


def list_allowed_steps(status: FilingStatus) -> list[FilingStep]:
    """Return the steps that the filing's stage allows, including a submission, which `submit_filing` performs."""
    if status.is_decided:
        return ["reopened", "comment"]
    stage, was_submitted = status.stage, bool(status.filing.submissions)
    conditions: dict[FilingStep, bool] = {
        "amended" if was_submitted else "submitted": stage == "signed off",
        "prepared": stage in ("being prepared", "being amended", "objected to"),
        "signed off": stage != "signed off",
        "sent back": stage in ("ready for review", "signed off"),
        "approved": status.is_unchanged_since_submission,
        "objection": was_submitted,
        "comment": True,
        "withdrawn": True,
    }
    return [step for step, is_allowed in conditions.items() if is_allowed]


def require_allowed_step(status: FilingStatus, step: FilingStep) -> None:
    if step in list_allowed_steps(status):
        return
    status.require_undecided_filing()
    cause, remedy = f"The filing is {status.stage}, so that step cannot be taken now.", ""
    if step in ("submitted", "amended"):
        cause, remedy = "The current version of the filing is not signed off.", "Sign it off first."
    elif step in ("approved", "objection") and not status.filing.submissions:
        cause, remedy = "The filing has not been submitted.", "Submit it first."
    elif step == "approved":
        cause = "The filing has changed since it was last submitted, so this is not what the regulator saw."
        remedy = "Submit the amendment first, or undo the change."
    raise FilingError.create("filing-not-ready", "", cause, remedy)


def validate_event_date(filing: Filing, event_date: date | None) -> None:
    """Raise if `event_date` is before the filing's last submission, or in the future."""
    submission_date = max((event.on for event in filing.submissions), default=date.min)
    if event_date is None or submission_date <= event_date <= date.today():
        return
    if event_date < submission_date:
        cause = f"The filing was submitted after that date, on {format_long_date(submission_date)}."
    else:
        cause = "That date is in the future."
    raise FilingError.create("bad-request", "", cause, FrontEndText("Check --on.", "Check the date.", "on"))


def record_filing_step(filing_directory: Path, step: FilingStep, request: StepRequest) -> list[str]:
    """Apply `step` to the filing's editions, and append it to the filing's history. Return the notices."""
    if step in _STEPS_REQUIRING_NOTE and not request.note.strip():
        remedy = FrontEndText("Add one with --note.", "Type it here.", "note")
        raise FilingError.create("bad-request", "", "This step needs a note.", remedy)
    with lock_filing(filing_directory) as filing:
        status = FilingStatus(filing_directory, filing)
        status.require_unchanged_filing(request.expected_hash)
        require_allowed_step(status, step)
        validate_event_date(filing, request.event_date)
        if step == "approved" and request.effective not in (None, filing.effective):
            status = _change_effective_date(status, request)
        notices = list(_STEP_HANDLERS[step](status, request)) if step in _STEP_HANDLERS else []
        updated_status = FilingStatus(filing_directory, status.filing)  # The handler may have changed the editions.
        event_fields = updated_status.signoff_fields if step in _STEPS_WITH_SIGNOFF_FIELDS else {}
        filing = status.filing.replace_fields(tracking=request.tracking_number or filing.tracking)
        filing = filing.append_event(step, request.author, request.note, request.event_date, **event_fields)
        write_filing(filing_directory, filing)
    return notices


def redate_filing(filing_directory: Path, request: StepRequest) -> None:
    """Move the filing and its editions to `request.effective`."""
    with lock_filing(filing_directory) as filing:
        status = FilingStatus(filing_directory, filing)
        status.require_unchanged_filing(request.expected_hash)
        status.require_undecided_filing()
        _change_effective_date(status, request)


def _change_effective_date(status: FilingStatus, request: StepRequest) -> FilingStatus:
    """Validate the new date for every edition before moving any, and return the new status."""
    effective, filing = request.effective or status.filing.effective, status.filing
    for edition, directory in _list_stored_editions(status):
        validate_effective_date(edition, directory.with_name(str(effective)), effective)
    for _, directory in _list_stored_editions(status):
        redate_edition(directory, effective, request.author, "With its filing")
    if effective != filing.effective:
        note = f"From {format_long_date(filing.effective)} to {format_long_date(effective)}."
        filing = filing.replace_fields(effective=effective)
        filing = filing.append_event("redated", request.author, note, request.event_date)
        write_filing(status.directory, filing)
    return FilingStatus(status.directory, filing)


def _list_stored_editions(status: FilingStatus) -> list[tuple[Edition, Path]]:
    return [(edition, edition.directory) for edition in status.editions if edition.directory]


def _require_valid_contents(status: FilingStatus) -> None:
    status.require_no_errors()
    for edition in status.editions:
        compute_edition_status(edition.replace_manifest_fields(approval=None)).require_no_errors("Resolve them first.")


def _request_review(status: FilingStatus, _: StepRequest) -> Iterator[str]:
    _require_valid_contents(status)
    yield "It is ready for a second person to review."


def _commit_filing_signoff(status: FilingStatus, request: StepRequest) -> Iterator[str]:
    _require_valid_contents(status)
    for _, directory in _list_stored_editions(status):
        sign_off_edition(directory, request.author, "With its filing", replace_signer=True)
    event = status.stage_event
    if event and event.step == "prepared" and event.who.casefold() == request.author.casefold():
        yield f"{request.author} both prepared it and signed it off, so it has had no second reviewer."
    yield from status.iter_warnings()


def _commit_regulator_approval(status: FilingStatus, request: StepRequest) -> Iterator[str]:
    """Record the approval in each edition's manifest, which puts the edition in force."""
    _require_valid_contents(status)
    signer = next((event.who for event in reversed(status.filing.events) if event.step == "signed off"), request.author)
    approval_date = request.event_date or date.today()
    for edition, directory in _list_stored_editions(status):
        sign_off_edition(directory, signer, "As it was submitted, on the date that the regulator approved")
        reference = FilingReference(filing=status.name, approved=approval_date, content=compute_undated_hash(edition))
        set_edition_filing(directory, reference, "approved by the regulator", request.author)
        yield f"{edition.display_name} is in force from its date."
    yield from _describe_outdated_documents(status.filing)
    yield from status.iter_warnings()


def _describe_outdated_documents(filing: Filing) -> Iterator[str]:
    """Yield a warning if manual pages were submitted for a different effective date than was approved."""
    titles = [document.title for document in filing.parts if document.is_manual]
    submitted_effective = filing.submissions[-1].effective
    if titles and submitted_effective and submitted_effective != filing.effective:
        yield (
            f"{format_list(titles)} went to the regulator for {format_long_date(submitted_effective)}. If that date "
            "is on the pages, reopen the filing, add them with the new date, and submit that before you record the "
            "approval again."
        )


def _withdraw_editions(status: FilingStatus, request: StepRequest) -> Iterator[str]:
    for edition, directory in _list_stored_editions(status):
        withdraw_edition(directory, request.author, f"With its filing: {request.note}")
        yield f"{edition.display_name} is withdrawn with the filing."


def _reopen_editions(status: FilingStatus, request: StepRequest) -> Iterator[str]:
    for edition, directory in _list_stored_editions(status):
        set_edition_filing(directory, FilingReference(filing=status.name), "its filing reopened", request.author)
        if status.stage == "withdrawn":
            reinstate_edition(directory, request.author, request.note)
        yield f"{edition.display_name} is not in force until the regulator's approval is recorded."


#: For each step that checks or changes the editions, a generator that does so and yields notices.
_STEP_HANDLERS: dict[FilingStep, Callable[[FilingStatus, StepRequest], Iterator[str]]] = {
    "prepared": _request_review,
    "signed off": _commit_filing_signoff,
    "approved": _commit_regulator_approval,
    "withdrawn": _withdraw_editions,
    "reopened": _reopen_editions,
}
