"""The Word styles that the pages use. A letterhead's style of the same name takes precedence."""

from typing import Any, NamedTuple

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Pt, Twips

_FONT = "Times New Roman"
_TABLE_STYLE_XML = f"""<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="FilingTable">
<w:name w:val="Filing Table"/><w:tblPr><w:tblCellMar>
<w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar></w:tblPr></w:style>"""
_BULLET_NUMBERING_XML = f"""<w:abstractNum {nsdecls("w")} w:abstractNumId="900"><w:lvl w:ilvl="0"><w:start w:val="1"/>
<w:numFmt w:val="bullet"/><w:lvlText w:val="•"/><w:lvlJc w:val="left"/></w:lvl></w:abstractNum>"""
_BORDER_EDGES = (
    f'<w:{edge} w:val="single" w:sz="6" w:space="5" w:color="000000"/>' for edge in ("top", "left", "bottom", "right")
)
_BOX_BORDER_XML = f"<w:pBdr {nsdecls('w')}>{''.join(_BORDER_EDGES)}</w:pBdr>"


class _StyleSpec(NamedTuple):
    """A paragraph style. Lengths are in points, and `level` is the outline level, from 0."""

    size: float = 10.5
    before: float = 0
    after: float = 7
    bold: bool = False
    centred: bool = False
    indent: float = 0
    hanging: float = 0
    level: int | None = None
    is_boxed: bool = False


_LIST_DEPTHS = ((1, ""), (2, " 2"), (3, " 3"))
_STYLES = {
    "Normal": _StyleSpec(),
    "Title": _StyleSpec(15, 0, 4, bold=True, centred=True),
    "Subtitle": _StyleSpec(after=14, centred=True),
    "Heading 1": _StyleSpec(11.5, 15, 6, bold=True, level=0),
    "Heading 2": _StyleSpec(10.5, 11, 5, bold=True, level=1),
    **{f"Heading {level}": _StyleSpec(10.5, 11, 5, bold=True, level=level - 1) for level in (3, 4, 5)},
    "Table Title": _StyleSpec(10.5, 6, 3, bold=True, centred=True, level=2),
    **{f"Item {depth}": _StyleSpec(indent=12 + 20 * depth, hanging=20) for depth in (1, 2, 3)},
    **{f"List Bullet{name}": _StyleSpec(indent=26 * depth, hanging=12) for depth, name in _LIST_DEPTHS},
    **{f"List Continue{name}": _StyleSpec(indent=26 * depth) for depth, name in _LIST_DEPTHS},
    "Note": _StyleSpec(9),
    "Notice": _StyleSpec(before=6, after=10, is_boxed=True),
    "Quote": _StyleSpec(indent=30),
    "Code": _StyleSpec(9.5),
    "Formula": _StyleSpec(before=6, after=12, centred=True),
    "Application": _StyleSpec(bold=True, indent=36),
    "Small": _StyleSpec(9),
    "Table Text": _StyleSpec(9.5, 0.5, 0.5),
    "Table Bands": _StyleSpec(9.5, 0, 0),
    "Signature": _StyleSpec(before=30),
    "Table Small": _StyleSpec(8, 0.5, 0.5),
    "After Table": _StyleSpec(4, 0, 4),
    "Header": _StyleSpec(9, 0, 0),
    "Mark": _StyleSpec(9, 0, 4, bold=True, centred=True),
}


def add_styles(document: Any, width: int, *, is_letterhead: bool) -> dict[str, str]:
    """Add the styles to `document`, and return their ids by name. `width` is the text width in twips."""
    styles = {name: _define_style(document, name, is_letterhead=is_letterhead) for name in _STYLES}
    styles["Header"].paragraph_format.tab_stops.add_tab_stop(Twips(width), WD_TAB_ALIGNMENT.RIGHT)
    bullet_styles = [style for name, style in styles.items() if name.startswith("List Bullet") and style is not None]
    _add_bullet_numbering(document, bullet_styles)
    _remove_dangling_style_links(document)
    if "Filing Table" not in document.styles:
        document.styles.element.append(parse_xml(_TABLE_STYLE_XML))
    ids = {name: document.styles[name].style_id for name in (*_STYLES.keys() - {"Header"}, "Filing Table")}
    return ids | {"Header": styles["Header"].style_id}


def _define_style(document: Any, name: str, *, is_letterhead: bool) -> Any:
    """Create and return the style `name`. Return None if the letterhead's own style is kept instead."""
    stored_name = "Running Header" if is_letterhead and name == "Header" else name
    if name in document.styles and stored_name == name:
        if is_letterhead:
            return None
        if name != "Normal":
            document.styles[name].delete()
    if stored_name in document.styles:
        style = document.styles[stored_name]
    else:
        is_built_in = stored_name.startswith(("Title", "Subtitle", "Heading", "Header", "List", "Quote"))
        style = document.styles.add_style(stored_name, WD_STYLE_TYPE.PARAGRAPH, is_built_in)
    _apply_style_spec(style, _STYLES[name], document.styles["Normal"], has_font=is_letterhead)
    return style


def _remove_dangling_style_links(document: Any) -> None:
    style_ids = set(document.styles.element.xpath("w:style/@w:styleId"))
    for link in document.styles.element.xpath("w:style/w:link"):
        if link.get(qn("w:val")) not in style_ids:
            link.getparent().remove(link)


def _apply_style_spec(style: Any, spec: _StyleSpec, normal_style: Any, *, has_font: bool) -> None:
    if style.name != "Normal":
        style.base_style = normal_style
    elif not has_font:
        style.font.name = _FONT
    style.font.size, style.font.bold, style.quick_style = Pt(spec.size), spec.bold, True
    paragraph_format = style.paragraph_format
    paragraph_format.space_before, paragraph_format.space_after, paragraph_format.line_spacing = (
        Pt(spec.before),
        Pt(spec.after),
        1,
    )
    paragraph_format.left_indent, paragraph_format.first_line_indent = Pt(spec.indent), Pt(-spec.hanging)
    paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER if spec.centred else WD_ALIGN_PARAGRAPH.LEFT
    paragraph_format.keep_with_next, paragraph_format.widow_control = spec.level is not None, True
    if spec.is_boxed:
        style.element.pPr.spacing.addprevious(parse_xml(_BOX_BORDER_XML))
    if spec.level is not None:
        style.element.pPr.append(parse_xml(f'<w:outlineLvl {nsdecls("w")} w:val="{spec.level}"/>'))


def _add_bullet_numbering(document: Any, styles: list[Any]) -> None:
    try:
        numbering = document.part.numbering_part.element
    except NotImplementedError:  # A letterhead that has never had a list. Its items are then only indented.
        return
    numbering.insert(0, parse_xml(_BULLET_NUMBERING_XML))
    numbering_id = numbering.add_num(900).numId
    for style in styles:
        style.element.pPr.get_or_add_numPr().get_or_add_numId().val = numbering_id
