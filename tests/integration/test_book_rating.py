"""Rating a book from CSV files, workbooks and data frames."""

import csv
import random
from datetime import date
from decimal import Decimal

import openpyxl
import pandas
import pytest

import filingkit
from filingkit.rating.worksheet import RESULT_FIELDS
from tests.support.paths import LIABILITY, NC, SAMPLES_DIRECTORY, get_edition_directory

RISKS = """risk_id,effective,risk_class,annual_premium,year_start,valued
007,2020-05-01,all_other,25000,2017-05-01,2020-05-01
007,2020-05-01,all_other,25000,2018-05-01,2020-05-01
B,2020-05-01,taxi,9000,2017-05-01,2020-05-01
B,2020-05-01,taxi,9000,2018-05-01,2020-05-01
"""
CLAIMS = """risk_id,year_start,occurrence,coverage,indemnity,alae
007,2017-05-01,1,bi,1500,100
007,2017-05-01,1,bi,-250,0
007,2018-05-01,2,pd,7000,0
B,2018-05-01,3,pip,800.50,0
"""
LOSS_RUN = """Loss run as of May 1;;;;;;
;;;;;;
Risk ID;Date of Loss;Occurrence #;COVERAGE;Paid;Outstanding;ALAE
007;6/14/17;1;BI;$1,000.00;$500.00;$100.00
007;6/14/17;1;BI;(250);;
007;4/30/19;2;PDL;$7,000.00; $ - ;
007 Total;;;;$7,750.00;$500.00;$100.00
;;;;;;
B;5/1/18;3;pip;$800.50;0;0
;;;;$8,550.50;$500.00;$100.00
"""


@pytest.fixture
def rate_book(run, tmp_path):
    def run_rate_book(risks=RISKS, claims=CLAIMS, *options, encoding="utf-8"):
        (tmp_path / "risks.csv").write_bytes(risks.encode(encoding))
        (tmp_path / "claims.csv").write_bytes(claims.encode(encoding))
        outcome = run(
            "rate-book",
            "risks.csv",
            "claims.csv",
            "--edition",
            get_edition_directory(LIABILITY),
            "--out",
            "out.csv",
            *options,
        )
        text = (tmp_path / "out.csv").read_text("utf-8-sig") if outcome.status < 2 else ""
        return outcome, {row["risk_id"]: row for row in csv.DictReader(text.splitlines())}

    return run_rate_book


def test_clean_book_is_rated(rate_book):
    outcome, rows = rate_book()
    assert outcome.status == 0
    assert [(name, row["subject_premium"], row["subject_losses"]) for name, row in rows.items()] == [
        ("007", str(22700 + 21675), str(1500 - 250 + 100 + 5000)),
        ("B", str(8415 + 8145), "800.50"),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_excel_loss_run_matches_plain_csv(rate_book, encoding):
    def get_result_values(rows):
        return {name: [Decimal(row[field]) for field in RESULT_FIELDS] for name, row in rows.items()}

    risks = RISKS.replace("2020-05-01", "5/1/2020").replace("25000", '"$25,000"').replace("all_other", "All Other")
    outcome, rows = rate_book(risks.replace("\n", "\r\n"), LOSS_RUN, encoding=encoding)
    assert (
        outcome.status == 0
        and "2 total rows" in outcome.err
        and get_result_values(rows) == get_result_values(rate_book()[1])
    )


@pytest.mark.parametrize(
    ("risks", "claims", "expected_text"),
    [
        (RISKS, CLAIMS.replace("7000", "7OOO"), "claims.csv, row 4: indemnity: '7OOO' is not a number"),
        (RISKS, CLAIMS.replace("7000", "7,000"), "more cells than headings"),
        (RISKS, CLAIMS.replace("7000", ""), "indemnity is empty"),
        (RISKS, CLAIMS.replace(",pd,", ",pdd,"), "Did you mean 'pd'"),
        (RISKS, CLAIMS.replace("007,2018-05-01", "007,2018-05-02"), "no year of the risk starts on 2018-05-02"),
        (RISKS, CLAIMS.replace("007,2018", ",2018"), "has no risk_id"),
        (RISKS.replace("25000,2018", "26000,2018"), CLAIMS, "risks.csv, row 3: annual_premium is 26000 here"),
        (RISKS.replace("007,2020-05-01,all_other,25000,2018", ",,,,2018"), CLAIMS, "has no risk_id"),
        (
            RISKS.replace("25000,2017-05-01,2020-05-01", "25000,2017-05-01,2020-02-30"),
            CLAIMS,
            "not a day in the calendar",
        ),
    ],
)
def test_invalid_row_rejects_only_its_risk(rate_book, risks, claims, expected_text):
    outcome, rows = rate_book(risks, claims)
    assert (outcome.status, rows["007"]["status"], rows["007"]["factor"], rows["B"]["status"]) == (
        1,
        "error",
        "",
        "rated",
    )
    assert expected_text in rows["007"]["reason"]


def test_unmatched_claims_are_listed(rate_book, tmp_path):
    outcome, rows = rate_book(RISKS, CLAIMS + "Z,2018-05-01,8,bi,5,0\nB,2012-05-01,9,bi,6,0\n")
    assert (
        outcome.status == 1 and "2 claims matched no risk or year" in outcome.err and "2012-05-01" in rows["B"]["notes"]
    )
    unmatched_path = tmp_path / "out.unmatched-claims.csv"
    assert [line[:4] for line in unmatched_path.read_text().splitlines()[1:]] == ["6,Z,", "7,B,"]
    assert rate_book()[0].status == 0 and not unmatched_path.exists()


def test_id_without_leading_zeros_matches_with_warning(rate_book):
    _, rows = rate_book(RISKS, CLAIMS.replace("007,", "7,"))
    assert rows["007"]["subject_losses"] == "6350" and "'7'" in rows["007"]["notes"]


@pytest.mark.parametrize(
    ("old", "new", "expected_text"), [("alae", "alea", "Did you mean alae"), ("indemnity", "indemnty", "meant to be")]
)
def test_misspelled_header_is_error(rate_book, old, new, expected_text):
    outcome, _ = rate_book(RISKS, CLAIMS.replace(old, new))
    assert outcome.status == 2 and "claims.csv" in outcome.err and expected_text in outcome.err


def test_carrier_factors_are_compared(rate_book, tmp_path):
    baseline_rows = rate_book()[1]
    (tmp_path / "theirs.csv").write_text(f"Risk ID,Factor\n007,{baseline_rows['007']['factor']}0\nB,1.000\nC,1.1\n")
    outcome, rows = rate_book(RISKS, CLAIMS, "--compare", "theirs.csv")
    assert outcome.status == 1 and Decimal(rows["B"]["difference"]) == 1 - Decimal(baseline_rows["B"]["factor"])
    assert [line.split(",")[0] for line in (tmp_path / "out.differences.csv").read_text().splitlines()[1:]] == [
        "B",
        "C",
    ]


def test_xlsx_round_trip_keeps_text_cells(run, tmp_path):
    workbook = openpyxl.Workbook()
    for name, text in (("Risks", RISKS), ("Claims", CLAIMS)):
        sheet = workbook.create_sheet(name)
        for row in csv.reader(text.replace("B,", "=1+1,").splitlines()):
            sheet.append(
                [
                    date.fromisoformat(c) if c[4:5] == "-" else float(c) if c[-1:].isdigit() and c[0] not in "0=" else c
                    for c in row
                ]
            )
            sheet.cell(sheet.max_row, 1).data_type = "s"
    workbook.save(tmp_path / "book.xlsx")
    for output_name in ("out.xlsx", "out.csv"):
        assert (
            run(
                "rate-book",
                "book.xlsx",
                "book.xlsx",
                "--edition",
                get_edition_directory(LIABILITY),
                "--out",
                output_name,
            ).status
            == 0
        )
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["Results"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [("007", "s"), ("=1+1", "s")]
    assert (sheet["H2"].value, sheet["E2"].number_format) == (6350, "#,##0.00")
    assert "\n'=1+1,rated" in (tmp_path / "out.csv").read_text()
    assert (
        run(
            "rate-book", "book.xlsx", "book.xlsx", "--edition", get_edition_directory(LIABILITY), "--out", "book.xlsx"
        ).status
        == 2
    )


def test_data_frame_book_matches_single_ratings():
    risks, claims = (
        pandas.read_csv(SAMPLES_DIRECTORY / name, dtype={"risk_id": str}).head(size)
        for name, size in (("risks.csv", 24), ("claims.csv", 999))
    )
    claims = claims[claims.risk_id.isin(risks.risk_id)].sample(frac=1, random_state=1)
    results, unmatched, _ = filingkit.rate_book(
        risks.assign(valued=pandas.to_datetime(risks.valued)), claims, get_edition_directory(NC)
    )
    assert len(results) == 8 and unmatched.empty
    for result in results.itertuples():
        risk_rows = risks[risks.risk_id == result.risk_id]
        years = [
            {
                "start": row.year_start,
                "valued": row.valued,
                "premium": {"bi": row.premium_bi, "pd": row.premium_pd},
                "claims": claims[(claims.risk_id == row.risk_id) & (claims.year_start == row.year_start)]
                .iloc[:, 2:]
                .to_dict("records"),
            }
            for row in risk_rows.itertuples()
        ]
        single_rating = filingkit.rate(
            {"risk_id": "R", "effective": "2016-03-01", "risk_class": risk_rows.risk_class.iloc[0], "years": years},
            get_edition_directory(NC),
        )
        assert [getattr(result, name) for name in RESULT_FIELDS] == [
            getattr(single_rating, name) for name in RESULT_FIELDS
        ]
        assert isinstance(result.factor, Decimal)


def test_large_book_keeps_order_and_values(rate_book):
    rng = random.Random(1)
    losses = {f"R{number}": rng.randint(1, 4999) for number in range(5200)}
    risks = [f"{name},2020-05-01,all_other,25000,{year}-05-01,2020-05-01" for year in (2017, 2018) for name in losses]
    claims = [f"{name},2018-05-01,1,pd,{loss},0" for name, loss in rng.sample(list(losses.items()), len(losses))]
    _, rows = rate_book("\n".join([RISKS.split()[0], *risks]), "\n".join([CLAIMS.split()[0], *claims]))
    assert [(name, int(row["subject_losses"])) for name, row in rows.items()] == list(losses.items())
