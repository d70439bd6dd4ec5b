"""Import of an edited workbook into its exhibit, with detection of one that is stale or from another exhibit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes
from filingkit.core.formatting import format_count, format_long_date
from filingkit.documents.backends.spreadsheet.workbook import is_workbook, read_worksheets
from filingkit.documents.records.settings import normalize_field_name, to_date, to_ratio
from filingkit.ratemaking.derived_rates.rule_sheets import RULE_COLUMNS, format_rule_row
from filingkit.ratemaking.indications.inputs import INPUT_LINES
from filingkit.ratemaking.indications.workbook import MADE_FROM_ITEM, SETUP_SHEET
from filingkit.rendering.spreadsheets import OutputSheet
from filingkit.services.exhibits.repository import Exhibit, ExhibitContent

#: Settings that a workbook omits, or that are only metadata.
_IGNORED_SETTINGS = ("narrative", "printed", "development_source", "name", "decimals")
_MAX_LISTED_CHANGE_COUNT = 12


def _flatten_settings(value: Any, labels: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    """Yield each setting's label and value as text. Downloaded workbooks hold a hash of this, so it must not change."""
    if labels == ("rules",):
        for rule in value:
            yield from _flatten_rule(format_rule_row(rule))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if key not in _IGNORED_SETTINGS:
                yield from _flatten_settings(item, labels if key == "coverages" else (*labels, _format_label(key)))
    elif value not in (None, ""):
        yield ", ".join(labels), _format_value(value, is_date=labels == ("effective",))


def _flatten_rule(row: dict[str, str]) -> Iterator[tuple[str, str]]:
    label = f"{row['title'] or row['name']} on {row['page'] or 'Rates'}"
    label += "".join(f", {RULE_COLUMNS[key].lower()} {row[key]}" for key in ("when", "unless") if row[key])
    yield label, f"{normalize_field_name(row['of'])} × {row['factor']}"
    for key in ("places", "minimum", "minimum_over"):
        if row[key]:
            yield f"{label}, {RULE_COLUMNS[key].lower()}", row[key]


def _format_label(key: str) -> str:
    return f"line {INPUT_LINES[key].upper()}" if key in INPUT_LINES else key.replace("_", " ")


def _format_value(value: Any, *, is_date: bool) -> str:
    if is_date:
        with suppress(ValueError):
            return format_long_date(to_date(value))
    return " + ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _normalize_number(text: str) -> str:
    """Return the same text for 13%, 0.13 and 0.130. Text that is not a number is returned unchanged."""
    with suppress(ValueError):
        return str(to_ratio(text).normalize())
    return text


def _compute_settings_hash(settings: Mapping[str, Any]) -> str:
    entries = sorted((label, _normalize_number(text)) for label, text in _flatten_settings(settings))
    return "v" + compute_sha256(repr(entries).encode())[:12]  # With a letter first, Excel cannot parse it as a number.


def add_settings_hash(sheets: Mapping[str, OutputSheet], exhibit: Exhibit) -> dict[str, OutputSheet]:
    """Return `sheets` with a Setup row that identifies the exhibit's current settings."""
    hash_row = MADE_FROM_ITEM.replace("_", " "), "", _compute_settings_hash(exhibit.content.settings)
    return {**sheets, SETUP_SHEET: replace(sheets[SETUP_SHEET], rows=[*sheets[SETUP_SHEET].rows, hash_row])}


def _read_settings_hash(path: Path) -> str:
    for grid in read_worksheets(data, path) if is_workbook(data := read_bytes(path)) else []:
        if normalize_field_name(grid.name) == normalize_field_name(SETUP_SHEET):
            for row in grid.rows:
                if row and normalize_field_name(row[0]) == MADE_FROM_ITEM:
                    return "".join(row[1:3]).strip()
    return ""


def _describe_replaced_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """Return a list of the settings that have a value in `old`, and another or none in `new`."""
    new_values = dict(_flatten_settings(new))
    changes = [
        f"{label}: {value} {f'to {new_values[label]}' if label in new_values else 'removed'}"
        for label, value in _flatten_settings(old)
        if _normalize_number(value) != _normalize_number(new_values.get(label, ""))
    ]
    if len(changes) > _MAX_LISTED_CHANGE_COUNT:
        changes[_MAX_LISTED_CHANGE_COUNT:] = [f"and {len(changes) - _MAX_LISTED_CHANGE_COUNT} more"]
    return "; ".join(changes)


def import_workbook_settings(
    exhibit: Exhibit, path: Path, settings: dict[str, Any], *, force: bool
) -> tuple[ExhibitContent, list[str]]:
    """Return the exhibit's content with `settings`, which were read from `path`, and messages for the user.

    Unless `force` is set, only a current workbook, or the last one imported, may replace existing values.
    """
    old_settings = exhibit.content.settings
    workbook_hash, old_hash = _read_settings_hash(path), _compute_settings_hash(old_settings)
    change_summary = _describe_replaced_settings(old_settings, settings)
    is_current = workbook_hash in (old_hash, exhibit.content.taken_from.get(old_hash))
    if change_summary and not force and not is_current:
        cause = f"{path.name} was not made from the current version of this exhibit. It would change {change_summary}."
        remedy = "Download the workbook again, or tick “Apply the workbook even if it is older”."
        raise FilingError.create("clash", "", cause, remedy)
    content = exhibit.content.model_copy(update={"settings": settings})
    if workbook_hash and (new_hash := _compute_settings_hash(settings)) != old_hash:
        content = content.model_copy(update={"taken_from": {new_hash: workbook_hash}})
    messages = [f"Changed: {change_summary}."] if change_summary else []
    if added_labels := dict(_flatten_settings(settings)).keys() - dict(_flatten_settings(old_settings)):
        messages.append(f"Added {format_count(len(added_labels), 'setting')}.")
    return content, messages
