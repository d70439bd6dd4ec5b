"""An edition's complete text with its values substituted. Tables and parameters that the text omits are appended."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from filingkit.documents.markdown.serializer import format_placeholder
from filingkit.documents.model import ContentBlock, Paragraph, Placeholder, Row, Table, TextRun, TextRuns
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    FORMULA_SECTION_NAME,
    get_placeholder_names,
    map_row_runs,
    normalize_runs,
)
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.editions.tables import FactorRow
from filingkit.plan_text.placeholders import (
    PlaceholderResolver,
    find_placeholder_error,
    is_block_placeholder,
    parse_cell_reference,
)
from filingkit.plan_text.row_expansion import expand_band_rows, expand_example_rows, get_example_row_key, is_band_row
from filingkit.rating.example import rate_example_for_text

ERAF = "eraf"
_TRAILING_MULTIPLICATION_SIGN_PATTERN = re.compile(r"[x×*](?=[ (]*$)", re.I)
_CREDIBILITY_TERM_PATTERN = re.compile(r"(?P<times>\S) credibility\)?", re.I)


class ResolvedBlock(NamedTuple):
    """A `block` with its values substituted. `source` is its stored form, or None if filingkit added it.

    `row_keys` identify the rows of a table that were expanded for a band, a year or a claim.
    """

    block: ContentBlock
    source: ContentBlock | None
    row_keys: Sequence[str] = ()


def get_block_placeholder(block: ContentBlock, plan: Plan) -> Placeholder | None:
    """Return the placeholder of `block` if it only marks where a generated table, formula or example goes."""
    if not isinstance(block, Paragraph) or block.kind != "plain" or len(block.runs) != 1:
        return None
    placeholder = block.runs[0].placeholder
    return placeholder if placeholder and is_block_placeholder(placeholder, plan) else None


def resolve_edition_text(edition: Edition) -> list[ResolvedBlock]:
    """Return every block of the edition's pages, in order."""
    resolver = _BlockResolver(edition)
    blocks = list(map(resolver.resolve_block, [*edition.blocks, *_build_missing_sections(edition)]))
    example_end = _find_section_end((resolved.block.section for resolved in blocks), EXAMPLE_SECTION_NAME)
    if example_end and resolver.maximum_sentence:
        sentence = Paragraph((TextRun(resolver.maximum_sentence),), section=EXAMPLE_SECTION_NAME)
        blocks.insert(example_end, ResolvedBlock(sentence, None))
    section_names = (get_section_name(resolved.block, edition.plan) for resolved in blocks)
    index = _find_section_end(section_names, FORMULA_SECTION_NAME) or len(blocks)
    blocks[index:index] = [
        resolver.resolve_block(block)._replace(source=None) for block in _build_parameter_sentences(edition)
    ]
    return blocks


def _find_section_end(section_names: Iterable[str], name: str) -> int | None:
    """Return the index after the last occurrence of `name`."""
    return max((index for index, section_name in enumerate(section_names, 1) if section_name == name), default=None)


def get_section_name(block: ContentBlock, plan: Plan) -> str:
    return placeholder.name if (placeholder := get_block_placeholder(block, plan)) else block.section


def _build_missing_sections(edition: Edition) -> Iterator[Paragraph]:
    """Yield a block placeholder for each section that the text lacks. No formula is added to filed pages."""
    existing_names = {get_section_name(block, edition.plan) for block in edition.blocks}
    if edition.has_filed_pages:
        existing_names.add(FORMULA_SECTION_NAME)
    for name in (FORMULA_SECTION_NAME, EXAMPLE_SECTION_NAME, *edition.tables):
        if name not in existing_names:
            yield Paragraph((TextRun("", placeholder=Placeholder(name)),))


def _build_parameter_sentences(edition: Edition) -> Iterator[Paragraph]:
    """Yield a sentence for each parameter that differs from its default and that the text does not state."""
    stated_names = get_placeholder_names(edition.blocks)
    for name, parameter in edition.plan.parameters.items():
        if name not in stated_names and edition.parameters[name] != parameter.default:
            prefix = f"{parameter.title} is {'$' if parameter.unit == 'dollars' else ''}"
            yield Paragraph((TextRun(prefix), TextRun("", placeholder=Placeholder(name)), TextRun(".")))


def find_rows_without_placeholders(edition: Edition, name: str) -> list[FactorRow]:
    """Return the rows of the table `name` that have a cell for which its filed layout has no placeholder."""
    if not _has_filed_layout(edition, name):
        return []
    table, referenced_cells = edition.tables[name], _find_referenced_cells(edition, name)
    if table.spec.kind == "bands":
        return [] if all((None, column.name) in referenced_cells for column in table.spec.columns) else list(table.rows)
    key_name, columns = table.spec.key_column.name, table.spec.value_columns
    return [
        row for row in table.rows if not {(row[key_name].value, column.name) for column in columns} <= referenced_cells
    ]


def _has_filed_layout(edition: Edition, table_name: str) -> bool:
    placeholders = filter(None, (get_block_placeholder(block, edition.plan) for block in edition.blocks))
    is_generated = any(placeholder.name == table_name for placeholder in placeholders)
    return not is_generated and any(block.section == table_name for block in edition.blocks)


def _find_referenced_cells(edition: Edition, table_name: str) -> set[tuple[Decimal | None, str]]:
    cells = (parse_cell_reference(name, edition.plan) for name in get_placeholder_names(edition.blocks))
    return {(key, column) for spec, key, column in filter(None, cells) if spec.name == table_name}


class _BlockResolver:
    def __init__(self, edition: Edition) -> None:
        self._edition, self._plan = edition, edition.plan
        self._sheet, self.maximum_sentence = rate_example_for_text(edition)
        self._resolver, self._bands = PlaceholderResolver(edition, self._sheet), edition.get_table("bands")

    def resolve_block(self, block: ContentBlock) -> ResolvedBlock:
        if get_block_placeholder(block, self._plan):
            return ResolvedBlock(block, block)
        if isinstance(block, Paragraph):
            runs = block.runs if self._edition.parameters.get(ERAF, 1) == 1 else _insert_eraf(block)
            return ResolvedBlock(replace(block, runs=self._substitute_values(runs)), block)
        rows = self._expand_rows(block)
        resolved_rows = [map_row_runs(row, partial(self._substitute_values, band=band)) for row, band in rows]
        keys = [str(band["credibility"].value) if band else get_example_row_key(row) for row, band in rows]
        return ResolvedBlock(block.replace_rows(resolved_rows), block, keys)

    def _expand_rows(self, table: Table) -> list[tuple[Row, FactorRow | None]]:
        if table.section == self._bands.name and any(is_band_row(row, self._bands.spec) for row in table.all_rows):
            return list(expand_band_rows(table, self._bands, self._plan))
        if self._sheet and self._sheet.status == "rated":
            table = expand_example_rows(table, self._sheet)
        return [(row, None) for row in table.all_rows]

    def _substitute_values(self, runs: TextRuns, band: FactorRow | None = None) -> TextRuns:
        """Return `runs` with each placeholder's value as its text. An invalid placeholder keeps its source text."""
        result: list[TextRun] = []
        for run in runs:
            if run.placeholder is None:
                result.append(run)
            elif find_placeholder_error(run.placeholder, self._plan, is_alone=False):
                result.append(run._replace(text=format_placeholder(run.placeholder)))
            else:
                text = self._resolver.resolve_placeholder(run.placeholder, band)
                if result and _is_example_percentage(run.placeholder):
                    result[-1] = _correct_article(result[-1], text)
                result.append(run._replace(text=text))
        return tuple(result)


def _insert_eraf(paragraph: Paragraph) -> TextRuns:
    """Insert the ERAF after the credibility, in a formula or an example calculation that was filed without it."""
    if ERAF in paragraph.text.lower() or any(name.endswith(ERAF) for name in get_placeholder_names([paragraph])):
        return paragraph.runs
    runs = list(paragraph.runs)
    for index, run in enumerate(runs):
        if paragraph.section == FORMULA_SECTION_NAME and _CREDIBILITY_TERM_PATTERN.search(run.text):
            runs[index] = run._replace(text=_CREDIBILITY_TERM_PATTERN.sub(r"\g<0> \g<times> ERAF", run.text, count=1))
            break
        if multiplication_sign := _find_credibility_operator(runs, index):
            eraf_run = TextRun("", run.styles, Placeholder(f"{EXAMPLE_SECTION_NAME}.{ERAF}"))
            runs[index + 1 : index + 1] = TextRun(f" {multiplication_sign} ", run.styles), eraf_run
            break
    return normalize_runs(runs)


def _find_credibility_operator(runs: Sequence[TextRun], index: int) -> str | None:
    """Return the multiplication sign before `runs[index]`, if that run is the example's credibility."""
    placeholder = runs[index].placeholder
    if index == 0 or placeholder is None or placeholder.name != f"{EXAMPLE_SECTION_NAME}.credibility":
        return None
    return match[0] if (match := _TRAILING_MULTIPLICATION_SIGN_PATTERN.search(runs[index - 1].text)) else None


def _is_example_percentage(placeholder: Placeholder) -> bool:
    return placeholder.name == f"{EXAMPLE_SECTION_NAME}.points" and not placeholder.literal_text


def _correct_article(run: TextRun, following_number: str) -> TextRun:
    """Make a trailing article agree with the number: `a 7% credit`, but `an 8% credit`."""
    article = "an" if re.match(r"8\d?\b|1[18]\b", following_number) else "a"
    return run._replace(text=re.sub(r"\ban? $", f"{article} ", run.text))
