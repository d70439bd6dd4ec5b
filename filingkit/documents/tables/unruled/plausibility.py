"""Deciding whether aligned lines are a table, and not prose, a list or the labels of a chart."""

import re
from collections.abc import Sequence

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMBER_TYPES, NUMERIC_TYPES, is_value
from filingkit.documents.model import get_cell_texts
from filingkit.documents.tables.fragments import FragmentedLine, TextFragment, measure_line_pitch
from filingkit.documents.tables.grid import CellGrid
from filingkit.documents.tables.row_classification import is_arithmetic_series


class TableCandidate:
    """The lines of a possible table, and the `grid` that was built from them."""

    def __init__(self, grid: CellGrid, header: Sequence[FragmentedLine], body: Sequence[FragmentedLine]) -> None:
        self._grid, self._header, self._body, self._settings = grid, header, body, grid.settings
        self._rows = list(map(get_cell_texts, grid.rows[len(header) :][: grid.settings.type_sample_rows]))
        self._filled_counts = [sum(map(bool, row)) for row in self._rows]
        self._multicell_row_count = sum(count > 1 for count in self._filled_counts)

    def is_plausible_table(self) -> bool:
        if self._is_too_sparse():
            return False
        if self._grid.column_count == 1:
            return self._has_single_column_header()
        value_count = sum(is_value(text) for row in self._rows for text in row[1:])
        if not value_count and self._has_charge_in_every_row():
            return self._is_charge_table()
        if not value_count or value_count * 2 < self._multicell_row_count:
            return self._is_text_table()
        return self._is_value_table()

    def _is_too_sparse(self) -> bool:
        min_filled_count = self._settings.min_filled_share * len(self._rows) * self._grid.column_count
        if sum(self._filled_counts) >= min_filled_count:
            return False
        has_age_header = any(is_arithmetic_series(line.texts[1:], self._settings) for line in self._header)
        is_last_triangle_row = len(self._rows) == 1 and has_age_header
        return not is_last_triangle_row

    def _has_single_column_header(self) -> bool:
        first_row = self._body[0]
        if not any(line.x0 < first_row.x1 and first_row.x0 < line.x1 for line in self._header):
            return False
        last_header_line = self._header[-1]
        is_near = measure_line_pitch(last_header_line, first_row) < self._settings.max_single_header_pitch_em
        is_short = last_header_line.first.word_count <= self._settings.max_single_header_words
        return is_near and is_short and last_header_line.first.is_text

    def _has_charge_in_every_row(self) -> bool:
        """Return whether every row states an amount in words, such as `$1.20 per $100`."""
        return self._multicell_row_count == len(self._rows) == sum(line.has_values for line in self._body)

    def _is_charge_table(self) -> bool:
        if self._multicell_row_count >= self._settings.min_text_table_rows:
            return True
        return self._multicell_row_count > 1 and bool(self._grid.emphasized_rows) and bool(self._header)

    def _is_text_table(self) -> bool:
        has_header = bool(self._grid.emphasized_rows) and not all(line.is_single_fragment for line in self._header)
        has_enough_rows = self._multicell_row_count + has_header >= self._settings.min_text_table_rows
        return has_enough_rows and (self._grid.column_count > 2 or has_header)

    def _is_value_table(self) -> bool:
        if self._header and not self._header[-1].is_single_fragment:
            is_wrapped_note = len(self._body) == 1 and any(map(self._is_charge_note, self._header[-1].fragments))
            return not is_wrapped_note
        return self._multicell_row_count > 1 or self._is_isolated_row() or self._is_labeled_amount()

    def _is_charge_note(self, fragment: TextFragment) -> bool:
        """Return whether `fragment` is like `Basic rate: add $5.25 per $10,000`."""
        return fragment.word_count > self._settings.max_single_header_words and fragment.text.count("$") > 1

    def _is_isolated_row(self) -> bool:
        if len(self._rows) != 1 or sum(map(is_value, self._rows[0])) < self._settings.min_single_row_values:
            return False
        return not is_arithmetic_series(self._body[0].texts, self._settings)

    def _is_labeled_amount(self) -> bool:
        if len(self._body) != 1:
            return False
        [line] = self._body
        *_, label, number = line.first, *line.fragments
        is_currency_amount = number.cell_type in NUMBER_TYPES and re.search("[$,]", number.text) is not None
        if not (is_currency_amount or number.cell_type in FRACTIONAL_TYPES) or label.is_prose(self._settings):
            return False
        has_wide_gap = number.x0 - label.x1 > self._settings.min_labeled_amount_gap_em * line.size
        return has_wide_gap or label.cell_type in NUMERIC_TYPES
