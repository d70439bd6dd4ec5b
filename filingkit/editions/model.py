"""One edition of a plan, in memory."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from pathlib import Path

from filingkit.core.formatting import format_long_date
from filingkit.core.remedies import FrontEndText
from filingkit.documents.markdown.parser import parse_markdown
from filingkit.documents.model import ContentBlock
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME, TITLE_SECTION_NAME
from filingkit.editions.corrections import (
    Correction,
    Edit,
    apply_edits,
    apply_parameter_edits,
    diff_table_rows,
    get_source_rows,
)
from filingkit.editions.example import Example
from filingkit.editions.manifest import Manifest
from filingkit.editions.parameters import ParameterValues
from filingkit.editions.plans.choices import Choices
from filingkit.editions.plans.schema import Plan, TableKind
from filingkit.editions.provenance import FactorCell, Provenance
from filingkit.editions.rule_sections import RuleSection, build_rule_sections, load_restated_rules
from filingkit.editions.tables import FactorTable


@dataclass(frozen=True, eq=False)
class Edition:
    plan: Plan
    manifest: Manifest
    tables: Mapping[str, FactorTable]
    parameters: Mapping[str, Decimal]
    choices: Choices = field(default_factory=Choices)
    rules: tuple[RuleSection, ...] = ()
    example: Example | None = None
    provenance: Provenance = field(default_factory=Provenance)
    corrections: tuple[Correction, ...] = ()
    #: The directory that the edition was loaded from.
    directory: Path | None = None
    #: Unused conflict copies in `directory`, each with the name of its original.
    conflict_copies: Mapping[str, str] = field(default_factory=dict)
    copied_rules: tuple[RuleSection, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", ParameterValues.from_mapping(self.plan, self.parameters))

    @property
    def effective(self) -> date:
        return self.manifest.effective

    @property
    def name(self) -> str:
        return f"{self.plan.id}/{self.effective}"

    @property
    def display_name(self) -> str:
        """The name for messages."""
        return str(FrontEndText(self.name, f"{self.plan.display_name} of {format_long_date(self.effective)}"))

    @property
    def source_name(self) -> str | None:
        return self.manifest.source.name if self.manifest.source else None

    @property
    def rule_sections(self) -> tuple[RuleSection, ...]:
        """The edition's rule text, or the plan's restated rules if the edition has none."""
        return self.rules or load_restated_rules(self.plan)

    @property
    def paragraphs(self) -> list[str]:
        """The paragraphs of the rule text, as Markdown."""
        return [text for section in self.rule_sections for text in re.split(r"\n\s*\n", section.text.strip())]

    @property
    def blocks(self) -> tuple[ContentBlock, ...]:
        """The parsed rule text."""
        return parse_markdown("\n\n".join(section.text for section in self.rule_sections))

    @property
    def has_filed_pages(self) -> bool:
        """Whether the rule text includes the source's title, tables or example, rather than generated text."""
        return any(block.section in (TITLE_SECTION_NAME, EXAMPLE_SECTION_NAME, *self.tables) for block in self.blocks)

    def replace_blocks(self, blocks: Iterable[ContentBlock]) -> Edition:
        """Return a copy with `blocks` as its rule text. If they are unchanged, the Markdown is preserved."""
        new_blocks = tuple(blocks)
        return self if new_blocks == self.blocks else replace(self, rules=build_rule_sections(new_blocks))

    @property
    def is_specimen(self) -> bool:
        return self.manifest.specimen or not self.rules

    def find_unrecorded_edits(self) -> list[Edit]:
        """Return the differences between the edition and its source that no correction records."""
        if self.manifest.source is None:
            return []
        edits = []
        for table in self.tables.values():
            expected_rows = apply_edits(table.spec, get_source_rows(table.spec, self.provenance), self.corrections)
            edits += diff_table_rows(table.spec, expected_rows, table.get_row_values())
        for name, value in apply_parameter_edits(self.provenance, self.corrections).items():
            if self.parameters.get(name, value) != value:
                edits.append(Edit(kind="parameter", column=name, was=value, value=self.parameters[name]))
        return edits

    def find_cell_correction(self, cell: FactorCell) -> Correction | None:
        """Return the latest correction that set the current value of `cell`."""
        table = self.tables[cell.table]
        key = next(row[table.spec.key_column.name] for row in table.rows if row[cell.column] is cell)
        keys = (key.value, key.origin.value) if key.origin else (key.value,)
        for correction in reversed(self.corrections):
            if correction.table == cell.table and correction.key in keys and _sets_cell_value(correction, cell):
                return correction
        return None

    def replace_manifest_fields(self, **changes: object) -> Edition:
        return replace(self, manifest=self.manifest.model_copy(update=changes))

    def get_table(self, kind: TableKind) -> FactorTable:
        return self.tables[self.plan.get_table_spec(kind).name]


def _sets_cell_value(edit: Edit, cell: FactorCell) -> bool:
    if edit.kind == "add_row":
        return (cell.column, cell.value) in (edit.values or {}).items()
    return (edit.kind, edit.column, edit.value) == ("cell", cell.column, cell.value)
