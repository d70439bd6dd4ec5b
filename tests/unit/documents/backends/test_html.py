"""Captions, hidden text and struck-through text in pasted HTML and in saved web pages."""

from pathlib import Path

import pytest

from filingkit.documents.backends.clipboard import parse_html_content
from filingkit.documents.backends.html import read_html_blocks, read_html_sheets
from filingkit.web.forms.text_editor import TextEditor, convert_clipboard

PAGE_PATH = Path("page.html")
ROW_HTML = "<tr><td>A</td><td>1.1</td></tr>"


def convert_html(html, text=""):
    return convert_clipboard(TextEditor(()), {"html": html, "text": text})


def test_caption_becomes_a_paragraph_before_its_table():
    html = f"<p>Intro</p><table><caption>Factors apply above $5,000</caption>{ROW_HTML}</table>"
    for intro, caption, table in (parse_html_content(html).blocks, read_html_blocks(html.encode(), PAGE_PATH)):
        assert (intro.text, caption.text) == ("Intro", "Factors apply above $5,000")
        assert [cell.text for cell in table.all_rows[0]] == ["A", "1.1"]
    assert convert_html(html)["notice"] is None


@pytest.mark.parametrize(
    ("html", "expected_omission"),
    [
        ("Was <s>$500</s> now $750", "struck-through text '$500'"),
        ("<span style='text-decoration: line-through'>$<b>500</b></span>", "struck-through text '$500'"),
        ("<p hidden>$500<!-- comment --><style>p {}</style></p>", "hidden text '$500'"),
        ("a<span style='mso-hide:all'>$500</span>", "hidden text '$500'"),
        (f"<table><caption hidden>$500</caption>{ROW_HTML}</table>", "hidden text '$500'"),
        (f"<table><tbody style='display:none'><tr><td>B<td>$500<tbody>{ROW_HTML}</table>", "hidden text 'B $500'"),
        (f"<table><tr hidden><td>B<td>$500{ROW_HTML}</table>", "hidden text 'B $500'"),
        ("<table><tr><td>B<td style='text-decoration:line-through'>$500</table>", "struck-through text '$500'"),
        ("<table><tr><td>B<td><del>$500</del></table>", "struck-through text '$500'"),
        ("<s>$500</s>" * 7, "struck-through text '$500', '$500', '$500', '$500', '$500' and 2 more"),
    ],
)
def test_omitted_text_is_quoted_in_the_notice(html, expected_omission):
    response = convert_html(html, text="$500")
    assert "500" not in response["html"]
    assert response["notice"].startswith(f"Not pasted: {expected_omission}. ")


def test_hidden_elements_without_text_cause_no_notice():
    html = f"<style>td {{}}</style><table>{ROW_HTML}<tr style='display:none'><td>&nbsp;</td></tr></table>"
    assert convert_html(html)["notice"] is None


def test_web_page_rows_inherit_the_format_of_their_row_group():
    groups = (f"<tbody {attribute}>{ROW_HTML}" for attribute in ("", "hidden", "style='text-decoration:line-through'"))
    [sheet] = read_html_sheets(f"<table>{''.join(groups)}</table>".encode(), PAGE_PATH)
    assert (sheet.hidden_rows, sheet.strikethrough_cells) == ({1}, {(2, 0), (2, 1)})
