"""Parsing of a Word file into paragraphs, tables and pictures. Tracked changes are kept as revisions of their runs."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import MAX_FILE_BYTES
from filingkit.core.nesting import MAX_EMBEDDING_DEPTH, NestingError
from filingkit.documents.backends.docx.footnotes import NoteRegistry
from filingkit.documents.backends.docx.numbering import Counters, Numbering
from filingkit.documents.backends.docx.runs import parse_runs
from filingkit.documents.backends.docx.styles import TRUE_VALUES, StyleSheet, W, get_property_value, is_property_enabled
from filingkit.documents.backends.docx.word_file import (
    WordBlock,
    WordFile,
    WordSection,
    flatten_block,
    get_accepted_text,
)
from filingkit.documents.backends.html import is_html_file, read_html_blocks
from filingkit.documents.backends.opc import OpcPackage
from filingkit.documents.block_formats import ParagraphFormat
from filingkit.documents.model import Paragraph, Picture, Row, Table, TableCell, TextRun

WORD_EXTENSIONS = (".docx", ".docm")
MAX_XML_BYTES = 30_000_000
#: The limit for the text without its markup, which is about a thousand pages.
MAX_TEXT_BYTES = 3_000_000
_CORRUPT_FILE_ERRORS = zipfile.BadZipFile, ElementTree.ParseError, KeyError, ValueError, EOFError
#: A picture of at least this size (an inch by a ninth of an inch) could contain numbers.
_MIN_CONTENT_WIDTH_EMU, _MIN_CONTENT_HEIGHT_EMU = 914_400, 100_000
_DRAWING_TAGS = (f"{W}drawing", f"{W}pict", f"{W}object")
_OBJECT_KINDS_BY_RELATIONSHIP = {
    "image": "picture",
    "chart": "chart",
    "diagramData": "diagram",
    "oleObject": "object",
    "package": "object",
}


def is_word_file(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return False
    with suppress(*_CORRUPT_FILE_ERRORS), OpcPackage(data) as package:
        return b"wordprocessingml" in package.read_part("[Content_Types].xml") and "xl/" not in package.main_part
    return b"word/document" in data


def validate_package_size(package: OpcPackage, path: Path) -> None:
    """Raise `FilingError` if `package` exceeds a size limit. Parsed XML uses about 14 times its file size."""
    sizes = {entry.filename: entry.file_size for entry in package.infolist()}
    xml_size = sum(size for name, size in sizes.items() if "/media/" not in name and "/embeddings/" not in name)
    _require_max_size(xml_size, MAX_XML_BYTES, "its text unpacks to", path)
    _require_max_size(sum(sizes.values()), MAX_FILE_BYTES, "it unpacks to", path)
    if xml_size > MAX_TEXT_BYTES:
        text = re.sub(rb"<[^>]*>", b"", package.read_part(package.main_part))
        _require_max_size(len(text), MAX_TEXT_BYTES, "its words come to", path)


def _require_max_size(size: int, max_size: int, description: str, path: Path) -> None:
    if size > max_size:
        cause = f"{description} over {max_size // 10**6} MB."
        raise FilingError.create("too-large", path, cause, "Split it, or save just what is needed.")


def read_word_file(data: bytes, path: Path) -> WordFile:
    """Parse `data`. Raise `FilingError`, naming `path`, if it is corrupt, too large or too deeply nested."""
    try:
        return _read_package(data, path, embedding_depth=0)
    except NestingError as error:
        raise error.to_filing_error(path) from error
    except _CORRUPT_FILE_ERRORS as error:
        raise FilingError.create(
            "file-unread", path, "this is not a readable Word file.", "Save it again from Word, as .docx."
        ) from error


def _read_package(data: bytes, path: Path, embedding_depth: int) -> WordFile:
    if embedding_depth > MAX_EMBEDDING_DEPTH:
        raise NestingError(MAX_EMBEDDING_DEPTH)
    with OpcPackage(data) as package:
        validate_package_size(package, path)
        return _PackageParser(package, path, embedding_depth).parse_file()


class _PackageParser:
    def __init__(self, package: OpcPackage, path: Path, embedding_depth: int) -> None:
        self._package, self._path, self._embedding_depth = package, path, embedding_depth
        self._current_part = self._main_part = package.main_part or "word/document.xml"
        self._styles = StyleSheet(self._parse_related_part("styles"))
        self._numbering = Numbering(self._parse_related_part("numbering"), self._styles, path)
        self._counters_by_part: dict[str, Counters] = {}
        self._settings = self._parse_related_part("settings")
        footnotes, endnotes = self._parse_related_part("footnotes"), self._parse_related_part("endnotes")
        self._notes = NoteRegistry(self._settings, footnotes, endnotes, self._numbering)
        #: The part of each header and footer that is in effect, by its reference's tag and type.
        self._header_parts: dict[tuple[str, str | None], str] = {}
        self._unread_object_count = 0

    def _parse_related_part(self, kind: str) -> Element:
        return self._package.parse_part(self._package.find_related_part(self._main_part, kind) or f"word/{kind}.xml")

    def parse_file(self) -> WordFile:
        body = self._package.parse_part(self._main_part).find(f"{W}body")
        if body is None:
            raise ValueError("the main part has no w:body")
        sections = [section for section in self._parse_sections(body) if section.body]
        protections = self._settings.iterfind(f"{W}documentProtection")
        return WordFile(
            sections,
            self._unread_object_count,
            comments=["".join(comment.itertext()) for comment in self._parse_related_part("comments")],
            has_tracked_formatting=any(element.tag.endswith("PrChange") for element in body.iter()),
            is_protected=any(protection.get(f"{W}enforcement") in TRUE_VALUES for protection in protections),
        )

    def _parse_sections(self, body: Element) -> list[WordSection]:
        """Return the sections of `body`, with the footnotes and endnotes appended to the last one."""
        sections, elements = list[WordSection](), list[Element]()
        for element in body:
            elements.append(element)
            if (properties := next(element.iter(f"{W}sectPr"), None)) is not None and element.tag != f"{W}tbl":
                blocks = list(self._parse_blocks(elements))
                sections.append(WordSection(self._parse_headers(properties), blocks))
                elements = []
        sections = sections or [WordSection()]
        sections[-1].body += self._parse_blocks(elements)
        sections[-1].body += self._parse_notes()
        return sections

    def _parse_notes(self) -> Iterator[WordBlock]:
        for kind, note in self._notes.iter_referenced_notes():
            self._current_part = self._package.find_related_part(self._main_part, kind)
            for block in self._parse_blocks(note):
                if isinstance(block, Paragraph):
                    block.is_floating, block.format = True, block.format._replace(note_id=self._notes.current_id)
                yield block

    def _parse_headers(self, section: Element) -> list[WordBlock]:
        """Return the displayed headers and footers. A section inherits those that it does not replace."""
        for reference in (*section.iterfind(f"{W}headerReference"), *section.iterfind(f"{W}footerReference")):
            for target in self._package.iter_references(reference, self._main_part):
                self._header_parts[reference.tag, reference.get(f"{W}type")] = target.part
        is_displayed: dict[str | None, bool] = {
            "first": is_property_enabled(section, "titlePg"),
            "even": is_property_enabled(self._settings, "evenAndOddHeaders"),
        }
        blocks: list[WordBlock] = []
        for (_, header_type), part in self._header_parts.items():
            self._current_part = part
            self._counters_by_part.pop(part, None)
            if is_displayed.get(header_type, True):
                blocks += self._parse_blocks(self._package.parse_part(part), flatten_tables=True)
        self._current_part = self._main_part
        return [block for block in blocks if not isinstance(block, Paragraph) or get_accepted_text(block.runs)]

    def _parse_blocks(self, elements: Iterable[Element], *, flatten_tables: bool = False) -> Iterator[WordBlock]:
        """Yield the blocks of `elements`. A table is flattened if `flatten_tables` or if it has a nested table."""
        # The runs of paragraphs whose marks are deleted, which join the next paragraph.
        pending_runs: list[TextRun] = []
        for element in elements:
            if element.tag == f"{W}p":
                yield from self._parse_paragraph(element, pending_runs)
                yield from self._parse_drawings(element, flatten_tables=flatten_tables)
            elif not flatten_tables and _is_innermost_table(element):
                yield from _flush_runs(pending_runs)
                yield from self._parse_table(element)
            elif element.tag == f"{W}altChunk":
                yield from self._parse_embedded_files(element)
            elif element.tag != f"{W}sectPr":
                yield from self._parse_blocks(element, flatten_tables=flatten_tables)
        yield from _flush_runs(pending_runs)

    def _parse_paragraph(self, element: Element, pending_runs: list[TextRun]) -> Iterator[Paragraph]:
        """Yield `element` as a paragraph. If its paragraph mark is deleted, keep its runs in `pending_runs`."""
        pending_runs += parse_runs(element, self._styles, self._notes)
        has_text = bool(get_accepted_text(pending_runs))
        is_mark_deleted = any(element.findall(f"{W}pPr/{W}rPr/{W}{name}") for name in ("del", "moveFrom"))
        if is_mark_deleted and has_text:
            return
        formatting = ParagraphFormat() if is_mark_deleted else self._parse_paragraph_format(element, has_text=has_text)
        yield Paragraph(tuple(pending_runs), format=formatting)
        pending_runs.clear()

    def _parse_paragraph_format(self, element: Element, *, has_text: bool) -> ParagraphFormat:
        # Word does not count an empty paragraph that only holds a section break.
        is_section_break = not has_text and element.find(f"{W}pPr/{W}sectPr") is not None
        counters = Counters() if is_section_break else self._counters_by_part.setdefault(self._current_part, Counters())
        marker, list_level = self._numbering.advance_counters(element, counters)
        return ParagraphFormat(
            style_name=self._styles.get_style_name(element),
            marker=marker if has_text else "",
            list_level=list_level,
            outline_level=self._styles.get_heading_level(element),
            is_boxed=any(map(_has_left_border, self._styles.get_paragraph_properties(element))),
        )

    def _parse_drawings(self, paragraph: Element, *, flatten_tables: bool) -> Iterator[WordBlock]:
        """Yield the paragraph's text boxes, watermarks, pictures and embedded objects."""
        for drawing in _find_outermost_elements(paragraph, *_DRAWING_TAGS):
            text_boxes = list(_find_outermost_elements(drawing, f"{W}txbxContent"))
            for block in self._parse_blocks(text_boxes, flatten_tables=flatten_tables):
                yield replace(block, is_floating=True) if isinstance(block, Paragraph) else block
            for text_path in drawing.iterfind(".//{*}textpath[@string]"):
                yield Paragraph((TextRun(text_path.get("string", "")),), is_floating=True)
            if not text_boxes:
                yield from self._read_pictures(drawing)

    def _read_pictures(self, drawing: Element) -> list[Picture]:
        pictures = [
            Picture(TableCell(_OBJECT_KINDS_BY_RELATIONSHIP[target.kind]), self._package.read_part(target.part))
            for target in self._package.iter_references(drawing, self._current_part)
            if target.kind in _OBJECT_KINDS_BY_RELATIONSHIP
        ]
        if pictures and _is_large_drawing(drawing) and self._current_part == self._main_part:
            self._unread_object_count += 1
        return pictures

    def _parse_embedded_files(self, alt_chunk_element: Element) -> Iterator[WordBlock]:
        """Yield the content of another file that Word displays in place of a `w:altChunk`."""
        for target in self._package.iter_references(alt_chunk_element, self._current_part):
            content = self._package.read_part(target.part)
            if is_word_file(content):
                embedded_file = _read_package(content, self._path, self._embedding_depth + 1)
                self._unread_object_count += embedded_file.unread_object_count
                yield from (block for section in embedded_file.sections for block in section.body)
            elif is_html_file(content) and (blocks := read_html_blocks(content, self._path)):
                yield from (_remove_hidden_rows(block) if isinstance(block, Table) else block for block in blocks)
            else:
                self._unread_object_count += 1
                yield Picture(TableCell("embedded file"), content)

    def _parse_table(self, table: Element) -> Iterator[WordBlock]:
        """Yield the table, and then its pictures. Its header rows are those that Word repeats on each page."""
        rows, pictures = list(table.iter(f"{W}tr")), list[Picture]()
        header_row_count = len(list(takewhile(_is_repeated_header, rows)))
        yield Table.from_rows([self._parse_row(row, pictures) for row in rows], header_row_count)
        yield from pictures

    def _parse_row(self, row: Element, pictures: list[Picture]) -> Row:
        """Return the row's cells, and append its pictures to `pictures`."""
        is_deleted = row.find(f"{W}trPr/{W}del") is not None
        cells = [TableCell()] * int(get_property_value(row, f"trPr/{W}gridBefore") or 0)
        for cell in row.iter(f"{W}tc"):
            runs, cell_pictures = self._parse_cell_content(cell)
            if is_deleted:
                runs = [run._replace(revision="deleted") for run in runs if run.revision != "inserted"]
            else:
                pictures += cell_pictures
            cells.append(TableCell(merged_with="above") if _is_merged_above(cell) else TableCell.from_runs(tuple(runs)))
            cells += [TableCell(merged_with="left")] * (int(get_property_value(cell, f"tcPr/{W}gridSpan") or 1) - 1)
        return cells

    def _parse_cell_content(self, cell: Element) -> tuple[list[TextRun], list[Picture]]:
        runs, pictures = list[TextRun](), list[Picture]()
        for block in self._parse_blocks(cell, flatten_tables=True):
            if isinstance(block, Picture):
                pictures.append(block)
            else:
                runs += flatten_block(block)
        return runs, pictures


def _flush_runs(runs: list[TextRun]) -> Iterator[Paragraph]:
    if runs:
        yield Paragraph(tuple(runs))
        runs.clear()


def _find_outermost_elements(element: Element, *tags: str) -> Iterator[Element]:
    """Yield the outermost descendants that have one of `tags`, except deleted ones."""
    for child in element:
        if child.tag in tags:
            yield child
        elif child.tag not in (f"{W}del", f"{W}moveFrom"):
            yield from _find_outermost_elements(child, *tags)


def _is_innermost_table(element: Element) -> bool:
    return element.tag == f"{W}tbl" and element.find(f".//{W}tbl") is None


def _is_repeated_header(row: Element) -> bool:
    return any(is_property_enabled(properties, "tblHeader") for properties in row.iterfind(f"{W}trPr"))


def _is_merged_above(cell: Element) -> bool:
    return cell.find(f"{W}tcPr/{W}vMerge") is not None and get_property_value(cell, f"tcPr/{W}vMerge") != "restart"


def _has_left_border(properties: Element) -> bool:
    border = properties.find(f"{W}pBdr/{W}left")
    return border is not None and border.get(f"{W}val") not in ("nil", "none")


def _is_large_drawing(drawing: Element) -> bool:
    sizes = ((int(extent.get("cx", 0)), int(extent.get("cy", 0))) for extent in drawing.iterfind("*/{*}extent"))
    return all(width >= _MIN_CONTENT_WIDTH_EMU and height >= _MIN_CONTENT_HEIGHT_EMU for width, height in sizes)


def _remove_hidden_rows(table: Table) -> Table:
    rows = zip(table.all_rows, table.format.rows, strict=True)
    return Table.from_rows(row for row, row_format in rows if not row_format.is_hidden)
