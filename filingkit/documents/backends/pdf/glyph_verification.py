"""Detection of glyphs that are not drawn as their text, because a font's Unicode map is wrong or missing."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby

import numpy as np

from filingkit.documents.backends.pdf.canvas import PageCanvas
from filingkit.documents.backends.raster.digit_classifier import (
    extract_features,
    is_label_mismatch,
    measure_model_distances,
)
from filingkit.documents.backends.raster.morphology import compute_absolute_difference
from filingkit.documents.glyphs import Glyph, group_glyphs_into_words, has_digit_glyph, join_glyph_text
from filingkit.documents.page import UNREADABLE_CHARACTER, Interval

_RENDER_EM_PIXELS = 48
#: The rendered heights above the baseline. They include old-style digits, and exclude adjacent lines.
_RENDER_BAND_EM = Interval(-0.26, 0.82)
#: The minimum height of a digit. It excludes periods, commas and dashes.
_MIN_DIGIT_HEIGHT_EM = 0.38
#: The number of glyphs sampled per outline. All must mismatch, because one box may contain other content.
_SAMPLE_COUNT = 2
_MIN_LEADER_DOT_COUNT = 4


def find_mismapped_glyphs(
    canvas: PageCanvas, glyphs: Sequence[Glyph], object_indexes: set[int], duplicate_objects: Mapping[int, set[int]]
) -> set[Glyph]:
    """Return the `glyphs` of numeric words whose outline and text differ. See `GlyphVisibility` for the indexes."""
    words = list(chain.from_iterable(map(_split_at_leaders, group_glyphs_into_words(glyphs))))
    mismapped = _find_unmapped_glyphs(words)
    for outline_glyphs in _group_by_outline(words):
        samples = sorted(outline_glyphs, key=_is_obscured)[:_SAMPLE_COUNT]
        if all(_has_outline_mismatch(canvas, glyph, object_indexes, duplicate_objects) for glyph in samples):
            mismapped.update(outline_glyphs)
    canvas.hide_text_objects(())
    return mismapped


def _find_unmapped_glyphs(words: Sequence[list[Glyph]]) -> set[Glyph]:
    """Return the unmapped glyphs in multi-glyph `words`. A single glyph may be a bullet, and is excluded."""
    return {glyph for word in words if len(word) > 1 for glyph in word if glyph.text == UNREADABLE_CHARACTER}


def _group_by_outline(words: Sequence[list[Glyph]]) -> Iterable[list[Glyph]]:
    """Group the single-character glyphs of the words that have a digit or start with an unmapped glyph."""
    groups: dict[Hashable, list[Glyph]] = defaultdict(list)
    for word in words:
        if word[0].text != UNREADABLE_CHARACTER and not has_digit_glyph(word):
            continue
        for glyph in word:
            if len(glyph.text) == 1 and (glyph.text.isascii() or glyph.text == UNREADABLE_CHARACTER):
                groups[glyph.outline, glyph.text].append(glyph)
    return groups.values()


def _is_obscured(glyph: Glyph) -> bool:
    return bool(glyph.warning or glyph.has_strikethrough or glyph.hidden_text)


def _split_at_leaders(word: list[Glyph]) -> Iterator[list[Glyph]]:
    """Separate a label from the number after its leader. The last dot stays with the number."""
    fragment: list[Glyph] = []
    for is_dots, group in groupby(word, lambda glyph: not glyph.text.strip(".")):
        glyphs = list(group)
        if is_dots and len(join_glyph_text(glyphs)) >= _MIN_LEADER_DOT_COUNT:
            if fragment:
                yield fragment
            fragment = glyphs[-1:]
        else:
            fragment += glyphs
    yield fragment


def _has_outline_mismatch(
    canvas: PageCanvas, glyph: Glyph, object_indexes: set[int], duplicate_objects: Mapping[int, set[int]]
) -> bool:
    """Render `glyph` in isolation, and return whether the digit classifier rejects its text."""
    scale = _RENDER_EM_PIXELS / glyph.size
    top, bottom = glyph.baseline - _RENDER_BAND_EM.high * glyph.size, glyph.baseline - _RENDER_BAND_EM.low * glyph.size
    clip_box = glyph.x0, top, glyph.x1, bottom
    canvas.hide_text_objects(object_indexes)
    background = canvas.render_image(scale, glyph.quarter_turns, clip_box)
    canvas.hide_text_objects(object_indexes - {glyph.object_index} - duplicate_objects.get(glyph.object_index, set()))
    image = compute_absolute_difference(canvas.render_image(scale, glyph.quarter_turns, clip_box), background)
    if (features := extract_features(image)) is None:
        return False
    height_em = np.count_nonzero((image > image.max() // 2).any(axis=1)) / _RENDER_EM_PIXELS
    if height_em < _MIN_DIGIT_HEIGHT_EM:
        return glyph.text.isdigit()
    return is_label_mismatch(glyph.text, measure_model_distances(features))
