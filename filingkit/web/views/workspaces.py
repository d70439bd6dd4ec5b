"""Creating or opening a workspace, when the server was started without one."""

from pathlib import Path
from typing import Any

from flask import Blueprint, current_app, redirect, render_template, request, url_for
from platformdirs import user_documents_path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import translate_os_errors
from filingkit.core.filesystem.store_layout import is_workspace
from filingkit.services.launchers import add_recent_workspace, load_recent_workspaces, update_launchers
from filingkit.services.workspace import init_workspace, list_path_warnings, validate_workspace_path
from filingkit.web.forms.base import Form, FormError, build_redirect_response
from filingkit.web.input_tracking import require_input_used
from filingkit.web.state import WORKSPACE_EXTENSION_KEY, WorkspaceState, get_workspace

blueprint = Blueprint("workspaces", __name__, url_prefix="/workspaces")


@blueprint.before_app_request
def redirect_if_no_workspace() -> Any:
    if get_workspace() or request.endpoint == "static" or request.blueprint == blueprint.name:
        return None
    return redirect(url_for("workspaces.list_workspaces"))


@blueprint.get("")
def list_workspaces() -> str:
    recent_workspaces = {path: is_workspace(path) for path in load_recent_workspaces()}
    default_path = user_documents_path() / "Filings"
    return render_template("workspaces.html", recent_workspaces=recent_workspaces, default_path=default_path)


@blueprint.post("")
def open_workspace() -> Any:
    form, workspace = Form(), get_workspace()
    field_name = "new_folder" if form.has_field("new_folder") else "folder"
    root = Path(form.get_text(field_name, required=True).strip('"'))
    form.raise_if_invalid()
    require_input_used()
    if workspace and any(job.state == "running" for job in workspace.jobs.values()):
        raise FormError({"": "A job is still running in the current workspace. Wait for it to finish, or cancel it."})
    try:
        _prepare_workspace(root, can_create=field_name == "new_folder")
    except FilingError as error:
        raise FormError({field_name: str(error)}) from error
    current_app.extensions[WORKSPACE_EXTENSION_KEY] = WorkspaceState(root.resolve())
    add_recent_workspace(root)
    update_launchers(root)
    return build_redirect_response("/", *list_path_warnings(root))


def _prepare_workspace(root: Path, *, can_create: bool) -> None:
    """Require `root` to be a workspace. With `can_create`, an empty or missing directory becomes one."""
    if not root.is_absolute():
        remedy = "Copy the full path from the address bar of File Explorer."
        raise FilingError.create("bad-request", root, "this is not a full path.", remedy)
    if is_workspace(root):
        return
    if not can_create:
        remedy = "Enter the folder that contains the source_pdfs folder."
        raise FilingError.create("bad-request", root, "there is no workspace here.", remedy)
    validate_workspace_path(root)
    with translate_os_errors(root, "open"):
        if root.exists() and any(root.iterdir()):
            remedy = "Add the name of a new folder to the end of the path."
            raise FilingError.create("would-overwrite", root, "this folder is not empty.", remedy)
    init_workspace(root, include_specimens=False)
