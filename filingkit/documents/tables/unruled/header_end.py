"""Finding where the header of an unruled table ends, from font weight, rulings and line spacing."""

from collections.abc import Sequence
from itertools import pairwise

from filingkit.documents.layout.labels import is_list_marker
from filingkit.documents.tables.fragments import FragmentedLine, measure_line_pitch
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.columns import ColumnLayout


def find_emphasized_rows(
    lines: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings, settings: TableSettings
) -> set[int]:
    """Return the indexes of the first `lines` if they are bold and the body is not, or are above its only ruling."""
    top_lines = lines[: settings.max_header_rows + 2]
    ruled_count = _count_lines_above_header_ruling(top_lines, columns, rulings, settings)
    if ruled_count > 1 and ruled_count >= len(lines) - 1:  # A ruling above the last line indicates a total.
        ruled_count = 0
    return set(range(max(_count_bold_lines(top_lines), ruled_count)))


def _count_bold_lines(lines: Sequence[FragmentedLine]) -> int:
    """Return the line count through the last bold line before the first regular-weight row."""
    first_row_index = next(
        (index for index, line in enumerate(lines) if not line.is_bold and not line.is_single_fragment), 0
    )
    return max((count for count, line in enumerate(lines[:first_row_index], 1) if line.is_bold), default=0)


def _count_lines_above_header_ruling(
    lines: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings, settings: TableSettings
) -> int:
    """Return the number of lines above the ruling that ends the header, or 0 if the body rows are ruled too."""
    lines = _truncate_at_first_factor(lines)
    boundaries = _find_ruled_boundaries(lines, columns, rulings)
    if not boundaries:
        return 0
    count = boundaries[0]
    while count + 1 in boundaries and _is_underlined_header_line(lines[count - 1 : count + 2], settings):
        count += 1
    if {count + 1, count + 2} <= set(boundaries) or _has_ruled_rows(lines[boundaries[0] :], columns, rulings):
        return 0
    return count


def _truncate_at_first_factor(lines: Sequence[FragmentedLine]) -> Sequence[FragmentedLine]:
    """Return `lines` through the first line with a fractional value or a repeated placeholder."""
    for count, (upper, lower) in enumerate(pairwise(lines), 1):
        if upper.has_fractional_values or upper.last.cell_type == lower.last.cell_type == "mark":
            return lines[:count]
    return lines


def _find_ruled_boundaries(lines: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings) -> list[int]:
    """Return the index of each line that a ruling separates from the line above."""
    boundaries: list[int] = []
    for index, (upper, lower) in enumerate(pairwise(lines), 1):
        if is_full_row(upper, columns):
            positions = [fragment.center_x for fragment in upper.fragments[-2:]]
        elif not boundaries and any(is_full_row(line, columns) for line in lines[:index]):
            # When only a few headers wrap, the ruling under the header follows a short line.
            positions = [column.center_x for column in columns[1:]]
        else:
            continue
        if positions and all(rulings.has_ruling_between(upper, lower, x) for x in positions):
            boundaries.append(index)
    return boundaries


def _has_ruled_rows(body: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings) -> bool:
    ruling_count = sum(
        rulings.has_ruling_between(upper, lower, columns[-1].center_x) for upper, lower in pairwise(body)
    )
    row_count = sum(line.has_values for line in body[:-1])
    return 2 < row_count <= ruling_count + 1


def _is_underlined_header_line(context: Sequence[FragmentedLine], settings: TableSettings) -> bool:
    """Return whether the middle of the three `context` lines has no values and the line pitch of a header."""
    previous_line, line, next_line = context
    max_pitch = min(measure_line_pitch(line, next_line) + settings.pitch_tolerance_em, settings.max_cell_line_pitch_em)
    return not line.has_values and measure_line_pitch(previous_line, line) <= max_pitch


def is_full_row(line: FragmentedLine, columns: ColumnLayout) -> bool:
    """Return whether `line` has fragments for more than half of `columns`."""
    return not line.is_single_fragment and len(line.fragments) * 2 > len(columns)


def is_section_row(
    lines: Sequence[FragmentedLine], index: int, columns: ColumnLayout, rulings: Rulings, settings: TableSettings
) -> bool:
    """Return whether the single fragment at `lines[index]` labels a group of rows, and is not part of the header."""
    previous_line, line, *lines_below = lines[index - 1 :]
    pitch = measure_line_pitch(previous_line, line)
    if pitch < settings.min_line_pitch_em:
        return False
    is_below_ruling = all(
        rulings.has_ruling_between(previous_line, line, column.center_x) for column in (columns.stub, columns[-1])
    )
    is_underlined = rulings.has_ruling_between(line, lines_below[0], line.first.center_x)
    if is_below_ruling and not (is_underlined and pitch < settings.max_cell_line_pitch_em):
        return True
    if previous_line.is_single_fragment:
        return False
    return pitch > settings.max_line_pitch_em or _is_section_label(line, lines_below, columns, rulings)


def _is_section_label(
    line: FragmentedLine, lines_below: Sequence[FragmentedLine], columns: ColumnLayout, rulings: Rulings
) -> bool:
    """Return whether `line` starts in the label column, and either overflows it or is styled like a later line."""
    has_row_numbers = is_list_marker(lines_below[0].first.text)
    label_column = columns[1] if has_row_numbers and len(columns) > 1 else columns.stub
    if line.x0 >= label_column.x1:
        return False
    if any(column.x0 < line.x1 for column in columns if column > label_column):
        return True
    style = _get_line_style(line, lines_below[0], rulings)
    return any(
        other.is_single_text and _get_line_style(other, next_line, rulings) == style
        for other, next_line in pairwise([*lines_below, lines_below[-1]])
    )


def _get_line_style(line: FragmentedLine, next_line: FragmentedLine, rulings: Rulings) -> tuple[bool, bool, bool]:
    """Return whether `line` is bold, is underlined, and has a ruling below it at the right end of the table."""
    return (
        line.is_bold,
        rulings.has_ruling_between(line, next_line, line.first.center_x),
        rulings.has_ruling_between(line, next_line, next_line.last.center_x),
    )


def is_header_continuation(
    line: FragmentedLine, header: FragmentedLine, body: Sequence[FragmentedLine], settings: TableSettings
) -> bool:
    """Return whether `line`, which lies between `header` and `body[0]`, is a wrapped line of a header cell."""
    pitch_above = measure_line_pitch(header, line)
    if not line.is_single_fragment or not body[0].has_values or pitch_above >= settings.max_line_pitch_em:
        return False
    pitch_difference = measure_line_pitch(line, body[0]) - pitch_above
    if pitch_difference > settings.pitch_tolerance_em:
        return True
    if pitch_difference <= -settings.pitch_tolerance_em:
        return False
    return _is_second_stub_header_word(line, header, body)


def _is_second_stub_header_word(line: FragmentedLine, header: FragmentedLine, body: Sequence[FragmentedLine]) -> bool:
    """Return whether `line` is one regular-weight word under a one-word stub header, with no section rows below."""
    first_row, *later_rows = body
    is_regular_word = line.first.word_count == 1 and line.first.is_text and not (line.is_bold or header.is_bold)
    is_under_stub_header = header.first.word_count == 1 and line.x0 < min(header.first.x1, first_row.first.x1)
    has_section_rows = any(row.is_single_fragment and row.x0 <= first_row.first.x1 for row in later_rows)
    return is_regular_word and is_under_stub_header and not has_section_rows
