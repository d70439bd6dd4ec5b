"""The schema of a record table, and locating its header rows."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, pairwise, zip_longest
from typing import NamedTuple

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.documents.backends.spreadsheet.grid import format_column_letters
from filingkit.documents.records.settings import normalize_field_name

#: The header rows must be within this many rows of the top.
MAX_TITLE_ROWS = 50
#: The similarity, from 0 to 1, at which a header is reported as a possible misspelling of a column name.
MIN_HEADER_SIMILARITY = 0.75


class HeaderError(FilingError):
    """A header is missing or repeated. `headers` are those of the file, from which a mapping can be drafted."""

    headers: Sequence[str] = ()

    def attach_headers(self, headers: Sequence[str]) -> HeaderError:
        self.headers = headers
        return self


@dataclass(frozen=True)
class RecordSchema:
    #: The aliases of each column that a table may have.
    columns: Mapping[str, Sequence[str]]
    #: Groups of alternatives. A table must have one column of each group.
    required_columns: Sequence[Sequence[str]]
    #: The name of the first column if its header is unknown.
    default_first_column: str | None = None
    #: The columns in which a merged cell's value applies to every row that it spans. In others it counts once.
    merge_fill_columns: Collection[str] = ()

    @cached_property
    def _columns_by_alias(self) -> dict[str, str]:
        return {alias.replace("_", ""): name for name, aliases in self.columns.items() for alias in (*aliases, name)}

    def match_header(self, header: str) -> str | None:
        """Return the name of the column that `header` denotes, if any."""
        return self._columns_by_alias.get(normalize_header(header).replace("_", ""))

    def format_column_name(self, name: str) -> str:
        """Return a column's name for a message."""
        return name

    def merge_headers(self, upper: str, lower: str) -> str:
        """Return one header for a column that has two header rows."""
        return f"{upper} {lower}".strip()

    def is_fallback_header(self, header: str) -> bool:
        """Return whether `header` denotes its column only if no other header does."""
        return False

    def match_columns(self, headers: Iterable[str]) -> set[str]:
        return {name for header in headers if header and (name := self.match_header(header))}

    def find_missing_columns(self, headers: Iterable[str]) -> list[Sequence[str]]:
        """Return the groups of `required_columns` that `headers` do not satisfy."""
        names = self.match_columns(headers)
        return [alternatives for alternatives in self.required_columns if names.isdisjoint(alternatives)]


class OpenSchema(RecordSchema):
    """The schema of a table with user-defined columns: every header that contains a letter names a column."""

    def match_header(self, header: str) -> str | None:
        return normalize_field_name(header) if any(map(str.isalpha, header)) else None


class HeaderRows(NamedTuple):
    """One header for each column, from the rows `start` to `stop`, exclusive. The records begin at `stop`."""

    texts: list[str]
    start: int
    stop: int


def normalize_header(header: str) -> str:
    """Return `header` in snake case, without a unit such as "($)", and with "#" as "no"."""
    without_unit = re.sub(r"\((\$|usd|dollars|months)\)|\[(\$|usd)\]", "", header, flags=re.I)
    return normalize_field_name(without_unit.replace("#", " no"))


def find_header_rows(rows: Sequence[Sequence[str]], schema: RecordSchema) -> HeaderRows:
    """Return the row that matches the most columns. A schema with `merge_fill_columns` also allows two rows."""
    top_rows = rows[:MAX_TITLE_ROWS]
    single_rows = [HeaderRows([text.strip() for text in row], index, index + 1) for index, row in enumerate(top_rows)]
    row_pairs = list(_find_row_pairs(top_rows, schema)) if schema.merge_fill_columns else []

    def score_candidate(candidate: HeaderRows) -> tuple[int, bool]:
        is_pair = candidate.stop - candidate.start == 2
        return len(schema.match_columns(candidate.texts)), is_pair and len(
            schema.match_columns(top_rows[candidate.start])
        ) > 1

    best_candidate = max(single_rows + row_pairs, key=score_candidate, default=HeaderRows([], 0, 0))
    # With no known header, the number of text cells distinguishes the header row from a title.
    return (
        best_candidate
        if score_candidate(best_candidate)[0]
        else max(single_rows, key=_count_text_cells, default=best_candidate)
    )


def _find_row_pairs(rows: Sequence[Sequence[str]], schema: RecordSchema) -> Iterator[HeaderRows]:
    for index, (upper_row, lower_row) in enumerate(pairwise(rows)):
        if any(upper_row) and any(lower_row) and not re.search(r"\d", "".join(lower_row)):
            yield HeaderRows(_merge_header_rows(upper_row, lower_row, schema), index, index + 2)


def _count_text_cells(header_rows: HeaderRows) -> int:
    return sum(bool(re.search(r"[^\W\d]", text)) for text in header_rows.texts)


def _merge_header_rows(upper_row: Sequence[str], lower_row: Sequence[str], schema: RecordSchema) -> list[str]:
    """Return one merged header per column. A header in `upper_row` spans following empty cells with subheaders."""
    headers, spanner = [], ""
    for upper, lower in zip_longest(upper_row, lower_row, fillvalue=""):
        spanner = (upper.strip() or spanner) if lower.strip() else ""
        headers.append(schema.merge_headers(spanner or upper.strip(), lower.strip()))
    return headers


def map_column_indexes(headers: Sequence[str], schema: RecordSchema, location: str) -> dict[str, int]:
    """Return the index of each matched column, in file order. Raise `HeaderError` if one is repeated or missing."""
    indexes: dict[str, int] = {}
    for index, header in sorted(enumerate(headers), key=lambda pair: schema.is_fallback_header(pair[1])):
        name = schema.match_header(header)
        if name and indexes.setdefault(name, index) != index and not schema.is_fallback_header(header):
            first, second = (
                f"'{headers[column_index]}' in column {format_column_letters(column_index)}"
                for column_index in (indexes[name], index)
            )
            cause = f"{first} and {second} both mean {schema.format_column_name(name)}."
            raise HeaderError.create("heading-twice", location, cause, "Remove or rename one of them.").attach_headers(
                headers
            )
    _require_columns(headers, schema, location)
    return dict(sorted(indexes.items(), key=lambda pair: pair[1]))


def _require_columns(headers: Sequence[str], schema: RecordSchema, location: str) -> None:
    missing_groups = schema.find_missing_columns(headers)
    if not missing_groups:
        return
    unknown_headers = {normalize_field_name(header): header for header in headers if not schema.match_header(header)}
    hints = (
        f"Is '{unknown_headers[match]}' meant to be {schema.format_column_name(name)}?"
        for name in chain.from_iterable(missing_groups)
        for match in get_close_matches(name, unknown_headers, 1, MIN_HEADER_SIMILARITY)
    )
    expected = ", and none ".join(
        format_list(map(schema.format_column_name, names[:2]), "or") for names in missing_groups
    )
    cause, remedy = f"no column is headed {expected}.", next(hints, "Add or rename a heading.")
    raise HeaderError.create("heading-missing", location, cause, remedy).attach_headers(headers)
