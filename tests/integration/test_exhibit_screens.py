"""The exhibit screens, through Flask's test client."""

import io
from decimal import Decimal

import pytest

from filingkit.services.exhibits.repository import EXHIBIT_FILE_NAME, Exhibit
from filingkit.web.security import AccessControl
from filingkit.web.server import create_app

COVERAGE = "A-1, 20/40"
THOUSANDS_TRIANGLE = "Paid losses ($000)\nyear,12,24,36\n2028,100,150,165\n2029,200,260,\n2030,400,,\n"


class Session:
    def __init__(self, root):
        access_control = AccessControl(1)
        self.root, self.client = root, create_app(root, access_control).test_client()
        self.get(f"/?key={access_control.key}")

    def get(self, url):
        return self.client.get(url, base_url="http://127.0.0.1:1")

    def post(self, url, **fields):
        origin = "http://127.0.0.1:1"
        return self.client.post(url, base_url=origin, headers={"Origin": origin}, data=fields).json

    def load_exhibit(self, url):
        return Exhibit.from_directory(self.root / "exhibits" / url.split("/")[3])

    def save_exhibit(self, url, action="", **fields):
        return self.post(url + action, state=self.load_exhibit(url).content_hash, **fields)

    def start_development(self, text):
        url = self.post("/exhibits/developments", triangle=(io.BytesIO(text.encode()), "triangle.csv"))["go"]
        assert "go" in self.save_exhibit(url, title="Paid", average="latest-2", exposures="2,000")
        return url

    def transfer_factors(self, development_url, indication_url, **fields):
        coverage = f"{self.load_exhibit(indication_url).name}|{COVERAGE}"
        return self.post(f"{development_url}send/coverage", coverage=coverage, **fields)

    def get_lines(self, indication_url):
        coverage = self.load_exhibit(indication_url).content.settings["coverages"][COVERAGE]
        return coverage["loss_pure_premium"], coverage["development"]


@pytest.fixture
def session(tmp_path):
    return Session(tmp_path)


@pytest.fixture
def indication_url(session):
    return session.post("/exhibits/indications/earlier", earlier="sample", which="same")["go"]


def test_transfer_confirms_before_replacing_lines_and_can_be_undone(session, indication_url):
    original_text = session.load_exhibit(indication_url).toml_text
    first_url = session.start_development(THOUSANDS_TRIANGLE)
    assert "is 405.05, and becomes 200.00" in session.transfer_factors(first_url, indication_url)["question"]
    assert session.load_exhibit(indication_url).toml_text == original_text

    session.transfer_factors(first_url, indication_url, sure="yes")
    assert session.get_lines(indication_url) == (200, Decimal("1.54"))  # 400 × 1,000 ÷ 2,000; 1.4 × 1.1
    text_after_first = session.load_exhibit(indication_url).toml_text
    assert "go" in session.transfer_factors(first_url, indication_url)
    session.transfer_factors(
        session.start_development(THOUSANDS_TRIANGLE.replace("400", "500")), indication_url, sure="yes"
    )
    assert "Line 1 goes back from 250.00 to 200.00" in session.get(indication_url).text

    for expected_text in (text_after_first, original_text):
        session.save_exhibit(indication_url, "undo-sending", coverage=COVERAGE)
        assert session.load_exhibit(indication_url).toml_text == expected_text
    assert "faults" in session.save_exhibit(indication_url, "undo-sending", coverage=COVERAGE)


def test_undo_preserves_line_edited_after_transfer(session, indication_url):
    typed_line_2 = session.get_lines(indication_url)[1]
    session.transfer_factors(session.start_development(THOUSANDS_TRIANGLE), indication_url, sure="yes")
    exhibit = session.load_exhibit(indication_url)
    exhibit.content.settings["coverages"][COVERAGE]["loss_pure_premium"] = 210
    exhibit.write_settings()
    session.save_exhibit(indication_url, "undo-sending", coverage=COVERAGE)
    assert session.get_lines(indication_url) == (210, typed_line_2)


def test_unstated_unit_requires_confirmation_even_for_empty_form(session):
    fields = {"title": "Trucks", "effective": "7/1/2031", "coverages": COVERAGE}
    indication_url = session.post("/exhibits/indications/empty", **fields)["go"]
    development_url = session.start_development(THOUSANDS_TRIANGLE.replace(" ($000)", ""))
    assert "taken as dollars" in session.transfer_factors(development_url, indication_url)["question"]
    session.save_exhibit(development_url, "triangle", units="thousands")
    assert "go" in session.transfer_factors(development_url, indication_url)
    assert session.get_lines(indication_url)[0] == 200


def test_stored_development_without_required_setting_opens_with_error(session):
    directory = session.root / "exhibits" / "fiscal-000000"
    directory.mkdir(parents=True)
    (directory / "triangle.csv").write_text("origin,6/30/2021,6/30/2022\n2020/21,100,200\n2021/22,,110\n")
    stored_text = 'format = 1\nkind = "development"\nbase = ""\nquoted = []\n\n[settings]\ntitle = "Fiscal"\n'
    stored_text += 'triangle = "triangle.csv"\n\n[sent_from]\n\n[taken_from]\n'
    (directory / EXHIBIT_FILE_NAME).write_text(stored_text)
    url = "/exhibits/developments/fiscal-000000/"
    assert session.load_exhibit(url).toml_text == stored_text
    page = session.get(url)
    assert page.status_code == 200 and "2020/21 is a fiscal period" in page.text
    session.save_exhibit(url, "triangle", origin_start="7/1/2020")
    assert "The factor to ultimate for 2021/22 is 2.0000." in session.get(url).text


def test_rules_grid_preserves_same_rate_title_on_two_pages(session):
    base = io.BytesIO(b"Territory,State,Truck,Notes\n1,MA,100,new\n2,NH,200,\n"), "base.csv"
    url = session.post("/exhibits/rates", base=base, pages="Rates", keys="Territory")["go"]
    rows = [("Taxis", "BI", "Truck", "State = MA"), ("Buses", "BI", "Truck", ""), ("Vans", "BI", "Buses BI", "")]
    fields = {
        f"{number}.{key}": text
        for number, row in enumerate(rows, 1)
        for key, text in zip(("page", "title", "of", "when", "factor"), (*row, "2"), strict=True)
    }
    session.save_exhibit(url, title="Rates", places="0", **fields)
    assert "The rules give 5 rates." in session.get(url).text and "Notes&#39; is not used" in session.get(url).text
    session.save_exhibit(url, title="Rates", places="0", ignore="Notes", **fields)
    assert "is not used" not in session.get(url).text


@pytest.mark.parametrize(
    ("url", "fields", "unused_field"),
    [
        ("/exhibits/indications/earlier", {"earlier": "sample", "which": "same"}, "next_effective"),
        ("/exhibits/rates/sample", {}, "pages"),
    ],
)
def test_field_unused_by_button_is_rejected(session, url, fields, unused_field):
    assert list(session.post(url, **fields, **{unused_field: "7/1/2031"})["faults"]) == [unused_field]
