"""Equivalence of two cells. A number is equivalent to a less precise one if it rounds to it."""

import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache

from filingkit.comparison.context import NEW, OLD, ComparisonContext, OldNew
from filingkit.comparison.tokens import compute_token_keys, normalize_pdf_keys
from filingkit.core.dates import parse_date
from filingkit.core.normalization import fold_characters
from filingkit.core.numbers.grammar import TEXT_CACHE_SIZE, ParsedNumber, is_numeric_code, parse_number
from filingkit.documents.model import Precision, TableCell

#: Workbook numbers are compared to 12 significant digits. Further digits are floating-point noise.
_SIGNIFICANT_DIGITS_CONTEXT = Context(prec=12)
_HIGH_PRECISION_CONTEXT = Context(prec=400)
#: A number with this many decimal places was truncated to its column's width, so it is compared at that precision.
_MIN_WIDTH_LIMITED_DECIMAL_PLACES = 5
_APPROXIMATE_DECIMAL_PLACES = 2
_BOOLEAN_NUMBERS = {"true": "1", "false": "0"}
_DASH_PATTERN = re.compile(r"\$? ?-+")
_IDENTIFIER_HEADER_PATTERN = re.compile(r"\b(class|code|rule|section|paragraph|form|item|no\.?|number):?$", re.I)
_DAY_MONTH_YEAR_PATTERN = re.compile(r"\d\d?-[A-Za-z]{3}-\d+")


def get_displayed_text(cell: TableCell) -> str:
    return cell.text or cell.merged_text


def get_unit_symbols(text: str) -> str:
    return "".join(symbol for symbol in "+$%" if symbol in text)


@lru_cache(TEXT_CACHE_SIZE)
def _parse_cell_number(text: str) -> ParsedNumber | None:
    """Return the number in `text`, or None if it is not a number or is a numeric code such as `0210`."""
    return None if is_numeric_code(text) else parse_number(_BOOLEAN_NUMBERS.get(text.lower(), text))


def _get_stored_value(cell: TableCell) -> Decimal | None:
    number = parse_number(cell.exact_value) if cell.exact_value else _parse_cell_number(get_displayed_text(cell))
    return number.value if number else None


def _round_value(value: Decimal, decimal_places: int) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-decimal_places), ROUND_HALF_UP, _HIGH_PRECISION_CONTEXT)


@lru_cache(TEXT_CACHE_SIZE)
def normalize_cell_text(text: str, has_pdf: bool) -> str:
    """Return a key that is equal for texts with the same words, numbers and symbols."""
    with suppress(ValueError):
        text = parse_date(text).isoformat() if _DAY_MONTH_YEAR_PATTERN.fullmatch(text) else text
    keys = compute_token_keys(text)
    return normalize_pdf_keys(keys) if has_pdf else " ".join(keys)


def _are_texts_equivalent(old: str, new: str, context: ComparisonContext) -> bool:
    return normalize_cell_text(old, context.has_pdf) == normalize_cell_text(new, context.has_pdf)


@lru_cache(TEXT_CACHE_SIZE)
def _compute_cell_key(text: str, exact_value: str, decimal_places: int | None, has_pdf: bool) -> Hashable:
    text = _BOOLEAN_NUMBERS.get(text.lower(), text)
    if not parse_number(text) or not (number := parse_number(exact_value or text)):
        return normalize_cell_text(text, has_pdf)
    if decimal_places is None:
        return _SIGNIFICANT_DIGITS_CONTEXT.plus(number.value)
    return _round_value(number.value, decimal_places)


def compute_approximate_key(text: str) -> Hashable:
    """Return a key that ignores precision, for measuring the similarity of two columns or two tables."""
    return _compute_cell_key(text, "", _APPROXIMATE_DECIMAL_PLACES, True)


class CellComparator:
    """Compares the cells of two matched columns. `has_explicit_merges` is False if one cannot show merged cells."""

    def __init__(
        self,
        columns: OldNew[Sequence[TableCell]],
        context: ComparisonContext,
        header: str = "",
        *,
        has_explicit_merges: bool = True,
    ) -> None:
        self._context, self._has_explicit_merges = context, has_explicit_merges
        has_equal_precision = context.less_precise_version is None
        #: Whether numbers are compared as text, so that Rule 4.1 differs from Rule 4.10. Requires equal precision.
        self._has_identifiers = has_equal_precision and _IDENTIFIER_HEADER_PATTERN.search(header) is not None
        texts = [set(map(get_displayed_text, cells)) for cells in columns]
        self._decimal_places_by_unit = _find_max_decimal_places(texts[context.less_precise_version or OLD])
        self._max_decimal_places = max(self._decimal_places_by_unit.values(), default=0)
        self._key_decimal_places = None if has_equal_precision else self._max_decimal_places
        #: By version, whether the column has only the unformatted numbers of a workbook or a CSV, which have no unit.
        self._is_unitless = [
            not has_equal_precision and document.precision != Precision.PRINTED and not _has_units(column_texts)
            for document, column_texts in zip(context.documents, texts, strict=True)
        ]
        #: By version, the units that could not be compared, because the other version is unitless.
        self.unmatched_units: OldNew[set[str]] = set(), set()

    def compute_match_key(self, cell: TableCell) -> Hashable:
        """Return a key that equivalent cells share. Some cells that are not equivalent may share it too."""
        text = get_displayed_text(cell)
        return _compute_cell_key(text, cell.exact_value, self._key_decimal_places, self._context.has_pdf)

    def are_cells_equivalent(self, old: TableCell, new: TableCell) -> bool:
        if not (old.text or new.text or self._has_explicit_merges):
            return True
        has_exact_values = self._context.less_precise_version is None and old.exact_value and new.exact_value
        if has_exact_values and not _have_equal_stored_values(old, new):
            return False
        old_text, new_text = get_displayed_text(old), get_displayed_text(new)
        return old_text == new_text or self._are_different_texts_equivalent((old, new), old_text, new_text)

    def _are_different_texts_equivalent(self, cells: OldNew[TableCell], old_text: str, new_text: str) -> bool:
        old_number, new_number = _parse_cell_number(old_text), _parse_cell_number(new_text)
        if old_number and new_number and not self._has_identifiers:
            return self._are_numbers_equivalent(cells, (old_number, new_number)) and self._are_units_equivalent(cells)
        return _are_texts_equivalent(old_text, new_text, self._context) or self._is_dash_for_zero(cells)

    def _are_numbers_equivalent(self, cells: OldNew[TableCell], numbers: OldNew[ParsedNumber]) -> bool:
        rounded_version = self._context.less_precise_version
        if rounded_version is None:
            is_one_formatted = bool(cells[OLD].exact_value) != bool(cells[NEW].exact_value)
            is_unrounded = self._context.documents[OLD].precision == Precision.UNROUNDED
            if is_one_formatted or (is_unrounded and not cells[OLD].exact_value):
                return _have_equal_stored_values(*cells)
            return numbers[OLD].value == numbers[NEW].value
        if numbers[OLD].value == numbers[NEW].value:
            return True
        rounded, precise_value = numbers[rounded_version], _get_stored_value(cells[1 - rounded_version])
        decimal_places = rounded.decimal_places
        if decimal_places < _MIN_WIDTH_LIMITED_DECIMAL_PLACES:
            unit = get_unit_symbols(get_displayed_text(cells[rounded_version]))
            decimal_places = self._decimal_places_by_unit.get(unit, decimal_places)
        return precise_value is not None and _round_value(precise_value, decimal_places) == rounded.value

    def _are_units_equivalent(self, cells: OldNew[TableCell]) -> bool:
        units = [get_unit_symbols(get_displayed_text(cell)) for cell in cells]
        if units[OLD] == units[NEW]:
            return True
        for version, cell in enumerate(cells):
            if self._is_unitless[version] and not cell.exact_value:
                self.unmatched_units[1 - version].add(units[1 - version])
                return True
        return False

    def _is_dash_for_zero(self, cells: OldNew[TableCell]) -> bool:
        """Return whether one cell has the dash that Excel prints for the other's unformatted zero."""
        rounded_version = self._context.less_precise_version
        if rounded_version is None or cells[1 - rounded_version].exact_value:
            return False
        if not _DASH_PATTERN.fullmatch(fold_characters(get_displayed_text(cells[rounded_version]))):
            return False
        value = _get_stored_value(cells[1 - rounded_version])
        return value is not None and not _round_value(value, self._max_decimal_places)


def _find_max_decimal_places(texts: Iterable[str]) -> dict[str, int]:
    """Return, by unit, the maximum decimal places of any number in `texts`."""
    decimal_places: dict[str, int] = {}
    for text in texts:
        if number := _parse_cell_number(text):
            unit = get_unit_symbols(text)
            decimal_places[unit] = max(decimal_places.get(unit, 0), number.decimal_places)
    return decimal_places


def _has_units(texts: Iterable[str]) -> bool:
    return any(get_unit_symbols(text) for text in texts if _parse_cell_number(text))


def _have_equal_stored_values(old: TableCell, new: TableCell) -> bool:
    old_value, new_value = _get_stored_value(old), _get_stored_value(new)
    if old_value is None or new_value is None:
        return old.exact_value == new.exact_value
    return _SIGNIFICANT_DIGITS_CONTEXT.plus(old_value) == _SIGNIFICANT_DIGITS_CONTEXT.plus(new_value)


def are_labels_equivalent(old: TableCell, new: TableCell, context: ComparisonContext) -> bool:
    """Return whether labels `old` and `new` match. A trailing number is compared by value: `1%` may equal `0.01`."""
    if _are_texts_equivalent(old.text, new.text, context):
        return True
    (old_prefix, _, old_suffix), (new_prefix, _, new_suffix) = old.text.rpartition(" "), new.text.rpartition(" ")
    if not (_parse_cell_number(old_suffix) and _parse_cell_number(new_suffix)):
        return False
    if not _are_texts_equivalent(old_prefix, new_prefix, context):
        return False
    old_number, new_number = old._replace(text=old_suffix), new._replace(text=new_suffix)
    return CellComparator(([old_number], [new_number]), context).are_cells_equivalent(old_number, new_number)
