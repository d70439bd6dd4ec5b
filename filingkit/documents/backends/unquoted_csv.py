"""A fast reader for a CSV with no quotation marks, which can be split without parsing."""

from collections.abc import Iterator
from itertools import repeat

#: A batch of this many characters stays in the CPU cache while it is split into columns.
_BATCH_LENGTH = 25_000
#: The ASCII characters that `str.strip` removes, other than line ends.
_ASCII_WHITESPACE = " \t\v\f\x1c\x1d\x1e\x1f"


class LineBatch:
    """Complete lines, without the last line's terminator."""

    def __init__(self, text: str, delimiter: str) -> None:
        self._text, self._delimiter = text, delimiter

    def __iter__(self) -> Iterator[list[str]]:
        return map(str.split, self._text.split("\n"), repeat(self._delimiter))

    def split_columns(self, width: int) -> list[list[str]] | None:
        """Return the stripped cells by column, or None unless every line has `width` cells."""
        text, delimiter = self._text, self._delimiter
        newline_count, stride = text.count("\n"), width + 1
        # Each newline becomes a cell, so a line of another width moves the newlines away from their expected indexes.
        cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        if len(cells) != (newline_count + 1) * stride - 1 or cells[width::stride].count("\n") != newline_count:
            return None
        if not text.isascii() or any(character in text for character in _ASCII_WHITESPACE if character != delimiter):
            cells = list(map(str.strip, cells))
        return [cells[column::stride] for column in range(width)]


class UnquotedCsvReader:
    """Reads rows one at a time or in batches, from one shared position. Lines must end in LF."""

    def __init__(self, text: str, delimiter: str) -> None:
        self._text, self._delimiter = text, delimiter
        self._offset, self._end = 0, len(text) - text.endswith("\n")

    def __iter__(self) -> Iterator[list[str]]:
        for line in self.iter_batches(0):
            yield from line

    def iter_batches(self, min_length: int = _BATCH_LENGTH) -> Iterator[LineBatch]:
        """Yield the unread lines in batches of at least `min_length` characters, except for the last batch."""
        while (start := self._offset) <= self._end:
            stop = self._text.find("\n", start + min_length, self._end)
            stop = self._end if stop < 0 else stop
            self._offset = stop + 1
            yield LineBatch(self._text[start:stop], self._delimiter)
