"""The extraction pipeline, from a source file to the editions that it contains."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from operator import attrgetter
from pathlib import Path

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, decode_text
from filingkit.core.formatting import format_count, format_list
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.docx.pages import build_redline_pages
from filingkit.documents.backends.docx.parser import is_word_file, read_word_file
from filingkit.documents.backends.pdf.document import (
    TEXT_SUFFIXES,
    PdfFile,
    ProgressCallback,
    ignore_progress,
    is_pdf,
    read_source_bytes,
)
from filingkit.documents.backends.plain_text import read_text_pages
from filingkit.documents.page import CROSSED_OUT_REASON, HIDDEN_REASON, Page
from filingkit.editions.manifest import SourceFile
from filingkit.editions.model import Edition
from filingkit.editions.plans.registry import load_all_plans, load_plan
from filingkit.editions.plans.schema import Plan
from filingkit.extraction.duplicate_editions import deduplicate_editions
from filingkit.extraction.edition_builder import build_edition
from filingkit.extraction.page_selection import read_plan_pages
from filingkit.extraction.segmentation import EditionSegment, find_edition_segments
from filingkit.extraction.source_values import get_unread_reason
from filingkit.extraction.tables.band_table import extract_band_table
from filingkit.extraction.trace import ExtractionTrace

MAX_TEXT_BYTES = 5_000_000


@dataclass
class _SourceContent:
    """The pages that were read in full, and facts about the file. `page_count` is 0 unless it is a PDF."""

    pages: list[Page]
    page_count: int = 0
    attachments: Sequence[str] = ()
    findings: list[Finding] = field(default_factory=list)
    is_dynamic_form: bool = False


def extract_editions(
    path: Path,
    *,
    plan_id: str | None = None,
    effective: date | None = None,
    password: str | None = None,
    workspace: Path | None = None,
    progress: ProgressCallback = ignore_progress,
    trace: ExtractionTrace | None = None,
    get_cached_page_texts: Callable[[bytes], Sequence[str] | None] | None = None,
) -> list[Edition]:
    """Return every edition in the file, or those of `plan_id`. Nothing is written.

    `trace` is filled even if extraction fails. `get_cached_page_texts` may supply the text of each page of a PDF.
    """
    plans = load_all_plans(workspace)
    requested_plan = load_plan(plan_id, workspace) if plan_id else None
    data = read_source_bytes(path)
    if is_pdf(data):
        pdf = PdfFile(data, path, password)
        content = _read_pdf(pdf, plans, progress, get_cached_page_texts(data) if get_cached_page_texts else None)
    elif is_word_file(data):
        content = _read_word(data, path)
    else:
        content = _read_text(data, path)
    if trace:
        trace.pages = content.pages
    source = SourceFile(name=path.name, sha256=compute_sha256(data))
    try:
        return _extract_from_pages(content, plans, source, requested_plan, effective, trace or ExtractionTrace())
    except FilingError as error:
        raise error.replace_location(path) from error


def _read_pdf(
    pdf: PdfFile, plans: Sequence[Plan], progress: ProgressCallback, page_texts: Sequence[str] | None
) -> _SourceContent:
    with pdf:
        content = _SourceContent(read_plan_pages(pdf, plans, progress, page_texts), len(pdf), pdf.attachments)
        content.is_dynamic_form = not content.pages and pdf.is_dynamic_form
        if starts := [f"{member.name} begins on page {member.first_page_number}" for member in pdf.members[1:]]:
            message = f"The file is a portfolio, and its pages are numbered consecutively: {format_list(starts)}."
            content.findings.append(Finding(severity="note", code="portfolio", message=message))
    return content


def _read_word(data: bytes, path: Path) -> _SourceContent:
    word_file = read_word_file(data, path)
    content = _SourceContent(build_redline_pages(word_file))
    if word_file.unread_object_count:
        message = (
            f"The file has {format_count(word_file.unread_object_count, 'picture')} or similar content that cannot be "
            "read. If that includes a table, save the file as a PDF, and extract from that."
        )
        content.findings.append(Finding(severity="warning", code="object-unread", message=message))
    return content


def _read_text(data: bytes, path: Path) -> _SourceContent:
    if path.suffix.lower() not in TEXT_SUFFIXES:
        remedy = "Use a PDF, a Word file saved as .docx with no password, or a text file that ends in .txt or .md."
        raise FilingError.create("file-unread", path, "this is not a PDF.", remedy)
    if len(data) > MAX_TEXT_BYTES:
        cause = f"the text is over {MAX_TEXT_BYTES // 10**6} MB."
        raise FilingError.create("too-large", path, cause, "Save only the part that has the plan, and use that file.")
    return _SourceContent(read_text_pages(decode_text(data, path)))


def _extract_from_pages(
    content: _SourceContent,
    plans: Sequence[Plan],
    source: SourceFile,
    requested_plan: Plan | None,
    effective: date | None,
    trace: ExtractionTrace,
) -> list[Edition]:
    segments = find_edition_segments(content.pages, plans)
    selected = [segment for segment in segments if requested_plan in (None, segment.plan)]
    editions = _build_editions(selected, source, effective, trace)
    if not editions:
        candidates = _match_plan_by_columns(content.pages, [requested_plan] if requested_plan else plans)
        editions = _build_editions(candidates, source, effective, trace)
    if not editions:
        raise _build_not_found_error(content, segments, requested_plan)
    editions = deduplicate_editions(editions)
    has_other_editions = any(_has_matching_columns(segment) for segment in segments if segment not in selected)
    edition_names = () if has_other_editions else tuple(map(attrgetter("name"), editions))
    return [_add_file_metadata(edition, edition_names, content.findings) for edition in editions]


def _build_editions(
    segments: Sequence[EditionSegment], source: SourceFile, effective: date | None, trace: ExtractionTrace
) -> list[Edition]:
    editions: list[Edition] = []
    for segment in segments:
        dated_editions = [edition for edition in editions if edition.provenance.dates]
        editions += filter(None, [build_edition(segment, source, effective, trace, dated_editions)])
    return editions


def _match_plan_by_columns(pages: list[Page], plans: Sequence[Plan]) -> list[EditionSegment]:
    """Return a segment for the one plan whose band table has the same columns as that in `pages`, if any."""
    matches = list(filter(_has_matching_columns, (EditionSegment(plan, pages) for plan in plans)))
    if len(matches) > 1:
        plan_ids = format_list([segment.plan.id for segment in matches], "or")
        remedy = FrontEndText(f"Add --plan {plan_ids}.", "Choose the plan under More options.", "plan")
        raise FilingError.create(
            "plan-not-found", "", "the pages name no plan, and the table's columns do not identify one.", remedy
        )
    return matches


def _has_matching_columns(segment: EditionSegment) -> bool:
    """Return whether `segment` has a band table with exactly the columns of its plan."""
    table = extract_band_table(segment.analyze_layout(), segment.plan)
    has_all_columns = bool(table.rows) and len(table.rows[0]) == len(table.spec.columns)
    return has_all_columns and not any(finding.code == "column-ignored" for finding in table.findings)


def _add_file_metadata(edition: Edition, edition_names: tuple[str, ...], findings: Sequence[Finding]) -> Edition:
    source, provenance = edition.manifest.source, edition.provenance
    edition = edition.replace_manifest_fields(source=source and source.model_copy(update={"holds": edition_names}))
    return replace(edition, provenance=provenance.model_copy(update={"remarks": (*provenance.remarks, *findings)}))


def _build_not_found_error(
    content: _SourceContent, segments: Sequence[EditionSegment], requested_plan: Plan | None
) -> FilingError:
    other_ids = sorted({segment.plan.id for segment in segments if requested_plan and _has_matching_columns(segment)})
    if other_ids:
        reason = f"It holds {format_list(other_ids)}."
    else:
        reason = _describe_unreadable_page(content.pages) or _describe_missing_plan(content)
    subject = requested_plan.display_name if requested_plan else "an experience rating plan"
    return FilingError.create("plan-not-found", "", f"no tables of {subject} were found. {reason}")


def _describe_unreadable_page(pages: Sequence[Page]) -> str | None:
    for page in pages:
        for reason in filter(None, (get_unread_reason(word) for line in page.lines for word in line.words)):
            return f"Some of page {page.number} cannot be read: {reason}."
        for reason in (CROSSED_OUT_REASON, HIDDEN_REASON):
            excluded_text = "".join(item.text for item in page.excluded_items if item.reason == reason)
            if len(re.findall(r"\d", excluded_text)) > len(re.findall(r"\d", page.text)):
                return f"Most of the numbers on page {page.number} are {reason}."
    return None


def _describe_missing_plan(content: _SourceContent) -> str:
    if content.is_dynamic_form:
        return "It is a form that only Adobe Reader can display. Print it from there to a new PDF, and use that."
    if content.attachments:
        return f"It has attached files: {format_list(content.attachments)}. Save the one with the plan, and use that."
    missing = "table of premium ranges with credibility and loss ratios"
    if not content.page_count:
        return f"The text has no {missing}."
    if not content.pages:
        return f"It has {format_count(content.page_count, 'page')}, and none of them mentions experience rating."
    numbers = sorted({page.number or 0 for page in content.pages})
    subject = f"Page {numbers[0]} mentions" if len(numbers) == 1 else f"Pages {numbers[0]} to {numbers[-1]} mention"
    hint = FrontEndText(" To see how each page was read, add --explain FOLDER.", "")
    return f"{subject} experience rating, but there is no {missing}.{hint}"
