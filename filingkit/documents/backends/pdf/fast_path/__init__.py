"""A fast reader for simple pages: only text and rulings, with nothing hidden, deleted or overprinted.

It runs vectorized versions of the full reader's checks, and falls back to that reader if any check fails.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from filingkit.documents.backends.pdf.canvas import PageCanvas, get_object_box
from filingkit.documents.backends.pdf.fast_path.characters import (
    CharacterArrays,
    ComplexPageError,
    DigitOutline,
    read_character_arrays,
)
from filingkit.documents.backends.pdf.fast_path.preconditions import (
    read_simple_rulings,
    require_no_strikethrough,
    require_visible_characters,
    verify_digit_outlines,
)
from filingkit.documents.backends.pdf.fast_path.text_lines import build_text_lines
from filingkit.documents.backends.pdf.vector_rulings import is_thin
from filingkit.documents.layout.revision_marks import apply_revision_marks
from filingkit.documents.page import PICTURE_REASON, Box, ExcludedItem, Page, Ruling


def read_simple_page(page: Any, page_number: int, verified_outlines: set[DigitOutline]) -> Page | None:
    """Read a PDFium `page` that has no annotations. Return None if it needs the full reader."""
    canvas = PageCanvas(page)
    try:
        orientations = read_character_arrays(canvas)
        ruling_boxes = read_simple_rulings(canvas, orientations)
        empty_pages = [_build_empty_page(page_number, characters, ruling_boxes, canvas) for characters in orientations]
        for characters, empty_page in zip(orientations, empty_pages, strict=True):
            require_no_strikethrough(characters, empty_page.rulings)
        body_lines, *other_lines = map(partial(build_text_lines, canvas), orientations, empty_pages)
        require_visible_characters(canvas, orientations)
        verify_digit_outlines(canvas, orientations, verified_outlines)
    except ComplexPageError:
        return None
    rotated_lines = tuple(chain.from_iterable(other_lines))
    logos = tuple(ExcludedItem(box, PICTURE_REASON) for box in map(get_object_box, canvas.images) if not is_thin(box))
    return apply_revision_marks(
        replace(empty_pages[0], lines=tuple(body_lines), rotated_lines=rotated_lines, excluded_items=logos)
    )


def _build_empty_page(
    page_number: int, characters: CharacterArrays, ruling_boxes: Sequence[Box], canvas: PageCanvas
) -> Page:
    """Return the page without lines, rotated so that `characters` are horizontal."""
    to_rotated = characters.transform.compute_inverse()
    _, _, width, height = to_rotated.transform_box((0, 0, canvas.width, canvas.height))
    rulings = tuple(Ruling(*to_rotated.transform_box(box)) for box in ruling_boxes)
    return Page(page_number, (), rulings=rulings, width=width, height=height)
