"""Findings for uncertain or excluded page content that no cell, parameter or example value reports."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from filingkit.core.diagnostics import Finding
from filingkit.documents.page import (
    CROSSED_OUT_REASON,
    HIDDEN_REASON,
    MARGIN_NOTE_REASON,
    Box,
    ExcludedItem,
    Page,
    TextLine,
    Word,
    has_overlap,
    merge_boxes,
)
from filingkit.editions.provenance import Origin
from filingkit.extraction.source_values import (
    build_finding,
    build_origin,
    find_word_warnings,
    get_origin_box,
    get_unread_reason,
    to_stored_box,
)

_MAX_QUOTED_CHARACTERS = 90
#: The finding code and message for each reason for which text is excluded.
_EXCLUSION_FINDINGS = {
    HIDDEN_REASON: ("text-hidden", "The file has text here that the page does not show, and it is excluded"),
    CROSSED_OUT_REASON: ("text-crossed-out", "Text is crossed out here, and is excluded"),
    MARGIN_NOTE_REASON: ("margin-note", "The text in the margin here is excluded from the plan"),
}


def find_unreported_warnings(lines: Sequence[TextLine], reported: Iterable[Origin]) -> Iterator[Finding]:
    """Yield findings for the uncertain words of `lines` that are not in `reported`: rule text and labels."""
    unreadable_pages: set[int | None] = set()
    for line, word in _find_unreported_words(lines, reported):
        page_number = word.page or line.page
        if reason := get_unread_reason(word):
            if page_number not in unreadable_pages:
                yield build_finding("error", "picture-unread", f"The text here cannot be read: {reason}.", line, word)
            unreadable_pages.add(page_number)
        elif re.search(r"\d", word.text) or not word.is_scanned:
            for finding in find_word_warnings(line, word, f"'{word.text}'"):
                yield replace(finding, code="rule-doubt")


def _find_unreported_words(lines: Sequence[TextLine], reported: Iterable[Origin]) -> Iterator[tuple[TextLine, Word]]:
    flagged_origins = [origin for origin in reported if origin.doubt or origin.covered]
    for line in filter(_is_digital_pdf_line, lines):
        for word in (word for word in line.words if word.warning or word.hidden_text):
            origin = build_origin(line, word)
            if not _overlaps_origin(origin.page, get_origin_box(origin), flagged_origins):
                yield line, word


def _is_digital_pdf_line(line: TextLine) -> bool:
    return line.transform is not None and not line.is_scanned


def _overlaps_origin(page_number: int | None, box: Box, origins: Iterable[Origin]) -> bool:
    boxes = (get_origin_box(origin) for origin in origins if origin.box and origin.page == page_number)
    return any(has_overlap(origin_box, box) for origin_box in boxes)


def report_excluded_text(pages: Sequence[Page], origins: Iterable[Origin]) -> Iterator[Finding]:
    """Yield a note for each page and reason. Text hidden under one of `origins` already has a warning."""
    covering_origins = [origin for origin in origins if origin.covered]
    for page in pages:
        for reason, (code, description) in _EXCLUSION_FINDINGS.items():
            if items := _select_excluded_items(page, reason, covering_origins):
                text = " ".join(item.text for item in items)
                quoted = textwrap.shorten(text, _MAX_QUOTED_CHARACTERS, placeholder="…")
                message = f"{description}: '{quoted}'" if quoted else f"{description}."
                box = to_stored_box(merge_boxes(item.box for item in items))
                yield Finding(severity="note", code=code, message=message, page=page.number, box=box)


def _select_excluded_items(page: Page, reason: str, covering_origins: Sequence[Origin]) -> list[ExcludedItem]:
    return [
        item
        for item in page.excluded_items
        if item.reason == reason
        and (reason == CROSSED_OUT_REASON or re.search(r"\w", item.text))
        and not _overlaps_origin(page.number, item.box, covering_origins)
    ]
