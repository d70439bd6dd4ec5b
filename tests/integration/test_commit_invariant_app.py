"""Each form's request is one transaction, and so is the job that it starts."""

from filingkit.core.remedies import front_end
from filingkit.web.jobs import run_task
from filingkit.web.state import WORKSPACE_EXTENSION_KEY, WorkspaceState
from tests.support.crashes import find_partial_states, read_tree, record_crash_states, restore_tree
from tests.support.form_workspace import (
    ENDPOINTS_WITHOUT_PAGE_FORM,
    build_form_data,
    create_workspace,
    list_all_buttons,
    list_uploads,
)
from tests.support.forms import list_post_rules


def test_every_form_and_job_is_atomic_under_process_kill(run, fleet, tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("FILINGKIT_HOME", str(tmp_path / "home"))
    (tmp_path / "home" / "journals").mkdir(parents=True)
    workspace = create_workspace(run, fleet, tmp_path, monkeypatch)
    (changes_path := tmp_path_factory.mktemp("scratch") / "changes.toml").write_text("[parameters]\ntrucks = 12\n")
    client, initial_tree, posted_endpoints, crash_count = workspace.client, read_tree(tmp_path), set(), 0

    def check_action(action, description):
        """Only the workspace's stored files are compared: `results` is in a journal of its own, committed next."""
        nonlocal crash_count
        old_tree = read_tree(tmp_path)
        with record_crash_states(tmp_path) as crash_trees:
            result = action()
        crash_count += len(crash_trees)

        def is_stored(path):
            return not path.is_relative_to(tmp_path / "results")

        assert find_partial_states(tmp_path, crash_trees, old_tree, trigger_recovery, is_stored) == [], description
        return result

    def trigger_recovery():
        client.get("/static/app.css").close()

    for endpoint, button in list_all_buttons(client):
        restore_tree(tmp_path, initial_tree)
        client.application.extensions[WORKSPACE_EXTENSION_KEY] = WorkspaceState(tmp_path)
        workspace.started_tasks.clear()
        data = build_form_data(endpoint, button)
        data.update(list(dict(list_uploads(button, changes_path)).items()))  # One file for each field.
        response = check_action(lambda url=button.url, data=data: client.post(url, data=data), button.label)
        if response.status_code == 200:
            posted_endpoints.add(endpoint)
        else:
            assert read_tree(tmp_path) == initial_tree, f"'{button.label}' was rejected, but changed files"
        for job, task in workspace.started_tasks:
            with front_end.set("app"):
                check_action(lambda job=job, task=task: run_task(task, job.directory, lambda _: None), job.title)
    assert {rule.endpoint for rule in list_post_rules(client)} - posted_endpoints == ENDPOINTS_WITHOUT_PAGE_FORM
    assert crash_count > 300
