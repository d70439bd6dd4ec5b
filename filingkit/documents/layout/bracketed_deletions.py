"""Text in [square brackets], which many filings use for deletions. It is deleted only if a replacement is adjacent."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, islice

from filingkit.core.formatting import NUMBER_WORDS
from filingkit.documents.page import Interval, Ruling, TextLine, Word, has_horizontal_overlap

_BRACKETED_PATTERN = re.compile(r"\[([^\[\]]{1,600})\]")
_INTERVAL_ROW_PATTERN = re.compile(r"\[[^\[\]\t]*\d[^\[\]\t]*\](\t[$\d.,% ]+)+")
_RANGE_START_PATTERN = re.compile(r"\$? ?\d[\d,]*\s?([-–]|to)")
_MIN_INTERVAL_ROW_COUNT = 3
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}\.?"
#: A replacement matches the same pattern as the bracketed value: a date in words or digits, a decimal, or an integer.
_VALUE_PATTERNS = (
    rf"(?:\d{{1,2}} )?{_MONTH}(?: \d{{1,2}})?(?:,? \d{{4}})?",
    r"\d{1,4}([./-])\d{1,2}\1\d{1,4}",
    r"\$? ?\d?\.\d+",
    rf"\$? ?\d[\d,]*(?<!,)(?!\.?\d)(?: ?[/–-] ?\$?\d[\d,]*)?%?|(?:{'|'.join(NUMBER_WORDS)})\b",
)
_ARITHMETIC_PATTERN = re.compile(
    r"[+×÷=*]|\d ?[x/] ?\(?\d?\.\d|\d\)? [-−] \(?\d?\.\d|\) ?/|\) ?[-−] ?\(|[\d)] [-−] [A-Z(]"
    r"|^\d [-−/] \d\d?$"
)
#: The depth of an underline below the baseline.
_UNDERLINE_DEPTH_EM = Interval(0.0, 0.3)
#: How far an underline may extend beyond its phrase, in general and in a table. A ruling extends further.
_MAX_OVERRUN_EM, _MAX_CELL_OVERRUN_POINTS = 1.0, 1
#: The maximum baseline distance between a deleted value and a replacement on another line.
MAX_REPLACEMENT_DISTANCE_EM = 1.7
#: This many characters on each side of the brackets contain any replacement.
_CONTEXT_LENGTH = 40
#: A phrase with more words is a note, and not a cell of numbers.
_MAX_CELL_WORD_COUNT = 3
_NO_REPLACEMENT_WARNING = "it stands in brackets, as deleted matter does, with nothing new beside it"


class _PageText:
    """A page's words as one string, with a tab between phrases and a newline between lines."""

    def __init__(self, lines: Sequence[TextLine]) -> None:
        self.lines = lines
        self.words = [word for line in lines for word in line.words]
        self.line_indexes = [index for index, line in enumerate(lines) for _ in line.words]
        self.word_offsets = [0, *accumulate(len(word.text) + 1 for word in self.words)]
        self.text = "\n".join(line.raw_text for line in lines)

    def get_word_index(self, offset: int) -> int:
        return bisect_right(self.word_offsets, offset) - 1

    def get_line(self, word_index: int) -> TextLine:
        return self.lines[self.line_indexes[word_index]]

    def find_word_indexes(self, match: re.Match[str]) -> list[int]:
        """Return the words in `match`, except those of a table to the left of a wrapped note."""
        first_index, last_index = self.get_word_index(match.start()), self.get_word_index(match.end() - 1)
        last_line = self.get_line(last_index)
        last_phrase = next(phrase for phrase in last_line.phrases if self.words[last_index] in phrase)
        is_note = len(last_phrase) > _MAX_CELL_WORD_COUNT and last_line.transform is not None
        left = min(self.words[first_index].x0, last_phrase[0].x0) if is_note else 0
        return [
            index
            for index in range(first_index, last_index + 1)
            if self.words[index].x1 > left or len(self.get_line(index).phrases) == 1
        ]


def apply_bracketed_deletions(lines: Sequence[TextLine], rulings: Sequence[Ruling]) -> Sequence[TextLine]:
    """Move replaced bracketed text to `deleted_text`. A bracketed number without a replacement gets a warning."""
    if not any("[" in line.raw_text for line in lines) or _is_interval_table(lines):
        return lines
    page = _PageText(lines)
    words = list(page.words)
    for match in reversed(list(_BRACKETED_PATTERN.finditer(page.text))):
        _apply_brackets(page, match, rulings, words)
    word_iterator = iter(words)
    return [
        replace(line, phrases=tuple(tuple(islice(word_iterator, len(phrase))) for phrase in line.phrases))
        for line in lines
    ]


def _apply_brackets(page: _PageText, match: re.Match[str], rulings: Sequence[Ruling], words: list[Word]) -> None:
    """Update `words`, a copy of `page.words`, for one pair of brackets."""
    content = " ".join(match[1].split())
    if _ARITHMETIC_PATTERN.search(content):
        return
    is_deleted = _has_replacement_value(page, match, content) or _has_underlined_neighbor(page, match, rulings)
    for index in page.find_word_indexes(match):
        start, end = max(match.start() - page.word_offsets[index], 0), match.end() - page.word_offsets[index]
        if is_deleted:
            words[index] = _delete_span(words[index], start, end)
        elif re.search(r"\d", page.words[index].text[start:end]) and not re.fullmatch(r"\d", content):
            words[index] = words[index]._replace(warning=words[index].warning or _NO_REPLACEMENT_WARNING)


def _is_interval_table(lines: Sequence[TextLine]) -> bool:
    """Return whether all the brackets are interval notation in a table's row keys, with no unbracketed range."""
    rows = [line for line in lines if "[" in line.raw_text]
    if len(rows) < _MIN_INTERVAL_ROW_COUNT or not all(_INTERVAL_ROW_PATTERN.fullmatch(row.raw_text) for row in rows):
        return False
    other_rows = (line for line in lines if line not in rows and len(line.phrases) == len(rows[0].phrases))
    return not any(_RANGE_START_PATTERN.match(row.raw_text) for row in other_rows)


def _delete_span(word: Word, start: int, end: int) -> Word:
    text, deleted_text = word.text[:start] + word.text[end:], word.deleted_text + word.text[start:end].strip("[]")
    x0 = word.get_character_x(end) if text and start == 0 else word.x0
    x1 = word.get_character_x(start) if text and end >= len(word.text) else word.x1
    edges = word.character_edges[:start] + word.character_edges[end:]
    return word._replace(text=text, x0=x0, x1=x1, deleted_text=deleted_text, character_edges=edges)


def _has_replacement_value(page: _PageText, match: re.Match[str], content: str) -> bool:
    """Return whether `content`, the number, date or row in `match`, is adjacent to a value of the same type."""
    following_text = page.text[match.end() : match.end() + _CONTEXT_LENGTH]
    if "\t" in match[1] and not re.search(r"[^\W\d]{5}", content):
        return re.match(r"\s*\$?\.?\d", following_text) is not None
    pattern = next(
        (pattern for pattern in _VALUE_PATTERNS if re.fullmatch(rf"(?:{pattern})[,.;]?", content, re.I)), None
    )
    is_footnote_mark = re.fullmatch(r"\d", content) and not re.match(r" ?\d\d?(?![\d,.])", following_text)
    if pattern is None or is_footnote_mark:
        return False
    word_index = page.get_word_index(match.start())
    preceding_text = page.text[max(match.start() - _CONTEXT_LENGTH, 0) : match.start()]
    separator = "[ \n]?" if len(page.get_line(word_index).phrases) == 1 else " ?"
    is_adjacent = re.match(rf"{separator}(?:{pattern})", following_text, re.I) or re.search(
        rf"(?<![\d,.])(?:{pattern}){separator}\Z", preceding_text, re.I
    )
    return bool(is_adjacent) or _has_wrapped_replacement(page, word_index, pattern)


def _has_wrapped_replacement(page: _PageText, word_index: int, pattern: str) -> bool:
    """Return whether a value that matches `pattern` is on another line of the word's cell."""
    word, line_index = page.words[word_index], page.line_indexes[word_index]
    row = page.lines[line_index]
    for line in (*page.lines[max(line_index - 2, 0) : line_index], *page.lines[line_index + 1 : line_index + 3]):
        is_near = abs(line.baseline - word.baseline) < MAX_REPLACEMENT_DISTANCE_EM * word.size
        is_partial_row = len(line.phrases) < len(row.phrases) or len(line.words) == 1
        if (
            line.transform
            and is_near
            and is_partial_row
            and any(
                has_horizontal_overlap(other.box, word.box) and re.match(pattern, other.text, re.I)
                for other in line.words
            )
        ):
            return True
    return False


def _has_underlined_neighbor(page: _PageText, match: re.Match[str], rulings: Sequence[Ruling]) -> bool:
    """Return whether the word before or after `match` is underlined, which indicates inserted text."""
    neighbors = {page.get_word_index(match.end() + 1), page.get_word_index(match.start() - 2)}
    return any(
        _is_underlined(page.words[index], page.get_line(index), rulings)
        for index in neighbors
        if 0 <= index < len(page.words)
    )


def _is_underlined(word: Word, line: TextLine, rulings: Sequence[Ruling]) -> bool:
    phrase = next(phrase for phrase in line.phrases if any(other is word for other in phrase))
    max_overrun = _MAX_OVERRUN_EM * word.size
    if len(line.phrases) > 1:
        max_overrun = min(max_overrun, _MAX_CELL_OVERRUN_POINTS)
    return any(
        _UNDERLINE_DEPTH_EM.contains((ruling.y - word.baseline) / word.size)
        and phrase[0].x0 - max_overrun < ruling.x0 < word.x1
        and word.x0 < ruling.x1 < phrase[-1].x1 + max_overrun
        for ruling in rulings
        if ruling.is_horizontal
    )
