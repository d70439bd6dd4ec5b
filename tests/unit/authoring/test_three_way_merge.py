from dataclasses import replace
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from filingkit.authoring.three_way_merge import merge_editions
from filingkit.editions.serialization import read_edition_directory
from filingkit.editions.tables import build_factor_table
from tests.support.paths import NC, get_edition_directory

START = read_edition_directory(get_edition_directory(NC))
CELL_EDITS = st.dictionaries(
    st.tuples(st.integers(0, 3), st.sampled_from(["bi", "pd"])), st.sampled_from([Decimal("0.9"), Decimal("0.8")])
)


def edit_cells(cell_edits):
    table = START.tables["table_a"]
    rows = table.get_row_values()
    for (row_index, column), value in cell_edits.items():
        rows[row_index][column] = value
    return replace(START, tables={**START.tables, "table_a": build_factor_table(table.spec, rows)})


@given(CELL_EDITS, CELL_EDITS)
def test_every_cell_edit_is_applied_or_is_a_conflict(their_edits, our_edits):
    result = merge_editions(START, edit_cells(their_edits), edit_cells(our_edits))
    expected = edit_cells(their_edits | our_edits)
    assert result.edition.tables["table_a"].get_row_values() == expected.tables["table_a"].get_row_values()
    assert len(result.skipped) == sum(our_edits.get(cell, value) != value for cell, value in their_edits.items())


def test_removed_row_conflicts_only_with_an_edit_of_that_row():
    table = START.tables["table_a"]
    shortened = replace(
        START, tables={**START.tables, "table_a": build_factor_table(table.spec, table.get_row_values()[1:])}
    )
    for row_index, conflict_count in ((0, 1), (1, 0)):
        edited = edit_cells({(row_index, "bi"): Decimal("0.9")})
        assert len(merge_editions(START, shortened, edited).skipped) == conflict_count
        assert len(merge_editions(START, edited, shortened).skipped) == conflict_count
