"""A filing, from its draft to the regulator's decision. The expected factors are in support/fleet_workspace.py."""

import pytest

import filingkit
from filingkit.editions.repository import load_edition
from tests.support.filings import write_rates_csv
from tests.support.fleet_workspace import (
    REISSUED_FACTOR,
    SOURCE_FACTOR,
    compute_fleet_factor,
    create_fleet_workspace,
    get_unresolved_codes,
)
from tests.support.paths import replace_in_file, requires_pango

pytestmark = requires_pango
FILING = "filings/rates-for-2032"


@pytest.fixture
def run_filing(run, tmp_path):
    """Create a filing with rate pages and a draft that gives REISSUED_FACTOR. Return a runner for its commands."""
    create_fleet_workspace(tmp_path)
    [old] = filingkit.extract(tmp_path / "source_pdfs" / "plan.txt", tmp_path / "extracted")
    run("draft", old, "--effective", "2032-07-01")
    replace_in_file(old.with_name("2032-07-01") / "table_z.csv", "0.660", "0.650")
    assert run("filing", "new", "Rates for 2032", "--effective", "2032-07-01").out.split("/")[-1] == "rates-for-2032\n"

    def run_filing_command(command, *arguments):
        return run("filing", command, FILING, *arguments)

    assert run_filing_command("add", old.with_name("2032-07-01")).status == 0
    current = write_rates_csv(tmp_path / "current.csv")
    assert (
        run_filing_command(
            "add", write_rates_csv(tmp_path / "new.csv", "1.58"), "--kind", "rate-pages", "--in-force", current
        ).status
        == 0
    )
    return run_filing_command


def get_stage(run_filing):
    return run_filing("show", "--json").json["stage"]


def test_edition_is_in_force_only_while_regulator_approval_is_valid(run_filing, run, tmp_path):
    draft_directory = tmp_path / "extracted/erewhon-fleet/2032-07-01"
    assert "Sign it off first" in run_filing("submit").err
    assert "not been submitted" in run_filing("record", "approved").err
    assert run_filing("record", "signed-off", "--by", "B").status == 0
    assert compute_fleet_factor(tmp_path, "2032-08-01") == SOURCE_FACTOR
    assert run("status", "--json").json[1]["state"] == "awaiting approval"
    assert run_filing("submit", "--tracking", "EW-1").status == 0
    assert compute_fleet_factor(tmp_path, "2032-08-01") == SOURCE_FACTOR
    replace_in_file(draft_directory / "table_z.csv", "0.650", "0.651")
    assert get_stage(run_filing) == "being amended"
    assert "not what the regulator saw" in run_filing("record", "approved").err
    replace_in_file(draft_directory / "table_z.csv", "0.651", "0.650")
    assert run_filing("record", "approved").status == 0
    assert compute_fleet_factor(tmp_path, "2032-08-01") == REISSUED_FACTOR
    assert (
        run("redate", draft_directory, "--effective", "2032-09-01").status
        == run_filing("remove", "Rate pages").status
        == 2
    )
    replace_in_file(draft_directory / "table_z.csv", "0.650", "0.651")
    assert run("approve", draft_directory).status == 2 and "not-as-approved" in get_unresolved_codes(draft_directory)
    replace_in_file(draft_directory / "table_z.csv", "0.651", "0.650")
    assert run_filing("record", "reopened", "--note", "Wrong filing").status == 0
    assert get_stage(run_filing) == "submitted"
    assert run("restore", draft_directory, run("history", draft_directory, "--json").json[-2]["revision"]).status == 0
    assert compute_fleet_factor(tmp_path, "2032-08-01") == SOURCE_FACTOR
    assert run_filing("record", "withdrawn", "--note", "Refiled").status == 0
    assert run("status", "--json").json[1]["state"] == "withdrawn"
    (tmp_path / FILING / "submissions/1/summary.pdf").write_bytes(b"changed")
    assert run_filing("show", "--json").json["faults"] == ["submissions/1/summary.pdf is not as it was frozen."]


def test_change_or_rejection_cancels_signoff(run_filing, tmp_path):
    assert run_filing("record", "prepared", "--by", "A").status == 0
    assert get_stage(run_filing) == "ready for review"
    assert run_filing("record", "sent-back").status == 2
    assert run_filing("record", "sent-back", "--note", "Taxi?").status == 0
    assert get_stage(run_filing) == "being prepared"
    assert run_filing("record", "signed-off", "--by", "B").status == 0
    run_filing("add", write_rates_csv(tmp_path / "new.csv", "1.60"), "--kind", "rate-pages")
    assert get_stage(run_filing) == "being prepared"
    assert run_filing("remove", "erewhon-fleet").status == 0
    assert compute_fleet_factor(tmp_path, "2032-08-01") == SOURCE_FACTOR


def test_preflight_error_blocks_submission_without_override_reason(run_filing, tmp_path):
    run_filing("remove", "erewhon-fleet")
    run_filing("add", write_rates_csv(tmp_path / "new.csv", "1.58", "Van,0.95"), "--kind", "rate-pages")
    run_filing("record", "signed-off")
    outcome = run_filing("submit")
    assert (outcome.status, get_stage(run_filing)) == (1, "signed off") and "row-repeated" in outcome.out
    assert [path.name for path in (tmp_path / FILING).iterdir() if path.is_dir()] == ["files"]
    assert run_filing("submit", "--despite", "Two kinds of van").status == 0
    assert run_filing("show", "--json").json["events"][-1]["note"].endswith("(row-repeated): Two kinds of van")


def test_approval_keeps_signer_and_warns_of_reverted_changes(run_filing, run, tmp_path):
    old = min((tmp_path / "extracted/erewhon-fleet").glob("2*"))
    run("draft", old, "--effective", "2032-03-01")
    assert "undoes" not in run_filing("record", "signed-off", "--by", "B").out
    assert run_filing("submit").status == 0
    run("approve", old.with_name("2032-03-01"))
    outcome = run_filing("record", "approved", "--effective", "2032-11-01", "--by", "C")
    assert "follows that of March 1, 2032. It undoes" in outcome.out + outcome.err
    assert load_edition(old.with_name("2032-11-01")).manifest.approval.who == "B"


def test_last_filing_signer_is_signer_of_editions(run_filing, tmp_path):
    run_filing("record", "signed-off", "--by", "Ann")
    run_filing("record", "sent-back", "--note", "Look again")
    run_filing("record", "signed-off", "--by", "Bob")
    assert load_edition(tmp_path / "extracted/erewhon-fleet/2032-07-01").manifest.approval.who == "Bob"


def test_outdated_remark_date_is_reported_and_summary_quotes_single_change(run_filing, tmp_path):
    (tmp_path / FILING / "letter.toml").write_text('[notes]\ngeneral = "These rates are effective July 1, 2032."\n')
    assert "the effective date is" not in run_filing("show").out
    assert run_filing("redate", "--effective", "2032-11-01").status == 0
    assert "and the pages take effect on November 1, 2032" in " ".join(run_filing("show").out.split())
    run_filing("submit", "--out", "proof")
    assert "from 1.30 to 1.58" in (tmp_path / "proof" / "summary.html").read_text("utf-8")


def test_withdrawing_approved_edition_warns(run_filing, run):
    run_filing("record", "signed-off", "--by", "B")
    assert run_filing("submit").status == run_filing("record", "approved").status == 0
    assert "The regulator approved it" in run("withdraw", "extracted/erewhon-fleet/2032-07-01", "--reason", "Slip").out
