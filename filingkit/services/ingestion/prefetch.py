"""Reading the page texts of a large PDF in a worker process, while the command is still importing its modules."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256
from filingkit.services.workers import create_worker_pool

#: A smaller file is read in less time than it takes to start a worker.
_MIN_FILE_BYTES = 500_000


def prefetch_page_texts(path: Path, password: str | None) -> Callable[[bytes], Sequence[str] | None] | None:
    """Start reading `path`, and return a function from the file's bytes to its page texts. Return None if small.

    That function returns None if the file has changed since, or could not be read.
    """
    try:
        is_large_pdf = path.suffix.lower() == ".pdf" and path.stat().st_size >= _MIN_FILE_BYTES
    except OSError:
        return None
    if not is_large_pdf or (os.cpu_count() or 1) == 1:
        return None
    pool = create_worker_pool(1)
    future = pool.submit(_read_page_texts, path, password)
    pool.shutdown(wait=False)

    def get_page_texts(data: bytes) -> Sequence[str] | None:
        import_module("pdfplumber")  # It is needed next, and loads while the worker finishes.
        try:
            return future.result().get(compute_sha256(data))
        except BrokenExecutor:
            return None

    return get_page_texts


def _read_page_texts(path: Path, password: str | None) -> dict[str, list[str]]:
    """Return the page texts, keyed by the file's hash. An error is ignored here, because extraction reports it."""
    from filingkit.documents.backends.pdf.document import PdfFile, read_source_bytes

    try:
        data = read_source_bytes(path)
        with PdfFile(data, path, password) as pdf:
            return {compute_sha256(data): [text for _, text in pdf.iter_page_texts()]}
    except FilingError:
        return {}
