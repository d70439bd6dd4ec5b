"""Glyph extraction with PDFium, which is faster than pdfplumber and tolerates more defects."""

import ctypes
from collections.abc import Hashable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import Any, NamedTuple

import pypdfium2.raw as raw

from filingkit.documents.backends.pdf.canvas import (
    PageCanvas,
    PageObject,
    get_fill_color,
    get_object_transform,
    measure_em_height,
    measure_em_width,
)
from filingkit.documents.backends.pdf.clipping import is_beyond_clip, may_be_clipped, set_cell_boundary
from filingkit.documents.backends.pdf.fonts import (
    get_font_name,
    get_glyph_width,
    is_font_substituted,
    is_possible_overhang_space,
    limit_advance,
)
from filingkit.documents.backends.pdf.glyph_builder import GlyphBuilder, correct_type3_sizes
from filingkit.documents.glyphs import SLANTED, Glyph, normalize_glyph_text
from filingkit.documents.page import UNREADABLE_CHARACTER, Box, Point

#: PDFium reports a hyphen at the end of a line as one of these.
_LINE_END_HYPHEN_CODES = (0x2, 0xFFFE)
#: The furthest that a letter's outline extends beyond its advance width.
_MAX_OVERHANG_EM = 0.2


class _TextStyle(NamedTuple):
    builder: GlyphBuilder
    font_name: str
    #: In points, if the font is substituted and the text is not slanted. Otherwise 0.
    substitute_em_width: float


def read_pdfium_glyphs(canvas: PageCanvas) -> list[Glyph]:
    """Return the page's glyphs in drawing order."""
    glyphs = _build_glyphs(canvas)
    correct_type3_sizes(glyphs)
    glyphs.sort(key=lambda glyph: glyph.object_index)
    for left, right in pairwise(glyph for glyph in glyphs if glyph.text != " "):
        if left.object_index != right.object_index and left.quarter_turns != SLANTED:
            _adjust_object_boundary(canvas, left, right)
    return glyphs


def _build_glyphs(canvas: PageCanvas) -> list[Glyph]:
    styles: dict[int, _TextStyle] = {}
    font_names: dict[int, str] = {}
    glyphs: list[Glyph] = []
    untrimmed_x1: float | None = None
    for text, object_index, origin, box, tight_size, shares_origin in _iter_characters(canvas):
        text_object = canvas.text_objects[object_index]
        if object_index not in styles:
            styles[object_index] = _read_text_style(canvas, text_object, font_names)
        builder, font_name, em_width = styles[object_index]
        if not shares_origin:
            first_box = box
        elif box != first_box:
            origin = _get_box_origin(builder.quarter_turns, origin, box)
        # Characters that share a glyph have no declared width, so undo the trimming of the previous character.
        if shares_origin and untrimmed_x1 is not None:
            glyphs[-1].x1 = untrimmed_x1

        advance, untrimmed_x1 = _measure_advance(builder.quarter_turns, origin, box), None
        glyph = builder.build_glyph(text, *origin, advance, (font_name, text, tight_size), object_index)
        if em_width and len(text) == 1 and not shares_origin:
            declared_width = get_glyph_width(text_object.handle, text) * em_width
            untrimmed_x1, glyph.x1 = glyph.x1, glyph.x0 + limit_advance(advance, declared_width, em_width)
        _append_glyph(glyphs, glyph, shares_origin)
    return glyphs


def _iter_characters(canvas: PageCanvas) -> Iterator[tuple[str, int, Point, Box, Hashable, bool]]:
    """Yield each character's text, object index, origin, box and tight size, and whether it shares its origin.

    A ligature or /ActualText gives several characters one origin. PDFium does not report character codes, so the
    tight size distinguishes outlines that have the same text.
    """
    indexes_by_address = {
        ctypes.addressof(text_object.handle.contents): index for index, text_object in enumerate(canvas.text_objects)
    }
    x, y, rectangle = ctypes.c_double(), ctypes.c_double(), raw.FS_RECTF()
    previous_position = None
    with closing(canvas.page.get_textpage()) as text_page:
        page = text_page.raw
        for index in range(text_page.count_chars()):
            if raw.FPDFText_IsGenerated(page, index) or not (handle := raw.FPDFText_GetTextObject(page, index)):
                continue
            object_index = indexes_by_address[ctypes.addressof(handle.contents)]
            raw.FPDFText_GetCharOrigin(page, index, x, y)
            raw.FPDFText_GetLooseCharBox(page, index, rectangle)
            origin = canvas.transform.transform_point(x.value, y.value)
            box = canvas.transform.transform_box((rectangle.left, rectangle.bottom, rectangle.right, rectangle.top))
            shares_origin, previous_position = (object_index, origin) == previous_position, (object_index, origin)
            yield (
                _read_character_text(page, index),
                object_index,
                origin,
                box,
                _measure_tight_size(page, index),
                shares_origin,
            )


def _append_glyph(glyphs: list[Glyph], glyph: Glyph, shares_origin: bool) -> None:
    """Append `glyph`, or merge it into the previous one if they are a ligature or the dots of a leader."""
    if not glyphs or (previous := glyphs[-1]).object_index != glyph.object_index:
        glyphs.append(glyph)
    elif (previous.x0, previous.x1) == (glyph.x0, glyph.x1):
        previous.text += glyph.text
    elif shares_origin and glyph.text in ". " and previous.text.endswith("."):
        # The boxes that PDFium assigns to such dots do not match their positions.
        previous.text, previous.x1 = previous.text + glyph.text.strip(), glyph.x1
    else:
        if glyph.text == " " and previous.center_x < glyph.x0:
            previous.x1 = min(previous.x1, glyph.x0)  # A letter's outline may overhang the following space.
        glyphs.append(glyph)


def _adjust_object_boundary(canvas: PageCanvas, left: Glyph, right: Glyph) -> None:
    """Adjust `left` if a cell boundary, or a space under the overhang of an f, separates it from `right`."""
    gap_em = (right.x0 - left.x1) / (right.size or 1)
    if may_be_clipped(gap_em) and is_beyond_clip(canvas, left.object_index, left.quarter_turns, right.x0):
        set_cell_boundary(left, right)
    elif is_possible_overhang_space(gap_em) and left.text == "f":
        width = get_glyph_width(canvas.text_objects[left.object_index].handle, left.text) * left.size
        if 0 < left.x1 - left.x0 - width < _MAX_OVERHANG_EM * left.size:
            left.x1 = left.x0 + width


def _read_text_style(canvas: PageCanvas, text_object: PageObject, font_names: dict[int, str]) -> _TextStyle:
    transform, font_size = get_object_transform(text_object), ctypes.c_float()
    raw.FPDFTextObj_GetFontSize(text_object.handle, font_size)
    font_name, sign = get_font_name(text_object.handle, font_names), -1 if font_size.value < 0 else 1
    size, color = measure_em_height(transform, font_size.value), get_fill_color(text_object)
    builder = GlyphBuilder(canvas, transform.a * sign, transform.b * sign, size, font_name, color)
    limits_advance = is_font_substituted(text_object.handle) and builder.quarter_turns != SLANTED
    return _TextStyle(builder, font_name, measure_em_width(transform, font_size.value) if limits_advance else 0)


def _read_character_text(text_page: Any, index: int) -> str:
    code = raw.FPDFText_GetUnicode(text_page, index)
    if code in _LINE_END_HYPHEN_CODES and raw.FPDFText_IsHyphen(text_page, index):
        return "-"
    return normalize_glyph_text(chr(code)) if code <= 0x10FFFF else UNREADABLE_CHARACTER


def _get_box_origin(quarter_turns: int, origin: Point, box: Box) -> Point:
    """Return the point at which the baseline through `origin` enters `box`."""
    (x, y), (left, top, right, bottom) = origin, box
    return {0: (left, y), 1: (x, bottom), 2: (right, y), 3: (x, top), SLANTED: origin}[quarter_turns]


def _measure_advance(quarter_turns: int, origin: Point, box: Box) -> float:
    """Return the distance from `origin` to the far edge of `box`."""
    (x, y), (left, top, right, bottom) = origin, box
    return max({0: right - x, 1: y - top, 2: x - left, 3: bottom - y, SLANTED: (right - left) / 2}[quarter_turns], 0)


def _measure_tight_size(text_page: Any, index: int) -> Hashable:
    left, right, bottom, top = ctypes.c_double(), ctypes.c_double(), ctypes.c_double(), ctypes.c_double()
    raw.FPDFText_GetCharBox(text_page, index, left, right, bottom, top)
    return round(right.value - left.value, 2), round(top.value - bottom.value, 2)
