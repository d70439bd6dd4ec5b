"""Rule text that may disagree with the rating engine. Only a person can tell, so each finding needs a confirmation.

A confirmation is an acknowledgement, which applies only while the finding's message is unchanged. Each message
therefore includes a checksum of the wording that it is about.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256
from filingkit.core.formatting import format_number, truncate_words
from filingkit.core.normalization import fold_characters
from filingkit.core.remedies import FrontEndText
from filingkit.core.sequence_diff import describe_word_changes
from filingkit.documents.model import ContentBlock, TextRun
from filingkit.documents.rich_text import (
    EXAMPLE_SECTION_NAME,
    FORMULA_SECTION_NAME,
    TITLE_SECTION_NAME,
    get_placeholder_names,
    is_rule_heading,
    iter_run_sequences,
)
from filingkit.editions.checksums import compute_content_hashes, is_approved
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.editions.repository import read_revision_manifests
from filingkit.editions.serialization import PARAMETERS_FILE, RULES_DIRECTORY, get_edition_directory
from filingkit.plan_text.placeholders import is_block_placeholder
from filingkit.plan_text.substitution import (
    ERAF,
    ResolvedBlock,
    get_block_placeholder,
    get_section_name,
    resolve_edition_text,
)

_QUOTED_WORD_COUNT = 60
_CHECKSUM_MODULUS = 10**8
_RULE_NUMBER_PATTERN = re.compile(r"(?:(?:rule|section|part) )?(\w+)", re.I)
#: Text outside the implemented rules needs a confirmation only if the changed words could state a rating rule.
_RATING_TERM_PATTERN = re.compile(
    r"[%$]|\b(?:percent|modif|debit|credit|surcharg|discount|credib|eligib|premium|loss|factor|cap\b|capp|limit|"
    r"maximum|minimum|exceed|round)",
    re.I,
)


@dataclass
class _Section:
    """One rule, table or example. In `words`, a placeholder is represented by its name and not by its value."""

    title: str
    is_implemented: bool
    words: list[str] = field(default_factory=list)


def check_confirmations(edition: Edition, base: Edition | None) -> Iterator[Finding]:
    """Yield the rule text findings that need confirmation, unless a sign-off covers the text.

    `base` is None for an edition that is not a draft.
    """
    findings = [*_check_assumed_text(edition, base), *(_check_rule_text(edition, base) if base else ())]
    if findings and not _is_text_signed_off(edition):
        yield from findings


def _is_text_signed_off(edition: Edition) -> bool:
    """Return whether `edition` is signed off, or an earlier sign-off has the same rule and parameter checksums."""
    hashes = compute_content_hashes(edition)
    with suppress(FilingError):
        manifests = read_revision_manifests(get_edition_directory(edition.directory)) if edition.directory else []
        checksum_sets = (manifest.approval.seal for manifest in manifests if manifest.approval)
        if any(
            all(checksums.get(name) == hashes[name] for name in (RULES_DIRECTORY, PARAMETERS_FILE))
            for checksums in checksum_sets
        ):
            return True
    return is_approved(edition)


def _build_finding(code: str, message: str, question: str, parameter: str | None = None) -> Finding:
    method = FrontEndText(
        f'with `filingkit correct EDITION --acknowledge {code} --reason "..." --by NAME`',
        "under Before sign-off on the Draft page, or on the Review page if this is not a draft",
    )
    finding = Finding(severity="error", code=code, message=message, parameter=parameter)
    return finding.append_remedy(f"Before sign-off, confirm that {question}, {method}.")


def _compute_checksum(words: Sequence[str]) -> str:
    return f"{int(compute_sha256(' '.join(_tokenize_words(words)).encode()), 16) % _CHECKSUM_MODULUS:08}"


def _tokenize_words(words: Sequence[str]) -> list[str]:
    """Return the tokens of `words`, with case, spacing, quotation marks and dashes normalized."""
    return re.findall(r"\w+|\S", fold_characters(" ".join(words)).casefold())


def _check_assumed_text(edition: Edition, base: Edition | None) -> Iterator[Finding]:
    """Report a formula or sentence that filingkit adds to the pages because a parameter is set."""
    extracted_values = {record.name: record.value for record in edition.provenance.parameters}
    for name, parameter in edition.plan.parameters.items():
        value = edition.parameters[name]
        inherited_value = base.parameters[name] if base else extracted_values.get(name, parameter.default)
        if not parameter.optional or value in (parameter.default, inherited_value):
            continue
        if name != ERAF:
            yield from _check_parameter_is_stated(edition, name)
        elif inherited_value == parameter.default and _has_assumed_formula(edition):
            checksum = _compute_checksum(_get_formula_words(edition))
            message = (
                "The pages print a formula in which the ERAF multiplies the modification, and risks are rated "
                f"that way. That formula is filingkit's assumption, not filed wording (wording no. {checksum})."
            )
            yield _build_finding("formula-assumed", message, "it is the plan's formula", name)


def _check_parameter_is_stated(edition: Edition, name: str) -> Iterator[Finding]:
    if name not in get_placeholder_names(edition.blocks):
        value, title = format_number(edition.parameters[name]), edition.plan.parameters[name].title
        message = (
            f"Risks are rated with {value} for '{title}', which no linked value in the rule text states. The pages "
            "state it in a sentence that filingkit adds."
        )
        yield _build_finding("rule-assumed", message, "the pages state the rule correctly", name)


def _has_assumed_formula(edition: Edition) -> bool:
    """Return False only if the edition's own formulas all name the ERAF."""
    formulas = _list_formula_blocks(edition)
    if not formulas or any(get_block_placeholder(block, edition.plan) for block in formulas):
        return True
    if ERAF not in " ".join(_get_formula_words(edition)).lower():
        return True
    return any(map(_has_inserted_eraf, (item for item in resolve_edition_text(edition) if item.source in formulas)))


def _has_inserted_eraf(resolved: ResolvedBlock) -> bool:
    stored_block = resolved.source or resolved.block
    return ERAF in resolved.block.text.lower() and ERAF not in stored_block.text.lower()


def _list_formula_blocks(edition: Edition) -> list[ContentBlock]:
    return [block for block in edition.blocks if get_section_name(block, edition.plan) == FORMULA_SECTION_NAME]


def _check_rule_text(edition: Edition, base: Edition) -> Iterator[Finding]:
    if edition.blocks == base.blocks:
        return
    question = "the wording agrees with how risks are rated"
    old_words, new_words = _get_formula_words(base), _get_formula_words(edition)
    if _tokenize_words(old_words) != _tokenize_words(new_words):
        message = f"A formula has changed, but risks are rated as before: {_describe_edit(old_words, new_words)}."
        yield _build_finding("formula-reworded", message, question)
    old_sections, new_sections = _split_sections(base), _split_sections(edition)
    for key, section in (old_sections | new_sections).items():
        old_words, new_words = (
            sections[key].words if key in sections else [] for sections in (old_sections, new_sections)
        )
        if _tokenize_words(old_words) == _tokenize_words(new_words):
            continue
        if section.is_implemented or _RATING_TERM_PATTERN.search(
            describe_word_changes(" ".join(old_words), " ".join(new_words))
        ):
            message = (
                f"The wording of {section.title} has changed, but risks are rated as before: "
                f"{_describe_edit(old_words, new_words)}."
            )
            yield _build_finding("wording-changed", message, question)


def _describe_edit(old_words: Sequence[str], new_words: Sequence[str]) -> str:
    description = truncate_words(describe_word_changes(" ".join(old_words), " ".join(new_words)), _QUOTED_WORD_COUNT)
    return f"{description} (wording no. {_compute_checksum(new_words)})"


def _get_formula_words(edition: Edition) -> list[str]:
    return [word for block in _list_formula_blocks(edition) for word in _get_block_words(block, edition.plan)]


def _get_block_words(block: ContentBlock, plan: Plan) -> list[str]:
    def format_run(run: TextRun) -> str:
        if run.placeholder is None:
            return run.text
        if run.placeholder.literal_text and run.placeholder.name in plan.parameters:
            return run.placeholder.literal_text
        return (
            f"[{run.placeholder.name} {run.placeholder.format_code}]"
            if run.placeholder.format_code and is_block_placeholder(run.placeholder, plan)
            else f"[{run.placeholder.name}]"
        )

    return [word for runs in iter_run_sequences([block]) for word in "".join(map(format_run, runs)).split()]


def _split_sections(edition: Edition) -> dict[str, _Section]:
    """Group the text by top-level rule number, with the example and each table's text as sections of their own."""
    plan, implemented_numbers = edition.plan, _get_implemented_rule_numbers(edition.plan)
    titles = {EXAMPLE_SECTION_NAME: "the example", TITLE_SECTION_NAME: "the title"}
    titles |= {spec.name: spec.label for spec in plan.tables}
    sections = {name: _Section(title, is_implemented=False) for name, title in titles.items()}
    rule = sections["introduction"] = _Section("the introduction", is_implemented=False)
    for block in edition.blocks:
        if is_rule_heading(block):
            number = _parse_rule_number(block.text)
            rule = sections.setdefault(f"rule {number}", _Section(f"'{block.text}'", number in implemented_numbers))
        if (name := get_section_name(block, plan)) != FORMULA_SECTION_NAME:
            sections.get(name, rule).words.extend(_get_block_words(block, plan))
    if not any(section.is_implemented for section in sections.values()):  # The headings lack the plan's rule numbers.
        for key in sections.keys() - titles.keys():
            sections[key].is_implemented = True
    return sections


def _get_implemented_rule_numbers(plan: Plan) -> set[str]:
    citations = (citation for rule in dict(plan.rules).values() for citation in rule.split(","))
    return set(map(_parse_rule_number, citations)) - {""}


def _parse_rule_number(text: str) -> str:
    return match[1].casefold() if (match := _RULE_NUMBER_PATTERN.search(text)) else ""
