"""A sentence or note on only one side is a difference. Only titles, page headers and page footers are merely listed."""

import csv
import shutil
from itertools import permutations

import docx
import openpyxl
import pytest
from reportlab.pdfgen.canvas import Canvas

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.services.documents.comparison_reports import compare_files
from filingkit.services.documents.pdf_loader import ReadOptions
from tests.support.paths import NC, get_edition_directory

TITLE = "Table 1. Base Rates"
ROWS = [["Territory", "BI", "PD"], *([f"T{index}", 100 + 7 * index, 50 + 3 * index] for index in range(1, 7))]
NOTES = (
    "Multiply all rates above by 1.25",
    "Note: Multiply all rates above by 1.25 for vehicles over 10,000 pounds.",
    "These rates do not apply to taxis.",
    "MULTIPLY ALL RATES BY 1.25",
    "Not For Renewals",
    "Minimum Premium $50",
    "* Trucks only",
)


def write_pdf(path, above=(), below=(), *, font_name="Helvetica", below_y=600, header="", footer=""):
    canvas = Canvas(str(path), pagesize=(612, 792))
    canvas.setFont("Helvetica-Bold", 9)
    canvas.drawString(72, 745, TITLE)
    for row_index, row in enumerate(ROWS):
        canvas.setFont("Helvetica" if row_index else "Helvetica-Bold", 9)
        for column_index, value in enumerate(row):
            canvas.drawString(72 + 80 * column_index, 700 - 12 * row_index, str(value))
    canvas.setFont(font_name, 9)
    for y, texts in ((725, above), (below_y, below), (775, [header]), (25, [footer])):
        canvas.drawString(72, y, " ".join(texts))
    canvas.save()


def write_docx(path, above=(), below=(), *, footer=""):
    document = docx.Document()
    document.add_heading(TITLE)
    for text in above:
        document.add_paragraph(text)
    table = document.add_table(0, 3)
    for row in ROWS:
        for cell, value in zip(table.add_row().cells, row, strict=True):
            cell.text = str(value)
    for text in below:
        document.add_paragraph(text)
    document.sections[0].footer.paragraphs[0].text = footer
    document.save(path)


def build_rows(above, below):
    """Without notes there is no title either, as in a rating system's export."""
    return [*([[TITLE], list(above), []] if above else []), *ROWS, [], list(below)]


def write_xlsx(path, above=(), below=()):
    workbook = openpyxl.Workbook()
    for row in build_rows(above, below):
        workbook.active.append(row)
    workbook.save(path)


def write_csv(path, above=(), below=()):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(build_rows(above, below))


def write_csv_directory(path, above=(), below=()):
    path.mkdir(exist_ok=True)
    write_csv(path / "rates.csv", above, below)


WRITERS = {"pdf": write_pdf, "docx": write_docx, "xlsx": write_xlsx, "csv": write_csv, "csvs": write_csv_directory}


def get_differing_text(old_path, new_path):
    differences = compare_files(ReadOptions(old_path), ReadOptions(new_path), [], ignore_progress).differences
    return " ".join(cell.text for difference in differences for cell in (difference.old, difference.new) if cell)


def assert_reported(note, *paths):
    for old_path, new_path in permutations(paths):
        assert note.lstrip("* ") in get_differing_text(old_path, new_path), (old_path.name, note)


@pytest.mark.parametrize("position", ["above", "below"])
@pytest.mark.parametrize("noted_format", WRITERS)
def test_a_note_on_one_side_is_a_difference_for_every_pair_of_formats(tmp_path, noted_format, position):
    for file_format, write in WRITERS.items():
        write(tmp_path / f"plain.{file_format}")
    noted_path = tmp_path / f"noted.{noted_format}"
    for note_index, note in enumerate(NOTES):
        WRITERS[noted_format](noted_path, **{position: [note]})
        for plain_format in WRITERS if note_index == 0 else ["csv"]:
            assert_reported(note, noted_path, tmp_path / f"plain.{plain_format}")


@pytest.mark.parametrize(("font_name", "y"), [("Helvetica-Bold", 600), ("Helvetica", 40), ("Helvetica-Bold", 40)])
def test_a_note_is_a_difference_in_bold_type_and_at_the_page_foot(tmp_path, font_name, y):
    write_xlsx(tmp_path / "plain.xlsx")
    for note in NOTES:
        write_pdf(tmp_path / "noted.pdf", below=[note], font_name=font_name, below_y=y)
        assert_reported(note, tmp_path / "noted.pdf", tmp_path / "plain.xlsx")


@pytest.mark.parametrize("plain_format", ["xlsx", "csv", "csvs"])
def test_titles_headers_and_footers_are_only_listed(tmp_path, plain_format):
    WRITERS[plain_format](plain_path := tmp_path / f"plain.{plain_format}")
    subtitle = ["$500 Deductible, Rule 4.1"]
    write_pdf(tmp_path / "a.pdf", subtitle, header="Acme Insurance Company", footer="Edition 01/27    Page 1 of 1")
    write_pdf(tmp_path / "b.pdf", footer="© 2027 Acme Insurance Company. All rights reserved.")
    write_docx(tmp_path / "c.docx", footer="Includes copyrighted material of a bureau, with its permission.")
    for name in ("a.pdf", "b.pdf", "c.docx"):
        comparison = compare_files(ReadOptions(plain_path), ReadOptions(tmp_path / name), [], ignore_progress)
        assert comparison.differences == []
        assert any(TITLE in item.description for item in comparison.not_compared)


def test_a_note_in_a_word_footer_is_a_difference(tmp_path):
    write_xlsx(tmp_path / "plain.xlsx")
    write_docx(tmp_path / "noted.docx", footer=NOTES[0])
    assert_reported(NOTES[0], tmp_path / "noted.docx", tmp_path / "plain.xlsx")


def test_a_note_is_a_difference_between_an_edition_and_its_tables(tmp_path):
    bare_edition, csv_directory = tmp_path / "nc-liability" / "2015-03-01", tmp_path / "tables"
    for directory in (bare_edition, csv_directory):
        directory.mkdir(parents=True)
        for path in get_edition_directory(NC).glob("table_*.csv"):
            shutil.copyfile(path, directory / path.name)
    assert get_differing_text(bare_edition, csv_directory) == ""
    assert "Experience rating is compulsory" in get_differing_text(csv_directory, get_edition_directory(NC))
    with (csv_directory / "table_a.csv").open("a", encoding="utf-8") as file:
        file.write(f"\n{NOTES[0]}\n")
    assert_reported(NOTES[0], bare_edition, csv_directory)
