"""The stored record of a filing: its documents, and the events in its history."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from itertools import count
from pathlib import Path
from typing import Literal

import tomli_w

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import write_file
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.locking import lock_directory, read_committed
from filingkit.editions.provenance import StoredRecord
from filingkit.editions.repository import get_timestamp
from filingkit.services.workspace import FILINGS_DIRECTORY

#: Format 2 only adds `FilingDocument.origin`, so format 1 needs no migration.
FILING_FORMAT_VERSION, FILING_FILE_NAME = 2, "filing.toml"
DocumentKind = Literal["rate pages", "rules manual", "indication", "exhibit"]
_OfficeStep = Literal["started", "changed", "redated", "prepared", "comment", "sent back", "signed off", "circular"]
FilingStep = _OfficeStep | Literal["submitted", "objection", "amended", "approved", "withdrawn", "reopened"]
#: Windows limits a path to 260 characters, and a filing's directory has nested subdirectories.
_MAX_DIRECTORY_NAME_LENGTH = 30


class FilingDocument(StoredRecord):
    """A document in a filing. `file`, `in_force` and `source` are relative paths of immutable files in the filing."""

    title: str
    kind: DocumentKind
    file: str
    #: The version to compare it with.
    in_force: str | None = None
    #: The archive of an exhibit's inputs, from which it can be amended.
    source: str | None = None
    remarks: str = ""
    #: A hash of the path that the file was added from, by which an untitled new version of it is identified.
    origin: str | None = None

    @property
    def is_manual(self) -> bool:
        """Whether the document is part of the rating manual, unlike an exhibit."""
        return self.kind in ("rate pages", "rules manual")


class FilingEvent(StoredRecord):
    """One step in a filing's history. `on` is the date of the event, and `when` is the time that it was recorded."""

    step: FilingStep
    on: date
    when: datetime
    who: str
    note: str = ""
    #: The filing at that time: its effective date, a hash of its contents, and a hash of its summary's remarks.
    effective: date | None = None
    content: str | None = None
    words: str | None = None
    #: The directory of a submission or a circular, and the hash of that directory's manifest.
    frozen: str | None = None
    sha256: str | None = None
    #: The plan ids and the documents of a submission.
    plans: tuple[str, ...] = ()
    parts: tuple[FilingDocument, ...] = ()


class Filing(StoredRecord):
    """The contents of `filing.toml`. It lists no editions, because each edition's manifest refers to its filing."""

    format: int = FILING_FORMAT_VERSION
    title: str
    effective: date
    publisher: str = ""
    tracking: str = ""
    parts: tuple[FilingDocument, ...] = ()
    events: tuple[FilingEvent, ...] = ()

    @property
    def submissions(self) -> list[FilingEvent]:
        return [event for event in self.events if event.step in ("submitted", "amended")]

    def replace_fields(self, **changes: object) -> Filing:
        return self.model_copy(update=changes)

    def append_event(
        self, step: FilingStep, author: str, note: str = "", event_date: date | None = None, **event_fields: object
    ) -> Filing:
        event = FilingEvent(
            step=step, on=event_date or date.today(), when=get_timestamp(), who=author, note=note
        ).model_copy(update=event_fields)
        return self.replace_fields(events=(*self.events, event))


def list_filing_directories(root: Path) -> list[Path]:
    record_paths = read_committed(
        root / FILINGS_DIRECTORY, lambda: sorted((root / FILINGS_DIRECTORY).glob(f"[!.]*/{FILING_FILE_NAME}"))
    )
    return [path.parent for path in record_paths]


def get_filing_workspace(filing_directory: Path) -> Path:
    return filing_directory.resolve().parent.parent


def read_filing(filing_directory: Path) -> Filing:
    return read_committed(filing_directory.resolve().parent, lambda: _parse_filing_file(filing_directory))


def _parse_filing_file(filing_directory: Path) -> Filing:
    path = filing_directory / FILING_FILE_NAME
    if not path.is_file():
        remedy = f"Specify a folder inside a workspace's {FILINGS_DIRECTORY} folder."
        raise FilingError.create("bad-request", filing_directory, "this is not a filing.", remedy)
    content = read_settings_file(path)
    if isinstance(content.get("format"), int) and content["format"] > FILING_FORMAT_VERSION:
        cause = f"its format is {content['format']}, and this filingkit reads formats 1 to {FILING_FORMAT_VERSION}."
        raise FilingError.create("format-later", path, cause, "Install a newer filingkit.")
    return validate_settings(Filing, content, path)


def write_filing(filing_directory: Path, filing: Filing) -> None:
    content = {"format": FILING_FORMAT_VERSION} | filing.model_dump(exclude_defaults=True, exclude={"format"})
    write_file(filing_directory / FILING_FILE_NAME, tomli_w.dumps(content, multiline_strings=True))


@contextmanager
def lock_filing(filing_directory: Path) -> Iterator[Filing]:
    """Lock the filing for the duration of the block, and yield its current record."""
    read_filing(filing_directory)
    with lock_directory(filing_directory):
        yield read_filing(filing_directory)


def create_filing(root: Path, title: str, effective: date, author: str, publisher: str = "") -> Path:
    """Create an empty filing, and return its directory, which is named after `title`."""
    if not title.strip():
        raise FilingError.create("bad-request", "", "A filing needs a title.")
    stem = "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:_MAX_DIRECTORY_NAME_LENGTH].strip("-")
    stem = stem if len(stem) > len("com1") else f"filing-{stem}".strip("-")  # Avoid Windows device names.
    with lock_directory(root / FILINGS_DIRECTORY / "new"):
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        filing_directory = next(path for name in names if not (path := root / FILINGS_DIRECTORY / name).exists())
        write_filing(
            filing_directory,
            Filing(title=title.strip(), effective=effective, publisher=publisher).append_event("started", author),
        )
    return filing_directory
