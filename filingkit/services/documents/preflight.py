"""Checking a set of documents before they are filed, including their dates and references against one another."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from typing import NamedTuple

from filingkit.comparison.preflight import effective_dates, leftover_markup, references
from filingkit.comparison.preflight.locations import build_cell_finding
from filingkit.comparison.preflight.table_checks import check_bands_and_rows
from filingkit.core.diagnostics import SEVERITIES, Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count, truncate_words
from filingkit.documents.backends.docx.inspection import find_tracked_changes
from filingkit.documents.backends.docx.parser import is_word_file, read_word_file
from filingkit.documents.backends.docx.word_file import WordFile
from filingkit.documents.backends.ocr import is_ocr_available
from filingkit.documents.backends.pdf.annotations import list_page_comments
from filingkit.documents.backends.pdf.document import (
    PdfFile,
    ProgressCallback,
    ignore_progress,
    is_pdf,
    read_source_bytes,
)
from filingkit.documents.backends.pdf.scanned_pages import MIN_PAGE_TEXT_LENGTH, SCAN_REASON, find_ocr_reason
from filingkit.documents.model import Document, ExcludedContent, TableCell
from filingkit.rendering.publication.hidden_content import find_hidden_content
from filingkit.services.documents.loader import read_any_document
from filingkit.services.documents.pdf_loader import ReadOptions

_COMPOUND_FILE_SIGNATURE = b"\xd0\xcf"
#: A password-protected Office file is a compound file that has a stream with this name.
_ENCRYPTED_STREAM_NAME = "EncryptedPackage".encode("utf-16-le")
_SHEET_PROTECTION_PATTERN = re.compile(rb'sheetProtection [^>]*\bsheet="(?:1|true)"')
_UNLOCK_REMEDY = "Save a copy with no password or restriction."
_MAX_QUOTED_WORDS = 20


@dataclass
class _InspectedFile:
    """The findings about a file itself, and its content. `document` is empty if the file could not be read."""

    findings: list[Finding]
    document: Document = field(default_factory=lambda: Document("", "PDF"))


class _PdfInspection(NamedTuple):
    findings: list[Finding]
    comments: list[ExcludedContent]
    has_readable_pages: bool


def run_preflight(
    files: Sequence[ReadOptions], effective: date | None = None, progress: ProgressCallback = ignore_progress
) -> list[list[Finding]]:
    """Return the findings of each file, errors first. `effective` defaults to the most frequently stated date."""
    inspected_files = [_inspect_file(options, progress) for options in files]
    documents = [inspected_file.document for inspected_file in inspected_files]
    targets = {target for document in documents for target in references.find_reference_targets(document)}
    stated_dates = list(map(effective_dates.find_stated_dates, documents))
    expected_date = effective or effective_dates.find_dominant_date(stated_dates)
    for inspected_file, dates in zip(inspected_files, stated_dates, strict=True):
        findings, document = inspected_file.findings, inspected_file.document
        findings += leftover_markup.find_leftover_markup(document)
        if expected_date:
            findings += effective_dates.check_effective_dates(dates, expected_date, is_user_provided=bool(effective))
        findings += references.find_dangling_references(document, targets)
        findings += chain.from_iterable(map(check_bands_and_rows, document.tables))
        findings += _report_unreadable_regions(document)
        findings.sort(key=lambda finding: (SEVERITIES.index(finding.severity), finding.page or 0))
    return [inspected_file.findings for inspected_file in inspected_files]


def _build_error(code: str, cause: str, remedy: str, page: int | None = None) -> Finding:
    return Finding(severity="error", code=code, message=cause, page=page).append_remedy(remedy)


def _inspect_file(options: ReadOptions, progress: ProgressCallback) -> _InspectedFile:
    content = b"" if options.path.is_dir() else read_source_bytes(options.path)
    if not (content.startswith(_COMPOUND_FILE_SIGNATURE) and _ENCRYPTED_STREAM_NAME in content):
        try:
            return _inspect_content(content, options, progress)
        except FilingError as error:
            if error.code != "file-locked":
                raise
    cause = "The file needs a password to open, so nothing in it was checked."
    return _InspectedFile([_build_error("file-locked", cause, _UNLOCK_REMEDY)])


def _inspect_content(content: bytes, options: ReadOptions, progress: ProgressCallback) -> _InspectedFile:
    findings, comments = list[Finding](), list[ExcludedContent]()
    if is_pdf(content):
        with PdfFile(content, options.path, options.password) as pdf:
            findings, comments, has_readable_pages = _inspect_pdf(pdf)
        if not has_readable_pages:
            return _InspectedFile(findings)
    document = read_any_document(options, progress, include_artwork=False)
    _replace_comments(document, comments)
    if is_word_file(content):
        findings += _check_word_file(read_word_file(content, options.path))
    findings += _find_other_hidden_content(options.path.name, content)
    if _has_protected_sheet(content):
        cause = "The workbook has a sheet that is protected against editing."
        findings.append(Finding(severity="warning", code="file-locked", message=cause).append_remedy(_UNLOCK_REMEDY))
    return _InspectedFile(findings, document)


def _replace_comments(document: Document, comments: Sequence[ExcludedContent]) -> None:
    """Replace the comments of `document` with `comments`, on the pages that those are from."""
    pages = {comment.cell.page for comment in comments}
    other_blocks = [
        block
        for block in document.blocks
        if not (isinstance(block, ExcludedContent) and block.kind == "comment" and block.cell.page in pages)
    ]
    document.blocks = [*other_blocks, *comments]


def _find_other_hidden_content(name: str, content: bytes) -> Iterator[Finding]:
    """Yield a warning for hidden content that `Document` omits: hidden Word text and embedded PDF files."""
    if not is_word_file(content) and not is_pdf(content):
        return
    with suppress(FilingError):  # A file that cannot be inspected already has a finding.
        for description in find_hidden_content(name, content):
            if re.search("hidden|embedded", description):
                message = f"The file has content that is not visible: {description}."
                yield Finding(severity="warning", code="hidden-content", message=message).append_remedy("Delete it.")


def _has_protected_sheet(content: bytes) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as package:
        part_names = (name for name in package.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name))
        return any(_SHEET_PROTECTION_PATTERN.search(package.read(name)) for name in part_names)
    return False


def _inspect_pdf(pdf: PdfFile) -> _PdfInspection:
    comments, unsearchable_pages, ocr_page_count = [], [], 0
    for page_number in range(1, len(pdf) + 1):
        with pdf.open_page(page_number) as page:
            text, comment_texts = page.get_textpage().get_text_range(), list_page_comments(page)
        for comment_text in comment_texts:
            cell = TableCell(comment_text, f"page {page_number}", page_number)
            comments.append(ExcludedContent("comment", "it has a comment", cell))
        if ocr_reason := find_ocr_reason(pdf, page_number, text):
            ocr_page_count += 1
            has_text_layer = ocr_reason == SCAN_REASON and len(text) >= MIN_PAGE_TEXT_LENGTH
            if not has_text_layer:
                unsearchable_pages.append(page_number)
    has_readable_pages = ocr_page_count < len(pdf) or is_ocr_available()
    findings = list(_iter_pdf_findings(pdf, unsearchable_pages, has_readable_pages=has_readable_pages))
    return _PdfInspection(findings, comments, has_readable_pages)


def _iter_pdf_findings(
    pdf: PdfFile, unsearchable_pages: Sequence[int], *, has_readable_pages: bool
) -> Iterator[Finding]:
    if pdf.is_encrypted:
        yield _build_error("file-locked", "The file is locked, so a regulator's system may reject it.", _UNLOCK_REMEDY)
    if unsearchable_pages:
        first_page, *later_pages = unsearchable_pages
        later_pages_suffix = f", nor can {format_count(len(later_pages), 'later page')}" if later_pages else ""
        remedy = "Create the PDF from the original document, or run text recognition (OCR) on it."
        yield _build_error("not-searchable", f"The page cannot be searched{later_pages_suffix}.", remedy, first_page)
    if not has_readable_pages:
        cause = "All the pages are images, so their content was not checked."
        yield Finding(severity="warning", code="not-checked", message=cause)


def _check_word_file(word_file: WordFile) -> Iterator[Finding]:
    code = leftover_markup.LEFTOVER_MARKUP_CODE
    for changed_text, context in find_tracked_changes(word_file):
        quotation, context = truncate_words(changed_text, _MAX_QUOTED_WORDS), truncate_words(context, _MAX_QUOTED_WORDS)
        cause = f"The document still has a tracked change or struck-through text: '{quotation}', in '{context}'."
        yield _build_error(code, cause, "Accept or reject the change, and remove any struck-through text.")
    if word_file.has_tracked_formatting:
        yield _build_error(code, "The document still has a tracked formatting change.", "Accept or reject it.")
    if word_file.is_protected:
        yield _build_error("file-locked", "The document is protected against editing.", _UNLOCK_REMEDY)


def _report_unreadable_regions(document: Document) -> Iterator[Finding]:
    for diagnostic in document.unreadable_regions:
        cause = f"This was not checked: {diagnostic.reason.rstrip('.')}."
        yield build_cell_finding(diagnostic.cell, "warning", "not-checked", cause)
