"""Opening a book with a carrier's mapping, and drafting a mapping for any unknown terms."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filingkit.core.filesystem import read_if_exists, write_file
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.book import Book
from filingkit.rating.books.mapping import (
    MAPPING_HEADERS,
    CarrierMapping,
    MappingNeededError,
    UnknownTerms,
    build_mapping_rows,
    read_mapping,
    suggest_meanings,
)
from filingkit.rendering.spreadsheets import OutputSheet, encode_sheet_as_csv


@dataclass(frozen=True)
class BookFiles:
    risks: Path
    claims: Path
    mapping: Path | None = None
    day_first: bool = False
    risks_sheet: str | None = None
    claims_sheet: str | None = None


def open_book(files: BookFiles, plan: Plan, draft_path: Path) -> Book:
    """Return the book. If it has unknown terms, write a mapping to `draft_path` and add a notice or raise."""
    mapping = read_mapping(files.mapping, plan) if files.mapping else CarrierMapping()
    sheet_names = {"risks_sheet": files.risks_sheet, "claims_sheet": files.claims_sheet}
    try:
        book = Book(files.risks, files.claims, plan, mapping=mapping, day_first=files.day_first, **sheet_names)
    except MappingNeededError as error:
        raise error.append_remedy(_write_draft_mapping(mapping, error.unknown_terms, plan, draft_path)) from error
    if book.unknown_terms:
        book.notices.append(_write_draft_mapping(mapping, book.unknown_terms, plan, draft_path))
    return book


def build_mapping_csv(mapping: CarrierMapping, unknown_terms: UnknownTerms, plan: Plan) -> bytes:
    rows = build_mapping_rows(mapping, suggest_meanings(unknown_terms, plan, mapping))
    return encode_sheet_as_csv(OutputSheet(MAPPING_HEADERS, rows))


def _write_draft_mapping(mapping: CarrierMapping, unknown_terms: UnknownTerms, plan: Plan, draft_path: Path) -> str:
    """Write a suggested mapping to `draft_path`, or a numbered path if that file differs. Return a notice."""
    content = build_mapping_csv(mapping, unknown_terms, plan)
    paths = (draft_path if number == 1 else draft_path.with_stem(f"{draft_path.stem}-{number}") for number in count(1))
    path = next(path for path in paths if read_if_exists(path) in (None, content))
    write_file(path, content)
    remedy = f"Check them in Excel, and add --mapping {path}"
    return f"{path} has suggested meanings for the headings and codes that were not recognized. {remedy}"
