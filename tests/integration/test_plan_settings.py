"""Every setting of a plan's file has an effect or blocks the edition, and a maximum reaches every output."""

import re
from pathlib import Path

import openpyxl
import pytest

import filingkit
from filingkit.documents.model import Paragraph
from filingkit.editions.plans.registry import load_all_plans
from filingkit.editions.plans.setting_usage import find_ineffective_settings, get_engine_parameters
from filingkit.editions.repository import load_edition
from filingkit.plan_text.substitution import resolve_edition_text
from tests.support.books import CLAIM_HEADERS, CLAIMS, RISKS, write_csv
from tests.support.fleet_workspace import (
    CORRECTION_ARGUMENTS,
    EXAMPLES_DIRECTORY,
    FLEET_PLAN,
    SOURCE_FACTOR,
    compute_fleet_factor,
)
from tests.support.paths import LIABILITY, requires_pango

PLAN_FILE = Path(f"plans/{FLEET_PLAN}.toml")


def replace_text(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def get_error_codes(directory):
    return [finding.code for finding in filingkit.check(directory) if finding.severity == "error"]


def add_parameter(name, unit, default):
    line = f'{name} = {{ title = "Limit", unit = "{unit}", default = {default}, optional = true }}'
    replace_text(PLAN_FILE, "most_years =", f"{line}\nmost_years =")


def test_shipped_plans_have_no_unused_setting():
    for plan in load_all_plans(EXAMPLES_DIRECTORY):
        assert plan.parameters.keys() <= get_engine_parameters(plan) and not list(find_ineffective_settings(plan))


def test_unused_parameter_blocks_edition_until_remedy_is_followed(run, fleet):
    original_plan = PLAN_FILE.read_text("utf-8")
    add_parameter("maximum_surcharge", "factor", 0.25)
    for value in ("0.665", "0.660"):  # Each stores the parameter in a revision.
        run("correct", fleet, *[value if argument == "0.670" else argument for argument in CORRECTION_ARGUMENTS])
    [finding] = [finding for finding in filingkit.check(fleet) if finding.severity == "error"]
    assert (finding.code, finding.parameter) == ("setting-unused", "maximum_surcharge")
    assert f"plans/{FLEET_PLAN}.toml" in finding.message and "maximum_debit" in finding.message
    assert run("rate", "fleet.toml", "--plan", FLEET_PLAN).status == 2
    PLAN_FILE.write_text(original_plan, "utf-8")
    error = run("rate", "fleet.toml", "--plan", FLEET_PLAN).err
    assert "parameters.toml" in error and "maximum_surcharge" in error and "gap_months" in error
    replace_text(fleet / "parameters.toml", "maximum_surcharge", "# ")
    assert compute_fleet_factor(fleet.parents[2]) == SOURCE_FACTOR
    assert "maximum_surcharge" in (fleet / "revisions/2/parameters.toml").read_text("utf-8")
    assert run("diff", fleet / "revisions/2", fleet).status == 0


def test_parameter_in_rule_text_is_used(fleet):
    add_parameter("notice_days", "count", 30)
    replace_text(Path(f"templates/rules/{FLEET_PLAN}.md"), "# 2.", "Give {{notice_days}} days' notice.\n\n# 2.")
    assert get_error_codes(fleet) == []


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("coverages.bi", 'limits.spare = { per_person = "trucks" }\ncoverages.bi', "limits.spare"),
        ("state =", 'id = "other"\nstate =', "id"),
        ('kind = "detrend"', 'kind = "detrend"\nmaturities = [12]', "maturities of table_x"),
        ('alr = "2"', 'alr = "2"\ntentative = "3"', "rules.tentative"),
    ],
)
def test_ineffective_plan_setting_is_error(fleet, old, new, key):
    replace_text(PLAN_FILE, old, new)
    [finding] = [finding for finding in filingkit.check(fleet) if finding.severity == "error"]
    assert finding.code == "setting-unused" and f": {key} has no effect" in finding.message


@pytest.mark.parametrize(
    ("unit", "default", "expected_factor"),
    [("factor", 0.1, "0.900"), ("percent", 7.5, "0.925"), ("factor", '"none"', SOURCE_FACTOR), ("factor", 10, None)],
)
def test_plan_file_maximum_is_applied_or_blocks_edition(fleet, unit, default, expected_factor):
    add_parameter("maximum_credit", unit, default)
    assert get_error_codes(fleet) == ([] if expected_factor else ["parameter-range"])
    assert compute_fleet_factor(fleet.parents[2], unverified=True) == str(expected_factor)


@requires_pango
def test_built_in_draft_takes_maximum_in_every_output(run, edition):
    base = edition(LIABILITY)
    draft = base.with_name("2021-05-01")
    run("draft", base, "--effective", draft.name)
    Path("changes.toml").write_text('[parameters]\nmaximum_debit = "10%"', "utf-8")
    run("revise", draft, "changes.toml")
    [change] = run("diff", base, draft, "--json").json["parameters"]
    assert (change["name"], change["old"], change["new"]) == ("maximum_debit", None, "0.10")
    run("workbook", draft, "--out", "draft.xlsx")
    assert "unchanged" in run("revise", draft, "draft.xlsx").out
    run("correct", draft, "--acknowledge", "rule-assumed", "--reason", "As filed", "--by", "QA")
    run("render", draft, "--out", "pages")
    text = re.sub(r"<[^>]+>", "", Path("pages/plan.html").read_text("utf-8"))
    assert "The maximum debit is 0.10." in text and "= 0.157" in text and "the modification is 0.100" in text
    run("extract", "pages/plan.pdf", "--into", "reread")
    assert str(load_edition(Path("reread/car-liability", draft.name)).parameters["maximum_debit"]) == "0.10"
    book = Path("risks.csv"), Path("claims.csv")
    write_csv(book[0], RISKS)
    write_csv(book[1], [CLAIM_HEADERS, *([*row[:4], 20000, 0, 30000] for row in CLAIMS[:2])])
    results = filingkit.rate_book(*book, draft, unverified=True).results.dropna(subset="factor")
    limited_ids = set(results[results["notes"].fillna("").str.contains("maximum debit of 10%")]["risk_id"])
    unlimited = filingkit.rate_book(*book, base).results.dropna(subset="factor")
    assert limited_ids == set(unlimited[unlimited["factor"] * 10 > 11]["risk_id"]) == {"1001"}
    outcome = run("impact", base, draft, *book, "--out", "impact", "--unverified")
    assert "Proposed edition: " in outcome.out and "DRAFT" in outcome.out
    elements = {row[0]: row[2] for row in openpyxl.load_workbook("impact/impact.xlsx")["By element"].values}
    assert elements["Parameters"] == len(limited_ids)


def test_example_in_filed_wording_keeps_its_arithmetic(run, edition):
    base = edition(LIABILITY)
    draft = base.with_name("2021-05-01")
    run("draft", base, "--effective", draft.name)
    (draft / "rules/99-example.md").write_text(
        "::: example\n\nThe formula gives {{example.modification}}.\n\n:::\n", "utf-8"
    )
    replace_text(draft / "parameters.toml", "[parameters]", "[parameters]\nmaximum_debit = 0.10")
    texts = [item.block.text for item in resolve_edition_text(load_edition(draft)) if isinstance(item.block, Paragraph)]
    assert texts[texts.index("The formula gives 0.157.") + 1] == (
        "This result is limited by the maximum debit of 10%, so the modification is 0.100 and the factor is 1.100."
    )


def test_correction_sets_maximum_and_cannot_remove_it(run, edition):
    directory = edition(LIABILITY)
    for value, is_refused in (("0.25", False), ("none", True)):
        outcome = run(
            "correct", directory, "--parameter", f"maximum_debit={value}", "--reason", "Erratum", "--by", "QA"
        )
        assert (outcome.status == 2) == is_refused
    assert str(load_edition(directory).parameters["maximum_debit"]) == "0.25"
