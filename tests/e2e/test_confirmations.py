"""In a browser, a recorded step requires a click and a confirmation, and no entered value is lost."""

import re

import pytest
from playwright.sync_api import expect

from filingkit.editions.repository import load_edition, load_history
from filingkit.services.filings.status import FilingStatus
from tests.support.fleet_workspace import FLEET_EDITION, create_fleet_workspace
from tests.support.paths import requires_chromium

pytestmark = requires_chromium


@pytest.fixture
def edition_directory(user, run):
    create_fleet_workspace(user.workspace)
    assert run("extract", user.workspace / "source_pdfs/plan.txt", "--into", user.workspace / "extracted").status == 0
    return user.workspace / "extracted" / FLEET_EDITION


def create_filing(user, run, edition_directory):
    run("draft", edition_directory, "--effective", "2032-01-01")
    filing = run("filing", "new", "Rates", "--effective", "2032-01-01", "--workspace", user.workspace).out.strip()
    run("filing", "add", filing, edition_directory.with_name("2032-01-01"))
    run("filing", "record", filing, "prepared")
    return user.workspace / "filings" / "rates"


def test_recorded_step_requires_click_and_confirmation(user, run, edition_directory):
    filing_directory, page, post_urls = create_filing(user, run, edition_directory), user.page, []
    page.on("request", lambda request: request.method == "POST" and post_urls.append(request.url))
    user.accepts_dialog = lambda _: False
    for path in (f"/editions/{FLEET_EDITION}/overview", "/filings", "/filings/rates"):
        page.goto(user.base_url + path)
        page.evaluate("document.querySelectorAll('details').forEach((details) => (details.open = true))")
        fields = page.locator("form:has([data-confirm]) input:not([type=hidden], [type=file])").all()
        for field in fields:
            field.press("Enter")
        assert fields and user.dialog_messages == []
        buttons = page.locator("button[data-confirm]").all()
        for button in buttons:
            button.click()
        assert len(user.dialog_messages) == len(buttons) and "{" not in "".join(user.dialog_messages)
        user.dialog_messages.clear()
    assert post_urls == []

    user.accepts_dialog = lambda _: True
    user.fill_fields(who="B. Reviewer")
    user.click_button("Sign off")
    user.expect_text("Recorded: signed off.")
    assert (
        "signed off by B. Reviewer" in user.dialog_messages[0]
        and FilingStatus.from_directory(filing_directory).stage == "signed off"
    )


def test_add_row_form_has_field_for_each_cell(user, edition_directory):
    user.page.goto(f"{user.base_url}/editions/{FLEET_EDITION}/overview")
    user.page.get_by_text("Add or remove a row").click()
    user.page.fill("#table_y-maturity_months", "36")
    user.page.fill("#add-table_y-reason", "Erratum")
    add_button = user.page.locator("form:has(#add-table_y-reason) button")
    add_button.click()
    user.expect_text("Fill this in.", "add-row")
    user.page.locator("[aria-invalid]").fill("0.010")
    with user.page.expect_navigation():
        add_button.click()
    assert (edition_directory / "table_y.csv").read_text("utf-8").endswith("\n36,0.010\n")


def test_value_unused_by_button_requires_confirmation(user, run, edition_directory):
    filing_directory = create_filing(user, run, edition_directory)
    run("filing", "record", filing_directory, "signed-off")
    user.page.goto(f"{user.base_url}/filings/rates")
    user.fill_fields(who="A. Preparer", note="For the file.", despite="The gap is as filed.")
    user.accepts_dialog = lambda message: "does not use" not in message
    user.click_button("Add a comment")
    expect(user.page.locator("[name=despite]")).to_have_attribute("aria-invalid", "true")
    expect(user.page.locator("[name=despite]")).to_have_value("The gap is as filed.")
    assert user.page_errors.pop() == (
        "“Add a comment” does not use what you entered under "
        "“Reason to proceed if preflight finds errors”. Continue without it?"
    )
    user.expect_text("This was not applied", "unused-field")
    user.accepts_dialog = lambda _: True
    user.click_button("Add a comment")
    user.expect_text("Recorded: comment.")
    assert [event.note for event in FilingStatus.from_directory(filing_directory).filing.events].count(
        "For the file."
    ) == 1


def test_unsaved_value_in_other_form_requires_confirmation(user, run, edition_directory):
    filing_directory = create_filing(user, run, edition_directory)
    user.page.goto(f"{user.base_url}/filings/rates")
    user.page.get_by_text("Change the title, the date or the tracking number").click()
    user.page.locator("details [name=tracking]").fill("T-9")
    user.fill_fields(who="A. Preparer", note="For the file.")
    user.accepts_dialog = lambda message: "is not saved" not in message
    user.click_button("Add a comment")
    assert '"Save the changes" is not saved' in user.dialog_messages[-1]
    assert FilingStatus.from_directory(filing_directory).filing.events[-1].step == "prepared"
    user.accepts_dialog = lambda _: True
    user.dialog_messages.clear()
    user.click_button("Add a comment")
    user.expect_text("Recorded: comment.")
    assert len(user.dialog_messages) == 2


@pytest.mark.parametrize("is_offline", [False, True])
def test_review_page_confirms_before_discarding_input(user, run, edition_directory, tmp_path, is_offline):
    page = user.page
    if is_offline:
        run("review", edition_directory, "--out", "review")
    page.goto(
        (tmp_path / "review/review.html").as_uri() if is_offline else f"{user.base_url}/editions/{FLEET_EDITION}/review"
    )
    user.accepts_dialog = lambda _: False
    for pane, selected_id, other_id, field in (
        ("rules", "#paragraph-3", "#paragraph-2", "#wording"),
        ("parameters", "#parameter-trucks", "#parameter-single_limit", "#reason"),
        ("table_z", "#table_z-3-premium_to", "#table_z-2-msl", "#value"),
    ):
        page.click(f"[data-pane={pane}]")
        user.accepts_dialog = lambda _: True
        page.click(selected_id)
        user.accepts_dialog = lambda _: False
        user.dialog_messages.clear()
        page.fill(field, "12")
        page.click(selected_id)
        assert user.dialog_messages == []
        page.click(other_id)
        page.keyboard.press("ArrowUp")
        with page.expect_event("dialog"):
            page.evaluate("setTimeout(() => location.reload())")
        assert len(user.dialog_messages) == 3 and page.input_value(field) == "12"
        expect(page.locator(selected_id)).to_have_class(re.compile("selected"))

    page.fill("#value", "")
    page.fill("#reason", "Erratum")
    page.click("#record")
    expect(page.locator("#error")).to_contain_text("type “and over”")
    assert page.is_disabled("#download") and len(load_history(edition_directory)) == 1

    user.dialog_messages.clear()
    page.fill("#value", "900,000")
    page.click("#record")
    if is_offline:
        page.click("#table_z-2-msl")
        with page.expect_download() as download:
            page.click("#download")
        run("correct", edition_directory, download.value.path())
    else:
        user.expect_text("Saved, and checked again.")
    assert user.dialog_messages == []
    assert load_edition(edition_directory).get_table("bands").get_row_values()[2]["premium_to"] == 900_000
