"""Parsing of the worked example into the risk that it assumes and the values that it prints."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from filingkit.core.diagnostics import Finding
from filingkit.core.months import add_months
from filingkit.core.numbers.recovery import RecoveredNumber, strip_decoration
from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.page import TextLine, Word
from filingkit.editions.example import Example, ExampleClaim, ExampleYear
from filingkit.editions.plans.schema import Plan
from filingkit.editions.provenance import ExampleValueRecord
from filingkit.extraction.example.tables import ExampleRow, ExampleTable, YearLabel, YearRows
from filingkit.extraction.example.text_values import (
    StatedValue,
    find_annual_premium,
    find_labeled_date,
    find_stated_values,
)
from filingkit.extraction.line_classification import is_prose
from filingkit.extraction.source_values import build_finding, build_source_value, parse_source_value
from filingkit.extraction.tables.model import LineRange
from filingkit.extraction.text.placeholders import ValueOccurrence

#: The worksheet values that are ratios. The others are whole dollars or months.
_RATIO_NAMES = {"credibility", "aelr", "alr", "eraf", "modification", "size", "factor", "detrend", "ldf"}
#: What comes before the date at which the losses are valued.
_VALUATION_LABEL_PATTERN = "valu(?:at)?ed|valuation date|maturity as of"
#: The start of a ratio below one.
_FRACTION_START_PATTERN = re.compile(r"0?\.")
#: The number of lines above a table that are searched for its column headers.
_MAX_HEADER_LINES = 6


class _TableLayout(NamedTuple):
    """The worksheet names of the values in a year's row and in the totals row. `~` stands for the row's year."""

    columns: Sequence[str]
    totals: Sequence[str] = ()


_DEVELOPED_LOSSES = _TableLayout(("~.premium", "aelr", "~.ldf", "~.losses", "~.developed"), ("subject_losses",))
_DETRENDED_PREMIUM = _TableLayout(("annual_premium", "~.detrend", "~.premium"), ("subject_premium",))
_DEVELOPMENT = _TableLayout(
    ("~.maturity", "~.premium", "aelr", "~.ldf", "~.adjustment"), ("subject_premium", "development")
)
#: A claim's columns in the table that caps each claim at the maximum single loss.
_CAPPING_COLUMNS = ("with_alae", "capped")
#: The inputs for each coverage, in printed order, in a plan that uses each year's collected premium.
_COVERAGE_INPUTS = ("premium", "losses")


class ExampleParseError(Exception):
    """The example's inputs cannot be parsed."""


@dataclass
class ExtractedExample:
    example: Example | None = None
    line_range: LineRange | None = None
    value_records: list[ExampleValueRecord] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    occurrences: list[ValueOccurrence] = field(default_factory=list)
    #: This is set even if the remainder of the example cannot be parsed.
    effective: date | None = None


class ExampleParser:
    def __init__(self, plan: Plan, extracted: ExtractedExample) -> None:
        self.plan = plan
        self.extracted = extracted
        #: The rank of each policy year, by its start date. The latest is 1.
        self.year_ranks: dict[date, int] = {}

    def parse_example(self, tables: list[ExampleTable], text: JoinedLines, heading: TextLine) -> Example:
        """Return the example's risk, and record its printed values. `text` has the lines that are in no table."""
        if self.extracted.effective is None:
            raise ExampleParseError("it gives no effective date for its policy")
        input_table, *calculation_tables = tables
        inputs_by_start = self._parse_input_table(input_table)
        for table in calculation_tables:
            self._record_calculation_table(table)
        for stated_value in find_stated_values(text):
            self._record_value(stated_value)
        risk_class = self._find_risk_class(text, heading)
        valuation_date = find_labeled_date(text, _VALUATION_LABEL_PATTERN)
        return Example(
            effective=self.extracted.effective,
            risk_class=risk_class,
            annual_premium=self._parse_annual_premium(text) if self.plan.is_detrended else None,
            years=tuple(
                ExampleYear.model_validate(
                    {
                        "start": start,
                        "valued": valuation_date or self._infer_valuation_date(start),
                        **inputs_by_start[start],
                    }
                )
                for start in sorted(self.year_ranks)
            ),
        )

    def _parse_input_table(self, table: ExampleTable) -> dict[YearLabel, dict[str, object]]:
        """Return the fields of an `ExampleYear` for each policy year."""
        starts = sorted((year.label for year in table.years if isinstance(year.label, date)), reverse=True)
        if len(starts) != len(table.years):
            raise ExampleParseError("its first table does not list policy years")
        self.year_ranks = {start: rank for rank, start in enumerate(starts, 1)}
        if self.plan.is_detrended:
            return {year.label: self._parse_claim_inputs(year) for year in table.years}
        inputs = {year.label: self._parse_coverage_inputs(year, table) for year in table.years}
        if table.total and len(table.total.numbers) == 1:
            self._record_value(StatedValue("subject_premium", table.total.line, table.total.numbers[0]))
        return inputs

    def _find_risk_class(self, text: JoinedLines, heading: TextLine) -> str:
        if risk_class := self.plan.find_mentioned_class(text.text):
            return risk_class
        message = f"The example names no class, and is assumed to be {self.plan.default_class}."
        self.extracted.findings.append(build_finding("note", "example-assumed", message, heading))
        return self.plan.default_class

    def _parse_value(self, stated_value: StatedValue) -> ExampleValueRecord | None:
        quantity = stated_value.name.rpartition(".")[2]
        if quantity == "percent":
            magnitude = Decimal(stated_value.word.text)
            source_value = build_source_value(
                stated_value.line,
                stated_value.word,
                RecoveredNumber(-magnitude if stated_value.is_negative else magnitude),
            )
        else:
            source_value = parse_source_value(
                stated_value.line,
                stated_value.word,
                is_integer=quantity not in _RATIO_NAMES,
                is_negative=stated_value.is_negative,
            )
        self.extracted.findings += source_value.findings
        if source_value.value is None:
            message = f"A number in the example cannot be read: {source_value.unread_reason}."
            self.extracted.findings.append(build_finding("warning", "example-unread", message, stated_value.line))
            return None
        if ", " in (source_text := stated_value.word.text):
            message = f"'{source_text}' is split over two cells, and is read as {strip_decoration(source_text)}."
            self.extracted.findings.append(build_finding("note", "figure-mended", message, stated_value.line))
        return ExampleValueRecord(
            **dict(source_value.origin),
            name=stated_value.name,
            value=source_value.value,
            closing=stated_value.is_closing,
        )

    def _record_value(self, stated_value: StatedValue) -> Decimal | None:
        """Parse a value, and record it for comparison with the worksheet."""
        record = self._parse_value(stated_value)
        if record and record not in self.extracted.value_records:
            self.extracted.value_records.append(record)
        if record:
            self.extracted.occurrences.append(
                ValueOccurrence(stated_value.name, stated_value.line, stated_value.word, record.value)
            )
        return record.value if record else None

    def _record_input(self, name: str, line: TextLine, word: Word) -> Decimal:
        value = self._record_value(StatedValue(name, line, word))
        if value is None:
            raise ExampleParseError(f"one of its inputs is '{word.text}'")
        return value

    def _parse_annual_premium(self, text: JoinedLines) -> Decimal:
        if stated_value := find_annual_premium(text):
            return self._record_input(stated_value.name, stated_value.line, stated_value.word)
        return self._get_recorded_value("annual_premium", "it gives no annual premium")

    def _infer_valuation_date(self, start: date) -> date:
        maturity = self._get_recorded_value(f"year{self.year_ranks[start]}.maturity", "it gives no valuation date")
        return add_months(start, int(maturity))

    def _get_recorded_value(self, name: str, error_message: str) -> Decimal:
        for record in self.extracted.value_records:
            if record.name == name:
                return record.value
        raise ExampleParseError(error_message)

    def _get_year_rank(self, label: YearLabel) -> int | None:
        if isinstance(label, int):
            return label
        if isinstance(label, date):
            return self.year_ranks.get(label)
        calendar_year, _ = label
        return next((rank for start, rank in self.year_ranks.items() if start.year == calendar_year), None)

    def _get_year_name(self, label: YearLabel) -> str:
        rank = self._get_year_rank(label)
        if rank is None:
            raise ExampleParseError(f"its tables do not agree on the policy years ({label})")
        return f"year{rank}"

    def _match_coverage_headers(self, table: ExampleTable, repeat_count: int) -> list[str]:
        """Return the coverage of each column by its header, or in the plan's order if the headers are lost."""
        coverage_columns = self.plan.get_table_spec("development").value_columns
        for line in reversed(table.preceding_lines[-_MAX_HEADER_LINES:]):
            headers = sorted(
                (word.center_x, column.name)
                for column in coverage_columns
                for _, word in line.find_matches(column.heading)
            )
            if len(headers) == repeat_count * len(coverage_columns) and not is_prose(line):
                return [name for _, name in headers]
        return [column.name for column in coverage_columns] * repeat_count

    def _parse_coverage_inputs(self, year: YearRows, table: ExampleTable) -> dict[str, object]:
        """Return the premiums and losses by coverage from the first row of `year`, which lists the premiums first."""
        name = self._get_year_name(year.label)
        line, numbers = year.rows[0]
        coverages = self._match_coverage_headers(table, len(_COVERAGE_INPUTS))
        if len(numbers) != len(coverages):
            raise ExampleParseError(f"the year from {year.label} lacks a premium or a loss for some coverage")
        cells = list(zip(coverages, numbers, strict=True))
        midpoint = len(cells) // 2
        inputs: dict[str, object] = {}
        for input_name, input_cells in zip(_COVERAGE_INPUTS, (cells[:midpoint], cells[midpoint:]), strict=True):
            sorted_cells = sorted(input_cells, key=lambda source_value: source_value[0])
            inputs[input_name] = {
                coverage: self._record_input(f"{name}.{coverage}.{input_name}", line, word)
                for coverage, word in sorted_cells
            }
        return inputs

    def _parse_claim_inputs(self, year: YearRows) -> dict[str, object]:
        """Record the maturity, which is the first number of `year`, and return the claims that follow it."""
        name = self._get_year_name(year.label)
        line, numbers = year.rows[0]
        if numbers:
            self._record_value(StatedValue(f"{name}.maturity", line, numbers[0]))
        columns = self._list_claim_columns()
        claims = _split_claim_rows([ExampleRow(line, numbers[1:]), *year.rows[1:]], len(columns))
        return {
            "claims": tuple(
                self._parse_claim(f"{name}.claim{number}", columns, row) for number, row in enumerate(claims, 1)
            )
        }

    def _list_claim_columns(self) -> list[str]:
        columns = ["indemnity"]
        if self.plan.limits:
            columns.append("limited")
        if self.plan.includes_alae:
            columns += ["alae", "with_alae"]
        return columns

    def _parse_claim(self, name: str, columns: Sequence[str], row: ExampleRow) -> ExampleClaim:
        cells = zip(columns, row.numbers, strict=True)
        amounts = {column: self._record_input(f"{name}.{column}", row.line, word) for column, word in cells}
        first_coverage = next(iter(self.plan.coverages))
        return ExampleClaim.model_validate(
            {"indemnity": amounts["indemnity"], "alae": amounts.get("alae", 0), "coverage": first_coverage}
        )

    def _record_calculation_table(self, table: ExampleTable) -> None:
        """Record the values of a table of intermediate results."""
        if self._is_capping_table(table):
            self._record_capping_table(table)
            return
        layout = self._select_layout(table)
        for year in table.years:
            prefix = self._get_row_prefix(year.label)
            self._record_row([name.replace("~", prefix) for name in layout.columns], *year.rows[0])
        unlabeled_totals = table.years[-1].rows[1:]
        for line, numbers in filter(None, [table.total, *unlabeled_totals]):
            self._record_row(layout.totals[-len(numbers) :], line, numbers)

    def _is_capping_table(self, table: ExampleTable) -> bool:
        """Return whether `table` lists claims capped at the MSL: it is labeled by policy period and has no ratios."""
        has_ratios = any(_FRACTION_START_PATTERN.match(word.text) for word in table.years[0].rows[0].numbers)
        return self.plan.is_detrended and table.label_kind == "period" and not has_ratios

    def _select_layout(self, table: ExampleTable) -> _TableLayout:
        if table.label_kind == "coverage":
            return _DEVELOPED_LOSSES
        if not self.plan.is_detrended:
            return _TableLayout(
                ["~.maturity", *(f"~.{coverage}.ldf" for coverage in self._match_coverage_headers(table, 1))]
            )
        if len(table.years[0].rows[0].numbers) == len(_DETRENDED_PREMIUM.columns):
            return _DETRENDED_PREMIUM
        return _DEVELOPMENT

    def _get_row_prefix(self, label: YearLabel) -> str:
        """Return `year1`, or `year1.bi` for a row of one coverage."""
        name = self._get_year_name(label)
        return f"{name}.{label[1]}" if isinstance(label, tuple) else name

    def _record_capping_table(self, table: ExampleTable) -> None:
        for year in table.years:
            rows = year.rows
            ends_with_single_number = len(rows) > 1 and len(rows[-1].numbers) == 1
            if year is table.years[-1] and not table.total and ends_with_single_number:
                *rows, table.total = rows
            for number, claim in enumerate(_split_claim_rows(rows, len(_CAPPING_COLUMNS)), 1):
                name = f"{self._get_year_name(year.label)}.claim{number}"
                self._record_row([f"{name}.{column}" for column in _CAPPING_COLUMNS], *claim)
        if table.total:
            self._record_row(["capped_losses"], table.total.line, table.total.numbers[-1:])

    def _record_row(self, names: Sequence[str], line: TextLine, numbers: Sequence[Word]) -> None:
        if len(names) != len(numbers):
            message = f"The example's line '{line.text}' does not have the expected numbers, and is not compared."
            self.extracted.findings.append(build_finding("warning", "example-unread", message, line))
            return
        for name, word in zip(names, numbers, strict=True):
            self._record_value(StatedValue(name, line, word))


def _split_claim_rows(rows: Sequence[ExampleRow], numbers_per_claim: int) -> Iterator[ExampleRow]:
    """Yield a row for each claim. A converter may put several claims on one line, column by column."""
    for line, numbers in rows:
        claim_count, remainder = divmod(len(numbers), numbers_per_claim)
        if remainder:
            raise ExampleParseError(f"the line '{line.text}' does not have {numbers_per_claim} numbers for each claim")
        for claim_index in range(claim_count):
            yield ExampleRow(line, numbers[claim_index::claim_count])
