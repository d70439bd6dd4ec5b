"""Long horizontal and vertical lines in a mask: rulings, underlines and horizontal strikethroughs."""

import numpy as np
from numpy.typing import NDArray

from filingkit.documents.backends.raster.components import Component, IntegerArray, LabeledMask
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage, Mask, dilate_image, erode_image
from filingkit.documents.page import Ruling

#: The blurred edge of a scanned line extends this far beyond its foreground pixels.
FRINGE_PIXELS = 2

# The lengths in a scan are in digit heights.
#: The minimum length of a line. It excludes em dashes and brackets.
_MIN_LINE_LENGTH = 2.2
#: The minimum length of a ruling. It excludes the stems of large letters.
_MIN_RULING_LENGTH = 3
#: The maximum thickness of a line. A thicker component is a filled area.
_MAX_LINE_THICKNESS = 0.35
#: The distance above and below a line at which it is tested for crossing characters.
_STRIKE_SAMPLE_OFFSET = 0.29
#: The fraction of a strikethrough's length with foreground on both sides. An underline has it on one side only.
_MIN_STRIKE_COVERAGE = 0.14
#: The extent of deleted text above and below its strikethrough. More would erase part of the next line.
_DELETED_TEXT_ASCENT, _DELETED_TEXT_DESCENT = 0.75, 0.62


def find_long_runs(mask: Mask, min_length: int) -> tuple[IntegerArray, Mask]:
    """Return the indexes of the rows that may have a horizontal run of `min_length` pixels, and those rows' runs.

    This is a morphological opening. Pass the transposed mask to find vertical runs.
    """
    pixel_counts = mask.view(np.uint8).sum(axis=1, dtype=np.uint16)
    rows = np.flatnonzero(pixel_counts > (min_length - 1) // 2)
    return rows, dilate_image(erode_image(mask[rows], 1, min_length), 1, min_length)


def remove_rulings(mask: Mask, min_horizontal_length: int, min_vertical_length: int) -> Mask:
    """Return `mask`, which has no text, without its long runs and the pixels next to them."""
    result = mask.copy()
    for target, source, min_length in ((result, mask, min_horizontal_length), (result.T, mask.T, min_vertical_length)):
        rows, runs = find_long_runs(source, min_length)
        for adjacent_rows in (rows, np.maximum(rows - 1, 0), np.minimum(rows + 1, len(source) - 1)):
            target[adjacent_rows] &= ~runs
    return result


def erase_scanned_lines(image: GrayImage, mask: Mask, digit_height: float) -> tuple[list[Ruling], list[Ruling]]:
    """Erase rulings, and text with a horizontal strikethrough, from `image` and `mask` in place.

    Return the rulings and the strikethroughs, in pixels.
    """
    min_length = round(_MIN_LINE_LENGTH * digit_height)
    horizontal_mask, vertical_mask = _find_scanned_runs(mask, min_length), _find_scanned_runs(mask.T, min_length).T
    text_mask = mask & ~dilate_image(horizontal_mask, 2 * FRINGE_PIXELS + 1, 2 * FRINGE_PIXELS + 1)
    rulings, strikethroughs = [], []
    for line_mask in (horizontal_mask, vertical_mask):
        labeled = LabeledMask(line_mask)
        for label, (line, area) in enumerate(zip(labeled.components, labeled.areas.tolist(), strict=True), 1):
            length = max(line.width, line.height)
            if area / length > _MAX_LINE_THICKNESS * digit_height:
                continue
            if line_mask is horizontal_mask and _is_strikethrough(text_mask, line, digit_height):
                _erase_deleted_text(image, mask, line, digit_height)
                strikethroughs.append(Ruling(*line))
            elif length > _MIN_RULING_LENGTH * digit_height:
                _erase_ruling(image, mask, line, labeled.labels, label)
                rulings.append(Ruling(*line))
    return rulings, strikethroughs


def _find_scanned_runs(mask: Mask, min_length: int) -> Mask:
    """Return the horizontal runs of at least `min_length` pixels in `mask`, after a 1-pixel vertical dilation."""
    rows, runs = find_long_runs(dilate_image(mask, 2, 1), min_length)
    run_mask = np.zeros_like(mask)
    run_mask[rows] = runs
    return run_mask


def _is_strikethrough(text_mask: Mask, line: Component, digit_height: float) -> bool:
    """Return whether there are character strokes along `line`, both just above and just below it."""
    y, offset = int(line.center_y), round(_STRIKE_SAMPLE_OFFSET * digit_height)
    if not offset <= y < len(text_mask) - offset:
        return False
    return all(text_mask[row, line.x0 : line.x1].mean() > _MIN_STRIKE_COVERAGE for row in (y - offset, y + offset))


def _erase_deleted_text(image: GrayImage, mask: Mask, strikethrough: Component, digit_height: float) -> None:
    top = max(round(strikethrough.top - _DELETED_TEXT_ASCENT * digit_height), 0)
    bottom = round(strikethrough.bottom + _DELETED_TEXT_DESCENT * digit_height)
    region = strikethrough._replace(top=top, bottom=bottom).slices
    image[region], mask[region] = WHITE, False


def _erase_ruling(image: GrayImage, mask: Mask, ruling: Component, labels: NDArray[np.int32], label: int) -> None:
    """Erase the pixels with `label` from `image` and `mask`. The rest of the box of `ruling` may contain text."""
    rows = slice(max(ruling.top - FRINGE_PIXELS, 0), ruling.bottom + FRINGE_PIXELS)
    columns = slice(max(ruling.x0 - FRINGE_PIXELS, 0), ruling.x1 + FRINGE_PIXELS)
    ruling_mask = dilate_image(labels[rows, columns] == label, 2 * FRINGE_PIXELS, 2 * FRINGE_PIXELS)
    image[rows, columns][ruling_mask], mask[rows, columns][ruling_mask] = WHITE, False
