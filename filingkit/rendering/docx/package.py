"""Assembly of a Word file from sections, each with its own page header."""

import base64
import io
import zipfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_TAB_ALIGNMENT
from docx.image.exceptions import UnrecognizedImageError
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Emu, Inches

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, read_if_exists
from filingkit.documents.backends.docx.parser import validate_package_size
from filingkit.documents.backends.opc import OpcPackage
from filingkit.documents.model import ContentBlock
from filingkit.rendering.docx.converter import DocxSection, replace_format
from filingkit.rendering.docx.styles import add_styles
from filingkit.rendering.docx.tracked_changes import convert_revisions_to_styles
from filingkit.rendering.docx.wordml import WordmlSerializer

_FIXED_TIME = datetime(2000, 1, 1)
_EMUS_PER_TWIP = 635
_BOTTOM_BORDER_XML = (
    '<w:pBdr><w:bottom w:val="single" w:sz="8" w:space="3" w:color="000000"/></w:pBdr><w:spacing w:after="200"/>'
)
_COMPATIBILITY_MODE_XML = (
    '<w:compatSetting {} w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" w:val="15"/>'
)
#: The elements that the schema puts after a section's `w:pgNumType`.
_PAGE_NUMBERING_SUCCESSORS = (
    *("w:cols", "w:formProt", "w:vAlign", "w:noEndnote", "w:titlePg", "w:textDirection", "w:bidi", "w:rtlGutter"),
    *("w:docGrid", "w:printerSettings", "w:sectPrChange"),
)
_PICTURE_HEIGHT, _LANDSCAPE_MARGIN = Inches(0.5), Inches(0.5)


def build_docx_bytes(
    sections: Sequence[DocxSection], letterhead: Path | None = None, keywords: Sequence[str] = ()
) -> bytes:
    """Return a Word file, with the same bytes for the same content. Its first section keeps the letterhead's header."""
    document = _open_base_document(letterhead)
    section = document.sections[-1]
    width = (section.page_width or Inches(8.5)) - (section.left_margin or 0) - (section.right_margin or 0)
    styles = add_styles(document, width // _EMUS_PER_TWIP, is_letterhead=letterhead is not None)
    parts = [document.part]
    serializer = WordmlSerializer(styles, width // _EMUS_PER_TWIP, lambda url: _build_drawing_xml(parts[-1], url))
    for section_index, content in enumerate(map(convert_revisions_to_styles, sections)):
        if section_index:
            section = _add_section(document)
        # A letterhead may have several sections on its one page, and the first one's header is the one that shows.
        for header in _list_visible_headers([section] if section_index else document.sections, document):
            parts.append(header.part)
            _fill_header(header, content.header, serializer, omit_page_count=len(sections) > 1)
        parts.append(document.part)
        portrait_count = len(content.body) - content.landscape_block_count
        _append_blocks(document, content.body[:portrait_count], serializer)
        if content.landscape_block_count:
            landscape_width = _start_landscape_section(document, width, content.header, serializer)
            first_block, *remaining_blocks = content.body[portrait_count:]
            _append_blocks(
                document,
                [replace_format(first_block, starts_page=False), *remaining_blocks],
                serializer.copy_with_width(landscape_width // _EMUS_PER_TWIP),
            )
    properties = document.core_properties
    properties.title, properties.author, properties.comments = sections[0].title[:255], "filingkit", ""
    if letterhead:
        _remove_letterhead_metadata(document)
    properties.keywords = " ".join(keywords)[:255]
    properties.created = properties.modified = _FIXED_TIME
    _remove_legacy_styles(document)
    _assign_picture_ids(document)
    document.save(output := io.BytesIO())
    return _add_checksum_comment(output.getvalue())


def _append_blocks(document: Any, blocks: Sequence[ContentBlock], serializer: WordmlSerializer) -> None:
    for element in _parse_elements("".join(map(serializer.serialize_block, blocks))):
        document.element.body.sectPr.addprevious(element)


def _start_landscape_section(
    document: Any, width: int, lines: Sequence[ContentBlock], serializer: WordmlSerializer
) -> int:
    """Start a landscape section that continues the page numbering. Return its text width in EMUs."""
    section = _add_section(document)
    properties = document.element.body.sectPr
    properties.remove(properties.xpath("w:pgNumType")[0])
    section.orientation, section.page_width, section.page_height = WD_ORIENT.LANDSCAPE, Inches(11), Inches(8.5)
    section.left_margin = section.right_margin = section.bottom_margin = _LANDSCAPE_MARGIN
    landscape_width = Inches(11) - 2 * _LANDSCAPE_MARGIN
    for header in _list_visible_headers([section], document):
        _fill_header(header, lines, serializer, omit_page_count=False)
        for paragraph in header.paragraphs:
            paragraph.paragraph_format.tab_stops.add_tab_stop(Emu(width), WD_TAB_ALIGNMENT.CLEAR)
            paragraph.paragraph_format.tab_stops.add_tab_stop(Emu(landscape_width), WD_TAB_ALIGNMENT.RIGHT)
    return int(landscape_width)


def _list_visible_headers(sections: Sequence[Any], document: Any) -> list[Any]:
    """Return each header that is displayed, once, even if several sections share it."""
    headers = [section.header for section in sections]
    headers += [section.first_page_header for section in sections if section.different_first_page_header_footer]
    if document.settings.odd_and_even_pages_header_footer:
        headers += [section.even_page_header for section in sections]
    return list({header.part: header for header in headers}.values())


def _remove_letterhead_metadata(document: Any) -> None:
    """Remove the properties and the template path that came from the letterhead."""
    properties = document.core_properties
    for name in ("last_modified_by", "subject", "category", "content_status", "identifier"):
        if getattr(properties, name):
            setattr(properties, name, "")
    settings = document.settings
    for element in settings.element.xpath("w:attachedTemplate | w:docVars"):
        settings.element.remove(element)
    metadata_types = ("/custom-properties", "/extended-properties", "/thumbnail", "/attachedTemplate")
    settings_part = document.part.part_related_by(RELATIONSHIP_TYPE.SETTINGS)
    for relationships in (document.part.package.rels, settings_part.rels):
        for key in [
            key for key, relationship in relationships.items() if relationship.reltype.endswith(metadata_types)
        ]:
            del relationships[key]


def _remove_legacy_styles(document: Any) -> None:
    """Remove Word 2010's second copy of the styles, which would lack the added ones."""
    for key in [
        key for key, relationship in document.part.rels.items() if relationship.reltype.endswith("/stylesWithEffects")
    ]:
        del document.part.rels[key]


def _assign_picture_ids(document: Any) -> None:
    """Give each picture, including the letterhead's, an id that is unique in the file."""
    xml_parts = {part.partname: part for part in document.part.package.iter_parts() if hasattr(part, "element")}
    pictures = (picture for _, part in sorted(xml_parts.items()) for picture in part.element.iter(qn("wp:docPr")))
    for number, picture in enumerate(pictures, 1):
        picture.set("id", str(number))


def _open_base_document(letterhead: Path | None) -> Any:
    if letterhead is None:
        document = docx.Document()
        section = document.sections[0]
        section.left_margin = section.right_margin = Inches(1)
        section.top_margin, section.bottom_margin = Inches(1.2), Inches(0.9)
        for compat in document.settings.element.xpath("w:compat"):
            compat[:] = [parse_xml(_COMPATIBILITY_MODE_XML.format(nsdecls("w")))]
        return document
    try:
        with OpcPackage(data := read_bytes(letterhead)) as package:
            validate_package_size(package, letterhead)
        document = docx.Document(io.BytesIO(data))
    except (KeyError, ValueError, SyntaxError, zipfile.BadZipFile) as error:
        raise FilingError.create(
            "bad-template", letterhead, "this is not a readable Word file.", "Save it again from Word, as .docx."
        ) from error
    for paragraph in reversed(document.element.body.p_lst):
        if paragraph.text.strip() or paragraph.xpath(".//w:drawing | .//w:pict | .//w:sectPr"):
            break
        document.element.body.remove(paragraph)
    return document


def _add_section(document: Any) -> Any:
    section = document.add_section()
    section.different_first_page_header_footer = False
    section.header.is_linked_to_previous = section.footer.is_linked_to_previous = False
    if document.settings.odd_and_even_pages_header_footer:
        section.even_page_header.is_linked_to_previous = section.even_page_footer.is_linked_to_previous = False
    properties = document.element.body.sectPr
    for page_numbering in properties.xpath("w:pgNumType"):
        properties.remove(page_numbering)
    properties.insert_element_before(
        parse_xml(f'<w:pgNumType {nsdecls("w")} w:start="1"/>'), *_PAGE_NUMBERING_SUCCESSORS
    )
    return section


def _parse_elements(xml: str) -> list[Any]:
    return list(parse_xml(f"<w:body {nsdecls('w', 'm')}>{xml}</w:body>"))


def _fill_header(
    header: Any, lines: Sequence[ContentBlock], serializer: WordmlSerializer, *, omit_page_count: bool
) -> None:
    root = header.part.element
    if lines and not root.xpath(".//w:t | .//w:drawing | .//w:pict"):
        root[:] = []
    texts = list(map(serializer.serialize_block, lines))
    texts[-1:] = [text.replace("/></w:pPr>", f"/>{_BOTTOM_BORDER_XML}</w:pPr>", 1) for text in texts[-1:]]
    xml = "".join(texts)
    root.extend(_parse_elements(_remove_page_count(xml) if omit_page_count else xml))


def _remove_page_count(xml: str) -> str:
    """Return the header `xml` without its page count field.

    Only Word supports a per-section page count, so multi-section files omit it.
    """
    start = xml.rfind('<w:r><w:t xml:space="preserve"> of </w:t></w:r>')
    return xml if start < 0 else xml[:start] + xml[xml.index("</w:p>", start) :]


def _build_drawing_xml(part: Any, url: str) -> str:
    try:
        inline = part.new_pic_inline(io.BytesIO(base64.b64decode(url.partition(",")[2])), None, _PICTURE_HEIGHT)
    except UnrecognizedImageError as error:
        raise FilingError.create(
            "bad-template", "", "A template has a picture that Word files cannot hold.", "Use a PNG or a JPEG."
        ) from error
    return f"<w:drawing>{inline.xml}</w:drawing>"


def _compute_package_checksum(package: zipfile.ZipFile) -> bytes:
    return (
        b"filingkit "
        + compute_sha256(repr([(entry.filename, entry.CRC) for entry in package.infolist()]).encode()).encode()
    )


def _add_checksum_comment(data: bytes) -> bytes:
    """Return `data` with fixed timestamps, and a checksum as its zip comment, which any editor drops on saving."""
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(output := io.BytesIO(), "w") as package:
        for name in source.namelist():
            package.writestr(
                zipfile.ZipInfo(name, _FIXED_TIME.timetuple()[:6]), source.read(name), zipfile.ZIP_DEFLATED
            )
        package.comment = _compute_package_checksum(package)
    return output.getvalue()


def require_unedited_docx(path: Path) -> None:
    """Raise if a file exists at `path` and is not exactly as filingkit wrote it."""
    data = read_if_exists(path)
    if data is None:
        return
    if zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as package:
            if package.comment == _compute_package_checksum(package):
                return
    raise FilingError.create(
        "would-overwrite", path, "it has been edited, and would be overwritten.", "Move it, or choose another --out."
    )
