"""The app's log file: one record for each request, and a route to download it."""

import logging
import platform
import time
from importlib.metadata import version
from pathlib import Path

from flask import Flask, Response, g, request

from filingkit.core.filesystem import read_if_exists
from filingkit.core.filesystem.system import get_user_data_directory
from filingkit.core.logging_config import start_log_file

_LOGGER = logging.getLogger(__name__)


def get_log_path() -> Path:
    return get_user_data_directory() / "filingkit.log"


def start_app_log() -> None:
    start_log_file(get_log_path())
    _LOGGER.info(
        "Started filingkit %s, Python %s, %s", version("filingkit"), platform.python_version(), platform.platform()
    )


def register_request_logging(app: Flask) -> None:
    """Call this before any other `before_request` hook is registered, so that rejected requests are timed too."""
    app.before_request(_record_start_time)
    app.after_request(_log_request)
    app.add_url_rule("/log", "download_log", _download_log)


def _record_start_time() -> None:
    g.start_time = time.monotonic()


def _log_request(response: Response) -> Response:
    """Log the route's pattern, not the URL, whose query may hold the key and whose path may name a carrier."""
    if request.endpoint != "static":
        route = f"{request.method} {request.url_rule}" if request.url_rule else "(no route)"
        _LOGGER.info("%s: status %d in %.2f s", route, response.status_code, time.monotonic() - g.start_time)
    return response


def _download_log() -> Response:
    headers = {"Content-Disposition": f"attachment; filename={get_log_path().name}"}
    return Response(read_if_exists(get_log_path()) or b"", mimetype="text/plain", headers=headers)
