"""Tokenization of text into words, numbers, dates and symbols, and the normalization under which tokens are equal."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from filingkit.core.dates import DATE_PATTERN, try_parse_date
from filingkit.core.normalization import fold_characters
from filingkit.documents.layout.labels import LEADER_PATTERN
from filingkit.documents.model import TableCell
from filingkit.documents.page import merge_boxes

_LETTERS = r"(?:[^\W\d_²³¹⁰-⁹]|[\u0300-\u036f])+"
_NON_DATE_TOKEN = rf"\d+(?:[.,]\d+)*|(?<![\w.])\.\d+|{_LETTERS}|\S"
#: A symbol is a bullet only before words. Alone in a cell, it is content.
_BULLET = r"(?:(?<!\S)[•▪◦●○➢►‣\uf0a7\uf0b7]|^·)(?= ?[^\s•▪◦●○])|^\ufffd(?= [^\W\d])|(?<= )\ufffd(?= (?-i:[A-Z]))"
_DECORATION = rf"{LEADER_PATTERN.pattern}|{_BULLET}|[\u200b-\u200d\u2060\ufeff]"
_TOKEN_PATTERN = re.compile(
    rf"(?P<style>{_DECORATION})|(?P<date>(?<![\w/.-]){DATE_PATTERN}(?![/.-]\d))|{_NON_DATE_TOKEN}", re.I
)
_NON_DATE_TOKEN_PATTERN = re.compile(_NON_DATE_TOKEN)
_LIGATURES = str.maketrans({"ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl", "ﬃ": "ffi", "ﬄ": "ffl", "\xad": ""})
#: A run of fewer letters than this is treated as initials or codes, whose spaces are significant.
_MIN_BREAKABLE_LENGTH = 5


class Token(NamedTuple):
    """Tokens are equal if their `key`s are. `text` is as printed, with any space or bullet that follows."""

    key: str
    text: str
    line: TableCell
    ends_line: bool = False


def tokenize_lines(lines: Sequence[TableCell]) -> list[Token]:
    """Return the tokens of `lines`. A date may span a line break."""
    text = "".join(f"{line.text} " for line in lines)
    line_ends = list(accumulate(len(line.text) + 1 for line in lines))
    keys = list(_iter_token_keys(text))
    starts = [start for start, _ in keys[1:]]
    tokens = []
    for (start, key), (text_start, text_end) in zip(keys, pairwise([0, *starts, len(text)]), strict=False):
        index = bisect_right(line_ends, start)
        tokens.append(Token(key, text[text_start:text_end], lines[index], text_end >= line_ends[index]))
    return tokens


def compute_token_keys(text: str) -> tuple[str, ...]:
    return tuple(key for _, key in _iter_token_keys(text))


def _iter_token_keys(text: str) -> Iterator[tuple[int, str]]:
    for match in _TOKEN_PATTERN.finditer(fold_characters(text)):
        if match["date"] and (parsed_date := try_parse_date(match[0])):
            yield match.start(), parsed_date.isoformat()
        elif match["date"]:
            yield from (
                (match.start() + part.start(), _normalize_token(part[0]))
                for part in _NON_DATE_TOKEN_PATTERN.finditer(match[0])
            )
        elif not match["style"] and (text[match.start()] != "\xad" or match.end() == len(text.rstrip())):
            yield match.start(), _normalize_token(match[0])


def _normalize_token(text: str) -> str:
    return text.lower() if text.isascii() else unicodedata.normalize("NFC", text.translate(_LIGATURES)).casefold()


def join_token_text(tokens: Iterable[Token]) -> str:
    return " ".join("".join(token.text for token in tokens).split())


def tokens_to_cell(tokens: Sequence[Token]) -> TableCell | None:
    if not tokens:
        return None
    first = tokens[0].line
    boxes = [token.line.box for token in tokens if token.line.box and token.line.page == first.page]
    return TableCell(join_token_text(tokens), first.location, first.page, merge_boxes(boxes) if boxes else None)


def is_line_break_difference(old: Sequence[Token], new: Sequence[Token]) -> bool:
    """Return whether the tokens differ only by line breaks inside words or dates, and hyphens added at them."""
    old_characters, new_characters = _expand_characters(old), _expand_characters(new)
    while old_characters and new_characters:
        if old_characters[-1][0] == new_characters[-1][0]:
            old_characters.pop(), new_characters.pop()
        elif old_characters[-1][1] or new_characters[-1][1]:
            (old_characters if old_characters[-1][1] else new_characters).pop()
        else:
            return False
    return all(is_optional for _, is_optional in (*old_characters, *new_characters))


def _expand_characters(tokens: Sequence[Token]) -> list[tuple[str, bool]]:
    """Return each character of `tokens`, with whether it may be only an artifact of a line break."""
    characters: list[tuple[str, bool]] = []
    padded_keys = ["", *(token.key for token in tokens), ""]
    for previous_key, token, next_key in zip(padded_keys, tokens, padded_keys[2:], strict=False):
        is_before_wrapped_word = token.ends_line and next_key.isalpha()
        is_added_hyphen = token.key == "-" and is_before_wrapped_word and previous_key.isalpha()
        characters += [(character, is_added_hyphen) for character in _get_normalized_spelling(token)]
        if token.key[-1:].isalnum() and next_key[:1].isalnum() and token.text[-1] == " ":
            characters.append((" ", is_before_wrapped_word and token.key.isalpha()))
    return characters


def _get_normalized_spelling(token: Token) -> str:
    """Return the token's key, or for a date, whose key is in ISO format, its normalized source text."""
    is_date = try_parse_date(token.key)
    keys = _NON_DATE_TOKEN_PATTERN.findall(_normalize_token(fold_characters(token.text))) if is_date else [token.key]
    return re.sub(r" (?=\W)|(?<=\W) ", "", " ".join(keys))


def normalize_pdf_keys(keys: Iterable[str]) -> str:
    """Join `keys`, ignoring superscripts and spaces between letters, because a PDF does not record them reliably."""
    words = [unicodedata.normalize("NFKC", key) if key.isalpha() else key for key in keys]
    text = re.sub(r"[\^_] \( (.*?) \)", r"\1", " ".join(words))
    return re.sub(
        r"[^\W\d]+(?: [^\W\d]+)+",
        lambda run: joined if len(joined := run[0].replace(" ", "")) >= _MIN_BREAKABLE_LENGTH else run[0],
        text,
    )
