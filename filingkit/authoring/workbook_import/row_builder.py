"""Construction of the rows of one of a plan's tables from the workbook tables that match it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal
from itertools import product
from pathlib import Path

from filingkit.authoring.workbook_import.normalization import (
    get_column_multiplier,
    mentions_thousands,
)
from filingkit.authoring.workbook_import.table_matching import (
    MatchedTable,
    is_proposed_header_candidate,
)
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count, format_list, truncate_words
from filingkit.core.numbers.grammar import parse_number
from filingkit.core.ranges import parse_range
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.model import Table, TableCell
from filingkit.editions.plans.header_matching import PREMIUM_RANGE, parse_row_key
from filingkit.editions.plans.schema import Column, TableSpec

RowValues = dict[str, Decimal | None]
AMBIGUOUS_TITLE_REMEDY = "Add Proposed to the title of the correct one, or remove the other."
#: A last band that ends at this amount or more is open-ended.
_OPEN_END_AMOUNT = 99_999_999
#: A smaller difference from the rounded value is floating-point error, and is not reported as rounding.
_FLOAT_TOLERANCE = Decimal("1e-9")
#: Two columns have the same magnitude if the ratio of their largest values is within this factor.
_MAX_MAGNITUDE_RATIO = 3
_MAX_QUOTED_WORDS = 20
_DASHES = ("-", "–", "—")
_UNIT_SUFFIXES: dict[Decimal | int, str] = {Decimal(1000): " (in thousands)", Decimal("0.01"): " (in percent)"}


def report_unapplied_text(source: Path | str, text: str, location: str) -> None:
    report_unapplied(source, f"'{truncate_words(text, _MAX_QUOTED_WORDS)}' at {location}.")


class RowBuilder:
    """Builds the new rows of `spec`. `old_rows` are the draft's, and messages are appended to `notices`."""

    def __init__(self, spec: TableSpec, old_rows: Sequence[RowValues], source: Path | str, notices: list[str]) -> None:
        self._spec, self._old_rows, self._source, self._notices = spec, old_rows, source, notices
        self._roundings: list[str] = []
        self._rows: dict[Decimal | None, RowValues] = {}
        self._row_locations: dict[Decimal | None, str] = {}

    def build_rows(self, matches: Sequence[MatchedTable]) -> list[RowValues]:
        """Return complete rows. Tables that have only some rows or columns are joined on their keys."""
        spec = self._spec
        has_match_column = all(spec.match_column_name in match.column_indexes for match in matches)
        key_name = spec.match_column_name if has_match_column else "premium_from"
        for match in matches:
            self._require_unambiguous(match)
            self._require_known_columns(match, matches)
            rows = list(self._parse_rows(match))
            for values, location in rows:
                self._merge_row(values.get(key_name), values, location)
            self._report_columns(match, len(rows))
        if self._roundings:
            count = format_count(len(self._roundings), "value")
            self._notices.append(f"{spec.label}: {count} rounded to the plan's decimals, such as {self._roundings[0]}.")
        merged_rows = sorted(self._rows.values(), key=lambda row: row.get(key_name) or 0)
        self._infer_band_ends(merged_rows)
        self._fill_missing_columns(merged_rows, key_name)
        self._report_removed_rows(merged_rows, key_name)
        return merged_rows

    def _merge_row(self, key: Decimal | None, values: RowValues, location: str) -> None:
        row, first_location = self._rows.setdefault(key, {}), self._row_locations.setdefault(key, location)
        for name, value in values.items():
            if row.setdefault(name, value) != value:
                cause = (
                    f"{self._spec.label} has the same row at {first_location} and at {location}, with different values "
                    f"for {self._spec.get_column(name).label}. {AMBIGUOUS_TITLE_REMEDY}"
                )
                raise FilingError.create("bad-table", self._source, cause)

    def _require_unambiguous(self, match: MatchedTable) -> None:
        table = match.table
        if match.ambiguities:
            remedy = "Add Proposed to the heading of the correct one, or remove the other."
            raise FilingError.create("bad-table", self._source, f"{match.ambiguities[0]}.", remedy)
        if any(map(mentions_thousands, table.captions)) and not any(map(mentions_thousands, table.header_texts)):
            cause = f"the title above {table.location} mentions thousands, but no column heading does."
            remedy = "Put ($000) in the heading of each column that is in thousands."
            raise FilingError.create("bad-table", self._source, cause, remedy)

    def _require_known_columns(self, match: MatchedTable, all_matches: Sequence[MatchedTable]) -> None:
        """Raise if an unrecognized column could be a missing one, whose old values would otherwise be kept."""
        table, spec = match.table, self._spec
        matched_names = set[str]().union(*(other.column_indexes for other in all_matches))
        value_columns = spec.columns[2:] if spec.kind == "bands" else spec.value_columns
        missing_columns = [column for column in value_columns if column.name not in matched_names]
        for index, column in product(_list_unmatched_indexes(match), missing_columns):
            header = table.headers[index]
            if is_proposed_header_candidate(header.text) and self._has_same_magnitude(table, index, column):
                raise FilingError.create(
                    "bad-table",
                    f"{self._source}, {header.location}",
                    f"the column '{header.text}' is not understood, and {spec.label} has no column for {column.label}.",
                    "Change its heading to that, or remove the column.",
                )

    def _has_same_magnitude(self, table: Table, index: int, column: Column) -> bool:
        multiplier = get_column_multiplier(table, index, column)
        new_values = [number.value * multiplier for row in table.rows if (number := parse_number(row[index].text))]
        old_values = [value for row in self._old_rows if (value := row[column.name]) is not None]
        if not new_values or not old_values:
            return False
        return max(old_values) / _MAX_MAGNITUDE_RATIO <= max(new_values) <= max(old_values) * _MAX_MAGNITUDE_RATIO

    def _report_columns(self, match: MatchedTable, row_count: int) -> None:
        """Add a notice of where each column was found, and report the columns that are not applied."""
        table = match.table
        ignored_headers = []
        for index in _list_unmatched_indexes(match):
            header = table.headers[index].text
            if is_proposed_header_candidate(header) and any(row[index].text for row in table.rows):
                report_unapplied(self._source, f"the column '{header}' at {table.rows[0][index].location}.")
            else:
                ignored_headers.append(f"'{header}'")
        columns = [self._describe_column(table, name, index) for name, index in match.column_indexes.items()]
        ignored = f" Not used: {format_list(ignored_headers)}." if ignored_headers else ""
        self._notices.append(f"{self._spec.label}, {format_count(row_count, 'row')}: {format_list(columns)}.{ignored}")

    def _describe_column(self, table: Table, name: str, index: int) -> str:
        location = table.rows[0][index].location
        if name == PREMIUM_RANGE:
            return f"'Premium' at {location}"
        column = self._spec.get_column(name)
        return f"'{column.label}' at {location}{_UNIT_SUFFIXES.get(get_column_multiplier(table, index, column), '')}"

    def _parse_rows(self, match: MatchedTable) -> Iterator[tuple[RowValues, str]]:
        """Yield the values and location of each row that has a number."""
        spec, indexes = self._spec, dict(match.column_indexes)
        if PREMIUM_RANGE in indexes:
            indexes |= dict.fromkeys(("premium_from", "premium_to"), indexes.pop(PREMIUM_RANGE))
        multipliers = {
            name: get_column_multiplier(match.table, index, spec.get_column(name)) for name, index in indexes.items()
        }
        for row in match.table.rows:
            cells = {name: row[index] for name, index in indexes.items()}
            if not any(_has_digits(cell) or cell.warning for cell in cells.values()):
                self._report_text_row(cells.values(), match.table)
                continue
            cells |= self._normalize_key_cells(cells, has_range_column=PREMIUM_RANGE in match.column_indexes)
            values = {
                name: self._parse_cell(cell, spec.get_column(name), multipliers[name]) for name, cell in cells.items()
            }
            yield values, row[0].location

    def _report_text_row(self, cells: Iterable[TableCell], table: Table) -> None:
        """Report the text of each of `cells` as not applied, unless it repeats a header of `table`."""
        for cell in cells:
            if cell.text not in " ".join(table.header_texts):
                report_unapplied_text(self._source, cell.text, cell.location)

    def _normalize_key_cells(self, cells: Mapping[str, TableCell], *, has_range_column: bool) -> dict[str, TableCell]:
        """Return the cells of the premium range, year or maturity, each with a plain number as its text."""
        if has_range_column:
            cell = cells["premium_from"]
            start, end = parse_range(cell.text) or (cell.text, cell.text)
            return {"premium_from": cell.replace_text(start), "premium_to": cell.replace_text(end)}
        if self._spec.kind == "bands":
            return {}
        name = self._spec.key_column.name
        return {name: cells[name].replace_text(str(parse_row_key(cells[name].text, self._spec) or ""))}

    def _parse_cell(self, cell: TableCell, column: Column, multiplier: Decimal) -> Decimal | None:
        """Return the cell's value rounded to the column's decimal places, or None for an open range end."""
        number = parse_number("0" if self._spec.kind == "development" and cell.text in _DASHES else cell.text)
        unrounded_value = number and number.value * (1 if "%" in cell.text else multiplier)
        if column.name == "premium_to" and _is_open_end(cell, unrounded_value):
            return None
        if unrounded_value is None:
            reason = f"'{cell.text}' is not a number" if cell.text else "the cell is empty"
            cause = f"{column.label} is needed here, but {reason}."
            raise FilingError.create("bad-table", f"{self._source}, {cell.location}", cause)
        value = unrounded_value.quantize(Decimal(1).scaleb(-column.places), ROUND_HALF_UP)
        if abs(value - unrounded_value) > _FLOAT_TOLERANCE:
            self._roundings.append(f"{cell.text} at {cell.location} to {value}")
        return value

    def _infer_band_ends(self, rows: Sequence[RowValues]) -> None:
        names = set[str]().union(*rows)
        if "premium_from" not in names or "premium_to" in names:
            return
        next_starts = [row.get("premium_from") for row in rows[1:]]
        for row, next_start in zip(rows, [*next_starts, None], strict=True):
            row["premium_to"] = next_start and next_start - 1
        self._notices.append(f"{self._spec.label}: each band is assumed to end a dollar before the next one starts.")

    def _fill_missing_columns(self, rows: Sequence[RowValues], key_name: str) -> None:
        """Copy each missing value from the draft's row with the same key."""
        spec, old_rows = self._spec, {row[key_name]: row for row in self._old_rows}
        for column in spec.columns:
            incomplete_rows = [row for row in rows if column.name not in row]
            for row in incomplete_rows:
                key = row.get(key_name)
                if key not in old_rows:
                    cause = f"{spec.label} has no {column.label} for {spec.get_column(key_name).label} {key}."
                    raise FilingError.create("bad-table", self._source, cause, "Add that column.")
                row[column.name] = old_rows[key][column.name]
            if incomplete_rows:
                self._notices.append(f"{spec.label}: {column.label} was not found, and is unchanged.")

    def _report_removed_rows(self, rows: Sequence[RowValues], key_name: str) -> None:
        old_keys = {key for row in self._old_rows if (key := row[key_name]) is not None}
        removed_keys = sorted(old_keys.difference(row.get(key_name) for row in rows))
        if removed_keys and key_name != "premium_from":
            keys = f"{self._spec.get_column(key_name).label} {format_list(map(str, removed_keys))}"
            self._notices.append(f"{self._spec.label} no longer has a row for {keys}.")


def _list_unmatched_indexes(match: MatchedTable) -> list[int]:
    return [index for index in range(match.table.column_count) if index not in match.column_indexes.values()]


def _is_open_end(cell: TableCell, value: Decimal | None) -> bool:
    return not cell.warning and (not _has_digits(cell) or (value or 0) >= _OPEN_END_AMOUNT)


def _has_digits(cell: TableCell) -> bool:
    return any(map(str.isdigit, cell.text))
