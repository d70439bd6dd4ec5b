"""Selection of one triangle's cells from a wide or a long table, which may contain several triangles."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import filterfalse
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator

from filingkit.core import remedies
from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, suggest_name
from filingkit.core.remedies import FrontEndText
from filingkit.core.total_labels import is_sum_label
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid
from filingkit.documents.backends.spreadsheet.number_formats import is_misleading_format
from filingkit.documents.records.column_parser import ColumnParser, ValueConventions
from filingkit.documents.records.reader import RecordTable, read_record_table
from filingkit.documents.records.reconciliation import EXCLUDED, USED, Disposition, Reconciliation, find_unused_input
from filingkit.documents.records.settings import DateField, SettingsModel, TextField, normalize_field_name
from filingkit.ratemaking.cell_comments import find_comments, read_source_grid
from filingkit.ratemaking.loss_development.triangle_schema import (
    TIME_COLUMNS,
    TRIANGLE_SCHEMA,
    get_age_columns,
    select_time_column,
)
from filingkit.ratemaking.loss_development.units import UnitName, Units, find_unit_names, parse_units

_TextList = Annotated[
    tuple[TextField, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]
#: Headers that identify the value column, whatever other numeric columns there are.
_VALUE_HEADERS = ("value", "values", "loss", "losses", "amount", "cumulative")
#: Matches a missing-value token. It is read as an empty cell, and never as 0.
_MISSING_PATTERN = re.compile(r"#?n/?a|nan|x+", re.I)
_DASH_PATTERN = re.compile(rf"\$?\s*[-–—−]+|{_MISSING_PATTERN.pattern}", re.I)
_NUMBER_PATTERN = re.compile(r"-?[\d,.]+")
_AMOUNT_PATTERN = re.compile(r"(USD)?[\W\d]*\d[\W\dE]*(USD)?")
#: Matches a placeholder for a missing header. Its column may hold the amounts at one age.
_MISSING_HEADER_PATTERN = re.compile(r"\(column \w+\)|#.*|n/?a|nan|null|none|-?inf(inity)?|\W+", re.I)
_MAX_LISTED_VALUE_COUNT = 8
_TOTAL_ROW_REASON = "a total of other rows"
_UNIT_ROW_REASON = "it states the units"
_PRIOR_ROW_REASON = "all earlier origins together, which have no one age"


class TriangleSettings(SettingsModel):
    """Which triangle of a file to read, and how to interpret it."""

    triangle: Path
    sheet: str | None = None
    value: TextField | None = None
    where: dict[str, _TextList] = {}  # noqa: RUF012
    sum: _TextList = ()
    lags: Literal["months", "quarters", "years"] | None = None
    amounts: Literal["cumulative", "incremental"] | None = None
    units: UnitName | None = None
    #: The first day of the earliest origin period.
    origin_start: DateField | None = None
    #: Columns and sheets that are intentionally unused.
    ignore: _TextList = ()


class LossCell(NamedTuple):
    """`time` is an age, a lag or a valuation, as written. `value` is None for a dash.

    `group` has the row's values in the `sum` columns.
    """

    row_index: int
    group: tuple[str, ...]
    origin: str
    time: str
    value: Decimal | None


@dataclass(frozen=True)
class LossTable:
    """`exclusion_reasons` has, by row index, the reason for each row that gives no cell.

    `captions` are the texts that describe the cells: titles, headers, footnotes and comments. `times` are all the ages
    or valuations that the table names, including those with no amount. `value_header` is empty for a wide table.
    """

    sheet: RecordTable
    cells: list[LossCell]
    exclusion_reasons: dict[int, str]
    time_header: str
    value_header: str
    captions: list[str]
    times: list[str]
    units: Units

    def build_error(self, cause: str, remedy: FrontEndText | str = "", cell: LossCell | None = None) -> FilingError:
        """Return a bad-triangle error, located at the row of `cell` if one is provided."""
        location = self.sheet.source if cell is None else self.sheet.get_row_location(cell.row_index)
        return FilingError.create("bad-triangle", location, cause, remedy)


def read_loss_table(settings: TriangleSettings, reconciliation: Reconciliation) -> LossTable:
    sheet = read_record_table(settings.triangle, TRIANGLE_SCHEMA, settings.sheet)
    reader = _LossTableReader(sheet, settings)
    if settings.sheet and settings.triangle.suffix.lower() in (".csv", ".tsv", ".txt"):
        message = f"sheet = {settings.sheet} has no effect: {settings.triangle.name} is not a workbook."
        reconciliation.add_warning("no-effect", message)
    cells = reader.parse_cells()
    reader.require_unique_cells(cells)
    reader.check_total_row(cells, reconciliation)
    grid = read_source_grid(settings.triangle, sheet)
    captions = reader.find_captions(grid)
    has_scaled_format = any(map(is_misleading_format, set(grid.number_formats.values())))
    units = parse_units([*captions, settings.triangle.stem], has_scaled_format=has_scaled_format)
    reconciliation.findings += reader.find_unused_input(cells, grid)
    reader.reconcile_columns(reconciliation)
    return LossTable(
        sheet, cells, reader.exclusion_reasons, reader.time_header, reader.value_header, captions, reader.times, units
    )


class _LossTableReader:
    """Assigns a role to each column of `sheet`, and parses the selected rows."""

    def __init__(self, sheet: RecordTable, settings: TriangleSettings) -> None:
        self._sheet, self._settings = sheet, settings
        age_columns = get_age_columns(sheet)
        #: None for a wide table, which has a column for each age.
        self._time_column = select_time_column(sheet, is_wide=bool(age_columns))
        self._filters = _resolve_filters(sheet, settings.where)
        self._sum_headers = list(dict.fromkeys(_resolve_header(sheet, name) for name in settings.sum))
        self.exclusion_reasons = _find_excluded_rows(sheet, self._filters, self._sum_headers)
        headers = [header for header in sheet.unused_columns if header not in (*self._filters, *self._sum_headers)]
        if self._time_column is None:
            _validate_wide_headers(sheet, settings, headers)
            self.time_header, self.value_header = " ".join(age_columns), ""
        else:
            self.time_header = sheet.headers[self._time_column]
            self.value_header = _select_value_header(sheet, settings.value, headers)
        self._amount_columns = age_columns or {self.value_header: sheet.unused_columns[self.value_header]}
        self._unused_headers = [header for header in headers if header != self.value_header]
        self._row_indexes = [index for index in range(len(sheet.row_numbers)) if index not in self.exclusion_reasons]

    @property
    def times(self) -> list[str]:
        if self._time_column is None:
            return list(filter(None, self._amount_columns))
        texts = self._sheet.columns[self._time_column]
        return list(dict.fromkeys(texts[index] for index in self._row_indexes if texts[index]))

    def parse_cells(self) -> list[LossCell]:
        columns = {name: list(map(_remove_dash, texts)) for name, texts in self._amount_columns.items()}
        selected_rows = replace(self._sheet, columns=columns).select_rows(self._row_indexes)
        parser = ColumnParser(selected_rows, ValueConventions(selected_rows, amounts=list(columns)))
        cells = []
        for name, texts in self._amount_columns.items():
            for index, (row_index, value) in enumerate(zip(self._row_indexes, parser.parse_amounts(name), strict=True)):
                if not texts[row_index] or _MISSING_PATTERN.fullmatch(texts[row_index]):
                    continue
                cell = self._build_cell(row_index, name, value)
                if not cell.origin or not cell.time:
                    parser.add_error(
                        index, "each amount needs an origin and an age. If the row is a total, label it Total"
                    )
                cells.append(cell)
        parser.require_no_errors()
        return cells

    def _build_cell(self, row_index: int, column_name: str, value: Decimal | None) -> LossCell:
        sheet = self._sheet
        group = tuple(sheet.unused_columns[header][row_index] for header in self._sum_headers)
        time_label = column_name if self._time_column is None else sheet.columns[self._time_column][row_index]
        return LossCell(row_index, group, sheet.columns["origin"][row_index], time_label, value)

    def require_unique_cells(self, cells: list[LossCell]) -> None:
        first_row_indexes: dict[tuple[object, ...], int] = {}
        duplicates = []
        for cell in cells:
            first_index = first_row_indexes.setdefault((cell.group, cell.origin, cell.time), cell.row_index)
            if first_index != cell.row_index:
                duplicates.append((first_index, cell))
        if not duplicates:
            return
        cell = duplicates[0][1]
        message = f"{self._sheet.get_row_location(cell.row_index)}: {cell.origin} at {cell.time} is given twice."
        if not self._unused_headers:
            raise FilingError.create("bad-triangle", "", f"{message} Remove one of the two.")
        candidates = list(self._describe_distinguishing_columns(cells, duplicates)) or self._unused_headers
        cause = f"{message} The file may hold several triangles, by {format_list(candidates, 'or')}."
        raise FilingError.create("bad-triangle", "", cause, remedies.SELECT_TRIANGLE)

    def _describe_distinguishing_columns(
        self, cells: list[LossCell], duplicates: list[tuple[int, LossCell]]
    ) -> Iterator[str]:
        """Yield the header and values of each text column that differs between a duplicate and its first row."""
        for header in self._unused_headers:
            texts = self._sheet.unused_columns[header]
            if not _is_mostly_numeric(texts) and any(
                texts[first_index] != texts[cell.row_index] for first_index, cell in duplicates
            ):
                yield f"{header} ({_format_distinct_values(texts[cell.row_index] for cell in cells)})"

    def check_total_row(self, cells: list[LossCell], reconciliation: Reconciliation) -> None:
        """Warn if a wide table's total row differs from the sum of the others by more than one unit for each."""
        excluded_rows = {
            index: reason for index, reason in self.exclusion_reasons.items() if reason != _UNIT_ROW_REASON
        }
        is_single_wide_triangle = not (self._time_column or self._sum_headers or self._filters)
        if is_single_wide_triangle and list(excluded_rows.values()) == [_TOTAL_ROW_REASON]:
            self._compare_totals(next(iter(excluded_rows)), cells, reconciliation)

    def _compare_totals(self, row_index: int, cells: list[LossCell], reconciliation: Reconciliation) -> None:
        columns = self._amount_columns
        conventions = ValueConventions(replace(self._sheet, columns=columns), amounts=list(columns))
        for name, texts in columns.items():
            values = [cell.value for cell in cells if cell.time == name and cell.value]
            try:
                total = conventions.parse_amount(texts[row_index])
            except ValueError:
                continue
            if abs(total - sum(values)) > len(values):
                message = (
                    f"{self._sheet.get_row_location(row_index)}: the total under {name} is {total:,}, "
                    f"but its amounts add up to {sum(values):,}. A row may be missing or mistyped."
                )
                reconciliation.add_warning("total-differs", message)

    def find_captions(self, grid: WorksheetGrid) -> list[str]:
        """Return the texts of `grid`, except numbers and those that belong only to unused columns or excluded rows."""
        excluded_texts = self._find_excluded_texts()
        cell_texts = dict.fromkeys(text.strip() for *_, text in grid.iter_cells())
        captions = [text for text in cell_texts if text not in excluded_texts and not _NUMBER_PATTERN.fullmatch(text)]
        return [*self._sheet.titles, *captions, *(item.text for item in grid.objects if item.text), grid.name]

    def _find_excluded_texts(self) -> set[str]:
        sheet = self._sheet
        selected_texts, excluded_texts = set(sheet.titles), set[str]()
        for texts in (*sheet.columns.values(), *sheet.unused_columns.values()):
            for index, text in enumerate(texts):
                is_selected = self.exclusion_reasons.get(index, _UNIT_ROW_REASON) == _UNIT_ROW_REASON
                (selected_texts if is_selected else excluded_texts).add(text)
        excluded_texts |= {
            header for header in self._unused_headers if _is_mostly_numeric(sheet.unused_columns[header])
        }
        return excluded_texts - selected_texts

    def find_unused_input(self, cells: list[LossCell], grid: WorksheetGrid) -> list[Finding]:
        """Return warnings for unused columns, sheets and comments. `value` and `sheet` suppress the first two."""
        sheet, settings = self._sheet, self._settings
        headers = [] if settings.value else self._unused_headers
        return find_unused_input(
            sheet.source,
            settings.ignore,
            columns=[header for header in headers if _has_unused_data(sheet, header, cells)],
            sheets=[] if settings.sheet else sheet.other_sheets,
            comments=[comment for comment in find_comments([grid]) if not find_unit_names(comment)],
        )

    def reconcile_columns(self, reconciliation: Reconciliation) -> None:
        sheet = self._sheet
        unused_time_columns = [name for name in TIME_COLUMNS if name in sheet.columns and name != self._time_column]
        entries: list[tuple[Iterable[str], Disposition, str]] = [
            ([sheet.headers["origin"]], USED, "the origins"),
            ([self.time_header] if self._time_column else [], USED, "the ages"),
            (self._amount_columns, USED, "the figures"),
            (self._filters, USED, "to select rows"),
            (self._sum_headers, USED, "the triangles of its values are summed"),
            ([sheet.headers[name] for name in unused_time_columns], EXCLUDED, "the ages are taken from another column"),
            (filter(is_sum_label, self._unused_headers), EXCLUDED, "a total of other columns"),
            (filterfalse(is_sum_label, self._unused_headers), EXCLUDED, "not the figures to develop"),
        ]
        reconciliation.record_skipped_content(sheet)
        for headers, disposition, reason in entries:
            reconciliation.record_items(sheet, "columns", headers, disposition, reason)


def _remove_dash(text: str) -> str:
    return "" if _DASH_PATTERN.fullmatch(text) else text


def _has_unused_data(sheet: RecordTable, header: str, cells: list[LossCell]) -> bool:
    """Return whether the column `header` has data other than a constant label, row numbers or totals."""
    texts = sheet.unused_columns[header]
    selected_texts = {texts[cell.row_index] for cell in cells}
    is_constant_label = len(selected_texts) == 1 and not _is_mostly_numeric(list(selected_texts))
    is_row_number = _is_mostly_numeric(texts) and not _is_amount_column(texts)
    return not (is_constant_label or is_row_number or is_sum_label(header))


def _resolve_header(sheet: RecordTable, name: str) -> str:
    """Return the header of the value or label column that a setting calls `name`."""
    headers = sheet.unused_columns
    for header in headers:
        if normalize_field_name(header).replace("_", "") == normalize_field_name(name).replace("_", ""):
            return header
    hint = f"Use {format_list(headers, 'or')}." if headers else "It has only origins and ages."
    raise FilingError.create("bad-triangle", sheet.source, f"there is no column '{name}' of amounts or labels. {hint}")


def _resolve_filters(sheet: RecordTable, where: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    filters: dict[str, tuple[str, ...]] = {}
    for name, values in where.items():
        header = _resolve_header(sheet, name)
        filters[header] = (*filters.get(header, ()), *values)
    return filters


def _format_distinct_values(values: Iterable[str]) -> str:
    distinct_texts = list(dict.fromkeys(values))
    count_suffix = f", of {len(distinct_texts)}" if len(distinct_texts) > _MAX_LISTED_VALUE_COUNT else ""
    return ", ".join(distinct_texts[:_MAX_LISTED_VALUE_COUNT]) + count_suffix


def _find_excluded_rows(
    sheet: RecordTable, filters: dict[str, tuple[str, ...]], sum_headers: list[str]
) -> dict[int, str]:
    """Return the reason for each excluded row. Unit rows take precedence, then filters, totals and prior years."""
    reasons: dict[int, str] = {}
    for header, values in filters.items():
        reason = f"{header} is not {format_list(values, 'or')}"
        reasons = dict.fromkeys(_find_filtered_rows(sheet, header, values), reason) | reasons
    reasons = dict.fromkeys(_find_total_rows(sheet, sum_headers), _TOTAL_ROW_REASON) | reasons
    for index, row in enumerate(zip(*sheet.columns.values(), *sheet.unused_columns.values(), strict=True)):
        if _is_unit_row(row):
            reasons[index] = _UNIT_ROW_REASON
    prior_rows = [index for index, origin in enumerate(sheet.columns["origin"]) if "prior" in origin.casefold()]
    return dict.fromkeys(prior_rows, _PRIOR_ROW_REASON) | reasons


def _find_filtered_rows(sheet: RecordTable, header: str, values: tuple[str, ...]) -> list[int]:
    """Return the indexes of the rows that have none of `values` under `header`."""
    texts = [text.casefold() for text in sheet.unused_columns[header]]
    for value in values:
        if value.casefold() not in texts:
            has_few_values = len(set(texts)) <= _MAX_LISTED_VALUE_COUNT
            hint = suggest_name(value, set(texts)) if has_few_values else f"It has {_format_distinct_values(texts)}."
            raise FilingError.create("bad-triangle", sheet.source, f"no row has {header} '{value}'.", hint)
    accepted_texts = {value.casefold() for value in values}
    return [index for index, text in enumerate(texts) if text not in accepted_texts]


def _find_total_rows(sheet: RecordTable, sum_headers: list[str]) -> Iterator[int]:
    columns = [sheet.columns.get(name, []) for name in ("origin", *TIME_COLUMNS)]
    for texts in (*columns, *(sheet.unused_columns[header] for header in sum_headers)):
        total_labels = set(filter(is_sum_label, set(texts)))
        yield from (index for index, text in enumerate(texts) if text in total_labels)


def _is_unit_row(row: Sequence[str]) -> bool:
    return any(row) and all(not _NUMBER_PATTERN.fullmatch(text) and find_unit_names(text) for text in row if text)


def _validate_wide_headers(sheet: RecordTable, settings: TriangleSettings, unused_headers: list[str]) -> None:
    """Reject a `value` setting, and any unused column that may be an age with a malformed header."""
    if settings.value:
        cause = "a triangle with ages across the top has no value column."
        raise FilingError.create("bad-triangle", sheet.source, cause, remedies.OMIT_VALUE)
    for header in unused_headers:
        is_unnamed = _MISSING_HEADER_PATTERN.fullmatch(header) and _is_amount_column(sheet.unused_columns[header])
        # The digits of a unit, such as ($000), are not an age.
        has_number = re.search(r"^[1-9]" if find_unit_names(header) else r"\d", header)
        if is_unnamed or has_number:
            cause = f"the heading '{header}' is not an age."
            raise FilingError.create("bad-triangle", sheet.source, cause, "Write it in whole months, such as 12.")


def _is_amount_column(texts: list[str]) -> bool:
    """Return whether `texts` are numbers other than row numbers that count from 0 or 1."""
    row_numberings = [list(map(str, range(start, start + len(texts)))) for start in (0, 1)]
    return _is_mostly_numeric(texts) and texts not in row_numberings


def _select_value_header(sheet: RecordTable, requested_name: str | None, headers: list[str]) -> str:
    """Return the header of a long table's amount column. Columns that vary within an origin are preferred."""
    if requested_name:
        return _resolve_header(sheet, requested_name)
    numeric_headers = [header for header in headers if _is_named_numeric_column(sheet, header)]
    varying_headers = [header for header in numeric_headers if _varies_within_origin(sheet, header)]
    candidates = (
        [header for header in headers if normalize_field_name(header) in _VALUE_HEADERS]
        or varying_headers
        or numeric_headers
    )
    if not candidates:
        raise FilingError.create("bad-triangle", sheet.source, "no column has the losses.", "Head one with 'value'.")
    if len(candidates) > 1:
        remedy = FrontEndText(
            f'Name one, as --value "{candidates[-1]}", or as value = "{candidates[-1]}" in a study file.',
            "Name one as the column of losses.",
            "value",
        )
        cause = f"there are several columns of amounts: {format_list(numeric_headers)}."
        raise FilingError.create("bad-triangle", sheet.source, cause, remedy)
    return candidates[0]


def _is_named_numeric_column(sheet: RecordTable, header: str) -> bool:
    return not header.startswith("(column") and _is_mostly_numeric(sheet.unused_columns[header])


def _varies_within_origin(sheet: RecordTable, header: str) -> bool:
    origins = sheet.columns["origin"]
    return len(set(zip(origins, sheet.unused_columns[header], strict=True))) > len(set(origins))


def _is_mostly_numeric(texts: list[str]) -> bool:
    distinct_texts = [text for text in set(texts) if text and not _DASH_PATTERN.fullmatch(text)]
    return 2 * sum(bool(_AMOUNT_PATTERN.fullmatch(text)) for text in distinct_texts) > len(distinct_texts)
