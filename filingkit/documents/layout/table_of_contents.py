"""Recognizing a table of contents, which is laid out like a table but is treated as a list."""

import re
from collections.abc import Sequence

from filingkit.documents.layout.labels import LEADER_PATTERN
from filingkit.documents.model import Paragraph, Row, Table, build_cell
from filingkit.documents.page import Page

#: `12`, `Pages 1-4`, `CA-7`, `iii` or `3.6.1.A`.
_REFERENCE_PATTERN = re.compile(
    r"(?i:pages? )?(?:[A-Z]{1,3}-?)?(?P<number>\d{1,3})(?:-\d+|(?:\.\d\d?|\.?[A-Za-z]|\(\w\)\d?)*)|[ivx]+"
)
_CONTENTS_TITLE_PATTERN = re.compile(r"^\W*((table of )?contents|index)\b", re.I)
_REFERENCE_HEADER_PATTERN = re.compile(r"\b(pages?|paragraph)\b", re.I)
#: The minimum share of entries that end in a reference.
_MIN_REFERENCE_SHARE = 0.8
#: The lines at the top of a page that are searched for its title.
_TITLE_LINE_COUNT = 6
_MAX_COLUMN_COUNT = 4


def is_table_of_contents(table: Table, page: Page) -> bool:
    """Return whether `table` lists titles with references, and is named as such or has ordered pages after leaders."""
    rows = [row for row in table.rows if row[-1].text.lower() not in ("", "page")]
    if len(table.headers) > _MAX_COLUMN_COUNT or sum(map(_has_title, rows)) * 2 <= len(rows):
        return False
    references = [match for row in rows if (match := _REFERENCE_PATTERN.fullmatch(row[-1].text.lstrip(". ")))]
    if len(references) < _MIN_REFERENCE_SHARE * len(rows):
        return False
    return _is_named_as_contents(table, page) or (_is_page_sequence(references) and any(map(_has_leader, rows)))


def _is_named_as_contents(table: Table, page: Page) -> bool:
    if _REFERENCE_HEADER_PATTERN.search(table.header_texts[-1]):
        return True
    return any(_CONTENTS_TITLE_PATTERN.search(line.text) for line in page.lines[:_TITLE_LINE_COUNT])


def _is_page_sequence(references: Sequence[re.Match[str]]) -> bool:
    numbers = [int(match["number"]) for match in references if match["number"]]
    return numbers == sorted(numbers) and all(match[0].isalnum() for match in references)


def _has_title(row: Row) -> bool:
    return any(re.search(r"[^\W\d]{4}", cell.text) for cell in row[:-1])


def _has_leader(row: Row) -> bool:
    return row[-1].line is not None and LEADER_PATTERN.search(row[-1].line.raw_text) is not None


def build_contents_entries(table: Table) -> list[Paragraph]:
    """Return one list item for each row of `table`."""
    entries = []
    for row in table.all_rows:
        cells = [cell for cell in row if cell.words]
        if cells and cells[0].line:
            words = tuple(word for cell in cells for word in cell.words)
            entries.append(Paragraph.from_lines("item", [build_cell(words, cells[0].line)]))
    return entries
