"""Display precision of inputs that a spreadsheet calculated, which have up to 15 significant digits."""

from decimal import Decimal

from filingkit.ratemaking.expressions import round_half_up

#: A value with more decimal places than this was calculated, not typed.
MAX_TYPED_DECIMAL_PLACES = 6


def count_decimal_places(value: Decimal) -> int:
    return max(-int(value.as_tuple().exponent), 0)


def round_if_calculated(value: Decimal, decimal_places: int) -> Decimal:
    """Return a typed `value` unchanged, and a calculated one rounded to `decimal_places`."""
    is_calculated = count_decimal_places(value.normalize()) > MAX_TYPED_DECIMAL_PLACES
    return round_half_up(value, decimal_places) if is_calculated else value
