"""The catastrophe load, which replaces the latest origin's catastrophe losses with a long-run average."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from statistics import mean
from typing import Annotated, NamedTuple

from pydantic import Field

from filingkit.core.errors import FilingError
from filingkit.core.total_labels import is_sum_label
from filingkit.documents.records.column_parser import ColumnParser
from filingkit.documents.records.reader import RecordSchema, RecordTable, read_record_table
from filingkit.documents.records.reconciliation import EXCLUDED, USED, Reconciliation, find_unused_input
from filingkit.documents.records.settings import Amount, SettingsModel
from filingkit.ratemaking.loss_development.periods import parse_origin_starts

_HISTORY_SCHEMA = RecordSchema(
    {"year": ("origin", "accident_year"), "losses": ("total_losses",), "catastrophe": ("catastrophe_losses", "cat")},
    [["year"], ["losses"], ["catastrophe"]],
)


class CatastropheSettings(SettingsModel):
    """`history` is a table of year, losses and catastrophe. `latest` is the latest origin's catastrophe losses."""

    history: Path
    years: int = Field(default=20, ge=1, le=200)
    latest: Annotated[Amount, Field(ge=0)]


class CatastropheYear(NamedTuple):
    """`ratio` is the catastrophe losses divided by all other losses."""

    label: str
    losses: Decimal
    catastrophe_losses: Decimal
    ratio: Decimal


@dataclass(frozen=True)
class CatastropheLoad:
    """`load` is the mean ratio of `years`."""

    years: Sequence[CatastropheYear]
    load: Decimal
    removed_losses: Decimal
    adjusted_losses: Decimal


def compute_catastrophe_load(
    settings: CatastropheSettings, latest_losses: Decimal, ignore: Sequence[str], reconciliation: Reconciliation
) -> CatastropheLoad:
    """Subtract the latest origin's catastrophe losses from `latest_losses`, and load the remainder."""
    sheet = read_record_table(settings.history, _HISTORY_SCHEMA)
    row_indexes = [index for index, label in enumerate(sheet.columns["year"]) if not is_sum_label(label)]
    parser = ColumnParser(sheet.select_rows(row_indexes))
    starts = parse_origin_starts(parser.get_texts("year"))
    years = _parse_history(parser, starts)
    if len(years) < settings.years:
        cause = f"it has {len(years)} years, and the average needs {settings.years}."
        raise FilingError.create("bad-setting", settings.history, cause, "Add years, or reduce catastrophes.years.")
    if settings.latest > latest_losses:
        cause = f"catastrophes.latest, {settings.latest}, is more than the latest losses, {latest_losses}."
        raise FilingError.create("bad-setting", settings.history, cause)

    years = sorted(years, key=lambda year: (starts.get(year.label, 0), len(year.label), year.label))[-settings.years :]
    used_labels = [year.label for year in years]
    if starts:
        _check_missing_years(used_labels, starts, sheet.source, reconciliation)
    _reconcile_history(sheet, used_labels, ignore, reconciliation)
    load = mean(year.ratio for year in years)
    return CatastropheLoad(years, load, settings.latest, (latest_losses - settings.latest) * (1 + load))


def _parse_history(parser: ColumnParser, starts: dict[str, int]) -> list[CatastropheYear]:
    labels = parser.get_texts("year")
    for index, label in enumerate(labels):
        if not label or (starts and label not in starts):
            parser.add_error(index, f"'{label}' is not a year")
    years = []
    rows = zip(labels, parser.parse_amounts("losses"), parser.parse_amounts("catastrophe"), strict=True)
    for index, (label, losses, catastrophe) in enumerate(rows):
        if losses is None or catastrophe is None or not 0 <= catastrophe < losses or labels.count(label) > 1:
            parser.add_error(index, "each year must appear once, with its losses and smaller catastrophe losses")
        else:
            years.append(CatastropheYear(label, losses, catastrophe, catastrophe / (losses - catastrophe)))
    parser.require_no_errors()
    return years


def _check_missing_years(
    labels: list[str], starts: dict[str, int], source: str, reconciliation: Reconciliation
) -> None:
    for earlier, later in pairwise(labels):
        if starts[later] - starts[earlier] > 12:
            message = f"{source}: no year between {earlier} and {later} is given."
            reconciliation.add_warning(
                "implausible", f"{message} Omitting years that had no catastrophe overstates the load."
            )


def _reconcile_history(
    sheet: RecordTable, used_labels: list[str], ignore: Sequence[str], reconciliation: Reconciliation
) -> None:
    exclusion_reasons = {
        index: "a total of other rows" if is_sum_label(label) else f"before the latest {len(used_labels)} years"
        for index, label in enumerate(sheet.columns["year"])
        if label not in used_labels
    }
    unused_headers = sheet.unused_headers
    reconciliation.record_skipped_content(sheet)
    reconciliation.record_items(sheet, "columns", sheet.headers.values(), USED, "the catastrophe history")
    reconciliation.record_items(
        sheet, "columns", unused_headers, EXCLUDED, "not the year, losses or catastrophe losses"
    )
    reconciliation.findings += find_unused_input(
        sheet.source, ignore, columns=unused_headers, sheets=sheet.other_sheets
    )
    reconciliation.record_rows(sheet, exclusion_reasons, "in the catastrophe load")
