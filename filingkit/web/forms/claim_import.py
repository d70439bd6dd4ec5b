"""Rows for the claims grid, from a table pasted with its headers or from the form of a stored result."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.documents.records.reader import RecordTable, build_record_table
from filingkit.documents.records.reconciliation import Reconciliation
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.book import normalize_claims
from filingkit.rating.books.mapping import UnknownTerms
from filingkit.rating.books.schema import build_claims_schema
from filingkit.web.forms.claim_grid import ClaimRow, count_claim_rows, get_claim_headers
from filingkit.web.forms.risk import CLAIM_COLUMNS, Rows

_SOURCE_NAME = "Claims"
#: The columns of a loss run that fill a grid column whose own cell is empty.
_FALLBACK_COLUMNS = {"loss_date": "year_start", "occurrence": "claim_number", "claimant": "claim_number"}
#: Two comma-separated fields that can also be read as one number, such as `9,000`.
_AMBIGUOUS_NUMBER_PATTERN = re.compile(r"(?:^|,)[-($ ]*[1-9]\d{0,2},\d{3}(?:\.\d+)?\)? *(?:,|$)")


@dataclass
class ImportedClaims:
    """The imported claim rows. `messages` describe each assumption and each omitted value."""

    rows: list[ClaimRow] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)


@dataclass
class _ConvertedLines:
    """The result of converting lines of text to claims. `rows` and `errors` are keyed by line number."""

    rows: dict[int, ClaimRow] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)


def import_pasted_table(text: str, plan: Plan) -> ImportedClaims:
    """Convert tab-separated `text` that starts with headers. Raise ValueError unless every row can be converted."""
    records, messages = _read_table(list(csv.reader(io.StringIO(text), delimiter="\t")), plan)
    if records.row_errors:
        raise ValueError(next(iter(records.row_errors.values())))
    return ImportedClaims([_build_row(records, index, plan) for index in range(len(records.row_numbers))], messages)


def restore_claims(stored_form: Mapping[str, str], plan: Plan) -> ImportedClaims:
    """Return the claims of a stored result. Earlier releases stored them as one text, under `claims`."""
    if "claims" in stored_form:
        return _migrate_claims_text(stored_form["claims"], plan)
    columns, row_numbers = get_claim_headers(plan), range(1, count_claim_rows(stored_form) + 1)
    return ImportedClaims(
        [{name: stored_form.get(f"{number}.{name}", "") for name in columns} for number in row_numbers]
    )


def _migrate_claims_text(text: str, plan: Plan) -> ImportedClaims:
    """Convert stored `text`. An invalid line is put in a date cell, where it prevents rating until it is corrected."""
    lines = {number: line for number, line in enumerate(text.splitlines(), 1) if line.strip(" \t,")}
    converted = _convert_lines(lines, "\t" if "\t" in text else ",", plan)
    rows = converted.rows | {number: {"loss_date": lines[number].replace("\t", " | ")} for number in converted.errors}
    line_numbers = sorted(rows)
    error_messages = [
        f"Line {number} of the stored claims could not be carried over: “{lines[number].strip()}”. "
        f"{converted.errors[number]} Enter it again as claim {row_number}."
        for row_number, number in enumerate(line_numbers, 1)
        if number in converted.errors
    ]
    return ImportedClaims([rows[number] for number in line_numbers], [*converted.messages, *error_messages])


def _convert_lines(lines: Mapping[int, str], delimiter: str, plan: Plan) -> _ConvertedLines:
    cells = {number: next(csv.reader([line], delimiter=delimiter)) for number, line in lines.items()}
    has_headers = bool(cells) and len(build_claims_schema().match_columns(cells[min(cells)])) > 1
    headers = cells.pop(min(cells)) if has_headers else CLAIM_COLUMNS
    errors, valid_cells = {}, {}
    for number, values in cells.items():
        if error := _find_line_error(lines[number], values, delimiter, len(headers)):
            errors[number] = error
        else:
            valid_cells[number] = values
    if has_headers:
        converted = _convert_table(headers, valid_cells, max(lines), plan)
        return _ConvertedLines(converted.rows, errors | converted.errors, converted.messages)
    rows = {number: dict(zip(headers, map(str.strip, values), strict=False)) for number, values in valid_cells.items()}
    return _ConvertedLines(rows, errors)


def _find_line_error(line: str, values: list[str], delimiter: str, column_count: int) -> str | None:
    if delimiter == "," and _AMBIGUOUS_NUMBER_PATTERN.search(re.sub(r'"[^"]*"', "x", line)):
        return "A comma in it could separate either thousands or two values."
    if any(map(str.strip, values[column_count:])):
        return f"It has more than {column_count} values."
    return None


def _convert_table(headers: list[str], cells: Mapping[int, list[str]], line_count: int, plan: Plan) -> _ConvertedLines:
    # The padding keeps each row's number equal to its line number.
    table = [headers, *(cells.get(number, []) for number in range(2, line_count + 1))]
    try:
        records, messages = _read_table(table, plan)
    except ValueError as error:
        return _ConvertedLines(errors=dict.fromkeys(cells, str(error)))
    rows = {number: _build_row(records, index, plan) for index, number in enumerate(records.row_numbers)}
    errors = {records.row_numbers[index]: message for index, message in records.row_errors.items()}
    return _ConvertedLines(rows, errors, messages)


def _read_table(table: Rows, plan: Plan) -> tuple[RecordTable, list[str]]:
    """Read `table` as one risk's loss run. Return its claims, and a message for each assumption or omission."""
    schema, reconciliation = build_claims_schema(), Reconciliation()
    id_indexes = [index for index, header in enumerate(table[0]) if schema.match_header(header) == "risk_id"]
    id_messages = list(_validate_single_risk(table, id_indexes))
    table = _replace_id_columns(table, id_indexes)
    try:
        raw_records = build_record_table(table, schema, _SOURCE_NAME)
        records = normalize_claims(raw_records, schema, ["risk"], reconciliation, UnknownTerms())
    except FilingError as error:
        raise ValueError(str(error)) from error
    for index in records.overlong_rows:
        records.row_errors.setdefault(index, f"{records.get_row_location(index)}: there are more cells than headings.")
    messages = [*id_messages, *reconciliation.notices, *reconciliation.warnings, *records.row_warnings.values()]
    return records, list(dict.fromkeys([*messages, *_describe_omissions(table, records, plan)]))


def _validate_single_risk(table: Rows, id_indexes: list[int]) -> Iterator[str]:
    """Raise ValueError if an ID column names several risks. If it is only a fallback column, yield a message."""
    for index in id_indexes:
        header = table[0][index]
        id_count = len({row[index].strip() for row in table[1:] if index < len(row)} - {""})
        if id_count <= 1:
            continue
        if not build_claims_schema().is_fallback_header(header):
            raise ValueError(f"The column '{header}' names more than one risk. Paste this risk's claims only.")
        yield f"{_SOURCE_NAME}: '{header}' has {id_count} values. Every claim is treated as this risk's."


def _replace_id_columns(table: Rows, id_indexes: list[int]) -> Rows:
    """Return `table` with one constant `risk_id` column instead of the columns at `id_indexes`."""
    headers, *rows = ([cell for index, cell in enumerate(row) if index not in id_indexes] for row in table)
    return [["risk_id", *headers], *(["risk", *row] if any(row) else [] for row in rows)]


def _describe_omissions(table: Rows, records: RecordTable, plan: Plan) -> Iterator[str]:
    used_numbers = set(records.row_numbers)
    excluded_numbers = [number for number, row in enumerate(table[1:], 2) if row and number not in used_numbers]
    if excluded_numbers:
        yield f"{_SOURCE_NAME}: excluded as totals or remarks: row {format_list(excluded_numbers)}."
    if "loss_date" not in records.columns:
        yield f"{_SOURCE_NAME}: there is no date of loss, so each claim has the start of its policy year instead."
    if any(records.columns.get("deductible", ())) and "deductible" not in get_claim_headers(plan):
        yield f"{_SOURCE_NAME}: the column '{records.headers['deductible']}' is not used by this plan."


def _build_row(records: RecordTable, index: int, plan: Plan) -> ClaimRow:
    cells = {name: column[index] for name, column in records.columns.items()}
    return {name: cells.get(name) or cells.get(_FALLBACK_COLUMNS.get(name, ""), "") for name in get_claim_headers(plan)}
