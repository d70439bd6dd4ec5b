"""Footnotes and endnotes, and their automatic reference labels."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from filingkit.documents.backends.docx.numbering import Numbering
from filingkit.documents.backends.docx.styles import W, get_property_value

_DEFAULT_NUMBER_FORMATS = {"footnote": "decimal", "endnote": "lowerRoman"}


class NoteRegistry:
    def __init__(self, settings: Element, footnotes: Element, endnotes: Element, numbering: Numbering) -> None:
        self._numbering = numbering
        self._settings, self._parts = settings, {"footnote": footnotes, "endnote": endnotes}
        #: The note labels by kind and element id, in order of first reference.
        self._marks: dict[tuple[str, str | None], str] = {}
        #: The id and the label of the note that is being parsed.
        self.current_id = self.current_mark = ""

    def register_reference(self, reference: Element) -> tuple[str, str]:
        """Return the id and the displayed label of the note that `reference` refers to."""
        kind = reference.tag.removeprefix(W).removesuffix("Reference")
        start_number = int(get_property_value(self._settings, f"{kind}Pr/{W}numStart") or 1)
        note_number = start_number + sum(
            note_kind == kind and bool(label) for (note_kind, _), label in self._marks.items()
        )
        format_name = get_property_value(self._settings, f"{kind}Pr/{W}numFmt") or _DEFAULT_NUMBER_FORMATS[kind]
        has_custom_label = reference.get(f"{W}customMarkFollows") in ("1", "true")
        element_id = reference.get(f"{W}id")
        label = "" if has_custom_label else self._numbering.format_number(note_number, format_name)
        return f"{kind} {element_id}", self._marks.setdefault((kind, element_id), label)

    def iter_referenced_notes(self) -> Iterator[tuple[str, Element]]:
        """Yield the part type and the element of each note that the text refers to, footnotes first."""
        for (kind, element_id), label in sorted(self._marks.items(), key=lambda item: item[0][0] == "endnote"):
            self.current_id, self.current_mark = f"{kind} {element_id}", label
            yield from ((f"{kind}s", note) for note in self._parts[kind] if note.get(f"{W}id") == element_id)
