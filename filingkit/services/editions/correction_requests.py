"""Building correction requests for an edition from command-line options, a form or a corrections file."""

from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Literal

from filingkit.authoring.text.corrections import list_passages
from filingkit.core import remedies
from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, suggest_name
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.corrections import Edit
from filingkit.editions.model import Edition
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.plans.schema import Column
from filingkit.editions.provenance import StoredRecord
from filingkit.editions.tables import FactorRow, FactorTable, parse_cell
from filingkit.services.editions.lifecycle import compute_edition_status

OPEN_LIMIT_TEXT = "and over"
#: For each kind of edit, the keys that it requires in a corrections file, and the other keys that it uses.
_KEYS_BY_KIND = {
    "cell": ({"table", "key", "column", "value"}, {"row", "was"}),
    "add_row": ({"table", "values"}, {"row", "key"}),
    "remove_row": ({"table", "key"}, {"row", "values"}),
    "parameter": ({"column", "value"}, {"was"}),
    "acknowledge": ({"code"}, {"message", "table", "row", "column"}),
    "text": ({"old_text", "text"}, {"row"}),
}


class CorrectionRequest(Edit):
    """An edit and its reason."""

    reason: str


class CorrectionsFile(StoredRecord):
    """The file that the review page downloads."""

    format: Literal[1]
    edition: str
    who: str = ""
    corrections: tuple[CorrectionRequest, ...]


def find_table(edition: Edition, table_name: str | None) -> FactorTable:
    """Return the table named `table_name`, which may be written as `table_c`, `table_c.csv`, `Table C` or `c`."""
    normalized_name = (table_name or "").lower().removesuffix(".csv").replace(" ", "_")
    table = edition.tables.get(normalized_name) or edition.tables.get(f"table_{normalized_name}")
    if table is None:
        cause = f"name the table with --table, as {format_list(edition.tables, 'or')}."
        raise FilingError.create("bad-request", edition.directory, cause)
    return table


def find_column(table: FactorTable, column_name: str | None) -> Column:
    column_names = [column.name for column in table.spec.columns]
    if column_name not in column_names:
        raise FilingError.create(
            "bad-request",
            "",
            f"{table.name} has no column '{column_name or ''}'.",
            suggest_name(column_name or "", column_names),
        )
    return table.spec.get_column(str(column_name))


def _find_row(table: FactorTable, row_number: int | None) -> FactorRow:
    for row in table.rows:
        if row[table.spec.key_column.name].row == row_number:
            return row
    option = FrontEndText("a --row", "a row")
    remedy = f"Specify {option} number from 1 to {len(table.rows)}. Row 1 is the first row below the headers."
    raise FilingError.create("bad-request", table.spec.display_name, "there is no such row.", remedy)


def _parse_cell_value(text: str, column: Column) -> Decimal | None:
    """Parse `text` as a value of `column`, or None for an open upper limit. Raise if it is empty or invalid."""
    if not text.strip():
        remedy = f"For a last band that has no upper limit, type '{OPEN_LIMIT_TEXT}'." * (column.name == "premium_to")
        raise FilingError.create("bad-request", "", f"{column.display_name} needs a value.", remedy)
    try:
        return parse_cell(text.strip(), column)
    except ValueError as error:
        raise FilingError.create("bad-request", column.label, f"{error}.") from error


def build_cell_request(
    edition: Edition, table_name: str | None, row_number: int | None, column_name: str | None, text: str, reason: str
) -> CorrectionRequest:
    """Return the request that sets one cell to the value in `text`."""
    table = find_table(edition, table_name)
    column, row = find_column(table, column_name), _find_row(table, row_number)
    key = row[table.spec.key_column.name].value
    if _has_unrecorded_key_edit(edition, table, key):
        cause = f"{table.spec.display_name} row {row_number} has an edit that is not recorded."
        raise FilingError.create("bad-request", "", cause, remedies.ADOPT_FIRST)
    return CorrectionRequest(
        kind="cell",
        table=table.name,
        row=row_number,
        key=key,
        column=column.name,
        was=row[column.name].value,
        value=_parse_cell_value(text, column),
        reason=reason,
    )


def _has_unrecorded_key_edit(edition: Edition, table: FactorTable, key: Decimal | None) -> bool:
    """Return whether a row of `table` has `key` only because its CSV was edited."""
    expected_fields = table.name, table.spec.key_column.name, key
    return any(
        (edit.table, edit.column, edit.value) == expected_fields and edit.key != key
        for edit in edition.find_unrecorded_edits()
    )


def build_linked_cell_requests(
    edition: Edition, table_name: str | None, row_number: int | None, column_name: str | None, text: str, reason: str
) -> list[CorrectionRequest]:
    """Return the request for one cell and, if it is a band's upper limit, one that keeps the next band adjacent."""
    request = build_cell_request(edition, table_name, row_number, column_name, text, reason)
    if column_name != "premium_to" or not request.was or not request.value or request.value == request.was:
        return [request]
    for cell in find_table(edition, table_name).get_column("premium_from"):
        if cell.value == request.was + 1:
            next_band_start = str(request.value + 1)
            return [request, build_cell_request(edition, table_name, cell.row, cell.column, next_band_start, reason)]
    return [request]


def split_csv_row(edition: Edition, table_name: str | None, line: str) -> dict[str, str]:
    """Return the cells of a CSV `line` by column name. As in the table's CSV, an empty `premium_to` is an open band."""
    column_names, cells = [column.name for column in find_table(edition, table_name).spec.columns], line.split(",")
    if len(cells) != len(column_names):
        cause = f"--add-row needs {len(column_names)} cells, with no commas inside numbers: {','.join(column_names)}"
        raise FilingError.create("bad-request", "", cause)
    return {
        name: cell.strip() or (OPEN_LIMIT_TEXT if name == "premium_to" else "")
        for name, cell in zip(column_names, cells, strict=True)
    }


def build_add_row_request(
    edition: Edition, table_name: str | None, cells: Mapping[str, str], reason: str
) -> CorrectionRequest:
    table = find_table(edition, table_name)
    values = {column.name: _parse_cell_value(cells[column.name], column) for column in table.spec.columns}
    key = values[table.spec.key_column.name]
    row_number = 1 + sum((cell.value or 0) < (key or 0) for cell in table.get_column(table.spec.key_column.name))
    return CorrectionRequest(kind="add_row", table=table.name, row=row_number, key=key, values=values, reason=reason)


def build_remove_row_request(
    edition: Edition, table_name: str | None, row_number: int, reason: str
) -> CorrectionRequest:
    table = find_table(edition, table_name)
    values = {column: cell.value for column, cell in _find_row(table, row_number).items()}
    return CorrectionRequest(
        kind="remove_row",
        table=table.name,
        row=row_number,
        key=values[table.spec.key_column.name],
        values=values,
        reason=reason,
    )


def build_parameter_request(edition: Edition, assignment: str, reason: str) -> CorrectionRequest:
    provided_name, _, text = assignment.partition("=")
    [(name, value)] = parse_parameters(
        edition.plan, {provided_name: text}, str(FrontEndText("--parameter", ""))
    ).items()
    if value.is_infinite():
        remedy = "Remove it in a draft, or restore the revision before it was set."
        raise FilingError.create("bad-request", edition.directory, f"a correction cannot remove {name}.", remedy)
    return CorrectionRequest(
        kind="parameter", column=name, was=edition.parameters.get(name), value=value, reason=reason
    )


def build_text_request(edition: Edition, old_words: str, new_words: str, reason: str) -> CorrectionRequest:
    """Return the request that replaces `old_words`, which must occur exactly once in the edition's text."""
    passages = enumerate(list_passages(edition), 1)
    matches = [(number, passage.text) for number, passage in passages if old_words and old_words in passage.text]
    if not matches:
        cause = f"'{old_words}' is not in the text. Quote it exactly as it is printed."
        raise FilingError.create("bad-request", edition.directory, cause)
    passage_number, old_text = matches[0]
    if len(matches) > 1 or old_text.count(old_words) > 1:
        cause = f"'{old_words}' is in the text more than once. Quote more of the passage."
        raise FilingError.create("bad-request", edition.directory, cause)
    new_text = old_text.replace(old_words, new_words)
    return CorrectionRequest(kind="text", row=passage_number, old_text=old_text, text=new_text, reason=reason)


def build_adopt_requests(edition: Edition, reason: str) -> list[CorrectionRequest]:
    """Return the requests that record the edits already made to the edition's files."""
    for cell in (cell for table in edition.tables.values() for cell in table.iter_cells()):
        if cell.problem and not (cell.origin and cell.origin.unread == cell.problem):
            raise FilingError.create(
                "bad-request", edition.directory, f"{cell.table}.csv row {cell.row}, {cell.column}: {cell.problem}."
            )
    return [CorrectionRequest(**dict(edit), reason=reason) for edit in edition.find_unrecorded_edits()]


def build_acknowledgements_by_code(
    edition: Edition, code: str, table_name: str | None, row_number: int | None, reason: str
) -> list[CorrectionRequest]:
    """Return the requests that acknowledge the findings with `code`. `table_name` and `row_number` filter them."""
    table_name = find_table(edition, table_name).name if table_name else None
    findings = _find_open_findings(edition, code, table_name, row_number)
    if len(findings) > 1 and row_number is None and any(finding.row for finding in findings):
        cause = f"{len(findings)} findings have that code."
        raise FilingError.create("bad-request", edition.directory, cause, "Select one with --table and --row.")
    return [_build_acknowledgement(finding, reason) for finding in findings]


def _find_open_findings(edition: Edition, code: str, table_name: str | None, row_number: int | None) -> list[Finding]:
    """Return the matching errors and warnings. Raise if there is none."""

    def is_match(finding: Finding) -> bool:
        return finding.code == code and table_name in (None, finding.table) and row_number in (None, finding.row)

    open_findings = [finding for finding in compute_edition_status(edition).findings if finding.severity != "note"]
    if matches := list(filter(is_match, open_findings)):
        return matches
    open_codes = sorted({finding.code for finding in open_findings})
    remedy = f"Open findings: {format_list(open_codes or ['none'])}."
    raise FilingError.create("bad-request", edition.directory, f"no open finding matches {code}.", remedy)


def build_acknowledgements_by_message(
    edition: Edition, code: str, message: str, row_number: int | None, reason: str
) -> list[CorrectionRequest]:
    """Return the requests that acknowledge the exact finding which was displayed to the user."""
    return [
        _build_acknowledgement(finding, reason)
        for finding in compute_edition_status(edition).findings
        if (finding.code, finding.message, finding.row) == (code, message, row_number)
    ]


def _build_acknowledgement(finding: Finding, reason: str) -> CorrectionRequest:
    return CorrectionRequest(
        kind="acknowledge",
        table=finding.table,
        row=finding.row,
        column=finding.column,
        code=finding.code,
        message=finding.cause,
        reason=reason,
    )


def read_corrections_file(path: Path) -> CorrectionsFile:
    content = read_settings_file(path)
    if "corrections" not in content or "edition" not in content:
        raise FilingError.create(
            "bad-request", path, "this is not a file of corrections.", "Download one from the edition's review page."
        )
    corrections_file = validate_settings(CorrectionsFile, content, path)
    numbers_by_target: dict[tuple[object, ...], int] = {}
    for number, request in enumerate(corrections_file.corrections, 1):
        location = f"{path}: corrections no. {number}"
        _validate_keys(request, location)
        target = tuple(request.model_dump(exclude={"was", "value", "values", "text", "reason"}).values())
        if request.kind != "add_row" and (first_number := numbers_by_target.setdefault(target, number)) != number:
            cause = f"it corrects the same thing as no. {first_number}."
            raise FilingError.create("bad-setting", location, cause, "Remove one of the two.")
    return corrections_file


def _validate_keys(request: CorrectionRequest, location: str) -> None:
    required_keys, optional_keys = _KEYS_BY_KIND[request.kind]
    provided_keys = request.model_dump(exclude={"kind", "reason"}, exclude_none=True).keys()
    if unused_keys := sorted(provided_keys - required_keys - optional_keys):
        cause = f"a correction of the kind '{request.kind}' does not use {format_list(unused_keys)}."
        raise FilingError.create("bad-setting", location, cause, "Remove that, or change the kind.")
    # An explicit null is the key of an unreadable row, or the upper limit of an open band.
    nullable_keys = {"key", "value"} if request.column == "premium_to" else {"key"}
    if missing_keys := sorted(required_keys - provided_keys - (nullable_keys & request.model_fields_set)):
        cause = f"a correction of the kind '{request.kind}' needs {format_list(missing_keys)}."
        raise FilingError.create("bad-setting", location, cause)


def get_file_requests(edition: Edition, corrections_file: CorrectionsFile, path: Path) -> list[CorrectionRequest]:
    """Return the file's requests, with changes of a row's key last so that the row's other corrections match it."""
    if corrections_file.edition != edition.name:
        raise FilingError.create(
            "bad-request", path, f"these corrections are for {corrections_file.edition}, not {edition.name}."
        )
    key_names = {table.spec.key_column.name for table in edition.tables.values()}
    return sorted(
        corrections_file.corrections, key=lambda request: request.kind == "cell" and request.column in key_names
    )
