"""Snapshots of a filing's editions, as they were at each submission.

Their provenance, corrections and sign-offs are internal, so they are stored outside the submitted package.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_if_exists
from filingkit.editions.model import Edition
from filingkit.editions.serialization import read_edition_directory, serialize_edition
from filingkit.services.filings.model import FilingEvent, get_filing_workspace
from filingkit.services.filings.status import FilingStatus
from filingkit.services.publishing.circular import PACKAGE_MANIFEST_NAME

SNAPSHOTS_DIRECTORY = "snapshots"
#: Earlier releases stored the snapshot in this subdirectory of the package.
_LEGACY_SNAPSHOT_DIRECTORY = "editions"


def serialize_edition_snapshots(status: FilingStatus) -> dict[str, bytes]:
    """Return the files of the filing's editions, by their paths in a snapshot."""
    return {
        f"{edition.plan.id}/{name}": text.encode()
        for edition in status.editions
        for name, text in serialize_edition(edition).items()
    }


def load_edition_snapshots(status: FilingStatus, submission: FilingEvent) -> list[Edition]:
    """Return the filing's editions as they were in `submission`. Raise if the snapshot has been modified."""
    snapshot_directory, modified_paths = _locate_snapshot(status.directory, submission)
    if modified_paths:
        cause = "it is not as it was submitted, so the changes since that submission cannot be determined."
        raise FilingError.create("filing-not-ready", modified_paths[0], cause, "Restore it from a backup.")
    workspace = get_filing_workspace(status.directory)
    plan_ids = [edition.plan.id for edition in status.editions if edition.plan.id in submission.plans]
    return [read_edition_directory(snapshot_directory / plan_id, workspace) for plan_id in plan_ids]


def _locate_snapshot(filing_directory: Path, submission: FilingEvent) -> tuple[Path, list[Path]]:
    """Return the snapshot's directory, and the paths of its files that do not match their recorded hashes."""
    package_directory = filing_directory / str(submission.frozen)
    manifest = read_package_manifest(filing_directory, submission)
    if manifest is None:
        return package_directory, [package_directory / PACKAGE_MANIFEST_NAME]
    prefixes = (_LEGACY_SNAPSHOT_DIRECTORY, PACKAGE_MANIFEST_NAME)
    legacy_hashes = {name: sha256 for name, sha256 in manifest["files"].items() if name.startswith(prefixes)}
    modified_paths = [package_directory / name for name in find_modified_files(package_directory, legacy_hashes)]
    if modified_paths or not manifest.get("snapshot"):
        return package_directory / _LEGACY_SNAPSHOT_DIRECTORY, modified_paths
    directory = filing_directory / SNAPSHOTS_DIRECTORY / package_directory.name
    return directory, [directory / name for name in find_modified_files(directory, manifest["snapshot"])]


def read_package_manifest(filing_directory: Path, event: FilingEvent) -> Any:
    """Return the manifest of the package that `event` froze, or None if it is missing or has been modified."""
    data = read_if_exists(filing_directory / str(event.frozen) / PACKAGE_MANIFEST_NAME)
    return json.loads(data) if data is not None and compute_sha256(data) == event.sha256 else None


def find_modified_files(directory: Path, expected_hashes: Mapping[str, str]) -> list[str]:
    """Return the relative paths in `expected_hashes` whose files have a different SHA-256."""
    return [
        name
        for name, sha256 in expected_hashes.items()
        if compute_sha256(read_if_exists(directory / name) or b"") != sha256
    ]
