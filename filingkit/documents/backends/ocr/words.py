"""Recognition of segmented lines as words, each with the components that it was read from."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from filingkit.documents.backends.ocr.recognition import RecognizedCharacter, recognize_crops
from filingkit.documents.backends.ocr.segmentation import ComponentLine, Gap, find_gaps
from filingkit.documents.backends.raster.components import Component, merge_components
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage
from filingkit.documents.backends.raster.rulings import FRINGE_PIXELS
from filingkit.documents.page import has_horizontal_overlap

# Lengths are in digit heights.
#: The white margin of a crop. The recognizer drops characters that touch the edge.
_CROP_MARGIN = 0.3
#: A crop extends this far below the baseline, so that a period can be distinguished from a comma.
_CROP_DESCENT = 0.15
#: The minimum gap of a space, in text and inside a number or next to punctuation. A narrow 1 leaves wide gaps.
_MIN_SPACE_WIDTH, _MIN_SPACE_WIDTH_IN_NUMBER = 0.36, 0.62
#: The maximum offset, in characters, between a recognized space and its gap.
_MAX_SPACE_DISPLACEMENT = 2
#: The minimum height of a superscript's bottom above the baseline. It exceeds the effect of skew and blur.
_MIN_SUPERSCRIPT_RISE = 0.25
#: The minimum height of a digit's component. It excludes commas and dashes.
MIN_DIGIT_HEIGHT = 0.75
#: A dollar sign is taller than the following digits by more than this ratio.
_MIN_DOLLAR_HEIGHT_RATIO = 1.07

_DOLLAR_AS_LETTER_PATTERN = re.compile(r"[Ss§][\d,.]*")
_DOLLAR_AS_FIVE_PATTERN = re.compile(r"5\d[\d,.]*")
#: The recognizer may find only one of the two letters of a superscript ordinal suffix.
_TRUNCATED_ORDINALS = {
    ordinal[0] + letter: ordinal for ordinal in ("1st", "2nd", "3rd", "4th", "5th") for letter in ordinal[1:]
}
_NUMERIC_PAIR_PATTERN = re.compile(r"[\d.,$/()-]{2}|[(/$].|.[.,;:)/]")
_WORD_PATTERN = re.compile(r"[$\d,.]+(?=[-–—][$\d,.]*(?:\s|$))|[-–—](?=[$\d,.]+(?:\s|$))|\S+")


@dataclass
class OcrWord:
    text: str
    components: list[Component]
    line: ComponentLine
    #: The lowest confidence of its letters and digits, from 0 to 1.
    confidence: float
    warning: str = ""

    @property
    def box(self) -> Component:
        return merge_components(self.components)


#: The words of a line, by phrase.
OcrLine = list[list[OcrWord]]


def recognize_lines(pixels: GrayImage, lines: Sequence[ComponentLine]) -> list[OcrLine]:
    readings = iter(
        recognize_crops([crop_components(pixels, phrase, line) for line in lines for phrase in line.phrases])
    )
    return [[_split_words(next(readings), phrase, line) for phrase in line.phrases] for line in lines]


def crop_components(
    pixels: GrayImage, components: Sequence[Component], line: ComponentLine, margin: float = _CROP_MARGIN
) -> GrayImage:
    """Return an image of `components` on white, without their neighbors. `margin` is in digit heights."""
    box, padding = merge_components(components), max(round(margin * line.digit_height), FRINGE_PIXELS)
    top = min(round(line.baseline - line.digit_height), box.top)
    bottom = max(round(line.baseline + _CROP_DESCENT * line.digit_height), box.bottom)
    crop = np.full((bottom - top + 2 * padding, box.width + 2 * padding), WHITE, np.uint8)
    for component in components:
        source_x, source_y = max(component.x0 - FRINGE_PIXELS, 0), max(component.top - FRINGE_PIXELS, 0)
        source = pixels[source_y : component.bottom + FRINGE_PIXELS, source_x : component.x1 + FRINGE_PIXELS]
        y, x = source_y - top + padding, source_x - box.x0 + padding
        crop[y : y + source.shape[0], x : x + source.shape[1]] = source
    return crop


def _split_words(
    characters: list[RecognizedCharacter], components: list[Component], line: ComponentLine
) -> list[OcrWord]:
    """Split a phrase at spaces and at dashes between numbers, and assign each component to the nearest word."""
    gaps, padding = find_gaps(components), round(_CROP_MARGIN * line.digit_height)
    characters = _convert_to_image_x(characters, merge_components(components), padding)
    characters = _insert_missing_spaces(characters, gaps, line.digit_height)
    text = "".join(character.text for character in characters)
    groups = [characters[match.start() : match.end()] for match in _WORD_PATTERN.finditer(text)]
    boundaries = [_find_word_boundary(left[-1], right[0], gaps, padding / 2) for left, right in pairwise(groups)]
    word_components: list[list[Component]] = [[] for _ in range(len(boundaries) + 1)]
    for component in components:
        word_components[sum(component.center_x > x for x in boundaries)].append(component)
    return [_build_word(group, word_components[index], line) for index, group in enumerate(groups)]


def _convert_to_image_x(
    characters: Sequence[RecognizedCharacter], box: Component, padding: int
) -> list[RecognizedCharacter]:
    left, width = box.x0 - padding, box.width + 2 * padding
    return [character._replace(x=left + character.x * width) for character in characters]


def _find_word_boundary(
    left: RecognizedCharacter, right: RecognizedCharacter, gaps: Sequence[Gap], tolerance: float
) -> float:
    """Return the center of the widest gap between two characters."""
    candidates = [gap for gap in gaps if left.x - tolerance < gap.center_x < right.x + tolerance]
    return max(candidates).center_x if candidates else (left.x + right.x) / 2


def _build_word(characters: Sequence[RecognizedCharacter], components: list[Component], line: ComponentLine) -> OcrWord:
    """Return the word of `characters`. If `components` is empty, a placeholder box on the baseline is used."""
    x, y = round(characters[0].x), round(line.baseline)
    components = components or [Component(x, y - FRINGE_PIXELS, x + 1, y)]
    recognized_text = "".join(character.text for character in characters)
    text = correct_dollar_sign(recognized_text, components, line)
    unchanged_characters = characters if text == recognized_text else characters[1:]
    confidence = min(
        (character.confidence for character in unchanged_characters if character.text.isalnum()), default=1
    )
    if line.baseline - components[-1].bottom > _MIN_SUPERSCRIPT_RISE * line.digit_height:
        text = _TRUNCATED_ORDINALS.get(text, text)
    return OcrWord(text, components, line, confidence)


def correct_dollar_sign(
    text: str, components: Sequence[Component], line: ComponentLine, *, replace_five: bool = False
) -> str:
    """Return `text` with `$` for a leading S (or 5, if `replace_five`) that is taller than the digits."""
    if not (_DOLLAR_AS_LETTER_PATTERN.fullmatch(text) or (replace_five and _DOLLAR_AS_FIVE_PATTERN.fullmatch(text))):
        return text
    first_component, *remaining_components = components
    digit_extents: list[tuple[float, float]] = [
        (digit.top, digit.bottom)
        for digit in remaining_components
        if digit.height > MIN_DIGIT_HEIGHT * line.digit_height
    ]
    top, bottom = np.median(digit_extents or [(line.baseline - line.digit_height, line.baseline)], axis=0)
    is_taller = (
        first_component.top <= top
        and first_component.bottom > bottom
        and first_component.height > _MIN_DOLLAR_HEIGHT_RATIO * (bottom - top)
    )
    return f"${text[1:]}" if is_taller else text


def restore_dollar_signs(numbers: Sequence[OcrWord]) -> None:
    """Replace a tall leading 5 with `$` in each of `numbers` whose row or column is mostly dollar amounts."""
    for number in numbers:
        text = correct_dollar_sign(number.text, number.components, number.line, replace_five=True)
        if text == number.text:
            continue
        box = number.box
        column = [other for other in numbers if has_horizontal_overlap(other.box, box)]
        row = [other for other in numbers if other.line is number.line] if len(text) > len("$1") else []
        if _has_dollar_sign_majority(column) or _has_dollar_sign_majority(row):
            number.text, number.warning = text, f"it was also read as '{number.text}'"


def _has_dollar_sign_majority(numbers: Sequence[OcrWord]) -> bool:
    """Return whether most `numbers` start with `$`, excluding the ambiguous ones that start with 5."""
    has_sign = [number.text.startswith("$") for number in numbers if not _DOLLAR_AS_FIVE_PATTERN.fullmatch(number.text)]
    return sum(has_sign) * 2 > len(has_sign)


def _insert_missing_spaces(
    characters: list[RecognizedCharacter], gaps: Sequence[Gap], digit_height: float
) -> list[RecognizedCharacter]:
    """Insert a space at each wide gap for which the recognizer reported none."""
    result = characters[:1]
    for left, right in pairwise(characters):
        min_width = (
            _MIN_SPACE_WIDTH_IN_NUMBER if _NUMERIC_PAIR_PATTERN.fullmatch(left.text + right.text) else _MIN_SPACE_WIDTH
        )
        gap_xs = [
            gap.center_x for gap in gaps if gap.width / digit_height > min_width and left.x < gap.center_x < right.x
        ]
        if gap_xs and " " not in (left.text, right.text) and not _has_space_near(characters, gap_xs[0]):
            result.append(RecognizedCharacter(" ", gap_xs[0], 1))
        result.append(right)
    return result


def _has_space_near(characters: Sequence[RecognizedCharacter], x: float) -> bool:
    index = bisect_left(characters, x, key=lambda character: character.x)
    nearby_characters = characters[max(index - _MAX_SPACE_DISPLACEMENT, 0) : index + _MAX_SPACE_DISPLACEMENT]
    return any(character.text == " " for character in nearby_characters)
