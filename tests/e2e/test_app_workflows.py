"""The main workflows, in headless Chromium."""

import json
import zipfile
from datetime import date

import docx
import openpyxl
import pytest
from playwright.sync_api import expect

from filingkit.editions.repository import load_edition
from tests.support.app_server import run_app_server
from tests.support.books import CLAIMS, EXPECTED_LOSSES, RISKS, write_csv
from tests.support.browser_user import install_specimen
from tests.support.generated_editions import read_tables
from tests.support.paths import (
    CHROMIUM_PATH,
    DAMAGE,
    FILINGS_DIRECTORY,
    LIABILITY,
    NC,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    get_specimen_path,
    requires_filings,
)
from tests.support.rate_pages import generate_exhibits, write_pdf, write_workbook

pytestmark = pytest.mark.skipif(not CHROMIUM_PATH, reason="Chromium is not on the PATH")


def test_workflow_from_empty_workspace_to_signed_off_draft_and_circular(user):
    user.expect_text("This workspace has no editions yet", "home-empty")
    user.upload_files("filing", SAMPLES_DIRECTORY / "triangle.csv")
    user.click_button("Extract")
    user.expect_text("triangle.csv: this is not a PDF", "home-rejected")
    user.upload_files("filing", get_specimen_path(NC))
    user.click_button("Extract")
    user.expect_text("Extracted 1 edition.", "home-read")
    user.expect_text("Review and sign off")
    user.click_link("Review Experience Rating Plan")
    user.page.locator("#table_b-21-msl_all_other").click()
    user.expect_text("Printed: “16,450”", "review")
    user.sign_off_edition()
    user.fill_fields(effective="2/30/2031")
    user.click_button("Start the draft")
    expect(user.page.locator("#effective")).to_have_attribute("aria-invalid", "true")
    user.expect_text("Next edition", "edition")
    user.fill_fields(effective="3/1/2031")
    user.click_button("Start the draft")
    user.expect_text("The draft was created.")
    user.click_link("Curve and scales")
    user.fill_fields(k="100,000", aelr="0.98")
    user.click_button("Apply")
    user.expect_text("Saved as revision 2.", "draft-curve")
    expect(user.page.locator("#k")).to_have_value("100,000")
    user.open_tab("Table A")
    user.paste_content(user.page.locator('[name="1.bi"]'), "PD\tBI\n0.1\t0.2\n")
    user.expect_text("do not match these columns")
    user.paste_content(user.page.locator('[name="1.bi"]'), "BI\tPD\r\n0.660\t0.5x0\r\n0.500\t0.380\r\n")
    user.click_button("Save Table A")
    user.expect_text("'0.5x0' is not a number.", "draft-grid-refused")
    user.fill_fields(**{"1.pd": "0.560"})
    user.click_button("Save Table A")
    user.expect_text("Saved as revision 3.")
    user.click_link("Table B")
    user.expect_text("Credibility and Maximum", "draft-grid")
    user.click_link("Parameters")
    user.fill_fields(fleet_premium="7,500")
    user.click_button("Save the parameters")
    user.expect_text("6,500 to 7,500", "draft-parameters")
    user.click_link("Upload")
    user.expect_text("Workbook or Word file", "draft-upload")
    user.click_link("Rule text")
    user.select_text("never count.")
    user.page.keyboard.type("count <script>alert(1)</script> if audited.")
    user.click_button("Save the rule text")
    user.expect_text("Saved as revision 5.", "draft-rules")
    expect(user.page.frame_locator("iframe").locator("ins").filter(has_text="<script>")).to_be_attached()
    user.fill_fields(**{"who.1": "A. Actuary", "reason.1": "Audits do not affect the rating."})
    user.click_button("Confirm the wording")
    user.sign_off_edition()
    user.click_link("Create the circular")
    user.fill_fields(
        number="A-31-1", date="9/2/2030", addressees="All members", subject="Revised plan", signer="A. Sender"
    )
    user.upload_files("attachments", SAMPLES_DIRECTORY / "triangle.csv")
    user.expect_text("The letter", "circular")
    user.click_button("Save and preview")
    user.expect_text("This is a preview of the package.", "circular-preview")
    user.upload_files("attachments", SAMPLES_DIRECTORY / "base-rates.csv")
    user.fill_fields(**{"title.triangle.csv": "Loss triangle"})
    user.page.get_by_text("The letter's standard sentences").click()
    user.fill_fields(closing="Call us with any question.")
    docx.Document().save(letterhead := user.workspace.parent / "head.docx")
    user.upload_files("letterhead", letterhead)
    user.click_button("Create the package")
    user.expect_text("The package is ready", "circular-made")
    with zipfile.ZipFile(user.download_file("Download the whole package")) as package:
        assert {"circular.pdf", "redline.docx", "attachments/triangle.csv"} <= set(package.namelist())
        letter = package.read("circular.html").decode()
        assert "; Loss triangle; Base rates." in letter and "Call us" in letter and "Please pass" not in letter
        assert (user.workspace / "templates" / "letterhead.docx").read_bytes() == letterhead.read_bytes()
        assert json.loads(package.read("manifest.json"))["editions"][0]["approved"]
        assert b"6,0.660,0.560\n9,0.500,0.380\n" in package.read("tables/nc-liability/2031-03-01/table_a.csv")
        assert b"DRAFT" not in package.read("circular.html")
    user.click_link("History")
    user.click_link("From 2 to 3")
    user.expect_text("From revision 2 to revision 3", "history")
    user.click_button("Restore 2")
    user.expect_text("Revision 2 was restored")
    assert load_edition(user.workspace / "extracted/nc-liability/2031-03-01").parameters["fleet_premium"] == 6500
    user.page.goto(user.base_url)
    user.expect_text("Continue the draft", "home")
    user.click_link("Circular")
    user.expect_text("Choose the edition that the circular announces", "circulars")


@requires_filings
def test_damaged_text_is_corrected_and_signed_off(user):
    user.upload_files("filing", next(FILINGS_DIRECTORY.rglob("car-physical-damage-2013.txt")))
    user.click_button("Extract")
    user.click_link("Review Section II")
    user.expect_text("5 errors, 4 warnings", "review-errors")
    while user.page.locator("#findings .error").count():
        with user.page.expect_navigation():
            user.page.keyboard.press("a")
        user.expect_text("Saved, and checked again.")
    user.sign_off_edition()
    assert read_tables(user.workspace / "extracted" / DAMAGE) == read_tables(get_edition_directory(DAMAGE))


def test_book_mapping_is_confirmed_once_and_saved(user, tmp_path):
    install_specimen(user, LIABILITY)
    write_csv(tmp_path / "risks.csv", RISKS)
    rows = [[*row[:3], {"BI": "01"}.get(row[3], row[3]), *row[4:]] for row in CLAIMS]
    write_csv(
        tmp_path / "run.csv", [["Acct", "Date of Loss", "Occurrence", "Coverage", "Paid", "Reserve", "ALAE"], *rows]
    )
    for is_first_run in (True, False):
        user.click_link("Rate a book")
        user.fill_fields(carrier="Harbor Mutual" if is_first_run else "HARBOR mutual")
        user.upload_files("risks", tmp_path / "risks.csv")
        user.upload_files("claims", tmp_path / "run.csv")
        user.expect_text("The carrier's files", "book")
        user.click_button("Rate the book")
        for term, meaning in (
            {"Acct": "Risk or policy number", "01": "Bodily injury liability"}.items() if is_first_run else ()
        ):
            user.page.get_by_label(f"Meaning of {term}").select_option(label=meaning)
            user.expect_text("Confirm what the headings and codes", "book-words")
            user.click_button("Confirm and rate")
        user.expect_text("2 risks: 2 rated.", "book-rated")
        results = list(openpyxl.load_workbook(user.download_file("Download the results"))["Results"].values)
        assert {row[0]: row[results[0].index("subject_losses")] for row in results[1:]} == EXPECTED_LOSSES


def test_risk_rating_stale_page_and_unsaved_changes(user, run):
    for screen in ("Circular", "Rate a risk", "Rate a book"):
        user.click_link(screen)
        user.expect_text("yet", f"empty-{screen.split()[-1].lower()}")
    install_specimen(user, LIABILITY)
    user.click_link("Rate a risk")
    user.click_button("Rate the risk")
    user.expect_text("Fill this in.", "risk-refused")
    years = {"1.year_start": "5/1/2017", "1.valued": "5/1/2020", "2.year_start": "5/1/2018", "2.valued": "5/1/2020"}
    user.fill_fields(risk_id="A-1", effective="5/1/2020", annual_premium="$25,000", **years)
    user.paste_content(
        user.page.locator('[name="1.loss_date"]'), "6/14/2017\t1\tBI\t1,5OO\t100\n7/1/2018\t2\tPD\t7,000\t0"
    )
    user.click_button("Rate the risk")
    user.expect_text("'1,5OO' is not a number")
    user.fill_fields(**{"1.indemnity": "1,500"})
    user.click_button("Rate the risk")
    user.expect_text("Download the worksheet", "risk-rated")
    expect(user.page.frame_locator("iframe").get_by_text("$6,600 + $0 = $6,600")).to_be_attached()
    with run_app_server(user.workspace) as address:
        user.page.goto(address)
        user.click_link("Results")
        user.page.get_by_role("link", name="Worksheet of").first.click()
        user.expect_text("Download the worksheet", "result-kept")
        user.click_link("Reopen the form")
        expect(user.page.locator('[name="2.indemnity"]')).to_have_value("7,000")
        user.click_link("Results")
        for checkbox in user.page.get_by_role("checkbox").all():
            checkbox.check()
        user.expect_text("Delete the selected results", "results")
        user.click_button("Delete the selected results")
        user.expect_text("There are no results yet")
    assert list((user.workspace / "results").iterdir()) == []
    user.page.goto(f"{user.base_url}/rate")
    run("draft", user.workspace / "extracted" / LIABILITY, "--effective", date(2031, 5, 1))
    user.page.goto(f"{user.base_url}/editions/car-liability/2031-05-01/draft?tab=parameters")
    user.page.locator("#pd_limit").click()
    user.fill_fields(pd_limit="50,000")
    (user.workspace / "c.toml").write_text("[parameters]\npip_limit = 9000")
    run("revise", user.workspace / "extracted/car-liability/2031-05-01", user.workspace / "c.toml")
    user.click_button("Save the parameters")
    user.expect_text("has changed since this page was opened", "draft-stale")
    assert load_edition(user.workspace / "extracted/car-liability/2031-05-01").parameters["pd_limit"] == 5000
    with user.page.expect_event("dialog") as dialog_event:
        user.click_link("History")
    assert dialog_event.value.type == "beforeunload"
    user.page.goto(f"{user.base_url}/editions/car-liability/1999-01-01/overview")
    user.expect_text("This page does not exist", "missing")


def test_comparison_job_can_be_cancelled_and_restarted(user, tmp_path):
    tables = generate_exhibits()
    pdf = write_pdf(tmp_path / "pages.pdf", tables)
    tables["Exhibit 3", "Age Factors"][2][1] += 1
    user.click_link("Compare")
    user.upload_files("old", write_workbook(tmp_path / "rates.xlsx", tables))
    user.upload_files("new", pdf)
    user.expect_text("Compare two documents", "compare")
    user.click_button("Compare")
    user.click_button("Cancel")
    user.expect_text("The job was cancelled.")
    user.click_button("Compare")
    user.expect_text("Found 1 difference.", "compared")
    user.upload_files("pdf", pdf)
    user.click_button("Extract the tables")
    user.expect_text("Found 4 tables.", "tables")
    user.click_link("Results")
    user.expect_text("The job was stopped", "results")
    assert len(list((user.workspace / "results").iterdir())) == 3
