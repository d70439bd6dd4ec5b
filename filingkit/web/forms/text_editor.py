"""Text as the editor shows it, and takes it back. In an edition's, each tie is a chip that cannot be typed in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from itertools import groupby

from markupsafe import Markup

from filingkit.core.formatting import format_count
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.backends.html_blocks import parse_html_content, parse_plain_text
from filingkit.documents.markdown.serializer import format_placeholder
from filingkit.documents.model import Paragraph, Table
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    FORMULA_SECTION_NAME,
    TITLE_SECTION_NAME,
    ContentBlock,
    Placeholder,
    TextRun,
    normalize_runs,
)
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.plan_text.placeholders import (
    PlaceholderResolver,
    describe_placeholder,
    find_placeholder_error,
    is_block_placeholder,
    parse_cell_reference,
)
from filingkit.rating.example import rate_example
from filingkit.rating.worksheet import RESULT_FIELDS
from filingkit.rendering.html_serializer import build_html_element, render_run_text, render_runs, render_table

_DEEPEST_TAG = 6
_OF_EXAMPLE = ("effective", "annual_premium", *RESULT_FIELDS, "capped_losses", "development")


class TextEditor:
    def __init__(self, blocks: Sequence[ContentBlock]) -> None:
        self._blocks = blocks

    def render_html(self, blocks: Sequence[ContentBlock] | None = None) -> Markup:
        """Of its own text, unless other blocks are given."""
        return Markup("".join(map(self._block, self._blocks if blocks is None else blocks)))

    def _block(self, block: ContentBlock) -> str:
        if isinstance(block, Table):
            own = {"data-kind": "table", "data-part": block.section, "data-aligns": ",".join(block.alignments)}
            return render_table(block, render_run=self._run, attributes=own)
        if block.kind == "rule":
            return f'<hr data-part="{escape(block.section)}">'
        name = f"h{min(block.level + 2, _DEEPEST_TAG)}" if block.kind == "heading" else "p"
        own = {"data-kind": block.kind, "data-level": str(block.level or ""), "data-part": block.section}
        return build_html_element(name, render_runs(block.runs, self._run), own)

    def _run(self, run: TextRun) -> str:
        return escape(format_placeholder(run.placeholder)) if run.placeholder else render_run_text(run)

    def iter_placeholder_groups(self) -> Iterator[tuple[str, list[tuple[str, Markup]]]]:
        return iter(())


class RuleTextEditor(TextEditor):
    def __init__(self, edition: Edition) -> None:
        super().__init__(edition.blocks)
        self._plan, self._figures = edition.plan, PlaceholderResolver(edition, rate_example(edition))

    def _run(self, run: TextRun) -> str:
        return self.render_placeholder(run.placeholder) if run.placeholder else render_run_text(run)

    def render_placeholder(self, tie: Placeholder) -> Markup:
        title, cell = describe_placeholder(tie, self._plan), parse_cell_reference(tie.name, self._plan)
        if is_block_placeholder(tie, self._plan):
            kind, text = "slot", f"{title}, as filingkit sets it"
        elif find_placeholder_error(tie, self._plan, is_alone=False):
            kind, text = "unknown", tie.name
        elif cell and cell[1] is None:
            kind, text = "cell", "…"
        else:
            kind = "cell" if cell else "parameter" if tie.name in self._plan.parameters else "worked"
            text = self._figures.resolve_placeholder(tie)
        own = {"class": f"chip {kind}", "contenteditable": "false", "data-tie": format_placeholder(tie), "title": title}
        return Markup(build_html_element("span", escape(text), own))

    def iter_placeholder_groups(self) -> Iterator[tuple[str, list[tuple[str, Markup]]]]:
        """What can be put in, in groups: each thing's title, with its chip."""
        groups = {
            "Parameters": [Placeholder(name) for name in self._plan.parameters],
            "The example": [
                Placeholder(name)
                for own in _OF_EXAMPLE
                if (name := f"{EXAMPLE_SECTION_NAME}.{own}") in self._figures.values_by_name
            ],
            "Formulas": [Placeholder(FORMULA_SECTION_NAME, formula.name) for formula in self._plan.formulas],
        }
        for name, ties in groups.items():
            yield from (
                [(name, [(describe_placeholder(tie, self._plan), self.render_placeholder(tie)) for tie in ties])]
                if ties
                else []
            )


def convert_clipboard(editor: TextEditor, clipboard: Mapping[str, str]) -> dict[str, str | None]:
    """What is on the clipboard, as the editor's own blocks."""
    pasted = parse_html_content(clipboard.get("html", ""))
    blocks = pasted.blocks or parse_plain_text(clipboard.get("text", ""))
    notice = f"Not pasted: {format_count(pasted.picture_count, 'picture')} or the like. The text cannot hold one."
    return {"html": editor.render_html(blocks), "notice": notice if pasted.picture_count else None}


def parse_editor_html(html: str, plan: Plan) -> list[ContentBlock]:
    parts = ("", TITLE_SECTION_NAME, FORMULA_SECTION_NAME, EXAMPLE_SECTION_NAME, *(spec.name for spec in plan.tables))
    content = parse_html_content(html)
    if content.picture_count:
        report_unapplied("Rule text", f"{format_count(content.picture_count, 'picture')}.", "The text cannot hold one.")
    blocks = (block if block.section in parts else replace(block, section="") for block in content.blocks)
    return [own for block in blocks for own in _with_slots_alone(block, plan)]


def _with_slots_alone(block: ContentBlock, plan: Plan) -> Iterator[ContentBlock]:
    """Words that were typed beside a whole table are a paragraph of their own."""
    if isinstance(block, Table) or not any(
        run.placeholder and is_block_placeholder(run.placeholder, plan) for run in block.runs
    ):
        yield block
        return
    for are_slots, group in groupby(
        block.runs, lambda run: run.placeholder is not None and is_block_placeholder(run.placeholder, plan)
    ):
        runs = normalize_runs(group)
        if are_slots:
            yield from (Paragraph((TextRun("", placeholder=run.placeholder),), section=block.section) for run in runs)
        elif runs:
            yield replace(block, runs=runs)
