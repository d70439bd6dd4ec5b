"""Exporting the tables of a PDF to CSV files, either page by page or joined across pages."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import make_directory, read_if_exists, write_file
from filingkit.core.numbers.grammar import is_numeric_code, parse_number
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.documents.layout.assembly import assemble_document
from filingkit.documents.model import Diagnostic, Table, get_cell_texts
from filingkit.documents.packed_rows import iter_table_diagnostics, iter_text_rows
from filingkit.documents.tables.validation.unassigned_numbers import find_diagnostics_outside_tables
from filingkit.rendering.spreadsheets import CellValue, OutputSheet, Percent, build_xlsx, encode_rows_as_csv
from filingkit.services.documents.pdf_loader import ReadOptions, iter_page_layouts, read_pdf_document

INDEX_FILE_NAME, WORKBOOK_FILE_NAME, UNASSIGNED_FILE_NAME = "index.json", "tables.xlsx", "not-in-a-table.txt"
#: The header row of each sheet in the exported workbook that is not a table from the PDF.
METADATA_SHEET_HEADERS = {
    "Contents": ("Sheet", "Label", "Title", "Pages"),
    "Doubts": ("Sheet", "Page", "Row", "Column", "Doubt"),
}
_MAX_FILE_STEM_LENGTH, _MAX_SHEET_STEM_LENGTH = 60, 26
#: Excel reserves this sheet name.
_RESERVED_SHEET_NAME = "History"


@dataclass
class TableExportResult:
    written_paths: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def write_page_tables(
    options: ReadOptions, output_directory: Path, progress: ProgressCallback, *, overwrite: bool = False
) -> TableExportResult:
    """Write one CSV for each table of each page, with its header rows as they are printed."""
    files, warnings = {}, []
    for layout in iter_page_layouts(options, progress):
        document = assemble_document(options.path.name, [layout])
        for table_number, table in enumerate(document.tables, 1):
            name = f"page-{layout.page_number:03}-table-{table_number}.csv"
            files[name] = encode_rows_as_csv(chain(map(get_cell_texts, table.header_rows), iter_text_rows(table.rows)))
            warnings += _format_warnings(output_directory / name, iter_table_diagnostics(table))
        warnings += _format_warnings(options.path, find_diagnostics_outside_tables(document))
    return TableExportResult(_write_files(files, output_directory, overwrite=overwrite), warnings)


def write_merged_tables(
    options: ReadOptions, output_directory: Path, progress: ProgressCallback, *, overwrite: bool, include_workbook: bool
) -> TableExportResult:
    """Write one CSV for each table, joined across pages, and an index of the tables."""
    document = read_pdf_document(options, progress)
    page_diagnostics = find_diagnostics_outside_tables(document)
    files, index_entries, warnings = {}, [], []
    for table_number, table in enumerate(document.tables, 1):
        name = _build_file_name(table_number, table)
        files[name] = encode_rows_as_csv(chain([table.header_texts], iter_text_rows(table.rows)))
        index_entries.append({"file": name, **build_index_entry(table, page_diagnostics)})
        warnings += _format_warnings(output_directory / name, iter_table_diagnostics(table))
    warnings += _format_warnings(options.path, page_diagnostics)
    files[INDEX_FILE_NAME] = (json.dumps(index_entries, indent=2, ensure_ascii=False) + "\n").encode()
    if page_diagnostics:
        files[UNASSIGNED_FILE_NAME] = "".join(f"{diagnostic}.\n" for diagnostic in page_diagnostics).encode("utf-8-sig")
    if include_workbook:
        files[WORKBOOK_FILE_NAME] = _build_workbook(document.tables, page_diagnostics)
    return TableExportResult(_write_files(files, output_directory, overwrite=overwrite), warnings)


def _format_warnings(path: Path, diagnostics: Iterable[Diagnostic]) -> list[str]:
    return [f"{path}, {diagnostic}." for diagnostic in diagnostics]


def _write_files(files: dict[str, bytes], output_directory: Path, *, overwrite: bool) -> list[Path]:
    """Write `files` to `output_directory`. Unless `overwrite`, raise if one exists with different content."""
    for name, content in files.items():
        path = output_directory / name
        if not overwrite and read_if_exists(path) not in (None, content):
            cause = "this file already exists, and its content is different."
            raise FilingError.create("would-overwrite", path, cause, "Choose another --out folder, or add --replace.")
    make_directory(output_directory)
    for name, content in files.items():
        write_file(output_directory / name, content)
    return [output_directory / name for name in files]


def build_index_entry(table: Table, page_diagnostics: Sequence[Diagnostic]) -> dict[str, object]:
    """Return the index record of `table`, including those `page_diagnostics` that are on its pages."""
    diagnostics = [
        *iter_table_diagnostics(table),
        *(diagnostic for diagnostic in page_diagnostics if diagnostic.cell.page in table.pages),
    ]
    records = [
        {
            "row": diagnostic.row,
            "column": diagnostic.column,
            "page": diagnostic.cell.page,
            "text": diagnostic.cell.text,
            "why": diagnostic.reason,
        }
        for diagnostic in diagnostics
    ]
    return {"label": table.label, "title": table.title, "pages": table.pages, "doubts": records}


def _build_file_name(table_number: int, table: Table) -> str:
    """Return a CSV file name. A long title is shortened by removing its outermost headings first."""
    headings = table.title.split(" - ")
    shortened_names = [f"{table.label or ''} {' '.join(headings[start:])}" for start in range(len(headings))]
    fitting_names = (name for name in (table.name, *shortened_names) if len(name) <= _MAX_FILE_STEM_LENGTH)
    name = next(fitting_names, shortened_names[-1])
    slug = re.sub(r"[^a-z\d]+", "-", name.lower().strip())[:_MAX_FILE_STEM_LENGTH].strip("-")
    return f"{table_number:03}-{slug or 'table'}.csv"


def build_typed_rows(table: Table) -> list[list[CellValue]]:
    """Return the rows of `table` with numbers parsed. A column that has any code, such as 007, remains text."""
    rows = list(iter_text_rows(table.rows))
    is_code_column = [any(map(is_numeric_code, column)) for column in zip(*rows, strict=True)]
    return [list(map(_parse_cell_value, row, is_code_column)) for row in rows]


def _parse_cell_value(text: str, is_code: bool) -> CellValue:
    number = None if is_code else parse_number(text)
    if number is None:
        return text or None
    return Percent(number.value) if "%" in text else number.value


def _build_workbook(tables: Sequence[Table], page_diagnostics: Sequence[Diagnostic]) -> bytes:
    tables_by_sheet = dict(zip(_build_sheet_names(tables), tables, strict=True))
    contents_rows = [(name, table.label, table.title, table.location) for name, table in tables_by_sheet.items()]
    sheets = {"Contents": OutputSheet(METADATA_SHEET_HEADERS["Contents"], contents_rows)}
    diagnostic_rows = []
    for name, table in tables_by_sheet.items():
        sheets[name] = OutputSheet(table.header_texts, build_typed_rows(table))
        diagnostic_rows += [_build_diagnostic_row(name, diagnostic) for diagnostic in iter_table_diagnostics(table)]
    diagnostic_rows += [_build_diagnostic_row("", diagnostic) for diagnostic in page_diagnostics]
    if diagnostic_rows:
        sheets["Doubts"] = OutputSheet(METADATA_SHEET_HEADERS["Doubts"], diagnostic_rows)
    return build_xlsx(sheets)


def _build_diagnostic_row(sheet_name: str, diagnostic: Diagnostic) -> tuple[CellValue, ...]:
    sheet_row = diagnostic.row and diagnostic.row + 1
    return sheet_name, diagnostic.cell.page, sheet_row, diagnostic.column, diagnostic.reason


def _build_sheet_names(tables: Sequence[Table]) -> list[str]:
    """Return a valid sheet name for each table, unique without regard to case."""
    used_names = {name.lower() for name in ("", *METADATA_SHEET_HEADERS, _RESERVED_SHEET_NAME)}
    sheet_names = []
    for table_number, table in enumerate(tables, 1):
        stem = re.sub(r"[\[\]:*?/\\']", " ", table.name)[:_MAX_SHEET_STEM_LENGTH].strip()
        candidates = chain([stem], (f"{stem} {suffix}".strip() for suffix in count(table_number)))
        sheet_name = next(name for name in candidates if name.lower() not in used_names)
        sheet_names.append(sheet_name)
        used_names.add(sheet_name.lower())
    return sheet_names
