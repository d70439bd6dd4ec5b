"""Deriving a claim's indemnity and ALAE from a loss run's amount columns, whose components and totals must agree."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from filingkit.core.formatting import format_amount, format_list
from filingkit.documents.records.column_parser import ColumnParser, ValueConventions
from filingkit.documents.records.reader import RecordTable
from filingkit.documents.records.reconciliation import USED, Reconciliation
from filingkit.rating.books.schema import AMOUNT_COLUMNS
from filingkit.rating.risk import ZERO

#: The difference, in dollars, that rounding may cause between a total and the sum of its components.
_TOLERANCE = Decimal("1.00")


class _AmountRow(NamedTuple):
    """One row's values in the order of `AMOUNT_COLUMNS`. An empty cell or an absent column is None."""

    indemnity: Decimal | None
    paid: Decimal | None
    outstanding: Decimal | None
    alae: Decimal | None
    alae_paid: Decimal | None
    alae_outstanding: Decimal | None
    total: Decimal | None
    total_paid: Decimal | None
    total_outstanding: Decimal | None
    recovery: Decimal | None
    salvage: Decimal | None
    subrogation: Decimal | None

    @property
    def component_sum(self) -> Decimal | None:
        return _sum_optional_amounts(self.paid, self.outstanding)

    @property
    def expense(self) -> Decimal:
        return (
            self.alae if self.alae is not None else _sum_optional_amounts(self.alae_paid, self.alae_outstanding)
        ) or ZERO

    @property
    def total_recovery(self) -> Decimal:
        """The absolute sum of recoveries. `recovery` is counted once if it equals `salvage` + `subrogation`."""
        recovery, itemized = abs(self.recovery or ZERO), abs(self.salvage or ZERO) + abs(self.subrogation or ZERO)
        return recovery if recovery == itemized else recovery + itemized


class _MismatchError(Exception):
    """The amounts of a row are inconsistent."""


def normalize_amounts(table: RecordTable, reconciliation: Reconciliation) -> RecordTable:
    """Return `table` with `indemnity` and `alae` as its only amount columns. Each assumption is a row warning."""
    amount_names = [name for name in AMOUNT_COLUMNS if name in table.columns]
    if set(amount_names) <= {"indemnity", "alae"}:
        return table
    parser = ColumnParser(table, ValueConventions(table, amounts=amount_names))
    values = {name: parser.parse_amounts(name) for name in AMOUNT_COLUMNS}
    for name in amount_names:
        total = sum(filter(None, values[name]), ZERO)
        reconciliation.add_entry(table.source, "column", f"'{table.headers[name]}' adds up to", USED, dollars=total)
    rows = list(map(_AmountRow._make, zip(*values.values(), strict=True)))
    calculator, row_warnings = _IndemnityCalculator(table, rows), dict(table.row_warnings)
    columns = {name: column for name, column in table.columns.items() if name not in AMOUNT_COLUMNS}
    columns["indemnity"] = _build_indemnity_column(rows, calculator, parser, row_warnings)
    if calculator.has_alae:
        columns["alae"] = [_format_amount_text(row.expense) for row in rows]
    return replace(table, columns=columns, row_errors=parser.row_errors, row_warnings=row_warnings)


def _build_indemnity_column(
    rows: Sequence[_AmountRow], calculator: _IndemnityCalculator, parser: ColumnParser, row_warnings: dict[int, str]
) -> list[str]:
    """Return each row's indemnity as text. Add mismatches to `parser`, and assumptions to `row_warnings`."""
    texts = []
    for row_index, row in enumerate(rows):
        try:
            indemnity, assumption = calculator.compute_indemnity(row)
        except _MismatchError as error:
            parser.add_error(row_index, str(error))
            indemnity, assumption = row.component_sum or row.indemnity or row.total or ZERO, None
        texts.append("" if indemnity is None else _format_amount_text(indemnity))
        if assumption:
            row_warnings[row_index] = f"{row_warnings.get(row_index, '')} {assumption}".strip()
    return texts


class _IndemnityCalculator:
    def __init__(self, table: RecordTable, rows: Iterable[_AmountRow]) -> None:
        self._column_names, self._headers = set(table.columns), table.headers
        self.has_alae = any(name.startswith("alae") for name in self._column_names)
        self._has_both_components = {"paid", "outstanding"} <= self._column_names
        rows_with_expense = [row for row in rows if row.expense > _TOLERANCE]
        self._includes_alae = {name: _infer_alae_inclusion(name, rows_with_expense) for name in ("indemnity", "total")}

    def compute_indemnity(self, row: _AmountRow) -> tuple[Decimal | None, str | None]:
        """Return the indemnity less recoveries, and any assumption. Raise `_MismatchError` if amounts disagree."""
        self._validate_expense(row)
        total_components = _sum_optional_amounts(row.total_paid, row.total_outstanding)
        total = total_components if row.total is None else row.total
        if row.component_sum is not None and self._has_both_components:
            gross, assumption = row.component_sum, None
            self._validate_total("indemnity", row.indemnity, gross, row, ("paid", "outstanding"))
        elif row.indemnity is not None:
            gross, assumption = self._derive_gross_indemnity("indemnity", row.indemnity, row)
        elif total is not None:
            gross, assumption = self._derive_gross_indemnity("total", total, row)
        else:
            return row.component_sum and row.component_sum - row.total_recovery, None
        self._validate_total("total", row.total, gross, row, ("indemnity", "paid", "outstanding"))
        if {"total_paid", "total_outstanding"} <= self._column_names:
            self._validate_total(
                "total_paid", total_components, gross, row, ("total", "indemnity", "paid", "outstanding")
            )
        return gross - row.total_recovery, None if assumption and _is_confirmed_by_total(row) else assumption

    def _derive_gross_indemnity(
        self, column_name: str, incurred: Decimal, row: _AmountRow
    ) -> tuple[Decimal, str | None]:
        """Return the indemnity before recoveries, and any assumption, from a row that lacks paid or outstanding."""
        header = self._headers.get(column_name, "Total")
        gross, assumption = self._subtract_included_alae(column_name, header, incurred, row)
        if row.total_recovery and (column_name == "total" or "net" in header.lower()):
            gross, assumption = gross + row.total_recovery, f"'{header}' is assumed to be net of recoveries."
        elif row.total_recovery:
            assumption = f"'{header}' is assumed to be gross of recoveries, so they are subtracted from it."
        if row.paid is not None and row.paid > gross + _TOLERANCE:
            paid_header = self._format_headers("paid")
            raise _MismatchError(f"{paid_header} is {format_amount(row.paid)}, which is more than '{header}' allows")
        return gross, assumption

    def _subtract_included_alae(
        self, column_name: str, header: str, incurred: Decimal, row: _AmountRow
    ) -> tuple[Decimal, str | None]:
        includes_alae, assumption = self._includes_alae[column_name], None
        if includes_alae is None:
            includes_alae = column_name == "total"
            if includes_alae and not self.has_alae:
                assumption = f"'{header}' is assumed to be all indemnity, with no ALAE in it."
            elif includes_alae and row.expense:
                assumption = f"'{header}' is assumed to include the ALAE, which is subtracted from it."
        return incurred - row.expense * includes_alae, assumption

    def _validate_expense(self, row: _AmountRow) -> None:
        component_sum = _sum_optional_amounts(row.alae_paid, row.alae_outstanding)
        if row.alae is None or component_sum is None or abs(row.alae - component_sum) <= _TOLERANCE:
            return
        if {"alae_paid", "alae_outstanding"} <= self._column_names or component_sum > row.alae:
            raise _MismatchError(
                f"{self._format_headers('alae')} is {format_amount(row.alae)}, but "
                f"{self._format_headers('alae_paid', 'alae_outstanding')} add up to {format_amount(component_sum)}"
            )

    def _validate_total(
        self, column_name: str, total: Decimal | None, gross: Decimal, row: _AmountRow, component_names: tuple[str, ...]
    ) -> None:
        """Require `total` to equal `gross`, with or without ALAE, and before or after recoveries."""
        if total is None or any(_matches_total(total, gross, alae, row.total_recovery) for alae in (ZERO, row.expense)):
            return
        alternative = f", or {format_amount(gross + row.expense)} with ALAE" if row.expense else ""
        total_names = (column_name, "total_outstanding") if column_name == "total_paid" else (column_name,)
        raise _MismatchError(
            f"{self._format_headers(*total_names)} is {format_amount(total)}, but "
            f"{self._format_headers(*component_names)} add up to {format_amount(gross)}{alternative}"
        )

    def _format_headers(self, *column_names: str) -> str:
        headers = [f"'{self._headers[name]}'" for name in column_names if name in self._column_names]
        return format_list(headers or ["its components"])


def _infer_alae_inclusion(column_name: str, rows: Sequence[_AmountRow]) -> bool | None:
    """Return whether the column `column_name` includes ALAE, or None if `rows` are inconclusive."""
    pairs = [(value, row) for row in rows if (value := getattr(row, column_name)) is not None]
    fits_with_alae = any(
        _matches_total(value, row.component_sum, row.expense, row.total_recovery) for value, row in pairs
    )
    fits_without_alae = any(
        value < row.expense or _matches_total(value, row.component_sum, ZERO, row.total_recovery)
        for value, row in pairs
    )
    return None if fits_with_alae == fits_without_alae else fits_with_alae


def _is_confirmed_by_total(row: _AmountRow) -> bool:
    """Return whether `total` reflects the recoveries, which shows that `indemnity` does not."""
    return row.total is not None and row.indemnity is not None and row.total != row.indemnity + row.expense


def _sum_optional_amounts(first: Decimal | None, second: Decimal | None) -> Decimal | None:
    if first is None:
        return second
    return first if second is None else first + second


def _matches_total(total: Decimal, gross: Decimal | None, alae: Decimal, recovery: Decimal) -> bool:
    return gross is not None and any(
        abs(gross + alae - deduction - total) <= _TOLERANCE for deduction in (ZERO, recovery)
    )


def _format_amount_text(value: Decimal) -> str:
    """Format `value`, padding three decimal places to four so that they cannot be parsed as a thousands group."""
    text = f"{value:f}"
    return f"{text}0" if text[-4:-3] == "." else text
