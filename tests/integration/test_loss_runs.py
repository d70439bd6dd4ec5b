"""The same claims, in the layouts that carriers use, give the same losses or an error."""

from datetime import date
from decimal import Decimal

import pytest
import xlwt
from openpyxl.styles import PatternFill

from tests.support.books import (
    CLAIM_HEADERS,
    CLAIMS,
    EXPECTED_LOSSES,
    RISKS,
    BookRun,
    build_workbook,
    read_csv,
    write_csv,
)
from tests.support.paths import DAMAGE, LIABILITY, get_edition_directory


@pytest.fixture
def rate(run, tmp_path):
    return lambda claims, *extra, **options: BookRun(run, tmp_path, claims, *extra, **options)


def replace_cells(index, **cells):
    """Return the header row and the claims, with `cells` replaced in the claim at `index`."""
    rows = [dict(zip(CLAIM_HEADERS, row, strict=True)) for row in CLAIMS]
    rows[index] |= {name.replace("_", " "): value for name, value in cells.items()}
    return [CLAIM_HEADERS, *(list(row.values()) for row in rows)]


def add_column(header, cells):
    return [[*CLAIM_HEADERS, header], *([*row, cell] for row, cell in zip(CLAIMS, cells, strict=True))]


def test_clean_workbook_gives_no_warning(rate):
    result = rate(build_workbook(Claims=[CLAIM_HEADERS, *CLAIMS]))
    assert (result.status, result.losses) == (0, EXPECTED_LOSSES)
    assert "arning" not in result.err and not any(row["notes"] for row in result.rows.values())
    assert "$2,000 removed by limits" in result.rows["1001"]["left_out"] and not result.rows["1002"]["left_out"]


@pytest.mark.parametrize("leading_rows", [[CLAIM_HEADERS], [], [["Continued"], [], CLAIM_HEADERS]])
def test_claims_on_several_sheets_are_concatenated(rate, leading_rows):
    book = build_workbook(Notes=[["Valued in May"]], One=[CLAIM_HEADERS, *CLAIMS[:2]], Two=[*leading_rows, *CLAIMS[2:]])
    assert rate(book).losses == EXPECTED_LOSSES


def test_undecided_sheet_requires_mapping(rate, tmp_path):
    book = build_workbook(
        One=[CLAIM_HEADERS, *CLAIMS], Large=[["When", "Who", "Cost"], [date(2018, 1, 1), "1001", 90000]]
    )
    failed_result = rate(book)
    assert failed_result.status == 2 and "[Large]" in failed_result.err
    draft = tmp_path / "out.mapping.csv"
    draft.write_text(draft.read_text("utf-8-sig").replace("sheet,Large,", "sheet,Large,ignore"))
    assert rate(book, "--mapping", draft).losses == EXPECTED_LOSSES


def test_two_header_rows_with_merged_cells_are_read(rate):
    upper_headers = ["Policy No", "Date of Loss", "Occurrence", "Coverage", "Indemnity", None, "Expense", None]
    lower_headers = [None] * 4 + ["Paid", "Reserve"] * 2
    book = build_workbook(
        Claims=[["Loss run"], upper_headers, lower_headers, *([*row[:6], row[6] / 2, row[6] / 2] for row in CLAIMS)]
    )
    for cells in ("E2:F2", "G2:H2", "A2:A3", "B2:B3"):
        book["Claims"].merge_cells(cells)
    assert rate(book).losses == EXPECTED_LOSSES


@pytest.mark.parametrize("is_merged", [True, False])
def test_group_risk_id_is_filled_down(rate, is_merged):
    book = build_workbook(
        Claims=[CLAIM_HEADERS, *([None if index % 2 else row[0], *row[1:]] for index, row in enumerate(CLAIMS))]
    )
    for cells in ("A2:A3", "A4:A5") if is_merged else ():
        book["Claims"].merge_cells(cells)
    assert rate(book).losses == EXPECTED_LOSSES


def test_hidden_row_is_counted_with_warning(rate):
    book = build_workbook(Claims=[CLAIM_HEADERS, *CLAIMS])
    book["Claims"].row_dimensions[4].hidden = True
    result = rate(book)
    assert (
        result.losses == EXPECTED_LOSSES
        and "hidden" in result.get_row_text("1002")
        and "hidden" not in result.get_row_text("1001")
    )


@pytest.mark.parametrize(("paid", "losses"), [(8000, EXPECTED_LOSSES["1001"]), (9500, None)])
def test_dated_subtotal_is_excluded_and_verified(rate, paid, losses):
    subtotal = ["1001", date(2020, 5, 1), "Subtotal", "", paid, 500, 100]
    assert rate([CLAIM_HEADERS, *CLAIMS[:2], subtotal, *CLAIMS[2:]]).losses == EXPECTED_LOSSES | {"1001": losses}


def test_duplicate_claim_is_counted_once(rate):
    rows = add_column("Claim Number", "wxyz")
    result = rate([*rows, rows[3]])
    assert result.losses == EXPECTED_LOSSES and "repeats an earlier row" in result.get_row_text("1002")


@pytest.mark.parametrize("placeholder", ["N/A", "-", "0", "Unknown"])
def test_null_occurrence_ids_are_separate_accidents(rate, placeholder):
    rows = [["1001", date(2017, 6, 14), placeholder, "PD", paid, 0, 0] for paid in (4000, 4500)]
    assert rate([CLAIM_HEADERS, *rows]).losses["1001"] == 4000 + 4500


def test_occurrence_is_split_by_loss_date(rate):
    result = rate([CLAIM_HEADERS, *(["1001", date(2017, month, 1), "7", "PD", 4000, 0, 0] for month in (6, 9))])
    assert result.losses["1001"] == 2 * 4000 and "several loss dates" in result.get_row_text("1001")


def test_claim_number_identifies_claimant(rate):
    rows = [["1001", date(2017, 6, 1), "7", "BI", paid, 0, 0, "C1"] for paid in (12000, 11000)]
    assert rate([[*CLAIM_HEADERS, "Claim Number"], *rows]).losses["1001"] == 20000  # The limit for one person.


def test_ids_changed_by_excel_are_matched_or_rejected(rate):
    assert rate(replace_cells(0, Policy_No="1001.0")).losses == EXPECTED_LOSSES
    risks = [[{"1001": "201204000111", "1002": "201204000222"}.get(row[0], row[0]), *row[1:]] for row in RISKS]
    result = rate([CLAIM_HEADERS, ["2.01204E+11", *CLAIMS[0][1:]]], risks=risks)
    assert set(result.losses.values()) == {None} and "2.01204E+11" in result.get_row_text("201204000111")


def test_uncalculated_formula_rejects_its_risk(rate):
    result = rate(build_workbook(Claims=replace_cells(0, Reserve="=250*2")))
    assert result.losses == EXPECTED_LOSSES | {"1001": None} and "formula" in result.get_row_text("1001")


def test_xls_loss_run_is_read(rate, tmp_path):
    book, date_style = xlwt.Workbook(), xlwt.easyxf(num_format_str="M/D/YY")
    sheet = book.add_sheet("Claims")
    for number, row in enumerate([CLAIM_HEADERS, *CLAIMS]):
        for index, cell in enumerate(row):
            sheet.write(number, index, cell, *([date_style] if isinstance(cell, date) else []))
    book.save(tmp_path / "claims.xls")
    assert rate("claims.xls").losses == EXPECTED_LOSSES


def test_distant_styled_empty_cell_is_ignored(rate):
    book = build_workbook(Claims=[CLAIM_HEADERS, *CLAIMS])
    book["Claims"]["XFD900000"].fill = PatternFill("solid", fgColor="FFFF00")
    assert rate(book).losses == EXPECTED_LOSSES


@pytest.mark.parametrize(
    ("total", "losses"), [(1600, EXPECTED_LOSSES["1001"]), (None, EXPECTED_LOSSES["1001"]), (2600, None)]
)
def test_components_must_match_total(rate, total, losses):
    assert rate(add_column("Total Incurred", [total, 7000, 2340, 800])).losses == EXPECTED_LOSSES | {"1001": losses}


def test_recovery_is_subtracted(rate):
    assert rate(add_column("Recovery", [400, 0, 0, 0])).losses == EXPECTED_LOSSES | {
        "1001": EXPECTED_LOSSES["1001"] - 400
    }


def test_coverage_aliases_are_resolved(rate):
    assert rate(replace_cells(0, Coverage="Bodily Injury Liability")).losses == EXPECTED_LOSSES
    for excluded_coverage in ("UMBI", "APD", "Towing", "Glass"):
        result = rate(replace_cells(2, Coverage=excluded_coverage))
        assert result.losses["1002"] == 800 and "$2,340 in 1 claim" in result.rows["1002"]["left_out"]


def test_pd_code_is_resolved_for_physical_damage_plan(rate):
    rows = [["1001", date(2017, 6, 14), "A", "PD", 1200, 0, 0], ["1002", date(2017, 6, 14), "B", "PD", 900, 0, 0]]
    assert rate([CLAIM_HEADERS, *rows], plan=DAMAGE).losses == {"1001": 1200, "1002": 900}
    rows[1][3] = "Collision"  # With this code present, PD may mean liability.
    assert rate([CLAIM_HEADERS, *rows], plan=DAMAGE).losses == {"1001": None, "1002": 900}


def test_unknown_money_column_rejects_only_affected_risks(rate):
    result = rate(add_column("Settlement Pending", [0, 0, 9000, 0]))
    assert result.losses == EXPECTED_LOSSES | {"1002": None} and "Settlement Pending" in result.get_row_text("1002")


def test_mapping_is_drafted_and_never_overwritten(rate, tmp_path):
    rows = replace_cells(0, Coverage="Bodly Injry")
    rows[0] = ["Acct", *CLAIM_HEADERS[1:]]
    assert rate(rows).status == 2
    draft = tmp_path / "out.mapping.csv"
    assert "Acct" in [row["their_word"] for row in read_csv(draft)]
    write_csv(draft, [["what", "their_word", "means"], ["claims heading", "Acct", "risk_id"]])
    edited_content = draft.read_bytes()
    assert rate(rows, "--mapping", draft).losses == EXPECTED_LOSSES | {"1001": None}
    assert draft.read_bytes() == edited_content
    second = tmp_path / "out.mapping-2.csv"
    assert ("Bodly Injry", "bi") in [(row["their_word"], row["means"]) for row in read_csv(second)]
    assert rate(rows, "--mapping", second).losses == EXPECTED_LOSSES


def test_class_codes_are_mapped(rate, tmp_path):
    risks = [RISKS[0], *([*row[:2], "AO", *row[3:]] for row in RISKS[1:])]
    assert rate([CLAIM_HEADERS, *CLAIMS], risks=risks).losses == dict.fromkeys(EXPECTED_LOSSES)
    assert (
        rate([CLAIM_HEADERS, *CLAIMS], "--mapping", tmp_path / "out.mapping.csv", risks=risks).losses == EXPECTED_LOSSES
    )


def test_unknown_sheet_is_reported_for_most_similar_table(run, tmp_path):
    book = build_workbook(
        Losses=[["Acct", *CLAIM_HEADERS[1:]], *CLAIMS], Policies=[["Acct", *RISKS[0][1:]], *RISKS[1:]]
    )
    book.save(tmp_path / "both.xlsx")
    command = "rate-book", "both.xlsx", "both.xlsx", "--edition", get_edition_directory(LIABILITY), "--out", "out.csv"
    write_csv(tmp_path / "m.csv", [["what", "their_word", "means"], ["risks heading", "Acct", "risk_id"]])
    assert run(*command, "--mapping", "m.csv").status == 2
    draft_entries = [(row["what"], row["their_word"], row["means"]) for row in read_csv(tmp_path / "out.mapping.csv")]
    assert ("claims heading", "Acct", "risk_id") in draft_entries
    assert run(*command, "--mapping", "out.mapping.csv").status == 0
    assert {row["risk_id"]: Decimal(row["subject_losses"]) for row in read_csv(tmp_path / "out.csv")} == EXPECTED_LOSSES


def test_unknown_headers_under_title_are_reported(run, tmp_path):
    headers = ["Acct", "Renewal Dt", "Cls", "BL Prem", "Begins", "Eval Dt"]
    build_workbook(One=[["Fleet listing"], [], headers, *RISKS[1:]], Two=[CLAIM_HEADERS, *CLAIMS]).save(
        tmp_path / "both.xlsx"
    )
    assert (
        run(
            "rate-book", "both.xlsx", "both.xlsx", "--edition", get_edition_directory(LIABILITY), "--out", "o.csv"
        ).status
        == 2
    )
    assert [
        row["their_word"] for row in read_csv(tmp_path / "o.mapping.csv") if row["what"] == "risks heading"
    ] == headers


def test_invalid_mapping_meaning_is_rejected(rate, tmp_path):
    write_csv(tmp_path / "m.csv", [["what", "their_word", "means"], ["claims heading", "Cost", "indemnty"]])
    result = rate([CLAIM_HEADERS, *CLAIMS], "--mapping", "m.csv")
    assert result.status == 2 and "m.csv, row 2" in result.err and "indemnity" in result.err


def test_control_totals_match_input(rate):
    extra = [["1001", date(2018, 1, 1), "A3", "Towing", 75, 0, 0], ["9999", date(2018, 1, 1), "Z", "BI", 60, 0, 0]]
    totals = {row["item"]: row for row in rate([CLAIM_HEADERS, *CLAIMS, *extra]).totals if row["part"] == "claims"}
    dollars = [Decimal(row["dollars"]) for row in totals.values()]
    assert dollars[0] == 1600 + 7000 + 2340 + 800 + 75 + 60 == sum(dollars[1:])
    assert sorted(filter(None, dollars[1:])) == [60, 75, 2000, sum(EXPECTED_LOSSES.values())]
    assert Decimal(totals["Not accounted for"]["dollars"]) == 0


@pytest.mark.parametrize("numbers", [("A1", "a 1"), ("7", "007")])
def test_occurrence_spellings_are_unified(rate, numbers):
    rows = [["1001", date(2017, 6, 14), number, "PD", 4000, 0, 0] for number in numbers]
    assert rate([CLAIM_HEADERS, *rows]).losses["1001"] == 5000


@pytest.mark.parametrize(
    ("rows", "expected_text"),
    [
        ([["Amounts in thousands"], CLAIM_HEADERS, *CLAIMS], "whole dollars"),
        (
            [CLAIM_HEADERS, *CLAIMS[:2], [*CLAIM_HEADERS[:4], "ALAE", "Reserve", "Paid"], *CLAIMS[2:]],
            "row 4: other headings",
        ),
    ],
)
def test_scaled_amounts_or_second_header_row_is_error(rate, rows, expected_text):
    result = rate(rows)
    assert result.status == 2 and expected_text in result.err


def test_banner_resolves_pd_to_physical_damage(rate):
    extra = [["Physical Damage"], ["1002", date(2017, 9, 1), "B3", "PD", 3000, 0, 0]]
    assert rate([CLAIM_HEADERS, *CLAIMS, *extra]).losses == EXPECTED_LOSSES


@pytest.mark.parametrize(
    ("header", "cells"), [("Status", ["Open", "Closed", "Void", "Open"]), ("Atty", [0, 0, 2500, 0])]
)
def test_unused_column_can_reject_risk(rate, header, cells):
    assert rate(add_column(header, cells)).losses == EXPECTED_LOSSES | {"1002": None}


def test_claim_at_two_valuations_rejects_its_risk(rate):
    rows = add_column("As Of", ["2020-05-01"] * 4)
    assert rate([*rows, [*CLAIMS[2][:4], 200, 900, 40, "2019-05-01"]]).losses == EXPECTED_LOSSES | {"1002": None}


def test_book_with_no_matching_claims_gives_no_factor(rate):
    assert set(rate([CLAIM_HEADERS, *(["X", *row[1:]] for row in CLAIMS)]).losses.values()) == {None}
