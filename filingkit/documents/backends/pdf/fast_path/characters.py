"""Extraction of a page's characters into NumPy arrays, with batched PDFium calls."""

import ctypes
import re
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np

from filingkit.documents.backends.pdf.batch_calls import NumberArray, collect_output_parameters, collect_return_values
from filingkit.documents.backends.pdf.canvas import PageCanvas, measure_em_height, measure_em_width
from filingkit.documents.backends.pdf.fonts import (
    get_font_name,
    get_glyph_width,
    get_outline_signature,
    is_font_substituted,
    limit_advance,
)
from filingkit.documents.backends.pdf.scanned_pages import is_garbled
from filingkit.documents.glyphs import (
    SLANTED,
    build_rotation_transform,
    compute_quarter_turns,
    is_bold_font,
    normalize_glyph_text,
)
from filingkit.documents.page import UNREADABLE_CHARACTER, AffineTransform

#: PDFium reports a hyphen at the end of a line as one of these.
_LINE_END_HYPHENS = "\x02\ufffe"
#: The precision of a digit's tight size, in points.
_SIZE_DECIMAL_PLACES = 2
#: The first words of a margin balloon, and the combining strikethrough characters.
_MARKUP_PATTERN = re.compile(r"Deleted:|Inserted:|Formatted|Moved|Comment(ed)? ?\[|Field Code|[\u0335-\u0338]")


class ComplexPageError(Exception):
    """The page needs the full reader."""


class TextStyle(NamedTuple):
    quarter_turns: int
    size: float
    font: str
    #: In points, if the font is substituted. Otherwise 0.
    substitute_em_width: float


class DigitOutline(NamedTuple):
    font: str
    digit: str
    #: The width and height, which distinguish outlines that have the same text.
    tight_size: tuple[float, ...]
    #: Distinguishes fonts that have the same name. Empty for a font without outlines.
    signature: tuple[float, ...]


@dataclass(frozen=True)
class CharacterArrays:
    """The characters of one orientation, in PDFium's order, without spaces, and rotated to be horizontal."""

    quarter_turns: int
    transform: AffineTransform
    #: A ligature or an ellipsis is still one character here.
    text: str
    codes: NumberArray
    x0: NumberArray
    x1: NumberArray
    baseline: NumberArray
    size: NumberArray
    bold: NumberArray
    #: True after a space in the file, but not after one that PDFium generated.
    follows_space: NumberArray
    object_index: NumberArray
    #: An index in `outlines`, or -1 for a character that is not a digit.
    outline_index: NumberArray
    outlines: Sequence[DigitOutline]


def read_character_arrays(canvas: PageCanvas) -> list[CharacterArrays]:
    """Return the characters of each orientation, the most frequent first."""
    handles = [text_object.handle for text_object in canvas.text_objects]
    if not handles:
        raise ComplexPageError
    styles, style_by_object = _read_text_styles(canvas, handles)
    with closing(canvas.page.get_textpage()) as text_page:
        data = _TextPageData(text_page, handles, style_by_object)
    style_turns, style_sizes, style_fonts, style_em_widths = zip(*styles, strict=True)
    style_indexes = style_by_object[data.object_indexes]
    outlines = []
    for index, tight_size in data.outline_samples:
        digit, handle = chr(data.codes[index]), handles[data.object_indexes[index]]
        outlines.append(
            DigitOutline(style_fonts[style_indexes[index]], digit, tight_size, get_outline_signature(handle, digit))
        )
    em_widths = np.array(style_em_widths)[style_indexes]
    declared_widths = _get_declared_widths(data, handles, style_indexes, np.flatnonzero(em_widths)) * em_widths

    character_turns, orientations = np.array(style_turns)[style_indexes], []
    for quarter_turns in np.flatnonzero(np.bincount(character_turns)).tolist():
        indexes = np.flatnonzero(character_turns == quarter_turns)
        transform = build_rotation_transform(quarter_turns, canvas.width, canvas.height)
        to_rotated = canvas.transform.compose_with(transform.compute_inverse())
        x0, baseline = _transform_points(to_rotated, data.origins[indexes])
        x1 = np.minimum(
            _compute_right_edges(to_rotated, data.boxes[indexes]),
            _compute_right_edges(to_rotated, data.limits[indexes]),
        )
        characters = CharacterArrays(
            quarter_turns,
            transform,
            text=data.codes[indexes].tobytes().decode("utf-32-le"),
            codes=data.codes[indexes],
            x0=x0,
            x1=x0 + limit_advance(x1 - x0, declared_widths[indexes], em_widths[indexes]),
            baseline=baseline,
            size=np.array(style_sizes)[style_indexes[indexes]],
            bold=np.array(list(map(is_bold_font, style_fonts)))[style_indexes[indexes]],
            follows_space=data.follows_space[indexes],
            object_index=data.object_indexes[indexes],
            outline_index=data.outline_indexes[indexes],
            outlines=outlines,
        )
        orientations.append(characters)
    return sorted(orientations, key=lambda characters: -len(characters.text))


def _get_declared_widths(
    data: _TextPageData, handles: Sequence[Any], style_indexes: NumberArray, indexes: NumberArray
) -> NumberArray:
    """Return the width in ems that the PDF declares for each character at `indexes`, and 0 for all others."""
    keys = style_indexes[indexes].astype(np.int64) << 32 | data.codes[indexes]
    _, first_indexes, inverse = np.unique(keys, return_index=True, return_inverse=True)
    distinct_widths = [
        get_glyph_width(handles[data.object_indexes[index]], chr(data.codes[index])) for index in indexes[first_indexes]
    ]
    widths = np.zeros(len(data.codes))
    widths[indexes] = np.array(distinct_widths)[inverse]
    return widths


class _TextPageData:
    """PDFium's data for each character except spaces, in PDF user space. `handles` are the page's text objects."""

    def __init__(self, text_page: Any, handles: Sequence[Any], style_by_object: NumberArray) -> None:
        self._page = ctypes.byref(text_page.raw.contents)
        codes = np.frombuffer(self._read_text(text_page).encode("utf-32-le"), np.uint32)
        indexes = np.flatnonzero(codes != ord(" "))
        self.codes, self.object_indexes = codes[indexes], self._read_object_indexes(indexes, handles)
        self._read_geometry(indexes, style_by_object[self.object_indexes])
        self.follows_space = np.diff(indexes, prepend=-1) > 1
        is_generated = self._query_values("IsGenerated", ctypes.c_int, indexes[self.follows_space] - 1)
        self.follows_space[self.follows_space] = np.array(is_generated) == 0

        # A letter's outline may overhang the following space, so the origin of that space limits its box.
        word_ends = np.flatnonzero(self.follows_space[1:] & match_characters(self.codes[:-1], str.isalpha))
        objects = (
            self._query_values("GetTextObject", ctypes.c_void_p, indexes[word_ends] + offset) for offset in (0, 1)
        )
        word_ends = word_ends[np.array([letter == space for letter, space in zip(*objects, strict=True)], bool)]
        self.limits = self.boxes.copy()
        self.limits[word_ends] = np.tile(
            self._query_rows("GetCharOrigin", 2, ctypes.c_double, indexes[word_ends] + 1), 2
        )

    def _read_geometry(self, indexes: NumberArray, style_indexes: NumberArray) -> None:
        """Set `origins`, `boxes` and the outline indexes. Each digit outline is queried once and then translated."""
        is_digit = match_characters(self.codes, str.isdigit)
        digits = np.flatnonzero(is_digit)
        left, right, bottom, top = self._query_rows("GetCharBox", 4, ctypes.c_double, indexes[digits]).T
        sizes = np.abs(np.round(np.stack([right - left, top - bottom]), _SIZE_DECIMAL_PLACES))
        key_columns = style_indexes[digits], self.codes[digits], *np.round(sizes * 10**_SIZE_DECIMAL_PLACES).astype(int)
        keys = np.ravel_multi_index(key_columns, [int(column.max(initial=0)) + 1 for column in key_columns])
        _, samples, outline_by_digit = np.unique(keys, return_index=True, return_inverse=True)
        self.outline_samples = [(int(digits[sample]), tuple(sizes[:, sample].tolist())) for sample in samples]
        self.outline_indexes = np.full(len(indexes), -1)
        self.outline_indexes[digits] = outline_by_digit

        queried = np.concatenate([np.flatnonzero(~is_digit), digits[samples]])
        self.origins, self.boxes = np.empty((len(indexes), 2)), np.empty((len(indexes), 4))
        self.origins[queried] = self._query_rows("GetCharOrigin", 2, ctypes.c_double, indexes[queried])
        self.boxes[queried] = self._query_rows("GetLooseCharBox", 4, ctypes.c_float, indexes[queried])
        corners, sample_by_digit = np.stack([left, bottom], axis=1), samples[outline_by_digit]
        offsets = corners - corners[sample_by_digit]
        self.origins[digits] = self.origins[digits[sample_by_digit]] + offsets
        self.boxes[digits] = self.boxes[digits[sample_by_digit]] + np.tile(offsets, 2)

    def _read_text(self, text_page: Any) -> str:
        text: str = text_page.get_text_range()
        if len(text) != text_page.count_chars():  # PDFium has skipped characters that have no Unicode value.
            text = "".join(
                map(chr, self._query_values("GetUnicode", ctypes.c_uint16, np.arange(text_page.count_chars())))
            )
        if is_garbled(text) or _MARKUP_PATTERN.search(text):
            raise ComplexPageError
        for character in set(text):
            text = text.replace(character, _normalize_character(character))
        if not text.strip():
            raise ComplexPageError
        return text

    def _read_object_indexes(self, indexes: NumberArray, handles: Sequence[Any]) -> NumberArray:
        """Return the text object index of each character in `indexes`. Objects are contiguous in PDFium's order."""
        index_by_address = dict(zip(np.frombuffer(b"".join(handles), np.uintp).tolist(), count()))

        def query_objects(character_indexes: NumberArray) -> NumberArray:
            addresses = self._query_values("GetTextObject", ctypes.c_void_p, character_indexes)
            return np.array(list(map(index_by_address.get, addresses, repeat(-1))), int)

        starts = np.flatnonzero(np.diff(indexes, prepend=-2) > 1)
        lengths = np.diff(starts, append=len(indexes))
        object_indexes = np.repeat(query_objects(indexes[starts]), lengths)
        is_mixed = object_indexes != np.repeat(query_objects(indexes[starts + lengths - 1]), lengths)
        object_indexes[is_mixed] = query_objects(indexes[is_mixed])
        if (object_indexes < 0).any():
            raise ComplexPageError
        return object_indexes

    def _query_values(self, name: str, result_type: Any, indexes: NumberArray) -> list[int]:
        return collect_return_values(f"FPDFText_{name}", result_type, repeat(self._page), indexes.tolist())

    def _query_rows(self, name: str, column_count: int, value_type: Any, indexes: NumberArray) -> NumberArray:
        return collect_output_parameters(f"FPDFText_{name}", column_count, value_type, indexes.tolist(), self._page)


def match_characters(codes: NumberArray, predicate: Callable[[str], bool]) -> NumberArray:
    """Return `predicate` for each of the code points in `codes`. It is called once for each distinct one."""
    counts = np.bincount(codes)
    results = np.zeros(len(counts), bool)
    results[[code for code in np.flatnonzero(counts).tolist() if predicate(chr(code))]] = True
    return np.asarray(results[codes])


@cache
def _normalize_character(character: str) -> str:
    """Return `character` normalized to exactly one character. Ligatures and ellipses are not expanded."""
    text = "-" if character in _LINE_END_HYPHENS else normalize_glyph_text(character)
    if text == UNREADABLE_CHARACTER or (len(text) != 1 and not re.fullmatch(r"[a-z]+|\.+", text)):
        raise ComplexPageError
    return text if len(text) == 1 else character


def _transform_points(transform: AffineTransform, points: NumberArray) -> tuple[NumberArray, NumberArray]:
    x, y = points.T
    return transform.a * x + transform.c * y + transform.e, transform.b * x + transform.d * y + transform.f


def _compute_right_edges(transform: AffineTransform, boxes: NumberArray) -> NumberArray:
    return np.asarray(
        np.maximum(_transform_points(transform, boxes[:, :2])[0], _transform_points(transform, boxes[:, 2:])[0])
    )


def _read_text_styles(canvas: PageCanvas, handles: Sequence[Any]) -> tuple[list[TextStyle], NumberArray]:
    """Return the distinct styles, and the index of each text object's style."""
    matrices = collect_output_parameters("FPDFPageObj_GetMatrix", 6, ctypes.c_float, handles)[:, :4]
    sizes = collect_output_parameters("FPDFTextObj_GetFontSize", 1, ctypes.c_float, handles)
    fonts = collect_return_values("FPDFTextObj_GetFont", ctypes.c_void_p, handles)
    properties = np.column_stack(
        [matrices, sizes, fonts, [id(text_object.transform) for text_object in canvas.text_objects]]
    )
    change_indexes = np.flatnonzero(np.diff(properties, axis=0, prepend=np.nan).any(axis=1))
    keys = list(map(tuple, properties[change_indexes].tolist()))
    object_by_key, font_names, styles = dict(zip(keys, change_indexes.tolist(), strict=True)), dict[int, str](), []
    for (a, b, c, d, font_size, _, _), object_index in object_by_key.items():
        handle, outer_transform = canvas.text_objects[object_index]
        transform = AffineTransform(a, b, c, d).compose_with(outer_transform)
        quarter_turns = compute_quarter_turns(transform.a, transform.b)
        if quarter_turns == SLANTED or font_size <= 0:
            raise ComplexPageError
        em_width = measure_em_width(transform, font_size) if is_font_substituted(handle) else 0
        styles.append(
            TextStyle(
                quarter_turns, measure_em_height(transform, font_size), get_font_name(handle, font_names), em_width
            )
        )
    style_by_key = {key: index for index, key in enumerate(object_by_key)}
    return styles, np.repeat([style_by_key[key] for key in keys], np.diff(change_indexes, append=len(handles)))
