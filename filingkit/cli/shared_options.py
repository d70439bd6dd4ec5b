"""Adding the shared options, and option validation, to every command."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer

from filingkit.cli.option_rules import validate_options
from filingkit.core.logging_config import LogSettings, configure_logging

_LOGGER = logging.getLogger(__name__)
_shared_app = typer.Typer(add_completion=False)


def _enable_verbose_logging(context: typer.Context, is_verbose: bool) -> None:
    if is_verbose:
        configure_logging(LogSettings(verbose=True))
        _LOGGER.info("Running %s", context.command_path)


@_shared_app.command()
def _declare_shared_options(
    verbose: Annotated[
        bool,
        typer.Option(
            "--verbose", expose_value=False, callback=_enable_verbose_logging, help="Log each step to standard error."
        ),
    ] = False,
) -> None:
    """Declare the shared options. It is never called: Typer reads only its signature."""


def list_commands(root_command: Any) -> list[tuple[str, Any]]:
    """Return `root_command` and all its subcommands, each with its name as typed, such as `filing add`."""
    commands = [("", root_command)]
    for parent_name, parent in commands:
        commands += [
            (f"{parent_name} {name}".strip(), child) for name, child in getattr(parent, "commands", {}).items()
        ]
    return commands


def add_shared_options(root_command: Any) -> None:
    """Add the shared options and the option validation to `root_command` and all its subcommands."""
    shared_options = typer.main.get_command(_shared_app).params
    for command_name, command in list_commands(root_command):
        command.params += shared_options
        command.parse_args = partial(_validate_and_parse_arguments, command_name, command.parse_args)


def _validate_and_parse_arguments(
    command_name: str, parse_args: Callable[..., Any], context: Any, arguments: list[str]
) -> Any:
    """Validate `arguments` with the low-level parser, which keeps repeated options, then call `parse_args`."""
    values, _, occurrences = context.command.make_parser(context).parse_args(list(arguments))
    if not any(parameter.is_eager for parameter in occurrences):  # --help and --version
        validate_options(command_name, occurrences, values)
    return parse_args(context, arguments)
