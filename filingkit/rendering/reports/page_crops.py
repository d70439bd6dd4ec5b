"""Small images of locations on a PDF's pages, each with the location outlined."""

import base64
import io
from functools import lru_cache
from typing import TYPE_CHECKING

from filingkit.documents.backends.pdf.document import PdfFile
from filingkit.documents.model import TableCell

if TYPE_CHECKING:
    from PIL.Image import Image
#: The longer side of the rendered page.
_PAGE_PIXELS = 1400
#: The context around the location: points to its left and right, and line heights above and below.
_LEFT_CONTEXT_POINTS, _RIGHT_CONTEXT_POINTS, _CONTEXT_LINES = 260, 40, 1.5
_MAX_LINE_HEIGHT_POINTS, _MAX_BOX_HEIGHT_POINTS = 12, 110
_OUTLINE_COLOR, _PALETTE_SIZE = (200, 30, 30), 8


class PageCropper:
    def __init__(self, pdf: PdfFile) -> None:
        self._render_page = lru_cache(2)(lambda page_number: pdf.render_page(page_number, _PAGE_PIXELS))

    def crop_cell(self, cell: TableCell) -> str | None:
        """Return a PNG data URL, or None if `cell` has no box on a page."""
        from PIL import ImageDraw

        if not (cell.page and cell.box):
            return None
        page, scale = self._render_page(cell.page)
        left, top, right, bottom = (edge * scale for edge in cell.box)
        y_margin = _CONTEXT_LINES * min(bottom - top, _MAX_LINE_HEIGHT_POINTS * scale)
        left_margin = max(_LEFT_CONTEXT_POINTS * scale - (right - left) / 2, y_margin)
        bottom = min(bottom, top + _MAX_BOX_HEIGHT_POINTS * scale)
        x0, y0 = max(int(left - left_margin), 0), max(int(top - y_margin), 0)
        x1 = min(max(int(right + _RIGHT_CONTEXT_POINTS * scale), x0 + 1), page.width)
        y1 = min(max(int(bottom + y_margin), y0 + 1), page.height)
        if x1 <= x0 or y1 <= y0:
            return None
        crop: Image = page.crop((x0, y0, x1, y1)).convert("L").quantize(_PALETTE_SIZE - 1)
        outline_box = left - x0 - 3, top - y0 - 2, right - x0 + 3, bottom - y0 + 2
        ImageDraw.Draw(crop).rectangle(outline_box, outline=_OUTLINE_COLOR, width=2)
        crop.save(stream := io.BytesIO(), "PNG", bits=4)
        return f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
