"""The layout of one edition's pages: page headers, body lines and tables. Layout analysis runs once, here."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from filingkit.documents.layout.assembly import assemble_document
from filingkit.documents.layout.labels import is_page_number_candidate, is_page_number_line
from filingkit.documents.layout.page_analysis import analyze_page
from filingkit.documents.model import Document, Table
from filingkit.documents.page import Page, TextLine
from filingkit.editions.plans.schema import Plan
from filingkit.extraction.line_classification import is_table_title
from filingkit.extraction.tables.page_tables import (
    PageTable,
    WordKey,
    build_page_tables,
    get_word_key,
    merge_row_lines,
    remove_table_words,
)
from filingkit.extraction.tables.split_values import join_split_values
from filingkit.extraction.tables.superseded import CurrentContent, remove_superseded_tables
from filingkit.extraction.tokens import has_ratio

_TABLE_HEADER_PATTERN = r"\bcredib|premium|zone|\bother|loss|taxi|maturity|\bexample\b|\bLDF"


@dataclass
class PlanLayout:
    #: Page headers and footers.
    page_headers: list[TextLine]
    current_content: CurrentContent
    page_tables: list[PageTable]

    @property
    def lines(self) -> list[TextLine]:
        """The body in reading order, with one line for each table row."""
        return self.current_content.lines


def analyze_plan_layout(pages: Sequence[Page], plan: Plan) -> PlanLayout:
    """Return the layout of `pages`. Page headers and superseded values are removed from its lines and tables."""
    all_lines = [line for page in pages for line in (*page.lines, *page.rotated_lines)]
    page_headers = _match_page_headers(pages, plan)
    body_pages = _prepare_pages(pages, page_headers)
    page_layouts = list(map(analyze_page, body_pages))
    # Assembly appends continuation rows to a table in place, and extraction needs each page's rows separately.
    tables = [_copy_table(table) for layout in page_layouts for table in layout.tables]
    header_words = _find_repeated_header_words(assemble_document(plan.id, page_layouts), page_headers)

    body = [line for page in body_pages for line in page.lines]
    page_headers.update(line for line in body if _is_repeated_header(line, header_words, plan))
    tables = remove_table_words(tables, _get_word_keys(page_headers))
    lines = merge_row_lines([line for line in body if line not in page_headers], tables)
    content = remove_superseded_tables(lines, plan)
    tables = remove_table_words(tables, {get_word_key(line.page, word) for line, word in content.superseded_words})
    return PlanLayout(
        list(filter(page_headers.__contains__, all_lines)), content, build_page_tables(tables, content.lines)
    )


def _match_page_headers(pages: Sequence[Page], plan: Plan) -> set[TextLine]:
    """Return the page headers and footers that can be recognized without layout analysis."""
    plan_pattern = "|".join(f"(?:{pattern})" for pattern in plan.running_heads)

    def is_page_header(line: TextLine) -> bool:
        return is_page_number_line(line.text) or bool(plan_pattern and re.fullmatch(plan_pattern, line.text, re.I))

    return {line for page in pages for line in (*filter(is_page_header, page.lines), *page.rotated_lines)}


def _prepare_pages(pages: Sequence[Page], page_headers: set[TextLine]) -> list[Page]:
    """Return the pages that have body lines, without `page_headers` and with split values joined."""
    lines = join_split_values([line for page in pages for line in page.lines if line not in page_headers])
    prepared = []
    for page in pages:
        line_keys = {(line.region_key, line.number) for line in page.lines}
        if page_lines := tuple(line for line in lines if (line.region_key, line.number) in line_keys):
            prepared.append(replace(page, lines=page_lines, rotated_lines=()))
    return prepared


def _copy_table(table: Table) -> Table:
    return replace(table, rows=[list(row) for row in table.rows])


def _get_word_keys(lines: Iterable[TextLine]) -> set[WordKey]:
    return {get_word_key(line.page, word) for line in lines for word in line.words}


def _find_repeated_header_words(document: Document, known_headers: Iterable[TextLine]) -> set[WordKey]:
    """Return the words of the document's page headers and footers that are repeated or are page numbers.

    The others are kept as body text, because a false positive would lose a rule.
    """
    cells = [cell for paragraph in document.iter_paragraphs(page_decoration=True) for cell in paragraph.lines]
    counts = Counter(_mask_numbers(cell.text) for cell in cells)
    counts.update(_mask_numbers(line.raw_text.replace("\t", " ")) for line in known_headers)
    words: set[WordKey] = set()
    for cell in cells:
        if counts[_mask_numbers(cell.text)] > 1 or is_page_number_candidate(cell.text):
            words.update(get_word_key(cell.page, word) for word in cell.words)
    return words


def _mask_numbers(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _is_repeated_header(line: TextLine, header_words: set[WordKey], plan: Plan) -> bool:
    """A multi-page table repeats its title and header too, but they are needed on each page."""
    if header_words.isdisjoint(_get_word_keys([line])):
        return False
    return not (line.has_match(_TABLE_HEADER_PATTERN) or is_table_title(line, plan) or has_ratio(line))
