"""Checks of an edition against its source file, its corrections, its sign-off and the regulator's approval."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from filingkit.core import remedies
from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_count, format_list, format_number
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.pdf.document import PdfFile
from filingkit.documents.backends.pdf.text_crosscheck import read_numbers_in_boxes
from filingkit.documents.page import Box
from filingkit.editions.checksums import compute_undated_hash, list_changes_since_approval, list_items_without_checksum
from filingkit.editions.corrections import Edit
from filingkit.editions.model import Edition
from filingkit.editions.provenance import CellRecord, FactorCell, Provenance
from filingkit.validation.tables.context import build_cell_finding

#: A message quotes this many characters of a hash, so that each change needs its own acknowledgement.
_QUOTED_HASH_LENGTH = 8
#: Formats 1 and 2 stored this remedy as part of the message.
_STORED_REMEDY_PATTERN = re.compile(r"[.;] --effective overrides\.$")


def list_extraction_findings(edition: Edition) -> Iterator[Finding]:
    """Yield the findings that were stored at extraction, except those that a correction has resolved."""
    cells = _index_cells_by_source_row(edition)
    corrected_parameters = {entry.column for entry in edition.corrections if entry.kind == "parameter"}
    for finding in _merge_footnote_findings(edition.provenance.remarks):
        if finding.parameter in corrected_parameters:
            continue
        address = finding.table, finding.row, finding.column
        if finding.code == "date-assumed":
            message = _STORED_REMEDY_PATTERN.sub(".", finding.message)
            yield replace(finding, message=message).append_remedy(remedies.OVERRIDE_DATE)
        elif not all(address):
            yield finding
        elif (cell := cells.get(address)) and not edition.find_cell_correction(cell):
            yield replace(finding, row=cell.row)


def _index_cells_by_source_row(edition: Edition) -> dict[tuple[str | None, int | None, str | None], FactorCell]:
    cells = (cell for table in edition.tables.values() for cell in table.iter_cells())
    return {(cell.table, cell.origin.row, cell.column): cell for cell in cells if cell.origin}


def _merge_footnote_findings(findings: Sequence[Finding]) -> Iterator[Finding]:
    """Yield `findings`, with those about footnoted values merged into one for each table."""
    footnoted_by_table: dict[str, list[Finding]] = defaultdict(list)
    for finding in findings:
        if finding.code == "figure-footnoted" and finding.table:
            footnoted_by_table[finding.table].append(finding)
        else:
            yield finding
    for first, *others in footnoted_by_table.values():
        suffix = f" The same applies to {format_count(len(others), 'other value')}." if others else ""
        yield replace(first, message=first.message + suffix, row=None, column=None)


def check_unrecorded_edits(edition: Edition) -> Iterator[Finding]:
    """Report each value that differs from the source and has no recorded correction."""
    for edit in edition.find_unrecorded_edits():
        if edit.kind == "parameter":
            name = FrontEndText(f"parameters.toml: {edit.column}", "The parameter")
            message = f"{name} is {_format_value(edit.value)}, but the source has {_format_value(edit.was)}."
            finding = Finding(severity="error", code="edited", message=message, parameter=edit.column)
            yield finding.append_remedy(remedies.ADOPT_EDIT)
        elif edition.tables[str(edit.table)].rows:
            yield _build_table_edit_finding(edition, edit).append_remedy(remedies.ADOPT_EDIT)


def _build_table_edit_finding(edition: Edition, edit: Edit) -> Finding:
    table = edition.tables[str(edit.table)]
    if edit.kind == "remove_row":
        message = (
            f"The source's row for {table.spec.key_column.display_name} {_format_value(edit.key)} has been removed."
        )
        return Finding(severity="error", code="edited", message=message, table=edit.table)
    cell = table.rows[(edit.row or 1) - 1][edit.column or table.spec.key_column.name]
    if edit.kind == "add_row":
        return build_cell_finding(cell, "error", "edited", "This row is not in the source.")
    current_value = f"unreadable ({cell.problem})" if cell.problem and cell.value is None else _format_value(edit.value)
    origin_phrase = "the source has" if cell.origin and cell.origin.value == edit.was else "it was corrected to"
    return build_cell_finding(
        cell,
        "error",
        "edited",
        f"The cell is {current_value}, but {origin_phrase} {_format_value(edit.was)}.",
        edit.was,
    )


def _format_value(value: Decimal | None) -> str:
    return "empty" if value is None else format_number(value)


def check_sign_off_checksums(edition: Edition) -> Iterator[Finding]:
    approval = edition.manifest.approval
    if approval and (changed_items := list_changes_since_approval(edition)):
        sign_off_description = f"{approval.who} signed off the edition on {approval.when:%Y-%m-%d}"
        message = f"Since {sign_off_description}, {format_list(changed_items)} changed."
        finding = Finding(severity="error", code="seal-broken", message=message)
        yield finding.append_remedy("Undo the change, or sign off the edition again.")
    elif uncovered_items := list_items_without_checksum(edition):
        message = (
            f"The sign-off was recorded by an earlier release, and does not cover {format_list(uncovered_items)}. "
            "A new sign-off would."
        )
        yield Finding(severity="note", code="seal-partial", message=message)


def check_approved_content(edition: Edition) -> Iterator[Finding]:
    filing_status = edition.manifest.filed
    if (
        filing_status
        and filing_status.approved
        and filing_status.content != (content_hash := compute_undated_hash(edition))
    ):
        message = (
            f"The edition has changed since the regulator approved it on {filing_status.approved} "
            f"(its checksum is now '{content_hash[:_QUOTED_HASH_LENGTH]}')."
        )
        finding = Finding(severity="error", code="not-as-approved", message=message)
        yield finding.append_remedy("Undo the change, or file it. If the regulator has agreed to it, acknowledge this.")


@dataclass(frozen=True)
class SourceCrosscheck:
    """The result of reading the source again. PDFium and pdfplumber agree on the `confirmed_cells`."""

    findings: Sequence[Finding] = ()
    confirmed_cells: Collection[tuple[str, int, str]] = ()


def read_crosscheck_values(provenance: Provenance, pdf: PdfFile) -> dict[str, list[str]]:
    """Return each cell's digits as they were extracted and as PDFium reads them, by the cell's key."""
    by_page: dict[int, list[tuple[CellRecord, Box]]] = defaultdict(list)
    for record in provenance.cells:
        if record.page and record.box and record.value is not None and not record.scanned:
            left, top, right, bottom = map(float, record.box)
            by_page[record.page].append((record, (left, top, right, bottom)))
    return {
        _get_record_key(record): [re.sub(r"[^0-9.,]", "", record.raw), pdfium_text]
        for page, records in by_page.items()
        for (record, _), pdfium_text in zip(
            records, read_numbers_in_boxes(pdf, page, [box for _, box in records]), strict=True
        )
    }


def compare_crosscheck_values(edition: Edition, values_by_key: Mapping[str, Sequence[str]]) -> SourceCrosscheck:
    findings, confirmed_cells = [], set()
    for cell in (cell for table in edition.tables.values() for cell in table.iter_cells()):
        if cell.origin is None or _get_record_key(cell.origin) not in values_by_key:
            continue
        extracted_text, pdfium_text = values_by_key[_get_record_key(cell.origin)]
        # The box may hold struck or covered numbers too, which the visibility check has accounted for.
        # A year's key is read from a header in words, whose superscript ordinal PDFium may omit.
        if Counter(extracted_text) <= Counter(pdfium_text) or (cell.column == "year" and not pdfium_text):
            confirmed_cells.add((cell.table, cell.row, cell.column))
        elif not edition.find_cell_correction(cell):
            message = f"One reader finds '{extracted_text}' here, and the other '{pdfium_text}'. Check the page."
            findings.append(build_cell_finding(cell, "error", "readings-differ", message))
    return SourceCrosscheck(findings, confirmed_cells)


def _get_record_key(record: CellRecord) -> str:
    return f"{record.table} {record.row} {record.column}"
