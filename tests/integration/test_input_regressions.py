"""Regression tests of common mistakes in tables, triangles, books and published reports."""

import csv
import re
from decimal import Decimal

import openpyxl
import pytest

import filingkit
from filingkit.editions.repository import load_edition
from filingkit.rating.books import claim_accounting
from filingkit.web.forms.risk import build_book_template
from tests.support.paths import LIABILITY, SAMPLES_DIRECTORY, get_edition_directory, read_pdf_page_texts, requires_pango


def test_column_with_extra_decimal_places_is_reported(run, edition):
    run("draft", old := edition(LIABILITY), "--effective", "2031-07-01")
    draft = old.with_name("2031-07-01")
    (draft / "table_a.csv").write_text("year,taxi,all_other\n1,0.93512,0.908\n2,0.90533,0.867\n3,0.87771,0.830\n")
    positions = [(finding.row, finding.column) for finding in filingkit.check(draft) if finding.code == "odd-decimals"]
    assert positions == [(1, "taxi"), (2, "taxi"), (3, "taxi")]


@pytest.mark.parametrize("labels", ["98/99 99/00 00/01 01/02", "1998-99 1999-00 2000-01 2001-02", "d c b a"])
def test_two_year_origin_labels_are_sorted_chronologically(run, tmp_path, labels):
    rows = zip(labels.split(), ("100,110", "100,120", "100,130", "100,"), strict=True)
    (tmp_path / "t.csv").write_text("\n".join(["origin,12,24", *map(",".join, rows)]))
    outcome = run("develop", "t.csv", "--out", "out")
    if labels[0].isdigit():  # The latest two are 1.2 and 1.3.
        assert Decimal(next(csv.DictReader((tmp_path / "out/factors.csv").open()))["selected"]) == Decimal("1.25")
    else:
        assert outcome.status == 2 and "later origin" in outcome.err


def test_plan_with_no_rule_text_is_built(run, fleet, tmp_path):
    (tmp_path / "templates" / "rules" / "erewhon-fleet.md").unlink()
    assert (
        run("build").status == 0
        and "Exhibit 3" in (tmp_path / "reports/erewhon-fleet/2031-01-01/plan.html").read_text()
    )


@pytest.fixture
def book(tmp_path):
    """The template, filled in with one risk. Its only claim is under the basic limit and the MSL."""
    (path := tmp_path / "book.xlsx").write_bytes(
        build_book_template(load_edition(get_edition_directory(LIABILITY)).plan)
    )
    workbook = openpyxl.load_workbook(path)
    for start in ("5/1/2017", "5/1/2018"):
        workbook["Risks"].append(["A", "5/1/2020", "All Other", 25000, start, "5/1/2020"])
    workbook["Claims"].append(["A", "6/1/2018", "1", "bi", 1500, 100])
    workbook.save(path)
    return path


def rate_book_file(run, book):
    outcome = run("rate-book", book, book, "--edition", get_edition_directory(LIABILITY), "--out", "out.csv")
    return outcome, next(csv.DictReader((book.parent / "out.csv").open(encoding="utf-8-sig")))


def test_book_template_can_be_rated(run, book):
    outcome, row = rate_book_file(run, book)
    assert (outcome.status, row["subject_premium"]) == (0, "44375")  # 25,000 x (0.908 + 0.867)


@pytest.mark.parametrize("cell_address", ["E2", "F2"])
def test_excel_error_in_a_claim_amount_is_not_read_as_zero(run, book, cell_address):
    workbook = openpyxl.load_workbook(book)
    workbook["Claims"][cell_address] = "#N/A"
    workbook.save(book)
    outcome, row = rate_book_file(run, book)
    assert (outcome.status, row["status"], row["factor"]) == (1, "error", "") and "#N/A" in row["reason"]


def test_lost_claim_fails_the_reconciliation(run, book, monkeypatch):
    enter = claim_accounting.ClaimAccumulator.record_risk

    def record_without_claims(self, entry, sheet):
        for year in entry.risk.years:
            year.claims.clear()
        return enter(self, entry, None)

    monkeypatch.setattr(claim_accounting.ClaimAccumulator, "record_risk", record_without_claims)
    outcome, _ = rate_book_file(run, book)
    assert outcome.status == 1 and "1 claim and $1,600 are not accounted for" in outcome.err


@requires_pango
def test_published_reports_have_no_draft_mark_or_duplicate_notices(run, edition, tmp_path):
    run("draft", old := edition(LIABILITY), "--effective", "2020-05-02")
    risk = (
        (SAMPLES_DIRECTORY / "car-liability-risk.toml")
        .read_text("utf-8")
        .replace("effective = 2020-05-01", "effective = 2020-05-02")
    )
    (tmp_path / "risk.toml").write_text(risk)
    assert "draft" in run("rate", "risk.toml", "--plan", "car-liability", "--out", "sheet").out
    assert "draft" not in " ".join(read_pdf_page_texts(tmp_path / "sheet" / "worksheet.pdf")).lower()
    run(
        "impact",
        old,
        old.with_name("2020-05-02"),
        SAMPLES_DIRECTORY / "risks.csv",
        SAMPLES_DIRECTORY / "claims.csv",
        "--out",
        "impact",
    )
    notices = re.findall(r"<li>(.*?) <b>", (tmp_path / "impact" / "impact.html").read_text("utf-8"))
    assert notices and len(set(notices)) == len(notices)
