"""Building a workspace: extract every source, check every edition, and write the reports."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import filterfalse
from pathlib import Path

from filingkit.core.errors import FilingError, wrap_unexpected_error
from filingkit.core.filesystem import write_file
from filingkit.core.filesystem.journal_files import hold_lock
from filingkit.core.filesystem.transaction import commit_transaction
from filingkit.documents.backends.pdf.document import ProgressCallback, ignore_progress
from filingkit.editions.manifest import SourceFile
from filingkit.editions.model import Edition
from filingkit.editions.repository import is_withdrawn, list_edition_directories
from filingkit.editions.source_files import SOURCES_DIRECTORY
from filingkit.extraction.pipeline import extract_editions
from filingkit.services.building.reports import (
    EditionReport,
    load_workspace_templates,
    remove_obsolete_reports,
    write_edition_reports,
)
from filingkit.services.editions.extraction_cache import read_extraction_cache, write_extraction_cache
from filingkit.services.ingestion.candidates import CandidateEdition, get_source_priority, ingest_candidate
from filingkit.services.ingestion.discovery import PendingSource, discover_sources
from filingkit.services.status import describe_ignored_paths, iter_misplaced_overviews
from filingkit.services.workers import create_worker_pool
from filingkit.services.workspace import EXTRACTED_DIRECTORY, REPORTS_DIRECTORY, require_workspace

_MAX_WORKER_COUNT = 32


@dataclass
class BuildResult:
    index_path: Path
    reports: list[EditionReport] = field(default_factory=list)
    #: A message for each file that could not be read or written.
    failures: list[str] = field(default_factory=list)
    #: A message for each source that was not applied, because it would overwrite a user's work.
    pending_decisions: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def build_workspace(
    root: Path,
    *,
    allow_unverified: bool = False,
    password: str | None = None,
    worker_count: int = 0,
    progress: ProgressCallback = ignore_progress,
) -> BuildResult:
    """Update the editions and reports that are out of date. A failure on one file does not stop the others."""
    require_workspace(root, SOURCES_DIRECTORY)
    result = BuildResult(root / REPORTS_DIRECTORY / "index.html")
    with hold_lock(root / f".{REPORTS_DIRECTORY}.lock"):
        extractions = _extract_pending_sources(result, root, password, worker_count, progress)
        _ingest_extractions(result, root, extractions)
        commit_transaction()  # The workers read the editions, and would wait for this transaction.
        directories = filterfalse(is_withdrawn, list_edition_directories(root / EXTRACTED_DIRECTORY))
        write_reports = partial(write_edition_reports, root=root, allow_unverified=allow_unverified, password=password)
        for report in _map_tasks(write_reports, list(directories), worker_count, "Checking and rendering", progress):
            if isinstance(report, str):
                result.failures.append(report)
            else:
                result.reports.append(report)
                result.failures += report.failures
        result.failures += remove_obsolete_reports(root, {report.name for report in result.reports})
        _collect_messages(result, root)
        _write_index(result, root)
    return result


def _extract_pending_sources(
    result: BuildResult, root: Path, password: str | None, worker_count: int, progress: ProgressCallback
) -> dict[PendingSource, list[Edition]]:
    inventory = discover_sources(root, password)
    result.notices += inventory.notices
    extract_source = partial(_extract_source, root=root, password=password)
    outcomes = _map_tasks(extract_source, inventory.pending_sources, worker_count, "Extracting", progress)
    extractions = {}
    for source, outcome in zip(inventory.pending_sources, outcomes, strict=True):
        if isinstance(outcome, str):
            result.failures.append(outcome)
        else:
            extractions[source] = outcome
    return extractions


def _extract_source(source: PendingSource, *, root: Path, password: str | None) -> list[Edition]:
    if cached_editions := read_extraction_cache(source.path, root, source.effective_override):
        return cached_editions
    return extract_editions(source.path, effective=source.effective_override, password=password, workspace=root)


def _ingest_extractions(result: BuildResult, root: Path, extractions: Mapping[PendingSource, list[Edition]]) -> None:
    """Store the extracted editions in priority order, and cache each extraction that is not stored."""
    entries = [(source, edition) for source, editions in extractions.items() for edition in editions]
    stored_sources: dict[str, list[SourceFile]] = {}
    for source, edition in sorted(entries, key=lambda entry: get_source_priority(entry[1].manifest)):
        candidate = CandidateEdition(edition, source.path, root / EXTRACTED_DIRECTORY, is_explicit=False)
        ingest = partial(ingest_candidate, competing_sources=stored_sources.get(edition.name, ()))
        outcome = _run_task(ingest, candidate)
        if isinstance(outcome, str):
            result.failures.append(outcome)
            continue
        decision = outcome.decision
        result.notices += decision.notices
        if decision.pending_decision:
            result.pending_decisions.append(decision.pending_decision)
        if decision.edition:
            stored_sources.setdefault(edition.name, []).append(candidate.source)
        else:
            write_extraction_cache(source.path, root, extractions[source], source.effective_override)


def _collect_messages(result: BuildResult, root: Path) -> None:
    """Add the workspace's and the reports' messages to `result`, and remove duplicates."""
    result.pending_decisions += (str(overview.blocked_reason) for overview in iter_misplaced_overviews(root))
    result.pending_decisions = list(dict.fromkeys(result.pending_decisions))
    result.failures = list(dict.fromkeys(result.failures))
    pdf_errors = [report.pdf_error for report in result.reports if report.pdf_error]
    result.notices += [*describe_ignored_paths(root), *pdf_errors[:1]]
    result.notices += dict.fromkeys(notice for report in result.reports for notice in report.notices)


def _write_index(result: BuildResult, root: Path) -> None:
    def make_paths_relative(text: str) -> str:
        for prefix in (root.resolve(), *([root] if root != Path() else [])):
            text = text.replace(f"{prefix}{os.sep}", "")
        return text

    html = load_workspace_templates(root).render(
        "index.html",
        reports=result.reports,
        within=make_paths_relative,
        failures=list(map(make_paths_relative, result.failures)),
        held=list(map(make_paths_relative, result.pending_decisions)),
    )
    write_file(result.index_path, html)


def _run_task[Item, Result](task: Callable[[Item], Result], item: Item) -> Result | str:
    """Return `task(item)`, or the error message if it raises."""
    try:
        return task(item)
    except FilingError as error:
        return str(error)
    except Exception as error:  # An internal error on one file must not stop the other files.
        return str(wrap_unexpected_error(error, getattr(item, "path", str(item))))


def _map_tasks[Item, Result](
    task: Callable[[Item], Result], items: Sequence[Item], worker_count: int, label: str, progress: ProgressCallback
) -> Iterator[Result | str]:
    """Yield `_run_task` for each of `items`, in order. A `worker_count` of 0 uses one process for each CPU core."""
    worker_count = min(worker_count or os.cpu_count() or 1, len(items), _MAX_WORKER_COUNT)
    with create_worker_pool(max(worker_count, 1)) as pool:
        run_task: Callable[[Item], Result | str] = partial(_run_task, task)
        outcomes = pool.map(run_task, items) if worker_count > 1 else map(run_task, items)
        for completed_count, outcome in enumerate(outcomes, 1):
            progress(label, completed_count, len(items))
            yield outcome
