"""The font of a text object: its name, weight, glyph widths and outlines."""

import ctypes
import re
import struct
from contextlib import suppress
from typing import Any

import pypdfium2.raw as raw

from filingkit.documents.glyphs import WORD_GAP_EM

#: The maximum gap between the letters of a word.
_MAX_LETTER_GAP_EM = 0.05

_MAX_OVERHANG_EM = 0.35
_SIGNATURE_POINT_COUNT = 4
_NAME_BUFFER_SIZE = 128
#: Microsoft Print to PDF calls its fonts F1, F2 and so on.
_GENERATED_NAME_PATTERN = re.compile(r"(\w+\+)?F\d+")
#: The layout of a TrueType file. `macStyle` is in the `head` table.
_TABLE_DIRECTORY_OFFSET, _TABLE_ENTRY_SIZE, _MAC_STYLE_OFFSET = 12, 16, 44


def get_font_name(text_handle: Any, name_cache: dict[int, str]) -> str:
    """Return the font's name, which contains `Bold` if the font is bold. `name_cache` is valid for one page."""
    font = raw.FPDFTextObj_GetFont(text_handle)
    address = ctypes.addressof(font.contents)
    if address not in name_cache:
        buffer = ctypes.create_string_buffer(_NAME_BUFFER_SIZE)
        raw.FPDFFont_GetBaseFontName(font, buffer, _NAME_BUFFER_SIZE)
        name = buffer.value.decode("latin-1")
        name_cache[address] = (
            f"{name}-Bold" if _GENERATED_NAME_PATTERN.fullmatch(name) and _has_bold_flag(font) else name
        )
    return name_cache[address]


def read_font_data(font: Any) -> bytes:
    """Return the font program of a PDFium font handle: the embedded one, or else its substitute."""
    size = ctypes.c_size_t()
    raw.FPDFFont_GetFontData(font, None, 0, size)
    data = (ctypes.c_uint8 * size.value)()
    raw.FPDFFont_GetFontData(font, data, size.value, size)
    return bytes(data)


def _has_bold_flag(font: Any) -> bool:
    data = read_font_data(font)
    with suppress(struct.error):
        for index in range(struct.unpack_from(">H", data, 4)[0]):
            tag, _, offset = struct.unpack_from(">4sII", data, _TABLE_DIRECTORY_OFFSET + index * _TABLE_ENTRY_SIZE)
            if tag == b"head":
                return bool(struct.unpack_from(">H", data, offset + _MAC_STYLE_OFFSET)[0] & 1)
    return False


def is_possible_overhang_space(gap_em: Any) -> Any:
    """Return whether the gap after an f, or each of an array of gaps, may be a space under its overhang."""
    return (gap_em > _MAX_LETTER_GAP_EM) & (gap_em <= WORD_GAP_EM)


def get_glyph_width(text_handle: Any, character: str) -> float:
    """Return the advance width of `character` in the font of a text object, in ems."""
    width = ctypes.c_float()
    raw.FPDFFont_GetGlyphWidth(raw.FPDFTextObj_GetFont(text_handle), ord(character), 1, width)
    return width.value


def is_font_substituted(text_handle: Any) -> bool:
    """Return whether the font of a text object is not embedded, so that PDFium draws a substitute."""
    return not raw.FPDFFont_GetIsEmbedded(raw.FPDFTextObj_GetFont(text_handle))


def limit_advance(box_width: Any, declared_width: Any, em_width: Any) -> Any:
    """Return the advance of a substituted glyph. Each argument is a length in points, or an array of them.

    PDFium's character box includes the outline of the substitute at its natural width, although it draws that outline
    compressed to `declared_width`. A `declared_width` that is far smaller than the box is a failed lookup.
    """
    overhang = box_width - declared_width
    return box_width - overhang * ((declared_width > 0) & (overhang > 0) & (overhang < _MAX_OVERHANG_EM * em_width))


def get_outline_signature(text_handle: Any, character: str) -> tuple[float, ...]:
    """Return the segment count and first points of the outline for `character`, or () if the font has no outlines."""
    path = raw.FPDFFont_GetGlyphPath(raw.FPDFTextObj_GetFont(text_handle), ord(character), 1)
    segment_count = raw.FPDFGlyphPath_CountGlyphSegments(path) if path else 0
    x, y, coordinates = ctypes.c_float(), ctypes.c_float(), []
    for index in range(min(segment_count, _SIGNATURE_POINT_COUNT)):
        raw.FPDFPathSegment_GetPoint(raw.FPDFGlyphPath_GetGlyphPathSegment(path, index), x, y)
        coordinates += [x.value, y.value]
    return (segment_count, *coordinates) if coordinates else ()
