"""Finding the last row of an unruled table."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from statistics import median

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMBER_TYPES, NUMERIC_TYPES, VALUE_TYPES
from filingkit.core.total_labels import is_summary_label
from filingkit.documents.layout.labels import has_continued_marker, has_item_prefix, has_note_prefix, is_list_marker
from filingkit.documents.tables.fragments import FragmentedLine, TextFragment, measure_line_pitch, measure_line_pitches
from filingkit.documents.tables.row_classification import is_arithmetic_series, is_column_number_row, is_increasing
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.columns import ColumnLayout, detect_columns


def find_body_end(lines: Sequence[FragmentedLine], start: int, rulings: Rulings, settings: TableSettings) -> int:
    """Return the index after the last line of the body that starts at `lines[start]`."""
    stop = start + 1
    for index in range(start + 1, len(lines)):
        candidate = _RowCandidate(lines, range(start, stop), index, rulings, settings)
        if candidate.is_past_table_end():
            break
        if lines[index].has_values or candidate.is_body_text():
            stop = index + 1
    return stop


def find_row_ranges(lines: Sequence[FragmentedLine]) -> list[slice]:
    """Return the range from each line with values to the next, or from each line to the next if none has values."""
    anchor_indexes = [index for index, line in enumerate(lines) if line.has_values] or range(len(lines))
    return [slice(start, stop) for start, stop in pairwise(anchor_indexes)]


def measure_row_pitch(lines: Sequence[FragmentedLine]) -> float:
    """Return the median pitch between rows. Where cells wrap, a row's pitch is the largest among its lines."""
    pitches = measure_line_pitches(lines)
    return median([max(pitches[row_range]) for row_range in find_row_ranges(lines)] or [max(pitches, default=0)])


class _RowCandidate:
    """The line at `index`, which is below the lines accepted so far (`body_range`), perhaps after skipped lines."""

    def __init__(
        self, lines: Sequence[FragmentedLine], body_range: range, index: int, rulings: Rulings, settings: TableSettings
    ) -> None:
        self._rulings, self._settings = rulings, settings
        self._body, self._skipped = lines[body_range.start : body_range.stop], lines[body_range.stop : index]
        self._line, self._above, self._last_row = lines[index], lines[index - 1], self._body[-1]
        self._lines_below = lines[index + 1 : index + 1 + settings.header_context_lines]
        #: The lines just above the body, followed by its first line.
        self._top_lines = lines[max(body_range.start - settings.header_context_lines, 0) : body_range.start + 1]
        self._pitch = measure_line_pitch(self._above, self._line)

    @cached_property
    def _sample_rows(self) -> Sequence[FragmentedLine]:
        count = self._settings.column_sample_rows
        sample = [*self._body[:count], *self._body[count:][-count:]]
        return [line for line in sample if not line.is_single_fragment] or self._body

    @cached_property
    def _columns(self) -> ColumnLayout:
        return detect_columns(self._sample_rows, self._settings)

    @cached_property
    def _numeric_columns(self) -> set[int]:
        numbers = (
            fragment for row in self._sample_rows for fragment in row.tail if fragment.cell_type in NUMERIC_TYPES
        )
        return {index for number in numbers for index in self._columns.find_overlapping_columns(number)} - {0}

    @cached_property
    def _median_pitch(self) -> float:
        pitches = measure_line_pitches(self._body[-self._settings.column_sample_rows :])
        return median(pitches) if pitches else self._settings.max_line_pitch_em

    @cached_property
    def _row_pitch(self) -> float:
        return measure_row_pitch(self._body[-self._settings.column_sample_rows :])

    @cached_property
    def _is_detached(self) -> bool:
        """Whether extra space or skipped lines separate the line from the body."""
        if self._skipped:
            return self._line.has_values or not self._is_wrapped_row_end()
        if self._pitch <= self._settings.max_line_pitch_em:
            return False
        return self._pitch > self._settings.detached_pitch_ratio * max(self._median_pitch, self._row_pitch)

    def is_past_table_end(self) -> bool:
        """Return whether neither this line nor any later line belongs to the table."""
        if self._exceeds_max_row_gap():
            return True
        if self._matches_last_row_signature():
            return False
        if (
            self._is_table_restart()
            or self._is_page_decoration()
            or self._is_title()
            or self._is_header_under_caption()
        ):
            return True
        return self._is_value_row_outside_table() if self._line.has_values else self._is_text_outside_table()

    def _exceeds_max_row_gap(self) -> bool:
        if len(self._skipped) > self._settings.max_skipped_lines:
            return True
        exceeds_max_pitch = self._pitch > self._settings.max_row_pitch_em
        return exceeds_max_pitch and not self._rulings.has_vertical_through(self._above, self._line)

    def _matches_last_row_signature(self) -> bool:
        if not self._line.has_values or self._skipped or self._pitch >= self._settings.max_line_pitch_em:
            return False
        return _get_row_signature(self._line) == _get_row_signature(self._last_row)

    def _is_table_restart(self) -> bool:
        """Return whether the line repeats the first row's item number, or the header."""
        label = self._line.first.text
        if self._skipped and is_list_marker(label) and label == self._body[0].first.text:
            return True
        return self._is_detached and self._is_repeated_header()

    def _is_repeated_header(self) -> bool:
        if self._line.is_single_fragment:
            return False
        *lines_above, first_row = self._top_lines
        cell_types = [fragment.cell_type for fragment in first_row.tail]
        number_count = sum(cell_type in NUMBER_TYPES for cell_type in cell_types)
        # A presumed first row with few numbers may be a header.
        is_body_row = number_count * 2 >= len(cell_types) or not FRACTIONAL_TYPES.isdisjoint(cell_types)
        return any(line.texts == self._line.texts for line in (lines_above if is_body_row else self._top_lines))

    def _is_page_decoration(self) -> bool:
        return self._line.is_page_decoration and not (self._line.has_values and self._last_row.is_page_decoration)

    def _is_title(self) -> bool:
        """Return whether the line is larger than the body and the header. A section row is not."""
        line, excess_share = self._line, self._settings.next_title_size_excess_share
        if not line.is_single_fragment:
            return False
        is_larger = all(line.is_larger_than(other, excess_share) for other in (self._last_row, *self._top_lines[-2:]))
        return is_larger and line.x0 < self._columns.stub.x1

    def _is_header_under_caption(self) -> bool:
        """Return whether a skipped bold line is followed by a header. A section row is followed by a body row."""
        caption = next((line for line in self._skipped if line.is_bold), None)
        if caption is None or self._line.is_single_fragment or self._line.is_list_item:
            return False
        if self._last_row.is_bold or not self._numeric_columns:
            return False
        max_pitch = self._row_pitch + self._settings.row_pitch_tolerance_em
        return measure_line_pitch(self._last_row, caption) > max_pitch and self._is_header_like()

    def _is_header_like(self) -> bool:
        line = self._line
        has_numbers = any(fragment.cell_type in NUMBER_TYPES for fragment in line.fragments)
        is_text_header = (line.is_bold or not line.has_values) and not has_numbers
        return is_text_header or is_arithmetic_series(line.texts[1:], self._settings)

    def _is_text_outside_table(self) -> bool:
        return (self._is_prose() and not self._is_label_of_next_row()) or self._is_text_header()

    def _is_value_row_outside_table(self) -> bool:
        if self._is_numeric_header() or (self._line.is_mostly_text and self._is_text_header()):
            return True
        if not self._is_detached or self._rulings.has_vertical_through(self._last_row, self._line):
            return False
        return not self._is_compatible_row()

    def _is_prose(self) -> bool:
        """Return whether the line is a sentence or note across the columns, or a list item outside them."""
        line = self._line
        fragments = line.fragments if line.is_single_fragment else self._columns.split_line_fragments(line)
        longest_fragment = max(fragments, key=lambda fragment: fragment.word_count)
        if self._is_standalone_note() or has_continued_marker(longest_fragment.text) or self._is_outdented_item():
            return True
        return self._is_running_text(longest_fragment) and len(self._columns.find_covered_columns(longest_fragment)) > 1

    def _is_standalone_note(self) -> bool:
        text = self._line.first.text
        if not self._line.is_single_fragment or not self._line.first.is_prose(self._settings):
            return False
        return has_note_prefix(text) or (self._is_detached and text[0].isupper() and text[-1] == ".")

    def _is_outdented_item(self) -> bool:
        line = self._line
        is_numbered_heading = line.is_single_fragment and line.is_bold and has_item_prefix(line.first.text)
        return (line.is_list_item or is_numbered_heading) and line.x0 < self._columns.stub.x0 - line.size

    def _is_running_text(self, fragment: TextFragment) -> bool:
        if fragment.is_prose(self._settings) or fragment.is_sentence_end(self._settings):
            return True
        if self._line.is_list_item or has_item_prefix(fragment.text):
            return True
        if not self._lines_below or not self._lines_below[0].is_single_fragment:
            return False
        next_fragment = self._lines_below[0].first
        return next_fragment.text[0].islower() and next_fragment.word_count > self._settings.max_label_words

    def _is_label_of_next_row(self) -> bool:
        """Return whether the line is a long label above an unlabeled row that has a number in every column."""
        if not self._lines_below or not self._line.is_single_fragment or has_note_prefix(self._line.first.text):
            return False
        row = self._lines_below[0]
        return self._has_one_number_per_column(row) and not row.is_bold and not is_increasing(row.texts)

    def _has_one_number_per_column(self, row: FragmentedLine) -> bool:
        numbers = (fragment for fragment in row.fragments if fragment.cell_type in NUMBER_TYPES)
        positions = {tuple(self._columns.find_overlapping_columns(number)) for number in numbers}
        expected_positions = {(index,) for index in range(1, len(self._columns))}
        return positions == expected_positions and len(positions) == len(row.fragments) > 1

    def _is_text_header(self) -> bool:
        """Return whether the line has text in the numeric columns, as the header of another table would."""
        line = self._line
        if line.is_single_fragment:
            return False
        if line.first.cell_type in NUMERIC_TYPES and self._columns.stub.measure_overlap(line.first) > 0:
            return False
        is_emphasized = self._is_detached or (line.is_bold and not self._body[0].is_bold)
        if not self._numeric_columns:
            return is_emphasized and line.is_bold
        return self._has_text_in_numeric_columns(is_emphasized=is_emphasized)

    def _has_text_in_numeric_columns(self, *, is_emphasized: bool) -> bool:
        fragments = self._columns.split_line_fragments(self._line)
        labels = [fragment for fragment in fragments if fragment.is_text and fragment.x0 > self._columns.stub.x1]
        positions = map(self._columns.find_overlapping_columns, labels)
        count = sum(not self._numeric_columns.isdisjoint(indexes or [indexes.start]) for indexes in positions)
        if is_emphasized:
            return count >= 1
        if count < max(len(self._numeric_columns), 2):
            return False
        return len({label.text for label in labels}) > 1 and any(row.has_values for row in self._lines_below)

    def _is_numeric_header(self) -> bool:
        """Return whether the line is a header of ages, years or column numbers."""
        if is_column_number_row(self._line.texts, self._settings):
            return bool(self._skipped) or not is_column_number_row(self._above.texts, self._settings)
        next_row = next((row for row in self._lines_below if row.has_values), None)
        if next_row is None:
            return False
        if self._is_detached:
            return _is_header_for_row(self._line, next_row) or self._is_series_header()
        return (self._line.is_bold or self._has_new_key_type()) and self._is_series_header()

    def _has_new_key_type(self) -> bool:
        is_different = self._line.first.cell_type != self._above.first.cell_type
        return is_different and not is_arithmetic_series(self._above.texts[1:], self._settings)

    def _is_series_header(self) -> bool:
        first, texts = self._line.first, self._line.texts
        has_row_key = first.cell_type in NUMERIC_TYPES and not is_arithmetic_series(texts[:3], self._settings)
        return not has_row_key and is_arithmetic_series(texts[1:] if first.is_text else texts, self._settings)

    def _is_compatible_row(self) -> bool:
        """Return whether a detached line with values is a row of this table."""
        values = [fragment for fragment in self._line.tail if fragment.cell_type in VALUE_TYPES]
        if sum(map(self._is_in_one_column, values)) * 2 < len(values):
            return False
        if len(values) * 2 > len(self._numeric_columns) or _is_next_item_number(self._last_row.first, self._line.first):
            return True
        if len(values) > 1 and all(map(self._matches_previous_row_value, values)):
            return True
        return not self._has_misplaced_values(values) and not self._has_misplaced_labels()

    def _is_in_one_column(self, fragment: TextFragment) -> bool:
        """Return whether `fragment` is in one column, which may so far have only a header."""
        if indexes := self._columns.find_overlapping_columns(fragment):
            return len(indexes) == 1
        return any(fragment.has_horizontal_overlap(header) for line in self._top_lines[:-1] for header in line.tail)

    def _matches_previous_row_value(self, fragment: TextFragment) -> bool:
        return any(
            above.cell_type == fragment.cell_type and above.is_right_aligned_with(fragment)
            for above in self._last_row.tail
        )

    def _has_misplaced_values(self, values: Sequence[TextFragment]) -> bool:
        """Return whether `values` are all in text columns, or are one stated amount below a table of coded rows."""
        if self._numeric_columns and all(map(self._is_in_text_column, values)):
            return True
        if not self._skipped or not self._line.first.is_text:
            return False
        has_numeric_keys = all(row.first.cell_type in NUMERIC_TYPES for row in self._sample_rows)
        return has_numeric_keys and len(values) == 1 < len(self._numeric_columns) / 2

    def _is_in_text_column(self, fragment: TextFragment) -> bool:
        indexes = self._columns.find_overlapping_columns(fragment)
        return bool(indexes) and self._numeric_columns.isdisjoint(indexes)

    def _has_misplaced_labels(self) -> bool:
        """Return whether the line starts with text outside every column, or has text in a numeric column."""
        if self._line.first.is_text and not self._columns.find_overlapping_columns(self._line.first):
            return True
        return any(
            not self._numeric_columns.isdisjoint(self._columns.find_overlapping_columns(fragment))
            for fragment in self._line.fragments
            if fragment.is_text and len(fragment.text) > self._settings.max_mark_characters
        )

    def is_body_text(self) -> bool:
        """Return whether a line without values is a text row, or a continuation of the last row."""
        if self._is_detached:
            return False
        if self._skipped:
            return True
        first, *other_fragments = fragments = self._columns.split_line_fragments(self._line)
        if has_note_prefix(first.text) or not self._is_within_columns(fragments):
            return False
        return bool(other_fragments) or first.cell_type in VALUE_TYPES or self._is_body_label(first)

    def _is_within_columns(self, fragments: Sequence[TextFragment]) -> bool:
        key_type = fragments[0].cell_type
        if len(fragments) > 1 and key_type in NUMERIC_TYPES and key_type == self._above.first.cell_type:
            return True
        return all(len(self._columns.find_overlapping_columns(fragment)) == 1 for fragment in fragments)

    def _is_body_label(self, fragment: TextFragment) -> bool:
        if self._line.is_bold and not self._above.first.is_bold:
            return False
        return self._matches_row_key_format(fragment) or self._is_cell_continuation(fragment)

    def _is_wrapped_row_end(self) -> bool:
        """Return whether the skipped lines start a cell of this line's row, which is centered or bottom-aligned."""
        stub_end = self._columns.stub.x1
        if self._line.x0 >= stub_end or self._line.is_bold:
            return False
        if not all(line.is_single_fragment and line.x0 > stub_end for line in self._skipped):
            return False
        pitches = measure_line_pitches([self._last_row, *self._skipped, self._line])
        return max(pitches) < self._row_pitch + self._settings.row_pitch_tolerance_em

    def _matches_row_key_format(self, fragment: TextFragment) -> bool:
        has_digits = any(map(str.isdigit, fragment.text))
        return has_digits and any(len(row.first.text) == len(fragment.text) for row in self._sample_rows)

    def _is_cell_continuation(self, fragment: TextFragment) -> bool:
        settings, tolerance = self._settings, self._settings.row_pitch_tolerance_em
        max_pitch = max(self._median_pitch, settings.single_spacing_pitch_em) + tolerance
        if self._pitch >= min(max_pitch, settings.max_line_pitch_em):
            return False
        has_reduced_pitch = self._pitch < self._median_pitch - tolerance
        is_continuation = has_reduced_pitch or fragment.text[0].islower() or fragment.x0 > self._columns.stub.x1
        return is_continuation and not self._rulings.has_ruling_between(self._above, self._line, fragment.center_x)


def _is_next_item_number(previous: TextFragment, fragment: TextFragment) -> bool:
    """Return whether `previous` and `fragment` are aligned, consecutive item numbers, such as `(9)` and `(10)`."""
    markers = filter(is_list_marker, (previous.text, fragment.text))
    numbers = [int(digits) for marker in markers for digits in re.findall(r"\d+", marker)]
    return len(numbers) == 2 and numbers[0] + 1 == numbers[1] and abs(previous.x1 - fragment.x1) < previous.size


def _is_header_for_row(line: FragmentedLine, row: FragmentedLine) -> bool:
    """Return whether `line` has keys, such as limits or dates, of other types than the numbers of `row` below it."""
    pairs = list(zip(reversed(line.tail), reversed(row.tail), strict=False))
    mismatch_count = sum(
        upper.cell_type != lower.cell_type and lower.cell_type in NUMBER_TYPES for upper, lower in pairs
    )
    if mismatch_count * 2 <= len(pairs):
        return False
    has_keys = NUMBER_TYPES.isdisjoint(fragment.cell_type for fragment in line.tail[:2]) or is_increasing(
        line.texts[1:]
    )
    return has_keys and _has_header_stub(line, row, len(pairs))


def _has_header_stub(line: FragmentedLine, row: FragmentedLine, value_count: int) -> bool:
    """Return whether `line` has no row label, or one that is unlike the label of `row`."""
    if line.x0 > row.first.x1 and not line.has_fractional_values:
        return True
    if is_summary_label(line.first.text):
        return False
    is_text_over_key = line.first.is_text and row.first.cell_type in NUMERIC_TYPES
    return is_text_over_key or (line.is_bold and not row.is_bold and value_count > 2)


def _get_row_signature(line: FragmentedLine) -> tuple[object, ...]:
    return len(line.fragments), line.first.cell_type, line.last.cell_type, line.first.is_bold
