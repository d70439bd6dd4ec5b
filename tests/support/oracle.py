"""The plans' arithmetic in fractions, implemented independently of the engine as a test oracle."""

from decimal import Decimal
from fractions import Fraction

LIMITS = {
    "car-liability": {"bi": (20000, 40000), "pip": (8000, None), "pd": (None, 5000)},
    "car-physical-damage": {"collision": (None, None), "theft": (None, None)},
    "nc-liability": {"bi": (30000, 60000), "pd": (None, 25000)},
}
BANDS = {"car-liability": "table_c", "car-physical-damage": "table_c", "nc-liability": "table_b"}


def round_half_up(value, places=0):
    """Round halves away from zero."""
    scaled = abs(Fraction(value)) * 10**places
    integer = int(scaled + Fraction(1, 2))
    return Decimal(integer if value >= 0 else -integer).scaleb(-places)


def compute_expected_rating(plan, tables, risk_class, years, annual=None):
    """`years` are latest first: (maturity, {coverage: premium}, [(occurrence, coverage, indemnity, alae)]).

    `tables` has rows of text, as csv.DictReader gives them.
    """
    is_nc, is_pd = plan == "nc-liability", plan == "car-physical-damage"
    class_column = "taxi" if risk_class == "taxi" else "all_other"
    if is_nc:
        premiums = [(months, name, Fraction(p)) for months, premium, _ in years for name, p in premium.items()]
    else:
        detrend = [Fraction(row["factor" if is_pd else class_column]) for row in tables["table_a"]]
        premiums = [
            (y[0], "ldf" if is_pd else class_column, Fraction(round_half_up(annual * detrend[i])))
            for i, y in enumerate(years)
        ]
    premium = sum(entry[2] for entry in premiums)
    band = [row for row in tables[BANDS[plan]] if int(row["premium_from"]) <= premium][-1]
    aelr, credibility = Fraction(band[f"aelr_{risk_class}"]), Fraction(band["credibility"])
    msl = int(band[f"msl_{risk_class}" if is_nc else "msl"])
    losses = Fraction(0)
    for months, column, amount in premiums:
        row = [r for r in tables["table_a" if is_nc else "table_b"] if int(r["maturity_months"]) <= months][-1]
        if not is_pd or months < 18:
            losses += Fraction(round_half_up(amount * aelr * Fraction(row[column])))
    for *_, claims in years:
        for occurrence in {claim[0] for claim in claims}:
            total = Fraction(0)
            for coverage, (person, accident) in LIMITS[plan].items():
                group = [claim for claim in claims if claim[:2] == (occurrence, coverage)]
                paid = sum(min(Fraction(claim[2]), person or 10**12) for claim in group)
                total += min(paid, accident or 10**12) + (0 if is_pd else sum(Fraction(claim[3]) for claim in group))
            losses += min(total, msl)
    alr = round_half_up(losses / premium, 3)
    modification = round_half_up((Fraction(alr) - aelr) / aelr * credibility, 3)
    return {
        "subject_premium": round_half_up(premium),
        "credibility": Decimal(band["credibility"]),
        "aelr": Decimal(band[f"aelr_{risk_class}"]),
        "msl": Decimal(msl),
        "subject_losses": round_half_up(losses, 2),
        "alr": alr,
        "modification": modification,
        "factor": round_half_up(1 + Fraction(modification), 2 if is_nc else 3),
    }
