"""A draft never silently undoes a correction to the edition that it was drafted from."""

import shlex

import pytest

from filingkit.editions.repository import load_edition
from tests.support.drafts import DraftPage, apply_changes, edit_workbook, get_codes, replace_rule_text, start_draft
from tests.support.fleet_workspace import CORRECTION_ARGUMENTS, REISSUED_TEXT, SOURCE_FACTOR, compute_fleet_factor
from tests.support.generated_editions import read_tables
from tests.support.paths import replace_in_file

SCALE = "[scale]\naelr_heavy = 1.1"


@pytest.fixture
def draft(run, fleet):
    return start_draft(run, fleet)


def get_aelr(directory):
    """Return the cell that CORRECTION_ARGUMENTS changes from 0.660 to 0.670."""
    return read_tables(directory)["table_z"][1]["aelr_heavy"]


@pytest.mark.parametrize(
    "correction",
    [
        "--table z --row 2 --column aelr_heavy --value 0.670",
        "--table z --row 2 --column credibility --value 0.45",
        "--parameter single_limit=45000",
        "--words 'is rated' --value 'must be rated'",
        "--table {development} --add-row 36,0.010",
        "--table {development} --remove-row 1",
    ],
)
def test_unedited_draft_equals_base_after_correction_and_restore(run, fleet, draft, correction):
    arguments = shlex.split(correction.format(development=load_edition(fleet).get_table("development").name))
    for command in (["correct", fleet, *arguments, "--reason", "Erratum"], ["restore", fleet, 1]):
        revision = load_edition(draft).manifest.revision
        assert run(*command).status < 2
        base, rebased = load_edition(fleet), load_edition(draft)
        assert read_tables(draft) == read_tables(fleet)
        assert (rebased.parameters, rebased.blocks) == (base.parameters, base.blocks)
        assert load_edition(draft).manifest.revision == revision + 1
        assert not {"base-changed", "wording-changed"} & set(get_codes(draft))
        assert "correction-undone" not in get_codes(draft, "warning")


def test_scale_applies_to_corrected_value(run, fleet, draft):
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    assert apply_changes(run, draft, SCALE).status == 0 and get_aelr(draft) == "0.737"  # 0.670 x 1.1


def test_scaled_cell_blocks_signoff_until_scale_is_reapplied(run, fleet, draft):
    apply_changes(run, draft, SCALE)
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    assert get_codes(draft) == ["base-changed"] and get_aelr(draft) == "0.726"  # 0.660 x 1.1
    assert run("approve", draft).status == 2
    assert run("correct", draft, "--acknowledge", "base-changed", "--reason", "No").status == 2
    assert apply_changes(run, draft, "[parameters]\ntrucks = 12").status == 1
    assert apply_changes(run, draft, SCALE).status == 0 and get_aelr(draft) == "0.737"
    assert run("approve", draft).status == 0


@pytest.mark.parametrize(("mode", "expected_aelr"), [("apply", "0.670"), ("merge", "0.726"), ("ignore", "0.726")])
def test_conflict_is_resolved_by_command(run, fleet, draft, mode, expected_aelr):
    apply_changes(run, draft, SCALE)
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    run("correct", fleet, "--parameter", "single_limit=45000", "--reason", "Erratum")
    assert load_edition(draft).parameters["single_limit"] == 45000 and get_codes(draft) == ["base-changed"]
    run("revise", draft, "--rebase", mode, "--reason", "Selected", "--by", "Ann")
    assert get_aelr(draft) == expected_aelr and "base-changed" not in get_codes(draft)
    assert (load_edition(draft).manifest.change.who, load_edition(draft).parameters["single_limit"]) == ("Ann", 45000)


def test_conflict_is_resolved_in_web_app(run, fleet, draft):
    apply_changes(run, draft, SCALE)
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    page = DraftPage(draft)
    assert "was 0.660, is 0.670 in that edition, and is 0.726 in the draft" in page.get_html()
    assert "needs a reason" in page.post_form("rebase", {"mode": "ignore"}).text
    assert page.post_form("rebase", {"mode": "merge"}).status_code == 200
    assert "Before sign-off" not in page.get_html() and get_aelr(draft) == "0.726"


@pytest.mark.parametrize("mode", ["apply", "ignore"])
def test_signed_off_edition_is_not_rebased_automatically(run, fleet, draft, tmp_path, mode):
    assert run("approve", draft).status == 0
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    assert get_codes(draft) == ["base-changed"] and run("check", draft).status == 1
    assert compute_fleet_factor(tmp_path, "2033-07-01") == SOURCE_FACTOR
    assert "base-changed" in run("circular", fleet, draft, "--out", "circular").err
    assert "unchanged" in run("revise", draft).out
    assert run("revise", draft, "--rebase", mode, "--reason", "As approved").status == 0
    is_ignored = mode == "ignore"
    assert get_aelr(draft) == ("0.660" if is_ignored else "0.670")
    assert bool(load_edition(draft).manifest.approval) == is_ignored
    assert ("correction-undone" in get_codes(draft, "warning")) == is_ignored


def test_restoring_draft_to_before_correction_is_an_error(run, fleet, draft):
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    run("restore", draft, 1)
    assert get_codes(draft) == ["base-changed"]
    assert run("revise", draft, "--rebase", "merge").status == 0 and get_aelr(draft) == "0.670"


def test_workbook_exported_before_correction_does_not_revert_it(run, fleet, draft):
    run("workbook", draft, "--out", "draft.xlsx")
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    edit_workbook("draft.xlsx", lambda workbook: workbook["Parameters"].cell(2, 2, 60000))
    assert run("revise", draft, "draft.xlsx").status == 0
    assert (get_aelr(draft), load_edition(draft).parameters["single_limit"]) == ("0.670", 60000)


def test_draft_is_rebased_after_base_is_extracted_again(run, fleet, draft, tmp_path):
    (tmp_path / "source_pdfs" / "plan.txt").write_text(REISSUED_TEXT)
    assert run("extract", "source_pdfs/plan.txt").status == 0
    assert get_aelr(draft) == "0.650" and get_codes(draft) == []


def test_unrecorded_base_edit_is_reported_and_not_applied(run, fleet, draft):
    replace_in_file(fleet / "table_z.csv", "0.660", "0.670")
    assert apply_changes(run, draft, "[parameters]\ntrucks = 12").status == 1
    assert get_aelr(draft) == "0.660" and get_codes(draft) == ["base-changed"]


def test_base_in_another_directory_is_checked(run, edition, tmp_path):
    base = edition("nc-liability/2015-03-01")
    run("draft", base, "--effective", "2031-03-01", "--into", "elsewhere")
    run("correct", base, "--parameter", "pd_limit=30000", "--reason", "Erratum")
    assert get_codes(tmp_path / "elsewhere" / "nc-liability" / "2031-03-01") == ["base-changed"]


def test_paragraph_changed_in_both_conflicts_until_draft_has_correction(run, fleet, draft):
    replace_rule_text(draft, "A fleet of", "Any fleet of")
    run("correct", fleet, "--words", "is rated", "--value", "must be rated", "--reason", "Erratum")
    assert "base-changed" in get_codes(draft)
    replace_rule_text(draft, "is rated", "must be rated")
    assert get_codes(draft) == ["wording-changed"]
