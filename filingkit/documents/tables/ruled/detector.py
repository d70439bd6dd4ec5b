"""Detecting tables whose cells are all outlined. Sparser rulings are only hints to the unruled detector."""

from collections.abc import Sequence
from dataclasses import replace

from filingkit.core.cell_types import NUMBER_TYPES
from filingkit.documents.page import Phrase, TextLine, get_phrase_center, merge_boxes
from filingkit.documents.tables.fragments import FragmentedLine, split_line
from filingkit.documents.tables.grid import DetectedTable, split_grid_into_tables
from filingkit.documents.tables.ruled.lattice_cells import LatticeCell, LatticeGrid, LatticeRow, build_lattice_grid
from filingkit.documents.tables.rulings import Lattice, Rulings
from filingkit.documents.tables.settings import TableSettings


def detect_ruled_tables(
    lines: Sequence[TextLine], rulings: Rulings, settings: TableSettings
) -> tuple[list[DetectedTable], list[TextLine]]:
    """Return the tables that the lattices of `rulings` outline, and the remaining lines."""
    tables, remaining_lines = list[DetectedTable](), list(lines)
    lattices = rulings.lattices
    for lattice in lattices:
        inner_lines, outer_lines = _partition_lines(remaining_lines, lattice)
        grid = build_lattice_grid(inner_lines, lattice, settings)
        if grid.is_header_only and any(_is_directly_above(lattice, other, outer_lines, settings) for other in lattices):
            continue
        if not grid.is_table or _is_continued_outside(lattice, outer_lines, lattices, settings):
            continue
        header_rows, remaining_lines = _split_header_box(lattice, outer_lines, lattices, settings)
        if not header_rows and not grid.has_bold_first_row:
            header_rows, remaining_lines = _split_header_lines(lattice, outer_lines, settings)
        remaining_lines = _sort_by_baseline([*remaining_lines, *grid.pop_note_lines()])
        cell_grid = LatticeGrid([*header_rows, *grid.rows], settings).to_cell_grid()
        tables += map(_finalize_table, split_grid_into_tables(cell_grid))
    return tables, remaining_lines


def split_text_beside_frames(
    lines: Sequence[TextLine], rulings: Rulings, settings: TableSettings
) -> tuple[list[TextLine], list[TextLine]]:
    """Return the notes and captions that are printed beside a framed table, and the remaining lines."""
    side_lines, remaining_lines = list[TextLine](), list(lines)
    for frame in rulings.lattices:
        adjacent_lines = [line for line in remaining_lines if frame.top < line.baseline < frame.bottom]
        inner_lines, outer_lines = _partition_lines(adjacent_lines, frame)
        if outer_lines and _is_text_beside_table(inner_lines, outer_lines, settings):
            side_lines += outer_lines
            other_lines = [line for line in remaining_lines if line not in adjacent_lines]
            remaining_lines = _sort_by_baseline([*other_lines, *inner_lines])
    return side_lines, remaining_lines


def _is_text_beside_table(
    inner_lines: Sequence[TextLine], outer_lines: Sequence[TextLine], settings: TableSettings
) -> bool:
    rows = [row for line in inner_lines if (row := split_line(line, settings)).has_values]
    if len(rows) < settings.min_framed_rows or len(outer_lines) >= len(rows):
        return False
    has_row_labels = sum(row.first.is_text for row in rows) * 2 > len(rows)
    fragments = (fragment for line in outer_lines for fragment in split_line(line, settings).fragments)
    return has_row_labels and all(fragment.is_text for fragment in fragments)


def _sort_by_baseline(lines: Sequence[TextLine]) -> list[TextLine]:
    return sorted(lines, key=lambda line: line.baseline)


def _finalize_table(detected: DetectedTable) -> DetectedTable:
    """Set `has_explicit_merges` on the table, and return `detected` with its bounding box."""
    detected.table.has_explicit_merges = True
    cells = [*detected.captions, *detected.table.get_cells()]
    return detected._replace(
        box=merge_boxes(word.box for cell in cells for word in (*cell.words[:1], *cell.words[-1:]))
    )


def _partition_lines(lines: Sequence[TextLine], lattice: Lattice) -> tuple[list[TextLine], list[TextLine]]:
    """Return the lines inside `lattice` and those outside it. A line that is partly inside is split."""
    inner_lines, outer_lines = [], []
    for line in lines:
        phrases = tuple(phrase for phrase in line.phrases if lattice.contains_point(*get_phrase_center(phrase)))
        if not phrases:
            outer_lines.append(line)
        elif len(phrases) == len(line.phrases):
            inner_lines.append(line)
        else:
            inner_lines.append(replace(line, phrases=phrases))
            outer_lines.append(replace(line, phrases=tuple(phrase for phrase in line.phrases if phrase not in phrases)))
    return inner_lines, outer_lines


def _is_continued_outside(
    lattice: Lattice, lines: Sequence[TextLine], lattices: Sequence[Lattice], settings: TableSettings
) -> bool:
    """Return whether the table has its row labels to the left of `lattice`, or more rows below it."""
    label_count = sum(
        any(_is_row_label(phrase, lattice, settings) and _is_unenclosed(phrase, lattices) for phrase in line.phrases)
        for line in lines
    )
    if label_count * 2 >= lattice.row_count:
        return True
    next_line = next((line for line in lines if line.baseline > lattice.bottom), None)
    if next_line is None or not _is_unenclosed(next_line.phrases[-1], lattices):
        return False
    return _is_next_row(split_line(next_line, settings), lattice, settings)


def _is_unenclosed(phrase: Phrase, lattices: Sequence[Lattice]) -> bool:
    return not any(lattice.contains_point(*get_phrase_center(phrase)) for lattice in lattices)


def _is_row_label(phrase: Phrase, lattice: Lattice, settings: TableSettings) -> bool:
    _, y = get_phrase_center(phrase)
    is_near = 0 < lattice.left - phrase[-1].x1 < settings.max_outside_label_gap_em * phrase[0].size
    return lattice.top < y < lattice.bottom and is_near and len(phrase) <= settings.max_outside_label_words


def _is_next_row(line: FragmentedLine, lattice: Lattice, settings: TableSettings) -> bool:
    number_count = sum(
        fragment.cell_type in NUMBER_TYPES and lattice.left < fragment.center_x < lattice.right
        for fragment in line.tail
    )
    is_near = line.baseline - lattice.bottom < settings.max_lattice_line_gap_em * line.size
    return is_near and number_count * 2 >= lattice.column_count


def _is_directly_above(upper: Lattice, lower: Lattice, lines: Sequence[TextLine], settings: TableSettings) -> bool:
    """Return whether `upper` is just above `lower`, with the same columns and none of `lines` between them."""
    if upper.column_count != lower.column_count or not 0 < lower.top - upper.bottom < settings.max_header_box_gap_pt:
        return False
    edge_pairs = zip(upper.column_edges, lower.column_edges, strict=True)
    is_aligned = all(abs(upper_x - lower_x) < settings.max_header_box_shift_pt for upper_x, lower_x in edge_pairs)
    return is_aligned and not any(upper.bottom < line.baseline < lower.top for line in lines)


def _split_header_box(
    lattice: Lattice, lines: Sequence[TextLine], lattices: Sequence[Lattice], settings: TableSettings
) -> tuple[list[LatticeRow], list[TextLine]]:
    """Return the header rows in a separate box above `lattice`, if any, and the remaining lines."""
    for header_box in lattices:
        if _is_directly_above(header_box, lattice, lines, settings):
            inner_lines, outer_lines = _partition_lines(lines, header_box)
            grid = build_lattice_grid(inner_lines, header_box, settings)
            if grid.is_header_only:
                return grid.rows, outer_lines
    return [], list(lines)


def _split_header_lines(
    lattice: Lattice, lines: Sequence[TextLine], settings: TableSettings
) -> tuple[list[LatticeRow], list[TextLine]]:
    """Return the unruled header rows just above `lattice`, if any, and the remaining lines."""
    header_lines, header_rows, top = list[TextLine](), list[LatticeRow](), lattice.top
    for line in reversed([line for line in lines if line.baseline < lattice.top]):
        if top - line.baseline > settings.max_lattice_line_gap_em * line.size:
            break
        fragmented_line = split_line(line, settings)
        row = _build_header_row(fragmented_line, lattice, settings)
        if row is None or not _is_header_line(fragmented_line, lattice, header_rows):
            break
        header_lines.append(line)
        header_rows.insert(0, row)
        top = line.baseline - line.size / 2
    if not _has_main_header_row(header_rows):
        return [], list(lines)
    return header_rows, [line for line in lines if line not in header_lines]


def _build_header_row(line: FragmentedLine, lattice: Lattice, settings: TableSettings) -> LatticeRow | None:
    """Return `line` as a row, or None unless each of its fragments is above a different column of `lattice`."""
    row = [LatticeCell(settings) for _ in range(lattice.column_count)]
    for fragment in line.fragments:
        column_index = lattice.get_column_index(fragment.center_x)
        if not 0 <= column_index < lattice.column_count or row[column_index]:
            return None
        row[column_index].phrases.append((line.source_line, fragment.words))
    return row


def _is_header_line(line: FragmentedLine, lattice: Lattice, rows_below: Sequence[LatticeRow]) -> bool:
    if line.is_list_item or line.is_page_decoration:
        return False
    if line.is_single_fragment:
        is_title = _has_main_header_row(rows_below) or any(map(line.has_fragment_at, lattice.column_edges))
        return not is_title
    return bool(rows_below) or len(line.fragments) * 2 >= lattice.column_count


def _has_main_header_row(rows: Sequence[LatticeRow]) -> bool:
    """Return whether one of `rows` fills at least half of the columns. The rows below it are wrapped headers."""
    return any(1 < sum(map(bool, row)) >= len(row) / 2 for row in rows)
