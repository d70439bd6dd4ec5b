"""Printing of one HTML file with an installed Edge, Chrome or Chromium, headless and without network access."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from filingkit.core.errors import FilingError

_BROWSER_COMMANDS = (
    "msedge",
    "microsoft-edge",
    "google-chrome",
    "google-chrome-stable",
    "chromium",
    "chromium-browser",
)
_WINDOWS_ROOT_VARIABLES = ("PROGRAMFILES(X86)", "PROGRAMFILES", "LOCALAPPDATA")
_WINDOWS_RELATIVE_PATHS = ("Microsoft/Edge/Application/msedge.exe", "Google/Chrome/Application/chrome.exe")
_MAC_APPLICATION_NAMES = ("Microsoft Edge", "Google Chrome", "Chromium")
_FLAGS = (
    *("--headless", "--disable-gpu", "--no-first-run", "--no-pdf-header-footer", "--disable-extensions"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server"),
    "--edge-skip-compat-layer-relaunch",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
#: The handoff timeout applies if the process has exited and no other has created the profile directory.
_PRINT_TIMEOUT_SECONDS, _HANDOFF_TIMEOUT_SECONDS, _POLL_INTERVAL_SECONDS = 180, 25, 0.05
_EXIT_TIMEOUT_SECONDS = 3
#: An error quotes this many characters from the end of the browser's output.
_QUOTED_LOG_LENGTH = 300
_REMEDY = (
    "If your IT department sets the browser's profile folder, close all its windows and try again. "
    "Or set FILINGKIT_BROWSER to another Edge or Chrome."
)


class BrowserPrintError(FilingError):
    """One browser failed to print. Another may succeed."""


@cache
def find_browsers() -> list[Path]:
    """Return the installed browsers in order of preference. `FILINGKIT_BROWSER` comes first."""
    paths = [os.environ.get("FILINGKIT_BROWSER")]
    paths += [
        str(Path(root, path))
        for path in _WINDOWS_RELATIVE_PATHS
        for name in _WINDOWS_ROOT_VARIABLES
        if (root := os.environ.get(name))
    ]
    paths += [
        *map(shutil.which, _BROWSER_COMMANDS),
        *(f"/Applications/{name}.app/Contents/MacOS/{name}" for name in _MAC_APPLICATION_NAMES),
    ]
    return list(dict.fromkeys(Path(path) for path in paths if path and Path(path).is_file()))


def print_to_pdf(html: str, browser_path: Path) -> bytes:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as directory:
        html_path, pdf_path, profile_directory, log_path = (
            Path(directory, file_name) for file_name in ("page.html", "page.pdf", "profile", "log")
        )
        html_path.write_text(html, "utf-8")
        # A browser will not start as root with its sandbox on.
        sandbox_flags = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        command = [
            str(browser_path),
            *_FLAGS,
            *sandbox_flags,
            f"--user-data-dir={profile_directory}",
            f"--print-to-pdf={pdf_path}",
            html_path.as_uri(),
        ]
        try:
            with log_path.open("wb") as log_stream:
                process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log_stream, stderr=log_stream)
        except OSError as error:
            raise BrowserPrintError.create(
                "no-pdf", browser_path, f"it cannot be started: {error.strerror}.", _REMEDY
            ) from error
        try:
            if data := _wait_for_pdf(process, pdf_path, profile_directory):
                return data
            outcome = (
                f"It ended with status {process.returncode}."
                if process.returncode
                else "It did not write the file in time."
            )
        finally:
            _stop_process(process)
        log_tail = " ".join(log_path.read_text("utf-8", "replace").split())[-_QUOTED_LOG_LENGTH:]
        cause = f"it did not print the PDF. {outcome}" + f" It said: '{log_tail}'" * bool(log_tail)
        raise BrowserPrintError.create("no-pdf", browser_path, cause, _REMEDY)


def _wait_for_pdf(process: subprocess.Popen[bytes], pdf_path: Path, profile_directory: Path) -> bytes | None:
    """Poll for the complete file, because Edge often hands off to another process and exits. None on failure."""
    start = time.monotonic()
    while True:
        status, elapsed = process.poll(), time.monotonic() - start
        with suppress(OSError):  # The file does not exist yet, or the browser has locked it.
            if (data := pdf_path.read_bytes()).rstrip().endswith(b"%%EOF"):
                return data
        is_handoff_missing = status == 0 and elapsed > _HANDOFF_TIMEOUT_SECONDS and not profile_directory.exists()
        if status or is_handoff_missing or elapsed > _PRINT_TIMEOUT_SECONDS:
            return None
        time.sleep(_POLL_INTERVAL_SECONDS)


def _stop_process(process: subprocess.Popen[bytes]) -> None:
    """Wait briefly for the browser to close its profile, so that the directory can be removed."""
    try:
        process.wait(_EXIT_TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
