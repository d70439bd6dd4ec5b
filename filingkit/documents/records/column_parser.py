"""Parsing a record table one column at a time. An invalid cell is an error of its row only."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain

from filingkit.core.dates import find_day_first_example, parse_date
from filingkit.core.errors import FilingError
from filingkit.core.numbers.user_input import parse_amount, parse_ratio, uses_decimal_comma
from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.reader import RecordTable

_DATE_CACHE_SIZE = 50_000
#: Matches lines that each hold an amount which `Decimal` can parse directly.
_PLAIN_AMOUNTS_PATTERN = re.compile(r"(?:-?\d{1,12}+(?:\.\d\d?+)?+\n)*+", re.ASCII)


@lru_cache(_DATE_CACHE_SIZE)
def _parse_date_cached(day_first: bool, day_first_example: str | None, epoch: date, text: str) -> date:
    return parse_date(text, day_first=day_first, day_first_example=day_first_example, epoch=epoch)


class ValueConventions:
    """A table's date order and decimal separator, which are inferred from all its `dates` and `amounts` columns."""

    def __init__(
        self, table: RecordTable, *, dates: Sequence[str] = (), amounts: Sequence[str] = (), day_first: bool = False
    ):
        day_first_example = find_day_first_example(set(chain.from_iterable(table.get_columns(dates))))
        self.parse_date = partial(_parse_date_cached, day_first, day_first_example, table.date_epoch)
        amount_columns = table.get_columns(amounts)
        has_commas = any("," in "".join(column) for column in amount_columns)
        self._has_decimal_comma = has_commas and uses_decimal_comma(chain.from_iterable(amount_columns))

    def parse_amount(self, text: str) -> Decimal:
        if _PLAIN_AMOUNTS_PATTERN.fullmatch(text + "\n") and "\n" not in text:
            return Decimal(text)
        return parse_amount(text, decimal_comma=self._has_decimal_comma)


class ColumnParser:
    """Parses columns to lists of values. An empty or invalid cell, or a cell of an absent column, gives None."""

    def __init__(self, table: RecordTable, conventions: ValueConventions | None = None) -> None:
        self.table, self.conventions = table, conventions or ValueConventions(table)
        #: The first error of each row, by row index.
        self.row_errors = dict(table.row_errors)
        for row_index in table.overlong_rows:
            self.add_error(
                row_index, "there are more cells than headings; a comma inside a number needs quotation marks"
            )

    def __len__(self) -> int:
        return len(self.table.row_numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.table.columns

    def get_row_location(self, row_index: int) -> str:
        return self.table.get_row_location(row_index)

    def format_column_name(self, name: str) -> str:
        """Return a column's name for a message. The web app uses the header from the file."""
        return str(FrontEndText(name, self.table.headers.get(name, name).replace("_", " ")))

    def add_error(self, row_index: int, cause: str) -> None:
        period = "" if cause.endswith((".", "?")) else "."
        self.row_errors.setdefault(row_index, f"{self.get_row_location(row_index)}: {cause}{period}")

    def require_no_errors(self) -> None:
        """Raise `FilingError` for the first row that has an error."""
        if self.row_errors:
            row_index = min(self.row_errors)
            location = self.get_row_location(row_index)
            raise FilingError.create("bad-table", location, self.row_errors[row_index].removeprefix(f"{location}: "))

    def get_texts(self, name: str) -> list[str]:
        return self.table.columns.get(name) or [""] * len(self)

    def parse_column[Value](self, name: str, parse: Callable[[str], Value]) -> list[Value | None]:
        """Call `parse` once for each distinct text. A `ValueError` becomes an error of each row with that text."""
        if name not in self:
            return [None] * len(self)
        texts = self.get_texts(name)
        values: dict[str, Value] = {}
        causes = {}
        for text in set(texts) - {""}:
            try:
                values[text] = parse(text)
            except ValueError as error:
                causes[text] = f"{self.format_column_name(name)}: {error}"
        if causes:
            for row_index, text in enumerate(texts):
                if text in causes:
                    self.add_error(row_index, causes[text])
        return list(map(values.get, texts))

    def parse_amounts(self, name: str) -> list[Decimal | None]:
        texts = self.table.columns.get(name)
        joined_texts = "\n".join(texts or ()) + "\n"
        if texts and joined_texts.count("\n") == len(texts) and _PLAIN_AMOUNTS_PATTERN.fullmatch(joined_texts):
            return list(map(Decimal, texts))
        return self.parse_column(name, self.conventions.parse_amount)

    def parse_ratios(self, name: str) -> list[Decimal | None]:
        return self.parse_column(name, parse_ratio)

    def parse_dates(self, name: str) -> list[date | None]:
        return self.parse_column(name, self.conventions.parse_date)
