"""Commands that create and build a workspace, and extract editions and tables from files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from filingkit.cli.common import (
    OutputDirectoryOption,
    PasswordOption,
    exit_with_status,
    load_templates,
    parse_optional_date,
    print_edition_status,
    print_findings,
    print_output,
    print_warning,
    print_warnings,
    print_written_paths,
    show_progress_bar,
)
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count
from filingkit.core.unapplied_input import report_unapplied

if TYPE_CHECKING:
    from filingkit.editions.model import Edition
    from filingkit.extraction.trace import ExtractionTrace
    from filingkit.services.building.reports import EditionReport
    from filingkit.services.ingestion.candidates import IngestionResult

app = typer.Typer()


@app.command("init")
def run_init_command(root: Annotated[Path, typer.Argument(metavar="DIR", help="The workspace to create.")]) -> None:
    """Create a workspace, with specimen PDFs and sample files.

    Files that already exist are not changed.

    Example: filingkit init work
    """
    from filingkit.services.workspace import init_workspace, list_path_warnings

    file_count = format_count(len(init_workspace(root)), "new file")
    print_output(f"{root} is ready, with {file_count}. Put your PDFs in {root / 'source_pdfs'}.")
    print_output("To work in a browser, double-click 'Open filingkit' in that workspace.")
    print_warnings(list_path_warnings(root))


@app.command("build")
def run_build_command(
    root: Annotated[Path, typer.Argument(metavar="DIR", help="The workspace.")] = Path(),
    unverified: Annotated[
        bool, typer.Option("--unverified", help="Also render editions that have errors, marked as unverified.")
    ] = False,
    jobs: Annotated[int, typer.Option(min=0, help="The number of processes. 0 uses one for each CPU core.")] = 0,
    password: PasswordOption = None,
) -> None:
    """Extract, check and render everything in a workspace.

    This reads source_pdfs/, stores editions in extracted/, and writes reports/. Start from reports/index.html.

    Example: filingkit build work
    """
    from filingkit.services.building.pipeline import build_workspace

    with show_progress_bar() as progress:
        result = build_workspace(
            root, allow_unverified=unverified, password=password, worker_count=jobs, progress=progress
        )
    for report in result.reports:
        if report.revision:
            _print_edition_report(report)
    for message in result.pending_decisions:
        print_output(message)
    print_output(f"Open {result.index_path}")
    print_warnings(result.notices)
    is_blocked = any(report.overview.is_blocking for report in result.reports)
    exit_with_status(has_errors=is_blocked or bool(result.pending_decisions), failures=result.failures)


def _print_edition_report(report: EditionReport) -> None:
    print_output(f"{report.name}  revision {report.revision}  {report.status}: {report.summary}")
    print_output(f"{' ' * 9}{report.overview.summary}.")
    findings = [
        finding for finding in report.findings if finding.severity != "note" or finding.code == "source-resaved"
    ]
    print_findings(findings, report.source)


@app.command("extract")
def run_extract_command(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="PDFs, Word files, or text conversions (.txt, .md).")
    ],
    store_directory: Annotated[Path, typer.Option("--into", metavar="DIR", help="The folder of editions.")] = Path(
        "extracted"
    ),
    plan: Annotated[str | None, typer.Option(metavar="ID", help="The plan, if the pages do not identify it.")] = None,
    effective: Annotated[str | None, typer.Option(metavar="DATE", help="The effective date to store it under.")] = None,
    again: Annotated[bool, typer.Option("--again", help="Extract and store a file that was extracted before.")] = False,
    explanation_directory: Annotated[
        Path | None,
        typer.Option("--explain", metavar="DIR", help="Also write page images that show how each word was used."),
    ] = None,
    password: PasswordOption = None,
) -> None:
    """Extract editions from filed documents, and check them.

    Extracting the same file again changes nothing. A different file for the same edition creates a new revision. If
    its content is the same, the corrections and the sign-off are kept. Otherwise you are told what was not kept.

    Example: filingkit extract source_pdfs/specimen-nc-liability-2015.pdf
    """
    from filingkit.services.ingestion.prefetch import prefetch_page_texts

    # The remaining imports take as long as reading the text of 500 pages, so the two run in parallel.
    get_page_texts = prefetch_page_texts(paths[0], password)
    from filingkit.extraction.pipeline import extract_editions
    from filingkit.extraction.trace import ExtractionTrace

    effective_date = parse_optional_date(effective, "--effective")
    has_errors, failures = False, []
    for path in paths:
        trace = ExtractionTrace() if explanation_directory else None
        try:
            with show_progress_bar() as progress:
                editions = extract_editions(
                    path,
                    plan_id=plan,
                    effective=effective_date,
                    password=password,
                    workspace=store_directory.resolve().parent,
                    progress=progress,
                    trace=trace,
                    get_cached_page_texts=get_page_texts,
                )
            for result in _store_editions(editions, path, store_directory, force=again):
                has_errors |= print_edition_status(result.directory, result.outcome, result.decision.notices, password)
        except FilingError as error:
            failures.append(str(error))
        if explanation_directory and trace and trace.pages:
            _write_extraction_explanation(path, trace, explanation_directory, password)
    exit_with_status(has_errors=has_errors, failures=failures)


def _store_editions(
    editions: Sequence[Edition], path: Path, store_directory: Path, *, force: bool
) -> list[IngestionResult]:
    """Commit one file's editions, so that the store is not locked while the next file is extracted."""
    from filingkit.core.filesystem.transaction import commit_transaction, open_transaction
    from filingkit.services.ingestion.candidates import CandidateEdition, ingest_candidate

    with open_transaction():
        results = [
            ingest_candidate(CandidateEdition(edition, path, store_directory, force=force)) for edition in editions
        ]
    commit_transaction()
    return results


def _write_extraction_explanation(
    path: Path, trace: ExtractionTrace, output_directory: Path, password: str | None
) -> None:
    from filingkit.services.ingestion.explanation import write_explanation

    if index_path := write_explanation(path, trace, output_directory, password, load_templates(None)):
        print_warning(f"Open {index_path} to see how {path.name} was extracted.")
    else:
        report_unapplied("--explain", f"{path} is not a PDF, so it has no pages to draw.")


@app.command("tables")
def run_tables_command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Any PDF.")],
    output_directory: OutputDirectoryOption,
    pages: Annotated[str | None, typer.Option(metavar="3-7", help="The pages to read. Default: all.")] = None,
    join: Annotated[
        bool, typer.Option("--join", help="Join tables that continue across pages, and name them by title.")
    ] = False,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Join the tables, and also save them as one workbook.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite existing CSV files that differ.")] = False,
    password: PasswordOption = None,
) -> None:
    """Save each table of any PDF as a CSV file.

    The cells are saved as they are printed. Unlike a plan's tables, they are not checked.

    Example: filingkit tables source_pdfs/specimen-nc-liability-2015.pdf --join --out tables
    """
    from filingkit.services.documents.pdf_loader import ReadOptions
    from filingkit.services.documents.table_export import write_merged_tables, write_page_tables

    options = ReadOptions(path, pages, password, use_workers=True)
    with show_progress_bar() as progress:
        if join or xlsx:
            result = write_merged_tables(options, output_directory, progress, overwrite=replace, include_workbook=xlsx)
        else:
            result = write_page_tables(options, output_directory, progress, overwrite=replace)
    print_written_paths(result.written_paths)
    print_warnings(result.warnings)
    if not any(written_path.suffix == ".csv" for written_path in result.written_paths):
        print_warning(f"{path}: no tables were found.")
