"""Classifying unmatched text as titles, page headers or page footers, which are listed as not compared.

Both layout and text are tested, because a note may be bold or in the position of a footer.
"""

import re
from collections.abc import Sequence

from filingkit.comparison.text.sentences import Sentence
from filingkit.documents.layout.labels import has_note_prefix, is_letterhead, parse_label, strip_numbering
from filingkit.documents.model import Paragraph, Table

#: Verbs and conjunctions that indicate a clause. A title is a noun phrase, so it has none.
_CLAUSE_PATTERN = re.compile(
    r"\b(?:is|are|was|were|be|has|have|do|does|shall|must|will|should|cannot|not(?! otherwise)|appl(?:y|ies)|multiply"
    r"|multiplied|divide|subtract|deduct|includes?|excludes?|if|unless|when)\b"
    r"|^\W*(?:add(?![- ]on)|see|refer|reduce|round|(?:use|charge|increase|decrease|double) (?:the|an?|all|each|\W?\d))",
    re.IGNORECASE,
)
#: A decimal factor or a percentage.
_FACTOR_PATTERN = re.compile(r"\d ?%|(?<![\w.])\d{0,3}\.\d+(?!\.?\d)")
#: A dollar amount that does not name a limit, a deductible or a unit.
_CHARGE_PATTERN = re.compile(
    r"(?<!\bof )(?<!\bover )(?<!\bunder )(?<!\bper )(?<!\bto )(?<!/)\$ ?(?![\d,/$]+ (?:deductible|limit|retention))"
    r"(?:[1-9]|0?\.\d)",
    re.IGNORECASE,
)
_REFERENCE_PATTERN = re.compile(r"\b(?:rule|table|exhibit|section|version|edition|ed|v)\.? ?[\d.]+", re.IGNORECASE)
_RATING_TERM_PATTERN = re.compile(
    r"\b(?:rate|factor|premium|charge|surcharge|credit|debit|discount)s?\b", re.IGNORECASE
)
_LEGAL_NOTICE_PATTERN = re.compile(r"©|copyright|rights reserved|confidential|proprietary", re.IGNORECASE)
_MAX_TITLE_WORD_COUNT = 16
#: With a final period, this many words that start in lower case make a sentence.
_MIN_SENTENCE_LOWERCASE_COUNT = 2


def _has_amount(text: str) -> bool:
    text_without_references = _REFERENCE_PATTERN.sub("", strip_numbering(text))
    return bool(_FACTOR_PATTERN.search(text_without_references) or _CHARGE_PATTERN.search(text_without_references))


def is_statement(text: str) -> bool:
    """Return whether `text` is a sentence or a note, or contains an amount, as opposed to a title."""
    if has_note_prefix(text) or _has_amount(text) or _CLAUSE_PATTERN.search(text):
        return True
    lowercase_count = sum(word[0].islower() for word in text.split())
    return text.endswith(".") and lowercase_count >= _MIN_SENTENCE_LOWERCASE_COUNT and not is_letterhead(text)


def is_page_header_or_footer(line: Sentence) -> bool:
    """Return whether the margin `line` is page identification or a legal notice, as opposed to rating content."""
    block, text = line.block, line.text
    if not is_statement(text):
        return True
    if (
        has_note_prefix(text)
        or _RATING_TERM_PATTERN.search(text)
        or (_has_amount(text) and _CLAUSE_PATTERN.search(text))
    ):
        return False
    is_on_one_page = (
        isinstance(block, Paragraph)
        and block.layout.page_edge == "foot"
        and block.lines[0].page
        and not block.layout.is_repeated
    )
    return not is_on_one_page or _LEGAL_NOTICE_PATTERN.search(text) is not None


def is_title(sentence: Sentence, body: Sequence[Sentence]) -> bool:
    """Return whether `sentence`, an element of `body`, is a title, a line of the letterhead or a legal notice."""
    block, text = sentence.block, sentence.text
    if not isinstance(block, Paragraph):
        return False
    if block.layout.page_edge and _LEGAL_NOTICE_PATTERN.search(block.text):
        return not (_has_amount(text) or _RATING_TERM_PATTERN.search(text))
    if is_statement(text):
        return False
    if is_letterhead(text) or parse_label(text) or block.layout.is_table_title:
        return True
    return _has_title_position(sentence, block, body)


def _has_title_position(sentence: Sentence, paragraph: Paragraph, body: Sequence[Sentence]) -> bool:
    if is_after_table(sentence, body):
        later_sentences = body[body.index(sentence) + 1 :]
        has_content = any(other.page_key == sentence.page_key and not other.is_heading for other in later_sentences)
        return sentence.is_heading and has_content
    is_short = len(sentence.text.split()) <= _MAX_TITLE_WORD_COUNT
    return sentence.is_heading or (paragraph.layout.page_edge == "top" and is_short)


def is_after_table(sentence: Sentence, body: Sequence[Sentence]) -> bool:
    """Return whether a table precedes `sentence` on its page or sheet."""
    page = sentence.tokens[0].line.page
    return any(
        isinstance(other.block, Table) and (other.page_key == sentence.page_key or page in other.block.pages)
        for other in body[: body.index(sentence)]
    )
