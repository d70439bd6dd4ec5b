"""Valid editions that an independent typesetter prints in many layouts are extracted exactly."""

import re

import pytest

import filingkit
from filingkit.editions.repository import load_edition
from tests.support.generated_editions import PLANS, generate_tables, read_tables
from tests.support.paths import (
    CHROMIUM_OFFLINE_FLAGS,
    CHROMIUM_PATH,
    EDITION_NAMES,
    REPOSITORY_ROOT,
    get_edition_directory,
    requires_chromium,
    requires_ocr,
)
from tests.support.scanner import simulate_scan
from tests.support.typesetter import Layout, TypesetCell, Typesetter, generate_random_layout, typeset_edition

LIABILITY, DAMAGE, NC = PLANS


def list_errors(directory):
    return [finding for finding in filingkit.check(directory) if finding.severity == "error"]


@pytest.mark.parametrize("seed", [*range(42), 46, 49, 68, 84, 158, 347, 369, 1185, 1252, 2132])
def test_random_edition_in_random_layout(seed, tmp_path):
    plan = PLANS[seed % 3]
    tables = generate_tables(plan, seed)
    pdf = typeset_edition(
        tmp_path / "a.pdf", plan, tables, generate_random_layout(seed), old=generate_tables(plan, -1 - seed), seed=seed
    )
    [directory] = filingkit.extract(pdf, tmp_path)
    assert directory == tmp_path / plan / "2031-07-01"
    assert read_tables(directory) == tables
    assert [finding for finding in filingkit.check(directory) if finding.row or finding.severity == "error"] == []


@pytest.mark.parametrize("strike", ["line", "rectangle", "annotation"])
def test_deleted_value_is_recorded_with_its_replacement(strike, tmp_path):
    old, new = generate_tables(DAMAGE, 1), generate_tables(DAMAGE, 2)
    [directory] = filingkit.extract(
        typeset_edition(tmp_path / "a.pdf", DAMAGE, new, Layout(strike=strike), old=old), tmp_path
    )
    cell = load_edition(directory).get_table("bands").rows[5]["aelr_all_other"]
    assert (cell.origin.raw, cell.origin.struck) == tuple(
        tables["table_c"][5]["aelr_all_other"] for tables in (new, old)
    )


def test_several_plans_and_editions_in_one_file(tmp_path):
    expected_editions = [(LIABILITY, "2031-05-01"), (DAMAGE, "2031-04-01"), (DAMAGE, "2032-04-01"), (NC, "2031-03-01")]
    typesetter = Typesetter(tmp_path / "a.pdf")
    for plan, day in expected_editions:
        typesetter.draw_edition(plan, day, generate_tables(plan, day))
    typesetter.save()
    directories = filingkit.extract(tmp_path / "a.pdf", tmp_path)
    assert {path: read_tables(path) for path in directories} == {
        tmp_path / plan / day: generate_tables(plan, day) for plan, day in expected_editions
    }
    assert filingkit.extract(tmp_path / "a.pdf", tmp_path / "one", plan=NC) == [tmp_path / "one" / NC / "2031-03-01"]


def test_plan_among_unrelated_tables_with_same_names(tmp_path):
    typesetter, tables = Typesetter(tmp_path / "a.pdf", Layout(repeat_heads=False)), generate_tables(LIABILITY, 3)

    def draw_unrelated_tables():
        typesetter.header = "Commercial Automobile Rates"
        rows = [
            [
                TypesetCell(text)
                for text in (f"{number * 1000 + 1:,} - {number * 1000 + 1000:,}", "0.41", "1.120", "517")
            ]
            for number in range(1, 30)
        ]
        for name in "ACAC":
            header_rows = [[TypesetCell(text) for text in ("Cost New", "Credibility", "Relativity", "Premium")]]
            typesetter.draw_table(header_rows, rows, f"Table {name} - Age-Symbol Relativities", on_new_page=True)

    draw_unrelated_tables()
    typesetter.draw_edition(LIABILITY, "2031.07.01", tables)
    draw_unrelated_tables()
    typesetter.save()
    [directory] = filingkit.extract(tmp_path / "a.pdf", tmp_path)
    assert read_tables(directory) == tables and not list_errors(directory)


def test_password_is_requested_and_used(run, tmp_path):
    typeset_edition(tmp_path / "a.pdf", NC, generate_tables(NC, 1), Layout(password="sesame"))
    for extra_arguments in ([], ["--password", "wrong"]):
        outcome = run("extract", "a.pdf", *extra_arguments)
        assert outcome.status == 2 and "a.pdf" in outcome.err and "--password" in outcome.err
    assert run("extract", "a.pdf", "--password", "sesame").status == 0
    assert read_tables(tmp_path / "extracted" / NC / "2031-07-01") == generate_tables(NC, 1)


def test_unneeded_password_is_ignored(run, tmp_path):
    typeset_edition(tmp_path / "a.pdf", NC, generate_tables(NC, 1), Layout(locked=True))
    assert run("extract", "a.pdf", "--password", "sesame").status == 0
    assert read_tables(tmp_path / "extracted" / NC / "2031-07-01") == generate_tables(NC, 1)


def test_effective_date_is_requested_when_pages_have_none(run, tmp_path):
    typeset_edition(tmp_path / "a.pdf", NC, generate_tables(NC, 1), effective="")
    outcome = run("extract", "a.pdf")
    assert outcome.status == 2 and "--effective" in outcome.err and not (tmp_path / "extracted").exists()
    assert run("extract", "a.pdf", "--effective", "7/1/2031").status == 0
    assert (tmp_path / "extracted" / NC / "2031-07-01").is_dir()


def test_wrong_plan_is_rejected(run, tmp_path):
    outcome = run("extract", typeset_edition(tmp_path / "a.pdf", NC, generate_tables(NC, 1)), "--plan", DAMAGE)
    assert outcome.status == 2 and f"It holds {NC}" in outcome.err


def test_stated_parameters_are_extracted_and_others_reported_as_assumed(tmp_path):
    prose = [
        "Basic limits are $50,000/100,000 for bodily injury.",
        "It takes a tentative modification of 1.25 at first.",
    ]
    [directory] = filingkit.extract(
        typeset_edition(tmp_path / "a.pdf", NC, generate_tables(NC, 1), prose=prose), tmp_path
    )
    values = load_edition(directory).parameters
    assert [str(values[name]) for name in ("bi_per_person", "bi_per_accident", "tentative_factor")] == [
        "50000",
        "100000",
        "1.25",
    ]
    [assumed] = [finding.message for finding in filingkit.check(directory) if finding.code == "parameter-assumed"]
    assert "property damage limit" in assumed and "Tentative" not in assumed


@pytest.mark.parametrize("amount", ["$7 500", "$7, 500", "$ 7,500¹"])
def test_parameter_with_space_or_footnote_mark(amount, tmp_path):
    prose = [
        "Replaces pages effective January 1, 2030",
        f"It is eligible with a yearly premium of {amount} for a garage.",
    ]
    [directory] = filingkit.extract(
        typeset_edition(tmp_path / "a.pdf", NC, generate_tables(NC, 1), prose=prose), tmp_path
    )
    assert load_edition(directory).parameters["garage_premium"] == 7500 and directory.name == "2031-07-01"


def print_with_browser(tmp_path, html):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM_PATH, args=CHROMIUM_OFFLINE_FLAGS).new_page(
            offline=True
        )
        page.set_content(html)
        page.pdf(
            path=tmp_path / "a.pdf", format="Letter", margin=dict.fromkeys(("top", "bottom", "left", "right"), "0.8in")
        )
    return tmp_path / "a.pdf"


@requires_chromium
@pytest.mark.parametrize("name", EDITION_NAMES)
@pytest.mark.parametrize("align", ["top", "middle"])
def test_browser_printed_manual_with_wrapped_cells(name, align, tmp_path):
    html = (REPOSITORY_ROOT / "reports" / name / "plan.html").read_text("utf-8")
    html = re.sub(r'</td><td class="dash">(.?)</td><td class="to">', r"&nbsp;\1 ", html)
    html = re.sub(r'(<th(?: class="range")?) colspan="3">(</th>|Premium)', r"\1>\2", html)
    style = f"""td {{ vertical-align: {align}; padding: 3pt 9pt !important; }} html {{ font-family: sans-serif; }}
        td.from, td.tight {{ white-space: normal !important; width: 64pt !important; max-width: 64pt; }}</style>"""
    [directory] = filingkit.extract(print_with_browser(tmp_path, html.replace("</style>", style)), tmp_path)
    assert read_tables(directory) == read_tables(get_edition_directory(name)) and not list_errors(directory)
    assert load_edition(directory).example == load_edition(get_edition_directory(name)).example


@requires_chromium
def test_example_with_centered_years_or_reversed_coverages(tmp_path):
    html = (REPOSITORY_ROOT / "reports" / "car-physical-damage" / "2013-04-01" / "plan.html").read_text("utf-8")
    first = html.index("<tbody>", html.index("Basic Information"))
    rows = ""
    for start, months, losses in ((2009, 42, (200, 500, 300)), (2010, 30, (750, 9000)), (2011, 18, (300, 500, 250))):
        span = f'<td rowspan="{len(losses)}" style="vertical-align: middle">'
        rows += f"<tr>{span}10/01/{start} - 09/30/{start + 1}</td>{span}{months}</td>" + "<tr>".join(
            f"<td>{number}</td>" for number in losses
        )
    [directory] = filingkit.extract(
        print_with_browser(tmp_path, html[:first] + rows + html[html.index("</tbody>", first) :]), tmp_path
    )
    assert load_edition(directory).example == load_edition(get_edition_directory(EDITION_NAMES[1])).example
    html = (REPOSITORY_ROOT / "reports" / EDITION_NAMES[2] / "plan.html").read_text("utf-8")
    html = html.replace("<th>BI</th><th>PD</th><th>BI</th><th>PD</th>", "<th>PD</th><th>BI</th><th>PD</th><th>BI</th>")
    [directory] = filingkit.extract(print_with_browser(tmp_path, html), tmp_path)
    assert load_edition(directory).example.years[0].premium == {"pd": 5000, "bi": 2000}


@requires_ocr
@pytest.mark.parametrize("scan_options", [{"rotation": 0}, {"rotation": 90, "grayscale": True, "dpi": 220}])
def test_skewed_scan_has_no_wrong_cell_without_finding(scan_options, tmp_path):
    tables, layout = generate_tables(DAMAGE, 5), Layout(size=10, ruling="grid", pitch=1.5)
    pdf = simulate_scan(
        typeset_edition(tmp_path / "a.pdf", DAMAGE, tables, layout), tmp_path / "scan.pdf", skew=3, **scan_options
    )
    [directory] = filingkit.extract(pdf, tmp_path)
    flagged_rows = {
        (finding.table, finding.row) for finding in filingkit.check(directory) if finding.severity != "note"
    }
    extracted_tables = read_tables(directory)
    wrong_rows = [
        (name, index + 1)
        for name, rows in tables.items()
        for index, row in enumerate(rows)
        if extracted_tables[name][index] != row
    ]
    assert len(wrong_rows) <= 4 and set(wrong_rows) <= flagged_rows


def test_scan_without_ocr_extra_reports_what_to_install(run, tmp_path, monkeypatch):
    monkeypatch.setattr("filingkit.documents.backends.ocr.find_spec", lambda name: None)
    pdf = simulate_scan(
        typeset_edition(tmp_path / "a.pdf", NC, generate_tables(NC, 1)), tmp_path / "scan.pdf", dpi=72, pages=[1]
    )
    outcome = run("extract", pdf)
    assert outcome.status == 2 and "scan.pdf" in outcome.err and "[ocr]" in outcome.err


@pytest.mark.parametrize("ruling", ["bare", "boxes", "shaded"])
def test_page_table_is_exported_as_printed(ruling, run, tmp_path):
    rows = [
        ["Limit", "Trucks", "Buses", "Note"],
        ["20/40", "1.00", "$ 1,250", "=SUM(A1)"],
        ["100/300", "(1.41)", "$ 980", "see rule"],
    ]
    typesetter = Typesetter(tmp_path / "a.pdf", Layout(ruling=ruling))
    typesetter.start_page(612)
    typesetter.draw_table([], [list(map(TypesetCell, row)) for row in rows], "Table 4 - Increased Limit Factors")
    typesetter.save()
    assert run("tables", "a.pdf", "--out", "t", "--pages", "1").status == 0
    [path] = (tmp_path / "t").iterdir()
    assert (
        path.read_text() == 'Limit,Trucks,Buses,Note\n20/40,1.00,"$ 1,250",\'=SUM(A1)\n100/300,(1.41),$ 980,see rule\n'
    )
    path.write_text("corrected by hand")
    assert run("tables", "a.pdf", "--out", "t").status == 2 and path.read_text() == "corrected by hand"
    assert "1-1" in run("tables", "a.pdf", "--out", "t", "--pages", "2-3").err
