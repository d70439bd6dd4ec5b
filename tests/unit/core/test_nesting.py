"""Deeply nested input is refused with the file's name, and input at the limit is read."""

import io
import zipfile
from pathlib import Path

import pytest

from filingkit.core.errors import FilingError
from filingkit.documents.backends.docx.parser import read_word_file
from filingkit.documents.backends.spreadsheet.workbook import read_worksheets
from filingkit.documents.records.settings import read_settings_file

SCHEMAS = "http://schemas.openxmlformats.org"
RUN = "<w:r><w:t>text</w:t></w:r>"
PARAGRAPH = f"<w:p>{RUN}</w:p>"


def nest_tags(tag_names: str, content: str, depth: int) -> str:
    tags = tag_names.split()
    return "".join(f"<{tag}>" for tag in tags) * depth + content + "".join(f"</{tag}>" for tag in tags[::-1]) * depth


def build_docx(body: str = '<w:altChunk r:id="chunk"/>', chunk: bytes = b"") -> bytes:
    namespaces = (
        f'xmlns:w="{SCHEMAS}/wordprocessingml/2006/main" xmlns:m="{SCHEMAS}/officeDocument/2006/math" '
        f'xmlns:r="{SCHEMAS}/officeDocument/2006/relationships"'
    )
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<wordprocessingml/>")
        archive.writestr("word/document.xml", f"<w:document {namespaces}><w:body>{body}</w:body></w:document>")
        archive.writestr("word/_rels/document.xml.rels", '<a><b Id="chunk" Type="aFChunk" Target="chunk"/></a>')
        archive.writestr("word/chunk", chunk)
    return output.getvalue()


def build_embedded_docx(depth: int) -> bytes:
    return build_docx(chunk=build_embedded_docx(depth - 1)) if depth else build_docx(PARAGRAPH)


#: By name: a function from a depth to a Word file, the greatest accepted depth, and a depth that is refused.
WORD_CASES = {
    "tables": (lambda depth: build_docx(nest_tags("w:tbl w:tr w:tc", PARAGRAPH, depth)), 48, 400),
    "content controls": (lambda depth: build_docx(nest_tags("w:sdt w:sdtContent", PARAGRAPH, depth)), 72, 2000),
    "insertions": (lambda depth: build_docx(f"<w:p>{nest_tags('w:ins', RUN, depth)}</w:p>"), 145, 2000),
    "text boxes": (lambda depth: build_docx(nest_tags("w:p w:r w:pict w:txbxContent", PARAGRAPH, depth)), 36, 400),
    "equations": (
        lambda depth: build_docx(
            f"<w:p><m:oMath>{nest_tags('m:e', '<m:r><m:t>text</m:t></m:r>', depth)}</m:oMath></w:p>"
        ),
        144,
        2000,
    ),
    "embedded HTML": (lambda depth: build_docx(chunk=f"<html>{nest_tags('span', 'text', depth)}".encode()), 398, 1500),
    "embedded Word files": (build_embedded_docx, 5, 7),
}


@pytest.mark.parametrize(("build", "max_depth", "excessive_depth"), WORD_CASES.values(), ids=WORD_CASES)
def test_word_nesting_limit(build, max_depth, excessive_depth):
    assert "'text'" in repr(read_word_file(build(max_depth), Path("nested.docx")).sections)
    for depth in (max_depth + 1, excessive_depth):
        with pytest.raises(FilingError, match=r"nested\.docx: its content is nested more than \d+ levels") as raised:
            read_word_file(build(depth), Path("nested.docx"))
        assert raised.value.code == "too-large"


@pytest.mark.parametrize("tag_names", ["div", "table tr td"])
def test_html_nesting_limit(tag_names):
    assert read_worksheets(nest_tags(tag_names, "text", 90).encode(), Path("nested.xls"))[0].rows[0] == ["text"]
    with pytest.raises(FilingError, match=r"nested\.xls: its content is nested more than 400 levels"):
        read_worksheets(nest_tags(tag_names, "text", 50_000).encode(), Path("nested.xls"))


@pytest.mark.parametrize("depth", [60, 100_000])
@pytest.mark.parametrize(("name", "template"), [("nested.json", '{{"a": {}}}'), ("nested.toml", "a = {}")])
def test_json_and_toml_nesting_limit(tmp_path, name, template, depth):
    (tmp_path / name).write_text(template.format("[" * depth + "]" * depth), "utf-8")
    with pytest.raises(FilingError, match=rf"{name}: its content is nested more than 50 levels"):
        read_settings_file(tmp_path / name)
