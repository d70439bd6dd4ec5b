"""HTML to PDF with WeasyPrint or, if that cannot load, a browser. Neither is loaded until a PDF is requested."""

import contextlib
import io
import logging
import sys
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_if_exists
from filingkit.rendering.publication import FileKind, OutgoingFile, publish_files
from filingkit.rendering.publication.readback import find_missing_glyphs, find_missing_text, read_pdf_text
from filingkit.rendering.publication.sanitization import escape_characters, normalize_characters

WEASYPRINT = "WeasyPrint"
_NO_RENDERER_MESSAGE = (
    "PDFs cannot be written, because this computer has neither a browser to print them nor the Pango library."
)
_INSTALL_BROWSER_REMEDY = "Install Edge, Chrome or Chromium, or set FILINGKIT_BROWSER to the path of the browser."
_INSTALL_PANGO_REMEDIES = {
    "darwin": " Or install Pango: `brew install pango`.",
    "linux": " Or install Pango: `apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0`.",
}
#: The level in a PDF's outline of a document's sections.
_SECTION_LEVEL = 2
#: A table that is too wide for its page is laid out again with each of these styles in turn, until it fits.
_FIT_STYLES = (
    "{table} :is(th, td) {{ padding-left: 3pt !important; padding-right: 3pt !important; }}"
    " {table} :is(th, .words) {{ white-space: normal !important; }}",
    "{table} {{ font-size: 7.5pt !important; }}",
    "{table} {{ font-size: 6pt !important; }} {table} :is(th, td) {{ padding-left: 1.5pt !important;"
    " padding-right: 1.5pt !important; }}",
    "{table} :is(th, .words) {{ overflow-wrap: anywhere !important; }}",
)
#: Printers cannot print on the outer quarter inch of a page.
_UNPRINTABLE_MARGIN_PIXELS = 24
_browsers_used: set[str] = set()
_browsers_failed: dict[Path, FilingError] = {}


class NoPdfError(FilingError):
    """This computer cannot write PDFs. The action's other files are kept."""

    keeps_files = True


@dataclass(frozen=True)
class DocumentLayout:
    """`content` is a WeasyPrint document or a PDF. `sections` has each title, page number and y-coordinate."""

    content: Any
    page_count: int
    sections: list[tuple[str, int, float]]


@cache
def _import_weasyprint() -> Any:
    """Return the WeasyPrint module, or None if it cannot load."""
    for name in ("weasyprint", "fontTools"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        # WeasyPrint prints its own advice when it fails to load.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            import weasyprint
    except OSError, ImportError:
        return None
    return weasyprint


def get_renderer_name() -> str | None:
    """Return the name of the program that writes PDFs on this computer, or None."""
    if _import_weasyprint():
        return WEASYPRINT
    from filingkit.rendering.pdf.chromium import find_browsers

    return next(
        (
            f"the browser {browser_path.name}"
            for browser_path in find_browsers()
            if browser_path not in _browsers_failed
        ),
        None,
    )


def list_renderer_notices() -> list[str]:
    """Return messages about the browsers that this process has used or failed to use."""
    reason = "" if sys.platform == "win32" else ", as WeasyPrint cannot load here"
    failure_notices = [f"{browser}: {error.cause}" for browser, error in _browsers_failed.items() if _browsers_used]
    return [*failure_notices, *(f"PDFs are printed by the browser {name}{reason}." for name in _browsers_used)]


def lay_out_html(html: str) -> DocumentLayout:
    """Lay out `html` in pages. No resource is fetched, except from data URLs."""
    if weasyprint := _import_weasyprint():
        document = _render_with_weasyprint(weasyprint, html)
        bookmarks = ((number, bookmark) for number, page in enumerate(document.pages, 1) for bookmark in page.bookmarks)
        sections = [(label, number, y) for number, (level, label, (_, y), _) in bookmarks if level == _SECTION_LEVEL]
        return DocumentLayout(document, len(document.pages), sections)
    return _lay_out_with_browser(html)


def _render_with_weasyprint(weasyprint: Any, html: str) -> Any:
    """Return the laid-out document. `_FIT_STYLES` are applied only to the tables that overflow."""
    source = weasyprint.HTML(string=html, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}))
    document, css = source.render(), ""
    for level, style in enumerate(_FIT_STYLES):
        page_limits = ((page._page_box, page.width - _UNPRINTABLE_MARGIN_PIXELS) for page in document.pages)
        tables = [table for box, limit in page_limits for table in _find_overflowing_tables(box, limit)]
        if not tables:
            break
        for table in tables:
            table.set(f"data-fit-{level}", "")
        css += style.format(table=f"[data-fit-{level}]")
        document = source.render(stylesheets=[weasyprint.CSS(string=css)])
    return document


def _find_overflowing_tables(box: Any, right_limit: float) -> Iterator[Element]:
    from weasyprint.formatting_structure.boxes import LineBox, TableBox

    if isinstance(box, TableBox):
        if box.element is not None and box.border_box_x() + box.border_width() > right_limit:
            yield box.element
    elif not isinstance(box, LineBox):
        for child in getattr(box, "children", ()):
            yield from _find_overflowing_tables(child, right_limit)


def _print_with_fitted_tables(html: str, browser: Path) -> tuple[bytes, list[tuple[str, int, float]]]:
    """Return the PDF and sections of `html`, applying `_FIT_STYLES` in turn until no text is missing.

    The styles apply to every table, because a browser does not report which tables overflow.
    """
    from filingkit.rendering.pdf.browser_layout import render_with_browser

    pdf, sections = render_with_browser(html, browser)
    css = ""
    for style in _FIT_STYLES:
        if not find_missing_text([html], read_pdf_text(pdf).text):
            break
        css += style.format(table="body table")
        pdf, sections = render_with_browser(html, browser, css)
    return pdf, sections


def _lay_out_with_browser(html: str) -> DocumentLayout:
    """Try each installed browser, except those that have already failed in this process."""
    from pypdfium2 import PdfDocument

    from filingkit.rendering.pdf.chromium import BrowserPrintError, find_browsers

    for browser in (browser_path for browser_path in find_browsers() if browser_path not in _browsers_failed):
        try:
            pdf, sections = _print_with_fitted_tables(html, browser)
        except BrowserPrintError as error:
            _browsers_failed[browser] = error
            continue
        _browsers_used.add(browser.name)
        with PdfDocument(pdf) as document:
            return DocumentLayout(pdf, len(document), sections)
    causes = [f"{browser}: {error.cause}" for browser, error in _browsers_failed.items()]
    for first_error in _browsers_failed.values():
        raise NoPdfError.create("no-pdf", "", " ".join(causes), first_error.remedy)
    raise NoPdfError.create(
        "no-pdf", "", _NO_RENDERER_MESSAGE, _INSTALL_BROWSER_REMEDY + _INSTALL_PANGO_REMEDIES.get(sys.platform, "")
    )


def build_pdf(
    documents: Sequence[DocumentLayout], *, archival_date: date | None = None, identifier: bytes | None = None
) -> bytes:
    """Return `documents` as one PDF. WeasyPrint's output is reproducible, and is PDF/A if `archival_date` is set."""
    if isinstance(documents[0].content, bytes):
        from filingkit.rendering.pdf.browser_layout import concatenate_pdfs

        if archival_date:
            raise FilingError.create(
                "no-pdf", "", "Only WeasyPrint can write PDF/A, and it needs Pango.", "Omit --pdfa, or install Pango."
            )
        return concatenate_pdfs(
            [document.content for document in documents], identifier or _compute_identifier(documents[0].content)
        )
    merged = documents[0].content.copy([page for document in documents for page in document.content.pages])
    if archival_date is None:
        return bytes(merged.write_pdf(pdf_identifier=identifier))
    merged.metadata.created = merged.metadata.modified = archival_date.isoformat()
    return bytes(merged.write_pdf(pdf_variant="pdf/a-2b", pdf_identifier=_compute_identifier(merged.write_pdf())))


def render_pdf(html: str, kind: FileKind = FileKind.DOCUMENT) -> OutgoingFile:
    """Return the PDF of `html`, whose hash is its identifier.

    Unless `kind` is DOCUMENT, the text quotes files that the user may be unable to edit. A character that no font has
    is then printed as its code point.
    """
    identifier = _compute_identifier(html.encode())
    html = normalize_characters(html)
    content = build_pdf([lay_out_html(html)], identifier=identifier)
    if kind is not FileKind.DOCUMENT and (characters := find_missing_glyphs(content)):
        # A browser does not record every missing character, but it omits those from the PDF's text.
        unrecorded = set(html) - set(read_pdf_text(content).text)
        html = escape_characters(html, [*characters, *(text for text in unrecorded if _is_visible_non_ascii(text))])
        content = build_pdf([lay_out_html(html)], identifier=identifier)
    return OutgoingFile(content, kind, [html])


def _is_visible_non_ascii(character: str) -> bool:
    return not character.isascii() and unicodedata.category(character) not in ("Zs", "Cf")


def publish_html_and_pdf(
    html: str,
    stem: Path,
    other_files: Mapping[Path, OutgoingFile] | None = None,
    *,
    kind: FileKind = FileKind.DOCUMENT,
    keep_current: bool = False,
) -> list[Path]:
    """Publish `other_files`, `stem`.html and `stem`.pdf. With no renderer, publish the rest and remove a stale PDF.

    The PDF's identifier is a hash of its HTML. A PDF is current if its identifier matches the hash of
    `html`. With `keep_current`, a current PDF is not printed again.
    """
    html_path, pdf_path = stem.with_name(f"{stem.name}.html"), stem.with_name(f"{stem.name}.pdf")
    html = normalize_characters(html)
    is_current = _compute_identifier(html.encode()) in (read_if_exists(pdf_path) or b"")
    files = {**(other_files or {}), html_path: OutgoingFile(html.encode(), kind)}
    try:
        pdf_files = {} if keep_current and is_current else {pdf_path: render_pdf(html, kind)}
    except NoPdfError as error:
        publish_files(files, obsolete_paths=[] if is_current else [pdf_path])
        raise NoPdfError.create("no-pdf", "", f"{html_path} is written. {error}") from error
    publish_files(pdf_files | files)
    return [*files, pdf_path]


def _compute_identifier(content: bytes) -> bytes:
    return compute_sha256(content)[:32].encode()
