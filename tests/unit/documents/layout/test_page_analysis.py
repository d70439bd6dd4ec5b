"""Analyzing pages into a document: its blocks, its tables, its reading order and its word coverage."""

import random
from collections import Counter
from dataclasses import replace

import docx
import pytest
from reportlab.lib.utils import simpleSplit
from reportlab.pdfgen.canvas import Canvas

from filingkit.documents.backends.docx.converter import convert_word_file
from filingkit.documents.backends.docx.parser import read_word_file
from filingkit.documents.backends.pdf.document import PdfFile, ignore_progress
from filingkit.documents.backends.pdf.page_reader import read_prose_pages
from filingkit.documents.backends.plain_text import read_text_pages
from filingkit.documents.layout.page_analysis import analyze_page
from filingkit.documents.layout.page_checks import check_word_coverage
from filingkit.documents.model import Paragraph, Table
from filingkit.documents.packed_rows import iter_text_rows
from filingkit.documents.tables.validation.unassigned_numbers import find_diagnostics_outside_tables
from filingkit.services.documents.pdf_loader import ReadOptions, read_pdf_document
from tests.support.page_builder import get_table_texts, list_diagnostics
from tests.support.rate_pages import draw_table

FEES = [["Amount", "Charge"], ["Up to $50,000", "$400"], ["Up to $90,000", "$450"], ["Up to $150,000", "$525"]]
SENTENCE = "The company adds $25 to the charge for each further parcel that the policy is asked to cover."
PROSE = "the risk premium shall not apply to any year unless each claim has been paid within its limit"
VOCABULARY = PROSE.split()


class PdfBuilder:
    """Builds a PDF in ReportLab coordinates, in which y increases upward."""

    def __init__(self, path):
        self.path, self.canvas = path, Canvas(str(path), pagesize=(612, 792))

    def draw_text(self, text, y, x=70, size=9, bold=False):
        self.canvas.setFont("Helvetica-Bold" if bold else "Helvetica", size)
        self.canvas.drawString(x, y, text)

    def draw_table(self, rows, top, **options):
        draw_table(self.canvas, rows, top=top, **options)

    def read_document(self):
        self.canvas.save()
        return read_pdf_document(ReadOptions(self.path), ignore_progress)

    def read_tables(self):
        """Return the title and rows of each table, asserting that there are no diagnostics."""
        document = self.read_document()
        assert list_diagnostics(document) == []
        return [(table.title, get_table_texts(table)) for table in document.tables]


@pytest.fixture
def builder(tmp_path):
    return PdfBuilder(tmp_path / "a.pdf")


def summarize_blocks(document):
    blocks = (block for block in document.blocks if isinstance(block, Paragraph | Table))
    return [
        ("table", block.title) if isinstance(block, Table) else (block.kind, block.level, block.text)
        for block in blocks
    ]


def test_pdf_and_word_file_produce_same_blocks(builder, tmp_path):
    item, note = "a. Each parcel is rated by itself.", "Note: The charge is for one year."
    builder.draw_text("Rule 4. Loans", 700, size=13, bold=True)
    builder.draw_text("Purchases", 675, size=10, bold=True)
    for text, y in ((SENTENCE, 655), (item, 635), (note, 540)):
        builder.draw_text(text, y)
    builder.draw_table(FEES, 615)
    word_file = docx.Document()
    word_file.add_heading("Rule 4. Loans", 1)
    word_file.add_heading("Purchases", 2)
    word_file.add_paragraph(SENTENCE)
    word_file.add_paragraph(item)
    for row, texts in zip(word_file.add_table(len(FEES), 2).rows, FEES, strict=True):
        row.cells[0].text, row.cells[1].text = texts
    word_file.add_paragraph(note)
    word_file.save(path := tmp_path / "a.docx")
    headings = [("heading", 1, "Rule 4. Loans"), ("heading", 2, "Purchases")]
    body_blocks = [("plain", 0, SENTENCE), ("item", 0, item), ("table", "Rule 4. Loans - Purchases")]
    for document in (builder.read_document(), convert_word_file(read_word_file(path.read_bytes(), path), path.name)):
        assert summarize_blocks(document) == [*headings, *body_blocks, ("note", 0, note)]
        assert [document.tables[0].header_texts, *iter_text_rows(document.tables[0].rows)] == FEES


@pytest.mark.parametrize("seed", range(20))
def test_every_word_is_in_exactly_one_block(builder, seed):
    rng, drawn_texts = random.Random(seed), []
    for y in range(740, 60, -14):
        for x in sorted(rng.sample(range(60, 500, 90), rng.randrange(5))):
            drawn_texts.append(
                rng.choice([rng.choice(VOCABULARY), f"{rng.random():.3f}", f"${rng.randrange(999)}", "Total"])
            )
            builder.draw_text(drawn_texts[-1], y, x, bold=rng.random() < 0.1)
        if rng.random() < 0.2:
            builder.canvas.line(50, y - 4, rng.randrange(200, 560), y - 4)
    builder.canvas.save()
    with PdfFile(builder.path.read_bytes(), builder.path, None) as pdf:
        [[page]] = read_prose_pages(pdf, [1])
    assert Counter(word for cell in analyze_page(page).get_cells() for word in cell.text.split()) == Counter(
        drawn_texts
    )


def test_word_coverage_reports_missing_and_duplicated_words():
    (page,) = read_text_pages("Rule 1. Taxis\n\nThe surcharge does not apply.\n")
    layout = analyze_page(page)
    assert list(check_word_coverage(page, layout)) == []
    (missing,) = check_word_coverage(page, replace(layout, blocks=layout.blocks[:1]))
    (duplicated,) = check_word_coverage(page, replace(layout, blocks=[*layout.blocks, layout.blocks[0]]))
    assert "'The surcharge does not apply.' are on the page, but were not extracted" in missing.reason
    assert "'Rule 1. Taxis' were extracted more often than they appear" in duplicated.reason


@pytest.mark.parametrize("ruled", [True, False])
def test_identical_tables_under_different_rules_are_separate(builder, ruled):
    for title in ("3.1 Purchases", "3.2 Refinancing"):
        builder.draw_text(title, 700, bold=True)
        builder.draw_table(FEES, 680, ruled=ruled)
        builder.canvas.showPage()
    assert builder.read_tables() == [("3.1 Purchases", FEES), ("3.2 Refinancing", FEES)]


@pytest.mark.parametrize(
    "titles", [("Factors at +5%", "Factors at -5%"), ("Symbol A", "Symbol A+"), ("Class 1-2", "Class 12")]
)
def test_titles_that_differ_by_a_symbol_name_separate_tables(builder, titles):
    for title in titles:
        builder.draw_text(title, 700, bold=True)
        builder.draw_table(FEES, 680)
        builder.canvas.showPage()
    assert builder.read_tables() == [(title, FEES) for title in titles]


def test_title_on_two_pages_is_not_a_page_header(builder):
    for titles in (["Fees"], ["Loans"], ["Leases"], ["Leases", "Of Land"]):
        builder.draw_text("Harbor Title Manual", 750)
        for index, title in enumerate(titles):
            builder.draw_text(title, 700 - 25 * index, bold=True, size=11 - 2 * index)
        builder.draw_table(FEES, 660)
        builder.draw_text(SENTENCE, 560)
        builder.canvas.showPage()
    assert [title for title, _ in builder.read_tables()] == ["Fees", "Loans", "Leases", "Leases - Of Land"]


def test_right_aligned_wrapped_headers_and_labels(builder):
    lines = {
        700: ("", "Losses and", "Losses and Expenses That Are Held to a Limit of"),
        695: ("Year", "", ""),
        690: ("", "Expenses", "$36,150"),
        680: ("(1)", "(2)", "(3)"),
        670: ("05/01/16 to", "", ""),
        665: ("", "2,000", "2,000"),
        660: ("04/30/17", "", ""),
        650: ("", "40,000", "36,150"),
    }
    builder.canvas.setFont("Helvetica", 9)
    for y, texts in lines.items():
        for x, text in zip((180, 290, 510), texts, strict=True):
            builder.canvas.drawRightString(x, y, text)
    [(_, (headers, *rows))] = builder.read_tables()
    assert headers == ["Year (1)", "Losses and Expenses (2)", f"{lines[700][2]} $36,150 (3)"]
    assert rows == [["05/01/16 to 04/30/17", "2,000", "2,000"], ["", "40,000", "36,150"]]


def test_wrapped_title_is_joined_without_dash_or_prose(builder):
    builder.draw_text("Charges for Loans on Land That Has", 712, bold=True)
    builder.draw_text("Not Been Built On", 700, bold=True)
    builder.draw_text(SENTENCE, 680)
    builder.draw_table(FEES, 665)
    assert builder.read_tables() == [("Charges for Loans on Land That Has Not Been Built On", FEES)]


def test_table_continues_past_tabular_page_header(builder):
    rows = [[str(code), f"1.{code}"] for code in range(100, 180)]
    for number in (1, 2):
        builder.draw_table(
            [["Harbor Manual", "Section 2"], ["Edition 1/1/2031", f"Page {number} of 2"]], 765, width=200
        )
        builder.draw_table([["Code", "Factor"], *rows[(number - 1) * 40 : number * 40]], 690, ruled=False)
        builder.canvas.showPage()
    assert [rows for _, rows in builder.read_tables()] == [[["Code", "Factor"], *rows]]


@pytest.mark.parametrize("seed", range(8))
def test_panels_on_two_pages_form_one_table(builder, seed):
    rng, headers = random.Random(seed), ["Class", "Rate", "Minimum"]
    panel_count, row_count = rng.choice((2, 3)), 30
    codes = sorted(rng.sample(range(9999), panel_count * row_count + rng.randrange(row_count + 5, 2 * row_count)))
    rows = [[f"{code:04}{rng.choice(['', '', 'F', '*'])}", f"{rng.uniform(1, 30):.2f}", "750"] for code in codes]
    for index, start in enumerate(range(0, len(rows), row_count)):
        if index == panel_count:
            builder.canvas.showPage()
        if index % panel_count == 0:
            builder.draw_text("Class Rates", 720, bold=True)
        panel = [headers, *rows[start : start + row_count]]
        builder.draw_table(panel, 700, left=50 + index % panel_count * 175, width=50, ruled=seed % 2)
    assert builder.read_tables() == [("Class Rates", [headers, *rows])]


def generate_triangle(rng, as_ratios):
    def generate_value():
        return f"{rng.uniform(1, 2):.3f}" if as_ratios else f"{rng.randrange(1000, 90_000):,}"

    ages = [f"{age}-{age + 12}" if as_ratios else str(age) for age in range(12, 61, 12)]
    rows = [
        [str(2020 + index), *(generate_value() if column < 5 - index else "" for column in range(5))]
        for index in range(5)
    ]
    return [["Year", *ages], *rows]


@pytest.mark.parametrize("ruled", [True, False])
def test_stacked_triangles_are_separate_tables(builder, ruled):
    rng = random.Random(1)
    tables = [
        (title, generate_triangle(rng, "Ratios" in title))
        for title in ("Paid Losses", "Incurred Losses", "Link Ratios")
    ]
    for index, (title, rows) in enumerate(tables):
        builder.draw_text(title, 700 - 125 * index, bold=True)
        builder.draw_table(rows, 692 - 125 * index, width=60, ruled=ruled)
    assert builder.read_tables() == tables


def test_triangle_caption_in_margin_or_above_stub(builder):
    paid, ratios = (generate_triangle(random.Random(2), as_ratios) for as_ratios in (False, True))
    builder.draw_text("Paid Losses", 682, x=40, bold=True)
    builder.draw_table(paid, 692, left=110, width=60, ruled=False)
    builder.draw_text("Age-to-Age Factors", 570, x=110, bold=True)
    builder.draw_table(ratios, 567, left=110, width=60, ruled=False)
    assert builder.read_tables() == [("Paid Losses", paid), ("Age-to-Age Factors", ratios)]


def test_wrapped_cell_and_following_list_item_are_not_rows(builder):
    for y, row in ((700, ("County", "Places", "Zone")), (688, ("Allen", "Codes 43025, 43144,", "57"))):
        for x, text in zip((70, 150, 300), row, strict=True):
            builder.draw_text(text, y, x, bold=y == 700)
    for text, y, x in (("45115", 676, 150), ("Lake", 664, 70), ("All others", 664, 150), ("37", 664, 300)):
        builder.draw_text(text, y, x)
    builder.draw_text("c. The insured must provide evidence", 650)
    builder.draw_text("that the company finds to be enough.", 639)
    rows = [["County", "Places", "Zone"], ["Allen", "Codes 43025, 43144, 45115", "57"], ["Lake", "All others", "37"]]
    assert builder.read_tables() == [("", rows)]


@pytest.mark.parametrize(("column_width", "is_clipped"), [(42.5, False), (33, True)])
def test_cell_clipped_at_column_edge(builder, column_width, is_clipped):
    """`Machinery` is 42.5 points wide, so either most of its last letter is visible, or its last two are hidden."""
    builder.draw_table([["", "Factor"], ["", "1.10"], ["", "1.20"]], 700, ruled=False)
    builder.draw_text("Trade", 690, x=100)
    builder.draw_text("Baking", 662, x=100)
    builder.canvas.saveState()
    (path := builder.canvas.beginPath()).rect(0, 0, 100 + column_width - 2.6 * (not is_clipped), 792)
    builder.canvas.clipPath(path, stroke=0)
    builder.draw_text("Machinery", 676, x=100)
    builder.canvas.restoreState()
    document = builder.read_document()
    reasons = [diagnostic.reason for diagnostic in find_diagnostics_outside_tables(document)]
    assert document.tables[0].rows[0][0].text == ("Machine" if is_clipped else "Machinery")
    assert reasons == ["'Machine' is cut off. In the file it continues with 'ry', which is not visible"] * is_clipped


@pytest.mark.parametrize("column_width", [41, 45])
def test_touching_cells_are_split(builder, column_width):
    rows = [["Trade", "Work", "Factor"], ["Baking", "Oven hand", "1.10"], ["Machinery", "Lathe hand", "1.20"]]
    rows += [["Mining", "Driller", "1.30"]]
    for index, (trade, work, factor) in enumerate(rows):
        builder.canvas.saveState()
        (path := builder.canvas.beginPath()).rect(0, 0, 100 + column_width, 792)
        builder.canvas.clipPath(path, stroke=0)
        builder.draw_text(trade, 700 - 14 * index, x=100.5, size=9 + 0.2 * bool(index))
        builder.canvas.restoreState()
        builder.draw_text(work, 700 - 14 * index, x=100 + column_width, size=9 + 0.2 * bool(index))
        builder.draw_text(factor, 700 - 14 * index, x=250)
    assert builder.read_tables() == [("", rows)]


def generate_two_column_lines(rng):
    """Yield the text and position of each line of two-column sections with full-width headings, in reading order."""
    y = 720
    for number in range(1, rng.randrange(3, 5)):
        yield f"Rule {number}. Fleets", 60, y
        lines = simpleSplit(" ".join(rng.choices(VOCABULARY, k=rng.randrange(60, 160))), "Helvetica", 9, 230)
        row_count = len(lines) // 2 + rng.randrange(1, 3)
        yield from (
            (line, 60 + 255 * (index >= row_count), y - 16 - 11 * (index % row_count))
            for index, line in enumerate(lines)
        )
        y -= 30 + 11 * row_count


def draw_and_read_words(builder, lines):
    for text, x, y in lines:
        builder.draw_text(text, y, x, bold=text.startswith("Rule"))
    builder.canvas.save()
    with PdfFile(builder.path.read_bytes(), builder.path, None) as pdf:
        return [word for [page] in read_prose_pages(pdf, [1]) for line in page.lines for word in line.words]


@pytest.mark.parametrize("seed", range(10))
def test_two_columns_are_read_in_order_between_full_width_headings(builder, seed):
    lines = list(generate_two_column_lines(random.Random(seed)))
    words = draw_and_read_words(builder, lines)
    assert [word.text for word in words] == " ".join(text for text, _, _ in lines).split()
    assert not any(word.warning for word in words)


def test_column_order_inferred_from_position_warns(builder):
    lines = sorted(generate_two_column_lines(random.Random(1)), key=lambda line: (-line[2], line[1]))
    assert any(
        "the order of its parts from here on is a guess" in word.warning for word in draw_and_read_words(builder, lines)
    )
