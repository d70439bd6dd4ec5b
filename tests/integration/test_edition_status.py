"""An edition's sign-off and withdrawal, and a filing's documents, change only when the user changes them."""

import shutil

import pytest

from filingkit.editions.repository import load_edition
from filingkit.services.filings.model import read_filing
from tests.support.fleet_workspace import CORRECTION_ARGUMENTS, REISSUED_TEXT, SOURCE_FACTOR, compute_fleet_factor
from tests.support.paths import REPOSITORY_ROOT

FILING = "filings/rates"


@pytest.fixture
def draft(run, fleet):
    run("draft", fleet, "--effective", "2032-07-01")
    run("filing", "new", "Rates", "--effective", "2032-07-01")
    return fleet.with_name("2032-07-01")


@pytest.fixture
def approved(run, draft, tmp_path):
    """The workspace of format 3 has an approved filing, so that no PDF need be printed here."""
    for name in ("extracted", "filings"):
        shutil.rmtree(tmp_path / name)
        shutil.copytree(REPOSITORY_ROOT / "tests" / "stored" / "format-3-workspace" / name, tmp_path / name)
    return draft


def get_state(run):
    return run("status", "--on", "2032-08-01", "--json").json[-1]["state"]


def scale_msl(run, draft, multiplier):
    """A scale applies to the edition that the draft was started from, so the same multiplier gives the same table."""
    (path := draft.parents[2] / "scale.toml").write_text(f"[scale]\nmsl = {multiplier}\n")
    return run("revise", draft, path)


def test_reverting_edit_puts_approved_edition_in_force_again(run, approved):
    scale_msl(run, approved, "1.2")
    report = run("filing", "show", FILING)
    assert get_state(run) == "blocked" and report.status == 1 and "is not in force" in report.out
    scale_msl(run, approved, "1.10")
    assert get_state(run) == "in force"
    assert run("filing", "show", FILING).status == 0


def test_restoring_approved_content_keeps_edition_in_force(run, approved):
    assert run("restore", approved, "2").status == 0
    assert get_state(run) == "in force"


def test_filing_reports_edition_that_needs_new_signoff(run, approved):
    original_value = load_edition(approved).tables["table_z"].get_row_values()[1]["aelr_heavy"]
    for value in ("0.665", original_value):
        run("correct", approved, *CORRECTION_ARGUMENTS[:6], "--value", value, "--reason", "Test")
    assert get_state(run) == "draft"
    assert "Sign it off again" in run("filing", "show", FILING).out
    assert run("approve", approved).status == 0
    assert run("filing", "show", FILING).status == 0


def test_filing_signoff_is_not_restored_outside_filing(run, draft):
    run("filing", "add", FILING, draft)
    run("filing", "record", FILING, "signed-off")
    signed_revision = load_edition(draft).manifest.revision
    run("filing", "remove", FILING, draft.parent.name)
    assert run("restore", draft, signed_revision).status == 0
    assert get_state(run) == "draft"


def test_only_undo_ends_a_withdrawal(run, fleet, tmp_path):
    (tmp_path / "other.txt").write_text(REISSUED_TEXT)
    run("withdraw", fleet, "--reason", "Mistake")
    withdrawn_revision = load_edition(fleet).manifest.revision
    assert "still withdrawn" in run("extract", "other.txt").err
    assert get_state(run) == "withdrawn"
    assert run("restore", fleet, "1").status == 0
    assert get_state(run) == "withdrawn"
    outcome = run("approve", fleet)
    assert outcome.status == 2 and "withdrawn" in outcome.err
    run("withdraw", fleet, "--undo")
    assert run("restore", fleet, withdrawn_revision).status == 0 and compute_fleet_factor(tmp_path) == SOURCE_FACTOR


@pytest.mark.parametrize("options", [[], ["--kind", "rate-pages"]])
def test_untitled_document_replaces_only_its_earlier_version(run, draft, tmp_path, options):
    taxi_path, bus_path = (tmp_path / name / "rates.csv" for name in ("taxi", "bus"))
    for path in (taxi_path, bus_path):
        path.parent.mkdir()
        path.write_text(f"Class,Factor\n{path.parent.name},1.25\n")
    assert run("filing", "add", FILING, taxi_path, *options).status == 0
    outcome = run("filing", "add", FILING, bus_path, *options)
    assert outcome.status == 2 and "--title" in outcome.err
    taxi_path.write_text("Class,Factor\ntaxi,1.30\n")
    assert run("filing", "add", FILING, taxi_path, *options).status == 0
    assert run("filing", "add", FILING, bus_path, "--title", "Buses", *options).status == 0
    contents = [(tmp_path / FILING / document.file).read_text() for document in read_filing(tmp_path / FILING).parts]
    assert contents == [taxi_path.read_text(), bus_path.read_text()]
