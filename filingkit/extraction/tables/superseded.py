"""Removal of a Present table that is printed above, below or beside the Proposed table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, groupby, pairwise, takewhile

from filingkit.documents.page import TextLine, Word
from filingkit.editions.plans.header_matching import CURRENT_PATTERN, PROPOSED_PATTERN
from filingkit.editions.plans.schema import Plan
from filingkit.extraction.line_classification import is_rule_text, is_table_title
from filingkit.extraction.tables.page_tables import select_words
from filingkit.extraction.tokens import Token, has_ratio, tokenize_line

#: Excludes phrases such as `prior policy year`, which are not captions.
_NOT_CAPTION_LOOKAHEAD = (
    r"(?!\W*(?:policy |latest |calendar )?(?:year|annual|premium\b(?! detrend)|to\b|term|basic|manual|period))"
)
_OLD_CAPTION_PATTERN = rf"\b(?:{CURRENT_PATTERN})\b{_NOT_CAPTION_LOOKAHEAD}"
_NEW_CAPTION_PATTERN = rf"\b(?:{PROPOSED_PATTERN})\b{_NOT_CAPTION_LOOKAHEAD}"
_MAX_CAPTION_WORDS = 18
#: The maximum horizontal distance between a caption and the values that it describes.
_MAX_CAPTION_OFFSET_EM = 6
#: The number of rows under a caption that determine the positions of its columns.
_SAMPLE_ROW_COUNT = 3

_XRange = tuple[float, float]


@dataclass
class CurrentContent:
    """The lines that remain, the caption of each superseded table, and every word that was removed."""

    lines: list[TextLine] = field(default_factory=list)
    superseded_captions: list[tuple[TextLine, Word]] = field(default_factory=list)
    superseded_words: list[tuple[TextLine, Word]] = field(default_factory=list)


def remove_superseded_tables(lines: Sequence[TextLine], plan: Plan) -> CurrentContent:
    """Return `lines` without superseded values, in each run of table lines with both an old and a new caption."""
    content = CurrentContent()
    for is_text, group in groupby(lines, is_rule_text):
        run = list(group)
        if not is_text and _has_caption(run, _OLD_CAPTION_PATTERN) and _has_caption(run, _NEW_CAPTION_PATTERN):
            _SupersededFilter(plan, content).filter_lines(run)
        else:
            content.lines += run
    return content


class _SupersededFilter:
    """Tracks, from top to bottom, which part of each line is under an old caption."""

    def __init__(self, plan: Plan, content: CurrentContent) -> None:
        self._plan, self._content = plan, content
        self._is_in_old_table = False
        self._old_columns: list[_XRange] = []
        self._table_label = ""

    def filter_lines(self, lines: Sequence[TextLine]) -> None:
        kept_lines, start = self._content.lines, len(self._content.lines)
        for index, line in enumerate(lines):
            old_captions = _find_captions(line, _OLD_CAPTION_PATTERN)
            new_captions = _find_captions(line, _NEW_CAPTION_PATTERN)
            self._update_state(line, old_captions, new_captions, lines[index + 1 :])
            if old_captions:
                self._record_table_caption(line, old_captions[0])
            if old_captions and not new_captions and has_ratio(line):  # The caption labels this one row.
                self._content.superseded_captions.append((line, old_captions[0]))
                self._remove_words(line, line.words)
            else:
                self._remove_words(line, self._select_old_words(line, has_old_caption=bool(old_captions)))
        while self._is_in_old_table and len(kept_lines) > start and is_table_title(kept_lines[-1], self._plan):
            orphaned_title = kept_lines.pop()
            self._remove_words(orphaned_title, orphaned_title.words)

    def _update_state(
        self,
        line: TextLine,
        old_captions: Sequence[Word],
        new_captions: Sequence[Word],
        following_lines: Sequence[TextLine],
    ) -> None:
        label = _parse_table_label(line)
        if old_captions and new_captions:
            self._is_in_old_table, self._old_columns = (
                False,
                _find_old_columns(old_captions, new_captions, following_lines),
            )
        elif old_captions:
            self._is_in_old_table, self._old_columns = not has_ratio(line), []
        elif new_captions or (label and self._table_label not in ("", label)):
            self._is_in_old_table, self._old_columns = False, []
        self._table_label = label or self._table_label

    def _record_table_caption(self, line: TextLine, caption: Word) -> None:
        captions = self._content.superseded_captions
        is_repeated = any(earlier_line.text == line.text for earlier_line, _ in captions)
        if (self._is_in_old_table or self._old_columns) and not is_repeated:
            captions.append((line, caption))

    def _select_old_words(self, line: TextLine, *, has_old_caption: bool) -> Sequence[Word]:
        if _has_only_captions(line):
            return line.words
        if is_table_title(line, self._plan) and not has_old_caption:
            return ()
        if self._is_in_old_table:
            return line.words
        return [word for word in line.words if any(x0 < word.center_x < x1 for x0, x1 in self._old_columns)]

    def _remove_words(self, line: TextLine, words: Sequence[Word]) -> None:
        """Record `words` as superseded, and keep the remainder of `line`."""
        self._content.superseded_words += [(line, word) for word in words]
        if remaining_words := set(line.words).difference(words):
            self._content.lines.append(select_words(line, remaining_words))


def _has_caption(lines: Sequence[TextLine], pattern: str) -> bool:
    return any(_find_captions(line, pattern) for line in lines)


def _find_captions(line: TextLine, pattern: str) -> list[Word]:
    if len(line.words) > _MAX_CAPTION_WORDS * max(len(line.phrases) // 2, 1) or line.has_match(r"\$|="):
        return []
    return [word for _, word in line.find_matches(pattern)]


def _has_only_captions(line: TextLine) -> bool:
    pattern = f"{_OLD_CAPTION_PATTERN}|{_NEW_CAPTION_PATTERN}"
    return line.has_match(pattern) and not re.sub(rf"{pattern}|\W", "", line.text, flags=re.I)


def _parse_table_label(line: TextLine) -> str:
    match = re.match(r"(?:table|exhibit) \w+", line.text, re.I)
    return match[0].lower() if match else ""


def _find_old_columns(
    old_captions: Sequence[Word], new_captions: Sequence[Word], lines_below: Sequence[TextLine]
) -> list[_XRange]:
    """Return the horizontal ranges of the old values, or an empty list if old and new columns do not pair up."""
    row = _select_sample_row(lines_below)
    if not row or len(old_captions) != len(new_captions):
        return []
    boundaries = [float("-inf"), *((left.word.x1 + right.word.x0) / 2 for left, right in pairwise(row)), float("inf")]
    if len(old_captions) > 1:  # Each pair of columns has its own pair of captions.
        indexes = (_find_nearest_token(row, caption) for caption in old_captions)
        return [(boundaries[index], boundaries[index + 1]) for index in indexes]
    panel = _find_old_panel(row, old_captions[0], new_captions[0])
    return [(boundaries[panel.start], boundaries[panel.stop])] if panel else []


def _select_sample_row(lines: Sequence[TextLine]) -> Sequence[Token]:
    """Return the tokens of a typical row among the first rows of the next table in `lines`."""
    table_lines = takewhile(
        lambda line: not _parse_table_label(line), dropwhile(lambda line: not has_ratio(line), lines)
    )
    rows = [tokenize_line(line) for line in table_lines if has_ratio(line)][:_SAMPLE_ROW_COUNT]
    lengths = [len(row) for row in rows]
    return max(rows, key=lambda row: lengths.count(len(row)), default=())


def _find_nearest_token(row: Sequence[Token], caption: Word) -> int:
    return min(range(len(row)), key=lambda index: abs(row[index].word.center_x - caption.center_x))


def _find_old_panel(row: Sequence[Token], old_caption: Word, new_caption: Word) -> range:
    """Return the token indexes under `old_caption`, if `row` has two similar panels under the two captions."""
    left, right = sorted((old_caption, new_caption), key=lambda word: word.center_x)

    def compute_alignment_error(token_run: tuple[int, int]) -> float:
        start, width = token_run
        second_start = start + width
        return max(
            _measure_offset(left, row[start:second_start]),
            _measure_offset(right, row[second_start : second_start + width]),
        )

    start, width = min(_find_repeated_runs(row), key=compute_alignment_error, default=(0, 0))
    if not width or compute_alignment_error((start, width)) > _MAX_CAPTION_OFFSET_EM * left.size:
        return range(0)
    return range(start, start + width) if left is old_caption else range(start + width, start + 2 * width)


def _find_repeated_runs(row: Sequence[Token]) -> list[tuple[int, int]]:
    """Return the start and width of each run of tokens that is followed by a run of the same types, widest first."""
    types = [(token.kind == "word", token.is_ratio) for token in row]
    return [
        (start, width)
        for width in range(len(row) // 2, 0, -1)
        for start in range(len(row) - 2 * width + 1)
        if types[start : start + width] == types[start + width : start + 2 * width]
        and not all(is_word for is_word, _ in types[start : start + width])
    ]


def _measure_offset(caption: Word, tokens: Sequence[Token]) -> float:
    """Return the horizontal distance in points between `caption` and `tokens`, or 0 if they overlap."""
    return max(tokens[0].word.x0 - caption.x1, caption.x0 - tokens[-1].word.x1, 0)
