"""A detected table's cells as premium bands, before its columns are matched with those of a plan."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, mode
from typing import NamedTuple

from filingkit.core.numbers.recovery import recover_integer
from filingkit.documents.page import TextLine
from filingkit.extraction.tables.page_tables import PageTable, TableRow, select_words
from filingkit.extraction.tokens import Token, tokenize_cells, tokenize_line

#: Costs in a damaged row: a ratio in a dollar field or the reverse, and two values in one field.
_TYPE_MISMATCH_COST_EM, _SHARED_FIELD_COST_EM = 3, 2
_MIN_BAND_VALUE_COUNT = 3
_MIN_PANEL_RATIO_COUNT = 2
#: The first word of an open range end, which may be aligned with the dashes in a column of their own.
_OPEN_END_PREFIX_PATTERN = r"(\b(and|or|no)|&)$"


class BandField(NamedTuple):
    """The position of one value in each row. A table column has two fields if it holds both ends of a range."""

    column_index: int
    x0: float
    x1: float
    is_ratio: bool

    @property
    def center_x(self) -> float:
        return (self.x0 + self.x1) / 2

    def compute_assignment_cost(self, token: Token) -> float:
        """Return the cost, in points, of assigning `token` to this field."""
        distance = max(self.x0 - token.word.x1, token.word.x0 - self.x1, 0)
        return distance + token.word.size * _TYPE_MISMATCH_COST_EM * (token.is_ratio != self.is_ratio)


class BandGridRow(NamedTuple):
    line_index: int
    line: TextLine
    #: The tokens of each field. Only a damaged row has none or several in a field.
    values: tuple[tuple[Token, ...], ...]


@dataclass(frozen=True)
class BandGrid:
    page_table: PageTable
    fields: tuple[BandField, ...]
    #: For each side-by-side panel, the index of the field with the start of the premium range.
    range_indexes: tuple[int, ...]
    rows: tuple[BandGridRow, ...]

    @property
    def panel_count(self) -> int:
        return len(self.range_indexes)

    @property
    def panel_width(self) -> int:
        """The number of fields in one panel."""
        return len(self.fields) // self.panel_count

    def get_panel_slice(self, panel_index: int) -> slice:
        return slice(panel_index * self.panel_width, (panel_index + 1) * self.panel_width)


def is_band_line(line: TextLine) -> bool:
    """Return whether `line` looks like a band. This is for use before tables have been detected."""
    return _has_band_tokens(line, tokenize_line(line))


def _has_band_tokens(line: TextLine, tokens: Sequence[Token]) -> bool:
    """Return whether `line`, with `tokens`, is a premium band row.

    A band is a premium range with no words, or mostly numbers that include both an amount and a ratio.
    """
    values = [token for token in tokens if token.kind != "word"]
    amounts = [token for token in values if not token.is_ratio]
    word_count = len(tokens) - len(values)
    if not word_count and any(token.follows_dash for token in amounts[1:]):
        return True
    if len(values) < max(_MIN_BAND_VALUE_COUNT, 2 * word_count):
        return False
    return 0 < len(amounts) < len(values) and not line.has_match(r"=|\d/\d")


def build_band_grid(page_table: PageTable) -> BandGrid | None:
    """Return the bands of `page_table`, or None if it has no premium ranges with ratios beside them."""
    rows = {index: values for index, row in page_table.rows.items() if (values := _parse_band_cells(row))}
    if not rows:
        return None
    complete_rows = _select_complete_rows(list(rows.values()))
    fields = tuple(map(_build_field, zip(*complete_rows, strict=True)))
    range_indexes = _find_range_fields(fields, complete_rows, list(rows.values()))
    if not _has_band_panels(fields, len(range_indexes)):
        return None
    grid_rows = tuple(
        BandGridRow(index, page_table.rows[index].line, _assign_fields(values, fields, range_indexes))
        for index, values in rows.items()
    )
    return BandGrid(page_table, fields, range_indexes, grid_rows)


def _has_band_panels(fields: Sequence[BandField], panel_count: int) -> bool:
    if not panel_count or len(fields) % panel_count:
        return False
    return sum(field.is_ratio for field in fields) >= _MIN_PANEL_RATIO_COUNT * panel_count


def _parse_band_cells(row: TableRow) -> list[Token]:
    """Return the values in the cells of `row`, or an empty list if it is not a band."""
    tokens = tokenize_cells(row.line, _merge_open_end_cells(row))
    return [token for token in tokens if token.kind != "word"] if _has_band_tokens(row.line, tokens) else []


def _merge_open_end_cells(row: TableRow) -> dict[int, TextLine]:
    """Return the row's cells, with `and` and `over` in one cell if they are in adjacent cells."""
    cells: dict[int, TextLine] = {}
    for column_index, cell in row.cells.items():
        if cells and cells[max(cells)].has_match(_OPEN_END_PREFIX_PATTERN):
            cells[max(cells)] = select_words(row.line, {*cells[max(cells)].words, *cell.words})
        else:
            cells[column_index] = cell
    return cells


def _select_complete_rows(rows: Sequence[list[Token]]) -> list[list[Token]]:
    """Return the rows with a value in every field. Most rows may fill only the first of several panels."""
    counts = Counter(map(len, rows))
    dominant_length = max(counts, key=lambda length: (counts[length], length))
    field_count = max(length for length in counts if length % dominant_length == 0)
    return [row for row in rows if len(row) == field_count]


def _build_field(values: Sequence[Token]) -> BandField:
    words = [value.word for value in values]
    return BandField(
        column_index=mode(value.column_index for value in values),
        x0=median(word.x0 for word in words),
        x1=median(word.x1 for word in words),
        is_ratio=2 * sum(value.is_ratio for value in values) > len(values),
    )


def _find_range_fields(
    fields: Sequence[BandField], complete_rows: Sequence[list[Token]], rows: Sequence[list[Token]]
) -> tuple[int, ...]:
    """Return the first index of each pair of dollar fields whose second value is a range end in most rows."""
    band_starts = _collect_possible_starts(rows)
    indexes: list[int] = []
    for index in range(len(fields) - 1):
        if fields[index].is_ratio or fields[index + 1].is_ratio or index - 1 in indexes:
            continue
        end_count = sum(_is_range_end(row[index + 1], band_starts) for row in complete_rows)
        is_first_pair_of_single_row = len(complete_rows) == 1 and not indexes
        if 2 * end_count >= len(complete_rows) or is_first_pair_of_single_row:
            indexes.append(index)
    return tuple(indexes)


def _collect_possible_starts(rows: Sequence[list[Token]]) -> set[object]:
    return {recover_integer(value.word.text).value for row in rows for value in row[:-1]}


def _is_range_end(token: Token, band_starts: set[object]) -> bool:
    if token.follows_dash or token.kind == "open":
        return True
    amount = recover_integer(token.word.text).value
    return amount is not None and amount + 1 in band_starts


def _assign_fields(
    tokens: Sequence[Token], fields: Sequence[BandField], range_indexes: Sequence[int]
) -> tuple[tuple[Token, ...], ...]:
    """Return the tokens of each field. In a damaged row, both ends of a range go in the range's first field."""
    if [token.is_ratio for token in tokens] == [field.is_ratio for field in fields]:
        return tuple((token,) for token in tokens)
    tokens_by_field: list[list[Token]] = [[] for _ in fields]
    for token, index in zip(tokens, _align_damaged_row(tokens, fields, range_indexes), strict=True):
        tokens_by_field[index].append(token)
    return tuple(map(tuple, tokens_by_field))


def _align_damaged_row(tokens: Sequence[Token], fields: Sequence[BandField], range_indexes: Sequence[int]) -> list[int]:
    """Return the field index of each token in the order-preserving assignment with the lowest cost.

    This uses position and type, not the detected column: in space-separated text, one missing value shifts the rest.
    """
    targets = {index: field for index, field in enumerate(fields) if index - 1 not in range_indexes}
    for index in range_indexes:
        targets[index] = fields[index]._replace(x1=fields[index + 1].x1)
    # For each field that the latest token may be in: the lowest total cost, and the assignment with that cost.
    paths: dict[int, tuple[float, list[int]]] = {-1: (0.0, [])}
    for token in tokens:
        previous_paths, paths = paths, {}
        for index, field in targets.items():
            sharing_cost = 0 if index in range_indexes else token.word.size * _SHARED_FIELD_COST_EM
            paths[index] = min(
                (
                    total + (field.compute_assignment_cost(token) + sharing_cost * (index == previous_index)),
                    [*path, index],
                )
                for previous_index, (total, path) in previous_paths.items()
                if previous_index <= index
            )
    return min(paths.values())[1]
