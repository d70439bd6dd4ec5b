"""The root command: it lists the commands by task in `--help`, and runs each as one transaction."""

from typing import Any

import typer
from typer.core import TyperGroup

COMMANDS_BY_TASK = {
    "Start": ("init", "open", "build", "status"),
    "Extract and check a filing": ("extract", "check", "review", "correct", "approve", "history", "restore"),
    "Check rate pages": ("tables", "compare"),
    "Prepare next year's edition": ("draft", "revise", "workbook", "diff", "impact", "redate", "withdraw"),
    "File with the regulator": ("preflight", "filing"),
    "Print and send": ("render", "circular", "templates"),
    "Rate risks": ("rate", "rate-book"),
    "Calculate the rate level": ("indicate", "develop", "derive"),
}
_MAX_HELP_LENGTH = 80


class RootCommandGroup(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        from filingkit.core.filesystem.transaction import open_transaction

        with open_transaction(has_user_paths=True):
            try:
                return super().invoke(ctx)
            except typer.Exit as error:  # It only carries the exit status of a command that finished.
                exit_request = error
        raise exit_request

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        other_names = tuple(
            name for name in self.commands if not any(name in names for names in COMMANDS_BY_TASK.values())
        )
        width = max(map(len, self.commands))
        for task, names in (COMMANDS_BY_TASK | ({"Other": other_names} if other_names else {})).items():
            with formatter.section(task):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].get_short_help_str(_MAX_HELP_LENGTH)) for name in names]
                )
