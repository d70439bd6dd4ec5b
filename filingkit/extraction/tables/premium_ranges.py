"""Parsing of each band's premium range, which may have lost its dash or one of its ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from filingkit.core.formatting import format_number
from filingkit.core.numbers.recovery import RecoveredNumber, recover_integer
from filingkit.documents.page import TextLine, Word, merge_words
from filingkit.extraction.source_values import (
    MISSING_VALUE_REASON,
    SourceValue,
    build_finding,
    build_origin,
    build_source_value,
    parse_source_value,
)
from filingkit.extraction.tables.model import ExtractedRow
from filingkit.extraction.tokens import Token

#: Stands for an unreadable bound in the sets of band starts and ends. No real bound is negative.
_UNKNOWN_BOUND = Decimal(-1)


@dataclass(eq=False)
class BandRow:
    """One band as it is printed."""

    line: TextLine
    range_tokens: Sequence[Token]
    cells: ExtractedRow

    def get_value(self, name: str) -> Decimal | None:
        return self.cells[name].value if name in self.cells else None

    def set_range(self, start: SourceValue, end: SourceValue) -> None:
        self.cells["premium_from"] = start
        self.cells["premium_to"] = end


def parse_premium_ranges(bands: Sequence[BandRow]) -> None:
    """Set `premium_from` and `premium_to` of each band. Damaged ranges are resolved from the other bands' bounds."""
    dash_count = sum(any(token.follows_dash for token in band.range_tokens) for band in bands)
    damaged_bands = []
    for band in bands:
        if bounds := _parse_separated_range(band, expects_dash=dash_count > len(bands) / 2):
            band.set_range(*bounds)
        else:
            damaged_bands.append(band)
    starts, ends = _collect_bounds(bands, "premium_from"), _collect_bounds(bands, "premium_to")
    for band in damaged_bands:
        band.set_range(*_parse_damaged_range(band, starts, ends))
        starts.add(band.get_value("premium_from") or _UNKNOWN_BOUND)
        ends.add(band.get_value("premium_to") or _UNKNOWN_BOUND)


def _collect_bounds(bands: Sequence[BandRow], column_name: str) -> set[Decimal]:
    return {bound for band in bands if (bound := band.get_value(column_name)) is not None}


def _parse_separated_range(band: BandRow, *, expects_dash: bool) -> tuple[SourceValue, SourceValue] | None:
    """Return the two bounds if they are printed separately, and otherwise None."""
    tokens, line = band.range_tokens, band.line
    end_index = _find_range_end(tokens)
    if (end_index is None and len(tokens) != 2) or tokens[0].kind == "open":
        return None
    has_separator, end_index = end_index is not None, end_index or 1
    start_word, end_word = _merge_tokens(tokens[:end_index]), _merge_tokens(tokens[end_index:])
    start = parse_source_value(line, start_word, is_integer=True)
    if expects_dash and not has_separator:
        message = f"'{start_word.text} {end_word.text}' has lost its dash, and is read as the band's two ends."
        start.findings.append(build_finding("note", "figure-mended", message, line))
    if tokens[end_index].kind == "open":
        return start, SourceValue(build_origin(line, end_word))
    return start, parse_source_value(line, end_word, is_integer=True)


def _find_range_end(tokens: Sequence[Token]) -> int | None:
    """Return the index of the first token after the range's separator."""
    return next(
        (index for index, token in enumerate(tokens[1:], 1) if token.follows_dash or token.kind == "open"), None
    )


def _merge_tokens(tokens: Sequence[Token]) -> Word:
    return merge_words([token.word for token in tokens])


def _parse_damaged_range(band: BandRow, starts: set[Decimal], ends: set[Decimal]) -> tuple[SourceValue, SourceValue]:
    """Return the bounds of a range in which one bound is missing or both are concatenated."""
    line = band.line
    numbers = [token for token in band.range_tokens if token.kind == "number"]
    if not numbers:
        missing_value = SourceValue(
            build_origin(line).model_copy(update={"raw": ""}), unread_reason=MISSING_VALUE_REASON
        )
        return missing_value, replace(missing_value, findings=[])
    word = _merge_tokens(numbers)
    premium = recover_integer(word.text).value
    if premium is None:
        return _split_concatenated_range(line, word, starts, ends)
    if band.range_tokens[0].kind == "open":
        open_end = SourceValue(build_origin(line, band.range_tokens[0].word))
        return _parse_exclusive_start(line, word, premium, ends), open_end
    empty_origin = build_origin(line, word).model_copy(update={"raw": "", "struck": None})
    if premium - 1 in ends:
        return parse_source_value(line, word, is_integer=True), SourceValue(empty_origin)
    if premium + 1 in starts:
        return SourceValue(empty_origin, unread_reason=MISSING_VALUE_REASON), parse_source_value(
            line, word, is_integer=True
        )
    return _split_concatenated_range(line, word, starts, ends)


def _parse_exclusive_start(line: TextLine, word: Word, premium: Decimal, ends: set[Decimal]) -> SourceValue:
    """Return the start of a band such as `Over 5,000`. It is 5,001 if another band ends at 5,000."""
    if premium in ends:
        warning = "is printed as the premium that the last band is over"
        return build_source_value(line, word, RecoveredNumber(premium + 1, warning))
    return build_source_value(line, word, RecoveredNumber(premium))


def _split_concatenated_range(
    line: TextLine, word: Word, starts: set[Decimal], ends: set[Decimal]
) -> tuple[SourceValue, SourceValue]:
    """Return both bounds from one run of digits, if exactly one split is adjacent to another band."""
    splits = [
        (lower_bound, upper_bound)
        for lower_bound, upper_bound in _list_splits(word.text)
        if lower_bound - 1 in ends or upper_bound + 1 in starts
    ]
    if len(splits) != 1:
        reason = f"the source has '{word.text}', which does not part into a band's two ends"
        unreadable = SourceValue(build_origin(line, word), unread_reason=reason)
        return unreadable, replace(unreadable)
    [(lower_bound, upper_bound)] = splits
    start = build_source_value(line, word, RecoveredNumber(lower_bound))
    bounds = f"{format_number(lower_bound)} to {format_number(upper_bound)}"
    message = f"'{word.text}' has lost its dash. Only {bounds} fits the adjacent bands."
    start.findings.append(build_finding("note", "figure-mended", message, line))
    return start, build_source_value(line, word, RecoveredNumber(upper_bound))


def _list_splits(text: str) -> set[tuple[Decimal, Decimal]]:
    """Return each way to split `text` into two well-formed integers in ascending order."""
    splits = set()
    for index in range(1, len(text)):
        lower_bound, upper_bound = recover_integer(text[:index]), recover_integer(text[index:])
        if lower_bound.warning or upper_bound.warning or lower_bound.value is None or upper_bound.value is None:
            continue
        if lower_bound.value < upper_bound.value:
            splits.add((lower_bound.value, upper_bound.value))
    return splits
