"""Extraction of an edition's effective date."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from filingkit.core.dates import DATE_PATTERN, parse_date
from filingkit.core.diagnostics import EFFECTIVE, Finding
from filingkit.core.formatting import format_list
from filingkit.documents.layout.date_patterns import (
    APPLICABILITY_DATE_PATTERN,
    EFFECTIVE_DATE_PATTERN,
    MIN_SENTENCE_WORD_COUNT,
    REVISION_DATE_PATTERN,
    SUPERSEDED_PREFIX_PATTERN,
)
from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.page import UNREADABLE_CHARACTER, TextLine, Word
from filingkit.editions.provenance import DateRecord
from filingkit.extraction.source_values import build_finding, build_origin, find_word_warnings, get_unread_reason

#: The number of characters before a date that are searched for words such as `replaces`.
_SUPERSEDED_PREFIX_LENGTH = 60
_UNREADABLE_DATE_PATTERN = re.compile(
    rf"\b(?:eff|revis|edition|after\b)[^{UNREADABLE_CHARACTER}]{{0,24}}({UNREADABLE_CHARACTER}+)", re.I
)
_ADJACENT_DATE_PATTERN = re.compile(rf"[ \[\]]{{1,3}}({DATE_PATTERN})", re.I)


class DateMatch(NamedTuple):
    value: date
    line: TextLine
    word: Word
    #: A second date directly after it, as in a redline whose strikethrough has been lost.
    adjacent_date: str = ""


@dataclass
class ExtractedDate:
    """`records` has each location that states `value`."""

    value: date | None = None
    records: list[DateRecord] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def find_header_dates(lines: Iterable[TextLine]) -> list[date]:
    return [match.value for match in _match_header_dates(lines)]


def extract_effective_date(
    page_headers: Sequence[TextLine], body: Sequence[TextLine], example_date: date | None, original_date: date | None
) -> ExtractedDate:
    """Return the date in the page headers, a rule of application or a title, in that order of priority.

    If there is none, use `original_date`, that of the edition that these pages copy, and last `example_date`.
    """
    applicability_matches = _match_dates(JoinedLines(body), APPLICABILITY_DATE_PATTERN)
    matches = _match_header_dates(page_headers) or applicability_matches or _match_title_dates(body)
    result = (
        _select_latest_date(matches, applicability_matches)
        if matches
        else _select_fallback_date(original_date, example_date)
    )
    findings = [*_report_unreadable_date([*page_headers, *body]), *result.findings]
    result.findings = [replace(finding, parameter=EFFECTIVE) for finding in findings]
    return result


def _select_latest_date(matches: Sequence[DateMatch], applicability_matches: Sequence[DateMatch]) -> ExtractedDate:
    latest_date = max(match.value for match in matches)
    selected = [match for match in matches if match.value == latest_date]
    records = [DateRecord(**dict(build_origin(match.line, match.word)), value=latest_date) for match in selected]
    if all(match.value != latest_date for match in applicability_matches):
        matches = [*matches, *applicability_matches]
    return ExtractedDate(
        latest_date, records, [*_collect_word_warnings(selected), *_report_other_dates(selected, matches)]
    )


def _select_fallback_date(original_date: date | None, example_date: date | None) -> ExtractedDate:
    if original_date:
        message = f"These pages give no date, and are assumed to be a copy of the file's edition of {original_date}."
    elif example_date:
        message = f"The source has no revision date, so the example's policy date, {example_date}, is used."
    else:
        return ExtractedDate()
    return ExtractedDate(original_date or example_date, findings=[build_finding("warning", "date-assumed", message)])


def _collect_word_warnings(matches: Sequence[DateMatch]) -> list[Finding]:
    """Return one warning per code for `matches`. OCR warnings are omitted if any match has no warning."""
    are_all_uncertain = all(match.word.warning for match in matches)
    by_code = {
        finding.code: finding
        for match in reversed(matches)
        if are_all_uncertain or not match.line.is_scanned
        for finding in find_word_warnings(match.line, match.word, str(match.value))
    }
    return list(by_code.values())


def _report_other_dates(selected: Sequence[DateMatch], matches: Sequence[DateMatch]) -> Iterator[Finding]:
    first = selected[0]
    other_dates = {str(match.value) for match in matches if match.value != first.value}
    other_dates |= {match.adjacent_date for match in selected if match.adjacent_date}
    if other_dates:
        message = f"The source also gives {format_list(sorted(other_dates))}. The edition is filed under {first.value}."
        yield build_finding("warning", "date-assumed", message, first.line, first.word)


def _report_unreadable_date(lines: Sequence[TextLine]) -> list[Finding]:
    for line in lines:
        if match := _UNREADABLE_DATE_PATTERN.search(line.text):
            word = line.extract_span(*match.span(1))
            if reason := get_unread_reason(word):
                return [build_finding("error", "date-unread", f"A date here cannot be read: {reason}.", line, word)]
    return []


def _match_header_dates(lines: Iterable[TextLine]) -> list[DateMatch]:
    """Return the effective dates in page headers or, if there are none, the revision dates."""
    text = JoinedLines([item for line in lines for item in (line, None)])
    return _match_dates(text, EFFECTIVE_DATE_PATTERN) or _match_dates(text, REVISION_DATE_PATTERN)


def _match_title_dates(body: Sequence[TextLine]) -> list[DateMatch]:
    titles = JoinedLines([line if len(line.words) < MIN_SENTENCE_WORD_COUNT else None for line in body])
    return _match_dates(titles, REVISION_DATE_PATTERN) or _match_dates(titles, EFFECTIVE_DATE_PATTERN)


def _match_dates(lines: JoinedLines, pattern: str) -> list[DateMatch]:
    matches = []
    for match in re.finditer(pattern, lines.text, re.I):
        prefix = lines.text[max(match.start() - _SUPERSEDED_PREFIX_LENGTH, 0) : match.start()]
        if re.search(SUPERSEDED_PREFIX_PATTERN, prefix, re.I):
            continue
        group = match.lastgroup or 0
        adjacent = _ADJACENT_DATE_PATTERN.match(lines.text, match.end())
        with suppress(ValueError):
            line, word = lines.locate_span(*match.span(group))
            matches.append(DateMatch(parse_date(match[group]), line, word, adjacent[1] if adjacent else ""))
    return matches
