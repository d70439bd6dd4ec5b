"""Comparison of page headers, page footers, logos and stamps. A line is compared once, however many pages have it."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, combinations, count, groupby
from typing import NamedTuple

from rapidfuzz import fuzz, process

from filingkit.comparison.context import NEW, OLD, VERSIONS, ComparisonContext, OldNew
from filingkit.comparison.text.sentences import DocumentText, Sentence
from filingkit.comparison.tokens import Token, compute_token_keys
from filingkit.documents.layout.labels import is_page_counter, is_page_number_candidate, mask_page_annotations
from filingkit.documents.model import Paragraph, Picture

LineKey = tuple[str, ...]
#: Replaces a page number in a line's key.
_PAGE_NUMBER_MASK = "\0"
#: The pages, relative to a line's, on which a number is tested for increasing with the page.
_NEIGHBOR_OFFSETS = (-2, -1, 1, 2)
#: The similarity, from 0 to 100, at which two lines are one changed line.
_MIN_LINE_SIMILARITY = 50
_NUMBER_PATTERN = re.compile(r"\d{1,5}")
_PAGE_TOTAL_PATTERN = re.compile(rf"{_PAGE_NUMBER_MASK} ?(of|/) ?\d+$|^{_PAGE_NUMBER_MASK} of \d+", re.I)
_ROMAN_NUMERAL_PATTERN = re.compile(r"\W*[ivx]{1,5}\W*")
#: Matches a line in which `|` replaces a number, if that is at the line's start or end.
_LINE_EDGE_PATTERN = re.compile(r"(.*[^\d$/.,])?\|[-\]) ]*((of|/) ?\d+)?|[-\[( ]*\|( .*)?")

#: A line without its numbers, a number's index in that line, the line's page key, and the number.
type _NumberOccurrence = tuple[str, int, Hashable, int]


class _MarginLine(NamedTuple):
    """`key` masks every page number. `unmasked_key` omits only those that are labeled, such as `Page 3`."""

    sentence: Sentence
    key: LineKey
    unmasked_key: LineKey


class HeaderFooterComparer:
    def __init__(self, texts: OldNew[DocumentText], context: ComparisonContext) -> None:
        self._texts, self._context = texts, context
        self._margin_texts = [_join_text_by_page(text.margin_lines) for text in texts]

    def try_reclassify_tokens(self, version: int, sentence: Sentence, tokens: Sequence[Token]) -> bool:
        """Move unmatched body `tokens` to the margin lines, and return True, if the other version's margin has them.

        The same line may be classified as body text in one version, and as a page header or footer in the other.
        """
        line = Sentence(list(tokens), sentence.block, sentence.page_key)
        search_text = " ".join(("", *_compute_unmasked_key(line), ""))
        other_count = max((text.count(search_text) for text in self._margin_texts[1 - version].values()), default=0)
        if (
            not search_text.strip()
            or self._margin_texts[version].get(line.page_key, "").count(search_text) >= other_count
        ):
            return False
        is_entire_sentence = len(tokens) == len(sentence.tokens)
        if not is_entire_sentence and all(other.key != line.key for other in self._texts[1 - version].margin_lines):
            return False
        self._texts[version].margin_lines.append(line)
        return True

    def find_changed_lines(self, page_pairs: Iterable[OldNew[Hashable]]) -> list[OldNew[Sentence | None]]:
        """Return the changed margin lines, compared first within each of `page_pairs`, then across all pages."""
        for version, text in enumerate(self._texts):
            self._context.record_compared(version, [line.text for line in text.margin_lines])
        old, new = map(_build_margin_lines, self._texts)
        continuations = _find_continued_lines(old, self._texts[OLD]) | _find_continued_lines(new, self._texts[NEW])
        changes: list[OldNew[_MarginLine | None]] = []
        for lines in self._iter_page_lines((old, new), page_pairs):
            changes += _pair_similar_lines(*self._find_unmatched_lines(lines, continuations))
        unmatched = self._find_unmatched_lines((old, new), continuations)
        old, new = (
            _exclude_reported_lines(unmatched[version], [change[version] for change in changes]) for version in VERSIONS
        )
        return _deduplicate_changes([*changes, *_pair_similar_lines(old, new)])

    def _iter_page_lines(
        self, lines: OldNew[list[_MarginLine]], page_pairs: Iterable[OldNew[Hashable]]
    ) -> Iterator[OldNew[list[_MarginLine]]]:
        """Yield the old and new `lines` for each one-to-one pair in `page_pairs`, to detect single-page changes."""
        if self._context.is_cross_format:
            return
        unique_pairs = list(dict.fromkeys(page_pairs))
        old_counts, new_counts = (Counter(pair[version] for pair in unique_pairs) for version in VERSIONS)
        old_lines, new_lines = map(_group_lines_by_page, lines)
        for old_page, new_page in unique_pairs:
            if old_counts[old_page] == new_counts[new_page] == 1 and not _is_parity_change(
                old_lines, old_page, new_page
            ):
                yield old_lines[old_page], new_lines[new_page]

    def _find_unmatched_lines(
        self, lines: OldNew[list[_MarginLine]], ignored: set[Sentence]
    ) -> OldNew[list[_MarginLine]]:
        """Return the first of each distinct line that the other version lacks, and whose sentence is not `ignored`."""
        unmatched = [_index_missing_lines(lines[version], lines[1 - version]) for version in VERSIONS]
        if self._context.may_differ_in_layout:
            for version in VERSIONS:
                _remove_concatenated_lines(unmatched[version], unmatched[1 - version], lines[1 - version])
        old_words, new_words = (Counter(chain.from_iterable(map(_remove_masks, keys))) for keys in unmatched)
        if self._context.is_cross_format and old_words == new_words:  # The lines only wrap differently.
            return [], []
        old, new = (
            [line for line in reversed(by_key.values()) if line.sentence not in ignored] for by_key in unmatched
        )
        return old, new


def _index_missing_lines(lines: list[_MarginLine], other_lines: list[_MarginLine]) -> dict[LineKey, _MarginLine]:
    """Return, by key and in reverse order, the `lines` that are not among `other_lines`."""
    other_keys = {key for line in other_lines for key in (line.key, line.unmasked_key)}
    return {line.key: line for line in reversed(lines) if other_keys.isdisjoint((line.key, line.unmasked_key))}


def _remove_concatenated_lines(
    unmatched: dict[LineKey, _MarginLine], other_unmatched: dict[LineKey, _MarginLine], other_lines: list[_MarginLine]
) -> None:
    """Remove each line of `unmatched` that is a concatenation of `other_lines`, and those from `other_unmatched`."""
    segments = {_remove_masks(line.key): line.key for line in other_lines}
    for key in list(unmatched):
        if (segment_keys := _split_into_segments(_remove_masks(key), segments)) is not None:
            del unmatched[key]
            for segment_key in segment_keys:
                other_unmatched.pop(segment_key, None)


def _split_into_segments(key: LineKey, segments: dict[LineKey, LineKey]) -> list[LineKey] | None:
    """Return the values of the `segments` whose keys concatenate to `key`, or None if there are none."""
    splits: dict[int, list[LineKey]] = {0: []}
    for start, end in combinations(range(len(key) + 1), 2):
        if start in splits and key[start:end] in segments:
            splits.setdefault(end, [*splits[start], segments[key[start:end]]])
    return splits.get(len(key))


def _exclude_reported_lines(lines: list[_MarginLine], reported: list[_MarginLine | None]) -> list[_MarginLine]:
    reported_keys = {line.key for line in reported if line}
    return [line for line in lines if line.key not in reported_keys]


def _deduplicate_changes(changes: list[OldNew[_MarginLine | None]]) -> list[OldNew[Sentence | None]]:
    first_changes: dict[OldNew[LineKey | None], OldNew[Sentence | None]] = {}
    for old, new in changes:
        first_changes.setdefault((old and old.key, new and new.key), (old and old.sentence, new and new.sentence))
    return list(first_changes.values())


def _group_lines_by_page(lines: list[_MarginLine]) -> defaultdict[Hashable, list[_MarginLine]]:
    lines_by_page = defaultdict[Hashable, list[_MarginLine]](list)
    for line in lines:
        lines_by_page[line.sentence.page_key].append(line)
    return lines_by_page


def _is_parity_change(old_lines: dict[Hashable, list[_MarginLine]], old_page: Hashable, new_page: Hashable) -> bool:
    """Return whether an odd page became an even one, or the reverse, in a document whose headers alternate."""
    if not (isinstance(old_page, int) and isinstance(new_page, int) and (old_page - new_page) % 2):
        return False
    keys = {offset: {line.key for line in old_lines.get(old_page + offset, ())} for offset in range(-2, 3)}
    return keys[0] not in (keys[-1], keys[1]) and keys[0] in (keys[-2], keys[2])


def _compute_unmasked_key(line: Sentence) -> LineKey:
    return line.key if isinstance(line.block, Picture) else compute_token_keys(mask_page_annotations(line.text))


def _join_text_by_page(lines: Sequence[Sentence]) -> dict[Hashable, str]:
    """Return each page's token keys, with a space before and after each, for substring searches."""
    texts = defaultdict[Hashable, str](lambda: " ")
    for line in lines:
        texts[line.page_key] += " ".join((*_compute_unmasked_key(line), ""))
    return texts


def _remove_masks(key: LineKey) -> LineKey:
    return tuple(token_key for token_key in key if token_key != _PAGE_NUMBER_MASK)


def _build_margin_lines(document_text: DocumentText) -> list[_MarginLine]:
    """Return the margin lines, except those that have only a page number."""
    lines = document_text.margin_lines
    texts = ["" if is_page_counter(line.text) else mask_page_annotations(line.text).strip() for line in lines]
    occurrences = {
        (_NUMBER_PATTERN.sub("", text), index, line.page_key, int(number))
        for line, text in zip(lines, texts, strict=True)
        for index, number in enumerate(_NUMBER_PATTERN.findall(text))
    }
    margin_lines = []
    for line, text in zip(lines, texts, strict=True):
        is_picture = isinstance(line.block, Picture)
        key = line.key if is_picture else compute_token_keys(_mask_page_numbers(text, line, occurrences))
        if _has_content(line, text, key):
            margin_lines.append(_MarginLine(line, key, _compute_unmasked_key(line)))
    return margin_lines


def _has_content(line: Sentence, stripped_text: str, key: LineKey) -> bool:
    """Return whether `line` has more than a page number. `stripped_text` is its text without labeled page numbers."""
    has_page_number = is_page_number_candidate(line.text) or stripped_text != line.text or _PAGE_NUMBER_MASK in key
    if not has_page_number:
        return bool(key)
    return any(map(str.isalnum, key)) and not _ROMAN_NUMERAL_PATTERN.fullmatch(stripped_text)


def _mask_page_numbers(text: str, line: Sentence, occurrences: set[_NumberOccurrence]) -> str:
    """Mask each number that increases with the page, or that equals the page's number at an edge of the line."""
    template, number_indexes, page = _NUMBER_PATTERN.sub("", text), count(), line.page_key
    # The page field in the header of a Word file or a sheet is read as 1.
    page_text = "1" if line.tokens[0].line.location.rpartition("!")[2].startswith("header") else str(page)

    def mask_number(match: re.Match[str]) -> str:
        index, number = next(number_indexes), int(match[0])
        increases_with_page = isinstance(page, int) and any(
            (template, index, page + offset, number + offset) in occurrences for offset in _NEIGHBOR_OFFSETS
        )
        is_at_edge = _LINE_EDGE_PATTERN.fullmatch(f"{text[: match.start()]}|{text[match.end() :]}")
        return _PAGE_NUMBER_MASK if increases_with_page or (is_at_edge and match[0] == page_text) else match[0]

    return _PAGE_TOTAL_PATTERN.sub(_PAGE_NUMBER_MASK, _NUMBER_PATTERN.sub(mask_number, text))


def _find_continued_lines(lines: Sequence[_MarginLine], document_text: DocumentText) -> set[Sentence]:
    """Return the lines that repeat a paragraph of the previous page, as the caption of a continued table does."""
    sentences = (sentence for sentence in document_text.body if isinstance(sentence.block, Paragraph))
    seen_keys = {
        (compute_token_keys(mask_page_annotations(" ".join(sentence.text for sentence in group))), page_key)
        for (_, page_key), group in groupby(sentences, lambda sentence: (sentence.block, sentence.page_key))
    }
    continued_lines = set()
    for line in sorted((line for line in lines if isinstance(line.sentence.page_key, int)), key=_get_page_number):
        if (line.unmasked_key, _get_page_number(line) - 1) in seen_keys:
            seen_keys.add((line.unmasked_key, _get_page_number(line)))
            continued_lines.add(line.sentence)
    return continued_lines


def _get_page_number(line: _MarginLine) -> int:
    return line.sentence.tokens[0].line.page or 0


def _pair_similar_lines(
    old_lines: Sequence[_MarginLine], new_lines: Sequence[_MarginLine]
) -> Iterator[OldNew[_MarginLine | None]]:
    """Yield every line once, with the most similar line of the other version or with None."""
    remaining_texts = dict(enumerate(line.sentence.text for line in new_lines))
    for old in old_lines:
        if best_match := process.extractOne(
            old.sentence.text, remaining_texts, scorer=fuzz.ratio, score_cutoff=_MIN_LINE_SIMILARITY
        ):
            del remaining_texts[best_match[2]]
        yield old, new_lines[best_match[2]] if best_match else None
    yield from ((None, new_lines[index]) for index in remaining_texts)
