import logging

import pytest

from filingkit.core.errors import wrap_unexpected_error
from filingkit.core.filesystem import read_text, write_file
from filingkit.core.logging_config import LogSettings, configure_logging
from filingkit.web.request_logging import get_log_path, start_app_log
from filingkit.web.security import AccessControl
from filingkit.web.server import create_app
from tests.support.paths import NC, get_edition_directory

MARKER = "Claimant-Zed"
ORIGIN = "http://127.0.0.1:1"


@pytest.fixture(autouse=True)
def _isolate_logging(tmp_path, monkeypatch):
    monkeypatch.setenv("FILINGKIT_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("platform.platform", lambda: "TestOS")
    yield
    configure_logging(LogSettings())


@pytest.mark.parametrize("is_verbose", [False, True])
def test_log_file_has_the_stack_but_no_path_or_exception_message(tmp_path, is_verbose):
    configure_logging(LogSettings(verbose=is_verbose))
    start_app_log()
    write_file(tmp_path / f"{MARKER}.csv", "1")
    try:
        int(MARKER)
    except ValueError as error:
        wrap_unexpected_error(error, tmp_path / f"{MARKER}.csv")
    logging.getLogger("waitress").error(MARKER)
    log_text = read_text(get_log_path())
    assert "ValueError" in log_text and "in test_log_file_has_the_stack" in log_text
    assert MARKER not in log_text and str(tmp_path) not in log_text


def test_downloaded_log_has_routes_but_no_key_or_form_value(tmp_path):
    start_app_log()
    guards = AccessControl(1)
    app = create_app(tmp_path, guards)
    app.add_url_rule("/crash/<name>", "crash", lambda name: int(name))
    client = app.test_client()
    assert client.get("/log", base_url=ORIGIN).status_code == 403
    client.get(f"/?key={guards.key}", base_url=ORIGIN)
    for path in (f"/crash/{MARKER}", f"/results/{MARKER}/", f"/{MARKER}"):
        assert client.get(path, base_url=ORIGIN).status_code >= 400
    client.post("/rate", data={"risk_id": MARKER}, headers={"Origin": ORIGIN}, base_url=ORIGIN)
    log_text = client.get("/log", base_url=ORIGIN).text
    assert "GET /crash/<name>: status 500" in log_text and "POST /rate" in log_text and "ValueError" in log_text
    assert MARKER not in log_text and guards.key not in log_text


def test_oversized_log_is_rotated_at_start():
    write_file(get_log_path(), "x" * 1_000_001)
    start_app_log()
    assert get_log_path().with_name("filingkit.old.log").stat().st_size == 1_000_001
    assert read_text(get_log_path()).count("\n") == 1


@pytest.mark.parametrize("option_index", [0, 1, 2])
def test_verbose_logs_to_standard_error_only(run, option_index):
    arguments = ["history", get_edition_directory(NC)]
    quiet = run(*arguments)
    arguments.insert(option_index, "--verbose")
    verbose = run(*arguments)
    assert (verbose.status, verbose.out, quiet.err) == (0, quiet.out, "")
    assert f"Reading {get_edition_directory(NC) / 'edition.toml'}" in verbose.err
