"""The publication invariant, for every command and job that writes an outgoing file."""

import json
import zipfile
from pathlib import Path

import pytest

import filingkit
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import compute_sha256
from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.rendering import publication
from filingkit.rendering.pdf import renderer
from filingkit.rendering.publication import FileKind, OutgoingFile, publish_files
from filingkit.services.documents.pdf_loader import ReadOptions
from filingkit.services.documents.preflight import run_preflight
from filingkit.services.publishing.letter_store import LetterStore
from filingkit.services.publishing.request import CircularRequest
from filingkit.web.security import AccessControl
from filingkit.web.server import create_app
from filingkit.web.tasks import documents as document_tasks
from filingkit.web.tasks import filings as filing_tasks
from tests.support import hidden_content
from tests.support.fleet_workspace import CORRECTION_ARGUMENTS, create_fleet_workspace
from tests.support.hidden_content import MARKER, PDF_LOCATIONS, WORD_LOCATIONS, WORKBOOK_LOCATIONS, find_markers
from tests.support.paths import (
    SAMPLES_DIRECTORY,
    read_pdf_page_texts,
    replace_in_file,
    requires_chromium,
    requires_pango,
)

pytestmark = requires_pango
FILING = Path("filings/rates")
LETTER = """number = "32-1"
date = 2032-01-05
addressees = ["Members"]
subject = "Rates effective {{effective}}"
rule_of_application = "Policies effective on or after {{effective}}."
signer = "A. Signer"
"""
WRITERS = {
    "xlsx": (hidden_content.write_workbook, WORKBOOK_LOCATIONS),
    "docx": (hidden_content.write_word_file, WORD_LOCATIONS),
    "pdf": (hidden_content.write_pdf, PDF_LOCATIONS),
}
#: The office's own files, which commands write beside those that go out.
INTERNAL_FILE_NAMES = {"ledger.csv", "impact.xlsx", "review.html", "tables.xlsx"}


@pytest.fixture
def editions(run, tmp_path):
    """Return the directories of the fleet plan's edition and of a changed draft."""
    create_fleet_workspace(tmp_path)
    [old] = filingkit.extract(tmp_path / "source_pdfs" / "plan.txt", tmp_path / "extracted")
    run("draft", old, "--effective", "2032-07-01")
    replace_in_file(old.with_name("2032-07-01") / "table_z.csv", "0.660", "0.650")
    return old, old.with_name("2032-07-01")


@pytest.fixture
def validated_contents(monkeypatch):
    """Return the set that receives the content of each file that `publish` validates."""
    contents, validate_file = set(), publication._validate_file

    def record_validation(name, file, internal_names):
        validate_file(name, file, internal_names)
        contents.add(file.content)

    monkeypatch.setattr(publication, "_validate_file", record_validation)
    return contents


def require_published(directories, validated_contents):
    """Assert that every outgoing file in `directories` passed through `publish`, and has no marker."""
    assert all(any(directory.iterdir()) for directory in directories)
    paths = [path for directory in directories for path in directory.rglob("*.*") if path.is_file()]
    paths = [path for path in paths if path.name not in INTERNAL_FILE_NAMES]
    assert find_markers(paths) == {}
    for path in paths:
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                assert {archive.read(name) for name in archive.namelist()} <= validated_contents
        else:
            assert path.read_bytes() in validated_contents, path


def start_filing(run, *paths):
    assert run("filing", "new", "Rates", "--effective", "2032-07-01").status == 0
    for path in paths:
        assert run("filing", "add", FILING, path, "--kind", "rate-pages").status == 0


def test_no_package_of_a_filing_has_a_marker(run, tmp_path, editions, validated_contents):
    start_filing(run)
    assert (
        run("correct", editions[1], *CORRECTION_ARGUMENTS[:-3], f"{MARKER}reason", "--by", f"{MARKER}author").status
        == 0
    )
    assert run("filing", "add", FILING, editions[1]).status == 0
    (old_csv := tmp_path / f"{MARKER}name.csv").write_text("Class,Factor\nTaxi,1.30\nBus,1.10\nVan,0.95\nCar,1.00\n")
    (tmp_path / "new.csv").write_text("Class,Factor\nTaxi,1.58\nBus,1.10\nVan,0.95\n")
    old_paths = {"csv": old_csv}
    for suffix, (write, locations) in WRITERS.items():
        old_paths[suffix] = write(tmp_path / f"{MARKER}name.{suffix}", locations)
        write(tmp_path / f"new.{suffix}", taxi_factor="1.58")
    for suffix, old_path in old_paths.items():
        options = "--kind", "rate-pages", "--title", f"Pages {suffix}", "--in-force", old_path
        assert run("filing", "add", FILING, f"new.{suffix}", *options).status == 0
    (FILING / "letter.toml").write_text(f'{LETTER}[notes]\ngeneral = "They apply from {{{{effective}}}}."')
    assert run("filing", "record", FILING, "signed-off", "--by", f"{MARKER}signer").status == 0
    assert run("filing", "submit", FILING).status == 0
    assert run("filing", "record", FILING, "approved").status == 0
    filing_tasks.write_proof_package(tmp_path / FILING, False, tmp_path / "proof", ignore_progress)
    require_published([FILING / "submissions/1", tmp_path / "proof"], validated_contents)
    summary = " ".join(read_pdf_page_texts(FILING / "submissions/1/summary.pdf"))
    assert summary.count("from 1.30 to 1.58") == 3 and "They apply from July 1, 2032." in summary
    assert summary.count("The wording changed") == 1 and "hidden" not in summary
    assert "1 difference." in read_pdf_page_texts(FILING / "submissions/1/comparisons/2-new-changes.pdf")[0]


def test_no_circular_or_edition_document_has_a_marker(run, tmp_path, editions, validated_contents):
    old_path = hidden_content.write_workbook(tmp_path / f"{MARKER}name.xlsx", WORKBOOK_LOCATIONS)
    new_path = hidden_content.write_workbook(tmp_path / "new.xlsx", taxi_factor="1.58")
    assert f"{MARKER}sheet" in run("compare", old_path, new_path, "--out", "qa").out
    assert find_markers([Path("qa/comparison.pdf"), Path("qa/comparison.xlsx")]).keys() == {
        Path("qa/comparison.pdf"),
        Path("qa/comparison.xlsx"),
    }
    letterhead = hidden_content.docx.Document()
    letterhead.core_properties.last_modified_by = letterhead.core_properties.subject = f"{MARKER}property"
    letterhead.save(tmp_path / "templates" / "letterhead.docx")
    options = "--rate-pages", "qa", "--attach", new_path, "--docx", "--side-by-side"
    assert run("circular", *editions, *options, "--out", "circular").status == 0
    assert run("render", editions[1], "--docx", "--out", "plan").status == 0
    assert run("rate", "fleet.toml", "--edition", editions[0], "--out", "worksheet").status == 0
    document_tasks.write_edition_documents(tmp_path, editions[0], tmp_path / "documents", ignore_progress)
    document_tasks.write_circular_package(tmp_path, CircularRequest([editions]), tmp_path / "package", ignore_progress)
    names = "circular", "plan", "worksheet", "documents", "package"
    require_published(list(map(Path, names)), validated_contents)


def test_no_impact_report_or_diff_has_a_marker(run, tmp_path, editions, validated_contents):
    (input_directory := tmp_path / f"{MARKER} directory").mkdir()
    risks_path, claims_path = input_directory / f"{MARKER}risks.csv", input_directory / f"{MARKER}claims.csv"
    risks_path.write_text(
        f"risk_id,effective,risk_class,annual_premium,year_start,valued,{MARKER}column\n"
        "A,2031-07-01,heavy,100000,2029-07-01,2031-07-01,x\nB,2031-07-01,heavy,unknown,2029-07-01,2031-07-01,x\n"
    )
    claims_path.write_text("risk_id,year_start,occurrence,coverage,indemnity,alae\nA,2029-07-01,1,bi,70000,1000\n")
    assert run("impact", *editions, risks_path, claims_path, "--out", "impact").status == 1
    assert run("diff", *editions, "--out", "diff").status == 0
    require_published([Path("impact"), Path("diff")], validated_contents)
    assert "row 3" in " ".join(read_pdf_page_texts("impact/impact.pdf"))


def test_no_exhibit_has_a_marker(run, tmp_path, validated_contents):
    (input_directory := tmp_path / f"{MARKER}directory").mkdir()
    base_path, triangle_path = input_directory / f"{MARKER}base.csv", input_directory / f"{MARKER}triangle.csv"
    base_path.write_text(f"Territory,Base,{MARKER}column\n1,100,x\n2,120,y\n")
    triangle_path.write_text("AY,12,24\n2022,100,200\n2023,110,\n")
    rules = (
        'title = "Rates"\neffective = 2032-07-01\nkeys = ["Territory"]\nprovisions = { Applies = "{{effective}}" }\n'
    )
    Path("rules.toml").write_text(f'{rules}[[rules]]\npage = "Limits"\nname = "high"\nof = "Base"\nfactor = 1.5\n')
    assert run("derive", "rules.toml", base_path, "--out", "rates").status < 2
    assert run("develop", triangle_path, "--out", "development").status == 0
    assert run("indicate", SAMPLES_DIRECTORY / "indication.toml", "--docx", "--out", "indication").status == 0
    require_published(list(map(Path, ("rates", "development", "indication"))), validated_contents)
    assert "Applies: July 1, 2032." in read_pdf_page_texts("rates/rates.pdf")[0]
    assert "Verification" not in " ".join(read_pdf_page_texts("indication/indication.pdf"))
    assert len(find_markers([Path("rates/ledger.csv"), Path("development/ledger.csv")])) == 2


@pytest.mark.parametrize(
    ("suffix", "location"), [(suffix, location) for suffix in WRITERS for location in WRITERS[suffix][1]]
)
def test_an_attachment_with_hidden_content_is_refused(tmp_path, suffix, location):
    write, output_path = WRITERS[suffix][0], tmp_path / "sent" / f"rates.{suffix}"
    content = write(tmp_path / f"rates.{suffix}", [location]).read_bytes()
    with zipfile.ZipFile(tmp_path / "rates.zip", "w") as archive:
        archive.writestr(output_path.name, content)
    for path, data in (
        (output_path, content),
        (output_path.with_suffix(".zip"), (tmp_path / "rates.zip").read_bytes()),
    ):
        with pytest.raises(FilingError, match="it has hidden content"):
            publish_files({path: OutgoingFile(data, FileKind.ATTACHMENT)})
    assert not output_path.parent.exists()
    [findings] = run_preflight([ReadOptions(tmp_path / output_path.name)])
    assert {finding.code for finding in findings} & {"hidden-content", "leftover-markup"}
    assert publish_files(
        {output_path: OutgoingFile(write(tmp_path / f"clean.{suffix}").read_bytes(), FileKind.ATTACHMENT)}
    )


def test_no_option_sends_hidden_content(run, tmp_path, editions):
    attachment = hidden_content.write_workbook(tmp_path / "rates.xlsx", ["column"])
    start_filing(run, attachment)
    run("filing", "record", FILING, "signed-off", "--by", "B")
    for outcome in (
        run("filing", "submit", FILING, "--despite", "It is late."),
        run("circular", *editions, "--attach", attachment, "--out", "package"),
    ):
        assert outcome.status == 2 and "column D is hidden" in " ".join(outcome.err.split())
    hidden_content.write_word_file(tmp_path / "templates" / "letterhead.docx", ["header"])
    assert "letterhead" in run("render", editions[0], "--docx", "--out", "package").err
    assert not Path("package").exists() and not (FILING / "submissions").exists()


def test_a_stale_date_stops_a_circular_and_the_form_keeps_dates_current(run, tmp_path):
    create_fleet_workspace(tmp_path)
    start_filing(run, hidden_content.write_pdf(tmp_path / "rates.pdf"))
    guards, origin = AccessControl(1), "http://127.0.0.1:1"
    client = create_app(tmp_path, guards).test_client()
    client.get(f"/?key={guards.key}", base_url=origin)
    form = {
        **{"number": "32-1", "date": "1/5/2032", "addressees": "Members", "signer": "A. Signer"},
        "subject": "Rates effective July 1, 2032",
        "body": "New rates take effect July 1, 2032. The hearing was on January 2, 2032.",
        "rule_of_application": "Policies effective on or after July 1, 2032.",
        "letter_state": LetterStore(FILING).state_hash,
    }
    client.post("/filings/rates/letter", data=form, headers={"Origin": origin}, base_url=origin)
    assert run("filing", "redate", FILING, "--effective", "2032-09-01").status == 0
    assert "take effect September 1, 2032" in client.get("/filings/rates/letter", base_url=origin).text
    run("filing", "record", FILING, "signed-off", "--by", "B")
    assert run("filing", "submit", FILING).status == run("filing", "record", FILING, "approved").status == 0
    replace_in_file(FILING / "letter.toml", "take effect {{effective}}", "take effect July 1, 2032")
    outcome = run("filing", "circular", FILING)
    assert outcome.status == 1 and "date-disagrees" in outcome.out and not (FILING / "circulars").exists()
    replace_in_file(FILING / "letter.toml", "take effect July 1, 2032", "take effect {{effective}}")
    assert run("filing", "circular", FILING).status == 0
    assert "July 1" not in read_pdf_page_texts(FILING / "circulars/1/circular.pdf")[0]


def test_an_earlier_releases_submission_is_still_the_base_of_an_amendment(run, editions):
    start_filing(run)
    run("filing", "add", FILING, editions[1])
    run("filing", "record", FILING, "signed-off", "--by", "B")
    assert run("filing", "submit", FILING).status == 0
    # That release kept the editions' files in the package, and listed them with its other files.
    (FILING / "snapshots/1").rename(FILING / "submissions/1/editions")
    manifest_path = FILING / "submissions/1/manifest.json"
    manifest, original_hash = json.loads(manifest_path.read_bytes()), compute_sha256(manifest_path.read_bytes())
    manifest["files"] |= {f"editions/{name}": sha256 for name, sha256 in manifest.pop("snapshot").items()}
    manifest_path.write_text(json.dumps(manifest))
    replace_in_file(FILING / "filing.toml", original_hash, compute_sha256(manifest_path.read_bytes()))
    assert run("correct", editions[1], *CORRECTION_ARGUMENTS).status == 0
    assert run("filing", "submit", FILING, "--out", "proof").status < 2
    assert "This has changed since the original filing" in Path("proof/summary.html").read_text("utf-8")


@pytest.fixture(params=["weasyprint", pytest.param("browser", marks=requires_chromium)])
def printer(request, monkeypatch):
    if request.param == "browser":
        monkeypatch.setattr(renderer, "_import_weasyprint", lambda: None)
        monkeypatch.setattr(renderer, "_browsers_used", set())


def test_a_missing_glyph_is_refused_and_a_report_prints_its_code_point(tmp_path, printer):
    html = "<p>Excludes losses \uf0b3 $1M \U0010fffd</p>"
    with pytest.raises(FilingError) as raised:
        renderer.publish_html_and_pdf(html, tmp_path / "exhibit")
    assert raised.value.code == "missing-glyph" and not any(tmp_path.iterdir())
    renderer.publish_html_and_pdf(html, tmp_path / "report", kind=FileKind.REPORT)
    assert read_pdf_page_texts(tmp_path / "report.pdf") == ["Excludes losses ≥ $1M [U+10FFFD]"]


def test_a_wide_table_is_fitted_and_clipped_text_is_refused(tmp_path, printer, monkeypatch):
    values = [f"{1000 + 37 * index:,}" for index in range(12)]
    cells = "".join(f"<td>{value}</td>" for value in values)
    style = "<style>td { white-space: nowrap; padding: 0 9pt; font-size: 9pt; }</style>"
    html = f'{style}<table><tr><td class="words">{"Extra-Heavy Truck-Tractor " * 5}</td>{cells}</tr></table>'
    renderer.publish_html_and_pdf(html, tmp_path / "fitted")
    assert read_pdf_page_texts(tmp_path / "fitted.pdf")[0].replace(" ", "").endswith("".join(values))
    monkeypatch.setattr(renderer, "_FIT_STYLES", ())
    with pytest.raises(FilingError) as raised:
        renderer.publish_html_and_pdf(html, tmp_path / "clipped")
    assert raised.value.code == "not-read-back" and not list(tmp_path.glob("clipped*"))


def test_a_current_pdf_is_not_printed_again(tmp_path, monkeypatch):
    paths = renderer.publish_html_and_pdf("<p>Rates \uf0b3 1</p>", tmp_path / "plan")
    monkeypatch.setattr(renderer, "lay_out_html", lambda html: pytest.fail("The PDF was printed again."))
    assert renderer.publish_html_and_pdf("<p>Rates \uf0b3 1</p>", tmp_path / "plan", keep_current=True) == paths
