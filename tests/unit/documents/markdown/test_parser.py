import pytest

from filingkit.documents.markdown.parser import parse_markdown


@pytest.mark.parametrize("text", ["2*3*4 = 24", "rate*exposure*factor", "(1+a)*(1+b)*.5", "5%*$20*3", "a * b * c"])
def test_multiplication_signs_are_text(text):
    [paragraph] = parse_markdown(text)
    assert [(run.text, set(run.styles)) for run in paragraph.runs] == [(text, set())]


@pytest.mark.parametrize(
    ("text", "expected_runs"),
    [
        ("*P*x", [("P", {"italic"}), ("x", set())]),
        ("*so* 2*3*4", [("so", {"italic"}), (" 2*3*4", set())]),
        ("**2*3*4**", [("2*3*4", {"bold"})]),
    ],
)
def test_emphasis_still_applies(text, expected_runs):
    assert [(run.text, set(run.styles)) for run in parse_markdown(text)[0].runs] == expected_runs
