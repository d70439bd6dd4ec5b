"""Import of a draft's tables and parameters from a workbook that filingkit did not create."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from filingkit.authoring.workbook_import.normalization import (
    is_summary_row,
    merge_adjacent_tables,
)
from filingkit.authoring.workbook_import.row_builder import AMBIGUOUS_TITLE_REMEDY, RowBuilder, report_unapplied_text
from filingkit.authoring.workbook_import.table_matching import (
    MatchedTable,
    rank_table_by_title,
)
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, format_number
from filingkit.core.numbers.grammar import is_number, parse_number_value
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.model import Document, Row, Table, TableCell, get_cell_texts
from filingkit.editions.model import Edition
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.plans.header_matching import normalize_header
from filingkit.editions.plans.schema import Plan, TableSpec
from filingkit.editions.tables import build_factor_table, sort_rows_by_key

_PAGE_NUMBER_PATTERN = re.compile(r"page \d+( of \d+)?", re.I)


@dataclass
class WorkbookImport:
    """`notices` say what was imported from where and what was not found. `table_names` are the imported tables."""

    edition: Edition
    notices: list[str] = field(default_factory=list)
    table_names: list[str] = field(default_factory=list)


class _ParameterCell(NamedTuple):
    """`rank` is 1 if the cell's table is titled as proposed, and -1 if as current."""

    name: str
    cell: TableCell
    rank: int


def import_workbook(draft: Edition, workbook: Document, source: Path | str) -> WorkbookImport:
    """Return `draft` with the tables and parameters of `workbook` applied. Unused content is reported."""
    plan, result = draft.plan, WorkbookImport(draft)
    parameter_cells = list(_find_parameter_cells(plan, workbook.tables))
    selected_cells = _select_parameter_cells(parameter_cells, plan, source)
    tables = [_remove_summary_and_parameter_rows(table, parameter_cells) for table in workbook.tables]
    matches = dict(merge_adjacent_tables(tables, plan))
    used_matches = _import_tables(result, list(filter(None, matches.values())), source)
    if not result.table_names and not selected_cells:
        raise _build_no_table_error(plan, source)
    _import_parameters(result, selected_cells, source)
    for table, match in matches.items():
        if table.rows and match not in used_matches:
            _report_unused_table(table, match, source, result.notices)
    _report_unused_text(workbook, source)
    for row in filter(is_summary_row, chain.from_iterable(table.rows for table in workbook.tables)):
        result.notices.append(f"The row at {row[0].location} is a total or an average, and is not used.")
    return result


def _remove_summary_and_parameter_rows(table: Table, parameter_cells: Sequence[_ParameterCell]) -> Table:
    """Return `table` without its summary rows and the rows that state a parameter."""
    rows = [row for row in table.rows if not is_summary_row(row)]
    return replace(table, rows=[row for row in rows if not any(parameter.cell in row for parameter in parameter_cells)])


def _import_tables(result: WorkbookImport, matches: Sequence[MatchedTable], source: Path | str) -> list[MatchedTable]:
    """Replace the tables of `result.edition` that have a match, and return the matches that were used."""
    tables, used_matches = dict(result.edition.tables), []
    for spec in result.edition.plan.tables:
        selected = _select_matches(matches, spec)
        if not selected:
            result.notices.append(f"{spec.label}, {spec.title}, was not found, and is unchanged.")
            continue
        rows = RowBuilder(spec, tables[spec.name].get_row_values(), source, result.notices).build_rows(selected)
        tables[spec.name] = build_factor_table(spec, sort_rows_by_key(spec, rows, lambda row: row))
        result.table_names.append(spec.name)
        used_matches += selected
    result.edition = replace(result.edition, tables=tables)
    return used_matches


def _select_matches(matches: Sequence[MatchedTable], spec: TableSpec) -> list[MatchedTable]:
    """Return the matches of `spec` that are titled as proposed or, if there are none, those with a neutral title."""
    candidates = [match for match in matches if match.spec is spec]
    best_rank = max([0, *(match.rank for match in candidates)])
    return [match for match in candidates if match.rank == best_rank]


def _build_no_table_error(plan: Plan, source: Path | str) -> FilingError:
    expected = "; ".join(format_list([column.label for column in spec.columns]) for spec in plan.tables)
    cause = (
        f"no table of the plan was found. The expected headings are {expected}. A parameter needs its title in a row "
        "with one number, or with a number under the heading Proposed."
    )
    return FilingError.create("bad-table", source, cause)


def _import_parameters(result: WorkbookImport, cells: Mapping[str, TableCell], source: Path | str) -> None:
    plan = result.edition.plan
    values = parse_parameters(plan, {name: cell.text for name, cell in cells.items()}, str(source))
    for name, cell in cells.items():
        result.notices.append(f"{plan.parameters[name].title}: {format_number(values[name])}, from {cell.location}.")
    result.edition = replace(result.edition, parameters={**result.edition.parameters, **values})


def _report_unused_table(table: Table, match: MatchedTable | None, source: Path | str, notices: list[str]) -> None:
    if (match.rank if match else rank_table_by_title(table)) < 0:
        notices.append(f"The table at {table.location} is not used: it is marked as current.")
    else:
        reason = "another is marked as proposed" if match else "its headings are not the plan's"
        report_unapplied(source, f"the table at {table.location}, because {reason}.")


def _report_unused_text(workbook: Document, source: Path | str) -> None:
    """Report the text outside the tables, other than their titles and page numbers."""
    titles = {title for table in workbook.tables for title in (table.title, *table.captions)}
    for paragraph in workbook.iter_paragraphs():
        is_title = paragraph.layout.is_table_title or any(paragraph.text in title for title in titles)
        if not (is_title or _PAGE_NUMBER_PATTERN.fullmatch(paragraph.text)):
            report_unapplied_text(source, paragraph.text, paragraph.lines[0].location)


def _select_parameter_cells(
    parameter_cells: Sequence[_ParameterCell], plan: Plan, source: Path | str
) -> dict[str, TableCell]:
    """Return the best-ranked cell of each parameter. One that is titled as current is never used."""
    selected: dict[str, TableCell] = {}
    for name, cell, rank in parameter_cells:
        if rank < 0 or any(other.name == name and other.rank > rank for other in parameter_cells):
            continue
        first = selected.setdefault(name, cell)
        if parse_number_value(first.text) != parse_number_value(cell.text):
            cause = (
                f"{plan.parameters[name].title} is {first.text} at {first.location}, and {cell.text} at "
                f"{cell.location}. {AMBIGUOUS_TITLE_REMEDY}"
            )
            raise FilingError.create("bad-table", source, cause)
    return selected


def _find_parameter_cells(plan: Plan, tables: Sequence[Table]) -> Iterator[_ParameterCell]:
    """Yield the value cell of each row that has a parameter's name or title."""
    names = {normalize_header(text): name for name, spec in plan.parameters.items() for text in (name, spec.title)}
    for table in tables:
        # A label and one value are represented as a header and a body cell.
        rows = [[table.headers[0], *table.rows[0]]] if table.column_count == len(table.rows) == 1 else table.rows
        for row in rows:
            name = next(filter(None, map(names.get, map(normalize_header, get_cell_texts(row)))), None)
            if name and (cell := _select_value_cell(row, table.header_texts)):
                yield _ParameterCell(name, cell, rank_table_by_title(table))


def _select_value_cell(row: Row, headers: Sequence[str]) -> TableCell | None:
    """Return the row's only number, or else its only number under a Proposed header."""
    indexes = [index for index, cell in enumerate(row) if is_number(cell.text)]
    if len(indexes) > 1:
        indexes = [index for index in indexes if "propos" in normalize_header(headers[index])]
    return row[indexes[0]] if len(indexes) == 1 else None
