"""Detection of strokes that may delete a recognized number. Long horizontal strikethroughs are erased earlier."""

from functools import lru_cache
from math import cos, radians, sin
from typing import Any

import cv2
import numpy as np

from filingkit.documents.backends.ocr.preprocessing import PreprocessedImage
from filingkit.documents.backends.ocr.words import OcrWord
from filingkit.documents.backends.raster.components import LabeledMask
from filingkit.documents.backends.raster.morphology import Mask
from filingkit.documents.page import Interval

# Lengths are in digit heights.
#: A strikethrough nearer than this to a number may hide one of its digits.
_MIN_CLEARANCE = 0.8
#: The heights above the baseline at which a strikethrough crosses. Underlines and borders are outside them.
_STRIKE_BAND = Interval(0.2, 0.8)
#: The top of the bar of a 4. The bars of adjacent 4s merge like a strikethrough.
_FOUR_BAR_HEIGHT = 0.4
#: Steeper strokes are the stems of brackets and dollar signs.
_SLOPES_DEGREES = range(-80, 81, 5)
#: The minimum lengths of a non-character stroke. A 4's diagonal with a touching digit is 1.4, and an em dash 1.5.
_MIN_SLANTED_LENGTH, _MIN_HORIZONTAL_LENGTH = 1.5, 1.8
#: The maximum slope at which `_MIN_HORIZONTAL_LENGTH` applies.
_MAX_HORIZONTAL_SLOPE_DEGREES = 10
#: The horizontal search distance. A stroke may have merged with the digits in between.
_MAX_STROKE_DISTANCE = 3
#: Blur merges characters up to this width. A wider component is joined by a pen stroke.
_MAX_COMPONENT_WIDTH = 2.6
#: In a line with fewer components, a stroke may have been measured as the digit height.
_MIN_RELIABLE_COMPONENT_COUNT = 12


def is_adjacent_to_strikethrough(word: OcrWord, image: PreprocessedImage) -> bool:
    """Return whether deleted text was erased next to `word`."""
    box, line = word.box, word.line
    return any(
        max(strikethrough.x0 - box.x1, box.x0 - strikethrough.x1) < _MIN_CLEARANCE * line.digit_height
        for strikethrough in image.strikethroughs
        if 0 < line.baseline - strikethrough.y < line.digit_height
    )


def has_crossing_stroke(word: OcrWord, image: PreprocessedImage) -> bool:
    """Return whether a pen stroke or a ruling crosses or touches `word`."""
    digit_height = word.line.digit_height
    if len(word.line.components) < _MIN_RELIABLE_COMPONENT_COUNT:
        digit_height = min(digit_height, image.digit_height)
    if any(component.width > _MAX_COMPONENT_WIDTH * digit_height for component in word.components):
        return True
    return _has_crossing_ruling(word, image) or _has_straight_stroke(word, image.foreground_mask, digit_height)


def _get_strike_rows(word: OcrWord) -> tuple[int, int]:
    """Return the top and bottom pixel rows at which a strikethrough would cross `word`."""
    line, min_height = word.line, _FOUR_BAR_HEIGHT if "44" in word.text else _STRIKE_BAND.low
    return round(line.baseline - _STRIKE_BAND.high * line.digit_height), round(
        line.baseline - min_height * line.digit_height
    )


def _has_crossing_ruling(word: OcrWord, image: PreprocessedImage) -> bool:
    """Return whether a horizontal ruling crosses `word`. A long strikethrough may be classified as a ruling."""
    box, (top, bottom) = word.box, _get_strike_rows(word)
    rulings = (ruling for ruling in image.rulings if ruling.is_horizontal)
    return any(ruling.x0 < box.x1 and box.x0 < ruling.x1 and top < ruling.y < bottom for ruling in rulings)


def _has_straight_stroke(word: OcrWord, mask: Mask, digit_height: float) -> bool:
    """Return whether a component in or next to `word` contains a straight stroke longer than any in a character."""
    box, (top, bottom) = word.box, _get_strike_rows(word)
    y_margin, x_margin, clearance = (
        round(length * digit_height) for length in (_MIN_SLANTED_LENGTH, _MAX_STROKE_DISTANCE, _MIN_CLEARANCE)
    )
    y, x = max(top - y_margin, 0), max(box.x0 - x_margin, 0)
    window = mask[y : bottom + y_margin, x : box.x1 + x_margin]
    strike_rows = slice(max(top - y, 0), bottom - y)
    kernels = _build_stroke_kernels(round(digit_height))
    is_stroke_center = np.any(
        [cv2.erode(window.view(np.uint8), kernel, borderValue=(0,))[strike_rows] for kernel in kernels], axis=0
    )
    if not is_stroke_center.any():
        return False
    labels = LabeledMask(window).labels[strike_rows]
    word_labels = labels[:, max(box.x0 - clearance - x, 0) : box.x1 + clearance - x]
    return bool(np.isin(labels[is_stroke_center], word_labels).any())


@lru_cache(maxsize=32)
def _build_stroke_kernels(digit_height: int) -> list[Any]:
    """Return a structuring element for the shortest stroke at each slope."""
    kernels = []
    for slope in _SLOPES_DEGREES:
        is_horizontal = abs(slope) <= _MAX_HORIZONTAL_SLOPE_DEGREES
        length = (_MIN_HORIZONTAL_LENGTH if is_horizontal else _MIN_SLANTED_LENGTH) * digit_height
        dx, dy = round(length / 2 * cos(radians(slope))), round(length / 2 * sin(radians(slope)))
        kernel = np.zeros((2 * abs(dy) + 1, 2 * dx + 1), np.uint8)
        kernels.append(cv2.line(kernel, (0, abs(dy) - dy), (2 * dx, abs(dy) + dy), (1,)))
    return kernels
