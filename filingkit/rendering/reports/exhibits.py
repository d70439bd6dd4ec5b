"""Forms 100 and 110, development and derived rates, as rows for CSV files and workbooks."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from filingkit.documents.backends.spreadsheet.grid import format_column_letters
from filingkit.documents.records.reconciliation import Reconciliation
from filingkit.ratemaking.derived_rates import rule_sheets
from filingkit.ratemaking.derived_rates.derivation import Derivation
from filingkit.ratemaking.expressions import round_half_up
from filingkit.ratemaking.indications.calculation import FORM_100_TITLES, Indication, is_percent_line
from filingkit.ratemaking.indications.inputs import INPUT_LINES
from filingkit.ratemaking.indications.partial_inputs import PartialInputs, to_partial_inputs
from filingkit.ratemaking.indications.workbook import (
    FORM_110_COLUMNS,
    FORM_110_INPUTS,
    INSTRUCTIONS_SHEET,
    NARRATIVE_SHEET,
    SETUP_HEADERS,
    SETUP_SHEET,
    TOTAL_ROW_NAME,
    build_indication_setup_rows,
    build_narrative_rows,
)
from filingkit.ratemaking.loss_development.factors import Development
from filingkit.rendering.spreadsheets import CellValue, Formula, OutputSheet, Percent

#: The averages that come before the selected factor in factors.csv. Programs may read by position, so others go last.
_LEADING_AVERAGES = ("latest-2", "latest-5-trimmed", "volume")
_INSTRUCTIONS = (
    ("Form 100", "Lines 1, 6A and 13 are dollars per exposure. Lines 2 to 4, 6B and 11 are factors, such as 1.050."),
    ("Form 100", "Lines 6D to 9 are percentages of premium. Type them with a percent sign, such as 13%."),
    ("Form 100", "Enter company expense on lines 6A and 6B, or on line 6D. Lines 11 and 13 may be left empty."),
    ("Form 100", "Leave line 2 empty if you will send it from a loss development exhibit."),
    ("Form 110", "Every coverage needs its exposures and its current average rate. The other columns may be empty."),
    ("Form 110", "indicated: enter the indicated rate here if the coverage's column on Form 100 is empty."),
    ("Form 110", "subsidy: a change to the indicated rate. cap: the maximum increase, such as 10%."),
    ("Form 110", "cap_share: the percentage of the coverage's change to apply. selected: a rate that you choose."),
    ("Setup", "base is the coverage whose exposures the average rates are divided by."),
    ("Setup", "For a subtotal, add a row: subtotal, its name, and its coverages with + between them."),
    ("Setup", "For an excess line, add a row: excess of, its name, and its basic lines. Give it an excess_factor."),
    ("Setup", "For a sheet of your own, add a row: ignore, no name, and the sheet's name as the value."),
    ("Another coverage", "Add a column on Form 100 and a row on Form 110, with the same name."),
)


def _build_form_layouts(
    indication: Indication, line_titles: Mapping[str, str]
) -> dict[str, tuple[list[str], list[tuple[list[str], list[str]]]]]:
    """Return each form's headers and rows. A row consists of its labels and the names of its values."""
    inputs = indication.inputs
    form_100_coverages = {key: coverage.name for key, coverage in inputs.coverages.items() if coverage.has_form_100}
    row_names = {key: coverage.name for key, coverage in inputs.coverages.items()} | {"all": TOTAL_ROW_NAME}
    row_names |= {key: subtotal.name for key, subtotal in inputs.subtotals.items()}
    return {
        "Form 100": (
            ["line", "item", *form_100_coverages.values()],
            [
                ([line.upper(), title], [f"{key}.{line}" for key in form_100_coverages])
                for line, title in line_titles.items()
            ],
        ),
        "Form 110": (
            ["coverage", *FORM_110_COLUMNS],
            [([name], [f"{key}.{line}" for line in FORM_110_COLUMNS]) for key, name in row_names.items()],
        ),
    }


def _build_form_sheets(
    indication: Indication, line_titles: Mapping[str, str], get_cell_value: Callable[[str], CellValue]
) -> dict[str, OutputSheet]:
    return {
        form: OutputSheet(
            headers,
            [
                [*labels, *(get_cell_value(name) if name in indication.values else None for name in names)]
                for labels, names in rows
            ],
        )
        for form, (headers, rows) in _build_form_layouts(indication, line_titles).items()
    }


def build_indication_sheets(indication: Indication) -> dict[str, OutputSheet]:
    return _build_form_sheets(indication, indication.line_titles, indication.get_printed_value)


def build_indication_workbook(indication: Indication) -> dict[str, OutputSheet]:
    """Return the sheets of an editable workbook for `indication`.

    Inputs are numbers, and all other values are formulas. Unused lines of Form 100 come last.
    """
    line_titles = indication.line_titles | {
        line: title for line, title in FORM_100_TITLES.items() if line not in indication.line_titles
    }
    addresses = {
        name: (form, f"{format_column_letters(column)}{row}")
        for form, (_, rows) in _build_form_layouts(indication, line_titles).items()
        for row, (labels, names) in enumerate(rows, 2)
        for column, name in enumerate(names, len(labels))
    }

    def build_cell(name: str) -> CellValue:
        def format_reference(referenced_name: str) -> str:
            form, address = addresses[referenced_name]
            return address if form == addresses[name][0] else f"'{form}'!{address}"

        value = (
            Percent(indication.values[name]) if is_percent_line(name.rpartition(".")[2]) else indication.values[name]
        )
        if name not in indication.formulas:
            return value
        expression, decimal_places = indication.formulas[name]
        return Formula(f"ROUND({expression.to_formula(format_reference)},{decimal_places})", value)

    sheets = _build_form_sheets(indication, line_titles, build_cell) | {
        SETUP_SHEET: OutputSheet(SETUP_HEADERS, build_indication_setup_rows(to_partial_inputs(indication.inputs)))
    }
    narrative_rows = build_narrative_rows(indication.inputs.narrative)
    return sheets | (
        {NARRATIVE_SHEET: OutputSheet(("section", "paragraph"), narrative_rows, wrap_text=True)}
        if narrative_rows
        else {}
    )


def build_input_workbook(inputs: PartialInputs) -> dict[str, OutputSheet]:
    """Return a workbook for an incomplete indication, with a cell for each input and no formulas."""
    coverages, columns = inputs["coverages"], (*FORM_110_INPUTS[:2], "indicated", *FORM_110_INPUTS[2:])

    def get_input_value(coverage: Mapping[str, Any], name: str) -> CellValue:
        value: CellValue = coverage.get(name)
        return Percent(value) if isinstance(value, Decimal) and is_percent_line(INPUT_LINES.get(name, name)) else value

    form_100_rows = [
        [line.upper(), FORM_100_TITLES[line], *(get_input_value(coverage, name) for coverage in coverages.values())]
        for name, line in INPUT_LINES.items()
    ]
    form_110_rows = [
        [name, *(get_input_value(coverage, column) for column in columns)] for name, coverage in coverages.items()
    ]
    return {
        "Form 100": OutputSheet(("line", "item", *coverages), form_100_rows),
        "Form 110": OutputSheet(("coverage", *columns), form_110_rows),
        SETUP_SHEET: OutputSheet(SETUP_HEADERS, build_indication_setup_rows(inputs)),
        INSTRUCTIONS_SHEET: OutputSheet(("where", "what"), _INSTRUCTIONS, wrap_text=True),
    }


def build_development_sheets(development: Development) -> dict[str, OutputSheet]:
    ages = development.triangle.ages
    age_to_age_rows = [
        [origin, *map(_round_optional, factors), *[None] * (len(ages) - 1 - len(factors))]
        for origin, factors in development.factors.items()
    ]
    return {
        "factors": _build_factor_sheet(development),
        "age_to_age": OutputSheet(("origin", *map(str, ages[:-1])), age_to_age_rows),
        "ultimates": _build_ultimate_sheet(development),
        "ledger": _build_reconciliation_sheet(development.reconciliation),
    }


def _round_optional(value: Decimal | None, decimal_places: int = 6) -> Decimal | None:
    return None if value is None else round_half_up(value, decimal_places)


def _build_factor_sheet(development: Development) -> OutputSheet:
    """Return a sheet with the average, selected and cumulative factors at each age of `development`.

    The last age has no averages, because its factor is the tail.
    """
    averages = {name: [*values, None] for name, values in development.averages.items()}
    trailing_names = [name for name in averages if name not in _LEADING_AVERAGES]
    leading_columns: list[Sequence[Decimal | None]] = [
        *(averages[name] for name in _LEADING_AVERAGES),
        development.selected,
        development.to_ultimate,
    ]
    rows = [
        [
            age,
            *(_round_optional(column[index]) for column in leading_columns),
            _round_optional(development.compute_unreported_share(age), 3),
            *(_round_optional(averages[name][index]) for name in trailing_names),
        ]
        for index, age in enumerate(development.triangle.ages)
    ]
    return OutputSheet(("age", *_LEADING_AVERAGES, "selected", "to_ultimate", "still_to_emerge", *trailing_names), rows)


def _build_ultimate_sheet(development: Development) -> OutputSheet:
    unit_name, decimal_places = development.triangle.units.name, development.ultimate_decimal_places
    units_header, units_cell = (["units"], [unit_name]) if unit_name else ([], [])
    rows = [
        (origin, age, losses, _round_optional(factor), _round_optional(ultimate, decimal_places), *units_cell)
        for origin, age, losses, factor, ultimate in development.ultimates
    ]
    return OutputSheet(("origin", "age", "losses", "to_ultimate", "ultimate", *units_header), rows)


def build_rules_workbook(rules: Mapping[str, Any]) -> dict[str, OutputSheet]:
    """Return the rules sheet and the setup sheet for `rules`.

    `rules` has the structure of the TOML file. Every cell is text, so a factor keeps its trailing zeros.
    """
    rows = [list(row.values()) for row in rule_sheets.format_rule_rows(rules.get("rules", ()))]
    return {
        rule_sheets.RULES_SHEET: OutputSheet(list(rule_sheets.RULE_COLUMNS.values()), rows),
        SETUP_SHEET: OutputSheet(SETUP_HEADERS, rule_sheets.build_rules_setup_rows(rules)),
    }


def build_derivation_sheets(derivation: Derivation) -> dict[str, OutputSheet]:
    keys, names = derivation.rules.keys, list(derivation.rules.rules_by_name)
    return {
        "rates": OutputSheet(
            (*keys, *names),
            [
                [*key, *(rates[name].value if name in rates else None for name in names)]
                for key, rates in derivation.rows.items()
            ],
        ),
        "trace": OutputSheet(
            (*keys, "rate", "value", "working"),
            [[*key, name, *rate] for key, rates in derivation.rows.items() for name, rate in rates.items()],
        ),
        "ledger": _build_reconciliation_sheet(derivation.reconciliation),
    }


def _build_reconciliation_sheet(reconciliation: Reconciliation) -> OutputSheet:
    findings = [
        ("", "finding", finding.code, 1, finding.severity, finding.message) for finding in reconciliation.findings
    ]
    return OutputSheet(("file", "part", "which", "count", "outcome", "reason"), [*reconciliation.to_rows(), *findings])
