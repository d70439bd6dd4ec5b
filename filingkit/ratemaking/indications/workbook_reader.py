"""Parsing of an indication's workbook into the settings that a TOML file would give."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NamedTuple

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.core.numbers.grammar import is_number
from filingkit.core.numbers.user_input import parse_amount, parse_ratio
from filingkit.documents.backends.spreadsheet.grid import UNCALCULATED, WorksheetGrid, format_column_letters
from filingkit.documents.records.reconciliation import find_unused_input
from filingkit.documents.records.settings import normalize_field_name, validate_settings
from filingkit.ratemaking.cell_comments import find_comments
from filingkit.ratemaking.indications.calculation import FORM_100_TITLES
from filingkit.ratemaking.indications.inputs import (
    INPUT_LINES,
    NARRATIVE_SECTIONS,
    Coverage,
    get_default_decimal_places,
    get_min_decimal_places,
)
from filingkit.ratemaking.indications.workbook import (
    FORM_110_COLUMNS,
    FORM_110_INPUTS,
    INSTRUCTIONS_SHEET,
    LIST_SEPARATOR,
    MADE_FROM_ITEM,
    NARRATIVE_SHEET,
    SETUP_HEADERS,
    SETUP_SHEET,
    TOTAL_ROW_NAME,
    WORKBOOK_FORMATS,
)
from filingkit.ratemaking.precision import MAX_TYPED_DECIMAL_PLACES, count_decimal_places

_FIELDS_BY_LINE = {line: name for name, line in INPUT_LINES.items()}
_REQUIRED_SHEETS = ("Form 100", "Form 110", SETUP_SHEET)
#: The Setup items whose rows name a coverage, a subtotal or a set of ratios.
_NAMED_ITEMS = ("subtotal", "excess_of", "combined_ratios", "source_of_line_2")


class FormulaResult(NamedTuple):
    """The saved result of a formula in a line that filingkit calculates. `name` is such as `A-1.5`."""

    name: str
    location: str
    value: Decimal


class _FormCell(NamedTuple):
    """A nonempty cell of Form 100 or 110. `row_name` is its coverage, its subtotal or the total."""

    row_name: str
    line: str
    text: str
    position: tuple[int, int]
    location: str


class _FormValue(NamedTuple):
    """`decimal_places` is None unless the cell holds a calculated value with more digits than it should print."""

    cell: _FormCell
    value: Decimal
    is_percent: bool
    decimal_places: int | None


class _FormSheet:
    """A sheet's headers, and its rows by index. Leading title rows and empty columns are skipped."""

    def __init__(self, grid: WorksheetGrid, first_header: str, path: Path) -> None:
        self.grid, self.path = grid, path
        cells = list(grid.iter_cells())
        header_positions = ((row, column) for row, column, text in cells if normalize_field_name(text) == first_header)
        header_row, self.first_column = next(header_positions, (0, 0))
        for row, column, text in cells:
            if is_number(text) if row < header_row else column < self.first_column:
                raise _build_outside_form_error(text, self.format_location(row, column - self.first_column))
        columns = range(self.first_column, max([self.first_column + len(SETUP_HEADERS), *map(len, grid.rows)]))
        self.rows = {
            row: [grid.get_text(row, column).strip() for column in columns] for row in range(header_row, len(grid.rows))
        }
        self.headers = self.rows.pop(header_row, [])

    def format_location(self, row: int, column: int = 0) -> str:
        return f"{self.path}, {self.grid.name}!{format_column_letters(self.first_column + column)}{row + 1}"

    def iter_cells(self, *, is_form_110: bool) -> Iterator[_FormCell]:
        """Yield the nonempty value cells. Form 110 has a row for each coverage, and Form 100 a column."""
        for row_index, row in self.rows.items():
            for column in range(1 if is_form_110 else 2, len(row)):
                if not row[column]:
                    continue
                header = self.headers[column]
                name, line = (row[0], normalize_field_name(header)) if is_form_110 else (header, row[0].lower())
                position = row_index, self.first_column + column
                yield _FormCell(name, line, row[column], position, self.format_location(row_index, column))


def parse_indication_workbook(
    workbook: Sequence[WorksheetGrid], path: Path
) -> tuple[dict[str, Any], list[Finding], list[FormulaResult]]:
    """Return the settings, warnings for what is not applied, and the saved results of the calculated lines.

    A number that was typed over a formula becomes a `printed` value, to be verified.
    """
    grids = {normalize_field_name(grid.name): grid for grid in workbook}
    for name in _REQUIRED_SHEETS:
        if normalize_field_name(name) not in grids:
            remedy = "Use a workbook that filingkit created."
            raise FilingError.create("bad-table", path, f"the sheet '{name}' is missing.", remedy)
    form_100, form_110 = _FormSheet(grids["form_100"], "line", path), _FormSheet(grids["form_110"], "coverage", path)
    parser = _WorkbookParser([row[0] for row in form_110.rows.values() if row[0]], path)
    parser.parse_setup(_FormSheet(grids["setup"], "item", path))
    parser.register_coverages(form_100, form_110)
    parser.parse_forms(form_100, form_110)
    parser.apply_coverage_setup()
    if "narrative" in grids:
        parser.settings["narrative"] = _parse_narrative(_FormSheet(grids["narrative"], "section", path))
    findings = _find_unused_sheets(workbook, grids, parser.ignored_names, path) + parser.findings
    return parser.settings, findings, parser.formula_results


def _find_unused_sheets(
    workbook: Sequence[WorksheetGrid], grids: dict[str, WorksheetGrid], ignore: list[str], path: Path
) -> list[Finding]:
    used_names = map(normalize_field_name, (*_REQUIRED_SHEETS, NARRATIVE_SHEET, INSTRUCTIONS_SHEET))
    used_grids = [grids[name] for name in used_names if name in grids]
    unused_sheets = [grid.name for grid in workbook if grid not in used_grids and not grid.is_empty]
    return find_unused_input(path.name, ignore, sheets=unused_sheets, comments=find_comments(used_grids))


class _WorkbookParser:
    """Accumulates `settings` from the sheets. `row_names` are the labels of Form 110's rows."""

    def __init__(self, row_names: list[str], path: Path) -> None:
        self._row_names, self._path = row_names, path
        self._coverages: dict[str, dict[str, Any]] = {}
        self.settings: dict[str, Any] = {"coverages": self._coverages, "subtotals": {}, "combined_ratios": {}}
        self.ignored_names: list[str] = []
        self.findings: list[Finding] = []
        self.formula_results: list[FormulaResult] = []
        self._basic_lines: dict[str, list[str]] = {}
        #: By coverage, the text of line 2 when it was transferred, and the description of its source.
        self._development_sources: dict[str, tuple[str, str]] = {}

    @property
    def _totals(self) -> dict[str, dict[str, Any]]:
        """The settings of each subtotal and of the overall total, by row name."""
        return {**self.settings["subtotals"], TOTAL_ROW_NAME: self.settings}

    def parse_setup(self, sheet: _FormSheet) -> None:
        seen_items = set()
        for row_index, row in sheet.rows.items():
            label, name, value = row[: len(SETUP_HEADERS)]
            item, location = normalize_field_name(label), sheet.format_location(row_index)
            _require_setup_columns(sheet, row_index, item)
            if (item, name) in seen_items and item not in ("", "ignore"):
                raise FilingError.create("bad-table", location, f"'{name or label}' is given twice.", "Remove one row.")
            seen_items.add((item, name))
            if item in _NAMED_ITEMS:
                self._store_named_item(item, name, value)
            elif item not in (MADE_FROM_ITEM, ""):
                value = sheet.grid.resolve_date_serial(value) if item == "effective" else value
                self._store_unnamed_item(label, value, location)

    def _store_unnamed_item(self, label: str, value: str, location: str) -> None:
        match item := normalize_field_name(label):
            case "title" | "filer" | "effective" | "base":
                self.settings[item] = value
            case "ignore":
                self.ignored_names += [value, *re.split("[+,]", value)]
            case "format" if value not in WORKBOOK_FORMATS:
                cause = f"its format is {value}, and this filingkit reads format {format_list(WORKBOOK_FORMATS, 'or')}."
                raise FilingError.create("format-later", self._path, cause)
            case "format":
                pass
            case _:
                raise FilingError.create("bad-table", location, f"there is no item '{label}'.")

    def _store_named_item(self, item: str, name: str, value: str) -> None:
        members = _split_members(value, self._row_names)
        match item:
            case "subtotal":
                self.settings["subtotals"][name] = {"name": name, "coverages": members}
            case "excess_of":
                self._basic_lines[name] = members
            case "combined_ratios":
                self.settings["combined_ratios"][name] = members
            case "source_of_line_2":
                factor, _, source = value.partition(LIST_SEPARATOR)
                self._development_sources[name] = factor, source

    def register_coverages(self, form_100: _FormSheet, form_110: _FormSheet) -> None:
        """Add, in Form 110's order, each coverage that has a value there or a column on Form 100."""
        names = self._row_names
        for name in names:
            if names.count(name) > 1:
                cause = f"'{name}' has two rows on Form 110."
                raise FilingError.create("bad-table", self._path, cause, "Give each a unique name.")
        form_100.headers = _match_spellings(form_100.headers, names)
        used_names = {name for name, *values in form_110.rows.values() if any(values)} | set(form_100.headers)
        for name in names:
            if name in used_names and name not in self._totals:
                self._coverages[name] = {"name": name}

    def parse_forms(self, form_100: _FormSheet, form_110: _FormSheet) -> None:
        form_100_values = list(self._iter_values(form_100, (), is_form_110=False))
        # A coverage with neither Form 100 nor basic lines takes its indicated rate as an input, even from a formula.
        calculated_names = {value.cell.row_name for value in form_100_values} | self._basic_lines.keys()
        totals = self._totals
        for value in self._iter_values(form_110, {*self._row_names} - calculated_names, is_form_110=True):
            name, line = value.cell.row_name, value.cell.line
            owner = totals.get(name) or self._coverages.setdefault(name, {"name": name})
            _store_value(owner, line, value, is_input=name not in totals and line in (*FORM_110_INPUTS, "indicated"))
        for value in form_100_values:
            name, line = value.cell.row_name, value.cell.line
            if name not in self._coverages:
                cause = f"'{name}' is on Form 100, but has no row on Form 110."
                raise FilingError.create("bad-table", value.cell.location, cause)
            _store_value(
                self._coverages[name], _FIELDS_BY_LINE.get(line, line), value, is_input=line in _FIELDS_BY_LINE
            )

    def _iter_values(
        self, sheet: _FormSheet, direct_rate_names: Collection[str], *, is_form_110: bool
    ) -> Iterator[_FormValue]:
        """Yield each number in `sheet`. Formula cells are yielded only if they are input cells."""
        first_locations: dict[tuple[str, str], str] = {}
        for cell in sheet.iter_cells(is_form_110=is_form_110):
            if cell.position in sheet.grid.formula_cells and not self._is_input_cell(cell, direct_rate_names):
                self._record_formula(cell, FORM_110_COLUMNS if is_form_110 else FORM_100_TITLES)
                continue
            _validate_cell(sheet.grid, cell, first_locations.setdefault((cell.row_name, cell.line), cell.location))
            value = _parse_number(cell.text, cell.line, cell.location)
            is_percent = "%" in cell.text + sheet.grid.number_formats.get(cell.position, "")
            yield _FormValue(cell, value, is_percent, _get_printed_decimal_places(sheet.grid, cell, value))

    def _is_input_cell(self, cell: _FormCell, direct_rate_names: Collection[str]) -> bool:
        if cell.row_name in self._totals:
            return False
        if cell.line == "indicated":
            return cell.row_name in direct_rate_names
        return cell.line in FORM_110_INPUTS or cell.line in _FIELDS_BY_LINE

    def _record_formula(self, cell: _FormCell, known_lines: Collection[str]) -> None:
        if not cell.row_name or cell.line not in known_lines:
            message = f"{cell.location}: this formula is in no line of the form, and is not used."
            self.findings.append(Finding(severity="warning", code="not-applied", message=message))
            return
        with suppress(InvalidOperation):  # A program other than Excel may save no result.
            self.formula_results.append(
                FormulaResult(f"{cell.row_name}.{cell.line}", cell.location, Decimal(cell.text))
            )

    def apply_coverage_setup(self) -> None:
        """Add the Setup sheet's excess lines and sources of line 2 to the coverages."""
        for name, basic_lines in self._basic_lines.items():
            self._coverages.setdefault(name, {"name": name})["excess_of"] = basic_lines
        for coverage in self._coverages.values():
            if "indicated" in coverage and ("loss_pure_premium" in coverage or "excess_of" in coverage):
                coverage.setdefault("printed", {})["indicated"] = coverage.pop("indicated")
                coverage.get("decimals", {}).pop("indicated", None)
        for name, (factor, source) in self._development_sources.items():
            coverage = self._coverages.get(name, {})
            location = f"{self._path}, {SETUP_SHEET}"
            # The source is dropped if the user has overwritten the factor.
            if "development" in coverage and coverage["development"] == _parse_number(factor, "2", location):
                coverage["development_source"] = source


def _build_outside_form_error(text: str, location: str) -> FilingError:
    return FilingError.create("bad-table", location, f"'{text}' is outside the form.", "Put notes on a separate sheet.")


def _require_setup_columns(sheet: _FormSheet, row_index: int, item: str) -> None:
    """Reject text in any column of the row that `item` does not use."""
    used_columns = (0, 1, 2) if item in _NAMED_ITEMS else (0, 2)
    for column, text in enumerate(sheet.rows[row_index]):
        if text and (not item or column not in used_columns):
            raise _build_outside_form_error(text, sheet.format_location(row_index, column))


def _match_spellings(headers: list[str], names: list[str]) -> list[str]:
    """Return `headers`, with each that differs from one of `names` only in case replaced by that name."""
    spellings = {name.casefold(): name for name in names}
    return [header if header in names else spellings.get(header.casefold(), header) for header in headers]


def _split_members(text: str, names: Collection[str]) -> list[str]:
    """Split `text` at each plus sign, except inside an item that is one of `names`."""
    items = text.split(LIST_SEPARATOR)
    return [member.strip() for item in items for member in ([item] if item in names else item.split("+"))]


def _parse_narrative(sheet: _FormSheet) -> dict[str, str]:
    paragraphs: dict[str, list[str]] = {}
    for row_index, (label, *_) in sheet.rows.items():
        if text := " ".join(filter(None, sheet.grid.rows[row_index][sheet.first_column + 1 :])):
            if (section := normalize_field_name(label)) not in NARRATIVE_SECTIONS:
                location, remedy = (
                    sheet.format_location(row_index),
                    f"Write one of {format_list(NARRATIVE_SECTIONS, 'or')}.",
                )
                raise FilingError.create("bad-table", location, f"there is no section '{label}'.", remedy)
            paragraphs.setdefault(section, []).append(text)
    return {section: "\n\n".join(texts) for section, texts in paragraphs.items()}


def _validate_cell(grid: WorksheetGrid, cell: _FormCell, first_location: str) -> None:
    """Raise `FilingError` if `cell` is struck through, is outside the form, or duplicates `first_location`."""
    if cell.position in grid.strikethrough_cells:
        remedy = "Type the value that replaces it, or clear the cell."
        raise FilingError.create("bad-table", cell.location, f"'{cell.text}' is struck through.", remedy)
    if not cell.row_name or not cell.line:
        raise _build_outside_form_error(cell.text, cell.location)
    if first_location != cell.location:
        cause = (
            f"'{cell.line}' is given twice for {cell.row_name}. The first is in {first_location.rpartition('!')[2]}."
        )
        raise FilingError.create("bad-table", cell.location, cause, "Remove one of them.")


def _get_printed_decimal_places(grid: WorksheetGrid, cell: _FormCell, value: Decimal) -> int | None:
    """Return the decimal places that a calculated cell shows, and at least the form's. None prints every digit."""
    value_decimal_places = count_decimal_places(value)
    if cell.position not in grid.formula_cells and value_decimal_places <= MAX_TYPED_DECIMAL_PLACES:
        return None
    displayed_text = grid.format_cell(*cell.position).text
    fraction = re.search(r"\.(\d+)", displayed_text)
    displayed_decimal_places = (len(fraction[1]) if fraction else 0) + 2 * ("%" in displayed_text)
    if displayed_decimal_places > MAX_TYPED_DECIMAL_PLACES:
        return None
    decimal_places = max(displayed_decimal_places, get_default_decimal_places(cell.line))
    return decimal_places if decimal_places < value_decimal_places else None


def _parse_number(text: str, line: str, location: str) -> Decimal:
    for parse in (parse_amount, parse_ratio) if "," in text else (parse_ratio, parse_amount):
        with suppress(ValueError):
            value = parse(text).normalize()
            return round(value, max(get_min_decimal_places(line), count_decimal_places(value)))
    raise FilingError.create("bad-table", location, f"{text if text == UNCALCULATED else repr(text)} is not a number.")


def _store_value(owner: dict[str, Any], field_name: str, form_value: _FormValue, *, is_input: bool) -> None:
    """Store an input in `owner` and validate its range, or store a calculated line's value under `printed`."""
    cell, value, is_percent, decimal_places = form_value
    if not is_input:
        owner.setdefault("printed", {})[field_name] = value
        return
    if decimal_places is not None:
        owner.setdefault("decimals", {})[INPUT_LINES.get(field_name, field_name)] = decimal_places
    # A share over 100% is valid only with its percent sign.
    owner[field_name] = f"{value.scaleb(2):f}%" if field_name == "cap" and is_percent else value
    required_fields = {"name": owner["name"], "exposures": 1, "current": 1}
    try:
        validate_settings(Coverage, required_fields | {field_name: owner[field_name]}, cell.location)
    except FilingError as error:
        raise FilingError.create("bad-setting", cell.location, f"{owner['name']}: {error.cause}") from error
