"""The server's state for the open workspace: cached edition statuses, jobs and flash messages."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path
from threading import RLock
from typing import Any

from flask import abort, current_app, jsonify, request, url_for

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import make_directory
from filingkit.core.formatting import format_long_date
from filingkit.editions.model import Edition
from filingkit.editions.plans.registry import load_all_plans
from filingkit.editions.plans.schema import Plan
from filingkit.editions.repository import is_withdrawn, list_edition_directories
from filingkit.editions.serialization import REVISIONS_DIRECTORY, parse_directory_date
from filingkit.editions.source_files import SOURCES_DIRECTORY
from filingkit.editions.template_overrides import OVERRIDES_DIRECTORY
from filingkit.rendering.templates import Templates
from filingkit.services.building.reports import load_workspace_templates
from filingkit.services.editions.lifecycle import EditionStatus, load_edition_status
from filingkit.services.filings.model import list_filing_directories
from filingkit.services.filings.status import FilingStatus
from filingkit.services.workspace import EXHIBITS_DIRECTORY, EXTRACTED_DIRECTORY, FILINGS_DIRECTORY
from filingkit.web.input_tracking import require_input_used
from filingkit.web.jobs import UPLOADS_DIRECTORY_NAME, Job, Task

RESULTS_DIRECTORY_NAME = "results"
#: The key of the `WorkspaceState` in `Flask.extensions`.
WORKSPACE_EXTENSION_KEY = "workspace"
#: The part of an upload's or a result's relative path that comes before its file name.
_JOB_PATH_PATTERN = (
    rf"({RESULTS_DIRECTORY_NAME}|{EXHIBITS_DIRECTORY})[\\/][^\\/]+[\\/]"
    rf"({UPLOADS_DIRECTORY_NAME}[\\/]([^\\/:]+[\\/])?)?"
)


@dataclass
class WorkspaceState:
    """The open workspace. A method that takes a name from a request aborts with status 404 if it is not valid."""

    root: Path
    jobs: dict[str, Job] = field(default_factory=dict)
    #: Messages about the last change, which the next page displays.
    flash_messages: list[str] = field(default_factory=list)
    #: The most recently entered PDF password. It is never written to disk.
    password: str | None = None
    #: PDFium is not thread-safe, and validating an edition may use it.
    lock: Any = field(default_factory=RLock)
    _status_cache: dict[Path, tuple[object, EditionStatus]] = field(default_factory=dict)

    def resolve_path(self, *segments: str) -> Path:
        """Return `segments` joined to the root. The result must be inside the workspace."""
        path = self.root.joinpath(*segments)
        if any("\0" in segment for segment in segments) or not self.contains_path(path):
            abort(404)
        return path

    def contains_path(self, path: Path) -> bool:
        return path.resolve().is_relative_to(self.root)

    def load_templates(self) -> Templates:
        return load_workspace_templates(self.root)

    def get_edition_directory(self, name: str) -> Path:
        """Return the directory of the edition `name`, such as "nc-liability/2015-03-01"."""
        plan_id, _, date_text = name.partition("/")
        if not re.fullmatch(r"\w[\w -]*", plan_id) or not parse_directory_date(date_text):
            abort(404)
        directory = self.resolve_path(EXTRACTED_DIRECTORY, plan_id, date_text)
        return directory if directory.is_dir() else abort(404)

    def list_edition_directories(self, plan_id: str | None = None) -> list[Path]:
        return list(filter(self.contains_path, list_edition_directories(self.root / EXTRACTED_DIRECTORY, plan_id)))

    def list_active_edition_directories(self, plan_id: str | None = None) -> list[Path]:
        """Return the directories of the editions that are not withdrawn."""
        return [directory for directory in self.list_edition_directories(plan_id) if not is_withdrawn(directory)]

    def load_filing_status(self, name: str) -> FilingStatus:
        directory = self.resolve_path(FILINGS_DIRECTORY, name)
        if directory not in list_filing_directories(self.root):
            abort(404)
        return FilingStatus.from_directory(directory)

    def list_open_filings(self) -> dict[str, str]:
        """Return the title of each undecided filing, by name."""
        titles = {}
        for directory in list_filing_directories(self.root):
            with suppress(FilingError):  # The Filings page displays the error.
                filing_status = FilingStatus.from_directory(directory)
                if not filing_status.is_decided:
                    titles[filing_status.name] = filing_status.filing.title
        return titles

    def list_plans_in_use(self) -> list[Plan]:
        plan_ids = {directory.parent.name for directory in self.list_active_edition_directories()}
        return [plan for plan in load_all_plans(self.root) if plan.id in plan_ids]

    def get_edition_status(self, directory: Path) -> EditionStatus:
        """Return the status of the edition in `directory`. It is cached until a file that it depends on changes."""
        shared_directories = (self.root / name for name in (SOURCES_DIRECTORY, OVERRIDES_DIRECTORY, "plans"))
        cache_key = [
            signature
            for dependency in (directory.parent, *shared_directories)
            for signature in _iter_file_signatures(dependency)
        ]
        with self.lock:
            if self._status_cache.get(directory, (None,))[0] != cache_key:
                self._status_cache[directory] = cache_key, load_edition_status(directory, self.password)
            return self._status_cache[directory][1]

    def get_status_by_name(self, name: str) -> EditionStatus:
        return self.get_edition_status(self.get_edition_directory(name))

    def create_job_directory(self, kind: str) -> Path:
        """Create and return a new directory under `results`, named for the current time and `kind`."""
        stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-{kind}"
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        with self.lock:
            candidates = (self.resolve_path(RESULTS_DIRECTORY_NAME, name) for name in names)
            directory = next(path for path in candidates if not path.exists())
            make_directory(directory)
        return directory

    def start_job(self, job: Job, task: Task, *, refresh_page: bool = False) -> Any:
        """Start `job`, and return the response that makes the page poll it.

        Set `refresh_page` if the request has already saved something that the page displays.
        """
        require_input_used()  # A job that has started cannot be rolled back with its request.
        job.form = job.form or {name: text for name, text in request.form.items() if text and name != "password"}
        self.jobs[job.directory.name] = job
        job.start(task)
        return jsonify(job=url_for("results.get_job_state", name=job.directory.name), refresh=refresh_page)

    def format_message(self, message: str | FilingError) -> str:
        """Return `message` for display, with its paths replaced by relative paths, file names or edition dates."""
        if isinstance(message, FilingError):
            text = self.format_message(str(message.replace_location(self._describe_location(message.place))))
            return text if message.place else capitalize_first_letter(text)
        root_pattern = re.escape(f"{self.root}{os.sep}")
        return re.sub(f"{root_pattern}({_JOB_PATH_PATTERN})?", "", message)

    def _describe_location(self, location: Path | str) -> Path | str:
        is_edition = isinstance(location, Path) and location.parent.parent == self.root / EXTRACTED_DIRECTORY
        effective = parse_directory_date(Path(location).name) if is_edition else None
        return f"The edition of {format_long_date(effective)}" if effective else location

    def get_job(self, name: str) -> Job:
        """Return the job `name`, whether this server process started it or an earlier one stored it."""
        directory = self.resolve_path(RESULTS_DIRECTORY_NAME, name)
        if name in self.jobs:
            return self.jobs[name]
        return Job.from_directory(directory) if directory.is_dir() and not name.startswith(".") else abort(404)

    def list_jobs(self) -> list[Job]:
        """Return every job, newest first."""
        directories = sorted((self.root / RESULTS_DIRECTORY_NAME).glob("[!.]*/"), reverse=True)
        return [self.get_job(directory.name) for directory in directories]


def _iter_file_signatures(root: Path) -> Iterator[tuple[str, int, int]]:
    """Yield the path, modification time and size of each file under `root`, except hidden files and revisions."""
    for directory, subdirectory_names, file_names in os.walk(root):
        subdirectory_names[:] = sorted(name for name in subdirectory_names if name != REVISIONS_DIRECTORY)
        for path in (Path(directory, name) for name in sorted(file_names) if not name.startswith(".")):
            with suppress(OSError):  # A concurrent write may remove the file.
                stat_result = path.stat()
                yield str(path), stat_result.st_mtime_ns, stat_result.st_size


def get_workspace() -> WorkspaceState:
    """Return the current application's workspace. It is None, despite the type, until one has been opened."""
    workspace: WorkspaceState = current_app.extensions[WORKSPACE_EXTENSION_KEY]
    return workspace


def capitalize_first_letter(text: str) -> str:
    return text[:1].upper() + text[1:]


def get_edition_name(directory: Path) -> str:
    return f"{directory.parent.name}/{directory.name}"


def format_plan_label(plan: Plan) -> str:
    return f"{plan.publisher}: {plan.section}"


def format_edition_label(edition: Edition) -> str:
    return f"{format_plan_label(edition.plan)}, {format_long_date(edition.effective)}"


def get_edition_date_choices(plan: Plan) -> dict[str, str]:
    """Return the formatted effective date of each edition of `plan` that is not withdrawn, by edition name."""
    return {
        f"{plan.id}/{directory.name}": format_long_date(effective)
        for directory in get_workspace().list_active_edition_directories(plan.id)
        if (effective := parse_directory_date(directory.name))
    }


def get_edition_choices(*plans: Plan) -> dict[str, str]:
    """Return a label with the plan and date for each edition of `plans` that is not withdrawn, by edition name."""
    return {
        name: f"{plan.state} {plan.section}, {date_label}"
        for plan in plans
        for name, date_label in get_edition_date_choices(plan).items()
    }
