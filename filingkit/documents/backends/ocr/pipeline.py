"""The OCR stages in order, for a scanned page or a region of a rendered one, and the conversion to points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from filingkit.documents.backends.ocr.orientation import detect_orientation
from filingkit.documents.backends.ocr.preprocessing import normalize_background, preprocess_aligned_image
from filingkit.documents.backends.ocr.segmentation import segment_lines
from filingkit.documents.backends.ocr.verification import verify_numbers
from filingkit.documents.backends.ocr.words import OcrLine, OcrWord, recognize_lines
from filingkit.documents.backends.raster.components import Component, merge_components
from filingkit.documents.backends.raster.crossout_detection import find_crossed_out_regions
from filingkit.documents.glyphs import DIGIT_HEIGHT_EM
from filingkit.documents.page import (
    CROSSED_OUT_REASON,
    AffineTransform,
    ExcludedItem,
    Page,
    Ruling,
    TextLine,
    Word,
    has_horizontal_overlap,
)

#: The number of lines that `top_only` recognizes. It covers the page header and the title.
_TOP_LINE_COUNT = 8
#: Without this border, a character at the edge of a region could be detected as a line that continues outside it.
_REGION_BORDER_POINTS = 8


def recognize_page(grayscale_image: Any, scale: float, page_number: int, *, top_only: bool = False) -> Page:
    """Return the page in a scan with `scale` pixels per point. `top_only` reads its first lines, unverified."""
    image, component_lines = detect_orientation(normalize_background(np.asarray(grayscale_image)))
    transform = replace(image.transform, e=image.transform.e / scale, f=image.transform.f / scale)
    ocr_lines = recognize_lines(image.pixels, component_lines[:_TOP_LINE_COUNT] if top_only else component_lines)
    excluded_items = []
    if not top_only:
        line_boxes = [(line.center_y, merge_components(line.components)) for line in component_lines]
        for region in find_crossed_out_regions(image.foreground_mask, line_boxes, image.digit_height):
            ocr_lines, text = _remove_region(region, ocr_lines)
            excluded_items.append(
                ExcludedItem(transform.transform_box(region.to_points(scale)), CROSSED_OUT_REASON, text)
            )
        verify_numbers(image, _list_words(ocr_lines))

    lines = tuple(_build_text_line(line, scale, page_number, transform) for line in ocr_lines if any(line))
    rulings = tuple(
        Ruling(ruling.x0 / scale, ruling.top / scale, ruling.x1 / scale, ruling.bottom / scale)
        for ruling in image.rulings
    )
    height, width = image.pixels.shape
    return Page(page_number, lines, (), rulings, tuple(excluded_items), width / scale, height / scale)


def recognize_region(grayscale_image: Any, scale: float) -> list[Word]:
    """Return the words of a small unrotated image in reading order, in points from its top left corner."""
    pixels, border_pixels = np.asarray(grayscale_image), round(_REGION_BORDER_POINTS * scale)
    if not pixels.size:
        return []
    padded = np.pad(pixels, border_pixels, constant_values=pixels.max())
    image = preprocess_aligned_image(normalize_background(padded), AffineTransform())
    words = _list_words(recognize_lines(image.pixels, segment_lines(image)))
    verify_numbers(image, words)
    return [_convert_word(word, scale, border_pixels) for word in words]


def _list_words(lines: Sequence[OcrLine]) -> list[OcrWord]:
    return [word for line in lines for phrase in line for word in phrase]


def _remove_region(region: Component, lines: Sequence[OcrLine]) -> tuple[list[OcrLine], str]:
    """Return `lines` without the words in `region`, and the text of those words."""

    def is_inside(word: OcrWord) -> bool:
        return region.top < word.line.center_y < region.bottom and has_horizontal_overlap(region, word.box)

    remaining_lines = [[[word for word in phrase if not is_inside(word)] for phrase in line] for line in lines]
    removed_texts = (" ".join(word.text for word in _list_words([line]) if is_inside(word)) for line in lines)
    return remaining_lines, "\n".join(filter(None, removed_texts))


def _build_text_line(line: OcrLine, scale: float, page_number: int, transform: AffineTransform) -> TextLine:
    phrases = tuple(tuple(_convert_word(word, scale) for word in phrase) for phrase in line if phrase)
    return TextLine(phrases, page_number, transform=transform, is_scanned=True)


def _convert_word(word: OcrWord, scale: float, border_pixels: int = 0) -> Word:
    x0, x1, baseline = ((pixels - border_pixels) / scale for pixels in (word.box.x0, word.box.x1, word.line.baseline))
    return Word(word.text, x0, x1, baseline, word.line.digit_height / DIGIT_HEIGHT_EM / scale, warning=word.warning)
