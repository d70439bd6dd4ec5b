"""Writing a circular's package: its HTML, PDF, Word and CSV files, its attachments, and its manifest."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from filingkit.authoring.letter import EFFECTIVE_PATTERN, Letter
from filingkit.authoring.three_way_merge import compute_text_revision_id
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, read_if_exists
from filingkit.core.formatting import format_list
from filingkit.documents.backends.pdf.document import ProgressCallback, ignore_progress
from filingkit.rendering.manual import DRAFT_LABEL
from filingkit.rendering.pdf.renderer import DocumentLayout, NoPdfError, build_pdf, get_renderer_name, lay_out_html
from filingkit.rendering.publication import FileKind, OutgoingFile, publish_files, require_no_hidden_content
from filingkit.rendering.publication.readback import read_text
from filingkit.rendering.publication.sanitization import normalize_characters
from filingkit.rendering.templates import Templates
from filingkit.services.editions.predecessors import list_predecessor_warnings
from filingkit.services.publishing.circular_html import (
    AnnouncedPlan,
    build_contents,
    concatenate_html,
    load_circular_inputs,
    render_circular_documents,
)
from filingkit.services.publishing.completeness import require_no_new_placeholders, validate_attachment_content
from filingkit.services.publishing.letter_dates import find_date_conflicts
from filingkit.services.publishing.request import CircularRequest
from filingkit.validation.text.placeholders import describe_generated_text

PACKAGE_MANIFEST_NAME, INCOMPLETE_MARKER_NAME = "manifest.json", "INCOMPLETE.txt"
#: The files that are read back and compared with the editions' tables.
_FILES_WITH_TABLES = {f"{name}.{suffix}" for name in ("circular", "pages", "redline") for suffix in ("pdf", "docx")}


def write_circular(
    request: CircularRequest, output_directory: Path, templates: Templates, progress: ProgressCallback = ignore_progress
) -> tuple[list[Path], list[str]]:
    """Write the package, and return its paths and the notices for the sender.

    Nothing is written unless every file reads back correctly. If no PDF can be made, the other files are written and
    `NoPdfError` is raised.
    """
    progress("Laying out the pages", 0, 0)
    plans, letter = load_circular_inputs(request, templates)
    if not request.filing:  # A filing reports these as findings, with those of its documents.
        _require_consistent_dates(letter, request, plans)
    attachments = _read_attachments(request)
    if not request.filing:
        _require_no_unfilled_placeholders(letter, request, plans)
    layouts, pdf_error = _lay_out_clean_pages(plans)
    for plan in plans:
        plan.contents = build_contents(plan, layouts.get(plan.clean_html))
    documents = render_circular_documents(request, plans, letter, templates)
    _require_distinct_names(attachments, documents)
    files = _build_text_files(documents, plans) | attachments | dict(request.filing.files if request.filing else {})
    if not pdf_error:
        try:
            files |= _build_pdf_files(documents, layouts, _get_archival_date(request, letter, plans), progress)
        except NoPdfError as error:
            pdf_error = error
    if request.include_docx:
        files |= _build_word_files(documents, plans, templates)
    paths = _publish_package(files, output_directory, request, plans, pdf_error, progress)
    if pdf_error:
        cause = f"the package is incomplete. It has no PDFs, but its other files were written. {pdf_error.cause}"
        raise NoPdfError.create("no-pdf", output_directory, cause, pdf_error.remedy) from pdf_error
    return paths, list(_iter_sender_notices(request, plans, letter))


def render_circular_preview(request: CircularRequest, templates: Templates) -> str:
    """Return the letter, the summary and the clean pages as HTML, with no page numbers and no read-back check."""
    plans, letter = load_circular_inputs(request, templates)
    for plan in plans:
        plan.contents = build_contents(plan, None)
    documents = render_circular_documents(request, plans, letter, templates)
    clean_pages = [plan.clean_html for plan in plans]
    return concatenate_html([*documents.get("attachments/letter", ()), *documents["summary"], *clean_pages])


def _iter_sender_notices(request: CircularRequest, plans: Sequence[AnnouncedPlan], letter: Letter) -> Iterator[str]:
    for plan in plans:
        if DRAFT_LABEL in plan.marks:
            yield f"{plan.edition.display_name} is not signed off, so it is marked DRAFT."
    for plan in plans:
        if description := describe_generated_text(plan.edition):
            yield f"{plan.edition.display_name}: {description}"
    for plan in plans:
        yield from list_predecessor_warnings(plan.changes.old, plan.edition)
    if letter.missing_fields and not request.is_submission:
        missing_fields = format_list(name.replace("_", " ") for name in letter.missing_fields)
        yield f"The letter is marked DRAFT, because it lacks {missing_fields}."


def _require_consistent_dates(letter: Letter, request: CircularRequest, plans: Sequence[AnnouncedPlan]) -> None:
    if findings := find_date_conflicts(letter.list_texts(), {plan.edition.effective for plan in plans}):
        cause = "its dates disagree with the pages. " + " ".join(finding.message for finding in findings)
        remedy = "Type {{effective}} in place of the date."
        raise FilingError.create("date-disagrees", request.letter_path, cause, remedy)


def _require_no_unfilled_placeholders(letter: Letter, request: CircularRequest, plans: Sequence[AnnouncedPlan]) -> None:
    """Raise on an unfilled placeholder. A proof's letter and pages are exempt; its attachments are not."""
    validate_attachment_content(request.attachments)
    if letter.missing_fields or any(plan.marks for plan in plans):
        return
    for field_name, text in letter.list_texts():
        require_no_new_placeholders(f"The letter's {field_name}", EFFECTIVE_PATTERN.sub("", text))
    for plan in plans:
        old_text = " ".join(section.text for section in plan.changes.old.rule_sections)
        require_no_new_placeholders(plan.edition.display_name, read_text(".html", plan.clean_html.encode()), old_text)


def _read_attachments(request: CircularRequest) -> dict[str, OutgoingFile]:
    """Return the attachments by package path. Raise on hidden content now, before the slow PDF rendering."""
    files: dict[str, OutgoingFile] = {}
    for name, path in request.enclosures:
        file = OutgoingFile(read_bytes(path), FileKind.ATTACHMENT)
        require_no_hidden_content(name, file.content)
        if files.setdefault(f"attachments/{name}", file) != file:
            raise FilingError.create(
                "bad-request", path, "another attachment has the same name.", "Rename one of them."
            )
    return files


def _require_distinct_names(attachments: Mapping[str, OutgoingFile], document_names: Iterable[str]) -> None:
    if duplicate_names := attachments.keys() & {f"{name}.pdf" for name in document_names}:
        cause = "the package has its own file of that name."
        raise FilingError.create("bad-request", Path(min(duplicate_names)).name, cause, "Rename the attachment.")


def _lay_out_clean_pages(plans: Sequence[AnnouncedPlan]) -> tuple[dict[str, DocumentLayout], NoPdfError | None]:
    """Return the layouts by their HTML, or the error if no PDF renderer is available."""
    try:
        return {plan.clean_html: lay_out_html(plan.clean_html) for plan in plans}, None
    except NoPdfError as error:
        return {}, error


def _build_text_files(
    documents: Mapping[str, Sequence[str]], plans: Sequence[AnnouncedPlan]
) -> dict[str, OutgoingFile]:
    """Return the HTML of each top-level document, and the CSV of each table."""
    files = {
        f"{name}.html": OutgoingFile(concatenate_html(sources).encode())
        for name, sources in documents.items()
        if "/" not in name
    }
    for plan in plans:
        for name, table in plan.edition.tables.items():
            files[f"tables/{plan.edition.name}/{name}.csv"] = OutgoingFile(table.to_csv().encode())
    return files


def _get_archival_date(request: CircularRequest, letter: Letter, plans: Sequence[AnnouncedPlan]) -> date | None:
    return (letter.date or plans[0].edition.effective) if request.is_archival else None


def _build_pdf_files(
    documents: Mapping[str, Sequence[str]],
    layouts: dict[str, DocumentLayout],
    archival_date: date | None,
    progress: ProgressCallback,
) -> dict[str, OutgoingFile]:
    """Return a PDF for each document. `layouts` is a cache by HTML, which this extends."""
    files = {}
    for completed_count, (name, sources) in enumerate(documents.items()):
        progress("Printing", completed_count, len(documents))
        layouts |= {html: lay_out_html(html) for html in sources if html not in layouts}
        content = build_pdf([layouts[html] for html in sources], archival_date=archival_date)
        files[f"{name}.pdf"] = OutgoingFile(content, source_html=sources)
    return files


def _build_word_files(
    documents: dict[str, list[str]], plans: Sequence[AnnouncedPlan], templates: Templates
) -> dict[str, OutgoingFile]:
    from filingkit.rendering.docx.converter import DocxSection, convert_html_to_section
    from filingkit.rendering.docx.package import build_docx_bytes
    from filingkit.rendering.docx.tracked_changes import convert_to_tracked_changes

    sections_by_name: dict[str, list[DocxSection]] = {
        name: list(map(convert_html_to_section, documents[name]))
        for name in ("circular", "pages", "summary")
        if name in documents
    }
    if plans:
        sections_by_name["redline"] = [
            convert_to_tracked_changes(convert_html_to_section(normalize_characters(plan.redline.fully_marked_html)))
            for plan in plans
        ]
    revision_ids = [compute_text_revision_id(plan.edition) for plan in plans]
    # With its tracked changes accepted, the redline is the clean pages.
    source_html = documents | {"redline": [plan.clean_html for plan in plans]}
    return {
        f"{name}.docx": OutgoingFile(
            build_docx_bytes(sections, templates.letterhead, revision_ids),
            source_html=source_html[name],
            allows_tracked_changes=name == "redline",
        )
        for name, sections in sections_by_name.items()
    }


def _publish_package(
    files: dict[str, OutgoingFile],
    output_directory: Path,
    request: CircularRequest,
    plans: Sequence[AnnouncedPlan],
    pdf_error: NoPdfError | None,
    progress: ProgressCallback,
) -> list[Path]:
    """Write `files`. The manifest is removed first and written last, so a package that has one is complete."""
    editions = [plan.edition for plan in plans]
    files = files | {name: replace(files[name], editions=editions) for name in files.keys() & _FILES_WITH_TABLES}
    _require_unedited_word_files(files, output_directory)
    obsolete_paths = _find_obsolete_paths(files, output_directory)
    marker_path = output_directory / INCOMPLETE_MARKER_NAME
    outgoing_files = {output_directory / name: files[name] for name in sorted(files)}
    if pdf_error:
        warning = f"Do not send this package. Its PDFs could not be made.\n\n{pdf_error}\n"
        outgoing_files = {marker_path: OutgoingFile(warning.encode(), FileKind.INTERNAL), **outgoing_files}
    else:
        outgoing_files[output_directory / PACKAGE_MANIFEST_NAME] = _build_package_manifest(files, request, plans)
    published_names = {path.name for _, path in request.enclosures} | {path.name for path in outgoing_files}
    internal_names = set(request.filing.internal_names if request.filing else ()) - published_names
    paths = publish_files(
        outgoing_files, internal_names=internal_names, obsolete_paths=obsolete_paths, progress=progress
    )
    return [path for path in paths if path != marker_path]


def _require_unedited_word_files(file_names: Iterable[str], output_directory: Path) -> None:
    for name in file_names:
        if name.endswith(".docx") and "/" not in name:
            from filingkit.rendering.docx.package import require_unedited_docx

            require_unedited_docx(output_directory / name)


def _find_obsolete_paths(file_names: Collection[str], output_directory: Path) -> list[Path]:
    """Return an earlier package's manifest and marker, and its unmodified files that are not in `file_names`."""
    previous_hashes: dict[str, str] = {}
    with suppress(ValueError, KeyError, TypeError):
        previous_hashes = json.loads(read_if_exists(output_directory / PACKAGE_MANIFEST_NAME) or b"")["files"]
    paths = [output_directory / PACKAGE_MANIFEST_NAME, output_directory / INCOMPLETE_MARKER_NAME]
    for name, sha256 in previous_hashes.items():
        path = output_directory / name
        if name in file_names or not path.resolve().is_relative_to(output_directory.resolve()):
            continue
        if compute_sha256(read_if_exists(path) or b"") == sha256:
            paths.append(path)
    return paths


def _build_package_manifest(
    files: Mapping[str, OutgoingFile], request: CircularRequest, plans: Sequence[AnnouncedPlan]
) -> OutgoingFile:
    manifest: dict[str, object] = {
        "format": 1,
        "editions": [
            {
                "old": plan.changes.old.name,
                "new": plan.edition.name,
                "revision": plan.edition.manifest.revision,
                "approved": not plan.marks,
            }
            for plan in plans
        ],
        "renderer": get_renderer_name(),
        "files": {name: compute_sha256(file.content) for name, file in sorted(files.items())},
    }
    if request.filing and request.filing.snapshot_hashes:
        manifest["snapshot"] = dict(request.filing.snapshot_hashes)
    return OutgoingFile((json.dumps(manifest, indent=2) + "\n").encode())
