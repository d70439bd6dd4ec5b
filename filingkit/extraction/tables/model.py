"""A table as it was extracted, and its conversion to an edition's table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

from filingkit.core.diagnostics import Finding
from filingkit.editions.plans.schema import TableSpec
from filingkit.editions.provenance import CellRecord, ExcludedRowRecord
from filingkit.editions.tables import FactorTable, build_factor_table
from filingkit.extraction.source_values import SourceValue
from filingkit.extraction.text.placeholders import ValueOccurrence

#: A row's cells, by the plan's names for their columns.
ExtractedRow = dict[str, SourceValue]


def get_row_values(row: Mapping[str, SourceValue]) -> dict[str, Decimal | None]:
    return {name: cell.value for name, cell in row.items()}


@dataclass(frozen=True)
class LineRange:
    """The lines from `start` to `stop` that hold the table or example called `name`."""

    start: int
    stop: int
    name: str
    lowest_key: Decimal | None = None


@dataclass
class ExtractedTable:
    """The rows of one of a plan's tables, with their source lines, excluded rows and findings."""

    spec: TableSpec
    rows: list[ExtractedRow] = field(default_factory=list)
    line_ranges: list[LineRange] = field(default_factory=list)
    excluded_rows: list[ExcludedRowRecord] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    #: Every location of every factor, for a detrend or development table.
    occurrences: list[ValueOccurrence] = field(default_factory=list)

    def build_cell_records(self, sha256: str) -> list[CellRecord]:
        return [
            CellRecord(
                **dict(cell.origin),
                table=self.spec.name,
                row=number,
                column=column.name,
                value=cell.value,
                unread=cell.unread_reason,
                sha256=sha256,
            )
            for number, row in enumerate(self.rows, 1)
            for column in self.spec.columns
            if (cell := row.get(column.name))
        ]

    def to_factor_table(self, records: list[CellRecord]) -> FactorTable:
        return build_factor_table(self.spec, [get_row_values(row) for row in self.rows], records)

    def collect_findings(self) -> list[Finding]:
        cell_findings = [
            replace(finding, row=number, column=name)
            for number, row in enumerate(self.rows, 1)
            for name, cell in row.items()
            for finding in cell.findings
        ]
        return [replace(finding, table=self.spec.name) for finding in self.findings + cell_findings]
