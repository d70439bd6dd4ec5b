"""Ordering the tables and paragraphs of one text column, with each table's captions directly before it."""

from collections.abc import Sequence

from filingkit.documents.layout.labels import parse_label
from filingkit.documents.layout.text_blocks import PositionedParagraph, is_caption_candidate
from filingkit.documents.model import Block, Paragraph, ParagraphLayout, Table
from filingkit.documents.page import Box, has_horizontal_overlap, has_vertical_overlap
from filingkit.documents.tables.continuation import has_continuing_keys
from filingkit.documents.tables.grid import DetectedTable
from filingkit.documents.tables.settings import TableSettings

#: The maximum gaps between a table and its caption.
_MAX_GAP_BELOW_EM, _MAX_GAP_ABOVE_EM = 1.9, 3.5
#: A caption that starts with a label is among this many paragraphs above its table, and has at most this many lines.
_MAX_LABELED_CAPTION_DEPTH, _MAX_LABELED_CAPTION_LINES = 3, 4

type _Paragraphs = Sequence[PositionedParagraph]
type _Tables = Sequence[DetectedTable]


def order_blocks(tables: _Tables, paragraphs: _Paragraphs, settings: TableSettings) -> list[Block]:
    """Return the blocks from top to bottom, and from left to right among tables that are side by side."""
    captions_below = _find_captions_below(tables, paragraphs)
    unassigned_paragraphs = _exclude_paragraphs(paragraphs, list(captions_below.values()))
    groups: list[tuple[tuple[float, float], list[Block]]] = []
    for detected in tables:
        table_row = _find_table_row(detected, tables)
        captions = _find_captions_above(detected, paragraphs, tables)
        # The panels of one table share the heading above them, so it stays in the text flow.
        is_panel = len(table_row) > 1 and has_continuing_keys(table_row[0].table, table_row[1].table, settings)
        captions = [] if is_panel else list(filter(unassigned_paragraphs.__contains__, captions))
        unassigned_paragraphs = _exclude_paragraphs(unassigned_paragraphs, captions)
        blocks = _build_table_blocks(detected, captions, captions_below.get(detected.table), len(table_row))
        groups.append(((min(other.box[1] for other in table_row), detected.box[0]), blocks))
    groups += [((round(bottom) - 1, left), [paragraph]) for paragraph, (left, _, _, bottom) in unassigned_paragraphs]
    return [block for _, blocks in sorted(groups, key=lambda group: group[0]) for block in blocks]


def _exclude_paragraphs(paragraphs: _Paragraphs, excluded: _Paragraphs) -> list[PositionedParagraph]:
    return [positioned for positioned in paragraphs if positioned not in excluded]


def _find_table_row(detected: DetectedTable, tables: _Tables) -> list[DetectedTable]:
    """Return `detected` and the tables beside it, from left to right."""
    table_row = (other for other in tables if other is detected or has_vertical_overlap(other.box, detected.box))
    return sorted(table_row, key=lambda other: other.box)


def _build_table_blocks(
    detected: DetectedTable, captions_above: _Paragraphs, caption_below: PositionedParagraph | None, row_size: int
) -> list[Block]:
    """Return all the captions of `detected`, followed by its table. `row_size` counts the tables side by side."""
    blocks: list[Block] = []
    for caption, _ in captions_above:
        caption.layout.is_caption = row_size > 1
        blocks.append(caption)
    if caption_below:
        caption = caption_below.paragraph
        caption.kind, caption.layout.is_caption = "heading", True
        blocks.append(caption)
    for index, cell in enumerate(detected.captions):
        layout = ParagraphLayout(is_adjacent_to_previous=index > 0, is_caption=True)
        blocks.append(Paragraph.from_lines("heading", [cell], layout))
    return [*blocks, detected.table]


def _find_captions_above(
    detected: DetectedTable, paragraphs: _Paragraphs, tables: _Tables
) -> list[PositionedParagraph]:
    """Return the unshared captions of `detected`. The nearest candidate becomes a heading even if it is shared."""
    box, top = detected.box, detected.box[1]
    min_y = _find_previous_table_bottom(box, tables)
    neighbor_boxes = [other.box for other in tables if other.box != box and has_vertical_overlap(other.box, box)]
    candidates = _find_paragraphs_above(box, min_y, paragraphs, require_overlap=bool(neighbor_boxes))
    _classify_labeled_caption(candidates[-_MAX_LABELED_CAPTION_DEPTH:], top)
    captions: list[PositionedParagraph] = []
    for candidate in reversed(candidates):
        if not _is_caption_above(candidate, top, min_y):
            break
        if not captions:
            candidate.paragraph.kind = "heading"
        if any(_is_shared_caption(candidate, neighbor_box, paragraphs) for neighbor_box in neighbor_boxes):
            break
        captions.insert(0, candidate)
        top = candidate.top
    return captions


def _find_previous_table_bottom(box: Box, tables: _Tables) -> float:
    """Return the bottom of the nearest table above `box`, or 0 if there is none."""
    bottoms = (other.box[3] for other in tables if other.box[3] <= box[1] and has_horizontal_overlap(other.box, box))
    return max(bottoms, default=0)


def _find_paragraphs_above(
    box: Box, min_y: float, paragraphs: _Paragraphs, *, require_overlap: bool
) -> list[PositionedParagraph]:
    paragraphs_above = [item for item in paragraphs if min_y <= item.top and item.bottom <= box[1] + item.style.size]
    return (
        [item for item in paragraphs_above if has_horizontal_overlap(item.box, box)]
        if require_overlap
        else paragraphs_above
    )


def _is_caption_above(candidate: PositionedParagraph, top: float, previous_table_bottom: float) -> bool:
    gap = top - candidate.bottom
    is_near_previous_table = bool(previous_table_bottom) and candidate.top - previous_table_bottom < gap / 2
    if is_near_previous_table and not candidate.style.is_bold:
        return False
    return gap <= _MAX_GAP_ABOVE_EM * candidate.style.size and is_caption_candidate(candidate.paragraph)


def _classify_labeled_caption(candidates: _Paragraphs, top: float) -> None:
    """Classify a paragraph like `Table 4. Claims` as a heading, even if it is long or a unit note follows it."""
    paragraph_below: Paragraph | None = None
    for candidate in reversed(candidates):
        paragraph, gap = candidate.paragraph, top - candidate.bottom
        if gap > _MAX_GAP_ABOVE_EM * candidate.style.size or len(paragraph.lines) > _MAX_LABELED_CAPTION_LINES:
            return
        label, title = parse_label(paragraph.text) or ("", "")
        if label and _is_caption_label(label, paragraph):
            paragraph.kind = "heading"
            if paragraph_below and not title:
                paragraph_below.kind = "heading"
            return
        top, paragraph_below = candidate.top, paragraph


def _is_caption_label(label: str, paragraph: Paragraph) -> bool:
    """Return whether `label` starts a caption, and not a sentence such as `Table 4 Part B gives the factors.`"""
    is_bold = any(word.bold for word in paragraph.lines[0].words[:1])
    return is_bold or paragraph.text[len(label) :].lstrip()[:1] in ".:-–—|" or paragraph.text[-1] not in ".:"


def _is_shared_caption(caption: PositionedParagraph, table_box: Box, paragraphs: _Paragraphs) -> bool:
    """Return whether `caption` is also above the table at `table_box`, or is beside its top while it has no caption."""
    if has_horizontal_overlap(caption.box, table_box):
        return True
    has_separate_caption = any(
        has_vertical_overlap(other.box, caption.box) and other.style.is_bold == caption.style.is_bold
        for other in paragraphs
        if other is not caption and has_horizontal_overlap(other.box, table_box)
    )
    max_y = caption.bottom + _MAX_GAP_ABOVE_EM * caption.style.size
    return not has_separate_caption and caption.top <= table_box[1] <= max_y


def _find_captions_below(tables: _Tables, paragraphs: _Paragraphs) -> dict[Table, PositionedParagraph]:
    """Return each table's caption, if this column prints captions like `Table 23.B. Radius Factors` below the tables.

    The evidence is a caption with no table below it, and no similar caption above the first table.
    """
    labels = list(filter(_is_label_heading, paragraphs))
    captions = {
        detected.table: label for detected in tables for label in labels if _is_directly_below(label, detected.box)
    }
    if all(_is_above_table(caption, tables, paragraphs) for caption in captions.values()):
        return {}
    if _has_similar_label_on_top(labels, list(captions.values()), tables):
        return {}
    first_tables = {label.paragraph: table for table, label in reversed(captions.items())}  # Panels share a caption.
    return {table: captions[table] for table in first_tables.values()}


def _is_label_heading(positioned: PositionedParagraph) -> bool:
    paragraph = positioned.paragraph
    return parse_label(paragraph.text) is not None and (paragraph.kind == "heading" or positioned.style.is_bold)


def _is_directly_below(label: PositionedParagraph, table_box: Box) -> bool:
    is_near = -1 < label.top - table_box[3] < _MAX_GAP_BELOW_EM * label.style.size
    return is_near and has_horizontal_overlap(table_box, label.box)


def _is_above_table(label: PositionedParagraph, tables: _Tables, paragraphs: _Paragraphs) -> bool:
    """Return whether a table follows `label`, with only caption-like paragraphs between them."""
    boxes_below = [detected.box for detected in tables if detected.box[1] > label.top]
    if not boxes_below:
        return False
    _, table_top, _, _ = next((box for box in boxes_below if has_horizontal_overlap(box, label.box)), boxes_below[0])
    intervening_paragraphs = (other for other in paragraphs if label.top < other.top < table_top)
    return all(is_caption_candidate(other.paragraph) and not other.style.numbering for other in intervening_paragraphs)


def _has_similar_label_on_top(labels: _Paragraphs, captions: _Paragraphs, tables: _Tables) -> bool:
    top = min(detected.box[1] for detected in tables)
    keywords = {caption.paragraph.text.split()[0] for caption in captions}
    return any(label.bottom < top and label.paragraph.text.split()[0] in keywords for label in labels)
