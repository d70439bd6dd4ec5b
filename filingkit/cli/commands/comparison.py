"""The command that compares two documents."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from filingkit.cli.common import (
    JsonOption,
    PasswordOption,
    TemplatesOption,
    exit_with_status,
    load_templates,
    print_output,
    print_renderer_notices,
    print_table,
    print_warning,
    print_warnings,
    show_progress_bar,
)
from filingkit.core.formatting import format_count

if TYPE_CHECKING:
    from filingkit.comparison.model import Comparison

app = typer.Typer()
_MAX_LISTED_ITEMS = 20
_MAX_TEXT_LENGTH = 200


@app.command("compare")
def run_compare_command(
    old_path: Annotated[
        Path, typer.Argument(metavar="OLD", help="A PDF, Word file, workbook, CSV, folder of CSVs or edition.")
    ],
    new_path: Annotated[Path, typer.Argument(metavar="NEW", help="The document to compare it with, of any such type.")],
    output_directory: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write the report here, as HTML, PDF and Excel.")
    ] = None,
    as_json: JsonOption = False,
    pair: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help="Two tables to compare with each other, by label, title or sheet."),
    ] = None,
    password: PasswordOption = None,
    template_directory: TemplatesOption = None,
) -> None:
    """Find every difference between two documents' tables and wording.

    The exit status is 0 if there is no difference, and otherwise 1.

    Example: filingkit compare rate-pages.xlsx rate-pages.pdf --out comparison
    """
    from filingkit.rendering.json_output import to_json
    from filingkit.services.documents.comparison_reports import (
        build_difference_records,
        compare_files,
        write_comparison,
    )
    from filingkit.services.documents.pdf_loader import ReadOptions

    old_options, new_options = (ReadOptions(path, None, password, use_workers=True) for path in (old_path, new_path))
    with show_progress_bar() as progress:
        comparison = compare_files(old_options, new_options, pair or [], progress)
    if as_json:
        print(to_json(build_difference_records(comparison)))
    else:
        _print_comparison(comparison)
    _print_uncompared_items(comparison)
    if output_directory:
        paths = write_comparison(
            comparison, (old_options, new_options), output_directory, load_templates(template_directory)
        )
        print_warnings(f"Wrote {path}" for path in paths)
        print_renderer_notices()
    exit_with_status(has_errors=bool(comparison.differences))


def _print_comparison(comparison: Comparison) -> None:
    differences = comparison.differences
    if comparison.pairs:
        print_table(("Table", "Result"), [(pair.name, pair.summary) for pair in comparison.pairs], (0, 1))
    print_output(f"\n{format_count(len(differences), 'difference')}.")
    for difference in differences[:_MAX_LISTED_ITEMS]:
        location = "; ".join(filter(None, (difference.table, difference.row, difference.column)))
        change = " -> ".join(
            f"{cell.text[:_MAX_TEXT_LENGTH] or '(empty)'} ({cell.location})"
            for cell in filter(None, (difference.old, difference.new))
        )
        prefix = f"{location}: " if location else ""
        print_output(f"   {difference.label}: {prefix}{change} {difference.reason or ''}".rstrip())
    if len(differences) > _MAX_LISTED_ITEMS:
        print_output("   To see the other differences, use --out or --json.")


def _print_uncompared_items(comparison: Comparison) -> None:
    items = comparison.not_compared
    for document_name, location, description in items[:_MAX_LISTED_ITEMS]:
        print_warning(f"Not compared: {document_name}, {location}: {description[:_MAX_TEXT_LENGTH]}")
    if len(items) > _MAX_LISTED_ITEMS:
        print_warning(f"Not compared: {len(items) - _MAX_LISTED_ITEMS:,} more, which the report lists.")
