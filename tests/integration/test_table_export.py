"""The `tables` command with `--join`, and the Python API for the same tables."""

import csv
import json
from decimal import Decimal

import openpyxl
import pytest
from reportlab.pdfgen.canvas import Canvas

import filingkit
from tests.support.paths import REPOSITORY_ROOT
from tests.support.rate_pages import (
    COLUMN_WIDTH,
    LEFT,
    ROW_HEIGHT,
    TOP,
    draw_page_decorations,
    draw_table,
    format_cell,
    generate_exhibits,
    write_pdf,
)

RATE_MANUAL_DIRECTORY = REPOSITORY_ROOT.parent / "shared" / "rate-manual"
requires_rate_manual = pytest.mark.skipif(
    not RATE_MANUAL_DIRECTORY.is_dir(), reason="the rate pages in ../shared are not here"
)
AGES = [["Age", "Factor"], ["1", "1.10"], ["2", "1.05"], ["3", "0.95"]]
LIMITS = [["Limit", "Charge"], ["Low", "12.00"], ["High", "30.00"]]


@pytest.fixture
def export_tables(run, tmp_path):
    def export_and_read(pdf, *extra_arguments):
        outcome = run("tables", pdf, "--join", "--out", "out", *extra_arguments)
        assert outcome.status == 0, outcome.err
        entries = json.loads((tmp_path / "out" / "index.json").read_text("utf-8"))
        for entry in entries:
            entry["rows"] = list(csv.reader((tmp_path / "out" / entry["file"]).read_text("utf-8-sig").splitlines()))
        return entries

    return export_and_read


@pytest.fixture
def canvas(tmp_path):
    pdf_canvas = Canvas(str(tmp_path / "in.pdf"), pagesize=(612, 792))
    draw_page_decorations(pdf_canvas, "Exhibit 7", "Factors")
    return pdf_canvas


def export_table_rows(canvas, export_tables):
    canvas.save()
    return [entry["rows"] for entry in export_tables("in.pdf")]


@pytest.mark.parametrize("ruled", [True, False])
@pytest.mark.parametrize(("repeat", "per_page"), [(True, 40), (False, 40), (True, 33), (False, 33)])
def test_tables_are_joined_and_named(export_tables, tmp_path, ruled, repeat, per_page):
    tables = generate_exhibits()
    entries = export_tables(write_pdf(tmp_path / "in.pdf", tables, ruled=ruled, repeat=repeat, per_page=per_page))
    assert [(entry["label"], entry["title"]) for entry in entries] == list(tables)
    assert [entry["rows"] for entry in entries] == [
        [list(map(format_cell, row)) for row in rows] for rows in tables.values()
    ]
    assert entries[1]["pages"][:3] == [2, 3, 4] and not any(entry["doubts"] for entry in entries)


@pytest.mark.parametrize("ruled", [True, False])
def test_side_by_side_tables_are_split(canvas, export_tables, ruled):
    draw_table(canvas, AGES, ruled=ruled, width=50)
    draw_table(canvas, LIMITS, left=320, ruled=ruled, width=50)
    assert export_table_rows(canvas, export_tables) == [AGES, LIMITS]


def test_panels_with_same_headers_form_one_table(canvas, export_tables):
    draw_table(canvas, [AGES[0] * 2, AGES[1] + AGES[3], [*AGES[2], "", ""]])
    assert export_table_rows(canvas, export_tables) == [AGES]


def test_wide_table_is_joined_across_pages(canvas, export_tables):
    overflow_rows = [["Age", "Other"], ["1", "2.10"], ["2", "2.05"], ["3", "1.95"]]
    draw_table(canvas, AGES)
    canvas.showPage()
    draw_page_decorations(canvas, "Exhibit 7", "Factors")
    draw_table(canvas, overflow_rows)
    assert export_table_rows(canvas, export_tables) == [
        [[*left, right[1]] for left, right in zip(AGES, overflow_rows, strict=True)]
    ]


def test_spanner_is_added_to_each_column_header(canvas, export_tables):
    draw_table(canvas, [["Age", "500", "1000"], ["1", "1.10", "1.00"], ["2", "1.05", "0.90"]])
    canvas.rect(LEFT + COLUMN_WIDTH, TOP, 2 * COLUMN_WIDTH, ROW_HEIGHT)
    canvas.drawCentredString(LEFT + 2 * COLUMN_WIDTH, TOP + 4, "Deductible")
    assert export_table_rows(canvas, export_tables)[0][:2] == [
        ["Age", "Deductible 500", "Deductible 1000"],
        ["1", "1.10", "1.00"],
    ]


@pytest.mark.parametrize("ruled", [True, False])
def test_rotated_headers_are_read(canvas, export_tables, ruled):
    draw_table(canvas, AGES[1:], top=TOP - 50, ruled=ruled)
    for index, header in enumerate(AGES[0]):
        canvas.saveState()
        canvas.translate(LEFT + (index + 0.5) * COLUMN_WIDTH + 3, TOP - 46)
        canvas.rotate(90)
        canvas.drawString(0, 0, header)
        canvas.restoreState()
        if ruled:
            canvas.rect(LEFT + index * COLUMN_WIDTH, TOP - 50, COLUMN_WIDTH, 50)
    assert export_table_rows(canvas, export_tables) == [AGES]


def test_row_labels_outside_rulings_are_included(canvas, export_tables):
    rows = [["", "Fire", "Theft"], ["Frame", "1.10", "1.00"], ["Masonry", "0.90", "0.95"]]
    draw_table(canvas, [row[:1] for row in rows], ruled=False)
    draw_table(canvas, [row[1:] for row in rows], left=LEFT + COLUMN_WIDTH)
    assert export_table_rows(canvas, export_tables) == [rows]


def test_unassigned_number_and_wrong_total_warn(canvas, export_tables):
    draw_table(canvas, [["Class", "Risks"], ["A", "120"], ["B", "45"], ["Total", "166"]])
    canvas.drawString(LEFT, 500, "For each further vehicle add 0.025 to the factor that is shown above.")
    canvas.drawString(300, 400, "0.750")
    canvas.save()
    total, unassigned = export_tables("in.pdf")[0]["doubts"]
    assert (total["row"], total["column"]) == (3, "Risks") and "165" in total["why"] and "0.750" in unassigned["why"]


@pytest.mark.parametrize("edit", ["covered", "struck", "white", "clipped"])
def test_invisible_and_deleted_text_is_excluded(canvas, export_tables, edit):
    x, y = LEFT + 1.5 * COLUMN_WIDTH, TOP - 3 * ROW_HEIGHT + 4
    draw_table(canvas, [*AGES[:2], ["2", ""], AGES[3]])
    canvas.saveState()
    if edit == "clipped":
        (path := canvas.beginPath()).rect(0, 0, 1, 1)
        canvas.clipPath(path, stroke=0)
    canvas.setFillGray(edit == "white")
    canvas.drawCentredString(x - 20, y, "7.77")
    canvas.setFillGray(1)
    if edit == "covered":
        canvas.rect(x - 32, y - 2, 24, 11, stroke=0, fill=1)
    if edit == "struck":
        canvas.line(x - 30, y + 3, x - 10, y + 3)
    canvas.restoreState()
    canvas.drawCentredString(x + 5, y, "1.05")
    assert export_table_rows(canvas, export_tables) == [AGES]


def test_workbook_and_dataframes_keep_numbers_and_codes_typed(export_tables, tmp_path):
    tables = generate_exhibits()
    export_tables(write_pdf(tmp_path / "in.pdf", tables), "--xlsx")
    first_row = list(tables.values())[1][1]
    sheet = openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx").worksheets[2]
    assert [cell.value for cell in sheet[2]] == ["001", "Fleet", *(float(format_cell(cell)) for cell in first_row[2:])]
    frame = filingkit.tables(tmp_path / "in.pdf")[1]
    assert frame.attrs["label"] == "Exhibit 2" and frame["Liability"][0] == Decimal(format_cell(first_row[2]))
    assert filingkit.compare(tmp_path / "out" / "tables.xlsx", tmp_path / "in.pdf").empty
    assert filingkit.compare(tmp_path / "in.pdf", tmp_path / "out").empty


@requires_rate_manual
def test_tier_rate_pages_are_exported(export_tables):
    entries = {entry["label"]: entry for entry in export_tables(RATE_MANUAL_DIRECTORY / "tier-rate-pages.pdf")}
    assert list(entries) == [None, *(f"Exhibit {number}" for number in (1, 2, *range(4, 14)))]
    assert (entries["Exhibit 10"]["title"], entries["Exhibit 10"]["pages"]) == (
        "Prior Carrier Factor",
        list(range(17, 34)),
    )
    assert [row[2] for row in entries["Exhibit 13"]["rows"]] == ["Tier", *map(str, range(1, 501))]
    assert not any(entry["doubts"] for entry in entries.values())


@requires_rate_manual
def test_scanned_table_is_corrected_and_matches_its_totals(export_tables):
    pytest.importorskip("cv2")
    (table,) = export_tables(RATE_MANUAL_DIRECTORY / "scanned-claim-sizes.pdf")
    headers, *rows, total = table["rows"]
    assert headers == ["Claim Size Intervals", "Claims", "Loss"] and total == ["TOTAL", "3,048", "41,836,423"]
    assert [sum(int(row[index].replace(",", "") or 0) for row in rows) for index in (1, 2)] == [3048, 41_836_423]
    assert not any("." in cell for row in rows for cell in row) and all(record["row"] for record in table["doubts"])
