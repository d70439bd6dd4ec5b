"""Commands that rate risks."""

import gc
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from filingkit.cli.common import (
    DayFirstOption,
    JsonOption,
    TemplatesOption,
    exit_with_status,
    load_templates,
    print_json,
    print_output,
    print_paragraph,
    print_table,
    print_warning,
    print_warnings,
    print_written_paths,
    show_progress_bar,
)
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count
from filingkit.core.unapplied_input import report_unapplied

if TYPE_CHECKING:
    from filingkit.rating.books.loss_run import UnmatchedClaim
    from filingkit.rating.worksheet import Worksheet
    from filingkit.services.rating.books import RatedBook
    from filingkit.services.rating.rater import Rater

app = typer.Typer()
_MAX_LISTED_ROWS = 20
_MAX_LISTED_ERRORS = 3
EditionOption = Annotated[
    Path | None, typer.Option("--edition", metavar="EDITION", help="The folder of the edition to rate on.")
]
PlanOption = Annotated[
    str | None, typer.Option("--plan", metavar="ID", help="Rate on this plan's edition in force on the risk's date.")
]
WorkspaceOption = Annotated[
    Path | None,
    typer.Option("--workspace", metavar="DIR", help="The workspace for --plan. Default: the current folder."),
]
UnverifiedOption = Annotated[bool, typer.Option("--unverified", help="Rate even on an edition that has errors.")]
ChoiceOption = Annotated[
    list[str] | None, typer.Option("--choice", metavar="NAME=VALUE", help="Change a rating choice.")
]
RisksArgument = Annotated[
    Path, typer.Argument(metavar="RISKS", help="A CSV or Excel file with a row for each risk and policy year.")
]
ClaimsArgument = Annotated[
    Path, typer.Argument(metavar="CLAIMS", help="A loss run with a row for each claimant and coverage.")
]
RisksSheetOption = Annotated[
    str | None, typer.Option("--risks-sheet", metavar="NAME", help="Read only this sheet of RISKS.")
]
ClaimsSheetOption = Annotated[
    str | None, typer.Option("--claims-sheet", metavar="NAME", help="Read only this sheet of CLAIMS.")
]
MappingOption = Annotated[
    Path | None,
    typer.Option("--mapping", metavar="FILE", help="A mapping file for a carrier's column headers and codes."),
]


def _create_rater(
    edition: Path | None, plan: str | None, workspace: Path | None, unverified: bool, choices: list[str] | None
) -> Rater:
    from filingkit.services.rating.options import normalize_choices, report_edition_lookup_options
    from filingkit.services.rating.rater import Rater

    settings = normalize_choices(map(_parse_choice, choices or ()))
    rater = Rater(edition, plan, workspace or Path(), unverified=unverified, choices=settings)
    report_edition_lookup_options(edition, {"--plan": plan, "--workspace": workspace})
    return rater


def _parse_choice(setting: str) -> tuple[str, str]:
    name, separator, value = setting.partition("=")
    if not separator:
        raise FilingError.create("bad-request", "--choice", f"'{setting}' has no value.", "Write it as NAME=VALUE.")
    return name.strip(), value.strip()


@app.command("rate")
def run_rate_command(
    risk_path: Annotated[Path, typer.Argument(metavar="RISK", help="The risk, as a TOML or JSON file.")],
    edition_directory: EditionOption = None,
    plan: PlanOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
    output_directory: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Also write worksheet.html and worksheet.pdf here.")
    ] = None,
    unverified: UnverifiedOption = False,
    choice: ChoiceOption = None,
    template_directory: TemplatesOption = None,
) -> None:
    """Rate one risk, and show its worksheet.

    Example: filingkit rate samples/car-liability-risk.toml --plan car-liability
    """
    from filingkit.rating.books.risk_file import read_risk
    from filingkit.rendering.json_output import serialize_worksheet

    rater = _create_rater(edition_directory, plan, workspace, unverified, choice)
    worksheet = rater.rate_risk(read_risk(risk_path, rater.plan.coverages))
    for message in worksheet.unapplied_fields:
        report_unapplied(risk_path, message, "Remove the field.")
    if template_directory and not output_directory:
        report_unapplied("--templates", "it has no effect without --out.", "Add --out DIR, or remove --templates.")
    if as_json:
        print_json(serialize_worksheet(worksheet))
    else:
        _print_worksheet(worksheet)
    if output_directory:
        from filingkit.services.publishing.documents import write_worksheet

        templates = load_templates(template_directory, worksheet.edition.directory)
        print_warnings(f"Wrote {path}" for path in write_worksheet(worksheet, output_directory, templates))
    exit_with_status(has_errors=not worksheet.has_factor or rater.has_unverified_edition)


def _print_worksheet(worksheet: Worksheet) -> None:
    from filingkit.rendering.reports.worksheet import build_worksheet_steps, describe_rating_outcome
    from filingkit.services.rating.marks import append_banner_keywords

    print_output(f"Risk {worksheet.risk_id}, effective {worksheet.risk.effective}, on {worksheet.edition.name}")
    for banner in worksheet.edition_marks:
        print_output(banner)
    for step_number, step in enumerate(build_worksheet_steps(worksheet), 1):
        print_output(f"\n{step_number}. {step.title} (Rule {step.rule})")
        for line in step.lines:
            print_paragraph(line)
        if step.rows:
            print_table(step.headers, [*step.rows, step.total], step.text_columns)
    if worksheet.notes:
        print_output("\nNotes")
    for note in worksheet.notes:
        print_paragraph(f"{note.kind}{f' ({note.rule})' if note.rule else ''}: {note.text}")
    print_output(f"\n{append_banner_keywords(describe_rating_outcome(worksheet), worksheet.edition_marks)}")


@app.command("rate-book")
def run_rate_book_command(
    risks: RisksArgument,
    claims: ClaimsArgument,
    output_path: Annotated[Path, typer.Option("--out", metavar="FILE", help="The results file, .csv or .xlsx.")],
    edition_directory: EditionOption = None,
    plan: PlanOption = None,
    workspace: WorkspaceOption = None,
    compare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A carrier's factors to compare, in risk_id and factor columns.")
    ] = None,
    day_first: DayFirstOption = False,
    risks_sheet: RisksSheetOption = None,
    claims_sheet: ClaimsSheetOption = None,
    mapping: MappingOption = None,
    unverified: UnverifiedOption = False,
    choice: ChoiceOption = None,
) -> None:
    """Rate a book of risks, and write one row of results for each risk.

    Example: filingkit rate-book samples/risks.csv samples/claims.csv --plan nc-liability --out results.xlsx
    """
    from filingkit.rating.books.book import read_carrier_factors
    from filingkit.rendering.spreadsheets import validate_table_suffix
    from filingkit.services.rating import books
    from filingkit.services.rating.batches import start_worker_pool
    from filingkit.services.rating.mappings import BookFiles, open_book

    validate_table_suffix(output_path)
    rater = _create_rater(edition_directory, plan, workspace, unverified, choice)
    with show_progress_bar() as progress, start_worker_pool(risks, claims) as worker_pool:
        files = BookFiles(risks, claims, mapping, day_first, risks_sheet, claims_sheet)
        book = open_book(files, rater.plan, output_path.with_name(f"{output_path.stem}.mapping.csv"))
        factors = read_carrier_factors(compare, book) if compare else None
        for_csv = factors is None and books.is_csv_path(output_path)
        result = books.rate_book(book, rater, progress, worker_pool, for_csv=for_csv)
        if factors is not None:
            result = books.compare_carrier_factors(result, factors)
        written_paths = books.write_results(result, output_path)
        _skip_deallocation(book, result)
    _print_book_summary(result, len(book.risk_ids))
    print_written_paths(written_paths)
    reconciliation = result.reconciliation
    print_book_warnings([*reconciliation.imbalance_messages, *book.notices], reconciliation.unmatched, claims)
    exit_with_status(has_errors=not result.is_clean or rater.has_unverified_edition)


def _print_book_summary(result: RatedBook, risk_count: int) -> None:
    status_counts = ", ".join(f"{count:,} {status}" for status, count in result.status_counts.most_common())
    print_output(f"{format_count(risk_count, 'risk')}: {status_counts}.")
    for banner in result.edition_marks:
        print_output(banner)
    error_rows = [row for row in result.rows if row[1] == "error"]
    for risk_id, status, reason, *_ in error_rows[:_MAX_LISTED_ERRORS]:
        print_warning(f"  {risk_id} ({status}): {reason}")
    if differences := result.differences:
        print_output(f"{format_count(len(differences.rows), 'difference')} from the carrier's factors.")
        if differences.rows:
            print_table(differences.headers, differences.rows[:_MAX_LISTED_ROWS], (0, 4))


def _skip_deallocation(*objects: object) -> None:
    """Keep `objects` in a frozen reference cycle. Process exit frees millions of objects much faster than Python."""
    cycle = list(objects)
    cycle.append(cycle)
    gc.freeze()


def print_book_warnings(notices: Sequence[str], unmatched_claims: Sequence[UnmatchedClaim], claims_path: Path) -> None:
    print_warnings(notices)
    if unmatched_claims:
        print_warning(
            f"{format_count(len(unmatched_claims), 'claim')} matched no risk or year; the results list them all."
        )
    for claim in unmatched_claims[:_MAX_LISTED_ROWS]:
        print_warning(
            f"  {claims_path}, row {claim.row} ({claim.risk_id}, {claim.dated}, {claim.occurrence}): {claim.reason}."
        )
