"""The manual's examples run as shown, and its references are complete."""

import json
import re
import shlex
import shutil

import pytest
import typer

import filingkit
from filingkit.cli import app
from filingkit.editions.plans.choices import Choices
from tests.support.generated_editions import read_tables
from tests.support.paths import FILINGS_DIRECTORY, REPOSITORY_ROOT, SAMPLES_DIRECTORY, requires_filings, requires_pango

DOCS_DIRECTORY = REPOSITORY_ROOT / "docs"
CODE_BLOCK_PATTERN = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.M | re.S)
PAGES = [
    path.name
    for path in sorted(DOCS_DIRECTORY.glob("*.md"))
    if re.search(r"^```(sh|python)$", path.read_text("utf-8"), re.M)
]
COMMANDS = sorted(typer.main.get_command(app).commands)


def accept_suggestions(directory, path):
    """Write the corrections file that the review page would download."""
    tables, corrections = read_tables(directory), []
    for finding in (finding for finding in filingkit.check(directory) if finding.severity == "error"):
        row = tables[finding.table][finding.row - 1]
        location = {"table": finding.table, "row": finding.row, "column": finding.column, "key": row["premium_from"]}
        change = {"was": row[finding.column] or None, "value": str(finding.suggestion)}
        corrections.append({"kind": "cell", **location, **change, "reason": "Accepted"})
    path.write_text(json.dumps({"format": 1, "edition": "/".join(directory.parts[-2:]), "corrections": corrections}))


@requires_pango
@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[requires_filings] * (page == "checking.md")) for page in PAGES]
)
def test_manual_page_examples_run(page, run, tmp_path):
    for source, name in (
        (SAMPLES_DIRECTORY, "samples"),
        (REPOSITORY_ROOT / "source_pdfs", "source_pdfs"),
        (REPOSITORY_ROOT / "extracted", "extracted"),
    ):
        shutil.copytree(source, tmp_path / name)
    if page == "checking.md":
        shutil.copy(FILINGS_DIRECTORY / "text" / "car-physical-damage-2013.txt", tmp_path)
    if page == "own-plan.md":
        shutil.copytree(DOCS_DIRECTORY / "examples", tmp_path, dirs_exist_ok=True)
    for language, name, text in CODE_BLOCK_PATTERN.findall((DOCS_DIRECTORY / page).read_text("utf-8")):
        if name:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if arguments[-1].startswith("corrections-"):
                accept_suggestions(tmp_path / arguments[1], tmp_path / arguments[-1])
            outcome = run(*arguments)
            assert (program, outcome.status) == ("filingkit", int("# status 1" in line)), (line, outcome)
            assert line.partition("# prints: ")[2] in outcome.out


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_an_example_and_is_in_the_reference(command, run):
    assert f"Example: filingkit {command}" in run(command, "--help").out
    assert f"| `{command} " in (DOCS_DIRECTORY / "commands.md").read_text("utf-8")


def test_each_finding_code_and_choice_is_documented():
    source = "".join(path.read_text("utf-8") for path in (REPOSITORY_ROOT / "filingkit").rglob("*.py"))
    codes = set(re.findall(r'(?:code=|"(?:error|warning|note)",\s+|severity, )"([a-z]+(?:-[a-z]+)+)"', source))
    assert (
        len(codes) > 40
        and [code for code in codes if f"`{code}`" not in (DOCS_DIRECTORY / "findings.md").read_text("utf-8")] == []
    )
    assert [
        name
        for name in Choices.model_fields
        if f"| `{name}` |" not in (DOCS_DIRECTORY / "rating.md").read_text("utf-8")
    ] == []


def test_each_error_has_a_documented_code():
    source = "".join(path.read_text("utf-8") for path in (REPOSITORY_ROOT / "filingkit").rglob("*.py"))
    codes = set(re.findall(r'Error\.create\(\s*"([a-z-]+)"', source))
    assert len(codes) > 15 and "raise FilingError(" not in source
    assert [code for code in codes if f"`{code}`" not in (DOCS_DIRECTORY / "findings.md").read_text("utf-8")] == []


def test_every_link_target_exists():
    for page in (*REPOSITORY_ROOT.glob("*.md"), *DOCS_DIRECTORY.glob("*.md")):
        for target, anchor in re.findall(
            r"\]\(([^)#]*)(?:#([^)]*))?\)", CODE_BLOCK_PATTERN.sub("", page.read_text("utf-8"))
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, (page.name, anchor)
