"""Redating, withdrawing and reinstating an edition. The expected factors are derived in support/fleet_workspace.py."""

import shutil

import pytest

import filingkit
from filingkit.editions.repository import find_previous_edition, load_edition
from tests.support.fleet_workspace import (
    FLEET_PLAN,
    REISSUED_FACTOR,
    SOURCE_FACTOR,
    compute_fleet_factor,
    get_unresolved_codes,
)
from tests.support.paths import NC, replace_in_file, snapshot_directory


@pytest.fixture
def draft(run, fleet):
    """Return a signed-off draft for July 2032, with the AELR that gives REISSUED_FACTOR."""
    assert run("draft", fleet, "--effective", "2032-07-01").status == 0
    replace_in_file((draft_directory := fleet.with_name("2032-07-01")) / "table_z.csv", "0.660", "0.650")
    assert run("approve", draft_directory, "--by", "QA").status == 0
    return draft_directory


def test_redate_moves_edition_and_reverting_restores_signoff(run, draft, tmp_path):
    (draft / "my notes.txt").write_text("mine")
    before, redated_directory = load_edition(draft), draft.with_name("2032-11-01")
    assert run("redate", draft, "--effective", "11/1/2032", "--by", "QA").status == 0
    assert not draft.exists() and (redated_directory / "my notes.txt").read_text() == "mine"
    assert compute_fleet_factor(tmp_path, "2032-08-01") == SOURCE_FACTOR
    with pytest.raises(filingkit.FilingError, match="not signed off"):
        compute_fleet_factor(tmp_path, "2032-11-01")
    assert run("approve", redated_directory).status == 0
    assert compute_fleet_factor(tmp_path, "2032-11-01") == REISSUED_FACTOR
    assert [entry["effective"] for entry in run("history", redated_directory, "--json").json][:3] == [
        "2032-07-01"
    ] * 2 + ["2032-11-01"]
    assert run("redate", redated_directory, "--effective", "2032-07-01").status == 0
    after = load_edition(draft)
    assert (after.manifest.approval, after.example) == (before.manifest.approval, before.example)
    assert compute_fleet_factor(tmp_path, "2032-08-01") == REISSUED_FACTOR


def test_revision_before_redate_is_restored_with_new_date(run, draft):
    run("redate", draft, "--effective", "2032-11-01")
    assert run("restore", (redated_directory := draft.with_name("2032-11-01")), 1).status == 0
    assert get_unresolved_codes(redated_directory) == []


@pytest.mark.parametrize("effective", ["2031-01-01", "2030-06-01", "2/30/2032"])
def test_redate_to_occupied_early_or_invalid_date_changes_nothing(run, draft, tmp_path, effective):
    before = snapshot_directory(tmp_path / "extracted")
    assert run("redate", draft, "--effective", effective).status == 2
    assert snapshot_directory(tmp_path / "extracted") == before


def test_interrupted_redate_is_blocked_until_repeated(run, draft):
    redated_directory = draft.rename(draft.with_name("2032-11-01"))
    assert "misplaced" in get_unresolved_codes(redated_directory)
    assert run("redate", redated_directory, "--effective", redated_directory.name).status == 0
    assert get_unresolved_codes(redated_directory) == []


def test_redated_source_is_not_extracted_under_old_date(run, fleet, tmp_path):
    assert run("redate", fleet, "--effective", "2031-09-01").status == 0
    shutil.copy(tmp_path / "source_pdfs" / "plan.txt", tmp_path / "source_pdfs" / "again.txt")
    assert run("build").status == 0 and [path.name for path in fleet.parent.glob("2*")] == ["2031-09-01"]
    assert (compute_fleet_factor(tmp_path, "2031-07-01"), compute_fleet_factor(tmp_path, "2031-09-01")) == (
        "None",
        SOURCE_FACTOR,
    )


def test_redate_updates_csv_only_edition_and_draft_example(run, edition):
    csv_directory = edition(NC, bare=True)
    assert run("redate", csv_directory, "--effective", "2015-04-01").status == 0
    assert run("history", csv_directory.with_name("2015-04-01"), "--json").json[0]["effective"] == "2015-03-01"
    run("draft", edition("car-liability/2020-05-01"), "--effective", "2031-07-01")
    assert run("redate", "extracted/car-liability/2031-07-01", "--effective", "2031-03-01").status == 0
    example = load_edition(csv_directory.parent.parent / "car-liability/2031-03-01").example
    assert (str(example.effective), str(max(year.start for year in example.years))) == ("2031-03-01", "2029-03-01")


def test_withdrawn_edition_does_not_apply_until_reinstated(run, draft, tmp_path):
    assert run("withdraw", draft, "--by", "QA").status == 2
    assert run("withdraw", draft, "--reason", "Not approved", "--by", "QA").status == 0
    replace_in_file(draft / "table_z.csv", "0.650", "x")
    assert compute_fleet_factor(tmp_path, "2032-08-01") == SOURCE_FACTOR and run("build").status == 0
    assert [entry["state"] for entry in run("status", "--json").json] == ["in force", "withdrawn"]
    assert "2032" not in run("rate", "fleet.toml", "--plan", FLEET_PLAN).out
    replace_in_file(draft / "table_z.csv", ",x,", ",0.650,")
    assert run("withdraw", draft, "--undo").status == 0
    assert compute_fleet_factor(tmp_path, "2032-08-01") == REISSUED_FACTOR


def test_previous_edition_skips_unsigned_drafts(run, fleet):
    for effective in ("2032-07-01", "2033-07-01"):
        assert run("draft", fleet, "--effective", effective).status == 0
    assert find_previous_edition(load_edition(fleet.with_name("2033-07-01"))).effective.isoformat() == fleet.name
    assert run("approve", fleet.with_name("2032-07-01")).status == 0
    assert find_previous_edition(load_edition(fleet.with_name("2033-07-01"))).effective.isoformat() == "2032-07-01"
