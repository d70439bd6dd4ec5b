"""Drafts, change files, workbooks, differences, impact and circulars, through the commands."""

import hashlib
import json
import re
from datetime import date
from decimal import Decimal
from fractions import Fraction

import openpyxl
import pytest

import filingkit
from filingkit.editions.repository import load_edition
from tests.support.generated_editions import generate_tables, read_tables, write_tables
from tests.support.oracle import round_half_up
from tests.support.paths import (
    DAMAGE,
    LIABILITY,
    NC,
    REPOSITORY_ROOT,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    read_pdf_page_texts,
    replace_in_file,
    requires_pango,
    snapshot_directory,
)


@pytest.fixture
def draft(run, edition, tmp_path):
    def start_draft(name, changes=""):
        old = edition(name)
        (tmp_path / "changes.toml").write_text(changes)
        outcome = run("draft", old, "--effective", "2031-07-01", "--changes", "changes.toml")
        assert outcome.status == 0, outcome
        return old, old.with_name("2031-07-01")

    return start_draft


def test_draft_copies_tables_and_shifts_example_dates(draft, run):
    old, new = draft(NC)
    example = load_edition(new).example
    assert read_tables(new) == read_tables(old) and example.effective == date(2031, 7, 1)
    assert (example.years[0].start, example.years[0].valued) == (date(2027, 7, 1), date(2031, 3, 31))
    replace_in_file(new / "table_a.csv", "0.619", "0.620")
    assert not [finding for finding in filingkit.check(new) if finding.severity == "error"]
    assert run("draft", old, "--effective", "2031-07-01").status == 2 and "0.620" in (new / "table_a.csv").read_text()


def test_fitted_constants_reproduce_north_carolina_bands(draft, run):
    old, new = draft(NC, "[bands]\nk = 100000")
    assert read_tables(new)["table_b"][20]["premium_to"] == str(int(Fraction(215, 785) * 100000))
    text = re.sub(r"^# ([ijk]|rounding) =", r"\1 =", (new / "changes.toml").read_text(), flags=re.M)
    assert "\nk = 94500\n" in text
    (new / "changes.toml").write_text(text)
    assert run("revise", new).status == 0 and read_tables(new) == read_tables(old)


def test_scaling_and_trend_are_idempotent(draft, run):
    _, new = draft(
        DAMAGE,
        '[scale]\naelr = 1.05\nmsl = 1.1\nmsl_multiple = 5\n[detrend]\nannual_trend = "4%"\n[parameters]\neraf = 0.2',
    )
    assert "unchanged" in run("revise", new, "changes.toml").out
    tables = read_tables(new)
    assert list(tables["table_c"][22].values())[3:] == ["0.572", "0.569", "7700"]  # 0.545, 0.542 and 7,000
    assert [row["factor"] for row in tables["table_a"]] == ["0.925", "0.889", "0.855"]
    assert not [finding for finding in filingkit.check(new) if finding.row]


@pytest.mark.parametrize(
    ("changes", "expected_message"),
    [
        ("[bands]\nj = 1.2", "never ends"),
        ("[scale]\naeler = 1", "Did you mean 'aelr'"),
        ("[parameters]\nerf = 1", "no parameter"),
        ("[band]", "'bands'"),
    ],
)
def test_invalid_change_file_is_refused_with_its_location(draft, run, tmp_path, changes, expected_message):
    _, new = draft(LIABILITY)
    before = snapshot_directory(new)
    (tmp_path / "bad.toml").write_text(changes)
    refused = run("revise", new, "bad.toml")
    assert (
        refused.status == 2
        and "bad.toml" in refused.err
        and expected_message in refused.err
        and snapshot_directory(new) == before
    )


def test_change_file_derives_ldfs_from_a_triangle(draft, tmp_path):
    (tmp_path / "t.csv").write_text("origin,6,12,18\n2028,100,160,200\n2029,100,160,\n2030,100,,\n")
    _, new = draft(DAMAGE, '[development]\nldf = "t.csv"')
    assert [row["ldf"] for row in read_tables(new)["table_b"]] == ["0.500", "0.350", "0.200", "0.100"]


def test_stale_value_in_rule_text_is_a_warning(draft):
    _, new = draft(NC, "[parameters]\npd_limit = 50000")
    (new / "rules" / "99.md").write_text("From 3/1/2015, $25,000 applies under Rule 84.\nSo does $60,000.")
    quoted = [finding.message for finding in filingkit.check(new) if finding.code == "old-figure"]
    assert len(quoted) == 2 and "3/1/2015" in quoted[0] and "line 1 still quotes 25,000" in quoted[1]


def test_workbook_round_trip_applies_only_its_edits(draft, run, tmp_path):
    _, new = draft(LIABILITY)
    run("workbook", new, "--out", "d.xlsx")
    assert "unchanged" in run("revise", new, "d.xlsx").out and run("workbook", new, "--out", "d.xlsx").status == 2
    workbook = openpyxl.load_workbook(tmp_path / "d.xlsx")
    for value in (0.84, 0.835):
        workbook["Table A"]["C4"], workbook["Parameters"]["B2"], workbook["Rules"]["A2"] = value, 25000, "New words."
        workbook.save(tmp_path / "d.xlsx")
        assert run("revise", new, "d.xlsx").status == 0
    revised = load_edition(new)
    assert read_tables(new)["table_a"][2]["all_other"] == "0.835" and revised.parameters["bi_per_person"] == 25000
    assert (
        revised.rules[0].text == "New words.\n"
        and revised.rules[1:] == load_edition(get_edition_directory(LIABILITY)).rules[1:]
    )
    replace_in_file(new / "table_b.csv", "0.670", "0.671")
    assert run("revise", new, "d.xlsx").status == 0 and "0.671" in (new / "table_b.csv").read_text()
    run("workbook", new, "--out", "e.xlsx")
    replace_in_file(new / "table_b.csv", "0.671", "0.672")
    assert "would be lost" in run("revise", new, "e.xlsx").err


def test_diff_lists_cells_rows_parameters_and_words(draft, run):
    old, new = draft(NC, "[parameters]\npd_limit = 50000")
    replace_in_file(
        new / "table_b.csv", "25882,0.21,0.530,0.473,18450,16450\n25883", "25900,0.21,0.530,0.473,18450,16450\n25901"
    )
    (new / "table_a.csv").write_text((new / "table_a.csv").read_text() + "54,0,0\n")
    diff = run("diff", old, new, "--json", "--out", "d").json
    assert [(cell["key"], cell["column"], cell["old"], cell["new"]) for cell in diff["cells"]] == [
        ("0.21", "premium_to", "25882", "25900"),
        ("0.22", "premium_from", "25883", "25901"),
    ]
    assert [row["key"] for row in diff["rows_added"]] == ["54"] and diff["parameters"][0]["new"] == "50000"
    assert [run_["text"] for run_ in diff["rules"][0]["runs"] if run_["kind"] != "same"] == ["$25,000", "$50,000"]
    assert "[-$25,000-]{+$50,000+}" in run("diff", old, new).out
    assert (
        "nothing changed" in run("diff", old, old).out and run("diff", old, get_edition_directory(DAMAGE)).status == 2
    )


@requires_pango
def test_impact_on_a_small_book(draft, run, tmp_path):
    """No risk has losses, so each factor is 1 less its credibility; the ERAF halves the credit."""
    old, new = draft(DAMAGE, "[parameters]\neraf = 0.5\nfleet_premium = 2000")
    risks = {"A": (7000, 9), "B": (1800, 9), "C": (7000, 1), "D": ("x", 9)}
    rows = [
        f"{n},2031-07-01,all_other,{p},{y}-07-01,2031-07-01,{autos}"
        for n, (p, autos) in risks.items()
        for y in (2027, 2028, 2029)
    ]
    (tmp_path / "r.csv").write_text(
        "\n".join(["risk_id,effective,risk_class,annual_premium,year_start,valued,commercial", *rows])
    )
    (tmp_path / "c.csv").write_text("risk_id,year_start,occurrence,coverage,indemnity,alae\n")
    assert run("impact", old, new, "r.csv", "c.csv", "--out", "i").status == 1
    before, after = 4760 + 1512 + 7000, 5880 + 1800 + 7000  # A at 0.68 then 0.84; B at 0.84 then not eligible
    summary = [row[1] for row in openpyxl.load_workbook(tmp_path / "i" / "impact.xlsx")["Summary"].values][1:]
    assert summary == [
        float(round_half_up(Fraction(after - before, before) * 100, 1)),
        before,
        after - before,
        after,
        3,
        2,
        23.5,
        0,
        0,
        1,
        1,
    ]
    assert "+10.6%" in read_pdf_page_texts(tmp_path / "i" / "impact.pdf")[0]


@requires_pango
def test_circular_of_two_plans(draft, run, tmp_path):
    pairs = [*draft(LIABILITY, "[bands]\nk = 200000\n[scale]\naelr = 1.03"), *draft(DAMAGE, "[parameters]\neraf = 0.2")]
    replace_in_file(pairs[1] / "rules" / "02-a-eligibility.md", "a majority", "most")
    for new, code in zip(pairs[1::2], ("wording-changed", "formula-assumed"), strict=True):
        assert run("correct", new, "--acknowledge", code, "--reason", "Checked").status == 0
    assert [run("approve", new).status for new in pairs[1::2]] == [0, 0]
    options = (
        "--letter",
        SAMPLES_DIRECTORY / "letter.toml",
        "--pdfa",
        "--attach",
        SAMPLES_DIRECTORY / "base-rates.csv",
        "--filed",
        pairs[3] / "revisions" / "1",
    )
    rules = (
        "--rate-rules",
        SAMPLES_DIRECTORY / "rate-rules-current.toml",
        SAMPLES_DIRECTORY / "rate-rules-approved.toml",
    )
    assert run("circular", *pairs, "--out", "c", *options, *rules).status == 0
    files = snapshot_directory(tmp_path / "c")
    assert json.loads(files.pop("manifest.json"))["files"] == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    letter, contents, *plans = read_pdf_page_texts(tmp_path / "c" / "circular.pdf")
    assert (
        "on or after July 1, 2031" in letter
        and "Pages to Replace" in contents
        and "DRAFT" not in "".join([letter, *plans])
    )
    summary = " ".join(read_pdf_page_texts(tmp_path / "c" / "summary.pdf"))
    assert all(words in summary for words in ("(ERAF) 1 0.2", "not changed since the original", "8.34%", "× 0.84"))
    assert b"<del>a majority</del><ins>most</ins>" in files["redline.html"] and b"/Encrypt" not in files["circular.pdf"]
    extracted_directories = filingkit.extract(tmp_path / "c" / "redline.pdf", tmp_path / "back")
    for directory, new in zip(extracted_directories, pairs[1::2], strict=True):
        assert (
            read_tables(directory) == read_tables(new) and load_edition(directory).example == load_edition(new).example
        )
        assert load_edition(directory).parameters == load_edition(new).parameters
        assert not [finding for finding in filingkit.check(directory) if finding.severity == "error"]


@requires_pango
def test_circular_without_a_letter_is_a_deterministic_draft(run, tmp_path):
    old, new = (
        get_edition_directory(DAMAGE),
        write_tables(tmp_path / "car-physical-damage" / "2031-01-01", generate_tables("car-physical-damage", 2)),
    )
    assert [run("circular", old, new, "--out", output_directory).status for output_directory in "ab"] == [0, 0]
    assert snapshot_directory(tmp_path / "a") == snapshot_directory(tmp_path / "b")
    pages = read_pdf_page_texts(tmp_path / "a" / "circular.pdf")
    assert "[signer]" in pages[0] and "[number]" in pages[0] and all("DRAFT" in page for page in pages)


@requires_pango
def test_validation_or_readback_errors_block_a_circular(draft, run, tmp_path):
    old, new = draft(DAMAGE)
    part = tmp_path / "templates" / "parts" / "detrend.html"
    part.parent.mkdir(parents=True)
    part.write_text(
        (REPOSITORY_ROOT / "templates" / "parts" / "detrend.html")
        .read_text("utf-8")
        .replace("{{ cell(row[column.name]) }}", "0.900"),
        "utf-8",
    )
    assert "does not read back" in run("circular", old, new, "--out", "c").err
    replace_in_file(new / "table_c.csv", "876,", "886,")
    assert "band-gap" in run("circular", old, new, "--out", "c").err and not (tmp_path / "c").exists()


@requires_pango
def test_committed_sample_circular_is_current(run, tmp_path):
    run(
        "draft",
        get_edition_directory(NC),
        "--effective",
        "2031-03-01",
        "--into",
        "e",
        "--changes",
        SAMPLES_DIRECTORY / "changes.toml",
    )
    run(
        "circular",
        get_edition_directory(NC),
        "e/nc-liability/2031-03-01",
        "--letter",
        SAMPLES_DIRECTORY / "letter.toml",
        "--side-by-side",
        "--out",
        "c",
    )
    generated, committed = (
        snapshot_directory(tmp_path / "c"),
        snapshot_directory(REPOSITORY_ROOT / "reports" / "sample-circular"),
    )
    assert generated.keys() == committed.keys()
    assert all(
        generated[name] == committed[name]
        for name in generated
        if name.endswith((".csv", "redline.html", "summary.html"))
    )


def test_element_impacts_sum_to_the_total(draft, run, tmp_path):
    old, new = draft(NC, "[parameters]\npd_limit = 10000")
    tables = read_tables(new)
    for row in tables["table_b"]:
        row["aelr_all_other"] = str(Decimal(row["aelr_all_other"]) - Decimal("0.040"))
    write_tables(new, tables)
    run(
        "impact",
        old,
        new,
        SAMPLES_DIRECTORY / "risks.csv",
        SAMPLES_DIRECTORY / "claims.csv",
        "--out",
        "i",
        "--unverified",
    )
    book = openpyxl.load_workbook(tmp_path / "i" / "impact.xlsx")
    summary = {row[0]: row[1] for row in book["Summary"].values}
    elements = {row[0]: row[3:5] for row in list(book["By element"].values)[1:]}
    assert [name for name, (change, _) in elements.items() if change] == ["Adjusted expected loss ratios", "Parameters"]
    assert elements["Adjusted expected loss ratios"][0] > 0 > elements["Parameters"][0]
    assert sum(change for change, _ in elements.values()) == summary["Written premium change"]
    assert round(sum(percent for _, percent in elements.values()), 1) == summary["Overall rate impact"]
    assert sum(row[1] for row in list(book["By dollars"].values)[1:]) == summary["Policyholders"]
