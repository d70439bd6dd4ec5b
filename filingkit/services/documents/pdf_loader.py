"""Reading the pages of any PDF into a document, in worker processes if the PDF is long."""

import gc
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.documents.backends.ocr import OCR_SETUP_REMEDY, is_ocr_available
from filingkit.documents.backends.pdf.annotations import has_annotations
from filingkit.documents.backends.pdf.artwork import ArtworkExtractor, compute_render_hash, extract_note_comments
from filingkit.documents.backends.pdf.document import PdfFile, ProgressCallback, is_pdf, read_source_bytes
from filingkit.documents.backends.pdf.fast_path import read_simple_page
from filingkit.documents.backends.pdf.fast_path.characters import DigitOutline
from filingkit.documents.backends.pdf.page_reader import read_tabular_page
from filingkit.documents.backends.pdf.scanned_pages import find_ocr_reason, read_page_with_ocr
from filingkit.documents.layout.assembly import assemble_document
from filingkit.documents.layout.page_analysis import analyze_page
from filingkit.documents.model import Diagnostic, Document, PageLayout, TableCell
from filingkit.documents.packed_rows import pack_page_layout
from filingkit.documents.page import PICTURE_REASON, Page
from filingkit.services.workers import create_worker_pool

_BATCH_PAGE_COUNT, _MAX_WORKER_COUNT = 6, 4
#: Starting workers takes longer than reading fewer pages.
_MIN_PARALLEL_PAGE_COUNT = 120
#: PDFium retains everything that it parses until a document is closed, so the PDF is reopened at this interval.
_REOPEN_INTERVAL_PAGES = 40
#: A page allocates about 30,000 objects that reference counting frees, so frequent cycle collection is wasted.
_GC_THRESHOLD = 100_000
_PAGE_RANGE_PATTERN = re.compile(r"\s*(?P<first>\d{1,6})\s*(?:(?P<dash>[-–])\s*(?P<last>\d{1,6})?)?\s*")
#: In a worker process, its only item is that worker's reader.
_worker_readers: list[_PageReader] = []


@dataclass(frozen=True)
class ReadOptions:
    path: Path
    #: Page ranges such as `3-7,12`. None selects all pages.
    pages: str | None = None
    password: str | None = None
    #: False for API calls, because a spawned worker would import the caller's script again.
    use_workers: bool = False
    #: Whether to extract pictures, and to hash the rendering of each page that has warnings.
    include_artwork: bool = False


class _PageReader:
    def __init__(self, content: bytes, options: ReadOptions) -> None:
        self.pdf, self._read_count = PdfFile(content, options.path, options.password), 0
        self._verified_outlines: set[DigitOutline] = set()
        self._artwork_extractor = ArtworkExtractor() if options.include_artwork else None

    def read_layout(self, page_number: int) -> PageLayout:
        """Return the analyzed page, with its rows packed."""
        self._read_count += 1
        if self._read_count % _REOPEN_INTERVAL_PAGES == 0:
            self.pdf.close_documents()
        layout = self._analyze_page(page_number)
        if self._artwork_extractor and layout.has_warnings:
            with self.pdf.open_page(page_number) as pdf_page:
                layout.render_hash = compute_render_hash(pdf_page)
        return pack_page_layout(layout)

    def _analyze_page(self, page_number: int) -> PageLayout:
        with self.pdf.open_page(page_number) as pdf_page:
            page = (
                None if has_annotations(pdf_page) else read_simple_page(pdf_page, page_number, self._verified_outlines)
            )
            text = "" if page else pdf_page.get_textpage().get_text_range()
        ocr_reason = find_ocr_reason(self.pdf, page_number, text) if page is None else None
        if ocr_reason and not is_ocr_available():
            reason = f"it {ocr_reason}, and was not read. {OCR_SETUP_REMEDY}"
            diagnostic = Diagnostic(reason, TableCell("", f"page {page_number}", page_number))
            return PageLayout(page_number, [diagnostic], unreadable_reason=ocr_reason)
        if page is None:
            page = read_page_with_ocr(self.pdf, page_number) if ocr_reason else read_tabular_page(self.pdf, page_number)
        return analyze_page(self._add_artwork(page, page_number, is_scanned=bool(ocr_reason)))

    def _add_artwork(self, page: Page, page_number: int, *, is_scanned: bool) -> Page:
        """Return `page` with the content of its pictures and its note comments, if those were requested."""
        if self._artwork_extractor is None:
            return page
        flattened = self.pdf.get_flattened_page(page_number)
        with (
            closing(flattened.document[flattened.index]) as flattened_page,
            self.pdf.open_page(page_number) as pdf_page,
        ):
            pictures = self._artwork_extractor.extract_artwork(flattened_page, is_scanned=is_scanned)
            artwork = (*pictures, *extract_note_comments(pdf_page))
        other_items = (item for item in page.excluded_items if item.reason != PICTURE_REASON)
        return replace(page, excluded_items=(*other_items, *artwork))


def read_pdf_document(options: ReadOptions, progress: ProgressCallback) -> Document:
    return assemble_document(options.path.name, list(iter_page_layouts(options, progress)))


def iter_page_layouts(options: ReadOptions, progress: ProgressCallback) -> Iterator[PageLayout]:
    """Yield the selected pages in order. Raise FilingError if none of them is readable."""
    content = read_source_bytes(options.path)
    if not is_pdf(content):
        raise FilingError.create("file-unread", options.path, "this file is not a PDF.", "Choose a PDF file.")
    reader, unreadable_count = _PageReader(content, options), 0
    with reader.pdf:
        page_numbers = parse_page_ranges(options.pages, len(reader.pdf), options.path)
        worker_count = min(os.cpu_count() or 1, _MAX_WORKER_COUNT)
        if options.use_workers and worker_count > 1 and len(page_numbers) >= _MIN_PARALLEL_PAGE_COUNT:
            layouts = _read_pages_in_parallel(content, options, page_numbers, worker_count)
        else:
            layouts = map(reader.read_layout, page_numbers)
        for read_count, layout in enumerate(layouts, 1):
            unreadable_count += bool(layout.unreadable_reason)
            if unreadable_count == len(page_numbers):
                cause = f"page {layout.page_number} {layout.unreadable_reason}."
                raise FilingError.create("file-unread", options.path, cause, OCR_SETUP_REMEDY)
            progress("Reading pages", read_count, len(page_numbers))
            yield layout


def _read_pages_in_parallel(
    content: bytes, options: ReadOptions, page_numbers: Sequence[int], worker_count: int
) -> Iterator[PageLayout]:
    """Yield the pages in order, keeping about two batches per worker in progress."""
    pending_futures: deque[Future[list[PageLayout]]] = deque()
    with create_worker_pool(worker_count, partial(_initialize_worker, content, options)) as pool:
        for start in range(0, len(page_numbers), _BATCH_PAGE_COUNT):
            pending_futures.append(pool.submit(_read_batch, page_numbers[start : start + _BATCH_PAGE_COUNT]))
            if len(pending_futures) > 2 * worker_count:
                yield from pending_futures.popleft().result()
        while pending_futures:
            yield from pending_futures.popleft().result()


def _initialize_worker(content: bytes, options: ReadOptions) -> None:
    gc.freeze()
    gc.set_threshold(_GC_THRESHOLD)
    _worker_readers.append(_PageReader(content, options))


def _read_batch(page_numbers: Sequence[int]) -> list[PageLayout]:
    return [_worker_readers[0].read_layout(page_number) for page_number in page_numbers]


def parse_page_ranges(page_ranges: str | None, page_count: int, pdf_path: Path) -> list[int]:
    """Return the sorted, 1-based page numbers in `page_ranges`, such as "3-7,12" or "40-". None selects all pages."""
    page_numbers: set[int] = set()
    for page_range in ("1-" if page_ranges is None else page_ranges).split(","):
        match = _PAGE_RANGE_PATTERN.fullmatch(page_range)
        if match is None:
            cause = f"--pages '{page_range}' is not a page number or a range of pages."
            raise FilingError.create("bad-request", pdf_path, cause, "Write it as 3-7 or 2,5.")
        first_page = int(match["first"])
        last_page = int(match["last"] or (page_count if match["dash"] else first_page))
        if not 1 <= first_page <= last_page <= page_count:
            cause = f"--pages '{page_range}' is not a valid range in this PDF, which has pages 1-{page_count}."
            raise FilingError.create(
                "bad-request", pdf_path, cause, "Choose from those pages, with the lower number first."
            )
        page_numbers.update(range(first_page, last_page + 1))
    return sorted(page_numbers)
