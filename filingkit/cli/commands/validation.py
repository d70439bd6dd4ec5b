"""Commands that check, correct, sign off, restore, redate and withdraw an edition."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from filingkit.cli.common import (
    AuthorOption,
    EditionArgument,
    JsonOption,
    OutputDirectoryOption,
    PasswordOption,
    TemplatesOption,
    exit_with_status,
    load_templates,
    parse_date_option,
    print_edition_status,
    print_findings,
    print_json,
    print_output,
    print_table,
    print_warning,
    print_written_paths,
    resolve_author,
)
from filingkit.core.errors import FilingError
from filingkit.core.unapplied_input import report_unapplied

if TYPE_CHECKING:
    from filingkit.editions.model import Edition
    from filingkit.services.editions.correction_requests import CorrectionRequest

app = typer.Typer()
ReasonOption = Annotated[str | None, typer.Option("--reason", help="The reason to record in the edition's history.")]
#: The stored history actions that are displayed under another name.
_ACTION_LABELS = {"approved": "signed off", "brought back": "reinstated"}


@app.command("check")
def run_check_command(
    edition_paths: Annotated[
        list[str], typer.Argument(metavar="EDITION", help="The folders of the editions to check.")
    ],
    as_json: JsonOption = False,
    password: PasswordOption = None,
) -> None:
    """List the errors, warnings and notes of one or more editions.

    Example: filingkit check extracted/nc-liability/2015-03-01
    """
    from filingkit.core.diagnostics import find_errors, format_severity_counts
    from filingkit.rendering.json_output import serialize_finding
    from filingkit.services.editions.lifecycle import load_edition_status

    records, has_errors, failures = [], False, []
    for edition_path in edition_paths:
        try:
            status = load_edition_status(Path(edition_path), password)
        except FilingError as error:
            failures.append(str(error))
            continue
        has_errors |= bool(find_errors(status.findings))
        records += [serialize_finding(finding, edition_path) for finding in status.findings]
        if not as_json:
            print_output(f"{edition_path}: {format_severity_counts(status.findings)}")
            print_findings(status.findings, status.edition.source_name)
    if as_json and len(failures) < len(edition_paths):
        print_json(records)
    exit_with_status(has_errors=has_errors, failures=failures)


@app.command("review")
def run_review_command(
    edition_directory: EditionArgument,
    output_directory: OutputDirectoryOption,
    template_directory: TemplatesOption = None,
    password: PasswordOption = None,
) -> None:
    """Write the side-by-side review page and the verification report.

    Example: filingkit review extracted/nc-liability/2015-03-01 --out review
    """
    from filingkit.rendering.pdf.renderer import NoPdfError
    from filingkit.services.editions.lifecycle import load_edition_status
    from filingkit.services.publishing.documents import (
        build_edition_verification,
        write_review_page,
        write_verification_report,
    )

    status = load_edition_status(edition_directory, password)
    templates = load_templates(template_directory, edition_directory)
    verification, source_path = build_edition_verification(status), status.source_check.display_path
    print_written_paths([write_review_page(verification, source_path, output_directory, templates, password)])
    try:
        print_written_paths(write_verification_report(verification, output_directory, templates))
    except NoPdfError as error:
        print_warning(str(error))
    exit_with_status(has_errors=status.is_blocked)


@app.command("correct")
def run_correct_command(
    edition_directory: EditionArgument,
    path: Annotated[Path | None, typer.Argument(metavar="FILE", help="A corrections file from a review page.")] = None,
    table: Annotated[str | None, typer.Option(help="The table, such as table_c.")] = None,
    row: Annotated[int | None, typer.Option(help="The row number. Row 1 is the first row below the headers.")] = None,
    column: Annotated[str | None, typer.Option(help="The column's header in the table's CSV file.")] = None,
    value: Annotated[
        str | None, typer.Option(help="The correct value of the cell, or 'and over'. With --words, the correct words.")
    ] = None,
    words: Annotated[str | None, typer.Option(help="Words of the rule text that were extracted incorrectly.")] = None,
    add_row: Annotated[str | None, typer.Option(metavar="CELLS", help="A row to add, as a line of the CSV.")] = None,
    remove_row: Annotated[int | None, typer.Option(metavar="ROW", help="The number of a row to remove.")] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter's correct value. May be repeated.")
    ] = None,
    adopt: Annotated[
        bool, typer.Option("--adopt", help="Record the edits already made to the edition's files.")
    ] = False,
    acknowledge: Annotated[
        str | None, typer.Option(metavar="CODE", help="Accept a finding, because the filing itself reads that way.")
    ] = None,
    reason: ReasonOption = None,
    author: AuthorOption = None,
) -> None:
    """Record corrections to an edition, as a new revision.

    Example: filingkit correct EDITION --table table_c --row 24 --column credibility --value 0.33 --reason "Misprint"
    """
    from filingkit.services.editions.correction_requests import get_file_requests, read_corrections_file
    from filingkit.services.editions.corrections import RequestBuilder, correct_edition

    actions = (path, value, add_row, remove_row, parameter, acknowledge, adopt or None)
    if sum(action is not None for action in actions) != 1:
        cause = (
            "Give one of: a corrections file, --value, --add-row, --remove-row, --parameter, --adopt, --acknowledge."
        )
        raise FilingError.create("bad-request", "", cause)
    if path:
        corrections_file = read_corrections_file(path)
        build_requests: RequestBuilder = partial(get_file_requests, corrections_file=corrections_file, path=path)
        author = author or corrections_file.who
    else:
        options = _CorrectionOptions(table, row, column, value, words, add_row, remove_row, parameter, acknowledge)
        build_requests = partial(_build_option_requests, options=options, reason=reason or "")
    revision, corrections = correct_edition(edition_directory, build_requests, resolve_author(author))
    for correction in corrections:
        print_output(correction.summary)
    exit_with_status(has_errors=print_edition_status(edition_directory, f"revision {revision}"))


class _CorrectionOptions(NamedTuple):
    table: str | None
    row: int | None
    column: str | None
    value: str | None
    words: str | None
    add_row: str | None
    remove_row: int | None
    parameters: list[str] | None
    acknowledge: str | None


def _build_option_requests(edition: Edition, options: _CorrectionOptions, reason: str) -> list[CorrectionRequest]:
    """Return the requests for the one action in `options`. If it has none, the action is --adopt."""
    from filingkit.services.editions.correction_requests import (
        build_acknowledgements_by_code,
        build_add_row_request,
        build_adopt_requests,
        build_cell_request,
        build_parameter_request,
        build_remove_row_request,
        build_text_request,
        split_csv_row,
    )

    table = options.table
    if options.value is not None:
        if options.words is not None:
            return [build_text_request(edition, options.words, options.value, reason)]
        return [build_cell_request(edition, table, options.row, options.column, options.value, reason)]
    if options.add_row is not None:
        return [build_add_row_request(edition, table, split_csv_row(edition, table, options.add_row), reason)]
    if options.remove_row is not None:
        return [build_remove_row_request(edition, table, options.remove_row, reason)]
    if options.parameters is not None:
        requests = (build_parameter_request(edition, assignment, reason) for assignment in options.parameters)
        return list({request.column: request for request in requests}.values())
    if options.acknowledge is not None:
        return build_acknowledgements_by_code(edition, options.acknowledge, table, options.row, reason)
    return build_adopt_requests(edition, reason)


@app.command("approve")
def run_approve_command(
    edition_directory: EditionArgument,
    author: AuthorOption = None,
    reason: ReasonOption = None,
    password: PasswordOption = None,
) -> None:
    """Record your office's sign-off of an edition that has no errors.

    A later change to the edition cancels the sign-off. For the regulator's approval, use `filingkit filing record`.

    Example: filingkit approve extracted/nc-liability/2015-03-01 --by "Your Name"
    """
    from filingkit.services.editions.signoff import sign_off_edition

    revision = sign_off_edition(edition_directory, resolve_author(author), reason, password)
    print_output(f"{edition_directory} is signed off, as revision {revision}.")
    _report_unrecorded_options(edition_directory, "approved", author, reason)


def _report_unrecorded_options(
    edition_directory: Path, action_prefix: str, author: str | None, reason: str | None
) -> None:
    """Report --by and --reason as unapplied if the command committed no revision that stores them."""
    from filingkit.editions.repository import load_history

    changes = (manifest.change for manifest in reversed(load_history(edition_directory)))
    change = next((change for change in changes if change.action.startswith(action_prefix)), None)
    recorded_author, recorded_reason = (change.who, change.reason) if change else (None, None)
    for option_name, provided_value, recorded_value in (
        ("--by", author, recorded_author),
        ("--reason", reason, recorded_reason),
    ):
        if provided_value and provided_value.strip() not in ("", (recorded_value or "").strip()):
            cause = f"'{provided_value}' was not recorded, because this step did not change {edition_directory}."
            report_unapplied(option_name, cause)


@app.command("history")
def run_history_command(edition_directory: EditionArgument, as_json: JsonOption = False) -> None:
    """List an edition's revisions and corrections.

    Example: filingkit history extracted/nc-liability/2015-03-01
    """
    from filingkit.editions.repository import load_edition, load_history

    manifests = load_history(edition_directory)
    if as_json:
        print_json([manifest.model_dump(mode="json") for manifest in manifests])
        return
    rows = [
        (
            f"{manifest.revision} (current)" if manifest is manifests[-1] else manifest.revision,
            _ACTION_LABELS.get(manifest.change.action, manifest.change.action),
            manifest.change.when and f"{manifest.change.when:%Y-%m-%d %H:%M} UTC",
            manifest.change.who,
            manifest.source and f"{manifest.source.name} ({manifest.source.sha256[:12]})",
            manifest.change.reason,
        )
        for manifest in manifests
    ]
    print_table(("Revision", "Change", "When", "By", "Source", "Reason"), rows, range(6))
    for correction in load_edition(edition_directory).corrections:
        print_output(f"{correction.when:%Y-%m-%d}  {correction.who}: {correction.summary} ({correction.reason})")


@app.command("restore")
def run_restore_command(
    edition_directory: EditionArgument,
    revision: Annotated[int, typer.Argument(metavar="REVISION", help="The revision's number in `filingkit history`.")],
    author: AuthorOption = None,
    reason: ReasonOption = None,
) -> None:
    """Make an earlier revision current again, as a new revision.

    Example: filingkit restore extracted/nc-liability/2015-03-01 1
    """
    from filingkit.services.editions.lifecycle import load_edition_status
    from filingkit.services.editions.signoff import restore_revision

    new_revision = restore_revision(edition_directory, revision, resolve_author(author), reason)
    print_output(f"Revision {revision} of {edition_directory} is current again, as revision {new_revision}.")
    if blocked_reason := load_edition_status(edition_directory).blocked_reason:
        print_warning(f"It is blocked: {blocked_reason}")


@app.command("redate")
def run_redate_command(
    edition_directory: EditionArgument,
    effective: Annotated[str, typer.Option(metavar="DATE", help="The new effective date.")],
    author: AuthorOption = None,
    reason: ReasonOption = None,
) -> None:
    """Change an edition's effective date, and keep its history.

    To undo this, change the date back.

    Example: filingkit redate extracted/nc-liability/2031-03-01 --effective 2031-07-01
    """
    from filingkit.services.editions.scheduling import redate_edition

    effective_date = parse_date_option(effective, "--effective")
    new_directory, notices = redate_edition(edition_directory, effective_date, resolve_author(author), reason)
    _report_unrecorded_options(new_directory, "moved from", author, reason)
    exit_with_status(has_errors=print_edition_status(new_directory, "redated", notices))


@app.command("withdraw")
def run_withdraw_command(
    edition_directory: EditionArgument,
    reason: ReasonOption = None,
    author: AuthorOption = None,
    undo: Annotated[bool, typer.Option("--undo", help="Reinstate a withdrawn edition.")] = False,
) -> None:
    """Withdraw an edition, so that it applies on no date.

    The edition is kept, and you can reinstate it with --undo.

    Example: filingkit withdraw extracted/nc-liability/2301-03-01 --reason "Mistyped year"
    """
    from filingkit.services.editions.scheduling import list_withdrawal_warnings, reinstate_edition, withdraw_edition

    if undo:
        revision = reinstate_edition(edition_directory, resolve_author(author), reason)
        print_output(f"{edition_directory} is reinstated, as revision {revision}.")
    else:
        revision = withdraw_edition(edition_directory, resolve_author(author), reason or "")
        print_output(f"{edition_directory} is withdrawn, as revision {revision}.")
        for warning in list_withdrawal_warnings(edition_directory):
            print_output(warning)
    _report_unrecorded_options(edition_directory, "brought back" if undo else "withdrawn", author, reason)
