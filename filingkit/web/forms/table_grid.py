"""An edition's table as a grid of inputs, in the layout in which it prints."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from html import escape
from itertools import groupby

from markupsafe import Markup

from filingkit.authoring.diff import TableChange
from filingkit.core.formatting import format_number, format_year_name
from filingkit.documents.model import ContentBlock, Placeholder, Row, Table, TableCell, TextRun, TextRuns
from filingkit.documents.rich_text import (
    build_plain_runs,
    build_rule_table,
    get_row_placeholders,
    iter_placeholders,
    map_row_runs,
    map_runs,
)
from filingkit.editions.model import Edition
from filingkit.editions.tables import FactorTable
from filingkit.plan_text.placeholders import parse_cell_reference
from filingkit.plan_text.substitution import find_rows_without_placeholders
from filingkit.rendering.html_serializer import build_html_element, render_run_text, render_runs, render_table


def _build_text_cell(text: str) -> TableCell:
    return TableCell.from_runs(build_plain_runs(text))


def _build_input_run(row_number: int, column_name: str) -> TextRun:
    """Return the run for an input. Its placeholder has the input's name, "ROW.COLUMN"."""
    return TextRun("", placeholder=Placeholder(f"{row_number}.{column_name}"))


def _build_input_cell(row_number: int, column_name: str) -> TableCell:
    return TableCell.from_runs((_build_input_run(row_number, column_name),))


@dataclass
class TableGrid:
    """`as_list` selects the layout with one row for each key, the only one in which rows can be added or removed."""

    edition: Edition
    table: FactorTable
    change: TableChange
    as_list: bool = False

    @property
    def can_add_rows(self) -> bool:
        return self.as_list or not self.has_printed_layout

    @property
    def has_printed_layout(self) -> bool:
        """Whether the table prints in a layout other than the list."""
        return bool(self._printed_blocks)

    def render_html(self) -> Markup:
        if self.can_add_rows:
            return Markup(self._render_blocks([*self._get_captions(), self._build_list_table()], "growing"))
        key_name = self.table.spec.key_column.name
        key_inputs = (
            f'<input type="hidden" name="{row_number}.{key_name}" value="{row[key_name].value}">'
            for row_number, row in enumerate(self.table.rows, 1)
        )
        return Markup(self._render_blocks(self._printed_blocks, "fixed") + "".join(key_inputs))

    def _render_blocks(self, blocks: list[ContentBlock], grid_mode: str) -> str:
        return "".join(
            render_table(block, render_run=self._render_run, attributes={"data-grid": grid_mode})
            if isinstance(block, Table)
            else build_html_element("p", render_runs(block.runs), {"class": "caption"})
            for block in blocks
        )

    @cached_property
    def _filed_blocks(self) -> list[ContentBlock]:
        """The edition's text blocks for this table. Empty if any table row has no placeholder in them."""
        if find_rows_without_placeholders(self.edition, self.table.name):
            return []
        return [block for block in self.edition.blocks if block.section == self.table.name]

    def _get_captions(self) -> list[ContentBlock]:
        table_index = next((index for index, block in enumerate(self._filed_blocks) if isinstance(block, Table)), 0)
        return self._filed_blocks[:table_index]

    @cached_property
    def _printed_blocks(self) -> list[ContentBlock]:
        """The printed layout of a detrend or development table, with inputs. Empty if the table prints as a list."""
        spec = self.table.spec
        row_numbers = {row[spec.key_column.name].value: number for number, row in enumerate(self.table.rows, 1)}
        if spec.kind == "bands" or None in row_numbers or len(row_numbers) < len(self.table.rows):
            return []
        if self._has_placeholder_for_each_cell(row_numbers):
            replace_placeholders = partial(self._replace_with_inputs, row_numbers=row_numbers)
            return [map_runs(block, replace_placeholders) for block in self._filed_blocks]
        return [self._build_detrend_table(row_numbers)] if spec.kind == "detrend" and row_numbers else []

    def _has_placeholder_for_each_cell(self, row_numbers: Mapping[Decimal | None, int]) -> bool:
        placeholders = iter_placeholders(self._filed_blocks)
        references = (parse_cell_reference(placeholder.name, self.edition.plan) for placeholder in placeholders)
        keys = [reference[1] for reference in references if reference]
        cell_count = len(row_numbers) * len(self.table.spec.value_columns)
        return bool(self._filed_blocks) and len(keys) == cell_count and set(keys) <= row_numbers.keys()

    def _build_detrend_table(self, row_numbers: Mapping[Decimal | None, int]) -> Table:
        """Return the default layout of a detrend table, which has a column for each year."""
        header_row = [TableCell(), *(_build_text_cell(format_year_name(int(year or 0))) for year in row_numbers)]
        rows = (
            [_build_text_cell(column.title), *(_build_input_cell(row, column.name) for row in row_numbers.values())]
            for column in self.table.spec.value_columns
        )
        return build_rule_table([header_row, *rows], 1)

    def _replace_with_inputs(self, runs: TextRuns, row_numbers: Mapping[Decimal | None, int]) -> TextRuns:
        """Replace each cell placeholder in `runs` with an input. `row_numbers` is keyed by the placeholder's key."""
        new_runs = []
        for run in runs:
            if run.placeholder and (reference := parse_cell_reference(run.placeholder.name, self.edition.plan)):
                _, key, column_name = reference
                new_runs.append(_build_input_run(row_numbers[key], column_name))
            else:
                new_runs.append(run._replace(placeholder=None))
        return tuple(new_runs)

    def _build_list_table(self) -> Table:
        """Return the layout with a numbered row for each of the table's rows. An empty table gets one row."""
        row_numbers = range(1, max(len(self.table.rows), 1) + 1)
        if filed_layout := self._find_filed_band_layout():
            header_rows, template_row = filed_layout
            rows = [
                map_row_runs(template_row, partial(self._replace_with_inputs, row_numbers={None: number}))
                for number in row_numbers
            ]
        else:
            header_rows, columns = self._build_default_header_rows(), self.table.spec.columns
            rows = [[_build_input_cell(number, column.name) for column in columns] for number in row_numbers]
        stub_cells = [
            *[TableCell()] * (len(header_rows) - 1),
            *map(_build_text_cell, ("Row", *map(str, row_numbers))),
        ]
        all_rows = ([stub_cell, *row] for stub_cell, row in zip(stub_cells, [*header_rows, *rows], strict=True))
        return build_rule_table(all_rows, len(header_rows))

    def _find_filed_band_layout(self) -> tuple[list[Row], Row] | None:
        """Return the header rows of the filed band table, and its last row that has a placeholder for every column."""
        spec = self.table.spec
        if spec.kind != "bands":
            return None
        expected_names = {f"{spec.name}.{column.name}" for column in spec.columns}
        layouts = [
            (block.header_rows, row)
            for block in self._filed_blocks
            if isinstance(block, Table) and block.header_rows
            for row in block.all_rows
            if {placeholder.name for placeholder in get_row_placeholders(row)} == expected_names
        ]
        return layouts[-1] if layouts else None

    def _build_default_header_rows(self) -> list[Row]:
        columns = self.table.spec.columns
        title_row = [_build_text_cell(column.title if column.group else column.label) for column in columns]
        group_row = [
            TableCell(merged_with="left") if index and group else _build_text_cell(group)
            for group, members in groupby(columns, lambda column: column.group)
            for index, _ in enumerate(members)
        ]
        return [group_row, title_row] if any(cell.runs for cell in group_row) else [title_row]

    def _render_run(self, run: TextRun) -> str:
        if run.placeholder is None:
            return render_run_text(run)
        row_number, _, column_name = run.placeholder.name.partition(".")
        attributes = {
            "name": run.placeholder.name,
            "aria-label": f"Row {row_number}, {self.table.spec.get_column(column_name).label}",
            "autocomplete": "off",
        }
        if self.table.rows:
            attributes |= self._get_value_attributes(int(row_number) - 1, column_name)
        return "<input " + " ".join(f'{key}="{escape(text)}"' for key, text in attributes.items()) + ">"

    def _get_value_attributes(self, row_index: int, column_name: str) -> dict[str, str]:
        """Return the input's `value`, with a class and a tooltip if it differs from the previous edition's."""
        row = self.table.rows[row_index]
        cell, row_key = row[column_name], row[self.table.spec.match_column_name].value
        empty_text = "and over" if self.table.is_open_end(cell) else ""
        attributes = {"value": empty_text if cell.value is None else format_number(cell.value)}
        old_row = next((pair.old for pair in self.change.rows if pair.key == row_key), None)
        if not old_row:
            return attributes | {"class": "changed", "title": "A new row"}
        if (old_value := old_row[column_name]) == cell.value:
            return attributes
        old_text = "none" if old_value is None else format_number(old_value)
        return attributes | {"class": "changed", "title": f"Was {old_text}"}
