"""The review page, in a real browser."""

import pytest

import filingkit
from filingkit.editions.checksums import is_approved
from filingkit.editions.repository import load_edition
from tests.support.fleet_workspace import create_fleet_workspace
from tests.support.generated_editions import read_tables
from tests.support.paths import (
    CHROMIUM_OFFLINE_FLAGS,
    CHROMIUM_PATH,
    DAMAGE,
    FILINGS_DIRECTORY,
    LIABILITY,
    NC,
    replace_in_file,
    requires_chromium,
    requires_filings,
)
from tests.support.raw_pdf import RawPdfPage

pytestmark = requires_chromium


@pytest.fixture
def open_review(run, tmp_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM_PATH, args=CHROMIUM_OFFLINE_FLAGS)
        page, errors = browser.new_page(offline=True), []
        page.on("pageerror", errors.append)
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or errors.append(request.url),
        )

        def open_page(directory):
            run("review", directory, "--out", "review")
            page.goto((tmp_path / "review" / "review.html").as_uri())
            return page

        yield open_page
        browser.close()
    assert errors == []


def download_corrections(page, tmp_path):
    with page.expect_download() as download_event:
        page.click("#download")
    download_event.value.save_as(tmp_path / "corrections.json")
    return tmp_path / "corrections.json"


@requires_filings
def test_damaged_text_is_corrected_by_keyboard_and_signed_off(open_review, run, tmp_path):
    [directory] = filingkit.extract(FILINGS_DIRECTORY / "text" / "car-physical-damage-2013.txt", tmp_path / "extracted")
    page = open_review(directory)
    assert page.inner_text("#viewer li.selected").startswith("7,288 -")
    for key in "an" * 5:
        page.keyboard.press(key)
    assert run("correct", directory, download_corrections(page, tmp_path)).status == 0
    assert run("approve", directory).status == 0 and is_approved(load_edition(directory))
    assert read_tables(directory) == read_tables(FILINGS_DIRECTORY / "expected" / DAMAGE)
    assert run("correct", directory, tmp_path / "corrections.json").status == 2


def test_panes_are_navigable_by_keyboard(open_review, edition):
    page = open_review(edition(NC))
    for pane, expected_id in (("table_b", "table_b-2-premium_from"), ("parameters", "parameter-bi_per_person")):
        page.locator(f"nav [data-pane={pane}]").press("Enter")
        for key in ("ArrowDown", "ArrowDown", "c"):
            page.keyboard.press(key)
        assert (
            page.get_attribute("td.selected", "id") == expected_id
            and page.evaluate("document.activeElement.id") == "value"
        )


def test_selected_cell_is_highlighted_on_source_page_with_evidence(open_review, edition):
    directory = edition(LIABILITY)
    page = open_review(directory)
    page.click("[data-pane=table_c]")
    page.click("#table_c-24-credibility")
    assert page.locator("#evidence span").all_inner_texts() == ["readings agree", "on the curve", "used by the example"]
    origin = load_edition(directory).get_table("bands").rows[23]["credibility"].origin
    page_box, box = page.locator("#viewer .page").bounding_box(), page.locator("#viewer .highlight").bounding_box()
    assert (box["y"] - page_box["y"]) / page_box["height"] == pytest.approx(float(origin.box[1]) / 792, abs=0.002)
    assert page.locator("#crop img").evaluate("picture => picture.decode().then(() => picture.naturalWidth)") > 1000
    page.keyboard.press("ArrowDown")
    assert "row 25" in page.inner_text("#description")


def test_correction_requires_reason_and_html_is_escaped(open_review, run, edition, tmp_path):
    directory = edition(DAMAGE, bare=True)
    replace_in_file(directory / "table_c.csv", "0.594,11000", "0.594,<script>document.title=1</script>")
    page = open_review(directory)
    assert "<script>" in page.inner_text("#findings") and page.title() != "1"
    page.fill("#value", "11,000")
    page.click("#record")
    assert page.inner_text("#error") == "Enter a reason." and page.is_disabled("#download")
    page.fill("#reason", "Read from the <b>page</b>")
    page.fill("#who", "QA")
    page.click("#record")
    page.reload()
    assert run("correct", directory, download_corrections(page, tmp_path)).status == 0
    assert [(correction.value, correction.reason) for correction in load_edition(directory).corrections] == [
        (11000, "Read from the <b>page</b>")
    ]


def test_parameter_date_and_paragraph_have_source_locations(open_review, run, tmp_path):
    def draw_overwritten_value(position):
        return position.draw_old_value() + position.draw_white_out() + position.draw_new_value()

    create_fleet_workspace(tmp_path)
    [directory] = filingkit.extract(
        RawPdfPage().draw_plan(parameter=draw_overwritten_value).save(tmp_path / "a.pdf"), tmp_path / "extracted"
    )
    page = open_review(directory)
    assert "Single limit: $45,000" in page.inner_text("#description") and "40,000" in page.inner_text("#description")
    for pane, item, y in (("parameters", "#parameter-effective", 750), ("rules", "#paragraph-2", 710)):
        page.click(f"[data-pane={pane}]")
        page.click(item)
        page_box, box = page.locator("#viewer .page").bounding_box(), page.locator("#viewer .highlight").bounding_box()
        assert (box["y"] - page_box["y"]) / page_box["height"] == pytest.approx((792 - y - 8) / 792, abs=0.002)
        assert page.inner_text("#page-check") == "The displayed page agrees."
    page.click("#findings li")
    page.fill("#value", "46,000")
    page.fill("#reason", "Erratum")
    page.click("#record")
    assert run("correct", directory, download_corrections(page, tmp_path)).status == 0
    assert load_edition(directory).parameters["single_limit"] == 46000


def test_source_page_is_shown_when_first_finding_has_no_cell(open_review, edition):
    page = open_review(edition(NC))
    assert "stops at 18,805,500" in page.inner_text("#description") and page.locator("#viewer .page img").is_visible()
    assert all(header in page.inner_text("#table_b thead") for header in ("Adjusted Expected Loss Ratio", "All Others"))
