"""Stored files under process kills, open and read-only files, sync clients, and users' additional files."""

import base64
import hashlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from filingkit.core import filesystem
from filingkit.editions.repository import load_history
from tests.support.fleet_workspace import (
    CORRECTED_FACTOR,
    CORRECTION_ARGUMENTS,
    FLEET_EDITION,
    REISSUED_TEXT,
    SOURCE_FACTOR,
    SOURCE_TEXT,
    compute_fleet_factor,
    get_unresolved_codes,
    parse_suggested_command,
)
from tests.support.paths import (
    NC,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    read_pdf_page_texts,
    replace_in_file,
    requires_pango,
    snapshot_directory,
)
from tests.support.process_kill import KILL_SIGNAL, run_until_killed
from tests.support.windows import WindowsFiles

#: A process takes seconds to start under Wine, so there one command stands for all.
IS_WINDOWS = os.name == "nt"


def snapshot_visible_files(directory):
    """Return the lines of each non-hidden file, without timestamps."""
    snapshot = {
        name: data for name, data in snapshot_directory(directory).items() if not Path(name).name.startswith(".")
    }
    return {name: [line for line in data.splitlines() if b"when" not in line] for name, data in snapshot.items()}


def restore_directory(directory, backup):
    shutil.rmtree(directory)
    shutil.copytree(backup, directory)


def kill_correction():
    """Leave `correct` with its table replaced, and everything else written but not committed."""
    assert run_until_killed(1, *COMMANDS["correct"], path_filter=".filingkit.commits") == KILL_SIGNAL


COMMANDS = {
    "correct": ("correct", f"extracted/{FLEET_EDITION}", *CORRECTION_ARGUMENTS),
    "approve": ("approve", f"extracted/{FLEET_EDITION}", "--by", "QA"),
    "replace": ("extract", "other.txt"),
    "first": ("extract", "other.txt", "--effective", "2032-01-01"),
    "draft": ("draft", f"extracted/{FLEET_EDITION}", "--effective", "2032-01-01"),
}


@pytest.mark.parametrize("command", ["correct"] if IS_WINDOWS else COMMANDS)
def test_kill_at_any_step_leaves_old_or_new_state(run, fleet, tmp_path, command):
    store = tmp_path / "extracted"
    (tmp_path / "other.txt").write_text(REISSUED_TEXT.replace("ELIGIBILITY", "WHO IS RATED"))
    (fleet / "rules" / "comments.docx").write_text("mine")
    backup, old = shutil.copytree(store, tmp_path / "saved"), snapshot_visible_files(store)
    assert run(*COMMANDS[command]).status == 0
    new, is_committed_by_step = snapshot_visible_files(store), []
    for step in itertools.count(1):
        restore_directory(store, backup)
        if run_until_killed(step, *COMMANDS[command]) != KILL_SIGNAL:
            break
        assert run("status").status == 0 and snapshot_visible_files(store) in (old, new), step
        is_committed_by_step.append(snapshot_visible_files(store) == new)
        if not is_committed_by_step[-1]:
            assert run(*COMMANDS[command]).status == 0 and snapshot_visible_files(store) == new
        assert not list(tmp_path.glob("*.journal")) + list(tmp_path.rglob("*.tmp"))
    assert (
        len(is_committed_by_step) > 15
        and is_committed_by_step == sorted(is_committed_by_step)
        and set(is_committed_by_step) == {False, True}
    )


def test_kill_during_rollback_is_recovered(run, fleet, tmp_path):
    store, old = tmp_path / "extracted", snapshot_visible_files(tmp_path / "extracted")
    kill_correction()
    assert snapshot_visible_files(store) != old
    backup, [journal] = shutil.copytree(store, tmp_path / "saved"), tmp_path.glob("*.journal")
    journal_bytes = journal.read_bytes()
    for step in itertools.count(1):
        restore_directory(store, backup)
        journal.write_bytes(journal_bytes)
        status = run_until_killed(step, "check", fleet)
        assert compute_fleet_factor(tmp_path) == SOURCE_FACTOR and snapshot_visible_files(store) == old
        if status != KILL_SIGNAL:
            break
    assert step > 8


def test_edit_after_kill_is_kept_and_stale_journal_is_ignored(run, fleet, tmp_path):
    kill_correction()
    [journal] = tmp_path.glob("*.journal")
    stale = journal.read_bytes()
    replace_in_file(fleet / "table_z.csv", "90000", "91000")
    assert "edited" in get_unresolved_codes(fleet) and "91000" in (fleet / "table_z.csv").read_text()
    replace_in_file(fleet / "table_z.csv", "91000", "90000")
    assert run("correct", fleet, "--adopt", "--reason", "Erratum").status == 0
    journal.write_bytes(stale)
    assert compute_fleet_factor(tmp_path) == CORRECTED_FACTOR and not journal.exists()


def test_user_files_are_never_moved_or_copied(run, fleet, monkeypatch):
    user_files = [fleet / name for name in ("rules/comments.docx", "table_notes.csv", "table_z (1).csv", "mail/a.msg")]
    for path in user_files:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    before = [path.stat().st_ino for path in (fleet, *user_files)]
    monkeypatch.chdir(fleet)
    for command in (("correct", ".", *CORRECTION_ARGUMENTS), ("approve", "."), ("restore", ".", "1")):
        assert run(*command).status == 0
    assert [path.stat().st_ino for path in (fleet, *user_files)] == before
    assert list(snapshot_directory(fleet).values()).count(b"mine") == len(user_files)


@pytest.mark.parametrize(("name", "status"), [("notes.txt", 0), ("table_x.csv", 1), ("table_z.csv", 2)])
def test_file_saved_during_write_is_kept(run, fleet, monkeypatch, name, status):
    path, write = fleet / name, filesystem.write_file
    user_content = (
        (path.read_bytes() if path.exists() else b"0.900").replace(b"0.900", b"0.901").replace(b"90000", b"91000")
    )

    def write_and_save(target, content):
        write(target, content)
        path.write_bytes(user_content)

    monkeypatch.setattr("filingkit.editions.repository.write_file", write_and_save)
    outcome = run(*COMMANDS["correct"])
    assert (
        outcome.status == status
        and path.read_bytes() == user_content
        and len(load_history(fleet)) == (1 if status == 2 else 2)
    )
    assert status < 2 or f"{name}: someone saved it" in outcome.err


@pytest.mark.parametrize("name", ["table_z.csv", "edition.toml"])
def test_open_file_is_reported_and_nothing_changes(run, fleet, tmp_path, monkeypatch, name):
    windows, before = WindowsFiles(monkeypatch), snapshot_directory(tmp_path / "extracted")
    windows.open_file(fleet / name)
    refusal = run(*COMMANDS["correct"])
    assert refusal.status == 2 and name in refusal.err and "Close it" in refusal.err
    assert snapshot_directory(tmp_path / "extracted") == before and not (fleet / "revisions").exists()
    windows.open_file(fleet / name, refusals=2)
    assert run(*COMMANDS["correct"]).status == 0 and compute_fleet_factor(tmp_path) == CORRECTED_FACTOR


def test_unrelated_open_or_read_only_files_do_not_block_writes(run, fleet, tmp_path, monkeypatch):
    windows = WindowsFiles(monkeypatch)
    run("approve", fleet)
    (fleet / "signed.pdf").write_text("mine")
    windows.open_file(fleet / "table_x.csv")
    for path in (fleet / "signed.pdf", fleet / "table_y.csv", *(fleet / "revisions" / "1").glob("*.*")):
        path.chmod(0o444)
    assert run(*COMMANDS["correct"]).status == 0 and run("approve", fleet).status == 0
    if os.name == "nt":
        return  # Wine, run as root, replaces a read-only file.
    (fleet / "table_z.csv").chmod(0o444)
    refusal = run("restore", fleet, "1")
    assert refusal.status == 2 and "table_z.csv" in refusal.err and "read-only" in refusal.err
    assert compute_fleet_factor(tmp_path) == CORRECTED_FACTOR


def test_past_revision_is_never_overwritten(run, fleet):
    first = snapshot_directory(fleet)
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    run("approve", fleet)
    snapshot = snapshot_directory(fleet / "revisions")
    (fleet / "corrections.json").unlink()
    for name, data in first.items():  # As a sync client or git may put back an older state.
        (fleet / name).write_bytes(data)
    replace_in_file(fleet / "parameters.toml", "close_up", "keep_place")
    assert (
        "manifest-damaged" in get_unresolved_codes(fleet)
        and run(*parse_suggested_command(run("status").out, "restore")).status == 0
    )
    assert (
        snapshot.items() <= snapshot_directory(fleet / "revisions").items()
        and compute_fleet_factor(fleet.parents[2]) == CORRECTED_FACTOR
    )
    assert [manifest.revision for manifest in load_history(fleet)] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("is_recreated", [False, True])
def test_interrupted_format_1_write_is_recovered(run, fleet, tmp_path, is_recreated):
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    before = snapshot_directory(fleet)
    fleet.rename(fleet.with_name(f".{fleet.name}.old"))
    if is_recreated:
        (fleet / "rules").mkdir(parents=True)
        (fleet / "notes.txt").write_bytes(before.setdefault("notes.txt", b"mine"))
    assert compute_fleet_factor(tmp_path) == CORRECTED_FACTOR and snapshot_directory(fleet) == before


@pytest.mark.parametrize(("journal_revision", "expected_factor"), [(3, SOURCE_FACTOR), (2, CORRECTED_FACTOR)])
def test_format_2_and_3_journal_is_rolled_back_unless_manifest_was_written(
    run, fleet, tmp_path, journal_revision, expected_factor
):
    before = snapshot_directory(fleet)
    run(*COMMANDS["correct"])
    entries = [
        {
            "name": name,
            "old_base64": base64.b64encode(before[name]).decode() if name in before else None,
            "new_sha256": hashlib.sha256(data).hexdigest(),
        }
        for name, data in snapshot_directory(fleet).items()
        if before.get(name) != data
    ]
    journal = {"format": 1, "revision": journal_revision, "files": entries, "new_folders": ["revisions"]}
    (journal_path := fleet.with_name(f".{fleet.name}.journal")).write_text(json.dumps(journal))
    assert compute_fleet_factor(tmp_path) == expected_factor and not journal_path.exists()
    assert (snapshot_directory(fleet) == before) == (expected_factor == SOURCE_FACTOR)


@requires_pango
def test_build_regenerates_reports_left_stale_by_kill(run, edition, tmp_path):
    directory, pdf = edition(NC, bare=True), tmp_path / "reports" / NC / "plan.pdf"
    (tmp_path / "source_pdfs").mkdir()
    run("build")
    replace_in_file(directory / "table_a.csv", "51,0.003", "51,0.002")
    assert run_until_killed(1, "build", path_filter="plan.html") == KILL_SIGNAL
    stale = read_pdf_page_texts(pdf)
    replace_in_file(directory / "table_a.csv", "51,0.002", "51,0.003")
    assert run("build").status == 0 and read_pdf_page_texts(pdf) != stale and not list(pdf.parent.glob("*.tmp"))
    inode = pdf.stat().st_ino
    assert run("build").status == 0 and pdf.stat().st_ino == inode


def test_locked_report_is_reported_and_others_are_written(run, fleet, tmp_path, monkeypatch):
    windows, report_directory = WindowsFiles(monkeypatch), tmp_path / "reports" / FLEET_EDITION
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    windows.open_file(report_directory / "plan.html")
    built, index = run("build"), (tmp_path / "reports" / "index.html").read_text()
    assert (
        built.status == 2
        and "plan.html" in built.err
        and "Erratum" in (report_directory / "verification.html").read_text()
    )
    assert f'{FLEET_EDITION}/review.html"' in index and f'{FLEET_EDITION}/plan.html"' not in index
    windows.close_file(report_directory / "plan.html")
    assert run("build").status == 0 and "0.670" in (report_directory / "plan.html").read_text()


def test_removing_edition_removes_its_reports_but_not_user_files(run, fleet, tmp_path):
    for day in ("2032-01-01", "2033-01-01"):
        run("draft", fleet, "--effective", day)
    run("build")
    reports = tmp_path / "reports" / fleet.parent.name
    (reports / "2033-01-01" / "notes.txt").write_text("mine")
    for day in ("2032-01-01", "2033-01-01"):
        shutil.rmtree(fleet.with_name(day))
    assert run("build").status == 0 and not (reports / "2032-01-01").exists()
    assert snapshot_directory(reports / "2033-01-01") == {"notes.txt": b"mine"}


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition):
    for _ in range(600):
        if result := condition():
            return result
        time.sleep(0.1)
    return None


@pytest.mark.skipif(sys.platform != "linux", reason="processes are looked for in /proc")
def test_killed_build_leaves_no_worker(fleet, tmp_path):
    for year in range(2032, 2040):
        (tmp_path / "source_pdfs" / f"{year}.txt").write_text(SOURCE_TEXT.replace("2031.01.01", f"{year}.01.01"))
    build = subprocess.Popen([sys.executable, "-m", "filingkit", "build", "--jobs", "2"], stdout=subprocess.DEVNULL)
    assert wait_until(lambda: (tmp_path / "reports" / fleet.parent.name / "2032-01-01").exists())
    parents = {path.parent.name: path for path in Path("/proc").glob("[0-9]*/stat")}
    workers = [pid for pid, path in parents.items() if is_running(pid) and f" {build.pid} " in path.read_text()]
    build.kill()
    build.wait()
    assert len(workers) >= 2 and wait_until(lambda: not any(map(is_running, workers)))


def test_book_results_and_totals_are_replaced_atomically(run, tmp_path, monkeypatch):
    for name in ("r.csv", "r.control-totals.csv"):
        (tmp_path / name).write_text("last month's")
    book = (
        "rate-book",
        SAMPLES_DIRECTORY / "risks.csv",
        SAMPLES_DIRECTORY / "claims.csv",
        "--edition",
        get_edition_directory(NC),
        "--out",
        "r.csv",
    )
    (windows_files := WindowsFiles(monkeypatch)).open_file(tmp_path / "r.control-totals.csv")
    assert "r.control-totals.csv: cannot write it" in run(*book).err
    assert (tmp_path / "r.csv").read_text() == "last month's"
    windows_files.close_file(tmp_path / "r.control-totals.csv")
    assert run(*book).status < 2 and "risk_id" in (tmp_path / "r.csv").read_text("utf-8")
