"""Each rule of the plans. Expected values are the published ones, or are derived in the test."""

import random
from dataclasses import replace
from datetime import date
from decimal import Context, Decimal, localcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st

import filingkit
from filingkit.editions.tables import build_factor_table
from filingkit.rating.books.risk_file import parse_risk
from filingkit.rating.engine import RatingEngine
from filingkit.rating.worksheet import RESULT_FIELDS
from tests.support import oracle
from tests.support.generated_editions import read_tables
from tests.support.paths import DAMAGE, EDITION_NAMES, LIABILITY, NC, get_edition_directory, replace_in_file
from tests.support.rating import build_claim, build_year, join_notes, load_published_edition, rate_risk


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_band_lookup_at_both_bounds_for_every_class(name):
    """The detrend factors are set to 1 and 0, so that the annual premium is the subject premium."""
    edition = load_published_edition(name)
    if name != NC:
        detrend = edition.get_table("detrend")
        rows = [
            {n: Decimal(v if n == "year" else row["year"] == 1) for n, v in row.items()}
            for row in detrend.get_row_values()
        ]
        edition = replace(edition, tables={**edition.tables, "table_a": build_factor_table(detrend.spec, rows)})
    engine = RatingEngine(edition)
    for row in read_tables(get_edition_directory(name))[oracle.BANDS[name[:-11]]]:
        for premium in (row["premium_from"], row["premium_to"] or "999999999"):
            for risk_class in edition.plan.classes:
                years = [
                    build_year(2017, premium={"bi": 0, "pd": 0}),
                    build_year(2018, premium={"bi": premium, "pd": 0}),
                ]
                risk = {"risk_id": "R", "effective": "2020-05-01", "risk_class": risk_class, "annual_premium": premium}
                worksheet = engine.rate_risk(parse_risk(risk | {"years": years}, "risk"))
                expected = row["credibility"], row[f"aelr_{risk_class}"], row.get("msl") or row[f"msl_{risk_class}"]
                assert (str(worksheet.credibility), str(worksheet.aelr), str(worksheet.msl)) == expected


@pytest.mark.parametrize(
    ("premium", "status", "expected_text"), [(474, "ineligible", "below"), (18805501, "error", "above")]
)
def test_premium_outside_bands_is_not_rated(premium, status, expected_text):
    years = [build_year(2018, premium={"bi": premium, "pd": 0})]
    worksheet = rate_risk(NC, years=years)
    assert (worksheet.status, worksheet.factor) == (status, None) and expected_text in worksheet.reason
    assert rate_risk(NC, years=years, choices={"outside_bands": "nearest_band"}).status == "rated"


@pytest.mark.parametrize(("premium", "credibility"), [("24367.49", "0.20"), ("24367.50", "0.21")])
def test_premium_between_bands_is_rounded(premium, credibility):
    worksheet = rate_risk(NC, years=[build_year(2018, premium={"bi": premium, "pd": 0})])
    assert str(worksheet.credibility) == credibility and "between two bands" in join_notes(worksheet, "choice")


def test_modification_half_follows_rounding_choice(edition):
    """ALR 1.710, AELR 0.432 and credibility 0.18 give 0.5325."""
    edition_directory = edition(DAMAGE, bare=True)
    replace_in_file(edition_directory / "table_c.csv", "0.18,0.433,0.430", "0.18,0.433,0.432")
    years = [
        build_year(2016, *(build_claim(3418, "theft", n) for n in "abc"), build_claim(1, "fire", "d")),
        build_year(2017),
        build_year(2018),
    ]
    risk = {
        "risk_id": "R",
        "effective": "2020-05-01",
        "risk_class": "all_other",
        "annual_premium": 2191,
        "years": years,
    }
    with localcontext(Context(prec=3)):  # The caller's context has no effect.
        worksheet = filingkit.rate(risk, edition_directory)
    assert (worksheet.subject_premium, worksheet.alr) == (2057 + 1998 + 1941, Decimal("1.710"))
    assert worksheet.modification == Decimal("0.533")
    assert filingkit.rate(risk, edition_directory, choices={"halves": "to_even"}).modification == Decimal("0.532")


def test_halves_in_premium_ratio_and_factor_round_up():
    assert rate_risk(LIABILITY, annual_premium=25150).years[0].premium == 20875  # 20,874.50
    mature_year = {"start": "2015-05-01", "valued": "2020-05-01", "premium": {"bi": 0, "pd": 26000}}
    assert rate_risk(NC, years=[mature_year | {"claims": [build_claim(6513, "pd")]}]).alr == Decimal("0.251")  # 0.2505
    years = [
        mature_year | {"premium": {"bi": 0, "pd": 25000}, "claims": [build_claim(5925, "pd")]}
    ]  # (0.237 - 0.473) / 0.473 x 0.21
    worksheet = rate_risk(NC, years=years)
    assert (str(worksheet.modification), str(worksheet.factor)) == ("-0.105", "0.90") and "exact half" in join_notes(
        worksheet, "choice"
    )
    assert str(rate_risk(NC, years=years, choices={"final_rounding": "modification"}).factor) == "0.89"


def test_zero_modification_has_no_sign():
    worksheet = rate_risk(
        LIABILITY, build_claim(20000), build_claim(20000, occurrence="2", alae=1355)
    )  # ALR 0.635, against 0.636
    assert (str(worksheet.modification), str(worksheet.factor)) == ("0.000", "1.000")


@pytest.mark.parametrize(
    ("name", "claims", "losses"),
    [
        (LIABILITY, [build_claim(25000)], 20000),
        (LIABILITY, [build_claim(25000), build_claim(25000), build_claim(9000)], 40000),
        (LIABILITY, [build_claim(15000, claimant="a"), build_claim(15000, claimant="a")], 20000),
        (LIABILITY, [build_claim(9000, "pip"), build_claim(9000, "pip")], 16000),
        (LIABILITY, [build_claim(4000, "pd"), build_claim(4000, "pd", alae=700)], 5700),
        (
            LIABILITY,
            [build_claim(4000, "pd"), build_claim(4000, "premises_pd"), build_claim(30000, "premises_bi")],
            25000,
        ),
        (LIABILITY, [build_claim(9000, coverage, alae=50) for coverage in ("med", "um", "uim", "collision")], 0),
        (
            LIABILITY,
            [build_claim(20000, alae=500000), build_claim(5000, "pd"), build_claim(100, occurrence="2")],
            203679 + 100,
        ),
        (LIABILITY, [build_claim(1000), build_claim(-250)], 750),
        (LIABILITY, [build_claim(90000), build_claim(-250)], 20000),
        (
            DAMAGE,
            [build_claim(3000, "collision", alae=900), build_claim(500, "garagekeepers"), build_claim(800, "bi")],
            3500,
        ),
        (NC, [build_claim(45000), build_claim(45000), build_claim(45000), build_claim(40000, "pd", alae=1000)], 86000),
        (NC, [build_claim(9000, "pip"), build_claim(9000, "premises_bi")], 0),
    ],
)
def test_basic_limits_and_coverages_are_applied(name, claims, losses):
    """The risks are large, so that the MSL applies only where intended: it is 203,679 in liability."""
    large_years = [build_year(2018, *claims, premium={"bi": 900000, "pd": 0})] if name == NC else None
    worksheet = rate_risk(name, *claims, years=large_years, annual_premium=420000)
    assert worksheet.capped_losses == losses


def test_occurrence_lists_each_applied_cap():
    [occurrence] = rate_risk(LIABILITY, build_claim(100000, alae=20000)).years[-1].occurrences
    assert list(occurrence.caps) == ["BI $20,000 a person", "MSL $36,150"]


def test_occurrence_ids_are_scoped_to_year():
    assert (
        rate_risk(
            LIABILITY, years=[build_year(2017, build_claim(20000)), build_year(2018, build_claim(20000))]
        ).capped_losses
        == 40000
    )


@pytest.mark.parametrize(("limit", "losses"), [(10000, 10000), (50000, 25000)])
def test_policy_limit_applies_in_nc_only_if_lower(limit, losses):
    years = [build_year(2018, build_claim(90000, "pd"), premium={"bi": 900000, "pd": 0}, limits={"pd_limit": limit})]
    assert rate_risk(NC, years=years).capped_losses == losses


@pytest.mark.parametrize(
    ("name", "claim", "old_deductible", "new_deductible", "losses", "expects_warning"),
    [
        (DAMAGE, build_claim(2000, "collision"), 500, 1000, 1500, False),
        (DAMAGE, build_claim(300, "collision"), 500, 1000, 0, False),
        (DAMAGE, build_claim(2000, "collision"), 1000, 500, 2500, True),
        (DAMAGE, build_claim(2000, "collision"), None, 500, 2000, True),
        (
            DAMAGE,
            build_claim(2000, "theft"),
            {"collision": 0, "theft": 100},
            {"collision": 900, "theft": 300},
            1800,
            False,
        ),
        (LIABILITY, build_claim(300, "pd", alae=400), 0, 500, 200, False),
        (LIABILITY, build_claim(9000, "pd"), 0, 500, 5000, False),
        (LIABILITY, build_claim(2000, "bi"), 0, 500, 2000, False),
        (NC, build_claim(2000, "pd"), 0, 500, 2000, True),
    ],
)
def test_losses_are_restated_to_rated_deductible(name, claim, old_deductible, new_deductible, losses, expects_warning):
    worksheet = rate_risk(
        name, years=[build_year(2017), build_year(2018, claim, deductible=old_deductible)], deductible=new_deductible
    )
    assert (worksheet.capped_losses, bool(join_notes(worksheet, "warning"))) == (losses, expects_warning)


@pytest.mark.parametrize(
    ("starts", "expected_starts"),
    [
        ([2019, 2014, 2017, 2015, 2018, 2016], ["2016-05-01", "2017-05-01", "2018-05-01"]),
        (["2016-11-01", "2017-11-01", "2018-11-01"], ["2016-11-01", "2017-11-01", "2018-11-01"]),
        (["2016-11-02", "2017-11-02", "2018-11-02"], ["2016-11-02", "2017-11-02"]),
    ],
)
def test_period_is_latest_three_years_before_gap(starts, expected_starts):
    assert [
        str(line.start) for line in rate_risk(LIABILITY, years=list(map(build_year, starts))).years
    ] == expected_starts


@pytest.mark.parametrize(("name", "status"), [(LIABILITY, "ineligible"), (DAMAGE, "ineligible"), (NC, "rated")])
def test_one_completed_year_is_eligible_only_in_nc(name, status):
    assert rate_risk(name, years=[build_year(2018), build_year(2019)]).status == status
    assert rate_risk(name, years=[build_year(2019)]).status == "ineligible"


@pytest.mark.parametrize(("choice", "premium"), [("close_up", 22700 + 21675), ("keep_place", 22700 + 20750)])
def test_missing_year_choice_sets_detrend_rank(choice, premium):
    worksheet = rate_risk(LIABILITY, years=[build_year(2016), build_year(2018)], choices={"missing_year": choice})
    assert worksheet.subject_premium == premium and "No experience is used between" in join_notes(worksheet, "choice")


@pytest.mark.parametrize(
    ("name", "year_fields", "years"),
    [
        (LIABILITY, {"carrier": "self_insured"}, 2),
        (LIABILITY, {"carrier": "self_insured", "signed_statement": True}, 3),
        (DAMAGE, {"carrier": "self_insured", "signed_statement": True, "reliable": False}, 2),
        (NC, {"carrier": "self_insured", "signed_statement": True}, 2),
        (LIABILITY, {"carrier": "earlier_carrier"}, 3),
        (LIABILITY, {"carrier": "earlier_carrier", "signed_statement": False}, 2),
        (NC, {"carrier": "earlier_carrier"}, 3),
        (LIABILITY, {"end": "2017-01-31"}, 2),
        (NC, {"end": "2017-01-31"}, 3),
    ],
)
def test_carrier_and_term_determine_usable_years(name, year_fields, years):
    assert (
        len(rate_risk(name, years=[build_year(2016, **year_fields), build_year(2017), build_year(2018)]).years) == years
    )


@pytest.mark.parametrize(
    ("name", "risk_class", "valued", "expected_development"),
    [
        (LIABILITY, "all_other", "2019-01-31", 5343),  # 22,700 x 0.626 x 0.376, at 9 months
        (LIABILITY, "all_other", "2019-01-30", 10444),  # a day short of 9 months, so the 6-month row's 0.735
        (LIABILITY, "zone_rated", "2019-03-31", 5241),  # 22,700 x 0.614 x the all-other 0.376
        (LIABILITY, "taxi", "2019-01-31", 4376),  # 23,375 x 0.622 x 0.301
        (DAMAGE, "all_other", "2019-04-30", 251),  # 23,475 x 0.594 x 0.018
        (NC, "all_other", "2019-01-31", 1080 + 312),  # 6,000 x 0.451 x 0.399, and 2,500 x 0.451 x 0.277
    ],
)
def test_development_uses_each_valuation_date(name, risk_class, valued, expected_development):
    worksheet = rate_risk(name, years=[build_year(2017), build_year(2018, valued=valued)], risk_class=risk_class)
    assert sum(development.adjustment for development in worksheet.years[-1].developments) == expected_development


def test_physical_damage_develops_only_under_18_months(edition):
    edition_directory = edition(DAMAGE, bare=True)
    replace_in_file(edition_directory / "table_b.csv", "15,0.000", "15,0.010")
    risk = {"risk_id": "R", "effective": "2020-05-01", "risk_class": "all_other", "annual_premium": 25000}
    losses = [
        filingkit.rate(
            risk | {"years": [build_year(2017), build_year(2018, valued=v)]}, edition_directory
        ).subject_losses
        for v in ("2019-10-30", "2019-10-31")
    ]
    assert losses == [139, 0]  # 23,475 x 0.594 x 0.010


@pytest.mark.parametrize(
    ("years", "expected_text"),
    [
        ([build_year(2018, valued="2018-10-30")], "starts at 6 months"),
        ([build_year(2018, valued="2017-10-30")], "before it began"),
        ([build_year(2018, valued=None)], "no valuation date"),
        ([build_year(2018), build_year(2018)], "given twice"),
        ([build_year(2018), build_year("2017-11-01")], "overlap"),
        ([build_year(2018, premium=None)], "no premium"),
        ([build_year(2018, premium=9000)], "coverage_shares"),
    ],
)
def test_invalid_years_give_reason_and_no_factor(years, expected_text):
    worksheet = rate_risk(NC, years=years)
    assert (worksheet.status, worksheet.factor, worksheet.subject_premium) == (
        "error",
        None,
        None,
    ) and expected_text in worksheet.reason


def test_unsplit_premium_uses_weighted_ldf():
    """At 24 months: 25,000 x 0.473 x (3 x 0.054 + 0.007) / 4."""
    assert (
        rate_risk(NC, years=[build_year(2018, premium=25000)], coverage_shares={"bi": "75%", "pd": "25%"}).development
        == 500
    )
    assert (
        rate_risk(NC, years=[build_year(2018, build_claim(300), build_claim(100, "pd"), premium=25000)]).development
        == 500
    )


def test_collected_premium_is_converted_to_basic_limits():
    years = [
        build_year(
            2018, premium={"bi": 18000, "pd": 6000, "um": 900}, applied_factor="1.20", increased_limits={"bi": "1.5"}
        )
    ]
    assert rate_risk(NC, years=years).subject_premium == 10000 + 5000


@pytest.mark.parametrize(("prior", "factor"), [(None, "1.50"), ("1.2", "1.50"), ("1.72", "1.72")])
def test_tentative_factor_is_higher_of_plan_and_prior(prior, factor):
    worksheet = rate_risk(NC, data_complete=False, prior_factor=prior)
    assert (worksheet.status, str(worksheet.factor), worksheet.alr) == ("tentative", factor, None)
    assert rate_risk(LIABILITY, data_complete=False).status == "error"


@pytest.mark.parametrize(
    ("name", "eligible_exposure", "ineligible_exposure"),
    [
        (LIABILITY, {"private_passenger": 2, "commercial": 2, "hired_autos": 1}, {"commercial": 4, "trailers": 9}),
        (LIABILITY, {"taxis": 1}, {"taxis": 0}),
        (LIABILITY, {"publics": 3}, {"publics": 2, "commercial": 4}),
        (LIABILITY, {"plates": 5}, {"plates": 4}),
        (
            LIABILITY,
            {"garage": True, "compulsory": False, "annual_premium": 2500},
            {"garage": True, "compulsory": False, "annual_premium": 2499},
        ),
        (LIABILITY, {"garage": True, "compulsory": False}, {"garage": True, "compulsory": True, "plates": 0}),
        (LIABILITY, {"non_ownership_premium": 2500}, {"non_ownership_premium": 2499}),
        (
            LIABILITY,
            {"non_ownership_premium": 9000, "headquarters": "ma"},
            {"non_ownership_premium": 9000, "headquarters": "NY"},
        ),
        (DAMAGE, {"commercial": 2, "trailers": 3, "annual_premium": 1500}, {"commercial": 5, "annual_premium": 1499}),
        (DAMAGE, {"bodies": 5}, {"bodies": 4}),
        (DAMAGE, {"garage": True, "annual_premium": 1500}, {"garage": True, "annual_premium": 1499}),
        (DAMAGE, {"taxis": 1, "annual_premium": 1000}, {"taxis": 1, "annual_premium": 999}),
        (NC, {"commercial": 5, "annual_premium": 1}, {"commercial": 4, "trailers": 9, "annual_premium": 6499}),
        (NC, {"publics": 2, "taxis": 1, "annual_premium": 1}, {"publics": 2}),
        (
            NC,
            {"private_passenger": 5, "household_autos": 5},
            {"private_passenger": 5, "household_autos": 5, "annual_premium": 6499},
        ),
        (NC, {"commercial": 3, "annual_premium": 6500}, {"commercial": 2, "trailers": 1}),
        (NC, {"garage": True, "annual_premium": 6500}, {"garage": True, "annual_premium": 6499}),
        (NC, {"non_ownership_premium": 6500}, {"non_ownership_premium": 6499}),
    ],
)
def test_eligibility_threshold_of_each_route(name, eligible_exposure, ineligible_exposure):
    assert rate_risk(name, exposure=eligible_exposure).eligibility.startswith("Eligible under")
    ineligible = rate_risk(name, exposure=ineligible_exposure)
    assert (ineligible.status, ineligible.factor) == ("ineligible", None) and "needed" in ineligible.reason


def test_untested_or_undetermined_eligibility_is_reported():
    assert "not tested" in rate_risk(LIABILITY).eligibility
    assert "compulsory" in join_notes(rate_risk(LIABILITY, exposure={"garage": True}), "warning")


def test_allied_interest_requires_majority_or_franchise():
    franchise = dict.fromkeys(
        ("exclusive_franchise", "common_trade_name", "same_products", "central_control", "ownership_lawful"), True
    )
    assert rate_risk(LIABILITY, interests=[{"name": "Shop", **franchise}]).status == "rated"
    assert (
        "lacks same_products"
        in rate_risk(LIABILITY, interests=[{"name": "Shop", **franchise, "same_products": False}]).reason
    )
    assert rate_risk(NC, interests=[{"name": "Shop", **franchise}]).status == "error"
    assert rate_risk(NC, interests=[{"name": "Shop", "majority_owned": True}]).status == "rated"


def test_mixed_fleet_uses_predominant_class():
    assert rate_risk(LIABILITY, risk_class=None, fleet={"zone_rated": 6, "all_other": 5}).aelr == Decimal("0.624")
    assert "No class predominates" in rate_risk(LIABILITY, risk_class=None, fleet={"taxi": 5, "all_other": 5}).reason
    assert "most of the fleet" in rate_risk(LIABILITY, fleet={"taxi": 6, "all_other": 5}).reason
    assert "Did you mean 'zone_rated'" in rate_risk(LIABILITY, risk_class="zone_ratd").reason


def test_eraf_is_applied_before_rounding():
    worksheet = rate_risk(DAMAGE, parameters={"eraf": Decimal("0.4")})  # no losses, and credibility 0.56
    assert worksheet.modification == Decimal("-0.224") and "assumption" in join_notes(worksheet, "choice")


def test_large_exposure_change_gives_warning():
    worksheets = [
        rate_risk(LIABILITY, years=[build_year(2017, vehicles=8), build_year(2018)], exposure={"commercial": n})
        for n in (10, 11)
    ]
    assert ["supplement" in join_notes(worksheet, "warning") for worksheet in worksheets] == [False, True]


def test_factor_applies_only_to_modified_coverages():
    """With no losses, the factors are 0.440 and 0.79."""
    assert (
        rate_risk(DAMAGE, manual_premium={"collision": 1000, "garagekeepers": 500, "dealers": 500}).modified_premium
        == 1440
    )
    premium = {"bi": 1000, "um": 100, "non_ownership": 1000}
    worksheets = [
        rate_risk(NC, manual_premium=premium, non_ownership_included=is_included) for is_included in (True, False, None)
    ]
    assert [worksheet.modified_premium for worksheet in worksheets] == [790 + 100 + 790, 790 + 100 + 1000, None]


AMOUNTS = st.integers(0, 90000)
CLAIMS = st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 5), AMOUNTS, AMOUNTS), max_size=6)


@given(
    st.sampled_from(EDITION_NAMES),
    st.lists(CLAIMS, min_size=2, max_size=3),
    st.integers(1500, 900000),
    st.integers(0, 12),
    st.integers(0, 5),
)
def test_engine_matches_oracle(name, histories, premium, months, class_index):
    plan, classes = name[:-11], list(load_published_edition(name).plan.classes)
    coverages, risk_class = list(oracle.LIMITS[plan]), classes[class_index % len(classes)]
    histories = [[(o, coverages[c % len(coverages)], i, a) for o, c, i, a in claims] for claims in histories]
    split, valued = {"bi": premium, "pd": premium // 3}, date(2019 + (months + 2) // 12, (months + 2) % 12 + 1, 1)
    years = [
        build_year(2018 - index, *(build_claim(i, c, o, alae=a) for o, c, i, a in claims), premium=split, valued=valued)
        for index, claims in enumerate(histories)
    ]
    worksheet = rate_risk(name, years=years, annual_premium=premium, risk_class=risk_class)
    oracle_years = [(10 + months + 12 * index, split, claims) for index, claims in enumerate(histories)]
    expected = oracle.compute_expected_rating(
        plan, read_tables(get_edition_directory(name)), risk_class, oracle_years, premium
    )
    assert {field: getattr(worksheet, field) for field in RESULT_FIELDS} == expected


@given(st.sampled_from(EDITION_NAMES), CLAIMS.filter(bool), AMOUNTS, st.integers(0, 99))
def test_factor_is_monotonic_in_losses_and_independent_of_order(name, claim_values, increase, seed):
    coverages = list(oracle.LIMITS[name[:-11]])
    claims = [build_claim(i, coverages[c % len(coverages)], o, alae=a, deductible=250) for o, c, i, a in claim_values]
    factor = rate_risk(name, *claims, deductible=500).factor
    assert rate_risk(name, *random.Random(seed).sample(claims, len(claims)), deductible=500).factor == factor
    claims[0]["indemnity"] += increase
    assert rate_risk(name, *claims, deductible=500).factor >= factor
