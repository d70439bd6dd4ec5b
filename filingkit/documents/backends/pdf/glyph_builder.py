"""Construction of the glyphs of one text object, for both the PDFium and the pdfplumber reader."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from statistics import median

from filingkit.documents.backends.pdf.canvas import PageCanvas
from filingkit.documents.glyphs import SLANTED, Glyph, build_rotation_transform, compute_quarter_turns, is_bold_font
from filingkit.documents.page import AffineTransform, Interval

#: The plausible median glyph width, and the width that is assumed if a font's declared size is implausible.
_PLAUSIBLE_WIDTH_EM, _DEFAULT_WIDTH_EM = Interval(0.15, 1.3), 0.5
#: The height of a glyph's center above its baseline.
_CENTER_HEIGHT_EM = 0.35


class GlyphBuilder:
    """Builds the glyphs of a text object whose baseline has the direction (`dx`, `dy`) on the displayed page."""

    def __init__(self, canvas: PageCanvas, dx: float, dy: float, size: float, font_name: str, color: Hashable) -> None:
        length = math.hypot(dx, dy) or 1
        self._dx, self._dy = dx / length, dy / length
        self.quarter_turns = compute_quarter_turns(dx, dy)
        self._to_rotated: AffineTransform | None = None
        if self.quarter_turns > 0:
            self._to_rotated = build_rotation_transform(
                self.quarter_turns, canvas.width, canvas.height
            ).compute_inverse()
        self._size, self._is_bold, self._style = size, is_bold_font(font_name), (font_name.rpartition("+")[2], color)

    def build_glyph(self, text: str, x: float, y: float, advance: float, outline: Hashable, object_index: int) -> Glyph:
        """Return a glyph with origin (`x`, `y`). The box of a slanted glyph is axis-aligned around its center."""
        if self._to_rotated:
            x, y = self._to_rotated.transform_point(x, y)
        elif self.quarter_turns == SLANTED:
            center_height = _CENTER_HEIGHT_EM * self._size
            x += (self._dx - 1) * advance / 2 + self._dy * center_height
            y += self._dy * advance / 2 + (1 - self._dx) * center_height
        return Glyph(
            text, x, x + advance, y, self._size, self._is_bold, self.quarter_turns, self._style, outline, object_index
        )


def correct_type3_sizes(glyphs: Sequence[Glyph]) -> None:
    """Derive implausible sizes from the glyph widths, in place. A Type 3 font may have any em size."""
    glyphs_by_font: dict[tuple[Hashable, float], list[Glyph]] = defaultdict(list)
    for glyph in glyphs:
        glyphs_by_font[glyph.style, glyph.size].append(glyph)
    for (_, size), font_glyphs in glyphs_by_font.items():
        median_width = median(glyph.x1 - glyph.x0 for glyph in font_glyphs)
        is_plausible = size and _PLAUSIBLE_WIDTH_EM.contains(median_width / size)
        if median_width and not is_plausible:
            for glyph in font_glyphs:
                glyph.size = median_width / _DEFAULT_WIDTH_EM
