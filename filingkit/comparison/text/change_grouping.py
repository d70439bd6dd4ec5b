"""Grouping of aligned tokens into changed sentences, and of moved sentences into passages."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from rapidfuzz import fuzz

from filingkit.comparison.context import NEW, OLD, VERSIONS, OldNew
from filingkit.comparison.text.alignment import SentenceSpan, TokenSpan
from filingkit.comparison.text.sentences import Sentence
from filingkit.documents.model import Picture

#: Two sentences correspond if they share this many tokens, and this share of the shorter one's.
_MIN_SHARED_TOKEN_COUNT, _MIN_SHARED_TOKEN_SHARE = 3, 0.4
#: A moved passage may contain this many consecutive sentences that were rewritten.
_MAX_GAP_LENGTH = 4
#: The similarity, from 0 to 100, at which a workbook's note corresponds to a printed sentence in the same position.
_MIN_NOTE_SIMILARITY = 50

SentenceChange = OldNew[list[Sentence]]


def find_sentence_changes(
    span: SentenceSpan, token_spans: Sequence[TokenSpan], *, match_individually: bool
) -> Iterator[SentenceChange]:
    """Yield each sentence that is not fully matched, with its counterparts in the other version.

    Sentences that have no counterpart are grouped, unless `match_individually` is set.
    """
    old, new = span.sentences
    group_unlinked = _pair_by_similarity if match_individually else _separate_pictures
    edited_sentences = {
        item.sentence for token_span in token_spans if not token_span.is_equal for item in chain(*token_span.tokens)
    }
    old_start = new_start = 0
    for old_slice, new_slice in _find_linked_ranges(span, token_spans):
        yield from group_unlinked((old[old_start : old_slice.start], new[new_start : new_slice.start]))
        change = old[old_slice], new[new_slice]
        if _concatenate_keys(change[OLD]) != _concatenate_keys(change[NEW]) and not edited_sentences.isdisjoint(
            chain(*change)
        ):
            yield change
        old_start, new_start = old_slice.stop, new_slice.stop
    yield from group_unlinked((old[old_start:], new[new_start:]))


def _concatenate_keys(sentences: Sequence[Sentence]) -> list[str]:
    return [key for sentence in sentences for key in sentence.key]


def _index_sentences(sentences: OldNew[list[Sentence]]) -> dict[Sentence, int]:
    return {sentence: index for version in VERSIONS for index, sentence in enumerate(sentences[version])}


def _find_linked_ranges(span: SentenceSpan, token_spans: Sequence[TokenSpan]) -> list[OldNew[slice]]:
    """Return the smallest ranges of old and new sentences that share enough tokens, in order."""
    indexes = _index_sentences(span.sentences)
    ranges: list[OldNew[slice]] = []
    for (old, new), count in _count_shared_tokens(token_spans).items():
        shorter_length = min(len(old.tokens), len(new.tokens))
        if count < min(_MIN_SHARED_TOKEN_COUNT, shorter_length / 2) or count < _MIN_SHARED_TOKEN_SHARE * shorter_length:
            continue
        old_start, new_start = indexes[old], indexes[new]
        old_stop, new_stop = old_start + 1, new_start + 1
        if ranges and (old_stop == ranges[-1][OLD].stop or new_stop == ranges[-1][NEW].stop):
            old_start, new_start = (previous.start for previous in ranges.pop())
        ranges.append((slice(old_start, old_stop), slice(new_start, new_stop)))
    return ranges


def _count_shared_tokens(token_spans: Sequence[TokenSpan]) -> Counter[OldNew[Sentence]]:
    """Count the equal tokens for each sentence pair. Spans of unequal length are paired proportionally."""
    counts = Counter[OldNew[Sentence]]()
    for (old, new), is_equal in token_spans:
        if is_equal and old and new:
            length = max(len(old), len(new))
            counts.update(
                (old[index * len(old) // length].sentence, new[index * len(new) // length].sentence)
                for index in range(length)
            )
    return counts


def _separate_pictures(change: SentenceChange) -> Iterator[SentenceChange]:
    for is_picture in (False, True):
        old, new = (
            [sentence for sentence in sentences if isinstance(sentence.block, Picture) == is_picture]
            for sentences in change
        )
        if old or new:
            yield old, new


def _pair_by_similarity(change: SentenceChange) -> Iterator[SentenceChange]:
    remaining_sentences = list(change[NEW])
    for old in change[OLD]:
        best_match = max(remaining_sentences, key=lambda new: fuzz.ratio(old.text, new.text), default=None)
        if best_match and fuzz.ratio(old.text, best_match.text) >= _MIN_NOTE_SIMILARITY:
            remaining_sentences.remove(best_match)
            yield [old], [best_match]
        else:
            yield [old], []
    yield from (([], [new]) for new in remaining_sentences)


def group_moved_sentences(
    moves: Mapping[Sentence, Sentence], bodies: OldNew[list[Sentence]], unmatched: set[Sentence]
) -> list[SentenceSpan]:
    """Return the passages that moved together, including any `unmatched` sentences between their moved ones."""
    indexes = _index_sentences(bodies)
    rewritten_sentences = unmatched - {*moves, *moves.values()}

    def is_continuation(previous: OldNew[int], current: OldNew[int], version: int) -> bool:
        start, stop = previous[version] + 1, current[version]
        return start <= stop <= start + _MAX_GAP_LENGTH and rewritten_sentences.issuperset(bodies[version][start:stop])

    runs: list[list[OldNew[int]]] = []
    for move in sorted((indexes[old], indexes[new]) for old, new in moves.items()):
        if runs and all(is_continuation(runs[-1][-1], move, version) for version in VERSIONS):
            runs[-1].append(move)
        else:
            runs.append([move])
    return [
        SentenceSpan((bodies[OLD][run[0][OLD] : run[-1][OLD] + 1], bodies[NEW][run[0][NEW] : run[-1][NEW] + 1]))
        for run in runs
    ]
