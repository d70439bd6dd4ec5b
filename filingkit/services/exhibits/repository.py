"""Storage of exhibits. Each is a directory with a settings file and the input files that it names."""

import io
import re
import secrets
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import tomli_w

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256, read_bytes, write_file
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.locking import lock_directory
from filingkit.editions.provenance import StoredRecord
from filingkit.services.editions.concurrency import build_stale_error
from filingkit.services.workspace import EXHIBITS_DIRECTORY

EXHIBIT_FORMAT, EXHIBIT_FILE_NAME = 1, "exhibit.toml"
ExhibitKind = Literal["indication", "development", "derived"]
EXHIBIT_KIND_TITLES: dict[ExhibitKind, str] = {
    "indication": "Rate indication",
    "development": "Loss development",
    "derived": "Derived rates",
}
_MAX_NAME_LENGTH = 20


class Transfer(StoredRecord):
    """The values transferred from a development to one Form 100 coverage, keyed by coverage field name."""

    coverage: str
    sent: dict[str, Decimal]
    previous: dict[str, Any]
    #: The development that the previous line 2 came from.
    previous_exhibit: str | None = None


class ExhibitContent(StoredRecord):
    """A stored exhibit. `settings` is a possibly incomplete input of `indicate`, `develop` or `derive`."""

    format: int = EXHIBIT_FORMAT
    kind: ExhibitKind
    settings: dict[str, Any]
    #: The file of base rates.
    base: str = ""
    #: By coverage, the name of the development that its line 2 was transferred from.
    sent_from: dict[str, str] = {}  # noqa: RUF012
    #: The settings hash in the last imported workbook, keyed by the exhibit's settings hash after the import.
    taken_from: dict[str, str] = {}  # noqa: RUF012
    #: Numbers in the narrative that matched the indication when they were written.
    quoted: tuple[str, ...] = ()
    #: Oldest first. None is not stored, so an exhibit with no transfer still equals the copy that a filing has.
    transfers: tuple[Transfer, ...] | None = None

    def replace_settings(self, **settings: Any) -> ExhibitContent:
        return self.model_copy(update={"settings": self.settings | settings})


@dataclass(frozen=True)
class Exhibit:
    directory: Path
    content: ExhibitContent

    @classmethod
    def from_directory(cls, directory: Path) -> Exhibit:
        content = read_settings_file(path := directory / EXHIBIT_FILE_NAME)
        if isinstance(content.get("format"), int) and content["format"] > EXHIBIT_FORMAT:
            cause = f"its format is {content['format']}, and this filingkit reads format {EXHIBIT_FORMAT}."
            raise FilingError.create("format-later", path, cause, "Install a newer filingkit.")
        return cls(directory, validate_settings(ExhibitContent, content, path))

    @property
    def name(self) -> str:
        return self.directory.name

    @property
    def title(self) -> str:
        return str(self.content.settings.get("title") or EXHIBIT_KIND_TITLES[self.content.kind])

    @property
    def toml_text(self) -> str:
        return tomli_w.dumps(_to_toml_value(self.content.model_dump()), multiline_strings=True)

    @property
    def content_hash(self) -> str:
        return compute_sha256(self.toml_text.encode())[:16]

    def get_relative_path(self, path: Path) -> str:
        return path.relative_to(self.directory).as_posix()

    def write_settings(self) -> None:
        write_file(self.directory / EXHIBIT_FILE_NAME, self.toml_text)

    def to_archive(self) -> bytes:
        """Return a zip of the settings and the files that they name, for storage in a filing."""
        settings = self.content.settings
        names = [self.content.base, settings.get("triangle"), settings.get("catastrophes", {}).get("history")]
        files = {EXHIBIT_FILE_NAME: self.toml_text.encode()} | {
            name: read_bytes(self.directory / name) for name in names if name
        }
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, data in files.items():
                archive.writestr(zipfile.ZipInfo(name), data)
        return buffer.getvalue()


def _to_toml_value(value: Any) -> Any:
    """Convert `value` recursively for TOML: omit None items, stringify keys, and convert integral Decimals."""
    if isinstance(value, dict):
        return {str(key): _to_toml_value(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return list(map(_to_toml_value, value))
    return int(value) if isinstance(value, Decimal) and int(value.as_tuple().exponent) >= 0 else value


def list_exhibit_directories(root: Path) -> list[Path]:
    return sorted(path.parent for path in (root / EXHIBITS_DIRECTORY).glob(f"[!.]*/{EXHIBIT_FILE_NAME}"))


def generate_exhibit_path(root: Path, title: str) -> Path:
    """Return a new directory path from `title`. A random suffix makes its name a unique identifier."""
    stem = "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:_MAX_NAME_LENGTH].strip("-")
    return root / EXHIBITS_DIRECTORY / f"{stem or 'exhibit'}-{secrets.token_hex(3)}"


def update_exhibit(
    directory: Path, change: Callable[[Exhibit], ExhibitContent], expected_hash: str | None = None
) -> Exhibit:
    """Apply `change` under the lock. `expected_hash` is the `content_hash` that the user last saw."""
    with lock_directory(directory):
        current = Exhibit.from_directory(directory)
        if expected_hash is not None and expected_hash != current.content_hash:
            raise build_stale_error("The exhibit")
        Exhibit(directory, change(current)).write_settings()
    return Exhibit.from_directory(directory)


def matches_archive(exhibit: Exhibit, archive_path: Path) -> bool:
    return exhibit.to_archive() == read_bytes(archive_path)


def restore_exhibit(archive_path: Path, root: Path) -> Exhibit:
    """Return the exhibit that `archive_path` was made from. If it was deleted, extract it from the archive."""
    directory = root / EXHIBITS_DIRECTORY / archive_path.stem
    if not (directory / EXHIBIT_FILE_NAME).exists():
        try:
            with zipfile.ZipFile(io.BytesIO(read_bytes(archive_path))) as archive:
                for name in sorted(archive.namelist(), key=lambda entry_name: entry_name == EXHIBIT_FILE_NAME):
                    if (directory / name).resolve().is_relative_to(directory.resolve()):
                        write_file(directory / name, archive.read(name))
        except zipfile.BadZipFile as error:
            raise FilingError.create(
                "file-unread", archive_path, "it is damaged.", "Restore it from a backup."
            ) from error
    return Exhibit.from_directory(directory)
