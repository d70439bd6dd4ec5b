"""An edition's documents: its manual pages, its review page and its verification report."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from filingkit.authoring.three_way_merge import compute_text_revision_id
from filingkit.core.diagnostics import Finding
from filingkit.core.filesystem import compute_sha256, decode_text, read_bytes, read_if_exists, write_file
from filingkit.documents.backends.docx.pages import format_word_lines
from filingkit.documents.backends.docx.parser import is_word_file, read_word_file
from filingkit.documents.backends.pdf.document import LockedPdfError, PdfFile, is_pdf
from filingkit.editions.provenance import Origin
from filingkit.rating.worksheet import Worksheet
from filingkit.rendering.manual import (
    DRAFT_LABEL,
    PROPOSED_LABEL,
    UNVERIFIED_LABEL,
    WITHDRAWN_LABEL,
    Manual,
    render_manual,
)
from filingkit.rendering.pdf.renderer import publish_html_and_pdf
from filingkit.rendering.publication import FileKind, OutgoingFile, publish_files
from filingkit.rendering.publication.sanitization import normalize_characters, redact_paths
from filingkit.rendering.reports.review import SourcePreview, render_review_page, render_verification_report
from filingkit.rendering.reports.worksheet import build_worksheet_steps, describe_rating_outcome
from filingkit.rendering.templates import Templates
from filingkit.services.editions.lifecycle import EditionStatus
from filingkit.validation.evidence import Verification, build_verification


def list_status_banners(status: EditionStatus) -> list[str]:
    """Return the status banners, such as DRAFT, for the edition's pages and rating results."""
    conditions = {
        UNVERIFIED_LABEL: status.is_blocked,
        DRAFT_LABEL: status.is_draft,
        PROPOSED_LABEL: status.is_awaiting_approval and not (status.is_draft or status.is_withdrawn),
        WITHDRAWN_LABEL: status.is_withdrawn,
    }
    return [banner for banner, is_applicable in conditions.items() if is_applicable]


def build_edition_verification(status: EditionStatus) -> Verification:
    return build_verification(
        status.edition,
        status.findings,
        status.source_check.crosscheck,
        status.status_label,
        status.is_signed_off,
    )


def write_plan_pages(
    status: EditionStatus, output_directory: Path, templates: Templates, *, keep_current: bool = False
) -> list[Path]:
    html = render_manual(Manual(status.edition, list_status_banners(status)), templates)
    return publish_html_and_pdf(html, output_directory / "plan", kind=_get_file_kind(status), keep_current=keep_current)


def _get_file_kind(status: EditionStatus) -> FileKind:
    """Return REPORT for a blocked edition, whose pages may have unresolved placeholders, and otherwise DOCUMENT."""
    return FileKind.REPORT if status.is_blocked else FileKind.DOCUMENT


def write_plan_docx(status: EditionStatus, output_directory: Path, templates: Templates) -> Path:
    html, path = (
        render_manual(Manual(status.edition, list_status_banners(status)), templates),
        output_directory / "plan.docx",
    )
    file = render_word_file(html, path, templates, [compute_text_revision_id(status.edition)])
    return publish_files({path: replace(file, kind=_get_file_kind(status))})[0]


def render_word_file(html: str, path: Path, templates: Templates, keywords: Sequence[str] = ()) -> OutgoingFile:
    """Return the Word file to publish at `path`. Raise if the file that is there now has been edited."""
    from filingkit.rendering.docx.converter import convert_html_to_section
    from filingkit.rendering.docx.package import build_docx_bytes, require_unedited_docx

    require_unedited_docx(path)
    html = normalize_characters(html)
    return OutgoingFile(
        build_docx_bytes([convert_html_to_section(html)], templates.letterhead, keywords), source_html=[html]
    )


def write_review_page(
    verification: Verification,
    source: Path | None,
    output_directory: Path,
    templates: Templates,
    password: str | None = None,
) -> Path:
    """Write `review.html`. Rendering the source's pages is slow, so an up-to-date file is not written again."""
    path, data = output_directory / "review.html", read_bytes(source) if source else b""
    fingerprint = compute_sha256(render_review_page(verification, SourcePreview(), templates).encode() + data)
    if fingerprint.encode() not in (read_if_exists(path) or b""):
        preview = build_source_preview(verification, source, data, password) if source else SourcePreview()
        write_file(path, render_review_page(verification, preview, templates, fingerprint))
    return path


def write_verification_report(
    verification: Verification, output_directory: Path, templates: Templates, *, keep_current: bool = False
) -> list[Path]:
    html = redact_paths(render_verification_report(verification, templates))
    return publish_html_and_pdf(
        html, output_directory / "verification", kind=FileKind.REPORT, keep_current=keep_current
    )


def write_worksheet(worksheet: Worksheet, output_directory: Path, templates: Templates) -> list[Path]:
    edition, status_banners = worksheet.edition, worksheet.edition_marks
    context = {"steps": list(build_worksheet_steps(worksheet)), "outcome": describe_rating_outcome(worksheet)}
    html = templates.render(
        "worksheet.html", sheet=worksheet, edition=edition, plan=edition.plan, marks=status_banners, **context
    )
    return publish_html_and_pdf(html, output_directory / "worksheet", kind=FileKind.REPORT)


def build_source_preview(
    verification: Verification, path: Path, data: bytes, password: str | None, *, render_images: bool = True
) -> SourcePreview:
    """Return the preview of a source file. Without `render_images`, a PDF's pages have only their sizes."""
    if is_word_file(data):
        return SourcePreview(lines=format_word_lines(read_word_file(data, path)))
    if not is_pdf(data):
        return SourcePreview(lines=decode_text(data, path).split("\n"))
    try:
        with PdfFile(data, path, password) as pdf:
            pages = {
                number: pdf.render_page_preview(number) if render_images else (*pdf.get_page_size(number), b"")
                for number in _list_referenced_pages(verification)
            }
    except LockedPdfError:
        return SourcePreview(is_locked=True)
    return SourcePreview(pages)


def _list_referenced_pages(verification: Verification) -> list[int]:
    provenance = verification.edition.provenance
    records: list[Origin | Finding] = [*provenance.cells, *provenance.example, *provenance.parameters]
    records += [*provenance.dates, *provenance.paragraphs, *verification.findings]
    return sorted({record.page for record in records if record.page})
