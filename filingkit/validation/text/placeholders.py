"""Checks of the placeholders (linked values) in an edition's text."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from filingkit.core import remedies
from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_list, format_number
from filingkit.core.numbers.user_input import parse_plain_number
from filingkit.core.remedies import FrontEndText
from filingkit.documents.markdown.parser import PLACEHOLDER_PATTERN, build_placeholder
from filingkit.documents.model import ContentBlock, Paragraph, Placeholder, TextRun
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    FORMULA_SECTION_NAME,
    get_placeholder_names,
    iter_placeholders,
    iter_runs,
)
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.plan_text.placeholders import (
    EXAMPLE_VALUE_PATTERN,
    UNKNOWN_VALUE_TEXT,
    describe_placeholder,
    find_placeholder_error,
)
from filingkit.plan_text.substitution import find_rows_without_placeholders, get_block_placeholder, resolve_edition_text
from filingkit.rating.example import rate_example
from filingkit.rating.worksheet import Worksheet

_MAX_QUOTED_VALUES = 8
_MONTHS_PER_YEAR = 12
_SPELLED_NUMBER_PATTERN = re.compile(r"(?:(?P<tens>twenty)[- ])?(?P<units>\w+)(?P<years> years?)?", re.I)
#: The endings of the names of the example's values that show loss development.
_DEVELOPMENT_SUFFIXES = (".development", ".adjustment", ".developed")


def check_rule_text(edition: Edition) -> Iterator[Finding]:
    yield from _check_placeholder_syntax(edition)
    yield from (_build_unresolved_finding(placeholder, edition) for placeholder in find_unresolved_references(edition))
    blocks = (resolved.block for resolved in resolve_edition_text(edition))
    example_runs = [run for block in blocks if block.section == EXAMPLE_SECTION_NAME for run in iter_runs(block)]
    worksheet = rate_example(edition)
    yield from _check_unlinked_example_values(example_runs)
    yield from _check_missing_example_values(example_runs, edition, worksheet)
    yield from _check_example_description(edition, worksheet)
    yield from _check_rows_without_placeholders(edition)
    if message := describe_generated_text(edition):
        yield Finding(severity="note", code="wording-ours", message=message)


def _check_placeholder_syntax(edition: Edition) -> Iterator[Finding]:
    for section in edition.rules:
        for line_number, line in enumerate(section.text.split("\n"), 1):
            location = f"rules/{section.name}.md, line {line_number}"
            for match in PLACEHOLDER_PATTERN.finditer(line):
                is_alone = line.strip() == match[0]
                if error := find_placeholder_error(build_placeholder(match), edition.plan, is_alone=is_alone):
                    message = f"{location}: {match[0]} {error}"
                    yield Finding(severity="error", code="placeholder-unknown", message=message)
            if re.search(r"(?<!\\)\{\{", PLACEHOLDER_PATTERN.sub("", line)):
                message = f"{location}: '{{{{' does not start a valid placeholder, and is printed as it is."
                yield Finding(severity="warning", code="placeholder-unknown", message=message)


def _check_rows_without_placeholders(edition: Edition) -> Iterator[Finding]:
    for name, table in edition.tables.items():
        if rows := find_rows_without_placeholders(edition, name):
            keys = format_list(row[table.spec.match_column_name].value for row in rows[:_MAX_QUOTED_VALUES])
            message = f"{table.spec.label} was filed with no place for {keys}. Those rows print after it."
            yield Finding(severity="note", code="row-unplaced", message=message, table=name)


def describe_generated_text(edition: Edition) -> str | None:
    """Return a sentence that lists the sections that print from templates instead of the filed text, if any do."""
    names = [] if edition.is_specimen else _list_generated_sections(edition)
    if set(names) <= {FORMULA_SECTION_NAME}:
        return None
    titles = (edition.tables[name].spec.label if name in edition.tables else f"the {name}" for name in names)
    message = f"The wording and layout of {format_list(titles)} are filingkit's, not the filing's."
    if edition.has_filed_pages:
        return message
    next_step = " Then start a new draft." if edition.manifest.drafted_from else ""
    return f"{message} {remedies.EXTRACT_FILED_TEXT}{next_step}"


def _list_generated_sections(edition: Edition) -> list[str]:
    placeholders = (get_block_placeholder(resolved.block, edition.plan) for resolved in resolve_edition_text(edition))
    names = dict.fromkeys(placeholder.name for placeholder in placeholders if placeholder)
    return [name for name in names if name != EXAMPLE_SECTION_NAME or edition.example]


def find_unresolved_references(edition: Edition) -> list[Placeholder]:
    """Return the references to a parameter whose literal text is not known to mean its current value."""
    return [
        placeholder
        for placeholder in dict.fromkeys(iter_placeholders(edition.blocks))
        if placeholder.literal_text
        and placeholder.name in edition.parameters
        and _get_confirmed_value(placeholder) != edition.parameters[placeholder.name]
    ]


def _get_confirmed_value(placeholder: Placeholder) -> Decimal | None:
    """Return the value of the literal text, or None if the confirmed value contradicts a spelled-out number."""
    if not placeholder.confirmed_value:
        return parse_plain_number(placeholder.literal_text)
    confirmed_value = parse_plain_number(placeholder.confirmed_value)
    return confirmed_value if _parse_spelled_value(placeholder) in (None, confirmed_value) else None


def _parse_spelled_value(placeholder: Placeholder) -> Decimal | None:
    match = _SPELLED_NUMBER_PATTERN.fullmatch(placeholder.literal_text)
    if match is None:
        return None
    tens, units = parse_plain_number(match["tens"] or "0"), parse_plain_number(match["units"])
    if tens is None or units is None:
        return None
    is_years_for_months = match["years"] and placeholder.name.endswith("_months")
    return (tens + units) * (_MONTHS_PER_YEAR if is_years_for_months else 1)


def _build_unresolved_finding(placeholder: Placeholder, edition: Edition) -> Finding:
    name, text = placeholder.name, placeholder.literal_text
    prefix = FrontEndText(f"{describe_placeholder(placeholder, edition.plan)}: the", "The")
    message = f"{prefix} text says '{text}', and risks are rated with {format_number(edition.parameters[name])}."
    action = "Enter" if parse_plain_number(text) is None else "Make every mention agree, or enter"
    method = FrontEndText(f"with `filingkit revise --parameter {name}=VALUE`", "on the Parameters tab")
    finding = Finding(severity="error", code="parameter-unsettled", message=message, parameter=name)
    return finding.append_remedy(f"{action} the correct value {method}.")


def _check_unlinked_example_values(runs: Sequence[TextRun]) -> Iterator[Finding]:
    texts = (run.text for run in runs if not run.placeholder)
    values = list(dict.fromkeys(match[0] for text in texts for match in EXAMPLE_VALUE_PATTERN.finditer(text)))
    if not values:
        return
    quoted_values = format_list(f"'{value}'" for value in values[:_MAX_QUOTED_VALUES])
    if len(values) > _MAX_QUOTED_VALUES:
        quoted_values += f" and {len(values) - _MAX_QUOTED_VALUES} more"
    message = f"In the example, nothing links {quoted_values} to the rating worksheet, so it will not be updated."
    yield Finding(severity="warning", code="example-untied", message=message)


def _check_missing_example_values(
    runs: Sequence[TextRun], edition: Edition, worksheet: Worksheet | None
) -> Iterator[Finding]:
    placeholders = filter(None, (run.placeholder for run in runs if run.text == UNKNOWN_VALUE_TEXT))
    titles = dict.fromkeys(describe_placeholder(placeholder, edition.plan) for placeholder in placeholders)
    if not titles or (worksheet and worksheet.status != "rated"):
        return
    # Acknowledgements may match this message by its exact text, because it can quote no value.
    message = f"The example's words call for a figure that its risk does not have. {format_list(titles)}."
    finding = Finding(severity="error", code="example-wording", message=message)
    yield finding.append_remedy(_suggest_single_valuation_date(edition))


def _suggest_single_valuation_date(edition: Edition) -> str:
    if edition.example is None or len({year.valued for year in edition.example.years}) == 1:
        return ""
    return "Use one valuation date for all its years, or remove that date from its text."


def _check_example_description(edition: Edition, worksheet: Worksheet | None) -> Iterator[Finding]:
    """Report example text that names a different risk class from `worksheet`, or omits its development.

    The example's sentences were written for the filed risk, and may not fit the current one.
    """
    blocks = [block for block in edition.blocks if block.section == EXAMPLE_SECTION_NAME]
    if not (blocks and worksheet and worksheet.risk_class):
        return
    yield from _check_example_class(blocks, edition.plan, worksheet.risk_class)
    if worksheet.development and not any(
        name.endswith(_DEVELOPMENT_SUFFIXES) for name in get_placeholder_names(blocks)
    ):
        amount = format_number(worksheet.development)
        message = f"The example's losses include {amount} for development, which its text does not show."
        yield Finding(severity="warning", code="example-wording", message=message)


def _check_example_class(blocks: Sequence[ContentBlock], plan: Plan, risk_class: str) -> Iterator[Finding]:
    text_class = plan.find_mentioned_class(" ".join(block.text for block in blocks if isinstance(block, Paragraph)))
    if text_class is not None and text_class != risk_class:
        message = (
            f"The example's words describe a risk in the {plan.classes[text_class].title} class, and it is rated as "
            f"{plan.classes[risk_class].title}. Reword it."
        )
        yield Finding(severity="error", code="example-wording", message=message)
