"""Classification of text that overlaps other text: a typed strikethrough, a stamp, or a new number over an old one."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse, pairwise

from filingkit.core.normalization import fold_characters
from filingkit.documents.backends.pdf.visibility import OVERSIZE_RATIO
from filingkit.documents.backends.raster.glyph_sampling import GlyphSampler
from filingkit.documents.glyphs import Glyph, are_adjacent, group_glyphs_into_words, has_digit_glyph, join_glyph_text

#: The minimum overlap of two colliding glyphs, as a fraction of their width and height.
_MIN_OVERLAP_FRACTION = 0.35
_TYPED_STRIKE_PATTERN = re.compile(r"[-=/\\xX#~*]+")
#: The maximum distance between the baselines of a typed strikethrough and its text.
_MAX_TYPED_OFFSET_EM = 0.35
_COMBINING_STRIKES = "\u0335\u0336\u0337\u0338"
#: Characters that belong above or below another.
_DIACRITICS = set("_´`¨^˜ˆ¸¯˚")
#: Text of this multiple of the median size is a watermark, even if it overlaps nothing.
_WATERMARK_SIZE_RATIO = 3.0
#: The vertical extent of a stamp around a collision, in its own ems.
_MAX_STAMP_DISTANCE_EM = 3.0
#: A stamp of less than this multiple of the size of a number under it may be a correction of that number.
_MAX_CORRECTION_SIZE_RATIO = 1.25
#: The maximum character count of an indexed or composite symbol, whose overlap causes no warning.
_MAX_STACKED_COUNT = 3
#: The minimum number of collisions for a style to be classified as a stamp.
_MIN_STAMP_COLLISION_COUNT = 2

#: Two overlapping glyphs, in drawing order.
Collision = tuple[Glyph, Glyph]


@dataclass
class Overlays:
    """Overlapping glyphs by class. The caller sets `has_strikethrough` on `overtyped`, and removes the others."""

    stamps: set[Glyph] = field(default_factory=set)
    covered: set[Glyph] = field(default_factory=set)
    strike_characters: set[Glyph] = field(default_factory=set)
    overtyped: set[Glyph] = field(default_factory=set)


def find_overlays(glyphs: Sequence[Glyph], font_size: float) -> Overlays:
    """Classify `glyphs`, which are visible, have one orientation, and are in drawing order."""
    overlays = _find_watermarks_and_combining_strikes(glyphs, font_size)
    collisions, minor_collisions = _find_collisions(glyphs, font_size)
    collisions = [
        pair for pair in collisions if pair[0].text != pair[1].text and overlays.strike_characters.isdisjoint(pair)
    ]
    if collisions:
        _classify_collisions(collisions, minor_collisions, glyphs, font_size, overlays)
    return overlays


def _find_watermarks_and_combining_strikes(glyphs: Sequence[Glyph], font_size: float) -> Overlays:
    overlays = Overlays(stamps={glyph for glyph in glyphs if glyph.size > _WATERMARK_SIZE_RATIO * font_size})
    for previous, glyph in pairwise(glyphs):
        if glyph.text in _COMBINING_STRIKES:
            overlays.strike_characters.add(glyph)
            overlays.overtyped.add(previous)
    return overlays


def _find_collisions(glyphs: Sequence[Glyph], font_size: float) -> tuple[list[Collision], set[Collision]]:
    """Return all collisions, and the subset with a small overlap, which is used only for stamp detection."""
    collisions = _find_overlapping_glyphs(glyphs, _MIN_OVERLAP_FRACTION)
    if not any(glyph.size > _MAX_CORRECTION_SIZE_RATIO * font_size for glyph in glyphs):
        return collisions, set()

    touching_pairs = list(filterfalse(lambda pair: are_adjacent(*pair), _find_overlapping_glyphs(glyphs, 0)))
    # Oversized text corrupts a line even if it barely touches it.
    oversize_threshold = OVERSIZE_RATIO * font_size
    collisions += [
        (earlier_glyph, later_glyph)
        for earlier_glyph, later_glyph in touching_pairs
        if (earlier_glyph.size > oversize_threshold) != (later_glyph.size > oversize_threshold)
    ]
    # A small stamp may lie half on each of two lines.
    collision_set = set(collisions)
    minor_collisions = [
        (earlier_glyph, later_glyph)
        for earlier_glyph, later_glyph in touching_pairs
        if later_glyph.size > _MAX_CORRECTION_SIZE_RATIO * max(earlier_glyph.size, font_size)
        and (earlier_glyph, later_glyph) not in collision_set
    ]
    return collisions + minor_collisions, set(minor_collisions)


def _find_overlapping_glyphs(glyphs: Sequence[Glyph], min_fraction: float) -> list[Collision]:
    return [
        (glyphs[earlier_index], glyphs[later_index])
        for earlier_index, later_index in GlyphSampler(glyphs).find_overlapping_pairs(min_fraction)
    ]


def _classify_collisions(
    collisions: Sequence[Collision],
    minor_collisions: set[Collision],
    glyphs: Sequence[Glyph],
    font_size: float,
    overlays: Overlays,
) -> None:
    word_by_glyph = {glyph: word for word in group_glyphs_into_words(glyphs) for glyph in word}
    collisions = [
        (earlier_glyph, later_glyph)
        for earlier_glyph, later_glyph in collisions
        if not _record_overtyping((earlier_glyph, later_glyph), word_by_glyph, overlays)
        and earlier_glyph.object_index != later_glyph.object_index
    ]
    _record_stamps(collisions, glyphs, font_size, overlays)
    for earlier_glyph, later_glyph in collisions:
        if (
            overlays.stamps.isdisjoint((earlier_glyph, later_glyph))
            and (earlier_glyph, later_glyph) not in minor_collisions
        ):
            _record_overprint(earlier_glyph, later_glyph, word_by_glyph, overlays)


def _record_overprint(
    earlier_glyph: Glyph, later_glyph: Glyph, word_by_glyph: dict[Glyph, list[Glyph]], overlays: Overlays
) -> None:
    """Add the number at `earlier_glyph` to `overlays.covered` if both words have digits. Otherwise set a warning."""
    earlier_word, later_word = word_by_glyph[earlier_glyph], word_by_glyph[later_glyph]
    if earlier_word is later_word or not earlier_glyph.text.isalnum():
        return
    if has_digit_glyph(earlier_word) and has_digit_glyph(later_word):
        overlays.covered.update(_find_enclosing_number(earlier_glyph, earlier_word))
    elif later_glyph.text.isalnum() and len(earlier_word) + len(later_word) > _MAX_STACKED_COUNT:
        earlier_glyph.warning = later_glyph.warning = "it is printed over other text, or under it"


def record_hidden_text(glyphs: Sequence[Glyph], hidden: set[Glyph]) -> None:
    """Set `hidden_text` on each visible glyph that overlaps one in `hidden`. `glyphs` has both, in drawing order."""
    hidden_words = {
        glyph: join_glyph_text(word) for word in group_glyphs_into_words(glyphs) for glyph in word if glyph in hidden
    }
    for pair in _find_overlapping_glyphs(glyphs, _MIN_OVERLAP_FRACTION):
        for glyph, other in (pair, pair[::-1]):
            if glyph in hidden and other not in hidden:
                other.hidden_text = hidden_words[glyph]


def _record_overtyping(collision: Collision, word_by_glyph: dict[Glyph, list[Glyph]], overlays: Overlays) -> bool:
    """Return whether either glyph is a diacritic or a typed strikethrough of the other, and record it if so."""
    for overlay, target in (collision[::-1], collision):
        if overlay.text in _DIACRITICS:
            if overlay.text == "_":
                overlays.strike_characters.add(overlay)
            return True
        if strike_characters := _find_strike_characters(overlay, word_by_glyph[overlay], target):
            overlays.strike_characters.update(strike_characters)
            overlays.overtyped.add(target)
            return True
    return False


def _find_strike_characters(overlay: Glyph, overlay_word: Sequence[Glyph], target: Glyph) -> list[Glyph]:
    """Return the glyphs of the typed strikethrough over `target` that `overlay` belongs to, or []."""
    strike_glyphs = [
        glyph for glyph in overlay_word if glyph.object_index == overlay.object_index or _is_strike_text(glyph.text)
    ]
    if _is_strike_text(join_glyph_text(strike_glyphs)) and _is_aligned_with_target(strike_glyphs, target):
        return strike_glyphs
    is_backspaced = overlay.object_index == target.object_index and fold_characters(overlay.text) in "-/"
    return [overlay] if is_backspaced and target.text.isdigit() else []


def _is_strike_text(text: str) -> bool:
    return _TYPED_STRIKE_PATTERN.fullmatch(fold_characters(text)) is not None


def _is_aligned_with_target(strike_glyphs: Sequence[Glyph], target: Glyph) -> bool:
    """Return whether `strike_glyphs` match the baseline and size of `target`, and also its style if only one."""
    if abs(strike_glyphs[0].baseline - target.baseline) >= _MAX_TYPED_OFFSET_EM * target.size:
        return False
    has_matching_style = len(strike_glyphs) > 1 or _get_style_key(strike_glyphs[0]) == _get_style_key(target)
    return has_matching_style and strike_glyphs[0].size < OVERSIZE_RATIO * target.size


def _record_stamps(
    collisions: Sequence[Collision], glyphs: Sequence[Glyph], font_size: float, overlays: Overlays
) -> None:
    """Add to `overlays.stamps` the glyphs of the less frequent style in `collisions`, if they form a stamp."""
    glyphs_by_style: dict[Hashable, list[Glyph]] = defaultdict(list)
    for glyph in glyphs:
        glyphs_by_style[_get_style_key(glyph)].append(glyph)
    collisions_by_style: dict[Hashable, list[Collision]] = defaultdict(list)
    for collision in collisions:
        minority_glyph, majority_glyph = sorted(
            collision, key=lambda glyph: len(glyphs_by_style[_get_style_key(glyph)])
        )
        if _get_style_key(minority_glyph) != _get_style_key(majority_glyph):
            collisions_by_style[_get_style_key(minority_glyph)].append((minority_glyph, majority_glyph))
    for style, style_collisions in collisions_by_style.items():
        if stamp := _select_stamp_glyphs(glyphs_by_style[style], style_collisions, font_size):
            overlays.stamps.update(stamp)
            _warn_of_possible_corrections(style_collisions)


def _select_stamp_glyphs(style_glyphs: list[Glyph], collisions: Sequence[Collision], font_size: float) -> list[Glyph]:
    """Return the `style_glyphs` that form a stamp: all if oversized, or else the words near `collisions`."""
    if style_glyphs[0].size > OVERSIZE_RATIO * font_size:
        return style_glyphs
    nearby_glyphs = [
        glyph
        for glyph in style_glyphs
        if any(
            abs(colliding_glyph.baseline - glyph.baseline) < _MAX_STAMP_DISTANCE_EM * glyph.size
            for colliding_glyph, _ in collisions
        )
    ]
    has_words = re.search(r"[^\W\d]{2}", join_glyph_text(nearby_glyphs)) is not None
    return nearby_glyphs if has_words and len(collisions) >= _MIN_STAMP_COLLISION_COUNT else []


def _warn_of_possible_corrections(stamp_collisions: Sequence[Collision]) -> None:
    for stamp_glyph, covered_glyph in stamp_collisions:
        if (
            stamp_glyph.text.isdigit()
            and covered_glyph.text.isdigit()
            and stamp_glyph.size < _MAX_CORRECTION_SIZE_RATIO * covered_glyph.size
        ):
            covered_glyph.warning = "other figures are typed over it"


def _get_style_key(glyph: Glyph) -> Hashable:
    return glyph.style, round(glyph.size, 1)


def _find_enclosing_number(glyph: Glyph, word: Sequence[Glyph]) -> Sequence[Glyph]:
    """Return the number in `word` that contains `glyph`, without a leading sign or a trailing comma."""
    if all(len(character.text) == 1 for character in word):
        for match in re.finditer(r"\.?\d(?:[\d.,]*\d)?", join_glyph_text(word)):
            if match.start() <= word.index(glyph) < match.end():
                return word[match.start() : match.end()]
    return [glyph]
