"""A redline and a comparison report mark a changed number in full, with its sign."""

from itertools import permutations

import pytest

from filingkit.documents.model import TableCell
from filingkit.rendering.html_diff import merge_elements, parse_html_body
from filingkit.rendering.reports.document_diff import _split_changed_passages

NUMBERS = (
    *("-0.018", "-0.007", "−0.018", "–0.007", "+0.007", "0.007", "-.018", "- 0.018", "(0.018)", "(0.007)"),
    *("$25,000", "$ 25,500", "-$25,000", "$-25,000", "($25,000)", "$(25,500)", "15.7%", "15.2 %", "(15.7%)", "$1M"),
)


def test_a_changed_number_is_marked_in_full():
    for old, new in permutations(NUMBERS, 2):
        old_text, new_text = (f"The modification is {number} for this risk." for number in (old, new))
        redline = merge_elements(parse_html_body(f"<p>{old_text}</p>"), parse_html_body(f"<p>{new_text}</p>"))
        assert [[element.text for element in redline.iter(tag)] for tag in ("del", "ins")] == [[old], [new]]
        runs = _split_changed_passages(TableCell(new_text, "page 1"), TableCell(old_text, "page 1"))
        assert [text for text, is_changed in runs if is_changed] == [new]


@pytest.mark.parametrize("template", ["10-{} autos", "0.500 - {} = 3", "Rule 5 – {} autos"])
def test_a_range_dash_or_subtraction_is_not_marked_as_a_sign(template):
    redline = merge_elements(*(parse_html_body(f"<p>Use {template.format(number)} here</p>") for number in (20, 25)))
    assert [element.text for element in redline.iter("ins")] == ["25"]
