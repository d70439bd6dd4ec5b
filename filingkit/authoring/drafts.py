"""Creation of a draft from an existing edition, and changes of effective date."""

from dataclasses import replace
from datetime import date

from filingkit.core.months import ONE_DAY, add_months, count_complete_months
from filingkit.documents.model import Placeholder
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME, map_placeholders
from filingkit.editions.example import Example
from filingkit.editions.manifest import Manifest
from filingkit.editions.model import Edition
from filingkit.editions.provenance import Provenance


def remove_source_metadata(edition: Edition) -> Edition:
    """Return the edition's corrected content, without its source, provenance, corrections or directory."""
    manifest = Manifest(plan=edition.plan.id, effective=edition.effective, specimen=edition.is_specimen)
    return replace(
        edition, manifest=manifest, rules=edition.rule_sections, provenance=Provenance(), corrections=(), directory=None
    )


def build_draft(old: Edition, effective: date) -> Edition:
    draft = replace(remove_source_metadata(old), example=old.example and shift_example_dates(old.example, effective))
    draft = draft.replace_blocks(map_placeholders(block, _clear_example_override) for block in draft.blocks)
    return draft.replace_manifest_fields(effective=effective, drafted_from=old.effective)


def _clear_example_override(placeholder: Placeholder) -> Placeholder:
    """Remove the literal text that preserves a misprint of the filed example."""
    return (
        placeholder._replace(literal_text="")
        if placeholder.name.startswith(f"{EXAMPLE_SECTION_NAME}.")
        else placeholder
    )


def shift_example_dates(example: Example, effective: date) -> Example:
    """Return `example` with its dates shifted to `effective`. Each policy year keeps its maturity."""
    is_later = effective >= example.effective
    months = (
        count_complete_months(example.effective, effective)
        if is_later
        else -count_complete_months(effective, example.effective)
    )
    years = [
        year.model_copy(update={"start": add_months(year.start, months), "valued": _shift_date(year.valued, months)})
        for year in example.years
    ]
    return example.model_copy(update={"effective": effective, "years": tuple(years)})


def _shift_date(original_date: date, month_count: int) -> date:
    """Add `month_count` to `original_date`. The last day of a month maps to the last day of a month."""
    return (
        add_months(original_date + ONE_DAY, month_count) - ONE_DAY
        if (original_date + ONE_DAY).day == 1
        else add_months(original_date, month_count)
    )


def change_effective_date(edition: Edition, effective: date) -> Edition:
    """Return `edition` with the date `effective` and no sign-off. Only a draft's example dates are shifted."""
    if effective == edition.effective:
        return edition
    source, example = edition.manifest.source, edition.example
    if source:
        source_date = source.dated or edition.effective
        edition_names = tuple(
            f"{edition.plan.id}/{effective}" if name == edition.name else name for name in source.holds
        )
        source = source.model_copy(
            update={"holds": edition_names, "dated": None if source_date == effective else source_date}
        )
    elif example and example.effective == edition.effective:
        example = shift_example_dates(example, effective)
    return replace(edition, example=example).replace_manifest_fields(effective=effective, source=source, approval=None)
