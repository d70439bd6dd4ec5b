"""Detection of strikethrough on glyphs, however it is drawn: ruled or slanted, by pen, as an image, or typed."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from filingkit.documents.backends.raster.foreground import Foreground
from filingkit.documents.backends.raster.glyph_sampling import GlyphSampler, select_sample_heights
from filingkit.documents.glyphs import Glyph, group_glyphs_into_words, join_glyph_text
from filingkit.documents.layout.text_lines import group_glyphs_into_rows
from filingkit.documents.page import Interval

#: The heights at which a strikethrough crosses a glyph. An underline is lower, and a cell's top border higher.
STRIKE_BAND_EM = Interval(0.13, 0.54)
#: The heights that the ends of a slanted stroke may have. Rulings are not counted there.
_SLANT_BAND_EM = Interval(0.03, 0.72)
#: The fractions of a glyph's width that a stroke covers to cross it, and to continue from the adjacent glyph.
_MIN_CROSSED_FRACTION, _MIN_CONTINUED_FRACTION = 0.6, 0.45
#: The minimum coverage of the strike band. Less is noise or the end of an adjacent stroke.
_MIN_STROKE_PIXEL_FRACTION = 0.07
#: A stroke is horizontal if it keeps one height over this fraction of the crossed glyphs.
_MIN_HORIZONTAL_FRACTION = 0.85
#: The minimum covered fraction of a number's characters at which a stroke may apply to the entire number.
_MAJORITY_FRACTION = 0.7
_PARTIAL_COVERAGE = Interval(0.2, 0.8)
#: This many parallel lines on a glyph are hatched shading.
_MIN_HATCHING_LINE_COUNT = 4
_NUMBER = r"\$?(?:[1-9]\d{0,2}(?:,\d{3})+|\d?\.\d{2,4}|[1-9]\d{2,})"
_NUMBER_PAIR_PATTERN = re.compile(rf"\W*{_NUMBER}\0{_NUMBER}\W*")


@dataclass(frozen=True)
class _StrokeCoverage:
    """The foreground on one glyph."""

    is_crossed: bool = False
    continues_stroke: bool = False
    is_marked: bool = False
    #: For each sampled height in the strike band, the covered fraction of the glyph's width.
    row_fractions: Sequence[float] = ()


def set_strikethrough_flags(
    glyphs: Sequence[Glyph], foreground: Foreground, scale: float, declared: Collection[Glyph]
) -> None:
    """Set `has_strikethrough` or a warning on `glyphs`. `declared` are crossed by an annotation or by overtyping."""
    full_coverage = _StrokeCoverage(
        is_crossed=True, row_fractions=[1.0] * int(select_sample_heights(STRIKE_BAND_EM).sum())
    )
    coverages = _measure_coverage(glyphs, foreground, scale) | dict.fromkeys(declared, full_coverage)
    if not coverages:
        return
    for word in chain.from_iterable(map(group_glyphs_into_words, group_glyphs_into_rows(glyphs))):
        if not coverages.keys().isdisjoint(word):
            _set_word_strikethrough(word, [coverages.get(glyph, _StrokeCoverage()) for glyph in word])

    # Text that is overprinted for bold has the strikethrough on both copies.
    deleted_keys = {_get_position_key(glyph) for glyph in coverages if glyph.has_strikethrough}
    for glyph in coverages:
        glyph.has_strikethrough |= _get_position_key(glyph) in deleted_keys


def _get_position_key(glyph: Glyph) -> tuple[str, int, int]:
    return glyph.text, round(glyph.x0), round(glyph.baseline)


def _measure_coverage(glyphs: Sequence[Glyph], foreground: Foreground, scale: float) -> dict[Glyph, _StrokeCoverage]:
    """Return the stroke coverage of each of `glyphs` that `foreground` significantly overlaps."""
    sampler = GlyphSampler(glyphs)
    strike_band, slant_band = select_sample_heights(STRIKE_BAND_EM), select_sample_heights(_SLANT_BAND_EM)
    samples = sampler.sample_image(foreground.mask, scale)
    indexes = np.flatnonzero(samples[:, slant_band].any(axis=(1, 2)))
    samples, non_ruling_samples = samples[indexes], sampler.sample_image(foreground.non_ruling_mask, scale, indexes)

    line_counts = (samples[:, 1:] & ~samples[:, :-1]).sum(axis=1).mean(axis=1)
    is_crossed = samples[:, strike_band].any(axis=1).mean(axis=1) >= _MIN_CROSSED_FRACTION
    continues_stroke = non_ruling_samples[:, slant_band].any(axis=1).mean(axis=1) >= _MIN_CONTINUED_FRACTION
    has_stroke_pixels = non_ruling_samples[:, strike_band].mean(axis=(1, 2)) >= _MIN_STROKE_PIXEL_FRACTION
    row_fractions = samples[:, strike_band].mean(axis=2)
    is_significant = (
        is_crossed | continues_stroke | has_stroke_pixels | (row_fractions.max(axis=1) >= _PARTIAL_COVERAGE.low)
    )
    return {
        glyphs[indexes[row]]: _StrokeCoverage(
            bool(is_crossed[row]),
            bool(continues_stroke[row]),
            bool(has_stroke_pixels[row]),
            row_fractions[row].tolist(),
        )
        for row in np.flatnonzero(is_significant & (line_counts < _MIN_HATCHING_LINE_COUNT))
    }


def _set_word_strikethrough(word: Sequence[Glyph], coverages: Sequence[_StrokeCoverage]) -> None:
    if deleted_indexes := _find_deleted_indexes(word, coverages):
        for index in deleted_indexes:
            word[index].has_strikethrough = True
        return
    for glyph, coverage in zip(word, coverages, strict=True):
        if glyph.text.isdigit() and (coverage.is_crossed or coverage.is_marked):
            glyph.warning = glyph.warning or "something is drawn over it"


def _find_deleted_indexes(word: Sequence[Glyph], coverages: Sequence[_StrokeCoverage]) -> Collection[int]:
    """Return the indexes of the deleted glyphs in `word`. Only a horizontal stroke can delete part of a token."""
    alphanumeric_indexes = [index for index, glyph in enumerate(word) if glyph.text.isalnum()]
    crossed_indexes = _find_crossed_indexes(coverages, alphanumeric_indexes)
    if not crossed_indexes:
        return ()
    is_horizontal = (
        np.mean([coverages[index].row_fractions for index in crossed_indexes], axis=0).max() >= _MIN_HORIZONTAL_FRACTION
    )
    covered_indexes = crossed_indexes if is_horizontal else _extend_stroke(crossed_indexes, coverages)
    if number_indexes := _find_deleted_number_indexes(word, covered_indexes):
        return number_indexes
    covers_majority = len(set(alphanumeric_indexes).intersection(covered_indexes)) >= _MAJORITY_FRACTION * len(
        alphanumeric_indexes
    )
    if is_horizontal and not (covers_majority and _has_partly_covered_digit(word, coverages)):
        return covered_indexes
    return _expand_to_word(word, alphanumeric_indexes, covered_indexes)


def _find_crossed_indexes(coverages: Sequence[_StrokeCoverage], alphanumeric_indexes: Sequence[int]) -> list[int]:
    crossed_indexes = [index for index, coverage in enumerate(coverages) if coverage.is_crossed]
    if all(coverages[index].continues_stroke and coverages[index].is_marked for index in alphanumeric_indexes):
        return sorted({*crossed_indexes, *alphanumeric_indexes})
    return crossed_indexes


def _expand_to_word(
    word: Sequence[Glyph], alphanumeric_indexes: Sequence[int], covered_indexes: Sequence[int]
) -> Collection[int]:
    """Return the index range of `word` if `covered_indexes` span over half of it, unless it is a single letter."""
    is_single_letter = len(alphanumeric_indexes) == 1 and word[alphanumeric_indexes[0]].text.isalpha()
    if is_single_letter or len(set(alphanumeric_indexes).intersection(covered_indexes)) * 2 <= len(
        alphanumeric_indexes
    ):
        return ()
    return range(
        min(alphanumeric_indexes[0], covered_indexes[0]), max(alphanumeric_indexes[-1], covered_indexes[-1]) + 1
    )


def _has_partly_covered_digit(word: Sequence[Glyph], coverages: Sequence[_StrokeCoverage]) -> bool:
    """Return whether a digit in `word` has a coverage in `_PARTIAL_COVERAGE`, so that the stroke ends inside it."""
    return any(
        _PARTIAL_COVERAGE.contains(max(coverage.row_fractions, default=0))
        for glyph, coverage in zip(word, coverages, strict=True)
        if glyph.text.isdigit()
    )


def _extend_stroke(crossed_indexes: Sequence[int], coverages: Sequence[_StrokeCoverage]) -> Sequence[int]:
    first, last = crossed_indexes[0], crossed_indexes[-1]
    while first > 0 and coverages[first - 1].continues_stroke:
        first -= 1
    while last + 1 < len(coverages) and coverages[last + 1].continues_stroke:
        last += 1
    return range(first, last + 1)


def _find_deleted_number_indexes(word: Sequence[Glyph], covered_indexes: Sequence[int]) -> Sequence[int]:
    """If `word` is two concatenated numbers, return the indexes of the one at `covered_indexes`, within 1 glyph."""
    start, stop = covered_indexes[0], covered_indexes[-1] + 1
    digit_indexes = [index for index, glyph in enumerate(word) if glyph.text.isdigit()]
    if len(covered_indexes) != stop - start or set(digit_indexes).isdisjoint(covered_indexes):
        return ()
    if start <= digit_indexes[0] + 1 and stop <= digit_indexes[-1]:
        split_index = _find_number_boundary(word, (stop, stop + 1, stop - 1))
        return () if split_index is None else range(min(start, digit_indexes[0]), split_index)
    if stop >= digit_indexes[-1] and start > digit_indexes[0]:
        split_index = _find_number_boundary(word, (start, start - 1, start + 1))
        return () if split_index is None else range(split_index, max(stop, digit_indexes[-1] + 1))
    return ()


def _find_number_boundary(word: Sequence[Glyph], candidates: Sequence[int]) -> int | None:
    """Return the first index in `candidates` that splits `word` into two well-formed numbers."""
    for index in candidates:
        if _NUMBER_PAIR_PATTERN.fullmatch(f"{join_glyph_text(word[:index])}\0{join_glyph_text(word[index:])}"):
            return index
    return None
