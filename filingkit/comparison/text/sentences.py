"""A document as a sequence of sentences, in which each table or picture is a single token."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise

from filingkit.comparison.context import ComparisonContext
from filingkit.comparison.text.images import ImageIndex
from filingkit.comparison.tokens import Token, join_token_text, tokenize_lines
from filingkit.documents.layout.labels import has_continued_marker, mask_page_annotations
from filingkit.documents.model import Block, ExcludedContent, Paragraph, Picture, Table, TableCell
from filingkit.documents.page import DRAWING_KIND

_TERMINATORS, _CLOSING_PUNCTUATION = (".", "?", "!", ";", ":"), (")", '"', "'", "]")
#: A heading with this many tokens may be the first line of a paragraph.
_LONG_HEADING_TOKEN_COUNT = 14
_NOTE_MARK_PATTERN = re.compile(r"[*†‡§¹²³⁰-⁹]|(\d{1,2}|[ivx]{1,3}) ?[^\W\d]")


@dataclass(eq=False)
class Sentence:
    """`page_key` identifies its page, its sheet or its section of a Word file."""

    tokens: list[Token]
    block: Block
    page_key: Hashable
    #: Whether its position depends on pagination, as that of a footnote or a text box does.
    is_floating: bool = False
    #: The key of the table that it belongs to.
    table_key: str | None = None
    previous_heading: str = ""
    #: The last nonempty sentence before it.
    previous_text: str = ""

    @cached_property
    def key(self) -> tuple[str, ...]:
        return tuple(token.key for token in self.tokens)

    @property
    def text(self) -> str:
        return join_token_text(self.tokens)

    @property
    def is_heading(self) -> bool:
        return isinstance(self.block, Paragraph) and self.block.kind == "heading"

    @property
    def is_table(self) -> bool:
        return isinstance(self.block, Table) and not self.tokens[0].text


@dataclass
class DocumentText:
    body: list[Sentence] = field(default_factory=list)
    #: Page headers, page footers, logos and stamps. Each is a whole line.
    margin_lines: list[Sentence] = field(default_factory=list)


def extract_document_text(
    context: ComparisonContext, version: int, table_keys: Mapping[Table, str | None], image_index: ImageIndex
) -> DocumentText:
    """Return the text of `version`. Tables not in `table_keys` are skipped; those mapped to None become text."""
    builder = _TextBuilder(context, version, image_index)
    for page_key, block in _assign_page_keys(context.documents[version].blocks):
        if isinstance(block, Table) and block in table_keys:
            builder.add_table(block, page_key, table_keys[block])
        elif isinstance(block, Picture):
            builder.add_picture(block, page_key)
        elif isinstance(block, ExcludedContent) and block.kind == "stamp":
            builder.add_margin_line(Sentence(tokenize_lines([block.cell]), block, page_key))
        elif isinstance(block, Paragraph):
            builder.add_paragraph(block, page_key)
    body = _join_split_sentences(builder.body, join_titles=not context.has_spreadsheet)
    _assign_previous_text(body)
    for _, page_sentences in groupby(body, lambda sentence: sentence.page_key):
        _classify_footnotes(page_sentences)
    _assign_table_keys(body)
    return DocumentText(body, builder.margin_lines)


class _TextBuilder:
    """Sorts one document's blocks into body sentences and margin lines."""

    def __init__(self, context: ComparisonContext, version: int, image_index: ImageIndex) -> None:
        self._context, self._version, self._image_index = context, version, image_index
        self.body: list[Sentence] = []
        self.margin_lines: list[Sentence] = []
        #: The pages of the last table, and the first of them on which each later paragraph's text occurs.
        self._table_pages: Sequence[int] = ()
        self._first_pages: dict[str, int | None] = {}

    def add_margin_line(self, line: Sentence) -> None:
        if line.tokens:
            self.margin_lines.append(line)

    def add_table(self, table: Table, page_key: Hashable, table_key: str | None) -> None:
        self._table_pages, self._first_pages = table.pages, {}
        if table_key:
            self.body.append(Sentence([Token(table_key, "", table.headers[0])], table, page_key))
            return
        self._context.record_compared(self._version, table.header_texts)
        for row in (*table.header_rows, *table.rows):
            if tokens := tokenize_lines([cell for cell in row if cell.text]):
                self.body.append(Sentence(tokens, table, page_key))

    def add_picture(self, picture: Picture, page_key: Hashable) -> None:
        if picture.cell.text == DRAWING_KIND and self._context.is_cross_format:
            description = "a drawing, which can only be compared with one in another PDF"
            self._context.record_not_compared(self._version, picture.cell.location, description)
            return
        token = Token(self._image_index.get_image_key(picture), f"[{picture.cell.text}] ", picture.cell, True)
        is_in_margin = picture.is_page_decoration or _is_logo(picture, self._context.documents[self._version].blocks)
        (self.margin_lines if is_in_margin else self.body).append(
            Sentence([token], picture, page_key, picture.is_floating)
        )

    def add_paragraph(self, paragraph: Paragraph, page_key: Hashable) -> None:
        tokens = tokenize_lines(paragraph.lines)
        if not tokens:
            self._context.record_compared(self._version, [paragraph.text])
        if (
            paragraph.kind == "page_decoration"
            or _is_continuation_marker(paragraph)
            or self._is_repeated_note(paragraph)
        ):
            self.add_margin_line(Sentence(tokens, paragraph, page_key))
            return
        for sentence_tokens in [tokens] if tokens and _is_title(paragraph) else split_sentences(tokens):
            self.body.append(Sentence(sentence_tokens, paragraph, page_key, paragraph.is_floating))

    def _is_repeated_note(self, paragraph: Paragraph) -> bool:
        """Return whether the text of `paragraph` already occurred on an earlier page of the last table."""
        page = paragraph.lines[0].page
        return page in self._table_pages and self._first_pages.setdefault(paragraph.text, page) != page


def _get_first_cell(block: Block) -> TableCell:
    if isinstance(block, Paragraph):
        return block.lines[0]
    return block.headers[0] if isinstance(block, Table) else block.cell


def _assign_page_keys(blocks: Sequence[Block]) -> Iterator[tuple[Hashable, Block]]:
    """Yield each block's page, sheet or Word section with the block. A section's headers are its last blocks."""
    section_index, was_header = 0, False
    for block in blocks:
        cell = _get_first_cell(block)
        is_header = cell.location.startswith("header")
        if was_header and not is_header:
            section_index += 1
        was_header = is_header
        yield cell.page or cell.location.rpartition("!")[0] or f"section {section_index}", block


def _is_logo(picture: Picture, blocks: Sequence[Block]) -> bool:
    """Return whether another page has the same picture at the same position."""
    cell = picture.cell
    return cell.box is not None and any(
        other.cell.box == cell.box and other.cell.page != cell.page and other.content == picture.content
        for other in blocks
        if isinstance(other, Picture)
    )


def _is_title(paragraph: Paragraph) -> bool:
    """Return whether `paragraph` is a heading whose text is not a sentence fragment, such as a line of bold prose."""
    if paragraph.kind != "heading":
        return False
    text = paragraph.text
    return text[0].isalnum() and not text[0].islower() and text[-1] not in ".,;"


def _is_continuation_marker(paragraph: Paragraph) -> bool:
    """Return whether `paragraph` is only `(continued)`, or is a heading that is repeated with that suffix."""
    text = paragraph.text
    is_repeated_heading = paragraph.kind == "heading" and text.rstrip(". ").endswith(")")
    return has_continued_marker(text) and (is_repeated_heading or not mask_page_annotations(text).strip(" ."))


def split_sentences(tokens: Sequence[Token]) -> Iterator[list[Token]]:
    start = 0
    for stop in range(1, len(tokens) + 1):
        if stop == len(tokens) or _is_sentence_boundary(tokens[start:stop], tokens[stop]):
            yield list(tokens[start:stop])
            start = stop


def _is_sentence_boundary(tokens: Sequence[Token], next_token: Token) -> bool:
    """Return whether a sentence ends between `tokens` and `next_token`. A label of up to three tokens does not."""
    if len(tokens) <= 3 or not tokens[-1].text.endswith(" "):
        return False
    terminator = tokens[-2] if tokens[-1].key in _CLOSING_PUNCTUATION else tokens[-1]
    return terminator.key in _TERMINATORS and not next_token.text[0].islower()


def _join_split_sentences(sentences: Sequence[Sentence], *, join_titles: bool) -> list[Sentence]:
    """Join sentences that a page or column break splits, and with `join_titles`, headings that a line break splits."""
    joined_sentences: list[Sentence] = []
    for sentence in sentences:
        if joined_sentences and (
            _is_split_sentence(joined_sentences[-1], sentence)
            or (join_titles and _is_wrapped_title(joined_sentences[-1], sentence))
        ):
            joined_sentences[-1].tokens += sentence.tokens
        else:
            joined_sentences.append(sentence)
    return joined_sentences


def _is_wrapped_title(first: Sentence, second: Sentence) -> bool:
    """Return whether `second` is an unnumbered printed heading that continues the numbered heading `first`."""
    if not (isinstance(first.block, Paragraph) and isinstance(second.block, Paragraph)):
        return False
    if not (first.is_heading and second.is_heading and second.block.layout.is_adjacent_to_previous):
        return False
    first_style, second_style = first.block.layout.heading_style, second.block.layout.heading_style
    has_same_font = first_style[:2] == second_style[:2]
    return bool(has_same_font and first_style.numbering and not second_style.numbering and second.block.lines[0].page)


def _is_printed_text(sentence: Sentence) -> bool:
    return isinstance(sentence.block, Paragraph) and bool(sentence.tokens[0].line.page)


def _is_split_sentence(first: Sentence, second: Sentence) -> bool:
    if not (_is_printed_text(first) and _is_printed_text(second)):
        return False
    is_short_heading = first.is_heading and len(first.tokens) < _LONG_HEADING_TOKEN_COUNT
    if first.tokens[-1].key in _TERMINATORS or is_short_heading:
        return False
    return second.tokens[0].text[:1].islower() and len(second.tokens[0].key) > 1


def _assign_previous_text(sentences: Sequence[Sentence]) -> None:
    for previous, sentence in pairwise(sentences):
        sentence.previous_text = previous.text or previous.previous_text
        is_after_title = isinstance(previous.block, Paragraph) and _is_title(previous.block)
        sentence.previous_heading = previous.text if is_after_title else previous.previous_heading


def _classify_footnotes(page_sentences: Iterable[Sentence]) -> None:
    """Set `is_floating` on the trailing small-font `page_sentences`, starting at a footnote mark."""
    page_sentence_blocks = [
        (sentence, block)
        for sentence in filter(_is_printed_text, page_sentences)
        if isinstance(block := sentence.block, Paragraph)
    ]
    body_size = max(
        (block.layout.heading_style.size for _, block in page_sentence_blocks if block.kind != "heading"), default=0
    )
    trailing_sentences: list[Sentence] = []
    for sentence, paragraph in reversed(page_sentence_blocks):
        trailing_sentences.append(sentence)
        if _starts_footnote(paragraph, body_size):
            for note in trailing_sentences:
                note.is_floating = True
        elif paragraph.layout.heading_style.size >= body_size:
            break


def _starts_footnote(paragraph: Paragraph, body_size: float) -> bool:
    layout = paragraph.layout
    has_note_format = paragraph.kind == "note" or layout.heading_style.size < body_size or layout.page_edge == "foot"
    return has_note_format and _NOTE_MARK_PATTERN.match(paragraph.text) is not None


def _assign_table_keys(sentences: Sequence[Sentence]) -> None:
    """Set each `table_key`: the page's next table for a heading and its text, and otherwise the previous table."""
    previous_key: str | None = None
    for _, group in groupby(sentences, lambda sentence: sentence.page_key):
        page_sentences, is_after_table = list(group), False
        for index, sentence in enumerate(page_sentences):
            if sentence.is_table:
                previous_key, is_after_table = sentence.key[0], True
            elif sentence.is_heading:
                is_after_table = False
            next_key = next((later.key[0] for later in page_sentences[index:] if later.is_table), None)
            sentence.table_key = previous_key if is_after_table else next_key or previous_key
