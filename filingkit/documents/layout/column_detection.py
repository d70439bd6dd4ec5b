"""Detection of the rows of a page that are set in two columns.

Word positions give the gutter. The file's drawing order gives the rows that it runs through, because a full-width
heading or table may leave the gutter blank too. If the drawing order is not informative, positions alone are used.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, takewhile
from operator import attrgetter
from statistics import median
from typing import Literal, NamedTuple

from filingkit.documents.layout.text_lines import GlyphRow
from filingkit.documents.page import Interval, Page, Word

#: Where the right column may start, as a fraction of the text width; and of the page width, for a central gutter.
_COLUMN_START_FRACTION, _CENTRAL_START_FRACTION = Interval(0.28, 0.72), Interval(0.48, 0.58)
#: The distances before the right column that must be blank.
_BLANK_GUTTER_EM = Interval(0.1, 0.85)
#: A full line of the left column ends within this distance of the right column.
_MAX_GUTTER_WIDTH_EM = 7.0
_MAX_INDENT_EM = 5
#: A line of prose has this many distinct lowercase words.
_MIN_PROSE_WORD_COUNT = 3
#: The lines of prose that indicate two columns, in general and if only one column has prose.
_MIN_SCORE, _MIN_SINGLE_COLUMN_SCORE = 3, 8
#: The fraction of a column's lines that start in lowercase. Table cells start with capitals.
_MIN_LOWERCASE_FRACTION = 0.3
#: A row with this many separate numbers is a table row.
_MIN_TABLE_NUMBER_COUNT = 3
_MIN_FULL_LINE_WORD_COUNT = 6
#: The leftmost gutter with this fraction of the maximum score is selected, since an indent may score higher.
_MIN_RELATIVE_SCORE = 0.7
#: Page headers and footers are within this fraction of the page height, this far from the body, and this tall.
_MARGIN_FRACTION, _MIN_MARGIN_GAP_EM, _MAX_MARGIN_HEIGHT_EM = 0.13, 1.9, 3
#: No paragraph break has a larger baseline distance.
_MAX_PARAGRAPH_PITCH_EM = 2.8
#: A page in two columns may have a border and a ruling in the gutter.
_MAX_VERTICAL_RULING_COUNT = 3


class ColumnBand(NamedTuple):
    """Consecutive rows in two columns. It `is_uncertain` if full-width content may divide it."""

    rows: range
    gutter_x: float
    is_uncertain: bool = False


class _RowSegment(NamedTuple):
    """The words of a row in one column, or a complete row that crosses the gutter. They sort in drawing order."""

    median_object_index: float
    column: Literal["left", "right", "both"]
    row_index: int
    baseline: float
    words: list[Word]


def is_prose(words: Sequence[Word]) -> bool:
    texts = {word.text or word.deleted_text for word in words}
    return sum(len(text) > 1 and text[0].islower() for text in texts) >= _MIN_PROSE_WORD_COUNT


def has_lowercase_phrase(row: GlyphRow) -> bool:
    return any(phrase[0].text[:1].islower() for phrase in row.phrases)


def find_column_bands(rows: Sequence[GlyphRow], page: Page, *, as_prose: bool) -> list[ColumnBand]:
    """Return the two-column bands in `rows`, using the size and rulings of `page`. `as_prose` allows short bands."""
    if not any(is_prose(row.words) for row in filter(has_lowercase_phrase, rows)):
        return []
    body_rows = _find_body_rows(rows, page.height)
    inner_rows = _find_inner_rows(rows, body_rows, page.height)
    gutters = [_Gutter(rows, body_rows, inner_rows, start_x, page) for start_x in _find_candidate_starts(rows)]
    if max_score := max((gutter.score for gutter in gutters), default=0):
        gutter = next(gutter for gutter in gutters if gutter.score >= _MIN_RELATIVE_SCORE * max_score)
        return gutter.find_bands(as_prose=as_prose)
    return next(filter(None, map(_Gutter.find_short_bands, gutters)), []) if as_prose else []


def _find_candidate_starts(rows: Sequence[GlyphRow]) -> list[int]:
    """Return the sorted x-coordinates at which a right column may start."""
    phrases = [phrase for row in rows for phrase in row.phrases]
    left, right = min(phrase[0].x0 for phrase in phrases), max(phrase[-1].x1 for phrase in phrases)
    return sorted(
        {
            int(phrase[0].x0)
            for phrase in phrases
            if _COLUMN_START_FRACTION.contains((phrase[0].x0 - left) / (right - left or 1))
        }
    )


def _find_body_rows(rows: Sequence[GlyphRow], page_height: float) -> range:
    """Return the indexes of the rows between the page header and the page footer."""
    breaks = [
        index
        for index in range(1, len(rows))
        if rows[index].baseline - rows[index - 1].baseline > _MIN_MARGIN_GAP_EM * rows[index].size
    ]
    header_limit = min(_MARGIN_FRACTION * page_height, rows[0].baseline + _MAX_MARGIN_HEIGHT_EM * rows[0].size)
    footer_limit = max((1 - _MARGIN_FRACTION) * page_height, rows[-1].baseline - _MAX_MARGIN_HEIGHT_EM * rows[-1].size)
    starts = (
        index
        for index in breaks
        if rows[index - 1].baseline < header_limit and not _has_multiple_prose_phrases(rows[:index])
    )
    stops = (
        index
        for index in reversed(breaks)
        if rows[index].baseline > footer_limit and not _has_multiple_prose_phrases(rows[index:])
    )
    return range(next(starts, 0), next(stops, len(rows)))


def _find_inner_rows(rows: Sequence[GlyphRow], body_rows: range, page_height: float) -> range:
    """Return the `body_rows` outside the page margins, which may contain a second, stamped header or footer."""
    inner_indexes = [
        index for index in body_rows if _MARGIN_FRACTION < rows[index].baseline / page_height < 1 - _MARGIN_FRACTION
    ]
    return range(inner_indexes[0], inner_indexes[-1] + 1) if len(inner_indexes) * 2 > len(body_rows) else body_rows


def _has_multiple_prose_phrases(rows: Sequence[GlyphRow]) -> bool:
    return sum(is_prose(phrase) for row in rows for phrase in row.phrases) > 1


def _has_many_numbers(row: GlyphRow) -> bool:
    return sum(len(phrase) == 1 and phrase[0].text[-1:].isdigit() for phrase in row.phrases) >= _MIN_TABLE_NUMBER_COUNT


class _Gutter:
    """The vertical whitespace before a right column that starts at `start_x`. `score` counts adjacent prose lines."""

    def __init__(
        self, rows: Sequence[GlyphRow], body_rows: range, inner_rows: range, start_x: float, page: Page
    ) -> None:
        self._rows, self._body_rows, self._inner_rows = rows, body_rows, inner_rows
        self._start_x, self._rulings = start_x, page.rulings
        self._is_central = _CENTRAL_START_FRACTION.contains(start_x / page.width)
        self._split_x = start_x - _BLANK_GUTTER_EM.low * rows[0].size
        groups = (list(group) for is_blank, group in groupby(body_rows, self._is_blank_in_row) if is_blank)
        spans = (range(group[0], group[-1] + 1) for group in groups)
        #: The ranges of consecutive rows in which the gutter is blank.
        self._spans = [span for span in spans if not self._is_ruled_table(span)]
        scores = list(map(self._score_span, self._spans))
        self.score = sum(scores) if max(scores, default=0) >= _MIN_SCORE else 0

    def _is_blank_in_row(self, row_index: int) -> bool:
        row = self._rows[row_index]
        left, right = self._start_x - _BLANK_GUTTER_EM.high * row.size, self._start_x - _BLANK_GUTTER_EM.low * row.size
        return not any(phrase[0].x0 < right and phrase[-1].x1 > left for phrase in row.phrases)

    def _split_row(self, row_index: int) -> tuple[list[Word], list[Word]]:
        """Return the row's words in the left column and in the right."""
        words = self._rows[row_index].words
        return [word for word in words if word.x0 < self._split_x], [word for word in words if word.x0 >= self._split_x]

    def _is_full_line(self, left_words: Sequence[Word]) -> bool:
        return self._start_x - left_words[-1].x1 < _MAX_GUTTER_WIDTH_EM * left_words[-1].size

    def _is_ruled_table(self, span: range) -> bool:
        """Return whether the prose in `span` has a table's vertical rulings, or horizontal ones across the gutter."""
        prose_rows = [self._rows[index] for index in span if any(map(is_prose, self._split_row(index)))]
        if not prose_rows:
            return False
        if self._count_vertical_rulings(prose_rows[0]) > _MAX_VERTICAL_RULING_COUNT:
            return True
        top, bottom = prose_rows[0].baseline, prose_rows[-1].baseline
        rulings = [ruling for ruling in self._rulings if ruling.is_horizontal and top < ruling.y < bottom]
        gutter_edges = self._start_x - _BLANK_GUTTER_EM.high * self._rows[span[0]].size, self._start_x
        return all(any(ruling.covers_x_range(x, x) for ruling in rulings) for x in gutter_edges)

    def _count_vertical_rulings(self, row: GlyphRow) -> int:
        rulings = (ruling for ruling in self._rulings if not ruling.is_horizontal)
        return len({round(ruling.x / row.size) for ruling in rulings if ruling.top < row.baseline < ruling.bottom})

    def _score_span(self, span: range) -> int:
        """Return the two-column score of `span`, in lines of prose."""
        left_lines, right_lines = zip(*map(self._split_row, span), strict=True)
        is_entire_page = all(index in span for index in self._inner_rows)
        tested_rows = self._inner_rows if is_entire_page else span
        if not self._has_aligned_start(right_lines) or self._is_numeric_table(span, tested_rows):
            return 0
        left_prose, right_prose = list(filter(is_prose, left_lines)), list(filter(is_prose, right_lines))
        if not self._is_running_text([*left_prose, *right_prose], is_entire_page):
            return 0
        full_count, right_count = sum(map(self._is_full_line, left_prose)), len(right_prose)
        if full_count and right_count:
            return self._score_two_prose_columns(span, full_count, right_count)
        return self._score_one_prose_column(tested_rows, full_count + right_count, is_entire_page)

    def _has_aligned_start(self, right_lines: Sequence[Sequence[Word]]) -> bool:
        return any(words[0].x0 - self._start_x < _MAX_INDENT_EM * words[0].size for words in right_lines if words)

    def _is_numeric_table(self, span: range, tested_rows: range) -> bool:
        """Return whether most rows in `span` are numeric, unless `tested_rows` are drawn left column first."""
        if sum(_has_many_numbers(self._rows[index]) for index in span) * 2 <= len(span):
            return False
        glyphs = sorted(
            (glyph for index in tested_rows for glyph in self._rows[index].glyphs), key=attrgetter("object_index")
        )
        return [is_left for is_left, _ in groupby(glyphs, lambda glyph: glyph.center_x < self._split_x)] != [
            True,
            False,
        ]

    def _is_running_text(self, prose_lines: Sequence[Sequence[Word]], is_entire_page: bool) -> bool:
        if sum(words[0].text[:1].islower() for words in prose_lines) >= _MIN_LOWERCASE_FRACTION * len(prose_lines):
            return True
        return self._is_central and is_entire_page and self._is_drawn_by_columns(self._inner_rows)

    def _score_one_prose_column(self, tested_rows: range, line_count: int, is_entire_page: bool) -> int:
        is_long = line_count >= (_MIN_SCORE if is_entire_page else _MIN_SINGLE_COLUMN_SCORE)
        return line_count if self._is_central and is_long and self._is_drawn_by_columns(tested_rows) else 0

    def _score_two_prose_columns(self, span: range, full_count: int, right_count: int) -> int:
        """Return the score of `span`, from its `full_count` left and `right_count` right lines of prose."""
        if len(span) <= _MIN_SCORE and self._has_balanced_columns(span):
            return _MIN_SCORE
        return min(full_count, max(right_count, full_count // 2)) if right_count < _MIN_SCORE else full_count + 1

    def _has_balanced_columns(self, span: range) -> bool:
        """Return whether `span` is the last few lines of a text, distributed over both columns."""
        has_only_cells = all(len(self._rows[index].phrases) * 2 > len(self._rows[index].words) for index in span)
        return not has_only_cells and any(
            min(map(len, self._split_row(index))) >= _MIN_FULL_LINE_WORD_COUNT for index in span
        )

    def _is_drawn_by_columns(self, row_indexes: range) -> bool:
        """Return whether each column has a few words, and one is drawn entirely before the other."""
        groups = _group_by_column(
            sorted(segment for segment in self._iter_segments() if segment.row_index in row_indexes)
        )
        return len(groups) == 2 and all(
            sum(len(segment.words) for segment in group) >= _MIN_PROSE_WORD_COUNT for group in groups
        )

    def find_bands(self, *, as_prose: bool) -> list[ColumnBand]:
        """Return the bands from the drawing order, or from positions where that order misses rows of prose."""
        drawn_bands = sorted(self._find_bands_by_drawing_order(), key=lambda band: band.rows.start)
        adjacent_pairs = [
            (upper, lower) for upper, lower in pairwise(drawn_bands) if upper.rows.stop == lower.rows.start
        ]
        if sum(len(upper.rows) > 1 for upper, _ in adjacent_pairs) >= _MIN_SCORE - 1:
            # Consecutive multi-line bands are the rows of a table of text.
            if not as_prose:
                return []
        else:
            drawn_bands = _remove_row_by_row_bands(drawn_bands, adjacent_pairs)
        return [band for span in self._spans for band in self._select_span_bands(span, drawn_bands)]

    def _select_span_bands(self, span: range, drawn_bands: Sequence[ColumnBand]) -> list[ColumnBand]:
        bands = [band for band in drawn_bands if band.rows.start in span]
        uncovered_rows = set(span).difference(*(band.rows for band in bands))
        if bands and not any(all(map(is_prose, self._split_row(index))) for index in uncovered_rows):
            return bands
        return self._find_bands_by_position(span)

    def find_short_bands(self) -> list[ColumnBand]:
        """Return the bands in which a sentence wraps at the center of the page, with other words beside it."""
        return list(filter(self._has_wrapped_sentence, self.find_bands(as_prose=True))) if self._is_central else []

    def _has_wrapped_sentence(self, band: ColumnBand) -> bool:
        left_lines, right_lines = zip(*map(self._split_row, band.rows), strict=True)
        is_wrapped = any(is_prose(words) and self._is_full_line(words) for words in left_lines[:-1])
        return (
            is_wrapped and sum(word.text.isalpha() for words in right_lines for word in words) >= _MIN_PROSE_WORD_COUNT
        )

    def _iter_segments(self) -> Iterator[_RowSegment]:
        for index in self._body_rows:
            row = self._rows[index]
            if any(index in span for span in self._spans):
                yield from self._split_into_segments(index)
            else:
                yield _RowSegment(
                    median(glyph.object_index for glyph in row.glyphs), "both", index, row.baseline, row.words
                )

    def _split_into_segments(self, row_index: int) -> Iterator[_RowSegment]:
        row = self._rows[row_index]
        for is_left, words in zip((True, False), self._split_row(row_index), strict=True):
            if object_indexes := [
                glyph.object_index for glyph in row.glyphs if (glyph.center_x < self._split_x) == is_left
            ]:
                baseline = words[0].baseline if words else row.baseline
                yield _RowSegment(median(object_indexes), "left" if is_left else "right", row_index, baseline, words)

    def _find_bands_by_drawing_order(self) -> Iterator[ColumnBand]:
        """Yield a band for each right-column block that is drawn directly after the adjacent left-column block."""
        segments = sorted(self._iter_segments())
        for previous, right_block in pairwise(_group_by_column(segments)):
            if (previous[0].column, right_block[0].column) != ("left", "right"):
                continue
            left_block = self._select_adjacent_segments(previous, right_block)
            row_indexes = [segment.row_index for segment in (*left_block, *right_block)]
            span = range(min(row_indexes), max(row_indexes) + 1)
            is_complete = sum(segment.row_index in span for segment in segments) == len(row_indexes)
            if left_block and is_complete and _are_text_blocks(left_block, right_block, len(span)):
                yield ColumnBand(span, self._split_x)

    def _select_adjacent_segments(
        self, left_block: Sequence[_RowSegment], right_block: Sequence[_RowSegment]
    ) -> list[_RowSegment]:
        """Return the last segments of `left_block`, back to the top of `right_block`."""
        top = min(segment.baseline for segment in right_block) - self._rows[right_block[0].row_index].size / 2
        return list(takewhile(lambda segment: segment.baseline > top, reversed(left_block)))

    def _find_bands_by_position(self, span: range) -> list[ColumnBand]:
        """Return `span` as one band, without full-width tables at its start and end."""
        text_rows = [index for index in span if not self._is_table_row(index)]
        if not (self.score and self._score_span(span) and text_rows):
            return []
        band_rows = range(text_rows[0], text_rows[-1] + 1)
        right_rows = [self._rows[index] for index in band_rows if self._split_row(index)[1]]
        has_break = any(
            lower.baseline - upper.baseline > _MAX_PARAGRAPH_PITCH_EM * lower.size
            for upper, lower in pairwise(right_rows)
        )
        return [ColumnBand(band_rows, self._split_x, is_uncertain=has_break or len(text_rows) < len(band_rows))]

    def _is_table_row(self, row_index: int) -> bool:
        columns = self._split_row(row_index)
        return len(self._rows[row_index].phrases) > 2 and all(columns) and not any(map(is_prose, columns))


def _group_by_column(segments: Sequence[_RowSegment]) -> list[list[_RowSegment]]:
    return [list(group) for _, group in groupby(segments, attrgetter("column"))]


def _remove_row_by_row_bands(
    bands: Sequence[ColumnBand], adjacent_pairs: Sequence[tuple[ColumnBand, ColumnBand]]
) -> list[ColumnBand]:
    """Return `bands` without the single-row bands in `adjacent_pairs`, which result from row-major drawing order."""
    single_rows = {band for pair in adjacent_pairs for band in pair if len(band.rows) == 1}
    return [band for band in bands if band not in single_rows]


def _are_text_blocks(left_block: Sequence[_RowSegment], right_block: Sequence[_RowSegment], row_count: int) -> bool:
    """Return whether `right_block` has words, and both blocks have prose. One suffices if `row_count` exceeds 1."""
    if not any(word.text.isalpha() for segment in right_block for word in segment.words):
        return False
    has_prose = [any(is_prose(segment.words) for segment in block) for block in (left_block, right_block)]
    return any(has_prose) if row_count > 1 else all(has_prose)
