"""Rebinding of placeholders to edited text, by a token diff against the text as it was printed."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from filingkit.authoring.text.parameter_matching import SCRIPT_STYLES
from filingkit.authoring.text.parameter_references import OTHER_NUMBER_WORDS
from filingkit.core.numbers.user_input import parse_plain_number
from filingkit.core.sequence_diff import diff_sequences
from filingkit.documents.model import Placeholder, TextRun, TextRuns, TextStyles, join_run_text
from filingkit.documents.rich_text import normalize_runs

Span = tuple[int, int]
_Tokens = Sequence[re.Match[str]]
_TOKEN_PATTERN = re.compile(r"(?:(?<!\w)\.)?\d(?:[\d,.]*\d)?|[^\W\d]+|\s+|.", re.S)
#: A moved placeholder is recognized by this many characters on either one side of it.
_CONTEXT_LENGTH = 12
_OTHER_NUMBER_WORDS = set(OTHER_NUMBER_WORDS.split("|"))


class PlaceholderOccurrence(NamedTuple):
    """A placeholder, and the `span` of `text` in which its value was printed."""

    placeholder: Placeholder
    span: Span
    text: str

    @property
    def displayed_text(self) -> str:
        return self.text[slice(*self.span)]


@dataclass
class ReboundText:
    """Edited text with its unchanged `placeholders`.

    `retyped` has each placeholder whose value was changed, with the span of the new value. `removed` has those that are
    gone.
    """

    text: str
    character_styles: list[TextStyles]
    placeholders: dict[Span, Placeholder] = field(default_factory=dict)
    retyped: list[tuple[PlaceholderOccurrence, Span]] = field(default_factory=list)
    removed: list[PlaceholderOccurrence] = field(default_factory=list)

    def bind_moved_placeholder(self, occurrence: PlaceholderOccurrence) -> bool:
        """Bind a placeholder from another paragraph if this text has its value in the same context. Return success."""
        start, end = occurrence.span
        text_before = occurrence.text[max(start - _CONTEXT_LENGTH, 0) : start]
        value_pattern = rf"(?<![\w,.])({re.escape(occurrence.displayed_text)})(?![,.]?\w)"
        for before, after in ((text_before, ""), ("", occurrence.text[end : end + _CONTEXT_LENGTH])):
            if len(before + after) < _CONTEXT_LENGTH:
                continue
            for match in re.finditer(re.escape(before) + value_pattern + re.escape(after), self.text):
                if all(match.end(1) <= span[0] or span[1] <= match.start(1) for span in self.placeholders):
                    self.placeholders[match.span(1)] = occurrence.placeholder
                    return True
        return False

    def to_runs(self) -> TextRuns:
        runs = list(map(TextRun, self.text, self.character_styles, strict=True))
        result, offset = list[TextRun](), 0
        for (start, end), placeholder in sorted(self.placeholders.items()):
            result += [*runs[offset:start], TextRun("", self.character_styles[start], placeholder)]
            offset = end
        return normalize_runs(result + runs[offset:])


def find_placeholder_occurrences(runs: TextRuns) -> Iterator[PlaceholderOccurrence]:
    text, ends = join_run_text(runs), accumulate(len(run.text) for run in runs)
    return (
        PlaceholderOccurrence(run.placeholder, (end - len(run.text), end), text)
        for run, end in zip(runs, ends, strict=True)
        if run.placeholder
    )


def mask_superscripts(runs: TextRuns) -> str:
    """Return the text with superscripts replaced by `^`, so that a footnote mark is not read as part of a number."""
    return "".join(
        "^" * len(run.text) if run.styles & {"raised", "mark"} and not run.placeholder else run.text for run in runs
    )


def _list_character_styles(runs: TextRuns) -> list[TextStyles]:
    return [run.styles for run in runs for _ in run.text]


def _convert_to_docx_styles(styles: TextStyles) -> TextStyles:
    """Return `styles` after a round trip through a Word file."""
    return styles - {"code", "mark"} | ({"raised"} if "mark" in styles else set())


def rebind_placeholders(original: TextRuns, edited: TextRuns, *, preserve_styles: bool = False) -> ReboundText:
    """Locate the placeholders of `original`, whose runs have their printed values, in `edited`.

    With `preserve_styles`, `edited` is plain text, and takes its styles from `original`.
    """
    result = ReboundText(join_run_text(edited), _list_character_styles(edited))
    old_tokens, new_tokens = (list(_TOKEN_PATTERN.finditer(mask_superscripts(runs))) for runs in (original, edited))
    offset_map = _map_unchanged_offsets(old_tokens, new_tokens)
    _copy_styles(_list_character_styles(original), result.character_styles, offset_map, preserve_styles)
    for occurrence in find_placeholder_occurrences(original):
        if span := _map_unchanged_span(occurrence.span, offset_map):
            result.placeholders[span] = occurrence.placeholder
        elif span := _find_replacement_span(occurrence, old_tokens, new_tokens, offset_map):
            result.retyped.append((occurrence, span))
        else:
            result.removed.append(occurrence)
    return result


def _map_unchanged_offsets(old_tokens: _Tokens, new_tokens: _Tokens) -> dict[int, int]:
    """Map the old offset of each character of an unchanged token to its new offset."""
    offset_map: dict[int, int] = {}
    old_texts, new_texts = [token[0] for token in old_tokens], [token[0] for token in new_tokens]
    for kind, start, stop, new_start, new_stop in diff_sequences(old_texts, new_texts):
        if kind == "equal":
            for old, new in zip(old_tokens[start:stop], new_tokens[new_start:new_stop], strict=True):
                offset_map.update(zip(range(*old.span()), range(*new.span()), strict=True))
    return offset_map


def _copy_styles(
    old_styles: Sequence[TextStyles], new_styles: list[TextStyles], offset_map: Mapping[int, int], is_plain_text: bool
) -> None:
    """Restore in `new_styles` what Word cannot represent, or every style if the edited text `is_plain_text`."""
    for old_offset, new_offset in offset_map.items():
        if is_plain_text or _convert_to_docx_styles(old_styles[old_offset]) == new_styles[new_offset]:
            new_styles[new_offset] = old_styles[old_offset]
    if is_plain_text:
        for offset in sorted(set(range(1, len(new_styles))) - set(offset_map.values())):
            new_styles[offset] = new_styles[offset - 1] - SCRIPT_STYLES


def _map_unchanged_span(span: Span, offset_map: Mapping[int, int]) -> Span | None:
    """Return the new position of `span` if all its characters are unchanged and still adjacent."""
    start, end = span
    if not all(offset in offset_map for offset in (start, *range(start, end))):
        return None
    new_start = offset_map[start]
    return (new_start, new_start + end - start) if offset_map.get(end - 1) == new_start + end - 1 - start else None


def _find_replacement_span(
    occurrence: PlaceholderOccurrence, old_tokens: _Tokens, new_tokens: _Tokens, offset_map: Mapping[int, int]
) -> Span | None:
    """Return the span of the numbers that now lie between the same unchanged text as the placeholder's value did.

    For a placeholder that printed a word or a sign, words count instead of numbers.
    """
    start, end = occurrence.span
    left, right = _find_anchor_offsets(occurrence, offset_map)
    is_relevant = _is_number if any(map(_is_number, _TOKEN_PATTERN.findall(occurrence.displayed_text))) else _is_word
    old_values = _select_tokens(old_tokens, left, right, is_relevant)
    new_values = _select_tokens(new_tokens, offset_map.get(left, -1), offset_map.get(right, sys.maxsize), is_relevant)
    indexes = [index for index, token in enumerate(old_values) if token.start() < end and start < token.end()]
    if not (indexes and new_values):
        return None
    if len(new_values) == len(old_values):
        return new_values[indexes[0]].start(), new_values[indexes[-1]].end()
    return (new_values[0].start(), new_values[-1].end()) if len(indexes) == len(old_values) else None


def _find_anchor_offsets(occurrence: PlaceholderOccurrence, offset_map: Mapping[int, int]) -> tuple[int, int]:
    """Return the offsets of the nearest unchanged visible character on each side, or offsets outside the text."""
    start, end = occurrence.span
    offsets = [offset for offset in offset_map if not occurrence.text[offset].isspace()]
    left = max((offset for offset in offsets if offset < start), default=-1)
    return left, min((offset for offset in offsets if offset >= end), default=sys.maxsize)


def _select_tokens(tokens: _Tokens, left: int, right: int, is_relevant: Callable[[str], bool]) -> _Tokens:
    return [token for token in tokens if left < token.start() and token.end() <= right and is_relevant(token[0])]


def _is_number(token: str) -> bool:
    return token[-1].isdigit() or parse_plain_number(token) is not None or token.lower() in _OTHER_NUMBER_WORDS


def _is_word(token: str) -> bool:
    return not token.isspace()
