"""The task that extracts editions from filings and stores them in the workspace."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from filingkit.core.diagnostics import format_severity_counts
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes, remove_file, write_file
from filingkit.core.filesystem.transaction import commit_transaction
from filingkit.core.formatting import format_count, format_long_date
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.editions.model import Edition
from filingkit.editions.source_files import SOURCES_DIRECTORY
from filingkit.extraction.pipeline import extract_editions
from filingkit.services.editions.lifecycle import load_edition_status
from filingkit.services.ingestion.candidates import CandidateEdition, ingest_candidate
from filingkit.services.workspace import EXTRACTED_DIRECTORY
from filingkit.web.forms.base import choose_unique_path
from filingkit.web.jobs import JobOutcome


@dataclass(frozen=True)
class ExtractionRequest:
    root: Path
    paths: Sequence[Path]
    plan_id: str | None
    effective: date | None
    password: str | None
    can_replace: bool


@dataclass
class _ExtractionReport:
    """What has been stored so far, and what has failed."""

    review_links: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    errors: list[FilingError] = field(default_factory=list)
    has_blocked_edition: bool = False


def extract_filings(request: ExtractionRequest, progress: ProgressCallback) -> JobOutcome:
    """Extract each file in its own transaction. A file that fails stops no other, and is not stored as a source."""
    report = _ExtractionReport()
    for upload_path in request.paths:
        source_path = _choose_source_path(upload_path, request.root)
        try:
            editions = _extract_upload(upload_path, source_path.name, request, progress)
        except FilingError as error:
            report.errors.append(error)
            continue
        progress("Checking", 0, 0)
        write_file(source_path, read_bytes(upload_path))
        if upload_path.is_relative_to(request.root) and upload_path != source_path:
            remove_file(upload_path)
        for edition in editions:
            _store_edition(edition, upload_path, source_path, request, report)
        commit_transaction()
    if report.errors and not report.review_links:
        raise report.errors[0].append_remedy(*report.errors[1:])
    return JobOutcome(
        f"Extracted {format_count(len(report.review_links), 'edition')}.",
        not (report.has_blocked_edition or report.errors),
        [*report.notices, *map(str, report.errors)],
        links=report.review_links,
        changes_page=True,
    )


def _store_edition(
    edition: Edition, upload_path: Path, source_path: Path, request: ExtractionRequest, report: _ExtractionReport
) -> None:
    """Store `edition` unless it conflicts with a stored one, and add the result to `report`."""
    store_directory = request.root / EXTRACTED_DIRECTORY
    result = ingest_candidate(CandidateEdition(edition, source_path, store_directory, is_explicit=request.can_replace))
    decision = result.decision
    if decision.pending_decision:
        remedy = FrontEndText("", "", "replace")
        report.errors.append(FilingError.create("would-overwrite", "", decision.pending_decision, remedy))
        return
    if not result.directory.is_dir():
        report.errors.append(FilingError.create("would-overwrite", upload_path, f"it was {decision.skip_reason}."))
        return
    status = load_edition_status(result.directory, request.password)
    label = f"{edition.plan.section}, {format_long_date(edition.effective)}"
    report.notices += [f"{label}: {format_severity_counts(status.findings)}.", *decision.notices]
    report.review_links[f"Review {label}"] = f"/editions/{edition.name}/review"
    report.has_blocked_edition |= status.is_blocked


def _choose_source_path(upload_path: Path, root: Path) -> Path:
    """Return the upload's path among the sources. A different file with the same name is not overwritten."""
    if upload_path.is_relative_to(root / SOURCES_DIRECTORY):
        return upload_path
    return choose_unique_path(root / SOURCES_DIRECTORY / upload_path.name, read_bytes(upload_path))


def _extract_upload(
    upload_path: Path, source_name: str, request: ExtractionRequest, progress: ProgressCallback
) -> list[Edition]:
    """Extract the upload before it is stored, because a scan takes minutes and the store must stay unlocked."""
    editions = extract_editions(
        upload_path,
        workspace=request.root,
        plan_id=request.plan_id,
        effective=request.effective,
        password=request.password,
        progress=progress,
    )
    return [
        edition.replace_manifest_fields(source=source.model_copy(update={"name": source_name}))
        for edition in editions
        if (source := edition.manifest.source)
    ]
