"""The resulting text of a marked-up page: without its deletions, and with their replacements in position."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from filingkit.documents.layout.bracketed_deletions import MAX_REPLACEMENT_DISTANCE_EM, apply_bracketed_deletions
from filingkit.documents.page import DELETED_REASON, ExcludedItem, Page, Phrase, TextLine, Word

#: A standalone number has at most a sign, and two bounds with a dash.
_MAX_NUMBER_WORD_COUNT = 4
#: On a page in columns, this many lines may be beside an interlinear insertion.
_CANDIDATE_LINE_COUNT = 4
_MIN_PROSE_WORD_COUNT = 6
_DIGIT_WIDTH_EM = 0.5


def apply_revision_marks(page: Page, interlinear_lines: Sequence[TextLine] = ()) -> Page:
    """Return `page` with `interlinear_lines` inserted, and each deletion as `deleted_text` of an adjacent word."""
    lines = list(apply_bracketed_deletions(page.lines, page.rulings))
    for line in interlinear_lines:
        _insert_interlinear_line(line, lines)
    if any(word.deleted_text for line in lines for word in line.words):
        lines = list(map(_inline_margin_replacement, _inline_stacked_replacements(lines)))
    return replace(
        page,
        lines=_remove_deleted_words(lines),
        rotated_lines=_remove_deleted_words(page.rotated_lines),
        excluded_items=(*page.excluded_items, *_list_deleted_items(lines)),
    )


def _list_deleted_items(lines: Sequence[TextLine]) -> list[ExcludedItem]:
    return [
        ExcludedItem(line.transform.transform_box(word.box), DELETED_REASON, word.deleted_text)
        for line in lines
        if line.transform
        for word in line.words
        if not word.text
    ]


def _remove_deleted_words(lines: Sequence[TextLine]) -> tuple[TextLine, ...]:
    remaining_lines = []
    for line in lines:
        if all(word.text for word in line.words):
            remaining_lines.append(line)
        elif phrases := tuple(filter(None, map(_transfer_deleted_text, line.phrases))):
            remaining_lines.append(replace(line, phrases=phrases))
    return tuple(remaining_lines)


def _transfer_deleted_text(phrase: Phrase) -> Phrase:
    """Return `phrase` without fully deleted words, moving their `deleted_text` to the next or the last word."""
    words: list[Word] = []
    pending_texts: list[str] = []
    for word in phrase:
        if word.deleted_text:
            pending_texts.append(word.deleted_text)
        if word.text:
            words.append(word._replace(deleted_text=" ".join(pending_texts)) if pending_texts else word)
            pending_texts = []
    if words and pending_texts:
        words[-1] = words[-1]._replace(deleted_text=" ".join([words[-1].deleted_text, *pending_texts]).strip())
    return tuple(words)


def _insert_interlinear_line(insertion: TextLine, lines: list[TextLine]) -> None:
    """Merge `insertion` into the line whose deleted words it overlaps, or else add it to `lines` as a new line."""
    indexes_by_distance = sorted(range(len(lines)), key=lambda index: abs(lines[index].baseline - insertion.baseline))
    for index in indexes_by_distance[:_CANDIDATE_LINE_COUNT]:
        if merged_line := _merge_insertion(
            lines[index], insertion, [word for word in lines[index].words if word.deleted_text]
        ):
            lines[index] = merged_line
            return
    nearest_line = lines[indexes_by_distance[0]]
    lines.insert(
        indexes_by_distance[0] + (insertion.baseline > nearest_line.baseline),
        replace(insertion, region=nearest_line.region),
    )


def _inline_margin_replacement(line: TextLine) -> TextLine:
    """In a line of prose with one unreplaced deleted number, insert the number that is in the margin beside it."""
    targets = list(_find_unreplaced_numbers(line))
    if len(targets) != 1 or len(line.phrases) != 2:
        return line
    note, prose = sorted(line.phrases, key=len)
    if len(prose) < _MIN_PROSE_WORD_COUNT or not _is_standalone_number(note) or targets[0] in note:
        return line
    return replace(line, phrases=(_insert_replacements(prose, {id(targets[0]): note}),))


def _inline_stacked_replacements(lines: Sequence[TextLine]) -> list[TextLine]:
    """Move each number that is directly above or below a deleted number into that number's line."""
    lines, moved_indexes = list(lines), set()
    for index, line in enumerate(lines):
        if line.transform is None or not all(map(_is_standalone_number, line.phrases)):
            continue
        for target_index in _find_target_lines(lines, index):
            target = lines[target_index]
            if target_index not in moved_indexes and (
                merged_line := _merge_insertion(target, line, list(_find_unreplaced_numbers(target)))
            ):
                lines[target_index] = merged_line
                moved_indexes.add(index)
                break
    return [line for index, line in enumerate(lines) if index not in moved_indexes]


def _find_target_lines(lines: Sequence[TextLine], index: int) -> list[int]:
    """Return the indexes of the adjacent lines that are in the same region and have text, the nearer first."""
    line = lines[index]
    neighbors = [
        other
        for other in (index - 1, index + 1)
        if 0 <= other < len(lines)
        and lines[other].region_key == line.region_key
        and re.search(r"\w", lines[other].raw_text)
    ]
    return sorted(neighbors, key=lambda other: abs(lines[other].baseline - line.baseline))


def _is_standalone_number(phrase: Phrase) -> bool:
    text = "".join(word.text for word in phrase)
    return (
        len(phrase) <= _MAX_NUMBER_WORD_COUNT
        and re.search(r"\d", text) is not None
        and not re.search(r"[^\W\d]{2}", text)
    )


def _merge_insertion(line: TextLine, insertion: TextLine, targets: Sequence[Word]) -> TextLine | None:
    """Insert each phrase of `insertion` at the word in `targets` that it overlaps. Return None if one overlaps none."""
    if abs(line.baseline - insertion.baseline) >= MAX_REPLACEMENT_DISTANCE_EM * line.size:
        return None
    replacements = {}
    for phrase in insertion.phrases:
        overlapping_words = [
            word for word in targets if word.x0 < phrase[-1].x1 and phrase[0].x0 < _estimate_deleted_x1(word)
        ]
        if not overlapping_words:
            return None
        replacements[id(overlapping_words[-1])] = phrase
    return replace(line, phrases=tuple(_insert_replacements(phrase, replacements) for phrase in line.phrases))


def _estimate_deleted_x1(word: Word) -> float:
    """Return the estimated right edge of `word` including its deleted text, which its box may omit."""
    return max(word.x1, word.x0 + len(word.deleted_text) * _DIGIT_WIDTH_EM * word.size) if word.text else word.x1


def _insert_replacements(phrase: Phrase, replacements_by_word_id: Mapping[int, Phrase]) -> Phrase:
    return tuple(
        chain.from_iterable(_insert_replacement(word, replacements_by_word_id.get(id(word), ())) for word in phrase)
    )


def _insert_replacement(word: Word, replacement: Phrase) -> Phrase:
    """Insert `replacement` after any dollar sign that remains of `word`, and before any punctuation."""
    if not (replacement and word.text):
        return (word, *replacement)
    sign = "$" * word.text.startswith("$")
    first_text = sign + replacement[0].text.removeprefix(sign)
    first = replacement[0]._replace(text=first_text, deleted_text=word.deleted_text, character_edges=())
    *leading, last = first, *replacement[1:]
    return (*leading, last._replace(text=last.text + word.text.removeprefix(sign), character_edges=()))


def _find_unreplaced_numbers(line: TextLine) -> Iterator[Word]:
    """Yield each word that has a deleted number, and no remaining digit in itself or an adjacent word."""
    for phrase in line.phrases:
        for index, word in enumerate(phrase):
            if re.search(r"\d", word.deleted_text) and not any(
                re.search(r"\d", other.text) for other in phrase[max(index - 1, 0) : index + 2]
            ):
                yield word
