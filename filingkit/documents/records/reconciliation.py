"""The reconciliation of input tables: the disposition of each sheet, column, row and amount that was read."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Final, Literal, NamedTuple

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_count, truncate_words
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.spreadsheet.grid import format_row_ranges
from filingkit.documents.records.reader import RecordTable
from filingkit.documents.records.settings import normalize_field_name

#: These values are written to control totals and to ledger.csv.
Disposition = Literal["in", "used", "left out", "unplaced", "assumed"]
INPUT: Final = "in"
USED: Final = "used"
EXCLUDED: Final = "left out"
UNASSIGNED: Final = "unplaced"
ASSUMED: Final = "assumed"

#: Findings with these codes mean that part of the input was not applied.
UNAPPLIED_CODES = ("no-effect", "not-applied", "line-ignored", "not-verified")
#: The entry of an `ignore` setting that stands for all cell comments and text boxes.
COMMENTS = "comments"
#: An entry lists at most this many ranges of row numbers. Its count includes the others.
_MAX_LISTED_RANGES = 8
_MAX_QUOTED_WORDS = 12
_ADD_TO_IGNORE = FrontEndText(
    "If that is intended, list '{name}' under ignore.",
    "If that is intended, add '{name}' to the list of what to ignore.",
)


class ReconciliationEntry(NamedTuple):
    """The disposition of some of a source's content. `part` is its kind, such as "rows", and `item` identifies it."""

    source: str
    part: str
    item: str
    item_count: int | None
    disposition: Disposition
    reason: str = ""
    dollars: Decimal | None = None


@dataclass
class Reconciliation:
    """Collects entries, and the messages about them, while a book, a triangle or a table of base rates is read."""

    entries: list[ReconciliationEntry] = field(default_factory=list)
    #: Problems that affect the exit status.
    findings: list[Finding] = field(default_factory=list)
    #: Messages about entries that are shown once, and do not affect the exit status.
    notices: list[str] = field(default_factory=list)
    #: Messages that are repeated on every result that is computed from the input.
    warnings: list[str] = field(default_factory=list)

    def add_entry(
        self,
        source: str,
        part: str,
        item: str,
        disposition: Disposition,
        item_count: int | None = None,
        *,
        reason: str = "",
        dollars: Decimal | None = None,
        notice: str = "",
    ) -> None:
        self.entries.append(ReconciliationEntry(source, part, item, item_count, disposition, reason, dollars))
        if notice:
            self.notices.append(f"{source}: {notice}")

    def record_items(
        self, table: RecordTable, part: str, names: Iterable[str], disposition: Disposition, reason: str
    ) -> None:
        """Add one entry that lists `names`, unless there are none."""
        if items := list(names):
            self.add_entry(_get_file_name(table), part, ", ".join(items), disposition, len(items), reason=reason)

    def record_skipped_content(self, table: RecordTable) -> None:
        """Record the unread sheets and the struck-through rows of `table`, and warn of each of its notices."""
        self.record_items(table, "sheets", table.other_sheets, EXCLUDED, "only one sheet of a workbook is read")
        self.record_items(table, "rows", map(str, table.strikethrough_row_numbers), EXCLUDED, "struck through")
        for notice in table.notices:
            self.add_warning("not-as-shown", f"{_get_file_name(table)}: {notice}")

    def record_rows(self, table: RecordTable, exclusion_reasons: Mapping[int, str], purpose: str) -> None:
        """Record every row of `table`. A row whose index is not in `exclusion_reasons` is used for `purpose`."""
        numbers_by_reason: dict[str, list[int]] = {}
        for row_index, row_number in enumerate(table.row_numbers):
            numbers_by_reason.setdefault(exclusion_reasons.get(row_index, purpose), []).append(row_number)
        for reason, row_numbers in numbers_by_reason.items():
            ranges = format_row_ranges(row_numbers)
            item = ", ".join(ranges[:_MAX_LISTED_RANGES]) + (" and others" if len(ranges) > _MAX_LISTED_RANGES else "")
            disposition: Disposition = USED if reason == purpose else EXCLUDED
            self.add_entry(_get_file_name(table), "rows", item, disposition, len(row_numbers), reason=reason)

    def to_rows(self) -> list[tuple[str, str, str, int | None, str, str]]:
        """Return the entries as rows of ledger.csv, which has no column for dollars."""
        return [entry[:6] for entry in self.entries]

    @property
    def warning_messages(self) -> list[str]:
        return [finding.message for finding in self.findings if finding.severity == "warning"]

    def add_warning(self, code: str, message: str) -> None:
        self.findings.append(Finding(severity="warning", code=code, message=message))


def find_unused_input(
    source: str,
    ignore: Collection[str],
    *,
    columns: Sequence[str] = (),
    sheets: Sequence[str] = (),
    comments: Sequence[str] = (),
) -> list[Finding]:
    """Return a warning for each of the unused `columns`, `sheets` and `comments` that `ignore` does not name."""
    causes = [(name, f"the column '{name}' is not used") for name in columns]
    causes += [(name, f"the sheet '{name}' is not read") for name in sheets]
    if comments:
        count, first_comment = format_count(len(comments), "comment"), truncate_words(comments[0], _MAX_QUOTED_WORDS)
        causes.append((COMMENTS, f"no comment is applied, and it has {count}: '{first_comment}'"))
    ignored_names = set(map(normalize_field_name, ignore))
    return [
        Finding(
            severity="warning",
            code="not-applied",
            message=f"{source}: {cause}. {str(_ADD_TO_IGNORE).format(name=name)}",
        )
        for name, cause in causes
        if normalize_field_name(name) not in ignored_names
    ]


def _get_file_name(table: RecordTable) -> str:
    return Path(table.source).name
