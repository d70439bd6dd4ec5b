"""rate-book, against a process that imports pandas and loads the same two CSVs; and workbooks against CSVs."""

import csv
import random
import tempfile
from datetime import date
from pathlib import Path

import xlsxwriter
from timing import FILINGKIT, ROOT, build_python_command, measure_interleaved, measure_process

RISK_COUNT, EDITIONS = 100_000, ("car-liability/2020-05-01", "nc-liability/2015-03-01")
COLUMN_PARSERS = dict.fromkeys(("effective", "year_start", "valued"), date.fromisoformat) | dict.fromkeys(
    ("annual_premium", "premium_bi", "premium_pd", "indemnity", "alae"), float
)


def write_book(directory: Path, risk_count: int) -> int:
    """Write three years and about six claims per risk, and return the number of claims."""
    rng = random.Random(1)
    risks = ["risk_id,effective,risk_class,annual_premium,year_start,valued,premium_bi,premium_pd"]
    claims = ["risk_id,year_start,occurrence,coverage,indemnity,alae"]
    for index in range(risk_count):
        day, premium = f"{rng.randint(5, 12):02}-{rng.randint(1, 28):02}", rng.randint(2000, 200_000)
        for year in (2016, 2017, 2018):
            split = f"{rng.randint(1000, 99_000)},{rng.randint(500, 50_000)}"
            risks.append(f"R{index:06},2020-{day},all_other,{premium},{year}-{day},2020-03-31,{split}")
            for _ in range(rng.randint(0, 4)):
                amounts = f"{rng.lognormvariate(8, 1.5):.2f},{rng.randint(0, 3000)}"
                occurrence = f"{index}-{year}-{rng.randint(1, 5)}"
                claims.append(f"R{index:06},{year}-{day},{occurrence},{rng.choice(('bi', 'pd'))},{amounts}")
    (directory / "risks.csv").write_text("\n".join(risks) + "\n")
    (directory / "claims.csv").write_text("\n".join(claims) + "\n")
    return len(claims) - 1


def convert_to_workbook(table: Path) -> Path:
    """Write `table` as xlsx, with typed dates and numbers as Excel stores them."""
    path = table.with_suffix(".xlsx")
    with xlsxwriter.Workbook(path, {"default_date_format": "m/d/yyyy"}) as workbook, table.open() as lines:
        sheet, rows = workbook.add_worksheet(), csv.reader(lines)
        headers = next(rows)
        sheet.write_row(0, 0, headers)
        parsers = [COLUMN_PARSERS.get(header, str) for header in headers]
        for index, row in enumerate(rows, 1):
            sheet.write_row(index, 0, [parse(cell) for parse, cell in zip(parsers, row, strict=True)])
    return path


def compare_workbooks_with_csvs(risk_count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        write_book(directory, risk_count)
        files = directory / "risks.csv", directory / "claims.csv"
        edition = "--edition", ROOT / "extracted" / "car-liability/2020-05-01"
        csv_seconds, _ = measure_process(*FILINGKIT, "rate-book", *files, *edition, "--out", directory / "out.csv")
        workbook_paths = list(map(convert_to_workbook, files))
        for output_name in ("out.csv", "out.xlsx"):
            seconds, peak = measure_process(
                *FILINGKIT, "rate-book", *workbook_paths, *edition, "--out", directory / output_name
            )
            print(
                f"{risk_count} risks, workbooks to {output_name}: "
                f"{seconds:.2f} s, {seconds / csv_seconds:.1f} x CSVs, {peak:.0f} MB"
            )


def main() -> None:
    compare_workbooks_with_csvs(25_000)
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        claims = write_book(directory, RISK_COUNT)
        files = directory / "risks.csv", directory / "claims.csv"
        loading = build_python_command(f"import pandas; [pandas.read_csv(f) for f in {list(map(str, files))}]")
        rating = *FILINGKIT, "rate-book", *files, "--out", directory / "out.csv", "--edition"
        (peer, _), *rated = measure_interleaved(
            loading, *((*rating, ROOT / "extracted" / edition) for edition in EDITIONS)
        )
    print("edition                    risks   claims  pandas s  rate-book s  ratio    MB")
    for edition, (seconds, peak) in zip(EDITIONS, rated, strict=True):
        print(f"{edition:24} {RISK_COUNT:7} {claims:8} {peer:9.2f} {seconds:12.2f} {seconds / peer:6.1f} {peak:5.0f}")


if __name__ == "__main__":
    main()
