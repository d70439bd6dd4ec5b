"""The worked example's tables, whose rows of numbers are grouped by year."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import takewhile
from statistics import mean
from typing import Literal, NamedTuple

from filingkit.core.dates import DATE_PATTERN, parse_date
from filingkit.core.total_labels import TOTAL_PATTERN
from filingkit.documents.page import TextLine, Word, merge_words
from filingkit.editions.plans.header_matching import YEAR_NAME_PATTERN, parse_year_rank

YearLabelKind = Literal["period", "rank", "coverage"]
#: A year's label for each kind: its start date, its rank from the latest, or a calendar year and a coverage.
YearLabel = date | int | tuple[int, str]

#: A number, including a trailing comma if a cell boundary has split it there.
_NUMBER_PATTERN = r"\d(?:[\d,.]*[\d,])?|\.\d+"
#: `Total` and its numbers, which either follow it directly or end the line after a word or two.
_TOTAL_ROW_PATTERN = re.compile(rf"{TOTAL_PATTERN}(?:[^$\d]{{0,12}}[$\d., ]+$|[ =:]+[$\d., ]+)", re.I)
#: A policy year's start, and perhaps its end: `1/1/17 - 12/31/17`.
_PERIOD_PATTERN = rf"(?P<start>{DATE_PATTERN})(?: ?(?:-|to|through)(?: ?{DATE_PATTERN})?| {DATE_PATTERN})?"
#: `2012 BI` or `(2012 PD)`.
_COVERAGE_LABEL_PATTERN = r"\(?(?P<year>(?:19|20)\d\d) (?P<coverage>[A-Z]{2,3})\)?"
#: Numbers, with nothing else but signs, leaders and the word `months`.
_NUMBERS_ONLY_PATTERN = re.compile(r"([\d\s$.,()=+xX×*_•·|-]|months?|mos\b)*", re.I)
#: A header that numbers the columns, or has a formula of column numbers: `(2) x (3)`.
_COLUMN_FORMULA_PATTERN = re.compile(r"(\(\d\)[ x×+]*)+", re.I)
_COLUMN_NUMBERS_PATTERN = re.compile(r"(\(\d\) ?)+")
#: Text that ends in a number with a space as its thousands separator: `12 500`.
_SPACED_THOUSANDS_PATTERN = re.compile(r"(?<![\d,.])\d{1,3} \d{3}$")
#: Days from a policy year's start to its printed end, allowing for a leap year or an end a few days early.
_YEAR_LENGTH_DAYS = range(361, 367)


class ExampleRow(NamedTuple):
    line: TextLine
    numbers: list[Word]


class _LabeledRow(NamedTuple):
    label_kind: YearLabelKind
    label: YearLabel
    numbers: list[Word]


@dataclass
class YearRows:
    """A year's label, and the numbers of each line from there to the next label."""

    label: YearLabel
    rows: list[ExampleRow] = field(default_factory=list)

    @property
    def last_line(self) -> TextLine:
        return self.rows[-1].line


@dataclass
class ExampleTable:
    """`preceding_lines` are those since the previous table. `unlabeled_rows` come before the first label."""

    label_kind: YearLabelKind
    preceding_lines: list[TextLine]
    unlabeled_rows: list[ExampleRow]
    years: list[YearRows] = field(default_factory=list)
    total: ExampleRow | None = None


def find_example_tables(lines: Sequence[TextLine]) -> tuple[list[ExampleTable], list[TextLine | None]]:
    """Return the tables, and the other lines with None in the position of each row."""
    builder = _TableBuilder()
    for line in lines:
        builder.add_line(line)
    for table in builder.tables:
        if table.unlabeled_rows:
            _distribute_rows(table)
    return builder.tables, builder.text_lines


class _TableBuilder:
    """Assigns each line, from top to bottom, to a table or to the text."""

    def __init__(self) -> None:
        self.tables: list[ExampleTable] = []
        self.text_lines: list[TextLine | None] = []
        #: The text lines since the previous table.
        self._preceding_lines: list[TextLine] = []
        #: The latest row of the table that is still open. None between tables.
        self._last_row: TextLine | None = None

    def add_line(self, line: TextLine) -> None:
        table = self.tables[-1] if self._last_row else None
        labeled_row = _parse_labeled_row(line)
        if labeled_row and table and _is_wrapped_end_date(labeled_row.label, table):
            self._add_row(table, ExampleRow(line, labeled_row.numbers))
        elif labeled_row and (labeled_row.numbers or self._has_unlabeled_rows(table)):
            self._start_year(table, line, labeled_row)
        elif table:
            self._continue_table(table, line)
        else:
            self._add_text(None, line)

    def _continue_table(self, table: ExampleTable, line: TextLine) -> None:
        if total := _TOTAL_ROW_PATTERN.match(line.text):
            self._add_total_row(table, line, total.end())
        elif _has_only_numbers(line):
            self._add_row(table, ExampleRow(line, _find_numbers(line)))
        else:
            self._add_text(table, line)

    def _has_unlabeled_rows(self, table: ExampleTable | None) -> bool:
        """Return whether numbers precede the first label, in which case a label's own line may have none."""
        if table:
            return bool(table.unlabeled_rows)
        return bool(self._preceding_lines) and _has_only_numbers(self._preceding_lines[-1])

    def _start_year(self, table: ExampleTable | None, line: TextLine, labeled_row: _LabeledRow) -> None:
        if table is None or not _is_next_year(labeled_row, table):
            table = self._start_table(labeled_row.label_kind)
        table.years.append(YearRows(labeled_row.label))
        self._add_row(table, ExampleRow(line, labeled_row.numbers))

    def _start_table(self, label_kind: YearLabelKind) -> ExampleTable:
        """Append and return a new table. The numeric lines directly above it become its unlabeled rows."""
        unlabeled_lines = list(takewhile(_has_only_numbers, reversed(self._preceding_lines)))[::-1]
        table = ExampleTable(
            label_kind, self._preceding_lines, [ExampleRow(line, _find_numbers(line)) for line in unlabeled_lines]
        )
        self.tables.append(table)
        self.text_lines[len(self.text_lines) - len(unlabeled_lines) :] = [None] * len(unlabeled_lines)
        self._preceding_lines = []
        return table

    def _add_row(self, table: ExampleTable, row: ExampleRow) -> None:
        table.years[-1].rows.append(row)
        self._last_row = row.line
        self.text_lines.append(None)

    def _add_total_row(self, table: ExampleTable, line: TextLine, total_end: int) -> None:
        table.total = ExampleRow(line, _find_numbers(line, end=total_end))
        self._last_row = None
        self.text_lines.append(None)
        if total_end < len(line.text):
            self.text_lines.append(line)

    def _add_text(self, table: ExampleTable | None, line: TextLine) -> None:
        """Record `line` as text, and close `table` unless `line` is its header repeated on a new page."""
        if not (table and self._is_repeated_header(table, line)):
            self._last_row = None
            self._preceding_lines.append(line)
        self.text_lines.append(line)

    def _is_repeated_header(self, table: ExampleTable, line: TextLine) -> bool:
        on_new_page = self._last_row is not None and line.page != self._last_row.page
        return on_new_page and any(line.text == heading.text for heading in table.preceding_lines)


def _is_next_year(labeled_row: _LabeledRow, table: ExampleTable) -> bool:
    """Return whether `labeled_row` continues `table`: its label has the same kind and is not a duplicate."""
    return table.label_kind == labeled_row.label_kind and all(year.label != labeled_row.label for year in table.years)


def _has_only_numbers(line: TextLine) -> bool:
    return bool(
        _NUMBERS_ONLY_PATTERN.fullmatch(line.text)
        and line.has_match(r"\d")
        and not _COLUMN_FORMULA_PATTERN.fullmatch(line.text)
    )


def _distribute_rows(table: ExampleTable) -> None:
    """Reassign the rows to years. Rows precede the first label, so each label is vertically centered on its rows."""
    left_edge = min(word.x0 for row in table.unlabeled_rows for word in row.numbers)
    all_rows = [*table.unlabeled_rows, *(row for year in table.years for row in year.rows)]
    remaining_rows = list(_trim_rows(all_rows, left_edge))
    for year in table.years:
        line, numbers = year.rows[0]
        label_row = ExampleRow(line, [word for word in numbers if word.x1 <= left_edge])
        row_count = len(remaining_rows) if year is table.years[-1] else _count_label_rows(line, remaining_rows)
        year.rows = [label_row, *remaining_rows[:row_count]]
        remaining_rows = remaining_rows[row_count:]


def _trim_rows(rows: Sequence[ExampleRow], left_edge: float) -> Iterator[ExampleRow]:
    """Yield the rows that have numbers to the right of `left_edge`, with only those numbers."""
    for line, numbers in rows:
        if trimmed := [word for word in numbers if word.x1 > left_edge]:
            yield ExampleRow(line, trimmed)


def _count_label_rows(label_line: TextLine, rows: Sequence[ExampleRow]) -> int:
    """Return the number of leading rows on which the label is most nearly centered."""
    label_baseline = mean(word.baseline for word in label_line.phrases[0])
    baselines = [row.numbers[0].baseline for row in rows]
    last_index = min(
        range(len(rows)), key=lambda index: abs(baselines[0] + baselines[index] - 2 * label_baseline), default=0
    )
    return last_index + 1


def _parse_labeled_row(line: TextLine) -> _LabeledRow | None:
    """Return the year label at the start of `line`, if only numbers follow it."""
    patterns: dict[YearLabelKind, str] = {
        "period": _PERIOD_PATTERN,
        "rank": YEAR_NAME_PATTERN,
        "coverage": _COVERAGE_LABEL_PATTERN,
    }
    for label_kind, pattern in patterns.items():
        match = re.match(pattern, line.text, re.I)
        remainder = line.text[match.end() :].strip() if match else ""
        if not match or not _NUMBERS_ONLY_PATTERN.fullmatch(remainder) or _COLUMN_NUMBERS_PATTERN.fullmatch(remainder):
            continue
        numbers = _find_numbers(line, match.end())
        if label_kind == "rank":
            return _LabeledRow(label_kind, parse_year_rank(match), numbers)
        if label_kind == "coverage":
            return _LabeledRow(label_kind, (int(match["year"]), match["coverage"].lower()), numbers)
        try:
            return _LabeledRow(label_kind, parse_date(match["start"]), numbers)
        except ValueError:
            return None
    return None


def _is_wrapped_end_date(label: YearLabel, table: ExampleTable) -> bool:
    """Return whether `label` is the end date of the previous year, wrapped onto a second line."""
    year = table.years[-1]
    if not isinstance(label, date) or not isinstance(year.label, date) or len(year.rows) > 1:
        return False
    return (label - year.label).days in _YEAR_LENGTH_DAYS and label.day != year.label.day


def _find_numbers(line: TextLine, start: int = 0, end: int | None = None) -> list[Word]:
    """Return the numbers between two offsets. One that is split by a space or a cell boundary is merged."""
    numbers: list[Word] = []
    for match, word in line.find_matches(_NUMBER_PATTERN):
        if start <= match.start() and (end is None or match.start() < end):
            # Converters put several claims in one cell with only a space between; a PDF never does.
            is_space_separated = line.transform and _SPACED_THOUSANDS_PATTERN.search(line.raw_text[: match.end()])
            if numbers and (numbers[-1].text.endswith(",") or is_space_separated):
                word = merge_words([numbers.pop(), word])
            numbers.append(word)
    return numbers
