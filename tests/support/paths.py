"""The paths of test data, file helpers, and the skip marks for optional dependencies."""

import shutil
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import pypdfium2
import pytest

from filingkit.documents.backends.ocr import is_ocr_available
from filingkit.rendering.pdf.renderer import NoPdfError, lay_out_html

REPOSITORY_ROOT = Path(__file__).resolve().parents[2]
FILINGS_DIRECTORY = REPOSITORY_ROOT.parent / "shared" / "filings"
MANUALS_DIRECTORY = REPOSITORY_ROOT.parent / "shared" / "manuals"
SAMPLES_DIRECTORY = REPOSITORY_ROOT / "filingkit" / "samples"
LIABILITY, DAMAGE, NC = EDITION_NAMES = (
    "car-liability/2020-05-01",
    "car-physical-damage/2013-04-01",
    "nc-liability/2015-03-01",
)
CHROMIUM_PATH = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
CHROMIUM_OFFLINE_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


def _has_pango():
    try:
        lay_out_html("")
    except NoPdfError:
        return False
    return True


requires_filings = pytest.mark.skipif(
    not FILINGS_DIRECTORY.is_dir(), reason="the reference filings in ../shared are not here"
)
requires_manuals = pytest.mark.skipif(not MANUALS_DIRECTORY.is_dir(), reason="the manuals in ../shared are not here")
requires_pango = pytest.mark.skipif(not _has_pango(), reason="Pango is missing, so PDFs cannot be written")
requires_ocr = pytest.mark.skipif(not is_ocr_available(), reason="the ocr extra is not installed")
requires_chromium = pytest.mark.skipif(not CHROMIUM_PATH, reason="Chromium is not on the PATH")


def get_edition_directory(name):
    return REPOSITORY_ROOT / "extracted" / name


def get_specimen_path(name):
    return REPOSITORY_ROOT / "source_pdfs" / f"specimen-{name.replace('/', '-')[:-6]}.pdf"


def snapshot_directory(directory):
    """Return each file's bytes by relative path. Lock files and the commit count are excluded."""
    files = (path for path in directory.rglob("*") if path.is_file() and path.suffix not in (".lock", ".commits"))
    return {path.relative_to(directory).as_posix(): path.read_bytes() for path in files}


def read_pdf_page_texts(path):
    with pypdfium2.PdfDocument(path) as pdf:
        return [" ".join(page.get_textpage().get_text_range().split()) for page in pdf]


def replace_in_file(path, old, new):
    """Replace the first occurrence of `old`, which must exist."""
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def import_script(path):
    """Import the script at `path` as a module."""
    spec = spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := module_from_spec(spec))
    return module
