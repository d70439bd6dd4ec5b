"""The horizontal and vertical rulings of a page, and the lattices that intersecting rulings form."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from filingkit.documents.page import Ruling, merge_boxes
from filingkit.documents.tables.fragments import FragmentedLine, TextFragment
from filingkit.documents.tables.settings import TableSettings


class Lattice:
    """A grid of intersecting rulings. The ends of the rulings count as edges, because it may have no border."""

    def __init__(self, horizontal: Collection[Ruling], vertical: Sequence[Ruling], settings: TableSettings) -> None:
        self._horizontal, self._settings = horizontal, settings
        edge_groups = _group_by_edge(vertical, settings)
        left, top, right, bottom = merge_boxes(
            (ruling.x0, ruling.top, ruling.x1, ruling.bottom) for ruling in (*horizontal, *vertical)
        )
        self.column_edges = _snap_edges([left, right, *(group[0].x for group in edge_groups)], settings)
        self.row_edges = _snap_edges([top, bottom, *(ruling.y for ruling in horizontal)], settings)
        self.left, self.right = self.column_edges[0], self.column_edges[-1]
        self.top, self.bottom = self.row_edges[0], self.row_edges[-1]
        self.column_count, self.row_count = len(self.column_edges) - 1, len(self.row_edges) - 1
        #: The vertical rulings at each edge between two columns.
        self._inner_edge_groups = [group for group in edge_groups if group[0].x in self.column_edges[1:-1]]

    def contains_point(self, x: float, y: float) -> bool:
        return self.top < y < self.bottom and self.left < x < self.right

    def get_column_index(self, x: float) -> int:
        return bisect_right(self.column_edges, x) - 1

    def get_row_index(self, y: float) -> int:
        return bisect_right(self.row_edges, y) - 1

    def find_rulings_above(self, row_index: int) -> list[Ruling]:
        """Return the rulings on the top edge of a row."""
        y = self.row_edges[row_index]
        return [ruling for ruling in self._horizontal if abs(ruling.y - y) <= self._settings.edge_tolerance_pt]

    def compute_cell_starts(self) -> list[list[int]]:
        """Return, for each row and column, the index of the first column of the cell that covers it."""
        cell_starts = []
        for top, bottom in pairwise(self.row_edges):
            y, row_starts = (top + bottom) / 2, [0]
            for column_index, rulings in enumerate(self._inner_edge_groups, 1):
                has_edge = any(ruling.top < y < ruling.bottom for ruling in rulings)
                row_starts.append(column_index if has_edge else row_starts[-1])
            cell_starts.append(row_starts)
        return cell_starts


class _RulingNetwork(NamedTuple):
    horizontal: set[Ruling]
    vertical: list[Ruling]


class Rulings:
    """An index of a page's rulings, with collinear segments joined."""

    def __init__(self, segments: Sequence[Ruling], settings: TableSettings) -> None:
        self._settings = settings
        if len(segments) >= settings.max_page_rulings:
            segments = ()
        horizontal = (segment for segment in segments if segment.is_horizontal)
        transposed = (_transpose_ruling(segment) for segment in segments if not segment.is_horizontal)
        self.horizontal = sorted(_join_collinear_segments(horizontal, settings), key=lambda ruling: ruling.y)
        self.vertical = list(map(_transpose_ruling, _join_collinear_segments(transposed, settings)))
        self._y_positions = [ruling.y for ruling in self.horizontal]

    def find_horizontal_between(self, top: float, bottom: float) -> list[Ruling]:
        return self.horizontal[bisect_left(self._y_positions, top) : bisect_right(self._y_positions, bottom)]

    def find_underlines(self, text: FragmentedLine | TextFragment) -> list[Ruling]:
        """Return the horizontal rulings just below the baseline of `text`, anywhere across the page."""
        bottom = text.baseline + self._settings.max_underline_offset_em * text.size
        return self.find_horizontal_between(text.baseline, bottom)

    def find_vertical_positions(self, top: float, bottom: float) -> list[float]:
        """Return the sorted x positions of the vertical rulings that extend from `top` to `bottom`."""
        return sorted(ruling.x for ruling in self.vertical if ruling.top < top and bottom < ruling.bottom)

    def has_ruling_between(self, upper: FragmentedLine, lower: FragmentedLine, x: float) -> bool:
        """Return whether a horizontal ruling or an underline separates `upper` from `lower` at `x`."""
        rulings = self.find_horizontal_between(upper.baseline, lower.center_y)
        return any(ruling.covers_x_range(x, x) for ruling in rulings)

    def has_vertical_through(self, upper: FragmentedLine, lower: FragmentedLine) -> bool:
        """Return whether one vertical ruling passes through both lines."""
        positions = self.find_vertical_positions(upper.baseline, lower.center_y)
        return any(max(upper.x0, lower.x0) < x < min(upper.x1, lower.x1) for x in positions)

    @cached_property
    def lattices(self) -> list[Lattice]:
        """The lattices, shortest first."""
        networks = self._find_networks()
        networks.sort(key=lambda network: max(ruling.bottom - ruling.top for ruling in network.vertical))
        return [Lattice(*network, self._settings) for network in networks if len(network.horizontal) > 1]

    def _find_networks(self) -> list[_RulingNetwork]:
        """Return the connected components of the rulings that include a vertical ruling."""
        tolerance = self._settings.intersection_tolerance_pt
        networks: list[_RulingNetwork] = []
        for ruling in self.vertical:
            candidates = self.find_horizontal_between(ruling.top - tolerance, ruling.bottom + tolerance)
            horizontal = {other for other in candidates if other.x0 - tolerance <= ruling.x <= other.x1 + tolerance}
            vertical = [ruling]
            for connected_network in [network for network in networks if not horizontal.isdisjoint(network.horizontal)]:
                networks.remove(connected_network)
                horizontal, vertical = horizontal | connected_network.horizontal, vertical + connected_network.vertical
            networks.append(_RulingNetwork(horizontal, vertical))
        return networks


def _group_by_edge(vertical: Iterable[Ruling], settings: TableSettings) -> list[list[Ruling]]:
    """Group vertical rulings by the column edge that they draw. An edge may shift sideways between rows."""
    groups: list[list[Ruling]] = []
    for ruling in sorted(vertical, key=lambda ruling: ruling.x):
        if not groups or not _is_same_edge(groups[-1], ruling, settings):
            groups.append([])
        groups[-1].append(ruling)
    return groups


def _is_same_edge(group: Sequence[Ruling], ruling: Ruling, settings: TableSettings) -> bool:
    tolerance = settings.intersection_tolerance_pt
    has_vertical_overlap = any(
        other.top < ruling.bottom - tolerance and ruling.top < other.bottom - tolerance for other in group
    )
    return ruling.x - group[0].x <= (settings.edge_tolerance_pt if has_vertical_overlap else settings.max_edge_shift_pt)


def _transpose_ruling(ruling: Ruling) -> Ruling:
    return Ruling(ruling.top, ruling.x0, ruling.bottom, ruling.x1)


def _join_collinear_segments(segments: Iterable[Ruling], settings: TableSettings) -> list[Ruling]:
    """Join horizontal `segments` that meet end to end, and drop the results that are too short to be rulings."""
    sorted_segments = sorted(segments, key=lambda segment: segment.y)
    cluster_starts = [
        lower.y for upper, lower in pairwise(sorted_segments) if lower.y - upper.y > settings.collinear_tolerance_pt
    ]

    def get_cluster_index(segment: Ruling) -> int:
        return bisect_right(cluster_starts, segment.y)

    def is_extension(ruling: Ruling, segment: Ruling) -> bool:
        is_collinear = get_cluster_index(ruling) == get_cluster_index(segment)
        return is_collinear and segment.x0 - ruling.x1 < settings.intersection_tolerance_pt

    rulings: list[Ruling] = []
    for segment in sorted(sorted_segments, key=lambda segment: (get_cluster_index(segment), segment.x0)):
        if rulings and is_extension(rulings[-1], segment):
            rulings[-1] = replace(rulings[-1], x1=max(segment.x1, rulings[-1].x1))
        else:
            rulings.append(segment)
    return [ruling for ruling in rulings if ruling.x1 - ruling.x0 > settings.min_ruling_length_pt]


def _snap_edges(positions: Iterable[float], settings: TableSettings) -> list[float]:
    """Return `positions` in order, keeping only the first of those that are within the edge tolerance."""
    edges: list[float] = []
    for position in sorted(positions):
        if not edges or position - edges[-1] > settings.edge_tolerance_pt:
            edges.append(position)
    return edges
