"""Converting the rows of dashes and the vertical bars of a mainframe report to rulings."""

import re
from dataclasses import replace
from itertools import groupby

from filingkit.documents.page import Page, Phrase, Ruling, TextLine

_HORIZONTAL_RULING_PATTERN = re.compile(r"[-=_+| ]*[-=_]{4}[-=_+| ]*")
#: A header with dashes that extend to the ends of the columns that it spans.
_SPANNER_PATTERN = re.compile(r"<?-{2,} ?(?P<text>[A-Za-z][^\t]*?[^- ]) ?-{2,}>?")

#: The phrases that remain of a line, and the rulings that replace its other characters.
type _Conversion = tuple[tuple[Phrase, ...], list[Ruling]]


def convert_ascii_rulings(page: Page) -> Page:
    """Return `page` with rulings in place of the characters that draw them."""
    lines, rulings = [], list(page.rulings)
    for line in page.lines:
        conversion = _convert_dashed_line(line) or _convert_vertical_bars(line) or _convert_dashed_spanners(line)
        if conversion is None:
            lines.append(line)
            continue
        phrases, new_rulings = conversion
        rulings += new_rulings
        if phrases:
            lines.append(replace(line, phrases=phrases))
    return replace(page, lines=tuple(lines), rulings=tuple(rulings))


def _convert_dashed_line(line: TextLine) -> _Conversion | None:
    if not _HORIZONTAL_RULING_PATTERN.fullmatch(line.text):
        return None
    y = line.baseline - line.size / 3
    return (), [Ruling(word.x0, y, word.x1, y) for word in line.words]


def _convert_vertical_bars(line: TextLine) -> _Conversion | None:
    if not line.transform or "|" not in line.raw_text:
        return None
    bars = [word for word in line.words if word.text == "|"]
    if not bars:
        return None
    groups = (group for phrase in line.phrases for group in groupby(phrase, bars.__contains__))
    phrases = tuple(tuple(words) for is_bar, words in groups if not is_bar)
    return phrases, [Ruling(bar.center_x, bar.baseline - bar.size, bar.center_x, bar.baseline) for bar in bars]


def _convert_dashed_spanners(line: TextLine) -> _Conversion | None:
    if not line.transform or "--" not in line.raw_text:
        return None
    matches = _find_dashed_spanners(line)
    if not matches:
        return None
    y = line.baseline + line.size / 3
    rulings, dash_spans = [], []
    for match in matches:
        spanner = line.extract_span(*match.span())
        rulings.append(Ruling(spanner.x0, y, spanner.x1, y))
        dash_spans += [(match.start(), match.start("text")), (match.end("text"), match.end())]
    return line.remove_spans(dash_spans), rulings


def _find_dashed_spanners(line: TextLine) -> list[re.Match[str]]:
    """Return the spanners of `line` if each is a complete phrase. Prose also puts dashes around a parenthetical."""
    phrases = _SPANNER_PATTERN.sub("\0", line.raw_text).split("\t")
    if any("\0" in phrase and phrase.strip("\0 ") for phrase in phrases):
        return []
    return list(_SPANNER_PATTERN.finditer(line.raw_text))
