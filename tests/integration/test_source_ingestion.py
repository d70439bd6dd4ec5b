"""Sources that change, are duplicated or are proofs never replace a user's work without a request."""

import os
import shutil
import subprocess

import pytest

import filingkit
from filingkit.editions.repository import load_edition, load_history
from tests.support.fleet_workspace import (
    CORRECTED_FACTOR,
    CORRECTION_ARGUMENTS,
    ERRATUM_ARGUMENTS,
    FLEET_EDITION,
    REISSUED_FACTOR,
    REISSUED_TEXT,
    SOURCE_FACTOR,
    SOURCE_TEXT,
    compute_fleet_factor,
    get_unresolved_codes,
    parse_suggested_command,
)
from tests.support.generated_editions import generate_tables, read_tables
from tests.support.paths import (
    FILINGS_DIRECTORY,
    LIABILITY,
    NC,
    get_specimen_path,
    replace_in_file,
    requires_filings,
    requires_pango,
    snapshot_directory,
)
from tests.support.typesetter import Layout, typeset_edition


def get_approver(run):
    return run("status", "--json").json[0]["approved_by"]


@pytest.fixture
def source(fleet, tmp_path):
    return tmp_path / "source_pdfs" / "plan.txt"


@pytest.fixture
def signed_off_edition(run, fleet):
    assert run("correct", fleet, *CORRECTION_ARGUMENTS).status == 0 and run("approve", fleet, "--by", "QA").status == 0
    return fleet


@requires_filings
def test_undated_amended_copy_is_not_stored_as_new_edition(run, tmp_path):
    text = (FILINGS_DIRECTORY / "text" / "car-physical-damage-2013.txt").read_text("utf-8")
    (tmp_path / "first.txt").write_text(text.replace("2013.04.01", "2013.10.01"), "utf-8")
    (tmp_path / "amended.txt").write_text(text.replace("2013.04.01", "").replace("shall", "may", 1), "utf-8")
    assert run("extract", "first.txt").status == 1  # The conversion has damaged cells.
    outcome = run("extract", "amended.txt")
    assert outcome.status == 2 and "amended copy" in outcome.err and "--effective 2013-10-01" in outcome.err
    assert [path.name for path in (tmp_path / "extracted" / "car-physical-damage").glob("2*")] == ["2013-10-01"]


def test_resaved_pdf_keeps_corrections_and_sign_off(run, edition, tmp_path):
    directory, pdf = edition(LIABILITY), tmp_path / "source_pdfs" / get_specimen_path(LIABILITY).name
    for other in set(pdf.parent.iterdir()) - {pdf}:
        other.unlink()
    run("correct", directory, *ERRATUM_ARGUMENTS)
    run("approve", directory, "--by", "QA")
    before = snapshot_directory(directory)
    pdf.write_bytes(pdf.read_bytes() + b"% saved again\n")
    built = run("build")
    assert built.status == 0 and "source-resaved" in built.out and "Signed off" in built.out
    assert (
        snapshot_directory(directory) == before
        and '"picture"' in (tmp_path / "reports" / LIABILITY / "review.html").read_text()
    )
    assert "keeps 1 correction and the sign-off by QA" in run("extract", pdf).err
    assert get_approver(run) == "QA" and read_tables(directory)["table_c"][69]["msl"] == "103318"
    shutil.copy(get_specimen_path(LIABILITY), pdf)
    assert run("build").status == 0 and get_approver(run) == "QA" and len(load_history(directory)) == 4


@pytest.mark.parametrize(
    "saved", [SOURCE_TEXT.replace("\n", "\r\n").encode(), SOURCE_TEXT.encode("utf-16"), f"\n{SOURCE_TEXT}\n\n".encode()]
)
def test_resaved_text_keeps_corrections_and_sign_off(run, signed_off_edition, source, tmp_path, saved):
    replace_in_file(next((signed_off_edition / "rules").glob("*eligibility.md")), "is rated", "is to be rated")
    run("approve", signed_off_edition, "--by", "QA")
    before = snapshot_directory(signed_off_edition)
    source.write_bytes(saved)
    assert compute_fleet_factor(tmp_path) == CORRECTED_FACTOR and run("build").status == 0
    assert snapshot_directory(signed_off_edition) == before and get_approver(run) == "QA"


def test_renamed_or_moved_source_is_found(run, signed_off_edition, source, tmp_path):
    (source.parent / "old").mkdir()
    source.rename(source.parent / "old" / "2031.txt")
    source.write_text(REISSUED_TEXT.replace("2031.01.01", "2032.01.01"))
    assert run("build").status == 0 and "source-missing" not in get_unresolved_codes(signed_off_edition)
    assert [compute_fleet_factor(tmp_path), compute_fleet_factor(tmp_path, "2032-07-01")] == [
        CORRECTED_FACTOR,
        REISSUED_FACTOR,
    ]


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on the PATH")
def test_autocrlf_clone_has_same_bytes(run, signed_off_edition, tmp_path, tmp_path_factory):
    run("init", ".")
    clone = tmp_path_factory.mktemp("clone")
    git = ["git", "-c", "core.autocrlf=true", "-c", "user.name=T", "-c", "user.email=t@example.com"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "All"], ["clone", ".", clone]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    assert all(
        snapshot_directory(clone / name) == snapshot_directory(tmp_path / name) for name in ("source_pdfs", "extracted")
    )
    assert b"\r\n" in (clone / "plans" / "erewhon-fleet.toml").read_bytes()
    assert run("status", clone, "--json").json[0]["approved_by"] == "QA"


USER_EDITS = {
    "correction": lambda run, directory: run("correct", directory, *CORRECTION_ARGUMENTS),
    "sign-off": lambda run, directory: run("approve", directory),
    "rule text": lambda _, directory: replace_in_file(
        next((directory / "rules").glob("*eligibility.md")), "rated", "modified"
    ),
    "choices": lambda _, directory: replace_in_file(directory / "parameters.toml", "close_up", "keep_place"),
    "parameters": lambda _, directory: replace_in_file(
        directory / "parameters.toml", "gap_months = 3", "gap_months = 2"
    ),
    "tables": lambda _, directory: replace_in_file(directory / "table_z.csv", "0.660", "0.661"),
}


@pytest.mark.parametrize("name", ["plan.txt", "reissued.txt"])
@pytest.mark.parametrize("work", USER_EDITS)
def test_changed_source_requires_explicit_extract(run, fleet, source, tmp_path, work, name):
    USER_EDITS[work](run, fleet)
    before = snapshot_directory(fleet)
    source.with_name(name).write_text(REISSUED_TEXT)
    built = run("build")
    assert built.status == 1 and snapshot_directory(fleet) == before and run("status").status == 1
    assert "aelr_heavy at credibility 0.40 is 0.650, not 0.660" in built.out
    assert "is 0.650, not 0.660" in (tmp_path / "reports" / "index.html").read_text()
    extract_outcome = run(*parse_suggested_command(built.out, "extract"))
    assert extract_outcome.status == 0 and work in extract_outcome.err.partition("Not carried over")[2]
    assert (
        compute_fleet_factor(tmp_path) == REISSUED_FACTOR
        and run("build").status == 0
        and compute_fleet_factor(tmp_path) == REISSUED_FACTOR
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("$40,000", "$45,000", "Single limit is 45,000, not 40,000"), ("is rated", "is exempt", "'exempt' for 'rated'")],
)
def test_changed_parameter_or_word_is_reported(run, signed_off_edition, source, old, new, words):
    replace_in_file(source, old, new)
    assert words in run("build").out and "source-changed" in get_unresolved_codes(signed_off_edition)


def test_restoring_original_source_restores_corrections(run, signed_off_edition, source, tmp_path):
    source.write_text(REISSUED_TEXT)
    assert run("build").status == 1
    source.write_text(SOURCE_TEXT)
    assert run("build").status == 0 and compute_fleet_factor(tmp_path) == CORRECTED_FACTOR
    source.write_text(REISSUED_TEXT)
    assert run("extract", source).status == 0 and get_approver(run) is None
    source.write_text(SOURCE_TEXT)
    assert run(*parse_suggested_command(run("status").out, "extract")).status == 0
    assert compute_fleet_factor(tmp_path) == CORRECTED_FACTOR and get_approver(run) == "QA" and run("build").status == 0


def test_unedited_edition_follows_its_source(run, fleet, source, tmp_path):
    source.with_name("a copy.txt").write_text(SOURCE_TEXT + "\n")
    assert run("build").status == 0 and len(load_history(fleet)) == 1
    source.write_text(REISSUED_TEXT)
    for _ in range(2):
        assert (
            run("build").status == 0
            and compute_fleet_factor(tmp_path) == REISSUED_FACTOR
            and len(load_history(fleet)) == 2
        )


@pytest.mark.parametrize(("name", "status"), [("reissued.txt", 0), ("plan (conflicted copy).txt", 1)])
def test_later_source_is_reported_and_can_be_removed(run, fleet, source, tmp_path, name, status):
    source.with_name(name).write_text(REISSUED_TEXT)
    assert run("build").status == status and "sources-differ" in get_unresolved_codes(fleet)
    source.with_name(name).unlink()
    assert (
        run("build").status == 0
        and compute_fleet_factor(tmp_path) == SOURCE_FACTOR
        and "sources-differ" not in get_unresolved_codes(fleet)
    )


def test_printout_of_corrected_edition_is_not_conflict(run, signed_off_edition, source):
    source.with_name("printed.txt").write_text(SOURCE_TEXT.replace("0.660", "0.670"))
    assert run("build").status == 0 and get_approver(run) == "QA"


def test_build_keeps_restored_revision(run, fleet, source, tmp_path):
    source.with_name("reissued.txt").write_text(REISSUED_TEXT)
    run("build")
    assert (
        run("restore", fleet, "1").status == 0
        and run("build").status == 0
        and compute_fleet_factor(tmp_path) == SOURCE_FACTOR
    )


def test_source_with_overridden_date_keeps_that_date(run, fleet, source, tmp_path):
    shutil.rmtree(fleet)
    run("extract", source, "--effective", "2031-02-01")
    moved = fleet.with_name("2031-02-01")
    run("approve", moved)
    source.write_text(SOURCE_TEXT + "\n")
    assert run("build").status == 0 and not fleet.exists()
    source.write_text(REISSUED_TEXT)
    assert run(*parse_suggested_command(run("build").out, "extract")).status == 0
    assert compute_fleet_factor(tmp_path) == REISSUED_FACTOR and not fleet.exists()


@pytest.mark.parametrize("times", [(1, 2), (2, 1)])
@pytest.mark.parametrize(("right", "expected"), [("plan.txt", SOURCE_FACTOR), ("z.txt", REISSUED_FACTOR)])
@pytest.mark.parametrize("how", ["extract", "remove"])
def test_conflicting_sources_require_choice(run, fleet, source, tmp_path, times, right, expected, how):
    shutil.rmtree(fleet)
    other = source.with_name("z.txt")
    other.write_text(REISSUED_TEXT)
    for path, time in zip((source, other), times, strict=True):
        os.utime(path, (time * 10**8, time * 10**8))
    assert run("build").status == 1 and load_edition(fleet).source_name == "z.txt"
    with pytest.raises(filingkit.FilingError, match=r"z\.txt and source_pdfs/plan\.txt"):
        compute_fleet_factor(tmp_path)
    if how == "extract":
        assert run("extract", source.with_name(right)).status == 0
    else:
        (other if right == source.name else source).unlink()
    assert run("build").status == 0 and compute_fleet_factor(tmp_path) == expected


@requires_pango
def test_draft_proof_neither_replaces_draft_nor_takes_effect(run, edition, tmp_path):
    old = edition(NC, bare=True)
    draft, proofs = old.with_name("2031-03-01"), tmp_path / "source_pdfs"
    run("draft", old, "--effective", draft.name)
    run("render", draft, "--out", "proof")
    proofs.mkdir()
    shutil.copy(tmp_path / "proof" / "plan.pdf", proofs)
    before = snapshot_directory(draft)
    assert run("build").status == 0 and snapshot_directory(draft) == before
    replace_in_file(draft / "parameters.toml", "garage_premium = 6500", "garage_premium = 7000")
    assert run("build").status == 1 and len(load_history(draft)) == 1
    for into in ("extracted", "other/extracted"):
        assert "not in force until" in run("extract", proofs / "plan.pdf", "--into", into).err
        assert run("status", tmp_path / into / "..", "--json").json[-1]["state"] == "draft"
    run("render", draft, "--out", "again")
    assert "DRAFT" in (tmp_path / "again" / "plan.html").read_text()


@pytest.mark.parametrize("mark", ["DRAFT\n", "Draft for comment\n", "*** D R A F T ***\n"])
def test_source_marked_as_draft_is_draft(run, fleet, source, tmp_path, mark):
    source.with_name("next.txt").write_text(mark + REISSUED_TEXT.replace("2031.01.01", "2032.01.01"))
    assert run("build").status == 0 and compute_fleet_factor(tmp_path, "2032-07-01") == SOURCE_FACTOR
    assert (
        run("approve", fleet.with_name("2032-01-01")).status == 0
        and compute_fleet_factor(tmp_path, "2032-07-01") == REISSUED_FACTOR
    )
    source.with_name("proof.txt").write_text(mark + REISSUED_TEXT)
    assert "marked as a draft" in run("build").out and compute_fleet_factor(tmp_path) == SOURCE_FACTOR
    run("extract", source.with_name("proof.txt"))
    with pytest.raises(filingkit.FilingError, match=FLEET_EDITION):
        compute_fleet_factor(tmp_path)


@pytest.mark.parametrize("stamp", ["slanted", "large", "small"])
def test_draft_watermark_makes_draft(tmp_path, stamp):
    pdf = typeset_edition(
        tmp_path / "a.pdf", "nc-liability", generate_tables("nc-liability", 1), Layout(stamp=stamp, stamp_text="DRAFT")
    )
    [directory] = filingkit.extract(pdf, tmp_path / "extracted")
    assert load_history(directory)[-1].marked_draft
