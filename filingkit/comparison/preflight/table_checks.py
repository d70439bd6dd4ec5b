"""Detection of duplicate rows, and of band gaps and overlaps, in any table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from filingkit.comparison.preflight.locations import build_cell_finding
from filingkit.core.cell_types import is_value
from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_number, truncate_words
from filingkit.core.numbers.grammar import parse_number
from filingkit.core.ranges import is_open_end, is_range_separator, parse_range
from filingkit.documents.model import Row, Table, TableCell, get_cell_texts

_START_HEADER_PATTERN = re.compile(r"\b(from|min|minimum|low|lower|over|at least|start)\b", re.I)
_END_HEADER_PATTERN = re.compile(r"\b(to|through|thru|max|maximum|high|upper|end|not over|less than|including)\b", re.I)
#: Ranges of codes need not be contiguous.
_CODE_HEADER_PATTERN = re.compile(r"\b(zip|postal|codes?|territor\w+|pages?|forms?)\b", re.I)
_OPEN_START_PATTERN = re.compile(
    r"(?:up to(?: and including)?|to) (\S+)|(\S+) (?:or|and) (?:less|under|fewer|below)", re.I
)
_OPEN_END_PATTERN = re.compile(r"(?:over|above|more than|greater than|>) ?(\S+)", re.I)
_UNIT_PATTERN = re.compile(
    r"(?<=[\d+]) ?(?:years?|yrs?|months?|mos|days?|miles?|feet|ft|lbs|pounds|units?|points?)\b\.?", re.I
)
#: The first column has row labels if at least this share of its texts are distinct.
_MIN_DISTINCT_LABEL_SHARE = 0.75
#: Fewer distinct texts than this do not show that a column's labels should be unique.
_MIN_LABEL_COUNT = 5
#: Two bands are adjacent if their row numbers differ by at most this.
_MAX_ADJACENT_ROW_DISTANCE = 2
_MAX_QUOTED_WORD_COUNT = 12

#: A row and its 1-based number.
type _NumberedRow = tuple[int, Row]


class Band(NamedTuple):
    """`row` is 1-based. An open bound is None. `group` has the texts that precede the band in its row."""

    row: int
    cell: TableCell
    start: Decimal | None
    end: Decimal | None
    group: tuple[str, ...]


def check_bands_and_rows(table: Table) -> Iterator[Finding]:
    rows = list(table.rows)
    duplicates = dict(_find_duplicate_rows(rows))
    for row_number, first_row_number in duplicates.items():
        row = rows[row_number - 1]
        quotation = truncate_words(" ".join(get_cell_texts(row)), _MAX_QUOTED_WORD_COUNT)
        cause = f"The row '{quotation}' repeats row {first_row_number}."
        yield replace(build_cell_finding(row[0], "error", "row-repeated", cause), table=table.name, row=row_number)
    unique_rows = [(row_number, row) for row_number, row in enumerate(rows, 1) if row_number not in duplicates]
    for row_number, first_row_number in _find_duplicate_label(unique_rows):
        cell = rows[row_number - 1][0]
        cause = f"'{cell.text}' is also in row {first_row_number}, with different values."
        yield replace(build_cell_finding(cell, "warning", "row-repeated", cause), table=table.name, row=row_number)
    yield from _check_column_bands(table, unique_rows)
    yield from _check_header_bands(table)


def _check_column_bands(table: Table, rows: Sequence[_NumberedRow]) -> Iterator[Finding]:
    for column, header in enumerate(table.header_texts):
        if not _CODE_HEADER_PATTERN.search(header):
            bands = _parse_range_column(rows, column) or _parse_bound_columns(rows, column, table.header_texts)
            for finding in _find_band_gaps_and_overlaps(bands):
                yield replace(finding, table=table.name, column=header or None)


def _check_header_bands(table: Table) -> Iterator[Finding]:
    """Check bands that run across the last header row. Each band's `row` is then its column index."""
    if not table.header_rows or _CODE_HEADER_PATTERN.search(" ".join(table.header_texts[1:])):
        return
    bands = _parse_range_column([(column, [cell]) for column, cell in enumerate(table.header_rows[-1])], 0)
    for finding in _find_band_gaps_and_overlaps(bands):
        yield replace(finding, table=table.name, row=None, column=table.header_texts[finding.row or 0])


def _find_duplicate_rows(rows: Sequence[Row]) -> Iterator[tuple[int, int]]:
    """Yield the number of each duplicate row, and of its first occurrence under the same subheading."""
    labels = [row[0].text for row in rows]
    has_labels = all(labels) and len(set(labels)) >= _MIN_DISTINCT_LABEL_SHARE * len(labels)
    first_row_numbers: dict[tuple[str, ...], int] = {}
    for row_number, texts in enumerate(map(tuple, map(get_cell_texts, rows)), 1):
        if sum(map(bool, texts)) < 2 or not any(map(is_value, texts)):
            first_row_numbers = {}
            continue
        first_row_number = first_row_numbers.setdefault(texts, row_number)
        if first_row_number != row_number and texts[0] and (has_labels or first_row_number == row_number - 1):
            yield row_number, first_row_number


def _find_duplicate_label(rows: Sequence[_NumberedRow]) -> Iterator[tuple[int, int]]:
    """In a table of one label column and numeric values, yield the row numbers of the only label that repeats."""
    labels = [row[0].text for _, row in rows]
    has_one_duplicate = all(labels) and len(set(labels)) == len(labels) - 1 >= _MIN_LABEL_COUNT
    if has_one_duplicate and all(_has_only_values(row[1:]) for _, row in rows):
        first_row_numbers: dict[str, int] = {}
        for row_number, row in rows:
            if (first_row_number := first_row_numbers.setdefault(row[0].text, row_number)) != row_number:
                yield row_number, first_row_number


def _has_only_values(cells: Row) -> bool:
    return bool(cells) and all(is_value(cell.text) for cell in cells)


def _parse_bound(text: str) -> Decimal | None:
    """Return the number as it is printed, ignoring any percent sign, so that 5% and 6% are one unit apart."""
    number = parse_number(text.replace("%", ""))
    return number.value if number else None


def _parse_range_column(rows: Sequence[_NumberedRow], column: int) -> list[Band]:
    """Return the bands of a column of ranges, in which a single number is also a band. Empty for any other column."""
    bands, range_count = [], 0
    for row_number, row in rows:
        text = _UNIT_PATTERN.sub("", row[column].text)
        if text_range := parse_range(text):
            bounds = _parse_bound(text_range.low), _parse_bound(text_range.high)
            range_count += bool(text_range.high)
        elif match := _OPEN_START_PATTERN.fullmatch(text):
            bounds = None, _parse_bound(match[1] or match[2])
        elif match := _OPEN_END_PATTERN.fullmatch(text):
            bounds = _parse_bound(match[1]), None
        else:
            bounds = _parse_bound(text), _parse_bound(text)
        if bounds != (None, None):
            bands.append(Band(row_number, row[column], *bounds, tuple(get_cell_texts(row[:column]))))
    return bands if range_count > 1 and 3 * range_count >= len(bands) else []


def _parse_bound_columns(rows: Sequence[_NumberedRow], start_column: int, headers: Sequence[str]) -> list[Band]:
    """Return the bands of a start and an end column, if separators, headers or contiguous values indicate them."""
    has_separators = start_column + 2 < len(headers) and _is_separator_column(rows, start_column + 1)
    end_column = start_column + 1 + has_separators
    if end_column >= len(headers):
        return []
    bands = list(_iter_two_column_bands(rows, start_column, end_column))
    has_headers = _START_HEADER_PATTERN.search(headers[start_column]) and _END_HEADER_PATTERN.search(
        headers[end_column]
    )
    return bands if has_separators or has_headers or _are_mostly_contiguous(bands) else []


def _is_separator_column(rows: Sequence[_NumberedRow], column: int) -> bool:
    return 2 * sum(is_range_separator(row[column].text) for _, row in rows) > len(rows)


def _iter_two_column_bands(rows: Sequence[_NumberedRow], start_column: int, end_column: int) -> Iterator[Band]:
    for row_number, row in rows:
        if (start := _parse_bound(row[start_column].text)) is None:
            continue
        end = _parse_bound(row[end_column].text)
        if end is not None or is_open_end(row[end_column].text):
            yield Band(row_number, row[start_column], start, end, tuple(get_cell_texts(row[:start_column])))


def _are_mostly_contiguous(bands: Sequence[Band]) -> bool:
    count = sum(lower.end != lower.start and _measure_gap(lower, upper) == 1 for lower, upper in pairwise(bands))
    return count > 2 and 2 * count > len(bands)


def _measure_gap(lower: Band, upper: Band) -> Decimal | None:
    """Return the distance from the end of `lower` to the start of `upper`, in units of their last decimal place."""
    if lower.end is None or upper.start is None:
        return None
    decimal_places = max(-int(bound.as_tuple().exponent) for bound in (lower.end, upper.start))
    gap = upper.start - lower.end
    return Decimal(1) if gap == 1 else gap.scaleb(decimal_places)


def _normalize_band_order(bands: Sequence[Band]) -> list[Band]:
    starts = [band.start for band in bands if band.start is not None]
    trend = sum((first < second) - (first > second) for first, second in pairwise(starts))
    return list(bands if trend >= 0 else reversed(bands))


def _find_adjacent_bands(bands: Sequence[Band]) -> Iterator[tuple[Band, Band, Decimal]]:
    """Yield each two consecutive bands of one series, the lower first, with the gap between them."""
    ascending = _normalize_band_order(bands)
    has_groups = 2 * len({band.group for band in bands}) <= len(bands)
    for lower, upper in pairwise(ascending):
        gap = _measure_gap(lower, upper)
        if gap is None or abs(upper.row - lower.row) > _MAX_ADJACENT_ROW_DISTANCE:
            continue
        starts_series = upper.start == ascending[0].start or (has_groups and _starts_group(lower, upper))
        # "Over 500" follows a band that ends at 500, whatever the table's convention is.
        has_exclusive_start = gap == 0 and _OPEN_END_PATTERN.fullmatch(upper.cell.text)
        if not starts_series and not has_exclusive_start:
            yield lower, upper, gap


def _starts_group(lower: Band, upper: Band) -> bool:
    return any(upper.group) and upper.group != lower.group


def _find_band_gaps_and_overlaps(bands: Sequence[Band]) -> Iterator[Finding]:
    """Yield findings for reversed `bands`, gaps and overlaps. The expected gap is the most common of 0 and 1 unit."""
    adjacent_bands = list(_find_adjacent_bands(bands))
    gap_counts = Counter(gap for _, _, gap in adjacent_bands if gap in (0, 1))
    if not gap_counts:
        return
    [(dominant_gap, count)] = gap_counts.most_common(1)
    if 2 * count < len(adjacent_bands):
        return
    yield from _find_reversed_bands(bands)
    for lower, upper, gap in adjacent_bands:
        if gap not in (dominant_gap, 1):
            yield _build_boundary_finding(lower, upper, "band-gap" if gap > 1 else "band-overlap")


def _build_boundary_finding(lower: Band, upper: Band, code: str) -> Finding:
    start, end = format_number(upper.start or 0), format_number(lower.end or 0)
    cause = f"This band starts at {start}, and the next lower band ends at {end}."
    return replace(build_cell_finding(upper.cell, "error", code, cause), row=upper.row)


def _find_reversed_bands(bands: Sequence[Band]) -> Iterator[Finding]:
    for band in bands:
        if band.start is not None and band.end is not None and band.end < band.start:
            start, end = format_number(band.start or 0), format_number(band.end or 0)
            cause = f"The band starts at {start}, above its end at {end}."
            yield replace(build_cell_finding(band.cell, "error", "band-reversed", cause), row=band.row)
