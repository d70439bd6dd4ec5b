"""Updating of parameters from the edited text that states them.

A parameter changes only if the number and its unit are unambiguous, and all references to it agree. Any other reference
keeps the typed words as literal text, and is an error until someone confirms its value.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from filingkit.authoring.text.parameter_matching import (
    find_unmatched_parameters,
    get_displayed_text,
    reassign_parameter_references,
)
from filingkit.core.display_formats import infer_display_format
from filingkit.core.formatting import NUMBER_WORDS, format_number
from filingkit.core.numbers.user_input import parse_plain_number
from filingkit.documents.model import ContentBlock, Placeholder, TextRun, TextRuns, join_run_text
from filingkit.documents.rich_text import (
    get_placeholder_names,
    iter_placeholders,
    iter_run_sequences,
    map_placeholders,
    map_runs,
    normalize_runs,
)
from filingkit.editions.model import Edition

OTHER_NUMBER_WORDS = "thirty|forty|fifty|sixty|seventy|eighty|ninety|hundred|thousand|million|billion|dozen|half"
_NUMBER_WORD = rf"(?:{'|'.join(NUMBER_WORDS)}|{OTHER_NUMBER_WORDS})\b"
#: Text directly before or after a number that changes its value, such as "twenty-" or " thousand".
_PREFIX_PATTERN = re.compile(rf"(?:\b{_NUMBER_WORD}(?: and | |-)|(?<![\w-])-)+\Z", re.I)
_SUFFIX_PATTERN = re.compile(
    rf"(?:[ -](?:and (?:a |one[ -](?=half)))?{_NUMBER_WORD}"
    rf"| ?%| per ?cent\b| cents\b| ?[kKM]\b| ?\(\$?[\d,.]+\)|[½¼¾]| \d/\d\b)*",
    re.I,
)
_UNIT_PATTERN = re.compile(r"(?:[ -][a-z]+){0,3}?[ -](day|week|month|quarter|year|decimal|significant)s?\b", re.I)
#: Phrases that make a number a bound, by the kind of bound.
_BOUND_PHRASES = {
    "from": r"at least|no(?:t)? (?:less|fewer) than|a minimum of|or (?:more|over|greater|higher|above)",
    "up to": r"at most|up to|no(?:t)? more than|a maximum of|or (?:less|fewer|under|lower|below)",
    "over": r"(?:more|greater|higher) than|over|above|exceeding|in excess of",
    "under": r"(?:less|fewer|lower) than|under|below",
}
_ANY_BOUND = "|".join(f"(?P<bound{index}>{words})" for index, words in enumerate(_BOUND_PHRASES.values()))
_BOUND_BEFORE_PATTERN, _BOUND_AFTER_PATTERN = (
    re.compile(rf"\b(?:{_ANY_BOUND}) \$?\Z", re.I),
    re.compile(rf" (?=or )(?:{_ANY_BOUND})\b", re.I),
)
#: The period or unit to which an amount applies, a few words before it or directly after it.
_PERIOD_BEFORE_PATTERN = re.compile(
    r"\b((?:semi-?)?annual|yearly|monthly|quarterly|weekly|daily)(?: [a-z-]+){0,8} \$?\Z", re.I
)
_PERIOD_AFTER_PATTERN = re.compile(r" (?:per|a|(?:for )?each) (day|week|month|quarter|vehicle|auto|unit)\b", re.I)


class _Qualifiers(NamedTuple):
    """The words around a number that affect its meaning."""

    prefix: str
    suffix: str
    unit: str
    bound: str
    period: str


def _parse_qualifiers(runs: Sequence[TextRun], index: int) -> tuple[_Qualifiers, str, str]:
    """Return the qualifiers of `runs[index]`, and the text before it and after it that they cover."""
    before, after = join_run_text(runs[max(index - 1, 0) : index]), join_run_text(runs[index + 1 : index + 2])
    prefix, suffix = _PREFIX_PATTERN.search(before), _SUFFIX_PATTERN.match(after)
    suffix_end = len(_get_match_group(suffix))
    unit = _UNIT_PATTERN.match(after, suffix_end)
    bound_before, bound_after = _BOUND_BEFORE_PATTERN.search(before), _BOUND_AFTER_PATTERN.match(after, suffix_end)
    period_before, period_after = _PERIOD_BEFORE_PATTERN.search(before), _PERIOD_AFTER_PATTERN.match(after, suffix_end)
    bound, period = bound_before or bound_after, _get_period(period_before, period_after)
    bound_kind = str(bound.lastgroup) if bound else ""
    qualifiers = _Qualifiers(
        _get_match_group(prefix), _get_match_group(suffix), _get_match_group(unit, 1).lower(), bound_kind, period
    )
    starts = map(re.Match.start, filter(None, (prefix, bound_before, period_before if period else None)))
    ends = map(re.Match.end, filter(None, (suffix, unit, bound_after, period_after)))
    return qualifiers, before[min(starts, default=len(before)) :], after[: max(ends, default=0)]


def _get_match_group(match: re.Match[str] | None, group: int = 0) -> str:
    return match[group] if match else ""


def _get_period(*matches: re.Match[str] | None) -> str:
    """Return the period names in `matches`, except the default period, which is annual."""
    periods = (match[1].lower() for match in matches if match)
    return " ".join(period for period in periods if period not in ("annual", "yearly"))


def apply_edited_text(draft: Edition, blocks: Sequence[ContentBlock]) -> tuple[Edition, list[str]]:
    """Return `draft` with `blocks` as its text and the parameters that they state; and notices for the author.

    In `blocks`, a placeholder whose value was retyped has the new text as its `literal_text`.
    """
    merge_qualifiers = partial(
        _merge_qualifiers_into_placeholders, draft=draft, known_qualifiers=_collect_qualifiers(draft.blocks)
    )
    blocks = [map_runs(block, merge_qualifiers) for block in reassign_parameter_references(draft, blocks)]
    for name in find_unmatched_parameters(draft, blocks):
        blocks = [map_runs(block, partial(_merge_next_word_into_placeholders, name=name)) for block in blocks]
    parameters = {name: _infer_parameter_value(name, value, blocks) for name, value in draft.parameters.items()}
    blocks = [map_placeholders(block, partial(_remove_literal_text, parameters=parameters)) for block in blocks]
    notices = list(_describe_parameter_changes(draft, parameters, blocks))
    return replace(draft.replace_blocks(blocks), parameters=parameters), notices


def _collect_qualifiers(blocks: Sequence[ContentBlock]) -> dict[str, set[_Qualifiers]]:
    qualifiers_by_name: dict[str, set[_Qualifiers]] = {}
    for runs in iter_run_sequences(blocks):
        for index, run in enumerate(runs):
            if run.placeholder:
                qualifiers_by_name.setdefault(run.placeholder.name, set()).add(_parse_qualifiers(runs, index)[0])
    return qualifiers_by_name


def _infer_parameter_value(name: str, current_value: Decimal, blocks: Sequence[ContentBlock]) -> Decimal:
    """Return the number that every reference to the parameter states, or else `current_value`."""
    texts = (placeholder.literal_text for placeholder in iter_placeholders(blocks) if placeholder.name == name)
    values = {parse_plain_number(text) if text else current_value for text in texts}
    value = values.pop() if len(values) == 1 else None
    return current_value if value in (None, current_value) else value or Decimal(0)


def _describe_parameter_changes(
    draft: Edition, parameters: Mapping[str, Decimal], blocks: Sequence[ContentBlock]
) -> Iterator[str]:
    removed_names = get_placeholder_names(draft.blocks) - get_placeholder_names(blocks)
    for name, old_value in draft.parameters.items():
        title = draft.plan.parameters[name].title
        if parameters[name] != old_value:
            yield f"From the text, {title} is now {format_number(parameters[name])}, not {format_number(old_value)}."
        elif name in removed_names:
            yield f"{title}: the text no longer states it. Risks are still rated with {format_number(old_value)}."


def _merge_qualifiers_into_placeholders(
    original_runs: TextRuns, draft: Edition, known_qualifiers: Mapping[str, set[_Qualifiers]]
) -> TextRuns:
    """Move a changed unit, bound or multiplier into the placeholder's literal text, so that it needs confirmation."""
    runs = list(original_runs)
    for index, run in enumerate(original_runs):
        placeholder = run.placeholder
        if placeholder is None or placeholder.name not in draft.parameters or _is_ambiguous(placeholder):
            continue
        qualifiers, before, after = _parse_qualifiers(runs, index)
        if not _has_changed_qualifiers(placeholder, qualifiers, known_qualifiers.get(placeholder.name)):
            continue
        leading_text = before + get_displayed_text(run, draft)
        if parse_plain_number(leading_text + after) is not None:
            after += _get_next_word(runs, index)
        _set_literal_text(runs, index, placeholder.name, leading_text, after)
        if before:
            runs[index - 1] = runs[index - 1]._replace(text=runs[index - 1].text.removesuffix(before))
    return normalize_runs(runs)


def _is_ambiguous(placeholder: Placeholder) -> bool:
    """Return whether `placeholder` has literal text that is not a plain number."""
    return bool(placeholder.literal_text) and parse_plain_number(placeholder.literal_text) is None


def _has_changed_qualifiers(placeholder: Placeholder, qualifiers: _Qualifiers, known: set[_Qualifiers] | None) -> bool:
    if qualifiers.prefix or qualifiers.suffix:
        is_retyped_fragment = bool(placeholder.literal_text)
        if is_retyped_fragment or known is None:
            return True
    if known is None or qualifiers in known:
        return False
    # Removing a bound does not change the meaning.
    return qualifiers not in {old_qualifiers._replace(bound="") for old_qualifiers in known}


def _merge_next_word_into_placeholders(original_runs: TextRuns, name: str) -> TextRuns:
    """Append the next word to each retyped number of the parameter `name`, so that it requires confirmation."""
    runs = list(original_runs)
    for index, run in enumerate(original_runs):
        text = run.placeholder.literal_text if run.placeholder and run.placeholder.name == name else ""
        if text and parse_plain_number(text) is not None:
            _set_literal_text(runs, index, name, text, _get_next_word(runs, index))
    return normalize_runs(runs)


def _get_next_word(runs: Sequence[TextRun], index: int) -> str:
    return _get_match_group(re.match(r"[ -]?[^\s\"{}|]+", join_run_text(runs[index + 1 : index + 2])))


def _set_literal_text(runs: list[TextRun], index: int, name: str, text: str, suffix: str) -> None:
    """Set the literal text of `runs[index]` to `text + suffix`, and remove `suffix` from the next run."""
    runs[index] = TextRun(runs[index].text, runs[index].styles, Placeholder(name, literal_text=text + suffix))
    if suffix:
        runs[index + 1] = runs[index + 1]._replace(text=runs[index + 1].text[len(suffix) :])


def _remove_literal_text(placeholder: Placeholder, parameters: Mapping[str, Decimal]) -> Placeholder:
    """Replace literal text that equals the parameter's value with a format, so that it follows later changes."""
    value, text = parameters.get(placeholder.name), placeholder.literal_text
    if value is None or not text or parse_plain_number(text) != value:
        return placeholder
    return Placeholder(placeholder.name, infer_display_format(text, value) or "")


def apply_parameter_answers(draft: Edition, answers: Mapping[str, Decimal]) -> Edition:
    """Set the parameters in `answers`, and confirm that each ambiguous reference to one means its new value."""

    def confirm_placeholder(placeholder: Placeholder) -> Placeholder:
        if placeholder.name in answers and _is_ambiguous(placeholder):
            return placeholder._replace(confirmed_value=f"{answers[placeholder.name]:f}")
        return _remove_literal_text(placeholder, answers)

    edition = draft.replace_blocks(map_placeholders(block, confirm_placeholder) for block in draft.blocks)
    return replace(edition, parameters={**draft.parameters, **answers})
