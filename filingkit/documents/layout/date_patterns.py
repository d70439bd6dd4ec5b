"""Patterns for the phrases in which pages state their date. Each captures it in the group `date` or `dotted`."""

from filingkit.core.dates import DATE_PATTERN

_DATE = rf"\W{{0,4}}(?P<date>{DATE_PATTERN})"
EFFECTIVE_DATE_PATTERN = rf"\beff(?:ective|\.)(?: date| on| as of)?{_DATE}"
REVISION_DATE_PATTERN = rf"\b(?:revision|edition)(?: date)?{_DATE}|\b(?P<dotted>\d{{4}}\.\d\d\.\d\d)\b"
APPLICABILITY_DATE_PATTERN = rf"\b(?:effective|written|issued|renewed|starting) on (?:or|and) after{_DATE}"
#: Text shortly before a date which shows that it is the date of the superseded pages.
SUPERSEDED_PREFIX_PATTERN = r"(replac|supersed|cancel|prior|previous)[^\d¶]{0,40}$|\bwhich (?:was|were) $"
#: A line with this many words is a sentence, and not a title.
MIN_SENTENCE_WORD_COUNT = 16
