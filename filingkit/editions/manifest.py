"""The manifest: which edition and revision a directory holds, and how it was created."""

from datetime import date, datetime
from pathlib import Path
from typing import Literal

import tomli_w

from filingkit.core.errors import FilingError
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.provenance import StoredRecord

#: The format that is written. Each format only adds fields, so an older manifest needs no conversion.
FORMAT_VERSION = 3
MANIFEST_FILE = "edition.toml"


class SourceFile(StoredRecord):
    """The file that an edition was extracted from. `path` is relative to the edition's directory."""

    name: str
    sha256: str
    path: str = ""
    #: Every edition in the file; empty if some were not extracted.
    holds: tuple[str, ...] = ()
    #: If the edition is stored under another date than the file states: the file's date, or `none`.
    dated: date | Literal["none"] | None = None
    #: A hash of the rule text and example as extracted, for detecting a user's edits to them.
    wording: str | None = None
    #: True if a user selected this file over another source of the edition.
    chosen: bool | None = None

    @property
    def display_path(self) -> str:
        """The path relative to the workspace, or the name if the file is outside `source_pdfs`."""
        return self.path.removeprefix("../../../") if self.path.startswith("../../../source_pdfs/") else self.name


class RevisionChange(StoredRecord):
    """The action that created a revision. A first extraction has no timestamp, so its output is deterministic."""

    action: str
    when: datetime | None = None
    who: str | None = None
    reason: str | None = None


class Approval(StoredRecord):
    """The office's sign-off. `seal` has the SHA-256 of each item of the content at that time."""

    who: str
    when: datetime
    seal: dict[str, str]


class FilingReference(StoredRecord):
    """The filing that includes an edition. `content` is the edition's hash when the regulator `approved` it."""

    filing: str
    approved: date | None = None
    content: str | None = None


class Manifest(StoredRecord):
    format: int = FORMAT_VERSION
    plan: str
    effective: date
    revision: int = 1
    #: The rule text is filingkit's restatement, and every page has a SPECIMEN banner.
    specimen: bool = False
    #: The source is labeled as a draft, so the edition is a draft until it is signed off.
    marked_draft: bool = False
    change: RevisionChange = RevisionChange(action="found")
    source: SourceFile | None = None
    #: Other source files with a different version of this edition, until a user selects one.
    rivals: tuple[SourceFile, ...] = ()
    #: The source that this one replaced in a build, until a user selects one of them.
    replaced: SourceFile | None = None
    #: The edition that a draft was started from.
    drafted_from: date | None = None
    approval: Approval | None = None
    filed: FilingReference | None = None
    #: If set, the edition is excluded from lookups by date.
    withdrawn: RevisionChange | None = None

    @property
    def awaits_regulator(self) -> bool:
        return self.filed is not None and self.filed.approved is None

    @property
    def needs_approval(self) -> bool:
        """Whether the edition is a draft until it is signed off. Any other edition is in force from its date."""
        return self.drafted_from is not None or self.marked_draft

    def to_toml(self) -> str:
        empty_fields = {name for name in ("marked_draft", "rivals") if not getattr(self, name)}
        return tomli_w.dumps(self.model_dump(exclude_none=True, exclude=empty_fields))


def read_manifest(path: Path) -> Manifest:
    content = read_settings_file(path)
    if "format" not in content:
        raise FilingError.create(
            "edition-damaged",
            path,
            "it is empty or damaged.",
            "Restore it from a backup, or from the latest folder in `revisions`.",
        )
    if content["format"] not in range(1, FORMAT_VERSION + 1):
        raise FilingError.create(
            "format-later",
            path,
            f"its format is {content['format']}, and this filingkit reads formats 1 to {FORMAT_VERSION}.",
            "Install a newer filingkit, or restore the file.",
        )
    return validate_settings(Manifest, content, path)
