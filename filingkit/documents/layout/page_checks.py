"""Checks on an analyzed page that report text which was lost, clipped or unreadable."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from filingkit.core.cell_types import classify_cell
from filingkit.documents.layout.labels import LEADER_PATTERN, is_page_counter
from filingkit.documents.model import Diagnostic, PageLayout, TableCell
from filingkit.documents.page import (
    HIDDEN_REASON,
    STAMP_REASON,
    UNREADABLE_CHARACTER,
    AffineTransform,
    Page,
    has_overlap,
)
from filingkit.documents.tables.grid import DetectedTable

#: Deletes spaces and leader dots.
_IGNORED_CHARACTERS = str.maketrans("", "", " \t.·_…")
#: A bullet's font often has no Unicode mapping for it.
_UNMAPPED_BULLET_PATTERN = re.compile(rf"^{UNREADABLE_CHARACTER}(?=.)|(?<= ){UNREADABLE_CHARACTER} (?=[A-Z])")
_ADJACENCY_TOLERANCE_PT = 0.5
_MAX_QUOTED_WORDS = 12


def check_slanted_text(page: Page, tables: Sequence[DetectedTable]) -> Iterator[Diagnostic]:
    """Report slanted text that overlaps a table with missing headers."""
    transform = next((line.transform for line in page.lines if line.transform), AffineTransform())
    boxes = [transform.transform_box(detected.box) for detected in tables if not all(detected.table.header_texts[1:])]
    for item in page.excluded_items:
        if item.reason == STAMP_REASON and any(has_overlap(item.box, box) for box in boxes):
            reason = f"slanted text over a table, '{item.text}', was not read. It may be the table's column headings"
            yield Diagnostic(reason, TableCell(item.text, page.location, page.number, item.box))


def check_unreadable_text(layout: PageLayout) -> Iterator[Diagnostic]:
    """Report unreadable characters, except in a table cell that already has a warning."""
    cells = [cell for table in layout.tables for cell in table.get_cells() if not cell.warning]
    lines = [line for paragraph in layout.paragraphs for line in paragraph.lines]
    for cell in (*cells, *lines):
        if UNREADABLE_CHARACTER in cell.text and _has_unreadable_content(cell.text):
            yield Diagnostic("some of the text cannot be read", cell)


def _has_unreadable_content(text: str) -> bool:
    return UNREADABLE_CHARACTER in _UNMAPPED_BULLET_PATTERN.sub("", text) and not is_page_counter(text)


def check_clipped_cells(page: Page, layout: PageLayout) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each cell with hidden text at its right edge, as when a spreadsheet clips it."""
    for item in page.excluded_items:
        if item.reason != HIDDEN_REASON or not item.text.strip(". "):
            continue
        left, top, _, bottom = item.box
        for cell in (cell for table in layout.tables for cell in table.get_cells()):
            if _is_right_edge_at(cell, left, (top + bottom) / 2):
                reason = f"'{cell.text}' is cut off. In the file it continues with '{item.text}', which is not visible"
                yield Diagnostic(reason, cell)


def _is_right_edge_at(cell: TableCell, x: float, y: float) -> bool:
    if cell.box is None:
        return False
    _, top, right, bottom = cell.box
    return abs(right - x) < _ADJACENCY_TOLERANCE_PT and top < y < bottom


def check_leader_decimal_points(layout: PageLayout) -> Iterator[Diagnostic]:
    """Report an integer such as `85` that directly follows leader dots, in a column of numbers like `1.00`."""
    for table in layout.tables:
        rows = [row for row in table.rows if row[-1].line and ".." in row[-1].line.raw_text]
        for column in zip(*rows, strict=True):
            for cell in _find_possible_fractions(column):
                reason = f"a row of dots runs up to '{cell.text}', and the last dot may be its decimal point"
                yield Diagnostic(reason, cell)


def _find_possible_fractions(column: Sequence[TableCell]) -> Iterator[TableCell]:
    decimal_places = {len(cell.text.partition(".")[2]) for cell in column if classify_cell(cell.text) == "decimal"}
    for cell in column:
        has_matching_length = cell.text.isdigit() and len(cell.text) in decimal_places
        if has_matching_length and cell.line and re.search(rf"\.\.{cell.text}(?!\S)", cell.line.raw_text):
            yield cell


def check_word_coverage(page: Page, layout: PageLayout) -> Iterator[Diagnostic]:
    """Report the visible words of `page` that are not in exactly one block of `layout`."""
    page_text = " ".join([line.raw_text for line in (*page.lines, *page.rotated_lines)])
    block_text = " ".join([cell.text for cell in layout.get_cells()])
    if sorted(page_text.split()) == sorted(block_text.split()):
        return
    if Counter(page_text.translate(_IGNORED_CHARACTERS)) == Counter(block_text.translate(_IGNORED_CHARACTERS)):
        return
    page_words, block_words = (Counter(LEADER_PATTERN.sub(" ", text).split()) for text in (page_text, block_text))
    discrepancies = {
        "are on the page, but were not extracted": page_words - block_words,
        "were extracted more often than they appear": block_words - page_words,
    }
    for description, words in discrepancies.items():
        if quotation := " ".join(list(words.elements())[:_MAX_QUOTED_WORDS]):
            reason = f"the extracted text does not match the page: the words '{quotation}' {description}"
            yield Diagnostic(reason, TableCell(quotation, page.location, page.number))
