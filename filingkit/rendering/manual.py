"""An edition as manual pages: its rule text, with the templates laying out any table or example that it lacks."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from markupsafe import Markup

from filingkit.core.filesystem import compute_sha256
from filingkit.documents.model import Paragraph, Placeholder, Table, TextRun
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME, FORMULA_SECTION_NAME, TITLE_SECTION_NAME
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Column
from filingkit.editions.tables import FactorRow, FactorTable
from filingkit.plan_text.substitution import (
    ResolvedBlock,
    find_rows_without_placeholders,
    get_block_placeholder,
    resolve_edition_text,
)
from filingkit.rating.example import rate_example
from filingkit.rendering.html_serializer import (
    Attributes,
    build_html_element,
    compute_item_depths,
    render_paragraph,
    render_runs,
    render_table,
)
from filingkit.rendering.templates import Templates

UNVERIFIED_LABEL = "UNVERIFIED: this edition has errors"
PROPOSED_LABEL, WITHDRAWN_LABEL = "PROPOSED: not yet approved by the regulator", "WITHDRAWN: not in force"
DRAFT_LABEL = "DRAFT: not signed off"
SPECIMEN_LABEL = "SPECIMEN: restated wording, not the publisher’s own pages"
EXAMPLE_SECTION, FIRST_SECTION = "Experience Rating Example", "Introduction"
CONTINUED_SUFFIX = " (continued)"
#: The optional HTML comment before each block. One without an index precedes content that belongs to no block.
BLOCK_COMMENT_PREFIX = "block"
_TEXT_HASH_LENGTH = 8


@dataclass(frozen=True)
class Manual:
    """An edition to render. `marks` are the status labels that are printed on every page."""

    edition: Edition
    marks: Sequence[str] = ()


def render_manual(
    manual: Manual, templates: Templates, body: Markup | None = None, redline_base_date: date | None = None
) -> str:
    """Return the HTML document. For a redline, pass its `body` and the effective date of the old edition."""
    edition = manual.edition
    status_labels = [*manual.marks, SPECIMEN_LABEL] if edition.is_specimen else list(manual.marks)
    body = render_manual_body(edition, templates) if body is None else body
    return templates.render(
        "plan.html", edition=edition, plan=edition.plan, marks=status_labels, body=body, redline=redline_base_date
    )


def render_manual_body(edition: Edition, templates: Templates, *, include_block_indexes: bool = False) -> Markup:
    """With `include_block_indexes`, a comment before each block has its index in `resolve_edition_text(edition)`."""
    return Markup("\n".join(_BodyRenderer(edition, templates, include_block_indexes).iter_fragments()))


class _BodyRenderer:
    def __init__(self, edition: Edition, templates: Templates, include_block_indexes: bool) -> None:
        self._edition, self._templates, self._include_block_indexes = edition, templates, include_block_indexes
        self._resolved_blocks = resolve_edition_text(edition)
        self._blocks = [resolved.block for resolved in self._resolved_blocks]
        self._item_depths = list(compute_item_depths(self._blocks))
        self._placeholders = [get_block_placeholder(block, edition.plan) for block in self._blocks]
        self._heading_text = FIRST_SECTION
        self._follows_component = False

    def iter_fragments(self) -> Iterator[str]:
        """Yield the HTML of each block of rule text, and of each component: a table or the example."""
        component_counts = Counter[str]()
        for name, group in groupby(range(len(self._blocks)), lambda index: self._blocks[index].section):
            indexes = list(group)
            if name in (EXAMPLE_SECTION_NAME, *self._edition.tables):
                component_counts[name] += 1
                yield self._render_component(name, indexes, component_counts[name])
                self._follows_component = True
            else:
                yield from (
                    self._format_index_comment(index) + self._render_rule_block(index, indexes[0]) for index in indexes
                )
        yield self._format_index_comment("")

    def _render_rule_block(self, index: int, first_index: int) -> str:
        """Return the HTML of the rule text block at `index`.

        Rule text that resumes after a component gets a bookmark, so that its page numbers are known.
        """
        block, placeholder = self._blocks[index], self._placeholders[index]
        attributes: Attributes = {}
        if isinstance(block, Paragraph) and (block.kind, block.level) == ("heading", 1):
            self._heading_text = block.text
        elif self._follows_component and not placeholder:
            attributes = {"data-bookmark": self._heading_text + CONTINUED_SUFFIX}
        html = self._render_block(index, attributes, first_index)
        if not placeholder:
            self._follows_component = False
        elif html and placeholder.name != FORMULA_SECTION_NAME:
            self._follows_component = True
        return html

    def _format_index_comment(self, index: int | str) -> str:
        return f"<!--{BLOCK_COMMENT_PREFIX} {index}-->" if self._include_block_indexes else ""

    def _render_component(self, name: str, indexes: Sequence[int], occurrence: int) -> str:
        """Render the blocks at `indexes`, which are the 1-based `occurrence` of the table or example `name`."""
        table = self._edition.tables.get(name)
        fragments = [self._format_index_comment(index) + self._render_block(index, {}, indexes[0]) for index in indexes]
        is_last = all(block.section != name for block in self._blocks[indexes[-1] + 1 :])
        if table and is_last and (rows := find_rows_without_placeholders(self._edition, name)):
            fragments += [self._format_index_comment(""), self._render_default_table(table, rows, is_supplement=False)]
        return build_html_element("div", "\n".join(fragments), _build_component_attributes(name, table, occurrence))

    def _render_block(self, index: int, attributes: Attributes, first_index: int) -> str:
        """Return the HTML of the block at `index`. `first_index` is the index of the first block of its section."""
        block = self._blocks[index]
        if placeholder := self._placeholders[index]:
            return self._render_placeholder(placeholder)
        if isinstance(block, Table):
            html = self._render_filed_table(block, self._resolved_blocks[index])
            return build_html_element("div", html, attributes) if attributes else html
        if block.section == TITLE_SECTION_NAME and block.kind == "plain":
            if index == first_index:
                return build_html_element("h1", render_runs(block.runs))
            return build_html_element("p", render_runs(block.runs), {"class": "subtitle"})
        text_hash = "" if block.section in ("", FORMULA_SECTION_NAME) else _compute_text_hash(block.runs)
        attributes = attributes | {"class": self._get_paragraph_class(block, index), "data-form": text_hash}
        return render_paragraph(block, self._item_depths[index], attributes)

    def _get_paragraph_class(self, paragraph: Paragraph, index: int) -> str:
        if paragraph.section == FORMULA_SECTION_NAME:
            return "formula"
        precedes_table = index + 1 < len(self._blocks) and isinstance(self._blocks[index + 1], Table)
        return "lead" if paragraph.kind == "plain" and precedes_table else ""

    def _render_filed_table(self, table: Table, resolved: ResolvedBlock) -> str:
        hashes = [
            _compute_text_hash([run for cell in row for run in (*cell.runs, TextRun("|"))]) for row in table.all_rows
        ]
        row_attributes = [
            {"data-key": key, "data-form": text_hash} for key, text_hash in zip(resolved.row_keys, hashes, strict=True)
        ]
        classes = ""
        if (factor_table := self._edition.tables.get(table.section)) is not None:
            classes = "bands wide" if factor_table.spec.kind == "bands" else "factors"
        return render_table(table, row_attributes, classes)

    def _render_placeholder(self, placeholder: Placeholder) -> str:
        if placeholder.name == FORMULA_SECTION_NAME:
            return self._render_template("formula", name=placeholder.format_code or "modification")
        if placeholder.name == EXAMPLE_SECTION_NAME:
            worksheet = rate_example(self._edition)
            if worksheet is None or worksheet.status != "rated":
                return ""
            return self._render_template(f"example_{self._edition.plan.premium_basis}", sheet=worksheet)
        table, start_key = self._edition.tables[placeholder.name], _get_start_key(placeholder)
        start_keys = sorted(
            {_get_start_key(other) for other in self._placeholders if other and other.name == placeholder.name}
        )
        return self._render_default_table(
            table, _select_rows(table, start_key, start_keys), is_supplement=start_key != start_keys[-1]
        )

    def _render_default_table(self, table: FactorTable, rows: Sequence[FactorRow], *, is_supplement: bool) -> str:
        return self._render_template(
            table.spec.kind, table=table, rows=rows, groups=_group_value_columns(table), supplement=is_supplement
        )

    def _render_template(self, template_name: str, /, **context: object) -> str:
        edition = self._edition
        return str(self._templates.render(f"parts/{template_name}.html", edition=edition, plan=edition.plan, **context))


def _build_component_attributes(name: str, table: FactorTable | None, occurrence: int) -> Attributes:
    label, classes = EXAMPLE_SECTION, "sheet worked"
    if table:
        label = f"{table.spec.label} – {table.spec.title}"
        classes = "sheet captioned" if table.spec.kind == "bands" else "whole captioned"
    if occurrence > 1:
        name, label = f"{name}-{occurrence}", label + CONTINUED_SUFFIX
    return {"class": classes, "id": name, "data-bookmark": label}


def _compute_text_hash(runs: Sequence[TextRun]) -> str:
    """Return a hash that ignores the values of placeholders, and the choice of `a` or `an` before one.

    A filed misprint is a placeholder's literal text, so its correction counts as a change of wording.
    """
    texts = (
        (run.placeholder.literal_text or None) if run.placeholder else re.sub(r"\ban $", "a ", run.text) for run in runs
    )
    styled_texts = [(text, sorted(run.styles)) for text, run in zip(texts, runs, strict=True)]
    return compute_sha256(repr(styled_texts).encode())[:_TEXT_HASH_LENGTH]


def _get_start_key(placeholder: Placeholder) -> int:
    return int(placeholder.format_code.removeprefix("from ") or 0)


def _select_rows(table: FactorTable, start_key: int, start_keys: Sequence[int]) -> list[FactorRow]:
    """Return the rows of one placeholder. The sorted `start_keys` of all its placeholders partition the table."""

    def find_start_key(row: FactorRow) -> int:
        row_key = row[table.spec.key_column.name].value or 0
        return max((key for key in start_keys if key <= row_key), default=start_keys[0])

    return [row for row in table.rows if find_start_key(row) == start_key]


def _group_value_columns(table: FactorTable) -> list[tuple[str, list[Column]]]:
    """Return the columns after the premium range, grouped by their spanner."""
    return [(group, list(columns)) for group, columns in groupby(table.spec.columns[2:], lambda column: column.group)]
