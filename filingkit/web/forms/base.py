"""Form parsing. Errors are collected by field, so that all of them can be displayed at once."""

import getpass
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from flask import jsonify, request
from werkzeug.datastructures import FileStorage

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_if_exists, write_file
from filingkit.core.formatting import format_count, format_long_date
from filingkit.core.unapplied_input import get_unapplied_messages
from filingkit.documents.records.settings import read_settings_file
from filingkit.services.editions.concurrency import STALE_ERROR_CODE
from filingkit.web.input_tracking import require_input_used
from filingkit.web.jobs import UPLOADS_DIRECTORY_NAME
from filingkit.web.state import capitalize_first_letter, get_workspace

_MAX_STEM_LENGTH, _MAX_SUFFIX_LENGTH = 100, 10
_DAYS_PER_YEAR = 365
_MIN_YEARS_TO_CONFIRM = 3
_DEVICE_NAME_PATTERN = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)
#: An absolute path, or one that contains a `..` segment.
_EXTERNAL_PATH_PATTERN = re.compile(r"^[\\/]|^\w:[\\/]|(^|[\\/])\.\.([\\/]|$)")


class FormError(Exception):
    """`field_errors` maps field names to messages. The empty name is for an error in the form as a whole."""

    def __init__(self, field_errors: Mapping[str, str]) -> None:
        super().__init__(" ".join(field_errors.values()))
        self.field_errors = field_errors


class ConfirmationRequiredError(Exception):
    """The page displays this question, and submits the form again with the field `sure` if the user confirms."""


class Form:
    """The current request's form, with the errors that have been found in it so far."""

    def __init__(self) -> None:
        self.field_errors: dict[str, str] = {}
        #: The name of the field that each saved upload came from, by the upload's path.
        self.upload_fields: dict[str, str] = {}

    def get_text(self, name: str, *, required: bool = False) -> str:
        text = request.form.get(name, "").replace("\r\n", "\n").strip()
        if required and not text:
            self.field_errors[name] = "Fill this in."
        return text

    def parse_field[Value](self, name: str, parse: Callable[[str], Value], *, required: bool = False) -> Value | None:
        """Return the parsed value of the field `name`, or None if it is empty or `parse` raises ValueError."""
        with self.capture_value_error(name):
            if text := self.get_text(name, required=required):
                return parse(text)
        return None

    @contextmanager
    def capture_value_error(self, name: str) -> Iterator[None]:
        """Record a ValueError as an error of the field `name`."""
        try:
            yield
        except ValueError as error:
            message = capitalize_first_letter(str(error).rstrip("."))
            self.field_errors[name] = message if message.endswith("?") else f"{message}."

    def has_field(self, name: str) -> bool:
        return name in request.form

    def list_filled_rows(self, columns: Collection[str], key_column: str) -> list[int]:
        """Return the numbers of a grid's rows that have any value. Its fields are named "ROW.COLUMN"."""
        row_numbers = takewhile(lambda number: self.has_field(f"{number}.{key_column}"), count(1))
        return [number for number in row_numbers if any(self.get_text(f"{number}.{name}") for name in columns)]

    @property
    def author(self) -> str:
        """The name that the user entered, or else the login name."""
        with suppress(OSError, KeyError):
            return self.get_text("who") or getpass.getuser()
        return self.get_text("who", required=True)

    @property
    def expected_state(self) -> str:
        """The hash of the stored content at the time that the page was rendered."""
        return self.get_text("state")

    @property
    def is_confirmed(self) -> bool:
        """Whether the user has answered a `ConfirmationRequiredError`."""
        return self.has_field("sure")

    def confirm_distant_date(self, effective: date, last_effective: date | None) -> None:
        """Ask for confirmation if `effective` is years from `last_effective`, which is usually a typing error."""
        if last_effective is None:
            return
        year_count = abs((effective - last_effective).days) // _DAYS_PER_YEAR
        if year_count < _MIN_YEARS_TO_CONFIRM or self.is_confirmed:
            return
        distance = f"{format_count(year_count, 'year')} {'after' if effective > last_effective else 'before'}"
        raise ConfirmationRequiredError(
            f"{format_long_date(effective)} is {distance} the last edition, of {format_long_date(last_effective)}. "
            "Is that date correct?"
        )

    def list_uploads(self, name: str) -> list[FileStorage]:
        return [upload for upload in request.files.getlist(name) if upload.filename]

    def require_upload(self, name: str) -> None:
        if not self.list_uploads(name):
            self.field_errors[name] = "Choose a file."

    def save_uploads(
        self, name: str, directory: Path, subdirectory: str = "", *, max_count: int | None = None
    ) -> list[Path]:
        """Save the uploads of the field `name` under `directory`, and return their paths.

        Uploads beyond `max_count` are not read, so input tracking rejects the request.
        """
        paths = []
        for upload in self.list_uploads(name)[:max_count]:
            path = directory / UPLOADS_DIRECTORY_NAME / subdirectory / sanitize_file_name(upload.filename or "")
            if path in paths:
                raise FormError({name: f"Two of the files are named {path.name}. Rename one of them."})
            write_file(path, upload.read())
            self.upload_fields[str(path)] = name
            paths.append(path)
        for path in (path for path in paths if path.suffix.lower() in (".toml", ".json")):
            with attribute_errors_to_field(name):
                _reject_external_paths(read_settings_file(path), path)
        return paths

    def raise_if_invalid(self) -> None:
        if self.field_errors:
            raise FormError(self.field_errors)


def sanitize_file_name(name: str) -> str:
    """Return the last segment of `name`, without anything that a file system treats as a directory or a device."""
    base_name = re.sub(r'[<>:"|?*\x00-\x1f]', "_", re.split(r"[\\/]", name)[-1]).strip(" .~")
    stem, dot, suffix = base_name.rpartition(".") if "." in base_name else (base_name, "", "")
    base_name = f"{stem[:_MAX_STEM_LENGTH]}{dot}{suffix[:_MAX_SUFFIX_LENGTH]}"
    return f"_{base_name}" if _DEVICE_NAME_PATTERN.fullmatch(base_name) or not base_name else base_name


def choose_unique_path(path: Path, data: bytes) -> Path:
    """Return `path`, or the first numbered variant of it, that does not exist or already contains `data`."""
    variants = (path if number == 1 else path.with_stem(f"{path.stem} ({number})") for number in count(1))
    return next(variant for variant in variants if read_if_exists(variant) in (None, data))


def _reject_external_paths(settings: Any, path: Path) -> None:
    """Raise if any string in `settings` is a path outside the directory of the uploads."""
    if isinstance(settings, str) and _EXTERNAL_PATH_PATTERN.search(settings):
        cause = f"it refers to a file in another folder, '{settings}'."
        raise FilingError.create("bad-request", path, cause, "Upload that file too, and refer to it by its name only.")
    if isinstance(settings, dict | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            _reject_external_paths(value, path)


@contextmanager
def attribute_errors_to_field(name: str) -> Iterator[None]:
    """Convert a FilingError to an error of the field `name`, unless it names a field itself or reports a stale page."""
    try:
        yield
    except FilingError as error:
        if error.code == STALE_ERROR_CODE:
            raise
        raise FormError({error.field or name: get_workspace().format_message(error)}) from error


def build_redirect_response(url: str, *messages: str) -> Any:
    """Return the response that sends the page to `url`, where `messages` and any unapplied input are displayed."""
    require_input_used()  # A rejected request must leave no flash messages.
    workspace = get_workspace()
    workspace.flash_messages[:] = map(workspace.format_message, [*messages, *get_unapplied_messages()])
    return jsonify(go=url)
