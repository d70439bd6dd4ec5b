"""Every input to a draft is applied, or is reported with a nonzero exit status."""

from decimal import Decimal

import docx
import openpyxl
import pytest
from docx.enum.style import WD_STYLE_TYPE
from openpyxl.comments import Comment

from filingkit.editions.repository import load_edition
from tests.support.drafts import DraftPage, apply_changes, edit_workbook, start_draft
from tests.support.generated_editions import read_tables
from tests.support.paths import NC, snapshot_directory


@pytest.fixture
def draft(run, edition):
    """North Carolina's Table A has 0.619 for BI at 6 months, which is cell B2 of the workbook."""
    directory = start_draft(run, edition(NC))
    assert run("workbook", directory, "--out", "draft.xlsx").status == 0
    return directory


def set_cells(sheet_name, **values):
    def set_values(workbook):
        sheet = workbook[sheet_name] if sheet_name in workbook else workbook.create_sheet(sheet_name)
        for address, value in values.items():
            sheet[address] = value

    return set_values


def add_comment(workbook):
    workbook["Table A"]["B2"].comment = Comment("Use MARKER here", "Actuary")


def add_title(workbook):
    workbook["Table A"].insert_rows(1)
    workbook["Table A"]["A1"] = "MARKER"


def add_hidden_sheet(workbook):
    set_cells("Scratch", A1="MARKER")(workbook)
    workbook["Scratch"].sheet_state = "hidden"


def add_footer(workbook):
    workbook["Rules"].oddFooter.center.text = "MARKER"


UNUSED_CONTENT = {
    "sheet": set_cells("Table A proposed", A1="MARKER", B2=0.65),
    "hidden sheet": add_hidden_sheet,
    "column": set_cells("Table A", D1="MARKER", D2=0.65),
    "cell without a header": set_cells("Table B", K5="MARKER"),
    "distant cell": set_cells("Table A", ZZ9000="MARKER"),
    "cell beside a rule": set_cells("Rules", B3="MARKER"),
    "cell beside a parameter": set_cells("Parameters", D2="MARKER"),
    "meaning": set_cells("Parameters", C2="MARKER"),
    "about row": set_cells("About", A5="MARKER"),
    "title": add_title,
    "comment": add_comment,
    "footer": add_footer,
}


@pytest.mark.parametrize("kind", UNUSED_CONTENT)
def test_unused_workbook_content_is_reported_and_other_edits_are_applied(run, draft, kind):
    edit_workbook("draft.xlsx", set_cells("Table A", B2=0.65))
    outcome = run("revise", draft, edit_workbook("draft.xlsx", UNUSED_CONTENT[kind]))
    assert outcome.status == 1 and outcome.err.count("Not applied") == 1 and "MARKER" in outcome.err
    assert read_tables(draft)["table_a"][0]["bi"] == "0.650"


def test_unedited_and_resaved_files_report_nothing(run, draft):
    assert run("render", draft, "--docx", "--out", "pages").status == 0
    docx.Document("pages/plan.docx").save("resaved.docx")
    resaved_path = edit_workbook("draft.xlsx", lambda workbook: workbook.create_sheet("Sheet1"), "resaved.xlsx")
    for path in ("draft.xlsx", resaved_path, "pages/plan.docx", "resaved.docx", draft / "changes.toml"):
        outcome = run("revise", draft, path)
        assert outcome.status == 0 and "unchanged" in outcome.out and "Not applied" not in outcome.err


def test_workbook_without_newer_parameters_is_accepted(run, draft):
    def remove_maximums(workbook):
        sheet = workbook["Parameters"]
        for name in ("maximum_debit", "maximum_credit"):
            sheet.delete_rows([row[0] for row in sheet.values].index(name) + 1)
        workbook["Table A"]["B2"] = 0.65

    assert run("revise", draft, edit_workbook("draft.xlsx", remove_maximums)).status == 0
    assert read_tables(draft)["table_a"][0]["bi"] == "0.650"


def test_deleted_parameter_is_reported_and_duplicate_is_rejected(run, draft):
    path = edit_workbook("draft.xlsx", lambda workbook: workbook["Parameters"].delete_rows(2), "deleted.xlsx")
    outcome = run("revise", draft, path)
    assert outcome.status == 1 and "the removal of bi_per_person" in outcome.err
    edit_workbook("draft.xlsx", lambda workbook: workbook["Parameters"].append(["PD limit", 1000]))
    outcome = run("revise", draft, "draft.xlsx")
    assert outcome.status == 2 and "'pd_limit' is on 2 rows" in outcome.err


@pytest.mark.parametrize("kind", ["sheet", "column", "comment", "note", None])
def test_unused_content_in_another_layout_is_reported(run, draft, kind):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet.title = "Table A"
    sheet.append(["Proposed development factors"])
    sheet.append(["Months", "BI", "PD", "% change"])
    for row in read_tables(draft)["table_a"]:
        sheet.append([*map(float, row.values()), 0])
    edits = {"column": set_cells("Table A", E2="MARKER", E3=4), "note": set_cells("Table A", A30="Add 5% MARKER.")}
    (UNUSED_CONTENT | edits).get(kind, lambda _: None)(workbook)
    workbook.save("other.xlsx")
    outcome = run("revise", draft, "other.xlsx")
    assert (outcome.status, "Not applied" in outcome.err) == ((1, True) if kind else (0, False)), outcome.err


def test_word_comments_and_header_edits_are_reported(run, draft):
    assert run("render", draft, "--docx", "--out", "pages").status == 0
    document = docx.Document("pages/plan.docx")
    document.styles.add_style("CommentReference", WD_STYLE_TYPE.CHARACTER)
    document.styles.add_style("CommentText", WD_STYLE_TYPE.PARAGRAPH)
    document.add_comment(next(paragraph.runs for paragraph in document.paragraphs if paragraph.runs), "MARKER")
    for paragraph in document.sections[0].header.paragraphs:
        paragraph.clear()
    document.save("edited.docx")
    outcome = run("revise", draft, "edited.docx")
    assert outcome.status == 1 and "the comment 'MARKER'" in outcome.err and "from a header" in outcome.err


@pytest.mark.parametrize(
    ("changes", "setting"),
    [
        ("[scale]\nmsl_multiple = 100", "msl_multiple"),
        ("[scale]\naelr = 1.1\naelr_all_other = 1\naelr_publics_zone_rated = 1", "aelr"),
        ("[detrend]\nyears_back = 2", "years_back"),
    ],
)
def test_setting_without_effect_is_reported(run, draft, changes, setting):
    outcome = apply_changes(run, draft, changes)
    assert outcome.status == 1 and f"{setting} has no effect" in outcome.err


@pytest.mark.parametrize(
    "options",
    [
        ["--parameter", "pd_limit=30000", "--parameter", "PD_limit=40000"],
        ["--reason", "Unused", "--parameter", "pd_limit=30000"],
        ["--rebase", "apply", "--parameter", "pd_limit=30000"],
        ["--rebase", "apply"],
        ["--parameter", "unknown=1"],
    ],
)
def test_conflicting_options_are_rejected(run, draft, options):
    edit_workbook("draft.xlsx", set_cells("Table A", B2=0.65))
    before = snapshot_directory(draft)
    files = [] if options == ["--rebase", "apply"] else ["draft.xlsx"]
    assert run("revise", draft, *files, *options).status == 2 and snapshot_directory(draft) == before


def test_parameter_option_that_overrides_file_is_reported(run, draft, tmp_path):
    (tmp_path / "c.toml").write_text("[parameters]\npd_limit = 30000")
    outcome = run("revise", draft, "c.toml", "--parameter", "pd_limit=40000")
    assert outcome.status == 1 and "30,000" in outcome.err and load_edition(draft).parameters["pd_limit"] == 40000


@pytest.mark.parametrize("order", [("edited.docx", "draft.xlsx"), ("draft.xlsx", "edited.docx")])
def test_files_from_one_download_merge_in_either_order(run, draft, order):
    assert run("render", draft, "--docx", "--out", "pages").status == 0
    document = docx.Document("pages/plan.docx")
    for text_run in (text_run for paragraph in document.paragraphs for text_run in paragraph.runs):
        if "is compulsory" in text_run.text or "25,000" in text_run.text:
            text_run.text = text_run.text.replace("is compulsory", "is mandatory").replace("25,000", "35,000")
    document.save("edited.docx")
    edit_workbook("draft.xlsx", set_cells("Table A", B2=0.65))
    edit_workbook("draft.xlsx", set_cells("Parameters", B2=40000))
    assert [run("revise", draft, path).status for path in order] == [0, 0]
    edition = load_edition(draft)
    assert (edition.parameters["bi_per_person"], edition.parameters["pd_limit"]) == (40000, 35000)
    assert read_tables(draft)["table_a"][0]["bi"] == "0.650" and "is mandatory" in " ".join(edition.paragraphs)


def test_cell_changed_in_two_workbooks_is_rejected(run, draft):
    first_path = edit_workbook("draft.xlsx", set_cells("Table A", B2=0.65), "first.xlsx")
    second_path = edit_workbook("draft.xlsx", set_cells("Table A", B2=0.64, B3=0.4), "second.xlsx")
    assert run("revise", draft, first_path).status == 0
    before = snapshot_directory(draft)
    outcome = run("revise", draft, second_path)
    assert outcome.status == 2 and "was 0.619, is 0.640 in the workbook, and is 0.650 in the draft" in outcome.err
    assert snapshot_directory(draft) == before


def test_second_upload_of_workbook_keeps_other_changes(run, draft):
    assert run("revise", draft, edit_workbook("draft.xlsx", set_cells("Table A", B2=0.65))).status == 0
    assert run("revise", draft, "--parameter", "pd_limit=35000").status == 0
    assert run("revise", draft, edit_workbook("draft.xlsx", set_cells("Table A", B2=0.64))).status == 0
    assert load_edition(draft).parameters["pd_limit"] == Decimal(35000)
    outcome = run("revise", draft, edit_workbook("draft.xlsx", set_cells("Table A", B2=0.619)))
    assert outcome.status == 1 and "Not applied" in outcome.err and read_tables(draft)["table_a"][0]["bi"] == "0.640"


def test_web_upload_reports_unapplied_content(draft, tmp_path):
    page = DraftPage(draft)
    with edit_workbook(tmp_path / "draft.xlsx", add_comment).open("rb") as upload:
        assert page.post_form("upload", {"file": (upload, "draft.xlsx")}).status_code == 200
    html = page.get_html()
    assert "Nothing was applied." in html and "Use MARKER here" in html and "Nothing has changed" not in html
    assert page.post_form("rules", {"text": "<p>A rule.<img src='x.png'></p>"}).status_code == 200
    assert "Not applied: Rule text: 1 picture" in page.get_html()
    assert "Fill this in" in page.post_form("curve", {"k": ""}).text
