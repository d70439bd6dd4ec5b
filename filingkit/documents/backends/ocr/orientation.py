"""Detection of a scan's rotation, in quarter turns.

The recognizer reads much upside-down text with high confidence, so the positions of periods and commas are used too.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from filingkit.documents.backends.ocr.preprocessing import PreprocessedImage, deskew_image
from filingkit.documents.backends.ocr.recognition import CONFIDENCE_THRESHOLD, recognize_crops
from filingkit.documents.backends.ocr.segmentation import ComponentLine, segment_lines
from filingkit.documents.backends.ocr.words import crop_components
from filingkit.documents.backends.raster.components import Component
from filingkit.documents.backends.raster.morphology import GrayImage

#: The size of the sample that is recognized for each rotation. A larger one is slower, and rarely more accurate.
_SAMPLE_PHRASE_COUNT, _SAMPLE_PHRASE_LENGTH = 6, 25
#: A sample is legible if more than this fraction, and this count, of its components are recognized confidently.
_MIN_LEGIBLE_FRACTION, _MIN_LEGIBLE_COUNT = 0.6, 20
#: In digit heights: the maximum size of a period or comma, and its minimum offset from the line's center.
_MAX_PERIOD_SIZE, _MIN_PERIOD_OFFSET = 0.5, 0.3
#: The orientation is decided if majority count > this ratio * minority count + 1. The 1 allows for noise.
_PERIOD_MAJORITY_RATIO = 2


class _Candidate(NamedTuple):
    image: PreprocessedImage
    lines: list[ComponentLine]
    #: The total confidence of the confidently recognized characters.
    legibility: float
    is_legible: bool
    #: 1 if the periods are at the bottom of their lines, -1 if at the top, and 0 if undecided.
    punctuation_vote: int


def detect_orientation(pixels: GrayImage) -> tuple[PreprocessedImage, list[ComponentLine]]:
    """Return the image and lines of the rotation in which the text is legible and its periods are at the bottom."""
    candidates: list[_Candidate] = []
    pending_turns = [0, 3, 1, 2]
    while pending_turns:
        quarter_turns = pending_turns.pop(0)
        candidates.append(candidate := _evaluate_rotation(pixels, quarter_turns))
        if not candidate.lines or (candidate.is_legible and candidate.punctuation_vote > 0):
            break
        opposite_turns = (quarter_turns + 2) % 4
        if candidate.punctuation_vote < 0 and opposite_turns in pending_turns:
            pending_turns.remove(opposite_turns)
            pending_turns.insert(0, opposite_turns)
    best_candidate = max(candidates, key=_score_candidate)
    return best_candidate.image, best_candidate.lines


def _score_candidate(candidate: _Candidate) -> tuple[bool, int, float]:
    return bool(candidate.lines), candidate.is_legible * candidate.punctuation_vote, candidate.legibility


def _evaluate_rotation(pixels: GrayImage, quarter_turns: int) -> _Candidate:
    image = deskew_image(pixels, quarter_turns)
    lines = segment_lines(image)
    sample = _sample_longest_phrases(lines)
    readings = recognize_crops([crop_components(image.pixels, phrase, line) for phrase, line in sample])
    confidences = [
        character.confidence
        for character in chain.from_iterable(readings)
        if character.confidence > CONFIDENCE_THRESHOLD and character.text.isalnum()
    ]
    min_count = max(_MIN_LEGIBLE_FRACTION * sum(len(phrase) for phrase, _ in sample), _MIN_LEGIBLE_COUNT)
    return _Candidate(image, lines, sum(confidences), len(confidences) > min_count, _compute_punctuation_vote(lines))


def _sample_longest_phrases(lines: Sequence[ComponentLine]) -> list[tuple[list[Component], ComponentLine]]:
    phrases = sorted(((phrase, line) for line in lines for phrase in line.phrases), key=lambda pair: -len(pair[0]))
    return [(phrase[:_SAMPLE_PHRASE_LENGTH], line) for phrase, line in phrases[:_SAMPLE_PHRASE_COUNT]]


def _compute_punctuation_vote(lines: Sequence[ComponentLine]) -> int:
    offsets = [
        (period.center_y - line.center_y) / line.digit_height for line in lines for period in _find_periods(line)
    ]
    below_center_count = sum(offset > _MIN_PERIOD_OFFSET for offset in offsets)
    above_center_count = sum(offset < -_MIN_PERIOD_OFFSET for offset in offsets)
    return (below_center_count > _PERIOD_MAJORITY_RATIO * above_center_count + 1) - (
        above_center_count > _PERIOD_MAJORITY_RATIO * below_center_count + 1
    )


def _find_periods(line: ComponentLine) -> Iterator[Component]:
    """Yield the small components of `line` that overlap no neighbor horizontally, unlike the dot of an i."""
    for phrase in line.phrases:
        for index, component in enumerate(phrase):
            neighbors = phrase[max(index - 1, 0) : index] + phrase[index + 1 : index + 2]
            is_small = max(component.width, component.height) < _MAX_PERIOD_SIZE * line.digit_height
            if is_small and not any(neighbor.x0 <= component.center_x <= neighbor.x1 for neighbor in neighbors):
                yield component
