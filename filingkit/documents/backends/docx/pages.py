"""A Word file as pages of text lines, for classifying its paragraphs and for extracting a plan.

Each paragraph and each table row is one line. A row's metadata lists its cells, so table detection is skipped.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from filingkit.documents.backends.docx.numbering import BULLET
from filingkit.documents.backends.docx.word_file import (
    WordBlock,
    WordFile,
    get_accepted_text,
    get_redline_text,
    join_accepted_runs,
)
from filingkit.documents.backends.plain_text import (
    STRIKE_OFF,
    STRIKE_ON,
    build_plain_line,
    get_line_top,
    normalize_characters,
)
from filingkit.documents.layout.revision_marks import apply_revision_marks
from filingkit.documents.model import Paragraph, Picture, Table, TextRun, TextRuns
from filingkit.documents.page import LOGO_REASON, PICTURE_REASON, ExcludedItem, Page, SourceMetadata

_TextFormatter = Callable[[TextRuns], str]


class _SourceLine(NamedTuple):
    """A paragraph, a table row with tabs between its cells, or a blank line that may hold a `picture`."""

    text: str = ""
    metadata: SourceMetadata | None = None
    is_bold: bool = False
    is_bullet: bool = False
    picture: Picture | None = None


def build_accepted_pages(file: WordFile) -> list[Page]:
    """Return one page for each section, with tracked changes accepted."""
    return list(_build_pages(file, lambda runs: join_accepted_runs(runs).strip()))


def build_redline_pages(file: WordFile) -> list[Page]:
    """Return one page for each section, with each deletion recorded on the word that replaced it."""
    return list(
        map(apply_revision_marks, _build_pages(file, lambda runs: normalize_characters(get_redline_text(runs))))
    )


def format_word_lines(file: WordFile) -> list[str]:
    """Return the file's lines for display, with deleted words in `[-brackets-]`."""
    lines = _LineFormatter(get_redline_text).format_blocks(
        block for section in file.sections for block in section.blocks
    )
    return [line.text.replace(STRIKE_ON, "[-").replace(STRIKE_OFF, "-]") for line in lines]


def _build_pages(file: WordFile, format_text: _TextFormatter) -> Iterator[Page]:
    line_numbers = count(1)
    body_formatter, header_formatter = _LineFormatter(format_text), _LineFormatter(format_text, "header or footer line")
    for section in file.sections:
        header = _build_page(header_formatter.format_blocks(section.header), line_numbers, LOGO_REASON)
        body = _build_page(body_formatter.format_blocks(section.body), line_numbers, PICTURE_REASON)
        yield replace(body, rotated_lines=header.lines, excluded_items=(*body.excluded_items, *header.excluded_items))


def _build_page(source_lines: Iterable[_SourceLine], line_numbers: Iterator[int], picture_reason: str) -> Page:
    lines, pictures = [], []
    for (text, metadata, is_bold, is_bullet, picture), number in zip(source_lines, line_numbers, strict=False):
        is_row = metadata is not None and bool(metadata.cell_merges)
        if picture:
            top = get_line_top(number)
            pictures.append(ExcludedItem((0, top, 0, top), picture_reason, picture.cell.text, picture.content))
        elif line := build_plain_line(text, number, bold=is_bold, bullet=is_bullet, is_row=is_row):
            lines.append(replace(line, source_metadata=metadata))
    return Page(None, tuple(lines), excluded_items=tuple(pictures))


class _LineFormatter:
    """Formats blocks as lines, with locations such as `paragraph 12` and `table 2, row 3`."""

    def __init__(self, format_text: _TextFormatter, paragraph_label: str = "paragraph") -> None:
        self._format_text, self._paragraph_label = format_text, paragraph_label
        self._paragraph_numbers, self._table_numbers = count(1), count(1)

    def format_blocks(self, blocks: Iterable[WordBlock]) -> Iterator[_SourceLine]:
        for block in blocks:
            if isinstance(block, Table):
                yield from self._format_rows(block)
            elif isinstance(block, Paragraph):
                yield self._format_paragraph(block)
            yield _SourceLine(picture=block if isinstance(block, Picture) else None)

    def _format_rows(self, table: Table) -> Iterator[_SourceLine]:
        table_number = next(self._table_numbers)
        for index, row in enumerate(table.all_rows):
            text = "\t".join(self._format_text(cell.runs).replace("\t", " ") for cell in row)
            merges = tuple(cell.merged_with for cell in row)
            location = f"table {table_number}, row {index + 1}"
            metadata = SourceMetadata(location, table_number=table_number, row_index=index, cell_merges=merges)
            is_single_cell = len(merges) - merges.count("left") == 1
            yield _SourceLine(text, metadata, is_single_cell or _is_bold([run for cell in row for run in cell.runs]))

    def _format_paragraph(self, paragraph: Paragraph) -> _SourceLine:
        text, marker = self._format_text(paragraph.runs), paragraph.format.marker
        # A tab that only follows a typed item number is a space. Any other tab separates columns.
        text = re.sub(r"^(\S{1,6}[.)])\t(?=[^\t]*$)", r"\1 ", text) if "\t" in text else " ".join(text.split())
        if marker != BULLET:
            text = f"{marker} {text}".strip(" ")
        if not get_accepted_text(paragraph.runs):
            return _SourceLine(text)
        location, level = f"{self._paragraph_label} {next(self._paragraph_numbers)}", paragraph.format.outline_level
        is_bold = level is not None or _is_bold(paragraph.runs)
        return _SourceLine(text, SourceMetadata(location, level, paragraph.is_floating), is_bold, marker == BULLET)


def _is_bold(runs: Sequence[TextRun]) -> bool:
    visible_runs = (run for run in runs if run.text.strip() and run.revision != "deleted")
    return all(not run.styles.isdisjoint(("bold", "inherited_bold")) for run in visible_runs)
