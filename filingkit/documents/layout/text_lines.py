"""Grouping of glyphs, in any drawing order, into rows, phrases and words."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby, pairwise
from operator import attrgetter
from statistics import median

from filingkit.documents.glyphs import WORD_GAP_EM, Glyph, group_glyphs_into_words, join_glyph_text, remove_glyphs
from filingkit.documents.page import Interval, Phrase, Ruling, Word, iter_nonempty

_SUPERSCRIPT_DIGITS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")

#: A wider gap separates phrases, such as table cells. A space in justified text is rarely wider.
PHRASE_GAP_EM = 0.72
#: A ruling separates two glyphs only in a wider gap, so one that crosses a word does not split it.
MIN_RULED_GAP_EM = 0.05
#: How far a ruling may overlap the glyphs on either side of it.
RULING_TOLERANCE_POINTS = 0.5
#: The maximum baseline difference between consecutive glyphs of a row, and over the entire row.
_MAX_BASELINE_DELTA_EM, _MAX_BASELINE_DRIFT_EM = 0.36, 0.8
#: Text under this fraction of its row's size is small, like a superscript.
_SMALL_SIZE_RATIO = 0.88
_SUPERSCRIPT_RISE_EM = Interval(0.12, 0.62)
#: How far a cell's baseline may be above that of its row.
_MAX_CELL_RISE_EM = 0.45
_MAX_FOOTNOTE_MARK_LENGTH = 3
#: A character that is repeated within this fraction of its width is overprinted for bold.
_MAX_OVERPRINT_OFFSET = 0.45
#: Uniform gaps up to this width are letter-spacing, in a row with at least this many gaps.
MAX_TRACKING_EM, _MIN_TRACKING_GAP_COUNT = 0.22, 6
#: The height above the baseline at which a row is tested for vertical rulings.
MID_HEIGHT_EM = 0.3

_get_size, _get_baseline, _get_x0 = attrgetter("size"), attrgetter("baseline"), attrgetter("x0")


@dataclass(frozen=True, eq=False)
class GlyphRow:
    """The glyphs of one line, and the phrases that they form."""

    glyphs: list[Glyph]
    phrases: tuple[Phrase, ...]

    @cached_property
    def words(self) -> list[Word]:
        return [word for phrase in self.phrases for word in phrase]

    @property
    def baseline(self) -> float:
        return self.phrases[0][0].baseline

    @property
    def size(self) -> float:
        return self.glyphs[0].size


def build_glyph_rows(glyphs: Sequence[Glyph], rulings: Sequence[Ruling]) -> list[GlyphRow]:
    return [GlyphRow(row, build_phrases(row, rulings)) for row in group_glyphs_into_rows(glyphs)]


def group_glyphs_into_rows(glyphs: Sequence[Glyph]) -> list[list[Glyph]]:
    """Return the rows from the top, each sorted from the left. Superscripts and raised cells join their row."""
    rows: list[list[Glyph]] = []
    for upper_row in reversed(_group_by_baseline(glyphs)):
        if rows and _is_raised_continuation(rows[-1], upper_row):
            rows[-1] += upper_row
        elif rows and (marks := _find_footnote_marks(rows[-1], upper_row)):
            rows[-1] += marks
            if remaining_glyphs := remove_glyphs(upper_row, set(marks)):
                rows.append(remaining_glyphs)
        else:
            rows.append(upper_row)
    return [_merge_overprinted_glyphs(sorted(row, key=_get_x0)) for row in reversed(rows)]


def _group_by_baseline(glyphs: Sequence[Glyph]) -> list[list[Glyph]]:
    rows: list[list[Glyph]] = []
    for glyph in sorted(glyphs, key=_get_baseline):
        if rows and (glyph.baseline == rows[-1][-1].baseline or _has_similar_baseline(rows[-1], glyph)):
            rows[-1].append(glyph)
        else:
            rows.append([glyph])
    return rows


def _has_similar_baseline(row: Sequence[Glyph], glyph: Glyph) -> bool:
    size = min(glyph.size, row[-1].size)
    baseline_delta, total_baseline_delta = glyph.baseline - row[-1].baseline, glyph.baseline - row[0].baseline
    return baseline_delta <= _MAX_BASELINE_DELTA_EM * size and total_baseline_delta <= _MAX_BASELINE_DRIFT_EM * size


def _is_raised_continuation(row: Sequence[Glyph], upper_row: Sequence[Glyph]) -> bool:
    """Return whether `upper_row` consists of superscripts of `row`, or of slightly higher cells between its cells."""
    size = max(map(_get_size, row))
    rise = median(map(_get_baseline, row)) - median(map(_get_baseline, upper_row))
    if rise > (_SUPERSCRIPT_RISE_EM.high + _MAX_BASELINE_DRIFT_EM) * size:
        return False
    max_rise_em = _MAX_CELL_RISE_EM
    if max(map(_get_size, upper_row)) < _SMALL_SIZE_RATIO * size:
        # The cell that a superscript belongs to may itself be higher than the others.
        base = min(row, key=lambda glyph: abs(glyph.x1 - upper_row[0].x0))
        rise, max_rise_em = min(rise, base.baseline - upper_row[0].baseline), _SUPERSCRIPT_RISE_EM.high
    if rise > max_rise_em * size:
        return False
    return not any(upper.x0 < lower.center_x < upper.x1 for upper in upper_row for lower in row)


def _find_footnote_marks(row: Sequence[Glyph], upper_row: Sequence[Glyph]) -> list[Glyph]:
    """Return the superscripts of `row` that share a baseline with a line of another cell."""
    if row[0].baseline - upper_row[-1].baseline > _SUPERSCRIPT_RISE_EM.high * row[0].size:
        return []
    words = group_glyphs_into_words(sorted(upper_row, key=_get_x0))
    return [glyph for word in words if _is_footnote_mark(word, row) for glyph in word]


def _is_footnote_mark(word: Sequence[Glyph], row: Sequence[Glyph]) -> bool:
    if (
        len(join_glyph_text(word)) > _MAX_FOOTNOTE_MARK_LENGTH
        or max(map(_get_size, word)) >= _SMALL_SIZE_RATIO * row[0].size
    ):
        return False
    is_above_text = any(word[0].x0 < glyph.center_x < word[-1].x1 for glyph in row)
    return not is_above_text and any(abs(word[0].x0 - glyph.x1) < WORD_GAP_EM * glyph.size for glyph in row)


def _merge_overprinted_glyphs(row: list[Glyph]) -> list[Glyph]:
    """Return `row` without overprinted duplicates, and set `bold` on each glyph that had one."""
    merged: list[Glyph] = []
    for glyph in row:
        min_x0 = glyph.x0 - _MAX_OVERPRINT_OFFSET * (glyph.x1 - glyph.x0)
        original = None
        if merged and merged[-1].x0 >= min_x0:
            original = next((other for other in merged[-3:] if other.text == glyph.text and other.x0 >= min_x0), None)
        if original:
            original.bold = True
        else:
            merged.append(glyph)
    return merged


def build_phrases(row: Sequence[Glyph], rulings: Sequence[Ruling] = ()) -> tuple[Phrase, ...]:
    """Return the row's words, by phrase. An entirely deleted word is included, with empty text."""
    size, baseline = median(map(_get_size, row)), median(map(_get_baseline, row))
    y = baseline - MID_HEIGHT_EM * size
    ruling_xs = sorted(ruling.x for ruling in rulings if ruling.top < y < ruling.bottom and not ruling.is_horizontal)
    return tuple(
        _build_phrase(words, baseline, size) for words in _split_row(row, ruling_xs, _measure_tracking(row, size))
    )


def _split_row(row: Sequence[Glyph], ruling_xs: Sequence[float], tracking: float) -> list[list[list[Glyph]]]:
    """Return the glyphs of each word of each phrase."""
    phrases: list[list[list[Glyph]]] = [[[row[0]]]]
    for index, (left, right) in enumerate(pairwise(row), 1):
        gap_em = (right.x0 - left.x1 - tracking) / max(left.size, right.size)
        if left.ends_cell or (left.text == right.text == "." and _is_decimal_point(row, index)):
            phrases.append([[right]])
        elif right.text == "$" and left.text.islower() and gap_em <= WORD_GAP_EM:
            phrases[-1].append([right])  # A retyped amount may touch the previous word.
        elif gap_em <= MIN_RULED_GAP_EM:
            phrases[-1][-1].append(right)
        elif gap_em > PHRASE_GAP_EM or has_ruling_in_gap(ruling_xs, left.x1, right.x0):
            phrases.append([[right]])
        elif gap_em > WORD_GAP_EM:
            phrases[-1].append([right])
        else:
            phrases[-1][-1].append(right)
    return phrases


def _build_phrase(words: Sequence[list[Glyph]], baseline: float, size: float) -> Phrase:
    """Return a phrase of `words`. Small text longer than a footnote mark overrides `baseline` and `size`."""
    if words[0][0].size < _SMALL_SIZE_RATIO * size:
        glyphs = list(chain.from_iterable(words))
        largest_glyph = max(glyphs, key=_get_size)
        if len(glyphs) > _MAX_FOOTNOTE_MARK_LENGTH and largest_glyph.size < _SMALL_SIZE_RATIO * size:
            baseline, size = largest_glyph.baseline, largest_glyph.size
    return tuple(_build_word(word, baseline, size) for word in words)


def _is_decimal_point(row: Sequence[Glyph], index: int) -> bool:
    """Return whether the dot `row[index]` shares a text object with the next digit but not with the previous dot."""
    previous, dot, *following = row[index - 1 : index + 2]
    return any(
        glyph.text.isdigit() and glyph.object_index == dot.object_index != previous.object_index for glyph in following
    )


def _measure_tracking(row: Sequence[Glyph], size: float) -> float:
    """Return the letter-spacing in points: the gap that at least two thirds of the row's glyphs have."""
    gaps = sorted(right.x0 - left.x1 for left, right in pairwise(row))
    common_gap = gaps[len(gaps) // 3] if len(gaps) >= _MIN_TRACKING_GAP_COUNT else 0
    return common_gap if 0 < common_gap < MAX_TRACKING_EM * size else 0


def has_ruling_in_gap(sorted_ruling_xs: Sequence[float], left: float, right: float) -> bool:
    return bisect_left(sorted_ruling_xs, left - RULING_TOLERANCE_POINTS) < bisect_right(
        sorted_ruling_xs, right + RULING_TOLERANCE_POINTS
    )


def _build_word(glyphs: list[Glyph], baseline: float, size: float) -> Word:
    """Return the word for `glyphs`. Its box covers the undeleted glyphs, or all of them if all are deleted."""
    deleted_glyphs = [glyph for glyph in glyphs if glyph.has_strikethrough]
    remaining_glyphs = remove_glyphs(glyphs, set(deleted_glyphs))
    bounding_glyphs = remaining_glyphs or glyphs
    largest_glyph = max(bounding_glyphs, key=_get_size)
    if largest_glyph.size > _SMALL_SIZE_RATIO * size:
        baseline, size = largest_glyph.baseline, largest_glyph.size
    text = _build_word_text(remaining_glyphs, baseline, size)
    return Word(
        text,
        bounding_glyphs[0].x0,
        max(map(attrgetter("x1"), bounding_glyphs)),
        largest_glyph.baseline,
        largest_glyph.size,
        bold=sum(map(attrgetter("bold"), bounding_glyphs)) * 2 > len(bounding_glyphs),
        deleted_text=join_glyph_text(deleted_glyphs) if deleted_glyphs else "",
        character_edges=tuple(map(_get_x0, remaining_glyphs))
        if len(text) == len(remaining_glyphs)
        else _interpolate_edges(remaining_glyphs),
        warning=next(iter_nonempty(remaining_glyphs, "warning"), ""),
        hidden_text=next(iter_nonempty(remaining_glyphs, "hidden_text"), ""),
        is_scanned=any(map(attrgetter("is_scanned"), remaining_glyphs)),
    )


def _build_word_text(glyphs: Sequence[Glyph], baseline: float, size: float) -> str:
    """Return the text of `glyphs`, with raised digits converted to Unicode superscripts."""
    if min(map(_get_size, glyphs), default=size) >= _SMALL_SIZE_RATIO * size:
        return join_glyph_text(glyphs)

    def is_superscript(glyph: Glyph) -> bool:
        return glyph.size < _SMALL_SIZE_RATIO * size and glyph.baseline < baseline - _SUPERSCRIPT_RISE_EM.low * size

    groups = ((is_raised, join_glyph_text(list(group))) for is_raised, group in groupby(glyphs, is_superscript))
    return "".join(
        text.translate(_SUPERSCRIPT_DIGITS) if is_raised and re.fullmatch(r"[\d,()]+", text) else text
        for is_raised, text in groups
    )


def _interpolate_edges(glyphs: Sequence[Glyph]) -> tuple[float, ...]:
    """Return the left edge of each character, interpolated within multicharacter `glyphs` such as ligatures."""
    return tuple(
        glyph.x0 + (glyph.x1 - glyph.x0) * index / len(glyph.text)
        for glyph in glyphs
        for index in range(len(glyph.text))
    )
