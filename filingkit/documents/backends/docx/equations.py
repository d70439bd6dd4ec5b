"""Conversion of Word equations (OMML) to one line of text that preserves their structure."""

from collections.abc import Callable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from filingkit.core.superscripts import to_subscript, to_superscript
from filingkit.documents.layout.fractions import parenthesize_term

M = "{http://schemas.openxmlformats.org/officeDocument/2006/math}"


def linearize_equation(element: Element, get_run_text: Callable[[Element], str]) -> str:
    """Return `element` as text. `get_run_text` returns the accepted text of one of the equation's runs."""
    tag = element.tag.removeprefix(M)
    if tag == "r":
        return get_run_text(element)
    if tag in _FORMATTERS:
        return _FORMATTERS[tag](_Structure(element, get_run_text))
    children = (child for child in element if not child.tag.endswith(("}del", "}moveFrom")))
    return "".join(linearize_equation(child, get_run_text) for child in children)


class _Structure(NamedTuple):
    """A fraction, radical or other OMML object that has named arguments."""

    element: Element
    get_run_text: Callable[[Element], str]

    def list_arguments(self, name: str) -> list[str]:
        return [linearize_equation(child, self.get_run_text).strip() for child in self.element.iterfind(f"{M}{name}")]

    def get_argument(self, name: str) -> str:
        return "".join(self.list_arguments(name))

    def get_character(self, name: str, default: str) -> str:
        setting = self.element.find(f"*/{M}{name}")
        return default if setting is None else setting.get(f"{M}val", default)

    @property
    def base(self) -> str:
        return parenthesize_term(self.get_argument("e"))

    @property
    def scripts(self) -> str:
        return to_subscript(self.get_argument("sub")) + to_superscript(self.get_argument("sup"))


def _format_fraction(node: _Structure) -> str:
    is_deleted = node.element.find(f"{M}fPr/{M}ctrlPr/{{*}}del") is not None
    return "" if is_deleted else f"({node.get_argument('num')}) / {parenthesize_term(node.get_argument('den'))}"


def _format_delimiters(node: _Structure) -> str:
    content = node.get_character("sepChr", "|").join(node.list_arguments("e"))
    return node.get_character("begChr", "(") + content + node.get_character("endChr", ")")


_FORMATTERS: dict[str, Callable[[_Structure], str]] = {
    "f": _format_fraction,
    "d": _format_delimiters,
    "rad": lambda node: f"{to_superscript(node.get_argument('deg'))}√({node.get_argument('e')})",
    "nary": lambda node: f"{node.get_character('chr', '∫')}{node.scripts} {node.base}",
    "func": lambda node: f"{node.get_argument('fName')} {node.base}",
    **dict.fromkeys(("sSup", "sSub", "sSubSup", "sPre"), lambda node: node.base + node.scripts),
    **dict.fromkeys(("acc", "bar", "groupChr"), lambda node: node.base + node.get_character("chr", "‾")),
    **dict.fromkeys(("eqArr", "mr"), lambda node: "; ".join(node.list_arguments("e")) + " "),
}
