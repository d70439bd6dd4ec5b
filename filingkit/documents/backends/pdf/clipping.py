"""Detection of cell boundaries from clip paths. Spreadsheet exports clip each cell's text at its column edge."""

import ctypes
from collections.abc import Iterator
from typing import Any

import pypdfium2.raw as raw

from filingkit.documents.backends.pdf.canvas import PageCanvas, get_object_transform
from filingkit.documents.glyphs import Glyph, build_rotation_transform
from filingkit.documents.layout.text_lines import PHRASE_GAP_EM
from filingkit.documents.page import AffineTransform

_CLIP_TOLERANCE_POINTS = 0.5
#: The gap that is left between a clipped glyph and the next cell.
_CELL_GAP_POINTS = 0.1
#: The widest glyph that a clip may cut, and the gap within which two text objects are continuous.
_MAX_GLYPH_WIDTH_EM, _MAX_CONTINUOUS_GAP_EM = 1, 0.02


def may_be_clipped(gap_em: Any) -> Any:
    """Return whether the gap between two text objects, or each of an array of gaps, may be a cell boundary."""
    return (gap_em > -_MAX_GLYPH_WIDTH_EM) & (gap_em <= PHRASE_GAP_EM) & (abs(gap_em) > _MAX_CONTINUOUS_GAP_EM)


def is_beyond_clip(canvas: PageCanvas, object_index: int, quarter_turns: int, x: float) -> bool:
    """Return whether a cell's clip path ends the text object at `object_index` before `x`.

    Word may clip an object to its own width, whereas a cell's clip starts before its text.
    """
    text_object = canvas.text_objects[object_index]
    to_rotated = build_rotation_transform(quarter_turns, canvas.width, canvas.height).compute_inverse()
    clip, start_x = (
        raw.FPDFPageObj_GetClipPath(text_object.handle),
        get_object_transform(text_object).compose_with(to_rotated).e,
    )
    transform = text_object.transform.compose_with(to_rotated)
    paths = (list(_iter_clip_xs(clip, index, transform)) for index in range(raw.FPDFClipPath_CountPaths(clip)))
    return any(
        xs and min(xs) + _CLIP_TOLERANCE_POINTS < start_x and max(xs) - _CLIP_TOLERANCE_POINTS < x for xs in paths
    )


def set_cell_boundary(last_glyph: Glyph, next_glyph: Glyph) -> None:
    """Set `last_glyph.ends_cell`, and trim `last_glyph` if it overlaps `next_glyph`."""
    last_glyph.ends_cell = True
    if last_glyph.x0 < (edge := next_glyph.x0 - _CELL_GAP_POINTS) < last_glyph.x1:
        last_glyph.x1 = edge


def _iter_clip_xs(clip: Any, path_index: int, transform: AffineTransform) -> Iterator[float]:
    x, y = ctypes.c_float(), ctypes.c_float()
    for index in range(raw.FPDFClipPath_CountPathSegments(clip, path_index)):
        raw.FPDFPathSegment_GetPoint(raw.FPDFClipPath_GetPathSegment(clip, path_index, index), x, y)
        yield transform.transform_point(x.value, y.value)[0]
