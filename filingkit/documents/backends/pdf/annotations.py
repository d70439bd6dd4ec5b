"""Flattening of annotations and form fields into their page, so that they are read like its other content."""

import ctypes
import re
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pypdfium2 as pdfium
import pypdfium2.raw as raw

from filingkit.documents.backends.pdf.canvas import get_display_transform
from filingkit.documents.page import Box, compute_bounding_box, expand_box

#: Icons, pop-ups and links belong to the viewer's interface, and not to the page.
_VIEWER_SUBTYPES = {raw.FPDF_ANNOT_TEXT, raw.FPDF_ANNOT_POPUP, raw.FPDF_ANNOT_LINK, raw.FPDF_ANNOT_FILEATTACHMENT}
_HIDDEN_FLAGS = raw.FPDF_ANNOT_FLAG_HIDDEN | raw.FPDF_ANNOT_FLAG_NOVIEW
_LINE_SUBTYPES = {raw.FPDF_ANNOT_LINE, raw.FPDF_ANNOT_POLYLINE, raw.FPDF_ANNOT_POLYGON}
_COMMENT_SUBTYPES = _LINE_SUBTYPES | {
    *(raw.FPDF_ANNOT_TEXT, raw.FPDF_ANNOT_FREETEXT, raw.FPDF_ANNOT_HIGHLIGHT, raw.FPDF_ANNOT_UNDERLINE),
    *(raw.FPDF_ANNOT_SQUIGGLY, raw.FPDF_ANNOT_CARET, raw.FPDF_ANNOT_INK, raw.FPDF_ANNOT_SQUARE, raw.FPDF_ANNOT_CIRCLE),
    raw.FPDF_ANNOT_REDACT,
}
#: Two renderings are equal if at most this many pixels differ by more than this many gray levels.
_MAX_DIFFERING_PIXELS, _GRAY_TOLERANCE = 12, 150
#: The rendering scale in pixels per point, sufficient to detect a changed digit.
_COMPARISON_SCALE = 1.5
_LINE_PADDING_POINTS, _TEXT_INSET_POINTS, _DEFAULT_FONT_SIZE = 2, 2, 10.0


@dataclass
class FlattenedPage:
    """The page at `index` in the PDFium `document`. The boxes are on the displayed page."""

    document: Any
    index: int
    strikeout_boxes: list[Box] = field(default_factory=list)
    #: Text boxes and stamps.
    note_boxes: list[Box] = field(default_factory=list)


def has_annotations(page: Any) -> bool:
    return not _VIEWER_SUBTYPES.issuperset(list_annotation_subtypes(page))


def list_annotation_subtypes(page: Any) -> list[int]:
    return [raw.FPDFAnnot_GetSubtype(annotation) for _, annotation in iter_annotations_reversed(page)]


def list_page_comments(page: Any) -> list[str]:
    """Return the text of each note, highlight or other markup annotation, or a description if it has none."""
    return [
        read_comment_text(annotation) or "a mark with no words"
        for _, annotation in iter_annotations_reversed(page)
        if raw.FPDFAnnot_GetSubtype(annotation) in _COMMENT_SUBTYPES
    ][::-1]


def read_comment_text(annotation: Any) -> str:
    return " ".join(_read_string(annotation, b"Contents").strip("\0").split())


def flatten_annotations(data: bytes, password: str | None, index: int) -> FlattenedPage | None:
    """Flatten page `index` in a separate instance of the file. Return None if the result renders differently.

    Flattening in place loses inherited resources, and flattening a copy loses layer visibility, so both are tried.
    """
    document = pdfium.PdfDocument(data, password=password)
    document.init_forms()
    if document.formenv:
        raw.FPDF_SetFormFieldHighlightAlpha(document.formenv, 0)
    flattened = FlattenedPage(document, index)
    page = document[index]
    hidden_indexes: Collection[int] = ()
    if any(raw.FPDFAnnot_HasKey(annotation, b"OC") for _, annotation in iter_annotations_reversed(page)):
        from filingkit.documents.backends.pdf.optional_content import find_hidden_layer_annotations

        hidden_indexes = find_hidden_layer_annotations(data, password, index)
    _prepare_annotations(page, flattened, hidden_indexes)
    expected_image, page_box = _render_for_comparison(page), page.get_bbox()
    copy = pdfium.PdfDocument.new()
    copy.import_pages(document, [index])
    page.close()
    for flattened.document, flattened.index in ((document, index), (copy, 0)):
        with closing(flattened.document[flattened.index]) as page:
            page.set_mediabox(*page_box)
            page.set_cropbox(*page_box)
            raw.FPDFPage_Flatten(page.raw, raw.FLAT_NORMALDISPLAY)
        with closing(flattened.document[flattened.index]) as page:
            if _are_images_equal(expected_image, _render_for_comparison(page)):
                return flattened
    return None


def iter_annotations_reversed(page: Any) -> Iterator[tuple[int, Any]]:
    """Yield each annotation's index and handle, last first, so that the caller may remove it."""
    for index in reversed(range(raw.FPDFPage_GetAnnotCount(page.raw))):
        if annotation := raw.FPDFPage_GetAnnot(page.raw, index):
            try:
                yield index, annotation
            finally:
                raw.FPDFPage_CloseAnnot(annotation)


def _prepare_annotations(page: Any, flattened: FlattenedPage, hidden_indexes: Collection[int]) -> None:
    """Remove hidden and strike-out annotations, record boxes in `flattened`, and add missing appearance streams."""
    transform = get_display_transform(page)
    for index, annotation in iter_annotations_reversed(page):
        subtype = raw.FPDFAnnot_GetSubtype(annotation)
        if subtype in _VIEWER_SUBTYPES or raw.FPDFAnnot_GetFlags(annotation) & _HIDDEN_FLAGS or index in hidden_indexes:
            raw.FPDFPage_RemoveAnnot(page.raw, index)
            continue
        if subtype == raw.FPDF_ANNOT_STRIKEOUT:
            flattened.strikeout_boxes += map(transform.transform_box, _iter_markup_boxes(annotation))
            raw.FPDFPage_RemoveAnnot(page.raw, index)
            continue
        if subtype in (raw.FPDF_ANNOT_FREETEXT, raw.FPDF_ANNOT_STAMP):
            flattened.note_boxes.append(transform.transform_box(_get_rectangle(annotation)))
        if not raw.FPDFAnnot_HasKey(annotation, b"AP"):
            _add_appearance(annotation, subtype)


def _get_rectangle(annotation: Any) -> Box:
    rectangle = raw.FS_RECTF()
    raw.FPDFAnnot_GetRect(annotation, rectangle)
    return compute_bounding_box([(rectangle.left, rectangle.bottom), (rectangle.right, rectangle.top)])


def _iter_markup_boxes(annotation: Any) -> Iterator[Box]:
    quad_count, quad = raw.FPDFAnnot_CountAttachmentPoints(annotation), raw.FS_QUADPOINTSF()
    for index in range(quad_count):
        raw.FPDFAnnot_GetAttachmentPoints(annotation, index, quad)
        yield compute_bounding_box([(quad.x1, quad.y1), (quad.x2, quad.y2), (quad.x3, quad.y3), (quad.x4, quad.y4)])
    if not quad_count:
        yield _get_rectangle(annotation)


def _add_appearance(annotation: Any, subtype: int) -> None:
    """Add an appearance stream to a line or text box `annotation`. PDFium does not render these without one."""
    if subtype in _LINE_SUBTYPES and (points := _read_vertices(annotation, subtype)):
        left, bottom, right, top = expand_box(compute_bounding_box(points), _LINE_PADDING_POINTS, _LINE_PADDING_POINTS)
        raw.FPDFAnnot_SetRect(annotation, raw.FS_RECTF(left, top, right, bottom))
        path = " ".join(f"{x:f} {y:f} {'l' if index else 'm'}" for index, (x, y) in enumerate(points))
        _set_appearance(annotation, f"{path} {'s' if subtype == raw.FPDF_ANNOT_POLYGON else 'S'}")
    elif subtype == raw.FPDF_ANNOT_FREETEXT:
        _set_appearance(annotation, _build_text_box_stream(annotation))


def _read_vertices(annotation: Any, subtype: int) -> list[tuple[float, float]]:
    vertex_count = 2 if subtype == raw.FPDF_ANNOT_LINE else raw.FPDFAnnot_GetVertices(annotation, None, 0)
    points = (raw.FS_POINTF * vertex_count)()
    if subtype != raw.FPDF_ANNOT_LINE:
        raw.FPDFAnnot_GetVertices(annotation, points, vertex_count)
    elif not raw.FPDFAnnot_GetLine(annotation, points[0], points[1]):
        return []
    return [(point.x, point.y) for point in points]


def _build_text_box_stream(annotation: Any) -> str:
    left, bottom, right, top = _get_rectangle(annotation)
    size_match = re.search(r"(\d+\.?\d*)\s+Tf", _read_string(annotation, b"DA"))
    size = (float(size_match[1]) if size_match else 0) or _DEFAULT_FONT_SIZE
    hex_lines = [line.encode("cp1252", "replace").hex() for line in _read_string(annotation, b"Contents").splitlines()]
    is_filled = raw.FPDFAnnot_HasKey(annotation, b"C") or raw.FPDFAnnot_HasKey(annotation, b"IC")
    background = f"1 g {left:f} {bottom:f} {right - left:f} {top - bottom:f} re f" if is_filled else ""
    text = " T* ".join(f"<{line}> Tj" for line in hex_lines)
    return (
        f"{background} 0 g BT /Helvetica {size} Tf {size} TL {left + _TEXT_INSET_POINTS:f} {top - size:f} Td {text} ET"
    )


def _read_string(annotation: Any, key: bytes) -> str:
    length = raw.FPDFAnnot_GetStringValue(annotation, key, None, 0)
    buffer = ctypes.create_string_buffer(length)
    raw.FPDFAnnot_GetStringValue(annotation, key, ctypes.cast(buffer, ctypes.POINTER(raw.FPDF_WCHAR)), length)
    return buffer.raw[:-2].decode("utf-16-le", "replace")


def _set_appearance(annotation: Any, content: str) -> None:
    buffer = ctypes.create_string_buffer(f"{content}\0".encode("utf-16-le"))
    raw.FPDFAnnot_SetAP(annotation, raw.FPDF_ANNOT_APPEARANCEMODE_NORMAL, ctypes.cast(buffer, raw.FPDF_WIDESTRING))


def _render_for_comparison(page: Any) -> Any:
    """Return the green channel, as signed integers."""
    bitmap = page.render(scale=_COMPARISON_SCALE, force_bitmap_format=raw.FPDFBitmap_BGRx)
    return bitmap.to_numpy()[:, :, 1].astype(np.int16)


def _are_images_equal(first: Any, second: Any) -> bool:
    if first.shape != second.shape:
        return False
    return bool(np.count_nonzero(np.abs(first - second) > _GRAY_TOLERANCE) <= _MAX_DIFFERING_PIXELS)
