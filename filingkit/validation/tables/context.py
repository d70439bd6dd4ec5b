"""The state that the checks of one table share, and the construction of their findings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

from filingkit.core.diagnostics import Finding, Severity
from filingkit.core.formatting import format_number
from filingkit.editions.base_snapshots import load_base_snapshot
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.editions.provenance import FactorCell
from filingkit.editions.tables import FactorTable


def build_cell_finding(
    cell: FactorCell, severity: Severity, code: str, message: str, suggestion: Decimal | None = None
) -> Finding:
    origin = cell.origin
    return Finding(
        severity=severity,
        code=code,
        message=message,
        table=cell.table,
        row=cell.row,
        column=cell.column,
        page=origin.page if origin else None,
        line=origin.line if origin else None,
        suggestion=suggestion,
        box=origin.box if origin else None,
    )


class TableContext:
    """A table that is being checked. Rows are indexed from 0, in key order.

    A cell that one check has flagged is hidden from the later checks, so that each defect is reported once.
    """

    def __init__(self, table: FactorTable, edition: Edition) -> None:
        self.table, self.edition, self.spec = table, edition, table.spec
        self._flagged_cells: set[tuple[int | None, str | None]] = set()
        #: Each row's x coordinate for curve fitting. A missing row leaves a gap.
        self.row_positions = list(range(len(table.rows)))

    @cached_property
    def base(self) -> Edition | None:
        """The snapshot of the edition that this one was drafted from."""
        return load_base_snapshot(self.edition)

    def __len__(self) -> int:
        return len(self.table.rows)

    def get_cell(self, row_index: int, column: str) -> FactorCell:
        return self.table.rows[row_index][column]

    def get_adjacent_cells(self, row_index: int, column: str) -> list[FactorCell]:
        """Return the cells directly above and below, including flagged ones."""
        return [self.get_cell(index, column) for index in (row_index - 1, row_index + 1) if 0 <= index < len(self)]

    def get_value(self, row_index: int, column: str) -> Decimal | None:
        """Return the cell's value, or None if it is empty, flagged or outside the table."""
        if not 0 <= row_index < len(self):
            return None
        cell = self.get_cell(row_index, column)
        return None if (cell.row, column) in self._flagged_cells else cell.value

    def get_column_values(self, name: str) -> list[Decimal | None]:
        return [self.get_value(row_index, name) for row_index in range(len(self))]

    def exclude_flagged_cells(self, findings: Iterable[Finding]) -> None:
        self._flagged_cells |= {(finding.row, finding.column) for finding in findings if finding.severity != "note"}

    def exclude_row(self, row_index: int) -> None:
        """Hide a whole row from the checks that follow."""
        self.table = replace(self.table, rows=self.table.rows[:row_index] + self.table.rows[row_index + 1 :])
        self.row_positions.pop()

    def describe_neighbors(self, row_index: int, column: str) -> str:
        """Return a phrase such as `after 0.32 and before 0.34`."""
        neighbors = (
            ("after", self.get_value(row_index - 1, column)),
            ("before", self.get_value(row_index + 1, column)),
        )
        return (
            " and ".join(f"{word} {format_number(value)}" for word, value in neighbors if value is not None)
            or "out of order"
        )

    def get_duplicate_row_values(self, row_index: int, column: str) -> Sequence[Decimal]:
        """Return the values in `column` of the source's duplicate rows that were excluded beside this row."""
        source_row = next((cell.origin.row for cell in self.table.rows[row_index].values() if cell.origin), None)
        duplicates = (
            record
            for record in self.edition.provenance.set_aside
            if record.table == self.spec.name and record.near_row == source_row
        )
        return [duplicate.values[column] for duplicate in duplicates if column in duplicate.values]

    def build_finding(
        self,
        row_index: int,
        column: str,
        severity: Severity,
        code: str,
        message: str,
        suggestion: Decimal | None = None,
    ) -> Finding:
        return build_cell_finding(self.get_cell(row_index, column), severity, code, message, suggestion)

    def build_table_finding(self, severity: Severity, code: str, message: str) -> Finding:
        return Finding(severity=severity, code=code, message=message, table=self.spec.name)


def describe_finding_location(finding: Finding, plan: Plan) -> str:
    """Return a location with the plan's labels, such as `Table C row 24, Maximum Single Loss (page 6)`."""
    item = _describe_finding_item(finding, plan)
    if not (finding.line or finding.page):
        return item
    source_location = f"line {finding.line}" if finding.line else f"page {finding.page}"
    return f"{item} ({source_location})" if item else source_location.capitalize()


def _describe_finding_item(finding: Finding, plan: Plan) -> str:
    if spec := next((spec for spec in plan.tables if spec.name == finding.table), None):
        row = f" row {finding.row}" if finding.row else ""
        column = f", {spec.get_column(finding.column).label}" if finding.column else ""
        return f"{spec.label}{row}{column}"
    if not finding.parameter:
        return ""
    return plan.parameters[finding.parameter].title if finding.parameter in plan.parameters else "Effective date"
