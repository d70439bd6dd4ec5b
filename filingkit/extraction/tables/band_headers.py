"""Mapping of a band grid's fields to the columns of a plan's band table."""

from collections.abc import Sequence
from itertools import pairwise, permutations, product
from typing import NamedTuple

from filingkit.core.formatting import format_count, format_list
from filingkit.core.numbers.recovery import recover_integer, recover_ratio
from filingkit.documents.page import TextLine
from filingkit.editions.plans.header_matching import ValueType, build_header_pattern, match_band_columns
from filingkit.editions.plans.schema import Column, TableSpec
from filingkit.extraction.source_values import build_finding
from filingkit.extraction.tables.band_grid import BandGrid
from filingkit.extraction.tables.header_anchors import HeaderAnchor, find_header_anchors, select_best_mapping
from filingkit.extraction.tables.model import ExtractedTable

#: The plan's column for each field of a panel. It is None for both ends of the range and for an unknown column.
ColumnMapping = Sequence[Column | None]

#: The plan's first columns are the ends of the premium range. They are identified by content, not by header.
_RANGE_COLUMN_COUNT = 2
#: A table needs this many distinct headers of the plan to count as having a header. One may be a coincidence.
_MIN_MATCHED_HEADER_COUNT = 2
#: A table whose column count differs from the plan's by more than this is an unrelated table.
_MAX_COLUMN_COUNT_DIFFERENCE = 2
#: A column with fewer row-to-row differences than this is assumed to be monotonic.
_MIN_DIFFERENCE_COUNT = 5
#: A column is monotonic if more than this fraction of its differences have one sign. The remainder may be misprints.
_MONOTONIC_FRACTION = 0.7


class MappedBandGrid(NamedTuple):
    """A grid that has been accepted, and the mapping of its last panel."""

    grid: BandGrid
    mapping: ColumnMapping


def map_band_columns(
    grid: BandGrid,
    header_lines: Sequence[TextLine],
    previous: MappedBandGrid | None,
    table: ExtractedTable,
    *,
    has_title: bool,
) -> list[ColumnMapping]:
    """Return a mapping for each panel of `grid`, or an empty list if it is not part of the plan's band table."""
    spec = table.spec
    anchors = _find_anchors(grid, header_lines, spec)
    continued_grid = previous if _has_same_fields(previous, grid) else None
    if len({anchor.label for anchor in anchors}) < _MIN_MATCHED_HEADER_COUNT:
        if continued_grid and (has_title or _is_premium_continuation(continued_grid.grid, grid)):
            return [continued_grid.mapping] * grid.panel_count
        can_start_table = previous is None and has_title and grid.panel_width == len(spec.columns)
        if not can_start_table:
            return []
    return _map_panels(grid, anchors, continued_grid, table)


def _find_anchors(grid: BandGrid, header_lines: Sequence[TextLine], spec: TableSpec) -> list[HeaderAnchor[str]]:
    patterns = {column.heading: build_header_pattern(column) for column in spec.columns[_RANGE_COLUMN_COUNT:]}
    column_xs = [field.center_x for index, field in enumerate(grid.fields) if index - 1 not in grid.range_indexes]
    return find_header_anchors(header_lines, patterns, column_xs)


def _map_panels(
    grid: BandGrid, anchors: list[HeaderAnchor[str]], continued_grid: MappedBandGrid | None, table: ExtractedTable
) -> list[ColumnMapping]:
    if abs(grid.panel_width - len(table.spec.columns)) > _MAX_COLUMN_COUNT_DIFFERENCE:
        return []
    if not _has_credibility_column(grid, table.spec, anchors):
        return []
    mappings = [_map_panel(grid, index, anchors, continued_grid, table) for index in range(grid.panel_count)]
    if unknown_count := sum(column is None for column in mappings[0]) - _RANGE_COLUMN_COUNT:
        message = f"The table has {format_count(unknown_count, 'column')} that the plan does not define, excluded here."
        table.findings.append(build_finding("warning", "column-ignored", message, grid.rows[0].line))
    return mappings


def _map_panel(
    grid: BandGrid,
    panel_index: int,
    anchors: list[HeaderAnchor[str]],
    continued_grid: MappedBandGrid | None,
    table: ExtractedTable,
) -> ColumnMapping:
    """Return the panel's column mapping from its header cells, else from `anchors`, else from `continued_grid`."""
    candidates = _list_candidate_mappings(grid, table.spec)
    if mapping := _match_header_cells(grid, panel_index, candidates, table.spec):
        return mapping
    # A converter may have scattered the header's words over other cells and lines.
    labels = [_get_labels(candidate) for candidate in candidates]
    column_xs = [field.center_x for field in grid.fields[grid.get_panel_slice(panel_index)]]
    best_index, is_unambiguous = select_best_mapping(column_xs, labels, _get_panel_anchors(anchors, grid, panel_index))
    if is_unambiguous:
        return candidates[best_index]
    if continued_grid:
        return continued_grid.mapping
    names = format_list(column.name for column in filter(None, candidates[best_index]))
    message = f"The headings do not identify the columns. They are assumed to be {names}, in that order."
    table.findings.append(build_finding("error", "columns-assumed", message, grid.rows[0].line))
    return candidates[best_index]


def _get_labels(mapping: ColumnMapping) -> list[str | None]:
    return [column.heading if column else None for column in mapping]


def _match_header_cells(
    grid: BandGrid, panel_index: int, candidates: Sequence[ColumnMapping], spec: TableSpec
) -> ColumnMapping | None:
    """Return the only candidate that agrees with the table's header in every column, if there is one."""
    value_types: list[tuple[int, ValueType]] = [
        (field.column_index, "ratio" if field.is_ratio else "amount")
        for field in grid.fields[grid.get_panel_slice(panel_index)]
    ]
    names = match_band_columns(grid.page_table.table, spec, value_types)
    matches = [
        candidate
        for candidate in candidates
        if all(column.name == name for column, name in zip(candidate, names, strict=True) if column)
    ]
    return matches[0] if len(matches) == 1 else None


def _has_credibility_column(grid: BandGrid, spec: TableSpec, anchors: Sequence[HeaderAnchor[str]]) -> bool:
    """Return whether a ratio is monotonic, and the grid has a credibility header or all of the plan's ratios."""
    ratio_indexes = [index for index, field in enumerate(grid.fields[: grid.panel_width]) if field.is_ratio]
    has_header = any(anchor.label == spec.get_column("credibility").heading for anchor in anchors)
    has_all_ratios = len(ratio_indexes) >= sum(not column.is_integer for column in spec.columns)
    return (has_header or has_all_ratios) and any(_is_monotonic(grid, index) for index in ratio_indexes)


def _is_monotonic(grid: BandGrid, field_index: int) -> bool:
    ratios = [recover_ratio(row.values[field_index][0].word.text).value for row in grid.rows if row.values[field_index]]
    differences = [lower - upper for upper, lower in pairwise(ratio for ratio in ratios if ratio is not None)]
    if len(differences) < _MIN_DIFFERENCE_COUNT:
        return True
    increase_count = sum(difference > 0 for difference in differences)
    decrease_count = sum(difference < 0 for difference in differences)
    return max(increase_count, decrease_count) > _MONOTONIC_FRACTION * len(differences)


def _get_panel_anchors(anchors: list[HeaderAnchor[str]], grid: BandGrid, panel_index: int) -> list[HeaderAnchor[str]]:
    anchors_per_panel, remainder = divmod(len(anchors), grid.panel_count)
    if not remainder:
        return anchors[panel_index * anchors_per_panel : (panel_index + 1) * anchors_per_panel]

    def find_nearest_panel(anchor: HeaderAnchor[str]) -> int:
        field_index = min(range(len(grid.fields)), key=lambda index: abs(grid.fields[index].center_x - anchor.x))
        return field_index // grid.panel_width

    return [anchor for anchor in anchors if find_nearest_panel(anchor) == panel_index]


def _has_same_fields(previous: MappedBandGrid | None, grid: BandGrid) -> bool:
    return previous is not None and _get_field_signature(previous.grid) == _get_field_signature(grid)


def _get_field_signature(grid: BandGrid) -> tuple[int, list[bool]]:
    """Return the index of the range's first field, and which fields of a panel are ratios."""
    return grid.range_indexes[0], [field.is_ratio for field in grid.fields[: grid.panel_width]]


def _is_premium_continuation(previous: BandGrid, grid: BandGrid) -> bool:
    """Return whether the premiums of `grid` are high enough for it to be a continuation of `previous`."""
    previous_starts, starts = _list_band_starts(previous), _list_band_starts(grid)
    if not previous_starts or not starts:
        return False
    median_start, previous_lower_quartile = starts[len(starts) // 2], previous_starts[len(previous_starts) // 4]
    return median_start > previous_lower_quartile


def _list_band_starts(grid: BandGrid) -> list[int]:
    cells = (row.values[index] for row in grid.rows for index in grid.range_indexes)
    return sorted(int(start) for cell in cells if cell and (start := recover_integer(cell[0].word.text).value))


def _list_candidate_mappings(grid: BandGrid, spec: TableSpec) -> list[ColumnMapping]:
    """Return every mapping of ratio fields to ratio columns and of dollar fields to dollar columns."""
    pairs = product(_list_assignments(grid, spec, is_ratio=True), _list_assignments(grid, spec, is_ratio=False))
    return [[(ratios | amounts).get(index) for index in range(grid.panel_width)] for ratios, amounts in pairs]


def _list_assignments(grid: BandGrid, spec: TableSpec, *, is_ratio: bool) -> list[dict[int, Column | None]]:
    """Return every assignment of the plan's columns of one type to the fields of that type."""
    range_fields = (grid.range_indexes[0], grid.range_indexes[0] + 1)
    indexes = [
        index
        for index in range(grid.panel_width)
        if index not in range_fields and grid.fields[index].is_ratio == is_ratio
    ]
    columns: list[Column | None] = [
        column for column in spec.columns[_RANGE_COLUMN_COUNT:] if column.is_integer != is_ratio
    ]
    columns += [None] * (len(indexes) - len(columns))
    orders = dict.fromkeys(permutations(columns, len(indexes)))
    return [dict(zip(indexes, order, strict=True)) for order in orders]
