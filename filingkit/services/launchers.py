"""The launcher scripts that open a workspace on double-click, and the user's list of recent workspaces."""

import json
import os
import re
import shlex
import stat
import sys
from contextlib import suppress
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_if_exists, translate_os_errors, write_file
from filingkit.core.filesystem.system import get_user_data_directory

WINDOWS_LAUNCHER_NAME, POSIX_LAUNCHER_NAME = "Open filingkit.cmd", "Open filingkit.command"
#: Files in the user's data directory: a launcher for the most recently started installation, and a list of workspaces.
_LATEST_LAUNCHER_NAME, _RECENT_WORKSPACES_NAME = "latest.cmd", "workspaces.json"
_MAX_RECENT_WORKSPACES = 6
#: The launcher of workspace formats 1 and 2, which has one hard-coded interpreter path.
_LEGACY_LAUNCHER_PATTERN = re.compile(
    r"@echo off\s+chcp .*\s+title filingkit\s+if exist .* else \(filingkit .*\s+if errorlevel 1 pause\s*"
)
#: The exit status of `cmd` for a program that does not exist.
_COMMAND_NOT_FOUND_STATUS = 9009


def _build_batch_script(*lines: str) -> str:
    return "\r\n".join(["@echo off", "chcp 65001 >nul", *lines, ""])


def _escape_python_path() -> str:
    return sys.executable.replace("%", "%%")


def _build_windows_launcher() -> str:
    """Return a script that tries the most recently started installation, then this one, and then any on PATH."""
    return _build_batch_script(
        "title filingkit",
        f'set "latest=%LOCALAPPDATA%\\filingkit\\{_LATEST_LAUNCHER_NAME}"',
        'if not exist "%latest%" goto made',
        'call "%latest%" open "%~dp0." %*',
        f"if not errorlevel {_COMMAND_NOT_FOUND_STATUS} goto done",
        ":made",
        f'if not exist "{_escape_python_path()}" goto any',
        f'"{_escape_python_path()}" -P -m filingkit open "%~dp0." %*',
        "goto done",
        ":any",
        'call filingkit open "%~dp0." %*',
        'if errorlevel 1 echo Double-click "Open filingkit" in the filingkit folder once. This file then finds it.',
        ":done",
        "if errorlevel 1 pause",
    )


def update_launchers(root: Path | None) -> None:
    """Point the Windows launchers at this installation, so that an older one can be deleted."""
    if os.name != "nt":
        return
    python_path = _escape_python_path()
    latest_launcher = _build_batch_script(
        f'if not exist "{python_path}" exit /b {_COMMAND_NOT_FOUND_STATUS}', f'"{python_path}" -P -m filingkit %*'
    )
    with suppress(FilingError):  # A read-only directory must not prevent start-up.
        write_file(get_user_data_directory() / _LATEST_LAUNCHER_NAME, latest_launcher)
        if root and _is_legacy_launcher(root / WINDOWS_LAUNCHER_NAME):
            write_file(root / WINDOWS_LAUNCHER_NAME, _build_windows_launcher())


def _is_legacy_launcher(path: Path) -> bool:
    script = (read_if_exists(path) or b"").decode(errors="replace")
    return _LEGACY_LAUNCHER_PATTERN.fullmatch(script) is not None


def load_recent_workspaces() -> list[Path]:
    """Return the workspaces that the user has opened, most recent first."""
    with suppress(FilingError, ValueError, KeyError, TypeError):
        return list(
            map(
                Path,
                json.loads(read_if_exists(get_user_data_directory() / _RECENT_WORKSPACES_NAME) or b"")["workspaces"],
            )
        )
    return []


def add_recent_workspace(root: Path) -> None:
    recent_paths = list(dict.fromkeys(map(str, [root.absolute(), *load_recent_workspaces()])))[:_MAX_RECENT_WORKSPACES]
    with suppress(FilingError):
        write_file(
            get_user_data_directory() / _RECENT_WORKSPACES_NAME,
            json.dumps({"format": 1, "workspaces": recent_paths}, indent=1),
        )


def write_launchers(root: Path) -> None:
    script = [
        "#!/bin/sh",
        f"python={shlex.quote(sys.executable)}",
        '[ -x "$python" ] && exec "$python" -P -m filingkit open "$(dirname "$0")"',
        'exec filingkit open "$(dirname "$0")"',
    ]
    for path, text in (
        (root / WINDOWS_LAUNCHER_NAME, _build_windows_launcher()),
        (root / POSIX_LAUNCHER_NAME, "\n".join([*script, ""])),
    ):
        if not path.exists():
            write_file(path, text)
            with translate_os_errors(path, "write"):
                path.chmod(path.stat().st_mode | stat.S_IXUSR | stat.S_IXGRP)
