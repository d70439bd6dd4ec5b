"""The settings of a circular's cover letter."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list, format_long_date, suggest_name
from filingkit.documents.records.settings import (
    DateField,
    SettingsModel,
    TextField,
    read_settings_file,
    validate_settings,
)
from filingkit.editions.model import Edition

_Lines = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
EFFECTIVE_PLACEHOLDER = "{{effective}}"
EFFECTIVE_PATTERN = re.compile(r"\{\{\s*effective\s*\}\}", re.I)
PLACEHOLDER_PATTERN = re.compile(r"\{\{\s*(?P<name>[A-Za-z_][^{}<>]{0,80}?)\s*\}\}")
#: The fields that contain sentences, and so may contain a placeholder.
TEXT_FIELDS = ("subject", "body", "rule_of_application", "announcement", "before_rule", "closing", "farewell")
_REQUIRED_FIELDS = ("number", "date", "addressees", "subject", "rule_of_application", "signer")
_NOTE_TOPICS = ("general", "parameters", "rules", "example")


class Letter(SettingsModel):
    """A letter file. `notes` go into the summary of changes, under one of `_NOTE_TOPICS` or a table's name."""

    format: Literal[1, 2] = 2
    number: TextField = ""
    date: DateField | None = None
    addressees: _Lines = ()
    subject: str = ""
    body: str = ""
    rule_of_application: str = ""
    signer: str = ""
    signer_title: str = ""
    notes: dict[str, str] = {}  # noqa: RUF012
    #: Default sentences. An empty one is omitted.
    announcement: str = "New manual pages are attached, and the next page lists those that they replace. They revise:"
    before_rule: str = "The rule of application is:"
    closing: str = "Please pass this letter to everyone in your company who rates or checks these risks."
    farewell: str = "Sincerely,"
    #: The title of each attachment, by file name.
    enclosures: dict[str, str] = {}  # noqa: RUF012

    def get_enclosure_title(self, file_name: str) -> str:
        words = " ".join(re.split(r"[_\s]+|(?<=[a-z])-|-(?=[a-z])", Path(file_name).stem))
        return self.enclosures.get(file_name) or words[:1].upper() + words[1:]

    def list_texts(self) -> Iterator[tuple[str, str]]:
        """Yield the field name and the text of each of `TEXT_FIELDS`, each note and each enclosure's title."""
        yield from ((name, getattr(self, name)) for name in TEXT_FIELDS)
        yield from ((f"notes.{topic}", text) for topic, text in self.notes.items())
        yield from ((f"enclosures.{name}", title) for name, title in self.enclosures.items())

    @property
    def missing_fields(self) -> list[str]:
        return [name for name in _REQUIRED_FIELDS if not getattr(self, name)]


def read_letter(path: Path | None, editions: Sequence[Edition], effective: date | None = None) -> Letter:
    """Read the letter file at `path`, and replace `{{effective}}` with `effective` or else the editions' dates."""
    letter = validate_settings(Letter, read_settings_file(path), path) if path else Letter()
    if effective is None:  # Only a filing passes a date, and its letter may keep notes on a plan that was removed.
        _validate_note_topics(letter, editions, f"{path}, [notes]")
    effective_text = format_long_date(effective) if effective else _format_effective_dates(editions)
    fields = {name: _substitute_field(value, effective_text, f"{path}, {name}") for name, value in letter}
    return letter.model_copy(update=fields)


def _validate_note_topics(letter: Letter, editions: Sequence[Edition], location: str) -> None:
    topics = {topic for edition in editions for topic in (*_NOTE_TOPICS, *edition.tables)}
    known_topics = {"general", *topics, *(f"{edition.plan.id}.{topic}" for edition in editions for topic in topics)}
    for topic in letter.notes.keys() - known_topics:
        cause = f"there is no '{topic}' to put a note under."
        raise FilingError.create("bad-setting", location, cause, suggest_name(topic, known_topics))


def _format_effective_dates(editions: Sequence[Edition]) -> str:
    if len({edition.effective for edition in editions}) == 1:
        return format_long_date(editions[0].effective)
    return format_list(f"{format_long_date(edition.effective)} for {edition.plan.section}" for edition in editions)


def _substitute_field(value: Any, effective_text: str, location: str) -> Any:
    if isinstance(value, dict):
        return {key: substitute_placeholders(text, effective_text, f"{location}.{key}") for key, text in value.items()}
    if isinstance(value, tuple):
        return tuple(substitute_placeholders(text, effective_text, location) for text in value)
    return substitute_placeholders(value, effective_text, location) if isinstance(value, str) else value


def substitute_placeholders(text: str, effective_text: str, location: str) -> str:
    """Replace `{{effective}}` in `text` with `effective_text`. Raise, naming `location`, for any other placeholder."""
    text = EFFECTIVE_PATTERN.sub(lambda _: effective_text, text)
    if match := PLACEHOLDER_PATTERN.search(text):
        remedy = f"The only one is {EFFECTIVE_PLACEHOLDER}. Use that, or type the value in its place."
        raise FilingError.create("unresolved-placeholder", location, f"{match[0]} is not a known placeholder.", remedy)
    return text
