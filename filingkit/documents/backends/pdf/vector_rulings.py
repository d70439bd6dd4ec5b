"""The straight lines among a page's vector paths: rulings, underlines, fraction bars and the borders of boxes."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from operator import mul

import pypdfium2.raw as raw

from filingkit.documents.backends.pdf.canvas import (
    PageCanvas,
    PageObject,
    get_draw_mode,
    get_fill_color,
    get_object_box,
    get_object_transform,
    iter_path_segments,
)
from filingkit.documents.backends.raster.foreground import Stroke
from filingkit.documents.page import Box, Point, compute_bounding_box

MAX_RULING_THICKNESS_POINTS = 2.6
#: The maximum deviation of a horizontal or vertical segment, and the maximum gap of a closed path.
AXIS_TOLERANCE_POINTS = 0.5
#: The minimum side of a bordered box. A smaller box may be a strikethrough.
_MIN_BOX_SIDE_POINTS = 8
_MIN_CONNECTOR_LENGTH_POINTS = 60
#: The maximum vertex count of a border. A freehand path has more.
_MAX_CORNER_COUNT = 16
#: The parameter values at which a Bézier curve is sampled.
_CURVE_SAMPLES = (0.2, 0.4, 0.6, 0.8)
_WHITE_RGB = (255, 255, 255)


@dataclass
class VectorRulings:
    #: Horizontal and vertical lines.
    boxes: list[Box] = field(default_factory=list)
    #: Boxes, circles and dashed connectors, which may cross text without deleting it.
    borders: list[Stroke] = field(default_factory=list)


def is_thin(box: Box) -> bool:
    return min(box[2] - box[0], box[3] - box[1]) <= MAX_RULING_THICKNESS_POINTS


def find_vector_rulings(canvas: PageCanvas) -> VectorRulings:
    """Return the rulings and borders of `canvas`. This includes thin images, such as dotted borders."""
    rulings = VectorRulings(list(filter(is_thin, map(get_object_box, canvas.images))))
    for path in canvas.paths:
        is_filled, is_stroked = get_draw_mode(path)
        if is_stroked:
            _add_stroked_path(rulings, path)
        elif is_filled and get_fill_color(path)[:3] != _WHITE_RGB:
            rulings.boxes += filter(is_thin, (compute_bounding_box(points) for points, _ in iter_subpaths(path)))
    return rulings


def _add_stroked_path(rulings: VectorRulings, path: PageObject) -> None:
    for points, corners in iter_subpaths(path):
        box = compute_bounding_box(points)
        rulings.boxes += (
            [box] if is_thin(box) else filter(_is_axis_aligned, map(compute_bounding_box, pairwise(corners)))
        )
        if _is_border(corners, box) or _is_dashed_connector(path, box):
            raw.FPDFPageObj_GetStrokeWidth(path.handle, width := ctypes.c_float())
            rulings.borders.append(Stroke(points, width.value * get_object_transform(path).scale))


def iter_subpaths(path: PageObject) -> Iterator[tuple[list[Point], list[Point]]]:
    """Yield each subpath's points, including samples along its curves, and the end points of its segments alone."""
    transform = get_object_transform(path)
    points: list[Point] = []
    corners: list[Point] = []
    control_points: list[Point] = []
    for segment_type, x, y in iter_path_segments(path):
        point = transform.transform_point(x, y)
        if segment_type == raw.FPDF_SEGMENT_MOVETO:
            if len(points) > 1:
                yield points, corners
            points, corners = [], []
        elif segment_type == raw.FPDF_SEGMENT_BEZIERTO and points:
            if len(control_points) < 2:
                control_points.append(point)
                continue
            points += _sample_curve(points[-1], *control_points, point)
            control_points = []
        points.append(point)
        corners.append(point)
    if len(points) > 1:
        yield points, corners


def _sample_curve(*control_points: Point) -> Iterator[Point]:
    xs, ys = zip(*control_points, strict=True)
    for t in _CURVE_SAMPLES:
        weights = (1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3
        yield sum(map(mul, weights, xs)), sum(map(mul, weights, ys))


def _is_axis_aligned(segment_box: Box) -> bool:
    return min(segment_box[2] - segment_box[0], segment_box[3] - segment_box[1]) < AXIS_TOLERANCE_POINTS


def _is_border(corners: list[Point], box: Box) -> bool:
    """Return whether a subpath is closed, convex, and large enough to surround text."""
    if not 3 < len(corners) <= _MAX_CORNER_COUNT or min(box[2] - box[0], box[3] - box[1]) < _MIN_BOX_SIDE_POINTS:
        return False
    (start_x, start_y), (end_x, end_y) = corners[0], corners[-1]
    if max(abs(end_x - start_x), abs(end_y - start_y)) >= AXIS_TOLERANCE_POINTS:
        return False
    edges = [(bx - ax, by - ay) for (ax, ay), (bx, by) in pairwise(corners)]
    cross_products = [ax * by - ay * bx for (ax, ay), (bx, by) in pairwise(edges)]
    return min(cross_products) > -AXIS_TOLERANCE_POINTS or max(cross_products) < AXIS_TOLERANCE_POINTS


def _is_dashed_connector(path: PageObject, box: Box) -> bool:
    """Return whether `path` is a long dashed line, such as connects a tracked change to its margin balloon."""
    return box[2] - box[0] > _MIN_CONNECTOR_LENGTH_POINTS and raw.FPDFPageObj_GetDashCount(path.handle) > 0
