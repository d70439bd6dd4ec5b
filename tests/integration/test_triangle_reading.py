"""A triangle's units, period starts, zeros and unused input."""

from decimal import Decimal

import openpyxl
import pytest
from openpyxl.comments import Comment

from filingkit.core.errors import FilingError
from filingkit.ratemaking.loss_development.factors import compute_development, read_study
from filingkit.ratemaking.loss_development.units import parse_units

BODY = "2028,100,150,165\n2029,200,260,\n2030,400,,\n"
WIDE = f"year,12,24,36\n{BODY}"
LONG_BODY = "2028,12,100,7\n2028,24,150,8\n2029,12,400,9\n"
JUNE_VALUATIONS = "origin,6/30/2021,6/30/2022,6/30/2023\n{},100,200,220\n{},,110,210\n{},,,120\n"


@pytest.fixture
def develop_text(tmp_path):
    def develop_csv(text, **options):
        (tmp_path / "triangle.csv").write_text(text, "utf-8")
        return compute_development(read_study(tmp_path / "triangle.csv", options))

    return develop_csv


def get_codes(development):
    return [finding.code for finding in development.reconciliation.findings]


@pytest.mark.parametrize(
    ("expected", "texts"),
    [
        ("thousands", ["Paid ($000)", "($000s)", "000's omitted", "in thousands", "(000)", "$K", "USD '000"]),
        ("thousands", ["in $1,000s", "(x 1,000)", "Thousands of Dollars", "paid_000s", "$ thousand", "USD k"]),
        ("millions", ["$ millions", "($MM)", "(000,000)", "in $ million"]),
        ("dollars", ["Losses in whole dollars"]),
    ],
)
def test_unit_statements_are_recognized(expected, texts):
    assert {text: parse_units([text]).name for text in texts} == dict.fromkeys(texts, expected)


@pytest.mark.parametrize(
    "text",
    ["Capped at $100,000", "$1 million limit", "Limits 25,000/50,000", "AY 2000", "the 2000s", "$100K cap", "10/1000"],
)
def test_an_amount_is_not_a_unit_statement(text):
    assert parse_units([text]).statements == ()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"Paid losses (in thousands)\n{WIDE}", {}),
        (f"Accident Year ($000),12,24,36\n{BODY}", {}),
        (f"Paid $000s,12,24,36\n{BODY}", {}),
        (f"year,12,24,36,($000)\n{BODY}", {}),
        (f"year,12,24,36\n,($000),($000),($000)\n{BODY}", {}),
        (f"{WIDE}\nAmounts are in thousands of dollars.\n", {}),
        (f"year,age,Paid ($000),Premium ($MM)\n{LONG_BODY}", {"value": "Paid ($000)"}),
        ("year,age,value,unit\n2028,12,100,thousands\n2028,24,150,thousands\n2029,12,400,thousands\n", {}),
        (WIDE, {"units": "thousands"}),
        (WIDE, {"title": "Paid Losses ($000)"}),
    ],
)
def test_line_1_is_in_dollars_for_a_triangle_in_thousands(develop_text, text, options):
    development = develop_text(text, exposures=2000, **options)
    assert development.pure_premium == 200 and get_codes(development) == []  # 400 × 1,000 ÷ 2,000
    assert development.units_note == "Amounts are in thousands of dollars."


def test_the_unit_of_an_unused_column_is_not_carried(develop_text):
    development = develop_text(f"year,age,Paid,Premium ($000)\n{LONG_BODY}", value="Paid", exposures=2)
    assert development.pure_premium == 200 and "taken as dollars" in development.units_note


@pytest.mark.parametrize("title", ["Paid ($M)", "Exposures in thousands", "In thousands\nIn millions"])
def test_an_ambiguous_unit_is_rejected_only_where_line_1_needs_it(develop_text, title):
    assert develop_text(f"{title}\n{WIDE}").latest_factor == Decimal("1.54")
    with pytest.raises(FilingError, match="--units"):
        develop_text(f"{title}\n{WIDE}", exposures=2000)
    assert develop_text(f"{title}\n{WIDE}", exposures=2000, units="thousands").pure_premium == 200


def build_workbook(title):
    workbook = openpyxl.Workbook()
    for row in ([title], ["year", 12, 24], [2028, 100_000, 150_000], [2029, 400_000]):
        workbook.active.append(row)
    return workbook


def test_a_title_may_describe_only_the_number_format(tmp_path):
    workbook = build_workbook("Paid ($000)")
    for address in ("B3", "C3", "B4"):
        workbook.active[address].number_format = "#,##0,"
    workbook.save(tmp_path / "triangle.xlsx")
    with pytest.raises(FilingError, match="--units"):
        compute_development(read_study(tmp_path / "triangle.xlsx", {"exposures": 2000}))


def test_unused_sheets_columns_and_comments_are_reported_unless_ignored(tmp_path):
    workbook = build_workbook("Paid")
    workbook.active["D2"], workbook.active["D3"] = "Adjustment", 7
    workbook.active["B3"].comment = Comment("Should be 110,000", "A")
    workbook.create_sheet("Revised")["A1"] = "Use these"
    workbook.save(path := tmp_path / "triangle.xlsx")
    messages = compute_development(read_study(path)).reconciliation.warning_messages
    assert all(any(text in message for message in messages) for text in ("Adjustment", "Revised", "110,000"))
    assert get_codes(compute_development(read_study(path, {"ignore": ["adjustment", "Revised", "comments"]}))) == []


@pytest.mark.parametrize(
    "text",
    [
        JUNE_VALUATIONS.format("2020/21", "2021/22", "2022/23"),
        JUNE_VALUATIONS.format("FY2021", "FY2022", "FY2023"),
        JUNE_VALUATIONS.format(2021, 2022, 2023).replace("origin", "Fiscal Year"),
    ],
)
def test_a_fiscal_year_needs_its_start(develop_text, text):
    with pytest.raises(FilingError, match="--origin-start"):
        develop_text(text)
    assert develop_text(text, origin_start="7/1/2020").triangle.ages == [12, 24, 36]
    assert develop_text(text, origin_start="4/1/2020").triangle.ages == [15, 27, 39]
    with pytest.raises(FilingError, match="cannot be the start"):
        develop_text(text, origin_start="7/1/2018")


@pytest.mark.parametrize(
    ("origins", "assumed_month"),
    [((2020, 2021, 2022), "January 2020"), (("6/30/2020", "6/30/2021", "6/30/2022"), "July 2019")],
)
def test_an_assumed_start_is_reported(develop_text, origins, assumed_month):
    (finding,) = develop_text(JUNE_VALUATIONS.format(*origins)).reconciliation.findings
    assert finding.code == "assumed-start" and assumed_month in finding.message
    development = develop_text(JUNE_VALUATIONS.format(*origins), origin_start="7/1/2020")
    assert development.triangle.ages == [12, 24, 36] and get_codes(development) == []


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("AY,12/31/2020,12/31/2021,6/30/2022\n2020,100,200,250\n2021,,110,145\n", {}, "6/30/2022"),
        (
            "AY,valuation,value\n2020,12/31/2020,9\n2020,12/31/2021,5\n2021,12/31/2021,8\n2021,6/30/2022,2\n",
            {"amounts": "incremental"},
            "6/30/2022",
        ),
        ("year,12,24,36,48\n2027,100,,150,165\n2028,200,,260,\n2029,400,,,\n", {}, "no origin has an amount at 24"),
        (WIDE.replace("150", "0"), {}, "row 2: 2028 is 0 at 24 months"),
        (WIDE.replace("260", "0"), {}, "row 3: 2029 is 0 at 24 months"),
        (f"Incremental paid losses\n{WIDE}", {}, "look incremental"),
    ],
)
def test_an_irregular_triangle_is_rejected(develop_text, text, options, expected):
    with pytest.raises(FilingError, match=expected):
        develop_text(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "expected_code", "expected_text"),
    [
        (f"year,12,24,36,48\n{BODY}", {}, "age-excluded", "at 48"),
        (f"year,12,36,48\n{BODY}", {}, "implausible", "not valued on the same date"),
        (WIDE.replace("200", "0"), {}, "no-factor", "2029 is 0 at 12 months"),
        (WIDE.replace("260", "0"), {"amounts": "cumulative"}, "implausible", "0.000 for 2029"),
        (WIDE, {"origin_start": "7/1/2028"}, "no-effect", "origin_start"),
        (WIDE, {"averages": {12: "volume"}, "overrides": {12: "1.4"}}, "no-effect", "volume"),
        (WIDE, {"average": "simple", "overrides": {12: "1.4", 24: "1.1"}}, "no-effect", "simple"),
        (f"In millions\n{WIDE}", {"units": "thousands"}, "implausible", "In millions"),
    ],
)
def test_a_warning_names_its_cause(develop_text, text, options, expected_code, expected_text):
    (finding,) = develop_text(text, **options).reconciliation.findings
    assert finding.code == expected_code and expected_text in finding.message


@pytest.mark.parametrize(
    ("filler", "expected_factor", "expected_codes"),
    [
        ("", "1.3", []),
        ("N/A", "1.3", []),
        ("NaN", "1.3", []),
        ("-", "1.3", ["no-factor"]),
        ("0", "2.05", ["implausible"]),
    ],
)
def test_missing_early_diagonals_are_not_counted_as_zero(develop_text, filler, expected_factor, expected_codes):
    text = f"year,12,24,36,48\n2027,{filler},{filler},170,175\n2028,{filler},150,165,\n2029,200,260,,\n2030,400,,,\n"
    development = develop_text(text, average="volume")  # 260 ÷ 200, or with zeros (150 + 260) ÷ 200
    assert development.selected[0] == Decimal(expected_factor) and get_codes(development) == expected_codes


def test_an_age_with_no_increment_in_any_origin_is_kept(develop_text):
    text = "year,age,value\n2027,12,9\n2027,24,3\n2027,48,1\n2028,12,8\n2028,24,2\n2029,12,7\n2030,12,6\n"
    triangle = develop_text(text, amounts="incremental").triangle
    assert triangle.ages == [12, 24, 36, 48] and triangle.rows["2028"] == [8, 10, 10]


def test_an_override_option_keeps_the_other_overrides_of_the_study_file(tmp_path):
    (tmp_path / "triangle.csv").write_text(WIDE)
    (tmp_path / "study.toml").write_text('triangle = "triangle.csv"\noverrides = {12 = 1.45, 24 = 1.2}')
    development = compute_development(read_study(tmp_path / "study.toml", {"overrides": {"24": "1.1"}}))
    assert development.selected == [Decimal("1.45"), Decimal("1.1"), 1]


@pytest.mark.parametrize(
    ("arguments", "expected_status"),
    [([], 0), (["--through", "99"], 1), (["--sheet", "Paid"], 1), (["--tail", ""], 2), (["--override", "12"], 2)],
)
def test_an_option_with_no_effect_gives_a_nonzero_status(run, tmp_path, monkeypatch, arguments, expected_status):
    monkeypatch.setattr("filingkit.services.exhibits.writing.publish_html_and_pdf", lambda *_: [])
    (tmp_path / "triangle.csv").write_text(WIDE)
    assert run("develop", "triangle.csv", "--out", "output", *arguments).status == expected_status
