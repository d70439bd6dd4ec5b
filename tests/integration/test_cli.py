"""Invalid input, size limits, console encodings and start-up of the command line."""

import errno
import os
import subprocess
import sys

import pytest
from reportlab.pdfgen.canvas import Canvas

import filingkit
from tests.support.generated_editions import generate_tables
from tests.support.paths import (
    DAMAGE,
    LIABILITY,
    NC,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    get_specimen_path,
    snapshot_directory,
)
from tests.support.typesetter import Layout, typeset_edition


@pytest.mark.parametrize(
    ("name", "content", "expected_message"),
    [
        ("empty.pdf", b"", "empty"),
        ("cut.pdf", get_specimen_path(NC).read_bytes()[:20000], "damaged or cut off"),
        ("page.pdf", b"<html>Not found</html>", "not a PDF"),
        ("picture.txt", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        ("letter.txt", b"We like experience rating.", "no tables"),
        ("gone.pdf", None, "No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_invalid_source_file_is_rejected(run, tmp_path, name, content, expected_message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    outcome = run("extract", name)
    assert (outcome.status, outcome.out) == (2, "") and name in outcome.err and expected_message in outcome.err
    assert not (tmp_path / "extracted").exists()


def test_pdf_with_other_suffix_is_extracted_despite_missing_file(run, tmp_path):
    (tmp_path / "plan.txt").write_bytes(get_specimen_path(DAMAGE).read_bytes())
    assert run("extract", "gone.pdf", "plan.txt").status == 2
    assert (tmp_path / "extracted" / DAMAGE / "table_c.csv").exists()


@pytest.mark.parametrize(
    ("size", "page_count", "expected_message"),
    [((612, 792), 1, "no tables"), ((9000, 792), 1, "60 inches"), ((9, 9), 10_001, "limit is 10,000")],
)
def test_pdf_without_plan_or_over_limits_is_rejected(run, tmp_path, size, page_count, expected_message):
    canvas = Canvas(str(tmp_path / "a.pdf"), size)
    for _ in range(page_count):
        canvas.showPage()
    canvas.save()
    outcome = run("extract", "a.pdf")
    assert outcome.status == 2 and expected_message in outcome.err


def test_row_and_byte_limits_are_enforced(run, monkeypatch):
    monkeypatch.setattr("filingkit.documents.records.reader.MAX_ROWS", 110)
    assert (
        "over 110 rows"
        in run(
            "rate-book",
            SAMPLES_DIRECTORY / "risks.csv",
            SAMPLES_DIRECTORY / "claims.csv",
            "--edition",
            get_edition_directory(NC),
            "--out",
            "o.csv",
        ).err
    )
    monkeypatch.setattr("filingkit.core.filesystem.MAX_FILE_BYTES", 1000)
    assert "is over" in run("extract", get_specimen_path(NC)).err


@pytest.mark.parametrize(("function_name", "error_number"), [("fsync", errno.ENOSPC), ("mkdir", errno.EACCES)])
def test_write_failure_leaves_workspace_unchanged(run, edition, monkeypatch, tmp_path, function_name, error_number):
    def raise_os_error(*_, **__):
        raise OSError(error_number, os.strerror(error_number))

    edition_directory = edition(LIABILITY)
    old_snapshot = snapshot_directory(tmp_path)
    monkeypatch.setattr(os, function_name, raise_os_error)
    for command in (
        ("approve", edition_directory),
        ("extract", get_specimen_path(NC)),
        ("diff", edition_directory, edition_directory, "--out", "d"),
    ):
        outcome = run(*command)
        assert outcome.status == 2 and os.strerror(error_number) in outcome.err
    assert snapshot_directory(tmp_path) == old_snapshot


def test_check_rejects_directory_that_is_not_an_edition(run, tmp_path):
    assert "no such folder" in run("check", "nowhere").err
    assert "<plan>/<YYYY-MM-DD>" in run("check", tmp_path).err


def test_init_preserves_existing_files(run, tmp_path):
    run("init", "w")
    (tmp_path / "w" / "samples" / "letter.toml").write_text("mine")
    assert run("init", "w").status == 0 and (tmp_path / "w" / "samples" / "letter.toml").read_text() == "mine"


@pytest.mark.parametrize("encoding", ["cp437", "cp1252", "ascii"])
def test_non_ascii_text_is_printed_on_legacy_console(encoding, tmp_path):
    risk = tmp_path / "dossier été" / "risque №1.toml"
    risk.parent.mkdir()
    risk.write_text(
        (SAMPLES_DIRECTORY / "nc-liability-risk.toml").read_text().replace("C-300", "Café №1"), encoding="utf-8"
    )
    command = [sys.executable, "-m", "filingkit", "rate", risk, "--edition", get_edition_directory(NC)]
    process = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True)
    assert (process.returncode, process.stderr) == (0, b"") and b"Factor 0.89" in process.stdout


@pytest.mark.parametrize(
    ("arguments", "forbidden_modules"),
    [
        (["--help"], {"pydantic", "numpy", "jinja2", "pypdfium2"}),
        (["check", str(get_edition_directory(NC))], {"weasyprint", "pandas", "pdfplumber"}),
    ],
)
def test_heavy_libraries_are_imported_lazily(arguments, forbidden_modules):
    process = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "filingkit", *arguments], capture_output=True, text=True
    )
    assert process.returncode == 0
    assert forbidden_modules.isdisjoint(line.split("|")[-1].strip() for line in process.stderr.splitlines())


def test_public_api_names_are_stable_and_documented():
    assert sorted(filingkit.__all__) == [
        "BookRating",
        "FilingError",
        "Finding",
        "Rating",
        "check",
        "compare",
        "extract",
        "rate",
        "rate_book",
        "tables",
    ]
    assert all(getattr(filingkit, name).__doc__ for name in filingkit.__all__)


def test_windows_expands_only_path_arguments(run, tmp_path, monkeypatch):
    monkeypatch.setattr("filingkit.cli.IS_WINDOWS", True)
    monkeypatch.setenv("word", "other")
    typeset_edition(
        tmp_path / "a.pdf", "nc-liability", generate_tables("nc-liability", 1), Layout(password="pa$$word*")
    )
    assert run("extract", "*.pdf", "--password", "pa$$word*", "--into", "%word%").status == 0
    assert run("approve", "other/nc-liability/*", "--reason", "*", "--by", "~").status == 0
    change = run("history", "other/nc-liability/*", "--json").json[-1]["change"]
    assert (change["reason"], change["who"]) == ("*", "~")


def test_missing_argument_is_named(run):
    outcome = run("rate")
    assert outcome.status == 2 and "Missing argument" in outcome.err and "RISK" in outcome.err
