"""Checks of a draft's rule text against the edition that it was drafted from."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial

from filingkit.core.dates import DATE_PATTERN, parse_date
from filingkit.core.diagnostics import Finding, Severity
from filingkit.core.formatting import format_list, format_number
from filingkit.core.normalization import fold_characters
from filingkit.documents.markdown.parser import PLACEHOLDER_PATTERN
from filingkit.documents.model import Placeholder, Row, Table, TextRun
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    get_placeholder_names,
    get_row_placeholders,
    iter_run_sequences,
)
from filingkit.editions.model import Edition
from filingkit.editions.plans.header_matching import matches_column_header, parse_row_key
from filingkit.editions.plans.schema import Column, Plan
from filingkit.editions.tables import FactorTable
from filingkit.plan_text.placeholders import describe_placeholder, parse_cell_reference

_NUMBER_PATTERN = r"(?<![\w.,])(?:\d{1,3}(?:,\d{3})+|\d*\.\d+|\d{3,}|(?<=\$)\d+)(?![\w,]\d|\.[\da-z]|\d)"
_LITERAL_PATTERN = re.compile(rf"(?P<date>{DATE_PATTERN})|{_NUMBER_PATTERN}", re.I)
_OPERATOR_BEFORE_PATTERN = re.compile(r"([-+×÷/])[ $]*$")
_PERCENT_AFTER_PATTERN = re.compile(r" ?(%)")
#: The placeholders that say whether the example's result is a credit or a debit.
_DIRECTION_NAMES = (f"{EXAMPLE_SECTION_NAME}.way", f"{EXAMPLE_SECTION_NAME}.sign")


def check_stale_values(edition: Edition, base: Edition) -> Iterator[Finding]:
    """Report each number or date that is typed in the text, not linked, and still has a value of `base`."""
    old_values = _describe_replaced_values(edition, base)
    for section in edition.rules:
        for line_number, line in enumerate(section.text.split("\n"), 1):
            for match in _LITERAL_PATTERN.finditer(PLACEHOLDER_PATTERN.sub("", line)):
                if (value := _parse_literal(match)) is not None and value in old_values:
                    location = f"rules/{section.name}.md, line {line_number}"
                    message = f"{location} still quotes {match[0]}, the old {old_values[value]}."
                    yield Finding(severity="warning", code="old-figure", message=message)


def _parse_literal(match: re.Match[str]) -> Decimal | date | None:
    with suppress(ValueError):
        return parse_date(match[0]) if match["date"] else Decimal(match[0].replace(",", ""))
    return None


def _describe_replaced_values(edition: Edition, base: Edition) -> dict[Decimal | date, str]:
    """Return a description of each value of `base` that `edition` has replaced."""
    descriptions: dict[Decimal | date, str] = {}
    for name, table in base.tables.items():
        descriptions.update(_iter_replaced_cell_values(table, edition.tables[name]))
    for name, value in base.parameters.items():
        parameter = base.plan.parameters[name]
        if edition.parameters[name] != value and parameter.unit != "count":
            descriptions[value] = f"value of '{parameter.title}'"
    if base.example:
        dates = [base.example.effective, *(year.valued for year in base.example.years)]
        descriptions |= dict.fromkeys(dates, "example's date")
    return descriptions | {base.effective: "effective date"}


def _iter_replaced_cell_values(old: FactorTable, new: FactorTable) -> Iterator[tuple[Decimal, str]]:
    for column in old.spec.columns:
        new_values = {cell.value for cell in new.get_column(column.name)}
        for cell in old.get_column(column.name):
            if cell.value and cell.value not in new_values:
                yield cell.value, f"{column.display_name} of {old.spec.label}"


def check_edited_text(edition: Edition, base: Edition) -> Iterator[Finding]:
    """Report edits after which the text no longer states the values that risks are rated with."""
    if edition.blocks != base.blocks:
        yield from _check_removed_placeholders(edition, base)
        yield from _check_table_headers(edition, base)
        yield from _check_added_signs(edition, base)


def _check_removed_placeholders(edition: Edition, base: Edition) -> Iterator[Finding]:
    names = get_placeholder_names(edition.blocks)
    removed_names = get_placeholder_names(base.blocks) - names
    for name, value in edition.parameters.items():
        if name in removed_names:
            message = (
                f"The text no longer states this parameter, and risks are still rated with {format_number(value)}."
            )
            yield Finding(severity="warning", code="parameter-unstated", message=message, parameter=name)
    if not any(name.startswith(f"{EXAMPLE_SECTION_NAME}.") for name in names):
        return
    for name in filter(removed_names.__contains__, _DIRECTION_NAMES):
        title = describe_placeholder(Placeholder(name), edition.plan)
        # Acknowledgements match this message by its exact text, because it quotes no value.
        message = f"{title} is no longer worked out, so it may be the wrong one."
        finding = Finding(severity="warning", code="example-untied", message=message)
        yield finding.append_remedy("Check the example's result, or restore the revision before the edit.")


def _check_added_signs(edition: Edition, base: Edition) -> Iterator[Finding]:
    """Report each operator or percent sign next to a linked value that `base` does not have there."""
    old_occurrences = set(_iter_adjacent_signs(base))
    old_names = {name for name, _ in old_occurrences}
    for name, signs in dict.fromkeys(_iter_adjacent_signs(edition)):
        if signs and name in old_names and (name, signs) not in old_occurrences:
            title = describe_placeholder(Placeholder(name), edition.plan)
            quoted_signs = format_list(f"'{sign}'" for sign in signs)
            message = f"{title} now has {quoted_signs} next to it, which ratings do not apply."
            severity: Severity = "error" if parse_cell_reference(name, edition.plan) else "warning"
            yield Finding(severity=severity, code="sign-added", message=message).append_remedy("Undo that edit.")


def _iter_adjacent_signs(edition: Edition) -> Iterator[tuple[str, str]]:
    """Yield the name of each linked table or example value, with the operator before it and the `%` after it."""
    for runs in iter_run_sequences(edition.blocks):
        for before, run, after in zip((TextRun(""), *runs), runs, (*runs[1:], TextRun("")), strict=False):
            if run.placeholder and "." in run.placeholder.name:
                operator = _OPERATOR_BEFORE_PATTERN.search(fold_characters(before.text))
                percent_sign = _PERCENT_AFTER_PATTERN.match(after.text)
                yield run.placeholder.name, "".join(match[1] for match in (operator, percent_sign) if match)


def _check_table_headers(edition: Edition, base: Edition) -> Iterator[Finding]:
    old_mismatches = set(_find_header_mismatches(base))
    for name, header in dict.fromkeys(_find_header_mismatches(edition)):
        if (name, header) not in old_mismatches:
            message = f"The values for {name} are under the header '{header}'."
            finding = Finding(severity="error", code="heading-wrong", message=message)
            yield finding.append_remedy("Restore the original header.")


def _find_header_mismatches(edition: Edition) -> Iterator[tuple[str, str]]:
    """Yield the name of a linked value's column or row, and a header above or left of it that names a different one."""
    for block in edition.blocks:
        rows = block.all_rows if isinstance(block, Table) else []
        for row_index, row in enumerate(rows):
            for column_index in range(len(row)):
                yield from _find_cell_mismatches(rows, row_index, column_index, edition.plan)


def _find_cell_mismatches(
    rows: Sequence[Row], row_index: int, column_index: int, plan: Plan
) -> Iterator[tuple[str, str]]:
    placeholders = get_row_placeholders([rows[row_index][column_index]])
    if not placeholders:
        return
    texts_above = [_get_header_text(row, column_index) for row in reversed(rows[:row_index])]
    texts_left = [_get_header_text(rows[row_index], index) for index in range(column_index)]
    for placeholder in placeholders:
        yield from _find_mismatched_column_headers(placeholder, plan, (texts_above, texts_left))
    for placeholder in placeholders:
        yield from _find_mismatched_row_keys(placeholder, plan, (texts_above, texts_left[::-1]))


def _get_header_text(row: Row, column_index: int) -> str:
    """Return the text of the cell that covers `column_index`, unless that cell has a linked value."""
    cell = next((cell for cell in reversed(row[: column_index + 1]) if cell.merged_with != "left"), row[column_index])
    return "" if get_row_placeholders([cell]) else cell.text


def _resolve_column(placeholder: Placeholder, plan: Plan) -> tuple[str, Sequence[Column]]:
    """Return the name of the placeholder's class or coverage column, if any, and all such columns of its table."""
    if cell := parse_cell_reference(placeholder.name, plan):
        spec, _, column_name = cell
        return column_name, spec.class_columns if spec.kind == "bands" else spec.value_columns
    match = re.match(rf"{EXAMPLE_SECTION_NAME}\.[^.]*\.([^.]*)", placeholder.name)
    return match[1] if match else "", plan.get_table_spec("development").value_columns


def _find_mismatched_column_headers(
    placeholder: Placeholder, plan: Plan, directions: Iterable[Sequence[str]]
) -> Iterator[tuple[str, str]]:
    """Yield the column label and header where the first header in one of `directions` names another column."""
    column_name, columns = _resolve_column(placeholder, plan)
    column = next((column for column in columns if column.name == column_name), None)
    if column is None:
        return
    similar_columns = [other for other in columns if other.is_integer == column.is_integer]
    for texts in directions:
        header = next(filter(partial(_matches_any_column_header, similar_columns), texts), None)
        if header and not matches_column_header(column, header):
            yield column.label, header


def _matches_any_column_header(columns: Sequence[Column], text: str) -> bool:
    return bool(text) and any(matches_column_header(column, text) for column in columns)


def _find_mismatched_row_keys(
    placeholder: Placeholder, plan: Plan, directions: Iterable[Sequence[str]]
) -> Iterator[tuple[str, str]]:
    """Yield the row label and header if no nearest year or maturity in `directions` equals the placeholder's key."""
    spec, key, _ = parse_cell_reference(placeholder.name, plan) or (None, None, "")
    if spec is None or key is None or spec.kind == "bands":
        return
    nearest_texts = (next(filter(lambda text: parse_row_key(text, spec), texts), "") for texts in directions)
    headers = list(filter(None, nearest_texts))
    if headers and all(parse_row_key(header, spec) != key for header in headers):
        yield f"{spec.key_column.title} {key} of {spec.label}", headers[0]
