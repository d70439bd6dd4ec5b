"""Commands that prepare the next edition: drafts, their differences and impact, and the circular."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from filingkit.cli.commands.rating import (
    ClaimsArgument,
    ClaimsSheetOption,
    MappingOption,
    RisksArgument,
    RisksSheetOption,
    UnverifiedOption,
    print_book_warnings,
)
from filingkit.cli.common import (
    AuthorOption,
    DayFirstOption,
    DocxOption,
    EditionArgument,
    JsonOption,
    OutputDirectoryOption,
    TemplatesOption,
    exit_with_status,
    load_templates,
    parse_date_option,
    print_edition_status,
    print_json,
    print_output,
    print_paragraph,
    print_table,
    print_warning,
    print_warnings,
    print_written_paths,
    resolve_author,
    show_progress_bar,
)
from filingkit.core.errors import FilingError

if TYPE_CHECKING:
    from filingkit.authoring.diff import EditionDiff, TableChange

app = typer.Typer()
OldEditionArgument = Annotated[Path, typer.Argument(metavar="OLD", help="The current edition's folder.")]
NewEditionArgument = Annotated[Path, typer.Argument(metavar="NEW", help="The proposed edition's folder.")]
_RUN_FORMATS = {"same": "{}", "removed": "[-{}-]", "added": "{{+{}+}}"}


@app.command("draft")
def run_draft_command(
    edition_directory: EditionArgument,
    effective: Annotated[str, typer.Option(metavar="DATE", help="The new edition's effective date.")],
    store_directory: Annotated[
        Path | None, typer.Option("--into", metavar="DIR", help="The folder of editions. Default: that of EDITION.")
    ] = None,
    changes: Annotated[Path | None, typer.Option(metavar="FILE", help="A changes file to apply to the draft.")] = None,
) -> None:
    """Start a draft of the next edition from an existing one.

    To change the draft, edit its CSV files, parameters.toml and rules/, or use `filingkit revise`.

    Example: filingkit draft extracted/nc-liability/2015-03-01 --effective 2031-03-01
    """
    from filingkit.services.drafts.editing import create_draft

    effective_date = parse_date_option(effective, "--effective")
    draft_directory, notices = create_draft(edition_directory, effective_date, store_directory, changes)
    exit_with_status(has_errors=print_edition_status(draft_directory, "drafted", notices))


@app.command("workbook")
def run_workbook_command(
    edition_directory: EditionArgument,
    output_path: Annotated[Path, typer.Option("--out", metavar="FILE", help="The .xlsx file to write.")],
) -> None:
    """Write an edition's tables, parameters and rules as one workbook.

    You can edit a draft's workbook, and apply it with `filingkit revise`.

    Example: filingkit workbook extracted/nc-liability/2031-03-01 --out draft.xlsx
    """
    from filingkit.editions.repository import load_edition
    from filingkit.services.drafts.workbook import write_workbook

    write_workbook(load_edition(edition_directory), output_path)
    print_written_paths([output_path])


@app.command("revise")
def run_revise_command(
    draft_directory: Annotated[Path, typer.Argument(metavar="DRAFT", help="A draft's folder.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The file to apply. Default: the draft's changes.toml.")
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set a parameter, for example if the rule text leaves it uncertain."),
    ] = None,
    rebase: Annotated[
        Literal["apply", "merge", "ignore"] | None,
        typer.Option(
            help="What to do after a correction to the edition that the draft was started from: apply all of the "
            "correction, merge only what the draft has not changed, or ignore it."
        ),
    ] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="The reason for --rebase.")] = None,
    author: AuthorOption = None,
) -> None:
    """Apply a changes file, a workbook or an edited Word file to a draft.

    Example: filingkit revise extracted/nc-liability/2031-03-01 samples/changes.toml
    """
    from filingkit.services.drafts.editing import rebase_draft, revise_draft
    from filingkit.services.editions.rebasing import RebaseMode

    if rebase and (file or parameter):
        cause = "it cannot be combined with FILE or --parameter."
        raise FilingError.create("bad-request", "--rebase", cause, "Run it as a separate command first.")
    if reason is not None and not rebase:
        raise FilingError.create("bad-request", "--reason", "it has no effect without --rebase.", "Remove it.")
    author = resolve_author(author)
    revision: int | None
    if rebase:
        revision, notices = rebase_draft(draft_directory, RebaseMode(rebase), author, reason or "")
    else:
        revision, notices = revise_draft(draft_directory, file, author, settings=_parse_settings(parameter))
    outcome = f"revision {revision}" if revision else "unchanged"
    exit_with_status(has_errors=print_edition_status(draft_directory, outcome, notices))


def _parse_settings(assignments: Sequence[str] | None) -> dict[str, str]:
    from filingkit.documents.records.settings import normalize_field_name

    settings: dict[str, str] = {}
    for assignment in assignments or ():
        name, _, value = assignment.partition("=")
        if normalize_field_name(name) in map(normalize_field_name, settings):
            raise FilingError.create("bad-request", "--parameter", f"{name} is given more than once.", "Give it once.")
        settings[name] = value
    return settings


@app.command("diff")
def run_diff_command(
    old_directory: OldEditionArgument,
    new_directory: NewEditionArgument,
    as_json: JsonOption = False,
    output_directory: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Also write diff.html to this folder.")
    ] = None,
    template_directory: TemplatesOption = None,
) -> None:
    """Show the changes in tables, parameters and rule text between two editions.

    Example: filingkit diff extracted/nc-liability/2015-03-01 extracted/nc-liability/2031-03-01
    """
    from filingkit.editions.repository import load_edition
    from filingkit.rendering.publication import FileKind, OutgoingFile, publish_files
    from filingkit.rendering.redline import Redline
    from filingkit.rendering.reports.edition_diff import render_edition_diff, serialize_differences

    templates = load_templates(template_directory, new_directory)
    diff = Redline(load_edition(old_directory), load_edition(new_directory), templates).changes
    if as_json:
        print_json(serialize_differences(diff))
    else:
        _print_edition_diff(diff)
    if output_directory:
        report_path = output_directory / "diff.html"
        publish_files({report_path: OutgoingFile(render_edition_diff(diff, templates).encode(), FileKind.REPORT)})
        print_warning(f"Wrote {report_path}")


def _print_edition_diff(diff: EditionDiff) -> None:
    print_output(f"{diff.old.name} to {diff.new.name}{': nothing changed' if diff.is_empty else ''}")
    for title, changes in (("Parameters", diff.parameters), ("Worked example", diff.example)):
        if changes:
            print_output(f"\n{title}")
            print_table(("", "old", "new"), [(change.name, change.old, change.new) for change in changes])
    for table in diff.changed_tables:
        _print_table_change(table)
    _print_text_changes(diff)


def _print_table_change(table: TableChange) -> None:
    key_name = table.spec.match_column_name
    changed_names = {name for row in table.rows for name in row.changed_columns} - {key_name}
    column_names = [key_name, *(column.name for column in table.spec.columns if column.name in changed_names)]
    print_output(f"\n{table.spec.label}: {len(table.changed_rows)} of {len(table.rows)} rows")
    rows = [_format_row_change(row.old, row.new, column_names) for row in table.changed_rows]
    print_table([*column_names, ""], rows, ())


def _format_row_change(
    old_row: Mapping[str, object] | None, new_row: Mapping[str, object] | None, column_names: Sequence[str]
) -> list[str]:
    """Return a cell such as `0.65 -> 0.66` for each column, and then `added`, `removed` or an empty cell."""
    cells = []
    for name in column_names:
        texts = ("empty" if row[name] is None else str(row[name]) for row in (old_row, new_row) if row)
        cells.append(" -> ".join(dict.fromkeys(texts)))
    if old_row and new_row:
        return [*cells, ""]
    return [*cells, "removed" if old_row else "added"]


def _print_text_changes(diff: EditionDiff) -> None:
    for change in diff.rules or ():
        print_output(f"\n{change.section}")
        print_paragraph("".join(_RUN_FORMATS[run.kind].format(run.text) for run in change.runs))
    if diff.is_example_changed and not (diff.example or diff.get_text_changes("example")):
        print_output("\nThe worked example has different dates or values, but the same result.")
    if diff.rules is None:
        print_output("\nRule text was not compared, because one of the editions has none.")


@app.command("impact")
def run_impact_command(
    old_directory: OldEditionArgument,
    new_directory: NewEditionArgument,
    risks: RisksArgument,
    claims: ClaimsArgument,
    output_directory: OutputDirectoryOption,
    day_first: DayFirstOption = False,
    risks_sheet: RisksSheetOption = None,
    claims_sheet: ClaimsSheetOption = None,
    mapping: MappingOption = None,
    unverified: UnverifiedOption = False,
    template_directory: TemplatesOption = None,
) -> None:
    """Rate a book on two editions, and report the effect of the change.

    Example: filingkit impact OLD NEW samples/risks.csv samples/claims.csv --out impact
    """
    from filingkit.rendering.reports.edition_diff import list_impact_metrics
    from filingkit.services.editions.predecessors import list_predecessor_warnings
    from filingkit.services.rating.batches import start_worker_pool
    from filingkit.services.rating.impact import describe_edition_banners, measure_impact, write_impact
    from filingkit.services.rating.mappings import BookFiles, open_book
    from filingkit.services.rating.rater import Rater

    old_rater, new_rater = Rater(old_directory, unverified=unverified), Rater(new_directory, unverified=unverified)
    if old_rater.plan.id != new_rater.plan.id:
        cause = f"{old_directory} is {old_rater.plan.id}, and {new_directory} is {new_rater.plan.id}."
        raise FilingError.create("bad-request", "", cause, "Specify two editions of one plan.")
    with show_progress_bar() as progress, start_worker_pool(risks, claims) as worker_pool:
        files = BookFiles(risks, claims, mapping, day_first, risks_sheet, claims_sheet)
        book = open_book(files, new_rater.plan, output_directory / "mapping.csv")
        result = measure_impact(book, old_rater, new_rater, progress, worker_pool)
    metric_rows = [(name, f"{value:,}", unit) for name, value, unit in list_impact_metrics(result.impact)]
    print_table(("", "", ""), metric_rows, (0, 2))
    for line in describe_edition_banners(old_rater, new_rater):
        print_output(line)
    old_status, new_status = old_rater.get_edition_status(), new_rater.get_edition_status()
    print_warnings(list_predecessor_warnings(old_status.edition, new_status.edition))
    reconciliation = result.reconciliation
    print_book_warnings([*reconciliation.imbalance_messages, *book.notices], reconciliation.unmatched, claims)
    templates = load_templates(template_directory, new_directory)
    print_written_paths(write_impact(result, old_rater, new_rater, output_directory, templates))
    is_unverified = old_rater.has_unverified_edition or new_rater.has_unverified_edition
    is_incomplete = bool(result.impact.excluded_risks) or reconciliation.has_unassigned_input
    exit_with_status(has_errors=is_incomplete or is_unverified)


@app.command("circular")
def run_circular_command(
    edition_directories: Annotated[
        list[Path], typer.Argument(metavar="OLD NEW", help="The old and the new edition of each plan.")
    ],
    output_directory: OutputDirectoryOption,
    letter: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file with the letter's number, date and other fields.")
    ] = None,
    filed: Annotated[
        list[Path] | None, typer.Option(metavar="EDITION", help="The new edition's revision as it was first filed.")
    ] = None,
    side_by_side: Annotated[bool, typer.Option("--side-by-side", help="Add a side-by-side comparison.")] = False,
    pdfa: Annotated[bool, typer.Option("--pdfa", help="Write the PDFs in the archival format PDF/A-2b.")] = False,
    docx: DocxOption = False,
    attach: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="An exhibit to enclose.")] = None,
    rate_rules: Annotated[
        tuple[Path, Path] | None,
        typer.Option(metavar="OLD NEW", help="Two rules files of `filingkit derive`, whose changes are summarized."),
    ] = None,
    rate_pages: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output of `filingkit compare` for the current and new rate pages."),
    ] = None,
    filed_rate_pages: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output of `filingkit compare` for the first filed and new rate pages."),
    ] = None,
    template_directory: TemplatesOption = None,
) -> None:
    """Write the circular letter, the redline and the summary of changes.

    Example: filingkit circular OLD NEW --letter samples/letter.toml --out circular
    """
    from filingkit.editions.repository import load_edition
    from filingkit.ratemaking.derived_rates.rules import diff_rate_rules, read_rate_rules
    from filingkit.services.publishing.circular import write_circular
    from filingkit.services.publishing.request import CircularRequest

    if len(edition_directories) % 2:
        cause = "Specify editions in pairs: each plan's old edition, and then its new one."
        raise FilingError.create("bad-request", "", cause)
    filed_plan_ids = [load_edition(directory).plan.id for directory in filed or ()]
    if len(set(filed_plan_ids)) < len(filed_plan_ids):
        cause = "it is given twice for one plan."
        raise FilingError.create("bad-request", "--filed", cause, "Give it once for each plan.")
    request = CircularRequest(
        edition_pairs=list(zip(edition_directories[::2], edition_directories[1::2], strict=True)),
        letter_path=letter,
        filed_editions=filed or (),
        attachments=attach or (),
        rate_rules=diff_rate_rules(*map(read_rate_rules, rate_rules)) if rate_rules else None,
        side_by_side=side_by_side,
        is_archival=pdfa,
        rate_pages=rate_pages,
        filed_rate_pages=filed_rate_pages,
        include_docx=docx,
    )
    paths, notices = write_circular(
        request, output_directory, load_templates(template_directory, edition_directories[1])
    )
    print_written_paths(paths)
    print_warnings(notices)
