"""Positioned text, as the page readers return it: pages of lines, lines of phrases, and phrases of words."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from filingkit.core.normalization import fold_characters

Point = tuple[float, float]
#: Left, top, right and bottom, in points.
Box = tuple[float, float, float, float]
#: The extent of a word's box above and below its baseline.
ASCENT_EM, DESCENT_EM = 0.8, 0.2
#: The substitute for a visible character that could not be read.
UNREADABLE_CHARACTER = "\ufffd"


class Interval(NamedTuple):
    """A closed interval."""

    low: float
    high: float

    def contains(self, value: float) -> bool:
        return self.low <= value <= self.high


def merge_boxes(boxes: Iterable[Box]) -> Box:
    """Return the bounding box of `boxes`."""
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def compute_bounding_box(points: Iterable[Point]) -> Box:
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def expand_box(box: Box, x_margin: float, y_margin: float) -> Box:
    return box[0] - x_margin, box[1] - y_margin, box[2] + x_margin, box[3] + y_margin


def has_horizontal_overlap(first: Box, second: Box) -> bool:
    return first[0] < second[2] and second[0] < first[2]


def has_vertical_overlap(first: Box, second: Box) -> bool:
    return first[1] < second[3] and second[1] < first[3]


def has_overlap(first: Box, second: Box) -> bool:
    return has_horizontal_overlap(first, second) and has_vertical_overlap(first, second)


@dataclass(frozen=True)
class AffineTransform:
    """The transform x' = ax + cy + e, y' = bx + dy + f."""

    a: float = 1
    b: float = 0
    c: float = 0
    d: float = 1
    e: float = 0
    f: float = 0

    @cached_property
    def is_identity(self) -> bool:
        return self == AffineTransform()

    def transform_point(self, x: float, y: float) -> tuple[float, float]:
        return self.a * x + self.c * y + self.e, self.b * x + self.d * y + self.f

    def transform_box(self, box: Box) -> Box:
        """Return the bounding box of the transformed `box`."""
        if self.is_identity:
            return box
        if self.a == self.d == 1 and self.b == self.c == 0:
            return box[0] + self.e, box[1] + self.f, box[2] + self.e, box[3] + self.f
        if self.b == self.c == 0:
            (left, top), (right, bottom) = self.transform_point(box[0], box[1]), self.transform_point(box[2], box[3])
            return min(left, right), min(top, bottom), max(left, right), max(top, bottom)
        xs, ys = zip(*(self.transform_point(x, y) for x in (box[0], box[2]) for y in (box[1], box[3])), strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    @property
    def scale(self) -> float:
        return math.sqrt(abs(self.a * self.d - self.b * self.c))

    def compose_with(self, outer: AffineTransform) -> AffineTransform:
        """Return the transform that applies this one and then `outer`."""
        a, b = outer.a * self.a + outer.c * self.b, outer.b * self.a + outer.d * self.b
        c, d = outer.a * self.c + outer.c * self.d, outer.b * self.c + outer.d * self.d
        return AffineTransform(a, b, c, d, *outer.transform_point(self.e, self.f))

    def compute_inverse(self) -> AffineTransform:
        determinant = self.a * self.d - self.b * self.c
        linear_inverse = AffineTransform(
            self.d / determinant, -self.b / determinant, -self.c / determinant, self.a / determinant
        )
        e, f = linear_inverse.transform_point(-self.e, -self.f)
        return replace(linear_inverse, e=e, f=f)


class Word(NamedTuple):
    """`text` excludes the `deleted_text` next to it. `warning` is the reason that `text` is uncertain, if any."""

    text: str
    x0: float
    x1: float
    baseline: float
    size: float = 10
    bold: bool = False
    deleted_text: str = ""
    #: The left edge of each character, if known.
    character_edges: tuple[float, ...] = ()
    warning: str = ""
    #: Other text that the file has at the same position, and that is not visible.
    hidden_text: str = ""
    is_scanned: bool = False
    #: The word's page, if its line continues over a page break.
    page: int | None = None
    #: The distance from its first baseline to its last, if it wraps in a narrow cell.
    wrap_height: float = 0

    @property
    def center_x(self) -> float:
        return (self.x0 + self.x1) / 2

    @property
    def box(self) -> Box:
        return (
            self.x0,
            self.baseline - ASCENT_EM * self.size,
            self.x1,
            self.baseline + self.wrap_height + DESCENT_EM * self.size,
        )

    def get_character_x(self, offset: int) -> float:
        if offset >= len(self.text):
            return self.x1
        if self.character_edges:
            return self.character_edges[offset]
        return self.x0 + (self.x1 - self.x0) * offset / len(self.text)


Phrase = tuple[Word, ...]


def get_phrase_center(phrase: Phrase) -> tuple[float, float]:
    return (phrase[0].x0 + phrase[-1].x1) / 2, phrase[0].baseline - (ASCENT_EM - DESCENT_EM) / 2 * phrase[0].size


def iter_nonempty(items: Iterable[object], attribute: str) -> Iterator[str]:
    """Yield the string `attribute` of each of `items` for which it is not empty."""
    return filter(None, map(attrgetter(attribute), items))


def merge_words(words: Sequence[Word], text: str | None = None) -> Word:
    """Return `words` as one word, with `text` or else their texts joined by spaces."""
    if len(words) == 1 and text is None:
        return words[0]
    largest_word = max(words, key=lambda word: word.size)
    wrap_height = (
        max(word.baseline + word.wrap_height for word in words if word.page == largest_word.page)
        - largest_word.baseline
    )
    return largest_word._replace(
        wrap_height=wrap_height if wrap_height > ASCENT_EM * largest_word.size else 0,
        text=" ".join(map(attrgetter("text"), words)) if text is None else text,
        x0=min(map(attrgetter("x0"), words)),
        x1=max(map(attrgetter("x1"), words)),
        deleted_text=" ".join(iter_nonempty(words, "deleted_text")),
        warning=next(iter_nonempty(words, "warning"), ""),
        hidden_text=" ".join(dict.fromkeys(iter_nonempty(words, "hidden_text"))),
        is_scanned=any(word.is_scanned for word in words),
        character_edges=(),
    )


class SourceMetadata(NamedTuple):
    """The explicit structure of a paragraph or row in a Word file."""

    location: str
    heading_level: int | None = None
    is_floating: bool = False
    #: For a table row: the table's 1-based number in the file, the row's index, and each cell's `merged_with`.
    table_number: int = 0
    row_index: int = 0
    cell_merges: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class TextLine:
    """A line of phrases, separated by wide gaps, rulings or tabs. In a text file it has `number` and no `transform`."""

    phrases: tuple[Phrase, ...]
    page: int | None = None
    number: int | None = None
    #: From the coordinates of its words, in which the text is horizontal, to the displayed page.
    transform: AffineTransform | None = None
    is_list_item: bool = False
    is_scanned: bool = False
    #: The index of its text column, or of its logical page on the sheet.
    region: int = 0
    source_metadata: SourceMetadata | None = None
    #: The nominal width of each cell, if a text file separates cells with tabs or vertical bars.
    cell_width: float = 0

    @cached_property
    def location(self) -> str:
        """A description such as `page 12`."""
        if self.source_metadata:
            return self.source_metadata.location
        return f"page {self.page}" if self.page else f"line {self.number}"

    @property
    def is_complete_block(self) -> bool:
        """Whether the line is a complete paragraph or row."""
        return self.source_metadata is not None

    @property
    def region_key(self) -> tuple[int | None, int]:
        """The page number and region index. Coordinates are comparable only between lines with equal keys."""
        return self.page, self.region

    @property
    def box(self) -> Box | None:
        """The bounding box on the displayed page."""
        return self.transform.transform_box(merge_boxes(word.box for word in self.words)) if self.transform else None

    @cached_property
    def words(self) -> tuple[Word, ...]:
        return tuple(chain.from_iterable(self.phrases))

    @cached_property
    def raw_text(self) -> str:
        """The text as printed, with a tab between phrases."""
        return "\t".join(
            [phrase[0].text if len(phrase) == 1 else " ".join(word.text for word in phrase) for phrase in self.phrases]
        )

    @cached_property
    def text(self) -> str:
        """The normalized text for matching, with a space between phrases. Its offsets equal those of `raw_text`."""
        return fold_characters(self.raw_text).replace("\t", " ")

    @cached_property
    def baseline(self) -> float:
        return max(self.words, key=lambda word: word.size).baseline

    @cached_property
    def size(self) -> float:
        return max(word.size for word in self.words)

    @property
    def bold(self) -> bool:
        return all(word.bold for word in self.words if any(map(str.isalpha, word.text))) and self.words[-1].bold

    def get_word_box(self, word: Word) -> Box | None:
        return self.transform.transform_box(word.box) if self.transform else None

    def extract_span(self, start: int, end: int) -> Word:
        """Return `raw_text[start:end]` as one positioned word."""
        words, offset = [], 0
        for word in self.words:
            if offset < end and start < offset + len(word.text):
                words.append(
                    word._replace(
                        x0=word.get_character_x(max(start - offset, 0)), x1=word.get_character_x(end - offset)
                    )
                )
            offset += len(word.text) + 1
        return merge_words(words or self.words, self.raw_text[start:end].replace("\t", " "))

    def remove_spans(self, spans: Iterable[tuple[int, int]]) -> tuple[Phrase, ...]:
        """Return the phrases that remain when `spans`, which are offsets in `raw_text`, are removed."""
        text = self.raw_text
        for start, end in spans:
            text = text[:start] + "\t" * (end - start) + text[end:]
        word_pattern = re.compile(r"\S+")
        phrases = (word_pattern.finditer(text, *phrase.span()) for phrase in re.finditer(r"[^\t ][^\t]*", text))
        return tuple(tuple(self.extract_span(*match.span()) for match in matches) for matches in phrases)

    def find_matches(self, pattern: str) -> Iterator[tuple[re.Match[str], Word]]:
        for match in re.finditer(pattern, self.text, re.I):
            yield match, self.extract_span(*match.span())

    def has_match(self, pattern: str) -> bool:
        return re.search(pattern, self.text, re.I) is not None


@dataclass(frozen=True)
class Ruling:
    """A thin straight line: a table ruling, an underline, a strikethrough or a fraction bar."""

    x0: float
    top: float
    x1: float
    bottom: float

    @property
    def is_horizontal(self) -> bool:
        return self.x1 - self.x0 > self.bottom - self.top

    @property
    def x(self) -> float:
        return (self.x0 + self.x1) / 2

    @property
    def y(self) -> float:
        return (self.top + self.bottom) / 2

    def covers_x_range(self, left: float, right: float) -> bool:
        return self.x0 <= left and right <= self.x1


class ExcludedItem(NamedTuple):
    """Content of a page or its file that is in none of its lines. `box` is on the displayed page."""

    box: Box
    reason: str
    text: str = ""
    #: The image file of a picture, whose `text` is its kind.
    content: bytes = b""


#: The values of `ExcludedItem.reason`. They are stored in provenance and quoted in findings.
HIDDEN_REASON = "not to be seen"
STAMP_REASON = "a stamp or watermark"
CROSSED_OUT_REASON = "crossed out"
MARGIN_NOTE_REASON = "a note in the margin"
DELETED_REASON = "deleted"
PICTURE_REASON = "a picture that is not writing"
COMMENT_REASON = "a comment"
LOGO_REASON = "a picture in a header or footer"
#: The kind of a vector picture.
DRAWING_KIND = "drawing"


@dataclass(frozen=True)
class Page:
    """A page of positioned text. `rotated_lines` differ in orientation from the body `lines`."""

    number: int | None
    lines: tuple[TextLine, ...]
    rotated_lines: tuple[TextLine, ...] = ()
    rulings: tuple[Ruling, ...] = field(default=(), repr=False)
    excluded_items: tuple[ExcludedItem, ...] = ()
    #: In points, with the body text horizontal. 0 for a text file.
    width: float = 0
    height: float = 0

    @property
    def location(self) -> str:
        return f"page {self.number}" if self.number else "the file"

    @property
    def is_scanned(self) -> bool:
        return any(line.is_scanned for line in self.lines)

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)
