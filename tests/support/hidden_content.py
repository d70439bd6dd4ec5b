"""Input files that have a marker in a hidden location, and a search of published files for markers."""

import io
import re
import zipfile

import docx
import pypdfium2 as pdfium
import xlsxwriter
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import RGBColor
from reportlab.pdfgen.canvas import Canvas

MARKER = "zqmarker"
WORKBOOK_LOCATIONS = ("sheet", "very hidden sheet", "row", "column", "format", "comment")
WORD_LOCATIONS = ("text", "white text", "style", "header", "comment", "deletion")
PDF_LOCATIONS = ("comment", "text box", "embedded file")
RATE_ROWS = [["Class", "Factor", "Fee"], ["Taxi", "1.30", "25"], ["Bus", "1.10", "30"], ["Van", "0.95", "35"]]


def get_rate_rows(taxi_factor):
    return [[taxi_factor if text == "1.30" else text for text in row] for row in RATE_ROWS]


def write_workbook(path, locations=(), taxi_factor="1.30"):
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet("Rates")
        for row_index, row in enumerate(get_rate_rows(taxi_factor)):
            sheet.write_row(row_index, 0, row)
        if "sheet" in locations:
            hidden_sheet = workbook.add_worksheet(f"{MARKER} losses")
            hidden_sheet.write_row(0, 0, [f"{MARKER}sheet", 5555])
            hidden_sheet.hide()
        if "very hidden sheet" in locations:
            hidden_sheet = workbook.add_worksheet(f"{MARKER} reserves")
            hidden_sheet.write_row(0, 0, [f"{MARKER}veryhidden", 6666])
            hidden_sheet.very_hidden()
        if "row" in locations:
            sheet.write_row(4, 0, [f"{MARKER}row", 2.5])
            sheet.set_row(4, options={"hidden": True})
        if "column" in locations:
            sheet.write_column(0, 3, [f"{MARKER}column", 7, 8, 9])
            sheet.set_column(3, 3, options={"hidden": True})
        if "format" in locations:
            sheet.write(7, 0, f"{MARKER}format", workbook.add_format({"num_format": ";;;"}))
        if "comment" in locations:
            sheet.write_comment(1, 1, f"{MARKER}comment")
    return path


def write_word_file(path, locations=(), taxi_factor="1.30"):
    document = docx.Document()
    paragraph = document.add_paragraph(f"The factor for a taxi is {taxi_factor} in every territory.")
    if "text" in locations:
        paragraph.add_run(f" {MARKER}text").font.hidden = True
    if "white text" in locations:
        paragraph.add_run(f" {MARKER}white").font.color.rgb = RGBColor(255, 255, 255)
    if "style" in locations:
        document.styles.add_style("Private", WD_STYLE_TYPE.CHARACTER).font.hidden = True
        paragraph.add_run(f" {MARKER}style", "Private")
    if "header" in locations:
        document.sections[0].header.paragraphs[0].add_run(f"{MARKER}header").font.hidden = True
    if "comment" in locations:
        document.add_comment(paragraph.runs[0], f"{MARKER}comment", "QA")
    if "deletion" in locations:
        run = f"<w:r><w:delText>{MARKER}deletion</w:delText></w:r>"
        paragraph._p.append(parse_xml(f'<w:del {nsdecls("w")} w:id="9" w:author="QA">{run}</w:del>'))
    document.save(path)
    return path


def write_pdf(path, locations=(), taxi_factor="1.30"):
    canvas = Canvas(buffer := io.BytesIO(), (612, 792))
    for row_index, row in enumerate(get_rate_rows(taxi_factor)):
        for column_index, text in enumerate(row):
            canvas.drawString(100 + 90 * column_index, 700 - 16 * row_index, text)
    if "comment" in locations:
        canvas.textAnnotation(f"{MARKER}comment", (400, 690, 420, 710))
    if "text box" in locations:
        canvas.freeTextAnnotation(f"{MARKER}box", "/Helvetica 10 Tf", (100, 500, 300, 530))
    canvas.save()
    with pdfium.PdfDocument(buffer.getvalue()) as pdf:
        if "embedded file" in locations:
            pdf.new_attachment(f"{MARKER}.csv").set_data(f"{MARKER}embedded".encode())
        pdf.save(path)
    return path


def extract_all_text(content):
    """Return a file's bytes as text, with that of its zip members, or its PDF pages and metadata."""
    texts = [content.decode("latin-1")]
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            texts += [f"{name} {extract_all_text(archive.read(name))}" for name in archive.namelist()]
    elif content.startswith(b"%PDF"):
        with pdfium.PdfDocument(content) as pdf:
            texts += [re.sub(r"\s", "", page.get_textpage().get_text_range()) for page in pdf]
            texts += [*pdf.get_metadata_dict().values(), *(bookmark.get_title() for bookmark in pdf.get_toc())]
    return "\n".join(texts)


def find_markers(paths):
    """Return, by path, the markers in each file that has any."""
    markers = {
        path: set(re.findall(rf"{MARKER}[a-z]{{0,10}}", extract_all_text(path.read_bytes()), re.I)) for path in paths
    }
    return {path: path_markers for path, path_markers in markers.items() if path_markers}
