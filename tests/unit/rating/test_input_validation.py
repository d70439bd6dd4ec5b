"""Input ranges, unused fields, short and long terms, and warnings. Expected values are derived in each test."""

import re
from decimal import Decimal

import pytest

from filingkit.authoring.change_file import apply_change_file
from filingkit.authoring.impact import compute_risk_impact
from filingkit.authoring.table_constants import build_change_file_template
from tests.support.paths import DAMAGE, LIABILITY, NC
from tests.support.rating import (
    OLD_EDITION_WARNING,
    build_claim,
    build_year,
    join_notes,
    load_published_edition,
    rate_risk,
)

CLAIMS = (build_claim(12000, alae=1000), build_claim(14000, alae=2000), build_claim(9000, "pd"))


def build_nc_term(start, *claims, bi=15000, pd=5000, **fields):
    return build_year(start, *claims, valued="2015-11-30", premium={"bi": bi, "pd": pd}, **fields)


def rate_nc_risk(year_fields=None, years=None, **fields):
    """Premium 60,000 and losses 38,000 + 956: (0.649 - 0.539) / 0.539 x 0.39 = 0.080."""
    default_years = [
        build_nc_term(f"{2012 + index}-03-01", claim, **year_fields or {}) for index, claim in enumerate(CLAIMS)
    ]
    return rate_risk(NC, years=years or default_years, **{"effective": "2016-03-01"} | fields)


@pytest.mark.parametrize(
    ("year_fields", "fields", "expected_text"),
    [
        ({"applied_factor": "15%"}, {}, "applied_factor is 0.15, outside its range of 0.30 to 8. Is it the modif"),
        ({"applied_factor": 95}, {}, "Is it a percentage"),
        ({"limits": {"bi_per_person": 100, "bi_per_accident": 300, "pd_limit": 50}}, {}, "in thousands"),
        ({"limits": {"pd_limit": 0}}, {}, "pd_limit is 0"),
        ({"limits": {"bi_per_person": 50000, "bi_per_accident": 25000}}, {}, "swapped"),
        ({"increased_limits": {"bi": 135}}, {}, "increased_limits.bi is 135"),
        ({"vehicles": "7.5"}, {}, "whole number"),
        ({"bi": 10**10}, {}, "bi premium is 10,000,000,000"),
        ({}, {"prior_factor": 175, "data_complete": False}, "prior_factor is 175"),
        ({}, {"coverage_shares": {"bi": 10**10}}, "coverage_shares.bi"),
        ({}, {"exposure": {"commercial": "5.5"}}, "commercial is 5.5"),
        ({}, {"exposure": {"headquarters": "North Carolina"}}, "two letters"),
        ({}, {"manual_premium": 10**10}, "manual_premium is"),
        ({}, {"effective": "1916-03-01"}, "effective is 1916"),
        ({}, {"years": [build_nc_term("1914-03-01")]}, "start is 1914"),
        ({}, {"years": [build_nc_term("2014-03-01", build_claim(10**11))]}, "indemnity is"),
    ],
)
def test_input_out_of_range_is_error(year_fields, fields, expected_text):
    worksheet = rate_nc_risk(year_fields, **fields)
    assert (worksheet.status, worksheet.factor) == ("error", None) and expected_text in worksheet.reason


def test_deductible_in_thousands_is_error():
    assert "deductible is 1," in rate_risk(DAMAGE, deductible=1).reason
    assert "claim's deductible is 5," in rate_risk(DAMAGE, build_claim(900, "fire", deductible=5)).reason


@pytest.mark.parametrize(
    ("name", "year_fields", "fields"),
    [
        (LIABILITY, {"applied_factor": "1.1"}, {}),
        (LIABILITY, {"increased_limits": "1.5"}, {}),
        (LIABILITY, {"limits": {"pd_limit": 2000}}, {}),
        (LIABILITY, {}, {"prior_factor": "1.7"}),
        (LIABILITY, {}, {"deductible": {"bi": 500}}),
        (DAMAGE, {}, {"coverage_shares": {"bi": 1}}),
        (DAMAGE, {}, {"non_ownership_included": True}),
        (NC, {}, {"deductible": 500}),
        (NC, {"signed_statement": True}, {}),
    ],
)
def test_unused_field_gives_warning(name, year_fields, fields):
    baseline, worksheet = (
        rate_risk(name),
        rate_risk(name, years=[build_year(2016), build_year(2017), build_year(2018, **year_fields)], **fields),
    )
    assert not join_notes(baseline, "warning")
    assert worksheet.factor == baseline.factor and next(iter(year_fields | fields)) in join_notes(worksheet, "warning")


@pytest.mark.parametrize("facts", [{"garage": False}, {"headquarters": "NC"}, {"garage": False, "headquarters": "va"}])
def test_exposure_without_counts_is_not_tested(facts):
    worksheet = rate_nc_risk(exposure=facts)
    assert (worksheet.factor, join_notes(worksheet, "warning")) == (
        Decimal("1.08"),
        "",
    ) and "not tested" in worksheet.eligibility


def test_garage_without_counts_is_undetermined():
    assert (
        "needs the exposure's counts" in rate_risk(LIABILITY, exposure={"garage": True, "compulsory": True}).eligibility
    )


def test_nc_counts_terms_by_months():
    """Losses 53,000 + 996 on 60,000: (0.900 - 0.539) / 0.539 x 0.39 = 0.261."""
    halves = [
        build_nc_term("2013-03-01", bi=7500, pd=2500, end="2013-08-31"),
        build_nc_term("2013-09-01", bi=7500, pd=2500, end="2014-02-28"),
    ]
    first = build_nc_term("2012-03-01", build_claim(24000), build_claim(20000, "pd", "2"))
    worksheet = rate_nc_risk(
        years=[build_nc_term("2011-03-01"), first, *halves, build_nc_term("2014-03-01", build_claim(9000, "pd"))]
    )
    assert (worksheet.subject_premium, worksheet.subject_losses, worksheet.factor) == (60000, 53996, Decimal("1.26"))
    assert rate_nc_risk(years=halves).status == "rated"
    assert rate_nc_risk(years=[halves[0], build_nc_term("2014-03-01", end="2014-08-31")]).status == "ineligible"


@pytest.mark.parametrize(("end", "status"), [("2015-03-31", "ineligible"), ("2015-03-01", "rated")])
def test_gap_starts_at_actual_end_of_long_term(end, status):
    assert rate_nc_risk(years=[build_nc_term("2014-03-01", end=end)], effective="2015-09-01").status == status


def test_coverage_without_deductible_gives_warning():
    years = [build_year(2017), build_year(2018, build_claim(3000, "theft"), deductible={"comprehensive": 500})]
    worksheet = rate_risk(DAMAGE, years=years, deductible={"comprehensive": 1000})
    assert worksheet.capped_losses == 3000 and "none for theft" in join_notes(worksheet, "warning")


@pytest.mark.parametrize(("risk_class", "expects_warning"), [("all_other", True), ("taxi", False)])
def test_class_mismatch_with_vehicles_gives_warning(risk_class, expects_warning):
    worksheet = rate_risk(LIABILITY, risk_class=risk_class, exposure={"taxis": 12})
    assert ("12 of its 12 vehicles are taxis" in join_notes(worksheet, "warning")) == expects_warning


@pytest.mark.parametrize(("counts", "expects_warning"), [((8, 10, 9), False), ((8, 20, 8), True), ((8, 10, 12), True)])
def test_vehicle_count_change_gives_warning(counts, expects_warning):
    years = [build_year(2016 + index, vehicles=count) for index, count in enumerate(counts)]
    assert bool(join_notes(rate_risk(LIABILITY, years=years), "warning")) == expects_warning


@pytest.mark.parametrize(("carrier", "expects_warning"), [("own", True), ("earlier_carrier", False)])
def test_immature_factor_warns_only_for_current_carrier(carrier, expects_warning):
    worksheet = rate_risk(NC, years=[build_year(2018, valued="2019-04-30", carrier=carrier)])
    assert ("immature" in join_notes(worksheet, "warning")) == expects_warning


@pytest.mark.parametrize(("effective", "expects_warning"), [("2020-02-29", False), ("2020-03-01", True)])
def test_stale_edition_gives_warning(effective, expects_warning):
    assert any(OLD_EDITION_WARNING in note.text for note in rate_risk(NC, effective=effective).notes) == expects_warning


@pytest.mark.parametrize(("state", "charged"), [("NC", 790), ("VA", 1000)])
def test_non_ownership_premium_follows_headquarters_state(state, charged):
    fields = {"manual_premium": {"non_ownership": 1000}, "non_ownership_included": True}
    assert rate_risk(NC, exposure={"commercial": 9, "headquarters": state}, **fields).modified_premium == charged


def test_impact_base_is_unmodified_annual_premium():
    latest = build_nc_term("2014-03-01", bi=9000, pd=3000, end="2014-08-31", applied_factor="1.2")
    worksheet = rate_nc_risk(years=[build_nc_term("2013-03-01"), latest], annual_premium=None)
    assert compute_risk_impact(worksheet, worksheet).manual == 20000  # 12,000 / 1.2 x 12 / 6


@pytest.mark.parametrize("name", [LIABILITY, DAMAGE])
def test_change_file_template_reproduces_detrend_table_or_states_error(name, tmp_path):
    old, path = load_published_edition(name), tmp_path / "changes.toml"
    text = build_change_file_template(old)
    path.write_text(re.sub(r"# (years_back|annual_trend)", r"\1", text))
    pairs = zip(
        old.get_table("detrend").get_row_values(),
        apply_change_file(old, old, path)[0].get_table("detrend").get_row_values(),
        strict=True,
    )
    max_error = max(abs(before[column] - after[column]) for before, after in pairs for column in before)
    assert (
        max_error <= Decimal("0.001")
        and (f"by up to {max_error}" if max_error else "give the old table exactly") in text
    )
