"""Reading the tables of real rate manuals from several publishers."""

import json
import re
from collections import Counter
from unicodedata import normalize

import pypdfium2
import pytest

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.documents.model import Paragraph, Table
from filingkit.documents.packed_rows import iter_table_diagnostics, iter_text_rows
from filingkit.documents.tables.validation.unassigned_numbers import find_diagnostics_outside_tables
from filingkit.services.documents.pdf_loader import ReadOptions, iter_page_layouts, read_pdf_document
from tests.support.paths import MANUALS_DIRECTORY, import_script, requires_manuals, requires_ocr

pytestmark = requires_manuals
LABELED_PAGE_PATHS = sorted((MANUALS_DIRECTORY / "pages").glob("*.pdf"))


def read_manual(name, pages=None):
    return read_pdf_document(ReadOptions(MANUALS_DIRECTORY / "whole" / f"{name}.pdf", pages), ignore_progress)


@pytest.mark.parametrize("pdf", LABELED_PAGE_PATHS, ids=lambda pdf: pdf.stem)
def test_labeled_tables_are_correct_without_warnings(pdf):
    judge, document = (
        import_script(MANUALS_DIRECTORY / "judge_tables.py"),
        read_pdf_document(ReadOptions(pdf), ignore_progress),
    )
    actual_tables = [(table.name, [table.header_texts, *iter_text_rows(table.rows)]) for table in document.tables]
    expected_tables = [
        table for table in json.loads(pdf.with_suffix(".json").read_text("utf-8"))["tables"] if "ambiguous" not in table
    ]
    assert [judge.grade(table, actual_tables) for table in expected_tables] == ["right"] * len(expected_tables)
    assert [diagnostic for table in document.tables for diagnostic in iter_table_diagnostics(table)] == []


@pytest.mark.parametrize(("name", "pages"), [("ort-ca", "1-24"), ("trg-az", "1-16"), ("metromile-rates", "1-9")])
def test_blocks_contain_every_letter_and_digit_that_pdfium_finds(name, pages):
    path = MANUALS_DIRECTORY / "whole" / f"{name}.pdf"
    with pypdfium2.PdfDocument(path) as pdf:
        for layout in iter_page_layouts(ReadOptions(path, pages), ignore_progress):
            texts = (
                pdf[layout.page_number - 1].get_textpage().get_text_range(),
                "".join(cell.text for cell in layout.get_cells()),
            )
            page_characters, block_characters = (
                Counter(re.findall("[A-Za-z0-9]", normalize("NFKC", text))) for text in texts
            )
            assert block_characters == page_characters, layout.page_number


def test_table_of_175_pages_is_joined():
    (table,) = read_manual("metromile-rates", "83-257").tables
    assert (table.label, table.title, len(table.rows)) == ("EXHIBIT 37", "Vehicle Symbol Factor", 16_763)
    assert table.header_texts[:6] == ["Model Year", "Make", "Model", "Style", "BI", "PD"] and not list(
        iter_table_diagnostics(table)
    )


def test_columns_empty_on_one_page_keep_their_position():
    (table,) = read_manual("metromile-rates", "276-277").tables
    assert table.header_texts[3:6] == ["Silver at Current Policy Inception", "Gold at Current Policy Inception", "BI"]
    assert list(iter_text_rows(table.rows))[-1][:6] == ["NONE", "", "", "", "", "1.00"]


def test_narrow_headers_with_same_last_word_are_split():
    (table,) = read_manual("metromile-rates", "273").tables
    assert table.header_texts[-3:] == ["DEATH BENEFITS", "FUNERAL BENEFITS", "INCOME LOSS"]


def test_wrapped_cells_beside_charge_list_form_one_row():
    (table,) = read_manual("ort-az", "13").tables
    marker, policy, charge = next(iter_text_rows(table.rows))
    assert (marker, len(table.rows)) == ("A.", 4)
    assert policy.endswith("issued in Standard Coverage Form") and charge.endswith("$630 in Basic Rate Area 3")


def test_long_label_above_its_values_is_separate_row():
    (table,) = read_manual("ort-az", "29").tables
    *_, label, values = iter_text_rows(table.rows)
    assert label[0] == "FOR EACH $1,000 OF LIABILITY OVER $1,000,000 ADD:"
    assert values == ["", "$1", "$0.75", "$0.50", "$0.25"]


def test_two_column_list_and_panel_notes_are_not_tables():
    assert [table.header_texts for table in read_manual("trg-ca", "18").tables] == [["Liability", "Rate"]]
    assert [(table.title, len(table.rows)) for table in read_manual("trg-ca", "50").tables] == [
        ("Rates Effective 1/09/2026", 150)
    ]


def test_leader_adds_no_decimal_point_to_page_number():
    entries = [paragraph.text for paragraph in read_manual("mapfre-rules", "3").iter_paragraphs()]
    assert "C-32 Loss History Rating 50" in entries and not [entry for entry in entries if re.search(r"\.\d+$", entry)]


def test_footer_close_to_table_does_not_end_it():
    (table,) = read_manual("ort-ca", "62-70").tables
    assert table.title == "10.2 ALTA Endorsement Rates" and table.pages == list(range(62, 71))


@pytest.mark.parametrize(("name", "pages"), [("ort-ca", "4-7"), ("mapfre-rules", "2-5")])
def test_table_of_contents_is_not_a_table(name, pages):
    document = read_manual(name, pages)
    assert (
        not any(isinstance(block, Table) for block in document.blocks)
        and find_diagnostics_outside_tables(document) == []
    )
    assert sum(isinstance(block, Paragraph) and block.kind == "item" for block in document.blocks) > 50


@requires_ocr
@pytest.mark.parametrize(("name", "first", "last"), [("texas-2019", "$328", "832"), ("texas-2025", "$295", "749")])
def test_scan_keeps_dollar_signs(name, first, last):
    (table,) = read_manual(name, "1").tables
    rows = list(iter_text_rows(table.rows))
    assert [int(row[0].lstrip("$").replace(",", "")) for row in rows] == list(range(25_000, 100_001, 500))
    assert (rows[0][1], rows[-1][1]) == (first, last) and [row[1][0] for row in rows[::38]] == ["$"] * 4
    assert [row[0] for row in rows[::38]] == ["$25,000", "$44,000", "$63,000", "$82,000"]


def test_clipped_cells_are_not_merged_with_next_cell():
    (table,) = read_manual("metromile-rates", "312-316").tables
    rows = list(iter_text_rows(table.rows))
    assert ["Engineer/Architect/Science/Math", "Actuary", "AG0", "3"] in rows and all(map(all, rows))


def test_redline_keeps_spaces_tables_and_titles():
    document = read_manual("mapfre-rules-redline", "8,19,31")
    assert any("for a period of one year" in paragraph.text for paragraph in document.iter_paragraphs())
    mitigation, *_, roofs = document.tables
    assert (mitigation.header_texts, len(mitigation.rows)) == (["Mitigation type", "Description of"], 3)
    assert roofs.title == "Rule C-24: Roof Condition Factor - Roof Condition Rating Labels and Descriptions"


def test_title_keeps_page_reference():
    assert read_manual("ort-az", "20").tables[0].title.endswith("(See Notes 1, 2 and 3 on page 15)")


def test_repeated_boxed_caption_names_next_table():
    assert [table.title for table in read_manual("trg-ca", "40-43").tables] == ["VIII-ENDORSEMENTS"] * 2
