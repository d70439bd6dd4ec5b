"""Reading a record table from a CSV file."""

from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from filingkit.documents.records.reader import RecordSchema, parse_csv_table

CELLS = st.sampled_from(["", "", " ", "7", "7 ", "é\xa0", "north", "id", "zone", "rate"])
IRREGULAR_ROWS = st.lists(CELLS, max_size=5) | st.just(["id", "zone", "rate"])


@given(st.dictionaries(st.integers(1, 2999), IRREGULAR_ROWS, max_size=3), st.sampled_from(",;\t"), st.booleans())
def test_quoted_and_unquoted_csv_give_same_table(irregular_rows, delimiter, has_final_newline):
    rows = [
        ["id", "zone", "rate"],
        *(irregular_rows.get(index, [f"risk-{index:08}", "north", str(index)]) for index in range(3000)),
    ]
    tables = []
    for quote in ("", '"'):
        text = "\r\n".join(delimiter.join(f"{quote}{cell}{quote}" for cell in row) for row in rows)
        tables.append(
            parse_csv_table(
                (text + "\r\n" * has_final_newline).encode(),
                Path("a.csv"),
                RecordSchema(dict.fromkeys(rows[0], ()), ()),
            )
        )
    assert tables[0] == tables[1]
    expected_rows = {index: row for index, row in enumerate(rows, 1) if row != rows[0] and "".join(row).strip()}
    assert tables[0].row_numbers == list(expected_rows)
    assert tables[0].columns["rate"] == [[*row, "", ""][2].strip() for row in expected_rows.values()]
