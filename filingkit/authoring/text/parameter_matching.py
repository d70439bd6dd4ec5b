"""Assignment of the numbers in edited text to parameters, by the plan's patterns and not by their old positions."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from filingkit.core.display_formats import format_display_value
from filingkit.core.formatting import NUMBER_WORDS
from filingkit.core.numbers.user_input import parse_plain_number
from filingkit.documents.model import ContentBlock, Placeholder, TextRun, TextRuns
from filingkit.documents.rich_text import iter_placeholders, iter_run_sequences, map_runs, normalize_runs
from filingkit.editions.model import Edition

_NUMBER_PATTERN = rf"(?:(?<![\d,.])(?:\d(?:[\d,.]*\d)?|\.\d+)|\b(?:{'|'.join(NUMBER_WORDS)})(?![a-z]))"
_DIGITS_BEFORE_PATTERN = re.compile(r"\d[\d,.]*\Z|(?<!\w)\.\Z")
_DIGITS_AFTER_PATTERN = re.compile(r"[,.]?\d(?:[\d,.]*\d)?")
#: Superscripts, subscripts and footnote marks, whose digits are not part of an adjacent number.
SCRIPT_STYLES = frozenset({"raised", "lowered", "mark"})


class _Statement(NamedTuple):
    """A number that the plan's patterns identify as a parameter. `start` and `end` are offsets in its run."""

    parameter: str
    run_index: int
    start: int
    end: int


def reassign_parameter_references(draft: Edition, blocks: Sequence[ContentBlock]) -> list[ContentBlock]:
    """Return `blocks` with each parameter's placeholders on the numbers that its patterns now match."""
    blocks = [map_runs(block, partial(_join_adjacent_digits, draft=draft)) for block in blocks]
    blocks = [map_runs(block, partial(_rename_placeholders, draft=draft)) for block in blocks]
    missing_counts = _count_placeholders(draft.blocks) - _count_placeholders(blocks)
    restore = partial(_restore_placeholders, draft=draft, missing_counts=missing_counts)
    return [map_runs(block, restore) for block in blocks]


def _count_placeholders(blocks: Sequence[ContentBlock]) -> Counter[str]:
    return Counter(placeholder.name for placeholder in iter_placeholders(blocks))


def find_unmatched_parameters(draft: Edition, blocks: Sequence[ContentBlock]) -> set[str]:
    """Return the parameters that have a new number, and whose patterns matched `draft` but no longer match `blocks`."""
    unmatched_names = _find_stated_parameters(draft.blocks, draft) - _find_stated_parameters(blocks, draft)
    return {
        placeholder.name
        for placeholder in iter_placeholders(blocks)
        if placeholder.name in unmatched_names
        and placeholder.literal_text
        and parse_plain_number(placeholder.literal_text) != draft.parameters[placeholder.name]
    }


def _find_stated_parameters(blocks: Sequence[ContentBlock], draft: Edition) -> set[str]:
    sequences = filter(_has_placeholder, iter_run_sequences(blocks))
    return {statement.parameter for runs in sequences for statement in _find_statements(runs, draft)}


def _has_placeholder(runs: TextRuns) -> bool:
    return any(run.placeholder for run in runs)


def get_parameter_name(run: TextRun, draft: Edition) -> str | None:
    """Return the name of the parameter that `run` refers to, if it refers to one."""
    return run.placeholder.name if run.placeholder and run.placeholder.name in draft.parameters else None


def get_displayed_text(run: TextRun, draft: Edition) -> str:
    """Return the text that `run` prints. A placeholder for anything but a parameter gives `?`."""
    if run.placeholder is None:
        return run.text
    if run.placeholder.literal_text:
        return run.placeholder.literal_text
    value = draft.parameters.get(run.placeholder.name)
    return "?" if value is None else format_display_value(value, run.placeholder.format_code)


def _join_adjacent_digits(original_runs: TextRuns, draft: Edition) -> TextRuns:
    """Move digits that were typed directly before or after a parameter's placeholder into its literal text."""
    runs = [TextRun(""), *original_runs, TextRun("")]
    for index, run in enumerate(runs):
        name, text = get_parameter_name(run, draft), get_displayed_text(run, draft)
        if name is None or not text[-1:].isdigit():
            continue
        previous_run, next_run = runs[index - 1], runs[index + 1]
        prefix = _match_digits(previous_run, _DIGITS_BEFORE_PATTERN.search)
        suffix = _match_digits(next_run, _DIGITS_AFTER_PATTERN.match)
        if prefix or suffix:
            runs[index] = run._replace(placeholder=Placeholder(name, literal_text=prefix + text + suffix))
            runs[index - 1] = previous_run._replace(text=previous_run.text.removesuffix(prefix))
            runs[index + 1] = next_run._replace(text=next_run.text.removeprefix(suffix))
    return original_runs if runs[1:-1] == list(original_runs) else normalize_runs(runs)


def _match_digits(run: TextRun, search: Callable[[str], re.Match[str] | None]) -> str:
    match = None if run.styles & SCRIPT_STYLES else search(run.text)
    return match[0] if match else ""


def _find_statements(runs: TextRuns, draft: Edition) -> Iterator[_Statement]:
    texts = ["*" * len(run.text) if run.styles & SCRIPT_STYLES else get_displayed_text(run, draft) for run in runs]
    offsets = list(accumulate(map(len, texts), initial=0))
    for name, parameter in draft.plan.parameters.items():
        for match in parameter.find_statements("".join(texts), _NUMBER_PATTERN):
            start, end = match.span("value")
            index = bisect_right(offsets, start) - 1
            if end <= offsets[index + 1]:
                yield _Statement(name, index, start - offsets[index], end - offsets[index])


def _rename_placeholders(original_runs: TextRuns, draft: Edition) -> TextRuns:
    """Rebind each placeholder whose surrounding words now state a different parameter."""
    if not _has_placeholder(original_runs):
        return original_runs
    runs, statements = list(original_runs), list(_find_statements(original_runs, draft))
    for index, run in enumerate(original_runs):
        name = get_parameter_name(run, draft)
        stated_names = [statement.parameter for statement in statements if statement.run_index == index]
        if name and stated_names and name not in stated_names:
            placeholder = Placeholder(stated_names[0], literal_text=get_displayed_text(run, draft))
            runs[index] = run._replace(placeholder=placeholder)
    return tuple(runs)


def _restore_placeholders(runs: TextRuns, draft: Edition, missing_counts: Counter[str]) -> TextRuns:
    """Bind typed numbers to the parameters that have lost a placeholder. This decrements `missing_counts`."""
    if not missing_counts.total():
        return runs
    for name, index, start, end in _find_statements(runs, draft):
        run = runs[index]
        if missing_counts[name] > 0 and run.placeholder is None:
            missing_counts[name] -= 1
            bound_run = TextRun("", run.styles, Placeholder(name, literal_text=run.text[start:end]))
            split_runs = run._replace(text=run.text[:start]), bound_run, run._replace(text=run.text[end:])
            new_runs = normalize_runs([*runs[:index], *split_runs, *runs[index + 1 :]])
            return _restore_placeholders(new_runs, draft, missing_counts)
    return runs
