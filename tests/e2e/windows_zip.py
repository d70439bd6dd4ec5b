"""The zip for Windows, under Wine. `.ci/windows` builds it, and runs this with FILINGKIT_WINE set to its folder."""

import os
import re
import shutil
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from filingkit.services.workspace import MAX_RELATIVE_PATH_LENGTH
from tests.support.browser_user import BrowserUser
from tests.support.generated_editions import read_tables
from tests.support.paths import (
    CHROMIUM_OFFLINE_FLAGS,
    CHROMIUM_PATH,
    DAMAGE,
    FILINGS_DIRECTORY,
    NC,
    REPOSITORY_ROOT,
    SAMPLES_DIRECTORY,
    get_specimen_path,
    read_pdf_page_texts,
    snapshot_directory,
)

HOME = Path(os.environ["FILINGKIT_WINE"])
SHARE, UNC = HOME / "share", r"\\office\share"
TOOLS_DIRECTORY_NAME = "Outils partagés (x86)"
#: Libraries that Windows or Python provides.
SYSTEM_LIBRARIES = {
    *("advapi32", "bcrypt", "bcryptprimitives", "crypt32", "d3d11", "d3dcompiler_47", "dbghelp", "dxgi", "gdi32"),
    *("iphlpapi", "kernel32", "msvcrt", "ntdll", "ole32", "oleaut32", "psapi", "rpcrt4", "setupapi", "user32"),
    *("version", "winmm", "ws2_32"),
}


def to_windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def build_environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("FILINGKIT", "PYTHON"))}
    return inherited | {"LC_ALL": "C.UTF-8"} | variables


def run_wine(*command, directory=SHARE, **variables):
    result = subprocess.run(
        [HOME / "wine", *command], cwd=directory, env=build_environment(**variables), capture_output=True
    )
    return result.returncode, (result.stdout + result.stderr).decode(errors="replace")


def extract_zip(name):
    shutil.rmtree(SHARE / name, ignore_errors=True)
    with zipfile.ZipFile(next((HOME / "dist").glob("*.zip"))) as archive:
        archive.extractall(SHARE / name)
    return SHARE / name / "filingkit"


@pytest.fixture(scope="module")
def tools():
    """The extracted zip, on a shared drive that also has a UNC path."""
    shutil.rmtree(SHARE, ignore_errors=True)
    for directory in (HOME / "prefix").glob("drive_c/users/*/AppData/Local/filingkit"):
        shutil.rmtree(directory)
    (link := HOME / "prefix/dosdevices/unc/office/share").parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(SHARE)
    return extract_zip(TOOLS_DIRECTORY_NAME)


def run_filingkit(tools, *arguments, **variables):
    return run_wine("cmd", "/c", "call", to_windows_path(tools / "filingkit.cmd"), *arguments, **variables)


def test_zip_needs_only_system_libraries(tools):
    programs = [path for path in tools.rglob("*") if path.suffix in (".pyd", ".dll", ".exe")]
    listing = subprocess.run(["x86_64-w64-mingw32-objdump", "-p", *programs], capture_output=True, text=True).stdout
    needed = {name.lower() for name in re.findall(r"DLL Name: (?!api-ms-)(\S+)\.dll", listing, re.I)}
    assert len(needed) > 20 and needed - {path.stem.lower() for path in programs} - SYSTEM_LIBRARIES == set()
    assert max(len(str(path.relative_to(tools.parent))) for path in tools.rglob("*")) < MAX_RELATIVE_PATH_LENGTH
    assert "SHA-256" in (tools / "CONTENTS.txt").read_text()


def test_build_runs_on_unc_path_with_detaching_browser(tools):
    """Wine starts this machine's own Chromium and returns at once, as Edge does."""
    browser = HOME / "browser.sh"
    to_unix = r"""sed -e 's#\\#/#g' -e "s#file:///C:#file://$drive#" -e "s#=C:#=$drive#" """
    lines = [f"drive={HOME}/prefix/drive_c", f'exec {CHROMIUM_PATH} --no-sandbox "${{given[@]}}" >/dev/null 2>&1']
    lines.insert(1, f"""mapfile -t given < <(printf '%s\\n' "$@" | {to_unix})""")
    browser.write_text("\n".join(["#!/bin/bash", *lines, ""]))
    browser.chmod(0o755)
    (starter := HOME / "browser.cmd").write_text(f"@{to_windows_path(browser)} %*\r\n")
    workspace = rf"{UNC}\dossier été"
    assert run_filingkit(tools, "init", workspace)[0] == 0
    status, output = run_filingkit(tools, "build", workspace, FILINGKIT_BROWSER=to_windows_path(starter))
    assert status == 0, output
    assert snapshot_directory(SHARE / "dossier été" / "extracted") == snapshot_directory(REPOSITORY_ROOT / "extracted")
    assert "Rule 81" in read_pdf_page_texts(SHARE / "dossier été" / "reports" / NC / "plan.pdf")[0]


def test_scan_extracts_exactly(tools):
    scan = FILINGS_DIRECTORY / "pdf" / "scan-car-physical-damage-2013.pdf"
    status, output = run_filingkit(tools, "extract", to_windows_path(scan), "--into", "scanned")
    assert status == 0, output
    assert read_tables(SHARE / "scanned" / DAMAGE) == read_tables(FILINGS_DIRECTORY / "expected" / DAMAGE)


@contextmanager
def start_launcher(launcher):
    """Run `launcher`, and yield a browser user on the app that it starts."""
    command = [HOME / "wine", "cmd", "/c", "call", to_windows_path(launcher), "--no-browser", "--port", "0"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, env=build_environment()) as process,
        sync_playwright() as playwright,
    ):
        try:
            address = next(line for line in process.stdout if b"http://" in line).decode().split()[-1]
            browser = playwright.chromium.launch(executable_path=CHROMIUM_PATH, args=CHROMIUM_OFFLINE_FLAGS)
            yield BrowserUser(browser.new_page(), address, SHARE / "Dépôts")
            browser.close()
        finally:
            run_wine("taskkill", "/f", "/im", "cmd.exe", "/im", "python.exe")


def test_app_runs_from_first_start_through_rating_and_upgrade(tools):
    with start_launcher(tools / "Open filingkit.cmd") as user:
        user.fill_fields(new_folder=rf"{UNC}\Dépôts")
        user.click_button("Create the workspace")
        user.expect_text("This workspace has no editions yet")
        user.upload_files("filing", get_specimen_path(NC))
        user.click_button("Extract")
        user.expect_text("Extracted 1 edition.")
        user.click_link("Rate a book")
        user.fill_fields(carrier="Harbor")
        user.upload_files("risks", SAMPLES_DIRECTORY / "risks.csv")
        user.upload_files("claims", SAMPLES_DIRECTORY / "claims.csv")
        user.click_button("Rate the book")
        user.expect_text("Control totals")
        assert zipfile.is_zipfile(user.download_file("Download the results"))
    newer = extract_zip("Newer tools (2)")  # Wine's cmd ignores chcp, so a launcher cannot name a path with accents.
    with start_launcher(newer / "Open filingkit.cmd") as user:
        user.expect_text("March 1, 2015")
    older = tools.rename(tools.with_name("gone"))
    try:
        with start_launcher(SHARE / "Dépôts" / "Open filingkit.cmd") as user:
            user.click_link("Results")
            user.expect_text("Book of Harbor")
    finally:
        older.rename(tools)


def test_journal_tests_pass_with_windows_locks_and_kills(tools):
    paths = [to_windows_path(REPOSITORY_ROOT), to_windows_path(HOME / "testing")]
    # Wine 8 lacks CopyFile2, which the tests' own shutil.copytree would otherwise call.
    code = f"import _winapi, filingkit, sys; del _winapi.CopyFile2; sys.path += {paths!r}; "
    code += "import pytest; sys.exit(pytest.main(sys.argv[1:]))"
    tests = "tests/integration/test_journal.py", "-q", "-rs", "-p", "no:cacheprovider"
    status, output = run_wine(
        to_windows_path(tools / "python" / "python.exe"), "-c", code, *tests, directory=REPOSITORY_ROOT
    )
    assert status == 0 and output.count("SKIPPED") <= 2, output
