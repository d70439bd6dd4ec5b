"""Segmentation of a document's pages into the editions that it contains."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from filingkit.documents.page import Page, TextLine
from filingkit.editions.plans.schema import Plan
from filingkit.extraction.line_classification import is_first_rule_heading
from filingkit.extraction.metadata.effective_date import find_header_dates
from filingkit.extraction.plan_layout import PlanLayout, analyze_plan_layout
from filingkit.extraction.tables.band_grid import build_band_grid, is_band_line
from filingkit.extraction.tokens import has_ratio, tokenize_line

#: The number of lines at the top of a page that are searched for the plan's name and date.
_HEADER_LINE_COUNT = 4


@dataclass(eq=False)
class EditionSegment:
    """The pages of one edition."""

    plan: Plan
    pages: list[Page] = field(default_factory=list)
    _layout: PlanLayout | None = None

    def add_page(self, page: Page) -> None:
        self.pages.append(page)
        self._layout = None

    def analyze_layout(self) -> PlanLayout:
        """Return the layout of the pages. The result is cached."""
        if self._layout is None:
            self._layout = analyze_plan_layout(self.pages, self.plan)
        return self._layout


class _PlanMatch(NamedTuple):
    """The plan with the highest score on a page, or None for a tie, and its margin over the next plan."""

    plan: Plan | None
    margin: int


def find_edition_segments(pages: Sequence[Page], plans: Sequence[Plan]) -> list[EditionSegment]:
    """Group `pages` into one segment per edition of one of `plans`.

    A page that names no plan belongs with the previous page, or else with the next page that names one.
    """
    split_pages = [part for page in pages for part in _split_unpaginated_text(page) if _has_content(part)]
    segments: list[EditionSegment] = []
    latest_by_plan: dict[str, EditionSegment] = {}
    for page, plan in zip(split_pages, _assign_plans(split_pages, plans), strict=True):
        if plan is None:
            continue
        if plan.id not in latest_by_plan or _starts_new_edition(latest_by_plan[plan.id], page):
            latest_by_plan[plan.id] = EditionSegment(plan)
            segments.append(latest_by_plan[plan.id])
        latest_by_plan[plan.id].add_page(page)
    return segments


def _has_content(page: Page) -> bool:
    return bool(page.lines or page.excluded_items)


def _split_unpaginated_text(page: Page) -> Iterator[Page]:
    """Split a text with no page breaks wherever a band table is followed by the first rule of another plan."""
    start, last_band_index = 0, None
    for index, line in enumerate(page.lines if page.number is None else ()):
        if is_band_line(line):
            last_band_index = index
        elif is_first_rule_heading(line) and last_band_index is not None:
            row_indexes = [row for row in range(last_band_index, index) if has_ratio(page.lines[row])]
            stop = max(row_indexes, default=last_band_index) + 1
            yield replace(page, lines=page.lines[start:stop])
            start, last_band_index = stop, None
    yield replace(page, lines=page.lines[start:])


def _match_plan(page: Page, plans: Sequence[Plan]) -> _PlanMatch:
    """Score each plan by the number of its identifying patterns on `page`. A page header match counts twice."""
    line_texts = [line.text for line in (*page.rotated_lines, *page.lines)]
    texts = " ".join(line_texts), " ".join(line_texts[:_HEADER_LINE_COUNT])
    scores = [sum(bool(re.search(pattern, text, re.I)) for pattern in plan.marks for text in texts) for plan in plans]
    margin = max(scores) - max(sorted(scores)[:-1], default=0)
    return _PlanMatch(plans[scores.index(max(scores))] if margin else None, margin)


def _assign_plans(pages: Sequence[Page], plans: Sequence[Plan]) -> list[Plan | None]:
    """Return each page's plan. A weak match between two pages of one other plan is overridden."""
    matches = [_match_plan(page, plans) for page in pages]
    assigned = [match.plan for match in matches]
    indexes = [index for index, plan in enumerate(assigned) if plan]
    for previous_index, index, next_index in zip(indexes, indexes[1:], indexes[2:], strict=False):
        if matches[index].margin == 1 and matches[previous_index].plan is matches[next_index].plan:
            assigned[index] = matches[previous_index].plan
    current_plan = next(filter(None, assigned), None)
    return [current_plan := plan or current_plan for plan in assigned]


def _starts_new_edition(segment: EditionSegment, page: Page) -> bool:
    """Return whether `page` begins another edition of the plan of `segment`."""
    lines = [line for segment_page in segment.pages for line in segment_page.lines]
    if any(map(is_first_rule_heading, page.lines)):
        has_rules = any(map(is_first_rule_heading, lines))
        return has_rules and any(map(build_band_grid, segment.analyze_layout().page_tables))
    previous_dates = find_header_dates(segment.pages[-1].lines[:_HEADER_LINE_COUNT])
    dates = find_header_dates(page.lines[:_HEADER_LINE_COUNT])
    has_new_date = bool(previous_dates and dates) and previous_dates != dates
    return has_new_date and any(map(_is_open_band, lines))


def _is_open_band(line: TextLine) -> bool:
    return is_band_line(line) and any(token.kind == "open" for token in tokenize_line(line))
