"""Detection of the manual edits that replacing an edition with a new extraction would discard."""

from collections.abc import Iterator

from filingkit.core.formatting import format_count
from filingkit.editions.checksums import compute_rule_text_hash
from filingkit.editions.model import Edition
from filingkit.editions.plans.choices import Choices
from filingkit.services.editions.source_diff import revert_to_extracted


def describe_discarded_edits(old: Edition, new: Edition) -> Iterator[str]:
    """Describe each kind of manual edit that `old` contains and `new` lacks."""
    if old.manifest.drafted_from:
        yield "the work done on it as a draft"
    elif old.manifest.source is None and _has_different_values(old, new):
        yield "values that were not extracted from any source"
    yield from _describe_discarded_metadata(old, new)
    if old.manifest.source and _has_unrecorded_values(old) and _has_different_values(old, new):
        yield "edits to its tables or parameters"
    if not old.manifest.drafted_from and compute_rule_text_hash(old) != compute_rule_text_hash(new):
        yield from _describe_text_edits(old)


def _describe_discarded_metadata(old: Edition, new: Edition) -> Iterator[str]:
    if lost_corrections := [correction for correction in old.corrections if correction not in new.corrections]:
        yield format_count(len(lost_corrections), "correction")
    if old.manifest.approval and new.manifest.approval is None:
        yield f"the sign-off by {old.manifest.approval.who}"
    if old.choices not in (Choices(), new.choices):
        yield "its rating choices"


def _has_different_values(old: Edition, new: Edition) -> bool:
    old_rows, new_rows = (
        {name: table.get_row_values() for name, table in edition.tables.items()} for edition in (old, new)
    )
    return old_rows != new_rows or old.parameters != new.parameters


def _has_unrecorded_values(edition: Edition) -> bool:
    """Return whether a value was changed without a correction, including a parameter that the source does not state."""
    corrected_names = {correction.column for correction in edition.corrections if correction.kind == "parameter"}
    extracted_values = revert_to_extracted(edition).parameters
    changed_names = {name for name, value in edition.parameters.items() if value != extracted_values[name]}
    return bool(changed_names - corrected_names or edition.find_unrecorded_edits())


def _describe_text_edits(edition: Edition) -> Iterator[str]:
    source = edition.manifest.source
    if source is None:
        if edition.rules or edition.example:
            yield "its own rule text or example"
    elif source.wording is None:  # Format 1 has no hash of the text. A specimen's text is unlikely to have been edited.
        if not edition.manifest.specimen:
            yield "any edits to its rule text"
    elif source.wording != compute_rule_text_hash(edition):
        yield "edits to its rule text or example"
