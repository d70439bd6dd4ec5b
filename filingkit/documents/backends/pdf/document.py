"""An open PDF file: its pages, portfolio members, password and size limits."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pypdfium2 as pdfium

from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.documents.backends.pdf.substitute_fonts import install_substitute_fonts

if TYPE_CHECKING:
    from PIL.Image import Image

    from filingkit.documents.backends.pdf.annotations import FlattenedPage

#: Called with the task's description, the completed count and the total count.
ProgressCallback = Callable[[str, int, int], None]
TEXT_SUFFIXES = (".txt", ".md", ".markdown", ".text")
MAX_PAGE_COUNT = 10_000
MAX_PAGE_SIDE_POINTS = 60 * 72
_PASSWORD_ERROR_CODE = 4
#: The longer side of a page image on the review page, and the interval between its gray levels.
_PREVIEW_PIXELS, _PREVIEW_GRAY_INCREMENT = 1800, 51
#: PDFium keeps all parsed objects until a document is closed, so a long one is reopened after this many pages.
PAGE_BATCH_SIZE = 200
#: A file with embedded PDFs is a portfolio if its own content is no longer than a cover sheet.
_MAX_COVER_TEXT_LENGTH = 1500
_MAX_COVER_PAGE_COUNT = 3


class LockedPdfError(FilingError):
    """The PDF needs a password that was not provided."""


def ignore_progress(task: str, completed_count: int, total_count: int) -> None:
    """A `ProgressCallback` that does nothing."""


def read_source_bytes(path: Path) -> bytes:
    data = read_bytes(path)
    if not data.strip():
        raise FilingError.create("file-unread", path, "the file is empty.", "Copy or download it again.")
    return data


def is_pdf(data: bytes) -> bool:
    return b"%PDF-" in data[:1024]


class PortfolioMember(NamedTuple):
    """The file itself, or a PDF embedded in a portfolio."""

    name: str
    data: bytes
    first_page_number: int
    page_count: int


class PdfFile:
    """Page numbers are 1-based. The pages of a portfolio's members are numbered after its cover sheet."""

    def __init__(self, data: bytes, path: Path, password: str | None = None) -> None:
        install_substitute_fonts()
        self.path, self._password = path, password
        self._documents = {0: self._open_document(data)}
        self._flattened_pages: dict[int, FlattenedPage] = {}
        self.members = [PortfolioMember(path.name, data, 1, len(self._documents[0]))]
        #: The names of embedded files that are not read.
        self.attachments: list[str] = []
        self._add_members()
        if len(self) > MAX_PAGE_COUNT:
            raise FilingError.create(
                "too-large",
                path,
                f"it has {len(self):,} pages, and the limit is {MAX_PAGE_COUNT:,}.",
                "Split it into smaller files.",
            )

    def __len__(self) -> int:
        return self.members[-1].first_page_number + self.members[-1].page_count - 1

    def __enter__(self) -> PdfFile:
        return self

    def __exit__(self, *_: object) -> None:
        self.close_documents()

    @property
    def is_dynamic_form(self) -> bool:
        """Whether it is an XFA form, whose pages show only a "please wait" message."""
        return bool(self._locate_page(1)[1].get_formtype() == pdfium.raw.FORMTYPE_XFA_FULL)

    @property
    def is_encrypted(self) -> bool:
        """Whether the file is encrypted, including with only an owner password that restricts permissions."""
        return bool(pdfium.raw.FPDF_GetSecurityHandlerRevision(self._locate_page(1)[1].raw) != -1)

    def close_documents(self) -> None:
        """Close all PDFium documents to free memory. They are reopened on demand."""
        for document in (
            *self._documents.values(),
            *(flattened.document for flattened in self._flattened_pages.values()),
        ):
            document.close()
        self._documents, self._flattened_pages = {}, {}

    def _open_document(self, data: bytes) -> Any:
        try:
            return pdfium.PdfDocument(data, password=self._password)
        except pdfium.PdfiumError as error:
            if error.err_code != _PASSWORD_ERROR_CODE:
                raise FilingError.create(
                    "file-unread", self.path, "the PDF is damaged or cut off.", "Copy or download it again."
                ) from error
            if self._password:  # The password may be for another file, while this one only restricts editing.
                with suppress(pdfium.PdfiumError):
                    document, self._password = pdfium.PdfDocument(data), None
                    return document
            cause = "that password does not open it" if self._password else "it needs a password"
            raise LockedPdfError.create("file-locked", self.path, f"{cause}.", remedies.PROVIDE_PASSWORD) from error

    def _add_members(self) -> None:
        main_document = self._documents[0]
        attachments = [main_document.get_attachment(index) for index in range(main_document.count_attachments())]
        is_portfolio = (
            attachments
            and len(main_document) <= _MAX_COVER_PAGE_COUNT
            and sum(len(text) for _, text in self.iter_page_texts()) <= _MAX_COVER_TEXT_LENGTH
        )
        for attachment in attachments:
            try:
                data = bytes(attachment.get_data()) if is_portfolio else b""
            except pdfium.PdfiumError:
                data = b""
            if is_pdf(data):
                document = self._documents[len(self.members)] = self._open_document(data)
                self.members.append(PortfolioMember(attachment.get_name(), data, len(self) + 1, len(document)))
            else:
                self.attachments.append(attachment.get_name())

    def _locate_page(self, page_number: int) -> tuple[PortfolioMember, Any, int]:
        """Return the member, the PDFium document and the page index for `page_number`."""
        member_index = max(
            member_index for member_index, member in enumerate(self.members) if member.first_page_number <= page_number
        )
        if member_index not in self._documents:
            self._documents[member_index] = self._open_document(self.members[member_index].data)
        return (
            self.members[member_index],
            self._documents[member_index],
            page_number - self.members[member_index].first_page_number,
        )

    @contextmanager
    def open_page(self, page_number: int) -> Iterator[Any]:
        """Yield the pypdfium2 page."""
        _, document, index = self._locate_page(page_number)
        try:
            page = document[index]
        except pdfium.PdfiumError as error:
            raise FilingError.create(
                "file-unread",
                f"{self.path}, page {page_number}",
                "the page is damaged.",
                "Copy or download the file again.",
            ) from error
        try:
            if max(page.get_size()) > MAX_PAGE_SIDE_POINTS:
                max_inches = MAX_PAGE_SIDE_POINTS // 72
                raise FilingError.create(
                    "too-large",
                    f"{self.path}, page {page_number}",
                    f"it is over {max_inches} inches long.",
                    "Print it to a new PDF with a smaller page size.",
                )
            yield page
        finally:
            page.close()

    def get_flattened_page(self, page_number: int) -> FlattenedPage:
        """Return a reference to the page with its annotations and form fields merged into its content."""
        from filingkit.documents.backends.pdf.annotations import FlattenedPage, flatten_annotations, has_annotations

        member, document, index = self._locate_page(page_number)
        if page_number not in self._flattened_pages:
            with self.open_page(page_number) as page:
                if not has_annotations(page):
                    return FlattenedPage(document, index)
            if (flattened := flatten_annotations(member.data, self._password, index)) is None:
                raise FilingError.create(
                    "file-unread",
                    f"{self.path}, page {page_number}",
                    "its comments or form fields cannot be read as they are drawn.",
                    "Print the file to a new PDF with its markups showing, and read that.",
                )
            self._flattened_pages[page_number] = flattened
        return self._flattened_pages[page_number]

    def iter_page_texts(self, progress: ProgressCallback = ignore_progress) -> Iterator[tuple[int, str]]:
        """Yield each page's number and raw text. This is fast, but the text is not in reading order."""
        for page_number in range(1, len(self) + 1):
            if page_number % PAGE_BATCH_SIZE == 0:
                self.close_documents()
            with self.open_page(page_number) as page:
                text = page.get_textpage().get_text_range()
            yield page_number, text
            progress("Finding the plan", page_number, len(self))

    def render_page(
        self, page_number: int, max_side_pixels: int, max_scale: float = float("inf")
    ) -> tuple[Image, float]:
        """Return the page in color as a viewer displays it, and the scale in pixels per point."""
        flattened = self.get_flattened_page(page_number)
        page = flattened.document[flattened.index]
        scale = min(max_side_pixels / max(page.get_size()), max_scale)
        image = page.render(scale=scale, draw_annots=False, may_draw_forms=False).to_pil().convert("RGB")
        page.close()
        if flattened.strikeout_boxes:
            from PIL import ImageDraw

            for left, top, right, bottom in ([edge * scale for edge in box] for box in flattened.strikeout_boxes):
                x, y = (left + right) / 2, (top + bottom) / 2
                line = (left, y, right, y) if right - left > bottom - top else (x, top, x, bottom)
                ImageDraw.Draw(image).line(line, fill="red", width=max(round(scale), 1))
        return image, scale

    def get_page_size(self, page_number: int) -> tuple[float, float]:
        with self.open_page(page_number) as page:
            width, height = page.get_size()
        return round(width, 1), round(height, 1)

    def render_page_preview(self, page_number: int) -> tuple[float, float, bytes]:
        """Return the page's width and height in points, and a WebP image of it in a few gray levels."""
        image = self.render_page(page_number, _PREVIEW_PIXELS)[0].convert("L")
        image = image.point(lambda gray: round(gray / _PREVIEW_GRAY_INCREMENT) * _PREVIEW_GRAY_INCREMENT)
        image.save(stream := io.BytesIO(), "WEBP", lossless=True, method=2)
        return *self.get_page_size(page_number), stream.getvalue()
