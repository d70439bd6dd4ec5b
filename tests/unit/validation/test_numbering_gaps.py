import pytest

from filingkit.validation.text.numbering_gaps import NumberedItem, find_numbering_gaps


@pytest.mark.parametrize(
    ("markers", "expected_gaps"),
    [
        ("1. 2. a. b. (1) (2) c. 3. a. b.", []),
        ("a. (i) (ii) (iii) (iv) (v) b.", []),
        ("I. II. III. A. B. IV.", []),
        ("a. b. c. d. e. f. g. h. i. j.", []),
        ("1. 2. 1. 2. 3.", []),
        ("1. U. 2.", []),
        ("a. c. d.", ["c."]),
        ("1. b. c. 2.", ["b."]),
        ("1. a. b. 2. c.", ["c."]),
        ("(1) (2) (2)", ["(2)"]),
        ("I. II. IV.", ["IV."]),
    ],
)
def test_gaps_in_marker_sequences(markers, expected_gaps):
    assert [gap.marker for gap in find_numbering_gaps(map(NumberedItem, markers.split()))] == expected_gaps


def test_heading_number_does_not_hide_a_gap_in_its_items():
    items = [
        NumberedItem("1.", level=2),
        NumberedItem("2.", level=2),
        NumberedItem("1."),
        NumberedItem("3."),
        NumberedItem("3.", level=2),
    ]
    assert [gap.item_index for gap in find_numbering_gaps(items)] == [3]
