"""The input invariant for forms, and the confirmation of each recorded step."""

import io
import shutil

import pytest
from flask import jsonify, request
from werkzeug.datastructures import MultiDict

from filingkit.editions.repository import load_edition, load_history
from filingkit.services.editions.concurrency import compute_state_hash
from filingkit.web.state import WORKSPACE_EXTENSION_KEY, WorkspaceState
from tests.support.fleet_workspace import FLEET_EDITION, FLEET_PLAN
from tests.support.form_workspace import (
    ENDPOINTS_WITHOUT_PAGE_FORM,
    build_form_data,
    create_workspace,
    list_all_buttons,
    list_uploads,
    open_upload,
)
from tests.support.forms import crawl_pages, create_client, list_post_rules
from tests.support.paths import SAMPLES_DIRECTORY

#: These only save an edit that can be undone, or start a job. Any other button needs a confirmation.
UNCONFIRMED_ENDPOINTS = {
    *("home.start_extraction", "workspaces.open_workspace", "edition.create_next_edition"),
    *("edition.create_documents", "circular.create_circular", "exhibits.create_files"),
    *("exhibits.reopen_exhibit", "draft.import_file", "draft.save_table", "draft.save_curve"),
    *("draft.save_parameters", "draft.save_rules", "draft.save_example"),
}
UNCONFIRMED_BLUEPRINTS = {"risk", "book", "compare", "indication", "development", "derived"}
UNCONFIRMED_BUTTONS = {
    ("filings.record_step", "proof"),
    ("filings.save_letter", "proof"),
    ("filings.save_letter", "save"),
}


def test_every_post_route_rejects_unknown_or_repeated_input(tmp_path):
    def read_one_of_each(**_):
        return jsonify(text=request.form["field"], size=len(request.files["file"].read()))

    client = create_client(tmp_path)
    rules = list_post_rules(client)
    assert len(rules) > 30
    for rule in rules:
        client.application.view_functions[rule.endpoint] = read_one_of_each
        url = rule.build(dict.fromkeys(rule.arguments, "1"))[1]
        for extra_items, expected_error_fields in (
            ([], []),
            ([("surplus", " "), ("field", ""), ("who", "A"), ("surplus_file", (io.BytesIO(), ""))], []),
            ([("surplus", "1"), ("_ignorable", "other\nsurplus")], []),
            ([("surplus", "1")], ["surplus"]),
            ([("field", "2")], ["field"]),
            ([("who", "A"), ("who", "B")], ["who"]),
            ([("surplus", (io.BytesIO(b"2"), "b.csv"))], ["surplus"]),
            ([("file", (io.BytesIO(b"2"), "b.csv"))], ["file"]),
        ):
            items = [("field", "1"), ("file", (io.BytesIO(b"1"), "a.csv")), *extra_items]
            response = client.post(url, data=MultiDict(items))
            assert response.status_code == (422 if expected_error_fields else 200), (rule, extra_items)
            assert list(response.json.get("faults", ())) == expected_error_fields


@pytest.fixture
def workspace(run, fleet, tmp_path, monkeypatch):
    return create_workspace(run, fleet, tmp_path, monkeypatch)


def test_every_button_reports_surplus_input_and_nothing_else(workspace, tmp_path_factory, monkeypatch):
    """Each request is otherwise valid, so this also proves that normal use of each form is not refused."""
    client, scratch = workspace.client, tmp_path_factory.mktemp("scratch")
    monkeypatch.chdir(scratch)
    (changes_path := scratch / "changes.toml").write_text("[parameters]\ntrucks = 12\n", "utf-8")
    buttons = list_all_buttons(client)
    shutil.copytree(workspace.root, snapshot := scratch / "snapshot")
    workspace.started_tasks.clear()
    mismatches, other_errors, exercised_endpoints = [], [], set()
    for endpoint, button in buttons:
        shutil.rmtree(workspace.root)
        shutil.copytree(snapshot, workspace.root)
        client.application.extensions[WORKSPACE_EXTENSION_KEY] = WorkspaceState(workspace.root)
        data = build_form_data(endpoint, button)
        data["surplus"] = "1"
        data.setlist("who", ["A", "B"])
        uploads = MultiDict([*list_uploads(button, changes_path), ("surplus_file", open_upload(changes_path))])
        data.update(uploads)
        expected_names = {"surplus", "surplus_file", "who", *(name for name, files in uploads.lists() if files[1:])}
        response = client.post(button.url, data=data).json
        if "unused" in response:
            exercised_endpoints.add(endpoint)
            if response["faults"].keys() != expected_names or workspace.started_tasks:
                mismatches.append((endpoint, button.label, list(response["faults"]), len(workspace.started_tasks)))
        elif "faults" not in response:
            mismatches.append((endpoint, button.label, response))
        else:
            other_errors.append((endpoint, response["faults"]))
        workspace.started_tasks.clear()
    assert not mismatches, "\n".join(map(str, mismatches))
    unexercised_endpoints = {rule.endpoint for rule in list_post_rules(client)} - exercised_endpoints
    assert unexercised_endpoints == ENDPOINTS_WITHOUT_PAGE_FORM, f"Provide valid inputs for: {other_errors}"


def test_every_recorded_step_has_confirmation(workspace):
    confirmed_labels = set()
    for endpoint, button in list_all_buttons(workspace.client):
        if not (
            endpoint in UNCONFIRMED_ENDPOINTS
            or endpoint.partition(".")[0] in UNCONFIRMED_BLUEPRINTS
            or (endpoint, button.element.get("value")) in UNCONFIRMED_BUTTONS
        ):
            question = button.element.get("data-confirm") or button.form.get("data-confirm") or ""
            assert "?" in question, f"'{button.label}' ({endpoint}) has no confirmation"
            confirmed_labels.add(button.label)
    assert {
        "Sign off",
        "Restore 1",
        "Record the regulator's approval",
        "Freeze the circular",
        "Reopen it",
    } <= confirmed_labels


def test_edit_that_cancels_signoff_has_confirmation(run, fleet, tmp_path):
    draft = fleet.with_name("2032-01-01")
    run("draft", fleet, "--effective", draft.name)
    client = create_client(tmp_path)
    for edition_directory, screen in ((fleet, "review"), (draft, "draft")):
        url = f"/editions/{FLEET_PLAN}/{edition_directory.name}/{screen}"
        assert "data-confirm" not in client.get(url).text
        run("approve", edition_directory)
        assert 'data-confirm="This edition is signed off.' in client.get(url).text


def test_no_screen_offers_to_sign_off_a_withdrawn_edition(run, fleet, tmp_path):
    def list_urls_with_sign_off():
        labels = ("Sign off", "Go to sign-off", "Review and sign off")
        return [
            url
            for url, document in crawl_pages(create_client(tmp_path))
            if any(element.text_content().strip() in labels for element in document.xpath("//a | //button"))
        ]

    draft = fleet.with_name("2032-01-01")
    run("draft", fleet, "--effective", draft.name)
    run("filing", "add", run("filing", "new", "Rates", "--effective", draft.name).out.strip(), draft)
    expected_urls = {"/", "/filings/rates", f"/editions/{FLEET_EDITION}/overview", f"/editions/{FLEET_EDITION}/review"}
    assert expected_urls | {f"/editions/{FLEET_PLAN}/{draft.name}/draft"} <= set(list_urls_with_sign_off())
    for edition_directory in (draft, fleet):
        assert run("withdraw", edition_directory, "--reason", "Mistyped year").status == 0
    assert list_urls_with_sign_off() == []


def post_correction(fleet, **fields):
    data = {"state": compute_state_hash(load_edition(fleet)), "reason": "Erratum", "table": "table_z"} | fields
    return create_client(fleet.parents[2]).post(f"/editions/{FLEET_EDITION}/correct", data=data)


def test_empty_upper_limit_is_rejected_and_open_band_is_explicit(fleet):
    cell = {"kind": "cell", "row": "3", "column": "premium_to"}
    assert post_correction(fleet, **cell, value="500,000").status_code == 200
    assert "type 'and over'" in post_correction(fleet, **cell, value=" ").json["faults"]["value"]
    assert load_edition(fleet).get_table("bands").get_row_values()[2]["premium_to"] == 500_000
    assert post_correction(fleet, **cell, value="and over").status_code == 200
    assert load_edition(fleet).get_table("bands").get_row_values()[2]["premium_to"] is None


def test_added_row_is_validated_per_cell(fleet):
    row = {"premium_from": "500,000", "premium_to": "and over", "msl": "$95,000", "credibility": ".7"}
    cells = {f"cell.{name}": text for name, text in (row | {"aelr_heavy": "0.690", "aelr_light": "0.650"}).items()}
    for name, text in (("cell.premium_to", ""), ("cell.msl", "95,000 96,000")):
        assert list(post_correction(fleet, kind="add_row", **cells | {name: text}).json["faults"]) == [name]
    assert len(load_history(fleet)) == 1
    assert post_correction(fleet, kind="add_row", **cells).status_code == 200
    added_row = load_edition(fleet).get_table("bands").get_row_values()[3]
    assert [str(added_row[name]) for name in row] == ["500000", "None", "95000", "0.70"]


def test_comparison_rejects_both_file_and_edition_for_one_document(fleet, tmp_path):
    data = {
        "old": open_upload(SAMPLES_DIRECTORY / "base-rates.csv"),
        "old_edition": FLEET_EDITION,
        "new_edition": FLEET_EDITION,
    }
    assert "not both" in create_client(tmp_path).post("/compare", data=data).json["faults"]["old_edition"]
