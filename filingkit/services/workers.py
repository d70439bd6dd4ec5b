"""Child processes. They are spawned on every platform, and exit with their parent even if it is killed."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context, parent_process
from threading import Thread

from filingkit.core.logging_config import LogSettings, configure_logging, get_log_settings
from filingkit.core.remedies import FrontEnd, front_end

#: Windows has only this start method, and a fork is unsafe once onnxruntime has started its threads.
PROCESS_CONTEXT = get_context("spawn")


def create_worker_pool(worker_count: int, initializer: Callable[[], object] | None = None) -> ProcessPoolExecutor:
    """Return a process pool with this process's front end and log settings. `initializer` runs once in each worker."""
    arguments = front_end.get(), get_log_settings(), initializer
    return ProcessPoolExecutor(worker_count, PROCESS_CONTEXT, initializer=initialize_child_process, initargs=arguments)


def initialize_child_process(
    parent_front_end: FrontEnd, log_settings: LogSettings, initializer: Callable[[], object] | None = None
) -> None:
    front_end.set(parent_front_end)
    configure_logging(log_settings)
    Thread(target=_exit_with_parent, daemon=True).start()
    if initializer:
        initializer()


def _exit_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
