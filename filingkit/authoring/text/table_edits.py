"""Application of the edits that were made to a table in a draft's exported Word file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from filingkit.authoring.text.placeholder_rebinding import ReboundText, mask_superscripts, rebind_placeholders
from filingkit.core.formatting import format_count, truncate_words
from filingkit.core.sequence_diff import align_paragraphs
from filingkit.core.superscripts import to_superscript
from filingkit.documents.model import ContentBlock, Placeholder, Row, Table, TextRun, TextRuns
from filingkit.documents.rich_text import (
    build_rule_table,
    clear_placeholder_text,
    get_row_placeholders,
    iter_placeholders,
)
from filingkit.editions.model import Edition
from filingkit.plan_text.placeholders import describe_placeholder
from filingkit.plan_text.substitution import ResolvedBlock

_QUOTED_WORD_COUNT = 30
_MAX_QUOTED_ROWS = 5
TABLE_VALUES_REMEDY = "To change a table's values, use its tab on the Draft page, or a workbook"


def quote_text(text: str) -> str:
    return f"'{truncate_words(text, _QUOTED_WORD_COUNT)}'"


def describe_row_edits(old_rows: Sequence[Row], new_rows: Sequence[Row]) -> str:
    """Return a list of the changed rows for a message, or else of the removed ones."""
    old_texts = set(map(_format_row, old_rows))
    descriptions = [_describe_new_row(row, old_texts) for row in new_rows if row not in old_rows]
    if not descriptions:
        descriptions = [f"the removal of {quote_text(_format_row(row))}" for row in old_rows if row not in new_rows]
    omitted_count = len(descriptions) - _MAX_QUOTED_ROWS
    suffix = f", and {format_count(omitted_count, 'more row')}" if omitted_count > 0 else ""
    return ("; ".join(descriptions[:_MAX_QUOTED_ROWS]) or "a different order of rows") + suffix


def _describe_new_row(row: Row, old_texts: set[str]) -> str:
    text = _format_row(row)
    return f"the formatting of {quote_text(text)}" if text in old_texts else quote_text(text)


def _format_row(row: Row) -> str:
    return " | ".join("".join(map(_format_run, cell.runs)) for cell in row)


def _format_run(run: TextRun) -> str:
    return to_superscript(run.text) if run.styles & {"raised", "mark"} else run.text


def bind_retyped_values(rebound: ReboundText, draft: Edition, unapplied: list[str]) -> TextRuns:
    """Return the runs of `rebound`, with each retyped parameter as literal text.

    Any other linked value is calculated, so its placeholder is restored and the edit is appended to `unapplied`.
    """
    for occurrence, span in rebound.retyped:
        typed_text, placeholder = rebound.text[slice(*span)], occurrence.placeholder
        if placeholder.name in draft.parameters:
            placeholder = Placeholder(placeholder.name, literal_text=re.sub(r'["{}|\n]', "", typed_text))
        else:
            title = describe_placeholder(placeholder, draft.plan)
            unapplied.append(f"'{typed_text}' for '{occurrence.displayed_text}', which filingkit calculates ({title}).")
        rebound.placeholders[span] = placeholder
    return rebound.to_runs()


class TableEditImporter:
    """Applies edits to the table `resolved`, and appends a description of each refused edit to `unapplied`."""

    def __init__(self, draft: Edition, resolved: ResolvedBlock, unapplied: list[str]) -> None:
        stored = resolved.source or resolved.block
        assert isinstance(resolved.block, Table) and isinstance(stored, Table)
        self._draft, self._unapplied = draft, unapplied
        self._printed, self._stored = resolved.block, stored
        #: The plan's table that it prints, if it is not one of the example's.
        self._factor_table = draft.tables.get(stored.section)

    def apply_edits(self, exported: Table, edited: Table) -> ContentBlock:
        """Return the stored table with the differences from `exported` to `edited` applied."""
        printed = self._printed
        header_row_count = (
            printed if edited.header_row_count == exported.header_row_count else edited
        ).header_row_count
        has_same_columns = printed.column_count == edited.column_count
        if not any(iter_placeholders([printed])):
            table = build_rule_table(edited.all_rows, header_row_count, printed.section)
            return replace(table, alignments=printed.alignments if has_same_columns else ())
        if not has_same_columns:
            self._reject_edit(f"the columns of the table that begins {quote_text(_format_row(edited.get_row(0)))}")
            return self._stored
        if self._factor_table and self._factor_table.spec.kind == "bands":
            if exported.rows != edited.rows:
                self._reject_edit(describe_row_edits(exported.rows, edited.rows))
            return self._stored.replace_rows([*edited.header_rows, *self._stored.rows], edited.header_row_count)
        rows = self._merge_rows(exported.all_rows, edited.all_rows)
        result = clear_placeholder_text(printed.replace_rows(rows, header_row_count))
        return self._stored if result == clear_placeholder_text(printed) else result

    def _reject_edit(self, description: str) -> None:
        if self._factor_table:
            self._unapplied.append(f"{description}, in {self._factor_table.spec.label}. {TABLE_VALUES_REMEDY}.")
        else:
            self._unapplied.append(f"{description}. The values in this table are calculated.")

    def _merge_rows(self, exported_rows: Sequence[Row], edited_rows: Sequence[Row]) -> Iterator[Row]:
        alignment = align_paragraphs(list(map(_format_row, exported_rows)), list(map(_format_row, edited_rows)))
        for old_index, new_index in alignment:
            printed_row = [] if old_index is None else self._printed.get_row(old_index)
            old_row = [] if old_index is None else exported_rows[old_index]
            if row := self._merge_row(printed_row, old_row, [] if new_index is None else edited_rows[new_index]):
                yield row

    def _merge_row(self, printed_row: Row, old_row: Row, new_row: Row) -> Row:
        """Return `printed_row` with the permitted edits from `old_row` to `new_row` applied.

        An empty list stands for a row that does not exist.
        """
        if old_row == new_row:
            return printed_row
        if self._is_protected_edit(printed_row, old_row, new_row):
            self._reject_edit(describe_row_edits(list(filter(None, [old_row])), list(filter(None, [new_row]))))
            return printed_row
        if not (old_row and new_row):
            return new_row
        cells = zip(printed_row, new_row, strict=True)
        return [new.replace_runs(self._merge_cell(printed.runs, new.runs)) for printed, new in cells]

    def _is_protected_edit(self, printed_row: Row, old_row: Row, new_row: Row) -> bool:
        """Return whether the edit removes linked values, or changes a factor or a year or maturity that labels one."""
        has_linked_values = bool(get_row_placeholders(printed_row))
        if has_linked_values and not new_row:
            return True
        if self._factor_table is None:
            return False
        old_numbers, new_numbers = _count_numbers(old_row), _count_numbers(new_row)
        changed_numbers = (old_numbers - new_numbers) + (new_numbers - old_numbers)
        if has_linked_values or not old_row:
            return bool(changed_numbers)
        key_name = self._factor_table.spec.key_column.name
        return any(str(row[key_name].value) in changed_numbers for row in self._factor_table.rows)

    def _merge_cell(self, printed_runs: TextRuns, edited_runs: TextRuns) -> TextRuns:
        rebound = rebind_placeholders(printed_runs, edited_runs)
        for occurrence in rebound.removed:
            title = describe_placeholder(occurrence.placeholder, self._draft.plan)
            self._unapplied.append(f"the removal of '{occurrence.displayed_text}' from a table ({title}).")
        return printed_runs if rebound.removed else bind_retyped_values(rebound, self._draft, self._unapplied)


def _count_numbers(row: Row) -> Counter[str]:
    return Counter(re.findall(r"[\d.]*\d", " ".join(mask_superscripts(cell.runs) for cell in row)))
