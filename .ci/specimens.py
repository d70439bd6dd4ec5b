"""Typeset the specimen PDFs again, and rebuild `extracted/` and `reports/`, sample circular included.

Run it after changing a template, the restated rules or a stored format: python .ci/specimens.py
The figures come from the committed editions; the wording comes from `templates/rules/`.
"""

import shutil
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

from filingkit.core.filesystem import write_file
from filingkit.core.resources import SAMPLES_DIRECTORY
from filingkit.editions.repository import list_edition_directories, load_edition
from filingkit.rendering.manual import Manual, render_manual
from filingkit.rendering.pdf.renderer import build_pdf, lay_out_html
from filingkit.rendering.templates import Templates
from filingkit.services.building.pipeline import build_workspace
from filingkit.services.drafts.editing import create_draft
from filingkit.services.publishing.circular import CircularRequest, write_circular

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    for directory in list_edition_directories(ROOT / "extracted"):
        edition = replace(load_edition(directory), rules=())
        html = render_manual(Manual(edition), Templates())
        name = f"specimen-{edition.plan.id}-{edition.effective.year}.pdf"
        write_file(ROOT / "source_pdfs" / name, build_pdf([lay_out_html(html)]))
    for name in ("extracted", "reports"):
        shutil.rmtree(ROOT / name, ignore_errors=True)
    build = build_workspace(ROOT)
    for report in build.reports:
        print(report.name, report.status, report.summary)
    if build.failures:
        raise SystemExit("\n".join(build.failures))
    with tempfile.TemporaryDirectory() as name:
        old = ROOT / "extracted" / "nc-liability" / "2015-03-01"
        new, _ = create_draft(old, date(2031, 3, 1), Path(name), SAMPLES_DIRECTORY / "changes.toml")
        request = CircularRequest([(old, new)], SAMPLES_DIRECTORY / "letter.toml", side_by_side=True)
        write_circular(request, ROOT / "reports" / "sample-circular", Templates())


if __name__ == "__main__":
    main()
