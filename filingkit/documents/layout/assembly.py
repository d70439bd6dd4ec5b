"""Assembling analyzed pages into one document: classifying headers and footers; naming, joining and checking tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from filingkit.core.normalization import normalize_name, normalize_title
from filingkit.documents.layout.headers_footers import classify_page_decorations
from filingkit.documents.layout.labels import has_continued_marker, parse_label, strip_page_annotations
from filingkit.documents.layout.outline import Outline
from filingkit.documents.layout.page_analysis import analyze_page
from filingkit.documents.layout.print_overflow import append_overflow_columns, join_clipped_lines
from filingkit.documents.model import Block, Document, DocumentFormat, PageLayout, Paragraph, Row, Table
from filingkit.documents.page import Page
from filingkit.documents.tables import continuation
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS, TableSettings
from filingkit.documents.tables.validation.ocr_correction import correct_scanned_columns
from filingkit.documents.tables.validation.structure import check_table_structure
from filingkit.documents.tables.validation.totals import check_totals


def build_document(name: str, pages: Iterable[Page], settings: TableSettings = DEFAULT_TABLE_SETTINGS) -> Document:
    """Analyze `pages`, and assemble them into a document."""
    return assemble_document(name, [analyze_page(page, settings) for page in pages], settings)


def assemble_document(
    name: str, layouts: Sequence[PageLayout], settings: TableSettings = DEFAULT_TABLE_SETTINGS
) -> Document:
    """Return the document that `layouts` form. Their blocks are modified in place."""
    join_clipped_lines(layouts)
    classify_page_decorations(layouts)
    assembler = _BlockAssembler(settings)
    for page_index, layout in enumerate(layouts):
        for block in layout.blocks:
            assembler.add_block(block, layout, page_index)
    assembler.close_tables()
    append_overflow_columns(assembler.blocks)
    render_hashes = {layout.page_number: layout.render_hash for layout in layouts if layout.render_hash}
    document_format: DocumentFormat = "PDF" if layouts and layouts[0].page_number else "Word"
    document = Document(name, document_format, assembler.blocks, render_hashes=render_hashes)
    for table in document.tables:
        if table.is_scanned:
            correct_scanned_columns(table)
        table.diagnostics += [*check_totals(table), *check_table_structure(table, settings)]
    return document


@dataclass
class _OpenTable:
    """A table that may continue. `label`, `page_index` and `row_count` describe its latest fragment."""

    table: Table
    label: str | None
    page_index: int
    row_count: int
    panel_count: int = 1
    #: Whether notes follow the table. If so, only a fragment that repeats its header can continue it.
    has_notes: bool = False

    def append_fragment(self, fragment: Table, rows: Sequence[Row], page_index: int, *, is_panel: bool) -> None:
        continuation.append_fragment_rows(self.table, fragment, rows)
        if self.label and fragment.label and self.label != fragment.label:
            self.table.label = continuation.strip_page_counter(self.label)
        if is_panel and len(self.table.pages) < 2:
            self.panel_count += 1
        self.label, self.page_index, self.row_count = fragment.label or self.label, page_index, len(rows)
        self.has_notes = False


class _BlockAssembler:
    """Collects `blocks` in reading order, merging each table fragment into the table that it continues."""

    def __init__(self, settings: TableSettings) -> None:
        self.blocks: list[Block] = []
        self._settings, self._outline = settings, Outline()
        #: The tables that only page decorations and other tables have followed.
        self._open_tables: list[_OpenTable] = []
        #: Repetitions of the last table's captions. They become page decorations if the table continues.
        self._repeated_captions: list[Paragraph] = []
        #: Paragraphs positioned like a page header that no nearby page repeats, as when odd and even pages differ.
        self._header_candidates: list[Paragraph] = []

    def add_block(self, block: Block, layout: PageLayout, page_index: int) -> None:
        if isinstance(block, Table):
            self._add_table(block, layout, page_index)
            return
        if isinstance(block, Paragraph) and block.kind != "page_decoration":
            self._update_open_tables(block)
        self._outline.add_block(block)
        self.blocks.append(block)

    def _update_open_tables(self, paragraph: Paragraph) -> None:
        """Close the open tables, unless `paragraph` can appear between two fragments of one table."""
        if not self._open_tables:
            return
        last = self._open_tables[-1]
        if paragraph.kind == "heading" and _is_repeated_caption(paragraph, last.table):
            self._repeated_captions.append(paragraph)
        elif paragraph.kind == "note":
            last.has_notes |= not paragraph.layout.is_repeated
        elif has_continued_marker(paragraph.text) or _is_page_boilerplate(paragraph):
            return
        elif paragraph.layout.is_page_header_candidate:
            self._header_candidates.append(paragraph)
        else:
            self.close_tables()

    def _add_table(self, fragment: Table, layout: PageLayout, page_index: int) -> None:
        edge_paragraphs = [
            paragraph
            for paragraph in layout.paragraphs
            if paragraph.layout.page_edge or paragraph.kind == "page_decoration"
        ]
        self._outline.assign_table_name(fragment, edge_paragraphs)
        self._outline.add_block(fragment)
        if self._header_candidates and not continuation.has_continuing_keys(
            self._open_tables[-1].table, fragment, self._settings
        ):
            self.close_tables()
        intervening_paragraphs = self._repeated_captions + self._header_candidates
        self._repeated_captions, self._header_candidates = [], []
        if self._try_continue_table(fragment, layout, page_index):
            for paragraph in intervening_paragraphs:
                paragraph.kind = "page_decoration"
        else:
            self._open_tables.append(_OpenTable(fragment, fragment.label, page_index, len(fragment.rows)))
            self.blocks.append(fragment)

    def _try_continue_table(self, fragment: Table, layout: PageLayout, page_index: int) -> bool:
        """Append `fragment` to the open table that it continues, and return True on success."""
        for open_table in reversed(self._open_tables):
            if self._is_continuation_position(open_table, fragment, layout, page_index):
                rows = self._get_continuation_rows(open_table, fragment, page_index)
                if rows is not None:
                    is_panel = fragment in layout.side_by_side_tables
                    open_table.append_fragment(fragment, rows, page_index, is_panel=is_panel)
                    return True
            if open_table.page_index == page_index or not _is_horizontal_page_split(self._open_tables[-2:]):
                break
        return False

    def _is_continuation_position(
        self, open_table: _OpenTable, fragment: Table, layout: PageLayout, page_index: int
    ) -> bool:
        """Return whether `fragment` is the first table on its page, or resembles an open table on the same page."""
        if fragment is layout.tables[0]:
            return True
        if open_table.page_index != page_index:
            return False
        if fragment in layout.side_by_side_tables or len(fragment.headers) > self._settings.max_narrow_table_columns:
            return True
        return continuation.has_same_headers(open_table.table, fragment, self._settings)

    def _get_continuation_rows(self, open_table: _OpenTable, fragment: Table, page_index: int) -> Sequence[Row] | None:
        table = open_table.table
        if not continuation.is_continuation_label(open_table.label, fragment.label):
            return None
        if continuation.has_restarted_keys(table, fragment):
            return None
        if continuation.has_same_headers(table, fragment, self._settings):
            return fragment.rows
        is_adjacent = open_table is self._open_tables[-1] and page_index - open_table.page_index <= 1
        if not is_adjacent or open_table.has_notes:
            return None
        return continuation.get_continuation_rows(table, fragment, open_table.panel_count, self._settings)

    def close_tables(self) -> None:
        """End all open tables, and join those that are column groups of one wide table."""
        left: Table | None = None
        for open_table in self._open_tables:
            right = open_table.table
            if left and left.pages and right.pages and continuation.try_append_columns(left, right, self._settings):
                self.blocks.remove(right)
            else:
                left = right
        self._open_tables, self._repeated_captions, self._header_candidates = [], [], []


def _is_page_boilerplate(paragraph: Paragraph) -> bool:
    return paragraph.layout.is_repeated and (paragraph.kind != "heading" or bool(paragraph.layout.page_edge))


def _is_horizontal_page_split(last_tables: Sequence[_OpenTable]) -> bool:
    """Return whether the last two tables may be the left and right pages of a table that is too wide for one page."""
    left, right = last_tables[0], last_tables[-1]
    has_different_headers = left.table.header_texts != right.table.header_texts
    return left.page_index != right.page_index and has_different_headers and left.row_count == right.row_count


def _is_repeated_caption(heading: Paragraph, table: Table) -> bool:
    """Return whether `heading` is the caption of `table`, printed again above a continuation."""
    label, title = parse_label(heading.text) or (None, strip_page_annotations(heading.text))
    if label is not None and normalize_name(label) != normalize_name(table.label or ""):
        return False
    if title and normalize_title(title) not in map(normalize_title, table.captions):
        return False
    is_panel_caption = heading.layout.is_caption and bool(title)
    return is_panel_caption or has_continued_marker(heading.text) or _is_on_later_page_or_column(heading, table)


def _is_on_later_page_or_column(heading: Paragraph, table: Table) -> bool:
    line = heading.lines[0]
    if heading.layout.page_edge == "top" and line.page not in table.pages:
        return True
    if line.box is None or [line.page] != table.pages[-1:]:
        return False
    right_edges = [cell.box[2] for cell in table.rows[-1] if cell.box]
    return bool(right_edges) and line.box[0] > max(right_edges)
