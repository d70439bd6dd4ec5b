"""Words and lines from a simple page's character arrays, by the rules of `layout.text_lines`."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from filingkit.documents.backends.pdf.batch_calls import NumberArray
from filingkit.documents.backends.pdf.canvas import PageCanvas
from filingkit.documents.backends.pdf.clipping import is_beyond_clip, may_be_clipped, set_cell_boundary
from filingkit.documents.backends.pdf.fast_path.characters import CharacterArrays, ComplexPageError
from filingkit.documents.backends.pdf.fonts import is_possible_overhang_space
from filingkit.documents.glyphs import WORD_GAP_EM, Glyph, normalize_glyph_text
from filingkit.documents.layout.fractions import flatten_fractions
from filingkit.documents.layout.reading_order import build_ordered_lines
from filingkit.documents.layout.text_lines import (
    MAX_TRACKING_EM,
    MID_HEIGHT_EM,
    MIN_RULED_GAP_EM,
    PHRASE_GAP_EM,
    GlyphRow,
    group_glyphs_into_rows,
    has_ruling_in_gap,
)
from filingkit.documents.page import Page, Phrase, Ruling, TextLine, Word

#: The maximum overlap of adjacent characters, and of adjacent words.
_MAX_KERNING_EM, _MAX_WORD_OVERLAP_EM = 0.3, 0.12
#: Adjacent text whose size differs by a larger fraction may be a superscript.
_MAX_SIZE_DIFFERENCE = 0.12
#: Lines with a smaller pitch may overprint each other.
_MIN_LINE_PITCH_EM = 0.7
#: More narrow gaps than this inside words indicate letter-spacing.
_MAX_NARROW_GAP_COUNT = 3
_BASELINE_TOLERANCE_POINTS = 0.01
_LEADER_END_PATTERN = re.compile(r"\.\.\d")


def build_text_lines(canvas: PageCanvas, characters: CharacterArrays, empty_page: Page) -> list[TextLine]:
    """Return the lines of `characters`. `empty_page` has the page's size and rulings in the same orientation."""
    vertical_rulings = [ruling for ruling in empty_page.rulings if not ruling.is_horizontal]

    def build_rows(fragments: Sequence[Glyph]) -> list[GlyphRow]:
        rows = group_glyphs_into_rows(fragments)
        _require_separate_fragments(rows)
        _require_separate_rows(rows)
        return [GlyphRow(row, _build_row_phrases(row, vertical_rulings)) for row in rows]

    gaps_em = (characters.x0[1:] - characters.x1[:-1]) / characters.size[1:]
    fragments = _merge_touching_characters(characters, gaps_em, _find_cell_ends(canvas, characters, gaps_em))
    _, non_fraction_rulings = flatten_fractions(fragments, empty_page.rulings)
    if len(non_fraction_rulings) < len(empty_page.rulings):
        raise ComplexPageError
    return build_ordered_lines(fragments, build_rows, empty_page, characters.transform)


def _find_cell_ends(canvas: PageCanvas, characters: CharacterArrays, gaps_em: NumberArray) -> list[int]:
    """Return the indexes of the characters at which a cell is clipped. `gaps_em` has the gap after each character."""
    ends_object = np.diff(characters.object_index) != 0
    if any(
        characters.text[index] == "f"
        for index in np.flatnonzero(ends_object & is_possible_overhang_space(gaps_em)).tolist()
    ):
        raise ComplexPageError
    # The last dot of such a leader may be a decimal point.
    if any(ends_object[match.start()] for match in _LEADER_END_PATTERN.finditer(characters.text)):
        raise ComplexPageError
    candidates = np.flatnonzero(ends_object & ~characters.follows_space[1:] & may_be_clipped(gaps_em)).tolist()
    return [
        index
        for index in candidates
        if is_beyond_clip(canvas, characters.object_index[index], characters.quarter_turns, characters.x0[index + 1])
    ]


def _merge_touching_characters(
    characters: CharacterArrays, gaps_em: NumberArray, cell_ends: Sequence[int]
) -> list[Glyph]:
    """Return one multi-character glyph for each fragment of touching characters."""
    is_same_line = (np.abs(np.diff(characters.baseline)) < _BASELINE_TOLERANCE_POINTS) & (np.diff(characters.size) == 0)
    is_inside_word = is_same_line & ~characters.follows_space[1:] & (np.diff(characters.object_index) == 0)
    if np.count_nonzero(is_inside_word & (gaps_em > WORD_GAP_EM) & (gaps_em < MAX_TRACKING_EM)) > _MAX_NARROW_GAP_COUNT:
        raise ComplexPageError
    is_boundary = ~is_same_line | (gaps_em > MIN_RULED_GAP_EM) | (gaps_em < -_MAX_KERNING_EM)
    is_boundary[list(cell_ends)] = True
    starts = np.flatnonzero(np.concatenate([[True], is_boundary]))
    columns = (
        characters.x0[starts],
        np.maximum.reduceat(characters.x1, starts),
        characters.baseline[starts],
        characters.size[starts],
        characters.bold[starts],
    )
    fragments = list(
        map(Glyph, _split_text(characters.text, starts.tolist()), *(column.tolist() for column in columns))
    )
    for fragment, object_index in zip(fragments, characters.object_index[starts].tolist(), strict=True):
        fragment.object_index = object_index
    for index in np.searchsorted(starts, cell_ends, side="right").tolist():
        set_cell_boundary(fragments[index - 1], fragments[index])
    return fragments


def _split_text(text: str, starts: Sequence[int]) -> list[str]:
    """Split `text` at `starts`, and expand its ligatures."""
    fragments = [text[start:end] for start, end in pairwise([*starts, len(text)])]
    if text.isascii():
        return fragments
    expansions = {ord(character): normalize_glyph_text(character) for character in set(text)}
    return [fragment if fragment.isascii() else fragment.translate(expansions) for fragment in fragments]


def _require_separate_fragments(rows: Sequence[Sequence[Glyph]]) -> None:
    """Raise `ComplexPageError` if a fragment in `rows` overlaps the next one or may be a superscript."""
    for row in rows:
        for left, right in pairwise(row):
            gap_em = (right.x0 - left.x1) / right.size
            if gap_em < -_MAX_WORD_OVERLAP_EM:
                raise ComplexPageError
            if gap_em < PHRASE_GAP_EM and abs(right.size - left.size) > _MAX_SIZE_DIFFERENCE * right.size:
                raise ComplexPageError


def _require_separate_rows(rows: Sequence[Sequence[Glyph]]) -> None:
    for upper_row, lower_row in pairwise(rows):
        pitch = min(fragment.baseline for fragment in lower_row) - max(fragment.baseline for fragment in upper_row)
        if pitch < _MIN_LINE_PITCH_EM * lower_row[0].size and any(
            _is_overprinted(upper, lower) for upper in upper_row for lower in lower_row
        ):
            raise ComplexPageError


def _is_overprinted(upper: Glyph, lower: Glyph) -> bool:
    is_close = lower.baseline - upper.baseline < _MIN_LINE_PITCH_EM * lower.size
    return is_close and upper.x0 < lower.x1 and lower.x0 < upper.x1


def _build_row_phrases(row: Sequence[Glyph], vertical_rulings: Sequence[Ruling]) -> tuple[Phrase, ...]:
    y = row[0].baseline - MID_HEIGHT_EM * row[0].size
    ruling_xs = sorted([ruling.x for ruling in vertical_rulings if ruling.top < y < ruling.bottom])
    phrases: list[list[Word]] = []
    previous_x1, follows_cell_end = -np.inf, False
    for fragment in row:
        gap_em, text, x0 = (fragment.x0 - previous_x1) / fragment.size, fragment.text, fragment.x0
        if (
            gap_em > PHRASE_GAP_EM
            or follows_cell_end
            or (gap_em > MIN_RULED_GAP_EM and has_ruling_in_gap(ruling_xs, previous_x1, x0))
        ):
            phrases.append([])
        elif gap_em <= WORD_GAP_EM:
            prefix = phrases[-1].pop()
            text, x0 = prefix.text + text, prefix.x0
        phrases[-1].append(Word(text, x0, fragment.x1, fragment.baseline, fragment.size, fragment.bold))
        previous_x1, follows_cell_end = fragment.x1, fragment.ends_cell
    return tuple(map(tuple, phrases))
