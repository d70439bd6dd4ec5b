"""The progress, outcome and files of jobs. Results are kept until a user deletes them."""

from typing import Any

from flask import Blueprint, abort, jsonify, render_template, request, send_file, url_for

from filingkit.core.filesystem import remove_directory
from filingkit.core.formatting import format_count
from filingkit.services.publishing.letter_store import list_referenced_comparisons
from filingkit.web.forms.base import FormError, build_redirect_response
from filingkit.web.input_tracking import require_input_used
from filingkit.web.security import sandbox_response
from filingkit.web.state import RESULTS_DIRECTORY_NAME, get_workspace

blueprint = Blueprint("results", __name__, url_prefix="/results")


@blueprint.get("")
def list_results() -> str:
    return render_template("results.html", jobs=get_workspace().list_jobs())


@blueprint.post("")
def delete_results() -> Any:
    workspace = get_workspace()
    jobs = list(map(workspace.get_job, request.form.getlist("result")))
    referenced_names = list_referenced_comparisons(workspace.root)
    if not jobs:
        raise FormError({"": "Select the results that you want to delete."})
    for job in jobs:
        if job.state == "running" or job.directory.name in referenced_names:
            reason = "is still running" if job.state == "running" else "is part of a circular's summary of changes"
            raise FormError({"": f"{job.title} of {job.started:%m/%d/%Y %H:%M} {reason}. Nothing was deleted."})
    for job in jobs:
        remove_directory(job.directory)
        workspace.jobs.pop(job.directory.name, None)
    return build_redirect_response(url_for(".list_results"), f"Deleted {format_count(len(jobs), 'result')}.")


@blueprint.get("/<name>/")
def show_result(name: str) -> str:
    return render_template("result.html", job=get_workspace().get_job(name))


@blueprint.get("/<name>/state")
def get_job_state(name: str) -> Any:
    """Return the job's progress, outcome or error. With the query parameter `stored`, an outcome never redirects."""
    workspace = get_workspace()
    job = workspace.get_job(name)
    if job.state == "done" and job.outcome:
        if job.outcome.leads_to and "stored" not in request.args:
            return build_redirect_response(job.outcome.leads_to, job.outcome.headline, *job.outcome.notices)
        html = render_template("outcome.html", job=job, outcome=job.outcome)
        return jsonify(html=html, refresh=job.outcome.changes_page)
    if job.state == "running":
        label, completed_count, total_count = job.progress
        return jsonify(task=label, done=completed_count, total=total_count)
    return jsonify(faults={job.error_field: workspace.format_message(job.error or "The job was cancelled.")})


@blueprint.post("/<name>/state")
def cancel_job(name: str) -> Any:
    require_input_used()
    get_workspace().get_job(name).cancel()
    return jsonify()


@blueprint.get("/<name>/files/<path:file>")
def download_file(name: str, file: str) -> Any:
    workspace = get_workspace()
    path = workspace.resolve_path(RESULTS_DIRECTORY_NAME, name, file)
    if not path.is_file() or not path.resolve().is_relative_to(workspace.root / RESULTS_DIRECTORY_NAME):
        abort(404)
    return sandbox_response(send_file(path, as_attachment=path.suffix != ".html"))
