"""Revisions, corrections, sign-off and concurrent writers."""

import shutil
import subprocess
import sys

import pytest

from filingkit.editions.repository import load_edition, load_history
from tests.support.fleet_workspace import ERRATUM_ARGUMENTS, get_unresolved_codes
from tests.support.generated_editions import generate_tables, read_tables
from tests.support.paths import (
    DAMAGE,
    LIABILITY,
    NC,
    REPOSITORY_ROOT,
    get_edition_directory,
    get_specimen_path,
    replace_in_file,
    snapshot_directory,
)
from tests.support.typesetter import typeset_edition


def test_extracting_same_file_again_keeps_edits(run, tmp_path):
    assert run("extract", get_specimen_path(NC)).status == 0
    replace_in_file(next((tmp_path / "extracted" / NC / "rules").glob("01*")), "compulsory", "required")
    before = snapshot_directory(tmp_path / "extracted")
    shutil.copy(get_specimen_path(NC), tmp_path / "renamed-car-liability.pdf")
    assert "unchanged" in run("extract", get_specimen_path(NC), "renamed-car-liability.pdf").out
    assert snapshot_directory(tmp_path / "extracted") == before


def test_new_source_creates_revision_and_archives_previous(run, edition, tmp_path):
    directory = edition(NC)
    (directory / "my notes.txt").write_text("mine")
    before, tables = snapshot_directory(directory), generate_tables("nc-liability", 1)
    assert (
        run("extract", typeset_edition(tmp_path / "b.pdf", "nc-liability", tables, effective="2015.03.01")).status == 0
    )
    assert (
        read_tables(directory) == tables
        and (directory / "my notes.txt").read_text() == before.pop("my notes.txt").decode()
    )
    assert snapshot_directory(directory / "revisions" / "1") == before
    assert [entry["source"]["name"] for entry in run("history", directory, "--json").json] == [
        get_specimen_path(NC).name,
        "b.pdf",
    ]
    assert run("extract", get_specimen_path(NC)).status == 0 and read_tables(directory) == tables
    assert run("restore", directory, "1").status == 0 and read_tables(directory) == read_tables(
        get_edition_directory(NC)
    )
    assert "3 (current)" in run("history", directory).out and get_unresolved_codes(directory) == ["no-open-band"]


def test_specimen_never_replaces_real_source(run, tmp_path):
    tables = generate_tables("nc-liability", 1)
    run(
        "extract",
        typeset_edition(tmp_path / "b.pdf", "nc-liability", tables, effective="2015.03.01"),
        get_specimen_path(NC),
    )
    assert read_tables(tmp_path / "extracted" / NC) == tables


def test_correction_is_recorded_and_survives_reextraction(run, edition, tmp_path):
    directory = edition(LIABILITY)
    assert run("correct", directory, *ERRATUM_ARGUMENTS).status == 0
    assert run("extract", tmp_path / "source_pdfs" / get_specimen_path(LIABILITY).name, "--again").status == 0
    [fix] = load_edition(directory).corrections
    assert (fix.printed, fix.was, fix.value, fix.reason, fix.who) == ("103,317", 103317, 103318, "Erratum", "QA")
    assert (
        read_tables(directory)["table_c"][69]["msl"] == "103318"
        and len(load_history(directory)) == 3
        and get_unresolved_codes(directory) == []
    )


def test_rows_are_added_and_removed(run, edition):
    directory, options = edition(LIABILITY), ("--table", "b", "--reason", "Erratum")
    assert run("correct", directory, "--add-row", "54,0,0", *options).status == 0
    assert read_tables(directory)["table_b"][-1] == {"maturity_months": "54", "taxi": "0.000", "all_other": "0.000"}
    assert run("correct", directory, "--remove-row", "17", *options).status == 0
    assert (
        read_tables(directory) == read_tables(get_edition_directory(LIABILITY))
        and get_unresolved_codes(directory) == []
    )


def test_external_edits_are_adopted(run, edition):
    directory = edition(DAMAGE)
    replace_in_file(directory / "table_b.csv", "6,0.688\n", "3,0.9\n6,0.69\n")
    replace_in_file(directory / "table_c.csv", "1,875,", "2,875,")
    replace_in_file(directory / "parameters.toml", "taxi_premium = 1000", "taxi_premium = 1200")
    assert get_unresolved_codes(directory) == ["edited"] * 4
    assert run("correct", directory, "--adopt").status == 2
    assert run("correct", directory, "--adopt", "--reason", "Erratum").status == 0
    assert get_unresolved_codes(directory) == [] and [row["ldf"] for row in read_tables(directory)["table_b"][:2]] == [
        "0.900",
        "0.690",
    ]


def test_acknowledged_misprint_can_be_signed_off(run, edition):
    directory = edition(LIABILITY, bare=True)
    replace_in_file(directory / "table_c.csv", "6641,", "6661,")
    outcome = run("approve", directory)
    assert outcome.status == 2 and "band-gap" in outcome.err and len(load_history(directory)) == 1
    assert run("correct", directory, "--acknowledge", "band-gap", "--reason", "So filed").status == 0
    assert run("approve", directory, "--by", "QA").status == 0
    replace_in_file(directory / "table_c.csv", "6661,", "6671,")
    assert get_unresolved_codes(directory) == ["band-gap", "seal-broken"]
    assert run("correct", directory, "--acknowledge", "seal-broken", "--reason", "No").status == 2


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("rules/02-a-eligibility.md", "majority", "minority"),
        ("parameters.toml", "close_up", "keep_place"),
        ("example.toml", "2020", "2021"),
    ],
)
def test_change_after_sign_off_is_detected(run, edition, name, old, new):
    directory = edition(LIABILITY)
    run("approve", directory)
    replace_in_file(directory / "table_a.csv", "0.830", "0.83")
    assert get_unresolved_codes(directory) == []
    replace_in_file(directory / name, old, new)
    assert "seal-broken" in get_unresolved_codes(directory)


def test_correction_clears_sign_off(run, edition):
    directory = edition(LIABILITY)
    assert run("approve", directory, "--by", "QA").status == 0 and load_history(directory)[-1].approval.who == "QA"
    assert run("correct", directory, *ERRATUM_ARGUMENTS).status == 0
    assert load_history(directory)[-1].approval is None and get_unresolved_codes(directory) == []
    assert run("status", "--json").json[0]["approved_by"] is None


def test_later_format_is_rejected(run, edition):
    directory = edition(NC)
    replace_in_file(directory / "edition.toml", "format = 3", "format = 4")
    outcome = run("check", directory)
    assert outcome.status == 2 and "newer filingkit" in outcome.err


def test_concurrent_writers_each_get_revision(edition):
    directory = edition(LIABILITY, bare=True)
    commands = [
        ["correct", directory, "--table", "b", "--add-row", f"{months},0,0", "--reason", "More"]
        for months in (54, 57, 60)
    ]
    processes = [
        subprocess.Popen([sys.executable, "-m", "filingkit", *command], stdout=subprocess.DEVNULL)
        for command in commands
    ]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert [row["maturity_months"] for row in read_tables(directory)["table_b"][-3:]] == ["54", "57", "60"]
    assert [manifest.revision for manifest in load_history(directory)] == [1, 2, 3, 4]


def test_format_1_edition_loads_completely(tmp_path):
    """A copy is opened, away from its source: the specimen PDFs are remade whenever a template changes."""
    directory = shutil.copytree(
        REPOSITORY_ROOT / "tests" / "stored" / "format-1", tmp_path / "tables" / "stored" / "format-1"
    )
    stored = load_edition(directory)
    assert (stored.name, len(stored.provenance.cells), len(stored.rules)) == (DAMAGE, 3 * 2 + 4 * 2 + 81 * 6, 4)
    assert [(str(fix.was), str(fix.value)) for fix in stored.corrections] == [("0.688", "0.690")]
    assert stored.manifest.approval.who == "Tester" and get_unresolved_codes(directory) == ["source-missing"]
