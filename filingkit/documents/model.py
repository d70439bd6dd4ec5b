"""The document model. Every reader produces it; comparison, rule text and every writer consume it.

A paragraph or table that has a source location is compared by identity, because the same text may occur
at two locations, and layout analysis updates it in place. One without a location, such as rule text, is never modified
and is compared by content.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import pairwise
from typing import Literal, NamedTuple

from filingkit.documents.block_formats import InlineObject, ParagraphFormat, Revision, TableFormat
from filingkit.documents.page import Box, TextLine, Word, merge_boxes

#: A `mark` is a raised footnote reference. `inherited_bold` comes from a Word paragraph's style, and not from the run.
TextStyle = Literal[
    "bold", "italic", "underline", "raised", "lowered", "mark", "code", "strikethrough", "inherited_bold"
]
TextStyles = frozenset[TextStyle]
#: `more` continues a bullet's item, a `notice` is boxed, and a `rule` is a horizontal line. Layout analysis assigns
#: `item` to a list item whose marker is in its text, and `page_decoration` to page headers, footers and numbers.
ParagraphKind = Literal[
    "plain", "heading", "bullet", "more", "note", "notice", "quote", "code", "rule", "item", "page_decoration"
]
MergeDirection = Literal["", "left", "above"]
ExclusionKind = Literal["hidden", "covered", "struck", "comment", "stamp", "unread"]
DocumentFormat = Literal["PDF", "Word", "workbook", "CSV", "edition"]


class Placeholder(NamedTuple):
    """A reference to a value that the edition stores, printed in a `format_code` such as `.000` or `m/d/yy`.

    If there is `literal_text`, that is printed instead. `confirmed_value` is its meaning, as a person confirmed it.
    """

    name: str
    format_code: str = ""
    literal_text: str = ""
    confirmed_value: str = ""


class TextRun(NamedTuple):
    """Text with uniform styles. A line break is a newline. A run with a placeholder has no text until substitution."""

    text: str
    styles: TextStyles = frozenset()
    placeholder: Placeholder | None = None
    revision: Revision = ""
    inline_object: InlineObject | None = None


TextRuns = tuple[TextRun, ...]


def join_run_text(runs: Iterable[TextRun]) -> str:
    """Return the text of `runs`, without styles."""
    return "".join(run.text for run in runs)


class TableCell(NamedTuple):
    """A table cell, or one line of a paragraph."""

    text: str = ""
    #: Such as `page 12` or `Ex 8!D41`.
    location: str = ""
    page: int | None = None
    box: Box | None = None
    #: The reason that `text` is uncertain, if any.
    warning: str = ""
    #: The words that the cell was built from, and the first line that they are on. `pack_page_layout` discards both.
    words: tuple[Word, ...] = ()
    line: TextLine | None = None
    #: The unrounded number of a spreadsheet cell, whose `text` is as its number format displays it.
    exact_value: str = ""
    #: The text of a merged cell that covers this one.
    merged_text: str = ""
    #: Set by `from_runs`. Read `runs`, which also covers unstyled text.
    styled_runs: TextRuns = ()
    #: The neighbor that covers this cell, where the source states its merges. A covered cell has no text.
    merged_with: MergeDirection = ""
    #: `left`, `center` or `right`, if the source states it for this cell.
    alignment: str = ""

    @classmethod
    def from_runs(cls, runs: TextRuns) -> TableCell:
        return cls(join_run_text(runs), styled_runs=runs)

    @property
    def runs(self) -> TextRuns:
        return self.styled_runs or ((TextRun(self.text),) if self.text else ())

    def replace_text(self, text: str) -> TableCell:
        return self._replace(text=text, exact_value="", styled_runs=())

    def replace_runs(self, runs: TextRuns) -> TableCell:
        return self._replace(text=join_run_text(runs), exact_value="", styled_runs=runs)


Row = list[TableCell]


def build_cell(words: tuple[Word, ...], line: TextLine) -> TableCell:
    """Return a cell of `words`, which are in reading order and start on `line`."""
    if not words:
        return TableCell("", line.location, line.page, line=line)
    if len(words) == 1:
        text, box, warning = words[0].text, words[0].box, words[0].warning
    else:
        text, box = _join_words(words), merge_boxes(word.box for word in words)
        warning = next((word.warning for word in words if word.warning), "")
    page_box = line.transform.transform_box(box) if line.transform else None
    return TableCell(text, line.location, line.page, page_box, warning, words, line)


def _join_words(words: Sequence[Word]) -> str:
    """Join `words` with spaces, except at a line break that follows a hyphen."""
    text = words[0].text
    for previous_word, word in pairwise(words):
        is_on_next_line = word.baseline > previous_word.baseline + previous_word.size / 2
        is_hyphenated = is_on_next_line and len(previous_word.text) > 1 and text[-1] in "-‐"
        text += word.text if is_hyphenated else f" {word.text}"
    return text


def get_cell_texts(row: Sequence[TableCell]) -> list[str]:
    return [cell.text for cell in row]


class Diagnostic(NamedTuple):
    """A warning about `cell`, in the 1-based body `row`. As a block, it is a region of the file that was unreadable."""

    reason: str
    cell: TableCell
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        table_position = f", row {self.row}, '{self.column}'" if self.row else ""
        return f"{self.cell.location}{table_position}: {self.reason}"


class HeadingStyle(NamedTuple):
    """A heading's typography, which implies its level. `numbering` is its number's pattern, such as `9.9`."""

    size: float = 0
    is_bold: bool = False
    is_uppercase: bool = False
    numbering: str = ""


@dataclass(slots=True)
class ParagraphLayout:
    """The properties of a paragraph that layout analysis infers from its position and typography."""

    heading_style: HeadingStyle = field(default_factory=HeadingStyle)
    #: `Paragraph.level` was stated by the source or has been assigned by the outline.
    has_level: bool = False
    #: It starts on the line directly below the previous paragraph.
    is_adjacent_to_previous: bool = False
    #: The edge of the page that it is at, if it may be a page header or footer.
    page_edge: Literal["top", "foot", ""] = ""
    #: A neighboring page has the same text at the same edge.
    is_repeated: bool = False
    #: The box of its first line, with the page rotated so that its text is horizontal.
    upright_box: Box | None = None
    #: It is at the top of the page, and shares its line with another paragraph as the ends of a page header do.
    is_page_header_candidate: bool = False
    #: It is a heading that applies to one table, and to nothing after that.
    is_caption: bool = False
    #: It is a heading directly above a table, and is part of the table's name.
    is_table_title: bool = False
    #: The heading that it starts with, as in `A. Base Rates. The rates are ...`
    run_in_heading: str = ""


class _ContentEquality:
    """Equality by `content_key`, or by identity if that is None."""

    @property
    def content_key(self) -> Hashable | None:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, type(self)):
            return NotImplemented
        content_key = self.content_key
        return content_key is not None and content_key == other.content_key

    def __hash__(self) -> int:
        content_key = self.content_key
        return object.__hash__(self) if content_key is None else hash(content_key)


@dataclass(eq=False)
class Paragraph(_ContentEquality):
    """Text outside tables."""

    runs: TextRuns
    kind: ParagraphKind = "plain"
    #: A heading's level or a bullet's depth, from 1. A title has 0.
    level: int = 0
    #: The section of an edition's text that it belongs to. Empty for the rules.
    section: str = ""
    #: Each source line with its location, if it was read from a file.
    lines: Sequence[TableCell] = ()
    #: It is in a footnote or a text box, so its position in reading order depends on pagination.
    is_floating: bool = False
    layout: ParagraphLayout = field(default_factory=ParagraphLayout, repr=False)
    format: ParagraphFormat = field(default=ParagraphFormat(), repr=False)

    @classmethod
    def from_lines(
        cls,
        kind: ParagraphKind,
        lines: Sequence[TableCell],
        layout: ParagraphLayout | None = None,
        *,
        is_floating: bool = False,
    ) -> Paragraph:
        return cls(_join_lines(lines), kind, lines=lines, is_floating=is_floating, layout=layout or ParagraphLayout())

    @property
    def text(self) -> str:
        return self.runs[0].text if len(self.runs) == 1 else join_run_text(self.runs)

    @property
    def content_key(self) -> Hashable | None:
        return None if self.lines else (self.runs, self.kind, self.level, self.section)

    def set_lines(self, lines: Sequence[TableCell]) -> None:
        self.lines, self.runs = lines, _join_lines(lines)


def _join_lines(lines: Iterable[TableCell]) -> TextRuns:
    return (TextRun(" ".join(line.text for line in lines)),)


class Picture(NamedTuple):
    """An image, or another unread object that `cell.text` describes. A PDF's has `content` only on request."""

    cell: TableCell
    content: bytes = b""
    is_page_decoration: bool = False
    is_floating: bool = False


class ExcludedContent(NamedTuple):
    """Content of the file that is not part of its text. `description` is a clause such as `column C is hidden`."""

    kind: ExclusionKind
    description: str
    cell: TableCell


@dataclass(eq=False)
class Table(_ContentEquality):
    """A rectangular table. `rows` are its body. `headers` has one cell per column, flattened from `header_rows`."""

    headers: Row
    rows: Sequence[Row]
    label: str | None = None
    title: str = ""
    header_rows: list[Row] = field(default_factory=list)
    #: The column count of each spanning cell that was detected, by its row and column in `all_rows`. First page only.
    column_spans: dict[tuple[int, int], int] = field(default_factory=dict)
    #: The caption lines, outermost first.
    captions: list[str] = field(default_factory=list)
    pages: list[int] = field(default_factory=list)
    #: The worksheet or file that contains it, if it is not on a page.
    sheet_name: str = ""
    #: Warnings about its structure. A warning about one cell's text is on that cell.
    diagnostics: list[Diagnostic] = field(default_factory=list)
    is_scanned: bool = False
    #: Its header could also be a body row of a table that continues from the previous page.
    is_header_uncertain: bool = False
    #: Its cell boundaries are ruled or stated, so an empty cell can be distinguished from part of a merged cell.
    has_explicit_merges: bool = False
    #: For each column, `left`, `center`, `right` or an empty string. Empty if no column has one.
    alignments: tuple[str, ...] = ()
    #: The section of an edition's text that it belongs to. Empty for the rules.
    section: str = ""
    format: TableFormat = field(default=TableFormat(), repr=False)

    @classmethod
    def from_rows(cls, all_rows: Iterable[Iterable[TableCell]], header_row_count: int = 0, section: str = "") -> Table:
        """Return a table whose structure is stated by its source.

        Rows of Word and HTML tables may differ in length, until `rich_text.build_rule_table` pads them.
        """
        rows = list(map(list, all_rows))
        header_rows = rows[:header_row_count]
        return cls(
            _flatten_header_rows(header_rows, len(rows[0]) if rows else 0),
            rows[header_row_count:],
            header_rows=header_rows,
            has_explicit_merges=True,
            section=section,
        )

    @property
    def name(self) -> str:
        return " ".join(filter(None, (self.label, self.title))) or self.sheet_name or f"Table on {self.location}"

    @property
    def location(self) -> str:
        if len(self.pages) > 1:
            return f"pages {self.pages[0]}-{self.pages[-1]}"
        if self.pages:
            return f"page {self.pages[0]}"
        return self.headers[0].location if self.headers else ""

    @property
    def header_texts(self) -> list[str]:
        return get_cell_texts(self.headers)

    @property
    def all_rows(self) -> list[Row]:
        return [*self.header_rows, *self.rows]

    @property
    def header_row_count(self) -> int:
        return len(self.header_rows)

    @property
    def column_count(self) -> int:
        return len(self.headers)

    @property
    def text(self) -> str:
        return " ".join(cell.text for cell in self.get_cells() if cell.text)

    @property
    def content_key(self) -> Hashable | None:
        if self.pages or self.location:
            return None
        return tuple(map(tuple, self.all_rows)), self.header_row_count, self.alignments, self.section

    def get_row(self, row_index: int) -> Row:
        """Return `all_rows[row_index]` without building that list."""
        body_index = row_index - len(self.header_rows)
        return self.header_rows[row_index] if body_index < 0 else self.rows[body_index]

    def get_cells(self) -> list[TableCell]:
        """Return the cells of the header rows and the body, in reading order."""
        return [cell for row in self.all_rows for cell in row]

    def is_merged_above(self, row_index: int, column_index: int) -> bool:
        """Return whether a cell exists at these indexes of `all_rows`, and is covered by the cell above it."""
        row = self.get_row(row_index) if row_index < len(self.header_rows) + len(self.rows) else []
        return column_index < len(row) and row[column_index].merged_with == "above"

    def get_span(self, row_index: int, column_index: int) -> tuple[int, int]:
        """Return the number of rows and of columns that a cell of `all_rows` covers, according to `merged_with`."""
        row = self.get_row(row_index)
        row_end, column_end = row_index + 1, column_index + 1
        while self.is_merged_above(row_end, column_index):
            row_end += 1
        while column_end < len(row) and row[column_end].merged_with == "left":
            column_end += 1
        return row_end - row_index, column_end - column_index

    def replace_rows(self, all_rows: Iterable[Iterable[TableCell]], header_row_count: int | None = None) -> Table:
        """Return a copy with `all_rows`. By default it has the same number of header rows."""
        table = Table.from_rows(all_rows, self.header_row_count if header_row_count is None else header_row_count)
        return replace(self, headers=table.headers, header_rows=table.header_rows, rows=table.rows)


def _flatten_header_rows(header_rows: Sequence[Row], column_count: int) -> Row:
    """Return one cell per column, with the text of each header cell above it, including those that span it."""
    column_texts: list[list[str]] = [[] for _ in range(column_count)]
    for row in header_rows:
        text = ""
        for texts, cell in zip(column_texts, row, strict=False):
            text = text if cell.merged_with == "left" else cell.text
            texts.append(text)
    return [TableCell(" ".join(filter(None, texts))) for texts in column_texts]


ContentBlock = Paragraph | Table
Block = Paragraph | Table | Picture | ExcludedContent | Diagnostic


@dataclass
class PageLayout:
    """The blocks of one page, in reading order."""

    page_number: int | None
    blocks: list[Block] = field(default_factory=list)
    #: The tables that are to the right of the previous table, or at the top of a new column.
    side_by_side_tables: set[Table] = field(default_factory=set)
    #: A predicate such as `is a scan`, if the page could not be read at all.
    unreadable_reason: str = ""
    #: A hash of the rendered page, on request.
    render_hash: str = ""

    @property
    def paragraphs(self) -> list[Paragraph]:
        return [block for block in self.blocks if isinstance(block, Paragraph)]

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def has_warnings(self) -> bool:
        return any(isinstance(block, Diagnostic) for block in self.blocks) or any(
            cell.warning or (cell.line and cell.line.is_scanned) for cell in self.get_cells()
        )

    def get_cells(self) -> list[TableCell]:
        """Return the cells of every table, followed by the lines of every paragraph."""
        table_cells = [cell for table in self.tables for cell in table.get_cells()]
        return table_cells + [line for paragraph in self.paragraphs for line in paragraph.lines]


class Precision(IntEnum):
    """The precision of a document's numbers. Two numbers match if the more precise one rounds to the other."""

    PRINTED = 0
    SAVED_AS_TEXT = 1
    UNROUNDED = 2


@dataclass
class Document:
    """A file's blocks in reading order. A table that spans pages is one block, at the position where it starts."""

    name: str
    format: DocumentFormat
    blocks: list[Block] = field(default_factory=list)
    precision: Precision = Precision.PRINTED
    #: `PageLayout.render_hash` by page number.
    render_hashes: dict[int | None, str] = field(default_factory=dict)

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def unreadable_regions(self) -> list[Diagnostic]:
        return [block for block in self.blocks if isinstance(block, Diagnostic)]

    @property
    def excluded_content(self) -> list[ExcludedContent]:
        return [block for block in self.blocks if isinstance(block, ExcludedContent)]

    def iter_paragraphs(self, *, page_decoration: bool = False) -> Iterator[Paragraph]:
        """Yield the body paragraphs or, with `page_decoration`, the page headers and footers."""
        for block in self.blocks:
            if isinstance(block, Paragraph) and (block.kind == "page_decoration") == page_decoration:
                yield block
