"""Reading any comparison input as a document: a PDF, a Word file, a workbook, one or more CSVs, or an edition."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from filingkit.authoring.workbook_import.table_matching import match_plan_table
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes, translate_os_errors
from filingkit.documents.backends.docx.converter import convert_word_file
from filingkit.documents.backends.docx.parser import is_word_file, read_word_file
from filingkit.documents.backends.pdf.document import ProgressCallback, is_pdf, read_source_bytes
from filingkit.documents.backends.spreadsheet.converter import convert_worksheets
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid
from filingkit.documents.backends.spreadsheet.workbook import WORKBOOK_SUFFIXES, is_workbook, read_worksheets
from filingkit.documents.model import (
    ContentBlock,
    Diagnostic,
    Document,
    ExcludedContent,
    Paragraph,
    Precision,
    Table,
    TableCell,
    join_run_text,
)
from filingkit.editions.model import Edition
from filingkit.editions.provenance import Origin
from filingkit.editions.repository import load_edition
from filingkit.extraction.pipeline import extract_editions
from filingkit.plan_text.substitution import resolve_edition_text
from filingkit.services.documents.pdf_loader import ReadOptions, read_pdf_document
from filingkit.services.documents.table_export import INDEX_FILE_NAME, METADATA_SHEET_HEADERS

_PARAMETERS_TITLE = "Parameters"
_NON_PLAN_PAGES_DESCRIPTION = "everything except the plan's pages, because the other version is an edition"
_PARAMETERS_DESCRIPTION = "the plan's parameters, because the other version has no table of parameters"
_NON_RULE_TEXT_DESCRIPTION = "its title, formulas, example and the wording of its tables"

#: The label and title of each table, by sheet name.
type _TableNames = dict[str, tuple[str | None, str]]


def read_comparison_documents(
    old_options: ReadOptions, new_options: ReadOptions, progress: ProgressCallback
) -> tuple[Document, Document]:
    """Read both inputs. A file that is compared with an edition is read as a filing of that plan, if it is one."""
    old_edition, new_edition = (
        load_edition(options.path) if _is_edition(options.path) else None for options in (old_options, new_options)
    )
    old_document = _read_comparison_input(old_options, old_edition, new_edition, progress)
    new_document = _read_comparison_input(new_options, new_edition, old_edition, progress)
    if old_edition or new_edition:
        _exclude_unmatched_parameters(old_document, new_document)
        _exclude_unmatched_parameters(new_document, old_document)
    return old_document, new_document


def _read_comparison_input(
    options: ReadOptions, edition: Edition | None, other_edition: Edition | None, progress: ProgressCallback
) -> Document:
    if edition:
        include_all_text = other_edition is not None and edition.has_filed_pages == other_edition.has_filed_pages
        return build_edition_document(edition, include_all_text=include_all_text)
    if other_edition is None:
        document = read_any_document(options, progress)
    elif extracted_edition := _extract_nearest_edition(options, other_edition):
        include_all_text = extracted_edition.has_filed_pages == other_edition.has_filed_pages
        document = build_edition_document(extracted_edition, include_all_text=include_all_text)
        document.blocks.append(ExcludedContent("unread", _NON_PLAN_PAGES_DESCRIPTION, TableCell("", "the file")))
    else:
        document = read_any_document(options, progress)
        _apply_plan_names(document, other_edition)
    return replace(document, name=options.path.name or str(options.path))


def _exclude_unmatched_parameters(document: Document, other_document: Document) -> None:
    if any(table.title == _PARAMETERS_TITLE for table in other_document.tables):
        return
    for index, block in enumerate(document.blocks):
        if isinstance(block, Table) and block.title == _PARAMETERS_TITLE:
            document.blocks[index] = ExcludedContent(
                "unread", _PARAMETERS_DESCRIPTION, block.headers[0].replace_text("")
            )


def _apply_plan_names(document: Document, edition: Edition) -> None:
    """Rename the matching tables and columns of `document`, in place, to those of the plan of `edition`."""
    for index, block in enumerate(document.blocks):
        if isinstance(block, Table) and (match := match_plan_table(block, edition.plan)):
            document.blocks[index] = replace(match.table, label=match.spec.label, title=match.spec.title)
            for name, column_index in match.column_indexes.items():
                match.table.headers[column_index] = match.table.headers[column_index].replace_text(name)


def _is_edition(path: Path) -> bool:
    if not path.is_dir() or not any(path.glob("table_[a-z].csv")):
        return False
    return re.fullmatch(r"\d{4}-\d\d-\d\d|\d+", path.resolve().name) is not None


def _extract_nearest_edition(options: ReadOptions, reference: Edition) -> Edition | None:
    """Return the edition in a filing that has the plan of `reference` and the nearest effective date, if any."""
    path, plan = options.path, reference.plan
    if path.is_file() and path.suffix.lower() not in (".csv", *WORKBOOK_SUFFIXES):
        with suppress(FilingError):
            editions = extract_editions(path, plan_id=plan.id, password=options.password, workspace=plan.home)
            return min(editions, key=lambda edition: abs(edition.effective - reference.effective), default=None)
    return None


def build_edition_document(edition: Edition, *, include_all_text: bool) -> Document:
    """Return the tables, parameters and text of `edition`. Unless `include_all_text`, the text is only its rules."""
    document = Document(edition.name, "edition")
    document.blocks += [_build_edition_table(edition, name) for name in edition.tables]
    document.blocks.append(_build_parameter_table(edition))
    document.blocks += _iter_edition_text(edition, include_all_text=include_all_text)
    if edition.has_filed_pages and not include_all_text:
        document.blocks.append(ExcludedContent("unread", _NON_RULE_TEXT_DESCRIPTION, TableCell("", "rules")))
    if edition.directory is None:
        document.blocks += [
            Diagnostic(finding.message, TableCell("", f"page {finding.page}" if finding.page else "the file"))
            for finding in edition.provenance.remarks
            if finding.severity == "error"
        ]
    return document


def _build_edition_table(edition: Edition, name: str) -> Table:
    """Return a table with its key column first. Its cells are located in the CSV if stored, or else in the source."""
    table, is_stored = edition.tables[name], edition.directory is not None
    column_names = [column.name for column in table.spec.columns]
    column_names.insert(0, column_names.pop(column_names.index(table.spec.match_column_name)))
    headers = [TableCell(column_name, f"{name}.csv") for column_name in column_names]
    rows = []
    for row_number, row in enumerate(table.rows, 2):
        cells, location = [row[column_name] for column_name in column_names], f"{name}.csv, row {row_number}"
        rows.append([_build_edition_cell(cell.value, None if is_stored else cell.origin, location) for cell in cells])
    return Table(headers, rows, table.spec.label, table.spec.title, sheet_name=name)


def _build_edition_cell(value: Decimal | None, origin: Origin | None, csv_location: str) -> TableCell:
    text = "" if value is None else f"{value:f}"
    if origin is None or origin.page is None:
        return TableCell(text, csv_location)
    left, top, right, bottom = map(float, origin.box or (0, 0, 0, 0))
    box = (left, top, right, bottom) if origin.box else None
    return TableCell(text, f"page {origin.page}", origin.page, box, origin.doubt or "")


def _build_parameter_table(edition: Edition) -> Table:
    text_rows = [("name", "value"), *((name, f"{value:f}") for name, value in edition.parameters.items())]
    headers, *rows = ([TableCell(text, "parameters") for text in texts] for texts in text_rows)
    return Table(headers, rows, title=_PARAMETERS_TITLE)


def _iter_edition_text(edition: Edition, *, include_all_text: bool) -> Iterator[Paragraph]:
    for resolved_block in resolve_edition_text(edition):
        block = resolved_block.block
        if not resolved_block.source or not edition.rules or (block.section and not include_all_text):
            continue
        # The values of a plan table are compared cell by cell, so only its title and labels are text.
        for line in _iter_block_lines(block, include_values=block.section not in edition.tables):
            if re.search(r"\w", line):
                yield Paragraph.from_lines("plain", [TableCell(line, block.section or "rules")])


def _iter_block_lines(block: ContentBlock, *, include_values: bool) -> Iterator[str]:
    """Yield the text of a paragraph, or of each row of a table. `include_values` applies to placeholders."""
    rows = [[block.runs]] if isinstance(block, Paragraph) else [[cell.runs for cell in row] for row in block.all_rows]
    for row in rows:
        texts = (join_run_text(run for run in runs if include_values or not run.placeholder) for runs in row)
        yield " ".join(" ".join(texts).split())


def read_any_document(options: ReadOptions, progress: ProgressCallback, *, include_artwork: bool = True) -> Document:
    """Read a file, whose format is detected from its content, or a directory of CSV files."""
    path = options.path
    if path.is_dir():
        return _read_csv_directory(path)
    content = read_source_bytes(path)
    if is_pdf(content):
        document = read_pdf_document(replace(options, include_artwork=include_artwork), progress)
        for table in document.tables:
            table.rows = list(table.rows)
        return document
    if is_word_file(content):
        return convert_word_file(read_word_file(content, path), path.name)
    if is_workbook(content):
        return build_workbook_document(read_worksheets(content, path, as_displayed=True), path.name)
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES):
        cause = "this file is not a PDF, Word file, workbook or CSV."
        raise FilingError.create("file-unread", path, cause, "Save it in one of those formats.")
    return _read_csv_files(path.name, [path], {})


def build_workbook_document(worksheets: Sequence[WorksheetGrid], name: str) -> Document:
    """Return a workbook as a document. In one that `tables` exported, the metadata sheets only name the tables."""
    contents_rows = next((sheet.rows for sheet in worksheets if _has_metadata_header(sheet, "Contents")), [])
    data_sheets = {sheet.name: sheet for sheet in worksheets if not _has_metadata_header(sheet, sheet.name)}
    precision = Precision.UNROUNDED if all(sheet.has_formats for sheet in worksheets) else Precision.SAVED_AS_TEXT
    table_names = {row[0]: (row[1] or None, row[2]) for row in contents_rows}
    return _apply_table_names(convert_worksheets(name, data_sheets, precision), table_names)


def _has_metadata_header(worksheet: WorksheetGrid, metadata_sheet_name: str) -> bool:
    return worksheet.rows[:1] == [list(METADATA_SHEET_HEADERS.get(metadata_sheet_name, ["?"]))]


def _apply_table_names(document: Document, table_names: _TableNames) -> Document:
    for table in document.tables:
        table.label, table.title = table_names.get(table.sheet_name, (table.label, table.title))
    return document


def _read_csv_directory(directory: Path) -> Document:
    with translate_os_errors(directory, "read"):
        paths = sorted(
            path for path in directory.iterdir() if path.suffix.lower() == ".csv" and not path.name.startswith("~$")
        )
    if not paths:
        cause = "this folder has no CSV files, and is not an edition."
        raise FilingError.create("bad-request", directory, cause, "Choose a file or another folder.")
    table_names = {}
    with suppress(FilingError, KeyError, TypeError, ValueError):
        entries = json.loads(read_bytes(directory / INDEX_FILE_NAME))
        table_names = {Path(entry["file"]).stem: (entry["label"], entry["title"]) for entry in entries}
    return _read_csv_files(directory.name, paths, table_names)


def _read_csv_files(name: str, paths: Sequence[Path], table_names: _TableNames) -> Document:
    worksheets = {path.name: read_worksheets(read_bytes(path), path)[0] for path in paths}
    return _apply_table_names(convert_worksheets(name, worksheets, Precision.SAVED_AS_TEXT), table_names)
