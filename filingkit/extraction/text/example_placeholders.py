"""Binding of the worked example's numbers and dates to placeholders for worksheet values."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from filingkit.core.dates import DATE_PATTERN, try_parse_date
from filingkit.core.display_formats import DATE_FORMATS, DisplayValue, format_display_value, infer_display_format
from filingkit.core.formatting import NUMBER_WORDS
from filingkit.core.normalization import replace_homoglyphs
from filingkit.core.numbers.grammar import parse_number_value
from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.model import Placeholder, Row, Table, TableCell, TextRun, TextRuns
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME, normalize_runs
from filingkit.extraction.text.placeholders import OccurrenceIndex, Span, ValueOccurrence, build_text_runs
from filingkit.plan_text.placeholders import EXAMPLE_VALUE_PATTERN
from filingkit.plan_text.row_expansion import get_claim_number

#: If several worksheet values equal a number, the last of these keywords before it identifies which one it is.
_KEYWORD_PATTERNS = {
    "msl": r"\bMSL\b|single loss",
    "credibility": "credib",
    "aelr": r"\bAELR\b|expected",
    "alr": r"\bALR\b|actual",
    "annual_premium": "annual|rates",
    "subject_premium": "premium subject|subject premium|total [a-z ]*premium",
    "subject_losses": "losses",
    "factor": "factor",
    "modification": "modification",
    "valued": "valu|as of|maturity",
    "effective": "effective|rated",
}
#: These only restate other worksheet values, so they are never matched by value.
_DERIVED_NAMES = ("higher", "lower", "points", "percent", "size", "unrounded_factor", "years")
#: The order of preference for a date that equals several worksheet dates. The second applies at the end of a period.
_DATE_PRIORITY = ("start", "effective", "valued", "end", "expiry", "renewal")
_PERIOD_END_PRIORITY = ("end", "expiry", "renewal", *_DATE_PRIORITY)
_PERIOD_SEPARATOR_PATTERN = re.compile(r"\d ?(-|to|through) ?$")
_ONE_PLUS_OR_MINUS_PATTERN = re.compile(r"\b1(?:\.0+)? ?([-+]) ?$")
_YEAR_COUNT_PATTERN = re.compile(rf"\b(\d|{'|'.join(NUMBER_WORDS)})(?= (policy )?years\b)", re.I)
_CREDIT_OR_DEBIT_PATTERN = re.compile(r"(?<=% )(credit|debit)\b")


class ExamplePlaceholderBinder:
    """Converts the example's paragraphs and cells to text runs. `occurrences` are the values extracted by name."""

    def __init__(
        self, worksheet_values: Mapping[str, DisplayValue], occurrences: Sequence[ValueOccurrence], text: str
    ) -> None:
        self._worksheet_values = worksheet_values
        self._occurrences = OccurrenceIndex(occurrences)
        self._bound_occurrences: set[ValueOccurrence] = set()
        extracted_values = {name: value for name, _, _, value in occurrences if value is not None}
        self._known_values = {**worksheet_values, **extracted_values}
        self._date_formats = _rank_date_formats(text)

    def __call__(self, lines: JoinedLines) -> TextRuns:
        occurrences = dict(self._occurrences.find_occurrences(lines))
        if len(occurrences) == 1 and self._bound_occurrences.issuperset(occurrences.values()):
            return ()  # This is the second half of a number that a converter has split between two cells.
        self._bound_occurrences.update(occurrences.values())
        # A credit may be calculated as AELR minus ALR, which gives its size and not its sign.
        is_aelr_first = {"size", "alr"} <= {occurrence.name for occurrence in occurrences.values()}
        placeholders: dict[Span, Placeholder] = {}
        for span, occurrence in occurrences.items():
            placeholders |= self._bind_occurrence(lines.text, span, occurrence, is_aelr_first=is_aelr_first)
        for span, placeholder in (*self._bind_words(lines.text), *self._bind_matching_values(lines.text)):
            if not _overlaps_any_span(span, placeholders):
                placeholders[span] = placeholder
        return tuple(run._replace(text=replace_homoglyphs(run.text)) for run in build_text_runs(lines, placeholders))

    def _build_placeholder(self, name: str, text: str, value: DisplayValue | None) -> Placeholder:
        """Return the placeholder for the worksheet value `name`.

        If the worksheet does not reproduce `value`, the placeholder keeps the filed `text` as its literal text.
        """
        calculated_value = self._worksheet_values.get(name)
        format_code = None
        if value is not None:
            format_code = infer_display_format(
                text, calculated_value if calculated_value == value else value, self._date_formats
            )
        is_reproduced = calculated_value == value and (format_code is not None or not isinstance(value, date))
        literal_text = "" if is_reproduced else re.sub(r'["{}|]', "", text)
        return Placeholder(f"{EXAMPLE_SECTION_NAME}.{name}", format_code or "", literal_text)

    def _bind_occurrence(
        self, text: str, span: Span, occurrence: ValueOccurrence, *, is_aelr_first: bool
    ) -> dict[Span, Placeholder]:
        (start, stop), name, value = span, occurrence.name, occurrence.value
        preceding_text, following_text = text[:start], text[stop:]
        placeholders = {}
        if name == "modification" and (sign := _ONE_PLUS_OR_MINUS_PATTERN.search(preceding_text)):
            placeholders[sign.span(1)] = self._build_placeholder("sign", sign[1], sign[1])
            name, value = "size", value and abs(value)
        elif name == "percent":
            start, name, value = start - preceding_text.endswith("-"), "points", value and abs(value)
        elif is_aelr_first and name in ("aelr", "alr"):
            name = _get_operand_name(name, preceding_text, following_text)
        else:
            name = self._resolve_result_name(name, value, is_aelr_first=is_aelr_first)
        stop += following_text == ","
        if name in ("modification", "factor"):
            prefix_length, suffix_length = _measure_sign(preceding_text, following_text, value)
            start, stop = start - prefix_length, stop + suffix_length
        placeholders[start, stop] = self._build_placeholder(name, text[start:stop].replace("- ", "-"), value)
        return placeholders

    def _resolve_result_name(self, name: str, value: Decimal | None, *, is_aelr_first: bool) -> str:
        worksheet_values = self._worksheet_values
        if name == "size" and not is_aelr_first and worksheet_values.get("modification") == value:
            return "modification"
        if name == "factor" and worksheet_values.get("factor") != value == worksheet_values.get("unrounded_factor"):
            return "unrounded_factor"
        return name

    def _bind_words(self, text: str) -> Iterator[tuple[Span, Placeholder]]:
        """Bind `credit` or `debit`, the number of years, and the name of a year."""
        for match in _CREDIT_OR_DEBIT_PATTERN.finditer(text):
            yield match.span(), self._build_placeholder("way", match[0], match[0])
        year_count = self._worksheet_values.get("years")
        for match in _YEAR_COUNT_PATTERN.finditer(text):
            if year_count is not None and infer_display_format(match[0], year_count) is not None:
                yield match.span(), self._build_placeholder("years", match[0], year_count)
        for name, value in self._worksheet_values.items():
            if name.endswith(".name") and text.replace(" ", "") == str(value).replace(" ", ""):
                yield (0, len(text)), Placeholder(f"{EXAMPLE_SECTION_NAME}.{name}")

    def _bind_matching_values(self, text: str) -> Iterator[tuple[Span, Placeholder]]:
        """Bind each number or date in `text` to the worksheet value that equals it."""
        for match in EXAMPLE_VALUE_PATTERN.finditer(text):
            preceding_text = text[: match.start()]
            start_name = self._find_start_by_year(match[0])
            if start_name and not preceding_text.rstrip().endswith("$"):
                yield match.span(), Placeholder(f"{EXAMPLE_SECTION_NAME}.{start_name}", "yyyy")
                continue
            value = try_parse_date(match[0]) or parse_number_value(match[0])
            select_name = _select_date_name if isinstance(value, date) else _select_number_name
            if name := select_name(self._find_names(value), preceding_text):
                yield match.span(), self._build_placeholder(name, match[0], value)

    def _find_names(self, value: DisplayValue | None) -> list[str]:
        return [name for name, known in self._known_values.items() if known == value and name not in _DERIVED_NAMES]

    def _find_start_by_year(self, text: str) -> str | None:
        """Return the name of the only policy year that starts in the calendar year `text`, if there is one."""
        names = [
            name
            for name, start in self._known_values.items()
            if name.endswith(".start") and format_display_value(start, "yyyy") == text
        ]
        return names[0] if len(names) == 1 else None


def _rank_date_formats(text: str) -> list[str]:
    """Return the date formats, ordered by how many dates in `text` they reproduce."""
    counts: Counter[str] = Counter()
    for match in re.finditer(DATE_PATTERN, text, re.I):
        if value := try_parse_date(match[0]):
            counts.update(code for code in DATE_FORMATS if format_display_value(value, code) == match[0])
    return sorted(DATE_FORMATS, key=lambda code: -counts[code])


def _overlaps_any_span(span: Span, spans: Iterable[Span]) -> bool:
    return any(start < span[1] and span[0] < stop for start, stop in spans)


def _get_operand_name(name: str, preceding_text: str, following_text: str) -> str:
    """Return `higher` for the first operand of a subtraction, `lower` for the second, and otherwise `name`."""
    if re.match(r" ?- ?[.\d]", following_text):
        return "higher"
    return "lower" if re.search(r"\d ?- ?$", preceding_text) else name


def _measure_sign(preceding_text: str, following_text: str, value: Decimal | None) -> tuple[int, int]:
    """Return how many characters before and after a number are its sign or its accounting brackets."""
    is_negative = value is not None and value < 0
    if is_negative and preceding_text.endswith("(") and following_text.startswith(")"):
        return 1, 1
    if is_negative and re.search(r"[=(] ?- $", preceding_text):
        return len("- "), 0
    return int(preceding_text.endswith(("-", "+"))), 0


def _select_name_by_keyword(names: Sequence[str], preceding_text: str) -> str | None:
    keyword_ends = {
        name: match.end()
        for name in names
        if name in _KEYWORD_PATTERNS
        for match in re.finditer(_KEYWORD_PATTERNS[name], preceding_text, re.I)
    }
    return max(keyword_ends, key=keyword_ends.__getitem__, default=None)


def _select_number_name(names: Sequence[str], preceding_text: str) -> str | None:
    """Return the one of `names` that a number refers to, using keywords in `preceding_text` to break ties.

    Capped claim amounts are ignored if `msl` is a candidate, because they equal it.
    """
    candidates = [name for name in names if not name.endswith(".capped")] if "msl" in names else names
    return candidates[0] if len(candidates) == 1 else _select_name_by_keyword(names, preceding_text)


def _select_date_name(names: Sequence[str], preceding_text: str) -> str | None:
    is_period_end = bool(_PERIOD_SEPARATOR_PATTERN.search(preceding_text))
    priority = _PERIOD_END_PRIORITY if is_period_end else _DATE_PRIORITY
    preferred = min(names, key=lambda name: priority.index(name.rpartition(".")[2]), default=None)
    return preferred if is_period_end else _select_name_by_keyword(names, preceding_text) or preferred


def split_rows_by_claim(table: Table) -> Table:
    """Return `table` with one row for each claim. A converter may put all of a year's claims in one cell."""
    return table.replace_rows(claim_row for row in table.all_rows for claim_row in _split_row(row))


def _split_row(row: Row) -> Iterator[Row]:
    """Yield one row per claim in `row`. Cells without a claim, such as the year label, go in the first row."""
    claims_by_cell = list(map(_group_runs_by_claim, row))
    if max(map(len, claims_by_cell)) <= 1:
        yield row
        return
    for index, claim_number in enumerate(sorted(set[int]().union(*claims_by_cell))):
        yield [
            cell if index == 0 and not claims else TableCell.from_runs(normalize_runs(claims.get(claim_number, ())))
            for cell, claims in zip(row, claims_by_cell, strict=True)
        ]


def _group_runs_by_claim(cell: TableCell) -> dict[int, list[TextRun]]:
    """Return, by claim number, each claim's placeholder and the runs before it."""
    runs_by_claim: dict[int, list[TextRun]] = {}
    pending_runs: list[TextRun] = []
    for run in cell.runs:
        pending_runs.append(run)
        if claim_number := get_claim_number([TableCell.from_runs((run,))]):
            runs_by_claim.setdefault(claim_number, []).extend(pending_runs)
            pending_runs = []
    return runs_by_claim
