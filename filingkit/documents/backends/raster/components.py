"""Connected-component labelling of a mask, with 8-connectivity."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from filingkit.documents.backends.raster.morphology import Mask
from filingkit.documents.page import Box

IntegerArray = NDArray[np.intp]


class Component(NamedTuple):
    """The bounding box of a connected component, in pixels. In text, a component is usually one character."""

    x0: int
    top: int
    x1: int
    bottom: int

    @property
    def width(self) -> int:
        return self.x1 - self.x0

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def center_x(self) -> float:
        return (self.x0 + self.x1) / 2

    @property
    def center_y(self) -> float:
        return (self.top + self.bottom) / 2

    @property
    def slices(self) -> tuple[slice, slice]:
        """The rows and columns of the box, for indexing an image."""
        return slice(self.top, self.bottom), slice(self.x0, self.x1)

    def to_points(self, pixels_per_point: float) -> Box:
        left, top, right, bottom = (edge / pixels_per_point for edge in self)
        return left, top, right, bottom


def merge_components(components: Sequence[Component]) -> Component:
    """Return the bounding box of all `components`."""
    lefts, tops, rights, bottoms = zip(*components, strict=True)
    return Component(min(lefts), min(tops), max(rights), max(bottoms))


class LabeledMask:
    """The components of a mask, in the raster order of their first pixels. `areas` has their pixel counts."""

    def __init__(self, mask: Mask) -> None:
        self._mask = mask.copy()
        rows, starts, ends = _find_pixel_runs(mask)
        roots = _find_root_runs(rows, starts, ends, mask.shape[1])
        first_runs, self._run_components = np.unique(roots, return_inverse=True)
        self._run_lengths = ends - starts

        lefts, rights, bottoms = starts[first_runs], ends[first_runs], rows[first_runs] + 1
        np.minimum.at(lefts, self._run_components, starts)
        np.maximum.at(rights, self._run_components, ends)
        np.maximum.at(bottoms, self._run_components, rows + 1)
        self._boxes = np.column_stack([lefts, rows[first_runs], rights, bottoms])
        self.widths, self.heights = rights - lefts, bottoms - rows[first_runs]
        self.areas = np.bincount(self._run_components, self._run_lengths).astype(int)

    @cached_property
    def components(self) -> list[Component]:
        return list(map(Component._make, self._boxes.tolist()))

    @cached_property
    def labels(self) -> NDArray[np.int32]:
        """An image with each pixel's component index plus 1, and 0 for the background."""
        labels = np.zeros(self._mask.shape, np.int32)
        labels[self._mask] = np.repeat(self._run_components + 1, self._run_lengths)
        return labels

    def select_components(self, is_selected: Mask) -> Mask:
        """Return a mask of only those components whose entry in `is_selected` is true."""
        mask = np.zeros(self._mask.shape, bool)
        mask[self._mask] = np.repeat(is_selected[self._run_components], self._run_lengths)
        return mask


def _find_pixel_runs(mask: Mask) -> tuple[IntegerArray, IntegerArray, IntegerArray]:
    """Return the row, first column and exclusive last column of each horizontal run, in raster order."""
    occupied_rows = np.flatnonzero(mask.any(axis=1))
    transitions = np.diff(mask[occupied_rows], axis=1, prepend=False, append=False)
    row_indexes, columns = np.divmod(np.flatnonzero(transitions), mask.shape[1] + 1)
    return occupied_rows[row_indexes[::2]], columns[::2], columns[1::2]


def _find_root_runs(rows: IntegerArray, starts: IntegerArray, ends: IntegerArray, image_width: int) -> IntegerArray:
    """Return for each run the index of the first run of its component, by a vectorized union-find."""
    stride = image_width + 1
    first_above = np.searchsorted(rows * stride + ends, (rows - 1) * stride + starts)
    stop_above = np.searchsorted(rows * stride + starts, (rows - 1) * stride + ends, side="right")
    neighbor_counts = stop_above - first_above
    lower = np.repeat(np.arange(len(rows)), neighbor_counts)
    upper = np.arange(len(lower)) + np.repeat(stop_above - np.cumsum(neighbor_counts), neighbor_counts)

    parents = np.arange(len(rows))
    while (is_unmerged := parents[lower] != parents[upper]).any():
        lower, upper = parents[lower[is_unmerged]], parents[upper[is_unmerged]]
        np.minimum.at(parents, np.maximum(lower, upper), np.minimum(lower, upper))
        while not np.array_equal(grandparents := parents[parents], parents):
            parents = grandparents
    return parents
