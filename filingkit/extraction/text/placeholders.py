"""Conversion of source text to text runs, with a placeholder for each value that is stored elsewhere."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.model import Paragraph, Placeholder, TextRun, TextRuns, TextStyles
from filingkit.documents.page import TextLine, Word
from filingkit.documents.rich_text import normalize_runs

#: The start and stop offsets of a substring.
Span = tuple[int, int]
PlaceholdersBySpan = Mapping[Span, Placeholder]
#: A possibly damaged number, without the signs, brackets and footnote marks around it.
_DIGITS_PATTERN = re.compile(r"[.,]?[\dO?\ufffd](?:[^*†‡¹²³⁰-⁹()%]*[\dO?\ufffd])?")
#: The maximum distance between the baseline of a number and that of a word that is part of it.
_BASELINE_TOLERANCE_EM = 0.4
_BOLD: TextStyles = frozenset({"bold"})


class ValueOccurrence(NamedTuple):
    """An extracted value at one location, with the name that its placeholder will have."""

    name: str
    line: TextLine
    word: Word
    value: Decimal | None


class OccurrenceIndex:
    """Value occurrences, indexed by page and baseline."""

    def __init__(self, occurrences: Iterable[ValueOccurrence]) -> None:
        self._by_baseline: dict[tuple[int | None, int], list[ValueOccurrence]] = defaultdict(list)
        for occurrence in occurrences:
            word = occurrence.word
            tolerance = _BASELINE_TOLERANCE_EM * word.size
            top, bottom = round(word.baseline - tolerance), round(word.baseline + word.wrap_height + tolerance)
            for baseline in range(top, bottom + 1):
                self._by_baseline[word.page or occurrence.line.page, baseline].append(occurrence)

    def find_occurrences(self, lines: JoinedLines) -> Iterator[tuple[Span, ValueOccurrence]]:
        """Yield each occurrence that lies in `lines`, with its span in `lines.text`."""
        offsets_by_occurrence: dict[ValueOccurrence, list[int]] = defaultdict(list)
        for start, line, word in lines.iter_words():
            for occurrence in self._by_baseline.get((word.page or line.page, round(word.baseline)), ()):
                offsets_by_occurrence[occurrence] += [start + offset for offset in _find_overlap(word, occurrence.word)]
        for occurrence, offsets in offsets_by_occurrence.items():
            if offsets and (digits := _DIGITS_PATTERN.search(lines.text, min(offsets), max(offsets) + 1)):
                yield digits.span(), occurrence


def _find_overlap(word: Word, other: Word) -> Iterator[int]:
    """Yield the offset of each character of `word` whose center is within the horizontal extent of `other`."""
    for offset in range(len(word.text)):
        if other.x0 <= (word.get_character_x(offset) + word.get_character_x(offset + 1)) / 2 <= other.x1:
            yield offset


def build_text_runs(lines: JoinedLines, placeholders: PlaceholdersBySpan, *, keep_bold: bool = True) -> TextRuns:
    """Return the text of `lines`, with each span in `placeholders` replaced. An overlapping span is ignored."""
    styles = _get_character_styles(lines, keep_bold=keep_bold)

    def build_plain_runs(start: int, stop: int) -> Iterator[TextRun]:
        for style, offsets in groupby(range(start, stop), styles.__getitem__):
            yield TextRun("".join(lines.raw_text[offset] for offset in offsets).replace("\xad", "-"), style)

    runs: list[TextRun] = []
    position = 0
    for (start, stop), placeholder in sorted(placeholders.items()):
        if start >= position:
            runs += [*build_plain_runs(position, start), TextRun("", styles[start], placeholder)]
            position = stop
    return normalize_runs([*runs, *build_plain_runs(position, len(lines.raw_text))])


def _get_character_styles(lines: JoinedLines, *, keep_bold: bool) -> list[TextStyles]:
    """Return the styles of each character of `lines`.

    A space has the style of the word before it. OCR does not detect bold reliably, so a scan has none.
    """
    styles: list[TextStyles] = [frozenset()] * len(lines.raw_text)
    for start, line, word in lines.iter_words():
        is_bold = keep_bold and word.bold and not line.is_scanned
        length = len(word.text) + 1
        styles[start : start + length] = [_BOLD if is_bold else frozenset()] * length
    return styles


def build_placeholder_paragraph(placeholder: Placeholder) -> Paragraph:
    """Return a paragraph that prints a whole table, formula or example in filingkit's wording."""
    return Paragraph((TextRun("", placeholder=placeholder),))
