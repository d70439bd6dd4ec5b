"""An image of a source page, with each word boxed in the color of its role in the extraction."""

import io
from collections import Counter
from collections.abc import Sequence

from PIL import Image, ImageDraw, ImageFont

from filingkit.extraction import trace
from filingkit.extraction.trace import TracedWord

Color = tuple[int, int, int]
_ROLE_COLORS: dict[str, Color] = {
    trace.ROLE_CELL: (0, 150, 60),
    trace.ROLE_PARAMETER: (150, 40, 200),
    trace.ROLE_DATE: (230, 0, 150),
    trace.ROLE_EXAMPLE: (0, 160, 170),
    trace.ROLE_TABLE_HEADER: (150, 150, 0),
    trace.ROLE_RULE_TEXT: (70, 120, 230),
    trace.ROLE_PAGE_HEADER: (130, 130, 130),
    trace.ROLE_UNUSED: (150, 100, 50),
}
_EXCLUDED_COLOR, _UNCERTAIN_COLOR = (215, 20, 20), (255, 150, 0)
_FILL_ALPHA = 46
_LEGEND_FONT_PIXELS, _LEGEND_ROW_PIXELS, _LEGEND_COLUMN_PIXELS = 20, 32, 410


def draw_extraction_overlay(page_image: Image.Image, scale: float, words: Sequence[TracedWord]) -> bytes:
    """Return a PNG of the page with a legend below it. Excluded words are red and crossed out."""
    counts = Counter(word.role for word in words)
    legend = [(f"{role} ({count})", _ROLE_COLORS.get(role, _EXCLUDED_COLOR)) for role, count in counts.most_common()]
    legend += [("uncertain", _UNCERTAIN_COLOR)] * any(word.warning for word in words)
    column_count = max(page_image.width // _LEGEND_COLUMN_PIXELS, 1)
    image = Image.new(
        "RGB", (page_image.width, page_image.height + _LEGEND_ROW_PIXELS * (len(legend) // column_count + 2)), "white"
    )
    image.paste(page_image)
    drawing = ImageDraw.Draw(image, "RGBA")
    for word in words:
        left, top, right, bottom = (edge * scale for edge in word.box)
        color = _ROLE_COLORS.get(word.role, _EXCLUDED_COLOR)
        drawing.rectangle(
            (left, top, right, bottom),
            (*color, _FILL_ALPHA),
            _UNCERTAIN_COLOR if word.warning else color,
            3 if word.warning else 1,
        )
        if word.role not in _ROLE_COLORS:
            drawing.line((left, bottom, right, top), color)
    drawing.line((0, page_image.height, page_image.width, page_image.height), "black", 2)
    font = ImageFont.load_default(_LEGEND_FONT_PIXELS)
    for index, (text, color) in enumerate(legend):
        x, y = (
            _LEGEND_FONT_PIXELS + index % column_count * _LEGEND_COLUMN_PIXELS,
            page_image.height + _LEGEND_ROW_PIXELS // 2 + index // column_count * _LEGEND_ROW_PIXELS,
        )
        drawing.rectangle((x, y, x + _LEGEND_FONT_PIXELS, y + _LEGEND_FONT_PIXELS), (*color, 2 * _FILL_ALPHA), color, 2)
        drawing.text((x + _LEGEND_ROW_PIXELS, y), text, "black", font)
    image.save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()


def is_word_excluded(word: TracedWord) -> bool:
    return word.role not in _ROLE_COLORS
