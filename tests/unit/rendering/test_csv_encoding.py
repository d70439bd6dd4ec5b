"""Encoding rows as CSV."""

import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from filingkit.rendering.spreadsheets import encode_rows_as_csv


@given(st.lists(st.lists(st.text('a1,"\n é', max_size=4) | st.none() | st.decimals(-9, 9, places=2), max_size=3)))
def test_csv_encoding_matches_standard_library(rows):
    csv.writer(stream := io.StringIO(), lineterminator="\n").writerows(rows)
    assert encode_rows_as_csv(rows) == stream.getvalue().encode("utf-8-sig" if "é" in stream.getvalue() else "ascii")
