"""Rewriting of a stacked fraction on its line, as `(numerator) / denominator`."""

import re
from collections.abc import Sequence

from filingkit.core.normalization import fold_characters
from filingkit.documents.glyphs import Glyph, remove_glyphs
from filingkit.documents.layout.text_lines import build_phrases, group_glyphs_into_rows
from filingkit.documents.page import Interval, Ruling

_OPERATORS = set("=×xX*·+()")

# Ems are those of the operator beside the fraction bar.
#: How far below the bar the baselines of the enclosing line, the numerator and the denominator are.
_LINE_DEPTH_EM, _NUMERATOR_DEPTH_EM, _DENOMINATOR_DEPTH_EM = (
    Interval(-0.05, 0.65),
    Interval(-0.9, 0),
    Interval(0.6, 1.7),
)
_OPERATOR_GAP_EM = Interval(-0.05, 2.5)
#: How far a term may extend beyond the bar.
_MAX_OVERHANG_POINTS = 1
#: An x within this distance of a preceding letter is part of a word.
_MAX_LETTER_GAP_POINTS = 1
#: Text this close beyond the end of the bar continues a line, so the bar is an underline.
_MAX_CONTINUATION_GAP_EM = 0.6
#: The fraction of the bar's length that the longer term fills.
_MIN_FILL_FRACTION = 0.6
#: The space between the words of the rewritten fraction.
_SPACE_WIDTH_EM = 0.25


def flatten_fractions(glyphs: list[Glyph], rulings: Sequence[Ruling]) -> tuple[list[Glyph], list[Ruling]]:
    """Return the glyphs with each fraction rewritten, and the rulings that are not fraction bars.

    A bar has text directly above and below it, both within its length, and an operator beside it.
    """
    operators = (
        [glyph for glyph in glyphs if glyph.text in _OPERATORS and not glyph.has_strikethrough] if rulings else []
    )
    if not operators:
        return glyphs, list(rulings)
    remaining_rulings = []
    for ruling in rulings:
        rewritten = _rewrite_fraction(ruling, operators, glyphs) if ruling.is_horizontal else None
        if rewritten is None:
            remaining_rulings.append(ruling)
        else:
            glyphs = rewritten
    return glyphs, remaining_rulings


def _rewrite_fraction(bar: Ruling, operators: Sequence[Glyph], glyphs: list[Glyph]) -> list[Glyph] | None:
    """Return `glyphs` with the fraction at `bar` rewritten, or None if there is none."""
    if (operator := _find_adjacent_operator(bar, operators, glyphs)) is None:
        return None
    numerator = _find_term(bar, glyphs, operator.size, _NUMERATOR_DEPTH_EM)
    denominator = _find_term(bar, glyphs, operator.size, _DENOMINATOR_DEPTH_EM)
    if not (numerator and denominator and _is_fraction(bar, numerator, denominator, operator)):
        return None
    terms = {*numerator, *denominator}
    text = f"({_format_term(numerator)}) / {parenthesize_term(_format_term(denominator))}"
    return remove_glyphs(glyphs, terms) + _build_inline_glyphs(
        text, bar, operator, max(glyph.warning for glyph in terms)
    )


def parenthesize_term(term: str) -> str:
    """Add parentheses, unless `term` is one name, one number, or already in parentheses."""
    return term if re.fullmatch(r"[\w\s.,$%]*|\([^()]*\)", term) else f"({term})"


def _find_adjacent_operator(bar: Ruling, operators: Sequence[Glyph], glyphs: Sequence[Glyph]) -> Glyph | None:
    """Return the operator beside `bar`, or None if there is none or `bar` is a strikethrough."""
    y = bar.y

    def is_on_line(glyph: Glyph) -> bool:
        return _LINE_DEPTH_EM.low * glyph.size < glyph.baseline - y < _LINE_DEPTH_EM.high * glyph.size

    candidates = [
        operator
        for operator in filter(is_on_line, operators)
        if _OPERATOR_GAP_EM.contains(max(operator.x0 - bar.x1, bar.x0 - operator.x1) / operator.size)
    ]
    if not candidates:
        return None
    line = list(filter(is_on_line, glyphs))
    if any(bar.x0 < glyph.center_x < bar.x1 for glyph in line):
        return None
    return next((operator for operator in candidates if not _follows_letter(operator, line)), None)


def _follows_letter(operator: Glyph, line: Sequence[Glyph]) -> bool:
    return any(
        glyph is not operator and glyph.text.isalpha() and abs(glyph.x1 - operator.x0) < _MAX_LETTER_GAP_POINTS
        for glyph in line
    )


def _is_fraction(bar: Ruling, numerator: Sequence[Glyph], denominator: Sequence[Glyph], operator: Glyph) -> bool:
    """Return whether a term fills `bar`, and either `operator` is `=` or `×`, or `numerator` has a `+` or `-`."""
    is_filled = max(_measure_width(numerator), _measure_width(denominator)) > _MIN_FILL_FRACTION * (bar.x1 - bar.x0)
    return is_filled and (operator.text in "=×" or any(fold_characters(glyph.text) in "-+" for glyph in numerator))


def _find_term(bar: Ruling, glyphs: Sequence[Glyph], size: float, depth_em: Interval) -> list[Glyph]:
    """Return the glyphs at `depth_em` within the length of `bar`, or [] if their line continues beyond it."""
    line = [glyph for glyph in glyphs if depth_em.contains((glyph.baseline - bar.y) / size)]
    overhangs = [max(bar.x0 - glyph.x0, glyph.x1 - bar.x1) - _MAX_OVERHANG_POINTS for glyph in line]
    if any(0 < overhang < _MAX_CONTINUATION_GAP_EM * size for overhang in overhangs):
        return []
    return [glyph for glyph, overhang in zip(line, overhangs, strict=True) if overhang <= 0]


def _measure_width(glyphs: Sequence[Glyph]) -> float:
    return max(glyph.x1 for glyph in glyphs) - min(glyph.x0 for glyph in glyphs)


def _format_term(glyphs: Sequence[Glyph]) -> str:
    rows = group_glyphs_into_rows([glyph for glyph in glyphs if not glyph.has_strikethrough])
    return " ".join(word.text for row in rows for phrase in build_phrases(row) for word in phrase)


def _build_inline_glyphs(text: str, bar: Ruling, operator: Glyph, warning: str) -> list[Glyph]:
    """Return one glyph for each word of `text`, distributed over the length of `bar`."""
    words, space_width = text.split(), _SPACE_WIDTH_EM * operator.size
    pitch = (bar.x1 - bar.x0 - space_width) / len(words)
    return [
        Glyph(
            word,
            bar.x0 + space_width + index * pitch,
            bar.x0 + (index + 1) * pitch,
            operator.baseline,
            operator.size,
            operator.bold,
            warning=warning,
        )
        for index, word in enumerate(words)
    ]
