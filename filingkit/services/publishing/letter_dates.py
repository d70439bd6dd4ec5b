"""Detection of the dates in a letter that denote the effective date of its pages."""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from filingkit.authoring.letter import EFFECTIVE_PATTERN, EFFECTIVE_PLACEHOLDER
from filingkit.core.dates import DATE_PATTERN, try_parse_date
from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_list, format_long_date

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_PATTERN = re.compile(rf"\b(?:{DATE_PATTERN}|(?P<yearless>{_MONTH} \d\d?(?:st|nd|rd|th)?\b))", re.I)
_SENTENCE_BOUNDARY_PATTERN = re.compile(r"(?<=[.?!])(?<!\bNo\.)(?<!\b[Ee]ff\.)\s+(?=[A-Z])|\n\s*\n|\n(?=[-*#] )")
_CLAUSE_BOUNDARY_PATTERN = re.compile(r"[,;]|\b(?:and|but)\b", re.I)
_FILLER = r"(?:\W+(?:on|or|and|after|as|of|from|at|the|is|now|will|be|to|for|\d\d?:\d\d|[ap]\.?m|\w+day))*\W*$"
#: Each of these matches the end of the text before a date.
_PREDICATE_PATTERN = re.compile(
    r"\b(?:(?:is|are|be|becomes?) (?:effective|in (?:effect|force)|implemented|used)"
    rf"|(?:takes?|taking|(?:go(?:es)?|comes?) into) (?:effect|force)|appl(?:y|ies)){_FILLER}",
    re.I,
)
_MODIFIER_PATTERN = re.compile(
    r"\b(?:eff(?:ective)?|(?:effective|implementation) date(?: (?:of|for)(?: [\w-]+){1,5})?"
    rf"(?: has(?: been)? (?:changed|moved))?|beginning|starting|commencing){_FILLER}"
    r"|\b(?:polic(?:y|ies)|business|renewals?|risks?|written|issued|renewed)\b[^.;]*\bon (?:or|and) after\W*$"
    r"|\b(?:use|appl(?:y|ies)|changes?|rates|pages)\b[^.;]*\b(?:from|as of)\W*$",
    re.I,
)
_SUFFIX_PATTERN = re.compile(r"\W*(?:is the )?(?:effective|implementation) date\b", re.I)
#: Keywords indicating that a date refers to an earlier proposal.
_EARLIER_PROPOSAL = (
    r"\b(?:original\w*|first (?:filed|proposed)|(?:proposed|requested) an?|previously|formerly|instead|rather than"
    r"|(?:was|were|been) (?:to \w+ )?(?:effective|in effect|effect)|(?:changed|moved|postponed|delayed) from)\b"
)
_EARLIER_PROPOSAL_PATTERN = re.compile(_EARLIER_PROPOSAL, re.I)
#: Keywords indicating that a date refers to an earlier proposal or to superseded pages.
_SUPERSEDED_DATE_PATTERN = re.compile(
    rf"{_EARLIER_PROPOSAL}|\b(?:replac\w+|supersed\w+|cancel\w*|withdrawn|prior|previous|earlier|former|current\w*"
    r"|existing|present|last|old|since|compared|until|before|through|expir\w+|took|went|became"
    r"|(?:circular|bulletin|notice)(?: letter)?(?: no\.| number)? [\w-]*\d)\b",
    re.I,
)
#: Keywords indicating that a date refers to a subject other than the pages.
_OTHER_SUBJECT_PATTERN = re.compile(
    r"\b(?:hearings?|meetings?|seminars?|webinars?|training|comments?|deadline|due|laws?|statutes?|act|chapter|bill"
    r"|regulations?|legislation|office|address|portal|website|data|experience|accidents?|losses|valued|example"
    r"|suppose|assume|next|separate\w*|another)\b",
    re.I,
)
#: In a subject or a title, a date is the effective date unless one of these precedes it.
_OTHER_EVENT_PATTERN = re.compile(rf"\b(?:approv\w+|filed|filing of|dated|order|decision|letter of|by){_FILLER}", re.I)
_TITLE_FIELDS = ("subject", "title")


class DateMention(NamedTuple):
    match: re.Match[str]
    #: The text before the date, back to the start of its sentence or the previous date; and the text after it.
    prefix: str
    suffix: str
    sentence: str

    def is_date(self, expected: date) -> bool:
        return (
            try_parse_date(f"{self.match[0]}, {expected.year}" if self.match["yearless"] else self.match[0]) == expected
        )


def _find_date_mentions(text: str) -> Iterator[DateMention]:
    boundaries = [0, *(match.end() for match in _SENTENCE_BOUNDARY_PATTERN.finditer(text)), len(text)]
    for start, end in pairwise(boundaries):
        prefix_start = start
        for match in _DATE_PATTERN.finditer(text, start, end):
            if try_parse_date(f"{match[0]}, 2000" if match["yearless"] else match[0]):
                yield DateMention(match, text[prefix_start : match.start()], text[match.end() : end], text[start:end])
                prefix_start = match.end()


def _is_effective_date(field_name: str, mention: DateMention, *, is_earlier_date: bool = False) -> bool:
    """Return whether `mention` denotes the effective date of the letter's pages.

    With `is_earlier_date`, the date is one that was proposed for these pages, so it cannot be that of older pages.
    """
    former_pattern = _EARLIER_PROPOSAL_PATTERN if is_earlier_date else _SUPERSEDED_DATE_PATTERN
    prefix = " ".join(mention.prefix.split()) + " "
    if predicate := _PREDICATE_PATTERN.search(prefix):
        # A present- or future-tense predicate refers to the new pages, so only its own clause is checked.
        clause = _CLAUSE_BOUNDARY_PATTERN.split(prefix[: predicate.start()])[-1] + predicate[0]
        return not (_OTHER_SUBJECT_PATTERN.search(clause) or _EARLIER_PROPOSAL_PATTERN.search(clause))
    clause = _find_governing_clause(field_name, prefix, mention.suffix)
    if former_pattern.search(clause) or _OTHER_SUBJECT_PATTERN.search(clause):
        return False
    if _MODIFIER_PATTERN.search(prefix) or _SUFFIX_PATTERN.match(mention.suffix):
        return True
    is_effective_by_default = field_name in (*_TITLE_FIELDS, "rule_of_application") or is_earlier_date
    return is_effective_by_default and not _is_other_event_date(prefix, mention.suffix)


def _find_governing_clause(field_name: str, prefix: str, suffix: str) -> str:
    """Return the clause of `prefix` that the date between `prefix` and `suffix` modifies."""
    clause = _CLAUSE_BOUNDARY_PATTERN.split(prefix)[-1]
    # An appositive, as in "the current pages, effective ...", belongs to the clause before it.
    if len(clause.split()) < 3 or re.search(r", which\b[^,]*$", prefix):
        clause = prefix
    # In these two forms, "revision of the current plan" and "before the ... effective date" are about the new pages.
    if field_name in _TITLE_FIELDS or _SUFFIX_PATTERN.match(suffix):
        return re.sub(r"\b(?:(?:of|to) the (?:current|existing|present)|before|until)\b", "", clause, flags=re.I)
    return clause


def _is_other_event_date(prefix: str, suffix: str) -> bool:
    following_words = " ".join(suffix.split()[:2])
    return bool(_OTHER_EVENT_PATTERN.search(prefix) or _OTHER_SUBJECT_PATTERN.search(following_words))


def find_date_conflicts(
    texts: Iterable[tuple[str, str]], effective_dates: Collection[date], earlier_dates: Collection[date] = ()
) -> list[Finding]:
    """Return an error for each date in `texts`, (field name, text) pairs, that contradicts `effective_dates`.

    `earlier_dates` are those that the filing had before. A sentence that also gives a correct date is accepted, because
    it contrasts the two dates, as in "new business from July 1 and renewals from September 1".
    """
    findings = []
    for field_name, input_text in texts:
        text = EFFECTIVE_PATTERN.sub(format_long_date(min(effective_dates)), _normalize_spaces(input_text))
        field_label = re.sub(r"notes\.(.*)", r"\1 remarks", field_name).replace("_of_", " of ")
        for mention in _find_unmatched_mentions(field_name, text, effective_dates):
            is_earlier_date = any(map(mention.is_date, earlier_dates))
            if _is_effective_date(field_name, mention, is_earlier_date=is_earlier_date):
                message = (
                    f"In the {field_label}, the effective date is {mention.match[0]}, and the "
                    f"pages take effect on {format_list(map(format_long_date, sorted(effective_dates)))}."
                )
                finding = Finding(severity="error", code="date-disagrees", message=message)
                findings.append(finding.append_remedy(f"Type {EFFECTIVE_PLACEHOLDER} in place of the date."))
    return findings


def _find_unmatched_mentions(field_name: str, text: str, effective_dates: Collection[date]) -> list[DateMention]:
    """Return the dates in `text` that are not in `effective_dates`, and share no sentence with one that is."""
    unmatched_mentions, matched_sentences = [], set()
    for mention in _find_date_mentions(text):
        if not any(map(mention.is_date, effective_dates)):
            unmatched_mentions.append(mention)
        elif field_name not in _TITLE_FIELDS:
            matched_sentences.add(mention.sentence)
    return [mention for mention in unmatched_mentions if mention.sentence not in matched_sentences]


def _normalize_spaces(text: str) -> str:
    """Replace each non-breaking space, and each line break within a paragraph, with one space."""
    return re.sub(r"\u00a0|(?<!\n)\n(?![\n*#-])", " ", text)


def bind_effective_date(field_name: str, text: str, effective: date) -> str:
    """Replace `effective` with its placeholder where `text` gives it as the effective date, so that it can change."""
    for mention in reversed(list(_find_date_mentions(_normalize_spaces(text)))):
        if mention.match[0] == format_long_date(effective) and _is_effective_date(
            field_name, mention, is_earlier_date=True
        ):
            text = text[: mention.match.start()] + EFFECTIVE_PLACEHOLDER + text[mention.match.end() :]
    return text
