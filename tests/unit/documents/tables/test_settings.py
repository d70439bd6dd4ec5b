"""A `TableSettings` that is passed to an entry point applies to every step below it."""

from dataclasses import replace

import pytest

from filingkit.documents.backends.plain_text import read_text_pages
from filingkit.documents.layout.assembly import build_document
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS

TEXT = """\
Territory     Liability     Collision
North              1.10          1.25
South              0.95          1.05

East               1.00          0.90
West               1.20          1.15
"""


@pytest.mark.parametrize(
    ("overrides", "expected_stub_headers"),
    [({}, ["Territory"]), ({"max_header_rows": 0}, [""]), ({"min_filled_share": 1.1}, [])],
)
def test_settings_change_the_detected_tables(overrides, expected_stub_headers):
    document = build_document("rates.txt", read_text_pages(TEXT), replace(DEFAULT_TABLE_SETTINGS, **overrides))
    assert [table.header_texts[0] for table in document.tables] == expected_stub_headers
