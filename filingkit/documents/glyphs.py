"""Positioned characters: the output of a PDF's text extraction, from which words and lines are built."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from filingkit.documents.page import ASCENT_EM, DESCENT_EM, UNREADABLE_CHARACTER, AffineTransform, Box
from filingkit.documents.symbol_fonts import decode_symbol_font

#: The minimum gap between words. Kerning is smaller, and the tightest space larger.
WORD_GAP_EM = 0.13
#: The height of a digit. Common typefaces are within 0.05 of it.
DIGIT_HEIGHT_EM = 0.69
#: The `quarter_turns` of text that is neither horizontal nor vertical, such as a stamp or a watermark.
SLANTED = -1
_MAX_TILT_DEGREES = 3
#: The maximum difference between the baselines of a word's characters.
_BASELINE_TOLERANCE_EM = 0.2
_BOLD_FONT_PATTERN = re.compile(r"bold|black|heavy|demi|cmbx", re.I)
#: The private-use codes that Word assigns to characters of the Symbol font.
_SYMBOL_CHARACTERS = {
    code: decode_symbol_font(code, "Symbol")
    for code in "\uf020\uf02b\uf02d\uf03d\uf0a3\uf0b1\uf0b3\uf0b4\uf0b7\uf0b8\uf0b9"
}


@dataclass(slots=True, eq=False)
class Glyph:
    """A positioned character, in page coordinates after a clockwise rotation by `quarter_turns`."""

    text: str
    x0: float
    x1: float
    baseline: float
    size: float
    bold: bool = False
    quarter_turns: int = 0
    #: Its font and color.
    style: Hashable = None
    #: Equal for all glyphs that are drawn from one outline.
    outline: Hashable = None
    #: The index, in drawing order, of the PDF text object that draws it.
    object_index: int = -1
    has_strikethrough: bool = False
    warning: str = ""
    hidden_text: str = ""
    is_scanned: bool = False
    #: Whether the next glyph belongs to another table cell, regardless of the gap.
    ends_cell: bool = False

    @property
    def center_x(self) -> float:
        return (self.x0 + self.x1) / 2

    @property
    def box(self) -> Box:
        return self.x0, self.baseline - ASCENT_EM * self.size, self.x1, self.baseline + DESCENT_EM * self.size


def compute_quarter_turns(dx: float, dy: float) -> int:
    """Return the `quarter_turns` of text whose baseline has the direction (`dx`, `dy`) on the displayed page."""
    angle = math.degrees(math.atan2(-dy, dx))
    quarter_turns = round(angle / 90)
    return quarter_turns % 4 if abs(angle - 90 * quarter_turns) < _MAX_TILT_DEGREES else SLANTED


def build_rotation_transform(quarter_turns: int, width: float, height: float) -> AffineTransform:
    """Return the transform from the rotated page to the displayed page, whose size is `width` by `height`."""
    transforms = {
        1: AffineTransform(0, -1, 1, 0, 0, height),
        2: AffineTransform(-1, 0, 0, -1, width, height),
        3: AffineTransform(0, 1, -1, 0, width, 0),
    }
    return transforms.get(quarter_turns, AffineTransform())


@cache
def is_bold_font(font_name: str) -> bool:
    return _BOLD_FONT_PATTERN.search(font_name) is not None


@cache
def normalize_glyph_text(text: str) -> str:
    """Return a font's text for a glyph as ordinary text. Superscripts are kept, so that they never become digits."""
    text = _SYMBOL_CHARACTERS.get(text, text)
    if not text.isascii() and "No" not in map(unicodedata.category, text):
        text = unicodedata.normalize("NFKC", text)
    if not text.strip(" \t\r\n") or all(map(_is_invisible_format_character, text)):
        return " "
    return text.strip() if text.isprintable() or text == "\xad" else UNREADABLE_CHARACTER


def _is_invisible_format_character(character: str) -> bool:
    return unicodedata.category(character) == "Cf" and character != "\xad"


def are_adjacent(left: Glyph, right: Glyph) -> bool:
    """Return whether `right` directly follows `left` in a word."""
    size = max(left.size, right.size)
    is_next = left.x0 <= right.x0 < left.x1 + WORD_GAP_EM * size
    return is_next and abs(right.baseline - left.baseline) < _BASELINE_TOLERANCE_EM * size


def group_glyphs_into_words(glyphs: Iterable[Glyph]) -> Iterator[list[Glyph]]:
    """Yield each sequence of adjacent glyphs, in input order and without spaces."""
    word: list[Glyph] = []
    for glyph in glyphs:
        if word and (glyph.text == " " or not are_adjacent(word[-1], glyph)):
            yield word
            word = []
        if glyph.text != " ":
            word.append(glyph)
    if word:
        yield word


def join_glyph_text(glyphs: Sequence[Glyph]) -> str:
    return "".join(glyph.text for glyph in glyphs)


def has_digit_glyph(glyphs: Iterable[Glyph]) -> bool:
    return any(glyph.text.isdigit() for glyph in glyphs)


def remove_glyphs(glyphs: list[Glyph], removed: set[Glyph]) -> list[Glyph]:
    """Return `glyphs` without those in `removed`, in the same order."""
    return [glyph for glyph in glyphs if glyph not in removed] if removed else glyphs
