"""Parsing the amounts, ratios and dates that users type."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from filingkit.core.dates import find_day_first_example, parse_date
from filingkit.core.numbers.user_input import parse_amount, parse_ratio

AMOUNTS = {"$1,500.00": "1500", "(250)": "-250", "($250.50)": "-250.5", "250-": "-250", "−3": "-3", " $ - ": "0"}
AMOUNTS |= {"1 500,50": "1500.5", "1.500,50": "1500.5", "1.5E+3": "1500", "1,500": "1500", "-$7": "-7"}


@pytest.mark.parametrize(("text", "value"), AMOUNTS.items())
def test_parse_amount_accepts_accounting_formats(text, value):
    assert parse_amount(text) == Decimal(value)


@pytest.mark.parametrize("text", ["1.500", "12,34,56", "1,5000", "NaN", "inf", "1e99", "5²", "n/a", "--5", "1_000"])
def test_parse_amount_rejects_ambiguous_or_invalid_text(text):
    with pytest.raises(ValueError, match="'"):
        parse_amount(text)


def test_decimal_comma_swaps_separators():
    assert parse_amount("1.500", decimal_comma=True) == 1500
    with pytest.raises(ValueError, match="could be"):
        parse_amount("1,500", decimal_comma=True)


@pytest.mark.parametrize("text", [".830", "0,83", "83%", "0.8300"])
def test_parse_ratio_accepts_common_formats(text):
    assert parse_ratio(text) == Decimal("0.83")


@pytest.mark.parametrize(
    "text",
    ["2020-05-01", "5/1/20", "05/01/2020", "May 1, 2020", "1-May-20", "43952", "20200501", "5/1/2020 12:00:00 AM"],
)
def test_parse_date_accepts_common_formats(text):
    assert parse_date(text) == date(2020, 5, 1)


def test_ambiguous_date_order_is_rejected():
    example = find_day_first_example(["01/05/2020", "30/04/2021"])
    with pytest.raises(ValueError, match="30/04/2021"):
        parse_date("01/05/2020", day_first_example=example)
    assert parse_date("01/05/2020", day_first=True) == date(2020, 5, 1)


@given(st.decimals(-(10**9), 10**9, places=2), st.dates(date(1970, 1, 1), date(2069, 12, 31)))
def test_excel_amounts_and_dates_round_trip(amount, day):
    assert parse_amount(f"(${-amount:,})" if amount < 0 else f"${amount:,}") == amount
    assert parse_date(f"{day.month}/{day.day}/{day:%y}") == day


@given(st.text(max_size=12) | st.text("0123456789/.-,:$()%eE ", max_size=14))
def test_parsers_return_value_or_raise_value_error(text):
    for parse, expected_type in ((parse_amount, Decimal), (parse_ratio, Decimal), (parse_date, date)):
        try:
            assert isinstance(parse(text), expected_type)
        except ValueError as error:
            assert str(error).startswith("'")
