"""Detection of tracked-change balloons and notes in a page's margin, which are not part of its text."""

import re
from collections.abc import Sequence
from itertools import chain
from operator import attrgetter

from filingkit.documents.glyphs import Glyph, join_glyph_text
from filingkit.documents.layout.text_lines import build_phrases, group_glyphs_into_rows
from filingkit.documents.page import Box, Phrase, has_overlap, merge_boxes

#: The start of a balloon in Word and LibreOffice.
_BALLOON_PATTERN = re.compile(
    r"(Deleted|Inserted|Formatted( Table)?|Moved[^:]*|Comment(ed)? ?\[[^\]]*\]):|Field Code Changed"
)
#: A fast prefilter, applied to text without spaces.
_BALLOON_KEYWORD_PATTERN = re.compile(r"Deleted:|Inserted:|Formatted|Moved|Comment|FieldCode")
#: How far left of a balloon's first word the margin begins.
_BALLOON_INSET_EM = 0.5
#: Balloons are to the right of this fraction of the page width.
_MIN_BALLOON_X_FRACTION = 0.55
#: The page header and footer have at most this many lines.
_MAX_CROSSING_LINE_COUNT = 4


def find_margin_glyphs(glyphs: Sequence[Glyph], page_width: float, note_boxes: Sequence[Box]) -> set[Glyph]:
    """Return the `glyphs` in balloons and side notes. `note_boxes` are the boxes of the page's text annotations."""
    return _find_balloon_glyphs(glyphs, page_width) | _find_side_note_glyphs(glyphs, note_boxes)


def _find_balloon_glyphs(glyphs: Sequence[Glyph], page_width: float) -> set[Glyph]:
    """Return the glyphs to the right of the balloons' left edge, if only page headers and footers cross that edge."""
    candidates = [glyph for glyph in glyphs if glyph.x0 > _MIN_BALLOON_X_FRACTION * page_width]
    if not _BALLOON_KEYWORD_PATTERN.search(join_glyph_text(sorted(candidates, key=attrgetter("baseline", "x0")))):
        return set()
    phrases = list(chain.from_iterable(map(build_phrases, group_glyphs_into_rows(candidates))))
    edge = _find_balloon_edge(phrases, page_width)
    crossing_baselines = {round(phrase[-1].baseline) for phrase in phrases if phrase[0].x0 < edge < phrase[-1].x1}
    if len(crossing_baselines) > _MAX_CROSSING_LINE_COUNT:
        return set()
    return {glyph for glyph in candidates if glyph.x0 > edge and round(glyph.baseline) not in crossing_baselines}


def _find_balloon_edge(phrases: Sequence[Phrase], page_width: float) -> float:
    first_words = [phrase[0] for phrase in phrases if _BALLOON_PATTERN.match(" ".join(word.text for word in phrase))]
    return min((word.x0 - _BALLOON_INSET_EM * word.size for word in first_words), default=page_width)


def _find_side_note_glyphs(glyphs: Sequence[Glyph], note_boxes: Sequence[Box]) -> set[Glyph]:
    """Return the glyphs of the notes that are entirely to the left or right of the body text."""
    if not note_boxes:
        return set()
    notes = [[glyph for glyph in glyphs if has_overlap(glyph.box, box)] for box in note_boxes]
    if not (body := set(glyphs).difference(*notes)):
        return set()
    left, _, right, _ = merge_boxes(glyph.box for glyph in body)
    return set(chain.from_iterable(note for note in notes if _is_side_note(note, left, right)))


def _is_side_note(note: Sequence[Glyph], body_left: float, body_right: float) -> bool:
    """Return whether `note` has words and is outside the range from `body_left` to `body_right`."""
    has_words = re.search(r"[^\W\d]{2}", join_glyph_text(note)) is not None
    return has_words and not any(body_left < glyph.center_x < body_right for glyph in note)
