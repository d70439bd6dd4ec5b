"""Selection of the PDF pages that contain a plan, and reading of those pages as text or by OCR."""

import re
from collections.abc import Iterable, Iterator, Sequence

from filingkit.core.errors import FilingError
from filingkit.documents.backends.ocr import OCR_SETUP_REMEDY, is_ocr_available
from filingkit.documents.backends.pdf.document import PdfFile, ProgressCallback
from filingkit.documents.backends.pdf.page_reader import read_prose_pages
from filingkit.documents.backends.pdf.scanned_pages import (
    MIN_PAGE_TEXT_LENGTH,
    find_ocr_reason,
    is_garbled,
    read_page_with_ocr,
)
from filingkit.documents.page import Page
from filingkit.editions.plans.schema import Plan

#: The number of consecutive pages without plan keywords that may lie inside a plan.
_MAX_GAP_PAGES = 2
#: In a longer file, the first pass applies OCR only to the top of each scanned page.
_MAX_FULL_OCR_PAGES = 20
#: Smaller numbers may be years or counts. A larger one that exceeds another by 1 is the start of a band.
_MIN_BAND_START = 3000
#: These are matched against lowercase text with no spaces or hyphens.
_KEYWORD_PATTERNS = (
    r"experience(rat(ing|ed)|modification)",
    "singleloss",
    "adjustedexpect",
    "aelr",
    "developmentfactor.*maturity",
)
_CONTINUATION_PATTERN = re.compile(r"maturity|months|(and|&) over|\bLDF|credit|debit|\brisks?\b", re.I)


def read_plan_pages(
    pdf: PdfFile, plans: Sequence[Plan], progress: ProgressCallback, page_texts: Sequence[str] | None
) -> list[Page]:
    """Return the pages of `pdf` that contain a plan. `page_texts` is the cached text of all pages, if available."""
    scanner = _PageScanner(pdf)
    embedded_texts = pdf.iter_page_texts(progress) if page_texts is None else enumerate(page_texts, 1)
    page_numbers = select_plan_pages(scanner.iter_searchable_texts(embedded_texts), plans)
    ocr_reasons = {
        page_number: reason for page_number in page_numbers if (reason := scanner.get_ocr_reason(page_number))
    }
    _require_ocr(pdf, ocr_reasons if page_numbers else scanner.ocr_reasons)
    pages: list[Page] = []
    for done_count, sheet_pages in enumerate(read_prose_pages(pdf, set(page_numbers) - set(ocr_reasons)), 1):
        pages += sheet_pages
        progress("Reading pages", done_count, len(page_numbers) - len(ocr_reasons))
    for done_count, page_number in enumerate(ocr_reasons, 1):
        pages.append(scanner.ocr_pages.get(page_number) or read_page_with_ocr(pdf, page_number))
        progress("Reading scans", done_count, len(ocr_reasons))
    return sorted(pages, key=lambda page: page.number or 0)


def _require_ocr(pdf: PdfFile, ocr_reasons: dict[int, str]) -> None:
    if ocr_reasons and not is_ocr_available():
        page_number, reason = next(iter(ocr_reasons.items()))
        raise FilingError.create("file-unread", pdf.path, f"page {page_number} {reason}.", OCR_SETUP_REMEDY)


class _PageScanner:
    """A fast first pass over every page."""

    def __init__(self, pdf: PdfFile) -> None:
        self._pdf = pdf
        self._inspected_numbers: set[int] = set()
        #: By page number, why the page needs OCR.
        self.ocr_reasons: dict[int, str] = {}
        #: The pages that have already been read in full by OCR.
        self.ocr_pages: dict[int, Page] = {}

    def iter_searchable_texts(self, embedded_texts: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        is_short = len(self._pdf) <= _MAX_FULL_OCR_PAGES
        for page_number, text in embedded_texts:
            # In a long file, a scan's hidden text layer is good enough to locate the plan, but never to extract it.
            needs_inspection = is_short or len(text) < MIN_PAGE_TEXT_LENGTH or is_garbled(text)
            if needs_inspection and self.get_ocr_reason(page_number, text) and is_ocr_available():
                page = read_page_with_ocr(self._pdf, page_number, top_only=not is_short)
                if is_short:
                    self.ocr_pages[page_number] = page
                text = page.text
            yield page_number, text

    def get_ocr_reason(self, page_number: int, text: str | None = None) -> str | None:
        if page_number not in self._inspected_numbers:
            self._inspected_numbers.add(page_number)
            if reason := find_ocr_reason(self._pdf, page_number, " " * MIN_PAGE_TEXT_LENGTH if text is None else text):
                self.ocr_reasons[page_number] = reason
        return self.ocr_reasons.get(page_number)


def select_plan_pages(texts: Iterable[tuple[int, str]], plans: Sequence[Plan]) -> list[int]:
    """Return the numbers of the pages with plan keywords, their continuation pages, and short gaps between them."""
    patterns = _compile_keyword_patterns(plans)
    selected: list[int] = []
    previous_amounts: set[int] = set()
    for page_number, text in texts:
        letters = "".join(text.split()).replace("-", "").lower()
        has_keyword = any(pattern.search(letters) for pattern in patterns)
        if has_keyword or (selected[-1:] == [page_number - 1] and _is_continuation_page(text, previous_amounts)):
            is_within_max_gap = bool(selected) and page_number - selected[-1] - 1 <= _MAX_GAP_PAGES
            selected += range(selected[-1] + 1 if is_within_max_gap else page_number, page_number + 1)
            previous_amounts = _find_amounts(text)
    return selected


def _compile_keyword_patterns(plans: Sequence[Plan]) -> list[re.Pattern[str]]:
    plan_patterns: list[str] = []
    for plan in plans:
        plan_patterns += [spec.heading for spec in plan.tables if spec.kind == "detrend" and spec.heading]
        plan_patterns += plan.marks if plan.home else ()
    compact_patterns = {re.sub(r"\s", "", pattern) for pattern in plan_patterns}
    # The text is lowercase, so a lowercase pattern does not need the slower case-insensitive search.
    return [
        re.compile(pattern, 0 if pattern == pattern.lower() else re.I)
        for pattern in (*_KEYWORD_PATTERNS, *compact_patterns)
    ]


def _find_amounts(text: str) -> set[int]:
    return {int(amount.replace(",", "")) for amount in re.findall(r"(?<![\d.])\d[\d,]{3,14}(?!\d)", text)}


def _is_continuation_page(text: str, previous_amounts: set[int]) -> bool:
    """Return whether a page without plan keywords continues a table or the rules."""
    amounts = _find_amounts(text)
    band_ends = amounts | previous_amounts
    has_band = any(amount > _MIN_BAND_START and amount - 1 in band_ends for amount in amounts)
    return has_band or bool(_CONTINUATION_PATTERN.search(text))
