"""Foreground extraction for a page that is rendered without its text. Shading counts as background."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from filingkit.documents.backends.raster.morphology import WHITE, GrayImage, Mask, dilate_image, erode_image
from filingkit.documents.backends.raster.rulings import FRINGE_PIXELS, remove_rulings
from filingkit.documents.page import AffineTransform, Point

#: The minimum foreground contrast in gray levels, between that of light shading and that of a thin gray line.
_MIN_CONTRAST = 48
#: The maximum stroke thickness. A thicker area is shading or a highlight.
_MAX_STROKE_THICKNESS_EM = 0.4
#: The minimum ruling lengths, which exceed the length of any character stroke.
_MIN_HORIZONTAL_RULING_EM, _MIN_VERTICAL_RULING_EM = 4.0, 1.3


class Stroke(NamedTuple):
    """A stroked polyline, in points."""

    points: list[Point]
    width: float


@dataclass(frozen=True)
class Foreground:
    mask: Mask
    non_ruling_mask: Mask
    #: How much darker each pixel is than its local background.
    contrast: GrayImage


def extract_foreground(
    image: GrayImage, em_pixels: float, borders: Sequence[Stroke], to_pixels: AffineTransform
) -> Foreground:
    """Return the foreground of `image`, excluding `borders`. `em_pixels` is the page's median font size."""
    kernel_size = 2 * max(round(_MAX_STROKE_THICKNESS_EM * em_pixels / 2), 1) + 1
    contrast, region = np.zeros_like(image), _find_nonwhite_region(image, kernel_size)
    background = erode_image(dilate_image(image[region], kernel_size, kernel_size), kernel_size, kernel_size)
    contrast[region] = background - image[region]
    mask = contrast > _MIN_CONTRAST
    if borders and mask.any():
        mask &= ~_render_strokes(borders, mask.shape, to_pixels)
    min_lengths = (
        2 * round(length * em_pixels / 2) + 1 for length in (_MIN_HORIZONTAL_RULING_EM, _MIN_VERTICAL_RULING_EM)
    )
    return Foreground(mask, remove_rulings(mask, *min_lengths), contrast)


def _find_nonwhite_region(image: GrayImage, margin: int) -> tuple[slice, ...]:
    """Return the slices of rows and columns that contain all non-white pixels, plus `margin`."""
    occupied = (np.flatnonzero(image.min(axis=axis) < WHITE) for axis in (1, 0))
    return tuple(
        slice(max(indexes[0] - margin, 0), indexes[-1] + margin + 1) if len(indexes) else slice(0)
        for indexes in occupied
    )


def _render_strokes(strokes: Sequence[Stroke], shape: tuple[int, ...], to_pixels: AffineTransform) -> Mask:
    image = Image.new("1", (shape[1], shape[0]))
    drawing = ImageDraw.Draw(image)
    for points, width in strokes:
        # Repeating the second point of a closed path draws the joint at its start.
        path = [*points, *points[1:2]] if points[0] == points[-1] else points
        width_pixels = round(width * to_pixels.scale) + 2 * FRINGE_PIXELS
        drawing.line([to_pixels.transform_point(*point) for point in path], fill=1, width=width_pixels, joint="curve")
    return np.asarray(image)
