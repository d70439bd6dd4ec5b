"""Splitting a text line into fragments, each of which is a candidate for a table cell."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from filingkit.core.cell_types import (
    CURRENCY_SYMBOLS,
    FRACTIONAL_TYPES,
    NUMBER_TYPES,
    NUMERIC_TYPES,
    VALUE_TYPES,
    CellType,
    classify_cell,
)
from filingkit.core.ranges import is_open_end
from filingkit.documents.layout.labels import (
    LEADER_PATTERN,
    get_numbering_format,
    has_item_prefix,
    has_page_number,
    is_list_marker,
    parse_label,
)
from filingkit.documents.page import Box, Phrase, TextLine, Word
from filingkit.documents.tables.settings import TableSettings

_RANGE_WORDS = ("to", "through", "thru")
_CURRENCY_WORDS = tuple(CURRENCY_SYMBOLS)
# The three hint patterns are fast tests that let most lines skip a step.
_RANGE_HINT_PATTERN = re.compile("|".join((*_RANGE_WORDS, "and", "or", "&")))
_LEADER_HINT_PATTERN = re.compile(r"[·_…]|\.(?!\d)")
_DETACHED_SYMBOL_HINT_PATTERN = re.compile(rf"[{CURRENCY_SYMBOLS}]\s|\s[%)]")
_CHARGE_PATTERN = re.compile(r"\$ ?\.?\d|[\d.]+ ?%")
_BRACKETED_PERCENT_PATTERN = re.compile(r"\([\d.,]+%\)")
_SPACED_THOUSANDS_PATTERN = re.compile(r"\W*\d{1,3} \d{3}(?!\d)")


class TextFragment(NamedTuple):
    """Adjacent words of one line that may be a cell."""

    text: str
    x0: float
    x1: float
    cell_type: CellType
    words: Phrase

    @property
    def center_x(self) -> float:
        return (self.x0 + self.x1) / 2

    @property
    def size(self) -> float:
        return self.words[0].size

    @property
    def baseline(self) -> float:
        return self.words[0].baseline

    @property
    def word_count(self) -> int:
        return len(self.words)

    @property
    def is_bold(self) -> bool:
        return self.words[0].bold

    @property
    def is_text(self) -> bool:
        return self.cell_type == "word"

    def is_prose(self, settings: TableSettings) -> bool:
        return len(self.words) >= settings.min_prose_words

    def is_sentence_end(self, settings: TableSettings) -> bool:
        return len(self.words) > settings.max_label_words and self.text[-1] in ".:"

    def is_centered_on(self, other: TextFragment, settings: TableSettings) -> bool:
        return abs(self.center_x - other.center_x) < settings.center_tolerance_em * self.size

    def is_right_aligned_with(self, other: TextFragment) -> bool:
        """Return whether the right edges match, allowing for the closing parenthesis of a negative number."""
        return abs(self.x1 - other.x1) < self.size / 2

    def has_horizontal_overlap(self, other: TextFragment) -> bool:
        return self.x0 < other.x1 and other.x0 < self.x1


def join_word_texts(words: Phrase) -> str:
    return " ".join([word.text for word in words])


def build_fragment(words: Phrase) -> TextFragment:
    text = words[0].text if len(words) == 1 else join_word_texts(words)
    return TextFragment(text, words[0].x0, words[-1].x1, classify_cell(text), words)


class FragmentedLine:
    """The fragments of `source_line`, from left to right. `tail` is all of them except the first."""

    def __init__(self, source_line: TextLine, fragments: list[TextFragment], settings: TableSettings) -> None:
        self.source_line, self.fragments, self._settings = source_line, fragments, settings
        self.first, self.tail, self.last = fragments[0], fragments[1:], fragments[-1]
        self.x0, self.x1 = self.first.x0, self.last.x1
        larger_end = self.last if self.last.size > self.first.size else self.first
        self.baseline, self.size = larger_end.baseline, larger_end.size
        self.is_single_fragment = not self.tail

    @property
    def texts(self) -> list[str]:
        return [fragment.text for fragment in self.fragments]

    @property
    def box(self) -> Box:
        return self.x0, self.baseline - self.size, self.x1, self.baseline

    @property
    def center_y(self) -> float:
        return self.baseline - self.size / 2

    @property
    def is_bold(self) -> bool:
        return all(fragment.is_bold for fragment in self.fragments)

    @property
    def is_single_text(self) -> bool:
        return self.is_single_fragment and self.first.is_text

    @property
    def has_fractional_values(self) -> bool:
        return any(fragment.cell_type in FRACTIONAL_TYPES for fragment in self.fragments)

    @property
    def is_mostly_text(self) -> bool:
        text_count = sum(fragment.is_text for fragment in self.tail)
        return text_count * 2 >= len(self.tail) and not self.has_fractional_values

    @cached_property
    def has_values(self) -> bool:
        """Whether there is a value after the first fragment, as in a table row."""
        if self.is_single_fragment or self.is_list_item:
            return False
        if self.last.cell_type in VALUE_TYPES or any(fragment.cell_type in NUMERIC_TYPES for fragment in self.tail):
            return True
        return bool(_CHARGE_PATTERN.match(self.last.text)) and not self.last.is_prose(self._settings)

    @cached_property
    def is_list_item(self) -> bool:
        """Whether the line consists of markers and text, as a numbered heading or a multicolumn list does."""
        if self.is_single_fragment or not self.last.is_text:
            return False
        if not (_is_item_marker(self.first) or has_item_prefix(self.first.text)):
            return False
        return all(
            _is_item_marker(previous) or _is_item_marker(fragment) or has_item_prefix(fragment.text)
            for previous, fragment in pairwise(self.fragments)
        )

    @property
    def is_page_decoration(self) -> bool:
        """Whether the line has a page number or an exhibit label at one end, as a page header or footer does."""
        if len(self.fragments) > self._settings.max_page_header_fragments:
            return False
        if len(self.tail) > 1 and all(map(parse_label, self.texts[1:])):
            return False
        if parse_label(self.last.text) or (parse_label(self.first.text) and not self.has_values):
            return True
        return has_page_number(self.first.text) or has_page_number(self.last.text)

    def is_larger_than(self, other: FragmentedLine, excess_share: float) -> bool:
        """Return whether the font size exceeds that of `other` by more than `excess_share`."""
        if self.source_line.is_scanned:
            excess_share = max(excess_share, self._settings.scan_font_size_tolerance_share)
        return self.size > other.size * (1 + excess_share)

    def has_fragment_at(self, x: float) -> bool:
        return any(fragment.x0 < x < fragment.x1 for fragment in self.fragments)

    def crop_to_range(self, x0: float, x1: float) -> FragmentedLine | None:
        """Return a line of the fragments whose centers are from `x0` to `x1`, or None if there are none."""
        fragments = [fragment for fragment in self.fragments if x0 <= fragment.center_x < x1]
        if len(fragments) == len(self.fragments):
            return self
        if not fragments:
            return None
        source_line = replace(self.source_line, phrases=tuple(fragment.words for fragment in fragments))
        return FragmentedLine(source_line, fragments, self._settings)


def measure_line_pitch(upper: FragmentedLine, lower: FragmentedLine) -> float:
    """Return the distance between the baselines of `upper` and `lower`, in ems."""
    return (lower.baseline - upper.baseline) / min(upper.size, lower.size)


def measure_line_pitches(lines: Sequence[FragmentedLine]) -> list[float]:
    """Return the pitch from each of `lines` to the next."""
    return [measure_line_pitch(upper, lower) for upper, lower in pairwise(lines)]


def crop_lines(lines: Sequence[FragmentedLine], x0: float, x1: float) -> list[FragmentedLine]:
    """Return the nonempty parts of `lines` from `x0` to `x1`."""
    return [cropped for line in lines if (cropped := line.crop_to_range(x0, x1))]


def _is_item_marker(fragment: TextFragment) -> bool:
    return is_list_marker(fragment.text) or get_numbering_format(f"{fragment.text} ") == "9.9"


def remove_leaders(line: TextLine) -> tuple[Phrase, ...]:
    """Return the phrases of `line` without dot leaders, unless it consists only of leaders."""
    if not _LEADER_HINT_PATTERN.search(line.raw_text):
        return line.phrases
    leader_spans = [match.span() for match in LEADER_PATTERN.finditer(line.raw_text)]
    return (leader_spans and line.remove_spans(leader_spans)) or line.phrases


def split_line(line: TextLine, settings: TableSettings) -> FragmentedLine:
    """Split `line` into one fragment for each probable cell."""
    fragments = [
        build_fragment(words)
        for phrase in remove_leaders(line)
        for words in ((phrase,) if len(phrase) == 1 else _split_at_numbers(phrase, settings))
    ]
    if _DETACHED_SYMBOL_HINT_PATTERN.search(line.raw_text):
        fragments = _merge_fragments(fragments, _is_number_continuation, settings)
    if _RANGE_HINT_PATTERN.search(line.raw_text.lower()):
        fragments = _merge_fragments(fragments, _is_range_continuation, settings)
    return FragmentedLine(line, fragments, settings)


def _merge_fragments(
    fragments: Sequence[TextFragment],
    is_continuation: Callable[[TextFragment, TextFragment, TableSettings], bool],
    settings: TableSettings,
) -> list[TextFragment]:
    merged = [fragments[0]]
    for fragment in fragments[1:]:
        if is_continuation(merged[-1], fragment, settings):
            merged[-1] = build_fragment(merged[-1].words + fragment.words)
        else:
            merged.append(fragment)
    return merged


def _is_number_continuation(left: TextFragment, right: TextFragment, settings: TableSettings) -> bool:
    """Return whether `left` and `right` are a number and its symbol, separated as in an accounting format."""
    has_symbol = left.text in _CURRENCY_WORDS or right.words[0].text in "%)"
    if not has_symbol or right.x0 - left.x1 >= settings.max_currency_gap_em * right.size:
        return False
    return build_fragment(left.words + right.words).cell_type in VALUE_TYPES


def _is_range_continuation(left: TextFragment, right: TextFragment, settings: TableSettings) -> bool:
    """Return whether `left` and `right` are parts of a range such as `0   to   100,000`.

    A dash can also mean zero, so ranges with dashes are merged later, by column.
    """
    if right.x0 - left.x1 >= settings.max_range_gap_em * right.size:
        return False
    if left.words[-1].text.lower() in _RANGE_WORDS:
        first_word = left.words[0].text.lower()
        is_range_start = classify_cell(first_word) in NUMERIC_TYPES or first_word == "up"
        is_short = left.word_count <= settings.max_range_start_words
        return is_range_start and is_short and right.cell_type in NUMERIC_TYPES
    is_range_start = left.cell_type in NUMBER_TYPES or left.text.lower() == "up"
    return is_range_start and (right.words[0].text.lower() in _RANGE_WORDS or is_open_end(right.text))


def _split_at_numbers(phrase: Phrase, settings: TableSettings) -> Iterator[Phrase]:
    """Split `phrase` between adjacent numbers, and between a label and a number that follows a wide gap."""
    is_number_run = _is_number_run(phrase, settings)
    start = 0
    if is_number_run or len(phrase) < settings.min_prose_words:
        for index, (previous, word) in enumerate(pairwise(phrase), 1):
            if _is_cell_start(previous, word, settings, is_number_run=is_number_run):
                yield phrase[start:index]
                start = index
    yield phrase[start:]


def _is_number_run(phrase: Phrase, settings: TableSettings) -> bool:
    text_count = sum(
        classify_cell(word.text) not in VALUE_TYPES and word.text not in _CURRENCY_WORDS for word in phrase
    )
    if not text_count:
        return True
    has_enough_numbers = len(phrase) - text_count >= max(settings.min_consecutive_numbers, 2 * text_count)
    return has_enough_numbers and all(word.text != "=" for word in phrase)


def _is_cell_start(previous: Word, word: Word, settings: TableSettings, *, is_number_run: bool) -> bool:
    gap_em = (word.x0 - previous.x1) / word.size
    follows_number = classify_cell(previous.text) in NUMERIC_TYPES
    if classify_cell(word.text) not in NUMERIC_TYPES:
        return word.text in "$¥" and follows_number
    if follows_number:
        return gap_em > settings.min_number_gap_em or (is_number_run and not _is_split_number(previous.text, word.text))
    if is_number_run and is_open_end(previous.text):
        return True
    return gap_em > settings.min_label_gap_em and previous.text[-1] not in ".,:;"


def _is_split_number(left: str, right: str) -> bool:
    """Return whether two words may be one value: `1 250`, `1, 250`, `1 ,250`, `10 -20` or `12 (4%)`."""
    if right[0] == "," or left[-1] in ".,-–":
        return True
    if classify_cell(left) == "whole" and (right[0] in "-–" or _BRACKETED_PERCENT_PATTERN.fullmatch(right)):
        return True
    return _SPACED_THOUSANDS_PATTERN.match(f"{left} {right}") is not None
