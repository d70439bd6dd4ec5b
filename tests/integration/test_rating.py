"""Rating one risk through the command line and the Python API."""

import pytest

import filingkit
from filingkit.rating.worksheet import RESULT_FIELDS
from tests.support.generated_editions import read_tables, write_tables
from tests.support.paths import (
    DAMAGE,
    LIABILITY,
    NC,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    read_pdf_page_texts,
    replace_in_file,
    requires_pango,
)
from tests.support.rating import build_year


@pytest.mark.parametrize(
    ("name", "expected_values"),
    [
        (LIABILITY, "65125 0.26 0.636 36150 66400 1.020 0.157 1.157"),
        (DAMAGE, "19159 0.32 0.542 7000 9800 0.512 -0.018 0.982"),
        (NC, "25500 0.21 0.473 16450 5959 0.234 -0.106 0.89"),
    ],
)
def test_rate_reproduces_published_examples(run, name, expected_values):
    outcome = run(
        "rate", SAMPLES_DIRECTORY / f"{name[:-11]}-risk.toml", "--edition", get_edition_directory(name), "--json"
    )
    assert (outcome.status, outcome.json["status"], outcome.json["reason"]) == (0, "rated", None)
    assert [outcome.json[field] for field in RESULT_FIELDS] == expected_values.split()


def test_misspelled_field_is_rejected_with_suggestion(run, tmp_path):
    (tmp_path / "risk.toml").write_text(
        (SAMPLES_DIRECTORY / "car-liability-risk.toml").read_text().replace("alae = 100", "alea = 100")
    )
    outcome = run("rate", "risk.toml", "--edition", get_edition_directory(LIABILITY))
    assert (
        outcome.status == 2
        and "risk.toml: years no. 1, claims no. 2" in outcome.err
        and "Did you mean 'alae'" in outcome.err
    )


def test_rate_selects_edition_in_force(run, edition, tmp_path):
    old = edition(NC, bare=True)
    write_tables(old.with_name("2016-01-01"), read_tables(old))
    assert run("draft", old, "--effective", "2017-01-01").status == 0
    risk = {"risk_id": "R", "risk_class": "all_other", "years": [build_year(2012, valued="2014-05-01")]}
    ratings = [
        filingkit.rate(risk | {"effective": day}, plan="nc-liability")
        for day in ("2015-12-31", "2016-01-01", "2017-06-01", "2015-02-28")
    ]
    assert [rating.worksheet["edition"][-10:] for rating in ratings[:3]] == ["2015-03-01", "2016-01-01", "2016-01-01"]
    assert "not signed off" in str(ratings[2].worksheet["notes"]) and "No edition is in force" in ratings[3].reason


def test_edition_with_errors_requires_unverified_flag(run, edition):
    edition_directory = edition(LIABILITY, bare=True)
    replace_in_file(edition_directory / "table_c.csv", "6641,", "6661,")
    command = "rate", SAMPLES_DIRECTORY / "car-liability-risk.toml", "--edition", edition_directory
    assert (run(*command).status, run(*command).out) == (2, "")
    unverified_outcome = run(*command, "--unverified")
    assert (
        unverified_outcome.status == 1
        and "unverified" in unverified_outcome.out
        and "Factor 1.157" in unverified_outcome.out
    )


@requires_pango
def test_worksheet_pdf_shows_rules_and_values(run, tmp_path):
    assert (
        run(
            "rate",
            SAMPLES_DIRECTORY / "car-liability-risk.toml",
            "--edition",
            get_edition_directory(LIABILITY),
            "--out",
            "w",
        ).status
        == 0
    )
    text = " ".join(read_pdf_page_texts(tmp_path / "w" / "worksheet.pdf"))
    assert all(
        expected_text in text
        for expected_text in ("Factor 1.157", "Rule D.2.a", "Table C row 24", "MSL $36,150", "$48,363")
    )
