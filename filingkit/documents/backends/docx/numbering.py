"""Automatic paragraph numbering (ECMA-376 Part 1, 17.9). Word computes these numbers and does not store them."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.backends.docx.list_formats import format_counter
from filingkit.documents.backends.docx.styles import (
    StyleSheet,
    W,
    get_inherited_value,
    get_property_value,
    is_property_enabled,
)

BULLET = "•"
_PLACEHOLDER_PATTERN = re.compile(r"%([1-9])")
_REMEDY = "In Word, choose an ordinary numbering style for that list, or type its numbers."


@dataclass(frozen=True)
class _Level:
    """One `w:lvl`. The defaults are those that the standard gives to an omitted element."""

    start: int = 0
    format_name: str = "decimal"
    template: str = ""
    #: The counter restarts after a paragraph whose level index is less than this. None means after any outer level.
    restart_limit: int | None = None
    is_legal: bool = False
    style_id: str | None = None


@dataclass
class _List:
    """One `w:num`, with its links followed and its overrides applied. Lists with one `abstract_id` share counters."""

    abstract_id: str
    levels: dict[int, _Level]
    start_override_indexes: frozenset[int] = frozenset()


@dataclass
class Counters:
    """The numbering state of one story: the body, a header, or the footnotes."""

    #: By abstract numbering id, then by level index.
    values: dict[str, dict[int, int]] = field(default_factory=dict)
    #: Each numbering id and level index that has been used. A start override restarts a counter only on first use.
    used_levels: set[tuple[str, int]] = field(default_factory=set)

    def count_item(self, numbering_id: str, numbering: _List, item_index: int) -> dict[int, int]:
        """Count one item at level `item_index`, and return the list's counters by level index."""
        values = self.values.setdefault(numbering.abstract_id, {})
        for index, level in numbering.levels.items():
            if index > item_index:
                if level.restart_limit is None or item_index < level.restart_limit:
                    values.pop(index, None)
                continue
            is_first_use = (numbering_id, index) not in self.used_levels
            self.used_levels.add((numbering_id, index))
            # A skipped outer level is initialized to its start value.
            if index not in values or (is_first_use and index in numbering.start_override_indexes):
                values[index] = level.start
            elif index == item_index:
                values[index] += 1
        return values


class Marker(NamedTuple):
    text: str
    level_index: int


def _parse_level(element: Element) -> _Level:
    format_element = next(element.iter(f"{W}numFmt"), Element("absent"))
    format_name = format_element.get(f"{W}val", "decimal")
    restart_limit = get_property_value(element, "lvlRestart")
    return _Level(
        start=int(get_property_value(element, "start") or 0),
        format_name=format_element.get(f"{W}format", format_name) if format_name == "custom" else format_name,
        template=get_property_value(element, "lvlText") or "",
        restart_limit=None if restart_limit is None else int(restart_limit),
        is_legal=is_property_enabled(element, "isLgl"),
        style_id=get_property_value(element, "pStyle"),
    )


def _apply_overrides(base: _List, instance: Element) -> _List:
    levels, start_override_indexes = dict(base.levels), set()
    for override in instance.iterfind(f"{W}lvlOverride"):
        index = int(override.get(f"{W}ilvl", 0))
        if (level := override.find(f"{W}lvl")) is not None:
            levels[index] = _parse_level(level)
        if (start := get_property_value(override, "startOverride")) is not None and index in levels:
            levels[index] = replace(levels[index], start=int(start))
            start_override_indexes.add(index)
    return _List(base.abstract_id, levels, frozenset(start_override_indexes))


class Numbering:
    def __init__(self, root: Element, styles: StyleSheet, path: Path) -> None:
        self._styles, self._path = styles, path
        self._abstracts = {element.get(f"{W}abstractNumId"): element for element in root.iterfind(f"{W}abstractNum")}
        self._instances = {element.get(f"{W}numId"): element for element in root.iterfind(f"{W}num")}
        self._lists: dict[str, _List | None] = {}

    def advance_counters(self, paragraph: Element, counters: Counters) -> Marker:
        """Count `paragraph` in its list, and return its marker. The text is empty if it is not numbered."""
        owners = [paragraph, *self._styles.get_paragraph_styles(paragraph)]
        numbering_id = get_inherited_value(owners, f"pPr/{W}numPr/{W}numId") or "0"
        if numbering_id not in self._lists:
            self._lists[numbering_id] = None if numbering_id == "0" else self._resolve_list(numbering_id)
        numbering = self._lists[numbering_id]
        index = _find_level_index(owners, numbering.levels if numbering else {})
        if numbering is None or index not in numbering.levels:
            return Marker("", index)
        values = counters.count_item(numbering_id, numbering, index)
        return Marker(self._format_marker(numbering.levels, index, values), index)

    def _resolve_list(self, numbering_id: str) -> _List | None:
        """Return the list for `numbering_id` with style links resolved, or None if it is undefined."""
        instances: list[Element] = []
        instance, style_id = self._instances.get(numbering_id), None
        while instance is not None and instance not in instances:
            instances.append(instance)
            abstract = self._abstracts.get(get_property_value(instance, "abstractNumId"))
            if abstract is None:
                break
            if (style_id := get_property_value(abstract, "numStyleLink")) is None:
                return _build_list(abstract, instances)
            instance = self._instances.get(self._styles.get_numbering_id(style_id))
        if style_id is None:
            return None
        for abstract in self._abstracts.values():
            if (
                get_property_value(abstract, "styleLink") == style_id
                and get_property_value(abstract, "numStyleLink") is None
            ):
                return _build_list(abstract, instances)
        report_unapplied(
            self._path, f"the list style '{style_id}' is not defined, so its numbers are missing.", _REMEDY
        )
        return None

    def _format_marker(self, levels: dict[int, _Level], index: int, values: dict[int, int]) -> str:
        if levels[index].format_name == "bullet":
            return BULLET

        def format_placeholder(match: re.Match[str]) -> str:
            referenced_index = int(match[1]) - 1
            if referenced_index > index or referenced_index not in levels:
                return ""
            format_name = levels[referenced_index].format_name
            if levels[index].is_legal and format_name != "decimalZero":
                format_name = "decimal"
            return self.format_number(values[referenced_index], format_name)

        return _PLACEHOLDER_PATTERN.sub(format_placeholder, levels[index].template)

    def format_number(self, number: int, format_name: str) -> str:
        """Return `number` in `format_name`. If that is unsupported, report it and return decimal digits."""
        text = format_counter(number, format_name)
        if text is None:
            cause = f"numbers in the format '{format_name}' cannot be read as Word shows them, and are read as digits."
            report_unapplied(self._path, cause, _REMEDY)
        return str(number) if text is None else text


def _build_list(abstract: Element, instances: list[Element]) -> _List:
    """Return the list that `abstract` defines, with the overrides of `instances`. Earlier ones take precedence."""
    levels = {int(level.get(f"{W}ilvl", 0)): _parse_level(level) for level in abstract.iterfind(f"{W}lvl")}
    numbering = _List(abstract.get(f"{W}abstractNumId", ""), levels)
    for instance in reversed(instances):
        numbering = _apply_overrides(numbering, instance)
    return numbering


def _find_level_index(owners: list[Element], levels: dict[int, _Level]) -> int:
    """Return the list level from `owners`, a paragraph and its styles. `w:pStyle` overrides `w:ilvl`."""
    index_by_style_id = {level.style_id: index for index, level in levels.items() if level.style_id}
    for owner in owners:
        if (style_id := owner.get(f"{W}styleId")) in index_by_style_id:
            return index_by_style_id[style_id]
        if (index := get_property_value(owner, f"pPr/{W}numPr/{W}ilvl")) is not None:
            return int(index)
    return 0


def format_list_number(count: int, format_name: str) -> str:
    """Return `count` in the numbering format `format_name`, or in decimal digits if that is empty or unsupported."""
    return format_counter(count, format_name) or str(count)
