"""Parsing of a Word paragraph's runs."""

import re
from collections.abc import Iterator, Sequence
from itertools import starmap
from xml.etree.ElementTree import Element

from filingkit.documents.backends.docx.equations import M, linearize_equation
from filingkit.documents.backends.docx.footnotes import NoteRegistry
from filingkit.documents.backends.docx.styles import (
    StyleSheet,
    W,
    get_inherited_value,
    get_property_value,
    is_property_enabled,
)
from filingkit.documents.block_formats import InlineObject, Revision
from filingkit.documents.model import TextRun, TextStyle, TextStyles
from filingkit.documents.symbol_fonts import decode_symbol_font

_REVISIONS_BY_TAG: dict[str, Revision] = {
    f"{W}ins": "inserted",
    f"{W}moveTo": "inserted",
    f"{W}del": "deleted",
    f"{W}moveFrom": "deleted",
}
_STYLES_BY_PROPERTY: dict[str, TextStyle] = {"b": "bold", "i": "italic", "u": "underline"}
_STYLES_BY_VERTICAL_ALIGNMENT: dict[str | None, TextStyle] = {"superscript": "raised", "subscript": "lowered"}
_CHARACTERS_BY_TAG = {f"{W}tab": "\t", f"{W}ptab": "\t", f"{W}noBreakHyphen": "-"}
_SHADING_TAGS = (f"{W}shd", f"{W}highlight")
_NOTE_REFERENCE_TAGS = (f"{W}footnoteReference", f"{W}endnoteReference")
#: The reference label at the start of a note's text.
_NOTE_LABEL_TAGS = (f"{W}footnoteRef", f"{W}endnoteRef")
_PAGE_FIELD_PATTERN = re.compile(r"\s*(NUM|SECTION)?PAGES?\b", re.I)


def parse_runs(paragraph: Element, styles: StyleSheet, notes: NoteRegistry) -> Iterator[TextRun]:
    """Yield the visible runs of `paragraph`. Struck-through text counts as deleted, and every page number is 1."""
    return _RunParser(paragraph, styles, notes).parse_element(paragraph, "")


class _RunParser:
    def __init__(self, paragraph: Element, styles: StyleSheet, notes: NoteRegistry) -> None:
        self._paragraph, self._styles, self._notes = paragraph, styles, notes
        self._page_number_texts, self._white_runs = set(_find_page_number_texts(paragraph)), find_white_runs(paragraph)

    def parse_element(self, element: Element, revision: Revision) -> Iterator[TextRun]:
        if revision != "deleted":
            revision = _REVISIONS_BY_TAG.get(element.tag, revision)
        if element.tag == f"{W}r":
            yield from self._parse_run(element, revision)
        elif element.tag == f"{M}oMath":
            text = linearize_equation(element, _get_math_run_text)
            yield TextRun(text, revision=revision, inline_object=InlineObject("equation"))
        elif element.tag != f"{W}pPr":
            for child in element:
                yield from self.parse_element(child, revision)

    def _parse_run(self, element: Element, revision: Revision) -> Iterator[TextRun]:
        layers = self._styles.get_run_properties(element, self._paragraph)
        if _is_enabled(layers, "vanish") or element in self._white_runs:
            return
        if _is_enabled(layers, "strike") or _is_enabled(layers, "dstrike"):
            revision = "deleted"
        run_layers = self._styles.get_run_properties(element)
        template, font = TextRun("", _resolve_styles(run_layers, layers), revision=revision), _get_font(layers)
        for child in element:
            if note_run := self._parse_note_label(child, template):
                yield note_run
            elif text := "1" if child in self._page_number_texts else _get_text(child, font):
                yield template._replace(text=text.upper() if _is_enabled(run_layers, "caps") else text)

    def _parse_note_label(self, element: Element, template: TextRun) -> TextRun | None:
        if element.tag in _NOTE_REFERENCE_TAGS and template.revision != "deleted":
            note_id, label = self._notes.register_reference(element)
            styles = template.styles & {"bold", "inherited_bold"}
        elif element.tag in _NOTE_LABEL_TAGS:
            note_id, label, styles = self._notes.current_id, self._notes.current_mark, frozenset()
        else:
            return None
        return template._replace(text=label, styles=styles | {"mark"}, inline_object=InlineObject("footnote", note_id))


def _resolve_styles(run_layers: Sequence[Element], layers: Sequence[Element]) -> TextStyles:
    """Return a run's styles. `run_layers` are its run properties; `layers` add those of the paragraph style."""
    styles = {style for name, style in _STYLES_BY_PROPERTY.items() if _is_enabled(run_layers, name)}
    if "bold" not in styles and _is_enabled(layers, "b"):
        styles.add("inherited_bold")
    if script_style := _STYLES_BY_VERTICAL_ALIGNMENT.get(get_inherited_value(layers, "vertAlign")):
        styles.add(script_style)
    return frozenset(styles)


def _get_font(layers: Sequence[Element]) -> str:
    return next(
        filter(None, (fonts.get(f"{W}ascii") for layer in layers for fonts in layer.iterfind(f"{W}rFonts"))), ""
    )


def find_white_runs(paragraph: Element) -> set[Element]:
    """Return the white runs of `paragraph`, if it has black text and no shading, so that they are invisible."""
    colours = {run: (get_property_value(run, f"rPr/{W}color") or "auto").upper() for run in paragraph.iter(f"{W}r")}
    white_runs = {run for run, colour in colours.items() if colour == "FFFFFF"}
    if not white_runs or any(element.tag in _SHADING_TAGS for element in paragraph.iter()):
        return set()
    return white_runs if any(starmap(_is_black_text, colours.items())) else set()


def _is_black_text(run: Element, colour: str) -> bool:
    return colour in ("AUTO", "000000") and bool(run.findtext(f"{W}t", "").strip())


def _is_enabled(layers: Sequence[Element], name: str) -> bool:
    """Return the setting of the nearest layer that has the property `name`."""
    return next((is_property_enabled(layer, name) for layer in layers if layer.find(f"{W}{name}") is not None), False)


def _find_page_number_texts(paragraph: Element) -> Iterator[Element]:
    """Yield the `w:t` elements that contain the cached results of page number fields in `paragraph`."""
    instruction = ""
    for element in paragraph.iter():
        if element.tag == f"{W}fldSimple" and _PAGE_FIELD_PATTERN.match(element.get(f"{W}instr", "")):
            yield from element.iter(f"{W}t")
        elif element.tag == f"{W}instrText":
            instruction += element.text or ""
        elif element.tag == f"{W}fldChar" and element.get(f"{W}fldCharType") != "separate":
            instruction = ""
        elif element.tag == f"{W}t" and _PAGE_FIELD_PATTERN.match(instruction):
            yield element


def _get_math_run_text(run: Element) -> str:
    return "" if run.find(f"{W}del") is not None else "".join(text.text or "" for text in run.iter(f"{M}t"))


def _get_text(element: Element, font: str) -> str:
    """Return the text of one child of a run. A line break is a newline, and a page or column break a space."""
    if element.tag in (f"{W}t", f"{W}delText"):
        return decode_symbol_font(re.sub("[\ue000\ue001\n\f]", " ", element.text or ""), font)
    if element.tag == f"{W}sym":
        return decode_symbol_font(chr(int(element.get(f"{W}char", "20"), 16)), element.get(f"{W}font", "Symbol"))
    if element.tag in (f"{W}br", f"{W}cr"):
        return "\n" if element.get(f"{W}type", "textWrapping") == "textWrapping" else " "
    return _CHARACTERS_BY_TAG.get(element.tag) or "".join(map(_get_form_field_text, element.iterfind(f"{W}ffData/*")))


def _get_form_field_text(field: Element) -> str:
    """Return the displayed text of `field`, a legacy check box or drop-down list, from its stored state."""
    if field.tag == f"{W}checkBox":
        return "☒" if is_property_enabled(field, "default" if field.find(f"{W}checked") is None else "checked") else "☐"
    entries = [entry.get(f"{W}val", "") for entry in field.iterfind(f"{W}listEntry")]
    index = int(get_property_value(field, "result") or get_property_value(field, "default") or 0) if entries else 0
    return "".join(entries[index : index + 1])
