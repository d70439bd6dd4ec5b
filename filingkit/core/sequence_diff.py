"""Sequence alignment and similarity. Other modules use these functions instead of calling a diff library."""

import re
from collections.abc import Hashable, Iterable, Sequence
from difflib import SequenceMatcher
from typing import Literal, NamedTuple

_DIGITS = r"(?:[\d.,/]*\d[\u2009\u202f](?=\d{3}))*[\d.,/]*\d(?:[ \u00a0]?%|¢|[KMB]\b)?"
#: A dash directly after a word or a number joins a range, and one between spaces after a number subtracts.
_SIGN = r"(?:(?<![\w%)])[-+−–‐‑±]|(?<![\d%)][ \u00a0])(?<![\w%)])[-+−±][ \u00a0])"
_UNBRACKETED_NUMBER = rf"{_SIGN}?(?:[$€£][ \u00a0]?{_SIGN}?)?{_DIGITS}"
#: A number with its sign, currency, parentheses, separators and percent sign; or a date in digits.
NUMBER_PATTERN = rf"{_SIGN}?(?:[$€£] ?)?\( ?{_UNBRACKETED_NUMBER} ?\)%?|{_UNBRACKETED_NUMBER}"
#: A number or a date is one token, so that it is never compared digit by digit.
TOKEN_PATTERN = re.compile(rf"{NUMBER_PATTERN}|\w[\w'’-]*|\s+|.", re.S)
_SPACED_WORD_PATTERN = re.compile(rf"(?:{NUMBER_PATTERN}|\S)+")
#: The minimum similarity, from 0 to 1, between a paragraph and its reworded version.
_MIN_PARAGRAPH_SIMILARITY = 0.5
#: A changed range with more candidate pairs than this is treated as rewritten, and is not searched for matches.
_MAX_CANDIDATE_PAIRS = 2500

#: Pairs of an old index and a new index, in order. None means that the item exists on the other side only.
Alignment = list[tuple[int | None, int | None]]


class DiffOperation(NamedTuple):
    """One operation that turns `old[start:stop]` into `new[new_start:new_stop]`."""

    kind: Literal["equal", "replace", "delete", "insert"]
    start: int
    stop: int
    new_start: int
    new_stop: int


class SequenceEdit(NamedTuple):
    """`old[start:stop]` is replaced by `new[new_start:new_stop]`. Either range may be empty."""

    start: int
    stop: int
    new_start: int
    new_stop: int


def diff_sequences(
    old: Sequence[Hashable], new: Sequence[Hashable], *, skip_frequent_items: bool = False
) -> list[DiffOperation]:
    """Return operations that cover both sequences, including the equal ranges.

    `skip_frequent_items` is difflib's `autojunk` heuristic, which is faster on long sequences and less exact.
    """
    matcher = SequenceMatcher(None, old, new, autojunk=skip_frequent_items)
    return [DiffOperation(*opcode) for opcode in matcher.get_opcodes()]


def find_edits(old: Sequence[Hashable], new: Sequence[Hashable]) -> list[SequenceEdit]:
    """Return the ranges in which `old` and `new` differ."""
    return _select_edits(diff_sequences(old, new))


def _select_edits(opcodes: Iterable[tuple[str, int, int, int, int]]) -> list[SequenceEdit]:
    return [SequenceEdit(*bounds) for kind, *bounds in opcodes if kind != "equal"]


def find_token_edits(old: Sequence[Hashable], new: Sequence[Hashable], spaces: set[Hashable]) -> list[SequenceEdit]:
    """Return the edits from `old` to `new`, merging those that are separated only by tokens in `spaces`."""
    edits: list[SequenceEdit] = []
    for edit in _select_edits(SequenceMatcher(spaces.__contains__, old, new, autojunk=False).get_opcodes()):
        if edits and spaces.issuperset(old[edits[-1].stop : edit.start]):
            edits[-1] = edits[-1]._replace(stop=edit.stop, new_stop=edit.new_stop)
        else:
            edits.append(edit)
    return edits


def find_common_subsequence(old: Sequence[Hashable], new: Sequence[Hashable]) -> list[tuple[int, int]]:
    """Return the index in `old` and in `new` of each item of a longest common subsequence."""
    from rapidfuzz.distance import Indel

    blocks = Indel.opcodes(old, new).as_matching_blocks()
    return [(start + offset, new_start + offset) for start, new_start, size in blocks for offset in range(size)]


def compute_similarity(
    first: Sequence[Hashable], second: Sequence[Hashable], *, cutoff: float = 0, skip_frequent_items: bool = True
) -> float:
    """Return the fraction of items that match, from 0 to 1. Return 0 early if it cannot reach `cutoff`."""
    matcher = SequenceMatcher(None, first, second, autojunk=skip_frequent_items)
    return 0.0 if cutoff and matcher.quick_ratio() < cutoff else matcher.ratio()


def compute_word_similarity(first: str, second: str) -> float:
    """Return the fraction of words that match, from 0 to 1."""
    return compute_similarity(first.split(), second.split(), skip_frequent_items=False)


def split_words(text: str) -> list[str]:
    """Split `text` at white space, except inside a number such as `$ 25` or `15 %`."""
    return _SPACED_WORD_PATTERN.findall(text)


def align_paragraphs(old: Sequence[str], new: Sequence[str]) -> Alignment:
    """Pair each paragraph of `old` with its equal or reworded version in `new`."""
    alignment: Alignment = []
    for kind, start, stop, new_start, new_stop in diff_sequences(old, new):
        old_indexes, new_indexes = range(start, stop), range(new_start, new_stop)
        if kind == "equal":
            alignment += zip(old_indexes, new_indexes, strict=True)
        else:
            alignment += _align_changed_range(old, new, old_indexes, new_indexes)
    return alignment


def _align_changed_range(old: Sequence[str], new: Sequence[str], old_indexes: range, new_indexes: range) -> Alignment:
    """Pair the two most similar paragraphs, and recurse on each side. Without a similar pair, match by position."""
    if pair := _find_most_similar_pair(old, new, old_indexes, new_indexes):
        old_index, new_index = pair
        before = range(old_indexes.start, old_index), range(new_indexes.start, new_index)
        after = range(old_index + 1, old_indexes.stop), range(new_index + 1, new_indexes.stop)
        return [*_align_changed_range(old, new, *before), pair, *_align_changed_range(old, new, *after)]
    if len(old_indexes) == len(new_indexes):
        return list(zip(old_indexes, new_indexes, strict=True))
    return [*((index, None) for index in old_indexes), *((None, index) for index in new_indexes)]


def _find_most_similar_pair(
    old: Sequence[str], new: Sequence[str], old_indexes: range, new_indexes: range
) -> tuple[int, int] | None:
    if not 0 < len(old_indexes) * len(new_indexes) <= _MAX_CANDIDATE_PAIRS:
        return None
    similarities = {
        (old_index, new_index): compute_word_similarity(old[old_index], new[new_index])
        for old_index in old_indexes
        for new_index in new_indexes
    }
    best_pair = max(similarities, key=similarities.__getitem__)
    return best_pair if similarities[best_pair] >= _MIN_PARAGRAPH_SIMILARITY else None


def describe_word_changes(old: str, new: str) -> str:
    """Return a summary for a message, such as `'shall' to 'must'; 'not' added`."""
    old_words, new_words = split_words(old), split_words(new)
    descriptions = [
        _describe_replacement(" ".join(old_words[start:stop]), " ".join(new_words[new_start:new_stop]))
        for start, stop, new_start, new_stop in find_edits(old_words, new_words)
    ]
    if descriptions:
        return "; ".join(descriptions)
    return "confirmed" if old == new else "split into paragraphs"


def _describe_replacement(removed: str, added: str) -> str:
    if removed and added:
        return f"'{removed}' to '{added}'"
    return f"'{removed}' removed" if removed else f"'{added}' added"
