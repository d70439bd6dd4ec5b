"""Detection of hidden content in workbooks, Word files, PDFs and zip files."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import MAX_FILE_BYTES
from filingkit.core.formatting import format_count, truncate_words
from filingkit.documents.backends.docx.parser import is_word_file, validate_package_size
from filingkit.documents.backends.docx.runs import find_white_runs
from filingkit.documents.backends.docx.styles import StyleSheet, W, is_property_enabled
from filingkit.documents.backends.opc import OpcPackage
from filingkit.documents.backends.pdf.annotations import list_annotation_subtypes, list_page_comments
from filingkit.documents.backends.pdf.document import PdfFile, is_pdf
from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid
from filingkit.documents.backends.spreadsheet.hidden_content import find_hidden_content as find_hidden_cells
from filingkit.documents.backends.spreadsheet.workbook import WORKBOOK_SUFFIXES, is_workbook, read_worksheets

_ZIP_SIGNATURE, _COMPOUND_FILE_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_NESTING_DEPTH = 4
_QUOTED_WORD_COUNT = 8
_TRACKED_TAGS = {f"{W}{name}" for name in ("ins", "del", "moveFrom", "moveTo", "cellIns", "cellDel")}
_COMMENT_PATTERN = re.compile(rb"<(?:\w+:)?(?:[cC]omment|threadedComment|cm)[ >]|<office:annotation[ >]")
_COMMENT_PART_PATTERN = re.compile(r"comment[^/]*\.xml$|^content\.xml$", re.I)
_LOCAL_TARGET_PATTERN = re.compile(r"file:|[a-z]:[\\/]|\\\\", re.I)
_HAS_COMMENTS = "it has comments"


def find_hidden_content(name: str, content: bytes, *, allows_tracked_changes: bool = False) -> list[str]:
    """Return a description of each hidden item in the file `name`. Raise if the file cannot be inspected."""
    try:
        descriptions = _inspect_file(Path(name), content, 0, allows_tracked_changes=allows_tracked_changes)
        return list(dict.fromkeys(descriptions))
    except (zipfile.BadZipFile, ParseError, RuntimeError) as error:  # zipfile raises RuntimeError for encryption.
        raise _build_inspection_error(name, "it is damaged or has a password") from error


def _build_inspection_error(name: Path | str, reason: str) -> FilingError:
    cause = f"it cannot be checked for hidden content, as {reason}."
    return FilingError.create(
        "hidden-content", name, cause, "Save it as PDF, .docx or .xlsx, and use that in its place."
    )


def _inspect_file(path: Path, content: bytes, depth: int, *, allows_tracked_changes: bool = False) -> Iterator[str]:
    if content.startswith(_ZIP_SIGNATURE):
        yield from _inspect_zip_file(path, content, depth, allows_tracked_changes=allows_tracked_changes)
    elif is_pdf(content):
        yield from _inspect_pdf(path, content)
    elif content.startswith(_COMPOUND_FILE_SIGNATURE) and path.suffix.lower() != ".xls":
        raise _build_inspection_error(path, "it is in an old Office format or has a password")
    elif path.suffix.lower() in WORKBOOK_SUFFIXES and is_workbook(content):
        yield from _inspect_workbook(path, content)
        if _COMMENT_PATTERN.search(content):
            yield _HAS_COMMENTS


def _inspect_zip_file(path: Path, content: bytes, depth: int, *, allows_tracked_changes: bool) -> Iterator[str]:
    with OpcPackage(content) as package:
        if depth > _MAX_NESTING_DEPTH or sum(entry.file_size for entry in package.infolist()) > MAX_FILE_BYTES:
            raise _build_inspection_error(path, "it is too large")
        if is_word_file(content):
            validate_package_size(package, path)
            yield from _inspect_word_file(package, allows_tracked_changes=allows_tracked_changes)
        elif "workbook" in package.main_part or b"spreadsheet" in package.read_part("mimetype"):
            yield from _inspect_workbook(path, content)
        inspect_member = _inspect_office_part if package.main_part or package.read_part("mimetype") else _inspect_member
        for name in package.namelist():
            yield from inspect_member(package, name, depth)


def _inspect_office_part(package: OpcPackage, name: str, depth: int) -> Iterator[str]:
    """Yield a description of each comment, local link or embedded hidden item in the part `name`."""
    if _COMMENT_PART_PATTERN.search(name) and _COMMENT_PATTERN.search(package.read_part(name)):
        yield _HAS_COMMENTS
    elif name.endswith(".rels"):
        yield from _find_local_links(package.parse_part(name))
    elif re.search(r"/embeddings/.*\.(?:xls[xm]?|doc[xm])$", name):
        yield from _inspect_member(package, name, depth)


def _inspect_member(package: OpcPackage, name: str, depth: int) -> Iterator[str]:
    for description in _inspect_file(Path(name), package.read_part(name), depth + 1):
        yield f"in {Path(name).name}, {description}"


def _find_local_links(relationships: Element) -> Iterator[str]:
    """Yield a description of each link to a local file in `relationships`.

    A link to another workbook also carries a copy of the cells that it refers to.
    """
    for relationship in relationships:
        kind, target = relationship.get("Type", "").rpartition("/")[2], relationship.get("Target", "")
        if kind == "externalLinkPath" or (kind == "hyperlink" and _LOCAL_TARGET_PATTERN.match(target)):
            yield f"it has a link to the file '{target}'"


def _inspect_workbook(path: Path, content: bytes) -> Iterator[str]:
    for sheet in read_worksheets(content, path, as_displayed=True):
        if sheet.unread_notice and not sheet.outlier_text:
            raise _build_inspection_error(path, sheet.unread_notice)
        if not sheet.is_hidden:
            yield from _inspect_visible_sheet(sheet)
        elif sheet.objects or not sheet.is_empty:
            yield f"the sheet '{sheet.name}' is hidden"


def _inspect_visible_sheet(sheet: WorksheetGrid) -> Iterator[str]:
    for item in find_hidden_cells(sheet):
        # A number format that suppresses zeros hides nothing.
        if item.kind == "hidden" and not (item.description.endswith("format") and set(item.text) <= set("0 |")):
            yield f"on the sheet '{sheet.name}', {item.description}"
    if any(sheet_object.kind == "comment" for sheet_object in sheet.objects):
        yield _HAS_COMMENTS


def _inspect_word_file(package: OpcPackage, *, allows_tracked_changes: bool) -> Iterator[str]:
    links = package.read_relationships(package.main_part).values()
    styles_part = package.find_related_part(package.main_part, "styles")
    styles = StyleSheet(package.parse_part(styles_part))
    story_parts = [link.part for link in links if link.kind in ("header", "footer", "footnotes", "endnotes")]
    for part in (package.main_part, *story_parts):
        root = package.parse_part(part)
        if not allows_tracked_changes and any(map(_is_tracked_change, root.iter())):
            yield "it has tracked changes"
        if re.search(rb"vanish|(?i:FFFFFF)", package.read_part(part) + package.read_part(styles_part)):
            yield from _find_hidden_text(root, styles)


def _find_hidden_text(root: Element, styles: StyleSheet) -> Iterator[str]:
    for paragraph in root.iter(f"{W}p"):
        white_runs = find_white_runs(paragraph)
        hidden_runs = (
            run for run in paragraph.iter(f"{W}r") if run in white_runs or _is_hidden_run(run, paragraph, styles)
        )
        if hidden_text := "".join(run.findtext(f"{W}t", "") for run in hidden_runs).strip():
            yield f"it has the hidden text '{truncate_words(hidden_text, _QUOTED_WORD_COUNT)}'"


def _is_tracked_change(element: Element) -> bool:
    return element.tag in _TRACKED_TAGS or element.tag.endswith("PrChange")


def _is_hidden_run(run: Element, paragraph: Element, styles: StyleSheet) -> bool:
    layers = (layer for layer in styles.get_run_properties(run, paragraph) if layer.find(f"{W}vanish") is not None)
    return next((is_property_enabled(layer, "vanish") for layer in layers), False)


def _inspect_pdf(path: Path, content: bytes) -> Iterator[str]:
    import pypdfium2 as pdfium

    try:
        with PdfFile(content, path) as pdf:
            for page_number in range(1, len(pdf) + 1):
                with pdf.open_page(page_number) as page:
                    if comments := list_page_comments(page):
                        yield f"page {page_number} has {format_count(len(comments), 'comment')}"
                    if pdfium.raw.FPDF_ANNOT_FILEATTACHMENT in list_annotation_subtypes(page):
                        yield f"page {page_number} has an embedded file"
    except FilingError as error:
        if error.code != "file-locked":
            raise
        raise _build_inspection_error(path, "it has a password") from error
    with pdfium.PdfDocument(content) as document:
        for index in range(document.count_attachments()):
            yield f"it has the embedded file '{document.get_attachment(index).get_name()}'"
