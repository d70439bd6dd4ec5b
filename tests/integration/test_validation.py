"""The checks of tables, parameters, examples and sources, on editions with planted defects."""

import random
from decimal import Decimal

import pytest

import filingkit
from filingkit.editions.repository import load_edition
from filingkit.editions.tables import build_factor_table
from filingkit.validation.runner import check_table
from tests.support.generated_editions import PLANS, generate_tables, read_tables, write_tables
from tests.support.paths import (
    DAMAGE,
    EDITION_NAMES,
    LIABILITY,
    NC,
    get_edition_directory,
    get_specimen_path,
    replace_in_file,
)


def edit_cells(directory, *edits):
    tables = read_tables(directory)
    for table, row, column, text in edits:
        tables[table][row - 1][column] = text
    return write_tables(directory, tables)


def list_findings(directory):
    findings = (
        finding
        for finding in filingkit.check(directory)
        if finding.severity != "note" and finding.code != "no-open-band"
    )
    return [
        (
            finding.severity,
            finding.code,
            finding.row,
            finding.column,
            finding.suggestion if finding.suggestion is None else str(finding.suggestion),
        )
        for finding in findings
    ]


@pytest.mark.parametrize(
    ("name", "table", "row", "column", "text", "severity", "code", "suggestion"),
    [
        (LIABILITY, "table_c", 24, "premium_from", "62681", "error", "band-gap", "62661"),
        (LIABILITY, "table_c", 24, "premium_to", "66902", "error", "band-overlap", "66002"),
        (LIABILITY, "table_c", 50, "premium_from", "94383", "error", "band-overlap", "194383"),
        (LIABILITY, "table_c", 24, "credibility", "0.62", "error", "credibility-order", "0.26"),
        (LIABILITY, "table_c", 24, "aelr_taxi", "0.682", "error", "aelr-order", "0.632"),
        (LIABILITY, "table_c", 24, "msl", "36450", "warning", "not-smooth", "36150"),
        (LIABILITY, "table_c", 24, "aelr_taxi", "6.32", "error", "out-of-range", "0.632"),
        (LIABILITY, "table_b", 8, "taxi", "0.010", "error", "ldf-order", "0.000"),
        (LIABILITY, "table_a", 3, "taxi", "0.977", "error", "detrend-order", None),
        (DAMAGE, "table_c", 40, "msl", "1250", "error", "msl-order", "11250"),
        (DAMAGE, "table_c", 40, "msl", "", "error", "cell-missing", "11250"),
        (DAMAGE, "table_c", 40, "premium_to", "", "error", "cell-missing", "48792"),
        (DAMAGE, "table_c", 40, "msl", "n/a", "error", "cell-missing", "11250"),
        (NC, "table_b", 21, "msl_all_other", "16451", "warning", "odd-figure", "16450"),
        (NC, "table_a", 7, "bi", "0.094", "error", "ldf-order", None),
    ],
)
def test_one_defect_gives_one_finding_on_its_cell(edition, name, table, row, column, text, severity, code, suggestion):
    directory = edit_cells(edition(name, bare=True), (table, row, column, text))
    assert list_findings(directory) == [(severity, code, row, column, suggestion)]


def test_contiguous_band_end_off_the_curve_is_an_error(edition):
    edits = ("table_b", 21, "premium_to", "25822"), ("table_b", 22, "premium_from", "25823")
    assert list_findings(edit_cells(edition(NC, bare=True), *edits)) == [
        ("error", "off-curve", 21, "premium_to", "25882")
    ]


def test_multiple_defects_are_reported_together(edition):
    edits = (
        ("table_c", 5, "credibility", "0.04"),
        ("table_c", 60, "premium_from", "292518"),
        ("table_b", 2, "taxi", "0.901"),
    )
    assert [(code, row) for _, code, row, *_ in list_findings(edit_cells(edition(LIABILITY, bare=True), *edits))][
        1:
    ] == [
        ("credibility-order", 5),
        ("band-gap", 60),
    ]


@pytest.mark.parametrize(
    ("table", "rows", "code"),
    [
        ("table_c", lambda rows: rows[:30] + rows[33:], "row-missing"),
        ("table_c", lambda rows: rows[:60], "row-missing"),
        ("table_c", lambda rows: rows[5:], "late-start"),
        ("table_c", lambda rows: rows[:31] + rows[30:], "row-repeated"),
        ("table_b", lambda rows: rows[:3] + rows[4:], "row-missing"),
        ("table_a", lambda rows: rows[:2], "row-missing"),
    ],
)
def test_missing_and_duplicate_rows_are_reported(edition, table, rows, code):
    directory = edition(LIABILITY, bare=True)
    write_tables(directory, {table: rows(read_tables(directory)[table])})
    assert [finding[1] for finding in list_findings(directory)] == [code]


def test_out_of_range_parameter_is_an_error(edition):
    directory = edition(DAMAGE)
    replace_in_file(directory / "parameters.toml", "gap_months = 6", "gap_months = 600000")
    assert [finding[1] for finding in list_findings(directory)] == ["edited", "parameter-range", "example-unrated"]


def test_missing_table_is_an_error(edition):
    directory = edition(DAMAGE, bare=True)
    (directory / "table_b.csv").unlink()
    assert list_findings(directory) == [("error", "table-missing", None, None, None)]


@pytest.mark.parametrize("plan", PLANS)
def test_valid_generated_tables_have_no_findings(plan, tmp_path):
    for seed in range(30):
        assert (
            list_findings(write_tables(tmp_path / str(seed) / plan / "2031-01-01", generate_tables(plan, seed))) == []
        )


def test_bands_without_a_curve_have_no_findings(tmp_path):
    tables, rng, end = generate_tables(PLANS[1], 1), random.Random(1), 0
    for row in tables["table_c"]:
        row["premium_from"] = str(end + 1)
        end += rng.randint(500, 9000)
        row["premium_to"] = row["premium_to"] and str(end)
    assert list_findings(write_tables(tmp_path / PLANS[1] / "2031-01-01", tables)) == []


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_wrong_leading_digit_is_always_detected(name):
    valid_edition, rng = load_edition(get_edition_directory(name)), random.Random(name)
    for _ in range(25):
        rows, row_index = valid_edition.get_table("bands").get_row_values(), rng.randrange(2, 75)
        column = rng.choice(list(rows[row_index]))
        text = str(rows[row_index][column])
        digit_index = 2 if text.startswith("0.") else 0
        rows[row_index][column] = Decimal(
            text[:digit_index] + str((int(text[digit_index]) + 3) % 9 + 1) + text[digit_index + 1 :]
        )
        findings = check_table(build_factor_table(valid_edition.get_table("bands").spec, rows), valid_edition)
        assert [(finding.row, finding.column) for finding in findings if finding.row] == [(row_index + 1, column)]


def test_csv_files_saved_by_excel_load_as_the_same_edition(edition):
    directory = edition(LIABILITY)
    for name, rows in read_tables(directory).items():
        lines = [";".join(column.upper().replace("_", " ") for column in rows[0])]
        lines += [
            ";".join(f"{Decimal(text).normalize():f}" if text else "" for text in row.values()) for row in rows[::-1]
        ]
        (directory / f"{name}.csv").write_bytes("\r\n".join(["Our copy;;", "", *lines, ";;"]).encode("utf-16"))
    assert list_findings(directory) == []
    assert (
        load_edition(directory).get_table("detrend").to_csv()
        == (get_edition_directory(LIABILITY) / "table_a.csv").read_text()
    )


def test_smallest_edit_is_detected_when_the_source_exists(edition):
    directory = edit_cells(edition(LIABILITY), ("table_c", 70, "msl", "103318"))
    assert list_findings(directory) == [("error", "edited", 70, "msl", "103317")]


def test_crosscheck_detects_an_extraction_error(edition):
    directory = edit_cells(edition(LIABILITY), ("table_c", 70, "msl", "103318"))
    replace_in_file(directory / "provenance.json", '"raw": "103,317"', '"raw": "103,318"')
    replace_in_file(directory / "provenance.json", '"value": "103317"', '"value": "103318"')
    assert list_findings(directory) == [("error", "readings-differ", 70, "msl", None)]


def test_changed_or_missing_source_is_reported(edition, tmp_path):
    directory, source = edition(DAMAGE), tmp_path / "source_pdfs" / get_specimen_path(DAMAGE).name
    source.write_bytes(source.read_bytes() + b"\n")
    assert list_findings(directory) == []
    source.write_bytes(source.read_bytes()[:20000])
    assert [finding[:2] for finding in list_findings(directory)] == [("error", "source-changed")]
    source.unlink()
    assert [finding[:2] for finding in list_findings(directory)] == [("warning", "source-missing")]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"name": "alr", "value": "0.512"', '"name": "alr", "value": "0.521"', ("error", "example-mismatch", None)),
        (
            '"name": "year1.detrend", "value": "0.939"',
            '"name": "year1.detrend", "value": "0.938"',
            ("error", "example-mismatch", 1),
        ),
        (
            '"name": "factor", "value": "0.982"',
            '"name": "factor", "value": "0.928"',
            ("warning", "example-closing", None),
        ),
    ],
)
def test_example_mismatch_is_reported(edition, old, new, expected):
    directory = edition(DAMAGE)
    replace_in_file(directory / "provenance.json", old, new)
    assert [finding[:3] for finding in list_findings(directory)] == [expected]


def test_swapped_columns_are_a_warning(edition, tmp_path):
    tables = read_tables(edition(DAMAGE, bare=True))
    for row in tables["table_c"]:
        row["aelr_zone_rated"], row["aelr_all_other"] = row["aelr_all_other"], row["aelr_zone_rated"]
    findings = filingkit.check(write_tables(tmp_path / "extracted" / "car-physical-damage" / "2014-04-01", tables))
    assert [(finding.code, finding.table) for finding in findings] == [("columns-swapped", "table_c")]


def test_implausible_changes_from_the_previous_edition_are_warnings(edition, tmp_path):
    tables = read_tables(edition(DAMAGE, bare=True))
    tables["table_b"][0]["ldf"] = "0.988"
    tables["table_c"] = [row | {"msl": row["msl"] + "0"} for row in tables["table_c"]]
    findings = filingkit.check(write_tables(tmp_path / "extracted" / "car-physical-damage" / "2014-04-01", tables))
    assert [(finding.code, finding.table, finding.row) for finding in findings] == [
        ("table-unchanged", "table_a", None),
        ("implausible-jump", "table_b", 1),
        ("implausible-jump", "table_c", None),
    ]


def test_json_findings_and_exit_status(run, edition):
    directory = edit_cells(edition(LIABILITY, bare=True), ("table_c", 24, "premium_from", "62681"))
    outcome = run("check", f"{directory}/", get_edition_directory(DAMAGE), "--json")
    assert outcome.status == 1
    assert outcome.json == [
        {
            "edition": f"{directory}/",
            "severity": "error",
            "code": "band-gap",
            "message": "This band starts at 62,681, and the previous band ends at 62,660.",
            "table": "table_c",
            "row": 24,
            "column": "premium_from",
            "page": None,
            "line": None,
            "suggestion": "62661",
            "parameter": None,
            "box": None,
            "cause": "This band starts at 62,681, and the previous band ends at 62,660.",
            "remedy": None,
        }
    ]
