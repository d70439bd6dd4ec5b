"""Classification of a cleanly rendered digit without OCR, by comparing its edge directions with stored models.

`.ci/digit_models.py` generates the models in `digit_classifier.txt` from open fonts, and cross-validates them.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

FeatureVector = NDArray[np.float32]
#: The label of the models of letters and symbols.
NON_DIGIT_LABEL = "?"
#: The characters that some fonts draw like each digit.
DIGIT_HOMOGLYPHS = {
    "0": "OoDQØø",
    "1": "lI|i!/\\()[]{}jJtfLT†‡",
    "2": "Zz?",
    "5": "Ss$§",
    "6": "bG",
    "7": "TZ?",
    "8": "B&§",
    "9": "gq",
}
#: A glyph is scaled to a square, and its gradients are summed by direction over a grid of zones.
_SQUARE_PIXELS, _MARGIN_PIXELS, _ZONE_COUNT, _DIRECTION_COUNT = 32, 2, 5, 8
#: A glyph with a smaller ratio of width to height, such as a sans-serif 1, is not stretched to fill the square.
_MIN_STRETCHED_ASPECT_RATIO = 0.45
#: A label is rejected only if its model is this many times as distant as the nearest one.
_MIN_DISTANCE_RATIO = 1.3
#: The maximum model distance of a confident digit. Feature vectors have unit length.
_MAX_CONFIDENT_DISTANCE = 0.36


def extract_features(image: NDArray[np.uint8]) -> FeatureVector | None:
    """Return the features of the glyph in `image`, whose background is 0, or None if it is blank."""
    mask = image > image.max(initial=0) // 2
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    if not len(rows):
        return None
    cropped = image[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    height = _SQUARE_PIXELS - 2 * _MARGIN_PIXELS
    width = max(round(height * min(cropped.shape[1] / cropped.shape[0] / _MIN_STRETCHED_ASPECT_RATIO, 1)), 1)
    square = np.zeros((_SQUARE_PIXELS, _SQUARE_PIXELS), np.float32)
    left = (_SQUARE_PIXELS - width) // 2
    scaled = Image.fromarray(cropped).resize((width, height), Image.Resampling.BILINEAR)
    square[_MARGIN_PIXELS:-_MARGIN_PIXELS, left : left + width] = np.asarray(scaled)

    y_gradient, x_gradient = np.gradient(square)
    direction = np.arctan2(y_gradient, x_gradient) / (2 * np.pi) * _DIRECTION_COUNT
    bins, half_turn = np.arange(_DIRECTION_COUNT)[:, None, None], _DIRECTION_COUNT / 2
    bin_distance = np.abs((direction - bins + half_turn) % _DIRECTION_COUNT - half_turn)
    edges = np.hypot(y_gradient, x_gradient) * np.maximum(1 - bin_distance, 0)
    histogram = np.sqrt(_compute_zone_weights() @ edges @ _compute_zone_weights().T).ravel()
    return np.asarray(histogram / np.linalg.norm(histogram), np.float32)


def measure_model_distances(features: FeatureVector) -> dict[str, float]:
    """Return the distance to the nearest model of each digit, and of `NON_DIGIT_LABEL`."""
    return {label: float(np.linalg.norm(models - features, axis=1).min()) for label, models in _load_models().items()}


def get_nearest_label(distances: dict[str, float]) -> str:
    return min(distances, key=distances.__getitem__)


def is_label_mismatch(text: str, distances: dict[str, float]) -> bool:
    """Return whether a glyph that the file maps to `text` is clearly another digit, or clearly not that digit."""
    nearest_label = get_nearest_label(distances)
    if text in distances and text != NON_DIGIT_LABEL:
        return distances[text] > _MIN_DISTANCE_RATIO * distances[nearest_label]
    return is_confident_digit(distances) and text not in DIGIT_HOMOGLYPHS.get(nearest_label, "")


def is_confident_digit(distances: dict[str, float]) -> bool:
    min_distance = min(distances.values())
    return min_distance < _MAX_CONFIDENT_DISTANCE and distances[NON_DIGIT_LABEL] > _MIN_DISTANCE_RATIO * min_distance


@cache
def _compute_zone_weights() -> FeatureVector:
    """Return the Gaussian weight of each pixel row or column in each zone."""
    zone_size = _SQUARE_PIXELS / _ZONE_COUNT
    centers = (np.arange(_ZONE_COUNT) + 0.5) * zone_size
    return np.asarray(np.exp(-2 * ((np.arange(_SQUARE_PIXELS) + 0.5 - centers[:, None]) / zone_size) ** 2), np.float32)


@cache
def _load_models() -> dict[str, FeatureVector]:
    models: dict[str, list[FeatureVector]] = {}
    for line in Path(__file__).with_suffix(".txt").read_text(encoding="ascii").splitlines():
        if not line.startswith("#"):
            label, hex_digits = line.split()
            model = np.frombuffer(bytes.fromhex(hex_digits), np.uint8).astype(np.float32)
            models.setdefault(label, []).append(model / np.linalg.norm(model))
    return {label: np.array(vectors) for label, vectors in models.items()}
