"""Detection of a page, table or passage that is crossed out with an X or one long diagonal stroke.

For both rendered and scanned pages, the mask is dilated and each large component is fitted to its box's diagonals.
They differ in how they separate strokes from text: a rendered page omits its text, and a scan filters it by size.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from filingkit.documents.backends.raster.components import Component, LabeledMask, merge_components
from filingkit.documents.backends.raster.foreground import Foreground
from filingkit.documents.backends.raster.morphology import Mask, dilate_image
from filingkit.documents.glyphs import Glyph
from filingkit.documents.layout.text_lines import build_phrases, group_glyphs_into_rows
from filingkit.documents.page import Box, has_overlap, merge_boxes

#: The fraction of a cross-out's pixels that are near its diagonals. A circle, a frame or a signature has fewer.
_MIN_DIAGONAL_FRACTION = 0.85
#: The minimum fraction of the pixels on each diagonal of an X.
_MIN_SECOND_STROKE_FRACTION = 0.2
#: A diagonal is divided into this many intervals. It is continuous if all but the first and last have pixels.
_DIAGONAL_INTERVAL_COUNT = 12
#: The minimum number of crossed text lines. It excludes the diagonal in a table's corner cell.
_MIN_CROSSED_LINE_COUNT = 2
#: The minimum width of a stroke, as a fraction of the text's width. It excludes arrows and accidental strokes.
_MIN_SPAN_FRACTION = 0.6

# Rendered pages.
#: The minimum size of a cross-out. A smaller component is a single-line strikethrough.
_MIN_WIDTH_EM, _MIN_HEIGHT_EM = 5.0, 1.5
#: The dilation kernel size, which closes the gap left in a stroke by the removal of a ruling.
_BRIDGE_PIXELS = 7
#: The distance of a hand-drawn stroke from the diagonal, as a fraction of the box.
_DIAGONAL_TOLERANCE = 0.16
#: A cross-out over this fraction of a page's glyphs applies to the entire page.
_ENTIRE_PAGE_FRACTION = 0.75

# Scans. Lengths are in digit heights.
_SCAN_MIN_WIDTH, _SCAN_MIN_HEIGHT = 5, 3
_SCAN_BRIDGE_LENGTH = 2
_SCAN_DIAGONAL_TOLERANCE = 0.2
#: A fragment of a long stroke is taller than a bracket, or else wider than an M and sparser than merged letters.
_MIN_FRAGMENT_HEIGHT, _MIN_FRAGMENT_WIDTH, _MAX_FRAGMENT_FILL = 1.45, 2, 0.3
#: The area per unit of length of two strokes and the letters that they touch. An illustration has more.
_MAX_MEAN_THICKNESS = 1.5


class _DiagonalFit:
    """The pixels of `stroke_mask` that are within `tolerance` of each diagonal of its bounding box."""

    def __init__(self, stroke_mask: Mask, tolerance: float) -> None:
        rows, columns = np.nonzero(stroke_mask)
        y, self._x = rows / stroke_mask.shape[0], columns / stroke_mask.shape[1]
        self._falling, self._rising = np.abs(self._x - y) < tolerance, np.abs(self._x + y - 1) < tolerance

    @property
    def is_diagonal(self) -> bool:
        return bool((self._falling | self._rising).mean() >= _MIN_DIAGONAL_FRACTION)

    @property
    def has_both_diagonals(self) -> bool:
        fractions = (self._falling & ~self._rising).mean(), (self._rising & ~self._falling).mean()
        return bool(min(fractions) >= _MIN_SECOND_STROKE_FRACTION)

    @property
    def is_continuous(self) -> bool:
        intervals = (self._x * _DIAGONAL_INTERVAL_COUNT).astype(int)
        required_intervals = np.arange(1, _DIAGONAL_INTERVAL_COUNT - 1)
        return any(np.isin(required_intervals, intervals[diagonal]).all() for diagonal in (self._falling, self._rising))


def _find_large_components(
    mask: Mask, kernel_size: int, min_width: float, min_height: float
) -> tuple[LabeledMask, list[int]]:
    """Return the components of `mask` with its gaps bridged, and the indexes of those of at least the minimum size."""
    dilated_mask = LabeledMask(dilate_image(mask, kernel_size, kernel_size))
    return dilated_mask, np.flatnonzero(
        (dilated_mask.widths >= min_width) & (dilated_mask.heights >= min_height)
    ).tolist()


def find_crossed_out_glyphs(
    glyphs: Sequence[Glyph], foreground: Foreground, font_size: float, scale: float
) -> list[list[Glyph]]:
    """Return the glyphs of each crossed-out block of a rendered page, and erase its strokes from `foreground`."""
    mask, em_pixels = foreground.non_ruling_mask, font_size * scale
    if np.count_nonzero(mask) < _MIN_WIDTH_EM * em_pixels:
        return []
    strokes, indexes = _find_large_components(
        mask, _BRIDGE_PIXELS, _MIN_WIDTH_EM * em_pixels, _MIN_HEIGHT_EM * em_pixels
    )
    blocks = []
    for stroke in (strokes.components[index] for index in indexes):
        fit = _DiagonalFit(mask[stroke.slices], _DIAGONAL_TOLERANCE)
        if fit.is_diagonal and (block := _select_crossed_glyphs(glyphs, stroke.to_points(scale), fit)):
            blocks.append(block)
            foreground.mask[stroke.slices] = mask[stroke.slices] = False
    return blocks


def _select_crossed_glyphs(glyphs: Sequence[Glyph], stroke_box: Box, fit: _DiagonalFit) -> list[Glyph]:
    """Return the `glyphs` that the stroke in `stroke_box` deletes, or [] if it does not span enough text."""
    phrase_boxes = list(_find_crossed_phrases(glyphs, stroke_box))
    if len({round(box[3]) for box in phrase_boxes}) < _MIN_CROSSED_LINE_COUNT:
        return []
    text_box = merge_boxes(phrase_boxes)
    spans_text = stroke_box[2] - stroke_box[0] >= _MIN_SPAN_FRACTION * (text_box[2] - text_box[0])
    if not (spans_text or fit.has_both_diagonals):
        return []
    block = [glyph for glyph in glyphs if any(_contains_glyph(box, glyph) for box in phrase_boxes)]
    is_entire_page = len(block) >= _ENTIRE_PAGE_FRACTION * len(glyphs) and not _has_other_digits_in_y_range(
        glyphs, block, text_box
    )
    return list(glyphs) if is_entire_page else block


def _find_crossed_phrases(glyphs: Sequence[Glyph], stroke_box: Box) -> Iterator[Box]:
    """Yield the box of each phrase whose middle half, vertically, overlaps `stroke_box`."""
    for row in group_glyphs_into_rows(glyphs):
        for phrase in build_phrases(row):
            left, top, right, bottom = box = merge_boxes(word.box for word in phrase)
            inset = (bottom - top) / 4
            if has_overlap((left, top + inset, right, bottom - inset), stroke_box):
                yield box


def _contains_glyph(box: Box, glyph: Glyph) -> bool:
    return box[0] <= glyph.center_x <= box[2] and box[1] < glyph.baseline < box[3]


def _has_other_digits_in_y_range(glyphs: Sequence[Glyph], block: Sequence[Glyph], text_box: Box) -> bool:
    """Return whether there are other digits to the left or right of `block`, as on a second page of the sheet."""
    return any(
        glyph.text.isdigit() and text_box[1] < glyph.baseline < text_box[3] for glyph in set(glyphs) - set(block)
    )


def find_crossed_out_regions(
    mask: Mask, lines: Sequence[tuple[float, Component]], digit_height: float
) -> Iterator[Component]:
    """Yield each crossed-out region of a scan. `lines` has the vertical center and the box of each text line."""
    for stroke, stroke_mask in _find_scanned_strokes(mask, digit_height):
        is_thin = stroke_mask.sum() < _MAX_MEAN_THICKNESS * digit_height * np.hypot(stroke.width, stroke.height)
        fit = _DiagonalFit(stroke_mask, _SCAN_DIAGONAL_TOLERANCE)
        if not (is_thin and fit.is_diagonal and fit.is_continuous):
            continue
        spanned_lines = [(y, box) for y, box in lines if stroke.top < y < stroke.bottom]
        if sum(_crosses_line(stroke, stroke_mask, y, box) for y, box in spanned_lines) >= _MIN_CROSSED_LINE_COUNT:
            yield _expand_region(stroke, merge_components([box for _, box in spanned_lines]), digit_height)


def _find_scanned_strokes(mask: Mask, digit_height: float) -> Iterator[tuple[Component, Mask]]:
    """Yield the bounding box and the mask of each stroke in `mask` that is too large to be text."""
    labeled = LabeledMask(mask)
    is_sparse = labeled.areas < _MAX_FRAGMENT_FILL * labeled.widths * labeled.heights
    is_shallow_stroke = is_sparse & (labeled.widths > _MIN_FRAGMENT_WIDTH * digit_height)
    is_fragment = is_shallow_stroke | (labeled.heights > _MIN_FRAGMENT_HEIGHT * digit_height)
    if not is_fragment.any():
        return
    fragment_mask = labeled.select_components(is_fragment)
    min_width, min_height = _SCAN_MIN_WIDTH * digit_height, _SCAN_MIN_HEIGHT * digit_height
    strokes, indexes = _find_large_components(
        fragment_mask, round(_SCAN_BRIDGE_LENGTH * digit_height), min_width, min_height
    )
    for index in indexes:
        dilated_box = strokes.components[index]
        stroke_mask = fragment_mask[dilated_box.slices] & (strokes.labels[dilated_box.slices] == index + 1)
        rows, columns = np.nonzero(stroke_mask)
        box = Component(int(columns.min()), int(rows.min()), int(columns.max()) + 1, int(rows.max()) + 1)
        if box.width > min_width and box.height > min_height:
            left, top = dilated_box.x0 + box.x0, dilated_box.top + box.top
            yield Component(left, top, left + box.width, top + box.height), stroke_mask[box.slices]


def _crosses_line(stroke: Component, stroke_mask: Mask, line_y: float, line_box: Component) -> bool:
    columns = stroke.x0 + np.flatnonzero(stroke_mask[int(line_y) - stroke.top])
    return bool(((line_box.x0 < columns) & (columns < line_box.x1)).any())


def _expand_region(stroke: Component, text_box: Component, digit_height: float) -> Component:
    """Return `stroke` padded vertically, and widened to `text_box` if it spans most of that width."""
    extent = merge_components([stroke, text_box]) if stroke.width > _MIN_SPAN_FRACTION * text_box.width else stroke
    return Component(
        extent.x0, round(stroke.top - digit_height / 2), extent.x1, round(stroke.bottom + digit_height / 2)
    )
