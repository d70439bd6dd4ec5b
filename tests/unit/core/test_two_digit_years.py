from filingkit.core.dates import parse_date, try_parse_date


def test_two_digit_year_is_same_in_both_date_parsers():
    assert try_parse_date("3/1/31") == parse_date("3/1/31") == parse_date("2031-03-01")
