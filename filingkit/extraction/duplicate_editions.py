"""Deduplication of an edition that one file contains twice, such as a clean and a marked-up copy."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_number
from filingkit.core.sequence_diff import find_edits
from filingkit.documents.rich_text import iter_runs
from filingkit.editions.model import Edition
from filingkit.editions.provenance import Origin

_MAX_QUOTED_WORDS = 12


def deduplicate_editions(editions: Sequence[Edition]) -> list[Edition]:
    """Return one copy of each edition. If the rules differ, the later copy is kept, with an error finding."""
    by_name: dict[str, Edition] = {}
    for edition in editions:
        earlier = by_name.setdefault(edition.name, edition)
        if earlier is not edition:
            by_name[edition.name] = _select_copy(earlier, edition)
    return list(by_name.values())


def _select_copy(earlier: Edition, later: Edition) -> Edition:
    locations = f"{_describe_location(earlier)} and {_describe_location(later)}"
    for name, table in later.tables.items():
        if earlier.tables[name].get_row_values() != table.get_row_values():
            cause = f"it holds {later.name} twice, {locations}, and the two differ in {table.spec.label}."
            raise FilingError.create("file-unread", "", cause, "Save the pages of the correct copy as a separate file.")
    summary = f"The file has this edition twice, {locations}, and the second is used."
    if errors := [*_compare_parameters(earlier, later, summary), *_compare_rule_text(earlier, later, summary)]:
        provenance = later.provenance.model_copy(update={"remarks": (*later.provenance.remarks, *errors)})
        return replace(later, provenance=provenance)
    return earlier if earlier.rules or not later.rules else later


def _describe_location(edition: Edition) -> str:
    origins = [*edition.provenance.cells, *edition.provenance.paragraphs]
    pages = [origin.page for origin in origins if origin.page]
    unit, numbers = ("page", pages) if pages else ("line", [origin.line or 0 for origin in origins])
    return f"on {unit}s {min(numbers)} to {max(numbers)}" if len(set(numbers)) > 1 else f"on {unit} {numbers[0]}"


def _compare_parameters(earlier: Edition, later: Edition, summary: str) -> Iterator[Finding]:
    earlier_values = {record.name: record.value for record in earlier.provenance.parameters}
    for record in {record.name: record for record in reversed(later.provenance.parameters)}.values():
        if earlier_values.get(record.name, record.value) == record.value:
            continue
        title = later.plan.parameters[record.name].title
        first, second = format_number(earlier_values[record.name]), format_number(record.value)
        yield Finding(
            severity="error",
            code="parameter-conflict",
            message=f"{summary} {title} is {first} in the first, and {second} in the second.",
            parameter=record.name,
            page=record.page,
            line=record.line,
            box=record.box,
        )


def _compare_rule_text(earlier: Edition, later: Edition, summary: str) -> Iterator[Finding]:
    """Yield an error for the first difference between the rule text of `earlier` and `later`.

    Word breaks are ignored, because the two copies may be hyphenated differently.
    """
    if not (earlier.rules and later.rules):
        return
    old_words, new_words = _list_rule_words(earlier), _list_rule_words(later)
    old_text, new_text = "".join(old_words), "".join(new_words)
    # Any pages between the two copies, such as a cover letter, have been read as the end of the first.
    has_trailing_pages = _get_last_page(earlier.provenance.paragraphs) > _get_last_page(earlier.provenance.cells)
    if old_text == new_text or (has_trailing_pages and old_text.startswith(new_text)):
        return
    for edit in find_edits(old_words, new_words):
        removed, added = old_words[edit.start : edit.stop], new_words[edit.new_start : edit.new_stop]
        if "".join(removed) != "".join(added):
            difference = f"where the first has {_quote_words(removed)}, the second has {_quote_words(added)}"
            yield Finding(
                severity="error", code="rules-differ", message=f"{summary} Their rule text differs: {difference}."
            )
            return


def _quote_words(words: Sequence[str]) -> str:
    return f"'{' '.join(words[:_MAX_QUOTED_WORDS])}'" if words else "nothing"


def _get_last_page(origins: Sequence[Origin]) -> int:
    return max((origin.page or 0 for origin in origins), default=0)


def _list_rule_words(edition: Edition) -> list[str]:
    text = " ".join(run.text for block in edition.blocks if not block.section for run in iter_runs(block))
    return re.findall(r"\w+", text.lower())
