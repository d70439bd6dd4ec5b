"""A page's result depends on that page alone: not on earlier pages, the worker count or the installed fonts."""

import json
import subprocess
import sys
from pathlib import Path

import pypdfium2
import pytest

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.documents.model import PageLayout
from filingkit.services.documents import pdf_loader
from filingkit.services.documents.pdf_loader import ReadOptions, iter_page_layouts, read_pdf_document
from tests.support.paths import MANUALS_DIRECTORY, REPOSITORY_ROOT, requires_manuals
from tests.support.unembedded_fonts import write_unembedded_font_pdf

#: Pages of real manuals. All but the last have fonts that are not embedded.
SAMPLE_PAGES = (
    *("more-pages/hanover-p48", "pages/trg-ca-p27", "pages/mapfre-rules-p17", "pages/trg-ca-p42"),
    *("more-pages/ncci-p33", "pages/mapfre-expense-p1"),
)
#: Prints the snapshot of argv[1], in a process where PDFium's installed fonts are those in the directory argv[2].
SNAPSHOT_SCRIPT = """
import ctypes, json, sys
import pypdfium2.raw as raw
directories = (ctypes.POINTER(ctypes.c_char) * 2)(ctypes.create_string_buffer(sys.argv[2].encode()), None)
raw.FPDF_DestroyLibrary()
raw.FPDF_InitLibraryWithConfig(raw.FPDF_LIBRARY_CONFIG(version=2, m_pUserFontPaths=directories))
from tests.integration.test_reading_independence import Path, read_snapshots
print(json.dumps(read_snapshots(Path(sys.argv[1]))))
"""


def create_snapshot(page_layout: PageLayout) -> list[str]:
    """Return each cell's text, exact box and warning."""
    return [repr((cell.text, cell.box, cell.warning)) for cell in page_layout.get_cells()]


def read_snapshots(path: Path, page_ranges: str | None = None, *, in_parallel: bool = False) -> list[list[str]]:
    return list(
        map(
            create_snapshot, iter_page_layouts(ReadOptions(path, page_ranges, use_workers=in_parallel), ignore_progress)
        )
    )


def concatenate_pages(page_names, output_path: Path) -> Path:
    with pypdfium2.PdfDocument.new() as document:
        for page_name in page_names:
            with pypdfium2.PdfDocument(MANUALS_DIRECTORY / f"{page_name}.pdf") as source:
                document.import_pages(source)
        document.save(output_path)
    return output_path


def read_in_new_process(path: Path, font_directory: Path) -> list[list[str]]:
    command = [sys.executable, "-c", SNAPSHOT_SCRIPT, path, font_directory]
    return json.loads(subprocess.run(command, cwd=REPOSITORY_ROOT, capture_output=True, check=True).stdout)


@pytest.fixture(scope="module")
def sample_path(tmp_path_factory):
    return concatenate_pages(SAMPLE_PAGES, tmp_path_factory.mktemp("independence") / "sample.pdf")


@pytest.fixture(scope="module")
def expected_snapshots(sample_path):
    snapshots = read_snapshots(sample_path)
    assert all(snapshots) and any("'100-06'" in cell for cell in snapshots[1])
    return snapshots


@requires_manuals
def test_page_order_does_not_change_a_result(expected_snapshots, tmp_path):
    reversed_path = concatenate_pages(SAMPLE_PAGES[::-1], tmp_path / "reversed.pdf")
    assert read_snapshots(reversed_path)[::-1] == expected_snapshots


@requires_manuals
@pytest.mark.parametrize(("manual_name", "first_page"), [("trg-ca", 26), ("hanover", 47), ("mapfre-rules", 40)])
def test_a_page_alone_equals_that_page_after_others_of_its_manual(manual_name, first_page):
    path = MANUALS_DIRECTORY / "whole" / f"{manual_name}.pdf"
    alone = read_snapshots(path, str(first_page + 2))
    assert alone[0] and read_snapshots(path, f"{first_page}-{first_page + 2}")[-1:] == alone


@requires_manuals
def test_worker_count_does_not_change_a_result(sample_path, expected_snapshots, monkeypatch):
    monkeypatch.setattr(pdf_loader, "_MIN_PARALLEL_PAGE_COUNT", 1)
    monkeypatch.setattr(pdf_loader, "_BATCH_PAGE_COUNT", 1)
    monkeypatch.setattr(pdf_loader.os, "cpu_count", lambda: 2)
    assert read_snapshots(sample_path, in_parallel=True) == expected_snapshots


@requires_manuals
@pytest.mark.parametrize("family_names", [(), ("Arial", "Calibri", "Tahoma", "Verdana", "Times New Roman")])
def test_installed_fonts_do_not_change_a_result(sample_path, expected_snapshots, tmp_path, family_names):
    import reportlab
    from fontTools.ttLib import TTFont

    for family_name in family_names:
        font = TTFont(Path(reportlab.__file__).parent / "fonts" / "VeraBd.ttf")
        for record in font["name"].names:
            record.string = "Regular" if record.nameID == 2 else family_name
        font.save(tmp_path / f"{family_name}.ttf")
    assert read_in_new_process(sample_path, tmp_path) == expected_snapshots


@pytest.mark.parametrize("has_circle", [False, True], ids=["fast path", "full reader"])
@pytest.mark.parametrize(
    ("font_name", "width_scale", "flags"),
    [("Calibri", 0.9, 32), ("ArialNarrow", 0.82, 32), ("Verdana", 1.15, 32), ("Garamond", 0.85, 34), ("Mono", 1, 33)],
)
@pytest.mark.parametrize(
    "line", ["Form 100-06 of Wyoming costs $1,250.75 or 10% (minimum) of Rule 4.", "A weight ≥ 10,000 lb or ≤ 3 t."]
)
def test_text_in_a_substituted_font_is_read_exactly(tmp_path, line, font_name, width_scale, flags, has_circle):
    path = write_unembedded_font_pdf(tmp_path / "a.pdf", [line], font_name, width_scale, flags, has_circle=has_circle)
    assert [text.text for text in read_pdf_document(ReadOptions(path), ignore_progress).iter_paragraphs()] == [line]


def test_a_correct_font_on_an_earlier_page_does_not_verify_a_wrong_font_of_the_same_name(tmp_path):
    from reportlab.pdfgen.canvas import Canvas

    # Page 2 draws 6 and maps it to "9". Both digits have the same ink size in Courier.
    with pypdfium2.PdfDocument.new() as document:
        for differences in (b"", b"/Differences[57/six]"):
            canvas = Canvas(None, pageCompression=0)
            canvas.setFont("Courier", 12)
            canvas.drawString(72, 700, "The charge is 999 dollars.")
            data = canvas.getpdfdata()
            if differences:
                encoding = b"/Encoding<</BaseEncoding/WinAnsiEncoding%b>>/ToUnicode 99 0 R" % differences
                mapping = b"1 beginbfchar <39> <0039> endbfchar"
                stream = b"99 0 obj\n<</Length %d>>\nstream\n%b\nendstream\nendobj\nxref" % (len(mapping), mapping)
                data = data.replace(b"/Encoding /WinAnsiEncoding", encoding).replace(b"xref", stream, 1)
            with pypdfium2.PdfDocument(data) as source:
                document.import_pages(source)
        document.save(tmp_path / "a.pdf")
    first_page, second_page = read_snapshots(tmp_path / "a.pdf")
    assert "is 999" in str(first_page) and "is 999" not in str(second_page)
    assert [second_page] == read_snapshots(tmp_path / "a.pdf", "2")
