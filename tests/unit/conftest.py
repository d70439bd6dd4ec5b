"""Enforces the unit tier's rule: no subprocess, and so no browser, and no file from `../shared`."""

import sys

import pytest

from tests.support.paths import REPOSITORY_ROOT

SHARED_DIRECTORY = str(REPOSITORY_ROOT.parent / "shared")
PROCESS_EVENTS = {
    "subprocess.Popen",
    "os.fork",
    "os.posix_spawn",
    "_posixsubprocess.fork_exec",
    "_winapi.CreateProcess",
}
_violations = []


def _record_violation(event, arguments):
    if event in PROCESS_EVENTS:
        _violations.append(event)
    elif event == "open" and str(arguments[0]).startswith(SHARED_DIRECTORY):
        _violations.append(f"open {arguments[0]}")


sys.addaudithook(_record_violation)


@pytest.fixture(autouse=True)
def _require_isolation():
    _violations.clear()
    yield
    assert _violations == [], "Move this test to tests/integration."
