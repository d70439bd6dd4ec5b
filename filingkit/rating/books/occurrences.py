"""Identifying the occurrence and the claimant of each claim row, and finding duplicate rows."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from filingkit.core.formatting import format_list
from filingkit.documents.records.column_parser import ColumnParser
from filingkit.rating.books.risk_ids import is_scientific_notation

#: Matches a text that stands for a missing id.
_is_null_marker = re.compile(
    r"[\W_]*|n\W?a|#n/a|none|null|nil|nan|unk(nown)?|tb[ad]|pending|various|multiple|not \w+|no \w+|x+|0+|9{4,}", re.I
).fullmatch
#: Loss dates of one occurrence number that are this close are probably a typing error, and not two accidents.
_MAX_DATE_ERROR_DAYS = 3
#: In a column joined by newlines, matches each line that may be a null marker or a number that Excel has changed.
_IRREGULAR_ID_PATTERN = re.compile(r"^(?:[^1-8\n]+|.*E\+\d\d|.*\.0)$", re.M | re.I)


class OccurrenceIndex:
    """The normalized occurrence and claimant of each row. `risk_keys` identifies each row's risk."""

    def __init__(self, parser: ColumnParser, risk_keys: Sequence[object], loss_dates: Sequence[date | None]) -> None:
        self._parser, self._risk_keys = parser, risk_keys
        #: Row indexes, each with a warning for that row's risk.
        self.warnings: list[tuple[int, str]] = []
        #: The indexes of the rows that must not be counted.
        self.duplicate_rows: set[int] = set()
        #: For each risk's occurrence that has several loss dates, the index of the first row with each date.
        self.split_occurrences: dict[tuple[object, str], dict[date | None, int]] = {}
        claim_numbers = self._read_ids("claim_number")
        self.occurrences = self._read_ids("occurrence")
        self.claimants = self._read_ids("claimant")
        if "claim_number" in parser:
            self.occurrences = [name or number for name, number in zip(self.occurrences, claim_numbers, strict=True)]
            self.claimants = [name or number for name, number in zip(self.claimants, claim_numbers, strict=True)]
        self._find_duplicate_rows()
        if "loss_date" in parser:
            self._warn_of_same_day_claims(loss_dates)
            self._split_occurrences_by_date(loss_dates)
        if parser.table.row_sources and "claim_number" in parser:
            self._reject_claims_on_several_sheets(claim_numbers, parser.table.row_sources)

    def _read_ids(self, column_name: str) -> list[str]:
        """Return the column's ids in one spelling each, with "" for a null marker."""
        texts = self._parser.get_texts(column_name)
        if column_name not in self._parser:
            return texts
        irregular_ids = set(_IRREGULAR_ID_PATTERN.findall("\n".join(texts)))
        if any(map(is_scientific_notation, irregular_ids)):
            self._reject_ambiguous_ids(column_name, texts)
        replacements = {text: "" if _is_null_marker(text) else text.removesuffix(".0") for text in irregular_ids}
        return _normalize_id_spellings([replacements.get(text, text) for text in texts] if replacements else texts)

    def _reject_ambiguous_ids(self, column_name: str, texts: Sequence[str]) -> None:
        """Add an error for an id in scientific notation that occurs twice in one risk."""
        seen_keys = set()
        for row_index, key in enumerate(zip(self._risk_keys, texts, strict=True)):
            if is_scientific_notation(key[1]) and key in seen_keys:
                cause = f"Excel has rounded {column_name} to {key[1]}. Export the file again, with that column as text"
                self._parser.add_error(row_index, cause)
            seen_keys.add(key)

    def _find_duplicate_rows(self) -> None:
        """Warn of identical rows. Add them to `duplicate_rows` if they have a claimant or differ in source sheet."""
        table, sources = self._parser.table, self._parser.table.row_sources
        rows = list(zip(self._risk_keys, *table.columns.values(), strict=True))
        if len(set(rows)) == len(rows):
            return
        first_indexes: dict[object, int] = {}
        for row_index, row in enumerate(rows):
            first_index = first_indexes.setdefault(row, row_index)
            if first_index == row_index or not re.search("[1-9]", table.columns["indemnity"][row_index]):
                continue
            first_location = table.get_row_location(first_index).removeprefix(f"{table.source}, ")
            text = f"{table.get_row_location(row_index)} is the same as {first_location}"
            if self.claimants[row_index] or (sources and sources[row_index] != sources[first_index]):
                self.duplicate_rows.add(row_index)
                self.warnings.append((row_index, f"{text}, and is counted once."))
            else:
                self.warnings.append(
                    (row_index, f"{text}. Both are counted, as two claims; if they are one, remove a row.")
                )

    def _warn_of_same_day_claims(self, loss_dates: Sequence[date | None]) -> None:
        """Warn where claims of one risk and one date have no occurrence number, because they may be one accident."""
        first_keys: dict[object, str] = {}
        stated_occurrences = self._read_ids("occurrence")
        for row_index, loss_date in enumerate(loss_dates):
            if not loss_date or stated_occurrences[row_index] or row_index in self.duplicate_rows:
                continue
            key = self.occurrences[row_index] or str(row_index)
            if first_keys.setdefault((self._risk_keys[row_index], loss_date), key) != key:
                text = f"The claims of {loss_date} have no occurrence number, and are treated as separate accidents."
                self.warnings.append((row_index, text))

    def _split_occurrences_by_date(self, loss_dates: Sequence[date | None]) -> None:
        keys = list(zip(self._risk_keys, self.occurrences, strict=True))
        dates_by_key: dict[object, set[date]] = {}
        for key, loss_date in zip(keys, loss_dates, strict=True):
            if loss_date and key[1]:
                dates_by_key.setdefault(key, set()).add(loss_date)
        conflicts = {key: sorted(dates) for key, dates in dates_by_key.items() if len(dates) > 1}
        if not conflicts:
            return
        self.occurrences = list(self.occurrences)  # The list may be the table's column.
        for row_index, key in enumerate(keys):
            if key in conflicts:
                self._split_occurrence(row_index, key[1], loss_dates[row_index], conflicts[key])

    def _split_occurrence(
        self, row_index: int, occurrence: str, loss_date: date | None, all_dates: Sequence[date]
    ) -> None:
        min_gap_days = min((later - earlier).days for earlier, later in pairwise(all_dates))
        if loss_date is None or min_gap_days <= _MAX_DATE_ERROR_DAYS:
            cause = f"occurrence {occurrence} has the loss dates {format_list(all_dates)}. An accident has only one"
            self._parser.add_error(row_index, cause)
        self.occurrences[row_index] = f"{occurrence} ({loss_date})"
        self.split_occurrences.setdefault((self._risk_keys[row_index], occurrence), {}).setdefault(loss_date, row_index)

    def _reject_claims_on_several_sheets(self, claim_numbers: Sequence[str], sources: Sequence[str]) -> None:
        """Add an error for a claim that an earlier sheet has with other values, as at another valuation date."""
        parser = self._parser
        coverages = parser.get_texts("coverage")
        dates = parser.get_texts("loss_date" if "loss_date" in parser else "year_start")
        first_indexes: dict[object, int] = {}
        for row_index, key in enumerate(zip(self._risk_keys, claim_numbers, coverages, dates, strict=True)):
            first_index, claim_number = first_indexes.setdefault(key, row_index), claim_numbers[row_index]
            if claim_number and row_index not in self.duplicate_rows and sources[row_index] != sources[first_index]:
                location = parser.get_row_location(first_index)
                parser.add_error(
                    row_index, f"claim {claim_number} is also at {location}, with other values. Remove one of them"
                )


def _normalize_id_spellings(ids: list[str]) -> list[str]:
    """Replace ids that differ only in case, spaces or leading zeros with their first spelling."""
    joined_ids = "\n" + "\n".join(ids)
    if " " not in joined_ids and "\n0" not in joined_ids and joined_ids == joined_ids.upper():
        return ids
    first_spellings: dict[str, str] = {}
    return [first_spellings.setdefault(text.upper().replace(" ", "").lstrip("0"), text) for text in ids]
