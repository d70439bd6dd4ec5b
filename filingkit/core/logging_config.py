"""Logging configuration: `--verbose` output on standard error, and the app's log file.

The log file is sent with bug reports, so it receives INFO and above, and those records must hold no user data: no
file name, form value or exception message. Records that name paths use DEBUG, which only `--verbose` shows.
"""

import logging
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, override

_LOGGER = logging.getLogger("filingkit")
_FORMAT = "%(asctime)s %(process)d %(levelname)s %(name)s: %(message)s"
_MAX_LOG_FILE_BYTES = 1_000_000


class LogSettings(NamedTuple):
    verbose: bool = False
    log_path: Path | None = None


_current_settings = LogSettings()


class _RedactingFormatter(logging.Formatter):
    """Formats an exception as its type and stack only, because its message may quote a cell of a loss run."""

    @override
    def format(self, record: logging.LogRecord) -> str:
        record.exc_text = None  # Another handler may have cached the unredacted text.
        try:
            return super().format(record)
        finally:
            record.exc_text = None

    @override
    def formatException(self, ei: Any) -> str:
        lines = [
            f"  {frame.f_globals.get('__name__')}:{line_number} in {frame.f_code.co_qualname}"
            for frame, line_number in traceback.walk_tb(ei[2])
        ]
        return "\n".join([*lines, f"  {ei[0].__name__}"])


def get_log_settings() -> LogSettings:
    """Return this process's settings, to pass to `configure_logging` in a child process."""
    return _current_settings


def configure_logging(settings: LogSettings) -> None:
    """Replace the handlers of the `filingkit` logger. Other libraries' records never reach the log file."""
    global _current_settings
    _current_settings = settings
    for handler in list(_LOGGER.handlers):
        _LOGGER.removeHandler(handler)
        handler.close()
    _LOGGER.setLevel(logging.DEBUG if settings.verbose else logging.INFO)
    _LOGGER.addHandler(logging.NullHandler())
    if settings.verbose:
        _add_handler(logging.StreamHandler(), logging.DEBUG, logging.Formatter(_FORMAT))
    if settings.log_path:
        with suppress(OSError):  # An unwritable log file must not stop the app.
            settings.log_path.parent.mkdir(parents=True, exist_ok=True)
            file_handler = logging.FileHandler(settings.log_path, encoding="utf-8")
            _add_handler(file_handler, logging.INFO, _RedactingFormatter(_FORMAT))


def start_log_file(log_path: Path) -> None:
    """Also log to `log_path`. It is rotated only here, because Windows cannot rename a file that a job has open."""
    with suppress(OSError):
        if log_path.stat().st_size > _MAX_LOG_FILE_BYTES:
            log_path.replace(log_path.with_suffix(".old.log"))
    configure_logging(_current_settings._replace(log_path=log_path))


def _add_handler(handler: logging.Handler, level: int, formatter: logging.Formatter) -> None:
    handler.setLevel(level)
    handler.setFormatter(formatter)
    _LOGGER.addHandler(handler)
