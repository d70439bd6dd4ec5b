"""Tasks that write a filing's packages, or run preflight on documents."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from filingkit.core.diagnostics import Finding, format_severity_counts
from filingkit.core.formatting import format_count
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.services.building.reports import load_workspace_templates
from filingkit.services.documents.pdf_loader import ReadOptions
from filingkit.services.documents.preflight import run_preflight
from filingkit.services.filings import submissions
from filingkit.services.filings.model import get_filing_workspace
from filingkit.services.filings.status import FilingStatus
from filingkit.services.filings.transitions import StepRequest
from filingkit.web.jobs import JobOutcome, ResultTable
from filingkit.web.tasks.documents import filter_existing_files

#: The link text for each of a package's main files.
MAIN_FILE_LABELS = {
    "circular.pdf": "Letter and pages",
    "summary.pdf": "Summary of changes",
    "pages.pdf": "Clean pages",
    "redline.pdf": "Redline",
}
FindingsByFile = Mapping[str, Sequence[Finding]]


def _build_finding_tables(findings_by_file: FindingsByFile) -> list[ResultTable]:
    rows = [
        (file_name, finding.format_location() or "", finding.severity.capitalize(), finding.message)
        for file_name, findings in findings_by_file.items()
        for finding in findings
    ]
    return [ResultTable("Preflight", ("File", "Location", "Severity", "Finding"), rows, (0, 1, 2, 3))] if rows else []


def _summarize_preflight(findings_by_file: FindingsByFile) -> str:
    all_findings = [finding for findings in findings_by_file.values() for finding in findings]
    counts = format_severity_counts(all_findings) if all_findings else "no problems"
    return f"Preflight found {counts} in {format_count(len(findings_by_file), 'document')}."


def check_documents(paths: Sequence[Path], effective: date | None, progress: ProgressCallback) -> JobOutcome:
    results = run_preflight([ReadOptions(path, use_workers=True) for path in paths], effective, progress)
    findings_by_file = {path.name: findings for path, findings in zip(paths, results, strict=True)}
    headline = _summarize_preflight(findings_by_file)
    return JobOutcome(headline, not any(results), listings=_build_finding_tables(findings_by_file))


def write_proof_package(
    filing_directory: Path, is_submission: bool, output_directory: Path, progress: ProgressCallback
) -> JobOutcome:
    templates = load_workspace_templates(get_filing_workspace(filing_directory))
    filing_status = FilingStatus.from_directory(filing_directory)
    result = submissions.write_package(
        filing_status, output_directory, templates, progress, is_submission=is_submission
    )
    return JobOutcome(
        f"This is a proof, so nothing was recorded. {_summarize_preflight(result.findings)}",
        not (any(result.findings.values()) or result.notices),
        result.notices,
        filter_existing_files(MAIN_FILE_LABELS, output_directory),
        _build_finding_tables(result.findings),
        preview="summary.html" if is_submission else "circular.html",
    )


def freeze_package(
    filing_directory: Path,
    is_submission: bool,
    request: StepRequest,
    override_reason: str,
    filing_url: str,
    progress: ProgressCallback,
) -> JobOutcome:
    """Write the submission or the circular, and record it unless preflight errors block it."""
    record_package = submissions.submit_filing if is_submission else submissions.issue_circular
    templates = load_workspace_templates(get_filing_workspace(filing_directory))
    result = record_package(filing_directory, request, templates, progress, override_reason=override_reason)
    if result.directory is None:
        headline = f"Nothing was recorded. {_summarize_preflight(result.findings)}"
        remedy = "Correct the texts or documents that are listed below, or enter a reason to proceed in the form above."
        return JobOutcome(headline, False, [remedy], listings=_build_finding_tables(result.findings))
    warnings = [f"{name}: {finding.message}" for name, findings in result.findings.items() for finding in findings]
    headline = f"The {'submission' if is_submission else 'circular'} is frozen, and is in the history below."
    links = {"Go to the filing": filing_url}
    return JobOutcome(headline, True, [*result.notices, *warnings], links=links, leads_to=filing_url)
