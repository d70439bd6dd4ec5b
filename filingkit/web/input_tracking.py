"""The input invariant for forms: a POST is rejected if it has a value or an upload that its handler did not read.

A field is read by `get`, `getlist`, indexing or `in`. Iteration does not count, so a handler may copy the form.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from flask import Flask, Request, jsonify, request
from werkzeug.datastructures import FileStorage, ImmutableMultiDict

#: Each line of this field names a field that holds no user input, such as one that still has its default value.
IGNORABLE_FIELD = "_ignorable"
#: The page adds these to every request, whichever button is chosen.
_METADATA_FIELDS = ("who", "state", "sure")
_UNUSED_MESSAGE = "This was not applied, because the button that you chose does not use it. Nothing was saved."
_REPEATED_MESSAGE = "This was submitted more than once, and only one value can be used. Nothing was saved."


class UnusedInputError(Exception):
    """`field_errors` maps each field name to a message. `unused_names` are the fields of which no value was read."""

    def __init__(self, field_errors: dict[str, str]) -> None:
        super().__init__(f"Unused form fields: {', '.join(field_errors)}")
        self.field_errors = field_errors
        self.unused_names = [name for name, message in field_errors.items() if message == _UNUSED_MESSAGE]


class _TrackedMultiDict(ImmutableMultiDict[str, Any]):
    """Records how many values of each key have been read."""

    def __init__(self, mapping: Any = None) -> None:
        super().__init__(mapping)
        self.read_counts: dict[object, int] = {}

    def __getitem__(self, key: str) -> Any:
        self.read_counts.setdefault(key, 1)
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        self.read_counts.setdefault(key, 1)
        return super().__contains__(key)

    def getlist(self, key: str, type: Any = None) -> list[Any]:
        self.read_counts[key] = len(super().getlist(key))
        return super().getlist(key, type)


class _TrackedRequest(Request):
    parameter_storage_class = _TrackedMultiDict


def enforce_input_use(app: Flask) -> None:
    """Call `require_input_used` after every view function of `app`."""
    app.request_class = _TrackedRequest
    app.dispatch_request = partial(_dispatch_and_validate, app.dispatch_request)  # type: ignore[method-assign]
    app.register_error_handler(UnusedInputError, _build_error_response)


def require_input_used() -> None:
    """Raise `UnusedInputError` if the request has unread input.

    A handler calls this itself only before an effect that cannot be rolled back, such as starting a job.
    """
    if request.method == "POST" and (field_errors := dict((*_find_unread_fields(), *_find_unread_uploads()))):
        raise UnusedInputError(field_errors)


def _dispatch_and_validate(dispatch_request: Callable[[], Any]) -> Any:
    response = dispatch_request()
    require_input_used()
    return response


def _build_error_response(error: UnusedInputError) -> tuple[Any, int]:
    return jsonify(faults=error.field_errors, unused=error.unused_names), 422


def _find_unread_fields() -> Iterator[tuple[str, str]]:
    form = request.form
    assert isinstance(form, _TrackedMultiDict)
    ignorable_names = {*_METADATA_FIELDS, *form.get(IGNORABLE_FIELD, "").splitlines()}
    for name, values in form.lists():
        read_count = form.read_counts.get(name, 1 if name in ignorable_names else 0)
        if any(value.strip() for value in values[read_count:]):
            yield name, _REPEATED_MESSAGE if read_count else _UNUSED_MESSAGE


def _find_unread_uploads() -> Iterator[tuple[str, str]]:
    for name, uploads in request.files.lists():
        unread_flags = [_is_unread(upload) for upload in uploads if upload.filename]
        if any(unread_flags):
            yield name, _UNUSED_MESSAGE if all(unread_flags) else _REPEATED_MESSAGE


def _is_unread(upload: FileStorage) -> bool:
    """Return whether `upload` has content and its stream is still at offset 0."""
    if upload.stream.tell():
        return False
    has_content = bool(upload.stream.read(1))
    upload.stream.seek(0)
    return has_content
