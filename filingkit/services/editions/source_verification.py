"""Verification that an edition's source file still exists and has the same content. Slow results are cached."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from filingkit.core import remedies
from filingkit.core.diagnostics import Finding, Severity
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes
from filingkit.core.formatting import format_list
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.pdf.document import PdfFile, is_pdf
from filingkit.editions.manifest import SourceFile
from filingkit.editions.model import Edition
from filingkit.editions.provenance import Provenance
from filingkit.editions.serialization import get_workspace_directory
from filingkit.editions.source_files import find_original_source, find_source_by_name
from filingkit.services.editions.cache import read_cache, write_cache
from filingkit.services.editions.extraction_cache import read_extraction_cache, write_extraction_cache
from filingkit.services.editions.source_diff import describe_source_differences, describe_value_differences
from filingkit.validation.source import SourceCrosscheck, compare_crosscheck_values, read_crosscheck_values

_RESTORE_SOURCE_REMEDY = (
    "Put the original file back in source_pdfs, under any name. If you do not need this edition, move its folder out "
    "of the workspace."
)


@dataclass(frozen=True)
class SourceCheck:
    crosscheck: SourceCrosscheck = field(default_factory=SourceCrosscheck)
    #: The file whose pages match every bounding box in the provenance.
    display_path: Path | None = None
    #: The file at the source's path, if it has different bytes but the same content.
    resaved_path: Path | None = None
    #: The file at the source's path, if it has different content.
    changed_path: Path | None = None
    #: Whether the file at `changed_path` still contains this edition.
    is_replacement_available: bool = False


def check_source(edition: Edition, password: str | None = None) -> SourceCheck:
    """Compare `edition` with its source file, or with the file that has replaced it."""
    source, edition_directory = edition.manifest.source, edition.directory
    if source is None or edition_directory is None:
        return SourceCheck()
    password = password or os.environ.get("FILINGKIT_PASSWORD")
    if original_path := find_original_source(source, edition_directory):
        crosscheck = _crosscheck_pdf_values(edition, edition.provenance, original_path, password)
        findings = [*crosscheck.findings, *_check_legacy_extraction(edition, source, original_path, password)]
        return SourceCheck(replace(crosscheck, findings=findings), display_path=original_path)
    if replacement_path := find_source_by_name(source, edition_directory):
        return _check_replacement(edition, source, replacement_path, password)
    message = f"{source.name} is not at its original location or in source_pdfs, so it could not be read again."
    return SourceCheck(SourceCrosscheck([_build_finding("warning", "source-missing", message)]))


def get_effective_override(edition: Edition) -> date | None:
    """Return the value of --effective that extracts the edition's source into the same directory again, or None."""
    source = edition.manifest.source
    return edition.effective if source and source.dated else None


def _check_legacy_extraction(edition: Edition, source: SourceFile, path: Path, password: str | None) -> list[Finding]:
    """Extract a format 1 edition again. That format used a PDF's text layer, which may not match the visible page."""
    provenance = edition.provenance
    used_text_layer_only = not provenance.pages and any(cell.box and not cell.scanned for cell in provenance.cells)
    if not used_text_layer_only:
        return []
    try:
        extracted_editions = _extract_with_cache(path, edition, None, password)
    except FilingError:
        return []
    changes = _describe_legacy_differences(edition, extracted_editions)
    if not changes:
        return []
    message = (
        f"An earlier filingkit extracted {source.name} without checking what is visible on its pages. "
        f"On the visible pages: {'; '.join(changes)}."
    )
    return [_build_finding("error", "reading-outdated", message, remedies.EXTRACT_AGAIN)]


def _describe_legacy_differences(edition: Edition, extracted_editions: Sequence[Edition]) -> list[str]:
    same_plan_editions = [extracted for extracted in extracted_editions if extracted.plan.id == edition.plan.id]
    if not same_plan_editions:
        return []
    extracted = min(same_plan_editions, key=lambda candidate: candidate.name != edition.name)
    changes = describe_value_differences(edition, extracted)
    has_deleted_date = any(record.covered or record.struck for record in extracted.provenance.dates)
    if has_deleted_date and extracted.name != edition.name:
        changes.append(f"the effective date is {extracted.effective}")
    return changes


def _extract_with_cache(
    path: Path, edition: Edition, effective_override: date | None, password: str | None
) -> list[Edition]:
    workspace = get_workspace_directory(edition.directory or Path())
    editions = read_extraction_cache(path, workspace, effective_override)
    if editions is None:
        from filingkit.extraction.pipeline import extract_editions  # Slow to import, and seldom needed here.

        editions = extract_editions(path, effective=effective_override, password=password, workspace=workspace)
        write_extraction_cache(path, workspace, editions, effective_override)
    return editions


def _check_replacement(edition: Edition, source: SourceFile, path: Path, password: str | None) -> SourceCheck:
    """Check the file at `path`, which has the source's name but different bytes."""
    extracted = None
    try:
        extracted = _extract_same_edition(edition, source, path, password)
        changes = describe_source_differences(edition, extracted)
    except FilingError as error:
        changes = [error.cause.rstrip(".")]
    if changes or extracted is None:
        message = f"{source.name} has changed since it was extracted: {'; '.join(changes)}."
        remedy = remedies.ACCEPT_NEW_SOURCE if extracted else _RESTORE_SOURCE_REMEDY
        crosscheck = SourceCrosscheck([_build_finding("error", "source-changed", message, remedy)])
        return SourceCheck(crosscheck, changed_path=path, is_replacement_available=extracted is not None)

    message = f"{source.name} has been saved again since it was extracted. Its content is the same, so nothing changed."
    crosscheck = _crosscheck_pdf_values(edition, extracted.provenance, path, password)
    crosscheck = replace(crosscheck, findings=[*crosscheck.findings, _build_finding("note", "source-resaved", message)])
    has_same_layout = _list_cell_locations(extracted.provenance) == _list_cell_locations(edition.provenance)
    return SourceCheck(crosscheck, display_path=path if has_same_layout else None, resaved_path=path)


def _extract_same_edition(edition: Edition, source: SourceFile, path: Path, password: str | None) -> Edition:
    """Return the edition in `path` that has the plan and date of `edition`. Raise if there is none."""
    extracted_editions = _extract_with_cache(path, edition, get_effective_override(edition), password)
    for extracted in extracted_editions:
        source_date = extracted.manifest.source.dated if extracted.manifest.source else None
        if extracted.name == edition.name and source_date == source.dated:
            return extracted
    if any(extracted.name == edition.name for extracted in extracted_editions):
        raise FilingError.create("source-changed", "", "it now has a different effective date")
    edition_names = format_list(extracted.display_name for extracted in extracted_editions)
    raise FilingError.create("source-changed", "", f"it now contains {edition_names}")


def _crosscheck_pdf_values(
    edition: Edition, provenance: Provenance, path: Path, password: str | None
) -> SourceCrosscheck:
    """Compare the edition's values with those that a second PDF reader finds at the locations in `provenance`."""
    try:
        data = read_bytes(path)
        if not is_pdf(data):
            return SourceCrosscheck()
        cache_key = ["crosscheck", compute_sha256(data), compute_sha256(provenance.model_dump_json().encode())]
        values = read_cache(cache_key)
        if values is None:
            with PdfFile(data, Path(path.name), password) as pdf:
                values = read_crosscheck_values(provenance, pdf)
            write_cache(cache_key, values)
    except FilingError as error:
        return SourceCrosscheck(
            [_build_finding("warning", "source-missing", f"The source was not read again: {error}")]
        )
    return compare_crosscheck_values(edition, values)


def _list_cell_locations(provenance: Provenance) -> list[object]:
    return [(record.page, record.box, record.line) for record in provenance.cells]


def _build_finding(severity: Severity, code: str, cause: str, remedy: FrontEndText | str = "") -> Finding:
    return Finding(severity=severity, code=code, message=cause).append_remedy(remedy)
