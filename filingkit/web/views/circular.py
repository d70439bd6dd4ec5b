"""The circular for an edition that is not in a filing: its letter, attachments, preview and package."""

from functools import partial
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template, request

from filingkit.editions.plans.schema import Plan
from filingkit.editions.repository import get_revision_directory, load_history
from filingkit.services.documents.comparison_reports import COMPARISON_FILE_STEM
from filingkit.services.publishing.letter_store import LetterStore, PackageOptions
from filingkit.services.publishing.request import CircularRequest
from filingkit.services.workspace import LETTERS_DIRECTORY
from filingkit.web.forms.base import Form, FormError, attribute_errors_to_field
from filingkit.web.forms.letter import NOTE_PREFIX, get_prefixed_fields, prepare_letter_for_form, read_letter_form
from filingkit.web.jobs import Job
from filingkit.web.state import RESULTS_DIRECTORY_NAME, get_edition_choices, get_workspace
from filingkit.web.tasks.documents import write_circular_package, write_circular_preview
from filingkit.web.views.edition import build_edition_context, find_previous_edition
from filingkit.web.views.home import build_edition_row

blueprint = Blueprint("circular", __name__)


def _get_circular_edition_choices(plans: list[Plan]) -> dict[str, str]:
    """Return the label of every edition of `plans` except each plan's first, by edition name."""
    return {name: label for plan in plans for name, label in list(get_edition_choices(plan).items())[1:]}


def _get_letter_store(name: str) -> LetterStore:
    workspace = get_workspace()
    directory = workspace.get_edition_directory(name)
    return LetterStore(workspace.resolve_path(LETTERS_DIRECTORY, directory.parent.name, directory.name))


def _get_comparison_choices() -> dict[str, str]:
    """Return a label for each stored comparison, newest first, by the name of its job directory."""
    paths = (get_workspace().root / RESULTS_DIRECTORY_NAME).glob(f"*/{COMPARISON_FILE_STEM}.json")
    names = sorted((path.parent.name for path in paths), reverse=True)
    return {name: f"Comparison of {name[:10]} at {name[11:13]}:{name[13:15]}" for name in names}


@blueprint.get("/circular")
def list_editions() -> str:
    workspace = get_workspace()
    choices = _get_circular_edition_choices(workspace.list_plans_in_use())
    rows = {label: build_edition_row(workspace.get_edition_directory(name)) for name, label in choices.items()}
    return render_template("circulars.html", rows=rows)


@blueprint.get("/editions/<path:name>/circular")
def show_letter(name: str) -> str:
    workspace = get_workspace()
    directory, store = workspace.get_edition_directory(name), _get_letter_store(name)
    edition = workspace.get_edition_status(directory).edition
    related_plans = [
        plan
        for plan in workspace.list_plans_in_use()
        if plan.publisher == edition.plan.publisher and plan.id != edition.plan.id
    ]
    earlier_revisions = load_history(directory)[:-1]
    return render_template(
        "circular.html",
        store=store,
        letter=prepare_letter_for_form(store.read_letter(), edition.effective),
        has_letterhead=bool(workspace.load_templates().letterhead),
        previous_directory=find_previous_edition(directory),
        related_editions=_get_circular_edition_choices(related_plans),
        plans=[edition.plan, *(plan for plan in related_plans if _get_circular_edition_choices([plan]))],
        revisions={entry.revision: f"Revision {entry.revision}, {entry.change.action}" for entry in earlier_revisions},
        comparisons=_get_comparison_choices(),
        **build_edition_context(name),
    )


def _pair_with_previous_editions(directories: list[Path]) -> list[tuple[Path, Path]]:
    """Return (previous, new) for each edition in `directories`, which must all be of different plans."""
    if len({directory.parent for directory in directories}) < len(directories):
        raise FormError({"also": "Select only one edition of each plan."})
    pairs = [(previous, directory) for directory in directories if (previous := find_previous_edition(directory))]
    if len(pairs) < len(directories):
        raise FormError({"": "A circular describes what has changed, so it needs an earlier edition of the plan."})
    return pairs


@blueprint.post("/editions/<path:name>/circular")
def create_circular(name: str) -> Any:
    """Save the letter, and start a job that writes its preview or its package."""
    form, workspace, store = Form(), get_workspace(), _get_letter_store(name)
    related_names = tuple(request.form.getlist("also"))
    directories = list(map(workspace.get_edition_directory, (name, *related_names)))
    pairs = _pair_with_previous_editions(directories)
    with workspace.lock:
        filed_revision = form.parse_field("filed", int)
        _validate_notes(form, {directory.parent.name for directory in directories})
        with attribute_errors_to_field("filed"):
            filed_directories = [get_revision_directory(directories[0], filed_revision)] if filed_revision else []
        letter, options = read_letter_form(form, store, workspace.get_edition_status(directories[0]).edition.effective)
        comparisons = {key: form.get_text(key) for key in ("rate_pages", "filed_rate_pages")}
        options = options.model_copy(update={"also": related_names, "filed": filed_revision, **comparisons})
        store.write_letter(letter, options)
        circular_request = _build_circular_request(pairs, filed_directories, store, options)
    is_preview = form.get_text("action") == "preview"
    title, task = ("Preview", write_circular_preview) if is_preview else ("Circular", write_circular_package)
    job = Job(title, workspace.create_job_directory(title.lower()), form.upload_fields)
    return workspace.start_job(job, partial(task, workspace.root, circular_request, job.directory), refresh_page=True)


def _validate_notes(form: Form, announced_plan_ids: set[str]) -> None:
    message = "This circular does not announce that plan. Select the plan above, or clear this field."
    for topic, text in get_prefixed_fields(form, NOTE_PREFIX).items():
        if text and "." in topic and topic.partition(".")[0] not in announced_plan_ids:
            form.field_errors[NOTE_PREFIX + topic] = message


def _build_circular_request(
    pairs: list[tuple[Path, Path]], filed_directories: list[Path], store: LetterStore, options: PackageOptions
) -> CircularRequest:
    def get_comparison_directory(name: str) -> Path | None:
        return get_workspace().resolve_path(RESULTS_DIRECTORY_NAME, name) if name else None

    return CircularRequest(
        pairs,
        letter_path=store.letter_path,
        filed_editions=filed_directories,
        attachments=store.list_attachments(),
        side_by_side=options.side_by_side,
        rate_pages=get_comparison_directory(options.rate_pages),
        filed_rate_pages=get_comparison_directory(options.filed_rate_pages),
        include_docx=options.in_word,
    )
