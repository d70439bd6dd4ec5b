"""Independent extraction of a PDF's numbers with PDFium, for cross-checking."""

import ctypes
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple

from filingkit.documents.backends.pdf.batch_calls import collect_output_parameters, collect_return_values
from filingkit.documents.backends.pdf.canvas import get_display_transform
from filingkit.documents.backends.pdf.document import PdfFile
from filingkit.documents.page import Box

_NUMBER_CODES = frozenset(b"0123456789.,")


class _Character(NamedTuple):
    y: float
    x: float
    text_index: int
    text: str


def read_numbers_in_boxes(pdf: PdfFile, page_number: int, boxes: Sequence[Box]) -> list[str]:
    """Return the digits, periods and commas in each of `boxes`, including deleted and hidden ones."""
    sheet = pdf.get_flattened_page(page_number)
    with closing(sheet.document[sheet.index]) as page:
        characters = sorted(_iter_number_characters(page))
    ys = [character.y for character in characters]
    texts = []
    for left, top, right, bottom in boxes:
        row = sorted(characters[bisect_left(ys, top) : bisect_right(ys, bottom)], key=attrgetter("text_index"))
        texts.append("".join(character.text for character in row if left <= character.x <= right))
    return texts


def _iter_number_characters(page: Any) -> Iterator[_Character]:
    transform, text_page = get_display_transform(page), page.get_textpage()
    codes = collect_return_values(
        "FPDFText_GetUnicode", ctypes.c_uint, repeat(text_page.raw), range(text_page.count_chars())
    )
    indexes = [index for index, code in enumerate(codes) if code in _NUMBER_CODES]
    boxes = collect_output_parameters("FPDFText_GetCharBox", 4, ctypes.c_double, indexes, text_page.raw).tolist()
    for index, (left, right, bottom, top) in zip(indexes, boxes, strict=True):
        x, y = transform.transform_point((left + right) / 2, (bottom + top) / 2)
        yield _Character(y, x, index, chr(codes[index]))
