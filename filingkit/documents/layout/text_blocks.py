"""Building headings, paragraphs, list items and notes from the lines that are in no table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, takewhile
from statistics import median
from typing import NamedTuple

from filingkit.core.cell_types import is_value
from filingkit.documents.layout import labels
from filingkit.documents.layout.paragraphs import ParagraphMetrics, group_paragraph_lines
from filingkit.documents.model import HeadingStyle, Paragraph, ParagraphKind, ParagraphLayout, build_cell
from filingkit.documents.page import Box, Phrase, TextLine, merge_boxes
from filingkit.documents.tables.fragments import join_word_texts
from filingkit.documents.tables.rulings import Rulings

#: A wider gap separates two texts on one line, such as the ends of a page header.
_MAX_PHRASE_GAP_EM = 3.5
_MAX_ADJACENT_PITCH_EM = 1.9
_MAX_UNDERLINE_OFFSET_EM = 0.4
#: The minimum ratio of a heading's font size to the median font size of the page.
_MIN_HEADING_SIZE_RATIO = 1.12
#: The limits on a heading's line, and on one that ends in punctuation.
_MAX_HEADING_WORDS, _MAX_PUNCTUATED_HEADING_WORDS = 16, 8
_MAX_HEADING_LINES = 6
_MAX_PAGE_HEADER_LINES = 4
_MAX_PLAIN_CAPTION_LINES = 2
#: A shorter word may be in lower case in a title.
_MIN_CAPITALIZED_WORD_LENGTH = 5
_WORD_PATTERN = re.compile(r"^(?!\W*(or|and|plus)\W*$).*(?:[^\W\d]{2}|\(\$?000)", re.I)
#: Matches `Minimum $50`, but not titles such as `Policies Over $100,000`, `Limited to $250,000` and `$250 Deductible`.
_CHARGE = (
    r"(?i)(?<!\bof )(?<!\bover )(?<!\bunder )(?<!\babove )(?<!\bthan )(?<!ted to )(?<!ped at )"
    r"\$ ?(?![\d,/$]+ (?:deductible|limit|retention|coverage))(?:[1-9]|0?\.\d)|="
)
_CHARGE_PATTERN, _AMOUNT_PATTERN = re.compile(_CHARGE), re.compile(rf"{_CHARGE}|\d ?%")


class PositionedParagraph(NamedTuple):
    """A paragraph, and its bounding box in upright page coordinates."""

    paragraph: Paragraph
    box: Box

    @property
    def top(self) -> float:
        return self.box[1]

    @property
    def bottom(self) -> float:
        return self.box[3]

    @property
    def style(self) -> HeadingStyle:
        return self.paragraph.layout.heading_style


def build_paragraphs(
    lines: Sequence[TextLine], metrics: ParagraphMetrics, rulings: Rulings
) -> list[PositionedParagraph]:
    """Return the paragraphs of `lines`, which are one text column from top to bottom."""
    positioned: list[PositionedParagraph] = []
    previous_line: TextLine | None = None
    for paragraph_lines, is_heading in _classify_line_groups(lines, metrics, rulings):
        paragraph = _build_paragraph(paragraph_lines, is_heading=is_heading)
        if previous_line is not None:
            first_line = paragraph_lines[0]
            distance = first_line.baseline - previous_line.baseline
            paragraph.layout.is_adjacent_to_previous = 0 < distance < _MAX_ADJACENT_PITCH_EM * first_line.size
            if _is_note_continuation(paragraph, positioned[-1].paragraph):
                paragraph.kind = "note"
        box = merge_boxes(word.box for line in paragraph_lines for word in line.words)
        positioned.append(PositionedParagraph(paragraph, box))
        previous_line = paragraph_lines[-1]
    _classify_numbered_lists([item.paragraph for item in positioned])
    return positioned


def _is_note_continuation(paragraph: Paragraph, previous: Paragraph) -> bool:
    layout = paragraph.layout
    return previous.kind == "note" and layout.is_adjacent_to_previous and not layout.heading_style.is_bold


def _classify_line_groups(
    lines: Sequence[TextLine], metrics: ParagraphMetrics, rulings: Rulings
) -> Iterator[tuple[list[TextLine], bool]]:
    """Yield the lines of each paragraph, and whether it is a heading. Each line of a heading is yielded separately."""
    median_size = median([word.size for line in lines for word in line.words] or [0])
    for group in _group_lines(lines, metrics):
        if not _is_prose(group) and all(_is_heading_line(line, median_size, rulings) for line in group):
            yield from (([line], True) for line in group)
        else:
            yield group, False


def _group_lines(lines: Sequence[TextLine], metrics: ParagraphMetrics) -> Iterator[list[TextLine]]:
    """Yield the lines of each paragraph. Text that shares its baseline, or is a complete block, stays separate."""
    segments = [segment for line in lines for segment in _split_at_wide_gaps(line)]
    baseline_counts = Counter(round(segment.baseline) for segment in segments)

    def get_group_key(line: TextLine) -> object:
        is_page_header = line in segments[:_MAX_PAGE_HEADER_LINES] and labels.is_page_number_line(line.text)
        is_separate = line.is_complete_block or is_page_header or baseline_counts[round(line.baseline)] > 1
        return line if is_separate else round(line.size)

    for _, group in groupby(segments, get_group_key):
        yield from group_paragraph_lines(list(group), metrics, _has_item_or_note_prefix)


def _has_item_or_note_prefix(line: TextLine) -> bool:
    return labels.has_item_prefix(line.text) or labels.has_note_prefix(line.text)


def _split_at_wide_gaps(line: TextLine) -> list[TextLine]:
    if line.is_complete_block or labels.LEADER_PATTERN.search(line.raw_text):
        return [line]
    groups = [[line.phrases[0]]]
    for previous, phrase in pairwise(line.phrases):
        if _is_separating_gap(previous, phrase):
            groups.append([])
        groups[-1].append(phrase)
    return [replace(line, phrases=tuple(phrases)) for phrases in groups] if len(groups) > 1 else [line]


def _is_separating_gap(left: Phrase, right: Phrase) -> bool:
    """Return whether two phrases are separate texts. A marker stays with its item, and an amount with its label."""
    if right[0].x0 - left[-1].x1 <= _MAX_PHRASE_GAP_EM * right[0].size:
        return False
    left_text, right_text = join_word_texts(left), join_word_texts(right)
    is_marker = labels.is_list_marker(left_text) or not labels.strip_numbering(f"{left_text} ")
    is_amount = is_value(right_text) and (left_text.endswith(":") or not labels.is_page_number_candidate(right_text))
    return not (is_marker or is_amount)


def _is_bold_line(line: TextLine) -> bool:
    """Return whether `line` is bold, ignoring its number and any parenthetical at its end."""
    first_index = 1 if labels.get_numbering_format(line.text) else 0
    words = takewhile(lambda word: word.text[0] != "(", line.words[first_index:])
    return all([word.bold for word in words if word.text.isalpha()] or [line.words[0].bold])


def _is_heading_line(line: TextLine, median_size: float, rulings: Rulings) -> bool:
    if line.source_metadata and line.source_metadata.heading_level is not None:
        return True
    text = labels.strip_numbering(line.text)
    if not _WORD_PATTERN.search(line.text) or is_sentence(text) or _is_list_entry(line) or labels.has_note_prefix(text):
        return False
    is_prominent = _is_bold_line(line) or line.size > _MIN_HEADING_SIZE_RATIO * median_size
    return is_prominent or _is_underlined(line, rulings) or _is_plain_heading(line, text)


def _is_plain_heading(line: TextLine, text: str) -> bool:
    """Return whether `text`, which is `line` without its number, has a label or is in title case."""
    has_run_in_heading = any(word.bold and word.text.isalpha() for word in line.words)
    has_label = labels.parse_label(text) is not None and not text.endswith(".")
    return not has_run_in_heading and (has_label or _is_title_case(text))


def _is_prose(lines: Sequence[TextLine]) -> bool:
    """Return whether `lines` are running text. A redline underlines new text, so each line can look like a heading."""
    if len(lines) > _MAX_HEADING_LINES:
        return True
    is_wrapped = any(line.text[0].islower() and not line.bold for line in lines[1:])
    return is_wrapped and is_sentence(" ".join(line.text for line in lines))


def is_sentence(text: str) -> bool:
    """Return whether `text` has too many words to be a heading."""
    is_punctuated = text.endswith((".", ",", ";")) and not text.isupper()
    return len(text.split()) > (_MAX_PUNCTUATED_HEADING_WORDS if is_punctuated else _MAX_HEADING_WORDS)


def _is_list_entry(line: TextLine) -> bool:
    """Return whether `line` has a bullet or a dot leader."""
    has_bullet = line.is_list_item or (labels.has_item_prefix(line.text) and not labels.get_numbering_format(line.text))
    return has_bullet or labels.LEADER_PATTERN.search(line.text) is not None


def _is_title_case(text: str) -> bool:
    is_capitalized = all(not word[0].islower() or len(word) < _MIN_CAPITALIZED_WORD_LENGTH for word in text.split())
    return is_capitalized and not (text[0].islower() or text[-1] in ".,;" or _AMOUNT_PATTERN.search(text))


def _is_underlined(line: TextLine, rulings: Rulings) -> bool:
    """Return whether a ruling runs under `line` to its end, starting at its first word or after its number."""
    min_x0, max_x0, x1 = line.words[0].x0 - line.size, line.phrases[-1][0].x0 + line.size, line.words[-1].x1
    underlines = rulings.find_horizontal_between(line.baseline, line.baseline + _MAX_UNDERLINE_OFFSET_EM * line.size)
    return any(min_x0 < ruling.x0 < max_x0 and abs(ruling.x1 - x1) < line.size for ruling in underlines)


def _build_paragraph(lines: Sequence[TextLine], *, is_heading: bool) -> Paragraph:
    first_line, metadata = lines[0], lines[0].source_metadata
    is_uppercase = labels.strip_numbering(first_line.text).isupper()
    numbering = labels.get_numbering_format(first_line.text)
    layout = ParagraphLayout(
        HeadingStyle(round(first_line.size, 1), _is_bold_line(first_line), is_uppercase, numbering)
    )
    if first_line.transform:
        layout.upright_box = merge_boxes(word.box for word in first_line.words)
    cells = [build_cell(line.words, line) for line in lines]
    kind: ParagraphKind = "heading" if is_heading else _classify_body_line(first_line)
    paragraph = Paragraph.from_lines(kind, cells, layout, is_floating=bool(metadata and metadata.is_floating))
    if not is_heading:
        layout.run_in_heading = _find_run_in_heading(first_line)
    elif metadata and metadata.heading_level is not None:
        paragraph.level, layout.has_level = metadata.heading_level, True
    return paragraph


def _classify_body_line(line: TextLine) -> ParagraphKind:
    if labels.has_note_prefix(line.text):
        return "note"
    return "item" if labels.has_item_prefix(line.text) or _is_list_entry(line) else "plain"


def _find_run_in_heading(line: TextLine) -> str:
    """Return the heading at the start of `line`, with its number, or an empty string if there is none."""
    number_length = 1 if labels.get_numbering_format(line.text) else 0
    number_words, words = line.words[:number_length], line.words[number_length:]
    end_indexes = (
        index for index in range(1, len(words)) if words[index - 1].text[-1] in ".:" or words[index].text in "-–—"
    )
    heading_words = words[: next(end_indexes, 0)]
    text = join_word_texts(heading_words).rstrip(".:")
    if not _WORD_PATTERN.search(text) or labels.has_note_prefix(line.text):
        return ""
    if not _is_run_in_heading(heading_words, text, line, is_numbered=bool(number_words)):
        return ""
    return " ".join([*(word.text for word in number_words), text])


def _is_run_in_heading(words: Phrase, text: str, line: TextLine, *, is_numbered: bool) -> bool:
    """Return whether `words` differ from the remainder of `line` by bold type or capitals, or are a numbered title."""
    if all(word.bold for word in words) and not line.words[-1].bold:
        return True
    if len(words) > 1 and text.isupper() and not line.text.isupper():
        return True
    return is_numbered and len(words) <= _MAX_PUNCTUATED_HEADING_WORDS and _is_title_case(text)


def _classify_numbered_lists(paragraphs: Sequence[Paragraph]) -> None:
    """Classify consecutive regular-weight `paragraphs` with the same numbering format as list items."""
    for paragraph, next_paragraph in pairwise(paragraphs):
        style = paragraph.layout.heading_style
        has_same_numbering = bool(style.numbering) and style.numbering == next_paragraph.layout.heading_style.numbering
        if has_same_numbering and not style.is_bold and not paragraph.level:
            paragraph.kind = "item"
            if next_paragraph.layout.is_adjacent_to_previous:
                next_paragraph.kind = "item"


def is_caption_candidate(paragraph: Paragraph) -> bool:
    """Return whether `paragraph` may be the caption of a table below it: a heading, or a short phrase."""
    if paragraph.kind not in ("plain", "item"):
        return paragraph.kind == "heading"
    text = paragraph.text
    if len(text.split()) > _MAX_HEADING_WORDS or len(paragraph.lines) > _MAX_PLAIN_CAPTION_LINES:
        return False
    if not _WORD_PATTERN.search(text) or _CHARGE_PATTERN.search(text):
        return False
    is_numbered_line = bool(paragraph.layout.heading_style.numbering) and len(paragraph.lines) == 1
    return (is_numbered_line and text[-1] == ":") or not (text[0].islower() or text[-1] in ".:;,")
