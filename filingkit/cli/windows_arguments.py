"""Expansion of wildcards, `~` and environment variables in path arguments, which Windows shells do not perform.

Click would expand every argument, turning the password `pa$$word` into `pa$word` and the reason `*` into file names.
"""

import glob
import os
import re
from collections.abc import Sequence
from typing import Any

#: The metavars of the options whose values are paths.
_PATH_METAVARS = ("DIR", "FILE", "EDITION", "OLD NEW")
_VARIABLE_PATTERN = re.compile(r"%(\w+)%|\$\{(\w+)\}|(?<!\$)\$(\w+)")


def expand_path_arguments(arguments: Sequence[str], commands: dict[str, Any]) -> list[str]:
    """Return `arguments` with the paths expanded. The value of any other option is unchanged."""
    command = _find_command(arguments, commands)
    if subcommands := getattr(command, "commands", None):
        command = _find_command(arguments, subcommands)
    literal_flags = _list_literal_flags(command) if command else set()
    expanded_arguments: list[str] = []
    for previous_argument, argument in zip(["", *arguments], arguments, strict=False):
        is_literal = previous_argument in literal_flags or argument.startswith("-")
        expanded_arguments += [argument] if is_literal else _expand_path(argument)
    return expanded_arguments


def _find_command(arguments: Sequence[str], commands: dict[str, Any]) -> Any:
    return next((commands[name] for name in arguments if name in commands), None)


def _list_literal_flags(command: Any) -> set[str]:
    """Return the flags of the options that take a value which is not a path."""
    return {
        flag
        for parameter in command.params
        if parameter.param_type_name == "option" and not parameter.is_flag and parameter.metavar not in _PATH_METAVARS
        for flag in parameter.opts
    }


def _expand_path(pattern: str) -> list[str]:
    if os.path.lexists(pattern):
        return [pattern]
    pattern = _VARIABLE_PATTERN.sub(lambda match: os.environ.get(match[match.lastindex or 0], match[0]), pattern)
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path would normalize the remaining components.)
    return sorted(glob.glob(pattern, recursive=True)) or [pattern]  # noqa: PTH207 (The pattern may be absolute.)
