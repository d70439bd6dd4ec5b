"""A worker process extracts the page texts of a long filing while the command loads."""

import pytest
from reportlab.pdfgen.canvas import Canvas

from filingkit.services.ingestion import prefetch


@pytest.fixture
def filing(tmp_path, monkeypatch):
    monkeypatch.setattr(prefetch, "_MIN_FILE_BYTES", 10)
    monkeypatch.setattr(prefetch.os, "cpu_count", lambda: 2)
    canvas = Canvas(str(tmp_path / "a.pdf"))
    for text in ("First page", "Second page"):
        canvas.drawString(70, 700, text)
        canvas.showPage()
    canvas.save()
    return tmp_path / "a.pdf"


def test_prefetched_texts_are_returned_only_for_identical_content(filing):
    texts_of = prefetch.prefetch_page_texts(filing, None)
    assert texts_of(filing.read_bytes()) == ["First page", "Second page"]
    assert texts_of(filing.read_bytes() + b"\n") is None


def test_damaged_or_missing_file_is_reported_by_the_reader(run, filing, tmp_path):
    filing.write_bytes(filing.read_bytes()[:200])
    outcome = run("extract", filing, "--into", tmp_path / "out")
    assert outcome.status == 2 and "damaged or cut off" in outcome.err
    assert prefetch.prefetch_page_texts(tmp_path / "none.pdf", None) is None
