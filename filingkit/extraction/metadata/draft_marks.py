"""Detection of labels, stamps and watermarks that identify a source as a draft."""

import re
from collections.abc import Sequence

from filingkit.documents.page import MARGIN_NOTE_REASON, STAMP_REASON, ExcludedItem, TextLine

#: `draft`, possibly letter-spaced as in a stamp. filingkit's proofs say UNVERIFIED if the edition had errors.
_DRAFT_LABEL_PATTERN = re.compile(r"\b(d ?r ?a ?f ?t|unverified)\b", re.I)
#: A body line with more words is a sentence, not a draft label.
_MAX_DRAFT_LABEL_WORDS = 8


def has_draft_label(
    page_headers: Sequence[TextLine], body: Sequence[TextLine], excluded_items: Sequence[ExcludedItem]
) -> bool:
    """Return whether a page header or footer, a stamp, a watermark or a short body line has a draft label."""
    has_header_label = any(_DRAFT_LABEL_PATTERN.search(line.text) for line in page_headers)
    return has_header_label or any(map(_is_draft_stamp, excluded_items)) or any(map(_is_draft_line, body))


def _is_draft_stamp(item: ExcludedItem) -> bool:
    letters = item.text.replace(" ", "").lower()
    if item.reason == STAMP_REASON:
        return "draft" in letters
    return item.reason == MARGIN_NOTE_REASON and letters == "draft"


def _is_draft_line(line: TextLine) -> bool:
    match = _DRAFT_LABEL_PATTERN.search(line.text)
    if match is None or len(line.words) > _MAX_DRAFT_LABEL_WORDS:
        return False
    return match[0].isupper() or (match[0].istitle() and not line.text.endswith("."))
