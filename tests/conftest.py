import json
import os
import shutil
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")

from filingkit.cli import main
from filingkit.rendering.pdf.renderer import NoPdfError
from tests.support.app_server import run_app_server
from tests.support.fleet_workspace import FLEET_EDITION, create_fleet_workspace
from tests.support.openxml_validation import find_schema_errors
from tests.support.paths import CHROMIUM_OFFLINE_FLAGS, CHROMIUM_PATH, REPOSITORY_ROOT, get_edition_directory

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=80, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _isolate_user_directories(tmp_path_factory):
    os.environ["FILINGKIT_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["FILINGKIT_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(autouse=True)
def _validate_office_files(request):
    directory = request.getfixturevalue("tmp_path") if "tmp_path" in request.fixturenames else None
    yield
    assert directory is None or find_schema_errors(directory) == []


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command line in an empty directory. An unexpected exception fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FILINGKIT_DEBUG", raising=False)

    def run_command(*arguments):
        monkeypatch.setattr(sys, "argv", ["filingkit", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_info:
            main()
        outcome = Outcome(exit_info.value.code or 0, *capsys.readouterr())
        assert "filingkit failed" not in outcome.err
        return outcome

    return run_command


@pytest.fixture
def edition(tmp_path):
    """A copy of a published edition in a workspace, with its source, or as CSVs alone."""

    def copy_edition(name, *, bare=False):
        directory = tmp_path / "extracted" / name
        if bare:
            directory.mkdir(parents=True)
            for path in get_edition_directory(name).glob("table_*.csv"):
                shutil.copy(path, directory)
        else:
            shutil.copytree(get_edition_directory(name), directory)
            shutil.copytree(REPOSITORY_ROOT / "source_pdfs", tmp_path / "source_pdfs", dirs_exist_ok=True)
        return directory

    return copy_edition


@pytest.fixture
def fleet(run, tmp_path, monkeypatch):
    """The directory of the example plan's edition, in a built workspace. PDF output is disabled for speed."""

    def raise_no_pdf(html):
        raise NoPdfError("No PDFs here.")

    monkeypatch.setattr("filingkit.rendering.pdf.renderer.lay_out_html", raise_no_pdf)
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    create_fleet_workspace(tmp_path)
    assert run("build").status == 0
    return tmp_path / "extracted" / FLEET_EDITION


@pytest.fixture
def user(tmp_path):
    """The app on an empty workspace, in a browser."""
    from playwright.sync_api import sync_playwright

    from tests.support.browser_user import BrowserUser

    with run_app_server(tmp_path / "work") as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM_PATH, args=CHROMIUM_OFFLINE_FLAGS)
        yield BrowserUser(browser.new_page(viewport={"width": 1366, "height": 768}), address, tmp_path / "work")
        browser.close()
