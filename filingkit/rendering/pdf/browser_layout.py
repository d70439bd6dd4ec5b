"""Page layout with a browser.

A browser cannot repeat an element on each page. So the body is printed without its page header, and a second
document with only the page headers is overlaid on it.
"""

import ctypes
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from filingkit.core.errors import FilingError
from filingkit.documents.backends.html import parse_html
from filingkit.rendering.html_diff import get_element_text, is_section_heading, parse_html_body
from filingkit.rendering.pdf.chromium import print_to_pdf

_CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'"
_BODY_CSS = "header.running, p.key { display: none !important; } * { print-color-adjust: exact; }"
_MARGIN_PATTERN = re.compile(r"margin(-top|-left|-right)?:\s*([^;}]+)")
_OVERLAY_CSS = """@page {{ margin: 0 !important; }} html, body {{ background: none; margin: 0; }}
* {{ print-color-adjust: exact; }} .page-number::before {{ content: none !important; }}
.overlay-page {{ position: relative; height: 99vh; break-inside: avoid; overflow: hidden; }}
.overlay-page + .overlay-page {{ break-before: page; }}
.overlay-page > * {{ position: absolute !important; left: {left}; right: {right}; }}
.overlay-page > header {{ bottom: calc(100% - {top} + 16pt); }} .overlay-page > .key {{ bottom: 0.3in; }}"""
_POINTS_PER_CSS_PIXEL = 0.75


def render_with_browser(
    html: str, browser_path: Path, extra_css: str = ""
) -> tuple[bytes, list[tuple[str, int, float]]]:
    """Return the PDF, and each section's title, page number and distance from the top in CSS pixels."""
    root = parse_html(str(html))
    head, body = next(root.iter("head")), next(root.iter("body"))
    head[:] = [child for child in head if child.get("http-equiv", "").lower() != "refresh"]
    head.insert(0, Element("meta", {"http-equiv": "Content-Security-Policy", "content": _CONTENT_SECURITY_POLICY}))
    head.insert(0, Element("meta", charset="utf-8"))
    margins, titles = _parse_page_margins(root), _add_section_anchors(body)
    style = SubElement(head, "style")
    style.text = _BODY_CSS + extra_css
    with pdfium.PdfDocument(_print_tree(root, browser_path)) as document:
        sections = list(_locate_sections(document, titles))
        if repeated_elements := _find_by_class(body, {"running", "key"}):
            style.text = _OVERLAY_CSS.format(**margins)
            body[:] = [
                _build_overlay_page(repeated_elements, number, len(document)) for number in range(1, len(document) + 1)
            ]
            _apply_overlay(document, _print_tree(root, browser_path))
        document.save(stream := io.BytesIO())
    return stream.getvalue(), sections


def _find_by_class(root: Element, class_names: set[str]) -> list[Element]:
    return [element for element in root.iter() if not class_names.isdisjoint(element.get("class", "").split())]


def _parse_page_margins(root: Element) -> dict[str, str]:
    """Return the top, left and right margins of the document's `@page` rules, as CSS lengths."""
    margins = dict.fromkeys(("top", "left", "right"), "1in")
    css = "".join(style.text or "" for style in root.iter("style"))
    for suffix, value in _MARGIN_PATTERN.findall(";".join(re.findall(r"@page\s*\{([^@}]*)", css))):
        top, *others = value.split()
        right = others[0] if others else top
        left = others[2] if len(others) > 2 else right
        margins |= {suffix[1:]: top} if suffix else {"top": top, "right": right, "left": left}
    return margins


def list_section_titles(html: str) -> list[str]:
    return [_get_section_title(heading) for heading in parse_html_body(str(html)).iter() if is_section_heading(heading)]


def _get_section_title(heading: Element) -> str:
    return heading.get("data-bookmark") or get_element_text(heading)


def _add_section_anchors(body: Element) -> list[str]:
    """Return the section titles. Each anchor gets a link, because a browser records only linked anchors in the PDF."""
    titles = []
    for index, heading in enumerate(list(filter(is_section_heading, body.iter()))):
        titles.append(_get_section_title(heading))
        anchor, parent = Element("a", id=f"section-{index}"), next(heading.iter("th"), heading)
        anchor.tail, parent.text = parent.text, None
        parent.insert(0, anchor)
        SubElement(body, "a", href=f"#section-{index}", hidden="")
    return titles


def _locate_sections(document: Any, titles: list[str]) -> Iterator[tuple[str, int, float]]:
    has_value, x, y, zoom = ctypes.c_int(), ctypes.c_float(), ctypes.c_float(), ctypes.c_float()
    for index, title in enumerate(titles):
        if destination := raw.FPDF_GetNamedDestByName(document, f"section-{index}".encode()):
            page_index, y.value = raw.FPDFDest_GetDestPageIndex(document, destination), 0
            raw.FPDFDest_GetLocationInPage(destination, has_value, has_value, has_value, x, y, zoom)
            yield title, page_index + 1, (document.get_page_size(page_index)[1] - y.value) / _POINTS_PER_CSS_PIXEL


def _build_overlay_page(repeated_elements: list[Element], page_number: int, page_count: int) -> Element:
    page = Element("div", {"class": "overlay-page"})
    for element in repeated_elements:
        page.append(parse_html_body(tostring(element, "unicode", method="html"))[0])
    for element in _find_by_class(page, {"page-number"}):
        element.text = f"Page {page_number} of {page_count}"
    return page


def _apply_overlay(document: Any, overlay_pdf: bytes) -> None:
    with pdfium.PdfDocument(overlay_pdf) as overlay:
        if len(overlay) != len(document):
            cause = "The browser could not fit the page header on the pages."
            raise FilingError.create("no-pdf", "", cause, "If one of your templates changes the header, shorten it.")
        for index, page in enumerate(document):
            page.insert_obj(overlay.page_as_xobject(index, document).as_pageobject())
            page.gen_content()


def _print_tree(root: Element, browser_path: Path) -> bytes:
    return print_to_pdf("<!DOCTYPE html>" + tostring(root, "unicode", method="html"), browser_path)


def concatenate_pdfs(pdfs: list[bytes], identifier: bytes) -> bytes:
    """Return `pdfs` as one PDF, whose file identifier is the 32 hexadecimal digits of `identifier`."""
    with pdfium.PdfDocument(pdfs[0]) as merged:
        for data in pdfs[1:]:
            with pdfium.PdfDocument(data) as document:
                merged.import_pages(document)
        merged.save(stream := io.BytesIO())
    return re.sub(rb"(/ID ?\[ ?<)[0-9A-Fa-f]{32}>", lambda match: match[1] + identifier + b">", stream.getvalue())
