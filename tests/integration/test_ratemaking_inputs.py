"""Triangles, indications and base rates in the layouts that users provide."""

import csv
import shutil
import warnings
from decimal import Decimal
from pathlib import Path

import pytest

from filingkit.core.errors import FilingError
from filingkit.ratemaking.derived_rates.derivation import derive_rates
from filingkit.ratemaking.derived_rates.rules import read_rate_rules
from filingkit.ratemaking.indications.calculation import check_indication, compute_indication
from filingkit.ratemaking.indications.reader import read_indication_inputs
from filingkit.ratemaking.loss_development.factors import compute_development, read_study
from tests.support.paths import SAMPLES_DIRECTORY, replace_in_file

WIDE = "year,12,24,36\n2028,100,150,165\n2029,200,260,\n2030,400,,\n"
BODY = WIDE.partition("\n")[2]


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(SAMPLES_DIRECTORY, tmp_path / "samples")


def develop_csv(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return compute_development(read_study(tmp_path / "t.csv", options))


@pytest.mark.parametrize(
    ("name", "value", "average", "reference_options"),
    [
        ("raa", None, "simple", {"average": "simple"}),
        ("genins", None, "volume-3", {"n_periods": 3}),
        ("ukmotor", None, "simple-trimmed", {"average": "simple", "drop_high": True, "drop_low": True}),
        ("usauto", "paid", "latest-3", {"average": "simple", "n_periods": 3}),
        ("xyz", "Paid", "volume", {}),
        ("quarterly", "paid", "volume", {}),
        ("friedland_us_industry_auto", "Paid Claims", "volume", {}),
    ],
)
def test_published_triangles_agree_with_chainladder(name, value, average, reference_options):
    chainladder = pytest.importorskip("chainladder")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        triangle = chainladder.load_sample(name)
        fitted = chainladder.Development(**reference_options).fit(triangle[value] if value else triangle)
    path = Path(chainladder.__file__).parent / "utils" / "data" / f"{name}.csv"
    development = compute_development(read_study(path, {"average": average, "value": value}))
    assert development.triangle.ages == list(triangle.development) and not development.reconciliation.findings
    assert list(map(float, development.to_ultimate[:-1])) == pytest.approx(list(fitted.cdf_.values.flatten()), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE + "Grand Total,700,410,165\n", {}),
        ("Row Labels,12,24,36,Grand Total\n2028,100,150,165,415\n2029,200,260,-,460\n2030,400,-,-,400\n", {}),
        ("year,12,24,36\n2028,100,150,165\n2029,200,260,0\n2030,400,0,0\n", {}),
        ("year,1,2,3\n" + BODY, {}),
        ("year,0,1,2\n" + BODY, {}),
        ("year,12,24,36\n00,400,,\n98,100,150,165\n99,200,260,\n", {}),
        ("year,98,99,00\n98,100,150,165\n99,,200,260\n00,,,400\n", {}),
        ("year,12/31/2028,12/31/2029,12/31/2030\n2028,100,150,165\n2029,-,200,260\n2030,-,-,400\n", {}),
        ("year,12,24,36\n2028,100,50,15\n2029,200,60,\n2030,400,,\n", {"amounts": "incremental"}),
        ("co,year,1,2,3\nA,2028,60,100,100\nB,2028,40,50,65\nA,2029,200,260,\nB,2030,400,,\n", {"sum": "co"}),
        ("co,year,1,2,3\nA,2028,100,150,165\nB,2028,4,5,6\nA,2029,200,260,\nA,2030,400,,\n", {"where": {"co": "a"}}),
    ],
)
def test_every_layout_gives_the_same_factors_and_reconciles_its_rows(tmp_path, text, options):
    result = develop_csv(tmp_path, text, **options)
    assert result.triangle.ages == [12, 24, 36] and not result.reconciliation.findings
    assert result.to_ultimate == [Decimal("1.54"), Decimal("1.1"), 1]  # (1.5 + 1.3) / 2 x 1.1
    assert result.compute_unreported_share(24) == 1 - 1 / Decimal("1.1")
    assert (
        sum(entry.item_count for entry in result.reconciliation.entries if entry.part == "rows") == text.count("\n") - 1
    )


@pytest.mark.parametrize(
    ("text", "expected_text"),
    [
        ("year,12,24,36\n2028,100,50,15\n2029,200,60,\n2030,400,,\n", "look incremental"),
        ("age,2028,2029,2030\n12,100,200,400\n24,150,260,\n36,165,,\n", "transposed"),
        (",2028,2029,2030\n12,100,200,400\n24,150,260,\n36,165,,\n", "transposed"),
        ("year,age,paid,incurred\n2028,12,1,2\n2028,24,3,4\n", "paid and incurred"),
        ("co,year,12,24\nA,2028,1,2\nB,2028,3,4\n", r"co \(A, B\)"),
        (WIDE.replace("year,12", "year,"), "column B"),
        (WIDE + "Average,233,205,165\n", "row 5"),
        (WIDE.replace("260", "-"), "2029 has no amount at 24"),
    ],
)
def test_ambiguous_triangle_is_rejected(tmp_path, text, expected_text):
    with pytest.raises(FilingError, match=expected_text):
        develop_csv(tmp_path, text)


def test_geometric_average_is_computed_and_a_wrong_total_is_reported(tmp_path):
    result = develop_csv(tmp_path, WIDE + "Total,900,410,165\n", average="geometric")
    assert round(result.selected[0] ** 2, 20) == Decimal("1.95")
    assert [finding.code for finding in result.reconciliation.findings] == ["total-differs"]


@pytest.mark.parametrize(
    ("old", "new", "expected_text"),
    [
        ('cap = "10%"', "cap = 10", 'cap: 10 is outside its range, -50% to 300%. Did you mean "10%"'),
        ('cap = "10%"', "cap = 1.10", '"10%"'),
        ("trend = 1.0496", 'trend = "4.96%"', "pdl, trend: 4.96% .* the factor 1.0496"),
    ],
)
def test_out_of_range_value_suggests_other_units(samples, old, new, expected_text):
    replace_in_file(samples / "indication.toml", old, new)
    with pytest.raises(FilingError, match=expected_text):
        read_indication_inputs(samples / "indication.toml")


def test_an_excess_line_keeps_its_cap_and_reports_what_it_cannot_use(samples):
    replace_in_file(
        samples / "indication.toml", "excess_factor = 0.2774", 'excess_factor = 0.2774\ncap = "5%"\ntrend = 1.1'
    )
    indication = compute_indication(read_indication_inputs(samples / "indication.toml"))
    assert indication.get_line_value("pdl_excess", "capped") == Decimal("101.81")  # 96.96 x 1.05
    (warning,) = [finding for finding in check_indication(indication, {}) if finding.severity == "warning"]
    assert "pdl_excess, trend" in warning.message


@pytest.mark.parametrize(
    ("state", "rate"), [("N.H.", 3000), ("Massachusetts", 3000), ("New York", 3600), ("", None), ("Massachusets", None)]
)
def test_surcharge_applies_only_to_other_states(samples, state, rate):
    replace_in_file(samples / "base-rates.csv", ",NH,", f",{state},")
    rules = samples / "rate-rules-approved.toml"
    if rate is None:
        with pytest.raises(FilingError, match="row 5: state"):
            derive_rates(read_rate_rules(rules), samples / "base-rates.csv", rules)
    else:
        result = derive_rates(read_rate_rules(rules), samples / "base-rates.csv", rules)
        assert result.rows["Sample 3", state]["zone_base"].value == rate


@pytest.mark.parametrize(("name", "value"), [("m3ir5", None), ("prism_oydq", "Paid")])
def test_published_incremental_triangles_require_the_amounts_setting(name, value):
    chainladder = pytest.importorskip("chainladder")
    path = Path(chainladder.__file__).parent / "utils" / "data" / f"{name}.csv"
    with pytest.raises(FilingError, match="look incremental"):
        compute_development(read_study(path, {"value": value}))
    result = compute_development(read_study(path, {"value": value, "amounts": "incremental"}))
    cells = [row[value or "values"] for row in csv.DictReader(path.read_text().splitlines())]
    assert sum(losses for _, _, losses, _, _ in result.ultimates) == sum(Decimal(cell) for cell in cells if cell)


def test_text_condition_rejects_misspellings_and_unused_columns_are_reconciled(tmp_path):
    rules = tmp_path / "r.toml"
    rule = '[[rules]]\nname = "rate"\nof = "base"\nfactor = 2\nunless = { use = "Limousine" }'
    rules.write_text(f'title = "T"\nkeys = ["zone"]\n{rule}')
    (tmp_path / "b.csv").write_text("zone,use,base,spare\n1,LIMOUSINE,10,1\n2,Bus,20,1\n")
    result = derive_rates(read_rate_rules(rules), tmp_path / "b.csv", rules)
    assert result.rows["1",] == {} and result.rows["2",]["rate"].value == 40
    assert [entry.item for entry in result.reconciliation.entries if entry.disposition == "left out"] == ["spare"]
    replace_in_file(tmp_path / "b.csv", "Bus", "Limosine")
    with pytest.raises(FilingError, match=r"row 3: .* Did you mean 'Limousine'"):
        derive_rates(read_rate_rules(rules), tmp_path / "b.csv", rules)
