"""An edition prints the filed text, and every report of changes is derived from what it prints."""

import html
import re
import shutil

import docx
import pypdfium2
import pytest

import filingkit
from filingkit.authoring.text.parameter_references import apply_edited_text
from filingkit.documents.markdown.parser import parse_markdown
from filingkit.documents.markdown.serializer import serialize_markdown
from filingkit.editions.repository import load_edition
from tests.support.fleet_workspace import get_unresolved_codes
from tests.support.paths import (
    DAMAGE,
    FILINGS_DIRECTORY,
    LIABILITY,
    NC,
    REPOSITORY_ROOT,
    get_edition_directory,
    read_pdf_page_texts,
    replace_in_file,
    requires_filings,
    requires_pango,
    snapshot_directory,
)
from tests.support.word_files import add_tracked_change

pytestmark = requires_pango
SOURCES = sorted(path for path in FILINGS_DIRECTORY.glob("pdf/*") if "scan" not in path.name)


def read_html_text(path):
    body = path.read_text("utf-8").partition("<body")[2].partition(">")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def extract_plan_pages(source, edition, path):
    """The source, from the first page that the edition was read from to the last."""
    provenance = edition.provenance
    numbers = [record.page for record in (*provenance.cells, *provenance.example, *provenance.paragraphs)]
    with pypdfium2.PdfDocument(source) as complete, pypdfium2.PdfDocument.new() as part:
        part.import_pages(complete, list(range(min(numbers) - 1, max(numbers))))
        part.save(path)
    return path


@requires_filings
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_rendered_pages_match_the_filing_except_page_headers(run, tmp_path, source):
    for directory in filingkit.extract(source, tmp_path / "extracted"):
        filed_editions = extract_plan_pages(source, load_edition(directory), tmp_path / "filed.pdf")
        assert run("render", directory, "--docx", "--out", directory.parent.name).status == 0
        for file_name in ("plan.pdf", "plan.docx"):
            result = run("compare", filed_editions, tmp_path / directory.parent.name / file_name, "--json").json
            assert [
                difference
                for difference in result
                if not str(difference["why"]).startswith("It is in a header or a footer")
            ] == []


@pytest.fixture
def filed_editions(run, tmp_path):
    """CAR's liability plan as it was filed, and a draft of it."""
    [old] = filingkit.extract(FILINGS_DIRECTORY / "pdf" / "car-liability-2020.pdf", tmp_path / "extracted")
    assert run("draft", old, "--effective", "2031-07-01").status == 0
    return old, old.parent / "2031-07-01"


@requires_filings
def test_draft_prints_filed_sentences_with_new_dates_and_values(run, filed_editions, tmp_path):
    old, new = filed_editions
    replace_in_file(new / "example.toml", "annual_premium = 25000", "annual_premium = 30000")
    replace_in_file(new / "table_a.csv", "0.908", "0.910")
    assert run("render", new, "--out", "pages").status == 0
    printed = " ".join(read_pdf_page_texts(tmp_path / "pages" / "plan.pdf"))
    assert "Assume the policy to be rated is effective 07/01/31 – 06/30/32 for private passenger" in printed
    assert "using CAR rates effective 07/01/31 is $30,000." in printed and "30,000 0.910 27,300" in printed
    assert run("diff", old, new, "--json").json["rules"] == []


@requires_filings
def test_inserted_eraf_appears_in_diff_redline_summary_and_letter(run, tmp_path):
    [old] = filingkit.extract(FILINGS_DIRECTORY / "pdf" / "car-physical-damage-2013.pdf", tmp_path / "extracted")
    assert run("draft", old, "--effective", "2031-07-01").status == 0
    new = old.parent / "2031-07-01"
    assert run("revise", new, "--parameter", "eraf=0.2").status == 0
    assert run("circular", old, new, "--out", "out").status == 0
    changes = run("diff", old, new, "--json").json["rules"]
    added = " ".join(segment["text"] for change in changes for segment in change["runs"] if segment["kind"] == "added")
    assert "x ERAF" in added and "is 0.2." in added
    assert re.search(r"<ins>[^<]*ERAF", (tmp_path / "out" / "redline.html").read_text("utf-8"))
    summary, letter = (read_html_text(tmp_path / "out" / name) for name in ("summary.html", "circular.html"))
    assert "x ERAF" in summary and "No change" not in summary.partition("Rule Text")[2][:60]
    assert re.search(r"DETERMINATION OF EXPERIENCE MODIFICATION( \(continued\))? [\d–]+ Changed", letter)
    assert re.search(r"ELIGIBILITY[A-Z ]* [\d–]+ As before", letter)


@requires_filings
def test_unlinked_example_value_is_reported(filed_editions):
    _, new = filed_editions
    example = next(path for path in (new / "rules").iterdir() if "Basic Information" in path.read_text("utf-8"))
    replace_in_file(example, "type vehicles.", "type vehicles, worth $41,000.")
    assert [
        finding.message
        for finding in filingkit.check(new)
        if finding.code == "example-untied" and "41,000" in finding.message
    ]


@pytest.fixture
def word_draft(run, tmp_path):
    """Return a new draft's directory, and a function that imports its Word file with one replacement."""
    assert run("draft", get_edition_directory(NC), "--effective", "2031-03-01", "--into", "drafts").status == 0
    directory = tmp_path / "drafts" / "nc-liability" / "2031-03-01"
    assert run("render", directory, "--docx", "--out", "pages").status == 0

    def import_edit(old, new):
        document = docx.Document(tmp_path / "pages" / "plan.docx")
        add_tracked_change(document, old, new)
        document.save(tmp_path / "edited.docx")
        return run("revise", directory, "edited.docx")

    return directory, import_edit


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("gap_months", "six months", "one year", 12),
        ("gap_months", "six months", "ninety days", 3),
        ("pd_limit", "25,000", "25 thousand", 25000),
        ("pd_limit", "25,000", "1.5 million", 1500000),
    ],
)
def test_ambiguous_parameter_text_requires_an_explicit_value(run, word_draft, tmp_path, name, old, new, value):
    directory, import_edit = word_draft
    previous = load_edition(directory).parameters
    assert import_edit(old, new).status == 1
    assert load_edition(directory).parameters == previous and "parameter-unsettled" in get_unresolved_codes(directory)
    assert run("correct", directory, "--acknowledge", "parameter-unsettled", "--reason", "No").status == 2
    assert run("revise", directory, "--parameter", f"{name}={value}").status == 0
    assert load_edition(directory).parameters == {**previous, name: value}
    assert run("render", directory, "--out", "after").status == 0 and new in read_html_text(
        tmp_path / "after" / "plan.html"
    )
    replace_in_file(directory / "parameters.toml", f"{name} = {value}", f"{name} = {value + 1}")
    assert "parameter-unsettled" in get_unresolved_codes(directory)


def test_unambiguous_number_updates_its_parameter(word_draft):
    directory, import_edit = word_draft
    assert (
        import_edit("six months", "nine months").status == 0 and load_edition(directory).parameters["gap_months"] == 9
    )


@pytest.mark.parametrize(("draft_value", "is_conflict"), [(40000, True), (50000, False)])
def test_parameter_changed_in_word_and_in_the_draft_conflicts(run, word_draft, draft_value, is_conflict):
    directory, import_edit = word_draft
    assert run("revise", directory, "--parameter", f"pd_limit={draft_value}").status == 0
    outcome = import_edit("25,000", "50,000")
    assert (outcome.status == 2 and "both changed 'Basic property damage limit" in outcome.err) == is_conflict
    assert load_edition(directory).parameters["pd_limit"] == draft_value


def test_text_correction_is_recorded_and_survives_reextraction(run, edition, tmp_path):
    directory = edition(LIABILITY)
    correction = ("--words", "majority", "--value", "controlling", "--reason", "Erratum", "--by", "QA")
    assert run("correct", directory, *correction).status == 0
    assert run("extract", *(tmp_path / "source_pdfs").glob("*car-liability*"), "--again").status == 0
    [correction_record] = load_edition(directory).corrections
    assert (correction_record.kind, correction_record.who) == ("text", "QA") and get_unresolved_codes(directory) == []
    assert run("render", directory, "--out", "pages").status == 0
    printed = read_html_text(tmp_path / "pages" / "plan.html")
    assert "controlling" in printed and "majority" not in printed
    assert run("correct", directory, *correction).status == 2


@pytest.fixture
def format_2_workspace(tmp_path):
    return shutil.copytree(REPOSITORY_ROOT / "tests" / "stored" / "format-2-workspace", tmp_path, dirs_exist_ok=True)


def test_format_2_editions_keep_their_sign_off_and_rendered_text(run, format_2_workspace):
    before = snapshot_directory(format_2_workspace / "extracted")
    assert [entry["approved_by"] for entry in run("status", "--json").json] == ["Tester", "Tester"]
    for directory in (format_2_workspace / "extracted").glob("*/*"):
        assert [finding.code for finding in filingkit.check(directory)] == ["wording-ours"]
        assert run("render", directory, "--out", "pages").status == 0
        previous = (format_2_workspace / "printed" / f"{directory.name}.txt").read_text("utf-8")
        assert "".join(read_html_text(format_2_workspace / "pages" / "plan.html").split()) == "".join(previous.split())
    assert run("build", "--jobs", "1").status == 0 and snapshot_directory(format_2_workspace / "extracted") == before


def test_reextracting_a_format_2_edition_adds_the_filed_text(run, format_2_workspace):
    directory = format_2_workspace / "extracted" / DAMAGE
    assert run("extract", "source_pdfs/plan.pdf", "--again").status == 0
    edition = load_edition(directory)
    assert edition.has_filed_pages and edition.parameters["taxi_premium"] == 1200 and filingkit.check(directory) == []


def revise_through_word(run, directory, tmp_path, *edits):
    assert run("render", directory, "--docx", "--out", "pages").status == 0
    document = docx.Document(tmp_path / "pages" / "plan.docx")
    texts = list(document.element.body.iter("{*}t"))
    for old, new in edits:
        complete = "".join(element.text for element in texts)
        start, offset = complete.index(old), 0
        for element in texts:
            low, high, offset = start - offset, start + len(old) - offset, offset + len(element.text)
            if high > 0 and low < len(element.text):
                element.text = element.text[: max(low, 0)] + new * (low >= 0) + element.text[high:]
                element.set("{http://www.w3.org/XML/1998/namespace}space", "preserve")
    document.save(tmp_path / "edited.docx")
    return run("revise", directory, "edited.docx")


@requires_filings
@pytest.mark.parametrize(
    ("new", "pip", "pd"),
    [
        ("$5,000 PDL, and $8,000 PIP", 8000, 5000),
        ("$10,000 PDL, and $8,000 PIP", 8000, 10000),
        ("$8,000 PDL, and $5,000 PIP", 5000, 8000),
    ],
)
def test_number_is_assigned_to_the_parameter_that_its_context_names(run, filed_editions, tmp_path, new, pip, pd):
    assert revise_through_word(run, filed_editions[1], tmp_path, ("$8,000 PIP, and $5,000 PDL", new)).status == 0
    parameters = load_edition(filed_editions[1]).parameters
    assert (parameters["pip_limit"], parameters["pd_limit"]) == (pip, pd) and get_unresolved_codes(
        filed_editions[1]
    ) == ["wording-changed"]


@requires_filings
@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("Five or more private", "More than five private", "parameter-unsettled"),
        ("three completed policy", "three and one-half completed policy", "parameter-unsettled"),
        ("Annual basic limits manual", "Monthly basic limits manual", "parameter-unsettled"),
        (", and $5,000 PDL", "", "parameter-unstated"),
        ("ALR - AELR", "AELR - ALR", "formula-reworded"),
        ("Five or more private", "At least five private", None),
        ("$8,000 PIP", "$2,000 Medical Payments", "parameter-unsettled"),
        ("$2,500", "$3,000 per vehicle", "parameter-unsettled"),
        ("0.935", "-0.935", "sign-added"),
        ("0.867", "0.867%", "sign-added"),
        ("1.020 - 0.636", "1.020 + 0.636", "sign-added"),
    ],
)
def test_text_that_contradicts_the_rating_is_reported(run, filed_editions, tmp_path, old, new, code):
    revise_through_word(run, filed_editions[1], tmp_path, (old, new))
    assert [other for other in get_unresolved_codes(filed_editions[1]) if other != "wording-changed"] == [code] * bool(
        code
    )


@requires_filings
def test_example_credit_or_debit_label_is_not_editable(run, filed_editions, tmp_path):
    assert (
        "edited.docx: 'credit' for 'debit'"
        in revise_through_word(run, filed_editions[1], tmp_path, ("% debit", "% credit")).err
    )


@requires_filings
def test_swapped_table_headers_are_an_error(filed_editions):
    text = next(path for path in (filed_editions[1] / "rules").iterdir() if "| Taxi | {{" in path.read_text("utf-8"))
    replace_in_file(text, "| Taxi | {{table_a", "| All Other | {{table_a")
    assert get_unresolved_codes(filed_editions[1]) == ["heading-wrong"]


@requires_filings
def test_swapped_years_are_an_error(filed_editions):
    text = next(
        path for path in (filed_editions[1] / "rules").iterdir() if "| Taxi | {{table_a" in path.read_text("utf-8")
    )
    replace_in_file(text, "2nd Latest Year | 3rd Latest Year", "3rd Latest Year | 2nd Latest Year")
    assert set(get_unresolved_codes(filed_editions[1])) == {"heading-wrong"}


@requires_filings
def test_reference_to_a_renumbered_item_is_a_warning(filed_editions):
    text = next(
        path for path in (filed_editions[1] / "rules").iterdir() if "\nc. The total basic" in path.read_text("utf-8")
    )
    replace_in_file(text, "\nd. If exposures", "\ne. If exposures")
    replace_in_file(text, "\nc. The total basic", "\nc. A new step.\n\nd. The total basic")
    [result] = (finding.message for finding in filingkit.check(filed_editions[1]) if finding.code == "reference-stale")
    assert "cites D.1.c" in result and "is now D.1.d" in result


@pytest.mark.parametrize(("words", "wrong", "right"), [("one year", 1, 12), ("twenty-four months", 12, 24)])
def test_confirmation_that_contradicts_the_text_leaves_the_error(run, word_draft, words, wrong, right):
    directory, import_edit = word_draft
    import_edit("six months", words)
    for value in (wrong, right):
        run("revise", directory, "--parameter", f"gap_months={value}")
        assert ("parameter-unsettled" in get_unresolved_codes(directory)) == (value == wrong)


@requires_filings
def test_changed_item_level_is_reported_as_not_applied(run, filed_editions, tmp_path):
    assert run("render", filed_editions[1], "--docx", "--out", "pages").status == 0
    document = docx.Document(tmp_path / "pages" / "plan.docx")
    next(paragraph for paragraph in document.paragraphs if paragraph.style.name == "Item 2").style = "Item 1"
    document.save(tmp_path / "edited.docx")
    assert "Not applied: edited.docx: the level of" in run("revise", filed_editions[1], "edited.docx").err


@requires_filings
def test_draft_reports_the_correction_of_a_filed_misprint_as_a_change(run, tmp_path):
    [old] = filingkit.extract(FILINGS_DIRECTORY / "pdf" / "car-physical-damage-2013.pdf", tmp_path / "extracted")
    assert run("draft", old, "--effective", "2031-07-01").status == 0
    [change] = run("diff", old, old.parent / "2031-07-01", "--json").json["rules"]
    assert [segment["text"] for segment in change["runs"] if segment["kind"] != "same"] == ["-0.018", "0.982"]


@pytest.mark.parametrize(("typed", "limit"), [("1{{pd_limit}}", 125000), ("40,000", 40000)])
def test_digits_typed_at_or_over_a_placeholder_update_the_parameter(typed, limit):
    draft = load_edition(get_edition_directory(NC))
    blocks = parse_markdown(serialize_markdown(draft.blocks).replace("{{pd_limit}}", typed))
    assert apply_edited_text(draft, blocks)[0].parameters == {**draft.parameters, "pd_limit": limit}
