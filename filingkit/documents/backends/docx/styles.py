"""Resolution of the paragraph and run properties that are inherited from styles."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
#: The outline level of body text.
_BODY_LEVEL = 9
_FALSE_VALUES = ("0", "false", "off", "none")
TRUE_VALUES = ("1", "true", "on")


def get_property_value(parent: Element, path: str) -> str | None:
    """Return the `w:val` attribute of the element at `path`, whose first step has no namespace prefix."""
    element = parent.find(f"{W}{path}")
    return None if element is None else element.get(f"{W}val")


def get_inherited_value(layers: Iterable[Element], path: str) -> str | None:
    """Return the first value at `path` among `layers`, which are ordered nearest first."""
    return next(filter(None, (get_property_value(layer, path) for layer in layers)), None)


def is_property_enabled(properties: Element, name: str) -> bool:
    return properties.find(f"{W}{name}") is not None and get_property_value(properties, name) not in _FALSE_VALUES


class StyleSheet:
    def __init__(self, root: Element) -> None:
        self._by_id = {style.get(f"{W}styleId"): style for style in root.iterfind(f"{W}style")}
        default_ids = (
            style_id
            for style_id, style in reversed(self._by_id.items())
            if style.get(f"{W}type") == "paragraph" and style.get(f"{W}default") in TRUE_VALUES
        )
        self._default_paragraph_style_id = next(default_ids, None)

    def get_paragraph_styles(self, paragraph: Element) -> list[Element]:
        """Return the paragraph's style, or else the default style, followed by the styles that it is based on."""
        return self._get_explicit_styles(paragraph) or self._get_style_chain(self._default_paragraph_style_id)

    def get_numbering_id(self, style_id: str) -> str | None:
        return get_inherited_value(self._get_style_chain(style_id), f"pPr/{W}numPr/{W}numId")

    def _get_explicit_styles(self, paragraph: Element) -> list[Element]:
        return self._get_style_chain(get_property_value(paragraph, f"pPr/{W}pStyle"))

    def _get_style_chain(self, style_id: str | None) -> list[Element]:
        chain: list[Element] = []
        while (style := self._by_id.get(style_id)) is not None and style not in chain:
            chain.append(style)
            style_id = get_property_value(style, "basedOn")
        return chain

    def get_paragraph_properties(self, paragraph: Element) -> list[Element]:
        """Return the `w:pPr` of the paragraph and of its styles, nearest first."""
        return _find_properties([paragraph, *self._get_explicit_styles(paragraph)], "pPr")

    def get_run_properties(self, run: Element, paragraph: Element | None = None) -> list[Element]:
        """Return the `w:rPr` of the run, of its character styles and of `paragraph`'s styles, nearest first."""
        character_styles = self._get_style_chain(get_property_value(run, f"rPr/{W}rStyle"))
        paragraph_styles = [] if paragraph is None else self._get_explicit_styles(paragraph)
        return _find_properties([run, *character_styles, *paragraph_styles], "rPr")

    def get_style_name(self, paragraph: Element) -> str:
        """Return the name of the paragraph's style in lower case, or an empty string."""
        return next(map(_get_lowercase_name, self._get_explicit_styles(paragraph)), "")

    def get_heading_level(self, paragraph: Element) -> int | None:
        """Return 0 for a title, 1 or more for a heading, and None for body text."""
        for name in map(_get_lowercase_name, self._get_explicit_styles(paragraph)):
            if match := re.fullmatch(r"title|heading (\d)", name):
                return int(match[1] or 0)
        level = int(get_inherited_value(self.get_paragraph_properties(paragraph), "outlineLvl") or _BODY_LEVEL)
        return level + 1 if level < _BODY_LEVEL else None


def _get_lowercase_name(style: Element) -> str:
    return (get_property_value(style, "name") or "").lower()


def _find_properties(owners: Iterable[Element], tag: str) -> list[Element]:
    return [properties for owner in owners if (properties := owner.find(f"{W}{tag}")) is not None]
