"""Choosing and reopening a workspace in the app."""

import json
import os

from tests.support.app_server import run_app_server
from tests.support.paths import requires_chromium


@requires_chromium
def test_first_start_offers_workspace_and_next_start_opens_it(user, tmp_path, monkeypatch):
    monkeypatch.setenv("FILINGKIT_HOME", str(tmp_path / "home"))
    with run_app_server("--last") as address:
        user.page.goto(address)
        user.fill_fields(folder=str(tmp_path / "nowhere"))
        user.click_button("Open the workspace")
        user.expect_text("there is no workspace here", "workspaces")
        user.fill_fields(new_folder=f'"{tmp_path / "Dépôts 2031"}"')
        user.click_button("Create the workspace")
        user.expect_text("This workspace has no editions yet")
    with run_app_server("--last") as address:
        user.page.goto(address)
        user.expect_text("Dépôts 2031")
        (large := tmp_path / "large.pdf").touch()
        os.truncate(large, 450_000_000)
        user.upload_files("filing", large)
        user.click_button("Extract")
        user.expect_text("The upload is 450 MB, and the limit is 200 MB.")
        (tmp_path / "Dépôts 2031").rename(tmp_path / "moved")
        user.page.reload()
        user.expect_text("cannot be reached")
    assert json.loads((tmp_path / "home" / "workspaces.json").read_bytes())["format"] == 1
