"""Tokenization of a text line or table cell into numbers, open range ends and words. Numbers may be damaged."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from filingkit.core.numbers.recovery import DECORATION_CHARACTERS, INTEGER_PATTERN, strip_decoration
from filingkit.core.ranges import OPEN_END_PATTERN, RANGE_SEPARATOR_PATTERN
from filingkit.documents.page import TextLine, Word, merge_words

#: An open range end, a range separator, or any other run of characters.
_TOKEN_PATTERN = re.compile(
    rf"(?P<open>{OPEN_END_PATTERN}|(?<=\d) ?\+$|(?<=\d\d\d)\+)|(?P<dash>{RANGE_SEPARATOR_PATTERN})|[^\s+=-]+", re.I
)
#: A number in running text, which may have a space instead of or beside its thousands separator.
NUMBER_PATTERN = r"\d{1,3}(?:(?: ?, ?| )\d{3}(?!\d))+(?![,.]?\d)|\d(?:[\d,.]*\d)?"
#: A ratio, possibly damaged: `O.85`, `0,85`, `1,05` or `85%`.
_RATIO_PATTERN = r"[01Oo]?\.\S+|0,\S+|\d,\d\d|[\d.]+%"
#: A letter, a digit, or the replacement for an unreadable character.
_ALPHANUMERIC_PATTERN = r"[\w\ufffd?]"
_ORDINAL_PATTERN = r"\d+(st|nd|rd|th)"
#: An integer, a short ratio, or an integer whose last digit group is incomplete.
_NUMBER_PREFIX_PATTERN = rf"{INTEGER_PATTERN}|\d?\.\d{{1,3}}|\d{{1,3}}(,\d{{3}})*,\d{{0,2}}"

#: A single space can be inside a number only if the line has this many phrases, so that columns are wider apart.
_MIN_TABULAR_PHRASE_COUNT = 3
_DIGIT_GROUP_LENGTH = 3
#: Two adjacent integers are one number if the first is too short to be a dollar amount...
_MAX_LEADING_FRAGMENT_LENGTH = 2
#: ...and together they are too long to be two small counts.
_MIN_MERGED_NUMBER_LENGTH = 5
#: Enough for all lines of a plan, which several extractors tokenize.
_LINE_CACHE_SIZE = 4096


@dataclass(frozen=True)
class Token:
    """A number (possibly damaged), an open range end such as `and over`, or any other word."""

    kind: Literal["number", "open", "word"]
    word: Word
    #: A range separator lies between this token and the previous one.
    follows_dash: bool = False
    #: That separator touches only this token, as a minus sign does.
    has_minus_sign: bool = False
    #: The table column that it starts in, if it is from a table row.
    column_index: int = 0

    @property
    def stripped_text(self) -> str:
        return strip_decoration(self.word.text)

    @property
    def is_ratio(self) -> bool:
        return self.kind == "number" and bool(re.fullmatch(_RATIO_PATTERN, self.stripped_text))


class _RowTokenizer:
    """Tokenizes cells from left to right. A dash or a number with a space in it may cross a cell boundary."""

    def __init__(self, line: TextLine) -> None:
        self.tokens: list[Token] = []
        self._line = line
        self._has_pending_dash = False
        #: The text between the previous token and the start of the current cell.
        self._carried_separator = ""

    def add_cell(self, cell: TextLine, column_index: int) -> None:
        starts_phrase = any(phrase[0] is cell.words[0] for phrase in self._line.phrases)
        separator = self._carried_separator + ("\t" if starts_phrase else " ")
        # A plus sign after a space is an open range end only at the end of the row.
        text = cell.text if cell.words[-1] is self._line.words[-1] else f"{cell.text} "
        dash_end, previous_end = -1, 0
        for match in _TOKEN_PATTERN.finditer(text):
            if match["dash"]:
                self._has_pending_dash = True
                touches_previous_token = 0 < previous_end == match.start()
                dash_end = -1 if touches_previous_token else match.end()
            elif kind := _classify_token(match):
                word = cell.extract_span(*match.span())
                token = Token(kind, word, self._has_pending_dash, dash_end == match.start(), column_index)
                self._add_token(token, separator + cell.raw_text[previous_end : match.start()])
                separator, previous_end, self._has_pending_dash = "", match.end(), False
        self._carried_separator = separator + cell.raw_text[previous_end:]

    def _add_token(self, token: Token, separator: str) -> None:
        may_continue_number = separator == " " and len(self._line.phrases) >= _MIN_TABULAR_PHRASE_COUNT
        if may_continue_number and self.tokens and _is_split_number(self.tokens[-1], token):
            self.tokens[-1] = replace(self.tokens[-1], word=merge_words([self.tokens[-1].word, token.word]))
        else:
            self.tokens.append(token)


def tokenize_cells(line: TextLine, cells: Mapping[int, TextLine]) -> tuple[Token, ...]:
    """Return the tokens of `cells`, which are the parts of `line` by column index."""
    tokenizer = _RowTokenizer(line)
    for column_index, cell in cells.items():
        tokenizer.add_cell(cell, column_index)
    return tuple(tokenizer.tokens)


@lru_cache(maxsize=_LINE_CACHE_SIZE)
def tokenize_line(line: TextLine) -> tuple[Token, ...]:
    return tokenize_cells(line, {0: line})


def has_ratio(line: TextLine) -> bool:
    return any(token.is_ratio for token in tokenize_line(line))


def has_number(line: TextLine) -> bool:
    return any(token.kind == "number" for token in tokenize_line(line))


def _classify_token(match: re.Match[str]) -> Literal["number", "open", "word"] | None:
    """Return the kind of a match of `_TOKEN_PATTERN`, or None for punctuation."""
    if match["open"]:
        return "open"
    text = match[0].strip(DECORATION_CHARACTERS)
    if not re.search(_ALPHANUMERIC_PATTERN, text):
        return None
    if "/" in text or ":" in text or re.fullmatch(_ORDINAL_PATTERN, text, re.I):
        return "word"
    digit_count = sum(character.isdigit() or character in "\ufffd?" for character in text)
    return "number" if digit_count >= max(sum(map(str.isalpha, text)), 1) else "word"


def _is_split_number(left: Token, right: Token) -> bool:
    """Return whether the space between `left` and `right` lies inside one number."""
    if {left.kind, right.kind} != {"number"} or right.word.text.startswith("$"):
        return False
    left_text, right_text = left.stripped_text, right.stripped_text
    if not re.fullmatch(_NUMBER_PREFIX_PATTERN, left_text + right_text):
        return False
    are_integers = re.fullmatch(INTEGER_PATTERN, left_text) and re.fullmatch(INTEGER_PATTERN, right_text)
    if not are_integers or len(right_text) == _DIGIT_GROUP_LENGTH:
        return True
    return len(left_text) <= _MAX_LEADING_FRAGMENT_LENGTH and len(left_text + right_text) >= _MIN_MERGED_NUMBER_LENGTH
