"""Train `digit_classifier.txt`, and cross-validate such models on font families that they were not trained on.

    python .ci/digit_models.py DIRECTORY

DIRECTORY has a subdirectory of .ttf or .otf files for each family. The models are averages of edge directions, and
contain no font. The header of the model file names the Debian packages that it was trained on.
"""

import string
import sys
import textwrap
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from filingkit.documents.backends.raster import digit_classifier

MODEL_PATH = Path(digit_classifier.__file__).with_suffix(".txt")
NON_TEXT_FONT_NAMES = (
    "symbol",
    "d050",
    "math",
    "initial",
    "keyboard",
    "z003",
    "lmroman10-math",
    "libertine_i",
    "biolinum_k",
    "hairline",
)
HOMOGLYPHS = "".join(digit_classifier.DIGIT_HOMOGLYPHS.values())
NON_DIGITS = [character for character in string.ascii_letters + "#%+=@<>*" if character not in HOMOGLYPHS] + list(
    "$&tfTLJ"
)
MODELS_PER_DIGIT, NON_DIGIT_MODEL_COUNT = 24, 160
FOLD_COUNT = 5


def iter_font_samples(path):
    """Yield (character, features) for lining digits, old-style digits if the font has them, and non-digits."""
    font = ImageFont.truetype(path, 48)
    styles = [None, ["onum"], ["lnum"], ["zero"]] if font.layout_engine == ImageFont.Layout.RAQM else [None]
    seen = set()
    for character in (*string.digits, *NON_DIGITS):
        for style in styles if character.isdigit() else [None]:
            image = Image.new("L", (110, 110))
            ImageDraw.Draw(image).text((25, 15), character, 255, font, features=style)
            features = digit_classifier.extract_features(np.asarray(image))
            if features is not None and image.tobytes() not in seen:
                seen.add(image.tobytes())
                yield character, features


def compute_centroids(points, count):
    """Run k-means from farthest-point seeds, so that rare glyph shapes get a separate model."""
    seeds, nearest = [points[0]], np.full(len(points), np.inf)
    while len(seeds) < count:
        nearest = np.minimum(nearest, np.linalg.norm(points - seeds[-1], axis=1))
        seeds.append(points[nearest.argmax()])
    centroids = np.array(seeds)
    for _ in range(15):
        assignments = (points @ centroids.T).argmax(axis=1)
        centroids = np.array(
            [
                points[assignments == index].mean(axis=0) if (assignments == index).any() else centroids[index]
                for index in range(count)
            ]
        )
        centroids /= np.linalg.norm(centroids, axis=1, keepdims=True)
    return centroids


def train_models(samples):
    groups = {digit: [features for text, features in samples if text == digit] for digit in string.digits}
    models = {
        digit: compute_centroids(np.array(digit_features), MODELS_PER_DIGIT) for digit, digit_features in groups.items()
    }
    non_digit_features = np.array([features for text, features in samples if not text.isdigit()])
    return models | {digit_classifier.NON_DIGIT_LABEL: compute_centroids(non_digit_features, NON_DIGIT_MODEL_COUNT)}


def cross_validate(families):
    false_alarms, detections = [], []
    for fold in range(FOLD_COUNT):
        held_out_families = list(families)[fold::FOLD_COUNT]
        models = train_models(
            [sample for name in families if name not in held_out_families for sample in families[name]]
        )
        for name in held_out_families:
            for text, features in families[name]:
                distances = {
                    label: float(np.linalg.norm(centroids - features, axis=1).min())
                    for label, centroids in models.items()
                }
                if text.isdigit():
                    false_alarms.append(digit_classifier.is_label_mismatch(text, distances))
                    detections += [
                        digit_classifier.is_label_mismatch(wrong_label, distances)
                        for wrong_label in string.digits
                        if wrong_label != text
                    ]
    print(f"{sum(false_alarms)} of {len(false_alarms):,} correct labels are rejected")
    print(f"{sum(detections):,} of {len(detections):,} wrong labels are detected")


def main():
    families = {}
    for directory in sorted(Path(sys.argv[1]).glob("*/")):
        paths = sorted(
            path
            for path in directory.rglob("*.[ot]tf")
            if not any(keyword in path.name.lower() for keyword in NON_TEXT_FONT_NAMES)
        )
        families[directory.name] = [sample for path in paths for sample in iter_font_samples(path)]
    cross_validate(families)
    header = f"Made by .ci/digit_models.py from these Debian packages: {', '.join(families)}."
    lines = [f"# {line}" for line in textwrap.wrap(header, 110, break_on_hyphens=False)]
    for label, models in train_models([sample for samples in families.values() for sample in samples]).items():
        lines += [f"{label} {np.round(model / model.max() * 255).astype(np.uint8).tobytes().hex()}" for model in models]
    MODEL_PATH.write_text("\n".join(lines) + "\n", encoding="ascii")


if __name__ == "__main__":
    main()
