"""Grouping of a deskewed image's connected components into lines and phrases.

Letter-height components define the lines. Shorter components, such as periods and dashes, are punctuation marks.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, compress
from math import inf
from statistics import median
from typing import NamedTuple

from filingkit.documents.backends.ocr.preprocessing import PreprocessedImage
from filingkit.documents.backends.raster.components import Component, LabeledMask, merge_components
from filingkit.documents.page import Ruling

# Lengths are in digit heights.
#: The square root of the minimum area of a punctuation mark. Smaller components are noise.
_MIN_PUNCTUATION_SIZE = 0.09
#: The height range of a letter. It excludes illustrations and long pen strokes.
_MIN_LETTER_HEIGHT, _MAX_LETTER_HEIGHT = 0.55, 2.6
#: The maximum offset of a letter's center below that of its line. The line pitch is about 1.6.
_MAX_LETTER_OFFSET = 0.62
#: The expected offset of a mark below the center of its line, and the maximum offset in either direction.
_EXPECTED_PUNCTUATION_OFFSET, _MAX_MARK_OFFSET = 0.15, 0.85
#: The minimum width of a dash. A narrower punctuation mark is a period or a comma.
_MIN_DASH_WIDTH = 0.3
#: The maximum distances from the nearest letter. Only a dash has spaces around it.
_MAX_DASH_DISTANCE, _MAX_PERIOD_DISTANCE = 1.2, 0.4
#: The height quantile of digits and capitals, between lowercase letters and brackets.
_DIGIT_HEIGHT_QUANTILE = 0.75
#: Relative to the page's digit height. A line of lowercase letters has no digit to measure.
_MIN_LINE_HEIGHT = 0.85
#: The minimum gap between phrases. It exceeds the word spacing of justified text.
_MIN_PHRASE_GAP = 1.15
#: The tolerance for the gaps between fragments of a broken character, and for their combined box.
_FRAGMENT_TOLERANCE = 0.2


class Gap(NamedTuple):
    """The white space between two components, in pixels."""

    width: int
    center_x: float


class ComponentLine(NamedTuple):
    baseline: float
    digit_height: float
    phrases: list[list[Component]]

    @property
    def center_y(self) -> float:
        return self.baseline - self.digit_height / 2

    @property
    def components(self) -> list[Component]:
        return [component for phrase in self.phrases for component in phrase]


def find_gaps(components: Sequence[Component]) -> list[Gap]:
    """Return the gap before each of `components`, which are sorted from the left, except the first."""
    ends = accumulate((component.x1 for component in components), max)
    return [
        Gap(component.x0 - end, (component.x0 + end) / 2) for end, component in zip(ends, components[1:], strict=False)
    ]


def segment_lines(image: PreprocessedImage) -> list[ComponentLine]:
    """Return the text lines of `image` from top to bottom, without noise components that are far from letters."""
    components, min_height = _find_text_components(image), _MIN_LETTER_HEIGHT * image.digit_height
    letters = [component for component in components if component.height >= min_height]
    small_components = [component for component in components if component.height < min_height]
    rows = _group_letters_into_rows(letters, image.digit_height)
    small_components_by_row = _assign_small_components_to_rows(small_components, rows, image.digit_height)
    return [
        _build_line(row, row_small_components, image)
        for row, row_small_components in zip(rows, small_components_by_row, strict=True)
    ]


def _find_text_components(image: PreprocessedImage) -> list[Component]:
    labeled = LabeledMask(image.foreground_mask)
    min_area, max_height = (_MIN_PUNCTUATION_SIZE * image.digit_height) ** 2, _MAX_LETTER_HEIGHT * image.digit_height
    return list(compress(labeled.components, (labeled.areas >= min_area) & (labeled.heights < max_height)))


def _group_letters_into_rows(letters: Sequence[Component], digit_height: float) -> list[list[Component]]:
    rows: list[list[Component]] = []
    for letter in sorted(letters, key=lambda letter: letter.center_y):
        row_y = rows[-1][len(rows[-1]) // 2].center_y if rows else -inf
        if letter.center_y - row_y >= _MAX_LETTER_OFFSET * digit_height:
            rows.append([])
        rows[-1].append(letter)
    return rows


def _assign_small_components_to_rows(
    small_components: Sequence[Component], rows: Sequence[Sequence[Component]], digit_height: float
) -> list[list[Component]]:
    if not rows:
        return []
    row_ys = [median(letter.center_y for letter in row) for row in rows]
    small_components_by_row: list[list[Component]] = [[] for _ in rows]
    for small_component in small_components:
        row_index = _find_nearest_index(row_ys, small_component.center_y - _EXPECTED_PUNCTUATION_OFFSET * digit_height)
        if abs(row_ys[row_index] - small_component.center_y) < _MAX_MARK_OFFSET * digit_height:
            small_components_by_row[row_index].append(small_component)
    return small_components_by_row


def _find_nearest_index(sorted_values: Sequence[float], value: float) -> int:
    next_index = bisect_left(sorted_values, value)
    candidates = max(next_index - 1, 0), min(next_index, len(sorted_values) - 1)
    return min(candidates, key=lambda index: abs(sorted_values[index] - value))


def _build_line(letters: list[Component], small_components: list[Component], image: PreprocessedImage) -> ComponentLine:
    heights = sorted(letter.height for letter in letters)
    digit_height = max(heights[int(len(heights) * _DIGIT_HEIGHT_QUANTILE)], _MIN_LINE_HEIGHT * image.digit_height)
    baseline = median(letter.bottom for letter in letters)
    components = [
        *letters,
        *(
            small_component
            for small_component in small_components
            if _is_punctuation(small_component, letters, digit_height)
        ),
    ]
    components += _merge_broken_characters(
        [small_component for small_component in small_components if small_component not in components],
        baseline,
        digit_height,
    )
    ruling_xs = _find_vertical_ruling_xs(image.rulings, baseline - digit_height / 2)
    return ComponentLine(baseline, digit_height, _group_into_phrases(components, ruling_xs, digit_height))


def _find_vertical_ruling_xs(rulings: Sequence[Ruling], y: float) -> list[float]:
    return [ruling.x0 for ruling in rulings if not ruling.is_horizontal and ruling.top < y < ruling.bottom]


def _merge_broken_characters(
    small_components: Sequence[Component], baseline: float, digit_height: float
) -> list[Component]:
    """Return the merged box of each group of `small_components` that has the size of one digit."""
    tolerance = _FRAGMENT_TOLERANCE * digit_height
    boxes = (
        merge_components(group) for group in _group_into_phrases(small_components, (), tolerance) if len(group) > 1
    )
    return [
        box
        for box in boxes
        if max(abs(box.height - digit_height), abs(box.bottom - baseline)) < tolerance
        and _MIN_DASH_WIDTH * digit_height < box.width < digit_height
    ]


def _is_punctuation(small_component: Component, letters: Sequence[Component], digit_height: float) -> bool:
    distance = min(max(letter.x0 - small_component.x1, small_component.x0 - letter.x1) for letter in letters)
    max_distance = (
        _MAX_DASH_DISTANCE if small_component.width > _MIN_DASH_WIDTH * digit_height else _MAX_PERIOD_DISTANCE
    )
    return distance < max_distance * digit_height


def _group_into_phrases(
    components: Sequence[Component], ruling_xs: Sequence[float], digit_height: float
) -> list[list[Component]]:
    phrases: list[list[Component]] = []
    end = -inf
    for component in sorted(components):
        if component.x0 - end > _MIN_PHRASE_GAP * digit_height or any(end <= x <= component.x0 for x in ruling_xs):
            phrases.append([])
        phrases[-1].append(component)
        end = max(end, component.x1)
    return phrases
