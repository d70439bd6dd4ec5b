"""A check, independent of the recognizer, that compares each digit's image with other samples of that digit."""

from collections.abc import Sequence
from string import digits
from typing import Any, NamedTuple

import cv2
import numpy as np

from filingkit.documents.backends.ocr.words import MIN_DIGIT_HEIGHT, OcrWord
from filingkit.documents.backends.raster.components import Component, merge_components
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage

#: With fewer samples of a digit, one misrecognition would distort their median.
_MIN_SAMPLE_COUNT = 4
#: In digit heights. Adjacent components within this total width are merged as fragments of one digit.
_MAX_DIGIT_WIDTH = 0.85
#: A digit is inconsistent if (distance to another digit's median) / (distance to its median) is below this ratio.
_MAX_DISTANCE_RATIO = 0.9
#: The thumbnail size suffices to distinguish 3 from 8. The blur tolerates a small misalignment.
_THUMBNAIL_PIXELS, _THUMBNAIL_BLUR_PIXELS = 18, 0.8
_SHORT_CHARACTERS = ".,-–—=+*"


class _DigitSample(NamedTuple):
    number_index: int
    digit: str
    thumbnail: Any


def find_inconsistent_digits(pixels: GrayImage, numbers: Sequence[OcrWord]) -> dict[int, str]:
    """Return a warning, by index in `numbers`, for each number whose components do not match its text."""
    warnings = {}
    samples: list[_DigitSample] = []
    for index, number in enumerate(numbers):
        components = _find_full_height_components(number)
        characters = [character for character in number.text if character not in _SHORT_CHARACTERS]
        if len(components) > len(characters) and all(map(str.isdigit, characters)):
            warnings[index] = f"the ink shows {len(components)} characters"
        elif len(components) == len(characters):
            pairs = zip(characters, components, strict=True)
            samples += [
                _DigitSample(index, text, _build_thumbnail(pixels, box)) for text, box in pairs if text.isdigit()
            ]
    return warnings | _find_outlier_samples(samples)


def _find_full_height_components(number: OcrWord) -> list[Component]:
    """Return one box for each character of full height."""
    digit_height = number.line.digit_height
    boxes: list[Component] = []
    for component in number.components:
        if component.height > MIN_DIGIT_HEIGHT * digit_height:
            is_second_half = boxes and component.x1 - boxes[-1].x0 <= _MAX_DIGIT_WIDTH * digit_height
            boxes.append(merge_components([boxes.pop(), component]) if is_second_half else component)
    return boxes


def _find_outlier_samples(samples: Sequence[_DigitSample]) -> dict[int, str]:
    groups = {digit: [sample.thumbnail for sample in samples if sample.digit == digit] for digit in digits}
    medians = {digit: np.median(group, axis=0) for digit, group in groups.items() if len(group) >= _MIN_SAMPLE_COUNT}
    warnings = {}
    for number_index, digit, thumbnail in samples:
        distances = {
            other_digit: float(np.linalg.norm(thumbnail - template)) for other_digit, template in medians.items()
        }
        nearest_digit = min(distances, key=distances.__getitem__, default=digit)
        if digit in medians and distances[nearest_digit] < _MAX_DISTANCE_RATIO * distances[digit]:
            warnings[number_index] = f"its {digit} is shaped more like the page's {nearest_digit}s"
    return warnings


def _build_thumbnail(pixels: GrayImage, component: Component) -> Any:
    """Return the component's darkness on a small square, centered horizontally, as a unit vector."""
    padding = max(component.height - component.width, 0)
    square = np.pad(WHITE - pixels[component.slices], ((0, 0), (padding // 2, padding - padding // 2)))
    thumbnail = cv2.resize(square, (_THUMBNAIL_PIXELS, _THUMBNAIL_PIXELS), interpolation=cv2.INTER_AREA)
    blurred = cv2.GaussianBlur(thumbnail.astype(np.float32), (0, 0), _THUMBNAIL_BLUR_PIXELS)
    return blurred.flatten() / (np.linalg.norm(blurred) or 1)
