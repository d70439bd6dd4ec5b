"""Finding the gutters between unruled tables that are side by side and have different headers."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMBER_TYPES, VALUE_TYPES
from filingkit.documents.layout.labels import parse_label
from filingkit.documents.page import Ruling
from filingkit.documents.tables.fragments import FragmentedLine, TextFragment, crop_lines
from filingkit.documents.tables.row_classification import is_arithmetic_series, is_increasing, is_key_header
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.columns import ColumnLayout


def find_gutter_before(columns: ColumnLayout, column_index: int, lines: Sequence[FragmentedLine]) -> float:
    """Return the center of the widest interval before a column that the fewest fragments of `lines` cross."""
    x0, x1 = columns[column_index - 1].x1, columns[column_index].x0
    overlapping_fragments = [
        fragment for line in lines for fragment in line.fragments if fragment.x0 < x1 and x0 < fragment.x1
    ]
    edges = sorted(
        {x0, x1, *(x for fragment in overlapping_fragments for x in (fragment.x0, fragment.x1) if x0 < x < x1)}
    )

    def compute_cost(interval: tuple[float, float]) -> tuple[int, float]:
        crossing_count = sum(fragment.x0 < sum(interval) / 2 < fragment.x1 for fragment in overlapping_fragments)
        return crossing_count, interval[0] - interval[1]

    return sum(min(pairwise(edges), key=compute_cost, default=(x1, x1))) / 2


def find_table_gutters(
    columns: ColumnLayout,
    line_above: FragmentedLine | None,
    header: Sequence[FragmentedLine],
    body: Sequence[FragmentedLine],
    rulings: Rulings,
    settings: TableSettings,
) -> list[float]:
    """Return the x positions that divide `header` and `body` into separate tables.

    Captions are tested first. They may be in `line_above`, or may have been mistaken for the first header line.
    """
    if len(header) > 1 and (gutters := _find_gutter_between_captions(columns, header[0], header[1:], body)):
        return gutters
    if line_above:
        lines = [*header, *body]
        gutters = (
            _find_gutters_between_labels(columns, line_above, lines)
            or _find_gutters_between_underlines(columns, line_above, lines, rulings)
            or _find_gutter_between_captions(columns, line_above, header, body)
        )
        if gutters:
            return gutters
    # Ages across the full width show that any wide gap is inside one triangle.
    if any(_has_age_column_headers(line, len(columns) - 1, settings) for line in header):
        return []
    return _ColumnGaps(columns, header, body, rulings, settings).find_gutter()


def _has_age_column_headers(line: FragmentedLine, age_count: int, settings: TableSettings) -> bool:
    texts = line.texts[-age_count:]
    if len(texts) < age_count or len(set(texts)) < len(texts):
        return False
    return is_arithmetic_series(texts, settings) and all(map(is_key_header, texts))


def _has_crossing_fragment(x: float, lines: Sequence[FragmentedLine]) -> bool:
    return any(line.has_fragment_at(x) for line in lines)


class _ColumnGaps:
    """The gaps between the columns of a table. Each is identified by the index of the column at its right."""

    def __init__(
        self,
        columns: ColumnLayout,
        header: Sequence[FragmentedLine],
        body: Sequence[FragmentedLine],
        rulings: Rulings,
        settings: TableSettings,
    ) -> None:
        self._columns, self._header, self._body, self._settings = columns, header, body, settings
        self._lines = [*header, *body]
        self._widths = {index: columns[index].x0 - columns[index - 1].x1 for index in range(1, len(columns))}
        self._header_rulings = rulings.find_horizontal_between(self._lines[0].baseline, body[0].baseline)
        self._unruled_gaps = [
            index
            for index in self._widths
            if not self._has_header_ruling(columns[index - 1].center_x, columns[index].center_x)
        ]
        self._gaps_beyond_header = list(filter(self._is_beyond_header, self._unruled_gaps))
        self._is_body_full = all(len(line.fragments) == len(columns) for line in body)

    def find_gutter(self) -> list[float]:
        """Return the position of a wide, empty gap, if the rows on its right have separate labels."""
        for index in self._find_candidates():
            is_distinct = self._is_distinct_gap(index)
            if self._is_body_full and not is_distinct:
                continue
            x = find_gutter_before(self._columns, index, self._lines)
            if _has_crossing_fragment(x, self._lines) or self._has_header_ruling(x, x):
                continue
            is_separated = self._unruled_gaps == [index]
            if _is_table_boundary(self._header, self._body, x, is_distinct=is_distinct, is_separated=is_separated):
                return [x]
        return []

    def _find_candidates(self) -> list[int]:
        min_width = self._settings.min_gutter_width_em * self._body[0].size
        candidates = [
            index
            for index in range(2, len(self._columns) - 1)
            if self._widths[index] > min_width or [index] in (self._unruled_gaps, self._gaps_beyond_header[:1])
        ]
        candidates.sort(key=lambda index: (index not in self._unruled_gaps, -self._widths[index]))
        return candidates[: self._settings.max_gutter_candidates]

    def _has_header_ruling(self, x0: float, x1: float) -> bool:
        return any(ruling.covers_x_range(x0, x1) for ruling in self._header_rulings)

    def _is_beyond_header(self, index: int) -> bool:
        return bool(self._header_rulings) and all(line.x1 < self._columns[index].x0 for line in self._header)

    def _is_distinct_gap(self, index: int) -> bool:
        """Return whether the gap at `index` is wider than the others, or is at a break in the header ruling."""
        if len(self._unruled_gaps) <= 1 or (index in self._gaps_beyond_header and not self._is_body_full):
            return True
        other_widths = (width for other, width in self._widths.items() if other not in (1, index))
        return all(self._widths[index] > self._settings.min_gutter_width_ratio * width for width in other_widths)


def _find_gutters_between_labels(
    columns: ColumnLayout, caption_line: FragmentedLine, lines: Sequence[FragmentedLine]
) -> list[float]:
    """Return a gutter before each label after the first, if `caption_line` is like `Table 7    Table 8`."""
    if caption_line.is_single_fragment or not all(map(parse_label, caption_line.texts)):
        return []
    starts = {columns.find_overlapping_columns(label).start for label in caption_line.tail}
    inner_starts = sorted(starts.intersection(range(2, len(columns) - 1)))
    gutters = [find_gutter_before(columns, index, [caption_line, *lines]) for index in inner_starts]
    if len(gutters) != len(caption_line.tail) or any(_has_crossing_fragment(x, lines) for x in gutters):
        return []
    return gutters


def _find_gutters_between_underlines(
    columns: ColumnLayout, caption_line: FragmentedLine, lines: Sequence[FragmentedLine], rulings: Rulings
) -> list[float]:
    """Return the gaps between the separate underlines of the captions, if each table has row labels."""
    underlines = _find_caption_underlines(caption_line, rulings)
    stub_x = columns.stub.center_x
    if len(set(underlines)) != len(caption_line.fragments) or not underlines[0].covers_x_range(stub_x, stub_x):
        return []
    gutters = [(left.x1 + right.x0) / 2 for left, right in pairwise(underlines)]
    for x0, x1 in pairwise([-inf, *gutters, inf]):
        if not _has_row_labels(crop_lines(lines, x0, x1)) or _has_crossing_fragment(x1, lines):
            return []
    return gutters


def _find_caption_underlines(caption_line: FragmentedLine, rulings: Rulings) -> list[Ruling]:
    underlines = rulings.find_underlines(caption_line)
    centers = [caption.center_x for caption in caption_line.fragments]
    return [ruling for x in centers for ruling in underlines if ruling.covers_x_range(x, x)]


def _has_row_labels(lines: Sequence[FragmentedLine]) -> bool:
    rows = [line for line in lines if not line.is_single_fragment]
    return sum(row.first.is_text for row in rows) * 2 > len(rows)


def _find_gutter_between_captions(
    columns: ColumnLayout,
    caption_line: FragmentedLine,
    header: Sequence[FragmentedLine],
    body: Sequence[FragmentedLine],
) -> list[float]:
    """Return a gutter between two bold captions, if the right table has separate labels and fewer rows."""
    if not _is_caption_pair(caption_line):
        return []
    lines = [*header, *body]
    for index in range(2, len(columns) - 1):
        x = find_gutter_before(columns, index, [caption_line, *lines])
        if not caption_line.first.x1 < x < caption_line.last.x0 or _has_crossing_fragment(x, lines):
            continue
        if not _has_shorter_right_table(body, x, len(columns) - index):
            continue
        if _is_table_boundary(header, body, x, is_distinct=True, is_separated=True):
            return [x]
    return []


def _is_caption_pair(line: FragmentedLine) -> bool:
    is_bold_text = all(fragment.is_text and fragment.is_bold for fragment in line.fragments)
    return len(line.fragments) == 2 and is_bold_text and not line.is_page_decoration


def _has_shorter_right_table(body: Sequence[FragmentedLine], x: float, column_count: int) -> bool:
    """Return whether only some rows extend beyond `x`, and each of those has `column_count` fragments there."""
    if {len(line.fragments) for line in crop_lines(body, x, inf)} != {column_count}:
        return False
    return len({bool(line.crop_to_range(x, inf)) for line in body if line.has_values}) > 1


def _is_table_boundary(
    header: Sequence[FragmentedLine], body: Sequence[FragmentedLine], x: float, *, is_distinct: bool, is_separated: bool
) -> bool:
    """Return whether the two sides of `x` are separate tables.

    `is_distinct` is True if the gap differs from the other gaps, and `is_separated` if captions or rulings delimit it.
    """
    left_rows = [line for line in crop_lines(body, -inf, x) if line.has_values]
    right_keys = [line.first for line in crop_lines(body, x, inf) if line.has_values]
    if not _is_value_table(left_rows) or not _is_key_column(right_keys):
        return False
    left_only_count, right_only_count = _count_one_sided_rows(body, x)
    min_row_count = 1 if is_separated else 2
    if right_only_count >= min_row_count:
        return True
    return is_distinct and (left_only_count >= min_row_count or _has_separate_stub(header, right_keys, x))


def _is_value_table(rows: Sequence[FragmentedLine]) -> bool:
    return bool(rows) and all(row.last.cell_type in VALUE_TYPES and row.last.text != "=" for row in rows)


def _is_key_column(keys: Sequence[TextFragment]) -> bool:
    is_unique = len({key.text for key in keys}) == len(keys)
    return bool(keys) and is_unique and not any(key.cell_type in FRACTIONAL_TYPES for key in keys)


def _count_one_sided_rows(body: Sequence[FragmentedLine], x: float) -> tuple[int, int]:
    """Return the number of rows with values that are entirely to the left of `x`, and entirely to its right."""
    rows = [line for line in body if line.has_values]
    return sum(not row.crop_to_range(x, inf) for row in rows), sum(not row.crop_to_range(-inf, x) for row in rows)


def _has_separate_stub(header: Sequence[FragmentedLine], keys: Sequence[TextFragment], x: float) -> bool:
    """Return whether `keys` are text, or are not amounts and have a separate caption to the right of `x`."""
    if all(key.is_text for key in keys):
        return True
    if all(key.cell_type in NUMBER_TYPES for key in keys) and not is_increasing([key.text for key in keys]):
        return False
    return bool(header) and len(header[0].fragments) == 2 and header[0].first.x1 < x < header[0].last.x0
