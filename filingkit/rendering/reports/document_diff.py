"""A comparison of two documents, as a report and as a workbook. The report stays short however much has changed."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal
from statistics import median_high
from typing import NamedTuple

from filingkit.comparison.ignored_differences import IGNORED_DIFFERENCES
from filingkit.comparison.model import MOVED_PREFIX, Comparison, Difference
from filingkit.core.dates import DATE_PATTERN
from filingkit.core.formatting import truncate_words
from filingkit.core.numbers.grammar import is_numeric_code, parse_number
from filingkit.core.sequence_diff import diff_sequences, split_words
from filingkit.documents.model import Table, TableCell
from filingkit.rendering.reports.page_crops import PageCropper
from filingkit.rendering.spreadsheets import CellValue, OutputSheet, Percent, build_xlsx
from filingkit.rendering.templates import Templates

#: The report shows about this many differences in total, and at least this many in each section.
_MAX_TOTAL_DIFFERENCES, _MIN_SECTION_DIFFERENCES = 240, 3
#: The longest unchanged and changed passages that are shown.
_MAX_CONTEXT_WORDS, _MAX_CHANGED_WORDS = 14, 90
_AMOUNT_PATTERN = re.compile(rf"\$ ?[\d,.]*\d|[\d.]*\d ?%|(?<![\d.])\d*\.\d+(?!\.?\d)|{DATE_PATTERN}", re.I)
_PUNCTUATION_PATTERN = re.compile(r"[.,;:](?!\d)|(?<= )[-–—](?= [^\W\d])|(?<= )[-–—](?= \()")
_DIFFERENCE_HEADERS = ("Kind", "Table", "Row", "Column", "Old", "New", "Change", "Old place", "New place", "Remark")


class _Excerpt(NamedTuple):
    """The old or new text of a difference. Each of `runs` is a passage and whether it changed."""

    location: str
    runs: list[tuple[str, bool]]
    crop: str | None


class _ReportRow(NamedTuple):
    difference: Difference
    label: str
    excerpts: list[_Excerpt | None]


def render_comparison_report(
    comparison: Comparison, croppers: Sequence[PageCropper | None], templates: Templates
) -> str:
    """Return the HTML report of `comparison`. Moves and punctuation-only changes are listed last, one per line."""
    by_category: dict[str, list[Difference]] = defaultdict(list)
    for difference in comparison.non_table_differences:
        by_category[_categorize_difference(difference)].append(difference)
    groups: list[tuple[str, str, Sequence[Difference]]] = [
        (pair.name, pair.summary, pair.differences) for pair in comparison.pairs if pair.differences
    ]
    for title, category in (("Amounts and Dates in the Text", "amount"), ("Other Text", "text")):
        if by_category[category]:
            groups.append((title, "", by_category[category]))
    return templates.render(
        "documents.html",
        found=comparison,
        sections=_build_sections(groups, croppers),
        count=len(comparison.differences),
        tally=Counter(difference.label for difference in comparison.differences).most_common(),
        moves=by_category["move"],
        slight=[_build_report_row(difference, (None, None)) for difference in by_category["punctuation"]],
        ignored=IGNORED_DIFFERENCES,
    )


def _build_sections(
    groups: Sequence[tuple[str, str, Sequence[Difference]]], croppers: Sequence[PageCropper | None]
) -> list[tuple[str, str, int, list[_ReportRow]]]:
    """Return each group's title, summary, count of differences and sampled rows."""
    limit = _compute_section_limit([len(differences) for *_, differences in groups])
    return [
        (
            title,
            summary,
            len(differences),
            [_build_report_row(sample, croppers) for sample in _sample_differences(differences, limit)],
        )
        for title, summary, differences in groups
    ]


def _categorize_difference(difference: Difference) -> str:
    if difference.label == MOVED_PREFIX:
        return "move"
    texts = [cell.text if cell else "" for cell in (difference.old, difference.new)]
    old_words, new_words = (_PUNCTUATION_PATTERN.sub(" ", text).lower().split() for text in texts)
    if difference.kind == "text" and old_words == new_words and not difference.is_picture:
        return "punctuation"
    old_amounts, new_amounts = map(sorted, map(_AMOUNT_PATTERN.findall, texts))
    return "text" if old_amounts == new_amounts else "amount"


def _compute_section_limit(counts: Sequence[int]) -> int:
    """Return the largest limit per section that keeps the total within `_MAX_TOTAL_DIFFERENCES`."""
    for limit in range(_MAX_TOTAL_DIFFERENCES, _MIN_SECTION_DIFFERENCES, -1):
        if sum(min(limit, count) for count in counts) <= _MAX_TOTAL_DIFFERENCES:
            return limit
    return _MIN_SECTION_DIFFERENCES


def _sample_differences(differences: Sequence[Difference], limit: int) -> list[Difference]:
    """Select the first of each kind, and then the changes that are furthest from the median change."""
    if len(differences) <= limit:
        return list(differences)
    percents = [difference.percent_change for difference in differences]
    median_percent = median_high([percent for percent in percents if percent is not None] or [Decimal(0)])
    first_index_by_kind: dict[str, int] = {}
    for index, difference in enumerate(differences):
        first_index_by_kind.setdefault(difference.kind, index)

    def rank_difference(index: int) -> tuple[bool, Decimal]:
        return index not in first_index_by_kind.values(), -abs((percents[index] or median_percent) - median_percent)

    return [differences[index] for index in sorted(sorted(range(len(differences)), key=rank_difference)[:limit])]


def _build_report_row(difference: Difference, croppers: Sequence[PageCropper | None]) -> _ReportRow:
    """Return the report row for `difference`, with its old and new excerpts.

    A passage is shown with its changed words highlighted. A value or a picture is shown as an image of its page.
    """
    cells = difference.old, difference.new
    is_passage = difference.kind in ("text", "cell") and all(cell and " " in cell.text for cell in cells)
    if is_passage or (difference.kind == "text" and not difference.is_picture):
        croppers = None, None
    counterparts = cells[::-1] if is_passage else (None, None)
    return _ReportRow(difference, difference.label, list(map(_build_excerpt, cells, counterparts, croppers)))


def _build_excerpt(
    cell: TableCell | None, counterpart: TableCell | None, cropper: PageCropper | None
) -> _Excerpt | None:
    if not cell:
        return None
    return _Excerpt(
        cell.location, _split_changed_passages(cell, counterpart), cropper.crop_cell(cell) if cropper else None
    )


def _split_changed_passages(cell: TableCell, counterpart: TableCell | None) -> list[tuple[str, bool]]:
    """Return each passage of `cell`, truncated, and whether it differs from `counterpart`."""
    if counterpart is None:
        return [(truncate_words(cell.text, _MAX_CHANGED_WORDS), False)]
    words = split_words(cell.text)
    operations = diff_sequences(list(map(str.lower, words)), list(map(str.lower, split_words(counterpart.text))))
    return [
        (
            truncate_words(" ".join(words[start:stop]), _MAX_CONTEXT_WORDS if kind == "equal" else _MAX_CHANGED_WORDS),
            kind != "equal",
        )
        for kind, start, stop, _, _ in operations
        if start < stop
    ]


def build_comparison_workbook(comparison: Comparison) -> bytes:
    table_headers = ("Table", f"Old: {comparison.old.name}", f"New: {comparison.new.name}", "Cells compared", "Result")
    table_rows = [
        (pair.name, _get_location(pair.old), _get_location(pair.new), pair.compared_cell_count, pair.summary)
        for pair in comparison.pairs
    ]
    sheets = {
        "Tables": OutputSheet(table_headers, table_rows),
        "Differences": OutputSheet(_DIFFERENCE_HEADERS, list(map(_build_workbook_row, comparison.differences))),
        "Not compared": OutputSheet(("Document", "Place", "What"), comparison.not_compared),
    }
    return build_xlsx(sheets)


def _build_workbook_row(difference: Difference) -> Sequence[CellValue]:
    percent = difference.percent_change
    labels = difference.label, difference.table, difference.row, difference.column
    values = _to_cell_value(difference.old), _to_cell_value(difference.new)
    return *labels, *values, None if percent is None else Percent(percent.scaleb(-2)), *difference.record[-3:]


def _get_location(table: Table | None) -> str | None:
    return table.location if table else None


def _to_cell_value(cell: TableCell | None) -> CellValue:
    if not cell:
        return None
    if is_numeric_code(cell.text) or not (number := parse_number(cell.text)):
        return cell.text
    return Percent(number.value) if "%" in cell.text else number.value
