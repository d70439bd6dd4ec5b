"""The Python API. These names, as `filingkit.<name>`, are all that programs may rely on; see docs/python.md."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from filingkit.core.diagnostics import Finding
from filingkit.core.filesystem.transaction import open_transaction
from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.documents.backends.spreadsheet.grid import convert_cell_to_text
from filingkit.extraction.pipeline import extract_editions
from filingkit.rating.books.book import Book, TableSource
from filingkit.rating.books.mapping import read_mapping
from filingkit.rating.books.risk_file import parse_risk, read_risk
from filingkit.rating.worksheet import RESULT_FIELDS
from filingkit.rendering.json_output import serialize_worksheet
from filingkit.services.editions.lifecycle import load_edition_status
from filingkit.services.ingestion.candidates import CandidateEdition, ingest_candidate
from filingkit.services.rating import books
from filingkit.services.rating.options import report_edition_lookup_options
from filingkit.services.rating.rater import Rater

if TYPE_CHECKING:
    from pandas import DataFrame

AnyPath = str | PathLike[str]


def _use_default_decimal_context[**Arguments, Result](
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Isolate `function` from any decimal context that the caller has set."""

    @wraps(function)
    def call_function(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with localcontext(Context(prec=28, rounding=ROUND_HALF_EVEN)):
            return function(*arguments, **options)

    return call_function


@dataclass(frozen=True, kw_only=True)
class Rating:
    """One risk's result. A value that was not computed is None. `worksheet` is what `rate --json` prints."""

    risk_id: str
    status: str
    reason: str | None
    subject_premium: Decimal | None
    credibility: Decimal | None
    aelr: Decimal | None
    msl: Decimal | None
    subject_losses: Decimal | None
    alr: Decimal | None
    modification: Decimal | None
    factor: Decimal | None
    worksheet: Mapping[str, Any]
    #: Why the result is not for use, such as that the edition is a draft or a specimen. Otherwise empty.
    edition_marks: tuple[str, ...] = ()


class _BookRating(NamedTuple):
    results: DataFrame
    unmatched_claims: DataFrame
    notices: list[str]


class BookRating(_BookRating):
    """A row for each risk, a row for each claim that matched no risk or year, and assumptions about the tables.

    It unpacks as those three. `control_totals` accounts for every sheet, column, row and dollar of the tables.
    """

    control_totals: DataFrame
    #: The marks of all the editions used, as in `Rating`.
    edition_marks: tuple[str, ...]


@_use_default_decimal_context
def extract(
    file: AnyPath,
    into: AnyPath = "extracted",
    *,
    plan: str | None = None,
    effective: date | None = None,
    password: str | None = None,
) -> list[Path]:
    """Store the editions in `file`, and return their directories. Call `check` to validate them."""
    editions = extract_editions(
        Path(file), plan_id=plan, effective=effective, password=password, workspace=Path(into).resolve().parent
    )
    with open_transaction():
        return [ingest_candidate(CandidateEdition(edition, Path(file), Path(into))).directory for edition in editions]


@_use_default_decimal_context
def check(edition: AnyPath) -> list[Finding]:
    """Return every finding on `edition`, errors first."""
    return list(load_edition_status(Path(edition)).findings)


@_use_default_decimal_context
def rate(
    risk: AnyPath | Mapping[str, Any],
    edition: AnyPath | None = None,
    *,
    plan: str | None = None,
    workspace: AnyPath | None = None,
    unverified: bool = False,
    choices: Mapping[str, object] | None = None,
) -> Rating:
    """Rate a risk file, or a mapping with the same fields, on an edition or on the plan's edition in force."""
    rater = _create_rater(edition, plan, workspace, unverified, choices)
    coverages = rater.plan.coverages
    worksheet = rater.rate_risk(
        parse_risk(risk, "risk", coverages) if isinstance(risk, Mapping) else read_risk(Path(risk), coverages)
    )
    fields = {
        name: getattr(worksheet, name) for name in ("risk_id", "status", "reason", "edition_marks", *RESULT_FIELDS)
    }
    return Rating(**fields, worksheet=serialize_worksheet(worksheet))


@_use_default_decimal_context
def rate_book(
    risks: DataFrame | AnyPath,
    claims: DataFrame | AnyPath,
    edition: AnyPath | None = None,
    *,
    plan: str | None = None,
    workspace: AnyPath | None = None,
    unverified: bool = False,
    choices: Mapping[str, object] | None = None,
    day_first: bool = False,
    mapping: AnyPath | None = None,
) -> BookRating:
    """Rate a book from frames or files. Numbers are returned as Decimal, and empty cells as None."""
    from pandas import DataFrame

    rater = _create_rater(edition, plan, workspace, unverified, choices)
    book_mapping = read_mapping(Path(mapping), rater.plan) if mapping else None
    book = Book(
        _to_table_source(risks), _to_table_source(claims), rater.plan, mapping=book_mapping, day_first=day_first
    )
    rated_book = books.rate_book(book, rater)
    results, unmatched, totals = (
        DataFrame([tuple(row) for row in sheet.rows], columns=list(sheet.headers), dtype=object)
        for sheet in (rated_book.results, rated_book.unmatched_claims_sheet, rated_book.control_totals_sheet)
    )
    rating = BookRating(results, unmatched, book.notices)
    rating.control_totals, rating.edition_marks = totals, rated_book.edition_marks
    return rating


@_use_default_decimal_context
def tables(file: AnyPath, *, pages: str | None = None, password: str | None = None) -> list[DataFrame]:
    """Return a PDF's joined tables. Numbers are Decimal; each frame's `attrs` has label, title, pages and doubts."""
    from pandas import DataFrame

    from filingkit.documents.tables.validation.unassigned_numbers import find_diagnostics_outside_tables
    from filingkit.services.documents.pdf_loader import ReadOptions, read_pdf_document
    from filingkit.services.documents.table_export import build_index_entry, build_typed_rows

    document, frames = read_pdf_document(ReadOptions(Path(file), pages, password), ignore_progress), []
    document_diagnostics = find_diagnostics_outside_tables(document)
    for table in document.tables:
        rows = [
            [Decimal(cell) if isinstance(cell, Decimal) else cell for cell in row] for row in build_typed_rows(table)
        ]
        frames.append(DataFrame(rows, columns=table.header_texts, dtype=object))
        frames[-1].attrs.update(build_index_entry(table, document_diagnostics).items())
    return frames


@_use_default_decimal_context
def compare(old: AnyPath, new: AnyPath, *, pairs: Iterable[str] = (), password: str | None = None) -> DataFrame:
    """Return a row for each difference between two documents, with the fields that `compare --json` prints."""
    from pandas import DataFrame

    from filingkit.comparison.model import DIFFERENCE_FIELDS
    from filingkit.services.documents.comparison_reports import compare_files
    from filingkit.services.documents.pdf_loader import ReadOptions

    comparison = compare_files(
        ReadOptions(Path(old), None, password), ReadOptions(Path(new), None, password), list(pairs), ignore_progress
    )
    return DataFrame(
        [difference.record for difference in comparison.differences], columns=list(DIFFERENCE_FIELDS), dtype=object
    )


def _create_rater(
    edition: AnyPath | None,
    plan: str | None,
    workspace: AnyPath | None,
    unverified: bool,
    choices: Mapping[str, object] | None,
) -> Rater:
    edition_directory = Path(edition) if edition else None
    rater = Rater(edition_directory, plan, Path(workspace or "."), unverified=unverified, choices=choices)
    report_edition_lookup_options(edition_directory, {"plan": plan, "workspace": workspace})
    return rater


def _to_table_source(table: DataFrame | AnyPath) -> TableSource:
    if isinstance(table, str | PathLike):
        return Path(table)
    frame = table.reset_index() if any(table.index.names) else table
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return [list(map(str, frame.columns)), *(list(map(convert_cell_to_text, row)) for row in cells)]
