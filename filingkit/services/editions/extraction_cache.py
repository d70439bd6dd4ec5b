"""Cached extraction results, for source files whose editions were extracted but not stored."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from filingkit.core.filesystem import compute_sha256, read_bytes
from filingkit.editions.example import Example
from filingkit.editions.manifest import Manifest
from filingkit.editions.model import Edition
from filingkit.editions.plans.registry import list_plan_files, load_plan
from filingkit.editions.provenance import Provenance
from filingkit.editions.rule_sections import RuleSection
from filingkit.services.editions.cache import read_cache, write_cache
from filingkit.services.editions.source_diff import revert_to_extracted


def write_extraction_cache(
    path: Path, workspace: Path, editions: Sequence[Edition], effective_override: date | None = None
) -> None:
    """Cache the `editions` that were extracted from `path`. `effective_override` is the value of --effective."""
    write_cache(_build_cache_key(path, workspace, effective_override), list(map(_serialize_edition, editions)))


def read_extraction_cache(path: Path, workspace: Path, effective_override: date | None = None) -> list[Edition] | None:
    """Return the cached editions of `path`, or None on a cache miss."""
    entries = read_cache(_build_cache_key(path, workspace, effective_override))
    return None if entries is None else [_deserialize_edition(entry, workspace) for entry in entries]


def _build_cache_key(path: Path, workspace: Path, effective_override: date | None) -> list[object]:
    plan_hashes = [compute_sha256(read_bytes(plan_path)) for plan_path in list_plan_files(workspace).values()]
    return ["extraction", path.name, compute_sha256(read_bytes(path)), plan_hashes, effective_override]


def _serialize_edition(edition: Edition) -> dict[str, Any]:
    """Return `edition` as JSON data, without its tables and parameters, which the provenance determines."""
    return {
        "manifest": edition.manifest.model_dump(mode="json"),
        "provenance": edition.provenance.model_dump(mode="json", exclude_none=True),
        "rules": [[section.name, section.text] for section in edition.rules],
        "example": edition.example and edition.example.model_dump(mode="json"),
    }


def _deserialize_edition(entry: dict[str, Any], workspace: Path) -> Edition:
    manifest = Manifest.model_validate(entry["manifest"])
    edition = Edition(
        load_plan(manifest.plan, workspace),
        manifest,
        tables={},
        parameters={},
        rules=tuple(RuleSection(name, text) for name, text in entry["rules"]),
        example=entry["example"] and Example.model_validate(entry["example"]),
        provenance=Provenance.model_validate(entry["provenance"]),
    )
    return revert_to_extracted(edition)
