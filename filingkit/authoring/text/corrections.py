"""Corrections to the extracted text of an edition, one paragraph or table cell at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from filingkit.authoring.text.placeholder_rebinding import rebind_placeholders
from filingkit.documents.model import ContentBlock, Paragraph, Table, TextRun, TextRuns, join_run_text
from filingkit.documents.rich_text import build_plain_runs, get_row_placeholders, normalize_runs
from filingkit.editions.corrections import Edit
from filingkit.editions.model import Edition
from filingkit.plan_text.placeholders import PlaceholderResolver, describe_placeholder
from filingkit.plan_text.substitution import get_block_placeholder
from filingkit.rating.example import rate_example


class Passage(NamedTuple):
    """A paragraph or a table cell. `cell_position` is a cell's row and column index."""

    block_index: int
    cell_position: tuple[int, int] | None
    runs: TextRuns

    @property
    def text(self) -> str:
        return join_run_text(self.runs)


def list_passages(edition: Edition) -> list[Passage]:
    """Return every paragraph, and every cell that has more than linked values, with its values substituted."""
    resolver = PlaceholderResolver(edition, rate_example(edition))

    def resolve_run(run: TextRun) -> TextRun:
        return run._replace(text=resolver.resolve_placeholder(run.placeholder)) if run.placeholder else run

    return [
        Passage(index, cell_position, tuple(map(resolve_run, runs)))
        for index, block in enumerate(edition.blocks if edition.rules else ())
        for cell_position, runs in _iter_editable_runs(block)
        if runs and not get_block_placeholder(block, edition.plan)
    ]


def _iter_editable_runs(block: ContentBlock) -> Iterator[tuple[tuple[int, int] | None, TextRuns]]:
    if isinstance(block, Paragraph):
        yield None, block.runs
        return
    for row_index, row in enumerate(block.all_rows):
        for column_index, cell in enumerate(row):
            if any(map(str.isalpha, cell.text)) or not get_row_placeholders([cell]):
                yield (row_index, column_index), cell.runs


def apply_text_correction(edition: Edition, edit: Edit) -> Edition:
    """Return `edition` with `edit` applied. Raise `ValueError` if its old text is missing or it changes a linked value.

    If several passages have the old text, the one whose 1-based number is nearest to `edit.row` is changed.
    """
    passages = enumerate(list_passages(edition), 1)
    matches = {number: passage for number, passage in passages if passage.text == edit.old_text}
    if not matches:
        raise ValueError("that text is no longer as it was when this correction was made")
    passage = matches[min(matches, key=lambda number: abs(number - (edit.row or 0)))]
    rebound = rebind_placeholders(passage.runs, build_plain_runs(edit.text or ""), preserve_styles=True)
    for occurrence in (*rebound.removed, *(occurrence for occurrence, _ in rebound.retyped)):
        title = describe_placeholder(occurrence.placeholder, edition.plan)
        raise ValueError(
            f"'{occurrence.displayed_text}' is a linked value ({title}), and is not part of the wording. Leave it "
            "unchanged here, and correct that value itself"
        )
    blocks, index = list(edition.blocks), passage.block_index
    blocks[index : index + 1] = _replace_passage(blocks[index], passage.cell_position, rebound.to_runs())
    return edition.replace_blocks(blocks)


def _replace_passage(block: ContentBlock, cell_position: tuple[int, int] | None, runs: TextRuns) -> list[ContentBlock]:
    """Return the blocks that replace `block`. In a paragraph, each line break starts a new paragraph."""
    if isinstance(block, Table):
        assert cell_position is not None
        rows, (row_index, column_index) = list(map(list, block.all_rows)), cell_position
        rows[row_index][column_index] = rows[row_index][column_index].replace_runs(runs)
        return [block.replace_rows(rows)]
    return [
        Paragraph(line, section=block.section) if index else replace(block, runs=line)
        for index, line in enumerate(filter(None, _split_lines(runs)))
    ]


def _split_lines(runs: TextRuns) -> Iterator[TextRuns]:
    lines: list[list[TextRun]] = [[]]
    for run in runs:
        first_text, *later_texts = [run.text] if run.placeholder else run.text.split("\n")
        lines[-1].append(run._replace(text=first_text))
        lines += [[run._replace(text=text)] for text in later_texts]
    return map(normalize_runs, lines)
