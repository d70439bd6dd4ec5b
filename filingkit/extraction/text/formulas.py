"""The modification formulas in the rule text. A garbled or lost formula is replaced by a placeholder."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import truncate_words
from filingkit.core.normalization import fold_characters
from filingkit.documents.model import ContentBlock, Paragraph, Placeholder
from filingkit.documents.rich_text import FORMULA_SECTION_NAME, remove_style
from filingkit.editions.plans.schema import Formula, Plan
from filingkit.extraction.source_values import build_finding
from filingkit.extraction.text.placeholders import build_placeholder_paragraph

#: A plan's only formula may be printed within this many paragraphs of its introduction.
_MAX_FORMULA_DISTANCE = 3
_MAX_FORMULA_WORDS = 40
_MAX_QUOTED_WORDS = 12
_TERMS = {"alr", "aelr", "adjusted", "expected", "actual", "loss", "ratio", "credibility", "x", "z", "eraf"}
_TERMS |= {"experience", "modification", "credit", "debit"}
_CONCATENATED_TERMS_PATTERN = re.compile(f"({'|'.join(_TERMS)})+")
#: A difference that is divided by something.
_COMPLETE_FORMULA_PATTERN = re.compile(r"\w ?- ?\w.*[/÷].*\w")


def resolve_formulas(
    blocks: Sequence[ContentBlock], plan: Plan, *, is_specimen: bool, is_converted: bool
) -> tuple[list[ContentBlock], list[Finding]]:
    """Return `blocks` with their formulas marked or replaced, and a note for each garbled or missing one.

    A specimen's formulas are filingkit's own. A missing one is inserted only if a text conversion may have lost it.
    """
    result, findings = _classify_formula_blocks(blocks, is_specimen=is_specimen)
    for formula in plan.formulas:
        start = _find_introduction_end(formula, result)
        index = _find_formula_block(result, start, _MAX_FORMULA_DISTANCE if len(plan.formulas) == 1 else 1)
        if index is None and start:
            findings.append(_report_missing_formula(result[start - 1], is_converted=is_converted))
            if is_specimen or is_converted:
                result.insert(start, _build_formula_placeholder(formula.name))
        elif index is not None and result[index] == _build_formula_placeholder():
            result[index] = _build_formula_placeholder(formula.name)
    return result, [] if is_specimen else findings


def _build_formula_placeholder(name: str = "") -> Paragraph:
    return build_placeholder_paragraph(Placeholder(FORMULA_SECTION_NAME, name))


def _report_missing_formula(introduction: ContentBlock, *, is_converted: bool) -> Finding:
    outcome = "filingkit's own is printed there" if is_converted else "The pages are printed as they were filed"
    message = f"No formula follows '{truncate_words(introduction.text, _MAX_QUOTED_WORDS)}'. {outcome}."
    return build_finding("note", "formula-missing", message)


def _find_introduction_end(formula: Formula, blocks: Sequence[ContentBlock]) -> int:
    """Return the index after the paragraph that introduces `formula`, or 0 if there is none."""
    for index, block in enumerate(blocks, 1):
        if not block.section and re.search(formula.after, block.text, re.I):
            return index
    return 0


def _find_formula_block(blocks: Sequence[ContentBlock], start: int, max_distance: int) -> int | None:
    """Return the index of the first formula within `max_distance` of `start`, or anywhere if `start` is 0."""
    for index, block in enumerate(blocks[start : start + max_distance] if start else blocks, start):
        if block.section == FORMULA_SECTION_NAME or block == _build_formula_placeholder():
            return index
    return None


def _classify_formula_blocks(
    blocks: Sequence[ContentBlock], *, is_specimen: bool
) -> tuple[list[ContentBlock], list[Finding]]:
    """Return `blocks` with an unnamed placeholder for each formula that is replaced, and a note for each of those."""
    replaced = [index for index, block in enumerate(blocks) if _needs_replacement(block, is_specimen=is_specimen)]
    fragments = {fragment for index in replaced for fragment in _find_adjacent_fragments(blocks, index)}
    result = [
        _build_formula_placeholder() if index in replaced else _assign_formula_section(block)
        for index, block in enumerate(blocks)
        if index not in fragments
    ]
    return result, [_report_garbled_formula(blocks[index]) for index in replaced]


def _report_garbled_formula(block: ContentBlock) -> Finding:
    quoted = truncate_words(block.text, _MAX_QUOTED_WORDS)
    message = f"The formula '{quoted}' is garbled. filingkit's own is printed instead."
    return build_finding("note", "formula-garbled", message)


def _needs_replacement(block: ContentBlock, *, is_specimen: bool) -> bool:
    if not _is_formula(block) or not _has_only_formula_terms(block):
        return False
    return is_specimen or not _COMPLETE_FORMULA_PATTERN.search(fold_characters(block.text))


def _find_adjacent_fragments(blocks: Sequence[ContentBlock], formula_index: int) -> Iterator[int]:
    """Yield the indexes of the fragments of a multi-line formula on both sides of `formula_index`."""
    for indexes in (range(formula_index - 1, -1, -1), range(formula_index + 1, len(blocks))):
        yield from takewhile(lambda index: _is_formula_fragment(blocks[index]), indexes)


def _is_formula_fragment(block: ContentBlock) -> bool:
    if isinstance(block, Paragraph) and block.kind == "heading" and re.match(r"\w{1,2}\. ", block.text):
        return False
    return _has_only_formula_terms(block) and not _is_formula(block)


def _assign_formula_section(block: ContentBlock) -> ContentBlock:
    """Return `block` as a plain paragraph of the formula section if it is a formula, and otherwise unchanged."""
    if not isinstance(block, Paragraph) or not _is_formula(block):
        return block
    return replace(block, runs=remove_style(block.runs, "code"), kind="plain", level=0, section=FORMULA_SECTION_NAME)


def _is_formula(block: ContentBlock) -> bool:
    if not isinstance(block, Paragraph) or block.section or len(block.text.split()) > _MAX_FORMULA_WORDS:
        return False
    return "=" in block.text and "credibility" in _extract_words(block) and not block.text.endswith(":")


def _has_only_formula_terms(block: ContentBlock) -> bool:
    if not isinstance(block, Paragraph) or block.section or any(run.placeholder for run in block.runs):
        return False
    return all(map(_is_formula_term, _extract_words(block)))


def _is_formula_term(word: str) -> bool:
    """Return whether `word` is a formula term, a substring of one, or a concatenation of several."""
    return bool(_CONCATENATED_TERMS_PATTERN.fullmatch(word)) or any(word in term for term in _TERMS)


def _extract_words(block: ContentBlock) -> set[str]:
    """Return the lowercase words and integers of `block`, excluding LaTeX commands."""
    return set(re.findall(r"[a-z]{2,}|\d+", re.sub(r"\\[a-z]+", "", block.text.lower())))
