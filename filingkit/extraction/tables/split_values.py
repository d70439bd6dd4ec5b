"""Recovery of a value that a narrow cell has split over two lines, such as `1,500 -` above `6,640`.

This runs before layout analysis, which could take the second half for a new row and cannot see across a page break.
All other wrapped cells are left to table detection.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from filingkit.core.normalization import fold_characters
from filingkit.documents.layout.labels import is_page_number_candidate
from filingkit.documents.page import Phrase, TextLine

_NUMBER_PATTERN = re.compile(r"[$( ]*[\d.,]*\d[)*%⁰¹²³⁴⁵⁶⁷⁸⁹]*")
_INCOMPLETE_END_PATTERN = re.compile(r"(\d ?(-|to|and|&|or)|^-|\$|\(\d+)$")
_CONTINUATION_START_PATTERN = re.compile(r"-|to\b|and\b|&")
#: A number with a line break between two of its digits. `|` marks the break.
_SPLIT_NUMBER_PATTERN = re.compile(
    r"(?=.*\|)(?:\$?\d{1,3}(?:,\d{3})*(?:\|,\d{3}|,\|\d{3}|,\d\|\d\d|,\d\d\|\d)(?:,\d{3})*|\d?\.\d{1,2}\|\d)$"
)
_MAX_LINE_PITCH_EM = 1.42
#: A line that is closer than this to the next is vertically centered beside a cell of two lines.
_MAX_CENTERED_PITCH_EM = 0.78
#: The number of footer, title and header lines that may lie between the two halves of a row at a page break.
_MAX_PAGE_BREAK_LINES = 18
_MAX_FOOTER_LINES = 4
#: A cell with more words on one line is prose.
MAX_WRAPPED_LINE_WORDS = 5


def is_numeric_phrase(phrase: Phrase) -> bool:
    numbers = [word for word in phrase if word.text != "$"]
    return bool(numbers) and all(_NUMBER_PATTERN.fullmatch(word.text) for word in numbers)


def is_split_value(upper: Phrase, lower: Phrase) -> bool:
    """Return whether `lower` completes the range or number in `upper`."""
    upper_text, lower_text = _get_phrase_text(upper), _get_phrase_text(lower)
    if _INCOMPLETE_END_PATTERN.search(upper_text):
        return True
    if upper_text[-1:].isdigit() and _CONTINUATION_START_PATTERN.match(lower_text):
        return True
    return bool(_SPLIT_NUMBER_PATTERN.match(f"{re.split('[- ]', upper_text)[-1]}|{re.split('[- ]', lower_text)[0]}"))


def join_split_values(lines: Sequence[TextLine]) -> list[TextLine]:
    """Return `lines` with the lines of each row that has a split value merged into one."""
    result = list(lines)
    index = 0
    while index < len(result):
        row_indexes = _find_split_row(result, index)
        if not row_indexes:
            index += 1
            continue
        row_lines = [result[row_index] for row_index in row_indexes]
        # At a page break, the row stays on the page that has most of its cells.
        main_index = max(row_indexes, key=lambda row_index: len(result[row_index].phrases))
        result[main_index] = replace(result[main_index], phrases=_merge_phrases(row_lines))
        for row_index in reversed(row_indexes):
            if row_index != main_index:
                del result[row_index]
    return result


def _find_split_row(lines: Sequence[TextLine], index: int) -> list[int]:
    """Return the indexes of the lines from `index` to the one that completes its value. Only PDF lines can wrap."""
    second_index = _find_next_row_line(lines, index, _MAX_LINE_PITCH_EM) if lines[index].transform else None
    if second_index is None:
        return []
    first, second = lines[index], lines[second_index]
    if _is_continuation(first, second):
        return [index, second_index]
    # The other cells may be centered on a line between the two halves.
    if _find_next_row_line(lines, index, _MAX_CENTERED_PITCH_EM) is None or _pair_phrases(first, second):
        return []
    third_index = _find_next_row_line(lines, second_index, _MAX_CENTERED_PITCH_EM)
    if third_index and _is_continuation(replace(second, phrases=first.phrases + second.phrases), lines[third_index]):
        return [index, second_index, third_index]
    return []


def _find_next_row_line(lines: Sequence[TextLine], index: int, max_pitch_em: float) -> int | None:
    """Return the index of the line that may continue the row: the one just below, or one after a page break."""
    line = lines[index]
    following = lines[index + 1 : index + 1 + _MAX_PAGE_BREAK_LINES]
    if following and following[0].region_key == line.region_key:
        pitch = following[0].baseline - max(word.baseline for word in line.words)
        if 0 < pitch < max_pitch_em * max(line.size, following[0].size):
            return index + 1
    if all(other.page == line.page for other in following[: _MAX_FOOTER_LINES + 1]):
        return None
    return _find_value_after_page_break(line, following, index + 1)


def _find_value_after_page_break(line: TextLine, following: Sequence[TextLine], start: int) -> int | None:
    value_lines = [(index, other) for index, other in enumerate(following, start) if _has_value(other)]
    # A small number alone on its line is a page number, unless it is in the column of an incomplete value.
    for index, other in value_lines:
        if not is_page_number_candidate(other.text) or (other.page != line.page and _is_continuation(line, other)):
            is_next_page = other.page != line.page and len(other.phrases) != len(line.phrases)
            return index if is_next_page else None
    return None


def _has_value(line: TextLine) -> bool:
    return any(map(is_numeric_phrase, line.phrases)) or line.has_match(r"\bover$")


def _pair_phrases(upper: TextLine, lower: TextLine) -> list[tuple[Phrase, Phrase]]:
    return [(above, below) for above in upper.phrases for below in lower.phrases if _is_same_column(above, below)]


def _is_continuation(upper: TextLine, lower: TextLine) -> bool:
    """Return whether `lower` completes a value of `upper`, and has nothing under any other number of `upper`."""
    if len(upper.phrases) == len(lower.phrases) == 1:
        return False
    pairs = _pair_phrases(upper, lower)
    if any(max(map(len, pair)) > MAX_WRAPPED_LINE_WORDS for pair in pairs):
        return False
    complete_phrases = [above for above, below in pairs if not is_split_value(above, below)]
    return len(complete_phrases) < len(pairs) and not any(
        re.search(r"\d", _get_phrase_text(phrase)) for phrase in complete_phrases
    )


def _merge_phrases(lines: Sequence[TextLine]) -> tuple[Phrase, ...]:
    """Return one phrase for each column. Across a page break, each word records its page for the provenance."""
    cells: list[Phrase] = []
    for line in lines:
        for phrase in line.phrases:
            if lines[0].page != lines[-1].page:
                phrase = tuple(word._replace(page=word.page or line.page) for word in phrase)
            index = next((index for index, cell in enumerate(cells) if _is_same_column(cell, phrase)), None)
            if index is None:
                cells.append(phrase)
            else:
                cells[index] += phrase
    return sort_phrases(cells)


def sort_phrases(phrases: Iterable[Phrase]) -> tuple[Phrase, ...]:
    return tuple(sorted(phrases, key=lambda phrase: min(word.x0 for word in phrase)))


def _is_same_column(first: Phrase, second: Phrase) -> bool:
    left = max(min(word.x0 for word in phrase) for phrase in (first, second))
    return left < min(max(word.x1 for word in phrase) for phrase in (first, second))


def _get_phrase_text(phrase: Phrase) -> str:
    return fold_characters(" ".join(word.text for word in phrase))
