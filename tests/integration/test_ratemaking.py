import csv
import shutil
import warnings
from decimal import Decimal

import openpyxl
import pytest

from filingkit.core.errors import FilingError
from filingkit.ratemaking.indications.calculation import check_indication, collect_printed_values, compute_indication
from filingkit.ratemaking.indications.reader import read_indication_inputs
from filingkit.ratemaking.loss_development.factors import compute_development, read_study
from tests.support.paths import SAMPLES_DIRECTORY, read_pdf_page_texts, replace_in_file, requires_pango


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(SAMPLES_DIRECTORY, tmp_path / "samples")


def get_findings(path):
    indication = compute_indication(read_indication_inputs(path))
    return [
        (finding.severity, finding.code, finding.message)
        for finding in check_indication(indication, collect_printed_values(indication, path))
    ]


def read_csv_rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_2008_filing_is_reproduced():
    indication = compute_indication(read_indication_inputs(SAMPLES_DIRECTORY / "indication.toml"))
    rates = "533.09 201.22 79.60 445.45 735.60 48.46 33.63 245.33 44.03"
    assert [str(value) for name, value in indication.values.items() if name.endswith(".14")] == rates.split()
    overall = [
        str(indication.get_line_value("all", line))
        for line in ("current", "indicated", "adjusted", "capped", "capped_change")
    ]
    assert overall == ["1379.50", "2091.99", "1942.74", "1508.42", "0.093"]
    assert [str(indication.get_line_value(key, "limit")) for key in ("medical", "substitute", "u1")] == [
        "23.94",
        "83.06",
        "11.55",
    ]
    assert {finding[:2] for finding in get_findings(SAMPLES_DIRECTORY / "indication.toml")} == {
        ("note", "over-cap"),
        ("note", "rounding"),
    }


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("line_5 = 429.40", "line_5 = 429.41", None),
        ("line_6c = 29.06", "line_6c = 29.60", "line 6C"),
        ("selected = 11.55", "selected = 11.57", "over its cap"),
    ],
)
def test_rounding_difference_is_not_an_error(samples, old, new, error):
    replace_in_file(samples / "indication.toml", old, new)
    errors = [message for severity, _, message in get_findings(samples / "indication.toml") if severity == "error"]
    assert error in errors[0] if error else errors == []


def test_capped_rate_defaults_to_the_cap(samples):
    replace_in_file(samples / "indication.toml", "selected = 558.70\n", "")
    assert compute_indication(read_indication_inputs(samples / "indication.toml")).get_line_value(
        "collision", "capped"
    ) == Decimal("579.59")


@pytest.mark.parametrize(
    ("old", "new", "expected_text"),
    [
        (
            'profit = "0.00%"',
            'profit = "40%"\ncommission = "50%"\npremium_tax = "10%"',
            "coverages, pdl: commission, premium_tax and profit come to 100.0%",
        ),
        ('excess_of = ["pdl"]', 'excess_of = ["pld"]', "pdl_excess, excess_of: there is no coverage 'pld'"),
        ('excess_of = ["pdl"]', 'excess_of = ["pdl_excess"]', "circle"),
        ("trend = 0.9675\n", "", "coverages, a2: Form 100 needs trend"),
        ("subsidy =", "subsidie =", "Did you mean 'subsidy'"),
    ],
)
def test_invalid_indication_error_names_the_setting(run, samples, old, new, expected_text):
    replace_in_file(samples / "indication.toml", old, new)
    outcome = run("indicate", "samples/indication.toml", "--out", "i")
    assert outcome.status == 2 and "indication.toml" in outcome.err and expected_text in outcome.err


@requires_pango
def test_indicate_writes_forms_and_a_workbook_with_matching_formulas(run, tmp_path):
    assert run("indicate", SAMPLES_DIRECTORY / "indication.toml", "--out", "i").status == 0
    assert all(
        expected_text in " ".join(read_pdf_page_texts(tmp_path / "i" / "indication.pdf"))
        for expected_text in ("+9.3%", "Form 100", "Form 110", "533.09")
    )
    formulas, results = (
        openpyxl.load_workbook(tmp_path / "i" / "indication.xlsx", data_only=data_only) for data_only in (False, True)
    )
    assert (
        formulas["Form 100"]["C13"].value == "=ROUND((C6+C9)/(1-C10-C11-C12),2)"
        and results["Form 100"]["C13"].value == 533.09
    )
    assert (
        formulas["Form 110"]["E5"].value == "=ROUND((E2+E4)*D5,2)"
        and formulas["Form 110"]["E2"].value == "=ROUND('Form 100'!C17,2)"
    )
    assert read_csv_rows(tmp_path / "i" / "form_110.csv")[14]["capped"] == "1508.42"


@pytest.mark.parametrize("name", ["raa", "genins", "ukmotor", "abc"])
@pytest.mark.parametrize(
    ("average", "options"),
    [
        ("volume", {}),
        ("latest-2", {"average": "simple", "n_periods": 2}),
        ("latest-5-trimmed", {"average": "simple", "n_periods": 5, "drop_high": True, "drop_low": True}),
    ],
)
def test_development_agrees_with_chainladder(name, average, options, tmp_path):
    chainladder = pytest.importorskip("chainladder")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        triangle = chainladder.load_sample(name)
        reference = chainladder.Development(**options).fit(triangle)
        frame = triangle.to_frame(origin_as_datetime=True)
    frame.index = frame.index.year
    frame.to_csv(tmp_path / "t.csv")
    development = compute_development(read_study(tmp_path / "t.csv", {"average": average}))
    assert [float(factor) for factor in development.to_ultimate[:-1]] == pytest.approx(
        list(reference.cdf_.values.flatten()), rel=1e-9
    )


WIDE = "Paid losses\nAccident Year,12,24,36\n2028,100,150,165\n2029,200,260,\n2030,400,,\n"
LONG = "year;age;value\n2030;12;400\n2028;12;100\n2028;24;150\n2028;36;165\n2029;24;260\n2029;12;$200.00\n"


@pytest.mark.parametrize("text", [WIDE, LONG])
def test_overrides_and_tail_apply_to_factors_to_ultimate(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    development = compute_development(read_study(tmp_path / "t.csv", {"overrides": {"24": "1.2"}, "tail": "1.05"}))
    assert development.to_ultimate == [Decimal("1.4") * Decimal("1.26"), Decimal("1.26"), Decimal("1.05")]


@pytest.mark.parametrize(
    ("old", "new", "expected_text"),
    [
        ("100,150,165", "100,,165", "2028 has no amount at 24"),
        ("260", "26O", "row 4"),
        ("2029,200,260,\n", "2029,200,260,\n2029,1,,\n", "twice"),
    ],
)
def test_missing_invalid_or_duplicate_triangle_cell_is_rejected(old, new, expected_text, tmp_path):
    (tmp_path / "t.csv").write_text(WIDE.replace(old, new))
    with pytest.raises(FilingError, match=expected_text):
        compute_development(read_study(tmp_path / "t.csv"))


def test_missing_amount_on_the_last_diagonal_is_rejected(samples):
    lines = (samples / "triangle.csv").read_text().split("\n")
    lines[6] = ",".join([*lines[6].split(",")[:4], "", ""])
    (samples / "triangle.csv").write_text("\n".join(lines))
    with pytest.raises(FilingError, match="2003 has no amount at 51"):
        compute_development(read_study(samples / "triangle.csv"))


def test_form_100_takes_lines_1_and_2_from_a_study_with_catastrophes(samples):
    (samples / "triangle.csv").write_text(WIDE)
    (samples / "catastrophes.csv").write_text("year,losses,catastrophe\n1990,500,400\n2029,110,10\n2030,130,30\n")
    study = 'triangle = "triangle.csv"\nexposures = 10\n'
    study += '[catastrophes]\nhistory = "catastrophes.csv"\nyears = 2\nlatest = 100'
    (samples / "development.toml").write_text(study)
    replace_in_file(
        samples / "indication.toml",
        "loss_pure_premium = 147.30\ndevelopment = 1.0157",
        'developed = "development.toml"',
    )
    indication = compute_indication(read_indication_inputs(samples / "indication.toml"))
    assert (
        str(indication.get_line_value("comprehensive", "1")),
        str(indication.get_line_value("comprehensive", "2")),
    ) == (
        "36.00",
        "1.5400",
    )  # 300 x 1.2 / 10


@requires_pango
def test_derive_writes_rates_and_verifies_pages(run, samples, tmp_path):
    command = "derive", "samples/rate-rules-approved.toml", "samples/base-rates.csv"
    assert run(*command, "--out", "r").status == 0
    first, _, _, fourth, _ = read_csv_rows(tmp_path / "r" / "rates.csv")
    names = (
        "tractor_dumping_collision",
        "ftc_500",
        "ftc_300",
        "taxi_comprehensive",
        "zone_medium_truck",
        "garagekeepers",
    )
    assert [first[name] for name in names] == ["138", "64", "68", "732", "950", "94"]  # 137.50; 65.28 raised to 64 + 4
    assert (fourth["ftc_300"], fourth["zone_charter"]) == ("261", "7584")  # 408 x 0.64; 4,000 x 1.20 x 1.58
    assert "raised to the minimum" in (tmp_path / "r" / "trace.csv").read_text("utf-8")
    assert run(*command, "--verify", "r/rates.csv").status == 0
    replace_in_file(tmp_path / "r" / "rates.csv", ",138,", ",$137,")
    outcome = run(*command, "--verify", "r/rates.csv")
    assert outcome.status == 1 and "1 error" in outcome.out and "row 2, tractor_dumping_collision" in outcome.out


@pytest.mark.parametrize(
    ("name", "old", "new", "expected_text"),
    [
        ("rate-rules-approved.toml", 'of = "zone_liability"', 'of = "zone_charter"', "go in a circle"),
        ("rate-rules-shared.toml", 'of = "truck_medical"', 'of = "truck_medicl"', "Did you mean 'truck_medical'"),
        ("base-rates.csv", ",110,", ",,", "row 3: truck_collision needs a rate"),
    ],
)
def test_invalid_rule_or_base_rate_error_names_its_location(run, samples, name, old, new, expected_text):
    replace_in_file(samples / name, old, new)
    outcome = run("derive", "samples/rate-rules-approved.toml", "samples/base-rates.csv", "--out", "r")
    assert outcome.status == 2 and expected_text in outcome.err
