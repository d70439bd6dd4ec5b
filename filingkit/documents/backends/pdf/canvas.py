"""A PDFium page and its objects, which can be rendered with any subset of its text objects hidden."""

import ctypes
import math
from collections.abc import Collection, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pypdfium2.raw as raw

from filingkit.documents.backends.pdf.batch_calls import collect_return_values
from filingkit.documents.backends.raster.morphology import WHITE, GrayImage
from filingkit.documents.page import AffineTransform, Box


class PageObject(NamedTuple):
    """`transform` is from the coordinates of the enclosing form XObject to the displayed page."""

    handle: Any
    transform: AffineTransform


class DrawMode(NamedTuple):
    is_filled: bool
    is_stroked: bool


class PageCanvas:
    """`transform` is from PDF user space to the displayed page: points from its top left corner, after /Rotate."""

    def __init__(self, page: Any) -> None:
        self.page = page
        self.width, self.height = page.get_size()
        self.transform = get_display_transform(page)
        #: Each list is in drawing order.
        self.text_objects: list[PageObject] = []
        self.paths: list[PageObject] = []
        self.images: list[PageObject] = []
        self.has_only_text = True
        self._hidden_indexes: set[int] = set()
        indexes = range(raw.FPDFPage_CountObjects(page.raw))
        handles = collect_return_values("FPDFPage_GetObject", raw.FPDF_PAGEOBJECT, repeat(page.raw), indexes)
        self._collect_objects(handles, self.transform)

    def _collect_objects(self, handles: Sequence[Any], transform: AffineTransform) -> None:
        objects_by_type = {
            raw.FPDF_PAGEOBJ_TEXT: self.text_objects,
            raw.FPDF_PAGEOBJ_PATH: self.paths,
            raw.FPDF_PAGEOBJ_IMAGE: self.images,
        }
        object_types = collect_return_values("FPDFPageObj_GetType", ctypes.c_int, handles)
        self.has_only_text &= set(object_types) <= {raw.FPDF_PAGEOBJ_TEXT}
        page_objects = map(PageObject._make, zip(handles, repeat(transform)))
        for object_type, page_object in zip(object_types, page_objects, strict=True):
            if object_type in objects_by_type:
                objects_by_type[object_type].append(page_object)
            elif object_type == raw.FPDF_PAGEOBJ_FORM:
                indexes = range(raw.FPDFFormObj_CountObjects(page_object.handle))
                children = [raw.FPDFFormObj_GetObject(page_object.handle, index) for index in indexes]
                self._collect_objects(children, get_object_transform(page_object))

    def hide_text_objects(self, indexes: Collection[int]) -> None:
        """Hide exactly the `text_objects` at `indexes` in later renderings, and show all the others."""
        hidden_indexes = set(indexes)
        for index in hidden_indexes ^ self._hidden_indexes:
            raw.FPDFPageObj_SetIsActive(self.text_objects[index].handle, index not in hidden_indexes)
        self._hidden_indexes = hidden_indexes

    def get_rotated_size(self, quarter_turns: int) -> tuple[float, float]:
        return (self.height, self.width) if quarter_turns % 2 else (self.width, self.height)

    def render_image(self, scale: float, quarter_turns: int = 0, clip_box: Box | None = None) -> GrayImage:
        """Render at `scale` pixels per point, rotated clockwise. `clip_box` is on the rotated page."""
        width, height = self.get_rotated_size(quarter_turns)
        left, top, right, bottom = (round(edge * scale) for edge in clip_box or (0, 0, width, height))
        pixels = np.full((max(bottom - top, 1), max(right - left, 1)), WHITE, np.uint8)
        row_count, column_count = pixels.shape
        bitmap = raw.FPDFBitmap_CreateEx(column_count, row_count, raw.FPDFBitmap_Gray, pixels.ctypes.data, column_count)
        size = round(width * scale), round(height * scale)
        raw.FPDF_RenderPageBitmap(bitmap, self.page.raw, -left, -top, *size, quarter_turns, 0)
        raw.FPDFBitmap_Destroy(bitmap)
        return pixels


def get_display_transform(page: Any) -> AffineTransform:
    """Return the transform from PDF user space to the displayed page."""
    left, bottom, right, top = page.get_bbox()
    return {
        0: AffineTransform(1, 0, 0, -1, -left, top),
        90: AffineTransform(0, 1, 1, 0, -bottom, -left),
        180: AffineTransform(-1, 0, 0, 1, right, -bottom),
        270: AffineTransform(0, -1, -1, 0, top, right),
    }[page.get_rotation()]


def get_object_transform(page_object: PageObject) -> AffineTransform:
    """Return the transform from the object's coordinates to the displayed page."""
    matrix = raw.FS_MATRIX()
    raw.FPDFPageObj_GetMatrix(page_object.handle, matrix)
    return AffineTransform(matrix.a, matrix.b, matrix.c, matrix.d, matrix.e, matrix.f).compose_with(
        page_object.transform
    )


def get_object_box(page_object: PageObject) -> Box:
    left, bottom, right, top = ctypes.c_float(), ctypes.c_float(), ctypes.c_float(), ctypes.c_float()
    raw.FPDFPageObj_GetBounds(page_object.handle, left, bottom, right, top)
    return page_object.transform.transform_box((left.value, bottom.value, right.value, top.value))


def get_fill_color(page_object: PageObject) -> tuple[int, ...]:
    """Return red, green, blue and alpha, each from 0 to 255."""
    channels = ctypes.c_uint(), ctypes.c_uint(), ctypes.c_uint(), ctypes.c_uint()
    raw.FPDFPageObj_GetFillColor(page_object.handle, *channels)
    return tuple(channel.value for channel in channels)


def get_draw_mode(path: PageObject) -> DrawMode:
    fill_mode, is_stroked = ctypes.c_int(), ctypes.c_int()
    raw.FPDFPath_GetDrawMode(path.handle, fill_mode, is_stroked)
    return DrawMode(bool(fill_mode), bool(is_stroked))


def iter_path_segments(path: PageObject) -> Iterator[tuple[int, float, float]]:
    """Yield the type and the end point of each segment, in the path's coordinates."""
    x, y = ctypes.c_float(), ctypes.c_float()
    for index in range(raw.FPDFPath_CountSegments(path.handle)):
        segment = raw.FPDFPath_GetPathSegment(path.handle, index)
        raw.FPDFPathSegment_GetPoint(segment, x, y)
        yield raw.FPDFPathSegment_GetType(segment), x.value, y.value


def measure_em_width(transform: AffineTransform, font_size: float) -> float:
    """Return the length of an em along the baseline, in points, including any horizontal scaling."""
    return abs(font_size) * math.hypot(transform.a, transform.b)


def measure_em_height(transform: AffineTransform, font_size: float) -> float:
    """Return the height of an em perpendicular to the baseline, in points, so that a shear does not increase it."""
    determinant = transform.a * transform.d - transform.b * transform.c
    return abs(font_size * determinant) / (math.hypot(transform.a, transform.b) or 1)
