"""Processing a book in batches. A large book's batches are shared with worker processes."""

import gc
import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from filingkit.core.formatting import format_count, format_dollars
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.documents.records.reconciliation import UNASSIGNED, ReconciliationEntry
from filingkit.rating.books.batch import ClaimSummary, RiskBatch
from filingkit.rating.books.book import Book, disable_garbage_collection
from filingkit.rating.books.claim_accounting import ClaimAccumulator
from filingkit.rating.books.control_totals import build_control_totals
from filingkit.rating.books.loss_run import UnmatchedClaim
from filingkit.rating.books.policies import BookEntry
from filingkit.rating.risk import ZERO
from filingkit.rendering.spreadsheets import OutputSheet
from filingkit.services.workers import create_worker_pool

#: Processes one risk, and must pass it to `ClaimAccumulator.record_risk`.
type RiskProcessor[Result] = Callable[[BookEntry, ClaimAccumulator], Result]
_BATCH_RISK_COUNT = 250
_MAX_PROCESS_COUNT = 4
#: Smaller files are rated in less time than it takes to start the workers.
_MIN_PARALLEL_BYTES = 1_000_000
#: When the queue is this long, the main process rates the next batch itself, which avoids pickling it.
_MAX_QUEUED_BATCHES_PER_WORKER = 4
_CONTROL_TOTAL_HEADERS = ("source", "part", "item", "fate", "rows", "dollars")


@dataclass(frozen=True)
class BookReconciliation:
    """The control totals of the claims, the disposition of each sheet and column, and the unmatched claims."""

    #: The last entry is the remainder that is not accounted for.
    claim_totals: list[ReconciliationEntry]
    file_entries: list[ReconciliationEntry]
    unmatched: list[UnmatchedClaim]

    @property
    def entries(self) -> list[ReconciliationEntry]:
        return [*self.claim_totals, *self.file_entries]

    @property
    def imbalance_messages(self) -> list[str]:
        """One message if the claims in the results differ from those in the input, and otherwise none."""
        remainder = self.claim_totals[-1]
        if not (remainder.item_count or remainder.dollars):
            return []
        amounts = f"{format_count(remainder.item_count or 0, 'claim')} and {format_dollars(remainder.dollars or ZERO)}"
        return [f"The control totals do not balance: {amounts} are not accounted for. Do not use these results."]

    @property
    def has_unassigned_input(self) -> bool:
        return any(entry.disposition == UNASSIGNED and (entry.item_count or entry.dollars) for entry in self.entries)

    def build_control_totals_sheet(self) -> OutputSheet:
        rows = [
            (entry.source, entry.part, entry.item, entry.disposition, entry.item_count, entry.dollars)
            for entry in self.entries
        ]
        return OutputSheet(_CONTROL_TOTAL_HEADERS, rows)

    def build_unmatched_claims_sheet(self) -> OutputSheet:
        return OutputSheet(UnmatchedClaim._fields, self.unmatched)


@contextmanager
def start_worker_pool(*paths: Path) -> Iterator[Executor | None]:
    """Yield a pool, or None if the files are small. Enter it before reading them, so the workers start meanwhile."""
    worker_count, total_bytes = _get_worker_count(), 0
    with suppress(OSError):  # The error is reported when the file is read.
        total_bytes = sum(path.stat().st_size for path in paths)
    with disable_garbage_collection():
        if not worker_count or total_bytes < _MIN_PARALLEL_BYTES:
            yield None
            return
        pool = create_worker_pool(worker_count, _initialize_worker)
        try:
            for _ in range(worker_count):
                pool.submit(int)  # A pool starts a process only when it has a task.
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)  # Without waiting, this would race with interpreter shutdown.


def _get_worker_count() -> int:
    """Return the number of worker processes, reserving one CPU core for the main process."""
    return min(os.cpu_count() or 1, _MAX_PROCESS_COUNT) - 1


def _initialize_worker() -> None:
    gc.disable()
    import_module(f"{__package__}.books")


def process_book[Result](
    book: Book,
    process_risk: RiskProcessor[Result],
    progress: ProgressCallback,
    executor: Executor | None,
    on_batch: Callable[[list[Result]], None] | None = None,
) -> tuple[list[Result], BookReconciliation]:
    """Return each risk's result in the book's order, and the reconciliation. `on_batch` gets each batch's results."""
    results: list[Result] = []
    summary = ClaimSummary()
    summary.merge_summary(book.unmatched_claims)
    risk_ids = book.risk_ids
    batches = (
        book.build_batch(risk_ids[start : start + _BATCH_RISK_COUNT])
        for start in range(0, len(risk_ids), _BATCH_RISK_COUNT)
    )
    outputs = (
        _process_in_parallel(batches, process_risk, executor)
        if executor
        else (_process_batch(batch, process_risk) for batch in batches)
    )
    with disable_garbage_collection():
        for batch_results, batch_summary in outputs:
            results += batch_results
            if on_batch:
                on_batch(batch_results)
            summary.merge_summary(batch_summary)
            progress("Rating", len(results), len(risk_ids))
    claim_totals = build_control_totals(book.claims_source, book.claim_count, summary.input_dollars, summary.totals)
    return results, BookReconciliation(claim_totals, book.reconciliation.entries, sorted(summary.unmatched))


def _process_batch[Result](batch: RiskBatch, process_risk: RiskProcessor[Result]) -> tuple[list[Result], ClaimSummary]:
    entries, summary = batch.parse_entries()
    accumulator = ClaimAccumulator()
    results = [process_risk(entry, accumulator) for entry in entries]
    summary.totals.merge_totals(accumulator.totals)
    return results, summary


def _process_in_parallel[Result](
    batches: Iterator[RiskBatch], process_risk: RiskProcessor[Result], executor: Executor
) -> Iterator[tuple[list[Result], ClaimSummary]]:
    """Yield the output of each batch in order."""
    pickled_processor, futures = pickle.dumps(process_risk), deque[Future[tuple[list[Result], ClaimSummary]]]()
    for batch in batches:
        if sum(not future.done() for future in futures) < _MAX_QUEUED_BATCHES_PER_WORKER * _get_worker_count():
            futures.append(executor.submit(_process_batch_in_worker, batch, pickled_processor))
        else:
            futures.append(Future())
            futures[-1].set_result(_process_batch(batch, process_risk))
        while futures and futures[0].done():
            yield futures.popleft().result()
    yield from (future.result() for future in futures)


def _process_batch_in_worker(batch: RiskBatch, pickled_processor: bytes) -> tuple[list[Any], ClaimSummary]:
    return _process_batch(batch, _unpickle_processor(pickled_processor))


#: A processor contains whole editions, so each worker unpickles it only once.
_unpickle_processor = lru_cache(1)(pickle.loads)
