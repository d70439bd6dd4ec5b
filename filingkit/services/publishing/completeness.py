"""Checks for unfilled blanks and covered text in a circular that is not part of a filing, and so has no preflight."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from filingkit.comparison.preflight.leftover_markup import UNFILLED_PATTERN, find_covered_text, find_unfilled_blanks
from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.rendering.publication.sanitization import quote_context
from filingkit.services.documents.loader import read_any_document
from filingkit.services.documents.pdf_loader import ReadOptions


def require_no_new_placeholders(location: str, text: str, filed_text: str = "") -> None:
    """Raise on an unfilled placeholder, such as `20XX`, that is in `text` but not in `filed_text`."""
    for match in UNFILLED_PATTERN.finditer(text):
        if match[0] not in filed_text:
            cause = f"'{match[0]}' is still to be filled in, in '{quote_context(text, *match.span())}'."
            raise FilingError.create(
                "unresolved-placeholder", location, cause, "Nothing was written. Fill it in first."
            )


def validate_attachment_content(paths: Sequence[Path]) -> None:
    for path in paths:
        findings: list[Finding] = []
        with suppress(FilingError):  # An attachment may be of a kind that has no text to read, such as a picture.
            document = read_any_document(ReadOptions(path, use_workers=True), ignore_progress, include_artwork=False)
            findings = [*find_covered_text(document), *find_unfilled_blanks(document)]
        for finding in findings:
            code = "hidden-content" if finding.code == "hidden-content" else "unresolved-placeholder"
            cause = f"it cannot be sent. {finding.message} ({finding.format_location()})".removesuffix(" ()")
            raise FilingError.create(code, path, cause, "Nothing was written.")
