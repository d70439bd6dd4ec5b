"""Alignment of two sequences of sentences: which tokens are equal, and which sentences have moved."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple
from unicodedata import normalize

from rapidfuzz import fuzz, process

from filingkit.comparison.context import NEW, OLD, VERSIONS, ComparisonContext, OldNew
from filingkit.comparison.equivalence import are_labels_equivalent
from filingkit.comparison.text.sentences import Sentence
from filingkit.comparison.tokens import Token, is_line_break_difference, join_token_text, normalize_pdf_keys
from filingkit.core.normalization import normalize_name
from filingkit.core.numbers.grammar import is_number
from filingkit.core.sequence_diff import diff_sequences, find_common_subsequence

#: A run of fewer equal tokens may be a coincidence.
_MIN_MATCH_LENGTH = 3
#: A sentence is unmatched if a smaller share of its tokens are matched.
_MIN_MATCHED_SHARE = 0.6
#: The similarity, from 0 to 100, and the token count that identify a sentence that has both moved and changed.
_MIN_MOVE_SIMILARITY, _MIN_MOVE_LENGTH = 70, 6
#: Added to that similarity if both sentences are headings, or neither is.
_SAME_KIND_BONUS = 20
#: Above this many tokens, frequent words do not start a match, which is much faster.
_MAX_EXACT_DIFF_LENGTH = 1500
_SUPERSCRIPT_PATTERN = re.compile(r"[\^_ʰ-˿ᴬ-ᶿⁱⁿₐ-ₜ]")
#: What a page may print for the bullet of a Word list.
_BULLETS = ("o", "-", "*", "■", "□", "✓", "✔", "§", "❖", "\ufffd")


class SentenceToken(NamedTuple):
    sentence: Sentence
    token: Token


class TokenSpan(NamedTuple):
    """The tokens of each version that are aligned with each other."""

    tokens: OldNew[list[SentenceToken]]
    is_equal: bool


@dataclass
class SentenceSpan:
    """The sentences of each version that are aligned with each other."""

    sentences: OldNew[list[Sentence]]

    def diff_tokens(self, context: ComparisonContext) -> list[TokenSpan]:
        old, new = map(_flatten_tokens, self.sentences)
        old_keys, new_keys = ([item.token.key for item in items] for items in (old, new))
        is_long = min(len(old), len(new)) > _MAX_EXACT_DIFF_LENGTH
        spans = []
        for kind, start, stop, new_start, new_stop in diff_sequences(old_keys, new_keys, skip_frequent_items=is_long):
            tokens = old[start:stop], new[new_start:new_stop]
            with_neighbors = old[max(start - 1, 0) : stop + 1], new[max(new_start - 1, 0) : new_stop + 1]
            is_equal = (
                kind == "equal"
                or _are_tokens_equivalent(tokens, context)
                or _are_tokens_equivalent(with_neighbors, context)
                or _is_list_bullet(tokens, (old[stop : stop + 1], new[new_stop : new_stop + 1]))
            )
            spans.append(TokenSpan(tokens, is_equal))
        return spans


def _flatten_tokens(sentences: Sequence[Sentence]) -> list[SentenceToken]:
    return [SentenceToken(sentence, token) for sentence in sentences for token in sentence.tokens]


def _starts_sentence(item: SentenceToken) -> bool:
    return item.token is item.sentence.tokens[0]


def _are_tokens_equivalent(items: OldNew[list[SentenceToken]], context: ComparisonContext) -> bool:
    """Return whether unequal tokens differ only in ways that the documents' formats explain."""
    if not all(items) or any(item.sentence.is_table for item in chain(*items)):
        return False
    if context.is_cross_format and _is_same_note_mark(items):
        return True
    old, new = [item.token for item in items[OLD]], [item.token for item in items[NEW]]
    return _are_token_texts_equivalent(old, new, context)


def _are_token_texts_equivalent(old: list[Token], new: list[Token], context: ComparisonContext) -> bool:
    if context.is_cross_format and context.has_pdf and _is_superscript_difference(old, new):
        return True
    if context.less_precise_version is not None and _is_numeric(old) and _is_numeric(new):
        return is_number(old[0].line.text) and are_labels_equivalent(old[0].line, new[0].line, context)
    return context.has_pdf and is_line_break_difference(old, new)


def _is_numeric(tokens: list[Token]) -> bool:
    return is_number(tokens[0].line.text) or is_number(join_token_text(tokens))


def _is_superscript_difference(old: list[Token], new: list[Token]) -> bool:
    if not _SUPERSCRIPT_PATTERN.search(join_token_text([*old, *new])):
        return False
    return normalize_pdf_keys(token.key for token in old) == normalize_pdf_keys(token.key for token in new)


def _is_same_note_mark(items: OldNew[list[SentenceToken]]) -> bool:
    """Return whether `items` are the same leading footnote mark after NFKC normalization."""
    old_mark, new_mark = (normalize("NFKC", "".join(item.token.key for item in items[version])) for version in VERSIONS)
    first_items = items[OLD][0], items[NEW][0]
    is_note = any(item.sentence.is_floating for item in first_items)
    return old_mark == new_mark and is_note and all(map(_starts_sentence, first_items))


def _is_list_bullet(items: OldNew[list[SentenceToken]], next_items: OldNew[list[SentenceToken]]) -> bool:
    """Return whether one version has only a bullet, where the other begins an item of a Word list."""
    if len(items[OLD]) + len(items[NEW]) != 1:
        return False
    version = OLD if items[OLD] else NEW
    if not (next_items[1 - version] and _starts_sentence(next_items[1 - version][0])):
        return False
    key, line = items[version][0].token.key, next_items[1 - version][0].token.line.line
    return bool(line and line.is_list_item) and (key in _BULLETS or "\ue000" <= key <= "\uf8ff")


def align_sentences(old: Sequence[Sentence], new: Sequence[Sentence]) -> Iterator[tuple[SentenceSpan, bool]]:
    """Yield spans that cover both versions, each with whether it is unchanged. Headings are aligned first."""
    old_start = new_start = 0
    for old_anchor, new_anchor in (*_match_unique_headings(old, new), (len(old), len(new))):
        old_section, new_section = list(old[old_start:old_anchor]), list(new[new_start:new_anchor])
        old_keys, new_keys = ([sentence.key for sentence in section] for section in (old_section, new_section))
        for operation in diff_sequences(old_keys, new_keys):
            sentences = (
                old_section[operation.start : operation.stop],
                new_section[operation.new_start : operation.new_stop],
            )
            yield SentenceSpan(sentences), operation.kind == "equal"
        old_start, new_start = old_anchor + 1, new_anchor + 1
        yield SentenceSpan((list(old[old_anchor:old_start]), list(new[new_anchor:new_start]))), True


def _index_unique_sentences(sentences: Sequence[Sentence]) -> dict[tuple[str, ...], int]:
    counts = Counter(sentence.key for sentence in sentences)
    return {sentence.key: index for index, sentence in enumerate(sentences) if counts[sentence.key] == 1}


def _match_unique_headings(old: Sequence[Sentence], new: Sequence[Sentence]) -> list[OldNew[int]]:
    """Return the index pairs of a longest common subsequence of the headings unique in both `old` and `new`."""
    old_indexes, new_indexes = _index_unique_sentences(old), _index_unique_sentences(new)
    # By old index, in the new version's order.
    matches = {
        old_indexes[key]: new_index
        for key, new_index in new_indexes.items()
        if key in old_indexes and (old[old_indexes[key]].is_heading or new[new_index].is_heading)
    }
    old_order = sorted(matches)
    positions = find_common_subsequence(old_order, list(matches))
    return [(old_order[position], matches[old_order[position]]) for position, _ in positions]


def find_unmatched_sentences(spans: Sequence[TokenSpan]) -> OldNew[list[Sentence]]:
    """Return each version's sentences that have too few matched tokens in `spans`."""
    matched_counts = _count_matched_tokens(spans)

    def filter_unmatched(version: int) -> list[Sentence]:
        sentences = dict.fromkeys(item.sentence for span in spans for item in span.tokens[version])
        return [
            sentence for sentence in sentences if matched_counts[sentence] < _MIN_MATCHED_SHARE * len(sentence.tokens)
        ]

    return filter_unmatched(OLD), filter_unmatched(NEW)


def _count_matched_tokens(spans: Sequence[TokenSpan]) -> Counter[Sentence]:
    matched_counts = Counter[Sentence]()
    for items in (items for span in spans if span.is_equal for items in span.tokens):
        for sentence, count in Counter(item.sentence for item in items).items():
            if count >= min(_MIN_MATCH_LENGTH, len(sentence.tokens)):
                matched_counts[sentence] += count
    return matched_counts


def find_moved_sentences(
    spans: Sequence[SentenceSpan], unmatched_by_span: Sequence[OldNew[list[Sentence]]]
) -> dict[Sentence, Sentence]:
    """Return the new sentence for each unmatched old one that has moved, with or without changes."""
    old, new = (
        [sentence for unmatched in unmatched_by_span for sentence in unmatched[version]] for version in VERSIONS
    )
    moves = _match_identical_sentences(old, new)
    moves |= _match_similar_sentences(
        _filter_move_candidates(old, moves.keys()), _filter_move_candidates(new, set(moves.values()))
    )
    positions = _compute_positions(spans, {*old, *new})
    # A similar sentence at the same position was reworded, not moved.
    return {
        source: target
        for source, target in moves.items()
        if positions[source] != positions[target] or source.key == target.key
    }


def _filter_move_candidates(sentences: Sequence[Sentence], matched: Container[Sentence]) -> list[Sentence]:
    return [sentence for sentence in sentences if sentence not in matched and len(sentence.key) >= _MIN_MOVE_LENGTH]


def _compute_positions(spans: Sequence[SentenceSpan], unmatched: set[Sentence]) -> dict[Sentence, tuple[int, int]]:
    """Return each sentence's span index, and the number of matched sentences up to it in that span."""
    positions = {}
    for span_index, span in enumerate(spans):
        for sentences in span.sentences:
            matched_count = 0
            for sentence in sentences:
                matched_count += sentence not in unmatched
                positions[sentence] = span_index, matched_count
    return positions


def _match_similar_sentences(old: Sequence[Sentence], new: Sequence[Sentence]) -> dict[Sentence, Sentence]:
    available = {sentence: sentence.key for sentence in new}
    candidates = [
        (similarity + _SAME_KIND_BONUS * (source.is_heading == target.is_heading), source, target)
        for source in old
        for _, similarity, target in process.extract(
            source.key, available, scorer=fuzz.ratio, score_cutoff=_MIN_MOVE_SIMILARITY
        )
    ]
    matches = {}
    for _, source, target in sorted(candidates, key=lambda candidate: -candidate[0]):
        if source not in matches and target in available:
            del available[target]
            matches[source] = target
    return matches


def _match_identical_sentences(old: Sequence[Sentence], new: Sequence[Sentence]) -> dict[Sentence, Sentence]:
    """Map each `old` sentence to a `new` one with the same tokens, preferring one under the same heading."""
    matches: dict[Sentence, Sentence] = {}
    key_functions: list[Callable[[Sentence], Hashable]] = [
        lambda sentence: (sentence.key, normalize_name(sentence.previous_heading)),
        lambda sentence: sentence.key,
    ]
    for get_key in key_functions:
        candidates_by_key, matched = defaultdict(list), set(matches.values())
        for sentence in new:
            if sentence not in matched:
                candidates_by_key[get_key(sentence)].append(sentence)
        for sentence in old:
            if sentence not in matches and (candidates := candidates_by_key[get_key(sentence)]):
                matches[sentence] = candidates.pop(0)
    return matches
