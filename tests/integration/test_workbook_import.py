"""Import of workbooks in arbitrary layouts, and of an indication's own workbook."""

import random
import re
from decimal import Decimal

import openpyxl
import pytest

from filingkit.editions.repository import load_edition
from tests.support.books import read_csv
from tests.support.generated_editions import generate_tables, read_tables
from tests.support.paths import DAMAGE, LIABILITY, NC, SAMPLES_DIRECTORY, get_edition_directory

HEADERS = {
    "premium_from": ("Premium", "From"),
    "premium_to": ("Premium", "To"),
    "credibility": ("", "Z"),
    "aelr_taxi": ("AELR", "Taxicabs"),
    "aelr_zone_rated": ("AELR", "Zone Rated"),
    "aelr_publics_zone_rated": ("AELR", "Publics/Zone"),
    "aelr_all_other": ("AELR", "All Other"),
    "msl": ("", "MSL"),
    "msl_publics_zone_rated": ("Max Single Loss", "Publics/Zone"),
    "msl_all_other": ("Max Single Loss", "All Other"),
    "year": ("", "Year"),
    "maturity_months": ("", "Months"),
    "taxi": ("Factor", "Taxi"),
    "all_other": ("Factor", "All Other"),
    "factor": ("", "Detrend"),
    "ldf": ("", "LDF"),
    "bi": ("LDF", "Bodily Injury"),
    "pd": ("LDF", "Property Damage"),
}


def write_table(sheet, top, left, title, rows, rng):
    """Write `rows` with shuffled column groups, merged headers and unrounded values. Return the next free column."""
    groups = list(dict.fromkeys(HEADERS[name][0] or name for name in rows[0]))
    rng.shuffle(groups)
    sheet.cell(top, left, title)
    for group in groups:
        names = [name for name in rows[0] if (HEADERS[name][0] or name) == group]
        if HEADERS[names[0]][0]:
            sheet.cell(top + 1, left, group)
            sheet.merge_cells(start_row=top + 1, end_row=top + 1, start_column=left, end_column=left + len(names) - 1)
        for name in rng.sample(names, len(names)):
            sheet.cell(top + 2, left, HEADERS[name][1])
            for index, row in enumerate(rows, top + 3):
                noise = rng.uniform(-0.0004, 0.0004) if "." in row[name] and float(row[name]) else 0
                sheet.cell(index, left, float(row[name]) + noise if row[name] else "and over")
            left += 1
    return left


@pytest.fixture
def revise(run, tmp_path):
    def revise_draft(name, book):
        run("draft", get_edition_directory(name), "--effective", "2031-03-01", "--into", "drafts")
        book.save(tmp_path / "theirs.xlsx")
        directory = tmp_path / "drafts" / name.partition("/")[0] / "2031-03-01"
        return run("revise", directory, "theirs.xlsx"), directory

    return revise_draft


@pytest.mark.parametrize("name", [LIABILITY, DAMAGE, NC])
@pytest.mark.parametrize("seed", range(4))
def test_third_party_workbook_revises_draft_exactly(revise, name, seed):
    rng, tables, book = random.Random(seed), generate_tables(name.partition("/")[0], seed), openpyxl.Workbook()
    old, left = book.create_sheet("Sheet9"), 2
    for number, (table, rows) in enumerate(tables.items()):
        left = write_table(book.active, rng.randint(1, 6), left, f"Proposed, part {number}", rows, rng) + 2
        write_table(old, 1 + 130 * number, 1, "Current", read_tables(get_edition_directory(name))[table], rng)
    outcome, directory = revise(name, book)
    assert outcome.status < 2, outcome.err
    assert read_tables(directory) == tables
    assert all(
        expected_text in outcome.err for expected_text in ("rounded to the plan's decimals", "at Sheet!", "Sheet9!")
    )


def test_transposed_table_and_parameter_are_imported(revise):
    book = openpyxl.Workbook()
    rows = [["Detrend"], ["Class", "Latest Year", "2nd Latest", "3rd Latest"], ["Taxi", 0.95, 0.9, 0.85]]
    for row in [*rows, ["All Other", 0.94, 0.88, 0.82], [], [], ["Basic property damage limit", 10000]]:
        book.active.append(row)
    outcome, directory = revise(LIABILITY, book)
    assert [row["all_other"] for row in read_tables(directory)["table_a"]] == ["0.940", "0.880", "0.820"]
    assert load_edition(directory).parameters["pd_limit"] == 10000 and outcome.err.count("was not found") == 2


@pytest.mark.parametrize(
    ("rows", "expected_text"),
    [
        ([["Months", "LDF"], [6, 0.5], [9, "tbd"]], "B3"),
        (
            [["Months", "LDF"], [6, 0.5], [9, 0.4], [], [], [], ["Months", "LDF"], [6, 0.6], [9, 0.4]],
            "different values",
        ),
        ([["Months", "LDF A", "LDF B"], [6, 0.5, 0.6], [9, 0.4, 0.4]], "could each be"),
        ([["Name", "Phone"], ["A", 5], ["B", 6]], "no table"),
    ],
)
def test_ambiguous_workbook_is_rejected(revise, rows, expected_text):
    outcome, directory = revise(DAMAGE, build_workbook(rows))
    assert (
        outcome.status == 2
        and expected_text in outcome.err
        and read_tables(directory) == read_tables(get_edition_directory(DAMAGE))
    )


def build_nc_bands():
    """Return a generated band table, and its rows under plain headers."""
    table = generate_tables("nc-liability", 1)["table_b"]
    headings = ["From", "To", "Credibility", "AELR Publics", "AELR All Other", "MSL Publics", "MSL All Other"]
    return table, [headings, *([Decimal(cell) if cell else "and over" for cell in row.values()] for row in table)]


def replace_column(rows, index, heading, change=lambda value: value):
    return [
        [*row[:index], change(row[index]) if number else heading, *row[index + 1 :]] for number, row in enumerate(rows)
    ]


LAYOUTS = {
    "spacers": lambda rows: [[*row[:2], None, *row[2:5], None, *row[5:]] for row in rows],
    "premium last, after a spacer": lambda rows: [[*row[2:], None, *row[:2]] for row in rows],
    "initials": lambda rows: replace_column(rows, 4, "ELR - AO"),
    "bare proposed": lambda rows: [[*rows[0], "Proposed"], *([*row[:6], row[6] - 50, row[6]] for row in rows[1:])],
    "percent": lambda rows: replace_column(
        replace_column(rows, 2, "Credibility (%)", lambda z: z * 100), 3, "AELR Publics (%)", lambda ratio: ratio * 100
    ),
    "thousands": lambda rows: replace_column(rows, 6, "MSL All Other ($000)", lambda msl: msl / 1000),
    "page break": lambda rows: [*rows[:41], ["Page 1 of 2"], [], [], [], *rows[41:], ["Page 2 of 2"]],
    "numbered, with groups not merged": lambda rows: [
        ["Premium", None, None, "AELR", None, "MSL", None],
        ["From", "To", "Z", "Publics", "All Other", "Publics", "All Other"],
        [f"({number})" for number in range(1, 8)],
        *rows[1:],
    ],
    "average": lambda rows: [*rows, ["Average", None, 0.5, 0.6, 0.6, 30_000, 30_000]],
}


def build_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_variant_gives_same_table(revise, layout):
    table, rows = build_nc_bands()
    outcome, directory = revise(NC, build_workbook(LAYOUTS[layout](rows)))
    assert read_tables(directory)["table_b"] == table, outcome.err
    assert f"Table B, {len(table)} rows" in outcome.err


def test_unrecognized_column_that_may_be_missing_one_is_error(revise):
    outcome, _ = revise(NC, build_workbook(replace_column(build_nc_bands()[1], 4, "ELR Rest")))
    assert outcome.status == 2 and "E1: the column 'ELR Rest' is not understood" in outcome.err


def test_parameter_below_table_is_not_row(revise):
    rows = [["Detrend"], ["Year", "All Other", "Taxi"], [1, 0.9, 0.93], [2, 0.86, 0.9], [3, 0.82, 0.87], []]
    _, directory = revise(LIABILITY, build_workbook([*rows, ["Basic property damage limit", 10000]]))
    assert [row["taxi"] for row in read_tables(directory)["table_a"]] == ["0.930", "0.900", "0.870"]
    assert load_edition(directory).parameters["pd_limit"] == 10000


def test_dash_is_zero_development_factor(revise):
    _, directory = revise(DAMAGE, build_workbook([["Months", "LDF"], [6, 0.5], [9, 0.2], [12, "-"]]))
    assert [row["ldf"] for row in read_tables(directory)["table_b"]] == ["0.500", "0.200", "0.000"]


def read_numeric_rows(path):
    return [
        [Decimal(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell for cell in row.values()] for row in read_csv(path)
    ]


def test_indication_workbook_round_trips(run, tmp_path):
    run("indicate", SAMPLES_DIRECTORY / "indication.toml", "--out", "first")
    run("indicate", "first/indication.xlsx", "--out", "again")
    for form in ("form_100.csv", "form_110.csv"):
        assert read_numeric_rows(tmp_path / "again" / form) == read_numeric_rows(tmp_path / "first" / form)
    book = openpyxl.load_workbook(path := tmp_path / "first" / "indication.xlsx")
    book["Form 100"]["C2"], book["Form 100"]["D6"] = 400, 1  # An input, and a figure typed over a formula.
    book.save(path)
    edited = path.read_bytes()
    outcome = run("indicate", path, "--out", "first")
    line_5 = Decimal(400) * Decimal("0.9297") * Decimal("0.9746") * Decimal("1.17")
    assert read_numeric_rows(tmp_path / "first" / "form_100.csv")[4][2] == round(line_5, 2)
    assert outcome.status == 1 and "printed-differs" in outcome.out and path.read_bytes() == edited
