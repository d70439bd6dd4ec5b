"""Workbooks and Word files are read as Excel and Word display them."""

import json
import shutil
import subprocess
import sysconfig
from decimal import Decimal

import docx
import openpyxl
import pytest
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import RGBColor
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font, PatternFill
from reportlab.pdfgen.canvas import Canvas

import filingkit
from filingkit.documents.backends.spreadsheet.number_formats import apply_number_format
from tests.support.paths import NC, REPOSITORY_ROOT, SAMPLES_DIRECTORY, get_edition_directory, import_script
from tests.support.word_files import LIBREOFFICE_PATH, convert_with_libreoffice, requires_libreoffice

CASES = REPOSITORY_ROOT.parent / "shared" / "cases"
FILINGKIT = shutil.which("filingkit", path=sysconfig.get_path("scripts"))
RATES = [["Limit", "Table 1", "Table 2"], ["100/200", 1, 1], ["300/600", 1.215, 1.34], ["500/1000", 1.33, 1.525]]


def write_workbook(path, rows, edit=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if edit:
        edit(book.active)
    book.save(path)
    return path


def list_changes(old, new):
    differences = filingkit.compare(old, new)
    return list(zip(differences["old"], differences["new"], strict=True))


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        ("0.194", "0.0%", "19.4%"),
        ("1249.5", "$#,##0", "$1,250"),
        ("-45", "#,##0.00;(#,##0.00)", "(45.00)"),
        ("0", '0.00;-0.00;"-"', "-"),
        ("1250000", "#,##0,", "1,250"),
        ("72", '0 "hours"', "72 hours"),
        ("1.125", "0.00", "1.13"),
        ("7", ";;;", ""),
    ],
)
def test_number_format_is_applied(value, code, text):
    assert apply_number_format(value, code).text.strip() == text


def hide_row(sheet):
    sheet.row_dimensions[3].hidden = True


def hide_column(sheet):
    sheet.column_dimensions["C"].hidden = True


def strike_cell(sheet):
    sheet["B3"].font = Font(strike=True)


def format_as_percent(sheet):
    sheet["B3"].number_format = "0.0%"


def add_header(sheet):
    sheet.oddHeader.center.text = "Edition 2027"


EDITS = {
    hide_row: "300/600",
    hide_column: "Table 2",
    strike_cell: "1.215",
    format_as_percent: "121.5%",
    add_header: "2027",
}


@pytest.mark.parametrize("edit", EDITS)
def test_display_change_is_difference(tmp_path, edit):
    differences = list_changes(
        write_workbook(tmp_path / "a.xlsx", RATES), write_workbook(tmp_path / "b.xlsx", RATES, edit)
    )
    assert EDITS[edit] in str(differences[0])


@requires_libreoffice
@pytest.mark.parametrize("suffix", ["ods", "xls"])
def test_converted_workbook_has_no_differences(tmp_path, suffix):
    books = [write_workbook(tmp_path / f"{edit.__name__}.xlsx", RATES, edit) for edit in EDITS]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        [LIBREOFFICE_PATH, profile, "--convert-to", suffix, "--outdir", tmp_path, *books], capture_output=True
    )
    for book, expected_text in zip(books, EDITS.values(), strict=True):
        assert list_changes(book, book.with_suffix(f".{suffix}")) == []
        assert expected_text in str(
            list_changes(write_workbook(tmp_path / "plain.xlsx", RATES), book.with_suffix(f".{suffix}"))
        )


def test_html_and_text_with_xls_suffix_are_read(tmp_path):
    rows = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in RATES)
    (tmp_path / "page.xls").write_text(f"<html><body><table>{rows}</table></body></html>")
    (tmp_path / "text.xls").write_text("\n".join("\t".join(map(str, row)) for row in RATES).replace("1.33", "1.83"))
    book = write_workbook(tmp_path / "a.xlsx", RATES)
    assert list_changes(book, tmp_path / "page.xls") == []
    assert list_changes(book, tmp_path / "text.xls") == [("1.33", "1.83")]


def test_caption_like_headers_stay_column_headers(tmp_path):
    swapped = [["Limit", "Table 2", "Table 1"], *RATES[1:]]
    assert (
        len(list_changes(write_workbook(tmp_path / "a.xlsx", RATES), write_workbook(tmp_path / "b.xlsx", swapped))) == 4
    )


@requires_libreoffice
def test_note_only_in_pdf_is_difference(tmp_path):
    rows = [["Limit Factors"], [], *RATES, [], ["Factors are for a term of six months."]]
    pdf_path = convert_with_libreoffice(write_workbook(tmp_path / "b.xlsx", [*rows, [], ["Not for renewals"]]))
    assert list_changes(write_workbook(tmp_path / "a.xlsx", rows), pdf_path) == [(None, "Not for renewals")]


@requires_libreoffice
def test_printed_sheet_separates_adjacent_numbers_and_words(tmp_path):
    rows = [
        ["ZIP", "County", "Factor"],
        *([10_001 + 7 * index, ("Essex", "Kent")[index % 2], 1 + index / 8] for index in range(9)),
    ]

    def center_headers(sheet):
        for cell in sheet[1]:
            cell.font, cell.alignment = Font(bold=True), openpyxl.styles.Alignment("center")

    book = write_workbook(tmp_path / "a.xlsx", rows, center_headers)
    assert list_changes(book, convert_with_libreoffice(book)) == []


@requires_libreoffice
def test_word_table_with_split_rows_matches_its_pdf(tmp_path):
    document = docx.Document()
    table = document.add_table(0, 3, "Table Grid")
    rows = [["Code", "Description", "Rate"]]
    for group in ("Group I", "Group II"):
        rows += [[group], *([f"{len(rows) + index}00", "wiring " * 30, f"{index}.25"] for index in range(5))]
    for texts in rows:
        cells = table.add_row().cells
        for cell, text in zip([cells[0].merge(cells[2])] if len(texts) == 1 else cells, texts, strict=True):
            cell.paragraphs[0].add_run(text).bold = texts is rows[0] or len(texts) == 1
    table.rows[0]._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
    document.save(tmp_path / "a.docx")
    assert list_changes(tmp_path / "a.docx", convert_with_libreoffice(tmp_path / "a.docx")) == []


def test_strikethrough_claim_is_excluded_and_reported(run, tmp_path):
    rows = [line.split(",") for line in (SAMPLES_DIRECTORY / "claims.csv").read_text("utf-8").splitlines()]

    def strike_row(sheet):
        for cell in sheet[2]:
            cell.font = Font(strike=True)

    outputs = []
    for name, book in (("struck", (rows, strike_row)), ("gone", ([rows[0], *rows[2:]],))):
        claims = write_workbook(tmp_path / f"{name}.xlsx", *book)
        outputs.append(
            run(
                "rate-book",
                SAMPLES_DIRECTORY / "risks.csv",
                claims,
                "--edition",
                get_edition_directory(NC),
                "--out",
                f"{name}.csv",
            )
        )
    assert (tmp_path / "struck.csv").read_bytes() == (tmp_path / "gone.csv").read_bytes()
    assert ["row 2 is struck through" in outcome.out + outcome.err for outcome in outputs] == [True, False]


def _list_shared_cases():
    index = CASES / "documents" / "index.json"
    cases = json.loads(index.read_text("utf-8")) if index.exists() else {}
    return [pytest.param(name, case, id=name) for name, case in cases.items() if case["command"] != "compare"]


@pytest.mark.parametrize(("name", "case"), _list_shared_cases())
def test_shared_document_cases(name, case):
    assert import_script(CASES / "judge_documents.py").holds(CASES / "documents", name, case, FILINGKIT)


def test_white_text_is_removed(tmp_path):
    for name, color in (("old", "000000"), ("new", "FFFFFF")):
        paragraph = (document := docx.Document()).add_paragraph("The credit does ")
        paragraph.add_run("not ").font.color.rgb = RGBColor.from_string(color)
        paragraph.add_run("apply to tenants.")
        document.save(tmp_path / f"{name}.docx")
    assert list_changes(tmp_path / "old.docx", tmp_path / "new.docx") == [
        ("The credit does not apply to tenants.", "The credit does apply to tenants.")
    ]


@pytest.mark.parametrize("is_filled", [False, True])
def test_white_number_is_visible_only_on_fill(tmp_path, is_filled):
    def set_white_font(sheet):
        sheet["B3"].font = Font(color="FFFFFF")
        sheet["B3"].fill = PatternFill("solid" if is_filled else None, fgColor="003366")

    differences = list_changes(
        write_workbook(tmp_path / "old.xlsx", RATES), write_workbook(tmp_path / "new.xlsx", RATES, set_white_font)
    )
    assert [Decimal(old) for old, _ in differences[:1]] == [Decimal("1.215")] * (not is_filled)


def test_superscript_digit_is_not_part_of_number(tmp_path):
    def add_superscript(sheet):
        sheet["B2"] = CellRichText("44", TextBlock(InlineFont(vertAlign="superscript"), "9"))

    rows = [["Territory", "Premium"], ["101", "449"], ["102", "449"]]
    assert list_changes(
        write_workbook(tmp_path / "old.xlsx", rows), write_workbook(tmp_path / "new.xlsx", rows, add_superscript)
    ) == [("449", "44⁹")]


def test_trailing_zero_is_significant_only_in_rule_number(tmp_path):
    (tmp_path / "old.csv").write_text("Peril,See Rule,Factor\nTheft,4.10,1.10\nFire,4.2,1.25\n")
    (tmp_path / "new.csv").write_text("Peril,See Rule,Factor\nTheft,4.1,1.1\nFire,4.2,1.25\n")
    assert list_changes(tmp_path / "old.csv", tmp_path / "new.csv") == [("4.10", "4.1")]


@pytest.mark.parametrize("kind", ["field", "filled box"])
def test_checkbox_state_is_compared(tmp_path, kind):
    for name, is_checked in (("old", True), ("same", True), ("new", False)):
        page = Canvas(str(tmp_path / f"{name}.pdf"))
        page.drawString(100, 600, "The change applies to renewals.")
        if kind == "field":
            page.acroForm.checkbox(name="renewals", checked=is_checked, x=80, y=597, size=12)
        else:
            page.rect(80, 598, 10, 10, fill=is_checked)
        page.save()
    assert [len(list_changes(tmp_path / "old.pdf", tmp_path / f"{name}.pdf")) for name in ("same", "new")] == [0, 1]
