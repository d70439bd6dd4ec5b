"""Building one header for each column from a table's printed header rows and their spanners."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from filingkit.core.sequence_diff import compute_similarity
from filingkit.documents.model import Row, TableCell, get_cell_texts
from filingkit.documents.tables.row_classification import (
    RowTexts,
    find_repeated_header_groups,
    is_column_number_row,
    is_key_header,
)
from filingkit.documents.tables.settings import TableSettings

#: The number of columns that a cell covers, by its row index and column index. Single-column cells have no entry.
type ColumnSpans = dict[tuple[int, int], int]


class TableHeader(NamedTuple):
    """`column_headers` has one cell for each column. `rows` are the printed rows, with each spanner in position."""

    column_headers: Row
    rows: list[Row]
    column_spans: ColumnSpans


def build_table_header(header_rows: Sequence[Row], column_spans: ColumnSpans, settings: TableSettings) -> TableHeader:
    """Extend each spanner over its column group, and join the header texts of each column from top to bottom."""
    rows, column_spans = [list(row) for row in header_rows], dict(column_spans)
    _extend_spanners(rows, column_spans, settings)
    texts = _expand_spanner_texts(rows, column_spans)
    # Column numbers go last, so that they never interrupt the words of a header.
    texts[1:] = sorted(texts[1:], key=lambda row_texts: is_column_number_row(row_texts, settings))
    column_headers = list(map(_merge_header_cells, zip(*rows, strict=True), zip(*texts, strict=True)))
    return TableHeader(column_headers, rows, column_spans)


def is_same_header(first: str, second: str, settings: TableSettings, *, is_scanned: bool) -> bool:
    """Return whether two header texts are equal, allowing for OCR errors if `is_scanned`."""
    if first == second:
        return True
    return is_scanned and compute_similarity(first, second) >= settings.min_scan_similarity_share


def _expand_spanner_texts(rows: Sequence[Row], column_spans: ColumnSpans) -> list[list[str]]:
    """Return the texts of `rows`, with the text of each spanner repeated in every column that it covers."""
    texts = list(map(get_cell_texts, rows))
    for (row_index, column_index), span in column_spans.items():
        if row_index < len(rows):
            row_texts, covered_slice = texts[row_index], slice(column_index + 1, column_index + span)
            row_texts[covered_slice] = [
                f"{row_texts[column_index]} {text}".strip() for text in row_texts[covered_slice]
            ]
    return texts


def _merge_header_cells(cells: Sequence[TableCell], texts: Sequence[str]) -> TableCell:
    """Return a header cell that joins `texts`, at the location of the last nonempty cell in `cells`."""
    last_nonempty_cell = next((cell for cell in reversed(cells) if cell.text), cells[-1])
    words = tuple(word for cell in cells for word in cell.words)
    warning = next((cell.warning for cell in cells if cell.warning), "")
    return last_nonempty_cell._replace(text=_join_header_lines(texts), words=words, warning=warning)


def _join_header_lines(texts: Sequence[str]) -> str:
    header = ""
    for text in filter(None, texts):
        is_hyphenated = header.endswith("-") and header[-2:-1].isalpha()
        header += text if is_hyphenated or not header else f" {text}"
    return header


def _extend_spanners(rows: list[Row], column_spans: ColumnSpans, settings: TableSettings) -> None:
    """Extend, in place, each header that is printed over part of a column group to the complete group."""
    text_row_indexes = [
        index for index, row in enumerate(rows) if not is_column_number_row(get_cell_texts(row), settings)
    ]
    for position, row_index in reversed(list(enumerate(text_row_indexes[:-1]))):
        texts, lower_indexes = _expand_spanner_texts(rows, column_spans), text_row_indexes[position + 1 :]
        lower_headers = _join_columns([texts[index] for index in lower_indexes])
        unspanned_headers = _join_columns([_get_unspanned_texts(rows, index, column_spans) for index in lower_indexes])
        groups = _find_repeated_groups(texts[row_index], lower_headers)
        for columns in groups or _find_key_groups(texts[row_index], unspanned_headers):
            _extend_spanner(rows[row_index], row_index, columns, column_spans)
    if len(text_row_indexes) == 2:
        upper_index, lower_index = text_row_indexes
        _extend_over_adjacent_columns(rows[upper_index], upper_index, get_cell_texts(rows[lower_index]), column_spans)


def _join_columns(rows: Sequence[RowTexts]) -> list[str]:
    return [" ".join(column).strip() for column in zip(*rows, strict=True)]


def _get_unspanned_texts(rows: Sequence[Row], row_index: int, column_spans: ColumnSpans) -> list[str]:
    return ["" if (row_index, index) in column_spans else cell.text for index, cell in enumerate(rows[row_index])]


def _find_repeated_groups(upper: RowTexts, lower: RowTexts) -> list[range]:
    """Return the repeated column groups of `lower`, if each is under one text of `upper` and those texts differ."""
    groups = find_repeated_header_groups(lower)
    spanners = [{upper[index] for index in columns} - {""} for columns in groups]
    has_one_each = all(len(texts) == 1 for texts in spanners)
    return groups if has_one_each and len(set().union(*spanners)) > 1 else []


def _find_key_groups(upper: RowTexts, lower: RowTexts) -> list[range]:
    """Return each run of three or more ages, limits or letters in `lower`, unless `upper` has digits."""
    if any(character.isdigit() for character in "".join(upper[1:])):
        return []
    grouped_indexes = groupby(range(1, len(lower)), lambda index: is_key_header(lower[index]))
    runs = [list(run) for is_key, run in grouped_indexes if is_key]
    return [range(run[0], run[-1] + 1) for run in runs if len(run) > 2]


def _extend_over_adjacent_columns(upper: Row, row_index: int, lower: RowTexts, column_spans: ColumnSpans) -> None:
    """In a top-aligned header, extend each spanner over an adjacent column that has only a lower header."""
    spans = [range(start, start + span) for (index, start), span in column_spans.items() if index == row_index]
    orphan_indexes = _find_columns_without_spanner(get_cell_texts(upper), lower, spans)
    if orphan_indexes is None:
        return
    for columns in spans:
        start = columns.start - (columns.start - 1 in orphan_indexes)
        stop = columns.stop + (columns.stop in orphan_indexes)
        if not any(other.stop == start or other.start == stop for other in spans):
            _extend_spanner(upper, row_index, range(start, stop), column_spans)


def _find_columns_without_spanner(upper: RowTexts, lower: RowTexts, spans: Sequence[range]) -> set[int] | None:
    """Return the unspanned columns that have only a lower header, or None if the header is not top-aligned."""
    unspanned_indexes = set(range(1, len(upper))).difference(*spans)
    if not any(upper[index] and not lower[index] for index in unspanned_indexes):
        return None
    return {index for index in unspanned_indexes if lower[index] and not upper[index]}


def _extend_spanner(row: Row, row_index: int, columns: range, column_spans: ColumnSpans) -> None:
    """Make the only header over `columns` span them all, unless it extends beyond them or is near their right end."""
    filled_indexes = [index for index in columns if row[index].text]
    if len(filled_indexes) != 1:
        return
    [index] = filled_indexes
    is_near_right_end = index - 1 > (columns.start + columns.stop) / 2
    if is_near_right_end or index + column_spans.get((row_index, index), 1) > columns.stop:
        return
    column_spans.pop((row_index, index), None)
    row[columns.start], row[index] = row[index], row[columns.start]
    column_spans[row_index, columns.start] = len(columns)
