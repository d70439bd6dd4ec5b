"""Grouping the body lines of an unruled table into rows, where cells wrap over several lines."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from filingkit.core.cell_types import NUMBER_TYPES, NUMERIC_TYPES, VALUE_TYPES, classify_cell
from filingkit.core.ranges import is_incomplete_range
from filingkit.documents.model import Row, build_cell
from filingkit.documents.page import Phrase
from filingkit.documents.tables.fragments import (
    FragmentedLine,
    join_word_texts,
    measure_line_pitch,
    measure_line_pitches,
)
from filingkit.documents.tables.row_classification import infer_column_types
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.body_extent import find_row_ranges, measure_row_pitch
from filingkit.documents.tables.unruled.columns import ColumnLayout, RowWords

_OPEN_ENDING_PATTERN = re.compile(r"([,&/(-]|\b(and|or|of|to|for|the|in|with|per|than|by|from))$")
_AMBIGUOUS_LINE_WARNING = (
    "this text is on a line by itself, and may be a separate row or part of the cell above or below"
)


class _BodyLine(NamedTuple):
    """A line, and its words by column."""

    line: FragmentedLine
    cells: RowWords

    @property
    def label(self) -> Phrase:
        return self.cells[0]

    @property
    def has_values(self) -> bool:
        return self.line.has_values

    @property
    def is_labeled_row(self) -> bool:
        return self.line.has_values and bool(self.label)

    @property
    def is_label_only(self) -> bool:
        return self.line.is_single_fragment and bool(self.label)


def build_body_rows(
    lines: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings, settings: TableSettings
) -> list[Row]:
    """Return the rows of the body `lines`, with the lines of each wrapped cell joined."""
    body = [_BodyLine(line, columns.assign_words(line)) for line in lines]
    if all(body_line.is_labeled_row for body_line in body):
        return [_build_row(cells, line) for line, cells in body]
    grouper, number_columns = _RowGrouper(body, columns, rulings, settings), _find_number_columns(body, settings)
    rows = []
    for group in grouper.group_lines():
        row = _build_row(_merge_row_words(body[group.start : group.stop], number_columns), lines[group.start])
        if len(group) == 1 and grouper.is_ambiguous_line(group.start):
            row[0] = row[0]._replace(warning=_AMBIGUOUS_LINE_WARNING)
        rows.append(row)
    return rows


def _build_row(cells: RowWords, first_line: FragmentedLine) -> Row:
    return [build_cell(words, first_line.source_line) for words in cells]


def _find_number_columns(body: Sequence[_BodyLine], settings: TableSettings) -> set[int]:
    texts = [list(map(join_word_texts, body_line.cells)) for body_line in body[: settings.type_sample_rows]]
    return {index for index, cell_type in enumerate(infer_column_types(texts, settings)) if cell_type in NUMBER_TYPES}


def _merge_row_words(row: Sequence[_BodyLine], number_columns: Collection[int]) -> RowWords:
    """Return the words of `row` by column. A section label that is centered over numbers moves to the stub."""
    cells, line = _concatenate_cells(row), row[0].line
    if len(row) == 1 and line.is_single_text and any(cells[index] for index in number_columns):
        return [line.first.words, *[()] * (len(cells) - 1)]
    return cells


def _concatenate_cells(row: Sequence[_BodyLine]) -> RowWords:
    return [sum(column, ()) for column in zip(*(body_line.cells for body_line in row), strict=True)]


def _is_bottom_aligned(body: Sequence[_BodyLine], settings: TableSettings) -> bool:
    """Return whether each label is on the last line of its row, by majority vote of the wrapped sentences."""
    bottom_count = top_count = 0
    for upper, lower in pairwise(body):
        if measure_line_pitch(upper.line, lower.line) < settings.min_line_pitch_em:
            return False
        if bool(upper.label) != bool(lower.label) and any(map(_is_wrapped_sentence, upper.cells[1:], lower.cells[1:])):
            bottom_count += bool(lower.label)
            top_count += bool(upper.label)
    return bottom_count > top_count and bool(body[-1].label)


def _is_wrapped_sentence(upper: Phrase, lower: Phrase) -> bool:
    if not upper or not lower:
        return False
    return _has_continuation_suffix(upper) or lower[0].text[0].islower() or lower[0].text == "&"


def _has_continuation_suffix(words: Phrase) -> bool:
    return _OPEN_ENDING_PATTERN.search(words[-1].text) is not None


class _RowGrouper:
    """Decides which lines start a row. A line with values anchors a row, and any other line may be part of one."""

    def __init__(
        self, body: Sequence[_BodyLine], columns: ColumnLayout, rulings: Rulings, settings: TableSettings
    ) -> None:
        self._body, self._stub, self._settings = body, columns.stub, settings
        lines = [body_line.line for body_line in body]
        # Item `i` of these two lists describes the gap between lines `i` and `i + 1`.
        self._pitches = measure_line_pitches(lines)
        self._is_gap_ruled = [
            rulings.has_ruling_between(upper, lower, lower.last.center_x) for upper, lower in pairwise(lines)
        ]
        row_ranges = find_row_ranges(lines)
        ruled_count = sum(any(self._is_gap_ruled[row_range]) for row_range in row_ranges)
        self._has_ruled_rows = bool(row_ranges) and ruled_count >= settings.min_ruled_row_share * len(row_ranges)
        self._row_pitch = measure_row_pitch(lines)
        self._is_bottom_aligned = _is_bottom_aligned(body, settings)
        self._outdented_labels = self._find_outdented_labels()

    def _find_outdented_labels(self) -> set[FragmentedLine]:
        """Return the label-only lines above a row that has the same indent as other complete rows."""
        pairs = list(pairwise(self._body))
        row_indents = {lower.line.x0 for upper, lower in pairs if upper.has_values and lower.has_values}
        labels = set()
        for upper, lower in pairs:
            if self._is_label_above_indented_row(upper, lower):
                tolerance = self._settings.indent_tolerance_em * upper.line.size
                if any(abs(lower.line.x0 - x) < tolerance for x in row_indents):
                    labels.add(upper.line)
        return labels

    def _is_label_above_indented_row(self, upper: _BodyLine, lower: _BodyLine) -> bool:
        if not upper.is_label_only or not lower.is_labeled_row or self._is_label_wrapped(upper, lower):
            return False
        return lower.line.x0 > upper.line.x0 + self._settings.min_indent_em * upper.line.size

    def group_lines(self) -> list[range]:
        """Return the range of line indexes in each row."""
        starts = [0]
        for index in range(1, len(self._body)):
            row = self._body[starts[-1] : index]
            is_separated = self._is_gap_ruled[index - 1] or _has_value_conflict(row, self._body[index])
            if is_separated or not self._is_row_continuation(row, index):
                starts.append(index)
        return [range(start, stop) for start, stop in pairwise([*starts, len(self._body)])]

    def _is_row_continuation(self, row: Sequence[_BodyLine], index: int) -> bool:
        """Return whether the line at `index` is part of `row`, which ends just above it."""
        current_line, pitch = self._body[index], self._pitches[index - 1]
        if current_line.line.source_line.is_complete_block:
            return False
        if pitch < self._settings.min_line_pitch_em or self._is_wrapped_label_line(index):
            return True
        if self._is_finished_section_row(row, pitch):
            return False
        if self._has_ruled_rows:
            return True
        if self._is_bottom_aligned and pitch < self._settings.max_line_pitch_em:
            return not any(body_line.label and body_line.cells[-1] for body_line in row)
        return self._is_continuation_by_spacing(row, index)

    def _is_wrapped_label_line(self, index: int) -> bool:
        previous_line, current_line = self._body[index - 1], self._body[index]
        is_adjacent = self._pitches[index - 1] < self._settings.max_line_pitch_em
        return (
            is_adjacent
            and previous_line.is_label_only
            and current_line.is_label_only
            and self._is_label_wrapped(previous_line, current_line)
        )

    def _is_finished_section_row(self, row: Sequence[_BodyLine], pitch_below: float) -> bool:
        if self._is_section_row(row[-1]):
            return True
        return pitch_below > self._settings.max_line_pitch_em and all(body_line.is_label_only for body_line in row)

    def _is_continuation_by_spacing(self, row: Sequence[_BodyLine], index: int) -> bool:
        previous_line, current_line = self._body[index - 1], self._body[index]
        pitch, tolerance = self._pitches[index - 1], self._settings.wrap_pitch_tolerance_em
        if pitch > self._row_pitch + tolerance or self._is_section_row(current_line):
            return False
        is_tight = pitch < self._row_pitch - tolerance
        if _is_row_anchor(current_line) and any(body_line.has_values for body_line in row):
            return self._is_second_anchor_continuation(previous_line, current_line, is_tight=is_tight)
        if current_line.has_values:
            return is_tight or self._is_label_wrapped(previous_line, current_line)
        return self._is_text_continuation(row, index, is_tight=is_tight)

    def _is_second_anchor_continuation(
        self, previous_line: _BodyLine, current_line: _BodyLine, *, is_tight: bool
    ) -> bool:
        """Return whether `current_line`, which looks like a row, is wrapped text or the end of a range in the label."""
        if is_tight and not current_line.label and all(fragment.is_text for fragment in current_line.line.fragments):
            return True
        return self._is_label_wrapped(previous_line, current_line) and is_incomplete_range(
            join_word_texts(previous_line.label)
        )

    def _is_text_continuation(self, row: Sequence[_BodyLine], index: int, *, is_tight: bool) -> bool:
        previous_line, current_line = self._body[index - 1], self._body[index]
        if self._is_attached_to_next_line(index):
            return is_tight and not any(body_line.has_values or body_line.label for body_line in row)
        if not current_line.label or self._is_label_wrapped(previous_line, current_line):
            return True
        if current_line.line.first.cell_type in NUMBER_TYPES:
            return False
        return is_tight or self._has_hanging_indent(previous_line, current_line)

    def _is_label_wrapped(self, upper: _BodyLine, lower: _BodyLine) -> bool:
        """Return whether the text indicates that the label of `upper` continues in `lower`."""
        if not upper.label or not lower.label:
            return False
        return _has_continuation_suffix(upper.label) or self._has_lowercase_label(lower)

    def _is_attached_to_next_line(self, index: int) -> bool:
        if index == len(self._pitches):
            return False
        if self._pitches[index] < self._pitches[index - 1] - self._settings.wrap_pitch_tolerance_em:
            return True
        previous_line, current_line, next_line = self._body[index - 1 : index + 2]
        is_continued_below = current_line.line.is_single_fragment and self._has_lowercase_label(next_line)
        return is_continued_below and not self._is_label_wrapped(previous_line, current_line)

    def _has_hanging_indent(self, previous_line: _BodyLine, current_line: _BodyLine) -> bool:
        if not current_line.line.is_single_fragment or not self._would_overflow_stub(previous_line, current_line):
            return False
        return current_line.label[0].x0 > previous_line.label[0].x0 + previous_line.line.size / 2

    def _has_lowercase_label(self, body_line: _BodyLine) -> bool:
        """Return whether the label of `body_line` starts in lower case, and the table's first label does not."""
        first_word, word = (label[0].text if label else "" for label in (self._body[0].label, body_line.label))
        return len(word) > 1 and word.lstrip("(")[:1].islower() and not first_word[:1].islower()

    def _is_section_row(self, body_line: _BodyLine) -> bool:
        line = body_line.line
        if not line.is_single_text:
            return False
        if line.is_bold and not all(other.line.first.is_bold for other in self._body):
            return True
        return (bool(body_line.label) and line.first.text.endswith(":")) or line in self._outdented_labels

    def _would_overflow_stub(self, upper: _BodyLine, lower: _BodyLine) -> bool:
        """Return whether the first label word of `lower` would not have fit at the end of the label of `upper`."""
        if not upper.label or not lower.label:
            return False
        return upper.label[-1].x1 + lower.label[0].x1 - lower.label[0].x0 > self._stub.x1

    def is_ambiguous_line(self, index: int) -> bool:
        """Return whether the line at `index` is spaced like a row, but may be wrapped from an adjacent full label."""
        if self._has_ruled_rows or not 0 < index < len(self._pitches):
            return False
        if abs(self._pitches[index - 1] - self._pitches[index]) >= self._settings.wrap_pitch_tolerance_em:
            return False
        previous_line, current_line, next_line = self._body[index - 1 : index + 2]
        if not current_line.line.first.is_text or any(current_line.cells[1:]) or self._is_section_row(current_line):
            return False
        return self._is_possible_label_wrap(previous_line, current_line, next_line)

    def _is_possible_label_wrap(self, previous_line: _BodyLine, current_line: _BodyLine, next_line: _BodyLine) -> bool:
        is_long = len(current_line.label) + len(previous_line.label) > self._settings.max_label_pair_words
        is_beside_full_label = self._would_overflow_stub(previous_line, current_line) or self._would_overflow_stub(
            current_line, next_line
        )
        return is_beside_full_label and (is_long or next_line.line.is_single_fragment)


def _is_row_anchor(body_line: _BodyLine) -> bool:
    """Return whether a line has values, or has a numeric key followed by text."""
    line = body_line.line
    has_numeric_key = bool(body_line.label) and line.first.cell_type in NUMERIC_TYPES
    return line.has_values or (has_numeric_key and not line.is_single_fragment)


def _has_value_conflict(row: Sequence[_BodyLine], body_line: _BodyLine) -> bool:
    """Return whether `body_line` has a value in a cell that `row` has already completed."""
    for column_index, (upper, lower) in enumerate(zip(_concatenate_cells(row), body_line.cells, strict=True)):
        if not upper or not lower:
            continue
        upper_text, lower_type = join_word_texts(upper), classify_cell(join_word_texts(lower))
        if is_incomplete_range(upper_text) or _has_continuation_suffix(upper):
            continue
        if {classify_cell(upper_text), lower_type} <= VALUE_TYPES or (column_index > 0 and lower_type in NUMBER_TYPES):
            return True
    return False
