"""The expected values of the numbering and number-format tests, checked against LibreOffice."""

import csv
import subprocess
from datetime import date

import xlsxwriter

from filingkit.documents.backends.spreadsheet.workbook import read_worksheets
from tests.support.number_formats import NUMBER_FORMAT_CASES
from tests.support.word_files import LIBREOFFICE_PATH, requires_libreoffice
from tests.support.word_numbering import NUMBERING_CASES, build_docx

pytestmark = requires_libreoffice
#: The cases that LibreOffice 7 does not implement as the standard specifies.
NONCONFORMING_NUMBERING = {
    *("lvlRestart 0", "lvlRestart 1", "isLgl", "startOverride of an inner level", "pStyle, basedOn and numId 0"),
    *("numFmt hex 26", "numFmt numberInDash 4"),
}
#: LibreOffice omits the minus sign in a section that takes both signs, and exports no fill character.
NONCONFORMING_FORMATS = {'[>=1000]0,"K";0', '_($* #,##0_);_($* (#,##0);_($* "-"_);_(@_)'}


def convert_files(paths, target_format):
    directory = paths[0].parent
    profile = f"-env:UserInstallation={(directory / 'profile').as_uri()}"
    command = [LIBREOFFICE_PATH, profile, "--headless", "--convert-to", target_format, "--outdir", directory, *paths]
    subprocess.run(command, check=True, capture_output=True)


def test_libreoffice_shows_the_expected_numbers(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "formats.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for index, (text, code, _) in enumerate(NUMBER_FORMAT_CASES):
            value = text if text.isalpha() else date.fromisoformat(text) if text.count("-") == 2 else float(text)
            sheet.write(index, 0, code)
            sheet.write(index, 1, value, workbook.add_format({"num_format": code}))
    convert_files([tmp_path / "formats.xlsx"], "csv:Text - txt - csv (StarCalc):44,34,76")
    with (tmp_path / "formats.csv").open(encoding="utf-8", newline="") as file:
        actual = [(code, " ".join(text.split())) for code, text in csv.reader(file)]
    mismatches = [pair for pair, case in zip(actual, NUMBER_FORMAT_CASES, strict=True) if pair != case[1:]]
    assert [(code, text) for code, text in mismatches if code not in NONCONFORMING_FORMATS] == []


def test_a_sign_shown_by_color_is_read_in_each_workbook_format(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "red.xlsx") as workbook:
        workbook.add_worksheet().write(0, 0, -2.25, workbook.add_format({"num_format": "0.00;[Red]0.00"}))
    for extension in ("ods", "xls"):
        convert_files([tmp_path / "red.xlsx"], extension)
        path = tmp_path / f"red.{extension}"
        assert read_worksheets(path.read_bytes(), path, as_displayed=True)[0].format_cell(0, 0) == ("-2.25", "-2.25")


def test_libreoffice_shows_the_expected_list_markers(tmp_path):
    cases = {name: case for name, case in NUMBERING_CASES.items() if name not in NONCONFORMING_NUMBERING}
    paths = [tmp_path / f"case{index}.docx" for index in range(len(cases))]
    for path, case in zip(paths, cases.values(), strict=True):
        path.write_bytes(build_docx(case))
    convert_files(paths, "txt:Text (encoded):UTF8")
    mismatches = {}
    for path, (name, case) in zip(paths, cases.items(), strict=True):
        lines = path.with_suffix(".txt").read_text("utf-8-sig").splitlines()
        markers = [line.removesuffix("text").strip() for line in lines]
        if markers != [marker for _, marker in case.paragraphs]:
            mismatches[name] = markers
    assert not mismatches, str(mismatches)
