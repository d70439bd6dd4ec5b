"""Correcting OCR errors from the number format of each column. Every correction or mismatch gets a warning."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

from filingkit.core.cell_types import is_value
from filingkit.core.numbers.grammar import parse_number, parse_number_value
from filingkit.core.total_labels import is_total_label
from filingkit.documents.model import Row, Table, TableCell, get_cell_texts

_GROUPED_PATTERN = re.compile(r"\d,\d{3}(?!\d)")
_NUMERIC_PATTERN = re.compile(r"[-–$%+()\d,. ]*\d[-–$%+()\d,. ]*")
_DIGIT_CONFUSIONS = str.maketrans("OoDIl|!SB", "000111158")
#: The share and the number of a column's cells that establish its format.
_MIN_FORMAT_SHARE, _MIN_FORMAT_COUNT = 0.6, 3
#: Two columns are related if both are filled, or both are empty, in this share of the rows.
_MIN_RELATED_SHARE = 0.9


class _ColumnFormat(NamedTuple):
    """`decimal_places` is None if it varies. `separator` is the "," or "." to restore, or None."""

    decimal_places: int | None
    separator: str | None

    def restore_separators(self, text: str) -> str:
        if self.separator == ",":
            text = re.sub(r"(?<=\d)[. ](?=\d{3}(?!\d))", ",", text)
            return re.sub(r"(?<![\d,.])[1-9]\d{3,}(?![\d,])", lambda digits: f"{int(digits[0]):,}", text)
        if self.separator == "." and "." not in text:
            return re.sub(rf"(?<=\d)[, ](?=\d{{{self.decimal_places}}}$)", ".", text)
        return text

    def is_violated_by(self, text: str) -> bool:
        if self.decimal_places is None:
            return False
        number = parse_number(text)
        return number.decimal_places != self.decimal_places if number else not is_value(text)


def correct_scanned_columns(table: Table) -> None:
    """Correct the numeric columns of a scanned `table` in place."""
    table.rows = list(table.rows)
    detail_rows = [row for row in table.rows if not any(map(is_total_label, get_cell_texts(row)))]
    numeric_indexes = []
    for column_index in range(len(table.headers)):
        texts = [row[column_index].text for row in detail_rows if row[column_index].text]
        if _is_numeric_column(texts):
            numeric_indexes.append(column_index)
            _correct_column(table.rows, detail_rows, column_index, _infer_column_format(texts))
    for column_index, related_index in permutations(numeric_indexes, 2):
        _add_missing_cell_warnings(detail_rows, column_index, related_index, table.headers[related_index].text)


def _is_numeric_column(texts: Sequence[str]) -> bool:
    numeric_count = sum(map(bool, map(_NUMERIC_PATTERN.fullmatch, texts)))
    return len(texts) >= _MIN_FORMAT_COUNT and numeric_count >= _MIN_FORMAT_SHARE * len(texts)


def _infer_column_format(texts: Sequence[str]) -> _ColumnFormat:
    precisions = Counter(number.decimal_places if number else None for number in map(parse_number, texts))
    decimal_places, count = precisions.most_common(1)[0]
    if count < _MIN_FORMAT_SHARE * len(texts):
        decimal_places = None
    grouped_count = sum(map(bool, map(_GROUPED_PATTERN.search, texts)))
    if decimal_places:
        return _ColumnFormat(decimal_places, "." if grouped_count * 2 <= len(texts) else None)
    separator_count = sum("," in text or "." in text for text in texts)
    is_grouped = grouped_count >= max(_MIN_FORMAT_COUNT, _MIN_FORMAT_SHARE * separator_count)
    return _ColumnFormat(decimal_places, "," if is_grouped else None)


def _correct_column(rows: Sequence[Row], detail_rows: Sequence[Row], index: int, column_format: _ColumnFormat) -> None:
    for row in rows:
        if row[index].text and not is_total_label(row[index].text):
            row[index] = _correct_cell(row[index], column_format)
    for previous_row, row in pairwise(detail_rows):
        row[index] = _correct_leading_dollar(row[index], previous_row[index])


def _correct_cell(cell: TableCell, column_format: _ColumnFormat) -> TableCell:
    digits = cell.text.translate(_DIGIT_CONFUSIONS)
    text = column_format.restore_separators(digits) if _NUMERIC_PATTERN.fullmatch(digits) else cell.text
    if text != cell.text:
        reason = f"the scan was read as '{cell.text}', and was corrected to match the format of the column"
    elif not _NUMERIC_PATTERN.fullmatch(text) and not is_value(text):
        reason = "it is not a number, but is in a column of numbers"
    elif column_format.is_violated_by(text):
        reason = "it does not have the same format as the other numbers in its column"
    else:
        return cell
    return cell._replace(text=text, warning="; ".join(filter(None, (reason, cell.warning))))


def _correct_leading_dollar(cell: TableCell, previous_cell: TableCell) -> TableCell:
    """Replace an uncertain leading `$` with `5`, if that makes the number similar to the one above it."""
    if not cell.warning or not cell.text.startswith("$"):
        return cell
    alternative = f"5{cell.text[1:]}"
    previous_value, alternative_value, value = map(parse_number_value, (previous_cell.text, alternative, cell.text))
    if not (previous_value and alternative_value and value):
        return cell
    is_closer = abs(alternative_value - previous_value) < abs(value - previous_value)
    if is_closer and len(alternative) == len(previous_cell.text.lstrip("$")):
        return cell._replace(text=alternative, warning=f"it was also read as '{cell.text}'")
    return cell


def _add_missing_cell_warnings(rows: Sequence[Row], index: int, related_index: int, related_header: str) -> None:
    """Add a warning to each empty cell of a column that is nearly always filled when the related column is."""
    agreement_count = sum(bool(row[related_index].text) == bool(row[index].text) for row in rows)
    if agreement_count < _MIN_RELATED_SHARE * len(rows):
        return
    reason = f"nothing was read here, although the row has a number under '{related_header}'"
    for row in rows:
        cell, related_cell = row[index], row[related_index]
        if related_cell.text and not cell.text:
            row[index] = cell._replace(warning=cell.warning or reason, box=cell.box or related_cell.box)
