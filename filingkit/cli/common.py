"""Parameter types and output functions that several commands use."""

import codecs
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from filingkit.core.errors import FilingError

if TYPE_CHECKING:
    from filingkit.core.diagnostics import Finding
    from filingkit.rendering.templates import Templates

EditionArgument = Annotated[Path, typer.Argument(metavar="EDITION", help="An edition's folder.")]
OutputDirectoryOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write the files to.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
PasswordOption = Annotated[
    str | None, typer.Option(envvar="FILINGKIT_PASSWORD", help="The password of a protected PDF.")
]
TemplatesOption = Annotated[
    Path | None,
    typer.Option("--templates", metavar="DIR", help="A folder of your own templates. Default: the workspace's."),
]
AuthorOption = Annotated[
    str | None, typer.Option("--by", metavar="NAME", help="The name to record. Default: your login name.")
]
DocxOption = Annotated[bool, typer.Option("--docx", help="Also write Word files.")]
DayFirstOption = Annotated[
    bool, typer.Option("--day-first", help="Read dates with the day first, so that 01/05/2020 is 1 May.")
]

_LINE_WIDTH = 110
_ASCII_REPLACEMENTS = {
    "×": "x",
    "÷": "/",
    "−": "-",
    "–": "-",
    "—": "-",
    "’": "'",
    "‘": "'",
    "“": '"',
    "”": '"',
    "→": "->",
}


def _replace_unencodable_characters(error: UnicodeError) -> tuple[str, int]:
    """Return an ASCII replacement for the characters in `error`, and the offset at which encoding resumes."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(
        _ASCII_REPLACEMENTS.get(character, "?") for character in error.object[error.start : error.end]
    ), error.end


codecs.register_error("filingkit", _replace_unencodable_characters)


def print_output(text: str = "") -> None:
    """Print `text` to standard output, replacing control characters with spaces."""
    print("".join(character if character.isprintable() or character == "\n" else " " for character in text))


def print_warning(text: str) -> None:
    print(text, file=sys.stderr)


def print_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        print_warning(message)


def print_paragraph(text: str, indent: int = 3, *, break_on_hyphens: bool = True) -> None:
    margin = " " * indent
    print_output(
        textwrap.fill(
            text, _LINE_WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=break_on_hyphens
        )
    )


def print_json(value: object) -> None:
    from filingkit.rendering.json_output import to_json

    print_output(to_json(value))


def print_written_paths(paths: Iterable[Path]) -> None:
    paths = list(paths)
    for path in paths:
        print_output(str(path))
    if any(path.suffix == ".pdf" for path in paths):
        print_renderer_notices()


def warn_if_outdated(path: Path) -> None:
    """Warn if `path`, a Word file that this run does not write, remains from an earlier run."""
    if path.exists():
        print_warning(f"{path} is from an earlier run, and may be out of date. Add --docx to write it again.")


def print_renderer_notices() -> None:
    from filingkit.rendering.pdf.renderer import list_renderer_notices

    print_warnings(list_renderer_notices())


def exit_with_status(*, has_errors: bool = False, failures: Sequence[str] = ()) -> None:
    """Print `failures`, and exit with status 2 if there are any, 1 if `has_errors`, and otherwise 0."""
    for failure in failures:
        print_warning(f"Error: {failure}")
    raise typer.Exit(2 if failures else 1 if has_errors else 0)


def parse_date_option(text: str, option: str) -> date:
    from filingkit.core.dates import parse_date

    try:
        return parse_date(text)
    except ValueError as error:
        raise FilingError.create("bad-request", option, f"{error}.") from error


def parse_optional_date(text: str | None, option: str) -> date | None:
    return None if text is None else parse_date_option(text, option)


def resolve_author(provided_name: str | None) -> str:
    import getpass

    try:
        return (provided_name or "").strip() or getpass.getuser()
    except (OSError, KeyError) as error:
        raise FilingError.create(
            "bad-request", "", "Your login name is unknown.", "Specify your name with --by NAME."
        ) from error


def load_templates(template_directory: Path | None, edition_directory: Path | None = None) -> Templates:
    from filingkit.rendering.templates import Templates
    from filingkit.services.workspace import find_template_directory

    if template_directory and not template_directory.is_dir():
        raise FilingError.create(
            "bad-request", template_directory, "there is no such folder of templates.", "Check --templates."
        )
    return Templates(template_directory or find_template_directory(edition_directory))


@contextmanager
def show_progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a progress callback. It draws a bar on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Working", total=None)
        yield lambda label, completed, total: bar.update(task, description=label, completed=completed, total=total)


def print_findings(findings: Sequence[Finding], source_name: str | None) -> None:
    from filingkit.core.formatting import format_number

    for finding in findings:
        suggestion = "" if finding.suggestion is None else f" Likely value: {format_number(finding.suggestion)}."
        print_output(f"{finding.severity:<7}  {finding.code}  {finding.format_location(source_name)}".rstrip())
        print_paragraph(finding.message + suggestion, indent=9)


def print_edition_status(
    edition_directory: Path, outcome: str, notices: Sequence[str] = (), password: str | None = None
) -> bool:
    """Check an edition that has just been written, and print its findings. Return whether it is blocked."""
    from filingkit.core.diagnostics import format_severity_counts
    from filingkit.services.editions.lifecycle import load_edition_status

    status = load_edition_status(edition_directory, password)
    source_name = status.edition.source_name
    print_output(f"{edition_directory}  {outcome}: {format_severity_counts(status.findings)}")
    print_findings(status.findings, source_name)
    print_warnings(notices)
    if status.is_draft and status.edition.manifest.marked_draft:
        print_warning(f"{source_name} is marked as a draft, so the edition is not in force until it is signed off.")
    return status.is_blocked


def print_table(
    headers: Sequence[str], rows: Sequence[Sequence[object]], left_aligned_columns: Sequence[int] = (0,)
) -> None:
    """Print a table whose columns are wide enough for every value. If all `headers` are empty, they are omitted."""
    text_rows = [["" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(len(row[index]) for row in (headers, *text_rows)) for index in range(len(headers))]
    header_rows = [headers, ["-" * width for width in widths]] if any(headers) else []
    for row in (*header_rows, *text_rows):
        print_output(_format_table_row(row, widths, left_aligned_columns))


def _format_table_row(row: Sequence[str], widths: Sequence[int], left_aligned_columns: Sequence[int]) -> str:
    cells = (
        text.ljust(width) if index in left_aligned_columns else text.rjust(width)
        for index, (text, width) in enumerate(zip(row, widths, strict=True))
    )
    return f"   {'  '.join(cells)}".rstrip()
