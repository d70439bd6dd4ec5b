"""Extraction follows the page as a viewer displays it, however the file was edited or marked up."""

import json
import math
from decimal import Decimal

import pytest
from PIL import Image

import filingkit
from filingkit.editions.repository import load_edition
from tests.support.fleet_workspace import create_fleet_workspace
from tests.support.generated_editions import read_tables
from tests.support.paths import REPOSITORY_ROOT, replace_in_file, requires_ocr
from tests.support.raw_pdf import (
    NEW_VALUES,
    OLD_VALUES,
    RULES,
    TABLES,
    RawPdfPage,
    draw_polyline,
    draw_rectangle,
    draw_text,
    draw_text_image,
    format_stream,
    measure_text,
)

CASES = REPOSITORY_ROOT.parent / "shared" / "cases" / "pdf"
requires_cases = pytest.mark.skipif(not CASES.is_dir(), reason="the edited PDFs in ../shared are not here")


class ExtractedPlan:
    def __init__(self, pdf):
        [self.directory] = filingkit.extract(pdf, pdf.parent / "extracted")
        self.edition = load_edition(self.directory)
        self.findings = [finding for finding in filingkit.check(self.directory) if finding.code != "example-missing"]
        self.codes = [finding.code for finding in self.findings if finding.severity != "note"]
        self.tables = read_tables(self.directory)
        self.rules = " ".join(section.text for section in self.edition.rules)
        self.values = {
            "cell": self.tables["table_z"][1]["aelr_heavy"],
            "parameter": f"{self.edition.parameters['single_limit']:,}",
            "date": f"{self.edition.effective:%Y.%m.%d}",
        }

    def get_codes_for(self, name):
        location = {"cell": ("aelr_heavy", None), "parameter": (None, "single_limit"), "date": (None, "effective")}[
            name
        ]
        return [
            finding.code
            for finding in self.findings
            if (finding.column, finding.parameter) == location and finding.severity != "note"
        ]


@pytest.fixture
def read(tmp_path):
    create_fleet_workspace(tmp_path)
    return lambda page, *other_pages, **options: ExtractedPlan(page.save(tmp_path / "a.pdf", *other_pages, **options))


@pytest.fixture
def no_ocr(monkeypatch):
    monkeypatch.setattr("filingkit.documents.backends.ocr.find_spec", lambda name: None)


def edit_all_values(apply_edit, **options):
    return RawPdfPage().draw_plan(**dict.fromkeys(OLD_VALUES, apply_edit), **options)


def test_unedited_page_has_no_findings(read):
    result = read(RawPdfPage().draw_plan())
    assert result.values == OLD_VALUES and result.findings == []


def wrap_in_layer(name, content):
    return f"/OC /{name} BDC {content} EMC\n"


OVERWRITES = {
    "white box": lambda target: target.draw_old_value() + target.draw_white_out() + target.draw_new_value(),
    "another font, off the line": lambda target: (
        target.draw_old_value()
        + target.draw_white_out()
        + draw_text(target.new, target.x + 1, target.y + 1, "F2", 10.5)
    ),
    "white text": lambda target: target.draw_old_value(operators="1 g") + target.draw_new_value(),
    "invisible text": lambda target: target.draw_new_value() + target.draw_old_value(operators="3 Tr"),
    "clipped": lambda target: f"q 0 0 1 1 re W n {target.draw_old_value()} Q {target.draw_new_value()}",
    "layers": lambda target: (
        wrap_in_layer("On", target.draw_new_value()) + wrap_in_layer("Off", target.draw_old_value())
    ),
    "no white box": lambda target: target.draw_old_value() + target.draw_new_value(operators="1 0 0 rg"),
    "text box": lambda target: (
        target.draw_old_value()
        + target.add_annotation(f"/Subtype /FreeText /DA (/Helv 10 Tf) {target.build_appearance()}")
    ),
    "stamp": lambda target: (
        target.draw_old_value() + target.add_annotation(f"/Subtype /Stamp {target.build_appearance()}")
    ),
    "text box with no appearance": lambda target: (
        target.draw_old_value()
        + target.add_annotation(f"/Subtype /FreeText /C [1 1 1] /DA (/Helv 9 Tf) /Contents ({target.new})")
    ),
    "form field": lambda target: (
        target.draw_old_value()
        + target.add_annotation(
            f"/Subtype /Widget /FT /Tx /T ({target.old[:2]}) /V ({target.new}) {target.build_appearance()}"
        )
    ),
}


@pytest.mark.parametrize("how", OVERWRITES)
def test_overwritten_value_is_extracted_and_hidden_value_is_recorded(read, no_ocr, how):
    result = read(edit_all_values(OVERWRITES[how]))
    assert (
        result.values == NEW_VALUES and [result.get_codes_for(name) for name in NEW_VALUES] == [["figure-covered"]] * 3
    )
    provenance = result.edition.provenance
    records = [*provenance.cells, *provenance.parameters, *provenance.dates]
    assert sorted(record.covered.strip("$") for record in records if record.covered) == sorted(OLD_VALUES.values())


@pytest.mark.parametrize("entries", ["/CropBox [20 30 600 780]", "/Rotate 90", "/Rotate 180 /CropBox [9 9 600 780]"])
def test_annotation_is_read_on_rotated_or_cropped_page(read, entries):
    page = edit_all_values(OVERWRITES["text box"])
    page.entries = entries
    assert read(page).values == NEW_VALUES


def test_single_overwritten_digit_is_extracted(read):
    def apply_edit(target):
        x = target.x + measure_text("0.6")
        return (
            target.draw_old_value()
            + draw_rectangle(x, target.y - 2, measure_text("6"), 11)
            + draw_text("5", x, target.y)
        )

    result = read(RawPdfPage().draw_plan(cell=apply_edit))
    assert result.values["cell"] == NEW_VALUES["cell"] and "'0.660'" in result.findings[0].message


def build_wavy_points(target):
    return [
        (target.x + index, target.y + 3.4 + 1.3 * math.sin(index / 2.5))
        for index in range(round(measure_text(target.old)) + 1)
    ]


def draw_thin_image(target):
    matrix = f"{measure_text(target.old):.2f} 0 0 0.7 {target.x:.2f} {target.y + 3}"
    return f"q {matrix} cm BI /W 1 /H 1 /CS /G /BPC 8 /F /AHx ID 00> EI Q\n"


STRIKETHROUGHS = {
    "level": lambda target: draw_polyline((target.x, target.y + 3), (target.end_x, target.y + 3)),
    "fine and grey": lambda target: draw_polyline(
        (target.x, target.y + 3), (target.end_x, target.y + 3), operators="0.25 w 0.4 G"
    ),
    "thick and red": lambda target: draw_polyline(
        (target.x, target.y + 3.5), (target.end_x, target.y + 3.5), operators="2 w 1 0 0 RG"
    ),
    "double": lambda target: (
        draw_polyline((target.x, target.y + 2.4), (target.end_x, target.y + 2.4))
        + draw_polyline((target.x, target.y + 4.4), (target.end_x, target.y + 4.4))
    ),
    "slanted": lambda target: draw_polyline((target.x, target.y - 0.5), (target.end_x, target.y + 7.5)),
    "an X": lambda target: (
        draw_polyline((target.x, target.y), (target.end_x, target.y + 7))
        + draw_polyline((target.x, target.y + 7), (target.end_x, target.y))
    ),
    "by pen": lambda target: draw_polyline(*build_wavy_points(target), operators="0.9 w 0 0 0.6 RG"),
    "a picture": draw_thin_image,
    "typed dashes": lambda target: draw_text(
        "-" * round(measure_text(target.old) / measure_text("-")), target.x, target.y
    ),
    "typed Xs": lambda target: draw_text("X" * round(measure_text(target.old) / measure_text("X")), target.x, target.y),
    "ink annotation": lambda target: target.add_annotation(
        f"/Subtype /Ink /C [1 0 0] /InkList [[{' '.join(f'{x:.2f} {y:.2f}' for x, y in build_wavy_points(target))}]]"
    ),
    "line annotation": lambda target: target.add_annotation(
        f"/Subtype /Line /L [{target.x:.2f} {target.y} {target.end_x:.2f} {target.y + 7}]"
    ),
    "strike-out annotation": lambda target: target.add_annotation("/Subtype /StrikeOut"),
}


@pytest.mark.parametrize("how", STRIKETHROUGHS)
def test_strikethrough_value_is_replaced_by_adjacent_value(read, no_ocr, how):
    result = read(
        edit_all_values(
            lambda target: target.draw_old_value() + STRIKETHROUGHS[how](target) + target.draw_new_value_beside(),
            leave_gap=True,
        )
    )
    assert result.values == NEW_VALUES and result.codes == []
    assert result.edition.get_table("bands").rows[1]["aelr_heavy"].origin.struck == OLD_VALUES["cell"]


def test_interlinear_value_replaces_deleted_value(read):
    def apply_edit(target):
        return (
            target.draw_old_value()
            + STRIKETHROUGHS["level"](target)
            + draw_text(target.new, target.x, target.y + 8, size=7)
        )

    result = read(RawPdfPage().draw_plan(cell=apply_edit, parameter=apply_edit))
    assert result.values == NEW_VALUES | {"date": OLD_VALUES["date"]} and result.codes == []


@pytest.mark.parametrize("how", [STRIKETHROUGHS["slanted"], lambda target: target.draw_white_out()])
def test_deleted_value_without_replacement_is_an_error(read, how):
    assert read(RawPdfPage().draw_plan(cell=lambda target: target.draw_old_value() + how(target))).get_codes_for(
        "cell"
    ) == ["cell-missing"]


@pytest.mark.parametrize(
    "how",
    [
        lambda target: (
            target.draw_old_value() + draw_rectangle(target.x + measure_text("0.6"), target.y + 3, measure_text("6"), 6)
        ),
        lambda target: (
            target.draw_old_value()
            + draw_polyline((target.x + 10, target.y - 3), (target.x + 13, target.y + 9), operators="1.5 w")
        ),
        lambda target: draw_text(f"[{target.old}]", target.x, target.y),
    ],
    ids=["half covered", "a stray stroke", "brackets alone"],
)
def test_ambiguous_markup_causes_a_warning(read, how):
    result = read(RawPdfPage().draw_plan(cell=how))
    assert result.values["cell"] == OLD_VALUES["cell"] and result.get_codes_for("cell") == ["page-doubt"]


HARMLESS_MARKS = {
    "highlight": lambda target: (
        draw_polyline((target.x, target.y + 3), (target.end_x, target.y + 3), operators="10 w 1 1 0 RG")
        + target.draw_old_value()
    ),
    "dark highlight on one digit": lambda target: (
        draw_rectangle(target.x, target.y - 2, 5.5, 11, "0 0.8 0.8 rg") + target.draw_old_value()
    ),
    "pale strips": lambda target: (
        "".join(draw_rectangle(target.x, target.y + offset, 40, 0.5, "0.88 g") for offset in range(-2, 9))
        + target.draw_old_value()
    ),
    "white on black": lambda target: (
        draw_rectangle(target.x, target.y - 3, measure_text(target.old), 13, "0 g")
        + target.draw_old_value(operators="1 g")
    ),
    "underline": lambda target: (
        target.draw_old_value() + draw_polyline((target.x, target.y - 1.3), (target.end_x, target.y - 1.3))
    ),
    "a stamp's border": lambda target: (
        target.draw_old_value() + f"q 1 0 0 RG {target.x - 4:.2f} {target.y + 3} 90 9.5 re S Q\n"
    ),
    "a strike on a layer that is off": lambda target: (
        target.draw_old_value() + wrap_in_layer("Off", STRIKETHROUGHS["level"](target))
    ),
    "a strike that is whited out": lambda target: (
        STRIKETHROUGHS["level"](target) + target.draw_white_out() + target.draw_old_value()
    ),
    "highlight annotation": lambda target: (
        target.draw_old_value() + target.add_annotation("/Subtype /Highlight /C [1 1 0]")
    ),
    "sticky note": lambda target: (
        target.draw_old_value() + target.add_annotation("/Subtype /Text /Contents (Is this 1.5?)")
    ),
    "hidden text box": lambda target: (
        target.draw_old_value() + target.add_annotation(f"/Subtype /FreeText /F 34 {target.build_appearance()}")
    ),
    "text box on a layer that is off": lambda target: (
        target.draw_old_value() + target.add_annotation(f"/Subtype /FreeText /OC 7 0 R {target.build_appearance()}")
    ),
    "bold by overprinting": lambda target: target.draw_old_value() + draw_text(target.old, target.x + 0.3, target.y),
}


@pytest.mark.parametrize("how", HARMLESS_MARKS)
def test_harmless_mark_causes_no_finding(read, no_ocr, how):
    result = read(edit_all_values(HARMLESS_MARKS[how]))
    assert result.values == OLD_VALUES and result.findings == []


@pytest.mark.parametrize("form", ["[{old}] {new}", "{new} [{old}]", "[{old}]{new}"])
def test_bracketed_value_with_replacement_is_deleted(read, form):
    result = read(
        edit_all_values(
            lambda target: draw_text(form.format(old=target.old, new=target.new), target.x, target.y), leave_gap=True
        )
    )
    assert result.values == NEW_VALUES and result.codes == []


def test_interlinear_word_and_margin_value_replace_deleted_text(read):
    page, start = (
        RawPdfPage().draw_plan(parameter=lambda target: target.draw_old_value() + STRIKETHROUGHS["level"](target)),
        60 + measure_text("A fleet of "),
    )
    page.content += draw_polyline((start, 688), (start + measure_text("ten"), 688)) + draw_text(
        "nine", start, 693, size=7
    )
    page.content += draw_text("45,000", 560, 663)
    result = read(page)
    assert (result.edition.parameters["trucks"], result.values["parameter"], result.codes) == (9, "45,000", [])


def test_overwritten_word_causes_a_warning(read):
    page, start = RawPdfPage().draw_plan(), 60 + measure_text("A fleet of ")
    page.content += draw_rectangle(start, 682.5, measure_text("ten"), 11) + draw_text("six", start, 685)
    result = read(page)
    assert result.edition.parameters["trucks"] == 6 and result.codes == ["figure-covered"]


def test_proposed_column_is_preferred_to_present_column(read):
    present_values = ["Present Loss Cap", "18,000", "40,000", "80,000"]
    rows = [[*row[:-1], old, row[-1]] for row, old in zip(TABLES[2][1:], present_values, strict=True)]
    rows[0][-1] = "Proposed Loss Cap"
    page = RawPdfPage().draw_plan(TABLES[:2]).draw_tables([[TABLES[2][0], *rows]], 460, {}, pitch=90)
    assert [row["msl"] for row in read(page).tables["table_z"]] == ["20000", "45000", "90000"]


def test_bracketed_words_are_deleted_only_beside_underlined_words(read):
    page, start = RawPdfPage().draw_plan(), 60 + measure_text("The rate is [lower] ")
    page.content += draw_text("The rate is [lower] higher for a new fleet. [Reserved] This is all.", 60, 641)
    page.content += draw_polyline((start, 639.8), (start + measure_text("higher"), 639.8))
    assert r"The rate is higher for a new fleet. \[Reserved\] This" in read(page).rules


OCR_EDITS = {
    "picture": lambda target: target.draw_old_value() + draw_text_image(target.new, target.x, target.y),
    "wrong map to text": lambda target: target.draw_new_value(font="F3"),
}


@requires_ocr
@pytest.mark.parametrize("how", OCR_EDITS)
def test_image_or_mismapped_value_is_read_with_ocr(read, how):
    result = read(edit_all_values(OCR_EDITS[how]))
    assert result.values == NEW_VALUES and all("figure-covered" in result.get_codes_for(name) for name in NEW_VALUES)


@pytest.mark.parametrize(("how", "cause"), [("picture", "it is a picture"), ("wrong map to text", "map to text")])
def test_image_or_mismapped_value_without_ocr_is_a_located_error(read, no_ocr, how, cause):
    result = read(RawPdfPage().draw_plan(cell=OCR_EDITS[how], parameter=OCR_EDITS[how]))
    errors = [finding for finding in result.findings if finding.severity == "error"]
    assert [(finding.code, finding.row, finding.page) for finding in errors] == [
        ("cell-missing", 2, 1),
        ("picture-unread", None, 1),
    ]
    assert (
        all(cause in finding.message and "[ocr]" in finding.message for finding in errors)
        and result.values["cell"] == ""
    )


def test_image_of_date_without_ocr_is_rejected(read, no_ocr):
    with pytest.raises(filingkit.FilingError, match=r"page 1.*it is a picture"):
        read(RawPdfPage().draw_plan(date=OCR_EDITS["picture"]))


def test_logo_and_signature_cause_no_finding(read, no_ocr):
    page = RawPdfPage().draw_plan()
    page.content += draw_text_image("ERB 1925", 480, 760) + "q 0 0 1 rg 540 750 m 560 750 l 550 770 l f Q\n"
    page.content += draw_polyline(
        *((80 + index + 6 * math.cos(index), 200 + 9 * math.sin(index / 1.3)) for index in range(90))
    )
    assert read(page).findings == []


def substitute_new_cell(tables):
    return [[[cell.replace("<cell>", NEW_VALUES["cell"]) for cell in row] for row in table] for table in tables]


@pytest.mark.parametrize("is_x", [True, False])
def test_crossed_out_table_is_excluded(read, is_x):
    page = RawPdfPage().draw_plan().draw_tables(substitute_new_cell(TABLES[2:]), 360, {})
    page.content += draw_polyline((55, 482), (520, 402)) + draw_polyline((55, 402), (520, 482)) * is_x
    result = read(page)
    assert result.values["cell"] == NEW_VALUES["cell"] and [finding.code for finding in result.findings] == [
        "text-crossed-out"
    ]


def test_tracked_change_balloons_are_excluded(read):
    page = RawPdfPage(size=(792, 792)).draw_plan(
        cell=lambda target: (
            target.draw_new_value()
            + draw_polyline((target.end_x, target.y - 2), (620, target.y), operators="[2 2] 0 d")
        )
    )
    page.content += draw_text("Deleted: 0.660", 625, 424, size=8) + draw_text(
        "Commented [A1]: limit of $9,000?", 625, 663, size=8
    )
    result = read(page)
    assert result.values == OLD_VALUES | {"cell": NEW_VALUES["cell"]} and [
        finding.code for finding in result.findings
    ] == ["margin-note"]


PRESENT_ROWS = [["Latest Year", "2nd Latest Year"], ["0.940", "0.880"]]
ARRANGEMENTS = {
    "above": [TABLES[0][0], ["Present"], *PRESENT_ROWS, ["Proposed"], *TABLES[0][1:]],
    "below": [TABLES[0][0], ["Revised"], *TABLES[0][1:], ["Current"], *PRESENT_ROWS],
    "in the titles": [
        ["Exhibit 1 - On-Level Factors (Current)"],
        *PRESENT_ROWS,
        ["Exhibit 1 - On-Level Factors (Proposed)"],
        *TABLES[0][1:],
    ],
    "beside": [
        TABLES[0][0],
        ["Present", "", "Proposed"],
        *(old + new for old, new in zip(PRESENT_ROWS, TABLES[0][1:], strict=True)),
    ],
    "on the right": [
        TABLES[0][0],
        ["Proposed", "", "Present"],
        *(new + old for old, new in zip(PRESENT_ROWS, TABLES[0][1:], strict=True)),
    ],
    "as rows": [TABLES[0][0], ["", *PRESENT_ROWS[0]], ["Present", *PRESENT_ROWS[1]], ["Proposed", *TABLES[0][2]]],
}


@pytest.mark.parametrize("where", ARRANGEMENTS)
def test_present_values_are_excluded_beside_proposed_values(read, where):
    result = read(RawPdfPage().draw_plan([ARRANGEMENTS[where], *TABLES[1:]]))
    assert [row["factor"] for row in result.tables["table_x"]] == ["0.950", "0.900"]
    assert [finding.code for finding in result.findings] == ["table-superseded"]


def test_adjacent_unknown_table_is_not_merged(read):
    other = [["Deductible Credits"], ["250", "0.981"], ["500", "0.952"]]
    result = read(RawPdfPage().draw_plan([TABLES[0], [*TABLES[1], *other], TABLES[2]]))
    assert [row["maturity_months"] for row in result.tables["table_y"]] == ["12", "24"] and result.codes == [
        "table-unknown"
    ]


def test_row_wrapped_inside_number_and_over_page_break_is_joined(read):
    bands = [*TABLES[2][:3], ["50,000 -", "0.40", "0.620", "0.660", "45,000"]]
    page = RawPdfPage().draw_plan([*TABLES[:2], [*bands[:2], ["1 - 49,999", "0.20", "0.600", "0.640", "20,0"]]])
    page.content += draw_text("00", 480, 429) + RawPdfPage().draw_tables([bands[3:]], 412, {}).content
    next_page = RawPdfPage().draw_tables([[["Erewhon Rating Bureau, page 2"]], [["199,999"], TABLES[2][4]]], 750, {})
    result = read(page, next_page.content)
    assert [(row["premium_to"], row["msl"]) for row in result.tables["table_z"]] == [
        ("49999", "20000"),
        ("199999", "45000"),
        ("", "90000"),
    ]
    assert result.edition.get_table("bands").rows[1]["premium_to"].origin.page == 2 and result.codes == []


def test_two_column_text_is_read_by_column(read):
    words = (
        " ".join([*RULES, RULES[0].replace("ten", "those"), RULES[0].replace("ten", "such")])
        .replace("<parameter>", "40,000")
        .split()
    )
    lines = [" ".join(words[index : index + 10]) for index in range(0, len(words), 10)]
    page = RawPdfPage(
        draw_text("Erewhon Rating Bureau. Revision Date 2031.01.01", 60, 750) + draw_text("1. ELIGIBILITY", 60, 710)
    )
    page.content += "".join(draw_text(line, 60, 692 - 12 * index) for index, line in enumerate(lines[:4]))
    page.content += "".join(draw_text(line, 320, 710 - 12 * index) for index, line in enumerate(lines[4:]))
    result = read(page.draw_tables(TABLES, 620, {}))
    rules = result.rules.partition("ELIGIBILITY")[2]
    assert rules.replace("{{single_limit}}", "40,000").replace("{{trucks words}}", "ten").split()[: len(words)] == words


def test_two_pages_on_one_sheet_are_split(read):
    header = draw_text("Erewhon Rating Bureau. Revision Date 2031.01.01", 60, 750)
    pages = RawPdfPage().draw_plan(TABLES[:1]).content, RawPdfPage(header).draw_tables(TABLES[1:], 700, {}).content
    content = "".join(f"q 0.64 0 0 0.64 {396 * index} 50 cm {page} Q\n" for index, page in enumerate(pages))
    result = read(RawPdfPage(content, size=(792, 612)))
    assert result.values == OLD_VALUES and result.findings == []


def embed_file(cover, path):
    file = cover.add_object(format_stream(f"{path.read_bytes().hex()}>", "/Type /EmbeddedFile /Filter /ASCIIHexDecode"))
    return (
        f"/Names << /EmbeddedFiles << /Names [(plan.pdf) << /Type /Filespec /F (plan.pdf) /EF << /F {file} >> >>] >> >>"
    )


def test_portfolio_member_is_extracted(read, tmp_path):
    cover = RawPdfPage(draw_text("Open this portfolio in a viewer that knows them.", 60, 700))
    result = read(cover, catalog=embed_file(cover, RawPdfPage().draw_plan().save(tmp_path / "plan.pdf")))
    assert result.values == OLD_VALUES and [finding.code for finding in result.findings] == ["portfolio"]


def test_invalid_color_profile_is_tolerated(read):
    page = RawPdfPage().draw_plan()
    space = f"/ColorSpace << /Cs [/ICCBased {page.add_object(format_stream('no profile'))}] >>"
    page.entries = f"/Resources << /Font << /F1 3 0 R >> {space} >>"
    assert read(page).values == OLD_VALUES


def test_rejection_names_its_cause(read, tmp_path):
    letter = "".join(
        draw_text("This letter is long, and is about other things. " * 2, 60, 700 - 12 * index) for index in range(20)
    )
    page_with_attachment = RawPdfPage(letter)
    for page, options, cause in (
        (RawPdfPage(letter), {}, "none of them mentions experience rating"),
        (RawPdfPage().draw_plan([]), {}, "Page 1 mentions experience rating, but there is no table"),
        (
            page_with_attachment,
            {"catalog": embed_file(page_with_attachment, RawPdfPage().draw_plan().save(tmp_path / "plan.pdf"))},
            "attached files: plan.pdf",
        ),
        (
            RawPdfPage(RawPdfPage().draw_plan().content + draw_rectangle(0, 0, 612, 640)),
            {},
            "numbers on page 1 are not to be seen",
        ),
    ):
        with pytest.raises(filingkit.FilingError, match=cause):
            read(page, **options)


@pytest.mark.parametrize(
    ("old", "new", "code"), [("40,000", "45,000", "parameter-conflict"), ("no smaller", "any smaller", "rules-differ")]
)
def test_conflicting_copies_of_an_edition_are_reported(read, run, old, new, code):
    second = RawPdfPage().draw_plan().content.replace(old.encode().hex(), new.encode().hex())
    result = read(RawPdfPage().draw_plan(), second)
    assert result.codes == [code] and "on page 1 and on page 2" in result.findings[0].message
    resolution = ("--parameter", "single_limit=45000") if code == "parameter-conflict" else ("--acknowledge", code)
    assert run("correct", result.directory, *resolution, "--reason", "The second is the amendment").status == 0


def test_undated_copy_belongs_to_preceding_edition(read):
    undated = RawPdfPage().draw_plan(date=lambda target: "").content
    result = read(RawPdfPage().draw_plan(), undated.replace(b"no smaller".hex(), b"any smaller".hex()))
    assert result.values["date"] == OLD_VALUES["date"] and "any smaller" in result.rules
    assert sorted(result.codes) == ["date-assumed", "rules-differ"]


def test_identical_copies_cause_no_finding(read):
    assert read(RawPdfPage().draw_plan(), RawPdfPage().draw_plan().content).findings == []


def test_explain_colors_each_word_by_role(run, tmp_path):
    create_fleet_workspace(tmp_path)
    assert (
        run(
            "extract",
            RawPdfPage().draw_plan(parameter=OVERWRITES["white box"]).save(tmp_path / "a.pdf"),
            "--explain",
            "how",
        ).status
        == 0
    )
    assert "Excluded (not to be seen): “40,000”" in (tmp_path / "how" / "a.html").read_text("utf-8")
    with Image.open(tmp_path / "how" / "a-page-001.png") as image:
        scale = image.width / 612
        cell, rule = (image.getpixel((x * scale, (792 - y) * scale)) for x, y in ((382, 431), (64, 692.5)))
    assert max(cell) == cell[1] > cell[0] and max(rule) == rule[2] > rule[0]
    assert run("extract", RawPdfPage().draw_plan([]).save(tmp_path / "b.pdf"), "--explain", "how").status == 2
    assert (tmp_path / "how" / "b-page-001.png").exists()


def test_edition_without_page_evidence_is_verified_against_source(read, run, tmp_path):
    directory = read(RawPdfPage().draw_plan(parameter=OVERWRITES["white box"])).directory
    provenance = json.loads((directory / "provenance.json").read_text())
    provenance |= {"pages": [], "remarks": []}
    (directory / "provenance.json").write_text(json.dumps(provenance))
    assert filingkit.check(directory) == []
    replace_in_file(
        directory / "provenance.json", '"single_limit", "value": "45000"', '"single_limit", "value": "40000"'
    )
    replace_in_file(directory / "parameters.toml", "45000", "40000")
    [error] = filingkit.check(directory)
    assert error.code == "reading-outdated" and "45,000, not 40,000" in error.message
    assert (
        run("extract", "a.pdf", "--again").status == 0 and load_edition(directory).parameters["single_limit"] == 45000
    )


SLOW_CASES = {"scan-upside-down"}
OCR_CASES = {"no-tounicode", "picture-patch", "table-as-picture", "tounicode-edited-figures"}
INDEX = json.loads((CASES / "index.json").read_text()) if CASES.is_dir() else {}


@requires_cases
@pytest.mark.parametrize(
    "name",
    [pytest.param(offset, marks=[requires_ocr] * (offset in OCR_CASES)) for offset in sorted({*INDEX} - SLOW_CASES)],
)
def test_recorded_case_matches_expected_edition(name, tmp_path):
    [directory] = filingkit.extract(CASES / f"{name}.pdf", tmp_path)
    case = INDEX[name]
    assert directory == tmp_path / case["edition"]
    assert read_tables(directory) == read_tables(CASES / "expected" / name / case["edition"])
    expected_parameters = {key: Decimal(str(value)) for key, value in case["parameters"].items()}
    assert {key: load_edition(directory).parameters[key] for key in expected_parameters} == expected_parameters
    errors = [finding.code for finding in filingkit.check(directory) if finding.severity == "error"]
    assert errors == ["parameter-conflict"] * (name == "serff-superseded-first")
    if reference_name := case.get("rules_as"):
        [other] = filingkit.extract(CASES / f"{reference_name}.pdf", tmp_path / "plain")
        assert [section.text for section in load_edition(directory).rules] == [
            section.text for section in load_edition(other).rules
        ]
