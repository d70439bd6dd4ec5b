"""The fast path's preconditions: every character is fully visible, and no graphic overlaps the text.

Each function raises `ComplexPageError` if its condition is not met.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from filingkit.documents.backends.pdf.batch_calls import NumberArray
from filingkit.documents.backends.pdf.canvas import (
    PageCanvas,
    PageObject,
    get_draw_mode,
    get_fill_color,
    get_object_box,
)
from filingkit.documents.backends.pdf.fast_path.characters import (
    CharacterArrays,
    ComplexPageError,
    DigitOutline,
    match_characters,
)
from filingkit.documents.backends.pdf.glyph_verification import find_mismapped_glyphs
from filingkit.documents.backends.pdf.image_text import LETTERHEAD_FRACTION
from filingkit.documents.backends.pdf.vector_rulings import (
    AXIS_TOLERANCE_POINTS,
    MAX_RULING_THICKNESS_POINTS,
    find_vector_rulings,
    is_thin,
    iter_subpaths,
)
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage, compute_absolute_difference
from filingkit.documents.glyphs import Glyph, is_bold_font
from filingkit.documents.page import ASCENT_EM, DESCENT_EM, Box, Interval, Ruling, compute_bounding_box

#: The page is rendered with this many pixels per em of its median font, within these pixels per point.
_RENDER_EM_PIXELS, _SCALE_LIMITS = 12, Interval(1.0, 3.0)
#: The fraction of its box that a letter or digit covers, and a digit's coverage relative to the median of its copies.
_MIN_COVERAGE, _MIN_RELATIVE_COVERAGE = 0.03, 0.7
#: The part of a character that no ruling may cross: these heights, without this fraction of its width at each end.
_CORE_HEIGHT_EM, _CORE_INSET_FRACTION = Interval(0.08, 0.6), 0.3
#: Text of this multiple of the median size may be a watermark.
_MAX_SIZE_RATIO = 2.5
_MIN_FONT_SIZE_POINTS = 2.0
#: A thinner filled rectangle could be a thick strikethrough or part of an outlined character.
_MIN_SHADING_POINTS = 5.0


def read_simple_rulings(canvas: PageCanvas, orientations: Sequence[CharacterArrays]) -> list[Box]:
    """Return the rulings, and require that the only other graphics are logos and rectangular shading."""
    sizes = np.concatenate([characters.size for characters in orientations])
    if not _MIN_FONT_SIZE_POINTS < sizes.min() <= sizes.max() < _MAX_SIZE_RATIO * np.median(sizes):
        raise ComplexPageError
    if not all(is_thin(box) or _is_in_letterhead(box, canvas.height) for box in map(get_object_box, canvas.images)):
        raise ComplexPageError
    for path in canvas.paths:
        if not is_thin(get_object_box(path)):
            _require_rectilinear_path(path)
    return find_vector_rulings(canvas).boxes


def _is_in_letterhead(box: Box, page_height: float) -> bool:
    return box[3] < LETTERHEAD_FRACTION * page_height or box[1] > (1 - LETTERHEAD_FRACTION) * page_height


def _require_rectilinear_path(path: PageObject) -> None:
    is_filled = get_draw_mode(path).is_filled
    for points, _ in iter_subpaths(path):
        if any(
            min(abs(x - next_x), abs(y - next_y)) > AXIS_TOLERANCE_POINTS
            for (x, y), (next_x, next_y) in pairwise(points)
        ):
            raise ComplexPageError
        left, top, right, bottom = compute_bounding_box(points)
        is_thick_line = MAX_RULING_THICKNESS_POINTS < min(right - left, bottom - top) < _MIN_SHADING_POINTS
        if is_filled and is_thick_line and min(get_fill_color(path)[:3]) < WHITE:
            raise ComplexPageError


def require_no_strikethrough(characters: CharacterArrays, rulings: Sequence[Ruling]) -> None:
    """Raise `ComplexPageError` if any of `rulings` crosses the central region of a character."""
    inset = _CORE_INSET_FRACTION * (characters.x1 - characters.x0)
    tops = characters.baseline - _CORE_HEIGHT_EM.high * characters.size
    bottoms = characters.baseline - _CORE_HEIGHT_EM.low * characters.size
    order = np.argsort(bottoms)
    ruling_tops = np.array([ruling.top for ruling in rulings])
    ruling_bottoms = np.array([ruling.bottom for ruling in rulings])
    starts = np.searchsorted(bottoms[order], ruling_tops)
    stops = np.searchsorted(bottoms[order], ruling_bottoms + _CORE_HEIGHT_EM.high * characters.size.max())
    lefts, rights, tops = (characters.x0 + inset)[order], (characters.x1 - inset)[order], tops[order]
    for ruling, start, stop in zip(rulings, starts.tolist(), stops.tolist(), strict=True):
        candidate_slice = slice(start, stop)
        if (
            start < stop
            and (
                (tops[candidate_slice] < ruling.bottom)
                & (lefts[candidate_slice] < ruling.x1)
                & (rights[candidate_slice] > ruling.x0)
            ).any()
        ):
            raise ComplexPageError


def require_visible_characters(canvas: PageCanvas, orientations: Sequence[CharacterArrays]) -> None:
    """Raise `ComplexPageError` if a character's pixel coverage is below the absolute or relative minimum."""
    scale = float(np.clip(_RENDER_EM_PIXELS / np.median(orientations[0].size), *_SCALE_LIMITS))
    text_image = _render_text_only(canvas, scale)
    for characters in orientations:
        coverages = _measure_coverage(np.rot90(text_image, -characters.quarter_turns), characters, scale)
        if (coverages <= np.where(match_characters(characters.codes, str.isalnum), _MIN_COVERAGE, 0)).any():
            raise ComplexPageError
        keys = [(outline.digit, outline.tight_size[1], is_bold_font(outline.font)) for outline in characters.outlines]
        group_by_character = np.array([*map(keys.index, keys), -1])[characters.outline_index]
        for group in set(map(keys.index, keys)):
            group_coverages = np.sort(coverages[group_by_character == group])
            if (
                len(group_coverages)
                and group_coverages[0] < _MIN_RELATIVE_COVERAGE * group_coverages[len(group_coverages) // 2]
            ):
                raise ComplexPageError


def _render_text_only(canvas: PageCanvas, scale: float) -> GrayImage:
    """Return the difference between the page with its text and without."""
    image = canvas.render_image(scale)
    if canvas.has_only_text:
        return np.invert(image, out=image)
    canvas.hide_text_objects(range(len(canvas.text_objects)))
    background = canvas.render_image(scale)
    canvas.hide_text_objects(())
    return compute_absolute_difference(image, background)


def _measure_coverage(text_image: GrayImage, characters: CharacterArrays, scale: float) -> NumberArray:
    """Return the covered fraction of each character's box, from one cumulative sum for each line."""
    tops = np.round((characters.baseline - ASCENT_EM * characters.size) * scale).astype(int)
    bottoms = np.round((characters.baseline + DESCENT_EM * characters.size) * scale).astype(int)
    height, width = text_image.shape
    lefts, rights = characters.x0 * scale, characters.x1 * scale
    is_off_page = min(tops.min(), lefts.min()) < 0 or bottoms.max() > height or rights.max() > width
    if is_off_page or (rights <= lefts).any():
        raise ComplexPageError
    line_keys, line_indexes = np.unique(tops * (height + 1) + bottoms, return_inverse=True)
    sums = np.zeros((len(line_keys), width + 2), np.int32)
    for index, key in enumerate(line_keys.tolist()):
        top, bottom = divmod(key, height + 1)
        sums[index, 1:-1] = text_image[top:bottom].sum(axis=0, dtype=np.uint16)
    sums.cumsum(axis=1, out=sums)

    def interpolate_sum(x: NumberArray) -> NumberArray:
        column = x.astype(int)
        return np.asarray(sums[line_indexes, column] * (1 - x + column) + sums[line_indexes, column + 1] * (x - column))

    return np.asarray(
        (interpolate_sum(rights) - interpolate_sum(lefts)) / (WHITE * (rights - lefts) * characters.size * scale)
    )


def verify_digit_outlines(
    canvas: PageCanvas, orientations: Sequence[CharacterArrays], verified_outlines: set[DigitOutline]
) -> None:
    """Raise `ComplexPageError` if a digit outline does not match its text. Otherwise add it to `verified_outlines`.

    That set may be shared between pages: every glyph on a simple page is fully visible, so only the outline matters.
    """
    for characters in orientations:
        glyphs = list(_iter_unverified_samples(characters, verified_outlines))
        if glyphs and find_mismapped_glyphs(canvas, glyphs, set(range(len(canvas.text_objects))), {}):
            raise ComplexPageError
    verified_outlines.update(
        outline for characters in orientations for outline in characters.outlines if outline.signature
    )


def _iter_unverified_samples(characters: CharacterArrays, verified_outlines: set[DigitOutline]) -> Iterator[Glyph]:
    for outline_index, outline in enumerate(characters.outlines):
        if outline in verified_outlines:
            continue
        for index in np.flatnonzero(characters.outline_index == outline_index)[:1]:
            geometry = characters.x0[index], characters.x1[index], characters.baseline[index], characters.size[index]
            yield Glyph(
                outline.digit,
                *geometry,
                quarter_turns=characters.quarter_turns,
                outline=outline,
                object_index=characters.object_index[index],
            )
