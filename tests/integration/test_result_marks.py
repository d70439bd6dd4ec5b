"""A result rated on an edition that is not in force, or on a specimen, says so in every output."""

import csv
import io
from pathlib import Path

import openpyxl
import pypdfium2
import pytest

import filingkit
from filingkit.editions.repository import load_edition
from filingkit.services.editions.lifecycle import EditionStatus
from filingkit.services.rating.marks import get_result_banners
from tests.support.fleet_workspace import FLEET_PLAN
from tests.support.paths import NC, SAMPLES_DIRECTORY, requires_pango
from tests.support.rating_client import RatingClient

KEYWORDS = ("DRAFT", "SPECIMEN", "UNVERIFIED", "WITHDRAWN", "PROPOSED")
RISKS = """risk_id,effective,risk_class,annual_premium,year_start,valued
A,2032-07-01,heavy,100000,2029-07-01,2031-07-01
B,2032-07-01,heavy,unreadable,2029-07-01,2031-07-01
"""
CLAIMS = "risk_id,year_start,coverage,indemnity,alae\nA,2029-07-01,bi,70000,1000\nZ,2029-07-01,bi,5,0\n"


def find_keywords(text):
    return [keyword for keyword in KEYWORDS if keyword in str(text)]


def read_records(path):
    """Return each data row of a CSV or workbook, each page of a PDF, or the whole of any other file."""
    if path.suffix == ".csv":
        return list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))[1:]
    if path.suffix == ".xlsx":
        return [row for sheet in openpyxl.load_workbook(path) for row in list(sheet.values)[1:]]
    if path.suffix == ".pdf":
        return [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(path.read_bytes())]
    return [path.read_text("utf-8")]


@pytest.mark.parametrize("keyword", [None, "DRAFT", "SPECIMEN", "UNVERIFIED", "WITHDRAWN"])
def test_every_command_and_api_output_has_edition_marks(run, fleet, keyword):
    edition = fleet
    if keyword == "DRAFT":
        run("draft", fleet, "--effective", "2032-01-01")
        edition = fleet.with_name("2032-01-01")
    elif keyword == "WITHDRAWN":
        run("withdraw", fleet, "--reason", "Error", "--by", "QA")
    elif keyword:
        name, old, new = {
            "SPECIMEN": ("edition.toml", "specimen = false", "specimen = true"),
            "UNVERIFIED": ("table_z.csv", "0.660", "0.661"),
        }[keyword]
        text = (fleet / name).read_text("utf-8")
        (fleet / name).write_text(text.replace(old, new) if old in text else f"{new}\n{text}", "utf-8")
    for name, text in {"risks.csv": RISKS, "claims.csv": CLAIMS, "factors.csv": "risk_id,factor\nA,2\n"}.items():
        Path(name).write_text(text, "utf-8")
    options, book = ("--edition", edition, "--unverified"), ("risks.csv", "claims.csv")
    rating = filingkit.rate("fleet.toml", edition, unverified=True)
    rated_book = filingkit.rate_book(*book, edition, unverified=True)
    outputs = [
        run("rate", "fleet.toml", *options).out,
        run("rate", "fleet.toml", *options, "--json", "--out", "out").json["edition_marks"],
        run("rate-book", *book, *options, "--out", "out/book.csv", "--compare", "factors.csv").out,
        run("rate-book", *book, *options, "--out", "out/plain.csv").out,
        run("rate-book", *book, *options, "--out", "out/book.xlsx", "--compare", "factors.csv").out,
        rating.edition_marks,
        rating.worksheet,
        rated_book.edition_marks,
    ]
    for frame in (rated_book.results, rated_book.unmatched_claims, rated_book.control_totals):
        outputs += frame.to_numpy().tolist()
    run("impact", fleet, edition, *book, "--out", "out", "--unverified")
    paths = sorted(Path("out").iterdir())
    assert {"worksheet.html", "impact.html", "impact.xlsx", "book.differences.csv"} <= {path.name for path in paths}
    outputs += [record for path in paths for record in read_records(path)]
    assert [output for output in outputs if find_keywords(output) != [keyword] * bool(keyword)] == []


def test_edition_awaiting_regulator_is_marked_proposed(fleet, monkeypatch):
    monkeypatch.setattr(EditionStatus, "is_awaiting_approval", True)
    assert find_keywords(get_result_banners(EditionStatus(load_edition(fleet), [], is_signed_off=True))) == ["PROPOSED"]


def test_book_row_has_marks_of_its_own_edition(run, fleet):
    run("draft", fleet, "--effective", "2032-01-01")
    run("approve", fleet.with_name("2032-01-01"), "--by", "QA")
    manifest = fleet / "edition.toml"
    manifest.write_text("specimen = true\n" + manifest.read_text("utf-8").replace("specimen = false\n", ""), "utf-8")
    Path("risks.csv").write_text(RISKS.replace("B,2032", "B,2031"), "utf-8")
    Path("claims.csv").write_text(CLAIMS, "utf-8")
    results = filingkit.rate_book("risks.csv", "claims.csv", plan=FLEET_PLAN).results
    assert list(map(find_keywords, results["edition_marks"])) == [[], ["SPECIMEN"]]


@requires_pango
def test_app_screens_and_downloads_have_edition_marks(run, edition, tmp_path, monkeypatch):
    run("draft", edition(NC), "--effective", "2016-01-01")
    client, draft = RatingClient(tmp_path, monkeypatch), "nc-liability/2016-01-01"
    risk = {"risk_id": "A", "effective": "5/1/2016", "risk_class": "all_other", "data_complete": "no"}
    book = {
        name: (io.BytesIO((SAMPLES_DIRECTORY / f"{name}.csv").read_bytes()), f"{name}.csv")
        for name in ("risks", "claims")
    }
    for path, fields in {"/rate": risk, "/book": book | {"carrier": "C", "proposed": draft}}.items():
        client.post(path, fields | {"plan": "nc-liability", "edition": draft})
        outcome = client.job.outcome
        outputs = [outcome.headline, outcome.notices]
        for name in (*outcome.files, outcome.preview):
            outputs += read_records(client.job.directory / name)
        assert any(name.endswith(".pdf") for name in outcome.files)
        assert [output for output in outputs if find_keywords(output) != ["DRAFT", "SPECIMEN"]] == []
