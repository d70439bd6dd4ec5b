"""The command that shows the status of a workspace."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from filingkit.cli.common import (
    JsonOption,
    PasswordOption,
    exit_with_status,
    parse_optional_date,
    print_json,
    print_output,
    print_paragraph,
    print_warnings,
)

if TYPE_CHECKING:
    from filingkit.services.status import EditionOverview

app = typer.Typer()


@app.command("status")
def run_status_command(
    root: Annotated[Path, typer.Argument(metavar="DIR", help="The workspace.")] = Path(),
    date_text: Annotated[
        str | None, typer.Option("--on", metavar="DATE", help="Show the status as of this date. Default: today.")
    ] = None,
    as_json: JsonOption = False,
    password: PasswordOption = None,
) -> None:
    """Show the state of each edition, and the next step for it.

    An edition is a draft, awaiting approval, in force, superseded, withdrawn or blocked.

    Example: filingkit status work
    """
    from filingkit.services.status import compute_workspace_status

    as_of_date = parse_optional_date(date_text, "--on") or date.today()
    status = compute_workspace_status(root, as_of_date, password)
    if as_json:
        print_json([_serialize_overview(overview, as_of_date) for overview in status.editions])
    elif not status.editions:
        print_output("There are no editions yet. Put filings in source_pdfs, and run `filingkit build`.")
    else:
        for overview in status.editions:
            _print_overview(overview)
    print_warnings([*status.pending_decisions, *status.notices])
    is_blocked = any(overview.is_blocking for overview in status.editions)
    exit_with_status(has_errors=bool(status.pending_decisions) or is_blocked)


def _print_overview(overview: EditionOverview) -> None:
    print_output(f"{overview.name}  {overview.summary}.")
    if overview.blocked_reason:
        print_paragraph(overview.blocked_reason, break_on_hyphens=False)
    print_output(f"   Next: {overview.next_step}")


def _serialize_overview(overview: EditionOverview, as_of_date: date) -> dict[str, object]:
    start_date, next_start_date = overview.start_date, overview.next_start_date
    return {
        "edition": overview.name,
        "folder": str(overview.directory),
        "state": overview.state,
        "applies": start_date is not None and start_date <= as_of_date < (next_start_date or date.max),
        "from": start_date,
        "until": next_start_date,
        "revision": overview.revision,
        "approved_by": overview.signed_off_by,
        "why": overview.blocked_reason,
        "next": overview.next_step,
    }
