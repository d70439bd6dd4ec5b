"""A filing's workflow in a browser, from its drafts to the regulator's decision."""

import json
import shutil
from datetime import date

from playwright.sync_api import expect

import filingkit
from filingkit.core.formatting import format_long_date
from filingkit.services.workspace import MAX_RELATIVE_PATH_LENGTH
from tests.support.app_server import run_app_server
from tests.support.browser_user import install_specimen
from tests.support.filings import write_rates_csv
from tests.support.paths import (
    DAMAGE,
    LIABILITY,
    SAMPLES_DIRECTORY,
    read_pdf_page_texts,
    replace_in_file,
    requires_chromium,
    requires_pango,
)

pytestmark = requires_pango


def get_rating_edition_date(user, plan, effective):
    risk = (SAMPLES_DIRECTORY / f"{plan}-risk.toml").read_text("utf-8")
    shift = 2031 - (2020 if plan == "car-liability" else 2013)
    for year in range(2021, 2005, -1):
        risk = risk.replace(f"{year}-", f"{year + shift}-")
    lines = (f"effective = {effective}" if line.startswith("effective") else line for line in risk.splitlines())
    (path := user.workspace.parent / "risk.toml").write_text("\n".join(lines), "utf-8")
    return filingkit.rate(path, plan=plan, workspace=user.workspace).worksheet["edition"].partition("/")[2]


def add_rate_pages(user, *paths, is_replacement=False):
    user.page.get_by_text("Add a part, or replace a document").click()
    for name, path in zip(("document", "in_force"), paths, strict=False):
        user.upload_files(name, path)
    user.click_button("Add the document")
    if is_replacement:
        user.expect_text("the filing already has 'Rate pages' (proposed.csv)")
        user.fill_fields(part_title="Rate pages")
        user.click_button("Add the document")
    user.expect_text("Rate pages is in the filing.")


def submit_form(user, button, expected_text, screenshot_name=None, **fields):
    user.fill_fields(**fields)
    user.click_button(button)
    user.expect_text(expected_text, screenshot_name)


@requires_chromium
def test_filing_is_submitted_objected_to_amended_and_approved_for_new_date(user, run, tmp_path):
    plans = [name.partition("/")[0] for name in (LIABILITY, DAMAGE)]
    for name in (LIABILITY, DAMAGE):
        install_specimen(user, name)
        run("draft", user.workspace / "extracted" / name, "--effective", "2031-07-01")
    damage_draft_path = "/editions/car-physical-damage/2031-07-01/draft?tab=parameters"
    replace_in_file(user.workspace / "extracted/car-liability/2031-07-01/table_a.csv", "0.908", "0.910")
    user.page.goto(user.base_url + damage_draft_path)
    submit_form(user, "Save the parameters", "Saved as revision 2.", eraf="0.4")
    submit_form(
        user, "Confirm the wording", "Confirmed, as revision 3.", **{"who.1": "A. Actuary", "reason.1": "Checked."}
    )
    user.click_link("Filings")
    for checkbox in user.page.get_by_role("checkbox").all():
        checkbox.check()
    submit_form(user, "Start the filing", "The filing was created.", title="Commercial Rates", effective="7/1/2031")
    page = user.page.url
    add_rate_pages(user, write_rates_csv(tmp_path / "proposed.csv", "1.58"), write_rates_csv(tmp_path / "current.csv"))
    user.click_link("Summary and circular")
    letter_fields = {"remarks.Rate pages": "Taxi factors follow experience.", "number": "A-31-2", "date": "10/1/2031"}
    user.fill_fields(
        addressees="All members", subject="Rates effective July 1, 2031", signer="A. Sender", **letter_fields
    )
    user.page.get_by_role("button", name="Save", exact=True).click()
    user.expect_text("Saved.", "filing-letter")
    user.click_link("Overview")
    submit_form(user, "Pass it to the reviewer", "Recorded: passed", who="A. Preparer")
    submit_form(user, "Send it back", "This step needs a note.", who="B. Reviewer")
    submit_form(user, "Sign off", "Recorded: signed off.", "filing-signed")
    submit_form(user, "Freeze the submission", "The submission is frozen", number="CAR-1")
    submit_form(user, "Record an objection", "Recorded: objection", note="The ERAF is too high.")
    user.page.goto(user.base_url + damage_draft_path)
    submit_form(user, "Save the parameters", "Saved as revision", eraf="0.2")
    user.page.goto(page)
    add_rate_pages(user, write_rates_csv(tmp_path / "amended.csv", "1.48"), is_replacement=True)
    expect(user.page.get_by_role("button", name="regulator's approval")).to_have_count(0)
    submit_form(user, "Sign off", "Recorded: signed off.")
    submit_form(user, "Freeze the amendment", "The submission is frozen")
    assert [get_rating_edition_date(user, plan, "2031-07-01") for plan in plans] == ["2020-05-01", "2013-04-01"]
    submit_form(
        user, "Record the regulator's approval", "Recorded: approved by the regulator.", approved_for="11/1/2031"
    )

    with run_app_server(user.workspace) as address:
        user.page.goto(address)
        user.expect_text("Approved by the regulator on", "home-approved")
        user.click_link("Filings")
        user.expect_text("CAR-1", "filings")
        user.click_link("Commercial Rates")
        user.click_link("Create the circular")
        submit_form(user, "Freeze the circular", "The circular is frozen", "filing")
        expect(user.page.get_by_text("files are unchanged since the package was frozen")).to_have_count(3)
        with user.page.expect_download() as download_event:
            user.page.get_by_role("link", name="Whole package").first.click()
        shutil.unpack_archive(download_event.value.path(), package_directory := tmp_path / "sent", "zip")

    assert (
        max(len(str(path.relative_to(user.workspace))) for path in user.workspace.rglob("*")) < MAX_RELATIVE_PATH_LENGTH
    )
    letter, summary = (
        " ".join(read_pdf_page_texts(package_directory / name)) for name in ("circular.pdf", "summary.pdf")
    )
    assert not any(word in letter for word in ("DRAFT", "PROPOSED", "July 1, 2031", "07/01/31"))
    assert "Rates effective November 1, 2031" in letter and "on or after November 1, 2031" in letter
    assert "every page of May 1, 2020" in letter and "every page of April 1, 2013" in letter
    assert f"The regulator approved it on {format_long_date(date.today())}." in summary
    assert "The effective date has changed from July 1, 2031 to November 1, 2031." in summary
    liability, _, remaining_text = summary.partition("2. Commercial Automobile Experience Rating Plan, Section II")
    physical_damage, _, rate_pages = remaining_text.partition("3. Rate pages")
    assert "0.908 0.935 0.910" in liability and "This has changed since" not in liability
    assert "This has changed since the original filing" in physical_damage and "0.4 0.2" in physical_damage
    assert rate_pages.startswith(" Taxi factors follow experience.") and rate_pages.count("The table has changed") == 2
    assert [entry["old"] for entry in json.loads((package_directory / "manifest.json").read_bytes())["editions"]] == [
        LIABILITY,
        DAMAGE,
    ]
    for effective in ("2031-06-30", "2031-07-01", "2031-10-31"):
        assert [get_rating_edition_date(user, plan, effective) for plan in plans] == ["2020-05-01", "2013-04-01"]
    assert [get_rating_edition_date(user, plan, "2031-11-01") for plan in plans] == ["2031-11-01"] * 2


@requires_chromium
def test_distant_date_confirmation_withdrawal_and_specimen_archiving(user):
    install_specimen(user, LIABILITY)
    user.page.goto(f"{user.base_url}/editions/{LIABILITY}/overview")
    submit_form(user, "Start the draft", "The draft was created.", effective="5/1/2120")
    user.click_link("Overview")
    user.page.get_by_text("Change the effective date, or withdraw").click()
    submit_form(user, "Change the date", "now takes effect on May 1, 2021", new_date="5/1/2021")
    far_date_question, redate_question = user.dialog_messages
    assert far_date_question == "May 1, 2120 is 100 years after the last edition, of May 1, 2020. Is that date correct?"
    assert redate_question.startswith("Change the effective date from May 1, 2120 to 5/1/2021?")
    user.page.get_by_text("Change the effective date, or withdraw").click()
    submit_form(user, "Withdraw the edition", "The edition was withdrawn", "edition-withdrawn", why="Not wanted")
    submit_form(user, "Reinstate the edition", "The edition was reinstated.")
    user.click_link("Editions")
    submit_form(user, "Archive the specimens", "Archived 1 specimen.", "home-archived")
    expect(user.page.get_by_role("link", name="May 1, 2020")).to_have_count(0)
