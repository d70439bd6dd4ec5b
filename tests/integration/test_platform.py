"""Behaviour that depends on Windows, Edge, Word or limited memory."""

import csv
import mimetypes
import subprocess
import sys
import tomllib
import tracemalloc
import zipfile

import docx
import openpyxl
import pytest
from docx.enum.section import WD_SECTION
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from packaging.requirements import Requirement
from PIL import Image

from filingkit.core.errors import FilingError
from filingkit.documents.model import Table, TableCell
from filingkit.services.documents.table_export import _build_workbook
from filingkit.services.workspace import validate_workspace_path
from filingkit.web.security import AccessControl
from filingkit.web.server import create_app
from tests.support.paths import (
    CHROMIUM_PATH,
    DAMAGE,
    NC,
    REPOSITORY_ROOT,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    replace_in_file,
    requires_chromium,
)
from tests.support.word_files import read_docx_paragraphs


def test_script_mime_type_ignores_system_registry(tmp_path):
    mimetypes.add_type("text/plain", ".js")
    client = create_app(tmp_path, AccessControl(1)).test_client()
    assert client.get("/static/forms.js", headers={"Host": "127.0.0.1:1"}).mimetype == "text/javascript"


def run_circular_with_browsers(directory, *scripts):
    """Run `circular` without WeasyPrint, with `scripts` as the available browsers."""
    browsers = [directory / f"browser-{index}" for index in range(len(scripts))]
    for path, script in zip(browsers, scripts, strict=True):
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
    code = "import sys, pathlib; sys.modules['weasyprint'] = None; import filingkit.rendering.pdf.chromium as p; "
    code += f"p.find_browsers = lambda: list(map(pathlib.Path, {list(map(str, browsers))})); "
    new = ["extracted/" + DAMAGE] * 2
    command = [
        sys.executable,
        "-c",
        f"{code}from filingkit.cli import main; main()",
        "circular",
        *new,
        "--docx",
        "--out",
        "c",
    ]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True)


FAILING_BROWSER_SCRIPT = "echo Profile is in use >&2; exit 21"


@requires_chromium
def test_failing_browser_is_skipped_and_detaching_browser_is_awaited(edition, tmp_path):
    edition(DAMAGE)
    detaching_script = (
        f'case "$*" in *--edge-skip-compat-layer-relaunch*) {CHROMIUM_PATH} "$@" >/dev/null 2>&1 & ;; esac'
    )
    result = run_circular_with_browsers(tmp_path, FAILING_BROWSER_SCRIPT, detaching_script)
    assert (
        result.returncode == 0 and "Profile is in use" in result.stderr and (tmp_path / "c" / "manifest.json").exists()
    )
    failed = run_circular_with_browsers(tmp_path, FAILING_BROWSER_SCRIPT)
    assert failed.returncode == 2 and "status 21. It said: 'Profile is in use'" in failed.stderr
    file_names = {path.name for path in (tmp_path / "c").rglob("*")}
    assert {"circular.docx", "redline.html", "INCOMPLETE.txt"} <= file_names
    assert not any(name.endswith((".pdf", ".json")) for name in file_names)
    [contents] = [
        table for table in docx.Document(tmp_path / "c" / "circular.docx").tables if table.cell(0, 0).text == "Part"
    ]
    assert [cell.text for cell in contents.row_cells(0)] == ["Part", "Content"]
    assert sum(cell.text.startswith(("Table A", "Table B", "Table C")) for cell in contents.column_cells(0)) >= 3


def test_letterhead_with_even_pages_paper_source_border_and_logo_is_valid(run, edition, tmp_path):
    """An autouse fixture validates the files against the schema."""
    letterhead, logo = docx.Document(), tmp_path / "templates" / "logo.png"
    logo.parent.mkdir()
    Image.new("RGB", (40, 20)).save(logo)
    letterhead.settings.odd_and_even_pages_header_footer = True
    section = letterhead.sections[0]
    for header in (section.header, section.even_page_header):
        header.paragraphs[0].add_run().add_picture(str(logo))
    border = '<w:pgBorders {}><w:top w:val="single" w:sz="4"/></w:pgBorders>'
    for xml in (border, '<w:paperSrc {} w:first="2"/>'):
        section._sectPr.xpath("w:pgMar")[0].addnext(parse_xml(xml.format(nsdecls("w"))))
    letterhead.save(tmp_path / "templates" / "letterhead.docx")
    run("draft", old := edition(NC), "--effective", "2031-03-01")
    assert run("circular", old, old.with_name("2031-03-01"), "--docx", "--out", "c").status == 0
    sections = docx.Document(tmp_path / "c" / "circular.docx").sections
    headers = [
        header_part._element for section in sections for header_part in (section.header, section.even_page_header)
    ]
    assert (
        len(headers) == 4 and all("DRAFT" in header_part.xml for header_part in headers) and " PAGE " in headers[-1].xml
    )
    assert len({number for header_part in headers for number in header_part.xpath(".//wp:docPr/@id")}) == 2


def test_draft_mark_is_in_both_letterhead_sections(run, edition, tmp_path):
    letterhead = docx.Document()
    letterhead.sections[0].header.paragraphs[0].text = "Harbor Mutual"
    letterhead.add_paragraph("One Pier Road")
    letterhead.add_section(WD_SECTION.CONTINUOUS)
    (tmp_path / "templates").mkdir()
    letterhead.save(tmp_path / "templates" / "letterhead.docx")
    run("draft", old := edition(NC), "--effective", "2031-03-01")
    assert run("circular", old, old.with_name("2031-03-01"), "--docx", "--out", "c").status == 0
    for section in docx.Document(tmp_path / "c" / "summary.docx").sections:
        assert [section.header._element.xml.count(words) for words in ("Harbor Mutual", "DRAFT")] == [1, 1]


def test_changed_formula_is_tracked_per_run(run, edition, tmp_path):
    run("draft", old := edition(DAMAGE), "--effective", "2031-04-01")
    run("revise", new := old.with_name("2031-04-01"), "--parameter", "eraf=0.2")
    assert run("circular", old, new, "--docx", "--out", "c").status == 0
    body = docx.Document(tmp_path / "c" / "redline.docx").element.body
    assert body.xpath(".//m:oMath//w:ins/m:r/m:t") and not body.xpath(".//w:ins/m:oMath | .//w:del/m:oMath")
    for directory, excluded_tag in ((old, "ins"), (new, "del")):
        run("render", directory, "--docx", "--out", excluded_tag)
        assert read_docx_paragraphs(tmp_path / "c" / "redline.docx", excluded_tag) == read_docx_paragraphs(
            tmp_path / excluded_tag / "plan.docx"
        )


def test_every_table_gets_a_unique_sheet_name(tmp_path):
    titles = ["Fees", "Fees 3", "fees", "???", "Contents"]
    tables = [
        Table([TableCell("A", "page 1")], [[TableCell(str(index), "page 1")]], title=title, pages=[1])
        for index, title in enumerate(titles)
    ]
    (tmp_path / "t.xlsx").write_bytes(_build_workbook(tables, []))
    assert [sheet["A2"].value for sheet in openpyxl.load_workbook(tmp_path / "t.xlsx").worksheets[1:]] == [
        0,
        1,
        2,
        3,
        4,
    ]


@pytest.mark.parametrize("cell_reference", ["A1048576", "Z1048576", "XFD2", "XFD1048576"])
def test_outlier_cell_is_reported_with_bounded_memory(run, tmp_path, cell_reference):
    rows = list(csv.reader((SAMPLES_DIRECTORY / "claims.csv").read_text().splitlines()))
    for name, outlier_text in (("plain", None), ("stray", "note to self")):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active[cell_reference] = outlier_text
        book.save(tmp_path / f"{name}.xlsx")
    run(
        "rate-book",
        SAMPLES_DIRECTORY / "risks.csv",
        "plain.xlsx",
        "--edition",
        get_edition_directory(NC),
        "--out",
        "plain.csv",
    )
    tracemalloc.start()
    outcome = run(
        "rate-book",
        SAMPLES_DIRECTORY / "risks.csv",
        "stray.xlsx",
        "--edition",
        get_edition_directory(NC),
        "--out",
        "stray.csv",
    )
    peak_bytes, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert f"{cell_reference} ('note to self')" in outcome.err and peak_bytes < 50_000_000
    assert (tmp_path / "stray.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()
    assert run("compare", "plain.xlsx", "stray.xlsx").status == 1


def test_docx_over_uncompressed_size_limit_is_refused(run, tmp_path):
    docx.Document().save(tmp_path / "a.docx")
    with zipfile.ZipFile(tmp_path / "a.docx", "a", zipfile.ZIP_DEFLATED) as package:
        package.writestr("word/footnotes.xml", " " * 31_000_000)
    assert "unpacks to over 30 MB" in run("compare", "a.docx", "a.docx").err
    (large_document := docx.Document()).add_paragraph("rate " * 700_000)
    large_document.save(tmp_path / "b.docx")
    assert "its words come to over 3 MB" in run("compare", "b.docx", "b.docx").err


def test_spawned_workers_give_identical_book_results(run, tmp_path, monkeypatch):
    monkeypatch.setattr("filingkit.services.rating.batches._BATCH_RISK_COUNT", 7)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    book = SAMPLES_DIRECTORY / "risks.csv", SAMPLES_DIRECTORY / "claims.csv"
    run("draft", get_edition_directory(NC), "--effective", "2015-04-01", "--into", "drafts")
    replace_in_file((new := tmp_path / "drafts/nc-liability/2015-04-01") / "table_b.csv", "0.252", "0.253")
    outcomes = []
    for min_parallel_size in (10**9, 0):
        monkeypatch.setattr("filingkit.services.rating.batches._MIN_PARALLEL_BYTES", min_parallel_size)
        outcomes.append(
            [run("rate-book", *book, "--edition", new, "--out", "r.csv"), (tmp_path / "r.csv").read_bytes()]
        )
        outcomes[-1].append(run("impact", get_edition_directory(NC), new, *book, "--out", "impact"))
    assert outcomes[0] == outcomes[1] and outcomes[0][1].count(b",rated,") > 20


def test_windows_zip_pins_every_dependency():
    project = tomllib.loads((REPOSITORY_ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = dict(
        line.split("==") for line in (REPOSITORY_ROOT / "packaging" / "requirements.txt").read_text().splitlines()[1:]
    )
    requirements = [
        Requirement(requirement) for requirement in (*project["dependencies"], *project["optional-dependencies"]["ocr"])
    ]
    assert [
        requirement.name for requirement in requirements if pins.get(requirement.name, "0") not in requirement.specifier
    ] == ["pandas", "weasyprint"]


def test_workspace_in_install_directory_is_refused(tmp_path, monkeypatch):
    (tmp_path / "CONTENTS.txt").touch()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python" / "python.exe"))
    validate_workspace_path(tmp_path.with_name("work"))
    with pytest.raises(FilingError, match="which an upgrade deletes"):
        validate_workspace_path(tmp_path / "work")
