"""Preparation of a scan for OCR: a uniform white background, no skew, and no rulings or deleted text."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from filingkit.documents.backends.raster.components import LabeledMask
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage, Mask, dilate_image
from filingkit.documents.backends.raster.rulings import erase_scanned_lines
from filingkit.documents.page import AffineTransform, Ruling

#: The Gaussian sigma for noise removal. A larger value fills the holes of small digits.
_NOISE_BLUR_PIXELS = 0.8
#: The background is estimated on a reduced copy, as the lightest value in a window that is wider than any stroke.
_BACKGROUND_SCALE, _BACKGROUND_WINDOW_PIXELS, _BACKGROUND_BLUR_PIXELS = 0.25, 5, 3
#: The minimum gray level of the background. Darker pixels are foreground.
_MIN_BACKGROUND_GRAY = 110
#: The limits of the binarization threshold, so that the noise of a blank page does not become text.
_MIN_THRESHOLD_GRAY, _MAX_THRESHOLD_GRAY = 100, 190
#: The maximum skew that a scanner's sheet feeder causes.
_MAX_SKEW_DEGREES = 8
#: The fine step moves the far end of a line by about one pixel.
_COARSE_STEP_DEGREES, _FINE_STEP_DEGREES = 0.25, 0.03
#: The skew is estimated from every fifth pixel column, in histogram bins about as tall as a serif.
_SKEW_COLUMN_STRIDE, _SKEW_BIN_PIXELS = 5, 3
#: The height range of a character, which excludes noise and illustrations.
_MIN_CHARACTER_PIXELS, _MAX_CHARACTER_PIXELS = 9, 90
#: The height percentile of digits and capitals, between lowercase letters and brackets.
_DIGIT_HEIGHT_PERCENTILE = 78
#: 10-point text at 300 dpi.
_DEFAULT_DIGIT_HEIGHT_PIXELS = 30.0


@dataclass(frozen=True)
class PreprocessedImage:
    """All lengths are in pixels. `transform` maps them to those of the original image."""

    pixels: GrayImage
    foreground_mask: Mask
    digit_height: float
    transform: AffineTransform
    rulings: tuple[Ruling, ...]
    strikethroughs: tuple[Ruling, ...]


def normalize_background(pixels: Any) -> Any:
    """Return a copy of `pixels` with the background, including shading, normalized to white."""
    smoothed = cv2.GaussianBlur(pixels, (0, 0), _NOISE_BLUR_PIXELS)
    downscaled: Any = cv2.resize(smoothed, None, fx=_BACKGROUND_SCALE, fy=_BACKGROUND_SCALE)
    local_maxima = dilate_image(downscaled, _BACKGROUND_WINDOW_PIXELS, _BACKGROUND_WINDOW_PIXELS)
    background = cv2.resize(
        cv2.blur(local_maxima, (_BACKGROUND_BLUR_PIXELS, _BACKGROUND_BLUR_PIXELS)), pixels.shape[::-1]
    )
    return cv2.divide(smoothed, np.maximum(background, _MIN_BACKGROUND_GRAY), scale=WHITE)


def deskew_image(pixels: GrayImage, quarter_turns: int) -> PreprocessedImage:
    """Rotate `pixels` counterclockwise by `quarter_turns`, remove the skew, and erase the lines."""
    height, width = pixels.shape
    output_size = (height, width) if quarter_turns % 2 else (width, height)
    angle = 90 * quarter_turns + _estimate_skew(np.rot90(_binarize_image(pixels), quarter_turns))
    matrix: Any = cv2.getRotationMatrix2D((width / 2, height / 2), angle, 1)
    matrix[:, 2] += (output_size[0] - width) / 2, (output_size[1] - height) / 2
    aligned: Any = cv2.warpAffine(pixels, matrix, output_size, flags=cv2.INTER_CUBIC, borderValue=(WHITE,))
    return preprocess_aligned_image(aligned, AffineTransform(*map(float, matrix.T.flatten())).compute_inverse())


def preprocess_aligned_image(pixels: GrayImage, transform: AffineTransform) -> PreprocessedImage:
    """Binarize `pixels`, which has no skew, and erase its lines in place."""
    mask = _binarize_image(pixels)
    digit_height = _estimate_digit_height(mask)
    rulings, strikethroughs = erase_scanned_lines(pixels, mask, digit_height)
    return PreprocessedImage(pixels, mask, digit_height, transform, tuple(rulings), tuple(strikethroughs))


def _binarize_image(pixels: GrayImage) -> Mask:
    threshold = cv2.threshold(pixels, 0, WHITE, cv2.THRESH_OTSU)[0]
    return pixels < min(max(threshold, _MIN_THRESHOLD_GRAY), _MAX_THRESHOLD_GRAY)


def _estimate_digit_height(mask: Mask) -> float:
    heights = LabeledMask(mask).heights
    heights = heights[(heights > _MIN_CHARACTER_PIXELS) & (heights < _MAX_CHARACTER_PIXELS)]
    return float(np.percentile(heights, _DIGIT_HEIGHT_PERCENTILE)) if len(heights) else _DEFAULT_DIGIT_HEIGHT_PIXELS


def _estimate_skew(mask: Mask) -> float:
    """Return the angle, in degrees, at which the projection profile of the text lines is sharpest."""
    ys, xs = np.nonzero(mask[:, ::_SKEW_COLUMN_STRIDE])
    if not len(ys):
        return 0

    def measure_sharpness(angle: float) -> float:
        projected = ys - xs * _SKEW_COLUMN_STRIDE * np.tan(np.radians(angle))
        profile = np.bincount(((projected - projected.min()) / _SKEW_BIN_PIXELS).astype(int))
        return float((np.diff(profile).astype(float) ** 2).sum())

    coarse_angle = max(_list_angles(_MAX_SKEW_DEGREES, _COARSE_STEP_DEGREES), key=measure_sharpness)
    return float(max(coarse_angle + _list_angles(_COARSE_STEP_DEGREES, _FINE_STEP_DEGREES), key=measure_sharpness))


def _list_angles(max_angle: float, increment: float) -> Any:
    """Return the multiples of `increment` from `-max_angle` to `max_angle`."""
    count = int(max_angle / increment)
    return np.arange(-count, count + 1) * increment
