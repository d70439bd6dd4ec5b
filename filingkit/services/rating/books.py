"""Rating a whole book, with one result row for each risk."""

from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from operator import attrgetter
from pathlib import Path
from sys import intern
from typing import Any

from filingkit.documents.backends.pdf.document import ProgressCallback, ignore_progress
from filingkit.rating.books.book import Book
from filingkit.rating.books.claim_accounting import ClaimAccumulator
from filingkit.rating.books.policies import BookEntry
from filingkit.rating.worksheet import RESULT_FIELDS
from filingkit.rendering.spreadsheets import (
    OutputSheet,
    build_xlsx,
    encode_csv_lines,
    encode_sheet_as_csv,
    join_csv_chunks,
)
from filingkit.services.rating.batches import BookReconciliation, process_book
from filingkit.services.rating.marks import STATUS_BANNERS_COLUMN, add_status_column, format_status_banners
from filingkit.services.rating.rater import Rater

RESULT_COLUMNS = (
    *("risk_id", "status", "reason", *RESULT_FIELDS, "modified_premium"),
    *("edition", "notes", "left_out", STATUS_BANNERS_COLUMN),
)
_get_result_values = attrgetter(*RESULT_FIELDS, "modified_premium")
_FACTOR_INDEX = RESULT_COLUMNS.index("factor")
_FIRST_NUMBER_INDEX = RESULT_COLUMNS.index(RESULT_FIELDS[0])


@dataclass(frozen=True)
class RatedBook:
    #: The numbers are text, which passes between processes much faster than `Decimal`.
    rows: Sequence[tuple[Any, ...]]
    reconciliation: BookReconciliation
    #: The risks whose factor differs from the carrier's, if those were compared.
    differences: OutputSheet | None = None
    #: `rows` encoded as CSV, if that was done while the workers were rating.
    csv_chunks: Sequence[bytes] = ()
    #: The status banners of all the editions used. Each of `rows` has those of its own edition.
    edition_marks: tuple[str, ...] = ()

    @property
    def headers(self) -> tuple[str, ...]:
        return (*RESULT_COLUMNS, "carrier_factor", "difference") if self.differences else RESULT_COLUMNS

    @property
    def results(self) -> OutputSheet:
        """`rows` with their numbers as `Decimal`."""
        start, stop = _FIRST_NUMBER_INDEX, RESULT_COLUMNS.index("edition")
        rows = [(*row[:start], *(text and Decimal(text) for text in row[start:stop]), *row[stop:]) for row in self.rows]
        return OutputSheet(self.headers, rows)

    @property
    def unmatched_claims_sheet(self) -> OutputSheet:
        return add_status_column(self.reconciliation.build_unmatched_claims_sheet(), self.edition_marks)

    @property
    def control_totals_sheet(self) -> OutputSheet:
        return add_status_column(self.reconciliation.build_control_totals_sheet(), self.edition_marks)

    @property
    def status_counts(self) -> Counter[Any]:
        return Counter(row[1] for row in self.rows)

    @property
    def is_clean(self) -> bool:
        has_unrated_risks = bool({"error", "ineligible"} & self.status_counts.keys())
        has_differences = bool(self.differences and self.differences.rows)
        return not (has_unrated_risks or has_differences or self.reconciliation.has_unassigned_input)


def rate_book(
    book: Book,
    rater: Rater,
    progress: ProgressCallback = ignore_progress,
    executor: Executor | None = None,
    *,
    for_csv: bool = False,
) -> RatedBook:
    """Rate every risk of `book`. `for_csv` also encodes each batch of rows as it arrives."""
    rater.load_editions(book.iter_effective_dates())
    csv_chunks: list[bytes] = []
    on_batch = (lambda rows: csv_chunks.append(encode_csv_lines(rows))) if for_csv else None
    rows, reconciliation = process_book(book, partial(_build_result_row, rater, {}), progress, executor, on_batch)
    return RatedBook(rows, reconciliation, csv_chunks=csv_chunks, edition_marks=rater.edition_marks)


def _build_result_row(
    rater: Rater, edition_names: dict[object, str], entry: BookEntry, accumulator: ClaimAccumulator
) -> tuple[str | None, ...]:
    """Rate `entry`, and return its cells in the order of `RESULT_COLUMNS`. `edition_names` is a cache."""
    if entry.error:
        return _build_error_row(rater, entry, accumulator)
    worksheet = rater.rate_risk(entry.risk)
    values = [None if value is None else str(value) for value in _get_result_values(worksheet)]
    notes = " ".join([*entry.warnings, *[note.text for note in worksheet.notes if note.kind == "warning"]])
    if maximum := worksheet.applied_maximum:
        notes = (
            f"The modification of {maximum.unlimited_modification} is limited by {maximum.description}. {notes}".strip()
        )
    edition_name = edition_names.get(worksheet.edition) or edition_names.setdefault(
        worksheet.edition, worksheet.edition.name
    )
    exclusions = accumulator.record_risk(entry, worksheet)
    # Many risks have the same notes and status banners.
    notes, status_text = intern(notes), intern(format_status_banners(worksheet.edition_marks))
    return (
        entry.risk.risk_id,
        worksheet.status,
        worksheet.reason,
        *values,
        edition_name,
        notes or None,
        exclusions,
        status_text or None,
    )


def _build_error_row(rater: Rater, entry: BookEntry, accumulator: ClaimAccumulator) -> tuple[str | None, ...]:
    status_text = format_status_banners(rater.get_edition_banners(entry.risk.effective)) or None
    empty_cells = [None] * (RESULT_COLUMNS.index("left_out") - _FIRST_NUMBER_INDEX)
    return entry.risk.risk_id, "error", entry.error, *empty_cells, accumulator.record_risk(entry, None), status_text


def compare_carrier_factors(rated_book: RatedBook, carrier_factors: Mapping[str, Decimal]) -> RatedBook:
    """Return `rated_book` with the carrier's factor and the difference on each row, and with its `differences`."""
    rows, differences = [], list[Any]()
    for row in rated_book.rows:
        risk_id, _, reason, *_ = row
        factor, carrier_factor = row[_FACTOR_INDEX] and Decimal(row[_FACTOR_INDEX]), carrier_factors.get(str(risk_id))
        difference = carrier_factor - factor if carrier_factor is not None and isinstance(factor, Decimal) else None
        rows.append((*row, carrier_factor, difference))
        if carrier_factor != factor:
            reason = "the carrier gives no factor" if carrier_factor is None else reason
            differences.append((risk_id, factor, carrier_factor, difference, reason))
    risk_ids = {row[0] for row in rows}
    differences += [
        (risk_id, None, factor, None, "the book has no such risk")
        for risk_id, factor in carrier_factors.items()
        if risk_id not in risk_ids
    ]
    sheet = OutputSheet(("risk_id", "factor", "carrier_factor", "difference", "reason"), differences)
    return replace(rated_book, rows=rows, differences=sheet, csv_chunks=())


def is_csv_path(output_path: Path) -> bool:
    return output_path.suffix.lower() != ".xlsx"


def write_results(rated_book: RatedBook, output_path: Path) -> list[Path]:
    """Write the results and each nonempty supplement: as sheets of one workbook, or as separate CSV files."""
    # The worker processes of a book import this module, and publish nothing.
    from filingkit.rendering.publication import FileKind, OutgoingFile, publish_files
    from filingkit.rendering.publication.sanitization import compile_input_paths, shorten_cell_paths, shorten_paths

    supplements = {
        "control-totals": rated_book.control_totals_sheet,
        "unmatched-claims": rated_book.unmatched_claims_sheet,
        "differences": rated_book.differences and add_status_column(rated_book.differences, rated_book.edition_marks),
    }
    sheets = {name: shorten_cell_paths(sheet) for name, sheet in supplements.items() if sheet and sheet.rows}
    if not is_csv_path(output_path):
        titled_sheets = {name.replace("-", " ").capitalize(): sheet for name, sheet in sheets.items()}
        content = build_xlsx({"Results": shorten_cell_paths(rated_book.results), **titled_sheets})
        return publish_files({output_path: OutgoingFile(content, FileKind.REPORT)})
    supplement_paths = {name: output_path.with_name(f"{output_path.stem}.{name}.csv") for name in supplements}
    contents = {output_path: shorten_paths(_encode_results(rated_book).decode(), compile_input_paths()).encode()}
    contents |= {supplement_paths[name]: encode_sheet_as_csv(sheet) for name, sheet in sheets.items()}
    files = {path: OutgoingFile(content, FileKind.REPORT) for path, content in contents.items()}
    return publish_files(files, obsolete_paths=[path for path in supplement_paths.values() if path not in files])


def _encode_results(rated_book: RatedBook) -> bytes:
    chunks = rated_book.csv_chunks or [encode_csv_lines(rated_book.rows)]
    return join_csv_chunks([encode_csv_lines([rated_book.headers]), *chunks])
