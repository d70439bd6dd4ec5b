"""Pages that can be read only by OCR: scans, text converted to outlines, and text without a usable Unicode map."""

import re
from dataclasses import replace
from typing import Any

import pypdfium2.raw as raw

from filingkit.documents.backends.pdf.document import PdfFile
from filingkit.documents.layout.revision_marks import apply_revision_marks
from filingkit.documents.page import Page

SCAN_REASON = "is a scan"
OUTLINED_TEXT_REASON = "has its text drawn as outlines, so it must be read as a scan"
GARBLED_TEXT_REASON = "has fonts with no usable map to text, so it must be read as a scan"

# Areas are fractions of the page.
#: The minimum image area of a scan, and its maximum visible text area, which allows for a page header.
_MIN_IMAGE_AREA, _MAX_HEADER_TEXT_AREA = 0.3, 0.012
#: An image this large hides all text that was drawn before it.
_FULL_PAGE_AREA = 0.8
#: A page with fewer characters has no significant text.
MIN_PAGE_TEXT_LENGTH = 200
#: The path segments of a few lines of outlined text. Rulings and a logo have fewer.
_MIN_OUTLINE_SEGMENT_COUNT = 3000
#: Text with a larger fraction of control and private-use characters is unusable.
_MAX_INVALID_FRACTION = 0.2
#: In languages with the Latin alphabet, the ten most common letters are over two thirds of a large enough sample.
_COMMON_LETTERS, _MIN_COMMON_FRACTION, _MIN_LETTER_COUNT = "etaoinsrlc", 0.5, 150
_SAMPLE_LENGTH = 600
#: 300 dpi in pixels per point, and the limit of the longer side.
_SCAN_SCALE, _MAX_SCAN_PIXELS = 300 / 72, 5100


def is_garbled(text: str) -> bool:
    """Return whether `text` consists of raw font codes, and not of words or numbers."""
    sample = "".join(text[:_SAMPLE_LENGTH].split())
    if len(re.findall(r"[\x00-\x1f\x7f-\x9f\ue000-\uf8ff\ufffd]", sample)) > _MAX_INVALID_FRACTION * len(sample):
        return True
    letters = re.sub(r"[^a-z]+", "", sample.lower())
    is_mostly_letters = len(letters) >= _MIN_LETTER_COUNT and len(letters) * 2 > len(sample)
    return is_mostly_letters and sum(map(letters.count, _COMMON_LETTERS)) < _MIN_COMMON_FRACTION * len(letters)


def find_ocr_reason(pdf: PdfFile, page_number: int, text: str) -> str | None:
    """Return the reason that the page needs OCR, or None if its `text` is usable."""
    if is_garbled(text):
        return GARBLED_TEXT_REASON
    with pdf.open_page(page_number) as page:
        image_area, visible_text_area, segment_count = _measure_page_content(page)
    if image_area > _MIN_IMAGE_AREA and visible_text_area < _MAX_HEADER_TEXT_AREA:
        return SCAN_REASON
    is_outlined = len(text) < MIN_PAGE_TEXT_LENGTH and segment_count > _MIN_OUTLINE_SEGMENT_COUNT
    return OUTLINED_TEXT_REASON if is_outlined else None


def _measure_page_content(page: Any) -> tuple[float, float, int]:
    """Return the area of the images, the area of the visible text, and the count of path segments."""
    width, height = page.get_size()
    image_area, visible_text_area, segment_count = 0.0, 0.0, 0
    for page_object in page.get_objects():
        left, bottom, right, top = page_object.get_bounds()
        area = (right - left) * (top - bottom) / (width * height)
        if page_object.type == raw.FPDF_PAGEOBJ_IMAGE:
            image_area += area
            if area > _FULL_PAGE_AREA:
                visible_text_area = 0
        elif page_object.type == raw.FPDF_PAGEOBJ_TEXT:
            if raw.FPDFTextObj_GetTextRenderMode(page_object) != raw.FPDF_TEXTRENDERMODE_INVISIBLE:
                visible_text_area += area
        elif page_object.type == raw.FPDF_PAGEOBJ_PATH:
            segment_count += raw.FPDFPath_CountSegments(page_object)
    return image_area, visible_text_area, segment_count


def read_page_with_ocr(pdf: PdfFile, page_number: int, *, top_only: bool = False) -> Page:
    """Return page `page_number` recognized by OCR (the `ocr` extra). `top_only` limits it to the first lines."""
    from filingkit.documents.backends.ocr.pipeline import recognize_page

    image, scale = pdf.render_page(page_number, _MAX_SCAN_PIXELS, _SCAN_SCALE)
    page = recognize_page(image.convert("L"), scale, page_number, top_only=top_only)
    return apply_revision_marks(replace(page, lines=tuple(replace(line, is_scanned=True) for line in page.lines)))
