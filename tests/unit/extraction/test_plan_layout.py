"""Band tables are read from the cells of one layout analysis, however their values wrap."""

from unittest.mock import patch

import pytest

from filingkit.documents.page import AffineTransform, Page, TextLine, Word
from filingkit.editions.plans.registry import load_plan
from filingkit.extraction import plan_layout
from filingkit.extraction.segmentation import EditionSegment
from filingkit.extraction.tables.band_table import extract_band_table

COLUMN_XS = [60, 160, 240, 320, 400]
HEADER = ["Premium", "Credibility", "Zone Rated", "All Other", "Maximum Single Loss"]
VALUES = ["0.12", "0.336", "0.334", "2,000"]
ROWS_ABOVE = [
    (100, HEADER),
    (118, ["1 - 875", "0.10", "0.291", "0.289", "1,500"]),
    (136, ["876 - 1,516", "0.11", "0.314", "0.312", "1,750"]),
]
LAST_ROW = (184, ["2,174 and over", "0.13", "0.355", "0.353", "2,250"])
EXPECTED_BANDS = [(1, 875, 1500), (876, 1516, 1750), (1517, 2173, 2000), (2174, None, 2250)]


def build_phrase(text, x, baseline):
    words = []
    for word in text.split():
        words.append(Word(word, x, x + 4.5 * len(word), baseline, 9))
        x = words[-1].x1 + 2.5
    return tuple(words)


def build_page(number, rows):
    lines = []
    for baseline, texts in rows:
        phrases = tuple(build_phrase(text, x, baseline) for x, text in zip(COLUMN_XS, texts, strict=False) if text)
        lines.append(TextLine(phrases, number, transform=AffineTransform()))
    return Page(number, tuple(lines), width=612, height=792)


def extract_bands(*pages):
    segment = EditionSegment(load_plan("car-physical-damage"), list(pages))
    table = extract_band_table(segment.analyze_layout(), segment.plan)
    assert table.collect_findings() == []
    return [tuple(row[name].value for name in ("premium_from", "premium_to", "msl")) for row in table.rows]


@pytest.mark.parametrize(
    "wrapped_row",
    [
        pytest.param([(154, ["1,517 -", *VALUES]), (165, ["2,173"])], id="top aligned"),
        pytest.param([(154, ["1,517 -"]), (159.5, ["", *VALUES]), (165, ["2,173"])], id="centered"),
        pytest.param([(154, ["1,517 -"]), (165, ["2,173", *VALUES])], id="bottom aligned"),
        pytest.param([(154, ["1,517", *VALUES]), (165, ["- 2,173"])], id="dash on second line"),
        pytest.param([(154, ["1,517 - 2,173", *VALUES[:3], "2,0"]), (165, ["", "", "", "", "00"])], id="split number"),
    ],
)
def test_wrapped_row_is_one_band(wrapped_row):
    assert extract_bands(build_page(1, [*ROWS_ABOVE, *wrapped_row, LAST_ROW])) == EXPECTED_BANDS


def test_range_split_by_page_break_is_one_band():
    first_page = build_page(1, [*ROWS_ABOVE, (154, ["1,517 -", *VALUES])])
    second_page = build_page(2, [(148, HEADER), (166, ["2,173"]), LAST_ROW])
    assert extract_bands(first_page, second_page) == EXPECTED_BANDS


def test_each_page_is_analyzed_once():
    segment = EditionSegment(load_plan("car-physical-damage"), [build_page(1, ROWS_ABOVE), build_page(2, ROWS_ABOVE)])
    with patch.object(plan_layout, "analyze_page", wraps=plan_layout.analyze_page) as analyze_page:
        assert segment.analyze_layout() is segment.analyze_layout()
    assert [call.args[0].number for call in analyze_page.call_args_list] == [1, 2]
