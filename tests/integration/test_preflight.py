"""Preflight checks. Each fault is injected into pages that are otherwise valid."""

import random
from datetime import date
from itertools import pairwise

import docx
import openpyxl
import pytest
from PIL import Image
from reportlab.lib.pdfencrypt import StandardEncryption
from reportlab.pdfgen.canvas import Canvas

from filingkit.comparison.preflight.table_checks import check_bands_and_rows
from filingkit.documents.model import Table, TableCell
from tests.support.paths import EDITION_NAMES, MANUALS_DIRECTORY, get_specimen_path, requires_filings
from tests.support.rate_pages import draw_table
from tests.support.word_files import add_tracked_change

RULES = [
    "Rule 1. Eligibility",
    "A fleet of five autos is eligible. See Rule 2, and Rule 40 of the Commercial Lines Manual.",
    "Rule 2. Payment",
    "A policy written on or after 1/1/2019 may be paid by bank draft. Its charge is in Table 1.",
]
BANDS = [["Premium", "Factor"], ["0 - 999", "1.00"], ["1,000 - 4,999", "0.95"], ["5,000 - 9,999", "0.90"]]
BANDS += [["10,000 - 49,999", "0.85"], ["50,000 and over", "0.80"]]
AGES = ["0-2", "3-5", "6-10", "12-20"]


def write_rules_pdf(path, *, rules=RULES, bands=BANDS, header="Effective July 1, 2031", extra=None, **options):
    page = Canvas(str(path), pagesize=(612, 792), **options)
    for number, date_text in enumerate(("Effective July 1, 2031", header), 1):
        page.setFont("Helvetica", 9)
        page.drawString(70, 760, f"Harbor Mutual, {date_text}")
        for index, text in enumerate([*rules, "Table 1 - Size Factors"] if number == 1 else ["Table 2 - Fees"]):
            page.setFont("Helvetica" if text.endswith(".") else "Helvetica-Bold", 10)
            page.drawString(70, 700 - 24 * index, text)
        draw_table(
            page,
            bands if number == 1 else [["Fee", "Amount"], ["Late", "10"], ["Returned", "25"]],
            top=590 + 96 * (number - 1),
        )
        if extra and number == 1:
            extra(page)
        page.showPage()
    page.save()
    return path


def draw_watermark(page):
    page.rotate(40)
    page.setFillGray(0.8)
    page.setFont("Helvetica", 90)
    page.drawString(300, 60, "DRAFT")


def replace_in_rows(rows, old, new):
    return [[cell.replace(old, new) for cell in row] for row in rows]


FAULTS = {
    "valid": ({}, None),
    "struck": ({"extra": lambda page: page.line(114, 679, 131, 679)}, "leftover-markup"),
    "comment": (
        {"extra": lambda page: page.textAnnotation("Check this", Rect=(400, 670, 420, 690))},
        "leftover-markup",
    ),
    "watermark": ({"extra": draw_watermark}, "leftover-markup"),
    "draft header": ({"header": "Effective July 1, 2031, DRAFT"}, "leftover-markup"),
    "date": ({"header": "Effective November 1, 2031"}, "date-disagrees"),
    "rule": ({"rules": replace_in_rows([RULES], "See Rule 2", "See Rule 7")[0]}, "reference-missing"),
    "table": ({"rules": replace_in_rows([RULES], "Table 1", "Table 3")[0]}, "reference-missing"),
    "gap": ({"bands": replace_in_rows(BANDS, "5,000 -", "5,500 -")}, "band-gap"),
    "overlap": ({"bands": replace_in_rows(BANDS, "- 9,999", "- 10,999")}, "band-overlap"),
    "gap in years": ({"bands": [BANDS[0], *([f"{ages} years", "1.00"] for ages in AGES)]}, "band-gap"),
    "gap across": ({"bands": [["Zone", *AGES], ["A", *["1.00"] * 4], ["B", *["1.10"] * 4]]}, "band-gap"),
    "blank": ({"rules": replace_in_rows([RULES], "Its charge is", "A charge of $XXX is")[0]}, "leftover-markup"),
    "payment method": ({"bands": [["Method", "Fee"], ["Check", "5"], ["Draft", "0"], ["Card", "8"]]}, None),
    "paragraph's table": (
        {"rules": ["Rule 1. Eligibility", "Table 2.B Credits", "Credits are in Table 2.D."]},
        "reference-missing",
    ),
    "repeat": ({"bands": [*BANDS[:3], *BANDS[2:]]}, "row-repeated"),
    "password": ({"encrypt": "secret"}, "file-locked"),
    "no copying": ({"encrypt": StandardEncryption("", "owner", canCopy=0)}, "file-locked"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_produces_exactly_one_finding(run, tmp_path, name):
    options, code = FAULTS[name]
    outcome = run(
        "preflight", write_rules_pdf(tmp_path / "rules.pdf", **options), "--effective", "2031-07-01", "--json"
    )
    assert ([finding["code"] for finding in outcome.json], outcome.status) == ([code] * bool(code), int(bool(code)))


def test_image_only_pdf_is_reported_as_not_searchable(run, tmp_path):
    Image.new("L", (425, 550), 255).save(tmp_path / "scan.pdf", resolution=50)
    assert run("preflight", "scan.pdf", "--json").json[0]["code"] == "not-searchable"


def test_word_file_is_checked_against_the_other_documents(run, tmp_path):
    document = docx.Document()
    document.add_paragraph("These changes apply to policies effective on or after August 1, 2031, under Rule 2.")
    document.add_paragraph("The charge is 30% of the premium.")
    add_tracked_change(document, "30%", "40%")
    document.save(tmp_path / "letter.docx")
    findings = run("preflight", write_rules_pdf(tmp_path / "rules.pdf"), "letter.docx", "--json").json
    assert sorted((finding["edition"], finding["code"]) for finding in findings) == [
        ("letter.docx", "date-disagrees"),
        ("letter.docx", "leftover-markup"),
    ]


@pytest.mark.parametrize("seed", range(60))
def test_contiguous_bands_pass_and_a_shifted_bound_is_reported(seed):
    rng = random.Random(seed)
    edges, step = sorted(rng.sample(range(100, 900_000, 100), rng.randint(5, 20))), rng.choice([0, 1])
    bands = [[low + step, high] for low, high in pairwise(edges)]
    band_format = rng.choice(["${:,} - ${:,}", "{} to {}", "{:,}|{:,}"])
    order = rng.choice([1, -1])

    def get_band_codes():
        rows = [f"{band_format.format(*band)}|0.{index + 10}".split("|") for index, band in enumerate(bands)][::order]
        cells = [
            [TableCell(text, "page 1", 1) for text in row] for row in (["From", "To", "Factor"][-len(rows[0]) :], *rows)
        ]
        return [finding.code for finding in check_bands_and_rows(Table(cells[0], cells[1:], pages=[1]))]

    assert get_band_codes() == []
    offset = rng.choice([-30, 30])
    bands[rng.randrange(len(bands) - 1)][1] += offset
    assert get_band_codes() == ["band-overlap" if offset > 0 else "band-gap"]


def test_specimen_pages_have_no_findings(run):
    for path in map(get_specimen_path, EDITION_NAMES):
        assert run("preflight", path, "--json").json == []


@requires_filings
def test_leftover_markup_in_a_filed_manual_is_reported_and_clean_manuals_pass(run):
    findings = run("preflight", MANUALS_DIRECTORY / "whole" / "mapfre-rules.pdf", "--json").json
    assert [(finding["code"], finding["page"]) for finding in findings] == [
        ("leftover-markup", 11),
        ("leftover-markup", 63),
    ]
    for name in ("trg-ca", "delaware-2021"):
        assert run("preflight", MANUALS_DIRECTORY / "whole" / f"{name}.pdf", "--json").json == []


def get_finding_codes(rows):
    header, *body = ([TableCell(text, "page 1", 1) for text in row] for row in rows)
    return [finding.code for finding in check_bands_and_rows(Table(header, body))]


@pytest.mark.parametrize(
    ("last", "codes"), [("Over 49,999", []), ("Over 55,000", ["band-gap"]), ("Over 40,000", ["band-overlap"])]
)
def test_open_ended_last_band_is_checked_for_gaps_and_overlaps(last, codes):
    assert get_finding_codes([*BANDS[:-1], [last, "0.80"]]) == codes


def test_duplicate_row_label_with_different_values_is_reported():
    rows = [["Territory", "Rate"], *([str(number), str(200 + number)] for number in range(11, 18))]
    assert get_finding_codes(rows) == [] and get_finding_codes([*rows, ["17", "250"]]) == ["row-repeated"]


@pytest.mark.parametrize(
    ("sentence", "status"),
    [("See Rules 1, 2 and 9.", 1), ("See Rules 1 and 2.", 0), ("See Rules 1 and 9 of the Garage Manual.", 0)],
)
def test_every_rule_in_a_reference_list_is_resolved(run, tmp_path, sentence, status):
    assert run("preflight", write_rules_pdf(tmp_path / "a.pdf", rules=[*RULES, sentence])).status == status


def test_workbook_date_cell_protection_and_broken_reference_are_reported(run, tmp_path):
    workbook = openpyxl.Workbook()
    for row in [["Rates"], ["Effective date:", date(2030, 7, 1)], [], *BANDS[:-1], ["50,000 and over", "#REF!"]]:
        workbook.active.append(row)
    workbook.active.protection.password = "x"
    workbook.save(tmp_path / "a.xlsx")
    output = run("preflight", "a.xlsx", "--effective", "2031-07-01").out
    assert "July 1, 2030" in output and "protected" in output and "#REF!" in output


def test_left_aligned_caption_names_the_centered_table_below(run, tmp_path):
    page = Canvas(str(tmp_path / "a.pdf"), pagesize=(612, 792))
    for title, top, left in (("Table 1. Premium size factors", 700, 150), ("Table 2. Base rate factors", 586, 300)):
        page.setFont("Helvetica-Bold", 12)
        page.drawString(72, top, title)
        page.setFont("Helvetica", 10)
        for index, (name, factor) in enumerate([*BANDS[:3], *BANDS[3 + (top < 700) :]], 1):
            page.drawString(left, top - 16 * index, name)
            page.drawString(left + 120, top - 16 * index, factor)
    page.save()
    output = run("preflight", "a.pdf").out
    assert "Table 2" in output and "Table 1" not in output
