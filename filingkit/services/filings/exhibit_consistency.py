"""Checking that a filing's exhibits are consistent with one another, and with their current versions."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.services.exhibits.calculation import get_development_sources, has_development_changed
from filingkit.services.exhibits.repository import EXHIBIT_FILE_NAME, Exhibit, matches_archive, restore_exhibit
from filingkit.services.filings.model import FilingDocument, get_filing_workspace
from filingkit.services.workspace import EXHIBITS_DIRECTORY


def is_exhibit_modified(document: FilingDocument, filing_directory: Path) -> bool:
    """Return whether the exhibit that `document` was generated from has changed since it was added to the filing."""
    if document.source is None:
        return False
    exhibit_directory = get_filing_workspace(filing_directory) / EXHIBITS_DIRECTORY / Path(document.source).stem
    if not (exhibit_directory / EXHIBIT_FILE_NAME).exists():
        return False
    try:
        return not matches_archive(Exhibit.from_directory(exhibit_directory), filing_directory / document.source)
    except FilingError:
        return True


def find_exhibit_inconsistencies(
    documents: Sequence[FilingDocument], filing_directory: Path
) -> list[tuple[FilingDocument, Finding]]:
    """Return a finding for each exhibit that is outdated, or that uses a loss development which is not as filed."""
    findings = [
        (document, _build_outdated_finding(document))
        for document in documents
        if is_exhibit_modified(document, filing_directory)
    ]
    with TemporaryDirectory() as temporary_directory:
        exhibits: dict[FilingDocument, Exhibit] = {}
        for document in documents:
            with suppress(FilingError):  # Only the PDF is submitted, and its own hash is verified.
                if document.source:
                    exhibits[document] = restore_exhibit(filing_directory / document.source, Path(temporary_directory))
        exhibits_by_name = {exhibit.name: exhibit for exhibit in exhibits.values()}
        for document, exhibit in exhibits.items():
            findings += ((document, finding) for finding in _check_development_sources(exhibit, exhibits_by_name))
    return findings


def _build_outdated_finding(document: FilingDocument) -> Finding:
    message = f"“{document.title}” has been changed under Exhibits, and the filing has an earlier version."
    finding = Finding(severity="error", code="exhibit-changed", message=message)
    return finding.append_remedy("Add it to the filing again.")


def _check_development_sources(indication: Exhibit, filed_exhibits: Mapping[str, Exhibit]) -> Iterator[Finding]:
    for coverage, exhibit_name in get_development_sources(indication).items():
        development = filed_exhibits.get(exhibit_name)
        if development is None:
            message = f"Form 100 takes line 2 of {coverage} from a loss development that is not in the filing."
            yield Finding(severity="warning", code="source-not-filed", message=message)
        elif has_development_changed(indication, coverage, development):
            message = f"Form 100's line 2 of {coverage} is from another version of “{development.title}”"
            finding = Finding(severity="error", code="sent-earlier", message=f"{message} than the filing has.")
            yield finding.append_remedy("Apply the factors to Form 100 again, and add both exhibits again.")
