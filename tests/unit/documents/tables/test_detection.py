"""Detecting the header, rows and name of a table, on pages with the layouts that publishers use."""

import pytest

from filingkit.comparison.tokens import compute_token_keys
from tests.support.page_builder import LINE_PITCH, PageBuilder, strip_markup

LOSSES = [["2028", "1,204", "1,310"], ["2029", "1,388", "1,451"], ["2030", "1,512", "1,698"]]


@pytest.fixture
def page(tmp_path):
    return PageBuilder(tmp_path / "a.pdf")


@pytest.mark.parametrize("dots", ["." * 30 + " ", ". " * 18])
def test_leader_does_not_absorb_decimal_point(page, dots):
    rows = [["Frame", "1.00"], ["Masonry", ".85"], ["Superior", ".70"]]
    page.draw_rows([[f"{name} {dots}{factor}"] for name, factor in rows], [70], 200)
    assert page.read_single_table()[1:] == rows
    assert compute_token_keys(f"Masonry {dots}.85") != compute_token_keys(f"Masonry {dots}85")


def test_decimal_point_touching_leader_is_detected_from_text_objects(page):
    rows = [["Frame", ".95"], ["Masonry", ".85"], ["Superior", ".70"]]
    for index, (name, factor) in enumerate(rows):
        page.draw_text(name, 70, 200 + index * LINE_PITCH)
        page.draw_text("." * 40, 120, 200 + index * LINE_PITCH)
        page.draw_text(factor, 120 + page.canvas.stringWidth("." * 40), 200 + index * LINE_PITCH)
    assert page.read_single_table()[1:] == rows


def test_ambiguous_decimal_point_after_leader_warns(page):
    page.draw_rows([[f"Class {name}{'.' * 40}{factor}"] for name, factor in (("A", "1.00"), ("B", ".85"))], [70], 200)
    assert [diagnostic.reason for diagnostic in page.read_with_diagnostics()[1]] == [
        "a row of dots runs up to '85', and the last dot may be its decimal point"
    ]


@pytest.mark.parametrize("word", ["Effective", "BOOKS", "1,100"])
def test_actual_text_keeps_double_letters(page, word):
    page.draw_rows([["Kind", "Amount"], ["Loans", "250"], ["", "300"]], [70, 170], 200)
    page.canvas.addLiteral(f"/Span <</ActualText ({word})>> BDC")
    page.draw_text(word, 70, 200 + 2 * LINE_PITCH)
    page.canvas.addLiteral("EMC")
    assert page.read_with_diagnostics()[0][0][1][-1] == [word, "300"]


def test_footnote_mark_stays_with_its_word(page):
    page.canvas.grid([70, 170, 270], [600, 560, 547, 534])
    page.draw_text("Class", 74, 210)
    page.draw_text("Basement", 174, 215)
    page.draw_text("3", 174 + page.canvas.stringWidth("Basement"), 211.5, size=6)
    page.draw_rows([["A", "1.10"], ["B", "1.25"]], [74, 174], 242)
    assert page.read_single_table()[0] == ["Class", "Basement³"]


def test_alternating_count_and_percent_rows_are_body_rows(page):
    rows = [["Cause", "Measure", "Filed", "Paid"]]
    for index, cause in enumerate(("Fire", "Wind", "Theft", "Water")):
        rows += [[cause, "Count", f"{90 - index}", f"{70 - index}"], ["", "Share", f"1{index}.5%", f"{9 - index}.1%"]]
    page.draw_ruled_table(rows, [70, 150, 230, 290, 350], 200)
    assert page.read_single_table() == rows


def test_text_rows_under_complete_header_are_body_rows(page):
    rows = [["*Group", "*Fire", "*Wind"], ["North", "see rule 4", "as for fire"], ["South", "not written", "by permit"]]
    rows += [["East", "26.9%", "19.4%"], ["West", "42.2%", "13.3%"]]
    page.draw_ruled_table(rows, [70, 150, 230, 310], 200)
    assert page.read_single_table() == strip_markup(rows)


def test_first_section_label_is_body_row(page):
    rows = [["*Peril", "*Weight"], ["*Weather", ""], ["Wind", "40"], ["Hail", "15"], ["*Other", ""], ["Theft", "13"]]
    page.draw_ruled_table(rows, [70, 170, 250], 200)
    assert page.read_single_table() == strip_markup(rows)


def test_header_extends_to_bottom_of_merged_stub_header(page):
    page.draw_rows([["", "Period", "Period"], ["", "11/12 (a)", "12/13 (b)"]], [74, 154, 234], 210)
    page.draw_text("Line", 74, 216)
    rows = [["Auto", "1 393,4", "886,7"], ["Home", "93,9", "100,6"], ["Boat", "82,1", "86,3"]]
    page.draw_ruled_table(rows, [70, 150, 230, 310], 226)
    page.canvas.grid([70, 150, 230, 310], [592, 566])
    page.draw_horizontal_ruling(213, 150, 310)
    assert page.read_single_table() == [["Line", "Period 11/12 (a)", "Period 12/13 (b)"], *rows]


def test_total_row_without_vertical_rulings_is_split_into_columns(page):
    rows = [
        ["State", "Form", "Risks", "Share"],
        *([f"Zone {index}", "HO3", f"{index}0", f"{index}.5"] for index in range(1, 13)),
    ]
    page.draw_ruled_table(rows, [70, 150, 230, 290, 350], 200)
    page.draw_rows([["All", "", "780", "84.0"]], [74, 154, 234, 294], 210 + 13 * LINE_PITCH)
    page.canvas.rect(70, 792 - 200 - 14 * LINE_PITCH, 280, LINE_PITCH)
    assert page.read_single_table() == [*rows, ["All", "", "780", "84.0"]]


def test_note_in_last_ruled_cell_is_not_a_row(page):
    page.draw_ruled_table([["Year", "Paid", "Incurred"], *LOSSES], [70, 150, 230, 310], 200)
    page.draw_text("Note: Amounts are net of salvage.", 74, 210 + 4 * LINE_PITCH)
    page.canvas.rect(70, 792 - 200 - 5 * LINE_PITCH, 240, LINE_PITCH)
    assert page.read_single_table()[1:] == LOSSES
    assert [paragraph.kind for paragraph in page.document.iter_paragraphs()] == ["note"]


def test_vertical_rulings_define_table_extent(page):
    header = [["", "*Some", "*No"], ["*Group", "*Claims", "*Claims"], ["*All Risks That Were Written in the Year:"]]
    rows = [["  Fleet", "85.1%", "14.9%"], ["  Other", "17.3%", "82.7%"], ["  Zone", "79.8%", "20.2%"]]
    page.draw_rows([*header, *rows], [74, 274, 354], 210)
    page.canvas.grid([70, 270, 350, 430], [592, 566, 510])
    assert page.read_single_table() == [
        ["Group", "Some Claims", "No Claims"],
        [header[2][0][1:], "", ""],
        *strip_markup(rows),
    ]


@pytest.mark.parametrize("is_underlined", [True, False])
def test_spanners_above_blank_line_join_header(page, is_underlined):
    page.draw_rows(
        [["Year", "Paid", "Open", "Paid", "Open"], *([*row, *row[1:]] for row in LOSSES)], range(70, 400, 70), 224
    )
    for left, text in ((140, "Gross"), (280, "Ceded")):
        page.draw_text(text, left + 34, 200)
        page.draw_horizontal_ruling(203, left, left + 92) if is_underlined else None
    assert page.read_single_table()[0] == ["Year", "Gross Paid", "Gross Open", "Ceded Paid", "Ceded Open"]


def test_section_labels_are_separate_rows(page):
    rows = [["District", "Risks", "Premium"]]
    for number in (1, 2):
        rows += [[f"Rating District {number}", "", ""], ["  Apache", "44", "26,830"], ["  Pima", "75", "34,526"]]
    page.draw_rows(rows, [70, 200, 270], 200)
    assert page.read_single_table() == strip_markup(rows)


def test_repeated_header_starts_new_table_and_unit_line_names_it(page):
    header, rows = ["", "*Jan 1, 2031", "*Jan 1, 2030"], [["Fire", "14,032", "5,710"], ["Wind", "892", "335"]]
    for top in (200, 285):
        page.draw_text("Losses were as follows:", 70, top - 20)
        page.draw_rows([header], [70, 300, 400], top)
        page.draw_horizontal_ruling(top + 3, 295, 460)
        page.draw_text("(In thousands)", 345, top + LINE_PITCH)
        page.draw_rows(rows, [70, 315, 420], top + 2 * LINE_PITCH)
    assert page.read_tables() == [("(In thousands)", strip_markup([header, *rows]))] * 2


def test_years_above_single_factor_row_are_header(page):
    rows = [["2027", "2028", "2029", "2030"], ["1.002", "1.003", "1.007", "1.018"]]
    page.draw_rows(rows, range(70, 300, 60), 200)
    assert page.read_single_table() == rows


def test_one_sided_ranges_are_body_cells(page):
    rows = [["", "2024", "2027", "2033"], ["Low", "$9,594 or less", "$22,400 or less", "$34,000 or less"]]
    rows += [["Middle", "$9,595-$17,992", "$22,401-$29,992", "$34,001-$48,000"]]
    rows += [["High", "Over $17,992", "Over $29,992", "Over $48,000"]]
    page.draw_rows(rows, range(70, 400, 100), 200)
    page.draw_horizontal_ruling(203, 70, 450)
    assert page.read_single_table() == rows


LONG_TITLE = "Paid and incurred losses of all companies that wrote the line in the state, before reinsurance, by year"


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        ([f"Table 4. {LONG_TITLE}"], f"Table 4 {LONG_TITLE}"),
        (["*Table 4", "Losses by year, as reported."], "Table 4 Losses by year, as reported."),
        (["Fire Premiums, $250 Deductible"], "Fire Premiums, $250 Deductible"),
        (["PREMIUM RATES: The rates that follow apply to each policy that is issued in the state."], "PREMIUM RATES"),
    ],
)
def test_table_name_from_preceding_text(page, lines, name):
    page.draw_rows([[line] for line in lines], [70], 190 - LINE_PITCH * len(lines))
    page.draw_ruled_table([["Year", "Paid", "Incurred"], *LOSSES], [70, 150, 230, 310], 200)
    assert [table_name for table_name, _ in page.read_tables()] == [name]


def test_print_timestamp_is_neither_table_nor_title(page):
    page.draw_rows([["*Losses by Year", "7/5/2031"], ["*All Forms", "9:20 AM"]], [250, 520], 40)
    page.draw_ruled_table([["Year", "Paid", "Incurred"], *LOSSES], [70, 150, 230, 310], 120)
    assert [name for name, _ in page.read_tables()] == ["Losses by Year All Forms"]


def test_single_number_under_header_is_not_page_number(page):
    page.draw_rows([["Average Fire Premium"], ["        HO3"], ["                  379"]], [300], 150)
    assert page.read_single_table() == [["Average Fire Premium HO3"], ["379"]]


def test_side_by_side_schedules_with_same_first_key_are_separate(page):
    for left, increment in ((70, 2000), (320, 7000)):
        page.draw_ruled_table(
            [["Over", "Rate"], *([f"{index * increment:,}", f"{10 + index}%"] for index in range(4))],
            [left, left + 70, left + 140],
            200,
        )
    assert [len(rows) for _, rows in page.read_tables()] == [5, 5]


def test_total_of_nested_rows_does_not_warn(page):
    rows = [
        ["Fire", "900"],
        ["Wind", "100"],
        ["  Coast", "60"],
        ["  Inland", "40"],
        ["Theft", "300"],
        ["Total", "1,300"],
    ]
    page.draw_rows([["Peril", "Claims"], *rows], [70, 200], 200)
    assert page.read_single_table()[1:] == strip_markup(rows)


def test_header_with_many_amounts_warns(page):
    page.draw_ruled_table([["Year", "1,000 2,000 3,000 4,000 and up", "Other"], *LOSSES], [70, 150, 330, 400], 200)
    assert any(
        "contains numbers that may be rows or other headings" in diagnostic.reason
        for diagnostic in page.read_with_diagnostics()[1]
    )


def test_first_row_with_text_in_number_columns_warns(page):
    page.draw_ruled_table(
        [["*Year", "*Paid", "*Incurred"], ["Ending", "gross", "net"], *LOSSES], [70, 150, 230, 310], 200
    )
    assert [(diagnostic.row, diagnostic.column) for diagnostic in page.read_with_diagnostics()[1]] == [(1, "Incurred")]


def test_code_headers_start_each_stacked_table(page):
    rows = [
        ["Territory", "1A", "1B", "2A", "3"],
        ["01", "261", "287", "757", "340"],
        ["02", "260", "286", "754", "338"],
    ]
    for top, name in ((200, "Bodily Injury"), (270, "Property Damage")):
        page.draw_text(f"*{name}", 70, top - 20)
        page.draw_rows(rows, range(70, 400, 70), top)
    assert page.read_tables() == [("Bodily Injury", rows), ("Property Damage", rows)]


def test_percent_headers_above_factors_start_new_table(page):
    first = [
        ["*Type", "*Yield", "*Rate", "*Fixed"],
        ["Grain", "146.25", "0.081", "0.008"],
        ["Silage", "92.30", "0.013", "0.006"],
    ]
    second = [
        ["*Unit", "*50%", "*55%", "*60%"],
        ["Basic", "0.670", "0.640", "0.640"],
        ["Whole", "0.800", "0.800", "0.770"],
    ]
    page.draw_rows([*first, [], ["*Subsidy Factors"], *second], range(70, 400, 90), 200)
    assert [rows for _, rows in page.read_tables()] == [strip_markup(first), strip_markup(second)]


def test_first_rows_may_have_empty_columns(page):
    rows = [["*Item", "*Amount", "*Share", "*Average", "*Selected"], ["Written", "48,211", "", "", ""]]
    rows += [["Earned", "46,380", "", "", ""], ["*Acquisition", "", "", "", ""]]
    rows += [["Commission", "7,546", "15.7%", "15.4%", "15.5%"], ["Other", "2,257", "4.7%", "4.8%", "5.0%"]]
    page.draw_text("*Expenses", 70, 165)
    page.draw_text("($000)", 70, 178)
    page.draw_rows(rows, range(70, 500, 90), 200)
    assert page.read_tables() == [("Expenses ($000)", strip_markup(rows))]


def test_numbered_rows_continue_after_section_rows(page):
    rows = [["*Line", "*Item", "*2029", "*2030", "*2031"], ["", "*Premium", "", "", ""]]
    rows += [["(1)", "Earned", "5,196", "5,419", "5,651"], ["(2)", "Factor", "1.212", "1.166", "1.090"]]
    rows += [["", "*Indication", "", "", ""], ["(3)", "Loss ratio", "", "", "73.3%"], ["(4)", "Change", "", "", "9.0%"]]
    page.draw_rows(rows, [70, 100, 250, 320, 390], 200)
    assert page.read_single_table() == strip_markup(rows)


def test_notes_beside_framed_table_are_not_a_column(page):
    rows = [["Current rate", "$1,184.00"], ["Change", "7.9%"], ["Off-balance", "1.0272"], ["New rate", "$1,312.23"]]
    page.draw_rows([["From the last filing"], ["As selected"]], [70], 200)
    page.draw_rows(rows, [300, 400], 200)
    page.canvas.rect(295, 792 - 245, 160, 57)
    assert page.read_single_table()[1:] == rows


def test_calculation_beyond_header_ruling_is_separate_table(page):
    rows = [
        ["*Year", "*Premium", "*Fitted"],
        *([f"{2024 + index}", f"1,7{index}2.24", f"1,7{index}8.29"] for index in range(7)),
    ]
    side_rows = [["Months in effect", "12"], ["Years of trend", "1.128"], ["Annual trend", "5.0%"]]
    page.draw_rows(rows, [70, 170, 270], 200)
    page.draw_horizontal_ruling(203, 68, 310)
    page.draw_rows(side_rows, [326, 450], 200 + 2 * LINE_PITCH)
    assert [table_rows for _, table_rows in page.read_tables()] == [strip_markup(rows), [["", ""], *side_rows]]


@pytest.mark.parametrize(
    ("heading", "sentence_start"),
    [("B. Step Factors.", "Take the year from"), ("*Step Factors", "- Take the year from")],
)
def test_run_in_heading_names_table(page, heading, sentence_start):
    page.draw_text(heading, 70, 180)
    page.draw_text(
        f"{sentence_start} the date on which the cover first began.",
        73 + page.canvas.stringWidth(heading.strip("*")),
        180,
    )
    page.draw_ruled_table([["Year", "Paid", "Incurred"], *LOSSES], [70, 150, 230, 310], 200)
    assert [name for name, _ in page.read_tables()] == [heading.strip("*.")]


def test_chart_axis_is_ignored_and_other_unassigned_numbers_warn(page):
    page.draw_rows([[f"{2000 - 50 * index:,}"] for index in range(5)] + [["7.25"]], [70], 200, pitch=50)
    assert [diagnostic.cell.text for diagnostic in page.read_with_diagnostics()[1]] == ["7.25"]


def test_wrapped_header_cells_are_not_text_columns(page):
    edges = [70, 110, 220, 330, 440]
    lines = [
        "State included scores of",
        "students taking the other",
        "tests that are based on",
        "other agreed standards",
    ]
    page.draw_rows([["", line, line, line] for line in lines], [x + 3 for x in edges], 210, pitch=10)
    rows = [["NC", "Yes", "No", "5"], ["ND", "Yes", "No", "14"], ["OH", "No", "Yes", "53"]]
    page.canvas.grid(edges, [592, 547])
    page.draw_ruled_table(rows, edges, 245)
    assert page.read_single_table() == [["", *[" ".join(lines)] * 3], *rows]


@pytest.mark.parametrize("is_row_by_row", [True, False])
@pytest.mark.parametrize("tile_boundary", [196, 198.5])
def test_text_drawn_in_two_clipped_tiles_is_read_once(page, tile_boundary, is_row_by_row):
    rows = [["Frame", "1.25", "$818"], ["Masonry", "0.96", "$1,204"], ["Superior", "0.71", "$640"]]
    page.draw_rows([["*Type", "*Factor", "*Premium"]], [70, 170, 270], 187)
    cells = [
        (text, x, index * LINE_PITCH)
        for index, row in enumerate(rows)
        for text, x in zip(row, [70, 170, 270], strict=True)
    ]
    tiles = [(tile_boundary - 6, tile_boundary), (tile_boundary, tile_boundary + 7)]
    order = [(cell, tile) for cell in cells for tile in tiles]
    for (text, x, y_offset), (top, bottom) in order if is_row_by_row else sorted(order, key=lambda pair: pair[1]):
        page.canvas.saveState()
        (tile := page.canvas.beginPath()).rect(0, 792 - bottom - y_offset, 612, bottom - top)
        page.canvas.clipPath(tile, stroke=0)
        page.draw_text(text, x, 200 + y_offset)
        page.canvas.restoreState()
    assert page.read_single_table() == [["Type", "Factor", "Premium"], *rows]


def test_ruling_above_sum_row_does_not_end_header(page):
    x_positions, years = [70, 200, 250, 300, 350, 400, 450, 500], ["2027", "2028", "2029", "2030", "2031"]
    page.draw_text("Totals", 470, 174)
    page.draw_horizontal_ruling(177, 445, 530)
    page.draw_rows([["", *years, "2027-", "2027-"], [*[""] * 6, "2029", "2031"]], x_positions, 187)
    page.draw_horizontal_ruling(203, 65, 530)
    rows = [["Defense", "699", "709", "700", "673", "678", "2,108", "3,459"]]
    rows += [["Other", "600", "610", "565", "546", "543", "1,775", "2,864"]]
    rows += [["Both", "1,299", "1,319", "1,265", "1,219", "1,221", "3,883", "6,323"]]
    rows += [["Interest", "230", "223", "246", "305", "384", "699", "1,388"]]
    page.draw_rows(rows, x_positions, 214)
    page.draw_horizontal_ruling(230, 195, 530)
    assert page.read_single_table() == [["", *years, "Totals 2027- 2029", "Totals 2027- 2031"], *rows]


def test_header_above_plain_column_numbers_and_formulas(page):
    x_positions = [70, 170, 250, 330, 410, 490]
    page.draw_rows([["*State", "*Debt", "*Market", "*Banks", "*Funds", "*Other"]], x_positions, 170)
    page.draw_horizontal_ruling(176, 65, 530)
    page.draw_rows([["1", "2=", "3", "4=", "5", "6"], ["", "(3 and 4)", "", "(5 and 6)"]], x_positions, 188)
    page.draw_horizontal_ruling(206, 65, 530)
    rows = [[name, "48.11", "40.45", "7.66", "4.40", "3.26"] for name in ("Assam", "Bihar", "Goa")]
    page.draw_rows(rows, x_positions, 220)
    headers, *body_rows = page.read_single_table()
    assert ([text.split()[0] for text in headers], body_rows) == (
        ["State", "Debt", "Market", "Banks", "Funds", "Other"],
        rows,
    )


def test_separately_underlined_captions_split_side_by_side_tables(page):
    left = [["Issuer", "Acme"], ["Trustee", "First Bank"], ["Manager", "Onex"], ["Agency", "Best"]]
    right = [["*Note", "*Balance", "*Coupon"], *([f"Class {letter}", "256,000", "6.82%"] for letter in "ABC")]
    for caption, rows, x_positions, end in (("Parties", left, [70, 150], 215), ("Debts", right, [225, 320, 400], 450)):
        page.draw_text(f"*{caption}", x_positions[0], 176, size=12)
        page.draw_horizontal_ruling(182, x_positions[0] - 2, end)
        page.draw_rows(rows, x_positions, 200)
    assert page.read_tables()[-1][1] == strip_markup(right)


def test_header_is_split_from_first_row_without_ruling(page):
    rows = [["43904", "Lima", "1.388"], ["43923", "Newark", "1.263"], ["43924", "Delta", "0.951"]]
    page.draw_rows([["*ZIP Code", "*City", "*Wind"], ["", "", "*Factor"], *rows], [74, 154, 234], 210)
    page.canvas.grid([70, 150, 230, 310], [792 - y for y in (200, 239, 252, 265)])
    assert page.read_single_table() == [["ZIP Code", "City", "Wind Factor"], *rows]


def test_trailing_minus_does_not_start_range(page):
    rows = [["CODE", "DESCRIPTION", "PCT", "APPLIES TO"], ["MC", "MULTI-CAR", "20.0-", "ALL"]]
    rows += [
        ["GS", "GOOD STUDENT", "10.0-", "BI PD"],
        ["AT", "ANTI-THEFT", "15.0-", "COMP"],
        ["A1", "ACCIDENT", "35.0", "COLL"],
    ]
    page.draw_rows(rows[:1], [70, 110, 250, 290], 190)
    page.draw_horizontal_ruling(197, 70, 360)
    page.draw_rows(rows[1:], [70, 110, 250, 290], 211)
    assert page.read_single_table() == rows


def test_record_count_below_table_is_not_a_row(page):
    rows = [
        ["TERR", "NAME", "BI", "PD"],
        *([f"06{index}", "SCOTTS BLUFF NORTH", "279.16", "174.61"] for index in range(4)),
    ]
    page.draw_rows(rows, [70, 110, 280, 340], 200)
    page.draw_rows([["RECORDS PRINTED:", "4"]], [70, 180], 278)
    assert page.read_single_table() == rows


def test_lettered_notes_are_not_a_table(page):
    page.draw_text("*FOOTNOTES", 250, 180)
    page.draw_rows(
        [["a", "Rate must be had from the Bureau"], ["D", "Rate has a loading for disease in it"]], [70, 200], 200
    )
    assert page.read_tables() == []


def test_address_is_excluded_from_title(page):
    page.draw_text("410 Capitol Avenue, Marion, OH 40112", 70, 150)
    page.draw_text("*Paid Losses", 70, 180)
    page.draw_rows([["*Year", "*Paid", "*Incurred"], *LOSSES], [70, 150, 230], 200)
    assert [name for name, _ in page.read_tables()] == ["Paid Losses"]
