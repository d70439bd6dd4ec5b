"""Detection of tables that continue across panels and pages, with the irregularities of real manuals."""

import pytest

from tests.support.page_builder import LINE_PITCH, PageBuilder, strip_markup

HEADER = ["*Class", "*Rate", "*Minimum"]
LEFT_PANEL_XS, RIGHT_PANEL_XS = [70, 130, 190], [330, 390, 450]
TRIANGLE = [
    ["2028", "1,204", "1,310", "1,377", "1,390"],
    ["2029", "1,388", "1,451", "1,502", ""],
    ["2030", "1,512", "1,698", "", ""],
    ["2031", "1,620", "", "", ""],
]
TRIANGLE_XS = [70, 150, 230, 310, 390]


@pytest.fixture
def page(tmp_path):
    return PageBuilder(tmp_path / "a.pdf")


def build_rate_rows(first, count=10):
    return [
        [f"{1000 + 7 * index}", f"{index % 9 + 1}.{index * 37 % 90 + 10}", f"{300 + 11 * index}"]
        for index in range(first, first + count)
    ]


@pytest.mark.parametrize("ends", [("OHIO (34)", "LINES MANUAL"), ("PART TWO Section 1", "NEW JERSEY")])
def test_table_continues_under_mirrored_page_header(page, ends):
    for first, order in ((0, ends), (10, ends[::-1])):
        page.draw_rows([order], [70, 400], 40)
        page.draw_rows([HEADER, *build_rate_rows(first)], LEFT_PANEL_XS, 120)
        page.finish_page()
    assert page.read_single_table() == strip_markup([HEADER, *build_rate_rows(0, 20)])


@pytest.mark.parametrize(("second", "count"), [(10, 1), (3, 2)])
def test_table_continues_under_unique_page_header_only_if_keys_ascend(page, second, count):
    for first, header in ((0, ["Rate Manual", "Base Rates"]), (second, ["Issued Yearly", "State Fund"])):
        page.draw_rows([header], [70, 400], 40)
        page.draw_rows([HEADER, *build_rate_rows(first)], LEFT_PANEL_XS, 120)
        page.finish_page()
    assert len(page.read_tables()) == count


def test_footer_below_short_table_does_not_end_it(page):
    for number, first in enumerate((0, 10), 1):
        page.draw_rows([HEADER, *build_rate_rows(first)], LEFT_PANEL_XS, 120)
        page.draw_rows([[f"*CG-LC-{number}", "*14th Edition"]], [70, 400], 290)
        page.finish_page()
    assert page.read_single_table() == strip_markup([HEADER, *build_rate_rows(0, 20)])


def test_repeated_page_title_names_table(page):
    for first in (0, 10):
        page.draw_text("*SCHEDULE OF RATES", 70, 60)
        page.draw_rows(
            [["The charge for each policy is the one that is shown in the table below."]] * (not first), [70], 85
        )
        page.draw_rows([HEADER, *build_rate_rows(first)], LEFT_PANEL_XS, 120)
        page.finish_page()
    assert page.read_tables() == [("SCHEDULE OF RATES", strip_markup([HEADER, *build_rate_rows(0, 20)]))]


def test_last_panel_may_have_only_header(page):
    rows = [[*row[:1], "F" * (index % 4 == 1), *row[1:]] for index, row in enumerate(build_rate_rows(0, 20))]
    for index, left in enumerate((40, 190, 420)):
        page.draw_rows([HEADER], [left, left + 50, left + 85], 120)
        page.draw_rows(rows[10 * index : 10 * index + 10], [left, left + 30, left + 50, left + 85], 120 + LINE_PITCH)
    assert page.read_single_table() == [
        *strip_markup([HEADER]),
        *([f"{code} {mark}".strip(), *values] for code, mark, *values in rows),
    ]


def test_table_continues_in_second_text_column(page):
    lines = [
        "The base rates of the accident fund and of the medical aid",
        "fund for each class of industry shall be those that are set out",
    ]
    lines += ["in this section, and shall apply to every hour that is worked", "in the year."]
    page.draw_rows([[line] for line in lines], [60], 120, pitch=11)
    page.draw_text("*Base Rates", 120, 185)
    page.draw_rows([HEADER, *build_rate_rows(0, 10)], [70, 150, 230], 205)
    page.draw_text("*Base Rates", 380, 120)
    page.draw_rows([HEADER, *build_rate_rows(10, 15)], [325, 405, 485], 140)
    assert page.read_tables() == [("Base Rates", strip_markup([HEADER, *build_rate_rows(0, 25)]))]


def test_bracketed_note_beside_rows_causes_no_warning(page):
    page.draw_rows([HEADER, *build_rate_rows(0, 14)], LEFT_PANEL_XS, 120)
    page.draw_rows([HEADER, *build_rate_rows(14, 6)], RIGHT_PANEL_XS, 120)
    note = [
        ["[Authority: RCW 51.04, WSR 17-24, Filed"],
        ["11/30/17, WSR 16-24, Filed 11/29/16,"],
        ["WSR 15-24, Filed 11/30/15, Effective 1/1/16.]"],
    ]
    page.draw_rows(note, [330], 120 + 9 * LINE_PITCH)
    assert page.read_single_table() == strip_markup([HEADER, *build_rate_rows(0, 20)])


def test_panels_with_wrapped_descriptions_are_not_text_columns(page):
    header, names = (
        ["*Class", "*Description", "*Rate", "*Minimum"],
        ["Farm", "Oil or gas well work by a|contractor and its own drivers", "Mill"],
    )
    rows = [
        [code, names[index % 3], rate, minimum] for index, (code, rate, minimum) in enumerate(build_rate_rows(0, 22))
    ]
    lines = [
        [["", part] if index else [row[0], part, *row[2:]] for index, part in enumerate(row[1].split("|"))]
        for row in rows
    ]
    for left, panel_rows in ((50, lines[:11]), (320, lines[11:])):
        page.draw_rows(
            [header, *(line for row in panel_rows for line in row)], [left, left + 30, left + 165, left + 200], 120, 11
        )
    assert page.read_single_table() == strip_markup(
        [header, *([text.replace("|", " ") for text in row] for row in rows)]
    )


def test_adjacent_tables_with_separate_rulings_are_not_merged(page):
    left = [["*Limits", "*B.I."], ["30/60", "1.00"], ["50/100", "1.21"], ["100/300", "1.48"], ["250/500", "1.86"]]
    right = [["*Single Limit", "*P.D."], ["$25,000", "1.00"], ["50,000", "1.05"], ["100,000", "1.09"]]
    for rows, x in ((left, 70), (right, 330)):
        page.draw_rows(rows, [x, x + 110], 200)
        page.draw_horizontal_ruling(203, x - 5, x + 160)
    assert [rows for _, rows in page.read_tables()] == [strip_markup(left), strip_markup(right)]


def test_header_lines_may_have_row_pitch(page):
    page.draw_text("*Paid Losses", 50, 160, size=10)
    page.draw_rows([["*Fund"], ["*Year", "*12", "*24", "*36", "*48"], *TRIANGLE], TRIANGLE_XS, 180, pitch=17)
    assert page.read_tables() == [("Paid Losses", [["Fund Year", "12", "24", "36", "48"], *TRIANGLE])]


def test_title_between_asterisks_is_not_note(page):
    page.canvas.setFont("Courier", 9)
    page.canvas.drawString(200, 792 - 175, "*** PAID LOSSES ***")
    page.draw_rows([["Year", "12", "24", "36", "48"], *TRIANGLE], TRIANGLE_XS, 200)
    assert [name for name, _ in page.read_tables()] == ["*** PAID LOSSES ***"]


def test_wrapped_header_spans_lettered_columns(page):
    rows = [[code, rate, "0.17", "0.21", "0.23"] for code, rate, _ in build_rate_rows(0)]
    page.draw_text("*EXPECTED LOSS", 240, 174)
    page.draw_text("*FACTORS", 255, 187)
    page.draw_rows([["*CODE", "*RATE", "*A-1", "*A-2", "*A-3"], *rows], [70, 130, 210, 269, 328], 200)
    assert page.read_single_table() == [
        ["CODE", "RATE", *(f"EXPECTED LOSS FACTORS A-{index}" for index in (1, 2, 3))],
        *rows,
    ]


def test_column_numbers_on_two_lines_are_header(page):
    page.draw_rows([["Paid losses and expenses reported at the end of each year", "5", "6"]], [150, 470, 530], 174)
    page.draw_rows([["", "1", "2", "3", "4"]], TRIANGLE_XS, 187)
    page.draw_rows([["Year", "2028", "2029", "2030", "2031", "Closed", "Open"]], [*TRIANGLE_XS, 470, 530], 200)
    page.draw_rows([[*row, "41", "7"] for row in TRIANGLE], [*TRIANGLE_XS, 470, 530], 213)
    for x in (140, 460, 520):
        page.draw_vertical_ruling(x, 163, 258)
    headings, *rows = page.read_single_table()
    assert (headings[-2:], rows) == (["5 Closed", "6 Open"], [[*row, "41", "7"] for row in TRIANGLE])


def test_fitted_trend_rows_belong_to_table(page):
    header = ["*Year", "*Cars", "*Claims", "*Paid", "*Frequency", "*Change", "*Severity", "*Rise"]
    rows = [
        [f"{2020 + index}", "88,000", "4,937", "20,959", "5.61", f"1.{index}%", "4,245", f"4.{index}%"]
        for index in range(6)
    ]
    xs = range(70, 560, 62)
    page.draw_rows([header, *rows], xs, 200)
    page.draw_rows(
        [["16-Point Exponential Fit", "1.4%", "6.4%"], ["8-Point Exponential Fit", "0.1%", "6.8%"]],
        [150, xs[5], xs[7]],
        305,
    )
    assert [(row[5], row[7]) for row in page.read_single_table()[-2:]] == [("1.4%", "6.4%"), ("0.1%", "6.8%")]


def test_count_on_last_line_is_not_page_number(page):
    for count in ("12", "15"):
        page.draw_rows([HEADER, *build_rate_rows(0)], LEFT_PANEL_XS, 120)
        page.draw_rows([["Classes withdrawn", count]], [70, 400], 330)
        page.finish_page()
    page.read_with_diagnostics()
    assert [text.text for text in page.document.iter_paragraphs(page_decoration=True)] == []


def test_stamped_page_is_read_in_columns(page):
    page.draw_rows([["Docket No. 24-117", "Page 215 of 611"]], [30, 520], 18)
    page.draw_text("*HOMEOWNERS POLICY PROGRAM MANUAL", 220, 77)
    tables = [
        [["*Units", "*Factor"], ["One", "1.00"], ["Two", "1.10"]],
        [["*Amount", "*Credit"], ["Low", "1.03"], ["High", "1.07"]],
    ]
    for x, rows in zip((70, 320), tables, strict=True):
        page.draw_rows(
            [
                ["The premium is found by multiplying the base premium"],
                ["by the factor that is given for it in the table just below:"],
            ],
            [x],
            130,
            11,
        )
        page.draw_rows(rows, [x + 20, x + 130], 170)
        page.draw_rows(
            [
                ["This rule does not apply to any of the tenants' forms."],
                ["Refer to the state rates for any charge that is added."],
            ],
            [x],
            230,
            11,
        )
    assert [rows for _, rows in page.read_tables()] == list(map(strip_markup, tables))
    paragraphs = [text.text for text in page.document.iter_paragraphs() if text.text.startswith("The premium")]
    assert [(text.count("multiplying"), text[-6:]) for text in paragraphs] == [(1, "below:")] * 2


@pytest.mark.parametrize("is_headed_again", [True, False])
def test_row_split_by_page_break_is_joined(page, is_headed_again):
    header = ["*ZIP Code", "*City", "*Factor"]
    rows = [[code, "Washington", rate] for code, rate, _ in build_rate_rows(0, 12)]
    page.draw_rows([header, *rows[:6]], [70, 150, 260], 120)
    page.finish_page()
    page.draw_rows([*[header] * is_headed_again, ["", "Court House"], *rows[6:]], [70, 150, 260], 120)
    rows[5][1] += " Court House"
    assert page.read_single_table() == strip_markup([header, *rows])


def test_single_row_on_last_page_continues_table(page):
    header = ["*ZIP Code", "*City", "*Territory", "*Factor"]
    rows = [[code, "Lima", "007", rate] for code, rate, _ in build_rate_rows(0, 7)]
    page.draw_rows([header, *rows[:6]], [70, 150, 260, 340], 120)
    page.finish_page()
    page.draw_rows([rows[6], ["", "Heights"]], [70, 150, 260, 340], 120)
    rows[6][1] += " Heights"
    assert page.read_single_table() == strip_markup([header, *rows])


def test_last_text_row_near_page_bottom_is_not_footer(page):
    rows = [["*Device", "*Credit"], ["Burglar alarm", "5%"], ["Sprinklers", "13%"], ["Local alarm", "2%"]]
    rows.append(["None", "No credit"])
    page.draw_rows(rows, [70, 260], 620, pitch=20)
    assert page.read_single_table() == strip_markup(rows)


def test_unruled_stub_labels_are_separate_rows(page):
    rows = [["*Device", "*Credit", "*Most"], ["Burglar alarm", "5%", "$50"], ["Sprinklers", "13%", "$90"]]
    rows.append(["Local alarm", "2%", "$20"])
    page.draw_rows(rows, [74, 204, 284], 210)
    page.canvas.grid([200, 280, 360], [592 - LINE_PITCH * index for index in range(5)])
    page.canvas.rect(70, 592 - 4 * LINE_PITCH, 290, 4 * LINE_PITCH)
    assert page.read_single_table() == strip_markup(rows)


def test_wrapped_headers_are_not_captions_of_two_tables(page):
    rows = [
        [f"0{index}", bodily, f"{900 - int(bodily) // 2}", f"{400 + index}"]
        for index, bodily in enumerate(("899", "312", "640", "455"))
    ]
    page.draw_rows(
        [["", "*Bodily", "*Property"], ["*Territory", "*Injury", "*Damage", "*Collision"], *rows],
        [70, 150, 330, 410],
        200,
    )
    assert page.read_single_table() == [["Territory", "Bodily Injury", "Property Damage", "Collision"], *rows]


def test_page_with_empty_column_continues_table(page):
    rows = [["*Class", "*Rate", "*Minimum", "*Remarks"], *([*row, "Appraisal needed"] for row in build_rate_rows(0, 5))]
    page.draw_rows(rows, [70, 150, 230, 310], 120)
    page.finish_page()
    page.draw_rows(build_rate_rows(5, 1), [70, 150, 230], 120)
    assert page.read_single_table() == [*strip_markup(rows), [*build_rate_rows(5, 1)[0], ""]]


def test_centered_section_label_moves_to_stub(page):
    page.draw_rows([HEADER, *build_rate_rows(0, 4), ["", "*F Classes"], *build_rate_rows(4, 4)], LEFT_PANEL_XS, 120)
    assert page.read_single_table() == [
        *strip_markup([HEADER]),
        *build_rate_rows(0, 4),
        ["F Classes", "", ""],
        *build_rate_rows(4, 4),
    ]


def test_footnote_number_stays_with_code(page):
    marks = ["(1)" * (index % 3 == 1) for index in range(10)]
    rows = [[code, mark, *values] for (code, *values), mark in zip(build_rate_rows(0), marks, strict=True)]
    page.draw_rows([HEADER], LEFT_PANEL_XS, 120)
    page.draw_rows(rows, [70, 93, 130, 190], 120 + LINE_PITCH)
    assert page.read_single_table() == [
        *strip_markup([HEADER]),
        *([f"{code} {mark}".strip(), *values] for code, mark, *values in rows),
    ]


def test_tab_aligned_text_values_form_table(page):
    rows = [["1st year", "50% credit"], ["2nd year", "30% credit"], ["3rd year", "15% credit"]]
    page.draw_rows(rows, [180, 288], 200)
    assert page.read_single_table() == [["", ""], *rows]


def test_plain_caption_may_include_limit(page):
    page.draw_text("Reported Losses Limited to $250,000", 150, 175)
    page.draw_rows([["Year", "12", "24", "36", "48"], *TRIANGLE], TRIANGLE_XS, 200)
    assert [name for name, _ in page.read_tables()] == ["Reported Losses Limited to $250,000"]
