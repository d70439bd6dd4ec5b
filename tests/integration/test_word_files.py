"""Word files: export, extraction, letterheads, and the import of tracked changes."""

import zipfile

import docx
import pytest
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

import filingkit
from filingkit.editions.repository import load_edition
from tests.support.generated_editions import generate_tables, read_tables, write_tables
from tests.support.paths import EDITION_NAMES, LIABILITY, NC, SAMPLES_DIRECTORY, get_edition_directory, requires_pango
from tests.support.word_files import (
    add_tracked_change,
    convert_with_libreoffice,
    read_docx_paragraphs,
    requires_libreoffice,
)

pytestmark = requires_pango


@pytest.fixture
def draft(run, tmp_path):
    def start_draft(name=NC):
        assert run("draft", get_edition_directory(name), "--effective", "2031-03-01", "--into", "drafts").status == 0
        return tmp_path / "drafts" / name.partition("/")[0] / "2031-03-01"

    return start_draft


def render_word_file(run, tmp_path, edition, name="pages", *options):
    assert run("render", edition, "--docx", "--out", name, *options).status == 0
    return tmp_path / name / "plan.docx"


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_word_file_round_trips_through_extraction(run, tmp_path, name):
    path = render_word_file(run, tmp_path, get_edition_directory(name))
    [directory] = filingkit.extract(path, tmp_path / "read")
    extracted, edition = load_edition(directory), load_edition(get_edition_directory(name))
    assert (extracted.name, read_tables(directory), extracted.parameters) == (
        name,
        read_tables(get_edition_directory(name)),
        edition.parameters,
    )
    assert (extracted.rules, extracted.example) == (edition.rules, edition.example)
    assert [finding.code for finding in filingkit.check(directory)] == [
        finding.code for finding in filingkit.check(get_edition_directory(name))
    ]
    with zipfile.ZipFile(path) as package:
        xml = b"".join(package.read(part) for part in package.namelist() if "document.xml" in part or "header" in part)
    assert all(mark in xml for mark in (b"<w:tblHeader/>", b"<m:f>", b" PAGE ", b'w:val="Heading1"'))


@pytest.fixture
def circular(run, draft, tmp_path):
    new = draft()
    write_tables(new, generate_tables("nc-liability", 3))
    rules = next(path for path in sorted((new / "rules").iterdir()) if "Self-insured" in path.read_text("utf-8"))
    rules.write_text(
        rules.read_text("utf-8").replace("never count.", "count <b>if</b> sworn & signed.\n\nSo do others.")
    )
    outcome = run(
        "circular",
        get_edition_directory(NC),
        new,
        "--letter",
        SAMPLES_DIRECTORY / "letter.toml",
        "--docx",
        "--out",
        "out",
    )
    assert outcome.status == 0, outcome.err
    return new


def test_accepting_the_redline_gives_the_new_edition_and_rejecting_gives_the_old(run, circular, tmp_path):
    redline = tmp_path / "out" / "redline.docx"
    assert read_docx_paragraphs(redline, excluded_change="del") == read_docx_paragraphs(
        render_word_file(run, tmp_path, circular, "new")
    )
    assert read_docx_paragraphs(redline, excluded_change="ins") == read_docx_paragraphs(
        render_word_file(run, tmp_path, get_edition_directory(NC), "old")
    )
    assert any("count <b>if</b> sworn & signed." in text for text in read_docx_paragraphs(redline))
    [directory] = filingkit.extract(redline, tmp_path / "read")
    cell = load_edition(directory).get_table("bands").rows[5]["aelr_all_other"]
    assert cell.origin.struck == read_tables(get_edition_directory(NC))["table_b"][5]["aelr_all_other"]
    docx.Document(redline).save(redline)
    edited = redline.read_bytes()
    again = run("circular", get_edition_directory(NC), circular, "--docx", "--out", "out")
    assert again.status == 2 and "has been edited" in again.err and redline.read_bytes() == edited


@requires_libreoffice
def test_circular_round_trips_directly_and_through_libreoffice(circular, tmp_path):
    path = tmp_path / "out" / "circular.docx"
    for number, source in enumerate((path, convert_with_libreoffice(path))):
        [directory] = filingkit.extract(source, tmp_path / str(number))
        assert directory.name == "2031-03-01" and read_tables(directory) == read_tables(circular)
        assert load_edition(directory).parameters == load_edition(circular).parameters
        assert [finding for finding in filingkit.check(directory) if finding.severity == "error"] == []


def test_letterhead_keeps_its_header_and_its_font(run, tmp_path):
    letterhead = docx.Document()
    letterhead.sections[0].header.paragraphs[0].text = "Harbor Mutual, 1 Quay Street"
    letterhead.styles["Normal"].font.name = "Georgia"
    (tmp_path / "overrides").mkdir()
    letterhead.save(tmp_path / "overrides" / "Letterhead.docx")
    document = docx.Document(
        render_word_file(run, tmp_path, get_edition_directory(NC), "pages", "--templates", "overrides")
    )
    header = [paragraph.text for paragraph in document.sections[0].header.paragraphs]
    assert header[0] == "Harbor Mutual, 1 Quay Street" and "2015.03.01" in "".join(header)
    assert document.styles["Normal"].font.name == "Georgia"


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_unedited_word_file_leaves_the_draft_unchanged(run, draft, tmp_path, name):
    directory = draft(name)
    outcome = run("revise", directory, render_word_file(run, tmp_path, directory))
    assert "unchanged" in outcome.out and outcome.err == "Rule text from plan.docx: no change.\n"


def test_tracked_changes_update_rule_text_and_parameters(run, draft, tmp_path):
    directory = draft()
    document = docx.Document(render_word_file(run, tmp_path, directory))
    add_tracked_change(document, "Self-insured years never count.", "Self-insured years count *only* if audited.")
    add_tracked_change(document, "25,000", "50,000")
    add_tracked_change(document, "0.473", "0.999")
    heading = next(paragraph for paragraph in document.paragraphs if paragraph.text.startswith("Rule 83"))
    heading.insert_paragraph_before("A carrier keeps its worksheets for 5 years.")
    document.save(tmp_path / "edited.docx")
    outcome = run("revise", directory, "edited.docx")
    edition = load_edition(directory)
    text = "\n".join(section.text for section in edition.rules)
    assert edition.parameters["pd_limit"] == 50000 and "${{pd_limit}} for property damage" in text
    assert r"count \*only\* if audited." in text and "for 5 years.\n\n# Rule 83" in text
    assert (
        "2 paragraphs reworded, 1 paragraph added" in outcome.err
        and "Not applied" in outcome.err
        and outcome.status == 1
    )
    assert read_tables(directory) == read_tables(get_edition_directory(NC))


@pytest.mark.parametrize("is_conflict", [False, True])
def test_word_import_preserves_later_draft_changes(run, draft, tmp_path, is_conflict):
    directory = draft()
    late, early = (docx.Document(render_word_file(run, tmp_path, directory)) for _ in range(2))
    add_tracked_change(early, "25,000", "50,000")
    add_tracked_change(early, "Self-insured years never count.", "Self-insured years may count.")
    add_tracked_change(late, *(("never count.", "always count.") if is_conflict else ("is compulsory", "is required")))
    for name, document in (("early.docx", early), ("late.docx", late)):
        document.save(tmp_path / name)
        outcome = run("revise", directory, name)
    edition = load_edition(directory)
    text = " ".join(section.text for section in edition.rules)
    assert edition.parameters["pd_limit"] == 50000 and "years may count." in text
    assert (outcome.status == 2 and "both changed" in outcome.err) if is_conflict else "is required" in text


def test_second_round_of_edits_to_one_paragraph_is_applied(run, draft, tmp_path):
    directory = draft()
    document = docx.Document(render_word_file(run, tmp_path, directory))
    for old, new in (("never count.", "may count."), ("must be counted", "must be included")):
        add_tracked_change(document, old, new)
        document.save(tmp_path / "edited.docx")
        assert run("revise", directory, "edited.docx").status == 0
    text = " ".join(section.text for section in load_edition(directory).rules)
    assert "may count." in text and "must be included" in text
    assert "already has every edit" in run("revise", directory, "edited.docx").err


def test_unrelated_word_file_is_refused(run, draft, tmp_path):
    document = docx.Document()
    document.add_paragraph("Minutes of the meeting.")
    document.save(tmp_path / "other.docx")
    outcome = run("revise", draft(), "other.docx")
    assert outcome.status == 2 and "would be lost" in outcome.err


def test_tracked_digit_change_is_extracted_as_whole_old_and_new_values(run, tmp_path):
    path = render_word_file(run, tmp_path, get_edition_directory(LIABILITY))
    old = read_tables(get_edition_directory(LIABILITY))["table_c"][40]["aelr_taxi"]
    document = docx.Document(path)
    cell = document.tables[-1].rows[43].cells[4]
    assert cell.text == old
    run_xml = "<w:r><w:{0}>{1}</w:{0}></w:r>".format
    change_xml = '<w:{0} w:id="{1}" w:author="A">{2}</w:{0}>'.format
    changes = run_xml("t", old[:-1]) + change_xml("del", 9001, run_xml("delText", old[-1]))
    changes += change_xml("ins", 9002, run_xml("t", "X"))
    digit = "1" if old[-1] != "1" else "2"
    cell._tc.replace(cell.paragraphs[0]._p, parse_xml(f"<w:p {nsdecls('w')}>{changes.replace('X', digit)}</w:p>"))
    document.save(tmp_path / "edited.docx")
    [directory] = filingkit.extract(tmp_path / "edited.docx", tmp_path / "read")
    origin = load_edition(directory).get_table("bands").rows[40]["aelr_taxi"].origin
    assert (origin.raw, origin.struck) == (old[:-1] + digit, old)
    differences = filingkit.compare(path, tmp_path / "edited.docx")
    assert list(zip(differences["kind"], differences["old"], differences["new"], strict=True)) == [
        ("cell", old, old[:-1] + digit)
    ]
    assert run("review", directory, "--out", "review").status < 2


def test_automatic_numbers_are_part_of_the_text(tmp_path):
    for name, items in (("a", ["One.", "Two."]), ("b", ["One.", "Both.", "Two."])):
        document = docx.Document()
        for item in items:
            document.add_paragraph(item, "List Number")
        document.save(tmp_path / f"{name}.docx")
    assert list(filingkit.compare(tmp_path / "a.docx", tmp_path / "b.docx")["new"]) == ["2. Both.", "3. Two."]
