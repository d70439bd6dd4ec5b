"""Verification of each number by repeated recognition. A mismatch sets the word's warning."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from filingkit.documents.backends.ocr.digit_consistency import find_inconsistent_digits
from filingkit.documents.backends.ocr.preprocessing import PreprocessedImage
from filingkit.documents.backends.ocr.recognition import CONFIDENCE_THRESHOLD, recognize_crops
from filingkit.documents.backends.ocr.stroke_warnings import has_crossing_stroke, is_adjacent_to_strikethrough
from filingkit.documents.backends.ocr.words import OcrWord, correct_dollar_sign, crop_components, restore_dollar_signs
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage


class _CropSettings(NamedTuple):
    #: In digit heights.
    margin: float
    horizontal_scale: float


#: A smaller margin and a larger horizontal scale than in the first pass, so that errors are less correlated.
_SECOND_PASS_CROP_SETTINGS = _CropSettings(0.2, 1.2)
#: The settings of the tie-breaking passes, at the limits of the range that the recognizer supports.
_TIEBREAK_CROP_SETTINGS = (_CropSettings(0.45, 1.5), _CropSettings(0.15, 0.9))
#: This smooths the jagged edges of the binarized image.
_BLUR_KERNEL_SIZE = (3, 3)


def verify_numbers(image: PreprocessedImage, words: Sequence[OcrWord]) -> None:
    """Set the final text and the warning of each number in `words`."""
    numbers = [word for word in words if _is_number(word.text)]
    restore_dollar_signs(numbers)
    _reread_numbers(image, numbers)
    inconsistencies = find_inconsistent_digits(image.pixels, numbers)
    for index, number in enumerate(numbers):
        confidence_warning = "the recogniser is unsure of it" if number.confidence < CONFIDENCE_THRESHOLD else ""
        number.warning = number.warning or inconsistencies.get(index, confidence_warning)
    for word in words:
        word.warning = _find_stroke_warning(word, image) or word.warning


def _find_stroke_warning(word: OcrWord, image: PreprocessedImage) -> str:
    if _is_number(word.text) and is_adjacent_to_strikethrough(word, image):
        return "it stands against struck-out text, which may hide a digit"
    if any(map(str.isdigit, word.text)) and has_crossing_stroke(word, image):
        return "a stroke runs across it or against it, so it may be struck out"
    return ""


def _is_number(text: str) -> bool:
    """Return whether `text` has a digit and at most one letter, which may be a misrecognized digit."""
    return any(map(str.isdigit, text)) and sum(map(str.isalpha, text)) <= 1


def _normalize_reading(text: str) -> str:
    """Keep only the digits and letters, except x, which may be a multiplication sign."""
    return re.sub(r"[^0-9A-WYZa-wyz]", "", text)


def _reread_numbers(image: PreprocessedImage, numbers: Sequence[OcrWord]) -> None:
    """Recognize each of `numbers` again in the binarized image. On a mismatch, run two more passes and vote."""
    binarized: Any = cv2.GaussianBlur(WHITE - WHITE * image.foreground_mask.view(np.uint8), _BLUR_KERNEL_SIZE, 0)
    second_readings = zip(numbers, _recognize_numbers(binarized, numbers, _SECOND_PASS_CROP_SETTINGS), strict=True)
    mismatches = [
        (number, text)
        for number, text in second_readings
        if _normalize_reading(text) != _normalize_reading(number.text)
    ]
    mismatched_numbers = [number for number, _ in mismatches]
    tiebreak_readings = [
        _recognize_numbers(image.pixels, mismatched_numbers, settings) for settings in _TIEBREAK_CROP_SETTINGS
    ]
    for (number, second_text), *other_texts in zip(mismatches, *tiebreak_readings, strict=True):
        _apply_majority_reading(number, [number.text, second_text, *other_texts])


def _recognize_numbers(pixels: GrayImage, numbers: Sequence[OcrWord], settings: _CropSettings) -> list[str]:
    crops = [crop_components(pixels, number.components, number.line, settings.margin) for number in numbers]
    readings = recognize_crops(crops, settings.horizontal_scale)
    texts = ("".join(character.text for character in reading).replace(" ", "") for reading in readings)
    return [
        correct_dollar_sign(text, number.components, number.line, replace_five=number.text.startswith("$"))
        for text, number in zip(texts, numbers, strict=True)
    ]


def _apply_majority_reading(number: OcrWord, readings: Sequence[str]) -> None:
    """Set `number.text` to the most frequent of `readings`, and `number.warning` to a differing one."""
    majority_text = Counter(map(_normalize_reading, readings)).most_common(1)[0][0]
    number.text = next(reading for reading in readings if _normalize_reading(reading) == majority_text) or number.text
    alternative_text = next(reading for reading in readings if _normalize_reading(reading) != majority_text)
    number.warning = f"it was also read as '{alternative_text}'"
