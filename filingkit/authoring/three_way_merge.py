"""Three-way merge of editions: the changes from `start` to `theirs` are applied to `ours`."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from filingkit.core.filesystem import compute_sha256
from filingkit.core.formatting import format_number
from filingkit.core.sequence_diff import find_edits
from filingkit.documents.markdown.serializer import serialize_markdown
from filingkit.documents.model import ContentBlock
from filingkit.editions.corrections import ValueRows
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import TableSpec
from filingkit.editions.tables import FactorTable, RowValues, build_factor_table, sort_rows_by_key
from filingkit.plan_text.substitution import resolve_edition_text

_QUOTED_WORD_COUNT = 8
_MAX_LISTED_CHANGES = 5
#: A band table's column counts as scaled or rebuilt when at least this fraction of its cells changed.
_MIN_RECOMPUTED_FRACTION = 0.8


@dataclass(frozen=True)
class MergeChange:
    """One change that `theirs` has and `ours` lacks. It `is_conflict` if `ours` changed the same item differently.

    `key` identifies the item among all merges that have the same `start`.
    """

    key: tuple[Hashable, ...]
    label: str
    start: object
    theirs: object
    ours: object
    is_conflict: bool


class MergeResult(NamedTuple):
    edition: Edition
    applied: list[MergeChange]
    skipped: list[MergeChange]


#: Returns whether to apply a change.
MergePolicy = Callable[[MergeChange], bool]


class _Edit[Item: (ContentBlock, str)](NamedTuple):
    """The blocks or words from index `start` up to `stop` are replaced by `new`."""

    start: int
    stop: int
    new: tuple[Item, ...]

    def overlaps_edit(self, other: _Edit[Item]) -> bool:
        return other.start < self.stop and self.start < other.stop


def compute_text_revision_id(edition: Edition) -> str:
    """Return an id of the rule text and parameters. A Word file stores it to identify the revision it came from."""
    state = edition.name, edition.paragraphs, sorted(edition.parameters.items())
    return f"filingkit-text-{compute_sha256(repr(state).encode())[:16]}"


def has_no_conflict(change: MergeChange) -> bool:
    return not change.is_conflict


def merge_editions(
    start: Edition, theirs: Edition, ours: Edition, policy: MergePolicy = has_no_conflict
) -> MergeResult:
    """Return `ours` with each change to a table, parameter, choice, text block or example that `policy` accepts."""
    merger = _Merger(policy)
    tables = {
        name: merger.merge_table(start.tables[name], theirs.tables[name], ours.tables[name]) for name in ours.tables
    }
    titles = {name: f"'{parameter.title}'" for name, parameter in ours.plan.parameters.items()}
    parameters = merger.merge_mapping(titles, start.parameters, theirs.parameters, ours.parameters)
    titles = {name: f"the choice '{name}'" for name in type(ours.choices).model_fields}
    choices = merger.merge_mapping(titles, dict(start.choices), dict(theirs.choices), dict(ours.choices))
    example = merger.merge_value(("example",), "the example's risk", start.example, theirs.example, ours.example)
    edition = replace(
        ours.replace_blocks(merger.merge_blocks(start, theirs.blocks, ours.blocks)),
        tables=tables,
        parameters=parameters,
        choices=ours.choices.model_copy(update=choices),
        example=example,
    )
    return MergeResult(edition, merger.applied, merger.skipped)


def describe_changes(changes: Sequence[MergeChange], their_name: str) -> str:
    """List `changes` for a message. `their_name` is the source of the changes, such as "the workbook"."""
    descriptions = [_describe_change(change, their_name) for change in changes[:_MAX_LISTED_CHANGES]]
    remaining_count = len(changes) - len(descriptions)
    return "; ".join([*descriptions, *([f"and {remaining_count} more"] if remaining_count else [])])


def _describe_change(change: MergeChange, their_name: str) -> str:
    values = change.start, change.theirs, change.ours
    if not all(value is None or isinstance(value, Decimal) for value in values):
        return change.label
    start, theirs, ours = map(_format_value, values)
    in_draft = f", and is {ours} in the draft" if ours != start else ""
    return f"{change.label} (was {start}, is {theirs} in {their_name}{in_draft})"


def _format_value(value: object) -> str:
    if not isinstance(value, Decimal):
        return "empty"
    return format_number(value) if value.is_finite() else "none"


class _Merger:
    def __init__(self, policy: MergePolicy) -> None:
        self._policy = policy
        self.applied: list[MergeChange] = []
        self.skipped: list[MergeChange] = []

    def _accept_change(self, change: MergeChange) -> bool:
        is_accepted = self._policy(change)
        (self.applied if is_accepted else self.skipped).append(change)
        return is_accepted

    def merge_value[Value](
        self,
        key: tuple[Hashable, ...],
        label: str,
        start: Value,
        theirs: Value,
        ours: Value,
        *,
        is_recomputed: bool = False,
    ) -> Value:
        """Return `theirs` if the policy accepts it as a change from `start`, and otherwise `ours`.

        With `is_recomputed`, `ours` was calculated from `start`, so it conflicts even if the two are equal.
        """
        if theirs in (start, ours):
            return ours
        change = MergeChange(key, label, start, theirs, ours, ours != start or is_recomputed)
        return theirs if self._accept_change(change) else ours

    def merge_mapping(
        self, labels: Mapping[str, str], start: Mapping[str, Any], theirs: Mapping[str, Any], ours: Mapping[str, Any]
    ) -> dict[str, Any]:
        return {
            name: self.merge_value((label,), label, start[name], theirs[name], ours[name])
            for name, label in labels.items()
        }

    def merge_table(self, start: FactorTable, theirs: FactorTable, ours: FactorTable) -> FactorTable:
        spec, start_rows, applied_count = ours.spec, start.get_row_values(), len(self.applied)
        if theirs.get_row_values() == start_rows:
            return ours
        start_by_id: dict[Hashable, RowValues] = dict(enumerate(start_rows))
        their_rows, our_rows = (_identify_rows(spec, start_rows, table.get_row_values()) for table in (theirs, ours))
        recomputed_columns = _find_recomputed_columns(spec, start_rows, our_rows)
        merged_rows: list[RowValues] = []
        for row_id in {**our_rows, **their_rows}:
            versions = start_by_id.get(row_id), their_rows.get(row_id), our_rows.get(row_id)
            if (row := self._merge_row(spec, row_id, *versions, recomputed_columns)) is not None:
                merged_rows.append(row)
        if len(self.applied) == applied_count:
            return ours
        merged_rows.sort(key=lambda row: row[spec.key_column.name] or 0)
        return build_factor_table(spec, sort_rows_by_key(spec, merged_rows, lambda row: row))

    def _merge_row(
        self,
        spec: TableSpec,
        row_id: Hashable,
        start: RowValues | None,
        theirs: RowValues | None,
        ours: RowValues | None,
        recomputed_columns: set[str],
    ) -> RowValues | None:
        row_key = (ours or theirs or {}).get(spec.match_column_name)
        location = f"at {spec.get_column(spec.match_column_name).title} {row_key}"
        if start is None or theirs is None or ours is None:
            is_recomputed = start is None and bool(recomputed_columns)
            label = f"{spec.label}, the row {location}"
            return self.merge_value((spec.name, row_id), label, start, theirs, ours, is_recomputed=is_recomputed)
        return {
            column.name: self.merge_value(
                (spec.name, row_id, column.name),
                f"{spec.label}, {column.label}, {location}",
                start[column.name],
                theirs[column.name],
                ours[column.name],
                is_recomputed=column.name in recomputed_columns,
            )
            for column in spec.columns
        }

    def merge_blocks(
        self, start: Edition, theirs: Sequence[ContentBlock], ours: Sequence[ContentBlock]
    ) -> Sequence[ContentBlock]:
        blocks = list(start.blocks)
        their_edits = set(_find_block_edits(blocks, theirs))
        if not their_edits:
            return ours
        our_edits, accepted_edits = set(_find_block_edits(blocks, ours)), set[_Edit[ContentBlock]]()
        superseded_edits = set[_Edit[ContentBlock]]()
        for edit in sorted(their_edits, key=lambda edit: edit[:2]):
            if any(_is_contained_edit(edit, our_edit, blocks) for our_edit in our_edits):
                continue
            contained = {our_edit for our_edit in our_edits if _is_contained_edit(our_edit, edit, blocks)}
            conflicting = set(filter(edit.overlaps_edit, our_edits - contained))
            old_blocks = tuple(blocks[edit.start : edit.stop])
            label = _describe_blocks(start, old_blocks, edit.new)
            change = MergeChange(edit[:2], label, old_blocks, edit.new, frozenset(conflicting), bool(conflicting))
            if self._accept_change(change):
                accepted_edits.add(edit)
                superseded_edits |= contained | conflicting
        edits = accepted_edits | (our_edits - superseded_edits)
        for edit in sorted(edits, key=lambda edit: (edit.start, edit.stop, edit in accepted_edits), reverse=True):
            blocks[edit.start : edit.stop] = edit.new
        return blocks


def _match_rows(spec: TableSpec, start_rows: ValueRows, rows: ValueRows) -> dict[int, int]:
    """Map the index of each of `rows` to the index of its counterpart in `start_rows`, if it has one."""

    def is_similar(old: RowValues, new: RowValues) -> bool:
        """Return whether `old` and `new` are bands with equal values in more than half of their columns."""
        return 2 * sum(old[name] == new[name] for name in new) > len(new) and spec.kind == "bands"

    criteria: Sequence[Callable[[RowValues, RowValues], bool]] = (
        lambda old, new: old == new,
        lambda old, new: old[spec.match_column_name] == new[spec.match_column_name],
        is_similar,
    )
    unmatched, start_indexes = dict(enumerate(start_rows)), dict[int, int]()
    for is_match in criteria:
        for index, row in enumerate(rows):
            if index not in start_indexes:
                match = next((start_index for start_index, old in unmatched.items() if is_match(old, row)), None)
                if match is not None:
                    start_indexes[index] = match
                    del unmatched[match]
    return start_indexes


def _identify_rows(spec: TableSpec, start_rows: ValueRows, rows: ValueRows) -> dict[Hashable, RowValues]:
    """Key each of `rows` by the index of its counterpart in `start_rows`, or by its own key if it was added."""
    start_indexes = _match_rows(spec, start_rows, rows)
    identified: dict[Hashable, RowValues] = {}
    for index, row in enumerate(rows):
        row_id: Hashable = start_indexes.get(index, ("added", row[spec.match_column_name]))
        identified[(row_id, index) if row_id in identified else row_id] = row
    return identified


def _find_recomputed_columns(spec: TableSpec, start_rows: ValueRows, rows: Mapping[Hashable, RowValues]) -> set[str]:
    pairs = [(old, rows[index]) for index, old in enumerate(start_rows) if index in rows]
    if spec.kind != "bands" or not pairs:
        return set()
    min_count = _MIN_RECOMPUTED_FRACTION * len(pairs)
    names = (column.name for column in spec.columns)
    return {name for name in names if sum(old[name] != new[name] for old, new in pairs) >= min_count}


def _describe_blocks(start: Edition, old_blocks: Sequence[ContentBlock], new_blocks: Sequence[ContentBlock]) -> str:
    block = (*old_blocks, *new_blocks)[0]
    resolved = next((resolved.block for resolved in resolve_edition_text(start) if resolved.source == block), block)
    words = " ".join(resolved.text.split()[:_QUOTED_WORD_COUNT])
    return f"the paragraph that began '{words}'" if old_blocks else f"the new paragraph '{words}'"


def _find_block_edits(old: Sequence[ContentBlock], new: Sequence[ContentBlock]) -> Iterator[_Edit[ContentBlock]]:
    """Yield the edits that transform `old` into `new`.

    Adjacent reworded blocks are separate edits, so that a conflict in one does not include its neighbors.
    """
    for edit in _find_edits(old, new):
        if len(edit.new) == edit.stop - edit.start:
            yield from (_Edit(index, index + 1, (block,)) for index, block in enumerate(edit.new, edit.start))
        else:
            yield edit


def _is_contained_edit(edit: _Edit[ContentBlock], outer_edit: _Edit[ContentBlock], blocks: list[ContentBlock]) -> bool:
    """Return whether `outer_edit` includes every word change of `edit`."""
    if not outer_edit.start <= edit.start <= edit.stop <= outer_edit.stop:
        return False
    edited = [*blocks[outer_edit.start : edit.start], *edit.new, *blocks[edit.stop : outer_edit.stop]]
    versions = blocks[outer_edit.start : outer_edit.stop], edited, outer_edit.new
    old_words, edit_words, outer_words = (serialize_markdown(version).split() for version in versions)
    return _find_edits(old_words, edit_words) <= _find_edits(old_words, outer_words)


def _find_edits[Item: (ContentBlock, str)](old: Sequence[Item], new: Sequence[Item]) -> set[_Edit[Item]]:
    return {_Edit(edit.start, edit.stop, tuple(new[edit.new_start : edit.new_stop])) for edit in find_edits(old, new)}
