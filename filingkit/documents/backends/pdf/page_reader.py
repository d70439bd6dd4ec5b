"""The full reader for a PDF's digital pages. `fast_path` handles simple pages more quickly."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import groupby
from typing import Any

import pypdfium2 as pdfium

from filingkit.documents.backends.pdf.annotations import FlattenedPage
from filingkit.documents.backends.pdf.canvas import PageCanvas
from filingkit.documents.backends.pdf.document import PdfFile
from filingkit.documents.backends.pdf.page_builder import build_pages
from filingkit.documents.backends.pdf.pdfium_glyphs import read_pdfium_glyphs
from filingkit.documents.backends.pdf.visible_page import build_visible_page
from filingkit.documents.glyphs import Glyph
from filingkit.documents.page import UNREADABLE_CHARACTER, Page


def read_prose_pages(pdf: PdfFile, page_numbers: Iterable[int]) -> Iterator[list[Page]]:
    """Yield the logical pages of each sheet of a plan, in page order. pdfplumber extracts the glyphs."""
    sheets = {page_number: pdf.get_flattened_page(page_number) for page_number in sorted(page_numbers)}
    with ExitStack() as stack:
        plumber_pages = _open_with_pdfplumber(list(sheets.values()), stack)
        for (page_number, sheet), plumber_page in zip(sheets.items(), plumber_pages, strict=True):
            yield _read_sheet(sheet, page_number, plumber_page, as_prose=True)


def read_tabular_page(pdf: PdfFile, page_number: int) -> Page:
    """Return a sheet of any document as one page. PDFium extracts the glyphs."""
    return _read_sheet(pdf.get_flattened_page(page_number), page_number, None, as_prose=False)[0]


def _read_sheet(sheet: FlattenedPage, page_number: int, plumber_page: Any, *, as_prose: bool) -> list[Page]:
    with closing(sheet.document[sheet.index]) as page:
        canvas = PageCanvas(page)
        visible = build_visible_page(
            canvas, _read_glyphs(canvas, plumber_page), sheet.strikeout_boxes, as_prose=as_prose
        )
    return build_pages(visible, page_number, sheet.note_boxes, as_prose=as_prose)


def _read_glyphs(canvas: PageCanvas, plumber_page: Any) -> list[Glyph]:
    """Return pdfplumber's glyphs, unless its parser fails or PDFium can decode more of them."""
    if plumber_page is None:
        return read_pdfium_glyphs(canvas)
    from filingkit.documents.backends.pdf.pdfplumber_glyphs import read_pdfplumber_glyphs

    glyphs = read_pdfplumber_glyphs(plumber_page, canvas)
    if glyphs is None:
        return read_pdfium_glyphs(canvas)
    if not _count_unreadable_glyphs(glyphs):
        return glyphs
    return min(glyphs, read_pdfium_glyphs(canvas), key=_count_unreadable_glyphs)


def _count_unreadable_glyphs(glyphs: Sequence[Glyph]) -> int:
    return sum(glyph.text == UNREADABLE_CHARACTER for glyph in glyphs)


def _open_with_pdfplumber(sheets: Sequence[FlattenedPage], stack: ExitStack) -> Sequence[Any]:
    """Return a pdfplumber page, or None, for each sheet. PDFium first copies them to a decrypted, repaired file."""
    import pdfplumber

    if not sheets:
        return []
    with pdfium.PdfDocument.new() as excerpt:
        # Pages that are imported in one call share their fonts.
        for document, group in groupby(sheets, lambda sheet: sheet.document):
            excerpt.import_pages(document, [sheet.index for sheet in group])
        excerpt.save(stream := io.BytesIO())
    try:
        pages = stack.enter_context(pdfplumber.open(stream)).pages
    except Exception:  # pdfplumber raises many exception types for defects that viewers tolerate.
        pages = []
    return pages if len(pages) == len(sheets) else [None] * len(sheets)
