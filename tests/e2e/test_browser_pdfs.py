"""PDFs on a machine where WeasyPrint cannot load."""

import json
import subprocess
import sys

import pytest

from tests.support.paths import (
    CHROMIUM_PATH,
    DAMAGE,
    SAMPLES_DIRECTORY,
    get_edition_directory,
    get_specimen_path,
    read_pdf_page_texts,
)


def run_without_pango(directory, *arguments, browser=True):
    code = "import sys; sys.modules['weasyprint'] = None; from filingkit.cli import main; "
    code += "" if browser else "import filingkit.rendering.pdf.chromium as b; b.find_browsers = list; "
    command = [sys.executable, "-c", f"{code}main()", *map(str, arguments)]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True)


@pytest.mark.skipif(not CHROMIUM_PATH, reason="there is no Chromium here")
def test_browser_prints_a_complete_circular(run, tmp_path):
    run("draft", get_edition_directory(DAMAGE), "--effective", "2031-04-01", "--into", "drafts")
    new = "drafts/car-physical-damage/2031-04-01"
    result = run_without_pango(
        tmp_path,
        "circular",
        get_edition_directory(DAMAGE),
        new,
        "--letter",
        SAMPLES_DIRECTORY / "letter.toml",
        "--out",
        "c",
    )
    assert result.returncode == 0 and "printed by the browser" in result.stderr, result.stderr
    assert "browser" in json.loads((tmp_path / "c" / "manifest.json").read_text())["renderer"]
    _, contents, *plan = (" ".join(page.split()) for page in read_pdf_page_texts(tmp_path / "c" / "circular.pdf"))
    for number, page in enumerate(plan, 1):
        assert all(text in page for text in (f"Page {number} of {len(plan)}", "2031.04.01", "DRAFT: not signed off"))
    example = next(number for number, page in enumerate(plan, 1) if "Experience Rating Example" in page)
    assert f"Experience Rating Example {example}" in contents


def test_html_is_written_without_any_pdf_renderer(tmp_path):
    (tmp_path / "source_pdfs").mkdir()
    (tmp_path / "source_pdfs" / "a.pdf").write_bytes(get_specimen_path(DAMAGE).read_bytes())
    built = run_without_pango(tmp_path, "build", browser=False)
    assert built.returncode == 0 and "Install Edge, Chrome or Chromium" in built.stderr
    written = sorted(path.name for path in (tmp_path / "reports" / DAMAGE).iterdir())
    assert written == ["plan.html", "review.html", "verification.html"]
    rendered = run_without_pango(tmp_path, "render", f"extracted/{DAMAGE}", "--out", "p", browser=False)
    assert rendered.returncode == 2 and (tmp_path / "p" / "plan.html").exists()
