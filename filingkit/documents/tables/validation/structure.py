"""Checking a finished table for signs that its rows, columns or header were detected incorrectly."""

import re
from collections.abc import Iterator, Sequence

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMBER_TYPES, NUMERIC_TYPES, CellType, classify_cell
from filingkit.documents.model import Diagnostic, Table
from filingkit.documents.packed_rows import iter_text_rows, sample_text_rows
from filingkit.documents.tables.row_classification import RowTexts, infer_column_types
from filingkit.documents.tables.settings import TableSettings

#: A repeated sequence of this many headers indicates two tables or a missing spanner.
_REPEATED_HEADER_COUNT = 3
#: A header with at least this many amounts is reported.
_MIN_SUSPECT_AMOUNT_COUNT = 3
#: The minimum row count for reliable column type inference.
_MIN_TYPED_ROW_COUNT = 4
_TRAILING_NUMBERS_PATTERN = re.compile(r"(^| )[\d,.]+ [\d,.]+ [\d,.]+$")


def check_table_structure(table: Table, settings: TableSettings) -> Iterator[Diagnostic]:
    """Yield at most one diagnostic for each kind of probable detection error."""
    sample = sample_text_rows(table.rows)
    column_types = infer_column_types(sample, settings)
    yield from _check_missing_headers(table, column_types)
    yield from _check_repeated_headers(table)
    yield from _check_amounts_in_headers(table, column_types)
    if len(sample) >= _MIN_TYPED_ROW_COUNT:
        yield from _check_headers_in_body(table, column_types)


def _find_number_columns(column_types: Sequence[CellType], start: int) -> list[int]:
    return [index for index in range(start, len(column_types)) if column_types[index] in NUMBER_TYPES]


def _check_missing_headers(table: Table, column_types: list[CellType]) -> Iterator[Diagnostic]:
    """Yield a diagnostic for the first numeric column without a header, if there are several numeric columns."""
    headers = table.header_texts
    has_two_stub_columns = column_types[:1] == ["word"] and not headers[0] and all(headers[2:])
    number_indexes = _find_number_columns(column_types, 2 if has_two_stub_columns else 1)
    index = next((index for index in number_indexes if not headers[index]), None)
    if index is not None and len(number_indexes) > 1:
        columns = f"column {index + 1}" if any(headers) else "any column"
        reason = f"no heading was found for {columns}, so the start of the table may be missing"
        yield Diagnostic(reason, table.headers[index])


def _check_repeated_headers(table: Table) -> Iterator[Diagnostic]:
    headers = table.header_texts
    windows = [tuple(headers[index : index + _REPEATED_HEADER_COUNT]) for index in range(len(headers))]
    for index, window in enumerate(windows):
        if len(set(window) - {""}) == _REPEATED_HEADER_COUNT and window in windows[:index]:
            reason = (
                f"the column headings start again at column {index + 1}, so this may be two tables, "
                "or a heading over each group of columns may be missing"
            )
            yield Diagnostic(reason, table.headers[index])
            return


def _check_amounts_in_headers(table: Table, column_types: list[CellType]) -> Iterator[Diagnostic]:
    """Yield a diagnostic for the first header with many amounts, which may be merged body rows or headers."""
    trailing_count = sum(bool(_TRAILING_NUMBERS_PATTERN.search(text)) for text in table.header_texts)
    include_integers = trailing_count * 2 > len(table.headers)
    for header, column_type in zip(table.headers, column_types, strict=False):
        if column_type not in NUMBER_TYPES or "=" in header.text:
            continue
        if _count_amounts(header.text, include_integers=include_integers) >= _MIN_SUSPECT_AMOUNT_COUNT:
            yield Diagnostic(f"the heading '{header.text}' contains numbers that may be rows or other headings", header)
            return


def _count_amounts(text: str, *, include_integers: bool) -> int:
    numbers = [word for word in text.split() if classify_cell(word) in NUMERIC_TYPES]
    return len(numbers) if include_integers else sum(bool(re.search(r"\d[.,]\d", number)) for number in numbers)


def _check_headers_in_body(table: Table, column_types: list[CellType]) -> Iterator[Diagnostic]:
    number_indexes = _find_number_columns(column_types, 1)
    if len(number_indexes) < 2:
        return
    last_index = number_indexes[-1]
    for row_index, texts in enumerate(iter_text_rows(table.rows)):
        if classify_cell(texts[last_index]) == "word" and _is_header_like(texts, number_indexes):
            role = "the headings of another table" if row_index else "part of the column headings"
            reason = f"this row has text in columns of numbers, and may be {role}"
            yield Diagnostic(reason, table.rows[row_index][last_index], row_index + 1, table.header_texts[last_index])
            return


def _is_header_like(texts: RowTexts, number_indexes: Sequence[int]) -> bool:
    """Return whether a row has a different text, which is not a charge, in most of the number columns."""
    distinct_texts = {texts[index] for index in number_indexes}
    text_count = sum(classify_cell(text) == "word" and not re.search(r"\d%|\$\d", text) for text in distinct_texts)
    return text_count * 2 > len(number_indexes) and FRACTIONAL_TYPES.isdisjoint(map(classify_cell, texts))
