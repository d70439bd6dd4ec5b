"""Assignment of labels to columns by the positions of header words, for headers whose cells are damaged."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from filingkit.documents.page import TextLine, Word

#: Words on different lines belong to one header if they are closer than this fraction of the column pitch.
_MAX_STACK_OFFSET = 0.8
#: Of two mappings with equal scores, the closer is unambiguous only if the other's distance is this many times its...
_MIN_DISTANCE_RATIO = 1.5
#: ...plus this many points, so that chance does not decide between two close alignments.
_MIN_DISTANCE_MARGIN = 10
_DEDICATED_HEADER_SCORE = 2
#: A header that spans two adjacent columns is weaker evidence.
_SHARED_HEADER_SCORE = 1


class HeaderAnchor[Label: Hashable](NamedTuple):
    """A keyword of a header, and its horizontal position."""

    x: float
    label: Label


class _HeaderWord[Label: Hashable](NamedTuple):
    word: Word
    label: Label
    line: TextLine


class _Alignment(NamedTuple):
    """A pairing of columns with anchors. `distance` is the sum of the distances between the pairs."""

    score: int = 0
    distance: float = 0.0

    def add_match(self, score: int, distance: float) -> _Alignment:
        return _Alignment(self.score + score, self.distance + distance)

    def get_sort_key(self) -> tuple[int, float]:
        return self.score, -self.distance

    def outranks_by_min_margin(self, other: _Alignment) -> bool:
        return other.score < self.score or other.distance > _MIN_DISTANCE_RATIO * self.distance + _MIN_DISTANCE_MARGIN


def find_header_anchors[Label: Hashable](
    lines: Iterable[TextLine], patterns: Mapping[Label, str], column_xs: Sequence[float]
) -> list[HeaderAnchor[Label]]:
    """Return anchors from left to right. Two words of one header, such as `Publics` over `Zone`, are one anchor."""
    words = _find_header_words(lines, patterns)
    pitch = min((right - left for left, right in pairwise(sorted(column_xs))), default=float("inf"))
    anchors = [HeaderAnchor(first.word.center_x, first.label) for first in words[:1]]
    for left, right in pairwise(words):
        x = right.word.center_x
        if _is_same_header(left, right, x - anchors[-1].x, pitch):
            anchors[-1] = HeaderAnchor((x + anchors[-1].x) / 2, right.label)
        else:
            anchors.append(HeaderAnchor(x, right.label))
    return anchors


def _find_header_words[Label: Hashable](
    lines: Iterable[TextLine], patterns: Mapping[Label, str]
) -> list[_HeaderWord[Label]]:
    """Return the matches of `patterns` on all of `lines`, from left to right."""
    words = [
        _HeaderWord(word, label, line)
        for line in lines
        for label, pattern in patterns.items()
        for _, word in line.find_matches(pattern)
    ]
    return sorted(words, key=lambda header: header.word.center_x)


def _is_same_header[Label: Hashable](
    left: _HeaderWord[Label], right: _HeaderWord[Label], gap: float, pitch: float
) -> bool:
    """Return whether two words with the same label are in one phrase or are stacked vertically."""
    if left.label != right.label:
        return False
    if left.line is not right.line:
        return gap < _MAX_STACK_OFFSET * pitch
    return any(
        phrase[0].x0 <= left.word.center_x and right.word.center_x <= phrase[-1].x1 for phrase in left.line.phrases
    )


def select_best_mapping[Label: Hashable](
    column_xs: Sequence[float], mappings: Sequence[Sequence[Label | None]], anchors: Sequence[HeaderAnchor[Label]]
) -> tuple[int, bool]:
    """Return the index of the mapping that best matches `anchors`, and whether it is unambiguous.

    Order has priority over distance, because a centered header may be far to the left of right-aligned values.
    """
    alignments = [_align_columns(column_xs, mapping, anchors) for mapping in mappings]
    best_index = min(
        range(len(mappings)), key=lambda index: (-alignments[index].score, round(alignments[index].distance))
    )
    alternatives = (alignment for index, alignment in enumerate(alignments) if index != best_index)
    return best_index, all(alignments[best_index].outranks_by_min_margin(other) for other in alternatives)


def _align_columns[Label: Hashable](
    column_xs: Sequence[float], mapping: Sequence[Label | None], anchors: Sequence[HeaderAnchor[Label]]
) -> _Alignment:
    """Return the best order-preserving pairing of anchors with columns of the same label.

    This is dynamic programming, as for a longest common subsequence. Item n of `previous_row` and `current_row` is the
    best alignment with the first n anchors, without and with the current column.
    """
    previous_row = [_Alignment()] * (len(anchors) + 1)
    for x, label, label_to_left in zip(column_xs, mapping, [None, *mapping], strict=False):
        current_row = [_Alignment()]
        for index, anchor in enumerate(anchors):
            column_unpaired = previous_row[index + 1]
            anchor_unpaired = current_row[-1]
            options = [column_unpaired, anchor_unpaired]
            if anchor.label == label:
                distance = abs(anchor.x - x)
                options.append(previous_row[index].add_match(_DEDICATED_HEADER_SCORE, distance))
                if label == label_to_left:
                    options.append(column_unpaired.add_match(_SHARED_HEADER_SCORE, distance))
            current_row.append(max(options, key=_Alignment.get_sort_key))
        previous_row = current_row
    return previous_row[-1]


def assign_column_labels[Label: Hashable](
    anchors: Sequence[HeaderAnchor[Label]], column_xs: Sequence[float]
) -> list[Label]:
    """Return each column's label: in order if the anchors divide the columns evenly, and otherwise the nearest."""
    if len(column_xs) % len(anchors) == 0:
        span = len(column_xs) // len(anchors)
        pitch = (column_xs[-1] - column_xs[0]) / max(len(column_xs) - 1, 1)
        if span == 1 or abs(anchors[-1].x - column_xs[-1]) < span * pitch:
            return [anchor.label for anchor in anchors for _ in range(span)]
    return [min(anchors, key=lambda anchor: abs(anchor.x - x)).label for x in column_xs]
