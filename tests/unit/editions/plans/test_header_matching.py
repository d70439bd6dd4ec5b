"""The header matcher that plan extraction and workbook import share."""

import pytest

from filingkit.documents.model import Table, TableCell
from filingkit.editions.plans.header_matching import PREMIUM_RANGE, match_band_columns
from filingkit.editions.plans.registry import load_plan


@pytest.mark.parametrize(
    ("header", "value_type", "expected_name"),
    [
        ("Premium", "range", PREMIUM_RANGE),
        ("Premium To", "amount", "premium_to"),
        ("Z", "ratio", "credibility"),
        ("All Others", "ratio", "aelr_all_other"),
        ("All Others", "amount", "msl_all_other"),
        ("Proposed MSL, Publics", "ratio", "msl_publics_zone_rated"),
        ("Maximum Single Loss", "amount", None),
        ("Territory", "amount", None),
    ],
)
def test_header_and_value_type_determine_column(header, value_type, expected_name):
    table = Table.from_rows([[TableCell(header)]], 1)
    spec = load_plan("nc-liability").get_table_spec("bands")
    assert match_band_columns(table, spec, [(0, value_type)]) == [expected_name]
