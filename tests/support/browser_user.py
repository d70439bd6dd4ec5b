"""Drives the app in headless Chromium. Set FILINGKIT_SHOTS to a directory to save a screenshot of every screen."""

import os
import shutil
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.paths import get_edition_directory, get_specimen_path

TIMEOUT_MS = int(os.environ.get("FILINGKIT_TIMEOUT_MS", 120_000))
_LIST_ACCESSIBILITY_VIOLATIONS = """axe.run(document, {iframes: false}).then((results) => results.violations
    .filter(({impact}) => ["serious", "critical"].includes(impact)).map(({id, nodes}) => `${id} ${nodes[0].html}`))"""
_DISPATCH_PASTE = """(field, [text, html]) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    clipboardData.setData("text/html", html);
    field.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true}));
}"""
#: The editor reads the selection asynchronously, so this waits for the next frame, as a person's next key press would.
_SELECT_TEXT = """async (editor, [text, isCursorAtEnd]) => {
    const walker = document.createTreeWalker(editor, NodeFilter.SHOW_TEXT);
    while (walker.nextNode() && !walker.currentNode.data.includes(text));
    const [node, start] = [walker.currentNode, walker.currentNode.data.indexOf(text)];
    if (start < 0) throw new Error(`The editor has no text node that contains: ${text}`);
    editor.focus();
    const end = start + text.length;
    getSelection().setBaseAndExtent(node, isCursorAtEnd ? end : start, node, end);
    node.parentElement.scrollIntoView({block: "center"});
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
}"""


class BrowserUser:
    def __init__(self, page, launch_url, workspace):
        self.page, self.workspace, self.base_url = page, workspace, launch_url.partition("/?")[0]
        self.page_errors = []
        page.set_default_timeout(TIMEOUT_MS)
        page.on("pageerror", lambda error: self.page_errors.append(str(error)))
        page.on("console", lambda message: "Content Security" in message.text and self.page_errors.append(message.text))
        #: The message of each dialog so far. `accepts_dialog` decides from the message whether to choose OK.
        self.dialog_messages, self.accepts_dialog = [], lambda _: True
        page.on("dialog", self._answer_dialog)
        page.goto(launch_url)

    def _answer_dialog(self, dialog):
        self.dialog_messages.append(dialog.message)
        if "does not use what you entered" in dialog.message:  # Normal use of a screen must not cause this.
            self.page_errors.append(dialog.message)
        if self.accepts_dialog(dialog.message):
            dialog.accept()
        else:
            dialog.dismiss()

    def click_link(self, label):
        self.page.get_by_role("link", name=label).last.click()
        self.page.wait_for_load_state()

    def click_button(self, label):
        self.page.get_by_role("button", name=label).click()

    def fill_fields(self, **fields):
        for name, text in fields.items():
            self.page.locator(f'[name="{name}"]').first.fill(text)

    def upload_files(self, name, *paths):
        self.page.locator(f'[name="{name}"]').set_input_files(paths)

    def expect_text(self, text, screenshot_name=None):
        """Wait until `text` is visible. With `screenshot_name`, also check accessibility and script errors."""
        expect(self.page.get_by_text(text).first).to_be_visible(timeout=TIMEOUT_MS)
        self.page.wait_for_load_state()
        if not screenshot_name:
            return
        self.page.evaluate(Axe().axe_script)
        assert self.page.evaluate(_LIST_ACCESSIBILITY_VIOLATIONS) == [] and self.page_errors == []
        if directory := os.environ.get("FILINGKIT_SHOTS"):
            self.page.wait_for_timeout(500)
            self.page.screenshot(path=Path(directory, f"{screenshot_name}.png"))

    def open_tab(self, label):
        self.page.get_by_role("navigation", name="What to change").get_by_role("link", name=label).click()
        self.page.wait_for_load_state()

    def paste_content(self, field, text, html=""):
        field.evaluate(_DISPATCH_PASTE, [text, html])
        expect(self.page.locator("[aria-busy=true]")).to_have_count(0, timeout=TIMEOUT_MS)

    def select_text(self, text):
        """Select the first occurrence of `text` in the editor."""
        self.page.locator("[data-editor][contenteditable]").evaluate(_SELECT_TEXT, [text, False])

    def move_cursor_after(self, text):
        self.page.locator("[data-editor][contenteditable]").evaluate(_SELECT_TEXT, [text, True])

    def download_file(self, label):
        with self.page.expect_download() as download_event:
            self.page.get_by_role("link", name=label).click()
        download_event.value.save_as(path := self.workspace.parent / download_event.value.suggested_filename)
        return path

    def sign_off_edition(self):
        self.click_link("Go to sign-off")
        self.fill_fields(who="A. Checker")
        self.click_button("Sign off")
        self.expect_text("Signed off by A. Checker.")


def install_specimen(user, name):
    shutil.copytree(get_edition_directory(name), user.workspace / "extracted" / name)
    shutil.copy(get_specimen_path(name), user.workspace / "source_pdfs")
