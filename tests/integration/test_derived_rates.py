"""Derived rates: every page is kept, and every rule, column and sheet is applied or reported."""

import openpyxl
import pytest

from filingkit.core.errors import FilingError
from filingkit.ratemaking.derived_rates.derivation import derive_rates
from filingkit.ratemaking.derived_rates.rule_sheets import build_rule_settings
from filingkit.ratemaking.derived_rates.rules import diff_rate_rules, parse_rate_rules, read_rate_rules
from filingkit.rendering.reports.exhibits import build_rules_workbook
from filingkit.rendering.spreadsheets import build_xlsx
from tests.support.paths import SAMPLES_DIRECTORY

BASE = "Territory,State,Truck\n1,MA,100\n2,NH,200\n"
TAXI_RULE = {"page": "Taxis", "title": "BI", "of": "Truck", "factor": "2", "when": {"state": "MA"}}
BUS_RULE = {"page": "Buses", "title": "BI", "of": "Truck", "factor": "3"}


def build_rules(rules, **settings):
    return parse_rate_rules(
        {"title": "Rates", "keys": ["Territory"], "rules": list(map(build_rule_settings, rules))} | settings, "rules"
    )


@pytest.fixture
def derive_rules(tmp_path):
    def derive_from_text(rules, base=BASE, **settings):
        (tmp_path / "base.csv").write_text(base)
        return derive_rates(build_rules(rules, **settings), tmp_path / "base.csv", "rules")

    return derive_from_text


def get_printed_rates(derivation):
    """Return each page's columns as {(page, title): rates by row}."""
    return {
        (page, derivation.rules.get_rate_title(name)): [
            name in row and row[name].value for row in derivation.rows.values()
        ]
        for page, names in derivation.pages.items()
        for name in names
    }


@pytest.mark.parametrize("second_page", ["Buses", "Rates"])
def test_rules_with_one_title_on_two_pages_are_two_rates(derive_rules, tmp_path, second_page):
    excess_rules = [{"page": page, "title": "Excess", "of": "BI", "factor": "0.1"} for page in ("Taxis", second_page)]
    rules = [TAXI_RULE, BUS_RULE | {"page": second_page}, excess_rules[0] | {"when": {"state": "MA"}}, excess_rules[1]]
    expected = {
        ("Taxis", "BI"): [200, False],
        ("Taxis", "Excess"): [20, False],
        (second_page, "BI"): [300, 600],
        (second_page, "Excess"): [30, 60],
    }
    derivation = derive_rules(rules)
    assert get_printed_rates(derivation) == expected and derivation.reconciliation.findings == []
    for stored_rules in (build_rules(rules), derivation.rules):
        (path := tmp_path / "rules.xlsx").write_bytes(
            build_xlsx(build_rules_workbook(stored_rules.model_dump(exclude_defaults=True)))
        )
        assert get_printed_rates(derive_rates(read_rate_rules(path), tmp_path / "base.csv", path)) == expected


@pytest.mark.parametrize("second_page", ["Taxis", "taxis", ""])
def test_rules_with_one_title_on_one_page_are_one_rate(derive_rules, second_page):
    assert get_printed_rates(derive_rules([TAXI_RULE, BUS_RULE | {"page": second_page}])) == {
        ("Taxis", "BI"): [200, 600]
    }


def test_rates_on_two_pages_may_have_the_name_of_their_base_column(derive_rules):
    derivation = derive_rules([TAXI_RULE | {"of": "BI"}, BUS_RULE | {"of": "BI"}], BASE.replace("Truck", "BI"))
    assert get_printed_rates(derivation) == {("Taxis", "BI"): [200, False], ("Buses", "BI"): [300, 600]}


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ([TAXI_RULE, BUS_RULE, {"page": "Vans", "title": "PD", "of": "BI", "factor": 1}], "taxis_bi or buses_bi"),
        ([TAXI_RULE | {"title": "Age < 25"}, BUS_RULE | {"page": "Taxis", "title": "Age > 25"}], "same short name"),
        ([TAXI_RULE, BUS_RULE | {"page": ""}, BUS_RULE | {"page": "", "title": "PD"}], "Taxis or Rates"),
        ([TAXI_RULE | {"when": {"State": "MA", "state": "NH"}}], "'state' is given twice"),
    ],
)
def test_ambiguous_rules_are_rejected(derive_rules, rules, expected):
    with pytest.raises(FilingError, match=expected):
        derive_rules(rules)


def test_a_change_on_the_second_page_is_listed_under_that_page():
    old, new = (build_rules([TAXI_RULE, BUS_RULE | {"factor": factor}]) for factor in ("3", "4"))
    assert diff_rate_rules(old, new).rates == [("Buses: BI", "Truck × 3", "Truck × 4")]


@pytest.mark.parametrize("text", ["N/A", "", "-", "0", "refer to company"])
def test_a_base_cell_is_parsed_only_if_a_rule_uses_it(derive_rules, text):
    base = BASE.replace("200", text)
    derivation = derive_rules([TAXI_RULE], base)
    assert get_printed_rates(derivation) == {("Taxis", "BI"): [200, False]} and derivation.reconciliation.findings == []
    with pytest.raises(FilingError, match=r"row 3: Truck needs a rate above zero.* BI on the page Buses"):
        derive_rules([TAXI_RULE, BUS_RULE], base)


@pytest.mark.parametrize(
    ("rules", "settings", "expected"),
    [
        ([BUS_RULE], {}, "the column 'State' is not used"),
        ([TAXI_RULE, BUS_RULE | {"when": {"state": "VT"}}], {}, "page Buses applies to no row"),
        ([TAXI_RULE], {"titles": {"trucks": "Trucks"}}, "title for 'trucks' has no effect"),
        ([TAXI_RULE], {"sheet": "Base"}, "sheet = Base has no effect"),
    ],
)
def test_unused_input_is_reported(derive_rules, rules, settings, expected):
    (message,) = derive_rules(rules, **settings).reconciliation.warning_messages
    assert expected in message


def test_an_added_sheet_of_rules_gives_status_1_until_it_is_ignored(run, tmp_path, monkeypatch):
    monkeypatch.setattr("filingkit.services.exhibits.writing.publish_html_and_pdf", lambda *_: [])
    (tmp_path / "base.csv").write_text(BASE)
    for ignore, expected_status in (([], 1), (["Proposed"], 0)):
        rules = build_rules([TAXI_RULE], ignore=ignore).model_dump(exclude_defaults=True)
        (path := tmp_path / "rules.xlsx").write_bytes(build_xlsx(build_rules_workbook(rules)))
        workbook = openpyxl.load_workbook(path)
        workbook.create_sheet("Proposed").append(["Buses", "BI", "Truck", 3])
        workbook.save(path)
        outcome = run("derive", path, "base.csv", "--out", f"output-{expected_status}")
        assert (outcome.status, "'Proposed'" in outcome.out) == (expected_status, bool(expected_status))


def test_templates_without_an_output_directory_is_rejected(run):
    arguments = (
        SAMPLES_DIRECTORY / "rate-rules-approved.toml",
        SAMPLES_DIRECTORY / "base-rates.csv",
        "--verify",
        SAMPLES_DIRECTORY / "base-rates.csv",
    )
    outcome = run("derive", *arguments, "--templates", ".")
    assert outcome.status == 2 and "--templates" in outcome.err


@pytest.mark.parametrize("name", ["rate-rules-approved.toml", "rate-rules-current.toml"])
def test_the_samples_have_no_findings(name):
    assert (
        derive_rates(
            read_rate_rules(SAMPLES_DIRECTORY / name), SAMPLES_DIRECTORY / "base-rates.csv", name
        ).reconciliation.findings
        == []
    )
