"""Vectorized sampling of an image inside the box of every glyph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from filingkit.documents.glyphs import Glyph
from filingkit.documents.page import Interval

#: The sampled heights above the baseline. At usual font sizes they are less than a pixel apart.
SAMPLE_HEIGHTS_EM = np.linspace(-0.2, 0.84, 27)
#: The sampled fractions of a glyph's width. They exclude the edges, which neighboring glyphs may overlap.
_SAMPLE_WIDTH_FRACTIONS = np.linspace(0.12, 0.88, 10)
#: The vertical extent of a digit. Text lines overlap only in the accents and descenders outside it.
DIGIT_BODY_EM = Interval(0.0, 0.68)
_BATCH_SIZE = 96


class GlyphSampler:
    def __init__(self, glyphs: Sequence[Glyph]) -> None:
        geometry = np.array([(glyph.x0, glyph.x1, glyph.baseline, glyph.size) for glyph in glyphs], np.float32)
        self.x0, self.x1, self.baseline, self.size = geometry.reshape(-1, 4).T

    def sample_image(self, image: NDArray[Any], scale: float, indexes: Any = np.s_[:]) -> NDArray[Any]:
        """Return the samples, indexed by glyph, height and horizontal position. Those outside `image` are 0."""
        x0, x1, baseline, size = (values[indexes, None] for values in (self.x0, self.x1, self.baseline, self.size))
        rows = np.floor((baseline - SAMPLE_HEIGHTS_EM * size) * scale).astype(np.int32)
        columns = np.floor((x0 + _SAMPLE_WIDTH_FRACTIONS * (x1 - x0)) * scale).astype(np.int32)
        height, width = image.shape
        samples = image[rows.clip(0, height - 1)[:, :, None], columns.clip(0, width - 1)[:, None, :]]
        samples[(rows < 0) | (rows >= height)] = 0
        samples.transpose(0, 2, 1)[(columns < 0) | (columns >= width)] = 0
        return np.asarray(samples)

    def find_overlapping_pairs(self, min_fraction: float) -> list[tuple[int, int]]:
        """Return the sorted index pairs that overlap by over `min_fraction` of the smaller width and height."""
        top, width = self.baseline - DIGIT_BODY_EM.high * self.size, self.x1 - self.x0
        order = np.argsort(top, kind="stable")
        sorted_tops = top[order]
        pairs: list[tuple[int, int]] = []
        for start in range(0, len(order), _BATCH_SIZE):
            batch = order[start : start + _BATCH_SIZE, None]
            candidates = order[None, start : np.searchsorted(sorted_tops, self.baseline[batch].max())]
            x_overlap = np.minimum(self.x1[batch], self.x1[candidates]) - np.maximum(
                self.x0[batch], self.x0[candidates]
            )
            rows, columns = np.nonzero(x_overlap > min_fraction * np.minimum(width[batch], width[candidates]))
            first, second = batch[rows, 0], candidates[0, columns]
            y_overlap = np.minimum(self.baseline[first], self.baseline[second]) - np.maximum(top[first], top[second])
            min_y_overlap = min_fraction * DIGIT_BODY_EM.high * np.minimum(self.size[first], self.size[second])
            is_pair = (rows < columns) & (y_overlap > min_y_overlap)
            pairs += zip(
                np.minimum(first, second)[is_pair].tolist(), np.maximum(first, second)[is_pair].tolist(), strict=True
            )
        return sorted(pairs)


def select_sample_heights(band: Interval) -> NDArray[np.bool_]:
    """Return a mask of the `SAMPLE_HEIGHTS_EM` that are in `band`."""
    return np.asarray((band.low <= SAMPLE_HEIGHTS_EM) & (band.high >= SAMPLE_HEIGHTS_EM))
