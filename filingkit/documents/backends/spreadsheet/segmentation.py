"""Dividing a worksheet into table regions and separate text, at its empty rows and columns."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from filingkit.core.cell_types import classify_cell, is_value
from filingkit.documents.backends.spreadsheet.grid import CellPosition
from filingkit.documents.backends.spreadsheet.visible_grid import VisibleGrid
from filingkit.documents.layout.labels import (
    has_continued_marker,
    has_note_prefix,
    has_page_number,
    parse_label,
    strip_page_annotations,
)
from filingkit.documents.layout.text_blocks import is_sentence
from filingkit.documents.model import Paragraph
from filingkit.documents.tables.settings import TableSettings


class SheetRegion(NamedTuple):
    """The indexes of the nonempty rows and columns of a rectangle in a `VisibleGrid`."""

    rows: list[int]
    columns: list[int]

    def has_vertical_overlap(self, other: SheetRegion) -> bool:
        return self.rows[0] <= other.rows[-1] and other.rows[0] <= self.rows[-1]


class SheetSegmentation:
    """The table `regions` of a worksheet in reading order, and the `paragraphs` outside them by position."""

    def __init__(self, grid: VisibleGrid, settings: TableSettings) -> None:
        self._grid, self._texts, self._settings = grid, grid.texts, settings
        self.paragraphs: dict[CellPosition, Paragraph] = {}
        rows = []
        for row, texts in enumerate(self._texts):
            if (column := _find_page_marker(texts)) is None:
                rows.append(row)
            else:
                self.paragraphs[row, column] = Paragraph.from_lines("page_decoration", [grid.build_cell(row, column)])
        region = self._trim_region(rows, range(len(self._texts[0]) if rows else 0))
        self.regions = list(self._split_region(region)) if region.rows else []

    def _find_nonempty_columns(self, row: int, columns: Sequence[int]) -> list[int]:
        texts = self._texts[row]
        return [column for column in columns if texts[column]]

    def _trim_region(self, rows: Sequence[int], columns: Sequence[int]) -> SheetRegion:
        nonempty_columns_by_row = {
            row: nonempty_columns for row in rows if (nonempty_columns := self._find_nonempty_columns(row, columns))
        }
        return SheetRegion(list(nonempty_columns_by_row), sorted(set().union(*nonempty_columns_by_row.values())))

    def _has_values(self, row: int, columns: Sequence[int]) -> bool:
        """Return whether a row has a value after its first filled cell, or as its only filled cell."""
        nonempty_columns = self._find_nonempty_columns(row, columns)
        return any(is_value(self._texts[row][column]) for column in nonempty_columns[1:] or nonempty_columns)

    def _split_region(self, region: SheetRegion) -> Iterator[SheetRegion]:
        """Split `region` at empty rows and at empty columns, recursively, until no part can be split."""
        for split in (self._split_at_empty_rows, self._split_at_empty_columns):
            subregions = split(region)
            if len(subregions) > 1:
                for subregion in subregions:
                    yield from self._split_region(subregion)
                return
        table_region = self._extract_titles_and_notes(region)
        if table_region == region:
            yield region
        elif table_region:
            yield from self._split_region(table_region)

    def _split_at_empty_rows(self, region: SheetRegion) -> list[SheetRegion]:
        groups = [[region.rows[0]]]
        for index, row in enumerate(region.rows[1:], 1):
            empty_row_count = row - region.rows[index - 1] - 1
            is_large_gap = empty_row_count > self._settings.max_empty_sheet_rows
            next_rows = region.rows[index : index + 2]
            if is_large_gap or (
                empty_row_count and not self._is_table_continued(groups[-1], next_rows, region.columns)
            ):
                groups.append([])
            groups[-1].append(row)
        return [self._trim_region(rows, region.columns) for rows in groups]

    def _is_table_continued(self, rows_above: Sequence[int], next_rows: Sequence[int], columns: Sequence[int]) -> bool:
        """Return whether the table in `rows_above` continues in `next_rows`, which follow an empty row."""
        is_single_cell = len(self._find_nonempty_columns(next_rows[0], columns)) == 1
        is_section_row = is_single_cell and not self._has_values(next_rows[0], columns)
        row = next_rows[-1] if is_section_row else next_rows[0]
        nonempty_columns = self._find_nonempty_columns(row, columns)
        sample_rows = (*rows_above[: self._settings.type_sample_rows], rows_above[-1])
        sample = [self._find_nonempty_columns(other, columns) for other in sample_rows]
        max_width, new_column_count = max(map(len, sample)), len(set(nonempty_columns).difference(*sample))
        if min(max_width, len(nonempty_columns)) < 2 or new_column_count > self._settings.max_new_column_share * len(
            nonempty_columns
        ):
            return False
        if not self._has_values(row, columns):
            return False
        is_first_body_row = not any(self._has_values(other, columns) for other in rows_above)
        return is_first_body_row or (
            len(nonempty_columns) * 2 >= max_width and not self._is_key_header(row, nonempty_columns, rows_above)
        )

    def _is_key_header(self, row: int, columns: Sequence[int], rows_above: Sequence[int]) -> bool:
        """Return whether a row of years or ages starts with a stub header: text below numbers, or the same header."""
        stub_text, *other_texts = (self._texts[row][column] for column in columns)
        first_key, last_key = (self._texts[other][columns[0]] for other in (rows_above[0], rows_above[-1]))
        is_stub_header = classify_cell(stub_text) == "word" and (
            classify_cell(last_key) != "word" or stub_text == first_key
        )
        return is_stub_header and len(other_texts) > 1 and "decimal" not in map(classify_cell, other_texts)

    def _split_at_empty_columns(self, region: SheetRegion) -> list[SheetRegion]:
        subregions: list[SheetRegion] = []
        for _, run in groupby(enumerate(region.columns), lambda pair: pair[1] - pair[0]):
            columns = [column for _, column in run]
            subregion = self._trim_region(region.rows, columns)
            if subregions and self._is_column_continuation(subregions[-1], subregion):
                subregion = self._trim_region(region.rows, [*subregions.pop().columns, *columns])
            subregions.append(subregion)
        return subregions

    def _is_column_continuation(self, left: SheetRegion, right: SheetRegion) -> bool:
        """Return whether `right` continues the table in `left`: it has no title and no key column."""
        if len(right.rows) < 2 or len(left.rows) < 2 or right.rows[-1] != left.rows[-1]:
            return False
        if len(right.columns) == 1:
            return True
        is_spanner = (right.rows[0], right.columns[0]) in self._grid.column_spans
        if self._is_title_row(right.rows[0], right.columns) and not is_spanner:
            return False
        return len(left.columns) == 1 or not self._has_key_column(right)

    def _has_key_column(self, region: SheetRegion) -> bool:
        keys = [self._texts[row][region.columns[0]] for row in region.rows if self._has_values(row, region.columns)]
        return len(set(keys)) == len(keys) and "decimal" not in map(classify_cell, keys)

    def _extract_titles_and_notes(self, region: SheetRegion) -> SheetRegion | None:
        """Move the text at the top and bottom of `region` to `paragraphs`, and return what remains, if anything."""
        rows, columns = region
        start, stop = self._find_table_range(region)
        for row in (*rows[:start], *rows[stop:]):
            for column in self._find_nonempty_columns(row, columns):
                self.paragraphs[row, column] = self._build_paragraph(row, column)
        return self._trim_region(rows[start:stop], columns) if start < stop else None

    def _find_table_range(self, region: SheetRegion) -> tuple[int, int]:
        rows, columns = region
        first_value_index = next((index for index, row in enumerate(rows) if self._has_values(row, columns)), None)
        start, stop = self._count_title_rows(region, first_value_index), len(rows)
        while stop > start and first_value_index is not None and self._is_note_row(rows[stop - 1], columns):
            stop -= 1
        if stop - start == 1 and (len(columns) == 1 or not self._has_values(rows[start], columns)):
            return start, start
        return start, stop

    def _count_title_rows(self, region: SheetRegion, first_value_index: int | None) -> int:
        rows, columns = region
        if len(columns) == 1:
            return len(rows) if first_value_index is None else max(first_value_index - 1, 0)
        return next((index for index, row in enumerate(rows) if not self._is_title_row(row, columns)), len(rows))

    def _build_paragraph(self, row: int, column: int) -> Paragraph:
        """Return a cell as a paragraph. Short text is a heading, unless it is directly below a row of values."""
        cell = self._grid.build_cell(row, column)
        texts_above = self._texts[row - 1] if row else []
        is_below_values = bool(texts_above and texts_above[column]) and self._has_values(
            row - 1, range(len(texts_above))
        )
        if is_below_values or has_note_prefix(cell.text):
            return Paragraph.from_lines("note", [cell])
        is_short = cell.text.count(" ") < self._settings.max_sheet_title_words and not is_sentence(cell.text)
        return Paragraph.from_lines("heading" if is_short and classify_cell(cell.text) == "word" else "plain", [cell])

    def _is_title_row(self, row: int, columns: Sequence[int]) -> bool:
        nonempty_columns = self._find_nonempty_columns(row, columns)
        if len(nonempty_columns) == len(columns) and row + 1 < len(self._texts) and self._has_values(row + 1, columns):
            return False  # A label such as `Table 1` can be a column header.
        unlabeled_columns = [column for column in nonempty_columns if not parse_label(self._texts[row][column])]
        if len(unlabeled_columns) != 1:
            return not unlabeled_columns
        [column] = unlabeled_columns
        return not is_value(self._texts[row][column]) and (column == columns[0] or len(nonempty_columns) == 2)

    def _is_note_row(self, row: int, columns: Sequence[int]) -> bool:
        nonempty_columns = self._find_nonempty_columns(row, columns)
        text = self._texts[row][nonempty_columns[0]]
        if len(nonempty_columns) != 1 or classify_cell(text) != "word":
            return False
        return len(text.split()) >= self._settings.min_sheet_note_words or has_note_prefix(text) or len(columns) == 1


def _find_page_marker(texts: list[str]) -> int | None:
    """Return the column of a row's only text, if that is just a page number or `(continued)`."""
    nonempty_texts = [text for text in texts if text]
    if len(nonempty_texts) != 1:
        return None
    [text] = nonempty_texts
    is_marker = (has_page_number(text) or has_continued_marker(text)) and not strip_page_annotations(text)
    return texts.index(text) if is_marker else None
