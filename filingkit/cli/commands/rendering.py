"""Commands that write an edition's manual pages, and copy the built-in templates."""

from typing import Annotated

import typer

from filingkit.cli.common import (
    DocxOption,
    EditionArgument,
    OutputDirectoryOption,
    PasswordOption,
    TemplatesOption,
    exit_with_status,
    load_templates,
    print_written_paths,
    warn_if_outdated,
)

app = typer.Typer()


@app.command("render")
def run_render_command(
    edition_directory: EditionArgument,
    output_directory: OutputDirectoryOption,
    unverified: Annotated[
        bool,
        typer.Option("--unverified", help="Render an edition that has errors, with each page marked as unverified."),
    ] = False,
    docx: DocxOption = False,
    template_directory: TemplatesOption = None,
    password: PasswordOption = None,
) -> None:
    """Write an edition's manual pages, as plan.html and plan.pdf.

    Example: filingkit render extracted/nc-liability/2015-03-01 --out pages
    """
    from filingkit.services.editions.lifecycle import load_edition_status
    from filingkit.services.publishing.documents import write_plan_docx, write_plan_pages

    status = load_edition_status(edition_directory, password)
    if not unverified:
        status.require_not_blocked("To render it anyway, marked as unverified, add --unverified.")
    templates = load_templates(template_directory, edition_directory)
    if docx:
        print_written_paths([write_plan_docx(status, output_directory, templates)])
    else:
        warn_if_outdated(output_directory / "plan.docx")
    print_written_paths(write_plan_pages(status, output_directory, templates))
    exit_with_status(has_errors=status.is_blocked)


@app.command("templates")
def run_templates_command(output_directory: OutputDirectoryOption) -> None:
    """Copy the built-in templates into a folder, to read or to adapt.

    Example: filingkit templates --out builtin-templates
    """
    from filingkit.core.resources import TEMPLATES_DIRECTORY
    from filingkit.services.workspace import copy_missing_files

    print_written_paths(copy_missing_files(TEMPLATES_DIRECTORY, output_directory))
