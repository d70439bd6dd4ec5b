"""Distinguishing header rows from body rows by their text alone, for pages, Word tables and worksheets alike."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMBER_TYPES, NUMERIC_TYPES, CellType, classify_cell
from filingkit.core.numbers.grammar import TEXT_CACHE_SIZE, parse_number_value
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS, TableSettings

type RowTexts = Sequence[str]

_COLUMN_NUMBER_PATTERN = re.compile(r"[(\[-] ?(\d{1,2}|[A-Za-z])[a-z]? ?[)\]]?( ?=.*)?")
_CHARGE_OR_MARKER_PATTERN = re.compile(r"\$ ?\d|[\d.]+%|(\d\d?|[A-Za-z])[.)]( ?[A-Z]|$)")
_AGE_PATTERN = re.compile(
    r"(\d{1,3}) ?(m|mos?\.?|months?)?(?: ?(?:[-–:/]|to) ?(\d{1,3}|ult\w*\.?) ?(m|mos?\.?)?| ?[-–])?", re.I
)
_LETTER_KEY_PATTERN = re.compile(r"[A-Z](-\d)?|I{2,3}|IV|VI{1,3}")
_TAIL_AGE_PATTERN = re.compile(r"tail|to ult\w*\.?", re.I)


def is_column_number_row(texts: RowTexts, settings: TableSettings = DEFAULT_TABLE_SETTINGS) -> bool:
    """Return whether `texts` is a row like (1), (2), (3), which a spreadsheet may have converted to -1, -2, -3."""
    nonempty_texts = list(filter(None, texts))
    if (
        nonempty_texts[:1] == ["1"]
        and is_counting_sequence(nonempty_texts, settings)
        and any("=" in text for text in nonempty_texts)
    ):
        return True
    symbols = [match[1] for match in map(_COLUMN_NUMBER_PATTERN.fullmatch, nonempty_texts) if match]
    has_enough_symbols = len(set(symbols)) > 1 and len(symbols) >= settings.majority_share * len(nonempty_texts)
    return has_enough_symbols and _is_nearly_consecutive(symbols)


def _is_nearly_consecutive(symbols: Sequence[str]) -> bool:
    ordinals = [int(symbol) if symbol.isdigit() else ord(symbol) for symbol in symbols]
    return all(0 <= later - earlier <= 2 for earlier, later in pairwise(ordinals))


def is_counting_sequence(texts: RowTexts, settings: TableSettings) -> bool:
    """Return whether the numbers in `texts` are 1, 2, 3 and so on, which may be ages or column numbers."""
    numbers = [number for text in texts if classify_cell(number := text.partition("=")[0].strip()) in NUMERIC_TYPES]
    if len(numbers) <= settings.min_series_length:
        return False
    return numbers == [str(index + 1) for index in range(len(numbers))]


def is_arithmetic_series(texts: RowTexts, settings: TableSettings) -> bool:
    """Return whether `texts` are mostly evenly spaced ages or years, as in the header of a triangle."""
    terms = [
        int(match[1]) if (match := _AGE_PATTERN.fullmatch(text)) else parse_number_value(text) for text in texts if text
    ]
    differences = [later - earlier for earlier, later in pairwise(terms) if earlier is not None and later is not None]
    min_difference_count = settings.min_series_length - 1
    if len(differences) < min_difference_count or not FRACTIONAL_TYPES.isdisjoint(map(classify_cell, texts)):
        return False
    difference, count = Counter(differences).most_common(1)[0]
    return bool(difference) and count >= max(settings.majority_share * (len(terms) - 2), min_difference_count)


def is_increasing(texts: RowTexts) -> bool:
    """Return whether `texts` has at least two numbers, and they strictly increase."""
    values = [value for text in texts if (value := parse_number_value(text)) is not None]
    return len(values) > 1 and values == sorted(set(values))


def _is_repeated_increasing_cycle(texts: RowTexts) -> bool:
    """Return whether `texts` repeats one increasing sequence, such as the same deductibles under each territory."""
    cycle = list(dict.fromkeys(texts))
    return len(cycle) < len(texts) and list(texts) == cycle * (len(texts) // len(cycle)) and is_increasing(cycle)


def is_key_header(header: str) -> bool:
    """Return whether `header` is an age, a limit or a letter, which is ambiguous without a spanner."""
    if classify_cell(header) in NUMERIC_TYPES:
        return True
    return any(pattern.fullmatch(header) for pattern in (_LETTER_KEY_PATTERN, _AGE_PATTERN, _TAIL_AGE_PATTERN))


def find_repeated_header_groups(headers: RowTexts) -> list[range]:
    """Return the column range of each repetition, if `headers` repeats one group of several headers."""
    repeated_header = next((text for text in headers if text and headers.count(text) > 1), None)
    starts = [index for index, text in enumerate(headers) if text == repeated_header]
    period = min((later - earlier for earlier, later in pairwise(starts)), default=0)
    if period < 2 or len({tuple(headers[start : start + period]) for start in starts}) != 1:
        return []
    return [range(start, start + period) for start in starts]


def infer_column_types(rows: Sequence[RowTexts], settings: TableSettings = DEFAULT_TABLE_SETTINGS) -> list[CellType]:
    """Return the dominant type of each numeric column, "word" for a text column, and "" for one with only marks."""
    column_types: list[CellType] = []
    for column in zip(*rows[: settings.type_sample_rows], strict=True):
        type_counts = Counter(map(_classify_body_cell, column))
        del type_counts[""], type_counts["mark"]
        numeric_types = [cell_type for cell_type, _ in type_counts.most_common() if cell_type in NUMERIC_TYPES]
        if numeric_types and type_counts["word"] <= (1 - settings.majority_share) * type_counts.total():
            column_types.append(numeric_types[0])
        else:
            column_types.append("word" if type_counts else "")
    return column_types


@lru_cache(TEXT_CACHE_SIZE)
def _classify_body_cell(text: str) -> CellType:
    """Return the type of `text`, treating a single letter as a footnote mark."""
    return "mark" if len(text.strip("()")) == 1 and not any(map(str.isdigit, text)) else classify_cell(text)


def count_text_over_numeric_columns(row: RowTexts, column_types: Sequence[CellType]) -> int:
    """Count the text cells of `row` in numeric columns. The stub is skipped, since a row may be labeled "Other"."""
    first_index = 1 if len(row) > 1 else 0
    pairs = list(zip(row, column_types, strict=True))[first_index:]
    return sum(classify_cell(text) == "word" and column_type in NUMERIC_TYPES for text, column_type in pairs)


def _has_numbers_in_numeric_columns(row: RowTexts, column_types: Sequence[CellType]) -> bool:
    pairs = zip(row, column_types, strict=True)
    return any(classify_cell(text) in NUMERIC_TYPES and column_type in NUMERIC_TYPES for text, column_type in pairs)


def count_header_rows(
    rows: Sequence[RowTexts], emphasized_rows: Collection[int], spanner_rows: Collection[int], settings: TableSettings
) -> int:
    """Return how many of the first `rows` form the header.

    `emphasized_rows` are the indexes of bold or underlined rows, and `spanner_rows` of rows with a multicolumn cell.
    """
    header_row_count = 0
    for index in range(min(settings.max_header_rows, len(rows) - 1)):
        candidate = _HeaderCandidate(rows, index, emphasized_rows, spanner_rows, settings)
        role = candidate.classify_row(is_header_emphasized=header_row_count - 1 in emphasized_rows)
        if role == "body":
            break
        if role == "header":
            header_row_count = index + 1
    return header_row_count


class _HeaderCandidate:
    """The row at `index`, near the top of a table, with the context that shows whether it is a header row."""

    def __init__(
        self,
        rows: Sequence[RowTexts],
        index: int,
        emphasized_rows: Collection[int],
        spanner_rows: Collection[int],
        settings: TableSettings,
    ) -> None:
        self._index, self._settings = index, settings
        self._texts, self._later_rows = rows[index], rows[index + 1 :]
        self._above: RowTexts = rows[index - 1] if index else ()
        self._body_rows = _skip_to_numeric_rows(self._later_rows, settings)
        self._column_types = infer_column_types(self._body_rows, settings)
        self._is_emphasized = index in emphasized_rows
        self._follows_emphasized_row = index - 1 in emphasized_rows
        self._follows_spanner = index - 1 in spanner_rows
        self._follows_full_row = bool(self._above) and all(self._above)

    def classify_row(self, *, is_header_emphasized: bool) -> Literal["header", "body", "undecided"]:
        """Return the role of the row. An undecided row joins the header if a later row does."""
        if _has_numbers_in_numeric_columns(self._texts, self._column_types):
            return "header" if self._is_numeric_header() else "body"
        if self._is_emphasized:
            return "header"
        if self._is_text_body_row():
            return "body"
        if self._is_header_by_position() or self._has_text_over_numbers(require_majority=is_header_emphasized):
            return "header"
        is_like_body = all(self._texts) or NUMERIC_TYPES.isdisjoint(self._column_types)
        return "body" if self._follows_full_row and is_like_body else "undecided"

    def _is_numeric_header(self) -> bool:
        """Return whether a row with numbers is a header, such as a row of limits, ages or years."""
        key = self._texts[0]
        is_key_repeated = bool(self._above and key) and any(row[0] == key for row in self._later_rows)
        if is_key_repeated or self._is_first_row_under_header():
            return False
        return self._is_distinct_from_body() or (self._follows_spanner and self._is_only_row_without_key())

    def _is_text_body_row(self) -> bool:
        if any(map(self._has_same_text_pattern, self._later_rows[: self._settings.max_wrapped_row_lines])):
            return True
        has_label = self._texts[0][:1].isalnum()  # A unit such as "(years)" is not a label.
        is_first_row = has_label and self._follows_emphasized_row and not self._follows_spanner
        return self._follows_full_row and (is_first_row or self._is_continued_from_previous_page())

    def _is_header_by_position(self) -> bool:
        if not self._above or (self._follows_spanner and any(self._texts[1:])):
            return True
        follows_single_word = self._index == 1 and " ".join(self._above).split() == [self._above[0]]
        return (follows_single_word and all(self._texts)) or self._is_uppercase_continuation()

    def _has_text_over_numbers(self, *, require_majority: bool) -> bool:
        count = count_text_over_numeric_columns(self._texts, self._column_types)
        return count * 2 > sum(map(bool, self._texts)) if require_majority else count > 0

    def _is_only_row_without_key(self) -> bool:
        if self._texts[0] or not all(row[0] for row in self._body_rows):
            return False
        return not _has_matching_fraction(list(zip(map(classify_cell, self._texts), self._column_types, strict=True)))

    def _is_distinct_from_body(self) -> bool:
        if is_column_number_row(self._texts, self._settings):
            return True
        key, key_type = self._texts[0], self._column_types[0]
        if {classify_cell(key), key_type} <= NUMERIC_TYPES:
            return is_arithmetic_series(self._texts, self._settings) and set(self._column_types) <= FRACTIONAL_TYPES
        if _has_matching_fraction(self._get_type_pairs()):
            return self._has_stub_header() and self._is_emphasized and key_type in NUMERIC_TYPES
        return self._is_emphasized or self._has_different_types() or self._is_key_sequence()

    def _get_type_pairs(self) -> list[tuple[CellType, CellType]]:
        """Return the cell type and the column type for each filled cell in a numeric column after the stub."""
        pairs = zip(map(_classify_body_cell, self._texts[1:]), self._column_types[1:], strict=True)
        return [
            (cell_type, column_type)
            for cell_type, column_type in pairs
            if column_type in NUMERIC_TYPES and cell_type not in ("", "mark")
        ]

    def _has_stub_header(self) -> bool:
        """Return whether the first cell is empty, or is text above numeric row keys."""
        key = self._texts[0]
        return not key or (self._column_types[0] in NUMERIC_TYPES and not any(map(str.isdigit, key)))

    def _has_different_types(self) -> bool:
        pairs = self._get_type_pairs()
        if sum(cell_type != column_type for cell_type, column_type in pairs) * 2 <= len(pairs):
            return False
        if len(pairs) < 2 and not self._has_stub_header():
            return False
        # Body rows can be of several kinds, as where counts and percentages alternate.
        cell_types = list(map(_classify_body_cell, self._texts))
        return sum(list(map(_classify_body_cell, row)) == cell_types for row in self._body_rows) < 2

    def _is_key_sequence(self) -> bool:
        texts = self._texts[1:]
        if is_arithmetic_series(texts, self._settings) or _is_repeated_increasing_cycle(texts):
            return True
        return self._has_stub_header() and is_increasing(texts)

    def _is_first_row_under_header(self) -> bool:
        """Return whether the row is labeled and unemphasized, and the row above has a header for every column."""
        if not self._above or not all(self._above[1:]) or is_column_number_row(self._above, self._settings):
            return False
        if not self._texts[0] or self._is_emphasized or self._is_ages_or_column_numbers():
            return False
        cell_types = set(map(classify_cell, self._texts[1:]))
        return self._follows_emphasized_row or ("word" not in cell_types and not NUMBER_TYPES.isdisjoint(cell_types))

    def _is_ages_or_column_numbers(self) -> bool:
        texts = self._texts[1:]
        is_ages = is_arithmetic_series(texts, self._settings) and not any("," in text for text in texts)
        return is_ages or is_column_number_row(self._texts, self._settings)

    def _is_uppercase_continuation(self) -> bool:
        """Return whether the row is the second line of several uppercase headers."""
        pairs = [(upper, text) for upper, text in zip(self._above, self._texts, strict=False) if text]
        is_uppercase = all(upper.isupper() and text.isupper() and text.isalpha() for upper, text in pairs)
        return 1 < len(pairs) < len(self._texts) and is_uppercase

    def _is_continued_from_previous_page(self) -> bool:
        max_words = self._settings.max_short_cell_words
        return not self._texts[0] and any(text[:1].islower() and len(text.split()) > max_words for text in self._texts)

    def _has_same_text_pattern(self, other_row: RowTexts) -> bool:
        """Return whether this row and `other_row` both have a charge or a list marker in one text column."""
        return any(
            _CHARGE_OR_MARKER_PATTERN.match(text) and _CHARGE_OR_MARKER_PATTERN.match(other_text)
            for text, other_text in zip(self._texts, other_row, strict=True)
            if classify_cell(other_text) == "word"
        )


def _has_matching_fraction(type_pairs: Sequence[tuple[CellType, CellType]]) -> bool:
    return any(cell_type == column_type and cell_type in FRACTIONAL_TYPES for cell_type, column_type in type_pairs)


def _skip_to_numeric_rows(rows: Sequence[RowTexts], settings: TableSettings) -> Sequence[RowTexts]:
    """Return `rows` without any leading header rows, or all of `rows` if none of the first is numeric."""
    numeric_indexes = (
        index for index, row in enumerate(rows[: settings.max_header_rows]) if _is_mostly_numbers(row, settings)
    )
    return rows[next(numeric_indexes, 0) :]


def _is_mostly_numbers(row: RowTexts, settings: TableSettings) -> bool:
    cell_types = [classify_cell(text) for text in (row[1:] if len(row) > 1 else row) if text]
    number_count = sum(cell_type in NUMBER_TYPES for cell_type in cell_types)
    return number_count * 2 >= len(cell_types) > 0 and not is_column_number_row(row, settings)


def is_new_table_header(
    row: RowTexts,
    rows_above: Sequence[RowTexts],
    rows_below: Sequence[RowTexts],
    settings: TableSettings,
    *,
    is_emphasized: bool,
) -> bool:
    """Return whether `row`, which lies between numeric rows, is the header of another table."""
    if not any(
        _is_mostly_numbers(other, settings) and not is_counting_sequence(other, settings) for other in rows_above
    ):
        return False
    column_types = infer_column_types(rows_below, settings)
    if NUMBER_TYPES.isdisjoint(column_types[1:]):
        return False
    if not _has_numbers_in_numeric_columns(row, column_types):
        return _is_text_header(row, column_types, settings, is_emphasized=is_emphasized)
    has_stub_header = classify_cell(row[0]) not in NUMERIC_TYPES and column_types[0] in NUMERIC_TYPES
    return is_column_number_row(row, settings) or (has_stub_header and is_arithmetic_series(row[1:], settings))


def _is_text_header(
    row: RowTexts, column_types: Sequence[CellType], settings: TableSettings, *, is_emphasized: bool
) -> bool:
    numeric_column_count = sum(column_type in NUMERIC_TYPES for column_type in column_types[1:])
    if count_text_over_numeric_columns(row, column_types) < numeric_column_count * settings.majority_share:
        return False
    has_unique_names = all(row) and len(set(row)) == len(row) and not any(text[0] in "$0123456789" for text in row)
    return is_emphasized or (has_unique_names and numeric_column_count > 1)
