"""A book's control totals account for every input row and dollar."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pytest

from tests.support.books import RATING_DATE, RISK_HEADERS, BookRun
from tests.support.paths import DAMAGE, LIABILITY, NC

CODES = ("BI", "PD", "PIP", "Collision", "Theft", "Towing", "UMBI", "XYZ")
HEADINGS = ["risk_id", "loss_date", "occurrence", "claim_number", "coverage", "indemnity", "alae"]


def generate_book(rng):
    """Some risks have too few or too many years, and some claims have no risk, no year or a duplicate."""
    risks, claims = [[*RISK_HEADERS, "premium_bi", "premium_pd"]], []
    for number in range(30):
        premium = rng.choice((300, 25000, 90000, "unknown"))
        for year in rng.sample(range(2014, 2020), rng.randint(1, 5)):
            risks.append([f"R{number}", RATING_DATE, "all_other", premium, date(year, 5, 1), RATING_DATE, 9000, 4000])
    for number in range(200):
        day = date(2013, 1, 1) + timedelta(rng.randrange(2600))
        cents = Decimal(round(rng.lognormvariate(13, 2))) / 100
        amounts = cents * rng.choice((1, 1, 1, 1, 0)), rng.choice((0, rng.randrange(9000)))
        code = rng.choices(CODES, (20, 20, 5, 20, 5, 3, 3, 1))[0]
        claims.append([f"R{rng.randrange(32)}", day, f"A{number}", f"C{number}", code, *amounts])
        if rng.random() < 0.2:
            claims.append([*claims[-1][:3], rng.choice((f"C{number}", f"D{number}")), *claims[-1][4:]])
    return risks, claims


@pytest.mark.parametrize("plan", [LIABILITY, DAMAGE, NC])
@pytest.mark.parametrize("seed", range(5))
def test_control_totals_reconcile(run, tmp_path, plan, seed):
    risks, claims = generate_book(random.Random(seed))
    rated = BookRun(run, tmp_path, [HEADINGS, *claims], risks=risks, plan=plan)
    input_row, counted, *others, remainder = (row for row in rated.totals if row["part"] == "claims")
    in_file = len(claims), sum(row[-2] + row[-1] for row in claims)
    accounted_rows = [counted, *others]
    assert (int(input_row["rows"]), Decimal(input_row["dollars"])) == in_file
    assert (
        sum(int(row["rows"] or 0) for row in accounted_rows),
        sum(Decimal(row["dollars"]) for row in accounted_rows),
    ) == in_file
    assert (int(remainder["rows"]), Decimal(remainder["dollars"])) == (0, 0)
    assert Decimal(counted["dollars"]) > 0
