"""Checking each printed total against the sum of its column."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from filingkit.core.cell_types import classify_cell
from filingkit.core.numbers.grammar import ParsedNumber, parse_number
from filingkit.core.total_labels import is_total_label
from filingkit.documents.model import Diagnostic, Row, Table
from filingkit.documents.packed_rows import iter_text_rows

#: A total that differs from its column's sum by more than this share is assumed to be an average or a ratio.
_MAX_TOTAL_ERROR_SHARE = Decimal("0.25")
#: Larger integers may have been rounded. Smaller ones are assumed to be exact counts.
_MAX_EXACT_COUNT = 1000


def check_totals(table: Table) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each total that matches neither the rows of its section nor all the rows above it."""
    labels = (next(filter(None, texts[:2]), "") for texts in iter_text_rows(table.rows))
    total_indexes = [index for index, label in enumerate(labels) if is_total_label(label)]
    rows = list(table.rows) if total_indexes else []
    rows_above: list[Row] = []
    section_start = 0
    for row_index in total_indexes:
        section_rows, section_start = rows[section_start:row_index], row_index + 1
        rows_above += section_rows
        for column_index, cell in enumerate(rows[row_index]):
            column_sum = _find_mismatched_sum(cell.text, column_index, section_rows, rows_above, table.is_scanned)
            if column_sum is not None:
                reason = f"the total is printed as {cell.text}, but its column adds up to {column_sum:,}"
                yield Diagnostic(reason, cell, row_index + 1, table.headers[column_index].text)


def _find_mismatched_sum(
    total_text: str, column_index: int, section_rows: Sequence[Row], rows_above: Sequence[Row], is_scanned: bool
) -> Decimal | None:
    """Return the sum of a column if `total_text` is probably its total but differs from it, or None."""
    total = parse_number(total_text)
    if total is None:
        return None
    section_terms, all_terms = _parse_column(section_rows, column_index), _parse_column(rows_above, column_index)
    values = [term.value for term in section_terms or all_terms]
    if len(values) < 2 or total.value <= max(values) or _is_sum(total, section_terms) or _is_sum(total, all_terms):
        return None
    column_sum = sum(values, Decimal(0))
    is_scanned_count = is_scanned and classify_cell(total_text) == "whole"
    is_error = is_scanned_count or _is_unexplained_total_mismatch(
        total.value, column_sum, column_index, section_rows, rows_above
    )
    return column_sum if is_error else None


def _is_unexplained_total_mismatch(
    total: Decimal, column_sum: Decimal, column_index: int, section_rows: Sequence[Row], rows_above: Sequence[Row]
) -> bool:
    """Return whether `total` is close to `column_sum`, and no subtotal or unparsed number causes the difference."""
    if abs(column_sum - total) > _MAX_TOTAL_ERROR_SHARE * total:
        return False
    if column_sum > total:
        return not _has_nested_rows(section_rows)
    return not _has_unparsed_numbers(rows_above, column_index)


def _has_nested_rows(rows: Sequence[Row]) -> bool:
    """Return whether the labels have several indents, so that some rows are subtotals of others."""
    indents = Counter(round(row[0].box[0]) for row in rows if row[0].box and classify_cell(row[0].text) == "word")
    return sum(count > 1 for count in indents.values()) > 1 and len(indents) * 2 < len(rows)


def _has_unparsed_numbers(rows: Sequence[Row], column_index: int) -> bool:
    """Return whether the column has a value that cannot be added, such as `2,230e`."""
    texts = (row[column_index].text for row in rows)
    return any(any(map(str.isdigit, text)) and not parse_number(text) for text in texts)


def _parse_column(rows: Sequence[Row], column_index: int) -> list[ParsedNumber]:
    return [number for row in rows if (number := parse_number(row[column_index].text))]


def _is_sum(total: ParsedNumber, terms: Sequence[ParsedNumber]) -> bool:
    """Return whether `terms` add up to `total`, allowing for each term's rounding unless they are exact counts."""
    is_exact = not total.decimal_places and all(term.value < _MAX_EXACT_COUNT for term in terms)
    tolerance = 0 if is_exact else Decimal(len(terms)).sqrt() * Decimal(1).scaleb(-total.decimal_places)
    return bool(terms) and abs(sum(term.value for term in terms) - total.value) <= tolerance
