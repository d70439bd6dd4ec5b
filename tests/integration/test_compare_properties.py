"""Properties of comparison: every single change is reported, and unchanged content never is."""

import ctypes
import json
import os
import re

import docx
import openpyxl
import pypdfium2
import pytest
from docx.oxml.ns import qn

import filingkit
from filingkit.comparison import compare
from filingkit.comparison.ignored_differences import IGNORED_DIFFERENCES
from tests.support import manuals
from tests.support.paths import (
    EDITION_NAMES,
    MANUALS_DIRECTORY,
    REPOSITORY_ROOT,
    get_edition_directory,
    import_script,
    requires_manuals,
    requires_ocr,
    requires_pango,
)
from tests.support.word_files import convert_with_libreoffice, requires_libreoffice

#: Multiplies the number of random changes that are tried.
ROUNDS = int(os.environ.get("FILINGKIT_ROUNDS", "1"))
CASES = REPOSITORY_ROOT.parent / "shared" / "cases"
PARTS = ("running", "title", "text", "heading", "cell", "picture")
FORMATS = [(name, name) for name in manuals.WRITERS] + [("docx", "pdf")]
CHANGES = [
    (*pair, part) for pair in FORMATS for part in PARTS if pair[0] != "csv" or part not in ("running", "picture")
]


def find_differences(old, new):
    return filingkit.compare(old, new).to_dict("records")


def join_reported_text(records):
    return " ".join(
        record[field] or "" for record in records for field in ("table", "row", "column", "old", "new", "why")
    )


@pytest.mark.parametrize(("old", "new", "part"), CHANGES)
@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_any_one_change_to_a_generated_manual_is_reported(tmp_path, seed, old, new, part):
    rng = manuals.create_seeded_random(seed, old, new, part)
    manual = manuals.generate_manual(rng)
    other, old_text, new_text = manuals.mutate_manual(manual, rng, part)
    records = find_differences(
        manuals.write_manual(tmp_path, "a", manual, old), manuals.write_manual(tmp_path, "b", other, new, 1.3)
    )
    assert 0 < len(records) <= 2, (old_text, new_text, records)
    assert part == "picture" or new_text in join_reported_text(records), (old_text, new_text, records)


@pytest.mark.parametrize(("old", "new"), [*FORMATS, ("xlsx", "pdf")])
@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_retypeset_manual_has_no_differences(tmp_path, seed, old, new):
    manual = manuals.generate_manual(manuals.create_seeded_random(seed))
    files = manuals.write_manual(tmp_path, "a", manual, old), manuals.write_manual(tmp_path, "b", manual, new, 1.6)
    assert find_differences(*files) == []


def render_first_page(path):
    with pypdfium2.PdfDocument(path) as pdf:
        return pdf[0].render().to_pil().tobytes()


def transpose_characters(source, target, rng):
    """Swap two adjacent, different letters or digits of a text object, so that its font still has every glyph."""
    with pypdfium2.PdfDocument(source) as pdf:
        page = pdf[0]
        text_page = page.get_textpage()
        text_objects = list(page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_TEXT], 1, textpage=text_page))
        candidates = [
            (text_object, text, match.start())
            for text_object in text_objects
            if text_object.get_bounds()[1] > 72  # Lower down, a number may be the page's.
            for text in [text_object.extract()]
            for match in re.finditer(r"(?=([a-z])(?!\1)[a-z]|([1-9])(?!\2)[1-9])", text)
        ]
        if not candidates:
            pytest.skip("the page has its text a letter at a time, or not at its top level")
        text_object, text, index = rng.choice(candidates)
        retyped = text[:index] + text[index + 1] + text[index] + text[index + 2 :]
        utf16_buffer = ctypes.create_string_buffer(f"{retyped}\0".encode("utf-16-le"))
        text_page.close()
        pypdfium2.raw.FPDFText_SetText(text_object.raw, ctypes.cast(utf16_buffer, pypdfium2.raw.FPDF_WIDESTRING))
        page.gen_content()
        pdf.save(target)
    return text, retyped


@requires_manuals
@pytest.mark.parametrize(
    "pdf", sorted((MANUALS_DIRECTORY / "pages").glob("*.pdf"))[:: 1 if ROUNDS > 1 else 3], ids=lambda p: p.stem
)
def test_real_page_is_unchanged_by_resaving_and_changed_by_any_transposition(tmp_path, pdf):
    with pypdfium2.PdfDocument(pdf) as document:
        document.save(tmp_path / "again.pdf")
    assert find_differences(pdf, tmp_path / "again.pdf") == []
    for seed in range(ROUNDS):
        change = transpose_characters(pdf, tmp_path / "retyped.pdf", manuals.create_seeded_random(seed, pdf.stem))
        is_visible = render_first_page(tmp_path / "retyped.pdf") != render_first_page(pdf)
        assert bool(find_differences(pdf, tmp_path / "retyped.pdf")) == is_visible, change


@requires_manuals
@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_any_cell_of_a_real_workbook_is_reported(tmp_path, seed):
    rng, workbook = (
        manuals.create_seeded_random(seed),
        openpyxl.load_workbook(MANUALS_DIRECTORY / "whole" / "delaware-2021.xlsx", data_only=True),
    )
    workbook.save(tmp_path / "old.xlsx")
    cells = [
        cell
        for sheet in workbook
        for row in sheet.iter_rows()
        for cell in row
        if isinstance(cell.value, str | int | float)
    ]
    cell = rng.choice([candidate for candidate in cells if isinstance(candidate.value, str) == bool(seed % 2)])
    cell.value = f"{cell.value} not" if seed % 2 else cell.value + 1
    workbook.save(tmp_path / "new.xlsx")
    records = find_differences(tmp_path / "old.xlsx", tmp_path / "new.xlsx")
    assert 0 < len(records) <= 2, (cell.coordinate, records)


@requires_pango
@pytest.mark.parametrize("name", EDITION_NAMES)
def test_plan_docx_matches_its_pdf_until_any_word_is_replaced(run, tmp_path, name):
    assert run("render", get_edition_directory(name), "--docx", "--out", "pages").status == 0
    path = tmp_path / "pages" / "plan.docx"
    assert find_differences(path, path.with_suffix(".pdf")) == []
    for seed in range(3 * ROUNDS):
        rng, document = manuals.create_seeded_random(seed, name), docx.Document(path)
        texts = [element for element in document.element.body.iter(qn("w:t"), qn("m:t")) if element.text.strip()]
        text = rng.choice([element for element in texts if (" " in element.text) == bool(seed % 2)])
        text.text = re.sub(re.escape(rng.choice(text.text.split())), "never", text.text, count=1)
        document.save(tmp_path / "retyped.docx")
        assert "never" in join_reported_text(find_differences(path, tmp_path / "retyped.docx")), text.text


@requires_libreoffice
def test_docx_matches_its_libreoffice_pdf(tmp_path):
    path = manuals.write_manual(tmp_path, "manual", manuals.generate_manual(manuals.create_seeded_random(0)), "docx")
    assert find_differences(path, convert_with_libreoffice(path)) == []


def test_word_count_mismatch_is_reported_when_a_comparison_step_is_skipped(tmp_path, monkeypatch):
    path = manuals.write_manual(tmp_path, "manual", manuals.generate_manual(manuals.create_seeded_random(0)), "docx")
    monkeypatch.setattr(compare, "compare_text", lambda *_: [])
    records = find_differences(path, path)
    assert [record["kind"] for record in records] == ["doubt"] * 2 and "does not balance" in records[0]["why"]


def test_manual_lists_the_ignored_differences():
    manual = (REPOSITORY_ROOT / "docs" / "rate-pages.md").read_text("utf-8")
    section = manual.partition("### What is ignored")[2].partition("###")[0]
    expected_sentences = [f"{phrase[0].upper()}{phrase[1:]}." for phrase in IGNORED_DIFFERENCES]
    assert re.findall(r"^- (.*)$", section, re.M) == expected_sentences


def load_shared_cases():
    index = CASES / "documents" / "index.json"
    cases = json.loads(index.read_text("utf-8")) if index.exists() else {}
    return [pytest.param(case, id=name) for name, case in cases.items() if case["command"] == "compare"]


@pytest.mark.parametrize("case", load_shared_cases())
def test_shared_document_pairs_have_the_expected_differences(case):
    records = find_differences(*(CASES / "documents" / name for name in case["files"]))
    if case["expect"] == "same":
        # This Word file also has two sentences that its workbook lacks.
        has_sentences = "x-format-thousands.new.docx" in case["files"]
        expected = [("text", None, f"paragraph {number}") for number in (1, 3)] if has_sentences else []
        assert [(record["kind"], record["old"], record["new_place"]) for record in records] == expected
    else:
        assert records and import_script(CASES / "judge_documents.py").has(
            join_reported_text(records), case["expect"]["mentions"]
        )


@requires_manuals
def test_a_renamed_column_hides_none_of_delawares_changes():
    old, new = (MANUALS_DIRECTORY / "whole" / f"delaware-{year}.xlsx" for year in (2020, 2021))
    assert find_differences(new, new.with_suffix(".pdf")) == []
    records = find_differences(old, new)
    assert any(
        "Minium" in record["old"] and "Minimum" in record["new"] for record in records if record["kind"] == "text"
    )
    assert sum(record["kind"] == "cell" and "Minium" in record["column"] for record in records) == 240


@requires_manuals
@requires_ocr
def test_each_changed_premium_of_the_texas_scans_is_a_cell(tmp_path):
    for year in (2019, 2025):
        with (
            pypdfium2.PdfDocument(MANUALS_DIRECTORY / "whole" / f"texas-{year}.pdf") as document,
            pypdfium2.PdfDocument.new() as first,
        ):
            first.import_pages(document, [0])
            first.save(tmp_path / f"{year}.pdf")
    records = find_differences(tmp_path / "2019.pdf", tmp_path / "2025.pdf")
    cells = [record for record in records if record["kind"] == "cell" and record["old_place"] == "page 1"]
    assert [int(re.sub(r"\D", "", record["row"])) for record in cells] == list(range(25_000, 100_001, 500))
    assert [(record["old"], record["new"]) for record in (cells[0], cells[-1])] == [("$328", "$295"), ("832", "749")]
