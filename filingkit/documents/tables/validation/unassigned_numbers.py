"""Finding numbers that are in neither a table nor a sentence. They may be cells that the table finder missed."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from filingkit.core.cell_types import NUMBER_TYPES, NUMERIC_TYPES, classify_cell
from filingkit.core.numbers.grammar import parse_number_value
from filingkit.documents.model import Diagnostic, Document

_OPERATORS = ("−", "-", "+", "×", "÷", "/", "=")
_MIN_AXIS_INTERVAL_COUNT = 3


def find_diagnostics_outside_tables(document: Document) -> list[Diagnostic]:
    """Return the unreadable regions and unassigned numbers of `document`, sorted by page."""
    diagnostics = [*document.unreadable_regions, *_remove_chart_axes(list(_find_unassigned_numbers(document)))]
    return sorted(diagnostics, key=lambda diagnostic: diagnostic.cell.page or 0)


def _remove_chart_axes(diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Return `diagnostics` without the runs of evenly decreasing numbers, which are the axis labels of charts."""
    values = [parse_number_value(diagnostic.cell.text) for diagnostic in diagnostics]
    intervals = [0 if upper is None or lower is None else upper - lower for upper, lower in pairwise(values)]
    axis_indexes: set[int] = set()
    for interval, run in groupby(range(len(intervals)), intervals.__getitem__):
        indexes = list(run)
        if interval > 0 and len(indexes) >= _MIN_AXIS_INTERVAL_COUNT:
            axis_indexes.update(indexes, [indexes[-1] + 1])
    return [diagnostic for index, diagnostic in enumerate(diagnostics) if index not in axis_indexes]


def _find_unassigned_numbers(document: Document) -> Iterator[Diagnostic]:
    for paragraph in document.iter_paragraphs():
        is_body_text = paragraph.kind == "plain" and paragraph.layout.page_edge != "foot"
        if is_body_text and _has_only_amounts(paragraph.text.split()):
            yield Diagnostic(f"'{paragraph.text}' is not in a table or a sentence", paragraph.lines[0])


def _has_only_amounts(words: Sequence[str]) -> bool:
    """Return whether `words` include an amount or a factor, have no text, and are not a formula."""
    has_amount = any(classify_cell(word) in NUMBER_TYPES and re.search(r"[$%]|[.,]\d", word) for word in words)
    if not has_amount or any(word in _OPERATORS for word in words[1:-1]):
        return False
    return all(classify_cell(word) in NUMERIC_TYPES or not re.search(r"\w", word) for word in words)
