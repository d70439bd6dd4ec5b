"""Adding an exhibit to a filing as a document."""

from pathlib import Path

from filingkit.core.diagnostics import find_errors
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import write_file
from filingkit.services.exhibits.calculation import ExhibitResult
from filingkit.services.exhibits.repository import EXHIBIT_KIND_TITLES, Exhibit
from filingkit.services.filings.contents import add_document, find_filing_document, list_remarks_warnings
from filingkit.services.filings.model import DocumentKind, FilingDocument
from filingkit.services.filings.status import FilingStatus

_DOCUMENT_KINDS: dict[str, DocumentKind] = {
    "indication": "indication",
    "development": "exhibit",
    "derived": "rate pages",
}


def find_exhibit_document(exhibit: Exhibit, status: FilingStatus) -> FilingDocument | None:
    """Return the filing's document that was generated from `exhibit`, or None."""
    for document in status.filing.parts:
        if document.source and Path(document.source).stem == exhibit.name:
            return document
    return None


def add_exhibit(
    exhibit: Exhibit,
    result: ExhibitResult,
    output_directory: Path,
    status: FilingStatus,
    author: str,
    in_force_path: Path | None = None,
) -> list[str]:
    """Add the exhibit's PDF in `output_directory` to the filing, replacing any earlier version. Return the notices."""
    if find_errors(result.findings):
        cause = "An exhibit that has errors cannot go in a filing."
        raise FilingError.create("bad-request", "", cause, "Correct the errors first.")
    replaced_document = find_exhibit_document(exhibit, status)
    title = replaced_document.title if replaced_document else _build_document_title(exhibit)
    if not replaced_document and find_filing_document(status.filing, title):
        cause = f"The filing has another document called '{title}'."
        raise FilingError.create("bad-request", "", cause, "Remove that document, or change this exhibit's title.")
    archive_path, pdf_path = output_directory / f"{exhibit.name}.zip", output_directory / f"{result.file_stem}.pdf"
    write_file(archive_path, exhibit.to_archive())
    kind = _DOCUMENT_KINDS[exhibit.content.kind]
    document = add_document(status.directory, kind, title, pdf_path, author, in_force_path, archive_path)
    suffix = ", in place of its earlier version" if replaced_document else ""
    return [f"{document.title} is in the filing{suffix}.", *list_remarks_warnings(document)]


def _build_document_title(exhibit: Exhibit) -> str:
    kind = exhibit.content.kind
    if kind == "derived" or exhibit.title == EXHIBIT_KIND_TITLES[kind]:
        return exhibit.title
    return f"{EXHIBIT_KIND_TITLES[kind]}: {exhibit.title}"
