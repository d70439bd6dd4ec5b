"""The comparison of two editions as they are printed. Every report of a change in rule text is derived from it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from xml.etree.ElementTree import Element

from markupsafe import Markup

from filingkit.authoring.diff import Bookmark, DiffSegment, DiffSegmentKind, EditionDiff, TextChange, diff_editions
from filingkit.core.normalization import normalize_name
from filingkit.core.superscripts import to_subscript, to_superscript
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME
from filingkit.editions.model import Edition
from filingkit.rendering.html_diff import (
    CHANGE_ATTRIBUTE,
    LINE_TAGS,
    REWORDED_ATTRIBUTE,
    get_element_text,
    has_change_markup,
    is_section_heading,
    merge_elements,
    parse_html_body,
    serialize_children,
)
from filingkit.rendering.manual import CONTINUED_SUFFIX, FIRST_SECTION, Manual, render_manual, render_manual_body
from filingkit.rendering.templates import Templates

_SEGMENT_KINDS: dict[str, DiffSegmentKind] = {"del": "removed", "ins": "added"}
_SCRIPT_CONVERTERS: dict[str, Callable[[str], str]] = {"sup": to_superscript, "sub": to_subscript}


@dataclass(frozen=True)
class Redline:
    old: Edition
    new: Edition
    templates: Templates
    #: The status labels that are printed on every page of the new edition.
    marks: Sequence[str] = ()

    @property
    def _has_comparable_rules(self) -> bool:
        return bool(self.old.rules and self.new.rules)

    @cached_property
    def _base_edition(self) -> Edition:
        """The old edition. If either edition has no rule text, it uses that of `new`, so only values differ."""
        return self.old if self._has_comparable_rules else replace(self.old, rules=self.new.rules)

    @cached_property
    def _old_body(self) -> Markup:
        return render_manual_body(self._base_edition, self.templates)

    @cached_property
    def _new_body(self) -> Markup:
        return render_manual_body(self.new, self.templates)

    @cached_property
    def _merged_body(self) -> Element:
        return merge_elements(parse_html_body(f"<body>{self._old_body}"), parse_html_body(f"<body>{self._new_body}"))

    @cached_property
    def _changed_blocks(self) -> list[_MergedBlock]:
        return [block for block in _iter_merged_blocks(self._merged_body, self.new) if has_change_markup(block.element)]

    @cached_property
    def clean_html(self) -> str:
        return render_manual(Manual(self.new, self.marks), self.templates, self._new_body)

    @cached_property
    def marked_html(self) -> str:
        if first_block := next((block for block in self._changed_blocks if not block.component), None):
            first_block.element.attrib.setdefault("id", "first-change")
        body = Markup(serialize_children(self._merged_body))
        return render_manual(Manual(self.new, self.marks), self.templates, body, redline_base_date=self.old.effective)

    @property
    def fully_marked_html(self) -> str:
        """The redline with its page header and title marked too, so that rejecting all changes gives the old pages."""
        old_html = render_manual(Manual(self._base_edition), self.templates, self._old_body)
        head = str(self.clean_html).partition("<body")[0]
        body = merge_elements(parse_html_body(old_html), parse_html_body(self.clean_html))
        return f"{head}<body>{serialize_children(body)}</body></html>"

    @cached_property
    def changes(self) -> EditionDiff:
        text_changes = [change for block in self._changed_blocks for change in block.iter_text_changes()]
        return replace(
            diff_editions(self.old, self.new),
            rules=text_changes if self._has_comparable_rules else None,
            sections=frozenset(block.bookmark for block in self._changed_blocks),
            is_example_changed=any(block.component == EXAMPLE_SECTION_NAME for block in self._changed_blocks),
        )


@dataclass(frozen=True)
class _MergedBlock:
    """A top-level element of the merged pages."""

    element: Element
    #: Its bookmark in the new edition's pages.
    bookmark: Bookmark
    section_title: str
    #: The name of its table or the example, or "" for rule text.
    component: str

    def iter_text_changes(self) -> Iterator[TextChange]:
        """Yield a change for each changed line, except table or example lines in which only values changed."""
        for line in self.element.iter():
            if (
                line.tag in LINE_TAGS
                and has_change_markup(line)
                and (not self.component or line.get(REWORDED_ATTRIBUTE))
            ):
                yield TextChange(self.section_title, _merge_segments(_iter_segments(line, "same")), self.component)


def _merge_segments(segments: Iterable[DiffSegment]) -> list[DiffSegment]:
    groups = groupby(segments, lambda segment: segment.kind)
    return [DiffSegment(kind, text) for kind, group in groups if (text := "".join(segment.text for segment in group))]


def _iter_merged_blocks(body: Element, edition: Edition) -> Iterator[_MergedBlock]:
    bookmark, section_title, title_counts = Bookmark(FIRST_SECTION, 1), FIRST_SECTION, Counter[str]()
    for element in body:
        if (heading := next(filter(is_section_heading, element.iter()), None)) is not None:
            is_deleted = all(line.get(CHANGE_ATTRIBUTE) == "del" for line in heading.iter() if line.tag in LINE_TAGS)
            title = _get_heading_title(heading, is_deleted)
            if not is_deleted:
                title_counts[normalize_name(title)] += 1
                bookmark = Bookmark(title, title_counts[normalize_name(title)])
            section_title = title.removesuffix(CONTINUED_SUFFIX)
        name = element.get("id", "").partition("-")[0]
        yield _MergedBlock(
            element, bookmark, section_title, name if name in (EXAMPLE_SECTION_NAME, *edition.tables) else ""
        )


def _get_heading_title(heading: Element, is_deleted: bool) -> str:
    """Return the new title, or the old one if the heading `is_deleted`."""
    text = "".join(
        segment.text for segment in _iter_segments(heading, "same") if is_deleted or segment.kind != "removed"
    )
    return heading.get("data-bookmark") or " ".join(text.split())


def _iter_segments(element: Element, parent_kind: DiffSegmentKind) -> Iterator[DiffSegment]:
    """Yield the plain text of `element`, in which superscripts, subscripts and fractions remain recognizable."""
    kind = _SEGMENT_KINDS.get(element.tag, _SEGMENT_KINDS.get(element.get(CHANGE_ATTRIBUTE, ""), parent_kind))
    if "fraction" in element.get("class", ""):
        yield DiffSegment(kind, f"({get_element_text(element[0])}) / {get_element_text(element[-1])}")
        return
    convert_text, is_row = _SCRIPT_CONVERTERS.get(element.tag, str), element.tag == "tr"
    yield DiffSegment(kind, " " if element.tag == "br" else convert_text(element.text or ""))
    for index, child in enumerate(element):
        if is_row and index:
            yield DiffSegment(kind, " | ")
        yield from (segment._replace(text=convert_text(segment.text)) for segment in _iter_segments(child, kind))
        yield DiffSegment(kind, "" if is_row else convert_text(child.tail or ""))
