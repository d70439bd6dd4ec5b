"""Application of rules to a table of base rates, and verification of existing rate pages against the result."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.core.formatting import format_list, format_number, format_sentence, suggest_name
from filingkit.documents.backends.spreadsheet.workbook import is_workbook
from filingkit.documents.records.column_parser import ColumnParser, ValueConventions
from filingkit.documents.records.reader import OpenSchema, RecordTable, read_record_table
from filingkit.documents.records.reconciliation import EXCLUDED, USED, Reconciliation, find_unused_input
from filingkit.documents.records.settings import normalize_field_name
from filingkit.ratemaking.cell_comments import find_comments, read_source_grid
from filingkit.ratemaking.derived_rates.conditions import describe_invalid_value, matches_any_value
from filingkit.ratemaking.derived_rates.rules import RateRule, RateRules, normalize_row_key
from filingkit.ratemaking.expressions import round_half_up

_NO_RATE_TEXTS = ("", "-", "–", "—", "n/a", "na")

#: A row's values in the key columns.
type _RowKey = tuple[str, ...]


class DerivedRate(NamedTuple):
    value: Decimal
    calculation: str


@dataclass(frozen=True)
class Derivation:
    """The result of `derive_rates`. `rows` maps each base table row key to its derived rates by name."""

    rules: RateRules
    rows: dict[_RowKey, dict[str, DerivedRate]]
    reconciliation: Reconciliation

    @property
    def pages(self) -> dict[str, list[str]]:
        """The names of the rates on each page."""
        pages: dict[str, list[str]] = {}
        for name, rules in self.rules.rules_by_name.items():
            pages.setdefault(rules[0].page, []).append(name)
        return pages


def _read_table_with_keys(path: Path, keys: Sequence[str], sheet_name: str | None) -> RecordTable:
    return read_record_table(path, OpenSchema({}, [[normalize_field_name(key)] for key in keys]), sheet_name)


def _normalize_key(key: _RowKey) -> _RowKey:
    return tuple(map(normalize_row_key, key))


def _read_rate_table(
    path: Path, rules: RateRules, reconciliation: Reconciliation, sheet_name: str | None = None
) -> tuple[ColumnParser, list[_RowKey]]:
    """Return a parser for the rows that are not totals, and their keys. A blank or duplicate key is a parser error."""
    sheet = _remove_total_rows(_read_table_with_keys(path, rules.keys, sheet_name), rules.keys, reconciliation)
    amount_columns = [name for name in sheet.columns if name not in rules.keys]
    parser = ColumnParser(sheet, ValueConventions(sheet, amounts=amount_columns))
    keys = list(zip(*map(parser.get_texts, rules.keys), strict=True))
    first_indexes: dict[_RowKey, int] = {}
    for index, key in enumerate(keys):
        if not any(key) or first_indexes.setdefault(_normalize_key(key), index) != index:
            parser.add_error(index, f"its {format_list(rules.keys)} must be given, and differ from every other row's")
    if not keys:
        raise FilingError.create("bad-table", sheet.source, "there are headings, but no rates under them.")
    return parser, keys


def _remove_total_rows(sheet: RecordTable, key_columns: Sequence[str], reconciliation: Reconciliation) -> RecordTable:
    keys = zip(*(sheet.columns[name] for name in key_columns), strict=True)
    totals = {index for index, key in enumerate(keys) if normalize_row_key(" ".join(key)) in ("total", "grand total")}
    reconciliation.record_skipped_content(sheet)
    reconciliation.record_rows(sheet, dict.fromkeys(totals, "a total of other rows"), "base rates")
    return sheet.select_rows([index for index in range(len(sheet.row_numbers)) if index not in totals])


def read_base_headers(base_path: Path, keys: Sequence[str], sheet_name: str | None = None) -> list[str]:
    return list(_read_table_with_keys(base_path, keys, sheet_name).headers.values())


def derive_rates(rules: RateRules, base_path: Path, source: Path | str) -> Derivation:
    """Apply `rules` to each row of the table at `base_path`. `source` is the rules' location, for messages."""
    reconciliation = Reconciliation(findings=list(rules.findings))
    parser, keys = _read_rate_table(base_path, rules, reconciliation, rules.sheet)
    sheet = parser.table
    rules = rules.qualify_names(list(sheet.columns), source)
    ordered_names = _sort_by_dependency(rules, list(sheet.columns), source)
    _check_conditions(rules, parser, source)
    parser.require_no_errors()
    evaluator = _RuleEvaluator(rules, ordered_names, parser)
    rows = {key: evaluator.derive_row(index) for index, key in enumerate(keys)}

    base_names = [name for name in ordered_names if name in sheet.columns]
    _reconcile_columns(rules, sheet, base_names, reconciliation)
    _reconcile_rules(rules, sheet, evaluator.applied_rules, reconciliation)
    _check_unused_input(rules, base_path, sheet, base_names, reconciliation)
    _check_unused_titles(rules, sheet, reconciliation)
    titles = {name: sheet.headers[name] for name in (*rules.keys, *base_names) if sheet.headers[name] != name}
    return Derivation(rules.model_copy(update={"titles": titles | rules.titles}), rows, reconciliation)


class _RuleEvaluator:
    """Derives the rates of one row at a time, and records which rules applied to any row."""

    def __init__(self, rules: RateRules, ordered_names: list[str], parser: ColumnParser) -> None:
        self._rules_by_name, self._decimal_places, self._parser = rules.rules_by_name, rules.places, parser
        self._ordered_names = [name for name in ordered_names if name in self._rules_by_name]
        self.applied_rules: list[RateRule] = []

    def derive_row(self, row_index: int) -> dict[str, DerivedRate]:
        row = {name: texts[row_index] for name, texts in self._parser.table.columns.items()}
        rates: dict[str, DerivedRate] = {}
        for name in self._ordered_names:
            if rule := next((rule for rule in self._rules_by_name[name] if rule.matches_row(row)), None):
                self._load_operands(rule, row_index, rates)
                rates[name] = _apply_rule(rule, rates, self._decimal_places)
                if rule not in self.applied_rules:
                    self.applied_rules.append(rule)
        return {name: rates[name] for name in self._rules_by_name if name in rates}

    def _load_operands(self, rule: RateRule, row_index: int, rates: dict[str, DerivedRate]) -> None:
        """Add the base rates that `rule` uses to `rates`."""
        for operand in (rule.of, rule.minimum_over):
            if not operand or operand in rates:
                continue
            if operand in self._rules_by_name:
                cause = f"{rule.name} needs {operand}, and no rule gives that for this row."
                raise FilingError.create("bad-table", self._parser.get_row_location(row_index), cause)
            rates[operand] = DerivedRate(_read_base_rate(self._parser, row_index, operand, rule), "")


def _read_base_rate(parser: ColumnParser, row_index: int, column_name: str, rule: RateRule) -> Decimal:
    """Parse one base cell. Only cells that a rule uses are parsed, so any other may hold text such as N/A."""
    text, parse_error = parser.get_texts(column_name)[row_index], ""
    try:
        if (value := parser.conventions.parse_amount(text)) > 0:
            return value
    except ValueError as error:
        parse_error = "" if text.lower() in _NO_RATE_TEXTS else f" {format_sentence(str(error))}"
    cause = (
        f"{parser.table.headers[column_name]} needs a rate above zero, and is {repr(text) if text else 'blank'}."
        f"{parse_error} {rule.title or rule.name} on the page {rule.page} uses that cell."
    )
    remedy = "Enter the rate, or give the rule a condition that excludes this row."
    raise FilingError.create("bad-table", parser.get_row_location(row_index), cause, remedy)


def _apply_rule(rule: RateRule, rates: dict[str, DerivedRate], default_decimal_places: int) -> DerivedRate:
    decimal_places = default_decimal_places if rule.places is None else rule.places
    product = rates[rule.of].value * rule.factor
    value = round_half_up(product, decimal_places)
    calculation = (
        f"{rule.of} {format_number(rates[rule.of].value)} × {rule.factor} = {format_number(product.normalize())}"
    )
    if value != product:
        calculation += f", rounded to {format_number(value)}"
    if rule.minimum is not None:
        minimum = rule.minimum + (rates[rule.minimum_over].value if rule.minimum_over else 0)
        if value < minimum:
            value = max(round_half_up(minimum, decimal_places), minimum)
            formula = f"{rule.minimum_over} + {rule.minimum} = " if rule.minimum_over else ""
            calculation += f", raised to the minimum, {formula}{format_number(value)}"
    return DerivedRate(value, calculation)


def _check_unused_input(
    rules: RateRules, base_path: Path, sheet: RecordTable, base_names: list[str], reconciliation: Reconciliation
) -> None:
    used_columns = {*rules.keys, *rules.condition_values, *rules.values, *base_names}
    unused_columns = {sheet.headers[name]: texts for name, texts in sheet.columns.items() if name not in used_columns}
    reconciliation.findings += find_unused_input(
        sheet.source,
        rules.ignore,
        columns=[header for header, texts in (unused_columns | sheet.unused_columns).items() if any(texts)],
        sheets=[] if rules.sheet else sheet.other_sheets,
        comments=find_comments([read_source_grid(base_path, sheet)]),
    )
    if rules.sheet and not is_workbook(read_bytes(base_path)):
        message = f"sheet = {rules.sheet} has no effect: {base_path.name} is not a workbook."
        reconciliation.add_warning("no-effect", message)


def _check_unused_titles(rules: RateRules, sheet: RecordTable, reconciliation: Reconciliation) -> None:
    untitled_names = {*sheet.columns, *rules.rules_by_name} - {rule.name for rule in rules.rules if rule.title}
    for name in rules.titles:
        if name not in untitled_names:
            message = f"The title for '{name}' has no effect: the base table has no such column."
            reconciliation.add_warning("no-effect", message)


def _check_conditions(rules: RateRules, parser: ColumnParser, source: Path | str) -> None:
    """Add a parser error for each cell that a condition tests and that is blank, misspelled or not allowed."""
    for column in rules.values:
        if column not in parser:
            hint = suggest_name(column, parser.table.columns)
            raise FilingError.create("bad-table", source, f"values: the base table has no column '{column}'.", hint)
    condition_values = rules.condition_values
    for column in {**condition_values, **rules.values}:
        for index, text in enumerate(parser.get_texts(column)):
            if error := describe_invalid_value(
                text, column, condition_values.get(column, ()), rules.values.get(column)
            ):
                parser.add_error(index, error)


def _reconcile_columns(
    rules: RateRules, sheet: RecordTable, base_names: list[str], reconciliation: Reconciliation
) -> None:
    label_names = dict.fromkeys([*rules.keys, *rules.condition_values])
    unused_headers = [sheet.headers[name] for name in sheet.columns if name not in (*label_names, *base_names)]
    for names, reason in ((label_names, "to name rows and choose rules"), (base_names, "base rates")):
        reconciliation.record_items(sheet, "columns", [sheet.headers[name] for name in names], USED, reason)
    reconciliation.record_items(sheet, "columns", [*unused_headers, *sheet.unused_headers], EXCLUDED, "no rule uses it")
    for column, values in rules.condition_values.items():
        other_values = dict.fromkeys(
            text for text in sheet.columns[column] if not matches_any_value(text, column, values)
        )
        reason = f"as a {column} other than {format_list(dict.fromkeys(values), 'or')}"
        reconciliation.record_items(sheet, "values", other_values, USED, reason)


def _reconcile_rules(
    rules: RateRules, sheet: RecordTable, applied_rules: list[RateRule], reconciliation: Reconciliation
) -> None:
    unused_rules = [rule for rule in rules.rules if rule not in applied_rules]
    descriptions = [f"{rule.name} = {rule.description}" for rule in unused_rules]
    reconciliation.record_items(sheet, "rules", descriptions, EXCLUDED, "it applies to no row")
    for rule in unused_rules:
        description = f"{rules.get_rate_title(rule.name)} = {rule.format_description(rules.get_rate_title)}"
        reconciliation.add_warning("no-effect", f"This rule of the page {rule.page} applies to no row: {description}.")


def _sort_by_dependency(rules: RateRules, columns: list[str], source: Path | str) -> list[str]:
    """Return the names of the derived rates and the base columns that they use, each after its operands."""
    dependencies: dict[str, list[str]] = {}
    for rule in rules.rules:
        operands = list(filter(None, (rule.of, rule.minimum_over)))
        dependencies.setdefault(rule.name, []).extend(operands)
        location = f"{source}: rule {rule.name}"
        if rule.name in columns:
            cause = "the base table has a column of that name too."
            raise FilingError.create("bad-table", location, cause, "Rename the rule or the column.")
        _require_known_names(operands, [*columns, *rules.rules_by_name], location)
        _require_known_names([*rule.when, *rule.unless], columns, location)
    try:
        return list(TopologicalSorter(dependencies).static_order())
    except CycleError as error:
        cause = f"these rules go in a circle: {' needs '.join(error.args[1][::-1])}."
        raise FilingError.create("bad-table", source, cause) from error


def _require_known_names(names: list[str], known_names: list[str], location: str) -> None:
    for name in names:
        if name not in known_names:
            cause = f"there is no rate or column '{name}'."
            raise FilingError.create("bad-table", location, cause, suggest_name(name, known_names))


def verify_rate_pages(derivation: Derivation, path: Path) -> tuple[int, list[Finding]]:
    """Compare the rates at `path` with `derivation`. Return the number of rates compared, and the findings."""
    reconciliation = Reconciliation()
    parser, keys = _read_rate_table(path, derivation.rules, reconciliation)
    rate_names = _match_rate_columns(derivation.rules, parser.table)
    parser.require_no_errors()
    if not rate_names:
        raise FilingError.create("bad-table", path, "no column is headed by a rule's name or title.")
    remaining_rows = {_normalize_key(key): rates for key, rates in derivation.rows.items()}
    findings = reconciliation.findings
    for index, key in enumerate(keys):
        if (rates := remaining_rows.pop(_normalize_key(key), None)) is None:
            message = f"{parser.get_row_location(index)}: the base table has no such row."
            findings.append(Finding(severity="error", code="rate-differs", message=message))
            continue
        for column, name in rate_names.items():
            findings += _compare_rate(parser, index, column, rates.get(name))
    findings += _report_unverified_content(parser.table, {*rate_names, *derivation.rules.keys}, remaining_rows, path)
    return len(keys) * len(rate_names), findings


def _match_rate_columns(rules: RateRules, sheet: RecordTable) -> dict[str, str]:
    """Map each column of `sheet` to the rate whose name or unique title matches the column header."""
    titles = [normalize_field_name(rules.get_rate_title(name)) for name in rules.rules_by_name]
    names = {title: name for title, name in zip(titles, rules.rules_by_name, strict=True) if titles.count(title) == 1}
    names |= {name: name for name in rules.rules_by_name}
    return {column: names[column] for column in sheet.columns if column in names}


def _compare_rate(parser: ColumnParser, row_index: int, column: str, rate: DerivedRate | None) -> Iterator[Finding]:
    text = parser.get_texts(column)[row_index]
    try:
        value = None if text.lower() in _NO_RATE_TEXTS else parser.conventions.parse_amount(text)
    except ValueError:
        value = Decimal("NaN")
    expected = rate.value if rate else None
    if value != expected:
        expectation = f"the rules give {rate.calculation}" if rate else "no rule applies"
        message = f"{parser.get_row_location(row_index)}, {column}: it has '{text}', and {expectation}."
        yield Finding(severity="error", code="rate-differs", message=message, suggestion=expected)


def _report_unverified_content(
    sheet: RecordTable, used_columns: set[str], missing_keys: Iterable[_RowKey], path: Path
) -> Iterator[Finding]:
    for description, items in (
        ("columns that no rule gives", [column for column in sheet.columns if column not in used_columns]),
        ("columns with no name", sheet.unused_headers),
        ("other sheets", sheet.other_sheets),
        ("base rows that it lacks", ["/".join(key) for key in missing_keys]),
    ):
        if items:
            message = f"{path}: not verified, {description}: {format_list(items)}."
            yield Finding(severity="warning", code="not-verified", message=message)
