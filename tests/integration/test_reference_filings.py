"""Extraction of the reference PDFs and real text conversions, compared with their expected tables."""

import json
from decimal import Decimal

import pytest

import filingkit
from filingkit.editions.repository import load_edition
from tests.support.generated_editions import read_tables
from tests.support.paths import (
    DAMAGE,
    EDITION_NAMES,
    FILINGS_DIRECTORY,
    LIABILITY,
    NC,
    get_edition_directory,
    requires_filings,
    requires_ocr,
    requires_pango,
)

pytestmark = requires_filings
INDEX = json.loads((FILINGS_DIRECTORY / "index.json").read_text()) if FILINGS_DIRECTORY.is_dir() else {}


def extract_text(name, tmp_path):
    [directory] = filingkit.extract(FILINGS_DIRECTORY / "text" / name, tmp_path)
    return directory, filingkit.check(directory)


def get_codes(findings, severity):
    return [finding.code for finding in findings if finding.severity == severity]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[requires_ocr] * (about["kind"] == "scan")) for name, about in INDEX.items()]
)
def test_pdf_gives_expected_tables_byte_for_byte(name, tmp_path):
    directories = filingkit.extract(FILINGS_DIRECTORY / "pdf" / name, tmp_path)
    assert [directory.relative_to(tmp_path).as_posix() for directory in directories] == INDEX[name]["editions"]
    for directory in directories:
        for expected in (FILINGS_DIRECTORY / "expected" / directory.relative_to(tmp_path)).iterdir():
            assert (directory / expected.name).read_bytes() == expected.read_bytes()
        assert get_codes(filingkit.check(directory), "error") == []
        assert len(load_edition(directory).provenance.example) > 50


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_specimen_has_published_values(name):
    assert read_tables(get_edition_directory(name)) == read_tables(FILINGS_DIRECTORY / "expected" / name)


def test_expected_tables_have_no_row_findings():
    for directory in (FILINGS_DIRECTORY / "expected").glob("*/*"):
        assert [finding for finding in filingkit.check(directory) if finding.row] == []


def test_liability_text_uses_example_date(tmp_path):
    directory, findings = extract_text("car-liability-2020.txt", tmp_path)
    assert directory == tmp_path / LIABILITY
    assert read_tables(directory) == read_tables(FILINGS_DIRECTORY / "expected" / LIABILITY)
    assert [(finding.severity, finding.code) for finding in findings] == [("warning", "date-assumed")]


def test_north_carolina_text_is_repaired_with_notes(tmp_path):
    directory, findings = extract_text("nc-liability-2015.txt", tmp_path)
    assert read_tables(directory) == read_tables(FILINGS_DIRECTORY / "expected" / NC)
    assert get_codes(findings, "error") == []
    assert sorted(get_codes(findings, "warning")) == ["no-open-band", *["redline-assumed"] * 3]
    assert {"letters-mended", "example-unrounded", "example-date"} <= set(get_codes(findings, "note"))
    assert {18, 23, 27, 32, 35, 48} <= {finding.row for finding in findings if finding.code == "figure-mended"}
    edition = load_edition(directory)
    assert edition.parameters["garage_premium"] == 6500
    text = "".join(section.text for section in edition.rules)
    assert "{{formula credit}}" in text and "{{formula debit}}" in text
    assert "EXPERIENCE RATING PLAN SECTION" not in text and "truly" not in text and "5,200" not in text


def test_each_damaged_cell_has_error_and_correct_suggestion(tmp_path):
    directory, findings = extract_text("car-physical-damage-2013.txt", tmp_path)
    assert directory == tmp_path / DAMAGE and len(read_tables(directory)["table_c"]) == 81
    assert {(f.row, f.column): str(f.suggestion) for f in findings if f.severity == "error"} == {
        (11, "credibility"): "0.20",
        (11, "aelr_zone_rated"): "0.456",
        (11, "aelr_all_other"): "0.454",
        (12, "aelr_all_other"): "0.464",
        (24, "credibility"): "0.33",
    }
    duplicate_messages = " ".join(finding.message for finding in findings if finding.code == "row-set-aside")
    assert all(text in duplicate_messages for text in ("4 077", "7 200", "21,239 - 22,321"))
    assert [(f.severity, f.suggestion) for f in findings if f.code == "example-closing"] == [
        ("warning", Decimal("0.982"))
    ]


def test_deleted_threshold_is_kept_in_provenance(tmp_path):
    [directory] = filingkit.extract(FILINGS_DIRECTORY / "pdf" / "nc-liability-2015.pdf", tmp_path)
    [record] = [r for r in load_edition(directory).provenance.parameters if r.name == "garage_premium"]
    assert (record.value, record.struck, record.page) == (6500, "5,200", 2)


@requires_pango
@pytest.mark.parametrize("name", ["car-liability-2020.pdf", "car-physical-damage-2013.pdf", "nc-liability-2015.txt"])
def test_filed_wording_survives_render_and_extract(name, run, tmp_path):
    [first] = filingkit.extract(
        FILINGS_DIRECTORY / ("pdf" if name.endswith("pdf") else "text") / name, tmp_path / "first"
    )
    assert run("render", first, "--out", "pages").status == 0
    [second] = filingkit.extract(tmp_path / "pages" / "plan.pdf", tmp_path / "second")
    before, after = load_edition(first), load_edition(second)
    assert read_tables(second) == read_tables(first)
    assert (after.example, after.parameters, after.is_specimen) == (before.example, before.parameters, False)
    assert run("render", second, "--out", "again").status == 0
    assert run("compare", tmp_path / "pages" / "plan.pdf", tmp_path / "again" / "plan.pdf", "--json").json == []
