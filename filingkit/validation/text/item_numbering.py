"""The sequence of the lettered and numbered items in an edition's rule text."""

from collections.abc import Iterator, Sequence

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import truncate_words
from filingkit.documents.model import Paragraph
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    FORMULA_SECTION_NAME,
    ITEM_MARKER_PATTERN,
    is_rule_heading,
)
from filingkit.editions.model import Edition
from filingkit.validation.text.numbering_gaps import NumberedItem, find_numbering_gaps

_QUOTED_WORD_COUNT = 10
_RENUMBER_REMEDY = "Restore the missing item, or renumber the items."


def check_item_numbering(edition: Edition, base: Edition | None) -> Iterator[Finding]:
    """Report each gap in the item numbering. It is a note if the filing has an unnumbered paragraph there."""
    for message, has_unnumbered_text in _find_edition_numbering_gaps(edition):
        is_as_filed = has_unnumbered_text and (base is None or (message, True) in _find_edition_numbering_gaps(base))
        finding = Finding(severity="note" if is_as_filed else "warning", code="item-gap", message=message)
        remedy = "The text before it may have lost its letter or number." if has_unnumbered_text else _RENUMBER_REMEDY
        yield finding.append_remedy(remedy)


def _find_edition_numbering_gaps(edition: Edition) -> Iterator[tuple[str, bool]]:
    """Yield each numbering gap's message, and whether an unnumbered paragraph precedes its item.

    The top-level headings are one sequence. Each rule, and the example, has its own sequence of items.
    """
    top_headings: list[Paragraph] = []
    sections: dict[tuple[int, bool], list[Paragraph]] = {}
    for block in edition.blocks:
        if not isinstance(block, Paragraph) or block.section not in (
            "",
            EXAMPLE_SECTION_NAME,
            FORMULA_SECTION_NAME,
        ):
            continue
        if is_rule_heading(block):
            top_headings.append(block)
        elif block.kind in ("plain", "heading", "bullet"):
            sections.setdefault((len(top_headings), block.section == EXAMPLE_SECTION_NAME), []).append(block)
    yield from _find_sequence_gaps(top_headings, may_start_late=True)
    for paragraphs in sections.values():
        yield from _find_sequence_gaps(paragraphs, may_start_late=False)


def _find_sequence_gaps(paragraphs: Sequence[Paragraph], *, may_start_late: bool) -> Iterator[tuple[str, bool]]:
    """Yield each gap's message, and whether exactly one unnumbered paragraph follows the previous item."""
    items = {index: item for index, item in enumerate(map(_parse_item, paragraphs)) if item}
    markers = {index: item.marker for index, item in items.items()}
    for gap in find_numbering_gaps(items.values()):
        index = list(items)[gap.item_index]
        subject = f"The item '{truncate_words(_mask_placeholders(paragraphs[index]), _QUOTED_WORD_COUNT)}'"
        if gap.previous_marker:
            skips_one_paragraph = markers.get(index - 2) == gap.previous_marker and index - 1 not in markers
            message = f"{subject} follows item {gap.previous_marker.rstrip('.')}."
            yield message, skips_one_paragraph and not paragraphs[index].level
        elif not may_start_late:
            yield f"{subject} is the first of its list.", False


def _parse_item(paragraph: Paragraph) -> NumberedItem | None:
    match = ITEM_MARKER_PATTERN.match(_mask_placeholders(paragraph))
    return NumberedItem(match[1], paragraph.level if paragraph.kind == "heading" else 0) if match else None


def _mask_placeholders(paragraph: Paragraph) -> str:
    return "".join("…" if run.placeholder else run.text for run in paragraph.runs)
