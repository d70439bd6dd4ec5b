"""Glyph extraction with pdfplumber's parser. Each glyph is linked to the PDFium text object that renders it."""

import logging
import math
from collections import defaultdict
from dataclasses import astuple
from typing import Any

from pdfminer.pdfdevice import PDFDevice
from pdfminer.pdffont import PDFUnicodeNotDefined
from pdfminer.pdfinterp import PDFPageInterpreter

from filingkit.documents.backends.pdf.canvas import (
    PageCanvas,
    get_object_transform,
    measure_em_height,
    measure_em_width,
)
from filingkit.documents.backends.pdf.glyph_builder import GlyphBuilder, correct_type3_sizes
from filingkit.documents.glyphs import Glyph, normalize_glyph_text
from filingkit.documents.page import UNREADABLE_CHARACTER, AffineTransform

#: A string and a text object are the same if their origins are within this distance.
_ORIGIN_TOLERANCE_POINTS = 0.5
#: If a larger fraction of the glyphs have no width, the parser lacks the metrics of a font.
_MAX_ZERO_WIDTH_FRACTION = 0.02


def read_pdfplumber_glyphs(page: Any, canvas: PageCanvas) -> list[Glyph] | None:
    """Return the glyphs of a pdfplumber `page`, or None if its parser fails or disagrees with PDFium."""
    logging.getLogger("pdfminer").setLevel(logging.ERROR)
    device = _GlyphCollector(page.pdf.rsrcmgr, canvas)
    try:
        interpreter = PDFPageInterpreter(page.pdf.rsrcmgr, device)
        interpreter.render_contents(page.page_obj.resources, page.page_obj.contents, astuple(canvas.transform))
    except Exception:  # pdfminer raises many exception types for defects that viewers tolerate.
        return None
    nonblank = [glyph for glyph in device.glyphs if glyph.text != " "]
    has_unmatched_glyph = any(glyph.object_index < 0 for glyph in nonblank)
    if has_unmatched_glyph or sum(glyph.x0 == glyph.x1 for glyph in nonblank) > _MAX_ZERO_WIDTH_FRACTION * len(
        nonblank
    ):
        return None
    correct_type3_sizes(device.glyphs)
    return device.glyphs


class _GlyphCollector(PDFDevice):
    """A pdfminer device that collects text and ignores graphics."""

    def __init__(self, resources: Any, canvas: PageCanvas) -> None:
        super().__init__(resources)
        self.glyphs: list[Glyph] = []
        self._canvas = canvas
        self._ctm_stack: list[Any] = []
        self._character_cache: dict[tuple[Any, int], tuple[str, float]] = {}
        #: The index and origin of each text object that is not yet matched, in buckets of one square point.
        self._unmatched_objects: dict[tuple[int, int], list[tuple[int, float, float]]] = defaultdict(list)
        for index, transform in enumerate(map(get_object_transform, canvas.text_objects)):
            x, y = transform.e, transform.f
            self._unmatched_objects[math.floor(x), math.floor(y)].append((index, x, y))

    def begin_figure(self, name: str, bbox: Any, matrix: Any) -> None:
        self._ctm_stack.append(self.ctm)

    def end_figure(self, name: str) -> None:
        self.ctm = self._ctm_stack.pop()

    def render_string(self, textstate: Any, seq: Any, ncs: Any, graphicstate: Any) -> None:
        font, horizontal_scale = textstate.font, textstate.scaling / 100
        transform = AffineTransform(*textstate.matrix).compose_with(AffineTransform(*(self.ctm or ())))
        em = textstate.fontsize * horizontal_scale
        size, color = measure_em_height(transform, textstate.fontsize), str(graphicstate.ncolor)
        builder = GlyphBuilder(self._canvas, transform.a * em, transform.b * em, size, str(font.fontname), color)
        em_points = measure_em_width(transform, em)
        word_spacing = 0 if font.is_multibyte() else textstate.wordspace * horizontal_scale
        (text_x, text_y), object_index = textstate.linematrix, None
        for operand in seq:
            if not isinstance(operand, bytes):
                text_x -= operand * em / 1000
                continue
            for code in font.decode(operand):
                text, width_em = self._decode_character(font, code)
                x, y = transform.transform_point(text_x, text_y + textstate.rise)
                if object_index is None:
                    object_index = self._match_text_object(x, y)
                self.glyphs.append(builder.build_glyph(text, x, y, width_em * em_points, (font, code), object_index))
                text_x += width_em * em + textstate.charspace * horizontal_scale + word_spacing * (code == ord(" "))
        textstate.linematrix = text_x, text_y

    def _decode_character(self, font: Any, code: int) -> tuple[str, float]:
        """Return the text of `code` and its width in ems."""
        if (font, code) not in self._character_cache:
            try:
                text = normalize_glyph_text(font.to_unichr(code))
            except PDFUnicodeNotDefined:
                text = UNREADABLE_CHARACTER
            self._character_cache[font, code] = text, abs(font.char_width(code))
        return self._character_cache[font, code]

    def _match_text_object(self, x: float, y: float) -> int:
        """Remove the first unmatched text object whose origin is (`x`, `y`), and return its index, or else -1."""
        columns, rows = (
            {math.floor(value - _ORIGIN_TOLERANCE_POINTS), math.floor(value + _ORIGIN_TOLERANCE_POINTS)}
            for value in (x, y)
        )
        buckets = [self._unmatched_objects[column, row] for column in columns for row in rows]
        matches = [
            (entry, bucket)
            for bucket in buckets
            for entry in bucket
            if max(abs(entry[1] - x), abs(entry[2] - y)) < _ORIGIN_TOLERANCE_POINTS
        ]
        if not matches:
            return -1
        entry, bucket = min(matches, key=lambda match: match[0])
        bucket.remove(entry)
        return entry[0]
