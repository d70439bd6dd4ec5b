"""An indication's workbook: calculated inputs, and cells that are in no line of the forms."""

import io
from decimal import Decimal

import openpyxl
import pytest
import xlsxwriter

from filingkit.core.errors import FilingError
from filingkit.ratemaking.indications.calculation import check_indication, compute_indication
from filingkit.ratemaking.indications.partial_inputs import merge_workbook_inputs
from filingkit.ratemaking.indications.reader import read_indication_inputs, read_indication_settings
from filingkit.rendering.reports.exhibits import build_indication_sheets, build_indication_workbook
from filingkit.rendering.spreadsheets import build_xlsx

LINES = {"1": 300, "2": 1.1, "3": 1, "4": 1, "6D": 0.08, "7": 0.1, "8": 0.02, "9": 0}


def write_workbook(path, lines=None, extra_rows=None):
    """A tuple cell is (formula, cached value, number format). `extra_rows` are appended, by sheet name."""
    sheets = {
        "Form 100": [["line", "item", "BI"], *([line, "", value] for line, value in (LINES | (lines or {})).items())],
        "Form 110": [["coverage", "exposures", "current", "indicated"], ["BI", 1000, 500]],
        "Setup": [
            ["item", "name", "value"],
            ["title", "", "Trucks"],
            ["effective", "", "7/1/2031"],
            ["base", "", "BI"],
        ],
    }
    for name, rows in (extra_rows or {}).items():
        sheets.setdefault(name, []).extend(rows)
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as workbook:
        for name, rows in sheets.items():
            worksheet = workbook.add_worksheet(name)
            for row_index, row in enumerate(rows):
                for column_index, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        cell_format = workbook.add_format({"num_format": cell[2]})
                        worksheet.write_formula(row_index, column_index, cell[0], cell_format, cell[1])
                    else:
                        worksheet.write(row_index, column_index, cell)
    path.write_bytes(buffer.getvalue())
    return path


def get_printed_lines(indication):
    return {row[0]: str(row[2]) for row in build_indication_sheets(indication)["Form 100"].rows}


@pytest.mark.parametrize(
    ("line", "cell", "expected"),
    [
        ("1", ("=1000/3", 1000 / 3, "0.00"), "333.33"),
        ("1", ("=1000/3", 1000 / 3, "#,##0.000"), "333.333"),
        ("1", 1000 / 3, "333.33"),
        ("1", 333.125, "333.125"),
        ("3", ("=1.02^2.5", 1.02**2.5, "General"), "1.0508"),
        ("3", ("=1.02^2.5", 1.02**2.5, "0"), "1.0508"),
        ("7", ("=2/15", 2 / 15, "0.000%"), "0.13333"),
    ],
)
def test_a_calculated_input_prints_as_its_cell_shows_it(tmp_path, line, cell, expected):
    indication = compute_indication(read_indication_inputs(write_workbook(tmp_path / "indication.xlsx", {line: cell})))
    assert get_printed_lines(indication)[line] == expected


def test_a_line_that_the_printed_inputs_do_not_reproduce_is_explained(tmp_path):
    path = write_workbook(tmp_path / "indication.xlsx", {"1": ("=1000/3", 1000 / 3, "0.00")})
    indication = compute_indication(read_indication_inputs(path))
    assert get_printed_lines(indication)["5"] == "366.67"  # 1,000 ÷ 3 × 1.1, where 333.33 × 1.1 gives 366.66
    (finding,) = check_indication(indication, {})
    assert (
        finding.severity == "note" and "unrounded: BI, line 1." in finding.message and "BI, line 5." in finding.message
    )

    write_workbook(path, {"1": ("=1000/3", 1000 / 3, "0.00"), "2": 1})
    assert list(check_indication(compute_indication(read_indication_inputs(path)), {})) == []


def test_a_downloaded_workbook_keeps_the_value_and_its_printed_precision(tmp_path):
    path = write_workbook(tmp_path / "indication.xlsx", {"1": ("=1000/3", 1000 / 3, "0.000")})
    (downloaded := tmp_path / "downloaded.xlsx").write_bytes(
        build_xlsx(build_indication_workbook(compute_indication(read_indication_inputs(path))))
    )
    assert openpyxl.load_workbook(downloaded)["Form 100"]["C2"].value == pytest.approx(1000 / 3, rel=1e-14)
    inputs, _ = merge_workbook_inputs(read_indication_settings(path)[0], read_indication_settings(downloaded)[0])
    assert inputs["coverages"]["BI"]["decimals"] == {"1": 3}


def test_an_indicated_rate_may_be_a_formula(tmp_path):
    extra_rows = {"Form 110": [["Towing", 100, 10, ("=11*1.1", 12.1, "0.00")]]}
    inputs = read_indication_inputs(write_workbook(tmp_path / "indication.xlsx", extra_rows=extra_rows))
    assert inputs.coverages["Towing"].indicated == Decimal("12.10")


@pytest.mark.parametrize(
    ("extra_rows", "expected"),
    [
        ({"Form 100": [["3", "", 1.2]]}, "C10: '3' is given twice for BI. The first is in C4"),
        ({"Setup": [["title", "", "Buses"]]}, "'title' is given twice"),
        ({"Setup": [["filer", "Harbor Mutual"]]}, "B5: 'Harbor Mutual' is outside"),
        ({"Setup": [["filer", "", "Harbor", "Mutual"]]}, "D5: 'Mutual' is outside"),
    ],
)
def test_a_repeated_or_misplaced_cell_is_rejected(tmp_path, extra_rows, expected):
    with pytest.raises(FilingError, match=expected):
        read_indication_inputs(write_workbook(tmp_path / "indication.xlsx", extra_rows=extra_rows))


@pytest.mark.parametrize(
    ("extra_rows", "expected_status"),
    [
        ({}, 0),
        ({"Proposed": [["BI", 550]]}, 1),
        ({"Proposed": [["BI", 550]], "Setup": [["ignore", "", "Proposed"]]}, 0),
        ({"Form 100": [["15", "Load", ("=C2*1.1", 330, "0")]]}, 1),
    ],
)
def test_unused_input_gives_status_1(run, tmp_path, monkeypatch, extra_rows, expected_status):
    monkeypatch.setattr("filingkit.services.exhibits.writing.publish_html_and_pdf", lambda *_: [])
    path = write_workbook(tmp_path / "indication.xlsx", extra_rows=extra_rows)
    assert run("indicate", path, "--out", "output").status == expected_status
