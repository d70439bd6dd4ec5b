"""The layout stages for one digital sheet: from visible glyphs to regions in reading order, and then to lines."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from filingkit.documents.backends.pdf.visible_page import VisiblePage, build_excluded_items
from filingkit.documents.glyphs import remove_glyphs
from filingkit.documents.layout.fractions import flatten_fractions
from filingkit.documents.layout.interlinear_text import find_interlinear_text
from filingkit.documents.layout.margin_notes import find_margin_glyphs
from filingkit.documents.layout.reading_order import build_ordered_lines, split_logical_pages
from filingkit.documents.layout.revision_marks import apply_revision_marks
from filingkit.documents.layout.text_lines import build_glyph_rows
from filingkit.documents.page import MARGIN_NOTE_REASON, Box, Page, TextLine


def build_pages(visible: VisiblePage, page_number: int, note_boxes: Sequence[Box], *, as_prose: bool) -> list[Page]:
    """Return the logical pages of `visible`. Only `as_prose` splits a sheet, since that could split a wide table."""
    body, *other_orientations = visible.orientations
    rotated_note_boxes = list(map(body.transform.compute_inverse().transform_box, note_boxes))
    margin_glyphs = find_margin_glyphs(body.glyphs, body.width, rotated_note_boxes)
    excluded_items = (
        *visible.excluded_items,
        *build_excluded_items(list(margin_glyphs), body.transform, MARGIN_NOTE_REASON),
    )
    glyphs, rulings = flatten_fractions(remove_glyphs(body.glyphs, margin_glyphs), body.rulings)
    rotated_lines = tuple(
        TextLine(row.phrases, page_number, transform=content.transform)
        for content in other_orientations
        for row in build_glyph_rows(content.glyphs, content.rulings)
    )
    empty_page = Page(page_number, (), rotated_lines, tuple(rulings), excluded_items, body.width, body.height)

    pages, next_region = [], 0
    for page_glyphs in split_logical_pages(glyphs, body.width, body.height) if as_prose else [glyphs]:
        insertions = find_interlinear_text(page_glyphs)
        line_glyphs = remove_glyphs(page_glyphs, set(chain.from_iterable(insertions)))
        build_rows = partial(build_glyph_rows, rulings=rulings)
        lines = build_ordered_lines(line_glyphs, build_rows, empty_page, body.transform, next_region, as_prose=as_prose)
        interlinear_lines = [
            TextLine(row.phrases, page_number, transform=body.transform)
            for insertion in insertions
            for row in build_glyph_rows(insertion, ())
        ]
        pages.append(apply_revision_marks(replace(empty_page, lines=tuple(lines)), interlinear_lines))
        empty_page = replace(empty_page, rotated_lines=(), excluded_items=())
        if lines:
            next_region = lines[-1].region + 1
    return pages
