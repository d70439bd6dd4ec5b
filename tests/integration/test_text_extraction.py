"""Extraction from text conversions, including the kinds of damage that converters cause."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import filingkit
from filingkit.core.numbers.recovery import recover_integer, recover_ratio
from filingkit.documents.backends.plain_text import read_text_pages
from filingkit.documents.layout.assembly import build_document
from filingkit.editions.repository import load_edition
from tests.support.generated_editions import generate_tables, read_tables

PLAN = "car-physical-damage"
TABLES = generate_tables(PLAN, 8)
BANDS = TABLES["table_c"]


def format_band_cells(row):
    span = (
        f"{int(row['premium_from']):,} - {int(row['premium_to']):,}"
        if row["premium_to"]
        else f"{row['premium_from']} and over"
    )
    return [span, row["credibility"], row["aelr_zone_rated"], row["aelr_all_other"], f"{int(row['msl']):,}"]


def build_plan_text(
    rows=None, join="\t".join, headers=("Premium", "Credibility", "Zone Rated", "All Other", "Maximum Single Loss")
):
    lines = [
        "Physical Damage Experience Rating Plan",
        "Revision Date 2031.04.01",
        "",
        "Table A - Premium Detrend Factors",
    ]
    lines += [
        join(["Latest Year", "2nd Latest Year", "3rd Latest Year"]),
        join([r["factor"] for r in TABLES["table_a"]]),
        "",
    ]
    lines += ["Table B - Loss Development Factors", join(["Maturity (Months)", "LDF"])]
    lines += [join(list(row.values())) for row in TABLES["table_b"]]
    lines += ["", "Table C - Credibility and Maximum Single Loss", join(list(headers))]
    return "\n".join([*lines, *map(join, rows or map(format_band_cells, BANDS))]) + "\n"


def extract_text(text, tmp_path, encoding="utf-8"):
    (tmp_path / "a.md").write_bytes(text.encode(encoding))
    [directory] = filingkit.extract(tmp_path / "a.md", tmp_path)
    return directory, [f for f in filingkit.check(directory) if f.table]


def build_damaged_rows(index, column, text):
    rows = list(map(format_band_cells, BANDS))
    rows[index][column] = text
    return rows


@pytest.mark.parametrize(
    "join",
    [
        "\t".join,
        " ".join,
        lambda cells: "| " + " | ".join(cells) + " |",
        lambda cells: "".join(cell.rjust(26) for cell in cells),
        lambda cells: "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_each_table_syntax_and_encoding_gives_same_tables(join, encoding, tmp_path):
    directory, findings = extract_text(
        build_plan_text(join=join).replace("\n", "\r\n").replace(" - ", " – "), tmp_path, encoding
    )
    assert read_tables(directory) == TABLES and findings == []


def test_cell_origin_has_source_line_and_text(tmp_path):
    text = build_plan_text()
    origin = load_edition(extract_text(text, tmp_path)[0]).get_table("bands").rows[2]["msl"].origin
    assert origin.raw == "2,000" and text.split("\n")[origin.line - 1].endswith("\t2,000") and len(origin.sha256) == 64


@pytest.mark.parametrize(
    ("column", "text", "code"),
    [
        (0, BANDS[30]["premium_from"] + BANDS[30]["premium_to"], "figure-mended"),
        (0, BANDS[30]["premium_from"] + " " + BANDS[30]["premium_to"], "figure-mended"),
        (2, BANDS[30]["aelr_zone_rated"].replace(".", ","), "figure-mended"),
        (4, "9.000", "figure-mended"),
        (4, "8,7509,000", "redline-assumed"),
        (4, "~~8,750~~9,000", None),
    ],
)
def test_unambiguous_damage_is_repaired_and_reported(column, text, code, tmp_path):
    directory, findings = extract_text(build_plan_text(build_damaged_rows(30, column, text)), tmp_path)
    assert read_tables(directory) == TABLES
    assert [(f.code, f.row) for f in findings] == [(code, 31)] * bool(code)


@pytest.mark.parametrize("text", ["9,0O0", "", "90,00", "-9,000"])
def test_unreadable_cell_is_error_with_suggestion(text, tmp_path):
    directory, [finding] = extract_text(build_plan_text(build_damaged_rows(30, 4, text)), tmp_path)
    assert (finding.severity, finding.row, finding.column, finding.suggestion) == ("error", 31, "msl", 9000)
    assert read_tables(directory)["table_c"][30]["msl"] in ("", "-9000")


@pytest.mark.parametrize("index", [0, 17, 80])
def test_duplicate_row_is_excluded_and_quoted(index, tmp_path):
    rows = list(map(format_band_cells, BANDS))
    rows.insert(index, ["77 077", *rows[index][1:4], "4.500"])
    directory, [finding] = extract_text(build_plan_text(rows), tmp_path)
    assert read_tables(directory) == TABLES and finding.code == "row-set-aside" and "77 077" in finding.message


def test_missing_header_is_error(tmp_path):
    _, findings = extract_text(build_plan_text(headers=()), tmp_path)
    assert [(f.severity, f.code) for f in findings] == [("error", "columns-assumed")]


@given(st.text("0123456789.,$%- ()O", max_size=14))
def test_recovered_number_keeps_its_digits(text):
    for reading in (recover_integer(text), recover_ratio(text)):
        if reading.value is None:
            assert reading.warning
        else:
            assert "".join(map(str, reading.value.as_tuple().digits)).strip("0") in "".join(filter(str.isdigit, text))


@given(st.integers(0, 10**9), st.integers(0, 999))
def test_well_formed_numbers_are_parsed_exactly(integer, thousandths):
    assert recover_integer(f"$ {integer:,}").value == integer
    assert recover_ratio(f".{thousandths:03}").value == Decimal(thousandths) / 1000


@given(
    st.lists(
        st.tuples(st.integers(0, 4000), st.integers(0, 40), st.text("\t\n\f|-$.,019 <>{}\\~=()x", max_size=6)),
        max_size=6,
    )
)
def test_corrupted_text_is_extracted_or_rejected_without_crash(tmp_path_factory, edits):
    text = build_plan_text()
    for index, length, new in edits:
        text = text[:index] + new + text[index + length :]
    assert all(table.rows for table in build_document("a.md", read_text_pages(text)).tables)
    try:
        directory, findings = extract_text(text, tmp_path_factory.mktemp("mangled"))
    except filingkit.FilingError as error:
        assert "a.md" in str(error)
    else:
        assert len(read_tables(directory)["table_c"]) == len(BANDS) or any(f.severity != "note" for f in findings)
