"""Finding the first header line of an unruled table, by scanning upward from its body."""

from collections.abc import Sequence
from itertools import pairwise

from filingkit.core.cell_types import NUMBER_TYPES, NUMERIC_TYPES
from filingkit.documents.layout.labels import is_banner, is_letterhead
from filingkit.documents.tables.fragments import FragmentedLine, TextFragment, measure_line_pitch, measure_line_pitches
from filingkit.documents.tables.row_classification import (
    find_repeated_header_groups,
    is_column_number_row,
    is_key_header,
)
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.columns import ColumnLayout, is_aligned, is_evenly_spaced
from filingkit.documents.tables.unruled.header_end import is_full_row


def find_header_start(
    lines: Sequence[FragmentedLine],
    body_start: int,
    min_index: int,
    columns: ColumnLayout,
    rulings: Rulings,
    settings: TableSettings,
) -> int:
    """Return the index of the first line that may be in the header above `body_start`. It is at least `min_index`."""
    max_pitch = _compute_max_header_pitch(lines[body_start : body_start + settings.pitch_sample_rows], settings)
    start = body_start
    while start > max(min_index, body_start - settings.max_header_rows):
        header, line = (
            _PartialHeader(lines[start : body_start + 1], columns, rulings, max_pitch, settings),
            lines[start - 1],
        )
        if start > 1 and _is_paragraph_end(lines[start - 2], line, settings):
            break
        is_wrapped = (
            start > min_index + 1
            and header.has_column_names
            and _is_wrapped_header_line(lines[start - 2], line, lines[start], settings)
        )
        if not is_wrapped and not header.is_header_line(line):
            break
        start -= 1
    return start


def _compute_max_header_pitch(rows: Sequence[FragmentedLine], settings: TableSettings) -> float:
    """Return the maximum pitch between header lines. A printed spreadsheet spaces them as widely as its rows."""
    row_pitch, tolerance = min(measure_line_pitches(rows), default=0), settings.row_pitch_tolerance_em
    if settings.max_line_pitch_em - tolerance < row_pitch < settings.max_header_pitch_em:
        return row_pitch + tolerance
    return settings.max_line_pitch_em


def _is_paragraph_end(previous_line: FragmentedLine, line: FragmentedLine, settings: TableSettings) -> bool:
    is_unterminated_prose = previous_line.last.is_prose(settings) and previous_line.last.text[-1] not in ".:"
    has_terminator = line.is_single_fragment and line.first.text[-1] in ".:"
    return (
        is_unterminated_prose
        and has_terminator
        and measure_line_pitch(previous_line, line) < settings.max_line_pitch_em
    )


def _is_wrapped_header_line(
    previous_line: FragmentedLine, line: FragmentedLine, next_line: FragmentedLine, settings: TableSettings
) -> bool:
    """Return whether `line` is a single fragment that continues one of several headers in `previous_line`."""
    if (
        not line.is_single_fragment
        or max(measure_line_pitches([previous_line, line, next_line])) >= settings.max_line_pitch_em
    ):
        return False
    if (
        previous_line.is_single_fragment
        or previous_line.has_values
        or previous_line.is_page_decoration
        or previous_line.is_bold != line.is_bold
    ):
        return False
    return any(line.first.is_centered_on(fragment, settings) for fragment in previous_line.fragments)


class _PartialHeader:
    """The header lines accepted so far. `lines` consists of those and the first body row."""

    def __init__(
        self,
        lines: Sequence[FragmentedLine],
        columns: ColumnLayout,
        rulings: Rulings,
        max_pitch_em: float,
        settings: TableSettings,
    ) -> None:
        self._lines, self._top, self._header_lines = lines, lines[0], lines[:-1]
        self._columns, self._rulings, self._max_pitch_em, self._settings = columns, rulings, max_pitch_em, settings
        self._x0, self._x1 = min(columns.stub.x0, self._top.x0), max(columns[-1].x1, self._top.x1)
        self._is_top_column_numbers = is_column_number_row(self._top.texts, settings)
        #: Whether the main header line has been found. Stricter tests apply to the lines above it.
        self.has_column_names = self._has_column_name_line()

    def _has_column_name_line(self) -> bool:
        # Short lines below the column numbers are formulas, so the names are still above.
        if self._is_top_column_numbers and not any(is_full_row(line, self._columns) for line in self._header_lines[1:]):
            return False
        if len(self._columns) == 1:
            return bool(self._header_lines)
        return any(map(self._is_column_name_line, self._header_lines))

    def _is_column_name_line(self, line: FragmentedLine) -> bool:
        has_row_key = line.first.cell_type in NUMERIC_TYPES and line.x0 <= self._columns.stub.x1
        return not (line.is_single_fragment or has_row_key or is_column_number_row(line.texts, self._settings))

    def is_header_line(self, line: FragmentedLine) -> bool:
        """Return whether `line`, which is just above the accepted lines, also belongs to the header."""
        if line.is_page_decoration or self._is_title(line):
            return False
        if self._is_divided_by_column_ruling(line) or self._is_spanner_line(line):
            return True
        if self._exceeds_max_header_pitch(line):
            return False
        if is_column_number_row(line.texts, self._settings) or self._is_boxed_spanner(line):
            return True
        return self._is_compatible_with_columns(line)

    def _is_compatible_with_columns(self, line: FragmentedLine) -> bool:
        fragments = self._split_fragments(line)
        if self._is_above_top_border(line) or self._is_page_header(line, fragments):
            return False
        if self._has_prose(line, fragments) or not self._is_within_table_width(line, fragments):
            return False
        if line.is_list_item:
            return self._is_lettered_header(line, fragments)
        if len(fragments) > 1:
            return not self._is_labeled_constant(fragments)
        return self._is_single_fragment_header(line)

    def _split_fragments(self, line: FragmentedLine) -> list[TextFragment]:
        """Split `line` by column, unless it may be a caption."""
        if self.has_column_names and line.is_single_fragment and is_evenly_spaced(line.first, self._settings):
            return line.fragments
        return self._columns.split_line_fragments(line)

    def _measure_pitch(self, line: FragmentedLine) -> float:
        return measure_line_pitch(line, self._top)

    def _is_title(self, line: FragmentedLine) -> bool:
        if not self.has_column_names or self._measure_pitch(line) < self._settings.min_line_pitch_em:
            return False
        return all(line.is_larger_than(other, self._settings.title_size_excess_share) for other in self._lines)

    def _is_divided_by_column_ruling(self, line: FragmentedLine) -> bool:
        """Return whether a vertical ruling between the columns extends up through a gap in `line`."""
        positions = self._rulings.find_vertical_positions(line.center_y, self._top.center_y)
        inner_positions = [x for x in positions if self._columns.stub.center_x < x < self._columns[-1].center_x]
        return bool(inner_positions) and not any(map(line.has_fragment_at, inner_positions))

    def _is_spanner_line(self, line: FragmentedLine) -> bool:
        """Return whether every fragment of `line` is centered on a group of several columns."""
        if not self.has_column_names or self._measure_pitch(line) > self._settings.max_spanner_pitch_em:
            return False
        extents = self._find_group_extents(line)
        centers = [(x0 + x1) / 2 for x0, x1 in extents if self._has_several_columns(x0, x1)]
        return all(any(abs(fragment.center_x - x) < fragment.size for x in centers) for fragment in line.fragments)

    def _find_group_extents(self, line: FragmentedLine) -> list[tuple[float, float]]:
        """Return the extents of the underlines of `line`, of repeated header groups, and of a run of key headers."""
        top = self._top
        underlines = self._rulings.find_underlines(line)
        extents = [(ruling.x0, ruling.x1) for ruling in underlines if self._columns.stub.center_x < ruling.x0]
        for group in find_repeated_header_groups(top.texts):
            extents.append((top.fragments[group[0]].x0, top.fragments[group[-1]].x1))
        if line.is_bold == top.is_bold and (key_extent := self._find_key_extent()):
            extents.append(key_extent)
        return extents

    def _find_key_extent(self) -> tuple[float, float] | None:
        """Return the extent of the columns under ages or limits, unless it is nearly that of the table."""
        columns = self._columns
        if len(columns) < 3 or not all(map(is_key_header, self._top.texts[1 - len(columns) :])):
            return None
        x0 = columns[1].x0 - (columns[2].x0 - columns[1].x1) / 2
        return (x0, self._x1) if x0 - self._x0 > self._settings.max_header_left_offset_em * self._top.size else None

    def _has_several_columns(self, x0: float, x1: float) -> bool:
        return sum(x0 < column.x1 and column.x0 < x1 for column in self._columns) > 1

    def _is_boxed_spanner(self, line: FragmentedLine) -> bool:
        """Return whether `line` is in a ruled box that starts to the right of the stub."""
        if not self.has_column_names or any(fragment.is_sentence_end(self._settings) for fragment in line.fragments):
            return False
        positions = self._rulings.find_vertical_positions(line.center_y, line.baseline)
        max_x = self._x1 + self._settings.max_header_right_offset_em * line.size
        has_left_border = any(self._columns.stub.center_x < x < line.x0 for x in positions)
        return has_left_border and any(line.x1 < x < max_x for x in positions)

    def _exceeds_max_header_pitch(self, line: FragmentedLine) -> bool:
        top, pitch, settings = self._top, self._measure_pitch(line), self._settings
        allows_blank_lines = (
            not self.has_column_names
            or is_column_number_row(line.texts, settings)
            or self._rulings.has_vertical_through(line, top)
        )
        if allows_blank_lines:
            bottom = top.baseline - settings.max_line_pitch_em * top.size
            return pitch > settings.max_row_pitch_em and not self._rulings.find_vertical_positions(
                line.baseline, bottom
            )
        is_same_font = line.is_bold == top.is_bold and not line.is_larger_than(top, settings.font_size_tolerance_share)
        return pitch > (self._max_pitch_em if is_same_font else settings.max_line_pitch_em)

    def _is_above_top_border(self, line: FragmentedLine) -> bool:
        """Return whether a ruling across the table, not merely underlines, separates `line` from the header."""
        if not self.has_column_names:
            return False
        gap_centers = [(left.x1 + right.x0) / 2 for left, right in pairwise(line.fragments)]
        positions = [*(column.center_x for column in self._columns), *gap_centers]
        if not all(self._rulings.has_ruling_between(line, self._top, x) for x in positions):
            return False
        return not any(self._rulings.has_vertical_through(line, other) for other in self._header_lines)

    def _is_page_header(self, line: FragmentedLine, fragments: Sequence[TextFragment]) -> bool:
        """Return whether `line` is a few fragments well above the body, the first of them across several columns."""
        if self.has_column_names or self._measure_pitch(line) <= self._settings.max_line_pitch_em:
            return False
        is_sparse = 1 < len(fragments) <= len(self._columns) / 2
        return is_sparse and self._columns.find_covered_columns(line.first)[:2] == [0, 1]

    def _has_prose(self, line: FragmentedLine, fragments: Sequence[TextFragment]) -> bool:
        prose_fragments = [fragment for fragment in fragments if _is_non_header_text(fragment, self._settings)]
        if not prose_fragments or self._is_first_section_row(line):
            return False
        return len(fragments) == 1 or not all(map(self._is_long_column_header, prose_fragments))

    def _is_first_section_row(self, line: FragmentedLine) -> bool:
        """Return whether `line` is bold, is directly above the body, and stays within the stub."""
        is_in_stub = len(self._columns) > 1 and line.x1 < self._columns[1].x0
        return line.is_bold and is_in_stub and not self._header_lines

    def _is_long_column_header(self, fragment: TextFragment) -> bool:
        indexes = self._columns.find_overlapping_columns(fragment)
        if not self.has_column_names or len(indexes) != 1 or indexes[0] == 0:
            return False
        is_long_label = fragment.is_prose(self._settings) and not fragment.is_sentence_end(self._settings)
        return is_long_label and is_aligned(self._columns[indexes[0]], fragment, self._settings)

    def _is_within_table_width(self, line: FragmentedLine, fragments: Sequence[TextFragment]) -> bool:
        if find_repeated_header_groups(line.texts):
            return True  # The last panel may have a header and no rows.
        return sum(map(self._is_near_table, fragments)) >= min(len(fragments), len(self._columns))

    def _is_near_table(self, fragment: TextFragment) -> bool:
        min_x = self._x0 - self._settings.max_header_left_offset_em * fragment.size
        max_x = self._x1 + self._settings.max_header_right_offset_em * fragment.size
        return min_x <= fragment.x1 and fragment.x0 <= max_x

    def _is_lettered_header(self, line: FragmentedLine, fragments: Sequence[TextFragment]) -> bool:
        """Return whether `line`, which looks like a list item, has a header for each column."""
        is_inside = line.x0 >= self._x0 - line.size and any(map(str.isalnum, line.first.text))
        return len(fragments) == len(self._columns) and is_inside and not self._is_labeled_constant(fragments)

    def _is_labeled_constant(self, fragments: Sequence[TextFragment]) -> bool:
        """Return whether `fragments` are a wide label and a number, such as a constant stated above the table."""
        covered_indexes = self._columns.find_covered_columns(fragments[0])
        has_wide_label = len(covered_indexes) > 1 and covered_indexes[0] == 0
        return self.has_column_names and has_wide_label and fragments[-1].cell_type in NUMBER_TYPES

    def _is_single_fragment_header(self, line: FragmentedLine) -> bool:
        """Return whether `line` is header text, and not a caption that is left-aligned or centered on the table."""
        if line.first.is_sentence_end(self._settings):
            return self._is_first_cell_line(line)
        if not self.has_column_names:
            return True
        if line.first.cell_type == "date":
            return self._is_above_one_header(line.first)
        if len(self._columns) == 1:
            return line.is_bold == self._top.is_bold and self._measure_pitch(line) < self._settings.max_line_pitch_em
        if self._measure_pitch(line) < self._settings.min_line_pitch_em:
            return True
        if self._has_header_font(line):
            return self._is_upper_header_line(line)
        return line.x0 >= self._columns.stub.x1 and not self._is_caption_like(line.first)

    def _has_header_font(self, line: FragmentedLine) -> bool:
        top, tolerance = self._top, self._settings.font_size_tolerance_share
        is_different_size = line.is_larger_than(top, tolerance) or top.is_larger_than(line, tolerance)
        return line.first.is_bold == top.last.is_bold and not is_different_size

    def _is_upper_header_line(self, line: FragmentedLine) -> bool:
        """Return whether a single fragment in the header's font is a spanner or the first line of a header."""
        fragment = line.first
        is_word_above_first = fragment.word_count == 1 and fragment.is_centered_on(self._top.first, self._settings)
        if (is_word_above_first and not self._is_top_column_numbers) or self._is_partial_spanner(fragment):
            return True
        if fragment.x0 < self._columns.stub.x1:
            return not self._is_top_column_numbers and self._is_stub_header_line(line)
        if not self._is_caption_like(fragment):
            return True
        return self._is_above_one_header(fragment) or self._is_key_spanner(fragment)

    def _is_caption_like(self, fragment: TextFragment) -> bool:
        """Return whether `fragment` is centered on the table, or is wide and bolder than the header."""
        tolerance = self._settings.caption_center_tolerance_share * (self._x1 - self._x0)
        if abs(fragment.center_x - (self._x0 + self._x1) / 2) < tolerance:
            return True
        is_narrow = 0 < len(self._columns.find_covered_columns(fragment)) <= self._settings.max_bold_spanner_columns
        return fragment.is_bold and not self._top.last.is_bold and not is_narrow

    def _is_first_cell_line(self, line: FragmentedLine) -> bool:
        """Return whether `line` is just above a text cell of the first row, and is left-aligned with it."""
        if self._header_lines or self._measure_pitch(line) >= self._settings.max_cell_line_pitch_em:
            return False
        tolerance = self._settings.flush_left_tolerance_em * line.size
        return any(fragment.is_text and abs(fragment.x0 - line.x0) < tolerance for fragment in self._top.tail)

    def _is_key_spanner(self, fragment: TextFragment) -> bool:
        """Return whether `fragment` is above ages or limits, and is nearer to their center than to the table's."""
        columns = self._columns
        key_count = sum(other.x0 > columns.stub.x1 and is_key_header(other.text) for other in self._top.fragments)
        if key_count < len(columns) - 1:
            return False
        key_center = ((columns.stub.x1 + columns[1].x0) / 2 + self._x1) / 2
        return abs(fragment.center_x - key_center) < abs(fragment.center_x - (self._x0 + self._x1) / 2)

    def _is_partial_spanner(self, fragment: TextFragment) -> bool:
        """Return whether `fragment` is centered on the first headers, or on an underline shorter than the table."""
        top = self._top
        centers = [(top.x0 + header.x1) / 2 for header in top.tail[:-1] if fragment.x0 > top.x0]
        for ruling in self._rulings.find_underlines(fragment):
            is_wider = ruling.covers_x_range(fragment.x0 - fragment.size, fragment.x1 + fragment.size)
            if is_wider and ruling.x1 < self._columns[-1].x0:
                centers.append(ruling.x)
        return any(abs(fragment.center_x - x) < fragment.size for x in centers)

    def _is_stub_header_line(self, line: FragmentedLine) -> bool:
        """Return whether `line`, which starts in the stub, is an upper line of the stub header."""
        fragment = line.first
        stub_header = next((other.first for other in self._header_lines if self._has_stub_header(other)), None)
        if self._is_overflowing_stub(fragment, stub_header):
            return False
        if stub_header is None:
            return fragment.word_count <= self._settings.max_stub_header_words
        if self._is_underlined(fragment) and not self._is_underlined(stub_header):
            return False
        is_near = stub_header.baseline - line.baseline < self._max_pitch_em * line.size
        return is_near and self._is_same_header_cell(fragment, stub_header)

    def _is_overflowing_stub(self, fragment: TextFragment, stub_header: TextFragment | None) -> bool:
        stub_end = max(self._columns.stub.x1, stub_header.x1 if stub_header else 0)
        return any(stub_end < other.x0 <= fragment.x1 for line in self._lines for other in line.fragments)

    def _is_same_header_cell(self, upper: TextFragment, lower: TextFragment) -> bool:
        """Return whether `upper` is one word, is centered on `lower`, or is short and aligned with it."""
        settings, stub = self._settings, self._columns.stub
        if upper.word_count == 1 or upper.is_centered_on(lower, settings):
            return True
        if lower.word_count != 1 or self._top.is_single_fragment or not is_aligned(lower, upper, settings):
            return False
        width, lower_width, ratio = upper.x1 - upper.x0, lower.x1 - lower.x0, settings.max_stub_header_width_ratio
        has_few_words = upper.word_count <= settings.max_stub_header_words
        return width < ratio * lower_width or (has_few_words and width < ratio**2 * max(lower_width, stub.x1 - stub.x0))

    def _is_underlined(self, fragment: TextFragment) -> bool:
        x = fragment.center_x
        return any(ruling.covers_x_range(x, x) for ruling in self._rulings.find_underlines(fragment))

    def _has_stub_header(self, line: FragmentedLine) -> bool:
        """Return whether `line` starts with the stub header, which may be to the right of centered labels."""
        is_complete = len(line.fragments) == len(self._columns) and line.first.x1 < self._columns[1].x0
        return is_complete or line.x0 < self._columns.stub.x1

    def _is_above_one_header(self, fragment: TextFragment) -> bool:
        headers = list(filter(fragment.has_horizontal_overlap, self._top.fragments))
        return len(headers) == 1 and is_aligned(headers[0], fragment, self._settings)


def _is_non_header_text(fragment: TextFragment, settings: TableSettings) -> bool:
    if fragment.is_prose(settings) or is_banner(fragment.text):
        return True
    return fragment.word_count >= settings.min_company_name_words and is_letterhead(fragment.text)
