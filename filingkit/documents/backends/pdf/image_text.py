"""Displayed text that is not in the file's text: pasted images, vector outlines, and mismapped glyphs.

With the `ocr` extra it is recognized like a scan. Without it, it becomes unreadable characters with a warning.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from PIL import Image

from filingkit.documents.backends.pdf.canvas import PageCanvas
from filingkit.documents.backends.raster.components import Component, LabeledMask, merge_components
from filingkit.documents.backends.raster.digit_classifier import (
    NON_DIGIT_LABEL,
    extract_features,
    get_nearest_label,
    is_confident_digit,
    measure_model_distances,
)
from filingkit.documents.backends.raster.foreground import Foreground
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage
from filingkit.documents.glyphs import DIGIT_HEIGHT_EM, Glyph, group_glyphs_into_words, join_glyph_text
from filingkit.documents.layout.text_lines import group_glyphs_into_rows
from filingkit.documents.page import (
    UNREADABLE_CHARACTER,
    Box,
    Interval,
    Point,
    expand_box,
    has_overlap,
    has_vertical_overlap,
    merge_boxes,
)

IMAGE_TEXT_WARNING = "it is a picture or an outline, and not text"
MISMAPPED_TEXT_WARNING = "the page draws other characters than its font's map to text gives"

# Ems are those of the page's median font size.
#: The size of a character's component. It may be wide, because characters touch in a low-resolution image.
_CHARACTER_HEIGHT_EM, _MAX_CHARACTER_WIDTH_EM = Interval(0.3, 1.5), 5.0
#: The gap that ends a phrase in an image, and the gap within which an image is part of an adjacent word.
_PHRASE_GAP_EM, _WORD_GAP_EM = 1.0, 0.22
#: The horizontal distance within which two items are in the same table row.
_MAX_ROW_DISTANCE_EM = 14.0
#: The vertical distance from the numbers in an image to their headers.
_MAX_LABEL_DISTANCE_EM = 3
#: In a pasted table, this fraction of the phrases align with others, within this tolerance. In a chart, fewer do.
_MIN_ALIGNED_FRACTION, _ALIGNMENT_TOLERANCE_EM = 0.8, 0.25
#: The maximum number of phrases that are treated as image patches in the rows of a text table.
_MAX_PATCH_COUNT = 6
#: The padding around a phrase's letters, which includes its periods, commas and dashes.
_PADDING_EM = 0.3
#: A text passage has this minimum character count, in phrases of this minimum length. Logos have fewer.
_MIN_PASSAGE_LENGTH, _MIN_WORD_LENGTH = 30, 4
#: An isolated image within this fraction of the page height from its top or bottom is a letterhead.
LETTERHEAD_FRACTION = 0.11
_OCR_EM_PIXELS = 42


@dataclass(frozen=True)
class OcrRegion:
    box: Box
    reason: str
    #: The glyphs in it, and those with which it forms one word.
    replaced_glyphs: Sequence[Glyph] = ()


def find_image_text_regions(
    foreground: Foreground,
    visible_glyphs: Sequence[Glyph],
    hidden_glyphs: Sequence[Glyph],
    font_size: float,
    scale: float,
    *,
    as_prose: bool,
) -> tuple[list[OcrRegion], list[Box]]:
    """Return the regions of `foreground` that are text, and the boxes of other content, such as a logo.

    Unless `as_prose`, an image counts as text only if it is laid out like a table, and not like a chart.
    """
    if not foreground.non_ruling_mask.any():
        return [], []
    text_boxes, other_boxes = _PhraseClassifier(foreground, visible_glyphs, font_size, scale).partition_boxes(
        hidden_glyphs, as_prose
    )
    if not text_boxes:
        return [], other_boxes
    # The labels of a pasted table are recognized with its numbers.
    label_boxes = [box for box in other_boxes if _is_near_any(box, text_boxes, font_size)]
    words = _list_words(visible_glyphs)
    regions = [_build_image_region(box, words, font_size) for box in (*text_boxes, *label_boxes)]
    return regions, [box for box in other_boxes if box not in label_boxes]


class _PhraseClassifier:
    """Groups the character-sized components of the foreground into phrases, and decides which of them are text."""

    def __init__(self, foreground: Foreground, visible_glyphs: Sequence[Glyph], font_size: float, scale: float) -> None:
        self._contrast, self._font_size = foreground.contrast, font_size
        self._page_height = foreground.non_ruling_mask.shape[0] / scale
        self._glyph_boxes = np.array([glyph.box for glyph in visible_glyphs]).reshape(-1, 4)
        em_pixels = font_size * scale
        characters = [
            component
            for component in LabeledMask(foreground.non_ruling_mask).components
            if _CHARACTER_HEIGHT_EM.contains(component.height / em_pixels)
            and component.width < _MAX_CHARACTER_WIDTH_EM * em_pixels
            and not _is_centered_on_any(component.to_points(scale), self._glyph_boxes)
        ]
        self._phrases = _group_into_phrases(characters, em_pixels)
        self._boxes = [merge_components(phrase).to_points(scale) for phrase in self._phrases]

    def partition_boxes(self, hidden_glyphs: Sequence[Glyph], as_prose: bool) -> tuple[list[Box], list[Box]]:
        """Return the boxes of the phrases that are text, and of the others. A patch over hidden glyphs is text."""
        is_passage = (
            sum(len(phrase) for phrase in self._phrases if len(phrase) >= _MIN_WORD_LENGTH) >= _MIN_PASSAGE_LENGTH
        )
        accepts_images = as_prose or self._is_tabular()
        text_boxes, other_boxes = list[Box](), list[Box]()
        for phrase, box in zip(self._phrases, self._boxes, strict=True):
            is_patch = any(has_overlap(box, glyph.box) for glyph in hidden_glyphs)
            is_text = is_patch or (accepts_images and self._is_text(phrase, box, is_passage))
            (text_boxes if is_text else other_boxes).append(box)
        return text_boxes, other_boxes

    def _is_text(self, phrase: Sequence[Component], box: Box, is_passage: bool) -> bool:
        is_in_text_row = self._has_glyph_within(box, _MAX_ROW_DISTANCE_EM)
        is_in_body = LETTERHEAD_FRACTION < (box[1] + box[3]) / 2 / self._page_height < 1 - LETTERHEAD_FRACTION
        if not (is_in_text_row or is_in_body):
            return False
        is_word = len(phrase) >= _MIN_WORD_LENGTH and self._has_glyph_within(box, _PHRASE_GAP_EM)
        return is_word or is_passage or self._has_number(phrase, is_in_text_row)

    def _has_glyph_within(self, box: Box, max_distance_em: float) -> bool:
        return _count_row_neighbors(box, self._glyph_boxes, max_distance_em * self._font_size) > 0

    def _has_number(self, phrase: Sequence[Component], is_in_text_row: bool) -> bool:
        """Return whether `phrase` has a confident digit and, unless `is_in_text_row`, is mostly digits (2 or more)."""
        vectors = (extract_features(self._contrast[component.slices]) for component in phrase)
        distances = [measure_model_distances(vector) for vector in vectors if vector is not None]
        if not any(map(is_confident_digit, distances)):
            return False
        probable_count = sum(label != NON_DIGIT_LABEL for label in map(get_nearest_label, distances))
        return is_in_text_row or (probable_count >= 2 and probable_count * 2 > len(distances))

    def _is_tabular(self) -> bool:
        """Return whether nearly every phrase has a neighbor in its row and another in its column."""
        if not self._boxes:
            return False
        phrase_boxes, tolerance = np.array(self._boxes), _ALIGNMENT_TOLERANCE_EM * self._font_size
        all_boxes = np.vstack([phrase_boxes, self._glyph_boxes])
        lefts, _, rights, bottoms = phrase_boxes.T

        def is_aligned(box: Box) -> bool:
            if len(self._boxes) <= _MAX_PATCH_COUNT and self._has_glyph_within(box, _MAX_ROW_DISTANCE_EM):
                return True
            # Each count includes `box` itself.
            row_count = _count_row_neighbors(box, all_boxes, _MAX_ROW_DISTANCE_EM * self._font_size)
            baseline_count = (np.abs(bottoms - box[3]) < tolerance).sum()
            offsets = np.abs(np.stack([lefts - box[0], rights - box[2], (lefts + rights - box[0] - box[2]) / 2]))
            return bool(min(row_count, baseline_count, (offsets.min(axis=0) < tolerance).sum()) > 1)

        return sum(map(is_aligned, self._boxes)) >= _MIN_ALIGNED_FRACTION * len(self._boxes)


def find_mismapped_regions(visible_glyphs: Sequence[Glyph], mismapped: set[Glyph]) -> list[OcrRegion]:
    """Return a region for each word that has a glyph in `mismapped`, without its deleted glyphs."""
    if not mismapped:
        return []
    words = ([glyph for glyph in word if not glyph.has_strikethrough] for word in _list_words(visible_glyphs))
    return [
        OcrRegion(_get_glyphs_box(word), MISMAPPED_TEXT_WARNING, word)
        for word in words
        if not mismapped.isdisjoint(word)
    ]


def recognize_regions(
    canvas: PageCanvas, regions: Sequence[OcrRegion], quarter_turns: int, font_size: float
) -> list[Glyph]:
    """Return one glyph for each word. All `regions` are recognized together, in an image with nothing else."""
    from filingkit.documents.backends.ocr.pipeline import recognize_region

    scale = _OCR_EM_PIXELS / font_size
    left, top, _, _ = clip_box = expand_box(merge_boxes(region.box for region in regions), font_size, font_size)
    image = _isolate_regions(canvas.render_image(scale, quarter_turns, clip_box), regions, (left, top), scale)
    glyphs = [
        Glyph(
            word.text,
            word.x0 + left,
            word.x1 + left,
            word.baseline + top,
            word.size,
            quarter_turns=quarter_turns,
            warning=word.warning,
            is_scanned=True,
        )
        for word in recognize_region(Image.fromarray(image), scale)
    ]
    for region in regions:
        region_glyphs = [glyph for glyph in glyphs if has_overlap(glyph.box, region.box)]
        if region.replaced_glyphs and not region_glyphs:
            glyphs.append(build_unreadable_glyph(region, quarter_turns))
        if region.reason == MISMAPPED_TEXT_WARNING:
            _record_replaced_text(region_glyphs, join_glyph_text(region.replaced_glyphs))
    return glyphs


def _record_replaced_text(glyphs: Sequence[Glyph], file_text: str) -> None:
    for glyph in glyphs:
        glyph.hidden_text = "" if UNREADABLE_CHARACTER in file_text else file_text


def _isolate_regions(image: GrayImage, regions: Sequence[OcrRegion], origin: Point, scale: float) -> GrayImage:
    """Return a white image with only `regions`, each scaled so that its background is white."""
    isolated = np.full_like(image, WHITE)
    for region in regions:
        x0, y0, x1, y1 = (round((edge - offset) * scale) for edge, offset in zip(region.box, origin * 2, strict=True))
        pixels = image[y0:y1, x0:x1].astype(np.float32)
        isolated[y0:y1, x0:x1] = (pixels * WHITE / max(float(np.median(pixels)), 1)).clip(0, WHITE)
    return isolated


def build_unreadable_glyph(region: OcrRegion, quarter_turns: int) -> Glyph:
    left, top, right, bottom = region.box
    if region.replaced_glyphs:
        baseline, size = region.replaced_glyphs[0].baseline, region.replaced_glyphs[0].size
    else:
        size = (bottom - top) / (DIGIT_HEIGHT_EM + 2 * _PADDING_EM)
        baseline = bottom - _PADDING_EM * size
    return Glyph(
        UNREADABLE_CHARACTER * 3, left, right, baseline, size, quarter_turns=quarter_turns, warning=region.reason
    )


def _list_words(glyphs: Sequence[Glyph]) -> list[list[Glyph]]:
    return [word for row in group_glyphs_into_rows(glyphs) for word in group_glyphs_into_words(row)]


def _get_glyphs_box(glyphs: Sequence[Glyph]) -> Box:
    return merge_boxes(glyph.box for glyph in glyphs)


def _is_centered_on_any(box: Box, other_boxes: np.ndarray) -> bool:
    x, y = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    lefts, tops, rights, bottoms = other_boxes.T
    return bool(((lefts < x) & (x < rights) & (tops < y) & (y < bottoms)).any())


def _count_row_neighbors(box: Box, other_boxes: np.ndarray, max_distance: float) -> int:
    y = (box[1] + box[3]) / 2
    lefts, tops, rights, bottoms = other_boxes.T
    return int(((tops < y) & (y < bottoms) & (lefts < box[2] + max_distance) & (rights > box[0] - max_distance)).sum())


def _is_near_any(box: Box, other_boxes: Sequence[Box], font_size: float) -> bool:
    search_box = expand_box(box, _MAX_ROW_DISTANCE_EM * font_size, _MAX_LABEL_DISTANCE_EM * font_size)
    return any(has_overlap(search_box, other) for other in other_boxes)


def _group_into_phrases(characters: Sequence[Component], em_pixels: float) -> list[list[Component]]:
    phrases: list[list[Component]] = []
    open_phrases: list[list[Component]] = []
    for character in sorted(characters):
        open_phrases = [phrase for phrase in open_phrases if character.x0 - phrase[-1].x1 < _PHRASE_GAP_EM * em_pixels]
        same_row_phrases = (phrase for phrase in open_phrases if has_vertical_overlap(phrase[-1], character))
        if (phrase := next(same_row_phrases, None)) is None:
            phrases.append(phrase := [])
            open_phrases.append(phrase)
        phrase.append(character)
    return phrases


def _build_image_region(box: Box, words: Sequence[Sequence[Glyph]], font_size: float) -> OcrRegion:
    """Extend `box` over the numbers that it touches, so that a patch over one digit is read with the others."""
    center_y = (box[1] + box[3]) / 2
    probe_box = expand_box((box[0], center_y, box[2], center_y), _WORD_GAP_EM * font_size, 1)
    numbers = (
        word for word in words if has_overlap(probe_box, _get_glyphs_box(word)) and not join_glyph_text(word).isalpha()
    )
    replaced_glyphs = [glyph for glyph in chain.from_iterable(numbers) if not glyph.has_strikethrough]
    padded_box = expand_box(box, _PADDING_EM * font_size, _PADDING_EM * font_size)
    region_box = merge_boxes([padded_box, *(glyph.box for glyph in replaced_glyphs)])
    neighbors = [
        glyph
        for glyph in chain.from_iterable(words)
        if glyph not in replaced_glyphs and glyph.box[1] < center_y < glyph.box[3]
    ]
    return OcrRegion(_trim_padding(region_box, box, neighbors), IMAGE_TEXT_WARNING, replaced_glyphs)


def _trim_padding(region_box: Box, content_box: Box, neighbors: Sequence[Glyph]) -> Box:
    """Narrow `region_box` to exclude `neighbors`, but not beyond `content_box`."""
    left, top, right, bottom = region_box
    for glyph in neighbors:
        if left < glyph.x1 and glyph.center_x < content_box[0]:
            left = min(glyph.x1, content_box[0])
        elif glyph.x0 < right and glyph.center_x > content_box[2]:
            right = max(glyph.x0, content_box[2])
    return left, top, right, bottom
