"""Wording that may disagree with the engine prevents sign-off, and nothing else, until someone confirms it."""

import html
import re

import pytest

import filingkit
from filingkit.editions.checksums import compute_approval_checksums
from filingkit.editions.manifest import Approval, RevisionChange
from filingkit.editions.repository import get_timestamp, load_edition, open_edition
from tests.support.drafts import DraftPage, apply_changes, get_codes, replace_rule_text, start_draft
from tests.support.fleet_workspace import SOURCE_FACTOR, compute_fleet_factor
from tests.support.paths import DAMAGE, LIABILITY, NC, get_edition_directory

CAP = "is rated, and shall not exceed a 10% debit"


def confirm_finding(run, directory, code):
    assert run("correct", directory, "--acknowledge", code, "--reason", "Checked", "--by", "Ann").status == 0


def test_changed_wording_blocks_only_sign_off_and_its_confirmation_lapses(run, fleet):
    draft = start_draft(run, fleet)
    replace_rule_text(draft, "is rated", CAP)
    assert get_codes(draft) == ["wording-changed"] and run("check", draft).status == 1
    assert "10% debit" in run("approve", draft).err and load_edition(draft).manifest.approval is None
    assert run("revise", draft, "--parameter", "trucks=12").status == 0
    assert run("rate", "fleet.toml", "--edition", draft).status == 0
    confirm_finding(run, draft, "wording-changed")
    [correction] = load_edition(draft).corrections
    assert (correction.who, correction.reason) == ("Ann", "Checked")
    run("revise", draft, "--parameter", "trucks=11")
    assert get_codes(draft) == []
    replace_rule_text(draft, "shall not", "shall")
    assert get_codes(draft) == ["wording-changed"]
    confirm_finding(run, draft, "wording-changed")
    assert run("approve", draft).status == 0


@pytest.mark.parametrize(
    ("old", "new", "expected_codes"),
    [
        ("is compulsory", "is **compulsory**", []),
        ("modification. The sum", "modification.\n\nThe sum", []),
        ("{{fleet_autos words}}", "{{fleet_autos}}", []),
        ("{{table_a from 6}}", "{{table_a from 6}}\n\n# Rule 87. CONTACTS\n\nWrite to the Facility.", []),
        ("{{table_a from 6}}", "{{table_a from 6}}\n\n# Rule 87. CAP\n\nNo debit is over 10%.", ["wording-changed"]),
        ("Self-insured years never count.", "", ["wording-changed"]),
        ("{{fleet_premium}}", "{{garage_premium}}", ["wording-changed"]),
        ("{{formula credit}}", "{{formula debit}}", ["formula-reworded"]),
    ],
)
def test_which_edits_need_a_confirmation(run, edition, old, new, expected_codes):
    draft = start_draft(run, edition(NC))
    replace_rule_text(draft, old, new)
    assert get_codes(draft) == expected_codes


def test_assumed_formula_needs_one_confirmation_whatever_its_value(run, edition):
    draft = start_draft(run, edition(DAMAGE))
    assert apply_changes(run, draft, "[parameters]\neraf = 0.4").status == 0
    assert get_codes(draft) == ["formula-assumed"] and run("approve", draft).status == 2
    confirm_finding(run, draft, "formula-assumed")
    apply_changes(run, draft, "[parameters]\neraf = 0.2")
    assert run("approve", draft).status == 0
    assert get_codes(start_draft(run, draft, "2034-07-01")) == []


def test_assumed_formula_in_a_corrected_edition_needs_a_confirmation(run, edition):
    directory = edition(DAMAGE)
    run("correct", directory, "--parameter", "eraf=0.4", "--reason", "Circular")
    assert "formula-assumed" in get_codes(directory)


def test_setting_that_the_text_does_not_state_needs_a_confirmation_of_each_value(run, edition):
    draft = start_draft(run, edition(LIABILITY))
    for value in (2, 4):
        run("revise", draft, "--parameter", f"factor_places={value}")
        assert get_codes(draft) == ["rule-assumed"]
        confirm_finding(run, draft, "rule-assumed")


def test_edition_signed_off_without_a_confirmation_stays_in_force(run, fleet, tmp_path):
    draft = start_draft(run, fleet)
    replace_rule_text(draft, "is rated", CAP)
    with open_edition(draft) as store:  # This is how a release without confirmations signed it off.
        approval = Approval(who="Ann", when=get_timestamp(), seal=compute_approval_checksums(store.read_edition()))
        store.commit_revision(
            store.read_edition().replace_manifest_fields(approval=approval), RevisionChange(action="approved")
        )
    assert get_codes(draft) == [] and compute_fleet_factor(tmp_path, "2033-07-01") == SOURCE_FACTOR
    assert run("approve", draft).status == 0


def test_wording_is_confirmed_in_the_app(run, fleet):
    draft = start_draft(run, fleet)
    replace_rule_text(draft, "is rated", CAP)
    page = DraftPage(draft)
    hidden_fields = re.findall(r'name="(index|code|message)" value="([^"]*)"', page.get_html())
    fields = {name: html.unescape(value) for name, value in hidden_fields} | {"who.1": "Ann"}
    assert "Fill this in" in page.post_form("confirm", fields).text and get_codes(draft) == ["wording-changed"]
    assert page.post_form("confirm", fields | {"reason.1": "Checked"}).status_code == 200
    assert "Go to sign-off" in page.get_html() and load_edition(draft).corrections[0].who == "Ann"


def test_missing_item_is_a_finding(run, edition):
    draft = start_draft(run, edition(NC))
    replace_rule_text(draft, "b. AELR is the adjusted expected loss ratio in Table B; and", "")
    [message] = (finding.message for finding in filingkit.check(draft) if finding.code == "item-gap")
    assert "c. LDF is" in message and "follows item a." in message


def test_item_without_its_letter_is_a_warning_in_a_draft_and_a_note_as_filed(run, edition):
    base = edition(NC)
    draft = start_draft(run, base)
    replace_rule_text(draft, "b. AELR is", "AELR is")
    assert "item-gap" in get_codes(draft, "warning")
    replace_rule_text(base, "b. AELR is", "AELR is")
    assert "item-gap" in get_codes(base, "note")
    assert "item-gap" in get_codes(start_draft(run, base, "2034-07-01"), "note")


def test_maximum_debit_that_the_text_does_not_link_needs_a_confirmation(run, edition):
    draft = start_draft(run, edition(NC))
    apply_changes(run, draft, '[parameters]\nmaximum_debit = "10%"')
    assert get_codes(draft) == ["rule-assumed"]
    replace_rule_text(draft, "It is then taken", "No debit exceeds {{maximum_debit}}. It is then taken")
    assert get_codes(draft) == ["wording-changed"]


@pytest.mark.parametrize("name", [NC, DAMAGE, LIABILITY])
def test_specimens_have_no_gap(name):
    assert "item-gap" not in get_codes(get_edition_directory(name), "warning")
