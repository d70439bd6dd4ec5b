"""Adding editions and documents to a filing, and removing them."""

import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, write_file
from filingkit.core.formatting import format_long_date, suggest_name
from filingkit.core.remedies import FrontEndText
from filingkit.editions.manifest import FilingReference
from filingkit.editions.model import Edition
from filingkit.editions.repository import load_edition, open_edition
from filingkit.editions.serialization import get_edition_directory, get_workspace_directory
from filingkit.services.editions.lifecycle import EditionTimeline
from filingkit.services.editions.revisions import build_revision_change, require_current_revision
from filingkit.services.filings.model import (
    DocumentKind,
    Filing,
    FilingDocument,
    get_filing_workspace,
    list_filing_directories,
    lock_filing,
    write_filing,
)
from filingkit.services.filings.status import HASH_PREFIX_LENGTH, FilingStatus

_FILES_DIRECTORY = "files"


def set_edition_filing(edition_directory: Path, reference: FilingReference | None, action: str, author: str) -> None:
    """Commit a revision of the edition whose manifest has `reference`, unless it has that already."""
    with open_edition(edition_directory) as writer:
        edition = writer.read_edition()
        if edition.manifest.filed != reference:
            writer.commit_revision(
                edition.replace_manifest_fields(filed=reference), build_revision_change(action, author)
            )


def add_edition(filing_directory: Path, edition_directory: Path, author: str) -> list[str]:
    """Add an edition to the filing, and return the notices for the author."""
    require_current_revision(edition_directory)
    with lock_filing(filing_directory) as filing:
        status, edition = FilingStatus(filing_directory, filing), load_edition(edition_directory)
        status.require_undecided_filing()
        _validate_added_edition(status, edition, edition_directory)
        timeline = EditionTimeline.from_edition_directory(edition_directory)
        was_in_force = edition.effective in timeline.start_dates and edition.effective <= date.today()
        reference = FilingReference(filing=status.name)
        set_edition_filing(get_edition_directory(edition_directory), reference, "put in a filing", author)
        write_filing(filing_directory, filing.append_event("changed", author, f"Added {edition.plan.section}."))
    notice = f"{edition.display_name} is not in force until the regulator's approval is recorded."
    if was_in_force:
        notice += f" Until now, risks from {format_long_date(edition.effective)} were rated on it."
    return [notice]


def _validate_added_edition(status: FilingStatus, edition: Edition, edition_directory: Path) -> None:
    if get_workspace_directory(edition_directory) != get_filing_workspace(status.directory):
        raise FilingError.create("bad-request", edition_directory, "it is not in the same workspace as the filing.")
    reference = edition.manifest.filed
    if (
        reference
        and reference.filing != status.name
        and _is_active_filing(status.directory.with_name(reference.filing))
    ):
        cause = "it is part of another filing."
        raise FilingError.create("bad-request", edition_directory, cause, "Remove it from that filing first.")
    if any(other.plan.id == edition.plan.id and other.name != edition.name for other in status.editions):
        cause = "the filing already has an edition of that plan."
        raise FilingError.create("bad-request", edition_directory, cause, "Remove that edition first.")


def _is_active_filing(filing_directory: Path) -> bool:
    with suppress(FilingError):
        return FilingStatus.from_directory(filing_directory).stage != "withdrawn"
    return False


def find_filing_document(filing: Filing, title: str) -> FilingDocument | None:
    """Return the document with `title`, ignoring case, or None."""
    return next((document for document in filing.parts if document.title.casefold() == title.casefold()), None)


def add_document(
    filing_directory: Path,
    kind: DocumentKind,
    title: str,
    path: Path,
    author: str,
    in_force_path: Path | None = None,
    source_path: Path | None = None,
) -> FilingDocument:
    """Copy the file at `path` into the filing, and return its record.

    It replaces a document with the same `title`. With no title, it replaces only an earlier version of the same file.
    `in_force_path` defaults to that of the replaced document, or else to the version that was last approved.
    """
    title, path_hash = title.strip(), compute_sha256(os.fsencode(path.resolve()))[:HASH_PREFIX_LENGTH]
    default_title = path.stem if kind == "exhibit" else kind.capitalize()
    with lock_filing(filing_directory) as filing:
        FilingStatus(filing_directory, filing).require_undecided_filing()
        previous = find_filing_document(filing, title or default_title)
        if previous and not title:
            _require_same_file(previous, path, path_hash)
        document = previous or FilingDocument(title=title or default_title, kind=kind, file="")
        if not (in_force_path or document.in_force):
            in_force_path = _find_last_approved_file(filing_directory, document.title, filing.effective)
        document = FilingDocument(
            title=document.title,
            kind=kind,
            file=_store_file(path, filing_directory),
            in_force=_store_optional_file(in_force_path, filing_directory) or document.in_force,
            source=_store_optional_file(source_path, filing_directory),
            remarks=document.remarks,
            origin=path_hash,
        )
        write_filing(filing_directory, _record_document(filing, document, previous, path.name, author))
    return document


def _require_same_file(previous: FilingDocument, path: Path, path_hash: str) -> None:
    """Raise unless `path` has the path hash of `previous`, or its name and content."""
    if previous.origin == path_hash or previous.file == _build_stored_name(path, read_bytes(path)):
        return
    cause = f"the filing already has '{previous.title}' ({Path(previous.file).name}), and this file has no title."
    instruction = FrontEndText("add --title", "enter the title")
    remedy = f"To replace it, {instruction} '{previous.title}'. To add a document, use a different title."
    raise FilingError.create("would-overwrite", path.name, cause, FrontEndText(remedy, remedy, "part_title"))


def _record_document(
    filing: Filing, document: FilingDocument, previous: FilingDocument | None, file_name: str, author: str
) -> Filing:
    if previous:
        documents = tuple(document if other is previous else other for other in filing.parts)
    else:
        documents = (*filing.parts, document)
    note = f"{'Replaced' if previous else 'Added'} {document.title}: {file_name}."
    return filing.replace_fields(parts=documents).append_event("changed", author, note)


def list_remarks_warnings(document: FilingDocument) -> list[str]:
    """Return a warning if `document` has inherited remarks from the version that it replaced."""
    if not document.remarks:
        return []
    return [f"The summary still has these remarks on it: '{document.remarks}' Check that they are still correct."]


def _store_file(path: Path, filing_directory: Path) -> str:
    """Copy the file at `path` into the filing, and return its relative path there."""
    data = read_bytes(path)
    stored_name = _build_stored_name(path, data)
    write_file(filing_directory / stored_name, data)
    return stored_name


def _store_optional_file(path: Path | None, filing_directory: Path) -> str | None:
    return _store_file(path, filing_directory) if path else None


def _build_stored_name(path: Path, data: bytes) -> str:
    return f"{_FILES_DIRECTORY}/{compute_sha256(data)[:HASH_PREFIX_LENGTH]}/{path.name}"


def _find_last_approved_file(filing_directory: Path, title: str, effective: date) -> Path | None:
    """Return the document with `title` from the latest approved filing that takes effect before `effective`."""
    versions = []
    for status in map(FilingStatus.from_directory, list_filing_directories(get_filing_workspace(filing_directory))):
        document = find_filing_document(status.filing, title)
        if document and status.filing.effective < effective and status.stage == "approved":
            versions.append((status.filing.effective, status.directory / document.file))
    return max(versions)[1] if versions else None


def remove_filing_item(filing_directory: Path, name: str, author: str) -> list[str]:
    """Remove the document or the edition that `name`, a title or a plan id, identifies. Return the notices."""
    with lock_filing(filing_directory) as filing:
        status = FilingStatus(filing_directory, filing)
        status.require_undecided_filing()
        editions = [edition for edition in status.editions if name in (edition.plan.id, edition.name)]
        documents = tuple(document for document in filing.parts if document.title.casefold() != name.casefold())
        if not editions and documents == filing.parts:
            raise _build_unknown_item_error(status, name)
        notices = [_detach_edition(edition, author) for edition in editions]
        note = f"Removed {editions[0].plan.section if editions else name}."
        write_filing(filing_directory, filing.replace_fields(parts=documents).append_event("changed", author, note))
    return notices


def _build_unknown_item_error(status: FilingStatus, name: str) -> FilingError:
    names = [*(edition.plan.id for edition in status.editions), *(document.title for document in status.filing.parts)]
    cause = f"the filing has no edition or document named '{name}'."
    return FilingError.create("bad-request", status.directory, cause, suggest_name(name, names or ["none"]))


def _detach_edition(edition: Edition, author: str) -> str:
    """Clear the edition's filing, and its sign-off, which would otherwise put it in force. Return a notice."""
    assert edition.directory
    with open_edition(edition.directory) as writer:
        detached_edition = writer.read_edition().replace_manifest_fields(filed=None, approval=None)
        writer.commit_revision(detached_edition, build_revision_change("taken out of a filing", author))
    notice = f"{edition.display_name} is no longer in a filing."
    if not edition.manifest.needs_approval:
        return f"{notice} It is in force from its effective date."
    if edition.effective not in EditionTimeline.from_edition_directory(edition.directory).start_dates:
        return f"{notice} It is a draft."
    return (
        f"{notice} It is a draft, but has been in force, so no risk is rated on its dates until it is withdrawn or "
        "signed off."
    )


def update_filing_details(filing_directory: Path, details: Mapping[str, str], remarks: Mapping[str, str]) -> None:
    """Set the `details` (title, publisher or tracking number), and the summary's `remarks` by document title."""
    with lock_filing(filing_directory) as filing:
        documents = tuple(
            document.model_copy(update={"remarks": remarks.get(document.title, document.remarks)})
            for document in filing.parts
        )
        write_filing(filing_directory, filing.replace_fields(parts=documents, **details))
