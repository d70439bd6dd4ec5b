"""Every option, risk field and mapping row of a rating is applied, refused or reported."""

import io
from pathlib import Path

import openpyxl
import pytest

import filingkit
from filingkit.rendering.publication.readback import read_text
from tests.support.books import CLAIM_HEADERS, CLAIMS, RISKS, build_workbook, write_csv
from tests.support.fleet_workspace import FLEET_PLAN, SOURCE_FACTOR
from tests.support.paths import LIABILITY, get_edition_directory
from tests.support.rating_client import RatingClient


@pytest.fixture
def rate_book(run, edition):
    """Return a function that runs rate-book on a small CSV book with further options."""
    directory = edition(LIABILITY, bare=True)
    write_csv(Path("risks.csv"), RISKS)
    write_csv(Path("claims.csv"), [CLAIM_HEADERS, *CLAIMS])
    return lambda *options: run(
        "rate-book", "risks.csv", "claims.csv", "--edition", directory, "--out", "out.csv", *options
    )


def test_ineffective_rate_option_is_reported_or_refused(run, fleet):
    arguments = "rate", "fleet.toml", "--edition", fleet
    assert run(*arguments).status == run(*arguments, "--choice", "Halves=to_even").status == 0
    ineffective = {
        "--plan": FLEET_PLAN,
        "--workspace": ".",
        "--templates": "templates",
        "--choice": "premises_limits=none",
    }
    for option, value in ineffective.items():
        outcome = run(*arguments, option, value)
        assert outcome.status == 1 and f"Not applied: {option}" in outcome.err and SOURCE_FACTOR in outcome.out
    assert run(*arguments, "--choice", "halves=to_even", "--choice", "HALVES=away_from_zero").status == 2
    assert run(*arguments, "--choice", "borrowed_factors").status == 2
    for option in ({"plan": FLEET_PLAN}, {"workspace": "."}):
        with pytest.raises(filingkit.FilingError, match="has no effect"):
            filingkit.rate("fleet.toml", fleet, **option)


def test_unused_or_duplicate_risk_field_gives_nonzero_status(run, fleet):
    text = Path("fleet.toml").read_text("utf-8")
    for line, status, cause in [
        ("prior_factor = 1.1", 1, "prior_factor is given, but is not used"),
        ("manual_premium = { bi = 1, BI = 2 }", 2, "'BI' is given twice"),
    ]:
        Path("risk.toml").write_text(f"{line}\n{text}", "utf-8")
        outcome = run("rate", "risk.toml", "--plan", FLEET_PLAN)
        assert outcome.status == status and cause in outcome.err


def test_sheet_name_for_csv_and_shadowed_plan_file_are_reported(rate_book):
    assert rate_book().status == 0
    for option in ("--risks-sheet", "--claims-sheet"):
        outcome = rate_book(option, "Data")
        assert outcome.status == 1 and f"{option} 'Data' has no effect" in outcome.err
    Path("plans").mkdir()
    Path("plans/car-liability.toml").write_text("[parameters.maximum_debit]\ndefault = 0.1", "utf-8")
    outcome = rate_book()
    assert outcome.status == 1 and "cannot replace a built-in plan" in outcome.err


@pytest.mark.parametrize(
    ("text", "status", "cause"),
    [
        ("what,their_word,means\nclass,T,taxi\nclass,t,all_other\n", 2, "but 'taxi' on an earlier row"),
        ("what,their_word,means\nclass,,taxi\n", 2, "their_word is empty"),
        ("what,their_word,means,scale\nclass,T,taxi,1000\n", 1, "no column 'scale'"),
        ("what,their_word,means\nclass,all_other,None\n", 1, "mapped to none of the plan's classes"),
    ],
)
def test_mapping_row_is_applied_refused_or_reported(rate_book, text, status, cause):
    Path("mapping.csv").write_text(text, "utf-8")
    outcome = rate_book("--mapping", "mapping.csv")
    assert outcome.status == status and cause in outcome.err


def test_risk_id_matches_in_any_unicode_normal_form(rate_book):
    write_csv(Path("risks.csv"), [RISKS[0], *(["Caf\xe9", *row[1:]] for row in RISKS[1:3])])
    write_csv(Path("claims.csv"), [CLAIM_HEADERS, *(["Cafe\u0301", *row[1:]] for row in CLAIMS[:2])])
    assert rate_book().status == 0 and ",6600," in Path("out.csv").read_text("utf-8")


def test_every_mapping_answer_is_remembered(edition, tmp_path, monkeypatch):
    edition(LIABILITY, bare=True)
    risks = [[*row[:2], "FARM" if row[0] == "1002" else row[2], *row[3:]] for row in RISKS]
    book = build_workbook(Risks=risks, Claims=[CLAIM_HEADERS, *CLAIMS[1:]], Late=[CLAIM_HEADERS, CLAIMS[0]])
    book["Late"].sheet_state = "hidden"
    book.save(content := io.BytesIO())
    client = RatingClient(tmp_path, monkeypatch)

    def upload_book():
        upload = io.BytesIO(content.getvalue()), "book.xlsx"
        client.post("/book", {"plan": "car-liability", "carrier": "Harbor", "risks": upload})

    upload_book()
    for expected_word in ("Late", "FARM"):
        questions = client.job.outcome.asks
        assert questions["words"][0][1] == expected_word
        labels = {"sheet": "Read it", "class": "None: do not rate those risks"}
        answers = {
            f"word.{index}": next(value for value, label in questions["choices"][kind].items() if label == labels[kind])
            for index, (kind, *_) in enumerate(questions["words"])
        }
        client.post(f"/book/{client.job.directory.name}", answers)
    upload_book()
    assert client.job.outcome.asks is None
    header, rated, excluded = openpyxl.load_workbook(client.job.directory / "results.xlsx")["Results"].values
    assert rated[header.index("subject_losses")] == 6600 and "'FARM' is mapped to none" in excluded[2]


@pytest.mark.parametrize("output_name", ["out/results.csv", "out/results.xlsx"])
def test_book_results_name_the_input_files_without_their_directory(run, tmp_path, output_name):
    (input_directory := tmp_path / "private-share").mkdir()
    write_csv(input_directory / "risks.csv", RISKS)
    write_csv(input_directory / "claims.csv", [CLAIM_HEADERS, *CLAIMS, [*CLAIMS[0][:4], "unknown", *CLAIMS[0][5:]]])
    input_paths = input_directory / "risks.csv", input_directory / "claims.csv"
    assert (
        run("rate-book", *input_paths, "--edition", get_edition_directory(LIABILITY), "--out", output_name).status == 1
    )
    text = "".join(read_text(path.suffix, path.read_bytes()) for path in (tmp_path / "out").iterdir())
    assert "claims.csv" in text and "private-share" not in text
