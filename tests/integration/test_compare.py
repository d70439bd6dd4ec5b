import json
import random
from decimal import Decimal

import openpyxl
import pdfplumber
import pypdfium2
import pytest

import filingkit
from tests.support.paths import NC, REPOSITORY_ROOT, get_edition_directory
from tests.support.rate_pages import format_cell, generate_exhibits, write_pdf, write_workbook

TIERS = REPOSITORY_ROOT.parent / "shared" / "rate-manual" / "tier-rate-pages.pdf"
AGES, TERRITORIES = ("Exhibit 3", "Age Factors"), ("Exhibit 2", "Territory Factors")


@pytest.fixture
def compare(run):
    def run_compare(old, new, *options):
        outcome = run("compare", old, new, "--json", *options)
        records = json.loads(outcome.out)
        assert outcome.status == bool(records)
        return records

    return run_compare


@pytest.fixture
def pdf(tmp_path):
    return write_pdf(tmp_path / "old.pdf", generate_exhibits())


@pytest.mark.parametrize("titled", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_workbook_in_any_order_matches_its_pdf(compare, pdf, tmp_path, seed, titled):
    assert (
        compare(write_workbook(tmp_path / "w.xlsx", generate_exhibits(), random.Random(seed), titled=titled), pdf) == []
    )


def test_changed_cell_is_reported_with_both_locations(compare, pdf, tmp_path):
    tables = generate_exhibits()
    row = tables[TERRITORIES][46]
    original, row[3] = format_cell(row[3]), row[3] + Decimal("0.001")
    (differences,) = compare(pdf, write_workbook(tmp_path / "w.xlsx", tables))
    assert Decimal(differences.pop("new")) == row[3]
    location = {"table": "Exhibit 2 Territory Factors", "row": "023, Other", "column": "Collision"}
    assert differences == {
        "kind": "cell",
        **location,
        "old": original,
        "old_place": "page 3",
        "new_place": "Tab1!D50",
        "why": None,
    }


def test_added_and_removed_tables_columns_and_rows_are_reported(compare, pdf, tmp_path):
    tables = generate_exhibits()
    del tables["Exhibit 1", "Base Rate"], tables[AGES][4]
    tables[AGES].append([40, Decimal("3.5")])
    tables[TERRITORIES] = [
        [*row[:3], "Theft" if not index else Decimal(index)] for index, row in enumerate(tables[TERRITORIES])
    ]
    tables["Exhibit 9", "Fees"] = [["Fee", "Amount"], ["Late", 25], ["Filing", 10]]
    differences = compare(pdf, write_pdf(tmp_path / "new.pdf", tables, per_page=25, ruled=False))
    assert [
        (difference["kind"], difference["row"] or difference["column"] or difference["table"])
        for difference in differences
    ] == [
        ("table-removed", "Exhibit 1 Base Rate"),
        ("column-removed", "Collision"),
        ("column-added", "Theft"),
        ("row-removed", "4"),
        ("row-added", "40"),
        ("table-added", "Exhibit 9 Fees"),
    ]


def test_changed_sentence_is_reported(compare, tmp_path):
    notes = [
        f"Age is that of the oldest vehicle. It is taken on the {day} day of the term." for day in ("first", "last")
    ]
    (differences,) = compare(
        *(write_pdf(tmp_path / f"{index}.pdf", generate_exhibits(), note=note) for index, note in enumerate(notes))
    )
    assert (differences["kind"], differences["new"]) == ("text", "It is taken on the last day of the term.")


def test_ambiguous_table_match_is_reported_and_resolved_by_an_explicit_pair(compare, tmp_path):
    rows = [["Age", "Factor"], [1, 1.5], [2, 1.25]]
    old = write_workbook(tmp_path / "old.xlsx", {("", "Rates"): rows})
    new = write_workbook(tmp_path / "new.xlsx", {("", "North"): [*rows, [3, 1.1]], ("", "South"): [*rows, [3, 1.2]]})
    assert "--pair" in next(difference["why"] for difference in compare(old, new) if difference["kind"] == "doubt")
    settled = compare(old, new, "--pair", "Rates=South")
    assert [(difference["kind"], difference["new_place"]) for difference in settled] == [
        ("row-added", "Tab1!A7"),
        ("table-added", "Tab0!A4"),
    ]


@pytest.mark.parametrize(
    ("printed_text", "stored_value", "agrees"),
    [
        ("1.13", 1.125, True),
        ("1.12", 1.125, False),
        ("19.4%", 0.19444, True),
        ("$1,250", 1249.6, True),
        ("(0.05)", -0.05, True),
        ("0.05", -0.05, False),
        ("-", 0, True),
        ("-", 3, False),
        ("0.00", None, False),
    ],
)
def test_number_is_equivalent_if_it_rounds_to_the_printed_one(tmp_path, printed_text, stored_value, agrees):
    old, new = ({AGES: [["Age", "Factor"], [1, "2.5"], [2, cell], [3, "2.5"]]} for cell in (printed_text, stored_value))
    differences = filingkit.compare(write_pdf(tmp_path / "a.pdf", old), write_workbook(tmp_path / "b.xlsx", new))
    assert list(differences["kind"]) == ([] if agrees else ["cell"])


def test_edition_matches_its_filing_and_differs_from_an_edited_draft(run, compare, tmp_path):
    assert compare(get_edition_directory(NC), REPOSITORY_ROOT / "source_pdfs" / "specimen-nc-liability-2015.pdf") == []
    run("draft", get_edition_directory(NC), "--effective", "2031-03-01", "--into", "drafts")
    table = tmp_path / "drafts" / "nc-liability" / "2031-03-01" / "table_b.csv"
    table.write_text(table.read_text().replace(",0.21,0.", ",0.21,1.", 1))
    (differences,) = compare(get_edition_directory(NC), table.parent)
    assert (differences["row"], differences["column"]) == ("0.21", "aelr_publics_zone_rated")


def test_a_general_rate_change_gives_a_small_report_and_a_line_in_the_circular(run, pdf, tmp_path):
    tables = generate_exhibits()
    tables[TERRITORIES][1:] = [[*row[:2], *(cell * 2 for cell in row[2:])] for row in tables[TERRITORIES][1:]]
    outcome = run("compare", pdf, write_pdf(tmp_path / "new.pdf", tables), "--out", "report")
    html = (tmp_path / "report" / "comparison.html").read_text("utf-8")
    assert outcome.status == 1 and "200 of 400 cells changed, by +" in html and html.count("Unchanged") == 3
    assert "data:image/png" in html and len(html) < 1_500_000
    assert openpyxl.load_workbook(tmp_path / "report" / "comparison.xlsx")["Differences"].max_row == 1 + 200
    run("draft", get_edition_directory(NC), "--effective", "2031-03-01", "--into", "drafts")
    run(
        "circular",
        get_edition_directory(NC),
        "drafts/nc-liability/2031-03-01",
        "--filed-rate-pages",
        "report",
        "--out",
        "out",
    )
    summary = (tmp_path / "out" / "summary.html").read_text("utf-8")
    assert "Exhibit 2 Territory Factors" in summary and "Age Factors" not in summary


@pytest.fixture(scope="module")
def tier_tables():
    """As pdfplumber reads them, with each row's page."""
    if not TIERS.exists():
        pytest.skip("the rate pages in ../shared are not here")
    tables = {}
    with pdfplumber.open(TIERS) as document:
        for page in document.pages[1:]:
            headers, *rows = ([" ".join(cell.split()) for cell in row] for row in page.extract_table())
            label = page.search(r"Exhibit \d+")
            table = tables.setdefault((label[0]["text"] if label else "", ""), ([headers], [None]))
            table[0].extend(rows)
            table[1].extend([page.page_number] * len(rows))
    return tables


@pytest.mark.parametrize("seed", range(2))
def test_mutated_digits_are_found_despite_shuffled_rows_and_a_removed_page(compare, tier_tables, tmp_path, seed):
    rng, planted = random.Random(seed), []
    removed_page = rng.choice((7, 20, 40, 55))
    tables = {name: [list(row) for row in rows] for name, (rows, _) in tier_tables.items()}
    for name, (_, pages) in list(tier_tables.items())[1:]:
        row_indexes = [index for index, page in enumerate(pages) if page not in (None, removed_page)]
        for row in (tables[name][index] for index in rng.sample(row_indexes, min(len(row_indexes), 4))):
            original, index = (
                row[-1],
                rng.choice([index for index, character in enumerate(row[-1]) if character.isdigit()]),
            )
            row[-1] = (
                original[:index]
                + rng.choice([digit for digit in "123456789" if digit != original[index]])
                + original[index + 1 :]
            )
            planted.append((original, row[-1]))
    tables[next(iter(tables))][-1][-1] = "'="
    document = pypdfium2.PdfDocument(TIERS)
    document.del_page(removed_page - 1)
    document.save(tmp_path / "short.pdf")
    differences = compare("short.pdf", write_workbook(tmp_path / "w.xlsx", tables, rng, titled=False))
    cells = [
        (difference["old"], difference["new"])
        for difference in differences
        if difference["kind"] == "cell" and difference["old"] != "="
    ]
    assert sorted(cells) == sorted(planted)
    # Page 2 has definitions in prose, which the workbook lacks.
    assert {difference["old_place"] for difference in differences if difference["kind"] == "text"} == {"page 2"}
    others = [difference["kind"] for difference in differences if difference["kind"] not in ("cell", "text")]
    assert others == ["row-added"] * sum(pages.count(removed_page) for _, pages in tier_tables.values())


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["Form", "Factor"],
            ["North", ""],
            ["Basic", "1.1"],
            ["Broad", "1.2"],
            ["South", ""],
            ["Basic", "1.3"],
            ["Broad", "1.4"],
        ],
        [
            ["Area", "Form", "Factor"],
            ["North", "Basic", "1.1"],
            ["", "Broad", "1.2"],
            ["South", "Basic", "1.3"],
            ["", "Broad", "1.4"],
        ],
    ],
)
def test_swapped_group_labels_change_every_row_of_the_groups(tmp_path, rows):
    swapped = [[{"North": "South", "South": "North"}.get(row[0], row[0]), *row[1:]] for row in rows]
    differences = filingkit.compare(
        write_pdf(tmp_path / "a.pdf", {AGES: rows}), write_workbook(tmp_path / "b.xlsx", {AGES: swapped})
    )
    assert list(zip(differences["old"], differences["new"], strict=True)) == [
        ("1.1", "1.3"),
        ("1.2", "1.4"),
        ("1.3", "1.1"),
        ("1.4", "1.2"),
    ]


def test_tables_with_swapped_values_are_matched_by_title(tmp_path):
    first_rows, second_rows = ([["Claims", "Factor"], [0, factor], [1, factor + 1]] for factor in (1.25, 3.5))
    titles = ("", "Weather Claims"), ("", "Non-Weather Claims")
    old = write_workbook(tmp_path / "a.xlsx", dict(zip(titles, (first_rows, second_rows), strict=True)))
    new = write_workbook(tmp_path / "b.xlsx", dict(zip(titles, (second_rows, first_rows), strict=True)))
    assert list(filingkit.compare(old, new)["kind"]) == ["cell"] * 4


def test_list_of_charges_has_no_header_row(tmp_path):
    old, new = (
        {AGES: [["Expense Fee", fee], ["Late Fee", late], ["Filing Fee", 9]]} for fee, late in ((45, 6), (46, 7))
    )
    differences = filingkit.compare(
        write_pdf(tmp_path / "a.pdf", old, ruled=False), write_workbook(tmp_path / "b.xlsx", new)
    )
    assert list(zip(differences["row"], differences["new"], strict=True)) == [("Expense Fee", "46"), ("Late Fee", "7")]


def test_csv_comparison_ignores_date_accent_and_number_spellings(compare, tmp_path):
    headers = "Class,Factor,Effective\n"
    (tmp_path / "a.csv").write_text(f"{headers}Caf\u00e9,1.125,2022-11-01\nBus,0.95,2022-12-01\n", "utf-8")
    (tmp_path / "b.csv").write_text(f"{headers}Cafe\u0301,1.125E+00,1 Nov 2022\nBus,0.95,2022/12/02\n", "utf-8")
    assert [(differences["row"], differences["new"]) for differences in compare("a.csv", "b.csv")] == [
        ("Bus", "2022/12/02")
    ]
