"""Exporting an edition as an Excel workbook, and applying an edited workbook to a draft."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from filingkit.authoring.three_way_merge import describe_changes, merge_editions
from filingkit.authoring.workbook_import.importer import import_workbook
from filingkit.authoring.workbook_import.normalization import apply_sign_and_scale_formats, remove_column_numbers
from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, write_file
from filingkit.core.formatting import format_list
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.backends.spreadsheet.hidden_content import describe_display_differences, find_hidden_content
from filingkit.documents.backends.spreadsheet.workbook import read_worksheets
from filingkit.documents.records.reader import RecordSchema, RecordTable, parse_worksheet_table
from filingkit.documents.records.settings import normalize_field_name
from filingkit.editions.checksums import compute_content_hashes
from filingkit.editions.model import Edition
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.repository import list_archived_revisions
from filingkit.editions.rule_sections import split_sections
from filingkit.editions.serialization import read_edition_directory
from filingkit.editions.tables import build_csv_schema, parse_factor_table
from filingkit.rendering.spreadsheets import OutputSheet, build_xlsx
from filingkit.services.documents.loader import build_workbook_document
from filingkit.services.drafts.unapplied_cells import (
    format_location,
    remove_cells_outside_table,
    report_cells,
    report_sheet_objects,
)

#: This text is stored in exported workbooks and compared on import, so it must not be reworded.
_INSTRUCTIONS = "Edit the other sheets and save. Then run: filingkit revise <the draft's folder> <this file>"


def _compute_content_id(edition: Edition) -> str:
    return "state-" + compute_sha256(repr(sorted(compute_content_hashes(edition).items())).encode())[:16]


def write_workbook(edition: Edition, path: Path) -> None:
    """Write the edition's tables, parameters and rule text to a new workbook at `path`."""
    if path.exists() or path.suffix.lower() != ".xlsx":
        cause = (
            "this file already exists, and may have edits in it." if path.exists() else "the name must end in .xlsx."
        )
        raise FilingError.create("would-overwrite", path, cause, "Specify another name with --out.")
    about_rows = [("edition", edition.name), ("state", _compute_content_id(edition)), ("how", _INSTRUCTIONS)]
    sheets = {"About": OutputSheet(("item", "value"), about_rows)}
    for table in edition.tables.values():
        column_names = [column.name for column in table.spec.columns]
        sheets[table.spec.label] = OutputSheet(column_names, [list(row.values()) for row in table.get_row_values()])
    parameter_rows = [(name, edition.parameters[name], spec.title) for name, spec in edition.plan.parameters.items()]
    sheets["Parameters"] = OutputSheet(("name", "value", "meaning"), parameter_rows)
    sheets["Rules"] = OutputSheet(("paragraph",), [(text,) for text in edition.paragraphs], wrap_text=True)
    write_file(path, build_xlsx(sheets))


class DraftWorkbook:
    """A workbook to apply to a draft: either one that `write_workbook` wrote, or one in any other layout."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._worksheets = read_worksheets(read_bytes(path), path, as_displayed=True)
        about_rows = (
            row for worksheet in self._worksheets if worksheet.name.casefold() == "about" for row in worksheet.rows
        )
        self._is_exported_layout = any("state" in row for row in about_rows)
        self._about = self._read_key_value_sheet("About", "item") if self._is_exported_layout else {}

    def format_reason(self, result: Edition) -> str:
        """Return the revision's reason. It is stored, and identifies this upload when the workbook is applied again."""
        if not self._is_exported_layout:
            return f"from {self._path.name}"
        return f"from {self._path.name} ({_compute_content_id(result)}), made from {self._about.get('state')}"

    @staticmethod
    def _get_remedy() -> str:
        return f"{remedies.NEW_WORKBOOK}, and copy your edits into it."

    def apply_edits(self, draft: Edition) -> tuple[Edition, list[str]]:
        for worksheet in self._worksheets:
            report_sheet_objects(self._path, worksheet, include_page_headers=self._is_exported_layout)
        return self._merge_workbook_edits(draft) if self._is_exported_layout else self._import_custom_layout(draft)

    def _import_custom_layout(self, draft: Edition) -> tuple[Edition, list[str]]:
        hidden_items = [
            (worksheet, hidden_content.description)
            for worksheet in self._worksheets
            for hidden_content in find_hidden_content(worksheet)
        ]
        notices = [
            f"Sheet '{worksheet.name}': {worksheet.unread_notice}."
            for worksheet in self._worksheets
            if worksheet.unread_notice
        ]
        worksheets = [
            remove_column_numbers(apply_sign_and_scale_formats(worksheet, notices)) for worksheet in self._worksheets
        ]
        try:
            result = import_workbook(draft, build_workbook_document(worksheets, self._path.name), self._path)
        except FilingError as error:
            exclusions = (f"Sheet '{worksheet.name}': {cause}, and not used." for worksheet, cause in hidden_items)
            raise error.append_remedy(*exclusions, *notices) from error
        for worksheet, cause in hidden_items:
            report_unapplied(format_location(self._path, worksheet), f"{cause}, and not used.")
        return result.edition, [*result.notices, *notices]

    def _merge_workbook_edits(self, draft: Edition) -> tuple[Edition, list[str]]:
        """Apply the workbook's differences from the revision that it was exported from."""
        if self._about.get("edition") != draft.name:
            cause = f"this is the workbook of {self._about.get('edition')}, not of {draft.display_name}."
            raise FilingError.create("bad-table", self._path, cause)
        self._report_unrecognized_sheets(draft)
        notices = [
            f"Sheet '{worksheet.name}': {notice}"
            for worksheet in self._worksheets
            for notice in describe_display_differences(worksheet, worksheet.rows)
        ]
        newer_revisions: list[Edition] = []
        for revision in _load_revisions(draft):
            if _compute_content_id(revision) == self._about.get("state"):
                merged, merge_notices = self._merge_edits(draft, revision, newer_revisions[::-1])
                return merged, [*notices, *merge_notices]
            newer_revisions.append(revision)
        if _compute_content_id(self._read_edition(draft)) == _compute_content_id(draft):
            return draft, notices
        cause = (
            "the draft's files were edited outside filingkit after this workbook was made, and that change would "
            "be lost."
        )
        raise FilingError.create("clash", self._path, cause, self._get_remedy())

    def _merge_edits(
        self, draft: Edition, base: Edition, newer_revisions: Sequence[Edition]
    ) -> tuple[Edition, list[str]]:
        """Merge the workbook's edits of `base` into `draft`. `newer_revisions` follow `base`, oldest first."""
        edited = self._read_edition(base)
        previous_import = self._replay_previous_imports(base, newer_revisions)
        reedited_changes = merge_editions(base, edited, previous_import).skipped
        result = merge_editions(
            base, edited, draft, lambda change: not change.is_conflict or change in reedited_changes
        )
        if result.skipped:
            cause = (
                f"it was made from revision {base.manifest.revision}, and it and the draft have both changed "
                f"{describe_changes(result.skipped, 'the workbook')}. The draft's change would be lost, so nothing "
                "was applied."
            )
            raise FilingError.create("clash", self._path, cause, self._get_remedy())
        notices = []
        if overwritten_changes := [change for change in result.applied if change.is_conflict]:
            changes = describe_changes(overwritten_changes, "the workbook")
            notices.append(f"This replaces edits from an earlier {self._path.name}: {changes}.")
        if previous_import is not base:
            self._report_reverted_edits(base, previous_import, edited, draft)
        if newer_revisions and result.applied:
            notices.append(
                f"As it was made from revision {base.manifest.revision}, the draft's later changes are kept."
            )
        return result.edition, notices

    def _replay_previous_imports(self, base: Edition, newer_revisions: Sequence[Edition]) -> Edition:
        """Return `base` with the edits that earlier uploads of this workbook made. The revisions are oldest first."""
        edition = base
        for old_revision, new_revision in pairwise([base, *newer_revisions]):
            reason = self.format_reason(new_revision)
            # Older revisions do not record the workbook's base content id.
            if new_revision.manifest.change.reason in (reason, reason.rpartition(", made from")[0]):
                edition = merge_editions(old_revision, new_revision, edition, lambda _: True).edition
        return edition

    def _report_reverted_edits(self, base: Edition, previous_import: Edition, edited: Edition, draft: Edition) -> None:
        """Report the previously imported edits that `edited` lacks and that `draft` retains."""
        missing_edits = merge_editions(base, previous_import, edited).applied
        draft_edits = merge_editions(base, draft, edited).applied
        if labels := [change.label for change in missing_edits if change in draft_edits]:
            cause = (
                f"its original {'; '.join(labels)}. An earlier {self._path.name} changed that, and the change is kept."
            )
            report_unapplied(self._path, cause, f"{remedies.NEW_WORKBOOK}, and change it back there if you meant to.")

    def _report_unrecognized_sheets(self, draft: Edition) -> None:
        names = ["About", *(spec.label for spec in draft.plan.tables), "Parameters", "Rules"]
        for worksheet in self._worksheets:
            if worksheet.name.casefold() not in map(str.casefold, names):
                remedy = f"Only the sheets {format_list(names[1:])} are read. Type new values over the old ones there."
                report_cells(self._path, worksheet, list(worksheet.iter_cells()), "this added sheet", remedy)
        for item, value in self._about.items():
            if item not in ("edition", "state") and (item, value) != ("how", _INSTRUCTIONS):
                report_unapplied(
                    f"{self._path} [About]", f"the row '{item}', '{value}'.", "That sheet is not for edits."
                )

    def _read_edition(self, base: Edition) -> Edition:
        """Return `base` with the workbook's tables, parameters and rule text."""
        tables = {}
        for spec in base.plan.tables:
            records = self._read_sheet(spec.label, build_csv_schema(spec))
            tables[spec.name] = parse_factor_table(records, spec)
            for cell in (cell for cell in tables[spec.name].iter_cells() if cell.problem):
                location = f"{records.source}, row {records.row_numbers[cell.row - 1]}, {cell.column}"
                raise FilingError.create("bad-table", location, f"{cell.problem}.")
        paragraphs = self._read_sheet("Rules", RecordSchema({"paragraph": ()}, [["paragraph"]])).columns["paragraph"]
        rules = split_sections("\n\n".join(paragraphs))
        if not rules and base.rules:
            raise FilingError.create("bad-table", f"{self._path} [Rules]", "it has no rule text.", self._get_remedy())
        return replace(base, tables=tables, parameters=self._read_parameters(base), rules=rules)

    def _read_parameters(self, base: Edition) -> dict[str, Decimal]:
        location, specs = f"{self._path} [Parameters]", base.plan.parameters
        values = parse_parameters(base.plan, self._read_key_value_sheet("Parameters", "name"), location)
        for name, spec in specs.items():
            # A workbook from an earlier release lacks the optional parameters that were added since.
            if name not in values and not (spec.optional and base.parameters[name] == spec.default):
                report_unapplied(
                    location, f"the removal of {name}.", "A parameter always has a value. Type the new one."
                )
        columns = self._read_sheet("Parameters", _build_key_value_schema("name")).columns
        for name, meaning in zip(columns["name"], columns.get("meaning", ()), strict=False):
            if meaning not in ("", specs[normalize_field_name(name)].title):
                report_unapplied(location, f"the meaning '{meaning}' for {name}.", "Only the value can be changed.")
        return {**base.parameters, **values}

    def _read_key_value_sheet(self, sheet_name: str, key_column: str) -> dict[str, str]:
        records = self._read_sheet(sheet_name, _build_key_value_schema(key_column))
        keys = records.columns[key_column]
        for key, count in Counter(map(normalize_field_name, keys)).items():
            if count > 1:
                raise FilingError.create(
                    "bad-table", records.source, f"'{key}' is on {count} rows.", "Keep one of them."
                )
        return dict(zip(keys, records.columns["value"], strict=True))

    def _read_sheet(self, name: str, schema: RecordSchema) -> RecordTable:
        worksheet = next(
            (worksheet for worksheet in self._worksheets if worksheet.name.casefold() == name.casefold()), None
        )
        if worksheet is None:
            raise FilingError.create(
                "bad-table", self._path, f"the sheet '{name}' is missing. {remedies.NEW_WORKBOOK}."
            )
        records = parse_worksheet_table(
            remove_cells_outside_table(self._path, worksheet, schema), schema, format_location(self._path, worksheet)
        )
        for row_error in records.row_errors.values():
            raise FilingError.create("bad-table", "", row_error)
        return records


def _build_key_value_schema(key_column: str) -> RecordSchema:
    columns = [key_column, "value", *(["meaning"] if key_column == "name" else [])]
    return RecordSchema(dict.fromkeys(columns, ()), [[key_column], ["value"]])


def _load_revisions(draft: Edition) -> Iterator[Edition]:
    """Yield `draft` and then its past revisions, newest first."""
    yield draft
    past_revisions = list_archived_revisions(draft.directory) if draft.directory else {}
    yield from map(read_edition_directory, reversed(past_revisions.values()))
