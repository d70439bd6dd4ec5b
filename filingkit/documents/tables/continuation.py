"""Joining the fragments of a table that continues on later pages or panels, or that was too wide for one page."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from filingkit.core.cell_types import FRACTIONAL_TYPES, classify_cell, is_value
from filingkit.core.normalization import normalize_name, normalize_title
from filingkit.documents.model import Row, Table, TableCell, get_cell_texts
from filingkit.documents.packed_rows import concatenate_rows, iter_text_rows, sample_text_rows
from filingkit.documents.page import has_horizontal_overlap
from filingkit.documents.tables.headers import is_same_header
from filingkit.documents.tables.row_classification import RowTexts, infer_column_types
from filingkit.documents.tables.settings import TableSettings

_SORT_KEY_DIGIT_COUNT = 15
_PAGE_COUNTER_LABEL_PATTERN = re.compile(r"(?P<stem>.*\w)[.-](?P<counter>\d+)")


def has_same_headers(table: Table, fragment: Table, settings: TableSettings) -> bool:
    """Return whether `fragment` repeats the headers of `table`.

    A fragment may omit the top header row, and may have too few rows to show which columns a spanner covers.
    """
    if len(table.headers) != len(fragment.headers) or not any(table.header_texts):
        return False
    pairs = list(
        zip(map(normalize_title, table.header_texts), map(normalize_title, fragment.header_texts), strict=True)
    )
    if all(_has_common_suffix(*pair) for pair in pairs):
        words = _list_sorted_words(fragment.header_rows)
        if words in (_list_sorted_words(table.header_rows), _list_sorted_words(table.header_rows[1:])):
            return True
    return all(is_same_header(first, second, settings, is_scanned=table.is_scanned) for first, second in pairs)


def _has_common_suffix(first: str, second: str) -> bool:
    return bool(first and second) and (first.endswith(second) or second.endswith(first))


def _list_sorted_words(rows: Sequence[Row]) -> list[str]:
    return sorted(word for row in rows for cell in row for word in cell.text.split())


def is_continuation_label(label: str | None, next_label: str | None) -> bool:
    """Return whether `next_label` is missing, is the same as `label`, or follows it as `37.84` follows `37.83`."""
    if not next_label:
        return True
    if not label:
        return False
    if normalize_name(label) == normalize_name(next_label):
        return True
    match, next_match = map(_PAGE_COUNTER_LABEL_PATTERN.fullmatch, (label, next_label))
    if match is None or next_match is None:
        return False
    return match["stem"] == next_match["stem"] and int(next_match["counter"]) == int(match["counter"]) + 1


def strip_page_counter(label: str) -> str:
    return match["stem"] if (match := _PAGE_COUNTER_LABEL_PATTERN.fullmatch(label)) else label


def has_restarted_keys(table: Table, fragment: Table) -> bool:
    """Return whether the row keys of `fragment` restart from the first key of `table`, as in a second triangle."""
    if len(table.pages) > 1:
        return False
    keys, new_keys = ([row[0] for row in sample_text_rows(rows)] for rows in (table.rows, fragment.rows))
    count = min(len(keys), len(new_keys))
    if count < 2 or len(set(new_keys)) < len(new_keys) or keys[0] != new_keys[0]:
        return False
    return keys[:count] == new_keys[:count] or (_is_naturally_sorted(keys) and _is_naturally_sorted(new_keys))


def has_continuing_keys(table: Table, fragment: Table, settings: TableSettings) -> bool:
    """Return whether `table` and `fragment` have the same headers, and their row keys increase across both."""
    if len(table.rows) < settings.min_continuation_rows or not has_same_headers(table, fragment, settings):
        return False
    keys = [row[0] for rows in (table.rows, fragment.rows) for row in iter_text_rows(rows)]
    return _is_naturally_sorted(keys[max(len(table.rows) - settings.key_order_sample_rows, 0) :])


def _is_naturally_sorted(keys: Sequence[str]) -> bool:
    return all(earlier < later for earlier, later in pairwise(map(_build_natural_sort_key, keys)))


def _build_natural_sort_key(key: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_SORT_KEY_DIGIT_COUNT), key.replace(",", ""))


def get_continuation_rows(
    table: Table, fragment: Table, panel_count: int, settings: TableSettings
) -> Sequence[Row] | None:
    """Return the rows of a headerless `fragment` if they fit `table`, which is printed in `panel_count` panels."""
    rows: Sequence[Row]
    if len(fragment.headers) == len(fragment.header_rows) == len(fragment.rows) == 1:
        rows = [fragment.header_rows[0] + fragment.rows[0]]  # One row was mistaken for a value with a header.
    elif fragment.is_header_uncertain:
        rows = concatenate_rows(fragment.header_rows, fragment.rows)
        if len(fragment.headers) < len(table.headers):
            rows = _insert_empty_columns(rows, table)
    else:
        return None
    fragment_panel_count, remainder = divmod(len(next(iter_text_rows(rows))), len(table.headers))
    if remainder or not 0 < fragment_panel_count <= panel_count:
        return None
    if fragment_panel_count > 1:
        rows = _concatenate_panel_rows(rows, len(table.headers), fragment_panel_count)
    return rows if _has_compatible_rows(table, sample_text_rows(rows), settings) else None


def _insert_empty_columns(rows: Sequence[Row], table: Table) -> Sequence[Row]:
    """Return `rows` aligned with the columns of `table`. A page with few rows may leave some columns empty."""
    column_indexes = _find_column_indexes(table, rows[0])
    if not column_indexes:
        return rows
    empty_cell = TableCell("", rows[0][0].location, rows[0][0].page)
    cells_by_column = (dict(zip(column_indexes, row, strict=True)) for row in rows)
    return [[cells.get(index, empty_cell) for index in range(len(table.headers))] for cells in cells_by_column]


def _find_column_indexes(table: Table, row: Row) -> list[int]:
    """Return the column of `table` that each cell of `row` is under, or an empty list if that is ambiguous."""
    columns = list(zip(table.headers, table.rows[-1], strict=True))
    indexes = [
        index
        for cell in row
        for index, column_cells in enumerate(columns)
        if any(_is_in_same_column(other, cell) for other in column_cells)
    ]
    return indexes if len(set(indexes)) == len(indexes) == len(row) > 1 and indexes[0] == 0 else []


def _is_in_same_column(first: TableCell, second: TableCell) -> bool:
    return bool(first.box and second.box and has_horizontal_overlap(first.box, second.box))


def _concatenate_panel_rows(rows: Sequence[Row], panel_width: int, panel_count: int) -> list[Row]:
    starts = range(0, panel_count * panel_width, panel_width)
    panel_rows = (row[start : start + panel_width] for start in starts for row in rows)
    return [row for row in panel_rows if any(get_cell_texts(row))]


def _has_compatible_rows(table: Table, sample: Sequence[RowTexts], settings: TableSettings) -> bool:
    """Return whether `sample` has factors in mostly the same columns as `table`, and does not start with its header."""
    stub_header = table.header_texts[0]
    if stub_header and normalize_name(sample[0][0]) == normalize_name(stub_header):
        return False
    table_types = infer_column_types(sample_text_rows(table.rows), settings)
    mismatch_count = sum(
        (table_type in FRACTIONAL_TYPES) != (sample_type in FRACTIONAL_TYPES)
        for table_type, sample_type in zip(table_types, infer_column_types(sample, settings), strict=True)
        if table_type and sample_type
    )
    return mismatch_count * 2 < max(len(table.headers) - 1, 1)


def append_fragment_rows(table: Table, fragment: Table, rows: Sequence[Row]) -> None:
    """Append `rows`, which come from `fragment`, to `table`. A row that a page break has split is joined."""
    texts = next(iter_text_rows(rows), [""])
    is_new_page = fragment.pages != table.pages[-1:]
    if is_new_page and (_is_row_continuation_text(texts, fragment) or _is_wrapped_text_remainder(texts, table)):
        *earlier_rows, last_row = table.rows
        joined_row = [
            cell.replace_text(f"{cell.text} {text}".strip()) for cell, text in zip(last_row, texts, strict=True)
        ]
        table.rows, rows = [*earlier_rows, joined_row], rows[1:]
    table.rows = concatenate_rows(table.rows, rows)
    table.pages += [page for page in fragment.pages if page not in table.pages[-1:]]
    table.diagnostics += fragment.diagnostics
    table.is_scanned |= fragment.is_scanned


def _is_row_continuation_text(texts: RowTexts, fragment: Table) -> bool:
    """Return whether the first row of `fragment` continues a sentence, or is a single ruled text cell with no label."""
    filled_texts = list(filter(None, texts))
    lowercase_texts = [text for text in filled_texts if text[0].islower()]
    if 0 < len(lowercase_texts) == len(filled_texts) < len(texts):
        return True
    if texts[0]:
        return False
    is_single_ruled_text = fragment.has_explicit_merges and list(map(classify_cell, filled_texts)) == ["word"]
    return is_single_ruled_text or any(" " in text for text in lowercase_texts)


def _is_wrapped_text_remainder(texts: RowTexts, table: Table) -> bool:
    """Return whether `texts` is only text below text, in a table whose rows all have a label and a value."""
    if texts[0] or set(map(classify_cell, filter(None, texts))) != {"word"}:
        return False
    rows = list(iter_text_rows(table.rows))
    is_below_text = all(
        classify_cell(text_above) == "word" for text, text_above in zip(texts, rows[-1], strict=True) if text
    )
    return is_below_text and all(row[0] and any(map(is_value, row[1:])) for row in rows)


def try_append_columns(left: Table, right: Table, settings: TableSettings) -> bool:
    """Append the new columns of `right` to `left` if both are fragments of one table. Return True on success."""
    if len(left.rows) != len(right.rows) or right.label not in (None, left.label) or right.pages[0] <= left.pages[0]:
        return False
    shared_count = _count_repeated_columns(left, right, settings)
    if shared_count is None:
        return False
    left.headers = left.headers + right.headers[shared_count:]
    left.rows = [row + other_row[shared_count:] for row, other_row in zip(left.rows, right.rows, strict=True)]
    left.pages = sorted({*left.pages, *right.pages})
    return True


def _count_repeated_columns(left: Table, right: Table, settings: TableSettings) -> int | None:
    """Return how many leading columns `right` repeats from `left`, or None if it is a separate table."""
    left_columns, right_columns = (
        list(zip(table.header_texts, *iter_text_rows(table.rows), strict=True)) for table in (left, right)
    )
    count = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(left_columns, right_columns, strict=False))))
    if count == len(right_columns) or not set(filter(None, left.header_texts)).isdisjoint(right.header_texts[count:]):
        return None
    has_no_keys = all(classify_cell(text) in {*FRACTIONAL_TYPES, "mark", ""} for text in right_columns[0][1:])
    return count if count or has_no_keys or _is_row_count_match_significant(left, right, settings) else None


def _is_row_count_match_significant(left: Table, right: Table, settings: TableSettings) -> bool:
    """Return whether equal row counts indicate one table: both are long, and multipage or `right` has one column."""
    is_long = len(right.rows) >= settings.min_continuation_rows and len(left.pages) == len(right.pages)
    return is_long and (len(left.pages) > 1 or len(right.headers) == 1)
