"""The table finder on exhibits and rate pages in a spreadsheet's many styles, and on a mainframe's print."""

import pytest
from reportlab.pdfgen.canvas import Canvas

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.documents.packed_rows import iter_table_diagnostics, iter_text_rows
from filingkit.documents.tables.validation.unassigned_numbers import find_diagnostics_outside_tables
from filingkit.services.documents.pdf_loader import ReadOptions, read_pdf_document
from tests.support.exhibit_pages import EXHIBIT_GENERATORS, write_exhibit_page


def read_tables(path):
    document = read_pdf_document(ReadOptions(path), ignore_progress)
    assert [
        *find_diagnostics_outside_tables(document),
        *(diagnostic for table in document.tables for diagnostic in iter_table_diagnostics(table)),
    ] == []
    return document.tables


def remove_spaces(rows):
    return [[cell.replace(" ", "") for cell in row] for row in rows]


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("kind", EXHIBIT_GENERATORS)
def test_exhibit_round_trips_with_its_title_in_every_style(tmp_path, kind, seed):
    exhibits = write_exhibit_page(tmp_path / "a.pdf", kind, seed)
    tables = read_tables(tmp_path / "a.pdf")
    assert len(tables) == len(exhibits)
    for exhibit, table in zip(exhibits, tables, strict=True):
        assert remove_spaces(iter_text_rows(table.rows)) == remove_spaces(exhibit.get_nonblank_rows())
        assert table.header_texts[1:] == exhibit.flatten_headers()[1:]
        # A short caption that stands just over the first column may as well be its heading.
        first = exhibit.flatten_headers()[0].split()
        assert set(table.header_texts[0].split()) - set(exhibit.title.split()) == set(first)
        assert exhibit.title in f"{table.title} {table.header_texts[0]}"


def test_header_between_dashes_spans_their_columns(tmp_path):
    lines = [
        "SYMBOL  ---- MODEL YEAR ----  --- OLDER ---",
        "         2026   2025   2024    FLEET  OTHER",
        "  01     1.10   1.05   1.00     0.90   0.95",
        "  02     1.32   1.26   1.21     1.08   1.14",
    ]
    canvas = Canvas(str(tmp_path / "a.pdf"))
    canvas.setFont("Courier", 10)
    for index, line in enumerate(lines):
        canvas.drawString(70, 700 - 12 * index, line)
    canvas.save()
    (table,) = read_tables(tmp_path / "a.pdf")
    assert table.header_texts == [
        "SYMBOL",
        *(f"MODEL YEAR {year}" for year in (2026, 2025, 2024)),
        "OLDER FLEET",
        "OLDER OTHER",
    ]


def test_a_caption_under_two_panels_is_read_once(tmp_path):
    canvas = Canvas(str(tmp_path / "a.pdf"))
    rows = [[str(10 + index), f"{0.5 + index / 50:.3f}"] for index in range(20)]
    for left, panel_rows in ((70, rows[:10]), (250, rows[10:])):
        for index, row in enumerate([["Amount", "Factor"], *panel_rows]):
            for column, text in enumerate(row):
                canvas.drawString(left + 5 + 70 * column, 688 - 16 * index, text)
        canvas.grid([left, left + 70, left + 140], [700 - 16 * index for index in range(12)])
    canvas.setFont("Helvetica-Bold", 12)
    canvas.drawString(140, 508, "Table 301.A. Key Factors")
    canvas.save()
    (table,) = read_tables(tmp_path / "a.pdf")
    assert (table.label, table.title, list(iter_text_rows(table.rows))) == ("Table 301.A", "Key Factors", rows)


def draw_and_read_tables(path, *blocks):
    """Each block is its top, where its columns start, and its rows. A cell that starts with `*` is bold."""
    canvas = Canvas(str(path), pagesize=(612, 792))
    for top, x_positions, rows, *rules in blocks:
        for index, row in enumerate(rows):
            for left, text in zip(x_positions, row, strict=False):
                canvas.setFont("Helvetica-Bold" if text.startswith("*") else "Helvetica", 9)
                canvas.drawString(left, top - 12 * index, text.removeprefix("*"))
        for rule in rules:
            canvas.line(*rule)
    canvas.save()
    return [(table.name, [table.header_texts, *iter_text_rows(table.rows)]) for table in read_tables(path)]


def mark_bold(row):
    return [f"*{text}" for text in row]


def build_rate_rows(first, count=10):
    return [[str(first + 7 * index), f"{1 + index * index % 7}.{index}5"] for index in range(count)]


@pytest.mark.parametrize("second_header_top", [None, 688])
def test_panel_with_missing_or_lower_headers_continues_the_first_panel(tmp_path, second_header_top):
    header, left, right = ["Class", "Rate"], build_rate_rows(1000), build_rate_rows(2000)
    second = (
        (second_header_top, (250, 310), [mark_bold(header), *right]) if second_header_top else (688, (250, 310), right)
    )
    [(_, rows)] = draw_and_read_tables(tmp_path / "a.pdf", (700, (70, 130), [mark_bold(header), *left]), second)
    assert rows == [header, *left, *right]


def test_adjacent_tables_with_separate_labels_are_not_merged(tmp_path):
    roofs, claims = [["Age", "Wind"], *build_rate_rows(10, 5)], [["Claims", "Factor"], *build_rate_rows(1, 4)]
    left = 700, (70, 130), [["*Table 7: Roofs"], mark_bold(roofs[0]), *roofs[1:]]
    right = 700, (190, 250), [["*Table 8: Losses"], mark_bold(claims[0]), *claims[1:]]
    assert draw_and_read_tables(tmp_path / "a.pdf", left, right) == [
        ("Table 7 Roofs", roofs),
        ("Table 8 Losses", claims),
    ]


def test_adjacent_tables_with_disjoint_rulings_are_not_merged(tmp_path):
    changes, years = [["Order", "Index"], *build_rate_rows(1, 8)], [["Year", "Factor"], *build_rate_rows(2001, 5)]
    left = 700, (70, 130), [mark_bold(changes[0]), *changes[1:]], (68, 697, 160, 697)
    right = 700, (180, 250), [mark_bold(years[0]), *years[1:]], (178, 697, 280, 697)
    assert [rows for _, rows in draw_and_read_tables(tmp_path / "a.pdf", left, right)] == [changes, years]


def test_restarted_row_numbering_starts_a_new_table(tmp_path):
    lines = [["(1)", "Earned Premium", "$177,880"], ["(2)", "On-Level Factor", "0.618"], ["(3)", "Losses", "$99,778"]]
    rows = [["*Section A - Policy Year 2022"], [], *lines, [], ["*Section B - Policy Year 2021"], [], *lines]
    title = 724, (200,), [["*Indicated Change"]]
    tables = draw_and_read_tables(tmp_path / "a.pdf", title, (700, (70, 95, 400), rows))
    assert [(name[-4:], rows[1:]) for name, rows in tables] == [("2022", lines), ("2021", lines)]


def test_credit_to_debit_columns_are_not_a_range(tmp_path):
    rows = [["Training", "5%", "to", "10%"], ["Records", "10%", "to", "10%"], ["Premises", "5%", "to", "15%"]]
    [(_, tables)] = draw_and_read_tables(
        tmp_path / "a.pdf", (700, (70, 200, 235, 260), [mark_bold(["Risk", "Credit", "", "Debit"]), *rows])
    )
    assert tables == [["Risk", "Credit", "", "Debit"], *rows]


def test_key_value_rows_below_panels_form_a_separate_table(tmp_path):
    header, values = ["Class", "Rate"], [["Expense Constant", "$160"], ["Terrorism", "0.03"]]
    panels = [
        (700, (70 + 130 * index, 150 + 130 * index), [mark_bold(header), *build_rate_rows(1000 + 100 * index)])
        for index in range(3)
    ]
    tables = draw_and_read_tables(tmp_path / "a.pdf", *panels, (556, (70, 200), [["*Miscellaneous Values"], *values]))
    assert [len(rows) for _, rows in tables] == [31, 3] and tables[1] == ("Miscellaneous Values", [["", ""], *values])


def test_page_header_is_not_a_column_header_of_a_continued_table(tmp_path):
    canvas, header = Canvas(str(tmp_path / "a.pdf"), pagesize=(612, 792)), ["Age", "Sex", "BI", "PD", "Comp", "Coll"]
    rows = [
        [str(16 + index), "MF"[index % 2], *(f"1.{index * values % 97:02}" for values in (3, 5, 7, 11))]
        for index in range(20)
    ]
    for top, values in ((690, [header, *rows[:10]]), (730, rows[10:])):
        canvas.drawString(70, 760, "Pennsylvania Personal Auto Manual")
        canvas.drawString(400, 760, "Rule Section")
        for index, row in enumerate(values):
            for column, text in enumerate(row):
                canvas.drawString(80 + 65 * column, top - 15 * index, text)
        canvas.showPage()
    canvas.save()
    (table,) = read_tables(tmp_path / "a.pdf")
    assert [table.header_texts, *iter_text_rows(table.rows)] == [header, *rows]


def test_evenly_increasing_amounts_are_not_column_headers(tmp_path):
    header = ["Coverage", "Expected", "70%", "80%", "90%"]
    rows = [
        [name, *(f"${base * step:,}" for step in (10, 11, 12, 13))]
        for name, base in (("Auto", 1200), ("Fire", 410), ("Theft", 230))
    ]
    x_positions = 70, 150, 230, 310, 390
    grid = [(x - 4, 661, x - 4, 709) for x in (*x_positions, 470)] + [(66, y, 466, y) for y in range(661, 710, 12)]
    assert draw_and_read_tables(tmp_path / "a.pdf", (700, x_positions, [header, *rows], *grid))[0][1] == [header, *rows]


def test_boxed_text_is_a_spanner_and_titles_above_date_headers_are_not(tmp_path):
    rows = [["Small", "1.10", "1.25"], ["Medium", "1.20", "1.35"], ["Large", "1.30", "1.55"]]
    box = (146, 709, 310, 709), (146, 697, 146, 709), (310, 697, 310, 709), (66, 697, 310, 697)
    boxed = 700, (70, 150, 250), [[], mark_bold(["Size", "Frame", "Brick"]), *rows], *box
    dated = 500, (70, 150, 250), [["", "12/31/2021", "12/31/2022"], *rows]
    text_blocks = [(700, (200,), [["*Construction"]]), (548, (150,), [["*Dwelling Fire"], ["*Indicated Change"]])]
    (_, first), (name, second) = draw_and_read_tables(tmp_path / "a.pdf", boxed, dated, *text_blocks)
    assert first == [["Size", "Construction Frame", "Construction Brick"], *rows]
    assert (name, second[0]) == ("Dwelling Fire Indicated Change", ["", "12/31/2021", "12/31/2022"])
