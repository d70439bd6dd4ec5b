"""A circular outside any filing is refused if it has blanks, or an attachment with covered text."""

import docx
import pytest
from reportlab.pdfgen.canvas import Canvas

from tests.support.paths import SAMPLES_DIRECTORY, replace_in_file


@pytest.fixture
def circular_arguments(run, fleet, tmp_path):
    run("draft", fleet, "--effective", "2032-07-01")
    run("approve", fleet.with_name("2032-07-01"))
    (tmp_path / "letter.toml").write_text((SAMPLES_DIRECTORY / "letter.toml").read_text().partition("[notes]")[0])
    return "circular", fleet, fleet.with_name("2032-07-01"), "--letter", "letter.toml", "--out", "out"


def test_unfilled_blank_in_letter_or_attachment_is_rejected(run, circular_arguments, tmp_path):
    (memo := docx.Document()).add_paragraph("The rates apply from {{effective}} to all risks.")
    memo.save(tmp_path / "memo.docx")
    assert "'{{effective}}' is still to be filled in" in run(*circular_arguments, "--attach", "memo.docx").err
    replace_in_file(tmp_path / "letter.toml", "made up, to show", "TBD, to show")
    assert "'TBD' is still to be filled in" in run(*circular_arguments).err and not (tmp_path / "out").exists()


def test_covered_text_is_reported_and_not_published(run, circular_arguments, tmp_path):
    canvas = Canvas(str(tmp_path / "memo.pdf"))
    canvas.drawString(70, 720, "This memorandum supports the proposed change in rates.")
    canvas.drawString(70, 700, "Margin 17.5%")
    canvas.rect(65, 695, 120, 18, fill=1)
    canvas.save()
    assert [finding["code"] for finding in run("preflight", "memo.pdf", "--json").json] == ["hidden-content"]
    refusal = run(*circular_arguments, "--attach", "memo.pdf")
    assert refusal.status == 2 and "Margin 17.5%" in refusal.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("footnote", ["Note: Losses are capped at basic limits.", "Source: statistical agent"])
def test_triangle_footnote_does_not_change_result(run, fleet, tmp_path, footnote):
    (tmp_path / "noted.csv").write_text(f"{(SAMPLES_DIRECTORY / 'triangle.csv').read_text()}\n{footnote}\n")
    expected = run("develop", SAMPLES_DIRECTORY / "triangle.csv", "--out", "out").out
    assert run("develop", "noted.csv", "--out", "out").out == expected and "warning" not in expected
