"""The maximum debit and credit."""

from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from filingkit.editions.checksums import compute_content_hashes
from filingkit.editions.parameters import parse_parameters
from filingkit.editions.serialization import serialize_edition
from filingkit.rating.example import rate_example
from filingkit.rendering.json_output import serialize_worksheet
from filingkit.rendering.reports.worksheet import build_worksheet_steps
from tests.support.paths import DAMAGE, EDITION_NAMES, LIABILITY, NC
from tests.support.rating import build_claim, join_notes, load_published_edition, rate_risk


def set_parameters(edition, **values):
    return replace(edition, parameters={**edition.parameters, **parse_parameters(edition.plan, values, "test")})


# The published modifications are 0.157, -0.018 and -0.106.
@pytest.mark.parametrize(
    ("name", "parameters", "modification", "factor", "is_limited"),
    [
        (LIABILITY, {"maximum_debit": "10%"}, "0.100", "1.100", True),
        (LIABILITY, {"maximum_debit": "0.157"}, "0.157", "1.157", False),
        (LIABILITY, {"maximum_debit": "0"}, "0.000", "1.000", True),
        (LIABILITY, {"maximum_credit": "0.01"}, "0.157", "1.157", False),
        (DAMAGE, {"maximum_credit": "0"}, "0.000", "1.000", True),
        # The ERAF comes first: (0.512 - 0.542) / 0.542 x 0.32 x 0.5 = -0.009.
        (DAMAGE, {"maximum_credit": "0.01", "eraf": "0.5"}, "-0.009", "0.991", False),
        (NC, {"maximum_credit": "0.05"}, "-0.050", "0.95", True),
        (NC, {"maximum_credit": "0.11"}, "-0.106", "0.89", False),
    ],
)
def test_maximum_limits_published_example(name, parameters, modification, factor, is_limited):
    worksheet = rate_example(set_parameters(load_published_edition(name), **parameters))
    assert (str(worksheet.modification), str(worksheet.factor)) == (modification, factor)
    assert (worksheet.applied_maximum is not None) == is_limited


@given(st.sampled_from(EDITION_NAMES), st.integers(0, 60_000), st.integers(0, 40), st.integers(0, 40))
def test_factor_is_unlimited_factor_clamped(name, indemnity, debit_percent, credit_percent):
    debit, credit = Decimal(debit_percent) / 100, Decimal(credit_percent) / 100
    claims = [build_claim(indemnity, "collision" if name == DAMAGE else "bi", str(number)) for number in range(4)]
    limited = rate_risk(name, *claims, parameters={"maximum_debit": debit, "maximum_credit": credit})
    assert limited.factor == min(max(rate_risk(name, *claims).factor, 1 - credit), 1 + debit)


def test_worksheet_shows_modification_before_and_after_maximum():
    worksheet = rate_example(set_parameters(load_published_edition(LIABILITY), maximum_debit="0.10"))
    assert list(build_worksheet_steps(worksheet))[-1].lines == [
        "Modification: (1.020 - 0.636) ÷ 0.636 × 0.26 = 0.157",
        "Limited by the maximum debit of 10%: 0.100",
        "Factor: 1 + 0.100 = 1.100",
    ]
    expected = {"parameter": "maximum_debit", "size": "0.10", "unlimited_modification": "0.157"}
    assert serialize_worksheet(worksheet)["applied_maximum"] == expected


def test_tentative_factor_is_not_limited():
    worksheet = rate_risk(NC, years=[], parameters={"maximum_debit": Decimal("0.25")})
    assert str(worksheet.factor) == "1.50" and "does not limit a tentative factor" in join_notes(worksheet)


@pytest.mark.parametrize(
    ("name", "value"),
    [("maximum_debit", "25"), ("maximum_debit", "0.125"), ("maximum_credit", "1"), ("maximum_credit", "-0.25")],
)
def test_invalid_maximum_gives_no_factor(name, value):
    worksheet = rate_example(set_parameters(load_published_edition(NC), **{name: value}))
    assert (worksheet.status, worksheet.factor) == ("error", None) and f"{name} is {value}" in worksheet.reason


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_unset_maximum_leaves_no_trace_in_files_or_hashes(name):
    original = load_published_edition(name)
    limited = set_parameters(original, maximum_debit="0.25")
    cleared = set_parameters(limited, maximum_debit="None")
    assert "maximum_debit = 0.25" in serialize_edition(limited)["parameters.toml"]
    assert compute_content_hashes(limited) != compute_content_hashes(original) == compute_content_hashes(cleared)
    assert serialize_edition(cleared)["parameters.toml"] == (original.directory / "parameters.toml").read_text("utf-8")
