"""Extraction of the effective dates that documents state, and the check that they agree."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from filingkit.comparison.preflight.locations import build_cell_finding, is_margin_text, iter_text_cells
from filingkit.core.dates import parse_date
from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_count, format_long_date
from filingkit.documents.layout.date_patterns import (
    APPLICABILITY_DATE_PATTERN,
    EFFECTIVE_DATE_PATTERN,
    MIN_SENTENCE_WORD_COUNT,
    REVISION_DATE_PATTERN,
    SUPERSEDED_PREFIX_PATTERN,
)
from filingkit.documents.model import Document, Table, TableCell

#: Matches a reference to the document itself. A date in a sentence is used only after such a reference.
_SELF_REFERENCE_PATTERN = re.compile(
    r"\b(?:these|this|the (?:enclosed|attached|revised|new)) (?:\w+ )?"
    r"(?:changes?|revisions?|rates|pages|manual|circular|filing|edition)\b[^.]*$",
    re.I,
)
_OTHER_SUBJECT_PATTERN = re.compile(
    r"\b(?:example|assume|suppose|sample|withdrawn|deleted|current|e\.g\.)|\bpolicy\W*$", re.I
)
_DOTTED_DATE_PATTERN = re.compile(r"\b(0?\d|1[0-2])\.(\d\d?)\.(\d{4})\b")
_DATE_LABEL_PATTERN = re.compile(r"effective(?: date)?:?", re.I)


class StatedDate(NamedTuple):
    effective_date: date
    cell: TableCell


def find_stated_dates(document: Document) -> list[StatedDate]:
    """Return the document's effective dates, or if it has none, the revision dates in its page margins."""
    effective_dates, revision_dates = list[StatedDate](), list[StatedDate]()
    for label, value in _find_labeled_values(document):
        cell = value.replace_text(f"{label.text} {value.text}")
        effective_dates += _parse_dates(cell, (EFFECTIVE_DATE_PATTERN,), is_title=True)
    body_cell_ids = {id(cell) for table in document.tables for row in table.rows for cell in row}
    for cell, block in iter_text_cells(document):
        if id(cell) in body_cell_ids and isinstance(block, Table):
            continue
        cell = cell.replace_text(_DOTTED_DATE_PATTERN.sub(r"\1/\2/\3", cell.text))
        effective_dates += _parse_effective_dates(cell, is_in_margin=is_margin_text(block))
        if is_margin_text(block):
            revision_dates += _parse_dates(cell, (REVISION_DATE_PATTERN,), is_title=True)
    return list(dict.fromkeys(effective_dates or revision_dates))


def _parse_effective_dates(cell: TableCell, *, is_in_margin: bool) -> Iterator[StatedDate]:
    may_be_title = is_in_margin or len(cell.text.split()) < MIN_SENTENCE_WORD_COUNT
    patterns = EFFECTIVE_DATE_PATTERN, APPLICABILITY_DATE_PATTERN
    yield from _parse_dates(cell, patterns, is_title=may_be_title and cell.text[-1] != ".")
    if may_be_title and _is_date_phrase(cell.text):
        yield from _parse_dates(cell, (EFFECTIVE_DATE_PATTERN,), is_title=True)


def _find_labeled_values(document: Document) -> Iterator[tuple[TableCell, TableCell]]:
    """Yield each cell whose text is only `Effective date:`, with the next nonempty cell."""
    paragraphs = [cell for cell, block in iter_text_cells(document) if not isinstance(block, Table)]
    for cells in (paragraphs, *([cell for cell in row if cell.text] for row in _iter_table_rows(document))):
        yield from (pair for pair in pairwise(cells) if _DATE_LABEL_PATTERN.fullmatch(pair[0].text))


def _iter_table_rows(document: Document) -> Iterator[Sequence[TableCell]]:
    """Yield every row, and then each table of one header and one value as a single row."""
    for table in document.tables:
        yield from (*table.header_rows, *table.rows)
    for table in document.tables:
        if len(table.rows) == len(table.header_texts) == 1:
            yield list(table.get_cells())


def _is_date_phrase(text: str) -> bool:
    """Return whether `text` is a title with a final period, such as `Rates effective July 1, 2022.`"""
    return re.fullmatch(rf"(?:\w+ ){{0,3}}(?:{EFFECTIVE_DATE_PATTERN})\.", text, re.I) is not None


def _parse_dates(cell: TableCell, patterns: Sequence[str], *, is_title: bool) -> Iterator[StatedDate]:
    for match in (match for pattern in patterns for match in re.finditer(pattern, cell.text, re.I)):
        prefix = cell.text[: match.start()]
        if re.search(SUPERSEDED_PREFIX_PATTERN, prefix, re.I) or _OTHER_SUBJECT_PATTERN.search(prefix):
            continue
        if is_title or _SELF_REFERENCE_PATTERN.search(prefix):
            with suppress(ValueError):
                yield StatedDate(parse_date(match["date"] or match["dotted"]), cell._replace(words=(), line=None))


def find_dominant_date(dates_by_document: Sequence[Sequence[StatedDate]]) -> date | None:
    """Return the date that the most documents state. Ties are broken by occurrence count."""
    document_counts, occurrence_counts = Counter[date](), Counter[date]()
    for stated_dates in dates_by_document:
        dates = [stated.effective_date for stated in stated_dates]
        document_counts.update(set(dates))
        occurrence_counts.update(dates)
    return max(occurrence_counts, key=lambda key: (document_counts[key], occurrence_counts[key]), default=None)


def check_effective_dates(
    stated_dates: Sequence[StatedDate], expected_date: date, *, is_user_provided: bool
) -> Iterator[Finding]:
    """Yield one error for each distinct date in `stated_dates` other than `expected_date`."""
    cells_by_date: dict[date, list[TableCell]] = {}
    for stated in stated_dates:
        cells_by_date.setdefault(stated.effective_date, []).append(stated.cell)
    expected_cells = cells_by_date.pop(expected_date, None)
    expected_location = expected_cells[0].location if expected_cells else "another document"
    expectation = "it should be" if is_user_provided else f"elsewhere ({expected_location}) it is"
    for actual_date, (first_cell, *other_cells) in cells_by_date.items():
        occurrences = f", here and in {format_count(len(other_cells), 'other place')}" if other_cells else ""
        cause = (
            f"The effective date is {format_long_date(actual_date)}{occurrences}, "
            f"and {expectation} {format_long_date(expected_date)}."
        )
        yield build_cell_finding(first_cell, "error", "date-disagrees", cause)
