"""Deterministic substitutes for fonts that a PDF does not embed.

By default PDFium substitutes an installed font, or else one of two multiple-master fonts. Each of those two is a single
mutable object per process: rendering a glyph changes its weight and width, and character boxes are then measured on
whichever instance was rendered last. This module maps every such request to one of PDFium's static standard fonts, so
that neither the installed fonts nor earlier pages affect a page.
"""

import ctypes
import re
from functools import cache
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from filingkit.documents.backends.pdf.fonts import read_font_data

#: Each family in the order regular, bold, italic, bold italic. A font handle is an index in this tuple, plus 1.
STANDARD_FONT_NAMES = (
    *("Helvetica", "Helvetica-Bold", "Helvetica-Oblique", "Helvetica-BoldOblique"),
    *("Times-Roman", "Times-Bold", "Times-Italic", "Times-BoldItalic"),
    *("Courier", "Courier-Bold", "Courier-Oblique", "Courier-BoldOblique"),
)
_SANS_INDEX, _SERIF_INDEX, _MONOSPACE_INDEX = 0, 4, 8
_MIN_BOLD_WEIGHT = 600
_BOLD_NAME_PATTERN = re.compile("bold|black|heavy", re.IGNORECASE)


def select_substitute(face_name: str, weight: int, is_italic: bool, pitch_family: int) -> str:
    """Return the standard font to use for `face_name`. `pitch_family` has PDFium's `FXFONT_FF_*` flags."""
    if face_name in STANDARD_FONT_NAMES:
        return face_name
    family_index = _SANS_INDEX
    if pitch_family & raw.FXFONT_FF_FIXEDPITCH:
        family_index = _MONOSPACE_INDEX
    elif pitch_family & raw.FXFONT_FF_ROMAN:
        family_index = _SERIF_INDEX
    is_bold = weight >= _MIN_BOLD_WEIGHT or _BOLD_NAME_PATTERN.search(face_name) is not None
    return STANDARD_FONT_NAMES[family_index + is_bold + 2 * is_italic]


class _StandardFontProvider(pdfium.PdfSysfontBase):  # type: ignore[misc]
    """The `FPDF_SYSFONTINFO` callbacks. With no `font_data`, the provider has no fonts."""

    def __init__(self) -> None:
        super().__init__()
        self.font_data: list[bytes] = []

    def EnumFonts(self, _: Any, mapper: Any) -> None:
        """Report no installed fonts."""

    def MapFont(self, _: Any, weight: int, italic: int, charset: int, pitch_family: int, face: Any, exact: Any) -> int:
        # For a symbolic font, PDFium falls back to its static Symbol font, or repeats the request as a text font.
        if not self.font_data or charset == raw.FXFONT_SYMBOL_CHARSET:
            return 0
        face_name = ctypes.string_at(face).decode("latin-1")
        return STANDARD_FONT_NAMES.index(select_substitute(face_name, weight, bool(italic), pitch_family)) + 1

    def GetFont(self, _: Any, face: Any) -> int:
        return 0

    def GetFontData(self, _: Any, handle: int, table_tag: int, buffer: Any, buffer_size: int) -> int:
        return 0 if table_tag else _copy_to_buffer(self.font_data[handle - 1], buffer, buffer_size)

    def GetFaceName(self, _: Any, handle: int, buffer: Any, buffer_size: int) -> int:
        return _copy_to_buffer(f"Substitute {STANDARD_FONT_NAMES[handle - 1]}\0".encode(), buffer, buffer_size)

    def GetFontCharset(self, _: Any, handle: int) -> int:
        return int(raw.FXFONT_ANSI_CHARSET)

    def DeleteFont(self, _: Any, handle: int) -> None:
        """Do nothing, because `handle` has no resource to release."""


def _copy_to_buffer(data: bytes, buffer: Any, buffer_size: int) -> int:
    """Return the size of `data`, and copy it if `buffer` is large enough."""
    if buffer and buffer_size >= len(data):
        ctypes.memmove(buffer, data, len(data))
    return len(data)


@cache
def install_substitute_fonts() -> None:
    """Replace PDFium's font provider for this process. Call it before loading any page."""
    provider = _StandardFontProvider()
    provider.setup()
    # While the provider is empty, PDFium resolves each standard name to its built-in font program.
    with pdfium.PdfDocument.new() as document:
        font_data = []
        for font_name in STANDARD_FONT_NAMES:
            font = raw.FPDFText_LoadStandardFont(document.raw, font_name.encode())
            font_data.append(read_font_data(font))
            raw.FPDFFont_Close(font)
    provider.font_data = font_data
