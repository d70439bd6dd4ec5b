"""Number formats against ECMA-376 Part 1, 18.8.30 and 18.8.31."""

import io
import random
from decimal import Decimal
from pathlib import Path

import pytest
import xlsxwriter

from filingkit.comparison.compare import compare_documents
from filingkit.documents.backends.spreadsheet.converter import convert_worksheets
from filingkit.documents.backends.spreadsheet.number_formats import apply_number_format, is_supported_format
from filingkit.documents.backends.spreadsheet.workbook import read_worksheets
from filingkit.documents.model import Precision
from tests.support.number_formats import NUMBER_FORMAT_CASES

CODES = sorted({code for _, code, _ in NUMBER_FORMAT_CASES} | {"0.00;[Red]0.00", "[Blue]0.00;[Color 3]0.00"})


def read_workbook(value, number_format):
    """`number_format` is a code or a built-in id."""
    with xlsxwriter.Workbook(output := io.BytesIO()) as workbook:
        sheet, style = workbook.add_worksheet(), workbook.add_format({"num_format": number_format})
        for index, row in enumerate([["Territory", "Adjustment"], [11, 1.5], [12], [13, 3.75]]):
            sheet.write_row(index, 0, row)
        sheet.write("B3", value, style)
    return read_worksheets(output.getvalue(), Path("rates.xlsx"), as_displayed=True)[0]


def compare_values(old_value, new_value, number_format):
    grids = (read_workbook(value, number_format) for value in (old_value, new_value))
    return compare_documents(
        *(convert_worksheets("rates.xlsx", {"Rates": grid}, Precision.UNROUNDED) for grid in grids)
    )


@pytest.mark.parametrize(("value", "code", "expected_text"), NUMBER_FORMAT_CASES)
def test_displayed_text_follows_the_standard(value, code, expected_text):
    assert is_supported_format(code)
    assert apply_number_format(value, code).text == expected_text


@pytest.mark.parametrize(
    ("format_id", "value", "expected_text"),
    [
        *((1, 2.5, "3"), (4, 1234.5, "1,234.50"), (10, 0.125, "12.50%"), (11, 1250, "1.25E+03"), (12, 1.5, "1 1/2")),
        *((13, 0.55, "11/20"), (15, 43952, "1-May-20"), (17, 43952, "May-20"), (38, -1250, "(1,250)")),
        *((40, -2, "(2.00)"), (48, 12500, "12.5E+3"), (49, 12.5, "12.5")),
    ],
)
def test_built_in_format_ids_are_applied(format_id, value, expected_text):
    assert read_workbook(value, format_id).format_cell(2, 1).text == expected_text


def test_color_only_negative_gets_minus_sign():
    assert apply_number_format("-2.25", "0.00;[Red]0.00") == ("-2.25", "-2.25")


def test_exact_value_keeps_sign_and_digits():
    generator = random.Random(29)
    for code in CODES:
        for _ in range(20):
            number = -Decimal(generator.randrange(1, 10**9)).scaleb(-generator.randrange(9))
            assert Decimal(apply_number_format(f"{number:f}", code).exact) in (
                number,
                number / 10**3,
                number / 10**6,
            ), code


@pytest.mark.parametrize("code", ["0.00;[Red]0.00", "0.00;0.00", '0.00;0.00" CR"', "0.00;", "[<0]0.0;0.0", "# ?/?"])
def test_sign_change_is_difference(code):
    assert compare_values(2.25, -2.25, code).differences
    assert not compare_values(-2.25, -2.25, code).differences


@pytest.mark.parametrize("number_format", ["[DBNum1]0", "[$-2000000]0.00", "h:mm", 60])
def test_unsupported_format_is_reported(number_format):
    comparison = compare_values(0.25, 0.25, number_format)
    assert any("B3" in item.description and "number format" in item.description for item in comparison.not_compared)
    assert compare_values(0.25, 0.5, number_format).differences
