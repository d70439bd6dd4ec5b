"""The differences between a stored edition and a new extraction of its source."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from filingkit.authoring.diff import EditionDiff, TableChange, diff_editions
from filingkit.authoring.text.corrections import apply_text_correction
from filingkit.core.diagnostics import find_errors
from filingkit.core.formatting import format_count, format_number
from filingkit.documents.backends.latex import strip_latex
from filingkit.editions.checksums import compute_rule_text_hash
from filingkit.editions.corrections import Correction, apply_edits, get_source_rows
from filingkit.editions.model import Edition
from filingkit.editions.parameters import get_default_parameters
from filingkit.editions.repository import get_revision_directory, read_revision_manifests
from filingkit.editions.serialization import get_edition_directory, read_edition_directory
from filingkit.editions.tables import build_factor_table
from filingkit.plan_text.substitution import resolve_edition_text

#: The maximum number of one table's changes that a message lists.
_MAX_LISTED_CHANGES = 3
_MAX_QUOTE_LENGTH = 50


def revert_to_extracted(edition: Edition) -> Edition:
    """Return `edition` with the tables and parameters that were extracted, before any correction or edit."""
    if edition.manifest.source is None:
        return edition
    provenance = edition.provenance
    tables = {
        spec.name: build_factor_table(spec, get_source_rows(spec, provenance), provenance.cells)
        for spec in edition.plan.tables
    }
    parameters = get_default_parameters(edition.plan) | {record.name: record.value for record in provenance.parameters}
    return replace(edition, tables=tables, parameters=parameters)


def describe_source_differences(stored: Edition, extracted: Edition, *, require_filed_pages: bool = False) -> list[str]:
    """Describe how `extracted` differs from the original extraction of `stored`, or from `stored` if it has no source.

    If `stored` lacks its filed title, tables and example, that is a difference only with `require_filed_pages`.
    """
    old, new = revert_to_extracted(stored), replace(extracted, choices=stored.choices)
    descriptions = _describe_value_changes(diff_editions(old, new))
    if require_filed_pages and extracted.has_filed_pages and not stored.has_filed_pages:
        descriptions.append("it has the filed wording of the tables and the example")
    elif not _matches_source_text(stored, extracted):
        descriptions.append(_describe_text_changes(old, new))
    if stored.manifest.source:
        descriptions += _describe_metadata_changes(stored, extracted)
    return descriptions


def describe_value_differences(stored: Edition, extracted: Edition) -> list[str]:
    """Describe the values that differ between two extractions of one file, except those that were corrected."""
    old, new = (replay_corrections(revert_to_extracted(edition), stored.corrections) for edition in (stored, extracted))
    return _describe_value_changes(diff_editions(old, replace(new, choices=old.choices)))


def replay_corrections(extracted: Edition, corrections: tuple[Correction, ...]) -> Edition:
    """Return `extracted` with `corrections` applied. A text correction whose passage no longer exists is dropped."""
    tables = {
        name: build_factor_table(
            table.spec, apply_edits(table.spec, table.get_row_values(), corrections), extracted.provenance.cells
        )
        for name, table in extracted.tables.items()
    }
    parameters = {**extracted.parameters, **get_corrected_parameters(corrections)}
    edition = replace(extracted, tables=tables, parameters=parameters)
    applied_corrections = []
    for correction in corrections:
        with suppress(ValueError):
            if correction.kind == "text":
                edition = apply_text_correction(edition, correction)
            applied_corrections.append(correction)
    return replace(edition, corrections=tuple(applied_corrections))


def get_corrected_parameters(corrections: Iterable[Correction]) -> dict[str, Decimal]:
    return {
        str(correction.column): correction.value
        for correction in corrections
        if correction.kind == "parameter" and correction.value is not None
    }


def _describe_value_changes(diff: EditionDiff) -> list[str]:
    parameter_descriptions = [
        f"{change.title} is {_format_value(change.new)}, not {_format_value(change.old)}" for change in diff.parameters
    ]
    return [*map(_describe_table_change, diff.changed_tables), *parameter_descriptions]


def _describe_table_change(table: TableChange) -> str:
    key_name = table.spec.match_column_name
    changes = []
    for row in table.changed_rows:
        if row.old and row.new:
            changes += [
                f"{name} at {key_name} {row.key} is {_format_value(row.new[name])}, not {_format_value(row.old[name])}"
                for name in row.changed_columns
            ]
        else:
            changes.append(f"the row for {key_name} {row.key} is {'new' if row.new else 'missing'}")
    omitted_count = len(changes) - _MAX_LISTED_CHANGES
    suffix = f", and {format_count(omitted_count, 'other change')}" if omitted_count > 0 else ""
    return f"in {table.spec.label} ({table.spec.name}), {', '.join(changes[:_MAX_LISTED_CHANGES])}{suffix}"


def _format_value(value: object) -> str:
    if value is None:
        return "empty"
    return format_number(value) if isinstance(value, Decimal) else str(value)


def _matches_source_text(stored: Edition, extracted: Edition) -> bool:
    """Return whether `extracted` has the rule text that was originally extracted for `stored`."""
    source = stored.manifest.source
    if source is None:
        return bool(stored.rules) == bool(extracted.rules) and _has_equivalent_text(stored, extracted)
    if source.wording == compute_rule_text_hash(extracted):
        return True
    if source.wording and stored.has_filed_pages:
        return False
    # Earlier formats stored less of the text, and format 1 has no hash of it. Look for an unedited revision instead.
    return any(
        source.wording in (None, compute_rule_text_hash(revision)) and _has_equivalent_text(revision, extracted)
        for revision in _iter_source_revisions(stored, source.sha256)
    )


def _iter_source_revisions(edition: Edition, source_sha256: str) -> Iterator[Edition]:
    edition_directory = get_edition_directory(edition.directory or Path())
    for manifest in read_revision_manifests(edition_directory):
        if manifest.source and manifest.source.sha256 == source_sha256:
            yield read_edition_directory(get_revision_directory(edition_directory, manifest.revision))


def _has_equivalent_text(stored: Edition, extracted: Edition) -> bool:
    """Return whether the rules and examples match, including all sections if both have `has_filed_pages`."""
    include_all_sections = stored.has_filed_pages and extracted.has_filed_pages
    stored_text, extracted_text = (_normalize_text(edition, include_all_sections) for edition in (stored, extracted))
    return stored_text == extracted_text and stored.example == extracted.example


def _normalize_text(edition: Edition, include_all_sections: bool) -> str:
    """Return the edition's text without LaTeX markup or whitespace."""
    blocks = (resolved.block for resolved in resolve_edition_text(edition))
    text = " ".join(block.text for block in blocks if include_all_sections or not block.section)
    return "".join(strip_latex(text).split())


def _describe_text_changes(old: Edition, new: Edition) -> str:
    from filingkit.rendering.redline import Redline
    from filingkit.rendering.templates import Templates

    changes = Redline(old, new, Templates()).changes.rules
    if not changes:
        return "the rule text or the worked example differs"
    first_change = changes[0]
    removed_text, added_text = (
        textwrap.shorten(next((run.text for run in first_change.runs if run.kind == kind), ""), _MAX_QUOTE_LENGTH)
        for kind in ("removed", "added")
    )
    if removed_text and added_text:
        quote = f"'{added_text}' for '{removed_text}'"
    else:
        quote = f"'{added_text}' added" if added_text else f"'{removed_text}' removed"
    paragraph_count = format_count(len(changes), "paragraph")
    return f"the rule text differs in {paragraph_count}, first under {first_change.section}: {quote}"


def _describe_metadata_changes(stored: Edition, extracted: Edition) -> Iterator[str]:
    old, new = stored.manifest, extracted.manifest
    if _get_example_values(stored) != _get_example_values(extracted):
        yield "the worked example has different values"
    if old.specimen != new.specimen:
        yield f"it is {'now' if new.specimen else 'no longer'} marked as a specimen"
    records_draft_marks = old.source is not None and old.source.wording is not None
    if records_draft_marks and old.marked_draft != new.marked_draft:
        yield f"it is {'now' if new.marked_draft else 'no longer'} marked as a draft"
    for code in sorted(_get_extraction_error_codes(extracted) - _get_extraction_error_codes(stored)):
        yield f"extracting it causes the error {code}"


def _get_example_values(edition: Edition) -> list[tuple[str, Decimal]]:
    return [(record.name, record.value) for record in edition.provenance.example]


def _get_extraction_error_codes(edition: Edition) -> set[str]:
    return {finding.code for finding in find_errors(edition.provenance.remarks)}
