"""Matching of a workbook's tables with the tables and columns of a plan."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from filingkit.core.normalization import normalize_name
from filingkit.core.numbers.grammar import parse_number
from filingkit.core.ranges import parse_range
from filingkit.documents.model import Table, TableCell
from filingkit.editions.plans.header_matching import (
    CURRENT_PATTERN,
    KEY_HEADER_PATTERNS,
    PREMIUM_RANGE,
    PROPOSED_PATTERN,
    ValueType,
    match_band_columns,
    matches_column_header,
    normalize_header,
    parse_row_key,
)
from filingkit.editions.plans.schema import Column, Plan, TableSpec

_OLD_HEADER_PATTERN = re.compile(rf"\b({CURRENT_PATTERN}|last year|in force|indicated|fitted|raw|unrounded)\b")
_OLD_TITLE_PATTERN = re.compile(rf"\b({CURRENT_PATTERN})\b(?! (policy )?years?)")
_NEW_PATTERN = re.compile(rf"\b({PROPOSED_PATTERN}|selected|final|filed)\b")
_CHANGE_HEADER_PATTERN = re.compile(r"\b(change|chg|diff\w*|check|ratio to|increase)\b")
_TITLE_PATTERNS = {"detrend": re.compile(r"trend"), "development": re.compile(r"develop|\bldfs?\b|matur")}
#: No ratio of a plan is this high.
MAX_RATIO = 2


@dataclass
class MatchedTable:
    """A workbook's table that has some columns of `spec`. `rank` is 1 if titled as proposed, and -1 if as current."""

    spec: TableSpec
    table: Table
    #: The index in `table` of each of the plan's columns, by name.
    column_indexes: dict[str, int]
    rank: int
    ambiguities: list[str]


def rank_table_by_title(table: Table) -> int:
    """Return 1 if `table` is titled as proposed, -1 if as current, and otherwise 0. Nearer titles take priority."""
    for title in map(normalize_header, reversed([table.sheet_name, *table.captions])):
        if rank := bool(_NEW_PATTERN.search(title)) - bool(_OLD_TITLE_PATTERN.search(title)):
            return rank
    return 0


def _rank_header(header: str) -> int:
    normalized = normalize_header(header)
    return bool(_NEW_PATTERN.search(normalized)) - bool(_OLD_HEADER_PATTERN.search(normalized))


def is_proposed_header_candidate(header: str) -> bool:
    return not _is_change_header(header) and _rank_header(header) >= 0


def _is_change_header(header: str) -> bool:
    return bool(_CHANGE_HEADER_PATTERN.search(normalize_header(header)))


def match_plan_table(table: Table, plan: Plan) -> MatchedTable | None:
    """Return the match with the most columns, for `table` or its transpose."""
    matches = (_match_table(candidate, spec) for candidate in (table, _transpose_table(table)) for spec in plan.tables)
    return max(filter(None, matches), key=lambda match: len(match.column_indexes), default=None)


def _transpose_table(table: Table) -> Table:
    headers, *rows = map(list, zip(table.headers, *table.rows, strict=True))
    if table.rows and all(parse_number(cell.text) for cell in headers[1:]):  # It has no column of labels.
        headers, rows = [TableCell("", table.location)] * len(headers), [headers, *rows]
    return replace(table, headers=headers, rows=rows)


def _match_table(table: Table, spec: TableSpec) -> MatchedTable | None:
    if not table.rows:
        return None
    table = _expand_proposed_headers(table)
    candidates: dict[str, list[int]] = defaultdict(list)
    for name, index in _match_band_columns(table, spec) if spec.kind == "bands" else _match_factor_columns(table, spec):
        candidates[name].append(index)
    match = MatchedTable(spec, table, {}, rank_table_by_title(table), [])
    for name, indexes in candidates.items():
        _select_column(match, name, indexes)
    has_key = not match.column_indexes.keys().isdisjoint({spec.match_column_name, "premium_from", PREMIUM_RANGE})
    return match if has_key and len(match.column_indexes) > 1 else None


def _select_column(match: MatchedTable, name: str, indexes: Sequence[int]) -> None:
    """Record the best-ranked of the columns that could be `name`, and an ambiguity if equally ranked ones differ."""
    table, spec = match.table, match.spec
    ranks = {index: _rank_header(table.headers[index].text) for index in indexes}
    best_rank = max(ranks.values())
    best_indexes = [index for index in indexes if ranks[index] == best_rank]
    if best_rank >= 0 or name == spec.match_column_name:
        match.column_indexes[name] = best_indexes[0]
    if len({_get_column_texts(table, index) for index in best_indexes}) > 1:
        label = "the premium" if name == PREMIUM_RANGE else spec.get_column(name).label
        locations = " and ".join(table.headers[index].location for index in best_indexes)
        match.ambiguities.append(f"{locations} could each be {label}")


def _get_column_texts(table: Table, index: int) -> tuple[str, ...]:
    return tuple(row[index].text for row in table.rows)


def _expand_proposed_headers(table: Table) -> Table:
    """Return `table` with each header that is only `Proposed` prefixed with the subject of the previous header."""
    headers, previous_subject = [], ""
    for cell in table.headers:
        normalized = normalize_header(cell.text)
        subject = _NEW_PATTERN.sub("", _OLD_HEADER_PATTERN.sub("", normalized)).strip()
        needs_subject = previous_subject and not subject and _NEW_PATTERN.search(normalized)
        headers.append(cell.replace_text(f"{previous_subject} {cell.text}") if needs_subject else cell)
        previous_subject = subject or previous_subject
    return replace(table, headers=headers)


def _match_band_columns(table: Table, spec: TableSpec) -> list[tuple[str, int]]:
    value_types = [
        (index, value_type)
        for index, cell in enumerate(table.rows[0])
        if not _is_change_header(table.headers[index].text) and (value_type := _classify_value(cell.text))
    ]
    names = match_band_columns(table, spec, value_types)
    return [(name, index) for name, (index, _) in zip(names, value_types, strict=True) if name]


def _classify_value(text: str) -> ValueType | None:
    if number := parse_number(text):
        return "ratio" if 0 < number.value < MAX_RATIO else "amount"
    return "range" if parse_range(text) else None


def _match_factor_columns(table: Table, spec: TableSpec) -> Iterator[tuple[str, int]]:
    title = normalize_header(f"{table.title} {table.sheet_name}")
    has_matching_title = _has_matching_title(table, spec, title)
    if not has_matching_title and any(pattern.search(title) for pattern in _TITLE_PATTERNS.values()):
        return  # The title names the other kind of table.
    key_indexes = [index for index in range(table.column_count) if _has_only_keys(table, index, spec)]
    key_index = _select_key_column(table, spec, key_indexes, has_matching_title=has_matching_title)
    if key_index is not None and _has_plausible_keys(table, key_index, spec):
        yield spec.key_column.name, key_index
        yield from _match_value_columns(table, spec, key_indexes, has_matching_title=has_matching_title)


def _has_matching_title(table: Table, spec: TableSpec, title: str) -> bool:
    text = " ".join([title, *map(normalize_header, table.header_texts)])
    return bool(_TITLE_PATTERNS[spec.kind].search(text)) or normalize_name(spec.label) == normalize_name(
        table.label or ""
    )


def _has_only_keys(table: Table, index: int, spec: TableSpec) -> bool:
    return all(parse_row_key(text, spec) for text in _get_column_texts(table, index) if text)


def _select_key_column(
    table: Table, spec: TableSpec, indexes: Sequence[int], *, has_matching_title: bool
) -> int | None:
    """Return the one of `indexes` with a key header; else the first, if the title or spelled-out keys confirm it."""
    for index in indexes:
        if re.search(KEY_HEADER_PATTERNS[spec.kind], normalize_header(table.headers[index].text)):
            return index
    if indexes and (has_matching_title or not all(map(parse_number, _get_column_texts(table, indexes[0])))):
        return indexes[0]
    return None


def _has_plausible_keys(table: Table, key_index: int, spec: TableSpec) -> bool:
    """Return whether the keys at `key_index` suit `spec`. Only year ranks never exceed the row count."""
    keys = [parse_row_key(text, spec) or 0 for text in _get_column_texts(table, key_index)]
    return (max(keys) <= len(keys)) == (spec.kind == "detrend")


def _match_value_columns(
    table: Table, spec: TableSpec, key_indexes: Sequence[int], *, has_matching_title: bool
) -> Iterator[tuple[str, int]]:
    for index, header in enumerate(map(normalize_header, table.header_texts)):
        has_numbers = any(map(parse_number, _get_column_texts(table, index)))
        if index in key_indexes or _is_change_header(header) or not has_numbers:
            continue
        if column := _match_factor_header(header, spec, has_matching_title=has_matching_title):
            yield column.name, index


def _match_factor_header(header: str, spec: TableSpec, *, has_matching_title: bool) -> Column | None:
    if len(spec.value_columns) == 1 and (has_matching_title or "factor" in header):
        return spec.value_columns[0]
    columns = [column for column in spec.value_columns if matches_column_header(column, header)]
    return columns[0] if len(columns) == 1 else None
