"""Tasks that rate one risk or a book."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from heapq import nsmallest
from pathlib import Path

from filingkit.authoring.impact import BookImpact
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, read_if_exists
from filingkit.core.formatting import format_count
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.documents.backends.spreadsheet.workbook import is_workbook, read_worksheets
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.book import Book
from filingkit.rating.books.mapping import (
    CLASS,
    READ,
    SHEET,
    CarrierMapping,
    MappingNeededError,
    UnknownTerms,
    list_mapping_targets,
    read_mapping,
    suggest_meanings,
)
from filingkit.rating.books.policies import BookEntry
from filingkit.rating.books.schema import IGNORE
from filingkit.rating.field_labels import get_field_label
from filingkit.rendering.reports.edition_diff import list_impact_metrics
from filingkit.rendering.reports.worksheet import describe_rating_outcome
from filingkit.services.building.reports import load_workspace_templates
from filingkit.services.publishing.documents import write_worksheet
from filingkit.services.rating import books
from filingkit.services.rating.batches import start_worker_pool
from filingkit.services.rating.impact import describe_edition_banners, measure_impact, write_impact
from filingkit.services.rating.mappings import BookFiles
from filingkit.services.rating.marks import append_banner_keywords
from filingkit.services.rating.rater import Rater
from filingkit.web.jobs import JobOutcome, ResultTable
from filingkit.web.tasks.documents import filter_existing_files

_MAX_DISPLAYED_RISKS = 100
_DISPLAYED_COLUMN_HEADERS = {
    "risk_id": "Risk",
    "status": "Result",
    "subject_premium": "Premium",
    "subject_losses": "Losses",
    "credibility": "Credibility",
    "factor": "Factor",
}
#: Writing a workbook takes far longer than rating, so the results of a larger book are CSV files.
_MAX_WORKBOOK_RISKS = 10_000
_MEANING_LABELS = {(CLASS, IGNORE): "None: do not rate those risks", (SHEET, READ): "Read it"}
_FILE_LABELS = {
    "results.xlsx": "Download the results",
    "results.csv": "Download the results",
    "results.control-totals.csv": "Control totals",
    "results.unmatched-claims.csv": "Unmatched claims",
    "impact.pdf": "Impact (PDF)",
    "impact.xlsx": "Impact (Excel)",
}


@dataclass(frozen=True)
class RiskRatingRequest:
    root: Path
    plan_id: str
    edition_directory: Path | None
    entry: BookEntry
    output_directory: Path


@dataclass(frozen=True)
class BookRatingRequest:
    root: Path
    plan_id: str
    edition_directory: Path | None
    files: BookFiles
    #: The directories of the current and the proposed edition, if their impact is to be measured.
    impact_editions: tuple[Path, Path] | None
    output_directory: Path
    #: Whether to ask for confirmation of the carrier's saved mapping even if it covers every term.
    review_mapping: bool


def rate_risk(request: RiskRatingRequest, progress: ProgressCallback) -> JobOutcome:
    progress("Rating", 0, 0)
    entry = request.entry
    worksheet = Rater(request.edition_directory, request.plan_id, request.root).rate_risk(entry.risk)
    for text in (*entry.warnings, *entry.exclusions):
        worksheet.add_note("warning", "", text)
    write_worksheet(worksheet, request.output_directory, load_workspace_templates(request.root))
    warnings = [note.text for note in worksheet.notes if note.kind == "warning"]
    files = {"worksheet.pdf": "Download the worksheet"}
    headline = append_banner_keywords(describe_rating_outcome(worksheet), worksheet.edition_marks)
    is_clean = worksheet.has_factor and not (entry.exclusions or worksheet.unapplied_fields)
    notices = [*(f"{banner}." for banner in worksheet.edition_marks), *warnings]
    return JobOutcome(headline, is_clean, notices, files, preview="worksheet.html")


def hash_mapping_file(path: Path) -> str:
    return compute_sha256(read_if_exists(path) or b"")


def rate_book(request: BookRatingRequest, progress: ProgressCallback) -> JobOutcome:
    """Rate the book, or return a form that asks for the meanings of the carrier's headers and codes."""
    with start_worker_pool(request.files.risks, request.files.claims) as worker_pool:
        progress("Reading the files", 0, 0)
        rater = Rater(request.edition_directory, request.plan_id, request.root)
        book = _load_book(request, rater.plan)
        if isinstance(book, JobOutcome):
            return book
        return _rate_loaded_book(book, rater, request, progress, worker_pool)


def _load_book(request: BookRatingRequest, plan: Plan) -> Book | JobOutcome:
    """Return the book, or the mapping form if the user must confirm the mapping first."""
    files = request.files
    assert files.mapping
    mapping = read_mapping(files.mapping, plan) if files.mapping.exists() else CarrierMapping()
    try:
        book = Book(files.risks, files.claims, plan, mapping=mapping, day_first=files.day_first)
    except MappingNeededError as error:
        _require_claims_table(files)
        if not (error.unknown_terms or mapping.entries):
            raise
        is_header_missing = error.code == "heading-missing"
        notice = f"{error.place}: some of its headings were not recognized." if is_header_missing else str(error)
        return _build_mapping_form(mapping, error.unknown_terms, plan, files.mapping, [notice])
    if book.unknown_terms or (request.review_mapping and mapping.entries):
        return _build_mapping_form(mapping, book.unknown_terms, plan, files.mapping, [])
    return book


def _require_claims_table(files: BookFiles) -> None:
    """Raise if only one file was uploaded and it cannot contain both the risks and the claims."""
    if files.risks != files.claims:
        return
    data = read_bytes(files.risks)
    if not is_workbook(data) or sum(not grid.is_empty for grid in read_worksheets(data, files.risks)) <= 1:
        raise FilingError.create("bad-request", files.risks, "it has only one table.", "Upload the claims file too.")


def _rate_loaded_book(
    book: Book, rater: Rater, request: BookRatingRequest, progress: ProgressCallback, worker_pool: Executor | None
) -> JobOutcome:
    output_directory = request.output_directory
    output_path = output_directory / ("results.csv" if len(book.risk_ids) > _MAX_WORKBOOK_RISKS else "results.xlsx")
    rated_book = books.rate_book(book, rater, progress, worker_pool, for_csv=books.is_csv_path(output_path))
    books.write_results(rated_book, output_path)
    tables = [_build_control_totals_table(rated_book), _build_risks_table(rated_book), _build_files_table(rated_book)]
    warnings = list(_iter_claim_warnings(rated_book))
    banner_notices = [f"{banner}." for banner in rated_book.edition_marks]
    preview = None
    if request.impact_editions:
        current, proposed = map(Rater, request.impact_editions)
        measurement = measure_impact(book, current, proposed, progress, worker_pool)
        write_impact(measurement, current, proposed, output_directory, load_workspace_templates(request.root))
        banner_notices += [f"Impact. {line}" for line in describe_edition_banners(current, proposed)]
        if measurement.impact.total.risks:
            tables, preview = [_build_impact_table(measurement.impact), *tables], "impact.html"
    return JobOutcome(
        _format_book_headline(rated_book, len(book.risk_ids)),
        rated_book.is_clean and not warnings,
        [*banner_notices, *warnings, *book.notices],
        filter_existing_files(_FILE_LABELS, output_directory),
        tables,
        preview=preview,
    )


def _format_book_headline(rated_book: books.RatedBook, risk_count: int) -> str:
    counts = (f"{count:,} {_format_status(status).lower()}" for status, count in rated_book.status_counts.most_common())
    return append_banner_keywords(f"{format_count(risk_count, 'risk')}: {', '.join(counts)}.", rated_book.edition_marks)


def _iter_claim_warnings(rated_book: books.RatedBook) -> Iterator[str]:
    reconciliation = rated_book.reconciliation
    input_total, used_total = reconciliation.claim_totals[:2]
    yield from reconciliation.imbalance_messages
    if input_total.dollars and not used_total.dollars:
        yield "None of the claims counts in a rating. The control totals show the reasons."
    if unmatched := reconciliation.unmatched:
        yield f"{format_count(len(unmatched), 'claim')} matched no risk or policy year. The results list each one."


def _build_control_totals_table(rated_book: books.RatedBook) -> ResultTable:
    rows = [(entry.item, entry.item_count, entry.dollars) for entry in rated_book.reconciliation.claim_totals]
    return ResultTable("Control totals", ("Claims", "Rows", "Dollars"), rows)


def _build_impact_table(impact: BookImpact) -> ResultTable:
    formats = {"$": "${:,}", "%": "{:,}%", "": "{:,}"}
    metrics = list_impact_metrics(impact)
    rows = [(name, formats[unit].format(value).replace("$-", "-$")) for name, value, unit in metrics]
    return ResultTable("Impact", ("Measure", "Value"), rows)


def _format_status(status: str) -> str:
    return {"error": "Not rated", "ineligible": "Not eligible"}.get(status, status.capitalize())


def _build_risks_table(rated_book: books.RatedBook) -> ResultTable:
    """Return the first results, starting with risks that were not rated and then those that have notes."""
    status_index, notes_index = map(books.RESULT_COLUMNS.index, ("status", "notes"))
    first_rows = nsmallest(
        _MAX_DISPLAYED_RISKS, rated_book.rows, key=lambda row: (row[status_index] != "error", not row[notes_index])
    )
    rows = []
    for values in replace(rated_book, rows=first_rows).results.rows:
        cells = dict(zip(books.RESULT_COLUMNS, values, strict=False))
        cells["status"] = _format_status(str(cells["status"]))
        notes = " ".join(str(cells[name]) for name in ("reason", "notes", "left_out") if cells[name])
        rows.append([*(cells[name] for name in _DISPLAYED_COLUMN_HEADERS), notes])
    title = "Results"
    if len(rated_book.rows) > _MAX_DISPLAYED_RISKS:
        title = f"The first {_MAX_DISPLAYED_RISKS} results, starting with any that need attention"
    headers = (*_DISPLAYED_COLUMN_HEADERS.values(), "Notes")
    return ResultTable(title, headers, rows, (0, 1, len(headers) - 1))


def _build_files_table(rated_book: books.RatedBook) -> ResultTable:
    entries = rated_book.reconciliation.file_entries
    rows = [(entry.source, entry.item, entry.item_count, entry.dollars) for entry in entries]
    return ResultTable("How the files were read", ("File", "Item", "Rows", "Dollars"), rows, (0, 1))


def _build_mapping_form(
    mapping: CarrierMapping, unknown_terms: UnknownTerms, plan: Plan, mapping_path: Path, notices: list[str]
) -> JobOutcome:
    """Return an outcome that asks for each term's meaning. A term is (kind, text, meaning, whether it is new)."""
    saved_keys = {(kind, text) for kind, text, _ in mapping.entries}
    suggestions = suggest_meanings(unknown_terms, plan, mapping)
    terms = [(*suggestion, True) for suggestion in suggestions if suggestion[:2] not in saved_keys]
    terms += [(*entry, False) for entry in mapping.entries]
    choices = {
        kind: {
            name: _MEANING_LABELS.get((kind, name)) or get_field_label(name)
            for name in list_mapping_targets(kind, plan)
        }
        for kind, *_ in terms
    }
    form_content = {"words": terms, "choices": choices, "state": hash_mapping_file(mapping_path)}
    headline = f"Confirm what the headings and codes of {mapping_path.stem} mean."
    return JobOutcome(headline, False, notices, asks=form_content)
