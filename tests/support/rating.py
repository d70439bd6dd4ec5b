"""Builders of risks for the rating tests."""

from dataclasses import replace
from functools import cache

from filingkit.editions.plans.choices import Choices
from filingkit.editions.repository import load_edition
from filingkit.rating.books.risk_file import parse_risk
from filingkit.rating.engine import RatingEngine
from tests.support.paths import get_edition_directory

load_published_edition = cache(lambda name: load_edition(get_edition_directory(name)))
#: These tests rate every plan in 2020, so `join_notes` omits the warning that an edition is old.
OLD_EDITION_WARNING = "no later one replaces it"


def build_claim(indemnity, coverage="bi", occurrence="1", **fields):
    return {"occurrence": occurrence, "coverage": coverage, "indemnity": indemnity, **fields}


def build_year(start, *claims, **fields):
    start = f"{start}-05-01" if isinstance(start, int) else start
    return {
        "start": start,
        "valued": "2020-05-01",
        "premium": {"bi": 6000, "pd": 2500},
        "claims": list(claims),
        **fields,
    }


def rate_risk(name, *claims, years=None, choices=None, parameters=None, **fields):
    """By default the annual premium is 25,000 for the CAR plans, and the subject premium is 25,500 for NC."""
    years = [build_year(2016), build_year(2017), build_year(2018, *claims)] if years is None else years
    risk = {
        "risk_id": "R",
        "effective": "2020-05-01",
        "risk_class": "all_other",
        "annual_premium": 25000,
        "years": years,
    }
    edition = replace(
        load_published_edition(name),
        choices=Choices(**choices or {}),
        parameters={**load_published_edition(name).parameters, **(parameters or {})},
    )
    return RatingEngine(edition).rate_risk(parse_risk(risk | fields, "risk"))


def join_notes(worksheet, kind=None):
    return " ".join(
        note.text for note in worksheet.notes if kind in (None, note.kind) and OLD_EDITION_WARNING not in note.text
    )
