"""The NumPy raster operations, which serve both rendered and scanned pages, equal those of OpenCV."""

import numpy as np
import pytest

from filingkit.documents.backends.raster.components import Component, LabeledMask
from filingkit.documents.backends.raster.morphology import dilate_image, erode_image
from filingkit.documents.backends.raster.rulings import find_long_runs
from tests.support.paths import requires_ocr


def generate_mask(density):
    return np.random.default_rng(0).random((45, 70)) < density


@requires_ocr
@pytest.mark.parametrize("kernel_size", [(1, 1), (2, 1), (1, 2), (4, 4), (7, 7), (1, 22), (13, 6), (100, 3)])
def test_dilation_and_erosion_equal_opencv(kernel_size):
    import cv2

    image, kernel = np.random.default_rng(0).integers(0, 256, (45, 70), np.uint8), np.ones(kernel_size, np.uint8)
    assert np.array_equal(dilate_image(image, *kernel_size), cv2.dilate(image, kernel))
    assert np.array_equal(erode_image(image, *kernel_size), cv2.erode(image, kernel))


@requires_ocr
@pytest.mark.parametrize("min_length", [4, 5, 12])
def test_long_runs_equal_opencv_opening(min_length):
    import cv2

    mask = generate_mask(0.8)
    expected = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, np.ones((1, min_length), np.uint8))
    rows, runs = find_long_runs(mask, min_length)
    assert np.array_equal(runs, expected[rows]) and runs.sum() == expected.sum()


@requires_ocr
@pytest.mark.parametrize("density", [0, 0.05, 0.3, 0.42, 0.6, 1])
def test_components_equal_opencv(density):
    import cv2

    mask = generate_mask(density)
    statistics = cv2.connectedComponentsWithStats(mask.view(np.uint8))[2][1:].tolist()
    expected = [(Component(x, y, x + width, y + height), area) for x, y, width, height, area in statistics]
    labeled = LabeledMask(mask)
    assert sorted(zip(labeled.components, labeled.areas.tolist(), strict=True)) == sorted(expected)


def test_labels_connect_diagonal_neighbors_in_raster_order():
    expected = np.array([[1, 0, 1, 0, 2], [0, 1, 0, 0, 2], [0, 0, 0, 0, 0], [3, 3, 0, 0, 0]])
    labeled = LabeledMask(expected > 0)
    assert np.array_equal(labeled.labels, expected)
    assert np.array_equal(labeled.select_components(np.array([False, True, False])), expected == 2)
