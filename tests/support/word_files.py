"""Helpers that read and edit Word files independently of filingkit's reader."""

import copy
import itertools
import shutil
import subprocess

import docx
import pytest
from docx.oxml import OxmlElement
from docx.oxml.ns import qn

LIBREOFFICE_PATH = shutil.which("soffice")
requires_libreoffice = pytest.mark.skipif(not LIBREOFFICE_PATH, reason="LibreOffice is not here")

_CHANGE_IDS = itertools.count(100_000)


def convert_with_libreoffice(path):
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    command = [
        LIBREOFFICE_PATH,
        profile,
        "--headless",
        "--convert-to",
        "pdf",
        "--outdir",
        path.parent / "printed",
        path,
    ]
    subprocess.run(command, check=True, capture_output=True)
    return path.parent / "printed" / f"{path.stem}.pdf"


def read_docx_paragraphs(path, excluded_change="del"):
    """Return the text of the body's paragraphs and cells, without the `excluded_change` elements."""
    body = docx.Document(path).element.body
    for change in body.xpath(f".//w:{excluded_change}"):
        change.getparent().remove(change)
    texts = (paragraph.iter(qn("w:t"), qn("w:delText"), qn("m:t")) for paragraph in body.iter(qn("w:p")))
    return [text for parts in texts if (text := "".join(part.text or "" for part in parts))]


def add_tracked_change(document, old, new):
    """Replace `old` with `new` in the first run that contains it, as a tracked change."""
    text = next(element for element in document.element.body.iter(qn("w:t")) if old in element.text)
    run, (before, _, after) = text.getparent(), text.text.partition(old)
    for change, words in (("", before), ("w:del", old), ("w:ins", new), ("", after)):
        part = copy.deepcopy(run)
        inner = part.find(qn("w:t"))
        inner.text, inner.tag = words, qn("w:delText" if change == "w:del" else "w:t")
        inner.set(qn("xml:space"), "preserve")
        if change:
            part, wrapped = OxmlElement(change, {qn("w:id"): str(next(_CHANGE_IDS)), qn("w:author"): "A"}), part
            part.append(wrapped)
        run.addprevious(part)
    run.getparent().remove(run)
