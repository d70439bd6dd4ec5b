"""A small book, and helpers that save and rate it."""

import csv
from datetime import date
from decimal import Decimal

import openpyxl

from tests.support.paths import LIABILITY, get_edition_directory

RISK_HEADERS = ["risk_id", "effective", "risk_class", "annual_premium", "year_start", "valued"]
FIRST_YEAR_START, SECOND_YEAR_START, RATING_DATE = date(2017, 5, 1), date(2018, 5, 1), date(2020, 5, 1)
RISKS = [RISK_HEADERS] + [
    [name, RATING_DATE, "all_other", 25000, start, RATING_DATE]
    for name in ("1001", "1002")
    for start in (FIRST_YEAR_START, SECOND_YEAR_START)
]
CLAIM_HEADERS = ["Policy No", "Date of Loss", "Occurrence", "Coverage", "Paid", "Reserve", "ALAE"]
CLAIMS = [
    ["1001", date(2017, 6, 14), "A1", "BI", 1000, 500, 100],
    ["1001", date(2018, 7, 15), "A2", "PD", 7000, 0, 0],
    ["1002", date(2017, 8, 16), "B1", "BI", 300, 2000, 40],
    ["1002", date(2018, 9, 17), "B2", "PIP", 800, 0, 0],
]
#: Property damage is limited to $5,000.
EXPECTED_LOSSES = {"1001": 1000 + 500 + 100 + 5000, "1002": 300 + 2000 + 40 + 800}


def build_workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def write_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines())) if path.exists() else []


class BookRun:
    """Runs rate-book and reads its outputs. `claims` is a list of rows, a workbook, or the name of an existing file."""

    def __init__(self, run, directory, claims, *options, risks=RISKS, plan=LIABILITY):
        write_csv(directory / "risks.csv", risks)
        name = claims if isinstance(claims, str) else "claims.csv" if isinstance(claims, list) else "claims.xlsx"
        if isinstance(claims, list):
            write_csv(directory / name, claims)
        elif not isinstance(claims, str):
            claims.save(directory / name)
        outcome = run(
            "rate-book", "risks.csv", name, "--edition", get_edition_directory(plan), "--out", "out.csv", *options
        )
        self.status, self.err = outcome.status, outcome.err
        self.rows = {row["risk_id"]: row for row in read_csv(directory / "out.csv")}
        self.totals = read_csv(directory / "out.control-totals.csv")
        self.losses = {
            name: Decimal(row["subject_losses"]) if row["subject_losses"] else None for name, row in self.rows.items()
        }

    def get_row_text(self, risk_id):
        return " ".join(self.rows[risk_id].values())
