"""Background jobs. Each runs in its own process, so it blocks no request and can be cancelled immediately."""

import logging
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from threading import Thread
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from filingkit.core.errors import FilingError, wrap_unexpected_error
from filingkit.core.filesystem import write_file
from filingkit.core.filesystem.transaction import open_transaction
from filingkit.core.logging_config import LogSettings, get_log_settings
from filingkit.core.unapplied_input import collect_unapplied
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.rendering.pdf.renderer import NoPdfError
from filingkit.rendering.templates import FILTERS
from filingkit.services.workers import PROCESS_CONTEXT, initialize_child_process

_LOGGER = logging.getLogger(__name__)
#: The subdirectory of a job's directory that holds its uploads.
UPLOADS_DIRECTORY_NAME = "given"
_RECORD_FILE_NAME = "result.json"
_MIN_PROGRESS_INTERVAL_SECONDS = 0.1
_INITIAL_PROGRESS = ("Starting", 0, 0)


class ResultTable(NamedTuple):
    """A table in a job's outcome. Columns that are not in `text_columns` are numeric, and are right-aligned."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    text_columns: Sequence[int] = (0,)

    def format_cells(self) -> ResultTable:
        """Return a copy in which every cell is a string."""
        rows = [[cell if isinstance(cell, str) else FILTERS["figure"](cell) for cell in row] for row in self.rows]
        return ResultTable(self.title, list(self.headers), rows, list(self.text_columns))


@dataclass
class JobOutcome:
    """What a finished job displays. The field names are keys of the stored `result.json`."""

    headline: str
    is_clean: bool = True
    notices: Sequence[str] = ()
    #: The link text for each downloadable file in the job's directory, by file name.
    files: dict[str, str] = field(default_factory=dict)
    listings: Sequence[ResultTable] = ()
    #: URLs by link text.
    links: dict[str, str] = field(default_factory=dict)
    #: The name of an HTML file in the job's directory.
    preview: str | None = None
    #: The content of a form that the user must submit for the job to continue.
    asks: dict[str, Any] | None = None
    #: Whether the page that started the job must be refreshed.
    changes_page: bool = False
    #: The URL to redirect to when the job ends, instead of displaying this outcome.
    leads_to: str | None = None


class _JobRecord(BaseModel):
    """The stored form of a job. A record with no outcome and no error is of a job that did not finish."""

    format: Literal[1] = 1
    title: str
    started: datetime
    form: dict[str, str] = {}
    screen: str = ""
    error: str = ""
    outcome: JobOutcome | None = None


Task = Callable[[ProgressCallback], JobOutcome]


@dataclass
class Job:
    """A background job, and the directory that holds its uploads and outputs."""

    title: str
    directory: Path
    #: The name of the form field that each upload came from, by the upload's path.
    upload_fields: dict[str, str]
    started: datetime = field(default_factory=datetime.now)
    state: Literal["running", "done", "failed", "cancelled"] = "running"
    progress: tuple[str, int, int] = _INITIAL_PROGRESS
    outcome: JobOutcome | None = None
    error: FilingError | None = None
    #: The submitted form values, and the URL of a page that can be filled in with them again.
    form: dict[str, str] = field(default_factory=dict)
    form_url: str = ""
    #: The task's arguments, for a view that restarts the job.
    request: Any = None
    _process: Any = None

    @classmethod
    def from_directory(cls, directory: Path) -> Job:
        """Return the job that an earlier server process stored in `directory`."""
        record = _load_job_record(directory)
        job = cls(record.title, directory, {}, record.started, form=record.form, form_url=record.screen)
        job.outcome, job.error = record.outcome, FilingError(record.error) if record.error else None
        job._set_final_state()
        return job

    @property
    def error_field(self) -> str:
        """The form field that the error's remedy names, or else the field of the upload that has the error."""
        if self.error is None:
            return ""
        location = str(self.error.place)
        upload_fields = (name for path, name in self.upload_fields.items() if location.startswith(path))
        return self.error.field or next(upload_fields, "")

    def start(self, task: Task) -> None:
        receiver, sender = PROCESS_CONTEXT.Pipe(duplex=False)
        self.state, self.progress, self.outcome, self.error = "running", _INITIAL_PROGRESS, None, None
        self._save_record()
        arguments = task, self.directory, sender, get_log_settings()
        self._process = PROCESS_CONTEXT.Process(target=_run_child_process, args=arguments)
        self._process.start()
        _LOGGER.info("Job started: process=%d", self._process.pid)
        sender.close()
        Thread(target=self._monitor_process, args=(receiver, self._process), daemon=True).start()

    def cancel(self) -> None:
        """Kill the job's process. This is safe at any point, because the next request rolls its transaction back."""
        if self.state == "running":
            self.state = "cancelled"
            self._process.kill()

    def _receive_result(self, receiver: Any) -> object:
        """Record each progress message from `receiver`, and return the final outcome or error."""
        result: object = FilingError("The job stopped before it finished. The computer may have run out of memory.")
        with suppress(EOFError, OSError), receiver:
            while isinstance(message := receiver.recv(), tuple):
                self.progress = message
            result = message
        return result

    def _monitor_process(self, receiver: Any, process: Any) -> None:
        result = self._receive_result(receiver)
        try:
            if isinstance(result, JobOutcome):
                self.outcome = replace(result, listings=[table.format_cells() for table in result.listings])
            elif self.state == "running" and isinstance(result, FilingError):
                self.error = result
            with suppress(FilingError):  # The outcome can be displayed even if it cannot be stored.
                self._save_record()
        except Exception as error:  # The job must reach a final state even if its outcome is invalid.
            self.error = wrap_unexpected_error(error)
        self._set_final_state()
        process.join()
        error_code = self.error and self.error.code
        _LOGGER.info("Job %s: process=%d exit_code=%s error=%s", self.state, process.pid, process.exitcode, error_code)

    def _set_final_state(self) -> None:
        self.state = "done" if self.outcome else "failed" if self.error else "cancelled"

    def _save_record(self) -> None:
        """Write `result.json`. An outcome with `asks` is omitted, because only this process can accept the answer."""
        if not self.directory.is_dir():
            return
        record = _JobRecord(
            title=self.title,
            started=self.started,
            form=self.form,
            screen=self.form_url,
            error=str(self.error or ""),
            outcome=None if self.outcome is None or self.outcome.asks else self.outcome,
        )
        write_file(self.directory / _RECORD_FILE_NAME, record.model_dump_json(indent=1))


def _load_job_record(directory: Path) -> _JobRecord:
    """Return the record in `directory`. If it is missing or invalid, return one that only lists the files."""
    path = directory / _RECORD_FILE_NAME
    try:
        return validate_settings(_JobRecord, read_settings_file(path), path)
    except FilingError as error:
        notices = [str(error)] if path.exists() else []
    headline = "Only the files of this result are available."
    return _JobRecord(
        title=re.sub(r"[\d-]+", " ", directory.name).strip().capitalize() or directory.name,
        started=datetime.fromtimestamp(directory.stat().st_mtime),
        outcome=JobOutcome(headline, notices=notices, files=_list_output_files(directory)),
    )


def _list_output_files(directory: Path) -> dict[str, str]:
    paths = sorted(directory.glob("[!.]*.*"))
    return {path.name: path.name for path in paths if path.is_file() and path.name != _RECORD_FILE_NAME}


def _run_child_process(task: Task, directory: Path, sender: Any, log_settings: LogSettings) -> None:
    initialize_child_process("app", log_settings)
    run_task(task, directory, sender.send)


def run_task(task: Task, directory: Path, send: Callable[[object], None]) -> None:
    """Run `task` as one transaction, and `send` its progress and then its outcome or error."""
    last_report_time = 0.0

    def report_progress(label: str, completed_count: int, total_count: int) -> None:
        nonlocal last_report_time
        if time.monotonic() - last_report_time > _MIN_PROGRESS_INTERVAL_SECONDS or not completed_count:
            last_report_time = time.monotonic()
            send((label, completed_count, total_count))

    try:
        with collect_unapplied() as unapplied_messages, open_transaction():
            outcome = task(report_progress)
        if unapplied_messages:
            outcome = replace(outcome, is_clean=False, leads_to=None, notices=[*outcome.notices, *unapplied_messages])
        send(outcome)
    except NoPdfError as error:
        files = _list_output_files(directory)
        headline = "No PDF could be created, so this result is incomplete."
        send(JobOutcome(headline, False, [str(error)], files) if files else error)
    except FilingError as error:
        send(error)
    except Exception as error:  # An internal error must also reach the user.
        send(wrap_unexpected_error(error))
