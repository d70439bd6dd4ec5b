"""Detection of text that is inserted between the lines, above or below the deleted text that it replaces."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby, zip_longest

from filingkit.documents.glyphs import Glyph, join_glyph_text
from filingkit.documents.page import Interval

#: The baseline distance of an insertion from the deleted text. The next line is further.
_BASELINE_DISTANCE_EM = Interval(0.3, 1.1)
_MAX_INSERTION_LENGTH = 30
#: The maximum distance from a deleted number to a replacement on the same line.
_MAX_INLINE_GAP_EM = 0.5
_NUMBER_START_PATTERN = re.compile(r"\$?[\d.][\d.,]{2}")


def find_interlinear_text(glyphs: Sequence[Glyph]) -> list[list[Glyph]]:
    """Return each short sequence of glyphs next to deleted text, on a baseline that no full line has."""
    if not any(glyph.has_strikethrough for glyph in glyphs):
        return []
    deleted = list(_find_unreplaced_glyphs(glyphs))
    glyph_counts = Counter(map(_get_line_key, glyphs))
    candidates = (
        list(group) for key, group in groupby(glyphs, _get_line_key) if glyph_counts[key] <= _MAX_INSERTION_LENGTH
    )
    return [
        candidate
        for candidate in candidates
        if not any(glyph.has_strikethrough for glyph in candidate) and _overlaps_deleted_text(candidate, deleted)
    ]


def _get_line_key(glyph: Glyph) -> Hashable:
    return round(glyph.baseline), glyph.style, glyph.size


def _find_unreplaced_glyphs(glyphs: Sequence[Glyph]) -> Iterator[Glyph]:
    """Yield the deleted `glyphs`, except those of a number that is followed by its replacement."""
    sorted_glyphs = sorted(glyphs, key=lambda glyph: (round(glyph.baseline), glyph.x0))
    groups = [list(group) for _, group in groupby(sorted_glyphs, lambda glyph: bool(glyph.has_strikethrough))]
    for group, next_glyphs in zip_longest(groups, groups[1:]):
        if group[0].has_strikethrough and not (next_glyphs and _is_replaced_inline(group, next_glyphs)):
            yield from group


def _is_replaced_inline(deleted: Sequence[Glyph], next_glyphs: Sequence[Glyph]) -> bool:
    left, right = deleted[-1], next_glyphs[0]
    is_adjacent = abs(right.x0 - left.x1) + abs(right.baseline - left.baseline) < _MAX_INLINE_GAP_EM * left.size
    return is_adjacent and all(
        _NUMBER_START_PATTERN.match(join_glyph_text(glyphs[:_MAX_INSERTION_LENGTH]))
        for glyphs in (deleted, next_glyphs)
    )


def _overlaps_deleted_text(candidate: Sequence[Glyph], deleted: Sequence[Glyph]) -> bool:
    """Return whether more than a third of the width of `candidate` is above or below `deleted`."""
    first, last = candidate[0], candidate[-1]
    nearby_glyphs = [
        glyph for glyph in deleted if _BASELINE_DISTANCE_EM.contains(abs(glyph.baseline - first.baseline) / glyph.size)
    ]
    overlap_width = sum(glyph.x1 - glyph.x0 for glyph in nearby_glyphs if first.x0 < glyph.center_x < last.x1)
    return overlap_width * 3 > last.x1 - first.x0 > 0
