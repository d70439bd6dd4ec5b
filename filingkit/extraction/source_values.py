"""Values that are read from a source, with their origins and findings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from filingkit.core.diagnostics import Finding, Severity
from filingkit.core.formatting import format_number
from filingkit.core.normalization import has_homoglyphs
from filingkit.core.numbers.recovery import FOOTNOTE_MARKS, RecoveredNumber, recover_integer, recover_ratio
from filingkit.documents.backends.ocr import OCR_SETUP_REMEDY, is_ocr_available
from filingkit.documents.page import UNREADABLE_CHARACTER, Box, TextLine, Word
from filingkit.editions.provenance import Origin

#: This is stored in the provenance.
MISSING_VALUE_REASON = "the source has none there"


def to_stored_box(box: Box | None) -> Any:
    return box and tuple(Decimal(f"{edge:.1f}") for edge in box)


def get_origin_box(origin: Origin) -> Box:
    left, top, right, bottom = map(float, origin.box or (0, 0, 0, 0))
    return left, top, right, bottom


def build_origin(line: TextLine, word: Word | None = None) -> Origin:
    """Return the origin of `word`, or of the whole of `line`."""
    word = word or line.extract_span(0, len(line.raw_text))
    return Origin(
        raw=word.text,
        page=word.page or line.page,
        box=to_stored_box(line.get_word_box(word)),
        line=line.number,
        struck=word.deleted_text or None,
        covered=word.hidden_text if covers_different_text(word) else None,
        scanned=line.is_scanned or word.is_scanned or None,
        doubt=word.warning or None,
    )


def build_finding(
    severity: Severity, code: str, message: str, line: TextLine | None = None, word: Word | None = None
) -> Finding:
    """Return a finding that is located at `word`, or else at `line`, if either is provided."""
    if line is None:
        return Finding(severity=severity, code=code, message=message)
    origin = build_origin(line, word)
    return Finding(severity=severity, code=code, message=message, page=origin.page, line=origin.line, box=origin.box)


@dataclass
class SourceValue:
    """One number in the source. If both `value` and `unread_reason` are None, it is intentionally blank."""

    origin: Origin
    value: Decimal | None = None
    unread_reason: str | None = None
    findings: list[Finding] = field(default_factory=list)
    location: tuple[TextLine, Word] | None = None


def parse_source_value(line: TextLine, word: Word, *, is_integer: bool, is_negative: bool = False) -> SourceValue:
    number = recover_integer(word.text) if is_integer else recover_ratio(word.text)
    if is_negative and number.value:
        number = replace(number, value=-number.value)
    return build_source_value(line, word, number)


def build_source_value(line: TextLine, word: Word, number: RecoveredNumber) -> SourceValue:
    """Return `number`, which was parsed from `word`, with a finding for each repair or warning."""
    result = SourceValue(build_origin(line, word), number.value, location=(line, word))
    if number.value is None:
        result.unread_reason = get_unread_reason(word) or f"the source has '{word.text}', which {number.warning}"
        return result
    formatted = format_number(number.value)
    message = f"'{word.text}' {number.warning}, and is read as {formatted}."
    if number.deleted_text:
        result.origin = result.origin.model_copy(update={"struck": number.deleted_text})
        message += " Compare it with the filing."
        result.findings.append(build_finding("warning", "redline-assumed", message, line, word))
    elif number.warning:
        result.findings.append(build_finding("note", "figure-mended", message, line, word))
    if word.text.endswith(tuple(FOOTNOTE_MARKS)):
        message = f"'{word.text}' has a footnote, which is not applied. Every risk is rated on {formatted}."
        result.findings.append(build_finding("warning", "figure-footnoted", message, line, word))
    result.findings += find_word_warnings(line, word, formatted)
    return result


def get_unread_reason(word: Word) -> str | None:
    """Return why `word` is unreadable, if it is a graphic that only OCR could read."""
    if UNREADABLE_CHARACTER not in word.text or not word.warning:
        return None
    remedy = "It could not be read as a scan" if is_ocr_available() else OCR_SETUP_REMEDY.rstrip(".")
    return f"{word.warning}. {remedy}"


def covers_different_text(word: Word) -> bool:
    """Return whether `word` hides a different number or word, and not just a copy of itself."""
    if not word.hidden_text:
        return False
    ignored_pattern = r"\D" if re.search(r"\d", word.text) else r"[\W_]"
    hidden, visible = (re.sub(ignored_pattern, "", text).lower() for text in (word.hidden_text, word.text))
    if not hidden or not visible or hidden == visible:
        return False
    return word.text.strip("$,.") not in word.hidden_text.split("/")


def find_word_warnings(line: TextLine, word: Word, formatted: str) -> Iterator[Finding]:
    """Yield the warnings about how `word` was read. `formatted` is the extracted value, for the messages."""
    if covers_different_text(word):
        message = (
            f"The page shows {formatted}, which is used. In the same place the file also has '{word.hidden_text}'."
        )
        yield build_finding("warning", "figure-covered", f"{message} Check the page.", line, word)
    if word.warning and (line.is_scanned or word.is_scanned):
        message = f"The scan is read as {formatted}, but {word.warning}. Compare it with the page."
        yield build_finding("warning", "scan-doubt", message, line, word)
    elif word.warning:
        message = f"It is read as {formatted}, but {word.warning}. Check the page."
        yield build_finding("warning", "page-doubt", message, line, word)


def report_homoglyphs(lines: list[TextLine]) -> list[Finding]:
    return [
        build_finding(
            "note", "letters-mended", f"'{word.text}' has Cyrillic or Greek letters, read as Latin ones.", line
        )
        for line in lines
        for word in line.words
        if has_homoglyphs(word.text)
    ]
