"""Tasks that write an edition's documents, or a circular."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path

from filingkit.core.filesystem import read_bytes, write_file
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.rendering.pdf.renderer import NoPdfError
from filingkit.services.building.reports import load_workspace_templates
from filingkit.services.drafts.workbook import write_workbook
from filingkit.services.editions.lifecycle import load_edition_status
from filingkit.services.publishing import documents
from filingkit.services.publishing.circular import render_circular_preview, write_circular
from filingkit.services.publishing.request import CircularRequest
from filingkit.web.jobs import JobOutcome

_EDITION_FILE_LABELS = {
    "plan.pdf": "Manual pages (PDF)",
    "plan.docx": "Manual pages (Word)",
    "tables.xlsx": "Tables and rules (Excel)",
    "verification.pdf": "Verification report (PDF)",
    "review.html": "Offline review page",
}
_CIRCULAR_FILE_LABELS = {
    "circular-package.zip": "Download the whole package",
    "circular.pdf": "Letter and pages",
    "redline.pdf": "Redline",
    "summary.pdf": "Summary of changes",
}


def filter_existing_files(labels: dict[str, str], directory: Path) -> dict[str, str]:
    """Return the entries of `labels` whose key is the name of a file in `directory`."""
    return {name: label for name, label in labels.items() if (directory / name).is_file()}


def write_edition_documents(
    root: Path, edition_directory: Path, output_directory: Path, progress: ProgressCallback
) -> JobOutcome:
    status, templates = load_edition_status(edition_directory), load_workspace_templates(root)
    verification, source_path = documents.build_edition_verification(status), status.source_check.display_path
    if source_path and not source_path.resolve().is_relative_to(root):
        source_path = None
    writers: list[Callable[[], object]] = [
        lambda: write_workbook(status.edition, output_directory / "tables.xlsx"),
        lambda: documents.write_review_page(verification, source_path, output_directory, templates),
        lambda: documents.write_plan_docx(status, output_directory, templates),
        lambda: documents.write_plan_pages(status, output_directory, templates),
        lambda: documents.write_verification_report(verification, output_directory, templates),
    ]
    pdf_errors: list[str] = []
    for index, write_document in enumerate(writers):
        progress("Writing the documents", index, len(writers))
        try:
            write_document()
        except NoPdfError as error:
            pdf_errors = [str(error.__cause__ or error)]
    notices = ["The edition has errors, so its pages are marked UNVERIFIED."] if status.is_blocked else []
    notices += pdf_errors
    headline = "The documents are ready, except for the PDFs." if pdf_errors else "The documents are ready."
    files = filter_existing_files(_EDITION_FILE_LABELS, output_directory)
    return JobOutcome(headline, not notices, notices, files, preview="plan.html")


def write_circular_preview(
    root: Path, request: CircularRequest, output_directory: Path, progress: ProgressCallback
) -> JobOutcome:
    progress("Preparing the preview", 0, 0)
    write_file(output_directory / "preview.html", render_circular_preview(request, load_workspace_templates(root)))
    return JobOutcome("The letter is saved. This is a preview of the package.", preview="preview.html")


def write_circular_package(
    root: Path, request: CircularRequest, output_directory: Path, progress: ProgressCallback
) -> JobOutcome:
    paths, notices = write_circular(request, output_directory, load_workspace_templates(root), progress)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in paths:
            archive.writestr(path.relative_to(output_directory).as_posix(), read_bytes(path))
    write_file(output_directory / "circular-package.zip", buffer.getvalue())
    headline = "The package is ready. Its tables were read back from the finished pages and verified."
    files = filter_existing_files(_CIRCULAR_FILE_LABELS, output_directory)
    return JobOutcome(headline, not notices, notices, files, preview="circular.html")
