"""The checks before publication: placeholders, internal paths, missing text and hidden content."""

import io

import openpyxl
import pytest

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.core.filesystem.transaction import open_transaction
from filingkit.rendering.publication import FileKind, OutgoingFile, publish_files
from filingkit.rendering.publication.hidden_content import find_hidden_content
from filingkit.rendering.publication.readback import find_missing_text
from filingkit.rendering.publication.sanitization import normalize_characters


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("From {{effective}}", "unresolved-placeholder"),
        ("See INPUT_PATH.", "internal-name"),
        ("Compared with Old Rates.xlsx.", "internal-name"),
    ],
)
@pytest.mark.parametrize("name", ["page.html", "table.csv"])
def test_a_refusal_changes_no_file(tmp_path, name, text, code):
    (obsolete_path := tmp_path / "obsolete.txt").write_text("kept")
    text = text.replace("INPUT_PATH", str(obsolete_path))
    files = {tmp_path / "first.html": OutgoingFile(b"<p>Clean</p>"), tmp_path / name: OutgoingFile(text.encode())}
    with pytest.raises(FilingError) as raised, open_transaction():
        read_bytes(obsolete_path)
        publish_files(files, internal_names=["old rates.xlsx"], obsolete_paths=[obsolete_path])
    assert raised.value.code == code and list(tmp_path.iterdir()) == [obsolete_path]
    assert publish_files({tmp_path / name: OutgoingFile(text.encode(), FileKind.INTERNAL)}) == [tmp_path / name]


def test_ordinary_text_is_not_mistaken_for_a_path_or_a_placeholder(tmp_path):
    content = b"<style>a{b{c}}</style><p>Limits 20/40, and/or home/work/school, https://example.org/home/rates {1}</p>"
    publish_files({tmp_path / "page.html": OutgoingFile(content)})
    assert (tmp_path / "page.html").read_bytes() == content


def test_symbol_font_codes_are_mapped_only_where_the_meaning_is_known():
    assert normalize_characters("\uf0b3 \uf0a3 \uf0b4 \uf0b7 \uf03c \uf06c") == "≥ ≤ × • &lt; \uf06c"


def test_removing_any_word_or_sign_from_a_file_is_detected():
    words = ["Factor", "for", "forty", "autos", "0.5", "10.55", "1,100", "100", "100", "−", "7", "%"]
    html = "".join(f"<td>{word}</td>" for word in words)
    assert find_missing_text([html], " ".join(reversed(words))) is None
    for index in range(len(words)):
        assert find_missing_text([html], " ".join(words[:index] + words[index + 1 :])), words[index]


def test_text_that_a_template_hides_in_print_is_not_expected():
    css = "@media screen { p { display: none; } } @media print { main .screen, #menu { display: none } }"
    html = f'<style>{css}</style><div class="a screen"><div>One</div> two</div><b id="menu">Three</b><p>Four</p>'
    assert find_missing_text([html], "FOUR") is None and "four" in find_missing_text([html], "")


def test_a_path_that_the_author_typed_is_published(tmp_path):
    content = rb"The pages are at \\server\manuals\rates.pdf and file:///home/manuals."
    with open_transaction():
        publish_files({tmp_path / "letter.html": OutgoingFile(content)})
    assert (tmp_path / "letter.html").read_bytes() == content


@pytest.mark.parametrize(
    ("target", "expected_count"), [("file:///H:/Actuarial/margins.xlsx", 1), ("https://example.org/rates", 0)]
)
def test_a_link_to_a_local_file_is_hidden_content(target, expected_count):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["A1"].hyperlink = "Backup", target
    workbook.save(stream := io.BytesIO())
    assert len(find_hidden_content("rates.xlsx", stream.getvalue())) == expected_count
