"""The claims grid of the Rate a risk form. Each value has its own cell, and each error is reported at a cell."""

import re
from collections.abc import Callable, Mapping
from functools import partial

from flask import request

from filingkit.core.dates import parse_date
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.book import Book, HeaderlessRows
from filingkit.rating.books.coverage_codes import CoverageCodes, resolve_coverage_codes
from filingkit.rating.books.policies import BookEntry
from filingkit.web.forms.base import Form, FormError
from filingkit.web.forms.risk import CLAIM_COLUMNS, Rows, has_deductibles, parse_typed_amount
from filingkit.web.state import capitalize_first_letter

#: The text of a row's cells, by column name.
ClaimRow = dict[str, str]

_HEADERS = {
    "loss_date": "Date of loss",
    "occurrence": "Occurrence",
    "coverage": "Coverage",
    "indemnity": "Indemnity",
    "alae": "ALAE",
    "claimant": "Claimant",
    "deductible": "Claim's deductible",
}
_REQUIRED_COLUMNS = ("loss_date", "coverage", "indemnity")
_CELL_NAME_PATTERN = re.compile(rf"(?P<row_number>[1-9]\d{{0,5}})\.(?:{'|'.join(_HEADERS)})")
#: The location with which `Book` starts an error in one row.
_ROW_ERROR_PATTERN = re.compile(r"(?P<table>claims|risks), row (?P<row_number>\d+): (?P<cause>.+)", re.S)


def get_claim_headers(plan: Plan) -> dict[str, str]:
    """Return the header of each of the grid's columns, by column name."""
    return {name: _HEADERS[name] for name in (*CLAIM_COLUMNS, "claimant", *["deductible"] * has_deductibles(plan))}


def count_claim_rows(fields: Mapping[str, str]) -> int:
    """Return the highest row number among the grid's cells in `fields`."""
    return max((int(match["row_number"]) for match in map(_CELL_NAME_PATTERN.fullmatch, fields) if match), default=0)


def parse_claims(form: Form, plan: Plan) -> list[ClaimRow]:
    """Return every row in canonical form, and record errors in `form`. An empty row is an empty dictionary."""
    row_numbers = range(1, count_claim_rows(request.form) + 1)
    codes = resolve_coverage_codes((form.get_text(f"{number}.coverage") for number in row_numbers), plan, {})
    parsers: dict[str, Callable[[str], object]] = dict.fromkeys(get_claim_headers(plan), parse_typed_amount)
    parsers |= {"loss_date": parse_date, "occurrence": str, "claimant": str}
    parsers["coverage"] = partial(_validate_coverage, codes)
    rows = []
    for number in row_numbers:
        is_filled = any(form.get_text(f"{number}.{name}") for name in parsers)
        values = {
            name: form.parse_field(f"{number}.{name}", parse, required=is_filled and name in _REQUIRED_COLUMNS)
            for name, parse in parsers.items()
        }
        rows.append({name: str(value) for name, value in values.items() if value is not None})
    return rows


def _validate_coverage(codes: CoverageCodes, text: str) -> str:
    if text in codes.errors:
        raise ValueError(codes.errors[text])
    return text


def build_book_entry(year_rows: Rows, claims: list[ClaimRow], risk_id: str, plan: Plan) -> BookEntry:
    """Return the risk with its claims, read by the rules of a book. Raise FormError for an error that spans cells."""
    columns = list(get_claim_headers(plan))
    # Empty rows are kept, so that row numbers in messages are those of the grid.
    rows = [[risk_id, *(claim.get(name, "") for name in columns)] if claim else [] for claim in claims]
    headers = ["risk_id", *columns]
    book = Book(year_rows, HeaderlessRows(headers, rows) if any(rows) else [headers], plan)
    (entry,), _ = book.parse_entries(book.risk_ids)
    if entry.error is None:
        return entry
    match = _ROW_ERROR_PATTERN.fullmatch(entry.error)
    if match is None:
        raise FormError({"": entry.error})
    field_name = f"{match['row_number']}.occurrence" if match["table"] == "claims" else ""
    raise FormError({field_name: capitalize_first_letter(match["cause"])})
