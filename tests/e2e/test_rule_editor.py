"""The ProseMirror editor in a browser: its round trip, its commands, and the cells that it protects."""

import json
import re

import pytest
from hypothesis import given, settings
from playwright.sync_api import expect

import filingkit
from filingkit.documents.markdown.serializer import serialize_markdown
from filingkit.documents.model import Table
from filingkit.editions.repository import load_edition, load_history
from filingkit.web.forms.text_editor import RuleTextEditor, parse_editor_html
from tests.support.browser_user import install_specimen
from tests.support.paths import (
    DAMAGE,
    FILINGS_DIRECTORY,
    LIABILITY,
    NC,
    REPOSITORY_ROOT,
    get_edition_directory,
    requires_chromium,
)
from tests.support.rule_text_strategies import texts

pytestmark = requires_chromium
PLAN = load_edition(get_edition_directory(NC)).plan
ROUND_TRIP_SCRIPT = """async (html) => {
    const {parseHtml, serializeHtml} = await import("/static/editor/schema.js");
    const doc = parseHtml(html);
    doc.check();
    return serializeHtml(doc);
}"""
COPY_SCRIPT = """(editor) => {
    const clipboardData = new DataTransfer();
    editor.dispatchEvent(new ClipboardEvent("copy", {clipboardData, bubbles: true, cancelable: true}));
    return [clipboardData.getData("text/plain"), clipboardData.getData("text/html")];
}"""


class EditorPage:
    """The Rule text tab of a new draft of the NC specimen."""

    def __init__(self, user, run):
        install_specimen(user, NC)
        run("draft", user.workspace / "extracted" / NC, "--effective", "2016-03-01")
        user.page.goto(f"{user.base_url}/editions/nc-liability/2016-03-01/draft?tab=rules")
        self.user, self.keyboard = user, user.page.keyboard
        self.element = user.page.get_by_role("textbox", name="Rule text")
        self.directory = user.workspace / "extracted/nc-liability/2016-03-01"

    def replace_text(self, text):
        """Replace the whole document with `text`, in which a newline is the Enter key."""
        self.element.focus()
        self.keyboard.press("Control+a")
        self.keyboard.press("Delete")
        self.keyboard.type(text)

    def click_tool(self, label):
        self.user.page.get_by_role("toolbar").get_by_role("button", name=label, exact=True).click()

    def select_option(self, select_label, option_label):
        self.user.page.get_by_role("toolbar").get_by_label(select_label).select_option(label=option_label)

    def get_blocks(self):
        """Return the blocks that saving the form would store."""
        return parse_editor_html(self.user.page.locator("[name=text]").input_value(), PLAN)

    def get_texts(self):
        return [block.text for block in self.get_blocks()]

    def get_cell_texts(self):
        [table] = [block for block in self.get_blocks() if isinstance(block, Table)]
        return [[cell.text for cell in row] for row in table.all_rows]

    def get_markdown(self):
        return serialize_markdown(self.get_blocks()).strip()


@pytest.fixture
def editor(user, run):
    yield EditorPage(user, run)
    assert user.page_errors == []


def test_bundle_licence_file_lists_the_pinned_versions():
    package = json.loads((REPOSITORY_ROOT / "packaging/prosemirror/package.json").read_text("utf-8"))
    licences = (REPOSITORY_ROOT / "filingkit/web/static/vendor/prosemirror.LICENSE.txt").read_text("utf-8")
    assert package["dependencies"].items() <= dict(re.findall(r"(?m)^(\S+) (\S+) \(MIT\)$", licences)).items()


def test_every_text_round_trips_through_the_editor_schema(user, tmp_path):
    def check_round_trip(edition, blocks):
        html = user.page.evaluate(ROUND_TRIP_SCRIPT, str(RuleTextEditor(edition).render_html(blocks)))
        assert parse_editor_html(html, edition.plan) == list(blocks)

    directories = [get_edition_directory(name) for name in (LIABILITY, DAMAGE, NC)]
    for path in sorted(FILINGS_DIRECTORY.glob("pdf/car-liability-2020.pdf")):
        directories += filingkit.extract(path, tmp_path / "extracted")
    editions = list(map(load_edition, directories))
    for edition in editions:
        check_round_trip(edition, edition.blocks)

    @settings(max_examples=100, deadline=None)
    @given(texts)
    def check_generated_text(blocks):
        check_round_trip(editions[2], blocks)

    check_generated_text()


def test_untouched_or_undone_text_saves_unchanged(user, editor):
    user.click_button("Save the rule text")
    user.expect_text("Nothing has changed.")
    user.select_text("never count.")
    editor.keyboard.type("x")
    editor.click_tool("Undo")
    with user.page.expect_navigation():
        user.click_button("Save the rule text")
    user.expect_text("Nothing has changed.", "editor")
    assert len(load_history(editor.directory)) == 1


def test_numbering_styles_marks_and_footnotes(user, editor):
    editor.replace_text("1. One\nThree")
    user.move_cursor_after("One")
    editor.keyboard.type("\nTwo")
    assert editor.get_texts() == ["1. One", "2. Two", "3. Three"]
    editor.click_tool("Numbering")
    assert editor.get_texts() == ["1. One", "Two", "2. Three"]
    editor.keyboard.press("Control+z")
    assert editor.get_texts() == ["1. One", "2. Two", "3. Three"]
    editor.keyboard.press("Control+y")
    editor.click_tool("Numbering")
    user.move_cursor_after("Three")
    editor.keyboard.type("\n\n(i) Inner\nNext")
    assert editor.get_texts() == ["1. One", "2. Two", "3. Three", "(i) Inner", "(ii) Next"]
    expect(editor.element.locator("[data-depth='2']")).to_have_count(2)

    editor.replace_text("Title")
    editor.select_option("Style", "Subheading")
    editor.keyboard.type("\nFirst")
    editor.select_option("Style", "Bullet")
    editor.keyboard.type("\nSecond\n\nLast")
    editor.keyboard.press("Shift+Enter")
    editor.keyboard.type("line")
    assert [(block.kind, block.level, block.text) for block in editor.get_blocks()] == [
        ("heading", 2, "Title"),
        ("bullet", 1, "First"),
        ("bullet", 1, "Second"),
        ("plain", 0, "Last\nline"),
    ]

    editor.replace_text("aa bb cc dd ee")
    for text, labels in {"aa": ["Bold"], "bb": ["Italic"], "dd": ["x2 subscript", "x2 superscript"]}.items():
        user.select_text(text)
        for label in labels:
            editor.click_tool(label)
    user.select_text("cc")
    editor.keyboard.press("Control+u")
    expect(user.page.get_by_role("button", name="Underline")).to_have_attribute("aria-pressed", "true")
    user.move_cursor_after("ee")
    editor.click_tool("Footnote")
    editor.keyboard.type("A note.")
    paragraph, note = editor.get_blocks()
    styles = {run.text: set(run.styles) for run in paragraph.runs if run.styles}
    assert styles == {"aa": {"bold"}, "bb": {"italic"}, "cc": {"underline"}, "dd": {"raised"}, "1": {"mark"}}
    assert (note.kind, [run.text for run in note.runs]) == ("note", ["1", " A note."])


def test_tables_linked_values_and_clipboard(user, editor):
    editor.replace_text("Before")
    editor.click_tool("Table")
    for text in "ABCD":
        editor.keyboard.type(text)
        editor.keyboard.press("Tab")
    editor.click_tool("Remove row")
    user.move_cursor_after("A")
    editor.click_tool("Add column")
    editor.keyboard.type("New\nline")
    editor.click_tool("Add row")
    editor.keyboard.type("E")
    assert editor.get_cell_texts() == [["A", "New\nline", "B"], ["E", "", ""], ["C", "", "D"]]
    editor.click_tool("Remove column")
    assert editor.get_cell_texts() == [["New\nline", "B"], ["", ""], ["", "D"]]
    user.expect_text("Type as you would in Word.", "editor-table")

    user.select_text("D")
    clipboard = editor.element.evaluate(COPY_SCRIPT)
    user.move_cursor_after("Before")
    user.paste_content(editor.element, *clipboard)
    assert editor.get_texts()[0] == "BeforeD"

    editor.replace_text("Limit: ")
    editor.select_option("Insert a linked value", PLAN.parameters["fleet_premium"].title)
    expect(editor.element).to_have_text("Limit: 6,500")
    editor.keyboard.press("Control+a")
    clipboard = editor.element.evaluate(COPY_SCRIPT)
    editor.replace_text("")
    user.paste_content(editor.element, *clipboard)
    user.paste_content(editor.element, " more", "<p>more<img src='x.png'></p>")
    user.expect_text("Not pasted: 1 picture.")
    assert editor.get_markdown() == "Limit: {{fleet_premium}} more"


def test_linked_cells_are_locked_and_tables_are_not_partly_deleted(user, editor):
    editor.replace_text("")
    value = '<span data-tie="{{table_a.6.bi}}">0</span>'
    html = f"<p>Above</p><table><tr><th>Age</th><th>BI</th></tr><tr><td>Six</td><td>{value}</td></tr></table><p>Below"
    user.paste_content(editor.element, "", html)
    initial_blocks = editor.get_blocks()
    user.move_cursor_after("Six")
    expect(user.page.get_by_text("Remove row")).to_be_disabled()

    editor.keyboard.press("Shift+ArrowRight")
    editor.keyboard.press("Delete")
    user.expect_text("Change it on that table's tab.")
    user.move_cursor_after("Ab")
    editor.element.get_by_text("Six").click(modifiers=["Shift"])
    editor.keyboard.press("Delete")
    user.expect_text("The selection includes part of a table.")
    assert editor.get_blocks() == initial_blocks

    user.move_cursor_after("Ab")
    editor.element.get_by_text("Below").click(modifiers=["Shift"])
    editor.keyboard.press("Delete")
    assert editor.get_texts() == ["Ab"]


def test_renumbering_cell_range_paste_and_last_cell_tab(user, editor):
    expect(user.page.get_by_label("Style").locator("[value=note]")).to_have_attribute("disabled", "")
    editor.replace_text("A. One\nTwo\nThree")
    initial_texts = ["A. One", "B. Two", "C. Three"]
    user.move_cursor_after("One")
    for key in ("Enter", "Backspace", "Backspace"):
        editor.keyboard.press(key)
    assert editor.get_texts() == initial_texts
    user.select_text("B. Two")
    editor.keyboard.press("Delete")
    assert editor.get_texts() == ["A. One", "B. Three"]
    editor.keyboard.type("B. Two")
    assert editor.get_texts() == initial_texts

    editor.replace_text("(i) One\nTwo\nThree\nFour\nFive")
    user.move_cursor_after("One")
    editor.click_tool("Footnote")
    editor.keyboard.type("First Second")
    user.move_cursor_after("First")
    editor.keyboard.press("Enter")
    assert [block.kind for block in editor.get_blocks()[1:3]] == ["note", "plain"]
    initial_texts = editor.get_texts()
    user.move_cursor_after("Second")
    editor.element.get_by_text("Three").click(modifiers=["Shift"])
    user.page.wait_for_function("getSelection().toString().includes('Three')")
    editor.keyboard.press("Delete")
    assert editor.get_texts()[3:] == ["(ii) Four", "(iii) Five"]
    editor.click_tool("Undo")
    assert editor.get_texts() == initial_texts

    editor.replace_text("Before")
    editor.click_tool("Table")
    cell_range_html = "<table><tr><td>10<td>20<tr><td>30<td>40</table>"
    user.paste_content(editor.element, "", cell_range_html)
    assert editor.get_cell_texts() == [["10", "20"], ["30", "40"], ["", ""]]
    for target_text, html, expected_message in (
        ("20", cell_range_html, "extend past the last column"),
        ("10", f"<p>Text</p>{cell_range_html}", "a cell cannot contain a table"),
        ("10", "<table><tr><td colspan=2>1<tr><td>2<td>3</table>", "include a merged cell"),
    ):
        user.move_cursor_after(target_text)
        user.paste_content(editor.element, "", html)
        user.expect_text(expected_message)
    user.move_cursor_after("30")
    user.paste_content(editor.element, "", "<table><tr><td>a<td>b<tr><td>c<td>d<tr><td>e<td>z</table>")
    user.expect_text("replaced text in other cells")
    user.move_cursor_after("z")
    user.paste_content(editor.element, "", "<table><tr><td>g</table>")
    assert editor.get_cell_texts() == [["10", "20"], ["a", "b"], ["c", "d"], ["e", "zg"]]

    editor.keyboard.press("Tab")
    editor.keyboard.press("Tab")
    expect(editor.element).to_be_focused()
    editor.keyboard.press("Tab")
    expect(editor.element).not_to_be_focused()
    assert editor.get_cell_texts()[3:] == [["e", "zg"], ["", ""]]
