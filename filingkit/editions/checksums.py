"""The checksums that a sign-off records for an edition's content. Saving a CSV from Excel changes none of them."""

import json
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256
from filingkit.editions.manifest import Manifest
from filingkit.editions.model import Edition
from filingkit.editions.repository import read_revision_manifests
from filingkit.editions.rule_sections import RuleSection
from filingkit.editions.serialization import (
    CORRECTIONS_FILE,
    EXAMPLE_FILE,
    PARAMETERS_FILE,
    RULES_DIRECTORY,
    get_edition_directory,
    get_workspace_directory,
)
from filingkit.editions.template_overrides import read_template_overrides

STATUS_FLAGS_KEY, PLAN_KEY, TEMPLATES_KEY = "marks", "plan", "templates"
#: For messages, the name of each item whose key is not a file name.
_DISPLAY_NAMES = {
    "edition": "the plan, date or source in edition.toml",
    STATUS_FLAGS_KEY: "the specimen or draft mark in edition.toml",
    PLAN_KEY: "the workspace's file of this plan",
    TEMPLATES_KEY: "a workspace template of the plan's pages",
    RULES_DIRECTORY: "the rule text",
}
#: The fields of a plan's file that affect only extraction, and no rating or page.
_EXTRACTION_FIELDS = {
    **dict.fromkeys(("home", "marks", "running_heads", "table_heads", "formulas"), True),
    "parameters": {"__all__": {"patterns"}},
    "classes": {"__all__": {"mention"}},
    "tables": {"__all__": {"heading": True, "columns": {"__all__": {"heading"}}}},
}
_EXAMPLE_DATE_FIELDS: Any = {"effective": True, "years": {"__all__": {"start", "valued"}}}


def compute_content_hashes(edition: Edition) -> dict[str, str]:
    """Return the format 1 checksums. A setting at its default is omitted, so that releases can add settings."""
    defaults = {name: parameter.default for name, parameter in edition.plan.parameters.items() if parameter.optional}
    parameters = {name: value for name, value in edition.parameters.items() if defaults.get(name) != value}
    items: dict[str, object] = {f"{name}.csv": table.get_row_values() for name, table in edition.tables.items()}
    items |= {
        "edition": [edition.plan.id, edition.effective, edition.manifest.source and edition.manifest.source.sha256],
        PARAMETERS_FILE: [parameters, edition.choices.model_dump(exclude_defaults=True)],
        RULES_DIRECTORY: _get_section_texts(edition.rules),
        EXAMPLE_FILE: edition.example and edition.example.to_dict(),
        CORRECTIONS_FILE: [correction.model_dump(exclude_none=True) for correction in edition.corrections],
    }
    return {name: compute_json_hash(item) for name, item in items.items()}


def compute_undated_hash(edition: Edition) -> str:
    """Return a hash of the edition's content, excluding corrections and dates derived from the effective date."""
    items = {
        name: checksum
        for name, checksum in compute_content_hashes(edition).items()
        if name not in ("edition", CORRECTIONS_FILE)
    }
    return compute_json_hash(items | {EXAMPLE_FILE: get_undated_example(edition)})


def get_undated_example(edition: Edition) -> object:
    return edition.example and edition.example.model_dump(exclude=_EXAMPLE_DATE_FIELDS, exclude_defaults=True)


def compute_approval_checksums(edition: Edition) -> dict[str, str]:
    """Return the sign-off checksums. Built-in plans and templates are excluded, so upgrades do not change them."""
    context = {
        STATUS_FLAGS_KEY: _get_status_flags(edition.manifest),
        PLAN_KEY: _get_workspace_plan(edition),
        TEMPLATES_KEY: _read_workspace_templates(edition),
    }
    return compute_content_hashes(edition) | {name: compute_json_hash(item) for name, item in context.items()}


def list_changes_since_approval(edition: Edition) -> list[str]:
    """Return the display names of the items that have changed since the sign-off."""
    if edition.manifest.approval is None:
        return []
    recorded_hashes, current_hashes = dict(edition.manifest.approval.seal), compute_approval_checksums(edition)
    if has_format_1_checksums(edition):
        recorded_hashes |= {
            PLAN_KEY: current_hashes[PLAN_KEY],
            TEMPLATES_KEY: current_hashes[TEMPLATES_KEY],
            STATUS_FLAGS_KEY: _compute_status_flags_hash_at_approval(edition) or current_hashes[STATUS_FLAGS_KEY],
        }
        # Format 1 treated a conflict copy of a rule file as a section, and included it in the checksum.
        sections_with_copies = sorted((*edition.rules, *edition.copied_rules), key=lambda section: f"{section.name}.md")
        if recorded_hashes.get(RULES_DIRECTORY) == compute_json_hash(_get_section_texts(sections_with_copies)):
            recorded_hashes[RULES_DIRECTORY] = current_hashes[RULES_DIRECTORY]
    return [
        _DISPLAY_NAMES.get(name, name)
        for name in {**current_hashes, **recorded_hashes}
        if current_hashes.get(name) != recorded_hashes.get(name)
    ]


def is_approved(edition: Edition) -> bool:
    return edition.manifest.approval is not None and not list_changes_since_approval(edition)


def has_format_1_checksums(edition: Edition) -> bool:
    approval = edition.manifest.approval
    return approval is not None and approval.seal.keys().isdisjoint((STATUS_FLAGS_KEY, PLAN_KEY, TEMPLATES_KEY))


def list_items_without_checksum(edition: Edition) -> list[str]:
    """Return the workspace's plan file and templates, if the edition's format 1 checksums do not cover them."""
    items = (
        {PLAN_KEY: _get_workspace_plan(edition), TEMPLATES_KEY: _read_workspace_templates(edition)}
        if has_format_1_checksums(edition)
        else {}
    )
    return [_DISPLAY_NAMES[name] for name, item in items.items() if item]


def compute_rule_text_hash(edition: Edition) -> str:
    """Return a hash of the rule text and the example that ignores line breaks."""
    words = [word for section in edition.rules for word in section.text.split()]
    return compute_json_hash([words, edition.example and edition.example.to_dict()])


def compute_json_hash(item: object) -> str:
    return compute_sha256(json.dumps(item, sort_keys=True, default=_to_json_value).encode())


def _get_status_flags(manifest: Manifest) -> list[object]:
    return [manifest.specimen, manifest.drafted_from, manifest.marked_draft]


def _compute_status_flags_hash_at_approval(edition: Edition) -> str | None:
    """Return the hash of the status flags in the revision preceding the sign-off, or None if it is unavailable."""
    with suppress(FilingError):
        manifests = read_revision_manifests(get_edition_directory(edition.directory)) if edition.directory else []
        first_index = next(
            (index for index, manifest in enumerate(manifests) if manifest.approval == edition.manifest.approval), 0
        )
        return compute_json_hash(_get_status_flags(manifests[first_index - 1])) if first_index else None
    return None


def _get_workspace_plan(edition: Edition) -> object:
    if edition.plan.home is None:
        return None
    restated_texts = [] if edition.rules else _get_section_texts(edition.rule_sections)
    return [edition.plan.model_dump(exclude_defaults=True, exclude=_EXTRACTION_FIELDS), restated_texts]  # type: ignore[arg-type]


def _read_workspace_templates(edition: Edition) -> dict[str, str]:
    return (
        read_template_overrides(get_workspace_directory(edition.directory), edition.plan) if edition.directory else {}
    )


def _get_section_texts(sections: Sequence[RuleSection]) -> list[str]:
    return [section.text.strip() for section in sections]


def _to_json_value(value: object) -> str:
    return f"{value.normalize():f}" if isinstance(value, Decimal) else str(value)
