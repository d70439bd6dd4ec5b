"""Dividing one page into blocks in reading order. Pages are analyzed independently, and assembled afterward."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from filingkit.documents.layout.ascii_rulings import convert_ascii_rulings
from filingkit.documents.layout.captions import order_blocks
from filingkit.documents.layout.excluded_content import insert_pictures, iter_excluded_content
from filingkit.documents.layout.headers_footers import (
    classify_top_paragraphs,
    is_tabular_page_decoration,
    split_page_footer,
)
from filingkit.documents.layout.page_checks import (
    check_clipped_cells,
    check_leader_decimal_points,
    check_slanted_text,
    check_unreadable_text,
    check_word_coverage,
)
from filingkit.documents.layout.paragraphs import ParagraphMetrics
from filingkit.documents.layout.rotated_text import merge_rotated_headers
from filingkit.documents.layout.table_of_contents import build_contents_entries, is_table_of_contents
from filingkit.documents.layout.text_blocks import build_paragraphs
from filingkit.documents.model import PageLayout, Paragraph, Table, build_cell
from filingkit.documents.page import Page, TextLine, has_vertical_overlap
from filingkit.documents.tables.detection import detect_tables
from filingkit.documents.tables.grid import DetectedTable
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS, TableSettings


def analyze_page(page: Page, settings: TableSettings = DEFAULT_TABLE_SETTINGS) -> PageLayout:
    """Return the paragraphs, tables, pictures, excluded content and diagnostics of `page`."""
    page = convert_ascii_rulings(page)
    lines, margin_lines = merge_rotated_headers(page)
    builder = _PageLayoutBuilder(page, lines, settings)
    for _, region_lines in groupby(builder.body_lines, lambda line: line.region):
        builder.add_region(list(region_lines))
    builder.add_footer()
    layout = builder.layout
    layout.blocks = insert_pictures(layout.blocks, page)
    layout.blocks += [Paragraph.from_lines("page_decoration", [build_cell(line.words, line)]) for line in margin_lines]
    layout.blocks += [
        *iter_excluded_content(page),
        *check_unreadable_text(layout),
        *check_clipped_cells(page, layout),
        *check_leader_decimal_points(layout),
        *check_word_coverage(page, layout),
    ]
    return layout


class _PageLayoutBuilder:
    def __init__(self, page: Page, lines: list[TextLine], settings: TableSettings) -> None:
        self._page, self._settings = page, settings
        self._rulings, self._metrics = Rulings(page.rulings, settings), ParagraphMetrics(lines, page.width)
        self.body_lines, self._footer_lines = split_page_footer(lines, page.height, self._rulings, settings)
        self.layout = PageLayout(page.number)

    def add_region(self, lines: Sequence[TextLine]) -> None:
        """Add the blocks of one text column."""
        page, is_first_region = self._page, not self.layout.blocks
        tables, text_lines = self._detect_body_tables(lines)
        paragraphs = build_paragraphs(text_lines, self._metrics, self._rulings)
        blocks = order_blocks(tables, paragraphs, self._settings)
        if is_first_region:
            classify_top_paragraphs(blocks, paragraphs, page.height)
        for detected in tables:
            if _is_side_by_side(detected, tables, is_first_region=is_first_region):
                self.layout.side_by_side_tables.add(detected.table)
        for block in blocks:
            if isinstance(block, Table) and is_table_of_contents(block, page):
                self.layout.blocks += build_contents_entries(block)
            else:
                self.layout.blocks.append(block)
        self.layout.blocks += check_slanted_text(page, tables)

    def _detect_body_tables(self, lines: Sequence[TextLine]) -> tuple[list[DetectedTable], list[TextLine]]:
        """Return the tables in `lines` and the remaining lines. A tabular page header or footer is treated as text."""
        tables, text_lines = detect_tables(lines, self._rulings, self._settings)
        body_tables = []
        for detected in tables:
            if not is_tabular_page_decoration(detected, self._page.height):
                body_tables.append(detected)
            elif detected.box[1] < self._page.height / 2:
                text_lines = _convert_cells_to_lines(detected) + text_lines
            else:
                self._footer_lines = _convert_cells_to_lines(detected) + self._footer_lines
        return body_tables, text_lines

    def add_footer(self) -> None:
        for line in self._footer_lines:
            for paragraph, _ in build_paragraphs([line], self._metrics, self._rulings):
                paragraph.layout.page_edge = "foot"
                self.layout.blocks.append(paragraph)


def _convert_cells_to_lines(detected: DetectedTable) -> list[TextLine]:
    cells = [*detected.captions, *detected.table.get_cells()]
    return [replace(cell.line, phrases=(cell.words,)) for cell in cells if cell.line and cell.words]


def _is_side_by_side(detected: DetectedTable, tables: Sequence[DetectedTable], *, is_first_region: bool) -> bool:
    """Return whether `detected` is to the right of another table, or is the first table of a later text column."""
    left, top, _, _ = detected.box
    if not is_first_region and all(top <= other.box[1] for other in tables):
        return True
    return any(other.box[0] < left and has_vertical_overlap(other.box, detected.box) for other in tables)
