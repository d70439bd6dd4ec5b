"""The number of random rate tables, printed by Chromium in random styles, that are correct. Tests use other seeds."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from playwright.sync_api import sync_playwright
from timing import ROOT

sys.path.insert(0, str(ROOT))
from tests.support.paths import CHROMIUM_OFFLINE_FLAGS, CHROMIUM_PATH
from tests.support.styled_tables import find_misread_tables, print_manual

SEEDS = range(5000, 5400)


def main():
    counts = Counter()
    with tempfile.TemporaryDirectory() as directory, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM_PATH, args=CHROMIUM_OFFLINE_FLAGS).new_page()
        for seed in SEEDS:
            expected_tables = print_manual(page, path := Path(directory, "a.pdf"), seed)
            misread_tables, has_warnings = find_misread_tables(path, expected_tables)
            counts["right"] += len(expected_tables) - len(misread_tables)
            counts["wrong, with a warning" if has_warnings else "wrong, with no warning"] += len(misread_tables)
            counts["right files with a warning"] += has_warnings and not misread_tables
            if misread_tables:
                print(seed, *misread_tables, sep="  ")
    print(dict(counts))


if __name__ == "__main__":
    main()
