"""The parts and relationships of an Open Packaging Conventions file, such as a .docx or an .xlsx."""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from filingkit.core.nesting import MAX_XML_DEPTH, validate_depth

RELATIONSHIP_NAMESPACE = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}"
_FALLBACK_TAG = "{http://schemas.openxmlformats.org/markup-compatibility/2006}Fallback"
#: The Transitional namespace for each Strict one. Both have the same elements.
_TRANSITIONAL_NAMESPACES = {
    f"http://purl.oclc.org/ooxml/{strict}".encode(): f"http://schemas.openxmlformats.org/{transitional}".encode()
    for strict, transitional in (
        ("wordprocessingml/main", "wordprocessingml/2006/main"),
        ("officeDocument/relationships", "officeDocument/2006/relationships"),
        ("officeDocument/math", "officeDocument/2006/math"),
    )
}


class Relationship(NamedTuple):
    """`kind` is the last segment of the type URI, such as "styles". `part` is a part name or an external address."""

    kind: str
    part: str


class OpcPackage(zipfile.ZipFile):
    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self._entry_names = {name.lower(): name for name in self.namelist()}

    @property
    def main_part(self) -> str:
        return self.find_related_part("", "officeDocument")

    def read_part(self, part: str) -> bytes:
        """Return the content of `part`, or no bytes if it is absent."""
        return self.read(self._entry_names[part.lower()]) if part.lower() in self._entry_names else b""

    def parse_part(self, part: str) -> Element:
        """Return the XML of `part` in Transitional namespaces and without fallbacks. An absent part has no children."""
        data = self.read_part(part) or b"<absent/>"
        for strict, transitional in _TRANSITIONAL_NAMESPACES.items():
            data = data.replace(strict, transitional)
        root = ElementTree.fromstring(data)
        validate_depth(root, MAX_XML_DEPTH)
        for parent in root.iterfind(f".//{_FALLBACK_TAG}/.."):
            parent[:] = [child for child in parent if child.tag != _FALLBACK_TAG]
        return root

    def read_relationships(self, part: str) -> dict[str, Relationship]:
        """Return the relationships of `part` by id."""
        directory, name = posixpath.split(part)
        return {
            element.get("Id", ""): Relationship(
                element.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", directory, element.get("Target", "")))[1:],
            )
            for element in self.parse_part(posixpath.join(directory, "_rels", f"{name}.rels"))
        }

    def find_related_part(self, part: str, kind: str) -> str:
        """Return the target of the first relationship of `kind` from `part`, or "" if there is none."""
        return next((target.part for target in self.read_relationships(part).values() if target.kind == kind), "")

    def iter_references(self, element: Element, part: str) -> Iterator[Relationship]:
        """Yield each relationship of `part` that `element` or one of its descendants refers to."""
        relationships = self.read_relationships(part)
        for descendant in element.iter():
            for name, value in descendant.items():
                if name.startswith(RELATIONSHIP_NAMESPACE) and value in relationships:
                    yield relationships[value]
