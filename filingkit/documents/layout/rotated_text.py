"""Handling text that is rotated relative to the page body: rotated column headers, and a scan's rotated page header."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from filingkit.documents.page import DESCENT_EM, AffineTransform, Page, Phrase, TextLine, Word, merge_words

#: Rotated lines whose lower ends are within this distance form one header row.
_ROW_TOLERANCE_EM = 2.5
#: How far outside its column a rotated header may be.
_COLUMN_TOLERANCE_EM = 2
#: The maximum gap between two rotated lines of one header.
_MAX_LINE_GAP_EM = 0.33
#: OCR reads a rotated line as a narrow column of at least this many distinct fragments, each at most this long.
_MIN_NOISE_WORD_COUNT, _MAX_NOISE_WORD_LENGTH = 6, 3


def merge_rotated_headers(page: Page) -> tuple[list[TextLine], list[TextLine]]:
    """Return the body lines, with rotated column headers converted to horizontal lines, and the other rotated lines."""
    lines, margin_lines = _split_rotated_noise(page.lines) if page.is_scanned else (list(page.lines), [])
    transform = lines[0].transform if lines else None
    if not page.rotated_lines or not transform:
        return lines, [*margin_lines, *page.rotated_lines]
    header_words, other_lines = _find_rotated_headers(page.rotated_lines, lines, transform)
    header_lines = [
        TextLine(_merge_adjacent_words(row, header_words), page.number, transform=transform)
        for row in _group_into_rows(header_words)
    ]
    return sorted([*lines, *header_lines], key=lambda line: (line.region, line.baseline)), margin_lines + other_lines


def _find_rotated_headers(
    rotated_lines: Sequence[TextLine], body_lines: Sequence[TextLine], transform: AffineTransform
) -> tuple[list[Word], list[TextLine]]:
    """Return one word for each rotated phrase that is above a column, and the remaining `rotated_lines`."""
    body_words = [word for line in body_lines for word in line.words]
    header_words: list[Word] = []
    other_lines = []
    for line in rotated_lines:
        words = [_convert_to_horizontal(phrase, line, transform) for phrase in line.phrases]
        if all(_is_above_column(word, body_words) for word in words):
            header_words += words
        else:
            other_lines.append(line)
    return header_words, other_lines


def _convert_to_horizontal(phrase: Phrase, line: TextLine, body_transform: AffineTransform) -> Word:
    """Return `phrase` as one word that occupies the same area in the coordinates of the page body."""
    word = merge_words(phrase)
    page_box = (line.transform or AffineTransform()).transform_box(word.box)
    left, _, right, bottom = body_transform.compute_inverse().transform_box(page_box)
    return word._replace(x0=left, x1=right, baseline=bottom - DESCENT_EM * word.size, character_edges=())


def _is_above_column(word: Word, body_words: Sequence[Word]) -> bool:
    tolerance = _COLUMN_TOLERANCE_EM * word.size
    baselines_below = {
        round(other.baseline)
        for other in body_words
        if other.x0 - tolerance < word.center_x < other.x1 + tolerance and other.baseline > word.baseline
    }
    return len(baselines_below) > 1


def _group_into_rows(words: Sequence[Word]) -> list[list[Word]]:
    rows: list[list[Word]] = []
    for word in sorted(words, key=lambda word: word.baseline):
        if not rows or word.baseline - rows[-1][-1].baseline >= _ROW_TOLERANCE_EM * word.size:
            rows.append([])
        rows[-1].append(word)
    return rows


def _merge_adjacent_words(row: Sequence[Word], reading_order: list[Word]) -> tuple[Phrase, ...]:
    """Return one phrase for each header. Adjacent rotated lines belong to the same header."""
    groups: list[list[Word]] = []
    for word in sorted(row, key=lambda word: word.x0):
        if not groups or word.x0 - groups[-1][-1].x1 > _MAX_LINE_GAP_EM * word.size:
            groups.append([])
        groups[-1].append(word)
    return tuple((merge_words(sorted(group, key=reading_order.index)),) for group in groups)


def _split_rotated_noise(lines: Sequence[TextLine]) -> tuple[list[TextLine], list[TextLine]]:
    """Return `lines` without the OCR fragments of a rotated line at the left or right edge, and those fragments."""
    words = [word for line in lines for word in line.words]
    edge_words = min(words, key=lambda word: word.x0), max(words, key=lambda word: word.x1)
    noise_words = {word for edge_word in edge_words for word in _find_noise_column(edge_word, words)}
    if not noise_words:
        return list(lines), []
    return _filter_phrases(lines, noise_words, is_noise=False), _filter_phrases(lines, noise_words, is_noise=True)


def _find_noise_column(edge_word: Word, words: Sequence[Word]) -> list[Word]:
    tolerance = _COLUMN_TOLERANCE_EM * edge_word.size
    column = [word for word in words if abs(word.center_x - edge_word.center_x) < tolerance + (word.x1 - word.x0) / 2]
    distinct_count = len({word.text for word in column if word.text.isalpha()})
    is_short = all(len(word.text) <= _MAX_NOISE_WORD_LENGTH for word in column)
    return column if distinct_count >= _MIN_NOISE_WORD_COUNT and is_short else []


def _filter_phrases(lines: Sequence[TextLine], noise_words: Collection[Word], *, is_noise: bool) -> list[TextLine]:
    filtered_lines = []
    for line in lines:
        if phrases := tuple(phrase for phrase in line.phrases if (phrase[0] in noise_words) == is_noise):
            filtered_lines.append(replace(line, phrases=phrases))
    return filtered_lines
