"""Grouping lines into paragraphs, and joining lines so that patterns can match across line breaks."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from filingkit.core.normalization import fold_characters
from filingkit.documents.page import TextLine, Word

#: A line break inside a hyphenated word, a reference such as D.2.a, or a pair of limits.
_BREAK_INSIDE_WORD_PATTERN = re.compile(r"[A-Za-z][-‐\xad]\n[a-z]|\s[A-Z]\.\n\d\.\S|\d/\n\d")
#: A line break between a number and the word that introduces it.
_BREAK_BEFORE_NUMBER_PATTERN = re.compile(r"\b(of|is|than|least|to|at|over|and|or)\n\$?\.?\d")
_SENTENCE_END_PATTERN = re.compile(r"[.:;!?][\"')\]*]*$")
_ITEM_END_PATTERN = re.compile(r"([.:;,][\"')\]*]*|\b(or|and|where))$")
#: The hyphens that a typesetter adds at a line break. An author types the ASCII hyphen.
_DISCRETIONARY_HYPHENS = ("‐", "\xad")
#: A line with this many words is assumed to reach the right margin.
_MIN_FULL_LINE_WORDS = 8
#: The right margin as a share of the page width, for a page with fewer than two full lines.
_DEFAULT_RIGHT_MARGIN_SHARE = 0.88
#: The line pitch is this quantile of the pitches of full lines, up to double spacing.
_PITCH_QUANTILE, _MAX_PITCH_EM = 0.2, 2.4
_DEFAULT_PITCH_EM = 1.2
_MIN_PARAGRAPH_SPACING_EM = 0.17
#: A line ends a paragraph if the next word would have fit with at least this much slack.
_MIN_SLACK_AFTER_SENTENCE_EM, _MIN_SLACK_MID_SENTENCE_EM = 2, 8


class JoinedLines:
    """Lines as one string. A None among `lines` becomes a paragraph mark, so that no pattern matches across it."""

    def __init__(self, lines: Sequence[TextLine | None]) -> None:
        self.lines: list[TextLine] = []
        self._line_offsets: list[int] = []
        self.raw_text = ""
        for line in lines:
            if line is None:
                self.raw_text += " ¶"
                continue
            if self.raw_text and not _BREAK_INSIDE_WORD_PATTERN.search(f"{self.raw_text[-3:]}\n{line.text[:3]}"):
                self.raw_text += " "
            elif self.raw_text.endswith(_DISCRETIONARY_HYPHENS):
                self.raw_text = self.raw_text[:-1]
            self.lines.append(line)
            self._line_offsets.append(len(self.raw_text))
            self.raw_text += line.raw_text.replace("\t", " ")
        self.text = fold_characters(self.raw_text)

    def iter_words(self) -> Iterator[tuple[int, TextLine, Word]]:
        """Yield each word with its offset in `text` and its line."""
        for offset, line in zip(self._line_offsets, self.lines, strict=True):
            for word in line.words:
                yield offset, line, word
                offset += len(word.text) + 1

    def locate_span(self, start: int, end: int) -> tuple[TextLine, Word]:
        """Return the line on which `text[start:end]` starts, and the part of that span which is on the line."""
        index = max(bisect_right(self._line_offsets, start) - 1, 0)
        line, offset = self.lines[index], self._line_offsets[index]
        return line, line.extract_span(start - offset, end - offset)


class ParagraphMetrics:
    """The dominant line pitch and the right margins of `lines`, which show where paragraphs end."""

    def __init__(self, lines: Sequence[TextLine], page_width: float = 0) -> None:
        self._right_margin = _measure_right_margin(lines, page_width)
        #: By `region_key`, for pages that have several text columns or several logical pages.
        self._region_margins: dict[object, float] = {}
        divided_pages = {line.page for line in lines if line.region}
        for line in lines:
            if line.page in divided_pages:
                margin = self._region_margins.get(line.region_key, 0)
                self._region_margins[line.region_key] = max(margin, line.words[-1].x1)
        self._pitch_em = _measure_dominant_pitch(lines)

    def has_paragraph_spacing(self, upper: TextLine, lower: TextLine) -> bool:
        pitch_em = (lower.baseline - upper.baseline) / upper.size
        return upper.region_key == lower.region_key and pitch_em > self._pitch_em + _MIN_PARAGRAPH_SPACING_EM

    def is_paragraph_break(self, upper: TextLine, lower: TextLine) -> bool:
        """Return whether extra space separates the two lines, or `upper` ends well before the margin."""
        if self.has_paragraph_spacing(upper, lower):
            return True
        is_wrapped_heading = upper.bold and lower.bold and lower.text[:1].islower()
        available_width = self._region_margins.get(upper.region_key, self._right_margin) - upper.words[-1].x1
        next_word_width = lower.words[0].x1 - lower.words[0].x0
        ends_sentence = _SENTENCE_END_PATTERN.search(upper.text)
        slack_em = _MIN_SLACK_AFTER_SENTENCE_EM if ends_sentence else _MIN_SLACK_MID_SENTENCE_EM
        return not is_wrapped_heading and available_width > next_word_width + slack_em * upper.size


def _measure_right_margin(lines: Sequence[TextLine], page_width: float) -> float:
    edges = [line.words[-1].x1 for line in lines if len(line.words) >= _MIN_FULL_LINE_WORDS and len(line.phrases) <= 2]
    if len(edges) < 2:
        edges.append(_DEFAULT_RIGHT_MARGIN_SHARE * page_width)
    return max(edges)


def _measure_dominant_pitch(lines: Sequence[TextLine]) -> float:
    """Return the line pitch in ems. A text file, whose lines are numbered, has a fixed pitch."""
    pitches = sorted(
        (lower.baseline - upper.baseline) / upper.size
        for upper, lower in pairwise(lines)
        if upper.region_key == lower.region_key
        and len(upper.words) >= _MIN_FULL_LINE_WORDS
        and lower.baseline > upper.baseline
    )
    if not pitches or lines[0].number is not None:
        return _DEFAULT_PITCH_EM
    return min(pitches[int(len(pitches) * _PITCH_QUANTILE)], _MAX_PITCH_EM)


def group_paragraph_lines(
    lines: Sequence[TextLine], metrics: ParagraphMetrics, is_item: Callable[[TextLine], bool]
) -> list[list[TextLine]]:
    """Return the lines of each paragraph. `is_item` returns whether a line starts like a list item."""
    paragraphs: list[list[TextLine]] = []
    for line in lines:
        if not paragraphs or _is_paragraph_start(line, paragraphs[-1][-1], metrics, is_item=is_item(line)):
            paragraphs.append([])
        paragraphs[-1].append(line)
    return paragraphs


def _is_paragraph_start(line: TextLine, previous: TextLine, metrics: ParagraphMetrics, *, is_item: bool) -> bool:
    is_weight_change = previous.bold != line.bold
    if is_weight_change and (is_item or previous.page != line.page):
        return True
    if is_weight_change or is_item:
        follows_complete_text = previous.bold or bool(_ITEM_END_PATTERN.search(previous.text))
        return follows_complete_text or metrics.is_paragraph_break(previous, line)
    if _is_sentence_continuation(line, previous, metrics):
        return False
    return line.is_list_item or metrics.is_paragraph_break(previous, line)


def _is_sentence_continuation(line: TextLine, previous: TextLine, metrics: ParagraphMetrics) -> bool:
    if line.text[:1].islower() and not _SENTENCE_END_PATTERN.search(previous.text) and not previous.text.isupper():
        return True
    is_before_number = _BREAK_BEFORE_NUMBER_PATTERN.search(f"{previous.text}\n{line.text}") is not None
    return is_before_number and not metrics.has_paragraph_spacing(previous, line)
