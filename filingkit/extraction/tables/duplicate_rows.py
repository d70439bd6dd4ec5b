"""Exclusion of a converter's second, corrupted copy of a band. Each excluded row is recorded and reported."""

from collections import Counter
from typing import NamedTuple

from filingkit.editions.provenance import ExcludedRowRecord
from filingkit.editions.tables import are_bands_contiguous, sort_rows_by_key
from filingkit.extraction.source_values import build_finding, build_origin
from filingkit.extraction.tables.model import ExtractedTable, get_row_values
from filingkit.extraction.tables.premium_ranges import BandRow

#: A longer run of suspect rows is more likely to be valid bands, and is left to validation.
_MAX_DUPLICATE_RUN = 3
#: The rows examined after a run: the band that resumes the table, and the next, which confirms it.
_LOOKAHEAD_ROWS = 2


class _DuplicateRow(NamedTuple):
    row: BandRow
    #: The valid bands printed just before and after it. It duplicates one of them.
    neighbors: list[BandRow]


def exclude_duplicate_rows(bands: list[BandRow], table: ExtractedTable) -> list[BandRow]:
    """Return the valid bands in order. A row is a duplicate only if the bands are contiguous without it."""
    valid_bands, duplicates = _partition_rows(bands)
    valid_bands = sort_rows_by_key(table.spec, valid_bands, lambda band: get_row_values(band.cells))
    for duplicate, neighbors in duplicates:
        original = min(neighbors, key=lambda band: _measure_difference(duplicate, band))
        _record_duplicate(duplicate, valid_bands.index(original) + 1, table)
    return valid_bands


def _partition_rows(bands: list[BandRow]) -> tuple[list[BandRow], list[_DuplicateRow]]:
    valid_bands: list[BandRow] = []
    duplicates: list[_DuplicateRow] = []
    start_counts = Counter(band.get_value("premium_from") for band in bands)
    ends = {band.get_value("premium_to") for band in bands}

    def is_required(band: BandRow) -> bool:
        """Return whether `band` is the only successor of another band, so that it is merely out of order."""
        start = band.get_value("premium_from")
        return start is not None and start_counts[start] == 1 and start - 1 in ends

    index = 0
    while index < len(bands):
        window = bands[index : index + _MAX_DUPLICATE_RUN + _LOOKAHEAD_ROWS]
        duplicate_count = (
            _count_duplicates(valid_bands[-1], window) if valid_bands else int(_starts_with_duplicate(window))
        )
        if any(map(is_required, window[:duplicate_count])):
            duplicate_count = 0
        next_band = window[duplicate_count : duplicate_count + 1]
        duplicates += [_DuplicateRow(row, valid_bands[-1:] + next_band) for row in window[:duplicate_count]]
        valid_bands += next_band
        index += duplicate_count + 1
    return valid_bands, duplicates


def _record_duplicate(duplicate: BandRow, original_row_number: int, table: ExtractedTable) -> None:
    values = {name: value for name, value in get_row_values(duplicate.cells).items() if value is not None}
    origin = dict(build_origin(duplicate.line))
    table.excluded_rows.append(
        ExcludedRowRecord(**origin, table=table.spec.name, near_row=original_row_number, values=values)
    )
    message = (
        f"The row '{duplicate.line.text}' is excluded: it duplicates row {original_row_number}, and the bands have no "
        "gap without it."
    )
    table.findings.append(build_finding("warning", "row-set-aside", message, duplicate.line))


def _are_contiguous(previous: BandRow, band: BandRow) -> bool:
    return are_bands_contiguous(get_row_values(previous.cells), get_row_values(band.cells))


def _count_duplicates(previous: BandRow, rows: list[BandRow]) -> int:
    """Return how many of `rows`, which follow the valid band `previous`, are duplicates."""
    is_in_sequence = _are_contiguous(previous, rows[0])
    if len(rows) == 1:
        return int(not is_in_sequence and get_row_values(previous.cells) == get_row_values(rows[0].cells))
    if is_in_sequence and _are_contiguous(rows[0], rows[1]):
        return 0
    for duplicate_count in range(1, len(rows)):
        if _are_contiguous(previous, rows[duplicate_count]) and (
            not is_in_sequence or _supersedes_first_row(rows, duplicate_count)
        ):
            return duplicate_count
    return 0


def _starts_with_duplicate(rows: list[BandRow]) -> bool:
    """Return whether a table's first row is a corrupted copy of its second, from which the bands continue."""
    match rows:
        case [first, second, third, *_] if not _are_contiguous(first, second):
            has_same_credibility = first.get_value("credibility") == second.get_value("credibility")
            return (
                has_same_credibility and _are_contiguous(second, third) and not _has_lower_premium_range(first, second)
            )
    return False


def _supersedes_first_row(rows: list[BandRow], index: int) -> bool:
    """Return whether `rows[index]` is the valid band and `rows[0]` its duplicate.

    Both follow the previous band. `rows[index]` is valid if the next row is contiguous with it.
    """
    is_continued = index + 1 == len(rows) or _are_contiguous(rows[index], rows[index + 1])
    return is_continued and not _has_lower_premium_range(rows[0], rows[index])


def _has_lower_premium_range(band: BandRow, other: BandRow) -> bool:
    """Return whether `band` has a readable range that starts before that of `other`."""
    start, other_start = band.get_value("premium_from"), other.get_value("premium_from")
    if start is None or other_start is None or band.get_value("premium_to") is None:
        return False
    return start < other_start


def _measure_difference(duplicate: BandRow, band: BandRow) -> tuple[int, float]:
    """Return the number of cells that differ, and the distance between the two starts."""
    pairs = [(duplicate.get_value(name), band.get_value(name)) for name in band.cells]
    difference_count = sum(
        duplicate_value != band_value
        for duplicate_value, band_value in pairs
        if duplicate_value is not None and band_value is not None
    )
    start_distance = (duplicate.get_value("premium_from") or 0) - (band.get_value("premium_from") or 0)
    return difference_count, abs(float(start_distance))
