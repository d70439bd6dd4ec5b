"""Rules for derived rates as rows of text, for a sheet of a workbook or a grid on screen."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import suggest_name
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid, format_column_letters
from filingkit.documents.backends.spreadsheet.hidden_content import describe_display_differences
from filingkit.documents.records.reconciliation import find_unused_input
from filingkit.documents.records.settings import normalize_field_name
from filingkit.ratemaking.cell_comments import find_comments
from filingkit.ratemaking.indications.workbook import MADE_FROM_ITEM, SETUP_HEADERS, SETUP_SHEET

RULES_SHEET, RULES_WORKBOOK_FORMAT = "Rules", "1"
RULE_COLUMNS = {
    "page": "Page",
    "title": "Rate",
    "of": "Multiple of",
    "factor": "Factor",
    "places": "Decimals",
    "minimum": "Minimum",
    "minimum_over": "Minimum over",
    "when": "Only when",
    "unless": "Not when",
    "name": "Short name",
}
#: The columns that name another rate.
REFERENCE_COLUMNS = ("of", "minimum_over")
_CONDITION_COLUMNS = ("when", "unless")
_SCALAR_ITEMS = {"title": "title", "effective": "effective", "decimals": "places", "sheet": "sheet"}
_LIST_ITEMS = ("keys", "ignore")
_NAMED_ITEMS = {"provision": "provisions", "title_of_a_base_rate": "titles", "values": "values"}
_QUOTED_PATTERN = r'"(?:[^"]|"")*"'


def format_value_list(values: Iterable[str]) -> str:
    return ", ".join('"' + value.replace('"', '""') + '"' if re.search('[,;="]', value) else value for value in values)


def _split_unquoted(text: str, separator: str) -> list[str]:
    return [item.strip() for item in re.findall(f"(?:{_QUOTED_PATTERN}|[^{separator}])+", text) if item.strip()]


def parse_value_list(text: str) -> list[str]:
    """Split `text` at unquoted commas. The comma in `1,000` is ambiguous, and raises ValueError."""
    if match := re.search(r"\d+,\d{3}\b", re.sub(_QUOTED_PATTERN, "", text)):
        raise ValueError(f"'{match[0]}' could be one value or two. Put it in quotes, or put a space after the comma")
    return [
        item[1:-1].replace('""', '"') if re.fullmatch(_QUOTED_PATTERN, item) else item
        for item in _split_unquoted(text, ",")
    ]


def parse_conditions(text: str) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for condition in _split_unquoted(text.replace("\n", ";"), ";"):
        header, operator, value_list = condition.partition("=")
        has_other_operator = re.search("[<>!]$", header.strip()) or "=" in re.sub(_QUOTED_PATTERN, "", value_list)
        column = normalize_field_name(header)
        values = parse_value_list(value_list) if operator and column and not has_other_operator else []
        if not values or column in conditions:
            raise ValueError("write each column once, with its values, as in: State = MA, NH; Use = Taxi")
        conditions[column] = values
    return conditions


def format_rule_row(rule: Mapping[str, Any]) -> dict[str, str]:
    row = {key: str(rule.get(key, "")) for key in RULE_COLUMNS}
    for key in _CONDITION_COLUMNS:
        row[key] = "; ".join(f"{column} = {format_value_list(values)}" for column, values in rule.get(key, {}).items())
    return row | ({"name": ""} if row["name"] == normalize_field_name(row["title"]) else {})


def format_rule_rows(rules: Sequence[Mapping[str, Any]], base_headers: Iterable[str] = ()) -> list[dict[str, str]]:
    """Return a row for each rule. A reference is spelled as the title or base header that it names."""
    spellings = {
        normalize_field_name(title): title for title in (*base_headers, *(rule.get("title", "") for rule in rules))
    }
    rows = map(format_rule_row, rules)
    return [row | {key: spellings.get(row[key], row[key]) for key in REFERENCE_COLUMNS if row[key]} for row in rows]


def parse_rule_cell(key: str, text: str) -> Any:
    return parse_conditions(text) if key in _CONDITION_COLUMNS else text


def build_rule_settings(cells: Mapping[str, Any]) -> dict[str, Any]:
    """Return a rule's settings from its nonempty `cells`. The short name defaults to the title."""
    return ({"name": cells["title"]} if "title" in cells else {}) | dict(cells)


def build_rules_setup_rows(rules: Mapping[str, Any]) -> list[tuple[str, str, Any]]:
    rows = [
        ("format", "", RULES_WORKBOOK_FORMAT),
        *((item, "", rules.get(key, "")) for item, key in _SCALAR_ITEMS.items()),
    ]
    rows += [(item, "", format_value_list(rules.get(item, ()))) for item in _LIST_ITEMS]
    for item, key in _NAMED_ITEMS.items():
        for name, value in rules.get(key, {}).items():
            rows.append((item.replace("_", " "), name, format_value_list(value) if key == "values" else str(value)))
    return rows


def parse_rules_workbook(workbook: Sequence[WorksheetGrid], path: Path) -> dict[str, Any]:
    """Return the workbook's settings in the structure of a TOML rules file."""
    grids = {normalize_field_name(grid.name): grid for grid in workbook}
    for name in (name for name in (RULES_SHEET, SETUP_SHEET) if normalize_field_name(name) not in grids):
        raise FilingError.create("bad-table", path, f"the sheet '{name}' is missing.", "Use a workbook of rules.")
    for grid in (grids["rules"], grids["setup"]):
        for notice in describe_display_differences(grid, grid.rows):
            remedy = "Show or delete what is hidden, and delete what is struck through."
            raise FilingError.create("bad-table", f"{path}, {grid.name}", notice, remedy)
        for row, column in grid.strikethrough_cells:
            raise FilingError.create(
                "bad-table", _format_location(path, grid, row, column), "it is struck through.", "Delete it."
            )
    return _parse_setup_sheet(grids["setup"], path) | {"rules": list(_parse_rules_sheet(grids["rules"], path))}


def find_unused_workbook_input(workbook: Sequence[WorksheetGrid], ignore: Collection[str], path: Path) -> list[Finding]:
    """Return warnings for the sheets and comments of a rules workbook that `parse_rules_workbook` does not read."""
    grids_by_name = {normalize_field_name(grid.name): grid for grid in workbook}
    used_grids = [grid for name, grid in grids_by_name.items() if name in ("rules", "setup")]
    unused_sheets = [grid.name for grid in workbook if grid not in used_grids and not grid.is_empty]
    return find_unused_input(str(path), ignore, sheets=unused_sheets, comments=find_comments(used_grids))


def _format_location(path: Path, grid: WorksheetGrid, row: int, column: int) -> str:
    return f"{path}, {grid.name}!{format_column_letters(column)}{row + 1}"


def _iter_records(
    grid: WorksheetGrid, known_headers: Collection[str], path: Path
) -> Iterator[dict[str, tuple[str, str]]]:
    """Yield each nonempty row as (text, location) by header. A title may precede the header row."""
    rows = [[text.strip() for text in row] for row in grid.rows]
    header_index = _find_header_row(rows)
    headers = dict(enumerate(map(normalize_field_name, rows[header_index] if rows else ())))
    for row_index, row in enumerate(rows[header_index + 1 :], header_index + 1):
        cells: dict[str, tuple[str, str]] = {}
        for column, text in enumerate(row):
            if not text:
                continue
            header, location = headers.get(column, ""), _format_location(path, grid, row_index, column)
            if header not in known_headers or header in cells:
                cause = f"'{text}' is under an unknown or repeated heading."
                raise FilingError.create("bad-table", location, cause, "Put notes on a separate sheet.")
            cells[header] = text, location
        if cells:
            yield cells


def _find_header_row(rows: list[list[str]]) -> int:
    return next((index for index, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)


def _parse_rules_sheet(grid: WorksheetGrid, path: Path) -> Iterator[dict[str, Any]]:
    keys = {normalize_field_name(header): key for key, header in RULE_COLUMNS.items()}
    for row in _iter_records(grid, keys, path):
        cells = {}
        for header, (text, location) in row.items():
            try:
                cells[keys[header]] = parse_rule_cell(keys[header], text)
            except ValueError as error:
                raise FilingError.create("bad-table", location, f"{error}.") from error
        yield build_rule_settings(cells)


def _validate_setup_item(item: str, name: str, value: str, path: Path, location: str) -> None:
    if item == "format" and value != RULES_WORKBOOK_FORMAT:
        cause = f"its format is {value}, and this filingkit reads {RULES_WORKBOOK_FORMAT}."
        raise FilingError.create("format-later", path, cause)
    known_items = ["format", MADE_FROM_ITEM, *_LIST_ITEMS, *_SCALAR_ITEMS, *_NAMED_ITEMS]
    if item not in known_items:
        raise FilingError.create("bad-table", location, f"there is no item '{item}'.", suggest_name(item, known_items))
    if name and item not in _NAMED_ITEMS:
        cause = f"the item '{item}' takes no name, and has '{name}'."
        raise FilingError.create("bad-table", location, cause, "Move it to the column headed value.")


def _store_setup_item(content: dict[str, Any], item: str, name: str, value: str, location: str) -> None:
    if item in _NAMED_ITEMS:
        settings, key = content.setdefault(_NAMED_ITEMS[item], {}), name
    else:
        settings, key = content, _SCALAR_ITEMS.get(item, item)
    if key in settings:
        raise FilingError.create("bad-table", location, f"'{name or item}' is given twice.")
    try:
        settings[key] = (parse_value_list(value) if item in (*_LIST_ITEMS, "values") else value) or None
    except ValueError as error:
        raise FilingError.create("bad-table", location, f"{error}.") from error


def _parse_setup_sheet(grid: WorksheetGrid, path: Path) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for row in _iter_records(grid, SETUP_HEADERS, path):
        item, name, value = (row.get(header, ("", ""))[0] for header in SETUP_HEADERS)
        item, location = normalize_field_name(item), next(iter(row.values()))[1]
        _validate_setup_item(item, name, value, path, location)
        value = grid.resolve_date_serial(value) if item == "effective" else value
        _store_setup_item(content, item, name, value, location)
    return {key: value for key, value in content.items() if key not in ("format", MADE_FROM_ITEM) and value is not None}
