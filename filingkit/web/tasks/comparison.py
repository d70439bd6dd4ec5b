"""Tasks that compare two documents, or export the tables of a PDF."""

import json
from pathlib import Path

from filingkit.core.filesystem import read_bytes
from filingkit.core.formatting import format_count
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.services.building.reports import load_workspace_templates
from filingkit.services.documents.comparison_reports import compare_files, write_comparison
from filingkit.services.documents.pdf_loader import ReadOptions
from filingkit.services.documents.table_export import INDEX_FILE_NAME, WORKBOOK_FILE_NAME, write_merged_tables
from filingkit.web.jobs import JobOutcome, ResultTable

_MAX_DISPLAYED_WARNINGS = 30


def run_comparison(
    root: Path,
    paths: tuple[Path, Path],
    table_pairs: list[str],
    password: str | None,
    output_directory: Path,
    progress: ProgressCallback,
) -> JobOutcome:
    old_options, new_options = (ReadOptions(path, None, password, use_workers=True) for path in paths)
    comparison = compare_files(old_options, new_options, table_pairs, progress)
    progress("Writing the report", 0, 0)
    write_comparison(comparison, (old_options, new_options), output_directory, load_workspace_templates(root))
    difference_count = len(comparison.differences)
    files = {"comparison.pdf": "Download the report", "comparison.xlsx": "All differences (Excel)"}
    headline = f"Found {format_count(difference_count, 'difference')}." if difference_count else "No differences."
    return JobOutcome(headline, not difference_count, files=files, preview="comparison.html")


def export_tables(
    pdf_path: Path, password: str | None, output_directory: Path, progress: ProgressCallback
) -> JobOutcome:
    options = ReadOptions(pdf_path, None, password, use_workers=True)
    export = write_merged_tables(options, output_directory, progress, overwrite=False, include_workbook=True)
    entries = json.loads(read_bytes(output_directory / INDEX_FILE_NAME))
    rows = [
        (entry["label"], entry["title"], entry["pages"][0], entry["pages"][-1], len(entry["doubts"]))
        for entry in entries
    ]
    table = ResultTable("Tables", ("Label", "Title", "First page", "Last page", "Warnings"), rows, (0, 1))
    notices = export.warnings[:_MAX_DISPLAYED_WARNINGS]
    if len(export.warnings) > _MAX_DISPLAYED_WARNINGS:
        notices.append("The workbook has a sheet that lists the remaining warnings.")
    headline, is_clean = f"Found {format_count(len(entries), 'table')}.", bool(entries) and not notices
    return JobOutcome(headline, is_clean, notices, {WORKBOOK_FILE_NAME: "Download the tables"}, [table])
