"""Creating the three kinds of exhibit in a browser, and adding them to a filing."""

import re
import shutil
from decimal import ROUND_HALF_UP, Decimal

import openpyxl

from filingkit.editions.repository import load_edition
from filingkit.services.exhibits.draft_transfer import find_outdated_columns
from tests.support.browser_user import install_specimen
from tests.support.exhibits import TRIANGLE
from tests.support.paths import LIABILITY, read_pdf_page_texts


def round_to_cents(value):
    return Decimal(value).quantize(Decimal("0.01"), ROUND_HALF_UP)


def fill_workbook(path, form_100, form_110):
    workbook = openpyxl.load_workbook(path)
    for row in workbook["Form 100"].iter_rows(min_row=2):
        for cell, value in zip(row[2:], form_100.get(row[0].value, ()), strict=False):
            cell.value = value
    for header_cell, *cells in workbook["Form 110"].iter_cols():
        for cell, value in zip(cells, form_110.get(header_cell.value, ()), strict=False):
            cell.value = value
    workbook.save(path)
    return path


def add_exhibit_to_filing(user):
    user.click_link("File or export")
    user.expect_text("Print preview", "exhibit-out")
    user.click_button("Add it to the filing")
    user.expect_text("is in the filing")


def test_workflow_from_triangle_and_empty_indication_to_filing(user, run, tmp_path):
    install_specimen(user, LIABILITY)
    run("draft", user.workspace / "extracted" / LIABILITY, "--effective", "2031-07-01")
    user.click_link("Filings")
    user.fill_fields(title="Truck Rates", effective="7/1/2031")
    user.click_button("Start the filing")
    user.expect_text("The filing has no editions or documents yet")

    user.click_link("Exhibits")
    user.fill_fields(title="Trucks", filer="Harbor Mutual", effective="7/1/2031", coverages="Bodily injury\nCollision")
    user.expect_text("from an empty workbook", "exhibits")
    user.click_button("Start the indication")
    user.expect_text("This exhibit cannot be calculated yet.", "indication-empty")
    workbook = user.download_file("Download the workbook")

    user.click_link("Exhibits")
    (triangle := tmp_path / "losses.csv").write_text(TRIANGLE)
    user.upload_files("triangle", triangle)
    user.fill_fields(study="Bodily Injury Losses")
    user.click_button("Develop the losses")
    user.page.get_by_label("Exclude 2027 at 12 months").check()
    user.page.get_by_label("Average for 12 months").select_option("volume")
    user.fill_fields(**{"1.reason": "2027 has one large claim.", "2.factor": "1.08", "3.factor": "1.01"})
    user.click_button("Save the selections")
    to_ultimate = Decimal(3800) / 3000 * Decimal("1.08") * Decimal("1.01")
    user.expect_text(f"for 2029 is {to_ultimate:.4f}.", "development")
    user.click_link("Apply the factors")
    user.expect_text("Use the factors in a rate indication", "development-send")
    user.page.get_by_label("Column").select_option(index=1)
    user.click_button("Apply to the draft")
    user.expect_text("Saved as revision")
    draft = user.workspace / "extracted/car-liability/2031-07-01"
    assert f"\n12,{1 - 1 / to_ultimate:.3f}," in next(draft.glob("table_b.csv")).read_text()
    assert "Bodily Injury Losses" in run("history", draft).out
    user.click_link("Exhibits")
    user.click_link("Bodily Injury Losses")
    add_exhibit_to_filing(user)
    user.click_button("Amend Loss development")
    user.click_link("Apply the factors")
    user.page.get_by_label("Coverage").select_option(label="Trucks, July 1, 2031: Bodily injury")
    user.click_button("Apply to Form 100")
    user.expect_text(f"line 2 is {to_ultimate:.4f}", "indication-sent")
    user.click_button("Undo the change to Bodily injury")
    user.expect_text("Saved.")
    user.click_link("Exhibits")
    user.click_link("Bodily Injury Losses")
    user.click_link("Apply the factors")
    user.page.get_by_label("Coverage").select_option(label="Trucks, July 1, 2031: Bodily injury")
    user.click_button("Apply to Form 100")
    user.expect_text(f"line 2 is {to_ultimate:.4f}")

    lines = {"1": (300, 100), "2": (None, 0.95), "3": (1.05, 1), "4": (1.1, 1.1), "6D": ("8%", 0.08)}
    lines |= {"7": (0.1, 0.1), "8": (0.02, 0.02), "9": (0, 0)}
    user.upload_files("workbook", fill_workbook(workbook, lines, {"exposures": (1000, 500), "current": (500, 150)}))
    user.click_button("Calculate the indication")
    injury = round_to_cents(
        round_to_cents(300 * round(to_ultimate, 4) * Decimal("1.05") * Decimal("1.1")) / Decimal("0.8")
    )
    collision = round_to_cents(Decimal("104.50") / Decimal("0.8"))
    user.expect_text(f"The indicated change is {round_to_cents(injury + collision / 2) / 575 - 1:+.1%}", "indication")
    user.upload_files(
        "workbook", fill_workbook(user.download_file("Download the workbook"), {}, {"selected": (550, 160)})
    )
    user.click_button("Calculate the indication")
    user.expect_text("a rise where a fall is indicated", "indication-unsupported")
    user.click_link("Narrative")
    user.page.locator("[data-editor]").click()
    user.page.keyboard.type("We do not ask for the {whole} change.")
    user.expect_text("Write this section", "narrative")
    user.click_button("Save this section")
    user.expect_text("Saved.")
    add_exhibit_to_filing(user)

    user.click_link("Exhibits")
    (base := tmp_path / "base.csv").write_text("Territory,State,Truck\n1,MA,550\n2,NH,333\n")
    user.upload_files("base", base)
    user.fill_fields(pages="Truck Rate Pages", keys="Territory")
    user.click_button("Start the rate pages")
    user.expect_text("There is no rule yet.")
    rules = "Trucks\tTractor\tTruck\t1.25\t\t\t\tState = MA\nTrucks\tTractor\tTruck\t1.5"
    user.paste_content(user.page.get_by_label("Rule 1, Page"), rules)
    user.click_button("Save the rules")
    user.expect_text("The rules give 2 rates.", "derived")
    user.click_link("Workbook and base rates")
    rules_workbook = openpyxl.load_workbook(path := user.download_file("Download the workbook"))
    rules_workbook["Rules"].append(["Trucks", "Trailer", "Tractor", 0.1])
    rules_workbook.save(path)
    user.upload_files("rules", path)
    user.click_button("Apply the files")
    user.expect_text("The rules give 4 rates.")
    add_exhibit_to_filing(user)
    user.expect_text("Truck Rate Pages", "filing-of-exhibits")

    def read_filed_pdf(name):
        latest = max((user.workspace / "filings").rglob(name), key=lambda item: item.stat().st_mtime)
        return " ".join(" ".join(read_pdf_page_texts(latest)).split())

    memorandum = read_filed_pdf("indication.pdf")
    assert all(f" {item} " in memorandum for item in (injury, collision, "+9.6%"))  # (550 + 160 ÷ 2) ÷ 575 − 1
    assert "do not ask for the {whole} change" in memorandum and "“Bodily Injury Losses”" in memorandum
    assert "Warning" not in memorandum and "1 688 69 2 500 50" in read_filed_pdf("rates.pdf")
    assert "†1.9000" in read_filed_pdf("development.pdf") and "2027 has one large claim." in read_filed_pdf(
        "development.pdf"
    )

    shutil.rmtree(next((user.workspace / "exhibits").glob("bodily*")))
    user.click_button("Amend Loss development")
    user.click_link("Apply the factors")
    user.page.get_by_label("Column").select_option(index=1)
    user.click_button("Apply to the draft")
    user.expect_text("Nothing has changed.")
    user.click_link("Exhibits")
    user.click_link("Bodily Injury Losses")
    user.fill_fields(**{"2.factor": "1.07"})
    user.click_button("Save the selections")
    user.expect_text("Saved.")
    user.click_link("File or export")
    user.expect_text("Changed since it was added")
    user.click_link("Exhibits")
    user.page.get_by_role("link", name="Trucks", exact=True).click()
    user.expect_text("has been changed since line 2 was sent")
    user.page.goto(f"{user.base_url}/editions/car-liability/2031-07-01/draft")
    user.expect_text("has been changed since it was sent here")
    table = user.workspace / "extracted/car-liability/2031-07-01/table_b.csv"
    transferred_csv = table.read_text()
    table.write_text(re.sub(r"(?m)^(6,.*,).*$", r"\g<1>0.999", transferred_csv))
    assert table.read_text() != transferred_csv and list(
        find_outdated_columns(load_edition(table.parent), user.workspace)
    )
    table.write_text(transferred_csv)

    def freeze_submission(**fields):
        user.fill_fields(who="B. Reviewer")
        user.click_button("Sign off")
        user.expect_text("Recorded: signed off.")
        user.fill_fields(who="B. Reviewer", **fields)
        user.click_button("Freeze the submission")

    user.click_link("Filings")
    user.click_link("Truck Rates")
    user.expect_text("the filing has an earlier version")
    freeze_submission()
    user.expect_text("Nothing was recorded. Preflight found 1 error, 0 warnings")
    user.click_button("Amend Loss development")
    add_exhibit_to_filing(user)
    user.expect_text("line 2 of Bodily injury is from another version of “Bodily Injury Losses”")
    user.click_link("Exhibits")
    user.upload_files("triangle", triangle)
    user.fill_fields(study="Collision Losses")
    user.click_button("Develop the losses")
    user.expect_text("for 2029 is")
    add_exhibit_to_filing(user)
    freeze_submission(despite="Line 2 follows by letter.")
    user.expect_text("It went with 1 error from preflight (sent-earlier)")
    attached = {path.name for path in user.workspace.glob("filings/*/submissions/1/attachments/*")}
    assert attached == {"1-development.pdf", "indication.pdf", "rates.pdf", "4-development.pdf"}


def test_outdated_workbook_is_applied_only_when_forced(user):
    user.click_link("Exhibits")
    user.page.get_by_label("Last year's indication").select_option("sample")
    user.click_button("Open it unchanged")
    path = user.download_file("Download the workbook")
    untouched = shutil.copy(path, path.with_name("untouched.xlsx"))
    user.upload_files("workbook", untouched)
    user.click_button("Calculate the indication")
    user.expect_text("are not in the workbook")
    assert "Changed:" not in user.page.content()
    for before, after in (("405.05", 300), ("300.00", 310)):
        user.upload_files("workbook", fill_workbook(path, {"1": (after,)}, {}))
        user.click_button("Calculate the indication")
        user.expect_text(f"Changed: A-1, 20/40, line 1: {before} to {after}.00.")
    user.upload_files("workbook", fill_workbook(user.download_file("Download the workbook"), {"7": (13,)}, {}))
    user.click_button("Calculate the indication")
    user.expect_text('Did you mean "13%"?')
    user.expect_text("Form 100!C")
    user.upload_files("workbook", fill_workbook(user.download_file("Download the workbook"), {"1": (320,)}, {}))
    user.click_button("Calculate the indication")
    user.expect_text("310.00 to 320.00")
    user.upload_files("workbook", untouched)
    user.click_button("Calculate the indication")
    user.expect_text("It would change A-1, 20/40, line 1: 320.00 to 405.05.", "indication-older")
    user.page.get_by_label("Apply the workbook even if").check()
    user.click_button("Calculate the indication")
    user.expect_text("Changed: A-1, 20/40, line 1: 320.00 to 405.05.")

    user.click_link("Exhibits")
    user.click_button("Open the sample")
    user.click_link("Workbook and base rates")
    older = user.download_file("Download the workbook")
    user.click_link("Rules")
    user.fill_fields(**{"1.factor": "1.61", "2.of": "No Such Rate"})
    user.click_button("Save the rules")
    user.expect_text("No rate or column has this name.")
    user.page.reload()
    user.fill_fields(**{"1.factor": "1.61"})
    user.click_button("Save the rules")
    user.expect_text("Saved.")
    user.click_link("Workbook and base rates")
    user.upload_files("rules", older)
    user.click_button("Apply the files")
    user.expect_text("× 1.61 to ")
