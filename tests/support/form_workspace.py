"""A workspace that shows every form of the app, and valid input for each button."""

import io
from dataclasses import dataclass
from pathlib import Path

from lxml import html
from werkzeug.datastructures import MultiDict

from filingkit.services.exhibits.repository import Exhibit, list_exhibit_directories
from filingkit.services.filings.contents import add_document
from filingkit.services.filings.model import write_filing
from filingkit.services.filings.status import FilingStatus
from tests.support.fleet_workspace import CORRECTION_ARGUMENTS, FLEET_EDITION
from tests.support.forms import crawl_pages, create_client, get_endpoint, list_submit_buttons
from tests.support.paths import SAMPLES_DIRECTORY, replace_in_file

#: Scripts and job results post to these. The browser tests use them.
ENDPOINTS_WITHOUT_PAGE_FORM = {
    "risk.import_claims",
    "draft.convert_paste",
    "indication.convert_paste",
    "results.cancel_job",
    "book.confirm_mapping",
}


@dataclass
class Workspace:
    root: Path
    client: object
    started_tasks: list


def create_workspace(run, fleet, tmp_path, monkeypatch):
    """Return a workspace in which every form is on some page. A job is listed in `started_tasks`, and does not run."""
    started_tasks = []

    def record_job(job, task):
        started_tasks.append((job, task))
        job.state = "cancelled"

    monkeypatch.setattr("filingkit.web.jobs.Job.start", record_job)
    monkeypatch.setattr("filingkit.web.views.home._list_active_specimens", lambda: [fleet])
    for year in (2032, 2033, 2034):
        run("draft", fleet, "--effective", f"{year}-01-01")
    # This draft needs a confirmation of its wording, and conflicts with the correction of its base.
    replace_in_file(fleet.with_name("2033-01-01") / "table_z.csv", "0.660", "0.665")
    replace_in_file(next(fleet.with_name("2033-01-01").glob("rules/*eligibility.md")), "is rated", "is never rated")
    run("correct", fleet, *CORRECTION_ARGUMENTS)
    run("withdraw", fleet.with_name("2034-01-01"), "--reason", "Mistyped year")
    filing = run("filing", "new", "Rates", "--effective", "2032-01-01").out.strip()
    run("filing", "add", filing, fleet.with_name("2032-01-01"))
    run("filing", "record", filing, "signed-off")
    run("filing", "new", "Other", "--effective", "2033-01-01")
    client = create_client(tmp_path)
    for url, data in {
        "/exhibits/rates/sample": {},
        "/exhibits/indications/earlier": {"earlier": "sample", "which": "same"},
        "/exhibits/developments": {"triangle": open_upload(SAMPLES_DIRECTORY / "triangle.csv")},
        f"/editions/{FLEET_EDITION}/documents": {},
    }.items():
        assert client.post(url, data=data).status_code == 200
    exhibits = {
        exhibit.content.kind: exhibit for exhibit in map(Exhibit.from_directory, list_exhibit_directories(tmp_path))
    }
    development_url = f"/exhibits/developments/{exhibits['development'].name}/"
    coverage = html.fromstring(client.get(development_url + "?send").text).xpath("//option/@value")[1]
    assert client.post(development_url + "send/coverage", data={"coverage": coverage, "sure": "yes"}).status_code == 200
    (source_path := tmp_path / "exhibit.zip").write_bytes(exhibits["derived"].to_archive())
    add_document(
        tmp_path / "filings/other",
        "exhibit",
        "Exhibit",
        SAMPLES_DIRECTORY / "triangle.csv",
        "A",
        source_path=source_path,
    )
    # These events are written directly, because a real submission needs PDFs.
    for step in ("submitted", "approved"):
        course = FilingStatus.from_directory(
            tmp_path / run("filing", "new", step, "--effective", "2033-01-01").out.strip()
        )
        write_filing(course.directory, course.filing.append_event(step, "A", **course.signoff_fields))
    return Workspace(tmp_path, client, started_tasks)


def open_upload(path, prefix=""):
    return io.BytesIO(path.read_bytes()), prefix + path.name


def list_all_buttons(client):
    """Return one button for each combination of endpoint and label."""
    buttons = {}
    for _, document in crawl_pages(client):
        for button in list_submit_buttons(document):
            key = get_endpoint(client, button.url, "POST"), button.label
            if key not in buttons or FLEET_EDITION in button.url:  # That edition has no errors to refuse a step.
                buttons[key] = button
    return [(endpoint, button) for (endpoint, _), button in buttons.items()]


def list_typed_fields(endpoint, button):
    """Return what a user enters before choosing `button`: only what that button uses."""
    typed_values = {
        "reason": "Erratum",
        "who": "A",
        "row": "1",
        "old_edition": FLEET_EDITION,
        "new_edition": FLEET_EDITION,
    }
    typed_values |= {"why": "Mistyped", "note": "Noted", "title": "Title", "carrier": "Carrier", "coverages": "BI"}
    typed_values |= {"effective": "1/1/2035", "new_date": "6/1/2034", "next_effective": "1/1/2035", "earlier": "sample"}
    typed_values |= {"text": "<p>Rule text.</p>", "k": "90,000", "risk_id": "A", "annual_premium": "100,000"}
    typed_values |= {"1.year_start": "1/1/2033", "1.start": "1/1/2033", "1.valued": "1/1/2035", "pages": "Rates"}
    typed_values |= {"keys": "Territory", "cell.premium_to": "and over", "anyway": "on"}
    typed_values |= {"mode": "apply", "who.1": "A", "reason.1": "Same meaning"}
    unused_names = {"proof": ["note"], "same": ["next_effective"]}.get(button.element.get("value"), [])
    for field in [] if button.element.get("formaction") else button.form.inputs:
        has_value = field.name != "text" and (field.value or "").strip()  # The editor replaces its initial text.
        if field.name in unused_names or field.get("type") == "file" or has_value:
            continue
        if field.name in typed_values or (field.name or "").startswith("cell."):
            yield field.name, typed_values.get(field.name, "1")
        elif endpoint in ("development.transfer_factors", "results.delete_results") and field.name != "state":
            yield field.name, field.value_options[-1] if field.tag == "select" else field.get("value")


def list_uploads(button, changes_path):
    """Yield each required upload. A field that takes one file gets two."""
    paths_by_name = dict.fromkeys(("filing", "pdf", "documents", "document", "risks"), SAMPLES_DIRECTORY / "risks.csv")
    paths_by_name |= dict.fromkeys(("base", "verify"), SAMPLES_DIRECTORY / "base-rates.csv")
    paths_by_name |= {"triangle": SAMPLES_DIRECTORY / "triangle.csv", "workbook": SAMPLES_DIRECTORY / "indication.toml"}
    paths_by_name |= {"file": changes_path}
    for field in [] if button.element.get("formaction") else button.form.xpath(".//input[@type='file']"):
        if field.name in paths_by_name:
            for prefix in ("",) if "multiple" in field.attrib else ("", "second-"):
                yield field.name, open_upload(paths_by_name[field.name], prefix)


def build_form_data(endpoint, button):
    """Return the fields that the page posts for `button`, once the user has filled in the form and confirmed."""
    data, typed_fields = MultiDict(button.list_default_fields()), dict(list_typed_fields(endpoint, button))
    visible_names = {field.name for field in button.form.inputs if field.get("type") != "hidden"}
    data["_ignorable"] = "\n".join((visible_names & data.keys()) - typed_fields.keys())
    for name, value in (typed_fields | {"sure": "yes"}).items():
        data[name] = value
    return data
