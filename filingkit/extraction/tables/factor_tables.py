"""Extraction of detrend and development tables, in any arrangement.

Each factor needs a key (a year or a maturity) and a column (a class or a coverage). Either may be in its row's label
or in a header above it. Filings print rows of keys between rows of factors, so these tables are read line by line.
"""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import dropwhile
from typing import NamedTuple

from filingkit.core.diagnostics import Finding
from filingkit.core.normalization import fold_characters
from filingkit.core.numbers.recovery import RecoveredNumber
from filingkit.documents.page import TextLine, Word, has_horizontal_overlap
from filingkit.editions.plans.header_matching import (
    KEY_HEADER_PATTERNS,
    MATURITY_PATTERN,
    YEAR_NAME_PATTERN,
    build_header_pattern,
    parse_maturity,
    parse_year_rank,
)
from filingkit.editions.plans.schema import Plan, TableSpec
from filingkit.extraction.line_classification import (
    is_rule_text,
    is_table_boundary,
    is_table_title,
)
from filingkit.extraction.source_values import SourceValue, build_finding, build_source_value, parse_source_value
from filingkit.extraction.tables.header_anchors import (
    HeaderAnchor,
    assign_column_labels,
    find_header_anchors,
    select_best_mapping,
)
from filingkit.extraction.tables.model import ExtractedRow, ExtractedTable, LineRange
from filingkit.extraction.text.placeholders import ValueOccurrence
from filingkit.extraction.tokens import Token, tokenize_line

#: The number of header lines that may precede a row of factors.
_MAX_HEADER_LINES = 16
#: A table with more columns does not have one column for each year.
_MAX_YEAR_COUNT = 6
#: After the first factor of a row, a number with more characters is a damaged factor, not a maturity.
_MAX_MATURITY_LENGTH = 3


class FactorKey(NamedTuple):
    """A year rank or a maturity, and its location."""

    value: int
    line: TextLine
    word: Word


class _Factor(NamedTuple):
    key: FactorKey
    column_name: str
    source_value: SourceValue


def extract_factor_tables(lines: Sequence[TextLine], plan: Plan, used_indexes: Collection[int]) -> list[ExtractedTable]:
    """Return the plan's detrend and development tables, from the lines that are not in `used_indexes`."""
    readers = {spec.name: _FactorTableReader(spec) for spec in plan.tables if spec.kind != "bands"}
    for start, stop in _RegionFinder(lines, plan, used_indexes).find_regions():
        if spec := _identify_table(lines[start:stop], plan):
            body = [line for line in lines[start:stop] if _find_factor_tokens(line) or not is_table_title(line, plan)]
            readers[spec.name].read_region(body, start, stop)
    return [reader.build_table() for reader in readers.values()]


def _find_factor_tokens(line: TextLine) -> list[Token]:
    if is_rule_text(line) or "=" in line.text:
        return []
    return list(filter(_is_factor_token, dropwhile(lambda token: not token.is_ratio, tokenize_line(line))))


def _is_factor_token(token: Token) -> bool:
    if token.kind != "number":
        return False
    return token.is_ratio or len(token.stripped_text) > _MAX_MATURITY_LENGTH or token.stripped_text == "0"


@dataclass
class _RegionFinder:
    """Finds runs of lines with factors, each with its header and title."""

    lines: Sequence[TextLine]
    plan: Plan
    used_indexes: Collection[int]

    def find_regions(self) -> Iterator[tuple[int, int]]:
        stop = 0
        for index, line in enumerate(self.lines):
            if index < stop or index in self.used_indexes or not _find_factor_tokens(line):
                continue
            start = self._find_region_start(index, min_index=stop)
            stop = self._find_region_stop(index)
            if not is_table_title(self.lines[start], self.plan):
                while self._is_trailing_caption(stop):
                    stop += 1
            yield start, stop

    def _find_region_start(self, first_row_index: int, min_index: int) -> int:
        start = first_row_index
        while start > max(min_index, first_row_index - _MAX_HEADER_LINES) and self._is_table_line(start - 1):
            start -= 1
        while start > min_index and self._is_unused_title(start - 1):
            start -= 1
        return start

    def _find_region_stop(self, first_row_index: int) -> int:
        stop = first_row_index + 1
        for index in range(stop, len(self.lines)):
            if index - stop > _MAX_HEADER_LINES or not self._is_table_line(index):
                break
            if _find_factor_tokens(self.lines[index]):
                if _starts_unrelated_table(self.lines[stop:index], self.plan):
                    break
                stop = index + 1
        return stop

    def _is_table_line(self, index: int) -> bool:
        return index not in self.used_indexes and not is_table_boundary(self.lines[index], self.plan)

    def _is_unused_title(self, index: int) -> bool:
        return index not in self.used_indexes and is_table_title(self.lines[index], self.plan)

    def _is_trailing_caption(self, index: int) -> bool:
        """Return whether the line is a title of the table above it, because no other table follows."""
        if index == len(self.lines) or not self._is_unused_title(index):
            return False
        following = next((line for line in self.lines[index:] if not is_table_title(line, self.plan)), None)
        return following is None or is_rule_text(following)


def _starts_unrelated_table(lines: Sequence[TextLine], plan: Plan) -> bool:
    """Return whether `lines`, which lie between two rows of factors, have a caption and none of the plan's keys."""
    columns = [column for spec in plan.tables if spec.kind != "bands" for column in spec.value_columns]
    header_pattern = "|".join([*filter(None, (column.heading for column in columns)), r"\d"])
    has_caption = any(_is_caption(line) and not line.has_match(header_pattern) for line in lines)
    key_pattern = f"{KEY_HEADER_PATTERNS['development']}|{YEAR_NAME_PATTERN}"
    return has_caption and not re.search(key_pattern, _join_texts(lines), re.I)


def _is_caption(line: TextLine) -> bool:
    return len(line.phrases) == 1 and line.has_match(r"[a-z]{3}.* [a-z]{3}")


def _join_texts(lines: Sequence[TextLine]) -> str:
    return " ".join(line.text for line in lines)


def _identify_table(lines: Sequence[TextLine], plan: Plan) -> TableSpec | None:
    """Return the plan's table whose title is in `lines`, or else the one whose keys their header names."""
    specs = [spec for spec in plan.tables if spec.heading]
    titles = [line for line in lines if is_table_title(line, plan)]
    for spec in specs:
        if any(title.has_match(spec.heading) for title in titles):
            return spec
    return _identify_table_by_keys(_join_texts(lines), specs, has_title=bool(titles))


def _identify_table_by_keys(text: str, specs: Sequence[TableSpec], *, has_title: bool) -> TableSpec | None:
    candidates = [spec for spec in specs if re.search(rf"\b{spec.label}\b", text, re.I)]
    if not candidates and not has_title:
        candidates = sorted(specs, key=lambda spec: spec.kind != "development")
    for spec in candidates:
        if re.search("month|maturity" if spec.kind == "development" else "latest", text, re.I):
            return spec
    return None


class _FactorTableReader:
    """Accumulates the factors of one table, which may be printed in several regions."""

    def __init__(self, spec: TableSpec) -> None:
        self._spec, self._table = spec, ExtractedTable(spec)
        self._rows: dict[int, ExtractedRow] = {}
        self._patterns = {column.name: build_header_pattern(column) for column in spec.value_columns if column.heading}
        #: The most recent headers of the current region.
        self._column_anchors: list[HeaderAnchor[str]] = []
        self._key_anchors: list[HeaderAnchor[FactorKey]] = []

    def build_table(self) -> ExtractedTable:
        self._table.rows = [self._rows[key] for key in sorted(self._rows)]
        return self._table

    def read_region(self, lines: Sequence[TextLine], start: int, stop: int) -> None:
        factors = list(self._read_factors(lines))
        for factor in factors:
            self._add_factor(factor)
        if factors:
            min_key = Decimal(min(factor.key.value for factor in factors))
            self._table.line_ranges.append(LineRange(start, stop, self._spec.name, min_key))

    def _read_factors(self, lines: Sequence[TextLine]) -> Iterator[_Factor]:
        self._column_anchors, self._key_anchors = [], []
        longest_row = max(map(_find_factor_tokens, lines), key=len)
        header_lines: list[TextLine] = []
        for line in lines:
            tokens = _find_factor_tokens(line)
            if not tokens:
                header_lines.append(line)
                continue
            column_xs = [token.word.center_x for token in (tokens if len(tokens) == len(longest_row) else longest_row)]
            if header_lines:
                self._read_header(header_lines, column_xs)
                header_lines = []
            yield from self._read_row(line, tokens, column_xs)

    def _read_header(self, lines: Sequence[TextLine], column_xs: Sequence[float]) -> None:
        self._column_anchors = find_header_anchors(lines, self._patterns, column_xs) or self._column_anchors
        if self._spec.kind == "detrend":
            key_anchors = _find_year_anchors(lines, column_xs, self._table.findings)
        else:
            key_anchors = _find_maturity_anchors(lines)
        self._key_anchors = key_anchors or self._key_anchors

    def _read_row(self, line: TextLine, tokens: Sequence[Token], column_xs: Sequence[float]) -> Iterator[_Factor]:
        row_column_name = self._match_row_label(line, tokens[0])
        row_keys = _find_row_keys(line, self._spec, tokens)
        for token_index, token in enumerate(tokens):
            index = (
                token_index
                if len(tokens) == len(column_xs)
                else _find_nearest_column_index(column_xs, token.word.center_x)
            )
            key = _find_preceding_key(row_keys, token) or _get_header_label(self._key_anchors, column_xs, index)
            column_name = row_column_name or _get_header_label(self._column_anchors, column_xs, index)
            if key and column_name:
                value = parse_source_value(line, token.word, is_integer=False, is_negative=token.has_minus_sign)
                yield _Factor(key, column_name, value)
            else:
                message = f"No heading shows which {'column' if key else 'row'} '{token.word.text}' belongs to."
                self._table.findings.append(build_finding("warning", "line-ignored", message, line))

    def _match_row_label(self, line: TextLine, first_factor: Token) -> str | None:
        """Return the column name that applies to every factor of `line`, if there is one."""
        if len(self._spec.value_columns) == 1:
            return self._spec.value_columns[0].name
        label = fold_characters(" ".join(word.text for word in line.words if word.x1 <= first_factor.word.x0))
        names = [name for name, pattern in self._patterns.items() if re.search(pattern, label, re.I)]
        return names[0] if len(names) == 1 else None

    def _add_factor(self, factor: _Factor) -> None:
        key, column_name, cell = factor
        key_cell = build_source_value(key.line, key.word, RecoveredNumber(Decimal(key.value)))
        row = self._rows.setdefault(key.value, {self._spec.key_column.name: key_cell})
        existing_cell = row.setdefault(column_name, cell)
        if existing_cell.value != cell.value:
            message = f"The source gives this factor twice, as '{existing_cell.origin.raw}' and as '{cell.origin.raw}'."
            existing_cell.findings.append(build_finding("error", "cell-conflict", message, key.line))
        if cell.location:
            name = f"{self._spec.name}.{key.value}.{column_name}"
            self._table.occurrences.append(ValueOccurrence(name, *cell.location, cell.value))


def _find_nearest_column_index(column_xs: Sequence[float], x: float) -> int:
    return min(range(len(column_xs)), key=lambda index: abs(column_xs[index] - x))


def _find_preceding_key(keys: Sequence[FactorKey], token: Token) -> FactorKey | None:
    return next((key for key in reversed(keys) if key.word.center_x < token.word.center_x), None)


def _get_header_label[Label: Hashable](
    anchors: Sequence[HeaderAnchor[Label]], column_xs: Sequence[float], index: int
) -> Label | None:
    return assign_column_labels(anchors, column_xs)[index] if anchors else None


def _find_maturities(line: TextLine) -> list[FactorKey]:
    keys = (FactorKey(parse_maturity(match), line, word) for match, word in line.find_matches(MATURITY_PATTERN))
    return [key for key in keys if key.value]


def _find_years(line: TextLine) -> list[FactorKey]:
    return [FactorKey(parse_year_rank(match), line, word) for match, word in line.find_matches(YEAR_NAME_PATTERN)]


def _find_row_keys(line: TextLine, spec: TableSpec, factors: Sequence[Token]) -> list[FactorKey]:
    if spec.kind == "detrend" and (years := _find_years(line)):
        return years
    return [
        key
        for key in _find_maturities(line)
        if not any(factor.word.x0 <= key.word.center_x <= factor.word.x1 for factor in factors)
    ]


def _build_key_anchors(keys: Iterable[FactorKey]) -> list[HeaderAnchor[FactorKey]]:
    return sorted((HeaderAnchor(key.word.center_x, key) for key in keys), key=lambda anchor: anchor.x)


def _find_maturity_anchors(header_lines: Sequence[TextLine]) -> list[HeaderAnchor[FactorKey]]:
    lines = [line for line in header_lines if line.has_match("month") or not line.has_match(YEAR_NAME_PATTERN)]
    return _build_key_anchors(key for line in lines for key in _find_maturities(line))


def _find_year_anchors(
    header_lines: Sequence[TextLine], column_xs: Sequence[float], findings: list[Finding]
) -> list[HeaderAnchor[FactorKey]]:
    """Return an anchor for each column. If the header is damaged, a note is appended to `findings`."""
    anchors = _build_key_anchors(_find_header_years(header_lines))
    if not anchors or len(column_xs) > _MAX_YEAR_COUNT:
        return []
    ranks = [anchor.label.value for anchor in anchors]
    if sorted(ranks) != list(range(1, len(column_xs) + 1)):
        ranks = _infer_year_order(anchors, column_xs)
        message = f"The headings of the years are damaged. The columns are read as years {', '.join(map(str, ranks))}"
        line = anchors[0].label.line
        findings.append(build_finding("note", "heading-mended", f"{message}, where 1 is the latest.", line))
    return [
        HeaderAnchor(x, FactorKey(rank, key.line, key.word._replace(warning="")))
        for x, rank, key in zip(column_xs, ranks, assign_column_labels(anchors, column_xs), strict=True)
    ]


def _find_header_years(header_lines: Sequence[TextLine]) -> list[FactorKey]:
    """Return the year keys in `header_lines`. `Latest Year` under an ordinal is a wrapped header, and is skipped."""
    keys = [key for line in header_lines for key in _find_years(line)]
    ordinal_boxes = [key.word.box for key in keys if key.value > 1]
    return [
        key
        for key in keys
        if key.value > 1 or not any(has_horizontal_overlap(box, key.word.box) for box in ordinal_boxes)
    ]


def _infer_year_order(anchors: Sequence[HeaderAnchor[FactorKey]], column_xs: Sequence[float]) -> list[int]:
    """Return the ranks in ascending or descending order. A header that has lost its ordinal reads as year 1."""
    is_first_unique = sum(anchor.label.value == 1 for anchor in anchors) == 1
    reliable_anchors = [HeaderAnchor(x, key.value) for x, key in anchors if key.value > 1 or is_first_unique]
    ascending = list(range(1, len(column_xs) + 1))
    orders = [ascending, ascending[::-1]]
    best_index, _ = select_best_mapping(column_xs, orders, reliable_anchors)
    return orders[best_index]
