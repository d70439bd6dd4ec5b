"""Merging of two HTML trees into one, with the old text in `<del>` and the new text in `<ins>`.

It works on the rendered HTML, so it also compares whatever a workspace's templates print.
"""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import deepcopy
from itertools import chain, groupby, islice
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from filingkit.core.sequence_diff import (
    TOKEN_PATTERN,
    Alignment,
    align_paragraphs,
    compute_word_similarity,
    find_token_edits,
)
from filingkit.documents.backends.html import parse_html

#: Each of these gets a change bar if anything in it has changed.
LINE_TAGS = ("p", "h1", "h2", "h3", "h4", "h5", "h6", "li", "tr")
INLINE_TAGS = {"span", "b", "strong", "i", "em", "code", "del", "ins", "br", "a", "mark", "sup", "sub", "u", "img"}
#: The attribute of a line that is entirely deleted or inserted, and of one in which more than numbers changed.
CHANGE_ATTRIBUTE, REWORDED_ATTRIBUTE = "data-change", "data-reworded"
#: Two paragraphs with more words and less similarity than these are not versions of one paragraph.
_MAX_SHORT_WORD_COUNT, _MIN_SIMILARITY = 4, 0.3
#: The tag and attributes of an inline element.
_InlineTag = tuple[str, tuple[tuple[str, str], ...]]


class _InlineItem(NamedTuple):
    """A character, or an indivisible element such as a fraction. `ancestors` start with the outermost."""

    text: str
    ancestors: tuple[_InlineTag, ...]
    element: Element | None = None


def parse_html_body(html: str) -> Element:
    return next(parse_html(f"<!DOCTYPE html>{html}").iter("body"))


def serialize_children(element: Element) -> str:
    return "".join(tostring(child, "unicode", method="html") + "\n" for child in element)


def get_element_text(element: Element) -> str:
    """Return all the text in `element`, with white space collapsed."""
    return " ".join("".join(element.itertext()).split())


def has_change_markup(element: Element) -> bool:
    return any(descendant.tag in ("del", "ins") for descendant in element.iter())


def merge_elements(old: Element, new: Element) -> Element:
    """Return a copy of `new` in which the differences from `old` are marked."""
    if _serialize_without_tail(old) == _serialize_without_tail(new):
        return _copy_without_tail(new)
    if _has_inline_content(old) and _has_inline_content(new):
        merged = _build_element(new, _nest_items(_diff_words(_flatten_inline(old), _flatten_inline(new))))
    else:
        merged = _build_element(new, _merge_children(old, new))
    if new.tag in LINE_TAGS and _get_masked_text_key(old) != _get_masked_text_key(new):
        merged.set(REWORDED_ATTRIBUTE, "yes")
    return merged


def _get_masked_text_key(element: Element) -> str:
    return element.get("data-form") or _mask_numbers(get_element_text(element))


def _copy_without_tail(element: Element) -> Element:
    copy = deepcopy(element)
    copy.tail = None
    return copy


def _serialize_without_tail(element: Element) -> bytes:
    return bytes(tostring(element)).removesuffix((element.tail or "").encode())


def _mask_numbers(text: str) -> str:
    return re.sub(r"[−-]?\d[\d,./]*", "0", text)


def _has_inline_content(element: Element) -> bool:
    return element.tag not in ("table", "thead", "tbody", "tr") and all(child.tag in INLINE_TAGS for child in element)


def _list_child_blocks(parent: Element) -> list[Element]:
    """Return the children without comments, and with each text node between them wrapped in a span."""
    blocks = []
    for child, text in [(None, parent.text), *((child, child.tail) for child in parent)]:
        if child is not None and isinstance(child.tag, str):
            blocks.append(child)
        if text and not text.isspace():
            blocks.append(span := Element("span"))
            span.text = text
    return blocks


def _merge_children(old: Element, new: Element) -> Iterator[Element]:
    old_children, new_children = _list_child_blocks(old), _list_child_blocks(new)
    for old_index, new_index in _align_children(new.tag, old_children, new_children):
        old_child = None if old_index is None else old_children[old_index]
        new_child = None if new_index is None else new_children[new_index]
        if old_child is not None and new_child is not None and _can_merge_elements(old_child, new_child):
            yield merge_elements(old_child, new_child)
            continue
        if old_child is not None:
            yield _wrap_element_text_in_tag(old_child, "del")
        if new_child is not None:
            yield _wrap_element_text_in_tag(new_child, "ins")


def _align_children(parent_tag: str, old_children: Sequence[Element], new_children: Sequence[Element]) -> Alignment:
    """Match cells and header rows by position, body rows by key, and anything else by text."""
    old_tags, new_tags = [child.tag for child in old_children], [child.tag for child in new_children]
    if parent_tag in ("tr", "table", "thead") and old_tags == new_tags:
        return [(index, index) for index in range(len(new_children))]
    old_texts, new_texts = (
        [_get_element_key(child) or _get_alignment_text(child) for child in children]
        for children in (old_children, new_children)
    )
    return align_paragraphs(old_texts, new_texts)


def _can_merge_elements(old: Element, new: Element) -> bool:
    """Return whether `old` and `new` have the same structure and, for paragraphs, similar text.

    Two paragraphs with few words in common are not merged, because they are easier to read separately.
    """
    if _get_structure_key(old) != _get_structure_key(new):
        return False
    if new.tag != "p":
        return True
    texts = _get_alignment_text(old), _get_alignment_text(new)
    is_short = min(len(text.split()) for text in texts) <= _MAX_SHORT_WORD_COUNT
    return is_short or compute_word_similarity(*texts) >= _MIN_SIMILARITY


def _get_element_key(element: Element) -> str:
    return element.get("id") or element.get("data-key") or ""


def _get_alignment_text(element: Element) -> str:
    """Return the tag and text of `element`, with numbers masked if it has placeholders."""
    text = " ".join(" ".join(element.itertext()).split())
    has_placeholders = element.tag == "table" or element.get("data-form")
    return f"{element.tag} {_mask_numbers(text) if has_placeholders else text}"


def _get_structure_key(element: Element) -> object:
    """Return a value that must be equal for two elements to be merged."""
    column_spans: list[int] = []
    if element.tag == "tr":
        column_spans = _list_column_spans(element)
    elif element.tag == "table":
        column_spans = [sum(_list_column_spans(row)) for row in islice(element.iter("tr"), 1)]
    return element.tag, _get_element_key(element), "notice" in element.get("class", ""), column_spans


def _list_column_spans(row: Element) -> list[int]:
    return [int(cell.get("colspan", "1")) for cell in row]


def _flatten_inline(element: Element, ancestors: tuple[_InlineTag, ...] = ()) -> list[_InlineItem]:
    items = _split_characters(element.text, ancestors)
    for child in element:
        if "fraction" in child.get("class", "") or not (child.text or len(child)):
            items.append(_InlineItem("\0", ancestors, _copy_without_tail(child)))
        else:
            items += _flatten_inline(child, (*ancestors, (child.tag, tuple(child.items()))))
        items += _split_characters(child.tail, ancestors)
    return items


def _split_characters(text: str | None, ancestors: tuple[_InlineTag, ...]) -> list[_InlineItem]:
    return [_InlineItem(character, ancestors) for character in (text or "").replace("\n", " ")]


def _diff_words(old: Sequence[_InlineItem], new: Sequence[_InlineItem]) -> Iterator[_InlineItem]:
    """Yield the items of a word diff of `old` and `new`, with changes wrapped in `del` and `ins`.

    A word with different formatting has changed, because `1.05²` is not `1.052`.
    """
    old_tokens, new_tokens = list(_split_tokens(old)), list(_split_tokens(new))
    next_index = 0
    for edit in find_token_edits(list(map(_get_token_key, old_tokens)), list(map(_get_token_key, new_tokens)), {" "}):
        yield from chain.from_iterable(new_tokens[next_index : edit.new_start])
        yield from _wrap_items_in_tag(chain.from_iterable(old_tokens[edit.start : edit.stop]), "del")
        yield from _wrap_items_in_tag(chain.from_iterable(new_tokens[edit.new_start : edit.new_stop]), "ins")
        next_index = edit.new_stop
    yield from chain.from_iterable(new_tokens[next_index:])


def _wrap_items_in_tag(items: Iterable[_InlineItem], change_tag: str) -> Iterator[_InlineItem]:
    return (item._replace(ancestors=(*item.ancestors, (change_tag, ()))) for item in items)


def _split_tokens(items: Sequence[_InlineItem]) -> Iterator[list[_InlineItem]]:
    """Yield `items` grouped into tokens. A superscript is a separate token from the preceding word."""
    for _, group in groupby(items, lambda item: any(tag == "sup" for tag, _ in item.ancestors)):
        group_items = list(group)
        yield from (
            group_items[match.start() : match.end()] for match in TOKEN_PATTERN.finditer(_join_text(group_items))
        )


def _join_text(items: Sequence[_InlineItem]) -> str:
    return "".join(item.text for item in items)


def _get_token_key(token: Sequence[_InlineItem]) -> Hashable:
    if _join_text(token).isspace():
        return " "
    return tuple((item.text if item.element is None else tostring(item.element), item.ancestors) for item in token)


def _nest_items(items: Iterable[_InlineItem], depth: int = 0) -> Iterator[str | Element]:
    """Rebuild the inline elements of `items`, from ancestor number `depth` inward."""
    for ancestors, group in groupby(items, lambda item: item.ancestors[depth : depth + 1]):
        if ancestors:
            tag, attributes = ancestors[0]
            yield _build_element(Element(tag, dict(attributes)), _nest_items(group, depth + 1))
        else:
            yield from (item.text if item.element is None else item.element for item in group)


def _wrap_element_text_in_tag(element: Element, change_tag: str) -> Element:
    """Return a copy of `element` with all its text inside `change_tag`."""
    if _has_inline_content(element):
        marked = _build_element(element, _nest_items(_wrap_items_in_tag(_flatten_inline(element), change_tag)))
    else:
        marked = _build_element(
            element, [_wrap_element_text_in_tag(child, change_tag) for child in _list_child_blocks(element)]
        )
    if element.tag in LINE_TAGS:
        marked.set(CHANGE_ATTRIBUTE, change_tag)
        if not element.get("data-key"):
            marked.set(REWORDED_ATTRIBUTE, "yes")
    if change_tag == "del":
        marked.attrib.pop("id", None)
    return marked


def _build_element(prototype: Element, content: Iterable[str | Element]) -> Element:
    """Return an element with the tag and attributes of `prototype`, and a change bar if `content` has changes."""
    element = Element(prototype.tag, prototype.attrib)
    for node in content:
        if not isinstance(node, str):
            element.append(node)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + node
        else:
            element.text = (element.text or "") + node
    if prototype.tag in LINE_TAGS and has_change_markup(element):
        element.set("class", f"{prototype.get('class', '')} changed".strip())
    return element


def is_section_heading(element: Element) -> bool:
    return element.tag == "h2" or bool(element.get("data-bookmark"))
