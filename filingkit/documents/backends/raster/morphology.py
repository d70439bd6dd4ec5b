"""Dilation and erosion of masks and grayscale images, with rectangular kernels.

The anchor is at `size // 2` and pixels outside the image are ignored, as in OpenCV.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
#: Rows of pixels, from 0 for black to `WHITE`.
GrayImage = NDArray[np.uint8]
WHITE = 255


def dilate_image(image: NDArray[Any], kernel_height: int, kernel_width: int) -> NDArray[Any]:
    """Return a copy of `image` in which each pixel is the maximum under the kernel."""
    return _apply_window_filter(image, kernel_height, kernel_width, np.maximum)


def erode_image(image: NDArray[Any], kernel_height: int, kernel_width: int) -> NDArray[Any]:
    """Return a copy of `image` in which each pixel is the minimum under the kernel."""
    return _apply_window_filter(image, kernel_height, kernel_width, np.minimum)


def compute_absolute_difference(first: GrayImage, second: GrayImage) -> GrayImage:
    return np.maximum(first, second) - np.minimum(first, second)


def _apply_window_filter(image: NDArray[Any], kernel_height: int, kernel_width: int, combine: np.ufunc) -> NDArray[Any]:
    """Return `image` reduced with `combine` over a sliding window, in O(log(kernel size)) passes."""
    result = image.copy(order="K")
    for view, size in ((result, kernel_height), (result.T, kernel_width)):
        for shift in _iter_doubling_shifts(size // 2):
            combine(view[shift:], view[:-shift], out=view[shift:])
        for shift in _iter_doubling_shifts((size - 1) // 2):
            combine(view[:-shift], view[shift:], out=view[:-shift])
    return result


def _iter_doubling_shifts(total: int) -> Iterator[int]:
    """Yield 1, 2, 4 and so on, with the last value reduced so that the sum is `total`."""
    covered = 0
    while covered < total:
        shift = min(covered + 1, total - covered)
        yield shift
        covered += shift
