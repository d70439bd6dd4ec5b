"""A filing's submissions and circulars. Each is stored in its own immutable directory, with its files' hashes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from filingkit.core.diagnostics import Finding, find_errors
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, write_file
from filingkit.core.formatting import format_count, format_list
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.pdf.document import ProgressCallback, ignore_progress
from filingkit.rendering.pdf.renderer import NoPdfError
from filingkit.rendering.templates import Templates
from filingkit.services.documents.pdf_loader import ReadOptions
from filingkit.services.documents.preflight import run_preflight
from filingkit.services.exhibits.draft_transfer import find_outdated_columns
from filingkit.services.filings.exhibit_consistency import find_exhibit_inconsistencies
from filingkit.services.filings.model import FilingEvent, FilingStep, get_filing_workspace, lock_filing, write_filing
from filingkit.services.filings.package_request import assign_package_names, build_package_request
from filingkit.services.filings.snapshots import (
    SNAPSHOTS_DIRECTORY,
    find_modified_files,
    read_package_manifest,
    serialize_edition_snapshots,
)
from filingkit.services.filings.status import FilingStatus
from filingkit.services.filings.transitions import StepRequest, require_allowed_step, validate_event_date
from filingkit.services.publishing.circular import PACKAGE_MANIFEST_NAME, write_circular

SUBMISSIONS_DIRECTORY, CIRCULARS_DIRECTORY = "submissions", "circulars"


@dataclass
class PackageResult:
    """`findings` are those of preflight, by file name. `directory` is None if they prevented the package."""

    directory: Path | None
    notices: list[str] = field(default_factory=list)
    findings: dict[str, list[Finding]] = field(default_factory=dict)

    @property
    def error_count(self) -> int:
        return sum(len(find_errors(findings)) for findings in self.findings.values())


def write_package(
    status: FilingStatus,
    output_directory: Path,
    templates: Templates,
    progress: ProgressCallback = ignore_progress,
    *,
    is_submission: bool,
) -> PackageResult:
    """Write the filing's package, and run preflight on its clean documents. Nothing is recorded in the filing."""
    status.require_no_errors()
    request = build_package_request(status, templates, progress, is_submission=is_submission)
    _, notices = write_circular(request, output_directory, templates, progress)
    findings = _run_package_preflight(status, output_directory, progress, is_submission)
    extra_findings = list(_find_outdated_inputs(status)) if is_submission else []
    for file_name, finding in extra_findings:
        findings[file_name].append(finding)
    for file_name, conflicts in status.find_date_conflicts(is_submission=is_submission).items():
        findings.setdefault(file_name, []).extend(conflicts)
    return PackageResult(output_directory, notices, findings)


def _run_package_preflight(
    status: FilingStatus, package_directory: Path, progress: ProgressCallback, is_submission: bool
) -> dict[str, list[Finding]]:
    paths = {"pages.pdf": package_directory / "pages.pdf"} if is_submission and status.editions else {}
    for document, name in assign_package_names(status.filing.parts).items():
        # A circular skips the exhibits, which were checked on submission and keep the date that was then proposed.
        if is_submission or document.is_manual:
            paths[name] = status.directory / document.file
    read_options = [ReadOptions(path, use_workers=True) for path in paths.values()]
    results = run_preflight(read_options, status.filing.effective, progress)
    return {name: list(map(_escalate_hidden_content, findings)) for name, findings in zip(paths, results, strict=True)}


def _escalate_hidden_content(finding: Finding) -> Finding:
    return replace(finding, severity="error") if finding.code == "hidden-content" else finding


def _find_outdated_inputs(status: FilingStatus) -> Iterator[tuple[str, Finding]]:
    """Yield each finding about an outdated exhibit or table column, with the name of the file that it affects."""
    names = assign_package_names(status.filing.parts)
    for document, finding in find_exhibit_inconsistencies(status.filing.parts, status.directory):
        yield names[document], finding
    for edition in status.editions:
        for finding in find_outdated_columns(edition, get_filing_workspace(status.directory)):
            yield "pages.pdf", replace(finding, severity="error")


def submit_filing(
    filing_directory: Path,
    request: StepRequest,
    templates: Templates,
    progress: ProgressCallback = ignore_progress,
    *,
    override_reason: str = "",
) -> PackageResult:
    """Freeze a submission or an amendment. A preflight error prevents that, unless there is an `override_reason`."""
    status = FilingStatus.from_directory(filing_directory)
    step: FilingStep = "amended" if status.filing.submissions else "submitted"
    status.require_unchanged_filing(request.expected_hash)
    require_allowed_step(status, step)
    validate_event_date(status.filing, request.event_date)
    return _freeze_package(status, step, request, templates, progress, override_reason)


def issue_circular(
    filing_directory: Path,
    request: StepRequest,
    templates: Templates,
    progress: ProgressCallback = ignore_progress,
    *,
    override_reason: str = "",
) -> PackageResult:
    """Freeze the circular of an approved filing."""
    status = FilingStatus.from_directory(filing_directory)
    if status.stage != "approved":
        cause = "The regulator's approval has not been recorded, so no circular can go out."
        raise FilingError.create("filing-not-ready", "", cause, FrontEndText("Use --out for a proof.", "Make a proof."))
    if missing_plan_ids := set(status.filing.submissions[-1].plans) - {edition.plan.id for edition in status.editions}:
        cause = f"The filing's edition of {format_list(sorted(missing_plan_ids))} has been moved, or cannot be read."
        raise FilingError.create("filing-not-ready", "", cause, "Put it back first.")
    if missing_fields := status.letter_store.read_letter().missing_fields:
        cause = f"The letter lacks {format_list(name.replace('_', ' ') for name in missing_fields)}."
        raise FilingError.create("filing-not-ready", "", cause, "Fill that in first.")
    return _freeze_package(status, "circular", request, templates, progress, override_reason)


def _freeze_package(
    status: FilingStatus,
    step: FilingStep,
    request: StepRequest,
    templates: Templates,
    progress: ProgressCallback,
    override_reason: str,
) -> PackageResult:
    """Build the package in a temporary directory, and copy it into the filing only if it is acceptable."""
    is_submission, initial_hash = step != "circular", status.state_hash
    with TemporaryDirectory() as temporary_directory:
        staging_directory = Path(temporary_directory)
        try:
            result = write_package(status, staging_directory, templates, progress, is_submission=is_submission)
        except NoPdfError as error:
            raise _build_missing_pdf_error(error) from error
        if result.error_count and not override_reason.strip():
            return replace(result, directory=None)
        with lock_filing(status.directory) as filing:
            FilingStatus(status.directory, filing).require_unchanged_filing(initial_hash)
            package_name = _store_package(status, staging_directory, is_submission)
            event_fields = status.signoff_fields | {
                "plans": tuple(edition.plan.id for edition in status.editions),
                "parts": filing.parts,
                "frozen": package_name,
                "sha256": compute_sha256(read_bytes(staging_directory / PACKAGE_MANIFEST_NAME)),
            }
            note = f"{request.note} {_describe_overridden_errors(result, override_reason)}".strip()
            filing = filing.replace_fields(tracking=request.tracking_number or filing.tracking)
            filing = filing.append_event(step, request.author, note, request.event_date, **event_fields)
            write_filing(status.directory, filing)
    return replace(result, directory=status.directory / package_name)


def _build_missing_pdf_error(error: NoPdfError) -> FilingError:
    reason = error.__cause__.cause if isinstance(error.__cause__, NoPdfError) else error.cause
    cause = (
        f"Nothing was frozen or recorded, because a package must have its PDFs. A proof has the other files. {reason}"
    )
    return FilingError.create("no-pdf", "", cause, error.remedy)


def _store_package(status: FilingStatus, staging_directory: Path, is_submission: bool) -> str:
    """Copy a package into the filing's next numbered directory, manifest last. Return its relative path."""
    parent_name = SUBMISSIONS_DIRECTORY if is_submission else CIRCULARS_DIRECTORY
    number = next(number for number in count(1) if not (status.directory / parent_name / str(number)).exists())
    if is_submission:
        for name, content in serialize_edition_snapshots(status).items():
            write_file(status.directory / SNAPSHOTS_DIRECTORY / str(number) / name, content)
    package_name, manifest_path = f"{parent_name}/{number}", staging_directory / PACKAGE_MANIFEST_NAME
    paths = sorted(path for path in staging_directory.rglob("*") if path.is_file() and path != manifest_path)
    for path in (*paths, manifest_path):
        write_file(status.directory / package_name / path.relative_to(staging_directory), read_bytes(path))
    return package_name


def _describe_overridden_errors(result: PackageResult, override_reason: str) -> str:
    codes = sorted({finding.code for findings in result.findings.values() for finding in find_errors(findings)})
    if not codes:
        return ""
    error_count = format_count(result.error_count, "error")
    return f"It went with {error_count} from preflight ({format_list(codes)}): {override_reason}"


def verify_package_files(filing_directory: Path, event: FilingEvent) -> tuple[list[str], list[str]]:
    """Return the file names in the package that `event` froze, and those of the files that have been modified."""
    manifest = read_package_manifest(filing_directory, event)
    if manifest is None:
        return [], [PACKAGE_MANIFEST_NAME]
    return list(manifest["files"]), find_modified_files(filing_directory / str(event.frozen), manifest["files"])
