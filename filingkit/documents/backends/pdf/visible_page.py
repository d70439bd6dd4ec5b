"""The first stage of reading a digital page: from the file's glyphs to those that a viewer displays."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from statistics import median

import numpy as np

from filingkit.documents.backends.ocr import is_ocr_available
from filingkit.documents.backends.pdf.canvas import PageCanvas
from filingkit.documents.backends.pdf.glyph_verification import find_mismapped_glyphs
from filingkit.documents.backends.pdf.image_text import (
    build_unreadable_glyph,
    find_image_text_regions,
    find_mismapped_regions,
    recognize_regions,
)
from filingkit.documents.backends.pdf.overlays import Overlays, find_overlays, record_hidden_text
from filingkit.documents.backends.pdf.vector_rulings import find_vector_rulings
from filingkit.documents.backends.pdf.visibility import OVERSIZE_RATIO, classify_glyph_visibility
from filingkit.documents.backends.raster.crossout_detection import find_crossed_out_glyphs
from filingkit.documents.backends.raster.foreground import Foreground, extract_foreground
from filingkit.documents.backends.raster.strikethrough import set_strikethrough_flags
from filingkit.documents.glyphs import SLANTED, Glyph, build_rotation_transform, join_glyph_text, remove_glyphs
from filingkit.documents.layout.text_lines import MID_HEIGHT_EM, build_phrases, group_glyphs_into_rows
from filingkit.documents.page import (
    CROSSED_OUT_REASON,
    HIDDEN_REASON,
    PICTURE_REASON,
    STAMP_REASON,
    AffineTransform,
    Box,
    ExcludedItem,
    Interval,
    Ruling,
    merge_boxes,
)

#: The page is rendered with this many pixels per em of its median font, within these limits of scale and size.
_RENDER_EM_PIXELS, _SCALE_LIMITS, _MAX_SIDE_PIXELS = 19, Interval(1.8, 4.0), 5000
#: For a page without text.
_DEFAULT_FONT_SIZE = 10.0


@dataclass
class OrientedContent:
    """The text of one orientation, and the page's rulings, rotated so that this text is horizontal."""

    transform: AffineTransform
    glyphs: list[Glyph]
    rulings: list[Ruling]
    width: float
    height: float


@dataclass
class VisiblePage:
    """The body is first in `orientations`. Glyphs with a strikethrough are still included."""

    orientations: list[OrientedContent] = field(default_factory=list)
    excluded_items: list[ExcludedItem] = field(default_factory=list)


def build_visible_page(
    canvas: PageCanvas, glyphs: Sequence[Glyph], strikeout_boxes: Sequence[Box], *, as_prose: bool
) -> VisiblePage:
    """Return the visible content of `canvas`. `strikeout_boxes` are annotation boxes on the displayed page."""
    return _VisiblePageBuilder(canvas, glyphs, strikeout_boxes, as_prose).build_page()


def build_excluded_items(glyphs: Sequence[Glyph], transform: AffineTransform, reason: str) -> list[ExcludedItem]:
    """Return one item for each phrase in `glyphs`."""
    items = []
    for phrase in chain.from_iterable(map(build_phrases, group_glyphs_into_rows(glyphs))):
        box = transform.transform_box(merge_boxes(word.box for word in phrase))
        items.append(ExcludedItem(box, reason, " ".join(word.text or word.deleted_text for word in phrase)))
    return items


class _VisiblePageBuilder:
    def __init__(
        self, canvas: PageCanvas, glyphs: Sequence[Glyph], strikeout_boxes: Sequence[Box], as_prose: bool
    ) -> None:
        self._canvas, self._all_glyphs, self._strikeout_boxes, self._as_prose = (
            canvas,
            glyphs,
            strikeout_boxes,
            as_prose,
        )
        body_turns = _rank_orientations(glyphs)[0]
        sizes = [glyph.size for glyph in _select_orientation(glyphs, body_turns)]
        self._font_size = max(median(sizes or [_DEFAULT_FONT_SIZE]), 1)
        scale = min(max(_RENDER_EM_PIXELS / self._font_size, _SCALE_LIMITS.low), _SCALE_LIMITS.high)
        self._scale = min(scale, _MAX_SIDE_PIXELS / max(canvas.width, canvas.height))
        self._visibility = classify_glyph_visibility(canvas, glyphs, body_turns, self._font_size, self._scale)
        self._rulings = find_vector_rulings(canvas)
        self._excluded_items: list[ExcludedItem] = []

    def build_page(self) -> VisiblePage:
        if slanted := _select_orientation(self._visibility.visible, SLANTED):
            box = merge_boxes(glyph.box for glyph in slanted)
            self._excluded_items.append(ExcludedItem(box, STAMP_REASON, join_glyph_text(slanted)))
        orientations = [
            self._build_content(quarter_turns, is_body=rank == 0)
            for rank, quarter_turns in enumerate(_rank_orientations(self._visibility.visible))
        ]
        return VisiblePage(orientations, self._excluded_items)

    def _build_content(self, quarter_turns: int, *, is_body: bool) -> OrientedContent:
        transform = build_rotation_transform(quarter_turns, self._canvas.width, self._canvas.height)
        to_rotated = transform.compute_inverse()
        foreground = self._extract_foreground(quarter_turns, to_rotated)
        visible = _select_orientation(self._visibility.visible, quarter_turns)
        overlays = find_overlays(visible, self._font_size)
        hidden = self._exclude_stamps_and_hidden_text(visible, overlays, quarter_turns, transform)
        overlay_glyphs = overlays.stamps | overlays.strike_characters
        visible = remove_glyphs(visible, overlay_glyphs | overlays.covered)

        if is_body:
            for block in find_crossed_out_glyphs(visible, foreground, self._font_size, self._scale):
                self._excluded_items += build_excluded_items(block, transform, CROSSED_OUT_REASON)
                visible = remove_glyphs(visible, set(block))
        strikeout_glyphs = _select_glyphs_in_boxes(visible, map(to_rotated.transform_box, self._strikeout_boxes))
        set_strikethrough_flags(visible, foreground, self._scale, [*overlays.overtyped, *strikeout_glyphs])
        if is_body:
            visible = self._add_image_text(visible, hidden, foreground, quarter_turns, transform)
        if hidden:
            file_glyphs = remove_glyphs(_select_orientation(self._all_glyphs, quarter_turns), overlay_glyphs)
            record_hidden_text([*file_glyphs, *(glyph for glyph in visible if glyph.object_index < 0)], set(hidden))
        rulings = [Ruling(*to_rotated.transform_box(box)) for box in self._rulings.boxes]
        return OrientedContent(transform, visible, rulings, *self._canvas.get_rotated_size(quarter_turns))

    def _extract_foreground(self, quarter_turns: int, to_rotated: AffineTransform) -> Foreground:
        to_pixels = to_rotated.compose_with(AffineTransform(self._scale, 0, 0, self._scale))
        background = np.ascontiguousarray(np.rot90(self._visibility.background, -quarter_turns))
        return extract_foreground(background, self._font_size * self._scale, self._rulings.borders, to_pixels)

    def _exclude_stamps_and_hidden_text(
        self, visible: Sequence[Glyph], overlays: Overlays, quarter_turns: int, transform: AffineTransform
    ) -> list[Glyph]:
        """Record stamps and hidden text as excluded items. Return the hidden glyphs, except oversized ones."""
        stamps = [glyph for glyph in visible if glyph in overlays.stamps]
        hidden = _select_orientation(self._visibility.hidden, quarter_turns)
        hidden = [glyph for glyph in hidden if glyph.size <= OVERSIZE_RATIO * self._font_size]
        hidden += [glyph for glyph in visible if glyph in overlays.covered]
        self._excluded_items += build_excluded_items(stamps, transform, STAMP_REASON)
        self._excluded_items += build_excluded_items(hidden, transform, HIDDEN_REASON)
        return hidden

    def _add_image_text(
        self,
        visible: list[Glyph],
        hidden: list[Glyph],
        foreground: Foreground,
        quarter_turns: int,
        transform: AffineTransform,
    ) -> list[Glyph]:
        """Return `visible` with the displayed text that the file's text lacks or maps wrongly."""
        regions, picture_boxes = find_image_text_regions(
            foreground, visible, hidden, self._font_size, self._scale, as_prose=self._as_prose
        )
        self._excluded_items += [ExcludedItem(transform.transform_box(box), PICTURE_REASON) for box in picture_boxes]
        visibility = self._visibility
        mismapped = find_mismapped_glyphs(
            self._canvas, visible, visibility.object_indexes, visibility.duplicate_objects
        )
        regions += find_mismapped_regions(visible, mismapped)
        if not regions:
            return visible
        remaining_glyphs = remove_glyphs(visible, {glyph for region in regions for glyph in region.replaced_glyphs})
        if is_ocr_available():
            return remaining_glyphs + recognize_regions(self._canvas, regions, quarter_turns, self._font_size)
        return remaining_glyphs + [build_unreadable_glyph(region, quarter_turns) for region in regions]


def _rank_orientations(glyphs: Iterable[Glyph]) -> list[int]:
    """Return the `quarter_turns` values of `glyphs`, most frequent first."""
    counts = Counter(glyph.quarter_turns for glyph in glyphs if glyph.quarter_turns != SLANTED)
    return [quarter_turns for quarter_turns, _ in counts.most_common()] or [0]


def _select_orientation(glyphs: Iterable[Glyph], quarter_turns: int) -> list[Glyph]:
    return [glyph for glyph in glyphs if glyph.quarter_turns == quarter_turns]


def _select_glyphs_in_boxes(glyphs: Sequence[Glyph], boxes: Iterable[Box]) -> list[Glyph]:
    return [
        glyph
        for left, top, right, bottom in boxes
        for glyph in glyphs
        if top <= glyph.baseline - MID_HEIGHT_EM * glyph.size <= bottom and left <= glyph.center_x <= right
    ]
