"""Killing a command before a chosen file system operation."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

from filingkit.cli import main

KILL_SIGNAL = 9


def run_until_killed(call_number, *arguments, path_filter=""):
    """Run a command in a child process, and kill it before its `call_number`-th matching file system operation."""
    if not hasattr(os, "fork"):
        return subprocess.run(
            [sys.executable, "-P", Path(__file__), str(call_number), path_filter, *map(str, arguments)]
        ).returncode
    if child_pid := os.fork():
        return abs(os.waitstatus_to_exitcode(os.waitpid(child_pid, 0)[1]))
    return _run_with_kill_hook(call_number, path_filter, arguments)


def _run_with_kill_hook(call_number, path_filter, arguments):
    call_numbers = itertools.count(1)

    def wrap_operation(operation):
        def run_or_kill(*paths, **options):
            if path_filter in " ".join(map(str, paths)).replace("\\", "/") and next(call_numbers) == call_number:
                os.kill(os.getpid(), KILL_SIGNAL)
            return operation(*paths, **options)

        return run_or_kill

    for name in ("rename", "replace", "unlink", "mkdir", "rmdir"):
        setattr(os, name, wrap_operation(getattr(os, name)))
    sys.argv = ["filingkit", *map(str, arguments)]
    try:
        main()
    except SystemExit as exit_request:
        os._exit(exit_request.code or 0)
    finally:
        os._exit(70)


if __name__ == "__main__":
    _run_with_kill_hook(int(sys.argv[1]), sys.argv[2], sys.argv[3:])
