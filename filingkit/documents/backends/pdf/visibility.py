"""Glyph visibility: a glyph is visible if the page renders differently in its box without it.

This one test covers text that is whited out, white, clipped, invisible, or on a hidden layer. Text objects that
overlap are rendered in separate passes, so that each is measured alone.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np
from numpy.typing import NDArray

from filingkit.documents.backends.pdf.canvas import PageCanvas, get_object_box
from filingkit.documents.backends.pdf.fonts import get_outline_signature, is_font_substituted
from filingkit.documents.backends.raster.glyph_sampling import DIGIT_BODY_EM, GlyphSampler, select_sample_heights
from filingkit.documents.backends.raster.morphology import GrayImage, compute_absolute_difference
from filingkit.documents.glyphs import Glyph, are_adjacent, build_rotation_transform, remove_glyphs
from filingkit.documents.page import UNREADABLE_CHARACTER, Box, has_overlap

#: In gray levels. Yellow on white has a contrast of about 25.
_MIN_CONTRAST = 14
#: Smaller text is illegible.
_MIN_FONT_SIZE_POINTS = 1.5
#: The minimum overlap, as a fraction of width and height, at which two glyphs need separate render passes.
_MIN_OVERLAP_FRACTION = 0.15
#: Text of this multiple of the median size may overlap anything, as a watermark does.
OVERSIZE_RATIO = 1.8
_MAX_PASS_COUNT = 4
#: The pass for oversized text, and for text in another orientation than the body.
_OVERLAY_PASS = -1
_POSITION_TOLERANCE_POINTS = 0.1
#: The minimum coverage of a visible glyph, relative to the median for its outline.
_MIN_RELATIVE_COVERAGE = 0.3
#: With less relative height or width, a digit is partly hidden. A 1 is too narrow for the test of width.
_MIN_RELATIVE_HEIGHT, _MIN_RELATIVE_WIDTH = 0.72, 0.58
#: The fraction of its box that a letter or digit covers, and that suffices for a letter clipped at the end of a word.
_MIN_COVERAGE, _MIN_CLIPPED_LETTER_COVERAGE = 0.035, 0.015
#: A "space" with more coverage and width than these is a character with a wrong Unicode mapping.
_MAX_SPACE_COVERAGE, _MAX_SPACE_WIDTH_EM = 0.12, 0.35


@dataclass(frozen=True)
class GlyphVisibility:
    """`visible` and `hidden` are in drawing order. `background` is the displayed page without either."""

    visible: list[Glyph]
    hidden: list[Glyph]
    background: GrayImage
    #: The text objects that were hidden to render `background`.
    object_indexes: set[int]
    #: For a text object, the others that draw the same glyphs at the same position, each within its own clip.
    duplicate_objects: dict[int, set[int]]


def classify_glyph_visibility(
    canvas: PageCanvas, glyphs: Sequence[Glyph], quarter_turns: int, font_size: float, scale: float
) -> GlyphVisibility:
    """Partition `glyphs` by visibility. `quarter_turns` and `font_size` describe the body text."""
    pass_by_object, original_by_duplicate = _assign_render_passes(glyphs, quarter_turns, font_size)
    glyphless_objects = _find_glyphless_duplicates(canvas, glyphs)
    object_indexes = {*pass_by_object, *glyphless_objects}
    object_pairs = [(index, original) for index, original in glyphless_objects.items() if original is not None]
    pass_by_object |= {index: pass_by_object[original] for index, original in object_pairs}

    canvas.hide_text_objects(object_indexes)
    background = canvas.render_image(scale)
    measurements = _measure_glyphs(canvas, glyphs, pass_by_object, object_indexes, background, scale)
    canvas.hide_text_objects(())

    visible, hidden = _partition_glyphs(glyphs, measurements)
    if undrawable := _find_visible_undrawable_glyphs(canvas, visible, hidden):
        hidden = remove_glyphs(hidden, undrawable)
        visible = list(filter(undrawable.union(visible).__contains__, glyphs))
    if original_by_duplicate:
        visible_set = set(visible)
        visible = [glyph for glyph in visible if original_by_duplicate.get(glyph) not in visible_set]
    object_pairs += [(copy.object_index, original.object_index) for copy, original in original_by_duplicate.items()]
    return GlyphVisibility(visible, hidden, background, object_indexes, _build_symmetric_map(object_pairs))


def _build_symmetric_map(pairs: Iterable[tuple[int, int]]) -> dict[int, set[int]]:
    neighbors: dict[int, set[int]] = defaultdict(set)
    for first, second in pairs:
        neighbors[first].add(second)
        neighbors[second].add(first)
    return dict(neighbors)


def _measure_glyphs(
    canvas: PageCanvas,
    glyphs: Sequence[Glyph],
    pass_by_object: Mapping[int, int],
    object_indexes: set[int],
    background: GrayImage,
    scale: float,
) -> list[list[float]]:
    """Render each pass, and return the coverage, height and width of each glyph."""
    glyph_indexes: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, glyph in enumerate(glyphs):
        glyph_indexes[pass_by_object[glyph.object_index]][max(glyph.quarter_turns, 0)].append(index)
    sampler, measurements = GlyphSampler(glyphs), np.zeros((len(glyphs), 3))
    for pass_number, indexes_by_rotation in glyph_indexes.items():
        canvas.hide_text_objects([index for index in object_indexes if pass_by_object.get(index) != pass_number])
        difference = compute_absolute_difference(canvas.render_image(scale), background)
        for quarter_turns, indexes in indexes_by_rotation.items():
            samples = sampler.sample_image(np.rot90(difference, -quarter_turns), scale, indexes)
            measurements[indexes] = _measure_samples(samples)
    return list(measurements.tolist())


def _find_visible_undrawable_glyphs(canvas: PageCanvas, visible: Sequence[Glyph], hidden: list[Glyph]) -> set[Glyph]:
    """Return the glyphs in `hidden` that are blank only because a substitute font lacks them, such as "≥".

    Each has the visibility of the nearest drawable glyph on its line, preferably of its own text object.
    """
    undrawable = {glyph for glyph in hidden if _is_undrawable(canvas, glyph)}
    if not undrawable:
        return undrawable
    hidden_drawable = set(hidden) - undrawable
    glyphs_by_line: dict[tuple[int, int], list[Glyph]] = defaultdict(list)
    for glyph in (*visible, *remove_glyphs(hidden, undrawable)):
        glyphs_by_line[glyph.quarter_turns, round(glyph.baseline)].append(glyph)

    def find_nearest(glyph: Glyph) -> Glyph | None:
        return min(
            glyphs_by_line[glyph.quarter_turns, round(glyph.baseline)],
            key=lambda other: (other.object_index != glyph.object_index, abs(other.center_x - glyph.center_x)),
            default=None,
        )

    return {glyph for glyph in undrawable if find_nearest(glyph) not in hidden_drawable}


def _is_undrawable(canvas: PageCanvas, glyph: Glyph) -> bool:
    is_symbol = len(glyph.text) == 1 and not glyph.text.isascii() and glyph.text != UNREADABLE_CHARACTER
    if not is_symbol or glyph.size < _MIN_FONT_SIZE_POINTS:
        return False
    handle = canvas.text_objects[glyph.object_index].handle
    return is_font_substituted(handle) and not get_outline_signature(handle, glyph.text)


def _assign_render_passes(
    glyphs: Sequence[Glyph], quarter_turns: int, font_size: float
) -> tuple[dict[int, int], dict[Glyph, Glyph]]:
    """Return the pass of each text object, and the original of each glyph that only repeats an earlier one.

    Each object is assigned the lowest pass that contains no object that it overlaps (greedy graph coloring).
    """
    pass_by_object = {glyph.object_index: 0 for glyph in glyphs}
    for glyph in glyphs:
        if glyph.quarter_turns != quarter_turns or glyph.size > OVERSIZE_RATIO * font_size:
            pass_by_object[glyph.object_index] = _OVERLAY_PASS
    body_glyphs = [glyph for glyph in glyphs if pass_by_object[glyph.object_index] == 0 and glyph.text != " "]
    overlapped_objects, original_by_duplicate = _find_object_overlaps(body_glyphs)
    for index in sorted(overlapped_objects):
        used_passes = {pass_by_object[other] for other in overlapped_objects[index] - {index}}
        pass_by_object[index] = min(set(range(_MAX_PASS_COUNT)) - used_passes, default=0)
    return pass_by_object, original_by_duplicate


def _find_object_overlaps(glyphs: Sequence[Glyph]) -> tuple[dict[int, set[int]], dict[Glyph, Glyph]]:
    """Return the earlier objects that each object overlaps, and the original of each duplicate glyph.

    An equal digit of a different number that is typed over another is not a duplicate.
    """
    overlapped_objects: dict[int, set[int]] = defaultdict(set)
    original_by_duplicate = {}
    for earlier_index, later_index in GlyphSampler(glyphs).find_overlapping_pairs(_MIN_OVERLAP_FRACTION):
        earlier, later = glyphs[earlier_index], glyphs[later_index]
        if _is_duplicate(earlier, later):
            original_by_duplicate[later] = earlier
        else:
            overlapped_objects[later.object_index].add(earlier.object_index)
    return overlapped_objects, {
        copy: original
        for copy, original in original_by_duplicate.items()
        if original.object_index not in overlapped_objects.get(copy.object_index, ())
    }


def _is_duplicate(first: Glyph, second: Glyph) -> bool:
    """Return whether `first` and `second` have equal text, outline and box, as in tiled flattened transparency."""
    return (first.text, first.outline) == (second.text, second.outline) and _are_boxes_equal(first.box, second.box)


def _are_boxes_equal(first: Box, second: Box) -> bool:
    return all(abs(edge - other) < _POSITION_TOLERANCE_POINTS for edge, other in zip(first, second, strict=True))


def _find_glyphless_duplicates(canvas: PageCanvas, glyphs: Sequence[Glyph]) -> dict[int, int | None]:
    """Return the text objects that produced no glyph because they overprint others, each with its exact original.

    Any other object without glyphs stays in the background, where it is detected as an image of text.
    """
    glyphless_indexes = set(range(len(canvas.text_objects))) - {glyph.object_index for glyph in glyphs}
    if not glyphless_indexes:
        return {}
    boxes = [
        build_rotation_transform(glyph.quarter_turns, canvas.width, canvas.height).transform_box(glyph.box)
        for glyph in glyphs
    ]
    originals = {}
    for index in glyphless_indexes:
        object_box = get_object_box(canvas.text_objects[index])
        if overlapped_indexes := {
            glyph.object_index for glyph, box in zip(glyphs, boxes, strict=True) if has_overlap(object_box, box)
        }:
            equal_box_indexes = (
                other
                for other in overlapped_indexes
                if _are_boxes_equal(object_box, get_object_box(canvas.text_objects[other]))
            )
            originals[index] = next(equal_box_indexes, None)
    return originals


def _measure_samples(samples: NDArray[np.uint8]) -> NDArray[np.float64]:
    """Return the coverage fraction, height and width of each glyph in `samples`, normalized for contrast."""
    flattened = samples.reshape(len(samples), -1)
    contrast = flattened.max(axis=1)
    coverage = np.where(contrast >= _MIN_CONTRAST, flattened.mean(axis=1) / np.maximum(contrast, 1), 0)
    mask = samples[:, select_sample_heights(DIGIT_BODY_EM)] > contrast[:, None, None] // 4
    return np.stack([coverage, _measure_extents(mask.any(axis=2)), _measure_extents(mask.any(axis=1))], axis=1)


def _measure_extents(mask: NDArray[np.bool_]) -> NDArray[np.int_]:
    """Return the distance from the first true value of each row to its last."""
    return np.asarray(mask.shape[1] - mask.argmax(axis=1) - mask[:, ::-1].argmax(axis=1))


def _partition_glyphs(
    glyphs: Sequence[Glyph], measurements: Sequence[Sequence[float]]
) -> tuple[list[Glyph], list[Glyph]]:
    """Return the visible and the hidden glyphs, without blank spaces. A partly hidden digit gets a warning."""
    medians = _compute_outline_medians(glyphs, measurements)
    visible: list[Glyph] = []
    hidden = []
    for glyph, (coverage, height, width) in zip(glyphs, measurements, strict=True):
        if glyph.text == " ":
            if _is_mismapped_space(glyph, coverage, glyphs):
                glyph.text = UNREADABLE_CHARACTER
                visible.append(glyph)
            continue
        median_coverage, median_height, median_width = medians.get((glyph.outline, glyph.size), (1, 1, 1))
        if _is_hidden(glyph, visible[-1] if visible else None, coverage, median_coverage):
            hidden.append(glyph)
            continue
        is_too_narrow = width < _MIN_RELATIVE_WIDTH * median_width and glyph.text != "1"
        if glyph.text.isdecimal() and (is_too_narrow or height < _MIN_RELATIVE_HEIGHT * median_height):
            glyph.warning = "part of it is covered or cut off"
        visible.append(glyph)
    return visible, hidden


def _compute_outline_medians(
    glyphs: Sequence[Glyph], measurements: Sequence[Sequence[float]]
) -> dict[Hashable, Sequence[float]]:
    """Return the median measurements of the glyphs that are not blank, by outline and size."""
    groups: dict[Hashable, list[Sequence[float]]] = defaultdict(list)
    for glyph, measurement in zip(glyphs, measurements, strict=True):
        if measurement[0]:
            groups[glyph.outline, glyph.size].append(measurement)
    return {key: list(map(median_high, zip(*group, strict=True))) for key, group in groups.items()}


def _is_hidden(glyph: Glyph, previous: Glyph | None, coverage: float, median_coverage: float) -> bool:
    """Return whether `glyph` is too small or has too little `coverage`. `previous` is the last visible glyph."""
    if glyph.size < _MIN_FONT_SIZE_POINTS:
        return True
    if glyph.x0 == glyph.x1:
        return False
    if previous and previous.object_index == glyph.object_index and are_adjacent(previous, glyph):
        if glyph.text == "_":
            return False
        if glyph.text.isalpha() and previous.text.isalpha():
            return coverage <= _MIN_CLIPPED_LETTER_COVERAGE
    return coverage <= (max(_MIN_RELATIVE_COVERAGE * median_coverage, _MIN_COVERAGE) if glyph.text.isalnum() else 0)


def _is_mismapped_space(space: Glyph, coverage: float, glyphs: Sequence[Glyph]) -> bool:
    """Return whether `space` draws something that does not belong to an overlapping character."""
    width = space.x1 - space.x0
    if coverage <= _MAX_SPACE_COVERAGE or width <= _MAX_SPACE_WIDTH_EM * space.size:
        return False
    center_box = (
        space.x0 + width / 4,
        space.baseline - space.size / 2,
        space.x1 - width / 4,
        space.baseline - space.size / 4,
    )
    return not any(
        glyph.text != " " and glyph.quarter_turns == space.quarter_turns and has_overlap(glyph.box, center_box)
        for glyph in glyphs
    )
