"""The result of a comparison: its differences, its table pairs, and what was not compared."""

from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import Context, Decimal
from typing import Literal, NamedTuple

from filingkit.core.formatting import compute_percent_change, format_count, format_list
from filingkit.core.numbers.grammar import ParsedNumber, parse_number
from filingkit.documents.model import Document, Table, TableCell

DifferenceKind = Literal[
    "cell",
    "row-added",
    "row-removed",
    "column-added",
    "column-removed",
    "table-added",
    "table-removed",
    "text",
    "doubt",
]
#: By version, the kind of difference for an element that only that version has.
UNMATCHED_ROW_KINDS: tuple[DifferenceKind, DifferenceKind] = "row-removed", "row-added"
UNMATCHED_COLUMN_KINDS: tuple[DifferenceKind, DifferenceKind] = "column-removed", "column-added"
UNMATCHED_TABLE_KINDS: tuple[DifferenceKind, DifferenceKind] = "table-removed", "table-added"
DIFFERENCE_FIELDS = ("kind", "table", "row", "column", "old", "new", "old_place", "new_place", "why")
#: The prefixes of `Difference.reason` for a move, and for a picture or other non-text content.
MOVED_PREFIX, NON_TEXT_PREFIX = "Moved", "Not read as words"
_KIND_LABELS = {"cell": "Changed", "doubt": "Uncertain"}
#: A change that would show as 0.0% is given to one significant digit.
_ONE_DIGIT_CONTEXT = Context(prec=1)


class Difference(NamedTuple):
    kind: DifferenceKind
    table: str | None
    row: str | None = None
    column: str | None = None
    old: TableCell | None = None
    new: TableCell | None = None
    reason: str | None = None

    @property
    def record(self) -> tuple[str | None, ...]:
        """The values of `DIFFERENCE_FIELDS`."""
        texts = (cell and cell.text for cell in (self.old, self.new))
        return *self[:4], *texts, *(cell and cell.location for cell in (self.old, self.new)), self.reason

    @property
    def label(self) -> str:
        """The kind as it is displayed."""
        if self.kind != "text":
            return _KIND_LABELS.get(self.kind) or self.kind.replace("-", " ").capitalize()
        if (self.reason or "").startswith(MOVED_PREFIX):
            return MOVED_PREFIX
        if self.old and self.new:
            return "Picture changed" if self.is_picture else "Reworded"
        return f"{'Picture' if self.is_picture else 'Text'} {'added' if self.new else 'removed'}"

    @property
    def is_picture(self) -> bool:
        return self.kind == "text" and (self.reason or "").startswith(NON_TEXT_PREFIX)

    @property
    def percent_change(self) -> Decimal | None:
        """The percent change from `old` to `new`, or None for non-numbers, percentages and sign changes."""
        old, new = _parse_non_percent_number(self.old), _parse_non_percent_number(self.new)
        if self.kind != "cell" or not old or not new:
            return None
        if not old.value or old.value == new.value or old.value * new.value < 0:
            return None
        return compute_percent_change(old.value, new.value) or _ONE_DIGIT_CONTEXT.plus(
            (new.value - old.value) * 100 / old.value
        )


def _parse_non_percent_number(cell: TableCell | None) -> ParsedNumber | None:
    return parse_number(cell.text) if cell and "%" not in cell.text else None


@dataclass(eq=False)
class TablePair:
    """A table of each document, or of only one."""

    old: Table | None
    new: Table | None
    name: str
    warning: str | None = None
    differences: list[Difference] = field(default_factory=list)
    compared_cell_count: int = 0
    #: Whether the user specified this pair.
    is_explicit: bool = False
    #: The tables as their documents have them, before any fragment was appended.
    source_tables: list[Table] = field(default_factory=list)
    #: By version, the tables that were appended as further rows.
    fragments: tuple[list[Table], list[Table]] = field(default_factory=lambda: ([], []))
    #: The old and the new page of each pair of rows.
    page_pairs: set[tuple[int | None, int | None]] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.source_tables = [table for table in self.tables if table]

    @property
    def tables(self) -> tuple[Table | None, Table | None]:
        return self.old, self.new

    @property
    def table(self) -> Table:
        """The new table, or the old one if it was removed."""
        return self.new or self.source_tables[0]

    def get_table(self, version: int) -> Table:
        return self.tables[version] or self.table

    def append_fragment(self, fragment: Table, version: int) -> None:
        table = self.get_table(version)
        merged = replace(table, rows=[*table.rows, *fragment.rows], pages=sorted({*table.pages, *fragment.pages}))
        self.old, self.new = (self.old, merged) if version else (merged, self.new)
        self.fragments[version].append(fragment)

    @property
    def is_changed(self) -> bool:
        return any(difference.kind != "doubt" for difference in self.differences)

    @property
    def summary(self) -> str:
        if not (self.old and self.new):
            return "New" if self.new else "Removed"
        counts = Counter(difference.kind for difference in self.differences)
        phrases = [self._summarize_cell_changes(counts["cell"])] if counts["cell"] else []
        for kind in ("row-added", "row-removed", "column-added", "column-removed"):
            element, change = kind.split("-")
            phrases += [f"{format_count(counts[kind], element)} {change}"] if counts[kind] else []
        phrases += ["wording changed"] * bool(counts["text"])
        phrases += [format_count(counts["doubt"], "warning")] if counts["doubt"] else []
        text = format_list(phrases) if phrases else "unchanged"
        return text[0].upper() + text[1:]

    def _summarize_cell_changes(self, count: int) -> str:
        percents = [percent for difference in self.differences if (percent := difference.percent_change) is not None]
        bounds = (
            dict.fromkeys(f"{bound:+,f}%".replace("-", "−") for bound in (min(percents), max(percents)))
            if percents
            else ()
        )
        qualifier = "" if len(percents) == count else f"{len(percents):,} of them "
        change_range = f", {qualifier}by {' to '.join(bounds)}" if bounds else ""
        return f"{count:,} of {format_count(self.compared_cell_count, 'cell')} changed{change_range}"


class NotCompared(NamedTuple):
    document: str
    location: str
    description: str


@dataclass
class Comparison:
    old: Document
    new: Document
    pairs: list[TablePair]
    non_table_differences: list[Difference]
    not_compared: list[NotCompared]

    @property
    def differences(self) -> list[Difference]:
        return [*(difference for pair in self.pairs for difference in pair.differences), *self.non_table_differences]
