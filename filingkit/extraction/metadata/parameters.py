"""Extraction of the parameters that the rule text states, using the plan's patterns."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal

from filingkit.core.diagnostics import Finding, Severity
from filingkit.core.display_formats import infer_display_format
from filingkit.core.formatting import NUMBER_WORDS, format_number
from filingkit.core.numbers.recovery import RecoveredNumber
from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.model import Placeholder
from filingkit.documents.page import TextLine, Word
from filingkit.editions.plans.schema import Parameter, Plan
from filingkit.editions.provenance import ParameterRecord
from filingkit.extraction.source_values import SourceValue, build_finding, build_source_value, parse_source_value
from filingkit.extraction.text.placeholders import Span
from filingkit.extraction.tokens import NUMBER_PATTERN

_DIGITS_PATTERN = rf"(?<![\d,.])(?:{NUMBER_PATTERN}|\.\d+)"
_VALUE_PATTERN = rf"(?:{_DIGITS_PATTERN}|\b(?:{'|'.join(NUMBER_WORDS)})(?![a-z]))"
_AMOUNT_OR_RATIO_PATTERN = r"(?:\d{1,3}(?:,\d{3})+|\d?\.\d+)"


@dataclass
class ParameterExtractor:
    plan: Plan
    values: dict[str, Decimal] = field(default_factory=dict)
    records: list[ParameterRecord] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def extract_parameters(self, paragraph: JoinedLines) -> dict[Span, Placeholder]:
        """Record the parameters that `paragraph` states, and return a placeholder for the span of each."""
        placeholders: dict[Span, Placeholder] = {}
        for name, parameter in self.plan.parameters.items():
            for match in parameter.find_statements(paragraph.text, _VALUE_PATTERN):
                span = match.span("value")
                if span not in placeholders and self._record_statement(name, paragraph, span):
                    display_format = infer_display_format(match["value"], self.values[name])
                    placeholders[span] = Placeholder(name, display_format or "")
        return placeholders

    def _record_statement(self, name: str, paragraph: JoinedLines, span: Span) -> bool:
        """Record the value in `span`. Return False if it is unreadable or conflicts with an earlier statement."""
        parameter = self.plan.parameters[name]
        line, word = paragraph.locate_span(*span)
        source_value = _parse_parameter_value(parameter, line, word)
        self.findings += [replace(finding, parameter=name) for finding in source_value.findings]

        def report_finding(severity: Severity, code: str, message: str) -> None:
            finding = build_finding(severity, code, parameter.title + message, line, word)
            self.findings.append(replace(finding, parameter=name))

        if source_value.value is None:
            report_finding("error", "parameter-unread", f": {source_value.unread_reason}.")
            return False
        first_value = self.values.setdefault(name, source_value.value)
        first_text, current_text = format_number(first_value), format_number(source_value.value)
        if first_value != source_value.value:
            report_finding(
                "error",
                "parameter-conflict",
                f" is stated as {first_text}, and here as {current_text}. The first is used.",
            )
            return False
        self.records.append(ParameterRecord(**dict(source_value.origin), name=name, value=source_value.value))
        if adjacent_number := _find_adjacent_number(paragraph.text, span):
            report_finding(
                "warning",
                "page-doubt",
                f" is read as {first_text}, but {adjacent_number} is right beside it. Check the page.",
            )
        elif source_value.origin.scanned and not source_value.findings and source_value.value != parameter.default:
            message = f" is read from the scan as {current_text}, which no table can confirm. Compare it with the page."
            report_finding("warning", "scan-doubt", message)
        return True

    def apply_defaults(self) -> dict[str, Decimal]:
        """Return all parameter values. A required one that the source does not state gets a warning."""
        parameters = self.plan.parameters
        missing_names = [name for name, spec in parameters.items() if name not in self.values and not spec.optional]
        if missing_names:
            defaults = "; ".join(
                f"{parameters[name].title}, {format_number(parameters[name].default)}" for name in missing_names
            )
            message = f"These were not found in the source, so check their defaults in parameters.toml. {defaults}."
            finding = build_finding("warning", "parameter-assumed", message)
            self.findings.append(replace(finding, parameter=missing_names[0]) if len(missing_names) == 1 else finding)
        return {name: self.values.get(name, spec.default) for name, spec in parameters.items()}


def _parse_parameter_value(parameter: Parameter, line: TextLine, word: Word) -> SourceValue:
    if word.text.lower() in NUMBER_WORDS:
        return build_source_value(line, word, RecoveredNumber(Decimal(NUMBER_WORDS.index(word.text.lower()))))
    return parse_source_value(line, word, is_integer=parameter.unit != "factor")


def _find_adjacent_number(text: str, span: Span) -> str | None:
    """Return a similar number beside `span`, as in a redline that has lost its strikethrough. `five (5)` has none."""
    start, stop = span
    is_count = text[start:stop].isalpha() or stop - start < len("1.00")
    pattern = _VALUE_PATTERN if is_count else _AMOUNT_OR_RATIO_PATTERN
    before = re.search(rf"(?<![\w.,/-])({pattern})[ \]]{{1,2}}\$? ?\Z", text[:start], re.I)
    match = before or re.match(rf"[ \]]{{1,2}}\$? ?({pattern})(?![\w/-])", text[stop:], re.I)
    return match[1] if match else None
