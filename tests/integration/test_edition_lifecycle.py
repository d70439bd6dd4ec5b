"""Every command agrees on an edition's state, and on which edition applies on a date."""

import re
import shutil

import pytest

import filingkit
from tests.support.fleet_workspace import (
    CORRECTED_FACTOR,
    CORRECTION_ARGUMENTS,
    FLEET_EDITION,
    FLEET_PLAN,
    REISSUED_TEXT,
    SOURCE_FACTOR,
    compute_fleet_factor,
    get_unresolved_codes,
    parse_suggested_command,
)
from tests.support.paths import LIABILITY, NC, REPOSITORY_ROOT, SAMPLES_DIRECTORY, replace_in_file, snapshot_directory


def get_states(run, *options):
    return {entry["edition"][-10:]: entry["state"] for entry in run("status", "--json", *options).json}


@pytest.fixture
def next_year(run, fleet):
    """Return a signed-off draft for 2032 that has the corrected value."""
    run("draft", fleet, "--effective", "2032-01-01")
    directory = fleet.with_name("2032-01-01")
    replace_in_file(directory / "table_z.csv", "0.660", "0.670")
    assert run("approve", directory).status == 0
    return directory


def test_draft_comes_into_force_on_signoff(run, fleet, next_year, tmp_path):
    run("draft", next_year, "--effective", "2033-01-01")
    assert get_states(run, "--on", "2032-06-01") == {
        "2031-01-01": "superseded",
        "2032-01-01": "in force",
        "2033-01-01": "draft",
    }
    assert [entry["applies"] for entry in run("status", "--json", "--on", "2031-12-31").json] == [True, False, False]
    assert [compute_fleet_factor(tmp_path, f"{year}-07-01") for year in (2031, 2032, 2033)] == [
        SOURCE_FACTOR,
        *[CORRECTED_FACTOR] * 2,
    ]
    outcome = run("status")
    assert outcome.status == 0 and "from 2031-01-01 to 2031-12-31" in outcome.out
    assert run(*parse_suggested_command(outcome.out, "approve")).status == 0
    assert get_states(run)["2033-01-01"] == "in force"


def change_source(directory, root):
    (root / "source_pdfs" / "plan.txt").write_text(REISSUED_TEXT)


CORRUPTIONS = {
    "source": (change_source, "source-changed"),
    "cell": (lambda directory, _: replace_in_file(directory / "table_z.csv", "0.660", "0.661"), "edited"),
    "specimen": (
        lambda directory, _: replace_in_file(directory / "edition.toml", "specimen = false", "specimen = true"),
        "seal-broken",
    ),
    "plan": (
        lambda _, root: replace_in_file(root / f"plans/{FLEET_PLAN}.toml", "alae = true", "alae = false"),
        "seal-broken",
    ),
    "heading": (
        lambda _, root: replace_in_file(root / f"plans/{FLEET_PLAN}.toml", '"Loss Cap"', '"Loss Floor"'),
        "seal-broken",
    ),
    "template": (lambda _, root: (root / "templates/plan.html").write_text("Other words"), "seal-broken"),
    "style": (lambda _, root: (root / "templates/custom.css").write_text(".mark { display: none }"), "seal-broken"),
    "no manifest": (lambda directory, _: (directory / "edition.toml").unlink(), "manifest-damaged"),
    "emptied seal": (
        lambda directory, _: (path := directory / "edition.toml").write_text(
            re.sub(r'(?m)^"table_z.*\n', "", path.read_text())
        ),
        "seal-broken",
    ),
}


@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_blocked_edition_is_rejected_by_every_command(run, fleet, tmp_path, corruption):
    corrupt_workspace, code = CORRUPTIONS[corruption]
    run("draft", fleet, "--effective", "2032-01-01")
    assert run("approve", fleet).status == 0 and compute_fleet_factor(tmp_path) == SOURCE_FACTOR
    corrupt_workspace(fleet, tmp_path)
    (tmp_path / "risks.csv").write_text(
        "risk_id,effective,risk_class,annual_premium,year_start,valued\nE,2031-07-01,heavy,100000,2029-07-01,2031-07-01"
    )
    (tmp_path / "claims.csv").write_text("risk_id,year_start,occurrence,coverage,indemnity,alae\n")
    assert code in get_unresolved_codes(fleet) and run("check", fleet).status == 1
    assert get_states(run)["2031-01-01"] == "blocked"
    assert run("status").status == 1
    draft = fleet.with_name("2032-01-01")
    for command in (
        ("rate", "fleet.toml", "--plan", FLEET_PLAN),
        ("rate", "fleet.toml", "--edition", fleet),
        ("rate-book", "risks.csv", "claims.csv", "--plan", FLEET_PLAN, "--out", "out/a.csv"),
        ("rate-book", "risks.csv", "claims.csv", "--edition", fleet, "--out", "out/a.csv"),
        ("impact", fleet, draft, "risks.csv", "claims.csv", "--out", "out"),
        ("render", fleet, "--out", "out"),
        ("circular", fleet, draft, "--out", "out"),
        ("draft", fleet, "--effective", "2033-01-01"),
    ):
        outcome = run(*command)
        assert (outcome.status, outcome.out) == (2, "") and code in outcome.err, command
    with pytest.raises(filingkit.FilingError, match=code):
        compute_fleet_factor(tmp_path)
    assert run("build").status in (1, 2) and not (tmp_path / "out").exists()
    reports = tmp_path / "reports"
    assert "Signed off" not in (reports / "index.html").read_text()
    assert "Signed off:" not in (reports / FLEET_EDITION / "verification.html").read_text()
    assert not (reports / FLEET_EDITION / "plan.html").exists()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        (f"plans/{FLEET_PLAN}.toml", "title =", "# A remark.\r\ntitle ="),
        (f"plans/{FLEET_PLAN}.toml", "'erewhon'", "'erewhon', 'bureau'"),
        ("templates/custom.css", "", "h1 { color: navy; justify-content: center }"),
        ("templates/letter.html", "", "Our own letter"),
    ],
)
def test_cosmetic_change_keeps_signoff_valid(run, fleet, tmp_path, name, old, new):
    run("approve", fleet, "--by", "QA")
    (tmp_path / name).touch()
    replace_in_file(tmp_path / name, old, new)
    assert run("status", "--json").json[0]["approved_by"] == "QA"


@pytest.mark.parametrize("corruption", ["edit", "unreadable", "correct", "emptied", "no manifest", "rolled back"])
def test_previous_edition_is_never_a_fallback(run, next_year, tmp_path, corruption):
    if corruption == "correct":
        run("correct", next_year, "--parameter", "trucks=9", "--reason", "Second thoughts")
    elif corruption == "no manifest":
        (next_year / "edition.toml").unlink()
    elif corruption == "rolled back":
        shutil.copy(next_year / "revisions" / "1" / "edition.toml", next_year)
    elif corruption == "emptied":
        shutil.rmtree(next_year)
        next_year.mkdir()
    else:
        replace_in_file(next_year / "table_z.csv", *(("0.670", "0.671") if corruption == "edit" else ("msl", "mls")))
    with pytest.raises(filingkit.FilingError, match="2032-01-01"):
        compute_fleet_factor(tmp_path, "2032-07-01")
    assert compute_fleet_factor(tmp_path) == SOURCE_FACTOR and "from 2032-01-01 are not rated" in run("status").out
    assert run("status").status == 1
    if corruption in ("edit", "correct"):
        assert run(*parse_suggested_command(run("status").out, "approve")).status == 0
        assert compute_fleet_factor(tmp_path, "2032-07-01") != SOURCE_FACTOR


def test_unsigned_draft_never_blocks_rating(run, fleet, tmp_path):
    run("draft", fleet, "--effective", "2032-01-01")
    draft = fleet.with_name("2032-01-01")
    replace_in_file(draft / "table_z.csv", "0.660", "6.60x")
    assert compute_fleet_factor(tmp_path, "2032-07-01") == SOURCE_FACTOR
    replace_in_file(draft / "table_z.csv", "6.60x", "0.670")
    replace_in_file(draft / "edition.toml", "drafted_from = 2031-01-01\n", "")
    assert compute_fleet_factor(tmp_path, "2032-07-01") == SOURCE_FACTOR
    assert "manifest-damaged" in get_unresolved_codes(draft)


@pytest.mark.parametrize("name", ["2032-01-01", "2030-01-01"])
def test_copied_directory_is_blocked_as_misplaced(run, fleet, tmp_path, name):
    copy = shutil.copytree(fleet, fleet.with_name(name))
    assert run("correct", copy, *CORRECTION_ARGUMENTS).status == 1 and "misplaced" in get_unresolved_codes(copy)
    assert compute_fleet_factor(tmp_path) == SOURCE_FACTOR and run("approve", copy).status == 2
    with pytest.raises(filingkit.FilingError, match="misplaced"):
        compute_fleet_factor(tmp_path, f"{name[:4]}-07-01")


@pytest.mark.parametrize("name", ["2032-01-01 (Sync Conflict)", "approved/2032-01-01", "2032-09-01"])
def test_renamed_directory_blocks_only_its_dates(run, next_year, tmp_path, name):
    (next_year.parent / name).parent.mkdir(exist_ok=True)
    next_year.rename(next_year.parent / name)
    with pytest.raises(filingkit.FilingError, match="no folder of its own"):
        compute_fleet_factor(tmp_path, "2032-07-01")
    assert run("status").status == 1 and compute_fleet_factor(tmp_path) == SOURCE_FACTOR


def test_build_does_not_recreate_renamed_edition(run, fleet):
    fleet.rename(fleet.with_name("2031-01-01 approved"))
    assert run("build").status == 1 and not fleet.exists()


def test_copy_with_edited_date_is_blocked(fleet):
    copy = shutil.copytree(fleet, fleet.with_name("2032-01-01"))
    replace_in_file(copy / "edition.toml", "effective = 2031", "effective = 2032")
    assert "date-edited" in get_unresolved_codes(copy)


def test_signed_off_revision_is_restorable_after_edit(run, next_year, tmp_path):
    replace_in_file(next_year / "table_z.csv", "0.670", "0.671")
    assert run("restore", next_year, "2").status == 0
    assert compute_fleet_factor(tmp_path, "2032-07-01") == CORRECTED_FACTOR
    assert "0.671" in (next_year / "revisions" / "3" / "table_z.csv").read_text()


def test_edition_without_plan_file_is_blocked(run, fleet, tmp_path):
    (tmp_path / f"plans/{FLEET_PLAN}.toml").unlink()
    assert get_states(run) == {"2031-01-01": "blocked"}
    assert f"{FLEET_PLAN}.toml" in run("status").out


def test_status_lists_ignored_paths(run, fleet, tmp_path):
    shutil.copytree(fleet, fleet.with_name("2031-01-01 - Copy"))
    (tmp_path / "extracted" / "old-plan").mkdir()
    (tmp_path / "plans" / "nc-liability.toml").write_text("")
    (tmp_path / "source_pdfs" / "new.txt").write_text(REISSUED_TEXT)
    stderr = run("status").err
    assert all(name in stderr for name in ("2031-01-01 - Copy", "old-plan", "nc-liability.toml", "new.txt"))


def test_plan_file_error_names_file_and_field(run, fleet, tmp_path):
    csv_directory = fleet.with_name("2032-01-01")
    csv_directory.mkdir()
    for path in fleet.glob("*.csv"):
        shutil.copy(path, csv_directory)
    replace_in_file(tmp_path / f"plans/{FLEET_PLAN}.toml", 'default_class = "light"', 'default_class = "lihgt"')
    for command in (
        ("check", fleet),
        ("check", csv_directory),
        ("rate", "fleet.toml", "--plan", FLEET_PLAN),
        ("build",),
    ):
        outcome = run(*command)
        assert outcome.status == 2 and f"{FLEET_PLAN}.toml: default_class" in outcome.err
        assert "edition.toml" not in outcome.err and "path" not in outcome.err


@pytest.mark.parametrize(
    "suffix", [" (Pat's conflicted copy 2031-02-03)", "-DESKTOP-4F7", " - Copy", " (1)", ".sync-conflict-1", "_old"]
)
def test_conflict_copy_of_rule_file_is_not_rendered(run, fleet, tmp_path, suffix):
    run("approve", fleet)
    [rule] = (fleet / "rules").glob("*eligibility.md")
    copy = rule.with_stem(rule.stem + suffix)
    copy.write_text(rule.read_text().replace("is rated", "is always rated"))
    assert run("build").status == 0 and get_unresolved_codes(fleet).count("stray-copy") == 1
    page = (tmp_path / "reports" / FLEET_EDITION / "plan.html").read_text()
    assert page.count("trucks or more") == 1 and "always" not in page
    assert run("correct", fleet, *CORRECTION_ARGUMENTS).status == 0 and "always" in copy.read_text()


def test_source_checks_are_cached_by_hash(run, edition, monkeypatch):
    directory = edition(LIABILITY)
    command = "rate", SAMPLES_DIRECTORY / "car-liability-risk.toml", "--edition", directory
    assert run(*command).status == 0
    with monkeypatch.context() as patch:
        patch.setattr("filingkit.services.editions.source_verification.PdfFile", None)
        assert run(*command).status == 0
    replace_in_file(directory / "table_c.csv", "103317", "103318")
    replace_in_file(directory / "provenance.json", '"raw": "103,317"', '"raw": "103,318"')
    replace_in_file(directory / "provenance.json", '"value": "103317"', '"value": "103318"')
    assert "readings-differ" in run(*command).err


@pytest.fixture
def format_1_workspace(tmp_path):
    return shutil.copytree(REPOSITORY_ROOT / "tests" / "stored" / "format-1-workspace", tmp_path, dirs_exist_ok=True)


def test_format_1_workspace_loads_unchanged(run, format_1_workspace):
    before = snapshot_directory(format_1_workspace / "extracted")
    entries = run("status", "--json", "--on", "2032-06-01").json
    assert [(entry["edition"], entry["state"], entry["approved_by"], entry["revision"]) for entry in entries] == [
        (FLEET_EDITION, "superseded", "Tester", 3),
        (f"{FLEET_PLAN}/2032-01-01", "in force", "Tester", 2),
        (f"{FLEET_PLAN}/2033-01-01", "draft", None, 1),
        (NC, "in force", "Tester", 2),
    ]
    assert [compute_fleet_factor(format_1_workspace), compute_fleet_factor(format_1_workspace, "2032-07-01")] == [
        CORRECTED_FACTOR,
        "0.886",
    ]
    assert run("build", "--jobs", "1").status == 0 and snapshot_directory(format_1_workspace / "extracted") == before


def test_format_1_checksum_detects_change_and_reports_partial_coverage(run, format_1_workspace):
    directory = format_1_workspace / "extracted" / FLEET_EDITION
    assert "seal-partial" in [finding.code for finding in filingkit.check(directory)]
    replace_in_file(directory / "edition.toml", "specimen = false", "specimen = true")
    assert "seal-broken" in get_unresolved_codes(directory)
    replace_in_file(directory / "edition.toml", "specimen = true", "specimen = false")
    assert "revision 4" in run("approve", directory).out
    replace_in_file(format_1_workspace / f"plans/{FLEET_PLAN}.toml", "alae = true", "alae = false")
    assert "seal-broken" in get_unresolved_codes(directory)


def test_format_1_edition_keeps_signoff_when_source_is_resaved(run, format_1_workspace):
    source = format_1_workspace / "source_pdfs" / "plan.txt"
    source.write_bytes(source.read_bytes() + b"\n\n")
    assert run("build", "--jobs", "1").status == 0
    assert run("extract", source).status == 0
    assert run("status", "--json").json[0]["approved_by"] == "Tester"
    assert compute_fleet_factor(format_1_workspace) == CORRECTED_FACTOR
