"""Comparing two files, and writing the reports and the summary of a comparison."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from filingkit.comparison.compare import compare_documents
from filingkit.comparison.model import DIFFERENCE_FIELDS, Comparison, Difference
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.documents.backends.pdf.document import PdfFile, ProgressCallback, is_pdf
from filingkit.rendering.pdf.renderer import publish_html_and_pdf, render_pdf
from filingkit.rendering.publication import FileKind, OutgoingFile
from filingkit.rendering.reports.document_diff import build_comparison_workbook, render_comparison_report
from filingkit.rendering.reports.page_crops import PageCropper
from filingkit.rendering.templates import Templates
from filingkit.services.documents.loader import read_comparison_documents
from filingkit.services.documents.pdf_loader import ReadOptions
from filingkit.services.documents.redaction import read_pdf_comments, redact_comparison

COMPARISON_FILE_STEM, SUMMARY_FORMAT_VERSION = "comparison", 1
_MAX_LISTED_TEXT_CHANGES, _MAX_LISTED_CELL_CHANGES = 25, 6


class TextChange(BaseModel):
    where: str
    old: str
    new: str


class TableResult(BaseModel):
    name: str
    place: str
    changed: bool
    in_doubt: bool
    result: str
    #: Each changed cell, if there are at most `_MAX_LISTED_CELL_CHANGES`.
    cells: list[TextChange] = []


class ComparisonSummary(BaseModel):
    """The content of `comparison.json`, which a circular summarizes. The field names are its keys."""

    format: int
    old: str
    new: str
    tables: list[TableResult]
    wording_changes: int
    #: The first text changes, and the number of warnings outside tables. Earlier releases did not store either.
    wordings: list[TextChange] = []
    doubts: int | None = None
    #: False in a file from a release that listed hidden content among the text changes.
    is_redacted: bool = False


def compare_files(old: ReadOptions, new: ReadOptions, pairs: list[str], progress: ProgressCallback) -> Comparison:
    return compare_documents(*read_comparison_documents(old, new, progress), pairs)


def build_difference_records(comparison: Comparison) -> list[dict[str, Any]]:
    return [dict(zip(DIFFERENCE_FIELDS, difference.record, strict=True)) for difference in comparison.differences]


def write_comparison(
    comparison: Comparison, inputs: tuple[ReadOptions, ReadOptions], output_directory: Path, templates: Templates
) -> list[Path]:
    """Write the internal reports, which show hidden content, and the JSON summary for a circular, which does not."""
    stem = output_directory / COMPARISON_FILE_STEM
    summary_json = json.dumps(build_summary(comparison, inputs).model_dump(), indent=2) + "\n"
    files = {
        stem.with_suffix(".xlsx"): OutgoingFile(build_comparison_workbook(comparison), FileKind.INTERNAL),
        stem.with_suffix(".json"): OutgoingFile(summary_json.encode(), FileKind.INTERNAL),
    }
    paths = publish_html_and_pdf(_render_report(comparison, inputs, templates), stem, files, kind=FileKind.INTERNAL)
    return sorted(paths, key=files.__contains__)


def render_outgoing_report(
    comparison: Comparison, inputs: tuple[ReadOptions, ReadOptions], names: tuple[str, str], templates: Templates
) -> OutgoingFile:
    """Return the redacted PDF report for a package, with `names` as the two documents' display names."""
    comments = list(map(read_pdf_comments, inputs))
    # An image of a page would show the comments that are drawn on it.
    cropped_inputs = [
        None if page_comments else options for options, page_comments in zip(inputs, comments, strict=True)
    ]
    html = _render_report(redact_comparison(comparison, names, comments), cropped_inputs, templates)
    return render_pdf(html, FileKind.REPORT)


def _render_report(comparison: Comparison, cropped_inputs: Sequence[ReadOptions | None], templates: Templates) -> str:
    with ExitStack() as stack:
        croppers: list[PageCropper | None] = []
        for options in cropped_inputs:
            content = read_bytes(options.path) if options and options.path.is_file() else b""
            pdf = (
                stack.enter_context(PdfFile(content, options.path, options.password))
                if options and is_pdf(content)
                else None
            )
            croppers.append(PageCropper(pdf) if pdf else None)
        return render_comparison_report(comparison, croppers, templates)


def build_summary(comparison: Comparison, inputs: tuple[ReadOptions, ReadOptions]) -> ComparisonSummary:
    """Return the redacted summary. File names occur only in its `old` and `new` fields, which are not rendered."""
    redacted_comparison = redact_comparison(
        comparison, ("The old version", "The new version"), list(map(read_pdf_comments, inputs))
    )
    tables = [
        TableResult(
            name=pair.name,
            place=table.location,
            changed=pair.is_changed,
            in_doubt=any(difference.kind == "doubt" for difference in pair.differences),
            result=pair.summary,
            cells=_list_cell_changes(pair.differences),
        )
        for pair in redacted_comparison.pairs
        if (table := pair.new or pair.old)
    ]
    text_differences = [
        difference for difference in redacted_comparison.non_table_differences if difference.kind == "text"
    ]
    return ComparisonSummary(
        format=SUMMARY_FORMAT_VERSION,
        old=comparison.old.name,
        new=comparison.new.name,
        tables=tables,
        wording_changes=len(text_differences),
        wordings=list(map(_build_text_change, text_differences[:_MAX_LISTED_TEXT_CHANGES])),
        doubts=sum(difference.kind == "doubt" for difference in redacted_comparison.non_table_differences),
        is_redacted=True,
    )


def _list_cell_changes(differences: list[Difference]) -> list[TextChange]:
    """Return the changed cells among `differences`, or an empty list if there are too many to list."""
    changes = [
        TextChange(
            where=", ".join(filter(None, (difference.row, difference.column))),
            old=difference.old.text,
            new=difference.new.text,
        )
        for difference in differences
        if difference.kind == "cell" and difference.old and difference.new
    ]
    return changes if len(changes) <= _MAX_LISTED_CELL_CHANGES else []


def _build_text_change(difference: Difference) -> TextChange:
    old_text, new_text = (cell.text if cell else "" for cell in (difference.old, difference.new))
    if difference.is_picture:
        old_text = new_text = "A chart or picture"
    cell_location = next(cell.location for cell in (difference.new, difference.old) if cell)
    location = ", ".join(filter(None, (difference.table, cell_location)))
    return TextChange(
        where=f"{location} ({difference.label.lower()})" if old_text == new_text else location,
        old=old_text,
        new=new_text,
    )


def read_summary(path: Path) -> ComparisonSummary:
    """Read and validate a summary. `path` is the directory that `compare` wrote, or any file in it."""
    json_path = path / f"{COMPARISON_FILE_STEM}.json" if path.is_dir() else path.with_suffix(".json")
    try:
        summary = ComparisonSummary.model_validate_json(read_bytes(json_path))
    except ValidationError as error:
        raise FilingError.create(
            "bad-request",
            json_path,
            "this file is not a comparison summary.",
            "Use the folder that `compare --out` wrote.",
        ) from error
    if summary.format > SUMMARY_FORMAT_VERSION:
        raise FilingError.create(
            "format-later",
            json_path,
            f"its format is {summary.format}, but this version of filingkit reads format {SUMMARY_FORMAT_VERSION}.",
            "Upgrade filingkit.",
        )
    if summary.wording_changes and not summary.is_redacted:
        cause = "an earlier version of filingkit wrote it, so its text changes may quote hidden sheets or comments."
        raise FilingError.create("hidden-content", json_path, cause, "Compare the two files again.")
    require_known_visibility(summary)
    return summary


def require_known_visibility(summary: ComparisonSummary) -> None:
    """Raise if an input is an .xlsb workbook, whose hidden rows and columns are read as if they were visible."""
    for name in (name for name in (summary.old, summary.new) if name.lower().endswith(".xlsb")):
        cause = "hidden rows and columns cannot be detected in this file format, so its changes cannot be published."
        raise FilingError.create("hidden-content", name, cause, "Save it as .xlsx, and use that file instead.")
