"""Dates and labeled values in the sentences of the worked example.

In the text that these patterns search, `¶` marks the position of a table row.
"""

import re
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from filingkit.core.dates import DATE_PATTERN, parse_date
from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.page import TextLine, Word
from filingkit.extraction.tokens import NUMBER_PATTERN

# Fragments of the patterns below.
_AMOUNT = f"(?:{NUMBER_PATTERN})"
_RATIO = r"\d?[.,]\d+"
#: What may come between a label and its value: `factor from Table C (step 2) is`.
_CONNECTOR = r"(?: factor)?(?: (?:from|in) table \w)?(?: ?\([^()¶]*\))*(?: is| of| =|:)? ?"
_TIMES = r" ?[x×*] ?"
#: `(0.65 - 0.60) / 0.60`, which may be missing if it was typeset as a fraction.
_OPERANDS_PATTERN = rf"(?:\(?\(?(?P<first>{_RATIO}) ?- ?(?P<second>{_RATIO})\)? ?[/÷] ?(?P<aelr>{_RATIO})\)?)?"
#: `× 0.25`, the credibility, and then the adjustment factor if the plan has one.
_WEIGHTS_PATTERN = rf"{_TIMES}(?P<credibility>{_RATIO})(?:{_TIMES}(?P<eraf>{_RATIO}))?"
#: The whole formula for the modification, with its result. A bracket is a minus sign.
_FORMULA_PATTERN = rf"{_OPERANDS_PATTERN}{_WEIGHTS_PATTERN} ?= ?(?P<sign>[-+(]?) ?(?P<result>{_RATIO})"
#: The factor calculated from the modification: `1.00 - 0.15 = 0.85`.
_FACTOR_SUM_PATTERN = (
    r"\b1(?:\.0+)? ?(?P<sign>[-+]) ?(?P<second_sign>-?)"
    rf"(?P<result>{_RATIO}) ?= ?(?P<factor>{_RATIO})"
)
#: `factor of 0.85` or `rounded to 0.85`, but not the credibility factor or the adjustment factor.
_FACTOR_PATTERN = (
    r"(?<!credibility )(?<!adjustment )(?:factor (?:of|is)|round(?:s|ed) to) "
    rf"(?P<sign>[-+]?)(?P<factor>{_RATIO})"
)
#: `15% credit`.
_PERCENT_PATTERN = r"(?P<sign>-?)(?P<percent>\d+(?:\.\d+)?) ?% (?P<direction>credit|debit)"
#: Finds a line of the example's closing sentences.
RESULT_PATTERN = rf"= ?[-+(]? ?{_RATIO}|(factor (of|is)|round(s|ed) to) [-+]?{_RATIO}|% (credit|debit)"
#: Characters from `actual loss ratio` to the division that gives it, allowing for a definition.
_MAX_DIVISION_DISTANCE = 90
#: Characters from `premium` to its amount, allowing for a clause that describes the policy.
_MAX_PREMIUM_DISTANCE = 140
#: Characters from a date's label to the date, allowing for `date of` or `as of` but not for another clause.
_MAX_DATE_DISTANCE = 12
#: Values that follow a label. Each group is named for the worksheet value that it matches.
_LABELED_VALUE_PATTERNS = (
    rf"credibility{_CONNECTOR}(?P<credibility>{_RATIO})",
    rf"(?:AELR|expected loss ratio){_CONNECTOR}(?P<aelr>{_RATIO})",
    rf"(?:MSL|maximum single loss){_CONNECTOR}\$ ?(?P<msl>{_AMOUNT})",
    rf"premium(?: subject to (?:experience )?rating|(?= \(step)){_CONNECTOR}\$ ?(?P<subject_premium>{_AMOUNT})",
    rf"losses subject to (?:experience )?rating{_CONNECTOR}\$ ?(?P<subject_losses>{_AMOUNT})",
    rf"rating \(\$ ?(?P<capped_losses>{_AMOUNT}) ?\+ ?\$? ?(?P<development>{_AMOUNT})\)",
    rf"(?:actual loss ratio|\bALR){_CONNECTOR}(?P<alr>{_RATIO})(?![\d,])",
    rf"actual loss ratio[^\d¶]{{0,{_MAX_DIVISION_DISTANCE}}}"
    rf"(?P<subject_losses>{_AMOUNT}) ?[/÷] ?\$? ?(?P<subject_premium>{_AMOUNT})"
    rf"(?:,? (?:or|=|is|gives) (?P<alr>{_RATIO}))?",
)


class StatedValue(NamedTuple):
    """An unparsed number in the source, with the name of the worksheet value that it states."""

    name: str
    line: TextLine
    word: Word
    is_negative: bool = False
    is_closing: bool = False


def find_stated_values(lines: JoinedLines) -> Iterator[StatedValue]:
    yield from _find_labeled_values(lines)
    formulas = list(re.finditer(_FORMULA_PATTERN, lines.text, re.I))
    formula = formulas[-1] if formulas else None
    if formula:
        yield from _find_formula_values(lines, formula)
    yield from _find_closing_values(lines, formula)


def _build_stated_value(
    lines: JoinedLines,
    match: re.Match[str],
    group: str,
    name: str,
    *,
    is_negative: bool = False,
    is_closing: bool = False,
) -> StatedValue:
    return StatedValue(name, *lines.locate_span(*match.span(group)), is_negative, is_closing)


def _find_labeled_values(lines: JoinedLines) -> Iterator[StatedValue]:
    for pattern in _LABELED_VALUE_PATTERNS:
        for match in re.finditer(pattern, lines.text, re.I):
            yield from (
                _build_stated_value(lines, match, name, name) for name, text in match.groupdict().items() if text
            )


def _find_formula_values(lines: JoinedLines, formula: re.Match[str]) -> Iterator[StatedValue]:
    # A credit may be calculated with the AELR first, which gives its size and not its sign.
    is_aelr_first = formula["first"] == formula["aelr"] != formula["second"]
    names = {"first": "aelr", "second": "alr"} if is_aelr_first else {"first": "alr", "second": "aelr"}
    for group in ("first", "second", "aelr", "credibility", "eraf"):
        if formula[group]:
            yield _build_stated_value(lines, formula, group, names.get(group, group))
    is_negative = formula["sign"] in ("-", "(")
    if is_aelr_first or (not formula["aelr"] and not is_negative):
        yield _build_stated_value(lines, formula, "result", "size")
    else:
        yield _build_stated_value(lines, formula, "result", "modification", is_negative=is_negative)


def _find_closing_values(lines: JoinedLines, formula: re.Match[str] | None) -> Iterator[StatedValue]:
    """Yield the restatements of the result: as 1 plus the modification, as a factor, and as a percentage."""
    for match in re.finditer(_FACTOR_SUM_PATTERN, lines.text, re.I):
        is_negative = (match["sign"] == "-") != (match["second_sign"] == "-")
        yield _build_stated_value(
            lines, match, "result", "modification", is_negative=is_negative, is_closing=bool(formula)
        )
        yield _build_stated_value(lines, match, "factor", "factor", is_closing=True)
    calculation_end = formula.end() if formula else lines.text.rfind("¶")
    for match in re.finditer(_FACTOR_PATTERN, lines.text, re.I):
        if match.start() >= calculation_end:
            yield _build_stated_value(
                lines, match, "factor", "factor", is_negative=match["sign"] == "-", is_closing=True
            )
    for match in re.finditer(_PERCENT_PATTERN, lines.text, re.I):
        yield _build_stated_value(
            lines, match, "percent", "percent", is_negative=match["direction"].lower() == "credit", is_closing=True
        )


def find_annual_premium(lines: JoinedLines) -> StatedValue | None:
    """Return the annual premium that the text before the first table states."""
    leading_text = lines.text.partition("¶")[0]
    match = re.search(rf"premium[^$¶]{{0,{_MAX_PREMIUM_DISTANCE}}}\$ ?({_AMOUNT})", leading_text, re.I)
    return StatedValue("annual_premium", *lines.locate_span(*match.span(1))) if match else None


def find_labeled_date(lines: JoinedLines, label: str) -> date | None:
    match = re.search(rf"(?:{label})[^\d¶]{{0,{_MAX_DATE_DISTANCE}}}({DATE_PATTERN})", lines.text, re.I)
    try:
        return parse_date(match[1]) if match else None
    except ValueError:
        return None
