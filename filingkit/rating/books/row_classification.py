"""Separating a table's records from its total rows and text rows, and verifying the totals."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import accumulate, pairwise

from filingkit.core.formatting import format_amount, format_count
from filingkit.core.total_labels import has_total_keyword, is_total_label
from filingkit.documents.records.column_parser import ValueConventions
from filingkit.documents.records.reader import RecordTable
from filingkit.documents.records.reconciliation import EXCLUDED, UNASSIGNED, Reconciliation
from filingkit.rating.risk import ZERO

_LABEL_COLUMNS = (
    "risk_id",
    "coverage",
    "occurrence",
    "claim_number",
    "claimant",
    "risk_class",
    "year_start",
    "loss_date",
)
#: The difference, in dollars, that rounding may cause between a total and the sum of its rows.
_TOTAL_TOLERANCE = 1


def extract_records(
    table: RecordTable,
    date_columns: Sequence[str],
    amount_columns: Sequence[str],
    risk_ids: Collection[str],
    reconciliation: Reconciliation,
) -> RecordTable:
    """Return the records of `table`, with each group's risk id filled down. `risk_ids` are never total labels."""
    amount_columns = [name for name in amount_columns if name in table.columns]
    undated_rows = find_undated_rows(table, date_columns)
    text_rows = _find_rows_without_digits(undated_rows, table.get_columns(amount_columns))
    total_rows = _find_total_rows(table, undated_rows, risk_ids) - text_rows
    total_rows |= _find_empty_rows(undated_rows - text_rows, table.get_columns(_LABEL_COLUMNS))
    text_rows -= _find_risk_level_rows(table, text_rows)
    _fill_down_risk_ids(table.columns["risk_id"], total_rows)
    if total_rows:
        notice = f"{format_count(len(total_rows), 'total row')} excluded."
        reconciliation.add_entry(table.source, "rows", "Total rows", EXCLUDED, len(total_rows), notice=notice)
    if not total_rows and not text_rows:
        return table
    excluded_rows = total_rows | text_rows
    record_rows = [index for index in range(len(table.row_numbers)) if index not in excluded_rows]
    if total_rows:
        _verify_totals(table, total_rows, record_rows, amount_columns, reconciliation)
    if text_rows:
        reconciliation.add_entry(table.source, "rows", "Rows with no date and no amount", EXCLUDED, len(text_rows))
    return table.select_rows(record_rows)


def find_undated_rows(table: RecordTable, date_columns: Sequence[str]) -> set[int]:
    """Return the indexes of the rows that have no possible date in any of `date_columns`."""
    row_sets = []
    for column in table.get_columns(date_columns):
        texts = {text for text in set(column) if not re.search(r"\d", text) or has_total_keyword(text)}
        row_sets.append({index for index, text in enumerate(column) if text in texts} if texts else set())
    return set.intersection(*row_sets) if row_sets else set()


def _find_rows_without_digits(row_indexes: set[int], columns: list[list[str]]) -> set[int]:
    return {index for index in row_indexes if not any(re.search(r"\d", column[index]) for column in columns)}


def _find_empty_rows(row_indexes: set[int], columns: list[list[str]]) -> set[int]:
    return {index for index in row_indexes if not any(column[index] for column in columns)}


def _find_risk_level_rows(table: RecordTable, text_rows: set[int]) -> set[int]:
    """Return the `text_rows` of a table of risks that have values for a whole risk, and so are records."""
    if "effective" not in table.columns:
        return set()
    value_columns = [column for name, column in table.columns.items() if name != "risk_id"]
    return {
        index
        for index in text_rows - _find_empty_rows(text_rows, value_columns)
        if not _row_has_total_keyword(table, index)
    }


def _row_has_total_keyword(table: RecordTable, row_index: int) -> bool:
    return any(map(has_total_keyword, table.get_row_texts(row_index)))


def _find_total_rows(table: RecordTable, undated_rows: set[int], risk_ids: Collection[str]) -> set[int]:
    """Return the indexes of the total rows. Dated rows with text such as "total loss" are excluded."""
    total_rows = {index for index in undated_rows if _row_has_total_keyword(table, index)}
    number_columns = table.get_columns(("occurrence", "claim_number"))
    for name, column in (*table.columns.items(), *table.unused_columns.items()):
        is_unused = name in table.unused_columns
        if name not in _LABEL_COLUMNS and not is_unused:
            continue
        is_free_text = is_unused or name == "claimant" or not risk_ids
        rows = _find_labeled_rows(column, is_total_label if is_free_text else has_total_keyword, risk_ids)
        total_rows |= rows if name in _LABEL_COLUMNS else _find_empty_rows(rows, number_columns)
    return total_rows


def _find_labeled_rows(column: list[str], is_label: Callable[[str], object], risk_ids: Collection[str]) -> set[int]:
    if "otal" not in "\n".join(column).lower():
        return set()
    labels = {text for text in set(column) if is_label(text) and text not in risk_ids}
    return {index for index, text in enumerate(column) if text in labels}


def _fill_down_risk_ids(column: list[str], total_rows: Collection[int]) -> None:
    """Forward-fill the empty ids in `column` in place. Do nothing if any two consecutive rows have the same id."""
    if all(column):
        return
    row_indexes = [index for index in range(len(column)) if index not in total_rows]
    if any(
        column[previous_index] and column[previous_index] == column[next_index]
        for previous_index, next_index in pairwise(row_indexes)
    ):
        return
    previous_id = ""
    for row_index in row_indexes:
        previous_id = column[row_index] = column[row_index] or previous_id


def fill_down_claims(table: RecordTable) -> None:
    """Fill down a policy year that is stated once for its claims, or an occurrence stated once for its claimants."""
    risk_ids = table.columns["risk_id"]
    year_starts, loss_dates, occurrences = (
        table.columns.get(name) for name in ("year_start", "loss_date", "occurrence")
    )
    if loss_dates and occurrences:
        _fill_down_dates(risk_ids, loss_dates, occurrences)
    elif year_starts and not loss_dates:
        _fill_down_dates(risk_ids, year_starts, [""] * len(risk_ids))


def _fill_down_dates(risk_ids: list[str], dates: list[str], occurrences: list[str]) -> None:
    """Fill empty `dates` and their `occurrences` within each risk, unless consecutive rows ever repeat a date."""
    if all(dates):
        return
    row_pairs = pairwise(zip(risk_ids, dates, occurrences, strict=True))
    if any(previous_row[1] and previous_row == row for previous_row, row in row_pairs):
        return
    for previous_index, index in pairwise(range(len(dates))):
        if dates[index] or risk_ids[index] != risk_ids[previous_index]:
            continue
        if occurrences[index] in ("", occurrences[previous_index]):
            dates[index], occurrences[index] = dates[previous_index], occurrences[previous_index]


def _verify_totals(
    table: RecordTable,
    total_rows: set[int],
    record_rows: Sequence[int],
    amount_columns: Sequence[str],
    reconciliation: Reconciliation,
) -> None:
    """Report each total that is not a sum of rows, because rows may be missing or changed."""
    conventions = ValueConventions(table, amounts=amount_columns)
    mismatches: dict[int, tuple[str, Decimal]] = {}
    for name in amount_columns:
        values = [_parse_amount_or_zero(text, conventions) for text in table.columns[name]]
        for row_index in _find_unverified_totals(table, values, total_rows, record_rows):
            if table.columns[name][row_index]:
                mismatches.setdefault(row_index, (table.headers[name], values[row_index]))
    for row_index, (header, value) in sorted(mismatches.items()):
        row_number = table.row_numbers[row_index]
        cause = f"total in row {row_number}, {format_amount(value)} under '{header}', is not the sum of its rows"
        if not _row_has_total_keyword(table, row_index):
            cause += ", and has no date to be a claim"
        reconciliation.add_entry(
            table.source, "rows", f"The {cause}", UNASSIGNED, 1, dollars=value, notice=f"the {cause}."
        )
        if group_rows := _find_subtotal_group(row_index, total_rows, record_rows, table.columns["risk_id"]):
            table.row_errors.setdefault(group_rows[-1], f"{table.source}: the {cause}, so some may be missing.")
        else:
            reconciliation.warnings.append(f"{table.source}: the {cause}, so claims may be missing.")


def _find_unverified_totals(
    table: RecordTable, values: Sequence[Decimal], total_rows: set[int], record_rows: Sequence[int]
) -> Iterator[int]:
    """Yield each of `total_rows` whose value equals neither a sum of adjacent rows nor a group sum."""
    running_sums = list(
        accumulate((ZERO if index in total_rows else value for index, value in enumerate(values)), initial=ZERO)
    )
    rounded_sums, group_sums = set(map(round, running_sums)), _sum_groups(table, record_rows, values)
    for row_index in total_rows:
        total, running_sum = values[row_index], running_sums[row_index]
        is_adjacent_sum = _matches_any_sum(running_sum - total, rounded_sums) or _matches_any_sum(
            running_sum + total, rounded_sums
        )
        if not is_adjacent_sum and not _matches_any_sum(total, group_sums):
            yield row_index


def _parse_amount_or_zero(text: str, conventions: ValueConventions) -> Decimal:
    with suppress(ValueError):  # The error is reported when the row is parsed.
        return conventions.parse_amount(text) if text else ZERO
    return ZERO


def _matches_any_sum(value: Decimal, rounded_sums: Collection[int]) -> bool:
    return any(round(value) + error in rounded_sums for error in range(-_TOTAL_TOLERANCE, _TOTAL_TOLERANCE + 1))


def _sum_groups(table: RecordTable, record_rows: Sequence[int], values: Sequence[Decimal]) -> set[int]:
    """Return the rounded sums by risk, by coverage and by year, both overall and within each risk."""
    sums: dict[object, Decimal] = defaultdict(Decimal)
    risk_ids = table.columns["risk_id"]
    for name in table.columns.keys() & {"risk_id", "coverage", "year_start"}:
        for row_index in record_rows:
            sums[name, table.columns[name][row_index]] += values[row_index]
            sums[name, table.columns[name][row_index], risk_ids[row_index]] += values[row_index]
    return set(map(round, sums.values()))


def _find_subtotal_group(
    total_row: int, total_rows: set[int], record_rows: Sequence[int], risk_ids: Sequence[str]
) -> Sequence[int]:
    """Return the records between the previous total and `total_row`, if they all belong to one risk."""
    previous_total = max((index for index in total_rows if index < total_row), default=-1)
    rows = [index for index in record_rows if previous_total < index < total_row]
    return rows if len({risk_ids[index] for index in rows}) == 1 else ()
