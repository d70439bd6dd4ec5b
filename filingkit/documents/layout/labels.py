"""Recognizing the conventional text around tables and pages: labels, page numbers, and list and note markers."""

import re
from functools import lru_cache

from filingkit.core.normalization import fold_characters

#: The same page header is parsed many times on each page.
_LINE_CACHE_SIZE = 200
_MAX_PAGE_HEADER_WORDS = 29
_LABEL_PATTERN = re.compile(
    r"(?P<label>(?i:exhibit|exh?\.?|schedule|table|appendix|attachment)(?: |(?=\d))"
    r"(?:[A-Z]{0,2}[-–]?\d+[A-Za-z]?|(?!OF|NO|I[NS])[A-Z]{1,2}|[IVX]{3,5})(?:[.-]\w{1,4})*\b)"
    r"\.?(?:[ ,:.–—‐-]+(?P<title>[^a-z].*))?"
)
#: A dot leader. Three dots may be an ellipsis or a range separator, unless they end a cell.
#: A dot between a space and a digit is a decimal point.
LEADER_PATTERN = re.compile(r"(?:[.·_]| (?!\.\d)[.·_]){4,}|…{2,}\.*|…\.+|(?: \.+){1,3}(?=\t)")
_PAGE = r"\b(?:page|sheet)(?: no\.?)?\W{0,3}(?:[A-Z]{1,3}-?)?\d+(?:[-.]\d+)?(?: ?(?:of|/) ?\d+)?"
_CONTINUED = r"\(?\b(?:continued|cont'?d\b\.?|concluded)(?: (?:on|from)\b[\w ]*page)?\)?|\(cont\.?\)"
_STRIPPED_ANNOTATION_PATTERN = re.compile(rf"[ ,-]*(?:{_CONTINUED}|(?<!see )(?<!on )\(?{_PAGE}\)?$)", re.I)
_MASKED_ANNOTATION_PATTERN = re.compile(rf"(?:[,-] ?)?(?:{_CONTINUED})|(?<!see )(?<!on )(?:\({_PAGE}\)|{_PAGE})", re.I)
_CONTINUED_PATTERN = re.compile(_CONTINUED, re.I)
_PAGE_NUMBER_PATTERN = re.compile(
    rf"(?<!see )(?<!on ){_PAGE}\W?$|^{_PAGE}\b(?! [a-z])|\bpage\b.{{0,90}}\b\d+ of \d+\b", re.I
)
_PLAIN_PAGE_NUMBER_PATTERN = re.compile(r"[-\[ ]*(?:(?:[A-Z]{1,4}-){0,3}\d{1,4}(?: ?(?:of|/) ?\d+)?|[ivx]{1,5})[-\] ]*")
_DATED_LINE_PATTERN = re.compile(
    r"\W*(\w+ )?(effective|eff\.|edition|ed\.|revis(ed|ion)|rev\.|printed|prepared)\W.*\d\d\W?", re.I
)
_ORGANIZATION_TYPE = "company|companies|corporation|inc|mutual|bureau|association|exchange"
_COMPANY = rf".+(?<!\bby)(?<!\bper)(?<!\bto)(?<!\bthe) ({_ORGANIZATION_TYPE})"
_PUBLISHER_PATTERN = re.compile(rf"{_COMPANY}\W*|(state|commonwealth) of .{{4,20}}", re.I)
_ADDRESS_PATTERN = re.compile(r"(\d+ |P\.? ?O\.? Box ).+, ?[A-Z]{2} \d{5}\b")
#: `1.`, `(a)`, `iv)`, `3.6.2`, `PR-7.` or a bullet.
_MARKER = r"\(?(?:\d{1,3}[a-z]?|[A-Za-z]|[ivx]{1,5}|[IVX]{1,5})[.)]|[A-Z]{1,3}-\d{1,3}\.|\d{1,3}(?:\.\d{1,2}){2,}\.?"
_BULLET = r"[•▪◦·●○■□➢►✓o\ufffd\ue000-\uf8ff]"
_NOTE = r"notes?(?: \w{1,2})?[:.]|sources?:|[*†‡§]{1,3}|[¹²³⁴-⁹]"
_MARKER_PATTERN = re.compile(rf"{_MARKER}|{_BULLET}|(?i:{_NOTE})|-")
_ITEM_PREFIX_PATTERN = re.compile(rf"(?:{_MARKER}|{_BULLET}|(?i:rule) \d+\w?[.:]?) |•")
_NOTE_PREFIX_PATTERN = re.compile(rf"{_NOTE}|notes?$", re.I)
#: A line printer has no bold type, so it prints a title between asterisks.
_BANNER_PATTERN = re.compile(r"(\*[* ]*\*) ?\w.*\1")
_NUMBERING_PATTERN = re.compile(
    rf"(?:(?i:rule|section|part|chapter|article) [\dA-Z][\w.-]{{0,6}}:?|{_MARKER}|\d{{1,3}}\.\d{{1,2}}|[A-Z]\d\d)(?= )"
)


def parse_label(text: str) -> tuple[str, str] | None:
    """Return the label that `text` starts with, such as `Exhibit 8`, and the title after it, or None."""
    match = _LABEL_PATTERN.fullmatch(strip_page_annotations(text))
    return (match["label"], match["title"] or "") if match else None


@lru_cache(_LINE_CACHE_SIZE)
def strip_page_annotations(text: str) -> str:
    """Return `text` without `(continued)`, and without a page number at its end."""
    match = _STRIPPED_ANNOTATION_PATTERN.search(fold_characters(text))
    return strip_page_annotations(text[: match.start()] + text[match.end() :]) if match else text.strip()


def mask_page_annotations(text: str) -> str:
    """Return `text` with spaces in place of each `(continued)` and `Page 3 of 7`. Its length is unchanged."""
    characters = list(text)
    for match in _MASKED_ANNOTATION_PATTERN.finditer(fold_characters(text)):
        characters[match.start() : match.end()] = " " * len(match[0])
    return "".join(characters)


def has_continued_marker(text: str) -> bool:
    return _CONTINUED_PATTERN.search(fold_characters(text)) is not None


def has_page_number(text: str) -> bool:
    return _PAGE_NUMBER_PATTERN.search(fold_characters(text)) is not None


def is_page_counter(text: str) -> bool:
    """Return whether `text` is like `Page 3 of 18`, even if its digits are clipped and unreadable."""
    return re.fullmatch(r"page \S{1,3}( \S)? of \S{1,3}( \S)?", text, re.I) is not None


def is_page_number_line(text: str) -> bool:
    """Return whether `text` states its page number, and is too short to be prose."""
    return len(text.split()) <= _MAX_PAGE_HEADER_WORDS and has_page_number(text)


def is_page_number_candidate(text: str) -> bool:
    """Return whether `text` is like `7`, `- 7 -` or `CA-12`."""
    return _PLAIN_PAGE_NUMBER_PATTERN.fullmatch(fold_characters(text)) is not None


def is_letterhead(text: str) -> bool:
    """Return whether `text` is the publisher's name or address, the state, or the date of the pages."""
    return bool(
        _DATED_LINE_PATTERN.fullmatch(text) or _PUBLISHER_PATTERN.fullmatch(text) or _ADDRESS_PATTERN.match(text)
    )


def is_dated_title(text: str) -> bool:
    """Return whether `text` is like `Rates Effective 1/09/2026`, which can name a table that has no other title."""
    return bool((match := _DATED_LINE_PATTERN.fullmatch(text)) and match[1])


def is_list_marker(text: str) -> bool:
    """Return whether `text` is only the marker of a list item or a note."""
    return _MARKER_PATTERN.fullmatch(fold_characters(text)) is not None


def has_item_prefix(text: str) -> bool:
    return _ITEM_PREFIX_PATTERN.match(fold_characters(text)) is not None


def has_note_prefix(text: str) -> bool:
    return _NOTE_PREFIX_PATTERN.match(text) is not None and not is_banner(text)


def is_banner(text: str) -> bool:
    return _BANNER_PATTERN.fullmatch(text) is not None


def get_numbering_format(text: str) -> str:
    """Return the format of the number that `text` starts with, such as `Rule A-9:` for `Rule C-24: Roofs`."""
    match = _NUMBERING_PATTERN.match(fold_characters(text))
    numbering_format = re.sub(r"\d+[a-z]?", "9", match[0]) if match else ""
    return re.sub(r"\b[a-z]+(?=[.)])", "a", re.sub(r"\b[A-Z]{1,4}(?![a-z])", "A", numbering_format))


def strip_numbering(text: str) -> str:
    match = _NUMBERING_PATTERN.match(fold_characters(text))
    return text[match.end() :].lstrip(" -–—:") if match else text
