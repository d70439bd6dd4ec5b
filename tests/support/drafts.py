"""Helpers for tests that edit a draft through the commands or the app."""

import openpyxl

import filingkit
from filingkit.editions.repository import load_edition
from filingkit.services.editions.concurrency import compute_state_hash
from filingkit.web.security import AccessControl
from filingkit.web.server import create_app

ORIGIN = "http://127.0.0.1:1"


def start_draft(run, base_directory, effective="2033-07-01"):
    assert run("draft", base_directory, "--effective", effective).status == 0
    return base_directory.with_name(effective)


def apply_changes(run, draft_directory, text):
    changes_path = draft_directory.parents[2] / "test-changes.toml"
    changes_path.write_text(text)
    return run("revise", draft_directory, changes_path)


def edit_workbook(source_path, edit, target_path=None):
    workbook = openpyxl.load_workbook(source_path)
    edit(workbook)
    workbook.save(target_path or source_path)
    return target_path or source_path


def replace_rule_text(edition_directory, old, new):
    [path] = (path for path in (edition_directory / "rules").iterdir() if old in path.read_text("utf-8"))
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def get_codes(edition_directory, severity="error"):
    return [finding.code for finding in filingkit.check(edition_directory) if finding.severity == severity]


class DraftPage:
    """A draft's page in the app, through Flask's test client."""

    def __init__(self, draft_directory):
        guards = AccessControl(1)
        self._directory = draft_directory
        self._client = create_app(draft_directory.parents[2], guards).test_client()
        self._client.get(f"/?key={guards.key}", base_url=ORIGIN)
        self._url = f"/editions/{draft_directory.parent.name}/{draft_directory.name}/draft"

    def get_html(self):
        return self._client.get(self._url, base_url=ORIGIN).text

    def post_form(self, action, fields):
        data = {"state": compute_state_hash(load_edition(self._directory)), "who": "Tester", **fields}
        return self._client.post(f"{self._url}/{action}", data=data, headers={"Origin": ORIGIN}, base_url=ORIGIN)
