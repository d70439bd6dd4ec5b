"""The `preflight` command, and the `filing` commands from a filing's creation to the regulator's decision."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast, get_args

import typer

from filingkit.cli.common import (
    AuthorOption,
    JsonOption,
    PasswordOption,
    exit_with_status,
    parse_date_option,
    parse_optional_date,
    print_findings,
    print_json,
    print_output,
    print_table,
    print_warnings,
    resolve_author,
    show_progress_bar,
)
from filingkit.cli.option_rules import build_no_effect_error
from filingkit.core.errors import FilingError
from filingkit.core.formatting import suggest_name

if TYPE_CHECKING:
    from filingkit.services.filings.model import DocumentKind, FilingStep
    from filingkit.services.filings.status import FilingStatus
    from filingkit.services.filings.transitions import StepRequest

app = typer.Typer()
filing_app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(filing_app, name="filing")
FilingArgument = Annotated[Path, typer.Argument(metavar="FILING", help="A filing's folder.")]
EffectiveOption = Annotated[str, typer.Option(metavar="DATE", help="The filing's effective date.")]
NoteOption = Annotated[str, typer.Option(metavar="TEXT", help="A note to record with this step.")]
EventDateOption = Annotated[
    str | None, typer.Option("--on", metavar="DATE", help="The date on which this step happened. Default: today.")
]
TrackingOption = Annotated[str, typer.Option(metavar="NUMBER", help="The regulator's tracking number.")]
OverrideReasonOption = Annotated[
    str, typer.Option("--despite", metavar="TEXT", help="A reason to proceed even if preflight finds errors.")
]
ProofDirectoryOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write a proof to this folder, and record nothing.")
]
#: The values of the STEP argument of `filing record`.
_STEP_ARGUMENTS = ("prepared", "comment", "sent-back", "signed-off", "objection", "approved", "withdrawn", "reopened")


@app.command("preflight")
def run_preflight_command(
    file_names: Annotated[list[str], typer.Argument(metavar="FILE", help="Clean copies, in PDF, Word, Excel or CSV.")],
    effective: Annotated[
        str | None, typer.Option(metavar="DATE", help="The effective date that the documents should state.")
    ] = None,
    as_json: JsonOption = False,
    password: PasswordOption = None,
) -> None:
    """Check documents that are about to be filed.

    Example: filingkit preflight rules.pdf rates.pdf --effective 2031-07-01
    """
    from filingkit.core.diagnostics import find_errors, format_severity_counts
    from filingkit.rendering.json_output import serialize_finding
    from filingkit.services.documents.pdf_loader import ReadOptions
    from filingkit.services.documents.preflight import run_preflight

    effective_date = parse_optional_date(effective, "--effective")
    read_options = [ReadOptions(Path(name), None, password, use_workers=True) for name in file_names]
    with show_progress_bar() as progress:
        results = run_preflight(read_options, effective_date, progress)
    findings_by_file = list(zip(file_names, results, strict=True))
    if as_json:
        print_json([serialize_finding(finding, name) for name, findings in findings_by_file for finding in findings])
    else:
        for name, findings in findings_by_file:
            print_output(f"{name}: {format_severity_counts(findings)}")
            print_findings(findings, None)
    exit_with_status(has_errors=any(map(find_errors, results)))


@filing_app.callback()
def _declare_filing_group() -> None:
    """Take a filing from its draft to the regulator's decision.

    Example: filingkit filing new "Rates for 2031" --effective 2031-07-01
    """


def _build_step_request(
    author: str | None, note: str = "", event_date: str | None = None, tracking: str = "", effective: str | None = None
) -> StepRequest:
    from filingkit.services.filings.transitions import StepRequest

    return StepRequest(
        resolve_author(author),
        note,
        parse_optional_date(event_date, "--on"),
        tracking,
        parse_optional_date(effective, "--effective"),
    )


def _print_filing_stage(filing_directory: Path, notices: Sequence[str] = ()) -> None:
    from filingkit.services.filings.status import FilingStatus

    print_output(f"{filing_directory} is {FilingStatus.from_directory(filing_directory).stage}.")
    print_warnings(notices)


@filing_app.command("new")
def run_filing_new_command(
    title: Annotated[str, typer.Argument(metavar="TITLE")],
    effective: EffectiveOption,
    workspace: Annotated[Path, typer.Option(metavar="DIR", help="The workspace.")] = Path(),
    publisher: Annotated[
        str, typer.Option(help="The organization that files it. Default: the publisher of its plans.")
    ] = "",
    author: AuthorOption = None,
) -> None:
    """Create a filing, and print the path of its folder.

    Example: filingkit filing new "Rates for 2031" --effective 2031-07-01
    """
    from filingkit.editions.source_files import SOURCES_DIRECTORY
    from filingkit.services.filings.model import create_filing
    from filingkit.services.workspace import EXTRACTED_DIRECTORY, require_workspace

    require_workspace(workspace, SOURCES_DIRECTORY, EXTRACTED_DIRECTORY)
    effective_date = parse_date_option(effective, "--effective")
    print_output(str(create_filing(workspace, title, effective_date, resolve_author(author), publisher)))


@filing_app.command("add")
def run_filing_add_command(
    filing_directory: FilingArgument,
    path: Annotated[Path, typer.Argument(metavar="PART", help="An edition's folder, or a document.")],
    kind: Annotated[
        str | None,
        typer.Option(help="The type of document: rate-pages, rules-manual, indication or exhibit (default)."),
    ] = None,
    title: Annotated[str, typer.Option(help="The document's title. It replaces a document with the same title.")] = "",
    in_force: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The version in force, to compare the document with.")
    ] = None,
    remarks: Annotated[str | None, typer.Option(help="Your remarks on the document, for the summary.")] = None,
    author: AuthorOption = None,
) -> None:
    """Add an edition or a document to a filing.

    Example: filingkit filing add filings/rates-for-2031 rates.pdf --kind rate-pages --in-force current.pdf
    """
    from filingkit.services.filings.contents import (
        add_document,
        add_edition,
        list_remarks_warnings,
        update_filing_details,
    )

    if path.is_dir():
        document_options = {"--kind": kind, "--title": title, "--in-force": in_force, "--remarks": remarks}
        if ignored_names := [name for name, value in document_options.items() if value]:
            raise build_no_effect_error(ignored_names, "on an edition, only on a document")
        _print_filing_stage(filing_directory, add_edition(filing_directory, path, resolve_author(author)))
        return
    document = add_document(filing_directory, _parse_document_kind(kind), title, path, resolve_author(author), in_force)
    if remarks is not None:
        update_filing_details(filing_directory, {}, {document.title: remarks})
    _print_filing_stage(filing_directory, list_remarks_warnings(document) if remarks is None else [])


def _parse_document_kind(argument: str | None) -> DocumentKind:
    from filingkit.services.filings.model import DocumentKind

    kinds: dict[str, DocumentKind] = {kind.replace(" ", "-"): kind for kind in get_args(DocumentKind)}
    if argument is None:
        return "exhibit"
    if argument not in kinds:
        raise FilingError.create("bad-request", "--kind", f"there is no '{argument}'.", suggest_name(argument, kinds))
    return kinds[argument]


@filing_app.command("remove")
def run_filing_remove_command(
    filing_directory: FilingArgument,
    item_name: Annotated[str, typer.Argument(metavar="PART", help="A document's title, or an edition's plan.")],
    author: AuthorOption = None,
) -> None:
    """Remove an edition or a document from a filing.

    Example: filingkit filing remove filings/rates-for-2031 "Rate pages"
    """
    from filingkit.services.filings.contents import remove_filing_item

    _print_filing_stage(filing_directory, remove_filing_item(filing_directory, item_name, resolve_author(author)))


@filing_app.command("record")
def run_filing_record_command(
    filing_directory: FilingArgument,
    step: Annotated[str, typer.Argument(metavar="STEP", help=f"One of: {', '.join(_STEP_ARGUMENTS)}.")],
    note: NoteOption = "",
    event_date: EventDateOption = None,
    tracking: TrackingOption = "",
    effective: Annotated[
        str | None, typer.Option(metavar="DATE", help="The effective date that the regulator approved.")
    ] = None,
    author: AuthorOption = None,
) -> None:
    """Record a review, a sign-off, an objection or the regulator's decision.

    Example: filingkit filing record filings/rates-for-2031 approved --effective 2031-11-01
    """
    from filingkit.services.filings.transitions import record_filing_step

    if step not in _STEP_ARGUMENTS:
        raise FilingError.create("bad-request", "", f"There is no step '{step}'.", suggest_name(step, _STEP_ARGUMENTS))
    if effective and step != "approved":
        cause = "it applies only to the step 'approved'."
        raise FilingError.create("bad-request", "--effective", cause, "Use `filingkit filing redate` instead.")
    request = _build_step_request(author, note, event_date, tracking, effective)
    notices = record_filing_step(filing_directory, cast("FilingStep", step.replace("-", " ")), request)
    _print_filing_stage(filing_directory, notices)


@filing_app.command("redate")
def run_filing_redate_command(
    filing_directory: FilingArgument, effective: EffectiveOption, author: AuthorOption = None
) -> None:
    """Change the effective date of a filing and its editions.

    Example: filingkit filing redate filings/rates-for-2031 --effective 2031-11-01
    """
    from filingkit.services.filings.transitions import redate_filing

    redate_filing(filing_directory, _build_step_request(author, effective=effective))
    _print_filing_stage(filing_directory)


def _create_package(
    filing_directory: Path,
    request: StepRequest,
    override_reason: str,
    proof_directory: Path | None,
    *,
    is_submission: bool,
) -> None:
    """Freeze the package, or write it to `proof_directory`. Then print its findings and exit."""
    from filingkit.services.building.reports import load_workspace_templates
    from filingkit.services.filings.model import get_filing_workspace
    from filingkit.services.filings.status import FilingStatus
    from filingkit.services.filings.submissions import issue_circular, submit_filing, write_package

    templates = load_workspace_templates(get_filing_workspace(filing_directory))
    with show_progress_bar() as progress:
        if proof_directory:
            status = FilingStatus.from_directory(filing_directory)
            result = write_package(status, proof_directory, templates, progress, is_submission=is_submission)
        else:
            freeze_package = submit_filing if is_submission else issue_circular
            result = freeze_package(filing_directory, request, templates, progress, override_reason=override_reason)
    for file_name, findings in result.findings.items():
        if findings:
            print_output(f"{file_name}:")
            print_findings(findings, None)
    print_warnings(result.notices)
    rejection_message = "Nothing was recorded. Correct the errors, or give a reason to proceed with --despite."
    print_output(str(result.directory or rejection_message))
    is_overridden = override_reason and result.directory and not proof_directory
    exit_with_status(has_errors=result.error_count > 0 and not is_overridden)


@filing_app.command("submit")
def run_filing_submit_command(
    filing_directory: FilingArgument,
    note: NoteOption = "",
    event_date: EventDateOption = None,
    tracking: TrackingOption = "",
    override_reason: OverrideReasonOption = "",
    proof_directory: ProofDirectoryOption = None,
    author: AuthorOption = None,
) -> None:
    """Run preflight, and freeze the submission or the amendment.

    Example: filingkit filing submit filings/rates-for-2031 --tracking ABCD-123456
    """
    request = _build_step_request(author, note, event_date, tracking)
    _create_package(filing_directory, request, override_reason, proof_directory, is_submission=True)


@filing_app.command("circular")
def run_filing_circular_command(
    filing_directory: FilingArgument,
    override_reason: OverrideReasonOption = "",
    proof_directory: ProofDirectoryOption = None,
    author: AuthorOption = None,
) -> None:
    """Freeze the circular of a filing that the regulator has approved.

    The letter comes from letter.toml in the filing's folder.

    Example: filingkit filing circular filings/rates-for-2031
    """
    _create_package(
        filing_directory, _build_step_request(author), override_reason, proof_directory, is_submission=False
    )


@filing_app.command("show")
def run_filing_show_command(filing_directory: FilingArgument, as_json: JsonOption = False) -> None:
    """Show a filing's stage and history, and verify its frozen packages.

    Example: filingkit filing show filings/rates-for-2031
    """
    from filingkit.services.editions.predecessors import find_predecessor
    from filingkit.services.filings.status import FilingStatus
    from filingkit.services.filings.submissions import verify_package_files

    status = FilingStatus.from_directory(filing_directory)
    errors = list(status.iter_errors())
    predecessor_names = {
        edition.name: predecessor.name if (predecessor := find_predecessor(edition)) else None
        for edition in status.editions
    }
    for event in status.filing.events:
        if event.frozen:
            _, modified_names = verify_package_files(filing_directory, event)
            errors += [f"{event.frozen}/{name} is not as it was frozen." for name in modified_names]
    if as_json:
        derived_fields = {"stage": status.stage, "editions": predecessor_names, "faults": errors}
        print_json(status.filing.model_dump(mode="json") | derived_fields)
    else:
        _print_filing_details(status, predecessor_names, errors)
    exit_with_status(has_errors=bool(errors))


def _print_filing_details(
    status: FilingStatus, predecessor_names: Mapping[str, str | None], errors: Sequence[str]
) -> None:
    filing = status.filing
    print_output(f"{filing.title}, effective {filing.effective}, is {status.stage}. {filing.tracking}".strip() + "\n")
    document_rows = [(document.title, document.in_force and Path(document.in_force).name) for document in filing.parts]
    print_table(("Part", "Compared with"), [*predecessor_names.items(), *document_rows], (0, 1))
    print_output()
    event_rows = [(event.on, event.step, event.who, event.frozen, event.note) for event in filing.events]
    print_table(("Date", "Step", "By", "Frozen in", "Note"), event_rows, range(5))
    print_output("\n".join([*errors, *status.iter_warnings()]))
