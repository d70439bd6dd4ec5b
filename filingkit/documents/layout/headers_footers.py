"""Detecting page decorations: headers, footers, page numbers and other text that repeats at the edges of pages."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile, zip_longest

from filingkit.core.cell_types import FRACTIONAL_TYPES, NUMBER_TYPES, classify_cell
from filingkit.core.normalization import normalize_title
from filingkit.core.total_labels import has_total_keyword
from filingkit.documents.layout.labels import (
    has_page_number,
    is_letterhead,
    is_page_number_candidate,
    is_page_number_line,
    parse_label,
    strip_page_annotations,
)
from filingkit.documents.layout.text_blocks import PositionedParagraph, is_sentence
from filingkit.documents.model import Block, HeadingStyle, PageLayout, Paragraph, Picture, Table
from filingkit.documents.page import TextLine, has_vertical_overlap
from filingkit.documents.tables.fragments import FragmentedLine, measure_line_pitch, split_line
from filingkit.documents.tables.grid import DetectedTable
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.unruled.columns import is_aligned

#: Shares of the page height: the top and bottom margins, and the top zone that may hold a page header or a title.
_MARGIN_SHARE, _TOP_ZONE_SHARE = 0.13, 0.3
_MIN_FOOTER_PITCH_EM = 1.9
_MAX_FOOTER_LINES, _MAX_FOOTER_FRAGMENTS, _MAX_HEADER_PARAGRAPH_LINES = 4, 4, 2
#: Applies to a footer that no other page repeats.
_MAX_FOOTER_LOWERCASE_WORDS = 3
#: The pages before and after that may have the same header. Odd and even pages often differ.
_NEARBY_PAGE_COUNT = 2
#: The paragraphs at each edge of a page that are compared with nearby pages.
_EDGE_PARAGRAPH_COUNT = 8
#: A line in this share of the distinct page headers names the document, and not a section of it.
_MIN_DOCUMENT_TITLE_SHARE = 0.4
_PRINT_TIME_PATTERN = re.compile(r"(\S+ )?\d\d?:\d\d(:\d\d)? ?[AP]M")
_BODY_TEXT_PATTERN = re.compile(r"[$%=]|[a-z]{2}[.:,]$|^[a-z]|\d\.\d+$")


def split_page_footer(
    lines: list[TextLine], page_height: float, rulings: Rulings, settings: TableSettings
) -> tuple[list[TextLine], list[TextLine]]:
    """Return the body lines, and the footer lines, which follow a gap in the bottom margin and are not table rows."""
    if not page_height:
        return lines, []
    for index in range(max(len(lines) - _MAX_FOOTER_LINES, 1), len(lines)):
        body, footer = lines[:index], lines[index:]
        is_in_margin = footer[0].baseline > (1 - _MARGIN_SHARE) * page_height
        if not is_in_margin or not _is_separated_from_body(footer[0], body, rulings, settings):
            continue
        if not any(_is_row_like(split_line(line, settings)) for line in footer):
            return body, footer
    return lines, []


def _is_separated_from_body(
    line: TextLine, body: Sequence[TextLine], rulings: Rulings, settings: TableSettings
) -> bool:
    """Return whether space separates `line` from `body`, or it has a page number and is below the last ruling."""
    is_in_lattice = len(rulings.find_vertical_positions(line.baseline - line.size / 2, line.baseline)) > 2
    if is_in_lattice or _is_aligned_with_row(split_line(line, settings), split_line(body[-1], settings), settings):
        return False
    body_bottom = max(other.baseline for other in body)
    if line.baseline - body_bottom > _MIN_FOOTER_PITCH_EM * line.size:
        return True
    is_numbered = any(len(phrase) == 1 and is_page_number_candidate(phrase[0].text) for phrase in line.phrases[1:])
    return is_numbered and any(body_bottom < ruling.y < line.baseline for ruling in rulings.horizontal[-1:])


def _is_aligned_with_row(line: FragmentedLine, row: FragmentedLine, settings: TableSettings) -> bool:
    if not row.has_values or len(line.fragments) != len(row.fragments) or line.is_page_decoration:
        return False
    if measure_line_pitch(row, line) >= settings.max_row_pitch_em:
        return False
    return all(is_aligned(upper, lower, settings) for upper, lower in zip(row.fragments, line.fragments, strict=True))


def _is_row_like(line: FragmentedLine) -> bool:
    numbers = [fragment for fragment in line.fragments if fragment.cell_type in NUMBER_TYPES]
    if len(line.fragments) > _MAX_FOOTER_FRAGMENTS or len(numbers) > 1 or has_total_keyword(line.first.text):
        return True
    return any(
        number.cell_type in FRACTIONAL_TYPES or "," in number.text for number in numbers if number is not line.first
    )


def is_tabular_page_decoration(detected: DetectedTable, page_height: float) -> bool:
    """Return whether `detected` is a page's name, date and number, which some publishers lay out as a table."""
    _, top, _, bottom = detected.box
    is_in_margin = top < _MARGIN_SHARE * page_height or 0 < (1 - _MARGIN_SHARE) * page_height < bottom
    if not is_in_margin or len(detected.table.rows) >= _MAX_FOOTER_LINES:
        return False
    texts = [cell.text for cell in detected.table.get_cells()]
    has_amounts = any(classify_cell(text) in FRACTIONAL_TYPES or "$" in text for text in texts)
    return not has_amounts and any(map(_is_page_identifier, texts))


def _is_page_identifier(text: str) -> bool:
    return has_page_number(text) or is_letterhead(text) or _PRINT_TIME_PATTERN.fullmatch(text) is not None


def classify_top_paragraphs(
    blocks: Sequence[Block], paragraphs: Sequence[PositionedParagraph], page_height: float
) -> None:
    """Set `page_edge` to "top" on the short leading paragraphs in `blocks`, which may be a page header or title."""
    body_paragraphs = {item.paragraph for item in paragraphs if _is_below_top_zone(item, page_height)}
    for block in blocks:
        if (
            not isinstance(block, Paragraph)
            or len(block.lines) > _MAX_HEADER_PARAGRAPH_LINES
            or block in body_paragraphs
        ):
            break
        block.layout.page_edge = "top"
    top_paragraphs = _filter_top_paragraphs([item.paragraph for item in paragraphs])
    for paragraph in top_paragraphs:
        paragraph.layout.is_page_header_candidate = _has_line_neighbor(paragraph, top_paragraphs)


def _is_below_top_zone(positioned: PositionedParagraph, page_height: float) -> bool:
    share = _MARGIN_SHARE if positioned.paragraph.text.isdigit() else _TOP_ZONE_SHARE
    return 0 < share * page_height < positioned.top


def _filter_top_paragraphs(paragraphs: Sequence[Paragraph]) -> list[Paragraph]:
    return [paragraph for paragraph in paragraphs if paragraph.layout.page_edge == "top"]


def _is_on_same_line(first: Paragraph, second: Paragraph) -> bool:
    first_box, second_box = first.layout.upright_box, second.layout.upright_box
    return bool(first_box and second_box and has_vertical_overlap(first_box, second_box))


def _has_line_neighbor(paragraph: Paragraph, others: Sequence[Paragraph]) -> bool:
    return any(_is_on_same_line(paragraph, other) for other in others if other is not paragraph)


def classify_page_decorations(layouts: Sequence[PageLayout]) -> None:
    """Change the kind of each header, footer and page number to "page_decoration".

    A title that several pages repeat remains a heading where it first appears.
    """
    _classify_footers_by_page_number(layouts)
    _classify_footers_by_signature([layout.paragraphs for layout in layouts])
    marker = _DecorationClassifier(layouts)
    for page_index in range(len(layouts)):
        marker.classify_page_paragraphs(page_index)


class _DecorationClassifier:
    """Compares the paragraphs at the edges of each page with those of nearby pages, by their `_get_match_key`."""

    def __init__(self, layouts: Sequence[PageLayout]) -> None:
        self._pages = pages = [layout.paragraphs for layout in layouts]
        self._top_keys = [set(map(_get_match_key, page[:_EDGE_PARAGRAPH_COUNT])) for page in pages]
        self._bottom_keys = [set(map(_get_match_key, page[-_EDGE_PARAGRAPH_COUNT:])) for page in pages]
        table_titles = {title: layout for layout in layouts if (title := _find_first_table_title(layout))}
        self._captions = {title for title, layout in table_titles.items() if len(layout.tables) > 1}
        self._document_title_keys = _find_common_header_keys(pages) - self._find_table_title_keys(list(table_titles))

    def _find_table_title_keys(self, table_titles: Sequence[Paragraph]) -> set[str]:
        """Return the keys of the titles that are on at most half of the pages, and so do not name the document."""
        page_counts = Counter(key for keys in self._top_keys for key in keys)
        return {key for key in map(_get_match_key, table_titles) if page_counts[key] * 2 <= len(self._pages)}

    def classify_page_paragraphs(self, page_index: int) -> None:
        paragraphs = self._pages[page_index]
        shared_paragraphs = []
        for paragraph, next_paragraph in zip_longest(paragraphs, paragraphs[1:]):
            if paragraph.layout.page_edge == "top":
                is_shared = self._match_top_paragraph(paragraph, page_index)
                if is_shared:
                    shared_paragraphs.append(paragraph)
                is_decoration = is_shared and self._is_document_title(paragraph, next_paragraph)
            else:
                self._match_bottom_paragraph(paragraph, page_index)
                is_decoration = _is_footer(paragraph)
            if is_decoration or _is_page_number(paragraph) or _is_print_timestamp(paragraph, paragraphs):
                paragraph.kind = "page_decoration"
        _classify_header_line(paragraphs, shared_paragraphs)
        _classify_repeated_titles(_filter_top_headings(paragraphs))

    def _match_top_paragraph(self, paragraph: Paragraph, page_index: int) -> bool:
        """Set `is_repeated` if an earlier page starts with `paragraph`. Return whether any nearby page does."""
        key = _get_match_key(paragraph)
        earlier_keys, later_keys = _get_nearby_keys(self._top_keys, page_index)
        paragraph.layout.is_repeated = any(key in keys for keys in earlier_keys)
        return paragraph.layout.is_repeated or any(key in keys for keys in later_keys)

    def _match_bottom_paragraph(self, paragraph: Paragraph, page_index: int) -> None:
        """Set `is_repeated` if this page and a nearby page both end with `paragraph`."""
        key, is_near_bottom = _get_match_key(paragraph), paragraph in self._pages[page_index][-_EDGE_PARAGRAPH_COUNT:]
        earlier_keys, later_keys = _get_nearby_keys(self._bottom_keys, page_index)
        paragraph.layout.is_repeated = is_near_bottom and any(key in keys for keys in earlier_keys + later_keys)

    def _is_document_title(self, paragraph: Paragraph, next_paragraph: Paragraph | None) -> bool:
        is_wrapped_heading = next_paragraph and next_paragraph.kind == "heading" and next_paragraph.text[0].islower()
        if is_wrapped_heading:
            return False
        is_common = _get_match_key(paragraph) in self._document_title_keys and paragraph not in self._captions
        return is_common or is_letterhead(paragraph.text)


def _get_nearby_keys(page_keys: list[set[str]], page_index: int) -> tuple[list[set[str]], list[set[str]]]:
    """Return the items of `page_keys` just before `page_index`, and those just after it."""
    earlier_keys = page_keys[max(page_index - _NEARBY_PAGE_COUNT, 0) : page_index]
    return earlier_keys, page_keys[page_index + 1 : page_index + 1 + _NEARBY_PAGE_COUNT]


def _get_match_key(paragraph: Paragraph) -> str:
    """Return a form of the text that is the same on every page. Any number in a footer may be a page counter."""
    key = normalize_title(strip_page_annotations(paragraph.text))
    is_footer_without_amounts = paragraph.layout.page_edge == "foot" and not re.search(r"[$%]", paragraph.text)
    return re.sub(r"\d+", "0", key) if is_footer_without_amounts else key


def _find_first_table_title(layout: PageLayout) -> Paragraph | None:
    if not layout.tables or (first_table := layout.tables[0]) in layout.side_by_side_tables:
        return None
    blocks = (block for block in layout.blocks if not isinstance(block, Picture))
    titles = (above for above, block in pairwise(blocks) if block is first_table and isinstance(above, Paragraph))
    return next(titles, None)


def _find_common_header_keys(pages: Sequence[Sequence[Paragraph]]) -> set[str]:
    distinct_headers = set(map(_get_header_keys, pages))
    counts = Counter(key for keys in distinct_headers for key in keys)
    min_count = max(2, _MIN_DOCUMENT_TITLE_SHARE * len(distinct_headers))
    return {key for key, count in counts.items() if count >= min_count}


def _get_header_keys(paragraphs: Sequence[Paragraph]) -> frozenset[str]:
    return frozenset(
        _get_match_key(paragraph)
        for paragraph in _filter_top_paragraphs(paragraphs)
        if not _is_page_number(paragraph) and not is_sentence(paragraph.text)
    )


def _classify_footers_by_page_number(layouts: Sequence[PageLayout]) -> None:
    """Classify the last line of a short page as a footer, if the next page repeats it with the next page number."""
    for line, next_line in pairwise(list(map(_find_last_body_line, layouts))):
        texts, next_texts = (sorted(paragraph.text for paragraph in item) for item in (line, next_line))
        expected_texts = sorted(map(_increment_page_number, texts))
        if len(line) > 1 and texts != expected_texts == next_texts:
            for paragraph in (*line, *next_line):
                paragraph.layout.page_edge = "foot"


def _find_last_body_line(layout: PageLayout) -> list[Paragraph]:
    """Return the paragraphs on the last line above the footer, unless a table follows them."""
    body = [
        block
        for block in takewhile(lambda block: not isinstance(block, Table), reversed(layout.blocks))
        if isinstance(block, Paragraph) and not block.layout.page_edge and block.kind != "page_decoration"
    ]
    return [paragraph for paragraph in body if _is_on_same_line(paragraph, body[0])]


def _increment_page_number(text: str) -> str:
    if not is_page_number_candidate(text):
        return text
    return re.sub(r"\d+(?=\D*$)", lambda digits: str(int(digits[0]) + 1), text)


def _classify_footers_by_signature(pages: Sequence[Sequence[Paragraph]]) -> None:
    """Classify each page's trailing paragraphs as footers, if their text and position match a detected footer."""
    signatures = {
        _get_footer_signature(paragraph) for page in pages for paragraph in page if paragraph.layout.page_edge == "foot"
    }
    for page in pages:
        for paragraph in takewhile(lambda paragraph: _get_footer_signature(paragraph) in signatures, reversed(page)):
            paragraph.layout.page_edge = "foot"


def _get_footer_signature(paragraph: Paragraph) -> tuple[str, int]:
    box = paragraph.lines[0].box
    return re.sub(r"\d+", "0", paragraph.text), round(box[1]) if box else 0


def _is_page_number(paragraph: Paragraph) -> bool:
    page_edge = paragraph.layout.page_edge
    if page_edge and is_page_number_candidate(paragraph.text):
        return True
    is_title = page_edge == "top" and paragraph.kind == "heading" and bool(strip_page_annotations(paragraph.text))
    return len(paragraph.lines) == 1 and not is_title and is_page_number_line(paragraph.text)


def _is_print_timestamp(paragraph: Paragraph, page_paragraphs: Sequence[Paragraph]) -> bool:
    """Return whether `paragraph` is a time, or a date that shares a line of the page header or footer."""
    if not paragraph.layout.page_edge or not paragraph.lines[0].box:
        return False
    if _PRINT_TIME_PATTERN.fullmatch(paragraph.text):
        return True
    return classify_cell(paragraph.text) == "date" and _has_line_neighbor(paragraph, page_paragraphs)


def _is_footer(paragraph: Paragraph) -> bool:
    """Return whether `paragraph` is at the bottom edge, and is not a note, a sentence or the next page's heading."""
    text = paragraph.text
    if paragraph.layout.page_edge != "foot" or paragraph.kind == "note":
        return False
    if paragraph.layout.is_repeated or is_letterhead(text) or parse_label(text):
        return True
    is_prose = _BODY_TEXT_PATTERN.search(text) or sum(map(str.islower, text.split())) > _MAX_FOOTER_LOWERCASE_WORDS
    is_bold_heading = paragraph.kind == "heading" and paragraph.layout.heading_style.is_bold
    return not (is_prose or is_bold_heading)


def _filter_top_headings(paragraphs: Sequence[Paragraph]) -> list[Paragraph]:
    return [paragraph for paragraph in _filter_top_paragraphs(paragraphs) if paragraph.kind == "heading"]


def _classify_header_line(paragraphs: Sequence[Paragraph], shared_paragraphs: Sequence[Paragraph]) -> None:
    """Classify `shared_paragraphs` on the line of a decoration as decorations, if a title is more prominent."""
    decorations = [paragraph for paragraph in paragraphs if paragraph.kind == "page_decoration"]
    candidates = [item for item in shared_paragraphs if any(_is_on_same_line(item, other) for other in decorations)]
    titles = [heading for heading in _filter_top_headings(paragraphs) if heading not in candidates]
    for candidate in candidates:
        if _has_more_prominent_title(titles, candidate.layout.heading_style):
            candidate.kind = "page_decoration"


def _has_more_prominent_title(titles: Sequence[Paragraph], style: HeadingStyle) -> bool:
    title_styles = (title.layout.heading_style for title in titles)
    return any(other.size > style.size + 1 or (other.is_bold and not style.is_bold) for other in title_styles)


def _classify_repeated_titles(headings: Sequence[Paragraph]) -> None:
    """Classify the repeated `headings` as page decorations, unless `headings` includes a new, unnumbered title."""
    if all(heading.layout.is_repeated or heading.layout.heading_style.numbering for heading in headings):
        for heading in headings:
            if heading.layout.is_repeated:
                heading.kind = "page_decoration"
