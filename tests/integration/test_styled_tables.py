"""Table detection is independent of borders, spacing and alignment. `benchmarks/styles.py` tries other seeds."""

import pytest

from tests.support.paths import CHROMIUM_OFFLINE_FLAGS, CHROMIUM_PATH, requires_chromium
from tests.support.styled_tables import find_misread_tables, print_manual

pytestmark = requires_chromium


@pytest.fixture(scope="module")
def browser_page():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM_PATH, args=CHROMIUM_OFFLINE_FLAGS)
        yield browser.new_page()
        browser.close()


@pytest.mark.parametrize("seed", range(100, 160))
def test_tables_are_extracted_and_named_in_any_style(browser_page, tmp_path, seed):
    expected_tables = print_manual(browser_page, tmp_path / "a.pdf", seed)
    assert find_misread_tables(tmp_path / "a.pdf", expected_tables) == ([], False)
