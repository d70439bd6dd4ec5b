"""The reading order of a sheet: its logical pages, and the columns of each."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from operator import attrgetter

from filingkit.core.sequence_diff import compute_similarity
from filingkit.documents.glyphs import Glyph, join_glyph_text
from filingkit.documents.layout.column_detection import ColumnBand, find_column_bands, has_lowercase_phrase, is_prose
from filingkit.documents.layout.text_lines import GlyphRow, build_glyph_rows
from filingkit.documents.page import AffineTransform, Page, Phrase, TextLine

#: The blank between two logical pages extends at least this far on each side of the sheet's center.
_MIN_GUTTER_MARGIN_POINTS = 6
#: Two pages have the same page header if their first lines are this similar and have this many letters.
_MIN_HEADER_SIMILARITY, _MIN_HEADER_LENGTH = 0.85, 13
#: This many lines of prose on one half of a landscape sheet make it a logical page.
_MIN_PROSE_LINE_COUNT = 3
#: The maximum width of a space in justified text, and the maximum difference between the spaces of one line.
_MAX_JUSTIFIED_SPACE_EM, _SPACE_TOLERANCE_EM = 5.0, 0.15
_UNCERTAIN_ORDER_WARNING = "the page is in columns, and the order of its parts from here on is a guess"

RowBuilder = Callable[[Sequence[Glyph]], list[GlyphRow]]


def merge_justified_phrases(row: GlyphRow) -> tuple[Phrase, ...]:
    """Return the row as one phrase if its gaps are the equally wide spaces of a justified narrow column."""
    if len(row.phrases) == 1 or not has_lowercase_phrase(row):
        return row.phrases
    words = row.words
    if len(words) == 2 or sum(word.text[:1].islower() for word in words) * 2 < len(words):
        return row.phrases
    gaps_em = [(right.x0 - left.x1) / row.size for left, right in pairwise(words)]
    is_justified = max(gaps_em) < _MAX_JUSTIFIED_SPACE_EM and max(gaps_em) - min(gaps_em) < _SPACE_TOLERANCE_EM
    return (tuple(words),) if is_justified else row.phrases


def split_logical_pages(glyphs: list[Glyph], width: float, height: float) -> list[list[Glyph]]:
    """Return the one, two or four pages that are printed on a sheet, in row-major order."""
    upper, lower = _partition_glyphs(glyphs, lambda glyph: glyph.baseline < height / 2)
    crosses_center = any(
        glyph.baseline - glyph.size - _MIN_GUTTER_MARGIN_POINTS
        < height / 2
        < glyph.baseline + _MIN_GUTTER_MARGIN_POINTS
        for glyph in glyphs
    )
    bands = [upper, lower] if not crosses_center and _has_same_page_header(upper, lower) else [glyphs]
    if width <= height / len(bands):
        return bands
    return [page for band in bands for page in _split_side_by_side(band, width)]


def _partition_glyphs(glyphs: Sequence[Glyph], predicate: Callable[[Glyph], bool]) -> tuple[list[Glyph], list[Glyph]]:
    """Return the glyphs for which `predicate` is true, and the others."""
    return list(filter(predicate, glyphs)), [glyph for glyph in glyphs if not predicate(glyph)]


def _split_side_by_side(glyphs: list[Glyph], width: float) -> list[list[Glyph]]:
    if any(glyph.x0 - _MIN_GUTTER_MARGIN_POINTS < width / 2 < glyph.x1 + _MIN_GUTTER_MARGIN_POINTS for glyph in glyphs):
        return [glyphs]
    halves = _partition_glyphs(glyphs, lambda glyph: glyph.x0 < width / 2)
    has_prose = any(
        sum(is_prose(row.words) for row in build_glyph_rows(half, ())) >= _MIN_PROSE_LINE_COUNT for half in halves
    )
    return list(halves) if all(halves) and (has_prose or _has_same_page_header(*halves)) else [glyphs]


def _has_same_page_header(first: Sequence[Glyph], second: Sequence[Glyph]) -> bool:
    header = _extract_header_letters(first)
    if len(header) < _MIN_HEADER_LENGTH:
        return False
    return compute_similarity(header, _extract_header_letters(second)) >= _MIN_HEADER_SIMILARITY


def _extract_header_letters(glyphs: Sequence[Glyph]) -> str:
    top = min((glyph.baseline for glyph in glyphs), default=0)
    first_line = sorted((glyph for glyph in glyphs if glyph.baseline < top + glyph.size / 2), key=attrgetter("x0"))
    return re.sub(r"[\W\d]", "", join_glyph_text(first_line))


def build_ordered_lines(
    glyphs: Sequence[Glyph],
    build_rows: RowBuilder,
    empty_page: Page,
    transform: AffineTransform,
    first_region: int = 0,
    *,
    as_prose: bool = False,
) -> list[TextLine]:
    """Return the lines, one column after another. `empty_page` has the page's number, size and rulings."""
    regions = _split_regions(
        build_rows(glyphs), build_rows, partial(find_column_bands, page=empty_page, as_prose=as_prose)
    )
    return [
        TextLine(merge_justified_phrases(row), empty_page.number, transform=transform, region=region)
        for region, rows in enumerate(regions, first_region)
        for row in rows
    ]


def _split_regions(
    rows: list[GlyphRow], build_rows: RowBuilder, find_bands: Callable[[list[GlyphRow]], list[ColumnBand]]
) -> Iterator[list[GlyphRow]]:
    """Yield the rows of each column, recursively, and those of the full-width text before and after."""
    next_index = 0
    for band in find_bands(rows):
        if next_index < band.rows.start:
            yield rows[next_index : band.rows.start]
        for column_rows in _split_band(band, rows, build_rows):
            yield from _split_regions(column_rows, build_rows, find_bands)
        next_index = band.rows.stop
    if next_index < len(rows):
        yield rows[next_index:]


def _split_band(
    band: ColumnBand, rows: Sequence[GlyphRow], build_rows: RowBuilder
) -> tuple[list[GlyphRow], list[GlyphRow]]:
    glyphs = [glyph for index in band.rows for glyph in rows[index].glyphs]
    left_rows, right_rows = map(build_rows, _partition_glyphs(glyphs, lambda glyph: glyph.center_x < band.gutter_x))
    if band.is_uncertain and right_rows:
        (first_word, *other_words), *other_phrases = right_rows[0].phrases
        first_word = first_word._replace(warning=first_word.warning or _UNCERTAIN_ORDER_WARNING)
        right_rows[0] = GlyphRow(right_rows[0].glyphs, ((first_word, *other_words), *other_phrases))
    return left_rows, right_rows
