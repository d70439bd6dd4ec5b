"""Building the `CircularRequest` for a filing's submission or circular."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from filingkit.authoring.letter import substitute_placeholders
from filingkit.core.filesystem import compute_sha256
from filingkit.core.formatting import format_list, format_long_date
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.editions.plans.registry import load_plan
from filingkit.rendering.manual import DRAFT_LABEL, PROPOSED_LABEL
from filingkit.rendering.publication import OutgoingFile
from filingkit.rendering.templates import Templates
from filingkit.services.documents.comparison_reports import (
    ComparisonSummary,
    build_summary,
    compare_files,
    render_outgoing_report,
    require_known_visibility,
)
from filingkit.services.documents.pdf_loader import ReadOptions
from filingkit.services.editions.predecessors import find_predecessor
from filingkit.services.filings.model import FilingDocument, FilingEvent, get_filing_workspace
from filingkit.services.filings.snapshots import load_edition_snapshots, serialize_edition_snapshots
from filingkit.services.filings.status import FilingStatus
from filingkit.services.publishing.request import CircularRequest, FilingContext, SummarySection


def build_package_request(
    status: FilingStatus, templates: Templates, progress: ProgressCallback, *, is_submission: bool
) -> CircularRequest:
    """Return the request for the filing's package. This compares each document with its earlier versions."""
    letter_store = status.letter_store
    options = letter_store.read_package_options()
    original = _find_original_submission(status, is_submission)
    context = _build_filing_context(status, original, templates, progress, is_submission)
    edition_pairs = [
        (predecessor, edition.directory)
        for edition in status.editions
        if edition.directory and (predecessor := find_predecessor(edition))
    ]
    return CircularRequest(
        edition_pairs,
        letter_path=letter_store.letter_path if letter_store.letter_path.exists() else None,
        filed_editions=load_edition_snapshots(status, original) if original else (),
        attachments=() if is_submission else letter_store.list_attachments(),
        side_by_side=options.side_by_side,
        include_docx=options.in_word,
        filing=context,
    )


def assign_package_names(documents: Sequence[FilingDocument]) -> dict[FilingDocument, str]:
    """Return each document's file name in the package. A name whose stem is not unique gets a number as a prefix."""
    names = [Path(document.file).name for document in documents]
    stem_counts = Counter(Path(name).stem.casefold() for name in (*names, "pages"))
    return {
        document: name if stem_counts[Path(name).stem.casefold()] == 1 else f"{number}-{name}"
        for number, (document, name) in enumerate(zip(documents, names, strict=True), 1)
    }


def _find_original_submission(status: FilingStatus, is_submission: bool) -> FilingEvent | None:
    """Return the first submission if this package amends it, or else None."""
    if not (submissions := status.filing.submissions):
        return None
    has_changed = not status.is_unchanged_since_submission or submissions[0].effective != status.filing.effective
    return submissions[0] if is_submission or len(submissions) > 1 or has_changed else None


def _build_filing_context(
    status: FilingStatus,
    original: FilingEvent | None,
    templates: Templates,
    progress: ProgressCallback,
    is_submission: bool,
) -> FilingContext:
    filing, builder = status.filing, _SectionBuilder(status, original, templates, progress)
    sections = list(map(builder.build_section, filing.parts))
    final_stage, proof_banner = ("signed off", DRAFT_LABEL) if is_submission else ("approved", PROPOSED_LABEL)
    snapshot_files = serialize_edition_snapshots(status) if is_submission else {}
    return FilingContext(
        title=substitute_placeholders(filing.title, format_long_date(filing.effective), "The filing's title"),
        publisher=filing.publisher,
        effective=filing.effective,
        history=list(_describe_filing_history(status, is_submission)),
        sections=sections,
        is_amended=original is not None,
        is_submission=is_submission,
        marks=[] if status.stage == final_stage else [proof_banner],
        files=builder.comparison_files,
        internal_names={Path(document.in_force).name for document in filing.parts if document.in_force},
        snapshot_hashes={name: compute_sha256(content) for name, content in snapshot_files.items()},
    )


@dataclass
class _SectionBuilder:
    """Builds the summary's section for each document, and collects the comparison reports in `comparison_files`."""

    status: FilingStatus
    original: FilingEvent | None
    templates: Templates
    progress: ProgressCallback
    comparison_files: dict[str, OutgoingFile] = field(default_factory=dict)

    def build_section(self, document: FilingDocument) -> SummarySection:
        directory, filing = self.status.directory, self.status.filing
        original_documents = self.original.parts if self.original else ()
        original_file = next((other.file for other in original_documents if other.title == document.title), None)
        name = assign_package_names(filing.parts)[document]
        effective_text = format_long_date(filing.effective)
        title = substitute_placeholders(document.title, effective_text, f"The title {document.title}")

        def compare_version(old_file: str | None, report_suffix: str, old_label: str) -> ComparisonSummary | None:
            if old_file is None:
                return None
            old, new = (ReadOptions(directory / file, use_workers=True) for file in (old_file, document.file))
            comparison = compare_files(old, new, [], self.progress)
            summary = build_summary(comparison, (old, new))
            require_known_visibility(summary)
            report = render_outgoing_report(comparison, (old, new), (old_label, title), self.templates)
            self.comparison_files[f"comparisons/{Path(name).stem}-{report_suffix}.pdf"] = report
            return summary

        # The directory of a stored file is a hash of its content.
        is_unchanged = original_file is not None and Path(original_file).parent == Path(document.file).parent
        return SummarySection(
            title=title,
            remarks=substitute_placeholders(document.remarks, effective_text, f"The remarks on {document.title}"),
            path=directory / document.file,
            name=name,
            is_manual=document.is_manual,
            changes_from_in_force=compare_version(document.in_force, "changes", "The version in force"),
            in_force_label="the version in force",
            was_filed=original_file is not None,
            changes_since_filed=(
                None if is_unchanged else compare_version(original_file, "since-filed", "The original filing")
            ),
        )


def _describe_filing_history(status: FilingStatus, is_submission: bool) -> Iterator[str]:
    """Yield the sentences at the top of the summary of changes."""
    filing = status.filing
    if filing.submissions:
        original, *amendments = filing.submissions
        yield f"It was first filed on {format_long_date(original.on)}."
        if amendment_dates := dict.fromkeys(format_long_date(event.on) for event in amendments):
            yield f"It was amended on {format_list(amendment_dates)}."
        if status.stage_event and status.stage == "approved" and not is_submission:
            yield f"The regulator approved it on {format_long_date(status.stage_event.on)}."
        yield from _describe_changes_since_submission(status, original)
    if filing.tracking:
        yield f"Its tracking number is {filing.tracking}."


def _describe_changes_since_submission(status: FilingStatus, original: FilingEvent) -> Iterator[str]:
    filing, workspace = status.filing, get_filing_workspace(status.directory)
    if original.effective and original.effective != filing.effective:
        old_date, new_date = format_long_date(original.effective), format_long_date(filing.effective)
        yield f"The effective date has changed from {old_date} to {new_date}."
    titles = {document.title for document in filing.parts}
    plan_ids = {edition.plan.id for edition in status.editions}
    removed_titles = [document.title for document in original.parts if document.title not in titles]
    removed_titles += [load_plan(plan_id, workspace).section for plan_id in original.plans if plan_id not in plan_ids]
    if removed_titles:
        yield f"It no longer has {format_list(removed_titles)}, which the original filing had."
