"""Import of the edits that were made to a draft's text in its exported Word file.

The edited file is aligned with the exported one, block by block. Unchanged blocks keep their stored form. Every edit is
either applied where it was made, or reported as not applied.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from filingkit.authoring.text.parameter_references import apply_edited_text
from filingkit.authoring.text.placeholder_rebinding import (
    ReboundText,
    find_placeholder_occurrences,
    rebind_placeholders,
)
from filingkit.authoring.text.table_edits import (
    TABLE_VALUES_REMEDY,
    TableEditImporter,
    bind_retyped_values,
    describe_row_edits,
    quote_text,
)
from filingkit.core.sequence_diff import align_paragraphs, compute_word_similarity
from filingkit.documents.model import ContentBlock, Paragraph, Table
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    TITLE_SECTION_NAME,
    clear_placeholder_text,
    get_placeholder_names,
    iter_runs,
)
from filingkit.editions.model import Edition
from filingkit.plan_text.placeholders import describe_placeholder, parse_cell_reference
from filingkit.plan_text.substitution import ResolvedBlock, get_block_placeholder, resolve_edition_text

#: An added paragraph counts as a moved one if its similarity to a removed paragraph is at least this, from 0 to 1.
_MIN_MOVE_SIMILARITY = 0.6


class ExportedBlock(NamedTuple):
    """A block of the exported file. `source_index` is the index in `resolve_edition_text` of what it prints, if any."""

    block: ContentBlock
    source_index: int | None


@dataclass
class TextImportResult:
    """`counts` has the number of blocks that were `reworded`, `added` and `removed`."""

    edition: Edition
    counts: Counter[str] = field(default_factory=Counter)
    notices: list[str] = field(default_factory=list)
    #: A description of each edit that could not be applied.
    unapplied: list[str] = field(default_factory=list)


@dataclass
class _PendingParagraph:
    """An edited or added paragraph, which may still receive placeholders from a removed one."""

    template: Paragraph
    rebound: ReboundText
    #: Its stored form before the edit. None if it was added.
    original: ContentBlock | None = None


def import_text_edits(
    draft: Edition, exported: Sequence[ExportedBlock], edited: Sequence[ContentBlock]
) -> TextImportResult:
    """Apply to `draft` the differences between its `exported` blocks and the `edited` ones."""
    return _EditImporter(draft, exported).import_blocks(edited)


def _get_alignment_key(block: ContentBlock) -> str:
    return f"{type(block).__name__} {block.text}"


def _is_footnote(block: ContentBlock) -> bool:
    return isinstance(block, Paragraph) and block.kind == "note"


def _find_footnote_references(blocks: Sequence[ContentBlock]) -> set[str]:
    return {run.text for block in blocks if not _is_footnote(block) for run in iter_runs(block) if "mark" in run.styles}


class _EditImporter:
    def __init__(self, draft: Edition, exported: Sequence[ExportedBlock]) -> None:
        self._draft, self._exported = draft, exported
        self._resolved = resolve_edition_text(draft)
        self._result = TextImportResult(draft)
        self._blocks: list[ContentBlock | _PendingParagraph] = []
        #: The number of blocks of `_resolved` that have been processed.
        self._consumed_count = 0
        self._removed_paragraphs: list[Paragraph] = []

    def import_blocks(self, edited: Sequence[ContentBlock]) -> TextImportResult:
        self._apply_alignment(edited)
        self._copy_blocks_until(len(self._resolved))
        pending_paragraphs = [block for block in self._blocks if isinstance(block, _PendingParagraph)]
        self._match_moved_paragraphs(pending_paragraphs)
        self._bind_moved_placeholders(pending_paragraphs)
        blocks = self._remove_orphaned_footnotes(list(map(self._finalize_block, self._blocks)), edited)
        if blocks != [resolved.source for resolved in self._resolved if resolved.source]:
            self._result.edition, self._result.notices = apply_edited_text(self._draft, blocks)
        return self._result

    def _apply_alignment(self, edited: Sequence[ContentBlock]) -> None:
        old_keys = [_get_alignment_key(exported.block) for exported in self._exported]
        next_index = 0
        for old_index, new_index in align_paragraphs(old_keys, list(map(_get_alignment_key, edited))):
            new = None if new_index is None else edited[new_index]
            if old_index is not None:
                exported, next_index = self._exported[old_index], old_index + 1
                if type(new) is type(exported.block):
                    self._change_block(exported, new)
                    continue
                self._change_block(exported, None)
            if new:
                self._add_block(new, next_index)

    def _copy_blocks_until(self, stop: int) -> None:
        resolved_blocks = self._resolved[self._consumed_count : stop]
        self._blocks += [resolved.source for resolved in resolved_blocks if resolved.source]
        self._consumed_count = max(self._consumed_count, stop)

    def _get_generated_title(self, exported: ExportedBlock) -> str:
        """Return the title of the template-generated section that `exported` is part of, or an empty string."""
        if exported.source_index is None:
            return ""
        placeholder = get_block_placeholder(self._resolved[exported.source_index].block, self._draft.plan)
        return describe_placeholder(placeholder, self._draft.plan) if placeholder else ""

    def _change_block(self, exported: ExportedBlock, new: ContentBlock | None) -> None:
        """Replace `exported` with `new`, which has the same type; or remove it if `new` is None."""
        index = exported.source_index
        if index is None or new == exported.block or self._is_locked(exported, self._resolved[index], new):
            self._copy_blocks_until(0 if index is None else index + 1)
            if new != exported.block:
                self._reject_change(exported, new)
            return
        self._copy_blocks_until(index)
        self._consumed_count = index + 1
        if new is None:
            self._remove_block(self._resolved[index].block)
        else:
            self._replace_block(self._resolved[index], exported.block, new)

    def _is_locked(self, exported: ExportedBlock, resolved: ResolvedBlock, new: ContentBlock | None) -> bool:
        """Return whether replacing `exported` with `new` is disallowed.

        A generated section cannot be edited. An added sentence, or a block with table values, cannot be removed.
        """
        if self._get_generated_title(exported):
            return True
        if new is not None:
            return False
        names = get_placeholder_names([resolved.block])
        return resolved.source is None or any(parse_cell_reference(name, self._draft.plan) for name in names)

    def _reject_change(self, exported_block: ExportedBlock, new_block: ContentBlock | None) -> None:
        old_block, title = exported_block.block, re.sub("^The", "the", self._get_generated_title(exported_block))
        location = f" in {title}" if title else ""
        if isinstance(old_block, Table) and isinstance(new_block, Table):
            description = (
                f"{describe_row_edits(old_block.all_rows, new_block.all_rows)}{location}. {TABLE_VALUES_REMEDY}."
            )
        else:
            edit = f"{quote_text(new_block.text)} for" if new_block else "the removal of"
            description = f"{edit} {quote_text(old_block.text)}{location}, which filingkit writes itself."
        self._result.unapplied.append(description)

    def _remove_block(self, block: ContentBlock) -> None:
        if isinstance(block, Paragraph):
            self._removed_paragraphs.append(block)
        self._result.counts["removed"] += 1

    def _replace_block(self, resolved: ResolvedBlock, exported: ContentBlock, new: ContentBlock) -> None:
        match resolved.block, exported, new:
            case _, Table() as exported_table, Table() as new_table:
                importer = TableEditImporter(self._draft, resolved, self._result.unapplied)
                self._blocks.append(table := importer.apply_edits(exported_table, new_table))
                self._result.counts["reworded"] += table != resolved.source
            case Paragraph() as old, Paragraph(kind=old_kind, level=old_level), Paragraph(runs, kind, level):
                template = old if (kind, level) == (old_kind, old_level) else replace(old, kind=kind, level=level)
                original = resolved.source or clear_placeholder_text(old)
                self._blocks.append(_PendingParagraph(template, rebind_placeholders(old.runs, runs), original))

    def _add_block(self, new: ContentBlock, next_index: int) -> None:
        """Insert `new` before the exported block at `next_index`."""
        if title := self._get_enclosing_generated_title(next_index):
            description = f"{quote_text(new.text)}, which is inside what filingkit writes itself ({title})."
            self._result.unapplied.append(description)
            return
        new = replace(new, section=self._select_section(new, next_index))
        if isinstance(new, Paragraph):
            self._blocks.append(_PendingParagraph(new, rebind_placeholders((), new.runs)))
        else:
            self._blocks.append(new)
        self._result.counts["added"] += 1

    def _get_enclosing_generated_title(self, next_index: int) -> str:
        if not 0 < next_index < len(self._exported):
            return ""
        previous_block, next_block = self._exported[next_index - 1 : next_index + 1]
        return (
            self._get_generated_title(previous_block) if previous_block.source_index == next_block.source_index else ""
        )

    def _select_section(self, new: ContentBlock, next_index: int) -> str:
        """Return the section of the previous block if `new` continues it, or an empty string for the rules."""
        section = self._get_section(next_index - 1)
        if isinstance(new, Paragraph) and (new.kind, new.level) == ("heading", 1):
            return ""
        if isinstance(new, Table) and section == TITLE_SECTION_NAME:
            return ""
        is_continued = section in (self._get_section(next_index), EXAMPLE_SECTION_NAME, *self._draft.tables)
        return section if is_continued else ""

    def _get_section(self, exported_index: int) -> str:
        index = self._exported[exported_index].source_index if 0 <= exported_index < len(self._exported) else None
        return "" if index is None else self._resolved[index].block.section

    def _match_moved_paragraphs(self, pending_paragraphs: Sequence[_PendingParagraph]) -> None:
        """Copy to each added paragraph the placeholders of the most similar removed paragraph, if any."""
        for paragraph in pending_paragraphs:
            if paragraph.original is not None:
                continue
            text = paragraph.template.text
            best_match = max(
                self._removed_paragraphs, key=lambda old: compute_word_similarity(old.text, text), default=None
            )
            if best_match and compute_word_similarity(best_match.text, text) >= _MIN_MOVE_SIMILARITY:
                self._removed_paragraphs.remove(best_match)
                paragraph.rebound = rebind_placeholders(best_match.runs, paragraph.template.runs)

    def _bind_moved_placeholders(self, pending_paragraphs: Sequence[_PendingParagraph]) -> None:
        occurrences = [occurrence for paragraph in pending_paragraphs for occurrence in paragraph.rebound.removed]
        for removed in self._removed_paragraphs:
            occurrences += find_placeholder_occurrences(removed.runs)
        for occurrence in occurrences:
            for paragraph in pending_paragraphs:
                if paragraph.rebound.bind_moved_placeholder(occurrence):
                    break

    def _finalize_block(self, block: ContentBlock | _PendingParagraph) -> ContentBlock:
        if not isinstance(block, _PendingParagraph):
            return block
        paragraph = replace(
            block.template, runs=bind_retyped_values(block.rebound, self._draft, self._result.unapplied)
        )
        self._result.counts["reworded"] += block.original not in (None, paragraph)
        return paragraph

    def _remove_orphaned_footnotes(
        self, blocks: list[ContentBlock], edited: Sequence[ContentBlock]
    ) -> list[ContentBlock]:
        """Remove each new footnote whose reference was in an edit that was not applied."""
        missing_references = _find_footnote_references(edited) - _find_footnote_references(blocks)
        new_notes = (block for block in filter(_is_footnote, blocks) if block not in self._draft.blocks)
        orphans = [note for note in new_notes if next(iter_runs(note)).text in missing_references]
        for note in orphans:
            description = f"the note {quote_text(note.text)}, whose mark is on something that cannot have one."
            self._result.unapplied.append(description)
            self._result.counts["added"] -= 1
        return [block for block in blocks if block not in orphans]
