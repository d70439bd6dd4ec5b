import re

import pypdfium2
import pytest

import filingkit
from filingkit.editions.repository import load_edition
from tests.support.generated_editions import PLANS, generate_tables, read_tables, write_tables
from tests.support.paths import (
    DAMAGE,
    EDITION_NAMES,
    LIABILITY,
    NC,
    REPOSITORY_ROOT,
    get_edition_directory,
    get_specimen_path,
    read_pdf_page_texts,
    replace_in_file,
    requires_pango,
    snapshot_directory,
)

pytestmark = requires_pango


def render_plan_html(run, directory, *options):
    assert run("render", directory, "--out", "pages", *options).status < 2
    return (directory.parents[2] / "pages" / "plan.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_rendered_plan_round_trips(name, run, tmp_path):
    assert run("render", get_edition_directory(name), "--out", "pages").status == 0
    pdf = tmp_path / "pages" / "plan.pdf"
    pages = read_pdf_page_texts(pdf)
    for number, text in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in text and name[-10:].replace("-", ".") in text and "SPECIMEN" in text
    assert sum("Premium Level" in text for text in pages) >= 2
    with pypdfium2.PdfDocument(pdf) as document:
        assert document[0].get_size() == (612, 792) and len(list(document.get_toc())) > 10
    [directory] = filingkit.extract(pdf, tmp_path)
    before, after = load_edition(get_edition_directory(name)), load_edition(directory)
    assert read_tables(directory) == read_tables(get_edition_directory(name))
    assert (after.example, after.rules, after.parameters) == (before.example, before.rules, before.parameters)
    assert not re.search(r"(src|href)=|@import|url\(", (tmp_path / "pages" / "plan.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize("plan", PLANS)
def test_edition_without_rule_text_renders_default_rules(plan, run, tmp_path):
    tables = generate_tables(plan, 4)
    assert run("render", write_tables(tmp_path / plan / "2031-01-01", tables), "--out", "pages").status == 0
    [directory] = filingkit.extract(tmp_path / "pages" / "plan.pdf", tmp_path / "back")
    assert read_tables(directory) == tables


def test_rule_text_and_example_follow_parameters(run, edition):
    directory = edition(LIABILITY)
    run("draft", directory, "--effective", "2031-05-01")
    draft = directory.with_name("2031-05-01")
    replace_in_file(draft / "parameters.toml", "bi_per_person = 20000", "bi_per_person = 21000")
    replace_in_file(draft / "parameters.toml", "fleet_taxis = 1", "fleet_taxis = 2")
    html = render_plan_html(run, draft)
    assert "$21,000/40,000" in html and "two or more taxicabs" in html and "$67,400" in html and "DRAFT" in html


def test_edition_with_errors_renders_only_with_unverified_mark(run, edition, tmp_path):
    directory = edition(DAMAGE, bare=True)
    replace_in_file(directory / "table_c.csv", "0.594,11000", "0.594,")
    outcome = run("render", directory, "--out", "pages")
    assert outcome.status == 2 and "--unverified" in outcome.err and not (tmp_path / "pages").exists()
    assert run("render", directory, "--out", "pages", "--unverified").status == 1
    assert all("UNVERIFIED" in text for text in read_pdf_page_texts(tmp_path / "pages" / "plan.pdf"))


def test_rule_text_is_escaped_and_keeps_its_numbering(run, edition, tmp_path):
    directory = edition(NC)
    text = "<script>x</script> {% raw %} ![p](pic.png) <b>"
    (directory / "rules" / "99-more.md").write_text(f"# More\n\n{text}\n\n1. One.\n3. Three.\n\n\\{{\\{{ 7 * 7 }}}}\n")
    html = render_plan_html(run, directory)
    assert "<script" not in html and "<img" not in html
    assert f"{text} 1. One. 3. Three. {{{{ 7 * 7 }}}}" in read_pdf_page_texts(tmp_path / "pages" / "plan.pdf")[-1]
    (directory / "rules" / "99-more.md").write_text("{{pd_limitt}}")
    assert "Did you mean 'pd_limit'" in run("render", directory, "--out", "pages").err


def test_workspace_template_overrides_built_in_template(run, edition, tmp_path):
    directory = edition(NC)
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates" / "plan.html").write_text(
        '{% extends "builtin/plan.html" %}{% block publisher %}Our Name{% endblock %}'
    )
    (tmp_path / "secret.css").write_text("h1::after { content: 'LEAKED' }")
    (tmp_path / "templates" / "custom.css").write_text(
        f"}} </style><link rel=stylesheet href='{(tmp_path / 'secret.css').as_uri()}'><style>"
    )
    assert (
        "Our Name" in render_plan_html(run, directory)
        and "LEAKED" not in read_pdf_page_texts(tmp_path / "pages" / "plan.pdf")[0]
    )


@pytest.mark.parametrize(
    "template",
    [
        "{{ plan.__class__.__mro__ }}",
        "{{ edition.folder.read_text() }}",
        "{{ plan.parse_file('x') }}",
        "{% include '../secret.txt' %}",
        "{{ embed('../secret.txt') }}",
        "{% if %}",
    ],
)
def test_template_is_sandboxed_and_its_error_is_reported(template, run, edition, tmp_path):
    directory = edition(NC, bare=True)
    (tmp_path / "secret.txt").write_text("secret")
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates" / "plan.html").write_text(template)
    outcome = run("render", directory, "--out", "pages")
    assert outcome.status == 2 and "templates" in outcome.err and not (tmp_path / "pages").exists()


def test_committed_reports_equal_build_output(run, tmp_path):
    """Page images and PDF bytes depend on the installed libraries and fonts, so only the text is compared."""

    def read_normalized_files(directory):
        files = {
            name: data for name, data in snapshot_directory(directory).items() if not name.startswith("sample-circular")
        }
        return {
            name: b"" if name.endswith(".pdf") else re.sub(rb'"picture": "[^"]*"', b"", data)
            for name, data in files.items()
        }

    assert run("init", "w").status == 0 and run("build", "w").status == 0
    assert snapshot_directory(tmp_path / "w" / "extracted") == snapshot_directory(REPOSITORY_ROOT / "extracted")
    assert read_normalized_files(tmp_path / "w" / "reports") == read_normalized_files(REPOSITORY_ROOT / "reports")
    for name in EDITION_NAMES:
        [directory] = filingkit.extract(REPOSITORY_ROOT / "reports" / name / "plan.pdf", tmp_path / "back")
        assert (
            read_tables(directory) == read_tables(get_edition_directory(name))
            and load_edition(directory).rules == load_edition(get_edition_directory(name)).rules
        )
        assert (
            "".join(s.text for s in load_edition(directory).rules).split()
            == (REPOSITORY_ROOT / "templates" / "rules" / f"{name[:-11]}.md").read_text("utf-8").split()
        )
    times = {path: path.stat().st_mtime_ns for path in (tmp_path / "w").rglob("*") if path.is_file()}
    assert run("build", "w", "--jobs", "1").status == 0
    assert {path: path.stat().st_mtime_ns for path in times} == times


def test_build_continues_after_bad_file_and_removes_stale_pages(run, tmp_path):
    (tmp_path / "source_pdfs").mkdir()
    (tmp_path / "source_pdfs" / "a.pdf").write_bytes(get_specimen_path(DAMAGE).read_bytes()[:3000])
    (tmp_path / "source_pdfs" / "b.PDF").write_bytes(get_specimen_path(DAMAGE).read_bytes())
    outcome, pdf = run("build", "--jobs", "1"), tmp_path / "reports" / DAMAGE / "plan.pdf"
    assert outcome.status == 2 and "a.pdf" in outcome.err and pdf.exists()
    assert "a.pdf" in (tmp_path / "reports" / "index.html").read_text("utf-8")
    (tmp_path / "source_pdfs" / "a.pdf").unlink()
    replace_in_file(tmp_path / "extracted" / DAMAGE / "table_b.csv", "0.688", "0.689")
    assert (
        run("build").status == 1
        and not pdf.exists()
        and "Has errors" in (tmp_path / "reports" / "index.html").read_text("utf-8")
    )
