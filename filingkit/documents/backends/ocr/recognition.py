"""RapidOCR's text recognition model. It is loaded directly from the installed wheel, so nothing is downloaded."""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from filingkit.core.errors import FilingError
from filingkit.documents.backends.ocr import OCR_SETUP_REMEDY
from filingkit.documents.backends.raster.morphology import GrayImage

#: The minimum confidence of a reliable character. Noise-free text scores higher.
CONFIDENCE_THRESHOLD = 0.9
_INPUT_HEIGHT_PIXELS = 48
#: Two of the model's time steps.
_MIN_INPUT_WIDTH_PIXELS = 16
#: One time step of white after a crop, so that the last character is complete.
_END_PADDING_PIXELS = 8
#: The total width of one batch. A larger batch uses more memory and is no faster.
_BATCH_WIDTH_PIXELS = 3000
#: The model's input range is -1 to 1, with this gray level as 0.
_MIDDLE_GRAY = 127.5
#: The homoglyphs of 0. Their probabilities are summed for that digit's confidence.
_ZERO_HOMOGLYPHS = "0Oo"
_NON_ASCII_CHARACTERS = "–—×÷‘’“”§•"


class RecognizedCharacter(NamedTuple):
    text: str
    #: As returned by `recognize_crops`, a fraction of the crop's width.
    x: float
    confidence: float


@cache
def _load_model() -> tuple[Any, list[str], Any]:
    """Return the inference session, the accepted characters, and their indexes in the model's output."""
    import onnxruntime

    spec = find_spec("rapidocr")
    paths = sorted(Path(str(spec.origin)).parent.glob("models/*_rec_*.onnx")) if spec else []
    if not paths:
        raise FilingError.create("file-unread", "", "RapidOCR's recognition model is missing.", OCR_SETUP_REMEDY)
    onnxruntime.disable_telemetry_events()
    onnxruntime.set_default_logger_severity(3)
    session = onnxruntime.InferenceSession(paths[-1], providers=["CPUExecutionProvider"])
    alphabet = ["", *session.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]
    indexes = [index for index, text in enumerate(alphabet) if text.isascii() or text in _NON_ASCII_CHARACTERS]
    return session, [alphabet[index] for index in indexes], np.array(indexes)


def recognize_crops(crops: Sequence[GrayImage], horizontal_scale: float = 1) -> list[list[RecognizedCharacter]]:
    """Return the characters in each crop of one text line. Crops of similar width are batched together."""
    resized = [_resize_crop(crop, horizontal_scale) for crop in crops]
    pending = sorted(range(len(crops)), key=lambda index: resized[index].shape[1])
    readings: dict[int, list[RecognizedCharacter]] = {}
    while pending:
        batch_size = max(_BATCH_WIDTH_PIXELS // resized[pending[-1]].shape[1], 1)
        batch = [pending.pop() for _ in range(min(batch_size, len(pending)))]
        readings.update(zip(batch, _recognize_batch([resized[index] for index in batch]), strict=True))
    return [readings[index] for index in range(len(crops))]


def _resize_crop(crop: GrayImage, horizontal_scale: float) -> Any:
    width = max(round(crop.shape[1] * _INPUT_HEIGHT_PIXELS * horizontal_scale / crop.shape[0]), _MIN_INPUT_WIDTH_PIXELS)
    return cv2.resize(crop, (width, _INPUT_HEIGHT_PIXELS), interpolation=cv2.INTER_AREA)


def _recognize_batch(crops: Sequence[Any]) -> list[list[RecognizedCharacter]]:
    session, alphabet, output_indexes = _load_model()
    width = max(crop.shape[1] for crop in crops) + _END_PADDING_PIXELS
    inputs = np.ones((len(crops), 3, _INPUT_HEIGHT_PIXELS, width), np.float32)
    for index, crop in enumerate(crops):
        inputs[index, :, :, : crop.shape[1]] = crop / _MIDDLE_GRAY - 1
    outputs = session.run(None, {session.get_inputs()[0].name: inputs})[0]
    return [
        _decode_ctc(output[:, output_indexes], alphabet, width / crop.shape[1])
        for crop, output in zip(crops, outputs, strict=True)
    ]


def _decode_ctc(probabilities: Any, alphabet: Sequence[str], x_scale: float) -> list[RecognizedCharacter]:
    """Decode greedily: take the best class of each time step, merge repeats, and drop blanks (class 0)."""
    characters: list[RecognizedCharacter] = []
    zero_classes = [alphabet.index(text) for text in _ZERO_HOMOGLYPHS]
    previous_class = 0
    for time_step, best_class in enumerate(probabilities.argmax(axis=1)):
        text = alphabet[best_class]
        confidence = float(probabilities[time_step, zero_classes if text == "0" else best_class].sum())
        if best_class and best_class != previous_class:
            characters.append(RecognizedCharacter(text, (time_step + 0.5) / len(probabilities) * x_scale, confidence))
        elif best_class and confidence > characters[-1].confidence:
            characters[-1] = characters[-1]._replace(confidence=confidence)
        previous_class = best_class
    return characters
