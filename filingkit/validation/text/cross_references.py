"""Checks of cross-references such as D.1.c, after a draft's items have been renumbered."""

import re
from collections.abc import Iterator, Sequence

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import truncate_words
from filingkit.documents.model import ContentBlock, Paragraph
from filingkit.documents.rich_text import ITEM_MARKER_PATTERN, get_marker_style
from filingkit.editions.model import Edition

ItemPath = tuple[str, ...]
_REFERENCE_PATTERN = re.compile(r"(?<![\w.])(?:[A-Z]|(?<=Rule )\d+)(?:\.? ?\(\w\)|\.(?:\d{1,2}|[A-Za-z])\b)+")
_RULE_MARKER_PATTERN = re.compile(r"Rule (\d+\.) ", re.I)
#: An item is identified by this many of its first words.
_IDENTIFYING_WORD_COUNT = 8


def check_cross_references(edition: Edition, base: Edition) -> Iterator[Finding]:
    """Report each reference in an unchanged paragraph to an item that has been renumbered or removed."""
    old_items, new_items = dict(_iter_items(base.blocks)), dict(_iter_items(edition.blocks))
    if old_items == new_items:
        return
    for reference in sorted(_find_unchanged_references(base, edition)):
        path = tuple(re.findall(r"\w+", reference))
        item = old_items.get(path)
        if not item or new_items.get(path) == item:
            continue
        new_paths = [new_path for new_path, text in new_items.items() if text == item]
        if new_paths or path not in new_items:
            status = f"is now {'.'.join(new_paths[0])}" if new_paths else "has been removed"
            message = f"The text cites {reference}, and '{item}' {status}."
            finding = Finding(severity="warning", code="reference-stale", message=message)
            yield finding.append_remedy("Correct each reference to it.")


def _find_unchanged_references(base: Edition, edition: Edition) -> set[str]:
    old_texts, new_texts = (set(map(_remove_marker, _iter_paragraphs(version.blocks))) for version in (base, edition))
    return {match[0] for text in old_texts & new_texts for match in _REFERENCE_PATTERN.finditer(text)}


def _iter_paragraphs(blocks: Sequence[ContentBlock]) -> Iterator[Paragraph]:
    return (block for block in blocks if isinstance(block, Paragraph))


def _match_marker(paragraph: Paragraph) -> re.Match[str] | None:
    return _RULE_MARKER_PATTERN.match(paragraph.text) or ITEM_MARKER_PATTERN.match(paragraph.text)


def _remove_marker(paragraph: Paragraph) -> str:
    return paragraph.text[marker.end() :] if (marker := _match_marker(paragraph)) else paragraph.text


def _iter_items(blocks: Sequence[ContentBlock]) -> Iterator[tuple[ItemPath, str]]:
    """Yield the path and the first words of each numbered heading and item of the rules."""
    path: list[str] = []
    for paragraph in (item for item in _iter_paragraphs(blocks) if not item.section):
        path = [] if (paragraph.kind, paragraph.level) == ("heading", 1) else path
        if marker := _match_marker(paragraph):
            styles = [get_marker_style(item) for item in (*path[1:], marker[1])]
            path = [*path[: 1 + styles.index(styles[-1])], marker[1]]
            yield (
                tuple(item.strip("().") for item in path),
                truncate_words(_remove_marker(paragraph), _IDENTIFYING_WORD_COUNT),
            )
