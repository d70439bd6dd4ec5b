"""Detection of tracked changes, comments, hidden content, draft marks and unfilled blanks in a final copy."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from filingkit.comparison.preflight.locations import build_cell_finding, is_margin_text, iter_text_cells
from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_count, truncate_words
from filingkit.documents.model import Document, ExcludedContent, TableCell, get_cell_texts

LEFTOVER_MARKUP_CODE = "leftover-markup"
_MAX_QUOTED_WORD_COUNT = 20
_MAX_DRAFT_MARK_WORD_COUNT = 10
_DRAFT = r"(?<!bank )(?<!sight )(?<!automatic )\bd ?r ?a ?f ?t\b(?! (?:fee|charge|payment|authori|plan|beer))"
_NOT_FINAL = r"\bunverified\b|\bnot for (?:filing|distribution|release)|\bdo not (?:file|distribute)\b"
_MARGIN_DRAFT_MARK_PATTERN = re.compile(rf"{_DRAFT}|{_NOT_FINAL}", re.I)
#: In the body, the word must start its line or follow punctuation.
_BODY_DRAFT_MARK_PATTERN = re.compile(
    rf"(?:^\W*(?:(?:working|confidential|preliminary|final|first|second) )?|[-–—:(|] ?){_DRAFT}(?! [a-z]+ [a-z]+ [a-z])"
    rf"|{_NOT_FINAL}",
    re.I,
)
UNFILLED_PATTERN = re.compile(
    r"\bTBD\b|\bTODO\b|\[(?:insert|date|number|tbd)\b[^\]]*\]|Error! Reference source not found"
    r"|\{\{ *[A-Za-z_][\w .]*\}\}|#REF!|#DIV/0!|#VALUE!|#NAME\?"
    r"|\$ ?X{2,}\b|\$X[.,]X+|\b(?:XX+|X+\.X+)%|\b[X\d]{1,2}/X{1,2}/[X\d]{2,4}\b|\b20XX\b"
)
#: A number, or a capitalized word that starts a phrase. This excludes the end of a clipped label.
_SIGNIFICANT_TEXT_PATTERN = re.compile(r"\d|^[A-Z]\w\w")
#: By kind of excluded content, the cause and the remedy.
_MARKUP_MESSAGES = {
    "struck": ("Struck text is left in", "Accept or reject the change, and create the file again."),
    "comment": ("A comment is left in", "Delete it."),
}


def find_leftover_markup(document: Document) -> Iterator[Finding]:
    """Yield the findings for leftover markup in `document`. Deletions and comments are grouped by page."""
    for kind, (cause, remedy) in _MARKUP_MESSAGES.items():
        for _, group in groupby(
            _get_excluded_content(document, kind), lambda item: item.cell.page or item.cell.location
        ):
            items = list(group)
            message = f"{cause}: {_quote_content(items)}."
            yield build_cell_finding(items[0].cell, "error", LEFTOVER_MARKUP_CODE, message, remedy)
    for item in _get_excluded_content(document, "hidden"):
        cause = f"The file has more than it shows: {item.description}."
        yield build_cell_finding(item.cell, "warning", "hidden-content", cause, "Delete it, or show it.")
    yield from find_covered_text(document)
    yield from _find_draft_marks(document)
    yield from find_unfilled_blanks(document)


def find_unfilled_blanks(document: Document) -> Iterator[Finding]:
    for cell, _ in iter_text_cells(document):
        if match := UNFILLED_PATTERN.search(cell.text):
            yield build_cell_finding(cell, "error", LEFTOVER_MARKUP_CODE, f"'{match[0]}' is still to be filled in.")


def find_covered_text(document: Document) -> Iterator[Finding]:
    """Yield a warning for each page of `document` with covered text that does not also occur as visible text."""
    covered_items = [
        item for item in _get_excluded_content(document, "covered") if _SIGNIFICANT_TEXT_PATTERN.search(item.cell.text)
    ]
    if not covered_items:
        return
    visible_text = "".join("".join(cell.text.split()) for cell, _ in iter_text_cells(document))
    covered_items = [item for item in covered_items if "".join(item.cell.text.split()) not in visible_text]
    for _, group in groupby(covered_items, lambda item: item.cell.page):
        items = list(group)
        cause = f"The file has text that the page does not show: {_quote_content(items)}."
        remedy = "Delete it, and create the file again."
        yield build_cell_finding(items[0].cell, "warning", "hidden-content", cause, remedy)


def _get_excluded_content(document: Document, kind: str) -> list[ExcludedContent]:
    return [item for item in document.excluded_content if item.kind == kind]


def _quote_content(items: Sequence[ExcludedContent]) -> str:
    text = " ".join(item.cell.text or item.description for item in items)
    return f"'{truncate_words(text, _MAX_QUOTED_WORD_COUNT)}'"


def _find_draft_marks(document: Document) -> Iterator[Finding]:
    cells_by_mark: dict[str, list[TableCell]] = {}
    for stamp in _get_excluded_content(document, "stamp"):
        text = stamp.cell.text
        if _MARGIN_DRAFT_MARK_PATTERN.search(text) or "draft" in text.replace(" ", "").lower():
            cells_by_mark.setdefault(text, []).append(stamp.cell)
    data_cell_ids = _get_full_row_cell_ids(document)
    for cell, block in iter_text_cells(document):
        if _is_draft_mark(cell.text, is_in_margin=is_margin_text(block), is_in_data_row=id(cell) in data_cell_ids):
            cells_by_mark.setdefault(re.sub(r"\d+", "", cell.text), []).append(cell)
    for first_cell, *other_cells in cells_by_mark.values():
        occurrences = f", here and in {format_count(len(other_cells), 'other place')}" if other_cells else ""
        cause = f"It is marked as a draft{occurrences}: '{truncate_words(first_cell.text, _MAX_QUOTED_WORD_COUNT)}'."
        yield build_cell_finding(first_cell, "error", LEFTOVER_MARKUP_CODE, cause, "Remove the mark.")


def _get_full_row_cell_ids(document: Document) -> set[int]:
    return {id(cell) for table in document.tables for row in table.rows if all(get_cell_texts(row)) for cell in row}


def _is_draft_mark(text: str, *, is_in_margin: bool, is_in_data_row: bool) -> bool:
    if is_in_margin and _MARGIN_DRAFT_MARK_PATTERN.search(text) and text[-1] != ".":
        return True
    if is_in_data_row and text.istitle():  # Such as "Draft" in a table of payment methods.
        return False
    return len(text.split()) <= _MAX_DRAFT_MARK_WORD_COUNT and _BODY_DRAFT_MARK_PATTERN.search(text) is not None
