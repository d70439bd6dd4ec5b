"""Provenance: the source location of each value of an edition, and the extraction findings."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from filingkit.core.diagnostics import Finding
from filingkit.documents.records.settings import read_settings_file, validate_settings

StoredBox = tuple[Decimal, Decimal, Decimal, Decimal]


class StoredRecord(BaseModel):
    """A record that filingkit stores. Its field names are keys in stored files."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Origin(StoredRecord):
    """A location in the source and its text. `box` is left, top, right, bottom, in points from the top left."""

    raw: str
    page: int | None = None
    box: StoredBox | None = None
    line: int | None = None
    struck: str | None = None
    #: A different value that the file has at the same position, but the page does not show.
    covered: str | None = None
    #: True if it was read by OCR.
    scanned: bool | None = None
    #: The reason for low confidence in the text.
    doubt: str | None = None


class CellRecord(Origin):
    """One cell as it was extracted. If it was unreadable, `unread` is the reason."""

    table: str
    row: int
    column: str
    value: Decimal | None = None
    unread: str | None = None
    sha256: str


class ParameterRecord(Origin):
    name: str
    value: Decimal


class DateRecord(Origin):
    """A location that states the effective date."""

    value: date


class ParagraphRecord(Origin):
    """A paragraph of the rule text, or its part on one page or in one column. `raw` is its first words."""

    section: str


class PageRecord(StoredRecord):
    """A page whose text was verified against its image, or was read from the image by OCR."""

    page: int
    scanned: bool


class ExcludedRowRecord(Origin):
    """A source row that was excluded as a duplicate of the table's row `near_row`."""

    table: str
    near_row: int | None = None
    values: dict[str, Decimal]


class ExampleValueRecord(Origin):
    """A source example's value. `name` is its worksheet name; `closing` is true in the concluding sentences."""

    name: str
    value: Decimal
    closing: bool = False


class BaseRecord(StoredRecord):
    """A draft's base: the `version` of its snapshot, and its `plan_directory` if that is not the draft's own."""

    version: int = 1
    plan_directory: str | None = None


class Provenance(StoredRecord):
    cells: tuple[CellRecord, ...] = ()
    parameters: tuple[ParameterRecord, ...] = ()
    dates: tuple[DateRecord, ...] = ()
    example: tuple[ExampleValueRecord, ...] = ()
    paragraphs: tuple[ParagraphRecord, ...] = ()
    set_aside: tuple[ExcludedRowRecord, ...] = ()
    pages: tuple[PageRecord, ...] = ()
    remarks: tuple[Finding, ...] = ()
    #: Set only for a draft. It is a one-item tuple because every top-level JSON group is an array.
    base: tuple[BaseRecord] | None = None


@dataclass(frozen=True)
class FactorCell:
    """A cell of an edition's table. `problem` is the reason why the CSV's text is not a number."""

    table: str
    row: int
    column: str
    value: Decimal | None
    origin: CellRecord | None = None
    problem: str | None = None


def format_json_groups(version: int, groups: Mapping[str, list[dict[str, Any]]]) -> str:
    """Return JSON with one entry on each line, for readable diffs."""
    members = [f'"format": {version}']
    for name, entries in groups.items():
        lines = ",".join("\n  " + json.dumps(entry, ensure_ascii=False) for entry in entries)
        members.append(f'"{name}": [{lines}\n]')
    return "{\n" + ",\n".join(members) + "\n}\n"


def read_provenance(path: Path) -> Provenance:
    content = read_settings_file(path)
    content.pop("format", None)
    return validate_settings(Provenance, content, path)
