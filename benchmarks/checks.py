"""The share of one-digit errors in a band table with no source that produce a finding, against QA's manual checks."""

import random
import sys
import tempfile
from collections import Counter
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from timing import ROOT

sys.path.insert(0, str(ROOT))
from filingkit.editions.repository import list_edition_directories, load_edition
from filingkit.editions.tables import are_bands_contiguous, build_factor_table
from filingkit.validation.runner import check_table
from tests.support.generated_editions import PLANS, generate_tables, write_tables

TRIAL_COUNT = 1000
VALID_EDITION_COUNT = 200


def corrupt_digit(rows, rng):
    """Change one digit of one cell, never a ratio's leading zero. Return its row, column and correct value."""
    index, name = rng.choice([(index, name) for index, row in enumerate(rows) for name in row if row[name] is not None])
    correct_value = rows[index][name]
    text = str(correct_value)
    digit_index = rng.choice(
        [
            digit_index
            for digit_index, digit in enumerate(text)
            if digit != "." and text[digit_index : digit_index + 2] != "0."
        ]
    )
    rows[index][name] = Decimal(
        text[:digit_index] + rng.choice(sorted(set("0123456789") - {text[digit_index]})) + text[digit_index + 1 :]
    )
    return index + 1, name, correct_value


def find_row_findings(table, edition):
    return [finding for finding in check_table(table, edition) if finding.row]


def main():
    print(
        f"Percent of {TRIAL_COUNT} errors a table: by eye, found, on the very cell, suggestion right, suggestion wrong"
    )
    for edition in map(load_edition, list_edition_directories(ROOT / "extracted")):
        table, rng, counts = edition.get_table("bands"), random.Random(1), Counter()
        for _ in range(TRIAL_COUNT):
            rows = table.get_row_values()
            row, name, correct_value = corrupt_digit(rows, rng)
            findings = find_row_findings(build_factor_table(table.spec, rows), edition)
            suggestions = [finding.suggestion for finding in findings if (finding.row, finding.column) == (row, name)]
            fails_manual_checks = not all(
                are_bands_contiguous(band, next_band) and band["credibility"] < next_band["credibility"]
                for band, next_band in pairwise(rows)
            )
            outcomes = (
                fails_manual_checks,
                findings,
                suggestions,
                correct_value in suggestions,
                set(suggestions) - {None, correct_value},
            )
            counts.update(index for index, outcome in enumerate(outcomes) if outcome)
        print(f"{edition.name:32}", *(f"{100 * counts[index] / TRIAL_COUNT:6.1f}" for index in range(5)))
    with tempfile.TemporaryDirectory() as name:
        directories = (
            write_tables(Path(name, plan, "2031-01-01"), generate_tables(plan, seed))
            for plan in PLANS
            for seed in range(VALID_EDITION_COUNT)
        )
        false_alarm_count = sum(
            any(find_row_findings(table, edition) for table in edition.tables.values())
            for edition in map(load_edition, directories)
        )
    print(f"Sound invented editions with a finding on a row: {false_alarm_count} of {len(PLANS) * VALID_EDITION_COUNT}")


if __name__ == "__main__":
    main()
