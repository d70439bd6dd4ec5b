"""Parsing a book's table of risks, which has one row for each policy year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import Any

from filingkit.documents.records.column_parser import ColumnParser, ValueConventions
from filingkit.documents.records.reader import RecordTable
from filingkit.editions.plans.schema import EXPOSURE_COUNTS, EXPOSURE_FACTS
from filingkit.rating.books.vocabulary import LIMIT_COLUMNS, parse_boolean, parse_carrier
from filingkit.rating.field_labels import format_field_name
from filingkit.rating.risk import ZERO, Exposure, PolicyYear, Risk

_DATE_COLUMNS = ("effective", "year_start", "valued", "year_end")
_TEXT_PARSERS: dict[str, Callable[[str], Any]] = {
    **{"carrier": parse_carrier, "risk_class": str.lower, "headquarters": str},
    **dict.fromkeys(("signed_statement", "reliable", "data_complete", "garage", "compulsory"), parse_boolean),
}
#: The `PolicyYear` field of each column.
_YEAR_FIELDS = {"year_end": "end", "year_deductible": "deductible"} | {
    name: name for name in ("carrier", "signed_statement", "reliable", "applied_factor", "vehicles")
}
_RISK_FIELDS = ("deductible", "data_complete", "prior_factor", "manual_premium")
#: The `Exposure` field of each column.
_EXPOSURE_FIELDS = {"eligibility_premium": "annual_premium"} | {
    name: name for name in (*EXPOSURE_COUNTS, *EXPOSURE_FACTS, "headquarters")
}
#: The difference, in dollars, that rounding may cause between a premium and the sum of its coverages.
_PREMIUM_TOLERANCE = 1

#: Parsed values by column name.
type _Columns = dict[str, list[Any]]


@dataclass(slots=True)
class BookEntry:
    """One risk of a book. A risk with an `error` has a result row, but is not rated."""

    risk: Risk
    error: str | None = None
    warnings: tuple[str, ...] = ()
    #: A description of each claim that was excluded before rating.
    exclusions: tuple[str, ...] = ()

    def add_warning(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings += (warning,)


def detect_policy_conventions(table: RecordTable, *, day_first: bool) -> ValueConventions:
    amount_columns = [name for name in table.columns if "premium" in name or "deductible" in name]
    return ValueConventions(table, dates=_DATE_COLUMNS, amounts=amount_columns, day_first=day_first)


def read_policies(table: RecordTable, conventions: ValueConventions, row_counts: Mapping[str, int]) -> list[BookEntry]:
    """Return one entry for each risk id in `row_counts`, which gives its number of consecutive rows in `table`."""
    parser = ColumnParser(table, conventions)
    columns = {name: _parse_column(name, parser) for name in table.columns if name != "risk_id"}
    for row_index in [index for index, risk_id in enumerate(parser.get_texts("risk_id")) if not risk_id]:
        cause = f"the row has no {format_field_name('risk_id')}. If it belongs to the risk above, fill it in"
        parser.add_error(row_index, cause)
    years = _build_years(parser, columns)
    risk_columns = {name: values for name, values in columns.items() if not _is_year_column(name)}
    spans = pairwise(accumulate(row_counts.values(), initial=0))
    return [
        _build_entry(risk_id, range(*span), risk_columns, years, parser)
        for risk_id, span in zip(row_counts, spans, strict=True)
    ]


def _is_year_column(name: str) -> bool:
    return name in ("year_start", "valued", *_YEAR_FIELDS, *LIMIT_COLUMNS) or name.startswith(("premium", "increased_"))


def _parse_column(name: str, parser: ColumnParser) -> list[Any]:
    if name in _TEXT_PARSERS:
        return parser.parse_column(name, _TEXT_PARSERS[name])
    if name in _DATE_COLUMNS:
        return parser.parse_dates(name)
    is_ratio = name.endswith("_factor") or name.startswith(("increased_", "share_"))
    numbers = parser.parse_ratios(name) if is_ratio else parser.parse_amounts(name)
    for row_index in [index for index, number in enumerate(numbers) if number and number.is_signed()]:
        parser.add_error(row_index, f"{format_field_name(name)} is negative")
    return numbers


def _select_by_prefix(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
    """Return the items of `values` whose keys start with `prefix`, with that prefix removed."""
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


def _build_years(parser: ColumnParser, columns: _Columns) -> list[PolicyYear | None]:
    """Return the policy year of each row, or None for a row that has no start date."""
    years = [
        start and PolicyYear(start, valued, None, [])
        for start, valued in zip(columns["year_start"], columns["valued"], strict=True)
    ]
    years_by_row = {row_index: year for row_index, year in enumerate(years) if year}
    premium_columns = _select_by_prefix("premium_", columns)
    _set_coverage_premiums(years, premium_columns, parser)
    if "premium" in columns:
        for row_index, year in years_by_row.items():
            _set_total_premium(year, columns["premium"][row_index], row_index, parser)
    _set_optional_year_fields(years_by_row, columns)
    _set_year_group("limits", years_by_row, {name: columns[name] for name in LIMIT_COLUMNS if name in columns})
    _set_year_group("increased_limits", years_by_row, _select_by_prefix("increased_limits_", columns))
    if len(years_by_row) < len(years):
        _require_year_starts(years, [columns["valued"], *premium_columns.values()], parser)
    return years


def _set_coverage_premiums(years: list[PolicyYear | None], premium_columns: _Columns, parser: ColumnParser) -> None:
    incomplete_rows = {
        index for column in premium_columns.values() for index, premium in enumerate(column) if premium is None
    }
    for row_index, premiums in enumerate(zip(*premium_columns.values(), strict=True)):
        if (year := years[row_index]) and row_index not in incomplete_rows:
            year.premium = dict(zip(premium_columns, premiums))  # noqa: B905
    for row_index in sorted(incomplete_rows):
        _reject_partial_premiums(row_index, premium_columns, parser)


def _reject_partial_premiums(row_index: int, premium_columns: _Columns, parser: ColumnParser) -> None:
    if any(column[row_index] for column in premium_columns.values()):
        coverage = next(name for name, column in premium_columns.items() if column[row_index] is None)
        parser.add_error(row_index, f"{format_field_name(f'premium_{coverage}')} is empty. Enter 0 if there was none")


def _set_total_premium(year: PolicyYear, total: Decimal | None, row_index: int, parser: ColumnParser) -> None:
    """Use `total` if the premiums by coverage are absent or zero, and otherwise require it to equal their sum."""
    if total is None:
        return
    coverage_sum = sum(year.premium.values()) if isinstance(year.premium, dict) else 0
    if not coverage_sum:
        year.premium = total
    elif abs(total - coverage_sum) > _PREMIUM_TOLERANCE:
        parser.add_error(row_index, f"premium is {total}, but its coverages add up to {coverage_sum}")


def _set_optional_year_fields(years_by_row: dict[int, PolicyYear], columns: _Columns) -> None:
    for name in _YEAR_FIELDS.keys() & columns.keys():
        for row_index, year in years_by_row.items():
            if (value := columns[name][row_index]) is not None:
                setattr(year, _YEAR_FIELDS[name], value)


def _set_year_group(field: str, years_by_row: dict[int, PolicyYear], columns: _Columns) -> None:
    """Set `field` of each year to the dictionary of its values in `columns`."""
    if not columns:
        return
    for row_index, year in years_by_row.items():
        values = {name: column[row_index] for name, column in columns.items() if column[row_index] is not None}
        setattr(year, field, values or None)


def _require_year_starts(years: list[PolicyYear | None], year_columns: list[list[Any]], parser: ColumnParser) -> None:
    for row_index, year in enumerate(years):
        if not year and any(column[row_index] is not None for column in year_columns):
            parser.add_error(row_index, f"{format_field_name('year_start')} is empty")


def _build_entry(
    risk_id: str, rows: range, risk_columns: _Columns, years: list[PolicyYear | None], parser: ColumnParser
) -> BookEntry:
    values = _collect_risk_values(rows, risk_columns, parser)
    risk_years = [year for row_index in rows if (year := years[row_index])]
    risk = Risk(
        risk_id,
        values.pop("effective", date.min),
        values.pop("risk_class", None),
        values.pop("annual_premium", None),
        risk_years,
    )
    if values:
        _set_optional_risk_fields(risk, values)
    entry = BookEntry(risk)
    if parser.row_errors or parser.table.row_warnings:
        _copy_row_messages(entry, rows, parser)
    if len({year.start for year in risk_years}) < len(risk_years):
        _remove_duplicate_years(entry)
    return entry


def _collect_risk_values(rows: range, risk_columns: _Columns, parser: ColumnParser) -> dict[str, Any]:
    """Return the risk-level values. Each may be on any of `rows`, and must be equal wherever it appears."""
    values: dict[str, Any] = {}
    for name, column in risk_columns.items():
        value = None
        for row_index in rows:
            if value is None:
                value = column[row_index]
            elif column[row_index] is not None and column[row_index] != value:
                cause = (
                    f"{format_field_name(name)} is {column[row_index]} here, but {value} on an earlier row of the risk"
                )
                parser.add_error(row_index, cause)
        if value is not None:
            values[name] = value
    if "effective" not in values:
        parser.add_error(rows[0], f"{format_field_name('effective')} is empty")
    return values


def _set_optional_risk_fields(risk: Risk, values: dict[str, Any]) -> None:
    for name in values.keys() & _RISK_FIELDS:
        setattr(risk, name, values.pop(name))
    if not values:
        return
    exposure_values = {field: values[name] for name, field in _EXPOSURE_FIELDS.items() if name in values}
    risk.exposure = Exposure(**exposure_values) if exposure_values else None
    if coverage_premiums := _select_by_prefix("annual_premium_", values):
        risk.coverage_premiums, risk.annual_premium = coverage_premiums, sum(coverage_premiums.values(), ZERO)
    risk.fleet, risk.coverage_shares = _select_by_prefix("fleet_", values), _select_by_prefix("share_", values)


def _copy_row_messages(entry: BookEntry, rows: range, parser: ColumnParser) -> None:
    for row_index in rows:
        entry.error = entry.error or parser.row_errors.get(row_index)
        if warning := parser.table.row_warnings.get(row_index):
            entry.add_warning(warning)


def _remove_duplicate_years(entry: BookEntry) -> None:
    years = entry.risk.years
    entry.risk.years = [year for index, year in enumerate(years) if year not in years[:index]]
    if len(entry.risk.years) < len(years):
        entry.add_warning("A row of the risks is repeated, and is counted once.")
