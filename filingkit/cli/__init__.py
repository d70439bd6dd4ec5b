"""The command line: argument parsing, output and exit status. Installed launchers call `filingkit.cli:main`."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, Any

import typer

from filingkit.cli.commands import (
    authoring,
    comparison,
    extraction,
    filings,
    ratemaking,
    rating,
    rendering,
    server,
    status,
    validation,
)
from filingkit.cli.common import print_warning
from filingkit.cli.root_group import RootCommandGroup
from filingkit.cli.shared_options import add_shared_options
from filingkit.cli.windows_arguments import expand_path_arguments
from filingkit.core.errors import FilingError, wrap_unexpected_error
from filingkit.core.logging_config import LogSettings, configure_logging
from filingkit.core.unapplied_input import collect_unapplied

IS_WINDOWS = os.name == "nt"
app = typer.Typer(
    cls=RootCommandGroup,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _group in (server, extraction, status, validation, comparison, rating, rendering, authoring, filings, ratemaking):
    app.add_typer(_group.app)


def _print_version(is_requested: bool) -> None:
    if is_requested:
        from importlib.metadata import version

        print(f"filingkit {version('filingkit')}")
        raise typer.Exit


@app.callback()
def _declare_root_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Extract, verify, rate and render experience rating plans.

    The exit status is 0 if the command finished, 1 if it finished but found errors or could not rate a risk, and 2 if
    it could not run.

    Example: filingkit init work && filingkit build work
    """


def main() -> None:
    """Run the command in `sys.argv`, and exit with its status."""
    # Pages and books consist of many small, long-lived objects, which make cycle collection slow.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # The NumPy arrays are small. OpenBLAS threads are slow to start, and compete with the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="filingkit")
    configure_logging(LogSettings())
    try:
        command: Any = typer.main.get_command(app)
        add_shared_options(command)
        arguments = expand_path_arguments(sys.argv[1:], command.commands) if IS_WINDOWS else sys.argv[1:]
        exit_status = _run_command(command, arguments)
    except Exception as error:
        if os.environ.get("FILINGKIT_DEBUG"):
            raise
        print_warning(f"Error: {_format_error(error)}")
        exit_status = 2
    sys.exit(exit_status)


def _format_error(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'Output'}: {error.strerror or error}."
    return str(error if isinstance(error, FilingError) else wrap_unexpected_error(error))


def _run_command(command: Any, arguments: list[str]) -> int:
    """Return the exit status, which is at least 1 if any input was not applied."""
    exit_status = 0
    with collect_unapplied() as unapplied_messages:
        try:
            command.main(arguments, prog_name="filingkit", windows_expand_args=False)
        except SystemExit as exit_request:
            exit_status = int(exit_request.code or 0)
    for message in unapplied_messages:
        print_warning(message)
    return max(exit_status, 1 if unapplied_messages else 0)
