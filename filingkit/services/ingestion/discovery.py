"""Finding the files in a workspace's `source_pdfs` directory that contain an edition which is not stored yet."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.documents.backends.docx.parser import WORD_EXTENSIONS
from filingkit.documents.backends.pdf.document import TEXT_SUFFIXES
from filingkit.editions.manifest import Manifest, SourceFile
from filingkit.editions.repository import list_edition_directories, load_edition, load_history
from filingkit.editions.source_files import (
    compute_source_hashes,
    find_original_source,
    find_source_by_name,
    list_source_files,
)
from filingkit.services.editions.source_verification import check_source, get_effective_override
from filingkit.services.workspace import EXTRACTED_DIRECTORY


@dataclass(frozen=True)
class PendingSource:
    path: Path
    #: The effective date to use, if the file replaces a source that was extracted with --effective.
    effective_override: date | None = None


@dataclass
class SourceInventory:
    """The source files that need extraction, sorted by name, and notices about ignored files."""

    pending_sources: list[PendingSource] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


class _StoredSourceIndex:
    """An index of the source files that the stored editions record."""

    def __init__(self) -> None:
        #: By file hash, the names of the editions that are stored from that file.
        self._stored_names: dict[str, set[str]] = {}
        #: By file hash, the names of all the editions that the file contains.
        self._contained_names: dict[str, tuple[str, ...]] = {}
        #: For each file that replaced a source and has the same content, that source's hash.
        self._resaved_hashes: dict[Path, str] = {}
        #: The files that must be evaluated again because a source is missing, each with its effective date override.
        self.reevaluated_paths: dict[Path, date | None] = {}

    def add_edition(self, edition_directory: Path, manifests: Sequence[Manifest], password: str | None) -> None:
        latest_manifest = manifests[-1]
        if edition_directory.name != latest_manifest.effective.isoformat():
            return
        edition_names = {f"{manifest.plan}/{manifest.effective}" for manifest in manifests}
        for source in filter(None, (manifest.source for manifest in manifests)):
            self._stored_names.setdefault(source.sha256, set()).update(edition_names)
            self._contained_names[source.sha256] = source.holds or self._contained_names.get(source.sha256, ())
        if latest_manifest.source and not find_original_source(latest_manifest.source, edition_directory):
            self._add_replacements(edition_directory, latest_manifest, latest_manifest.source, password)

    def _add_replacements(
        self, edition_directory: Path, latest_manifest: Manifest, missing_source: SourceFile, password: str | None
    ) -> None:
        """Index the files that could replace `missing_source`."""
        for competing_source in filter(None, (*latest_manifest.rivals, latest_manifest.replaced)):
            if path := find_original_source(competing_source, edition_directory):
                self.reevaluated_paths[path.resolve()] = None
        if path := find_source_by_name(missing_source, edition_directory):
            edition = load_edition(edition_directory)
            if check_source(edition, password).resaved_path:
                self._resaved_hashes[path.resolve()] = missing_source.sha256
            else:
                self.reevaluated_paths[path.resolve()] = get_effective_override(edition)

    def is_fully_stored(self, path: Path) -> bool:
        """Return whether every edition that the file at `path` contains is stored."""
        try:
            hashes = {*compute_source_hashes(read_bytes(path)), self._resaved_hashes.get(path.resolve(), "")}
        except FilingError:  # Extraction reports it.
            return False
        is_stored = any(
            (names := self._contained_names.get(sha256)) and self._stored_names[sha256].issuperset(names)
            for sha256 in hashes
        )
        return is_stored and path.resolve() not in self.reevaluated_paths


def discover_sources(root: Path, password: str | None = None) -> SourceInventory:
    """Return the source files that need extraction, and a notice for each file of an unsupported type."""
    index, inventory = _StoredSourceIndex(), SourceInventory()
    for edition_directory in list_edition_directories(root / EXTRACTED_DIRECTORY):
        with suppress(FilingError):  # The edition's own check reports it.
            index.add_edition(edition_directory, load_history(edition_directory), password)
    for path in list_source_files(root):
        if path.suffix.lower() not in (".pdf", *WORD_EXTENSIONS, *TEXT_SUFFIXES):
            inventory.notices.append(f"{path} is ignored: it is not a PDF, .docx, .txt or .md file.")
        elif path.stem.lower() != "readme" and not index.is_fully_stored(path):
            inventory.pending_sources.append(PendingSource(path, index.reevaluated_paths.get(path.resolve())))
    return inventory
