"""Checks of an edition's directory: its name, its manifest, conflict copies and conflicting sources."""

from collections.abc import Iterator
from pathlib import Path

from filingkit.core import remedies
from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_list
from filingkit.editions.manifest import MANIFEST_FILE
from filingkit.editions.model import Edition
from filingkit.editions.plans.registry import list_plan_files
from filingkit.editions.repository import list_archived_revisions
from filingkit.editions.serialization import (
    BASE_DIRECTORY,
    REVISIONS_DIRECTORY,
    get_edition_directory,
    get_workspace_directory,
    parse_directory_date,
)
from filingkit.editions.source_files import find_original_source


def check_edition_directory(edition: Edition) -> Iterator[Finding]:
    """Check the directory name and the manifest of a current revision. Archived revisions are skipped."""
    if edition.directory is None:
        return
    directory = edition.directory.resolve()
    if get_edition_directory(edition.directory) == directory:
        yield from _check_directory_name(edition, directory)
        yield from _check_manifest(edition, directory)


def _check_directory_name(edition: Edition, directory: Path) -> Iterator[Finding]:
    """Report a `directory` whose name specifies a different plan or effective date from that of `edition`."""
    name = f"{directory.parent.name}/{directory.name}"
    if name == edition.name or not parse_directory_date(directory.name):
        return
    if directory.parent.name in list_plan_files(get_workspace_directory(directory)):
        cause = f"The folder is named {name}, but it holds {edition.name}, so it is a copy or has been renamed."
        yield _build_error("misplaced", cause, f"Move it elsewhere, or restore its name. {remedies.START_DRAFT}")


def _check_manifest(edition: Edition, directory: Path) -> Iterator[Finding]:
    manifest, has_base = edition.manifest, (directory / BASE_DIRECTORY).is_dir()
    has_history = has_base or (directory / REVISIONS_DIRECTORY).is_dir()
    if has_history and not (directory / MANIFEST_FILE).is_file():
        cause = (
            f"{MANIFEST_FILE} is missing, so it is not known whether this edition is a draft, is signed off or was "
            "extracted from a source."
        )
        remedy = f"Put the file back, or restore an earlier revision {remedies.RESTORE}."
    elif (latest_revision := max(list_archived_revisions(directory), default=0)) > manifest.revision:
        cause = (
            f"The folder holds revision {manifest.revision}, though there has been a revision {latest_revision}. "
            "Older files have been copied over it."
        )
        remedy = f"Restore the revision that you want {remedies.RESTORE}."
    elif has_base and not (manifest.drafted_from or manifest.source):
        cause = f"The edition was started as a draft, but {MANIFEST_FILE} no longer says so."
        remedy = "Undo the change to that file."
    else:
        return
    yield _build_error("manifest-damaged", cause, remedy)


def _build_error(code: str, cause: str, remedy: str) -> Finding:
    return Finding(severity="error", code=code, message=cause).append_remedy(remedy)


def check_effective_date(edition: Edition) -> Iterator[Finding]:
    """Report a plan or an effective date that differs from the one that was extracted from the source."""
    source = edition.manifest.source
    if source and source.holds and edition.name not in source.holds:
        cause = (
            f"{source.name} was extracted as {format_list(source.holds)}, so the date or plan in {MANIFEST_FILE} has "
            "been edited."
        )
        yield _build_error("date-edited", cause, f"Move this folder elsewhere. {remedies.START_DRAFT}")


def check_duplicate_files(edition: Edition) -> Iterator[Finding]:
    for name, original in edition.conflict_copies.items():
        cause = f"{name} looks like a copy of {original}, such as a sync program leaves. It is not used."
        finding = Finding(severity="warning", code="stray-copy", message=cause)
        yield finding.append_remedy(f"Copy any edit that you want from it to {original}, and then delete it.")


def check_conflicting_sources(edition: Edition) -> Iterator[Finding]:
    """Report each other source file that still exists and has a different version of this edition."""
    manifest = edition.manifest
    if edition.directory is None or manifest.source is None:
        return
    for other_source in filter(None, (*manifest.rivals, manifest.replaced)):
        if not find_original_source(other_source, edition.directory):
            continue
        paths = f"{manifest.source.display_path} and {other_source.display_path}"
        cause = f"{paths} both give this edition, and they differ."
        is_unresolved = other_source in manifest.rivals
        if not is_unresolved:
            cause += " The first is used, as it was added later."
        finding = Finding(severity="error" if is_unresolved else "warning", code="sources-differ", message=cause)
        yield finding.append_remedy(remedies.CHOOSE_SOURCE)
