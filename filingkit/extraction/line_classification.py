"""Classification of a plan's text lines: prose, rule headings and table titles."""

import re
from collections.abc import Sequence

from filingkit.documents.layout.paragraphs import JoinedLines
from filingkit.documents.page import TextLine
from filingkit.documents.rich_text import ITEM_MARKER_PATTERN
from filingkit.editions.plans.schema import Plan

#: The start of `Rule 83. ...` or `Rule 5A: ...`.
_RULE_NUMBER_PATTERN = re.compile(r"rule \d+\w?\b[.:]? +", re.I)
#: The start of `3. Actual Loss Ratio` or `B. Premium`.
_NUMBERED_HEADING_PATTERN = re.compile(r"(\d{1,2}|[A-H])\. +[A-Z][A-Za-z]")
#: `Eligibility` alone, or after a rule number or the first marker of a list.
_ELIGIBILITY_HEADING_PATTERN = re.compile(r"(rule \d+|[A1I])?\W*eligibility\W*", re.I)
#: `Table C ...`, `... Table` or `... Table (continued)`.
_TABLE_TITLE_PATTERN = r"^table [a-z]\b|\btable( \(continued\))?$"
#: The end of a sentence that has wrapped onto its own line, where it looks like a title.
_TRAILING_REFERENCE_PATTERN = r"(table|exhibit) \w\."
#: A band table's title that names its contents, such as `Credibility and Maximum Single Loss`.
_BAND_TITLE_PATTERN = r"credibility.*(,| and |&).*(single loss|loss ratio)"
_COVER_LETTER_PATTERN = r"circular letter|truly yours|yours truly|sincerely|^re:"

#: A line with this many lowercase words is prose however it ends. A title has a few, such as `of` and `and`.
_MIN_PROSE_LOWERCASE_WORDS = 5
#: A line of text has at most a list marker and its words. A line with more phrases is tabular.
_MAX_TEXT_PHRASES = 2
_MAX_HEADING_WORDS = 14
#: An unnumbered uppercase heading of at most this many words is a subheading.
_MAX_SUBHEADING_WORDS = 3
#: A shorter word may be lowercase in a title.
_MIN_CAPITALIZED_WORD_LENGTH = 4


def is_prose(line: TextLine) -> bool:
    """Return whether `line` is part of a sentence."""
    lowercase_count = sum(word.text[:1].islower() for word in line.words)
    if lowercase_count >= _MIN_PROSE_LOWERCASE_WORDS:
        return True
    if not line.text.endswith((".", ":")) or _is_tabular(line) or line.has_match(r"^for policy"):
        return False
    return lowercase_count > 0 or re.fullmatch(_TRAILING_REFERENCE_PATTERN, line.text, re.I) is not None


def _is_tabular(line: TextLine) -> bool:
    return len(line.phrases) > _MAX_TEXT_PHRASES


def is_list_item(line: TextLine) -> bool:
    text = line.text
    return bool(ITEM_MARKER_PATTERN.match(text) or _RULE_NUMBER_PATTERN.match(text) or text.startswith("•"))


def is_rule_heading(line: TextLine) -> bool:
    """Return whether `line` is a heading such as `Rule 83. EXPERIENCE USED` or `3. Actual Loss Ratio`."""
    if not (_RULE_NUMBER_PATTERN.match(line.text) or _NUMBERED_HEADING_PATTERN.match(line.text)):
        return False
    return not (_is_tabular(line) or is_prose(line) or line.text.endswith(","))


def is_rule_text(line: TextLine) -> bool:
    return is_prose(line) or is_rule_heading(line)


def is_first_rule_heading(line: TextLine) -> bool:
    """Return whether `line` is the eligibility heading, which starts the rules of every plan."""
    return _ELIGIBILITY_HEADING_PATTERN.fullmatch(line.text) is not None


def is_table_title(line: TextLine, plan: Plan) -> bool:
    if _is_tabular(line) or is_rule_text(line):
        return False
    plan_patterns = [*plan.table_heads, *(spec.heading for spec in plan.tables if spec.heading)]
    plan_patterns += [rf"^{re.escape(spec.label)}\b" for spec in plan.tables]
    return line.has_match("|".join([_TABLE_TITLE_PATTERN, _BAND_TITLE_PATTERN, *plan_patterns]))


def is_table_boundary(line: TextLine, plan: Plan) -> bool:
    """Return whether `line` can be neither a header line nor a row of a table."""
    return is_rule_text(line) or is_table_title(line, plan)


def find_first_rule_line(lines: Sequence[TextLine]) -> int:
    """Return the index at which the plan starts: after any cover letter, but before an introduction on its page."""
    heading_index = next((index for index, line in enumerate(lines) if is_first_rule_heading(line)), 0)
    page_start = heading_index
    while page_start and lines[page_start - 1].page == lines[heading_index].page:
        page_start -= 1
    has_cover_letter = any(line.has_match(_COVER_LETTER_PATTERN) for line in lines[page_start:heading_index])
    return heading_index if has_cover_letter else page_start


def detect_heading_level(paragraph: JoinedLines) -> int:
    """Return 1 for a top-level heading, 2 for a subheading and 0 for any other paragraph."""
    rule_number = _RULE_NUMBER_PATTERN.match(paragraph.text)
    marker = rule_number or ITEM_MARKER_PATTERN.match(paragraph.text)
    title = paragraph.text[marker.end() :] if marker else paragraph.text
    if not _is_heading_candidate(title):
        return 0
    if _is_uppercase_title(title):
        return 1 if marker or len(title.split()) > _MAX_SUBHEADING_WORDS else 2
    if not marker:
        return 2 if paragraph.lines[0].bold else 0
    return _get_numbered_heading_level(paragraph.lines[0], title, has_rule_number=bool(rule_number))


def _get_numbered_heading_level(line: TextLine, title: str, *, has_rule_number: bool) -> int:
    if has_rule_number or is_first_rule_heading(line):
        return 1
    is_title_case = all(word[0].isupper() or len(word) < _MIN_CAPITALIZED_WORD_LENGTH for word in title.split())
    return 2 if line.bold or is_title_case else 0


def _is_heading_candidate(title: str) -> bool:
    is_sentence = len(title.split()) > _MAX_HEADING_WORDS or title.endswith((".", ",", ";", ":"))
    return title[:1].isupper() and not is_sentence and not re.search(r"[$=]", title)


def _is_uppercase_title(title: str) -> bool:
    """Return whether `title` is uppercase and too long to be an abbreviation."""
    return title.isupper() and len(title) > _MIN_CAPITALIZED_WORD_LENGTH
