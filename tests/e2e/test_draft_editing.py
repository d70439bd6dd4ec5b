"""Editing a draft's rule text, tables and example in a browser."""

from xml.etree.ElementTree import tostring

import pytest
from playwright.sync_api import expect

import filingkit
from filingkit.editions.repository import load_edition
from filingkit.rendering.html_diff import parse_html_body
from tests.support.browser_user import install_specimen
from tests.support.paths import FILINGS_DIRECTORY, LIABILITY, NC, requires_chromium, requires_filings, requires_pango

pytestmark = [requires_chromium, requires_pango]
#: The HTML that Word puts on the clipboard for a list and a table.
WORD_CLIPBOARD_HTML = """<html xmlns:w="urn:schemas-microsoft-com:office:word"><body><!--StartFragment-->
<p class=MsoListParagraph style='mso-list:l0 level1 lfo1'><![if !supportLists]><span
style='mso-list:Ignore'>1.<span>&nbsp;
</span></span><![endif]>Audits are <i>yearly</i>.<o:p></o:p></p>
<p class=MsoListParagraph style='mso-list:l0 level1 lfo1'><![if !supportLists]><span
style='mso-list:Ignore'>2.<span>&nbsp;
</span></span><![endif]>Fees are these:<o:p></o:p></p>
<table class=MsoTableGrid><tr><td><p class=MsoNormal>Fleet</p></td><td><p class=MsoNormal>Fee</p></td></tr>
<tr><td><p class=MsoNormal>Small</p></td><td><p class=MsoNormal>- 5%</p></td></tr></table><!--EndFragment-->
</body></html>"""


def list_marked_texts(path, tag):
    """Return the text of each `tag` element, "ins" or "del", in the HTML file at `path`."""
    elements = parse_html_body(path.read_text("utf-8")).iter(tag)
    return [text for element in elements if (text := " ".join("".join(element.itertext()).split()))]


@pytest.fixture
def filed_draft(user):
    """CAR's liability plan as it was filed, with a draft of it open. The draft's example has the filed dates."""
    [old_directory] = filingkit.extract(
        FILINGS_DIRECTORY / "pdf" / "car-liability-2020.pdf", user.workspace / "extracted"
    )
    user.page.goto(f"{user.base_url}/editions/{LIABILITY}/overview")
    user.fill_fields(effective="5/1/2021")
    user.click_button("Start the draft")
    user.expect_text("The draft was created.", "filed-grid")
    return old_directory, old_directory.parent / "2021-05-01"


@requires_filings
def test_redline_and_summary_contain_exactly_the_edits(user, filed_draft, run):
    old_directory, new_directory = filed_draft
    keyboard, editor = user.page.keyboard, user.page.get_by_role("textbox", name="Rule text")
    assert run("circular", old_directory, new_directory, "--out", "before").status == 0
    user.open_tab("Rule text")
    assert not {"#", "{", "*"} & set(editor.inner_text().replace("Years*", "").replace("* In cases", ""))
    user.select_text("majority")
    keyboard.type("controlling")
    user.select_text("common trade name, and")
    keyboard.press("ArrowRight")
    keyboard.press("Enter")
    keyboard.type("all interests share one auditor, and")
    user.select_text("regardless of location.")
    keyboard.press("Delete")
    keyboard.press("Control+z")
    user.select_text("can not be established.")
    keyboard.press("ArrowRight")
    keyboard.press("Enter")
    user.paste_content(editor, "1. Audits are yearly.", WORD_CLIPBOARD_HTML)
    user.select_text("private passenger type")
    keyboard.type("light commercial")
    user.select_text("Audits are")
    user.expect_text("Type as you would in Word.", "filed-editor")
    user.click_button("Save the rule text")
    user.expect_text("Saved as revision 2.", "filed-rules")
    user.open_tab("Example")
    user.fill_fields(annual_premium="30,000")
    user.click_button("Save the example")
    user.expect_text("Saved as revision 3.", "filed-example")
    assert run("circular", old_directory, new_directory, "--out", "after").status == 0

    def get_new_marked_text(name, tag):
        """Return the text that is marked only after the edits. Numbers alone belong to the example, and are omitted."""
        before, after = (
            list_marked_texts(user.workspace.parent / directory / name, tag) for directory in ("before", "after")
        )
        return " ".join(text for text in after if text not in before and any(map(str.isalpha, text)))

    # An item's marker changes without its dot, and the example's closing "a 15.7%" becomes "an 11.3%".
    expected_insertions = (
        "controlling b. all interests share one auditor, and c d e {}Audits are yearly{} Fees are these: Fleet"
    )
    expected_deletions = "majority b c d private passenger type"
    assert (
        get_new_marked_text("redline.html", "ins")
        == expected_insertions.format("", "") + " Fee Small light commercial an 11.3%"
    )
    assert (
        get_new_marked_text("summary.html", "ins")
        == expected_insertions.format("1. ", ". 2.") + " | Fee Small | - 5% light commercial"
    )
    assert (get_new_marked_text("redline.html", "del"), get_new_marked_text("summary.html", "del")) == (
        f"{expected_deletions} a 15.7%",
        expected_deletions,
    )
    # 30,000 x 0.908, 0.867 and 0.830 is 27,240 + 26,010 + 24,900.
    assert {"30,000", "78,150"} <= {
        text.strip("$.,") for text in list_marked_texts(user.workspace.parent / "after/redline.html", "ins")
    }
    assert "78,150" in (user.workspace.parent / "after/summary.html").read_text("utf-8")
    clean_html = tostring(
        parse_html_body((user.workspace.parent / "after/circular.html").read_text("utf-8")), "unicode"
    )
    assert "<em>yearly</em>" in clean_html and ">- 5%</td>" in clean_html


@requires_filings
def test_table_grid_uses_printed_layout_and_example_accepts_new_claim(user, filed_draft, run, tmp_path):
    old_directory, new_directory = filed_draft
    user.open_tab("Table B")
    expect(user.page.locator("[data-grid] thead")).to_contain_text("Factors for Immature Years")
    cell = user.page.locator('[name="1.taxi"]')
    initial_value = cell.input_value()
    user.paste_content(cell, "0.9\t0.8\n")
    expect(user.page.locator('[name="1.all_other"]')).to_have_value("0.8")
    cell.press("Control+z")
    expect(cell).to_have_value(initial_value)
    user.expect_text("Factors for Immature Years", "filed-development")
    user.open_tab("Example")
    user.fill_fields(**{"9.year": "3", "9.coverage": "pd", "9.indemnity": "7,777", "9.alae": "111"})
    user.click_button("Save the example")
    user.expect_text("Saved as revision 2.")
    assert run("circular", old_directory, new_directory, "--docx", "--out", "out").status == 0
    assert {"7,777", "5,000", "111", "5,111"} <= set(list_marked_texts(tmp_path / "out" / "redline.html", "ins"))


def test_unresolved_parameter_reference_is_answered_on_parameters_tab(user, run):
    install_specimen(user, NC)
    run("draft", user.workspace / "extracted" / NC, "--effective", "2016-03-01")
    user.page.goto(f"{user.base_url}/editions/nc-liability/2016-03-01/draft?tab=rules")
    user.select_text("months before the rating")
    user.page.keyboard.type("quarters before the rating")
    user.click_button("Save the rule text")
    user.expect_text("says 'six quarters'")
    user.open_tab("Parameters")
    user.fill_fields(**{"answer.gap_months": "18"})
    user.expect_text("What number does that mean?", "draft-question")
    user.click_button("Save the parameters")
    user.expect_text("Before sign-off", "draft-confirmation")
    user.fill_fields(**{"who.1": "A. Actuary", "reason.1": "Six quarters is 18 months."})
    user.click_button("Confirm the wording")
    user.expect_text("Go to sign-off")
    assert load_edition(user.workspace / "extracted/nc-liability/2016-03-01").parameters["gap_months"] == 18


def test_extracted_rule_text_is_corrected_on_review_page(user):
    install_specimen(user, NC)
    user.page.goto(f"{user.base_url}/editions/{NC}/review")
    user.page.click("[data-pane=rules]")
    user.page.get_by_text("Self-insured years never count.").click()
    field = user.page.locator("#wording")
    field.fill(field.input_value().replace("never count", "do not count"))
    user.page.fill("#reason", "Misread")
    user.page.fill("#who", "QA")
    user.expect_text("Rule 83", "review-text")
    user.click_button("Record")
    user.expect_text("Saved, and checked again.")
    edition = load_edition(user.workspace / "extracted" / NC)
    assert "years do not count." in " ".join(block.text for block in edition.blocks) and len(edition.corrections) == 1
