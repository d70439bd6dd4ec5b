"""Exhibit inputs that are edited in workbooks: indications, development selections and rate rules."""

import io
from datetime import date
from decimal import Decimal

import docx
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from filingkit.documents.backends.spreadsheet.workbook import read_worksheets
from filingkit.ratemaking.derived_rates.derivation import derive_rates
from filingkit.ratemaking.derived_rates.rule_sheets import format_rule_row, parse_conditions, parse_rules_workbook
from filingkit.ratemaking.derived_rates.rules import parse_rate_rules, read_rate_rules
from filingkit.ratemaking.indications.calculation import compute_indication
from filingkit.ratemaking.indications.partial_inputs import (
    merge_workbook_inputs,
    roll_inputs_forward,
    to_partial_inputs,
)
from filingkit.ratemaking.indications.reader import read_indication_inputs, read_indication_settings
from filingkit.ratemaking.loss_development.factors import compute_development, read_study
from filingkit.rendering.reports.exhibits import build_rules_workbook
from filingkit.rendering.spreadsheets import build_xlsx
from filingkit.services.exhibits.narrative import find_outdated_quotations, set_narrative_section
from filingkit.services.exhibits.repository import ExhibitContent
from tests.support.exhibits import TRIANGLE
from tests.support.paths import SAMPLES_DIRECTORY, replace_in_file

ONE_COVERAGE = """title = "Trucks"
effective = 2031-07-01
base = "bi"
[coverages.bi]
name = "Bodily injury"
exposures = 1000
current = 500
loss_pure_premium = 300
development = 1.1
trend = 1
claim_expense = 1.2
company_expense_ratio = "8%"
commission = "10%"
premium_tax = "2%"
profit = 0
"""


def run_indication(run, tmp_path, extra_settings="", *flags):
    (tmp_path / "i.toml").write_text(ONE_COVERAGE + extra_settings, "utf-8")
    return run("indicate", "i.toml", "--out", "out", *flags)


def test_company_expense_ratio_and_narrative_are_written_to_docx(run, tmp_path):
    text = "Trend is **not** over 5%.\n\n- one\n  - inner <b>\n\n| A | B |\n|---|---|\n| 1 | 2 |"
    narrative = f'[narrative]\ntrend = """{text}"""'
    assert run_indication(run, tmp_path, narrative, "--docx").status == 0
    form = (tmp_path / "out/form_100.csv").read_text("utf-8-sig")
    assert "(5) ÷ (1 − (6D) − (7) − (8) − (9)),495.00" in form and "6A" not in form  # 300 × 1.1 × 1.2 ÷ 0.8
    word = docx.Document(tmp_path / "out/indication.docx")
    assert {"Trend is not over 5%.", "inner <b>"} <= {item.text for item in word.paragraphs}
    assert [item.page_width > item.page_height for item in word.sections] == [False, True]
    assert "indication.docx is from an earlier run" in run_indication(run, tmp_path, narrative).err
    reloaded = read_indication_inputs(tmp_path / "out/indication.xlsx")
    assert reloaded.narrative == read_indication_inputs(tmp_path / "i.toml").narrative
    assert reloaded.coverages["Bodily injury"].company_expense_ratio == Decimal("0.08")


@pytest.mark.parametrize(
    ("extra_settings", "expected_message"),
    [
        ("selected = 497", None),
        ("selected = 500", None),
        ("selected = 540", "a rise where a fall is indicated"),
        ("selected = 450", "more of a fall than is indicated"),
        ('selected = 540\nsubsidy = "10%"', None),
        ("company_expense = 20\nexpense_trend = 1", "counted twice"),
    ],
)
def test_unsupported_selected_rate_is_reported(run, tmp_path, monkeypatch, extra_settings, expected_message):
    monkeypatch.setattr("filingkit.services.exhibits.writing.publish_html_and_pdf", lambda *_: [])
    output = " ".join(run_indication(run, tmp_path, extra_settings).out.split())
    assert expected_message in output if expected_message else "0 warnings" in output


def test_roll_forward_clears_selections():
    last = to_partial_inputs(read_indication_inputs(SAMPLES_DIRECTORY / "indication.toml"))
    new, notices = roll_inputs_forward(last, date(2031, 4, 1))
    assert all(word in repr(last) and word not in repr(new) for word in ("selected", "printed", "combined_ratios"))
    assert new["coverages"]["A-1, 20/40"]["loss_pure_premium"] == Decimal("405.05") and "caps" in notices[1]


def test_overwritten_factor_loses_its_source(run, tmp_path):
    run_indication(run, tmp_path, 'development_source = "our study"\ncap = "150%"')
    before, _ = read_indication_settings(path := tmp_path / "out/indication.xlsx")
    assert read_indication_inputs(path).coverages["Bodily injury"].development_source == "our study"
    workbook = openpyxl.load_workbook(path)
    workbook["Form 100"]["C3"] = 1.3
    workbook.save(path)
    after, notices = merge_workbook_inputs(before, read_indication_settings(path)[0])
    assert "development_source" not in after["coverages"]["Bodily injury"] and "1.3000" in notices[0]


def test_form_sheet_tolerates_title_margin_and_letter_case(run, tmp_path):
    run_indication(run, tmp_path)
    workbook = openpyxl.load_workbook(path := tmp_path / "out/indication.xlsx")
    workbook["Form 100"]["C1"] = "BODILY INJURY"
    for sheet in workbook:
        sheet.move_range(sheet.dimensions, rows=2, cols=1, translate=True)
        sheet["A1"] = "Trucks, 2031"
    workbook.save(path)
    coverage = read_indication_inputs(path).coverages["Bodily injury"]
    assert (coverage.loss_pure_premium, coverage.current, coverage.printed) == (300, 500, {})
    workbook["Form 100"]["D2"] = 310
    workbook.save(path)
    with pytest.raises(Exception, match="Form 100!D2: '310' is outside the form"):
        read_indication_inputs(path)


def test_outdated_number_in_narrative_is_reported(tmp_path):
    def compute_with_losses(losses):
        (tmp_path / "i.toml").write_text(ONE_COVERAGE.replace("300", losses) + f'[narrative]\ntrend = "{narrative}"')
        return compute_indication(read_indication_inputs(tmp_path / "i.toml"))

    narrative = "A fall of 1.0% gives $495.00, though costs rose 4.25%."
    content = set_narrative_section(
        ExhibitContent(kind="indication", settings={}), "trend", narrative, compute_with_losses("300")
    )
    assert list(find_outdated_quotations(content, compute_with_losses("300"))) == []
    [result] = find_outdated_quotations(
        set_narrative_section(content, "overview", "More.", compute_with_losses("330")), compute_with_losses("330")
    )
    assert "Trend has 1.0% and 495.00, which" in result.message


def test_base_rate_headers_are_preserved(tmp_path):
    (tmp_path / "b.csv").write_text("ZIP,BI 20/40\n1,100\n")
    rules = parse_rate_rules(
        {"title": "T", "keys": ["zip"], "rules": [{"name": "mp", "of": "BI 20/40", "factor": "0.5"}]}, ""
    )
    rules = derive_rates(rules, tmp_path / "b.csv", "").rules
    assert (rules.get_rate_title("zip"), rules.describe_derivation("mp")) == ("ZIP", "BI 20/40 × 0.5")


def test_per_age_average_and_excluded_factor(run, tmp_path):
    (tmp_path / "t.csv").write_text(TRIANGLE)
    (study := tmp_path / "s.toml").write_text(
        'triangle = "t.csv"\naverages = {24 = "volume"}\nleft_out = {2027 = [12]}'
    )
    assert compute_development(read_study(study)).selected == [Decimal("1.25"), Decimal(3350) / 3100, 1]
    replace_in_file(study, "2027", "2029")
    assert "no factor of 2029 at 12 months" in run("develop", study, "--out", "o").err


@pytest.mark.parametrize("name", ["rate-rules-approved.toml", "rate-rules-current.toml"])
def test_rules_round_trip_through_workbook(name, tmp_path):
    rules = read_rate_rules(SAMPLES_DIRECTORY / name)
    data = build_xlsx(build_rules_workbook(rules.model_dump(exclude_defaults=True)))
    reloaded = parse_rate_rules(parse_rules_workbook(read_worksheets(data, tmp_path), tmp_path), "")
    assert reloaded == rules and [item.description for item in reloaded.rules] == [
        item.description for item in rules.rules
    ]
    workbook = openpyxl.load_workbook(io.BytesIO(data))
    workbook["Rules"]["L3"] = "check this"
    workbook.save(tmp_path / "r.xlsx")
    with pytest.raises(Exception, match="L3: 'check this' is under an unknown or repeated heading"):
        read_rate_rules(tmp_path / "r.xlsx")


_VALUES = st.lists(st.text('a1 ,;="', min_size=1).map(str.strip).filter(bool), min_size=1, max_size=3)


@given(st.dictionaries(st.sampled_from(["state", "use"]), _VALUES))
def test_conditions_round_trip_through_cell_text(conditions):
    assert parse_conditions(format_rule_row({"when": conditions})["when"]) == conditions


@pytest.mark.parametrize("text", ["MA", "limit = 1,000", "age >= 25", "state = MA, use = taxi", "state != MA"])
def test_ambiguous_condition_is_rejected(text):
    with pytest.raises(ValueError, match=r"write each column|one value or two"):
        parse_conditions(text)


@pytest.mark.parametrize(
    ("override", "is_implausible"), [("50%", True), ("11.7", True), ("1.0", False), ("1.3", False)]
)
def test_override_far_from_observed_factors_is_implausible(tmp_path, override, is_implausible):
    (tmp_path / "t.csv").write_text(TRIANGLE)
    result = compute_development(read_study(tmp_path / "t.csv", {"overrides": {24: override}}))
    messages = [item.message for item in result.reconciliation.findings if item.code == "implausible"]
    assert [item.endswith("1.050 to 1.100.") for item in messages] == [True] * is_implausible
