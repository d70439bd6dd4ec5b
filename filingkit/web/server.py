"""The Flask application factory, and the server that runs the application on the loopback interface."""

import logging
import mimetypes
import socket
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any

from flask import Flask, jsonify, render_template, request, send_file
from jinja2 import StrictUndefined
from waitress.server import create_server
from werkzeug.exceptions import HTTPException
from werkzeug.local import LocalProxy

from filingkit.core import formatting
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import make_directory, translate_os_errors
from filingkit.core.filesystem.store_layout import is_workspace
from filingkit.core.filesystem.transaction import commit_transaction
from filingkit.core.remedies import front_end
from filingkit.core.resources import TEMPLATES_DIRECTORY
from filingkit.core.unapplied_input import collect_unapplied
from filingkit.editions.source_files import SOURCES_DIRECTORY
from filingkit.rendering.templates import FILTERS
from filingkit.services.editions.concurrency import STALE_ERROR_CODE
from filingkit.services.launchers import add_recent_workspace, load_recent_workspaces, update_launchers
from filingkit.services.workspace import EXTRACTED_DIRECTORY, require_workspace
from filingkit.web import navigation
from filingkit.web.forms.base import ConfirmationRequiredError, FormError
from filingkit.web.input_tracking import enforce_input_use
from filingkit.web.request_logging import register_request_logging, start_app_log
from filingkit.web.security import MAX_UPLOAD_BYTES, AccessControl
from filingkit.web.state import (
    WORKSPACE_EXTENSION_KEY,
    WorkspaceState,
    format_edition_label,
    format_plan_label,
    get_workspace,
)
from filingkit.web.transactions import dispatch_in_transaction
from filingkit.web.views import (
    book,
    circular,
    compare,
    derived,
    development,
    draft,
    edition,
    exhibits,
    filings,
    home,
    indication,
    results,
    review,
    risk,
    workspaces,
)

_LOGGER = logging.getLogger(__name__)
LOOPBACK, DEFAULT_PORT = "127.0.0.1", 8471
#: On Windows, Python reads MIME types from the registry, where other programs often set wrong ones.
_MIME_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html", ".pdf": "application/pdf"}
_HTTP_ERROR_MESSAGES = {
    404: "This page does not exist. The edition or result may have been moved or deleted.",
    413: f"The upload is over the limit of {MAX_UPLOAD_BYTES // 10**6} MB. Upload smaller files.",
}


def create_app(root: Path | None, access_control: AccessControl, *, can_switch_workspace: bool = False) -> Flask:
    """Return the application for the workspace at `root`.

    Its pages use only the built-in templates; output of a workspace's templates is served as a sandboxed document.
    With `can_switch_workspace`, the user can create or open another workspace, and `root` may be None.
    """
    for suffix, mime_type in _MIME_TYPES.items():
        mimetypes.add_type(mime_type, suffix)
    app = Flask(__name__)
    app.extensions[WORKSPACE_EXTENSION_KEY] = root and WorkspaceState(root.resolve())
    register_request_logging(app)
    access_control.register_hooks(app)
    enforce_input_use(app)
    app.before_request(_require_workspace_directory)
    if can_switch_workspace:
        app.register_blueprint(workspaces.blueprint)
    app.wsgi_app = partial(_call_in_app_context, app.wsgi_app)  # type: ignore[method-assign]
    app.full_dispatch_request = partial(dispatch_in_transaction, app.full_dispatch_request)  # type: ignore[method-assign]
    plan_views = home, edition, review, draft, filings, circular, risk, book
    for module in (*plan_views, compare, exhibits, indication, development, derived, results):
        app.register_blueprint(module.blueprint)
    for name in ("review.js", "review.css"):
        app.add_url_rule(f"/{name}", name, partial(send_file, TEMPLATES_DIRECTORY / name))
    _configure_templates(app, can_switch_workspace)
    app.register_error_handler(Exception, _build_error_response)
    return app


def _configure_templates(app: Flask, can_switch_workspace: bool) -> None:
    app.jinja_env.undefined = StrictUndefined
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.filters |= FILTERS | {"plan_label": format_plan_label, "edition_label": format_edition_label}
    app.jinja_env.globals |= {
        "workspace": LocalProxy(get_workspace),
        "can_switch_workspace": can_switch_workspace,
        "max_upload_bytes": MAX_UPLOAD_BYTES,
        "format_count": formatting.format_count,
        "build_main_links": navigation.build_main_links,
        "build_edition_links": navigation.build_edition_links,
    }


def _require_workspace_directory() -> None:
    """Reject the request if the workspace is missing. It would appear empty, and a write would create a new one."""
    workspace = get_workspace()
    if not workspace or request.endpoint == "static" or request.blueprint == "workspaces" or workspace.root.is_dir():
        return
    cause = f"The workspace {workspace.root} cannot be reached. It was moved or renamed, or its drive is not connected."
    raise FilingError.create("file-unread", "", cause, "Connect the drive, or open the workspace at its new location.")


def _call_in_app_context(wsgi_app: Callable[..., Any], *arguments: Any) -> Any:
    """Call `wsgi_app` with messages worded for the app, and with unapplied input collected."""
    with front_end.set("app"), collect_unapplied():
        return wsgi_app(*arguments)


def _build_error_response(error: Exception) -> tuple[Any, int]:
    if isinstance(error, FormError):
        return jsonify(faults=error.field_errors), 422
    if isinstance(error, ConfirmationRequiredError):
        return jsonify(question=str(error)), 409
    status, message = _describe_error(error)
    if request.method == "POST":
        return jsonify(faults={error.field if isinstance(error, FilingError) else "": message}), status
    return render_template("error.html", message=message, is_forbidden=status == 403), status


def _describe_error(error: Exception) -> tuple[int, str]:
    """Return the HTTP status and the message for `error`, and log it."""
    if isinstance(error, HTTPException):
        return error.code or 400, _HTTP_ERROR_MESSAGES.get(error.code or 0, error.description or "")
    if isinstance(error, FilingError):
        _LOGGER.info("Request refused: code=%s", error.code)
        message = workspace.format_message(error) if (workspace := get_workspace()) else str(error)
        return 409 if error.code == STALE_ERROR_CODE else 422, message
    _LOGGER.error("Unexpected exception in a request", exc_info=error)
    remedy = "Please report what you did, and attach the log file from the bottom of this page."
    return 500, f"filingkit failed ({type(error).__name__}). {remedy}"


def run_server(root: Path | None, port: int | None, announce: Callable[[str], None], *, open_browser: bool) -> None:
    """Serve the workspace at `root` until interrupted, and pass the launch URL to `announce`.

    If `root` is None, open the user's most recent workspace, or let the user choose one.
    """
    can_switch_workspace = root is None
    if root is None:
        root = next(filter(is_workspace, load_recent_workspaces()[:1]), None)
    else:
        _prepare_workspace(root)
    start_app_log()
    update_launchers(root)
    commit_transaction()  # The command never returns normally, and each request has its own transaction.
    listener = _create_listening_socket(port)
    access_control = AccessControl(listener.getsockname()[1])
    app = create_app(root, access_control, can_switch_workspace=can_switch_workspace)
    logging.getLogger("waitress").setLevel(logging.ERROR)
    # The app rejects a large upload with a message. The server aborts a far larger one before it is fully received.
    server = create_server(app, sockets=[listener], threads=8, max_request_body_size=2 * MAX_UPLOAD_BYTES, ident="")
    announce(access_control.launch_url)
    if open_browser:
        Thread(target=webbrowser.open, args=(access_control.launch_url,), daemon=True).start()
    try:
        with suppress(KeyboardInterrupt):
            server.run()
    finally:
        if workspace := app.extensions[WORKSPACE_EXTENSION_KEY]:
            for job in workspace.jobs.values():
                job.cancel()


def _prepare_workspace(root: Path) -> None:
    """Require `root` to be a workspace. An empty or missing directory becomes one."""
    with translate_os_errors(root, "open"):
        if not root.exists() or not any(root.iterdir()):
            make_directory(root / SOURCES_DIRECTORY)
    require_workspace(root, SOURCES_DIRECTORY, EXTRACTED_DIRECTORY)
    add_recent_workspace(root)


def _create_listening_socket(port: int | None) -> socket.socket:
    """Listen on `port`. If it is None, prefer `DEFAULT_PORT`, so that the browser's localStorage stays the same."""
    with suppress(OSError):
        return socket.create_server((LOOPBACK, DEFAULT_PORT if port is None else port))
    if port:
        remedy = "Choose another port with --port, or omit that option."
        raise FilingError.create("bad-request", "", f"Port {port} is in use, or not allowed.", remedy)
    return socket.create_server((LOOPBACK, 0))
