"""Tasks that write an exhibit's files, add it to a filing, or verify rate pages against it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_count
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.ratemaking.derived_rates.derivation import verify_rate_pages
from filingkit.services.building.reports import load_workspace_templates
from filingkit.services.exhibits.calculation import ExhibitResult, calculate_derivation_exhibit, calculate_exhibit
from filingkit.services.exhibits.repository import Exhibit
from filingkit.services.filings.exhibits import add_exhibit
from filingkit.services.filings.status import FilingStatus
from filingkit.web.jobs import JobOutcome

#: The labels of the files that accompany an exhibit's PDF, by the PDF's file stem.
_FILE_LABELS = {
    "indication": {"indication.docx": "Word file", "indication.xlsx": "Workbook"},
    "development": {"factors.csv": "Factors", "ultimates.csv": "Ultimate losses", "ledger.csv": "Reconciliation"},
    "rates": {"rates.csv": "Rates", "trace.csv": "Calculation of each rate", "ledger.csv": "Reconciliation"},
}


def _format_findings(findings: Sequence[Finding]) -> list[str]:
    return [f"{finding.severity.capitalize()}: {finding.message}" for finding in findings]


def has_only_notes(findings: Sequence[Finding]) -> bool:
    return all(finding.severity == "note" for finding in findings)


def _generate_exhibit_files(
    root: Path, exhibit: Exhibit, output_directory: Path, progress: ProgressCallback
) -> ExhibitResult:
    progress("Writing the files", 0, 0)
    result = calculate_exhibit(exhibit, load_workspace_templates(root))
    result.write_files(output_directory)
    return result


def _build_outcome(result: ExhibitResult, headline: str, notices: Sequence[str] = ()) -> JobOutcome:
    files = {f"{result.file_stem}.pdf": "Download the PDF"} | _FILE_LABELS[result.file_stem]
    return JobOutcome(headline, has_only_notes(result.findings), [*notices, *_format_findings(result.findings)], files)


def write_exhibit_files(root: Path, exhibit: Exhibit, output_directory: Path, progress: ProgressCallback) -> JobOutcome:
    result = _generate_exhibit_files(root, exhibit, output_directory, progress)
    return _build_outcome(result, f"The files are ready. {result.headline}")


def add_exhibit_to_filing(
    root: Path,
    exhibit: Exhibit,
    filing_directory: Path,
    author: str,
    filing_url: str,
    in_force_path: Path | None,
    output_directory: Path,
    progress: ProgressCallback,
) -> JobOutcome:
    result = _generate_exhibit_files(root, exhibit, output_directory, progress)
    filing_status = FilingStatus.from_directory(filing_directory)
    headline, *notices = add_exhibit(exhibit, result, output_directory, filing_status, author, in_force_path)
    return replace(_build_outcome(result, headline, notices), leads_to=filing_url)


def verify_rates(exhibit: Exhibit, page_paths: Sequence[Path], progress: ProgressCallback) -> JobOutcome:
    progress("Comparing", 0, 0)
    derivation = calculate_derivation_exhibit(exhibit)
    results = [verify_rate_pages(derivation, path) for path in page_paths]
    findings = [finding for _, file_findings in results for finding in file_findings]
    rate_count = sum(count for count, _ in results)
    headline = f"{format_count(rate_count, 'printed rate')} compared: {format_count(len(findings), 'finding')}."
    return JobOutcome(headline, not findings, _format_findings(findings))
