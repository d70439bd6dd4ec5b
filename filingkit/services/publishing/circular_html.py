"""The HTML documents of a circular: the cover letter, the clean pages, the redline and the summary of changes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from filingkit.authoring.diff import EditionDiff, require_same_plan
from filingkit.authoring.letter import Letter, read_letter
from filingkit.core.errors import FilingError
from filingkit.core.normalization import normalize_name
from filingkit.editions.checksums import get_undated_example
from filingkit.editions.model import Edition
from filingkit.editions.repository import load_edition
from filingkit.rendering.manual import DRAFT_LABEL, FIRST_SECTION, PROPOSED_LABEL, SPECIMEN_LABEL, WITHDRAWN_LABEL
from filingkit.rendering.pdf.browser_layout import list_section_titles
from filingkit.rendering.pdf.renderer import DocumentLayout
from filingkit.rendering.publication.sanitization import normalize_characters
from filingkit.rendering.redline import Redline
from filingkit.rendering.reports.edition_diff import render_edition_diff
from filingkit.rendering.templates import Templates
from filingkit.services.documents.comparison_reports import read_summary
from filingkit.services.editions.lifecycle import EditionStatus, load_edition_status
from filingkit.services.publishing.request import CircularRequest, FilingContext

_INCOMPLETE_LETTER_BANNER = "DRAFT: the letter has blanks"
_EDITION_ERRORS_REMEDY = "A circular cannot be made from an edition that has errors."
#: A section heading that is at most this far below the highest one starts its page.
_PAGE_TOP_TOLERANCE = 30


class ContentsEntry(NamedTuple):
    """One section of the clean pages. The page numbers are None if the pages were not laid out."""

    title: str
    first_page: int | None
    last_page: int | None
    is_changed: bool


@dataclass
class AnnouncedPlan:
    """One plan in a circular. Templates receive these as `parts`."""

    redline: Redline
    #: The changes since the edition was first filed, if the request has that version.
    since_filed: EditionDiff | None
    contents: list[ContentsEntry] = field(default_factory=list)

    @property
    def edition(self) -> Edition:
        return self.redline.new

    @property
    def changes(self) -> EditionDiff:
        return self.redline.changes

    @property
    def has_other_example(self) -> bool:
        """Whether the example has changed since it was first filed, other than by a change of effective date."""
        if self.since_filed is None:
            return False
        filed_edition = self.since_filed.old
        if get_undated_example(filed_edition) != get_undated_example(self.edition):
            return True
        return filed_edition.effective == self.edition.effective and self.since_filed.is_example_changed

    @property
    def marks(self) -> Sequence[str]:
        return self.redline.marks

    @property
    def clean_html(self) -> str:
        return normalize_characters(self.redline.clean_html)


def load_circular_inputs(request: CircularRequest, templates: Templates) -> tuple[list[AnnouncedPlan], Letter]:
    """Load and validate the request's editions and letter."""
    plans = _load_circular_plans(request, templates)
    filing_effective = request.filing.effective if request.filing else None
    return plans, read_letter(request.letter_path, [plan.edition for plan in plans], filing_effective)


def _load_circular_plans(request: CircularRequest, templates: Templates) -> list[AnnouncedPlan]:
    loaded_editions = (load_edition(item) if isinstance(item, Path) else item for item in request.filed_editions)
    filed_editions = {edition.plan.id: edition for edition in loaded_editions}
    plans: list[AnnouncedPlan] = []
    for old_directory, new_directory in request.edition_pairs:
        old_status, new_status = load_edition_status(old_directory), load_edition_status(new_directory)
        _validate_edition_pair(old_status, new_status, plans)
        new = new_status.edition
        filed_edition = filed_editions.pop(new.plan.id, None)
        redline = Redline(old_status.edition, new, templates, _list_page_banners(new_status, request))
        plans.append(AnnouncedPlan(redline, Redline(filed_edition, new, templates).changes if filed_edition else None))
    for edition in filed_editions.values():
        cause = "--filed must be an edition of a plan in this circular."
        raise FilingError.create("bad-request", edition.directory, cause)
    return plans


def _validate_edition_pair(
    old_status: EditionStatus, new_status: EditionStatus, earlier_plans: Sequence[AnnouncedPlan]
) -> None:
    old_status.require_not_blocked(_EDITION_ERRORS_REMEDY)  # Its error may be the cause of one in the new edition.
    new_status.require_not_blocked(_EDITION_ERRORS_REMEDY)
    if new_status.is_signed_off:  # Its pages have no DRAFT banner.
        new_status.require_no_errors(_EDITION_ERRORS_REMEDY)
    old, new = old_status.edition, new_status.edition
    require_same_plan(old, new)
    if new.effective < old.effective or any(plan.edition.plan.id == new.plan.id for plan in earlier_plans):
        cause = "specify each plan once, with its old edition and then its new one."
        raise FilingError.create("bad-request", new.directory, cause)


def _list_page_banners(status: EditionStatus, request: CircularRequest) -> list[str]:
    if status.is_withdrawn:
        return [WITHDRAWN_LABEL]
    if not status.is_signed_off:
        return [DRAFT_LABEL]
    return [PROPOSED_LABEL] if status.is_awaiting_approval and not request.is_submission else []


def build_contents(plan: AnnouncedPlan, layout: DocumentLayout | None) -> list[ContentsEntry]:
    """Return an entry for each section of the plan's clean pages. Without `layout`, there are no page numbers."""
    changed_sections = {(normalize_name(title), occurrence) for title, occurrence in plan.changes.sections}
    headings = layout.sections if layout else [(title, 0, 0.0) for title in list_section_titles(plan.clean_html)]
    if (normalize_name(FIRST_SECTION), 1) in changed_sections:
        headings = [(FIRST_SECTION, 1, 0.0), *headings]
    last_pages = _find_last_pages(headings, layout.page_count if layout else 0)
    entries, occurrences = [], Counter[str]()
    for (title, first_page, _), last_page in zip(headings, last_pages, strict=True):
        name = normalize_name(title)
        occurrences[name] += 1
        entry = ContentsEntry(title, None, None, is_changed=(name, occurrences[name]) in changed_sections)
        entries.append(entry._replace(first_page=first_page, last_page=max(first_page, last_page)) if layout else entry)
    return entries


def _find_last_pages(headings: Sequence[tuple[str, int, float]], page_count: int) -> list[int]:
    """Return the last page of each section, from each heading's title, page number and vertical position."""
    page_top = min((y for _, _, y in headings if y), default=0)
    return [*(page - 1 if y <= page_top + _PAGE_TOP_TOLERANCE else page for _, page, y in headings[1:]), page_count]


def render_circular_documents(
    request: CircularRequest, plans: Sequence[AnnouncedPlan], letter: Letter, templates: Templates
) -> dict[str, list[str]]:
    """Return, by path without a suffix, the HTML documents that are concatenated to form each file."""
    status_banners = _list_package_banners(request, plans)
    context = {"parts": plans, "letter": letter, **_build_header_context(request.filing, plans)}
    cover_html = _render_cover_letter(request, letter, status_banners, context, templates)
    clean_pages = [plan.clean_html for plan in plans]
    if request.is_submission:
        documents = {"pages": clean_pages}
    else:
        documents = {"circular": [cover_html, *clean_pages], "attachments/letter": [cover_html]}
    documents["redline"] = [plan.redline.marked_html for plan in plans]
    documents["summary"] = [_render_change_summary(request, status_banners, context, templates)]
    if request.side_by_side:
        documents["side-by-side"] = [render_edition_diff(plan.changes, templates, status_banners) for plan in plans]
    for plan in plans:
        documents[f"attachments/{plan.edition.name.replace('/', '-')}"] = [plan.clean_html]
    return {name: list(map(normalize_characters, sources)) for name, sources in documents.items() if sources}


def _list_package_banners(request: CircularRequest, plans: Sequence[AnnouncedPlan]) -> list[str]:
    filing_banners = request.filing.marks if request.filing else ()
    status_banners = list(dict.fromkeys([*(banner for plan in plans for banner in plan.marks), *filing_banners]))
    return [*status_banners, SPECIMEN_LABEL] if any(plan.edition.is_specimen for plan in plans) else status_banners


def _build_header_context(filing: FilingContext | None, plans: Sequence[AnnouncedPlan]) -> dict[str, object]:
    """Return the template variables that describe the whole package. A filing may have no plans."""
    context: dict[str, object] = {"publisher": "", "title": None, "course": (), "sections": (), "is_amended": False}
    if plans:
        edition = plans[0].edition
        context.update(
            plan=edition.plan, edition=edition, publisher=edition.plan.publisher, effective=edition.effective
        )
    if filing:
        context.update(
            publisher=filing.publisher or context["publisher"],
            title=filing.title,
            effective=filing.effective,
            course=filing.history,
            sections=filing.sections,
            is_amended=filing.is_amended,
        )
    return context


def _render_cover_letter(
    request: CircularRequest,
    letter: Letter,
    status_banners: list[str],
    context: Mapping[str, object],
    templates: Templates,
) -> str:
    titles = [section.title for section in request.filing.sections] if request.filing else []
    titles += [letter.get_enclosure_title(path.name) for path in request.attachments]
    status_banners = [_INCOMPLETE_LETTER_BANNER, *status_banners] if letter.missing_fields else status_banners
    return str(
        templates.render(
            "letter.html", marks=status_banners, side_by_side=request.side_by_side, attachments=titles, **context
        )
    )


def _render_change_summary(
    request: CircularRequest, status_banners: list[str], context: Mapping[str, object], templates: Templates
) -> str:
    comparison_paths = {"the current pages": request.rate_pages, "the original filing": request.filed_rate_pages}
    rate_pages = {label: read_summary(path) for label, path in comparison_paths.items() if path}
    return templates.render(
        "summary.html", marks=status_banners, rate_rules=request.rate_rules, rate_pages=rate_pages, **context
    )


def concatenate_html(documents: Sequence[str]) -> str:
    """Return the first of `documents`, with the bodies of the others appended to its body."""
    bodies = [re.sub(r"(?s)^.*?<body[^>]*>|</body>.*$", "", document) for document in documents[1:]]
    appended_html = "".join(f'<div class="piece">{body}</div>' for body in bodies)
    return str(documents[0]).replace("</body>", f"{appended_html}</body>")
