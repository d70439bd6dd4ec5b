"""Detection of the worked example's lines."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.page import TextLine
from filingkit.editions.example import Example
from filingkit.editions.plans.schema import Plan
from filingkit.extraction.example.parser import ExampleParseError, ExampleParser, ExtractedExample
from filingkit.extraction.example.tables import ExampleTable, find_example_tables
from filingkit.extraction.example.text_values import RESULT_PATTERN, find_labeled_date
from filingkit.extraction.line_classification import is_prose
from filingkit.extraction.source_values import build_finding, report_homoglyphs
from filingkit.extraction.tables.model import LineRange

#: `Example:` or `Rating Example -`, which may run on into a sentence.
_RUN_IN_HEADING_PATTERN = r"^(\w+ )?example\b ?[:.-]"
#: A line that starts or ends with `Example`. It is a heading unless it is prose.
_HEADING_PATTERN = r"\bexample\W*$|^example\b"
#: A rule's number, and the first word of its title.
_RULE_HEADING_PATTERN = r"^rule \d+\b\.? [A-Z]{4}"
#: A line that starts in mid-sentence: with a lowercase letter, a digit or a bracket.
_MID_SENTENCE_PATTERN = r"^(?-i:[a-z\d(.])"
#: A list's marker, such as `b.`.
_ITEM_MARKER_PATTERN = r"^\w\. "
#: A longer line is not the end of the closing sentence, but the rule text that follows it.
_MAX_CONTINUATION_WORDS = 7


def extract_example(lines: Sequence[TextLine], plan: Plan, used_indexes: Collection[int]) -> ExtractedExample:
    """Return the example in the lines that are not in `used_indexes`. Its findings say if there is none."""
    line_range = _find_example_lines(lines, used_indexes)
    if line_range is None:
        message = "The source has no worked example, so the tables could not be tested against one."
        return ExtractedExample(findings=[build_finding("warning", "example-missing", message)])
    example_lines = list(lines[line_range.start : line_range.stop])
    tables, text_lines = find_example_tables(example_lines)
    text = JoinedLines(text_lines)
    effective = find_labeled_date(text, "effective|starts")
    extracted = ExtractedExample(line_range=line_range, findings=report_homoglyphs(example_lines), effective=effective)
    parser = ExampleParser(plan, extracted)
    try:
        extracted.example = parser.parse_example(tables, text, example_lines[0])
    except ExampleParseError as error:
        message = f"The worked example could not be read: {error}. The tables were not tested against it."
        extracted.findings.append(build_finding("warning", "example-unread", message, example_lines[0]))
        extracted.value_records.clear()
        return extracted
    if not any(record.name in ("modification", "size") for record in extracted.value_records):
        message = "The example's result was not found, so only its intermediate values are compared."
        extracted.findings.append(build_finding("warning", "example-unread", message, example_lines[-1]))
    return extracted


def assign_claim_coverages(
    extracted: ExtractedExample, plan: Plan, parameters: Mapping[str, Decimal]
) -> Example | None:
    """Return the example with each limited claim assigned to the coverage whose basic limit equals its amount."""
    if extracted.example is None:
        return None
    source_values = {record.name: record.value for record in extracted.value_records}
    coverage_by_limit = _map_limits_to_coverages(plan, parameters)
    years = []
    for rank, year in zip(range(len(extracted.example.years), 0, -1), extracted.example.years, strict=True):
        claims = list(year.claims)
        for index, claim in enumerate(claims):
            limited_amount = source_values.get(f"year{rank}.claim{index + 1}.limited", claim.indemnity)
            if limited_amount < claim.indemnity and limited_amount in coverage_by_limit:
                claims[index] = claim.model_copy(update={"coverage": coverage_by_limit[limited_amount]})
        years.append(year.model_copy(update={"claims": tuple(claims)}))
    return extracted.example.model_copy(update={"years": tuple(years)})


def _map_limits_to_coverages(plan: Plan, parameters: Mapping[str, Decimal]) -> dict[Decimal, str]:
    """Return, for each basic limit in dollars, the plan's first coverage with that limit."""
    coverage_by_limit: dict[Decimal, str] = {}
    for name, coverage in plan.coverages.items():
        if coverage.limit:
            limit = plan.limits[coverage.limit]
            coverage_by_limit.setdefault(parameters[str(limit.per_person or limit.per_accident)], name)
    return coverage_by_limit


def _find_example_lines(lines: Sequence[TextLine], used_indexes: Collection[int]) -> LineRange | None:
    """Return the range from the example's heading to its result. A heading with no table under it is skipped."""
    for start, line in enumerate(lines):
        if _is_heading(line):
            section_end = _find_section_end(lines, start, used_indexes)
            tables, _ = find_example_tables(lines[start:section_end])
            if tables:
                return LineRange(start, _find_example_end(lines, tables, section_end), "example")
    return None


def _is_heading(line: TextLine) -> bool:
    return line.has_match(_RUN_IN_HEADING_PATTERN) or (line.has_match(_HEADING_PATTERN) and not is_prose(line))


def _find_section_end(lines: Sequence[TextLine], start: int, used_indexes: Collection[int]) -> int:
    """Return the index at which the next rule or one of the plan's tables begins."""
    following_indexes = range(start + 1, len(lines))
    return next(
        (
            index
            for index in following_indexes
            if index in used_indexes or lines[index].has_match(_RULE_HEADING_PATTERN)
        ),
        len(lines),
    )


def _find_example_end(lines: Sequence[TextLine], tables: Sequence[ExampleTable], section_end: int) -> int:
    """Return the index after the last sentence that states a result or, if there is none, after the last table."""
    last_input_row = max(lines.index(year.last_line) for year in tables[0].years)
    result_indexes = [index for index in range(last_input_row, section_end) if lines[index].has_match(RESULT_PATTERN)]
    if not result_indexes:
        return lines.index(tables[-1].years[-1].last_line) + 1
    stop = result_indexes[-1] + 1
    while stop < section_end and _is_sentence_continuation(lines[stop], lines[stop - 1]):
        stop += 1
    return stop


def _is_sentence_continuation(line: TextLine, previous_line: TextLine) -> bool:
    if previous_line.text.endswith(".") or line.has_match(_ITEM_MARKER_PATTERN):
        return False
    return len(line.words) <= _MAX_CONTINUATION_WORDS and line.has_match(_MID_SENTENCE_PATTERN)
