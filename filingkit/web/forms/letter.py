"""The form for a circular letter, which the pages of editions and of filings share."""

from datetime import date
from typing import Any

from flask import request

from filingkit.authoring.letter import EFFECTIVE_PLACEHOLDER, TEXT_FIELDS, Letter
from filingkit.core.dates import parse_date
from filingkit.core.filesystem import write_file
from filingkit.core.formatting import format_long_date
from filingkit.editions.template_overrides import OVERRIDES_DIRECTORY
from filingkit.services.editions.concurrency import build_stale_error
from filingkit.services.publishing.letter_dates import bind_effective_date
from filingkit.services.publishing.letter_store import ATTACHMENTS_DIRECTORY, LetterStore, PackageOptions
from filingkit.services.publishing.letterheads import set_letterhead
from filingkit.web.forms.base import Form, attribute_errors_to_field, choose_unique_path, sanitize_file_name
from filingkit.web.state import get_workspace

_PLAIN_TEXT_FIELDS = ("number", "signer", "signer_title")
NOTE_PREFIX, _TITLE_PREFIX = "note.", "title."
_DEFAULT_RULE = f"These changes apply to all new and renewal policies effective on or after {EFFECTIVE_PLACEHOLDER}."


def prepare_letter_for_form(letter: Letter, effective: date) -> Letter:
    """Return `letter` for its form, with the date in place of each placeholder that `read_letter_form` restores."""

    def substitute_date(name: str, text: str) -> str:
        dated_text = text.replace(EFFECTIVE_PLACEHOLDER, format_long_date(effective))
        return dated_text if bind_effective_date(name, dated_text, effective) == text else text

    letter = letter.model_copy(update={"rule_of_application": letter.rule_of_application or _DEFAULT_RULE})
    texts = {name: substitute_date(name, getattr(letter, name)) for name in TEXT_FIELDS}
    notes = {topic: substitute_date(NOTE_PREFIX, text) for topic, text in letter.notes.items()}
    return letter.model_copy(update={**texts, "notes": notes})


def read_letter_form(form: Form, store: LetterStore, effective: date) -> tuple[Letter, PackageOptions]:
    """Return the stored letter and package options, updated from `form`. Save any uploaded attachment or letterhead."""
    if form.get_text("letter_state") != store.state_hash:
        raise build_stale_error("The letter")
    letter, options = store.read_letter(), store.read_package_options()
    letter_updates = _parse_letter_fields(form, letter, effective)
    form.raise_if_invalid()
    for upload in form.list_uploads("letterhead"):
        with attribute_errors_to_field("letterhead"):
            set_letterhead(get_workspace().resolve_path(OVERRIDES_DIRECTORY), upload.read(), upload.filename or "")
    retained_names = [name for name in options.attachments if name not in request.form.getlist("detach")]
    attachments = tuple(dict.fromkeys([*retained_names, *_save_attachments(form, store)]))
    titles = letter.enclosures | get_prefixed_fields(form, _TITLE_PREFIX)
    letter_updates["enclosures"] = {name: titles[name] for name in attachments if titles.get(name)}
    option_updates = {"attachments": attachments} | {name: form.has_field(name) for name in ("in_word", "side_by_side")}
    return letter.model_copy(update=letter_updates), options.model_copy(update=option_updates)


def _parse_letter_fields(form: Form, letter: Letter, effective: date) -> dict[str, Any]:
    """Return the submitted values by `Letter` field name. Notes of `letter` that have no field are preserved."""
    values: dict[str, Any] = {name: form.get_text(name) for name in _PLAIN_TEXT_FIELDS}
    values |= {name: bind_effective_date(name, form.get_text(name), effective) for name in TEXT_FIELDS}
    values["date"] = form.parse_field("date", parse_date)
    values["addressees"] = tuple(line.strip() for line in form.get_text("addressees").splitlines() if line.strip())
    notes = {
        topic: bind_effective_date(NOTE_PREFIX, text, effective)
        for topic, text in get_prefixed_fields(form, NOTE_PREFIX).items()
    }
    values["notes"] = {topic: text for topic, text in (letter.notes | notes).items() if text}
    return values


def get_prefixed_fields(form: Form, prefix: str) -> dict[str, str]:
    """Return the text of each field whose name starts with `prefix`, by the remainder of its name."""
    return {name.removeprefix(prefix): form.get_text(name) for name in request.form if name.startswith(prefix)}


def _save_attachments(form: Form, store: LetterStore) -> list[str]:
    """Save the uploaded attachments, and return their file names. A different file is never overwritten."""
    names = []
    for upload in form.list_uploads("attachments"):
        data = upload.read()
        requested_path = store.directory / ATTACHMENTS_DIRECTORY / sanitize_file_name(upload.filename or "")
        path = choose_unique_path(requested_path, data)
        write_file(path, data)
        names.append(path.name)
    return names
