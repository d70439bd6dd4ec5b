"""Updating each edition's files in a workspace's `reports` directory, and removing outdated ones."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from filingkit.core.diagnostics import Finding, format_severity_counts
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import remove_file, remove_if_empty
from filingkit.core.filesystem.transaction import open_transaction
from filingkit.editions.serialization import parse_directory_date
from filingkit.editions.template_overrides import OVERRIDES_DIRECTORY
from filingkit.rendering.pdf.renderer import NoPdfError, list_renderer_notices
from filingkit.rendering.templates import Templates
from filingkit.services.editions.lifecycle import load_edition_status
from filingkit.services.publishing.documents import (
    build_edition_verification,
    write_plan_pages,
    write_review_page,
    write_verification_report,
)
from filingkit.services.status import EditionOverview, build_edition_overview, build_unreadable_overview
from filingkit.services.workspace import REPORTS_DIRECTORY

_PLAN_FILES = ("plan.html", "plan.pdf")
_REVIEW_FILES = ("review.html",)
_VERIFICATION_FILES = ("verification.html", "verification.pdf")
_REPORT_FILES = (*_PLAN_FILES, *_REVIEW_FILES, *_VERIFICATION_FILES)


@dataclass
class EditionReport:
    """One edition's row in `index.html`. `documents` has the names of the files that are up to date."""

    overview: EditionOverview
    status: str = "Has errors"
    title: str = ""
    source: str | None = None
    specimen: bool = False
    documents: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    pdf_error: str | None = None
    notices: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.overview.name

    @property
    def revision(self) -> int | None:
        return self.overview.revision

    @property
    def findings(self) -> Sequence[Finding]:
        return self.overview.findings

    @property
    def summary(self) -> str:
        return format_severity_counts(self.findings)


def load_workspace_templates(root: Path) -> Templates:
    return Templates(root / OVERRIDES_DIRECTORY if (root / OVERRIDES_DIRECTORY).is_dir() else None)


def write_edition_reports(
    edition_directory: Path, *, root: Path, allow_unverified: bool, password: str | None
) -> EditionReport:
    """Write an edition's manual pages, review page and verification report. A failure does not stop the others."""
    output_directory = root / REPORTS_DIRECTORY / edition_directory.parent.name / edition_directory.name
    templates = load_workspace_templates(root)
    try:
        status = load_edition_status(edition_directory, password)
    except FilingError as error:
        overview = build_unreadable_overview(edition_directory, str(error))
        return EditionReport(overview, failures=[str(error), *_remove_report_files(output_directory, _REPORT_FILES)])
    edition, verification = status.edition, build_edition_verification(status)
    title = f"{edition.plan.publisher}, {edition.plan.section}"
    overview = build_edition_overview(edition_directory, status, date.today())
    report = EditionReport(overview, status.status_label, title, edition.source_name, edition.is_specimen)
    if status.is_blocked and not allow_unverified:
        report.failures += _remove_report_files(output_directory, _PLAN_FILES)
    else:
        with _record_report_files(report, output_directory, _PLAN_FILES):
            write_plan_pages(status, output_directory, templates, keep_current=True)
    with _record_report_files(report, output_directory, _REVIEW_FILES):
        write_review_page(verification, status.source_check.display_path, output_directory, templates, password)
    with _record_report_files(report, output_directory, _VERIFICATION_FILES):
        write_verification_report(verification, output_directory, templates, keep_current=True)
    report.notices = list_renderer_notices()
    return report


def remove_obsolete_reports(root: Path, edition_names: Collection[str]) -> Iterator[str]:
    """Remove the reports of the editions that are not in `edition_names`. Yield a message for each failure."""
    for directory in sorted((root / REPORTS_DIRECTORY).glob("*/*/")):
        if parse_directory_date(directory.name) and f"{directory.parent.name}/{directory.name}" not in edition_names:
            yield from _remove_report_files(directory, _REPORT_FILES)
            remove_if_empty(directory)
            remove_if_empty(directory.parent)


@contextmanager
def _record_report_files(report: EditionReport, output_directory: Path, file_names: Sequence[str]) -> Iterator[None]:
    """Run the block, which writes `file_names`, as one transaction. Record its files or its error in `report`."""
    try:
        with open_transaction():
            yield
    except NoPdfError as error:
        report.pdf_error = str(error.__cause__)
    except FilingError as error:
        report.failures.append(str(error))
        _remove_report_files(output_directory, file_names)
        return
    report.documents += [name for name in file_names if (output_directory / name).is_file()]


def _remove_report_files(output_directory: Path, file_names: Sequence[str]) -> list[str]:
    """Remove `file_names` from `output_directory`. Return a message for each failure."""
    failures = []
    for name in file_names:
        try:
            remove_file(output_directory / name)
        except FilingError as error:
            failures.append(f"{error} Until then it is out of date.")
    return failures
