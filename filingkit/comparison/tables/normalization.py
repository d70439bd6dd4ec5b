"""Normalization of two tables to one layout: units joined to numbers, ranges split, and group labels filled down."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from filingkit.comparison.context import NEW, OLD, VERSIONS, ComparisonContext, OldNew
from filingkit.comparison.equivalence import get_displayed_text
from filingkit.core.cell_types import classify_cell, is_value
from filingkit.core.normalization import fold_characters
from filingkit.core.numbers.grammar import parse_number_value
from filingkit.core.ranges import RANGE_SEPARATOR_PATTERN, is_incomplete_range, is_range_separator, parse_range
from filingkit.documents.model import Row, Table, TableCell, get_cell_texts

#: At most this many leading columns may hold group labels.
_MAX_LABEL_COLUMN_COUNT = 3
#: The share of a column's cells above which it is a column of ranges, of separators or of lower bounds.
_MAJORITY_SHARE = 0.5
_BOUND_WORD_PATTERN = re.compile(
    r"\b(from|to|through|thru|low(er)?|high(er)?|upper|min(imum)?|max(imum)?)\b[.:]?", re.I
)
_LEADING_SEPARATOR_PATTERN = re.compile(rf"^ ?({RANGE_SEPARATOR_PATTERN})? ?", re.I)
_TRAILING_SEPARATOR_PATTERN = re.compile(rf" ?({RANGE_SEPARATOR_PATTERN})$", re.I)

#: A header, followed by the column's cells.
Column = list[TableCell]
#: The lower and the upper bound of each row, with no header.
type _Bounds = tuple[list[TableCell], list[TableCell]]


def normalize_table_pair(old: Table, new: Table, context: ComparisonContext) -> OldNew[Table]:
    columns = [
        _join_unit_columns(list(map(list, zip(table.headers, *table.rows, strict=True)))) for table in (old, new)
    ]
    for version in VERSIONS:
        for range_column in list(filter(_has_ranges, columns[version])):
            _split_range_column(range_column, columns, version, context)
    label_counts = list(map(_count_label_columns, columns))
    if all(label_counts) or context.is_cross_format:
        for version in VERSIONS:
            _fill_labels_down(columns[version][: label_counts[version] + 1])
    return _replace_columns(old, columns[OLD]), _replace_columns(new, columns[NEW])


def _replace_columns(table: Table, columns: Sequence[Column]) -> Table:
    headers, *rows = map(list, zip(*columns, strict=True))
    for row in filter(is_subheading, rows):
        row[1:] = [cell._replace(merged_text="") for cell in row[1:]]
    return replace(table, headers=headers, rows=rows)


def is_subheading(row: Row) -> bool:
    return len(row) > 1 and bool(row[0].text) and not is_value(row[0].text) and not any(cell.text for cell in row[1:])


def _join_cells(left_cells: list[TableCell], right_cells: list[TableCell]) -> list[TableCell]:
    return [
        (right if right.text else left)._replace(text=f"{left.text} {right.text}".strip())
        for left, right in zip(left_cells, right_cells, strict=True)
    ]


def _join_unit_columns(columns: list[Column]) -> list[Column]:
    """Merge each column that has only `$` or `%` with the adjacent column of numbers."""
    joined_columns: list[Column] = []
    for column in columns:
        is_unit_pair = bool(joined_columns) and (
            _has_only_symbol(joined_columns[-1], "$") or _has_only_symbol(column, "%")
        )
        if is_unit_pair and len({joined_columns[-1][0].text, column[0].text} - {""}) < 2:
            header = column[0] if column[0].text else joined_columns[-1][0]
            joined_columns[-1] = [header, *_join_cells(joined_columns[-1][1:], column[1:])]
        else:
            joined_columns.append(column)
    return joined_columns


def _has_only_symbol(column: Column, symbol: str) -> bool:
    return any(cell.text for cell in column[1:]) and all(cell.text in (symbol, "") for cell in column[1:])


def _has_ranges(column: Column) -> bool:
    """Return whether `column` has a range, and most of its cells are ranges, integers or placeholders."""
    counts = Counter(classify_cell(cell.text) for cell in column[1:] if not is_incomplete_range(cell.text))
    compatible_count = counts["range"] + counts["whole"] + counts["mark"]
    return counts["range"] > 0 and compatible_count > _MAJORITY_SHARE * (len(column) - 1)


def _split_range_column(
    range_column: Column, columns: Sequence[list[Column]], version: int, context: ComparisonContext
) -> None:
    """Split `range_column` in `columns[version]`, if the other table has its bounds in separate columns."""
    other_columns = columns[1 - version]
    bounds = _split_ranges(range_column)
    bound_columns = max(
        _find_bound_column_candidates(other_columns),
        key=lambda group: _count_shared_ranges(group, bounds),
        default=None,
    )
    if not (bound_columns and _count_shared_ranges(bound_columns, bounds)):
        return
    context.record_compared(version, get_cell_texts(range_column))
    context.record_compared(1 - version, [cell.text for column in bound_columns for cell in column])
    other_lower_bounds, other_upper_bounds = other_bounds = _extract_bounds(bound_columns)
    lower_bounds, upper_bounds = bounds[0], _adapt_upper_bounds(range_column, bounds[1], other_bounds)
    other_header = _merge_bound_headers([column[0] for column in bound_columns], range_column[0])
    index = other_columns.index(bound_columns[0])
    other_columns[index : index + len(bound_columns)] = (
        [other_header, *other_lower_bounds],
        [other_header, *other_upper_bounds],
    )
    index = columns[version].index(range_column)
    columns[version][index : index + 1] = [range_column[0], *lower_bounds], [range_column[0], *upper_bounds]


def _adapt_upper_bounds(range_column: Column, upper_bounds: list[TableCell], other_bounds: _Bounds) -> list[TableCell]:
    """Return `upper_bounds`, with open ends and single values represented as they are in `other_bounds`."""
    other_lower_bounds, other_upper_bounds = other_bounds
    if all(is_value(cell.text) for cell in other_upper_bounds if cell.text):
        upper_bounds = [cell if is_value(cell.text) else cell.replace_text("") for cell in upper_bounds]
    if any(
        lower_bound.text == upper_bound.text
        for lower_bound, upper_bound in zip(other_lower_bounds, other_upper_bounds, strict=True)
    ):
        cells = zip(range_column[1:], upper_bounds, strict=True)
        upper_bounds = [upper_bound if classify_cell(cell.text) == "range" else cell for cell, upper_bound in cells]
    return upper_bounds


def _find_bound_column_candidates(columns: Sequence[Column]) -> Iterator[Sequence[Column]]:
    """Yield each two adjacent columns, or three if the middle one has only range separators."""
    for index, (column, next_column) in enumerate(pairwise(columns)):
        if _has_ranges(column) or column[0] is next_column[0]:  # A shared header indicates an already split range.
            continue
        separator_count = sum(is_range_separator(cell.text) for cell in next_column)
        has_separators = index + 2 < len(columns) and separator_count > _MAJORITY_SHARE * len(column)
        yield columns[index : index + 2 + has_separators]


def _extract_bounds(bound_columns: Sequence[Column]) -> _Bounds:
    """Return the bounds in two or three columns, without their separators."""
    lower_bounds, upper_bounds, *remaining = (column[1:] for column in bound_columns)
    if remaining:
        upper_bounds = _join_cells(upper_bounds, remaining[0])
    lower_bounds = [cell._replace(text=_strip_trailing_separator(cell.text)) for cell in lower_bounds]
    return lower_bounds, list(map(_strip_leading_separator, upper_bounds))


def _count_shared_ranges(bound_columns: Sequence[Column], bounds: _Bounds) -> int:
    """Return how many of the ranges in `bounds` the columns have, or 0 unless they have most of the lower bounds."""
    expected = Counter(
        _parse_bound_values(lower_bound, upper_bound)
        for lower_bound, upper_bound in zip(*bounds, strict=True)
        if upper_bound.text
    )
    lower_bound_texts = set(get_cell_texts(bound_columns[0][1:]))
    starts = {parse_number_value(_strip_trailing_separator(text)) for text in lower_bound_texts} - {None}
    if sum(lower_bound in starts for lower_bound, _ in expected) <= _MAJORITY_SHARE * len(expected):
        return 0
    actual = Counter(map(_parse_bound_values, *_extract_bounds(bound_columns), strict=True))
    return (expected & actual).total()


def _parse_bound_values(lower_bound: TableCell, upper_bound: TableCell) -> tuple[Decimal | None, Decimal | None]:
    return parse_number_value(lower_bound.text), parse_number_value(upper_bound.text)


def _strip_trailing_separator(text: str) -> str:
    return _TRAILING_SEPARATOR_PATTERN.sub("", fold_characters(text))


def _strip_leading_separator(cell: TableCell) -> TableCell:
    remaining_length = len(_LEADING_SEPARATOR_PATTERN.sub("", fold_characters(cell.text)))
    return cell._replace(text=cell.text[len(cell.text) - remaining_length :])


def _split_ranges(range_column: Column) -> _Bounds:
    """Return the lower and upper bounds of `range_column`. A cell that is not a range becomes a lower bound."""
    lower_bounds, upper_bounds = [], []
    for cell in range_column[1:]:
        text_range = parse_range(cell.text)
        split_index = len(text_range.low if text_range else cell.text)
        lower_bounds.append(cell.replace_text(cell.text[:split_index]))
        upper_bounds.append(_strip_leading_separator(cell.replace_text(cell.text[split_index:])))
    return lower_bounds, upper_bounds


def _merge_bound_headers(headers: Sequence[TableCell], range_header: TableCell) -> TableCell:
    """Merge `Premium From` and `Premium To` into `Premium`, keeping any bound word that `range_header` has."""
    words = dict.fromkeys(word for header in headers for word in header.text.split())
    range_words = range_header.text.split()
    text = " ".join(word for word in words if not _BOUND_WORD_PATTERN.fullmatch(word) or word in range_words)
    return headers[0].replace_text(text or range_header.text)


def _count_label_columns(columns: Sequence[Column]) -> int:
    """Return the number of leading `columns` that have a label only in the first row of each group."""
    count = 0
    for _, *cells in columns[: min(_MAX_LABEL_COLUMN_COUNT, len(columns) - 2)]:
        texts = list(map(get_displayed_text, cells))
        if all(cell.text for cell in cells) or not texts[0] or "decimal" in map(classify_cell, texts):
            break
        count += 1
    return count


def _fill_labels_down(columns: Sequence[Column]) -> None:
    """Copy each group label into the empty cells below it. The last of `columns` is the first that has no labels."""
    for index, (column, next_column) in enumerate(pairwise(columns)):
        for row in range(2, len(column)):
            if get_displayed_text(column[row]) or not get_displayed_text(next_column[row]):
                continue
            if all(
                get_displayed_text(outer_column[row]) == get_displayed_text(outer_column[row - 1])
                for outer_column in columns[:index]
            ):
                column[row] = column[row]._replace(merged_text=get_displayed_text(column[row - 1]))
