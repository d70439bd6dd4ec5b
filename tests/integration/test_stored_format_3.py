"""A workspace as the release of format 3 stored it: two editions, an approved filing, and three exhibits."""

import shutil

import pytest

from filingkit.services.filings.model import read_filing
from filingkit.web.security import AccessControl
from filingkit.web.server import create_app
from tests.support.fleet_workspace import CORRECTED_FACTOR, compute_fleet_factor
from tests.support.paths import REPOSITORY_ROOT, snapshot_directory

ORIGIN = "http://127.0.0.1:1"


@pytest.fixture
def workspace(tmp_path):
    return shutil.copytree(REPOSITORY_ROOT / "tests" / "stored" / "format-3-workspace", tmp_path, dirs_exist_ok=True)


def test_its_editions_and_filing_open_unchanged(run, workspace):
    stored_files = snapshot_directory(workspace)
    statuses = run("status", "--on", "2032-08-01", "--json").json
    assert [(entry["state"], entry["approved_by"]) for entry in statuses] == [
        ("superseded", None),
        ("in force", "Tester"),
    ]
    filing = run("filing", "show", "filings/rates", "--json").json
    assert (filing["stage"], filing["faults"], filing["parts"][0]["title"]) == ("approved", [], "Rate pages")
    assert compute_fleet_factor(workspace) == CORRECTED_FACTOR and snapshot_directory(workspace) == stored_files


def test_its_filing_keeps_every_event_when_it_is_written_in_the_current_format(run, workspace):
    before = read_filing(workspace / "filings" / "rates")
    assert run("filing", "record", "filings/rates", "comment", "--note", "Seen").status == 0
    after = read_filing(workspace / "filings" / "rates")
    assert (before.format, after.format, after.parts, after.events[:-1]) == (1, 2, before.parts, before.events)


@pytest.mark.parametrize(
    ("path", "expected_text"),
    [
        ("/filings/rates", "Approved by the regulator"),
        ("/exhibits/indications/indication-0193f8/", "533.09"),
        ("/exhibits/developments/development-2850d2/", "triangle.csv"),
        ("/exhibits/rates/sample-rates-5098c3/", "Taxi"),
    ],
)
def test_its_screens_open(workspace, path, expected_text):
    guards = AccessControl(1)
    client = create_app(workspace, guards).test_client()
    client.get(f"/?key={guards.key}", base_url=ORIGIN)
    response = client.get(path, base_url=ORIGIN)
    assert response.status_code == 200 and expected_text in response.text
