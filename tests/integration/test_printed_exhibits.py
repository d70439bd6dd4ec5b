"""What the printed exhibits say about units and calculated inputs."""

import re

from filingkit.ratemaking.indications.calculation import compute_indication
from filingkit.ratemaking.indications.reader import read_indication_inputs
from filingkit.ratemaking.loss_development.factors import compute_development, read_study
from filingkit.rendering.templates import Templates
from filingkit.services.exhibits.writing import render_development_html, render_indication_html
from tests.support.paths import SAMPLES_DIRECTORY

LONG_DECIMAL_PATTERN = re.compile(r"\d\.\d{7}")


def get_text(html):
    return re.sub(r"<[^>]*>", " ", html.partition("<h1>")[2])


def test_the_development_exhibit_states_its_units(tmp_path):
    (tmp_path / "triangle.csv").write_text("Paid ($ millions)\nyear,12,24\n2029,1.00,1.50\n2030,1.33333333333333,\n")
    development = compute_development(read_study(tmp_path / "triangle.csv", {"exposures": 10_000}))
    text = get_text(render_development_html(development, Templates(None)))
    assert "Amounts are in millions of dollars." in text and "line 1 is $133.33" in text
    assert " 2.00 " in text and not LONG_DECIMAL_PATTERN.search(text)


def test_the_forms_print_no_calculated_input_in_full(tmp_path):
    settings = (SAMPLES_DIRECTORY / "indication.toml").read_text("utf-8")
    for old, new in (("405.05", "405.054912345678"), ("0.2774", "0.277412345678"), ('"10%"', '"10.00123456789%"')):
        assert old in settings
        settings = settings.replace(old, new)
    (tmp_path / "indication.toml").write_text(settings, "utf-8")
    text = get_text(
        render_indication_html(
            compute_indication(read_indication_inputs(tmp_path / "indication.toml")), 0, [], Templates(None)
        )
    )
    assert not LONG_DECIMAL_PATTERN.search(text) and "printed rounded and used unrounded" in text
