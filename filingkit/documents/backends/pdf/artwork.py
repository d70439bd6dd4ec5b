"""The content of a PDF page other than text and rulings: images, vector drawings and comments."""

import io
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw
from PIL import Image

from filingkit.core.filesystem import compute_sha256
from filingkit.documents.backends.pdf.annotations import iter_annotations_reversed, read_comment_text
from filingkit.documents.backends.pdf.canvas import (
    PageCanvas,
    PageObject,
    get_draw_mode,
    get_fill_color,
    get_object_box,
    iter_path_segments,
)
from filingkit.documents.backends.pdf.vector_rulings import AXIS_TOLERANCE_POINTS, is_thin
from filingkit.documents.page import (
    COMMENT_REASON,
    DRAWING_KIND,
    PICTURE_REASON,
    Box,
    ExcludedItem,
    expand_box,
    has_overlap,
    merge_boxes,
)

#: Paths within this distance belong to one drawing.
_MAX_PATH_DISTANCE_POINTS = 6
#: A drawing no larger than this is a list bullet.
_MAX_BULLET_POINTS = 6
#: The maximum size and gray level of a filled check box. A larger or lighter path is shading.
_MAX_CHECK_BOX_POINTS, _MAX_CHECK_BOX_GRAY = 18, 110
#: In pixels per point.
_DRAWING_SCALE, _PAGE_SCALE = 3, 2
_MAX_IMAGE_PIXELS = 1600


class ArtworkExtractor:
    """Extracts images and drawings. Decoded images are cached by hash, because logos repeat across pages."""

    def __init__(self) -> None:
        self._png_by_hash: dict[str, bytes] = {}

    def extract_artwork(self, page: Any, *, is_scanned: bool) -> Iterator[ExcludedItem]:
        """Yield the images and drawings of a flattened PDFium `page`, or nothing if `is_scanned`."""
        if is_scanned:
            return
        canvas = PageCanvas(page)
        page_box = 0, 0, canvas.width, canvas.height
        for image in canvas.images:
            if not is_thin(box := get_object_box(image)) and has_overlap(box, page_box):
                yield ExcludedItem(box, PICTURE_REASON, "picture", self._decode_image(image, page))
        drawing_boxes = [box for box in _find_drawing_boxes(canvas) if has_overlap(box, page_box)]
        canvas.hide_text_objects(range(len(canvas.text_objects)) if drawing_boxes else ())
        for box in drawing_boxes:
            drawing = Image.fromarray(canvas.render_image(_DRAWING_SCALE, 0, box))
            yield ExcludedItem(box, PICTURE_REASON, DRAWING_KIND, _encode_png(drawing))
        canvas.hide_text_objects(())

    def _decode_image(self, image: PageObject, page: Any) -> bytes:
        """Return the image as a PNG, or the hash of its data if PDFium cannot decode it."""
        pdf_image = pdfium.PdfObject(image.handle, page=page, pdf=page.pdf)
        data_hash = compute_sha256(bytes(pdf_image.get_data()))
        if data_hash not in self._png_by_hash:
            try:
                decoded = pdf_image.get_bitmap(render=True).to_pil()
            except pdfium.PdfiumError:
                return data_hash.encode()
            decoded.thumbnail((_MAX_IMAGE_PIXELS, _MAX_IMAGE_PIXELS))
            self._png_by_hash[data_hash] = _encode_png(decoded)
        return self._png_by_hash[data_hash]


def compute_render_hash(page: Any) -> str:
    """Return a hash of the rendered page."""
    return compute_sha256(PageCanvas(page).render_image(_PAGE_SCALE).tobytes())


def _encode_png(image: Image.Image) -> bytes:
    image.save(stream := io.BytesIO(), "PNG", compress_level=1)
    return stream.getvalue()


def _find_drawing_boxes(canvas: PageCanvas) -> list[Box]:
    """Return the boxes of clusters of curved or slanted paths and filled check boxes."""
    clusters: list[Box] = []
    for box in _iter_drawing_path_boxes(canvas):
        search_box = expand_box(box, _MAX_PATH_DISTANCE_POINTS, _MAX_PATH_DISTANCE_POINTS)
        nearby_clusters = [cluster for cluster in clusters if has_overlap(cluster, search_box)]
        clusters = [
            *(cluster for cluster in clusters if cluster not in nearby_clusters),
            merge_boxes([box, *nearby_clusters]),
        ]
    return [box for box in clusters if _measure_longer_side(box) > _MAX_BULLET_POINTS]


def _iter_drawing_path_boxes(canvas: PageCanvas) -> Iterator[Box]:
    for path in canvas.paths:
        if not is_thin(box := get_object_box(path)) and (_has_slanted_segment(path) or _is_filled_check_box(path, box)):
            yield box


def _measure_longer_side(box: Box) -> float:
    return max(box[2] - box[0], box[3] - box[1])


def _is_filled_check_box(path: PageObject, box: Box) -> bool:
    if _measure_longer_side(box) > _MAX_CHECK_BOX_POINTS:
        return False
    return get_draw_mode(path).is_filled and max(get_fill_color(path)[:3]) < _MAX_CHECK_BOX_GRAY


def _has_slanted_segment(path: PageObject) -> bool:
    return any(
        segment_type != raw.FPDF_SEGMENT_MOVETO and min(abs(x1 - x0), abs(y1 - y0)) > AXIS_TOLERANCE_POINTS
        for (_, x0, y0), (segment_type, x1, y1) in pairwise(iter_path_segments(path))
    )


def extract_note_comments(page: Any) -> Iterator[ExcludedItem]:
    """Yield the text of each sticky note and highlight, which a viewer shows only when it is opened."""
    texts = [
        read_comment_text(annotation)
        for _, annotation in iter_annotations_reversed(page)
        if raw.FPDFAnnot_GetSubtype(annotation) in (raw.FPDF_ANNOT_TEXT, raw.FPDF_ANNOT_HIGHLIGHT)
    ]
    yield from (ExcludedItem((0, 0, 0, 0), COMMENT_REASON, text) for text in reversed(texts) if text)
