"""Word numbering cases. Each expected marker follows from ECMA-376 Part 1, 17.9 and 17.18.59."""

import io
from typing import NamedTuple

import docx
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls


class NumberingCase(NamedTuple):
    definitions: str
    #: The content of each paragraph's `w:pPr`, and its expected marker.
    paragraphs: list[tuple[str, str]]
    styles: str = ""


def build_level(index, template, format_name="decimal", start=1, extra=""):
    start_element = "" if start is None else f'<w:start w:val="{start}"/>'
    return (
        f'<w:lvl w:ilvl="{index}">{start_element}<w:numFmt w:val="{format_name}"/>{extra}'
        f'<w:lvlText w:val="{template}"/></w:lvl>'
    )


def build_abstract(abstract_id, *children):
    return f'<w:abstractNum w:abstractNumId="{abstract_id}">{"".join(children)}</w:abstractNum>'


def build_instance(numbering_id, abstract_id=1, override="", override_index=0):
    content = f'<w:lvlOverride w:ilvl="{override_index}">{override}</w:lvlOverride>' if override else ""
    return f'<w:num w:numId="{numbering_id}"><w:abstractNumId w:val="{abstract_id}"/>{content}</w:num>'


def build_reference(numbering_id=1, index=0):
    level = "" if index is None else f'<w:ilvl w:val="{index}"/>'
    return f'<w:numPr>{level}<w:numId w:val="{numbering_id}"/></w:numPr>'


def build_style(style_id, properties="", based_on="Normal", style_type="paragraph"):
    return (
        f'<w:style w:type="{style_type}" w:styleId="{style_id}"><w:name w:val="{style_id}"/>'
        f'<w:basedOn w:val="{based_on}"/><w:pPr>{properties}</w:pPr></w:style>'
    )


def build_single_list(levels, *items):
    """Each of `items` is a level index and its expected marker."""
    paragraphs = [(build_reference(1, index), marker) for index, marker in items]
    return NumberingCase(build_abstract(1, *levels) + build_instance(1), paragraphs)


def build_docx(case: NumberingCase) -> bytes:
    document = docx.Document()
    document.part.numbering_part.element[:] = parse_xml(f"<w:root {nsdecls('w')}>{case.definitions}</w:root>")[:]
    document.styles.element.extend(parse_xml(f"<w:root {nsdecls('w')}>{case.styles}</w:root>")[:])
    for properties, _ in case.paragraphs:
        document.add_paragraph("text")._p.insert(0, parse_xml(f"<w:pPr {nsdecls('w')}>{properties}</w:pPr>"))
    document.save(output := io.BytesIO())
    return output.getvalue()


_OUTLINE = build_level(0, "%1.", "upperRoman"), build_level(1, "%1.%2", "lowerLetter"), build_level(2, "(%3)")
_ABSTRACT = build_abstract(1, *_OUTLINE)
_FIRST, _SECOND = build_reference(1), build_reference(2)
_LINKED_ABSTRACTS = build_abstract(1, '<w:styleLink w:val="Rules"/>', *_OUTLINE) + build_abstract(
    2, '<w:numStyleLink w:val="Rules"/>'
)

NUMBERING_CASES = {
    "lvlText": build_single_list(_OUTLINE, (0, "I."), (1, "I.a"), (2, "(1)"), (1, "I.b"), (0, "II."), (1, "II.a")),
    "skipped level": build_single_list(_OUTLINE, (1, "I.a"), (0, "II."), (2, "(1)"), (1, "II.b")),
    "start": build_single_list([build_level(0, "%1.", start=81)], (0, "81."), (0, "82.")),
    "omitted start": build_single_list([build_level(0, "%1.", start=None)], (0, "0."), (0, "1.")),
    "bullet restarts inner levels": build_single_list(
        [build_level(0, "•", "bullet"), build_level(1, "%2.")], (0, "•"), (1, "1."), (0, "•"), (1, "1.")
    ),
    "lvlRestart 0": build_single_list(
        [_OUTLINE[0], build_level(1, "%2.", extra='<w:lvlRestart w:val="0"/>')],
        *((0, "I."), (1, "1."), (0, "II."), (1, "2.")),
    ),
    "lvlRestart 1": build_single_list(
        [*_OUTLINE[:2], build_level(2, "(%3)", extra='<w:lvlRestart w:val="1"/>')],
        *((0, "I."), (1, "I.a"), (2, "(1)"), (1, "I.b"), (2, "(2)"), (0, "II."), (2, "(1)")),
    ),
    "isLgl": build_single_list(
        [_OUTLINE[0], build_level(1, "%1.%2", "decimalZero", extra="<w:isLgl/>")], (0, "I."), (1, "1.01")
    ),
    "isLgl off": build_single_list(
        [_OUTLINE[0], build_level(1, "%1.%2", extra='<w:isLgl w:val="0"/>')], (0, "I."), (1, "I.1")
    ),
    "shared abstractNum": NumberingCase(
        _ABSTRACT + build_instance(1) + build_instance(2), [(_FIRST, "I."), (_SECOND, "II."), (_FIRST, "III.")]
    ),
    "separate abstractNum": NumberingCase(
        _ABSTRACT + build_abstract(2, *_OUTLINE) + build_instance(1) + build_instance(2, 2),
        [(_FIRST, "I."), (_SECOND, "I."), (_FIRST, "II.")],
    ),
    "startOverride": NumberingCase(
        _ABSTRACT + build_instance(1) + build_instance(2, 1, '<w:startOverride w:val="5"/>'),
        [(_FIRST, "I."), (_SECOND, "V."), (_SECOND, "VI."), (_FIRST, "VII.")],
    ),
    "startOverride of an inner level": NumberingCase(
        _ABSTRACT + build_instance(1, 1, '<w:startOverride w:val="3"/>', 1),
        [(_FIRST, "I."), (build_reference(1, 1), "I.c"), (_FIRST, "II."), (build_reference(1, 1), "II.c")],
    ),
    "lvlOverride": NumberingCase(
        _ABSTRACT + build_instance(1) + build_instance(2, 1, build_level(0, "Part %1", "upperLetter")),
        [(_FIRST, "I."), (_SECOND, "Part B")],
    ),
    "numStyleLink": NumberingCase(
        _LINKED_ABSTRACTS + build_instance(1) + build_instance(2, 2),
        [(_SECOND, "I."), (build_reference(2, 1), "I.a"), (_SECOND, "II.")],
        build_style("Rules", build_reference(1, None), "NoList", "numbering"),
    ),
    "styleLink without its style": NumberingCase(
        _LINKED_ABSTRACTS + build_instance(1) + build_instance(2, 2), [(_SECOND, "I."), (_FIRST, "II.")]
    ),
    "pStyle, basedOn and numId 0": NumberingCase(
        build_abstract(
            1,
            build_level(0, "%1.", extra='<w:pStyle w:val="Rule"/>'),
            build_level(1, "%1.%2", extra='<w:pStyle w:val="Clause"/>'),
        )
        + build_instance(1),
        [
            ('<w:pStyle w:val="Rule"/>', "1."),
            ('<w:pStyle w:val="Clause"/>', "1.1"),
            ('<w:pStyle w:val="Derived"/>', "1.2"),
            ('<w:pStyle w:val="Unnumbered"/>', ""),
            ('<w:pStyle w:val="Rule"/>' + build_reference(0), ""),
            ('<w:pStyle w:val="Rule"/>' + build_reference(1, 1), "1.3"),
            ('<w:pStyle w:val="Rule"/>', "2."),
        ],
        build_style("Rule", build_reference(1, None))
        + build_style("Clause", build_reference(1, None))
        + build_style("Derived", based_on="Clause")
        + build_style("Unnumbered", build_reference(0, None), "Rule"),
    ),
    **{
        f"numFmt {format_name} {start}": build_single_list([build_level(0, "%1)", format_name, start)], (0, f"{text})"))
        for format_name, start, text in (
            *(("upperRoman", 1994, "MCMXCIV"), ("lowerRoman", 49, "xlix"), ("lowerLetter", 28, "bb")),
            *(("upperLetter", 26, "Z"), ("decimalZero", 7, "07"), ("ordinal", 112, "112th"), ("ordinal", 23, "23rd")),
            *(("cardinalText", 42, "Forty-two"), ("ordinalText", 12, "Twelfth"), ("ordinalText", 30, "Thirtieth")),
            *(("ordinalText", 21, "Twenty-first"), ("chicago", 6, "††"), ("decimalEnclosedCircle", 3, "③")),
            *(("hex", 26, "1A"), ("numberInDash", 4, "- 4 -"), ("none", 4, "")),
        )
    },
}
