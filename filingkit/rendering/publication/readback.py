"""Reading a generated file back, and comparing it with the HTML and the editions that it was made from."""

import html
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from html.parser import HTMLParser
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from filingkit.authoring.diff import diff_editions
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import write_file
from filingkit.core.formatting import format_list
from filingkit.core.normalization import fold_characters
from filingkit.documents.backends.opc import OpcPackage
from filingkit.editions.model import Edition
from filingkit.rendering.publication.sanitization import quote_context

_PAGE_EDGE_TOLERANCE_POINTS = 0.5
#: A longer token may be wrapped over a page break, so only its characters are counted.
_MAX_UNBROKEN_TOKEN_LENGTH = 16
_TOKEN_PATTERN = re.compile(r"\d+(?:[.,]\d+)*|[a-z]+", re.ASCII)
#: PDFium reports a hyphen at the end of a line as one of these.
_LINE_END_HYPHEN_PATTERN = re.compile("[\x02\ufffe]")

_UNPRINTED_TAGS = frozenset({"head", "title", "style", "script", "svg", "template", "noscript"})
_VOID_TAGS = frozenset({"area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "wbr"})
_STYLE_PATTERN = re.compile(r"<style[^>]*>(.*?)</style>", re.S | re.I)
_SCREEN_CSS_PATTERN = re.compile(r"/\*.*?\*/|@media\s+screen[^{,]*\{(?:[^{}]*\{[^{}]*\})*\s*\}", re.S)
_HIDING_DECLARATION_PATTERN = re.compile(r"display\s*:\s*none|visibility\s*:\s*(?:hidden|collapse)", re.I)
_RUNNING_DECLARATION_PATTERN = re.compile(r"running\(")
_MARKUP_PATTERN = re.compile(r"<(style|script)\b.*?</\1>|<!--.*?-->|<[^>]*>", re.S | re.I)
_OFFICE_TEXT_PATTERN = re.compile(r"<(?:\w+:)?t(?: [^>]*)?>([^<]*)|</w:p>|</si>|<w:(?:tab|br)/>")

_STREAM_PATTERN = re.compile(rb"(?<!end)stream\r?\n(.*?)endstream", re.S)
_CHROMIUM_NOTDEF_PATTERN = re.compile(
    rb"(?:/ActualText <FEFF((?:[0-9A-F]{4})+)> >> BDC\s*)?<(?:[0-9A-F]{4})*?0000(?:[0-9A-F]{4})*> Tj"
)
_CMAP_ENTRY_PATTERN = re.compile(rb"^<([0-9a-f]{4})> (?:(\d+)|<([0-9a-f]*)>)$", re.M)
#: The replacement character stands for a missing glyph whose character the PDF does not record.
_UNKNOWN_HEX_DIGITS = b"FFFD"


class PdfText(NamedTuple):
    text: str
    #: The page number and the text of each text run that is not wholly on its page.
    clipped: list[tuple[int, str]]


def read_pdf_text(content: bytes) -> PdfText:
    from pypdfium2 import PdfDocument

    page_texts, clipped = [], []
    with PdfDocument(content) as pdf:
        for page_number, page in enumerate(pdf, 1):
            text_page = page.get_textpage()
            page_texts.append(text_page.get_text_range())
            page_left, page_bottom, page_right, page_top = page.get_mediabox()
            for index in range(text_page.count_rects()):
                left, bottom, right, top = box = text_page.get_rect(index)
                overflow = max(page_left - left, page_bottom - bottom, right - page_right, top - page_top)
                if overflow > _PAGE_EDGE_TOLERANCE_POINTS and (text := text_page.get_text_bounded(*box).strip()):
                    clipped.append((page_number, text))
            page.close()
    return PdfText(_LINE_END_HYPHEN_PATTERN.sub("-", "\n".join(page_texts)), clipped)


def read_text(suffix: str, content: bytes) -> str:
    """Return the text of a generated HTML, Word, xlsx or plain-text file. Tracked deletions are excluded."""
    if suffix == ".html":
        return html.unescape(_MARKUP_PATTERN.sub(" ", content.decode()))
    if suffix not in (".docx", ".xlsx"):
        return content.decode("utf-8-sig")
    with OpcPackage(content) as package:
        part_names = (name for name in package.namelist() if re.fullmatch(r"word/\w+\.xml|xl/sharedStrings.xml", name))
        xml = "".join(package.read_part(name).decode(errors="replace") for name in part_names)
    return html.unescape("".join(text or "\n" for text in _OFFICE_TEXT_PATTERN.findall(xml)))


def find_missing_glyphs(content: bytes) -> list[str]:
    """Return the characters that a PDF from WeasyPrint or Chromium draws with the .notdef glyph."""
    streams = list(_decompress_streams(content))
    encoded_characters = chain(_find_chromium_notdefs(streams), _find_weasyprint_notdefs(streams))
    return sorted(
        {
            bytes.fromhex((hex_digits or _UNKNOWN_HEX_DIGITS).decode()).decode("utf-16-be", "replace")[0]
            for hex_digits in encoded_characters
        }
    )


def _find_chromium_notdefs(streams: Sequence[bytes]) -> Iterator[bytes]:
    """Yield the UTF-16 hexadecimal digits of each missing character, or b"" if the PDF does not record them."""
    for stream in streams:
        if b"0000" in stream and b" Tj" in stream:
            yield from _CHROMIUM_NOTDEF_PATTERN.findall(stream)


def _find_weasyprint_notdefs(streams: Sequence[bytes]) -> Iterator[bytes]:
    """Yield the UTF-16 hexadecimal digits of each character that `streams` map to the .notdef glyph.

    WeasyPrint gives each missing character its own code. One CMap maps that to CID 0, and another to Unicode.
    """
    cmaps = [_parse_cmap(stream) for stream in streams if b"begincmap" in stream]
    for cid_map, _ in cmaps:
        unicode_map = next((mapping for _, mapping in cmaps if mapping.keys() == cid_map.keys()), {})
        yield from (unicode_map.get(code, b"") for code, cid in cid_map.items() if cid == b"0")


def _parse_cmap(stream: bytes) -> tuple[dict[bytes, bytes], dict[bytes, bytes]]:
    """Return the CMap's mappings from codes to CIDs, and from codes to Unicode."""
    entries = _CMAP_ENTRY_PATTERN.findall(stream.partition(b"endcodespacerange")[2])
    return {code: cid for code, cid, _ in entries if cid}, {code: value for code, cid, value in entries if not cid}


def _decompress_streams(content: bytes) -> Iterator[bytes]:
    for stream in _STREAM_PATTERN.findall(content):
        with suppress(zlib.error):
            stream = zlib.decompressobj().decompress(stream)
        yield stream


class _PrintedTextParser(HTMLParser):
    """Collects the text outside the elements that match `hidden_selectors`, each a set such as {"p", ".key"}."""

    def __init__(self, hidden_selectors: Sequence[frozenset[str]]) -> None:
        super().__init__()
        self.fragments: list[str] = []
        self._hidden_selectors = hidden_selectors
        self._hidden_tag, self._hidden_depth = "", 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if self._hidden_depth:
            self._hidden_depth += tag == self._hidden_tag
        elif tag not in _VOID_TAGS and self._is_hidden(tag, {name: value or "" for name, value in attrs}):
            self._hidden_tag, self._hidden_depth = tag, 1

    def _is_hidden(self, tag: str, attributes: dict[str, str]) -> bool:
        if tag in _UNPRINTED_TAGS or "hidden" in attributes:
            return True
        if _HIDING_DECLARATION_PATTERN.search(attributes.get("style", "")):
            return True
        names = {tag, f"#{attributes.get('id')}", *(f".{name}" for name in attributes.get("class", "").split())}
        return any(selector <= names for selector in self._hidden_selectors)

    def handle_endtag(self, tag: str) -> None:
        self._hidden_depth -= bool(self._hidden_depth) and tag == self._hidden_tag

    def handle_data(self, data: str) -> None:
        if not self._hidden_depth:
            self.fragments.append(data)


def _find_hidden_selectors(source_html: str) -> Iterator[frozenset[str]]:
    """Yield the last compound selector of each CSS rule that hides an element in print, or moves it to a margin.

    That matches a superset of the hidden elements, so a template's own CSS cannot cause a false positive.
    """
    css = _SCREEN_CSS_PATTERN.sub("", "\n".join(_STYLE_PATTERN.findall(source_html)))
    for block in css.split("}"):
        *_, selectors, declarations = ["", *block.split("{")]
        if _HIDING_DECLARATION_PATTERN.search(declarations) or _RUNNING_DECLARATION_PATTERN.search(declarations):
            for selector in re.sub(r"\([^)]*\)|\[[^]]*\]", "", selectors).split(","):
                compound = re.split(r"[\s>+~]+", selector.strip())[-1]
                if not re.search(r":(?:before|after|marker)", compound):
                    yield frozenset(re.findall(r"[.#]?[\w-]+", re.sub(r":[\w-]+", "", compound)))


@lru_cache(8)
def _extract_printed_text(source_html: str) -> str:
    parser = _PrintedTextParser(list(_find_hidden_selectors(source_html)))
    parser.feed(source_html)
    parser.close()
    return _normalize_text(" ".join(parser.fragments))


def _normalize_text(text: str) -> str:
    return fold_characters(normalize("NFKD", text.replace("\u00ad", "")).casefold())


def find_missing_text(source_html: Sequence[str], file_text: str) -> str | None:
    """Return a quotation of text that `source_html` has more often than `file_text`, or None.

    Order is not compared, because it depends on the CSS. Only ASCII is compared, after normalization, because a PDF
    maps each glyph to one character, and other characters may share a glyph.
    """
    expected_text = " ".join(_extract_printed_text(str(document)) for document in source_html)
    actual_text = _normalize_text(file_text) if expected_text else ""
    missing = next(_iter_missing_items(expected_text, actual_text), None)
    if missing is None:
        return None
    index = expected_text.rfind(missing)
    return f"'{missing}', in '{quote_context(expected_text, index, index + len(missing))}'"


def _iter_missing_items(expected_text: str, actual_text: str) -> Iterator[str]:
    """Yield the missing tokens, then the unmatched tokens that have a missing character, then those characters."""
    expected_counts = Counter(_TOKEN_PATTERN.findall(expected_text))
    unmatched_tokens = expected_counts - Counter(_TOKEN_PATTERN.findall(actual_text))
    # An unmatched token may only be wrapped, hyphenated or joined to its neighbor.
    joined_text = re.sub(r"[\s-]+", "", actual_text) if unmatched_tokens else ""
    for token in unmatched_tokens:
        if len(token) <= _MAX_UNBROKEN_TOKEN_LENGTH and joined_text.count(token) < expected_counts[token]:
            yield token
    missing_characters = [
        character
        for character in sorted(set(expected_text))
        if "!" <= character <= "~" and actual_text.count(character) < expected_text.count(character)
    ]
    yield from (token for token in unmatched_tokens if not set(token).isdisjoint(missing_characters))
    yield from missing_characters


def require_edition_tables(name: str, content: bytes, editions: Sequence[Edition]) -> None:
    """Extract the PDF or Word file `content` as a filing. Raise unless it has every table of `editions`."""
    if not editions:
        return
    from filingkit.extraction.pipeline import extract_editions

    with tempfile.TemporaryDirectory() as directory:
        write_file(path := Path(directory) / name, content)
        workspace = next((edition.plan.home for edition in editions if edition.plan.home), None)
        extracted = {edition.name: edition for edition in extract_editions(path, workspace=workspace)}
    for edition in editions:
        if edition.name not in extracted:
            raise FilingError.create("not-read-back", name, f"{edition.display_name} cannot be read back from it.")
        for table in diff_editions(edition, extracted[edition.name]).changed_tables:
            row = table.changed_rows[0]
            location = (
                f"{table.spec.label} at {table.spec.match_column_name} {row.key}, {format_list(row.changed_columns)}"
            )
            raise FilingError.create(
                "not-read-back", name, f"{location}, does not read back as {edition.display_name} has it."
            )
