"""The differences between two editions. Values are compared here, and rule text by `rendering.redline`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from filingkit.core.errors import FilingError
from filingkit.core.formatting import compute_percent_change, format_sentence
from filingkit.editions.model import Edition
from filingkit.editions.plans.choices import Choices
from filingkit.editions.plans.schema import TableSpec
from filingkit.editions.tables import FactorTable, RowValues
from filingkit.plan_text.placeholders import describe_example_value
from filingkit.rating.example import get_named_values, rate_example
from filingkit.rating.worksheet import RESULT_FIELDS, Worksheet

DiffSegmentKind = Literal["same", "removed", "added"]
#: The names of the example's values that are inputs of its risk, and not calculated.
_INPUT_NAME_PATTERN = re.compile(
    r"annual_premium|year\d+\.(claim\d+\.(indemnity|alae)|[a-z]+\.(premium|losses)|maturity)"
)


class Bookmark(NamedTuple):
    """A section of the printed pages. A continued section repeats its title, and `occurrence` counts those from 1."""

    title: str
    occurrence: int


class DiffSegment(NamedTuple):
    kind: DiffSegmentKind
    text: str


class ValueChange(NamedTuple):
    name: str
    title: str
    old: object
    new: object


@dataclass(frozen=True)
class RowPair:
    """The old and new version of a row, either of which may be None. `key` is its credibility, year or maturity."""

    key: Decimal | None
    old: RowValues | None
    new: RowValues | None

    @property
    def changed_columns(self) -> list[str]:
        """The names of the cells that differ."""
        old, new = self.old or {}, self.new or {}
        return [name for name in new or old if old.get(name) != new.get(name)]


@dataclass(frozen=True)
class TableChange:
    spec: TableSpec
    rows: Sequence[RowPair]

    @property
    def changed_rows(self) -> list[RowPair]:
        return [row for row in self.rows if row.changed_columns]

    @property
    def columns(self) -> dict[str, tuple[int, Decimal | None, Decimal | None]]:
        """By changed column: the number of changed cells, and the minimum and maximum percentage change.

        Added and removed rows are not counted.
        """
        summaries = {}
        for column in self.spec.columns:
            pairs = self._list_changed_values(column.name)
            percents = [compute_percent_change(old, new) for old, new in pairs if old and new is not None]
            if pairs:
                summaries[column.name] = len(pairs), min(percents, default=None), max(percents, default=None)
        return summaries

    def _list_changed_values(self, name: str) -> list[tuple[Decimal | None, Decimal | None]]:
        return [
            (row.old[name], row.new[name]) for row in self.rows if row.old and row.new and name in row.changed_columns
        ]


@dataclass(frozen=True)
class TextChange:
    """A changed paragraph. `section` is its top-level heading, and `part` is a table name, `example` or empty."""

    section: str
    runs: Sequence[DiffSegment]
    part: str = ""


@dataclass(frozen=True)
class EditionDiff:
    """All differences from `old` to `new`. `rules` is None if the rule text was not compared."""

    old: Edition
    new: Edition
    tables: Sequence[TableChange]
    parameters: Sequence[ValueChange]
    example: Sequence[ValueChange]
    rules: Sequence[TextChange] | None = None
    #: The sections of the new pages in which anything prints differently.
    sections: frozenset[Bookmark] = frozenset()
    is_example_changed: bool = False

    def get_text_changes(self, part: str = "") -> list[TextChange]:
        """Return the text changes in the table or example named `part`, or by default those in the rules."""
        return [change for change in self.rules or () if change.part == part]

    @property
    def changed_tables(self) -> list[TableChange]:
        return [table for table in self.tables if table.changed_rows]

    @property
    def is_empty(self) -> bool:
        return not (self.changed_tables or self.parameters or self.sections or self.example)


def require_same_plan(old: Edition, new: Edition) -> None:
    if old.plan.id != new.plan.id:
        raise FilingError.create(
            "bad-request",
            "",
            f"{old.directory} is {old.plan.id}, and {new.directory} is {new.plan.id}.",
            "Choose two editions of the same plan.",
        )


def diff_editions(old: Edition, new: Edition) -> EditionDiff:
    require_same_plan(old, new)
    titles = {name: parameter.title for name, parameter in new.plan.parameters.items()}
    choice_titles = {name: str(field.description) for name, field in Choices.model_fields.items()}
    parameters = [
        *_list_value_changes(titles, old.parameters, new.parameters),
        *_list_value_changes(choice_titles, dict(old.choices), dict(new.choices)),
    ]
    tables = [_diff_tables(old.tables[name], table) for name, table in new.tables.items()]
    return EditionDiff(old, new, tables, parameters, _diff_examples(old, new))


def _list_value_changes(
    titles: Mapping[str, str], old: Mapping[str, object], new: Mapping[str, object]
) -> list[ValueChange]:
    return [ValueChange(name, title, old[name], new[name]) for name, title in titles.items() if old[name] != new[name]]


def _diff_tables(old: FactorTable, new: FactorTable) -> TableChange:
    def index_rows(table: FactorTable) -> dict[tuple[Decimal | None, int], RowValues]:
        rows: dict[tuple[Decimal | None, int], RowValues] = {}
        for row in table.get_row_values():
            key = row[table.spec.match_column_name]
            rows[key, sum(other == key for other, _ in rows)] = row
        return rows

    old_rows, new_rows = index_rows(old), index_rows(new)
    keys = sorted(old_rows.keys() | new_rows.keys(), key=lambda key: (key[0] is None, key[0] or 0, key[1]))
    return TableChange(new.spec, [RowPair(key[0], old_rows.get(key), new_rows.get(key)) for key in keys])


def _diff_examples(old: Edition, new: Edition) -> list[ValueChange]:
    old_worksheet, new_worksheet = rate_example(old), rate_example(new)
    if not old_worksheet or not new_worksheet:
        return []
    old_values, new_values = _get_example_values(old_worksheet), _get_example_values(new_worksheet)
    titles = {name: format_sentence(describe_example_value(name)).rstrip(".") for name in new_values | old_values}
    titles |= {"alr": "ALR", "risk_class": "Class"}
    input_names = [name for name in titles if name not in RESULT_FIELDS]
    ordered_titles = {name: titles[name] for name in (*input_names, *RESULT_FIELDS)}
    return _list_value_changes(ordered_titles, dict.fromkeys(titles) | old_values, dict.fromkeys(titles) | new_values)


def _get_example_values(worksheet: Worksheet) -> dict[str, object]:
    plan, risk = worksheet.edition.plan, worksheet.risk
    risk_class = plan.classes.get(risk.risk_class or "")
    inputs = {name: value for name, value in get_named_values(worksheet).items() if _INPUT_NAME_PATTERN.fullmatch(name)}
    inputs = {name: value for name, value in inputs.items() if plan.is_detrended or ".claim" not in name}
    results = {name: getattr(worksheet, name) for name in RESULT_FIELDS}
    return {"effective": risk.effective, "risk_class": risk_class and risk_class.title} | inputs | results
