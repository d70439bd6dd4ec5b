"""The claims grid of Rate a risk: typed cells, pasted tables and stored results."""

import json
import re
from html import unescape

import pytest

from filingkit.editions.plans.registry import load_plan
from filingkit.web.forms.claim_import import import_pasted_table, restore_claims
from tests.support.paths import DAMAGE, requires_pango
from tests.support.rating_client import LOSSES, RISK, RatingClient

PLAN = load_plan("car-physical-damage")
CLAIMS = {
    f"{number}.{column}": text
    for number, (year, indemnity) in enumerate(LOSSES, 1)
    for column, text in zip(
        ("loss_date", "occurrence", "coverage", "indemnity"),
        (f"10/01/{year}", str(number), "Collision", indemnity),
        strict=True,
    )
}


@pytest.fixture
def client(edition, tmp_path, monkeypatch):
    edition(DAMAGE, bare=True)
    return RatingClient(tmp_path, monkeypatch)


def get_grid_values(page):
    cells = re.findall(r'name="(\d+\.\w+)" aria-label="Claim [^"]*" value="([^"]+)"', page.text)
    return {name: unescape(value) for name, value in cells}


@requires_pango
def test_thousands_separator_gives_published_factor(client):
    client.post("/rate", RISK | CLAIMS)
    assert client.job.outcome.headline == "Factor 0.982: a credit of 1.8%." and client.job.outcome.is_clean
    assert get_grid_values(client.get(f"/rate?from={client.job.directory.name}")) == CLAIMS
    client.post("/rate", RISK | CLAIMS | {"10.loss_date": "1/1/2001", "10.coverage": "Fire", "10.indemnity": "5"})
    assert not client.job.outcome.is_clean and "$5 in row 10" in " ".join(client.job.outcome.notices)


def test_every_error_is_reported_at_its_cell(client):
    cells = {"1.loss_date": "10/01/10, 5, Collision, 9,000", "2.indemnity": "9,00", "3.coverage": "Colision"}
    cells |= {"4.alae": "1,5OO", "5.indemnity": "", "6.coverage": "PD", "7.indemnity": "9.000"}
    assert client.post("/rate", RISK | CLAIMS | cells)["faults"].keys() == cells.keys()
    conflict = {"11.loss_date": "10/02/09", "11.occurrence": "1", "11.coverage": "Fire", "11.indemnity": "5"}
    field_errors = client.post("/rate", RISK | CLAIMS | conflict)["faults"]
    assert list(field_errors) == ["1.occurrence"] and "2009-10-01 and 2009-10-02" in field_errors["1.occurrence"]
    assert "earlier version" in client.post("/rate", RISK | {"claims": "10/01/10, 5, Collision, 9"})["faults"][""]
    client.post("/rate", RISK | CLAIMS | {"plan": "no-such-plan"})
    assert client.job is None


def test_pasted_headers_select_columns():
    text = "Coverage\tClaim No\tReserve\tPaid\tDate of Loss\tAdjuster\nColl\tC-7\t$1,000\t8,000\t10/1/2010\tLee\n"
    claims = import_pasted_table(text, PLAN)
    expected = {"loss_date": "10/1/2010", "occurrence": "C-7", "coverage": "Coll", "indemnity": "9000"}
    assert {name: text for name, text in claims.rows[0].items() if text} == expected | {"claimant": "C-7"}
    assert len(claims.rows) == 1 and any("'Adjuster' is not used" in message for message in claims.messages)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Risk\tDOL\tCoverage\tIndemnity\nA\t1/2/2010\tFire\t1\nB\t1/3/2010\tFire\t5\n", "more than one risk"),
        ("DOL\tCoverage\tIndemnity\tLegal fees\n1/2/2010\tFire\t100\t$2,500.00\n", "Legal fees"),
        ("DOL\tIndemnity\n1/2/2010\t100\n", "overage"),
    ],
)
def test_paste_that_would_lose_values_is_rejected(text, cause):
    with pytest.raises(ValueError, match=cause):
        import_pasted_table(text, PLAN)


@pytest.mark.parametrize(
    "text",
    [
        "10/01/10\t5\tCollision\t9,000\r\n",
        '\r\n10/01/10,5,Collision,"9,000",\r\n',
        'Coverage,Indemnity,Date of Loss,Occurrence\r\n\r\nCollision,"9,000",10/01/10,5',
    ],
)
def test_stored_claims_text_is_migrated(text):
    claims = restore_claims({"claims": text}, PLAN)
    [row] = [{name: value for name, value in row.items() if value} for row in claims.rows]
    assert row == {"loss_date": "10/01/10", "occurrence": "5", "coverage": "Collision", "indemnity": "9,000"}
    assert claims.messages == []


@pytest.mark.parametrize("header", ["", "Date of Loss,Occurrence,Coverage,Indemnity,ALAE\r\n"])
def test_ambiguous_stored_line_is_named_and_prevents_rating(client, tmp_path, header):
    line = "10/01/10, 5, Collision, 9,000"
    form = RISK | {"claims": f"{header}10/01/09, 1, Collision, 200\r\n{line}"}
    record = {"format": 1, "title": "Worksheet of B", "started": "2026-01-02T03:04:05", "form": form}
    (tmp_path / "results/old").mkdir(parents=True)
    (tmp_path / "results/old/result.json").write_text(json.dumps(record), "utf-8")
    page = client.get(f"/rate?plan={PLAN.id}&from=old")
    assert f"Line {2 + bool(header)} of the stored claims could not be carried over: “{line}”" in page.text
    values = get_grid_values(page)
    assert (values["1.indemnity"], values["2.loss_date"]) == ("200", line)
    assert "2.loss_date" in client.post("/rate", RISK | values)["faults"]
