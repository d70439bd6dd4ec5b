import re
import zipfile

from filingkit.ratemaking.indications.calculation import compute_indication
from filingkit.ratemaking.indications.reader import read_indication_inputs, read_indication_settings
from filingkit.rendering.reports.exhibits import build_indication_workbook
from filingkit.rendering.spreadsheets import build_xlsx
from tests.support.paths import SAMPLES_DIRECTORY


def test_an_edited_formula_in_a_calculated_line_is_reported_once(tmp_path):
    """The published indicated rate of A-1 is 533.09, and 5% more is 559.74."""
    original_path, edited_path = tmp_path / "original.xlsx", tmp_path / "edited.xlsx"
    original_path.write_bytes(
        build_xlsx(
            build_indication_workbook(compute_indication(read_indication_inputs(SAMPLES_DIRECTORY / "indication.toml")))
        )
    )
    with zipfile.ZipFile(original_path) as original, zipfile.ZipFile(edited_path, "w") as edited:
        for name in original.namelist():
            edited.writestr(name, re.sub(rb"</f><v>533\.09</v>", b"*1.05</f><v>559.74</v>", original.read(name)))
    assert read_indication_settings(original_path)[1] == []
    [finding] = read_indication_settings(edited_path)[1]
    assert finding.code == "not-applied" and "Form 100!" in finding.message
    assert "gives 559.74, but this line is calculated as 533.09" in finding.message
