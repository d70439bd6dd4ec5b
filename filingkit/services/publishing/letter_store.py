"""The saved letter and package options of an edition's or a filing's circular."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import tomli_w

from filingkit.authoring.letter import Letter
from filingkit.core.filesystem import compute_sha256, read_if_exists, write_file
from filingkit.documents.records.settings import SettingsModel, read_settings_file, validate_settings
from filingkit.services.editions.concurrency import STATE_HASH_LENGTH
from filingkit.services.workspace import LETTERS_DIRECTORY

#: The subdirectory of a letter's directory that contains its attachments.
ATTACHMENTS_DIRECTORY = "given"


class PackageOptions(SettingsModel):
    """The contents of `package.toml`. `also` names other plans' editions; `rate_pages` names a saved comparison."""

    format: Literal[1] = 1
    also: tuple[str, ...] = ()
    attachments: tuple[str, ...] = ()
    in_word: bool = True
    side_by_side: bool = False
    filed: int | None = None
    rate_pages: str = ""
    filed_rate_pages: str = ""


@dataclass(frozen=True)
class LetterStore:
    directory: Path

    @property
    def letter_path(self) -> Path:
        """The letter's file, in the format of `circular --letter`."""
        return self.directory / "letter.toml"

    @property
    def _options_path(self) -> Path:
        return self.directory / "package.toml"

    @property
    def state_hash(self) -> str:
        contents = [read_if_exists(self.letter_path), read_if_exists(self._options_path)]
        return compute_sha256(repr(contents).encode())[:STATE_HASH_LENGTH]

    def read_letter(self) -> Letter:
        return validate_settings(Letter, _read_optional_settings(self.letter_path), self.letter_path)

    def read_package_options(self) -> PackageOptions:
        return validate_settings(PackageOptions, _read_optional_settings(self._options_path), self._options_path)

    def list_attachments(self) -> list[Path]:
        return [
            self.directory / ATTACHMENTS_DIRECTORY / Path(name).name for name in self.read_package_options().attachments
        ]

    def write_letter(self, letter: Letter, package_options: PackageOptions) -> None:
        for path, settings in ((self.letter_path, letter), (self._options_path, package_options)):
            content = settings.model_dump(exclude_defaults=True) | type(settings)().model_dump(include={"format"})
            write_file(path, tomli_w.dumps(content, multiline_strings=True))


def _read_optional_settings(path: Path) -> Any:
    return read_settings_file(path) if path.exists() else {}


def list_referenced_comparisons(root: Path) -> set[str]:
    """Return the names of the saved comparisons that any letter's package options refer to."""
    packages = [
        LetterStore(path.parent).read_package_options() for path in (root / LETTERS_DIRECTORY).glob("*/*/package.toml")
    ]
    return {name for options in packages for name in (options.rate_pages, options.filed_rate_pages)}
