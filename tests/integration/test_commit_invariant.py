"""One command is one transaction, and its outputs are never its inputs or stored files."""

import ast
import errno
import itertools
import os
import shlex
import shutil

import pytest
import typer

from filingkit.cli import app
from filingkit.core.filesystem.store_layout import is_stored_path
from filingkit.core.filesystem.transaction import open_transaction
from filingkit.services.filings.model import list_filing_directories
from tests.support.crashes import find_partial_states, read_tree, record_crash_states
from tests.support.fleet_workspace import CORRECTION_ARGUMENTS, FLEET_EDITION, FLEET_PLAN, create_fleet_workspace
from tests.support.paths import (
    NC,
    REPOSITORY_ROOT,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    get_specimen_path,
    requires_pango,
)

OLD, NEW, MOVED = (
    f"extracted/{name}" for name in (FLEET_EDITION, f"{FLEET_PLAN}/2032-07-01", f"{FLEET_PLAN}/2032-08-01")
)
FILING = "filings/rates"
NC_DIRECTORY = get_edition_directory(NC)
RISKS, CLAIMS = SAMPLES_DIRECTORY / "risks.csv", SAMPLES_DIRECTORY / "claims.csv"
RATE_RULES = SAMPLES_DIRECTORY / "rate-rules-approved.toml"
BOOK = f"{RISKS} {CLAIMS}"
FILING_SETUP = [
    "extract source_pdfs/plan.txt",
    f"draft {OLD} --effective 2032-07-01",
    "filing new Rates --effective 2032-07-01",
    f"filing add {FILING} {NEW}",
]
SCENARIOS = {
    "edition": [
        "extract source_pdfs/plan.txt",
        f"correct {OLD} {shlex.join(CORRECTION_ARGUMENTS)}",
        f"approve {OLD}",
        f"restore {OLD} 1",
        f"draft {OLD} --effective 2032-07-01",
        f"revise {NEW} changes.toml",
        f"workbook {NEW} --out draft.xlsx",
        f"diff {OLD} {NEW} --out out/diff",
        f"circular {OLD} {NEW} --out out/circular",
        f"redate {NEW} --effective 2032-08-01",
        f"withdraw {MOVED} --reason Mistake",
        f"render {OLD} --docx --out out/pages",
        f"review {OLD} --out out/review",
        f"rate fleet.toml --edition {OLD} --out out/worksheet",
    ],
    "filing": [
        *FILING_SETUP,
        f"filing add {FILING} rates.csv --remarks Enclosed",
        f"filing remove {FILING} rates",
        f"filing redate {FILING} --effective 2032-09-01",
        f"filing record {FILING} signed-off",
        f"filing submit {FILING}",
        f"filing record {FILING} approved --effective 2032-08-01",
        f"filing circular {FILING}",
        f"filing record {FILING} reopened --note Again",
        f"filing record {FILING} withdrawn --note Dropped",
    ],
    "outputs": [
        "init other",
        "templates --out out/templates",
        f"tables {get_specimen_path(NC)} --out out/tables",
        "compare rates.csv other/samples/base-rates.csv --out out/comparison",
        f"rate-book {BOOK} --edition {NC_DIRECTORY} --out out/book.csv",
        f"impact {NC_DIRECTORY} {NC_DIRECTORY} {BOOK} --out out/impact",
        f"indicate {SAMPLES_DIRECTORY / 'indication.toml'} --out out/exhibits",
        f"develop {SAMPLES_DIRECTORY / 'development.toml'} --out out/exhibits",
        f"develop {SAMPLES_DIRECTORY / 'development.toml'} --average simple --out out/exhibits",
        f"derive {RATE_RULES} {SAMPLES_DIRECTORY / 'base-rates.csv'} --out out/exhibits",
    ],
}
READ_ONLY_COMMANDS = [f"check {OLD}", f"history {OLD}", "status", "preflight rates.csv", f"filing show {FILING}"]
#: `build` has its own test here. The forms of `open` are in test_commit_invariant_app.py.
OTHER_COMMANDS = ["build", "open"]


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("FILINGKIT_HOME", str(tmp_path / "home"))
    (tmp_path / "home" / "journals").mkdir(parents=True)
    create_fleet_workspace(tmp_path)
    (tmp_path / "extracted").mkdir()
    (tmp_path / "rates.csv").write_text("Class,Factor\nTruck,1.25\nBus,1.50\n")
    (tmp_path / "changes.toml").write_text("[scale]\nmsl = 1.10\n")
    return tmp_path


def split_command(command_line):
    return shlex.split(command_line.replace("\\", "/"))


def recover_workspace(workspace):
    """Do what the next command does before it reads anything."""
    with open_transaction():
        list_filing_directories(workspace)


def list_command_names(command, prefix=()):
    subcommands = getattr(command, "commands", {})
    names = [name for key, subcommand in subcommands.items() for name in list_command_names(subcommand, (*prefix, key))]
    return names or [" ".join(prefix)]


def test_every_command_is_covered():
    command_lines = [*itertools.chain(*SCENARIOS.values()), *READ_ONLY_COMMANDS, *OTHER_COMMANDS]
    names = list_command_names(typer.main.get_command(app))
    assert [name for name in names if not any(f"{line} ".startswith(f"{name} ") for line in command_lines)] == []


@requires_pango
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_kill_at_any_file_operation_leaves_old_or_new_state(run, workspace, scenario):
    for command_line in SCENARIOS[scenario]:
        if command_line.startswith("filing circular"):
            (workspace / FILING / "letter.toml").write_text(
                (SAMPLES_DIRECTORY / "letter.toml").read_text().partition("[notes]")[0]
            )
        old_tree = read_tree(workspace)
        with record_crash_states(workspace) as crash_trees:
            outcome = run(*split_command(command_line))
        assert outcome.status < 2 and read_tree(workspace) != old_tree, (command_line, outcome)
        assert find_partial_states(workspace, crash_trees, old_tree, lambda: recover_workspace(workspace)) == [], (
            command_line
        )


@requires_pango
@pytest.mark.parametrize("directory_name", ["extracted", "reports"])
def test_build_commits_its_editions_and_then_its_reports(run, workspace, directory_name):
    old_tree = read_tree(workspace)
    with record_crash_states(workspace) as crash_trees:
        assert run("build", "--jobs", "1").status == 0

    def is_selected(path):
        return path.is_relative_to(workspace / directory_name)

    assert (
        find_partial_states(workspace, crash_trees, old_tree, lambda: recover_workspace(workspace), is_selected) == []
    )


def test_read_only_commands_change_nothing(run, workspace):
    for command_line in FILING_SETUP:
        run(*split_command(command_line))
    for command_line in READ_ONLY_COMMANDS:
        with record_crash_states(workspace) as crash_trees:
            assert run(*split_command(command_line)).status == 0
        assert crash_trees in ([], [read_tree(workspace)]), command_line


@pytest.mark.parametrize(
    "command_line", [f"filing redate {FILING} --effective 2032-09-01", f"filing record {FILING} withdrawn --note No"]
)
def test_failed_write_at_any_step_is_rolled_back_immediately(run, workspace, monkeypatch, command_line):
    for setup_line in FILING_SETUP:
        run(*split_command(setup_line))
    old_tree, replace = read_tree(workspace), os.replace
    for denied_index in itertools.count():
        call_indexes = itertools.count()

        def deny_once(*paths, denied_index=denied_index, call_indexes=call_indexes):
            if paths[1].is_relative_to(workspace) and next(call_indexes) == denied_index:
                raise OSError(errno.EROFS, "Read-only file system")
            replace(*paths)

        monkeypatch.setattr(os, "replace", deny_once)
        if (outcome := run(*split_command(command_line))).status == 0:
            break
        assert outcome.status == 2 and "cannot write it" in outcome.err and read_tree(workspace) == old_tree
    assert denied_index > 5


def test_only_filesystem_package_modifies_files():
    mutators = {"write_text", "write_bytes", "mkdir", "rmdir", "unlink", "rename", "rmtree", "copytree", "touch"}
    # These write the log file and a browser's temporary directory.
    exempt_modules = {"core/logging_config.py", "rendering/pdf/chromium.py"}
    violations = []
    for path in (REPOSITORY_ROOT / "filingkit").rglob("*.py"):
        name = path.relative_to(REPOSITORY_ROOT / "filingkit").as_posix()
        if not name.startswith("core/filesystem/") and name not in exempt_modules:
            nodes = ast.walk(ast.parse(path.read_bytes()))
            violations += [f"{name}:{node.lineno}" for node in nodes if getattr(node, "attr", None) in mutators]
    assert violations == []


@pytest.mark.parametrize(
    ("input_name", "sample_name", "command_line"),
    [
        ("rates.csv", "base-rates.csv", f"derive {RATE_RULES} rates.csv --out ."),
        ("factors.csv", "triangle.csv", "develop factors.csv --out ."),
        ("factors.csv", "triangle.csv", "develop study.toml --out ."),
        (
            "r.csv",
            "risks.csv",
            f"rate-book r.csv {CLAIMS} --edition {NC_DIRECTORY} --out ./r.csv",
        ),
        (
            "r.unmatched-claims.csv",
            "claims.csv",
            f"rate-book {RISKS} r.unmatched-claims.csv --edition {NC_DIRECTORY} --out r.csv",
        ),
    ],
)
def test_output_never_overwrites_input(run, workspace, input_name, sample_name, command_line):
    shutil.copy(SAMPLES_DIRECTORY / sample_name, workspace / input_name)
    (workspace / "study.toml").write_text('triangle = "factors.csv"\n')
    old_tree = read_tree(workspace)
    outcome = run(*split_command(command_line))
    assert outcome.status == 2 and f"{input_name}: this file is an input" in outcome.err
    assert read_tree(workspace) == old_tree


@pytest.mark.parametrize(
    "output_name", [f"{NEW}/table_z.csv", f"{OLD}/revisions/9/table_z.csv", f"{FILING}/files/a.csv", "plans/old.csv"]
)
def test_output_never_overwrites_stored_file(run, workspace, output_name):
    for command_line in FILING_SETUP:
        run(*split_command(command_line))
    (workspace / "plans" / "old.csv").write_text("mine")
    old_tree = read_tree(workspace)
    outcome = run(*split_command(f"rate-book {BOOK} --edition {NC_DIRECTORY} --out {output_name}"))
    assert outcome.status == 2 and "where filingkit stores your work" in outcome.err
    assert read_tree(workspace) == old_tree


def test_every_stored_file_of_earlier_releases_is_protected():
    paths = [path for path in (REPOSITORY_ROOT / "tests" / "stored").glob("*-workspace/*/**/*") if path.is_file()]
    assert len(paths) > 100
    assert [path for path in paths if "printed" not in path.parts and not is_stored_path(path)] == []
