"""Converting the items of a page that are in none of its lines to blocks: pictures, stamps, deleted and hidden text."""

from collections import Counter
from collections.abc import Iterator, Sequence

from filingkit.documents.model import Block, ExcludedContent, ExclusionKind, Paragraph, Picture, Table, TableCell
from filingkit.documents.page import (
    COMMENT_REASON,
    CROSSED_OUT_REASON,
    DELETED_REASON,
    HIDDEN_REASON,
    LOGO_REASON,
    MARGIN_NOTE_REASON,
    PICTURE_REASON,
    STAMP_REASON,
    Page,
)

_KINDS_BY_REASON: dict[str, ExclusionKind] = {
    HIDDEN_REASON: "covered",
    STAMP_REASON: "stamp",
    MARGIN_NOTE_REASON: "stamp",
    DELETED_REASON: "struck",
    CROSSED_OUT_REASON: "struck",
    COMMENT_REASON: "comment",
}


def insert_pictures(blocks: Sequence[Block], page: Page) -> list[Block]:
    """Return `blocks` with each picture of `page` before the first block that starts below the picture's center."""
    new_blocks = list(blocks)
    pictures = (item for item in page.excluded_items if item.reason in (PICTURE_REASON, LOGO_REASON))
    for box, reason, kind, content in sorted(pictures, key=lambda item: (round(item.box[1]), item.box[0])):
        cell = TableCell(kind or "picture", page.location, page.number, box if page.number else None)
        center_y = (box[1] + box[3]) / 2
        indexes_below = (index for index, block in enumerate(new_blocks) if _get_block_top(block) > center_y)
        picture = Picture(cell, content, is_page_decoration=reason == LOGO_REASON)
        new_blocks.insert(next(indexes_below, len(new_blocks)), picture)
    return new_blocks


def _get_block_top(block: Block) -> float:
    """Return the top of the first word of `block`, or 0. Text from a Word file has a position but no page box."""
    if not isinstance(block, Paragraph | Table):
        return 0
    cells = block.lines if isinstance(block, Paragraph) else block.get_cells()
    first_cell = next((cell for cell in cells if cell.words), None)
    return (first_cell.box or first_cell.words[0].box)[1] if first_cell else 0


def iter_excluded_content(page: Page) -> Iterator[ExcludedContent]:
    """Yield the hidden text, deleted text, stamps and comments of `page`."""
    for box, reason, text, _ in page.excluded_items:
        if reason in _KINDS_BY_REASON and text:
            cell = TableCell(text, page.location, page.number, box if any(box) else None)
            yield ExcludedContent(_KINDS_BY_REASON[reason], f"it is {reason}", cell)
    yield from _iter_partial_deletions(page)


def _iter_partial_deletions(page: Page) -> Iterator[ExcludedContent]:
    """Yield the deleted text attached to visible words, except for words that are already excluded items."""
    deleted_items = (item for item in page.excluded_items if item.reason == DELETED_REASON)
    reported_words = Counter(word for item in deleted_items for word in item.text.split())
    for line in page.lines:
        for word in line.words:
            if not word.deleted_text:
                continue
            deleted_words = Counter(word.deleted_text.split())
            unreported_words, reported_words = deleted_words - reported_words, reported_words - deleted_words
            if unreported_words:
                cell = TableCell(" ".join(unreported_words.elements()), line.location, line.page)
                yield ExcludedContent("struck", f"it is {DELETED_REASON}", cell)
